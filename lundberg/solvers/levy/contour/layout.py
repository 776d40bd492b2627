"""The choice of the contour for the Wiener-Hopf factor, and the logarithm that is integrated along it.

Write L(z) for the logarithm of `r - kappa(z)`. The contour must part the singularities of L that belong to the maximum,
on its right, from those of the minimum. It crosses the real axis in one of three ways.

- If the upward jumps have an exponential moment: between 0 and the positive root gamma of `kappa = r`.
- If only the downward ones have: just left of 0. Without a discount the root 0 is then divided out of `r - kappa`.
- If neither has, 0 is a branch point for both sides. The contour passes right of it, on an arc so small that the power
  series of kappa stands for kappa there.

On the vertical `r - kappa` has a positive real part. If it stays off the negative axis along a bent contour too, then
by the argument principle it has no zero between the two, and the principal logarithm is the right one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ....methods import Declined
from ....numeric.arithmetic import Complexes, Mask, Number, PrecisionTooLow, gather
from ....numeric.arithmetic.doubles import Doubles, lift
from ....numeric.laplace.contours import Contour, Importance, Obstacle, resolved
from ...lundberg_root import decay_rate
from .exponent import RIGHT, Exponent, drifts_up

NEAR_THE_ROOT = 3
"""The contour passes within this many times 1/x of gamma, so that a tail at the level x loses at most e^3."""
WIDEST_ARGUMENT = 0.9 * math.pi
"""Of `r - kappa` on the contour. The margin keeps its zeros away, and covers the gaps between the points tried."""
MOST_PANELS = 400
"""An integrand that needs more oscillates without decaying."""
HIGHEST_CORNER = 2000
"""Over the first panel's length. Below its corner a contour needs about one panel for each such length."""
RATE_STRIDE = 5
"""The rates of an inversion in time lie some five to their distance from the axis, so every fifth shows all."""
SHARES = (1 / 2, 1 / 8)
"""Of a sector: the angles that are tried. The middle converges best, and the other suits a narrow jump law."""
CLEARANCE = 1.3
"""The corner is raised to this multiple of the height of an obstacle."""
PAST_THE_CUTOFF = 1.1
"""A contour with a cutoff ends within this multiple of it. Beyond, it would meet roots that have no weight."""
FINEST_RULE = 8
"""No rule has a goal of more bits than this beyond the working precision."""
RADIANS_A_BIT, DAMPING_ORDER = 14, 8
"""With kinks on both sides the contour is vertical, and the jumps' transform oscillates along it. It is damped by
`exp(-(z/Z)^DAMPING_ORDER)`, which keeps the first moments. Z is so many radians a bit, over the jumps' length."""
ROUGH_BITS = 34
"""A contour that is resolved to fewer bits than this is of no use."""
FITTED_BITS, POWER_MARGIN = 15, 5
"""A power of |z| is fitted between the points where L has fallen by so many bits and by twice as many. Those are known
to the ratio of a panel, which is the margin."""
SEARCH_FACTOR, FARTHEST = 2.0**40, 2.0**201
"""These points are sought in stages of the first ratio, up to the second. Doubles must reach the fourth power of it."""


class Wishes(NamedTuple):
    """What a contour is wanted for."""

    level: float = 0.0
    """The highest level x of a tail."""
    size: float = 0.0
    """The largest |s| at which the factor is wanted."""
    atom: bool = False
    """Whether the factor is wanted at minus infinity."""
    order: int = 0
    """That of a moment."""
    smoothable: bool = False
    """Whether the answer is smooth in the jump law, so that its high frequencies may be damped."""
    cutoff: float = 0.0
    """If given, the contour ends once it is so far right of its foot."""
    side: int = 0
    """The side to bend to, if it is not the right."""
    corner: float = 0.0
    """The least height at which it bends."""


