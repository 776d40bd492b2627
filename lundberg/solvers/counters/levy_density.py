"""The Lévy density of two counters with independent pulses.

It is the rate times the joint density of a pair of faded pulses, integrated over their age. An atom of one pulse fixes
the age, and adds a term of its own.
"""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number, add_up
from ...numeric.integrals.quadrature import integrate_unit
from ...symbolic.laws.base import Law
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.shot_noise import SHARE
from ..laws.tails import density
from .landmarks import narrow_landmarks
from .paired import Pair


class _Counter(NamedTuple):
    """One of the two, with its coordinate v of the point at which the density is asked for."""

    pulses: Law
    decay: sp.Expr
    v: sp.Expr


def _counters(problem: Pair) -> list[_Counter]:
    return list(map(_Counter, problem.model.laws, problem.model.decays, (problem.first, problem.second)))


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


def _by_quadrature(ctx: NumericContext, problem: Pair) -> Number:
    """In pieces between the ages at which a pulse was at one of its kinks, or at a narrow bump."""
    counters, fastest = _counters(problem), max(problem.model.decays)
    cuts = {
        (v / y) ** (fastest / decay)
        for law, decay, v in counters
        for y in (*law.kinks(), *map(sp.Rational, narrow_landmarks(law)))
        if y > v
    }

    def integrand(x: Number) -> Number:
        """x is what is left of the faster pulse."""
        total = 1 / (x * ctx.number(fastest))
        for law, decay, v in counters:
            growth = ctx.evaluate(SHARE ** (-decay / fastest), {SHARE: x})
            total = total * growth * ctx.pointwise(partial(density, ctx, law), growth * ctx.number(v))
        return total

    def piece(low: Number, width: Number) -> Number:
        return integrate_unit(ctx.arithmetic, lambda t, _: integrand(t * width + low)) * width

    edges = sorted({sp.S.Zero, sp.S.One, *cuts})
    smooth = add_up(piece(ctx.number(low), ctx.number(high - low)) for low, high in pairwise(edges))
    return ctx.weighted_sum([(problem.model.rate, smooth), (sp.S.One, _over_atoms(ctx, problem))])


LEVY_DENSITY_OF_PAIR = Table(
    "the Lévy density of two counters",
    (
        Method(
            "incomplete gamma function",
            _by_gamma_function,
            "Gamma pulses and equal decays.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_gamma_pulses,),
            proves=True,
        ),
        Method(
            "sum over atoms",
            _over_atoms,
            "One discrete pulse, each atom of which fixes the age.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_a_discrete_pulse,),
            proves=True,
        ),
        Method(
            "quadrature",
            _by_quadrature,
            "Two pulses with densities, integrated over the age.",
            (Engine.QUADRATURE,),
            NUMERIC,
            needs=(_two_densities,),
        ),
    ),
)
