"""What a stream's data frames hold, from its CFG-2 or CFG-3."""

import struct
from dataclasses import dataclass
from typing import Any

from gridbrake_streams.c37118.framing import FrameError

_POLAR, _FLOAT_PHASORS, _FLOAT_ANALOGS, _FLOAT_FREQUENCY = 1, 2, 4, 8
_PHUNIT_STEP = 1e-5
_BITS_IN_WORD = 16


@dataclass(frozen=True)
class Channel:
    name: str
    is_current: bool
    scale: float  # to volts or amperes
    angle_offset_rad: float = 0.0


@dataclass(frozen=True)
class Station:
    name: str
    id_code: int
    is_polar: bool
    is_float: bool
    phasors: tuple[Channel, ...]
    tail_bytes: int  # frequency, analogs and digitals, which are not read
    nominal_hz: int


@dataclass(frozen=True)
class Configuration:
    time_base: int
    stations: tuple[Station, ...]
    frames_per_s: float


class _Reader:
    def __init__(self, body: bytes, *, sized_names: bool) -> None:
        self._body, self._at, self._sized_names = body, 0, sized_names

    def take(self, layout: str) -> tuple[Any, ...]:
        try:
            values = struct.unpack_from(f">{layout}", self._body, self._at)
        except struct.error:
            raise FrameError("the configuration frame is cut short") from None
        self._at += struct.calcsize(f">{layout}")
        return values

    def name(self) -> str:
        (raw,) = self.take(f"{self.take('B')[0] if self._sized_names else 16}s")
        return str(raw.decode(errors="replace").strip("\0 "))


def read_configuration(body: bytes, *, is_cfg3: bool) -> Configuration:
    """For a CFG-3, the fragments joined and without their continuation indices."""
    reader = _Reader(body, sized_names=is_cfg3)
    time_base, count = reader.take("IH")
    if not (time_base := time_base & 0xFFFFFF):
        raise FrameError("TIME_BASE is 0")
    stations = tuple(_station(reader, is_cfg3=is_cfg3) for _ in range(count))
    (rate,) = reader.take("h")
    return Configuration(time_base, stations, -1 / rate if rate < 0 else rate)


def _station(reader: _Reader, *, is_cfg3: bool) -> Station:
    name = reader.name()
    id_code, form, phasors, analogs, words = reader.take("H16x4H" if is_cfg3 else "5H")
    names = [reader.name() for _ in range(phasors + analogs + _BITS_IN_WORD * words)][:phasors]
    is_float, channels = bool(form & _FLOAT_PHASORS), []
    for label in names:
        if is_cfg3:
            kind, scale, offset_rad = reader.take("2xBxff")
            channels.append(Channel(label, bool(kind & 8), scale, offset_rad))
        else:
            (unit,) = reader.take("I")
            scale = 1.0 if is_float else (unit & 0xFFFFFF) * _PHUNIT_STEP
            channels.append(Channel(label, bool(unit >> 24 & 1), scale))
    unread = 8 * analogs + 4 * words + 21 if is_cfg3 else 4 * analogs + 4 * words
    (nominal,) = reader.take(f"{unread}xH2x")
    tail_bytes = (8 if form & _FLOAT_FREQUENCY else 4) + 2 * words
    tail_bytes += (4 if form & _FLOAT_ANALOGS else 2) * analogs
    hertz = 50 if nominal & 1 else 60
    return Station(name, id_code, bool(form & _POLAR), is_float, tuple(channels), tail_bytes, hertz)
