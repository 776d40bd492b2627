"""Random draws from each law, and the paths of each Lévy process, under an exponential tilt.

A named law uses NumPy's sampler where the tilt keeps it in its family. Any other density is inverted numerically.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial, singledispatch
from typing import Any

import numpy as np
import sympy as sp
from numpy.random import Generator

from ...contexts.precisions import DoubleContext
from ...errors import Unsupported
from ...numeric.arithmetic import Floats
from ...numeric.arithmetic.doubles import lift
from ...numeric.simulation import variates
from ...numeric.simulation.densities import SAMPLING_DEPTH, Coordinate, TabulatedDensity
from ...numeric.simulation.paths import JumpDiffusion, Sampler
from ...routes.value import approximate
from ...solvers.residues import float_matrix
from ...symbolic.integrals import Z
from ...symbolic.jumps import CompoundPoisson, Infinite, Tempered
from ...symbolic.laws import base, continuous, counting, discrete, histogram, phase_type
from ...symbolic.laws.density import Continuous
from ...symbolic.levy import Levy
from .caching import cached_by_identity

JUMPS_PER_DRAW = 60
"""Of infinitely many jumps, an increment draws about so many. The rest are then nearly normal, or nearly constant."""
FIRST_CUT, CUT_RATIO, LEAST_CUT = 1 / 8, 4, 1e-9
"""The search for the size below which jumps are not drawn, in units of the largest common jump."""
TAIL_TOLERANCE = 1e-7
"""The relative error of a tail that an estimator scores: below the noise of any run."""
MASS_TOLERANCE = 1e-4
"""A tabulated density whose mass is further off has lost a part of its law."""

LogWeight = Callable[[Floats], Floats]


@singledispatch
def sampler(law: base.Law, theta: float) -> Sampler:
    """Draws from the density proportional to `exp(theta y)` times that of the law."""
    raise Unsupported(f"There is no sampler for {law}. Use .value().")


def as_float(x: sp.Expr) -> float:
    """The float of a constant. It may hold integrals, which SymPy would take long over."""
    return float(x) if x.is_Number else approximate(lambda ctx: x)


def mgf(law: base.Law, theta: float) -> float:
    """E exp(theta Y), which normalises the tilted law."""
    return approximate(lambda ctx: law.mgf(sp.Rational(theta))) if theta else 1.0


def atoms_in_floats(law: base.Law) -> tuple[Floats, Floats]:
    """The values of the atoms, and their probabilities."""
    atoms = law.atoms()
    return np.array(list(atoms), float), np.array(list(atoms.values()), float)


def _numpy_sampler(name: str, parameters: tuple[float, ...], rng: Generator, size: int) -> Floats:
    return getattr(rng, name)(*parameters, size)


@sampler.register
def _gamma(law: phase_type.Gamma, theta: float) -> Sampler:
    return partial(_numpy_sampler, "gamma", (float(law.shape), float(1 / (law.rate - sp.Rational(theta)))))


@sampler.register
def absorption(law: phase_type.PhaseType, theta: float) -> variates.Absorption:
    """The chain of the tilted law. The tilt weights phase i by h[i], the mgf of the time to absorption from there."""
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
    return _tilted_mixture(law.parts, theta)[1]


def _tilted_mixture(parts: list[tuple[sp.Expr, base.Law]], theta: float) -> tuple[float, Sampler]:
    """The mass of a weighted sum of laws after the tilt, and draws from it."""
    weights = [as_float(weight) * mgf(law, theta) for weight, law in parts]
    return sum(weights), partial(variates.mixed, weights, [sampler(law, theta) for _, law in parts])


@sampler.register
def _histogram(law: histogram.Histogram, theta: float) -> Sampler:
    lows, widths, probs = (
        np.array(column, float) for column in ([x.low for x in law.laws], [x.unit() for x in law.laws], law.probs)
    )
    growth = np.expm1(theta * widths) / (theta * widths) if theta else 1.0
    weights = probs * growth * np.exp(theta * lows - (theta * lows).max())
    return partial(_within_bins, lows, widths, weights, theta)


def _within_bins(lows: Floats, widths: Floats, weights: Floats, theta: float, rng: Generator, size: int) -> Floats:
    """Draws of a bin by its weight, and then of a point in it with density proportional to exp(theta y)."""
    k, share = variates.pick(weights, rng, size), rng.random(size)
    return lows[k] + (np.log1p(share * np.expm1(theta * widths[k])) / theta if theta else share * widths[k])


@sampler.register
def _discrete(law: discrete.Discrete, theta: float) -> Sampler:
    values, probs = atoms_in_floats(law)
    return partial(variates.discrete, values, probs * np.exp(theta * values - (theta * values).max()))


@sampler.register
def _counting(law: counting.Counting, theta: float) -> Sampler:
    weight, ratio = (float(x) * math.exp(theta * float(law.step)) for x in (law.weight, law.ratio))
    family = ("negative_binomial", (weight / ratio, 1 - ratio)) if ratio else ("poisson", (weight,))
    return partial(variates.scaled, float(law.step), partial(_numpy_sampler, *family))


@sampler.register
def _normal(law: continuous.Normal, theta: float) -> Sampler:
    return partial(_numpy_sampler, "normal", (float(law.mean + theta * law.sd**2), float(law.sd)))


_WITHOUT_TILT: dict[type, Callable[[Any, Generator, int], Floats]] = {
    continuous.Uniform: lambda law, rng, size: rng.uniform(float(law.low), float(law.high), size),
    continuous.InverseGaussian: lambda law, rng, size: rng.wald(float(law.mean), float(law.shape), size),
    continuous.LogNormal: lambda law, rng, size: rng.lognormal(float(law.mu), float(law.sigma), size),
    continuous.Weibull: lambda law, rng, size: float(law.size) * rng.weibull(float(law.shape), size),
    continuous.Lomax: lambda law, rng, size: float(law.size) * rng.pareto(float(law.shape), size),
    continuous.Pareto: lambda law, rng, size: float(law.size) * (1 + rng.pareto(float(law.shape), size)),
}


@sampler.register
def _continuous(law: Continuous, theta: float) -> Sampler:
    if not theta and type(law) in _WITHOUT_TILT:
        return partial(_WITHOUT_TILT[type(law)], law)
    return tabulated_law(law, lambda y: theta * y, lambda: mgf(law, theta))


def tabulated_law(
    law: Continuous, log_weight: LogWeight, mass: Callable[[], float], depth: float = SAMPLING_DEPTH
) -> TabulatedDensity:
    """The density of the law times `exp(log_weight(y))`, whose integral is `mass()`.

    Raises `Unsupported` if a part of the law may have been missed: if neither that integral nor its own is found.
    """
    table, own = _log_density(law).tabulated(log_weight, depth), _tabulated_mass(law)
    if not (math.isclose(own, 1, rel_tol=MASS_TOLERANCE) or math.isclose(table.mass, mass(), rel_tol=MASS_TOLERANCE)):
        raise Unsupported(
            f"{law} cannot be drawn from: in floats its density shows the mass {own:.6g}, not 1. "
            "Write it as a Mixture of laws that each have one bump, or use .value()."
        )
    return table


def tabulated_jumps(
    part: Infinite, cut: float, log_weight: LogWeight, depth: float = SAMPLING_DEPTH
) -> TabulatedDensity:
    """The Lévy density of the jumps above `cut`, times `exp(log_weight(y))`."""
    return _LogDensity(part.density, sp.Rational(cut), part.support()[1], part.landmarks()).tabulated(log_weight, depth)


@cached_by_identity
def _log_density(law: Continuous) -> _LogDensity:
    return _LogDensity(law.pdf, *law.support(), law.landmarks())


@cached_by_identity
def _tabulated_mass(law: Continuous) -> float:
    return _log_density(law).tabulated(np.zeros_like, SAMPLING_DEPTH).mass


class _LogDensity:
    """The logarithm of a symbolic density on (low, high), at arrays of the variable of its `Coordinate`.

    It is written in the distance from the nearer end, so that it keeps its digits where it is singular. Its exponential
    factors are not exponentiated, so that it does not underflow where a tilt may put the mass.
    """

    def __init__(
        self, density: Callable[[sp.Expr], sp.Expr], low: sp.Expr, high: sp.Expr, landmarks: Iterable[sp.Expr]
    ) -> None:
        self.coordinate, self.from_low = Coordinate(as_float(low), as_float(high - low)), density(low + Z)
        self.from_high = None if high is sp.oo else density(high - Z)
        with np.errstate(all="ignore"):
            self.landmarks = list(map(DoubleContext().to_float, landmarks))

    def __call__(self, u: Floats) -> Floats:
        logs, near_high = np.empty(u.size), (u > 0) & (self.from_high is not None)
        for density, side, sign in ((self.from_low, ~near_high, 1), (self.from_high, near_high, -1)):
            if side.any():
                logs[side] = self._logarithm(density, self.coordinate.offset(sign * u[side]))
        return logs

    @staticmethod
    def _logarithm(density: sp.Expr, distances: Floats) -> Floats:
        exponentials, others = sp.sift(sp.Mul.make_args(density), lambda f: isinstance(f, sp.exp), binary=True)
        ctx, parts = DoubleContext(), (sp.Mul(*others), sp.Add(*(factor.exp for factor in exponentials)))
        factor, exponent = (
            lift(ctx.on_array(sp.Lambda(Z, x), ctx.arithmetic.exact(distances))).mid.real for x in parts
        )
        # A subnormal float has too few digits.
        return np.log(np.where(factor < np.finfo(float).tiny, 0, factor)) + exponent

    def tabulated(self, log_weight: LogWeight, depth: float) -> TabulatedDensity:
        """The density times `exp(log_weight(y))`."""
        coordinate = self.coordinate
        with np.errstate(all="ignore"):
            return TabulatedDensity(
                lambda u: self(u) + log_weight(coordinate.point(u)), coordinate, self.landmarks, depth
            )


def continuous_part(X: Levy, cut: Callable[[Infinite], float]) -> tuple[float, float]:
    """The drift and Brownian variance of X, with those that stand in for its jumps below `cut(part)`.

    Small jumps of bounded variation become a drift only, so that a process which never falls still does not.
    """
    drift, variance = as_float(X.drift), float(X.variance)
    for sign, part in X.infinite_parts:
        small_drift, small_variance = map(as_float, part.below(sp.Rational(cut(part))))
        drift, variance = drift + sign * small_drift, variance + small_variance
    return drift, variance


def paths(X: Levy, theta: float = 0.0, cut: float = 0.0) -> JumpDiffusion:
    """X under the tilt theta, as the simulator runs it. Of infinitely many jumps it draws those above `cut`."""
    drift, variance = continuous_part(X, lambda _: cut)
    streams = [(part.rate, part.jumps) for part in X.jumps if isinstance(part, CompoundPoisson)]
    rate, jumps = _tilted_mixture(streams, theta)
    rates, samplers = ([rate], [jumps]) if rate else ([], [])
    for sign, part in X.infinite_parts:
        large = tabulated_jumps(part, cut, partial(np.multiply, sign * theta))
        rates.append(large.mass)
        samplers.append(partial(variates.scaled, sign, large))
    return JumpDiffusion(drift + theta * variance, variance**0.5, sum(rates), partial(variates.mixed, rates, samplers))


def increments(X: Levy, duration: float) -> tuple[Sampler, str]:
    """Draws of X(duration); and the words for the approximation in them, if there is one."""
    samplers: list[Sampler] = []
    rest, cut = Levy(X.drift, X.variance, tuple(p for p in X.jumps if isinstance(p, CompoundPoisson))), math.inf
    for sign, part in X.infinite_parts:
        if isinstance(part, Tempered) and (not part.compensated or part.decay == 0):
            draws = partial(variates.tempered_stable, float(part.alpha), float(part.c) * duration, float(part.decay))
            samplers.append(partial(variates.scaled, sign, draws))
        else:
            rest += Levy(jumps=(part.scale(sp.Integer(sign)),))
            cut = min(cut, affordable_cut(part, duration))
    samplers.append(partial(paths(rest, cut=cut).increments, duration=duration))
    return partial(variates.added, samplers), "" if cut == math.inf else small_jumps_note(cut)


def small_jumps_note(cut: float) -> str:
    """The words that follow the name of a method which does not draw the jumps below `cut`."""
    return f", jumps below {cut:.2g} replaced by their moments"


def affordable_cut(part: Infinite, duration: float) -> float:
    """A size with about `JUMPS_PER_DRAW` jumps above it in that time, or a negligible one."""
    cut, least = FIRST_CUT * float(sp.Min(part.unit(), 1)), LEAST_CUT * float(part.unit())
    while duration * as_float(part.tail(sp.Rational(cut), 0)) < JUMPS_PER_DRAW and cut > least:
        cut /= CUT_RATIO
    return cut
