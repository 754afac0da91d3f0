"""One layout's run: accidents one at a time, amid incidents."""

import random
import sys
import time
from contextlib import ExitStack, closing
from itertools import count
from subprocess import TimeoutExpired

from gridbrake.errors import InputError
from gridbrake_streams.kafka.clients import header
from gridbrake_streams.kafka.clusters import following, publishing
from tests.chaos.accidents import NONE, inflict
from tests.chaos.actuator import Actuator
from tests.chaos.feed import Feed
from tests.chaos.judge import judge
from tests.chaos.report import Outcome
from tests.chaos.site import NoRecovery, Site
from tools.local_kafka import BrokerError

WARM_UP_S = 8.0  # a new JVM is slow until it has compiled what it runs
BEFORE_S = (1.0, 2.0)  # the witness is blocked by then, and other grids are opening
AFTER_S = 1.0


def play(layout, incidents, folder, args):
    """Each accident once, then more until there have been enough incidents."""
    grids = [f"g{number}" for number in range(args.grids)]
    actuators = {grid: Actuator(grid) for grid in grids}
    outcome = Outcome(layout)

    def receive(record):
        now, instance = time.time(), header(record, "instance")
        actuators[record.key.decode()].take(record.value, now, instance)
        heard.write(f"{now:.3f} {instance} {record.value.decode()}\n")

    with ExitStack() as stack:
        heard = stack.enter_context((folder / "heard.log").open("w"))
        site = stack.enter_context(closing(Site(layout, folder, grids, args.lease)))
        site.start()
        stack.enter_context(following(site.clusters, ("blocks", "commands"), receive))
        send = stack.enter_context(publishing(site.clusters))
        feed = stack.enter_context(Feed(send, grids, args.rate))
        accident = "the start"
        try:
            site.wait_recovered()
            time.sleep(WARM_UP_S)
            for number, accident in enumerate(_order(args.accidents, f"{args.seed} {layout}")):
                if number >= len(args.accidents) and len(feed.incidents) >= incidents:
                    break
                outcome.accidents[accident] += 1
                seed = f"{args.seed} {layout} {number}"
                _play_one(accident, site, feed, grids[number % len(grids)], seed)
        except (NoRecovery, BrokerError, InputError, TimeoutExpired) as error:
            outcome.failure = f"{accident}: {error}"
    outcome.feed_pause_s = feed.longest_pause_s
    for grid, actuator in actuators.items():
        own = [each for each in feed.incidents if each.grid == grid]
        outcome.verdicts += judge(own, actuator.held, actuator.obeyed)
    return outcome


def _order(accidents, seed):
    dice = random.Random(seed)
    for _ in count():
        # The control goes first, where no accident's after-effects can reach it.
        yield from sorted(dice.sample(accidents, len(accidents)), key=lambda each: each != NONE)


def _play_one(accident, site, feed, witness, seed):
    dice = random.Random(seed)
    feed.begin(accident, witness, seed)
    try:
        time.sleep(dice.uniform(*BEFORE_S))
        began_at = time.time()
        victim = inflict(accident, site, witness, dice)
        site.wait_recovered()
        took_s = time.time() - began_at
        print(f"{began_at:.2f} {accident} ({victim}): over in {took_s:.1f} s", file=sys.stderr)
        time.sleep(AFTER_S)
    finally:
        feed.end()
    site.wait_recovered()
