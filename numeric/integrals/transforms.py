"""The transform of a density at many complex points, by the trapezoid rule along a path.

On the half line the path is a ray: turning it into the complex plane changes the oscillation of `exp(s y)` into decay.
The nodes are evenly spaced in log y where the mass lies, and run off double-exponentially beyond. A density that is one
narrow peak gets a ray whose nodes are drawn together around it. One that has narrow peaks among other mass is followed
along the real axis from peak to peak, and on a ray from the last.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, pairwise

import numpy as np

from ..arithmetic import BeyondReach, Floats, Integers, Number, NumericArithmetic, PrecisionTooLow
from ..arithmetic.doubles import DoubleArithmetic, Doubles, lift
from ..arithmetic.kinds import Kind, Tuning
from .peaks import Peak, peaks_to_cut

SURVEY = np.arange(-90, 90, 1 / 32)
"""The parameters t at which a density is surveyed on a ray."""
ANGLES = 1.5 / 2.0 ** np.arange(7)
"""The turns that are tried, from just under a right angle to what the survey can still resolve."""
TURN_TOLERANCE, MOST_CANCELLATION = 1e-10, 1e4
"""A turn may change the survey's integral by this share, and make its terms so many times larger than their sum."""
LONE_PEAK = 70
"""A peak is the whole density if all beyond its own survey is below exp(-LONE_PEAK) of it."""
DISTINCT = 1 / 4
"""A peak narrower than this, in the parameter t, decides the step and the range of evenly spaced nodes."""
BULK = 6
"""The bulk of an integrand is where it is within exp(-BULK) of its peak."""
SPARE_DEPTH = 8
"""An integrand is followed down to exp(-SPARE_DEPTH) of the rounding error of its peak."""
MARGINS = (1.5, 2.5)
"""Evenly spaced nodes go this far beyond the bulk, to the left and the right. Nearer, the run-off slows the rule."""
PROBES, FEWEST_PROBES, MOST_ZOOMS = 16, 32, 8
"""Probes per unit of t find the range that counts. With too few inside it they are drawn closer, up to so often."""
MOST_TERMS = Tuning(doubles=60_000_000, balls=6_000_000)
"""The number of exponentials for one array of points."""
NODE_COST = 40
"""A value of the density costs about as much as so many exponentials."""
INDEPENDENT_ROUNDING = 4
"""In doubles the rounding errors of hundreds of nodes are largely independent: their plain sum is too large by more."""
TINY = 1e-300
"""Stands for a size of 0 under a logarithm."""
LEAST_LOG = -1e15
"""Below this logarithm, the growth of exp(s y) can no longer be told from the rounding of the density's."""


@dataclass(frozen=True)
class Ray:
    """The path `start + radius exp(scale t + i angle)` to infinity, with a survey of the density in doubles."""

    density: Callable[[Doubles], Doubles]
    analytic: bool
    peaks: tuple[Peak, ...] = ()
    start: float = 0.0
    radius: float = 1.0
    scale: float = 1.0

    def parameter(self, log_distance: float) -> float:
        """The t at that distance from the start."""
        return (log_distance - math.log(self.radius)) / self.scale

    @cached_property
    def logs(self) -> Floats:
        """The logarithms of the distances of the survey."""
        return math.log(self.radius) + self.scale * SURVEY

    def _turned(self, angle: float) -> np.ndarray:
        step = self.radius * np.exp(self.scale * SURVEY + (1j * angle if angle else 0))
        values = self.density(DoubleArithmetic().exact(self.start + step)).mid * step
        return np.nan_to_num(values, nan=0, posinf=0, neginf=0)

    @cached_property
    def profile(self) -> Floats:
        """The logarithm of the density per unit of log distance, on the survey."""
        return np.log(abs(self._turned(0.0)))

    @cached_property
    def angle(self) -> float:
        """Half of the widest turn under which damped integrals are unchanged and do not cancel.

        One is damped away from the bulk, and one away from each distinct peak, which may hold little of the mass.
        """
        bulk = self.logs[np.argmax(self.profile + 2 * np.minimum(self.logs, 0) - np.maximum(self.logs, 0))]
        centres = np.array([bulk, *(math.log(self.radius) + self.scale * t for t, _ in self.distinct_peaks)])

        def damped(angle: float) -> np.ndarray:
            y = np.exp(self.logs - centres[:, None] + 1j * angle)
            return self._turned(angle) * y**2 / (1 + y) ** 4

        straight = damped(0.0).sum(1) if self.analytic else np.zeros(1)
        for angle in self.scale * ANGLES if straight.all() else ():
            terms = damped(angle)
            unchanged = abs(terms.sum(1) - straight) < TURN_TOLERANCE * abs(straight)
            if (unchanged & (abs(terms).sum(1) < MOST_CANCELLATION * abs(straight))).all():
                return float(angle / 2)
        return 0.0

    @cached_property
    def distinct_peaks(self) -> list[Peak]:
        """Those that the rule must be told of, with their centres and widths in t."""
        ahead = [(centre - self.start, width) for centre, width in self.peaks if centre > self.start]
        found = (Peak(self.parameter(math.log(gap)), width / gap / self.scale) for gap, width in ahead)
        return [peak for peak in found if peak.width < DISTINCT]

    def points(self, arithmetic: NumericArithmetic, t: Number, angle: float) -> tuple[Number, Number]:
        """The distances from the start, turned by that angle, and their derivatives in t."""
        exponent = t if self.scale == 1 else t * self.scale
        step = arithmetic.exp(exponent + arithmetic.exact(np.array([1j * angle])) if angle else exponent)
        if self.scale == 1 and self.radius == 1:
            return step, step
        return step * self.radius, step * self.radius * self.scale

    def even_range(self, integrand: _Integrand) -> tuple[float, float]:
        """The t between which nodes are evenly spaced: the bulk, and where exp(s y) sets in and has died out."""
        if np.isneginf(self.profile).all():  # doubles cannot show it, as far out in a tail
            return 0.0, 0.0
        bulk, seen = (SURVEY[integrand.within(self.logs, self.profile, depth)] for depth in (BULK, integrand.depth))
        onset = self.parameter(-math.log(integrand.most))
        decayed = self.parameter(math.log(integrand.depth / integrand.least)) if integrand.least > TINY else -math.inf
        centres = [t for t, _ in self.distinct_peaks]
        left, right = max(seen[0], min([bulk[0], onset, *centres])), min(seen[-1], max([bulk[-1], decayed, *centres]))
        return left - MARGINS[0], right + MARGINS[1]


