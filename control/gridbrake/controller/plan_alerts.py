"""Alerts for a plan that falls short. Blocks stay on, so each says how long operators have."""

import numpy as np

from gridbrake.controller.incident_phases import Attempt
from gridbrake.controller.messages import MessageWriter
from gridbrake.controller.situation import Situation
from gridbrake.grid.elements import name_some
from gridbrake.outputs import Alert
from gridbrake.plan import Plan
from gridbrake.protection.picture import Picture

_CODES = ("plan_failed", "plan_partial", "plan_slow", "plan_missing")
_RAMP_ROUNDING_S = 0.1


class PlanAlerts:
    def __init__(self, messages: MessageWriter) -> None:
        self._messages = messages

    def shortcomings(self, now: Situation, attempt: Attempt, plan: Plan) -> list[Alert]:
        waited_s = now.picture.now - attempt.asked_at
        outrun = [
            element
            for element, left_s in now.seconds_left.items()
            if plan.ramp_s > left_s + waited_s + _RAMP_ROUNDING_S and element not in plan.remaining
        ]
        stranded = self._endangered(now) if plan.status == "failed" else []
        self._messages.standing["plan_missing"] = set()
        return [
            *self._warn("plan_failed", now, attempt, stranded, plan.reason),
            *self._warn("plan_partial", now, attempt, list(plan.remaining), plan.reason),
            *self._warn("plan_slow", now, attempt, outrun, f"the units need {plan.ramp_s:.0f} s"),
        ]

    def missing(self, now: Situation, attempt: Attempt, wait_s: float) -> list[Alert]:
        why = f"no plan has come in {wait_s:g} s"
        return self._warn("plan_missing", now, attempt, self._endangered(now), why)

    def overdue(self, picture: Picture) -> list[Alert]:
        still = [picture.grid.branches.ids[row] for row in np.flatnonzero(picture.loading > 1)]
        if not still:
            return []
        message = f"{name_some(still)} still overloaded, though the command should have acted"
        return [self._messages.alert("overload_persists", picture.now, message, still)]

    def forget(self) -> None:
        self._messages.standing |= {code: set() for code in _CODES}

    def _endangered(self, now: Situation) -> list[str]:
        return list(now.seconds_left or now.picture.outages or [self._messages.grid_id])

    def _warn(
        self, code: str, now: Situation, attempt: Attempt, elements: list[str], why: str
    ) -> list[Alert]:
        def say(new: list[str]) -> str:
            left_s = {name: s for name, s in now.seconds_left.items() if name in elements}
            if not left_s:
                return why
            first = min(left_s, key=lambda name: left_s[name])
            return f"{why}; {first} has {max(left_s[first], 0):.0f} s of its thermal budget left"

        return self._messages.alert_new(code, attempt.time, elements, say)
