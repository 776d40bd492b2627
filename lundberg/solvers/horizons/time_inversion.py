"""Inversion in time, the step that several methods share.

As a function of the horizon T, `E[exp(-q tau); tau <= T]` has the transform `E exp(-(q + p) tau)/p`. Where tau has
atoms that function jumps, so the paths that make them are taken out of the transform and summed directly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, shape_of
from ...numeric.laplace.inversion import Inverter, Ripples
from ..levy.path_properties import bounded_variation
from ..levy.periodicity import ripples_in_time
from .problems import LevyPassage

DOUBLINGS, DOUBLINGS_WITH_RIPPLES = 3, 5
"""Each node takes a root system or a linear system, so the series is kept short, unless it must resolve a lattice."""
NOTE = (
    r"A Laplace transform in the horizon, at $p$, replaces the horizon by an exponential time: it is $1/p$ times the "
    r"answer with no horizon and the discount $q + p$. That is inverted by a Fourier series on a Bromwich line."
)

Transform = Callable[[Number], Number]
"""From a vector of complex rates r to E exp(-r tau), with a second axis for an array of levels."""


class Series(NamedTuple):
    """The settings of the Fourier series, where they are not the usual ones."""

    shift: float
    """The function grows at most like exp(shift t)."""
    doublings: int


def inverted(
    ctx: NumericContext, transform: Transform, horizon: sp.Expr, ripples: Ripples | None, series: Series | None = None
) -> Number:
    """The distribution function at the horizon, of the measure with that transform."""
    ctx.note(NOTE)
    shift, doublings = series or (0.0, DOUBLINGS if ripples is None else DOUBLINGS_WITH_RIPPLES)
    inverter = Inverter(ctx.arithmetic, lambda p: (transform(p).T / p).T, shift, doublings=doublings, ripples=ripples)
    return inverter(ctx.number(horizon))


def passage_in_time(
    ctx: NumericContext, problem: LevyPassage, transform: Transform, series: Series | None = None
) -> Number:
    """The answer to the problem, from its transform. The path without jumps, an atom of tau, is treated apart."""
    X, x, horizon, q, _ = problem
    level, discount = ctx.number(x), ctx.number(q)
    straight = X.rate is not sp.oo and bounded_variation(ctx, X) and ctx.positive(X.drift)

    def without_jumps(rates: Number) -> Number:
        return ctx.exp(-(rates + ctx.number(X.rate - X.atoms.get(sp.S.Zero, 0))) * level / ctx.number(X.drift))

    def with_jumps(p: Number) -> Number:
        values = transform(p + discount)
        columns = values[:, None] if len(values.shape) == 1 else values
        return columns - without_jumps(p[:, None] + discount) if straight else columns

    values = inverted(ctx, with_jumps, horizon, ripples_in_time(ctx, X), series)
    values = values if shape_of(level) else values[0]
    in_time = straight and not ctx.positive(ctx.minus(x, X.drift * horizon))
    return values + without_jumps(discount) if in_time else values
