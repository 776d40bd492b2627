"""The laws of a queue, against textbook formulas, Little's law and simulated customers."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import lundberg as lb

slow = pytest.mark.slow
LAWS = ("waiting_time", "sojourn_time", "length", "busy_period")
QUEUES = [
    lb.Queue(lb.Deterministic(1), rate=0.7),
    lb.Queue(lb.Gamma(0.5, 1), rate=1.2),
    lb.Queue(lb.Discrete([1, 2], [0.5, 0.5]), rate=0.8, capacity=3),
    lb.Queue(lb.Gamma(1.5, 1), rate=0.5, capacity=4),
    lb.Queue(lb.Erlang(2, 2), rate=1.5, capacity=3),
    lb.Queue(lb.Erlang(2, 3), waits=lb.Deterministic(1)),
    lb.Queue(lb.Gamma(1.5, 2.5), waits=lb.Erlang(2, 2)),
]


def test_the_formulas_of_m_m_1():
    lam, mu, t = sp.symbols("lam mu t", positive=True)
    queue, stable = lb.Queue(lb.Exponential(mu), rate=lam), lam < mu
    assert queue.sojourn_time().sf(t).exact(assume=stable).equals(sp.exp(-(mu - lam) * t))
    assert queue.length().variance().exact(assume=stable).equals(lam * mu / (mu - lam) ** 2)
    assert queue.busy_period().moment(3).exact(assume=stable).equals(6 * mu * (lam + mu) / (mu - lam) ** 5)


def test_with_a_capacity_m_m_1_waits_for_an_erlang_time():
    queue, found = lb.Queue(lb.Exponential(1), rate=2, capacity=4), 2.0 ** np.arange(4) / 15
    assert queue.blocking_probability().exact() == sp.Rational(16, 31)
    sojourn, stages = queue.sojourn_time(), np.arange(1, 5)
    for method in ("signed mixture", "Laplace inversion"):
        assert sojourn.sf(3).value(method=method) == pytest.approx(found @ stats.gamma.sf(3, stages), rel=1e-8)
        assert sojourn.pdf(3).value(method=method) == pytest.approx(found @ stats.gamma.pdf(3, stages), rel=1e-8)
    assert sojourn.moment(2).value() == pytest.approx(found @ (stages * (stages + 1)), rel=1e-10)
    assert sojourn.mgf([-2, 0.5, 1]).value() == pytest.approx([found @ 3.0**-stages, found @ 2.0**stages, math.inf])
    assert queue.busy_period().mean().exact() == 15


def test_with_one_place_blocking_is_erlangs_formula():
    queue = lb.Queue(lb.Uniform(1, 3), rate=2, capacity=1)
    assert queue.blocking_probability().value() == pytest.approx(4 / 5, rel=1e-10)
    assert queue.waiting_time().mean().value() == 0
    assert queue.sojourn_time().mean().value() == pytest.approx(2, rel=1e-10)


def test_the_busy_period_of_fixed_services_is_borels_law():
    period = lb.Queue(lb.Deterministic(1), rate=0.5).busy_period()
    masses = [math.exp(-n / 2) * (n / 2) ** (n - 1) / math.factorial(n) for n in range(1, 4)]
    assert period.cdf(3.5).value() == pytest.approx(sum(masses), rel=1e-10)
    assert period.quantile(0.8).value() == 3


def test_the_mgf_of_a_busy_period():
    period = lb.Queue(lb.Exponential(1), rate=0.25).busy_period()
    want = [(1.25 - s - math.sqrt((1.25 - s) ** 2 - 1)) / 0.5 for s in (-1, 0.2)]
    assert period.mgf([-1, 0.2, 0.3]).value() == pytest.approx([*want, math.inf], rel=1e-10)


@slow
def test_the_length_of_gi_m_1_is_geometric():
    queue, root = lb.Queue(lb.Exponential(1.25), waits=lb.Erlang(2, 2)), min(np.roots([1.5625, -6.5625, 4]))
    for method in ("roots on the right", "quadrature"):
        assert queue.length().sf(3).value(method=method) == pytest.approx(0.8 * root**3, rel=1e-8)
    assert queue.length().moment(2).value() == pytest.approx(0.8 * (1 + root) / (1 - root) ** 2, rel=1e-8)


@slow
@pytest.mark.parametrize("queue", [*QUEUES[2:5], lb.Queue(lb.LogNormal(0, 1), rate=0.5, capacity=6)], ids=repr)
def test_littles_law(queue):
    admitted = queue.rate * (1 - queue.blocking_probability().value())
    assert queue.length().mean().value() == pytest.approx(admitted * queue.sojourn_time().mean().value(), rel=1e-8)


@slow
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("queue", QUEUES, ids=repr)
def test_each_law_is_that_of_simulated_customers(queue, name):
    law = pickle.loads(pickle.dumps(getattr(queue, name)()))
    has_tail = name != "busy_period" or (queue.capacity == sp.oo and queue in QUEUES[:2])
    draws = law.sample(4000, seed=1)
    assert abs(draws.mean() - law.mean().value()) < 4.5 * draws.std() / math.sqrt(draws.size)
    if has_tail:
        assert stats.binomtest(int((draws > 1.75).sum()), draws.size, law.sf(1.75).value()).pvalue > 1e-5


@slow
@pytest.mark.parametrize("queue", [QUEUES[0], lb.Queue(lb.Erlang(3, 4), rate=1), QUEUES[5]], ids=repr)
def test_the_methods_for_the_sojourn_time_agree(queue):
    tail = queue.sojourn_time().sf(2.5)
    assert tail.value(method="convolution") == pytest.approx(tail.value(), rel=1e-8)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: lb.Queue(lb.Exponential(1)), lb.ParameterError),
        (lambda: lb.Queue(lb.Exponential(1), rate=-1), lb.ParameterError),
        (lambda: lb.Queue(lb.Normal(1, 1), rate=0.5), lb.ParameterError),
        (lambda: lb.Queue(lb.Lomax(1, 1), rate=0.5), lb.ParameterError),
        (lambda: lb.Queue(lb.Exponential(1), rate=1, capacity=2.5), lb.ParameterError),
        (lambda: lb.Queue(lb.Exponential(1), waits=lb.Erlang(2, 1), capacity=2), lb.Unsupported),
        (lambda: lb.Queue(lb.Exponential(1), rate=1).length().mean().value(), lb.ParameterError),
        (lambda: QUEUES[3].busy_period().sf(2).value(), lb.Unsupported),
    ],
)
def test_bad_input(call, error):
    with pytest.raises(error):
        call()


@pytest.mark.parametrize(
    ("law", "mean"), [("waiting_time", 1 / 2), ("sojourn_time", 1), ("length", 1), ("busy_period", 1)]
)
def test_a_value_is_put_into_the_law_of_a_queue(law, mean):
    rate = sp.Symbol("rate", positive=True)
    quantity = getattr(lb.Queue(lb.Exponential(2), rate=rate), law)().mean()
    assert quantity.subs(rate, 1).value() == pytest.approx(mean)
