"""First passage within a finite time, by inverting its transform in time.

`E[exp(-q tau); tau <= T]` has the transform `E exp(-(q + p) tau)/p` in T.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import DoubleContext, NumericContext
from ..errors import NoClosedForm, Unsupported
from ..numeric.arithmetic import BeyondReach, Number, PrecisionTooLow, shape_of
from ..numeric.inversion import Inverter
from ..numeric.lattice import passage_by_steps
from ..symbolic.conjugates import S
from ..symbolic.laws.continuous import Normal
from ..symbolic.levy import Levy
from .base import bounded_variation, falls
from .convex import positive_root
from .root_systems import complex_factorisations
from .scale_transforms import ScaleTransforms

MOST_PHASES = 8
"""With more phases than this, jumps one way are faster by double inversion than by a root system at each node."""
MOST_LATTICE_STEPS = 3000
SMOOTH_AFTER = 6
"""Beyond this many jumps, kinks in the level no longer slow the inversion."""


def crossing_by(ctx: Context, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr) -> Number:
    """For a process that rises, a positive horizon, and a level that is not passed at once."""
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
    if X.phases is not None and (X.jumps_down or len(X.phases.up) <= MOST_PHASES):
        return _in_time(ctx, X, x, horizon, q, lambda rates: _by_roots(ctx, X, x, rates))
    if X.jumps_down:
        raise Unsupported("With general jumps both ways, a finite horizon has only .simulate().")
    return _double_inversion(ctx, X, x, horizon, q)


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
    if not isinstance(x, sp.Basic):
        raise PrecisionTooLow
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


def _by_roots(ctx: NumericContext, X: Levy, x: Level, rates: Number) -> Number:
    key = ("in time", rates.shape[0], *ctx.arithmetic.floats(rates[:1], real=False).tolist())
    tails = ctx.about(X, key, lambda: [system.crossing() for system in complex_factorisations(ctx, X, rates)])
    return ctx.arithmetic.array([tail(ctx.number(x)) for tail in tails])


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
    if not isinstance(x, sp.Basic):
        raise PrecisionTooLow
    delay = ctx.number(x / X.drift)

    def transform(p: Number) -> Number:
        return ctx.exp(p * delay - _complex_root(ctx, X, p + ctx.number(q)) * ctx.number(x)) / p

    return Inverter(ctx.arithmetic, transform, 0.0)(ctx.number(horizon - x / X.drift))


def _double_inversion(ctx: NumericContext, X: Levy, x: Level, horizon: sp.Expr, q: sp.Expr) -> Number:
    """No downward jumps. In the level, E exp(-r tau) has the transform `1/s + r (1/s - 1/Phi(r))/(psi(s) - r)`."""
    arithmetic, time = ctx.arithmetic, ctx.number(horizon)

    def inverse_root(rates: Number) -> Number:
        return 1 / _complex_root(ctx, X.mirror, rates) if falls(ctx, X) else 0 * rates

    if ctx.zero(x):
        if not falls(ctx, X):
            rate = X.rate - X.atoms.get(sp.S.Zero, 0)
            return rate / (rate + q) * (1 - sp.exp(-(rate + q) * horizon))
        return _in_time(
            ctx, X, sp.S.Zero, horizon, q, lambda rates: 1 + rates * inverse_root(rates) / ctx.number(X.drift)
        )
    ctx.note("That transform is itself known only by its transform in the level, so the inversion is double.")
    last_kink = max((float(kink) for part in X.jumps for kink in part.kinks()), default=0.0)
    if ctx.bits > 53 and arithmetic.floats(ctx.number(x)).min() < SMOOTH_AFTER * last_kink:
        raise BeyondReach("near a kink of the jump law the double inversion converges too slowly for more digits")
    transforms = ScaleTransforms(ctx, X, sp.S.Zero)

    def in_level(s: Number) -> Number:
        """The time inversion is of real functions, so it takes the real and imaginary parts apart."""
        psi, reciprocal = transforms.at(transforms.denominator, s), 1 / s
        conjugates = [2 * arithmetic.real(z) - z for z in (psi, reciprocal)]
        unit = ctx.number(sp.I)

        def parts(p: Number) -> Number:
            rates = (p + ctx.number(q))[:, None]
            weights, roots = rates / p[:, None], inverse_root(p + ctx.number(q))[:, None]
            first, second = (
                (b[None, :] - roots) / (a[None, :] - rates) * weights for a, b in ((psi, reciprocal), conjugates)
            )
            return arithmetic.concatenate([(first + second).T, ((first - second) / unit).T]).T

        both = Inverter(arithmetic, parts, 0.0, doublings=1)(time) / 2
        return reciprocal + both[: s.shape[0]] + unit * both[s.shape[0] :]

    inverter = ctx.about(
        X, ("double", horizon, q), lambda: Inverter(arithmetic, in_level, 0.0, doublings=4 if ctx.bits == 53 else 1)
    )
    return inverter(ctx.number(x))
