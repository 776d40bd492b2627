"""No downward jumps, and no kinks in their tail: any payoff of the overshoot, as one integral.

The discounted time that X spends at the distance z below the top has a density, which is a difference of scale
functions. The mean payoff is the integral of that density times the rate at which the payoff is earned at z.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine
from ...numeric.arithmetic import Integers, Number
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.integrals.quadrature import integrate_pieces
from ..laws.derived import at_nodes
from ..levy import laplace_inversion
from ..levy.path_properties import falls
from ..levy.scale_functions import SpectrallyPositive
from ..levy.solver import LevyProblem, Solver
from ..lundberg_root import positive_root
from .adapters import of_the_process
from .problem import ZERO, Event, OvershootProblem, on_exact_levels
from .sources import Sources

NEAREST = 1e-13
"""As a share of the start's distance from the top: nodes nearer to it than this take the scale function from there."""


def _by_potential(ctx: NumericContext, problem: OvershootProblem, any_solver: Solver) -> Number:
    solver, arithmetic = cast(SpectrallyPositive, any_solver), ctx.arithmetic
    (X, x, below, _), payoff, q, given = problem
    assert not isinstance(payoff, Event)
    payoff, sources, plain, b = on_exact_levels(payoff), Sources(ctx, X), Midpoints(arithmetic), x + below
    ctx.note(
        r"Let $x$ be the distance of the start from the top, $b$ the width of the interval, and $W$ the scale "
        r"function. The discounted time spent at the distance $z$ below the top has the density "
        r"$W(x) W(b - z)/W(b) - W(x - z)$, where the ratio tends to $e^{-\Phi z}$ for the largest root $\Phi$ of "
        r"$\kappa(-\Phi) = q$ as $b$ grows. There the jumps that pass the top earn the payoff at a rate that is an "
        "integral against their Lévy measure. By the compensation formula, the answer is the integral of the product."
    )
    drifts_down = ctx.zero(q) and ctx.negative(X.mean)
    flat = below is sp.oo and ctx.zero(q) and not ctx.positive(X.mean)

    def scale(level: Level) -> Number:
        """W; under a negative mean it is W less its limit, which keeps the digits of a far level."""
        return solver.crossing(level, q) / ctx.number(X.mean) if drifts_down else solver.scale(level, q)

    def scale_at(levels: Number) -> Number:
        floats = np.maximum(arithmetic.floats(levels), NEAREST * float(x or below))
        return at_nodes(ctx, scale, arithmetic.exact(floats.ravel())).reshape(floats.shape)

    limit, at_start = ctx.number(-1 / X.mean if drifts_down else 0), ctx.number(scale(x))
    cuts = arithmetic.array([ctx.number(z) for z in (ZERO, x, b) if z is not sp.oo])[:, None]

    def reached(z: Number, to_bottom: Number) -> Number:
        """The first term of the density, less the limit of W."""
        if below is not sp.oo:
            at_width = ctx.number(scale(b))
            return at_start + (at_start + limit) * (scale_at(to_bottom) - at_width) / (at_width + limit)
        return at_start if flat else at_start * ctx.exp(-z * positive_root(ctx, X.mirror, q, mirrored=True))

    def integrand(index: tuple[Integers, Integers], offset: Number, *, near: bool) -> Number:
        z = (ends := cuts[index[0] + (not near), index[1]]) + offset
        passed = scale_at(ctx.number(x) - ends - offset) if near else -limit
        density = reached(z, z if below is sp.oo else ctx.number(b) - ends - offset) - passed
        return density * plain.wrap(sources.rate(payoff, plain.of(z).ravel()).reshape(z.shape))

    def integral(ends: Number, *, near: bool) -> Number:
        f, used = partial(integrand, near=near), np.ones(ends.shape, bool)
        return integrate_pieces(arithmetic, f, ends, used, sources.unit, (False, ends.shape[0] == 1))[0]

    mean = integral(cuts[:2], near=True) if x != 0 else ctx.number(0)
    if flat:
        mean += (at_start + limit) * plain.wrap(sources.primitive(payoff, b, plain.of(cuts[1])))[0]
    else:
        mean += integral(cuts[1:], near=False)
    if not given:
        return mean
    return mean / ctx.number(solver.crossing(x, q) if below is sp.oo else solver.exit_top(below, b, q))


def _smooth_source(ctx: Context, problem: OvershootProblem) -> str | None:
    X = problem.X
    if isinstance(problem.payoff, Event):
        return "creeping is earned by no jump"
    if not falls(ctx, X):
        return "the process never falls"
    return "the tail of the jumps has kinks" if any(y != 0 for part in X.jumps for y in part.kinks()) else None


def _solve(ctx: NumericContext, problem: OvershootProblem) -> Number:
    put_to = partial(_by_potential, ctx, problem)
    return cast(Number, laplace_inversion.ONE_BARRIER.solve(ctx, LevyProblem(problem.X, put_to)))


POTENTIAL_DENSITY = replace(
    of_the_process(laplace_inversion.ONE_BARRIER, _solve, _smooth_source),
    name="potential density",
    summary="No downward jumps, and upward ones without kinks. The time spent at each level comes from the scale "
    "function, and is integrated against the jumps that pass the barrier.",
    engines=(Engine.INVERSION, Engine.QUADRATURE),
    arithmetics=DOUBLES,
    proves=False,
)
