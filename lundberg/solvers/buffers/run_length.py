"""The chance that a reflected walk reaches b within n steps: the law of the run length of a CUSUM chart.

With b made absorbing, that chance u_n(x) from the level x satisfies `u_n(x) = E u_(n-1)(x + Y)`, where u is 1 from b on
and is u(0) below 0. Each method here turns that step into a matrix, or finds its generating function in n.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, EXACT, NUMERIC, Declined, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow, add_up
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Enclosures, until_agreement
from ...numeric.equations.collocation import Collocation
from ...numeric.modulated.absorption import Powers
from ...symbolic.convex import convex_of
from ...symbolic.walks import Walk
from ..horizons.generating_function import by_steps
from ..laws.counting import with_finite_laws
from ..legendre import maximiser
from ..levy.integral_equation import IntegralEquationSolver
from ..levy.lattices import only_atoms
from ..levy.nystrom import NystromSolver, normal_steps
from ..levy.wiener_hopf_roots import complex_systems

ZERO = sp.S.Zero
MOST_MOVES = 400_000
"""Levels times sizes of steps. Listing so many takes about a second."""
MOST_DENSE_LEVELS = Tuning(doubles=1500, balls=250)
"""One squaring of a matrix of that size takes a fraction of a second."""
MOST_OPERATIONS = Tuning(doubles=2e9, balls=1e7)
"""Moves times steps, when the steps are taken one by one: some seconds."""
MOST_RATIONAL_LEVELS, MOST_BITS = 120, 14_000
"""Of an exact power, and of its denominator. Python prints integers of up to 4300 digits."""
LEADING_BITS = 3
"""Of the number of steps. They fix the growth for which a mesh is made to within a quarter."""
ROUNDINGS_A_LEVEL = 4
"""Allowed for in each squaring of a stochastic matrix, whose entries are sums without subtraction."""


class RunLength(NamedTuple):
    """P(w <= steps) from a start below b, for a walk that can get there in that many steps."""

    walk: Walk
    b: sp.Expr
    start: sp.Expr
    steps: int


class _Chain(NamedTuple):
    """For each size of step its chance, and the state to which it leads from each. The start is first, and b last."""

    chances: list[sp.Expr]
    targets: NDArray

    @property
    def size(self) -> int:
        """The number of states."""
        return self.targets.shape[1]

    def matrix(self, zeros: NDArray, convert: Callable[[sp.Expr], object]) -> NDArray:
        """The transition matrix, added to those zeros."""
        for chance, targets in zip(self.chances, self.targets, strict=True):
            zeros[np.arange(self.size), targets] += convert(chance)
        return zeros


def _explored(atoms: dict[sp.Expr, sp.Expr], problem: RunLength, depth: float) -> _Chain | None:
    """The chain on the levels that so many steps can lead to; None if they are too many. The last found stay put."""
    numbers = [ZERO, problem.b, problem.start, *atoms]
    if all(x.is_Rational for x in numbers):
        unit = math.lcm(*(x.q for x in numbers))
        numbers = [int(x * unit) for x in numbers]  # many times faster
    bottom, top, start, *sizes = numbers
    places, levels, depths, rows = {top: -1, start: 0}, [start], [0], []
    for level, steps in zip(levels, depths, strict=True):
        ends = [min(max(level + y, bottom), top) if steps < depth else level for y in sizes]
        for end in ends:
            if end not in places:
                places[end] = len(levels)
                levels.append(end)
                depths.append(steps + 1)
        rows.append([places[end] for end in ends])
        if len(levels) * len(sizes) > (MOST_MOVES if isinstance(top, int) else MOST_MOVES / 100):
            return None
    return _Chain(list(atoms.values()), np.array([*rows, [-1] * len(sizes)]).T % (len(levels) + 1))


def _chain(ctx: Context, problem: RunLength) -> _Chain | None:
    """That of all levels, which serves every number of steps, if it is small; else that of the levels within reach."""
    walk, b, start, n = problem
    atoms = ctx.cached_for(walk, ("finite", b), lambda: with_finite_laws(ctx, walk.embedded, float(b))).atoms
    most = MOST_RATIONAL_LEVELS
    near = ctx.cached_for(walk, ("chain", b, start), lambda: _explored(atoms, problem, most))
    if near is not None and near.size <= most:
        return near
    return ctx.cached_for(walk, ("chain", b, start, n), lambda: _explored(atoms, problem, n))


def _noted_chain(ctx: Context, problem: RunLength) -> _Chain:
    chain = _chain(ctx, problem)
    assert chain is not None
    ctx.note(
        f"The steps have finitely many sizes, so $V$ is a Markov chain, on {chain.size} levels. The answer is the "
        "entry of the $n$th power of its transition matrix that leads from the start to $b$. Nothing is subtracted, so "
        "a small chance keeps its digits."
    )
    return chain


def _in_rationals(ctx: Context, problem: RunLength) -> Number:
    chain = _noted_chain(ctx, problem)
    matrix = chain.matrix(np.full((chain.size, chain.size), fmpq(0), object), lambda p: fmpq(p.p, p.q))
    numerators, denominator = fmpq_mat(matrix.tolist()).numer_denom()
    return sp.Rational(int((numerators**problem.steps)[0, chain.size - 1]), int(denominator) ** problem.steps)


def _with_rounding(ctx: NumericContext, chance: Number, roundings: int) -> Number:
    """The chance, with the error of so many roundings and of an underflow, which only doubles do not carry."""
    return chance * ctx.without_subtraction(lambda one: one(sp.S.One), roundings) + ctx.without_subtraction(
        lambda zero: zero(ZERO), 0
    )


def _by_squaring(ctx: NumericContext, problem: RunLength) -> Number:
    chain, plain = _noted_chain(ctx, problem), Enclosures(ctx.arithmetic)
    if chain.size > ctx.tuned(MOST_DENSE_LEVELS):
        raise Declined("the walk visits too many levels")

    def powers() -> Powers:
        return Powers(plain, chain.matrix(plain.zeros(chain.size, chain.size), lambda p: plain.of(ctx.number(p))))

    chance = plain.wrap(ctx.cached_for(chain, "powers", powers).absorbed_within(problem.steps)[:1])[0]
    products = min(problem.steps, chain.size) + problem.steps.bit_length()
    return _with_rounding(ctx, chance, ROUNDINGS_A_LEVEL * chain.size * products)


def _step_by_step(ctx: Context, problem: RunLength) -> Number:
    chain = _noted_chain(ctx, problem)
    if chain.targets.size * problem.steps > ctx.tuned(MOST_OPERATIONS):
        raise Declined("there are too many levels for that many steps")
    symbols = any(p.free_symbols for p in chain.chances)

    def recursion(convert: Callable[[sp.Expr], Number]) -> Number:
        chances, one = list(map(convert, chain.chances)), convert(sp.S.One)
        u = np.array([*[convert(ZERO)] * (chain.size - 1), one])
        for _ in range(problem.steps):
            u = np.array(add_up(u[targets] * p for p, targets in zip(chances, chain.targets, strict=True)))
            u = np.array([x.expand() for x in u]) if symbols else u
            u[-1] = one
        return u[0]

    return ctx.without_subtraction(recursion, (len(chain.chances) + 2) * problem.steps)


def _finite_chain(ctx: Context, problem: RunLength) -> str | None:
    X = problem.walk.embedded
    if not only_atoms(ctx, X):
        return "the sizes of the steps are not atoms"
    if not all(x.is_number for x in (problem.b, problem.start, *X.atoms)):
        return "the levels that are visited are not known"
    return None if _chain(ctx, problem) is not None else "the walk visits too many levels"


def _short_fractions(ctx: Context, problem: RunLength) -> str | None:
    chain = _chain(ctx, problem)
    if chain is None or chain.size > MOST_RATIONAL_LEVELS or not all(p.is_Rational for p in chain.chances):
        return "the chances are not rational, or the levels are many"
    bits = problem.steps * math.log2(math.lcm(*(p.q for p in chain.chances)))
    return None if bits <= MOST_BITS else "the exact answer would have thousands of digits"


def _finitely_many_sizes(ctx: Context, problem: RunLength) -> bool:
    return problem.walk.embedded.atomic


class _Nystrom(NystromSolver):
    """The chain on 0, the nodes of a Gauss rule, and b."""

    def _one_step(self, starts: NDArray, b: sp.Expr, nodes: NDArray, weights: NDArray) -> NDArray:
        """The chances of one step from those levels."""
        moves = self._moves(starts, nodes, weights)
        return np.column_stack([self._leaving(starts, b, 1), moves, self._leaving(starts, b, 0)])

    def within(self, problem: RunLength) -> Number:
        """P(w <= n), by one step from the start and the power of the matrix for the rest."""
        ctx, plain, b = self.ctx, self._midpoints, problem.b
        if not (sizes := self._sizes(b)):
            raise Declined("the buffer is too wide for one Gauss rule")
        ctx.note(
            r"A Gauss rule for the mean over the steps that stay inside the buffer makes $V$ a finite chain: on 0, the "
            "nodes, and $b$. The answer is an entry of the $n$th power of its matrix. The density is analytic, so "
            "rules of rising order soon agree."
        )

        def at(size: int) -> Number:
            nodes, weights = (x * self._plain(b) for x in ctx.cached(("Gauss", size), lambda: plain.gauss(size)))

            def powers() -> Powers:
                rows = self._one_step(np.append(plain.zeros(1), nodes), b, nodes, weights)
                return Powers(plain, np.vstack([rows, plain.zeros(size + 2) + np.arange(size + 2) // (size + 1)]))

            later = ctx.cached_for(self, (b, size), powers).absorbed_within(problem.steps - 1)
            first = self._one_step(plain.zeros(1) + self._plain(problem.start), b, nodes, weights)
            return plain.wrap((first * later).sum() / first.sum())

        return _with_rounding(ctx, until_agreement(ctx.arithmetic, at, sizes), 0)


def rough_tilt(ctx: NumericContext, walk: Walk, mean: sp.Expr) -> float:
    """The positive tilt that gives the steps that mean, for tuning; 0 if there is none, or doubles cannot find it."""
    scratch, f = ctx.scratch(), ctx.cached_for(walk, "convex", lambda: convex_of(walk))
    with suppress(PrecisionTooLow), np.errstate(all="ignore"):
        if f.high.place != 0 and scratch.positive(mean - f.centre_slope) and scratch.positive(f.high.slope - mean):
            return scratch.to_float(maximiser(scratch, f, mean))
    return 0.0


class _Collocation(IntegralEquationSolver):
    """One step as a matrix on piecewise polynomials."""

    def _growth(self, problem: RunLength) -> float:
        """The rate at which the chance grows in the start: the tilt at which b is reached in time, or Lundberg's."""
        # Both roundings let nearby numbers of steps share their work.
        dropped = max(problem.steps.bit_length() - LEADING_BITS, 0)
        speed = (problem.b - problem.start) / (problem.steps >> dropped << dropped)
        tilt = self.ctx.cached_for(self, speed, lambda: rough_tilt(self.ctx, problem.walk, speed))
        return max(self.growth(ZERO), round(tilt * float(problem.b)) / float(problem.b))

    def within(self, problem: RunLength) -> Number:
        """P(w <= n)."""
        ctx, b = self.ctx, problem.b

        def read(grid: Collocation) -> Number:
            mass = grid.mass(Fraction(1), below=True, closed=True)

            def conserved(matrix: NDArray) -> NDArray:
                """The unknowns are those of the measure du, whose atom at b makes its mass up to 1."""
                return np.vstack([matrix[:-1], mass - self._midpoints.matmul(matrix[:-1].T, mass[:-1])])

            powers = ctx.cached_for(grid, "powers", lambda: Powers(self._midpoints, grid.reflected_step(), conserved))
            row = self._values(grid, problem.start, b, strict=False)
            return self._midpoints.wrap((row * powers.absorbed_within(problem.steps)).sum())

        return _with_rounding(ctx, self._estimate(b, ZERO, read, growth=self._growth(problem)), 0)


