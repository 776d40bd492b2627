"""Closed forms for a Fenchel-Legendre transform in several variables: stationary points, and limits along lines.

As in one variable, what SymPy solves is tested to many digits at points across the domain before it is used.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from itertools import islice

import sympy as sp

from .closed_forms.conjugates import TEST_DIGITS, TIDYING_SECONDS, Point
from .deadline import attempt
from .readers.domains import edges_of
from .readers.several_variables import ConvexInSeveral

SOLVING_SECONDS = 5.0
"""For the equations of the gradient. Only a closed form waits for them."""
MOST_TRIAL_POINTS = 40
"""At which a solution is tested: in each direction, at several distances."""
LARGEST_DENOMINATOR = 10**6
"""Of an entry of a direction that is read from digits."""
TOLERANCE = sp.Rational(1, 10 ** (TEST_DIGITS // 2))
"""Two numbers agree if they do in half of their digits."""

_T = sp.Dummy("t", positive=True)


@lru_cache(maxsize=128)
def affine_direction(f: ConvexInSeveral) -> tuple[tuple[sp.Expr, ...], sp.Expr] | None:
    """A rational direction along which the domain is unbounded both ways and the slope is constant, with that slope."""
    point = next(f.trial_points(), f.centre)
    hessian = sp.Matrix([[entry.evalf(2 * TEST_DIGITS, subs=point) for entry in row] for row in f.hessian])
    small = TOLERANCE**2 * max(map(abs, hessian))
    for vector in hessian.nullspace(iszerofunc=lambda x: bool(abs(x) <= small)):
        direction = tuple(sp.Rational(Fraction(float(x)).limit_denominator(LARGEST_DENOMINATOR)) for x in vector)
        functions = (f.function, *map(sp.log, f.edges))
        slopes = (sum(d * g.diff(s) for d, s in zip(direction, f.variables, strict=True)) for g in functions)
        slope, *changes = (attempt(partial(sp.simplify, x)) for x in slopes)
        # An edge keeps its sign along the whole line if its logarithm has a constant slope there.
        if all(x is not None and not x.has(*f.variables) for x in (slope, *changes)):
            return direction, slope
    return None


def _limit(expression: sp.Expr) -> sp.Expr | None:
    """The limit as `_T` tends to infinity, if SymPy finds one that is real or infinite with a sign."""
    found = attempt(lambda: sp.limit(expression, _T, sp.oo))
    if found is None or found.has(sp.Limit, sp.nan, sp.zoo, sp.I, sp.AccumBounds, sp.sign):
        return None
    return found if found in (sp.oo, -sp.oo) or not found.has(sp.oo, -sp.oo) else None


def limit_along(
    f: ConvexInSeveral, x: Sequence[sp.Expr], direction: Sequence[sp.Expr]
) -> tuple[sp.Expr, list[sp.Expr]] | None:
    """The limit of `f(s + t d) - t d . x` as t grows, and the edges of its domain. It is `-oo` if that is anywhere so.

    None stands for a limit that is `oo` or unknown, and for a ray that leaves the domain.
    """
    ray = {s: s + _T * d for s, d in zip(f.variables, direction, strict=True)}
    loss = f.function.xreplace(ray) - _T * sum(a * d for a, d in zip(x, direction, strict=True))
    edges = [sp.expand(edge.xreplace(ray)) for edge in f.edges]
    far = [_limit(edge.xreplace(f.centre)) for edge in edges]
    if not all(end is not None and end.is_extended_positive for end in far):
        return None
    if (from_centre := _limit(loss.xreplace(f.centre))) is None or from_centre.is_infinite:
        return (from_centre, []) if from_centre is -sp.oo else None
    body, *ends = (_limit(expression) for expression in (loss, *edges))
    if body is None or None in ends or abs((body.xreplace(f.centre) - from_centre).evalf(TEST_DIGITS)) > TOLERANCE:
        return None
    return body, [end for end in ends if end is not sp.oo]


@lru_cache(maxsize=128)
def with_barrier(f: ConvexInSeveral) -> tuple[ConvexInSeveral, sp.Symbol]:
    """f less a weight times the logarithm of each edge, and the symbol of that weight."""
    weight = sp.Dummy("mu", positive=True)
    return replace(f, function=f.function - weight * sp.Add(*map(sp.log, f.edges))), weight


@dataclass(frozen=True)
class ConjugateInSeveral:
    """The `maximiser` and the `transform` in the symbols `slopes`, where each of the `conditions` is positive."""

    slopes: tuple[sp.Symbol, ...]
    maximiser: tuple[sp.Expr, ...]
    transform: sp.Expr
    conditions: tuple[sp.Expr, ...]
    inner_slope: tuple[sp.Expr, ...]
    """A point at which the conditions hold: the gradient at the centre."""
    complete: bool
    """Whether the transform is known to be infinite where a condition is negative."""

    def limit_at(self, x: Sequence[sp.Expr]) -> sp.Expr | None:
        """The transform on the boundary of the conditions. A closed convex function is continuous along a line."""
        line = {s: end + (inner - end) / _T for s, end, inner in zip(self.slopes, x, self.inner_slope, strict=True)}
        return _limit(self.transform.xreplace(line))


@lru_cache(maxsize=128)
def conjugate_in_several(f: ConvexInSeveral) -> ConjugateInSeveral | None:
    """The closed form where the maximum lies inside the domain, or None."""
    slopes = tuple(sp.Dummy(f"x{k + 1}", real=True) for k in range(len(f.variables)))
    equations = [slope - x for slope, x in zip(f.gradient, slopes, strict=True)]
    solutions = attempt(lambda: sp.solve(equations, f.variables, dict=True, check=False), SOLVING_SECONDS) or []
    points = [
        point | {x: slope.evalf(2 * TEST_DIGITS, subs=point) for x, slope in zip(slopes, f.gradient, strict=True)}
        for point in islice(f.trial_points(), MOST_TRIAL_POINTS)
    ]
    for solution in solutions:
        if len(solution) == len(slopes) and all(_agree(solution[s], s, points) for s in f.variables):
            plain = (sum(x * s for x, s in zip(slopes, f.variables, strict=True)) - f.function).xreplace(solution)
            shorter = attempt(partial(sp.simplify, plain), TIDYING_SECONDS)
            transform = shorter if shorter is not None and _agree(shorter, plain, points) else plain
            maximiser = tuple(solution[s] for s in f.variables)
            if (conditions := _conditions(f, solution, slopes, points)) is None:
                return None
            inner = tuple(slope.xreplace({s: f.centre[s] for s in f.variables}) for slope in f.gradient)
            gradient = dict(zip(slopes, f.gradient, strict=True))
            complete = _is_steep(f) and all(_never_zero(f, condition.xreplace(gradient)) for condition in conditions)
            return ConjugateInSeveral(slopes, maximiser, transform, conditions, inner, complete)
    return None


def _agree(first: sp.Expr, second: sp.Expr, points: list[Point]) -> bool:
    """Whether the two are equal at each of the points."""
    values = ((first.evalf(TEST_DIGITS, subs=point), second.evalf(TEST_DIGITS, subs=point)) for point in points)
    return bool(points) and all(a.is_finite and abs(a - b) <= TOLERANCE * (1 + abs(b)) for a, b in values)


def _conditions(
    f: ConvexInSeveral, solution: Point, slopes: tuple[sp.Symbol, ...], points: list[Point]
) -> tuple[sp.Expr, ...] | None:
    """What must be positive for the maximiser to be real and in the domain; None if that is no list of signs.

    Each factor counts by itself, with the sign that it has at the trial points, as a wrong branch may have two of the
    other sign.
    """
    edges = [*edges_of(sp.Tuple(*solution.values()), slopes), *(edge.xreplace(solution) for edge in f.edges)]
    factors = (factor.as_base_exp()[0] for edge in edges for factor in sp.Mul.make_args(sp.factor(edge)))
    conditions = []
    for factor in dict.fromkeys(factor for factor in factors if factor.has(*slopes) and not factor.is_positive):
        signs = {sp.sign(factor.evalf(TEST_DIGITS, subs=point)) for point in points}
        if signs not in ({1}, {-1}):
            return None
        conditions.append(signs.pop() * factor)
    return tuple(dict.fromkeys(conditions))


def _never_zero(f: ConvexInSeveral, expression: sp.Expr) -> bool:
    """Whether it is shown to be a product of powers of edges and of factors that have one sign everywhere."""
    product = attempt(lambda: sp.factor(sp.simplify(expression)), TIDYING_SECONDS)
    return product is not None and all(
        base.is_nonzero or any(sp.cancel(base / edge).is_number for edge in f.edges)
        for base, _ in (factor.as_base_exp() for factor in sp.Mul.make_args(product))
    )


def _is_steep(f: ConvexInSeveral) -> bool:
    """Whether each edge is under a logarithm or a power below 1 in a term of its own, which makes f steep there."""
    found = set()
    for term in sp.Add.make_args(f.function):
        _, part = term.as_independent(*f.variables, as_Add=False)
        if isinstance(part, sp.log) or (part.is_Pow and (1 - part.exp).is_positive):
            found |= {part.args[0], -part.args[0]}
    ratios = ([sp.cancel(edge / other) for other in found] for edge in f.edges)
    return f.proved and all(any(ratio.is_number for ratio in row) for row in ratios)
