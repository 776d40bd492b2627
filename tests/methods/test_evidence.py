"""A result is certified only if every step says that it is proved, and what says nothing is unproved."""

import pickle
from dataclasses import dataclass

import pytest
import scipy.stats
import sympy as sp

import lundberg as lb
from lundberg.methods import NUMERIC, Engine, Method, Table
from lundberg.models.base import public_call
from lundberg.routes.question import Definition
from lundberg.symbolic.evidence import Fact
from lundberg.symbolic.laws.phase_type import Gamma

from ..support import MM1, MODEL_A

GUESS = "The rate was guessed."


@public_call
def guessed(fact):
    return lb.Exponential(fact.accept())


@pytest.mark.parametrize(
    "quantity",
    [
        MODEL_A.reflected(2).loss_rate(),
        lb.RiskModel(2, lb.Deterministic(1), rate=1).ruin_probability(3),
        lb.RiskModel(2, lb.LogNormal(0, 1), rate=1).ruin_probability(0),
        lb.RiskModel(2, lb.Gamma(0.5, 1), rate=1).adjustment_coefficient(),
        lb.RiskModel(2, scipy.stats.expon(scale=0.5), waits=lb.Uniform(0, 1)).ruin_probability(1),
        (lb.CompoundPoisson(1, lb.LogNormal(0, 1)) - lb.Drift(2)).reflected().mean(),
        lb.Stable(1.5, 1, 2).reflected(1).loss_rate(),
        2 * MM1.crossing_probability(1) - MM1.lundberg_root(),
    ],
    ids=repr,
)
def test_a_proved_result_is_certified_and_assumes_nothing(quantity):
    reference = quantity.reference(20)
    assert reference.certified and reference.assumptions == ()


def test_an_estimated_error_is_an_assumption_that_printing_shows():
    reference = lb.RiskModel(2, lb.Gamma(0.5, 1), rate=1).ruin_probability(1).reference(12, method="Laplace inversion")
    (sentence,) = reference.assumptions
    assert not reference.certified and "Laplace inversion is estimated" in sentence
    assert sentence in repr(reference) and sentence in reference._repr_latex_()
    assert float(str(reference)) == pytest.approx(float(reference))


@pytest.mark.parametrize(
    "use",
    [
        lambda law: law.mean(),
        lambda law: (2 * law + lb.Exponential(1)).tilt(0.1).sf(1),
        lambda law: lb.Mixture([0.5, 0.5], [lb.Erlang(2, 1), law]).variance(),
        lambda law: lb.RiskModel(2, law, rate=1).claims.mean(),
        lambda law: lb.RiskModel(2, law, rate=1).reinsured(0.1, quota=0.5).claim_surplus().lundberg_root(),
        lambda law: (lb.Brownian(-2) + lb.CompoundPoisson(1, law)).reflected(1).loss_rate(),
        lambda law: (lb.Brownian(-2) + lb.CompoundPoisson(1, law)).roots(),
        lambda law: lb.size_buffer(lb.Brownian(-2) + lb.CompoundPoisson(1, law), 0.1),
        lambda law: lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(-1), lb.Drift(-2)], {(0, 1): law}).mean(),
        lambda law: lb.PairedShotNoise(1, (1, 2), law).marginals[0].mean(),
        lambda law: 1 - lb.Exponential(1).mean() * law.mean(),
        lambda law: lb.Exponential(law.mean()).mean(),
        lambda law: lb.Exponential(1).sf(law.mean()),
    ],
)
def test_an_assumption_follows_its_fact_into_every_result(use):
    def reference(fact):
        found = use(guessed(fact)).reference(15)
        return found[-1] if isinstance(found, list) else found

    assumed, proved = reference(Fact.assumed(2, GUESS)), reference(Fact.proved(2))
    assert (assumed.certified, assumed.assumptions) == (False, (GUESS,))
    assert proved.certified and proved.value == assumed.value


def test_an_assumption_survives_pickling_and_shows_in_the_table_of_methods():
    quantity = lb.RiskModel(2, guessed(Fact.assumed(2, GUESS)), rate=1).ruin_probability(1)
    assert not any(row.proves for row in quantity.methods())
    assert pickle.loads(pickle.dumps(quantity)).reference().assumptions == (GUESS,)


def test_a_fact_that_says_nothing_is_unproved():
    assert not guessed(Fact(2)).mean().reference().certified


def test_a_law_that_says_nothing_is_unproved_whatever_its_base_says():
    @dataclass(frozen=True, repr=False)
    class Silent(Gamma):
        pass

    class SilentLaw(lb.Law):
        def __init__(self):
            self._set(Silent(sp.S.One, sp.S.One))

    reference = SilentLaw().mean().reference()
    assert not reference.certified and "Silent" in reference.assumptions[0]


def test_a_method_that_says_nothing_is_unproved():
    table = Table("a third", (Method("division", lambda ctx, _: ctx.number(1) / 3, "", (Engine.FORMULA,), NUMERIC),))
    reference = MM1._ask("third", Definition(table.solve)).reference()
    assert (reference.certified, reference.method) == (False, "division")


def test_an_estimated_error_is_unproved_even_if_its_method_claims_a_proof():
    def solve(ctx, _):
        return ctx.arithmetic.widen(ctx.number(1) / 3, ctx.number(sp.Rational(1, 2**ctx.bits)))

    table = Table("a third", (Method("boast", solve, "", (Engine.FORMULA,), NUMERIC, proves=True),))
    reference = MM1._ask("third", Definition(table.solve)).reference()
    assert not reference.certified and reference.assumptions
