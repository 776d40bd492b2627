"""Quantities of a risk model with delayed claims. Delay changes neither the adjustment coefficient nor the bound."""

from dataclasses import replace
from functools import partial

import sympy as sp

from ..contexts.base import Context, Level
from ..estimators import delayed
from ..numeric.arithmetic import Number
from ..routes.question import Definition, Formula
from ..solvers.modulated_horizons.open_claims import DELAYED_RUIN, DelayedRuin
from ..symbolic.delayed import Delayed
from ..symbolic.readers.settlements import paid_in_full
from . import risk


def _undelayed(formula: Formula, ctx: Context, model: Delayed, /, **arguments: object) -> Number:
    """The answer of a formula for the model in which each claim is paid at once."""
    paid_in_full(model.settlement).accept()
    return formula(ctx, model.classical, **arguments)


def _as_classical(definition: Definition) -> Definition:
    """The definition of a quantity that delay does not change."""
    return replace(definition, formula=partial(_undelayed, definition.formula))


def ruin_probability(ctx: Context, model: Delayed, u: Level, horizon: sp.Expr) -> Number:
    """The chance that what has been paid exceeds u and the premium at some time up to the horizon."""
    X = model.surplus
    if u is sp.oo or ctx.negative(u) or not X.jumps_up or horizon == 0:
        return sp.Integer(u is not sp.oo and ctx.negative(u))
    if horizon is sp.oo and not ctx.negative(X.mean):
        paid_in_full(model.settlement).accept()
        ctx.note("The premium does not exceed the mean claims, so ruin is certain.")
        return sp.S.One
    gamma = partial(risk.adjustment_coefficient, ctx, model.classical)
    return DELAYED_RUIN.solve(ctx, DelayedRuin(model, u, horizon, gamma))


RUIN = replace(risk.RUIN, formula=ruin_probability, estimator=delayed.ruin)
ADJUSTMENT_COEFFICIENT = _as_classical(risk.ADJUSTMENT_COEFFICIENT)
LUNDBERG_BOUND = _as_classical(risk.LUNDBERG_BOUND)
SECOND_MOMENT_EXPONENT = _as_classical(risk.SECOND_MOMENT_EXPONENT)
