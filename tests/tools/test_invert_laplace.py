"""The inversion of a user's transform: its delays, its singularities, and callables."""

import cmath
import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import lundberg as lb

from ..support import assert_close, assert_digits, c, x

s = sp.Symbol("s")
TRUNCATED_GAUSSIAN = sp.exp(s**2 / 4 - s) * sp.erfc(s / 2 - 1)
"""The transform of 2 exp(-(t - 1)^2)/sqrt(pi), which has no delay."""


def black_box(F):
    """The same function, which now needs the value of its argument."""
    return lambda z: F(complex(z))


@pytest.mark.parametrize(
    ("F", "t", "want"),
    [
        (1 / sp.sqrt(s**2 + 1), 200, mpmath.besselj(0, 200)),
        (1 / sp.sqrt(s**2 + 1), 0, 1),
        (1 / sp.sqrt(s - 3), 100, math.exp(300) / math.sqrt(100 * math.pi)),
        (sp.exp(-sp.sqrt(s)) / s, 0.001, math.erfc(0.5 / math.sqrt(0.001))),
        (sp.tanh(s) / s, 3, -1),
        (sp.besselk(0, sp.sqrt(s)), 1, math.exp(-0.25) / 2),
        (1 / (s * sp.cosh(sp.sqrt(2 * s))), 0.5, 2 * (math.erfc(1) - math.erfc(3) + math.erfc(5))),
    ],
    ids=str,
)
def test_expressions(F, t, want):
    assert_close(lb.invert_laplace(F, t).value(), want, 1e-8)


@pytest.mark.parametrize("read", [lambda F: F, black_box], ids=["traced", "black box"])
@pytest.mark.parametrize(
    ("F", "t", "want"),
    [
        (lambda z: 1 / (z - 2) + 1 / z, 30, math.exp(60) + 1),
        (lambda z: 1 / (z + 1) + 1 / (z**2 + 1e4), 10, math.exp(-10) + math.sin(1000) / 100),
        (lambda z: np.exp(-z) / z, 7, 1),
        (lambda z: 1 / (z * (1 + np.exp(-z))), 10.5, 1),
        (lambda z: 1 / z + 1000 / (z**2 + 1e6), 20, 1 + math.sin(20_000)),
        (lambda z: 1 / z + 1e4 / ((z + 10) ** 2 + 1e8), 100, 1),
        (lambda z: 1 / z + np.exp(-1e5 / z) / z, 20, 1 + special.j0(2 * math.sqrt(2e6))),
        (lambda z: z / (z + 1), 1, -math.exp(-1)),
        (lambda z: 1 / (z + 1), 0, 1),
    ],
)
def test_callables(read, F, t, want):
    assert_close(lb.invert_laplace(read(F), t).value(), want, 1e-8)


@pytest.mark.parametrize(
    ("F", "t", "want"),
    [
        (TRUNCATED_GAUSSIAN, 0.5, 2 * math.exp(-0.25) / math.sqrt(math.pi)),
        (TRUNCATED_GAUSSIAN * sp.exp(-3 * s), 3.01, 2 * math.exp(-(0.99**2)) / math.sqrt(math.pi)),
        (sp.exp(s) * sp.erfc(sp.sqrt(s)), 2, 1 / (3 * math.pi * math.sqrt(2))),
        (2 ** (-s) / s**2, 0.7, 0.7 - math.log(2)),
        ((1 - sp.exp(-s)) ** 6 / s**6, 3, 11 / 20),
    ],
    ids=str,
)
def test_an_exponential_is_a_delay_as_far_as_its_cofactor_does_not_grow(F, t, want):
    assert_close(lb.invert_laplace(F, t).value(), want, 1e-8)


def test_zero_before_a_delay_is_certified_only_if_the_delay_is_proved():
    proved, measured = (
        lb.invert_laplace(sp.exp(-3 * s) * g, 1).reference() for g in (sp.exp(-sp.sqrt(s)), TRUNCATED_GAUSSIAN)
    )
    assert (proved.value, proved.certified, measured.value, measured.certified) == (0, True, 0, False)
    with pytest.raises(lb.ParameterError, match="grows exponentially"):
        lb.invert_laplace(sp.exp(s) / s, 1).value()


