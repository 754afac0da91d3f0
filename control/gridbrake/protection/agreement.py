"""Where phasors cannot rule a fault out, whether the flow is the one that the outages explain.

Each function gives a doubt in words, or nothing.
"""

import numpy as np

from gridbrake.arrays import Complexes, Flags, Floats
from gridbrake.protection.picture import Picture

# Just above what 1% total vector error can do.
_EXACT_SHARE, _EXACT_VM_PU = 0.021, 0.011
_EXACT_S = 0.3  # after this a swing may carry a faulted flow through the model's
_MEAN_SHARE, _MEAN_VM_PU = 0.7, 0.02  # the first is of `agreement_percent`
MEAN_S = 0.5
_LEVEL_S = 0.12  # over which the level before a step is taken
# How far a swing may take the flow, beyond the size of the transfer, as a share of the flow:
# after a plain switching, and after a fault.
_SWING_MW = (0.25, 1.0)
_SWING_MVAR = (0.25, 0.5)
_SWING_SAG = 2.0  # times the usual
_FAULT_ANGLES_DEG = (50.0, 130.0)
_ANGLE_ERROR_DEG = 20.0
_EXCESS_CURRENT = 1.25
_DEAD_VM_PU = 0.1
DIFFERS = "its measured flow differs from the model's"


def unsound_phasors(picture: Picture, row: int) -> str:
    """A low voltage at any measured end within reach, or a fault's impedance angle at its own."""
    phasors, model, settings = picture.phasors, picture.model, picture.settings
    rows = picture.scales.reach(row)
    rows = rows[model.point.branch_closed[rows]]
    fresh = phasors.time[:, rows] > picture.now - settings.fresh_s
    vm_pu, size_pu = np.abs(phasors.voltage_pu[:, rows]), np.abs(phasors.current_pu[:, rows])
    noise_pu, power_pu = picture.scales.noise_pu[rows], phasors.power_pu(rows)
    sag_pu = settings.voltage_sag_pu * (_SWING_SAG if picture.swinging else 1)
    least_pu = (model.least_vm_pu[:, rows] - sag_pu).clip(settings.voltage_floor_pu)
    is_low = fresh & (vm_pu < least_pu) & ((vm_pu > _DEAD_VM_PU) | (size_pu > noise_pu))
    most_pu = _EXCESS_CURRENT * model.most_current_pu[:, rows]
    is_fault_like = (rows == row) & (
        size_pu > most_pu + (50 if picture.swinging else 20) * noise_pu
    )
    if is_fault_like.any() and model.solved is not None:
        angle_deg = np.angle(power_pu, deg=True)  # that of V/I
        error_deg = np.abs(np.angle(power_pu * model.solved.power_pu[:, rows].conj(), deg=True))
        is_fault_like &= (angle_deg > _FAULT_ANGLES_DEG[0]) & (angle_deg < _FAULT_ANGLES_DEG[1])
        is_fault_like &= error_deg > _ANGLE_ERROR_DEG
    for name, flags in (("low voltage", is_low), ("a fault's impedance angle", is_fault_like)):
        if flags.any():
            return f"{name} on {picture.grid.branches.ids[rows[flags.any(axis=0)][0]]}"
    return ""


def beyond_swing(picture: Picture, row: int, *, after_fault: bool) -> str:
    """The flow must match the model, or be swinging about it."""
    rows, model = np.array([row]), picture.model
    power_pu = picture.phasors.power_pu(rows)
    allowed_pu = picture.settings.agreement_percent / 100 * np.abs(power_pu)
    for each in (power_pu, power_pu - picture.bias_pu[:, rows]):
        if (model.distance_pu(each, rows) <= allowed_pu).all():
            return ""
    if model.flow is None or not picture.swinging:
        return DIFFERS
    starts = [model.flow, *(start for start, _ in model.governing)]
    offset_pu = power_pu - np.array([each.power_pu[:, rows] for each in starts])
    is_within = np.abs(offset_pu.real) <= _swing_pu(picture, row, after_fault)
    is_within &= np.abs(offset_pu.imag) <= _SWING_MVAR[after_fault] * np.abs(power_pu).max()
    return "" if is_within.all(axis=(1, 2)).any() else DIFFERS


def risen(picture: Picture, row: int, least_current_pu: float, *, after_fault: bool) -> str:
    """Once blocked, the flow may fall, but not rise further than a swing takes it."""
    most_pu = max(picture.model.most_current_pu[:, row].max(), least_current_pu)
    most_pu *= 1 + picture.settings.agreement_percent / 100
    most_pu += _swing_pu(picture, row, after_fault) if picture.swinging else 0.0
    has_risen = np.abs(picture.phasors.current_pu[:, row]).max() > most_pu
    return "its current rose beyond what the outages explain" if has_risen else ""


