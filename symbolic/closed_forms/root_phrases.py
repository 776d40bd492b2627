"""The words that say which roots of which equation some names stand for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import sympy as sp

from ..signs import POSITIVE
from .compact import width
from .named_roots import NamedRoots

Line: TypeAlias = tuple[str | sp.Basic, ...]
"""A printed line: its words and its mathematics in turn."""

MOST_LISTED = 5
"""Of more names only the first and the last are printed."""
SHOWN_DIGITS = 5
"""Of a root's value, which is printed only to give a reader its size."""
ON_THE_EDGE = 1e-9
"""A root whose float lies so near the unit circle is not said to be on either side of it."""


def listed(names: Sequence[sp.Expr], separator: str = ", ") -> Line:
    """The names one after another."""
    shown = names if len(names) <= MOST_LISTED else (names[0], "...", names[-1])
    return tuple(part for name in shown for part in (separator, name))[1:]


def describe_roots(roots: NamedRoots, names: Mapping[int, sp.Expr], z: sp.Symbol, *, in_order: bool = True) -> Line:
    """The line that defines the `names`, each of which stands for the root at that place in order of real part."""
    places, source = sorted(names), roots.source
    real, several, every = _are_real(roots, places), len(places) > 1, len(places) == roots.degree
    by_sign = None if every else _by_sign(roots, places, real=real)
    if source and (every or by_sign or not source.has_zero) and _is_best_by_its_source(roots, z):
        equation: Line = (source.left.xreplace({source.variable: z}), " = ", source.right)
        nonzero = "nonzero " * source.has_zero
    else:
        equation, nonzero = (*_descending(roots.coefficients, z), " = ", sp.S.Zero), ""
    words = f"the {nonzero}roots" if every else by_sign or _by_place(roots, places, real=real)
    numbered = words.startswith("root")
    order = ", in order of real and then imaginary part" * (numbered or (several and in_order and not real))
    subject = listed([names[k] for k in places], " < " if real and in_order else ", ")
    values = _values(roots, places) if in_order else ""
    return *subject, f" {'are' if several else 'is'} {words} of ", *equation, order + values


def _is_best_by_its_source(roots: NamedRoots, z: sp.Symbol) -> bool:
    """Whether the equation that the polynomial came from says more: it shows the parameters, or it is shorter."""
    return roots.source is not None and (not roots.numeric or width(roots.source.left) < width(roots.polynomial(z)))


def _descending(coefficients: Sequence[sp.Expr], z: sp.Symbol) -> Line:
    """The polynomial from its highest power down, which is not the order in which SymPy would print it."""
    parts: list[str | sp.Basic] = []
    for n, coefficient in reversed(list(enumerate(reversed(coefficients)))):
        if (term := sp.factor_terms(coefficient) * z**n if n else coefficient) != 0:
            negative = all(addend.as_coeff_Mul()[0].is_negative for addend in sp.Add.make_args(term))
            parts += [" - ", *_bracketed(-term)] if negative else [" + ", term]
    return tuple(parts[parts[0] == " + " :])


def _bracketed(term: sp.Expr) -> Line:
    return ("(", term, ")") if term.is_Add else (term,)


def _are_real(roots: NamedRoots, places: list[int]) -> bool:
    """Whether the roots at those places are known to be real."""
    if roots.numeric:
        return not any(roots.approximations[k].imag for k in places)
    if roots.source is not None and (roots.source.real or places == [roots.first_on_right]):
        return True
    return roots.degree == 2 and roots.facts.signs(roots.half_gap_squared) == POSITIVE


def _by_sign(roots: NamedRoots, places: list[int], *, real: bool) -> str | None:
    """The words that pick out those places by the side of the imaginary axis, if any do."""
    noun, first = "roots" if len(places) > 1 else "root", roots.first_on_right
    if roots.numeric and all(root.real for root in roots.approximations):
        first = sum(root.real < 0 for root in roots.approximations)
    if first is None:
        return None
    for sign, side in (("positive", range(first, roots.degree)), ("negative", range(first))):
        if places == list(side):
            return f"the {sign} {noun}" if real else f"the {noun} with {sign} real part"
    return "the least positive root" if places == [first] and real else None


def _by_place(roots: NamedRoots, places: list[int], *, real: bool) -> str:
    """The words that pick out those places in another way: at worst by their numbers, counted from 1."""
    noun = "roots" if len(places) > 1 else "root"
    if roots.degree == 2 and real:
        return f"the {'larger' if places[0] else 'smaller'} root"
    if places == [roots.degree - 1] and (real or not roots.numeric):
        return "the root with the largest real part"
    sizes = [abs(root) - 1 for root in roots.approximations] if roots.numeric else [0.0]
    if min(map(abs, sizes)) > ON_THE_EDGE and places == [k for k, size in enumerate(sizes) if size > 0]:
        return f"the {noun} outside the unit circle"
    return f"{noun} {', '.join(str(k + 1) for k in places)} of the {roots.degree}"


def _values(roots: NamedRoots, places: list[int]) -> str:
    """The rough values of a few roots that are numbers."""
    if not roots.numeric or len(places) > MOST_LISTED:
        return ""
    values = (roots.approximations[k] for k in places)
    texts = (f"{x.real:.{SHOWN_DIGITS}g}" + (f"{x.imag:+.{SHOWN_DIGITS}g}i" if x.imag else "") for x in values)
    return f" (about {', '.join(texts)})"
