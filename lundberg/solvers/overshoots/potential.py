"""No downward jumps: any payoff of the overshoot, as one integral.

The discounted time that X spends at the distance z below the top has a density, which is a difference of scale
functions. The mean payoff is the integral of that density times the rate at which the payoff is earned at z. That
takes a quadrature if the tail of the jumps has no kinks, and integrals of the scale function if they are atoms.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import factorial
from typing import cast

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Declined, Engine
from ...numeric.arithmetic import Integers, Number, add_up
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.integrals.quadrature import integrate_pieces
from ..laws.derived import at_nodes
from ..levy import laplace_inversion
from ..levy.path_properties import falls
from ..levy.scale_functions import SpectrallyPositive
from ..levy.solver import LevyProblem, Solver
from ..lundberg_root import positive_root
from .adapters import of_the_process
from .problem import ZERO, Event, Excess, OvershootProblem, on_exact_levels
from .sources import Sources

NEAREST = 1e-13
"""As a share of the start's distance from the top: nodes nearer to it than this take the scale function from there."""


def _note_potential(ctx: Context) -> None:
    ctx.note(
        r"Let $x$ be the distance of the start from the top, $b$ the width of the interval, and $W$ the scale "
        r"function. The discounted time spent at the distance $z$ below the top has the density "
        r"$W(x) W(b - z)/W(b) - W(x - z)$, where the ratio tends to $e^{-\Phi z}$ for the largest root $\Phi$ of "
        r"$\kappa(-\Phi) = q$ as $b$ grows. There the jumps that pass the top earn the payoff at a rate that is an "
        "integral against their Lévy measure. By the compensation formula, the answer is the integral of the product."
    )


def _conditioned(problem: OvershootProblem, solver: SpectrallyPositive, mean: Number) -> Number:
    """The mean, divided by the chance of leaving at the top if that is given."""
    (_, x, below, _), _, q, given = problem
    if not given:
        return mean
    return mean / solver.ctx.number(solver.crossing(x, q) if below is sp.oo else solver.exit_top(below, x + below, q))


def _over_atoms(ctx: NumericContext, problem: OvershootProblem, solver: SpectrallyPositive, payoff: Excess) -> Number:
    """The integral by parts. An atom that lies d above the payoff's level earns `(d - z)^k/k!` at each z below d."""
    (X, x, below, _), _, q, _ = problem
    arithmetic, rates = ctx.arithmetic, {a - payoff.level: rate for a, rate in X.atoms.items() if a > payoff.level}
    if not rates:
        return ctx.number(0)
    d, weights = (arithmetic.array([ctx.number(y) for y in column]) for column in (rates, rates.values()))

    def by_parts(k: int, at_top: Callable[[int], Number], at_atoms: Number) -> Number:
        """Against a function of z whose n-th integral from z on is `at_top(n)` at 0, and for n = k + 1 `at_atoms`."""
        terms = ((-1) ** j * at_top(j + 1) * (weights * d ** (k - j)).sum() / factorial(k - j) for j in range(k + 1))
        return add_up([*terms, (-1) ** (k + 1) * at_atoms])

    def against_scale(k: int, level: sp.Expr) -> Number:
        """Against W(level - z)."""
        at_atoms = ctx.number(rates.get(level, ZERO)) * solver.scale(ZERO, q, k + 1)
        if (inside := np.flatnonzero([bool(gap < level) for gap in rates])).size:
            values = at_nodes(ctx, lambda y: solver.scale(y, q, k + 1), ctx.number(level) - d[inside])
            at_atoms += (weights[inside] * values).sum()
        return by_parts(k, partial(solver.scale, level, q), at_atoms)

    def reached(k: int) -> Number:
        """Against the ratio of scale functions."""
        if below is not sp.oo:
            return against_scale(k, x + below) / solver.scale(x + below, q)
        if ctx.zero(q) and not ctx.positive(X.mean):
            return (weights * d ** (k + 1)).sum() / factorial(k + 1)
        phi = positive_root(ctx, X.mirror, q, mirrored=True)
        return by_parts(k, lambda n: 1 / phi**n, (weights * ctx.exp(-phi * d)).sum() / phi ** (k + 1))

    return add_up(ctx.number(c) * (solver.scale(x, q) * reached(k) - against_scale(k, x)) for k, c in payoff.terms)


def _by_potential(ctx: NumericContext, problem: OvershootProblem, any_solver: Solver) -> Number:
    solver, arithmetic = cast(SpectrallyPositive, any_solver), ctx.arithmetic
    (X, x, below, _), payoff, q, _ = problem
    assert not isinstance(payoff, Event)
    payoff, sources, plain, b = on_exact_levels(payoff), Sources(ctx, X), Midpoints(arithmetic), x + below
    _note_potential(ctx)
    if X.atomic and isinstance(payoff, Excess):
        return _conditioned(problem, solver, _over_atoms(ctx, problem, solver, payoff))
    if not plain.double:
        raise Declined("its quadrature runs in doubles only")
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
    return _conditioned(problem, solver, mean)


def _smooth_source(ctx: Context, problem: OvershootProblem) -> str | None:
    X = problem.X
    if isinstance(problem.payoff, Event):
        return "creeping is earned by no jump"
    if not falls(ctx, X):
        return "the process never falls"
    if X.atomic and isinstance(problem.payoff, Excess):
        return None
    return "the tail of the jumps has kinks" if any(y != 0 for part in X.jumps for y in part.kinks()) else None


def _solve(ctx: NumericContext, problem: OvershootProblem) -> Number:
    put_to = partial(_by_potential, ctx, problem)
    return cast(Number, laplace_inversion.ONE_BARRIER.solve(ctx, LevyProblem(problem.X, put_to)))


POTENTIAL_DENSITY = replace(
    of_the_process(laplace_inversion.ONE_BARRIER, _solve, _smooth_source),
    name="potential density",
    summary="No downward jumps, and upward ones without kinks or of finitely many sizes. The time spent at each level "
    "comes from the scale function, and is integrated against the jumps that pass the barrier.",
    engines=(Engine.INVERSION, Engine.QUADRATURE),
    arithmetics=NUMERIC,
    proves=False,
)
