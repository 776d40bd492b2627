"""Processes that only jump, by finitely many sizes: the overshoot takes finitely many values.

Between two barriers the process is a finite chain on the levels that it can visit. Above one barrier on a lattice, each
root of the exponent on the right gives one linear equation for the chances of those values.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...methods import Declined
from ...numeric.arithmetic import Number, add_up
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.forms import free_symbols
from ..laws.counting import with_finite_laws
from ..levy import finite_chain, lattice_roots
from ..levy.lattices import finitely_many_sizes, moves_by_atoms, power
from .adapters import of_the_process, one_barrier
from .problem import Interval, OvershootProblem, payoff_at, real_sum

Masses: TypeAlias = tuple[list[sp.Expr], Number]
"""The values of the overshoot, and the discounted chance of leaving at the top with each."""

MOST_LEVELS = Tuning(doubles=1500, balls=200, exact=24)
"""The chain is solved as a dense system, which at that size takes a few seconds."""


def _mean(masses: Callable[[Context, Interval, sp.Expr], Masses], ctx: Context, problem: OvershootProblem) -> Number:
    interval, payoff, q, given = problem
    finite = interval._replace(X=with_finite_laws(ctx, interval.X))
    overshoots, chances = ctx.cached_for(interval.X, (masses, *interval[1:], q), lambda: masses(ctx, finite, q))
    payoffs = (payoff_at(ctx, payoff, overshoot) for overshoot in overshoots)
    if not (terms := [ctx.number(paid) * chances[k] for k, paid in enumerate(payoffs) if paid is not sp.S.Zero]):
        return sp.S.Zero
    mean = real_sum(ctx, add_up(terms))
    return mean / real_sum(ctx, chances.sum()) if given else mean


def _visited(ctx: Context, interval: Interval) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The levels that can be visited from 0, which comes first; and those on which a path can land past the top."""
    X, above, below, strict = interval
    if free_symbols((tuple(X.atoms), above, below)):
        raise Declined("the levels that can be visited are not known")
    inside, outside, seen = [sp.S.Zero], [], {sp.S.Zero}
    for level in inside:
        for landing in sorted({level + jump for jump in X.atoms} - seen):
            seen.add(landing)
            if landing > above if strict else landing >= above:
                outside.append(landing)
            elif landing > -below if strict else landing >= -below:
                inside.append(landing)
        if len(inside) > ctx.tuned(MOST_LEVELS):
            raise Declined(f"the process visits more than {ctx.tuned(MOST_LEVELS)} levels")
    return inside, outside


def _by_chain(ctx: Context, interval: Interval, q: sp.Expr) -> Masses:
    X, arithmetic, (inside, outside) = interval.X, ctx.arithmetic, _visited(ctx, interval)
    ctx.note(
        rf"The process is a Markov chain on the {len(inside)} levels that it can visit. The discounted time $g$ that "
        r"it spends at each solves $g (q - Q) = e$, for its generator $Q$ and the indicator $e$ of the start. The "
        "chance of landing on a level past the top is the sum of these times, each times the rate of the jump to it."
    )
    places = {level: place for place, level in enumerate(inside + outside)}
    moves = [(jump, rate) for jump, rate in X.atoms.items() if jump != 0]
    rates = [sp.S.Zero, -q - sp.Add(*(rate for _, rate in moves)), *(rate for _, rate in moves)]
    which_rate = np.eye(len(places), len(inside), dtype=int)
    for source, level in enumerate(inside):
        for number, (jump, _) in enumerate(moves, start=2):
            if (target := places.get(level + jump)) is not None:
                which_rate[target, source] = number
    flows = arithmetic.array([ctx.number(rate) for rate in rates])[which_rate]
    start = arithmetic.array([ctx.number(-int(not place)) for place in range(len(inside))])
    times = arithmetic.solve(flows[: len(inside)], start[:, None])
    return [level - interval.above for level in outside], (flows[len(inside) :] * times.T).sum(1)


def _by_roots(ctx: Context, interval: Interval, q: sp.Expr) -> Masses:
    X, above, _, strict = interval
    lattice, arithmetic = lattice_roots.LatticeRoots(ctx, X), ctx.arithmetic
    roots = lattice.ladder_roots(q)
    first = sp.floor(above / lattice.span) + 1 if strict else sp.ceiling(above / lattice.span)
    ctx.note(
        r"Let $n$ be the number of spans to the first point past the level, and $p_j$ the discounted chance of landing "
        r"$j$ points above that. For each of these roots $z$, and for $z = 1$ if passage is certain, optional stopping "
        r"gives $\sum_j p_j z^{n + j} = 1$. There are as many equations as unknowns."
    )
    matrix = arithmetic.power(arithmetic.array(roots)[:, None], np.tile(np.arange(lattice.up), (lattice.up, 1)))
    column = arithmetic.array([power(1 / z, first) for z in roots])
    overshoots = [(first + j) * lattice.span - above for j in range(lattice.up)]
    return overshoots, arithmetic.solve(matrix, column[:, None])[:, 0]


def _finitely_many_levels(ctx: Context, problem: OvershootProblem) -> str | None:
    return "there is no lower barrier" if problem.interval.below is sp.oo and problem.X.jumps_down else None


FINITE_CHAIN = of_the_process(
    replace(
        finite_chain.FINITE_CHAIN,
        summary="Jumps of finitely many sizes, and nothing else. The chain on the levels that it visits is solved.",
        needs=(moves_by_atoms,),
        proves=finitely_many_sizes,
    ),
    partial(_mean, _by_chain),
    _finitely_many_levels,
)
LATTICE_ROOTS = replace(
    of_the_process(lattice_roots.LATTICE_ROOTS, partial(_mean, _by_roots), one_barrier),
    summary="Jumps on a lattice, and nothing else. Each root of a polynomial outside the unit circle gives one linear "
    "equation for the chances of the values of the overshoot.",
)
