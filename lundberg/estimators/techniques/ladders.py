"""The maximum of a process with upward jumps only, as a geometric sum of ladder heights (Pollaczek-Khinchine).

A ladder height has a density in proportion to the tail of the jumps, and a Brownian term adds an exponential one
between each two. No path in time is needed. So this is exact for infinitely many jumps, and it ends although ruin may
never come.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from ...numeric.arithmetic import Floats
from ...numeric.simulation import variates
from ...numeric.simulation.capped_tilts import CappedTilts
from ...numeric.simulation.densities import Coordinate, TabulatedDensity
from ...numeric.simulation.geometric_sums import GeometricSum
from ...numeric.simulation.passage import Passage
from ...numeric.simulation.paths import JumpDiffusion, Sampler
from ...numeric.simulation.strata import Strata
from ...results import Estimate
from ...routes.simulate import OutOfReach, Simulation
from ...solvers.levy.levy_measure import jump_tail_in_floats
from ...solvers.residues import float_matrix
from ...symbolic.jumps import CompoundPoisson, Infinite
from ...symbolic.laws import base
from ...symbolic.laws.density import Continuous
from ...symbolic.levy import Levy
from . import heavy_sums
from .caching import cached_by_identity
from .delta_method import delta_method
from .poisson_sums import PoissonSum
from .rare_values import DEPTH, strata_of_table
from .samplers import MASS_TOLERANCE, TAIL_TOLERANCE, as_float, atoms_in_floats, sampler, tabulated_jumps, tabulated_law
from .tilts import DOUBLES, RARE_EXPONENT, method_name, tilted_measure

LOG_RANGE_BELOW, LOG_RANGE_ABOVE = 28, 14
"""Heights are cut into strata from 1e-12 to 1e6 times the level. Those beyond either end act alike on the sum."""
LONG_SUM = 2
"""A sum is long if it has this many times the mean number of terms."""
SHORTER, RIVAL_SHARE = 3, 0.01
"""Long sums matter if those a third as long as the level needs have a hundredth of the chance of one large term."""


@dataclass(frozen=True)
class Overshoot:
    """The event that the overshoot is above `size`, or is not."""

    size: float
    above: bool

    def indicator(self, overshoot: Floats) -> Floats:
        """1 for each overshoot in the event, and 0 for the others."""
        return 1.0 * ((overshoot > self.size) == self.above)

    def least(self, smallest_jump: float) -> float:
        """An overshoot in the event that a process with no smaller jump can stay within; `inf` if there is none."""
        if self.above:
            return max(self.size, 0.0) + smallest_jump
        return 0.0 if smallest_jump == 0 else math.inf


ANY = Overshoot(-1.0, True)


def apply_to(X: Levy) -> bool:
    """Whether the maximum is such a sum: X drifts downwards, and has jumps, all upwards and of bounded variation."""
    return bool(X.jumps and not X.jumps_down and X.activity < 1 and DOUBLES.negative(X.mean))


def preferred(X: Levy, root: float) -> bool:
    """Whether ladder heights are better than paths: with no Lundberg root, or with only infinite streams of jumps."""
    return apply_to(X) and (not root or (X.variance == 0 and all(isinstance(part, Infinite) for part in X.jumps)))


def _integrated_tail(law: base.Law) -> Sampler:
    """Draws with density proportional to P(Y > x): a uniform point below a draw that is weighted by its size."""
    if isinstance(law, Continuous):
        return partial(variates.point_below, tabulated_law(law, np.log, lambda: as_float(law.moment(1))), 0.0)
    if isinstance(law, base.Mixture):
        weights = [as_float(weight * part.moment(1)) for weight, part in law.parts]
        return partial(variates.mixed, weights, [_integrated_tail(part) for _, part in law.parts])
    if isinstance(law, base.Sum):
        # The point falls within one of the terms, after all the earlier ones.
        ways = [
            partial(variates.added, [*(sampler(t, 0.0) for t in law.terms[:k]), _integrated_tail(term)])
            for k, term in enumerate(law.terms)
        ]
        return partial(variates.mixed, [as_float(term.moment(1)) for term in law.terms], ways)
    if (phases := law.phases()) is not None:
        T, alpha, exits = float_matrix(phases.up), np.array(phases.up.weights, float), np.array(phases.up.exits, float)
        return variates.Absorption(np.linalg.solve(-T.T, alpha), T, exits)
    values, probs = atoms_in_floats(law)
    return partial(variates.point_below, partial(variates.discrete, values, values * probs), 0.0)


def height_sampler(X: Levy, theta: float) -> Sampler:
    """Draws with density proportional to exp(theta x) times the tail of the jumps.

    Each is a point below a jump y, which is weighted by the integral of exp(theta x) over (0, y).
    """

    def log_integral(y: Floats) -> Floats:
        return theta * y + np.log(-np.expm1(-theta * y) / theta) if theta else np.log(y)

    weights: list[float] = []
    samplers: list[Sampler] = []
    for part in X.jumps:
        if isinstance(part, CompoundPoisson) and theta:
            weights.append(as_float(part.exponent(sp.Rational(theta))) / theta)
            jumps = partial(variates.expm1_weighted, sampler(part.jumps, theta), theta)
            samplers.append(partial(variates.point_below, jumps, theta))
        elif isinstance(part, CompoundPoisson):
            weights.append(as_float(part.cumulant(1)))
            samplers.append(_integrated_tail(part.jumps))
        elif isinstance(part, Infinite):
            table = tabulated_jumps(part, 0.0, log_integral)
            weights.append(table.mass)
            samplers.append(partial(variates.point_below, table, theta))
    return partial(variates.mixed, weights, samplers)


@cached_by_identity
def _height_strata(X: Levy, log_level: int) -> Strata | None:
    """The strata of the ladder heights, for a level near `exp(log_level)`; None if their density is not resolved."""
    tail, stop_loss = (jump_tail_in_floats(X, order, TAIL_TOLERANCE) for order in (0, 1))
    outflow, window = as_float(X.mean - X.drift), (log_level - LOG_RANGE_BELOW, log_level + LOG_RANGE_ABOVE)
    landmarks = [DOUBLES.to_float(y) for part in X.jumps for y in part.landmarks()]
    table = TabulatedDensity(
        lambda u: np.log(tail(np.exp(u)) / outflow), Coordinate(0.0, math.inf), landmarks, DEPTH, window
    )
    ends = np.exp(np.array(window, float))
    above = stop_loss(ends) / outflow
    if not math.isclose(table.mass, above[0] - above[1], rel_tol=MASS_TOLERANCE):
        return None
    outside = Strata.of_atoms(ends, np.array([1 - above[0], above[1]]))
    return Strata.mixture([above[0] - above[1], 1.0], [strata_of_table(table), outside])


def passage(simulation: Simulation, X: Levy, level: float, root: float, overshoot: Overshoot) -> Estimate:
    """The chance of ever passing the level with such an overshoot, under the Lundberg tilt `root` if there is one."""
    if root:
        walk = JumpDiffusion(0.0, 0.0, 1.0, height_sampler(X, root))
        trial = Passage(walk, level, -math.inf, math.inf, root, 0.0, overshoot.indicator)
        return simulation.run(trial, method_name("ladder heights", root), -root * level, tilted_measure(X, root))
    # With a light tail but no Lundberg root, the tilt stays just inside the domain of the exponent.
    edge = as_float(X.strip().high)
    theta = edge - 1 / level if edge * level > RARE_EXPONENT else 0.0
    total = geometric_sum(X, level, theta)
    name = method_name("ladder heights", theta) if theta else "ladder heights"
    if overshoot != ANY:
        return _with_overshoot(simulation, X, total, name, overshoot.size if overshoot.above else None)
    if theta:
        return simulation.run(total.by_largest_term, f"{name}, Asmussen-Kroese estimator").affine(
            1, total.without_jumps
        )
    return _by_largest_height(simulation, X, total)


def as_fallback(simulation: Simulation, X: Levy, level: float, by_paths: Callable[[], Estimate]) -> Estimate:
    """The chance of ever passing the level: `by_paths()`, or from ladder heights if that is doubted or out of reach.

    A rare huge component of the jumps does that to the Lundberg tilt, which then favours this component alone.
    """
    if simulation.tilt is not None or not apply_to(X) or as_float(X.drift / X.mean) > heavy_sums.MOST_TERMS:
        return by_paths()

    def by_ladders() -> Estimate:
        return _by_largest_height(simulation.part(0), X, geometric_sum(X, level, 0.0))

    try:
        estimate = by_paths()
    except OutOfReach:
        return by_ladders()
    with suppress(OutOfReach):
        if estimate.doubts and not (second := by_ladders()).doubts:
            return second
    return estimate


def geometric_sum(X: Levy, level: float, theta: float) -> GeometricSum:
    c, outflow, stop_loss = -as_float(X.drift), as_float(X.mean - X.drift), jump_tail_in_floats(X, 1, TAIL_TOLERANCE)
    mgf = as_float(Levy(jumps=X.jumps).exponent(sp.Rational(theta))) / (theta * outflow) if theta else 1.0
    heights, creep = height_sampler(X, theta), float(X.variance) / (2 * c)
    total = GeometricSum(outflow / c, heights, lambda x: stop_loss(x) / outflow, creep, level, theta, mgf)
    return total if theta else replace(total, long_load=_long_load(X, total, outflow))


def _capped_tilts(X: Levy, total: GeometricSum) -> CappedTilts | None:
    """The sampler of all heights but the largest, if their strata can be had."""
    strata = _height_strata(X, round(math.log(total.level))) if total.level else None
    return None if strata is None else CappedTilts(strata, total.level, load=total.load, creep=total.creep)


def _by_largest_height(simulation: Simulation, X: Levy, total: GeometricSum) -> Estimate:
    """The chance of passage, with no tilt of the whole sum."""
    method, plain = "ladder heights, Asmussen-Kroese estimator", total.by_largest_term
    if (others := _capped_tilts(X, total)) is None:
        estimate = simulation.run(plain, method)
    else:
        estimate = heavy_sums.by_largest_term(simulation, plain, method, others, total.tail, total.level, total.load)
    return estimate.affine(1, total.without_jumps)


def _with_overshoot(simulation: Simulation, X: Levy, total: GeometricSum, name: str, deficit: float | None) -> Estimate:
    """The chance of passage by more than `deficit`, or for None by creeping."""
    others = None if total.theta or (deficit or 0) < 0 else _capped_tilts(X, total)
    rare = None if others is None else heavy_sums.by_overshoot(simulation, others, total.tail, total.level, deficit)
    if rare is None:
        return simulation.run(partial(total.by_last_term, deficit), f"{name}, conditioned on the last")
    return rare if deficit is not None else rare.affine(1, total.without_jumps / (1 - total.load))


def _long_load(X: Levy, total: GeometricSum, outflow: float) -> float:
    """The load at which the mean of the sum is the level; 0 if such sums are common, or too rare to matter."""
    if X.tail_index <= 2:
        return 0.0
    mean_term = as_float(X.cumulant(2) - X.variance) / (2 * outflow) + total.creep
    terms, one_large = total.level / mean_term, total.tail(np.array([total.level]))[0]
    matters = terms * (1 - total.load) > LONG_SUM and total.load ** (terms / SHORTER) > RIVAL_SHARE * one_large
    return 1 - 1 / terms if matters else 0.0


def moment_of_maximum(simulation: Simulation, X: Levy, k: int, centre: float) -> Estimate:
    """E (M - centre)^k for the maximum M of a process with no jumps down, from simulated cumulants of X(1).

    The Pollaczek-Khinchine formula, `kappa(s) E exp(s M) = s kappa'(0)`, gives the moments of M one by one.
    """
    increment, fall = PoissonSum.of_process(X), -as_float(X.mean)

    def moment(*cumulants: float) -> float:
        moments = _moments_of_maximum(cumulants, fall)
        return sum(math.comb(k, j) * moments[j] * (-centre) ** (k - j) for j in range(k + 1))

    estimate = delta_method(moment, [increment.cumulant(simulation.part(j), j) for j in range(2, k + 2)])
    return replace(estimate, method=f"the Pollaczek-Khinchine formula on {estimate.method}")


def _moments_of_maximum(cumulants: Sequence[float], fall: float) -> list[float]:
    """Those from order 0 on, given the cumulants from order 2 on and minus the mean."""
    moments = [1.0]
    for n in range(1, len(cumulants) + 1):
        terms = (math.comb(n, j) * cumulants[j - 1] / (j + 1) * moments[n - j] for j in range(1, n + 1))
        moments.append(sum(terms) / fall)
    return moments
