"""Stop-loss functions, slotted queues and measured service times, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import lundberg as lb


@pytest.mark.parametrize("method", ["signed mixture", "Laplace inversion"])
def test_the_stop_loss_of_a_wait_with_a_capacity(method):
    """A customer who finds k others in M/M/1/K waits for k services."""
    ahead = np.arange(1, 4)
    want = 0.5**ahead @ (ahead * stats.gamma.sf(2, ahead + 1) - 2 * stats.gamma.sf(2, ahead)) / 1.875
    found = lb.Queue(lb.Exponential(1), rate=0.5, capacity=4).waiting_time().stop_loss(2)
    assert found.value(method=method) == pytest.approx(want, rel=1e-8)


def test_the_stop_loss_of_a_sojourn():
    assert lb.Queue(lb.Exponential(1), rate=0.5).sojourn_time().stop_loss(2).value() == pytest.approx(2 / math.e, 1e-10)


def test_a_slotted_queue():
    """The wait is a simple walk, so P(W > k) is 3^-(k + 1)."""
    length = lb.Queue(lb.Discrete([1, 3], [0.75, 0.25]), waits=lb.Deterministic(2)).length()
    assert length.sf([1, 2]).value() == pytest.approx([(1 / 3 + 1 / 9) / 2, (1 / 27 + 1 / 81) / 2], rel=1e-10)


def test_the_mgf_of_the_length_may_be_infinite():
    assert lb.Queue(lb.Exponential(1), waits=lb.Deterministic(1.25)).length().mgf(1).value() == math.inf


@pytest.mark.slow
def test_the_sojourn_for_a_sample_of_services():
    """Below the shortest service, P(W <= x) is (1 - load) exp(rate x)."""
    services = np.round(1 + np.random.default_rng(3).random(400), 6)
    want = (1 - services.mean() / 2) * np.mean((services <= 1.8) * np.exp((1.8 - services) / 2))
    assert lb.Queue(lb.Empirical(services), rate=0.5).sojourn_time().cdf(1.8).value() == pytest.approx(want, rel=1e-8)
