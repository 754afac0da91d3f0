"""Turning a verified result into the plan that people and actuators read."""

import numpy as np

from gridbrake.grid.elements import name_some
from gridbrake.physics.flow import Flow
from gridbrake.plan import Action, Overload, Plan, Status
from gridbrake.redispatch.check import DECIMALS, OUTPUT_TOLERANCE_MW, Verdict
from gridbrake.redispatch.problem import Problem
from gridbrake.redispatch.strategies import Choice


def describe(problem: Problem, strategy: str, choice: Choice) -> Plan:
    verdict = choice.verdict
    grid, before, after = problem.grid, problem.before, verdict.flow
    actions = _actions(problem, verdict)
    overloaded = np.flatnonzero(before.every_loading > 1)
    overloaded = overloaded[np.argsort(-before.every_loading[overloaded], kind="stable")]
    remaining = tuple(grid.limited_ids[row] for row in overloaded if after.every_loading[row] > 1)
    status: Status = "partial" if remaining else "cleared" if len(overloaded) else "secure"
    move_mw = np.abs(verdict.move_mw)
    moving = move_mw > OUTPUT_TOLERANCE_MW
    return Plan(
        status=status,
        actions=actions,
        cost=round(verdict.cost, DECIMALS),
        shed_mw=round(float(verdict.shed_mw.sum()), DECIMALS),
        max_loading_percent=_percent(after.every_loading.max(initial=0.0)),
        moved_mw=round(float(move_mw.sum()), DECIMALS),
        ramp_s=round(
            60 * float((move_mw[moving] / grid.units.ramp_mw_per_min[moving]).max(initial=0)), 1
        ),
        losses_mw=round(after.losses_mw, DECIMALS),
        dead_load_mw=round(before.dead_load_mw, DECIMALS),
        overloads=tuple(
            Overload(
                grid.limited_ids[row],
                _percent(before.every_loading[row]),
                _percent(after.every_loading[row]),
            )
            for row in overloaded
        ),
        remaining=remaining,
        strategy=strategy,
        reason=_reason(problem, remaining),
        notes=(
            *choice.notes,
            *_margin_notes(problem, after),
            *_slack_notes(problem, verdict),
            *_state_notes(after),
        ),
    )


def _percent(loading: float) -> float:
    return round(100 * float(loading), 3)


def _actions(problem: Problem, verdict: Verdict) -> tuple[Action, ...]:
    grid, before = problem.grid, problem.before
    now_mw = before.unit_mw
    to_mw = now_mw + verdict.move_mw
    least_mw = np.zeros(len(now_mw))
    least_mw[before.network.islands.slacks] = OUTPUT_TOLERANCE_MW  # the others' rounding
    changes = [
        (grid.units.ids[row], now_mw[row], to_mw[row])
        for row in np.flatnonzero(np.abs(to_mw - now_mw) > least_mw)
    ] + [
        (grid.loads.ids[row], before.point.load_mw[row], verdict.flow.point.load_mw[row])
        for row in np.flatnonzero(verdict.shed_mw)
    ]
    return tuple(
        Action(element, round(float(old), DECIMALS), round(float(new), DECIMALS) + 0.0)
        for element, old, new in changes
    )


def _reason(problem: Problem, remaining: tuple[str, ...]) -> str:
    if not remaining:
        return ""
    if problem.out_of_time():
        return f"the deadline passed before {name_some(remaining)} could be cleared"
    return (
        f"no move within the limits on units, ramps ({problem.settings.horizon_s:.0f} s), "
        f"shedding, voltages and other branches was found to clear {name_some(remaining)}"
    )


def _margin_notes(problem: Problem, after: Flow) -> list[str]:
    short = np.flatnonzero(problem.margin_given_up(after) & (after.every_loading <= 1))
    if not len(short):
        return []
    named = name_some(tuple(problem.grid.limited_ids[row] for row in short))
    return [f"the {problem.settings.target_percent:g}% target was given up on {named}"]


def _slack_notes(problem: Problem, verdict: Verdict) -> list[str]:
    """A change in losses can let a slack's scheduled move pass a limit that its output keeps."""
    scheduled_mw = problem.before.unit_mw + verdict.move_mw
    beyond_mw = np.abs(scheduled_mw - scheduled_mw.clip(*problem.output_range_mw))
    return [
        f"{problem.grid.units.ids[row]} also takes the change in losses, "
        f"and ends at {verdict.flow.unit_mw[row]:.1f} MW"
        for row in np.flatnonzero(beyond_mw > OUTPUT_TOLERANCE_MW)
    ]


def _state_notes(flow: Flow) -> list[str]:
    islands, units = flow.network.islands, flow.grid.units
    notes = []
    if len(islands.slacks) > 1:
        notes.append(f"the grid runs as {len(islands.slacks)} islands")
    for row in islands.references:
        output_mw, low, high = flow.unit_mw[row], units.min_mw[row], units.max_mw[row]
        if not low - OUTPUT_TOLERANCE_MW <= output_mw <= high + OUTPUT_TOLERANCE_MW:
            notes.append(
                f"{units.ids[row]} balances its island at {output_mw:.1f} MW, "
                f"outside its {low:g} to {high:g} MW"
            )
    return notes
