"""Long jumps on a lattice, as in a pay table or a counting law, by the Wiener-Hopf factorisation in floats.

`numeric.lattices.ladders` has the method. Everything is computed twice, with another unit of time and other lengths of
the FFT, which changes all rounding and aliasing. The difference is the estimate of the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import DOUBLES, Declined, Engine, Method
from ...numeric.arithmetic import BeyondReach, Floats, Integers, Number
from ...numeric.lattices.ladder_exits import LadderExits
from ...numeric.lattices.ladders import Ladder, Ladders
from .finite_chain import FiniteChain
from .jump_arrays import atoms_both_ways, jump_arrays, large_chain, least_error, longest_jumps
from .lattices import finitely_many_sizes, lattice_span, on_a_lattice
from .solver import LevyProblem, by_solver

ZERO = sp.S.Zero
RUNS = ((1.0, 4), (0.7, 3))
"""For each run, the factor on all rates, and the `stretch` of its FFTs."""
MARGIN, LEAST_ERROR = 4, 1e-11
"""The error is so many times the difference of the runs, plus this share of the value, as they may agree by chance."""
FEW_ROOTS = 100
"""Up to this degree the roots of the polynomial come as fast, and with a bound."""
MOST_EQUATIONS, MOST_STATES = 2500, 3_000_000
"""With two barriers: the spans in the shorter side's longest jump, and in the interval. Each takes seconds."""
LONGEST_SHORTER_SIDE, LONGEST_JUMP, HIGHEST_LEVEL = 50_000, 2**53, 2**62
"""In spans: what an FFT can still split, what a float holds exactly, and what a machine integer holds."""


