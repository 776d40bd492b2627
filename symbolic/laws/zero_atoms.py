"""Laws that are phase-type apart from an atom at 0. As the size of a jump, 0 is no jump at all."""

from __future__ import annotations

from functools import reduce

import sympy as sp

from .base import Law, Mixture, Negative, Sum

Parts = list[tuple[sp.Expr, Law]]
"""Laws with their weights."""


def apart_from_zero(law: Law) -> tuple[sp.Expr, Law]:
    """P(Y != 0) and the law of Y given that, if that law is phase-type. Otherwise 1 and the law as it is."""
    has_the_atom = isinstance(law, Mixture | Sum | Negative) and sp.S.Zero in law.atoms()
    if not (parts := has_the_atom and _phase_type_parts(law)):
        return sp.S.One, law
    weights, laws = zip(*parts, strict=True)
    mass = sp.Add(*weights)
    return mass, laws[0] if len(laws) == 1 else Mixture(tuple(weight / mass for weight in weights), laws)


def _phase_type_parts(law: Law) -> Parts | None:
    """The phase-type laws whose weighted sum is the law without its atom at 0, if there are such."""
    if law.phases() is not None:
        return [(sp.S.One, law)]
    if isinstance(law, Negative):
        parts = _phase_type_parts(law.law)
        return parts and [(weight, part.scale(sp.S.NegativeOne)) for weight, part in parts]
    if not isinstance(law, Mixture | Sum):
        return [] if law.support() == (0, 0) else None
    members = law.parts if isinstance(law, Mixture) else [(sp.S.One, term) for term in law.terms]
    found = [
        [(chance * weight, part) for weight, part in parts]
        for chance, member in members
        if (parts := _phase_type_parts(member)) is not None
    ]
    if len(found) < len(members):
        return None
    return [part for parts in found for part in parts] if isinstance(law, Mixture) else reduce(_of_a_sum, found)


def _of_a_sum(first: Parts, second: Parts) -> Parts:
    """The parts of the sum of two independent variables: one of them is 0, or neither is."""
    alone = [
        (weight * zero, part)
        for own, other in ((first, second), (second, first))
        if (zero := 1 - sp.Add(*(weight for weight, _ in other))) != 0
        for weight, part in own
    ]
    return alone + [(p * q, Sum((a, b))) for p, a in first for q, b in second]
