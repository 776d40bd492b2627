"""The overflow time, the loss process and the additive functionals of a reflected walk.

Let the steps come at the times of a Poisson process with rate 1, each with its cost. If that process has the cumulant
function psi in unit time, then `1 + psi` is the Perron root of one step, with its moves weighted by exp(theta cost).
So the walk has the cumulant function `log(1 + psi)`, and a variance that is smaller by the square of the mean.
"""

from dataclasses import replace
from functools import partial

import sympy as sp

from ..contexts.base import Context
from ..errors import NoClosedForm
from ..estimators.buffers import walks as estimators
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.buffers import problems
from ..solvers.buffers.run_length import RUN_LENGTH, RunLength, rough_tilt
from ..solvers.buffers.solver import CgfSolver
from ..solvers.laws import tails
from ..solvers.legendre import legendre_of_numbers
from ..solvers.levy.path_properties import falls, rises
from ..symbolic.functionals import Functional
from ..symbolic.walks import WalkReflection
from . import functionals, overflow, processes, reflected

ZERO, ONE = sp.S.Zero, sp.S.One
SMALL_SQUARE = 1 / sp.pi**2
"""Of a psi whose sum with 1 would lose digits. It is irrational, so that no simple case lies on it."""


def overflow_probability(ctx: Context, V: WalkReflection, t: sp.Expr, start: sp.Expr) -> Number:
    """P(w <= t), for the first number of steps w after which V is at b."""
    if (there := overflow.at_the_top(ctx, V.embedded, start)) or _never_full(ctx, V):
        return sp.Integer(there)
    if t is sp.oo:
        return ONE
    if not t.is_number:
        raise NoClosedForm("The number of steps must be a number")
    n, law, room = int(sp.floor(t)), V.process.increment, V.b - start
    (low, high), atoms = law.support(), V.process.embedded.atoms
    if not n or (high is not sp.oo and ctx.negative(n * high - room)):
        ctx.note("No path gets to $b$ in so few steps.")
        return ZERO
    if high is not sp.oo and (n * high - room).is_zero:
        ctx.note("Only the path whose steps are all the largest gets to $b$ in time.")
        return atoms.get(high, ZERO) ** n
    if low is not -sp.oo and (n * low - room).is_nonnegative:
        ctx.note("Even the smallest steps get to $b$ in time.")
        return ONE
    if n == 1 and not law.atoms():
        return tails.probability(ctx, law, room, above=True)
    return RUN_LENGTH.solve(ctx, RunLength(V.process, V.b, start, n))


def _never_full(ctx: Context, V: WalkReflection) -> bool:
    return V.b is sp.oo or not rises(ctx, V.process.embedded)


def _less_square(ctx: Context, variance: Number, mean: Number) -> Number:
    return ctx.weighted_sum([(ONE, variance), (-ONE, mean * mean)])


def _log_of_root(ctx: Context, psi: Number) -> Number:
    """log(1 + psi). Near 0 it is written so that a tiny psi keeps its digits."""
    if isinstance(psi, sp.Basic):
        return sp.log(1 + psi)
    small = ctx.negative(ctx.minus(psi * psi, SMALL_SQUARE))
    return ctx.apply(lambda x: 2 * sp.atanh(x / (2 + x)) if small else sp.log(1 + x), psi)


def variance_of_loss(ctx: Context, V: WalkReflection) -> Number:
    """The limit of Var U(n)/n."""
    if (variance := functionals.variance_of_loss(ctx, V.embedded)) is sp.oo or variance is ZERO:
        return variance
    with ctx.selection.auxiliary():
        return _less_square(ctx, variance, reflected.loss_rate(ctx, V.embedded, None))


def cgf_of_loss(ctx: Context, V: WalkReflection, theta: sp.Expr) -> Number:
    """The limit of log E exp(theta U(n))/n. A walk that never falls loses all that it gains."""
    if not _never_full(ctx, V) and not falls(ctx, V.process.embedded):
        return ctx.apply(V.process.exponent, theta) if ctx.inside(V.process.strip(), theta) else sp.oo
    return _log_of_root(ctx, functionals.cgf_of_loss(ctx, V.embedded, theta))


def rate_function_of_loss(ctx: Context, V: WalkReflection, a: sp.Expr) -> Number:
    """The Legendre transform of the cgf of the loss. No step loses more than its own size."""
    X, high = V.process.embedded, V.process.increment.support()[1]
    if ctx.negative(a) or _never_full(ctx, V):
        return ZERO if ctx.zero(a) else sp.oo
    if not falls(ctx, X):
        return processes.rate_function(ctx, V.process, a)
    if high is not sp.oo and not ctx.negative(a - high):
        return -sp.log(X.atoms[high]) if high in X.atoms and ctx.zero(a - high) else sp.oo
    if ctx.zero(a):
        return -_log_of_root(ctx, -problems.overflow_decay(ctx, V.embedded))

    def maximise(solver: CgfSolver) -> Number:
        def slope(theta: sp.Expr) -> Number:
            found = solver.cgf_slope(theta)
            return found if found is sp.oo else found / (1 + solver.cgf(theta))

        def cgf(theta: sp.Expr) -> Number:
            return _log_of_root(ctx, solver.cgf(theta))

        loss_rate = reflected.loss_rate(ctx, V.embedded, None)
        # A large loss comes from a walk that stays near b, and is tilted to the mean a. The search begins there.
        first = sp.Max(1 / V.b, sp.Rational(rough_tilt(solver.ctx, V.process, a)))
        return legendre_of_numbers(solver.ctx, cgf, slope, a, loss_rate, first, X.strip())

    return problems.loss_rate_function(ctx, V.embedded, maximise)


def variance(ctx: Context, functional: Functional) -> Number:
    """The limit of Var Lambda(n)/n. A constant in the cost of a step plays no part, and would only cancel."""
    varying = functional.per_step.without_constant
    if (in_time := functionals.variance(ctx, varying)) is sp.oo or in_time is ZERO:
        return in_time
    with ctx.selection.auxiliary():
        mean = functionals.mean(ctx, functional.embedded)
    constant = functional.per_step.jump.expr - varying.jump.expr
    return _less_square(ctx, in_time, ctx.weighted_sum([(ONE, mean), (-ONE, constant)]))


def cgf(ctx: Context, functional: Functional, theta: sp.Expr) -> Number:
    """The limit of log E exp(theta Lambda(n))/n."""
    varying = functional.per_step.without_constant
    constant = functional.per_step.jump.expr - varying.jump.expr
    return ctx.weighted_sum([(ONE, _log_of_root(ctx, functionals.cgf(ctx, varying, theta))), (theta, constant)])


VARIANCE = replace(functionals.VARIANCE, formula=variance, estimator=estimators.variance)
CGF = replace(functionals.CGF, formula=cgf, estimator=estimators.cgf)
OF_A_BUFFER: dict[str, Definition] = {
    "overflow_probability": Definition(
        overflow_probability, overflow.PROBABILITY.rules, estimator=estimators.overflow, tilted=True
    ),
    "loss_variance": Definition(variance_of_loss, estimator=partial(functionals.of_loss, estimators.variance)),
    "loss_cgf": replace(CGF, formula=cgf_of_loss, estimator=partial(functionals.of_loss, estimators.cgf)),
    "loss_rate_function": replace(functionals.LOSS_RATE_FUNCTION, formula=rate_function_of_loss),
}
"""By the name of the method, the quantities of a reflected walk that are not those of the Poisson process."""
