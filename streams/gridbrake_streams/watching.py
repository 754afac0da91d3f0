"""What `watch` shows of the outputs, and keeps of the events."""

import json
import logging
from collections import OrderedDict
from hashlib import blake2b

import msgspec

from gridbrake.outputs import Block, Output
from gridbrake_streams.reports.messages import output_line

_REMEMBERED = 10_000
_REMEMBERED_EVENTS = 200_000
_UNREADABLE = (msgspec.MsgspecError, ValueError, RecursionError)
_OUTPUT: msgspec.json.Decoder[Output] = msgspec.json.Decoder(Output)
log = logging.getLogger(__name__)


class _Addressed(msgspec.Struct):
    grid: str


class Watcher:
    """Shows each output once, whichever instances sent it. Text leaves a lease's renewals out."""

    def __init__(self, grid_id: str | None, *, as_json: bool) -> None:
        self._grid_id, self._as_json = grid_id, as_json
        self._shown: dict[tuple[str, str], None] = {}
        self._blocked_until: dict[tuple[str, str, str], float] = {}

    def line(self, raw: bytes) -> str | None:
        try:
            output = _OUTPUT.decode(raw)
        except _UNREADABLE:
            log.warning("a message is not a Gridbrake output: %r", raw[:80])
            return None
        if self._grid_id not in (None, output.grid) or (output.mode, output.id) in self._shown:
            return None
        self._shown[output.mode, output.id] = None
        if len(self._shown) > _REMEMBERED:
            del self._shown[next(iter(self._shown))]
        if self._as_json:
            return json.dumps(msgspec.to_builtins(output), separators=(",", ":"))  # all ASCII
        if isinstance(output, Block) and self._renews(output):
            return None
        return output_line(output)

    def _renews(self, block: Block) -> bool:
        branch = block.mode, block.grid, block.element
        until = self._blocked_until.pop(branch, None)
        if block.blocked:
            self._blocked_until[branch] = block.until
        return block.blocked and until is not None and block.time < until


class Copies:
    """Tells an event from the copy of it that comes by the other cluster."""

    def __init__(self) -> None:
        self._stamps_ms: OrderedDict[bytes, int] = OrderedDict()
        self._forgotten_ms = -1

    def is_first(self, raw: bytes, stamp_ms: int) -> bool:
        """What is older than all that it remembers is taken for a copy."""
        digest = blake2b(raw, digest_size=16).digest()
        if digest in self._stamps_ms or stamp_ms < self._forgotten_ms:
            return False
        self._stamps_ms[digest] = stamp_ms
        if len(self._stamps_ms) > _REMEMBERED_EVENTS:
            self._forgotten_ms = self._stamps_ms.popitem(last=False)[1]
        return True


def recorded_line(key: bytes | None, raw: bytes, grid_id: str) -> bytes:
    """The event as one line, or nothing if it is another grid's. Junk is kept by its key."""
    try:
        ours = msgspec.json.decode(raw, type=_Addressed).grid == grid_id
    except _UNREADABLE:
        ours = key == grid_id.encode(errors="replace")
    # In JSON, a line break can only be white space.
    return raw.replace(b"\n", b" ").replace(b"\r", b" ") + b"\n" if ours else b""
