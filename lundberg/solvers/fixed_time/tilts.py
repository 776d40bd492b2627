"""The exponential tilt that centres a total near a level, and the range that holds its mass under a tilt.

With K the cumulant function, Chernoff's bound at the level y is `exp(K(theta) - theta y)`. An inversion under the tilt
theta has its rounding errors on that scale, so a tilt near the least of it keeps the digits of a far tail. Tilts are
taken from one ladder, so that neighbouring levels share theirs. All this is tuning, and is done in floats.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from ...contexts.numeric import NumericContext
from ...contexts.peaks import as_float, rough_floats
from ...numeric.arithmetic import BeyondReach, Floats, Integers, Number, PrecisionTooLow, gather, on_vector
from .totals import Total, power_of_two

EVEN_RUNGS = 3
"""So many rungs are about one over the spread apart. Later ones grow by the factor exp(1/EVEN_RUNGS)."""
MOST_RUNGS = 1000
"""They reach a level 1e-140 spreads from an end of the support."""
LEAST_GAIN = 0.1
"""The climb ends at a rung that lowers the logarithm of the bound by less."""
STEEP, MOST_HALVINGS = 4.0, 12
"""Rungs are halved, up to so often, while the logarithm of the bound is this much higher at one next to the best."""
ACCEPTED_LOSS = 1.5
"""Of the tilts whose bound is within exp(ACCEPTED_LOSS) of the best, the least is taken."""
NEAREST_END = 1e-12
"""A tilt stays this share short of the end of the strip."""
MOST_DOUBLINGS = 40
"""Of the step in the search for the edge of the mass."""
SETTLED_EDGE = 0.02
"""That search ends when the edge moves by less than this share of the spread."""


class Tilts:
    """The ladder of tilts for one total."""

    def __init__(self, total: Total, ctx: NumericContext) -> None:
        scratch = ctx.scratch
        self.total, self.scratch = total, ctx.cached(Tilts, scratch)  # one for all, so that they share transforms
        self.scratch.cached(Tilts, lambda: self.scratch)
        self.ends = {1: as_float(total.strip().high, scratch), -1: -as_float(total.strip().low, scratch)}
        self.spread = as_float(total.spread(), scratch)
        if not 0 < self.spread < math.inf:
            raise BeyondReach("the spread of the law is beyond the range of a float")
        self.cgf = cache(self._cgf)

    @classmethod
    def of(cls, ctx: NumericContext, total: Total) -> Tilts:
        """Those of the total, made once in a context."""
        return ctx.cached_for(total, "tilts", partial(cls, total, ctx))

    def _cgf(self, theta: float) -> float:
        """K(theta); infinite where it cannot be had."""

        def compute(ctx: NumericContext) -> Number:
            value = self.total.cgf(ctx, theta)
            if not ctx.arithmetic.log_error(value) < 0:
                raise PrecisionTooLow
            return value

        try:
            with np.errstate(all="ignore"):
                return float(rough_floats(self.scratch, compute))
        except (PrecisionTooLow, BeyondReach):
            return math.inf

    def _rung(self, place: float, sign: int) -> float:
        end = self.ends[sign]
        size = min(power_of_two(1 / self.spread), end / 2) * EVEN_RUNGS * math.sinh(place / EVEN_RUNGS)
        return sign * (size if end == math.inf else end * min(-math.expm1(-size / end), 1 - NEAREST_END))

    def saddle(self, y: float) -> float:
        """A tilt at which Chernoff's bound at y is nearly least."""
        return next((theta for sign in (1, -1) if self.ends[sign] and (theta := self._on_side(y, sign))), 0.0)

    def _on_side(self, y: float, sign: int) -> float:
        bounds: dict[float, float] = {}

        def bound(place: float) -> float:
            theta = self._rung(place, sign)
            return bounds.setdefault(place, self.cgf(theta) - theta * y)

        best, step = 0.0, 1.0
        while best < MOST_RUNGS and bound(best + 1) < bound(best) - LEAST_GAIN:
            best += 1
        for _ in range(MOST_HALVINGS if best or bound(1) == math.inf else 0):
            if max(bound(best + step), bound(max(best - step, 0))) < bound(best) + STEEP:
                break
            step /= 2
            best = min((best, best + step, max(best - step, 0)), key=bound)
        return self._rung(min(place for place, x in bounds.items() if x <= bound(best) + ACCEPTED_LOSS), sign)

    def edge(self, theta: float, sign: int, depth: float) -> tuple[float, float]:
        """A level beyond which, on that side, the tilted law has less than exp(-depth); and the tilt that shows it."""
        room = self.ends[sign] - sign * theta

        def distance(step: float) -> float:
            return (self.cgf(theta + sign * step) - self.cgf(theta) + depth) / step if step < room else math.inf

        step = min(max(power_of_two(4 / self.spread), abs(theta) / 2), room / 2)
        for factor in (2.0, 0.5):
            for _ in range(MOST_DOUBLINGS):
                moved = min(step * factor, (step + room) / 2)
                overflows = distance(step) == math.inf and factor < 1
                if not (overflows or distance(moved) < distance(step) - SETTLED_EDGE * self.spread):
                    break
                step = moved
        if not math.isfinite(distance(step)):
            raise BeyondReach("the transform is beyond the range of a float")
        return sign * distance(step), theta + sign * step

    def _groups(self, levels: Floats) -> Iterator[tuple[float, Integers]]:
        thetas = np.array([self.saddle(y) for y in levels.tolist()])
        return ((theta, np.flatnonzero(thetas == theta)) for theta in np.unique(thetas).tolist())

    def by_groups(self, ctx: NumericContext, y: Number, solve: Callable[[float, Integers], Number]) -> Number:
        """The answers at a scalar or a vector of levels, from `solve(theta, places)` for those that share each tilt."""

        def at_levels(levels: Number) -> Number:
            groups = self._groups(ctx.arithmetic.floats(levels))
            return gather(ctx.arithmetic, [(places, solve(theta, places)) for theta, places in groups])

        return on_vector(ctx.arithmetic, at_levels, y)
