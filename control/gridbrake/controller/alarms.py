"""Telling operators what the picture sees and the guard decides."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from gridbrake.arrays import Indices
from gridbrake.controller.messages import MessageWriter
from gridbrake.controller.troubles import Troubles
from gridbrake.grid.elements import name_some
from gridbrake.grid.model import Grid
from gridbrake.outputs import Alert, Output
from gridbrake.physics.aftermath import Aftermath
from gridbrake.protection.guard import NOISE_BAND, SETTLE_S, Decision
from gridbrake.protection.leases import Finding
from gridbrake.protection.picture import Picture
from gridbrake.redispatch.settings import PlanSettings

_QUIET = (Finding.TRANSFER, Finding.INCOMPLETE, Finding.RELIEVED, Finding.STOPPED)
_CHANNEL_TROUBLES: dict[str, Callable[[list[str]], str]] = {
    "frozen": lambda new: f"a channel at {name_some(new)} repeats itself, and is not used",
    "reversed": lambda new: f"a current channel at {name_some(new)} is wired backwards",
}


class Alarms:
    def __init__(self, grid: Grid, messages: MessageWriter, plan: PlanSettings) -> None:
        self._plan = plan
        self._seen: Aftermath | None = None  # the model when last looked at
        self._messages, self._ids = messages, grid.branches.ids
        self._overloaded = np.zeros(len(self._ids), bool)
        self._over_at = np.full(len(self._ids), -np.inf)
        self._told: dict[int, set[Finding]] = {}  # why an overloaded branch is not blocked

    def leases(self, picture: Picture, decisions: list[Decision], time: float) -> list[Output]:
        blocks: list[Output] = []
        alerts: list[Output] = []
        messages = self._messages
        for row, finding, reason, deed, until in decisions:
            element = self._ids[row]
            if deed is not None:
                blocks.append(
                    messages.block(
                        element,
                        time,
                        until,
                        reason,
                        blocked=deed != "release",
                        withdrawn=finding is Finding.STOPPED,
                    )
                )
            if finding in _QUIET or finding in self._told.get(row, ()):
                continue
            self._told.setdefault(row, set()).add(finding)
            code, verb = ("block_released", "no longer") if deed else ("block_withheld", "not")
            if deed or picture.loading[row] > 1:
                alerts.append(
                    messages.alert(code, time, f"{element} is {verb} blocked: {reason}", [element])
                )
        return blocks + alerts

    def conditions(
        self, picture: Picture, faulted: Indices, time: float, *, in_fault: bool
    ) -> list[Alert]:
        messages, topology = self._messages, picture.topology
        reports = topology.reports["branch"]
        # A branch that has just been reported closed has yet to show it in a frame.
        unreported = topology.seen_open & reports.closed & (picture.frame_time > reports.changed_at)
        alerts = [
            *messages.alert_new(
                "outage", time, picture.outages, lambda new: f"{name_some(new)} opened"
            ),
            *messages.alert_new(
                "outage_inferred",
                time,
                self._named(np.flatnonzero(unreported)),
                lambda new: f"{name_some(new)}: reported closed but dead, so taken as open",
            ),
            *messages.alert_new(
                "breaker_mismatch",
                time,
                self._named(np.flatnonzero(topology.seen_closed)),
                lambda new: (
                    f"{name_some(new)}: reported open but carrying current, taken as closed"
                ),
            ),
            *messages.alert_new(
                "fault",
                time,
                self._named(faulted),
                lambda new: f"signs of a fault at {name_some(new)}",
            ),
        ]
        for trouble, ends in (
            ("frozen", picture.phasors.frozen),
            ("reversed", picture.phasors.reversed),
        ):
            named = self._named(np.flatnonzero(ends.any(axis=0)))
            alerts += messages.alert_new(
                f"channel_{trouble}", time, named, _CHANNEL_TROUBLES[trouble]
            )
        if (flow := picture.model.flow) is not None and len(interfaces := picture.grid.interfaces):
            over = compress(interfaces.ids, flow.every_loading[len(self._ids) :] > 1)
            alerts += messages.alert_new(
                "interface_overload", time, over, lambda new: f"{name_some(new)} is above its limit"
            )
        alerts += self._troubles(picture, time)
        # Fault current is not an overload.
        return alerts if in_fault else alerts + self._overloads(picture, time)

    def unscaled(self, rows: Indices, time: float) -> list[Alert]:
        if not len(rows):
            return []
        code = "no_base_voltage"
        return self._messages.alert_new(
            code,
            time,
            [*self._messages.standing[code], *self._named(rows)],
            lambda new: (
                f"the model has no base voltage (baseKV) at {name_some(new)}, so currents in kA "
                "cannot be used and no relay there can be blocked"
            ),
        )

    def _troubles(self, picture: Picture, time: float) -> list[Alert]:
        """A voltage is excused here only by the model's file, and not by the first estimate."""
        model, messages = picture.model, self._messages
        if model.state is self._seen:
            return []
        self._seen = model.state
        vm_pu, short_mw, collapsed = Troubles.of(model.state, model.in_file, self._plan)

        def voltages(new: list[str]) -> str:
            worst_first = sorted(new, key=lambda bus: -abs(vm_pu[bus] - 1))
            named = name_some(f"{bus} at {vm_pu[bus]:.3f} pu" for bus in worst_first)
            return f"voltage outside its limits: {named}"

        def imbalance(new: list[str]) -> str:
            return "governors leave " + name_some(
                f"the island of {slack} {abs(short_mw[slack]):.0f} MW "
                + ("short" if short_mw[slack] > 0 else "in surplus")
                for slack in new
            )

        def collapse(new: list[str]) -> str:
            return f"the island of {name_some(new)} has no power-flow solution"

        return [
            *messages.alert_new("voltage", time, vm_pu, voltages),
            *messages.alert_new("imbalance", time, short_mw, imbalance),
            *messages.alert_new("collapse", time, collapsed, collapse),
        ]

    def _overloads(self, picture: Picture, time: float) -> list[Alert]:
        loading, was = picture.loading, self._overloaded
        self._over_at[loading > 1] = picture.now
        lately = self._over_at > picture.now - SETTLE_S
        self._overloaded = (loading > 1) | (was & lately & (loading > 1 - NOISE_BAND))
        alerts = []
        for row in np.flatnonzero(was != self._overloaded).tolist():
            code = "overload_cleared" if was[row] else "overload"
            message = f"{self._ids[row]} is at {loading[row]:.1%} of its rating"
            alerts.append(self._messages.alert(code, time, message, [self._ids[row]]))
        self._told = {row: told for row, told in self._told.items() if self._overloaded[row]}
        return alerts

    def _named(self, rows: Indices) -> list[str]:
        return [self._ids[row] for row in rows]
