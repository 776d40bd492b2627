"""A known number of zeros of a meromorphic function in the right half plane, by Aberth's iteration."""

from collections.abc import Callable

import numpy as np

from ..arithmetic import Number, NumericArithmetic, PrecisionTooLow
from ..arithmetic.doubles import UNDERFLOW

MOST_ROUNDS = 60
"""The iteration converges cubically once it is near, so one that needs more has lost its way."""
ROUNDS_TO_ROTATION, ROTATION = 15, 0.15
"""So often, points that have not settled are turned by this angle, as real ones cannot find a conjugate pair."""
START_RADIUS, START_PHASE = 0.5, 0.1
"""The first guesses lie round each pole, at this share of its distance from the axis, and off the real line."""
LONGEST_STEP = 0.8
"""The share of its distance from the imaginary axis that a point may cover in one step."""
NOISE_BITS = 2
"""A value within so many bits of its own error tells nothing more about the zero."""
BOX_BITS = 3
"""A box reaches 2^3 times as far as the Newton step, to leave room for the slope to vary across it."""
OFF_AXIS = 1e-3j
"""The shift of a box, in units of its half side. A box round a real number would have no height."""

Function = Callable[[Number], tuple[Number, Number]]
"""The value and the slope on a table of points: one row for each of several problems."""


def first_guesses(poles: list[tuple[complex, int]]) -> list[complex]:
    """A start for each zero, the farthest first: as many points round each pole as its order."""
    points = (
        pole - START_RADIUS * pole.real * np.exp(2j * np.pi * (k + START_PHASE) / order)
        for pole, order in poles
        for k in range(order)
    )
    return sorted(points, key=abs, reverse=True)


def approach(
    arithmetic: NumericArithmetic, f: Function, poles: list[tuple[Number, int]], z: Number, bits: float
) -> Number:
    """Approximations to the zeros, from the starts `z`, to that many bits or as far as rounding allows.

    Each step is Newton's for `f` cleared of its poles and divided by the distances to the other points, which so repel
    each other. Nothing is proved here; `enclose` does that.
    """
    own = np.eye(z.shape[1], dtype=bool)
    for done in range(1, MOST_ROUNDS + 1):
        value, slope = map(arithmetic.midpoint, found := f(z))
        others = arithmetic.where(own, 0, 1 / arithmetic.where(own, 1, z[:, :, None] - z[:, None, :])).sum(2)
        step = arithmetic.midpoint(value / (slope + value * (sum(n / (z - pole) for pole, n in poles) - others)))
        if not (arithmetic.log_size(step) < np.inf).all():
            break
        small = arithmetic.log_size(step) < arithmetic.log_size(z) - bits
        noise = arithmetic.log_size(value) < arithmetic.log_error(found[0]) + NOISE_BITS
        damping = np.minimum(1, LONGEST_STEP * arithmetic.floats(z) / np.maximum(arithmetic.floats(step), UNDERFLOW))
        z = arithmetic.midpoint(z - step * arithmetic.exact(damping))
        if (small | noise).all():
            return z
        if not done % ROUNDS_TO_ROTATION:
            angles = ROTATION * (-1.0) ** np.arange(z.shape[1]) * ~(small | noise)
            z = arithmetic.midpoint(z * arithmetic.exact(np.exp(1j * angles)))
    raise PrecisionTooLow


def enclose(arithmetic: NumericArithmetic, f: Function, z: Number) -> Number:
    """An enclosure of a different zero, right of the axis, near each of the exact points `z`; or `PrecisionTooLow`.

    The proof is the interval Newton test. For w in a box round z, `f(w) - f(z)` is `w - z` times a mean of f', which
    lies in the convex enclosure F of f' on the box. If `z - f(z)/F` lies inside the box, then Brouwer's theorem gives a
    zero in it, and it is the only one in the box, as F excludes 0. `f` must be analytic wherever its ball is finite.
    """
    value, slope = f(z)
    step = value / slope
    logs = np.maximum(arithmetic.log_size(step), arithmetic.log_error(step))
    logs = np.maximum(logs, arithmetic.log_size(z) - arithmetic.bits) + BOX_BITS
    if not np.isfinite(logs).all():
        raise PrecisionTooLow
    radius = arithmetic.power(arithmetic.exact(np.full(z.shape, 2.0)), np.ceil(logs).astype(int))
    box = arithmetic.widen_by_bound(z + radius * arithmetic.exact(np.full(z.shape, OFF_AXIS)), radius)
    step = value / f(box)[1]
    # With u = 2^logs, the half side is between u and 2u, so a box lies within 3u of its z.
    gaps = arithmetic.log_size(z[:, :, None] - z[:, None, :])
    apart = (gaps > logs[:, :, None] + 4) | np.eye(z.shape[1], dtype=bool)  # 16u > 3u + 3u
    inside = np.maximum(arithmetic.log_size(step), arithmetic.log_error(step)) < logs - 1.5  # |step| < 0.71u
    right = (arithmetic.floats(z) > 0) & (arithmetic.log_size(arithmetic.real(z)) > logs + 2)  # Re z > 4u
    if not (apart.all() and inside.all() and right.all()):
        raise PrecisionTooLow
    return z - step
