"""Quantities of two counters with the same arrivals (Roumelioti and Zazanis, section 3)."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import NumericContext, exact_level
from ..errors import NoClosedForm, Unsupported
from ..estimators import paired
from ..numeric.arithmetic import Number, shape_of
from ..numeric.integrals.quadrature import integrate_unit
from ..routes.question import Definition
from ..solvers.counters.paired import joint_law, joint_transform
from ..solvers.laws.tails import density
from ..symbolic.counters import PairedShotNoise
from ..symbolic.laws.base import Law
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.shot_noise import SHARE, as_powers, fractions, integrate_fractions
from . import LEVEL, NOT_NEGATIVE, REAL, shot_noise

MOST_PHASES = 6
_S1, _S2 = sp.symbols("s1 s2", positive=True, cls=sp.Dummy)
_AGE = sp.Symbol("t", positive=True)


def _by_fractions(ctx: Context, model: PairedShotNoise, s1: sp.Expr, s2: sp.Expr) -> sp.Expr | None:
    """log Phi, for equal decays."""
    integrand = (1 - model.pulse_transform(s1 * SHARE, s2 * SHARE)) / SHARE
    if (parts := fractions(integrand, SHARE)) is None:
        return None
    log = integrate_fractions(parts, SHARE, sp.S.One)
    x = sp.Symbol("x")
    ctx.note(
        "With x = exp(-decay t), log Phi is -rate/decay times the integral over (0, 1) of a rational function.",
        lambda: [equation("f", integrand.subs(SHARE, x))],
    )
    ctx.note("Split it into partial fractions.", lambda: [equation("f", parts.subs(SHARE, x))])
    ctx.note(
        "Integrate each; the logarithms become powers.", lambda: [equation(sp.Integral(sp.Symbol("f"), (x, 0, 1)), log)]
    )
    return -model.marginals[0].theta * log


def laplace(ctx: Context, model: PairedShotNoise, s1: Level, s2: Level) -> Number:
    (first, second), equal = model.marginals, sp.expand(model.decays[0] - model.decays[1]) == 0
    for other, s, rest in ((first, s1, s2), (second, s2, s1)):
        if not (isinstance(rest, sp.Basic) and rest.free_symbols) and ctx.zero(rest):
            return shot_noise.laplace(ctx, other, s)
    if equal and (ratio := model.proportion) is not None:
        ctx.note("The two levels are proportional.")
        return shot_noise.laplace(ctx, first, ctx.weighted_sum([(sp.S.One, s1), (ratio, s2)]))
    ctx.note(
        "log Phi is -rate times the integral over the age t of 1 - phi(s1 exp(-decay1 t), s2 exp(-decay2 t)), where "
        "phi is the transform of a pair of pulses (Roumelioti and Zazanis, (9))."
    )
    if equal and all((p := law.phases()) is not None and len(p.up) <= MOST_PHASES for law in model.laws):
        if not (isinstance(s1, sp.Basic) and isinstance(s2, sp.Basic)):
            if (general := ctx.cached_for(model, "Phi", lambda: _by_fractions(ctx, model, _S1, _S2))) is not None:
                return ctx.exp(ctx.evaluate(general, {_S1: s1, _S2: s2}))
        elif (found := _by_fractions(ctx, model, s1, s2)) is not None:
            return ctx.exp(found) if isinstance(ctx, NumericContext) else as_powers(found)
    if isinstance(ctx, NumericContext):
        return joint_transform(ctx, model, exact_level(s1), exact_level(s2))
    faded = (s * sp.exp(-decay * _AGE) for s, decay in zip((s1, s2), model.decays, strict=True))
    return sp.exp(-model.rate * sp.Integral(1 - model.pulse_transform(*faded), (_AGE, 0, sp.oo)))


def cdf(ctx: Context, model: PairedShotNoise, u1: Level, u2: Level) -> Number:
    first, second = model.marginals
    if any(u is -sp.oo or (u is not sp.oo and not ctx.positive(u)) for u in (u1, u2)):
        return sp.S.Zero
    if u1 is sp.oo or u2 is sp.oo:
        return shot_noise.law("cdf", ctx, *((first, u1) if u2 is sp.oo else (second, u2)))
    if (ratio := model.proportion) is not None:
        slower, gap = model.decays[1] - model.decays[0], ctx.weighted_sum([(ratio, u1), (-sp.S.One, u2)])
        for one, u, sign in ((first, u1, 1), (second, u2, -1)):
            if not (ctx.negative(sign * slower) or _clearly_positive(ctx, sign * gap)):
                ctx.note("The levels are ordered, so one of the two conditions implies the other.")
                return shot_noise.law("cdf", ctx, one, u)
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("Only the joint transform is known; laplace(s1, s2) gives it")
    ctx.note(
        "The joint distribution function has the transform Phi(s1, s2)/(s1 s2), with Phi from (9) of Roumelioti and "
        "Zazanis by quadrature over the age. Invert it on a Bromwich line in each variable."
    )
    levels = [ctx.number(u) for u in (u1, u2)]
    shape = np.broadcast_shapes(*map(shape_of, levels))
    values = joint_law(ctx, model, [ctx.arithmetic.exact(np.zeros(shape or 1)) + u for u in levels])
    return values if shape else values[0]


def _clearly_positive(ctx: Context, gap: Level) -> bool:
    """In an array, levels that are equal up to rounding count as equal: the law is continuous there."""
    return ctx.positive(gap if isinstance(gap, sp.Basic) else ctx.arithmetic.exact(gap.mid - 2 * gap.rad))  # type: ignore[attr-defined]


def covariance(ctx: Context, model: PairedShotNoise) -> Number:
    first, second = model.laws
    product = first.moment(2) if model.shared else first.moment(1) * second.moment(1)
    if not model.shared and product is sp.oo:
        raise Unsupported("A pulse has no mean, so the covariance is undefined.")
    ctx.note("By Campbell's formula it is rate E(pulse1 pulse2)/(decay1 + decay2).", lambda: [equation("E", product)])
    return model.rate * product / sum(model.decays)


def correlation(ctx: Context, model: PairedShotNoise) -> Number:
    first, second = (one.cumulant(2) for one in model.marginals)
    if sp.oo in (first, second):
        raise Unsupported("A pulse has infinite variance, so the correlation is undefined. Use covariance().")
    ctx.note(
        "Divide the covariance by the standard deviations; the rate cancels.",
        lambda: [equation("v_1", first), equation("v_2", second)],
    )
    return sp.factor_terms(covariance(ctx, model) / sp.sqrt(first * second))


def levy_density(ctx: Context, model: PairedShotNoise, v1: sp.Expr, v2: sp.Expr) -> Number:
    (a1, a2), laws = model.decays, model.laws
    if all(law.atoms() for law in laws) or (model.shared and ctx.zero(a1 - a2)):
        raise Unsupported("With these pulses the Lévy measure lies on curves, and has no density. Use laplace(s1, s2).")
    if not (ctx.positive(v1) and ctx.positive(v2)):
        return sp.S.Zero
    ctx.note("It is the rate times the density of a pair of faded pulses, integrated over their age.")
    if model.shared:
        if ctx.negative((v1 - v2) * (a2 - a1)):
            return sp.S.Zero
        size = v1 * (v1 / v2) ** (a1 / (a2 - a1))
        return ctx.weighted_sum([(model.rate * size / (abs(a2 - a1) * v1 * v2), density(ctx, laws[0], size))])
    first, second = laws
    if isinstance(first, Gamma) and isinstance(second, Gamma) and sp.expand(a1 - a2) == 0:
        order, total = first.shape + second.shape, first.rate * v1 + second.rate * v2
        scale = sp.Mul(
            *(
                law.rate**law.shape * v ** (law.shape - 1) / sp.gamma(law.shape)
                for law, v in ((first, v1), (second, v2))
            )
        )
        return model.rate / a1 * scale * sp.factor_terms(sp.uppergamma(order, total)) / total**order
    sides = list(zip(laws, model.decays, (v1, v2), strict=True))
    parts = [(model.rate, _over_the_age(ctx, sides))]
    for (law, decay, v), (other, its_decay, its_v) in (sides, sides[::-1]):
        for y, p in law.atoms().items():
            if ctx.positive(y - v):
                growth = (y / v) ** (its_decay / decay)
                parts.append((model.rate * p * growth / (decay * v), density(ctx, other, its_v * growth)))
    return ctx.weighted_sum(parts)


def _over_the_age(ctx: Context, sides: list[tuple[Law, sp.Expr, sp.Expr]]) -> Number:
    """The part from the two densities, in pieces between the ages at which a pulse was at one of its kinks."""
    if any(sp.Add(*law.atoms().values()) == 1 for law, _, _ in sides):
        return sp.S.Zero
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("A closed form needs gamma pulses and equal decays")
    ctx.record("quadrature")
    fastest = max(decay for _, decay, _ in sides)
    cuts = {(v / kink) ** (fastest / decay) for law, decay, v in sides for kink in law.kinks() if kink > v}

    def integrand(x: Number) -> Number:
        """x is what is left of the faster pulse."""
        total = 1 / (x * ctx.number(fastest))
        for law, decay, v in sides:
            growth = ctx.evaluate(SHARE ** (-decay / fastest), {SHARE: x})
            total = total * growth * ctx.pointwise(lambda y, law=law: density(ctx, law, y), growth * ctx.number(v))
        return total

    def piece(low: Number, width: Number) -> Number:
        return integrate_unit(ctx.arithmetic, lambda t, _: integrand(t * width + low)) * width

    edges = sorted({sp.S.Zero, sp.S.One, *cuts})
    return sum(piece(ctx.number(low), ctx.number(high - low)) for low, high in pairwise(edges))


LAPLACE = Definition(laplace, {"s1": NOT_NEGATIVE, "s2": NOT_NEGATIVE}, ("s1", "s2"), paired.laplace)
CDF = Definition(cdf, {"u1": LEVEL, "u2": LEVEL}, ("u1", "u2"), paired.cdf)
COVARIANCE = Definition(covariance, estimator=paired.covariance)
CORRELATION = Definition(correlation, estimator=paired.correlation)
LEVY_DENSITY = Definition(levy_density, {"v1": REAL, "v2": REAL}, estimator=paired.levy_density)
