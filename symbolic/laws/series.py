"""A series over the number of jumps, as a closed form."""

from __future__ import annotations

from itertools import count

import sympy as sp
from mpmath.libmp import prec_to_dps

GUARD_DIGITS = 10
"""For the rounding errors of some thousand terms."""


class Series(sp.Sum):
    """A sum to infinity of positive terms that rise and then fall faster than a geometric series.

    It prints as a `Sum`. Its value is found by adding terms, where SymPy would extrapolate, slowly and often wrongly.
    """

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        ((n, first, _),), digits = self.limits, prec_to_dps(prec) + GUARD_DIGITS
        total, previous = sp.Float(0, digits), sp.S.Zero
        for k in count(int(first)):
            term = self.function.evalf(digits, subs={n: sp.Float(k, digits)})
            total += term
            if abs(term) <= abs(previous) and abs(term) * 10**digits <= abs(total):
                break
            previous = term
        return total
