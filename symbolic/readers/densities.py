"""The law, or the jumps of a Lévy process, that a user's density stands for.

The density is cut into analytic pieces. SymPy's limits then give the behaviour of each at 0 and at infinity, which
decides its moments and its exponential moments. A piece `c y^(-1 - alpha) exp(-decay y)` on the half line becomes a
gamma law or tempered stable jumps, which have closed forms; so have the jumps of a normal inverse Gaussian process.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from lundberg.errors import ParameterError, Unsupported

from ..bessel_jumps import BesselJumps
from ..deadline import attempt
from ..evidence import Fact
from ..integrals import Z, integral, sealed
from ..jumps import CompoundPoisson, Jumps, Singular, Tempered
from ..laws.density import Density
from ..laws.phase_type import Gamma
from ..levy import Levy
from ..signs import sign_of
from .formulas import BOUNDED, Tail, Weighted, integral_between
from .peaks import Peak, hidden_peaks, marks_of, peaks, scale_of
from .pieces import Piece, nonnegative, pieces
from .sampling import Axis, sampled_logarithm

ZERO, ONE = sp.S.Zero, sp.S.One
LIMIT_SECONDS = 10.0
"""For a limit without which the density cannot be used at all."""
MISLEADING_SCALE = 30
"""The scale that a tail suggests is replaced by that of the peak, if they differ by more than this factor."""
JUST_ABOVE = sp.Rational(1, 10**30)
"""Added to a tail index at which the moment is still finite, as it is for the density `y^-2 log(y)^-2`."""


class PowerExponential(NamedTuple):
    """The density `c y^(-1 - alpha) exp(-decay y)` on the half line."""

    alpha: sp.Expr
    c: sp.Expr
    decay: sp.Expr


def weighted_laws(expression: sp.Expr, y: sp.Symbol, intervals: Sequence[tuple[sp.Expr, sp.Expr]]) -> list[Weighted]:
    """The mass and the law of each piece of a density in y on those intervals. The masses need not sum to 1."""
    found = [(piece.sign, *_finite_piece(piece)) for ends in intervals for piece in pieces(expression, y, *ends)]
    return [(mass, law.scale(sp.Integer(sign))) for sign, mass, law in found]


def process_from_density(expression: sp.Expr, y: sp.Symbol) -> Levy:
    """The process with that Lévy density and no other part, in which the jumps up to size 1 are compensated."""
    low, high = (ZERO if y.is_nonnegative else -sp.oo), (ZERO if y.is_nonpositive else sp.oo)
    total = Levy()
    for piece in pieces(expression, y, low, high):
        jumps = _jumps(piece)
        if sign_of(jumps.activity - 1) == -1:
            drift = -_first_moment(piece._replace(end=sp.Min(piece.end, 1)))
        elif isinstance(jumps, BesselJumps):
            drift = jumps.sum_above(ONE)
        elif sign_of(jumps.tail_index() - 1) == 1:
            drift = _first_moment(piece._replace(start=ONE))
        else:
            raise Unsupported("A density with unbounded variation needs a finite mean. Cut it in two with Piecewise.")
        total += Levy(drift, ZERO, (jumps,)).scale(sp.Integer(piece.sign))
    return total


def _logarithm(f: sp.Expr) -> sp.Expr:
    """log f as a sum. It may be off by a multiple of i pi, which changes no rate of growth."""
    return sp.expand_log(sp.log(f), force=True)


def _known_limit(expression: sp.Expr, point: sp.Expr, seconds: float = LIMIT_SECONDS) -> sp.Expr | None:
    value = attempt(lambda: sp.limit(expression, Z, point), seconds)
    return None if value is None or value.has(sp.Limit, sp.nan, sp.zoo, sp.AccumBounds) else value


def _limit(expression: sp.Expr, point: sp.Expr) -> sp.Expr:
    if (value := _known_limit(expression, point)) is None:
        raise Unsupported(
            f"SymPy cannot tell how the density behaves at {point}. Simplify it, or give its symbols values."
        )
    return value


def _plain_power(f: sp.Expr) -> sp.Expr | None:
    """The p for which f is like y^p at 0, if sums, products and values at 0 show it.

    SymPy's limit expands a far bump into powers such as exp(-10^9), which takes seconds or ends the process.
    """
    if f.is_Add or f.is_Mul:
        powers = [power for part in f.args if (power := _plain_power(part)) is not None]
        if len(powers) < len(f.args):
            return None
        if f.is_Mul:
            return sp.Add(*powers)
        if powers.count(least := min(powers)) == 1:
            return least
    base, exponent = f.as_base_exp()
    if base == Z and exponent.is_Rational:
        return exponent
    if f.free_symbols - {Z} or any(node.exp.is_negative and node.base.subs(Z, 0) == 0 for node in f.atoms(sp.Pow)):
        return None
    return ZERO if f.subs(Z, 0).is_nonzero else None


def _power_at_zero(f: sp.Expr) -> sp.Expr:
    """The p for which f is like y^p at 0, up to a slowly varying factor."""
    power = _plain_power(f)
    return _limit(_logarithm(f) / sp.log(Z), ZERO) if power is None else power


def _tail(piece: Piece) -> Fact[Tail]:
    """How the mass beyond y falls as y grows."""
    if piece.end is not sp.oo:
        return Fact.proved(BOUNDED)
    logarithm = _logarithm(piece.f)
    decay = _limit(-logarithm / Z, sp.oo)
    if decay is sp.oo:
        return Fact.proved(BOUNDED)
    index = _limit(-(logarithm + decay * Z) / sp.log(Z), sp.oo) - 1
    tail = Fact.proved(Tail(decay, index))
    if piece.f.has(sp.log) and index.is_Integer and index >= 0:
        tail = _borderline(Tail(decay, index), logarithm + decay * Z + (index + 1) * sp.log(Z))
    if sign_of(decay) == -1 or (decay == 0 and sign_of(tail.accept().index) in (0, -1)):
        raise ParameterError(
            f"density must have a finite integral away from 0, but it falls like {piece.f}. Change density."
        )
    return tail


def _borderline(tail: Tail, slowly_varying: sp.Expr) -> Fact[Tail]:
    """The tail, whose moment of order `index` is finite if its slowly varying factor falls faster than 1/log y.

    `slowly_varying` is the logarithm of that factor.
    """
    power = _known_limit(-slowly_varying / sp.log(sp.log(Z)), sp.oo)
    side = None if power is None else sign_of(power - 1)
    if side == 1:
        sentence = f"The tail index {tail.index} is raised by 1e-30, as the moment of that order is finite."
        return Fact.assumed(Tail(tail.decay, tail.index + JUST_ABOVE), sentence)
    if side == -1:
        return Fact.proved(tail)
    return Fact.assumed(
        tail, f"The moment of order {tail.index}, the tail index of the density, is taken to be infinite."
    )


def _require_integrable_ends(piece: Piece) -> None:
    """Raises if the density has a pole of order 1 or more at a finite end of the piece other than 0."""
    for end, inwards in ((piece.start, Z), (piece.end, -Z)):
        if end.is_number and end.is_positive and end is not sp.oo and piece.f.subs(Z, end).has(sp.zoo, sp.oo):
            order = _known_limit(-_logarithm(piece.f.subs(Z, end + inwards)) / sp.log(Z), ZERO)
            if order is not None and sign_of(order - 1) in (0, 1):
                raise ParameterError(
                    f"density must have a finite integral away from 0, but it has a pole at {piece.sign * end}. "
                    "Change density."
                )


def _power_exponential(piece: Piece) -> PowerExponential | None:
    """The parameters, if the piece has that form: then `y (log f)'` is a linear function."""
    if piece.start != 0 or piece.end is not sp.oo:
        return None
    line = sp.expand(Z * _logarithm(piece.f).diff(Z)).as_poly(Z)
    if line is None or line.degree() > 1:
        return None
    c = sp.simplify(piece.f.subs(Z, 1) * sp.exp(-line.nth(1)))
    if sign_of(c) is not None:  # Otherwise the form's own conditions check it, once its symbols have values.
        nonnegative(piece._replace(f=c)).accept()
    return PowerExponential(-1 - line.nth(0), c, -line.nth(1))


def _peaks(piece: Piece) -> tuple[list[Peak], Axis]:
    """The peaks of the piece, the highest first, and the axis that they were sought on. With symbols there are none."""
    if piece.f.free_symbols != {Z} or not (piece.start.is_number and piece.end.is_number):
        return [], Axis(0.0, 1.0)
    axis = Axis(float(piece.start), float(piece.end))
    return [*peaks(sampled_logarithm(piece.f), axis), *hidden_peaks(piece.f, axis)], axis


def _finite_piece(piece: Piece) -> Weighted:
    """The mass of a piece that has a finite one, and the law of the distance from 0 on it."""
    _, f, start, end = piece
    if (found := _power_exponential(piece)) is not None:
        alpha, c, rate = found
        _tail(piece).accept()
        if sign_of(alpha) in (0, 1):
            raise ParameterError(f"density must have a finite integral, but it is like y^({-1 - alpha}) at 0.")
        return c * sp.gamma(-alpha) * rate**alpha, Gamma(-alpha, rate)
    nonnegative(piece).accept()
    _require_integrable_ends(piece)
    tail, (tops, axis) = _tail(piece).accept(), _peaks(piece)
    unit = end - start if end is not sp.oo else 1 / tail.decay if tail.decay not in (0, sp.oo) else sp.Max(start, 1)
    if end is sp.oo and tops and not 1 / MISLEADING_SCALE < scale_of(tops, axis) / unit < MISLEADING_SCALE:
        unit = scale_of(tops, axis)
    marks = marks_of(tops, axis)
    mass = _integral(f, start, end, unit, marks if any(peak.narrow for peak in tops) else ())
    return mass, Density(sp.Lambda(Z, f / sealed(mass)), start, end, unit, *tail, marks)


def _integral(f: sp.Expr, start: sp.Expr, end: sp.Expr, unit: sp.Expr, cuts: Sequence[sp.Expr]) -> sp.Expr:
    """The integral of f over (start, end): in closed form, or else as a sum of integrals between the `cuts`."""
    whole = integral(f.subs(Z, start + Z), end - start, unit, search=True)
    return integral_between(f, [start, *cuts, end], unit) if cuts and whole.has(sp.Integral) else whole


def _first_moment(piece: Piece) -> sp.Expr:
    """The integral of y times the density over the piece, which may be empty."""
    _, f, start, end = piece
    if sign_of(end - start) != 1:
        return ZERO
    whole = piece._replace(start=ZERO, end=sp.oo)
    if (start, end) in ((0, 1), (1, sp.oo)) and (found := _power_exponential(whole)) is not None:
        alpha, c, decay = found
        if sign_of(decay) == 1 and alpha.is_Rational and alpha.q > 2:  # SymPy takes seconds over these
            return c * decay ** (alpha - 1) * (sp.uppergamma if start else sp.lowergamma)(1 - alpha, decay)
    tops, axis = _peaks(piece)
    return _integral(Z * f, start, end, ONE, marks_of((peak for peak in tops if peak.narrow), axis))


def _jumps(piece: Piece) -> Jumps:
    """The upward jumps with that density: finitely many, unless it is like `y^(-1 - alpha)` at 0 with alpha >= 0."""
    if piece.start == 0 and piece.end is sp.oo and (bessel := BesselJumps.matching(piece.f)) is not None:
        return bessel
    alpha = -1 - _power_at_zero(piece.f) if piece.start == 0 else -ONE
    if sign_of(alpha) == -1:
        return CompoundPoisson(*_finite_piece(piece))
    if sign_of(alpha - 2) != -1 or sign_of(alpha - 1) is None:
        raise ParameterError(
            f"density is like y^(-1 - {alpha}) at 0, and that power must be a number above -3. Change density."
        )
    if (found := _power_exponential(piece)) is not None:
        _tail(piece).accept()
        return Tempered(*found)
    nonnegative(piece).accept()
    _require_integrable_ends(piece)
    return Singular(alpha, sp.Lambda(Z, piece.f), piece.end, *_tail(piece).accept(), marks_of(*_peaks(piece)))
