"""Processes that only jump, by finitely many sizes; and the lattice on which some of them stay."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from ...contexts.base import Context
from ...numeric.arithmetic import Number
from ...symbolic import powers
from ...symbolic.forms import rebuilt, walk
from ...symbolic.laws.base import Law
from ...symbolic.laws.counting import Counting, cut_off
from ...symbolic.levy import Levy
from ..laws.counting import with_finite_laws
from .solver import LevyProblem, Solver

_VALUES_FOR_A_SPAN = 2
"""Two neighbouring values of a counting law fix its lattice."""


class LatticeSolver(Solver):
    """For a process on the multiples of a span, with its jumps counted in spans."""

    @cached_property
    def span(self) -> sp.Expr:
        return self.X.span

    @cached_property
    def rates(self) -> dict[int, sp.Expr]:
        """The rate of the jumps by each number of spans."""
        return {int(y / self.span): rate for y, rate in self.X.atoms.items()}

    @cached_property
    def up(self) -> int:
        """The longest jump up."""
        return max(self.rates)

    @cached_property
    def down(self) -> int:
        """The longest jump down."""
        return max(-min(self.rates), 0)


def power(z: Number, k: sp.Expr) -> Number:
    """z^k for a whole k, which in a closed form may hold symbols."""
    return powers.power(z, k) if isinstance(z, sp.Basic) else z ** int(k)


def on_finite_laws(kind: type[Solver]) -> Callable[[Context, Levy], Solver]:
    """A builder of solvers of that kind, which first cuts off each counting law where its rest is negligible."""
    return lambda ctx, X: kind(ctx, with_finite_laws(ctx, X))


def finitely_many_sizes(ctx: Context, problem: LevyProblem) -> bool:
    """Whether no counting law has to be cut off."""
    return with_few_values(ctx, problem.X) is problem.X


def with_few_values(ctx: Context, X: Levy) -> Levy:
    """X with only the first values of each counting law, which is enough to tell whether it stays on a lattice."""

    def shortened() -> Levy:
        counts = {part: _VALUES_FOR_A_SPAN for part in walk(X) if isinstance(part, Counting)}
        return rebuilt(X, lambda part: cut_off(part, counts) if isinstance(part, Law) else None) if counts else X

    return ctx.cached_for(X, "few values", shortened)


def only_atoms(ctx: Context, X: Levy) -> bool:
    """Whether X moves by jumps alone, whose sizes are atoms. The law of its maximum then has no density."""
    return X.variance == X.drift == 0 and with_few_values(ctx, X).atomic


def lattice_span(ctx: Context, X: Levy) -> sp.Expr | None:
    """The span of the lattice on which X stays, also if its jumps have no largest size; None if there is none."""
    return with_few_values(ctx, X).span if X.variance == X.drift == 0 else None


def moves_by_atoms(ctx: Context, problem: LevyProblem) -> str | None:
    """A need."""
    return None if only_atoms(ctx, problem.X) else "the process does not move by atoms of its jump law alone"


def on_a_lattice(ctx: Context, problem: LevyProblem) -> str | None:
    """A need."""
    X = problem.X
    if lattice_span(ctx, X) is None:
        return "the process does not stay on a lattice"
    if not (X.jumps_down or finitely_many_sizes(ctx, problem)):
        return "the process only rises, by jumps with no largest size"
    return None
