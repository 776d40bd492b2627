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
PASSED = 400
"""Over the standard deviation of the sum. A series that passes that frequency has some ten thousand terms."""
DECIMAL_PLACES = range(-6, 10)
"""Amounts that are mostly rounded to so many places revive the transform beyond the reach of that scan."""


def revival_of_jumps(
    ctx: NumericContext, jumps: Law, count: float, theta: float, damping: sp.Expr, *, fixed: bool
) -> float:
    """The last revival for a fixed or random number of jumps with about that mean under the tilt theta.

    `damping` is the exponent in `S` of an independent term without atoms.
    """
    if jumps.finitely_valued:
        *found, reach = _revivals_of_atoms(ctx, jumps, count, theta, fixed=fixed)
        frequencies, logs = (np.append(x, 0.0) for x in found)
        if damping == 0:  # They never end, and `ripple_of_atoms` counts the later ones as an error.
            return float(frequencies[frequencies <= reach].max())
        alive = _log_damping(ctx, damping, theta, frequencies) + logs > -ctx.bits * math.log(2)
        return float(frequencies[alive].max())
    # A Poisson number of jumps is like twice as many, each of which is 0 with chance 1/2.
    lazy = jumps if fixed else Mixture((sp.S.Half, sp.S.Half), (constant(sp.S.Zero), jumps))
    return last_revival(ctx, lazy, max(round(count * (1 if fixed else 2)), 1), theta)


def ripple_of_atoms(ctx: NumericContext, jumps: Law, count: float, theta: float, *, fixed: bool) -> float:
    """The length by which steps may shift the tail of a sum of finitely valued jumps from its smooth course.

    The steps of the lattice that holds all the jumps do not count: they are known, and are allowed for exactly.
    """
    frequencies, logs, reach = _revivals_of_atoms(ctx, jumps, count, theta, fixed=fixed)
    span = common_span(jumps.atoms())
    missed = (frequencies > reach) & (frequencies < (math.inf if span is None else math.pi / ctx.to_float(span)))
    return float((2 * math.pi * np.exp(logs[missed]) / frequencies[missed]).max(initial=0))


def _revivals_of_atoms(
    ctx: NumericContext, jumps: Law, count: float, theta: float, *, fixed: bool
) -> tuple[Floats, Floats, float]:
    """The frequencies at which the transform revives, its logarithms there, and the last that a series can pass."""
    values, masses = (np.array(list(x), float) for x in (jumps.atoms(), jumps.atoms().values()))
    masses = masses * np.exp(theta * values - (theta * values).max())
    masses /= masses.sum()
    values = values - fixed * (masses @ values)
    size, width = math.sqrt(masses @ values**2), PADDING * abs(values).max() / BINS
    if not size:
        return np.zeros(0), np.zeros(0), 0.0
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
    return frequencies[revived], logs[revived], PASSED / (size * math.sqrt(1 + count))


def _log_damping(ctx: NumericContext, damping: sp.Expr, theta: float, frequencies: Floats) -> Floats:
    """The logarithm of the size of a transform at those frequencies, relative to that at the last, which is 0."""
    scratch = ctx.scratch()
    logs = scratch.arithmetic.floats(scratch.evaluate(damping, {S: scratch.arithmetic.exact(theta + 1j * frequencies)}))
    return logs - np.nan_to_num(logs[-1])
