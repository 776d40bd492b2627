"""A method: one way to solve a problem, with what it needs, where it runs and what it proves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeAlias, TypeVar

from ..contexts.base import Context
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.kinds import Kind
from ..numeric.residues.wiener_hopf import Factorisation

Problem = TypeVar("Problem")
Answer: TypeAlias = Number | Factorisation
"""A number, except from the table of the roots of an exponent."""

EXACT, DOUBLES, BALLS = (frozenset({kind}) for kind in (Kind.EXACT, Kind.DOUBLES, Kind.BALLS))
NUMERIC = DOUBLES | BALLS
EVERY_ARITHMETIC = EXACT | NUMERIC


class Engine(Enum):
    """The code in which a method could go wrong. Two methods confirm each other only if they share none."""

    RESIDUES = "roots of a rational function, and sums of residues"
    BRACKETING = "bracketing of a real root"
    INVERSION = "Laplace inversion by a Fourier series"
    TRAPEZOID = "the trapezoid rule on a contour, with a bound from a strip"
    INTEGRAL_EQUATION = "an integral equation on a mesh"
    GRID = "an even grid, with extrapolation to the step 0"
    LATTICE = "recursions on a lattice"
    MATRICES = "matrix equations"
    QUADRATURE = "quadrature"
    FORMULA = "an explicit formula"


class Declined(Exception):
    """Raised by a method that finds, once at work, that it does not serve. The message is the reason, as for a need."""


@dataclass(frozen=True)
class Method(Generic[Problem]):
    """One row of a table of methods."""

    name: str
    """What `method=` takes: a short noun phrase in the field's terms."""
    solve: Callable[..., Answer]
    """`solve(ctx, problem)`. The context has one of the `arithmetics`, and the problem meets the `needs`."""
    summary: str
    """For the manual: what it needs of the problem, and how it works."""
    engines: tuple[Engine, ...]
    arithmetics: frozenset[Kind]
    needs: tuple[Callable[[Context, Problem], str | None], ...] = ()
    """Each returns None if it is met, and else the reason, as a clause such as "the jumps are not phase-type"."""
    proves: bool | Callable[[Context, Problem], bool] = False
    """Whether its error is bounded and not merely estimated, perhaps only for some problems."""
    best_in_balls: bool = False
    """Whether digits that it loses in doubles come sooner from more precision than from the methods after it."""
    only_to_prove: bool = False
    """Whether it is passed over unless it is asked for by name, or a proof is wanted and can still be had."""

    def unmet_need(self, ctx: Context, problem: Problem) -> str | None:
        """The reason that it does not apply to this problem, or None if it does."""
        for need in self.needs:
            if (reason := need(ctx, problem)) is not None:
                return reason
        return None

    def is_proof(self, ctx: Context, problem: Problem) -> bool:
        """Whether it bounds its error on this problem."""
        return self.proves if isinstance(self.proves, bool) else self.proves(ctx, problem)
