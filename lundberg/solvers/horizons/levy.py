"""First passage within a finite time, by inverting its transform in time.

`E[exp(-q tau); tau <= T]` has the transform `E exp(-(q + p) tau)/p` in T.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...errors import NoClosedForm
from ...numeric.arithmetic import BeyondReach, Number, shape_of
from ...numeric.arithmetic.midpoints import first_accurate
from ...numeric.laplace.inversion import Inverter
from ...numeric.lattices.seal import LatticeRuin
from ...symbolic.laws.continuous import Normal
from ...symbolic.levy import Levy
from ..levy.levy_measure import longest_kink
from ..levy.moving_barrier import MovingBarrierSolver
from ..levy.path_properties import bounded_variation, falls
from ..levy.scale_inversion import ScaleTransforms
from ..levy.wiener_hopf_roots import LundbergEquation
from .far_barrier import crossing_within_time
from .right_inverse import complex_root

MOST_PHASES = 8
"""With more phases than this, jumps one way are faster by double inversion than by a root system at each node."""
MOST_LATTICE_WORK = {True: 1.5e9, False: 1e10}
"""In double precision, and beyond it."""
NODES_AT_ONCE = 64
"""In the level, for a double inversion. Its table then stays in the processor's cache."""
SMOOTH_AFTER = 6
"""Beyond this many jumps, kinks in the level no longer slow the inversion."""


def crossing_by(ctx: Context, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr, overshoot: bool | None = None) -> Number:
    """For a process that rises, a positive horizon, and a level that is not passed at once.

    With `overshoot`, for a Brownian term and upward jumps only: passage by a jump, or without one.
    """
    if not X.jumps:
        return _continuous(ctx, X, x, horizon, q)
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("With jumps, only the transform in time is known")
    if (steps := _on_lattice(ctx, X, x, horizon, q)) is not None:
        return steps
    ctx.record("Laplace inversion in time")
    ctx.note("As a function of the horizon this has the transform E exp(-(q + p) tau)/p. Invert it on a Bromwich line.")
    if not X.jumps_up:
        return _without_overshoot(ctx, X, x, horizon, q)
    if X.upper_phases is not None and (X.jumps_down or len(X.upper_phases) <= MOST_PHASES):
        roots = ctx.cached_for(X, "equation", lambda: LundbergEquation.of(ctx, X))
        return _in_time(ctx, X, x, horizon, q, lambda rates: roots.passages(ctx, x, rates, overshoot))

    def by_collocation() -> Number:
        solver = ctx.cached_for(X, "far barrier", lambda: MovingBarrierSolver(ctx, X))
        return crossing_within_time(solver, x, horizon, q, partial(_in_time, ctx, X))

    if X.jumps_down:
        return by_collocation()
    methods: list[Callable[[], Number]] = [partial(_by_scale_transform, ctx, X, x, horizon, q, overshoot)]
    if overshoot is None and ctx.bits == 53 and falls(ctx, X) and _near_a_kink(ctx, X, x) and _few_kinks(X):
        methods.append(by_collocation)  # far slower, but its panels end at the kinks
    return first_accurate(ctx.arithmetic, methods)


def _continuous(ctx: Context, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr) -> Number:
    if not ctx.positive(X.variance):
        return ctx.apply(lambda y: sp.exp(-q * y / X.drift), x) if ctx.positive(X.drift * horizon - x) else sp.S.Zero
    speed = X.drift if q == 0 else sp.sqrt(X.drift**2 + 2 * q * X.variance)
    ctx.note("For Brownian motion the reflection principle and a change of drift give two normal tails.")

    def formula(y: sp.Expr) -> sp.Expr:
        tails = (
            Normal(v * horizon, sp.sqrt(X.variance * horizon)).sf(y) * sp.exp((X.drift - v) * y / X.variance)
            for v in (speed, -speed)
        )
        return sp.Add(*tails)

    return ctx.apply(formula, x)


def _on_lattice(ctx: NumericContext, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr) -> Number | None:
    """Jumps on a lattice against a drift have kinks all over, but their passage is a sum over the lattice."""
    if not (X.atomic and q == 0 and X.variance == 0 and not X.jumps_down and not ctx.positive(X.drift)):
        return None
    most = MOST_LATTICE_WORK[ctx.bits == 53]
    rates = {size: rate for size, rate in X.atoms.items() if size != 0}
    if not all(number.is_Rational for number in (*rates, X.drift * horizon)):
        return None
    span = Fraction(math.gcd(*(size.p for size in rates)), math.lcm(*(size.q for size in rates)))
    total = sp.Add(*rates.values())
    shares = {int(_fraction(size) / span): ctx.number(rate / total) for size, rate in rates.items()}
    ruin = LatticeRuin(shares, ctx.number(total * horizon), Fraction(0), _fraction(-X.drift * horizon) / span)
    if ruin.work(ctx.arithmetic) > most or not (x := exact_level(x)).is_Rational:
        return None
    if (ruin := replace(ruin, capital=_fraction(x) / span)).work(ctx.arithmetic) > most:
        return None
    ctx.record("Seal's formula on a lattice", proved=True)
    ctx.note(
        "A ruined path ends below zero, or last rises through zero at a time when the premium reaches a lattice point. "
        "By the ballot theorem it then survives a time t with the chance E max(1 - S(t)/(c t), 0)."
    )
    return ruin.probability(ctx.arithmetic)


def _fraction(x: sp.Rational) -> Fraction:
    return Fraction(int(x.p), int(x.q))


