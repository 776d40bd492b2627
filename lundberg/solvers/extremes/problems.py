"""The tables of methods for the density, the stop-loss function, the moments and the mgf of a maximum.

Formulas and roots come first, then the contour integral for the Wiener-Hopf factor, and last what the tail alone gives.
"""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...errors import Unsupported
from ...methods import EVERY_ARITHMETIC, NUMERIC, Declined, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...symbolic.modulated import Modulated
from ...symbolic.walks import Walk
from ..horizons import contour as in_time
from ..horizons.problems import note_embedding
from ..levy import problems as one_barrier
from ..levy.contour import one_barrier as by_contour
from ..levy.contour.factor import DENSITY, STOP_LOSS
from ..levy.path_properties import falls
from ..modulated_horizons.problems import MAXIMUM
from ..transient import problem as transient
from ..transient.problems import solve as solve_transient
from . import by_roots, by_tail, formulas
from .modulated import SOLUTION_OF_PASSAGE
from .problem import Extreme, Statistic, undiscounted, unmodulated


def _by_contour(ctx: NumericContext, problem: Extreme) -> Number:
    process, horizon, q, _, statistic, argument, *_ = problem
    if isinstance(process, Walk) and horizon is not sp.oo:
        note_embedding(ctx, discounted=True)
    by_contour.note_factor(ctx, problem.X)
    if statistic is Statistic.MOMENT:
        functional = by_contour.moment(ctx, problem.order)
    elif statistic is Statistic.MGF:
        functional = by_contour.mgf(ctx, argument)
    else:
        functional = by_contour.at_levels(ctx, argument, DENSITY if statistic is Statistic.DENSITY else STOP_LOSS)
    if horizon is sp.oo:
        return by_contour.at_exponential_time(ctx, problem.X, problem.rate, functional)
    if isinstance(process, Walk):
        return in_time.within_steps(ctx, process, int(horizon), q, functional, by_roots.growth(ctx, problem))
    return in_time.within_time(ctx, problem.X, horizon, q, functional, by_roots.growth(ctx, problem))


def _has_a_contour(ctx: Context, problem: Extreme) -> str | None:
    at_a_level = problem.statistic in (Statistic.DENSITY, Statistic.STOP_LOSS)
    need = in_time.smooth_tail if at_a_level and problem.horizon is not sp.oo else by_contour.has_a_contour
    return need(ctx, problem.X)


def _as_a_reflection(ctx: Context, problem: Extreme) -> Number:
    ctx.note(
        r"Let $V$ be the process reflected at $0$, from $V(0) = 0$. $V(t)$ is the largest rise $X(t) - X(u)$ over "
        r"$u \le t$, and reversing time makes that the maximum up to $t$."
    )
    reflection = transient.Transient(problem.X, sp.oo, sp.S.Zero, problem.horizon, isinstance(problem.process, Walk))
    asked = reflection.asking(transient.Statistic[problem.statistic.name], exact_level(problem.argument))
    try:
        return solve_transient(ctx, asked)
    except Unsupported:
        raise Declined("no method for the reflected process applies") from None


def _jumps_and_falls(ctx: Context, problem: Extreme) -> str | None:
    return None if problem.X.jumps and falls(ctx, problem.X) else "the process has no jumps, or never falls"


CONTOUR = Method(
    by_contour.NAME,
    _by_contour,
    "Any jumps that do not lie on a lattice. The Wiener-Hopf factor is a Cauchy integral of the logarithm of the "
    "exponent; within a horizon it is taken at complex rates, and inverted.",
    by_contour.ENGINES,
    NUMERIC,
    needs=(unmodulated, _has_a_contour),
)
REFLECTION = Method(
    "reflected process",
    _as_a_reflection,
    "No exponential time. The maximum has the law of the reflected process from 0, which has methods of its own.",
    (Engine.RESIDUES, Engine.INVERSION, Engine.GRID, Engine.LATTICE, Engine.INTEGRAL_EQUATION),
    EVERY_ARITHMETIC,
    needs=(unmodulated, undiscounted, _jumps_and_falls),
    proves=lambda ctx, problem: isinstance(problem.process, Walk) and problem.X.span is not None,
)

_BY_THE_TAIL = (by_tail.LATTICE_SUM, by_tail.QUADRATURE, by_tail.DERIVATIVE, by_tail.DIFFERENCES)

AT_AN_EXPONENTIAL_TIME = Table(
    "the maximum up to an exponential time, and the Wiener-Hopf factors",
    (
        by_roots.EXPONENTIAL_MAXIMUM,
        by_roots.POLLACZEK_KHINCHINE,
        by_roots.RATIONAL_ABOVE,
        by_roots.LATTICE_ROOTS,
        by_roots.RATIONAL_BELOW,
        by_roots.INVERSION_BELOW,
        SOLUTION_OF_PASSAGE,
        CONTOUR,
        *_BY_THE_TAIL,
    ),
)
WITHIN_TIME = Table(
    "the maximum within a horizon",
    (
        formulas.REFLECTION_PRINCIPLE,
        formulas.LAST_POSITION,
        by_roots.ABOVE_IN_TIME,
        by_roots.BELOW_IN_TIME,
        CONTOUR,
        REFLECTION,
        by_tail.FROM_THE_MEAN,
        *_BY_THE_TAIL,
    ),
    until_accurate=True,
)
WITHIN_STEPS = Table(
    "the maximum of a walk within a number of steps",
    (formulas.LAST_POSITION, formulas.SPITZER, by_roots.ABOVE_IN_STEPS, CONTOUR, REFLECTION, *_BY_THE_TAIL),
    until_accurate=True,
)


def _modulated_within_a_horizon(ctx: Context, problem: Extreme) -> Number | None:
    """The statistic from the table for that case; None if it is another, or if none of those methods serves."""
    if not (isinstance(X := problem.process, Modulated) and len(X) > 1 and problem.horizon is not sp.oo):
        return None
    law = transient.under_modulation(X, sp.oo, sp.S.Zero, problem.horizon, problem.state)._replace(q=problem.q)
    asked = law.asking(transient.Statistic[problem.statistic.name], exact_level(problem.argument))
    served = any(method.unmet_need(ctx, asked) is None for method in MAXIMUM.methods)
    return MAXIMUM.solve(ctx, asked) if served else None


def solve(ctx: Context, problem: Extreme) -> Number:
    """The statistic, by the first method that applies."""
    if (found := _modulated_within_a_horizon(ctx, problem)) is not None:
        return found
    if problem.horizon is not sp.oo:
        return (WITHIN_STEPS if isinstance(problem.process, Walk) else WITHIN_TIME).solve(ctx, problem)
    if problem.q == 0 and not isinstance(problem.process, Modulated):
        if problem.statistic is Statistic.MOMENT:
            return one_barrier.maximum_moment(ctx, problem.X, problem.order)
        if problem.statistic is Statistic.DENSITY:
            return one_barrier.maximum_density(ctx, problem.X, problem.argument)
    return AT_AN_EXPONENTIAL_TIME.solve(ctx, problem)
