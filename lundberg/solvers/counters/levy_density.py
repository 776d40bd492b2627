"""The Lévy density of two counters, apart from the pulses that are equal.

It is the rate times the joint density of a pair of faded pulses, integrated over their age. An atom of one pulse fixes
the age, and adds a term of its own. Pulses that are known by their joint transform need an inversion.
"""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...methods import DOUBLES, EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Number, add_up, gather
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.integrals.quadrature import integrate_unit
from ...symbolic.counters import PairedShotNoise
from ...symbolic.integrals import Z, integral
from ...symbolic.joint import FIRST, NOTHING, SECOND, AddedShocks, Joint
from ...symbolic.laws.base import Law
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.shot_noise import SHARE
from ..laws.tails import density
from . import paired_diagonal
from .integral_forms import integral_form
from .joint_formulas import closed_transform
from .landmarks import narrow_landmarks
from .paired import Pair

DOUBLE_INTEGRAL = Tuning(doubles=True, balls=False)
"""Whether one quadrature may run inside another. In balls that takes minutes."""


class _Counter(NamedTuple):
    """One of the two, with its coordinate v of the point at which the density is asked for."""

    pulses: Law
    decay: sp.Expr
    v: sp.Expr


def _counters(problem: Pair) -> list[_Counter]:
    return list(map(_Counter, problem.model.laws, problem.model.decays, (problem.first, problem.second)))


def _independent(ctx: Context, problem: Pair) -> str | None:
    return None if problem.model.independent else "the pulses are dependent"


def _gamma_pulses(ctx: Context, problem: Pair) -> str | None:
    first, second = problem.model.decays
    if not all(isinstance(law, Gamma) for law in problem.model.laws):
        return "the pulses are not gamma"
    return None if sp.expand(first - second) == 0 else "the decays differ"


def _by_gamma_function(ctx: Context, problem: Pair) -> Number:
    model = problem.model
    sides = [(law, v) for law, _, v in _counters(problem) if isinstance(law, Gamma)]
    order, total = sum(law.shape for law, _ in sides), sum(law.rate * v for law, v in sides)
    scale = sp.Mul(*(law.rate**law.shape * v ** (law.shape - 1) / sp.gamma(law.shape) for law, v in sides))
    return model.rate / model.decays[0] * scale * sp.factor_terms(sp.uppergamma(order, total)) / total**order


def _a_discrete_pulse(ctx: Context, problem: Pair) -> str | None:
    return None if any(law.finitely_valued for law in problem.model.laws) else "neither pulse is discrete"


def _two_densities(ctx: Context, problem: Pair) -> str | None:
    return "a pulse has no density" if any(law.finitely_valued for law in problem.model.laws) else None


def _over_atoms(ctx: Context, problem: Pair) -> Number:
    """The part in which one of the pulses is at an atom."""
    counters, parts = _counters(problem), []
    for one, other in (counters, counters[::-1]):
        for y, p in one.pulses.atoms().items():
            if ctx.positive(y - one.v):
                growth = (y / one.v) ** (other.decay / one.decay)
                weight = problem.model.rate * p * growth / (one.decay * one.v)
                parts.append((weight, density(ctx, other.pulses, other.v * growth)))
    return ctx.weighted_sum(parts)


def _a_joint_density(ctx: Context, problem: Pair) -> str | None:
    joint = problem.model.pulses
    if not isinstance(joint, Joint):
        return "the pulses are independent"
    if isinstance(joint, AddedShocks):
        atoms = any(law.atoms() for law in (joint.common, *joint.own) if law != NOTHING)
        return "a shock has an atom" if atoms else None
    return "the joint density is not known" if joint.area_density(FIRST, SECOND) is None else None


def _density_of_shocks(ctx: NumericContext, joint: AddedShocks, y: list[Number]) -> Number:
    """The joint density at vectors: the mean, over the common shock, of the densities of what is left of the pulses."""
    arithmetic = ctx.arithmetic

    def of(law: Law, x: Number) -> Number:
        return ctx.pointwise(partial(density, ctx, law), x.reshape((-1,))).reshape(x.shape)

    if NOTHING in joint.own:
        k = joint.own.index(NOTHING)
        return of(joint.common, y[k]) * of(joint.own[1 - k], y[1 - k] - y[k])
    if not ctx.tuned(DOUBLE_INTEGRAL):
        raise BeyondReach("the Lévy density of three shocks is a double integral, which is taken in doubles only")

    def extreme(ends: list[Number], sign: int) -> tuple[Number, list[Number]]:
        """The largest of the ends, or with the sign -1 the least; and its distance from each of them."""
        place = np.argmax([sign * arithmetic.floats(end) for end in ends], axis=0)
        chosen = add_up(arithmetic.where(place == k, end, 0) for k, end in enumerate(ends))
        return chosen, [arithmetic.where(place == k, 0, (chosen - end) * sign) for k, end in enumerate(ends)]

    # A node is taken to be at its midpoint, or its rounding would swamp a density that is singular at an end.
    y, (low, high) = list(map(arithmetic.midpoint, y)), joint.common.support()
    zeros, sides = 0 * y[0], [(x, *law.support()) for x, law in zip(y, joint.own, strict=True)]
    start, _ = extreme([zeros + ctx.number(low), *(x - ctx.number(b) for x, _, b in sides if b is not sp.oo)], 1)
    tops = [x - ctx.number(a) for x, a, _ in sides] + ([] if high is sp.oo else [zeros + ctx.number(high)])
    end, gaps = extreme(tops, -1)
    start, width = arithmetic.midpoint(start), arithmetic.exact(np.maximum(arithmetic.floats(end - start), 0))
    gaps, held = list(map(arithmetic.midpoint, gaps)), np.flatnonzero(arithmetic.floats(width) > 0)

    def integrand(t: Number, rest: Number) -> Number:
        total = of(joint.common, t[:, None] * width[held] + start[held]) * width[held]
        for law, gap in zip(joint.own, gaps, strict=False):
            total = total * of(law, rest[:, None] * width[held] + gap[held] + ctx.number(law.support()[0]))
        return total

    empty = np.setdiff1d(np.arange(zeros.shape[0]), held)
    return (
        gather(arithmetic, [(held, integrate_unit(arithmetic, integrand)), (empty, zeros[empty])])
        if held.size
        else zeros
    )


