"""Phase-type upward jumps and no others: passage within a horizon as a contour integral that needs no root.

The integral and its bounds are in `numeric/laplace/phase_type_passage.py`. Balls prove it, and floats take it quickly.
"""

from __future__ import annotations

import numpy as np
from flint import acb, acb_mat

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import BALLS, DOUBLES, Declined, Engine, Method
from ...methods.proofs import require_time
from ...numeric.arithmetic import Number, on_vector, shape_of
from ...numeric.laplace.phase_type_passage import Ruin, enclosure, least_operations, operations, plan
from ...numeric.laplace.phase_type_passage_floats import FloatRuin
from ..levy.path_properties import falls
from .problems import LevyPassage, jumps_up_only

MOST_OPERATIONS = 2e10
"""In floats, which take some seconds for so many."""
NOTE = (
    r"Let $\tau$ be the time of passage, and $k(z) = \kappa(-z)$. For phase-type jumps, $H(z) = E e^{-k(z) \tau}$ "
    r"is a matrix exponential that holds no root. So change the variable of the inversion in time to $z$: with the "
    r"horizon $T$ and the discount $q$, the answer is $$\frac{1}{2 \pi i} \int e^{T (k(z) - q)} H(z) "
    r"\frac{k'(z)}{k(z) - q} \, dz,$$ on a vertical line if there is a Brownian term, and else on a circle. The "
    "integrand is largest on the real axis, which bounds the error of the midpoint rule."
)


def _as_ruin(ctx: NumericContext, problem: LevyPassage) -> Ruin:
    X, x, horizon, q, overshoot = problem
    assert X.phases is not None
    claims, n = X.phases.up, len(X.phases.up)
    weights, generator = acb_mat([[ctx.number(weight) for weight in claims.weights]]), acb_mat(n, n)
    for i, j, rate in claims.entries:
        generator[i, j] = ctx.number(rate)
    premium, variance, capital, time, discount = (
        ctx.ball(ctx.number(y)) for y in (-X.drift, X.variance, x, horizon, q)
    )
    return Ruin(premium, variance, weights, generator, capital, time, discount, overshoot)


def _in_balls(ctx: NumericContext, problem: LevyPassage) -> Number:
    if shape_of(problem.level):
        raise Declined("it takes one level at a time")
    ruin = _as_ruin(ctx, problem)
    require_time(ctx, PROVED.name, least_operations(ruin, ctx.bits), ctx.bits)
    chosen = plan(ruin, ctx.bits)
    require_time(ctx, PROVED.name, operations(ruin, chosen), chosen.bits)
    ctx.note(NOTE)
    with ctx.sharpened(chosen.bits) as sharp:
        return acb(enclosure(_as_ruin(sharp, problem), chosen))


def _in_floats(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, overshoot = problem
    assert X.phases is not None
    claims, arithmetic = X.phases.up, ctx.arithmetic
    weights, generator = np.array([ctx.to_float(weight) for weight in claims.weights]), np.zeros((len(claims),) * 2)
    for i, j, rate in claims.entries:
        generator[i, j] = ctx.to_float(rate)
    premium, variance, time, discount = map(ctx.to_float, (-X.drift, X.variance, horizon, q))

    def at(levels: Number) -> Number:
        ruin = FloatRuin(premium, variance, weights, generator, arithmetic.floats(levels), time, discount, overshoot)
        if ruin.operations > MOST_OPERATIONS and ctx.selection.method != IN_FLOATS.name:
            raise Declined("its contour needs too many nodes")
        ctx.note(NOTE)
        return arithmetic.widen(*map(arithmetic.exact, ruin.chances()))

    return on_vector(arithmetic, at, ctx.number(x))


def _phase_type_against_a_fall(ctx: Context, problem: LevyPassage) -> str | None:
    if problem.X.phases is None:
        return "the jumps are not phase-type"
    return None if falls(ctx, problem.X) else "the process never falls"


PROVED: Method[LevyPassage] = Method(
    "proved contour integral",
    _in_balls,
    "Phase-type upward jumps and no others. With the argument of the exponent for its variable, the inversion in time "
    "needs no root, and the midpoint rule on a circle or a line has a proved error.",
    (Engine.TRAPEZOID,),
    BALLS,
    needs=(jumps_up_only, _phase_type_against_a_fall),
    proves=True,
)
IN_FLOATS: Method[LevyPassage] = Method(
    "matrix exponentials on a contour",
    _in_floats,
    "The integral of the proved contour integral, in floats. It suits many phases, rare ruin and arrays of levels.",
    PROVED.engines,
    DOUBLES,
    needs=PROVED.needs,
    best_in_balls=True,
)
