"""Ruin within a horizon in which many claims from a sample are expected."""

import numpy as np
import pytest

import lundberg as lb


@pytest.mark.slow
def test_the_expansion_agrees_with_seals_formula_on_a_grid_and_with_double_inversion():
    claims = lb.Empirical(np.random.default_rng(1).gamma(2, 0.5, 200))
    chance = lb.RiskModel(55, claims, rate=50).ruin_probability(15, horizon=1)
    expansion = chance.value(method="expansion for many claims")
    for method, its_error in (("double inversion", 2e-7), ("FFT on a grid", 1e-5)):
        with pytest.warns(lb.AccuracyWarning):
            assert expansion == pytest.approx(chance.value(method=method), rel=its_error)
