"""Any statistic of the maximum from its tail alone, which is a discounted chance of passage.

These methods come last, and are all that a modulated process has. `E f(M) = f(0) + int f'(x) P(M > x) dx` is a sum on a
lattice, and else a quadrature. The density is a derivative: of the closed form, or by extrapolated differences.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import count

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import EXACT, NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, add_up
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import negligible, until_agreement
from ..laws.derived import TAIL_INTEGRAL, Derived, TailIntegral, tail
from ..transforms import quadrature
from .problem import Extreme, Statistic, only

ZERO = sp.S.Zero
_X = sp.Dummy("x", positive=True)
MOST_POINTS = 5000
"""Of a sum over a lattice. Each is a chance of passage."""
REST_OF_A_SUM = 1000
"""The terms left out are taken to add up to at most so many times the last one."""
DIFFERENCE_POINTS: Tuning[Callable[[int], int]] = Tuning(doubles=lambda bits: 9, balls=lambda bits: bits // 6)
"""The tail is interpolated at so many points. In Arb the steps then fall until each point gains six bits."""
STEPS = tuple(sp.Rational(1, 4**k) for k in range(2, 7))
"""The spacings that are tried, as shares of the scale of the law."""


def _payoff(problem: Extreme) -> Callable[[sp.Expr], sp.Expr]:
    """The f for which the statistic is E f(M)."""
    argument = exact_level(problem.argument)
    if problem.statistic is Statistic.MGF:
        return lambda x: sp.exp(argument * x)
    return (lambda x: x**argument) if problem.statistic is Statistic.MOMENT else lambda x: sp.Max(x - argument, 0)


def _lattice_sum(ctx: NumericContext, problem: Extreme) -> Number:
    law, f, span = problem.law, _payoff(problem), problem.span
    assert span is not None
    ctx.note(
        r"$M$ lies on a lattice, so $E f(M) - f(0)$ is the sum of the rises of $f$, each times the tail before it."
    )
    total = ctx.number(f(ZERO))
    first = int(exact_level(problem.argument) / span) if problem.statistic is Statistic.STOP_LOSS else 0
    for k in count(first):
        if (chance := tail(ctx, law, k * span, above=True)) is ZERO:
            break
        term = ctx.number(chance) * ctx.number(f((k + 1) * span) - f(k * span))
        total = total + term
        if k > first and negligible(ctx.arithmetic, REST_OF_A_SUM * term, total):
            return ctx.arithmetic.widen(total, REST_OF_A_SUM * term)
        if k > first + MOST_POINTS:
            raise BeyondReach(f"the maximum spreads over more than {MOST_POINTS} points of its lattice")
    return total


def _quadrature(ctx: NumericContext, problem: Extreme) -> Number:
    law, argument = problem.law, exact_level(problem.argument)
    ctx.note(r"By parts, $E f(M) = f(0) + \int_0^\infty f'(x) P(M > x)\,dx$.")
    if problem.statistic is Statistic.MOMENT:
        return TAIL_INTEGRAL.solve(ctx, TailIntegral(law, ZERO, problem.order, True))
    points, span = law.breakpoints()
    f = quadrature.Integrand(lambda x: tail(ctx, law, x, above=True), points, law.support()[1], span)
    if problem.statistic is Statistic.STOP_LOSS:
        return quadrature.transform(ctx, f.beyond(ctx, argument), ZERO)
    return 1 + ctx.number(argument) * ctx.number(quadrature.transform(ctx, f, -argument))


def _from_the_mean(ctx: NumericContext, problem: Extreme) -> Number:
    law, d = problem.law, exact_level(problem.argument)
    ctx.note(r"By parts, $E \max(M - d, 0) = E M - d + \int_0^d P(M \le x)\,dx$.")
    below = TAIL_INTEGRAL.solve(ctx, TailIntegral(law, d, 1, False))
    return ctx.number(law.moment(ctx, 1)) - ctx.number(d) + below


def _closed_tail(ctx: Context, problem: Extreme) -> Number:
    ctx.note("The density is minus the derivative of the tail.")
    formula = tail(ctx, problem.law, _X, above=True)
    return ctx.evaluate(-sp.diff(formula, _X), {_X: problem.argument})


def _tail_from_inside(ctx: Context, law: Derived, x: Level) -> Number:
    """P(M > x); but at the upper end of the support, its limit from the left."""
    high = law.support()[1]
    at_the_end = high is not sp.oo and ctx.zero(ctx.minus(x, high))
    return law.left_limit(ctx, high, above=True) if at_the_end else tail(ctx, law, x, above=True)


def _differences(ctx: NumericContext, problem: Extreme) -> Number:
    law, x, n = problem.law, problem.argument, ctx.tuned(DIFFERENCE_POINTS)(ctx.bits)
    ctx.note("The density is minus the slope of the tail, from polynomials through its values beside the level.")
    # Lagrange's weights for the slope at the first of n + 1 even points.
    weights = [sp.harmonic(n), *(sp.Rational((-1) ** j * math.comb(n, j), j) for j in range(1, n + 1))]

    high = law.support()[1]
    side = 1 if high is sp.oo or ctx.negative(ctx.minus(x, high / 2)) else -1

    def slope(step: sp.Expr) -> Number:
        values = (_tail_from_inside(ctx, law, ctx.minus(x, -j * step)) for j in range(n + 1))
        return add_up(ctx.number(w / step) * ctx.number(value) for w, value in zip(weights, values, strict=True))

    return until_agreement(ctx.arithmetic, slope, (side * share * sp.Min(law.typical_size(), high) for share in STEPS))


def _on_a_lattice(ctx: Context, problem: Extreme) -> str | None:
    return "the maximum does not lie on a lattice" if problem.span is None else None


_MEANS = only(Statistic.STOP_LOSS, Statistic.MOMENT, Statistic.MGF)
_OF_PASSAGE = (Engine.RESIDUES, Engine.INVERSION, Engine.LATTICE, Engine.MATRICES, Engine.INTEGRAL_EQUATION)
"""The tail may come from any of these."""

LATTICE_SUM = Method(
    "sum of the tail",
    _lattice_sum,
    "Jumps on a lattice, and nothing else. The chances of passing its points are summed until they are negligible.",
    _OF_PASSAGE,
    NUMERIC,
    needs=(_MEANS, _on_a_lattice),
)
FROM_THE_MEAN = Method(
    "mean and quadrature below the level",
    _from_the_mean,
    "The stop-loss function of any process, from the mean and a finite integral. It cancels in a far tail.",
    (Engine.QUADRATURE, *_OF_PASSAGE),
    NUMERIC,
    needs=(only(Statistic.STOP_LOSS), lambda ctx, problem: problem.span and "the maximum lies on a lattice"),
)
QUADRATURE = Method(
    "quadrature of the tail",
    _quadrature,
    "Any process. Tanh-sinh quadrature of the chance of passage over the level.",
    (Engine.QUADRATURE, *_OF_PASSAGE),
    NUMERIC,
    needs=(_MEANS,),
)
DERIVATIVE = Method(
    "derivative of the tail",
    _closed_tail,
    "The density, where the chance of passage has a closed form.",
    _OF_PASSAGE,
    EXACT,
    needs=(only(Statistic.DENSITY),),
)
DIFFERENCES = Method(
    "differences of the tail",
    _differences,
    "The density of any process, from the chance of passage at even steps beside the level.",
    _OF_PASSAGE,
    NUMERIC,
    needs=(only(Statistic.DENSITY),),
)
