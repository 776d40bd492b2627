"""Quantiles and capital where the target is exactly the mass at an atom."""

import pytest
import sympy as sp

import lundberg as lb

F, TINY = sp.Rational, sp.Rational(1, 10**40)
GAMBLER = lb.RandomWalk(lb.Discrete([-1, 1], [F(2, 3), F(1, 3)]))
"""Its maximum is geometric: P(M > k) = 2^-(k + 1)."""


@pytest.mark.parametrize("claims", [lb.Exponential(1), lb.Gamma(0.5, 0.5), lb.Lomax(3, 2), lb.Uniform(0, 2)], ids=repr)
def test_no_capital_is_needed_where_ruin_from_zero_is_the_target(claims):
    """Ruin from 0 is the load, for any claims."""
    model = lb.RiskModel(3, claims, rate=1)
    assert model.capital(F(1, 3)).value() == model.claim_surplus().reflected().quantile(F(2, 3)).value() == 0
    assert model.capital(F(1, 3)).reference().certified
    assert model.capital(0.33).value() > 0


@pytest.mark.parametrize("k", [0, 1, 2, 7])
def test_a_lattice_quantile_steps_just_after_the_tie(k):
    tie = 1 - F(1, 2) ** (k + 1)
    quantiles = [GAMBLER.reflected().quantile(p) for p in (tie - TINY, tie, tie + TINY)]
    assert [quantile.value() for quantile in quantiles] == [k, k, k + 1]
    assert quantiles[1].exact() == k


def test_ties_between_two_barriers():
    """A fair walk on 0, ..., 3 is uniform, and a Brownian motion has no atoms."""
    V = lb.RandomWalk(lb.Discrete([-1, 1], [0.5, 0.5])).reflected(3)
    assert [V.quantile(p).value() for p in (0.25, 0.5, 0.75, F(3, 4) + TINY, 1)] == [0, 1, 2, 3, 3]
    assert lb.Brownian(0, 1).reflected(2).quantile(1).value() == 2


def test_a_buffer_off_the_lattice_has_steps_from_both_barriers():
    """On 0, 1, 3/2 and 1/2 the fair walk is a cycle with the stationary law (1/3, 1/6, 1/3, 1/6)."""
    V = lb.RandomWalk(lb.Discrete([-1, 1], [0.5, 0.5])).reflected(1.5)
    assert [V.quantile(p).value() for p in (F(1, 3), 0.4, 0.5, 0.6, F(2, 3), 0.7)] == [0, 0.5, 0.5, 1, 1, 1.5]


def test_a_tie_with_the_atom_at_the_top():
    """The mirror image of M/M/1 at the load 1 has W(x) = 1 + x, so it is full with the chance 1/(1 + b)."""
    V = (lb.Drift(1) - lb.CompoundPoisson(1, lb.Exponential(1))).reflected(2)
    assert V.quantile(F(2, 3)).value() == 2


def test_no_buffer_is_needed_to_lose_the_mean_rise():
    X = lb.CompoundPoisson(1, lb.Exponential(3)) - lb.Drift(1)
    assert lb.size_buffer(X, F(1, 3)).value() == 0
