"""The campaign's tables, and the story of one case."""

import re
from collections import Counter
from math import inf

from tests.campaign.judge import OBSERVABLE, UNMEASURED, describe, verdict
from tests.campaign.steps import START

PARTS = ("plant", "feed", "controller", "planner", "judge")


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def report(kind, results):
    {"transfer": _transfers, "quiet": _quiet}.get(kind, _holds)(kind, results)
    alarms = Counter(alarm for each in results for alarm in each.false_alarms)
    table([f"false alarms in {len(results)} {kind} cases", "cases"], sorted(alarms.items()))
    for each in results:
        for line in failures(each):
            print(f"{each} {line}")
    print(flush=True)


def failures(result):
    worst = max(result.holds, key=lambda hold: hold.held_s - hold.allowed_s, default=None)
    if worst and worst.failed:
        yield f"HELD {worst}"
    for overload in result.overloads:
        if overload.failed and overload.sight in (OBSERVABLE, UNMEASURED):
            yield f"MISSED {overload}"
    if result.disturbances:
        yield f"DISTURBED {len(result.disturbances)} times, first at {result.disturbances[0]}"
    if result.false_alarms:
        yield "ALARM " + "; ".join(f"{kind} ({what})" for kind, what in result.false_alarms.items())


def report_time(results):
    rows = [
        [kind, *(f"{1e3 * sum(r.spent.get(p, 0) for r in own) / len(own):.0f}" for p in PARTS)]
        for kind, own in results.items()
    ]
    table(["CPU ms a case", *PARTS], rows)


def _groups(results):
    for key in ("story", "classes", "coverage"):
        for value in sorted({getattr(each, key) for each in results}):
            label = value if key == "story" else f"{key}: {value}"
            yield label, [each for each in results if getattr(each, key) == value]
    yield "every case", results


def _holds(kind, results):
    marks = ("at_onset", "slow", "failed")
    header = [kind, "cases", "blocked at onset", "held over two frames and the window"]
    header.append("and over latency and lost frames too")
    rows = [
        [label, len(own)]
        + [sum(any(getattr(hold, mark) for hold in each.holds) for each in own) for mark in marks]
        + [sum(each.too_weak for each in own)] * (kind == "fault")
        for label, own in _groups(results)
    ]
    table(header + ["too weak to see"] * (kind == "fault"), rows)


def _transfers(kind, results):
    overloads = [overload for each in results for overload in each.overloads]
    sights = list(dict.fromkeys([OBSERVABLE, UNMEASURED, *sorted(o.sight for o in overloads)]))
    rows = []
    for label, own in _groups(results):
        passed = [[not o.failed for r in own for o in r.overloads if o.sight == s] for s in sights]
        rows.append([label, *(f"{sum(each)} of {len(each)}" for each in passed)])
    table([f"{kind}: blocked in time", *sights], rows)
    reasons = Counter(
        (each.sight, re.sub(r"\b(\w+:)?\d[\d.]*", "…", each.reason))
        for each in overloads
        if each.failed and each.sight in (OBSERVABLE, UNMEASURED)
    )
    table(["sight", "reason given", "misses"], [[*key, n] for key, n in sorted(reasons.items())])


def _quiet(kind, results):
    rows = [
        [label, len(own), sum(len(each.disturbances) for each in own)]
        for label, own in _groups(results)
        if label.startswith("coverage")
    ]
    table([kind, "stretches", "critical alerts, blocks and commands"], rows)


def show(run, kind):
    case, devices, system = run.case, run.case.devices, run.study.system
    result = verdict(run, kind)
    print(result)
    print(
        f"fixed error {devices.fixed_error}, noise {devices.noise}, sequences {devices.sequences}"
    )
    print("measured, with the fleet at each end:")
    fleets = devices.fleet_at[system.ends]
    print(" ", *(f"{system.ids[row]}[{fleets[0, row]}{fleets[1, row]}]" for row in devices.rows))
    lines = [(step.at, f"PLANT {step}") for step in case.script]
    if kind != "quiet":
        print(f"{case.outage}, report {case.report}, planned {case.planned}")
        lines += [
            (at, f"REPORT {each.element} closed={each.closed}, stamped {each.time - START:.3f}")
            for at, each in case.reports
        ]
    troubles = case.troubles
    for at, trouble, place in (
        (START, "reversed", troubles.reversed_at),
        (troubles.frozen_from, "frozen", troubles.frozen_at),
    ):
        if place:
            lines.append((at, f"FEED {system.ids[place[1]]} {('from', 'to')[place[0]]} {trouble}"))
    lines += [(run.trace.slipped_at, "PLANT a pole slips"), (case.end_at, "END")]
    lines += [(at, describe(output)) for at, output in run.record.outputs]
    for at, line in sorted(lines, key=lambda each: each[0]):
        if at < inf:
            print(f"{at - START:8.3f} {line}")
    for line in (*result.holds, *result.overloads, *failures(result)):
        print(line)
    return any(failures(result))
