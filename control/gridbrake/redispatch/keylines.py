"""How each bus bears on the most loaded branches, by which the published methods pick controls."""

import numpy as np

from gridbrake.arrays import Floats, Indices
from gridbrake.physics.flow import Flow
from gridbrake.physics.sensitivity import quantities
from gridbrake.redispatch.gradients import Gradients
from gridbrake.redispatch.problem import Problem

KEY_LOADING = 0.9
_MOST_LINES = 60


def key_lines(flow: Flow, above: float = KEY_LOADING) -> Indices:
    """Branches and interfaces, as rows of `every_loading`."""
    rows = np.argsort(-flow.every_loading, kind="stable")[:_MOST_LINES]
    return np.sort(rows[flow.every_loading[rows] > above])


def key_sensitivities(problem: Problem, flow: Flow, rows: Indices) -> Floats:
    """For each of these, in rising order, how much its flow grows per MW at each bus."""
    count = len(problem.grid.branches)
    branches, interfaces = rows[rows < count], rows[rows >= count] + count
    ends = flow.end_loading[:, branches].argmax(axis=0) * count + branches
    values, gradients = quantities(flow), Gradients(problem, flow)
    by_mw = [
        gradients.unreferred(ends, np.sign(values[ends])),
        gradients.exact.by_injection(interfaces, np.sign(values[interfaces]))[:, 0::2],
    ]
    return np.concatenate(by_mw)
