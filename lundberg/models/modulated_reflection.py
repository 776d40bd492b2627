"""A Markov additive process reflected at one barrier or two."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import sympy as sp

from ..errors import Unsupported
from ..inputs.orders import order_or_symbol
from ..inputs.parameters import Scalar, Values, exact, whole
from ..quantities.modulated_reflection import DEFINITIONS
from ..quantities.quantity import Quantity
from ..quantities.stationary_law import MGF
from ..quantities.transient import MEAN_LOSS
from ..routes.question import Definition
from ..symbolic.levy import Reflection
from ..symbolic.modulated import Modulated, ModulatedReflection
from . import transient
from .laws import MOST_MOMENTS
from .reflected import Reflected

if TYPE_CHECKING:
    from .modulated import MarkovAdditive


def state_number(state: object, X: Modulated) -> int | None:
    """The number of a state of the chain; None stands for its stationary law."""
    return None if state is None else whole("state", state, 0, len(X) - 1)


class ReflectedModulated(Reflected, wraps=ModulatedReflection):
    """V on [0, b] in stationarity. With `state=i`, a probability or mean is taken on the event J = i.

    `MarkovAdditive.reflected` makes one. Of the quantities of `Reflected` it has those of the stationary law,
    `loss_rate` and `underflow_rate`.
    """

    process: MarkovAdditive

    def __init__(self, process: MarkovAdditive, b: Scalar) -> None:
        self._set(ModulatedReflection(process._form, exact("b", b, infinite=True)), process=process)

    def _form_to_solve(self, arguments: Mapping[str, Any]) -> Reflection:
        own, X = self._form, self.process._form_to_solve(arguments)
        return own if X is own.process else ModulatedReflection(X, own.b)

    def _ask(self, name: str, definition: Definition | None = None, **arguments: Any) -> Quantity:
        if name not in DEFINITIONS:
            raise Unsupported(
                f"{name} is for Lévy processes and walks. Under modulation there are {', '.join(DEFINITIONS)}."
            )
        if "state" in arguments:
            arguments["state"] = state_number(arguments["state"], self._form.process)  # type: ignore[arg-type]
        return super()._ask(name, DEFINITIONS[name], **arguments)

    def sf(self, x: Values, state: int | None = None) -> Quantity:
        """P(V > x), or P(V > x, J = state)."""
        return self._ask("sf", x=x, state=state)

    def cdf(self, x: Values, state: int | None = None) -> Quantity:
        """P(V <= x), or P(V <= x, J = state)."""
        return self._ask("cdf", x=x, state=state)

    def pdf(self, x: Values, state: int | None = None) -> Quantity:
        """The density of V apart from its atoms, or its part on the event J = state."""
        return self._ask("pdf", x=x, state=state)

    def mean(self, state: int | None = None) -> Quantity:
        """E V, or E[V; J = state]."""
        return self._ask("mean", state=state)

    def moment(self, k: int | sp.Expr, state: int | None = None) -> Quantity:
        """E V^k for a whole k, or E[V^k; J = state]."""
        return self._ask("moment", k=order_or_symbol("k", k, 0, MOST_MOMENTS), state=state)

    def mgf(self, s: Values, state: int | None = None) -> Quantity:
        """E exp(s V), or E[exp(s V); J = state]. It is `inf` where the integral diverges."""
        return self._ask_of_law("mgf", MGF, s=s, state=state_number(state, self._form.process))  # type: ignore[arg-type]

    def prob_empty(self, state: int | None = None) -> Quantity:
        """P(V = 0), or P(V = 0, J = state)."""
        return self._ask("prob_empty", state=state)

    def prob_full(self, state: int | None = None) -> Quantity:
        """P(V = b), or P(V = b, J = state)."""
        return self._ask("prob_full", state=state)

    def at(self, t: Scalar, start: Scalar = 0, state: int | None = None) -> transient.ReflectedAt:
        """The law of V(t), from V(0) = start.

        Args:
            t: The time.
            start: The level at time 0, from 0 to b.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A law, which also has `prob_empty()` and `prob_full()`.

        Examples:
            >>> source = lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(1), lb.Drift(-1)])
            >>> round(source.reflected(2).at(2, state=0).prob_full().value(), 6)  # exp(-2): it never switches
            0.135335
        """
        return transient.law_at(self, t, start, state_number(state, self._form.process))  # type: ignore[arg-type]

    def mean_loss(self, t: Values, start: Values = 0, state: int | None = None) -> Quantity:
        """E U(t), the mean of all that is lost at b up to time t, from V(0) = start.

        Args:
            t: The time.
            start: The level at time 0, from 0 to b.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            The mean loss, in the unit of b.

        Examples:
            >>> queue = (lb.MMPP([[-1, 1], [2, -2]], [1, 4]) - lb.Drift(3)).reflected(4)
            >>> round(queue.mean_loss(5, state=1).value(), 6)
            0.533277
        """
        first = state_number(state, self._form.process)  # type: ignore[arg-type]
        return super()._ask("mean_loss", MEAN_LOSS, t=t, start=self._start(start), state=first)
