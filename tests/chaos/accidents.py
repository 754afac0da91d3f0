"""The accidents. Each returns when its cause has ended; recovery is waited for elsewhere."""

import os
import signal
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from tests.chaos.site import INSTANCES, NoRecovery
from tools.local_kafka import SESSION_TIMEOUT_MS

NONE = "none"  # the control: what this machine does with no accident
ACCIDENTS = (
    NONE,
    *(
        f"{victim} {harm}"
        for victim in ("worker", "planner", "broker")
        for harm in ("killed", "frozen", "restarted")
    ),
)
LONGEST_LAPSE_S = SESSION_TIMEOUT_MS / 1000 + 2  # allowed on a shared cluster
FROZEN_S = (2.0, 7.0)
# Past the allowed lapse, so that the thaw cannot be what meets the target.
BROKER_FROZEN_S = (LONGEST_LAPSE_S + 1.5, LONGEST_LAPSE_S + 2.5)
DOWN_S = (0.5, 2.0)


def inflict(accident, site, witness, dice):
    """Returns who was hit."""
    if accident == NONE:
        time.sleep(FROZEN_S[0])
        return "nobody"
    victim, harm = accident.split()
    name = dice.choice(INSTANCES)
    if victim == "worker":
        _harm_worker(harm, site, name, dice)
    elif victim == "planner":
        _harm_planner(harm, site.workers[name].process.pid, dice)
    elif site.shared:
        channel = dice.choice(("events", "blocks"))
        _harm_broker(harm, site.leader(channel, witness), dice)
        return f"the leader of {channel}"
    else:
        _harm_broker(harm, site.kafkas[name], dice)
    return name


def _harm_worker(harm, site, name, dice):
    worker = site.workers[name]
    if harm == "frozen":
        _freeze(worker.process.send_signal, dice.uniform(*FROZEN_S))
        return
    (worker.kill if harm == "killed" else worker.terminate)()
    time.sleep(dice.uniform(*DOWN_S))
    site.start_worker(name)


def _harm_broker(harm, broker, dice):
    if harm == "frozen":
        _freeze(broker.send_signal, dice.uniform(*BROKER_FROZEN_S))
        return
    (broker.kill if harm == "killed" else broker.stop)()
    time.sleep(dice.uniform(*DOWN_S))
    broker.start()


def _harm_planner(harm, parent, dice):
    """The planner and the background solver look alike from outside, so both are hit."""
    if not (solvers := _solvers(parent)):
        raise NoRecovery("a ready worker has no planner process")
    send = partial(_signal_solvers, parent, solvers)
    if harm == "frozen":
        _freeze(send, dice.uniform(*FROZEN_S))
        return
    send(signal.SIGKILL if harm == "killed" else signal.SIGTERM)  # the worker starts another
    time.sleep(DOWN_S[1])


def _freeze(send, frozen_s):
    try:
        send(signal.SIGSTOP)
        time.sleep(frozen_s)
    finally:
        send(signal.SIGCONT)


def _signal_solvers(parent, solvers, number):
    for pid in solvers & _solvers(parent):  # one that was replaced no longer owns its id
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def _solvers(parent):
    found = set()
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            is_child = int((folder / "stat").read_text().rpartition(")")[2].split()[1]) == parent
            if is_child and b"spawn_main" in (folder / "cmdline").read_bytes():
                found.add(int(folder.name))
    return found
