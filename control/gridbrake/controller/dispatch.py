"""When to ask for a plan, whether to send it, and what to do once it is sent."""

from hashlib import blake2b
from math import inf

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from gridbrake.controller.effects import Effect, PlanRequest, PlanResult
from gridbrake.controller.following import Follower
from gridbrake.controller.settings import ControllerSettings
from gridbrake.controller.voice import Voice
from gridbrake.events import State
from gridbrake.grid.elements import name_some
from gridbrake.outputs import Command
from gridbrake.physics.flow import Flow
from gridbrake.plan import Action, Plan, Playbook
from gridbrake.protection.guard import Guard
from gridbrake.protection.topology import KINDS, closed_flags
from gridbrake.protection.watch import Watch
from gridbrake.security.restore import BACK_WITHIN_MW

_SAME_LOADING = 0.005
_RAMP_ROUNDING_S = 0.1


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
        self, watch: Watch, guard: Guard, voice: Voice, settings: ControllerSettings
    ) -> None:
        self._watch, self._guard, self._voice, self._settings = watch, guard, voice, settings
        self._grid = watch.grid
        self._flow = watch.model.flow  # the model when last looked at
        self._point = watch.model.point
        self.topology = self._topology()
        self.attempt: Attempt | None = None
        self.frozen: frozenset[str] = frozenset()
        self.commanded: dict[str, float] = {}  # set-points sent during this overload
        self.state_time: float | None = None  # of a state not yet looked at
        self.last_command: str | None = None
        self.displaced: dict[str, float] = {}  # where commands found what they moved
        self.playbook: Playbook = {}
        self._advised: Command | None = None

    def adopt(self, command: Command) -> Command:
        """An armed preventive command, which the next corrective one must take account of."""
        self._advised = command
        for action in command.actions:
            self.displaced.pop(action.element, None)
        return self._chained(command)

    def resume(self, topology: str, attempt: Attempt | None) -> None:
        """Carry on from a checkpoint, whose last plan was for `topology`."""
        model = self._watch.model
        self._point = model.point
        if self._topology() != topology:
            self._point, self._flow = self._grid.point, None  # so the next step plans afresh
        else:
            self._flow = model.flow
        self.topology, self.attempt = topology, attempt
        if attempt is not None and attempt.plan is not None:
            model.command(attempt.plan.actions)

    def take_state(self, state: State) -> None:
        self.state_time = state.time
        if self.attempt is None or state.time <= self.attempt.asked_at:
            return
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
            self.attempt, self._guard.unrelievable = None, frozenset()
            return self._ask(self._watch.switched_at)
        attempt = self.attempt
        if attempt is None:
            return [] if state_time is None else self._ask(state_time)
        if not attempt.settled:
            self.state_time = state_time
            return [] if attempt.plan is None else self._settle(attempt, attempt.plan)
        effects = [] if state_time is None else self._follow_up(attempt, state_time)
        return effects or self._overdue(attempt)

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
            and self.commanded.keys().isdisjoint(self._watch.outages)
        )

    def _is_relieved(self) -> bool:
        flow = self._watch.model.flow
        return flow is not None and not (flow.every_loading > 1).any()

    def _seconds_left(self) -> dict[int, float]:
        """For each branch that the model has overloaded."""
        flow = self._watch.model.flow
        if flow is None:
            return {}
        rows = np.flatnonzero(flow.loading > 1).tolist()
        return {row: self._guard.seconds_left(row, float(flow.loading[row])) for row in rows}

    def _ask(self, time: float) -> list[Effect]:
        watch, left_s = self._watch, self._seconds_left()
        if self._is_relieved():
            self._stand_down()
            return []
        horizon_s = max(min(left_s.values(), default=inf), self._settings.least_horizon_s)
        cause = ("command", self.topology, float(time), sorted(self.frozen))
        self.attempt = Attempt(self._voice.identify(*cause), time, watch.now)
        horizon_s = min(horizon_s, self._settings.plan.horizon_s)
        point, flow = watch.model.point, watch.model.flow
        ready, start_pu = self.playbook.get(point.topology, ()), flow.voltage_pu if flow else None
        return [PlanRequest(self.attempt.id, time, point, self.frozen, horizon_s, ready, start_pu)]

    def _stand_down(self) -> None:
        self.attempt, self.frozen, self.commanded = None, frozenset(), {}
        self.displaced = {
            element: earlier_mw
            for element, earlier_mw in self.displaced.items()
            if abs(self._present_mw(element) - earlier_mw) > BACK_WITHIN_MW
            or element in self._balancers()
        }
        if self.displaced.keys() <= self._balancers():  # a slack only follows the others
            self.displaced = {}
        self._guard.unrelievable = frozenset()
        self._voice.standing["plan_failed"] = self._voice.standing["plan_partial"] = set()
        self._watch.model.command(())

    def _settle(self, attempt: Attempt, plan: Plan) -> list[Effect]:
        watch, voice, ids = self._watch, self._voice, self._grid.branches.ids
        left_s, waited_s = self._seconds_left(), watch.now - attempt.asked_at
        gone = self._is_relieved()
        if gone or waited_s >= self._settings.command_lifetime_s:
            return self._ask(watch.now)
        attempt.settled = True
        failed = plan.status == "failed"
        self._guard.unrelievable = (
            frozenset(range(len(ids)))
            if failed
            else frozenset(
                row
                for row, seconds in left_s.items()
                if ids[row] in plan.remaining or plan.ramp_s > seconds + waited_s + _RAMP_ROUNDING_S
            )
        )
        effects: list[Effect] = []
        if plan.actions and plan.status in ("cleared", "partial"):
            effects.append(self._command(attempt, plan))
            if plan.shed_mw > 0:
                message = f"the command sheds {plan.shed_mw:g} MW of load"
                effects.append(voice.alert("load_shed", attempt.time, message))
        stranded = (
            ([ids[row] for row in left_s] or watch.outages or [voice.grid_id]) if failed else []
        )
        effects += voice.edge("plan_failed", attempt.time, stranded, lambda _: plan.reason)
        effects += voice.edge("plan_partial", attempt.time, plan.remaining, lambda _: plan.reason)
        return effects

    def _command(self, attempt: Attempt, plan: Plan) -> Command:
        actions = (*plan.actions, *self._recalls(plan))
        self.commanded |= {action.element: action.to_mw for action in actions}
        attempt.followers = self._followers(plan.actions, attempt.asked_at)
        expires = attempt.asked_at + self._settings.command_lifetime_s
        attempt.overdue_at = max(expires, attempt.asked_at + plan.ramp_s) + self._settings.follow_s
        self._watch.model.command(actions)
        for action in plan.actions:
            self.displaced.setdefault(action.element, action.from_mw)
        self._advised = None
        command = self._voice.command(attempt.id, attempt.time, plan, expires, self._watch.outages)
        return self._chained(replace(command, actions=actions))

    def _chained(self, command: Command) -> Command:
        supersedes, self.last_command = self.last_command, command.id
        return replace(command, supersedes=supersedes)

    def _recalls(self, plan: Plan) -> list[Action]:
        """The AC check had these where they are, so an earlier command must not move them on."""
        recalls = []
        exempt = {action.element for action in plan.actions} | self.frozen | self._balancers()
        advised = self._advised
        ramping = advised is not None and self._watch.now < advised.expires + advised.ramp_s
        sent = {each.element: each.to_mw for each in advised.actions} if advised and ramping else {}
        for element, to_mw in (sent | self.commanded).items():
            held_mw = round(self._present_mw(element), 3)
            if element not in exempt and element not in self._watch.outages and held_mw != to_mw:
                recalls.append(Action(element, held_mw, held_mw))
        return recalls

    def _present_mw(self, element: str) -> float:
        found, point = self._grid.directory.find(element), self._watch.model.point
        return float((point.unit_mw if found.kind == "unit" else point.load_mw)[found.rows[0]])

    def _balancers(self) -> set[str]:
        flow = self._watch.model.flow
        rows = () if flow is None else flow.network.islands.references
        return {self._grid.units.ids[row] for row in rows}

    def _followers(self, actions: tuple[Action, ...], time: float) -> dict[str, Follower]:
        followers, balancers = {}, self._balancers()
        for action in actions:
            # A slack also takes the change in losses, so its output is not its set-point.
            if action.element not in balancers:
                found = self._grid.directory.find(action.element)
                is_unit = found.kind == "unit"
                ramp = float(self._grid.units.ramp_mw_per_min[found.rows[0]]) if is_unit else inf
                move_mw = action.to_mw - action.from_mw
                followers[action.element] = Follower(
                    action.to_mw, move_mw, ramp if ramp < inf else None, abs(move_mw), time
                )
        return followers

    def _follow_up(self, attempt: Attempt, time: float) -> list[Effect]:
        verdicts = {element: follower.verdict for element, follower in attempt.followers.items()}
        if self._is_relieved():
            # Units still on their way remain expected, and need no new command.
            if "moving" not in verdicts.values() or time > (attempt.overdue_at or -inf):
                self._stand_down()
            return []
        if stuck := [element for element, verdict in verdicts.items() if verdict == "stuck"]:
            self.frozen |= set(stuck)
            message = f"no progress towards the set-point, so planning without {name_some(stuck)}"
            return [self._voice.alert("not_following", time, message, stuck), *self._ask(time)]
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
        return [self._voice.alert("overload_persists", watch.now, message, still)] if still else []


def _same_loading(one: Flow | None, other: Flow | None) -> bool:
    if one is None or other is None:
        return False
    return bool(np.abs(one.loading - other.loading).max(initial=0.0) < _SAME_LOADING)
