"""Moments of any time whose transform can be computed, by divided differences in the discount rate.

The k-th moment is `(-1)^k` times the k-th derivative of E exp(-q tau) at 0. With a heavy tail the transform does not
exist for q < 0, so it is interpolated at 0 and at positive rates that fall geometrically. If it is smooth, each rate
gains more digits than the last. If only a few moments exist the gain is slow, and the error allows for that.
Without a variance the transform is a series in fractional powers of the rate, which Richardson's extrapolation removes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise, product

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...methods import DOUBLES, NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import negligible
from ...numeric.residues.power_series import PowerSeries
from ...symbolic.levy import Levy
from ..levy.problems import crossing
from .solver import CrossingTime, TimeMoment, TimeTransform, is_levy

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
FRACTIONAL_RATES, FIRST_FRACTION = 11, 16
"""Each is half the last, from that fraction of the usual first. At smaller ones the chance of not crossing would have
too few digits."""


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


def _fractional_powers(X: Levy) -> list[sp.Expr]:
    """The first powers of q in `(1 - E exp(-q tau))/q`. One that is listed n times has logarithms to the order n - 1.

    A power t^-a in P(X(t) < 0) makes q^a, and a whole a makes `q^a log q`. The first has the downward index less 1,
    and a tail with no variance on either side adds its index less 1 any number of times.
    """
    first, other = X.mirror.tail_index - 1, sp.Min(X.tail_index - 1, 1)
    counts = product(range(1, FRACTIONAL_RATES), range(FRACTIONAL_RATES), range(FRACTIONAL_RATES))
    powers = {i * first + j * other + n for i, j, n in counts}
    whole = min((power for power in powers if power.is_integer), default=sp.oo)
    every = powers | set(map(sp.Integer, range(1, FRACTIONAL_RATES)))
    return sorted(power for power in every for _ in range(1 + int(power / whole)))


def _by_fractional_powers(ctx: NumericContext, problem: CrossingTime) -> Number:
    ctx.note(
        r"$(1 - E e^{-q \tau})/q$ tends to $E \tau$ as $q$ falls to 0. It differs from that by powers of $q$ that the "
        "indices of the tails decide. Halve $q$ again and again, and eliminate one power after the other."
    )
    transform = _transform(problem)
    first = _first_rate(ctx, transform) / FIRST_FRACTION
    rates = [first / 2**n for n in range(FRACTIONAL_RATES)]
    column = [(1 - ctx.number(transform(ctx, q))) / ctx.number(q) for q in rates]
    limits, results = [column[-1]], []
    for power in _fractional_powers(problem.X)[: FRACTIONAL_RATES - 1]:
        column = [fine + (fine - coarse) / ctx.number(2**power - 1) for coarse, fine in pairwise(column)]
        limits.append(column[-1])
        if len(limits) > 2:
            results.append(ctx.arithmetic.widen(limits[-1], *(MARGIN * (limits[-1] - x) for x in limits[-3:-1])))
    return min(results, key=lambda x: float(ctx.arithmetic.log_error(x)))


def _mean_without_a_variance(ctx: Context, problem: CrossingTime) -> str | None:
    X = problem.X
    if problem.k != 1 or X.mean is sp.oo or not ctx.positive(X.mean):
        return "it gives only the mean time, for a positive and finite mean"
    index = X.mirror.tail_index
    return None if index is not sp.oo and ctx.positive(2 - index) else "the downward jumps have a variance"


def _whole_powers(ctx: Context, problem: CrossingTime) -> str | None:
    fractional = FRACTIONAL_POWERS.unmet_need(ctx, problem) is None
    return "the jumps have no variance, so the differences settle too slowly" if fractional else None


FRACTIONAL_POWERS: Method[CrossingTime] = Method(
    "extrapolation in the discount",
    _by_fractional_powers,
    "The mean time, for a positive mean and downward jumps without a variance. The fractional powers of the discount "
    "in the transform are eliminated by Richardson's extrapolation.",
    tuple(Engine),
    DOUBLES,
    needs=(is_levy, _mean_without_a_variance),
)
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
    needs=(_whole_powers,),
)
