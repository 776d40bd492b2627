"""Read from a user's schedule H(t, z) that a claim never pays more than z, and pays all of it in the end."""

from functools import lru_cache

import sympy as sp

from ..deadline import attempt
from ..delayed import AGE, SIZE, Schedule, Settlement
from ..evidence import Fact


@lru_cache(maxsize=64)
def paid_in_full(settlement: Settlement) -> Fact[Settlement]:
    """The settlement, with whether SymPy can prove both. Those that the package defines have them."""
    if not isinstance(settlement, Schedule) or attempt(
        lambda: _rises_to_one(sp.piecewise_fold(settlement.paid() / SIZE))
    ):
        return Fact.proved(settlement)
    return Fact.assumed(settlement, f"The settlement {settlement} is taken to rise to z, which was only sampled.")


def _rises_to_one(share: sp.Expr) -> bool:
    """Whether the share that has been paid is at most 1, and tends to it."""
    if isinstance(share, sp.Piecewise):
        *early, (last, _) = share.args
        return all(_within_its_stretch(value, case) for value, case in early) and _rises_to_one(sp.cancel(last))
    factor, caps = share.as_independent(sp.Min)
    if isinstance(caps, sp.Min) and factor.is_positive:
        shares = [sp.cancel(factor * cap) for cap in caps.args]
        return any(_at_most_one(x) for x in shares) and sp.Min(*(sp.limit(x, AGE, sp.oo) for x in shares)) == 1
    return _at_most_one(share) and sp.limit(share, AGE, sp.oo) == 1


def _at_most_one(share: sp.Expr) -> bool:
    return bool(sp.factor(1 - share).is_nonnegative)


def _within_its_stretch(paid: sp.Expr, case: sp.Basic) -> bool:
    """Whether a branch holds only up to some age, and rises to at most 1 by then."""
    if not (isinstance(case, sp.Lt | sp.Le) and case.lhs == AGE and not case.rhs.has(AGE)):
        return False
    return bool(paid.diff(AGE).is_nonnegative) and _at_most_one(paid.subs(AGE, case.rhs))
