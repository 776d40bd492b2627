"""Brownian motion with a drift: two series for the exit at the top of [0, b] within a time t.

Let d be the distance to the top, m the drift and v the variance. By Girsanov's theorem the chance is `exp(m d/v)` times
that without a drift, discounted at `r = q + m^2/(2 v)`. Reflection in both barriers gives the latter as an alternating
sum of chances of passage, which converges fast for short times. Separation of variables gives a sine series, which does
so for long ones. Both are cut off with a bound on the rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import count

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.laws.continuous import Normal
from .solver import ExitWithin

N = sp.Symbol("n", integer=True, positive=True)
LONG_TIME, SHORT_TIME = 30, sp.Rational(1, 3000)
"""In units of b^2/v. Beyond these the images, or the sines, would need more than about a hundred terms."""


def _written_out(ctx: Context, first: sp.Expr, term: sp.Expr, rest: sp.Expr) -> Number:
    """`first` plus the sum of `term` over `N`, as a series."""
    return first + sp.Sum(term, (N, 1, sp.oo))


def _cut_off(ctx: NumericContext, first: sp.Expr, term: sp.Expr, rest: sp.Expr) -> Number:
    """The same sum, up to where `rest`, which bounds the terms from `N` on, is lost in its rounding."""
    arithmetic, total = ctx.arithmetic, ctx.number(first)
    for n in count(1):
        bound = ctx.evaluate(rest, {N: sp.Integer(n)})
        if not arithmetic.log_size(bound) > max(arithmetic.log_error(total), arithmetic.log_size(total) - ctx.bits):
            break
        total = total + ctx.evaluate(term, {N: sp.Integer(n)})
    return arithmetic.widen_by_bound(total, bound)


_SUMMATION: Tuning[Callable[..., Number]] = Tuning(doubles=_cut_off, balls=_cut_off, exact=_written_out)


def _without_drift(ctx: Context, problem: ExitWithin) -> tuple[sp.Expr, sp.Expr]:
    """The factor, and the discount rate, that take the place of the drift."""
    X, start, b, _, q = problem
    if X.drift != 0:
        ctx.note(
            r"Let $m$ be the drift, $v$ the variance and $d = b - x$ the distance to the top. By Girsanov's theorem "
            r"the drift can be left out, at the price of the factor $e^{m d/v}$ and the further discount $m^2/(2 v)$."
        )
    return sp.exp(X.drift * (b - start) / X.variance), q + X.drift**2 / (2 * X.variance)


def _by_images(ctx: Context, problem: ExitWithin) -> Number:
    X, start, b, t, _ = problem
    factor, rate = _without_drift(ctx, problem)
    speed, distance = sp.sqrt(2 * rate * X.variance), b - start
    ctx.note(
        r"Let $f(y)$ be the discounted chance of rising by $y$ in time, which is a sum of two normal tails. Reflecting "
        r"the path in each barrier in turn takes out those that met the bottom first, and leaves "
        r"$$f(b - x) + \sum_{n \ge 1} (f((2 n + 1) b - x) - f((2 n - 1) b + x)).$$"
    )

    def passage(y: sp.Expr) -> sp.Expr:
        tails = (Normal(v * t, sp.sqrt(X.variance * t)).sf(y) * sp.exp(-v * y / X.variance) for v in (speed, -speed))
        return factor * sp.Add(*tails)

    # The terms alternate and fall, so the first that is left out bounds the rest.
    lost = passage(2 * N * b - distance)
    return ctx.tuned(_SUMMATION)(ctx, passage(distance), passage(2 * N * b + distance) - lost, lost)


def _by_sines(ctx: Context, problem: ExitWithin) -> Number:
    X, start, b, t, _ = problem
    factor, rate = _without_drift(ctx, problem)
    ctx.note(
        r"The generator has the eigenfunctions $\sin(n \pi x/b)$, with the decay rates $n^2 \pi^2 v/(2 b^2)$ for the "
        "variance $v$. Expand the density of the exit at the top in them, and subtract its integral beyond the horizon "
        "from the chance with no horizon."
    )
    slowest, root = sp.pi**2 * X.variance / (2 * b**2), sp.sqrt(2 * rate / X.variance)
    hyperbolic = sp.exp(root * (start - b)) * (1 - sp.exp(-2 * root * start))
    ever = start / b if ctx.zero(rate) else hyperbolic / (1 - sp.exp(-2 * root * b))
    size = factor * 2 / sp.pi * sp.exp(-(rate + slowest * N**2) * t)
    term = -size * sp.sin(N * sp.pi * (b - start) / b) * slowest * N / (rate + slowest * N**2)
    return ctx.tuned(_SUMMATION)(ctx, factor * ever, term, size / (1 - sp.exp(-2 * slowest * N * t)))


def _no_jumps(ctx: Context, problem: ExitWithin) -> str | None:
    return "there are jumps" if problem.X.jumps else None


def _scaled_time(problem: ExitWithin) -> sp.Expr | None:
    """The horizon in units of b^2/v, if that is a number."""
    time = problem.horizon * problem.X.variance / problem.b**2
    return time if time.is_number else None


def _not_too_long(ctx: Context, problem: ExitWithin) -> str | None:
    return "the horizon is too long for it" if (_scaled_time(problem) or 0) > LONG_TIME else None


def _not_too_short(ctx: Context, problem: ExitWithin) -> str | None:
    return "the horizon is too short for it" if (_scaled_time(problem) or math.inf) < SHORT_TIME else None


IMAGES: Method[ExitWithin] = Method(
    "method of images",
    _by_images,
    "Brownian motion with a drift. Reflection in both barriers gives an alternating series of normal tails.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(_no_jumps, _not_too_long),
    proves=True,
)
SINES: Method[ExitWithin] = Method(
    "sine series",
    _by_sines,
    "Brownian motion with a drift. The residues of the transform in time give a series in the eigenfunctions.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(_no_jumps, _not_too_short),
    proves=True,
)
