"""One barrier and the start 0. Reversing time, V(t) then has the law of the maximum of the free process up to t."""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.walks import Walk
from ..horizons.contour import smooth_tail
from ..horizons.levy import crossing_by
from ..horizons.walks import within_steps
from ..levy.contour.one_barrier import ENGINES, NAME
from .problem import CHANCES, ZERO, Statistic, Transient, drifts_between_jumps, one_barrier


def _solve(ctx: Context, problem: Transient) -> Number:
    X, x, steps = problem.X, problem.argument, problem.X.jumps[0]
    ctx.note(
        r"From 0, $V(t)$ is the largest rise $X(t) - X(u)$ over $u \le t$. Reversing time makes that the maximum of "
        r"$X$ up to $t$ (Andersen et al., (54)). So $P(V(t) > x)$ is the chance that $X$ passes $x$ by then."
    )
    if problem.in_steps and isinstance(steps, CompoundPoisson):
        tail = within_steps(ctx, Walk(steps.jumps), x, int(problem.t), ZERO)
    else:
        tail = crossing_by(ctx, X, x, problem.t, ZERO)
    return tail if problem.statistic is Statistic.TAIL else 1 - tail


def _a_chance_from_empty(ctx: Context, problem: Transient) -> str | None:
    X = problem.X
    if problem.start != 0 or problem.statistic not in CHANCES:
        return "it gives only chances, and only from the start 0"
    atoms_at_the_horizon = drifts_between_jumps(ctx, X) and ctx.positive(X.drift) and X.rate is not sp.oo
    if atoms_at_the_horizon and (X.atoms or problem.argument == X.drift * problem.t):
        return "the maximum may be at the level exactly"
    return None


def _rational_above(ctx: Context, problem: Transient) -> str | None:
    served = problem.X.upper_phases is not None and problem.X.phases is None
    return None if served else "it is for upward jumps that are phase-type or absent, with others downwards"


def _general_jumps_both_ways(ctx: Context, problem: Transient) -> str | None:
    X = problem.X
    return smooth_tail(ctx, X) if X.upper_phases is None and X.jumps_down else "one Wiener-Hopf factor is explicit"


MAXIMUM = Method(
    "maximum of the free process",
    _solve,
    "One barrier, the start 0, and upward jumps that are phase-type or absent. A tail is a chance of passage in time.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(one_barrier, _a_chance_from_empty, _rational_above),
)
BY_CONTOUR = Method(
    NAME,
    _solve,
    "One barrier, the start 0, and jumps both ways with no kink above 0. A tail is a chance of passage in time, whose "
    "contour integral keeps the digits of a far level.",
    ENGINES,
    NUMERIC,
    needs=(one_barrier, _a_chance_from_empty, _general_jumps_both_ways),
)
