"""The domain of a user's function of `S`: the interval round 0, or next to it, on which it is real and finite.

It can end only at a zero of an *edge*: the argument of a logarithm, a base, a denominator, or the two sides of a
condition. A zero at which the function and its slope carry on, as log(sinh(s)/s) does at 0, does not end it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import sympy as sp
from sympy.core.relational import Relational

from lundberg.errors import ParameterError, Unsupported

from ..closed_forms.conjugates import S, trial_points, trial_values
from ..deadline import attempt
from ..evidence import Fact
from ..signs import sign_of
from .inequalities import Span
from .intervals import search

ZERO = sp.S.Zero
LIMIT_SECONDS = 10.0
"""SymPy finds a limit in well under a second, or else hardly ever."""
BESIDE = sp.Rational(1, 10**20)
"""The function is compared at this distance on both sides of a zero, before SymPy is asked for any limit."""

_ANALYTIC = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc, sp.erfi)
"""The functions that are real and smooth on the whole line."""


@dataclass(frozen=True)
class Domain:
    """An open interval, with the formula that holds on it."""

    function: sp.Expr
    low: sp.Expr
    high: sp.Expr
    removable: tuple[sp.Expr, ...]
    """In order, the points inside at which the formula is undefined, but the function is smooth."""

    @property
    def spans(self) -> list[Span]:
        """The pieces between those points."""
        return [Span(*ends) for ends in pairwise([self.low, *self.removable, self.high])]


def limit(expression: sp.Expr, place: sp.Expr, side: str) -> sp.Expr:
    """The limit as `S` tends to `place`, from above for the side "+" and from below for "-"."""
    value = attempt(lambda: sp.limit(expression, S, place, side), LIMIT_SECONDS)
    if value is None or value.has(sp.Limit, sp.nan, sp.AccumBounds):
        raise Unsupported(f"SymPy cannot find the limit of the function at {place}. Give its symbols values.")
    return value


def domain_of(given: sp.Lambda) -> Fact[Domain]:
    """The domain. It is proved if every edge is shown to keep its sign there. A variable of known sign ends it at 0."""
    (variable,), function = given.variables, given(S)
    zeros = {zero for edge in edges_of(function) for zero in _zeros(edge)}
    if any(sign_of(zero) is None for zero in zeros):
        raise Unsupported(f"The domain of {given.expr} depends on the signs of {zeros}. Declare its symbols positive.")
    declared = {ZERO} if variable.is_nonnegative or variable.is_nonpositive else set()
    removable = {zero for zero in zeros - declared if _is_removable(function, zero)}
    for low, high in _intervals((zeros - removable) | declared, leftwards=bool(variable.is_nonpositive)):
        points = trial_points(function, low, high)
        piece = _formula_at(function, points[2])
        if all(piece.evalf(subs=point).is_real for point in points):
            inside = [zero for zero in removable if (low < zero) is sp.true and (zero < high) is sp.true]
            ordered = sorted(inside, key=lambda zero: zero.subs(points[0]))
            return _with_evidence(function, Domain(piece, low, high, tuple(ordered)))
    raise ParameterError(f"expr must be real on some interval, but {given.expr} is not. Change expr.")


def _intervals(ends: set[sp.Expr], *, leftwards: bool) -> list[tuple[sp.Expr, sp.Expr]]:
    """The intervals between the ends, those that touch 0 first."""
    low = sp.Max(-sp.oo, *(end for end in ends if sign_of(end) == -1))
    high = sp.Min(sp.oo, *(end for end in ends if sign_of(end) == 1))
    nearest = [(low, high)] if ZERO not in ends else [(low, ZERO)] if leftwards else [(ZERO, high), (low, ZERO)]
    return nearest + (list(pairwise([-sp.oo, *sorted(ends), sp.oo])) if all(end.is_number for end in ends) else [])


def _formula_at(function: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The function with each condition decided as it is at that point."""
    return function.xreplace({relation: relation.subs(point) for relation in function.atoms(Relational)})


