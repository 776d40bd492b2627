"""The tail, distribution function and density of any law, by its own formula or from its parts."""

from __future__ import annotations

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import Unsupported
from ..numeric.arithmetic import Number
from ..numeric.exponentials import ExponentialPolynomial
from ..symbolic.laws.base import Law, Mixture, Negative
from ..symbolic.phases import Phases
from .root_systems import phase_type_tail

_Y = sp.Dummy(positive=True)


def probability(ctx: Context, law: Law, x: Level, *, above: bool) -> Number:
    """P(Y > x), or P(Y <= x)."""
    low, high = law.support()
    if x is -sp.oo or (low is not -sp.oo and not ctx.positive(x - low)):
        return sp.Integer(above)
    if x is sp.oo or (high is not sp.oo and not ctx.positive(high - x)):
        return sp.Integer(not above)
    if isinstance(law, Negative):
        return probability(ctx, law.law, -x, above=not above)
    if isinstance(law, Mixture):
        return sum(ctx.number(p) * ctx.number(probability(ctx, part, x, above=above)) for p, part in law.parts)
    if law.sf(_Y) is not None:
        return ctx.apply(law.sf if above else law.cdf, x)
    tail, upper = _side(ctx, law, x)
    beyond = ctx.settle(tail(ctx.number(x if upper else -x)))
    return beyond if above is upper else 1 - beyond


def density(ctx: Context, law: Law, x: Level) -> Number:
    low, high = law.support()
    if x is sp.oo or x is -sp.oo or (low is not -sp.oo and ctx.negative(x - low)):
        return sp.S.Zero
    if high is not sp.oo and ctx.negative(high - x):
        return sp.S.Zero
    if isinstance(law, Negative):
        return density(ctx, law.law, -x)
    if isinstance(law, Mixture):
        return sum(ctx.number(p) * ctx.number(density(ctx, part, x)) for p, part in law.parts)
    if law.pdf(_Y) is not None:
        return sp.limit(law.pdf(low + _Y), _Y, 0) if low is not -sp.oo and ctx.zero(x - low) else ctx.apply(law.pdf, x)
    tail, upper = _side(ctx, law, x)
    if ctx.zero(x) and (phases := law.phases()):
        side = phases.up if upper else phases.down
        return sp.Add(*(w * rate for w, rate in zip(side.weights, side.exits, strict=True)))
    return -ctx.settle(tail.derivative()(ctx.number(x if upper else -x)))


def _side(ctx: Context, law: Law, x: Level) -> tuple[ExponentialPolynomial, bool]:
    """The tail on the side of 0 where x lies, and whether that is the upper one."""
    phases = ctx.cached(("phases", id(law)), lambda: (law.phases(), law))[0]
    if phases is None:
        raise Unsupported(f"{law} has no distribution function here. Its moments and mgf are available.")
    upper = bool(phases.up) and not (phases.down and ctx.negative(x))
    return tail_function(ctx, phases.up if upper else phases.down), upper


def tail_function(ctx: Context, phases: Phases) -> ExponentialPolynomial:
    ctx.method("residues")
    ctx.note("The tail is the sum of the residues of its rational transform.")
    return ctx.cached(("tail", phases), lambda: phase_type_tail(ctx, phases))
