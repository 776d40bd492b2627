"""The law at a fixed time by a Fourier series for its transform, on a vertical line by the saddle point.

The total is turned so that its lower tail is light, and measured from a start that it is all but sure to exceed; then
the series is that of a Laplace transform. Atoms and the part with one jump are taken out first and added exactly, which
leaves a smoother function. At a kink the windows converge like powers of their width, and are extrapolated.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import MixedCases, NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Floats, Integers, Mask, Number, add_up, shape_of
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.laplace.inversion import GOAL
from ...numeric.laplace.kinks import KinkInverter
from ..laws.counting import TIE
from ..laws.tails import DENSITY, STOP_LOSS, TAIL
from .counts import full_depth
from .lattices import lattice_steps, no_coarse_lattice
from .tilts import Tilts
from .totals import AtLevel, Part, Total, other_side

WORK = Tuning(doubles=3e7, balls=3e6)
"""Complex exponentials for one series: a second or two."""
FIRST_TERMS: Tuning[Callable[[int], int]] = Tuning(doubles=lambda bits: 500, balls=lambda bits: 4 * bits)
"""About so many terms has the series before it is doubled."""
LONGEST_SERIES = Tuning(doubles=150_000, balls=20_000)
"""Terms, however cheap the transform is."""
SPARE_BITS = 6
"""Evenly spaced kinks count if their size is within so many bits of the accuracy that the series aims at."""
NEGLIGIBLE_PART = 12
"""A sharp part that is exp(NEGLIGIBLE_PART) below the rounding error of the whole is left in."""
FAR_FREQUENCIES = np.array([31.0, 57.0])
"""Over the spread. A transform that is negligible there is that of a law whose kinks do not show."""
STEP_FREQUENCIES = np.array([10_007.0, 20_011.0])
"""Over the spread. There the transform of a law of atoms shows the size of the steps that no series resolves."""
MOST_STEP_BITS: Tuning[Callable[[int], float]] = Tuning(doubles=lambda bits: math.inf, balls=lambda bits: -bits / 3)
"""log2 of that size, beyond which more precision is not worth its cost."""


@dataclass(frozen=True, eq=False)
class Remainder:
    """A total less its sharp parts, as far as they count under a tilt."""

    ctx: NumericContext
    total: Total
    parts: Sequence[Part]

    @classmethod
    def of(cls, ctx: NumericContext, total: Total, theta: float, order: int) -> Remainder:
        """That for a tilt and for one of the three functions, made once in a context."""

        def counts(part: Part) -> bool:
            s = ctx.arithmetic.exact(np.array([theta or -1j / tilts.spread]))
            share = part.transform(ctx, s, 0 * s - tilts.cgf(theta))
            return not ctx.arithmetic.log_size(share)[0] * math.log(2) < -full_depth(ctx) - NEGLIGIBLE_PART

        tilts = Tilts.of(ctx, total)
        parts = ctx.cached_for(total, (theta, order), lambda: [*filter(counts, total.sharp_parts(ctx, theta, order))])
        return cls(ctx, total, parts)

    @property
    def node_cost(self) -> int:
        """The work for one value of the transform, in complex exponentials."""
        return self.total.node_cost + sum(part.node_cost for part in self.parts)

    def transform(self, s: Number, offset: Number) -> Number:
        whole = self.total.transform(self.ctx, s, offset)
        return whole - add_up(part.transform(self.ctx, s, offset) for part in self.parts) if self.parts else whole

    def mass(self) -> Number:
        return self.ctx.number(self.total.mass(self.ctx)) - add_up(part.mass(self.ctx) for part in self.parts)

    def mean(self) -> Number:
        return self.ctx.number(self.total.mean(self.ctx)) - add_up(part.mean(self.ctx) for part in self.parts)

    def completed(self, problem: AtLevel, value: Number, *, above: bool) -> Number:
        """The answer, from the remainder's `value` on that side of the level."""
        if above != problem.above:
            value = other_side(self.ctx, problem, value, self.mass(), self.mean)
        return value + add_up(part.at(self.ctx, problem) for part in self.parts)


