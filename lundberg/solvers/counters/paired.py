"""The joint transform Phi of two counters, (9), and the joint law that its inversion gives.

With c = 1 - G for one pulse, log Phi is the sum of the two marginal logarithms and of the integral over the age of
`rate (c1 + c2 - c12)`. That dies as fast as the faster level decays. For independent pulses it is `rate c1 c2`, so
one matrix product gives a whole table.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.numeric import NumericContext, exact_level
from ...contexts.precisions import BallContext
from ...methods import BALLS, DOUBLES, EVERY_ARITHMETIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Floats, Number, gather, shape_of
from ...numeric.arithmetic.balls import working_precision
from ...numeric.arithmetic.midpoints import Midpoints, until_agreement
from ...numeric.integrals.panels import gauss_rule
from ...numeric.laplace.plane_inversion import Series, joint_cdf
from ...symbolic.counters import PairedShotNoise
from ...symbolic.integrals import Transform
from ...symbolic.readers.laplace import S
from ...symbolic.shot_noise import SHARE, as_powers, fractions, integrate_fractions
from .integral_forms import integral_form
from .level_transform import log_transform
from .pulses import complement

LOG_2 = math.log(2)
MOST_PHASES = 6
"""Of a pulse, for partial fractions in two symbols."""
HEAVY_PULSE = 1000
"""A pulse with no mean counts as this many times its scale, for the age at which its transform stops turning."""
PANEL_WIDTH, PANEL_GROWTH = 2, 0.7
"""In decay times: the width of a panel while a transform turns, and the share of the age since then that it gains."""
BITS_PER_NODE, LEAST_SHARE = 3.6, 0.15
"""What a Gauss node gains on such a panel, and the share of the bits that the oldest panels still get."""
REFINEMENT = 1.25
"""The factor on the nodes from one rule to the next."""

MOST_BITS = 260
"""The work of inversion in two variables grows as the fourth power of the bits."""
SPARE_BITS = 24
"""Balls aim at so many bits less than they have."""
NARROW, SPREADS = 8, 7
"""A level whose mean is over eight deviations is a bump, whose transform lasts to about seven over the deviation."""

_S1, _S2 = sp.symbols("s1 s2", positive=True, cls=sp.Dummy)
_AGE = sp.Symbol("t", positive=True)


@dataclass(frozen=True)
class Pair:
    """Two positive arguments: those of the joint transform, or the levels of the joint distribution function."""

    model: PairedShotNoise
    first: Level
    second: Level


@dataclass(frozen=True)
class _Goal:
    """The accuracy of an inversion in two variables."""

    bits: int
    """What the series and the quadrature are laid out for."""
    agreement: int
    """The bits in which the first two rules must agree, or a third is taken."""
    periods: int
    """The period of each series, as a multiple of its largest level. A longer one loses less to rounding."""


IN_DOUBLES = _Goal(bits=38, agreement=30, periods=5)
SHARED_IN_DOUBLES = _Goal(bits=33, agreement=30, periods=4)
"""Shared pulses have a kink on the diagonal, and cost far more for each node."""


def _age_rule(
    ctx: NumericContext, model: PairedShotNoise, s: list[Number], bits: int, rule: int
) -> tuple[Number, Number]:
    """Ages, and their weights times the rate. The panels are short while a transform turns, and then ever longer."""
    decays, arithmetic = [ctx.to_float(decay) for decay in model.decays], ctx.arithmetic
    fast = int(np.argmax(decays))

    def turning_ends(k: int) -> float:
        """In decay times of the faster level, the age at which s times a faded pulse has fallen below 1."""
        law = model.laws[k]
        size = ctx.to_float(law.moment(1) if law.tail_index() > 1 else HEAVY_PULSE * getattr(law, "size", 1))
        return max(arithmetic.log_size(s[k]).max() * LOG_2 + math.log(size) + 1, 1) * decays[fast] / decays[k]

    own_end, other_end = turning_ends(fast), turning_ends(1 - fast)
    last, edges = own_end + LOG_2 * bits / min(float(model.laws[fast].tail_index()), 1), [0.0]
    while (age := edges[-1]) < last:
        own = PANEL_WIDTH + PANEL_GROWTH * max(age - own_end, 0)
        other = PANEL_WIDTH * decays[fast] / decays[1 - fast] + PANEL_GROWTH * max(age - other_end, 0)
        edges.append(age + min(own, other))
    kinked, space = any(law.kinks() - {0} for law in model.laws), ctx.cached("midpoints", lambda: Midpoints(arithmetic))
    parts = []
    for low, high in pairwise(edges):
        needed = bits * min(max(1 - (low - own_end) / (last - own_end), LEAST_SHARE), 1)
        # The transform of a kinked pulse oscillates while the pulse is young, which takes up to four times the nodes.
        count = math.ceil((needed / BITS_PER_NODE + 1) * REFINEMENT**rule * (1 + 3 * kinked * math.exp(-low)))
        parts.append(gauss_rule(space, count, low / decays[fast], high / decays[fast]))
    ages, weights = (arithmetic.concatenate(side) for side in zip(*parts, strict=True))
    return ages, weights * ctx.number(model.rate)


def log_table(ctx: NumericContext, model: PairedShotNoise, s: list[Number], bits: int, rule: int) -> Number:
    """log Phi at each pair of an `s[0]` and an `s[1]`, to about so many bits. A higher `rule` has more nodes."""
    ages, weights = _age_rule(ctx, model, s, bits, rule)
    faded = [x[:, None] * ctx.exp(ages * -ctx.number(decay))[None, :] for x, decay in zip(s, model.decays, strict=True)]
    first, second = (complement(ctx, law, x) for law, x in zip(model.laws, faded, strict=True))
    own = [log_transform(ctx, one, sp.oo, x) for one, x in zip(model.marginals, s, strict=True)]

    def shared_row(k: int) -> Number:
        return ((first[k] + second - complement(ctx, model.laws[0], faded[0][k] + faded[1])) * weights).sum(1)

    if model.shared:
        cross = ctx.arithmetic.array([shared_row(k) for k in range(s[0].shape[0])])
    else:
        cross = ctx.arithmetic.matmul(first * weights[None, :], second.T)
    return cross + own[0][:, None] + own[1][None, :]


def _fractions(ctx: Context, problem: Pair) -> tuple[sp.Expr, sp.Expr | None]:
    """The integrand of (9) in x = exp(-decay t), with its partial fractions. Arrays get symbols in their place."""
    exact = isinstance(problem.first, sp.Basic) and isinstance(problem.second, sp.Basic)
    s1, s2 = (exact_level(problem.first), exact_level(problem.second)) if exact else (_S1, _S2)

    def split() -> tuple[sp.Expr, sp.Expr | None]:
        integrand = (1 - problem.model.pulse_transform(s1 * SHARE, s2 * SHARE)) / SHARE
        return integrand, fractions(integrand, SHARE)

    return ctx.cached_for(problem.model, ("fractions", s1, s2), split)


def _rational_integrand(ctx: Context, problem: Pair) -> str | None:
    model = problem.model
    if sp.expand(model.decays[0] - model.decays[1]) != 0:
        return "the decays differ"
    if not all((phases := law.phases()) is not None and len(phases.up) <= MOST_PHASES for law in model.laws):
        return f"the pulses are not phase-type, with at most {MOST_PHASES} phases"
    return "the poles of the pulses are not explicit" if _fractions(ctx, problem)[1] is None else None


def _by_fractions(ctx: Context, problem: Pair) -> Number:
    (integrand, parts), x = _fractions(ctx, problem), sp.Symbol("x")
    assert parts is not None
    integral = ctx.cached(("integral", parts), lambda: integrate_fractions(parts, SHARE, sp.S.One))
    ctx.note(
        r"The decays are equal. With $x = e^{-\alpha_1 t}$, $\log L$ is $-\lambda/\alpha_1$ times the integral over "
        "$(0, 1)$ of a rational function $f$.",
        lambda: [equation("f", integrand.subs(SHARE, x))],
    )
    ctx.note("Split it into partial fractions.", lambda: [equation("f", parts.subs(SHARE, x))])
    ctx.note(
        "Integrate each; the logarithms become powers.",
        lambda: [equation(sp.Integral(sp.Symbol("f"), (x, 0, 1)), integral)],
    )
    log = ctx.evaluate(-problem.model.marginals[0].theta * integral, {_S1: problem.first, _S2: problem.second})
    return as_powers(log) if isinstance(log, sp.Basic) else ctx.exp(log)


def _as_integral(ctx: Context, problem: Pair) -> sp.Expr:
    model = problem.model
    faded = (s * sp.exp(-decay * _AGE) for s, decay in zip((problem.first, problem.second), model.decays, strict=True))
    return sp.exp(-model.rate * sp.Integral(1 - model.pulse_transform(*faded), (_AGE, 0, sp.oo)))


def _by_quadrature(ctx: NumericContext, problem: Pair) -> Number:
    s = [ctx.arithmetic.array([ctx.number(exact_level(x))]) for x in (problem.first, problem.second)]
    return until_agreement(
        ctx.arithmetic, lambda rule: ctx.exp(log_table(ctx, problem.model, s, ctx.bits, rule))[0, 0], range(0, 12, 2)
    )


JOINT_TRANSFORM = Table(
    "the joint transform of two counters",
    (
        Method(
            "partial fractions",
            _by_fractions,
            "Equal decays and phase-type pulses. The integral over the age is that of a rational function.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_rational_integrand,),
            proves=True,
        ),
        Method(
            "quadrature",
            integral_form(_as_integral, _by_quadrature),
            "Any pulses. Gauss panels over the age.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
        ),
    ),
)


def _by_inversion(invert: Callable[..., Number], ctx: NumericContext, problem: Pair) -> Number:
    """The joint law at levels of any shape, from a function of two vectors."""
    levels = [ctx.number(u) for u in (problem.first, problem.second)]
    shape = np.broadcast_shapes(*map(shape_of, levels))
    vectors = [ctx.arithmetic.exact(np.zeros(shape or 1)) + u for u in levels]
    values = invert(ctx, problem.model, vectors)
    return values if shape else values[0]


def _by_octaves(ctx: NumericContext, model: PairedShotNoise, u: list[Number]) -> Number:
    """The joint law in doubles, with one pair of series for all the levels within an octave each way."""
    octaves = np.ceil([ctx.arithmetic.log_size(x) for x in u]).T
    groups = [np.flatnonzero((octaves == pair).all(1)) for pair in np.unique(octaves, axis=0)]
    goal = SHARED_IN_DOUBLES if model.shared else IN_DOUBLES
    return gather(ctx.arithmetic, [(k, _block(ctx, model, [x[k] for x in u], goal)) for k in groups])


def _smooth_pulses(ctx: Context, problem: Pair) -> str | None:
    rough = problem.model.shared or any(law.kinks() - {0} or law.mgf(S).has(Transform) for law in problem.model.laws)
    return "the pulses are shared, have kinks, or have no closed transform" if rough else None


def _at_twice_the_bits(ctx: NumericContext, model: PairedShotNoise, u: list[Number]) -> Number:
    """The joint law in balls. A period of twice the level makes the series short, and cancels half of the bits."""
    if ctx.bits > MOST_BITS:
        raise BeyondReach(f"inversion in two variables stops at {MOST_BITS} bits")
    goal = _Goal(ctx.bits - SPARE_BITS, ctx.bits - SPARE_BITS - 8, 2)
    with working_precision(2 * ctx.bits):
        value = _block(BallContext(2 * ctx.bits), model, list(map(ctx.arithmetic.midpoint, u)), goal)
    return ctx.arithmetic.widen(value, value / 2 ** (ctx.bits - 16))  # For the errors of the levels.


def _saddle(ctx: NumericContext, model: PairedShotNoise, levels: list[Floats]) -> tuple[list[float], float]:
    """The two shifts, from a coarse grid, with the least Chernoff bound at the mean levels; and log Phi there."""
    ladders = [np.append(0.0, 2 ** np.arange(0, 12, 0.5) / x.max()) for x in levels]
    off_zero = [ctx.arithmetic.exact(s + 1e-9 * s[1]) for s in ladders]
    logs = ctx.arithmetic.floats(log_table(ctx, model, off_zero, bits=20, rule=0))
    bounds = logs + ladders[0][:, None] * np.mean(levels[0]) + ladders[1] * np.mean(levels[1])
    place = np.unravel_index(np.nanargmin(bounds), bounds.shape)
    return [s[k] for s, k in zip(ladders, place, strict=True)], logs[place]


def _block(ctx: NumericContext, model: PairedShotNoise, u: list[Number], goal: _Goal) -> Number:
    """The joint law at levels within an octave each way. Its error is the change under finer rules."""
    arithmetic, levels = ctx.arithmetic, [ctx.arithmetic.floats(x) for x in u]
    (shifts, log_at_saddle), damping, series = _saddle(ctx, model, levels), 0.7 * goal.bits + 2, []
    for one, x, shift in zip(model.marginals, levels, shifts, strict=True):
        spread = math.sqrt(ctx.to_float(one.cumulant(2)))
        frequency = SPREADS / spread if NARROW * spread < ctx.to_float(one.cumulant(1)) < 2 * x.max() else 0.0
        series.append(Series(x.min(), x.max(), shift, frequency, goal.periods, damping))

    def by_rule(rule: int) -> Number:
        table = partial(log_table, ctx, model, bits=goal.bits, rule=rule)
        return joint_cdf(arithmetic, lambda *s: ctx.exp(table(list(s))), series, u, widening=rule)

    # Chernoff's bound on the later periods.
    alias = arithmetic.exp(
        arithmetic.exact(log_at_saddle + shifts[0] * levels[0] + shifts[1] * levels[1] - damping + 1)
    )
    coarse, fine = by_rule(0), by_rule(1)
    agreed = (arithmetic.log_size(fine - coarse) - arithmetic.log_size(fine)).max() <= -goal.agreement
    if agreed or (model.shared and levels[0].size > 1):
        return arithmetic.widen(fine, 4 * (fine - coarse), alias)
    finest = by_rule(2)
    return arithmetic.widen(finest, finest - fine, alias)


JOINT_LAW = Table(
    "the joint law of two counters",
    (
        Method(
            "Laplace inversion in two variables",
            partial(_by_inversion, _by_octaves),
            "Any pulses. A double Fourier series, over a table of the joint transform by quadrature.",
            (Engine.INVERSION, Engine.QUADRATURE),
            DOUBLES,
        ),
        Method(
            "short series in two variables",
            partial(_by_inversion, _at_twice_the_bits),
            "Independent pulses with a closed transform and no kinks. The same, at twice the bits.",
            (Engine.INVERSION, Engine.QUADRATURE),
            BALLS,
            needs=(_smooth_pulses,),
        ),
    ),
)
