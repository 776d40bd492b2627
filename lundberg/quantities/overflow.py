"""The overflow time w of a reflected Lévy process: the first time that V is at b (Andersen et al., section 13)."""

from collections.abc import Callable

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import NumericContext, exact_level
from ..errors import NoClosedForm, ParameterError, Unsupported
from ..estimators import buffers
from ..numeric.arithmetic import Number, shape_of
from ..numeric.laplace.inversion import Inverter
from ..routes.question import Definition
from ..solvers.buffers.overflow import buffer_solver
from ..solvers.levy.path_properties import bounded_variation, creeps_up, rises
from ..symbolic.levy import Reflection
from . import HORIZON, NOT_NEGATIVE

ZERO, ONE = sp.S.Zero, sp.S.One


def require_start(ctx: Context, V: Reflection, start: Level) -> None:
    """A symbol is taken to lie in the buffer."""
    if isinstance(ctx, NumericContext) and V.b is not sp.oo and ctx.positive(ctx.minus(start, V.b)):
        raise ParameterError(f"start must lie in [0, b], but it is above b = {V.b}. Change start.")


def at_the_top(ctx: Context, V: Reflection, start: Level) -> bool:
    """A process that creeps up needs no case for that in a closed form."""
    require_start(ctx, V, start)
    if V.b is sp.oo or (not isinstance(ctx, NumericContext) and creeps_up(ctx, V.process)):
        return start == V.b
    return ctx.zero(ctx.minus(start, V.b))


def _never(ctx: Context, V: Reflection) -> bool:
    ctx.note("Inside the buffer the answer solves the equation of the free process; below 0 it has its value at 0.")
    return V.b is sp.oo or not rises(ctx, V.process)


def mean_time(ctx: Context, V: Reflection, start: Level) -> Number:
    if at_the_top(ctx, V, start):
        return ZERO
    return sp.oo if _never(ctx, V) else buffer_solver(ctx, V.process).mean_overflow_time(start, V.b)


def transform(ctx: Context, V: Reflection, q: sp.Expr, start: Level) -> Number:
    if (there := at_the_top(ctx, V, start)) or _never(ctx, V):
        return sp.Integer(there)
    return ONE if ctx.zero(q) else buffer_solver(ctx, V.process).overflow_transform(start, V.b, q)


def probability(ctx: Context, V: Reflection, t: Level, start: sp.Expr) -> Number:
    """With a drift upwards and no Brownian term, the path without jumps is an atom, and is taken out."""
    X, b = V.process, V.b
    if (there := at_the_top(ctx, V, start)) or _never(ctx, V):
        return sp.Integer(there)
    if t is sp.oo or ctx.zero(t):
        return sp.Integer(t is sp.oo)
    straight = bounded_variation(ctx, X) and ctx.positive(X.drift)
    arrival = (b - start) / X.drift if straight else ZERO
    atom = sp.exp(-X.rate * arrival) if straight and X.rate is not sp.oo else ZERO
    arrived, delay = not ctx.negative(ctx.minus(t, arrival)), ZERO if X.jumps_up or X.phases is None else arrival
    if not (X.jumps_up or arrived) or (
        straight and not X.jumps_up and (not X.jumps or ctx.zero(ctx.minus(t, arrival)))
    ):
        return atom * int(arrived)
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("Only the transform in time is known")
    ctx.record("Laplace inversion in time")
    ctx.note("As a function of t this has the transform E exp(-p w)/p. Invert it on a Bromwich line.")
    t = t if X.phases is not None else exact_level(t)

    def invert(passage: Callable[[Number], Number]) -> Number:
        def rest(p: Number) -> Number:
            values = passage(p)
            values = values[:, 0] if len(shape_of(values)) == 2 else values
            return (
                values * ctx.exp(p * ctx.number(delay)) - ctx.number(atom) * ctx.exp(p * ctx.number(delay - arrival))
            ) / p

        return Inverter(ctx.arithmetic, rest, 0.0, doublings=3)(ctx.number(ctx.minus(t, delay)))

    return buffer_solver(ctx, X).overflow_by(start, b, t, invert) + ctx.number(atom * int(arrived))


def approximation(ctx: Context, V: Reflection, t: Level, start: sp.Expr) -> Number:
    if not ctx.negative(V.process.mean):
        raise Unsupported("The exponential limit needs a negative mean. Use overflow_probability.")
    if (mean := mean_time(ctx, V, start)) is sp.oo or mean is ZERO or t is sp.oo:
        return sp.Integer(mean is not sp.oo)
    ctx.note(
        "This is an approximation: as b grows, w over its mean tends to the exponential law (Andersen et al., "
        "Theorem 13.2). It is poor for a small buffer or a short time."
    )
    exponent = -ctx.number(t) / mean
    # SymPy would search a long closed form for what it can take out of the exponential.
    return 1 - (sp.exp(exponent, evaluate=False) if isinstance(exponent, sp.Basic) else ctx.exp(exponent))


MEAN_TIME = Definition(mean_time, {"start": NOT_NEGATIVE}, ("start",), buffers.mean_overflow_time)
TRANSFORM = Definition(transform, {"q": NOT_NEGATIVE, "start": NOT_NEGATIVE}, ("start",), buffers.overflow, tilted=True)
PROBABILITY = Definition(probability, {"t": HORIZON, "start": NOT_NEGATIVE}, ("t",), buffers.overflow, tilted=True)
APPROXIMATION = Definition(approximation, PROBABILITY.rules, ("t",))
