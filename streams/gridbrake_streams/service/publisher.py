"""Sending outputs, traces and rejected events to their channels, and counting them."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial

import msgspec

from gridbrake.outputs import Alert, Block, Command, Margins, Output
from gridbrake_streams.clock import Stamp
from gridbrake_streams.rejected import encode_rejected
from gridbrake_streams.service.channels import REJECTED, TRACES, Letter, Outlet, route
from gridbrake_streams.service.log_position import LogPosition
from gridbrake_streams.service.metrics import NO_GRID, Metrics
from gridbrake_streams.service.trace import Trace

# A dead letter must fit in a message whatever it quotes. The whole event stays in the log.
MOST_QUOTED_BYTES = 1 << 20
_PUT_OFF_S = 0.05
_RETRY_S, _RELEASE_RETRY_S = 3600.0, 5.0
log = logging.getLogger(__name__)

_Job = Callable[[], Awaitable[None]]
_Lose = Callable[[Command], None]


class Publisher:
    """Headers name the instance, and the last event that it had read for the grid."""

    def __init__(self, outlet: Outlet, metrics: Metrics, instance: str) -> None:
        self._outlet, self._metrics = outlet, metrics
        self._instance = ("instance", instance.encode())
        self._blocked: set[tuple[str, str]] = set()
        self._later: deque[_Job] = deque()
        self._draining: asyncio.Task[None] | None = None
        self.published = 0

    async def publish(
        self, output: Output, stamp: Stamp, position: LogPosition | None, lose: _Lose | None = None
    ) -> None:
        """`lose` is called with a command that the broker does not acknowledge."""
        is_urgent = isinstance(output, Block | Command)
        if is_urgent:
            await self._deliver(output, stamp, position, lose)

        async def rest() -> None:
            if not is_urgent:
                await self._deliver(output, stamp, position)
            if position is not None and not self._is_routine(output):
                log.info(
                    output.code if isinstance(output, Alert) else str(output.__struct_config__.tag),
                    extra={"output": msgspec.to_builtins(output), "event": _name(position)},
                )

        await self._put_off(rest, position)

    async def trace(
        self, grid_id: str, make: Callable[[], Trace], position: LogPosition | None
    ) -> None:
        await self._put_off(
            lambda: self._send(TRACES, grid_id, msgspec.json.encode(make()), position), position
        )

    async def drain(self) -> None:
        while self._later:
            try:
                await self._later.popleft()()
            except Exception:
                log.exception("an alert or trace was not published")
                self._metrics.failures.labels(NO_GRID).inc()
            await asyncio.sleep(0)

    async def _put_off(self, job: _Job, position: LogPosition | None) -> None:
        """What is for people waits a moment, so as not to queue ahead of a block or a command."""
        self._later.append(job)
        if position is None:
            await self.drain()
        elif self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain_soon())

    async def _drain_soon(self) -> None:
        await asyncio.sleep(_PUT_OFF_S)
        await self.drain()

    async def _deliver(
        self, output: Output, stamp: Stamp, position: LogPosition | None, lose: _Lose | None = None
    ) -> None:
        retry_s, on_lost = _RETRY_S, None
        if isinstance(output, Block):  # a lease is soon renewed in any case
            retry_s = 0.0 if output.blocked else _RELEASE_RETRY_S
        elif isinstance(output, Command):
            retry_s, on_lost = 0.0, None if lose is None else partial(lose, output)
        with self._metrics.stage.labels(output.grid, "publish").time():
            raw = msgspec.json.encode(output)
            await self._send(route(output), output.grid, raw, position, retry_s, on_lost)
        self._metrics.count_output(output, stamp.seconds_since(output.time))

    async def reject(
        self, grid_id: str, raw: bytes, reason: str, detail: str, position: LogPosition | None
    ) -> None:
        """`grid_id` is empty unless the event was for one of this service's grids."""
        self._metrics.rejected.labels(grid_id, reason).inc()
        if len(raw) > MOST_QUOTED_BYTES:
            raw, detail = raw[:MOST_QUOTED_BYTES], f"{detail} (quoted in part, of {len(raw)} bytes)"
        await self._send(REJECTED, grid_id, encode_rejected(raw, reason, detail), position)

    def _is_routine(self, output: Output) -> bool:
        """Margins, and the renewal of a lease."""
        if not isinstance(output, Block):
            return isinstance(output, Margins)
        key = (output.grid, output.element)
        was_blocked = key in self._blocked
        (self._blocked.add if output.blocked else self._blocked.discard)(key)
        return was_blocked and output.blocked

    async def _send(
        self,
        channel: str,
        grid_id: str,
        raw: bytes,
        position: LogPosition | None,
        retry_s: float = _RETRY_S,
        on_lost: Callable[[], None] | None = None,
    ) -> None:
        headers = [self._instance, *([("event", _name(position).encode())] if position else [])]
        await self._outlet.send(Letter(channel, grid_id, raw, headers, retry_s, on_lost))
        self.published += 1


def _name(position: LogPosition) -> str:
    return f"{position.partition}:{position.offset}"
