"""Arb at the service of the symbolic layer: proved signs of constants, and the roots of polynomials."""

from __future__ import annotations

from collections.abc import Sequence

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from ..errors import Unsupported
from ..numeric.arithmetic import BeyondReach, PrecisionTooLow
from ..numeric.arithmetic.balls import to_mpf, working_precision
from ..numeric.roots.polynomials import polynomial_roots
from ..symbolic import evaluator
from ..symbolic.algebraic import Computed
from ..symbolic.integrals import Applied, Transform
from ..symbolic.signs import ANY, Signs
from .precisions import BallContext

NEVER_PROVED = (sp.Integral, Transform, Applied, Computed)
"""Nodes whose error is only estimated. Evaluating one to learn that could take seconds."""


class ArbEvaluator:
    """The `Evaluator` of the symbolic layer."""

    def signs(self, constant: sp.Expr, bits: int) -> Signs | None:
        """The signs that occur in an enclosure of the real part at that precision; None if none can be proved."""
        if constant.has(*NEVER_PROVED):
            return None
        ctx = BallContext(bits)
        try:
            with working_precision(bits), np.errstate(all="ignore"):
                ball = ctx.ball(ctx.number(constant))
        except PrecisionTooLow:
            return ANY
        except (BeyondReach, Unsupported):
            return None
        if not ctx.bounded:
            return None
        # A comparison of balls is true only if it holds at all their points.
        excluded = {-1: ball >= 0, 0: ball != 0, 1: ball <= 0}
        return frozenset(sign for sign in ANY if not excluded[sign])

    def roots(self, coefficients: Sequence[tuple[sp.Rational, sp.Rational]], bits: int) -> list[mpmath.mpc]:
        """All roots to that many bits, with multiplicity; none if they cannot be isolated."""
        parts = [[fmpq(int(x.p), int(x.q)) for x in pair] for pair in reversed(coefficients)]
        real = not any(imaginary for _, imaginary in parts)
        try:
            with working_precision(bits):
                found = polynomial_roots([x if real else acb(x, y) for x, y in parts])
        except PrecisionTooLow:
            return []
        return [mpmath.mp.make_mpc((_midpoint(z.real)._mpf_, _midpoint(z.imag)._mpf_)) for z in found]


def _midpoint(x: arb) -> mpmath.mpf:
    """The midpoint, or 0 if the ball holds 0."""
    return to_mpf(arb(0) if x.contains(0) else x)


evaluator.install(ArbEvaluator())
