"""Read a user's convex function: find its domain, and its slopes at the ends."""

from functools import lru_cache
from itertools import pairwise

import sympy as sp
from sympy.core.relational import Relational

from lundberg.errors import ParameterError, Unsupported

from ..closed_forms.conjugates import S, trial_points
from ..convex import Convex, End
from ..deadline import attempt
from ..signs import sign_of

ZERO = sp.S.Zero


@lru_cache(maxsize=128)
def of_expression(given: sp.Lambda) -> Convex:
    """A user's function, on the interval round 0, or next to it, on which it is real and finite."""
    (variable,), function = given.variables, given(S)
    breaks = {root for edge in _edges(function) for root in _zeros(edge)} | (
        {ZERO} if variable.is_nonnegative or variable.is_nonpositive else set()
    )
    if any(sign_of(point) is None for point in breaks):
        raise Unsupported(f"The domain of {given.expr} depends on the signs of {breaks}. Declare its symbols positive.")
    low = sp.Max(-sp.oo, *(point for point in breaks if sign_of(point) == -1))
    high = sp.Min(sp.oo, *(point for point in breaks if sign_of(point) == 1))
    choices = [(low, high)] if ZERO not in breaks else [(ZERO, high), (low, ZERO)][bool(variable.is_nonpositive) :]
    if all(point.is_number for point in breaks):
        choices += list(pairwise([-sp.oo, *sorted(breaks), sp.oo]))
    for low, high in choices:
        points = trial_points(function, low, high)
        piece = function.xreplace({r: r.subs(points[2]) for r in function.atoms(Relational)})
        if all(piece.evalf(subs=point).is_real for point in points):
            return _checked(piece, low, high, points)
    raise ParameterError(f"expr must be real on some interval, but {given.expr} is not. Change expr.")


def _edges(function: sp.Expr) -> set[sp.Expr]:
    """The expressions at whose zeros the function may stop being real, finite or smooth."""
    if function.has(sp.Abs, sp.Max, sp.Min, sp.sign, sp.floor) or any(
        sum(value is not sp.oo for value, _ in cases.args) > 1 for cases in function.atoms(sp.Piecewise)
    ):
        raise Unsupported("legendre needs a function that is smooth inside its domain. Transform each smooth piece.")
    edges = {node.args[0] for node in function.atoms(sp.log)} | {r.lhs - r.rhs for r in function.atoms(Relational)}
    edges |= {node.base for node in function.atoms(sp.Pow) if not (node.exp.is_Integer and node.exp > 0)}
    return {edge for edge in edges if edge.has(S)}


def _zeros(edge: sp.Expr) -> list[sp.Expr]:
    roots = attempt(lambda: sp.solve(sp.numer(sp.together(edge)), S))
    if roots is None:
        raise Unsupported(
            f"SymPy cannot find where {edge.subs(S, 's')} vanishes, so the domain is unknown. Use Piecewise."
        )
    return [root for root in roots if root.is_real is not False and not root.has(sp.I)]


def _checked(function: sp.Expr, low: sp.Expr, high: sp.Expr, points: list[dict[sp.Symbol, sp.Expr]]) -> Convex:
    first, last = points[0][S], points[-1][S]
    places = [first + (last - first) * sp.Rational(k, 41) for k in range(42)]
    places += [sign * 3**k for sign, end in ((-1, low), (1, high)) if end.is_infinite for k in range(1, 5)]
    curvature = function.diff(S, 2)
    for place in places:
        value = curvature.evalf(subs={**points[0], S: place})
        if (
            value.is_real
            and value < -1e-100
            and (low.is_infinite or place >= first)
            and (high.is_infinite or place <= last)
        ):
            raise ParameterError(f"expr must be convex, but it curves downwards at {float(place):.4g}. Change expr.")

    def limit(expression: sp.Expr, place: sp.Expr, sign: int) -> sp.Expr:
        value = attempt(lambda: sp.limit(expression, S, place, "-" if sign > 0 else "+"), 10.0)
        if value is None or value.has(sp.Limit, sp.nan, sp.AccumBounds):
            raise Unsupported(f"SymPy cannot find the limit of the function at {place}. Give its symbols values.")
        return sign * sp.oo if value.has(sp.oo, -sp.oo, sp.zoo) and expression == function.diff(S) else value

    def end(place: sp.Expr, sign: int) -> End:
        slope = limit(function.diff(S), place, sign)
        return End(place, slope, lambda: limit(slope * S - function if place.is_infinite else function, place, sign))

    if sign_of(low) == -1 and sign_of(high) == 1:
        centre = ZERO
    else:
        centre = low + 1 if high is sp.oo else high - 1 if low is -sp.oo else (low + high) / 2
    return Convex(function, end(low, -1), end(high, 1), centre, function.diff(S).subs(S, centre), False)
