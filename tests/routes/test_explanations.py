"""Every family explains itself, and a reader who follows the formulas arrives at the answer."""

import re

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

lam, beta, c, u, b = sp.symbols("lambda beta c u b", positive=True)
CHAIN = [[-1, 1], [2, -2]]
LEVY = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2)) - lb.CompoundPoisson(1, lb.Exponential(1))
DAM = (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected(2)
RENEWAL = lb.RiskModel(1.2, lb.Erlang(2, 2), waits=lb.Erlang(2, 2))
WALK = lb.RandomWalk(lb.Normal(-0.5, 1))
DELAYED = lb.DelayedClaims(1, 2, lb.Exponential(3), lb.UnitRate())
FLUID = lb.MarkovAdditive(CHAIN, [lb.Drift(-1), lb.Drift(1)])
REGIMES = lb.MarkovAdditive(CHAIN, [lb.Brownian(-2, 1), lb.CompoundPoisson(2, lb.Exponential(1)) - lb.Drift(1)])

IDEAS = {
    "Lévy": (LEVY.crossing_probability(3), ["Lévy process", "roots", "Wiener-Hopf", "likelihood ratio"]),
    "second moment": (LEVY.second_moment_exponent(0.5), ["second moment", "The root is"]),
    "infinite variance": (LEVY.second_moment_exponent(1), ["variance is infinite"]),
    "risk": (lb.RiskModel(c, lb.Exponential(beta), rate=lam).ruin_probability(u), ["passage", "roots", "The case"]),
    "renewal": (RENEWAL.ruin_probability(5), ["only at a claim", "Poisson process", "roots", "the waits Erlang"]),
    "renewal capital": (RENEWAL.capital(0.1), ["Find the u", "only at a claim", "residues"]),
    "walk, finite horizon": (WALK.crossing_probability(3, horizon=5), ["within k steps", "5 times", "Each step"]),
    "reflected walk": (WALK.reflected(3).loss_rate(), ["duality", "Integral", "max(V + Y - b, 0)", "Each step"]),
    "delayed": (DELAYED.ruin_probability(10), ["Min(t, z)", "infinite-server", "settles", "incurred"]),
    "delayed, by simulation": (
        lb.DelayedClaims(1, 2, lb.Exponential(3), lb.ExponentialPayout(1)).ruin_probability(10),
        ["H(t, z)", "only simulation", "likelihood ratio"],
    ),
    "modulated": (REGIMES.crossing_probability(2), ["K(s)", "Lay out", "null vector", "A c = y", "h(J_0)"]),
    "modulated mean": (REGIMES.mean(), ["pi = [2/3, 1/3]", "m = [-2, 1]"]),
    "modulated buffer": (FLUID.reflected(2).sf(1), ["reversed in time", "null vector", "A c = y"]),
    "arrivals": ((lb.MMPP(CHAIN, [1, 4]) - lb.Drift(3)).crossing_probability(2), ["first event", "ladder matrix"]),
    "reflected": (LEVY.reflected(2).loss_rate(), ["least pushes", "duality", "Optional stopping", "flux"]),
    "quantile": (DAM.quantile(0.9), ["duality", "P(V > x) = 1/10"]),
    "large buffer": (DAM.loss_rate_asymptotic(), ["Cramér constant", "kappa'(gamma) = 1"]),
    "loss variance": (lb.Brownian(0, 1).reflected(b).loss_variance(), ["Poisson's equation", "flux"]),
    "loss cgf": (DAM.loss_cgf(0.2), ["martingale", "kappa(s)", "determinant"]),
    "discounted loss": (DAM.discounted_loss(0.2), ["generator", "exit problem", "A ="]),
    "functional": (DAM.functional(running=lambda v: v).variance(), ["f(v) = v", "Poisson's equation", "collocation"]),
}


def named(quantity):
    """The last formula under each name."""
    formulas = (formula for step in quantity.explain().steps for formula in step.formulas)
    return {str(formula.lhs): formula.rhs for formula in formulas if isinstance(formula, sp.Eq)}


@pytest.mark.parametrize(("quantity", "ideas"), IDEAS.values(), ids=IDEAS)
def test_the_ideas_come_in_order_and_read_well(quantity, ideas):
    explanation = quantity.explain()
    text = " ".join(str(explanation).split("\n\n", 1)[1].split())
    assert re.search(".*".join(map(re.escape, ideas)), text)
    assert not re.search(r"False|True|(?<![\d.])1\.0\*|\d\.\d+\*\d\.\d| _[a-z]", text)
    blocks = [re.sub(r"^\d+\. ", "", " ".join(block.split())) for block in str(explanation).split("\n\n")]
    assert len(set(blocks)) == len(blocks)
    assert explanation.latex().count(r"\item") == len(explanation.steps)
    assert explanation._repr_markdown_().count("$$") == 2 * sum(len(step.formulas) for step in explanation.steps)


@pytest.mark.slow
def test_the_printed_exit_probability_gives_the_stationary_tail():
    quantity = LEVY.reflected(2).sf(0.5)
    assert complex(named(quantity)["h(x)"].subs("x", 1.5).evalf()) == pytest.approx(quantity.value(), rel=1e-6)


def test_the_printed_modes_solve_the_printed_equation_and_give_the_answer():
    quantity = REGIMES.crossing_probability(2, state=1)
    found = named(quantity)
    G, d, v, r, W, A, y, weights = (np.array(found[name], float) for name in "GdvrWAyc")
    np.testing.assert_allclose(v.T * W * r**2 / 2 + d.T * W * r + G @ W, 0, atol=1e-4)
    np.testing.assert_allclose(A @ weights, y, atol=1e-6)
    assert ((W * np.exp(-2 * r)) @ weights)[1, 0] == pytest.approx(quantity.value(), rel=1e-6)


def test_the_printed_generator_is_the_reversed_one():
    cycle = lb.MarkovAdditive([[-1, 1, 0], [0, -1, 1], [1, 0, -1]], [lb.Drift(2), lb.Drift(-3), lb.Drift(-1)])
    assert named(cycle.reflected(3).sf(1))["G"].tolist() == [[-1, 0, 1], [1, -1, 0], [0, 1, -1]]


def test_the_printed_truncations_approach_the_ruin_probability():
    values = [float(x) for name, x in named(DELAYED.ruin_probability(10)).items() if name.startswith("psi_")]
    assert len(values) > 1
    assert values == sorted(values)
    assert values[-1] == pytest.approx(1.3153983141e-5, rel=1e-7)


def test_a_path_shows_the_cost_of_each_slope():
    found = named(lb.Brownian(0, 1).path_rate([1, 3], [2, 0]))
    assert (found["I(2)"], found["I(-1)"]) == (2, sp.Rational(1, 2))


def test_a_walk_is_tilted_step_by_step():
    text = str(lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).exit_probability(-3, 3).explain())
    assert "probs=[0.400000, 0.600000]" in text
    assert "drift" not in text


def test_a_large_chain_prints_no_matrices():
    sources = sum(lb.MarkovAdditive(CHAIN, [lb.Drift(0), lb.Drift(1)]) for _ in range(4))
    assert len(str((sources - lb.Drift(2.5)).reflected(2).loss_rate().explain()).split("\n\n", 1)[1]) < 6000


def test_names_are_typeset():
    assert r"\kappa'(\gamma) = 1" in DAM.loss_rate_asymptotic().explain().latex()
    assert r"\text{drift}" in LEVY.crossing_probability(3).explain()._repr_markdown_()


@pytest.mark.parametrize("X", [lb.Stable("3/2", 1, 1), lb.Brownian(1, 1), lb.Brownian(0, 1)], ids=str)
def test_no_tilt_is_described_at_a_lundberg_root_that_does_not_exist(X):
    assert "To simulate" not in repr(X.reflected(sp.Symbol("b", positive=True)).loss_rate().explain())
