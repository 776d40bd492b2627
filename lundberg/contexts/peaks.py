"""The peaks of an expression, as floats, for the quadratures to cut at.

A sum hides a narrow term from any search, but one term does not hide itself: its logarithm is a sum over its factors,
which neither overflows nor underflows. So an expression is multiplied out, and each term is searched on its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice, product
from typing import TypeAlias, cast

import numpy as np
import sympy as sp

from ..numeric.arithmetic import Floats, Number, PrecisionTooLow
from ..numeric.integrals.peaks import Peak, find_peaks, peaks_at
from ..symbolic.integrals import Applied, Node
from ..symbolic.marked import Profile
from .base import Context
from .numeric import NumericContext

Scratch: TypeAlias = Callable[[], NumericContext]
"""Makes a context in doubles, in which nothing counts as evidence."""
Term: TypeAlias = tuple[sp.Expr, ...]
"""The factors of a product."""

MOST_TERMS = 256
"""Of one product of sums. Each takes about a millisecond to search."""
REMEMBERED = 256
"""The number of densities whose peaks are kept."""


def as_float(x: sp.Expr, scratch: Scratch) -> float:
    """A constant, roughly; NaN if it is not a real number."""
    with suppress(PrecisionTooLow, TypeError):
        return scratch().to_float(x) if x.has(sp.Integral, Node) else float(x)
    return math.nan


def rough_floats(ctx: NumericContext, compute: Callable[[NumericContext], Number]) -> Floats:
    """The real midpoints of `compute(ctx)`, which runs again in Arb if doubles do not serve it."""
    return ctx.arithmetic.floats(ctx.delicately(cast(Callable[[Context], Number], compute)))


@lru_cache(maxsize=REMEMBERED)
def peaks_of_function(function: sp.Lambda, length: float, scratch: Scratch) -> tuple[Peak, ...]:
    """The peaks of each term of a function on (0, `length`). A function known only by its values is not searched."""
    (z,), found = function.variables, []
    for term in dict.fromkeys(_terms_at_any_depth(function.expr, z)):
        if any(map(_can_peak, term)) and not any(_costly(factor, z) for factor in term):
            with suppress(PrecisionTooLow), np.errstate(all="ignore"):
                found += find_peaks(partial(_log_size, scratch(), term, z), length)
    return tuple(found)


@lru_cache(maxsize=REMEMBERED)
def peaks_of_profile(profile: Profile, scratch: Scratch) -> tuple[Peak, ...]:
    """The peaks at a density's landmarks, and those that its expression shows."""
    marked = peaks_at(as_float(mark, scratch) for mark in profile.marks)
    return *marked, *peaks_of_function(profile.density, as_float(profile.length, scratch), scratch)


def _terms(expression: sp.Expr, z: sp.Symbol) -> list[Term]:
    """The expression multiplied out, without the factors that are constant."""
    if z not in expression.free_symbols:
        return [()]
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part, z)]
    if expression.is_Mul:
        choices = product(*(_terms(factor, z) for factor in expression.args))
        return [sum(choice, ()) for choice in islice(choices, MOST_TERMS)]
    return [(expression,)]


def _terms_at_any_depth(expression: sp.Expr, z: sp.Symbol) -> Iterator[Term]:
    """Also those inside powers and functions, since a peak there is a peak or a dip of the whole."""
    terms = _terms(expression, z)
    yield from terms
    for factor in dict.fromkeys(factor for term in terms for factor in term):
        if not isinstance(factor, Applied | sp.Integral | Node):
            for argument in factor.args:
                if isinstance(argument, sp.Expr):
                    yield from _terms_at_any_depth(argument, z)


def _costly(factor: sp.Expr, z: sp.Symbol) -> bool:
    """Whether each of its values takes a quadrature, or a call of another library."""
    return any(z in part.free_symbols for part in factor.atoms(Applied, sp.Integral, Node))


def _can_peak(factor: sp.Expr) -> bool:
    """Whether it is more than a power of the variable, a logarithm or a wave, which have no narrow peak."""
    if factor.is_Pow:
        return not factor.base.is_Symbol and (factor.exp != 2 or _can_peak(factor.base))
    return isinstance(factor, sp.Function) and not isinstance(factor, sp.log | sp.sin | sp.cos)


def _log_size(ctx: NumericContext, term: Term, z: sp.Symbol, points: Floats) -> Floats:
    """The logarithm of the size of a term, up to a constant."""

    def value(expression: sp.Expr) -> Floats:
        return rough_floats(ctx, lambda own: own.evaluate(expression, {z: own.arithmetic.exact(points)}))

    def log_size(factor: sp.Expr) -> Floats:
        if isinstance(factor, sp.exp):
            return value(factor.args[0])
        if factor.is_Pow:
            return value(factor.exp) * log_size(factor.base)
        if isinstance(factor, sp.cosh):
            return np.logaddexp(x := value(factor.args[0]), -x)
        return value(sp.log(sp.Abs(factor, evaluate=False), evaluate=False))

    return sum(map(log_size, term), np.zeros(points.shape))
