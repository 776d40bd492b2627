"""Search for the closed form of a Fenchel-Legendre transform, and check each candidate numerically."""

from functools import lru_cache

import sympy as sp

from ..deadline import attempt
from ..dummies import dummy

S, X = dummy("s", __name__, real=True), dummy("x", __name__, real=True)


@lru_cache(maxsize=128)
def conjugate(function: sp.Expr, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    maximiser = inverse(sp.powsimp(function.diff(S)), low, high)
    if maximiser is None:
        return None
    plain = X * maximiser - function.subs(S, maximiser)
    points = trial_points(function, low, high)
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


def trial_points(function: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[dict[sp.Symbol, sp.Expr]]:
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
    points = [_at_slope(increasing, point) for point in trial_points(increasing, low, high)]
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