@dataclass(frozen=True)
class Logarithm:
    """L(z) for a vector of rates r, less the logarithm of a function that belongs to the minimum.

    That function is the total rate of events for a process that only jumps, so that L vanishes at infinity. Where the
    root 0 is divided out, it has the factor `z/(z + pole)` too.
    """

    kappa: Exponent
    rates: Number
    pole: float = 0.0
    arc: float = 0.0
    """The radius within which the power series stands for kappa."""
    relative: bool = False
    """Whether L(0) is taken out too, so that L keeps its relative accuracy near 0."""
    damping: float = 0.0
    """If given, the transform of the jumps is damped beyond this frequency."""

    def for_goal(self, goal: float) -> Logarithm:
        """That of a rule with a goal in bits. A finer rule damps less, so that the change shows the harm done."""
        return replace(self, damping=self.damping * goal / (self.kappa.ctx.bits + FINEST_RULE))

    def total_rates(self) -> Number:
        """The constant by which `r - kappa` is divided, for each rate."""
        kappa = self.kappa
        return self.rates + kappa.ctx.number(kappa.rate_of_moves) if kappa.only_jumps else 0 * self.rates + 1

    def exponent(self, z: Number) -> Number:
        """kappa at points of the contour. Within the arc, its series errs by about as much as at the arc's end."""
        kappa, arithmetic = self.kappa, self.kappa.ctx.arithmetic
        points = arithmetic.floats(z, real=False)
        if not (inside := (abs(points) < 2 * self.arc) & (abs(points.imag) < self.arc)).any():
            return kappa(z)
        end = arithmetic.exact(np.array([1j * self.arc]))
        near = arithmetic.widen(kappa.series(z[inside]), 2 * (kappa(end) - kappa.series(end)))
        rest = [] if inside.all() else [(np.flatnonzero(~inside), kappa(z[~inside]))]
        return gather(arithmetic, [(np.flatnonzero(inside), near), *rest])

    def __call__(self, z: Number, kappa: Number) -> Number:
        """A row for each rate, given the values of kappa at z."""
        ctx, X, rates = self.kappa.ctx, self.kappa.X, self.rates[:, None]
        arithmetic = ctx.arithmetic
        if self.damping:
            smooth = z * (ctx.number(X.drift) + z * ctx.number(X.variance / 2)) - ctx.number(self.kappa.rate_of_moves)
            kappa = smooth + (kappa - smooth) * ctx.exp(-((z / self.damping) ** DAMPING_ORDER))
        if self.relative:
            share = -kappa[None, :] / rates
            # log(1 + u) = 2 atanh(u/(2 + u)), which keeps the digits of a small u.
            logs = 2 * arithmetic.function("atanh", share / (2 + share)), arithmetic.function("log", 1 + share)
            return arithmetic.where(arithmetic.log_size(share) < -1, *logs)
        ratio = (rates - kappa[None, :]) / self.total_rates()[:, None]
        return arithmetic.function("log", ratio * (1 + self.pole / z) if self.pole else ratio)

    def at_infinity(self, z: Number, pole: float) -> Number:
        """What L is like at infinity, where the drift or a Brownian term decides that; its poles are at +-`pole`."""
        ctx, X = self.kappa.ctx, self.kappa.X
        log = partial(ctx.arithmetic.function, "log")
        if X.variance != 0:
            return log((pole + z) * ctx.number(X.variance / 2)) + log(pole - z)
        if X.drift == 0:
            return 0 * z
        return log((pole - z if ctx.positive(X.drift) else -pole - z) * ctx.number(X.drift))


class Layout(NamedTuple):
    """A contour with its integrand."""

    logarithm: Logarithm
    contour: Contour
    importance: Importance
    foot: float
    """Where it crosses the real axis."""
    corner: float
    angle: float
    """The height at which it bends, and its angle to the vertical from there on."""

    @property
    def side(self) -> int:
        """That to which it bends; 0 for none."""
        return int(np.sign(self.angle))


def lay_out(kappa: Exponent, rates: Number, least_rate: sp.Expr, wishes: Wishes) -> Layout:
    """The contour for those rates, whose real parts are at least `least_rate`. Raises `Declined` if there is none."""
    try:
        if kappa.survey.sectors is None:
            raise Declined("the transform of the jumps cannot be computed at high frequencies")
        return _Search(kappa, rates, least_rate, wishes).best()
    except PrecisionTooLow:
        raise Declined("the exponent cannot be surveyed in double precision") from None


