"""First passage within a finite time, by inverting its transform in time.

`E[exp(-q tau); tau <= T]` has the transform `E exp(-(q + p) tau)/p` in T.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import DoubleContext, NumericContext, single
from ...errors import NoClosedForm
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow, shape_of
from ...numeric.inversion import Inverter
from ...numeric.lattice import passage_by_steps
from ...numeric.midpoints import first_accurate
from ...symbolic.conjugates import S
from ...symbolic.laws.continuous import Normal
from ...symbolic.levy import Levy
from ..convex import positive_root
from .base import bounded_variation, falls
from .half_line import HalfLineSolver
from .right_roots import Equation
from .scale_transforms import ScaleTransforms

MOST_PHASES = 8
"""With more phases than this, jumps one way are faster by double inversion than by a root system at each node."""
MOST_LATTICE_STEPS = 3000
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
    ctx.method("Laplace inversion in time", proved=False)
    ctx.note("As a function of the horizon this has the transform E exp(-(q + p) tau)/p. Invert it on a Bromwich line.")
    if not X.jumps_up:
        return _without_overshoot(ctx, X, x, horizon, q)
    if X.upper_phases is not None and (X.jumps_down or len(X.upper_phases) <= MOST_PHASES):
        roots = ctx.about(X, "equation", lambda: Equation.of(ctx, X))
        return _in_time(ctx, X, x, horizon, q, lambda rates: roots.passages(ctx, x, rates, overshoot))

    def by_collocation() -> Number:
        paths = ctx.about(X, "half line", lambda: HalfLineSolver(ctx, X))
        return paths.crossing_by(x, horizon, q, partial(_in_time, ctx, X))

    if X.jumps_down:
        return by_collocation()
    methods: list[Callable[[], Number]] = [partial(_by_scale_transform, ctx, X, x, horizon, q, overshoot)]
    if overshoot is None and ctx.bits == 53 and falls(ctx, X) and _near_a_kink(ctx, X, x):
        # Collocation ends its panels at the kinks, once the drift has carried the moving ones out of range.
        methods.insert(0 if X.variance != 0 or ctx.negative(X.drift * horizon + _last_kink(X)) else 1, by_collocation)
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
    """Jumps on a lattice against a drift have kinks all over, but their passage is a finite sum."""
    if not (X.atomic and q == 0 and X.variance == 0 and not X.jumps_down and not ctx.positive(X.drift)):
        return None
    x = single(x)
    sizes = [size for size in X.atoms if size != 0]
    if not all(number.is_Rational for number in (*sizes, x, X.drift * horizon)):
        return None
    span = sp.Rational(math.gcd(*(size.p for size in sizes)), math.lcm(*(size.q for size in sizes)))
    first, last = x // span, (x - X.drift * horizon) // span
    if last * (last - first + 1) > MOST_LATTICE_STEPS**2 / 9 or last > MOST_LATTICE_STEPS:
        return None
    if ctx.bits == 53:
        raise PrecisionTooLow
    ctx.method("lattice recursion")
    ctx.note("Between the times at which the barrier gains a lattice step, propagate the law of the jumps below it.")
    times = [sp.S.Zero, *((x - k * span) / X.drift for k in range(first + 1, last + 1)), horizon]
    rates = {int(size / span): ctx.number(X.atoms[size]) for size in sizes}
    durations = {b - a: ctx.number(b - a) for a, b in pairwise(times)}
    return passage_by_steps(rates, int(first), [durations[b - a] for a, b in pairwise(times)])


def _last_kink(X: Levy) -> sp.Expr:
    return max((kink for part in X.jumps for kink in part.kinks()), default=sp.S.Zero)


def _near_a_kink(ctx: NumericContext, X: Levy, x: Level) -> bool:
    return ctx.arithmetic.floats(ctx.number(x)).min() < SMOOTH_AFTER * float(_last_kink(X))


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


def _complex_root(ctx: NumericContext, Y: Levy, rates: Number) -> Number:
    """The root of kappa = rate on the right, for a process with no upward jumps, by Newton's method.

    It is the only root there, so any start will do as long as the steps stay on that side.
    """
    arithmetic, function = ctx.arithmetic, Y.exponent(S)
    key = ("complex root", rates.shape[0], *arithmetic.floats(rates[:1], real=False).tolist())

    def newton() -> Number:
        doubles, targets = DoubleContext(), arithmetic.floats(rates, real=False)
        start = doubles.arithmetic.floats(positive_root(doubles, Y, sp.Rational(targets.real.min())))
        roots = start * (targets / targets.real.min()) ** (1.0 if bounded_variation(ctx, Y) else 0.5)
        for _ in range(60):
            value, slope = (
                doubles.evaluate(f, {S: doubles.arithmetic.exact(roots)}).mid for f in (function, function.diff(S))
            )
            step = (value - targets) / slope
            step *= np.minimum(1, 0.7 * roots.real / np.maximum(step.real, 1e-300))
            roots = roots - step
            roots = roots.real + 1j * abs(roots.imag)
            if (abs(step) < 1e-9 * abs(roots)).all():
                break
        else:
            raise BeyondReach("the root of the exponent was not found at every node")
        root = arithmetic.exact(roots)
        slope = ctx.evaluate(function.diff(S), {S: root})
        for round_ in range(1 + (ctx.bits > 53) * math.ceil(math.log2(ctx.bits / 45)), 0, -1):
            change = (ctx.evaluate(function, {S: root}) - rates) / slope
            root = root - change
            if round_ > 1:
                root = arithmetic.midpoint(root)
                slope = ctx.evaluate(function.diff(S), {S: root})
        return arithmetic.widen(root, change * change / root * 100)

    return ctx.about(Y, key, newton)


def _without_overshoot(ctx: NumericContext, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr) -> Number:
    """E exp(-q tau) is exp(-root x). With bounded variation nothing happens before x/drift, so time starts there."""
    if not bounded_variation(ctx, X):
        return _in_time(
            ctx, X, x, horizon, q, lambda rates: ctx.exp(-_complex_root(ctx, X, rates)[:, None] * ctx.number(x))
        )
    if not ctx.positive(X.drift * horizon - x):
        return sp.S.Zero
    x = single(x)
    delay = ctx.number(x / X.drift)

    def transform(p: Number) -> Number:
        return ctx.exp(p * delay - _complex_root(ctx, X, p + ctx.number(q)) * ctx.number(x)) / p

    return Inverter(ctx.arithmetic, transform, 0.0)(ctx.number(horizon - x / X.drift))


def _by_scale_transform(
    ctx: NumericContext, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr, overshoot: bool | None
) -> Number:
    """No downward jumps. In the level, E exp(-r tau) has the transform `1/s + r (1/s - 1/Phi(r))/(psi(s) - r)`.

    Of that, creeping has `sigma^2 (s - Phi(r))/(2 (psi(s) - r))`.
    """

    def inverse_root(rates: Number) -> Number:
        return 1 / _complex_root(ctx, X.mirror, rates) if falls(ctx, X) else 0 * rates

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

    return ctx.about(X, ("double", horizon, q, overshoot), inverter)(ctx.number(x))


def double_inverter(
    ctx: NumericContext, horizon: sp.Expr, f: Callable[[Number], Number], joint: Callable[..., Number], constant: int
) -> Inverter:
    """For the function with the transform `constant/s + joint(p, s, f(s))/p`, in the level and then in the horizon."""
    arithmetic, unit = ctx.arithmetic, ctx.number(sp.I)
    ctx.note("That transform is itself known only by its transform in the level, so the inversion is double.")

    def in_level(s: Number) -> Number:
        """The time inversion is of real functions, so it takes the real and imaginary parts apart."""
        pair = s[None, :], f(s)[None, :]
        conjugates = [2 * arithmetic.real(z) - z for z in pair]

        def parts(p: Number) -> Number:
            first, second = (joint(p, *at) / p[:, None] for at in (pair, conjugates))
            return arithmetic.concatenate([(first + second).T, ((first - second) / unit).T]).T

        both = Inverter(arithmetic, parts, 0.0, doublings=1)(ctx.number(horizon)) / 2
        return constant / s + both[: s.shape[0]] + unit * both[s.shape[0] :]

    return Inverter(arithmetic, in_level, 0.0, doublings=4 if ctx.bits == 53 else 1)
