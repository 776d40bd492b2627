"""The joint transform Phi of two counters, (9), and the joint law that its inversion gives.

With c = 1 - G for one pulse, log Phi is the sum of the two marginal logarithms and of the integral over the age of
`rate (c1 + c2 - c12)`. That dies as fast as the faster level decays, and
`joint_pulses` computes it for each kind of joint law.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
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
from ...numeric.arithmetic.doubles import Doubles
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Midpoints, until_agreement
from ...numeric.integrals.panels import gauss_rule
from ...numeric.laplace.plane_inversion import Series, joint_cdf
from ...symbolic.counters import PairedShotNoise
from ...symbolic.integrals import Transform, written_out
from ...symbolic.joint import Joint, JointDensity, JointTable
from ...symbolic.readers.laplace import S
from ...symbolic.shot_noise import SHARE, Ein, as_powers, fractions, integrate_fractions
from . import paired_diagonal
from .integral_forms import integral_form
from .joint_formulas import plane_density
from .joint_pulses import TabulatedPulses, cross_table
from .level_transform import log_transform
from .paired_atoms import Continuation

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
FIRST_LONG_RULE, LAST_RULE = 3, 4
"""Pulses with kinks get these further rules, each with series twice as long. The last takes a few seconds."""
PHASE_PER_PANEL = 60.0
"""In radians, at the highest frequency of a long series, which the window has all but removed."""
VISIBLE_DAMPING = 10.0
"""A faded pulse that is damped by more e-folds is twice the level or more, and only counts as too large."""
PROMISED_BITS = 28
"""Rules that agree in so many bits leave the eight digits that `.value()` promises."""
MOST_LONG_SERIES = 4
"""The long series are too slow for more pairs of levels than this, times the independent parts of the pulses."""

MOST_BITS = 260
"""The work of inversion in two variables grows as the fourth power of the bits."""
SPARE_BITS = 24
"""Balls aim at so many bits less than they have."""
NARROW, SPREADS = 8, 7
"""A level whose mean is over eight deviations is a bump, whose transform lasts to about seven over the deviation."""

ROUNDING = 1e-15
"""Of the exponent of a tabulated density, relative to its size."""
TABULATED = Tuning(doubles=True, balls=False)
"""Whether a joint density that is tabulated in floats can serve."""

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
    last_rule: int = FIRST_LONG_RULE - 1


IN_DOUBLES = _Goal(bits=38, agreement=30, periods=5)
SHARED_IN_DOUBLES = _Goal(bits=33, agreement=30, periods=4)
"""Pulses that are no mixture of independent ones cost far more for each node."""


def _age_rule(
    ctx: NumericContext, model: PairedShotNoise, s: list[Number], bits: int, rule: int, *, to_the_end: bool = False
) -> tuple[Number, Number]:
    """Ages, and their weights times the rate. The panels are short while a transform turns, and then ever longer.

    They go on until the faster level has forgotten a pulse, or `to_the_end` until both have.
    """
    decays, arithmetic = [ctx.to_float(decay) for decay in model.decays], ctx.arithmetic
    fast = int(np.argmax(decays))

    def turning_ends(k: int) -> float:
        """In decay times of the faster level, the age at which s times a faded pulse has fallen below 1."""
        law = model.laws[k]
        size = ctx.to_float(law.moment(1) if law.tail_index() > 1 else HEAVY_PULSE * getattr(law, "size", 1))
        return max(arithmetic.log_size(s[k]).max() * LOG_2 + math.log(size) + 1, 1) * decays[fast] / decays[k]

    def resolving(age: float) -> float:
        """The width of a panel on which the transforms of kinked pulses turn by no more than its nodes can follow."""
        speed = 0.0
        for law, x, decay in zip(model.laws, s, decays, strict=True):
            z, share = arithmetic.floats(x, real=False), decay / decays[fast]
            kink = min(ctx.to_float(max(law.kinks())) * math.exp(-share * age), VISIBLE_DAMPING / z.real.min())
            speed += abs(z.imag).max() * kink * share
        return PHASE_PER_PANEL / speed if speed else math.inf

    own_end, other_end = turning_ends(fast), turning_ends(1 - fast)
    last, edges = own_end + LOG_2 * bits / min(float(model.laws[fast].tail_index()), 1), [0.0]
    if to_the_end:
        slower = decays[fast] / decays[1 - fast] / min(float(model.laws[1 - fast].tail_index()), 1)
        own_end, last = max(own_end, other_end), max(last, other_end + LOG_2 * bits * slower)
    while (age := edges[-1]) < last:
        own = PANEL_WIDTH + PANEL_GROWTH * max(age - own_end, 0)
        other = PANEL_WIDTH * decays[fast] / decays[1 - fast] + PANEL_GROWTH * max(age - other_end, 0)
        edges.append(age + min(own, other, resolving(age) if rule >= FIRST_LONG_RULE else math.inf))
    kinked, space = any(law.kinks() - {0} for law in model.laws), ctx.cached("midpoints", lambda: Midpoints(arithmetic))
    parts = []
    for low, high in pairwise(edges):
        needed = bits * min(max(1 - (low - own_end) / (last - own_end), LEAST_SHARE), 1)
        # The transform of a kinked pulse oscillates while the pulse is young, which takes up to four times the nodes.
        young = 3 * kinked * (rule < FIRST_LONG_RULE) * math.exp(-low)
        count = math.ceil((needed / BITS_PER_NODE + 1) * REFINEMENT**rule * (1 + young))
        parts.append(gauss_rule(space, count, low / decays[fast], high / decays[fast]))
    ages, weights = (arithmetic.concatenate(side) for side in zip(*parts, strict=True))
    return ages, weights * ctx.number(model.rate)


def log_table(ctx: NumericContext, model: PairedShotNoise, s: list[Number], bits: int, rule: int) -> Number:
    """log Phi at each pair of an `s[0]` and an `s[1]`, to about so many bits. A higher `rule` has more nodes."""
    if isinstance(joint := model.joint, JointDensity) and joint.closed_transform is None:
        return _tabulated_log_table(ctx, model, joint, s, bits, rule)
    ages, weights = _age_rule(ctx, model, s, bits, rule)
    faded = [x[:, None] * ctx.exp(ages * -ctx.number(decay))[None, :] for x, decay in zip(s, model.decays, strict=True)]
    own = [log_transform(ctx, one, sp.oo, x) for one, x in zip(model.marginals, s, strict=True)]
    return cross_table(ctx, joint, faded, weights) + own[0][:, None] + own[1][None, :]


def _tabulated_log_table(
    ctx: NumericContext, model: PairedShotNoise, joint: JointDensity, s: list[Number], bits: int, rule: int
) -> Number:
    """`log_table` for pulses that are known only by their joint density."""
    if not ctx.tuned(TABULATED):
        raise BeyondReach("a joint density with no closed transform is integrated in double precision only")
    arithmetic = ctx.arithmetic
    ages, weights = map(arithmetic.floats, _age_rule(ctx, model, s, bits, rule, to_the_end=True))
    points = [arithmetic.floats(x, real=False) + 0j for x in s]
    pulses = TabulatedPulses(plane_density(joint.function, joint.box), points, REFINEMENT**rule)
    exponent = pulses.exponent(points, [np.exp(-ctx.to_float(decay) * ages) for decay in model.decays], weights)
    real = not any(x.imag.any() for x in points)
    return arithmetic.widen(
        arithmetic.exact(-exponent.real if real else -exponent), arithmetic.exact(ROUNDING * abs(exponent))
    )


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
    if isinstance(model.pulses, Joint):
        return "the joint transform has no explicit poles" if _fractions(ctx, problem)[1] is None else None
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


def _a_table_and_equal_decays(ctx: Context, problem: Pair) -> str | None:
    if not isinstance(problem.model.pulses, JointTable):
        return "the pulses are not a joint table"
    return None if sp.expand(problem.model.decays[0] - problem.model.decays[1]) == 0 else "the decays differ"


def _by_exponential_integrals(ctx: Context, problem: Pair) -> Number:
    table = problem.model.pulses
    assert isinstance(table, JointTable)
    ctx.note(
        r"The decays are equal, so $s_1 F_1 + s_2 F_2$ is one shot noise, with the pulses $z = s_1 \xi_1 + s_2 \xi_2$. "
        r"Substituting $v = z e^{-\alpha_1 t}$, each row of the table adds its probability times "
        r"$\int_0^z (1 - e^{-v}) \, dv/v$ to $-(\alpha_1/\lambda) \log L$, and that is an exponential integral."
    )
    total = sp.Add(*(p * Ein(_S1 * y1 + _S2 * y2) for p, (y1, y2) in table.rows if (y1, y2) != (0, 0)))
    log = ctx.evaluate(-problem.model.marginals[0].theta * total, {_S1: problem.first, _S2: problem.second})
    return as_powers(written_out(log)) if isinstance(log, sp.Basic) else ctx.exp(log)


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
            "exponential integrals",
            _by_exponential_integrals,
            "Equal decays and a joint table. Each row gives one exponential integral.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_a_table_and_equal_decays,),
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


def _in_groups(ctx: NumericContext, u: list[Number], block: Callable[[list[Number]], Number], *marks: Floats) -> Number:
    """`block(levels)` for each group of levels that lie within an octave each way, and have the same `marks`."""
    keys = np.array([*np.ceil([ctx.arithmetic.log_size(x) for x in u]), *marks]).T
    groups = [np.flatnonzero((keys == key).all(1)) for key in np.unique(keys, axis=0)]
    return gather(ctx.arithmetic, [(k, block([x[k] for x in u])) for k in groups])


def _is_separable(model: PairedShotNoise) -> bool:
    """Whether matrix products give a table of the transform."""
    return model.joint.independent_parts() is not None or isinstance(model.joint, JointDensity)


def _by_octaves(ctx: NumericContext, model: PairedShotNoise, u: list[Number]) -> Number:
    """The joint law in doubles, with one pair of series for all the levels within an octave each way."""
    parts, kinked = model.joint.independent_parts(), any(law.kinks() - {0} for law in model.laws)
    goal = SHARED_IN_DOUBLES if parts is None else IN_DOUBLES
    if kinked and parts is not None and len(parts) * u[0].shape[0] <= MOST_LONG_SERIES:
        goal = replace(goal, last_rule=LAST_RULE)
    return _in_groups(ctx, u, lambda levels: _block(ctx, model, levels, goal))


def _a_kink_on_the_diagonal(ctx: Context, problem: Pair) -> str | None:
    model = problem.model
    if model.independent:
        return "the pulses are independent"
    return None if paired_diagonal.has_diagonal_series(model) else "the pulses have kinks, or no closed transform"


def _along_diagonal(ctx: NumericContext, model: PairedShotNoise, u: list[Number]) -> Number:
    """The joint law in doubles, with one series for all the levels within an octave and on one side of the kink."""

    def block(group: list[Number]) -> Number:
        levels = [ctx.arithmetic.floats(x) for x in group]
        shifts, log_at_saddle = _saddle(ctx, model, levels)
        bound = math.exp(log_at_saddle + shifts[0] * levels[0].min() + shifts[1] * levels[1].min())
        return paired_diagonal.joint_law(ctx, model, levels, shifts, bound, _frequencies(ctx, model, levels))

    return _in_groups(ctx, u, block, paired_diagonal.side_of_kink(model, [ctx.arithmetic.floats(x) for x in u]))


def _smooth_pulses(ctx: Context, problem: Pair) -> str | None:
    rough = not problem.model.independent or any(
        law.kinks() - {0} or law.mgf(S).has(Transform) for law in problem.model.laws
    )
    return "the pulses are dependent, have kinks, or have no closed transform" if rough else None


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


def _frequencies(ctx: NumericContext, model: PairedShotNoise, levels: list[Floats]) -> list[float]:
    """For each level, the frequency to which its transform lasts if its law is a narrow bump; else 0."""
    found = []
    for one, x in zip(model.marginals, levels, strict=True):
        spread = math.sqrt(ctx.to_float(one.cumulant(2)))
        found.append(SPREADS / spread if NARROW * spread < ctx.to_float(one.cumulant(1)) < 2 * x.max() else 0.0)
    return found


def _block(ctx: NumericContext, model: PairedShotNoise, u: list[Number], goal: _Goal) -> Number:
    """The joint law at levels within an octave each way. Its error is the change under finer rules."""
    arithmetic, levels = ctx.arithmetic, [ctx.arithmetic.floats(x) for x in u]
    (shifts, log_at_saddle), damping, series = _saddle(ctx, model, levels), 0.7 * goal.bits + 2, []
    for x, shift, frequency in zip(levels, shifts, _frequencies(ctx, model, levels), strict=True):
        series.append(Series(x.min(), x.max(), shift, frequency, goal.periods, damping))

    continued = Continuation.of(model, [x.max() for x in levels])

    def table(rule: int, *s: Number) -> Number:
        transform = ctx.exp(log_table(ctx, model, list(s), goal.bits, rule))
        if continued is None:
            return transform
        return transform * Doubles.rounded(continued.factor([arithmetic.floats(x, real=False) for x in s]))

    def by_rule(rule: int) -> Number:
        return joint_cdf(arithmetic, partial(table, rule), series, u, widening=rule and 2 ** (rule - 1))

    # Chernoff's bound on the later periods.
    log_bound = log_at_saddle + shifts[0] * levels[0] + shifts[1] * levels[1] + (2 * continued.mass if continued else 0)
    alias = arithmetic.exp(arithmetic.exact(log_bound - damping + 1))
    coarse, fine = by_rule(0), by_rule(1)
    agreed = (arithmetic.log_size(fine - coarse) - arithmetic.log_size(fine)).max() <= -goal.agreement
    if agreed or (not _is_separable(model) and levels[0].size > 1):
        return arithmetic.widen(fine, 4 * (fine - coarse), alias)
    for rule in range(2, goal.last_rule + 1):
        coarse, fine = fine, by_rule(rule)
        if (arithmetic.log_size(fine - coarse) - arithmetic.log_size(fine)).max() <= -PROMISED_BITS:
            break
    return arithmetic.widen(fine, fine - coarse, alias)


JOINT_LAW = Table(
    "the joint law of two counters",
    (
        Method(
            "inversion along the diagonal",
            partial(_by_inversion, _along_diagonal),
            "Shared pulses, common shocks or a closed joint transform, with no kinks. A Fourier series runs "
            "parallel to the diagonal, where the law has a kink, and Filon's rule across it.",
            (Engine.INVERSION, Engine.QUADRATURE),
            DOUBLES,
            needs=(_a_kink_on_the_diagonal,),
        ),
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
    until_accurate=True,
)
