"""Counting laws: their tails, and a finite stand-in for the solvers that need one."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import MixedCases, NumericContext
from ...errors import NoClosedForm, NoLundbergRoot
from ...numeric.arithmetic import BeyondReach, Number
from ...symbolic.forms import walk
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.counting import Counting, cut_off
from ...symbolic.levy import Levy
from ..lundberg_root import positive_root

MOST_VALUES = 3000


def counting_tail(
    ctx: Context, law: Counting, x: Level, order: int, *, above: bool, atom_above: bool = False
) -> Number:
    """P(Y > x) or its complement; for order 1, E max(Y - x, 0) or E max(x - Y, 0)."""
    if not (ctx.positive(x) if atom_above else not ctx.negative(x)):
        return (-ctx.minus(x, law.moment(1)) if order else sp.S.One) if above else sp.S.Zero
    if isinstance(x, sp.Basic) or not isinstance(ctx, NumericContext):
        k = sp.ceiling(x / law.step) if atom_above else sp.floor(x / law.step) + 1
    else:
        places = ctx.arithmetic.floats(x) / float(law.step)
        clear = abs(places - np.round(places)) > 1e-14 * places
        if not (order or ctx.at_quadrature_nodes or clear.all()):
            raise MixedCases(clear, np.zeros_like(clear))
        k = ctx.arithmetic.exact(np.ceil(places) if atom_above else np.floor(places) + 1)
    tail = ctx.apply(lambda n: law.at_least(n, above=above), k)
    if not order:
        return tail
    first = not ctx.positive(k - 1)
    weighted = ctx.number(int(above)) if first else ctx.apply(lambda n: law.size_biased.at_least(n - 1, above=above), k)
    return (ctx.number(law.moment(1)) * weighted - ctx.number(x) * tail) * (1 if above else -1)


def with_finite_laws(ctx: Context, X: Levy, reach: float = 0.0) -> Levy:
    """Counting laws are cut off beyond `reach`, where the rest is negligible even under the Lundberg tilt."""
    laws = {part for part in walk(X) if isinstance(part, Counting)}
    if not laws:
        return X
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The jumps take infinitely many values")
    ctx.record("a counting law cut off")
    tilt = 0.0
    if not ctx.zero(X.mean):
        with suppress(NoLundbergRoot):
            tilt = ctx.to_float(positive_root(ctx, X if ctx.negative(X.mean) else X.mirror, sp.S.Zero))

    def count(law: Counting) -> int:
        # On the other side, the tilt can be beyond the law's own strip; there it only thins the tail.
        growth = math.exp(tilt * float(law.step)) if tilt < law.strip().high else 1.0
        k = np.arange(MOST_VALUES)
        logs = np.cumsum(np.log2(growth * (float(law.weight) + float(law.ratio) * k) / (k + 1)))
        needed = (
            np.flatnonzero(logs > max(logs.max(), 0) - ctx.bits - 30).max(initial=0) + 3 + math.ceil(reach / law.step)
        )
        if needed >= MOST_VALUES:
            raise BeyondReach(f"a counting law would need more than {MOST_VALUES} values")
        return int(needed)

    counts = {law: count(law) for law in laws}
    parts = (replace(p, jumps=cut_off(p.jumps, counts)) if isinstance(p, CompoundPoisson) else p for p in X.jumps)
    return replace(X, jumps=tuple(parts))
