"""The Laplace transform of a function that is known by its values, by tanh-sinh quadrature between its kinks.

Over a half line the integrand is first read at doubling levels. That shows where it has become negligible, or else that
it grows at a steady exponential or power rate, and the integral is then infinite.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext, exact_level
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow, add_up, gather
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.integrals.panels import gauss_rule
from ...numeric.integrals.quadrature import integrate_unit
from ...symbolic.forms import walk
from ...symbolic.jumps import Jumps
from ...symbolic.laws.base import Law
from ..laws.derived import at_nodes

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_KINKS = 24
"""Each costs some hundred values of the function. The kinks at sums of more jumps are of a higher order."""
MOST_STEPS = 10_000
"""Of a step function. Each costs three values of it."""
MOST_SMOOTH_PIECES = 400
"""Of a function that has the kinks of a lattice, but is not constant between them."""
MOST_DOUBLINGS = 200
"""Of the level, in the search for the end of the integrand. A tail like v^-1.25 needs about so many in doubles."""
SLACK_BITS = 8
"""Levels keep so many bits away from a kink, to be told from it. A remainder may be as far above the rounding."""
LONGEST_PIECE = 256
"""The greatest ratio of the ends of a piece, away from 0. Over more scales than that, a peak would need many nodes."""
FAR_EXPONENT, FAR_DOUBLINGS = 2**10, 24
"""The growth of an integrand is judged once |s| v is this large; or for s = 0, after so many doublings."""
STEADY = 1e-3
"""The change in the logarithm of an integrand, over a doubling, that still counts as none."""
SINGULAR_MASS = 64
"""Between a kink and the nearest level that is read, a singularity like v^(1/64 - 1) holds so many times more than a
flat function does."""
GAP_SHARES = (1, 2, 4)
"""The nearest such level is set by all the working bits; or by that part of them, if the function cancels there."""
SINGULAR_DEPTHS = (3, 1)
"""At a singularity at 0 it moves in by so many times the working bits, which serves for v^(-3/4) and for v^(-1/2)."""
HIGHEST_POLE = 16
"""The order of a pole at the end of a piece. A function that falls faster than that is taken to have a jump."""
BITS_A_NODE = 7
"""What a Gauss node gains between two points of a lattice, if the weight exp(-s v) changes little there."""
WHOLE_ARRAYS = Tuning(doubles=True, balls=False)
"""Formulas take arrays of levels only in doubles."""


class Integrand(NamedTuple):
    """A function on (0, `end`), with what is known of its smoothness."""

    at: Callable[[Level], Number]
    """Its value at an exact level or an array of them. If it takes no arrays, it calls `exact_level`."""
    kinks: tuple[sp.Expr, ...] = ()
    """The levels at which it may jump or not be analytic. Spare ones cost only time."""
    end: sp.Expr = sp.oo
    span: sp.Expr | None = None
    """If given, 0 and each kink stand for themselves plus all its multiples, and it may be constant between them."""

    def beyond(self, ctx: NumericContext, start: sp.Expr) -> Integrand:
        """The function `v -> f(start + v)`."""
        kinks = tuple(kink - start for kink in (ZERO, *self.kinks))
        return Integrand(lambda v: self.at(ctx.minus(v, -start)), kinks, self.end - start, self.span)


def kinks_of(model: object, barriers: Iterable[sp.Expr] = ()) -> tuple[sp.Expr, ...]:
    """The distances that a few jumps of the sizes at which their law has a kink can cover, from 0 or to a barrier."""
    forms = [part for part in walk(model) if isinstance(part, Jumps | Law)]
    parts = [part for part in forms if isinstance(part, Jumps)] or forms
    sizes = {size for part in parts for size in part.kinks() if size.is_number and size != 0}
    starts = {ZERO, *(abs(b) for b in barriers if b.is_number and b.is_finite)}

    def levels(sums: set[sp.Expr]) -> set[sp.Expr]:
        return {abs(start + sign * total) for start, sign, total in product(starts, (1, -1), sums)}

    sums = {ZERO}
    while sizes and len(sizes) <= MOST_KINKS:
        longer = sums | {total + size for total, size in product(sums, sizes)}
        if len(sums) > 1 and len(levels(longer)) > MOST_KINKS * len(starts):
            break
        sums = longer
    return tuple(levels(sums))


def transform(ctx: NumericContext, f: Integrand, s: Level) -> Number:
    """The integral of exp(-s v) f(v). Its error is estimated, and so is the verdict that it is infinite."""
    rate = exact_level(s)
    ctx.record("quadrature")
    steps, ctx.steps = ctx.steps, None  # An explanation would otherwise repeat its notes at each level.
    try:
        cuts, rest = ([f.end], ZERO) if f.end is not sp.oo else _reach(ctx, f, rate)
        if rest is sp.oo or rest is -sp.oo:
            return rest
        pieces, smooth = [], 0
        for low, high in pairwise(_pieces(ctx, f, cuts)):
            flat = f.span is not None and _is_constant(ctx, f, low, high)
            if (smooth := smooth + (not flat)) > MOST_SMOOTH_PIECES:
                raise BeyondReach(f"the function has more than {MOST_SMOOTH_PIECES} kinks that count")
            pieces.append((_flat if flat else _smooth if f.span is None else _lattice_piece)(ctx, f, rate, low, high))
    finally:
        ctx.steps = steps
    infinite = [piece for piece in pieces if isinstance(piece, sp.Basic)]
    return sp.Add(*infinite) if infinite else ctx.arithmetic.widen(add_up(pieces), ctx.number(rest))


def _pieces(ctx: NumericContext, f: Integrand, cuts: list[sp.Expr]) -> list[sp.Expr]:
    """The ends of the pieces in order, from 0 to the last of `cuts`."""
    end, kinks = cuts[-1], {ZERO, *f.kinks}
    if f.span is not None:
        offsets, count = {kink - sp.floor(kink / f.span) * f.span for kink in kinks}, int(sp.ceiling(end / f.span))
        if count * len(offsets) > MOST_STEPS:
            raise BeyondReach(f"the function has more than {MOST_STEPS} steps that count")
        kinks = {offset + k * f.span for offset in offsets for k in range(count)}
    inside = (kink for kink in kinks if ctx.positive(kink) and ctx.positive(end - kink))
    return sorted({ZERO, *inside, *cuts}, key=ctx.to_float)


def _reach(ctx: NumericContext, f: Integrand, s: sp.Expr) -> tuple[list[sp.Expr], Number]:
    """Cuts up to a level beyond which the integral is negligible, and the size of that rest; which may be infinite."""
    arithmetic, rate = ctx.arithmetic, ctx.to_float(s)
    kinks = [ctx.to_float(kink) for kink in f.kinks if f.span is None and ctx.positive(kink)]
    unit = sp.Integer(2) ** math.floor(math.log2(min(1, 1 / abs(rate) if rate else 1, *kinks)))
    # The function may start anew at a kink, unless the weight has put that out of reach.
    last_kink = max((kink for kink in kinks if rate * kink < 2 * ctx.bits), default=0)
    sizes: list[float] = []
    for n in range(MOST_DOUBLINGS):
        level = unit * 2**n
        if (value := f.at(level)) is sp.oo or value is -sp.oo:
            return [level], value
        term = ctx.number(value) * ctx.number(level) * ctx.exp(-s * level)
        size, error = (float(log(term)) for log in (arithmetic.log_size, arithmetic.log_error))
        if not error < math.inf:
            raise BeyondReach(f"the integrand has no digit at {float(level):.3g}")
        sizes.append(max(size, error))
        far = abs(rate) * level >= FAR_EXPONENT if rate else n >= FAR_DOUBLINGS
        # What is lost in its own error ends the search too: the route can come again with more bits.
        negligible = n and level > last_kink and max(sizes[-2:]) < max(sizes) - ctx.bits + SLACK_BITS
        if negligible or (size < error + 1 and (far or error < max(sizes) - SLACK_BITS)):
            break
        if far and max(sizes) == -math.inf:
            break
        if far and size > error + SLACK_BITS and _grows_steadily(sizes):
            return [level], sp.oo if ctx.positive(value) else -sp.oo
    else:
        if not sizes[-1] < sizes[-2]:
            raise BeyondReach("the integrand neither dies out nor grows at a steady rate")
    fall = sizes[-2] - sizes[-1] if n and sizes[-2] > sizes[-1] else 1
    end = level / 2 if negligible else level
    cuts = [unit * LONGEST_PIECE**k for k in range(MOST_DOUBLINGS) if unit * LONGEST_PIECE**k * 4 < end][1:]
    size = sizes[-2 if negligible else -1] - math.log2(1 - 2**-fall)
    return [*cuts, end], sp.Integer(2) ** math.ceil(size) if size > -math.inf else ZERO


def _grows_steadily(sizes: list[float]) -> bool:
    """Whether the logarithm of v times the integrand, at doubling v, is like `a v + b log v`, and does not fall.

    Its second differences then double. Under a tail that is lighter than exponential they fall short of that.
    """
    if len(sizes) < 4 or not math.isfinite(sum(sizes[-4:])):
        return False
    (*_, rise), (earlier, later) = np.diff(sizes[-4:]), np.diff(sizes[-4:], 2)
    return bool(min(rise, later) > -STEADY and later > (2 - STEADY) * earlier - STEADY)


def _is_constant(ctx: NumericContext, f: Integrand, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether f has the same value in the middle of a piece as next to both its ends."""
    gap = (high - low) / 2 ** (ctx.bits - 2 * SLACK_BITS)
    middle, *others = (f.at(level) for level in ((low + high) / 2, low + gap, high - gap))
    if all(isinstance(value, sp.Basic) and value == middle for value in others):
        return True
    changes = (ctx.number(value) - ctx.number(middle) for value in others)
    return all(ctx.arithmetic.log_size(change) <= ctx.arithmetic.log_error(change) for change in changes)


