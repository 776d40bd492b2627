"""`start exp(A) end` for many complex matrices A, each dominated by a real one with no negative entry off its diagonal.

That is the transform of a Markov additive process at a time, at many points of one vertical line. Arb encloses each
exponential. In doubles they are computed together, by Taylor's series and repeated squaring; the error of an entry is
then a multiple of that entry for the dominating matrix, however small it is.
"""

from __future__ import annotations

import math
from typing import cast

import numpy as np
from flint import acb_mat

from ..arithmetic import Floats, Number, PrecisionTooLow
from ..arithmetic.doubles import LARGEST_BLOCK, ROUNDOFF, UNDERFLOW, Doubles

TAYLOR_TERMS = 18
"""For a norm of at most 1, the rest of the series is below the roundoff."""
ROUNDINGS = 4
"""Each squaring doubles the relative error, so it ends at about this many roundings times the norm."""


def exponential_between(start: Number, matrices: Number, end: Floats) -> Number:
    """`start exp(A) end` for each matrix A along the first axis."""
    if not isinstance(matrices, Doubles):
        row, column = acb_mat([np.asarray(start).tolist()]), acb_mat(end[:, None].tolist())
        return np.array([(row * acb_mat(A).exp() * column)[0, 0] for A in np.asarray(matrices).tolist()], object)
    count, size, _ = matrices.shape
    weights = cast(Doubles, start)
    blocks = np.array_split(np.arange(count), 1 + count * size**2 // LARGEST_BLOCK)
    mids, rads = zip(*(_in_doubles(weights, matrices[block], end) for block in blocks if block.size), strict=True)
    return Doubles(np.concatenate(mids), np.concatenate(rads))


def _in_doubles(start: Doubles, matrices: Doubles, end: Floats) -> tuple[np.ndarray, Floats]:
    A, identity = matrices.mid, np.eye(matrices.shape[1], dtype=bool)
    if not np.isfinite(A).all():
        raise PrecisionTooLow
    values = exponentials(A) @ end @ start.mid
    dominating = np.where(identity, A.real, abs(A))
    sizes = exponentials(dominating) @ end @ start.mid
    # An error in an entry off the diagonal counts for each switch, whose number the diagonal's spread bounds.
    spread = abs(dominating - np.trace(dominating, axis1=1, axis2=2)[:, None, None] / len(identity) * identity)
    norms = np.maximum(abs(A).sum(2).max(1), spread.sum(2).max(1))
    relative = ROUNDINGS * ROUNDOFF * (norms + len(identity)) + matrices.rad.sum(2).max(1)
    return values, sizes * (relative + (start.rad / np.maximum(start.mid, UNDERFLOW)).max()) + UNDERFLOW


def exponentials(A: np.ndarray) -> np.ndarray:
    """The exponential of each matrix. Each is squared only as often as its own norm requires."""
    squarings = np.ceil(np.log2(np.maximum(abs(A).sum(2).max(1), 1))).astype(int)
    small, identity = A * np.exp2(-squarings)[:, None, None], np.eye(A.shape[1])
    result = identity / math.factorial(TAYLOR_TERMS)
    for n in reversed(range(TAYLOR_TERMS)):
        result = small @ result + identity / math.factorial(n)
    for done in range(squarings.max(initial=0)):
        pending = squarings > done
        result[pending] = result[pending] @ result[pending]
    return result
