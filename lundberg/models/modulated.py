"""Markov additive processes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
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
    rounding_residue,
    same_length,
    sub_generator,
    vector,
    whole,
)
from ..quantities import modulated as quantities
from ..quantities import occupation, vectors
from ..quantities.durations import MOST_TIME_MOMENTS
from ..quantities.quantity import Label, Quantity
from ..routes.question import Formula
from ..symbolic.evidence import assume, assumed_so_far
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.laws.discrete import constant
from ..symbolic.levy import Levy
from ..symbolic.modulated import UNIT, Arrivals, Modulated, Rows, row_sum
from ..symbolic.modulated import MarkovianArrivals as ArrivalMatrices
from ..symbolic.signs import nonnegative, require
from ..symbolic.superpositions import MOST_STATES, Superposition
from . import extremes
from .additive import Additive, is_empty_sum
from .base import multiplier, reciprocal, tilt_parameter
from .fixed_time import law_at
from .laws import Law, LawLike, as_law, law_form
from .modulated_reflection import ReflectedModulated
from .modulated_reflection import state_number as _state
from .paths import SamplePath, sample_path
from .processes import Process, as_process
from .root_system import RootSystem


def _rows(name: str, matrix: Matrix) -> list[Any]:
    """The rows of a matrix over the states of a chain, as they were given."""
    listed = items(name, matrix.tolist() if isinstance(matrix, sp.MatrixBase | np.matrix) else matrix)
    if len(listed) > MOST_STATES:
        raise ParameterError(f"{name} must have at most {MOST_STATES} states. Merge some.")
    return listed


def _generator(rows: Matrix) -> Rows:
    """The exact generator of the chain."""
    return sub_generator("generator", _rows("generator", rows))


def _arrival_matrices(D0: Matrix, D1: Matrix) -> tuple[Rows, Rows]:
    """The exact matrices. Where floats make a row of their sum zero only up to rounding, D0's diagonal is set so."""
    given = {
        name: [items(f"each row of {name}", row) for row in _rows(name, x)] for name, x in (("D0", D0), ("D1", D1))
    }
    size = len(given["D0"])
    for name, rows in given.items():
        if {len(rows), *map(len, rows)} != {size}:
            raise ParameterError(
                f"D0 and D1 must be square and of one size, but D0 has {size} rows and the rows of {name} have the "
                f"lengths {[len(row) for row in rows]}."
            )
    silent, arriving = ([vector(name, row) for row in rows] for name, rows in given.items())
    for i, row in enumerate(silent):
        total = row_sum(row + arriving[i])
        if total != 0 and rounding_residue(given["D0"][i] + given["D1"][i], total, row[i] / size):
            silent[i] = (*row[:i], row[i] - total, *row[i + 1 :])
    return tuple(silent), tuple(arriving)


