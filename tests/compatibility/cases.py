"""Objects of every kind that can be pickled, as the expressions that build them.

`make_format1.py` stores them with version 0.1.0, and the tests build them again, so both use only its public names.
"""

import inspect
import warnings

import numpy as np
import scipy.stats as st
import sympy as sp
import sympy.stats as ss

import lundberg as lb

u, b, c = sp.symbols("u b c", positive=True)
s, y = sp.Symbol("s", real=True), sp.Symbol("y", positive=True)
MM1 = "(CompoundPoisson(1, Exponential(2)) - Drift(1))"
BOTH = "(Brownian(-1, 1) + CompoundPoisson(1, Erlang(2, 2)) - CompoundPoisson(1, Exponential(1)))"
RISK = "RiskModel(2, Erlang(2, 2), rate=1)"
FLUID = "MarkovAdditive([[-1, 1], [2, -2]], [Drift(-1), Drift(1)])"
THREE = "MarkovAdditive([[-2, 1, 1], [1, -2, 1], [1, 1, -2]], [Drift(-3), Drift(1), Brownian(0, 1)])"
WALK = "RandomWalk(Exponential(2) - Exponential(1))"
LARGE = "Empirical(np.arange(1, 3001) / 1000)"


def transform(z):
    return 1 / (z + 1)


def step(v):
    return np.where(np.asarray(v, float) > 0.5, 1.0, 0.0)


def build(expression):
    """The object. The expressions are those of this file."""
    with warnings.catch_warnings(action="ignore", category=lb.AccuracyWarning):
        return eval(expression, {**vars(lb), **globals(), "np": np, "st": st, "ss": ss})


def used(x, question):
    """x, after that question has filled its caches."""
    question(x).value()
    return x


KINDS = [
    "Erlang(2, 2)",
    LARGE,
    MM1,
    f"{MM1}.reflected(2)",
    f"{MM1}.reflected(2).functional(running=lambda v: v, upper=1)",
    WALK,
    f"{WALK}.reflected(2)",
    FLUID,
    f"{FLUID}.reflected(2)",
    RISK,
    "RiskModel(2, Erlang(2, 2), waits=Erlang(2, 2))",
    f"RiskModel(2, {LARGE}, rate=1)",
    "DelayedClaims(1, 2, Exponential(3), UnitRate())",
    "ShotNoise(1, 0.5, Exponential(1))",
    "PairedShotNoise(1, [1, 2], Exponential(1))",
    "InfiniteServers(1, [Exponential(1), Erlang(2, 2)])",
]
"""One model of each kind, of which every quantity is stored."""
ARGUMENTS = {
    "rewards": [0, 1],
    "shares": [0.25, 0.75],
    "k": 2,
    "n": 3,
    "i": 3,
    "lower": -1,
    "times": [1, 2],
    "values": [1, 3],
    "observed": 0.2,
    "branch": "low",
}
"""Any other argument without a default is 1/2."""


def every_quantity(model):
    """The expression for each quantity that the model has."""
    for name, method in inspect.getmembers(type(built := build(model)), inspect.isfunction):
        if not name.startswith("_") and method.__annotations__.get("return") in ("Quantity", lb.Quantity):
            needed = [
                p.name for p in inspect.signature(getattr(built, name)).parameters.values() if p.default is p.empty
            ]
            given = {key: 1.5 if (name, key) == ("true_rate", "u") else ARGUMENTS.get(key, 0.5) for key in needed}
            try:
                getattr(built, name)(**given)
            except lb.Unsupported:
                continue
            yield f"{model}.{name}({', '.join(f'{key}={x!r}' for key, x in given.items())})"


