"""The overflow time, the loss process and the additive functionals of a reflected Markov additive process.

These are the quantities of Andersen et al., sections 13 and 14, for the processes of their section 16. A `state` is
that in which the chain starts, and None stands for its stationary law.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..errors import Unsupported
from ..estimators import buffers
from ..methods import Table
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition, Formula
from ..routes.simulate import Simulation
from ..solvers.legendre import legendre_of_numbers
from ..solvers.levy.path_properties import bounded_variation
from ..solvers.modulated.chain import rises, starting_weights
from ..solvers.modulated_buffers.problems import CGF, LINEAR, RATE_FUNCTION
from ..solvers.modulated_buffers.shooting import InBalls
from ..solvers.modulated_buffers.solver import ModulatedBuffer
from ..solvers.ties import at_most
from ..symbolic.levy import Reflection
from ..symbolic.modulated import Modulated, ModulatedReflection
from ..symbolic.modulated_functionals import ModulatedFunctional
from . import functionals, modulated, overflow
from .durations import modulated_exit_time
from .modulated_horizons import overflow_within

ZERO, ONE = sp.S.Zero, sp.S.One


def _loss(ctx: Context, V: ModulatedReflection) -> ModulatedFunctional:
    return ctx.cached_for(V, "loss", lambda: ModulatedFunctional.loss(V))


def _solve(
    ctx: Context, table: Table[ModulatedBuffer], V: ModulatedReflection, put_to: Callable[..., Number]
) -> Number:
    """The answer to a problem of the loss or of the overflow time."""
    return table.solve(ctx, ModulatedBuffer(_loss(ctx, V), put_to))


def _never_overflows(ctx: Context, V: ModulatedReflection) -> bool:
    return V.b is sp.oo or not rises(ctx, V.process)


def _out_of_reach(ctx: Context, V: ModulatedReflection) -> bool:
    """Whether no path gets from 0 to b. An overflow is then a rise of the free process from its start to b."""
    return V.b is not sp.oo and not modulated.can_pass(ctx, V.process, V.b, None, strict=False)


def _stops_losing(ctx: Context, V: ModulatedReflection) -> bool:
    """Whether the total loss is bounded."""
    return _never_overflows(ctx, V) or not modulated.can_pass(ctx, V.process, V.b, None)


def _at_the_top(ctx: Context, V: ModulatedReflection, start: sp.Expr) -> bool:
    overflow.require_start(ctx, V, start)
    return V.b is not sp.oo and ctx.zero(V.b - start)


def _mean_time_out_of_reach(ctx: Context, X: Modulated, rise: sp.Expr, state: int | None) -> Number:
    """The mean time that a process with a ceiling takes to rise that far. It is infinite unless the rise is certain."""
    if not at_most(ctx, lambda _: ONE, lambda ctx: modulated.exit_probability(ctx, X, -sp.oo, rise, ZERO, state)):
        ctx.note("The buffer is larger than any rise of the process, so it may never overflow.")
        return sp.oo
    return modulated_exit_time(ctx, X, -2 * X.ceiling(), rise, state)


def mean_time(ctx: Context, V: ModulatedReflection, start: Level, state: int | None) -> Number:
    """E w, for the first time w that V is at b."""
    if (there := _at_the_top(ctx, V, level := exact_level(start))) or _never_overflows(ctx, V):
        return ZERO if there else sp.oo
    if _out_of_reach(ctx, V):
        return _mean_time_out_of_reach(ctx, V.process, V.b - level, state)
    weights = starting_weights(ctx, V.process, state)
    return _solve(ctx, LINEAR, V, lambda solver: solver.mean_overflow_time(weights, level))


def transform(ctx: Context, V: ModulatedReflection, q: sp.Expr, start: Level, state: int | None) -> Number:
    """E[exp(-q w); w < inf]."""
    if (there := _at_the_top(ctx, V, level := exact_level(start))) or _never_overflows(ctx, V):
        return sp.Integer(there)
    if _out_of_reach(ctx, V):
        return modulated.exit_probability(ctx, V.process, -sp.oo, V.b - level, q, state)
    weights = starting_weights(ctx, V.process, state)
    return ONE if ctx.zero(q) else _solve(ctx, LINEAR, V, lambda solver: solver.overflow_transform(weights, level, q))


def probability(ctx: Context, V: ModulatedReflection, t: Level, start: sp.Expr, state: int | None) -> Number:
    """P(w <= t). Arrival at b exactly at the time t counts."""
    if (there := _at_the_top(ctx, V, start)) or _never_overflows(ctx, V):
        return sp.Integer(there)
    if t is sp.oo or ctx.zero(t):
        return transform(ctx, V, ZERO, start, state) if t is sp.oo else ZERO
    return overflow_within(ctx, V.process, V.b, start, exact_level(t), state)


def approximation(ctx: Context, V: ModulatedReflection, t: Level, start: sp.Expr, state: int | None) -> Number:
    """1 - exp(-t/E w), which P(w <= t) approaches in a large buffer."""
    if not ctx.negative(V.process.mean):
        raise Unsupported("The exponential limit needs a negative mean. Use overflow_probability.")
    ctx.note(
        "In a large buffer overflow takes very many returns to 0, each with a small chance. So its time $w$ is nearly "
        r"exponential (Andersen et al., Theorem 13.2), and $P(w \le t)$ is about $1 - e^{-t/E w}$."
    )
    return overflow.exponential_law(ctx, t, mean_time(ctx, V, start, state))


def _lacks_moment(ctx: Context, functional: ModulatedFunctional, k: int) -> list[sp.Expr]:
    """The prices of the pushes whose kth moment is infinite, where nothing else costs."""
    jumps = functional.reflection.process.pooled
    sides = ((functional.upper, jumps), (functional.lower, jumps.mirror)) if functional.only_pushes else ()
    return [price for price, side in sides if price != 0 and not ctx.positive(side.tail_index - k)]


def _is_free(ctx: Context, functional: ModulatedFunctional) -> bool:
    """Whether the only costs are at barriers that the process never pushes against."""
    X = functional.reflection.process
    sides = ((functional.upper, X), (functional.lower, X.mirror))
    return functional.only_pushes and not any(price != 0 and rises(ctx, side) for price, side in sides)


def _require_motion(ctx: Context, functional: ModulatedFunctional) -> None:
    X = functional.reflection.process
    if not (rises(ctx, X) or rises(ctx, X.mirror)):
        raise Unsupported("The process never moves, so its costs depend on where it starts. Add a drift or jumps.")


def cumulant(ctx: Context, functional: ModulatedFunctional, *, k: int) -> Number:
    """The limit of the mean of Lambda(t) over t, or for k = 2 of its variance."""
    if _is_free(ctx, functional):
        return ZERO
    if prices := _lacks_moment(ctx, functional, k):
        ctx.note("The jumps that are pushed back lack that moment.")
        return sp.Add(*(price**k * sp.oo for price in prices))
    _require_motion(ctx, functional)
    return LINEAR.solve(ctx, ModulatedBuffer(functional, lambda solver: solver.cumulant(k)))


def cgf(ctx: Context, functional: ModulatedFunctional, theta: sp.Expr) -> Number:
    """The limit of log E exp(theta Lambda(t))/t."""
    if ctx.zero(theta) or _is_free(ctx, functional):
        return ZERO
    X = functional.reflection.process
    for side, tilt in ((X, theta * functional.upper), (X.mirror, theta * functional.lower)):
        if (
            all(cost.expr == 0 for cost in functional.jump)
            and ctx.positive(tilt)
            and not ctx.inside(side.strip(), tilt)
        ):
            ctx.note("A jump that is pushed back has no exponential moment of that order.")
            return sp.oo
    _require_motion(ctx, functional)
    return CGF.solve(ctx, ModulatedBuffer(functional, lambda solver: solver.cgf(theta), theta))


def discounted(ctx: Context, functional: ModulatedFunctional, q: sp.Expr, start: Level, state: int | None) -> Number:
    """The mean of the integral of exp(-q t) dLambda(t)."""
    overflow.require_start(ctx, functional.reflection, level := exact_level(start))
    if _is_free(ctx, functional):
        return ZERO
    if prices := _lacks_moment(ctx, functional, 1):
        return sp.Add(*(price * sp.oo for price in prices))
    _require_motion(ctx, functional)
    weights = starting_weights(ctx, functional.reflection.process, state)
    return LINEAR.solve(ctx, ModulatedBuffer(functional, lambda solver: solver.discounted(weights, level, q)))


def variance_of_loss(ctx: Context, V: ModulatedReflection) -> Number:
    """The limit of Var U(t)/t. A process that never falls loses all that it gains."""
    if _stops_losing(ctx, V):
        return ZERO
    return cumulant(ctx, _loss(ctx, V), k=2) if rises(ctx, V.process.mirror) else V.process.cumulant(2)


def cgf_of_loss(ctx: Context, V: ModulatedReflection, theta: sp.Expr) -> Number:
    """The limit of log E exp(theta U(t))/t."""
    if _stops_losing(ctx, V):
        return ZERO
    return cgf(ctx, _loss(ctx, V), theta) if rises(ctx, V.process.mirror) else modulated.exponent(ctx, V.process, theta)


def discounted_loss(ctx: Context, V: ModulatedReflection, q: sp.Expr, start: Level, state: int | None) -> Number:
    """The mean of the integral of exp(-q t) dU(t)."""
    overflow.require_start(ctx, V, start)
    if ctx.zero(q) and not _never_overflows(ctx, V) and _stops_losing(ctx, V):
        raise Unsupported("The process loses only near its start, which has no method without a discount. Give q > 0.")
    if (never := _never_overflows(ctx, V)) or ctx.zero(q):
        return ZERO if never else sp.oo
    return discounted(ctx, _loss(ctx, V), q, start, state)


def rate_function_of_loss(ctx: Context, V: ModulatedReflection, a: sp.Expr) -> Number:
    """The Legendre transform of the cgf of the loss."""
    X = V.process
    if ctx.negative(a) or _stops_losing(ctx, V):
        return ZERO if ctx.zero(a) else sp.oo
    only_drifts_up = not X.pooled.jumps_up and all(bounded_variation(ctx, regime) for regime in X.regimes)
    if not rises(ctx, X.mirror) or (only_drifts_up and not any(ctx.negative(a - regime.drift) for regime in X.regimes)):
        ctx.note("To lose that much the process must stay at $b$, where its loss is all that it gains.")
        return modulated.rate_function(ctx, X, a)
    if ctx.zero(a):
        ctx.note(r"The rate function at 0 is the rate at which the chance of no loss decays: $-\chi(-\infty)$.")
        return _solve(ctx, RATE_FUNCTION, V, lambda solver: solver.overflow_decay())
    ctx.note(
        r"By the Gärtner-Ellis theorem the rate function is $\sup_\theta (\theta a - \chi(\theta))$, for the cumulant "
        r"generating function $\chi$ of the loss. The supremum is where $\chi'(\theta) = a$."
    )

    def maximise(solver: InBalls) -> Number:
        mean = sp.oo if _lacks_moment(ctx, solver.functional, 1) else solver.cumulant(1)
        return legendre_of_numbers(solver.ctx, solver.cgf, solver.cgf_slope, a, mean, 1 / V.b, X.strip())

    return _solve(ctx, RATE_FUNCTION, V, maximise)


def _or_levy(
    formula: Formula,
    levy: Formula,
    ctx: Context,
    model: ModulatedReflection | ModulatedFunctional,
    /,
    **arguments: object,
) -> Number:
    """The answer by `formula`, or with one state by the formula of the Lévy process."""
    V = model if isinstance(model, ModulatedReflection) else model.reflection
    if len(V.process) > 1:
        return formula(ctx, model, **arguments)
    arguments.pop("state", None)
    if isinstance(model, ModulatedFunctional):
        return levy(ctx, model.by_state[0], **arguments)
    return levy(ctx, ctx.cached_for(V, "alone", lambda: Reflection(V.process.regimes[0], V.b)), **arguments)


def _simulated_loss(
    estimator: Callable[..., Estimate], simulation: Simulation, V: ModulatedReflection, /, **arguments: object
) -> Estimate:
    """The estimate for the loss, from an estimator for any functional."""
    if V.b is sp.oo:
        return simulation.certain(0, "there is no upper barrier")
    return estimator(simulation, ModulatedFunctional.loss(V), **arguments)


def _like(levy: Definition, formula: Formula, of_a_functional: Callable[..., Estimate] | None = None) -> Definition:
    """The definition with the arguments and the estimator of that for a Lévy process. Levels come one at a time."""
    estimator = partial(_simulated_loss, of_a_functional) if of_a_functional else levy.estimator
    return replace(
        levy, formula=partial(_or_levy, formula, levy.formula), levels=(), alternatives={}, estimator=estimator
    )


OF_A_REFLECTION = {
    "mean_overflow_time": _like(overflow.MEAN_TIME, mean_time),
    "overflow_transform": _like(overflow.TRANSFORM, transform),
    "overflow_probability": _like(overflow.PROBABILITY, probability),
    "overflow_approximation": _like(overflow.APPROXIMATION, approximation),
    "loss_variance": _like(functionals.LOSS_VARIANCE, variance_of_loss, buffers.variance),
    "loss_cgf": _like(functionals.LOSS_CGF, cgf_of_loss, buffers.cgf),
    "loss_rate_function": _like(functionals.LOSS_RATE_FUNCTION, rate_function_of_loss),
    "discounted_loss": _like(functionals.DISCOUNTED_LOSS, discounted_loss, buffers.discounted),
}
MEAN = _like(functionals.MEAN, partial(cumulant, k=1))
VARIANCE = _like(functionals.VARIANCE, partial(cumulant, k=2))
FUNCTIONAL_CGF = _like(functionals.CGF, cgf)
DISCOUNTED = _like(functionals.DISCOUNTED, discounted)
