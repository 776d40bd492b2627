"""A walk whose steps have finitely many sizes: the law of V after each step, level by level.

The sizes need not lie on a lattice. Nothing is truncated or subtracted, so the answer is exact.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number, add_up
from .problem import ZERO, Statistic, Transient

MOST_MOVES = 20_000
"""Levels times sizes, summed over the steps. Each takes a few operations on exact numbers."""


class _Move(NamedTuple):
    """From a level, by a step with that chance, to a level; and what is lost on the way."""

    source: sp.Expr
    chance: sp.Expr
    target: sp.Expr
    loss: sp.Expr


def _moves(problem: Transient) -> list[list[_Move]] | None:
    """Those of each step; None if there are too many."""
    atoms, known = problem.X.atoms, dict[sp.Expr, list[_Move]]()
    levels, steps, count = [problem.start], list[list[_Move]](), 0
    for _ in range(int(problem.t)):
        if (count := count + len(levels) * len(atoms)) > MOST_MOVES:
            return None
        for x in set(levels) - known.keys():
            known[x] = [
                _Move(x, p, min(max(x + y, ZERO), problem.b), max(x + y - problem.b, ZERO)) for y, p in atoms.items()
            ]
        steps.append([move for x in levels for move in known[x]])
        levels = list(dict.fromkeys(move.target for move in steps[-1]))
    return steps


def _known_moves(ctx: Context, problem: Transient) -> list[list[_Move]] | None:
    return ctx.cached_for(problem.X, ("moves", problem.law), lambda: _moves(problem))


def _solve(ctx: Context, problem: Transient) -> Number:
    steps, loss = _known_moves(ctx, problem) or [], problem.statistic is Statistic.LOSS
    ctx.note(
        r"One step $Y$ takes the level $v$ to $\min(\max(v + Y, 0), b)$, and loses $(v + Y - b)^+$. The steps have "
        f"finitely many sizes, so the law of $V$ has finitely many atoms. Carry their masses through {len(steps)} "
        "steps, " + ("and add up the mean loss of each." if loss else f"and sum over them to get ${problem.formula}$.")
    )
    values = {} if loss else {move.target: problem.at_rest(ctx, move.target) for move in steps[-1]}
    if not any(move.loss != 0 for step in steps for move in step) if loss else not any(x != 0 for x in values.values()):
        return ZERO

    def recursion(convert: Callable[[sp.Expr], Number]) -> Number:
        chances = {p: convert(p) for p in problem.X.atoms.values()}
        masses, terms = {problem.start: convert(sp.S.One)}, []
        for step in steps:
            following: dict[sp.Expr, Number] = {}
            for source, chance, target, lost in step:
                mass = masses[source] * chances[chance]
                following[target] = following[target] + mass if target in following else mass
                terms += [mass * convert(lost)] if loss and lost != 0 else []
            masses = following
        return add_up([*terms, *(masses[x] * convert(value) for x, value in values.items())])

    return ctx.without_subtraction(recursion, 2 * sum(map(len, steps)))


def _few_levels(ctx: Context, problem: Transient) -> str | None:
    if not problem.X.atomic:
        return "the steps do not have finitely many sizes"
    if not all(x.is_number for x in (problem.b, problem.start, problem.t, *problem.X.atoms)):
        return "the levels that are visited are not known"
    return None if _known_moves(ctx, problem) is not None else "the walk visits too many levels"


FINITE_CHAIN = Method(
    "finite chain",
    _solve,
    "A few steps of finitely many sizes. The masses of the levels are carried from one step to the next.",
    (Engine.MATRICES,),
    EVERY_ARITHMETIC,
    needs=(_few_levels,),
    proves=True,
)
