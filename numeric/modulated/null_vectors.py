"""The points of the right half-plane at which an analytic matrix function is singular, and its null vectors there.

Their number must be known. Aberth's iteration on the determinant finds them all at once in floats. Newton's method
then refines each with its vector, from residuals in the working arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arithmetic import BeyondReach, Complexes, Number, NumericArithmetic

MOST_ITERATIONS = 300
"""Aberth's iteration converges cubically to simple roots, but only linearly to multiple ones."""
MOST_EXITS = 5
"""An iterate that heads for the left half-plane more often is drawn to a root there, and starts afresh."""
SETTLED = 1e-11
"""The relative step at which it stops."""
NOISE, MOST_NOISY_STEPS = 1e-5, 40
"""Near 0 a transform may cancel, and the steps never settle. It also stops after so many that are below this."""
DIFFERENCE = 1e-5
"""The relative step of the central difference that stands for the derivative."""
RANK_TOLERANCE = 1e-9
"""Singular values below this share of the largest are taken to come from a multiple root."""
BITS_A_STEP = 20
"""Newton's steps keep their first Jacobian, in floats, and so gain at least this much each."""
MOST_BITS = 900
"""The residuals must not underflow as floats."""
GOLDEN_ANGLE = 2.399963229728653
"""Its multiples spread evenly around the circle, which makes starting values that have no symmetry."""


def _with_slopes(matrix: Callable[[Complexes], Complexes], s: Complexes) -> tuple[Complexes, Complexes]:
    """The matrices at those points, and their derivatives. The step is imaginary, to stay in the half-plane."""
    step = 1j * DIFFERENCE * abs(s)
    middle, above, below = np.split(matrix(np.concatenate([s, s + step, s - step])), 3)
    return middle, (above - below) / (2 * step[:, None, None])


def _inverses(matrices: Complexes) -> Complexes:
    """The inverses. A matrix that is exactly singular is moved by a rounding error first."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        nudges = np.finfo(float).eps * abs(matrices).max((1, 2), initial=np.finfo(float).eps)
        return np.linalg.inv(matrices + nudges[:, None, None] * np.eye(matrices.shape[1]))


def singular_points(matrix: Callable[[Complexes], Complexes], guesses: Complexes, zeros: int) -> Complexes:
    """As many roots of the determinant as there are guesses. It also has a root at 0, of the multiplicity `zeros`."""
    s = guesses * (1 + np.exp(1j * GOLDEN_ANGLE * np.arange(1, guesses.size + 1)) / 4)
    exits, noisy = np.zeros(s.size, int), 0
    for iteration in range(MOST_ITERATIONS):
        values, slopes = _with_slopes(matrix, s)
        if not np.isfinite(slopes).all():
            break
        gaps = s[:, None] - s
        others = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0).sum(1) + zeros / s
        step = 1 / (np.einsum("kij,kji->k", _inverses(values), slopes) - others)
        noisy = noisy + 1 if (abs(step) <= NOISE * abs(s)).all() else 0
        if (abs(step) <= SETTLED * abs(s)).all() or noisy > MOST_NOISY_STEPS:
            return s - step
        moved = s - step
        s, exits = np.where(moved.real > 0, moved, s.real / 2 + 1j * moved.imag), exits + (moved.real <= 0)
        trapped = exits > MOST_EXITS
        turns = np.exp(1j * GOLDEN_ANGLE * (iteration + np.arange(s.size)))
        s, exits = np.where(trapped, np.roll(guesses, iteration) * (2 + turns), s), exits * ~trapped
    raise BeyondReach("the roots of the determinant were not all found")


def null_vectors(
    arithmetic: NumericArithmetic,
    matrix: Callable[[Number], Number],
    in_floats: Callable[[Complexes], Complexes],
    roots: Complexes,
) -> tuple[Number, Number]:
    """The roots, refined, and a right null vector in a row for each. A multiple root gets independent vectors.

    Both functions return a stack of matrices. The errors are those that the last residual implies to first order.
    """
    if arithmetic.bits > MOST_BITS:
        raise BeyondReach(f"the roots of the determinant stop at {MOST_BITS} bits")
    values, slopes = _with_slopes(in_floats, roots)
    count, size, _ = values.shape
    starts = np.exp(1j * GOLDEN_ANGLE * np.arange(count * size) ** 2).reshape(count, size, 1)
    rows = 1 / (abs(values) + abs(slopes * roots[:, None, None])).max(2, keepdims=True)
    vectors = _inverses(values * rows) @ starts
    vectors /= abs(vectors).max(1, keepdims=True)
    moved = slopes @ vectors * rows
    lengths = abs(moved).max(1, keepdims=True)
    newton = np.linalg.pinv(np.concatenate([values * rows, moved / lengths], 2), RANK_TOLERANCE) * rows.swapaxes(1, 2)
    newton[:, -1:] /= lengths
    unknowns = arithmetic.exact(np.column_stack([vectors[:, :, 0], roots]))
    for step in reversed(range(1 + arithmetic.bits // BITS_A_STEP)):
        residuals = (matrix(unknowns[:, -1]) * unknowns[:, None, :-1]).sum(2)
        sizes, errors = arithmetic.floats(residuals, real=False), np.exp2(arithmetic.log_error(residuals))
        if not step or (abs(sizes) <= errors).all():
            break
        unknowns = arithmetic.midpoint(unknowns - arithmetic.exact((newton @ sizes[:, :, None])[:, :, 0]))
    spread = (abs(newton) @ (abs(sizes) + errors)[:, :, None])[:, :, 0]
    unknowns = arithmetic.widen(unknowns, arithmetic.exact(spread))
    return unknowns[:, -1], unknowns[:, :-1]


def between(bordered: Number, size: int) -> Number:
    """`-rows M^-1 columns` for the matrix `[[M, columns], [rows, 0]]`, whose entries are vectors along a last axis."""
    for _ in range(size):
        bordered = bordered[1:, 1:] - bordered[1:, :1] / bordered[:1, :1] * bordered[:1, 1:]
    return bordered
