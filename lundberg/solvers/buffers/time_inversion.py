"""The law of the overflow time w from its transform: as a function of t, P(w <= t) has the transform E exp(-p w)/p.

With a drift upwards and no Brownian term, the path without jumps is an atom of w. It is taken out before the inversion.
Jumps near a lattice make the law ripple in time, at frequencies that the series is told to reach.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, shape_of
from ...numeric.laplace.inversion import Inverter
from ...symbolic.levy import Levy
from ..levy.path_properties import bounded_variation
from ..levy.periodicity import ripples_in_time

ZERO = sp.S.Zero
DOUBLINGS = 3
"""Of the length of the series. Each node costs a whole boundary problem, so there are fewer than usual."""


def arrival_by_drift(ctx: Context, X: Levy, distance: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The time in which the drift alone rises that far, and the chance of no jump until then; else two zeros."""
    if not (bounded_variation(ctx, X) and ctx.positive(X.drift)):
        return ZERO, ZERO
    arrival = distance / X.drift
    return arrival, ZERO if X.rate is sp.oo else sp.exp(-(X.rate - X.atoms.get(ZERO, 0)) * arrival)


def inverted(
    ctx: NumericContext, X: Levy, distance: sp.Expr, t: Level, transform: Callable[[Number], Number], *, shifted: bool
) -> Number:
    """P(w <= t) from a start at that distance below b, where `transform(p)` is E exp(-p w) for an array of rates.

    If `shifted`, time starts at the arrival by drift, before which w must have no mass. That removes a kink, but needs
    the transform to its relative accuracy.
    """
    ctx.note("As a function of t this has the transform E exp(-p w)/p. Invert it on a Bromwich line.")
    arrival, atom = arrival_by_drift(ctx, X, distance)
    origin = arrival if shifted else ZERO

    def without_the_atom(p: Number) -> Number:
        values = transform(p)
        values = values[:, 0] if len(shape_of(values)) == 2 else values
        return (
            values * ctx.exp(p * ctx.number(origin)) - ctx.number(atom) * ctx.exp(p * ctx.number(origin - arrival))
        ) / p

    arrived = not ctx.negative(ctx.minus(t, arrival))
    ripples = ripples_in_time(ctx, X)
    inverter = Inverter(ctx.arithmetic, without_the_atom, 0.0, doublings=DOUBLINGS, ripples=ripples)
    return inverter(ctx.number(ctx.minus(t, origin))) + ctx.number(atom * int(arrived))
