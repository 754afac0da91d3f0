"""Where in the log an event stands."""

from typing import NamedTuple


class LogPosition(NamedTuple):
    partition: int
    offset: int
    appended: float  # when the broker took it
    behind: bool  # later events are already waiting
