"""Laplace inversion by a Fourier series, with an estimate of its error.

The trapezoid rule on a Bromwich line is the Fourier series of the damped function, made periodic. One series serves
all the times in an octave. It is summed under a smooth window, so it converges exponentially wherever the function is
smooth. The error has four parts.

Truncation: the change from a narrower window. That is taken as the modulus of the complex sum, because at a jump the
real parts agree, on the midpoint, under every window.
Ripples: a function with a period, such as a staircase, has no spectrum between the frequency 0 and that of its steps.
Windows that end in this gap agree on a wrong value, so the caller names such frequencies, from its model.
Aliasing: the series is also summed late in its period, which shows the size of the function there.
Rounding: the arithmetic carries it. It is absolute on the scale of the shifted function, so a small value needs bits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arithmetic import BeyondReach, Floats, Number, NumericArithmetic, PrecisionTooLow, gather, on_vector
from ..arithmetic.balls import BallArithmetic
from ..arithmetic.doubles import LARGEST_BLOCK, double_arithmetic
from ..arithmetic.kinds import Kind, Tuning

MOST_BITS = 1500
"""The number of terms grows like the bits, and the cost of each like their square; here a series takes minutes."""
MOST_TERMS = Tuning(doubles=300_000, balls=40_000)
"""A few seconds' work, for a transform that is a formula."""
DOUBLINGS = Tuning(doubles=6, balls=3)
"""How often the number of terms may be doubled, unless the caller knows better."""
PERIODS = Tuning(doubles=8, balls=4)
"""The period over the largest time. A longer one takes more terms, and amplifies their rounding errors less."""
DAMPING: Tuning[Callable[[int], float]] = Tuning(doubles=lambda bits: 34, balls=lambda bits: 0.8 * math.log(2) * bits)
"""The function is damped by exp(-DAMPING) over one period. This balances aliasing against amplified rounding."""
GOAL: Tuning[Callable[[int], float]] = Tuning(doubles=lambda bits: 33, balls=lambda bits: min(0.8 * bits, bits - 36))
"""The relative accuracy, in bits, at which doubling stops."""
TWO_PI = 25 / 4
"""A short binary fraction near 2 pi, which makes the nodes exact."""
LARGEST_OCTAVE = 900
"""Nodes are floats, so the times must lie between 2^-900 and 2^900."""
FREQUENCY_MARGIN = 1.2
"""The window stays flat to this multiple of the frequency of a known singularity."""
TRUNCATION_MARGIN = 4
"""The error over the change between the windows, whose widths are as 3 to 5, is 1.5 at a kink and 3.1 at a jump."""
LATE = np.array([0.2, 0.45, 0.6, 0.75, 0.85])
"""Shares of the period at which the size of the function is probed."""
LATER_GROWTH = 4
"""One period on, the function is taken to be at most exp(LATER_GROWTH) times as large as at those probes."""
CAUSAL_BITS = 30
"""At the last probe, which stands for a negative time, the series must be this far below its largest term."""
TERM_STRIDE = Tuning(doubles=1, balls=16)
"""The largest term is sought among every so many."""
SEARCHED_OCTAVES = 20
"""The search for an abscissa starts at a time 2^20 times shorter than the one that is wanted."""
LINE_STEP, MOST_LINE_STEPS = 1.5, 40
"""In that search the line moves by LINE_STEP/t, which is less than its distance from the shift, so many times."""


class Ripples(NamedTuple):
    """The oscillations of a function that lie beyond a gap in its spectrum."""

    near: Callable[[float], tuple[Floats, Floats]]
    """For a time, their frequencies and their strengths. A staircase has the strength 1."""
    monotone: bool
    """If so, a ripple is at most the rise of the function over its period; otherwise, the size of the function."""


