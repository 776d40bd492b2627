"""A named law in the terms of `Derived`, so that all laws share one quantile, stop-loss function and tail mean."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..estimators.techniques import rare_values
from ..estimators.techniques.samplers import sampler
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.laws.derived import ONE, Breakpoints, Derived, Draws, WeightedDraws
from ..solvers.laws.tails import STOP_LOSS, TAIL, LawProblem, as_quantity
from ..symbolic.forms import Style, walk
from ..symbolic.laws.base import Law, Mixture, Negative, Sum
from ..symbolic.laws.columns import Column
from ..symbolic.laws.counting import Counting
from ..symbolic.laws.discrete import Discrete, Empirical
from ..symbolic.levy import common_span
from . import laws
from .derived_laws import DEFINITIONS

T = TypeVar("T")


@dataclass(frozen=True, repr=False)
class Named(Derived):
    """A law of a named family, or a mixture, sum or multiple of such."""

    law: Law

    def show(self, style: Style) -> str:
        return style(self.law)

    def named(self) -> Law:
        return self.law

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._support

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.law.support()

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        return laws.tail(ctx, self.law, x, above=above)

    def left_limit(self, ctx: Context, x: sp.Expr, *, above: bool) -> Number:
        return as_quantity(ctx, LawProblem(self.law, x, TAIL, above, atom_above=True))

    def density(self, ctx: Context, x: Level) -> Number:
        return laws.pdf(ctx, self.law, x)

    def mgf(self, ctx: Context, s: Level) -> Number:
        return laws.mgf(ctx, self.law, s)

    def moment(self, ctx: Context, k: int) -> Number:
        return laws.moment(ctx, self.law, k)

    def variance(self, ctx: Context) -> Number:
        return laws.variance(ctx, self.law)

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        if (other := self.tail_indices()[not above]) is not sp.oo and not ctx.positive(other - 1):
            return super().stop_loss(ctx, d, above=above)  # The formulas for the two sides differ by the mean.
        if isinstance(self.law, Empirical) and isinstance(self.law.values, Column) and exact_level(d).is_Rational:
            ctx.note("Average the excesses of the values over the level.")
            return self.law.values.mean_excess(d, above=above)
        ctx.note(r"By parts, $E \max(Y - d, 0)$ is the integral of the tail $P(Y > x)$ over $x > d$.")
        return as_quantity(ctx, LawProblem(self.law, d, STOP_LOSS, above))

    def breakpoints(self) -> Breakpoints:
        """Its kinks. Those of a counting law or of a sum may be too many to list, and are taken as a lattice."""
        parts = [part for part in walk(self.law) if isinstance(part, Law)]
        if any(isinstance(part, Counting) for part in parts) or sum(isinstance(x, Discrete) for x in parts) > 1:
            simple = (part for part in parts if not isinstance(part, Mixture | Sum | Negative))
            lengths = [y for part in simple for y in ((part.step,) if isinstance(part, Counting) else part.kinks())]
            if (span := common_span(lengths)) is not None and (span.is_number or Counting in map(type, parts)):
                return Breakpoints(span=span)
        return Breakpoints(tuple(self.law.kinks()))

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return self.law.scale(-ONE).tail_index() if self._support[0] is -sp.oo else sp.oo, self.law.tail_index()

    def typical_size(self) -> sp.Expr:
        centre, width = self.law.bumps()[0]
        return (abs(centre) + width) or ONE

    def draws(self) -> Draws:
        return Draws(sampler(self.law, 0.0))

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws:
        return WeightedDraws(rare_values.weighted_sampler(self.law), "independent draws, with the tails oversampled")


def _as_named(function: Callable[..., T], first: object, law: Law, **arguments: Level) -> T:
    """A formula or an estimator for a `Derived` law, applied to a named one."""
    return function(first, Named(law), **arguments)


def _for_named_laws(definition: Definition) -> Definition:
    estimator = definition.estimator and partial(_as_named, definition.estimator)
    return replace(definition, formula=partial(_as_named, definition.formula), estimator=estimator)


QUANTILE, STOP_LOSS_FUNCTION, TAIL_MEAN = (
    _for_named_laws(DEFINITIONS[name]) for name in ("quantile", "stop_loss", "tail_mean")
)
