"""How a Lévy process or a random walk passes a level: by creeping, in a phase of a jump, and with what overshoot."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
import sympy as sp

from ..inputs.parameters import Scalar, Values, choice, exact, whole
from ..quantities import overshoots as quantities
from ..quantities import walks
from ..quantities.large_samples import for_any_size
from ..quantities.quantity import Quantity
from ..routes.question import Definition
from ..solvers.overshoots.phases import upward_phases
from ..symbolic.forms import free_symbols
from ..symbolic.levy import Levy
from ..symbolic.walks import Walk
from .additive import Additive
from .base import Model
from .derived_laws import DerivedLaw, derived_law
from .laws import Law

F = TypeVar("F", Levy, Walk)


class OvershootLaw(DerivedLaw, wraps=quantities.Overshoot):
    """The law of the distance by which a process passes a level. `X.overshoot` and `X.exit_overshoot` return one.

    Examples:
        >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).overshoot(3).sf(1).exact()
        exp(-2)
    """

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        return Model._ask(self, name, for_any_size(quantities.OF_THE_LAW[name], self._form), **arguments)


def _overshoot_law(form: quantities.Overshoot) -> Law:
    law = derived_law(form)
    if not free_symbols(form):
        form.require_possible()
    return law


class IndependentIncrements(Additive[F]):
    """The base class of Lévy processes and random walks, with the methods that tell how they pass a level.

    Examples:
        >>> lb.Brownian(-1, 1).crossing_by_creeping(3).exact()
        exp(-6)
    """

    def _ask_of_passage(self, name: str, definition: Definition, **arguments: object) -> Quantity:
        in_steps = isinstance(self._form, Walk)
        return self._ask(name, walks.of("embedded", definition) if in_steps else definition, **arguments)

    def _phases(self, phase: int | None, side: str = "upper") -> int | np.ndarray:
        """The number of a phase of the jumps towards that side, or for None those of all."""
        X = self._form.embedded if isinstance(self._form, Walk) else self._form
        count = len(upward_phases(X if side == "upper" else X.mirror))
        return np.arange(count) if phase is None else whole("phase", phase, 0, count - 1)

    def crossing_by_creeping(self, x: Values, q: Values = 0) -> Quantity:
        r"""The discounted chance of passing x without a jump: $E[e^{-q \tau}; X(\tau) = x]$.

        Args:
            x: The level, zero or positive. $\tau$ is the first time that X exceeds it.
            q: The rate of discount.

        Returns:
            A chance, if q is 0. The rest of `crossing_probability(x, q=q)` is by a jump.

        Examples:
            >>> X = lb.Drift(1) + lb.CompoundPoisson(1, lb.Exponential(1))
            >>> round(X.crossing_by_creeping(1).value(), 6)  # (1 + exp(-2))/2
            0.567668
        """
        return self._ask_of_passage("crossing_by_creeping", quantities.CROSSING_BY_CREEPING, x=x, q=q)

    def crossing_by_phase(self, x: Values, phase: int | None = None, q: Values = 0) -> Quantity:
        """The discounted chance of passing x by a jump that is in a given phase as it crosses the level.

        The upward jumps must be phase-type. Their phases count from 0, through each stream of jumps in turn.

        Args:
            x: The level, zero or positive.
            phase: One phase. By default the answer is the vector of all, which is the last axis if x is an array.
            q: The rate of discount.

        Returns:
            Chances, if q is 0. With `crossing_by_creeping` they add up to `crossing_probability`.

        Examples:
            >>> X = lb.CompoundPoisson(1, lb.Erlang(2, 4)) - lb.Drift(1)
            >>> X.crossing_by_phase(0, phase=1).exact()
            1/4
        """
        definition = quantities.CROSSING_BY_PHASE
        return self._ask_of_passage("crossing_by_phase", definition, x=x, phase=self._phases(phase), q=q)

    def exit_by_creeping(self, lower: Values, upper: Values, q: Values = 0, side: str = "upper") -> Quantity:
        r"""The discounted chance of leaving [lower, upper) exactly at one end: $E[e^{-q T}; X(T) = \text{upper}]$.

        A process on a lattice also does that by a jump that ends on `upper`.

        Args:
            lower: The bottom, zero or negative.
            upper: The top, positive.
            q: The rate of discount.
            side: The end, "upper" or "lower".

        Returns:
            A chance, if q is 0.

        Examples:
            >>> lb.Brownian(0, 1).exit_by_creeping(-1, 3, side="lower").exact()
            3/4
        """
        ends = {"lower": lower, "upper": upper, "q": q, "side": choice("side", side, "upper", "lower")}
        return self._ask_of_passage("exit_by_creeping", quantities.EXIT_BY_CREEPING, **ends)

    def exit_by_phase(
        self, lower: Values, upper: Values, phase: int | None = None, q: Values = 0, side: str = "upper"
    ) -> Quantity:
        """The discounted chance of leaving [lower, upper) by a jump that is in a given phase as it crosses one end.

        These and `exit_by_creeping`, at both ends, are the unknowns of Andersen et al., (111).

        Args:
            lower: The bottom, zero or negative.
            upper: The top, positive.
            phase: One phase of the jumps towards that end, as for `crossing_by_phase`. By default, all.
            q: The rate of discount.
            side: The end, "upper" or "lower".

        Returns:
            Chances, if q is 0.

        Examples:
            >>> X = lb.Brownian(-1, 1) + lb.CompoundPoisson(1, lb.Erlang(2, 2))
            >>> X.exit_by_phase(-1, 1).value().round(4).tolist()
            [0.094, 0.1474]
        """
        phases = self._phases(phase, choice("side", side, "upper", "lower"))
        ends = {"lower": lower, "upper": upper, "phase": phases, "q": q, "side": side}
        return self._ask_of_passage("exit_by_phase", quantities.EXIT_BY_PHASE, **ends)

    def overshoot(self, x: Scalar) -> Law:
        r"""The law of $X(\tau) - x$, given that the first time $\tau$ above x is finite.

        It has an atom at 0 if X can creep over the level.

        Args:
            x: The level, zero or positive.

        Returns:
            A law, with `sf`, `mean`, `quantile` and the other methods of `Law`.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).overshoot(3).mean().exact()
            1/2
        """
        return _overshoot_law(quantities.Overshoot(self._form, -sp.oo, exact("x", x), None))

    def exit_overshoot(self, lower: Scalar, upper: Scalar, side: str = "upper") -> Law:
        """The law of the distance by which X lands beyond one end of [lower, upper), given that it leaves there.

        Args:
            lower: The bottom, zero or negative.
            upper: The top, positive.
            side: The end, "upper" or "lower".

        Returns:
            A law whose values are zero or positive, at either end.

        Examples:
            >>> lb.RandomWalk(lb.Discrete([-1, 2], [0.5, 0.5])).exit_overshoot(0, 3).mean().exact()
            2/3
        """
        ends = exact("lower", lower, infinite=True), exact("upper", upper, infinite=True)
        return _overshoot_law(quantities.Overshoot(self._form, *ends, choice("side", side, "upper", "lower")))