def edges_of(function: sp.Basic, variables: tuple[sp.Symbol, ...] = (S,)) -> dict[sp.Expr, bool]:
    """Each edge of the function, and whether it must be positive and not merely nonzero."""
    if function.has(sp.Abs, sp.Max, sp.Min, sp.sign, sp.floor, sp.ceiling, sp.Heaviside) or any(
        sum(value is not sp.oo for value, _ in cases.args) > 1 for cases in function.atoms(sp.Piecewise)
    ):
        raise Unsupported("legendre needs a function that is smooth inside its domain. Transform each smooth piece.")
    nonzero = [relation.lhs - relation.rhs for relation in function.atoms(Relational)]
    nonzero += [node.base for node in function.atoms(sp.Pow) if node.exp.is_Integer and node.exp < 0]
    nonzero += [sp.cos(node.args[0]) for node in function.atoms(sp.tan)]
    positive = [node.base for node in function.atoms(sp.Pow) if not node.exp.is_Integer]
    positive += [node.args[0] for node in function.atoms(sp.log, sp.gamma, sp.loggamma)]
    positive += [1 - node.args[0] ** 2 for node in function.atoms(sp.asin, sp.acos, sp.atanh)]
    edges = dict.fromkeys(nonzero, False) | dict.fromkeys(positive, True)
    return {edge: must_be_positive for edge, must_be_positive in edges.items() if edge.has(*variables)}


def _zeros(edge: sp.Expr) -> list[sp.Expr]:
    """The real zeros that SymPy finds. Of a periodic edge, those within a period of 0."""
    if edge.is_positive or isinstance(edge, sp.gamma):
        return []
    top = sp.numer(sp.together(edge))
    if (polynomial := top.as_poly(S)) is not None and all(c.is_Rational for c in polynomial.coeffs()):
        return polynomial.real_roots()
    if (roots := attempt(lambda: sp.solve(top, S))) is None:
        if top.free_symbols == {S} and search(top, -sp.oo, sp.oo, strict=True).proved:
            return []
        raise Unsupported(
            f"SymPy cannot find where {edge.subs(S, 's')} vanishes, so the domain is unknown. Use Piecewise."
        )
    roots = [root for root in roots if root.is_real is not False and not root.has(sp.I)]
    waves = {node.args[0].diff(S) for node in top.atoms(sp.sin, sp.cos)}
    shifted = [root + k * sp.pi / w for root in roots for w in waves if not w.has(S) for k in (-2, -1, 1, 2)]
    return roots + [root for root in shifted if top.subs(S, root) == 0]


def _is_removable(function: sp.Expr, zero: sp.Expr) -> bool:
    """Whether the function and its slope have the same finite limits on both sides of that point."""
    values = trial_values(function, zero)
    points = [{**values, S: zero.subs(values) + step} for step in (-BESIDE, BESIDE)]
    formula, other = (_formula_at(function, point) for point in points)
    left, right = (formula.subs(point).evalf(30) for point in points)
    # Left of 0, s^(5/2) is tiny but imaginary. So the imaginary part is measured against the value.
    real = all(x.is_finite and (abs(sp.im(x)) <= BESIDE * abs(x)) is sp.true for x in (left, right))
    if formula != other or not (real and abs(left - right) < sp.sqrt(BESIDE)):
        return False
    for part in (formula, formula.diff(S)):
        below, above = (attempt(partial(limit, part, zero, side), LIMIT_SECONDS) for side in "-+")
        if below is None or above is None or below.has(sp.oo, -sp.oo, sp.zoo) or sp.expand(below - above) != 0:
            return False
    return True


def _with_evidence(function: sp.Expr, domain: Domain) -> Fact[Domain]:
    """SymPy's list of zeros may be incomplete, so each edge is examined on the whole domain."""
    known = (*_ANALYTIC, sp.log, sp.tan, sp.gamma, sp.loggamma, sp.asin, sp.acos, sp.atanh, sp.Piecewise)
    plain = all(isinstance(node, known) or not node.has(S) for node in function.atoms(sp.Function))
    kept = [
        _keeps_its_sign(edge, positive, span) for edge, positive in edges_of(function).items() for span in domain.spans
    ]
    if plain and all(kept) and not function.has(sp.I):
        return Fact.proved(domain)
    return Fact.assumed(
        domain,
        f"expr is taken to be finite and smooth exactly on ({domain.low}, {domain.high}), as it is where sampled.",
    )


def _keeps_its_sign(edge: sp.Expr, positive: bool, span: Span) -> bool:
    """Whether that is proved. It raises if the edge is found to change its sign."""
    if sign := attempt(lambda: span.sign(edge, strict=True)):
        return sign == 1 or not positive
    if edge.free_symbols != {S} or not (span.low.is_number and span.high.is_number):
        return False
    above, below = (search(side * edge, span.low, span.high, strict=True) for side in (1, -1))
    if above.negative_at is not None and below.negative_at is not None:
        raise Unsupported(
            f"{edge.subs(S, 's')} changes its sign between {float(above.negative_at):.6g} and "
            f"{float(below.negative_at):.6g}, but SymPy cannot find where, so the domain is unknown. Use Piecewise."
        )
    return above.proved or (below.proved and not positive)
