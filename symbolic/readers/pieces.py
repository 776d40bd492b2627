"""A user's density, cut into the pieces on which it is analytic.

The formula of a density changes where a condition of a `Piecewise` does, where the argument of `Abs`, `sign` or
`Heaviside` passes 0, and where two arguments of `Max` or `Min` cross; a root or a logarithm is singular where its
argument vanishes. Each such equation is solved exactly if possible, and otherwise numerically, as an assumption.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from lundberg.errors import ParameterError, Unsupported

from ..deadline import attempt
from ..dummies import dummy
from ..evidence import Fact
from ..integrals import Z
from ..signs import sign_of
from .sampling import Axis, sampled

SWITCHES = (Relational, sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min)
UNREADABLE = (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.DiracDelta, sp.KroneckerDelta, sp.Contains, AppliedUndef)
REACH, STEP = 24, 1 / 32
"""The points at which signs are sampled, in the coordinate of an `Axis`: 3% apart, from 4e-11 to 3e10."""
MOST_CUTS = 40
"""An equation that is seen to have more solutions than this is taken to have them without end."""
ROUNDING = 1e-12
"""No sample is within this share of an end of its interval, which is rounded to a double."""
WORD = 128
"""The bits of a `Crossing` are found so many at a time, so that nearby precisions share the work."""
_W = dummy("w", __name__, positive=True)


class Piece(NamedTuple):
    """For `Z` in (start, end), the density at `sign Z` is the analytic expression f."""

    sign: int
    f: sp.Expr
    start: sp.Expr
    end: sp.Expr


class Crossing(sp.Function):
    """`Crossing(g, low, high)`: the point between two positive rationals at which the `Lambda` g changes sign."""

    is_commutative = is_positive = is_number = True

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return sp.Float(_bracket(self, prec // WORD + 1)[1], precision=prec)

    @classmethod
    def _should_evalf(cls, argument: sp.Basic) -> int:
        return -1


@lru_cache(maxsize=256)
def _bracket(crossing: Crossing, words: int) -> tuple[sp.Rational, sp.Rational]:
    """Two rationals around the crossing that agree in so many words, by bisection."""
    g, low, high = crossing.args
    if words > 1:
        low, high = _bracket(crossing, words - 1)
    digits = mpmath.libmp.prec_to_dps((words + 1) * WORD)  # One word more, as g cancels near its zero.

    def positive(z: sp.Rational) -> bool:
        return bool(g(sp.Float(z, digits)).evalf(digits) > 0)

    rising = positive(high)
    while high - low > high / 2 ** (words * WORD):
        middle = (low + high) / 2
        low, high = (low, middle) if positive(middle) == rising else (middle, high)
    return low, high


def pieces(expression: sp.Expr, y: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Iterator[Piece]:
    """The pieces of (low, high) on which a density in y is not 0, first those above 0 and then those below."""
    if unreadable := [node for node in expression.atoms(*UNREADABLE) if node.has(y)]:
        raise Unsupported(
            f"density holds {unreadable[0]}, which cannot be cut into analytic pieces. Write it with Piecewise, and "
            "give atoms by Discrete(values, probs)."
        )
    real = sp.Dummy(real=True)
    expression = expression.subs(y, real)
    for sign, first, last in ((1, sp.Max(low, 0), high), (-1, sp.Max(-high, 0), -low)):
        if sign_of(last - first) in (0, -1):
            continue
        for f, start, end in _joined(_branches(expression.subs(real, sign * Z), first, last)):
            if f != 0 and f is not sp.nan:  # A Piecewise is nan where none of its conditions holds.
                for ends in _between(start, end, _singular_points(f, start, end)):
                    yield Piece(sign, f, *ends)


Branch = tuple[sp.Expr, sp.Expr, sp.Expr]


def _branches(f: sp.Expr, start: sp.Expr, end: sp.Expr) -> Iterator[Branch]:
    """(formula, start, end) for each interval on which no switch in f changes. The innermost is resolved first."""
    switch = next((node for node in sp.postorder_traversal(f) if isinstance(node, SWITCHES) and node.has(Z)), None)
    if switch is None:
        yield f, start, end
        return
    if isinstance(switch, sp.Max | sp.Min | Relational):
        gaps = [first - second for first, second in combinations(switch.args, 2)]
    else:
        gaps = [switch.args[0]]
    for low, high in _between(start, end, {zero for gap in gaps for zero in zeros(gap, start, end).accept()}):
        yield from _branches(f.xreplace({switch: _branch_at(switch, _inside(low, high))}), low, high)


def _branch_at(switch: sp.Basic, point: sp.Expr) -> sp.Basic:
    """What the switch is equal to around a point."""
    values = [argument.subs(Z, point) for argument in switch.args]
    if isinstance(switch, sp.Max | sp.Min):
        best = 0
        for k in range(1, len(values)):
            best = (
                k if _decided(values[k] - values[best], switch) == (1 if isinstance(switch, sp.Max) else -1) else best
            )
        return switch.args[best]
    if isinstance(switch, Relational):
        return switch.func(_decided(values[0] - values[1], switch), 0)
    side = _decided(values[0], switch)
    return side * switch.args[0] if isinstance(switch, sp.Abs) else switch.func(side, *switch.args[1:])


def _decided(value: sp.Expr, switch: sp.Basic) -> int:
    if (value.is_number and value.is_extended_real is False) or (side := sign_of(value)) is None:
        raise Unsupported(
            f"Which case of {_shown(switch)} holds in density is open. Give its symbols values, and keep it real."
        )
    return side


def _inside(start: sp.Expr, end: sp.Expr) -> sp.Expr:
    """A point of the interval that is unlikely to be special; rational if the ends are numbers."""
    point = start + (1 if end is sp.oo else end - start) * sp.Rational(47, 101)
    return sp.Rational(point.evalf(30)) if point.is_number and not point.is_Rational else point


def _between(start: sp.Expr, end: sp.Expr, cuts: set[sp.Expr]) -> list[tuple[sp.Expr, sp.Expr]]:
    return list(pairwise([start, *sorted(cuts), end]))


def _joined(branches: Iterator[Branch]) -> list[Branch]:
    """The same branches, with neighbours of one formula made one."""
    joined: list[Branch] = []
    for f, start, end in branches:
        joined.append((f, joined.pop()[1] if joined and joined[-1][0] == f else start, end))
    return joined


def _singular_points(f: sp.Expr, start: sp.Expr, end: sp.Expr) -> set[sp.Expr]:
    """Where a denominator of f, or the argument of a root or a logarithm, vanishes inside the interval."""
    powers = (node for node in f.atoms(sp.Pow) if not (node.exp.is_Integer and node.exp > 0))
    arguments = {node.args[0] for node in (*powers, *f.atoms(sp.log))}
    if not (start.is_number and end.is_number):
        return set()
    return {zero for g in arguments if g.free_symbols == {Z} for zero in zeros(g, start, end).accept()}


def _shown(expression: sp.Basic) -> sp.Basic:
    return expression.xreplace({Z: sp.Symbol("y", positive=True)})


def _on_interval(g: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    """g in a form whose sign SymPy can often see: in a variable that is only known to be positive.

    Each sine and cosine becomes an unknown between -1 and 1.
    """
    unknowns = {wave: sp.Dummy(nonnegative=True) for wave in g.atoms(sp.sin, sp.cos)}
    g = g.xreplace({wave: (1 - w) / (1 + w) for wave, w in unknowns.items()})
    g = g.subs(Z, start + _W if end is sp.oo else (start + end * _W) / (1 + _W))
    return g.replace(
        lambda node: node.is_Add, lambda node: sp.factor_terms(sp.cancel(node)) if node.is_rational_function() else node
    )


def _keeps_its_sign(g: sp.Expr, start: sp.Expr, end: sp.Expr) -> bool:
    """Whether it is proved that g is positive on the whole interval, or negative on it."""
    if g.is_positive or g.is_negative:
        return True
    moved = attempt(lambda: _on_interval(g, start, end))
    return moved is not None and bool(moved.is_positive or moved.is_negative)


def zeros(g: sp.Expr, start: sp.Expr, end: sp.Expr) -> Fact[list[sp.Expr]]:
    """The points strictly inside the interval at which an expression in `Z` vanishes or has a pole."""
    if not g.has(Z) or _keeps_its_sign(g, start, end):
        return Fact.proved([])
    if g.free_symbols != {Z} or not (start.is_number and end.is_number):
        raise Unsupported(
            f"density changes its formula where {_shown(g)} = 0, and the order of its pieces is open. Give the symbols "
            "there values."
        )
    if g.is_rational_function(Z):
        solved = [_solutions(part, start, end) for part in sp.cancel(g).as_numer_denom()]
        if None not in solved:
            return Fact.proved([zero for found in solved for zero in found or ()])
    brackets = _sign_changes(g, start, end)
    found = _solutions(g, start, end)
    if found is not None and all(any(low <= zero <= high for zero in found) for low, high in brackets):
        return Fact.proved(found)
    found = [_crossing(g, *bracket) for bracket in brackets]
    if len(found) == 1 and not g.as_numer_denom()[1].has(Z) and _keeps_its_sign(g.diff(Z), start, end):
        return Fact.proved(found)
    return Fact.assumed(
        found,
        f"The equation {_shown(g)} = 0 in the density is taken to have only the {len(found)} solution(s) that sampling "
        f"between {float(start):.6g} and {float(end):.6g} shows.",
    )


def _solutions(g: sp.Expr, start: sp.Expr, end: sp.Expr) -> list[sp.Expr] | None:
    """All zeros inside the interval, if SymPy can list them."""
    x = sp.Dummy(real=True)
    if g.is_polynomial(Z) and (polynomial := sp.Poly(g, Z)).domain in (sp.ZZ, sp.QQ):
        found = sp.FiniteSet(*polynomial.real_roots())
    else:
        interval = sp.Interval.open(
            *(sp.floor(start), sp.ceiling(end)) if (start + 1 / end).has(Crossing) else (start, end)
        )
        found = attempt(lambda: sp.solveset(g.subs(Z, x), x, interval))
    if found is not sp.S.EmptySet and not (isinstance(found, sp.FiniteSet) and all(z.is_comparable for z in found)):
        return None
    return [zero for zero in found if sign_of(zero - start) == 1 and (end is sp.oo or sign_of(end - zero) == 1)]


def _samples(g: sp.Expr, start: sp.Expr, end: sp.Expr) -> list[tuple[float, mpmath.mpf]]:
    """Points of the interval with the values there. None is so near an end that its rounding would matter."""
    axis, function = Axis(float(start), float(end)), sampled(g)
    points = (axis.place(u) for u in axis.grid(REACH, STEP))
    return [(z, function(z)) for z in points if axis.start * (1 + ROUNDING) < z < axis.end * (1 - ROUNDING)]


def _sign_changes(g: sp.Expr, start: sp.Expr, end: sp.Expr) -> list[tuple[sp.Rational, sp.Rational]]:
    """The pairs of neighbouring sample points between which g changes sign."""
    signed = [(z, value > 0) for z, value in _samples(g, start, end) if value > 0 or value < 0]
    brackets = [(sp.Rational(a), sp.Rational(b)) for (a, first), (b, second) in pairwise(signed) if first != second]
    if len(brackets) > MOST_CUTS:
        raise Unsupported(
            f"density changes its formula wherever {_shown(g)} = 0, which is more than {MOST_CUTS} times. Cut it off "
            "with Piecewise, where the rest is negligible."
        )
    return brackets


def _crossing(g: sp.Expr, low: sp.Rational, high: sp.Rational) -> sp.Expr:
    """The zero in a bracket: in closed form if SymPy's `solve` has it."""
    closed = (zero for zero in attempt(lambda: sp.solve(g, Z)) or () if zero.is_comparable and low <= zero <= high)
    return next(closed, Crossing(sp.Lambda(_W, g.subs(Z, _W)), low, high))


