"""What the campaign must come to."""

from typing import NamedTuple

from tests.campaign.judge import OBSERVABLE, UNMEASURED


class Target(NamedTuple):
    claim: str
    passed: int
    count: int
    least_percent: float

    @property
    def met(self):
        return 100 * self.passed >= self.least_percent * self.count

    def __str__(self):
        share = f"{self.passed} of {self.count} ({self.passed / max(self.count, 1):.2%})"
        return (
            f"{'met' if self.met else 'MISSED'}: {share} {self.claim}; target {self.least_percent}%"
        )


def targets(kind, results):
    if kind == "quiet":
        claim = "quiet stretches had no critical alert, block or command"
        return [Target(claim, sum(not each.disturbances for each in results), len(results), 100)]
    if kind != "transfer":
        passed = sum(not any(hold.failed for hold in each.holds) for each in results)
        return [Target(f"{kind}s had no block for longer than allowed", passed, len(results), 100)]
    found = []
    for sight, zone, percent in ((OBSERVABLE, 2, 99.5), (UNMEASURED, 3, 80)):
        passed = [not o.failed for each in results for o in each.overloads if o.sight == sight]
        claim = f"overloads ({sight}) were blocked before zone {zone} would trip"
        found.append(Target(claim, sum(passed), len(passed), percent))
    return found
