"""A known number of zeros of a meromorphic function in the right half plane, by Aberth's iteration."""

from collections.abc import Callable

import numpy as np

from ..arithmetic import Number, NumericArithmetic, PrecisionTooLow

ROUNDS = 60

Function = Callable[[Number], tuple[Number, Number]]
"""The value and the slope on a table of points: one row for each of several problems."""


def first_guesses(poles: list[tuple[complex, int]]) -> list[complex]:
    """Each pole has as many zeros round it as its order. The farthest comes first."""
    points = (
        pole - 0.5 * pole.real * np.exp(2j * np.pi * (k + 0.1) / order) for pole, order in poles for k in range(order)
    )
    return sorted(points, key=abs, reverse=True)


def approach(
    arithmetic: NumericArithmetic, f: Function, poles: list[tuple[Number, int]], z: Number, bits: float
) -> Number:
    """Iterate until the steps are below that many bits, or lost in rounding. The zeros repel each other."""
    own = np.eye(z.shape[1], dtype=bool)
    for done in range(1, ROUNDS + 1):
        value, slope = map(arithmetic.midpoint, found := f(z))
        others = arithmetic.where(own, 0, 1 / arithmetic.where(own, 1, z[:, :, None] - z[:, None, :])).sum(2)
        step = arithmetic.midpoint(value / (slope + value * (sum(n / (z - pole) for pole, n in poles) - others)))
        if not (arithmetic.log_size(step) < np.inf).all():
            break
        small = arithmetic.log_size(step) < arithmetic.log_size(z) - bits
        noise = arithmetic.log_size(value) < arithmetic.log_error(found[0]) + 2
        # A step may go only part of the way to the imaginary axis.
        damping = np.minimum(1, 0.8 * arithmetic.floats(z) / np.maximum(arithmetic.floats(step), 1e-300))
        z = arithmetic.midpoint(z - step * arithmetic.exact(damping))
        if (small | noise).all():
            return z
        if not done % 15:  # Points on the real axis cannot find a conjugate pair without a push.
            z = arithmetic.midpoint(
                z * arithmetic.exact(np.exp(0.15j * (-1.0) ** np.arange(z.shape[1]) * ~(small | noise)))
            )
    raise PrecisionTooLow


def enclose(arithmetic: NumericArithmetic, f: Function, z: Number) -> Number:
    """Disjoint boxes on the right, each of which a Newton step maps into itself, so that it holds one zero."""
    value, slope = f(z)
    step = value / slope
    logs = np.maximum(arithmetic.log_size(step), arithmetic.log_error(step))
    logs = np.maximum(logs, arithmetic.log_size(z) - arithmetic.bits) + 3
    if not np.isfinite(logs).all():
        raise PrecisionTooLow
    radius = arithmetic.power(arithmetic.exact(np.full(z.shape, 2.0)), np.ceil(logs).astype(int))
    # A point with an imaginary part is widened in both directions.
    box = arithmetic.widen_by_bound(z + radius * arithmetic.exact(np.full(z.shape, 1e-3j)), radius)
    step = value / f(box)[1]
    gaps = arithmetic.log_size(z[:, :, None] - z[:, None, :])
    apart = (gaps > logs[:, :, None] + 4) | np.eye(z.shape[1], dtype=bool)
    inside = np.maximum(arithmetic.log_size(step), arithmetic.log_error(step)) < logs - 1.5
    right = (arithmetic.floats(z) > 0) & (arithmetic.log_size(arithmetic.real(z)) > logs + 2)
    if not (apart.all() and inside.all() and right.all()):
        raise PrecisionTooLow
    return z - step
