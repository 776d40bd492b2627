"""Models and comparisons that several test files use."""

import math

import mpmath
import sympy as sp

import lundberg as lb

MODEL_A = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))
MM1 = lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)

lam, beta, c, u, b, x, y, q, sigma, p = sp.symbols("lambda beta c u b x y q sigma p", positive=True)
mu = sp.Symbol("mu", real=True)


def disguised(rate):
    """An exponential law that no solver takes for phase-type."""
    return lb.Weibull(1, 1 / sp.nsimplify(rate))


def precise(number):
    """As an mpf, inside a `workdps` block."""
    return mpmath.mpf(sp.N(number, 100)) if isinstance(number, sp.Basic) else mpmath.mpf(number)


def assert_close(got, want, rtol):
    with mpmath.workdps(120):
        got, want = precise(got), precise(want)
        assert got == want or abs(got - want) <= rtol * abs(want), f"{got} is not {want}"


def assert_digits(quantity, want, digits=30, rtol=1e-10):
    """`.value()` and `.reference()` both give `want`, and the reference's error bound holds."""
    assert_close(quantity.value(), want, rtol)
    reference = quantity.reference(digits)
    assert_close(reference.value, want, 10.0**-digits)
    with mpmath.workdps(120):
        want = precise(want)
        assert reference.value == want or abs(reference.value - want) <= reference.error + abs(want) / 10 ** (
            digits + 3
        )
    return reference


def assert_simulated(quantity, want=None, **settings):
    """A right estimator fails this for fewer than one seed in a million."""
    estimate = quantity.simulate(**{"seed": 1, "n": 20_000, **settings})
    want = quantity.value() if want is None else float(want)
    assert estimate.mean == want or abs(estimate.mean - want) <= 5 * estimate.stderr, f"{estimate!r} is not {want}"
    assert math.isinf(want) or estimate.stderr <= 0.15 * abs(want), f"{estimate!r} says too little"
    return estimate
