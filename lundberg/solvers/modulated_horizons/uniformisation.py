"""First passage of a fluid within a horizon, as a Poisson mixture over the number of events of its chain."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.doubles import ROUNDOFF
from ...numeric.arithmetic.kinds import Kind, Tuning
from ...numeric.arithmetic.midpoints import Enclosures
from ...numeric.modulated.fluid_passage import chances_by_events
from ...symbolic.modulated import Modulated
from ..horizons.problems import for_numbers
from ..transient.lattice import BITS_OF_A_REFERENCE, DOUBLE_BITS
from ..transient.problem import ZERO, Statistic, Transient

MOST_WORK = Tuning(doubles=6e8, balls=6e5)
"""In coefficients: up to twenty seconds' work in doubles, and several in balls."""
LEAST_WORK_OF_AN_INVERSION, INVERSION_WORK_A_CUBE = 2e7, 500
"""In that unit: what an inversion takes at least, and for the cube of the number of states. It serves if cheaper."""
ROW_COST = Tuning(doubles=100, balls=1)
"""What one step of the recursion costs besides its coefficients, in that unit."""
RATE_MARGIN = sp.Rational(17, 16)
"""The rate of the events over the largest rate of a state, so that no chance of staying is a difference near 0."""
UNCARRIED_ROUNDING = Tuning(doubles=ROUNDOFF, balls=0.0)
"""Of one operation of the recursion: floats carry no error, and balls do."""
ROUNDINGS_AN_EVENT = 12
"""Of a coefficient in doubles. It is an average of earlier ones, so relative errors add up and do not grow."""
SPARE_BITS, LEAST_BITS = 4, -1000
"""The Poisson tail is cut so many bits below the rounding of the answer, or at about the least float."""


def _chain(problem: Transient) -> Modulated:
    assert problem.chain is not None
    return problem.chain


def _speeds(ctx: Context, X: Modulated) -> list[sp.Expr]:
    return [ZERO, *sorted({regime.drift for regime in X.regimes if ctx.positive(regime.drift)})]


def _event_rate(problem: Transient) -> sp.Expr:
    return RATE_MARGIN * (max(-row[i] for i, row in enumerate(_chain(problem).generator)) + problem.q)


def _work(ctx: Context, problem: Transient, kind: Kind, bits: int) -> float:
    X, mean = _chain(problem), float(_event_rate(problem) * problem.t)
    events = mean + math.sqrt(2 * mean * bits * math.log(2)) + bits / 5
    return events**2 / 2 * (len(X) * (len(_speeds(ctx, X)) - 1) + ROW_COST.of(kind))


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    X, arithmetic, plain, rate = _chain(problem), ctx.arithmetic, Enclosures(ctx.arithmetic), _event_rate(problem)
    if _work(ctx, problem, ctx.kind, ctx.bits) > ctx.tuned(MOST_WORK):
        raise Declined(_TOO_LONG)
    speeds, speed, mean = _speeds(ctx, X), problem.argument / problem.t, rate * problem.t
    ctx.note(
        r"Let $u_i(t, x)$ be the answer from the state $i$. With the drifts $d$ and the generator $Q$, a short step "
        rf"gives $\partial_t u + d\,\partial_x u = {'Q u' if problem.q == 0 else '(Q - q) u'}$, and $u_i = 1$ at $x "
        "= 0$ if $d_i > 0$. Let the chain move at the events of a Poisson process that is faster than all its rates. "
        "Given $n$ events, $u$ is a polynomial in $x/t$ between any two neighbouring drifts. The equation gives its "
        "Bernstein coefficients as averages of those for $n - 1$ events. Sum over $n$ until the Poisson tail is "
        "negligible."
    )
    interval = sum(ctx.positive(speed - other) for other in speeds[1:])
    share = (speed - speeds[interval]) / (speeds[interval + 1] - speeds[interval])
    stays = [(i, i, 1 + (row[i] - problem.q) / rate) for i, row in enumerate(X.generator)]
    moves = plain.of(filled(ctx, len(X), [*((i, j, x / rate) for i, j, x in X.moves), *stays]))
    drifts, ranks = [regime.drift for regime in X.regimes], {speed: k for k, speed in enumerate(speeds)}

    def vector(values: list[sp.Expr]) -> NDArray:
        return plain.of(arithmetic.array(list(map(ctx.number, values))))

    places = np.array([ranks.get(drift, 0) for drift in drifts])
    chances = chances_by_events(
        plain, moves, vector(drifts), vector(speeds), places, interval, vector([share, 1 - share])
    )
    first, expected, total = plain.of(problem.first_states(ctx)), ctx.number(mean), ctx.number(0)
    log_weight, last_mode = -expected, float(mean)
    for n, by_state in enumerate(chances):
        weight = arithmetic.exp(log_weight)
        total = total + weight * plain.wrap(first * by_state).sum()
        log_weight = log_weight + arithmetic.function("log", expected / (n + 1))
        if n > last_mode:
            # From here on the weights fall faster than a geometric series.
            rest = weight * expected / (n + 1 - expected)
            if arithmetic.log_size(rest) < max(float(arithmetic.log_size(total)) - ctx.bits - SPARE_BITS, LEAST_BITS):
                break
    # The differences of the speeds amplify their rounding.
    crowding = float(max(high / (high - low) for low, high in pairwise(speeds)))
    rounding = ctx.tuned(UNCARRIED_ROUNDING) * (n + 1) * (ROUNDINGS_AN_EVENT + crowding)
    return arithmetic.widen_by_bound(total, rest, total * rounding)


_TOO_LONG = "the chain switches too often within the horizon"


def _tail_of_a_fluid(ctx: Context, problem: Transient) -> str | None:
    if problem.X.jumps or problem.X.variance != 0:
        return "there are jumps or a Brownian term"
    return None if problem.statistic is Statistic.TAIL else "it gives only the chance of passage"


def _few_events(ctx: Context, problem: Transient) -> str | None:
    inversion = max(LEAST_WORK_OF_AN_INVERSION, INVERSION_WORK_A_CUBE * len(_chain(problem)) ** 3)
    return None if _work(ctx, problem, Kind.DOUBLES, DOUBLE_BITS) <= min(inversion, MOST_WORK.doubles) else _TOO_LONG


def _few_events_for_balls(ctx: Context, problem: Transient) -> str | None:
    return None if _work(ctx, problem, Kind.BALLS, BITS_OF_A_REFERENCE) <= MOST_WORK.balls else _TOO_LONG


UNIFORMISATION = Method(
    "uniformisation",
    _solve,
    "A fluid. Given the number of events of its chain, the chance of passage is a piecewise polynomial in the level "
    "over the time, whose coefficients follow from a recursion without subtraction.",
    (Engine.LATTICE,),
    NUMERIC,
    needs=(_tail_of_a_fluid, for_numbers(_few_events)),
    proves=lambda ctx, problem: for_numbers(_few_events_for_balls)(ctx, problem) is None,
)
