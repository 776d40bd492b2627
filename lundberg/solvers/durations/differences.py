"""Moments of any time whose transform can be computed, by divided differences in the discount rate.

The k-th moment is `(-1)^k` times the k-th derivative of E exp(-q tau) at 0. With a heavy tail the transform does not
exist for q < 0, so it is interpolated at 0 and at positive rates that fall geometrically. If it is smooth, each rate
gains more digits than the last. If only a few moments exist the gain is slow, and the error allows for that.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import negligible
from ...numeric.residues.power_series import PowerSeries
from ..levy.problems import crossing
from .solver import CrossingTime, TimeMoment, TimeTransform

ZERO = sp.S.Zero
RATIO = Tuning(doubles=2, balls=4)
"""Of one rate to the next. A larger one needs fewer of them, and loses more digits to cancellation."""
MOST_RATES = 24
"""Beyond the k that the first difference takes. Each costs a whole solution of the problem of passage."""
FIRST_LOSS, LOSS_RANGE, MOST_TRIES, LONGEST_STRIDE = 0.25, 4, 12, 2.0**10
"""The first rate lowers the logarithm of the transform by about FIRST_LOSS, to within the factor LOSS_RANGE. It is
sought in so many strides, none longer than that factor."""
MARGIN = 2
"""On the sum of the changes that are still to come."""


def _first_rate(ctx: NumericContext, transform: TimeTransform) -> sp.Expr:
    """A power of two that is a fraction of the reciprocal of a typical time."""
    doubles, exponent = ctx.scratch(), 0
    try:
        whole = doubles.to_float(transform(doubles, ZERO))
        for _ in range(MOST_TRIES):
            loss = -np.log(np.float64(doubles.to_float(transform(doubles, sp.S(2) ** exponent))) / whole)
            if 1 / LOSS_RANGE < loss / FIRST_LOSS < LOSS_RANGE:
                break
            stride = LONGEST_STRIDE if loss <= 0 else np.fmax(FIRST_LOSS / loss, 1 / LONGEST_STRIDE)
            exponent += round(math.log2(min(stride, LONGEST_STRIDE)))
    except PrecisionTooLow:
        pass  # Any rate will do, at the cost of more of them.
    return sp.S(2) ** exponent


def _changes(ctx: NumericContext, points: Iterable[tuple[sp.Expr, Number]], k: int) -> Iterator[Number]:
    """What each further rate and value adds to the coefficient of q^k in Newton's polynomial through them."""
    rates: list[sp.Expr] = []
    differences: list[Number] = []
    basis = PowerSeries.line(ctx.number(1), 0, k)
    for rate, value in points:
        latest = [value]
        for earlier, difference in zip(reversed(rates), differences, strict=True):
            latest.append((latest[-1] - difference) / ctx.number(rate - earlier))
        if len(rates) >= k:
            yield latest[-1] * basis.terms[k]
        basis = basis * PowerSeries.line(ctx.number(-rate), 1, k)
        rates, differences = [*rates, rate], latest


def _derivative(ctx: NumericContext, points: Iterable[tuple[sp.Expr, Number]], k: int) -> Number:
    """`(-1)^k` times the k-th derivative at 0, from the number of points at which its error is least."""
    arithmetic, total, sizes, results = ctx.arithmetic, ctx.number(0), [], []
    for change in _changes(ctx, points, k):
        total = total + change
        sizes.append(float(arithmetic.log_size(change)))
        if len(sizes) < 3:
            continue
        lost_in_rounding = not sizes[-1] > arithmetic.log_error(total)
        # The changes are taken to go on falling as slowly as in the slower of the last two steps.
        ratio = 0.5 if lost_in_rounding else 2.0 ** min(max(np.diff(sizes[-3:])), 0)
        if ratio < 1:
            rest = change * (MARGIN * max(ratio / (1 - ratio), 1))
            results.append(arithmetic.widen(total, rest))
            if lost_in_rounding or negligible(arithmetic, rest, total):
                break
    if not results:
        raise BeyondReach("the differences in the discount rate do not settle")
    return min(results, key=lambda x: float(arithmetic.log_error(x))) * ((-1) ** k * math.factorial(k))


def _extrapolated(ctx: NumericContext, problem: TimeMoment) -> Number:
    transform, k = problem
    ctx.note(
        r"Compute $E e^{-q \tau}$ at 0 and at rates $q$ that fall geometrically, and take the coefficient of the "
        "polynomial through those values, until a further rate no longer changes it."
    )
    whole, first = ctx.number(transform(ctx, ZERO)), _first_rate(ctx, transform)
    rates = (first / ctx.tuned(RATIO) ** n for n in range(k + MOST_RATES))
    return _derivative(ctx, chain([(ZERO, whole)], ((q, ctx.number(transform(ctx, q))) for q in rates)), k) / whole


def _transform(problem: CrossingTime) -> TimeTransform:
    """That of the crossing time at one level, as each level needs rates of its own."""
    X, x = problem.X, exact_level(problem.level)
    return problem.transform or (lambda ctx, q: sp.S.One if q == 0 and ctx.positive(X.mean) else crossing(ctx, X, x, q))


DIFFERENCES: Method[TimeMoment] = Method(
    "differences in the discount",
    _extrapolated,
    "Whatever has a transform of the time. That is computed at discount rates that fall to 0, and its derivative there "
    "is extrapolated.",
    tuple(Engine),  # The transform may come from any of them.
    NUMERIC,
)
OF_A_CROSSING: Method[CrossingTime] = Method(
    DIFFERENCES.name,
    lambda ctx, problem: _extrapolated(ctx, TimeMoment(_transform(problem), problem.k)),
    DIFFERENCES.summary,
    DIFFERENCES.engines,
    NUMERIC,
)
