import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gridbrake.physics.heating import heat_after, seconds_until


def test_heating_follows_the_integrated_equation():
    solution = solve_ivp(
        lambda _, heat: (1.3**2 - heat) / 600,
        (0, 900),
        [0.5],
        events=lambda _, heat: heat[0] - 1.15,
        rtol=1e-10,
        atol=1e-12,
    )
    assert heat_after(np.array([0.5]), np.array([1.3]), 900, 600) == pytest.approx(
        solution.y[:, -1]
    )
    assert seconds_until(0.5, 1.3, 1.15, 600) == pytest.approx(solution.t_events[0][0])


def test_a_limit_already_passed_or_never_reached():
    assert seconds_until(1.2, 0.5, 1.15, 600) == 0
    assert seconds_until(0.5, 1.05, 1.15, 600) == np.inf
