"""Choose the Bromwich line and the length of the Fourier series for a user's transform, and sum it.

The line must lie right of every singularity, and the series must reach beyond the highest one that is not damped away.
An expression shows most of its singularities. The others are searched for, which is an assumption; and since a series
can stop short of a feature and still seem to converge, it is then compared with a much longer one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..contexts.numeric import NumericContext
from ..errors import Unsupported
from ..numeric.arithmetic import (
    BeyondReach,
    Complexes,
    Number,
    NumericArithmetic,
    PrecisionTooLow,
    gather,
    on_vector,
)
from ..numeric.laplace import singularities as numerically
from ..numeric.laplace.inversion import FREQUENCY_MARGIN, Inverter, Ripples, abscissa
from ..symbolic.evidence import Fact
from ..symbolic.readers.laplace import S
from ..symbolic.readers.singularities import Singularities, is_removable, singularities
from .user_callables import BlackBox

Transform: TypeAlias = sp.Expr | BlackBox
"""An expression in `S`, or a callable."""

EXTRA_DAMPING = 3
"""Of the second line, which has e^3 times less aliasing than the first. Their difference shows that of the first."""
WIDER_WINDOWS = (2000, 8000)
"""The frequency times t that longer series must pass. The last is all that the doublings of a window can reach."""
DOUBLINGS = 6
"""Of a window that must pass a given frequency, in any arithmetic."""
LONGEST_SERIES = 50_000
"""The frequency times t of the longest series that serves only as a test."""
SAMPLE_BITS = 30
"""A value with fewer right bits is left out of a search."""
FEWEST_HARMONICS = 4
"""So many poles at different heights, in a transform with delays, are taken to go on for ever."""
SEARCHED = (
    "F is taken to have no singularity but those that a search found, which can miss a very faint or a very high one; "
    "abscissa= and frequency= replace the search."
)


@dataclass(frozen=True)
class Hints:
    """What the user says of the singularities: their largest real part, and their largest imaginary part."""

    abscissa: sp.Expr | None = None
    frequency: sp.Expr | None = None


@dataclass(frozen=True)
class Line:
    """What is known of the singularities of one transform."""

    shift: float
    """None lies to the right of this."""
    frequency: float
    """The series must reach at least this far."""
    phases: tuple[sp.Expr, ...] = ()
    found: numerically.Findings | None = None
    """The outcome of the search, where the frequency was not known."""


class Reach(NamedTuple):
    """How far up the line a series goes."""

    flat: float
    """Its window is flat up to this frequency."""
    passed: float = 0.0
    """It also widens until it has passed this one. Only a wide window sums a periodic function rightly."""

    def inverter(
        self,
        arithmetic: NumericArithmetic,
        transform: Callable[[Number], Number],
        shift: float,
        extra_damping: float = 0,
    ) -> Inverter:
        """The series on the line right of `shift`."""
        ripples = Ripples(lambda t: (np.array([self.passed]), np.ones(1)), monotone=False) if self.passed else None
        doublings = DOUBLINGS if self.passed else None
        return Inverter(
            arithmetic,
            transform,
            shift,
            frequency=self.flat,
            doublings=doublings,
            extra_damping=extra_damping,
            ripples=ripples,
        )


def evaluate(ctx: NumericContext, F: Transform, s: Number) -> Number:
    """The transform at a vector of points."""
    return F(ctx, s) if isinstance(F, BlackBox) else ctx.on_array(sp.Lambda(S, F), s)


def _at_floats(ctx: NumericContext, F: Transform, s: Complexes) -> Number:
    return evaluate(ctx, F, ctx.arithmetic.exact(s))


def _sample(ctx: NumericContext, F: Transform, s: Complexes) -> Complexes:
    """The transform in doubles, for a search; NaN where it overflows or has lost its digits."""
    if isinstance(F, BlackBox):
        return F.sample(s)
    doubles = ctx.scratch()
    values = doubles.delicately(partial(_at_floats, F=F, s=s))
    size, error = doubles.arithmetic.log_size(values), doubles.arithmetic.log_error(values)
    sound = error < np.maximum(size - SAMPLE_BITS, -doubles.arithmetic.exponent_range)
    return np.where(sound, doubles.arithmetic.floats(values, real=False), np.nan)


def _causal_shift(ctx: NumericContext, F: Transform, latest: float, frequency: float) -> float:
    """The shift left of which the inverse no longer vanishes before time 0. A line without values is passed over."""

    def on_a_line(s: Complexes) -> Complexes:
        values = _sample(ctx, F, s)
        return values if np.isfinite(values).all() else np.zeros(s.shape, complex)

    transform = partial(BlackBox(on_a_line), ctx.scratch())
    return abscissa(transform, latest, frequency if frequency * latest < LONGEST_SERIES else 0.0)


def line_for(ctx: NumericContext, F: Transform, hints: Hints, t: Number) -> Line:
    """The line for those times."""
    sizes = ctx.arithmetic.log_size(t)
    earliest, latest = 2.0 ** np.floor(sizes.min()), 2.0 ** np.ceil(sizes.max())
    if not 0 < earliest <= latest < math.inf:
        raise BeyondReach("t is outside the range of the inversion")
    return ctx.cached(("line", F, hints, earliest, latest), lambda: _line(ctx, F, hints, earliest, latest)).accept()


def _line(ctx: NumericContext, F: Transform, hints: Hints, earliest: float, latest: float) -> Fact[Line]:
    shown = Singularities((), (), (), complete=False) if isinstance(F, BlackBox) else singularities(F)
    rightmost = [z.real for z in shown.points]
    frequency = max([float(hints.frequency or 0), *(abs(z.imag) for z in shown.points)])
    line = Line(max(rightmost, default=0.0), frequency, shown.phases)
    if shown.complete:
        return Fact.proved(line)
    if hints.abscissa is not None:
        line = replace(line, shift=max([float(hints.abscissa), *rightmost]))
    given = [f"F is taken to have the {name} {x}, as given." for name, x in vars(hints).items() if x is not None]
    if hints.abscissa is not None and hints.frequency is not None:
        return Fact.assumed(line, *given)
    found = _search(ctx, F, shown, earliest, latest)
    if hints.abscissa is None:
        walked = _causal_shift(ctx, F, latest, frequency)
        line = replace(line, shift=max([walked, *rightmost, *(z.real for z in found.points)]))
    return Fact.assumed(replace(line, found=found if hints.frequency is None else None), SEARCHED, *given)


def _search(
    ctx: NumericContext, F: Transform, shown: Singularities, earliest: float, latest: float
) -> numerically.Findings:
    """Search F, and each edge that was not solved: its logarithmic derivative has a strong pole at each zero."""
    found = numerically.search(partial(_sample, ctx, F), earliest, latest)
    for edge in shown.unsolved:
        with suppress(Unsupported):
            zeros = numerically.search(partial(_sample, ctx, edge.diff(S) / edge), earliest, latest).points
            poles = (z for z in zeros if z.real * latest < 1 or not is_removable(F, edge, z))
            found = replace(found, points=(*found.points, *poles))
    return found


def fourier_series(ctx: NumericContext, F: Transform, hints: Hints, t: Number) -> Number:
    """The inverse of a transform at positive times, with an estimate of its error."""
    arithmetic, line = ctx.arithmetic, line_for(ctx, F, hints, t)
    ctx.note(f"Invert on two lines right of Re s = {line.shift:.6g}, and compare.")

    def by_octaves(times: Number) -> Number:
        octaves = np.ceil(arithmetic.log_size(times))
        groups = {2.0**octave: np.flatnonzero(octaves == octave) for octave in np.unique(octaves)}
        return gather(arithmetic, [(k, _in_octave(ctx, F, line, times[k], end)) for end, k in groups.items()])

    return on_vector(arithmetic, by_octaves, t)


def _in_octave(ctx: NumericContext, F: Transform, line: Line, t: Number, end: float) -> Number:
    """At times between `end`/2 and `end`."""
    reach = Reach(max(line.frequency, phase_frequency(ctx, line, end / 2)))
    if line.found is not None:
        reach = _reach_of_findings(ctx, line.shift, line.found, reach.flat, end)
        with suppress(PrecisionTooLow, BeyondReach):
            reach = _against_longer_series(ctx, F, line.shift, line.found, reach, t, end)

    def inverters() -> list[Inverter]:
        transform = partial(evaluate, ctx, F)
        return [reach.inverter(ctx.arithmetic, transform, line.shift, extra) for extra in (0, EXTRA_DAMPING)]

    try:
        first, second = (inverter(t) for inverter in ctx.cached(("lines", F, line.shift, reach), inverters))
    except BeyondReach as reason:
        if line.found is None or reach.flat * end < LONGEST_SERIES:
            raise
        raise BeyondReach(
            f"{reason}, as F seems to have a singularity at the height {reach.flat:.6g}; if it has none, give "
            "frequency= and abscissa=, and if it is rational, give it as a SymPy expression"
        ) from reason
    return ctx.arithmetic.widen(second, 2 * (second - first))


def phase_frequency(ctx: NumericContext, line: Line, t: float) -> float:
    """The frequency up to which an essential singularity matters at time t.

    By stationary phase, a factor exp(E(s)) brings the height s to the time |E'(s)|. A quarter of t leaves a margin.
    A single high power, as in the transform of a narrow gamma law, matters only until it has faded into the rounding.
    """
    heights, frequency = np.geomspace(1, numerically.HIGHEST, 200) / t + line.frequency, 0.0
    for phase in line.phases:
        points = line.shift + numerically.STANDOFF / t + 1j * heights
        late = abs(_sample(ctx, phase.diff(S), points)) > t / 4
        if isinstance(phase.as_coeff_Mul()[1], sp.log):
            log_sizes = _sample(ctx, phase, points).real
            late &= ~(log_sizes < log_sizes[0] - ctx.bits)
        if late.any() and not late[-1]:
            frequency = max(frequency, heights[np.flatnonzero(late)[-1] + 1])
    return frequency


def _reach_of_findings(
    ctx: NumericContext, shift: float, found: numerically.Findings, known: float, end: float
) -> Reach:
    """What the singularities that were found call for, at times up to `end`."""
    # A term that has decayed by e^-bits, against the growth of the line, is lost in the rounding.
    undamped = (z for z in found.points if (shift - z.real) * end / 2 < ctx.bits)
    heights = sorted(z.imag for z in undamped if z.imag * end > 1)
    gaps = [gap for gap in np.diff([0.0, *heights]) if gap * end > 1]
    if not found.delayed or len(gaps) < FEWEST_HARMONICS:
        return Reach(max([known, *heights]))
    # A wide window sums the harmonics of the lowest pole. The flat part must pass every other.
    flat = max([known, *(height for height in heights if not round(height / heights[0], 1).is_integer())])
    return Reach(flat, passed=FREQUENCY_MARGIN * flat + 2 * min(gaps))


def _against_longer_series(
    ctx: NumericContext, F: Transform, shift: float, found: numerically.Findings, reach: Reach, t: Number, end: float
) -> Reach:
    """That reach or a longer one: the first beyond which the sum, in doubles, does not change."""
    doubles = ctx.scratch()
    arithmetic, transform = doubles.arithmetic, partial(BlackBox(partial(_sample, ctx, F)), doubles)
    times = arithmetic.exact(ctx.arithmetic.floats(t))
    series = cache(lambda trial: trial.inverter(arithmetic, transform, shift)(times))

    def differs(longer: Reach) -> bool:
        change = series(longer) - series(reach)
        return bool((arithmetic.log_size(change) > arithmetic.log_error(change) + 2).any())

    for width in WIDER_WINDOWS:
        if not differs(wider := Reach(reach.flat, max(reach.passed, FREQUENCY_MARGIN * reach.flat + width / end))):
            break
        reach = wider
    bump = next((height for height in found.bumps if WIDER_WINDOWS[0] < height * end < LONGEST_SERIES), 0.0)
    if bump > reach.flat and differs(Reach(bump)):
        return Reach(reach.flat, max(reach.passed, FREQUENCY_MARGIN * reach.flat + bump))
    return reach
