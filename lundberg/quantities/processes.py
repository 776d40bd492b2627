"""Quantities of a free Lévy process."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..errors import NoLundbergRoot, Unsupported
from ..estimators import draws, passages
from ..inputs.parameters import Rule
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.horizons.levy import crossing_by
from ..solvers.legendre import legendre, second_root
from ..solvers.levy import problems
from ..solvers.levy.path_properties import creeps_down, creeps_up, falls, rises
from ..solvers.lundberg_root import exponent_equation
from ..symbolic.convex import convex_of
from ..symbolic.levy import Levy
from ..symbolic.signs import NONPOSITIVE, POSITIVE
from . import HORIZON, LEVEL, NOT_NEGATIVE, REAL, reflected

ZERO, ONE = sp.S.Zero, sp.S.One


def exponent(ctx: Context, X: Levy, s: Level) -> Number:
    if not ctx.inside(X.strip(), s):
        ctx.note(r"The jumps have no exponential moment of the order $s$, so $E e^{s X(1)}$ is infinite.")
        return sp.oo
    ctx.note(
        r"The exponent is $\kappa(s) = \log E e^{s X(1)}$. The drift, the Brownian term and each stream of jumps are "
        "independent, so their exponents add.",
        lambda: [exponent_equation(X)],
    )
    return ZERO if s == 0 else ctx.apply(X.exponent, s)


def cumulant(ctx: Context, X: Levy, k: int) -> Number:
    if X.cumulant(k) is sp.nan:
        raise Unsupported("The mean is undefined: the jumps have an infinite mean on both sides.")
    return X.cumulant(k)


def rate_function(ctx: Context, X: Any, x: Level) -> Number:
    return legendre(ctx, ctx.cached_for(X, "convex", lambda: convex_of(X)), x)


def path_rate(ctx: Context, X: Any, times: tuple[sp.Expr, ...], values: tuple[sp.Expr, ...]) -> Number:
    if not ctx.zero(values[0]):
        return sp.oo
    pieces = [(t1 - t0, (x1 - x0) / (t1 - t0)) for (t0, x0), (t1, x1) in pairwise(zip(times, values, strict=True))]
    costs = [rate_function(ctx, X, slope) for _, slope in pieces]
    ctx.note(
        "The rate function $I$ at each slope:",
        lambda: [
            equation(sp.Function("I")(slope), cost if isinstance(cost, sp.Basic) else ctx.show(cost))
            for (_, slope), cost in zip(pieces, costs, strict=True)
        ],
    )
    return ctx.weighted_sum([(duration, cost) for (duration, _), cost in zip(pieces, costs, strict=True)])


def second_moment_exponent(ctx: Context, X: Any, theta: sp.Expr) -> Number:
    """Under the tilt the second moment is `E exp(kappa(theta) tau - theta X(tau))`, a discounted passage."""
    f = ctx.cached_for(X, "convex", lambda: convex_of(X))
    if not ctx.inside(X.strip(), theta):
        return sp.oo
    if not ctx.positive(f.high.slope) and f.high.place is sp.oo:
        raise Unsupported("The process cannot drift upwards under any tilt. Add upward jumps or a Brownian term.")
    if theta == 0 and not ctx.negative(X.mean):
        return ZERO
    root = second_root(ctx, f, ZERO if theta == 0 else -X.exponent(theta))
    if root is None:
        return sp.oo
    return -ctx.number(theta) - ctx.number(root)


def lundberg_root(ctx: Context, X: Levy) -> Number:
    if not ctx.negative(X.mean):
        raise NoLundbergRoot(
            f"No Lundberg root: the mean of the process, {X.mean}, is not negative, so the exponent is positive for "
            "every s > 0. Lower the drift, or ask for the root of -X."
        )
    if not rises(ctx, X):
        raise NoLundbergRoot("No Lundberg root: the process never rises. Add upward jumps or a Brownian term.")
    return problems.positive_root(ctx, X)


def crossing_probability(ctx: Context, X: Levy, x: Level, horizon: sp.Expr = sp.oo, q: sp.Expr = ZERO) -> Number:
    if x is sp.oo:
        return ZERO
    if ctx.negative(x) or (creeps_up(ctx, X) and ctx.zero(x)):
        ctx.note(
            "The level is passed at once: either it is below the start, or it is the start and the process goes "
            "above that immediately."
        )
        return ONE
    if not rises(ctx, X):
        ctx.note("The process never rises, so it passes no level above its start.")
        return ZERO
    if horizon is not sp.oo:
        return ZERO if ctx.zero(horizon) else crossing_by(ctx, X, x, horizon, q)
    if ctx.zero(q) and not ctx.negative(X.mean):
        ctx.note(
            "The mean $m$ is not negative. The process then drifts upwards, or for $m = 0$ swings ever further both "
            "ways, so every level is passed.",
            lambda: [equation("m", X.mean)],
        )
        return ONE
    return problems.crossing(ctx, X, x, q)


def cramer_constant(ctx: Context, X: Levy) -> Number:
    with ctx.selection.auxiliary():
        lundberg_root(ctx, X)
    if X.span is not None:
        ctx.note(f"The process lives on the multiples of ${sp.latex(X.span)}$, and the limit is taken along them.")
    return problems.cramer_constant(ctx, X) if X.jumps_up else ONE


def exit_probability(ctx: Context, X: Levy, lower: Level, upper: Level, q: sp.Expr) -> Number:
    if upper is sp.oo or not rises(ctx, X):
        return ZERO
    if lower is -sp.oo or not falls(ctx, X):
        if X.span is not None:
            return crossing_probability(ctx, X, (sp.ceiling(upper / X.span) - 1) * X.span, q=q)
        if X.atoms and X.variance == X.drift == 0 and not (ctx.zero(q) and not ctx.negative(X.mean)):
            raise Unsupported(
                "This process can land exactly on upper. Use crossing_probability at a level just below it."
            )
        return crossing_probability(ctx, X, upper, q=q)
    if creeps_down(ctx, X) and ctx.zero(lower):
        ctx.note("The process starts at the lower end and goes below it at once, so it cannot leave at the top.")
        return ZERO
    ctx.note(
        lambda: (
            rf"The increments do not depend on the level. So move the interval up until it starts at 0 and ends at "
            rf"${sp.latex(upper - lower)}$; the process then starts at the height ${sp.latex(-lower)}$."
        )
    )
    return problems.exit_top(ctx, X, -lower, upper - lower, q)


def _require_scale_functions(ctx: Context, X: Levy) -> None:
    if X.jumps_up:
        raise Unsupported("Scale functions need a process with no upward jumps. Use -X, or exit_probability.")
    if not rises(ctx, X):
        by_symbol = any(part.alpha.free_symbols for _, part in X.infinite_parts)
        remedy = "Use assume= to put alpha above 1." if by_symbol else "Add a positive drift or a Brownian term."
        raise Unsupported(f"Scale functions need a process that can rise. {remedy}")


def scale_function(ctx: Context, X: Levy, x: Level, q: sp.Expr) -> Number:
    _require_scale_functions(ctx, X)
    if ctx.negative(x):
        return ZERO
    if ctx.zero(x):
        ctx.note(
            r"$W$ has the Laplace transform $1/(\kappa(s) - q)$, so $W(0)$ is the limit of $s/\kappa(s)$ as "
            r"$s \to \infty$. That is one over the drift if the paths have bounded variation, and 0 otherwise."
        )
        return ZERO if creeps_down(ctx, X) else 1 / X.drift
    return problems.scale_function(ctx, X, x, q)


def second_scale_function(ctx: Context, X: Levy, x: Level, q: sp.Expr) -> Number:
    _require_scale_functions(ctx, X)
    if ctx.zero(q) or not ctx.positive(x):
        return ONE
    ctx.note(
        r"By definition $Z(x) = 1 + q f(x)$, where $f(x)$ is the integral of the scale function $W$ over $[0, x]$."
    )
    return 1 + ctx.number(q) * problems.scale_integral(ctx, X, x, q)


_EXIT_RULES = {
    "lower": Rule("be zero or negative", ((0, NONPOSITIVE),), infinite=True),
    "upper": Rule("be positive", ((0, POSITIVE),), infinite=True),
    "q": NOT_NEGATIVE,
}

EXPONENT = Definition(exponent, {"s": REAL}, ("s",), draws.exponent)
MEAN = Definition(partial(cumulant, k=1), estimator=draws.moment)
VARIANCE = Definition(partial(cumulant, k=2), estimator=draws.variance)
RATE_FUNCTION = Definition(rate_function, {"x": REAL}, ("x",))
SECOND_MOMENT_EXPONENT = Definition(second_moment_exponent, {"theta": REAL})
PATH_RATE = Definition(path_rate)
LUNDBERG_ROOT = Definition(lundberg_root)
CRAMER_CONSTANT = Definition(cramer_constant)
CROSSING = Definition(
    crossing_probability, {"x": LEVEL, "horizon": HORIZON, "q": NOT_NEGATIVE}, ("x",), passages.crossing, tilted=True
)
EXIT = Definition(exit_probability, _EXIT_RULES, estimator=passages.exit_top, tilted=True)
SCALE_FUNCTION = Definition(scale_function, {"x": REAL, "q": NOT_NEGATIVE}, ("x",), passages.scale_function)
SECOND_SCALE_FUNCTION = Definition(second_scale_function, SCALE_FUNCTION.rules, ("x",), passages.second_scale_function)
BUFFER_SIZE = reflected.BUFFER_SIZE
