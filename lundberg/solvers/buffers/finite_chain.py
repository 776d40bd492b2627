"""Additive functionals of a process that only jumps, by finitely many sizes. Its reflection is a finite Markov chain.

The costs are evaluated exactly at its states, so a step of a cost at one of them is no difficulty. With the generator
Q and the mean cost r in unit time, the long-run mean c solves Poisson's equation `Q g + r = c`, the discounted cost
solves `Q k + r = q k`, and the cgf is the dominant eigenvalue of Q with each rate weighted by exp(theta cost).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ...contexts.base import Context, Level
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext, exact_level
from ...errors import NoClosedForm
from ...methods import EXACT, NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, add_up
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.modulated.chains import DominantEigenvalue
from ...symbolic.functionals import JUMP, LEVEL, Functional
from ...symbolic.levy import Levy
from ...symbolic.rational import as_fraction
from ..laws.counting import with_finite_laws
from ..levy.lattices import finitely_many_sizes, only_atoms
from ..levy.path_properties import falls
from ..levy.solver import LevyProblem
from .solver import BufferProblem, by_solver

ZERO = sp.S.Zero
MOST_STATES = Tuning(doubles=1200, balls=200)
"""The linear algebra is dense, and takes a few seconds for so many."""
MOST_EXACT_STATES = 40
"""SymPy solves a system of that size in about a second."""
MOST_MOVES = 50_000
"""States times sizes of jumps. Each has a cost in exact arithmetic."""


def visited_levels(X: Levy, b: sp.Expr, starts: list[sp.Expr], most: float) -> list[sp.Expr] | None:
    """The levels that the atoms of the jumps lead to from the starts, with reflection; None if there are too many."""
    numbers = [ZERO, b, *starts, *X.atoms]
    if all(x.is_Rational for x in numbers):
        numbers = list(map(as_fraction, numbers))  # many times faster
    (bottom, top), levels, sizes = numbers[:2], numbers[2 : 2 + len(starts)], numbers[2 + len(starts) :]
    seen: dict[sp.Expr | Fraction, None] = dict.fromkeys(levels)
    for level in levels:
        fresh = {min(max(level + y, bottom), top) for y in sizes} - seen.keys()
        seen.update(dict.fromkeys(fresh))
        levels += fresh
        if len(seen) > most or len(seen) * len(sizes) > MOST_MOVES:
            return None
    return [sp.Rational(x) if isinstance(x, Fraction) else x for x in seen]


class _Jump(NamedTuple):
    """One size of jump: its rate, and from each state the state that it leads to and all that it costs."""

    rate: sp.Expr
    targets: list[int]
    costs: list[sp.Expr]


class _Chain(NamedTuple):
    """The running cost in each state, of which the first is the start; and the jumps."""

    running: list[sp.Expr]
    jumps: list[_Jump]

    def moves(self) -> Iterator[tuple[int, int, sp.Expr, sp.Expr]]:
        """Each move, with its rate and its cost."""
        for rate, targets, costs in self.jumps:
            for i, (j, cost) in enumerate(zip(targets, costs, strict=True)):
                yield i, j, rate, cost


class ChainFunctional:
    """The problems of a functional, as linear algebra on the levels that are visited."""

    def __init__(self, ctx: NumericContext, functional: Functional) -> None:
        self.ctx, self.functional, self.b = ctx, functional, functional.reflection.b
        self.X = with_finite_laws(ctx, functional.reflection.process, float(self.b))

    def _levels(self, start: sp.Expr | None = None) -> list[sp.Expr] | None:
        """Those visited from the start, or with none those visited for ever; None if there are too many."""
        first = start if start is not None else ZERO if falls(self.ctx, self.X) else self.b
        most = self.ctx.tuned(MOST_STATES)
        return self.ctx.cached_for(self, ("levels", first), lambda: visited_levels(self.X, self.b, [first], most))

    def _chain(self, start: sp.Expr | None = None) -> _Chain:
        if (levels := self._levels(start)) is None:
            raise BeyondReach(_TOO_MANY)
        functional, place = self.functional, {x: k for k, x in enumerate(levels)}
        self.ctx.note(f"V is a Markov chain on {len(levels)} levels, so its equations are finite linear systems.")

        def jump(y: sp.Expr, rate: sp.Expr) -> _Jump:
            free = [x + y for x in levels]
            ends = [min(max(x, ZERO), self.b) for x in free]
            pushes = [
                (functional.upper if x > end else -functional.lower) * (x - end)
                for x, end in zip(free, ends, strict=True)
            ]
            own = [functional.jump.expr.xreplace({LEVEL: x, JUMP: y}) for x in levels]
            return _Jump(rate, [place[end] for end in ends], [a + b for a, b in zip(own, pushes, strict=True)])

        def build() -> _Chain:
            running = [functional.running.expr.xreplace({LEVEL: x}) for x in levels]
            return _Chain(running, [jump(y, rate) for y, rate in self.X.atoms.items()])

        return self.ctx.cached_for(self, ("chain", start), build)

    def _vector(self, entries: list[sp.Expr]) -> Number:
        return self.ctx.arithmetic.array([self.ctx.number(x) for x in entries])

    def _matrix(self, diagonal: list[sp.Expr], entries: list[tuple[int, int, sp.Expr]]) -> Number:
        return filled(self.ctx, len(diagonal), [*entries, *((i, i, x) for i, x in enumerate(diagonal))])

    def _solved(self, matrix: Number, column: Number) -> Number:
        return self.ctx.arithmetic.solve(matrix, column[:, None])[:, 0]

    def _less_generator(self, chain: _Chain, q: sp.Expr) -> Number:
        """q - Q."""
        return self._matrix([q + self.X.rate] * len(chain.running), [(i, j, -rate) for i, j, rate, _ in chain.moves()])

    def _cost_rates(self, chain: _Chain) -> Number:
        """The mean cost in unit time, by state."""
        of_jumps = (self.ctx.number(jump.rate) * self._vector(jump.costs) for jump in chain.jumps)
        return sum(of_jumps, self._vector(chain.running))

    def cumulant(self, k: int) -> Number:
        """The long-run mean or variance in unit time."""
        chain = self._chain()
        others = (np.arange(len(chain.running)) > 0).astype(int)
        # g is 0 in the first state, and the long-run mean takes its place among the unknowns.
        bordered = self._less_generator(chain, ZERO) * others + (1 - others)
        unknowns = self._solved(bordered, self._cost_rates(chain))
        if k == 1:
            return unknowns[0]
        g = unknowns * others
        gains = ((jump.rate, self._vector(jump.costs) + g[np.array(jump.targets)] - g) for jump in chain.jumps)
        quadratic_variation = add_up(self.ctx.number(rate) * gain * gain for rate, gain in gains)
        return self._solved(bordered, quadratic_variation)[0]

    def loss_variance(self) -> Number:
        """The limit of Var U(t)/t, where the functional is the loss."""
        return self.cumulant(2)

    def discounted(self, start: Level, q: sp.Expr) -> Number:
        """The mean present value of the costs."""
        chain = self._chain(exact_level(start))
        return self._solved(self._less_generator(chain, q), self._cost_rates(chain))[0]

    def discounted_by(self, discount: ChainFunctional, start: sp.Expr) -> Number:
        """The mean present value of the costs, under a discount that is another functional of the same process."""
        rates = discount._chain(start)
        entries = [(i, j, -rate * sp.exp(-cost)) for i, j, rate, cost in rates.moves()]
        matrix = self._matrix([rate + self.X.rate for rate in rates.running], entries)
        return self._solved(matrix, self._cost_rates(self._chain(start)))[0]

    def overflow_decay(self) -> Number:
        """The rate at which the chance of no loss decays. A jump that ends exactly at b loses nothing."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        chain = self._chain()
        free = [(i, j, rate) for i, j, rate, cost in chain.moves() if cost == 0]
        graph = coo_array(
            ([1] * len(free), ([i for i, _, _ in free], [j for _, j, _ in free])), (len(chain.running),) * 2
        )
        # The chain may now fall apart. From every level it can fall to 0, so the class of 0 is that which survives.
        classes = connected_components(graph, connection="strong")[1]
        place = {int(i): k for k, i in enumerate(np.flatnonzero(classes == classes[0]))}
        entries = [(place[i], place[j], rate) for i, j, rate in free if i in place and j in place]
        return -DominantEigenvalue(self.ctx.arithmetic, self._matrix([-self.X.rate] * len(place), entries)).value

    def _eigenvalue(self, theta: sp.Expr) -> DominantEigenvalue:
        chain = self._chain()
        entries = [(i, j, rate * sp.exp(theta * cost)) for i, j, rate, cost in chain.moves()]
        diagonal = [theta * cost - self.X.rate for cost in chain.running]
        return DominantEigenvalue(self.ctx.arithmetic, self._matrix(diagonal, entries))

    def cgf(self, theta: sp.Expr) -> Number:
        return self._eigenvalue(theta).value

    def cgf_slope(self, theta: sp.Expr) -> Number:
        chain = self._chain()
        entries = [(i, j, rate * cost * sp.exp(theta * cost)) for i, j, rate, cost in chain.moves()]
        return self._eigenvalue(theta).slope(self._matrix(chain.running, entries))


