"""The maximum of a process with upward jumps only, as a geometric sum of ladder heights (Pollaczek-Khinchine).

It needs no path in time, so it is exact for infinitely many jumps, and it ends although ruin may never come.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from ...numeric.arithmetic import Floats
from ...numeric.simulation import variates
from ...numeric.simulation.geometric_sums import GeometricSum
from ...numeric.simulation.passage import Passage
from ...numeric.simulation.paths import JumpDiffusion, Sampler
from ...results import Estimate
from ...routes.simulate import Simulation
from ...solvers.levy.levy_measure import jump_tail_in_floats
from ...solvers.residues import float_matrix
from ...symbolic.jumps import CompoundPoisson, Infinite
from ...symbolic.laws import base
from ...symbolic.laws.density import Continuous
from ...symbolic.levy import Levy
from ...symbolic.measures import Measure
from .samplers import TAIL_TOLERANCE, as_float, sampler, table
from .tilts import FACTS


@dataclass(frozen=True)
class Overshoot:
    """The event that the overshoot is above `size`, or is not."""

    size: float
    above: bool

    def indicator(self, overshoot: Floats) -> Floats:
        return 1.0 * ((overshoot > self.size) == self.above)


ANY = Overshoot(-1.0, True)


def serve(X: Levy, root: float) -> bool:
    """Whether ladder heights are the better way: with no Lundberg root, or with only infinite streams of jumps."""
    if X.jumps_down or not X.jumps or X.activity >= 1 or not FACTS.negative(X.mean):
        return False
    return not root or (X.variance == 0 and all(isinstance(part, Infinite) for part in X.jumps))


def _residual(law: base.Law) -> Sampler:
    """The law with density proportional to P(Y > x)."""
    if isinstance(law, Continuous):
        return partial(variates.uniform_share, table(law.pdf, *law.support(), np.log), 0.0)
    if isinstance(law, base.Mixture):
        return _mixed_residuals(law.parts)
    if isinstance(law, base.Sum):
        # The point falls within one of the terms, after all the earlier ones.
        ways = [
            partial(variates.added, [*(sampler(t, 0.0) for t in law.terms[:k]), _residual(term)])
            for k, term in enumerate(law.terms)
        ]
        return partial(variates.mixed, [as_float(term.moment(1)) for term in law.terms], ways)
    if (phases := law.phases()) is not None:
        T = float_matrix(phases.up)
        return variates.Absorption(
            np.linalg.solve(-T.T, np.array(phases.up.weights, float)), T, np.array(phases.up.exits, float)
        )
    values, probs = (np.array(list(column), float) for column in (law.atoms(), law.atoms().values()))
    return partial(variates.uniform_share, partial(variates.chosen, values, values * probs), 0.0)


def _mixed_residuals(parts: list[tuple[sp.Expr, base.Law]]) -> Sampler:
    return partial(
        variates.mixed,
        [as_float(weight * law.moment(1)) for weight, law in parts],
        [_residual(law) for _, law in parts],
    )


def _heights(X: Levy, theta: float) -> Sampler:
    """Density proportional to exp(theta x) times the tail of the jumps."""
    weights: list[float] = []
    samplers: list[Sampler] = []
    for part in X.jumps:
        if isinstance(part, CompoundPoisson) and theta:
            weights.append(as_float(part.exponent(sp.Rational(theta))) / theta)
            jumps = partial(variates.covering, sampler(part.jumps, theta), theta)
            samplers.append(partial(variates.uniform_share, jumps, theta))
        elif isinstance(part, CompoundPoisson):
            weights.append(as_float(part.cumulant(1)))
            samplers.append(_residual(part.jumps))
        elif isinstance(part, Infinite):
            covered = table(
                part.density,
                *part.support(),
                lambda y: theta * y + np.log(-np.expm1(-theta * y) / theta) if theta else np.log(y),
            )
            weights.append(covered.mass)
            samplers.append(partial(variates.uniform_share, covered, theta))
    return partial(variates.mixed, weights, samplers)


def passage(simulation: Simulation, X: Levy, level: float, root: float, overshoot: Overshoot) -> Estimate:
    if root:
        trial = Passage(
            JumpDiffusion(0.0, 0.0, 1.0, _heights(X, root)), level, -math.inf, math.inf, root, 0.0, overshoot.indicator
        )
        return simulation.run(
            trial, f"ladder heights under the tilt {root:.6g}", -root * level, Measure(X, sp.Float(root, 6))
        )
    c, outflow, stop_loss = -as_float(X.drift), as_float(X.mean - X.drift), jump_tail_in_floats(X, 1, TAIL_TOLERANCE)
    # With a light tail but no Lundberg root, the tilt stays just inside the domain of the exponent.
    edge = as_float(X.strip().high)
    theta = edge - 1 / level if edge * level > 2 else 0.0
    mgf = as_float(Levy(jumps=X.jumps).exponent(sp.Rational(theta))) / (theta * outflow) if theta else 1.0
    heights, creep = _heights(X, theta), float(X.variance) / (2 * c)
    total = GeometricSum(outflow / c, heights, lambda x: stop_loss(x) / outflow, creep, level, theta, mgf)
    total = total if theta else replace(total, long_load=_long_load(X, total, outflow))
    name = f"ladder heights under the tilt {theta:.6g}" if theta else "ladder heights"
    if overshoot == ANY:
        return simulation.run(total.by_largest_term, f"{name}, Asmussen-Kroese estimator").affine(
            1, total.without_jumps
        )
    return simulation.run(
        partial(total.by_last_term, overshoot.size if overshoot.above else None),
        f"{name}, conditioned on the last",
    )


def _long_load(X: Levy, total: GeometricSum, outflow: float) -> float:
    """That at which the mean of the sum is the level; or 0, if such sums are common already, or too rare to matter."""
    if X.tail_index <= 2:
        return 0.0
    terms = total.level / (as_float(X.cumulant(2) - X.variance) / (2 * outflow) + total.creep)
    one_large = total.tail(np.array([total.level]))[0]
    matters = terms * (1 - total.load) > 2 and total.load ** (terms / 3) > one_large / 100
    return 1 - 1 / terms if matters else 0.0
