"""The channel table: which phasors are the voltage and current at which branch end."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from gridbrake.events import Terminal
from gridbrake.files.table import Row, read_table
from gridbrake.grid.model import Grid
from gridbrake.grid.rows import element_of
from gridbrake_streams.c37118.configuration import Configuration, Station
from gridbrake_streams.c37118.data import Sample

COLUMNS = ("element", "end", "station", "voltage", "current", "polarity")
_ENDS: tuple[Literal["from", "to"], ...] = ("from", "to")
_POLARITIES = {"": 1, "normal": 1, "reversed": -1}
_TURN = np.exp(2j * np.pi / 3)
# Positive, negative and zero sequence from phases A, B and C.
_SEQUENCES = np.array([[1, _TURN, _TURN**2], [1, _TURN**2, _TURN], [1, 1, 1]]) / 3


@dataclass(frozen=True)
class Wiring:
    row: Row
    branch: int
    side: int


def read_wirings(grid: Grid, path: Path) -> list[Wiring]:
    wirings: dict[tuple[int, int], Wiring] = {}
    for row in read_table(path, COLUMNS):
        branch, *windings = element_of(grid, row, ("branch",)).rows
        if windings:
            raise row.error("element", "has three windings; name one, as trafo3w:0:hv")
        if (end := row.text("end").casefold()) not in _ENDS:
            raise row.error("end", "must be from or to")
        if row.text("polarity").casefold() not in _POLARITIES:
            raise row.error("polarity", "must be normal or reversed")
        wiring = Wiring(row, branch, int(end == "to"))
        if (first := wirings.setdefault((branch, wiring.side), wiring)) is not wiring:
            raise row.error("end", f"is already on line {first.row.line}")
    return list(wirings.values())


class Mapper:
    """Turns one configuration's samples into terminals. Other devices' stations are passed over."""

    def __init__(self, grid: Grid, wirings: list[Wiring], configuration: Configuration) -> None:
        self.configuration = configuration
        stations: dict[str, tuple[int, Station]] = {}
        first = 0
        for station in configuration.stations:
            stations[str(station.id_code)] = stations[station.name.casefold()] = (first, station)
            first += len(station.phasors)
        self.wirings = [each for each in wirings if each.row.text("station").casefold() in stations]
        places, base_kv, signs = [], [], []
        for wiring in self.wirings:
            row = wiring.row
            found = stations[row.text("station").casefold()]
            places.append([_places(row, column, *found) for column in ("voltage", "current")])
            base_kv.append(grid.buses.base_kv[grid.branches.buses[wiring.side, wiring.branch]])
            signs.append(_POLARITIES[row.text("polarity").casefold()])
            if not base_kv[-1]:
                raise row.error("voltage", "cannot be used: the model has no base voltage there")
        self._places = np.array(places, np.intp).reshape(-1, 2, 3)
        self._has_phases = self._places[..., 0] != self._places[..., 1]
        self._per_unit = np.array([np.sqrt(3) / np.array(base_kv), signs]).T / 1000
        self._names = [(grid.branches.ids[each.branch], _ENDS[each.side]) for each in self.wirings]

    def terminals(self, sample: Sample) -> list[Terminal]:
        phases = sample.phasors[self._places] * self._per_unit[..., None]
        valid = np.isfinite(phases).all(axis=(1, 2))
        phases[~valid] = 0
        sequences = phases @ _SEQUENCES.T
        voltage, current = np.where(self._has_phases, sequences[..., 0], phases[..., 0]).T
        numbers = np.array(
            [abs(voltage), np.angle(voltage, True), abs(current), np.angle(current, True)]
        )
        unbalance = np.abs(sequences[:, 1, 1:]).round(6).tolist()
        return [
            Terminal(*name, *values, is_valid, *(others if has_phases else ()))  # type: ignore[call-arg]
            for name, values, is_valid, others, has_phases in zip(
                self._names,
                numbers.T.round(6).tolist(),
                valid.tolist(),
                unbalance,
                self._has_phases[:, 1],
                strict=True,
            )
        ]


def _places(row: Row, column: str, first: int, station: Station) -> list[int]:
    """Three places in a sample; the same one thrice for a positive-sequence channel."""
    names = [channel.name.casefold() for channel in station.phasors]
    text = row.text(column).casefold()
    wanted = [text] if text in names else [part.strip() for part in text.split("/")]
    if len(wanted) not in (1, 3) or len(set(wanted)) < len(wanted):
        raise row.error(column, "must be one channel, or three phases as VA/VB/VC")
    for name in wanted:
        if names.count(name) != 1:
            listed = ", ".join(channel.name for channel in station.phasors)
            raise row.error(column, f"is not exactly one of {station.name}'s channels: {listed}")
        if station.phasors[names.index(name)].is_current != (column == "current"):
            raise row.error(column, f"is not a {column}, by the device's configuration")
    return [first + names.index(name) for name in wanted] * (3 // len(wanted))
