"""The capital for a chance of ruin within a horizon."""

import math

import pytest

import lundberg as lb


def test_no_capital_is_needed_for_a_short_horizon_or_a_high_chance():
    model = lb.RiskModel(1.1, lb.Exponential(1), rate=1)
    assert model.capital(0.01, horizon=0).value() == model.capital(0.9, horizon=1).value() == 0
    assert model.capital(0.9, horizon=1).simulate(n=2000, seed=1).mean == 0


def test_fixed_claims_against_the_chance_of_one_early_claim():
    """Below one claim of capital, the only way to survive a time 1/2 is to have none before the premium makes it up."""
    capital = lb.RiskModel(1, lb.Deterministic(1), rate=1).capital(0.3, horizon=0.5)

    def chance(u):
        return 1 - math.exp(-0.5) * (1 + u - 0.5)

    assert capital.reference(20).certified
    assert chance(capital.value()) == pytest.approx(0.3, rel=1e-10)


@pytest.mark.parametrize(("probability", "expected"), [("0.51", 0), ("0.5", 1), ("0.3", 1), ("0.09", 2), ("0.089", 4)])
def test_on_a_lattice_the_chance_jumps_and_ties_count(probability, expected):
    """In two steps of -1 or 2, the chance is 0.51 from 0, 0.3 from 1, and 0.09 from 2 and from 3."""
    model = lb.RiskModel(1, lb.Discrete([0, 3], [0.7, 0.3]), waits=lb.Deterministic(1))
    assert model.capital(probability, horizon=2).value() == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        lb.RiskModel(0.9, lb.Exponential(1), rate=1, sigma=1),
        lb.RiskModel(1.2, lb.Exponential(1), waits=lb.Erlang(2, 2)),
    ],
    ids=repr,
)
def test_paths_agree(model):
    capital = model.capital(1e-3, horizon=3)
    estimate = capital.simulate(n=4000, seed=3)
    assert abs(estimate.mean - capital.value()) < 4 * estimate.stderr
