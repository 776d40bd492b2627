"""The costs of a functional at the nodes of a collocation, and the places at which they change their formula.

All lengths are in units of the buffer. What the expression of a cost does not show, as for a black box, is sought by
sampling.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.numeric import NumericContext
from ...methods import Declined
from ...numeric.arithmetic import Floats, Number
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.equations.breakpoints import Breakpoints, breakpoints
from ...symbolic.functionals import JUMP, LEVEL, Functional, is_piecewise_polynomial
from ...symbolic.integrals import Applied, Z
from ...symbolic.readers.sampling import sampled_logarithm

SAMPLES_IN_THE_BUFFER, SAMPLES_OF_JUMPS = 8192, 256
"""For the running cost; and for that of jumps, in the buffer and in each doubling of their size."""
SEARCHED_SIZES = 16
"""A cost that is 0 for near jumps is sought over so many doublings, beyond which light tails have underflowed."""
PROBED_LEVELS = (0.137, 0.503, 0.911)
"""The cost of a jump is searched from these levels, which are no simple fractions."""
SAME_PLACE = 1e-5
"""Steps that two searches find within this share of the range are one. A kink is located no better."""
TIE = 4e-16
"""A node that is within this share of a special point stands for it exactly."""
_AROUND_A_LANDMARK = np.outer([-1, 1], 2.0 ** -np.arange(10, 45)).ravel()


def evenly(count: int) -> Floats:
    """So many points of (0, 1), evenly spaced and at no simple fraction."""
    return (np.arange(count) + np.sqrt(0.2)) / count


class Costs:
    """The costs of one functional in one context."""

    def __init__(self, ctx: NumericContext, functional: Functional) -> None:
        self.ctx, self.functional, self.b = ctx, functional, functional.reflection.b
        self.error = 0.0
        """The relative error of an integral of the costs that comes from breaks that were found by sampling."""

    def at(self, cost: sp.Expr, ties: dict[sp.Symbol, list[sp.Expr]], *points: NDArray) -> NDArray:
        """The values of an expression at levels, and perhaps jumps, as numbers without an error.

        Rounding must not decide on which side of a step a point lies. So a point that stands for one of the `ties` of
        its variable, at which the process can really be, is put in exactly.
        """
        variables = dict(zip((LEVEL, JUMP), points, strict=False))
        conditions = {x for node in cost.atoms(sp.Piecewise) for _, case in node.args for x in case.free_symbols}
        tied = [x for x in variables if x in conditions and ties.get(x)]
        if not tied:
            return self._rounded(self.ctx, cost, *points)
        labels = np.array([self._tie_of(variables[x].astype(float), ties[x]) for x in tied]).T
        kinds, kind_of = np.unique(labels, axis=0, return_inverse=True)
        values = 0 * points[0]
        for n, kind in enumerate(kinds):
            exact, chosen = {x: ties[x][k] for x, k in zip(tied, kind, strict=True) if k >= 0}, kind_of.ravel() == n
            values[chosen] = self._rounded(self.ctx, cost.xreplace(exact), *(x[chosen] for x in points))
        return values

    def _tie_of(self, points: Floats, ties: list[sp.Expr]) -> NDArray:
        """For each point the number of the tie that it stands for, or -1."""
        labels = np.full(points.size, -1)
        for k, tie in enumerate(float(x / self.b) for x in ties):
            labels[abs(points - tie) <= TIE * abs(tie)] = k
        return labels

    def _rounded(self, ctx: NumericContext, cost: sp.Expr, *points: NDArray) -> NDArray:
        plain, size = Midpoints(ctx.arithmetic), ctx.number(self.b)

        def value(*scaled: Number) -> Number:
            return ctx.evaluate(cost, {name: x * size for name, x in zip((LEVEL, JUMP), scaled, strict=False)})

        return plain.of(ctx.pointwise(value, *map(plain.wrap, points)))

    def in_floats(self, cost: sp.Expr, levels: Floats | float, jumps: Floats | float = 0.0) -> Floats:
        """The values of an expression in doubles, whatever the context."""
        with np.errstate(all="ignore"):
            return self._rounded(self.ctx.scratch(), cost, *map(np.atleast_1d, np.broadcast_arrays(levels, jumps)))

    def of_jumps(self, level: float, sizes: Floats) -> Floats:
        """The cost of a jump of each size. Where a black box is 0, the largest cost on the way to the next size."""
        jump = self.functional.jump.expr
        costs = self.in_floats(jump, level, sizes)
        if self.functional.hides_breaks(jump) and (free := np.flatnonzero(costs[:-1][:SEARCHED_SIZES] == 0)).size:
            between = sizes[free, None] + np.diff(sizes)[free, None] * evenly(SAMPLES_OF_JUMPS)
            values = self.in_floats(jump, level, between.ravel()).reshape(between.shape)
            costs[free] = values[np.arange(free.size), abs(values).argmax(1)]
        return costs

    def log_sizes(self, level: float, sizes: Floats, costs: Floats) -> Floats:
        """The logarithms of the absolute `costs` of those jumps, also where these are beyond the range of floats."""
        logs, jump, huge = np.log(abs(costs)), self.functional.jump.expr, np.isinf(costs)
        if huge.any() and not jump.has(Applied):
            wide = sampled_logarithm(jump.xreplace({LEVEL: sp.Rational(level) * self.b, JUMP: Z * self.b}))
            logs[huge] = np.nan_to_num(wide(sizes[huge].tolist()), nan=np.inf, posinf=np.inf)
        return logs

    def _searched(self, f: Callable[[Floats], Floats], known: list[float], at: Floats, slack: float = 1) -> Breakpoints:
        with np.errstate(all="ignore"):
            found = breakpoints(f, known, at, slack)
        self.error = max(self.error, found.error)
        return found

    @cached_property
    def _known_levels(self) -> list[float]:
        return [float(x / self.b) for x in self.functional.level_breaks]

    def level_cuts(self, typical_jumps: list[float]) -> tuple[list[float], list[float]]:
        """The levels, besides the known breaks, of the steps and kinks of a cost; and further cuts that it needs."""
        functional, found = self.functional, []
        running, jump = functional.running.expr, functional.jump.expr
        of_the_level = jump.as_independent(JUMP, as_Add=True)[0]
        for cost in (running, of_the_level):
            if not is_piecewise_polynomial(cost):
                landmarks = [float(x / self.b) + _AROUND_A_LANDMARK for x in functional.landmarks if x.is_number]
                samples = np.concatenate([evenly(SAMPLES_IN_THE_BUFFER), *landmarks])
                found.append(self._searched(partial(self.in_floats, cost), self._known_levels, samples))
        jump -= of_the_level
        if jump.has(LEVEL) and functional.hides_breaks(jump) and not functional.moving_breaks:
            samples = evenly(SAMPLES_IN_THE_BUFFER)
            found += [
                self._searched(lambda v, y=y: self.in_floats(jump, v, y), self._known_levels, samples)  # type: ignore[misc]
                for y in typical_jumps
            ]
        return _distinct([x for cuts in found for x in cuts.singular]), _distinct(
            [x for cuts in found for x in cuts.smooth], 0
        )

    def jump_cuts(self, low: float, high: float, slack: float) -> list[float]:
        """The sizes between two others at which the quadrature over the jumps must be cut, for a cost's sake."""
        functional, width, found = self.functional, high - low, []
        for level in PROBED_LEVELS if functional.jump.expr.has(LEVEL) else PROBED_LEVELS[:1]:
            moving = [self.in_floats(y / self.b, level)[0] for y in functional.moving_breaks]
            known = [(y - low) / width for y in (*(float(y / self.b) for y in functional.jump_breaks), *moving)]

            def cost(shares: Floats, level: float = level) -> Floats:
                return self.in_floats(functional.jump.expr, level, low + width * shares)

            found.append(self._searched(cost, known, evenly(SAMPLES_OF_JUMPS), slack))
        steps = _distinct([x for cuts in found for x in cuts.singular])
        if len(steps) > max(len(cuts.singular) for cuts in found) or 0 < sum(
            bool(c.singular) for c in found
        ) == 1 < len(found):
            raise Declined(
                "the cost of a jump has a step or a kink that moves with the level, and its formula could not be "
                "read; write it with comparisons and NumPy's or SymPy's functions, in place of those of math"
            )
        return [low + width * x for x in (*steps, *{x for cuts in found for x in cuts.smooth})]


def _distinct(points: list[float], gap: float = SAME_PLACE) -> list[float]:
    """The points in order, without those that are within the gap of the one before."""
    ordered = sorted(points)
    return [x for k, x in enumerate(ordered) if not k or x - ordered[k - 1] > gap]
