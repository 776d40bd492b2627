"""Quantities of a free Markov additive process. A `state` of None starts the chain in its stationary law."""

from dataclasses import replace

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.matrices import dominant
from ..contexts.numeric import NumericContext
from ..errors import NoLundbergRoot, ParameterError, Unsupported
from ..estimators import modulated
from ..numeric.arithmetic import Number
from ..results import MOST_SHOWN
from ..routes.question import Definition
from ..solvers.levy.levy_measure import jump_tail
from ..solvers.lundberg_root import positive_root
from ..solvers.modulated.matrices import matrix_solver, rises, starting_weights, stationary_weights
from ..solvers.modulated.modes import ModeSolver
from ..symbolic.modulated import Modulated
from . import REAL, STATE, processes

ZERO, ONE = sp.S.Zero, sp.S.One


def exponent(ctx: Context, X: Modulated, s: Level) -> Number:
    if not ctx.inside(X.strip(), s):
        ctx.note("A jump has no exponential moment of that order.")
        return sp.oo
    return ZERO if s == 0 else ctx.apply(X.exponent, s)


def matrix_exponent(ctx: Context, X: Modulated, s: Level, row: sp.Expr, column: sp.Expr) -> Number:
    if row == column:
        own = processes.exponent(ctx, X.regimes[row], s)
        return ctx.weighted_sum([(ONE, own), (ONE, X.generator[row][row])])
    if (law := X.switch_laws.get((int(row), int(column)))) is None:
        return X.generator[row][column]
    return ctx.weighted_sum(
        [(X.generator[row][column], ctx.apply(law.mgf, s) if ctx.inside(law.strip(), s) else sp.oo)]
    )


def eigenvector(ctx: Context, X: Modulated, s: sp.Expr, state: sp.Expr) -> Number:
    ctx.note("Solve K(s) h = kappa(s) h, with h(0) = 1. By the theorem of Perron and Frobenius, h is positive.")
    if not ctx.inside(X.strip(), s):
        raise ParameterError(f"s must lie where the exponent is finite, between {X.strip().low} and {X.strip().high}.")
    if state == 0 or s == 0:
        return ONE
    if len(X) == 2 or not isinstance(ctx, NumericContext):
        return X.matrix.eigenvector(s, int(state))
    right = ctx.cached_for(X, ("eigenvector", s), lambda: dominant(ctx, X.matrix, ctx.number(s)).vectors())[1]
    return right[int(state)] / right[0]


def stationary(ctx: Context, X: Modulated, state: sp.Expr) -> Number:
    return stationary_weights(ctx, X)[int(state)]


def mean(ctx: Context, X: Modulated) -> Number:
    ctx.note(
        "Average the mean m of each regime, with the jumps that leave it, over the stationary law of the chain.",
        lambda: [equation("m", sp.ImmutableMatrix([[x.mean for x in X.leaving]]))] if len(X) <= MOST_SHOWN else [],
    )
    return X.mean


def variance(ctx: Context, X: Modulated) -> Number:
    ctx.note(
        "Differentiate K(s) h(s) = kappa(s) h(s) at 0, where h = 1. Once gives K(0) g = m 1 - K'(0) 1, for the mean m "
        "and g = h'(0) with pi g = 0. Twice, times pi, gives the variance kappa''(0) = pi K''(0) 1 + 2 pi K'(0) g."
    )
    return X.cumulant(2)


def rate_function(ctx: Context, X: Modulated, x: Level) -> Number:
    ctx.note("By the Gärtner-Ellis theorem X(t)/t has the Legendre transform of f = kappa as its rate function.")
    return processes.rate_function(ctx, X, x)


def lundberg_root(ctx: Context, X: Modulated) -> Number:
    if not (ctx.negative(X.mean) and rises(ctx, X)):
        raise NoLundbergRoot(
            "No Lundberg root: the process must have a negative mean, and be able to rise. "
            f"Its mean is {X.mean.evalf(6) if X.mean.is_number else X.mean}. Change the drifts."
        )
    ctx.note("The mean is negative, so the convex kappa falls from 0 before it returns to it, at the Lundberg root.")
    if not isinstance(ctx, NumericContext) and X.fluid is not None:
        return ModeSolver(ctx, X.fluid, False).root()
    return ctx.cached_for(X, "root", lambda: positive_root(ctx, X, ZERO))


