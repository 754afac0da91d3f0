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
