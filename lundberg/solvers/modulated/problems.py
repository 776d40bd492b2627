"""The table of methods for each problem of a Markov additive process, and a function that puts the problem to it.

The functions take the process itself or its `Fluid`. `weights` says how the starting states are mixed, and with
`backwards` the chain is reversed in time.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import EVERY_ARITHMETIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...symbolic.fluids import Fluid
from ...symbolic.modulated import Modulated
from ..lundberg_root import positive_root
from .eigenmodes import ROOT_SYSTEM
from .eigenvalue import explicit_matrix
from .matrix_equations import MATRIX_EQUATIONS
from .pollaczek_khinchine import POLLACZEK_KHINCHINE
from .solver import ModulatedProblem, PassageSolver, Weights

ZERO = sp.S.Zero
REMEDY = "Other regimes have their exponent, Lundberg root and rate function, and .simulate()."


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

LUNDBERG_ROOT = Table("the Lundberg root under modulation", (ROOT_SYSTEM, BRACKETING))
PASSAGE = Table(
    "first passage and the stationary tail with one barrier, under modulation",
    (ROOT_SYSTEM, MATRIX_EQUATIONS, POLLACZEK_KHINCHINE),
    REMEDY,
)
CRAMER_CONSTANT = Table(
    "the Cramér constant under modulation", (ROOT_SYSTEM, MATRIX_EQUATIONS, POLLACZEK_KHINCHINE), REMEDY
)
EXIT = Table(
    "exit from an interval, and the stationary law and loss rate with two barriers, under modulation",
    (ROOT_SYSTEM, MATRIX_EQUATIONS),
    REMEDY,
)
MOMENT = Table("the stationary moments under modulation", (ROOT_SYSTEM, MATRIX_EQUATIONS), REMEDY)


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
) -> Number:
    """E exp(-q tau) for the first passage tau above x, or with `slope` minus its derivative in x.

    For a fluid, `payoff` gives what is earned in place of 1, by the state at the passage.
    """

    def put_to(solver: PassageSolver) -> Number:
        return solver.exit_top(weights, x, sp.oo, q, slope=slope, payoff=payoff)

    return PASSAGE.solve(ctx, ModulatedProblem(X, put_to, q, backwards))


def cramer_constant(ctx: Context, X: Modulated | Fluid, weights: Weights, gamma: Callable[[], Number]) -> Number:
    """The limit of exp(gamma x) P(tau < inf). A method that needs the Lundberg root calls `gamma()`."""
    return CRAMER_CONSTANT.solve(ctx, ModulatedProblem(X, lambda solver: solver.cramer_constant(weights, gamma)))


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
) -> Number:
    """The discounted chance of leaving [0, b] at the top, or with `slope` its derivative in the start."""

    def put_to(solver: PassageSolver) -> Number:
        return solver.exit_top(weights, start, b, q, slope=slope, payoff=None)

    return EXIT.solve(ctx, ModulatedProblem(X, put_to, q, backwards))


def reflected_moment(ctx: Context, X: Modulated, weights: Weights, k: int, b: sp.Expr) -> Number:
    """The sum of `weights[i]` times E[V^k | J = i], for the stationary reflection V on [0, b]."""
    return MOMENT.solve(ctx, ModulatedProblem(X, lambda solver: solver.moment(weights, k, b), backwards=True))


def loss_rate(ctx: Context, X: Modulated, b: sp.Expr) -> Number:
    """The mean push in unit time at the top of [0, b]."""
    rate = EXIT.solve(ctx, ModulatedProblem(X, lambda solver: solver.loss_rate(b)))
    ctx.note("The loss rate is the flux, the same through every level: the sum of pi (d h + v h'/2) by state.")
    return rate
