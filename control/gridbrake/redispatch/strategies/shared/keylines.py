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
    which, gradients = _quantities(flow, rows), Gradients(problem, flow)
    directions, is_end = np.sign(quantities(flow)[which]), rows < len(problem.grid.branches)
    by_mw = [
        gradients.unreferred(which[is_end], directions[is_end]),
        gradients.exact.by_injection(which[~is_end], directions[~is_end])[:, 0::2],
    ]
    return np.concatenate(by_mw)


def key_gradients(problem: Problem, flow: Flow, rows: Indices) -> Floats:
    """The same, exactly, by MW and Mvar as `Sensitivity.by_injection` gives them."""
    which = _quantities(flow, rows)
    return Gradients(problem, flow).exact.by_injection(which, np.sign(quantities(flow)[which]))


def _quantities(flow: Flow, rows: Indices) -> Indices:
    """A branch's more loaded end, or the interface."""
    count = len(flow.loading)
    at_to_end = flow.end_loading[:, rows.clip(max=count - 1)].argmax(axis=0) > 0
    return np.where(at_to_end | (rows >= count), rows + count, rows)
