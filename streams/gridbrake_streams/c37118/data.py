"""Data frames, decoded in bulk."""

from dataclasses import dataclass

import numpy as np

from gridbrake.arrays import Complexes
from gridbrake_streams.c37118.configuration import Configuration
from gridbrake_streams.c37118.framing import Frame, FrameError

# STAT: a data error, no time synchronisation, or a time stamp made up on arrival.
_UNUSABLE = 0xC000 | 0x2000 | 0x1000
_CONFIGURATION_CHANGE = 0x0400
_ABSENT = -0x8000
_RADIANS_A_COUNT = 1e-4


@dataclass(frozen=True, eq=False)
class Sample:
    stream: int
    time: float
    configuration: Configuration
    phasors: Complexes  # volts and amperes, station after station; NaN where not to be used
    change_announced: bool


class Layout:
    def __init__(self, configuration: Configuration) -> None:
        self.configuration, self._size = configuration, 0
        starts: list[int] = []
        stats, owners = [], []
        for number, station in enumerate(configuration.stations):
            stats.append(self._size)
            width, count = 8 if station.is_float else 4, len(station.phasors)
            starts += range(self._size + 2, self._size + 2 + width * count, width)
            owners += [number] * count
            self._size += 2 + width * count + station.tail_bytes
        stations = configuration.stations
        channels = [channel for station in stations for channel in station.phasors]
        self._owner, first = np.array(owners, np.intp), np.array(starts, np.intp)
        self._is_float = np.array([stations[owner].is_float for owner in owners], bool)
        self._is_polar = np.array([stations[owner].is_polar for owner in owners], bool)
        self._stats = np.add.outer(np.array(stats, np.intp), range(2))
        self._floats = np.add.outer(first[self._is_float], range(8))
        self._integers = np.add.outer(first[~self._is_float], range(4))
        with np.errstate(all="ignore"):
            turn = np.exp(-1j * np.array([channel.angle_offset_rad for channel in channels]))
            self._factor = turn * [channel.scale for channel in channels]

    def decode(self, frame: Frame) -> Sample:
        time_base = self.configuration.time_base
        if len(frame.body) != self._size:
            raise FrameError(f"a data frame has {len(frame.body)} bytes, not {self._size}")
        if frame.fraction >= time_base:
            raise FrameError(f"FRACSEC {frame.fraction} is not under TIME_BASE {time_base}")
        raw = np.frombuffer(frame.body, np.uint8)
        counts = raw[self._integers].view(">i2").astype(float)
        polar = self._is_polar[~self._is_float]
        absent = (counts[:, 1] == _ABSENT) & (polar | (counts[:, 0] == _ABSENT))
        counts[polar, 0] %= 0x10000  # a magnitude has no sign
        counts[polar, 1] *= _RADIANS_A_COUNT
        counts[absent] = np.nan
        pairs = np.empty((len(self._owner), 2))
        stats = raw[self._stats].view(">u2").ravel()
        with np.errstate(all="ignore"):
            pairs[self._is_float], pairs[~self._is_float] = raw[self._floats].view(">f4"), counts
            first, second = pairs.T
            phasors = np.where(self._is_polar, first * np.exp(1j * second), first + 1j * second)
            phasors *= self._factor
        phasors[(stats & _UNUSABLE > 0)[self._owner] | ~np.isfinite(phasors)] = np.nan
        time = frame.soc + frame.fraction / time_base
        announced = bool((stats & _CONFIGURATION_CHANGE).any())
        return Sample(frame.stream, time, self.configuration, phasors, announced)