@pytest.mark.parametrize(
    ("F", "t", "want"),
    [
        (1 / s + 1 / (10**12 * (sp.sqrt(s) - 3)), 5, 1 + 1e-12 * (6 * math.exp(45))),
        ((sp.sqrt(s) - 3) / (s - 9), 300, 1 / math.sqrt(300 * math.pi) - 3 * special.erfcx(3 * math.sqrt(300))),
        pytest.param(
            1 / s + 1 / (10**20 * (s - 3 * sp.exp(3 - sp.sqrt(3 * s)))),
            25,
            1 + 1e-20 * math.exp(75) / 2.5,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["faint zero of a root", "removable", "faint transcendental zero"],
)
def test_the_zeros_of_any_denominator_are_found(F, t, want):
    assert_close(lb.invert_laplace(F, t).value(), want, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["method of steps", "expansion in delays"])
def test_the_error_holds_with_delays_in_a_denominator(method):
    """The solution of y'(t) = y(t - 1) is a sum of truncated powers."""
    want = sum(sp.Integer(40 - k) ** k / sp.factorial(k) for k in range(40))
    reference = lb.invert_laplace(1 / (s - sp.exp(-s)), 40).reference(15, method=method)
    assert abs(sp.Rational(*mpmath.libmp.to_rational(reference.value._mpf_)) - want) <= reference.error
    assert reference.certified == (method == "method of steps")


@pytest.mark.slow
def test_staircases():
    assert_close(lb.invert_laplace(1 / (s * (1 + 2 ** (-s))), 300).value(), 1, 1e-8)
    assert_close(
        lb.invert_laplace(sp.exp(100 * (sp.exp(-s) - 1)) / s, 100.5).value(), stats.poisson.cdf(100, 100), 1e-8
    )


def test_inversion_says_what_it_knows():
    assert lb.invert_laplace(1 / (s**2 + c**2), x, s).exact() == sp.sin(c * x) / c
    assert not assert_digits(lb.invert_laplace(1 / sp.sqrt(s), 2), 1 / sp.sqrt(2 * sp.pi), rtol=1e-8).certified
    traced = assert_digits(lb.invert_laplace(lambda z: 1 / (z + 1 / 3), 3), sp.exp(-1))
    assert not traced.certified
    assert "F was read as 1/(s + 1/3)" in traced.assumptions[0]
    searched = lb.invert_laplace(black_box(lambda z: 1 / (z + 1)), 1).reference(8)
    assert any("abscissa= and frequency=" in sentence for sentence in searched.assumptions)


def test_a_long_sum_is_taken_by_its_values():
    quantity = lb.invert_laplace(lambda z: sum(1 / (z + k) ** 2 for k in range(1, 60)), 1)
    assert [row.name for row in quantity.methods() if row.applies] == ["Fourier series"]
    assert_close(quantity.value(), 1 / (math.e - 1), 1e-8)


def test_a_function_that_only_seems_traceable_is_taken_by_its_values():
    def transform(z):
        return 1 / (z + 1) if isinstance(z, complex | np.ndarray) else 1 / z

    assert_close(lb.invert_laplace(transform, 1).value(), math.exp(-1), 1e-8)


@pytest.mark.parametrize(
    ("faint", "want"),
    [
        (lambda z: 1 / (z - 3), math.exp(30)),
        (lambda z: 3 / ((z - 3) ** 2 + 9), math.exp(30) * math.sin(30)),
        (lambda z: 1 / cmath.sqrt(z - 3), math.exp(30) / math.sqrt(10 * math.pi)),
    ],
)
def test_a_faint_singularity_of_a_black_box_is_found(faint, want):
    with pytest.warns(lb.AccuracyWarning, match="double precision only"):
        value = lb.invert_laplace(black_box(lambda z: 1 / z + 1e-7 * faint(z)), 10).value()
    assert_close(value, 1 + 1e-7 * want, 1e-6)


def test_a_black_box_beyond_reach_is_refused():
    for F, t in ((lambda z: 1 / z + 1e5 / (z**2 + 1e10), 100), (lambda z: 1 / (z * (1 + cmath.exp(-z))), 5000.5)):
        with pytest.raises(lb.AccuracyError, match="frequency="):
            lb.invert_laplace(black_box(F), t).value()


def test_abscissa_and_frequency_replace_the_search():
    quantity = lb.invert_laplace(lambda z: 1 / cmath.sqrt(z + 1), 100, abscissa=-1, frequency=0)
    assert_close(quantity.value(), math.exp(-100) / math.sqrt(100 * math.pi), 1e-8)
    with pytest.raises(lb.ParameterError, match="frequency must"):
        lb.invert_laplace(1 / s, 1, frequency=-1)


def test_residues_and_the_fourier_series_confirm_each_other():
    quantity = lb.invert_laplace(sp.exp(-s) / (s**2 + 1), 3)
    assert [row.name for row in quantity.methods() if row.applies] == ["residues", "Fourier series"]
    assert_close(quantity.value(method="Fourier series"), math.sin(2), 1e-10)
    assert quantity.check().confirmed >= 9


def test_a_narrow_gamma_law():
    z, shape = sp.Symbol("z"), sp.Rational(200_001, 2)
    found = lb.invert_laplace((1 + z / 10**5) ** -shape / z, 1.001)
    assert found.value() == pytest.approx(1 - float(mpmath.gammainc(100_000.5, 100_100, regularized=True)), rel=1e-8)


@pytest.mark.parametrize("F", [1 / (s + sp.I), lambda z: 1 / (z + 1j), lambda z: 1 / (complex(z) + 1j)], ids=range(3))
def test_the_transform_of_a_complex_function_is_refused(F):
    with pytest.raises(lb.ParameterError, match="real function"):
        lb.invert_laplace(F, 1).value()


def test_conjugate_poles_may_be_written_one_by_one():
    assert_close(lb.invert_laplace(1 / (s + sp.I) + 1 / (s - sp.I), 1).value(), 2 * sp.cos(1), 1e-8)
