"""The integral of `phase_type_passage` in floats, for many phases and whole arrays of capitals.

The notation and the inequalities are those of that module. Floats cannot afford cancellation, so each capital takes a
contour on which the integrand is hardly above its least size. Capitals with one contour share their matrices.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Floats, Integers, PrecisionTooLow
from ..arithmetic.doubles import ROUNDOFF
from .phase_type_passage import RUNG

Inexact: TypeAlias = NDArray[Any]
"""Real numbers on the real axis, and complex ones off it."""

LOWEST_GROWTH, HIGHEST_GROWTH = 0.7, 400.0
"""The trial contours span these values of `t (kappa - q)`. The last exponential is still a float."""
MOST_NEWTON_STEPS = 200
"""For the lowest contour. Each at least halves the distance to it, until rounding hides it."""
CANCELLATION = 3.0
"""The logarithm of the factor by which the integrand may exceed its least size. Further out, fewer nodes serve."""
TOLERANCE = 1e-14
"""Of each of the bounds on the midpoint rule, as a share of Chernoff's bound on the answer."""
SMALLEST_TRANSFORM = 1e-290
"""Below this H may have underflowed, and counts as this much."""
TAYLOR_TERMS = 19
"""These give the exponential of a matrix of norm 1 to the last bit."""
ROUNDINGS = 50
"""A term has about so many, beyond those that the sizes of its exponents cause."""
MOST_ENTRIES = 250_000
"""Of an array over nodes. It then stays in the processor's cache."""
PRODUCTS = 30
"""Of matrices, in a typical exponential."""


class Sum(NamedTuple):
    """The midpoint rule for some of the capitals."""

    places: Integers
    y: float
    step: float
    nodes: int
    log_transforms: Floats
    """log H(y) for each."""
    tolerances: Floats


