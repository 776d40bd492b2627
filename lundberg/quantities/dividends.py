"""Dividends under a barrier strategy: all that would lift the reserve above the barrier b is paid out.

Each value is a short formula in the scale functions W and Z of the reserve, at the rate of discount q. With injections,
the reserve is reflected at 0 as well, and the two present values are those of the regulators of a buffer of size b.
Phase-type waits are left to `solvers.ruin.renewal_dividends`.
"""

from __future__ import annotations

from math import comb

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..errors import ParameterError, Unsupported
from ..estimators import dividends as estimators
from ..inputs.parameters import Rule
from ..numeric.arithmetic import Number, add_up
from ..routes.question import Definition
from ..solvers.levy import problems
from ..solvers.ruin import renewal_dividends
from ..solvers.ruin.barrier import BEST_BARRIER, Barrier
from ..symbolic.risk import Renewal, Risk
from ..symbolic.signs import NONNEGATIVE
from . import ABOVE_ZERO, NOT_NEGATIVE, REAL, processes

MOST_MOMENTS = 100
"""Of the present value. Each takes a scale function of its own."""
ZERO = sp.S.Zero


def require_poisson_arrivals(model: Risk | Renewal) -> None:
    """Raises `Unsupported` unless the reserve has the scale functions that the best barrier needs."""
    if isinstance(model, Renewal):
        raise Unsupported(
            "With waits the best barrier depends on the capital. Compare .dividends() at several barriers, or give "
            "rate, not waits."
        )


def _with_phases(model: Renewal, u: Level, barrier: sp.Expr, q: sp.Expr, k: int) -> renewal_dividends.RenewalDividends:
    """The problem for renewal arrivals, or `Unsupported` unless the waits are phase-type."""
    if model.waits.phases() is None:
        raise Unsupported("Dividends need phase-type waits. Use .simulate(), or fit_phase_type for the waits.")
    return renewal_dividends.RenewalDividends(model, exact_level(u), barrier, q, k)


def _note_scale_functions(ctx: Context) -> None:
    ctx.note(
        r"Let $\hat\kappa$ be the exponent of the reserve, and $q$ the rate of discount. The scale function $W$ has "
        r"the transform $1/(\hat\kappa(s) - q)$, and $Z(x) = 1 + q \int_0^x W$. Until ruin, both "
        r"$e^{-q t} W(R(t))$ and $e^{-q t} Z(R(t))$ are martingales, where $R$ is the reserve without dividends."
    )


def until_ruin(ctx: Context, model: Risk | Renewal, u: Level, barrier: sp.Expr, q: sp.Expr, moment: int) -> Number:
    """E D^moment, for the present value D of the dividends until ruin."""
    if not moment or ctx.negative(u):
        return sp.Integer(not moment)
    if isinstance(model, Renewal):
        if ctx.positive(model.sigma) and (ctx.zero(u) or ctx.zero(barrier)):
            ctx.note("With a Brownian term, ruin from 0 comes at once. Only an excess at the start is paid out.")
            return exact_level(u) ** moment
        return renewal_dividends.until_ruin(ctx, _with_phases(model, u, barrier, q, moment))
    Y = model.surplus.mirror

    def below(x: Level, k: int, previous: Number) -> Number:
        slope = ctx.number(problems.scale_slope(ctx, Y, barrier, k * q))
        return k * previous * ctx.number(processes.scale_function(ctx, Y, x, k * q)) / slope

    _note_scale_functions(ctx)
    ctx.note(
        r"The reserve cannot jump over the barrier $b$, and reaches it before ruin with the discounted chance "
        r"$W(u)/W(b)$. So the mean present value is a multiple of $W(u)$. At $b$ one more unit of capital is paid out "
        r"at once, so its slope there is 1. That gives $V_1(u) = W(u)/W'(b)$, with the derivative from the right."
    )
    if moment > 1:
        ctx.note(
            r"The power $k$ is discounted at the rate $k q$, and its slope at $b$ is $k V_{k - 1}(b)$. So "
            r"$V_k(u) = k V_{k - 1}(b) W(u)/W'(b)$, with $W$ taken at the rate $k q$."
        )
    is_above = ctx.positive(ctx.minus(u, barrier))
    at_barrier = [ctx.number(1)]
    for k in range(1, moment + is_above):
        at_barrier.append(below(barrier, k, at_barrier[-1]))
    if not is_above:
        return below(u, moment, at_barrier[-1])
    ctx.note("The excess $u - b$ is paid out at the start, and the rest is the value from $b$.")
    excess = ctx.number(ctx.minus(u, barrier))
    return add_up(comb(moment, j) * excess ** (moment - j) * value for j, value in enumerate(at_barrier))


