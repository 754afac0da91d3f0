"""Drawing the PMUs of one case: their filters, latencies, stamps and errors."""

from dataclasses import dataclass

import numpy as np

from gridbrake_streams.simulation.transient.filters import FILTERS, PmuFilter

# The radii of a channel's fixed error and of its noise. Their sum is cut to the feed's TVE.
ERRORS = ((0.003, 0.01), (0.006, 0.006), (0.009, 0.002))


def pick(random, options, weights=None):
    return options[random.choice(len(options), p=weights)]


@dataclass(frozen=True)
class Fleet:
    """Substations whose frames arrive together."""

    filter: PmuFilter
    latency_s: float  # on top of the filter's
    stamp_error_s: float

    def __str__(self):
        late = f"+{1e3 * self.latency_s:.0f}ms" * bool(self.latency_s)
        off = f"(stamp {1e3 * self.stamp_error_s:+.2f}ms)" * bool(self.stamp_error_s)
        return self.filter.name + late + off


@dataclass(frozen=True)
class Devices:
    rows: np.ndarray  # branches with a PMU at both ends
    fleets: tuple[Fleet, ...]
    fleet_at: np.ndarray  # of each bus; -1 where it has no PMU
    frames_per_s: int
    sequences: bool
    fixed_error: float
    noise: float

    @property
    def recognition_s(self):
        """Two frames and the longest window."""
        return 2 / self.frames_per_s + max(fleet.filter.window_s for fleet in self.fleets)

    @property
    def latency_s(self):
        return max(fleet.latency_s for fleet in self.fleets)

    @property
    def classes(self):
        names = {fleet.filter.name for fleet in self.fleets}
        return names.pop() if len(names) == 1 else "mixed"

    def __str__(self):
        return f"{'/'.join(map(str, self.fleets))} at {self.frames_per_s}/s"


def draw_devices(system, rows, random, *, frames_per_s=None, mixed=False):
    """With `mixed`, classes, latencies and stamps all differ between substations."""
    classes, latencies, stamps = (mixed or random.random() < odds for odds in (0.3, 0.35, 0.25))
    filters = [FILTERS[pick(random, list(FILTERS), (0.1, 0.35, 0.3, 0.25))]] * 3
    if classes:
        filters = [FILTERS[name] for name in random.permutation(["P", "M6", "M10"])]
    latency_s = [0.0, *(latencies * random.uniform(0.05, 0.1, 2))]
    error_s = [0.0, stamps * pick(random, (-1e-3, 1e-3, random.uniform(-1e-3, 1e-3)))]
    # An event an instant for each fleet is what the controller's time goes into, so they are few.
    fleets = [Fleet(filters[0], 0.0, 0.0), Fleet(filters[1], latency_s[1], error_s[1])]
    if classes or (latencies and stamps):
        fleets.append(Fleet(filters[2], pick(random, latency_s), pick(random, error_s)))
    buses = np.unique(system.ends[:, rows])
    drawn = [pick(random, fleets) for _ in buses]
    used = tuple(fleet for fleet in dict.fromkeys(fleets) if fleet in drawn)
    fleet_at = np.full(len(system.base_kv), -1)
    fleet_at[buses] = [used.index(fleet) for fleet in drawn]
    rate = frames_per_s or pick(random, (30, 50, 60))
    return Devices(rows, used, fleet_at, rate, random.random() < 0.5, *pick(random, ERRORS))
