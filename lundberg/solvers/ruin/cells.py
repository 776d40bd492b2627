"""The quadrant of the reserve before ruin, x, and the deficit, y, cut into cells on which a penalty has one formula."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cmp_to_key, partial
from itertools import combinations, pairwise
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ...contexts.base import Context
from ...symbolic.deadline import attempt
from ...symbolic.functionals import JUMP, LEVEL
from ...symbolic.signs import relation_signs
from .exponential_terms import ZERO, Line

BEFORE, DEFICIT = LEVEL, JUMP
"""The variables of a penalty."""


class Cell(NamedTuple):
    """The part of a strip between two lines; the upper one is None for infinity."""

    low: Line
    high: Line | None
    formula: sp.Expr


class Strip(NamedTuple):
    """The x from `low` to `high`, over which no two lines cross."""

    low: sp.Expr
    high: sp.Expr
    cells: list[Cell]

    @property
    def middle(self) -> sp.Expr:
        return _between(self.low, self.high)


def _between(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    return low + 1 if high is sp.oo else (low + high) / 2


def _is_straight(gap: sp.Expr) -> bool:
    """Whether it is linear in the two variables, with slopes that are numbers."""
    return all(gap.diff(z).is_number for z in (BEFORE, DEFICIT))


def with_cases(penalty: sp.Expr) -> sp.Expr:
    """The penalty with each kind of step or kink as a `Piecewise`, whose conditions are straight where they can be."""
    cases = penalty.rewrite([sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.sign], sp.Piecewise)
    return cases.replace(lambda node: isinstance(node, Relational), _straightened)


def _straightened(relation: Relational) -> sp.Basic:
    """A curved condition on the reserve, the deficit or the claim alone, as bounds on that. Others stay as they are."""
    if _is_straight(gap := relation.lhs - relation.rhs) or gap.free_symbols - {BEFORE, DEFICIT}:
        return relation
    t = sp.Dummy("t", real=True)
    for variable, change in ((BEFORE, {BEFORE: t}), (DEFICIT, {DEFICIT: t}), (BEFORE + DEFICIT, {DEFICIT: t - BEFORE})):
        if (alone := sp.expand(gap.xreplace(change))).free_symbols == {t} and not alone.has(TrigonometricFunction):
            where = attempt(partial(sp.solveset, relation.func(alone, 0), t, sp.Interval(0, sp.oo)))
            parts = where.args if isinstance(where, sp.Union) else (where,)
            if all(isinstance(part, sp.Interval) for part in parts):
                return sp.Or(*(_within(variable, part) for part in parts))
    return relation


def _within(variable: sp.Expr, interval: sp.Interval) -> sp.Basic:
    above = sp.Rel(variable, interval.start, ">" if interval.left_open else ">=")
    return (
        above if interval.end is sp.oo else above & sp.Rel(variable, interval.end, "<" if interval.right_open else "<=")
    )


def has_curved_steps(penalty: sp.Expr) -> bool:
    return not all(_is_straight(relation.lhs - relation.rhs) for relation in penalty.atoms(Relational))


def branch(ctx: Context, penalty: sp.Expr, x: sp.Expr, y: sp.Expr) -> sp.Expr:
    """The penalty with each straight condition decided as at that point. Curved ones stay."""

    def decided(relation: Relational) -> sp.Basic:
        gap = relation.lhs - relation.rhs
        if not _is_straight(gap):
            return relation
        return sp.true if ctx.holds(gap.subs({BEFORE: x, DEFICIT: y}), relation_signs(relation)) else sp.false

    return penalty.replace(lambda node: isinstance(node, Relational), decided)


def _ascending(ctx: Context, values: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The distinct values that are positive, in order."""

    def compare(a: sp.Expr, b: sp.Expr) -> int:
        return 1 if ctx.positive(a - b) else -1

    found = sorted((x for x in dict.fromkeys(values) if ctx.positive(x)), key=cmp_to_key(compare))
    return [x for k, x in enumerate(found) if not (k and ctx.zero(x - found[k - 1]))]


def strips(ctx: Context, penalty: sp.Expr, levels: Iterable[sp.Expr], claims: Iterable[sp.Expr] = ()) -> list[Strip]:
    """The strips, which are also cut where x is one of the `levels`, and where x + y is one of the `claims`."""
    gaps = [gap for r in penalty.atoms(Relational) if _is_straight(gap := r.lhs - r.rhs)]
    lines, cuts = {Line(ZERO), *(Line(size, -sp.S.One) for size in claims)}, list(levels)
    for gap in sp.ordered(gaps):
        constant, a, b = gap.subs({BEFORE: 0, DEFICIT: 0}), gap.diff(BEFORE), gap.diff(DEFICIT)
        if b != 0:
            lines.add(Line(-constant / b, -a / b))
        elif a != 0:
            cuts.append(-constant / a)
    for first, second in combinations(sorted(lines, key=sp.default_sort_key), 2):
        if first.slope != second.slope:
            x = (second.offset - first.offset) / (first.slope - second.slope)
            cuts += [] if first(x).is_negative else [x]

    def strip(low: sp.Expr, high: sp.Expr) -> Strip:
        x = _between(low, high)
        by_height = {line(x): line for line in sorted(lines, key=sp.default_sort_key)}
        heights = [ZERO, *_ascending(ctx, by_height), sp.oo]
        cells = [
            Cell(by_height[below], by_height.get(above), branch(ctx, penalty, x, _between(below, above)))
            for below, above in pairwise(heights)
        ]
        return Strip(low, high, [cell for cell in cells if cell.formula != 0])

    return [strip(low, high) for low, high in pairwise([ZERO, *_ascending(ctx, cuts), sp.oo])]
