"""Counting laws: their tails, and a law on finitely many values in their place for the solvers that need one.

The tails are regularised incomplete gamma and beta functions. The stop-loss function follows from the tail of the
size-biased law, which is in the same family.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import MixedCases, NumericContext
from ...errors import NoLundbergRoot
from ...numeric.arithmetic import BeyondReach, Number
from ...symbolic.forms import walk
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.base import Law, Sum
from ...symbolic.laws.counting import Counting, cut_off
from ...symbolic.levy import Levy
from ..lundberg_root import positive_root

MOST_VALUES = 3000
"""Of a law that is cut off. Each has an exact weight, and the digits of those grow with their number."""
GUARD_BITS, SPARE_VALUES = 30, 3
"""A law is cut off where its masses are this far below the rounding error of the largest, and so many values later."""
TIE = 1e-14
"""A level in doubles that is relatively so close to an atom may be on either side of it, and is decided exactly."""


def counting_tail(
    ctx: Context, law: Counting, x: Level, order: int, *, above: bool, atom_above: bool = False
) -> Number:
    """P(Y > x) or its complement; for order 1, E max(Y - x, 0) or E max(x - Y, 0)."""
    if not (ctx.positive(x) if atom_above else not ctx.negative(x)):
        return (-ctx.minus(x, law.moment(1)) if order else sp.S.One) if above else sp.S.Zero
    if isinstance(x, sp.Basic):
        k = sp.ceiling(x / law.step) if atom_above else sp.floor(x / law.step) + 1
    else:
        numeric = cast(NumericContext, ctx)  # only numbers come in arrays
        places = numeric.arithmetic.floats(x) / float(law.step)
        clear = abs(places - np.round(places)) > TIE * places
        if not (order or numeric.at_quadrature_nodes or clear.all()):
            raise MixedCases(clear, np.zeros_like(clear))
        k = numeric.arithmetic.exact(np.ceil(places) if atom_above else np.floor(places) + 1)
    tail = ctx.apply(lambda n: law.at_least(n, above=above), k)
    if not order:
        return tail
    first = not ctx.positive(k - 1)
    weighted = ctx.number(int(above)) if first else ctx.apply(lambda n: law.size_biased.at_least(n - 1, above=above), k)
    return (ctx.number(law.moment(1)) * weighted - ctx.number(x) * tail) * (1 if above else -1)


def with_finite_laws(ctx: Context, X: Levy, reach: float = 0.0, *, tilted: bool = True) -> Levy:
    """The process with each counting law cut off `reach` beyond where it is negligible.

    If `tilted`, that is judged under the Lundberg tilt.
    """
    laws = {part for part in walk(X) if isinstance(part, Counting)}
    if not laws:
        return X
    numeric, tilt = ctx.numeric("The jumps take infinitely many values"), 0.0
    if tilted and not ctx.zero(X.mean):
        with suppress(NoLundbergRoot):
            tilt = numeric.to_float(positive_root(ctx, X if ctx.negative(X.mean) else X.mirror, sp.S.Zero))
    counts = {law: _values_needed(numeric, law, tilt, reach) for law in laws}
    parts = (replace(p, jumps=cut_off(p.jumps, counts)) if isinstance(p, CompoundPoisson) else p for p in X.jumps)
    return replace(X, jumps=tuple(parts))


def with_finite_counts(ctx: NumericContext, law: Sum, x: Level) -> Law:
    """The sum with its counting laws cut off, beyond the values at which the other terms could still bring it to x."""
    others = (term.landmarks() for term in law.terms if not term.atoms())
    reach = sum(max(abs(ctx.to_float(mark)) for mark in marks) for marks in others)
    reach += float(abs(ctx.arithmetic.floats(ctx.number(x))).max())
    counts = {part: _values_needed(ctx, part, 0.0, reach) for part in walk(law) if isinstance(part, Counting)}
    return ctx.cached_for(law, tuple(counts.values()), lambda: cut_off(law, counts))


def _values_needed(ctx: NumericContext, law: Counting, tilt: float, reach: float) -> int:
    """The number of values that hold all but a negligible part of the tilted law, and a further `reach`."""
    ctx.record("a counting law cut off")
    # On the other side, the tilt can be beyond the law's own strip; there it only thins the tail.
    growth = math.exp(tilt * float(law.step)) if tilt < law.strip().high else 1.0
    k = np.arange(MOST_VALUES)
    logs = np.cumsum(np.log2(growth * (float(law.weight) + float(law.ratio) * k) / (k + 1)))
    last = np.flatnonzero(logs > max(logs.max(), 0) - ctx.bits - GUARD_BITS).max(initial=0)
    if (needed := int(last) + SPARE_VALUES + math.ceil(reach / law.step)) >= MOST_VALUES:
        raise BeyondReach(f"a counting law would need more than {MOST_VALUES} values")
    return needed
