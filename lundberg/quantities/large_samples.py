"""Quantities of a model that holds a large sample.

In double precision they are computed on two condensed samples, whose disagreement is added to the error. Closed forms
and further digits use every value, if there are not too many.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import MixedCases, NumericContext, exact_level
from ..contexts.precisions import DoubleContext
from ..methods import DOUBLES, EVERY_ARITHMETIC, Engine, Method, Table
from ..numeric.arithmetic import Number, PrecisionTooLow, shape_of
from ..results import Estimate
from ..routes.question import Definition, Formula
from ..routes.simulate import Simulation
from ..solvers.laws.large_samples import COARSE, FINE, condensed, large_size
from ..symbolic.evidence import assume
from ..symbolic.forms import Form, free_symbols
from ..symbolic.laws.base import Law
from ..symbolic.laws.columns import Column
from ..symbolic.laws.discrete import Empirical
from . import laws

MOST_EXACT = 50_000
"""The distinct values that can each be an exact number. A sum over more takes minutes in Arb."""
MOST_CUTS = 1000
"""Levels that share one condensed sample. Each adds a bin to it."""
AGREEMENT = 1e-10
"""Two answers that differ by a larger share are computed again, with a cut at the answer itself."""


class SampleProblem(NamedTuple):
    """A quantity's own formula, for a model that holds a large sample."""

    formula: Formula
    model: Form
    arguments: Mapping[str, Level]

    def on(self, ctx: Context, model: Form) -> Number:
        """The quantity for that model."""
        return self.formula(ctx, model, **self.arguments)


def for_any_size(definition: Definition, model: Form) -> Definition:
    """The definition to use for this model: as it is, unless the model holds a large sample."""
    if not large_size(model):
        return definition
    estimator = definition.estimator and partial(_estimate, definition.estimator)
    return replace(definition, formula=partial(_by_sample_method, definition.formula), estimator=estimator)


def for_sample(definition: Definition, law: Law) -> Definition:
    """`for_any_size` for a quantity of the law itself. Only its mgf is condensed; moments and tails stay exact."""
    adapted = for_any_size(definition, law)
    if adapted is definition or definition is laws.MGF:
        return adapted
    if definition is laws.SF or definition is laws.CDF:
        return replace(adapted, formula=partial(_share, above=definition is laws.SF))
    return replace(adapted, formula=definition.formula)


def _by_sample_method(formula: Formula, ctx: Context, model: Form, **arguments: Level) -> Number:
    """The quantity with that formula, by a method for large samples."""
    return LARGE_SAMPLE.solve(ctx, SampleProblem(formula, model, arguments))


def _on_condensed_samples(ctx: NumericContext, problem: SampleProblem) -> Number:
    model, cuts = problem.model, _cuts(ctx, problem.arguments)
    size = ctx.cached_for(model, "size", lambda: large_size(model))
    assume(f"A sample of {size} distinct values was condensed into bins that keep its first three moments.")
    ctx.note("Condense the sample twice, keeping three moments in each bin, and compare the two answers.")

    def answers(cuts: tuple[float, ...]) -> list[Number]:
        models = ctx.cached_for(model, cuts, lambda: [condensed(model, bins, cuts) for bins in (COARSE, FINE)])
        return [problem.on(ctx, stand_in) for stand_in in models]

    coarse, fine = answers(cuts)
    if fine is sp.oo:
        return fine
    if not shape_of(fine) and abs(ctx.to_float(coarse) - (level := ctx.to_float(fine))) > AGREEMENT * level:
        coarse, fine = answers((*cuts, level))  # an answer that is a level, such as a capital, has its kink there
    return ctx.arithmetic.widen(ctx.number(fine), ctx.number(fine) - ctx.number(coarse))


def _cuts(ctx: NumericContext, arguments: Mapping[str, Level]) -> tuple[float, ...]:
    """The sizes at which bins must end. In the size of one claim, a quantity has kinks at its levels and their sum."""
    levels = [ctx.arithmetic.floats(ctx.number(arguments[name])) for name in ("u", "y") if name in arguments]
    if levels and (count := np.size(sum(levels))) > MOST_CUTS:
        raise MixedCases(np.arange(count) < count // 2, np.arange(count) >= count // 2)
    return tuple(np.unique(np.concatenate([np.ravel(x) for x in (*levels, sum(levels))])).tolist())


def _few_enough(ctx: Context, problem: SampleProblem) -> str | None:
    """A need: each value can be an exact number."""
    size = large_size(problem.model)
    return None if size <= MOST_EXACT else f"the sample has {size} distinct values, over {MOST_EXACT}"


def _inner_method_proves(ctx: Context, problem: SampleProblem) -> bool:
    """Whether the quantity's own method bounds its error.

    In a real run that method speaks for itself. For `.methods()`, it is tried on a condensed sample.
    """
    if not ctx.selection.surveying or free_symbols((problem.model, tuple(problem.arguments.values()))):
        return True
    trial = DoubleContext()
    with np.errstate(all="ignore"), suppress(PrecisionTooLow):
        trial.number(problem.on(trial, condensed(problem.model, COARSE)))
    return trial.bounded


_INNER_ENGINES = tuple(Engine)
"""Both methods run the quantity's own, which may use any engine. So neither confirms the other."""

LARGE_SAMPLE: Table[SampleProblem] = Table(
    "a model with a large sample",
    (
        Method(
            "condensed sample",
            _on_condensed_samples,
            "For a sample of any size. Each bin becomes its two-point Gauss rule; the quantity is computed with "
            f"{COARSE} and with {FINE} bins, and the difference joins its error.",
            _INNER_ENGINES,
            DOUBLES,
        ),
        Method(
            "whole sample",
            lambda ctx, problem: problem.on(ctx, problem.model),
            f"For up to {MOST_EXACT} distinct values. The quantity's own method, with every value as an atom.",
            _INNER_ENGINES,
            EVERY_ARITHMETIC,
            (_few_enough,),
            proves=_inner_method_proves,
        ),
    ),
)


def _estimate(
    estimator: Callable[..., Estimate], simulation: Simulation, model: Form, **arguments: sp.Expr
) -> Estimate:
    """The estimator's result on a condensed sample."""
    cuts = [float(x) for name, x in arguments.items() if name in ("u", "x", "y", "d")]
    estimate = estimator(simulation, condensed(model, FINE, cuts), **arguments)
    return replace(estimate, method=f"{estimate.method}, from a condensed sample")


def _share(ctx: Context, law: Empirical, x: Level, *, above: bool) -> Number:
    """The share of the sample above x, or at or below it."""
    column = getattr(law, "values", None)
    if not (isinstance(column, Column) and exact_level(x).is_number and exact_level(x).is_finite):
        return laws.tail(ctx, law, x, above=above)
    ctx.note("Count the values on that side of x.")
    share = sp.Rational(bisect_right(column.ordered, int(sp.floor(x * column.denominator))), len(column))
    return 1 - share if above else share
