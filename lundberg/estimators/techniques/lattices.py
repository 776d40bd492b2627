"""Processes that can rest exactly on a level: the lattice that they live on, and how ties are kept from rounding."""

from __future__ import annotations

import sympy as sp

from ...errors import Unsupported
from ...symbolic.levy import Levy, Reflection
from ...symbolic.modulated import Modulated

TIE_MARGIN = 1e-9
"""In units of the largest jump: above the rounding of a million jumps, and far below the distance of two atoms."""


def tie_margin(X: Levy) -> float:
    """How far to move a level that X may rest on, so that rounding cannot decide a tie; 0 if it cannot rest."""
    return TIE_MARGIN * float(max(map(abs, X.atoms))) if X.variance == X.drift == 0 and X.atoms else 0.0


def lattice_span(V: Reflection) -> sp.Expr | None:
    """The largest length whose multiples are the only levels that V visits, or None if there is no such length."""
    X = V.process
    regimes = X.regimes if isinstance(X, Modulated) else (X,)
    if any(regime.drift != 0 or regime.variance != 0 for regime in regimes):
        return None
    span = X.pooled.span
    if span is None or V.b is sp.oo:
        return span
    # From the top, V visits the points b - k span. Both lattices lie in a finer one if b/span is rational.
    spans_to_top = V.b / span
    if not spans_to_top.is_Rational:
        raise Unsupported("The process jumps on two lattices, one from each barrier. Simulate cdf, or use .value().")
    return span / spans_to_top.q
