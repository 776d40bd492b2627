"""The sum of independent laws, in its simplest form."""

from __future__ import annotations

import sympy as sp

from ..integrals import delay_product
from .base import Law, Sum
from .continuous import Normal, Uniform
from .discrete import Deterministic, Discrete, constant
from .phase_type import Gamma

MOST_ATOMS = 10_000
"""Two discrete laws with more pairs of values stay apart, as each pair costs an exact product."""


def _merged(a: Law, b: Law) -> Law | None:
    """The law of the sum of the two, if a family has it. Phase-type sums stay as they are written."""
    if isinstance(a, Discrete) and isinstance(b, Discrete) and len(a.values) * len(b.values) <= MOST_ATOMS:
        atoms = delay_product(a.atoms(), b.atoms())
        return constant(*atoms) if len(atoms) == 1 else Discrete(tuple(atoms), tuple(atoms.values()))
    if isinstance(b, Deterministic):
        (shift,) = b.values
        if isinstance(a, Normal):
            return Normal(a.mean + shift, a.sd)
        if isinstance(a, Uniform):
            return Uniform(a.low + shift, a.high + shift)
        return a if shift == 0 else None
    if isinstance(a, Normal) and isinstance(b, Normal):
        return Normal(a.mean + b.mean, sp.sqrt(a.sd**2 + b.sd**2))
    if isinstance(a, Gamma) and isinstance(b, Gamma) and a.rate == b.rate and None in (a.phases(), b.phases()):
        return Gamma(a.shape + b.shape, a.rate)
    return None


def added(*laws: Law) -> Law:
    """The law of the sum of independent terms, with those merged that stay in a family."""
    terms: list[Law] = []
    for term in (part for law in laws for part in (law.terms if type(law) is Sum else (law,))):
        for k, earlier in enumerate(terms):
            if (merged := _merged(earlier, term) or _merged(term, earlier)) is not None:
                terms[k] = merged
                break
        else:
            terms.append(term)
    return terms[0] if len(terms) == 1 else Sum(tuple(terms))
