"""Arb and mpmath each have one precision for the whole program, which threads must not change under one another."""

import sys
from concurrent.futures import ThreadPoolExecutor, wait

import flint
import mpmath
import pytest
import sympy as sp

import lundberg as lb
from lundberg.routes.progress import Progress

from ..support import MODEL_A, assert_close


@pytest.fixture
def restless():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def questions(k):
    """Calls with their answers and tolerances. The numbers are new for each k, so that no cache answers."""
    t, digits = sp.Rational(k + 7, 11), (15, 90, 40, 150)[k % 4]
    brownian = lb.Brownian(-1, 1).reflected(t).loss_rate()
    inverted = lb.invert_laplace(lambda s: 1 / mpmath.sqrt(s + 1), t)
    gamma = lb.Gamma(t + sp.Rational(1, 13), 1).sf(2)
    tail = sp.uppergamma(t + sp.Rational(1, 13), 2) / sp.gamma(t + sp.Rational(1, 13))
    loss = MODEL_A.reflected(t).loss_rate()
    return [
        (lambda: brownian.reference(digits).value, 1 / (sp.exp(2 * t) - 1), 10.0 ** -min(digits, 95)),
        (
            lambda: inverted.reference(10 + digits // 4).value,
            sp.exp(-t) / sp.sqrt(sp.pi * t),
            0.1 ** (10 + digits // 4),
        ),
        (lambda: gamma.reference(digits).value, tail, 10.0 ** -min(digits, 95)),
        (gamma.value, tail, 1e-10),
        (gamma.exact, tail, 1e-95),
        (lambda: loss.reference(digits).value, loss.reference(200).value, 10.0 ** -min(digits, 95)),
    ]


@pytest.mark.slow
def test_threads_get_the_digits_that_each_asked_for(restless):
    cases, before = [case for k in range(4) for case in questions(k)], (mpmath.mp.prec, flint.ctx.prec)
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda case: case[0](), cases))
    assert (mpmath.mp.prec, flint.ctx.prec) == before
    for answer, (_, want, rtol) in zip(answers, cases, strict=True):
        assert_close(answer, want, rtol)


def test_threads_simulate_as_one_would(restless):
    def estimate(seed):
        return MODEL_A.crossing_probability(2).simulate(n=2000, seed=seed)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(estimate, range(8))) == list(map(estimate, range(8)))


def test_a_long_simulation_does_not_hold_up_other_threads(monkeypatch):
    answers = []

    def meanwhile(progress, *_):
        if progress.unit == "paths":
            answers.append(pool.submit(lb.Exponential(2).mean().value).result(timeout=60))

    monkeypatch.setattr(Progress, "advance", meanwhile)
    with ThreadPoolExecutor(1) as pool:
        MODEL_A.crossing_probability(2).simulate(n=2000, seed=1)
    assert answers == [0.5]


def test_a_model_is_built_only_between_the_routes_of_other_threads():
    """SymPy sets mpmath's precision to find the sign of such a parameter."""
    building = []

    def transform(s):
        if not building:
            building.append(pool.submit(lb.Exponential, sp.besselj(0, 1)))
            assert not wait(building, timeout=0.3).done
        return 1 / (s + 1)

    with ThreadPoolExecutor(1) as pool:
        assert_close(lb.invert_laplace(transform, 1).value(), sp.exp(-1), 1e-8)
    assert building[0].result().rate == sp.besselj(0, 1)
