"""A Markov additive process reflected at one barrier or two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import sympy as sp

from ..errors import Unsupported
from ..inputs.orders import order_or_symbol
from ..inputs.parameters import Scalar, Values, exact, whole
from ..quantities import modulated_buffers, modulated_reflection
from ..quantities.quantity import Quantity
from ..quantities.stationary_law import MGF
from ..quantities.transient import MEAN_LOSS
from ..routes.question import Definition
from ..symbolic.levy import Reflection
from ..symbolic.modulated import Modulated, ModulatedReflection
from . import transient
from .base import Model
from .laws import MOST_MOMENTS
from .modulated_functionals import CostByState, ModulatedAdditiveFunctional
from .reflected import Reflected

DEFINITIONS = modulated_reflection.DEFINITIONS | modulated_buffers.OF_A_REFLECTION


def state_number(state: object, X: Modulated) -> int | None:
    """The number of a state of the chain; None stands for its stationary law."""
    return None if state is None else whole("state", state, 0, len(X) - 1)


class ReflectedModulated(Reflected, wraps=ModulatedReflection):
    """A Markov additive process reflected at 0 and at b. `MarkovAdditive.reflected` returns one.

    It has the methods of `Reflected`, but for those on cycles, and many of them take a `state` of the chain J. In the
    stationary law, `state=i` gives the joint probability or mean on the event J = i, not the conditional one. In a
    method that has a `start`, it is the state at time 0.

    Args:
        process: The free Markov additive process.
        b: The size of the buffer, or `inf` for no upper barrier.

    Examples:
        >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected()
        >>> V.sf(1).exact(), V.sf(1, state=1).exact()
        (2*exp(-1)/3, exp(-1)/3)
    """

    def __init__(self, process: Model[Modulated], b: Scalar) -> None:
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
        """The stationary probability P(V > x) that the content is above x.

        Args:
            x: The level.
            state: A state of the chain. By default the result is the sum over all states.

        Returns:
            A probability. With a state it is P(V > x, J = state).

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected()
            >>> V.sf(2, state=0).exact()
            exp(-2)/3
        """
        return self._ask("sf", x=x, state=state)

    def cdf(self, x: Values, state: int | None = None) -> Quantity:
        """The stationary distribution function of the content, P(V <= x).

        Args:
            x: The level.
            state: A state of the chain. By default the result is the sum over all states.

        Returns:
            A probability. With a state it is P(V <= x, J = state).

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected()
            >>> V.cdf(1, state=1).exact()
            1/3 - exp(-1)/3
        """
        return self._ask("cdf", x=x, state=state)

    def pdf(self, x: Values, state: int | None = None) -> Quantity:
        """The stationary density of the content, apart from its atoms.

        Args:
            x: The level.
            state: A state of the chain. By default the result is the sum over all states.

        Returns:
            The derivative of `cdf(x, state)` in x.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected()
            >>> V.pdf(1, state=1).exact()
            exp(-1)/3
        """
        return self._ask("pdf", x=x, state=state)

    def mean(self, state: int | None = None) -> Quantity:
        """The stationary mean of the content, E V.

        Args:
            state: A state of the chain. By default the result is the sum over all states.

        Returns:
            An amount in the unit of V. With a state it is E[V; J = state].

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected()
            >>> V.mean().exact(), V.mean(state=1).exact()
            (2/3, 1/3)
        """
        return self._ask("mean", state=state)

    def moment(self, k: int | sp.Expr, state: int | None = None) -> Quantity:
        """The k-th stationary moment of the content, $E V^k$.

        Args:
            k: The order: a whole number, or a symbol that stands for one.
            state: A state of the chain. By default the result is the sum over all states.

        Returns:
            An amount in the unit of V to the power k. With a state it is E[V^k; J = state].

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected()
            >>> V.moment(2, state=1).exact()
            2/3
        """
        return self._ask("moment", k=order_or_symbol("k", k, 0, MOST_MOMENTS), state=state)

    def mgf(self, s: Values, state: int | None = None) -> Quantity:
        """The stationary moment generating function of the content, $E e^{s V}$.

        Args:
            s: Any real number.
            state: A state of the chain. By default the result is the sum over all states.

        Returns:
            A number, or `inf` where the integral diverges. With a state it is E[exp(s V); J = state].

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected()
            >>> round(V.mgf(-1, state=1).value(), 6)
            0.166667
        """
        return self._ask_of_law("mgf", MGF, s=s, state=state_number(state, self._form.process))  # type: ignore[arg-type]

    def prob_empty(self, state: int | None = None) -> Quantity:
        """The stationary probability P(V = 0) that the buffer is empty.

        Args:
            state: A state of the chain. By default the result is the sum over all states.

        Returns:
            A probability. With a state it is P(V = 0, J = state).

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected()
            >>> V.prob_empty(state=0).exact(), V.prob_empty(state=1).exact()
            (1/3, 0)
        """
        return self._ask("prob_empty", state=state)

    def prob_full(self, state: int | None = None) -> Quantity:
        """The stationary probability P(V = b) that the buffer is full.

        Args:
            state: A state of the chain. By default the result is the sum over all states.

        Returns:
            A probability. With a state it is P(V = b, J = state).

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(1), lb.Drift(-1)]).reflected(2)
            >>> V.prob_full(state=0).exact()
            1/6
        """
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
        solved = self._wrap(self._form_to_solve({"state": state}))
        return transient.law_at(solved, t, start, state_number(state, self._form.process))  # type: ignore[arg-type]

    def mean_loss(self, t: Values, start: Values = 0, state: int | None = None) -> Quantity:
        """The mean E U(t) of all that is lost at b up to the time t, from V(0) = start.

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

    def mean_overflow_time(self, start: Values = 0, state: int | None = None) -> Quantity:
        """The mean time to overflow, E w, where w is the first time that V is at b.

        Args:
            start: The level at time 0, from 0 to b.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A time; `inf` if V never gets there.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected(2)
            >>> V.mean_overflow_time(state=0).exact()
            -11 + 6*exp(2)
        """
        return self._ask("mean_overflow_time", start=self._start(start), state=state)

    def overflow_transform(self, q: Values, start: Values = 0, state: int | None = None) -> Quantity:
        """The Laplace transform $E e^{-q w}$ of the time to overflow, where w is the first time that V is at b.

        Args:
            q: The rate of discount.
            start: The level at time 0, from 0 to b.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A number from 0 to 1.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected(2)
            >>> round(V.overflow_transform(0.5, start=1, state=1).value(), 6)
            0.1504
        """
        return self._ask("overflow_transform", q=q, start=self._start(start), state=state)

    def overflow_probability(self, t: Values, start: Values = 0, state: int | None = None) -> Quantity:
        """The probability P(w <= t) of an overflow by the time t, where w is the first time that V is at b.

        Args:
            t: The time.
            start: The level at time 0, from 0 to b.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A probability.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected(2)
            >>> V.overflow_probability(2, state=1).exact()  # it must never switch
            exp(-4)
        """
        return self._ask("overflow_probability", t=t, start=self._start(start), state=state)

    def overflow_approximation(self, t: Values, start: Values = 0, state: int | None = None) -> Quantity:
        """The approximation $1 - e^{-t/E w}$ of `overflow_probability`, for a large buffer and a negative mean.

        Args:
            t: The time.
            start: The level at time 0, from 0 to b.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A probability.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected(2)
            >>> round(V.overflow_approximation(10, state=0).value(), 6)
            0.259175
        """
        return self._ask("overflow_approximation", t=t, start=self._start(start), state=state)

    def discounted_loss(self, q: Values, start: Values = 0, state: int | None = None) -> Quantity:
        r"""The mean present value of all that is lost at b, $E \int_0^\infty e^{-q t}\,dU(t)$.

        Args:
            q: The rate of discount.
            start: The level at time 0, from 0 to b.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            An amount in the unit of b.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected(2)
            >>> round(V.discounted_loss(0.5, start=2, state=1).value(), 6)
            0.523377
        """
        return self._ask("discounted_loss", q=q, start=self._start(start), state=state)

    def functional(  # type: ignore[override]
        self,
        running: CostByState = 0,
        jump: CostByState = 0,
        lower: Scalar = 0,
        upper: Scalar = 0,
        breaks: Sequence[Scalar] = (),
    ) -> ModulatedAdditiveFunctional:
        """An additive functional as in `Reflected.functional`, whose costs may depend on the state of the chain.

        Args:
            running: The cost in unit time, as for `Reflected.functional`; or a list of such, one for each state.
            jump: Likewise the cost of a jump whose size is not 0. At a switch it is that of the state that is left.
            lower: The price of a unit of push at 0.
            upper: The price of a unit of loss at b, which must be finite.
            breaks: The levels at which a callable that cannot be traced changes its formula.

        Returns:
            A functional, with `mean`, `variance`, `cgf` and `discounted`.

        Examples:
            >>> V = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected(2)
            >>> round(V.functional(running=[0, lambda v: v], upper=3).mean().value(), 6)
            0.333333
        """
        V = cast(ModulatedReflection, self._form)
        return ModulatedAdditiveFunctional._of(V, set(self.free_symbols), running, jump, (lower, upper), breaks)
