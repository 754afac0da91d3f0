from tests.events import Run, breaker, frames
from tests.phasors import steady


def test_a_recording_that_ends_on_a_breaker_report_still_gives_its_command():
    assert len(Run([*frames(0.9, 1.0, steady()), breaker(1.0)]).commands) == 1
