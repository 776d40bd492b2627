"""The loss process U, and the additive functionals of which it is one (Andersen et al., section 14)."""

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import NumericContext
from ..errors import NoClosedForm
from ..estimators import buffers
from ..numeric.arithmetic import Number
from ..routes.question import Definition, Formula
from ..solvers.buffers.functionals import functional_solver
from ..solvers.buffers.loss_cgf import LossDeterminant
from ..solvers.buffers.overflow import buffer_solver, loss_variance
from ..solvers.legendre import legendre_of_numbers
from ..solvers.levy.path_properties import bounded_variation, falls, rises
from ..symbolic.functionals import JUMP, LEVEL, Functional, exponential_integral
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.levy import Reflection
from . import ABOVE_ZERO, NOT_NEGATIVE, REAL, processes, reflected
from .overflow import require_start

ZERO, ONE = sp.S.Zero, sp.S.One


def _no_loss(ctx: Context, V: Reflection) -> bool:
    return V.b is sp.oo or not rises(ctx, V.process)


def variance_of_loss(ctx: Context, V: Reflection) -> Number:
    X = V.process
    if _no_loss(ctx, V) or not ctx.positive(X.tail_index - 2):
        return ZERO if _no_loss(ctx, V) else sp.oo
    return loss_variance(ctx, X, V.b) if falls(ctx, X) else X.cumulant(2)


def _loss_solver(ctx: Context, V: Reflection) -> Any:
    if V.process.phases is not None:
        return LossDeterminant(ctx, V.process, V.b)
    return functional_solver(ctx, ctx.cached_for(V, "loss", lambda: Functional.loss(V)))


def cgf_of_loss(ctx: Context, V: Reflection, theta: sp.Expr) -> Number:
    X = V.process
    if _no_loss(ctx, V) or ctx.zero(theta):
        return ZERO
    if not falls(ctx, X) or (ctx.positive(theta) and not ctx.inside(X.strip(), theta)):
        return processes.exponent(ctx, X, theta)
    return _loss_solver(ctx, V).cgf(theta)


def rate_function_of_loss(ctx: Context, V: Reflection, a: sp.Expr) -> Number:
    X = V.process
    if ctx.negative(a) or _no_loss(ctx, V):
        return ZERO if ctx.zero(a) else sp.oo
    if not falls(ctx, X):
        return processes.rate_function(ctx, X, a)
    if not X.jumps_up and bounded_variation(ctx, X) and not ctx.negative(a - X.drift):
        ctx.note("The loss is fastest while the process stays at b and does not jump.")
        return X.rate - X.atoms.get(ZERO, 0) if ctx.zero(a - X.drift) else sp.oo
    solver = _loss_solver(ctx, V)
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The cumulant generating function of the loss is known only in numbers")
    if ctx.zero(a):
        ctx.note("At 0 this is the rate at which the chance of no overflow decays.")
        return -solver.cgf(-sp.oo) if X.phases is not None else buffer_solver(ctx, X).overflow_decay(V.b)  # type: ignore[union-attr]
    ctx.note("The rate function is the Legendre transform of psi, the cgf of the loss. It vanishes at the loss rate.")
    mean = reflected.loss_rate(ctx, V, None)
    return legendre_of_numbers(ctx, solver.cgf, solver.cgf_slope, a, mean, 1 / V.b, X.strip())


def discounted_loss(ctx: Context, V: Reflection, q: sp.Expr, start: Level) -> Number:
    require_start(ctx, V, start)
    if _no_loss(ctx, V) or not ctx.positive(V.process.tail_index - 1) or ctx.zero(q):
        return ZERO if _no_loss(ctx, V) else sp.oo
    ctx.note(
        "As a function k of the start, the answer solves G k = q k for the generator G, with k' = 0 below 0 and k' = 1 "
        "above b (Andersen et al., Theorem 14.5, corrected). So k' solves the discounted exit problem."
    )
    return buffer_solver(ctx, V.process).discounted_loss(start, V.b, q)


def _alone(ctx: Context, functional: Functional) -> tuple[Reflection, sp.Expr] | None:
    """If only the pushes at one barrier cost: the process for which that is the upper one, and the price."""
    V, prices = functional.reflection, (functional.lower, functional.upper)
    if functional.running.expr != 0 or functional.jump.expr != 0 or 0 not in prices:
        return None
    return (
        (V, prices[1])
        if prices[0] == 0
        else (ctx.cached_for(V, "mirror", lambda: Reflection(V.process.mirror, V.b)), prices[0])
    )


def _scaled(ctx: Context, factor: sp.Expr, value: Number) -> Number:
    return factor * value if isinstance(value, sp.Basic) else ctx.number(factor) * value


