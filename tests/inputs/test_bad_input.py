"""Bad input gets the package's own error, which names the argument."""

import math

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..support import MM1, MODEL_A, mu, u

EXPONENTIAL = lb.Exponential(1)
RISK = lb.RiskModel(premium=2, rate=1, claims=EXPONENTIAL)
FLIP = [[-1, 1], [1, -1]]

BAD = [
    *((lambda rate=rate: lb.Exponential(rate), "rate") for rate in (-1, 0, math.nan, math.inf, 1j, None, True, [1])),
    *((lambda text=text: lb.Exponential(text), "rate") for text in ("beta", "1/0", "1e999999999", "exit()")),
    (lambda: lb.Exponential(-u), "rate"),
    (lambda: lb.Erlang(2.5, 1), "shape"),
    (lambda: lb.HyperExponential([0.5, 0.4], [1, 2]), "probs must sum to 1"),
    (lambda: lb.HyperExponential([1.5, -0.5], [1, 2]), "probs"),
    (lambda: lb.HyperExponential([0.5, 0.5], [1, -2]), "rates"),
    (lambda: lb.HyperExponential([1], [1, 2]), "same length"),
    (lambda: lb.HypoExponential([]), "rates"),
    (lambda: lb.HypoExponential(3), "rates"),
    (lambda: lb.PhaseType([1, 0], [[-1, 2], [0, -1]]), "T must be a sub-generator"),
    (lambda: lb.PhaseType([1, 0], [[-1, -1], [0, -1]]), "T must be a sub-generator"),
    (lambda: lb.PhaseType([1, 0], [[-1, 1], [1, -1]]), "T must be a sub-generator"),
    (lambda: lb.PhaseType([1, 0], [[-1, 1], [-1]]), "T must be square"),
    (lambda: lb.PhaseType([0.5], [[-1]]), "alpha"),
    (lambda: lb.Gamma(0, 1), "shape"),
    (lambda: lb.Uniform(2, 1), "high"),
    (lambda: lb.Normal(0, 0), "sd"),
    (lambda: lb.InverseGaussian(-1, 1), "mean"),
    (lambda: lb.LogNormal(0, -1), "sigma"),
    *((lambda law=law: law(1, 0), "scale") for law in (lb.Weibull, lb.Lomax, lb.Pareto)),
    (lambda: lb.Discrete([1, 2], [1]), "same length"),
    (lambda: lb.Discrete([1, 2], [0.5, 0.6]), "probs"),
    (lambda: lb.Empirical([]), "data"),
    (lambda: lb.Empirical([1, math.nan]), "data"),
    (lambda: lb.Deterministic(math.inf), "value"),
    (lambda: lb.GammaProcess(1, -1), "rate"),
    (lambda: lb.InverseGaussianProcess(1, 0), "shape"),
    (lambda: lb.Stable(2, 1, 1), "alpha"),
    (lambda: lb.Stable(1, 1, 2), "c_plus"),
    (lambda: lb.TemperedStable(1.5, 1, 0), "decay"),
    (lambda: lb.Levy(0, 0, -sp.exp(-u), u), "density"),
    (lambda: lb.Levy(0, 0, u**-4, u), "density"),
    (lambda: lb.Levy(0, 0, sp.exp(-u), "u"), "variable"),
    (lambda: lb.Mixture([1], ["exponential"]), "laws"),
    (lambda: EXPONENTIAL.tilt(1), "theta"),
    (lambda: EXPONENTIAL.moment(-1), "k"),
    (lambda: EXPONENTIAL.sample(1.5), "n"),
    (lambda: mu * EXPONENTIAL, "sign"),
    (lambda: lb.Brownian(sigma=-1), "sigma"),
    (lambda: lb.CompoundPoisson(-1, EXPONENTIAL), "rate"),
    (lambda: lb.CompoundPoisson(1, "exponential"), "jumps"),
    (lambda: MM1 + 1, "Drift"),
    (lambda: MM1 / 0, "divisor"),
    (lambda: MM1.reflected(0), "b"),
    (lambda: MM1.reflected(2).quantile(1.5), "p"),
    (lambda: MM1.reflected(2).loss_rate("all"), "part"),
    (lambda: MM1.crossing_probability(1, q=[1, -1]), "q"),
    (lambda: MM1.crossing_probability([1, math.nan]), "x"),
    (lambda: MM1.crossing_probability([[1], [1, 2]]), "x"),
    (lambda: MM1.crossing_probability(np.ones(2), q=np.ones(3)), "broadcast"),
    (lambda: MM1.exit_probability(1, 2), "lower"),
    (lambda: MM1.exit_probability(-1, 0), "upper"),
    (lambda: lb.Drift(0).reflected(1).mean().value(), "never moves"),
    (lambda: lb.size_buffer(MM1, loss_rate=0), "loss_rate"),
    (lambda: lb.RiskModel(premium=-1, rate=1, claims=EXPONENTIAL), "premium"),
    (lambda: lb.RiskModel(premium=1, claims=EXPONENTIAL), "rate"),
    (lambda: lb.RiskModel(premium=1, rate=1, claims=-EXPONENTIAL), "claims"),
    (lambda: lb.RiskModel(1, EXPONENTIAL, waits=lb.Normal(1, 1)), "waits"),
    (lambda: lb.RiskModel(1, EXPONENTIAL, waits=lb.Deterministic(0)), "waits"),
    (lambda: lb.RandomWalk(1), "increment"),
    (lambda: lb.RandomWalk(EXPONENTIAL).crossing_probability(1, horizon=-1), "horizon"),
    (lambda: EXPONENTIAL.sum_sf(2.5, 1), "n"),
    (lambda: EXPONENTIAL.sum_sf([1, 2.5, 3], 1), "n"),
    (lambda: lb.DelayedClaims(1, 0, EXPONENTIAL, lb.UnitRate()), "rate"),
    (lambda: lb.DelayedClaims(1, 1, EXPONENTIAL, min), "settlement"),
    (lambda: lb.ExponentialPayout(0), "speed"),
    (lambda: lb.MMPP([[-1, 1], [2, -1]], [1, 2]), "rows that sum to zero"),
    (lambda: lb.MMPP([[-1, 1], [0, 0]], [1, 2]), "irreducible"),
    (lambda: lb.MMPP([[1, -1], [1, -1]], [1, 2]), "negative rate"),
    (lambda: lb.MMPP(FLIP, [1, -2]), "rates"),
    (lambda: lb.MMPP(FLIP, [1]), "same length"),
    (lambda: lb.MMPP(FLIP, [1, 2]).crossing_probability(1, state=2), "state"),
    (lambda: lb.MMPP(FLIP, [1, 2]).reflected(1).sf(1, state=-1), "state"),
    (lambda: lb.MarkovAdditive(FLIP, [1, 2]), "regimes"),
    (lambda: lb.MarkovAdditive(FLIP, [MM1, MM1], {(0, 0): EXPONENTIAL}), "switch_jumps"),
    (lambda: lb.MarkovAdditive(FLIP, [MM1, MM1], {(0, 2): EXPONENTIAL}), "switch_jumps"),
    (lambda: MM1.path_rate([2, 1], [0, 0]), "times"),
    (lambda: MM1.reflected(2).mean_overflow_time(3), "start"),
    (lambda: MM1.reflected(2).discounted_loss(1, [1, 3]).value(), "start"),
    (lambda: MM1.reflected(2).overflow_transform(-1), "q"),
    (lambda: MM1.reflected(2).functional(running="v"), "running"),
    (lambda: MM1.reflected(2).functional(running=u + mu), "running"),
    (lambda: MM1.reflected(2).functional(jump=lambda v: v), "jump"),
    (lambda: lb.GammaProcess(1, 1).reflected(2).functional(jump=1), "jump"),
    (lambda: RISK.capital(0), "probability"),
    (lambda: RISK.ruin_probability(1, cause="fire"), "cause"),
    (lambda: RISK.ruin_probability(u).value(), "free symbols u"),
    (lambda: RISK.ruin_probability([1, u]).reference(), "free symbols u"),
    (lambda: RISK.ruin_probability(u).lambdify(mu), "Add u"),
    (lambda: RISK.ruin_probability(u).exact(assume="u > 1"), "assume"),
    (lambda: lb.Exponential(sp.Symbol("r")).mean().exact(assume=sp.Symbol("r") < 0), "contradicts"),
    (lambda: RISK.ruin_probability(1).reference(0), "digits"),
    (lambda: RISK.ruin_probability(1).plot(), "array"),
    (lambda: RISK.ruin_probability(1).simulate(n=1), "n"),
    (lambda: RISK.ruin_probability(1).simulate(seed=-1), "seed"),
    (lambda: RISK.ruin_probability(1).simulate(rtol=2), "rtol"),
    (lambda: RISK.ruin_probability(1).simulate(jobs=0), "jobs"),
    (lambda: RISK.ruin_probability(1).simulate(n=100).interval(95), "level"),
    (lambda: float(RISK.ruin_probability([1, 2]).simulate(n=100)), "array"),
    (lambda: float(RISK.ruin_probability([1, 2]).reference()), "array"),
    (lambda: MM1.sample_path("1e400"), "horizon"),
]


