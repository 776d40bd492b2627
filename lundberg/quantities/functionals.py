"""The loss process U, and the additive functionals of which it is one (Andersen et al., section 14)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from ..contexts.base import Context, Level
from ..estimators import buffers
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..solvers.buffers import problems
from ..solvers.buffers.solver import CgfSolver
from ..solvers.legendre import legendre_of_numbers
from ..solvers.levy.path_properties import bounded_variation, falls, rises
from ..solvers.ties import beside
from ..symbolic.functionals import JUMP, LEVEL, Functional
from ..symbolic.levy import Reflection
from . import ABOVE_ZERO, NOT_NEGATIVE, REAL, processes, reflected
from .overflow import require_start

ZERO, ONE = sp.S.Zero, sp.S.One


def _no_loss(ctx: Context, V: Reflection) -> bool:
    return V.b is sp.oo or not rises(ctx, V.process)


def variance_of_loss(ctx: Context, V: Reflection) -> Number:
    """The limit of Var U(t)/t. A process that never falls loses all that it gains."""
    X = V.process
    if _no_loss(ctx, V) or not ctx.positive(X.tail_index - 2):
        return ZERO if _no_loss(ctx, V) else sp.oo
    return problems.loss_variance(ctx, V) if falls(ctx, X) else X.cumulant(2)


def cgf_of_loss(ctx: Context, V: Reflection, theta: sp.Expr) -> Number:
    """The limit of log E exp(theta U(t))/t."""
    X = V.process
    if _no_loss(ctx, V) or ctx.zero(theta):
        return ZERO
    if not falls(ctx, X) or (ctx.positive(theta) and not ctx.inside(X.strip(), theta)):
        return processes.exponent(ctx, X, theta)
    return problems.loss_cgf(ctx, V, theta)


def rate_function_of_loss(ctx: Context, V: Reflection, a: sp.Expr) -> Number:
    """The Legendre transform of the cgf of the loss."""
    X = V.process
    if ctx.negative(a) or _no_loss(ctx, V):
        return ZERO if ctx.zero(a) else sp.oo
    if not falls(ctx, X):
        return processes.rate_function(ctx, X, a)
    if not X.jumps_up and bounded_variation(ctx, X) and not ctx.negative(a - X.drift):
        return X.rate - X.atoms.get(ZERO, 0) if ctx.zero(a - X.drift) else sp.oo
    if ctx.zero(a):
        if V.b in X.atoms and ctx.negative(X.drift) and bounded_variation(ctx, X):
            ctx.note("A jump from 0 that ends exactly at $b$ loses nothing, so take the limit from larger buffers.")
            V = Reflection(X, beside(ctx, V.b, 1))
        return problems.overflow_decay(ctx, V)

    def maximise(solver: CgfSolver) -> Number:
        loss_rate = reflected.loss_rate(ctx, V, None)
        return legendre_of_numbers(solver.ctx, solver.cgf, solver.cgf_slope, a, loss_rate, 1 / V.b, X.strip())

    return problems.loss_rate_function(ctx, V, maximise)


def discounted_loss(ctx: Context, V: Reflection, q: sp.Expr, start: Level) -> Number:
    """The mean of the integral of exp(-q t) dU(t)."""
    require_start(ctx, V, start)
    if _no_loss(ctx, V) or not ctx.positive(V.process.tail_index - 1) or ctx.zero(q):
        return ZERO if _no_loss(ctx, V) else sp.oo
    ctx.note(
        "Let $k(x)$ be the answer from the start $x$, and $G$ the generator of the free process. Then $G k = q k$ in "
        "the buffer. A push at 0 is free and one at $b$ counts in full, so $k' = 0$ below 0 and $k' = 1$ above $b$ "
        "(Andersen et al., Theorem 14.5, corrected). Hence $k'$ solves the discounted exit problem."
    )
    return problems.discounted_loss(ctx, V, start, q)


def _as_a_loss(ctx: Context, functional: Functional) -> tuple[Reflection, sp.Expr] | None:
    """If only the pushes at one barrier cost: the process for which that is the upper one, and the price."""
    V, lower, upper = functional.reflection, functional.lower, functional.upper
    if functional.running.expr != 0 or functional.jump.expr != 0 or 0 not in (lower, upper):
        return None
    return (V, upper) if lower == 0 else (ctx.cached_for(V, "mirror", lambda: Reflection(V.process.mirror, V.b)), lower)


def mean(ctx: Context, functional: Functional) -> Number:
    """The limit of Lambda(t)/t. A polynomial cost needs only the stationary moments, whatever the process."""
    V, cost = functional.reflection, functional.cost_rate
    if cost is None or (polynomial := cost.as_poly(LEVEL)) is None:
        return problems.cumulant(ctx, functional, 1)
    rates = ((functional.lower, reflected.underflow_rate), (functional.upper, reflected.loss_rate))
    pushes = [(price, rate(ctx, V, None)) for price, rate in rates if price != 0]
    if infinite := [price for price, rate in pushes if rate is sp.oo]:
        return sp.Add(*(price * sp.oo for price in infinite))
    return ctx.weighted_sum([*((c, reflected.moment(ctx, V, k)) for (k,), c in polynomial.terms()), *pushes])


def variance(ctx: Context, functional: Functional) -> Number:
    """The limit of Var Lambda(t)/t."""
    X = functional.reflection.process
    if functional.jump.expr == 0 and (goes_up := rises(ctx, X)) != falls(ctx, X):
        ctx.note("The process is monotone, so it comes to rest at one barrier. Only the pushes there have a variance.")
        lower, upper = (ZERO, functional.upper) if goes_up else (functional.lower, ZERO)
        functional = replace(functional, running=sp.Lambda((LEVEL, JUMP), ZERO), lower=lower, upper=upper)
    if (loss := _as_a_loss(ctx, functional)) is None:
        return problems.cumulant(ctx, functional, 2)
    V, price = loss
    return _times(ctx, price**2, variance_of_loss(ctx, V)) if price != 0 else ZERO


def cgf(ctx: Context, functional: Functional, theta: sp.Expr) -> Number:
    """The limit of log E exp(theta Lambda(t))/t."""
    if (loss := _as_a_loss(ctx, functional)) is None:
        return ZERO if ctx.zero(theta) else problems.cgf(ctx, functional, theta)
    V, price = loss
    return cgf_of_loss(ctx, V, theta * price)


def discounted(ctx: Context, functional: Functional, q: sp.Expr, start: Level) -> Number:
    """The mean of the integral of exp(-q t) dLambda(t)."""
    require_start(ctx, functional.reflection, start)
    if (loss := _as_a_loss(ctx, functional)) is None:
        return problems.discounted(ctx, functional, start, q)
    V, price = loss
    level = start if V is functional.reflection else -ctx.minus(start, V.b)
    return _times(ctx, price, discounted_loss(ctx, V, q, level)) if price != 0 else ZERO


def _times(ctx: Context, factor: sp.Expr, value: Number) -> Number:
    """The product, which stays exact, or infinite with its sign, if the value is."""
    return factor * value if isinstance(value, sp.Basic) else ctx.number(factor) * value


def of_loss(
    estimator: Callable[..., Estimate], simulation: Simulation, V: Reflection, /, **arguments: object
) -> Estimate:
    """The estimate for the loss, from an estimator for any functional."""
    if V.b is sp.oo:
        return simulation.certain(0, "there is no upper barrier")
    return estimator(simulation, Functional.loss(V), **arguments)


MEAN = Definition(mean, estimator=buffers.mean)
VARIANCE = Definition(variance, estimator=buffers.variance)
CGF = Definition(cgf, {"theta": REAL}, estimator=buffers.cgf)
DISCOUNTED = Definition(discounted, {"q": ABOVE_ZERO, "start": NOT_NEGATIVE}, ("start",), buffers.discounted)
LOSS_VARIANCE = Definition(variance_of_loss, estimator=partial(of_loss, buffers.variance))
LOSS_CGF = replace(CGF, formula=cgf_of_loss, estimator=partial(of_loss, buffers.cgf))
LOSS_RATE_FUNCTION = Definition(rate_function_of_loss, {"a": REAL})
DISCOUNTED_LOSS = Definition(
    discounted_loss, {"q": NOT_NEGATIVE, "start": NOT_NEGATIVE}, ("start",), partial(of_loss, buffers.discounted)
)