class ExactChain(ChainFunctional):
    """The same linear systems in SymPy."""

    def _matrix(self, diagonal: list[sp.Expr], entries: list[tuple[int, int, sp.Expr]]) -> Number:
        matrix = np.diag(np.array(diagonal, object))
        for i, j, x in entries:
            matrix[i, j] += x
        return matrix

    def _solved(self, matrix: Number, column: Number) -> Number:
        system = DomainMatrix.from_Matrix(
            sp.Matrix(np.column_stack([np.asarray(matrix), np.asarray(column)]).tolist())
        ).to_field()
        return np.array(list(system[:, :-1].lu_solve(system[:, -1:]).to_Matrix()), object)

    def _levels(self, start: sp.Expr | None = None) -> list[sp.Expr] | None:
        if start is not None and not start.is_number:
            raise NoClosedForm("The levels that are visited depend on the start, which must be a number")
        levels = super()._levels(start)
        if levels is None or len(levels) > 2 * MOST_EXACT_STATES:
            raise NoClosedForm("The process visits too many levels from that start")
        return levels

    def _eigenvalue(self, theta: sp.Expr) -> DominantEigenvalue:
        raise NoClosedForm("The answer is the dominant eigenvalue of a matrix")


_TOO_MANY = "the process visits too many levels"