MODELS = [
    *KINDS,
    "Exponential(c)",
    "Gamma(1.5, 2)",
    "HyperExponential([0.25, 0.75], [1, 3])",
    "HypoExponential([1, 2])",
    "PhaseType([1, 0], [[-2, 1], [0, -1]])",
    "Mixture([0.5, 0.5], [Uniform(0, 1), Deterministic(2)])",
    "Discrete([0, 1, 3], [0.5, 0.3, 0.2])",
    "Normal(0, 1) + 2 * Lomax(3, 1) - Pareto(4, 1) - 1",
    "InverseGaussian(1, 2) + LogNormal(0, 1) + Weibull(2, 1)",
    "Mixture([1], [st.poisson(2)])",
    "CompoundPoisson(2, Erlang(2, 3))",
    "CompoundPoisson(2, Erlang(2, 3)).jumps",
    "Drift(c)",
    "GammaProcess(1, 2)",
    "InverseGaussianProcess(1, 2)",
    "Stable(1.5, 1, 2)",
    "TemperedStable(0.5, 1, 2)",
    "Levy(0, 0, sp.exp(-y) / y, y)",
    f"{BOTH}.tilt(0.25)",
    f"used({BOTH}, lambda X: X.crossing_probability(1))",
    f"used({THREE}, lambda X: X.crossing_probability(1))",
    f"{THREE}.tilt(0.25)",
    "MMPP([[-1, 1], [2, -2]], [1, 4])",
    "MarkovAdditive([[-1, 1], [2, -2]], [Drift(-1), Drift(1)], {(0, 1): Exponential(2)})",
    f"{FLUID}.regimes[1]",
    f"{RISK}.claims",
    f"{RISK}.claim_surplus()",
    f"{RISK}.reinsured(0.1, retention=2)",
    "RiskModel(c, Exponential(1), rate=1).subs({c: 2})",
    "DelayedClaims(1, 2, Exponential(3), ExponentialPayout(1))",
    "DelayedClaims(1, 2, Exponential(3), sp.Lambda((u, y), y * u / (1 + u)))",
    "PairedShotNoise(1, [1, 2], [Exponential(1), Exponential(2)]).marginals[1]",
    "fit_phase_type([1, 2, 2.5, 4], 2)",
]
QUANTITIES = [
    f"{RISK}.ruin_probability(3)",
    f"{RISK}.ruin_probability([0, 1, '7/3'])",
    f"{RISK}.ruin_probability(np.arange(2)[:, None], cause='claim')",
    f"{RISK}.ruin_approximation(3, 'diffusion')",
    f"{RISK}.reinsured(0.1, quota=0.5).ruin_probability(1)",
    f"{RISK}.reinsured(0.1, retention=2).adjustment_coefficient()",
    "RiskModel(3, Weibull(2, 1), rate=1).reinsured(0.1, retention=1).ruin_probability(0)",
    f"1 - {RISK}.ruin_probability([1, 2])",
    f"-({RISK}.capital(0.1) / Exponential(2).sf(1)) ** 2 + np.array([1.0, 2.0])",
    f"{BOTH}.reflected(2).loss_rate()",
    f"{BOTH}.tilt(0.25).mean()",
    f"{MM1}.reflected(2).mean_overflow_time(start=[0, 1])",
    f"{MM1}.reflected(2).functional(running=lambda v: v**2, jump=lambda v, y: y).mean()",
    f"{FLUID}.reflected(2).sf(1, state=1)",
    f"{FLUID}.matrix_exponent(0.5)",
    f"{THREE}.tilt(0.25).mean()",
    f"{WALK}.crossing_probability(2)",
    f"size_buffer({MM1}, 0.01)",
    f"size_buffer({WALK}, 0.01)",
    f"size_buffer({FLUID}, 0.01)",
    "legendre(s**2 / 2, s, [1, 3])",
    "invert_laplace(1 / (s**2 + 1), 2)",
    "invert_laplace(transform, 2)",
    "Exponential(Gamma(0.5, 1).sf(1)).mean()",
    "Exponential(RiskModel(2, Uniform(0, 1), rate=1).adjustment_coefficient()).mean()",
    "Empirical([0.31, 0.7, 1.13]).variance()",
    f"{LARGE}.sf(1)",
    f"{LARGE}.mean()",
    "Discrete([0, 1, 3], [0.5, 0.3, 0.2]).mean()",
    "Mixture([1], [st.gamma(2, scale=0.5)]).sf(1)",
    "Mixture([1], [st.binom(3, 0.5)]).mean()",
    "Weibull(2, 1).tilt(-1).mean()",
    "Mixture([1], [st.beta(2, 3)]).mean()",
    "Mixture([1], [ss.Exponential('E', 2) + ss.Die('D')]).mean()",
    "Mixture([1], [ss.ContinuousRV(y, 2 * y, sp.Interval(0, 1))]).mean()",
    "Levy(0, 0, sp.exp(-y) / y, y).variance()",
    "fit_phase_type([1, 2, 2.5, 4], 2).sf(1)",
    "ShotNoise(1, 0.5, Exponential(1)).sf(2)",
]
"""Stored with their values, and with whether they were certified."""
GUESSED = {
    "Mixture([1], [st.binom(100, 0.5)])": 50,
    "Mixture([1], [st.binom(30, 0.3)]) + Deterministic(1)": 10,
    "Mixture([1], [st.skewnorm(3)])": 3 / np.sqrt(5 * np.pi),
    "Brownian(0, 1).reflected(1).functional(running=lambda v: v / 3.0)": 1 / 6,
    "Brownian(0, 1).reflected(1).functional(running=step, breaks=[0.5])": 1 / 2,
}
"""Models that version 0.1.0 rounded or knew only in doubles, each with its mean."""
SYMBOLIC = ["RiskModel(c, Exponential(1), rate=1).ruin_probability(u)", "legendre(c * s**2, s, u)"]
FUNCTIONS = [
    f"{RISK}.ruin_probability(u).lambdify(u)",
    "(1 - Brownian(-1, 1).reflected(b).loss_rate()).lambdify(b)",
    "Exponential(c).cdf(1).lambdify(c)",
]
RESULTS = [
    f"{RISK}.ruin_probability(3).reference(40)",
    f"{RISK}.ruin_probability([1, 2]).reference(10)",
    f"{RISK}.ruin_probability([1, 2]).simulate(n=500, seed=1)",
    "Exponential(1).mean().simulate(n=500, seed=1)",
    "Exponential(1).sf(1).check(seed=1)",
    f"{RISK}.ruin_probability(3).explain()",
    "RiskModel(2, Uniform(0, 1), rate=1).ruin_probability(0.5).explain()",
    f"{BOTH}.roots(1)",
    f"used({FLUID}.roots(1), lambda roots: roots)",
    f"table({RISK}.ruin_probability(u), u=[1, 2], digits=10)",
    f"table({RISK}.ruin_probability(u), u=[0], exact=True)",
    "table(lambda law: law.mean(), law=[Exponential(2), Uniform(0, 1)])",
    "RiskModel(3, Empirical([1, 2, 2.5]), rate=1).ruin_interval(1, resamples=40, seed=1)",
    f"{MM1}.reflected(1).sample_path(1, 5, seed=1)",
    "skorokhod([1, -2, 3], 2)",
    "fit_phase_type([1, 2, 2.5, 4], 2).fit",
    f"{BOTH}.lundberg_root().exact()",
    "sp.sympify(RiskModel(2, Uniform(0, 1), rate=1).adjustment_coefficient())",
]
