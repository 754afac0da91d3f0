"""Writing a plan's set-points into a pandapower network."""

from collections.abc import Iterable, Iterator
from typing import Any

from gridbrake.errors import InputError
from gridbrake.plan import Action

_SAME_MW = 0.001


def write_set_points(net: Any, actions: Iterable[Action]) -> None:
    changes = [change for action in actions for change in _changes(net, action)]
    for table, index, column, value in changes:
        net[table].at[index, column] = value


def _changes(net: Any, action: Action) -> Iterator[tuple[str, int, str, float]]:
    table, _, number = action.element.partition(":")
    place = f"{net.name or 'network'}: {action.element}"
    is_known = table in ("ext_grid", "gen", "sgen", "load") and number.isdigit()
    if not is_known or (index := int(number)) not in net[table].index:
        raise InputError(f"{place}: is no unit or load of this net that takes a set-point")
    row = net[table].loc[index]
    if table == "ext_grid" or (table == "gen" and row.slack):
        return  # the power flow gives it the balance
    now_mw = row.p_mw * row.scaling
    if abs(now_mw - action.from_mw) > _SAME_MW and abs(now_mw - action.to_mw) > _SAME_MW:
        raise InputError(
            f"{place}: p_mw gives {now_mw:.3f} MW, but the plan starts from {action.from_mw:.3f}"
        )
    if not row.scaling:
        yield from ((table, index, *pair) for pair in (("scaling", 1.0), ("p_mw", action.to_mw)))
        if table == "sgen":
            yield table, index, "q_mvar", 0.0
        return
    yield table, index, "p_mw", action.to_mw / row.scaling
    if table == "load" and now_mw:
        yield table, index, "q_mvar", row.q_mvar * action.to_mw / now_mw
