"""No upward jumps. Then `E exp(-r tau) = exp(-Phi(r) x)`, where Phi is the right inverse of the exponent.

Phi(r) is the only root of `kappa(s) = r` with a positive real part. Newton's method finds it at each complex rate r,
and the transform is then inverted in time.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.doubles import lift
from ...numeric.laplace.inversion import Inverter
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ..levy.curvature import exponent_near_zero
from ..levy.path_properties import bounded_variation
from ..levy.periodicity import ripples_in_time
from ..lundberg_root import positive_root
from .problems import LevyPassage, jumps_down_only
from .time_inversion import NOTE, passage_in_time

MOST_STEPS = 200
"""Newton's method needs about six. The fixed-point steps that replace it near a lattice converge only linearly."""
LONGEST_STEP = 0.7
"""A step may cover this share of the distance to the imaginary axis, so that it stays on the right."""
LAST_STEP = 1e-9
"""After a relative step this short, the next has the accuracy of a float."""
ROUGH_STEP = 1e-3
"""Where rounding ends the iteration, the step must be this short, so that Arb can take it from there."""
BITS_FROM_DOUBLES = 53
"""Each further Newton step doubles these."""
NEWTON_MARGIN = 100
"""On the error after a step, which is the squared step times half the curvature over the slope."""


def right_inverse(ctx: NumericContext, Y: Levy, rates: Number) -> Number:
    """Phi at a vector of rates in the first quadrant, for a process with no upward jumps."""
    arithmetic, exponent = ctx.arithmetic, Y.exponent(S)

    def refined() -> Number:
        guesses, curvatures = _in_floats(ctx, Y, arithmetic.floats(rates, real=False))
        root, derivative = arithmetic.exact(guesses), exponent.diff(S)
        for _ in range(1 + math.ceil(math.log2(ctx.bits / BITS_FROM_DOUBLES))):
            root = arithmetic.midpoint(root)
            value = exponent_near_zero(ctx, Y.mirror, -root, ctx.evaluate(exponent, {S: root}))
            step = (value - rates) / ctx.evaluate(derivative, {S: root})
            root = root - step
        return arithmetic.widen(root, step * step * arithmetic.exact(NEWTON_MARGIN * curvatures))

    key = ("right inverse", rates.shape[0], *arithmetic.floats(rates[:1], real=False).tolist())
    return ctx.cached_for(Y, key, refined)


def _in_floats(ctx: NumericContext, Y: Levy, rates: NDArray) -> tuple[NDArray, NDArray]:
    """The roots to double precision, and the size of `kappa''/kappa'` at each. Any start on the right will do."""
    doubles, exponent, least = ctx.scratch(), Y.exponent(S), rates.real.min()
    functions, start = (exponent, exponent.diff(S)), doubles.to_float(positive_root(doubles, Y, sp.Rational(least)))
    roots = start * (rates / least) ** (1.0 if bounded_variation(ctx, Y) else 0.5)
    pending, residuals = np.arange(roots.size), np.full(roots.size, np.inf)
    points, slopes, curvatures = 0 * roots, 0 * roots, np.zeros(roots.size)
    for _ in range(MOST_STEPS):
        s = roots[pending]
        value, derivative = (lift(doubles.evaluate(f, {S: doubles.arithmetic.exact(s)})) for f in functions)
        step = (gap := value.mid - rates[pending]) / (slope := derivative.mid)
        too_long = step.real > LONGEST_STEP * s.real
        following = s - step * np.where(too_long, LONGEST_STEP * s.real / step.real, 1)
        if Y.mirror.activity < 1:
            newton_fails = too_long | (abs(gap) >= residuals[pending])
            following = np.where(newton_fails, _fixed_point_step(doubles, Y, s, gap), following)
        secant = abs((1 - slopes[pending] / slope) / (s - points[pending]))
        curvatures[pending], points[pending], slopes[pending] = np.fmax(secant, 1 / abs(s)), s, slope
        roots[pending], residuals[pending] = following.real + 1j * abs(following.imag), abs(gap)
        # For a long horizon the root is so near 0 that the rounding of the exponent limits it.
        settled = (abs(step) < LAST_STEP * abs(s)) | ((abs(gap) < value.rad) & (abs(step) < ROUGH_STEP * abs(s)))
        if not (pending := pending[~settled]).size:
            return roots, curvatures
    raise BeyondReach("the root of the exponent was not found at every node")


def _fixed_point_step(ctx: NumericContext, Y: Levy, s: NDArray, gap: NDArray) -> NDArray:
    """The root, if the exponent of the jumps kept its value at s. Unlike Newton's step, this never leaves the right."""
    drift, variance = ctx.to_float(Y.drift), ctx.to_float(Y.variance)
    rest = drift * s + variance * s**2 / 2 - gap
    return 2 * rest / (drift + np.sqrt(drift**2 + 2 * variance * rest))


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, _ = problem
    if not bounded_variation(ctx, X):
        return passage_in_time(ctx, problem, lambda r: ctx.exp(-right_inverse(ctx, X, r)[:, None] * ctx.number(x)))
    # Nothing happens before the drift alone has reached the level, so time is counted from then.
    delay = exact_level(x) / X.drift
    ctx.note(NOTE)

    def transform(p: Number) -> Number:
        return ctx.exp(p * ctx.number(delay) - right_inverse(ctx, X, p + ctx.number(q)) * ctx.number(x)) / p

    return Inverter(ctx.arithmetic, transform, 0.0, ripples=ripples_in_time(ctx, X))(ctx.number(horizon - delay))


RIGHT_INVERSE: Method[LevyPassage] = Method(
    "inversion in time",
    _solve,
    "No upward jumps. The transform of the passage time is exp(-Phi x), with Phi from Newton's method.",
    (Engine.INVERSION,),
    NUMERIC,
    needs=(jumps_down_only,),
)