@dataclass(frozen=True, eq=False)
class _Series:
    """The series for one function of `U = sign Z` under one tilt."""

    ctx: NumericContext
    rest: Remainder
    tilt: float
    """Of Z."""
    sign: int
    upper: bool
    """Whether it is for the upper tail of U."""
    order: int

    @cached_property
    def start(self) -> sp.Expr:
        """The least value of U, or a level below which it has too little mass to matter."""
        total, sign, ctx = self.rest.total, self.sign, self.ctx
        least, tilts = sign * total.support()[sign < 0], Tilts.of(ctx, total)
        # Near a finite end, what lies between it and the edge of the mass does not lengthen the series much.
        edge = sign * tilts.edge(self.tilt if sign * self.tilt < 0 else 0.0, -sign, full_depth(ctx))[0]
        return sp.Rational(edge) if least is -sp.oo or edge > ctx.to_float(least) + tilts.spread else least

    @cached_property
    def _log_scale(self) -> float:
        return Tilts.of(self.ctx, self.rest.total).cgf(self.tilt) - self.sign * self.tilt * self.ctx.to_float(
            self.start
        )

    def _transform(self, s: Number) -> Number:
        """Of the function of `U - start`, times exp(theta u) and over the scale."""
        ctx, start = self.ctx, self.ctx.number(self.start)
        p = s - self.sign * self.tilt
        own = self.rest.transform(-self.sign * p, p * start - self._log_scale)
        if self.order == DENSITY or not self.upper:
            return own / p ** (self.order + 1) if self.order != DENSITY else own
        mass, shrink = self.rest.mass(), ctx.exp(ctx.number(-self._log_scale))
        if self.order == TAIL:
            return (mass * shrink - own) / p
        return (own - (mass - p * (self.sign * self.rest.mean() - mass * start)) * shrink) / p**2

    @cached_property
    def _inverter(self) -> KinkInverter:
        ctx, total = self.ctx, self.rest.total
        frequency = ctx.cached_for(total, ("revival", self.tilt), lambda: total.revival(ctx, self.tilt))
        if total.atomic and self._log_steps > ctx.tuned(MOST_STEP_BITS)(ctx.bits):
            raise BeyondReach("the law has steps that are too many to list, and too large to be smoothed over")
        most = ctx.tuned(WORK) / self.rest.node_cost
        if most < ctx.tuned(FIRST_TERMS)(ctx.bits):
            raise BeyondReach("the transform is too costly for a series at this precision")
        harmonic, most = self._harmonic, min(most, ctx.tuned(LONGEST_SERIES))
        return KinkInverter(ctx.arithmetic, self._transform, frequency=frequency, harmonic=harmonic, most_terms=most)

    @property
    def _harmonic(self) -> float:
        """The frequency of the lattice of the jumps' atoms, if the kinks that they leave are large enough to count."""
        ctx, total = self.ctx, self.rest.total
        if total.atomic or total.atom_span is None:
            return 0.0
        frequency, spread = 2 * math.pi / ctx.to_float(total.atom_span), Tilts.of(ctx, total).spread
        size = self._log_size(np.array([1, 2]) * frequency * spread) - (self.order + 1) * math.log2(
            1 + frequency * spread
        )
        return frequency if size > -GOAL.of(ctx.kind)(ctx.bits) - SPARE_BITS else 0.0

    @cached_property
    def _is_rough(self) -> bool:
        """Whether the transform decays so slowly that the kinks matter. After many jumps they do not."""
        return self._log_size(FAR_FREQUENCIES) > -self.ctx.bits

    @property
    def _log_steps(self) -> float:
        """log2 of the relative size of the steps that no series resolves."""
        ctx, total = self.ctx, self.rest.total
        ripple = total.ripple(ctx, self.tilt) / Tilts.of(ctx, total).spread
        return max(self._log_size(STEP_FREQUENCIES), math.log2(ripple) if ripple else -math.inf)

    def _log_size(self, frequencies: Floats) -> float:
        """log2 of the largest size of the remainder's tilted transform at those frequencies, over the spread."""
        tilts = Tilts.of(self.ctx, self.rest.total)
        scratch = tilts.scratch
        s = scratch.arithmetic.exact(self.tilt + 1j * frequencies / tilts.spread)
        values = Remainder.of(scratch, self.rest.total, self.tilt, self.order).transform(
            s, 0 * s - tilts.cgf(self.tilt)
        )
        known = scratch.arithmetic.log_size(values) > scratch.arithmetic.log_error(values)
        return float(scratch.arithmetic.log_size(values).max(initial=-np.inf, where=known))

    def at(self, y: Level) -> Number:
        """The function at an exact level of Z, or at a vector of levels; always as a vector."""
        ctx, arithmetic = self.ctx, self.ctx.arithmetic
        t = ctx.number(ctx.minus(self.sign * y, self.start))
        t = t if shape_of(t) else arithmetic.array([t])
        total = self.rest.total
        kinked = bool(total.kinks) and not total.atomic and self._is_rough
        if kinked and shape_of(y) and (at_kinks := _near_kinks(ctx, total, arithmetic.floats(y))).any():
            raise MixedCases(~at_kinks, np.zeros_like(at_kinks))
        at_kink = kinked and not shape_of(y) and total.has_kink_at(y)
        value = self._inverter.at_kink(t, may_jump=self.order == DENSITY) if at_kink else self._inverter(t)
        return value * ctx.exp(self._log_scale - t * (self.sign * self.tilt))


