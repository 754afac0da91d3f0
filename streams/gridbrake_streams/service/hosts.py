"""Where solvers run: in this process, or in one of their own."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

_POLL_S = 0.01
# Patience is counted in polls, so that a pause of the whole machine is not held against the child.
_PING_POLLS, _STOP_POLLS = 200, 1000
_Result = TypeVar("_Result")
_Maker = Callable[[], object]


class SolverDiedError(RuntimeError):
    pass


class Host:
    """Keeps solvers by name, and runs jobs on them. Its methods block, so call them on a thread."""

    def __init__(self) -> None:
        self._solvers: dict[str, object] = {}

    def add(self, name: str, make: _Maker) -> None:
        self._solvers[name] = make()

    def run(self, name: str, job: Callable[..., _Result], stop: Callable[[], bool]) -> _Result:
        """`job(solver, out_of_time=…)`, whose `out_of_time` turns true soon after `stop` does."""
        return job(self._solvers[name], out_of_time=stop)

    def remove(self, name: str) -> None:
        self._solvers.pop(name, None)

    def close(self) -> None:
        self._solvers.clear()


class ProcessHost(Host):
    """One job at a time in a child process, which never holds the event loop's interpreter lock."""

    def __init__(
        self, *, in_background: bool = False, on_restart: Callable[[], None] = lambda: None
    ) -> None:
        self._in_background, self._on_restart = in_background, on_restart
        self.is_up = False
        self._makers: dict[str, _Maker] = {}
        self._turn = threading.Lock()
        self._pipe: Connection | None = None

    def add(self, name: str, make: _Maker) -> None:
        with self._turn:
            if self._pipe is None:
                self._start()
            self._exchange((name, make, None), lambda: False)
            self._makers[name] = make

    def remove(self, name: str) -> None:
        with self._turn, suppress(SolverDiedError):
            if self._makers.pop(name, None) and self._pipe is not None:
                self._exchange((name, None, None), lambda: False)

    def keep_alive(self) -> None:
        """Replace an idle child that has died or does not answer, before it is needed."""
        if not self._turn.acquire(blocking=False):
            return
        try:
            with suppress(SolverDiedError):
                if self._pipe is not None:
                    self._exchange((None, None, None), lambda: True, _PING_POLLS)
            if self._pipe is None and self._makers:
                self._start()
        finally:
            self._turn.release()

    def run(self, name: str, job: Callable[..., _Result], stop: Callable[[], bool]) -> _Result:
        with self._turn:
            if self._pipe is None:
                self._start()
            result: _Result = self._exchange((name, None, job), stop)
            return result

    def close(self) -> None:
        with self._turn:
            self._makers.clear()
            self._discard()

    def _start(self) -> None:
        if self._makers:
            self._on_restart()
        context = multiprocessing.get_context("spawn")  # a fork would copy other threads' locks
        self._pipe, theirs = context.Pipe()
        args = (theirs, self._in_background)
        self._process = context.Process(target=_serve, args=args, daemon=True)
        self._process.start()
        theirs.close()
        for name, make in self._makers.items():
            self._exchange((name, make, None), lambda: False)
        self.is_up = True

    def _discard(self) -> None:
        self.is_up = False
        if self._pipe is not None:
            self._pipe.close()
            self._pipe = None
            self._process.kill()
            self._process.join()

    def _exchange(self, order: object, stop: Callable[[], bool], polls: int = _STOP_POLLS) -> Any:
        assert self._pipe is not None
        try:
            self._pipe.send(order)
            told = False
            while not self._pipe.poll(_POLL_S):
                if not told and (told := stop()):
                    self._pipe.send(None)
                polls -= told and not self._in_background  # which may wait long for a core
                if not polls:
                    raise TimeoutError
            failed, result = self._pipe.recv()
        except (EOFError, OSError) as error:
            self._discard()  # the next job starts a new one
            raise SolverDiedError("the solver's process died or hung") from error
        if failed:
            raise RuntimeError(result)
        return result


def _give_way() -> None:
    """Linux puts a waking process on a core with only idle work at once; mere niceness waits."""
    if hasattr(os, "nice"):
        os.nice(19)
    if sys.platform == "linux":
        with suppress(OSError):  # some sandboxes refuse it
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _serve(pipe: Connection, in_background: bool) -> None:
    """Ends with the pipe, and so with its parent however that ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    solvers: dict[str, object] = {}
    try:
        while True:
            if (order := pipe.recv()) is None:  # the call to stop a job that had just ended
                continue
            name, make, job = order
            if in_background and job:  # not before, or a busy machine would hold up the start
                _give_way()
            try:
                if make is not None:
                    solvers[name] = make()
                elif job is None:
                    solvers.pop(name, None)
                reply = (False, job and job(solvers[name], out_of_time=pipe.poll))
            except Exception as error:
                reply = (True, repr(error))
            pipe.send(reply)
    except (EOFError, OSError):
        return
