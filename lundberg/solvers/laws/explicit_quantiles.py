"""The quantiles that need no search: inverse distribution functions, and running sums over finitely many values."""

from __future__ import annotations

from bisect import bisect_left
from itertools import accumulate

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import exact_level
from ...numeric.arithmetic import Number
from ...symbolic.laws.base import Law, Negative, Sum
from ...symbolic.laws.columns import Column
from ...symbolic.laws.discrete import Deterministic, Discrete, Empirical
from ...symbolic.laws.phase_type import Gamma

_P = sp.Dummy("p", positive=True)


def quantile_by_formula(ctx: Context, law: Law, p: Level) -> Number | None:
    """The least x with P(Y <= x) >= p, or None if that takes a search."""
    if isinstance(law, Discrete):
        return _among_values(ctx, law, exact_level(p))
    if ctx.cached_for(law, "inverse", lambda: _inverse(law, _P)) is None:
        return None
    return _inverse(law, p) if isinstance(p, sp.Basic) else ctx.apply(lambda share: _inverse(law, share), p)


def tail_mean_formula(law: Law, p: sp.Expr) -> sp.Expr | None:
    """The average of the quantiles above p, if it has a formula. The upper tail has a mean."""
    return _inverse(law, p, averaged=True)


def _inverse(law: Law, p: sp.Expr, *, averaged: bool = False) -> sp.Expr | None:
    """The inverse of the distribution function, or its average above p, through changes of sign and shifts."""
    if isinstance(law, Gamma) and law.shape == 1:
        return (int(averaged) - sp.log(1 - p)) / law.rate
    if isinstance(law, Negative) and not averaged:
        return None if (mirrored := _inverse(law.law, 1 - p)) is None else -mirrored
    if type(law) is Sum and isinstance((halves := law.split())[0], Deterministic):
        return None if (rest := _inverse(halves[1], p, averaged=averaged)) is None else halves[0].values[0] + rest
    return law.tail_mean(p) if averaged else law.quantile(p)


def _among_values(ctx: Context, law: Discrete, p: sp.Expr) -> sp.Expr | None:
    """The quantile of a law whose values and masses are fractions, at a fraction p; else None."""
    if not p.is_Rational:
        return None
    if isinstance(law, Empirical) and isinstance(column := law.values, Column):
        return column.fraction(column.ordered[int(sp.ceiling(p * len(column))) - 1])

    def running_sums() -> tuple[list[sp.Expr], list[sp.Expr]] | None:
        atoms = law.atoms()
        if not all(y.is_Rational and mass.is_Rational for y, mass in atoms.items()):
            return None
        values = sorted(atoms)
        return values, list(accumulate(atoms[y] for y in values))

    found = ctx.cached_for(law, "running sums", running_sums)
    return found and found[0][bisect_left(found[1], p)]
