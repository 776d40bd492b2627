"""Read a user's convex function of several variables: its domain, a point inside, and the proof that it is convex.

The domain is the set round 0, or next to it, on which each *edge* is positive: each argument of a logarithm, base of a
root, denominator and condition. The proof is by the rules of composition: sums and exponentials of convex functions
are convex, and so on. If the rules fail and the Hessian is nowhere seen to curve downwards, convexity is an assumption.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, islice, product

import sympy as sp
from sympy.core.relational import Relational

from lundberg.errors import ParameterError, Unsupported

from ..closed_forms.conjugates import TEST_DIGITS, Point, trial_values
from ..evidence import Fact
from ..signs import sign_of
from .domains import BESIDE, edges_of

ZERO, ONE = sp.S.Zero, sp.S.One
DISTANCES = tuple(sp.Rational(2) ** k for k in (-2, 0, -5, 2, -10, 5, -20, 10, -40))
"""From 0, of the points that are tried as the centre; and from the centre, of those at which the Hessian is tested."""
MOST_DIRECTIONS = 26
"""Of those points at each distance: all that lead to the corners, edges and faces of a cube."""


@dataclass(frozen=True, eq=False)
class ConvexInSeveral:
    """A `function` of the `variables`, on the convex set round `centre` on which all `edges` are positive."""

    function: sp.Expr
    variables: tuple[sp.Symbol, ...]
    edges: tuple[sp.Expr, ...]
    centre: Point
    """A point of the domain, with trial values for the other symbols."""
    proved: bool
    """Whether the function is proved to be convex, and each edge to be concave or to have a concave square root."""

    @cached_property
    def gradient(self) -> list[sp.Expr]:
        """The first derivatives."""
        return [self.function.diff(s) for s in self.variables]

    @cached_property
    def hessian(self) -> list[list[sp.Expr]]:
        """The second derivatives."""
        return [[slope.diff(s) for s in self.variables] for slope in self.gradient]

    def contains(self, point: Point) -> bool:
        """Whether every edge is positive at the point."""
        return all(_at(edge, point).is_extended_positive for edge in self.edges)

    def trial_points(self) -> Iterator[Point]:
        """Points of the domain round the centre, whose line to it is seen to stay there."""
        for distance, direction in product(DISTANCES, _directions(len(self.variables))):
            ends = (
                {
                    **self.centre,
                    **{s: self.centre[s] + share * d for s, d in zip(self.variables, direction, strict=True)},
                }
                for share in (distance / 3, 2 * distance / 3, distance)
            )
            *nearer, point = ends
            if all(map(self.contains, (point, *nearer))):
                yield point


def _at(expression: sp.Expr, point: Point) -> sp.Expr:
    return expression.xreplace(point).evalf(TEST_DIGITS)


def _directions(size: int) -> list[list[sp.Expr]]:
    """Some directions, the positive one first. Their entries differ in size, so that none is a special one."""
    signs = islice((row for row in product((1, -1, 0), repeat=size) if any(row)), MOST_DIRECTIONS)
    return [[sign * sp.Rational(101 - 7 * k % 50, 101) for k, sign in enumerate(row)] for row in signs]


def degree(expression: sp.Expr, variables: tuple[sp.Symbol, ...]) -> float:
    """The total degree of a polynomial in the variables; infinity for any other function of them."""
    if not expression.has(*variables):
        return 0
    return sp.Poly(expression, *variables).total_degree() if expression.is_polynomial(*variables) else float("inf")


def formula_and_conditions(given: sp.Lambda) -> tuple[sp.Expr, list[sp.Expr]]:
    """The formula without its infinite pieces, and what must be positive by those and by the variables' signs."""
    conditions = [s if s.is_nonnegative else -s for s in given.variables if s.is_nonnegative or s.is_nonpositive]

    def finite_piece(*pieces: sp.Tuple) -> sp.Expr:
        cases = [sp.Not(case) for value, case in pieces[:-1] if value is sp.oo]
        finite = [(value, case) for value, case in pieces if value is not sp.oo]
        relations = sp.And.make_args(sp.to_nnf(sp.And(*cases, *(case for _, case in finite))))
        if len(finite) != 1 or not all(isinstance(x, Relational) and x.rel_op[0] in "<>" for x in relations):
            raise Unsupported(
                "legendre needs one smooth formula, on a domain that inequalities give together. Write "
                "Piecewise((formula, And(...)), (oo, True))."
            )
        conditions.extend(relation.gts - relation.lts for relation in relations)
        return finite[0][0]

    return given.expr.replace(sp.Piecewise, finite_piece), conditions


