"""First passage of a random walk within a number of steps, and of a renewal risk model within a time."""

import math
from contextlib import suppress
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...errors import Unsupported
from ...methods import Declined
from ...numeric.arithmetic import Number, shape_of
from ...numeric.laplace.inversion import Inverter
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.risk import Renewal
from ...symbolic.walks import Walk
from ..laws.counting import with_finite_laws
from ..laws.sums import sum_tail
from ..laws.tails import probability
from ..levy.finite_chain import FiniteChain
from ..levy.wiener_hopf_roots import LundbergEquation, Q
from .far_barrier import crossing_within_steps, far_barrier_solver
from .levy import double_inverter

SMOOTH_STEPS = 20
"""Beyond this many steps for each bit, the chance is so smooth in their number that it is inverted as if in time."""


def within_steps(ctx: Context, walk: Walk, x: Level, n: int, q: sp.Expr) -> Number:
    """For a walk that can rise, a level that is not negative, and n > 0."""
    X, (low, high) = walk.embedded, walk.increment.support()
    if high is not sp.oo and not ctx.negative(ctx.minus(x, n * high)):
        return sp.S.Zero
    if q == 0 and not X.jumps_down and X.span is None:
        ctx.note("The walk never falls, so only its last position matters.")
        return sum_tail(ctx, walk.increment, sp.Integer(n), x)
    if n == 1:
        return ctx.weighted_sum([(sp.exp(-q), probability(ctx, walk.increment, x, above=True))])
    if (phases := X.upper_phases) is not None and isinstance(ctx, NumericContext):
        roots = ctx.cached_for(
            walk, "equation", lambda: LundbergEquation(walk.increment.mgf(S) * sp.exp(-Q) - 1, phases, False, sp.S.One)
        )
        return _coefficient(ctx, roots, x, n, q)
    ctx.note(
        f"Let h_k(y) be the chance of passing the level from y within k steps, so that h_0 = 0. The first step gives "
        f"h_k(y) = {'E' if q == 0 else 'exp(-q) E'} h_(k-1)(y + Y), with h = 1 above the level. Repeat that {n} times, "
        "above a floor that is lowered until it no longer matters."
    )
    highest = float(ctx.arithmetic.floats(ctx.number(x)).max()) if isinstance(ctx, NumericContext) else 0.0
    reach = highest - (float(low) * min(n, 20) if low.is_number and low is not -sp.oo and low < 0 else 0)
    finite, rate = ctx.cached_for(walk, ("finite", reach), lambda: with_finite_laws(ctx, X, reach)), sp.exp(q) - 1
    if finite.span is not None:
        with suppress(Declined):
            return FiniteChain(ctx, finite).crossing_within_steps(x, n, rate)
    solver = ctx.cached_for(finite, "far barrier", lambda: far_barrier_solver(ctx.numeric(), finite))
    return crossing_within_steps(solver, x, n, rate)


def _coefficient(ctx: NumericContext, roots: LundbergEquation, x: Level, n: int, q: sp.Expr) -> Number:
    """Of z^n in `E (z exp(-q))^tau/(1 - z)`, by the trapezoid rule on a circle."""
    arithmetic = ctx.arithmetic
    ctx.note(
        "The generating function in the number of steps comes from the roots on the right, as the steps are "
        "phase-type upwards. Cauchy's integral picks out its coefficient."
    )

    def transform(p: Number) -> Number:
        values = roots.passages(ctx, x, p + ctx.number(q))
        return (values.T / (1 - ctx.exp(-p))).T

    if n > SMOOTH_STEPS * ctx.bits:
        ctx.record("Laplace inversion in time")
        return Inverter(arithmetic, transform, 0.0, doublings=0)(ctx.number(n))
    ctx.record("roots on the right, Cauchy's integral", proved=True)
    count, damping = 4 * n + 4, math.ceil(0.6 * ctx.bits)
    angles = arithmetic.exact(np.arange(1, count, 2) * 1j) * arithmetic.pi
    p = (angles + damping) / count
    total = arithmetic.real((transform(p).T * ctx.exp(p * n)).sum(-1)) * 2 / count
    # Later coefficients alias into this one. The chance within k steps is at most exp(k/count) E exp(-tau/count).
    later = 8 * roots.passages(ctx, x, arithmetic.array([ctx.number(q + sp.Rational(1, count))]))[0]
    return arithmetic.widen_by_bound(total, later * ctx.exp(-ctx.number(damping)))


def within_time(ctx: NumericContext, model: Renewal, u: Level, horizon: sp.Expr) -> Number:
    """Ruin, with no Brownian term."""
    ctx.record("Laplace inversion in time")
    ctx.note("As a function of the horizon this has the transform E exp(-p tau)/p. Invert it on a Bromwich line.")
    claims, waits, c = model.claims.upper_phases(), model.waits.upper_phases(), model.premium
    if claims is not None:
        roots = ctx.cached_for(
            model,
            "equation",
            lambda: LundbergEquation(
                model.step_transform(S, Q) - 1, claims, False, 1 / horizon + c * model.claims.strip().high
            ),
        )
        values = Inverter(ctx.arithmetic, lambda p: (roots.passages(ctx, u, p).T / p).T, 0.0, doublings=3)
        return values(ctx.number(horizon))
    if waits is None:
        raise Unsupported("A finite horizon needs phase-type claims, or phase-type or fixed waits. Use .simulate().")
    # The roots w = c s - p of the waits' side give the rational factor D of the transform in the level.
    function = model.claims.mgf(-(S + Q) / c) * model.waits.mgf(S) - 1
    equation = ctx.cached_for(
        model, "equation", lambda: LundbergEquation(function, waits, False, model.waits.strip().high)
    )

    def factor(p: Number, w: Number) -> Number:
        key = (p.shape[0], *ctx.arithmetic.floats(p[:2], real=False).tolist())
        systems = ctx.cached_for(equation, key, partial(equation.systems, ctx, p))
        points = ctx.arithmetic.array([system.points.values for system in systems])
        powers = systems[0].upward
        return math.prod((w - points[:, k : k + 1]) ** int(powers[k]) for k in np.flatnonzero(powers))

    def weight(p: Number, w: Number, claims: Number) -> Number:
        return factor(p, w) / (claims * ctx.evaluate(model.waits.mgf(S), {S: w}) - 1)

    def joint(p: Number, s: Number, claims: Number) -> Number:
        rates = p[:, None]
        return -weight(p, ctx.number(c) * s - rates, claims) / weight(p, -rates, 1) / s

    if ctx.zero(u):
        zero = 0 * ctx.number(u) if shape_of(u) else 0
        start = Inverter(ctx.arithmetic, lambda p: (1 + 1 / weight(p, -p[:, None], 1)[:, 0]) / p, 0.0, doublings=3)
        return start(ctx.number(horizon)) + zero

    def inverter() -> Inverter:
        return double_inverter(ctx, horizon, lambda s: ctx.evaluate(model.claims.mgf(S), {S: -s}), joint, 1)

    return ctx.cached_for(model, ("double", horizon), inverter)(ctx.number(u))