def nonnegative(piece: Piece) -> Fact[Piece]:
    """The piece, whose density is proved or assumed to be nowhere negative. A sample that is negative is an error."""
    _, f, start, end = piece
    proved = f.is_extended_nonnegative or attempt(lambda: _on_interval(f, start, end).is_extended_nonnegative)
    if proved:
        return Fact.proved(piece)
    if f.free_symbols <= {Z} and start.is_number and end.is_number:
        # A sample may only have cancelled, so each suspect is evaluated again by SymPy, which sees that.
        points = [sp.Rational(z) for z, value in _samples(f, start, end) if not value >= 0]
    else:
        points = [_inside(start, end)]
    for point in points[:: 1 + len(points) // MOST_CUTS]:
        value = attempt(lambda: f.evalf(15, subs={Z: point}) if f.free_symbols <= {Z} else f.subs(Z, point))  # noqa: B023
        if value is not None and value.is_extended_nonnegative is False:
            raise ParameterError(
                f"density must not be negative or complex, but it is {value} at distance {point.evalf(6)} from 0. It "
                "is read on the whole line: restrict it with Piecewise, or declare the variable positive."
            )
    if f.free_symbols == {Z} and start.is_number and end.is_number and _solutions(f, start, end) == []:
        return Fact.proved(piece)
    return Fact.assumed(
        piece, f"The density {_shown(f)} is taken to be nowhere negative, as it was where it was sampled."
    )
