"""The problem that the tables of this package solve: one statistic of the maximum M of a process.

M is the supremum up to the earlier of a horizon and an independent exponential time of rate q. Its tail is a discounted
chance of passage, which has tables of its own. Trivial cases do not come here: M is finite and not constant, a level
lies in its support, and the answer is finite.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol, runtime_checkable

import sympy as sp

from ...contexts.base import Context, Level
from ...numeric.arithmetic import Number
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ...symbolic.walks import Walk
from ..laws.derived import Derived


class Statistic(Enum):
    """What is asked of M."""

    DENSITY = "density"
    STOP_LOSS = "stop-loss function"
    MOMENT = "moment"
    MGF = "mgf"


class LawAtRate(Protocol):
    """The law of the maximum up to an exponential time, whose rate may be complex."""

    def moment(self, k: int) -> Number:
        """E M^k."""

    def mgf(self, s: Number) -> Number:
        """E exp(s M)."""


@runtime_checkable
class LawWithTail(LawAtRate, Protocol):
    """One whose tail is explicit too."""

    def density(self, x: Number) -> Number:
        """At levels x >= 0."""

    def stop_loss(self, x: Number) -> Number:
        """E max(M - x, 0), for x > 0."""


class Extreme(NamedTuple):
    """One statistic of the maximum."""

    process: Levy | Walk | Modulated
    horizon: sp.Expr
    """For a walk it is a whole number of steps, or infinite."""
    q: sp.Expr
    law: Derived
    """That of M, for the methods that start from its tail."""
    statistic: Statistic
    argument: Level
    """The level, the order of the moment or the argument of the mgf."""
    span: sp.Expr | None
    """That of the lattice on which M lies, if there is one."""
    state: int | None = None
    """That in which the chain of a modulated process starts; None for its stationary law."""

    @property
    def X(self) -> Levy:
        """The process; for a walk, the one that takes its steps at Poisson times; under modulation, all its jumps."""
        return self.process.embedded if isinstance(self.process, Walk) else self.process.pooled

    @property
    def rate(self) -> sp.Expr:
        """That of the exponential time for `X`. It ends a walk before each step with the chance 1 - exp(-q)."""
        return sp.exp(self.q) - 1 if isinstance(self.process, Walk) else self.q

    @property
    def order(self) -> int:
        """That of the moment."""
        assert isinstance(self.argument, sp.Integer)
        return int(self.argument)

    def of(self, ctx: Context, law: LawAtRate) -> Number:
        """The statistic of that law."""
        if self.statistic is Statistic.MOMENT:
            return law.moment(self.order)
        x = ctx.number(self.argument)
        if self.statistic is Statistic.MGF:
            return law.mgf(x)
        assert isinstance(law, LawWithTail)
        return law.density(x) if self.statistic is Statistic.DENSITY else law.stop_loss(x)


Need = Callable[[Context, Extreme], str | None]


def unmodulated(ctx: Context, problem: Extreme) -> str | None:
    """A need."""
    return "the process is modulated" if isinstance(problem.process, Modulated) else None


def only(*statistics: Statistic) -> Need:
    """The need for one of those statistics."""

    def need(ctx: Context, problem: Extreme) -> str | None:
        return None if problem.statistic in statistics else f"it does not give the {problem.statistic.value}"

    return need


def undiscounted(ctx: Context, problem: Extreme) -> str | None:
    """A need."""
    return None if problem.q == 0 else "there is an exponential time"
