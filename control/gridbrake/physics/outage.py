"""The loss of one branch, solved on the intact grid's factor by compensation.

The first step is the linear estimate, and each further one corrects it towards the AC solution.
"""

import numpy as np

from gridbrake.arrays import Floats, Indices
from gridbrake.physics.compensation import (
    branch_jacobian,
    correction_for,
    inverse_columns,
    unknowns_of,
)
from gridbrake.physics.flow import Flow
from gridbrake.physics.jacobian import Jacobian
from gridbrake.physics.newton import stepped


class OutageBlock:
    """Some branches that lie close together, and so share the columns of the inverse Jacobian."""

    def __init__(self, jacobian: Jacobian, flow: Flow, rows: Indices) -> None:
        self.flow, self.factor = flow, jacobian.factor
        unknowns = unknowns_of(np.unique(flow.grid.branches.buses[:, rows]))
        self._place = dict(zip(unknowns.tolist(), range(len(unknowns)), strict=True))
        jacobian.move_to(flow.network, flow.voltage_pu)
        self._inverse = inverse_columns(jacobian, flow.network, unknowns)
        self.schedule_pu = flow.network.power_pu(flow.voltage_pu)

    def without(self, row: int, kept_end: int | None = None) -> "Estimate | None":
        """None if what remains is singular.

        A branch that splits the grid stays on at `kept_end`, so that what it cuts off stays
        solvable while having no effect on the rest.
        """
        flow = self.flow
        unknowns = unknowns_of(flow.grid.branches.buses[:, row])
        removed = np.array([kept_end != 0, kept_end != 1], float)
        inverse = self._inverse[[self._place[unknown] for unknown in unknowns.tolist()]]
        lost = branch_jacobian(flow.power_pu[:, row] * removed, flow.across_pu[:, row] * removed)
        if (correction := correction_for(lost, inverse, unknowns, flow.network)) is None:
            return None
        return Estimate(self, row, removed, unknowns, inverse, correction)


class Estimate:
    """The voltages after one outage, which each `improve` brings nearer to the solution."""

    def __init__(
        self,
        block: OutageBlock,
        row: int,
        removed: Floats,
        unknowns: Indices,
        inverse: Floats,
        correction: Floats,
    ) -> None:
        flow, network = block.flow, block.flow.network
        self._factor, self._network, self._schedule_pu = block.factor, network, block.schedule_pu
        self._unknowns, self._inverse, self._correction = unknowns, inverse, correction
        self._buses = flow.grid.branches.buses[:, row]
        self._own, self._mutual = (
            network.self_pu[:, row] * removed,
            network.mutual_pu[:, row] * removed,
        )
        lost_pu = flow.power_pu[:, row] * removed
        self.voltage_pu = flow.voltage_pu
        self.excess_pu = np.zeros(len(flow.voltage_pu), complex)  # power beyond each bus's schedule
        self.excess_pu[self._buses] = -lost_pu
        self._residual: Floats | None = None  # None while it lies at the branch's ends alone

    def reschedule(self, added_pu: Floats) -> None:
        """Have each bus inject this much more active power."""
        self._schedule_pu = self._schedule_pu + added_pu
        self.excess_pu -= added_pu
        self._residual = self.excess_pu.view(float) * self._network.free_weight

    def improve(self) -> float:
        """Take a step, and return the sum of the mismatches that it leaves, in per unit."""
        network, buses, unknowns = self._network, self._buses, self._unknowns
        if self._residual is None:
            step = self.excess_pu[buses].view(float) @ self._inverse
        else:
            step = self._factor.solve(self._residual)
        step += (self._correction @ step[unknowns]) @ self._inverse
        self.voltage_pu = stepped(self.voltage_pu, step)
        self.excess_pu = network.power_pu(self.voltage_pu) - self._schedule_pu
        ends = self.voltage_pu[buses]
        self.excess_pu[buses] -= ends * (self._own * ends + self._mutual * ends[::-1]).conj()
        self._residual = self.excess_pu.view(float) * network.free_weight
        return float(np.abs(self._residual).sum())

    def end_impedance_pu(self) -> float:
        """The most that a voltage at either end moves for each unit of power put in at either."""
        intact = self._inverse[:, self._unknowns]
        return float(np.abs((intact + intact @ self._correction.T @ intact)[:, 1::2]).max())
