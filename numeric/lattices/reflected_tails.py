"""The tail F(u, x) = P(V(u) > x) of a reflected process with a drift and jumps on a lattice, along its characteristics.

Lengths are in units of the span. F solves `dF/du = -drift dF/dx + sum_k rates[k] (F(x - k) - F(x))` in the buffer, and
is 1 below 0 and 0 from b on. Along the lines `x = offset + n + drift u` that is a linear system of ordinary equations,
from which one line leaves or which one joins whenever it crosses a barrier. Between crossings the system is solved by
uniformisation, which only adds and multiplies positive numbers, so that tiny tails keep their digits.

The rows of a state are the value below 0, the values on the lines in the buffer, the value from b on, and the tail that
has been cut off at b. Averaged over the offsets, that is the loss. Its columns are for several solutions. The jumps may
be modulated by a Markov chain, for whose states there is an axis in between; the results are sums over it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.midpoints import Enclosures, Plain

OTHER_ROWS = 3
"""Of a state, besides those of the lines."""
RATE_MARGIN = 1.0625
"""The common rate of a chain's states is this times the largest, so that no difference from it is in doubt."""
FEW_MOVES = 16
"""With more moves than this, a product with the whole matrix is faster in doubles than a sum of shifts."""
JUMPS_A_STAGE = 16
"""A longer time is cut into stages with about so many expected jumps, so that no Poisson weight underflows."""
REPEATS_A_ROW = 0.5
"""A map that is applied more often than this times the number of rows is cheaper as a power of its matrix."""


def poisson_terms(mean: float, bits: float) -> int:
    """A number of terms beyond which the Poisson law with that mean has less than 2^-bits of its mass."""
    terms = math.ceil(2 * mean) + 1
    while mean and terms * math.log(mean) - math.lgamma(terms + 1) > -(bits + 1) * math.log(2):
        terms += 1
    return terms


class Move(NamedTuple):
    """A jump of a whole size at some rate, which leads from one state of the modulating chain to another."""

    source: int
    target: int
    size: int
    rate: Plain
    excess: Plain = 0
    """If it stands for longer jumps across the whole buffer too, how much longer they are on average."""


class Ending(NamedTuple):
    """How the time ends."""

    weights: NDArray
    """Of the last states of the chain, in the sum over them."""
    rate: Plain
    """That of an exponential time which cuts it short. The chain must then be stationary, and the start 0."""