def positive_root(kappa: Exponent, rate: sp.Expr) -> float:
    """Roughly the gamma > 0 with `kappa(gamma) = rate`, or else the edge of the strip."""
    return decay_rate(kappa.survey.ctx, kappa.X, rate)


class _Search:
    """The contours for one integrand, tried in double precision."""

    def __init__(self, kappa: Exponent, rates: Number, least_rate: sp.Expr, wishes: Wishes) -> None:
        self.kappa, self.least_rate, self.wishes = kappa, least_rate, wishes
        self.goal, X = kappa.ctx.bits, kappa.X
        nearest = NEAR_THE_ROOT / wishes.level if wishes.level else math.inf
        pole = arc = 0.0
        if gamma := positive_root(kappa, least_rate):
            self.first = min(gamma / 2, nearest)
            self.lead = [complex(gamma - self.first)]
        elif X.strip().low != 0:
            self.first = min(self._room_on_the_left() / 2, 1 / kappa.length, nearest / NEAR_THE_ROOT)
            self.lead = [complex(-self.first), *([1j * self.first] if least_rate == 0 else [])]
            pole = 2 * self.first if least_rate == 0 else 0.0
        else:
            self.first = arc = self._arc_radius(nearest / NEAR_THE_ROOT)
            self.lead = [complex(arc), 1j * arc]
        self.foot = self.lead[0].real
        self.logarithm = Logarithm(kappa, rates, pole, arc, relative=bool(arc and wishes.order and least_rate != 0))
        chosen = kappa.ctx.arithmetic.floats(rates, real=False)[::-RATE_STRIDE]
        self.survey = replace(
            self.logarithm, kappa=kappa.survey, rates=lift(np.unique(np.append(chosen, chosen.conj())))
        )

    def _room_on_the_left(self) -> float:
        """How far left of 0 the strip reaches, and with a discount kappa stays below the rate."""
        X, ctx = self.kappa.X, self.kappa.survey.ctx
        falls = X.jumps_down or X.variance != 0 or ctx.negative(X.drift) or X.activity >= 1
        return decay_rate(ctx, X.mirror, self.least_rate) if falls and self.least_rate != 0 else float(-X.strip().low)

    def _arc_radius(self, largest: float) -> float:
        """The largest radius at which the error of the series and the rounding of kappa do about the least harm."""
        kappa, ctx = self.kappa, self.kappa.ctx
        radii = 2.0 ** -np.arange(2.0, ctx.bits + ROUGH_BITS) * min(1 / kappa.length, largest)
        z = ctx.arithmetic.exact(1j * radii)
        values = kappa(z)
        relative = (values - kappa.series(z)) / (ctx.number(self.least_rate) - values)
        harm = np.maximum(ctx.arithmetic.log_size(relative), ctx.arithmetic.log_error(relative))
        harm = np.nan_to_num(harm, nan=np.inf) - self.wishes.order * np.log2(radii)
        return float(radii[np.argmax(harm <= max(harm.min() + 1, -ctx.bits))])

    def _values(self, z: Complexes, *, vanishing: bool = False) -> Doubles:
        """L at the points, for some of the rates; with `vanishing`, less its behaviour at infinity."""
        points = lift(z)
        kappa = lift(self.survey.exponent(points))
        values = lift(self.survey(points, kappa))
        wrong = ~(np.isfinite(values.mid) & (abs(values.mid.imag) < WIDEST_ARGUMENT)).all(0)
        if (wrong := wrong | self._meets_a_rate(kappa.mid)).any():
            raise Obstacle(float(z.imag[wrong].max()))
        return values - self.survey.at_infinity(points, 2 * abs(self.foot)) if vanishing else values

    @cached_property
    def _ceiling(self) -> float:
        """A real number between kappa at the foot and the least rate."""
        kappa = lift(self.survey.exponent(lift(np.array([complex(self.foot)])))).mid.real[0]
        return float(kappa + float(self.least_rate)) / 2

    def _meets_a_rate(self, kappa: Complexes) -> Mask:
        """Whether kappa comes near the line or circle of complex rates. Only some of those are surveyed one by one."""
        highest = abs(lift(self.survey.rates).mid.imag).max()
        if not highest:
            return np.zeros(kappa.shape, bool)
        if self.kappa.only_jumps:
            moves = self.kappa.survey.ctx.to_float(self.kappa.rate_of_moves)
            return abs(kappa + moves) > self._ceiling + moves
        return (kappa.real > self._ceiling) & (abs(kappa.imag) < highest + float(self.least_rate))

    def _angles(self) -> Iterator[float]:
        """Those to try. The right usually comes first, as a tail can then be inverted on the same contour."""
        sectors = self.kappa.survey.sectors
        assert sectors is not None
        first = self.wishes.side or RIGHT
        yield from (side * share * sectors[side] for side in (first, -first) for share in SHARES if sectors[side])
        yield 0.0

    def best(self) -> Layout:
        """The first contour that serves. Its corner is raised over any obstacle that does not reach to infinity."""
        X, ctx = self.kappa.X, self.kappa.survey.ctx
        highest = HIGHEST_CORNER * max(self.first, 1 / self.kappa.length, abs(self.foot), self.wishes.corner)
        if drifts_up(ctx, X):
            highest += 2 * abs(lift(self.survey.rates).mid).max() / ctx.to_float(X.drift)
        for angle in self._angles():
            corner = self.wishes.corner
            if not angle and self.wishes.smoothable and self.kappa.X.rate is not sp.oo:
                damping = RADIANS_A_BIT * (self.goal + FINEST_RULE) / self.kappa.length
                self.logarithm, self.survey = (replace(each, damping=damping) for each in (self.logarithm, self.survey))
            while corner < highest:
                try:
                    if (found := self._resolve(corner, angle)) is not None:
                        return found
                    break
                except Obstacle as obstacle:
                    if not angle or obstacle.height <= corner:
                        break
                    corner = CLEARANCE * obstacle.height
        raise Declined("the exponent oscillates too much for a contour integral")

    def _resolve(self, corner: float, angle: float) -> Layout | None:
        """That contour with its panels; None if they would be too many."""
        size = max(self.wishes.size, 4 * abs(self.foot), 0 if self.lead[0] == self.lead[-1] else 1 / self.kappa.length)
        importance = self._decay(corner, angle, size) if self.wishes.atom else Importance(size)
        reach = importance.reach(self.goal + FINEST_RULE)
        contour = Contour.bent(self.lead, self.first, corner, angle, size, reach)
        if cutoff := self.wishes.cutoff:
            contour = contour.narrowed(np.where(contour.starts.real < self.foot + cutoff, 1.0, np.inf))
            contour = contour[contour.starts.real < self.foot + cutoff]
            while (long := contour.ends.real > self.foot + PAST_THE_CUTOFF * cutoff).any():
                halves = contour[long].halved()
                contour = contour[~long] + halves[halves.starts.real < self.foot + cutoff]
        function = partial(self._values, vanishing=self.wishes.atom)
        contour, bits = resolved(contour, function, importance, self.goal, MOST_PANELS)
        enough = bits >= max(ROUGH_BITS, self.goal - ROUGH_BITS)
        return Layout(self.logarithm, contour, importance, self.foot, corner, angle) if enough else None

    def _decay(self, corner: float, angle: float, size: float) -> Importance:
        """A power of |z| that bounds L less its behaviour at infinity. It is fitted where that is small."""
        reach = size
        while (reach := reach * SEARCH_FACTOR) < FARTHEST * size:
            points = Contour.bent(self.lead, self.first, corner, angle, math.inf, reach).survey_points()
            values = abs(self._values(points.ravel(), vanishing=True).mid).max(0).reshape(points.shape)
            beyond = np.maximum.accumulate(values.max(1)[::-1])[::-1]
            if beyond[-1] < 2.0 ** (-2 * FITTED_BITS):
                near, far = (abs(points[np.argmax(beyond < 2.0 ** (-k * FITTED_BITS)), 0]) for k in (1, 2))
                power = min(FITTED_BITS / math.log2(POWER_MARGIN * far / near), 1)
                return Importance(max(near * 2 ** (-FITTED_BITS / 2 / power), size), power)
        raise Declined("the exponent nears its limit at infinity too slowly for the atom of the maximum")
