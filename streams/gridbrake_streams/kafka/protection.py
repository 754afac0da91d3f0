"""The one answer to whether each grid is protected right now."""

import time
from collections.abc import Callable
from math import inf

from gridbrake_streams.kafka.health import Health
from gridbrake_streams.kafka.outlet import KafkaOutlet
from gridbrake_streams.service.grid_runner import GridRunner
from gridbrake_streams.service.metrics import CAUSES, Metrics

_LEAST_FRESH_S = 1.0
_NEW_CAUSE_S = 1.0  # causes pass quickly while an accident begins and ends


class ProtectionWatch:
    def __init__(
        self, metrics: Metrics, health: Health, outlet: KafkaOutlet, has_planner: Callable[[], bool]
    ) -> None:
        self._metrics, self._health = metrics, health
        self._outlet, self._has_planner = outlet, has_planner
        self._told: dict[str, str | None] = {}  # from a grid's first frame or accident on
        self._seen: dict[str, tuple[str | None, float]] = {}

    async def review(self, runners: dict[str, GridRunner]) -> None:
        """Of the grids that this worker has."""
        now = time.time()
        self._told = {name: cause for name, cause in self._told.items() if name in runners}
        for grid_id, runner in runners.items():
            if not runner.is_open:  # handed on while another grid's alert was being sent
                continue
            cause = self._cause(runner, now)
            self._metrics.show_protection(grid_id, cause)
            if runner.skew:
                self._metrics.skew.labels(grid_id).set(runner.skew[1])
            if grid_id not in self._seen or self._seen[grid_id][0] != cause:
                self._seen[grid_id] = (cause, now)
            if cause == "no_frames" and runner.controller.picture.frame_time == -inf:
                self._told.pop(grid_id, None)  # a site with no PMUs must be able to be ready
            is_change = (cause is None) != (self._told.get(grid_id, "no_frames") is None)
            has_lasted = now - self._seen[grid_id][1] > _NEW_CAUSE_S
            if cause != self._told.get(grid_id, "no_frames") and (is_change or has_lasted):
                self._told[grid_id] = cause
                if cause is None:
                    await runner.notify("protection_on", "the grid is protected")
                else:
                    said = f"protection is off ({cause}): {CAUSES[cause]}"
                    await runner.notify("protection_off", said)
        off = [f"{name} is not protected: {CAUSES[why]}" for name, why in self._told.items() if why]
        self._health.unprotected = "; ".join(off) or None

    def _cause(self, runner: GridRunner, now: float) -> str | None:
        settings = runner.controller.settings
        lease_s, prefix = settings.protection.lease_s, "advisory-" * (settings.mode != "armed")
        fresh_s = max(lease_s, _LEAST_FRESH_S)
        is_fed = now - runner.controller.picture.frame_time < fresh_s
        if not (is_fed or self._health.has_contact):
            return "broker_away"
        if not self._has_planner():
            return "planner_down"
        if not self._outlet.delivers((f"{prefix}blocks", f"{prefix}commands")):
            return "undelivered"
        if runner.skew and now - runner.skew[0] < fresh_s:
            is_off = not -settings.max_ahead_s <= runner.skew[1] <= lease_s
            # One late frame is no skew, so none may have been taken for a lease.
            if is_off and now - runner.controller.picture.frame_time > lease_s:
                return "clock_skew"
        return None if is_fed else "no_frames"