class Trace:
    """One branch's last instants with both ends, from when the last switching had shown."""

    def __init__(self, picture: Picture, row: int, until: float) -> None:
        self._picture, self._row, self._until = picture, row, until
        times, voltage, current = picture.phasors.history.between(
            max(until - MEAN_S - 0.05, picture.switched_at), until, np.array([row])
        )
        is_whole = np.isfinite(voltage).all(axis=(1, 2))
        self._times: Floats = times[is_whole]
        self._vm_pu: Floats = np.abs(voltage[is_whole, :, 0]).T  # (2, k)
        self._power_pu: Complexes = (voltage * current.conj())[is_whole, :, 0].T
        self._shown_at = picture.switched_at + picture.settings.filter_s / 2

    def matches_exactly(self) -> bool:
        """Just after the switching, before anything has had time to swing."""
        is_early = len(self._times) > 0 and self._until < self._picture.switched_at + _EXACT_S
        return is_early and self._matches(self._times == self._until, _EXACT_SHARE, _EXACT_VM_PU)

    def matches_now(self) -> bool:
        share = self._picture.settings.agreement_percent / 100
        return self._matches(self._times == self._until, share, np.inf)

    def matches_on_average(self, since: float) -> bool:
        """A swing evens out over the window, and a fault does not."""
        if self._until < max(since, self._shown_at) + MEAN_S:
            return False
        share = _MEAN_SHARE * self._picture.settings.agreement_percent / 100
        return self._matches(self._times >= self._until - MEAN_S, share, _MEAN_VM_PU)

    def has_stepped(self) -> bool:
        """Whether the flow has left both its level and its trend of a window ago, or since."""
        settings, times = self._picture.settings, self._times - self._until
        power_pu = self._power_pu[0] - self._power_pu[1]  # the two ends' noise partly cancels
        is_earlier = (times < 0) & (self._times >= self._shown_at)
        if not is_earlier.any():
            return False
        allowed_pu = settings.step_percent / 100 * abs(power_pu[-1])
        calm_pu = self.calm_level_pu()
        # A flow that has been calm has shown that it needs no allowance for noise.
        if calm_pu is not None and abs(power_pu[-1] - calm_pu) > allowed_pu:
            return True
        allowed_pu += 2 * self._picture.scales.noise_pu[self._row]
        for lag_s in (0.0, settings.filter_s / 2, settings.filter_s):
            if not len(held := np.flatnonzero(is_earlier & (times <= -lag_s))):
                break
            held = held[times[held] >= times[held[-1]] - _LEVEL_S]
            level_pu, ages_s = power_pu[held].mean(), times[held] - times[held].mean()
            slope_pu = ages_s @ power_pu[held] / (ages_s @ ages_s) if len(held) > 2 else 0.0
            change_pu = power_pu[-1] - level_pu
            if min(abs(change_pu), abs(change_pu + slope_pu * times[held].mean())) > allowed_pu:
                return True
        return False

    def calm_level_pu(self) -> complex | None:
        """The flow before the last window, if it was too steady to have swung since."""
        is_earlier = self._times < self._until - self._picture.settings.filter_s
        if self._until < self._shown_at + MEAN_S + _LEVEL_S or is_earlier.sum() < 2:
            return None
        through_pu = (self._power_pu[0] - self._power_pu[1])[is_earlier]
        level_pu = complex(through_pu.mean())
        return (
            level_pu if np.abs(through_pu - level_pu).max() < _EXACT_SHARE * abs(level_pu) else None
        )

    def is_back_at(self, level_pu: complex) -> bool:
        moved_pu = (self._power_pu[0] - self._power_pu[1]).mean() - level_pu
        return bool(abs(moved_pu) < self._picture.settings.step_percent / 200 * abs(level_pu))

    def _matches(self, chosen: Flags, share: float, vm_error_pu: float) -> bool:
        model, rows = self._picture.model, np.array([self._row])
        if model.flow is None or not chosen.any():
            return False
        flows = {model.flow, *(each for way in model.governing for each in way)}
        modelled_pu = np.abs([each.end_voltage_pu[:, self._row] for each in flows])
        vm_pu = self._vm_pu[:, chosen].mean(axis=1)
        sag_pu = vm_pu - vm_pu.clip(modelled_pu.min(axis=0), modelled_pu.max(axis=0))
        power_pu = self._power_pu[:, chosen].mean(axis=1, keepdims=True)
        # The way to a command's set-points does not count here: a fault can land anywhere on it.
        return bool((np.abs(sag_pu) < vm_error_pu).all()) and any(
            (model.distance_pu(each, rows, commanded=False) <= share * np.abs(power_pu)).all()
            for each in (power_pu, power_pu - self._picture.bias_pu[:, rows])
        )


def _swing_pu(picture: Picture, row: int, after_fault: bool) -> float:
    model = picture.model
    transfer_pu = model.rise[row] * picture.grid.rating_pu[:, row].min()
    return float(transfer_pu + _SWING_MW[after_fault] * model.most_current_pu[:, row].max())
