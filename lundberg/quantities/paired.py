"""Quantities of two counters with the same arrivals (Roumelioti and Zazanis, section 3)."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import Unsupported
from ..estimators import paired
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.doubles import Doubles, lift
from ..routes.question import Definition
from ..solvers.counters.joint_formulas import product_moment, require_law
from ..solvers.counters.levy_density import LEVY_DENSITY_OF_PAIR
from ..solvers.counters.paired import JOINT_LAW, JOINT_TRANSFORM, Pair
from ..solvers.laws.tails import density
from ..symbolic.counters import PairedShotNoise
from . import LEVEL, NOT_NEGATIVE, REAL, shot_noise


def laplace(ctx: Context, model: PairedShotNoise, s1: Level, s2: Level) -> Number:
    """E exp(-s1 F1 - s2 F2), for the two stationary levels."""
    require_law(model.pulses)
    (first, second), equal = model.marginals, sp.expand(model.decays[0] - model.decays[1]) == 0
    for other, s, rest in ((first, s1, s2), (second, s2, s1)):
        if not (isinstance(rest, sp.Basic) and rest.free_symbols) and ctx.zero(rest):
            return shot_noise.laplace(ctx, other, s)
    if equal and (ratio := model.proportion) is not None:
        ctx.note("The two levels are proportional.")
        return shot_noise.laplace(ctx, first, ctx.weighted_sum([(sp.S.One, s1), (ratio, s2)]))
    return JOINT_TRANSFORM.solve(ctx, Pair(model, s1, s2))


def cdf(ctx: Context, model: PairedShotNoise, u1: Level, u2: Level) -> Number:
    """P(F1 <= u1, F2 <= u2)."""
    require_law(model.pulses)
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
    return JOINT_LAW.solve(ctx, Pair(model, u1, u2))


def _clearly_positive(ctx: Context, gap: Level) -> bool:
    """Whether the gap is positive. In an array, one within its rounding is not: the law is continuous there."""
    return ctx.positive(lift(gap.mid - 2 * gap.rad) if isinstance(gap, Doubles) else gap)


def covariance(ctx: Context, model: PairedShotNoise) -> Number:
    """The covariance of the two levels."""
    require_law(model.pulses)
    product = product_moment(model.joint, 0, 1)
    if product is sp.oo and not model.shared and any(law.moment(1) is sp.oo for law in model.laws):
        raise Unsupported("A pulse has no mean, so the covariance is undefined.")
    return model.rate * product / sum(model.decays)


def correlation(ctx: Context, model: PairedShotNoise) -> Number:
    """The correlation of the two levels."""
    first, second = (one.cumulant(2) for one in model.marginals)
    if sp.oo in (first, second):
        raise Unsupported("A pulse has infinite variance, so the correlation is undefined. Use covariance().")
    return sp.factor_terms(covariance(ctx, model) / sp.sqrt(first * second))


def levy_density(ctx: Context, model: PairedShotNoise, v1: sp.Expr, v2: sp.Expr) -> Number:
    """The density of the Lévy measure of the pair. Of equal pulses, the ratio of v1 to v2 gives the age."""
    require_law(joint := model.joint)
    a1, a2 = model.decays
    if all(law.atoms() for law in model.laws) or (model.proportion is not None and ctx.zero(a1 - a2)):
        raise Unsupported("With these pulses the Lévy measure lies on curves, and has no density. Use laplace(s1, s2).")
    if not (ctx.positive(v1) and ctx.positive(v2)):
        return sp.S.Zero
    if not model.independent and len(joint.independent_parts() or ()) == 1:
        return levy_density(ctx, replace(model, pulses=(model.laws[0], model.laws[1])), v1, v2)
    terms = []
    if (diagonal := joint.on_diagonal()) and not ctx.zero(a1 - a2) and not ctx.negative((v1 - v2) * (a2 - a1)):
        (chance, law), size = diagonal, v1 * (v1 / v2) ** (a1 / (a2 - a1))
        terms.append((model.rate * chance * size / (abs(a2 - a1) * v1 * v2), density(ctx, law, size)))
    if model.proportion != 1:
        terms.append((sp.S.One, LEVY_DENSITY_OF_PAIR.solve(ctx, Pair(model, v1, v2))))
    return ctx.weighted_sum(terms)


LAPLACE = Definition(laplace, {"s1": NOT_NEGATIVE, "s2": NOT_NEGATIVE}, ("s1", "s2"), paired.laplace)
CDF = Definition(cdf, {"u1": LEVEL, "u2": LEVEL}, ("u1", "u2"), paired.cdf)
COVARIANCE = Definition(covariance, estimator=paired.covariance)
CORRELATION = Definition(correlation, estimator=paired.correlation)
LEVY_DENSITY = Definition(levy_density, {"v1": REAL, "v2": REAL}, estimator=paired.levy_density)
