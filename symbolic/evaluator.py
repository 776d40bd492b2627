"""The two things that the symbolic layer asks of rigorous numerics: the sign of a constant, and roots of a polynomial.

This layer may import no numerical library. So it only states what it needs, and `lundberg.contexts.constants`, where
the layers meet, installs it when the package is imported. SymPy objects that are unpickled, or that a user builds,
find it here without having to carry it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import mpmath
import sympy as sp


class Evaluator(Protocol):
    """Ball arithmetic, as far as the symbolic layer needs it."""

    def signs(self, constant: sp.Expr, bits: int) -> frozenset[int] | None:
        """The signs that occur in an enclosure of the real part at that precision; None if none can be proved."""

    def roots(self, coefficients: Sequence[tuple[sp.Rational, sp.Rational]], bits: int) -> list[mpmath.mpc]:
        """All roots to that many bits, with multiplicity; none if they cannot be isolated.

        Each coefficient is its real and imaginary part, highest power first. A real root has the imaginary part 0.
        """


_installed: list[Evaluator] = []


def install(implementation: Evaluator) -> None:
    """Makes that the evaluator of this layer."""
    _installed[:] = [implementation]


def evaluator() -> Evaluator:
    """The installed evaluator."""
    return _installed[0]