@dataclass(frozen=True)
class Segment:
    """The path `start + length/(1 + exp(-t))` on the real axis. `size` is the length as a float."""

    start: float
    length: Number
    size: float
    peaks: tuple[Peak, ...]
    angle, scale, analytic = 0.0, 1.0, False

    @cached_property
    def distinct_peaks(self) -> list[Peak]:
        """Those that the rule must be told of, with their centres and widths in t."""
        gaps = ((centre - self.start, self.start + self.size - centre, width) for centre, width in self.peaks)
        found = (Peak(math.log(a / b), width * self.size / (a * b)) for a, b, width in gaps if a > 0 and b > 0)
        return [peak for peak in found if peak.width < DISTINCT]

    def points(self, arithmetic: NumericArithmetic, t: Number, angle: float) -> tuple[Number, Number]:
        """The distances from the start, and their derivatives in t."""
        odds = arithmetic.exp(t)
        distance = self.length * odds / (1 + odds)
        return distance, distance / (1 + odds)

    def even_range(self, integrand: _Integrand) -> tuple[float, float]:
        """The t between which nodes are evenly spaced: down to the scale of the peaks at each end."""
        scales = [
            min((abs(centre - end) + width for centre, width in self.peaks), default=self.size)
            for end in (self.start, self.start + self.size)
        ]
        left, right = (math.log(self.size / scale) if scale < DISTINCT * self.size else 0.0 for scale in scales)
        return -left, right


def half_line_paths(
    density: Callable[[Doubles], Doubles], analytic: bool, peaks: Sequence[Peak]
) -> tuple[list[float], Ray]:
    """The points at which (0, inf) is cut, from 0 on; and the ray from the last of them."""
    heights = density(DoubleArithmetic().exact(np.array([centre for centre, _ in peaks]))).mid
    ray = Ray(density, analytic, tuple(peak for peak, f in zip(peaks, heights, strict=True) if abs(f) > 0))
    narrow = _narrow(ray.peaks, math.inf)
    if len(narrow) == 1:
        ((centre, width),) = narrow
        close = replace(ray, radius=centre, scale=2.0 ** math.floor(math.log2(width / centre / DISTINCT)))
        outside = (ray.logs < close.logs[0]) | (ray.logs > close.logs[-1])
        if max(ray.profile[outside].max(), *close.profile[[0, -1]]) < close.profile.max() - LONE_PEAK:
            return [0.0], close
    cuts = [0.0, *(centre for centre, _ in narrow)]
    return cuts, replace(ray, start=cuts[-1])


def interval_cuts(peaks: Sequence[Peak], length: float) -> list[float]:
    """The points at which (0, `length`) is cut, from 0 on."""
    return [0.0, *(centre for centre, _ in _narrow(peaks, length))]


