"""Empirical laws with too many values to be summed at every node of an inversion."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from ...numeric.condensation import condense
from ...symbolic import forms
from ...symbolic.laws.columns import Column
from ...symbolic.laws.discrete import Discrete, Empirical

T = TypeVar("T")
LARGE = 5000
"""A sample with more distinct values than this is condensed."""
COARSE, FINE = 200, 400
_UNIT = 2**70


def large_size(item: Any) -> int:
    """The number of distinct values in the largest sample inside a form, or 0 if that is not large."""
    sizes = [part.distinct for part in forms.walk(item) if type(part) is Column]
    return max((size for size in sizes if size > LARGE), default=0)


def condensed(item: T, bins: int = FINE, cuts: Sequence[float] = ()) -> T:
    return forms.rebuilt(item, partial(_stand_in, bins, np.array(cuts, float)))


def _stand_in(bins: int, cuts: np.ndarray, law: Any) -> Discrete | None:
    """It has exactly the mean of the sample, on which the sign of the drift rests."""
    if not (isinstance(law, Empirical) and isinstance(law.values, Column) and large_size(law)):
        return None
    points, masses = condense(np.array(law.values.floats), bins, cuts)
    values, shares = [sp.Rational(y) for y in points.tolist()], [round(p * _UNIT) for p in masses.tolist()]
    values[0], values[-1] = law.support()
    middle = 1 + int(np.argmax((masses * abs(points) * (masses < 1 / bins))[1:-1]))
    shares[middle] += _UNIT - sum(shares)
    probs = [sp.Rational(share, _UNIT) for share in shares]
    values[middle] += (law.moment(1) - sp.Add(*(p * y for p, y in zip(probs, values, strict=True)))) / probs[middle]
    return Discrete(tuple(values), tuple(probs))
