"""Upward jumps of any law, where E exp(-r tau) is known only by its transform in the level. So the inversion is double.

For a Lévy process with no downward jumps and `psi(s) = kappa(-s)`, that transform is
`1/s + r (1/s - 1/Phi(r))/(psi(s) - r)`. Of that, creeping has `sigma^2 (s - Phi(r))/(2 (psi(s) - r))`.

For renewal arrivals with phase-type waits W, claims Y and the premium c, let D(w) be the polynomial over the roots on
the right of `E exp(-(w + r) Y/c) E exp(w W) = 1`, divided by that over the poles. With
`G(w) = D(w)/(E exp(-(w + r) Y/c) E exp(w W) - 1)`, the transform is `(1 - G(c s - r)/G(-r))/s`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...methods.table import ACCURATE_BITS
from ...numeric.arithmetic import BeyondReach, Number, Operand, shape_of
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.laplace.inversion import Inverter, Ripples
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ..levy.curvature import exponent_near_zero
from ..levy.levy_measure import longest_kink
from ..levy.path_properties import falls
from ..levy.periodicity import ripples_at_horizon, ripples_in_level, ripples_in_time
from ..levy.scale_inversion import ScaleTransforms
from ..levy.wiener_hopf_roots import LundbergEquation, Q
from .lattice_waits import ripples_of_waits
from .problems import LevyPassage, RenewalRuin, jumps_up_only, without_brownian_term
from .right_inverse import right_inverse
from .time_inversion import NOTE, inverted, passage_in_time

NODES_AT_ONCE = 64
"""In the level. The table of the transform at these and all nodes in time then stays in the processor's cache."""
DOUBLINGS_IN_TIME, DOUBLINGS_IN_LEVEL = 1, Tuning(doubles=4, balls=1)
"""The work is the product of the two lengths. The function is the smoother in time."""
SMOOTH_AFTER = 6
"""Beyond this many of the longest jumps with a kink, the kinks in the level no longer slow the inversion."""
MOST_ATOMS_BESIDE_A_DENSITY = Tuning(doubles=math.inf, balls=300)
"""In Arb, a quadrature and more exponentials than these at each node would take minutes."""
TRIES_NEAR_KINKS = Tuning(doubles=True, balls=False)
"""There Arb would take minutes, and gain no digit."""
MANY_JUMPS, LONG_PERIODS, MENDABLE_BITS = 300, 16, Tuning(doubles=22, balls=math.inf)
"""With so many jumps expected, the rounding of the exponent can spoil the last digits. Periods twice as long magnify it
up to 70 times less, for four times the work; so a value with at least so many right bits is computed again."""


def near_a_kink(ctx: NumericContext, X: Levy, x: Level) -> bool:
    """Whether any of the levels is within a few jumps of the start, for jumps whose law has a kink."""
    return bool(ctx.arithmetic.floats(ctx.number(x)).min() < SMOOTH_AFTER * float(longest_kink(X)))


def double_inverter(
    ctx: NumericContext,
    horizon: sp.Expr,
    of_level: Callable[[Number], Number],
    joint: Callable[[Number, Number, Number], Number],
    constant: int,
    ripples: tuple[Ripples | None, Ripples | None],
    periods: int | None = None,
) -> Inverter:
    """The function of the level whose transform is `constant/s + joint(p, s, of_level(s))`, at the horizon.

    `ripples` are those in time, and those in the level. `periods` is as for `Inverter`, in both.
    """
    arithmetic, unit = ctx.arithmetic, ctx.number(sp.I)
    ctx.note(r"That transform is itself explicit only after a Laplace transform in the level, so both are inverted.")

    def in_time(s: Number, values: Number) -> Number:
        """The transform in the level. The inversion in time is of real functions, so it takes two for each node."""
        nodes = s[None, :], values[None, :]
        conjugates = [2 * arithmetic.real(z) - z for z in nodes]

        def parts(p: Number) -> Number:
            first, second = (joint(p, *at) for at in (nodes, conjugates))
            return arithmetic.concatenate([(first + second).T, ((second - first) * unit).T]).T

        series = Inverter(arithmetic, parts, 0.0, doublings=DOUBLINGS_IN_TIME, ripples=ripples[0], periods=periods)
        both = series(ctx.number(horizon))
        return constant / s + (both[: s.shape[0]] + unit * both[s.shape[0] :]) / 2

    def in_level(s: Number) -> Number:
        values, starts = of_level(s), range(0, s.shape[0], NODES_AT_ONCE)
        return arithmetic.concatenate([in_time(*(z[k : k + NODES_AT_ONCE] for z in (s, values))) for k in starts])

    return Inverter(
        arithmetic, in_level, 0.0, doublings=ctx.tuned(DOUBLINGS_IN_LEVEL), ripples=ripples[1], periods=periods
    )


