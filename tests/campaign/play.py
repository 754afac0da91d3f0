"""Playing events to the real controller and planner, in the order and at the time they arrive."""

import heapq
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from operator import itemgetter
from time import process_time

import numpy as np

from gridbrake.controller import Controller, ControllerSettings, PlanRequest, run_request
from gridbrake.outputs import Alert, Block, Command
from gridbrake.redispatch.planner import Planner
from tests.campaign.feed import wrong_model

SETTINGS = ControllerSettings(mode="armed")


class Spent(Counter):
    """CPU seconds, by part."""

    @contextmanager
    def on(self, part):
        began = process_time()
        yield
        self[part] += process_time() - began


@dataclass
class Record:
    """Each output counts from when the event that caused it arrived."""

    outputs: list = field(default_factory=list)  # of (arrival, output)

    def of(self, kind):
        return [(at, output) for at, output in self.outputs if isinstance(output, kind)]

    def leases(self):
        """For each branch that was ever blocked, rows of (arrival, until)."""
        leases = {}
        for at, block in self.of(Block):
            leases.setdefault(block.element, []).append((at, block.until if block.blocked else at))
        return {element: np.array(rows) for element, rows in leases.items()}

    def reason(self, element, until):
        """The last that was given for blocking this branch, or for not doing so."""
        for at, output in reversed(self.outputs):
            if at <= until and isinstance(output, Block) and output.element == element:
                return output.reason
            told = isinstance(output, Alert) and output.code.startswith("block_")
            if at <= until and told and element in output.elements:
                return output.message.partition(": ")[2]
        return ""


@cache
def _planner(model):
    return Planner(model, SETTINGS.plan)


def play(study, feed, reports, end_at, random, spent, *, planned=True):
    record = Record()
    with spent.on("controller"):
        controller = Controller(wrong_model(study.model, random), "g", SETTINGS)

    def take(effects, now):
        for effect in effects:
            if isinstance(effect, Block | Alert | Command):
                record.outputs.append((now, effect))
            elif planned and isinstance(effect, PlanRequest):
                began = process_time()
                result = run_request(_planner(study.model), effect)
                planning_s = process_time() - began
                spent.update(planner=planning_s, controller=-planning_s)
                take(controller.handle_result(result), now)

    first = itemgetter(0)
    mark = process_time()
    for now, event in heapq.merge(sorted(reports, key=first), feed.events(), key=first):
        if now > end_at:
            break
        began = process_time()
        spent["feed"] += began - mark
        take(controller.handle(event, now), now)
        mark = process_time()
        spent["controller"] += mark - began
    return record
