"""Sending outputs and rejected events to their channels, and counting them."""

import msgspec

from gridbrake.outputs import Output
from gridbrake_streams.clock import Stamp
from gridbrake_streams.rejected import encode_rejected
from gridbrake_streams.service.channels import REJECTED, Channels, route
from gridbrake_streams.service.metrics import Metrics


class Publisher:
    def __init__(self, channels: Channels, metrics: Metrics) -> None:
        self._channels, self._metrics = channels, metrics
        self.published = 0

    async def publish(self, output: Output, stamp: Stamp) -> None:
        with self._metrics.stage.labels(output.grid, "publish").time():
            await self._send(route(output), output.grid, msgspec.json.encode(output))
        self._metrics.count_output(output, stamp.seconds_since(output.time))

    async def reject(self, grid_id: str, raw: bytes, reason: str, detail: str) -> None:
        """`grid_id` is empty unless the event was for one of this service's grids."""
        self._metrics.rejected.labels(grid_id, reason).inc()
        await self._send(REJECTED, grid_id, encode_rejected(raw, reason, detail))

    async def _send(self, channel: str, grid_id: str, raw: bytes) -> None:
        # Without `force`, Faust may hold a message until its event's offset is committed.
        await self._channels[channel].send(key=grid_id.encode(), value=raw, force=True)
        self.published += 1
