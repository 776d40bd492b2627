"""The tail of the maximum at and near its kinks, for a process that only jumps, as in the queues G/D/1 and G/U/1.

Each kink of the jump law at d > 0 is a term `exp(d s) g_d(s)` of kappa. The factor is `N(s)/(r - kappa(s))`, where N is
analytic on the right. Long division writes `1/(r - kappa)` as a sum of terms `exp(D s) c_D(s)` over the sums D of the
kinks up to the level x, plus a remainder whose exponentials all have D > x. Times exp(-s x), the former decay on the
right and the latter on the left. So above a height where the g_d are small, the contour forks and takes each its way.
"""

from __future__ import annotations

import math
import sys
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from ....contexts.base import Level
from ....contexts.numeric import NumericContext
from ....methods import Declined
from ....numeric.arithmetic import Complexes, Floats, Number, add_up
from ....numeric.arithmetic.doubles import lift
from ....numeric.laplace.contours import Contour, Importance, Rule, node_counts
from ....numeric.laplace.delays import delay_sums
from ....symbolic.rational import as_fraction
from .exponent import LEFT, RIGHT
from .factor import DENSITY, MOST_LEVEL_PANELS, STOP_LOSS, CauchyIntegral, Factor
from .layout import FARTHEST, Layout, Wishes

ZERO = sp.S.Zero
MOST_DELAYS = 40
"""Below the level. Beyond so many kinks the tail is smooth enough for a Fourier series."""
SMALL_TERMS = 0.9
"""On both branches the sizes of the g_d add up to less than this share of the total rate, so the c_D do not grow."""
HEIGHTS = 2.0 ** np.arange(12)
"""Those tried for the fork, in units of the least."""
PROBES = 2.0 ** np.arange(-3, 12, 0.5)
"""The distances along a branch at which the g_d are tried, in units of its height."""
WIDEST_PANEL, WIDEST_AT_THE_FORK, AROUND_THE_FORK = 0.9, 0.45, 8
"""Of the factor's contour, as the logarithm of the ratio of its ends. Along the right branch L(s) does not exist, so
the rule must itself resolve the pole at z = s. That is nearest below the given multiple of the fork's height."""
OFFSET_RATIO, LEVEL_RATIO = 2.0**10, 16.0
"""So that rules are shared, the distance to a kink is rounded down, and the level up, to powers of these."""
ABOVE_THE_CORNER = 4
"""The fork is so many times higher than the corner of the factor's contour, so that the two have parted by then."""
FITTED_RATIO = 64
"""The power by which the g_d fall is fitted between two points with this ratio, as far beyond the fork."""


def along_a_fork(factor: Factor, x: Level, power: int) -> Number | None:
    """The `DENSITY`, `TAIL` or `STOP_LOSS` function at the levels, for one real rate. None if this way is closed."""
    ctx, kappa, X = factor.ctx, factor.kappa, factor.kappa.X
    if not kappa.only_jumps or X.atoms or not kappa.delayed_terms or not kappa.survey.bends(LEFT):
        return None
    levels = ctx.arithmetic.floats(ctx.number(x))
    kinks = sorted(as_fraction(d) for d in kappa.delayed_terms if d)
    sums, _ = delay_sums([Fraction(0)], kinks, Fraction(float(levels.max())) + 2 * kinks[-1], 2 * MOST_DELAYS)
    # An array that lies on both sides of a kink is split by this question.
    passed = tuple(D for D in map(sp.Rational, sums[: MOST_DELAYS + 1]) if not ctx.negative(ctx.minus(x, D)))
    if len(passed) > MOST_DELAYS:
        return None
    following, unit = sp.Rational(sums[len(passed)]), float(kinks[-1])
    behind, ahead = (_rounded_offset(ctx, ctx.minus(x, D), unit) for D in (passed[-1], following))
    if power == DENSITY and not behind:
        raise Declined("the density may jump or be infinite at a kink")
    most = unit * LEVEL_RATIO ** math.ceil(math.log(float(following) / unit, LEVEL_RATIO))
    if (stem := ctx.cached_for(factor, ("stem", most), lambda: _Stem.laid_out(factor, most))) is None:
        return None
    # Every term but that with D = 0 has a factor g_d, and so falls off even at a kink.
    left = stem.branch(LEFT, ahead, falls_off=power != DENSITY)
    right = stem.branch(RIGHT, behind, falls_off=power != DENSITY and len(passed) > 1)
    quotient, remainder = right.division(passed)[0], left.division(passed)[1]
    parts = [
        (stem.rule, ZERO, stem.values - 1),
        *((left.rule, D, left.values * term) for D, term in remainder.items()),
        *((right.rule, D, right.values * term - int(D == 0)) for D, term in quotient.items()),
    ]
    total = 2 * add_up(
        ctx.arithmetic.exponential_sum(values * weights * s ** (1 - power), -s, ctx.number(ctx.minus(x, D)))
        for (s, weights), D, values in parts
    )
    return total + factor.moment(1)[0] if power == STOP_LOSS and stem.integral.layout.foot < 0 else total


def _rounded_offset(ctx: NumericContext, offsets: Level, unit: float) -> float:
    """A lower bound on the distance from the levels to a kink."""
    least = float(abs(ctx.arithmetic.floats(ctx.number(offsets))).min())
    return least and unit * OFFSET_RATIO ** min(math.floor(math.log(least / unit, OFFSET_RATIO)), -1)


