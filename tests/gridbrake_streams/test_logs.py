import json
import subprocess
import sys
from datetime import datetime, timedelta

PREAMBLE = """
import logging, warnings
from gridbrake_streams.config.model import Secret
from gridbrake_streams.logs import log_as_json
logging.basicConfig()  # as the command line does first
log_as_json(logging.{level})
log = logging.getLogger("gridbrake_streams.test")
"""


def logged(code, level="DEBUG"):
    """In a process of its own, because logging is global and pytest has handlers there."""
    program = PREAMBLE.format(level=level) + code
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert done.stdout == ""
    return [json.loads(line) for line in done.stderr.splitlines()]


def test_a_record_is_one_line_with_its_fields():
    code = r"""
log.debug("hidden")
log.info("took %s", "a\nb\udc80", extra={"grid": "g", "rows": [1, 2], "level": "mine"})
"""
    (line,) = logged(code, "INFO")
    assert datetime.fromisoformat(line.pop("time")).utcoffset() == timedelta(0)
    assert line == {
        "level": "info",
        "logger": "gridbrake_streams.test",
        "message": "took a\nb\udc80",
        "grid": "g",
        "rows": [1, 2],
    }


def test_fields_that_json_cannot_hold_become_text():
    (line,) = logged('log.info("m", extra={"mw": float("nan"), "password": Secret("hunter2")})')
    assert (line["mw"], line["password"]) == ("nan", "<secret>")


def test_exceptions_and_warnings_stay_json():
    failure, warning = logged("""
try:
    1 / 0
except ZeroDivisionError:
    log.exception("failed")
warnings.warn("careful")
""")
    assert failure["exception"].endswith("ZeroDivisionError: division by zero")
    assert "careful" in warning["message"]


def test_libraries_log_only_warnings_even_if_they_lower_their_own_level():
    lines = logged("""
for name in ("faust.app", "aiokafka.conn", "kafka.sasl", "mode"):
    library = logging.getLogger(name)
    library.setLevel(logging.DEBUG)
    library.info("password=hunter2")
    library.warning("trouble", extra={"settings": "password=hunter2"})
log.debug("ours")
""")
    assert [line["message"] for line in lines] == ["trouble"] * 4 + ["ours"]
    assert "hunter2" not in str(lines)