def _levy(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, overshoot = problem
    if ctx.zero(x):
        at_zero = problem._replace(level=sp.S.Zero)
        return passage_in_time(ctx, at_zero, lambda r: 1 + r / right_inverse(ctx, X.mirror, r) / ctx.number(X.drift))
    if len(X.atoms) > ctx.tuned(MOST_ATOMS_BESIDE_A_DENSITY) and not X.atomic:
        raise BeyondReach("for a large sample with a fitted tail, the double inversion stays in double precision")
    if not ctx.tuned(TRIES_NEAR_KINKS) and near_a_kink(ctx, X, x):
        raise BeyondReach("near a kink of the jump law the double inversion converges too slowly for more digits")

    def joint(p: Number, s: Number, psi: Number) -> Number:
        rates = p + ctx.number(q)
        phi = right_inverse(ctx, X.mirror, rates)[:, None]
        top = whole = (1 / s - 1 / phi) * (rates / p)[:, None]
        if overshoot is not None:
            creeping = (s - phi) * (ctx.number(X.variance / 2) / p[:, None])
            top = whole - creeping if overshoot else creeping
        return top / (psi - rates[:, None])

    def inverter(periods: int | None) -> Inverter:
        ctx.note(NOTE)
        transforms = ScaleTransforms(ctx, X, sp.S.Zero)
        ripples = ripples_in_time(ctx, X), ripples_at_horizon(ctx, X, horizon)

        def psi(s: Number) -> Number:
            return exponent_near_zero(ctx, X, -s, transforms.at(transforms.denominator, s))

        return double_inverter(ctx, horizon, psi, joint, int(overshoot is not False), ripples, periods)

    def with_periods(periods: int | None) -> Number:
        key = "double inversion", horizon, q, overshoot, periods
        return ctx.cached_for(X, key, partial(inverter, periods))(ctx.number(x))

    found = with_periods(None)
    bits = np.min(ctx.arithmetic.log_size(found) - ctx.arithmetic.log_error(found))
    is_mendable = ctx.tuned(MENDABLE_BITS) < bits < ACCURATE_BITS and not near_a_kink(ctx, X, x)
    return with_periods(LONG_PERIODS) if is_mendable and ctx.to_float(X.rate * horizon) > MANY_JUMPS else found


def _can_fall(ctx: Context, problem: LevyPassage) -> str | None:
    return None if falls(ctx, problem.X) else "the process never falls, so one inversion is enough"


def _renewal(ctx: NumericContext, problem: RenewalRuin) -> Number:
    model, u, horizon = problem
    c, phases = model.premium, model.waits.upper_phases()
    assert phases is not None
    function = model.claims.mgf(-(S + Q) / c) * model.waits.mgf(S) - 1
    equation = ctx.cached_for(
        model, "equation of the waits", lambda: LundbergEquation(function, phases, False, model.waits.strip().high)
    )

    def rational_factor(p: Number, w: Number) -> Operand:
        """D(w), a row for each rate p."""
        key = (p.shape[0], *ctx.arithmetic.floats(p[:2], real=False).tolist())
        systems = ctx.cached_for(equation, key, partial(equation.systems, ctx, p))
        points = ctx.arithmetic.array([system.points.values for system in systems])
        powers = systems[0].upward
        return math.prod((w - points[:, k : k + 1]) ** int(powers[k]) for k in np.flatnonzero(powers))

    def other_factor(p: Number, w: Number, claims: Operand) -> Number:
        """G(w), given the transform of the claims."""
        return rational_factor(p, w) / (claims * ctx.evaluate(model.waits.mgf(S), {S: w}) - 1)

    def joint(p: Number, s: Number, claims: Number) -> Number:
        rates = p[:, None]
        return -other_factor(p, ctx.number(c) * s - rates, claims) / (other_factor(p, -rates, 1) * rates) / s

    in_time = ripples_of_waits(ctx, model)
    if ctx.zero(u):
        chance = inverted(ctx, lambda p: 1 + 1 / other_factor(p, -p[:, None], 1)[:, 0], horizon, in_time)
        return chance + (0 * ctx.number(u) if shape_of(u) else 0)

    def inverter() -> Inverter:
        ctx.note(NOTE)
        ripples = in_time, ripples_in_level(ctx, model.surplus, sp.S.Zero, 0.0, monotone=True)
        return double_inverter(ctx, horizon, lambda s: ctx.evaluate(model.claims.mgf(S), {S: -s}), joint, 1, ripples)

    return ctx.cached_for(model, ("double inversion", horizon), inverter)(ctx.number(u))


def _phase_type_waits(ctx: Context, problem: RenewalRuin) -> str | None:
    return None if problem.model.waits.upper_phases() is not None else "the waits are not phase-type"


LEVY: Method[LevyPassage] = Method(
    "double inversion",
    _levy,
    "Upward jumps of any law. The transform in the level and the horizon is inverted in both.",
    (Engine.INVERSION,),
    NUMERIC,
    needs=(jumps_up_only, _can_fall),
)
RENEWAL: Method[RenewalRuin] = Method(
    LEVY.name,
    _renewal,
    "Phase-type waits. Their roots give the transform in the capital and the horizon, which is inverted in both.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(without_brownian_term, _phase_type_waits),
)
