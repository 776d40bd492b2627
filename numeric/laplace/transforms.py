"""The transform of a density at many complex points, by the trapezoid rule along a ray.

Turning the path of integration into the complex plane changes the oscillation of `exp(s y)` into decay.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arithmetic import BeyondReach, Floats, Number, NumericArithmetic, PrecisionTooLow
from ..arithmetic.doubles import DoubleArithmetic, Doubles

LOGS = np.arange(-90, 90, 1 / 32)
MOST_TERMS = {True: 60_000_000, False: 6_000_000}
"""The number of exponentials for one array of points, in double precision and beyond it."""


@dataclass(frozen=True)
class Survey:
    """Where a density on (0, inf) has its mass, and how far its path can be turned. Found in double precision."""

    density: Callable[[Doubles], Doubles]
    analytic: bool

    def _on_ray(self, angle: float) -> np.ndarray:
        y = np.exp(LOGS + 1j * angle) if angle else np.exp(LOGS)
        return np.nan_to_num(self.density(DoubleArithmetic().exact(y)).mid * y, nan=0, posinf=0, neginf=0)

    @cached_property
    def profile(self) -> Floats:
        """The logarithm of y f(y) at `exp(LOGS)`."""
        return np.log(abs(self._on_ray(0.0)))

    @cached_property
    def angle(self) -> float:
        """Half of the widest turn under which a damped integral is unchanged and does not cancel."""
        centre = LOGS[np.argmax(self.profile + 2 * np.minimum(LOGS, 0) - np.maximum(LOGS, 0))]

        def damped(angle: float) -> np.ndarray:
            y = np.exp(LOGS - centre + 1j * angle)
            return self._on_ray(angle) * y**2 / (1 + y) ** 4

        straight = damped(0.0).sum()
        for angle in (1.5 / 2**k for k in range(7 * self.analytic)):
            terms = damped(angle)
            if abs(terms.sum() - straight) < 1e-7 * abs(straight) and abs(terms).sum() < 1e4 * abs(straight):
                return angle / 2
        return 0.0


def remainder_sum(arithmetic: NumericArithmetic, weights: Number, y: Number, s: Number, order: int) -> Number:
    """The sum of `weights` times `exp(s y)` less its first `order` Taylor terms, for a vector s."""
    near = arithmetic.log_size(y) + arithmetic.log_size(s).max() < -1
    total = 0 * s
    if near.any():
        terms, moments = weights[near], []
        for n in range(next(n for n in range(4, 10**4) if n + math.lgamma(n - 1) / math.log(2) > arithmetic.bits + 4)):
            moments.append(terms.sum(0) if n >= order else 0)
            terms = terms * y[near] / (n + 1)
        for moment in reversed(moments):
            total = total * s + moment
    if not near.all():
        total = total + arithmetic.exponential_sum(weights[~near], y[~near], s)
        for n in range(order):
            total = total - (weights[~near] * y[~near] ** n).sum(0) * s**n
    return total


def transform(
    arithmetic: NumericArithmetic, density: Callable[[Number], Number], extent: Survey | Number, s: Number, order: int
) -> Number:
    """The integral of `density(y)` times `exp(s y)` less its first `order` Taylor terms. Its error is an estimate.

    `extent` is the length of the interval from 0, or a survey for the half line. In that case the points s
    must lie on one side of the real axis.
    """
    points = arithmetic.floats(s, real=False)
    angle = extent.angle * float(np.sign(points.imag.sum())) if isinstance(extent, Survey) else 0.0
    turned = (points * np.exp(1j * angle)).real.max()
    least, most = max(abs(points).min(), 1e-300), max(abs(points).max(), 1e-300)
    depth = arithmetic.bits * math.log(2) + 8
    reach = math.log(min(30 * depth, 0.3 * arithmetic.exponent_range))

    def significant(logs: Floats, log_density: Floats, within: float) -> np.ndarray:
        """Where the integrand is within exp(-within) of its peak, for the least or the largest |s|."""
        growth = np.nan_to_num(turned * np.exp(logs))
        log_density = np.where(log_density > -1e15, log_density, np.nan)
        if order:
            sizes = [logs + math.log(size) for size in (least, most)]
            shapes = [np.maximum(growth, 0) + np.minimum(order * x, (order - 1) * x) for x in sizes]
        else:
            shapes = [growth, np.nan_to_num(-most * np.exp(logs))][: 1 + bool(turned <= 0)]
        shapes = [np.nan_to_num(log_density + shape, nan=-np.inf, neginf=-np.inf) for shape in shapes]
        found = np.flatnonzero(np.any([shape > shape.max() - within for shape in shapes], axis=0))
        if not found.size:
            raise (
                PrecisionTooLow
                if arithmetic.bits == 53
                else BeyondReach("the density is out of the range of the quadrature")
            )
        return found

    if isinstance(extent, Survey):
        peak, seen = (LOGS[significant(LOGS, extent.profile, within)] for within in (6, depth))
        damped = math.log(depth / least) if least > 1e-300 else -math.inf
        left = math.floor(max(seen[0], min(peak[0], -math.log(most))) - 1.5)
        right = math.ceil(min(seen[-1], max(peak[-1], damped)) + 2.5)
    else:
        left = right = 0

    def rule(t: Floats) -> tuple[Number, Number]:
        """On the half line log y is t between `left` and `right`, and runs off exponentially beyond them."""
        down, up = arithmetic.exp(arithmetic.exact(left - t)), arithmetic.exp(arithmetic.exact(t - right))
        y = arithmetic.exp(arithmetic.exact(t + 1j * angle if angle else t) - down + up)
        slope = y * (1 + down + up)
        if not isinstance(extent, Survey):
            y, slope = extent * y / (1 + y), extent * slope / (1 + y) ** 2
        return density(y) * slope, y

    t = np.arange(math.ceil(16 * (left - reach)), math.floor(16 * (right + reach))) / 16
    weights, y = rule(t)
    logs, log_weights = (arithmetic.log_size(x) * math.log(2) for x in (y, weights))
    kept = significant(logs, np.where(arithmetic.log_error(weights) < math.inf, log_weights, np.nan), depth)
    first, last = t[kept[0]], t[kept[-1]]
    ends = [remainder_sum(arithmetic, weights[[k]], y[[k]], s, order) for k in (kept[0], kept[-1])]

    def part(step: float, offset: float) -> Number:
        nodes = (np.arange(math.ceil(first / step - offset), math.floor(last / step - offset) + 1) + offset) * step
        if not nodes.size:
            return 0 * s
        weights, y = rule(nodes)
        if arithmetic.bits == 53 and isinstance(extent, Survey) and extent.analytic:
            # The rounding errors of hundreds of nodes are largely independent, and their plain sum is far too large.
            weights, y = (Doubles(x.mid, x.rad / 4) for x in (weights, y))
        return remainder_sum(arithmetic, weights, y, s, order) * step

    step = 2.0 ** math.floor(math.log2(min((last - first + 0.125) / 16, 0.5)))
    result, earlier = part(step, 0.0), None
    while True:
        change = (part(step, 0.5) - result) / 2
        result, step = result + change, step / 2
        # Halving the step squares the error, so the error now is below change^2/earlier.
        shrink = 0.0 if earlier is None else np.nan_to_num(np.minimum(arithmetic.log_size(change) - earlier, 0), nan=0)
        error = change * arithmetic.exact(np.exp2(np.maximum(shrink, -1000) + 0 * points.real))
        floor = np.maximum(arithmetic.log_size(result) - arithmetic.bits, arithmetic.log_error(result) + 1)
        if earlier is not None and not (arithmetic.log_size(error) > floor).any():
            return arithmetic.widen(result, error, *ends)
        if (last - first) / step * max(points.size, 40) > MOST_TERMS[arithmetic.bits == 53]:
            return arithmetic.widen(result, change, *ends)
        earlier = arithmetic.log_size(change)
