"""Joining the devices' parts of each instant, with a bounded wait."""

from dataclasses import dataclass, field

from gridbrake.events import Pmu, Terminal

_TICKS_PER_S = 10_000  # devices round the same instant differently
_SILENT_S = 1.0
_REMEMBERED = 1000


@dataclass
class _Instant:
    due: float
    terminals: list[Terminal] = field(default_factory=list)
    sources: set[object] = field(default_factory=set)


class Aligner:
    """`now` is the caller's own clock, so a device with a wild one holds nothing up."""

    def __init__(self, grid_id: str, wait_s: float) -> None:
        self._grid_id, self._wait_s = grid_id, wait_s
        self._open: dict[int, _Instant] = {}
        self._sent: dict[int, None] = {}
        self._heard: dict[object, tuple[float, int]] = {}

    def add(self, source: object, time: float, terminals: list[Terminal], now: float) -> list[Pmu]:
        """A part that comes after its instant has gone is sent by itself."""
        tick = round(time * _TICKS_PER_S)
        self._heard[source] = (now, tick)
        instant = self._open.setdefault(
            tick, _Instant(now + self._wait_s * (tick not in self._sent))
        )
        if source not in instant.sources:
            instant.sources.add(source)
            instant.terminals += terminals
        awaited = {
            each
            for each, (at, last) in self._heard.items()
            if at > now - _SILENT_S and 0 < tick - last < _SILENT_S * _TICKS_PER_S
        }
        if awaited <= instant.sources:
            instant.due = now
        return self.due(now)

    def due(self, now: float) -> list[Pmu]:
        ticks = sorted(tick for tick, instant in self._open.items() if instant.due <= now)
        self._sent |= dict.fromkeys(ticks)
        while len(self._sent) > _REMEMBERED:
            del self._sent[next(iter(self._sent))]
        return [
            Pmu(
                grid=self._grid_id,
                time=tick / _TICKS_PER_S,
                terminals=self._open.pop(tick).terminals,
            )
            for tick in ticks
        ]
