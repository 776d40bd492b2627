"""Markov additive processes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, cast

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..inputs.orders import order
from ..inputs.parameters import (
    Matrix,
    Scalar,
    Seed,
    Values,
    Vector,
    exact,
    items,
    same_length,
    sub_generator,
    vector,
    whole,
)
from ..quantities import modulated as quantities
from ..quantities.durations import MOST_TIME_MOMENTS
from ..quantities.quantity import Quantity
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.laws.discrete import constant
from ..symbolic.levy import Levy
from ..symbolic.modulated import Arrivals, Modulated
from ..symbolic.signs import nonnegative, require
from . import extremes
from .additive import Additive, is_empty_sum
from .base import multiplier, reciprocal, tilt_parameter
from .fixed_time import law_at
from .laws import Law, LawLike, as_law
from .modulated_reflection import ReflectedModulated
from .modulated_reflection import state_number as _state
from .paths import SamplePath, sample_path
from .processes import Process, as_process
from .root_system import RootSystem

MOST_STATES = 1000
"""Of a modulating chain. The solvers take time cubic in their number."""


def _generator(rows: Any) -> tuple[tuple[sp.Expr, ...], ...]:
    """The exact generator of the chain."""
    listed = items("generator", rows.tolist() if isinstance(rows, sp.MatrixBase | np.matrix) else rows)
    if len(listed) > MOST_STATES:
        raise ParameterError(f"generator must have at most {MOST_STATES} states. Merge some.")
    return sub_generator("generator", listed)


class MarkovAdditive(Additive[Modulated], wraps=Modulated):
    """Runs the Lévy process `regimes[i]` while a Markov chain J is in state i, counted from 0.

    At a switch from i to j it jumps by `switch_jumps[(i, j)]`. kappa is the dominant eigenvalue of the matrix
    exponent. `state` is where the chain starts; by default it starts in its stationary law.

    Examples:
        >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
        >>> X.crossing_probability(2, state=0).exact()
        exp(-2)/2
    """

    generator: tuple[tuple[sp.Expr, ...], ...]
    regimes: tuple[Process, ...]
    switch_jumps: dict[tuple[int, int], Law]

    _quantities = quantities

    def __init__(
        self,
        generator: Matrix,
        regimes: Iterable[Process],
        switch_jumps: Mapping[tuple[int, int], LawLike] | None = None,
    ) -> None:
        rates, parts = _generator(generator), tuple(as_process("each of regimes", x) for x in items("regimes", regimes))
        same_length(generator=rates, regimes=parts)
        if not isinstance(switch_jumps, Mapping | None):
            raise ParameterError(f"switch_jumps must be a dict from pairs of states to laws, but got {switch_jumps!r}.")
        switches = []
        for pair, law in (switch_jumps or {}).items():
            if not (isinstance(pair, tuple) and len(pair) == 2) or pair[0] == pair[1]:
                raise ParameterError(f"Each key of switch_jumps must be a pair of different states, but got {pair!r}.")
            i, j = (whole("a state in switch_jumps", k, 0, len(parts) - 1) for k in pair)
            switches.append((i, j, as_law("each of switch_jumps", law)))
        self._set(Modulated(rates, parts, tuple(sorted(switches, key=lambda switch: switch[:2]))))

    @property
    def _states(self) -> np.ndarray:
        return np.arange(len(self._form))

    def matrix_exponent(self, s: Scalar) -> Quantity:
        """K(s), where `exp(t K(s))` has the entries E[exp(s X(t)); J(t) = j] from each state i."""
        rows = self._states[:, None]
        return self._ask("matrix_exponent", quantities.MATRIX_EXPONENT, s=exact("s", s), row=rows, column=rows.T)

    def eigenvector(self, s: Scalar) -> Quantity:
        """The positive right eigenvector of K(s), with 1 as its first entry."""
        return self._ask("eigenvector", quantities.EIGENVECTOR, s=exact("s", s), state=self._states)

    def stationary_law(self) -> Quantity:
        """The stationary probabilities of the states of the chain, as a vector."""
        return self._ask("stationary_law", quantities.STATIONARY, state=self._states)

    def at(self, t: Scalar, state: int | None = None) -> Law:
        r"""The law of X(t), with its atoms.

        Its mgf is $\alpha e^{t K(s)} 1$, for the law $\alpha$ of the first state and the `matrix_exponent` $K$.

        Args:
            t: The time.
            state: The state in which the chain starts; by default it starts in its stationary law.

        Returns:
            A law, with `sf`, `quantile` and all else that a law has.

        Examples:
            >>> lb.MMPP([[-1, 1], [2, -2]], [1, 4]).at(2, state=1).mean().exact()
            14/3 - 2*exp(-6)/3
        """
        return law_at(self, t, _state(state, self._form))

    def roots(self, q: Scalar = 0) -> RootSystem:
        """All roots of det (K(s) - q) with their multiplicities, for phase-type jumps."""
        require(nonnegative(q=(discount := exact("q", q))))
        return RootSystem(self._form, discount)

    def cramer_constant(self, state: int | None = None) -> Quantity:
        """The limit of exp(gamma x) times the chance of ever exceeding x."""
        return self._ask("cramer_constant", quantities.CRAMER_CONSTANT, state=_state(state, self._form))

    def crossing_probability(
        self, x: Values, horizon: Values = math.inf, q: Values = 0, state: int | None = None
    ) -> Quantity:
        """E[exp(-q tau); tau <= horizon, tau < inf], where tau is the first time that X exceeds x."""
        return self._ask(
            "crossing_probability", quantities.CROSSING, x=x, horizon=horizon, q=q, state=_state(state, self._form)
        )

    def crossing_time_moment(self, x: Values, k: int = 1, state: int | None = None) -> Quantity:
        """E[tau^k | tau < inf], where tau is the first time that X exceeds x."""
        k, state = order("k", k, 0, MOST_TIME_MOMENTS), _state(state, self._form)
        return self._ask("crossing_time_moment", self._durations.crossing_time_moment, x=x, k=k, state=state)

    def exit_probability(  # type: ignore[override]
        self, lower: Values, upper: Values, q: Values = 0, state: int | None = None, horizon: Values = math.inf
    ) -> Quantity:
        """E[exp(-q T); X(T) >= upper, T <= horizon], where T is the first exit from [lower, upper)."""
        definition, state = self._durations.exit_probability, _state(state, self._form)
        return self._ask("exit_probability", definition, lower=lower, upper=upper, q=q, state=state, horizon=horizon)

    def mean_exit_time(self, lower: Values, upper: Values, state: int | None = None) -> Quantity:
        """E T, where T is the first exit from [lower, upper)."""
        definition, state = self._durations.mean_exit_time, _state(state, self._form)
        return self._ask("mean_exit_time", definition, lower=lower, upper=upper, state=state)

    def maximum(self, horizon: Scalar = math.inf, q: Scalar = 0, state: int | None = None) -> Law:
        """The law of the supremum of X, up to the earlier of `horizon` and an exponential time of rate q.

        The chain starts in `state`, or in its stationary law. With a horizon the law can only be simulated.
        """
        return extremes.maximum(self, horizon, q, _state(state, self._form))

    def minimum(self, horizon: Scalar = math.inf, q: Scalar = 0, state: int | None = None) -> Law:
        """The law of the infimum of X, which is at most 0, with the arguments of `maximum`."""
        return extremes.minimum(self, horizon, q, _state(state, self._form))

    def tilt(self, theta: Scalar) -> MarkovAdditive:
        """The process with exponent kappa(s + theta) - kappa(theta). The tilt of an MMPP is an MMPP."""
        value = tilt_parameter(theta, self._form.strip())
        h = self.eigenvector(value)
        entries = list(h.exact()) if len(self._form) <= 2 or h.free_symbols else h._constants()
        return self._wrap(self._form.tilt(value, entries)) if value != 0 else self

    def reflected(self, b: Scalar = math.inf) -> ReflectedModulated:
        """The process V = V(0) + X + L - U, kept in [0, b] by the least pushes L and U."""
        return ReflectedModulated(self, b)

    def sample_path(self, horizon: Scalar, steps: int = 1000, seed: Seed = None) -> SamplePath:
        """One path at `steps` even steps up to `horizon`, with the state J of the chain."""
        return sample_path(self._form, None, horizon, steps, seed)

    def __add__(self, other: MarkovAdditive | Process) -> MarkovAdditive:
        """With a Lévy process, or an independent one of these: the pair (i, j) is then state `i * states + j`."""
        if isinstance(other, MarkovAdditive):
            if len(self._form) * len(other._form) > MOST_STATES:
                raise ParameterError(
                    f"The sum would have more than {MOST_STATES} states. Count the sources that are on."
                )
            return self._wrap(self._form.joined(other._form))
        return self._wrap(self._form.shifted(as_process("each term", other)))

    def __radd__(self, other: Process | Literal[0]) -> MarkovAdditive:
        return self if is_empty_sum(other) else self + cast(Process, other)

    def __neg__(self) -> MarkovAdditive:
        return self._wrap(self._form.mirror)

    def __sub__(self, other: MarkovAdditive | Process) -> MarkovAdditive:
        return self + (-other if isinstance(other, Additive) else other)

    def __rsub__(self, other: Process) -> MarkovAdditive:
        return -self + other

    def __mul__(self, factor: Scalar) -> MarkovAdditive:
        value, form = multiplier(factor), self._form
        return self._wrap(form.scale(value) if value != 0 else Modulated(form.generator, (Levy(),) * len(form)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> MarkovAdditive:
        return self * reciprocal(divisor)


class MMPP(MarkovAdditive, wraps=Arrivals):
    """The number of arrivals, which come at the Poisson rate `rates[i]` while the chain is in state i.

    Less a `Drift` it is a `MarkovAdditive`.

    Examples:
        >>> X = lb.MMPP([[-1, 1], [2, -2]], rates=[1, 4]) - lb.Drift(3)
        >>> print(X.lundberg_root().reference(6))
        0.429955
    """

    rates: tuple[sp.Expr, ...]

    def __init__(self, generator: Matrix, rates: Vector) -> None:
        matrix, intensities = _generator(generator), vector("rates", rates)
        same_length(generator=matrix, rates=intensities)
        self._set(Arrivals(matrix, tuple(Levy(jumps=(CompoundPoisson(x, constant(sp.S.One)),)) for x in intensities)))
