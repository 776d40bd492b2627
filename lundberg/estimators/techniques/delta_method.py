"""Functions of estimates, with their standard errors by the delta method."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...errors import Unsupported
from ...results import Estimate

NEARLY_LINEAR = 0.25
"""The standard error of a logarithm up to which its exponential is nearly linear."""
LARGEST_LOG = 700.0
"""The exponential of a larger number, or of minus that, is at the end of the range of a float."""


def delta_method(function: Callable[..., float], estimates: Sequence[Estimate]) -> Estimate:
    """The function of independent estimates. Each slope is a central difference over one standard error.

    It has the doubts of them all, and is otherwise described as the last of them.
    """
    means = [estimate.mean for estimate in estimates]

    def moved(k: int, sign: int) -> float:
        return function(*means[:k], means[k] + sign * estimates[k].stderr, *means[k + 1 :])

    stderr = math.hypot(*((moved(k, 1) - moved(k, -1)) / 2 for k in range(len(means))))
    doubts = tuple(dict.fromkeys(doubt for estimate in estimates for doubt in estimate.doubts))
    return replace(estimates[-1], mean=function(*means), stderr=stderr, doubts=doubts)


def exponential_of(logarithm: Estimate) -> Estimate:
    """The exponential of an estimate, with a doubt if that is too noisy for the delta method."""
    if abs(logarithm.mean) > LARGEST_LOG:
        raise Unsupported(f"The estimate, exp({logarithm.mean:.6g}), is beyond the range of a float. Use .reference().")
    if logarithm.stderr > NEARLY_LINEAR:
        logarithm = logarithm.doubting(
            "This is the exponential of a noisy mean, so its error is only a guess. Raise n."
        )
    value = math.exp(logarithm.mean)
    return replace(logarithm, mean=value, stderr=value * logarithm.stderr)