@lru_cache(maxsize=128)
def read_convex_in_several(given: sp.Lambda) -> Fact[ConvexInSeveral]:
    """The function on its domain. It raises `ParameterError` if that is found not to be convex."""
    variables = tuple(sp.Dummy(s.name, real=True) for s in given.variables)
    formula, conditions = formula_and_conditions(given)
    function, *conditions = (
        x.xreplace(dict(zip(given.variables, variables, strict=True))) for x in (formula, *conditions)
    )
    origin = trial_values(function, *conditions) | dict.fromkeys(variables, ZERO)
    found = edges_of(function, variables)
    kept = {
        edge: positive
        for edge, positive in found.items()
        if positive or not _is_removable(edge, function, variables, origin)
    }
    positives = [*conditions, *(edge for edge, positive in kept.items() if positive)]
    centre = _centre(function, variables, origin, positives, list(found))
    edges = [*positives, *(edge * sp.sign(_at(edge, centre)) for edge in kept if not kept[edge])]
    place = {s: centre[s] for s in variables}
    if open_signs := [value for edge in edges if sign_of(value := edge.xreplace(place)) is None]:
        raise Unsupported(
            f"The domain of expr depends on the sign of {open_signs[0]}. Give its symbols values or signs."
        )
    rules = _Rules(variables, centre, frozenset(edges))
    polars = [rules.polar(edge) for edge in edges if degree(edge, variables) == 2 and rules.is_hyperbolic(edge)]
    proved = len(kept) == len(found) and all(map(rules.has_concave_root, edges)) and rules.is_convex(function)
    edges = [edge for edge in edges if not rules.is_positive_everywhere(edge)]
    edges += [polar for polar in polars if polar.has(*variables)]
    f = ConvexInSeveral(function, variables, tuple(dict.fromkeys(edges)), centre, proved)
    if proved:
        return Fact.proved(f)
    _require_no_downward_curve(f)
    return Fact.assumed(f, "expr is taken to be convex on a convex domain: it is where sampled, but that is no proof.")


def _is_removable(edge: sp.Expr, function: sp.Expr, variables: tuple[sp.Symbol, ...], origin: Point) -> bool:
    """Whether a denominator vanishes at 0 while the function is seen to carry on there, as (e^s - 1)/s does."""
    if _at(edge, origin) != 0:
        return False
    direction = dict(zip(variables, _directions(len(variables))[0], strict=True))
    left, right = (_at(function, origin | {s: side * BESIDE * d for s, d in direction.items()}) for side in (-1, 1))
    return bool(left.is_real and right.is_real and abs(left - right) < sp.sqrt(BESIDE) < 1 / (1 + abs(left)))


def _centre(
    function: sp.Expr, variables: tuple[sp.Symbol, ...], origin: Point, positives: list[sp.Expr], nonzero: list[sp.Expr]
) -> Point:
    """0 if the formula is defined round it, and else a point nearby at which it is."""
    offsets = product(DISTANCES, _directions(len(variables)))
    others = (origin | {s: size * d for s, d in zip(variables, row, strict=True)} for size, row in offsets)
    for point in (origin, *others):
        defined = all(_at(edge, point).is_nonzero for edge in nonzero)
        if defined and all(_at(edge, point).is_positive for edge in positives) and _at(function, point).is_real:
            return point
    raise ParameterError(
        f"expr must be real near 0, but no point was found at which {function} is. Shift its variables."
    )


def _require_no_downward_curve(f: ConvexInSeveral) -> None:
    """Raises if the Hessian has a negative direction at a trial point, beyond what rounding explains."""
    for point in f.trial_points():
        hessian = sp.Matrix([[_at(entry, point) for entry in row] for row in f.hessian])
        if not all(entry.is_real for entry in hessian):
            continue
        shifted = hessian + sp.eye(hessian.rows) * (max(map(abs, hessian)) + BESIDE) * BESIDE
        if not all(shifted[:k, :k].det("lu") > 0 for k in range(1, hessian.rows + 1)):
            place = ", ".join(f"{s.name} = {float(x):.4g}" for s, x in point.items())
            if len(point) > len(f.variables):
                raise Unsupported(f"expr is not convex at {place}. Give its other symbols values.")
            raise ParameterError(f"expr must be convex, but it curves downwards at {place}. Change expr.")


def _is_semidefinite(matrix: sp.Matrix) -> bool:
    """Whether a symmetric matrix is proved to be positive semidefinite, by all its principal minors."""
    if all(entry.is_Rational for entry in matrix):
        return bool(matrix.is_positive_semidefinite)
    places = (list(rows) for size in range(matrix.rows) for rows in combinations(range(matrix.rows), size + 1))
    return all(sp.factor(matrix.extract(rows, rows).det()).is_nonnegative for rows in places)


