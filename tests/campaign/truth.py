"""What was true of a branch, and whether it was blocked, at every moment of a run."""

import numpy as np

from gridbrake_streams.simulation.distance import in_zone3
from tests.campaign.steps import around

NOTICED = 0.1  # share of its rating by which a fault must change a relay's current


class Timeline:
    """A run cut wherever the plant was sampled or one branch's lease began or ended."""

    def __init__(self, trace, leases, end_at):
        arrived, until = np.vstack([[-np.inf, -np.inf], *([] if leases is None else leases)]).T
        edges = np.concatenate([trace.times, arrived, until])
        self.edges = np.unique(edges.clip(trace.times[0], min(end_at, trace.times[-1])))
        self.widths_s = np.diff(self.edges)
        self.times = self.edges[:-1] + self.widths_s / 2
        self.samples = np.searchsorted(trace.times, self.times, "right") - 1
        self.blocked = until[np.searchsorted(arrived, self.times, "right") - 1] > self.times

    def total_s(self, flags):
        return float(self.widths_s[flags].sum())

    def longest(self, flags):
        """The length of the longest stretch, and when it ended."""
        began, ended = self.edges[np.flatnonzero(np.diff(np.r_[0, flags, 0]))].reshape(-1, 2).T
        if not len(began):
            return 0.0, float(self.edges[-1])
        return float((ended - began).max()), float(ended[np.argmax(ended - began)])


def loading(study, trace, rows):
    return (abs(trace.readings.current_pu[..., rows]) / study.rating_pu[:, rows]).max(axis=1)


def faulted(trace):
    flags = np.zeros(len(trace.times), bool)
    for stretch in trace.stretches:
        flags[stretch.samples] = stretch.fault is not None
    return flags


def duty(study, trace, rows):
    """By sample, which relays are next to the fault, and which see it and so should back it up."""
    system = study.system
    beside, backs_up = np.zeros((2, len(trace.times), len(rows)), bool)
    for stretch in trace.stretches:
        if stretch.fault is None or not len(rows):
            continue
        near = np.isin(rows, around(system, [system.row_of[stretch.fault.element]]))
        healthy = stretch.unfaulted.readings(stretch.emf_pu)
        seen, own = trace.readings, stretch.samples
        actual = seen.voltage_pu[own][..., rows], seen.current_pu[own][..., rows]
        without = healthy.voltage_pu[..., rows], healthy.current_pu[..., rows]
        in_zone, anyway = (in_zone3(*each, system.reach_pu[:, rows]) for each in (actual, without))
        felt = abs(actual[1] - without[1]) > NOTICED * study.rating_pu[:, rows]
        beside[own] = near
        backs_up[own] = (near & (felt | in_zone).any(axis=1)) | (in_zone & ~anyway).any(axis=1)
    return beside, backs_up
