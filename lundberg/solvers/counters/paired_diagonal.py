"""Two counters with dependent pulses, by inversion along the diagonal.

A shock that both pulses feel starts on the diagonal, and fades to one side of it. So the joint law of the levels has a
kink there, and nowhere else if the pulses have none of their own. `DiagonalSeries` does not cross it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Complexes, Floats, Integers, Number
from ...numeric.integrals.bisection import integrate_each
from ...numeric.laplace.diagonal_inversion import DiagonalSeries, Transform
from ...symbolic.counters import PairedShotNoise
from ...symbolic.joint import FIRST, SECOND, AddedShocks
from .joint_formulas import closed_transform, in_floats, kink_slopes, typical_size

FADED = 34.0
"""In e-folds: pulses are followed until s times what is left of them is this small."""
AGE_GROWTH = 3.0
"""The ratio of the ends of the first panels in the age, before any is halved."""
TOLERANCE, TIGHTENING = 1e-11, 30.0
"""The share of the result that a panel in the age may be off by under the first rule, and its fall with each rule."""
AGREEMENT = 3e-9
"""If two rules differ by more than this share, a third is taken."""
RULES = 3
ROUNDING = 1e-11
"""The share of Chernoff's bound that is lost in rounding."""


def has_diagonal_series(model: PairedShotNoise) -> bool:
    """Whether the pulses have no kinks or atoms away from 0, and a closed joint transform or shocks to tabulate."""
    kinked = any(law.kinks() - {0} for law in model.laws)
    return not kinked and (isinstance(model.joint, AddedShocks) or closed_transform(model.joint) is not None)


def _over_ages(
    model: PairedShotNoise, f: sp.Expr, s: Sequence[Complexes], tolerance: Callable[[Complexes], Floats]
) -> Complexes:
    """The rate times the integral over the age of f, an expression in the two faded arguments."""
    rate, decays = float(model.rate), list(map(float, model.decays))
    oldest = max(
        (max(math.log(abs(x).max() * typical_size(law)), 0) + FADED / min(float(law.tail_index()), 1)) / decay
        for x, law, decay in zip(s, model.laws, decays, strict=True)
    )
    count = math.ceil(math.log(oldest * max(decays), AGE_GROWTH))
    edges = np.append(0.0, oldest * AGE_GROWTH ** np.arange(-count + 1, 1))

    def integrand(which: Integers, ages: Floats) -> Complexes:
        first, second = (x[which, None] * np.exp(-decay * ages) for x, decay in zip(s, decays, strict=True))
        return in_floats(f, {FIRST: first, SECOND: second})

    return rate * integrate_each(integrand, s[0].size, edges, lambda total: tolerance(rate * total) / rate)


def _inverse(
    ctx: NumericContext,
    pulses: sp.Expr,
    transform: Callable[[float], Transform],
    levels: list[Floats],
    shifts: Sequence[float],
    size: float,
    frequencies: Sequence[float] = (0.0, 0.0),
) -> Number:
    """The inverse at levels on one side of the kink. `transform(error)` leaves about that error in it.

    Its error is the change under a finer rule. `size` bounds the inverse, and sets the scale of its rounding.
    """
    # The second variable is stretched so that the kink is on the diagonal, and then the larger is put first.
    slope, *others = kink_slopes(pulses) or [1.0]
    swap = bool((levels[0] < levels[1] / slope).any())
    larger, smaller = (levels[0], levels[1] / slope)[:: -1 if swap else 1]
    gaps, stretched = larger - smaller, (shifts[0], shifts[1] * slope)[:: -1 if swap else 1]
    frequency = max(frequencies[0], frequencies[1] * slope)
    slopes = [slope / k if swap else k / slope for k in others]

    def by_rule(rule: int, scale: float) -> Floats:
        given = transform(scale * TOLERANCE / TIGHTENING**rule)

        def turned(a: Complexes, b: Complexes, factors: Floats) -> Complexes:
            s1, s2 = (b, a) if swap else (a, b)
            return given(s1, s2 / slope, factors / slope) / slope

        ends = float(smaller.min()), float(smaller.max())
        return DiagonalSeries(turned, ends, rule, float(gaps.max()), stretched, slopes, frequency)(smaller, gaps)

    fine = by_rule(0, size)
    for rule in range(1, RULES):
        coarse, fine = fine, by_rule(rule, min(size, float(abs(fine).min())))
        if (abs(fine - coarse) <= AGREEMENT * abs(fine)).all():
            break
    exact = ctx.arithmetic.exact
    return ctx.arithmetic.widen(exact(fine), exact(abs(fine - coarse) + ROUNDING * np.minimum(abs(fine), size)))


def side_of_kink(model: PairedShotNoise, levels: list[Floats]) -> Floats:
    """1 for the pairs of levels above the kink, and 0 for the others."""
    slope, *_ = kink_slopes(model.pulse_transform(FIRST, SECOND)) or [1.0]
    return 1.0 * (levels[0] < levels[1] / slope)


def joint_law(
    ctx: NumericContext,
    model: PairedShotNoise,
    levels: list[Floats],
    shifts: Sequence[float],
    bound: float,
    frequencies: Sequence[float],
) -> Number:
    """The joint distribution function, at levels within an octave each way.

    `bound` is Chernoff's, at the `shifts`. The transform of each level lasts to its `frequencies`, if it is a bump.
    """
    pulses = model.pulse_transform(FIRST, SECOND)

    def transform(error: float) -> Transform:
        def values(s1: Complexes, s2: Complexes, factors: Floats) -> Complexes:
            allowed = error * abs(s1 * s2) / factors

            def tolerance(exponent: Complexes) -> Floats:
                return np.minimum(allowed * np.exp(np.minimum(exponent.real, FADED**2 / 2)), 1 / FADED)

            return np.exp(-_over_ages(model, 1 - pulses, (s1, s2), tolerance)) / (s1 * s2)

        return values

    return _inverse(ctx, pulses, transform, levels, shifts, bound, frequencies)


def levy_density(ctx: NumericContext, model: PairedShotNoise, v: list[Floats]) -> Number:
    """The density of the Lévy measure. The transform of `v1 v2` times it is the mixed derivative of log Phi."""
    pulses = model.pulse_transform(FIRST, SECOND)
    mixed = FIRST * SECOND * pulses.diff(FIRST, SECOND)

    def transform(error: float) -> Transform:
        def values(s1: Complexes, s2: Complexes, factors: Floats) -> Complexes:
            return _over_ages(model, mixed, (s1, s2), lambda _: error * abs(s1 * s2) / factors) / (s1 * s2)

        return values

    size = float(model.rate / sum(model.decays))
    return _inverse(ctx, pulses, transform, v, (0.0, 0.0), size) / ctx.arithmetic.exact(v[0] * v[1])
