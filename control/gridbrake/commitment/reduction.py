"""Flow limits that others imply, by the four rules of Wang, Bao, Li, Yao, Guo, Lin and Kuang."""

from dataclasses import dataclass

import numpy as np

from gridbrake.arrays import Flags, Floats, Indices
from gridbrake.commitment.factors import Case
from gridbrake.commitment.instance import Lines
from gridbrake.commitment.schedule import Rows

_UNBOUNDED_MW = 1e30  # finite, so that a share of 0 cancels it


@dataclass(frozen=True, eq=False)
class Reduced:
    kept: Flags  # (cases, lines)
    base_limit_mw: Floats  # the normal limits, with outages of parallel lines folded in
    rows: Rows


def unreduced(lines: Lines, cases: list[Case]) -> Reduced:
    kept = np.array([case.watched for case in cases])
    return Reduced(kept, lines.normal_mw, Rows(int(kept.sum()) * lines.normal_mw.shape[1]))


def reduce(lines: Lines, cases: list[Case]) -> Reduced:
    kept, steps = unreduced(lines, cases).kept, lines.normal_mw.shape[1]
    group, size = _parallel_groups(lines), np.abs(lines.susceptance)
    least_mw, most_mw = lines.emergency_mw.min(axis=1), lines.emergency_mw.max(axis=1)
    counts = [kept.sum()]

    # Parallel lines carry flows in a fixed ratio, so the tightest stands for them all.
    seen = set()
    for case, keep in zip(cases[1:], kept[1:], strict=True):
        alike = (group, lines.susceptance, least_mw)
        twin = tuple(sorted(zip(*(each[case.out].tolist() for each in alike), strict=True)))
        keep &= _tightest(group, least_mw / size, keep) & (twin not in seen)
        seen.add(twin)
    base_rows = _tightest(group, lines.normal_mw.max(axis=1) / size, kept[0]).sum()
    counts.append(kept[1:].sum() + base_rows)

    # Losing one of them only scales the others' flows.
    base_mw = lines.normal_mw.copy()
    for case, keep in zip(cases[1:], kept[1:], strict=True):
        if len(set(group[case.out].tolist())) != 1:
            continue
        for line in np.flatnonzero(keep & (group == group[case.out[0]])):
            turn = np.where(lines.buses[0, case.out] == lines.buses[0, line], 1, -1)
            ratios = turn * lines.susceptance[case.out] / lines.susceptance[line]
            if (scale := 1 + case.shares[line] @ ratios) >= 1:
                base_mw[line] = np.minimum(base_mw[line], lines.emergency_mw[line] / scale)
                keep[line] = False
    angle_rad = base_mw.max(axis=1) / size
    kept[0] = _tightest(group, angle_rad, np.isfinite(base_mw.min(axis=1)))
    counts.append(kept.sum())

    # With every line at its base limit, most still cannot reach their emergency one.
    widest_rad = np.full(len(group), np.inf)
    np.minimum.at(widest_rad, group, angle_rad)
    bound_mw = np.minimum(widest_rad[group] * size, _UNBOUNDED_MW)
    for case, keep in zip(cases[1:], kept[1:], strict=True):
        keep &= bound_mw + np.abs(case.shares) @ bound_mw[case.out] > least_mw
    counts.append(kept.sum())

    _drop_mirrors(cases, kept, bound_mw, least_mw, most_mw.clip(max=_UNBOUNDED_MW))
    removed = -np.diff([*counts, kept.sum()]) * steps
    return Reduced(kept, base_mw, Rows(int(counts[0]) * steps, *removed.tolist()))


def _parallel_groups(lines: Lines) -> Indices:
    """A line whose limits change in the day stands alone, since the tightest might change too."""
    limits = np.array([lines.normal_mw, lines.emergency_mw])
    changes = (limits != limits[:, :, :1]).any(axis=(0, 2))
    shift_rad = lines.shift_rad * np.sign(lines.buses[1] - lines.buses[0]) + 0.0
    keys = [*np.sort(lines.buses, axis=0), shift_rad, changes * (1 + np.arange(len(shift_rad)))]
    return np.unique(np.array(keys).T, axis=0, return_inverse=True)[1].ravel()


def _tightest(group: Indices, angle_rad: Floats, among: Flags) -> Flags:
    rows = np.flatnonzero(among)
    rows = rows[np.argsort(angle_rad[rows], kind="stable")]
    chosen = np.zeros(len(group), bool)
    chosen[rows[np.unique(group[rows], return_index=True)[1]]] = True
    return chosen


def _drop_mirrors(
    cases: list[Case], kept: Flags, bound_mw: Floats, least_mw: Floats, most_mw: Floats
) -> None:
    """The limit on m without n may follow from that on n without m, if that one stays."""
    without = np.full(len(bound_mw), -1)
    for at, case in reversed(list(enumerate(cases))):
        if len(case.out) == 1:
            without[case.out[0]] = at
    for n in np.flatnonzero(without >= 0):
        m = np.flatnonzero(kept[without[n]] & (without >= 0) & kept[without, n])
        onto_m = cases[without[n]].shares[m, 0]
        onto_n = np.array([cases[at].shares[n, 0] for at in without[m]])
        reach_mw = np.abs(onto_m) * most_mw[n] + np.abs(1 - onto_m * onto_n) * bound_mw[m]
        with np.errstate(divide="ignore", invalid="ignore"):
            other_mw = most_mw[n] / np.abs(onto_n) + np.abs(onto_m - 1 / onto_n) * bound_mw[n]
        kept[without[n], m[np.fmin(reach_mw, other_mw) <= least_mw[m]]] = False
