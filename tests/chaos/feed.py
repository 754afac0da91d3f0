"""Frames of several IEEE 39 grids, whose branch 13 opens and recloses."""

import json
import random
import threading
import time
from math import inf

from tests.chaos.judge import OUTAGE, Incident
from tests.phasors import pmu, steady

MEASURED = (9, 13, 19, 23, 35)
OPEN_S = (2.0, 3.5)
CLOSED_S = (1.5, 2.5)  # longer than it takes for a block that stays on to be judged wrong


class Feed:
    """A context manager. Only its own thread switches, so frames and reports keep their order."""

    def __init__(self, send, grids, frames_per_s):
        self.incidents = []
        self.longest_pause_s = 0.0  # tells a starved machine from a fault of the service
        self._send, self._period_s = send, 1 / frames_per_s
        self._readings = {False: steady(), True: steady((13,))}
        self._opened_at = {}
        self._switch_at = dict.fromkeys(grids, inf)
        self._accident, self._witness, self._dice = None, None, {}
        self._is_cycling = False
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def begin(self, accident, witness, seed):
        """The witness stays open until `end`, to show a lapse of any length. The others cycle."""
        with self._lock:
            self._accident, self._witness, self._is_cycling = accident, witness, True
            for grid in self._switch_at:
                self._dice[grid] = random.Random(f"{seed} {grid}")
                wait_s = 0 if grid == witness else self._dice[grid].uniform(0, OPEN_S[1])
                self._switch_at[grid] = time.time() + wait_s

    def end(self):
        """Return when every grid has reclosed, and has been calm for long enough to be judged."""
        with self._lock:
            self._is_cycling = False
            self._switch_at[self._witness] = time.time()
        while self._opened_at:
            assert self._thread.is_alive(), "the feed has failed"
            time.sleep(0.05)
        time.sleep(CLOSED_S[0])

    def _run(self):
        last = time.time()
        while not self._stop.wait(self._period_s - time.time() % self._period_s):
            with self._lock:
                now = time.time()
                if self._is_cycling:
                    self.longest_pause_s = max(self.longest_pause_s, now - last)
                last = now
                frames = {key: pmu(now, each, MEASURED) for key, each in self._readings.items()}
                for grid, switch_at in self._switch_at.items():
                    if now >= switch_at and (self._is_cycling or grid in self._opened_at):
                        self._switch(grid, now)
                    self._publish(grid, frames[grid in self._opened_at], perishable=True)

    def _switch(self, grid, now):
        if closes := grid in self._opened_at:
            self.incidents.append(Incident(grid, self._accident, self._opened_at.pop(grid), now))
        else:
            self._opened_at[grid] = now
        stay_s = self._dice[grid].uniform(*(CLOSED_S if closes else OPEN_S))
        self._switch_at[grid] = inf if grid == self._witness else now + stay_s
        self._publish(grid, {"type": "breaker", "element": OUTAGE, "closed": closes, "time": now})

    def _publish(self, grid, event, perishable=False):
        raw = json.dumps(event | {"grid": grid}).encode()
        self._send("events", grid.encode(), raw, perishable=perishable)