class ReflectedTails:
    """The system for one process and buffer. Each stage of uniformisation leaves out at most 2^-bits."""

    def __init__(
        self,
        plain: Enclosures,
        moves: list[Move],
        first: NDArray,
        drift: Fraction,
        b: Fraction,
        bits: float,
        ending: Ending,
    ) -> None:
        """`first` is the law of the first state of the chain, which for a Lévy process has only one."""
        self.plain, self.first, self.drift, self.b, self.bits = plain, first, drift, b, bits
        totals = [sum(move.rate for move in moves if move.source == i) for i in range(first.size)]
        self.rate: Plain = max(totals, key=float)
        if first.size > 1:  # Moves that change nothing give every state the same rate.
            self.rate = self.rate * RATE_MARGIN
            moves = moves + [Move(i, i, 0, self.rate - total) for i, total in enumerate(totals)]
        self.moves = [move._replace(rate=move.rate / self.rate) for move in moves]
        self._matrices: dict[int, NDArray] = {}
        self._last = ending.weights[:, None]
        self._surviving = self.rate / (self.rate + ending.rate) if ending.rate != 0 else None
        self.rate = self.rate + ending.rate

    def _summed(self, state: NDArray) -> NDArray:
        return (state * self._last).sum(1)

    def _lines(self, offset: Fraction) -> int:
        """The number of the levels `offset + n` in [0, b)."""
        return max(math.ceil(self.b - offset), 0)

    def _by_shifts(self, state: NDArray) -> NDArray:
        lines, after = len(state) - OTHER_ROWS, 0 * state
        rows = np.arange(len(state))
        for i, j, size, share, excess in self.moves:
            rows[1:-2] = np.clip(np.arange(1, lines + 1) - size, 0, lines + 1)
            after[:, j] += state[rows, i] * share
            if size > 0:
                passing = state[max(lines + 1 - size, 1) : -2, i].sum(0) + state[0, i] * (max(size - lines, 0) + excess)
                after[-1, j] += passing * share
        return after

    def _matrix(self, rows: int) -> NDArray:
        """That of `_by_shifts`, in doubles."""
        lines, n = rows - OTHER_ROWS, np.arange(rows - OTHER_ROWS)
        matrix, moves = np.zeros((rows, self.first.size) * 2), np.array(self.moves)
        for i, j in {move[:2] for move in self.moves}:
            sizes, shares, excesses = moves[(moves[:, 0] == i) & (moves[:, 1] == j), 2:].T
            table = np.bincount(np.clip(sizes.astype(int), -lines, lines) + lines, shares, 2 * lines + 1)
            at_least, at_most, block = np.cumsum(table[::-1])[::-1], np.cumsum(table), matrix[:, j, :, i]
            block[[0, -2, -1], [0, -2, -1]], block[1:-2, 1:-2] = shares.sum(), table[n[:, None] - n + lines]
            block[1:-2, 0], block[1:-2, -2] = at_least[lines + n + 1], at_most[n]
            block[-1, 1:-2] = at_least[2 * lines - n]
            block[-1, 0] = shares @ (np.maximum(sizes - lines, 0) + excesses * (sizes > 0))
        return matrix.reshape(rows * self.first.size, -1)

    def jumped(self, state: NDArray) -> NDArray:
        """The state after one move. If the exponential time comes instead, all but the value below 0 is lost."""
        after = self._moved(state)
        if self._surviving is not None:
            after[1:] *= self._surviving
        return after

    def _moved(self, state: NDArray) -> NDArray:
        if len(self.moves) <= FEW_MOVES or not self.plain.double:
            return self._by_shifts(state)
        if len(state) not in self._matrices:
            self._matrices[len(state)] = self._matrix(len(state))
        return (self._matrices[len(state)] @ state.reshape(-1, state.shape[2])).reshape(state.shape)

    def _repeated(self, step: Callable[[NDArray], NDArray], times: int, state: NDArray) -> NDArray:
        """The state after a linear map has been applied so many times."""
        size = len(state) * self.first.size
        if times * state.shape[2] <= REPEATS_A_ROW * size or times == 1:
            for _ in range(times):
                state = step(state)
            return state
        identity = self.plain.zeros(size, size) + np.eye(size, dtype=int)
        matrix = step(identity.reshape(*state.shape[:2], size)).reshape(size, size)
        columns = [self.plain.power(matrix, times, column) for column in state.reshape(size, -1).T]
        return np.column_stack(columns).reshape(state.shape)

    def _waited(self, state: NDArray, duration: NDArray) -> NDArray:
        """The state after a time in which no line crosses a barrier. The time may differ between the columns."""
        expected = float(self.rate) * float(duration.astype(float).max())
        stages = max(math.ceil(expected / JUMPS_A_STAGE), 1)
        mean, terms = duration * self.rate / stages, poisson_terms(expected / stages, self.bits)

        def stage(state: NDArray) -> NDArray:
            total = term = state * np.exp(-mean)
            for n in range(1, terms):
                term = self.jumped(term) * (mean / n)
                total = total + term
            return total

        if duration.size == 1:
            return self._repeated(stage, stages, state)
        for _ in range(stages):
            state = stage(state)
        return state

    def _crossed(self, state: NDArray, *, top: bool) -> NDArray:
        """The state after a line has crossed that barrier."""
        if (self.drift > 0) != top:
            return np.insert(state, -2 if top else 1, state[-2 if top else 0], 0)
        after = np.delete(state, -3 if top else 1, 0)
        after[-1] += state[-3] if top else 0
        return after

    def _slope(self, state: NDArray) -> NDArray:
        return (self.jumped(state) - state) * self.rate

    def _first_state(self, start: Fraction, offset: Fraction, *, above: bool) -> NDArray:
        passed = [True, *(offset + n < start for n in range(self._lines(offset))), False]
        return np.array([*(x == above for x in passed), False], int)[:, None, None] * self.first[:, None]

    def after_steps(self, start: Fraction, steps: int, offset: Fraction, *, above: bool = True) -> NDArray:
        """The state after so many jumps, with no drift. Unless `above`, it holds 1 - F."""
        return self._summed(self._repeated(self.jumped, steps, self._first_state(start, offset, above=above)))

    def at(
        self,
        start: Fraction,
        time: Fraction,
        offset: Fraction,
        *,
        above: bool = True,
        shifts: NDArray | None = None,
        slope: bool = False,
    ) -> NDArray:
        """The state at that time, on the lines that end at `offset + n`. Unless `above`, it holds 1 - F.

        With `shifts` there is a column for each `offset + shift`; no kink of F may lie between those. With `slope`
        there is a second column, of the derivatives in the offset from the right.
        """
        plain, first = self.plain, (offset - self.drift * time) % 1
        state = self._first_state(start, first, above=above)
        if not self.drift:
            state = self._waited(state, plain.numbers([time]))
            return self._summed(np.dstack([state, 0 * state]) if slope else state)
        speed, rises = abs(self.drift), self.drift > 0
        # The distances that the lines move until one crosses each barrier. A line at a barrier counts as above it.
        gaps = [((edge - first) % 1 or Fraction(1)) if rises else (first - edge) % 1 for edge in (Fraction(0), self.b)]
        distance, (early, late) = speed * time, sorted(gaps)
        counts = [max(math.floor(distance - gap) + 1 if rises else math.ceil(distance - gap), 0) for gap in gaps]
        # At a tie a line joins before one leaves, so that there is one to leave.
        top_first = gaps[1] < gaps[0] or (gaps[1] == gaps[0] and not rises)
        crossings, delay = sum(counts), plain.numbers([(-1 if rises else 1) / speed])
        lead = 0 * delay if shifts is None else shifts * delay
        state = np.dstack([state, 0 * state]) if slope else np.tile(state, lead.size)

        def waited(state: NDArray, moved: Fraction, extra: NDArray | int = 0) -> NDArray:
            return self._waited(state, plain.numbers([moved / speed]) + extra) if moved or np.any(extra != 0) else state

        def crossed(state: NDArray, number: int) -> NDArray:
            return self._crossed(state, top=top_first != bool(number % 2))

        def onwards(state: NDArray, numbers: range) -> NDArray:
            for number in numbers:
                state = crossed(waited(state, late - early if number % 2 else 1 - (late - early)), number)
            return state

        if not crossings:
            return self._summed(waited(state, distance))
        # A shift of the offset moves all crossings alike, so it changes only the first wait and the last.
        state = waited(state, early, lead)
        if slope:
            state[..., 1:] = self._slope(state[..., :1]) * delay
        rounds, last = (crossings - 1) // 2, crossings - 1
        state = self._repeated(partial(onwards, numbers=range(1, 3)), rounds, crossed(state, 0))
        state = onwards(state, range(2 * rounds + 1, crossings))
        state = waited(state, distance - (late if last % 2 else early) - last // 2, -lead)
        if slope:
            state[..., 1:] -= self._slope(state[..., :1]) * delay
        return self._summed(state)

    def span_by_span(self, start: Fraction, spans: int) -> Iterator[NDArray]:
        """For a whole b, the states on the midpoints when the drift has covered so many spans, and each further one."""
        half, rises = self.plain.numbers([1 / abs(2 * self.drift)]), self.drift > 0

        def step(state: NDArray) -> NDArray:
            joined = self._crossed(self._waited(state, half), top=not rises)
            return self._waited(self._crossed(joined, top=rises), half)

        state = self._repeated(step, spans, self._first_state(start, Fraction(1, 2), above=True))
        while True:
            yield self._summed(state)
            state = step(state)

    def stages(self, time: Fraction) -> int:
        """A bound on the number of stages of uniformisation within that time."""
        return 2 * math.ceil(abs(self.drift) * time) + 4 + math.ceil(float(self.rate) * time / JUMPS_A_STAGE)