def with_injections(
    ctx: Context, model: Risk | Renewal, u: Level, barrier: sp.Expr, q: sp.Expr, injection_cost: sp.Expr
) -> Number:
    """The mean present value of the dividends, less `injection_cost` times that of the injections."""
    Y, cost = model.surplus.mirror, injection_cost
    if Y.mean is sp.S.NegativeInfinity:
        ctx.note("The claims have an infinite mean, and so have the injections that make up for them.")
        return -sp.oo
    if ctx.zero(barrier) and ctx.positive(model.sigma) and not ctx.zero(cost - 1):
        ctx.note("With a Brownian term and both barriers at 0, dividends and injections are infinite in any time.")
        return -sp.oo if ctx.positive(cost - 1) else sp.oo
    k, rate, level = ctx.number(cost), ctx.number(q), ctx.number(u)
    if ctx.negative(u):
        ctx.note("The deficit at the start is injected at once.")
        return k * level + ctx.number(with_injections(ctx, model, ZERO, barrier, q, cost))
    if isinstance(model, Renewal) and ctx.zero(barrier):
        ctx.note("All the premium is paid out, and each claim is injected. The discounts of the claims are geometric.")
        claims = model.claims.moment(1) / (1 / model.waits.mgf(-q) - 1)
        return level + ctx.number(model.premium / q - cost * claims)
    if ctx.zero(cost - 1) and ctx.zero(barrier):
        return level + ctx.number(Y.mean / q)
    if ctx.positive(ctx.minus(u, barrier)):
        ctx.note("The excess $u - b$ is paid out at the start, and the rest is the value from $b$.")
        return level - ctx.number(barrier) + ctx.number(with_injections(ctx, model, barrier, barrier, q, cost))
    if isinstance(model, Renewal):
        return renewal_dividends.with_injections(ctx, _with_phases(model, u, barrier, q, 1), cost)
    _note_scale_functions(ctx)
    ctx.note(
        r"With injections the reserve is reflected at 0 and at $b$. A value $V$ that has the slope $k$, the cost of an "
        r"injection, below 0 is $k (\int_0^u Z + \hat\kappa'(0)/q)$ plus a multiple of $Z(u)$. Its slope at $b$ is "
        r"1, which makes that multiple $(1 - k Z(b))/(q W(b))$."
    )
    top, start = (ctx.number(processes.second_scale_function(ctx, Y, x, q)) for x in (barrier, u))
    integral = level if ctx.zero(u) else level + rate * ctx.number(problems.scale_integral(ctx, Y, u, q, times=2))
    multiple = (1 - k * top) / (rate * ctx.number(processes.scale_function(ctx, Y, barrier, q)))
    return start * multiple + k * (integral + ctx.number(Y.mean / q))


def best_barrier(ctx: Context, model: Risk, q: sp.Expr) -> Number:
    """The barrier at which the dividends until ruin have the largest mean present value."""
    _note_scale_functions(ctx)
    ctx.note("Below a barrier $b$ the dividends are worth $W(u)/W'(b)$. So the best barrier is where $W'$ is least.")
    return BEST_BARRIER.solve(ctx, Barrier(model, q))


def best_barrier_with_injections(ctx: Context, model: Risk, q: sp.Expr, injection_cost: sp.Expr) -> Number:
    """The one barrier at which the value with injections stops rising."""
    Y, cost = model.surplus.mirror, injection_cost
    if Y.mean is sp.S.NegativeInfinity:
        raise ParameterError("The claims have an infinite mean, so injections cost infinitely much at every barrier.")
    _note_scale_functions(ctx)
    ctx.note(
        r"Let $k$ be the cost of an injection. The derivative of the value in the barrier has the sign of "
        r"$k L(b) - 1$, where $L(b) = Z(b) - q W(b)^2/W'(b)$ is the discounted chance of ruin from $b$ without "
        r"injections. That falls as $b$ rises, so the best barrier is the least $b$ with $k L(b) \le 1$."
    )
    claims = Y.rate - Y.atoms.get(ZERO, 0)
    at_zero = sp.S.One if ctx.positive(Y.variance) else claims / (claims + q)
    if not ctx.positive(cost * at_zero - 1):
        return ZERO

    def shortfall(b: Level) -> Number:
        slope = ctx.number(problems.scale_slope(ctx, Y, b, q))
        first, second = (
            ctx.number(f(ctx, Y, b, q)) for f in (processes.scale_function, processes.second_scale_function)
        )
        return 1 - ctx.number(cost) * (second - ctx.number(q) * first**2 / slope)

    return ctx.root(shortfall, model.premium / (model.rate + q) + model.sigma, sp.oo)


_RULES = {"u": REAL, "barrier": NOT_NEGATIVE}
DIVIDENDS = Definition(until_ruin, _RULES | {"q": NOT_NEGATIVE}, ("u",), estimators.until_ruin)
WITH_INJECTIONS = Definition(
    with_injections,
    _RULES | {"q": ABOVE_ZERO, "injection_cost": ABOVE_ZERO},
    ("u",),
    estimators.with_injections,
)
BEST = Definition(best_barrier, {"q": ABOVE_ZERO})
BEST_WITH_INJECTIONS = Definition(
    best_barrier_with_injections, {"q": ABOVE_ZERO, "injection_cost": Rule("be 1 or more", ((1, NONNEGATIVE),))}
)
