"""Piecewise Chebyshev interpolation of tails."""

import numpy as np
import pytest
import scipy.stats

from lundberg.numeric.integrals.interpolation import Interpolant


@pytest.mark.parametrize("centre", [1.0, 1.37, 2 - 1e-5])
def test_an_interpolated_tail_has_its_narrow_step(centre):
    def tail(x):
        return np.exp(-x) + scipy.stats.norm(centre, 1e-6).sf(x)

    x = np.concatenate([np.linspace(0.5, 3, 50), centre + 1e-6 * np.linspace(-8, 8, 33)])
    np.testing.assert_allclose(Interpolant(tail, [], 1e-10)(x), tail(x), rtol=1e-8)
