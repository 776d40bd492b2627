"""Quantities of a free Markov additive process. A `state` of None starts the chain in its stationary law."""

from dataclasses import replace

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import NoLundbergRoot, ParameterError
from ..estimators import modulated
from ..numeric.arithmetic import Number, add_up
from ..routes.question import Definition
from ..solvers.modulated import problems
from ..solvers.modulated.chain import STATIONARY as STATIONARY_LAW
from ..solvers.modulated.chain import (
    bounded_variation,
    first_guess,
    mean_jump_tail,
    resting_states,
    rises,
    starting_weights,
    stationary_weights,
)
from ..solvers.modulated.eigenvalue import DOMINANT_EIGENVALUE, EigenProblem
from ..solvers.ties import at_most
from ..symbolic.modulated import Modulated
from . import REAL, STATE, processes
from .modulated_horizons import crossing_within

ZERO, ONE = sp.S.Zero, sp.S.One


def exponent(ctx: Context, X: Modulated, s: Level) -> Number:
    """kappa(s), the dominant eigenvalue of the matrix exponent K(s)."""
    if not ctx.inside(X.strip(), s):
        ctx.note("A jump has no exponential moment of that order.")
        return sp.oo
    return ZERO if s == 0 else DOMINANT_EIGENVALUE.solve(ctx, EigenProblem(X, s))


def matrix_exponent(ctx: Context, X: Modulated, s: Level, row: sp.Expr, column: sp.Expr) -> Number:
    """One entry of K(s)."""
    if row == column:
        own = processes.exponent(ctx, X.regimes[row], s)
        return ctx.weighted_sum([(ONE, own), (ONE, X.generator[row][row])])
    if (law := X.switch_laws.get((int(row), int(column)))) is None:
        return X.generator[row][column]
    return ctx.weighted_sum(
        [(X.generator[row][column], ctx.apply(law.mgf, s) if ctx.inside(law.strip(), s) else sp.oo)]
    )


def eigenvector(ctx: Context, X: Modulated, s: sp.Expr, state: sp.Expr) -> Number:
    """One entry of the right eigenvector of K(s) for kappa(s), whose first entry is 1."""
    if not ctx.inside(X.strip(), s):
        raise ParameterError(f"s must lie where the exponent is finite, between {X.strip().low} and {X.strip().high}.")
    if state == 0 or s == 0:
        return ONE
    return DOMINANT_EIGENVALUE.solve(ctx, EigenProblem(X, s, int(state)))


def stationary(ctx: Context, X: Modulated, state: sp.Expr) -> Number:
    """The stationary probability of one state of the chain."""
    return STATIONARY_LAW.solve(ctx, X)[int(state)]


def mean(ctx: Context, X: Modulated) -> Number:
    """kappa'(0), the limit of X(t)/t."""
    return X.mean


def variance(ctx: Context, X: Modulated) -> Number:
    """kappa''(0), the limit of Var X(t)/t."""
    return X.cumulant(2)


def rate_function(ctx: Context, X: Modulated, x: Level) -> Number:
    """sup (s x - kappa(s))."""
    return processes.rate_function(ctx, X, x)


def lundberg_root(ctx: Context, X: Modulated) -> Number:
    """The gamma > 0 with kappa(gamma) = 0."""
    if not (ctx.negative(X.mean) and rises(ctx, X)):
        raise NoLundbergRoot(
            "No Lundberg root: the process must have a negative mean, and be able to rise. "
            f"Its mean is {X.mean.evalf(6) if X.mean.is_number else X.mean}. Change the drifts."
        )
    return problems.lundberg_root(ctx, X)


def cramer_constant(ctx: Context, X: Modulated, state: int | None) -> Number:
    """The limit of exp(gamma x) times the chance of passing x."""
    with ctx.selection.auxiliary():
        lundberg_root(ctx, X)  # raises if there is none
    return problems.cramer_constant(ctx, X, starting_weights(ctx, X, state), lambda: problems.bracketed_root(ctx, X))


