"""Quantities of a model that holds a large sample.

They are computed on two condensed samples, whose disagreement is added to the error.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import MixedCases, NumericContext, exact_level
from ..contexts.precisions import DoubleContext
from ..errors import NoClosedForm
from ..numeric.arithmetic import BeyondReach, Number, shape_of
from ..results import Estimate
from ..routes.question import Definition, Formula
from ..routes.simulate import Simulation
from ..solvers.laws.large_samples import COARSE, FINE, condensed, large_size
from ..solvers.laws.tails import probability
from ..symbolic.laws.base import Law
from ..symbolic.laws.columns import Column
from ..symbolic.laws.discrete import Empirical
from . import laws

MOST_EXACT = 50_000
"""Closed forms and digits beyond double precision use every value, if there are no more than this."""
MOST_CUTS = 1000
AGREEMENT = 1e-10


def for_any_size(definition: Definition, model: Any) -> Definition:
    if not large_size(model):
        return definition
    estimator = definition.estimator and partial(_estimate, definition.estimator)
    return replace(definition, formula=partial(_compare, definition.formula), estimator=estimator)


def _compare(formula: Formula, ctx: Context, model: Any, **arguments: Any) -> Number:
    if not isinstance(ctx, DoubleContext):
        if (size := large_size(model)) <= MOST_EXACT:
            return formula(ctx, model, **arguments)
        if isinstance(ctx, NumericContext):
            raise BeyondReach(f"a sample of {size} distinct values is condensed, in double precision")
        raise NoClosedForm(f"The sample has {size} distinct values, too many to write out")
    cuts = _cuts(ctx, arguments)
    ctx.record("a condensed sample")
    ctx.note("Condense the sample twice, keeping three moments in each bin, and compare the two answers.")

    def answers(cuts: tuple[float, ...]) -> list[Number]:
        models = ctx.cached_for(model, cuts, lambda: [condensed(model, bins, cuts) for bins in (COARSE, FINE)])
        return [formula(ctx, stand_in, **arguments) for stand_in in models]

    coarse, fine = answers(cuts)
    if fine is sp.oo:
        return fine
    if not shape_of(fine) and abs(ctx.to_float(coarse) - (level := ctx.to_float(fine))) > AGREEMENT * level:
        coarse, fine = answers((*cuts, level))  # an answer that is a level, such as a capital, has its kink there
    return ctx.arithmetic.widen(ctx.number(fine), ctx.number(fine) - ctx.number(coarse))


def _cuts(ctx: DoubleContext, arguments: dict[str, Any]) -> tuple[float, ...]:
    """As a function of the size of one claim, a quantity has kinks at its levels and at their sum."""
    levels = [ctx.arithmetic.floats(ctx.number(arguments[name])) for name in ("u", "y") if name in arguments]
    if levels and (count := np.size(sum(levels))) > MOST_CUTS:
        raise MixedCases(np.arange(count) < count // 2, np.arange(count) >= count // 2)
    return tuple(np.unique(np.concatenate([np.ravel(x) for x in (*levels, sum(levels))])).tolist())


def _estimate(estimator: Callable[..., Estimate], simulation: Simulation, model: Any, **arguments: Any) -> Estimate:
    cuts = [float(x) for name, x in arguments.items() if name in ("u", "x", "y")]
    estimate = estimator(simulation, condensed(model, FINE, cuts), **arguments)
    return replace(estimate, method=f"{estimate.method}, from a condensed sample")


def _share(ctx: Context, law: Empirical, x: Level, *, above: bool) -> Number:
    column = law.values
    if not (isinstance(column, Column) and exact_level(x).is_number and x.is_finite):
        return probability(ctx, law, x, above=above)
    ctx.note("Count the values on that side of x.")
    share = sp.Rational(bisect_right(column.ordered, int(sp.floor(x * column.denominator))), len(column))
    return 1 - share if above else share


def for_sample(definition: Definition, law: Law) -> Definition:
    """A large sample's moments and tails stay exact."""
    adapted = for_any_size(definition, law)
    if adapted is definition or definition is laws.MGF:
        return adapted
    if definition is laws.SF or definition is laws.CDF:
        return replace(adapted, formula=partial(_share, above=definition is laws.SF))
    return replace(adapted, formula=definition.formula)