def _narrow(peaks: Sequence[Peak], length: float) -> list[Peak]:
    """In order, the peaks inside (0, `length`) that a rule in log y would step over."""
    inside = [peak for peak in peaks if 0 < peak.centre < length]
    centres, widths = np.reshape(inside, (-1, 2)).T
    chosen = peaks_to_cut(np.array([[0.0], [length]]), centres[:, None], widths, None)
    return sorted(peak for peak, cut in zip(inside, chosen[:, 0], strict=True) if cut)


def segments(
    arithmetic: NumericArithmetic, cuts: list[float], peaks: Sequence[Peak], end: Number | None = None
) -> list[Segment]:
    """The paths from each cut to the next, and from the last to `end`, if there is one."""
    ends = [arithmetic.exact(np.array([cut]))[0] for cut in cuts] + ([] if end is None else [end])
    lengths = [b - a if start else b for start, (a, b) in zip(cuts, pairwise(ends), strict=False)]
    return [
        Segment(start, length, float(arithmetic.floats(length)), tuple(peaks))
        for start, length in zip(cuts, lengths, strict=False)
    ]


def transform(
    arithmetic: NumericArithmetic,
    density: Callable[[Number], Number],
    paths: Sequence[Ray | Segment],
    s: Number,
    order: int,
) -> Number:
    """The integral of `density(y)` times `exp(s y)` less its first `order` Taylor terms. Its error is an estimate.

    The `paths` follow each other. With a ray among them, the points s must lie on one side of the real axis.
    """
    total = _Integrand(arithmetic, density, paths[0], s, order).integral(-np.inf)
    for path in paths[1:]:
        negligible = arithmetic.log_size(total) - arithmetic.bits
        total = total + _Integrand(arithmetic, density, path, s, order).integral(negligible)
    return total


