"""The table of methods for each problem of a buffer, and a function that puts the problem to it.

Trivial cases do not come here: b is finite, the process rises, and the start is below b. Methods that need no
discretisation come first, and last the integral equations, which are the slowest and need the least.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import Table
from ...numeric.arithmetic import Number
from ...symbolic.functionals import Functional
from ...symbolic.levy import Reflection
from . import determinant, drift_grid, generator, integral_equation, kinks_in_time, phase_type
from .finite_chain import EXACT_CHAIN, FINITE_CHAIN, SMALL_CHAIN
from .method_of_steps import METHOD_OF_STEPS
from .polynomial_costs import POLYNOMIAL_COSTS
from .scale_forms import SCALE_FORMS
from .solver import BufferProblem, CgfSolver

_BY_THE_EXIT_PROBLEM = (phase_type.ROOT_SYSTEM, integral_equation.INTEGRAL_EQUATION)

OVERFLOW_TIME = Table("the mean and the transform of the overflow time", (*_BY_THE_EXIT_PROBLEM, SCALE_FORMS))
OVERFLOW_WITHIN = Table(
    "overflow within a time",
    (
        kinks_in_time.DELAYS,
        phase_type.WITHIN_A_TIME,
        METHOD_OF_STEPS,
        drift_grid.GRID,
        integral_equation.WITHIN_A_TIME,
    ),
    until_accurate=True,
)
OVERFLOW_DECAY = Table(
    "the decay rate of the overflow time",
    (determinant.FOR_THE_RATE_FUNCTION, FINITE_CHAIN, integral_equation.FOR_THE_DECAY),
)
DISCOUNTED_LOSS = Table("the discounted loss", (*_BY_THE_EXIT_PROBLEM, SCALE_FORMS))
LOSS_VARIANCE = Table(
    "the variance of the loss", (phase_type.ROOT_SYSTEM, SMALL_CHAIN, EXACT_CHAIN, integral_equation.INTEGRAL_EQUATION)
)
LOSS_CGF = Table("the cgf of the loss", (determinant.DETERMINANT, FINITE_CHAIN, generator.INTEGRAL_EQUATION))
LOSS_RATE_FUNCTION = Table(
    "the rate function of the loss",
    (determinant.FOR_THE_RATE_FUNCTION, replace(FINITE_CHAIN, proves=False), generator.INTEGRAL_EQUATION),
)
MEAN_COST = Table(
    "the mean of an additive functional", (phase_type.MEAN_COST, FINITE_CHAIN, EXACT_CHAIN, generator.INTEGRAL_EQUATION)
)
FUNCTIONAL = Table(
    "the variance, the cgf and the discounted value of an additive functional",
    (FINITE_CHAIN, EXACT_CHAIN, generator.INTEGRAL_EQUATION, POLYNOMIAL_COSTS),
)


def _loss(ctx: Context, V: Reflection) -> Functional:
    return ctx.cached_for(V, "loss", lambda: Functional.loss(V))


def mean_overflow_time(ctx: Context, V: Reflection, start: Level) -> Number:
    """E w."""
    return OVERFLOW_TIME.solve(ctx, BufferProblem(_loss(ctx, V), lambda solver: solver.mean_overflow_time(start)))


def overflow_transform(ctx: Context, V: Reflection, start: Level, q: sp.Expr) -> Number:
    """E exp(-q w), for q > 0."""
    return OVERFLOW_TIME.solve(ctx, BufferProblem(_loss(ctx, V), lambda solver: solver.overflow_transform(start, q)))


def overflow_probability(ctx: Context, V: Reflection, start: sp.Expr, t: Level) -> Number:
    """P(w <= t), for a finite t > 0."""
    problem = BufferProblem(_loss(ctx, V), lambda solver: solver.overflow_probability(start, t), start, t)
    return OVERFLOW_WITHIN.solve(ctx, problem)


def overflow_decay(ctx: Context, V: Reflection) -> Number:
    """The limit of -log P(U(t) = 0)/t. Unless a jump can end exactly at b, it is that of -log P(w > t)/t."""
    return OVERFLOW_DECAY.solve(ctx, BufferProblem(_loss(ctx, V), lambda solver: solver.overflow_decay()))


def discounted_loss(ctx: Context, V: Reflection, start: Level, q: sp.Expr) -> Number:
    """The mean of the integral of exp(-q t) dU(t)."""
    return DISCOUNTED_LOSS.solve(ctx, BufferProblem(_loss(ctx, V), lambda solver: solver.discounted_loss(start, q)))


def loss_variance(ctx: Context, V: Reflection) -> Number:
    """The limit of Var U(t)/t."""
    return LOSS_VARIANCE.solve(ctx, BufferProblem(_loss(ctx, V), lambda solver: solver.loss_variance()))


def loss_cgf(ctx: Context, V: Reflection, theta: sp.Expr) -> Number:
    """The limit of log E exp(theta U(t))/t, where it is finite."""
    return LOSS_CGF.solve(ctx, BufferProblem(_loss(ctx, V), lambda solver: solver.cgf(theta), theta=theta))


def loss_rate_function(ctx: Context, V: Reflection, maximise: Callable[[CgfSolver], Number]) -> Number:
    """The Legendre transform that `maximise` finds from the cgf of the loss."""
    return LOSS_RATE_FUNCTION.solve(ctx, BufferProblem(_loss(ctx, V), maximise))


def cumulant(ctx: Context, functional: Functional, k: int) -> Number:
    """The limit of the mean of Lambda(t) over t, or for k = 2 of its variance."""
    table = MEAN_COST if k == 1 else FUNCTIONAL
    return table.solve(ctx, BufferProblem(functional, lambda solver: solver.cumulant(k)))


def cgf(ctx: Context, functional: Functional, theta: sp.Expr) -> Number:
    """The limit of log E exp(theta Lambda(t))/t."""
    return FUNCTIONAL.solve(ctx, BufferProblem(functional, lambda solver: solver.cgf(theta)))


def discounted(ctx: Context, functional: Functional, start: Level, q: sp.Expr) -> Number:
    """The mean of the integral of exp(-q t) dLambda(t)."""
    return FUNCTIONAL.solve(ctx, BufferProblem(functional, lambda solver: solver.discounted(start, q), start))
