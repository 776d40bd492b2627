"""A law that is known through formulas of a context, such as that of a process at a time or of its maximum.

`Derived` lists what such a law must state, and what it may. Whatever it leaves out is an integral of its tail:
E g(Y) = g(a) + int_a^inf g'(x) P(Y > x) dx - int_-inf^a g'(x) P(Y <= x) dx, for any level a.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import MixedCases, NumericContext, exact_level
from ...errors import Unsupported
from ...methods import NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Integers, Number, gather
from ...numeric.integrals.quadrature import integrate_pieces
from ...numeric.simulation.paths import Sampler
from ...numeric.simulation.strata import WeightedSampler
from ...symbolic.forms import Form, Strip
from ...symbolic.laws.base import Law
from .explicit_quantiles import quantile_by_formula, tail_mean_formula

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_PIECES = 200
"""Of an integral of the tail. Each takes some hundred values of it."""
LATTICE_REACH = 64
"""An integral is cut at the points of an endless lattice up to so many times the typical size of the law."""


class Breakpoints(NamedTuple):
    """The levels at which a distribution function may jump or stop being analytic. Spare ones do no harm."""

    points: tuple[sp.Expr, ...] = ()
    span: sp.Expr | None = None
    """If given, each point stands for itself plus every whole multiple of the span."""


class Draws(NamedTuple):
    """A way to draw from a law, with the words for it in `Estimate.method`."""

    sampler: Sampler
    """`sampler(rng, size)` returns that many independent draws, as floats."""
    method: str = "independent draws"
    steps: float = 1
    """About how many random steps one draw takes. A run without `n` draws fewer if they are many."""


class WeightedDraws(NamedTuple):
    """A way to draw under another measure, with the logarithms of the likelihood ratios."""

    sampler: WeightedSampler
    method: str
    steps: float = 1


@dataclass(frozen=True, repr=False)
class Derived(Form):
    """The law of a real random variable Y that a model defines. `models/derived_laws.py` says how to add one.

    A level x is an exact number or a whole array of doubles; a formula that takes no arrays calls `exact_level(x)`.
    `probability` and `density` are asked only at finite levels from one end of the support to the other.
    """

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends of an interval that holds all the mass. They are equal, and may be infinite, if Y is constant."""
        raise NotImplementedError

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        """P(Y > x), or P(Y <= x), for x from the lower end of the support up to but not at the upper."""
        raise NotImplementedError

    def density(self, ctx: Context, x: Level) -> Number:
        """The density at x of the part of the law without atoms."""
        raise NotImplementedError

    def mgf(self, ctx: Context, s: Level) -> Number:
        """E exp(s Y) for a real s other than 0; `sympy.oo` where it diverges."""
        raise NotImplementedError

    def draws(self) -> Draws:
        """Draws of Y from the paths of the model, by means that share nothing with the formulas."""
        raise NotImplementedError

    def breakpoints(self) -> Breakpoints:
        """The atoms of the law and the ends of any gap in it. The ends of the support need not be listed."""
        return Breakpoints()

    def mass(self, ctx: Context, x: sp.Expr) -> Number:
        """P(Y = x) at a breakpoint above the lower end of the support, or at the upper end."""
        return ZERO

    def left_limit(self, ctx: Context, x: sp.Expr, *, above: bool) -> Number:
        """P(Y >= x), or P(Y < x), at a breakpoint or an end of the support."""
        if (low := self.support()[0]) is not -sp.oo and not ctx.positive(x - low):
            return sp.Integer(above)
        parts = [(ONE, tail(ctx, self, x, above=above)), (ONE if above else -ONE, self.mass(ctx, x))]
        return ctx.weighted_sum(parts)

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        """The orders at which the moments of the lower and of the upper tail become infinite."""
        return sp.oo, sp.oo

    def typical_size(self) -> sp.Expr:
        """A positive length on the scale of |Y|. Searches start there; it need only be right to a factor."""
        return ONE

    def named(self) -> Law | None:
        """The same law in a named family, if it is in one. It can then serve as claims, jumps or increments."""
        return None

    def quantile_formula(self, ctx: Context, p: Level) -> Number | None:
        """The quantile, if it is known without a search."""
        return None if (law := self.named()) is None else quantile_by_formula(ctx, law, p)

    def tail_mean_formula(self, ctx: Context, p: sp.Expr) -> sp.Expr | None:
        """The tail mean, if it has a shorter formula than that from the quantile and the stop-loss function."""
        return None if (law := self.named()) is None else tail_mean_formula(law, p)

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        """E max(Y - d, 0), or E max(d - Y, 0), for d strictly inside the support. That tail has a mean."""
        ctx.note(r"$E \max(Y - d, 0) = \int_d^\infty P(Y > x)\,dx$, by parts; likewise for the lower tail.")
        return TAIL_INTEGRAL.solve(ctx, TailIntegral(self, exact_level(d), 1, above))

    def moment(self, ctx: Context, k: int) -> Number:
        """E Y^k, for a k >= 1 below both tail indices."""
        ctx.note(rf"By parts, $E Y^k$ is the integral of the tail against $d(x^k)$ on each side of 0; here $k = {k}$.")
        upper, lower = (TAIL_INTEGRAL.solve(ctx, TailIntegral(self, ZERO, k, above)) for above in (True, False))
        return ctx.weighted_sum([(ONE, upper), (sp.Integer(-1) ** k, lower)])

    def variance(self, ctx: Context) -> Number:
        """Var Y, where both tail indices exceed 2."""
        second, first = self.moment(ctx, 2), self.moment(ctx, 1)
        return second if second is sp.oo else ctx.weighted_sum([(ONE, second), (-ONE, first**2)])

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws | None:
        """Draws that often fall on that side of the level, if it is a rare one and the law has a change of measure."""
        return None

    def copies(self, n: sp.Expr) -> Derived:
        """The law of the sum of n independent copies."""
        raise self._needs_a_family("The sum of copies")

    def strip(self) -> Strip:
        """The real s at which the mgf is finite. A law that has a `tilt` states it."""
        raise self._needs_a_family("The tilt")

    def tilt(self, theta: sp.Expr) -> Derived:
        """The law weighted by exp(theta y)."""
        raise self._needs_a_family("The tilt")

    def rate_function(self, ctx: Context, x: Level) -> Number:
        """sup (s x - log E exp(s Y))."""
        raise self._needs_a_family("The rate function")

    def _needs_a_family(self, what: str) -> Unsupported:
        return Unsupported(f"{what} of {self} has no formula here. Use fit_phase_type or Empirical on its .sample().")


