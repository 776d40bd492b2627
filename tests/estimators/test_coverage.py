"""95% intervals cover the true value about 95% of the time, for each kind of estimator."""

import pytest

from .cases import KINDS

RUNS = 200
MAY_WARN = {"loss: variance": [pytest.mark.filterwarnings("ignore:In effect:lundberg.AccuracyWarning")]}
"""A run with one huge squared loss has a small effective size, and warns. Its interval is counted all the same."""


@pytest.mark.slow
@pytest.mark.parametrize("kind", [pytest.param(kind, marks=MAY_WARN.get(kind, [])) for kind in KINDS])
def test_intervals_cover_at_their_stated_rate(kind):
    """Of 200 intervals, 190 +- 3.1 should cover. An error bar that is a quarter too short gives 172."""
    quantity, settings = KINDS[kind]
    want = quantity.value()
    intervals = (quantity.simulate(**{"n": 2000, "seed": seed} | settings).interval() for seed in range(RUNS))
    assert 180 <= sum(low <= want <= high for low, high in intervals) <= 198
