"""The loss of one branch, solved on the intact grid's factor by compensation.

The first step is the linear estimate, and each further one corrects it towards the AC solution.
"""

from collections.abc import Iterator

import numpy as np

from gridbrake.arrays import Complexes, Indices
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
        self._jacobian, self._flow = jacobian, flow
        unknowns = unknowns_of(np.unique(flow.grid.branches.buses[:, rows]))
        self._place = dict(zip(unknowns.tolist(), range(len(unknowns)), strict=True))
        jacobian.move_to(flow.network, flow.voltage_pu)
        self._inverse = inverse_columns(jacobian, flow.network, unknowns)
        self._schedule_pu = flow.network.power_pu(flow.voltage_pu)

    def steps(self, row: int, kept_end: int | None = None) -> Iterator[tuple[Complexes, float]]:
        """Ever better voltages, each with the sum of the mismatches that it leaves, in per unit.

        A branch that splits the grid stays on at `kept_end`, so that what it cuts off stays
        solvable while having no effect on the rest.
        """
        flow, network = self._flow, self._flow.network
        buses = flow.grid.branches.buses[:, row]
        unknowns = unknowns_of(buses)
        removed = np.array([kept_end != 0, kept_end != 1])
        own, mutual = network.self_pu[:, row] * removed, network.mutual_pu[:, row] * removed
        free = network.free_weight[unknowns]
        inverse = self._inverse[[self._place[unknown] for unknown in unknowns.tolist()]]
        block = branch_jacobian(flow.power_pu[:, row] * removed, flow.across_pu[:, row] * removed)
        if (correction := correction_for(block, inverse, unknowns, network)) is None:
            return
        voltage = flow.voltage_pu
        step = -((flow.power_pu[:, row] * removed).view(float) * free) @ inverse
        while True:
            voltage = stepped(voltage, step + (correction @ step[unknowns]) @ inverse)
            mismatch = network.power_pu(voltage) - self._schedule_pu
            ends = voltage[buses]
            mismatch[buses] -= ends * (own * ends + mutual * ends[::-1]).conj()
            residual = mismatch.view(float) * network.free_weight
            yield voltage, float(np.abs(residual).sum())
            step = self._jacobian.factor.solve(residual)
