"""Liveness and readiness. A consumer can stall in silence, so its progress is watched."""

from collections.abc import Mapping
from time import monotonic

_CONTACT_S = 5.0


class Health:
    """Written on the event loop; `live` and `ready` are read from the HTTP thread."""

    def __init__(self, stall_s: float) -> None:
        self._stall_s = stall_s
        self.waiting: str | None = "starting"  # why the worker is not ready
        self.unprotected: str | None = None
        self.has_contact = True
        self._beat_at: float | None = None
        self._contact_at = -_CONTACT_S
        self._stuck: dict[str, tuple[object, float]] = {}

    def beat(self) -> None:
        self._beat_at = monotonic()

    def lost_contact(self) -> None:
        """A restart would not bring the broker back, so no stall is counted meanwhile."""
        self._stuck, self.has_contact = {}, False

    def observe(self, unfinished: Mapping[str, object]) -> None:
        """What has work waiting, each with a value that changes when it makes progress."""
        now = self._contact_at = monotonic()
        self.has_contact = True
        self._stuck = {
            name: self._stuck[name] if self._stuck.get(name, (None,))[0] == mark else (mark, now)
            for name, mark in unfinished.items()
        }

    def live(self) -> str | None:
        long_ago = monotonic() - self._stall_s
        if self._beat_at is not None and self._beat_at < long_ago - _CONTACT_S:
            return "the event loop has stopped"
        stalled = [name for name, (_, since) in self._stuck.items() if since < long_ago]
        return f"no progress for {self._stall_s:g} s: {', '.join(stalled)}" if stalled else None

    def ready(self) -> str | None:
        unheard = monotonic() - self._contact_at > _CONTACT_S
        problem = self.waiting or self.unprotected
        return problem or ("the broker does not answer" if unheard else self.live())