class LadderHeights(FiniteChain):
    """One barrier or two. The finite chain lends its count of the levels between a start and the barriers."""

    ctx: NumericContext

    @cached_property
    def span(self) -> sp.Expr:
        return lattice_span(self.ctx, self.X)

    @cached_property
    def _jumps(self) -> tuple[Integers, Floats]:
        steps, rates = jump_arrays(self.X, self.span)
        if not steps[0] < 0 < steps[-1]:
            raise Declined("the jumps one way are too rare for a float")
        return steps, rates

    def _ladders(self, q: sp.Expr, longest: int = LONGEST_JUMP) -> list[Ladders]:
        """Those of each run, with no jump much longer than `longest`."""
        self.ctx.note(
            "The successive records of the process, upwards and downwards, form two renewal processes. Their steps are "
            "the ladder heights, whose generating functions are the two Wiener-Hopf factors of that of the jumps. A "
            "Fourier series of its logarithm separates them."
        )
        steps, rates = self._jumps
        longest = min(longest, int(abs(steps).max()))

        def factorised(longest: int) -> list[Ladders]:
            while np.gcd.reduce(cut := np.clip(steps, -longest, longest)) > 1:
                if (longest := longest + 1) > abs(steps).max():
                    raise Declined("the jumps off a coarser lattice are too rare for a float")
            distinct, index = np.unique(cut, return_inverse=True)
            merged = np.bincount(index, rates)
            mean = float(self.X.mean / self.span) if (cut == steps).all() else math.fsum(rates * cut)
            return [Ladders(distinct, c * merged, c * mean, c * float(q), stretch) for c, stretch in RUNS]

        return self.ctx.cached_for(self, ("ladders", q, longest), lambda: factorised(longest))

    def _compared(self, runs: Iterable[float]) -> Number:
        """The value of the first run, with its error."""
        try:
            first, second = runs
        except BeyondReach as reason:
            raise Declined(str(reason)) from reason
        floor = least_error(self.ctx, self.X)
        value, error = np.array([first, MARGIN * abs(first - second) + LEAST_ERROR * abs(first) + floor])
        return self.ctx.arithmetic.widen(self.ctx.arithmetic.exact(value), self.ctx.arithmetic.exact(error))

    def _of_the_maximum(self, q: sp.Expr, compute: Callable[[Ladder], float]) -> Number:
        runs = self._ladders(q)
        self.ctx.note("The maximum is the sum of the ascending ladder heights, of which there is a geometric number.")
        return self._compared(compute(ladders.ascending) for ladders in runs)

    def _spans_in(self, x: Level) -> int:
        if (spans := int(sp.floor(exact_level(x) / self.span))) > HIGHEST_LEVEL:
            raise Declined("the level has too many spans")
        return spans

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        level = self._spans_in(x)
        return self._of_the_maximum(q, lambda ladder: ladder.tail(level))

    def cramer_constant(self) -> Number:
        if self.X.strip().high is not sp.oo and self._ladders(ZERO)[0].longest_rise == self._jumps[0][-1]:
            raise Declined("the tilted jumps have too many values")
        return self._of_the_maximum(ZERO, Ladder.cramer_constant)

    def maximum_moment(self, k: int) -> Number:
        return self._of_the_maximum(ZERO, lambda ladder: ladder.moment(k)) * self.ctx.number(self.span**k)

    def mean_crossing_time(self, x: Level) -> Number:
        """E tau, for a positive mean."""
        level, runs = self._spans_in(x), self._ladders(ZERO)
        self.ctx.note(
            "By Wald's identity, the mean time is the mean of the first record above the level, over the mean of the "
            "process. That record is the sum of one ladder height for each record before it, counting the start."
        )
        record = self._compared(ladders.ascending.mean_first_above(level) for ladders in runs)
        return record * self.ctx.number(self.span / self.X.mean)

    def _exits(self, states: int, q: sp.Expr) -> list[LadderExits]:
        """Those of each run. Any jump across the whole interval leaves it, so longer ones are shortened."""
        runs = self._ladders(q, states)
        if states > MOST_STATES or runs[0].shorter_side > MOST_EQUATIONS:
            raise Declined("the interval, or the jumps both ways, have too many spans")
        self.ctx.note(
            "The two renewal sequences give the time spent at each level before one barrier is passed. The other is "
            "passed by landing on one of finitely many levels, and the strong Markov property gives one equation each."
        )
        try:
            return self.ctx.cached_for(self, ("exits", states, q), lambda: [LadderExits(run, states) for run in runs])
        except BeyondReach as reason:
            raise Declined(str(reason)) from reason

    def _leaving(self, below: sp.Expr, above: sp.Expr, q: sp.Expr, *, top: bool) -> Number:
        return self._compared(run.leaving(top=top)[int(below) - 1] for run in self._exits(int(below + above - 1), q))

    def mean_exit_time(self, below: sp.Expr, above: sp.Expr) -> Number:
        """The mean time to fall by `below` spans or to rise by `above`."""
        runs = zip(RUNS, self._exits(int(below + above - 1), ZERO), strict=True)
        return self._compared(factor * run.time[int(below) - 1] for (factor, _), run in runs)

    def _against_exits(self, b: sp.Expr, weight: Callable[[Integers, float, float], Floats], *, top: bool) -> Number:
        """The sum, over the cells on which it is constant, of the chance of that exit times the weight of the cell.

        `weight(k, low, high)` is for the starts from `k + low` to `k + high` spans away from the other barrier.
        """
        whole, totals = self._spans_in(b), np.zeros(len(RUNS))
        part = float(b / self.span - whole)
        for states, low, high in ((whole + 1, 0.0, part), (whole, part, 1.0)):
            if states and low < high:
                runs, weights = self._exits(states, ZERO), weight(np.arange(states), low, high)
                totals += [weights @ run.leaving(top=top)[:: 1 if top else -1] for run in runs]
        return self._compared(totals)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        width = float(b / self.span)

        def weight(cells: Integers, low: float, high: float) -> Floats:
            far, near = width - cells - low, width - cells - high
            return (high - low) * np.sum([far**j * near ** (k - 1 - j) for j in range(k)], axis=0)

        return self._against_exits(b, weight, top=True) * self.ctx.number(self.span**k)

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        steps, rates = self._jumps if top else (-self._jumps[0][::-1], self._jumps[1][::-1])
        longer = np.append(np.cumsum(rates[::-1])[::-1], 0)

        def weight(cells: Integers, low: float, high: float) -> Floats:
            return (high - low) * longer[np.searchsorted(steps, cells, side="right")]

        excess = rates @ np.maximum(steps - float(b / self.span), 0)
        return (self._against_exits(b, weight, top=top) + self._compared([excess] * 2)) * self.ctx.number(self.span)


def _many_roots(ctx: Context, problem: LevyProblem) -> str | None:
    few = finitely_many_sizes(ctx, problem) and sum(longest_jumps(ctx, problem.X)) <= FEW_ROOTS
    return "the polynomial has few enough roots to find them all" if few else None


def _coarse_lattice(ctx: Context, problem: LevyProblem) -> str | None:
    lengths = longest_jumps(ctx, problem.X) if finitely_many_sizes(ctx, problem) else None
    if lengths is None:
        fine = math.sqrt(problem.X.cumulant(2) / problem.X.rate) > LONGEST_SHORTER_SIDE * sp.S(
            lattice_span(ctx, problem.X)
        )
    else:
        fine = min(lengths) > LONGEST_SHORTER_SIDE or max(lengths) > LONGEST_JUMP
    return "the lattice is too fine" if fine else None


ONE_BARRIER = Method(
    "ladder heights",
    by_solver(LadderHeights),
    "Long jumps on a lattice, or counting laws, and nothing else. An FFT splits their generating function into the "
    "laws of the ladder heights, and the rest is renewal theory.",
    (Engine.LATTICE,),
    DOUBLES,
    needs=(atoms_both_ways, on_a_lattice, _coarse_lattice, _many_roots),
)
TWO_BARRIERS = replace(ONE_BARRIER, needs=(atoms_both_ways, on_a_lattice, _coarse_lattice, large_chain))
