"""Prove that a function of `S` is not negative on an interval, or find a point at which it is, by interval arithmetic.

The interval is bisected until each piece has an enclosure of one sign. Pieces may be infinite, so a proof covers the
whole of it. Pieces that stay open are probed at their midpoints, which leads the search to a narrow dip.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from functools import reduce
from operator import add, mul
from typing import NamedTuple

import sympy as sp
from mpmath.ctx_iv import MPIntervalContext, ivmpf

from ..closed_forms.conjugates import S

MOST_PIECES = 400
"""About a fifth of a second. The pieces are taken widest first, so the search is even when it stops."""
FURTHEST = 2**64
"""A half line that starts here is not split again."""
LARGEST_EXPONENT = 2**80
"""The exponential of more is taken to be unbounded: a tower of exponentials would fill the memory."""

_IV = MPIntervalContext()
_IV.prec = 200  # A context of its own, since mpmath's shared one belongs to the user.
_EVERYTHING = _IV.mpf(["-inf", "inf"])


class Search(NamedTuple):
    """The outcome of a search for a negative value. It may find neither a proof nor such a point."""

    proved: bool
    negative_at: sp.Expr | None = None


def _exp(x: ivmpf) -> ivmpf:
    if abs(x).b <= LARGEST_EXPONENT:
        return _IV.exp(x)
    low = _IV.exp(min(x.a, LARGEST_EXPONENT)).a if x.a > -LARGEST_EXPONENT else 0
    return _IV.mpf([low, _IV.exp(max(x.b, -LARGEST_EXPONENT)).b if x.b < LARGEST_EXPONENT else "inf"])


def _log(x: ivmpf) -> ivmpf:
    return _IV.log(x) if x.a >= 0 and x.b > 0 else _EVERYTHING


def _wave(function: Callable[[ivmpf], ivmpf]) -> Callable[[ivmpf], ivmpf]:
    return lambda x: function(x) if abs(x).b <= LARGEST_EXPONENT else _IV.mpf([-1, 1])


_FUNCTIONS: dict[type, Callable[[ivmpf], ivmpf]] = {
    sp.exp: _exp,
    sp.log: _log,
    sp.sin: _wave(_IV.sin),
    sp.cos: _wave(_IV.cos),
    sp.sinh: lambda x: (_exp(x) - _exp(-x)) / 2,
    sp.cosh: lambda x: (_exp(x) + _exp(-x)) / 2,
    sp.tanh: lambda x: 1 - 2 / (_exp(2 * x) + 1),
}


def enclosure(expression: sp.Expr, x: ivmpf) -> ivmpf:
    """An interval that holds the expression for every `S` in x: the whole line, for a function that is not known."""
    if expression == S:
        return x
    if expression.is_Rational:
        return _IV.mpf(int(expression.p)) / int(expression.q)
    constants = {sp.pi: _IV.pi, sp.E: _IV.e, sp.oo: _IV.inf, -sp.oo: _IV.ninf}
    if expression in constants:
        return _IV.mpf(constants[expression])
    if expression.is_Add or expression.is_Mul:
        return reduce(add if expression.is_Add else mul, (enclosure(part, x) for part in expression.args))
    if expression.is_Pow:
        base = enclosure(expression.base, x)
        if expression.exp.is_Integer:
            return base ** int(expression.exp)
        return _exp(enclosure(expression.exp, x) * _log(base)) if base.a >= 0 else _EVERYTHING
    if type(expression) in _FUNCTIONS:
        return _FUNCTIONS[type(expression)](enclosure(expression.args[0], x))
    return _EVERYTHING


def _point(place: sp.Expr) -> ivmpf:
    return enclosure(place, _EVERYTHING)


def _is_negative(expression: sp.Expr, place: sp.Expr) -> bool:
    """Whether it is surely negative there. SymPy evaluates the functions that have no enclosure."""
    value = enclosure(expression, _point(place))
    if value != _EVERYTHING:
        return bool(value.b < 0)
    rough, fine = (expression.evalf(digits, subs={S: place}) for digits in (20, 40))
    return bool(rough.is_real and fine.is_real and fine < 0 and abs(rough - fine) < -fine / 1000)


def _between(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """Where to split. Towards infinity the steps grow fast, so that a few of them pass every scale."""
    if low.is_infinite:
        return sp.S.Zero if high.is_infinite else -_between(-high, -low)
    return low + 1 + low**2 if high.is_infinite else (low + high) / 2


def search(
    expression: sp.Expr, low: sp.Expr, high: sp.Expr, *, strict: bool = False, probes: Iterable[sp.Expr] = ()
) -> Search:
    """Whether an expression with no other symbol is at least 0 on (low, high), or above 0 if `strict`.

    The `probes` are tried first for a negative value.
    """
    for place in probes:
        if low < place < high and _is_negative(expression, place):
            return Search(False, place)
    pieces, complete = deque([(low, high)]), True
    for _ in range(MOST_PIECES):
        start, end = pieces.popleft()
        least = enclosure(expression, _IV.mpf([_point(start).a, _point(end).b])).a
        if not (least > 0 or (least == 0 and not strict)):
            middle = _between(start, end)
            if not middle.is_Rational:
                middle = sp.Rational(middle.evalf(50))
            if abs(middle) > FURTHEST or not start < middle < end:
                complete = False
            elif enclosure(expression, _point(middle)).b < 0:
                return Search(False, middle)
            else:
                pieces += [(start, middle), (middle, end)]
        if not pieces:
            return Search(complete)
    return Search(False)
