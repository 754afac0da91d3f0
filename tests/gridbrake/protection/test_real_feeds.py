import pytest

from tests.events import OUT, WORST, Run, breaker, frames, transfer
from tests.phasors import faulted, overloaded, pmu, steady

LINE = f"branch:{WORST}"


def terminals_of(event, element):
    return [each for each in event.get("terminals", []) if each["element"] == element]


def test_both_ends_freezing_ends_the_block():
    events = transfer(1.6, tve=0.01)
    held = terminals_of(events[-10], LINE)
    for event in events[-9:]:
        event["terminals"] = [each for each in event["terminals"] if each["element"] != LINE] + held
    run = Run(events)
    assert run.blocked_at(1.59) == overloaded(steady(OUT)) - {LINE}
    assert run.releases[0].time == events[-9]["time"]
    assert "frozen" in run.releases[0].reason and run.alerts("channel_frozen")


@pytest.mark.parametrize("field", ["i2_ka", "i0_ka"])
@pytest.mark.parametrize(("ka", "releases"), [(0.02, False), (0.2, True)])
def test_unbalanced_current_is_a_sign_of_a_fault(field, ka, releases):
    last = pmu(1.2, steady(OUT))
    terminals_of(last, LINE)[0][field] = ka
    assert (LINE not in Run([*transfer(1.2), last]).blocked_at(1.2)) == releases


def test_after_a_fault_it_names_the_neighbours_that_it_cannot_see():
    seen = {"only": [WORST], "tve": 0.01}
    swung = {number: (v, i * 1.05) for number, (v, i) in steady(OUT).items()}
    fault = frames(1, 1.1, faulted((), 13, 0.5, 20), **seen)
    run = Run(
        [*frames(0.9, 1, steady(), **seen), *fault, breaker(1.1), *frames(1.1, 3.3, swung, **seen)]
    )
    assert any(
        "no sound phasors at both ends of branch:9" in a.message
        for a in run.alerts("block_withheld")
    )
    assert 1.6 < run.blocks[0].time < 2  # once a swing has had time to even out, and before zone 3
