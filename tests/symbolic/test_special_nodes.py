"""The Mittag-Leffler function and roots that are known by their equation behave under SymPy's own operations."""

import pickle

import mpmath
import pytest
import sympy as sp

import lundberg as lb

E, R = lb.MittagLeffler, sp.Rational
x, z, c = sp.symbols("x z c", positive=True)


def agree(got, want, digits=25):
    return abs(sp.N(got, digits + 5) / sp.N(want, digits + 5) - 1) < sp.Float(10) ** -digits


@pytest.mark.parametrize("y", [R(1, 3), 5, 12, 30, 1000])
def test_mittag_leffler_has_its_elementary_cases_near_and_far(y):
    y = sp.S(y)
    assert agree(E(2, 1, -(y**2)), sp.cos(y))
    assert agree(E(2, 2, y**2), sp.sinh(y) / y)
    assert agree(E(1, 2, -y), (1 - sp.exp(-y)) / y)
    assert agree(E(R(1, 2), R(3, 2), -y), (1 - sp.exp(y**2) * sp.erfc(y)) / y)


@pytest.mark.slow
@pytest.mark.parametrize("y", [20, 190, 210, 5000])
def test_mittag_leffler_splits_into_even_and_odd_terms_on_both_sides_of_its_switch_of_methods(y):
    a, point = R(3, 4), sp.S(y) ** R(3, 4)
    assert agree(E(a, 1, point) + E(a, 1, -point), 2 * E(2 * a, 1, point**2))
    spectral = mpmath.quad(
        lambda r: mpmath.exp(-r) * r**-0.25 * y**0.75 / (r**1.5 - 2**0.5 * (r * y) ** 0.75 + y**1.5), [0, 1, 50]
    )
    assert agree(E(a, 1, -point), spectral * 2**-0.5 / mpmath.pi, 10)


def test_mittag_leffler_differentiates_expands_prints_and_pickles():
    f = E(2, 1, x**2)
    assert agree(f.diff(x).subs(x, 2), sp.sinh(2))
    assert f.series(x, 0, 5) == sp.cosh(x).series(x, 0, 5)
    assert sp.limit((f - 1) / x**2, x, 0) == R(1, 2)
    assert sp.lambdify(x, f)(1.5) == pytest.approx(float(sp.cosh(1.5)), rel=1e-14)
    assert f.rewrite(sp.Sum).subs(x, 1).evalf() == pytest.approx(float(sp.cosh(1)))
    assert sp.latex(f) == r"E_{2}\left(x^{2}\right)" and pickle.loads(pickle.dumps(f)) == f


@pytest.mark.slow
@pytest.mark.parametrize("value", [R(1, 10**30), R(1, 2), 10**12])
def test_an_implicit_root_has_the_digits_and_the_slope_of_the_explicit_one(value):
    root, explicit = lb.ImplicitRoot.of(z * sp.exp(z) - c, z, sp.oo), sp.LambertW(c)
    assert root.free_symbols == {c} and pickle.loads(pickle.dumps(root)) == root
    assert agree(root.subs(c, value), explicit.subs(c, value))
    assert agree(root.diff(c).subs(c, value), explicit.diff(c).subs(c, value))


def test_an_implicit_root_is_found_beside_a_pole_and_has_no_digits_where_there_is_none():
    assert agree(1 - lb.ImplicitRoot.of(1 / (1 - z) - 10**9, z, sp.S.One), R(1, 10**9), 15)
    assert not lb.ImplicitRoot.of(z + 1, z, sp.oo).evalf().is_Number
