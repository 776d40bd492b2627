"""The singularities of a user's Laplace transform, as far as its expression shows them.

They lie at the zeros of its *edges*: the denominators, the bases of roots, and the arguments of logarithms and of some
special functions. The zeros of an algebraic edge are roots of a polynomial, which resultants find. Those of any other
edge are left to a numerical search.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, partial

import sympy as sp

from ..deadline import attempt
from .laplace import S

MOST_BRANCHES = 12
"""An edge with more, such as s^0.37 + 1, is searched instead: its polynomial would be too long."""
HIGH_POWER = 20
"""From this exponent on, a power such as ((s - 1)/(s + 1))^n turns like an essential singularity."""
DIGITS = 100
"""For the test of a removable singularity, which compares values 1e-25 apart that may each cancel by as much."""
NEWTON_STEPS = 10

_ENTIRE = (sp.exp, sp.erf, sp.erfc)
_SINGULAR_ONLY_AT_ZERO = (sp.log, sp.besselk, sp.expint, sp.uppergamma)
_SINGULAR_AT_ZERO = (*_SINGULAR_ONLY_AT_ZERO, sp.bessely, sp.Ei, sp.gamma, sp.polygamma)
_UNDERSTOOD = (*_ENTIRE, *_SINGULAR_ONLY_AT_ZERO, sp.atan)
"""The functions whose singularities, in their last argument, are all at the zeros of edges."""
_WAVES = (sp.exp, sp.sinh, sp.cosh, sp.sin, sp.cos)


@dataclass(frozen=True)
class Singularities:
    """What an expression shows of them."""

    points: tuple[complex, ...]
    unsolved: tuple[sp.Expr, ...]
    """The edges whose zeros are not among the points."""
    phases: tuple[sp.Expr, ...]
    """Exponents with a pole, such as -a/s: an essential singularity, whose oscillation reaches far up the line."""
    complete: bool
    """Whether there can be no other singularity, and no delay hidden inside a function."""


@lru_cache(maxsize=128)
def singularities(g: sp.Expr) -> Singularities:
    """Those of an expression in `S` alone."""
    functions = [node for node in g.atoms(sp.Function) if node.has(S)]
    powers = [node for node in g.atoms(sp.Pow) if node.base.has(S)]
    edges = {node.args[-1] for node in functions if isinstance(node, _SINGULAR_AT_ZERO)}
    edges |= {1 + node.args[0] ** 2 for node in functions if isinstance(node, sp.atan)}
    edges |= {node.base for node in powers if not (node.exp.is_Integer and node.exp > 0)}
    zeros = {edge: attempt(partial(_zeros, edge)) for edge in sp.ordered(edges) if edge.has(S)}
    points = [z for edge, found in zeros.items() for z in found or () if z.real <= 0 or not is_removable(g, edge, z)]
    unsolved = tuple(edge for edge, found in zeros.items() if found is None)

    inner = [node.args[-1] for node in functions] + [node.base for node in powers]
    exponents = (node.args[-1] for node in functions if not isinstance(node, sp.log | sp.atan))
    phases = [x for x in exponents if any(power.exp.is_negative and power.has(S) for power in x.atoms(sp.Pow))]
    high = [node.exp * sp.log(node.base) for node in powers if node.exp.is_number and abs(node.exp) >= HIGH_POWER]
    complete = (
        not unsolved
        and all(isinstance(node, _UNDERSTOOD) and not sp.Tuple(*node.args[:-1]).has(S) for node in functions)
        and not any(node.exp.has(S) for node in g.atoms(sp.Pow))
        and not any(wave.has(S) for part in inner for wave in part.atoms(*_WAVES))
    )
    return Singularities(tuple(points), unsolved, (*phases, *[sp.Add(*high)] * bool(high)), complete)


def _zeros(edge: sp.Expr) -> list[complex] | None:
    """The zeros of an algebraic edge on its principal branch, with the poles of a rational one; else None."""
    if edge.is_rational_function(S):
        return [complex(z) for part in sp.together(edge).as_numer_denom() for z in _roots(part, 15)]
    if (norm := _norm(edge)) is None:
        return None

    def vanishes(z: sp.Expr) -> bool:
        here, beside = (abs(edge.subs(S, z + (1 + abs(z)) * step).evalf(50)) for step in (0, sp.Float("1e-10", 50)))
        return not here.is_finite or bool(here < beside / 100)

    return [complex(z) for z in _roots(norm, 50) if vanishes(z)]


def _roots(expression: sp.Expr, digits: int) -> list[sp.Expr]:
    polynomial = sp.Poly(expression, S)
    return polynomial.sqf_part().nroots(digits, maxsteps=500) if polynomial.degree() > 0 else []


def _norm(edge: sp.Expr) -> sp.Expr | None:
    """A polynomial in `S` that vanishes wherever the edge does on some branch; None if the edge is not algebraic."""
    relations: list[tuple[sp.Symbol, sp.Expr]] = []
    branches = 1
    while radicals := [x for x in edge.atoms(sp.Pow) if not x.exp.is_Integer and x.free_symbols]:
        base = min(radicals, key=sp.count_ops).base
        same = [radical for radical in radicals if radical.base == base]
        if not all(radical.exp.is_Rational for radical in same):
            return None
        order, root = sp.ilcm(1, *(radical.exp.q for radical in same)), sp.Dummy("root")
        if (branches := branches * order) > MOST_BRANCHES or not base.is_rational_function(*base.free_symbols):
            return None
        edge = edge.xreplace({radical: root ** (radical.exp * order) for radical in same})
        relations.append((root, sp.numer(sp.together(root**order - base))))
    if not edge.is_rational_function(*edge.free_symbols):
        return None
    norm = sp.numer(sp.together(edge))
    for root, relation in reversed(relations):
        norm = sp.resultant(norm, relation, root)
    return norm if norm != 0 else None


def is_removable(g: sp.Expr, edge: sp.Expr, near: complex) -> bool:
    """Whether a numerator of g cancels the simple zero that a denominator has near that point."""
    inside = (node for node in g.atoms(sp.Function, sp.Pow) if not (node.is_Pow and node.exp.is_Integer))
    if any(node.has(edge) for node in inside):
        return False

    def test() -> bool:
        zero, step, newton = sp.Float(near.real, DIGITS) + sp.I * sp.Float(near.imag, DIGITS), 1, edge / edge.diff(S)
        for _ in range(NEWTON_STEPS):
            zero = sp.expand(zero - (step := newton.subs(S, zero).evalf(DIGITS)))
        offset = abs(zero) / 10**25
        left, right = (g.subs(S, zero + side * offset).evalf(DIGITS) for side in (-1, 1))
        return bool(abs(step) < offset / 10**10 and abs(left - right) < abs(left) / 10**20)

    return bool(attempt(test))
