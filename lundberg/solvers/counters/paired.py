"""The joint transform of two counters, (9) of Roumelioti and Zazanis, and its inversion.

With c = 1 - G for one pulse, log Phi is the sum of the two marginal logarithms and of the integral over the age of
`rate (c1 + c2 - c12)`. That dies as fast as the faster level decays. For independent pulses it is `rate c1 c2`, so
one matrix product gives a whole table.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...contexts.precisions import BallContext
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.balls import working_precision
from ...numeric.arithmetic.midpoints import Midpoints, until_agreement
from ...numeric.integrals.panels import gauss_rule
from ...numeric.laplace.inversion import gather
from ...numeric.laplace.plane_inversion import Series, joint_cdf
from ...symbolic.counters import PairedShotNoise
from ...symbolic.integrals import Transform
from ...symbolic.readers.laplace import S
from .pulses import complement
from .shot_noise import log_transform

MOST_BITS = 260


def _ages(ctx: NumericContext, model: PairedShotNoise, s: list[Number], bits: int, level: int) -> tuple[Number, Number]:
    """Gauss panels, short while the faster transform still turns, and then ever longer."""
    decays, arithmetic = [ctx.to_float(decay) for decay in model.decays], ctx.arithmetic
    fast = int(np.argmax(decays))
    ends = []
    for k in (fast, 1 - fast):
        law = model.laws[k]
        size = ctx.to_float(law.moment(1)) if law.tail_index() > 1 else 1e3 * ctx.to_float(getattr(law, "size", 1))
        ends.append(
            max(arithmetic.log_size(s[k]).max() * math.log(2) + math.log(size) + 1, 1) * decays[fast] / decays[k]
        )
    last = ends[0] + 0.7 * bits / min(float(model.laws[fast].tail_index()), 1)
    edges = [0.0]
    while edges[-1] < last:
        own = 2 + 0.7 * max(edges[-1] - ends[0], 0)
        other = 2 * decays[fast] / decays[1 - fast] + 0.7 * max(edges[-1] - ends[1], 0)
        edges.append(edges[-1] + min(own, other))
    kinked = any(law.kinks() - {0} for law in model.laws)
    parts = []
    for low, high in pairwise(edges):
        needed = bits * min(max(1 - (low - ends[0]) / (last - ends[0]), 0.15), 1)
        count = math.ceil((needed / 3.6 + 1) * 1.25**level * (1 + 3 * kinked * math.exp(-low)))
        parts.append(
            gauss_rule(
                ctx.cached("midpoints", lambda: Midpoints(arithmetic)), count, low / decays[fast], high / decays[fast]
            )
        )
    ages, weights = (arithmetic.concatenate(side) for side in zip(*parts, strict=True))
    return ages, weights * ctx.number(model.rate)


def log_table(ctx: NumericContext, model: PairedShotNoise, s: list[Number], bits: int, level: int) -> Number:
    """log Phi at each pair of an `s[0]` and an `s[1]`."""
    ages, weights = _ages(ctx, model, s, bits, level)
    faded = [x[:, None] * ctx.exp(ages * -ctx.number(decay))[None, :] for x, decay in zip(s, model.decays, strict=True)]
    first, second = (complement(ctx, law, x) for law, x in zip(model.laws, faded, strict=True))
    own = [log_transform(ctx, one, sp.oo, x) for one, x in zip(model.marginals, s, strict=True)]
    if not model.shared:
        cross = ctx.arithmetic.matmul(first * weights[None, :], second.T)
    else:
        cross = ctx.arithmetic.array(
            [
                ((first[k] + second - complement(ctx, model.laws[0], faded[0][k] + faded[1])) * weights).sum(1)
                for k in range(s[0].shape[0])
            ]
        )
    return cross + own[0][:, None] + own[1][None, :]


def joint_transform(ctx: NumericContext, model: PairedShotNoise, s1: sp.Expr, s2: sp.Expr) -> Number:
    ctx.record("quadrature")
    s = [ctx.arithmetic.array([ctx.number(x)]) for x in (s1, s2)]
    return until_agreement(
        ctx.arithmetic, lambda k: ctx.exp(log_table(ctx, model, s, ctx.bits, k))[0, 0], range(0, 12, 2)
    )


def joint_law(ctx: NumericContext, model: PairedShotNoise, u: list[Number]) -> Number:
    """At two vectors of positive levels."""
    ctx.record("Laplace inversion in two variables")
    if ctx.bits > 53:
        if model.shared or any(law.kinks() - {0} or law.mgf(S).has(Transform) for law in model.laws):
            raise BeyondReach("for these pulses the joint law is inverted in double precision only")
        if ctx.bits > MOST_BITS:
            raise BeyondReach(f"inversion in two variables stops at {MOST_BITS} bits")
        with working_precision(2 * ctx.bits):
            value = _block(BallContext(2 * ctx.bits), model, list(map(ctx.arithmetic.midpoint, u)), ctx.bits - 24)
        return ctx.arithmetic.widen(value, value / 2 ** (ctx.bits - 16))
    octaves = np.ceil([ctx.arithmetic.log_size(x) for x in u]).T
    groups = [np.flatnonzero((octaves == pair).all(1)) for pair in np.unique(octaves, axis=0)]
    return gather(
        ctx.arithmetic, [(k, _block(ctx, model, [x[k] for x in u], 33 if model.shared else 38)) for k in groups]
    )


def _block(ctx: NumericContext, model: PairedShotNoise, u: list[Number], bits: int) -> Number:
    """Levels within an octave each way, to about `bits` bits."""
    arithmetic, levels = ctx.arithmetic, [ctx.arithmetic.floats(x) for x in u]
    ladders = [np.append(0.0, 2 ** np.arange(0, 12, 0.5) / x.max()) for x in levels]
    logs = arithmetic.floats(log_table(ctx, model, [arithmetic.exact(s + 1e-9 * s[1]) for s in ladders], 20, 0))
    bounds = logs + ladders[0][:, None] * np.mean(levels[0]) + ladders[1] * np.mean(levels[1])
    place = np.unravel_index(np.nanargmin(bounds), bounds.shape)
    shifts, damping, series = [s[k] for s, k in zip(ladders, place, strict=True)], 0.7 * bits + 2, []
    for one, x, shift in zip(model.marginals, levels, shifts, strict=True):
        spread = math.sqrt(ctx.to_float(one.cumulant(2)))
        frequency = 7 / spread if 8 * spread < ctx.to_float(one.cumulant(1)) < 2 * x.max() else 0.0
        periods = 1 + x.min() / x.max() if ctx.bits > 53 else 4 if model.shared else 5
        series.append(Series(x.min(), x.max(), shift, frequency, periods, damping))

    def at(level: int) -> Number:
        table = partial(log_table, ctx, model, bits=bits, level=level)
        return joint_cdf(arithmetic, lambda *s: ctx.exp(table(list(s))), series, u, (0, 1, 2)[level])

    # Chernoff's bound on the later periods.
    alias = arithmetic.exp(arithmetic.exact(logs[place] + shifts[0] * levels[0] + shifts[1] * levels[1] - damping + 1))
    values = [at(0), at(1)]
    change = arithmetic.log_size(values[1] - values[0]) - arithmetic.log_size(values[1])
    if change.max() > (-30 if ctx.bits == 53 else 8 - bits) and (not model.shared or levels[0].size == 1):
        values.append(at(2))
    return arithmetic.widen(values[-1], (values[-1] - values[-2]) * (4 if len(values) == 2 else 1), alias)
