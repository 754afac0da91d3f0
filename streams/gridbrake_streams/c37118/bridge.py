"""From one grid's devices to its `pmu` events."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence

from gridbrake.errors import InputError
from gridbrake.events import Pmu
from gridbrake.grid.model import Grid
from gridbrake_streams.c37118.align import Aligner
from gridbrake_streams.c37118.channels import Mapper, Wiring
from gridbrake_streams.c37118.data import Sample
from gridbrake_streams.c37118.link import converse
from gridbrake_streams.c37118.stream import Conversation
from gridbrake_streams.config.model import DeviceSettings

_RETRY_S = (0.25, 5.0)
log = logging.getLogger(__name__)


class Bridge:
    def __init__(self, grid_id: str, grid: Grid, wirings: list[Wiring], wait_s: float) -> None:
        self._grid, self._wirings, self._wait_s = grid, wirings, wait_s
        self.aligner = Aligner(grid_id, wait_s)
        self._mappers: dict[object, Mapper] = {}

    def take(self, device: object, sample: Sample, now: float) -> list[Pmu]:
        source = (device, sample.stream)
        mapper = self._mappers.get(source)
        if mapper is None or mapper.configuration is not sample.configuration:
            mapper = self._mappers[source] = Mapper(self._grid, self._wirings, sample.configuration)
            level = logging.INFO if mapper.wirings else logging.WARNING
            ends = (len(mapper.wirings), len(self._wirings))
            log.log(level, "%s, stream %d: has %d of the table's %d branch ends", *source, *ends)
        if not mapper.wirings:
            return []
        return self.aligner.add(source, sample.time, mapper.terminals(sample), now)

    async def run(
        self, devices: Sequence[DeviceSettings], publish: Callable[[Pmu], object]
    ) -> None:
        async with asyncio.TaskGroup() as tasks:
            for device in devices:
                tasks.create_task(self._follow(device, publish))
            while True:
                await asyncio.sleep(max(self._wait_s / 4, 0.002))
                for event in self.aligner.due(time.monotonic()):
                    publish(event)

    async def _follow(self, device: DeviceSettings, publish: Callable[[Pmu], object]) -> None:
        name, pause_s = f"{device.host}:{device.port}", _RETRY_S[0]
        while True:
            talk = Conversation(device.id, cfg3=device.cfg3)
            try:
                async for samples in converse(device, talk):
                    for sample in samples:
                        for event in self.take(name, sample, time.monotonic()):
                            publish(event)
                        pause_s = _RETRY_S[0]
            except (OSError, InputError) as error:  # one device must not stop the others
                refused = "".join(f"; {why}" for why in talk.decoder.refused)
                log.warning("%s: %s%s; trying again", name, str(error) or "no answer", refused)
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _RETRY_S[1])
