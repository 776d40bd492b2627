"""Where the transform of a sum of many jumps revives, after it has died down: the jumps are then nearly on a lattice.

A Fourier series that ended in the gap would converge on a smoothed tail, and miss its steps.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Floats
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.laws.base import Law, Mixture
from ...symbolic.laws.discrete import constant
from ...symbolic.levy import common_span
from ..laws.sum_inversion import GAP, last_revival

BINS, PADDING = 2**17, 4
"""The atoms are put into so many bins, of which their range fills one part in PADDING, and scanned by an FFT."""
DECIMAL_PLACES = range(-6, 10)
"""Amounts that are mostly rounded to so many places revive the transform beyond the reach of that scan."""


def revival_of_jumps(
    ctx: NumericContext, jumps: Law, count: float, theta: float, damping: sp.Expr, *, fixed: bool
) -> float:
    """The last revival for a fixed or random number of jumps with about that mean under the tilt theta.

    `damping` is the exponent in `S` of an independent term without atoms. The answer is `inf` if revivals never end.
    """
    if jumps.finitely_valued:
        return _for_atoms(ctx, jumps, count, theta, damping, fixed=fixed)
    # A Poisson number of jumps is like twice as many, each of which is 0 with chance 1/2.
    lazy = jumps if fixed else Mixture((sp.S.Half, sp.S.Half), (constant(sp.S.Zero), jumps))
    return last_revival(ctx, lazy, max(round(count * (1 if fixed else 2)), 1), theta)


def _for_atoms(ctx: NumericContext, jumps: Law, count: float, theta: float, damping: sp.Expr, *, fixed: bool) -> float:
    values, masses = (np.array(list(x), float) for x in (jumps.atoms(), jumps.atoms().values()))
    masses = masses * np.exp(theta * values - (theta * values).max())
    masses /= masses.sum()
    values = values - fixed * (masses @ values)
    size, width = math.sqrt(masses @ values**2), PADDING * abs(values).max() / BINS
    if not size:
        return 0.0
    binned = np.fft.rfft(np.bincount(np.round(values / width).astype(int) % BINS, masses, BINS))[: BINS // 16]
    step, decimal = 2 * math.pi / (BINS * width), 2 * math.pi * 10.0 ** np.array(DECIMAL_PLACES)
    frequencies = np.append(step * np.arange(binned.size), decimal)
    transform = np.append(binned, np.exp(1j * np.outer(decimal, values)) @ masses)
    # The scan can miss the top of a revival by half a step, and binning blurs it.
    slack = np.append((step * size) ** 2 / 8 + (frequencies[: binned.size] * width) ** 2 / 24, 0 * decimal)
    logs = -count * np.maximum(1 - (abs(transform) if fixed else transform.real) - slack, 0)
    negligible = -ctx.bits * math.log(2)
    troughs = np.interp(frequencies, frequencies[: binned.size], np.minimum.accumulate(logs[: binned.size]))
    revived = logs > np.maximum(np.maximum(troughs, np.median(logs)) + math.log(GAP), negligible)
    if damping == 0:
        span = common_span(jumps.atoms())
        # The lattice of all the jumps is known, and is allowed for elsewhere.
        revived &= span is None or frequencies < math.pi / ctx.to_float(span)
        return math.inf if revived.any() else 0.0
    candidates = np.append(frequencies[revived], 0.0)
    alive = _log_damping(ctx, damping, theta, candidates) + np.append(logs[revived], 0.0) > negligible
    return float(candidates[alive].max())


def _log_damping(ctx: NumericContext, damping: sp.Expr, theta: float, frequencies: Floats) -> Floats:
    """The logarithm of the size of a transform at those frequencies, relative to that at the last, which is 0."""
    scratch = ctx.scratch()
    logs = scratch.arithmetic.floats(scratch.evaluate(damping, {S: scratch.arithmetic.exact(theta + 1j * frequencies)}))
    return logs - np.nan_to_num(logs[-1])