def _stationary_mean(ctx: Context, V: Reflection, f: sp.Expr) -> sp.Expr:
    """In closed form: f(0), and the integral of f' against the stationary tail."""
    if (polynomial := f.as_poly(LEVEL)) is not None:
        return ctx.weighted_sum([(c, reflected.moment(ctx, V, k)) for (k,), c in polynomial.terms()])
    x = sp.Dummy("x", positive=True)
    if V.process.phases is not None and not f.has(sp.Piecewise) and rises(ctx, V.process) and falls(ctx, V.process):
        tail = buffer_solver(ctx, V.process).exit_top(V.b - x, V.b, ZERO)
        found = (
            None if tail.has(sp.RootSum, sp.re) else exponential_integral(f.diff(LEVEL).subs(LEVEL, x) * tail, x, V.b)
        )
        if found is not None:
            return f.subs(LEVEL, 0) + found
    raise NoClosedForm("The mean of this cost has no short form")


def mean(ctx: Context, functional: Functional) -> Number:
    """A polynomial cost needs only moments, whatever the process."""
    V, running, jump = functional.reflection, functional.running.expr, functional.jump.expr
    streams, polynomial = [part for part in V.process.jumps if isinstance(part, CompoundPoisson)], jump.as_poly(JUMP)
    if polynomial is None or (V.process.infinite_parts and jump != 0):
        return functional_solver(ctx, functional).cumulant(1)
    costs = [
        c * part.rate * (part.jumps.moment(k) if k else 1) for (k,), c in polynomial.terms() if c for part in streams
    ]
    if (f := sp.expand(running + sp.Add(*costs))).has(sp.oo, -sp.oo, sp.nan):
        return functional_solver(ctx, functional).cumulant(1)
    if isinstance(ctx, NumericContext) and not f.is_polynomial(LEVEL):
        return functional_solver(ctx, functional).cumulant(1)
    ctx.note("Average the costs over the stationary law, and price the rates of the two pushes.")
    pushes = [
        (price, rate(ctx, V, None))
        for price, rate in ((functional.lower, reflected.underflow_rate), (functional.upper, reflected.loss_rate))
        if price != 0
    ]
    if infinite := [price for price, rate in pushes if rate is sp.oo]:
        return sp.Add(*(price * sp.oo for price in infinite))
    return ctx.weighted_sum([(ONE, _stationary_mean(ctx, V, f)), *pushes])


def variance(ctx: Context, functional: Functional) -> Number:
    if (alone := _alone(ctx, functional)) is not None:
        return _scaled(ctx, alone[1] ** 2, variance_of_loss(ctx, alone[0])) if alone[1] != 0 else ZERO
    return functional_solver(ctx, functional).cumulant(2)


def cgf(ctx: Context, functional: Functional, theta: sp.Expr) -> Number:
    if (alone := _alone(ctx, functional)) is not None:
        return cgf_of_loss(ctx, alone[0], theta * alone[1])
    return ZERO if ctx.zero(theta) else functional_solver(ctx, functional).cgf(theta)


def discounted(ctx: Context, functional: Functional, q: sp.Expr, start: Level) -> Number:
    V = functional.reflection
    require_start(ctx, V, start)
    if (alone := _alone(ctx, functional)) is not None:
        level = start if alone[0] is V else -ctx.minus(start, V.b)
        return _scaled(ctx, alone[1], discounted_loss(ctx, alone[0], q, level)) if alone[1] != 0 else ZERO
    return functional_solver(ctx, functional).discounted(q, start)


def _of_loss(estimator: Formula, simulation: Any, V: Reflection, /, **arguments: Any) -> Any:
    if V.b is sp.oo:
        return simulation.certain(0, "there is no upper barrier")
    return estimator(simulation, Functional.loss(V), **arguments)


MEAN = Definition(mean, estimator=buffers.mean)
VARIANCE = Definition(variance, estimator=buffers.variance)
CGF = Definition(cgf, {"theta": REAL}, estimator=buffers.cgf)
DISCOUNTED = Definition(discounted, {"q": ABOVE_ZERO, "start": NOT_NEGATIVE}, ("start",), buffers.discounted)
LOSS_VARIANCE = Definition(variance_of_loss, estimator=partial(_of_loss, buffers.variance))
LOSS_CGF = replace(CGF, formula=cgf_of_loss, estimator=partial(_of_loss, buffers.cgf))
LOSS_RATE_FUNCTION = Definition(rate_function_of_loss, {"a": REAL})
DISCOUNTED_LOSS = Definition(
    discounted_loss, {"q": NOT_NEGATIVE, "start": NOT_NEGATIVE}, ("start",), partial(_of_loss, buffers.discounted)
)
