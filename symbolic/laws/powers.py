"""The sum of n independent copies of a law, where it can be written down."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import product
from typing import TypeAlias

import sympy as sp

from ..forms import free_symbols
from ..integrals import Node, delay_product, delay_sum
from .base import Law, Mixture, Negative, Sum
from .continuous import InverseGaussian, Normal, Uniform
from .counting import Counting
from .discrete import Deterministic, Discrete, constant
from .phase_type import Gamma
from .sums import added

MOST_PRODUCTS = 200_000
"""Products of two exact masses, in the powers of a discrete law. They take about a second."""
MOST_PHASES = 60
"""Of a sum that is left phase-type. Beyond this its poles of high order cost more than an inversion."""
MOST_BINOMIAL_TERMS = 30
"""Copies of a mixture with an atom. Each term of its expansion may be a convolution."""
MOST_BUMPS = 5000
"""Terms in the expansion of a mixture of narrow bumps, each of which is a formula."""
MOST_POWERS = 20_000
"""In the Irwin-Hall formula for one such term. They have thousands of digits, and take seconds."""
OVERLAP = 2
"""Bumps whose widths are so many times their distance merge into a density with ripples below exp(-79)."""
NARROW_BLUR = sp.Rational(1, 20)
"""In steps of a counting law. With a wider blur, an inversion reaches the frequencies of the lattice."""
BULK_WIDTHS, MOST_COUNTS = 20, 1000
"""A counting law is summed over if it has at most `MOST_COUNTS` values up to `BULK_WIDTHS` widths above its mean."""

Bunch: TypeAlias = Law | dict[Uniform, int]
"""A sum with a formula for its tail: one law, or so many copies of each of several uniform laws that start at 0."""


def copies(law: Law, n: sp.Expr) -> Law | None:
    """The law of the sum of n independent copies, or None if it is in no family and has too many terms."""
    if n == 1:
        return law
    match law:
        case Normal(mean, sd):
            return Normal(n * mean, sp.sqrt(n) * sd)
        case Gamma(shape, rate):
            return Gamma(n * shape, rate)
        case InverseGaussian(mean, shape):
            return InverseGaussian(n * mean, n**2 * shape)
        case Counting(weight, ratio, step):
            return Counting(n * weight, ratio, step)
        case Negative(positive):
            total = copies(positive, n)
            return total and total.scale(-sp.S.One)
        case Discrete():
            return _discrete(law, n)
    if n.is_Integer and (phases := law.phases()) is not None and n * (len(phases.up) + len(phases.down)) <= MOST_PHASES:
        # In one flat sum the terms of each sign are added first, which keeps the phases few.
        return Sum((law.terms if type(law) is Sum else (law,)) * n)
    if isinstance(law, Mixture) and law.atoms() and n.is_Integer and n <= MOST_BINOMIAL_TERMS:
        return _binomial(law, int(n))
    if isinstance(law, Sum):
        terms = [total for term in law.terms if (total := copies(term, n)) is not None]
        simple = sum(not isinstance(term, Discrete) for term in terms) <= 1
        return added(*terms) if simple and len(terms) == len(law.terms) else _blurred_count(law, n)
    return added(law, law) if n == 2 and not law.atoms() else None


def _blurred_count(law: Sum, n: sp.Expr) -> Law | None:
    """The sum of the copies, if it is a count with few values plus a law too narrow to fill the gaps between them."""
    bare = added(*(term.laws[0] if isinstance(term, Mixture) and len(term.laws) == 1 else term for term in law.terms))
    terms = bare.terms if isinstance(bare, Sum) else ()
    families = Counting | Normal | Gamma | InverseGaussian | Deterministic
    if not n.is_Integer or free_symbols(law) or not all(isinstance(term, families) for term in terms):
        return None
    totals = [total for term in terms if (total := copies(term, n)) is not None]
    counts = [total for total in totals if isinstance(total, Counting)]
    blurs = [total for total in totals if not isinstance(total, Counting | Deterministic)]
    if len(counts) != 1 or len(blurs) != 1:
        return None
    (count,), (blur,), step = counts[0].bumps(), blurs[0].bumps(), counts[0].step
    few = count.centre + BULK_WIDTHS * count.width < MOST_COUNTS * step
    return added(*totals) if few and blur.width < NARROW_BLUR * step else None


def _binomial(law: Mixture, n: int) -> Law | None:
    """The sum as a mixture over the number of copies that come from the first of two parts."""
    if len(law.parts) != 2:
        return None
    (p, first), (q, second) = law.parts
    terms = []
    for k in range(n + 1):
        pair = [copies(part, sp.Integer(count)) for part, count in ((first, k), (second, n - k)) if count]
        if None in pair:
            return None
        terms.append(added(*filter(None, pair)))
    return Mixture(tuple(sp.binomial(n, k) * p**k * q ** (n - k) for k in range(n + 1)), tuple(terms))


def _discrete(law: Discrete, n: sp.Expr) -> Law | None:
    atoms = law.atoms()
    if len(atoms) == 1:
        return constant(n * next(iter(atoms)))
    total = _power(atoms, int(n)) if n.is_Integer and n * n * len(atoms) <= MOST_PRODUCTS else None
    return None if total is None else Discrete(tuple(total), tuple(total.values()))


def _power(atoms: dict[sp.Expr, sp.Expr], n: int) -> dict[sp.Expr, sp.Expr] | None:
    """The n-th convolution power of a finite measure, unless that is too much work."""
    if len(atoms) <= 2:
        shares = _shares(n, len(atoms))
        terms = (
            {_dot(atoms, counts): _multinomial(counts) * sp.Mul(*map(pow, atoms.values(), counts))} for counts in shares
        )
        return delay_sum(*terms)
    total, work = {sp.S.Zero: sp.S.One}, 0
    for _ in range(n):
        if (work := work + len(total) * len(atoms)) > MOST_PRODUCTS:
            return None
        total = delay_product(total, atoms)
    return total


def _dot(values: Iterable[sp.Expr], counts: tuple[int, ...]) -> sp.Expr:
    return sp.Add(*(y * count for y, count in zip(values, counts, strict=True)))


def _shares(n: int, parts: int) -> Iterator[tuple[int, ...]]:
    """The ways to write n as an ordered sum of so many counts."""
    if parts == 1:
        return iter([(n,)])
    return ((first, *others) for first in range(n + 1) for others in _shares(n - first, parts - 1))


def _multinomial(counts: tuple[int, ...]) -> int:
    return math.prod(math.comb(sum(counts[: k + 1]), count) for k, count in enumerate(counts))


def irwin_hall_tail(counts: dict[Uniform, int], x: sp.Expr, positive: Callable[[sp.Expr], bool]) -> sp.Expr:
    """P(S > x) for the sum S of so many copies of each law, by inclusion and exclusion. `positive` decides signs."""
    n, unit = sum(counts.values()), next(iter(counts)).unit()
    room = (sp.Add(*(count * law.high for law, count in counts.items())) - x) / unit
    widths = [law.unit() / unit for law in counts]
    terms = []
    for excess in product(*(range(count + 1) for count in counts.values())):
        if sum(excess) < n and positive(rest := room - _dot(widths, excess)):
            terms.append((-1) ** sum(excess) * math.prod(map(math.comb, counts.values(), excess)) * rest**n)
    return sp.Add(*terms) / (math.factorial(n) * sp.Mul(*map(pow, widths, counts.values())))


def nearly_lattice(law: Law, n: int) -> bool:
    """Whether the law has several bumps, all so narrow that those of the sum of n copies stay apart."""
    if not isinstance(law, Mixture | Sum) or free_symbols(law):
        return False
    centres, widths = zip(*law.bumps(), strict=True)
    if any(x.has(sp.Integral, Node) for x in (*centres, *widths)):
        return False
    return bool(sp.sqrt(n) * max(widths) < OVERLAP * (max(centres) - min(centres)))


def expanded_copies(law: Law, n: int) -> list[tuple[sp.Expr, sp.Expr, Bunch]] | None:
    """The sum of n copies as a mixture, by weight, shift and bunch; None if it has too many terms or no formula."""
    shapes = _translates(law)
    if math.comb(n + len(shapes) - 1, n) > MOST_BUMPS:
        return None
    terms: list[tuple[sp.Expr, sp.Expr, Bunch]] = []
    for counts in _shares(n, len(shapes)):
        drawn = {shape: count for shape, count in zip(shapes, counts, strict=True) if count}
        powers = [_power(shapes[shape], count) for shape, count in drawn.items() if count < MOST_BUMPS]
        if len(powers) < len(drawn) or None in powers or (total := _sum_of_shapes(drawn)) is None:
            return None
        shifts = reduce(delay_product, filter(None, powers))
        terms += [(_multinomial(counts) * p, shift, total) for shift, p in shifts.items()]
        if len(terms) > MOST_BUMPS:
            return None
    return terms


def _translates(law: Law) -> dict[Law, dict[sp.Expr, sp.Expr]]:
    """The law as a mixture of shifted copies of a few shapes: for each shape, the weight of each shift."""
    match law:
        case Normal(mean, sd):
            return {Normal(sp.S.Zero, sd): {mean: sp.S.One}}
        case Uniform(low, high):
            return {Uniform(sp.S.Zero, high - low): {low: sp.S.One}}
        case Discrete():
            return {constant(sp.S.Zero): law.atoms()}
        case Mixture():
            found: dict[Law, dict[sp.Expr, sp.Expr]] = {}
            for p, part in law.parts:
                for shape, shifts in _translates(part).items():
                    found[shape] = delay_sum(found.get(shape, {}), {y: p * weight for y, weight in shifts.items()})
            return found
        case Sum() if isinstance((halves := law.split())[0], Discrete):
            return {shape: delay_product(shifts, halves[0].atoms()) for shape, shifts in _translates(halves[1]).items()}
    return {law: {sp.S.Zero: sp.S.One}}


def _sum_of_shapes(counts: dict[Law, int]) -> Bunch | None:
    """The sum of so many copies of each shape, if its tail has a formula."""
    spread = {shape: count for shape, count in counts.items() if not isinstance(shape, Discrete)}
    uniforms = {shape: count for shape, count in spread.items() if isinstance(shape, Uniform)}
    if uniforms and uniforms == spread:
        return uniforms if math.prod(count + 1 for count in uniforms.values()) <= MOST_POWERS else None
    if not all(isinstance(shape, Normal | Gamma | InverseGaussian) for shape in spread):
        return None
    totals = (copies(shape, sp.Integer(count)) for shape, count in spread.items())
    total = added(constant(sp.S.Zero), *filter(None, totals))
    return None if isinstance(total, Sum) else total
