"""Reading a user's density: its cuts, its sign and its tail."""

import mpmath
import pytest
import sympy as sp

import lundberg as lb

from ..support import assert_close, assert_digits, y


def jumps(density):
    return lb.Levy(0, 0, density, y)


@pytest.mark.slow
def test_a_condition_with_no_closed_solution():
    with mpmath.workdps(50):
        want = mpmath.findroot(lambda x: x - mpmath.cos(x), 0.7) ** 3 / 3
    assert not assert_digits(jumps(sp.Piecewise((1, y < sp.cos(y)), (0, True))).variance(), want, digits=20).certified


@pytest.mark.slow
def test_the_larger_of_two_densities():
    with mpmath.workdps(30):
        cut = mpmath.findroot(lambda x: x - 4 * mpmath.log(1 + x), 9)
        want = mpmath.gammainc(3, 0, cut) + mpmath.quad(lambda x: x**2 / (1 + x) ** 4, [cut, mpmath.inf])
    assert_digits(jumps(sp.Max(sp.exp(-y), 1 / (1 + y) ** 4)).variance(), want, digits=15, rtol=1e-8)


def test_switches_within_switches():
    tent = sp.Max(0, 1 - abs(y - 2))
    assert_close(jumps(tent).variance().value(), 4 + sp.Rational(1, 6), 1e-10)


def test_a_condition_that_holds_on_part_of_a_wave():
    density = sp.Piecewise((0, y > 7), (1, sp.sin(y) > 0), (0, True))
    assert_close(jumps(density).variance().value(), (sp.pi**3 + 7**3 - (2 * sp.pi) ** 3) / 3, 1e-10)


@pytest.mark.parametrize(
    "density", [sp.Piecewise((sp.exp(-y), sp.sin(y) > 0), (0, True)), sp.exp(-sp.floor(y)), sp.DiracDelta(y - 1)]
)
def test_endless_cuts_and_atoms_are_refused(density):
    with pytest.raises(lb.Unsupported, match="Piecewise"):
        jumps(density)


@pytest.mark.parametrize(
    ("density", "words"),
    [
        (sp.exp(-y) / (y - 1) ** 2, "pole"),
        (sp.exp(-y) * (y - 3) * (y - 3.5), "negative"),
        (sp.exp(-y) * (1000 - y), "negative"),
        (1 / (1 + y), "finite integral"),
    ],
)
def test_what_is_no_density_is_an_error(density, words):
    with pytest.raises(lb.ParameterError, match=words):
        jumps(density)


@pytest.mark.slow
def test_a_sign_that_is_only_sampled_is_an_assumption():
    def assumed(density):
        return [s for s in jumps(density).exponent(-1).reference(10).assumptions if "negative" in s]

    assert assumed(sp.Piecewise((y - sp.sin(y), y < 1), (0, True)))
    assert not assumed(sp.Piecewise((2 + sp.sin(y), y < 1), (0, True)))


def test_closed_forms_stay_certified():
    assert assert_digits(jumps(sp.exp(-y) / y).exponent(-1), -sp.log(2) + 1 - sp.exp(-1)).certified


@pytest.mark.slow
def test_a_far_plateau_is_not_expanded_at_zero():
    plateau = sp.erfc(1000 * (y - 50)) - sp.erfc(1000 * y - 49900)
    assert_close(jumps(sp.exp(-y) + plateau).variance().value(), 2 + 2 * (50**3 - 49.9**3) / 3 + 1e-7, 1e-8)
