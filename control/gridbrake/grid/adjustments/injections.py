"""A state's shunts and unit limits, checked and laid over those that stand."""

from collections.abc import Iterator, Mapping

from gridbrake.errors import InputError
from gridbrake.events import ShuntState, UnitState
from gridbrake.grid.adjustments.checks import check_range, rows_of
from gridbrake.grid.model import Grid

_MOST_MW = 1e12
_MOST_MVAR = 1e5


def merge_shunt(
    grid: Grid, standing: Mapping[str, ShuntState], element: str, given: ShuntState
) -> Iterator[tuple[str, ShuntState]]:
    if (shunt := grid.shunts.get(element)) is None:
        raise InputError(f"{element}: shunts: the model has no such shunt")
    check_range(element, "capacitive_mvar", given.capacitive_mvar, -_MOST_MVAR, _MOST_MVAR)
    if given.step is not None:
        if shunt.most_steps is None:
            raise InputError(f"{element}: step: the model gives it no steps; give capacitive_mvar")
        check_range(element, "step", given.step, 0, shunt.most_steps)
        step_pu = shunt.at_step(given.step)
        if step_pu is None or not abs(step_pu.imag) * grid.base_mva <= _MOST_MVAR:
            raise InputError(f"{element}: step {given.step:g} is none of its steps")
        yield element, given
    elif given.capacitive_mvar is not None:
        yield element, ShuntState(standing.get(element, given).step, given.capacitive_mvar)


def merge_unit(
    grid: Grid, standing: Mapping[str, UnitState], element: str, given: UnitState
) -> Iterator[tuple[str, UnitState]]:
    field = "max_mw" if given.min_mw is None else "min_mw"
    check_range(element, "min_mw", given.min_mw, -_MOST_MW, _MOST_MW)
    check_range(element, "max_mw", given.max_mw, -_MOST_MW, _MOST_MW)
    units = grid.units
    for row in rows_of(grid, element, "unit", field):
        old = standing.get(units.ids[row], given)
        min_mw = old.min_mw if given.min_mw is None else given.min_mw
        max_mw = old.max_mw if given.max_mw is None else given.max_mw
        low_mw = units.min_mw[row] if min_mw is None else min_mw
        high_mw = units.max_mw[row] if max_mw is None else max_mw
        if low_mw > high_mw:
            raise InputError(f"{element}: min_mw {low_mw:g} is above max_mw {high_mw:g}")
        yield units.ids[row], UnitState(min_mw=min_mw, max_mw=max_mw)