def crossing_probability(
    ctx: Context, X: Modulated, x: Level, horizon: sp.Expr, q: sp.Expr, state: int | None
) -> Number:
    """E[exp(-q tau); tau <= horizon], for the first passage tau above x."""
    if len(X) == 1:
        return processes.crossing_probability(ctx, X.regimes[0], x, horizon, q)
    if x is sp.oo or ctx.negative(x) or not rises(ctx, X):
        return sp.Integer(x is not sp.oo and ctx.negative(x))
    if horizon is not sp.oo:
        return crossing_within(ctx, X, x, horizon, q, state) if can_pass(ctx, X, x, state) else ZERO
    return _passage(ctx, X, x, q, state, strict=True)


def can_pass(ctx: Context, X: Modulated, x: Level, state: int | None, *, strict: bool = True) -> bool:
    """Whether the level is below the least upper bound of X from that state; or unless `strict`, at most that."""
    if (ceiling := X.ceiling(state)) is sp.oo:
        return True
    return ctx.negative(ctx.minus(x, ceiling)) if strict else not ctx.positive(ctx.minus(x, ceiling))


def _passage(ctx: Context, X: Modulated, x: Level, q: sp.Expr, state: int | None, *, strict: bool) -> Number:
    """E exp(-q tau), for the first time tau that X is above x; or unless `strict`, at least x."""
    if ctx.zero(q) and not ctx.negative(X.mean) and not X.confined:
        ctx.note("The mean is not negative, so every level is passed.")
        return ONE
    weights = {i: w for i, w in starting_weights(ctx, X, state).items() if can_pass(ctx, X, x, i, strict=strict)}
    if not weights:
        ctx.note("The process rises only at switches, and no sequence of them leads that high.")
        return ZERO
    if ctx.zero(q) and X.confined:
        ctx.note("The process is a function of the state, so it gets to every level that some state has.")
        return ctx.weighted_sum([(ONE, w) for w in weights.values()])
    return problems.crossing(ctx, X, weights, x, q, strict=strict)


def exit_probability(
    ctx: Context, X: Modulated, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, state: int | None
) -> Number:
    """E[exp(-q T); X(T) >= upper], for the first exit T from [lower, upper)."""
    if len(X) == 1:
        return processes.exit_probability(ctx, X.regimes[0], lower, upper, q)
    if upper is sp.oo or not rises(ctx, X) or not can_pass(ctx, X, upper, state, strict=False):
        return ZERO
    if lower is -sp.oo or not (rises(ctx, X.mirror) and can_pass(ctx, X.mirror, -lower, state)):
        return _passage(ctx, X, upper, q, state, strict=False)
    weights = starting_weights(ctx, X, state)
    if X.confined and state is None:  # From some states it may never leave.
        return ctx.weighted_sum([(w, exit_probability(ctx, X, lower, upper, q, i)) for i, w in weights.items()])
    if ctx.zero(lower):
        # From the bottom, a state that can fall leaves there at once.
        leaving = resting_states(ctx, X, backwards=True)
        weights = {i: w for i, w in weights.items() if i in leaving}
    return problems.exit_top(ctx, X, weights, -lower, upper - lower, q, strict=False) if weights else ZERO


def buffer_size(ctx: Context, X: Modulated, loss_rate: sp.Expr) -> Number:
    """The least b with that loss rate, which falls from the mean rise of X to the positive part of its mean."""
    if not ctx.positive(loss_rate - X.mean):
        return sp.oo if rises(ctx, X.mirror) or ctx.negative(loss_rate - X.mean) else ZERO
    if not (rises(ctx, X) and rises(ctx, X.mirror)):
        return ZERO

    def mean_rise(ctx: Context) -> Number:
        pi = stationary_weights(ctx, X).values()
        creeping = (ctx.number(p) * ctx.number(sp.Max(x.drift, 0)) for p, x in zip(pi, X.regimes, strict=True))
        return add_up(creeping) + mean_jump_tail(ctx, X, ZERO, 1)

    if bounded_variation(ctx, X) and at_most(ctx, mean_rise, lambda _: loss_rate):
        ctx.note("Even with no buffer the loss rate is that low.")
        return ZERO
    return ctx.solve_decreasing(
        lambda b: problems.loss_rate(ctx, X, b), loss_rate, first_guess(X, -X.mean / loss_rate), sp.oo
    )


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
