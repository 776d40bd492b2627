"""Read a user's density: cut it into analytic pieces, and find how it behaves at 0 and at infinity."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import sympy as sp
from sympy.core.relational import Relational

from lundberg.errors import ParameterError, Unsupported

from ..deadline import attempt
from ..integrals import Z, integral, sealed
from ..jumps import CompoundPoisson, Jumps, Singular, Tempered
from ..laws.base import Law, Mixture
from ..laws.density import Density
from ..laws.phase_type import Gamma
from ..levy import Levy
from ..signs import sign_of

ZERO, ONE = sp.S.Zero, sp.S.One


def pieces(
    expression: sp.Expr, y: sp.Symbol, low: sp.Expr, high: sp.Expr
) -> Iterator[tuple[int, sp.Expr, sp.Expr, sp.Expr]]:
    """(sign, f, start, end): the density at `sign Z` is f, an analytic expression, for Z in (start, end)."""
    real = sp.Dummy(real=True)
    expression = expression.subs(y, real)
    for sign, first, last in ((1, sp.Max(low, 0), high), (-1, sp.Max(-high, 0), -low)):
        if sign_of(last - first) in (0, -1):
            continue
        f = expression.subs(real, sign * Z).rewrite([sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min], sp.Piecewise)
        relations = [relation for relation in f.atoms(Relational) if relation.has(Z)]
        cuts = {first, last} | {root for r in relations for root in attempt(partial(sp.solve, r.lhs - r.rhs, Z)) or ()}
        if relations and not all(cut.is_number for cut in cuts):
            raise Unsupported(f"The density changes its formula at {cuts}, whose order is open. Give those numbers.")
        for start, end in pairwise(sorted(cut for cut in cuts if first <= cut <= last) if relations else (first, last)):
            inside = start + 1 if end is sp.oo else (start + end) / 2
            piece = f.xreplace({relation: relation.subs(Z, inside) for relation in relations})
            _require_nonnegative(piece, start, end)
            if piece != 0:
                yield sign, piece, start, end


def _require_nonnegative(f: sp.Expr, start: sp.Expr, end: sp.Expr) -> None:
    for share in (sp.Rational(k, 16) for k in range(1, 16)):
        point = start + (sp.Integer(2) ** (16 * share - 8) if end is sp.oo else share * (end - start))
        value = f.evalf(15, subs={Z: point}) if f.free_symbols <= {Z} and point.is_number else f.subs(Z, point)
        if value.is_extended_nonnegative is False:
            raise ParameterError(
                f"density must not be negative or complex, but it is {value} at distance {point} from 0. It is read on "
                "the whole line: restrict it with Piecewise, or declare the variable positive."
            )


def _limit(expression: sp.Expr, point: sp.Expr) -> sp.Expr:
    value = attempt(lambda: sp.limit(expression, Z, point), 10.0)
    if value is None or value.has(sp.Limit, sp.nan, sp.AccumBounds):
        raise Unsupported(
            f"SymPy cannot tell how the density behaves at {point}. Simplify it, or give its symbols values."
        )
    return value


def tail_of(f: sp.Expr, end: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The decay and index with which the tail is about `exp(-decay y) y^-index`."""
    logarithm = sp.expand_log(sp.log(f), force=True)
    decay = sp.oo if end is not sp.oo else _limit(-logarithm / Z, sp.oo)
    index = ZERO if decay is sp.oo else _limit(-(logarithm + decay * Z) / sp.log(Z), sp.oo) - 1
    if sign_of(decay) == -1 or (decay == 0 and sign_of(index) in (0, -1)):
        raise ParameterError(f"density must have a finite integral away from 0, but it falls like {f}. Change density.")
    return decay, index


def _power_exponential(f: sp.Expr, start: sp.Expr, end: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """(alpha, c, decay), if f is `c Z^(-1 - alpha) exp(-decay Z)` on the half line."""
    line = sp.expand(Z * sp.expand_log(sp.log(f), force=True).diff(Z)).as_poly(Z)
    if start != 0 or end is not sp.oo or line is None or line.degree() > 1:
        return None
    return -1 - line.nth(0), sp.simplify(f.subs(Z, 1) * sp.exp(-line.nth(1))), -line.nth(1)


def _finite_piece(f: sp.Expr, start: sp.Expr, end: sp.Expr) -> tuple[sp.Expr, Law]:
    """The mass of a piece, and its law."""
    decay, index = tail_of(f, end)
    if (found := _power_exponential(f, start, end)) is not None:
        alpha, c, rate = found
        return c * sp.gamma(-alpha) * rate**alpha, Gamma(-alpha, rate)
    unit = end - start if end is not sp.oo else 1 / decay if decay not in (0, sp.oo) else sp.Max(start, 1)
    mass = integral(f.subs(Z, start + Z), end - start, unit, search=True)
    return mass, Density(sp.Lambda(Z, f / sealed(mass)), start, end, unit, decay, index)


def law_from_density(expression: sp.Expr, y: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Law:
    parts = [(sign, *_finite_piece(*piece)) for sign, *piece in pieces(expression, y, low, high)]
    laws = tuple(law.scale(sp.Integer(sign)) for sign, _, law in parts)
    return laws[0] if len(laws) == 1 else Mixture(tuple(mass for _, mass, _ in parts), laws)


def process_from_density(expression: sp.Expr, y: sp.Symbol) -> Levy:
    """The jumps of a triplet, in which those up to size 1 are compensated."""
    low, high = (ZERO if y.is_nonnegative else -sp.oo), (ZERO if y.is_nonpositive else sp.oo)
    total = Levy()
    for sign, f, start, end in pieces(expression, y, low, high):
        jumps = _jumps(f, start, end)
        if sign_of(jumps.activity - 1) == -1:
            drift = -_first_moment(f, start, sp.Min(end, 1))
        elif sign_of(jumps.tail_index() - 1) == 1:
            drift = _first_moment(f, ONE, end)
        else:
            raise Unsupported("A density with unbounded variation needs a finite mean. Cut it in two with Piecewise.")
        total += Levy(drift, ZERO, (jumps,)).scale(sp.Integer(sign))
    return total


def _first_moment(f: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    if sign_of(end - start) != 1:
        return ZERO
    if (start, end) in ((0, 1), (1, sp.oo)) and (found := _power_exponential(f, ZERO, sp.oo)) is not None:
        alpha, c, decay = found
        if sign_of(decay) == 1 and alpha.is_Rational and alpha.q > 2:  # SymPy takes seconds over these
            return c * decay ** (alpha - 1) * (sp.uppergamma if start else sp.lowergamma)(1 - alpha, decay)
    return integral((Z * f).subs(Z, start + Z), end - start, search=True)


def _jumps(f: sp.Expr, start: sp.Expr, end: sp.Expr) -> Jumps:
    alpha = -1 - _limit(sp.expand_log(sp.log(f), force=True) / sp.log(Z), ZERO) if start == 0 else -ONE
    if sign_of(alpha) == -1:
        return CompoundPoisson(*_finite_piece(f, start, end))
    if sign_of(alpha - 2) != -1 or sign_of(alpha - 1) is None:
        raise ParameterError(
            f"density is like y^(-1 - {alpha}) at 0, and that power must be a number above -3. Change density."
        )
    tail = tail_of(f, end)
    found = _power_exponential(f, start, end)
    return Singular(alpha, sp.Lambda(Z, f), end, *tail) if found is None else Tempered(*found)
