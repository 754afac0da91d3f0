"""What a replay shows of an incident: loadings in time, blocks with their evidence, commands."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridbrake.arrays import Flags, Floats
from gridbrake.controller import Rejection
from gridbrake.grid.model import Grid
from gridbrake.outputs import Alert, Block, Command, Output
from gridbrake.protection.picture import Picture

MOST_KEPT = 200  # of each kind of message, so that a long recording still gives a short page
_MOST_SAMPLES = 1000


@dataclass(frozen=True)
class Moment:
    time: float
    loading: Floats
    closed: Flags


@dataclass
class Hold:
    """One block, with what was measured as it began, and its renewals."""

    block: Block
    loading: float
    modelled_loading: float
    rise: float  # of the loading, that the model puts down to the outages
    least_vm_pu: float
    impedance_angle_deg: float
    neighbours_seen: tuple[int, int]  # branch ends in zone 3 with fresh phasors, and all
    seconds_left: float
    until: float
    ending: str = "its lease was still running when the events ended"


class Incident:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.samples: list[tuple[float, NDArray[np.float16]]] = []  # each holds until the next
        self.worst: Moment | None = None
        self.last: Moment | None = None
        self.switchings: list[tuple[float, tuple[str, ...]]] = []  # what is open from then on
        self.holds: list[Hold] = []
        self.commands: list[Command] = []
        self.alerts: list[Alert] = []
        self.counts: Counter[str] = Counter()
        self._held: dict[str, Hold] = {}
        self._outages: tuple[str, ...] = ()
        self._band = 0.002  # a smaller change of loading gets no sample

    def observe(self, picture: Picture, results: list[Output | Rejection]) -> None:
        if picture.now > -np.inf:
            self._sample(picture)
        for result in results:
            if isinstance(result, Block):
                self._block(picture, result)
                continue
            self.counts[type(result).__name__] += 1
            if isinstance(result, Command) and len(self.commands) < MOST_KEPT:
                self.commands.append(result)
            elif isinstance(result, Alert) and len(self.alerts) < MOST_KEPT:
                self.alerts.append(result)

    def _sample(self, picture: Picture) -> None:
        now = self.last = Moment(picture.now, picture.loading, picture.model.point.branch_closed)
        if self.worst is None or now.loading.max() > self.worst.loading.max():
            self.worst = now
        if picture.outages != self._outages and len(self.switchings) < MOST_KEPT:
            self.switchings.append((now.time, picture.outages))
        self._outages = picture.outages
        self._keep(now.time, now.loading.clip(max=1000).astype(np.float16))
        while len(self.samples) > _MOST_SAMPLES:
            dense, self.samples, self._band = self.samples, [], 2 * self._band
            for sample in dense:
                self._keep(*sample)

    def _keep(self, time: float, loading: NDArray[np.float16]) -> None:
        if not self.samples or np.abs(loading - self.samples[-1][1]).max() > self._band:
            self.samples.append((time, loading))

    def _block(self, picture: Picture, block: Block) -> None:
        if hold := self._held.get(block.element):
            hold.until = block.until if block.blocked else min(hold.until, block.until)
            if not block.blocked:
                self._held.pop(block.element).ending = block.reason
        elif block.blocked:
            self._held[block.element] = hold = _evidence(picture, block)
            self.counts["Block"] += 1
            if len(self.holds) < MOST_KEPT:
                self.holds.append(hold)


def _evidence(picture: Picture, block: Block) -> Hold:
    row, phasors, flow = (
        picture.grid.directory.find(block.element).rows[0],
        picture.phasors,
        picture.model.flow,
    )
    power_pu = phasors.power_pu(np.array([row])).ravel()
    seen = phasors.fresh(picture.now - picture.settings.fresh_s)[:, picture.scales.reach(row)]
    return Hold(
        block=block,
        loading=float(picture.loading[row]),
        modelled_loading=float(flow.loading[row]) if flow else np.nan,
        rise=float(picture.model.rise[row]),
        least_vm_pu=float(np.abs(phasors.voltage_pu[:, row]).min()),
        impedance_angle_deg=float(np.angle(power_pu[power_pu.real.argmax()], deg=True)),
        neighbours_seen=(int(seen.sum()), seen.size),
        seconds_left=picture.seconds_left(row, float(picture.loading[row])),
        until=block.until,
    )
