"""The deficit at ruin with renewal arrivals: the overshoot of the walk at the claims, or a penalty that is a step."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import exact_level
from ...methods import Method, Table
from ...symbolic.risk import Renewal
from ..levy.problems import OVERSHOOT
from ..levy.solver import LevyProblem
from .cells import DEFICIT
from .exponential_terms import ZERO
from .penalties import Penalty
from .penalty_quadrature import QUADRATURE

T = TypeVar("T")


class Deficit(NamedTuple):
    """The chance of ruin from the capital u with a deficit above y. There is no Brownian term."""

    model: Renewal
    u: Level
    y: sp.Expr

    def as_penalty(self, u: sp.Expr) -> Penalty:
        """The same as a Gerber-Shiu function, from one exact capital."""
        return Penalty(self.model, u, ZERO, sp.Piecewise((1, self.y < DEFICIT), (0, True)))

    def as_overshoot(self) -> LevyProblem:
        """The same as a problem of the walk."""
        return LevyProblem(self.model.surplus, lambda solver: solver.overshoot(self.u, self.y, ZERO), level=self.u)


def _of_the_walk(row: Method[LevyProblem]) -> Method[Deficit]:
    """That row of the table of the overshoot."""

    def asked(question: Callable[[Context, LevyProblem], T]) -> Callable[[Context, Deficit], T]:
        return lambda ctx, problem: question(ctx, problem.as_overshoot())

    needs, proves = tuple(map(asked, row.needs)), row.proves if isinstance(row.proves, bool) else asked(row.proves)
    return Method(row.name, asked(row.solve), row.summary, row.engines, row.arithmetics, needs, proves)


def _has_a_kernel_but_no_roots(ctx: Context, problem: Deficit) -> str | None:
    if problem.model.claims.phases() is not None:
        return "the claims are phase-type, so the answer is a sum over roots"
    return QUADRATURE.unmet_need(ctx, problem.as_penalty(ZERO))


_BY_QUADRATURE: Method[Deficit] = Method(
    QUADRATURE.name,
    lambda ctx, problem: QUADRATURE.solve(ctx, problem.as_penalty(exact_level(problem.u))),
    "Phase-type waits, and claims that are not. The tail of the claims is integrated against the intensity of the "
    "claims that meet each reserve, which comes from the roots of the generalised Lundberg equation and an inversion.",
    QUADRATURE.engines,
    QUADRATURE.arithmetics,
    needs=(_has_a_kernel_but_no_roots,),
)
RENEWAL_DEFICIT = Table(
    "the deficit at ruin with renewal arrivals", (_BY_QUADRATURE, *map(_of_the_walk, OVERSHOOT.methods))
)