@dataclass(frozen=True)
class _Rules:
    """The rules of composition, on a domain where the `edges` are positive. False means only that they fail."""

    variables: tuple[sp.Symbol, ...]
    centre: Point
    edges: frozenset[sp.Expr]

    def _at_centre(self, x: sp.Expr) -> sp.Expr:
        return x.xreplace({s: self.centre[s] for s in self.variables})

    def _root_curvature(self, q: sp.Expr) -> sp.Matrix:
        """A positive multiple of the Hessian of the square root of a quadratic, at the centre."""
        gradient = sp.Matrix([q.diff(s) for s in self.variables])
        return self._at_centre(2 * q * sp.hessian(q, self.variables) - gradient * gradient.T)

    def is_hyperbolic(self, q: sp.Expr) -> bool:
        """Whether a quadratic has a concave square root on the part of `q > 0` that holds the centre."""
        return _is_semidefinite(-self._root_curvature(q))

    def polar(self, q: sp.Expr) -> sp.Expr:
        """The affine function that is positive on that part, and negative on the other."""
        return 2 * self._at_centre(q) + sum(self._at_centre(q.diff(s)) * (s - self.centre[s]) for s in self.variables)

    def has_concave_root(self, edge: sp.Expr) -> bool:
        """Whether the square root of an edge is concave. An edge that is positive everywhere bounds nothing."""
        if degree(edge, self.variables) == 2 and self.is_hyperbolic(edge):
            return True
        return self.is_convex(-edge) or self.is_positive_everywhere(edge)

    def is_positive_everywhere(self, x: sp.Expr) -> bool:
        """Whether it is positive for all real values of the variables."""
        if x.is_positive or degree(x, self.variables) != 2 or not _is_semidefinite(sp.hessian(x, self.variables)):
            return bool(x.is_positive)
        (lowest,) = sp.linsolve([x.diff(s) for s in self.variables], self.variables) or [None]
        return lowest is not None and bool(sp.expand(sp.Lambda(self.variables, x)(*lowest)).is_positive)

    def is_convex(self, f: sp.Expr) -> bool:
        """Whether f is convex."""
        if (order := degree(f, self.variables)) <= 2:
            return order < 2 or _is_semidefinite(sp.hessian(f, self.variables))
        if f.is_Add:
            low, rest = sp.sift(f.args, lambda term: degree(term, self.variables) <= 2, binary=True)
            return all(map(self.is_convex, (sp.Add(*low), *rest)))
        constant, g = f.as_independent(*self.variables, as_Add=False)
        if g.is_Add:
            return self.is_convex(sp.Add(*(constant * term for term in g.args)))
        return bool(
            (constant.is_nonnegative and self._is_convex_term(g))
            or (constant.is_nonpositive and (self._is_concave_term(g) or self._is_square_over_concave(g, -1)))
        )

    def _is_convex_term(self, g: sp.Expr) -> bool:
        if isinstance(g, sp.log):
            return self._is_log_convex(g.args[0])
        if self._is_log_convex(g) or self._is_square_over_concave(g, 1):
            return True
        base, power = (g.args[0], sp.Integer(2)) if isinstance(g, sp.cosh) else g.as_base_exp()
        if power == sp.S.Half and degree(base, self.variables) == 2:
            return self.is_positive_everywhere(base) and _is_semidefinite(self._root_curvature(base))
        positive = power.is_even or base in self.edges or base.is_positive
        return bool(
            positive
            and (power - 1).is_positive
            and not power.has(*self.variables)
            and degree(base, self.variables) == 1
        )

    def _is_concave_term(self, g: sp.Expr) -> bool:
        if isinstance(g, sp.log):
            return self._is_log_concave(g.args[0])
        base, power = g.as_base_exp()
        if not (base in self.edges and power.is_positive) or power.has(*self.variables):
            return False
        return bool(
            ((1 - power).is_positive and self.is_convex(-base))
            or ((1 - 2 * power).is_nonnegative and self._is_log_concave(base))
        )

    def _is_log_concave(self, g: sp.Expr) -> bool:
        """Whether g is an edge whose square root, and so whose logarithm, is concave."""
        return g in self.edges and (self.is_convex(-g) or (degree(g, self.variables) == 2 and self.is_hyperbolic(g)))

    def _is_log_convex(self, g: sp.Expr) -> bool:
        """Whether g is positive with a convex logarithm. Sums of such functions are too, by Hölder's inequality."""
        if not g.has(*self.variables):
            return bool(g.is_positive)
        if g.is_Mul:
            constant, rest = g.as_independent(*self.variables, as_Add=False)
            factors = list(sp.Mul.make_args(rest))
            for k, factor in enumerate(factors):
                if factor.is_Pow and factor.exp.is_odd and -factor.base in self.edges:
                    constant, factors[k] = -constant, sp.Pow(-factor.base, factor.exp, evaluate=False)
            return bool(constant.is_positive) and all(map(self._is_log_convex, factors))
        if g.is_Add or isinstance(g, sp.exp):
            return all(map(self._is_log_convex, g.args)) if g.is_Add else self.is_convex(g.args[0])
        if isinstance(g, sp.cosh):
            return degree(g.args[0], self.variables) == 1
        if not g.is_Pow or g.exp.has(*self.variables):
            return False
        base = -g.base if g.exp.is_even and -g.base in self.edges else g.base
        return bool(
            (g.exp.is_negative and self._is_log_concave(base)) or (g.exp.is_positive and self._is_log_convex(base))
        )

    def _is_square_over_concave(self, g: sp.Expr, sign: int) -> bool:
        """Whether `sign g` is a concave edge's reciprocal, times 1 or the square of an affine function."""
        top, bottom = sp.fraction(g, exact=True)
        base, power = top.as_base_exp()
        square = top == 1 or (power == 2 and degree(base, self.variables) == 1)
        return square and sign * bottom in self.edges and self.is_convex(-sign * bottom)
