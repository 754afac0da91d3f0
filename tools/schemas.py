"""Writes config/schemas from the types."""

import json
from pathlib import Path

import msgspec

from gridbrake.commitment.schedule import Schedule
from gridbrake.events import Event
from gridbrake.outputs import Alert, Block, Command, Margins
from gridbrake_streams.config.model import Config
from gridbrake_streams.rejected import Rejected
from gridbrake_streams.service.trace import Trace

FOLDER = Path(__file__).resolve().parent.parent / "config" / "schemas"
TYPES: dict[str, object] = {
    "event": Event,
    "block": Block,
    "command": Command,
    "alert": Alert,
    "margins": Margins,
    "schedule": Schedule,
    "rejected": Rejected,
    "trace": Trace,
    "settings": Config,
}


def generate() -> dict[str, str]:
    """Each file's text by its name."""
    files = {}
    for name, kind in TYPES.items():
        # Paths and secrets are the only types that msgspec does not know.
        schema = msgspec.json.schema(kind, schema_hook=lambda _: {"type": "string"})
        dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        text = json.dumps(dialect | schema, indent=2, allow_nan=False)
        files[f"{name}.schema.json"] = text.replace(r'\\Z"', '$"') + "\n"  # \Z is Python's alone
    return files


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, content in generate().items():
        (FOLDER / file_name).write_text(content, encoding="utf-8")
