"""The root of an exponent at complex discount rates, for a process with no upward jumps."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...contexts.precisions import DoubleContext
from ...numeric.arithmetic import BeyondReach, Number
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ..levy.path_properties import bounded_variation
from ..lundberg_root import positive_root

MOST_ROOT_STEPS = 200


def complex_root(ctx: NumericContext, Y: Levy, rates: Number) -> Number:
    """The root of kappa = rate on the right, for a process with no upward jumps, by Newton's method.

    It is the only root there, so any start will do as long as the steps stay on that side.
    """
    arithmetic, function = ctx.arithmetic, Y.exponent(S)
    key = ("complex root", rates.shape[0], *arithmetic.floats(rates[:1], real=False).tolist())

    def newton() -> Number:
        doubles, targets, derivative = DoubleContext(), arithmetic.floats(rates, real=False), function.diff(S)
        start = doubles.arithmetic.floats(positive_root(doubles, Y, sp.Rational(targets.real.min())))
        roots = start * (targets / targets.real.min()) ** (1.0 if bounded_variation(ctx, Y) else 0.5)
        pending, residuals = np.arange(roots.size), np.full(roots.size, np.inf)
        for _ in range(MOST_ROOT_STEPS):
            s = roots[pending]
            value, slope = (doubles.evaluate(f, {S: doubles.arithmetic.exact(s)}).mid for f in (function, derivative))
            step = (gap := value - targets[pending]) / slope
            following = s - step * np.minimum(1, 0.7 * s.real / np.maximum(step.real, 1e-300))
            if Y.mirror.activity < 1:
                astray = (step.real > 0.7 * s.real) | (abs(gap) >= residuals[pending])
                following = np.where(astray, _with_frozen_jumps(ctx, Y, s, gap), following)
            roots[pending], residuals[pending] = following.real + 1j * abs(following.imag), abs(gap)
            if not (pending := pending[~(abs(step) < 1e-9 * abs(s))]).size:
                break
        else:
            raise BeyondReach("the root of the exponent was not found at every node")
        root = arithmetic.exact(roots)
        slope = ctx.evaluate(derivative, {S: root})
        for round_ in range(1 + (ctx.bits > 53) * math.ceil(math.log2(ctx.bits / 45)), 0, -1):
            change = (ctx.evaluate(function, {S: root}) - rates) / slope
            root = root - change
            if round_ > 1:
                root = arithmetic.midpoint(root)
                slope = ctx.evaluate(derivative, {S: root})
        return arithmetic.widen(root, change * change / root * 100)

    return ctx.cached_for(Y, key, newton)


def _with_frozen_jumps(ctx: NumericContext, Y: Levy, s: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """The root, if the exponent of the jumps kept its value at s. Unlike Newton's step, this never leaves the right."""
    drift, variance = ctx.to_float(Y.drift), ctx.to_float(Y.variance)
    rest = drift * s + variance * s**2 / 2 - gap
    return 2 * rest / (drift + np.sqrt(drift**2 + 2 * variance * rest))
