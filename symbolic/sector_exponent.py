"""The exponent of a process with no downward jumps, on a sector in which `kappa(-s) - q` is proved to have no zero.

The sector is `|arg(s - a)| <= pi/2 + theta`. Let `b = a cos(theta)`. In its upper half `Re(s exp(-i theta)) >= b`, and
so |s| >= b. Turning the integral over the jumps to the ray `y = r exp(-i theta)` continues the exponent to the sector,
and on that ray

    |exp(-s y)| <= 1    and    |1 - exp(-s y)| <= |s| (1 - exp(-b r))/b.

So one real inequality shows that the drift and the Brownian term outweigh the jumps, and no root is needed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import sympy as sp

from .dummies import dummy
from .jumps import CompoundPoisson, Tempered
from .laws.base import Law
from .laws.sectors import ANGLE, Piece, Sector, weighted_pieces
from .levy import Levy

VERTEX = dummy("a", __name__, positive=True)
"""The vertex a of the sector. Its angle theta is `ANGLE`."""
_LEAST = VERTEX * sp.cos(ANGLE)
"""b."""
_BERNSTEIN = sp.cos(sp.pi / 4 + ANGLE / 2)
"""A complete Bernstein function h is a mixture of the s/(s + t). Each has `Re(exp(-i phi/2) s/(s + t))` at least
`cos(phi/2) |s|/(|s| + t)`, for phi = arg s. So on the sector |h(s)| is at least this times h(b)."""


@dataclass(frozen=True)
class SectorExponent:
    """`kappa(-s)` as the sum of an `explicit` part and of the `pieces` of the compound Poisson jumps."""

    X: Levy
    pieces: tuple[Piece, ...]
    """Their weights are rates."""
    tempered: tuple[Tempered, ...]

    @classmethod
    def of(cls, X: Levy) -> SectorExponent | None:
        """That of X, if all its jumps have sectors. It must have no downward jumps."""
        streams = [(part.rate, part.jumps) for part in X.jumps if isinstance(part, CompoundPoisson)]
        tempered = tuple(part for part in X.jumps if isinstance(part, Tempered))
        pieces = weighted_pieces(streams) if len(streams) + len(tempered) == len(X.jumps) else None
        return None if pieces is None else cls(X, tuple(pieces), tempered)

    @cached_property
    def sectors(self) -> dict[Law, Sector]:
        """Those of the laws in the pieces."""
        return {law: cast(Sector, law.sector()) for piece in self.pieces for law in piece.laws}

    @cached_property
    def delays(self) -> list[sp.Expr]:
        """The positive delays of the pieces."""
        return list(dict.fromkeys(piece.delay for piece in self.pieces if piece.delay != 0))

    @property
    def only_jumps(self) -> bool:
        """Whether X is the sum of its jumps."""
        return self.X.drift == 0 and self.X.variance == 0 and not any(part.compensated for part in self.tempered)

    @cached_property
    def rate(self) -> sp.Expr:
        """That of the compound Poisson jumps."""
        return sp.Add(*(part.rate for part in self.X.jumps if isinstance(part, CompoundPoisson)))

    def explicit(self, s: sp.Expr) -> sp.Expr:
        """`kappa(-s)` less the pieces."""
        return replace(self.X, jumps=self.tempered).exponent(-s) - self.rate

    def lower_bound(self, q: sp.Expr) -> sp.Expr:
        """A g in `ANGLE` and `VERTEX` with `|kappa(-s) - q| >= g |s|` on the sector, if it is positive.

        With delays, that holds for the size of the undelayed part less the sizes of the delayed ones, without their
        factors exp(-d s). If X has `only_jumps`, which must be tempered, it holds with b in place of |s|: then
        `q - kappa(-s)` is a complete Bernstein function.
        """
        if self.only_jumps:
            return _BERNSTEIN * (q - self.explicit(_LEAST)) / _LEAST
        return self._leading_terms() - (q + self._finite_jumps() + self._summable_jumps()) / _LEAST

    def _leading_terms(self) -> sp.Expr:
        """A lower bound on `|c + variance s/2 + k(s)/s|`, for the drift -c and the exponent k of compensated jumps.

        With no such jumps it comes from the distance of the zero to the sector. Otherwise k(s)/s is a complete
        Bernstein function, since the tail of tempered jumps is completely monotone.
        """
        c, variance = -self.X.drift, self.X.variance
        if compensated := [part.exponent(-_LEAST) / _LEAST for part in self.tempered if part.compensated]:
            return _BERNSTEIN * (sp.Max(c, 0) + variance * _LEAST / 2 + sp.Add(*compensated)) + sp.Min(c, 0)
        return abs(c) if variance == 0 else (c + variance * VERTEX / 2) * sp.cos(ANGLE)

    def _summable_jumps(self) -> sp.Expr:
        """The integral of `1 - exp(-b r)` against the size on the ray of the tempered densities of index below 1."""
        turned = (replace(part, decay=part.decay * sp.cos(ANGLE)) for part in self.tempered if not part.compensated)
        return -sp.Add(*(part.exponent(-_LEAST) for part in turned))

    def _finite_jumps(self) -> sp.Expr:
        """A J for which the compound Poisson jumps add at most `J |s|/b`.

        A piece that is a law with no delay, of factor M and mean m, adds `M (1 - exp(-b m))` times its rate, by
        Jensen's inequality. Any other has a transform of at most M, and its rate is counted apart.
        """
        other_rate, terms = self.rate, []
        for weight, delay, laws, integrals in self.pieces:
            size = abs(weight) * sp.Mul(*(self.sectors[law].factor for law in laws))
            if delay == 0 and not integrals:
                mean = sp.Add(*(self.sectors[law].mean for law in laws))
                terms.append(size if mean.has(sp.oo) else size * (1 - sp.exp(-_LEAST * mean)))
                other_rate -= weight
            else:
                terms.append(size / _LEAST**integrals)
        return sp.Abs(other_rate, evaluate=other_rate.is_Number) + sp.Add(*terms)
