"""When to ask for a plan, whether to send it, and what to do once it is sent."""

from dataclasses import replace
from hashlib import blake2b
from math import inf

import numpy as np
from msgspec import Struct

from gridbrake.controller.anchor import Anchor
from gridbrake.controller.effects import Effect, PlanRequest, PlanResult
from gridbrake.controller.following import Follower
from gridbrake.controller.messages import MessageWriter
from gridbrake.controller.orders import Orders
from gridbrake.controller.settings import ControllerSettings
from gridbrake.controller.troubles import Troubles
from gridbrake.events import State
from gridbrake.grid.elements import name_some
from gridbrake.outputs import Alert, Command
from gridbrake.physics.flow import Flow
from gridbrake.plan import Plan, Playbook
from gridbrake.protection.guard import Guard
from gridbrake.protection.topology import KINDS, closed_flags
from gridbrake.protection.watch import Watch

_SAME_LOADING = 0.005
_RAMP_ROUNDING_S = 0.1
_PLAN_ALERTS = ("plan_failed", "plan_partial", "plan_slow", "plan_missing")


class Attempt(Struct):
    """One request for a plan, and what came of it."""

    id: str
    time: float  # of its cause
    asked_at: float
    plan: Plan | None = None
    settled: bool = False  # its plan has been acted on
    followers: dict[str, Follower] = {}
    overdue_at: float | None = None


