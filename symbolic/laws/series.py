"""A series over the number of jumps, as a closed form."""

from __future__ import annotations

from itertools import count

import sympy as sp
from mpmath.libmp import prec_to_dps

GUARD_DIGITS = 10
"""For the rounding errors of some thousand terms."""
NEGLIGIBLE_RUN = 16
"""Terms in a row that must add nothing. Those of a derivative change their sign, and a few of them may be 0."""


class Series(sp.Sum):
    """A sum to infinity of terms whose size rises and then falls faster than a geometric series.

    It prints as a `Sum`. Its value is found by adding terms, where SymPy would extrapolate, slowly and often wrongly.
    """

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        digits = prec_to_dps(prec) + GUARD_DIGITS
        total, largest = self._added(digits)
        if largest > abs(total) * 10 ** (GUARD_DIGITS // 2):  # Terms of both signs have cancelled.
            total, _ = self._added(2 * digits)
        return total

    def _added(self, digits: int) -> tuple[sp.Expr, sp.Expr]:
        """The sum with so many working digits, and the size of its largest term."""
        ((n, first, _),) = self.limits
        total, largest, negligible = sp.Float(0, digits), sp.S.Zero, 0
        for k in count(int(first)):
            term = self.function.evalf(digits, subs={n: sp.Float(k, digits)})
            total, largest = total + term, max(largest, abs(term))
            negligible = negligible + 1 if abs(term) * 10**digits <= largest else 0
            if negligible == NEGLIGIBLE_RUN:
                break
        return total, largest