def _by_solver(kind: type[_Nystrom | _Collocation]) -> Callable[[Context, RunLength], Number]:
    def solve(ctx: Context, problem: RunLength) -> Number:
        X = problem.walk.embedded
        solver = ctx.cached_for(X, kind.__qualname__, lambda: kind(ctx, with_finite_laws(ctx, X, float(problem.b))))
        try:
            return solver.within(problem)
        except BeyondReach as reason:
            if X.phases is None:
                raise
            raise Declined(str(reason)) from None

    return solve


def _by_roots(ctx: NumericContext, problem: RunLength) -> Number:
    walk, b, start, n = problem
    ctx.note(
        r"The steps are phase-type, so $E z^\omega$ is a combination of the functions $e^{r y}$ over the roots of "
        r"$z M(r) = 1$. Each phase in which a step can pass a barrier gives one linear equation for their weights."
    )

    def discounted(p: Number) -> Number:
        systems = complex_systems(ctx, walk.embedded, ctx.exp(p) - 1)
        return ctx.arithmetic.array([system.reflected(ctx.number(b), 0)(ctx.number(start)) for system in systems])

    return by_steps(ctx, walk, n, ZERO, discounted, 0.0)


def _normal_steps(ctx: Context, problem: RunLength) -> str | None:
    return None if normal_steps(problem.walk.embedded) else "the steps are not normal"


