"""Importance sampling under a law that the user proposes."""

import math
import pickle

import pytest
from scipy import stats

import lundberg as lb

E = lb.Exponential
NORMAL_WALK = lb.RandomWalk(lb.Normal(-0.5, 1))
RISK = lb.RiskModel(premium=2, rate=1, claims=E(1))
TILTED_RISK = lb.RiskModel(premium=2, rate=2, claims=E(0.5))
GAMBLER = lb.RandomWalk(lb.Discrete([-0.1, 0.1], [0.7, 0.3]))
ODDS = 7 / 3


def assert_covers(quantity, proposal, expected, n=4000):
    estimate = quantity.simulate(n=n, seed=2, proposal=proposal)
    assert abs(estimate.mean - expected) < 4.5 * estimate.stderr < expected / 2


@pytest.mark.parametrize(
    ("quantity", "proposal", "expected"),
    [
        (lb.Lomax(2, 1).sf(999), lb.Pareto(1, 999), 1e-6),
        (E(1).sf(500), E(0.9) + 500, math.exp(-500)),
        (lb.Normal(0, 1).cdf(-10), stats.norm(-10), stats.norm.cdf(-10)),
        (lb.Mixture([1], [stats.poisson(2)]).sf(20), stats.poisson(21), stats.poisson(2).sf(20)),
        (
            lb.Mixture([0.5, 0.5], [lb.Deterministic(3), E(1)]).stop_loss(2),
            lb.Mixture([0.5, 0.5], [lb.Deterministic(3), E(0.3)]),
            (1 + math.exp(-2)) / 2,
        ),
        (lb.LogNormal(0, 2).moment(2), lb.LogNormal(7, 2), math.exp(8)),
        (lb.Erlang(2, 2).sum_sf(10, 40), lb.Erlang(2, 0.5), stats.gamma(20, scale=0.5).sf(40)),
        (NORMAL_WALK.at(10).sf(15), lb.Normal(1.5, 1), stats.norm.sf(20 / math.sqrt(10))),
        (GAMBLER.exit_probability(-0.2, 0.5), lb.Discrete([-0.1, 0.1], [0.3, 0.7]), (ODDS**3 - 1) / (ODDS**8 - 1)),
        (RISK.ruin_probability(20), TILTED_RISK, math.exp(-10) / 2),
    ],
    ids=lambda x: type(x).__name__,
)
def test_estimates_cover_the_closed_form(quantity, proposal, expected):
    assert_covers(quantity, proposal, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "proposal"),
    [
        (NORMAL_WALK.crossing_probability(10, horizon=8, q=0.1), lb.Normal(1.3, 1)),
        (lb.RandomWalk(E(2) - E(1)).crossing_probability(10), E(1) - E(2)),
        (
            lb.RandomWalk(lb.Gamma(0.5, 2) - lb.Uniform(0, 1)).crossing_probability(3),
            lb.Gamma(0.5, 0.8) - lb.Uniform(0, 1),
        ),
        (
            lb.RiskModel(2, lb.Lomax(3, 2), rate=1).ruin_probability(30, horizon=1),
            lb.RiskModel(2, lb.Lomax(1, 2), rate=2.1),
        ),
        (RISK.total_claims(3).sf(10), E(0.5)),
        (
            lb.RiskModel(2, E(1), waits=lb.Erlang(2, 2), sigma=1).ruin_time_transform(5, 0.1),
            lb.RiskModel(2, E(0.45), waits=lb.Erlang(2, 3), sigma=1),
        ),
        (
            (lb.Drift(1) - lb.CompoundPoisson(2, E(1))).crossing_probability(5),
            lb.Drift(1) - lb.CompoundPoisson(1, E(2)),
        ),
    ],
    ids=lambda x: type(x).__name__,
)
def test_estimates_cover_the_solvers(quantity, proposal):
    assert_covers(quantity, proposal, quantity.value(), n=20_000)


@pytest.mark.parametrize(
    ("quantity", "sound", "unsound"),
    [
        (E(1).sf(1), E(1.9), E(2)),  # f^2/g is constant at the rate 2
        (E(1).cdf(1), lb.Gamma(1.5, 1), lb.Gamma(2, 1)),  # it is 1/y near 0 at the shape 2
        (lb.Lomax(3, 1).sf(5), lb.Lomax(2, 1), E(0.1)),
        # The tilt theta = mean + 1/2 has kappa(theta) + min kappa = 0 at the mean sqrt(1/2).
        (NORMAL_WALK.crossing_probability(3), lb.Normal(0.705, 1), lb.Normal(0.71, 1)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_infinite_variance_is_warned_of_from_where_it_begins(quantity, sound, unsound):
    assert not quantity.simulate(n=2000, seed=1, proposal=sound).doubts
    with pytest.warns(lb.AccuracyWarning, match="infinite variance"):
        quantity.simulate(n=2000, seed=1, proposal=unsound)


@pytest.mark.parametrize(
    ("quantity", "settings", "error", "message"),
    [
        (E(1).sf(3), {"proposal": lb.Uniform(0, 10)}, lb.ParameterError, "values between 10 and inf"),
        (E(1).sum_sf(2, 3), {"proposal": E(1) + 1}, lb.ParameterError, "values between 0 and 1"),
        (lb.Discrete([1, 2], [0.5, 0.5]).sf(1), {"proposal": E(1)}, lb.ParameterError, "the value 2"),
        (NORMAL_WALK.crossing_probability(3), {"proposal": lb.Normal(-0.1, 1)}, lb.ParameterError, "drifts upwards"),
        (RISK.ruin_probability(3), {"proposal": lb.RiskModel(1, E(0.5), rate=2)}, lb.ParameterError, "must keep"),
        (E(1).sf(3), {"proposal": E(0.5), "tilt": 0.5}, lb.ParameterError, "not both"),
        (E(1).sf(3), {"proposal": 2}, lb.ParameterError, "must be a law"),
        (E(1).quantile(0.5), {"proposal": E(0.5)}, lb.Unsupported, "A proposal serves"),
        (lb.Brownian(-1, 1).reflected(2).sf(1), {"proposal": E(0.5)}, lb.Unsupported, "A proposal serves"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_unsound_requests_are_refused(quantity, settings, error, message):
    with pytest.raises(error, match=message):
        quantity.simulate(n=100, seed=1, **settings)


def test_the_likelihood_ratio_is_derived():
    estimate = NORMAL_WALK.crossing_probability(3).simulate(n=500, seed=1, proposal=lb.Normal(0.5, 1))
    assert "Product(f(Y[k])/g(Y[k]), (k, 1, N))" in str(pickle.loads(pickle.dumps(estimate)).explain())
    assert "f(y)/g(y) = 4*exp(-3*y/4)" in str(E(1).sf(3).explain(route="simulation", proposal=E(0.25)))
