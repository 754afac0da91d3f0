"""The problem as one dense linear model around a verified plan, to choose among plans near it."""

from dataclasses import dataclass

import highspy
import numpy as np

from gridbrake.arrays import Flags, Floats, Indices
from gridbrake.redispatch.check import CheckedPlan
from gridbrake.redispatch.constraints import Constraints
from gridbrake.redispatch.gradients import Gradients
from gridbrake.redispatch.levers import Levers
from gridbrake.redispatch.lp import NoSolutionError, new_solver

_NEAR = 0.75
_MOST_ROWS = 150
_MOST_NODES = 300  # of a branch and bound, in place of a clock
_TOLERANCE_MW = 1e-3


@dataclass(frozen=True, eq=False)
class Snapshot:
    """rows · pull ≤ limits, balance · pull = 0, 0 ≤ pull ≤ most_mw. `known_mw` meets them all."""

    levers: Levers
    rows: Floats
    limits: Floats
    most_mw: Floats
    known_mw: Floats
    on_target: Flags  # the branches and interfaces whose margin that plan keeps

    @classmethod
    def around(cls, levers: Levers, candidate: CheckedPlan) -> "Snapshot":
        problem, known_mw = levers.problem, levers.pull_mw(candidate)
        constraints = Constraints(problem, margin=True)
        values = constraints.values(candidate.flow)
        share = np.maximum(np.abs(values), np.abs(constraints.at_start)) / np.maximum(
            constraints.allowed, 1e-9
        )
        share[constraints.first_reference :] = np.inf
        which = np.argsort(-share, kind="stable")[:_MOST_ROWS]
        which = which[(share[which] > _NEAR) & (values[which] != 0)]
        directions, sizes = np.sign(values[which]), np.abs(values[which])
        rows = levers.effect(Gradients(problem, candidate.flow).by_injection(which, directions))
        rows *= constraints.scale[which, None]
        room = np.maximum(constraints.limits[0, which] - sizes, 0.0)
        # A reference has two limits, and a large move may reach the far one.
        far = which >= constraints.first_reference
        shed_row, shed_limit = levers.sheds.astype(float), problem.room.most_total_shed_mw
        rows = np.vstack([rows, -rows[far], shed_row])
        room = np.concatenate([room, (constraints.limits[0, which] + sizes)[far], [0.0]])
        limits = room + rows @ known_mw + _TOLERANCE_MW
        limits[-1] = min(shed_limit, 1.01 * (shed_row @ known_mw)) + _TOLERANCE_MW
        most_mw = np.minimum(levers.most_mw, known_mw.sum())
        return cls(
            levers, rows, limits, most_mw, known_mw, ~problem.margin_given_up(candidate.flow)
        )

    def excess_mw(self, pulls_mw: Floats) -> Floats:
        """For each plan, one to a row, how far it passes each limit."""
        return np.asarray(pulls_mw @ self.rows.T - self.limits)

    def minimise(
        self, costs: Floats, caps: list[tuple[Floats, float]], counted: Floats | None = None
    ) -> Floats | None:
        """The best pulls within `caps`. With `counted`, each lever also has an on-off switch.

        Costs and caps then run over the pulls and the switches. None means that there is no plan.
        """
        count, levers = len(self.most_mw), self.levers
        width = count if counted is None else 2 * count
        fixed = np.vstack([levers.balance, self.rows])
        rows = [np.pad(fixed, ((0, 0), (0, width - count))), *(row[None] for row, _ in caps)]
        upper = [np.zeros(len(levers.balance)), self.limits, np.array([cap for _, cap in caps])]
        if counted is not None:
            rows.append(np.hstack([np.eye(count), -np.diag(self.most_mw)])[counted > 0])
            upper.append(np.zeros(len(rows[-1])))
        matrix, highest = np.vstack(rows), np.concatenate(upper)
        lowest = np.where(np.arange(len(highest)) < len(levers.balance), 0.0, -np.inf)
        solver = new_solver()
        solver.addVars(width, np.zeros(width), np.append(self.most_mw, np.ones(width - count)))
        solver.changeColsCost(width, np.arange(width, dtype=np.int32), costs)
        at, column = np.nonzero(np.abs(matrix) > 1e-9)
        starts = np.searchsorted(at, np.arange(len(matrix))).astype(np.int32)
        solver.addRows(
            len(matrix),
            lowest,
            highest,
            len(at),
            starts,
            column.astype(np.int32),
            matrix[at, column],
        )
        if counted is not None:
            _make_mixed(solver, count + np.flatnonzero(counted))
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        if not solver.getSolution().value_valid:
            raise NoSolutionError(solver.modelStatusToString(solver.getModelStatus()))
        pull_mw = np.array(solver.getSolution().col_value)[:count]
        return np.where(pull_mw > 10 * _TOLERANCE_MW, pull_mw, 0.0)


def _make_mixed(solver: highspy.Highs, switches: Indices) -> None:
    integer = np.full(len(switches), int(highspy.HighsVarType.kInteger), np.uint8)
    solver.changeColsIntegrality(len(switches), switches.astype(np.int32), integer)
    solver.setOptionValue("solver", "choose")
    solver.setOptionValue("presolve", "on")
    solver.setOptionValue("mip_max_nodes", _MOST_NODES)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_abs_gap", 1e-3)
    for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
        solver.setOptionValue(f"mip_heuristic_run_{heuristic}", False)  # slower than the search