class Inverter:
    """The real function whose transform is `transform`, which must be analytic right of `shift`.

    `transform` maps an array of nodes to their values, and may add a second axis for several functions.
    `frequency` is the largest imaginary part of a singularity near the line, if one is known; the series always
    passes it. It passes the frequencies of the `ripples` only where they matter, and counts the rest as error.
    `periods` takes the place of `PERIODS`.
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
        ripples: Ripples | None = None,
        periods: int | None = None,
    ) -> None:
        kind, bits = arithmetic.kind, arithmetic.bits
        if bits > MOST_BITS:
            raise BeyondReach(f"inversion stops at {MOST_BITS} bits")
        self.arithmetic, self.transform, self.shift = arithmetic, transform, shift
        self.frequency, self.ripples = frequency, ripples
        self.periods, self.goal = periods or PERIODS.of(kind), GOAL.of(kind)(bits)
        self.damping = DAMPING.of(kind)(bits) + extra_damping
        self.sharpness = self.damping * (1 + 0.5 / self.periods)
        """The window is within exp(-sharpness) of 1 at the start of its edge, and of 0 at the end."""
        self.doublings = DOUBLINGS.of(kind) if doublings is None else doublings
        self.causal = True
        """Whether the last series vanished before time 0, as it must if no singularity lies right of its line."""
        self._values: dict[int, Number] = {}

    def __call__(self, t: Number) -> Number:
        """The function at positive times: a scalar or a vector."""
        return on_vector(self.arithmetic, self._by_octaves, t)

    def _by_octaves(self, t: Number) -> Number:
        arithmetic = self.arithmetic
        sizes = arithmetic.log_size(t)
        if not (abs(sizes) < LARGEST_OCTAVE).all():
            raise BeyondReach("the level is outside the range of the inversion")
        octaves = np.ceil(sizes).astype(int)
        groups = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
        return gather(arithmetic, [(group, self._octave(int(octaves[group[0]]), t[group])) for group in groups])

    def _octave(self, octave: int, t: Number) -> Number:
        """The function at times in one octave, each from the shortest series that converges there."""
        arithmetic, pending, parts = self.arithmetic, np.arange(t.shape[0]), []
        for doubling in range(self.doublings + 1):
            value, changes = self._sum(octave, doubling, t[pending])
            changes += self._missed_ripples(octave, doubling, t[pending], value)
            allowed = np.maximum(arithmetic.log_size(value) - self.goal, arithmetic.log_error(value) + 2)
            unsettled = np.maximum.reduce([arithmetic.log_size(change) for change in changes]) > allowed
            unsettled = unsettled.reshape(pending.size, -1).any(1) & (doubling < self.doublings)
            value = arithmetic.widen(value, *(TRUNCATION_MARGIN * change for change in changes))
            parts.append((pending[~unsettled], value[~unsettled]))
            if not (pending := pending[unsettled]).size:
                break
        return gather(arithmetic, parts)

    def _layout(self, octave: int, doubling: int) -> tuple[float, int, int]:
        """The spacing of the nodes, the number of terms before the narrow window's edge, and half that edge."""
        spacing = math.ldexp(TWO_PI / self.periods, -octave)
        half = math.ceil(2 * self.sharpness * self.periods / math.pi / 3) * 3 * 2**doubling
        return spacing, math.ceil(FREQUENCY_MARGIN * self.frequency / spacing), half

    def _missed_ripples(self, octave: int, doubling: int, t: Number, value: Number) -> list[Number]:
        """The size of the ripples beyond the narrow window, as a list that is empty if there are none."""
        if self.ripples is None:
            return []
        spacing, flat, half = self._layout(octave, doubling)
        frequencies, strengths = self.ripples.near(float(self.arithmetic.floats(t).min()))
        if not (missed := frequencies > spacing * (flat + half)).any():
            return []
        if not self.ripples.monotone:
            return [value * float(strengths[missed].sum())]
        # The series resolves nothing shorter than this step, so the difference over it gives its slope.
        step = 1 / (spacing * (flat + half))
        rise = value - self._sum(octave, doubling, t - step)[0]
        return [rise * float((strengths[missed] / frequencies[missed]).sum() / step)]

    def _sum(self, octave: int, doubling: int, t: Number) -> tuple[Number, list[Number]]:
        """The series under the wide window, and the real and imaginary parts of its change from the narrow one."""
        arithmetic = self.arithmetic
        spacing, flat, half = self._layout(octave, doubling)
        period = 2 * math.pi / spacing
        line = self.shift + self.damping / period
        if (line - self.shift) * period < 0.99 * self.damping:  # the damping is lost in the rounding of the shift
            raise BeyondReach("the level is too large for the inversion")
        count = flat + 8 * half // 3
        if count > MOST_TERMS.of(arithmetic.kind):
            raise BeyondReach("the function oscillates too fast for the inversion")
        values = self._transform_at(octave, arithmetic.exact(line + 1j * spacing * (np.arange(count) + 0.5)))
        several = len(values.shape) == 2
        table = values if several else values[:, None]
        edge, *excesses = _windows(arithmetic.kind, arithmetic.bits, half, self.sharpness)
        zeros = arithmetic.exact(np.zeros((flat, width := table.shape[1])))
        wide = arithmetic.concatenate([table[: -2 * half], table[-2 * half :] * edge[:, None]])
        parts = [arithmetic.concatenate([zeros, table[flat:] * excess[:, None]]) for excess in excesses]
        scale = arithmetic.exact(np.array([spacing]))[0] / arithmetic.pi

        # The shift is taken out of the sums, so that they neither overflow nor underflow.
        offset = arithmetic.exact(np.array([self.shift]))[0]
        damped_line = arithmetic.exact(np.array([line]))[0] - offset

        def series(times: Number, weights: Number) -> Number:
            entries = times.shape[0] * weights.shape[1] * math.isqrt(count)
            blocks = np.array_split(np.arange(times.shape[0]), min(1 + entries // LARGEST_BLOCK, times.shape[0]))
            sums = [arithmetic.fourier(times[block], damped_line, spacing, weights) for block in blocks]
            return arithmetic.concatenate(sums) * scale

        sums = series(t, arithmetic.concatenate([terms.T for terms in (wide, *parts)]).T)
        late = series(arithmetic.exact(period * LATE), wide)
        self.causal = self._vanishes(late[-1], table, spacing)
        alias = arithmetic.exp(arithmetic.exact(np.array([LATER_GROWTH - self.damping]))[0])
        value = arithmetic.widen(sums[:, :width], *(late[k][None, :] * alias for k in range(LATE.size)))
        growth = arithmetic.exp(t * offset)[:, None]
        results = (result * growth for result in (value, sums[:, width:-width], sums[:, -width:]))
        value, *changes = (result if several else result[:, 0] for result in results)
        return value, changes

    def _vanishes(self, last_probe: Number, table: Number, spacing: float) -> bool:
        """Whether the damped series at the last probe is negligible beside its largest term."""
        arithmetic = self.arithmetic
        damped = arithmetic.log_size(last_probe) - self.damping * LATE[-1] / math.log(2)
        largest = arithmetic.log_size(table[:: TERM_STRIDE.of(arithmetic.kind)]).max(0) + math.log2(spacing)
        return bool(np.all(damped < np.maximum(largest - CAUSAL_BITS, -LARGEST_OCTAVE)))

    def _transform_at(self, octave: int, nodes: Number) -> Number:
        """The transform at the first nodes of an octave. Each node is computed once."""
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
def _windows(kind: Kind, bits: int, half: int, sharpness: float) -> tuple[Number, Number, Number]:
    """The edge of a window, over 2 `half` terms; the excess of the wide window over the narrow; and i times that."""
    arithmetic = double_arithmetic() if kind is Kind.DOUBLES else BallArithmetic(bits)
    steps = arithmetic.exact(np.arange(-half, half) * 1.0)
    edge = arithmetic.function("erfc", steps * (math.sqrt(sharpness) / half)) / 2
    ones, zeros = (arithmetic.exact(np.full(2 * half // 3, height)) for height in (1.0, 0.0))
    wide, narrow = arithmetic.concatenate([ones, edge]), arithmetic.concatenate([edge, zeros])
    return edge, wide - narrow, (wide - narrow) * arithmetic.exact(np.array([1j]))


def abscissa(transform: Callable[[Number], Number], latest: float, frequency: float) -> float:
    """A shift of zero or more that no singularity of a transform in doubles lies much to the right of.

    A series sees the singularities just right of its line and no others, so the line walks in from far out,
    in steps that shrink as the period grows.
    """
    arithmetic, shift = double_arithmetic(), 2 * LINE_STEP * 2.0**SEARCHED_OCTAVES / latest
    for t in latest / 2.0 ** np.arange(SEARCHED_OCTAVES, -1, -1):
        floor = LINE_STEP / t * (t < latest)
        for _ in range(min(math.ceil((shift - floor) * t / LINE_STEP), MOST_LINE_STEPS)):
            nearer = max(shift - LINE_STEP / t, floor)
            trial = Inverter(arithmetic, transform, nearer, frequency=frequency, doublings=0)
            try:
                trial(arithmetic.exact(np.array([t])))
            except PrecisionTooLow:
                break
            if not trial.causal:
                break
            shift = trial.shift
    return shift
