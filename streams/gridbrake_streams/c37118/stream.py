"""Bytes in and samples out, with the commands that a device must be sent to keep them coming."""

from collections import Counter

from gridbrake_streams.c37118.configuration import Configuration, read_configuration
from gridbrake_streams.c37118.data import Layout, Sample
from gridbrake_streams.c37118.framing import Frame, FrameError, Framer, Kind, encode

TURN_ON, SEND_CFG2, SEND_CFG3 = 2, 5, 6
_ONLY, _FIRST, _LAST = 0, 1, 0xFFFF
_MOST_FRAGMENTS = 256
_ASK_EVERY_S = 2.0


class Decoder:
    """Several streams may share the bytes, each with its own configuration."""

    def __init__(self) -> None:
        self.framer = Framer()
        self.counts: Counter[Kind] = Counter()
        self.refused: Counter[str] = Counter()
        self._layouts: dict[int, Layout] = {}
        self._fragments: dict[int, list[bytes]] = {}
        self._changing: set[int] = set()

    @property
    def configurations(self) -> dict[int, Configuration]:
        return {stream: layout.configuration for stream, layout in self._layouts.items()}

    @property
    def wants_configuration(self) -> bool:
        return not self._layouts or bool(self._changing)

    def feed(self, data: bytes, *, final: bool = False) -> list[Sample]:
        samples = []
        for frame in self.framer.feed(data, final=final):
            self.counts[frame.kind] += 1
            try:
                if frame.kind is Kind.DATA:
                    samples.append(self._sample(frame))
                elif frame.kind is Kind.CFG2:
                    self._configure(frame.stream, read_configuration(frame.body, is_cfg3=False))
                elif frame.kind is Kind.CFG3:
                    self._take_fragment(frame)
            except FrameError as error:
                self.refused[str(error) if len(self.refused) < 20 else "others"] += 1
        return samples

    def _configure(self, stream: int, configuration: Configuration) -> None:
        if self.configurations.get(stream) != configuration:
            self._layouts[stream] = Layout(configuration)

    def _sample(self, frame: Frame) -> Sample:
        if frame.stream not in self._layouts:
            raise FrameError("a data frame came with no configuration for it")
        try:
            sample = self._layouts[frame.stream].decode(frame)
        except FrameError:
            del self._layouts[frame.stream]
            raise
        if sample.change_announced:
            self._changing.add(frame.stream)
        elif frame.stream in self._changing:
            # The flag clears when the change is made, and a scale may have changed unseen.
            self._changing.discard(frame.stream)
            del self._layouts[frame.stream]
            raise FrameError("the configuration has changed")
        return sample

    def _take_fragment(self, frame: Frame) -> None:
        index, earlier = int.from_bytes(frame.body[:2]), self._fragments.pop(frame.stream, [])
        if index in (_ONLY, _FIRST):
            earlier = []
        elif not 0 < len(earlier) < _MOST_FRAGMENTS or index not in (len(earlier) + 1, _LAST):
            raise FrameError("a fragment of a CFG-3 came out of turn")
        parts = [*earlier, frame.body[2:]]
        if index in (_ONLY, _LAST):
            self._configure(frame.stream, read_configuration(b"".join(parts), is_cfg3=True))
        else:
            self._fragments[frame.stream] = parts


class Conversation:
    """The client's side of one connection."""

    def __init__(self, id_code: int, *, cfg3: bool) -> None:
        self.decoder = Decoder()
        self._id_code, self._request = id_code, SEND_CFG3 if cfg3 else SEND_CFG2
        self._asked_at: float | None = None
        self._turned_on = False

    def to_send(self, now: float) -> list[bytes]:
        commands = []
        if not self.decoder.wants_configuration:
            self._asked_at = None
        elif self._asked_at is None or now >= self._asked_at + _ASK_EVERY_S:
            self._asked_at = now
            commands.append(self._request)
        if self.decoder.configurations and not self._turned_on:
            self._turned_on = True
            commands.append(TURN_ON)
        frames = (
            Frame(Kind.COMMAND, self._id_code, int(now), 0, each.to_bytes(2)) for each in commands
        )
        return list(map(encode, frames))
