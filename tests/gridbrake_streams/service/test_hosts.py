import os
import time
from functools import partial

import pytest

from gridbrake.controller import PlanRequest, run_request
from gridbrake.physics.baseline import Baseline
from gridbrake.redispatch.planner import Planner
from gridbrake.redispatch.settings import PlanSettings
from gridbrake_streams.service.hosts import ProcessHost
from tests.grids import case, tripped


def die(solver, out_of_time):
    os._exit(1)


def work_until_stopped(solver, out_of_time):
    while not out_of_time():
        time.sleep(0.001)
    return "stopped"


def test_a_child_is_told_to_stop_and_is_replaced_when_it_dies():
    grid, host = case("case39"), ProcessHost()
    request = PlanRequest(
        "id", 0.0, tripped(grid, "6-11"), frozenset(), 600.0, Baseline.of(grid, None), None
    )
    plan = partial(run_request, request=request)
    try:
        host.add("g", partial(Planner, grid, PlanSettings()))
        assert host.run("g", work_until_stopped, lambda: True) == "stopped"
        assert host.run("g", plan, lambda: False).plan.status == "cleared"
        with pytest.raises(RuntimeError, match="died"):
            host.run("g", die, lambda: False)
        assert host.run("g", plan, lambda: False).plan.status == "cleared"
    finally:
        host.close()
