"""The table of a run, and its targets."""

from collections import Counter
from dataclasses import dataclass, field
from statistics import median

from tests.chaos.accidents import ACCIDENTS, LONGEST_LAPSE_S, NONE

LAYOUTS = {"two": "two clusters", "three": "one cluster of three"}
_HEAD = ("accidents", "incidents", "lapsed", "longest lapse", "commands lost", "wrong or repeated")


@dataclass
class Outcome:
    layout: str
    accidents: Counter = field(default_factory=Counter)
    verdicts: list = field(default_factory=list)
    failure: str | None = None  # what ended the run early
    feed_pause_s: float = 0.0

    @property
    def accident_count(self):
        return self.accidents.total() - self.accidents[NONE]


def table(outcomes):
    rows = [("layout", "accident", *_HEAD), ("---",) * (len(_HEAD) + 2)]
    for outcome in outcomes:
        name = LAYOUTS[outcome.layout]
        for accident in filter(outcome.accidents.get, ACCIDENTS):
            own = [each for each in outcome.verdicts if each.incident.accident == accident]
            times = 0 if accident == NONE else outcome.accidents[accident]
            rows.append((name, accident, times, *_cells(own)))
        rows.append((name, "all", outcome.accident_count, *_cells(outcome.verdicts)))
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def detail(verdict):
    """With Unix times, by which to find the incident in the logs."""
    grid, accident, opened_at, closed_at = verdict.incident
    return (
        f"{opened_at:.2f} to {closed_at:.2f} {grid} {accident}: lapse {verdict.lapse_s:.2f} s, "
        f"lost {verdict.is_lost:d}, repeated {verdict.repeated}, wrong {verdict.wrong}"
    )


def timing(outcome):
    first_s = median([each.first_block_s for each in outcome.verdicts] or [float("nan")])
    return (
        f"{LAYOUTS[outcome.layout]}: median first block after {first_s:.2f} s; "
        f"longest time between frames {outcome.feed_pause_s:.2f} s"
    )


def targets(outcome):
    """Pairs of whether it is met, and what."""
    name, verdicts = LAYOUTS[outcome.layout], outcome.verdicts
    lapse_s, lost, wrong = _totals(verdicts)
    if outcome.layout == "two":
        yield lapse_s == 0, f"{name}: no lapse (longest {lapse_s:.3f} s)"
        yield lost == 0, f"{name}: no command lost ({lost})"
    else:
        said = f"no lapse over {LONGEST_LAPSE_S:g} s (longest {lapse_s:.3f} s)"
        yield lapse_s <= LONGEST_LAPSE_S, f"{name}: {said}"
    yield wrong == 0, f"{name}: no wrong or repeated action ({wrong})"
    cause = f" ({outcome.failure})" if outcome.failure else ""
    yield not cause, f"{name}: recovers from every accident{cause}"


def _totals(verdicts):
    return (
        max((each.lapse_s for each in verdicts), default=0.0),
        sum(each.is_lost for each in verdicts),
        sum(each.wrong + each.repeated for each in verdicts),
    )


def _cells(verdicts):
    lapse_s, lost, wrong = _totals(verdicts)
    lapsed = sum(each.lapse_s > 0 for each in verdicts)
    return len(verdicts), lapsed, f"{lapse_s:.2f} s", lost, wrong