class Dispatcher:
    def __init__(
        self, watch: Watch, guard: Guard, messages: MessageWriter, settings: ControllerSettings
    ) -> None:
        self._watch, self._guard, self._messages, self._settings = watch, guard, messages, settings
        self._grid = watch.grid
        self._flow = watch.model.flow  # the model when last looked at
        self._point = watch.model.point
        self._anchor = Anchor(watch)
        self._is_current = True  # no command has gone out since the last state
        self.orders = Orders(watch)
        self.topology = self._topology()
        self.attempt: Attempt | None = None
        self.frozen: frozenset[str] = frozenset()
        self.state_time: float | None = None  # of a state not yet looked at
        self.playbook: Playbook = {}

    def resume(self, topology: str, attempt: Attempt | None) -> None:
        """Carry on from a checkpoint, whose last plan was for `topology`."""
        model = self._watch.model
        self._point = model.point
        if self._topology() != topology:
            self._point, self._flow = self._grid.point, None  # so the next step plans afresh
        else:
            self._flow = model.flow
        self.topology, self.attempt, self._is_current = topology, attempt, attempt is None
        if attempt is not None and attempt.plan is not None:
            model.command(attempt.plan.actions)

    def take_state(self, state: State) -> None:
        self.state_time = state.time
        if self.attempt is None or state.time <= self.attempt.asked_at:
            return
        self._is_current |= bool(state.gens)
        for element, follower in self.attempt.followers.items():
            reported = state.gens.get(element) or state.loads.get(element)
            if reported is not None and reported.p_mw is not None:
                follower.report(reported.p_mw, state.time, self._settings.follow_s)

    def take_result(self, result: PlanResult) -> None:
        if self.attempt and self.attempt.id == result.request.id and self.attempt.plan is None:
            self.attempt.plan = result.plan

    def step(self) -> list[Effect]:
        """Called only while the topology is believed and no fault is in progress."""
        state_time, self.state_time = self.state_time, None
        if self._has_switched():
            self.attempt = None
            self._anchor.switched(model_is_current=self._is_current)
            return self._ask(self._watch.switched_at)
        attempt, is_sampled = self.attempt, self._anchor.sample()
        if attempt is not None and not attempt.settled:
            self.state_time = state_time
            return self._settle(attempt)
        if state_time is not None:
            if self._is_current:
                self._anchor.refresh()
            if effects := self._follow_up(attempt, state_time):
                return effects
        if is_sampled and self._anchor.catches_up(has_plan=self.attempt is not None):
            return self._ask(self._watch.frame_time)
        return [] if self.attempt is None else self._overdue(self.attempt)

    def _topology(self) -> str:
        flags = b"".join(closed_flags(self._point, kind).tobytes() for kind in KINDS)
        return blake2b(flags, digest_size=12).hexdigest()

    def _has_switched(self) -> bool:
        model, earlier, old = self._watch.model, self._flow, self.topology
        if model.point is self._point:
            return False
        self._point, self._flow = model.point, model.flow
        self.topology = self._topology()
        if self.topology == old:
            return False
        # A command that is out stays good if the switching moved no flow and took none of its
        # elements, as when a unit's report follows that of its transformer.
        return not (
            self.attempt is not None
            and self.attempt.settled
            and _same_loading(earlier, model.flow)
            and self.attempt.followers.keys().isdisjoint(self._watch.outages)
        )

    def _is_relieved(self) -> bool:
        flow, state = self._anchor.flow, self._watch.model.state
        if flow is None or (flow.every_loading > 1).any():
            return False
        return not any(Troubles.of(state, state.baseline, self._settings.plan))

    def _seconds_left(self) -> dict[str, float]:
        """For each overloaded branch, but for those that were so before any outage."""
        watch, flow = self._watch, self._anchor.flow
        loading = watch.loading if flow is None else flow.loading
        is_new = (loading > 1) & (watch.model.state.baseline.loading[: len(loading)] <= 1)
        return {
            self._grid.branches.ids[row]: self._guard.seconds_left(row, float(loading[row]))
            for row in np.flatnonzero(is_new).tolist()
        }

    def _ask(self, time: float) -> list[Effect]:
        if self._is_relieved():
            self._stand_down()
            return []
        model, settings = self._watch.model, self._settings
        horizon_s = max(min(self._seconds_left().values(), default=inf), settings.least_horizon_s)
        cause = ("command", self.topology, float(time), sorted(self.frozen))
        self.attempt = Attempt(self._messages.identify(*cause), time, self._watch.now)
        request = PlanRequest(
            self.attempt.id,
            time,
            replace(model.point, anchor_pu=self._anchor.offset_pu),
            self.frozen,
            min(horizon_s, settings.plan.horizon_s),
            model.state.baseline,
            model.state.short_mw,
            self.playbook.get(model.point.topology, ()),
            None if model.solved is None else model.solved.voltage_pu,
        )
        return [request]

    def _stand_down(self) -> None:
        self.attempt, self.frozen, self._is_current = None, frozenset(), True
        self.orders.close()
        self._messages.standing |= {code: set() for code in _PLAN_ALERTS}
        self._watch.model.command(())

    def _settle(self, attempt: Attempt) -> list[Effect]:
        plan, waited_s = attempt.plan, self._watch.now - attempt.asked_at
        if waited_s >= self._settings.command_lifetime_s or (plan and self._is_relieved()):
            return self._ask(self._watch.now)
        if plan is None:
            if waited_s < self._settings.plan_wait_s:
                return []
            late = f"no plan has come in {self._settings.plan_wait_s:g} s"
            return [*self._warn("plan_missing", attempt, self._endangered(), late)]
        attempt.settled = True
        effects: list[Effect] = []
        if plan.status in ("cleared", "partial") and self.orders.moves_anything(plan):
            effects.append(self._command(attempt, plan))
            if plan.shed_mw > 0:
                message = f"the command sheds {plan.shed_mw:g} MW of load"
                effects.append(self._messages.alert("load_shed", attempt.time, message))
        outrun = [
            element
            for element, left_s in self._seconds_left().items()
            if plan.ramp_s > left_s + waited_s + _RAMP_ROUNDING_S and element not in plan.remaining
        ]
        stranded = self._endangered() if plan.status == "failed" else []
        self._messages.standing["plan_missing"] = set()
        return [
            *effects,
            *self._warn("plan_failed", attempt, stranded, plan.reason),
            *self._warn("plan_partial", attempt, list(plan.remaining), plan.reason),
            *self._warn("plan_slow", attempt, outrun, f"the units need {plan.ramp_s:.0f} s"),
        ]

    def _endangered(self) -> list[str]:
        return list(self._seconds_left() or self._watch.outages or [self._messages.grid_id])

    def _warn(self, code: str, attempt: Attempt, elements: list[str], why: str) -> list[Alert]:
        """Blocks stay on, so operators are told how long they have."""

        def say(new: list[str]) -> str:
            left_s = {name: s for name, s in self._seconds_left().items() if name in elements}
            if not left_s:
                return why
            first = min(left_s, key=lambda name: left_s[name])
            return f"{why}; {first} has {max(left_s[first], 0):.0f} s of its thermal budget left"

        return self._messages.alert_new(code, attempt.time, elements, say)

    def _command(self, attempt: Attempt, plan: Plan) -> Command:
        attempt.followers = self.orders.followers(plan, attempt.asked_at)
        expires = attempt.asked_at + self._settings.command_lifetime_s
        attempt.overdue_at = max(expires, attempt.asked_at + plan.ramp_s) + self._settings.follow_s
        command = self._messages.command(
            attempt.id, attempt.time, plan, expires, self._watch.outages
        )
        command = self.orders.issue(command, self.frozen)
        self._watch.model.command(command.actions, is_obeyed=command.mode == "armed")
        self._is_current = False
        return command

    def _follow_up(self, attempt: Attempt | None, time: float) -> list[Effect]:
        if attempt is None:
            return self._ask(time)
        verdicts = {element: follower.verdict for element, follower in attempt.followers.items()}
        if self._is_relieved():
            # Units still on their way remain expected, and need no new command.
            if "moving" not in verdicts.values() or time > (attempt.overdue_at or -inf):
                self._stand_down()
            return []
        if stuck := [element for element, verdict in verdicts.items() if verdict == "stuck"]:
            self.frozen |= set(stuck)
            message = f"no progress towards the set-point, so planning without {name_some(stuck)}"
            return [self._messages.alert("not_following", time, message, stuck), *self._ask(time)]
        if "moving" in verdicts.values():
            return []
        if not verdicts and time - attempt.asked_at < self._settings.follow_s:
            return []
        return self._ask(time)

    def _overdue(self, attempt: Attempt) -> list[Effect]:
        watch = self._watch
        if attempt.overdue_at is None or watch.now < attempt.overdue_at:
            return []
        attempt.overdue_at = None
        still = [self._grid.branches.ids[row] for row in np.flatnonzero(watch.loading > 1)]
        message = f"{name_some(still)} still overloaded, though the command should have acted"
        return (
            [self._messages.alert("overload_persists", watch.now, message, still)] if still else []
        )


def _same_loading(one: Flow | None, other: Flow | None) -> bool:
    if one is None or other is None:
        return False
    return bool(np.abs(one.loading - other.loading).max(initial=0.0) < _SAME_LOADING)
