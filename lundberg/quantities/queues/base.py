"""What the laws of a queue share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from ...contexts.base import Context
from ...errors import ParameterError
from ...solvers.laws.derived import ZERO, Derived
from ...symbolic.forms import Style
from ...symbolic.queues import Queue
from ..extremes import Maximum


@dataclass(frozen=True, repr=False)
class OfQueue(Derived):
    """A law of that queue, in its stationary state."""

    queue: Queue
    method: ClassVar[str]
    """The name of the method of `lb.Queue` that gives it."""

    def show(self, style: Style) -> str:
        return (
            rf"{style.call(self.method, {})} \text{{ of }} {style(self.queue)}"
            if style.latex
            else f"{style(self.queue)}.{self.method}()"
        )

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return ZERO, sp.oo

    def typical_size(self) -> sp.Expr:
        return self.queue.service.moment(1)


def require_stable(ctx: Context, queue: Queue) -> None:
    """Raises `ParameterError` if the queue grows without end."""
    if queue.capacity is sp.oo and not ctx.negative(queue.load - 1):
        raise ParameterError(
            f"The load is {queue.load}, which is not below 1, so the queue has no stationary state. Lower the rate of "
            "arrivals, or give a capacity."
        )


def lindley(ctx: Context, queue: Queue) -> Maximum:
    """The law of the waiting time with no capacity, which is that of the maximum of the net input."""
    require_stable(ctx, queue)
    ctx.note(
        r"A customer waits $W' = \max(W + S - A, 0)$, if the one before waited $W$, was served for $S$ and came $A$ "
        r"earlier. By reversing time, $W$ has in stationarity the law of the maximum of the net input: the work that "
        "arrives, less the time that passes."
    )
    return ctx.cached_for(queue, "waiting", lambda: Maximum(queue.net_input, sp.oo, ZERO))
