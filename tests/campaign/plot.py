"""The campaign's figure."""

import numpy as np
from matplotlib.figure import Figure

from tests.campaign.judge import OBSERVABLE, UNMEASURED, ZONE2_S, ZONE3_S


def plot(results, path):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    overloads = [overload for each in results.get("transfer", ()) for overload in each.overloads]
    for sight in (OBSERVABLE, UNMEASURED):
        _shares(left, [each.exposed_s for each in overloads if each.sight == sight], sight)
    for name, delay_s in (("zone 2", ZONE2_S), ("zone 3", ZONE3_S)):
        left.axvline(delay_s, color="grey", linestyle=":")
        left.text(delay_s + 0.01, 30, name, color="grey")
    left.set(xlim=(0, 1.2), title="Overloads, %", xlabel="longest time overloaded and unblocked, s")
    for kind, label in (("fault", "faults"), ("slip", "pole slips")):
        shares = [
            max(hold.held_s / hold.allowed_s for hold in each.holds)
            for each in results.get(kind, ())
            if any(hold.at_onset or hold.held_s for hold in each.holds)
        ]
        _shares(right, shares, f"{len(shares)} {label}")
    right.axvline(1, color="grey", linestyle=":")
    right.set(xlim=(0, 1.5), title="Faults and slips that met a block, %")
    right.set_xlabel("time blocked over time allowed")
    for axes in (left, right):
        axes.set_ylim(0, 101)
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=100)


def _shares(axes, values, label):
    percent = np.linspace(0, 100, len(values) + 1)
    axes.step([0, *sorted(values), 1e3], [*percent, percent[-1]], where="post", label=label)
