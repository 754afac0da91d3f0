"""The form in which a rejected event is kept."""

from base64 import b64encode

import msgspec

SCHEMA = 1


class Rejected(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    schema: int
    reason: str
    detail: str
    line: int | None = None  # in a recording
    event: str | None = None  # exactly as it came
    event_base64: str | None = None  # instead, where it was not UTF-8


def encode_rejected(raw: bytes, reason: str, detail: str, line: int | None = None) -> bytes:
    try:
        text, encoded = raw.decode(), None
    except UnicodeDecodeError:
        text, encoded = None, b64encode(raw).decode()
    detail = detail.encode(errors="backslashreplace").decode()  # it may quote a lone surrogate
    return msgspec.json.encode(
        Rejected(
            schema=SCHEMA, reason=reason, detail=detail, line=line, event=text, event_base64=encoded
        )
    )
