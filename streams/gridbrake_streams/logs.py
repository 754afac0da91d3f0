"""The service's log: one JSON object a line on standard error."""

import json
import logging
import sys
from datetime import UTC, datetime

_OURS = ("gridbrake", "gridbrake_streams")
_REPEAT_AFTER_S = 10.0
# Whatever else a record holds was passed by `extra`.
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


def log_as_json(level: int | str) -> None:
    """Replace the root's handlers. `level` is for our own loggers; libraries log warnings up."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines())
    handler.addFilter(_may_show)
    handler.addFilter(_Unrepeated())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in _OURS:
        logging.getLogger(package).setLevel(level)


def _may_show(record: logging.LogRecord) -> bool:
    """Kafka clients log their settings and SASL exchanges below WARNING, and may set own levels."""
    return record.levelno >= logging.WARNING or record.name.partition(".")[0] in _OURS


class _Unrepeated(logging.Filter):
    """While the broker is away, its clients say the same thing many times a second."""

    def __init__(self) -> None:
        self._shown_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.partition(".")[0] != "aiokafka":
            return True
        place = (record.pathname, record.lineno)
        if is_due := record.created >= self._shown_at.get(place, 0.0) + _REPEAT_AFTER_S:
            self._shown_at[place] = record.created
        return is_due


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        line: dict[str, object] = {
            "time": time.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info and record.exc_info[0]:
            line["exception"] = self.formatException(record.exc_info)
        if record.name.partition(".")[0] in _OURS:  # a library's extras may be whole objects
            for name, value in vars(record).items():
                if name not in _STANDARD:
                    line.setdefault(name, _encodable(value))
        return json.dumps(line)


def _encodable(value: object) -> object:
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return str(value)
    return value
