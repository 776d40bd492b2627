"""Moments and transforms of a law, or of the increment X(1) of a Lévy process.

Each is a plain average of independent draws, if the model shows that the error bar of that holds. If rare values would
skew it, the draws oversample those.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.arithmetic import Floats
from ..numeric.simulation.batches import Trial
from ..numeric.simulation.paths import Sampler
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.laws.base import Law
from ..symbolic.levy import Levy
from .techniques import rare_values
from .techniques.delta_method import exponential_of
from .techniques.poisson_sums import PoissonSum
from .techniques.rare_values import difference_of_copies, exponential, power, weighted_sampler
from .techniques.samplers import increments, sampler
from .techniques.tilts import DOUBLES

METHOD = "independent draws"

Statistic = Callable[[Callable[[], Floats]], Floats]
"""The scores of a batch, given a function that draws one batch afresh at each call."""


def half_squared_difference(draw: Callable[[], Floats]) -> Floats:
    """Scores whose mean is the variance."""
    return (draw() - draw()) ** 2 / 2


def refuse_tilt(simulation: Simulation) -> None:
    """Raises `Unsupported` if the user gave a tilt."""
    if simulation.tilt:
        raise Unsupported("This average is taken without a change of measure. Leave out tilt.")


def require_moment(model: Law | Levy, k: int) -> None:
    """Raises `Unsupported` unless that absolute moment is finite."""
    indices = (
        (model.tail_index, model.mirror.tail_index)
        if isinstance(model, Levy)
        else (model.tail_index(), model.scale(-sp.S.One).tail_index())
    )
    if min(indices) <= k:
        raise Unsupported(f"Moment {k} is infinite, so the average has no standard error. Use .value().")


def _trial(draw: Sampler, statistic: Statistic) -> Trial:
    return lambda rng, size, counter: statistic(lambda: draw(rng, size))


def _of_increments(simulation: Simulation, X: Levy, statistic: Statistic) -> Estimate:
    draw, approximation = increments(X, 1.0)
    return simulation.run(_trial(draw, statistic), METHOD + approximation)


def moment(simulation: Simulation, model: Law | Levy, k: int = 1) -> Estimate:
    """E Y^k."""
    require_moment(model, 2 * k)
    refuse_tilt(simulation)
    if isinstance(model, Law):
        plain = _trial(sampler(model, 0.0), lambda draw: draw() ** k)
        return rare_values.average(simulation, plain, METHOD, weighted_sampler(model), power(max(k, 1)))
    increment = PoissonSum.of_process(model)
    if simulation.tilt == 0 or increment.moment_is_normal(simulation.planned_paths, k):
        return _of_increments(simulation, model, lambda draw: draw() ** k)
    return increment.moment(simulation, k)


def variance(simulation: Simulation, model: Law | Levy) -> Estimate:
    """The variance of Y."""
    require_moment(model, 4)
    refuse_tilt(simulation)
    if isinstance(model, Law):
        plain = _trial(sampler(model, 0.0), half_squared_difference)
        return rare_values.average(simulation, plain, METHOD, difference_of_copies(weighted_sampler(model)), power(2))
    increment = PoissonSum.of_process(model)
    if simulation.tilt == 0 or increment.variance_is_normal(simulation.planned_paths):
        return _of_increments(simulation, model, half_squared_difference)
    return increment.cumulant(simulation, 2)


def _checked_rate(simulation: Simulation, model: Law | Levy, s: sp.Expr) -> float:
    """The argument of an mgf that can be simulated."""
    if not DOUBLES.inside(model.strip(), 2 * s):
        raise Unsupported(f"exp({s} Y) has infinite variance, so its average has no standard error. Use .value().")
    refuse_tilt(simulation)
    return float(s)


def mgf(simulation: Simulation, model: Law | Levy, s: sp.Expr) -> Estimate:
    """E exp(s Y)."""
    if isinstance(model, Levy):
        return exponential_of(exponent(simulation, model, s))
    rate = _checked_rate(simulation, model, s)
    plain = _trial(sampler(model, 0.0), lambda draw: np.exp(rate * draw()))
    return rare_values.average(simulation, plain, METHOD, weighted_sampler(model), exponential(rate))


def exponent(simulation: Simulation, X: Law | Levy, s: sp.Expr) -> Estimate:
    """kappa(s), the logarithm of E exp(s Y)."""
    if isinstance(X, Law):
        estimate = mgf(simulation, X, s)
    else:
        rate, increment = _checked_rate(simulation, X, s), PoissonSum.of_process(X)
        if simulation.tilt is None and not increment.mgf_is_normal(simulation.planned_paths, rate):
            return increment.cgf(simulation, rate)
        estimate = _of_increments(simulation, X, lambda draw: np.exp(rate * draw()))
    if not estimate.mean:
        raise Unsupported(f"exp({s} X) is below the range of a float on every path. Use .value().")
    return replace(estimate, mean=math.log(estimate.mean), stderr=estimate.stderr / estimate.mean)
