"""Many levels of a modulated process at once, which doubles find by bisection in one series of layers."""

import numpy as np
import pytest

import lundberg as lb

LAYERS = "matrix boundary equations"
SHARES = np.array([0, 1e-12, 1e-3, 0.25, 1 / 3, 0.5, 0.9, 1 - 1e-9, 1])
"""Of the largest level: the barriers, their neighbours, and points on and off the grid of halvings."""
MIXED = lb.MarkovAdditive(
    [[-1, 1], [2, -2]], [lb.Drift(-2), lb.Brownian(0.25, 1) + lb.CompoundPoisson(1, lb.Exponential(2))]
)
WITH_REST = lb.MarkovAdditive([[-3, 2, 1], [1, -5, 4], [2, 1, -3]], [lb.Drift(-2), lb.Drift(0), lb.Drift(1)])


def test_an_on_off_source_has_its_exponential_tail_at_levels_of_every_size():
    source, levels = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]), 500 * SHARES
    found = source.reflected().sf(levels).value(method=LAYERS)
    assert found == pytest.approx(2 / 3 * np.exp(-levels), rel=1e-11, abs=0)


@pytest.mark.parametrize("X", [MIXED, WITH_REST], ids=["Brownian and jumps", "a state of rest"])
@pytest.mark.parametrize("name", ["sf", "pdf"])
@pytest.mark.parametrize("b", [1e-3, 40])
def test_a_buffer_has_the_law_that_the_roots_give(X, name, b):
    quantity = getattr(X.reflected(b), name)(b * SHARES[2:-2])
    assert quantity.value(method=LAYERS) == pytest.approx(quantity.value(method="root system"), rel=1e-10, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("b", [5, np.inf])
@pytest.mark.parametrize("state", [None, 0, 12])
def test_many_sources_keep_the_digits_that_balls_prove_one_level_at_a_time(b, state):
    source = lb.MarkovAdditive([[-0.4, 0.4], [1, -1]], [lb.Drift(0), lb.Drift(1)])
    V, levels = (sum([source] * 12) - lb.Drift(9.5)).reflected(b), 5 * SHARES
    proved = [float(V.sf(x, state=state).reference(15)) for x in levels]
    assert V.sf(levels, state=state).value() == pytest.approx(proved, rel=1e-10, abs=0)