class MarkovAdditive(Additive[Modulated], wraps=Modulated):
    r"""A Markov additive process: a Lévy process whose parameters are switched by a finite Markov chain J.

    States are counted from 0. The exponent $\kappa$ is the dominant eigenvalue of the `matrix_exponent`. In a method,
    `state` is where the chain starts; by default it starts in its stationary law.

    Independent ones add, with `+` or `sum`. Identical terms are then solved on the chain that counts how many are in
    each state, so 100 on-off sources take 101 states. `source_states` tells how the states of a sum are numbered.

    Args:
        generator: The matrix of the transition rates of the chain. Each row sums to zero.
        regimes: For each state, the Lévy process that X follows while the chain is there.
        switch_jumps: A dict from pairs (i, j) to the law of the jump that X makes when the chain moves from i to j.

    Examples:
        >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
        >>> X.crossing_probability(2, state=0).exact()
        exp(-2)/2
        >>> len(sum([X] * 100).generator)
        101
    """

    generator: tuple[tuple[sp.Expr, ...], ...]
    regimes: tuple[Process, ...]
    switch_jumps: dict[tuple[int, int], Law]

    _quantities = quantities
    _sum: Superposition | None = None
    """Its terms, if it is a sum of Markov additive processes."""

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

    @staticmethod
    def _of_sum(terms: Superposition) -> MarkovAdditive:
        """The model of a sum. Its form is left for later, as it may be only a step on the way to a longer sum."""
        if terms.lumped_size > MOST_STATES:
            counts = " and ".join(f"{x.count} with {len(x.first)} states" for x in terms.groups.values())
            raise ParameterError(
                f"The sum would have {terms.lumped_size} states even with identical sources lumped, and the limit is "
                f"{MOST_STATES}. The identical ones are {counts}. Use fewer sources, or fewer kinds of them."
            )
        model = object.__new__(MarkovAdditive)
        vars(model).update(_sum=terms, _assumptions=assumed_so_far())
        return model

    @property
    def _form(self) -> Modulated:
        assume(*self._assumptions)
        return vars(self)["_form"] if self._sum is None else self._sum.numbered

    @property
    def _terms(self) -> Superposition:
        """The process as a sum, perhaps of one term."""
        assume(*self._assumptions)
        return self._sum or Superposition.of(self._form)

    def _form_to_solve(self, arguments: Mapping[str, Any]) -> Modulated:
        """The form on the lumped chain, unless an argument names a state."""
        names_a_state = any(x is not None and ("state" in name or name == "row") for name, x in arguments.items())
        return self._form if self._sum is None or names_a_state else self._terms.lumped

    def _started(self, state: int | None) -> tuple[MarkovAdditive, int | None]:
        """The process on the least chain that has that starting state, and the state's number."""
        form = self._form_to_solve({"state": state})
        return self._wrap(form), _state(state, form)

    @property
    def source_states(self) -> tuple[tuple[int, ...], ...]:
        """For each state of a sum, the states of its Markov additive terms, in the order in which they were added.

        If the terms have at most 1000 combinations of states, each is a state of the sum, and the last term counts
        fastest: the pair (i, j) is state `i * states + j`. Beyond that, identical terms are lumped. A state then tells
        only how many of them are in each of their states, which are listed in ascending order. So for on-off sources
        of one kind, state k has k sources in their state 1. Of several kinds, the one that came last counts fastest.
        Terms that differ only by an added Lévy process count as identical.

        Examples:
            >>> source = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(0), lb.Drift(1)])
            >>> (source + source).source_states
            ((0, 0), (0, 1), (1, 0), (1, 1))
            >>> sum([source] * 10).source_states[3]
            (0, 0, 0, 0, 0, 0, 0, 1, 1, 1)
        """
        return tuple(self._terms.source_states())

    @property
    def _states(self) -> np.ndarray:
        return np.arange(len(self._form))

    def matrix_exponent(self, s: Scalar) -> Quantity:
        r"""The matrix exponent K(s), for which $e^{t K(s)}$ has the entries $E[e^{s X(t)}; J(t) = j \mid J(0) = i]$.

        It is the generator, with the exponent of each regime added to the diagonal, and the rate of each switch
        multiplied by the mgf of its jump.

        Args:
            s: A real number or a symbol.

        Returns:
            A quantity with a row and a column for each state.

        Examples:
            >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
            >>> X.matrix_exponent(1).exact().tolist()
            [[-2, 1], [2, -1]]
        """
        rows = self._states[:, None]
        return self._ask("matrix_exponent", quantities.MATRIX_EXPONENT, s=exact("s", s), row=rows, column=rows.T)

    def eigenvector(self, s: Scalar) -> Quantity:
        r"""The positive right eigenvector h of the `matrix_exponent`, with $K(s) h = \kappa(s) h$.

        It makes $h_{J(t)} e^{s X(t) - t \kappa(s)}$ a martingale.

        Args:
            s: A point at which the exponent is finite.

        Returns:
            A quantity with an entry for each state, scaled so that the first is 1.

        Examples:
            >>> lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).eigenvector(1).exact().tolist()
            [1, 2]
        """
        return self._ask("eigenvector", quantities.EIGENVECTOR, s=exact("s", s), state=self._states)

    def stationary_law(self) -> Quantity:
        r"""The stationary probabilities $\pi$ of the chain, which solve $\pi Q = 0$ for its generator Q.

        Returns:
            A quantity with an entry for each state.

        Examples:
            >>> lb.MMPP([[-1, 1], [2, -2]], [1, 4]).stationary_law().exact().tolist()
            [2/3, 1/3]
        """
        return self._ask("stationary_law", quantities.STATIONARY, state=self._states)

    def occupation_exponent(self, rewards: Sequence[Values]) -> Quantity:
        r"""The growth rate of E exp(v . T(t)), where T(t) lists the time that the chain spends in each state up to t.

        That is $\Lambda(v)$, the dominant eigenvalue of the generator with v added to its diagonal.

        Args:
            rewards: The vector v, with a number, a symbol or an array for each state.

        Returns:
            A rate per unit time, which lies between the least and the greatest reward.

        Examples:
            >>> lb.MMPP([[-1, 1], [2, -2]], [1, 4]).occupation_exponent([0, 2]).exact()
            1
        """
        given = vectors.coordinates("rewards", rewards, len(self._form), "states")
        return self._ask_by_state(occupation.occupation_exponent, "rewards", given)

    def occupation_rate_function(self, shares: Sequence[Values]) -> Quantity:
        r"""The rate at which the chance decays that the chain spends those shares of a long time in its states.

        That is $\sup_v (v \cdot \nu - \Lambda(v))$ at the shares $\nu$, where $\Lambda$ is `occupation_exponent`.

        Args:
            shares: A number, a symbol or an array for each state. Floats may sum to 1 only up to rounding.

        Returns:
            A rate per unit time. It is 0 at the stationary law, and `inf` unless the shares are a law on the states.

        Examples:
            >>> lb.MMPP([[-1, 1], [4, -4]], [1, 4]).occupation_rate_function(["1/2", "1/2"]).exact()
            1/2
        """
        given = vectors.coordinates("shares", shares, len(self._form), "states")
        return self._ask_by_state(occupation.occupation_rate_function, "shares", vectors.summing_to_one(given))

    def _ask_by_state(self, formula: Formula, argument: str, given: Mapping[str, Any]) -> Quantity:
        """The quantity that is named as its formula, whose one argument has a coordinate for each state."""
        question = vectors.vector_question(formula, self._form, given)
        return Quantity(question, Label(formula.__name__, self._form, {argument: vectors.shown(question)}))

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
        X, first = self._started(state)
        return law_at(X, t, first)

    def roots(self, q: Scalar = 0) -> RootSystem:
        r"""All complex roots s of $\det(K(s) - q I) = 0$, with their multiplicities.

        K is the `matrix_exponent`. The jumps must be phase-type, so that its entries are rational functions.

        Args:
            q: The rate of discount, zero or positive.

        Returns:
            A `RootSystem`, which gives the roots exactly, as floats or as a plot.

        Examples:
            >>> lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).roots().exact()
            {0: 1, 1: 1}
        """
        require(nonnegative(q=(discount := exact("q", q))))
        return RootSystem(self._form, discount)

    def cramer_constant(self, state: int | None = None) -> Quantity:
        r"""Cramér's constant, the C in the asymptotic formula $P(\sup_t X(t) > x) \sim C e^{-\gamma x}$.

        Args:
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A positive number. It depends on the starting state, whereas the `lundberg_root` $\gamma$ does not.

        Examples:
            >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
            >>> X.cramer_constant(state=0).exact(), X.cramer_constant(state=1).exact()
            (1/2, 1)
        """
        return self._ask("cramer_constant", quantities.CRAMER_CONSTANT, state=_state(state, self._form))

    def crossing_probability(
        self, x: Values, horizon: Values = math.inf, q: Values = 0, state: int | None = None
    ) -> Quantity:
        r"""The probability that X exceeds the level x by the horizon, discounted if q is positive.

        That is $E[e^{-q \tau}; \tau \le T, \tau < \infty]$, where $\tau = \inf\{t : X(t) > x\}$ and T is the horizon.

        Args:
            x: The level, which X must pass and not merely reach.
            horizon: The last time that counts. By default there is no limit.
            q: The rate of discount.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A probability, if q is 0.

        Examples:
            >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
            >>> X.crossing_probability(2, state=1).exact()
            exp(-2)
        """
        return self._ask(
            "crossing_probability", quantities.CROSSING, x=x, horizon=horizon, q=q, state=_state(state, self._form)
        )

    def crossing_time_moment(self, x: Values, k: int = 1, state: int | None = None) -> Quantity:
        r"""The k-th moment of the first time that X exceeds x, given that it does.

        That is $E[\tau^k \mid \tau < \infty]$, for that time $\tau$.

        Args:
            x: The level.
            k: The order, a whole number.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A time to the power k; `inf` if the mean of X is zero.

        Examples:
            >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
            >>> round(X.crossing_time_moment(2, state=1).value(), 6)
            6.0
        """
        k, state = order("k", k, 0, MOST_TIME_MOMENTS), _state(state, self._form)
        return self._ask("crossing_time_moment", self._durations.crossing_time_moment, x=x, k=k, state=state)

    def exit_probability(  # type: ignore[override]
        self, lower: Values, upper: Values, q: Values = 0, state: int | None = None, horizon: Values = math.inf
    ) -> Quantity:
        r"""The probability of leaving [lower, upper) at the top by the horizon, discounted if q is positive.

        That is $E[e^{-q T}; X(T) \ge \text{upper}, T \le \text{horizon}]$, for the time T of the first exit.

        Args:
            lower: The bottom, zero or negative. A path leaves there once it is below it.
            upper: The top, positive. A path leaves there once it reaches it.
            q: The rate of discount.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.
            horizon: The last time that counts. By default there is no limit.

        Returns:
            A probability, if q is 0.

        Examples:
            >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
            >>> round(X.exit_probability(-1, 1, state=1).value(), 6)  # (2 - 1/e)/(2 e - 1/e)
            0.322001
        """
        definition, state = self._durations.exit_probability, _state(state, self._form)
        return self._ask("exit_probability", definition, lower=lower, upper=upper, q=q, state=state, horizon=horizon)

    def mean_exit_time(self, lower: Values, upper: Values, state: int | None = None) -> Quantity:
        """The mean time until X leaves [lower, upper), at either end.

        Args:
            lower: The bottom, zero or negative.
            upper: The top, positive.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A time, in the unit of the generator's rates.

        Examples:
            >>> X = lb.MarkovAdditive([[-1, 1], [1, -1]], [lb.Drift(1), lb.Drift(-1)])
            >>> round(X.mean_exit_time(-1, 1, state=0).value(), 6)
            2.0
        """
        definition, state = self._durations.mean_exit_time, _state(state, self._form)
        return self._ask("mean_exit_time", definition, lower=lower, upper=upper, state=state)

    def maximum(self, horizon: Scalar = math.inf, q: Scalar = 0, state: int | None = None) -> Law:
        """The law of the supremum of X up to the earlier of `horizon` and an exponential time.

        Args:
            horizon: The last time that counts.
            q: The rate of the exponential time, which is independent of X; 0 for none.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A law, with `sf`, `mean`, `quantile` and the other methods of `Law`.

        Examples:
            >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)])
            >>> X.maximum(state=1).sf(2).exact()
            exp(-2)
        """
        X, first = self._started(state)
        return extremes.maximum(X, horizon, q, first)

    def minimum(self, horizon: Scalar = math.inf, q: Scalar = 0, state: int | None = None) -> Law:
        """The law of the infimum of X up to the earlier of `horizon` and an exponential time.

        Args:
            horizon: The last time that counts.
            q: The rate of the exponential time, which is independent of X; 0 for none.
            state: The state of the chain at time 0. By default the chain starts in its stationary law.

        Returns:
            A law whose values are at most 0.

        Examples:
            >>> X = lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(1), lb.Drift(-1)])
            >>> X.minimum(state=1).cdf(-2).exact()
            exp(-2)
        """
        X, first = self._started(state)
        return extremes.minimum(X, horizon, q, first)

    def tilt(self, theta: Scalar) -> MarkovAdditive:
        r"""The exponentially tilted process, whose exponent is $\kappa(s + \theta) - \kappa(\theta)$.

        Each regime and each jump at a switch is tilted. The rate of a switch from i to j is multiplied by $h_j/h_i$,
        for the `eigenvector` h at $\theta$, and by the mgf of its jump.

        Args:
            theta: A point at which the exponent is finite.

        Returns:
            A Markov additive process. The tilt of an `MMPP` is an `MMPP`.

        Examples:
            >>> lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).tilt(1).generator
            ((-2, 2), (1, -1))
        """
        value = tilt_parameter(theta, self._form.strip())
        h = self.eigenvector(value)
        entries = list(h.exact()) if len(self._form) <= 2 or h.free_symbols else h._constants()
        return self._wrap(self._form.tilt(value, entries)) if value != 0 else self

    def reflected(self, b: Scalar = math.inf) -> ReflectedModulated:
        """The process reflected at 0 and at b, as in `Process.reflected`.

        Args:
            b: The size of the buffer. By default there is only the barrier at 0.

        Returns:
            A `ReflectedModulated`, whose methods also take a state of the chain.

        Examples:
            >>> lb.MarkovAdditive([[-1, 1], [2, -2]], [lb.Drift(-1), lb.Drift(1)]).reflected().mean().exact()
            2/3
        """
        return ReflectedModulated(self, b)

    def sample_path(self, horizon: Scalar, steps: int = 1000, seed: Seed = None) -> SamplePath:
        """One simulated path of X and of its chain, on an even grid of times. The chain starts in its stationary law.

        Args:
            horizon: The length of the path in time.
            steps: The number of steps.
            seed: The seed of the random numbers. The same seed gives the same result.

        Returns:
            A `SamplePath` with the times `t`, the values `X` and the states `J`.

        Examples:
            >>> lb.MMPP([[-1, 1], [2, -2]], [1, 4]).sample_path(5, steps=10, seed=1).J.shape
            (11,)
        """
        return sample_path(self._form, None, horizon, steps, seed)

    def __add__(self, other: MarkovAdditive | Process) -> MarkovAdditive:
        """With a Lévy process, or an independent one of these. See `source_states` for the states of such a sum."""
        if isinstance(other, MarkovAdditive):
            return self._of_sum(self._terms.joined(other._terms))
        shift = as_process("each term", other)
        return self._wrap(self._form.shifted(shift)) if self._sum is None else self._of_sum(self._terms.shifted(shift))

    def __radd__(self, other: Process | Literal[0]) -> MarkovAdditive:
        return self if is_empty_sum(other) else self + cast(Process, other)

    def __neg__(self) -> MarkovAdditive:
        return self._wrap(self._form.mirror) if self._sum is None else self * -1

    def __sub__(self, other: MarkovAdditive | Process) -> MarkovAdditive:
        return self + (-other if isinstance(other, Additive) else other)

    def __rsub__(self, other: Process) -> MarkovAdditive:
        return -self + other

    def __mul__(self, factor: Scalar) -> MarkovAdditive:
        if (value := multiplier(factor)) != 0 and self._sum is not None:
            return self._of_sum(self._terms.scale(value))
        form = self._form
        return self._wrap(form.scale(value) if value != 0 else Modulated(form.generator, (Levy(),) * len(form)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> MarkovAdditive:
        return self * reciprocal(divisor)


class MMPP(MarkovAdditive, wraps=Arrivals):
    """The Markov-modulated Poisson process: the number of arrivals, whose rate is set by a finite Markov chain.

    Less a `Drift`, it is a `MarkovAdditive` process that serves as the net input of a queue.

    Args:
        generator: The matrix of the transition rates of the chain. Each row sums to zero.
        rates: For each state, the Poisson rate of the arrivals while the chain is there.

    Examples:
        >>> X = lb.MMPP([[-1, 1], [2, -2]], rates=[1, 4]) - lb.Drift(3)
        >>> print(X.lundberg_root().reference(6))
        0.429955
    """

    rates: tuple[sp.Expr, ...]

    def __init__(self, generator: Matrix, rates: Vector) -> None:
        matrix, intensities = _generator(generator), vector("rates", rates)
        same_length(generator=matrix, rates=intensities)
        self._set(Arrivals(matrix, tuple(Levy(jumps=(CompoundPoisson(x, UNIT),)) for x in intensities)))


class MarkovianArrivals(MarkovAdditive, wraps=ArrivalMatrices):
    """The total size of the arrivals up to time t of a Markovian arrival process (MAP), given as the pair (D0, D1).

    Its chain has the generator D0 + D1, and starts in the stationary law of that. Less a `Drift`, and reflected, it is
    the workload of the MAP/G/1 queue.

    Args:
        D0: Off the diagonal, the rates of the transitions without an arrival. The diagonal makes the rows of D0 + D1
            sum to zero.
        D1: The rates of the transitions with an arrival. Those on the diagonal leave the state as it is.
        sizes: The law of the size of each arrival, or one size for all. With 1 the process counts the arrivals.

    Examples:
        >>> erlang_waits = lb.MarkovianArrivals([[-2, 2], [0, -2]], [[0, 0], [2, 0]])
        >>> erlang_waits.mean().exact(), erlang_waits.variance().exact()
        (1, 1/2)
        >>> work = lb.MarkovianArrivals([[-2, 2], [0, -2]], [[0, 0], [2, 0]], sizes=lb.Exponential(2))
        >>> (work - lb.Drift(1)).reflected().prob_empty().value()
        0.5
    """

    D0: Rows
    D1: Rows
    sizes: Law

    def __init__(self, D0: Matrix, D1: Matrix, sizes: LawLike | Scalar = 1) -> None:
        matrices = _arrival_matrices(D0, D1)
        if isinstance(sizes, list | tuple) or (isinstance(sizes, np.ndarray) and sizes.shape):
            raise ParameterError(
                f"sizes must be one law or one number for all arrivals, but got {sizes!r}. For a law that depends on "
                "the transition, use MarkovAdditive with switch_jumps."
            )
        self._set(ArrivalMatrices.of(*matrices, law_form(sizes) or constant(exact("sizes", sizes))))


MAP = MarkovianArrivals
"""The usual abbreviation of the Markovian arrival process."""
