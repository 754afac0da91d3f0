"""A grid's solver on a host, which new settings replace without a moment with none."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import count

from gridbrake_streams.service.hosts import Host

_SERIALS = count()


class SolverSlot:
    def __init__(self, host: Host, thread_name: str) -> None:
        self.host, self.thread = host, ThreadPoolExecutor(1, thread_name_prefix=thread_name)
        self.name = self._next = ""

    async def prepare(self, make: Callable[[], object] | None) -> None:
        self.discard()
        if make is not None:
            self._next = str(next(_SERIALS))
            await asyncio.wrap_future(self.thread.submit(self.host.add, self._next, make))

    def switch(self) -> None:
        self.name, self._next = self._next, self.name
        self.discard()

    def discard(self) -> None:
        """Of the one that is not in use."""
        if self._next:
            self.thread.submit(self.host.remove, self._next)
        self._next = ""