def _few_levels(ctx: Context, problem: BufferProblem) -> str | None:
    X, b = problem.X, problem.functional.reflection.b
    if not only_atoms(ctx, X):
        return "the process does not move by atoms of its jump law alone"
    if not all(x.is_number for x in (b, *X.atoms)):
        return "the number of levels in the buffer is not known"
    return _TOO_MANY if X.atoms and visited_levels(X, b, [ZERO], MOST_STATES.doubles) is None else None


def _at_most(count: int, ctx: Context, problem: BufferProblem) -> str | None:
    """A need: that there are finitely many sizes, which lead to no more levels than that."""
    X, b = problem.X, problem.functional.reflection.b
    return None if _exact_chain(ctx, problem) and visited_levels(X, b, [ZERO], count) is not None else _TOO_MANY


def _exact_chain(ctx: Context, problem: BufferProblem) -> bool:
    return finitely_many_sizes(ctx, LevyProblem(problem.X, problem.put_to)) and not problem.functional.opaque


FINITE_CHAIN = Method(
    "finite chain",
    by_solver(ChainFunctional),
    "Jumps of finitely many sizes, and nothing else. The reflection is a finite Markov chain, whose costs are "
    "evaluated exactly at each level.",
    (Engine.LATTICE, Engine.MATRICES),
    NUMERIC,
    needs=(_few_levels,),
    proves=_exact_chain,
)
SMALL_CHAIN = replace(FINITE_CHAIN, needs=(_few_levels, partial(_at_most, MOST_STATES.balls)))
"""For a table in which a later method is faster for many levels."""
EXACT_CHAIN = replace(
    FINITE_CHAIN,
    name="finite chain in SymPy",
    solve=by_solver(ExactChain),
    summary="The same linear systems in exact arithmetic, for a few levels. Rates and costs may be symbols.",
    arithmetics=EXACT,
    needs=(_few_levels, partial(_at_most, MOST_EXACT_STATES)),
)
