"""The set-points that commands have given, and where they found each unit and load."""

from math import inf

from msgspec.structs import replace

from gridbrake.controller.following import Follower
from gridbrake.outputs import Command
from gridbrake.plan import Action, Plan
from gridbrake.protection.watch import Watch
from gridbrake.security.restore import BACK_WITHIN_MW

_UNMOVED_MW = 0.03


class Orders:
    def __init__(self, watch: Watch) -> None:
        self._watch, self._grid = watch, watch.grid
        self.commanded: dict[str, float] = {}  # set-points sent during this incident
        self.displaced: dict[str, float] = {}  # where commands found what they moved
        self.last_command: str | None = None
        self._advised: Command | None = None

    def adopt(self, command: Command) -> Command:
        """An armed preventive command, which the next corrective one must take account of."""
        self._advised = command
        for action in command.actions:
            self.displaced.pop(action.element, None)
        return self._chained(command)

    def moves_anything(self, plan: Plan) -> bool:
        """Beyond what governors, and a stranded unit's own protection, do by themselves."""
        return plan.shed_mw > 0 or any(map(self._is_needed, plan.actions))

    def issue(self, command: Command, frozen: frozenset[str]) -> Command:
        """The command, with whatever earlier ones must no longer move."""
        for action in filter(self._is_needed, command.actions):
            self.displaced.setdefault(action.element, self._present_mw(action.element))
        actions = (*command.actions, *self._recalls(command.actions, frozen))
        self.commanded |= {a.element: a.to_mw for a in actions if a.element not in command.tripped}
        self._advised = None
        return self._chained(replace(command, actions=actions))

    def followers(self, plan: Plan, time: float) -> dict[str, Follower]:
        # A slack also takes the change in losses, so its output is not its set-point.
        followers, exempt = {}, self._balancers() | set(plan.tripped)
        for action in filter(self._is_needed, plan.actions):
            if action.element not in exempt:
                found = self._grid.directory.find(action.element)
                is_unit = found.kind == "unit"
                ramp = float(self._grid.units.ramp_mw_per_min[found.rows[0]]) if is_unit else inf
                move_mw = action.to_mw - self._present_mw(action.element)
                followers[action.element] = Follower(
                    action.to_mw, move_mw, ramp if ramp < inf else None, abs(move_mw), time
                )
        return followers

    def close(self) -> None:
        """The incident is over. Only what is still displaced is remembered."""
        self.commanded, balancers = {}, self._balancers()
        self.displaced = {
            element: earlier_mw
            for element, earlier_mw in self.displaced.items()
            if abs(self._present_mw(element) - earlier_mw) > BACK_WITHIN_MW or element in balancers
        }
        if self.displaced.keys() <= balancers:  # a slack only follows the others
            self.displaced = {}

    def _is_needed(self, action: Action) -> bool:
        found, state = self._grid.directory.find(action.element), self._watch.model.state
        if found.kind == "unit" and state.is_shared:
            bus = self._grid.units.bus[found.rows[0]]
            is_moved = abs(action.to_mw - self._present_mw(action.element)) > _UNMOVED_MW
            return bool(is_moved and state.serves_demand[bus])
        return True

    def _chained(self, command: Command) -> Command:
        supersedes, self.last_command = self.last_command, command.id
        return replace(command, supersedes=supersedes)

    def _recalls(self, actions: tuple[Action, ...], frozen: frozenset[str]) -> list[Action]:
        """The AC check had these where they are, so an earlier command must not move them on."""
        recalls = []
        exempt = {action.element for action in actions} | frozen | self._balancers()
        advised = self._advised
        ramping = advised is not None and self._watch.now < advised.expires + advised.ramp_s
        sent = {each.element: each.to_mw for each in advised.actions} if advised and ramping else {}
        for element, to_mw in (sent | self.commanded).items():
            held_mw = round(self._planned_mw(element), 3)
            if element not in exempt and element not in self._watch.outages and held_mw != to_mw:
                recalls.append(Action(element, held_mw, held_mw))
        return recalls

    def _planned_mw(self, element: str) -> float:
        """Where a plan that does not name it leaves it."""
        found, state = self._grid.directory.find(element), self._watch.model.state
        if found.kind == "unit" and state.is_shared:
            return float(state.baseline.unit_mw[found.rows[0]])
        return self._present_mw(element)

    def _present_mw(self, element: str) -> float:
        found, state = self._grid.directory.find(element), self._watch.model.state
        return float(
            (state.output_mw if found.kind == "unit" else state.point.load_mw)[found.rows[0]]
        )

    def _balancers(self) -> set[str]:
        return {self._grid.units.ids[row] for row in self._watch.model.state.islands.references}
