"""Additive functionals of a reflected Markov additive process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias, cast

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..inputs.calls import store_as
from ..inputs.parameters import Scalar, whole
from ..quantities import modulated_buffers as quantities
from ..quantities.quantity import Quantity
from ..symbolic.functionals import LEVEL
from ..symbolic.levy import Reflection
from ..symbolic.modulated import ModulatedReflection
from ..symbolic.modulated_functionals import ModulatedFunctional
from .base import Model
from .functionals import AdditiveFunctional, Cost

CostByState: TypeAlias = Cost | Sequence[Cost]
"""One cost for all states, or a list with one for each."""


def _for_each_state(name: str, cost: CostByState, states: int) -> list[Cost]:
    if not isinstance(cost, list | tuple | np.ndarray):
        return [cast(Cost, cost)] * states
    if len(cost) != states:
        raise ParameterError(f"{name} must be one cost, or one for each of the {states} states, but got {len(cost)}.")
    return list(cost)


class ModulatedAdditiveFunctional(Model[ModulatedFunctional], wraps=ModulatedFunctional):
    r"""The total cost $\Lambda(t)$ of the path of a reflected process and of its modulating chain, up to the time t.

    `ReflectedModulated.functional` returns one, and defines the cost.

    Examples:
        >>> V = lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(1), lb.Drift(-1)]).reflected(2)
        >>> V.functional(running=[0, 1]).variance().exact()  # of the time in state 1
        1/4
    """

    @classmethod
    def _of(
        cls,
        V: ModulatedReflection,
        known: set[sp.Symbol],
        running: CostByState,
        jump: CostByState,
        prices: tuple[Scalar, Scalar],
        breaks: Sequence[Scalar],
    ) -> ModulatedAdditiveFunctional:
        """Each pair of costs is read once, as for a Lévy process that has the jumps of all regimes."""
        states, pooled = len(V.process), Reflection(V.process.pooled, V.b)
        pairs = list(
            zip(_for_each_state("running", running, states), _for_each_state("jump", jump, states), strict=True)
        )
        distinct = {(id(f), id(g)): (f, g) for f, g in pairs}
        read = {
            key: AdditiveFunctional._of(pooled, known, *pair, prices, breaks)._form for key, pair in distinct.items()
        }
        for key, pair in distinct.items():
            # A callable is stored as it was read: a lambda does not pickle, and what it refers to may change.
            for given, function in zip(pair, (sp.Lambda(LEVEL, read[key].running.expr), read[key].jump), strict=True):
                if callable(given) and not isinstance(given, sp.Basic):
                    store_as(given, function)
        first, *_ = parts = [read[id(f), id(g)] for f, g in pairs]
        costs = tuple(part.running for part in parts), tuple(part.jump for part in parts)
        return cls._wrap(ModulatedFunctional(V, *costs, first.lower, first.upper, first.breaks))

    def mean(self) -> Quantity:
        r"""The long-run cost per unit time, which is the limit of $\Lambda(t)/t$.

        Returns:
            A cost per unit time, which depends on neither the starting level nor the starting state.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(1), lb.Drift(-1)]).reflected(2)
            >>> V.functional(running=[0, 1]).mean().exact()  # the share of the time in state 1
            1/2
        """
        return self._ask("mean", quantities.MEAN)

    def variance(self) -> Quantity:
        r"""The long-run variance of the cost per unit time, which is the limit of the variance of $\Lambda(t)$ over t.

        Returns:
            The variance in the central limit theorem for $\Lambda(t)$.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(1), lb.Drift(-1)]).reflected(2)
            >>> round(V.functional(running=[0, 2]).variance().value(), 6)
            1.0
        """
        return self._ask("variance", quantities.VARIANCE)

    def cgf(self, theta: Scalar) -> Quantity:
        r"""The scaled cumulant generating function of the cost, the limit of $t^{-1} \log E e^{\theta \Lambda(t)}$.

        Args:
            theta: Any real number.

        Returns:
            A rate per unit time. Its first two derivatives at 0 are `mean()` and `variance()`.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(1), lb.Drift(-1)]).reflected(2)
            >>> round(V.functional(running=[0, 1]).cgf(1.5).value(), 6)
            1.0
        """
        return self._ask("cgf", quantities.FUNCTIONAL_CGF, theta=theta)

    def discounted(self, q: Scalar, start: Scalar = 0, state: int | None = None) -> Quantity:
        r"""The mean present value of the cost, $E \int_0^\infty e^{-q t}\,d\Lambda(t)$.

        Args:
            q: The rate of discount, above 0.
            start: The level at time 0, from 0 to b.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            An amount in the unit of the cost.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(1), lb.Drift(-1)]).reflected(2)
            >>> round(V.functional(running=[0, 1]).discounted(1, state=1).value(), 6)
            0.666667
        """
        first = None if state is None else whole("state", state, 0, len(self._form.running) - 1)
        return self._ask("discounted", quantities.DISCOUNTED, q=q, start=start, state=first)
