"""The Laplace transform L of the level of shot noise.

By (7), log L(s) is -theta (I(s) - I(q s)), where theta is rate/decay, I is the exponent of the pulses, and q is what is
left of a pulse at the horizon: 0 in the stationary case.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.counters import ShotNoise
from ...symbolic.integrals import Transform, written_out
from ...symbolic.laws.base import Law
from ...symbolic.readers.laplace import S
from ...symbolic.shot_noise import as_powers, definition, exponent
from . import pulses
from .integral_forms import integral_form


@dataclass(frozen=True)
class LevelTransform:
    """L(s) at that horizon, for an s at which it is finite."""

    model: ShotNoise
    horizon: sp.Expr
    s: Level


def log_transform(
    ctx: NumericContext,
    model: ShotNoise,
    horizon: sp.Expr,
    s: Number,
    exponent_of: Callable[[NumericContext, Law, Number], Number] = pulses.exponent,
) -> Number:
    """log L at complex points."""
    total = exponent_of(ctx, model.pulses, s)
    if horizon is not sp.oo:
        total = total - exponent_of(ctx, model.pulses, s * ctx.number(model.decay_factor(horizon)))
    return total * ctx.number(-model.theta)


def _has_formula(ctx: Context, problem: LevelTransform) -> str | None:
    return "the exponent of these pulses has no formula" if exponent(problem.model.pulses) is None else None


def _is_elementary(ctx: Context, problem: LevelTransform) -> bool:
    formula = exponent(problem.model.pulses)
    return formula is not None and not formula.has(Transform)


def _with_series(ctx: NumericContext, problem: LevelTransform) -> Number:
    return ctx.exp(log_transform(ctx, problem.model, problem.horizon, ctx.number(problem.s)))


def _as_written(ctx: Context, problem: LevelTransform) -> Number:
    model, s, fading = problem.model, ctx.number(problem.s), problem.model.decay_factor(problem.horizon)

    def factor(point: Number) -> Number:
        """exp(-theta I), with its logarithms as powers if it is an expression."""
        log = ctx.evaluate(exponent(model.pulses), {S: point}) * ctx.number(-model.theta)
        return as_powers(written_out(log)) if isinstance(log, sp.Basic) else ctx.exp(log)

    return factor(s) / factor(s * ctx.number(fading)) if fading != 0 else factor(s)


EVALUATION: Tuning[Callable[..., Number]] = Tuning(doubles=_with_series, balls=_as_written)
"""Near 0 the formula for I cancels, and doubles need its series. Balls take more bits, and so keep their proof."""


def _by_formula(ctx: Context, problem: LevelTransform) -> Number:
    return ctx.tuned(EVALUATION)(ctx, problem)


def _as_integral(ctx: Context, problem: LevelTransform) -> sp.Expr:
    model = problem.model
    return sp.exp(-model.theta * definition(model.pulses, problem.s, model.decay_factor(problem.horizon)))


def _by_quadrature(ctx: NumericContext, problem: LevelTransform) -> Number:
    s = ctx.number(problem.s)
    return ctx.exp(log_transform(ctx, problem.model, problem.horizon, s, pulses.exponent_by_quadrature))


def _elementary_formula(ctx: Context, problem: LevelTransform) -> str | None:
    return _has_formula(ctx, problem) or (None if _is_elementary(ctx, problem) else "the exponent is an integral")


def _integral_of_tail(ctx: Context, problem: LevelTransform) -> str | None:
    return _has_formula(ctx, problem) or ("the exponent has a closed form" if _is_elementary(ctx, problem) else None)


LEVEL_TRANSFORM = Table(
    "the transform of shot noise",
    (
        Method(
            "closed form",
            _by_formula,
            "Discrete pulses, or pulses whose transform is rational up to delays. The exponent is integrated exactly.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_elementary_formula,),
            proves=True,
        ),
        Method(
            "Lévy measure",
            _by_formula,
            "Pulses with an elementary tail. The exponent is one integral against the Lévy density P(Y > y)/y.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
            needs=(_integral_of_tail,),
        ),
        Method(
            "quadrature",
            integral_form(_as_integral, _by_quadrature),
            "Any pulses. The transform of a pulse is integrated over its age.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
        ),
    ),
)
