"""A cost that is discounted by a second additive functional Gamma (Andersen et al., Theorem 14.5, corrected).

As a function k of the start, `E int exp(-Gamma(t-)) dLambda(t)` solves `A k + w = 0`. Here w is the mean rate of the
cost, and A is the generator of V weighted by `exp(-Gamma)`.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import Method, Table
from ...numeric.arithmetic import Number
from ...numeric.equations.exit_problem import Problem
from ...numeric.equations.reflected_generator import ReflectedGenerator
from ...symbolic.functionals import Functional
from .costs import SAMPLES_OF_JUMPS, evenly
from .finite_chain import EXACT_CHAIN, FINITE_CHAIN, ChainFunctional, ExactChain
from .generator import FASTEST_GROWTH, INTEGRAL_EQUATION, Diverges, GeneratorSolver
from .solver import BufferProblem

ZERO = sp.S.Zero


class Discounting(NamedTuple):
    """The `cost` from a start, under the `discount`. Both are functionals of one reflection."""

    cost: Functional
    discount: Functional
    start: sp.Expr

    @property
    def parts(self) -> list[BufferProblem]:
        """The two functionals, as the needs of the methods for one take them."""
        return [BufferProblem(part, lambda _: ZERO, self.start) for part in (self.cost, self.discount)]


class _OnSharedPanels(GeneratorSolver):
    """One of two functionals, on panels that end at the breaks of both."""

    other: _OnSharedPanels

    def _edges(self, problem: Problem, degree: int) -> list[Fraction]:
        return sorted(
            {edge for solver in (self, self.other) for edge in GeneratorSolver._edges(solver, problem, degree)}
        )

    def discounted_by_the_other(self, start: sp.Expr) -> Number:
        """The answer, where this functional is the cost."""
        ctx, other = self.ctx, self.other
        rates = other.costs.in_floats(other.functional.running.expr, evenly(SAMPLES_OF_JUMPS))
        growth = min(self.growth(sp.Rational(rates.max())), FASTEST_GROWTH / float(self.b))
        growth = self._shared_growth(max(growth, 0.0))
        cuts = other._cuts(growth, lambda cost, _: np.log(np.minimum(abs(cost), 1)))

        def read(grid: ReflectedGenerator) -> object:
            weighted = other._generator(grid.nodes.size, cuts, growth)
            return (grid.value_at(self._share(start, self.b)) * weighted.resolvent(0, grid.cost_source, -1)).sum()

        try:
            found = self._solve(read, lambda _, log_size: log_size, growth)
        except Diverges as sign:
            return sp.oo * int(sign.args[0])
        return ctx.arithmetic.widen(found, found * ctx.number(sp.Rational(other.costs.error)))


def _by_collocation(ctx: NumericContext, problem: Discounting) -> Number:
    cost, discount = _OnSharedPanels(ctx, problem.cost), _OnSharedPanels(ctx, problem.discount)
    cost.other, discount.other = discount, cost
    return cost.discounted_by_the_other(problem.start)


def _on_the_chain(kind: type[ChainFunctional], ctx: NumericContext, problem: Discounting) -> Number:
    return kind(ctx, problem.cost).discounted_by(kind(ctx, problem.discount), problem.start)


def _for_both(method: Method[BufferProblem], solve: Callable[..., Number]) -> Method[Discounting]:
    """The row of a method for one functional, whose needs both must meet."""

    def need(ctx: Context, problem: Discounting) -> str | None:
        return next(filter(None, (method.unmet_need(ctx, part) for part in problem.parts)), None)

    def proves(ctx: Context, problem: Discounting) -> bool:
        return all(method.is_proof(ctx, part) for part in problem.parts)

    proof = method.proves and proves
    return Method(method.name, solve, method.summary, method.engines, method.arithmetics, (need,), proof)


LEVEL_DISCOUNT: Table[Discounting] = Table(
    "a cost under a discount that depends on the path",
    (
        _for_both(FINITE_CHAIN, partial(_on_the_chain, ChainFunctional)),
        _for_both(EXACT_CHAIN, partial(_on_the_chain, ExactChain)),
        _for_both(INTEGRAL_EQUATION, _by_collocation),
    ),
)
