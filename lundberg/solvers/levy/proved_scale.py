"""The scale function W, its slope and its integrals, with a proved error.

They have the transforms `s^power/(kappa(-s) - q)`, for a power of at most 1. On a sector where
`|kappa(-s) - q| >= g |s|` and |s| >= b, these are at most `K = b^(power - 1)/g`, which is all that the trapezoid rule
on a hyperbola needs. Doubles choose the sector, and balls prove that g is positive there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...methods.proofs import forgo, require_time
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.laplace.delay_series import Delay, DelaySeries
from ...numeric.laplace.hyperbola import BallVector, Hyperbola
from ...numeric.laplace.ray import Ray, Weight
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.integrals import Transform, Z
from ...symbolic.laws.base import Law
from ...symbolic.laws.density import Continuous
from ...symbolic.laws.sectors import ANGLE, Sector
from ...symbolic.sector_exponent import VERTEX, SectorExponent
from .path_properties import bounded_variation

NAME = "hyperbola"
ANGLES = np.geomspace(0.88, 0.001, 32)
"""The angles that are tried, as shares of the widest that the laws allow. A thin loading needs a narrow one."""
DISTANCES = np.geomspace(0.5, 1e6, 128)
"""The vertices that are tried, by their distance from Phi(q) times the level."""
COST_POWER = 1.3
"""The work grows about like this power of the bits: as the number of nodes, and slowly at each."""
BANDS_AN_OCTAVE = 2
"""Levels in one band share their nodes, which serves arrays and searches. A wider band takes more nodes."""
EXTREME_LEVEL = 1e100
"""Beyond it and its reciprocal, floats cannot lay out a hyperbola."""
NODE_OPERATIONS, FORMULA_OPERATIONS, PIECE_OPERATIONS, DELAY_OPERATIONS = 50, 30, 3, 14
"""In multiplications at one node: the rule itself, a transform in closed form, a piece, and the factor of a delay."""
MOST_SUMS = {True: 30_000, False: 3000}
"""The sums of delays that are tried, if they are rational and if not. More would take too long at each node."""
MOST_SUMS_ON_REQUEST = 3_000_000
"""The same if the method is asked for by name. More would fill the memory."""


def density_weight(ctx: NumericContext, law: Law, sector: Sector) -> Weight:
    """`y f(y)` for the density f of the law, from which a `Ray` gives 1 less its Laplace transform."""
    assert isinstance(law, Continuous) and isinstance(sector.majorant, Continuous)
    own, envelope = Z * law.pdf(Z), sector.factor * Z * sector.majorant.pdf(Z)
    return Weight(
        lambda y: np.asarray(ctx.evaluate(own, {Z: y})),
        math.nextafter(ctx.to_float(sector.widest), 0),
        lambda angle, r: ctx.ball(ctx.evaluate(envelope, {ANGLE: angle, Z: r})),
        lambda angle: 2 * ctx.ball(ctx.evaluate(sector.factor, {ANGLE: angle})),
        ctx.to_float(law.unit()),
    )


class ProvedExponent:
    """`kappa(-s)` in the balls of one context, for |s| <= `reach` and 0 <= arg s <= pi/2 + `turn`."""

    def __init__(self, ctx: NumericContext, exponent: SectorExponent, turn: float, reach: float) -> None:
        self.ctx, self.exponent = ctx, exponent
        self.formulas = {law: law.mgf(-S) for law in exponent.sectors}
        self.rays = {
            law: Ray(density_weight(ctx, law, sector), turn, reach, ctx.bits * math.log(2))
            for law, sector in exponent.sectors.items()
            if self.formulas[law].has(Transform)
        }

    def operations(self, points: int) -> int:
        """About how many multiplications the transforms at so many points take."""
        formulas = len(self.formulas) - len(self.rays) + len(self.exponent.tempered)
        each = FORMULA_OPERATIONS * formulas + PIECE_OPERATIONS * len(self.exponent.pieces)
        return points * each + sum(ray.operations(points) for ray in self.rays.values())

    def by_delay(self, s: BallVector) -> Callable[[sp.Expr], BallVector]:
        """A function that gives the terms with one delay d, with their factor exp(-d s)."""
        ctx = self.ctx
        transforms = {
            law: 1 - np.array([self.rays[law](point) for point in s]) if law in self.rays else ctx.evaluate(f, {S: s})
            for law, f in self.formulas.items()
        }

        def terms(delay: sp.Expr) -> BallVector:
            total = sum(
                math.prod((transforms[law] for law in laws), start=ctx.number(weight) / s**integrals)
                for weight, own, laws, integrals in self.exponent.pieces
                if own == delay
            )
            if delay == 0:
                return np.asarray(ctx.evaluate(self.exponent.explicit(S), {S: s}) + total)
            return np.exp(s * ctx.number(-delay)) * total

        return terms

    def __call__(self, s: acb) -> acb:
        """The value at one point."""
        terms = self.by_delay(np.array([s]))
        return sum(terms(delay)[0] for delay in (sp.S.Zero, *self.exponent.delays))


class _Samples(NamedTuple):
    """The transform of W at the nodes of a hyperbola, with the b and g of its sector."""

    curve: Hyperbola
    values: BallVector
    b: arb
    g: arb
    bits: int


class ProvedScale:
    """W for one process and one discount q. `growth` is Phi(q), roughly."""

    def __init__(self, exponent: SectorExponent, q: sp.Expr, growth: float) -> None:
        self.exponent, self.q, self.growth = exponent, q, growth
        self.lower_bound = exponent.lower_bound(q)
        self._samples: dict[tuple[float, ...], _Samples] = {}

    def __call__(self, ctx: NumericContext, power: int, x: Level) -> Number:
        """The inverse at x > 0 of `s^power/(kappa(-s) - q)`, from the right, to about `exp(Phi x)/2^bits`."""
        if not 1 / EXTREME_LEVEL < (level := ctx.to_float(x)) < EXTREME_LEVEL:
            forgo(ctx, "the level is too large or too small for a hyperbola")
        if power == 1 and self.exponent.only_jumps:  # Then the lower bound is g b, not g |s|.
            forgo(ctx, "for a process that moves only by jumps, the transform of the slope is unbounded")
        try:
            series = self._series(ctx, x)
            earliest, latest = _band(float(series.least), math.floor), _band(level, math.ceil)
            if (key := (ctx.bits, earliest, latest, len(series.links))) not in self._samples:
                self._samples[key] = self._sample(ctx, series, earliest, latest)
        except BeyondReach as reason:
            forgo(ctx, str(reason))
        curve, values, b, g, bits = self._samples[key]
        with ctx.sharpened(bits) as sharp:
            terms = values * curve.nodes**power if power else values
            found = acb(curve.invert(terms, b ** (power - 1) / g, sharp.ball(sharp.number(x)), series.least))
        return found + self._starting_term(ctx, x) if power == 1 else found

    def _starting_term(self, ctx: NumericContext, x: Level) -> Number:
        """What the term with the delay x adds to W'(x): the limit of s^2 times its transform.

        That is 0 unless x is an atom of the jumps, and `kappa(-s)` grows like c s, for the drift -c.
        """
        X = self.exponent.X
        if not (self.exponent.delays and bounded_variation(ctx, X)):
            return ctx.number(0)
        atoms = [(w, d) for w, d, laws, integrals in self.exponent.pieces if not (laws or integrals)]
        return ctx.number(-sp.Add(*(w for w, d in atoms if ctx.zero(ctx.minus(x, d)))) / X.drift**2)

    def _series(self, ctx: NumericContext, x: Level) -> DelaySeries:
        """The sums of delays below x. Rational numbers are added by FLINT, which is much faster than SymPy."""
        delays = self.exponent.delays
        rational = all(d.is_Rational for d in delays)
        most = MOST_SUMS_ON_REQUEST if ctx.selection.method == NAME else MOST_SUMS[rational]

        def fraction(y: sp.Expr) -> fmpq:
            return fmpq(int(y.p), int(y.q))

        def remaining(level: Delay, d: Delay) -> arb:
            return ctx.ball(ctx.number(ctx.minus(level, d))) if isinstance(d, sp.Basic) else arb(level - d)

        if not rational:
            return DelaySeries(sp.S.Zero, delays, partial(remaining, x), most)
        level = fraction(x) if isinstance(x, sp.Rational) else ctx.ball(ctx.number(x))
        return DelaySeries(fmpq(0), [fraction(d) for d in delays], partial(remaining, level), most)

    def _sector(self, ctx: NumericContext, level: float) -> tuple[float, float, arb]:
        """The angle and the vertex of the cheapest sector without a zero, and its g."""
        rough = ctx.scratch()
        widest = min((rough.to_float(sector.widest) for sector in self.exponent.sectors.values()), default=math.pi / 2)
        angles, vertices = widest * ANGLES, self.growth + DISTANCES / level
        grid = {ANGLE: rough.arithmetic.exact(angles[:, None]), VERTEX: rough.arithmetic.exact(vertices[None, :])}
        positive = rough.arithmetic.floats(rough.evaluate(self.lower_bound, grid)) > 0
        first = positive.argmax(axis=1)
        costs = (ctx.bits * math.log(2) + DISTANCES[first]) ** COST_POWER / angles
        for k in sorted(np.flatnonzero(positive.any(axis=1)), key=costs.__getitem__):
            # A step further right keeps g away from 0.
            angle, vertex = float(angles[k]), float(vertices[first[k]]) + 1 / level
            if (g := ctx.ball(ctx.evaluate(self.lower_bound, {ANGLE: acb(angle), VERTEX: acb(vertex)}))) > 0:
                return angle, vertex, g
        raise BeyondReach("no sector was found on which the exponent has no zero")

    def _sample(self, ctx: NumericContext, series: DelaySeries, earliest: float, latest: float) -> _Samples:
        """The terms of `1/(kappa(-s) - q)` that have started, on a hyperbola for those times."""
        angle, vertex, g = self._sector(ctx, latest)
        curve = Hyperbola(angle, vertex, earliest, latest, ctx.bits * math.log(2) - self.growth * latest)
        b, delays = vertex * arb(angle).cos(), self.exponent.delays
        # The exponent cancels from the rate of jumps to g b. Each product in a series can widen a ball by half a bit.
        products = math.ceil(latest / min(ctx.to_float(delays[k]) for k in series.used)) if series.used else 0
        cancelled = float((1 + ctx.ball(ctx.number(self.exponent.rate or sp.S.One)) / (g * b)).log()) / math.log(2)
        bits = curve.bits + int(cancelled) + products // 2
        operations = curve.count * (NODE_OPERATIONS + series.operations + DELAY_OPERATIONS * len(series.used))
        require_time(ctx, NAME, operations, bits)
        with ctx.sharpened(bits) as sharp:
            exponent = ProvedExponent(sharp, self.exponent, curve.turn, curve.reach)
            require_time(ctx, NAME, operations + exponent.operations(curve.count), bits)
            terms = exponent.by_delay(curve.nodes)
            undelayed = 1 / (terms(sp.S.Zero) - sharp.number(self.q))
            values = undelayed * series.geometric({k: -terms(delays[k]) * undelayed for k in series.used})
        return _Samples(curve, values, b, g, bits)


def _band(level: float, rounding: Callable[[float], int]) -> float:
    """An end of the band of levels that holds this one."""
    return 2 ** (rounding(BANDS_AN_OCTAVE * math.log2(level)) / BANDS_AN_OCTAVE)
