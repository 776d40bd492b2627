"""Convex functions, with what their Fenchel-Legendre transforms need: the domain, and the slopes at its ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import sympy as sp
from sympy.core.relational import Relational

from lundberg.errors import ParameterError, Unsupported

from .deadline import attempt
from .forms import Strip
from .integrals import Node
from .laws.base import Law
from .levy import Levy
from .signs import sign_of

S, X = sp.Dummy("s", real=True), sp.Dummy("x", real=True)
ZERO = sp.S.Zero


@dataclass(frozen=True)
class End:
    """An end of the domain, and the limit of the slope there."""

    place: sp.Expr
    slope: sp.Expr
    value: Callable[[], sp.Expr]
    """The function at a finite end; at an infinite one, the limit of `slope s - f(s)`."""


@dataclass(frozen=True)
class Convex:
    """`function`, an expression in `S`. Its slope at the point `centre` of the domain is `centre_slope`."""

    function: sp.Expr
    low: End
    high: End
    centre: sp.Expr
    centre_slope: sp.Expr
    vanishes: bool = True
    """Whether the centre is 0, and the function is 0 there."""

    @cached_property
    def slope(self) -> sp.Expr:
        return self.function.diff(S)

    @cached_property
    def closed_form(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The maximiser and the transform as expressions in `X`, between the two end slopes."""
        if self.function.has(Node) or sp.count_ops(self.function) > 40:
            return None
        return _solved(self.function, self.low.place, self.high.place)


@lru_cache(maxsize=128)
def _solved(function: sp.Expr, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    maximiser = inverse(sp.powsimp(function.diff(S)), low, high)
    if maximiser is None:
        return None
    plain = X * maximiser - function.subs(S, maximiser)
    points = _trial_points(function, low, high)
    tidy = attempt(lambda: _tidied(plain), 2.0) or []
    right = [form for form in tidy if all(_agree(form, plain, _at_slope(function.diff(S), point)) for point in points)]
    return maximiser, min([plain, *right], key=sp.count_ops)


def _tidied(expression: sp.Expr) -> list[sp.Expr]:
    """Candidates only: they treat every base as positive, and are checked numerically."""
    positive = sp.Dummy(positive=True)
    powers = expression.replace(lambda e: e.is_Pow and not e.exp.is_Integer, lambda e: sp.factor(e.base) ** e.exp)
    forced = sp.powdenest(powers.subs(X, positive), force=True).subs(positive, X)
    forms = [sp.simplify(form) for form in (expression, forced)]
    for base in {power.base for power in powers.atoms(sp.Pow) if not power.exp.is_Integer}:
        for line in (factor for factor in base.atoms(sp.Add) if factor.diff(X) == 1):
            shifted = sp.powdenest(powers.subs(X, X - line + positive), force=True)
            forms.append(sp.expand(sp.simplify(shifted)).subs(positive, line))
    return [*forms, *map(sp.factor, forms)]


def _trial_points(function: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[dict[sp.Symbol, sp.Expr]]:
    """Values for the parameters, and for `S` across the domain."""
    names = sorted((function.free_symbols | low.free_symbols | high.free_symbols) - {S}, key=str)
    values = {name: sp.Rational(5 + 2 * k, 23 + k) * (-1 if name.is_nonpositive else 1) for k, name in enumerate(names)}
    low, high = low.subs(values), high.subs(values)
    start = low if low.is_finite else sp.Min(high, 0) - 3
    end = high if high.is_finite else sp.Max(low, 0) + 3
    return [{**values, S: start + (end - start) * sp.Rational(k, 101)} for k in (2, 29, 53, 80, 99)]


def _at_slope(slope: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    return {**point, X: slope.evalf(60, subs=point)}


def _agree(first: sp.Expr, second: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> bool:
    a, b = first.evalf(30, subs=point), second.evalf(30, subs=point)
    return bool(a.is_real and b.is_real and abs(a - b) <= abs(b) * 1e-15)


def inverse(increasing: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The `S` in (low, high) at which an expression equals `X`, if one formula without complex numbers gives it."""
    numerator = sp.numer(sp.together(increasing - X)).as_poly(S)
    if numerator is not None and numerator.degree() > 2 and increasing.count(S) > 1:
        return None
    candidates = _isolated(increasing, X) or attempt(lambda: sp.solve(increasing - X, S, check=False), 1.5) or []
    points = [_at_slope(increasing, point) for point in _trial_points(increasing, low, high)]
    return next((c for c in candidates if not c.has(sp.I) and all(_agree(c, S, point) for point in points)), None)


def _isolated(expression: sp.Expr, value: sp.Expr) -> list[sp.Expr]:
    """Undo the operations round a single `S`."""
    if expression == S:
        return [value]
    if expression.count(S) > 1:
        return []
    if expression.is_Add or expression.is_Mul:
        fixed, rest = expression.as_independent(S)
        return _isolated(rest, value - fixed if expression.is_Add else value / fixed)
    if isinstance(expression, sp.exp):
        return _isolated(expression.args[0], sp.log(value))
    if expression.is_Pow and expression.base.has(S):
        root = sp.factor(value if expression.exp.is_positive else 1 / value) ** (1 / abs(expression.exp))
        return [found for sign in (1, -1) for found in _isolated(expression.base, sign * root)]
    return []


def _ends(function: sp.Expr, strip: Strip, mean: sp.Expr, far: Callable[[int], End]) -> tuple[End, End]:
    def end(sign: int, place: sp.Expr, bounds: tuple[tuple[sp.Expr, bool], ...]) -> End:
        if not bounds:
            return far(sign)
        slope = sign * sp.oo
        if place == 0:
            slope = mean
        elif all(closed for bound, closed in bounds if bound == place):
            slope = sp.powsimp(function.diff(S)).subs(S, place)
        return End(
            place,
            sign * sp.oo if slope.has(sp.zoo, sp.nan) else slope,
            lambda: function.subs(S, place) if place else ZERO,
        )

    return end(-1, strip.low, strip.lows), end(1, strip.high, strip.highs)


def of_law(law: Law) -> Convex:
    """The cumulant generating function."""

    def far(sign: int) -> End:
        edge = law.support()[sign > 0]
        return End(sign * sp.oo, edge, lambda: -sp.log(law.atoms()[edge]) if edge in law.atoms() else sp.oo)

    function = sp.expand_log(sp.log(law.mgf(S)), force=True) if isinstance(law.mgf(S), sp.exp) else sp.log(law.mgf(S))
    if law.mgf(S).is_Pow:
        function = law.mgf(S).exp * sp.log(law.mgf(S).base)
    return Convex(function, *_ends(function, law.strip(), law.moment(1), far), ZERO, law.moment(1))


def of_process(process: Levy) -> Convex:
    """The exponent."""

    def far(sign: int) -> End:
        side = process if sign > 0 else process.mirror
        if process.variance != 0 or side.jumps_up or sign_of(side.mirror.activity - 1) != -1:
            return End(sign * sp.oo, sign * sp.oo, lambda: sp.oo)
        return End(sign * sp.oo, process.drift, lambda: process.rate - process.atoms.get(ZERO, 0))

    function = process.exponent(S)
    return Convex(function, *_ends(function, process.strip(), process.mean, far), ZERO, process.mean)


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
        points = _trial_points(function, low, high)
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
