"""Moments, the mgf and the extreme atoms of a modulated process at a time, each an entry of a matrix exponential."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...methods import EVERY_ARITHMETIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.modulated.exponentials import exponential_between
from ...symbolic.integrals import Applied, Transform
from ...symbolic.masks import Masks

MOST_EXACT_STATES = 3
"""With more, the eigenvalues are roots of a polynomial of higher degree, which SymPy takes too long over."""


class CornerOfExponential(NamedTuple):
    """`start B 1`, where B is the upper right block of the exponential of the matrix with those entries."""

    entries: list[tuple[int, int, sp.Expr]]
    """Entries at one place add up."""
    start: tuple[sp.Expr, ...]
    size: int


def matrix_exponential(ctx: Context, problem: CornerOfExponential) -> Number:
    """Its value."""
    if problem.size == 1:
        return problem.start[0] * sp.exp(sp.Add(*(x for _, _, x in problem.entries)))
    return MATRIX_EXPONENTIAL.solve(ctx, problem)


def _by_eigenvalues(ctx: Context, problem: CornerOfExponential) -> sp.Expr:
    """By the residues of the resolvent, one block of which is a ratio of polynomials."""
    states, matrix, z = len(problem.start), sp.zeros(problem.size), sp.Dummy("z")
    if states > MOST_EXACT_STATES:
        raise NoClosedForm(f"The exponential of a matrix is written out for up to {MOST_EXACT_STATES} states")
    masks = Masks(part for _, _, x in problem.entries for part in x.atoms(sp.Function, sp.Integral))
    for i, j, x in problem.entries:
        matrix[i, j] += masks.hide(x)
    diagonal = matrix[:states, :states]
    characteristic = sp.expand((z * sp.eye(states) - diagonal).det())
    roots = sp.roots(characteristic, z, cubics=False)
    if sum(roots.values()) < states:
        raise NoClosedForm("The eigenvalues of the matrix exponent are roots of a cubic")
    resolvent = (z * sp.eye(states) - diagonal).inv()
    row: list[sp.Matrix] = []
    for block in range(0, problem.size, states):
        earlier = (part * matrix[k * states : (k + 1) * states, block : block + states] for k, part in enumerate(row))
        row.append((sum(earlier, sp.zeros(1, states)) if block else sp.Matrix([problem.start])) * resolvent)
    top, bottom = sp.cancel(sp.together(sum(row[-1]))).as_numer_denom()
    # The denominator divides the characteristic polynomial to the power of the number of blocks.
    orders = {root: count * len(row) for root, count in roots.items()}
    top = sp.cancel(top * characteristic ** len(row) / bottom)
    terms = []
    for root, order in orders.items():
        others = sp.Mul(*((z - other) ** count for other, count in orders.items() if other != root))
        residue = (top / others * sp.exp(z - root)).diff(z, order - 1).subs(z, root) / sp.factorial(order - 1)
        terms.append(sp.factor(residue) * sp.exp(root))
    return masks.restore(sp.Add(*terms))


def _by_squaring(ctx: NumericContext, problem: CornerOfExponential) -> Number:
    states = len(problem.start)
    start = ctx.arithmetic.array([*map(ctx.number, problem.start), *[ctx.number(0)] * (problem.size - states)])
    end = 1.0 * (np.arange(problem.size) >= problem.size - states)
    return exponential_between(start, filled(ctx, problem.size, problem.entries)[None], end)[0]


_WAYS: Tuning[Callable[..., Number]] = Tuning(doubles=_by_squaring, balls=_by_squaring, exact=_by_eigenvalues)

MATRIX_EXPONENTIAL: Table[CornerOfExponential] = Table(
    "a moment or the mgf of a modulated process, or of a count of phase-type waits, at a time",
    (
        Method(
            "matrix exponential",
            lambda ctx, problem: ctx.tuned(_WAYS)(ctx, problem),
            "For any chain. Taylor's series and repeated squaring; a moment takes a block matrix of the derivatives of "
            f"the matrix exponent. For up to {MOST_EXACT_STATES} states, residues give a closed form.",
            (Engine.MATRICES,),
            EVERY_ARITHMETIC,
            proves=lambda ctx, problem: not any(x.has(sp.Integral, Transform, Applied) for _, _, x in problem.entries),
        ),
    ),
)
