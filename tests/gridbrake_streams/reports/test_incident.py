from types import SimpleNamespace

import numpy as np

from gridbrake_streams.reports.incident import Incident
from tests.grids import case


def test_a_long_noisy_recording_is_thinned_and_keeps_its_short_peak():
    grid, random = case("case39"), np.random.default_rng(0)
    incident, model = Incident(grid), SimpleNamespace(point=grid.point)
    for frame in range(5000):
        loading = 0.5 + 0.003 * random.normal(size=len(grid.branches)) + (frame == 1234)
        incident.observe(SimpleNamespace(now=frame, loading=loading, model=model, outages=()), [])
    assert len(incident.samples) <= 1000
    assert [time for time, loading in incident.samples if loading.max() > 1] == [1234]
    assert incident.worst.time == 1234
