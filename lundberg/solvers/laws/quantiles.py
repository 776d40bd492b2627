"""The quantile and the tail mean of any law, from its tail and its stop-loss function.

A bisection over the law's breakpoints finds the first at which the distribution function reaches p. A tie there is put
to the closed form, so a step gives its exact level. Between two breakpoints the function is continuous and increasing,
and the quantile is enclosed as a root. The smaller tail is compared, so that a far quantile keeps its digits.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cmp_to_key, partial
from typing import cast

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.exact import ExactContext
from ...contexts.numeric import NumericContext, exact_level
from ...errors import NoClosedForm
from ...numeric.arithmetic import Number
from ...symbolic.forms import free_symbols
from ...symbolic.signs import POSITIVE, Undecided
from ..ties import at_most
from .derived import ONE, ZERO, Derived, exact_midpoint, tail

QUANTILE_NOTE = r"The quantile is the least level $x$ with $P(Y \le x) \ge p$."


def quantile(ctx: Context, law: Derived, p: Level) -> Number:
    """The least x with P(Y <= x) >= p, for 0 < p < 1."""
    low, high = law.support()
    if low == high:
        return low
    if (known := law.quantile_formula(ctx, p)) is not None:
        ctx.note(rf"{QUANTILE_NOTE} The distribution function of this law can be inverted explicitly.")
        return known
    ctx.note(rf"{QUANTILE_NOTE} It is an atom at which that function passes $p$, or else solves $P(Y \le x) = p$.")
    p = exact_level(p)
    search = _Search(law, p, above=bool(free_symbols(p)) or ctx.positive(p - sp.S.Half))
    with _without_notes(ctx):
        left, right = _bracket(ctx, search)
        if right is not sp.oo and (right == low or search.is_first_reached_at(ctx, right)):
            return right
    return _between(ctx, search, left, right)


@dataclass(frozen=True)
class _Search:
    """The comparison of the distribution function with p, by the upper tail or by the lower."""

    law: Derived
    p: sp.Expr
    above: bool

    @property
    def target(self) -> sp.Expr:
        return 1 - self.p if self.above else self.p

    def reached(self, ctx: Context, x: sp.Expr) -> bool:
        """Whether P(Y <= x) >= p."""
        sides = partial(tail, law=self.law, x=x, above=self.above), lambda _: self.target
        return at_most(ctx, *(sides if self.above else sides[::-1]))

    def is_first_reached_at(self, ctx: Context, x: sp.Expr) -> bool:
        """Whether P(Y < x) <= p, at a breakpoint."""
        sides = partial(self.law.left_limit, x=x, above=self.above), lambda _: self.target
        return at_most(ctx, *(sides[::-1] if self.above else sides))

    def excess(self, ctx: Context, x: sp.Expr) -> Number:
        """A number in [-1, 1] with the sign of P(Y <= x) - p. It is relative, so that a far tail gives a slope."""
        value, target = ctx.number(tail(ctx, self.law, x, above=self.above)), ctx.number(self.target)
        return (target - value if self.above else value - target) / (value + target)


def _bracket(ctx: Context, search: _Search) -> tuple[sp.Expr, sp.Expr]:
    """The first breakpoint at which p is reached, after the one before it. 0 counts as one; either may be infinite."""
    (low, high), (points, span) = search.law.support(), search.law.breakpoints()
    if span is None:
        ends = [x for x in (low, ZERO, high) if x.is_finite is not False]
        listed = [-sp.oo, *_in_order(ctx, [*ends, *points]), sp.oo]
        place = bisect_left(listed, True, 1, len(listed) - 1, key=partial(search.reached, ctx))
        return listed[place - 1], listed[place]
    if free_symbols((search.law, search.p)):
        raise NoClosedForm("The quantile is one of infinitely many steps, and the symbols leave open which")
    offsets = _in_order(ctx, [x - sp.floor(x / span) * span for x in (ZERO, *points, low, high) if x.is_finite])

    def point(k: int) -> sp.Expr:
        return k // len(offsets) * span + offsets[k % len(offsets)]

    def reached(k: int) -> bool:
        return search.reached(ctx, point(k))

    upwards = not reached(0)
    near, far = 0, (1 if upwards else -1) * (1 + int(search.law.typical_size() / span)) * len(offsets)
    while reached(far) != upwards:
        near, far = far, 2 * far
    before, first = sorted((near, far))
    while first - before > 1:
        middle = (before + first) // 2
        before, first = (before, middle) if reached(middle) else (middle, first)
    return point(before), point(first)


def _in_order(ctx: Context, points: Sequence[sp.Expr]) -> list[sp.Expr]:
    distinct = list(dict.fromkeys(points))
    if all(x.is_Rational for x in distinct):
        return sorted(distinct)

    def compare(a: sp.Expr, b: sp.Expr) -> int:
        return 1 if ctx.positive(a - b) else -1

    return sorted(distinct, key=cmp_to_key(compare))


def _between(ctx: Context, search: _Search, left: sp.Expr, right: sp.Expr) -> Number:
    """The quantile strictly between two neighbouring breakpoints. It is measured from the one nearer to 0."""
    upwards = left is not -sp.oo and not ctx.negative(left)
    start, sign, length = left if upwards else right, 1 if upwards else -1, right - left
    guess = search.law.typical_size() if length is sp.oo else length / 2

    def increasing(distance: Level) -> Number:
        with _without_notes(ctx):
            return sign * search.excess(ctx, start + sign * distance)

    def closed_form() -> sp.Expr:
        return _solved(cast(ExactContext, ctx), search, lambda distance: start + sign * distance, length)

    distance = ctx.root(increasing, guess, length, closed_form)
    found = ctx.weighted_sum([(ONE, start), (sp.Integer(sign), distance)])
    if ctx.steps is not None and not isinstance(found, sp.Basic):
        tail(ctx, search.law, exact_midpoint(cast(NumericContext, ctx), found), above=search.above)  # for its notes
    return found


def _solved(ctx: ExactContext, search: _Search, level: Callable[[sp.Expr], sp.Expr], length: sp.Expr) -> sp.Expr:
    """The distance below `length` at whose `level` the closed form of the tail meets its target."""

    def upper_tail(distance: sp.Expr) -> sp.Expr:
        inside = ExactContext(ctx.facts if length is sp.oo else ctx.facts.given(length - distance, POSITIVE))
        try:
            return inside.finish(tail(inside, search.law, level(distance), above=True))
        except Undecided as question:
            if question.expression.has(distance):
                raise NoClosedForm("The tail has several pieces between its breakpoints") from None
            raise

    return ctx.solve_decreasing(upper_tail, 1 - search.p, ONE, length)


@contextmanager
def _without_notes(ctx: Context) -> Iterator[None]:
    """A block that adds no step to an explanation, since a search would repeat each with other numbers."""
    steps, ctx.steps = ctx.steps, None
    try:
        yield
    finally:
        ctx.steps = steps


def tail_mean(ctx: Context, law: Derived, p: sp.Expr, stop_loss: Callable[[Level], Number]) -> Number:
    """`g(q) = q + stop_loss(q)/(1 - p)` at the quantile q.

    g is convex and least at q, with the slope `1 - P(Y > x)/(1 - p)`. So it is taken at the midpoint of an enclosure of
    q, where it is off by at most that slope times the radius.
    """
    ctx.note(
        r"The tail mean is the average of the quantiles above $p$. With $q$ the quantile at $p$, that is "
        r"$q + E \max(Y - q, 0)/(1 - p)$, which holds also where $q$ is an atom."
    )
    if (known := law.tail_mean_formula(ctx, p)) is not None:
        ctx.note("The quantiles of this law are explicit, and so is their integral.")
        return known
    q = quantile(ctx, law, p)
    if isinstance(q, sp.Basic):
        return q if q.is_infinite else ctx.weighted_sum([(ONE, q), (1 / (1 - p), stop_loss(q))])
    numeric = cast(NumericContext, ctx)  # only numbers are enclosed
    x = exact_midpoint(numeric, q)
    if (value := ctx.weighted_sum([(ONE, x), (1 / (1 - p), stop_loss(x))])) is sp.oo:
        return value
    with _without_notes(ctx):
        slope = 1 - ctx.number(tail(ctx, law, x, above=True)) / ctx.number(1 - p)
    return numeric.arithmetic.widen_by_bound(ctx.number(value), slope * (q - ctx.number(x)))