def _flat(ctx: NumericContext, f: Integrand, s: sp.Expr, low: sp.Expr, high: sp.Expr) -> Number:
    """The integral over a piece on which f is constant."""
    if (value := f.at((low + high) / 2)) is sp.oo or value is -sp.oo:
        return value
    weight = ctx.number(high - low) if s == 0 else (ctx.exp(-s * low) - ctx.exp(-s * high)) / ctx.number(s)
    return ctx.number(value) * weight


def _lattice_piece(ctx: NumericContext, f: Integrand, s: sp.Expr, low: sp.Expr, high: sp.Expr) -> Number:
    """The integral between two points of a lattice, where f is seldom singular: by two Gauss rules, if they agree."""
    arithmetic, start, length = ctx.arithmetic, ctx.number(low), ctx.number(high - low)

    def by_rule(count: int) -> Number:
        nodes, weights = gauss_rule(Midpoints(arithmetic), count, 0, 1)
        levels = start + nodes * length
        return (_values(ctx, f, levels) * ctx.exp(-ctx.number(s) * levels) * weights).sum(0) * length

    coarse, fine = (by_rule(ctx.bits // BITS_A_NODE + more) for more in (0, 3))
    enough = max(arithmetic.log_size(fine) - ctx.bits + SLACK_BITS, arithmetic.log_error(fine - coarse))
    if arithmetic.log_size(fine - coarse) <= enough and low != 0:
        return arithmetic.widen(fine, fine - coarse)
    return _smooth(ctx, f, s, low, high)


def _values(ctx: NumericContext, f: Integrand, levels: Number) -> Number:
    """f at the midpoints of a vector of nodes."""
    at = f.at if ctx.tuned(WHOLE_ARRAYS) else lambda level: f.at(exact_level(level))
    return at_nodes(ctx, at, ctx.arithmetic.midpoint(levels))


class _Edge(NamedTuple):
    """The level nearest to an end of a piece at which f is read. Nearer still, f is taken to be constant."""

    gap: sp.Expr
    value: Number
    doubt: Number
    """What that may leave out of the integral of f; infinite if f has a pole at the end."""


def _edge(ctx: NumericContext, f: Integrand, end: sp.Expr, inwards: int, gaps: list[sp.Expr]) -> _Edge:
    """The edge at the first of the gaps at which f has not cancelled all its digits, or else at the last."""
    arithmetic = ctx.arithmetic
    for gap in gaps:
        try:
            value, further = (ctx.number(f.at(end + inwards * k * gap)) for k in (1, 2))
        except (PrecisionTooLow, BeyondReach):
            if gap is gaps[-1]:
                raise
            continue
        size, error = float(arithmetic.log_size(value)), float(arithmetic.log_error(value))
        accurate = max(error, float(arithmetic.log_error(further))) < size - 2 * SLACK_BITS
        if accurate and 1 - STEADY < size - float(arithmetic.log_size(further)) < HIGHEST_POLE:
            return _Edge(gap, value, sp.oo if ctx.positive(value) else -sp.oo)
        if error < max(size, -ctx.bits / 2):
            break
    return _Edge(gap, value, (value - further) * ctx.number(SINGULAR_MASS * gap))


def _smooth(ctx: NumericContext, f: Integrand, s: sp.Expr, low: sp.Expr, high: sp.Expr) -> Number:
    """The integral over a piece inside which f is analytic."""
    arithmetic, length, scale = ctx.arithmetic, high - low, math.ceil(math.log2(ctx.to_float(high)))
    gaps = [sp.Integer(2) ** (scale - (ctx.bits - SLACK_BITS) // share) for share in GAP_SHARES]
    gaps = [gap for gap in gaps if ctx.positive(length - 8 * gap)]
    if not gaps or (middle := f.at(low + length / 2)) is sp.oo or middle is -sp.oo:
        return _flat(ctx, f, s, low, high)
    edges = _edge(ctx, f, low, 1, gaps), _edge(ctx, f, high, -1, gaps)
    if poles := [edge.doubt for edge in edges if isinstance(edge.doubt, sp.Basic)]:
        return sp.Add(*poles)
    negligible = arithmetic.log_size(ctx.number(middle) * ctx.number(length)) - ctx.bits + 2 * SLACK_BITS
    if low == 0 and edges[0].gap == gaps[0] and arithmetic.log_size(edges[0].doubt) > negligible:
        # f is singular at 0, where levels can come much nearer than they can to a kink.
        deeper = _edge(ctx, f, low, 1, [*(gaps[0] / 2 ** (n * ctx.bits) for n in SINGULAR_DEPTHS), gaps[0]])
        edges = edges if isinstance(deeper.doubt, sp.Basic) else (deeper, edges[1])

    def integrand(t: Number, rest: Number) -> Number:
        levels = ctx.number(low) + t * ctx.number(length)
        beyond = [
            np.flatnonzero(arithmetic.log_size(share * ctx.number(length / edge.gap)) < 0)
            for share, edge in zip((t, rest), edges, strict=True)
        ]
        parts = [(k, arithmetic.exact(np.zeros(k.size)) + edge.value) for k, edge in zip(beyond, edges, strict=True)]
        if (inside := np.setdiff1d(np.arange(t.shape[0]), np.concatenate(beyond))).size:
            parts.append((inside, _values(ctx, f, levels[inside])))
        return gather(arithmetic, parts) * ctx.exp(-ctx.number(s) * levels)

    doubts = (edge.doubt * ctx.exp(-s * end) for edge, end in zip(edges, (low, high), strict=True))
    return arithmetic.widen(integrate_unit(arithmetic, integrand) * ctx.number(length), *doubts)
