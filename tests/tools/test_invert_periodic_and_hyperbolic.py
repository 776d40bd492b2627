"""Periodic functions far out, and transforms with hyperbolic and Bessel functions of sqrt(s), against their series."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.special import j0, j1, jn_zeros

import lundberg as lb

s = sp.Symbol("s")


@pytest.mark.parametrize(
    ("F", "t", "expected"),
    [
        (sp.tanh(s / 2) / s, 1_000_001, -1),
        (sp.tanh(s / 2) / s**2, 5001.25, 0.75),
        (sp.coth(sp.pi * s / 2) / (s**2 + 1), 2e6, abs(math.sin(2e6))),
        (1 / (s * (1 - sp.exp(-s) * sp.Rational(999, 1000))), 700.5, 1000 * (1 - 0.999**701)),
    ],
)
def test_many_periods(F, t, expected):
    assert lb.invert_laplace(F, t).value(method="recurrence over periods") == pytest.approx(expected, rel=1e-10)


def test_a_sawtooth_far_out_is_certified():
    reference = lb.invert_laplace(1 / s**2 - sp.exp(-s) / (s * (1 - sp.exp(-s))), 123456.25).reference(30)
    assert reference.certified
    assert abs(reference.value - 0.25) < 1e-29


@pytest.mark.slow
def test_heat_in_a_cylinder_and_in_a_slab():
    r, t, zeros, n = sp.sqrt(s), 0.2, jn_zeros(0, 20), np.arange(20)
    odd = (n + 0.5) * np.pi
    for F, expected in [
        (
            sp.besseli(0, r / 2) / (s * sp.besseli(0, r)),
            1 - 2 * np.exp(-t * zeros**2) @ (j0(zeros / 2) / zeros / j1(zeros)),
        ),
        (sp.coth(r) / r, 2 * np.exp(-t * (n * np.pi) ** 2).sum() - 1),
        (sp.csch(r) / r, 2 * (-1.0) ** n @ np.exp(-t * (n * np.pi) ** 2) - 1),
        (sp.sech(r), 2 * (-1.0) ** n @ (odd * np.exp(-t * odd**2))),
    ]:
        assert lb.invert_laplace(F, t).value() == pytest.approx(expected, rel=1e-9)
