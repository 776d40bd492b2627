r"""Inversion in time, the step that follows each solution at an exponential time.

If e is an exponential time of rate p, then `E f(V(e))/p` is the Laplace transform of `E f(V(t))` in t. With bounded
variation and a drift c, that function has a kink at each time d at which the drift alone has covered a distance that
matters. A method that can, gives its transform as a sum of terms `exp(-p d) g(p)`, and each g is inverted at t - d.

The path with no jump is an atom that moves. A tail jumps as it passes the level, so it is taken out and added in time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, PrecisionTooLow, add_up
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.laplace.inversion import Inverter
from ..levy.periodicity import ripples_in_time
from .problem import POINTWISE, ZERO, Statistic, Transient, drifts_between_jumps, rate_of_moves

SADDLEPOINTS = 2.0 ** (np.arange(3, 36) / 3)
"""The lines that are tried, in units of 1/t. The last serves for the smallest float."""
DOUBLINGS = Tuning(doubles=5, balls=3)
"""Of the length of the series in time. Three resolve a kink that is an eighth of the time away."""
NEAR = sp.Rational(1, 8)
"""A kink within this share of the time is a reason to tell the delays apart, even if their terms cancel."""
LARGEST_CANCELLATION = 60
"""Terms with different delays may grow and cancel. They are told apart if that is by fewer e-folds than this."""
EXTRA_DAMPING = Tuning(doubles=0, balls=8)
"""A few more terms, with which the first precision that a reference tries is enough."""
LEAST_GAIN = 3
"""The line moves only if that makes the terms smaller by so many bits, as all levels share the usual one."""


class _Passing(NamedTuple):
    """The path with no jump passes the level at that `time`, and the statistic changes by `sign` times its mass."""

    time: sp.Expr
    sign: int


def _passing(ctx: Context, problem: Transient) -> _Passing | None:
    X, gap = problem.X, problem.argument - problem.start
    if problem.chain or problem.statistic not in POINTWISE or X.rate is sp.oo or not drifts_between_jumps(ctx, X):
        return None
    # The density at b is a limit from below, which a path that starts there passes on its way down.
    rises, above = ctx.positive(X.drift), ctx.negative(gap) or problem.start == problem.b
    return (
        None if rises == above else _Passing(gap / X.drift, 1 if rises != (problem.statistic is Statistic.CDF) else -1)
    )


def grows_in_time(ctx: Context, problem: Transient) -> bool:
    """Whether the statistic may grow exponentially in time."""
    return problem.statistic is Statistic.MGF and problem.b is sp.oo and ctx.positive(problem.argument)


def growth_of_mgf(ctx: NumericContext, problem: Transient) -> float:
    """The rate at which the mgf of the free process grows, if that is positive and the statistic is an mgf; else 0."""
    if problem.statistic is not Statistic.MGF:
        return 0.0
    growth = ctx.scratch().to_float((problem.chain or problem.X).exponent(problem.argument))
    return growth if growth > 0 else 0.0


def _saddlepoint(ctx: NumericContext, transform: Callable[[Number], Number], t: float, shift: float) -> float:
    """The real p >= shift at which `p exp(p t) transform(p)` is least; or the shift itself, if that gains little."""
    rates = shift + SADDLEPOINTS / t
    try:
        sizes = ctx.arithmetic.log_size(transform(ctx.arithmetic.exact(rates + 0j)))
    except PrecisionTooLow:
        return shift
    bounds = np.nan_to_num(sizes + np.log2(rates) + rates * t / math.log(2), nan=np.inf, neginf=np.inf)
    return float(rates[bounds.argmin()]) if bounds.min() < bounds[0] - LEAST_GAIN else shift


def inverted(
    ctx: NumericContext,
    problem: Transient,
    transform: Callable[[sp.Expr, Number], Number],
    doublings: int,
    delays: Iterable[sp.Expr] = (ZERO,),
    shift: float = 0.0,
    *,
    to_relative_accuracy: bool = False,
) -> Number:
    """The statistic at the time t, if its transform is the sum over the `delays` d of `exp(-p d) transform(d, p)`.

    Each term must be analytic right of `shift`. Its series may double in length so many times. If the transform is
    known `to_relative_accuracy`, the line moves to the saddlepoint, so that a tiny answer keeps its digits.
    """
    X, t, passing = problem.X, problem.t, _passing(ctx, problem)
    delays, rate, density = list(delays), rate_of_moves(X), problem.statistic is Statistic.DENSITY
    ctx.note(
        "Divided by $p$, the value at an exponential time of rate $p$ is the Laplace transform in $t$. Invert it by a "
        "Fourier series on a Bromwich line."
    )
    if passing is not None:
        ctx.note(
            rf"The path with no jump is an atom of mass $e^{{-\lambda t}}$, with $\lambda = {sp.latex(rate)}$, which "
            f"passes the level at the time ${sp.latex(passing.time)}$. It is taken out of the transform, and counted "
            "directly."
        )

    def term(delay: sp.Expr) -> Number:
        def without_the_atom(p: Number) -> Number:
            values = transform(delay, p)
            if passing is None or delay != (passing.time if len(delays) > 1 else ZERO):
                return values
            atom = ctx.exp(p * ctx.number(delay - passing.time) - ctx.number(rate * passing.time))
            return values - (
                atom / ctx.number(abs(X.drift)) if density else passing.sign * atom / (p + ctx.number(rate))
            )

        line = _saddlepoint(ctx, without_the_atom, ctx.to_float(t - delay), shift) if to_relative_accuracy else shift
        inverter = Inverter(
            ctx.arithmetic,
            without_the_atom,
            line,
            doublings=doublings,
            extra_damping=ctx.tuned(EXTRA_DAMPING),
            ripples=None if problem.chain else ripples_in_time(ctx, X),
        )
        return inverter(ctx.number(t - delay))

    total = add_up(term(delay) for delay in delays if ctx.positive(t - delay))
    # An atom that is exactly at the level is not above it: on its way down it has passed, and on its way up it has not.
    passed = (
        passing and not density and (ctx.positive(t - passing.time) or (t == passing.time and ctx.negative(X.drift)))
    )
    return total + ctx.number(passing.sign * sp.exp(-rate * t)) if passing and passed else total
