"""An event goes in and effects come out. Time is a field of the event."""

from math import inf

import numpy as np
from msgspec import Struct

from gridbrake.arrays import Indices
from gridbrake.controller.admission import Timeliness, injections
from gridbrake.controller.advisor import Advisor
from gridbrake.controller.alarms import Alarms
from gridbrake.controller.checkpoint import Checkpoint, restore, save
from gridbrake.controller.dispatch import Dispatcher
from gridbrake.controller.effects import Effect, PlanResult, Rejection
from gridbrake.controller.messages import MessageWriter
from gridbrake.controller.settings import ControllerSettings
from gridbrake.errors import InputError
from gridbrake.events import Breaker, Event, Pmu, State
from gridbrake.grid.elements import name_some
from gridbrake.grid.model import Grid
from gridbrake.protection.guard import Guard
from gridbrake.protection.watch import Watch

_MOST_DETAIL = 300


class Status(Struct, frozen=True):
    """A snapshot for metrics. Loadings are measured where fresh, else the model's."""

    time: float | None  # of the latest event accepted
    max_loading_percent: float
    overloaded: dict[str, float]  # loading in per cent
    blocked: tuple[str, ...]
    open: tuple[str, ...]  # not counting what the model file has out of service


class Controller:
    """One grid's controller. With no `grid_id` it accepts whatever id the events carry."""

    def __init__(self, grid: Grid, grid_id: str | None, settings: ControllerSettings) -> None:
        self.grid, self.grid_id, self.settings = grid, grid_id, settings
        self.watch = Watch(grid, settings.protection, reactive_limits=settings.plan.reactive_limits)
        self._guard = Guard(self.watch)
        self._messages = MessageWriter(grid_id or grid.name, settings.mode)
        self._alarms = Alarms(self.watch, self._messages, settings.plan)
        self._dispatcher = Dispatcher(self.watch, self._guard, self._messages, settings)
        self.advisor = Advisor(
            self.watch, self._dispatcher, self._messages, settings.command_lifetime_s
        )
        self._timeliness = Timeliness(self.watch, settings)
        self._behind = False  # the picture is of the past
        self._quiet = False  # no event since `flush`
        self._state_time = -inf
        self._states: list[State] = []  # the latest, which may come in parts

    @property
    def time(self) -> float | None:
        """The latest event time accepted."""
        return self.watch.now if self.watch.now > -inf else None

    def handle(self, event: Event, now: float | None = None) -> list[Effect]:
        """`now` is the caller's clock, by which stale and future events are rejected."""
        if self.grid_id is not None and event.grid != self.grid_id:
            return [Rejection("unknown_grid", f"grid: {event.grid!r}"[:_MOST_DETAIL])]
        if rejection := self._timeliness.check(event, now):
            return [rejection]
        if isinstance(event, Pmu):
            return self._frame(event)
        rejection = self._report(event)
        return [rejection] if rejection else self._react(event)

    def catch_up(self, event: Event, arrived: float) -> list[Effect]:
        """Learn from an event that is read long after it arrived, and do nothing about it."""
        if isinstance(event, Pmu):
            return [Rejection("stale", "the frame was read too late")]
        if rejection := self._timeliness.check(event, arrived) or self._report(event):
            return [rejection]
        self.watch.measure()
        self._behind = True
        return []

    def resume(self, now: float) -> list[Effect]:
        """No event is waiting any more: act on the picture, if it is recent enough to trust."""
        if not self._behind or self._is_outdated(now):
            return []
        return self._consider(self.watch.now, None) + self.flush(now)

    def checkpoint(self) -> Checkpoint | None:
        parts = (self.watch, self._guard, self._dispatcher, self._messages)
        return None if self.time is None else save(*parts, self._state_time, self.settings.plan)

    def restore(self, checkpoint: Checkpoint) -> set[str]:
        """For a new controller. Returns the elements that the model no longer has."""
        self._behind = True
        if checkpoint.state_time is not None:
            self._state_time = checkpoint.state_time
        return restore(checkpoint, self.watch, self._guard, self._dispatcher, self._messages)

    def handle_result(self, result: PlanResult) -> list[Effect]:
        self._dispatcher.take_result(result)
        return self._dispatch(self.watch.faults.visible(self.watch.now))

    def flush(self, now: float | None = None) -> list[Effect]:
        """The feed has gone quiet: stop waiting for phasors to confirm a breaker report."""
        if now is not None and self._is_outdated(now):
            return []
        self._quiet = True
        return self._dispatch(self.watch.faults.visible(self.watch.now))

    def release_all(self, time: float, reason: str) -> list[Effect]:
        return [*self._alarms.leases(self._guard.stop(time, reason), time)]

    def status(self) -> Status:
        loading, ids = self.watch.loading, self.grid.branches.ids
        return Status(
            time=self.time,
            max_loading_percent=100 * float(loading.max(initial=0.0)),
            overloaded={ids[row]: 100 * float(loading[row]) for row in np.flatnonzero(loading > 1)},
            blocked=tuple(ids[row] for row in self._guard.blocked),
            open=self.watch.outages,
        )

    def _is_outdated(self, now: float) -> bool:
        """A command made now would have less than half of its life left."""
        return now - self.watch.now > self.settings.command_lifetime_s / 2

    def _report(self, event: State | Breaker) -> Rejection | None:
        try:
            return self._state(event) if isinstance(event, State) else self._breaker(event)
        except InputError as error:
            return Rejection("invalid", str(error)[:_MOST_DETAIL])

    def _frame(self, event: Pmu) -> list[Effect]:
        frame = self.watch.take_frame(event)
        effects: list[Effect] = []
        if len(frame.rows):
            effects += self._react(event)
            if len(frame.unscaled):
                effects += self._alarms.unscaled(frame.unscaled, event.time)
        if len(frame.refused):
            named = name_some(repr(event.terminals[at].element) for at in frame.refused)
            detail = f"terminals: unknown branch or impossible value at {named}"
            effects.append(Rejection("invalid", detail[:_MOST_DETAIL]))
        elif not event.terminals:
            effects.append(Rejection("invalid", "terminals: there are none"))
        elif not len(frame.rows):
            late = event.time < self.watch.frame_time
            detail = "no terminal is newer than the phasors held"
            effects.append(Rejection("stale" if late else "duplicate", detail))
        return effects

    def _breaker(self, event: Breaker) -> Rejection | None:
        element = self.grid.directory.find(event.element)
        reports, rows = self.watch.topology.reports[element.kind], list(element.rows)
        if event.time < reports.time[rows].max():
            return Rejection("stale", f"{element.id}: a newer report supersedes this one")
        same = (reports.breaker_time[rows] == event.time) & (reports.closed[rows] == event.closed)
        if same.all():
            return Rejection("duplicate", f"{element.id}: this report was already taken")
        reports.breaker(rows, event.time, closed=event.closed)
        self.watch.take_reports(event.time)
        return None

    def _state(self, event: State) -> Rejection | None:
        if event.time < self._state_time:
            return Rejection("stale", "a newer state supersedes this one")
        if event in self._states:
            return Rejection("duplicate", "this state was already taken")
        point = injections(self.grid, self.watch.model.point, event)
        if event.open is not None:
            elements = [self.grid.directory.find(text) for text in event.open]
            self.watch.topology.list_open(elements, event.time)
        self._states = [*self._states[-7:], event] if event.time == self._state_time else [event]
        self._state_time = event.time
        self.watch.take_reports(event.time, point)
        self._dispatcher.take_state(event)
        return None

    def _react(self, event: Event) -> list[Effect]:
        self._messages.grid_id = event.grid
        return self._consider(event.time, event.time if isinstance(event, Pmu) else None)

    def _consider(self, time: float, frame_time: float | None) -> list[Effect]:
        self._quiet = self._behind = False
        watch = self.watch
        watch.measure()
        faulted = watch.faults.visible(watch.now)
        decisions = self._guard.review(faulted, frame_time)
        # Blocks go first: they are the most urgent. A release never predates what it releases.
        return [
            *self._alarms.leases(decisions, watch.now),
            *self._alarms.conditions(faulted, time, in_fault=self._in_fault(faulted)),
            *self._dispatch(faulted),
        ]

    def _in_fault(self, faulted: Indices) -> bool:
        """A sign that outlasts any real fault is a bad channel, and must not stop redispatch."""
        watch = self.watch
        return bool((watch.faults.since[faulted] > watch.now - self.settings.fault_wait_s).any())

    def _dispatch(self, faulted: Indices) -> list[Effect]:
        watch = self.watch
        if self._behind or self._in_fault(faulted):
            return []
        if not self._quiet and watch.topology.unconfirmed(watch.now, watch.frame_time):
            return []
        return self._dispatcher.step()
