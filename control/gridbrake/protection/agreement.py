"""Whether a branch's measured flow is the one that the outages explain."""

import numpy as np

from gridbrake.grid.elements import name_some
from gridbrake.protection.picture import Picture

# Just above what 1% total vector error can do.
_EXACT_SHARE, _EXACT_VM_PU = 0.021, 0.011
# How far a swing may take the flow, beyond the size of the transfer, as a share of the flow:
# after a plain switching, and after a fault.
_SWING_MW = (0.25, 1.0)
_SWING_MVAR = (0.25, 0.5)


def unseen_neighbours(picture: Picture, row: int) -> list[int]:
    """The next branches on which phasors cannot rule a fault out."""
    rows = picture.scales.next_to(row)
    reports = picture.topology.reports["branch"]
    long_open = ~picture.model.point.branch_closed[rows]
    long_open &= reports.changed_at[rows] < picture.now - picture.settings.swing_s
    since = max(picture.now - picture.settings.fresh_s, picture.switched_at)
    return [int(each) for each in rows[(picture.faults.sound_at[rows] < since) & ~long_open]]


def doubt_about_neighbours(picture: Picture, row: int) -> str:
    """A fault on an unmeasured neighbour can hide in a step that seems explained, or a swing."""
    stepped_at = max(picture.switched_at, picture.faults.steps.excused_at[:, row].max())
    if picture.now >= stepped_at + picture.settings.unseen_wait_s or picture.model.flow is None:
        return ""
    if not (unseen := unseen_neighbours(picture, row)):
        return ""
    modelled_pu = np.abs(picture.model.flow.end_voltage_pu[:, row])
    sag_pu = modelled_pu - np.abs(picture.phasors.voltage_pu[:, row])
    # The way to a command's set-points does not count here: a fault can land anywhere on it.
    power_pu = picture.phasors.power_pu(np.array([row])).ravel()
    error_pu = power_pu - picture.model.flow.power_pu[:, row]
    exact = any(
        (np.abs(each) <= _EXACT_SHARE * np.abs(power_pu)).all()
        for each in (error_pu, error_pu - picture.bias_pu[:, row])
    )
    if exact and (np.abs(sag_pu) < _EXACT_VM_PU).all():
        return ""
    return f"a fault cannot be ruled out yet, since {_lacking(picture, unseen)}"


def doubt_about_start(picture: Picture, row: int) -> str:
    """The flow must match the model, or be swinging about it with no fault possible next door."""
    rows, model = np.array([row]), picture.model
    power_pu = picture.phasors.power_pu(rows)
    if _agrees(picture, row):
        return ""
    differs = "its measured flow differs from the model's"
    if model.flow is None or not picture.swinging:
        return differs
    if unseen := unseen_neighbours(picture, row):
        return f"{differs}; it may be swinging, but {_lacking(picture, unseen)}"
    after_fault = picture.followed_fault
    # With no fault to throw the machines forward, a swing starts short of the final flow.
    rose_smoothly = picture.least_current_pu[row] <= model.most_current_pu[:, row].max()
    offset, size_pu = (power_pu - model.flow.power_pu[:, rows]).ravel(), np.abs(power_pu).max()
    within = (np.abs(offset.real) <= swing_pu(picture, row)).all()
    within &= (np.abs(offset.imag) <= _SWING_MVAR[after_fault] * size_pu).all()
    return "" if within and (rose_smoothly or after_fault) else differs


def doubt_about_rise(picture: Picture, row: int, least_current_pu: float) -> str:
    """Once blocked, the flow may fall, but not rise further than a swing takes it."""
    most_pu = max(picture.model.most_current_pu[:, row].max(), least_current_pu)
    most_pu *= 1 + picture.settings.agreement_percent / 100
    if picture.swinging:
        most_pu += swing_pu(picture, row)
    risen = np.abs(picture.phasors.current_pu[:, row]).max() > most_pu
    return "its current rose beyond what the outages explain" if risen else ""


def swing_pu(picture: Picture, row: int) -> float:
    model = picture.model
    transfer_pu = model.rise[row] * picture.grid.rating_pu[:, row].min()
    return float(
        transfer_pu + _SWING_MW[picture.followed_fault] * model.most_current_pu[:, row].max()
    )


def _agrees(picture: Picture, row: int) -> bool:
    share = picture.settings.agreement_percent / 100
    rows, model = np.array([row]), picture.model
    power_pu = picture.phasors.power_pu(rows)
    return any(
        (model.distance_pu(each, rows) <= share * np.abs(power_pu)).all()
        for each in (power_pu, power_pu - picture.bias_pu[:, rows])
    )


def _lacking(picture: Picture, rows: list[int]) -> str:
    names = name_some(picture.grid.branches.ids[row] for row in rows)
    return f"there are no sound phasors at both ends of {names}"
