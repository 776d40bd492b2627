"""Random draws from each law and the paths of each process, under an exponential tilt."""

from __future__ import annotations

from functools import partial, singledispatch

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..numeric.arithmetic import Floats
from ..numeric.simulation import variates
from ..numeric.simulation.paths import JumpDiffusion, Sampler
from ..routes.digits import approximate
from ..solvers.root_systems import float_matrix
from ..symbolic.laws import base, phase_type
from ..symbolic.levy import Levy


@singledispatch
def sampler(law: base.Law, theta: float) -> Sampler:
    """Draws from the density proportional to `exp(theta y)` times that of the law."""
    raise NotImplementedError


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
    weights = [float(weight) * mgf(law, theta) for weight, law in parts]
    return sum(weights), partial(variates.mixed, weights, [sampler(law, theta) for _, law in parts])


def paths(X: Levy, theta: float = 0.0) -> JumpDiffusion:
    rate, jumps = _weighted([(part.rate, part.jumps) for part in X.jumps], theta)
    return JumpDiffusion(float(X.drift) + theta * float(X.variance), float(X.variance) ** 0.5, rate, jumps)
