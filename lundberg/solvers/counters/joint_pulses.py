"""What the joint law of two pulses adds to (9): the integral over the age of `E (1 - e^(-z1 Y1)) (1 - e^(-z2 Y2))`.

Here z1 and z2 are the faded arguments. For independent pulses the mean is a product, so one matrix product gives a
whole table; a mixture of independent pairs takes one for each part.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Complexes, Floats, Number, add_up
from ...numeric.integrals.plane_density import PlaneDensity
from ...symbolic.joint import FIRST, NOTHING, SECOND, AddedShocks, Joint, at_zero
from ...symbolic.laws.base import Law
from .pulses import complement

NEGLIGIBLE_RANK = 1e-15
"""Singular values of a tabulated density that are below this share of the largest are left out."""
PHASE_PER_PANEL, PANEL_NODES = 22.0, 16
"""The radians through which the highest frequency may turn on a panel with so many nodes; the window damps it."""
DAMPED = 40.0
"""In e-folds. Beyond them exp(-z y) is lost beside 1."""
KILLING_LEVELS = 2.0
"""A faded pulse above so many times the level only counts as too large, so its phase need not be resolved."""


def _complement(ctx: NumericContext, law: Law, z: Number) -> Number:
    return 0 * z if law.support()[1] == 0 else complement(ctx, law, z)


def cross_table(ctx: NumericContext, joint: Joint, faded: list[Number], weights: Number) -> Number:
    """The integral at each pair of a row of `faded[0]` and a row of `faded[1]`, whose columns are the ages."""
    if (parts := ctx.cached_for(joint, "parts", joint.independent_parts)) is not None:
        return add_up(
            ctx.arithmetic.matmul(
                _complement(ctx, first, faded[0]) * (weights * ctx.number(chance))[None, :],
                _complement(ctx, second, faded[1]).T,
            )
            for chance, (first, second) in parts
        )
    row = (_row_of_shocks if isinstance(joint, AddedShocks) else _row_of_formula)(ctx, joint, faded)
    return ctx.arithmetic.array([(row(k) * weights).sum(1) for k in range(faded[0].shape[0])])


def _row_of_shocks(ctx: NumericContext, joint: Joint, faded: list[Number]) -> Callable[[int], Number]:
    """The integrand, for one row of the first arguments. It is written in 1 less the transform of each shock."""
    assert isinstance(joint, AddedShocks)
    common = [complement(ctx, joint.common, z) for z in faded]
    if all(law == NOTHING for law in joint.own):
        return lambda k: common[0][k] + common[1] - complement(ctx, joint.common, faded[0][k] + faded[1])
    own = [_complement(ctx, law, z) for law, z in zip(joint.own, faded, strict=True)]
    first, second = (c + x - c * x for c, x in zip(common, own, strict=True))

    def row(k: int) -> Number:
        shared, either = complement(ctx, joint.common, faded[0][k] + faded[1]), own[0][k] + own[1] - own[0][k] * own[1]
        return first[k] + second - (shared + either - shared * either)

    return row


def _row_of_formula(ctx: NumericContext, joint: Joint, faded: list[Number]) -> Callable[[int], Number]:
    """The integrand, for one row of the first arguments, from the joint transform."""
    transform: sp.Expr = ctx.cached_for(joint, "transform", lambda: joint.laplace(FIRST, SECOND))
    first = 0 * faded[0] + ctx.evaluate(at_zero(transform, SECOND), {FIRST: faded[0]})
    second = 1 - ctx.evaluate(at_zero(transform, FIRST), {SECOND: faded[1]})
    return lambda k: second - first[k] + ctx.evaluate(transform, {FIRST: faded[0][k], SECOND: faded[1]})


class TabulatedPulses:
    """A joint density on Gauss nodes that resolve `exp(-z y)`, for z up to the arguments `s`, as a sum of products."""

    def __init__(self, plane: PlaneDensity, s: list[Complexes], refinement: float) -> None:
        (u1, w1), (u2, w2) = (self._nodes(plane, k, x, refinement) for k, x in enumerate(s))
        left, sizes, right = np.linalg.svd(plane.on_line(u1[:, None], u2) * w1[:, None] * w2, full_matrices=False)
        kept = sizes > NEGLIGIBLE_RANK * sizes[0]
        self.factors = [left[:, kept] * sizes[kept], right[kept].T]
        self.values = [side.points(u)[0] for side, u in zip(plane.sides, (u1, u2), strict=True)]

    @staticmethod
    def _nodes(plane: PlaneDensity, k: int, s: Complexes, refinement: float) -> tuple[Floats, Floats]:
        """Nodes and weights on the line of that variable. Their spacing follows the density and the phase."""
        side, (edge, last), masses = plane.sides[k], plane.ranges[k], plane.masses.sum(1 - k)
        frequency, most = abs(s.imag).max(), DAMPED / KILLING_LEVELS**2 / s.real.min()
        edges = [edge]
        while edge < last:
            y, slope = side.points(np.array(edge))
            # Where there is little mass, the density and the phase need fewer digits.
            rarity = -math.log(max(np.interp(edge, plane.lines[k], masses) / masses.max(), math.exp(-DAMPED))) / DAMPED
            width = PANEL_NODES / 3 * plane.step * (1 + 2 * rarity)
            turning = frequency * slope * min(most / y, 1) * (1 - rarity) ** 2
            edge += (min(width, math.log1p(PHASE_PER_PANEL / turning)) if turning > 0 else width) / refinement
            edges.append(edge)
        nodes, weights = np.polynomial.legendre.leggauss(PANEL_NODES)
        halves = np.diff(edges)[:, None] / 2
        return (np.array(edges[:-1])[:, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()

    def complements(self, k: int, z: Complexes) -> Complexes:
        """For each z, the integral of `1 - exp(-z y)` against each factor of the variable at the place k."""
        y, factors = self.values[k], self.factors[k]
        end = np.searchsorted(y, DAMPED / z.real.min())
        return factors[end:].sum(0) - np.expm1(-z[:, None] * y[:end]) @ factors[:end]

    def exponent(self, s: list[Complexes], fading: list[Floats], weights: Floats) -> Complexes:
        """The sum over the ages of the weights times 1 - G, at each pair of an `s[0]` and an `s[1]`."""
        total, masses = np.zeros((s[0].size, s[1].size), complex), [factor.sum(0) for factor in self.factors]
        for weight, *shares in zip(weights, *fading, strict=True):
            first, second = (self.complements(k, s[k] * share) for k, share in enumerate(shares))
            total += weight * ((first @ masses[1])[:, None] + second @ masses[0] - first @ second.T)
        return total