def _few_kinks(X: Levy) -> bool:
    """Without a Brownian term to smooth them, the kinks of many atoms are beyond collocation."""
    return X.variance != 0 or len(X.atoms) <= 2


def _near_a_kink(ctx: NumericContext, X: Levy, x: Level) -> bool:
    return ctx.arithmetic.floats(ctx.number(x)).min() < SMOOTH_AFTER * float(longest_kink(X))


def _columns(ctx: NumericContext, values: Number) -> Number:
    return values[:, None] if len(values.shape) == 1 else values


def _in_time(
    ctx: NumericContext, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr, passage: Callable[[Number], Number]
) -> Number:
    """`passage` maps discount rates to the transforms. The path without jumps, which is an atom, is taken out."""
    level = ctx.number(x)
    scalar = not shape_of(level)
    straight = X.rate is not sp.oo and bounded_variation(ctx, X) and ctx.positive(X.drift)

    def atom(rates: Number) -> Number:
        return ctx.exp(-(rates + ctx.number(X.rate)) * level / ctx.number(X.drift))

    def transform(p: Number) -> Number:
        rates = p + ctx.number(q)
        return (_columns(ctx, passage(rates)) - (atom(rates[:, None]) if straight else 0)) / p[:, None]

    values = Inverter(ctx.arithmetic, transform, 0.0, doublings=3)(ctx.number(horizon))
    values = values[0] if scalar else values
    return values + atom(ctx.number(q)) if straight and ctx.positive(X.drift * horizon - x) else values


def _without_overshoot(ctx: NumericContext, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr) -> Number:
    """E exp(-q tau) is exp(-root x). With bounded variation nothing happens before x/drift, so time starts there."""
    if not bounded_variation(ctx, X):
        return _in_time(
            ctx, X, x, horizon, q, lambda rates: ctx.exp(-complex_root(ctx, X, rates)[:, None] * ctx.number(x))
        )
    if not ctx.positive(X.drift * horizon - x):
        return sp.S.Zero
    x = exact_level(x)
    delay = ctx.number(x / X.drift)

    def transform(p: Number) -> Number:
        return ctx.exp(p * delay - complex_root(ctx, X, p + ctx.number(q)) * ctx.number(x)) / p

    return Inverter(ctx.arithmetic, transform, 0.0)(ctx.number(horizon - x / X.drift))


def _by_scale_transform(
    ctx: NumericContext, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr, overshoot: bool | None
) -> Number:
    """No downward jumps. In the level, E exp(-r tau) has the transform `1/s + r (1/s - 1/Phi(r))/(psi(s) - r)`.

    Of that, creeping has `sigma^2 (s - Phi(r))/(2 (psi(s) - r))`.
    """

    def inverse_root(rates: Number) -> Number:
        return 1 / complex_root(ctx, X.mirror, rates) if falls(ctx, X) else 0 * rates

    if ctx.zero(x):
        if not falls(ctx, X):
            rate = X.rate - X.atoms.get(sp.S.Zero, 0)
            return rate / (rate + q) * (1 - sp.exp(-(rate + q) * horizon))
        return _in_time(
            ctx, X, sp.S.Zero, horizon, q, lambda rates: 1 + rates * inverse_root(rates) / ctx.number(X.drift)
        )
    if ctx.bits > 53 and _near_a_kink(ctx, X, x):
        raise BeyondReach("near a kink of the jump law the double inversion converges too slowly for more digits")
    transforms = ScaleTransforms(ctx, X, sp.S.Zero)

    def joint(rates: Number, s: Number, psi: Number) -> Number:
        roots = inverse_root(rates)[:, None]
        top = whole = (1 / s - roots) * rates[:, None]
        if overshoot is not None:
            creeping = (s - 1 / roots) * ctx.number(X.variance / 2)
            top = whole - creeping if overshoot else creeping
        return top / (psi - rates[:, None])

    def inverter() -> Inverter:
        psi = partial(transforms.at, transforms.denominator)
        return double_inverter(
            ctx, horizon, psi, lambda p, *at: joint(p + ctx.number(q), *at), int(overshoot is not False)
        )

    return ctx.cached_for(X, ("double", horizon, q, overshoot), inverter)(ctx.number(x))


def double_inverter(
    ctx: NumericContext, horizon: sp.Expr, f: Callable[[Number], Number], joint: Callable[..., Number], constant: int
) -> Inverter:
    """For the function with the transform `constant/s + joint(p, s, f(s))/p`, in the level and then in the horizon."""
    arithmetic, unit = ctx.arithmetic, ctx.number(sp.I)
    ctx.note("That transform is itself known only by its transform in the level, so the inversion is double.")

    def in_time(s: Number, values: Number) -> Number:
        """The time inversion is of real functions, so it takes the real and imaginary parts apart."""
        pair = s[None, :], values[None, :]
        conjugates = [2 * arithmetic.real(z) - z for z in pair]

        def parts(p: Number) -> Number:
            first, second = (joint(p, *at) / p[:, None] for at in (pair, conjugates))
            return arithmetic.concatenate([(first + second).T, ((first - second) / unit).T]).T

        both = Inverter(arithmetic, parts, 0.0, doublings=1)(ctx.number(horizon)) / 2
        return constant / s + both[: s.shape[0]] + unit * both[s.shape[0] :]

    def in_level(s: Number) -> Number:
        values, starts = f(s), range(0, s.shape[0], NODES_AT_ONCE)
        return arithmetic.concatenate([in_time(*(z[k : k + NODES_AT_ONCE] for z in (s, values))) for k in starts])

    return Inverter(arithmetic, in_level, 0.0, doublings=4 if ctx.bits == 53 else 1)
