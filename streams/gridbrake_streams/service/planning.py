"""One grid's planner on a thread and queue of its own, so that a block never waits for it."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from gridbrake.controller import PlanRequest, PlanResult, run_request
from gridbrake.grid.model import Grid
from gridbrake.plan import Plan
from gridbrake.redispatch.planner import Planner
from gridbrake_streams.clock import Stamp, deadline_after
from gridbrake_streams.service.hosts import Host
from gridbrake_streams.service.metrics import Metrics
from gridbrake_streams.service.settings import ServiceSettings

_HEAD_START_S = 0.002  # for the block of the same step, which needs the cores to reach the broker
Deliver = Callable[[PlanResult, Stamp], Awaitable[None]]


class PlanQueue:
    """Holds one waiting request: the controller would drop the answer to any but its newest.

    It is no Faust channel, because a rebalance clears those.
    """

    def __init__(
        self,
        grid_id: str,
        settings: ServiceSettings,
        metrics: Metrics,
        host: Host,
        deliver: Deliver,
    ) -> None:
        self._grid_id, self._settings = grid_id, settings
        self._metrics, self._host, self._deliver = metrics, host, deliver
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="planner")
        self._waiting: tuple[PlanRequest, Stamp, float] | None = None
        self._task: asyncio.Task[None] | None = None
        self._stopped = False

    async def start(self, grid: Grid) -> None:
        """Solve the base case, where its factors will be kept."""
        make = partial(Planner, grid, self._settings.controller.plan)
        await asyncio.wrap_future(self._thread.submit(self._host.add, self._grid_id, make))

    def submit(self, request: PlanRequest, stamp: Stamp) -> None:
        self._waiting = (request, stamp, time.perf_counter())
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._work())

    async def finished(self) -> None:
        while self._task is not None and not self._task.done():
            await asyncio.shield(self._task)

    async def stop(self) -> None:
        self._stopped = True
        await self.finished()
        self._thread.shutdown()

    def _is_superseded(self) -> bool:
        return self._stopped or self._waiting is not None

    async def _work(self) -> None:
        await asyncio.sleep(_HEAD_START_S)
        while self._waiting is not None and not self._stopped:
            (request, stamp, queued_at), self._waiting = self._waiting, None
            started = time.perf_counter()
            result = await asyncio.wrap_future(self._thread.submit(self._plan, request))
            stage = self._metrics.stage
            stage.labels(self._grid_id, "queue").observe(started - queued_at)
            stage.labels(self._grid_id, "plan").observe(time.perf_counter() - started)
            superseded = self._is_superseded()
            status = "superseded" if superseded else result.plan.status
            self._metrics.plans.labels(self._grid_id, status).inc()
            if not superseded:
                await self._deliver(result, stamp)

    def _plan(self, request: PlanRequest) -> PlanResult:
        overdue = deadline_after(self._settings.plan_deadline_s)
        job = partial(run_request, request=request)
        try:
            return self._host.run(self._grid_id, job, lambda: overdue() or self._is_superseded())
        except RuntimeError as error:  # the controller must hear of it, to raise the alarm
            return PlanResult(request, Plan(status="failed", reason=str(error)))