def _near_kinks(ctx: NumericContext, total: Total, levels: Floats) -> Mask:
    """Which levels are within rounding of a kink."""
    gaps = levels[:, None] - np.array([ctx.to_float(kink) for kink in total.kinks])
    if total.kink_span is not None:
        span = ctx.to_float(total.kink_span)
        gaps -= span * np.round(gaps / span)
    return (abs(gaps) <= TIE * (abs(levels)[:, None] + Tilts.of(ctx, total).spread)).any(1)


def _series(ctx: NumericContext, problem: AtLevel, theta: float) -> _Series:
    """The series for levels with that tilt. U starts at the end that is nearer, if that is finite."""
    total, order, tilts = problem.total, problem.order, Tilts.of(ctx, problem.total)
    side = 1 if theta > 0 or (theta == 0 and tilts.ends[1] == 0) else -1
    if theta == 0 and all(tilts.ends.values()):
        side = 1 if total.support()[0].is_finite or total.support()[1] is sp.oo else -1
    starts_near = theta != 0 and (total.support()[side > 0].is_finite or tilts.ends[-side] == 0)
    sign = -side if starts_near else side
    upper = not starts_near and (order != STOP_LOSS or bool(total.tail_indices()[sign > 0] > 1))
    if theta == 0 and tilts.ends[side] == 0 and problem.above != (side > 0):
        upper = False  # A heavy tail leaves no tilt to show where the level lies, so the side that is asked is taken.

    def new() -> _Series:
        return _Series(ctx, Remainder.of(ctx, total, theta, order), theta, sign, upper, order)

    return ctx.cached_for(total, ("series", theta, order, upper), new)


def _by_series(ctx: NumericContext, problem: AtLevel) -> Number:
    total, y = problem.total, problem.y
    ctx.note(
        r"Let $M(s)$ be the transform of the law. Its tail at $x$ is $\frac{1}{2 \pi i} \int M(s) e^{-s x}\,ds/s$ "
        r"along a vertical line, with $s^2$ in place of $s$ for the stop-loss function, and 1 for the density. Atoms "
        r"are taken out first. The line passes near the saddle point, so that a far tail keeps its digits."
    )
    levels = ctx.number(y)
    # Between two points of a fine lattice the tail is constant, and the series gives it halfway.
    moved = y if total.span is None or problem.order != TAIL else _halfway(ctx, problem)

    def solve(theta: float, places: Integers) -> Number:
        own = problem._replace(y=y[places] if shape_of(y) else y)
        series = _series(ctx, problem, theta)
        value = series.at(moved[places] if shape_of(moved) else moved)
        if total.span is not None:
            hazard = max(abs(theta), 1 / Tilts.of(ctx, total).spread)
            value = ctx.arithmetic.widen(value, value * (ctx.to_float(total.span) * hazard) ** 2)
        if ripple := total.ripple(ctx, theta):
            slope = _series(ctx, problem._replace(order=DENSITY), theta).at(own.y)
            value = ctx.arithmetic.widen(value, slope * (ripple * Tilts.of(ctx, total).spread ** problem.order))
        return series.rest.completed(own, value, above=series.upper == (series.sign > 0))

    return Tilts.of(ctx, total).by_groups(ctx, levels, solve)


def _halfway(ctx: NumericContext, problem: AtLevel) -> Level:
    span = problem.total.span
    steps = lattice_steps(ctx, problem)
    return (
        (steps + sp.S.Half) * span
        if isinstance(steps, sp.Basic)
        else ctx.arithmetic.exact(steps + 0.5) * ctx.number(span)
    )


def _light_side(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the transform exists on some vertical line off the imaginary axis."""
    strip = problem.total.strip()
    return "both tails are heavy" if strip.low == strip.high == 0 else None


FOURIER_SERIES: Method[AtLevel] = Method(
    "Fourier series",
    _by_series,
    "For a law with a light tail on one side at least. A Fourier series for the transform on a line by the saddle "
    "point, after the atoms and the part with one jump are taken out.",
    (Engine.INVERSION,),
    NUMERIC,
    (_light_side, no_coarse_lattice),
)