def tail(ctx: Context, law: Derived, x: Level, *, above: bool) -> Number:
    """P(Y > x), or P(Y <= x), at any level."""
    low, high = law.support()
    if x is sp.oo or x is -sp.oo:
        return sp.Integer((x is -sp.oo) == above)
    if low is sp.oo or (low is not -sp.oo and ctx.negative(ctx.minus(x, low))):
        return sp.Integer(above)
    if high is -sp.oo or (high is not sp.oo and not ctx.negative(ctx.minus(x, high))):
        return sp.Integer(not above)
    return law.probability(ctx, x, above=above)


def at_nodes(ctx: NumericContext, formula: Callable[[Level], Number], nodes: Number) -> Number:
    """The formula at a vector of quadrature nodes: at once where it takes arrays, and else one by one."""
    arithmetic, parts = ctx.arithmetic, []

    def one_by_one(places: Integers) -> None:
        values = [ctx.number(formula(exact_midpoint(ctx, nodes[k]))) for k in places]
        parts.append((places, arithmetic.array(values)))

    stack = [np.arange(nodes.shape[0])]
    while stack:
        places = stack.pop()
        try:
            parts.append((places, arithmetic.exact(np.zeros(places.size)) + ctx.number(formula(nodes[places]))))
        except MixedCases as cases:
            stack += [places[side] for side in (cases.yes, cases.no) if side.any()]
            if (undecided := ~(cases.yes | cases.no)).any():
                one_by_one(places[undecided])
    return gather(arithmetic, parts)


def exact_midpoint(ctx: NumericContext, x: Number) -> sp.Expr:
    """The midpoint of a real scalar, as an exact number."""
    mantissa, exponent = ctx.ball(x).mid().man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)


class TailIntegral(NamedTuple):
    """E max(Y - level, 0)^power, or E max(level - Y, 0)^power."""

    law: Derived
    level: sp.Expr
    power: int
    above: bool


def _by_quadrature(ctx: NumericContext, problem: TailIntegral) -> Number:
    """The integral of `power y^(power - 1)` times the tail at the distance y from the level."""
    (law, level, power, above), arithmetic = problem, ctx.arithmetic
    sign, end = (1, law.support()[1]) if above else (-1, law.support()[0])
    if end.is_finite and not ctx.positive(sign * (end - level)):
        return ZERO
    distances = {sign * (point - level) for point in (*law.support(), *_listed(ctx, law)) if point.is_finite}
    inside = [y for y in distances if ctx.positive(y) and not (end.is_finite and ctx.positive(y - abs(end - level)))]
    if len(inside) > MOST_PIECES:
        raise BeyondReach(f"the tail has more than {MOST_PIECES} steps or kinks to integrate over")
    cuts = arithmetic.array([ctx.number(y) for y in (ZERO, *inside)])[:, None]

    def integrand(index: tuple[Integers, Integers], offset: Number) -> Number:
        y = cuts[index] + offset
        # A node within rounding of a cut counts as lying at its midpoint.
        levels = arithmetic.midpoint(ctx.number(level) + sign * y).reshape((-1,))
        return at_nodes(ctx, lambda x: tail(ctx, law, x, above=above), levels).reshape(y.shape) * y ** (power - 1)

    used, unit = np.ones(cuts.shape, bool), ctx.number(law.typical_size())
    return power * integrate_pieces(arithmetic, integrand, cuts, used, unit, (False, not end.is_finite))[0]


def _listed(ctx: NumericContext, law: Derived) -> list[sp.Expr]:
    """The breakpoints, of which those on a lattice are listed as far as the law has mass that counts."""
    points, span = law.breakpoints()
    if span is None:
        return list(points)
    reach = LATTICE_REACH * law.typical_size()
    low, high = (end if end.is_finite else sign * reach for end, sign in zip(law.support(), (-1, 1), strict=True))
    first, last = (int(ctx.to_float(end / span)) for end in (low, high))
    count = min(last - first, MOST_PIECES)
    return [point + k * span for point in points for k in range(first - 1, first + count + 2)]


TAIL_INTEGRAL: Table[TailIntegral] = Table(
    "a moment or the stop-loss function of a law that is known by its tail",
    (
        Method(
            "quadrature of the tail",
            _by_quadrature,
            "For any law. Tanh-sinh quadrature of its tail, cut at its atoms and kinks.",
            (Engine.QUADRATURE,),
            NUMERIC,
        ),
    ),
)
