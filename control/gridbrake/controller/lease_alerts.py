"""Blocks, and the alerts that say why an overloaded branch has none."""

from gridbrake.controller.messages import MessageWriter
from gridbrake.outputs import Output
from gridbrake.protection.guard import Decision
from gridbrake.protection.leases import Finding
from gridbrake.protection.picture import Picture

HOLD_OFF_S = 0.25  # filters and late parts leave doubts this long at any switching
_QUIET = (Finding.TRANSFER, Finding.RELIEVED, Finding.STOPPED)
_OWN = (Finding.STOPPED, Finding.BLIND, Finding.LAPSED)  # another instance may still see
_LASTING = (Finding.BLIND, Finding.HOT, Finding.LAPSED, Finding.OUT_OF_STEP)  # told at once


class LeaseAlerts:
    """Each reason is given once for a branch in an incident."""

    def __init__(self, messages: MessageWriter) -> None:
        self._messages = messages
        self._told: set[tuple[int, Finding]] = set()
        self._exposed: dict[int, tuple[float, bool]] = {}  # since when, and whether by a release

    def forget(self) -> None:
        self._told.clear()

    def outputs(self, picture: Picture, decisions: list[Decision], time: float) -> list[Output]:
        blocks: list[Output] = []
        alerts: list[Output] = []
        for row, finding, reason, deed, until in decisions:
            element = picture.grid.branches.ids[row]
            if deed is not None:
                state = {"blocked": deed != "release", "withdrawn": finding in _OWN}
                blocks.append(self._messages.block(element, time, until, reason, **state))
            if finding in _QUIET or not (deed or picture.loading[row] > 1):
                self._exposed.pop(row, None)
                continue
            since, was_released = self._exposed.setdefault(row, (time, deed == "release"))
            is_due = finding in _LASTING or time >= since + HOLD_OFF_S
            if is_due and finding is not Finding.INCOMPLETE and (row, finding) not in self._told:
                self._told.add((row, finding))
                self._exposed[row] = (since, False)
                code, verb = (
                    ("block_released", "no longer") if was_released else ("block_withheld", "not")
                )
                said = f"{element} is {verb} blocked: {reason}"
                alerts.append(self._messages.alert(code, time, said, [element]))
        return blocks + alerts