@pytest.mark.parametrize(("call", "named"), BAD)
def test_parameter_errors(call, named):
    with pytest.raises(lb.ParameterError, match=rf"\b{named}\b") as caught:
        call()
    assert isinstance(caught.value, ValueError)
    assert isinstance(caught.value, lb.LundbergError)


def test_no_lundberg_root_gives_the_remedy():
    with pytest.raises(lb.NoLundbergRoot, match="Choose a premium above 3/2"):
        lb.RiskModel(premium=1, rate=1, claims=lb.Erlang(3, 2)).adjustment_coefficient().value()
    for X in (lb.Brownian(0, 1), lb.Drift(-1)):
        with pytest.raises(lb.NoLundbergRoot):
            X.lundberg_root().exact()


def test_missing_routes_name_the_others():
    with pytest.raises(lb.Unsupported, match="exit_probability"):
        MODEL_A.scale_function(1).value()
    with pytest.raises(lb.Unsupported, match=r"\.reference\(\)"):
        MODEL_A.lundberg_root().simulate()


@pytest.mark.parametrize("route", ["exact", "value", "reference", "simulate"])
def test_arithmetic_with_no_real_answer(route):
    mean = EXPONENTIAL.mean()
    for quantity in ((-mean) ** 0.5, (-MM1.crossing_probability([1, 2])) ** 0.5, (-mean) ** [2, 0.5], mean / 0):
        with pytest.raises(lb.ParameterError, match="Change"):
            getattr(quantity, route)()


def test_powers_that_are_real():
    assert list(((-EXPONENTIAL.mean()) ** [2, 3]).value()) == [1, -1]
    assert (lb.Exponential(4).mean() ** 0.5).value() == 0.5
    assert (lb.Exponential(1 + 1e-9).mean() ** 10**9).value() == pytest.approx(math.exp(-1), rel=1e-8)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("drift", [-2000, 2000])
def test_an_average_beyond_floats_is_refused(drift):
    with pytest.raises(lb.Unsupported, match="range of a float"):
        lb.Brownian(drift, 1).exponent(1).simulate(n=100, seed=1)


def test_results_for_no_entries_explain_nothing():
    assert not EXPONENTIAL.sf([]).simulate().explain().steps
