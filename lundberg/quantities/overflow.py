"""The overflow time w of a reflected Lévy process: the first time that V is at b (Andersen et al., section 13)."""

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import ParameterError, Unsupported
from ..estimators import buffers
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.buffers import problems
from ..solvers.buffers.time_inversion import arrival_by_drift
from ..solvers.levy.path_properties import creeps_up, rises
from ..symbolic.levy import Reflection
from . import HORIZON, NOT_NEGATIVE

ZERO, ONE = sp.S.Zero, sp.S.One


def _has_symbols(*levels: Level) -> bool:
    return any(isinstance(x, sp.Basic) and x.free_symbols for x in levels)


def require_start(ctx: Context, V: Reflection, start: Level) -> None:
    """Raises unless the start is in the buffer. With symbols it is taken to be."""
    if V.b is not sp.oo and not _has_symbols(start, V.b) and ctx.positive(ctx.minus(start, V.b)):
        raise ParameterError(f"start must lie in [0, b], but it is above b = {V.b}. Change start.")


def at_the_top(ctx: Context, V: Reflection, start: Level) -> bool:
    """Whether the start is b. If the process creeps up, a closed form holds there too and needs no such case."""
    require_start(ctx, V, start)
    if V.b is sp.oo or (_has_symbols(start, V.b) and creeps_up(ctx, V.process)):
        return start == V.b
    return ctx.zero(ctx.minus(start, V.b))


def _never_overflows(ctx: Context, V: Reflection) -> bool:
    return V.b is sp.oo or not rises(ctx, V.process)


def mean_time(ctx: Context, V: Reflection, start: Level) -> Number:
    """E w."""
    if at_the_top(ctx, V, start):
        return ZERO
    return sp.oo if _never_overflows(ctx, V) else problems.mean_overflow_time(ctx, V, start)


def transform(ctx: Context, V: Reflection, q: sp.Expr, start: Level) -> Number:
    """E[exp(-q w); w < inf]."""
    if (there := at_the_top(ctx, V, start)) or _never_overflows(ctx, V):
        return sp.Integer(there)
    return ONE if ctx.zero(q) else problems.overflow_transform(ctx, V, start, q)


def probability(ctx: Context, V: Reflection, t: Level, start: sp.Expr) -> Number:
    """P(w <= t). Arrival at b exactly at the time t counts."""
    X = V.process
    if (there := at_the_top(ctx, V, start)) or _never_overflows(ctx, V):
        return sp.Integer(there)
    if t is sp.oo or ctx.zero(t):
        return sp.Integer(t is sp.oo)
    arrival, without_a_jump = arrival_by_drift(ctx, X, V.b - start)
    if arrival != 0 and not X.jumps_down and not ctx.negative(ctx.minus(t, arrival)):
        return ONE
    if arrival != 0 and not X.jumps_up:
        # Only the drift leads up, so no path is faster than that without jumps.
        if ctx.negative(ctx.minus(t, arrival)):
            return ZERO
        if ctx.zero(ctx.minus(t, arrival)):
            return without_a_jump
    return problems.overflow_probability(ctx, V, start, t)


def approximation(ctx: Context, V: Reflection, t: Level, start: sp.Expr) -> Number:
    """1 - exp(-t/E w), which P(w <= t) approaches in a large buffer."""
    if not ctx.negative(V.process.mean):
        raise Unsupported("The exponential limit needs a negative mean. Use overflow_probability.")
    return exponential_law(ctx, t, mean_time(ctx, V, start))


def exponential_law(ctx: Context, t: Level, mean: Number) -> Number:
    """1 - exp(-t/mean)."""
    if mean is sp.oo or mean is ZERO or t is sp.oo:
        return sp.Integer(mean is not sp.oo)
    exponent = -ctx.number(t) / mean
    # SymPy would search a long closed form for what it can take out of the exponential.
    return 1 - (sp.exp(exponent, evaluate=False) if isinstance(exponent, sp.Basic) else ctx.exp(exponent))


MEAN_TIME = Definition(mean_time, {"start": NOT_NEGATIVE}, ("start",), buffers.mean_overflow_time)
TRANSFORM = Definition(transform, {"q": NOT_NEGATIVE, "start": NOT_NEGATIVE}, ("start",), buffers.overflow, tilted=True)
PROBABILITY = Definition(probability, {"t": HORIZON, "start": NOT_NEGATIVE}, ("t",), buffers.overflow, tilted=True)
APPROXIMATION = Definition(approximation, PROBABILITY.rules, ("t",))
