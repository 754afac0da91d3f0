"""From bytes to an event."""

import json
from math import nan

import msgspec

from gridbrake.controller.effects import Rejection
from gridbrake.events import Event, Pmu, Terminal

_DECODER: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)
_UNREADABLE = (msgspec.MsgspecError, ValueError, RecursionError, OverflowError)
_MOST_DETAIL = 300


def decode_event(raw: bytes) -> Event | Rejection:
    try:
        return _DECODER.decode(raw)
    except _UNREADABLE as error:
        return _salvage_frame(raw) or Rejection("malformed", str(error)[:_MOST_DETAIL])


def _salvage_frame(raw: bytes) -> Pmu | None:
    """One unreadable terminal, such as a NaN for missing data, must not blind the others."""
    try:
        fields = json.loads(raw)
        if not isinstance(fields, dict) or fields.get("type") != "pmu":
            return None
        if not isinstance(fields.get("terminals"), list):
            return None
        frame = msgspec.convert({**fields, "terminals": []}, Pmu)
        frame.grid.encode()  # unlike msgspec, json lets lone surrogates through
        return msgspec.structs.replace(frame, terminals=list(map(_terminal, fields["terminals"])))
    except _UNREADABLE:
        return None


def _terminal(fields: object) -> Terminal:
    """An unreadable terminal becomes one that the controller will refuse, or knows as invalid."""
    try:
        return msgspec.convert(fields, Terminal)
    except _UNREADABLE:
        known = fields if isinstance(fields, dict) else {}
        element, end = str(known.get("element")), known.get("end")
        flagged = known.get("valid") is False and end in ("from", "to")
        return Terminal(element, "to" if end == "to" else "from", nan, nan, nan, nan, not flagged)
