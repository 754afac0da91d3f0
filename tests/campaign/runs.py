"""One case from its grid, kind and seed: drawn, simulated, measured and played."""

from dataclasses import dataclass

import numpy as np

from gridbrake_streams.simulation.transient.trace import Trace
from tests.campaign.cases import Case, draw
from tests.campaign.feed import STATE_AGE_S, Feed, estimate
from tests.campaign.play import Record, Spent, play
from tests.campaign.quiet import STRETCH_S, Quiet, draw_quiet
from tests.campaign.steps import START
from tests.campaign.studies import Study, study

KINDS = ("fault", "transfer", "slip", "quiet")
OUTAGES = 60
SEEDS_APART = 1_000_000  # so that two campaigns share no case, and a case's seed names its campaign


@dataclass(frozen=True)
class Run:
    name: str  # the arguments of --show
    study: Study
    case: Case | Quiet
    trace: Trace
    feed: Feed
    record: Record
    spent: Spent


def run_case(grid, kind, seed, outages=OUTAGES, quiet_s=STRETCH_S):
    own = study(grid, outages, seed // SEEDS_APART)
    random, spent = np.random.default_rng([seed, KINDS.index(kind)]), Spent()
    with spent.on("plant"):
        if kind == "quiet":
            case, trace = draw_quiet(own, random, quiet_s, everywhere=seed % 2 == 0)
        else:
            case, trace = draw(own, random, kind)
        _ = trace.readings  # worked out on first use, which would count as the feed's time
    with spent.on("feed"):
        feed, reports = Feed(own, case.devices, case.troubles, trace, random), case.reports
        if kind != "quiet":
            reports = [(START, estimate(own.model, random, START - STATE_AGE_S)), *reports]
    record = play(own, feed, reports, case.end_at, random, spent, planned=case.planned)
    return Run(f"{grid} {kind} {seed}", own, case, trace, feed, record, spent)
