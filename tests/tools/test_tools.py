"""Reflected paths and fitting, against known answers."""

import numpy as np
import pytest

import lundberg as lb

from ..support import MM1


def test_paths_are_reflected():
    V, L, U = lb.skorokhod([0, 3, 1, -2, -1], b=2, start=1)
    assert (V.tolist(), L.tolist(), U.tolist()) == ([1, 2, 0, 0, 1], [0, 0, 0, 3, 3], [0, 2, 2, 2, 2])
    path = MM1.reflected(1).sample_path(20, seed=1)
    np.testing.assert_allclose(path.V, path.X + path.L - path.U, atol=1e-12)
    assert [line.get_label() for line in path.plot().lines] == ["X", "V", "L", "U"]


@pytest.mark.slow
def test_fitting():
    fitted = lb.fit_phase_type(lb.Lomax(4, 3), 4)
    assert fitted.mean().exact() == 1
    levels = np.linspace(0, 5, 51)
    assert abs(fitted.sf(levels).value() - (1 + levels / 3) ** -4).max() <= fitted.fit.distance * 1.01 < 0.01
    from_data = lb.fit_phase_type(np.random.default_rng(1).gamma(3, 1, 20_000), 3)
    assert from_data.variance().value() == pytest.approx(3, rel=0.05)
