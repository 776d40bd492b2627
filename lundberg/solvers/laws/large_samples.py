"""Small discrete laws in place of empirical ones with too many values to be summed at every node of an inversion.

The sorted sample is cut into bins, and each bin becomes its two-point Gauss rule, which keeps three moments.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import sympy as sp

from ...numeric.arithmetic import Floats
from ...numeric.condensation import condense
from ...symbolic import forms
from ...symbolic.laws.columns import Column
from ...symbolic.laws.discrete import Discrete, Empirical

T = TypeVar("T")
LARGE = 5000
"""A sample with more distinct values than this is condensed."""
COARSE, FINE = 200, 400
"""Bins of each of three kinds. The error falls like their fourth power, so the two answers differ by 15 errors."""
_UNIT = 2**70
"""The masses are multiples of 1/_UNIT, finer than doubles, so that they sum to 1 exactly."""


def large_size(item: forms.Form) -> int:
    """The number of distinct values in the largest sample inside a form, or 0 if that is not large."""
    sizes = [part.distinct for part in forms.walk(item) if type(part) is Column]
    return max((size for size in sizes if size > LARGE), default=0)


def condensed(item: T, bins: int = FINE, cuts: Sequence[float] = ()) -> T:
    """The form with each large sample condensed. Bins also end at the `cuts`."""
    return forms.rebuilt(item, partial(_condensed_sample, bins, np.array(cuts, float)))


def _condensed_sample(bins: int, cuts: Floats, law: object) -> Discrete | None:
    """The condensed law for a large sample, and None for anything else.

    It has exactly the support and the mean of the sample, on which the sign of the drift rests.
    """
    if not (isinstance(law, Empirical) and isinstance(law.values, Column) and large_size(law)):
        return None
    points, masses = condense(np.array(law.values.floats), bins, cuts)
    values, shares = [sp.Rational(y) for y in points.tolist()], [round(p * _UNIT) for p in masses.tolist()]
    values[0], values[-1] = law.support()
    # Rounding is made good at the inner point that must move least, leaving alone the values that are frequent.
    middle = 1 + int(np.argmax((masses * abs(points) * (masses < 1 / bins))[1:-1]))
    shares[middle] += _UNIT - sum(shares)
    probs = [sp.Rational(share, _UNIT) for share in shares]
    values[middle] += (law.moment(1) - sp.Add(*(p * y for p, y in zip(probs, values, strict=True)))) / probs[middle]
    return Discrete(tuple(values), tuple(probs))
