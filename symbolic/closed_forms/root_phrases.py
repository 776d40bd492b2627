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


def listed(names: Sequence[sp.Expr], separator: str = ", ") -> Line:
    """The names one after another."""
    shown = names if len(names) <= MOST_LISTED else (names[0], "...", names[-1])
    return tuple(part for name in shown for part in (separator, name))[1:]


def describe_roots(roots: NamedRoots, names: Mapping[int, sp.Expr], z: sp.Symbol, *, in_order: bool = True) -> Line:
    """The line that defines the `names`, each of which stands for the root at that place in order of real part."""
    places, real = sorted(names), _are_real(roots, sorted(names))
    several = len(places) > 1
    words, whole = _which(roots, places, real=real)
    equation, source = sp.Eq(roots.polynomial(z), 0, evaluate=False), roots.source
    if source and (whole or not source.has_zero) and (not roots.numeric or width(source.equation) < width(equation)):
        equation = sp.Eq(*(side.xreplace({source.variable: z}) for side in source.equation.args), evaluate=False)
        words = "the nonzero roots" if source.has_zero and len(places) == roots.degree else words
    line = (*listed([names[k] for k in places], " < " if real and in_order else ", "), " are " if several else " is ")
    order = ", by real and then imaginary part" * (several and in_order and not real)
    return *line, f"{words} of ", equation, order, *_values(roots, places if in_order else [])


def _are_real(roots: NamedRoots, places: list[int]) -> bool:
    """Whether the roots at those places are known to be real."""
    if roots.numeric:
        return not any(roots.approximations[k].imag for k in places)
    if roots.source is not None and (roots.source.real or places == [roots.source.first_on_right]):
        return True
    return roots.degree == 2 and roots.facts.signs(roots.half_gap_squared) == POSITIVE


def _which(roots: NamedRoots, places: list[int], *, real: bool) -> tuple[str, bool]:
    """The words that pick out those places, and whether they would still do so with 0 as one more root."""
    noun, first = "roots" if len(places) > 1 else "root", roots.source and roots.source.first_on_right
    if len(places) == roots.degree:
        return "the roots", True
    if roots.numeric and all(root.real for root in roots.approximations):
        first = sum(root.real < 0 for root in roots.approximations)
    if first is not None:
        for sign, side in (("positive", range(first, roots.degree)), ("negative", range(first))):
            if places == list(side):
                return f"the {sign} {noun}" if real else f"the {noun} with {sign} real part", True
        if places == [first] and real:
            return "the least positive root", True
    if places == [roots.degree - 1]:
        return "the root with the largest real part", False
    numbers = ", ".join(str(k + 1) for k in places)
    return f"{noun} {numbers}, counted by real and then imaginary part, of the {roots.degree}", False


def _values(roots: NamedRoots, places: list[int]) -> Line:
    """The rough values of a few roots that are numbers."""
    if not roots.numeric or not 0 < len(places) <= MOST_LISTED:
        return ()
    values = (roots.approximations[k] for k in places)
    texts = (f"{x.real:.{SHOWN_DIGITS}g}" + (f"{x.imag:+.{SHOWN_DIGITS}g}i" if x.imag else "") for x in values)
    return (f" (about {', '.join(texts)})",)
