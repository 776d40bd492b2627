"""Random draws from each law and the paths of each process, under an exponential tilt."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any

import numpy as np
import sympy as sp
from numpy.random import Generator

from ...contexts.precisions import DoubleContext
from ...numeric.arithmetic import Floats
from ...numeric.simulation import variates
from ...numeric.simulation.paths import JumpDiffusion, Sampler
from ...routes.value import approximate
from ...solvers.residues import float_matrix
from ...symbolic.integrals import Z
from ...symbolic.jumps import CompoundPoisson, Infinite, Tempered
from ...symbolic.laws import base, continuous, counting, discrete, phase_type
from ...symbolic.laws.density import Continuous
from ...symbolic.levy import Levy

JUMPS_PER_DRAW = 60
TAIL_TOLERANCE = 1e-7


@singledispatch
def sampler(law: base.Law, theta: float) -> Sampler:
    """Draws from the density proportional to `exp(theta y)` times that of the law."""
    raise NotImplementedError


def as_float(x: sp.Expr) -> float:
    """A constant that may hold integrals, which SymPy would take long over."""
    return float(x) if x.is_Number else approximate(lambda ctx: x)


def mgf(law: base.Law, theta: float) -> float:
    return approximate(lambda ctx: law.mgf(sp.Rational(theta))) if theta else 1.0


def _method(name: str, parameters: tuple[float, ...], rng: Generator, size: int) -> Floats:
    return getattr(rng, name)(*parameters, size)


@sampler.register
def _gamma(law: phase_type.Gamma, theta: float) -> Sampler:
    return partial(_method, "gamma", (float(law.shape), float(1 / (law.rate - sp.Rational(theta)))))


@sampler.register
def _phase_type(law: phase_type.PhaseType, theta: float) -> Sampler:
    phases = law.phases().up
    T, exits = float_matrix(phases) + theta * np.eye(len(phases)), np.array(phases.exits, float)
    h = np.linalg.solve(-T, exits)
    return variates.Absorption(np.array(phases.weights, float) * h, T * h / h[:, None], exits / h)


@sampler.register
def _negative(law: base.Negative, theta: float) -> Sampler:
    return partial(variates.scaled, -1.0, sampler(law.law, -theta))


@sampler.register
def _sum(law: base.Sum, theta: float) -> Sampler:
    return partial(variates.added, [sampler(term, theta) for term in law.terms])


@sampler.register
def _mixture(law: base.Mixture, theta: float) -> Sampler:
    return _weighted(law.parts, theta)[1]


def _weighted(parts: list[tuple[sp.Expr, base.Law]], theta: float) -> tuple[float, Sampler]:
    """The mass of a weighted sum of laws after the tilt, and draws from it."""
    weights = [as_float(weight) * mgf(law, theta) for weight, law in parts]
    return sum(weights), partial(variates.mixed, weights, [sampler(law, theta) for _, law in parts])


@sampler.register
def _discrete(law: discrete.Discrete, theta: float) -> Sampler:
    values, probs = (np.array(list(column), float) for column in (law.atoms(), law.atoms().values()))
    return partial(variates.chosen, values, probs * np.exp(theta * values - (theta * values).max()))


@sampler.register
def _counting(law: counting.Counting, theta: float) -> Sampler:
    weight, ratio = (float(x) * math.exp(theta * float(law.step)) for x in (law.weight, law.ratio))
    draws = ("negative_binomial", (weight / ratio, 1 - ratio)) if ratio else ("poisson", (weight,))
    return partial(variates.scaled, float(law.step), partial(_method, *draws))


@sampler.register
def _normal(law: continuous.Normal, theta: float) -> Sampler:
    return partial(_method, "normal", (float(law.mean + theta * law.sd**2), float(law.sd)))


_DIRECT: dict[type, Callable[[Any, Generator, int], Floats]] = {
    continuous.Uniform: lambda law, rng, size: rng.uniform(float(law.low), float(law.high), size),
    continuous.InverseGaussian: lambda law, rng, size: rng.wald(float(law.mean), float(law.shape), size),
    continuous.LogNormal: lambda law, rng, size: rng.lognormal(float(law.mu), float(law.sigma), size),
    continuous.Weibull: lambda law, rng, size: float(law.size) * rng.weibull(float(law.shape), size),
    continuous.Lomax: lambda law, rng, size: float(law.size) * rng.pareto(float(law.shape), size),
    continuous.Pareto: lambda law, rng, size: float(law.size) * (1 + rng.pareto(float(law.shape), size)),
}


@sampler.register
def _continuous(law: Continuous, theta: float) -> Sampler:
    if not theta and type(law) in _DIRECT:
        return partial(_DIRECT[type(law)], law)
    return table(law.pdf, *law.support(), lambda y: theta * y)


def table(
    density: Callable[[sp.Expr], sp.Expr], low: sp.Expr, high: sp.Expr, log_weight: Callable[[Floats], Floats]
) -> variates.Table:
    """For a symbolic density times `exp(log_weight(y))` on (low, high)."""
    function, start = sp.Lambda(Z, density(low + Z)), float(low)

    def log_density(z: Floats) -> Floats:
        ctx = DoubleContext()
        return np.log(ctx.on_array(function, ctx.arithmetic.exact(z)).mid.real) + log_weight(start + z)

    return variates.Table(log_density, start, float(high - low))


def paths(X: Levy, theta: float = 0.0, cut: float = 0.0) -> JumpDiffusion:
    """Where there are infinitely many jumps, those below `cut` become a drift, and for unbounded
    variation a Brownian term.
    """
    drift, variance = as_float(X.drift), float(X.variance)
    rate, jumps = _weighted([(part.rate, part.jumps) for part in X.jumps if isinstance(part, CompoundPoisson)], theta)
    rates, samplers = [rate] * bool(rate), [jumps] * bool(rate)
    for sign, part in X.infinite_parts:
        mean, spread = map(as_float, part.below(sp.Rational(cut)))
        drift, variance = drift + sign * mean, variance + spread
        large = table(part.density, sp.Rational(cut), part.support()[1], partial(np.multiply, sign * theta))
        rates.append(large.mass)
        samplers.append(partial(variates.scaled, sign, large))
    return JumpDiffusion(drift + theta * variance, variance**0.5, sum(rates), partial(variates.mixed, rates, samplers))


def increments(X: Levy, duration: float) -> tuple[Sampler, str]:
    """Draws of X(duration), and the approximation in them, if any."""
    samplers: list[Sampler] = []
    rest, cut = Levy(X.drift, X.variance, tuple(p for p in X.jumps if isinstance(p, CompoundPoisson))), math.inf
    for sign, part in X.infinite_parts:
        if isinstance(part, Tempered) and (not part.compensated or part.decay == 0):
            draws = partial(variates.tempered, float(part.alpha), float(part.c) * duration, float(part.decay))
            samplers.append(partial(variates.scaled, sign, draws))
        else:
            rest += Levy(jumps=(part.scale(sp.Integer(sign)),))
            cut = min(cut, _affordable_cut(part, duration))
    samplers.append(partial(paths(rest, cut=cut).increments, duration=duration))
    return partial(
        variates.added, samplers
    ), "" if cut == math.inf else f", jumps below {cut:.2g} replaced by their moments"


def _affordable_cut(part: Infinite, duration: float) -> float:
    """A size with about `JUMPS_PER_DRAW` jumps above it, or a negligible one."""
    cut = float(sp.Min(part.unit(), 1)) / 8
    while duration * as_float(part.tail(sp.Rational(cut), 0)) < JUMPS_PER_DRAW and cut > 1e-9 * float(part.unit()):
        cut /= 4
    return cut
