"""What a law gives to a proof: a bound on its density in a sector of the complex plane, and its parts with delays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import sympy as sp

from ..dummies import dummy

ANGLE = dummy("theta", __name__, positive=True)
"""The angle theta of a ray in the complex plane, in which sectors are stated."""
MOST_PIECES = 5000
"""A sum of laws with more pieces gives none, as no proof could afford them."""


class AnyLaw(Protocol):
    """What this module asks of a `Law`, which is defined on top of it."""

    def moment(self, k: int) -> sp.Expr: ...
    def pieces(self) -> list[Piece] | None: ...


L = TypeVar("L", bound=AnyLaw)


class Sector(NamedTuple, Generic[L]):
    """A density f on (0, inf) is analytic for |arg y| < `widest`, and `|f(r exp(i theta))| <= factor g(r)` there.

    Here g is a probability density that may depend on theta, which is `ANGLE`.
    """

    widest: sp.Expr
    """At most pi/2."""
    factor: sp.Expr
    """It increases with theta."""
    mean: sp.Expr
    """That of g. It may be infinite."""
    majorant: L | None = None
    """The law of g, whose logarithm must have a log-concave density. It is needed if the mgf has no closed form."""

    @classmethod
    def under(cls, majorant: L, factor: sp.Expr, widest: sp.Expr = sp.pi / 2) -> Sector:
        """The sector on which the density is at most `factor` times that of the `majorant`."""
        return cls(widest, factor, majorant.moment(1), majorant)


class Piece(NamedTuple, Generic[L]):
    """A term of E exp(-s Y): `weight exp(-delay s)/s^integrals` times the transforms of the `laws`, which have sectors.

    With no `integrals` it is the sum of those laws and the delay, or an atom if there are none.
    """

    weight: sp.Expr
    delay: sp.Expr = sp.S.Zero
    laws: tuple[L, ...] = ()
    integrals: int = 0

    def times(self, other: Piece) -> Piece:
        """The product of the two terms."""
        weight, delay, laws, integrals = other
        return Piece(self.weight * weight, self.delay + delay, self.laws + laws, self.integrals + integrals)


def weighted_pieces(parts: Sequence[tuple[sp.Expr, AnyLaw]]) -> list[Piece] | None:
    """The pieces of a weighted sum of laws, if each has them."""
    found: list[Piece] = []
    for weight, law in parts:
        if (pieces := law.pieces()) is None:
            return None
        found += [piece._replace(weight=weight * piece.weight) for piece in pieces]
    return found


def convolved_pieces(laws: Sequence[AnyLaw]) -> list[Piece] | None:
    """The pieces of the sum of independent laws, if each has them."""
    found: list[Piece] = [Piece(sp.S.One)]
    for law in laws:
        if (pieces := law.pieces()) is None or len(found) * len(pieces) > MOST_PIECES:
            return None
        found = [first.times(second) for first in found for second in pieces]
    return found
