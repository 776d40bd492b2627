"""Laplace inversion that knows its error.

The trapezoid rule on a Bromwich line is a Fourier series for the damped function. One series serves all
the times in an octave. It is summed under three smooth windows, which converge exponentially wherever the
function is smooth; their disagreement estimates the truncation error. The series is also summed late in its
period: that bounds the aliasing, and shows a line that lies left of a singularity. Rounding is carried by
the arithmetic. The error is absolute on the scale of the shifted function: a smaller value needs more bits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..arithmetic import BeyondReach, Integers, Number, NumericArithmetic, PrecisionTooLow, on_vector
from ..arithmetic.balls import BallArithmetic
from ..arithmetic.doubles import LARGEST_BLOCK, DoubleArithmetic

MOST_BITS = 1500
SEARCHED_OCTAVES = 20
LATE = np.array([0.2, 0.45, 0.6, 0.75, 0.85])
"""Shares of the period at which the size of the function is probed."""


class Inverter:
    """The real function whose transform is `transform`, which must be analytic right of `shift`.

    `transform` maps an array of nodes to their values, and may add a second axis for several functions.
    `frequency` is the largest imaginary part of a singularity near the line, if one is known.
    """

    def __init__(
        self,
        arithmetic: NumericArithmetic,
        transform: Callable[[Number], Number],
        shift: float,
        *,
        frequency: float = 0.0,
        doublings: int | None = None,
        extra_damping: float = 0.0,
    ) -> None:
        if arithmetic.bits > MOST_BITS:
            raise BeyondReach(f"inversion stops at {MOST_BITS} bits")
        self.arithmetic, self.transform, self.shift, self.frequency = arithmetic, transform, shift, frequency
        double = arithmetic.bits == 53
        self.periods = 8 if double else 4
        self.damping = (34 if double else 0.8 * math.log(2) * arithmetic.bits) + extra_damping
        self.goal = 33 if double else min(0.8 * arithmetic.bits, arithmetic.bits - 36)
        self.doublings = (6 if double else 3) if doublings is None else doublings
        self.causal = True
        """Whether the last series vanished before time 0, as it must if no singularity lies right of its line."""
        self._values: dict[int, Number] = {}

    def __call__(self, t: Number) -> Number:
        """At positive times: a scalar or a vector."""
        return on_vector(self.arithmetic, self._by_octaves, t)

    def _by_octaves(self, t: Number) -> Number:
        arithmetic = self.arithmetic
        sizes = arithmetic.log_size(t)
        if not (abs(sizes) < 900).all():
            raise BeyondReach("the level is outside the range of the inversion")
        octaves = np.ceil(sizes).astype(int)
        groups = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
        return gather(arithmetic, [(group, self._octave(int(octaves[group[0]]), t[group])) for group in groups])

    def _octave(self, octave: int, t: Number) -> Number:
        arithmetic, pending, parts = self.arithmetic, np.arange(t.shape[0]), []
        for doubling in range(self.doublings + 1):
            value, gaps = self._sum(octave, doubling, t[pending])
            allowed = np.maximum(arithmetic.log_size(value) - self.goal, arithmetic.log_error(value) + 2)
            rough = np.maximum(*map(arithmetic.log_size, gaps)) > allowed
            rough = rough.reshape(pending.size, -1).any(1) & (doubling < self.doublings)
            parts.append((pending[~rough], arithmetic.widen(value, 2 * gaps[0], 4 * gaps[1])[~rough]))
            if not (pending := pending[rough]).size:
                break
        return gather(arithmetic, parts)

    def _sum(self, octave: int, doubling: int, t: Number) -> tuple[Number, tuple[Number, Number]]:
        arithmetic = self.arithmetic
        # Spacing and abscissa are short binary fractions, so the nodes are exact.
        spacing = math.ldexp(25 / 4 / self.periods, -octave)
        period = 2 * math.pi / spacing
        line = self.shift + self.damping / period
        if (line - self.shift) * period < 0.99 * self.damping:
            raise BeyondReach("the level is too large for the inversion")
        sharpness = self.damping * (1 + 0.5 / self.periods)
        half = math.ceil(2 * sharpness * self.periods / math.pi / 3) * 3 * 2**doubling
        flat = math.ceil(1.2 * self.frequency / spacing)
        count = flat + 8 * half // 3
        if count > (300_000 if arithmetic.bits == 53 else 40_000):
            raise BeyondReach("the function oscillates too fast for the inversion")
        nodes = arithmetic.exact(line + 1j * spacing * (np.arange(count) + 0.5))
        values = self._extended(octave, nodes)
        several = len(values.shape) == 2
        table = values if several else values[:, None]
        edge = _edge(arithmetic.bits, half, sharpness)
        zeros = arithmetic.exact(np.zeros((count, width := table.shape[1])))
        sums = [
            arithmetic.concatenate([table[:k], table[k : k + 2 * half] * edge[:, None], zeros[k + 2 * half :]]).T
            for k in (flat, flat + half // 3, flat + 2 * half // 3)
        ]
        columns = arithmetic.concatenate(sums).T
        scale = arithmetic.exact(np.array([spacing]))[0] / arithmetic.pi

        # The shift is taken out of the sums, so that they neither overflow nor underflow.
        offset = arithmetic.exact(np.array([self.shift]))[0]
        damped_line = arithmetic.exact(np.array([line]))[0] - offset

        def series(times: Number, weights: Number) -> Number:
            entries = times.shape[0] * weights.shape[1] * math.isqrt(count)
            blocks = np.array_split(np.arange(times.shape[0]), min(1 + entries // LARGEST_BLOCK, times.shape[0]))
            return (
                arithmetic.concatenate([arithmetic.fourier(times[k], damped_line, spacing, weights) for k in blocks])
                * scale
            )

        all3 = series(t, columns)
        first, second, best = all3[:, :width], all3[:, width:-width], all3[:, -width:]
        late = series(arithmetic.exact(period * LATE), columns[:, -width:])
        damped = arithmetic.log_size(late[-1]) - self.damping * LATE[-1] / math.log(2)
        negligible = np.maximum(
            arithmetic.log_size(table[:: 1 if arithmetic.bits == 53 else 16]).max(0) + math.log2(spacing) - 30, -900
        )
        self.causal = bool(np.all(damped < negligible))
        alias = arithmetic.exp(arithmetic.exact(np.array([4 - self.damping]))[0])
        growth = arithmetic.exp(t * offset)[:, None]
        value = arithmetic.widen(best, *(late[k][None, :] * alias for k in range(5))) * growth
        results = value, (best - first) * growth, (best - second) * growth
        value, *gaps = (result if several else result[:, 0] for result in results)
        return value, (gaps[0], gaps[1])

    def _extended(self, octave: int, nodes: Number) -> Number:
        known = self._values.get(octave)
        if known is None:
            known = self.transform(nodes)
        elif known.shape[0] < nodes.shape[0]:
            known = self.arithmetic.concatenate([known, self.transform(nodes[known.shape[0] :])])
        if np.isnan(self.arithmetic.log_error(known)).any():
            raise PrecisionTooLow
        self._values[octave] = known
        return known[: nodes.shape[0]]


@lru_cache(maxsize=64)
def _edge(bits: int, half: int, sharpness: float) -> Number:
    """Where a window falls from 1 to 0."""
    arithmetic = DoubleArithmetic() if bits == 53 else BallArithmetic(bits)
    return (
        arithmetic.function("erfc", arithmetic.exact(np.arange(-half, half) * 1.0) * (math.sqrt(sharpness) / half)) / 2
    )


def gather(arithmetic: NumericArithmetic, parts: list[tuple[Integers, Number]]) -> Number:
    """One array from pieces that each come with their places."""
    order = np.argsort(np.concatenate([places for places, _ in parts]))
    return arithmetic.concatenate([values for _, values in parts])[order]


def abscissa(transform: Callable[[Number], Number], latest: float, frequency: float) -> float:
    """A shift of zero or more that no singularity of a transform in doubles lies much to the right of.

    A series sees the singularities just right of its line and no others, so the line walks in from far out,
    in steps that shrink as the period grows.
    """
    arithmetic, shift = DoubleArithmetic(), 3 * 2.0**SEARCHED_OCTAVES / latest
    for t in latest / 2.0 ** np.arange(SEARCHED_OCTAVES, -1, -1):
        floor = 1.5 / t * (t < latest)
        for _ in range(min(math.ceil((shift - floor) * t / 1.5), 40)):
            trial = Inverter(arithmetic, transform, max(shift - 1.5 / t, floor), frequency=frequency, doublings=0)
            try:
                trial(arithmetic.exact(np.array([t])))
            except PrecisionTooLow:
                break
            if not trial.causal:
                break
            shift = trial.shift
    return shift