def _phase_type_steps(ctx: Context, problem: RunLength) -> str | None:
    return None if problem.walk.embedded.phases is not None else "the steps are not phase-type"


RUN_LENGTH: Table[RunLength] = Table(
    "overflow of a walk within a number of steps",
    (
        Method(
            "matrix power",
            _by_squaring,
            "Steps whose sizes are atoms. The transition matrix of the levels is squared repeatedly.",
            (Engine.MATRICES,),
            NUMERIC,
            needs=(_finite_chain,),
            proves=_finitely_many_sizes,
        ),
        Method(
            "matrix power in rationals",
            _in_rationals,
            "The same in whole numbers, if the chances are rational and the answer has at most some 4000 digits.",
            (Engine.MATRICES,),
            EXACT,
            needs=(_finite_chain, _short_fractions),
            proves=True,
        ),
        Method(
            "finite chain",
            _step_by_step,
            "Steps whose sizes are atoms, and whose chances may be symbols. The steps are taken one by one.",
            (Engine.LATTICE,),
            EVERY_ARITHMETIC,
            needs=(_finite_chain,),
            proves=_finitely_many_sizes,
        ),
        Method(
            "Nyström's method",
            _by_solver(_Nystrom),
            "Normal steps. A Gauss rule makes the walk a finite chain, whose matrix is squared repeatedly.",
            (Engine.QUADRATURE, Engine.MATRICES),
            NUMERIC,
            needs=(_normal_steps,),
        ),
        Method(
            "integral equation",
            _by_solver(_Collocation),
            "Any steps. Collocation turns one step into a matrix on piecewise polynomials, and it is squared.",
            (Engine.INTEGRAL_EQUATION,),
            NUMERIC,
        ),
        Method(
            "roots and generating function",
            _by_roots,
            "Phase-type steps. The roots give the generating function in the number of steps, which is inverted.",
            (Engine.RESIDUES, Engine.INVERSION),
            NUMERIC,
            needs=(_phase_type_steps,),
        ),
    ),
    until_accurate=True,
)
