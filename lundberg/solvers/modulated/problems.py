"""The table of methods for each problem of a Markov additive process, and a function that puts the problem to it.

The functions take the process itself or its `Fluid`. `weights` says how the starting states are mixed, and with
`backwards` the chain is reversed in time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import EVERY_ARITHMETIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...symbolic.fluids import Fluid
from ...symbolic.modulated import Modulated
from ..lundberg_root import positive_root
from .eigenmodes import ROOT_SYSTEM
from .eigenvalue import explicit_matrix
from .integral_equation import INTEGRAL_EQUATION
from .laplace_inversion import LAPLACE_INVERSION, SCALE_MATRIX, SCALE_MATRIX_AT_KINKS
from .matrix_equations import MATRIX_EQUATIONS
from .one_sided import DETERMINANT, no_upward_jumps
from .pollaczek_khinchine import POLLACZEK_KHINCHINE
from .solver import ModulatedProblem, PassageSolver, Weights

ZERO = sp.S.Zero
REMEDY = "Use .simulate()."


def bracketed_root(ctx: Context, X: Modulated | Fluid) -> Number:
    """The Lundberg root, as the change of sign of the dominant eigenvalue."""
    return ctx.cached_for(X, ("root", ZERO), lambda: positive_root(ctx, X, ZERO))


BRACKETING: Method[ModulatedProblem] = Method(
    "bracketing",
    lambda ctx, problem: bracketed_root(ctx, problem.process),
    "Light-tailed upward jumps. The dominant eigenvalue is convex, so one change of its sign encloses the root.",
    (Engine.BRACKETING,),
    EVERY_ARITHMETIC,
    proves=lambda ctx, problem: isinstance(problem.process, Fluid) or explicit_matrix(problem.process),
)

EXPONENTIAL_SUM = replace(DETERMINANT, needs=(*DETERMINANT.needs, no_upward_jumps))

LUNDBERG_ROOT = Table("the Lundberg root under modulation", (ROOT_SYSTEM, BRACKETING))
PASSAGE = Table(
    "first passage and the stationary tail with one barrier, under modulation",
    (
        ROOT_SYSTEM,
        MATRIX_EQUATIONS,
        POLLACZEK_KHINCHINE,
        EXPONENTIAL_SUM,
        LAPLACE_INVERSION,
        SCALE_MATRIX_AT_KINKS,
        INTEGRAL_EQUATION,
    ),
    REMEDY,
)
CRAMER_CONSTANT = Table(
    "the Cramér constant under modulation",
    (ROOT_SYSTEM, MATRIX_EQUATIONS, DETERMINANT, POLLACZEK_KHINCHINE, INTEGRAL_EQUATION),
    REMEDY,
)
EXIT = Table(
    "exit from an interval, and the stationary law and loss rate with two barriers, under modulation",
    (ROOT_SYSTEM, MATRIX_EQUATIONS, SCALE_MATRIX, INTEGRAL_EQUATION),
    REMEDY,
)
MOMENT = Table(
    "the moments of the stationary law and of the maximum, under modulation",
    (ROOT_SYSTEM, MATRIX_EQUATIONS, DETERMINANT, SCALE_MATRIX, INTEGRAL_EQUATION),
    REMEDY,
)
LATTICE_LOSS = Table("the loss rate of a large buffer on a lattice, under modulation", (INTEGRAL_EQUATION,), REMEDY)


def lundberg_root(ctx: Context, X: Modulated) -> Number:
    """The gamma > 0 at which the dominant eigenvalue vanishes, for a process that rises and has a negative mean."""
    return LUNDBERG_ROOT.solve(ctx, ModulatedProblem(X, lambda solver: solver.lundberg_root()))


def crossing(
    ctx: Context,
    X: Modulated | Fluid,
    weights: Weights,
    x: Level,
    q: sp.Expr = ZERO,
    *,
    backwards: bool = False,
    slope: bool = False,
    payoff: Weights | None = None,
    strict: bool = True,
) -> Number:
    """E exp(-q tau) for the first passage tau above x, or with `slope` minus its derivative in x.

    For a fluid, `payoff` gives what is earned in place of 1, by the state at the passage. Unless `strict`, it is
    enough to reach x.
    """

    def put_to(solver: PassageSolver) -> Number:
        return solver.exit_top(weights, x, sp.oo, q, slope=slope, payoff=payoff)

    return PASSAGE.solve(ctx, ModulatedProblem(X, put_to, q, backwards, strict=strict))


def cramer_constant(
    ctx: Context, X: Modulated | Fluid, weights: Weights, gamma: Callable[[], Number], *, backwards: bool = False
) -> Number:
    """The limit of exp(gamma x) P(tau < inf). A method that needs the Lundberg root calls `gamma()`."""
    return CRAMER_CONSTANT.solve(
        ctx, ModulatedProblem(X, lambda solver: solver.cramer_constant(weights, gamma), backwards=backwards)
    )


def lattice_loss_constant(ctx: Context, X: Modulated, b: sp.Expr) -> Number:
    """The limit of exp(gamma x) times the loss rate with the buffer x, as x goes from b along the lattice of X."""
    return LATTICE_LOSS.solve(ctx, ModulatedProblem(X, lambda solver: solver.loss_constant(b), backwards=True))


def exit_top(
    ctx: Context,
    X: Modulated | Fluid,
    weights: Weights,
    start: Level,
    b: sp.Expr,
    q: sp.Expr = ZERO,
    *,
    backwards: bool = False,
    slope: bool = False,
    strict: bool = True,
) -> Number:
    """The discounted chance of leaving [0, b] at the top, or with `slope` its derivative in the start.

    If `strict`, it is the limit from lower starts, except at 0.
    """

    def put_to(solver: PassageSolver) -> Number:
        return solver.exit_top(weights, start, b, q, slope=slope, payoff=None)

    return EXIT.solve(ctx, ModulatedProblem(X, put_to, q, backwards, b, strict))


def reflected_moment(ctx: Context, X: Modulated, weights: Weights, k: int, b: sp.Expr) -> Number:
    """The sum of `weights[i]` times E[V^k | J = i], for the stationary reflection V on [0, b]."""
    return MOMENT.solve(
        ctx, ModulatedProblem(X, lambda solver: solver.moment(weights, k, b, ZERO), backwards=True, b=b)
    )


def maximum_moment(ctx: Context, X: Modulated, weights: Weights, k: int, q: sp.Expr) -> Number:
    """E M^k, for the maximum M up to an exponential time of rate q."""
    return MOMENT.solve(ctx, ModulatedProblem(X, lambda solver: solver.moment(weights, k, sp.oo, q), q))


def loss_rate(ctx: Context, X: Modulated, b: sp.Expr) -> Number:
    """The mean push in unit time at the top of [0, b]."""
    rate = EXIT.solve(ctx, ModulatedProblem(X, lambda solver: solver.loss_rate(b), b=b))
    ctx.note(
        r"The loss rate is the mean flux of $h$, which is the same through every level. A state with the drift $d$ and "
        r"the variance $v$ adds $d h + v h'/2$ and the like for its jumps, weighted by its stationary probability."
    )
    return rate