def cramer_constant(ctx: Context, X: Modulated, state: int | None) -> Number:
    lundberg_root(ctx, X)
    ctx.note("The chance of crossing is a sum of decaying modes. The constant is the weight of the slowest one.")
    return matrix_solver(ctx, X).cramer_constant(starting_weights(ctx, X, state), lambda: lundberg_root(ctx, X))


def crossing_probability(
    ctx: Context, X: Modulated, x: Level, horizon: sp.Expr, q: sp.Expr, state: int | None
) -> Number:
    if len(X) == 1:
        return processes.crossing_probability(ctx, X.regimes[0], x, horizon, q)
    if x is sp.oo or ctx.negative(x) or not rises(ctx, X):
        return sp.Integer(x is not sp.oo and ctx.negative(x))
    if horizon is not sp.oo:
        raise Unsupported("Under modulation a finite horizon has only .simulate().")
    if ctx.zero(q) and not ctx.negative(X.mean):
        ctx.note("The mean is not negative, so every level is passed.")
        return ONE
    return matrix_solver(ctx, X).exit(starting_weights(ctx, X, state), x, sp.oo, q)


def exit_probability(
    ctx: Context, X: Modulated, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, state: int | None
) -> Number:
    if len(X) == 1:
        return processes.exit_probability(ctx, X.regimes[0], lower, upper, q)
    if lower is -sp.oo or upper is sp.oo or not (rises(ctx, X) and rises(ctx, X.mirror)):
        return crossing_probability(ctx, X, upper, sp.oo, q, state)
    paths = matrix_solver(ctx, X)
    if ctx.zero(lower) and isinstance(paths, ModeSolver):
        weights = {i: w for i, w in starting_weights(ctx, X, state).items() if paths.kinds[i] in (0, 1)}
        return paths.exit(weights, ZERO, upper, q) if weights else ZERO
    return paths.exit(starting_weights(ctx, X, state), -lower, upper - lower, q)


def buffer_size(ctx: Context, X: Modulated, loss_rate: sp.Expr) -> Number:
    if not ctx.positive(loss_rate - X.mean):
        return sp.oo if rises(ctx, X.mirror) or ctx.negative(loss_rate - X.mean) else ZERO
    if not (rises(ctx, X) and rises(ctx, X.mirror)):
        return ZERO
    if not any(ctx.positive(regime.variance) for regime in X.regimes):
        pi, rise = stationary_weights(ctx, X), ctx.number(-loss_rate)
        for i, x in enumerate(X.leaving):
            rise = rise + ctx.number(pi[i]) * (ctx.number(sp.Max(x.drift, 0)) + ctx.number(jump_tail(ctx, x, ZERO, 1)))
        if not ctx.positive(rise):
            ctx.note("Even with no buffer the loss rate is that low.")
            return ZERO
    return ctx.solve_decreasing(matrix_solver(ctx, X).loss, loss_rate, ONE, sp.oo)


BUFFER_SIZE = replace(processes.BUFFER_SIZE, formula=buffer_size, estimator=None)
EXPONENT = Definition(exponent, {"s": REAL}, ("s",))
MATRIX_EXPONENT = Definition(matrix_exponent, {"s": REAL, "row": STATE, "column": STATE})
EIGENVECTOR = Definition(eigenvector, {"s": REAL, "state": STATE})
STATIONARY = Definition(stationary, {"state": STATE})
MEAN = Definition(mean, estimator=modulated.mean)
VARIANCE = Definition(variance)
RATE_FUNCTION = replace(processes.RATE_FUNCTION, formula=rate_function)
SECOND_MOMENT_EXPONENT = processes.SECOND_MOMENT_EXPONENT
LUNDBERG_ROOT = Definition(lundberg_root)
CRAMER_CONSTANT = Definition(cramer_constant)
CROSSING = replace(processes.CROSSING, formula=crossing_probability, estimator=modulated.crossing)
EXIT = replace(processes.EXIT, formula=exit_probability, estimator=modulated.exit_top)