def _pulse_density(ctx: NumericContext, model: PairedShotNoise, y: list[Number]) -> Number:
    """The joint density of the two pulses, at vectors."""
    if model.independent:
        first, second = (ctx.pointwise(partial(density, ctx, law), x) for law, x in zip(model.laws, y, strict=True))
        return first * second
    if isinstance(joint := model.joint, AddedShocks):
        return _density_of_shocks(ctx, joint, y)
    formula = joint.area_density(FIRST, SECOND)
    return ctx.pointwise(lambda y1, y2: ctx.evaluate(formula, {FIRST: y1, SECOND: y2}), *y)


def _as_integral(ctx: Context, problem: Pair) -> sp.Expr:
    """In the factor 1 + Z by which the first pulse has faded. It is done if SymPy can, for equal decays."""
    model, (a1, a2) = problem.model, problem.model.decays
    equal, power = sp.expand(a1 - a2) == 0, a2 / a1
    formula = model.joint.area_density(problem.first * (1 + Z), problem.second * (1 + Z) ** power)
    if formula is None or formula.has(sp.Piecewise):
        raise NoClosedForm("The joint density of the pulses has no single formula for all ages")
    return model.rate / a1 * integral((1 + Z) ** power * formula, sp.oo, search=equal)


def _an_invertible_transform(ctx: Context, problem: Pair) -> str | None:
    model = problem.model
    if model.independent or model.joint.on_diagonal():
        return "the pulses are independent, or may be equal"
    closed = closed_transform(model.joint) is not None
    return (
        None
        if closed and paired_diagonal.has_diagonal_series(model)
        else "the pulses have kinks, or no closed transform"
    )


def _by_inversion(ctx: NumericContext, problem: Pair) -> Number:
    v = [np.array([ctx.to_float(x)]) for x in (problem.first, problem.second)]
    return paired_diagonal.levy_density(ctx, problem.model, v)[0]


def _by_quadrature(ctx: NumericContext, problem: Pair) -> Number:
    """In pieces between the ages at which a pulse was at a kink or a narrow bump, or the two were equal."""
    counters, fastest = _counters(problem), max(problem.model.decays)
    cuts = {
        (v / y) ** (fastest / decay)
        for law, decay, v in counters
        for y in (*law.kinks(), *map(sp.Rational, narrow_landmarks(law)))
        if y > v
    }
    (_, a1, v1), (_, a2, v2) = counters
    if not problem.model.independent and (v1 - v2) * (a2 - a1) > 0:
        cuts.add((v2 / v1) ** (fastest / (a2 - a1)))

    def integrand(x: Number) -> Number:
        """x is what is left of the faster pulse."""
        first, second = (ctx.evaluate(SHARE ** (-decay / fastest), {SHARE: x}) for decay in (a1, a2))
        pulses = [first * ctx.number(v1), second * ctx.number(v2)]
        return _pulse_density(ctx, problem.model, pulses) * first * second / (x * ctx.number(fastest))

    def piece(low: Number, width: Number) -> Number:
        return integrate_unit(ctx.arithmetic, lambda t, _: integrand(t * width + low)) * width

    edges = sorted({sp.S.Zero, sp.S.One, *cuts})
    smooth = add_up(piece(ctx.number(low), ctx.number(high - low)) for low, high in pairwise(edges))
    at_atoms = _over_atoms(ctx, problem) if problem.model.independent else sp.S.Zero
    return ctx.weighted_sum([(problem.model.rate, smooth), (sp.S.One, at_atoms)])


LEVY_DENSITY_OF_PAIR = Table(
    "the Lévy density of two counters",
    (
        Method(
            "incomplete gamma function",
            _by_gamma_function,
            "Gamma pulses and equal decays.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_independent, _gamma_pulses),
            proves=True,
        ),
        Method(
            "sum over atoms",
            _over_atoms,
            "One discrete pulse, each atom of which fixes the age.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_independent, _a_discrete_pulse),
            proves=True,
        ),
        Method(
            "quadrature",
            _by_quadrature,
            "Two pulses with densities, integrated over the age.",
            (Engine.QUADRATURE,),
            NUMERIC,
            needs=(_independent, _two_densities),
        ),
        Method(
            "joint density",
            integral_form(_as_integral, _by_quadrature),
            "Dependent pulses with a joint density. It is integrated over the age, in two pieces if the pair crosses "
            "the diagonal.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
            needs=(_a_joint_density,),
        ),
        Method(
            "inversion along the diagonal",
            _by_inversion,
            "Dependent pulses with a closed joint transform and no kinks. The mixed derivative of the logarithm of "
            "(9) is inverted.",
            (Engine.INVERSION,),
            DOUBLES,
            needs=(_an_invertible_transform,),
        ),
    ),
)
