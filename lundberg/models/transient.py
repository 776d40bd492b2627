"""The law of a reflected process at a finite time."""

from __future__ import annotations

from typing import Any, cast

import sympy as sp

from ..inputs.parameters import Scalar, exact
from ..quantities import transient as quantities
from ..quantities.quantity import Quantity
from ..quantities.transient import ReflectionAt
from .base import Model
from .derived_laws import DerivedLaw, derived_law


class ReflectedAt(DerivedLaw, wraps=ReflectionAt):
    """The law of a reflected process at the time t, or of a reflected walk after t steps. `V.at(t, start)` makes one.

    It has all that a law has, and its atoms at the barriers.

    Examples:
        >>> work = (lb.CompoundPoisson(0.8, lb.Exponential(1)) - lb.Drift(1)).reflected().at(10, start=2)
        >>> round(work.mean().value(), 6), round(work.prob_empty().value(), 6)
        (2.235342, 0.268369)
    """

    t: sp.Expr
    start: sp.Expr

    def prob_empty(self) -> Quantity:
        """The probability P(V(t) = 0) that the buffer is empty at the time t.

        Returns:
            The mass at the lower barrier. It is 0 for a process that leaves 0 at once, as with a Brownian term.

        Examples:
            >>> lb.RandomWalk(lb.Discrete([-1, 1], [0.5, 0.5])).reflected(2).at(3).prob_empty().exact()
            3/8
        """
        return Model._ask(self, "prob_empty", quantities.PROB_EMPTY)

    def prob_full(self) -> Quantity:
        """The probability P(V(t) = b) that the buffer is full at the time t.

        Returns:
            The mass at the upper barrier; 0 if there is none.

        Examples:
            >>> lb.RandomWalk(lb.Discrete([-1, 1], [0.5, 0.5])).reflected(2).at(3).prob_full().exact()
            1/4
        """
        return Model._ask(self, "prob_full", quantities.PROB_FULL)


def law_at(reflection: Model[Any], t: Scalar, start: Scalar, state: int | None = None) -> ReflectedAt:
    """The law of the reflection at the time t, from that start, and from that state of a modulating chain."""
    form = ReflectionAt(reflection._form, exact("t", t), exact("start", start), state)
    return cast(ReflectedAt, derived_law(form))
