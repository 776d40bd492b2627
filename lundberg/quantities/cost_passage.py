"""The passage time of an additive functional, and its total under a discount that is another.

These are Theorems 14.2 and 14.5 of Andersen et al. Both rest on a functional that never falls.
"""

import numpy as np
import sympy as sp

from ..contexts.base import Context
from ..contexts.precisions import DoubleContext
from ..errors import ParameterError, Unsupported
from ..estimators.buffers import running_totals
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..solvers.buffers.cost_passage import COST_PASSAGE, CostPassage
from ..solvers.buffers.costs import SAMPLES_OF_JUMPS, Costs, evenly
from ..solvers.buffers.finite_chain import MOST_STATES, visited_levels
from ..solvers.buffers.level_discount import LEVEL_DISCOUNT, Discounting
from ..solvers.levy.path_properties import falls, rises
from ..symbolic.forms import free_symbols
from ..symbolic.functionals import JUMP, LEVEL, Functional
from . import ABOVE_ZERO, NOT_NEGATIVE
from .overflow import require_start

ZERO, ONE = sp.S.Zero, sp.S.One
OCTAVES = 12
"""The cost of a jump is tried on sizes up to so many doublings and halvings of b."""
SIZES_TRIED = 97
"""Of those, on each side."""


def _signs(ctx: Context, functional: Functional, start: sp.Expr) -> set[int]:
    """The signs, apart from 0, that the costs take where the process can pay them, as far as samples show."""
    V, X = functional.reflection, functional.reflection.process
    prices = [price for price, paid in ((functional.lower, falls), (functional.upper, rises)) if paid(ctx, X)]
    signs = {1 if ctx.positive(price) else -1 for price in prices if not ctx.zero(price)}
    running, jump = functional.running.expr, functional.jump.expr
    if running == jump == 0:
        return signs
    if free_symbols((functional, start)):
        return signs | {-1 if cost.is_negative else 1 for cost in (running, jump) if cost != 0}
    atomic = X.variance == X.drift == 0 and X.atomic
    if atomic and (levels := visited_levels(X, V.b, [start], MOST_STATES.balls)) is not None:
        costs = {cost.xreplace({LEVEL: v, JUMP: y}) for cost in (running, jump) for v in levels for y in X.atoms}
        return signs | {1 if cost.evalf() > 0 else -1 for cost in costs if cost != 0}
    samples, b = Costs(DoubleContext(), functional), float(V.b)
    marks = np.array(sorted({0.0, 1.0, *(float(x) / b for x in functional.level_breaks if 0 < x < V.b)}))
    shares = np.append(evenly(SAMPLES_OF_JUMPS), (marks[1:] + marks[:-1]) / 2)
    spread = np.outer([-1, 1], np.logspace(-OCTAVES, OCTAVES, SIZES_TRIED, base=2)).ravel()
    supports = [[float(end) / b for end in part.support()] for part in X.jumps if not X.atomic]
    sizes = [float(y) / b for y in X.atoms] + [y for y in spread if any(low < y < high for low, high in supports)]
    values = [samples.in_floats(running, shares)]
    if sizes and jump != 0:
        values.append(samples.in_floats(jump, *(x.ravel() for x in np.meshgrid(shares[::8], sizes))))
    return signs | {int(sign) for sign in np.sign(np.nan_to_num(np.concatenate(values))) if sign}


def _grows(ctx: Context, functional: Functional, start: sp.Expr) -> bool:
    """Whether the functional ever rises. Raises `Unsupported` if it can both rise and fall."""
    require_start(ctx, functional.reflection, start)
    if len(signs := _signs(ctx, functional, start)) > 1:
        raise Unsupported(
            "The passage time is for a cost that never falls, but this one takes both signs. Split it into a gain and "
            "a loss, or use its mean and variance for a normal approximation."
        )
    return 1 in signs


def mean_time(ctx: Context, functional: Functional, x: sp.Expr, start: sp.Expr) -> Number:
    """E tau, for the first time tau at which the functional is above x."""
    return COST_PASSAGE.solve(ctx, CostPassage(functional, x, ZERO, start)) if _grows(ctx, functional, start) else sp.oo


def transform(ctx: Context, functional: Functional, x: sp.Expr, q: sp.Expr, start: sp.Expr) -> Number:
    """E exp(-q tau)."""
    return COST_PASSAGE.solve(ctx, CostPassage(functional, x, q, start)) if _grows(ctx, functional, start) else ZERO


def _simulated_passage(
    simulation: Simulation, functional: Functional, x: sp.Expr, start: sp.Expr, q: sp.Expr = ZERO
) -> Estimate:
    if not _grows(DoubleContext(), functional, start):
        return simulation.certain(np.inf if q == 0 else 0, "the cost never rises")
    return running_totals.passage(simulation, functional, x, q, start)


def _in_time(ctx: Context, functional: Functional, q: Functional, start: sp.Expr) -> Discounting:
    """The problem in continuous time, for a discount that is checked."""
    problem = Discounting(functional.embedded, q.as_a_discount, start)
    require_start(ctx, problem.cost.reflection, start)
    if _signs(ctx, problem.discount, start) != {1}:
        raise ParameterError("q must nowhere be negative, and somewhere be positive. Change q.")
    return problem


def discounted(ctx: Context, functional: Functional, q: Functional, start: sp.Expr) -> Number:
    """The mean of the integral of exp(-Gamma(t-)) dLambda(t), where Gamma is the functional q."""
    return LEVEL_DISCOUNT.solve(ctx, _in_time(ctx, functional, q, start))


def _simulated_total(simulation: Simulation, functional: Functional, q: Functional, start: sp.Expr) -> Estimate:
    return running_totals.discounted(simulation, *_in_time(DoubleContext(), functional, q, start))


MEAN_TIME = Definition(mean_time, {"x": ABOVE_ZERO, "start": NOT_NEGATIVE}, estimator=_simulated_passage)
TRANSFORM = Definition(transform, {**MEAN_TIME.rules, "q": ABOVE_ZERO}, estimator=_simulated_passage)
DISCOUNTED = Definition(discounted, {"start": NOT_NEGATIVE}, estimator=_simulated_total)
