"""The problems of a Markov additive process, as the operations of a solver.

Throughout, h_i(x) is the discounted chance of leaving [0, b] at the top from the level x in state i. With no lower
barrier b is infinite, and a level is the distance to the top. A process with phase-type jumps is solved as its
`Fluid`: a modulated Brownian motion in which each jump is laid out as states of slope 1 or -1 that take no time.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...numeric.arithmetic import Integers, Number
from ...numeric.modulated.layers import BROWNIAN
from ...results import MOST_SHOWN
from ...symbolic.fluids import Fluid
from ...symbolic.modulated import Modulated

ZERO = sp.S.Zero

Weights: TypeAlias = Mapping[int, sp.Expr | Number]
"""A number for each of some states. The others have 0."""


class PassageSolver(Protocol):
    """The problems with one barrier."""

    def exit_top(
        self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr, *, slope: bool, payoff: Weights | None
    ) -> Number:
        """The weighted sum of h, or of its slope towards the top. `payoff` replaces the 1 that is earned there."""

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        """The limit of exp(gamma x) times the weighted sum of h, at the distance x below a lone top."""


class FluidSolver:
    """The operations on a fluid, for its chain as it is or reversed in time."""

    def __init__(self, ctx: Context, fluid: Fluid, backwards: bool) -> None:
        self.ctx, self.fluid, self.backwards = ctx, fluid, backwards
        self.kinds = state_kinds(ctx, fluid)

    def moment(self, weights: Weights, k: int, b: sp.Expr, q: sp.Expr) -> Number:
        """The integral over x of `k x^(k - 1)` times the weighted sum of h at the distance x from the top."""
        raise NotImplementedError

    def loss_rate(self, b: sp.Expr) -> Number:
        """The mean push in unit time at b on the stationary reflection."""
        raise NotImplementedError

    @property
    def directed(self) -> Fluid:
        """The fluid whose h is sought. Reversing it takes the exact stationary law."""
        return self.fluid.reversed if self.backwards else self.fluid

    def note_equation(self, q: sp.Expr) -> None:
        """Explains the differential equation of h."""

        def terms() -> list[sp.Basic]:
            if self.kinds.size > MOST_SHOWN or any(rate.has(sp.Function) for _, _, rate in self.fluid.moves):
                return []
            fluid = self.directed
            matrices = {"G": generator_matrix(fluid), "d": [fluid.drifts], "v": [fluid.variances]}
            return [equation(name, sp.ImmutableMatrix(matrix)) for name, matrix in matrices.items()]

        laid_out = self.kinds.size > self.fluid.real
        self.ctx.note(
            "Lay out each phase-type jump as extra states of slope 1 or -1, which take no time. " * laid_out
            + "Let h_i(x) be the chance of leaving at the top, from the level x in state i. With the generator G"
            + " of the chain reversed in time" * self.backwards
            + f", drifts d and variances v, a short step gives v h''/2 + d h' + G h = {0 if q == 0 else 'q h'}.",
            terms,
        )


class ModulatedProblem(NamedTuple):
    """One operation on one process, with those of its arguments that a method may have needs of."""

    process: Modulated | Fluid
    put_to: Callable[..., Number]
    """Calls the operation on a solver for the process."""
    q: sp.Expr = ZERO
    backwards: bool = False
    """Whether the chain is reversed in time."""
    b: sp.Expr = sp.oo
    strict: bool = True
    """Whether the top must be passed, and not only reached. It matters only where h has a step."""

    @property
    def fluid(self) -> Fluid:
        """The process as a fluid, once `phase_type_jumps` is met."""
        fluid = self.process if isinstance(self.process, Fluid) else self.process.fluid
        assert fluid is not None
        return fluid


class Passage(NamedTuple):
    """The integral of `exp(-s x)` times a weighted sum of h, over the distances x below the top from `start` to b."""

    weights: Weights
    s: sp.Expr
    b: sp.Expr = sp.oo
    converges: Callable[[sp.Expr], bool] = lambda s: True
    """Whether the transform is finite at an s; it is at this one."""
    payoff: Weights | None = None
    """What is earned at the top of a fluid in place of 1, by state."""
    start: sp.Expr = ZERO
    """It is 0 unless s is."""


def has_regimes(ctx: Context, problem: ModulatedProblem) -> str | None:
    """A need."""
    return None if isinstance(problem.process, Modulated) else "the process is given only as a fluid"


def phase_type_jumps(ctx: Context, problem: ModulatedProblem) -> str | None:
    """A need."""
    laid_out = isinstance(problem.process, Fluid) or problem.process.fluid is not None
    return None if laid_out else "the jumps are not phase-type"


def by_fluid_solver(kind: Callable[..., FluidSolver]) -> Callable[[Context, ModulatedProblem], Number]:
    """The `solve` of a method with solvers of that kind. One solver serves all problems of a fluid."""

    def solve(ctx: Context, problem: ModulatedProblem) -> Number:
        fluid, backwards = problem.fluid, problem.backwards
        return problem.put_to(ctx.cached_for(fluid, (kind, backwards), lambda: kind(ctx, fluid, backwards)))

    return solve


def state_kinds(ctx: Context, fluid: Fluid) -> Integers:
    """For each state `BROWNIAN`, or else the sign of its drift."""

    def kind(drift: sp.Expr, variance: sp.Expr) -> int:
        return BROWNIAN if ctx.positive(variance) else ctx.positive(drift) - ctx.negative(drift)

    return ctx.cached_for(fluid, "kinds", lambda: np.array(list(map(kind, fluid.drifts, fluid.variances))))


def generator_matrix(fluid: Fluid) -> sp.Matrix:
    """The generator of the fluid's chain."""
    matrix = sp.zeros(len(fluid.drifts))
    for i, j, rate in fluid.moves:
        matrix[i, j], matrix[i, i] = matrix[i, j] + rate, matrix[i, i] - rate
    return matrix