class _Integrand:
    """The integrand of `transform` along one path, for a vector of points s."""

    def __init__(
        self,
        arithmetic: NumericArithmetic,
        density: Callable[[Number], Number],
        path: Ray | Segment,
        s: Number,
        order: int,
    ) -> None:
        self.arithmetic, self.density, self.path, self.s, self.order = arithmetic, density, path, s, order
        self.points = points = arithmetic.floats(s, real=False)
        side = float(np.sign(points.imag.sum()))
        self.angle = side and side * path.angle
        self.growth = (points * np.exp(1j * self.angle)).real.max()
        self.least, self.most = max(abs(points).min(), TINY), max(abs(points).max(), TINY)
        self.depth = arithmetic.bits * math.log(2) + SPARE_DEPTH
        left, right = path.even_range(self)
        self.left, self.right = math.floor(left), math.ceil(right)

    def within(self, logs: Floats, log_weights: Floats, depth: float) -> Integers:
        """The places where the integrand is within exp(-depth) of its peak, for the least or the largest |s|.

        `logs` are the logarithms of their distances from the start of the path.
        """
        order, start = self.order, self.path.start
        growth = np.nan_to_num(self.growth * np.exp(logs))
        if order:
            growth = np.maximum(growth + self.points.real.max() * start, 0)
            log_y = np.logaddexp(logs, math.log(start)) if start else logs
            sizes = [log_y + math.log(size) for size in (self.least, self.most)]
            kernels = [growth + np.minimum(order * size, (order - 1) * size) for size in sizes]
        else:
            kernels = [growth] if self.growth > 0 else [growth, np.nan_to_num(-self.most * np.exp(logs))]
        log_weights = np.where(log_weights > LEAST_LOG, log_weights, np.nan)
        shapes = [np.nan_to_num(log_weights + kernel, nan=-np.inf, neginf=-np.inf) for kernel in kernels]
        found = np.flatnonzero(np.any([shape > shape.max() - depth for shape in shapes], axis=0))
        if found.size:
            return found
        if self.arithmetic.kind is Kind.DOUBLES:
            raise PrecisionTooLow
        raise BeyondReach("the density is out of the range of the quadrature")

    def _nodes(self, t: Floats) -> tuple[Number, Number]:
        """The weights of a rule with step 1, and the distances of its nodes from the start of the path."""
        arithmetic = self.arithmetic
        down, up = arithmetic.exp(arithmetic.exact(self.left - t)), arithmetic.exp(arithmetic.exact(t - self.right))
        distance, slope = self.path.points(arithmetic, arithmetic.exact(t) - down + up, self.angle)
        return self.density(self._position(distance)) * (slope * (1 + down + up)), distance

    def _position(self, distance: Number) -> Number:
        return distance + self.path.start if self.path.start else distance

    def _sum(self, weights: Number, distance: Number) -> Number:
        return remainder_sum(self.arithmetic, weights, self._position(distance), self.s, self.order)

    def _range(self) -> tuple[float, float, list[Number]] | None:
        """The first and last t that count, and the terms there, which stand for what lies beyond.

        None if the density underflows all along the path, and exp(s y) does not grow.
        """
        arithmetic = self.arithmetic
        # The run-off ends where a power y^(1/30) has fallen by the depth, or where the cube of y would overflow.
        reach = math.log(min(30 * self.depth, 0.3 * arithmetic.exponent_range) / self.path.scale)
        spacing, low, high = 1 / PROBES, self.left - reach, self.right + reach
        for _ in range(MOST_ZOOMS):
            t = np.arange(math.ceil(low / spacing), math.floor(high / spacing) + 1) * spacing
            weights, distance = self._nodes(t)
            logs, log_weights = (arithmetic.log_size(x) * math.log(2) for x in (distance, weights))
            finite = arithmetic.log_error(weights) < math.inf
            if self.points.real.max() <= 0 and finite.any() and np.isneginf(log_weights[finite]).all():
                return None
            kept = self.within(logs, np.where(finite, log_weights, np.nan), self.depth)
            if kept[-1] - kept[0] >= FEWEST_PROBES:
                break
            low, high, spacing = t[kept[0]] - spacing, t[kept[-1]] + spacing, spacing / PROBES
        return t[kept[0]], t[kept[-1]], [self._sum(weights[[k]], distance[[k]]) for k in kept[[0, -1]]]

    def integral(self, negligible: Floats | float) -> Number:
        """The integral along the path, to the working precision or to an error of 2^negligible."""
        arithmetic = self.arithmetic
        if (counting := self._range()) is None:
            return arithmetic.widen(0 * self.s, arithmetic.exact(np.full(self.points.shape, TINY)))
        first, last, ends = counting

        def trapezoid(step: float, offset: float) -> Number:
            t = (np.arange(math.ceil(first / step - offset), math.floor(last / step - offset) + 1) + offset) * step
            if not t.size:
                return 0 * self.s
            weights, distance = self._nodes(t)
            if arithmetic.kind is Kind.DOUBLES and self.path.analytic:
                weights, distance = (
                    Doubles(x.mid, x.rad / INDEPENDENT_ROUNDING) for x in map(lift, (weights, distance))
                )
            return self._sum(weights, distance) * step

        span = last - first or 1 / PROBES
        step = 2.0 ** math.floor(math.log2(min(span / PROBES, 1 / 2)))
        # A rule that is coarser than a small peak would converge on the rest, and take the peak for rounding.
        resolving = min((width / 2 for t, width in self.path.distinct_peaks if first < t < last), default=math.inf)
        result, earlier = trapezoid(step, 0.0), None
        while True:
            change = (trapezoid(step, 1 / 2) - result) / 2
            result, step = result + change, step / 2
            if earlier is not None and step <= resolving:
                # Halving the step squares the error, so the error now is below change^2/earlier.
                shrink = np.nan_to_num(np.minimum(arithmetic.log_size(change) - arithmetic.log_size(earlier), 0), nan=0)
                error = change * arithmetic.exact(np.exp2(np.maximum(shrink, math.log2(TINY))))
                floor = np.maximum(arithmetic.log_size(result) - arithmetic.bits, arithmetic.log_error(result) + 1)
                if not (arithmetic.log_size(error) > np.maximum(floor, negligible)).any():
                    return arithmetic.widen(result, error, *ends)
            if span / step * max(self.points.size, NODE_COST) > MOST_TERMS.of(arithmetic.kind):
                # At a kink the change falls fourfold on average, but one change alone may be small by chance.
                return arithmetic.widen(result, change, change if earlier is None else earlier / 4, *ends)
            earlier = change


def remainder_sum(arithmetic: NumericArithmetic, weights: Number, y: Number, s: Number, order: int) -> Number:
    """The sum of `weights` times `exp(s y)` less its first `order` Taylor terms, for a vector s.

    Where |s y| < 1/2 it is summed as a power series, which does not cancel and needs no exponentials.
    """
    near = arithmetic.log_size(y) + arithmetic.log_size(s).max() < -1
    total = 0 * s
    if near.any():
        terms, moments = weights[near], []
        # Term n is below 2^-n/(n - 2)! of the first that counts, for an order up to 2; four bits are to spare.
        for n in range(next(n for n in count(4) if n + math.lgamma(n - 1) / math.log(2) > arithmetic.bits + 4)):
            moments.append(terms.sum(0) if n >= order else 0)
            terms = terms * y[near] / (n + 1)
        for moment in reversed(moments):
            total = total * s + moment
    if not near.all():
        total = total + arithmetic.exponential_sum(weights[~near], y[~near], s)
        for n in range(order):
            total = total - (weights[~near] * y[~near] ** n).sum(0) * s**n
    return total
