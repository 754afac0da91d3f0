import subprocess
import sys

import numpy as np
import pytest

from gridbrake.physics.factor import KluFactor, SingularError, SuperLuFactor


@pytest.mark.parametrize("kind", [KluFactor, SuperLuFactor])
def test_a_factor_outlives_singular_matrices(kind):
    factor = kind(np.array([0, 2, 4], np.int32), np.array([0, 1, 0, 1], np.int32))
    for _ in range(50):
        with pytest.raises(SingularError):
            factor.update(np.ones(4))
        factor.update(np.array([2.0, 0.0, 1.0, 4.0]))
        assert factor.solve(np.array([4.0, 8.0])) == pytest.approx([1, 2])
        assert factor.solve_transposed(np.array([4.0, 6.0])) == pytest.approx([2, 1])


def test_klu_is_not_mixed_with_the_one_in_lightsim2grid():
    """Mixed, the other library frees the handle too, and what it held is then overwritten."""
    script = """
import lightsim2grid, numpy as np
from gridbrake.physics.factor import KluFactor
factor = KluFactor(np.array([0, 1, 2], np.int32), np.array([0, 1], np.int32))
factor.update(np.ones(2))
handle = factor._klu.numeric
factor._klu._free_numeric()
assert handle.n == 2
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
