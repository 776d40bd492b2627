"""The closed form of a Fenchel-Legendre transform: solve f'(s) = x for s, and put that into s x - f(s).

SymPy offers several branches, and its shorter forms treat every base as positive. So each candidate is tested to many
digits. An identity between analytic functions can end only at a branch point, so it is tested on both sides of each.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import sympy as sp

from .. import masks
from ..deadline import attempt
from ..dummies import dummy

S, X = dummy("s", __name__, real=True), dummy("x", __name__, real=True)
"""The variable of a convex function, and that of its transform."""

SOLVING_SECONDS, TIDYING_SECONDS = 1.5, 2.0
"""`.value()` waits for the closed form, so its search is short."""
TEST_DIGITS = 30
"""Two forms are evaluated to so many digits, and agree if half of them do."""
TRIAL_SHARES = tuple(sp.Rational(k, 101) for k in (2, 29, 53, 80, 99))
"""Where the trial points lie in the domain. The denominator is a prime, so that none is a special point."""
TRIAL_REACH = 3
"""How far beyond 0 the trial points go in a domain without an end."""

Point: TypeAlias = dict[sp.Symbol, sp.Expr]


class Conjugate(NamedTuple):
    """Two expressions in `X`."""

    maximiser: sp.Expr
    transform: sp.Expr


@lru_cache(maxsize=128)
def conjugate(function: sp.Expr, low: sp.Expr, high: sp.Expr, slopes: tuple[sp.Expr, sp.Expr]) -> Conjugate | None:
    """The closed form for a convex function on (low, high), between the `slopes` at those ends; or None."""
    slope = sp.powsimp(function.diff(S))
    values = trial_values(function, low, high, *slopes)

    def holds_throughout(candidate: sp.Expr) -> bool:
        return all(
            _agree(slope.subs(S, candidate), X, point)
            and (place := candidate.evalf(TEST_DIGITS, subs=point)).is_real
            and low.subs(values) < place < high.subs(values)
            for point in _beside_branches(candidate, slopes, values)
        )

    if (maximiser := next(filter(holds_throughout, _inverses(slope, low, high)), None)) is None:
        return None
    plain = X * maximiser - function.subs(S, maximiser)
    points = [_at_slope(slope, point) for point in trial_points(function, low, high)]
    right = [
        form
        for form in attempt(lambda: _shorter_forms(plain), TIDYING_SECONDS) or []
        if all(_agree(form, plain, point) for point in points + _beside_branches(form, slopes, values))
    ]
    return Conjugate(maximiser, min([plain, *right], key=sp.count_ops))


def _shorter_forms(expression: sp.Expr) -> list[sp.Expr]:
    """Candidates for a shorter form. They treat every base as positive, so some may be wrong."""
    positive = sp.Dummy(positive=True)
    powers = expression.replace(lambda e: e.is_Pow and not e.exp.is_Integer, lambda e: masks.factor(e.base) ** e.exp)
    forced = sp.powdenest(powers.subs(X, positive), force=True).subs(positive, X)
    forms = [sp.simplify(form) for form in (expression, forced)]
    for base in {power.base for power in powers.atoms(sp.Pow) if not power.exp.is_Integer}:
        for line in (factor for factor in base.atoms(sp.Add) if factor.diff(X) == 1):
            shifted = sp.powdenest(powers.subs(X, X - line + positive), force=True)
            forms.append(sp.expand(sp.simplify(shifted)).subs(positive, line))
    return [*forms, *map(sp.factor, forms)]


def trial_values(*expressions: sp.Expr) -> Point:
    """A value for each symbol but `S`: distinct fractions below 1, of the sign that the symbol is declared to have."""
    names = sorted(set().union(*(expression.free_symbols for expression in expressions)) - {S}, key=str)
    return {name: sp.Rational(5 + 2 * k, 23 + k) * (-1 if name.is_nonpositive else 1) for k, name in enumerate(names)}


def trial_points(function: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Point]:
    """The trial values of the symbols, with five values of `S` across the domain."""
    values = trial_values(function, low, high)
    low, high = low.subs(values), high.subs(values)
    start = low if low.is_finite else sp.Min(high, 0) - TRIAL_REACH
    end = high if high.is_finite else sp.Max(low, 0) + TRIAL_REACH
    return [{**values, S: start + (end - start) * share} for share in TRIAL_SHARES]


def _beside_branches(form: sp.Expr, slopes: tuple[sp.Expr, sp.Expr], values: Point) -> list[Point]:
    """A value of `X` in each of the intervals into which the form's branch points cut the range of the slope."""
    low, high = (slope.subs(values) for slope in slopes)
    bases = {node.base for node in form.atoms(sp.Pow) if not node.exp.is_Integer}
    cuts: set[sp.Expr] = set()
    for base in bases | {node.args[0] for node in form.atoms(sp.log, sp.Abs)}:
        for part in sp.together(base.subs(values)).as_numer_denom():
            if (polynomial := part.as_poly(X)) is not None and polynomial.degree() > 0:
                roots = attempt(partial(polynomial.sqf_part().nroots, TEST_DIGITS)) or []
                cuts |= {root for root in roots if root.is_real}
    margin = sp.Rational(1, 10 ** (TEST_DIGITS // 2))
    inside = sorted(x for x in cuts if (low + margin * abs(x) < x) == (x < high - margin * abs(x)) == sp.true)
    if not inside:
        return []
    first = low if low.is_finite else inside[0] - 1 - abs(inside[0])
    last = high if high.is_finite else inside[-1] + 1 + abs(inside[-1])
    return [{**values, X: a + (b - a) * TRIAL_SHARES[2]} for a, b in pairwise([first, *inside, last])]


def _at_slope(slope: sp.Expr, point: Point) -> Point:
    """The point, with the slope there as the value of `X`."""
    return {**point, X: slope.evalf(2 * TEST_DIGITS, subs=point)}


def _agree(first: sp.Expr, second: sp.Expr, point: Point) -> bool:
    """Whether both are real at the point, and equal."""
    a, b = first.evalf(TEST_DIGITS, subs=point), second.evalf(TEST_DIGITS, subs=point)
    return bool(a.is_real and b.is_real and abs(a - b) <= abs(b) / 10 ** (TEST_DIGITS // 2))


def _inverses(increasing: sp.Expr, low: sp.Expr, high: sp.Expr) -> Iterator[sp.Expr]:
    """The formulas without complex numbers for the `S` at which it equals `X`, that hold at the trial points."""
    numerator = sp.numer(sp.together(increasing - X)).as_poly(S)
    if numerator is not None and numerator.degree() > 2 and increasing.count(S) > 1:
        return
    candidates = _isolated(increasing, X) or attempt(lambda: sp.solve(increasing - X, S, check=False), SOLVING_SECONDS)
    points = [_at_slope(increasing, point) for point in trial_points(increasing, low, high)]
    yield from (c for c in candidates or [] if not c.has(sp.I) and all(_agree(c, S, point) for point in points))


def _isolated(expression: sp.Expr, value: sp.Expr) -> list[sp.Expr]:
    """The candidates for `S` in `expression = value`, by undoing the operations round it if it occurs only once."""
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
        root = masks.factor(value if expression.exp.is_positive else 1 / value) ** (1 / abs(expression.exp))
        real_root = [value * abs(value) ** (1 / expression.exp - 1)] if expression.exp.is_odd else []
        return [found for branch in (root, -root, *real_root) for found in _isolated(expression.base, branch)]
    return []
