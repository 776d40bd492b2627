"""The time tau at which an additive functional that never falls passes the level x (Andersen et al., Theorem 14.2).

The answer is `E exp(-q tau)`, or `E tau` for q = 0. In x it has a Laplace transform that solves one equation in the
start alone, with the generator of V weighted by `exp(-s cost)`.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, EVERY_ARITHMETIC, NUMERIC, Declined, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.midpoints import Enclosures, until_agreement
from ...numeric.equations.reflected_generator import ReflectedGenerator
from ...numeric.laplace import euler
from ...symbolic.functionals import JUMP, Functional
from ...symbolic.levy import common_span
from ..levy import problems as levy_problems
from ..levy.path_properties import falls
from . import generator, problems
from .costs import PROBED_LEVELS
from .finite_chain import FINITE_CHAIN, ChainFunctional
from .generator import FASTEST_GROWTH, GeneratorSolver
from .solver import BufferProblem

ZERO, ONE = sp.S.Zero, sp.S.One
DEGREES = (10, 14, 19, 26)
"""Each takes about a hundred complex linear systems."""
CUTS_A_LEVEL, LEVELS_FELT = 4, 4
"""The weight of a jump oscillates in its cost. Its quadrature is cut so often within a cost of x, up to so many x."""
FINER_FOR_WAVES = 3
"""Along a drift, a running cost makes the solution oscillate in the start, so the panels are so many times as fine."""
PROBED_SIZES = 400
"""Between two cuts of the quadrature, the cost of a jump is tried at so many sizes."""
MOST_MULTIPLES = 1000
"""Of the span of a cost that counts. Beyond them the answer is taken to be smooth in their number."""
MOST_OPERATIONS = 3_000_000
"""States times sizes of jumps times amounts of cost that can be left."""


class CostPassage(NamedTuple):
    """The passage of the functional above `level` > 0, from `start`, with the discount rate q."""

    functional: Functional
    level: sp.Expr
    q: sp.Expr
    start: sp.Expr

    @property
    def of_the_buffer(self) -> BufferProblem:
        """The problem, as the needs of the other methods for a functional take it."""
        return BufferProblem(self.functional, lambda _: ZERO, self.start)


def _by_local_time(ctx: Context, problem: CostPassage) -> Number:
    functional, level, q, start = problem
    V, loss = functional.reflection, level / functional.upper
    ctx.note(
        r"No jump is upward, so the loss grows continuously, and $V = b$ when it passes a level. By the strong Markov "
        r"property there, $\tau$ is the overflow time plus the value at that level of a subordinator. Its Laplace "
        r"exponent at $q$ is one over the mean discounted loss from $b$, and its mean is one over the loss rate."
    )
    if q == 0:
        first = ZERO if start == V.b else problems.mean_overflow_time(ctx, V, start)
        return ctx.number(first) + ctx.number(loss) / ctx.number(
            levy_problems.barrier_rate(ctx, V.process, V.b, top=True)
        )
    first = ONE if start == V.b else problems.overflow_transform(ctx, V, start, q)
    return ctx.number(first) * ctx.exp(-ctx.number(loss) / ctx.number(problems.discounted_loss(ctx, V, V.b, q)))


def _continuous_loss(ctx: Context, problem: CostPassage) -> str | None:
    functional, X = problem.functional, problem.functional.reflection.process
    if functional.running.expr != 0 or functional.jump.expr != 0 or functional.lower != 0:
        return "the cost is not the loss alone"
    return "the process jumps upwards, or never falls" if X.jumps_up or not falls(ctx, X) else None


def _phase_type_jumps(ctx: Context, problem: CostPassage) -> bool:
    return problem.functional.reflection.process.phases is not None


class _ChainPassage(ChainFunctional):
    """A recursion over the cost that is left, for a finite chain whose costs lie on a lattice."""

    def passage(self, problem: CostPassage) -> Number:
        """The answer."""
        ctx, chain, q, plain = self.ctx, self._chain(problem.start), problem.q, Enclosures(self.ctx.arithmetic)
        size, span = len(chain.running), common_span(list({cost for *_, cost in chain.moves() if cost != 0}))
        if (
            span is None
            or ((left := int(sp.floor(problem.level / span))) + 1) * size * len(chain.jumps) > MOST_OPERATIONS
        ):
            raise Declined("the costs lie on no lattice that is coarse enough")
        ctx.note(
            "Each cost is a whole multiple of one amount. The first move gives the answer with $n$ such amounts left "
            "from those with fewer; the moves that cost nothing make that a linear system."
        )
        free = [(i, j, -rate) for i, j, rate, cost in chain.moves() if cost == 0]
        matrix = plain.of(self._matrix([q + self.X.rate] * size, free))
        inverse = plain.solve_dominant(matrix, plain.zeros(size, size) + np.eye(size, dtype=int))
        # Row n is for n amounts left, and the last for a level that is passed.
        answers = plain.zeros(left + 2, size)
        answers[-1] += int(q != 0)
        amounts = np.array([[min(int(cost / span), left + 1) for cost in jump.costs] for jump in chain.jumps])
        rates = np.array([[plain.of(ctx.number(jump.rate))] for jump in chain.jumps]) * (amounts > 0)
        targets = np.array([jump.targets for jump in chain.jumps])
        for n in range(left + 1):
            later = (rates * answers[np.maximum(n - amounts, -1), targets]).sum(0)
            answers[n] = plain.matmul(inverse, later + int(q == 0))
        # Each inverse loses as much as the number of free moves that it sums over.
        moves = float(abs(inverse.astype(float)).sum(1).max() * abs(matrix.astype(float)).sum(1).max())
        roundings = math.ceil((left + 1) * (size + len(chain.jumps)) * moves)
        return plain.wrap(answers[left, :1])[0] * ctx.without_subtraction(lambda one: one(ONE), roundings)


class _TransformInTheLevel(GeneratorSolver):
    """The discretised generator at complex tilts, and the inversion of what it gives."""

    def _cuts_by_cost(self, cuts: list[Fraction], step: float) -> list[Fraction]:
        """Further sizes of jumps, at which their own cost has changed by about that step while it is still felt."""
        ends = np.array(sorted({0.0, *map(float, cuts)}))
        sizes = np.linspace(ends[:-1], ends[1:], PROBED_SIZES, endpoint=False).T.ravel()
        costs = np.array([self.costs.of_jumps(level, sizes) for level in PROBED_LEVELS])
        changes = abs(np.diff(np.minimum(np.nan_to_num(costs) / step, CUTS_A_LEVEL * LEVELS_FELT))).max(0)
        return list(map(Fraction, sizes[1:-1][np.diff(np.floor(np.cumsum(changes))) > 0]))

    def _discretised(self, degree: int, level: float) -> ReflectedGenerator:
        functional, b, step = self.functional, float(self.b), level / CUTS_A_LEVEL
        waves = functional.running.expr != 0 and self.X.variance == 0 and self.X.drift != 0
        growth = max(abs(self.growth(ZERO)), FASTEST_GROWTH * (FINER_FOR_WAVES if waves else 1) / b)
        cuts = self._cuts(growth, lambda cost, _: np.zeros(cost.size))
        if cuts and functional.jump.expr.has(JUMP) and functional.span is None:
            cuts += tuple(self._cuts_by_cost([*cuts, *self._ends_of_jumps()], step))
        plain = self._generator(degree, cuts, growth)

        def pushing(barrier: int, push: float, levels: NDArray) -> NDArray:
            return barrier - levels + (2 * barrier - 1) * push

        pushes = [
            partial(pushing, barrier, k * step / (b * float(price)))
            for barrier, price in enumerate((functional.lower, functional.upper))
            for k in range(1, CUTS_A_LEVEL * LEVELS_FELT + 1)
            if price != 0
        ]
        dynamics = replace(plain.dynamics, moving_cuts=[*plain.dynamics.moving_cuts, *pushes])
        return ReflectedGenerator(self._midpoints, dynamics, plain.edges, degree)

    def _ends_of_jumps(self) -> list[Fraction]:
        return [self._fraction(y) for part in self.unit_process.jumps for y in part.kinks()]

    def passage(self, problem: CostPassage) -> Number:
        """The answer."""
        ctx, level, q, start = self.ctx, float(problem.level), float(problem.q), self._share(problem.start, self.b)
        ctx.note(
            "Solve that equation by collocation for each $s$ on a Bromwich line, and invert by Euler summation. The "
            "degree rises until two answers agree."
        )

        span = self.functional.span

        def at(degree: int) -> Number:
            grid = ctx.cached_for(self, (degree, level), lambda: self._discretised(degree, level))
            row = grid.value_at(start)

            def transform(s: complex) -> complex:
                return complex(row @ grid.passage_transform(q, s))

            if span is None:
                return euler.euler(transform, level)

            def series(s: complex) -> complex:
                """The answer is constant between the multiples of the span, and this is its series over them."""
                return complex(transform(s / float(span)) * s / float(span) / -np.expm1(-s))

            n = int(sp.floor(problem.level / span))
            return euler.coefficient(series, n) if n <= MOST_MULTIPLES else euler.euler(series, n)

        return until_agreement(ctx.arithmetic, at, DEGREES)


def _solved_by(kind: type[_ChainPassage | _TransformInTheLevel], ctx: NumericContext, problem: CostPassage) -> Number:
    return ctx.cached_for(problem.functional, kind.__qualname__, lambda: kind(ctx, problem.functional)).passage(problem)


def _chain_of_jump_costs(ctx: Context, problem: CostPassage) -> str | None:
    if problem.functional.running.expr != 0:
        return "there is a running cost"
    return FINITE_CHAIN.unmet_need(ctx, problem.of_the_buffer)


COST_PASSAGE: Table[CostPassage] = Table(
    "the passage time of an additive functional",
    (
        Method(
            "inverse local time",
            _by_local_time,
            "The loss of a process with no upward jumps. Its passage times are the overflow time plus a subordinator.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_continuous_loss,),
            proves=_phase_type_jumps,
        ),
        Method(
            "finite chain",
            partial(_solved_by, _ChainPassage),
            "Jumps of finitely many sizes, whose costs lie on a lattice. A recursion runs over the cost that is left.",
            (Engine.LATTICE, Engine.MATRICES),
            NUMERIC,
            needs=(_chain_of_jump_costs,),
            proves=lambda ctx, problem: FINITE_CHAIN.is_proof(ctx, problem.of_the_buffer),
        ),
        Method(
            "integral equation",
            partial(_solved_by, _TransformInTheLevel),
            "Any jumps and costs. The transform in the level solves the equation of the weighted generator, by "
            "collocation, and is inverted by Euler summation.",
            (Engine.INTEGRAL_EQUATION, Engine.INVERSION),
            DOUBLES,
            needs=(lambda ctx, problem: generator.INTEGRAL_EQUATION.unmet_need(ctx, problem.of_the_buffer),),
        ),
    ),
)