class _Branch(NamedTuple):
    """The rule on one branch, and at its nodes: the g_d, and the factor on the left branch or N on the right one."""

    rule: Rule
    terms: dict[sp.Expr, Number]
    values: Number
    rate: Number

    def division(self, delays: tuple[sp.Expr, ...]) -> tuple[dict[sp.Expr, Number], dict[sp.Expr, Number]]:
        """The c_D for those D, and the numerator of the remainder, each by the D in its exponential."""
        leading, quotient = self.rate - self.terms[ZERO], {}
        remainder = {ZERO: 0 * leading + 1}
        for delay in delays:
            quotient[delay] = remainder.pop(delay) / leading
            for d in filter(None, self.terms):
                remainder[delay + d] = remainder.get(delay + d, 0) + quotient[delay] * self.terms[d]
        return quotient, remainder


class _Stem:
    """The contour up to the fork, with the factor at its nodes, for levels up to `most`."""

    def __init__(self, factor: Factor, own: Layout, panels: Contour, fork: complex, angle: float, most: float) -> None:
        self.factor, self.fork, self.angle, self.most = factor, fork, angle, most
        widths = np.where(abs(own.contour.starts) < AROUND_THE_FORK * fork.imag, WIDEST_AT_THE_FORK, WIDEST_PANEL)
        self.integral = CauchyIntegral(own._replace(contour=own.contour.narrowed(widths)), factor.goal)
        self.rule = panels.rule(factor.ctx.arithmetic, node_counts(np.full(len(panels), factor.goal)) + 1)
        self.values = self.integral.factor(self.rule.nodes, self.integral.logarithm.exponent(self.rule.nodes))[0]

    @classmethod
    def laid_out(cls, factor: Factor, most: float) -> _Stem | None:
        """None if there is no place for the fork."""
        own = factor.layout(Wishes(most, atom=True, side=LEFT))
        angle = min(-own.angle, factor.kappa.survey.analytic_angle(RIGHT) / 2)
        if own.side != LEFT or not angle or (height := _height(factor, own, angle)) is None:
            return None
        path = factor.layout(Wishes(most, side=LEFT, corner=height)).contour
        below = path[path.starts.imag < height]
        panels = below.for_levels(0.0, most, factor.goal, MOST_LEVEL_PANELS)
        fork = complex(below.ends[np.argmax(below.ends.imag)])
        return None if panels is None else cls(factor, own, panels, fork, angle, most)

    def branch(self, side: int, least: float, *, falls_off: bool) -> _Branch:
        """The branch for levels at least `least` away from the kink that matters on that side."""
        return self.factor.ctx.cached_for(self, (side, least, falls_off), lambda: self._branch(side, least, falls_off))

    def _branch(self, side: int, least: float, falls_off: bool) -> _Branch:
        factor, integral, kappa, fork = self.factor, self.integral, self.factor.kappa, self.fork
        ctx, logarithm = factor.ctx, integral.logarithm
        importance = _falling_off(factor, fork, side * self.angle) if falls_off else Importance(math.inf)
        reach = min(importance.reach(factor.goal), 2 * factor.goal / (least * self.angle) if least else math.inf)
        if not reach < FARTHEST * fork.imag:
            raise Declined("the tail is too sharp at its kink")
        ray = Contour.bent([fork], fork.imag, 0.0, self.angle, math.inf, 2 * abs(fork) + reach)
        panels = ray.for_levels(least, self.most, factor.goal, sys.maxsize) or ray
        if side == LEFT:
            panels = Contour(*(2 * fork.real - z.conj() for z in (panels.starts, panels.ends)))
        s, _ = rule = panels.rule(ctx.arithmetic, node_counts(factor.goal - importance.bits(panels.starts)))
        terms = {d: kappa.in_bands(g, g, s) for d, g in kappa.delayed_terms.items()}
        if side == LEFT:
            values = integral.factor(s, add_up(ctx.exp(ctx.number(d) * s) * g for d, g in terms.items()))[0]
        else:
            values = ctx.exp(integral.without_own_term(s)[0][0]) * logarithm.total_rates() / (1 + logarithm.pole / s)
        return _Branch(rule, terms, values, factor.rates)


def _sizes(factor: Factor, s: Complexes, least_delay: sp.Expr) -> Floats:
    """The sizes of the jumps' transforms in the g_d, summed from d = `least_delay` on, over the total rate."""
    kappa, rate = factor.kappa.survey, factor.kappa.X.rate
    transforms = (g + rate * int(d == 0) for d, g in kappa.delayed_terms.items() if d >= least_delay)
    total = factor.ctx.to_float(factor.rates[0]) + factor.ctx.to_float(rate)
    return np.sum([abs(lift(kappa.in_bands(g, g, lift(s))).mid) for g in transforms], axis=0) / total


def _height(factor: Factor, own: Layout, angle: float) -> float | None:
    """The least height, well above the corner of the factor's contour, from which on the g_d are small."""
    directions = np.exp(1j * (math.pi / 2 + np.array([-angle, angle])))
    shape = 1j + np.outer(directions, np.append(0, PROBES)).ravel()
    heights = HEIGHTS * max(ABOVE_THE_CORNER * max(own.corner, abs(own.foot)), 1 / factor.kappa.length)
    return next((float(h) for h in heights if np.all(_sizes(factor, own.foot + h * shape, ZERO) < SMALL_TERMS)), None)


def _falling_off(factor: Factor, fork: complex, angle: float) -> Importance:
    """A power of |s| that bounds the g_d with d > 0 along a branch. It starts where the term D = 0 has died out."""
    shortest = min(filter(None, factor.kappa.delayed_terms))
    start = max(FITTED_RATIO * fork.imag, 2 * factor.goal / (float(shortest) * abs(angle)))
    near, far = _sizes(
        factor, fork + start * np.exp(1j * (math.pi / 2 - angle)) * np.array([1, FITTED_RATIO]), shortest
    )
    return Importance(start, min(math.log(near / far, FITTED_RATIO), 1) if far else 1)
