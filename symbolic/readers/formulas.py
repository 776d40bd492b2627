"""The law with a given density, tails and moments; and the part of a law that lies in an interval.

The solvers want each continuous law to start at a finite point. So a law that is bounded only above is mirrored, and
one on the whole line becomes a mixture of its two halves.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import sympy as sp

from lundberg.errors import ParameterError, Unsupported

from ..dummies import dummy
from ..integrals import Applied, Z, composed, integral, sealed
from ..laws.base import Law, Mixture, Negative, Sum
from ..laws.continuous import Normal, Uniform
from ..laws.density import Continuous
from ..laws.discrete import Deterministic, constant
from ..laws.explicit import ORDER, Explicit, Pieces
from ..laws.phase_type import Gamma
from ..laws.sums import added
from ..signs import sign_of
from .peaks import marks_of, peaks, scale_of
from .sampling import Axis, sampled_logarithm

ZERO, ONE = sp.S.Zero, sp.S.One
Y = dummy("y", __name__, real=True)
"""The variable of `Formulas`."""

Weighted: TypeAlias = tuple[sp.Expr, Law]
"""A part of a law: its mass, and the law given that part."""


class Tail(NamedTuple):
    """The density is about `exp(-decay y) y^(-1 - index)` far out. An index of oo stands for faster than any power."""

    decay: sp.Expr
    index: sp.Expr


BOUNDED = Tail(sp.oo, ZERO)
"""No tail, or one that is lighter than any exponential."""
SUBEXPONENTIAL = Tail(ZERO, sp.oo)
"""Every moment is finite, but no exponential moment: the tail of a lognormal law."""


@dataclass(frozen=True)
class Formulas:
    """What is known of a law whose density is analytic on (low, high), as expressions in `Y`."""

    pdf: sp.Expr
    low: sp.Expr = ZERO
    high: sp.Expr = sp.oo
    upper: Tail = BOUNDED
    lower: Tail = BOUNDED
    sf: sp.Expr | None = None
    cdf: sp.Expr | None = None
    moment: sp.Expr | None = None
    """E Y^k as an expression in `ORDER`, for a law that is not negative."""
    marks: tuple[sp.Expr, ...] = ()
    """Landmarks, for a density that is known only in doubles. Those of a formula are found from it."""

    def _at(self, point: sp.Expr) -> tuple[sp.Expr, sp.Expr | None, sp.Expr | None]:
        """`pdf`, `sf` and `cdf` with that in place of `Y`."""
        sf, cdf = (None if f is None else composed(f, Y, point) for f in (self.sf, self.cdf))
        return composed(self.pdf, Y, point), sf, cdf

    def mirrored(self) -> Formulas:
        """Those of -Y."""
        pdf, sf, cdf = self._at(-Y)
        return Formulas(
            pdf, -self.high, -self.low, self.lower, self.upper, cdf, sf, None, tuple(-y for y in self.marks)
        )

    def shifted(self, shift: sp.Expr) -> Formulas:
        """Those of Y + shift."""
        pdf, sf, cdf = self._at(Y - shift)
        marks = tuple(y + shift for y in self.marks)
        return Formulas(pdf, self.low + shift, self.high + shift, self.upper, self.lower, sf, cdf, None, marks)

    def law(self) -> Law:
        """The whole law."""
        return mixed(self.between(self.low, self.high), total=ONE)

    def between(self, start: sp.Expr, end: sp.Expr) -> list[Weighted]:
        """The parts of the law on an interval within its support."""
        if start is -sp.oo and (end is sp.oo or (end != self.high and sign_of(end) == 1)):
            return [*self.between(ZERO, end), *self.between(start, ZERO)]
        if start is -sp.oo or sign_of(end) in (0, -1):
            return [(mass, law.scale(-ONE)) for mass, law in self.mirrored().between(-end, -start)]
        if sign_of(start) == -1:
            mass, law = self.shifted(-start)._part(ZERO, end - start)
            return [(mass, added(law, constant(start)))]
        return [self._part(start, end)]

    def _part(self, start: sp.Expr, end: sp.Expr) -> Weighted:
        """The mass and the law of an interval on which y is not negative."""
        pdf, sf, cdf = self._at(Z)
        marks, unit = self._landmarks(pdf, start, end)
        whole = (start, end) == (self.low, self.high)
        # Each tail is measured from the end of the interval on its own side.
        above = None if sf is None else sf if end == self.high else sf - composed(sf, Z, end)
        below = None if cdf is None else cdf if start == self.low else cdf - composed(cdf, Z, start)
        if whole:
            mass = ONE
        elif below is not None and end != self.high and (above is None or start == self.low):
            mass = composed(below, Z, end)
        elif above is not None:
            mass = composed(above, Z, start) if start != self.low else 1 - composed(sf, Z, end)
        else:
            mass = integral_between(pdf, [start, *(marks if len(marks) > 1 else ()), end], unit)
        density, sf, cdf = (None if f is None else sp.Lambda(Z, f / sealed(mass)) for f in (pdf, above, below))
        moments = sp.Lambda(ORDER, self.moment) if whole and self.moment is not None else None
        tail = self.upper if end is sp.oo else BOUNDED
        return mass, Explicit(density, start, end, unit, *tail, marks, survival=sf, distribution=cdf, moments=moments)

    def _landmarks(self, pdf: sp.Expr, start: sp.Expr, end: sp.Expr) -> tuple[tuple[sp.Expr, ...], sp.Expr]:
        """The landmarks inside an interval, and a length on the scale of the law there."""
        if pdf.free_symbols - {Z} or not (start.is_number and end.is_number):
            return (), ONE if end is sp.oo else end - start
        if pdf.has(Applied):
            marks = tuple(sorted(y for y in self.marks if start < y < end))
            unit = marks[len(marks) // 2] - start if marks else ONE
        else:
            axis = Axis(float(start), float(end))
            found = peaks(sampled_logarithm(pdf), axis)
            marks, unit = marks_of(found, axis), scale_of(found, axis)
        return marks, unit if end is sp.oo else end - start


def integral_between(f: sp.Expr, cuts: Sequence[sp.Expr], unit: sp.Expr) -> sp.Expr:
    """The integral of an expression in `Z` from the first cut to the last, as a sum over the intervals between them."""
    ends = pairwise(cuts)
    return sp.Add(*(integral(composed(f, Z, a + Z), b - a, unit if b is sp.oo else b - a) for a, b in ends))


def mixed(parts: Sequence[Weighted], total: sp.Expr | None = None) -> Law:
    """The law whose parts have masses in that proportion. `total` is their sum, if it is known."""
    if not parts:
        raise ParameterError("The law has no mass there: its density is 0, or its condition never holds. Change it.")
    masses, laws = zip(*parts, strict=True)
    if len(laws) == 1:
        return laws[0]
    total = sp.Add(*masses) if total is None else total
    probs = [mass / total for mass in masses]
    if sp.Add(*probs).has(sp.Integral):
        # That they sum to 1 must be plain to SymPy, which would otherwise evaluate the integrals to check it.
        return Pieces((1 - sp.Add(*probs[1:]), *probs[1:]), laws)
    return Mixture(tuple(probs), laws)


def restricted(law: Law, low: sp.Expr, high: sp.Expr) -> list[Weighted]:
    """The parts of a continuous law that lie between low and high."""
    first, last = law.support()
    start, end = sp.Max(low, first), sp.Min(high, last)
    if (start, end) == (first, last):
        return [(ONE, law)]
    if start is sp.oo or end is -sp.oo or sign_of(end - start) in (0, -1):
        return []
    if isinstance(law, Mixture):
        return [(p * mass, inner) for p, part in law.parts for mass, inner in restricted(part, low, high)]
    if isinstance(law, Negative):
        return _each(restricted(law.law, -high, -low), lambda part: part.scale(-ONE))
    if isinstance(law, Sum) and isinstance((terms := law.split())[0], Deterministic):
        (shift,) = terms[0].values
        return _each(restricted(terms[1], low - shift, high - shift), lambda part: added(part, constant(shift)))
    if isinstance(law, Uniform):
        return [((end - start) / law.unit(), Uniform(start, end))]
    if isinstance(law, Gamma) and law.shape == 1 and end is sp.oo:
        return [(law.sf(start), added(law, constant(start)))]
    return formulas_of(law).between(start, end)


def _each(parts: list[Weighted], change: Callable[[Law], Law]) -> list[Weighted]:
    return [(mass, change(part)) for mass, part in parts]


def formulas_of(law: Law) -> Formulas:
    """The formulas of a law that has an analytic density."""
    if isinstance(law, Normal):
        return Formulas(law.pdf(Y), -sp.oo, sf=law.sf(Y), cdf=law.cdf(Y))
    if not isinstance(law, Continuous):
        raise Unsupported(f"{law} cannot be cut to an interval, as its density has no formula here.")
    sf, cdf = (None if f is None or f.has(sp.Integral) else f for f in (law.sf(Y), law.cdf(Y)))
    own = law.as_density()
    return Formulas(law.pdf(Y), own.low, own.high, Tail(own.decay, own.index), sf=sf, cdf=cdf, marks=own.marks)