@dataclass(frozen=True)
class FloatRuin:
    """E[exp(-q tau); tau <= t] from a vector of capitals. The fields are those of `phase_type_passage.Ruin`."""

    premium: float
    variance: float
    weights: Floats
    generator: Floats
    capitals: Floats
    horizon: float
    discount: float
    by_claim: bool | None

    @cached_property
    def _eta(self) -> float:
        return float(-self.generator.diagonal().min())

    def _shifted(self, z: Inexact) -> Inexact:
        return z[:, None, None] * np.eye(self.weights.size) - self.generator

    def _exponent(self, z: Inexact) -> tuple[Inexact, Inexact]:
        """w and `kappa - q`."""
        w = np.linalg.solve(self._shifted(z).transpose(0, 2, 1), self.weights[None, :, None])[..., 0]
        return w, z * (self.premium + self.variance * z / 2 - w.sum(1)) - self.discount

    def _slope(self, z: Inexact, w: Inexact) -> Inexact:
        absorbed = np.linalg.solve(self._shifted(z), -self.generator.sum(1)[None, :, None])[..., 0]
        return self.premium + self.variance * z - (w * absorbed).sum(1)

    def _transform(self, z: Inexact, w: Inexact, capitals: Floats) -> tuple[Inexact, float]:
        """H, with a row for each z and a column for each capital; and the norm of the matrices."""
        exits, n = -self.generator.sum(1), self.weights.size
        if not self.variance:
            start, ends = w / self.premium, np.ones(n)
            matrices = self.generator + exits[:, None] * start[:, None, :]
        else:
            start, matrices = np.zeros((z.size, n + 1), z.dtype), np.empty((z.size, n + 1, n + 1), z.dtype)
            start[:, 0], matrices[:, 1:, 0], matrices[:, 1:, 1:] = 1, exits, self.generator
            matrices[:, 0, 0], matrices[:, 0, 1:] = -z - 2 * self.premium / self.variance, 2 * w / self.variance
            ends = np.array([self.by_claim is not True, *[self.by_claim is not False] * n], float)
        norm = float(abs(matrices).sum(2).max())
        return _propagated(start, matrices / norm, capitals * norm) @ ends, norm

    def _trial_points(self) -> Floats:
        """The y of the trial contours."""

        def towards(y: float, share: float, least: float) -> tuple[float, float]:
            """Newton's step for `t (kappa - q)` to become `least` plus that share of itself; and its value at y."""
            w, gap = self._exponent(z := np.array([y]))
            return float((y + ((share - 1) * gap + least / t) / self._slope(z, w))[0]), float(t * gap[0])

        c, t = self.premium, self.horizon
        rates = self.weights.sum() + self.discount + 1 / t
        root = np.sqrt(c * c + 2 * self.variance * rates)
        y = 2 * rates / (c + root) if c > 0 else (root - c) / self.variance
        for _ in range(MOST_NEWTON_STEPS):
            y, growth = towards(y, 0, LOWEST_GROWTH / 2)
            if growth < LOWEST_GROWTH:
                break
        points: list[float] = []
        while 0 < growth < HIGHEST_GROWTH and len(points) < MOST_NEWTON_STEPS:
            points.append(y)
            y, growth = towards(y, 1 + RUNG, 0)
        if not HIGHEST_GROWTH <= growth < 2 * HIGHEST_GROWTH:
            raise PrecisionTooLow
        return np.array(points)

    @cached_property
    def sums(self) -> list[Sum]:
        """One for each contour that some capital takes."""
        y, t = self._trial_points(), self.horizon
        w, gap = self._exponent(y)
        logs = np.log(np.maximum(self._transform(y, w, self.capitals)[0], SMALLEST_TRANSFORM))
        radius = np.ones(y.size) if self.variance else y + self._eta
        heights = y if self.variance else np.log1p(y / self._eta)
        curvature = t * radius * (self.variance or 4 * self.premium / np.pi**2)
        masses = logs + (t * gap + np.log(self._slope(y, w) / gap * radius / np.sqrt(2 * np.pi * curvature)))[:, None]
        tolerances = (logs + t * gap[:, None]).min(0) + math.log(TOLERANCE)
        excess, inside = np.maximum(masses - tolerances, 1), masses[1:-1]
        if not np.isfinite(excess).all():
            raise PrecisionTooLow
        chosen = len(inside) - (inside <= inside.min(0) + CANCELLATION)[::-1].argmax(0)
        sums = []
        for k in np.unique(chosen):
            places = np.flatnonzero(chosen == k)
            steps = 2 * np.pi * abs(heights - heights[k])[:, None] / excess[:, places]
            step = min(steps[:k].max(0).min(), steps[k + 1 :].max(0).min())
            nodes = math.ceil(math.sqrt(2 * excess[k, places].max() / curvature[k]) / step)
            if not self.variance:
                half = math.ceil(np.pi / step)
                step, nodes = np.pi / half, min(nodes + 1, half)
            sums.append(Sum(places, float(y[k]), step, nodes, logs[k, places], np.exp(tolerances[places])))
        return sums

    @property
    def operations(self) -> float:
        """About how many multiplications the sums take, if no node is negligible."""
        n = self.weights.size + 2
        return sum(float(rule.nodes) * PRODUCTS * n * n * (n + rule.places.size) for rule in self.sums)

    def chances(self) -> tuple[Floats, Floats]:
        """The answers, and their estimated errors."""
        values, errors = np.empty(self.capitals.size), np.empty(self.capitals.size)
        for rule in self.sums:
            values[rule.places], errors[rule.places] = self._summed(rule)
        return values, errors

    def _summed(self, rule: Sum) -> tuple[Floats, Floats]:
        u, t, n = self.capitals[rule.places], self.horizon, self.weights.size + 1
        w, gap = self._exponent(top := np.array([rule.y]))
        radius = 1.0 if self.variance else rule.y + self._eta
        # The bound on a term, by inequalities 2 and 4, is this times |exp(t (kappa - q))|.
        factors = np.exp(rule.log_transforms) * (self._slope(top, w) / gap)[0] * radius * rule.step / np.pi
        negligible = (rule.tolerances / factors).min() / rule.nodes
        total, rounding, block = np.zeros(u.size), np.zeros(u.size), 1 + MOST_ENTRIES // (n * (n + u.size))
        for first in range(0, rule.nodes, block):
            v = (np.arange(first, min(first + block, rule.nodes)) + 0.5) * rule.step
            z = rule.y + (1j * v if self.variance else radius * np.expm1(1j * v))
            w, gap = self._exponent(z)
            growth = np.exp(t * gap)
            if not (kept := abs(growth) > negligible).any():
                continue
            z, w, gap, growth = z[kept], w[kept], gap[kept], growth[kept]
            transform, norm = self._transform(z, w, u)
            speed = 1.0 if self.variance else z + self._eta
            terms = (growth * self._slope(z, w) / gap * speed * rule.step / np.pi)[:, None] * transform
            total += terms.real.sum(0)
            exponents = t * (abs(z) * (abs(self.premium) + self.variance * abs(z)) + self.discount)
            rounding += (ROUNDINGS + exponents) @ abs(terms) + norm * u * abs(terms).sum(0)
        return total, 4 * rule.tolerances + 2 * ROUNDOFF * rounding


def _propagated(start: Inexact, matrices: Inexact, times: Floats) -> Inexact:
    """`start exp(matrix time)` for each pair of a row and a matrix of norm at most 1, with an axis for the times.

    The fraction of a time takes Taylor's series, and each binary digit of its whole part a square of the exponential.
    """
    if not times.max() < 1 / ROUNDOFF:
        raise PrecisionTooLow
    whole, identity = times.astype(np.int64), np.eye(start.shape[1])
    terms, power = [start[:, None, :]], identity
    for k in range(1, TAYLOR_TERMS):
        terms.append(terms[-1] @ matrices / k)
        power = identity + matrices @ power / (TAYLOR_TERMS - k)
    rows = np.vander(times - whole, TAYLOR_TERMS, increasing=True) @ np.concatenate(terms, axis=1)
    while whole.any():
        odd = whole % 2 == 1
        rows[:, odd] = rows[:, odd] @ power
        whole, power = whole // 2, power @ power
    return rows
