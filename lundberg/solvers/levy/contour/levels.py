"""The density, the tail and the stop-loss function of the maximum, from its Wiener-Hopf factor.

Each is the integral of `(E exp(s M) - 1) exp(-s x)/s^power` over a contour that leaves the singularities of the factor
on its right. Where the contour can bend to the right, exp(-s x) decays along it, and one Gauss rule serves all levels.
A kink of the jump law above 0 forbids that. Near its first multiples the contour then forks, and beyond them the tail
is smooth enough for a Fourier series.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ....contexts.base import Level
from ....methods import Declined
from ....numeric.arithmetic import Number, on_vector
from ....numeric.laplace.contours import mirrored, node_counts
from ....numeric.laplace.inversion import Inverter
from ..periodicity import ripples_in_level
from .exponent import LEFT, RIGHT
from .factor import DENSITY, LEVEL_RATIO, MOST_LEVEL_PANELS, STOP_LOSS, Factor, rounded
from .kinks import along_a_fork
from .layout import FINEST_RULE, Wishes, positive_root

DOUBLINGS = 3
"""Of the Fourier series in the level. A level that needs more is at a kink, where no series converges well."""
REACH_OF_A_TAIL = 16
"""Over the lowest level: the |s| up to which the factor counts in full, as exp(-s x) has not yet damped it."""
UPHILL_RATIO = 2 ** (1 / 4)
"""In place of `LEVEL_RATIO`, under an upward drift. The work then grows fast with the range of levels served."""

Inverse = Callable[[Number], Number]
"""From a vector of levels to the values there, a row for each rate."""


def at_levels(factor: Factor, x: Level, power: int) -> Number:
    """The `DENSITY`, the `TAIL` or the `STOP_LOSS` function at positive levels, with a first axis for the rates."""
    ctx = factor.ctx
    levels = ctx.arithmetic.floats(ctx.number(x))
    ratio = UPHILL_RATIO if factor.roots_hug_the_line else LEVEL_RATIO
    least, most = rounded(levels.min(), math.floor, ratio), rounded(levels.max(), math.ceil, ratio)
    inverse = ctx.cached_for(factor, (least, most, power), lambda: _along_a_bend(factor, least, most, power))
    if inverse is None:
        if not factor.real:
            raise Declined("the tail has kinks, so that an inversion in the level and in time would converge slowly")
        factor.smooth = False
        if (found := along_a_fork(factor, x, power)) is not None:
            return ctx.arithmetic.array([found])
        inverse = ctx.cached_for(factor, (most, power), lambda: _by_series(factor, most, power))
    return on_vector(ctx.arithmetic, lambda vector: inverse(vector).T, ctx.number(x)).T


def _along_a_bend(factor: Factor, least: float, most: float, power: int) -> Inverse | None:
    """The function on that range of levels, if the contour bends to the right."""
    arithmetic, goal, wishes = factor.ctx.arithmetic, factor.goal, Wishes(most, REACH_OF_A_TAIL / least)
    if not factor.kappa.survey.bends(RIGHT):
        return None
    if factor.roots_hug_the_line:
        # Only the contour in s must then rise past those roots, and only as far as exp(-s x) leaves them any weight.
        layout = factor.layout(wishes._replace(cutoff=(factor.ctx.bits + FINEST_RULE) * math.log(2) / least))
        wishes = Wishes(rounded(most, math.ceil), REACH_OF_A_TAIL / rounded(least, math.floor), side=LEFT)
    else:
        layout = factor.layout(wishes)
    if layout.side != RIGHT or (contour := layout.contour.for_levels(least, most, goal, MOST_LEVEL_PANELS)) is None:
        return None
    # One node more on each panel keeps these nodes away from those of the factor.
    s, weights = contour.rule(arithmetic, node_counts(np.full(len(contour), goal)) + 1)
    kappa = layout.logarithm.exponent(s)
    if not factor.real:
        s, weights, kappa = (mirrored(arithmetic, part) for part in (s, weights, kappa))
    terms = (factor.integral(wishes).factor(s, kappa) - 1) * (weights * s ** (1 - power))
    residue = factor.moment(1)[:, None] if power == STOP_LOSS and layout.foot < 0 else 0

    def inverse(x: Number) -> Number:
        if factor.real:
            return arithmetic.real(2 * arithmetic.exponential_sum(terms[0], -s, x)[None, :] + residue)
        return arithmetic.matmul(terms, arithmetic.exp(-s[:, None] * x[None, :])) + residue

    return inverse


def _by_series(factor: Factor, most: float, power: int) -> Inverse:
    """The function at levels up to `most`, for one real rate."""
    ctx, arithmetic = factor.ctx, factor.ctx.arithmetic
    shift = -positive_root(factor.kappa, factor.least_rate)
    constant = factor.atom() if power == DENSITY else 1
    mean = factor.moment(1) if power == STOP_LOSS else 0

    def transform(p: Number) -> Number:
        size = rounded(float(abs(arithmetic.floats(p, real=False)).max()), math.ceil)
        rest = factor.integral(Wishes(0.0 if shift else most, size)).factor(-p)[0] - constant
        return (rest / (-p) ** power if power else rest) + mean / p

    ripples = ripples_in_level(ctx, factor.kappa.X, factor.least_rate, shift, monotone=power != DENSITY)
    inverter = Inverter(arithmetic, transform, shift, doublings=DOUBLINGS, ripples=ripples)
    return lambda x: inverter(x)[None, :]
