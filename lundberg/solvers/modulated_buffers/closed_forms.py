"""Closed forms for a modulated buffer with two modes, such as that of an on-off source.

The boundary problems of `shooting` run in SymPy. Apart from 0 the matrix has at most two eigenvalues, so its
exponential is a short polynomial in it, by Newton's interpolation. Square roots and exponentials are named meanwhile,
which keeps all else in a field of rational functions.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.polys.matrices import DomainMatrix

from ...contexts.base import Context
from ...methods import EXACT, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.modulated.shooting import Costs, Shooting
from ...symbolic.masks import factor
from .shooting import BoundaryProblems, Convert, phase_type_and_polynomial
from .solver import ModulatedBuffer

MOST_MODES, MOST_STATES, MOST_DEGREE = 2, 4, 1
"""More modes need the roots of a cubic; more states or a higher degree of a cost make pages of output."""


def _over_a_field(*arrays: NDArray) -> tuple[DomainMatrix, ...]:
    first, *rest = (DomainMatrix.from_Matrix(sp.Matrix(x.reshape(len(x), -1))).to_field() for x in arrays)
    return first.unify(*rest) if rest else (first,)


def _as_array(matrix: DomainMatrix, shape: tuple[int, ...]) -> NDArray:
    return np.array(matrix.to_Matrix().tolist(), object).reshape(shape)


class _Exact:
    """The `Algebra` of exact expressions. If `nilpotent`, the matrices are known to have only the eigenvalue 0."""

    def __init__(self, *, nilpotent: bool) -> None:
        self.nilpotent = nilpotent
        self.names: dict[sp.Expr, sp.Symbol] = {}

    def named(self, x: sp.Expr) -> sp.Expr:
        """A name for x, unless it is a rational function."""
        plain = not x.has(sp.Function) and all(power.exp.is_Integer for power in x.atoms(sp.Pow))
        return x if plain and x is not sp.E else self.names.setdefault(x, sp.Dummy())

    def written_out(self, x: sp.Expr) -> sp.Expr:
        """x with the values of the names. Later ones may hold earlier ones."""
        for value, name in reversed(self.names.items()):
            x = x.xreplace({name: value})
        return x

    def zeros(self, *shape: int) -> NDArray:
        return np.full(shape, sp.S.Zero, object)

    def matmul(self, first: NDArray, second: NDArray) -> NDArray:
        left, right = _over_a_field(first, second)
        return _as_array(left * right, (len(first), *second.shape[1:]))

    def solve(self, matrix: NDArray, columns: NDArray) -> NDArray:
        left, right = _over_a_field(matrix, columns)
        return _as_array(left.lu_solve(right), columns.shape)

    def _eigenvalues(self, matrix: NDArray) -> list[sp.Expr]:
        (A,) = _over_a_field(matrix)
        _, first, second, *_ = coefficients = (*map(A.domain.to_sympy, A.charpoly()), sp.S.Zero)
        zeros = [sp.S.Zero] * len(matrix)
        count = 0 if self.nilpotent else max(k for k, c in enumerate(coefficients) if c != 0)
        if count != MOST_MODES:  # There is one mode, which the system for a variance repeats.
            return [factor(-first / count) for _ in range(count)] + zeros[count:]
        root = self.named(sp.sqrt(factor(first**2 - 4 * second)))
        return [(root - first) / 2, -(root + first) / 2, *zeros[2:]]

    def exponential(self, matrix: NDArray) -> NDArray:
        nodes = self._eigenvalues(matrix)

        @cache
        def difference(i: int, j: int) -> sp.Expr:
            """The divided difference of the exponential on the nodes from i to j. Equal nodes are neighbours."""
            if nodes[i] == nodes[j]:
                return self.named(sp.exp(nodes[i])) / sp.factorial(j - i)
            return (difference(i + 1, j) - difference(i, j - 1)) / (nodes[j] - nodes[i])

        A, table = _over_a_field(matrix, np.array([[node, difference(0, k)] for k, node in enumerate(nodes)], object))
        identity = DomainMatrix.eye(len(matrix), A.domain)
        total, product = identity * A.domain.zero, identity
        for node, coefficient in table.to_list():
            total, product = total + product * coefficient, product * (A - identity * node)
        return _as_array(total, matrix.shape)


class _InSymbols(BoundaryProblems):
    """The problems in SymPy."""

    def _run(self, compute: Callable[[Shooting, Costs, Convert], sp.Expr], q: sp.Expr) -> Number:
        algebra = _Exact(nilpotent=q == 0 and self.ctx.zero(self.functional.reflection.process.mean))
        found = factor(compute(*self._set_up(algebra, algebra.named)))
        return algebra.written_out(found)


def _two_modes(ctx: Context, problem: ModulatedBuffer) -> str | None:
    fluid = problem.X.fluid
    few = fluid is not None and fluid.order <= MOST_MODES and len(fluid.drifts) <= MOST_STATES
    return None if few else f"there are more than {MOST_MODES} modes or {MOST_STATES} states"


TWO_MODES = Method(
    "two modes",
    lambda ctx, problem: problem.put_to(_InSymbols(ctx, problem.functional)),
    "At most two modes, as for a fluid with two states, and costs that are linear. The matrix exponential is explicit.",
    (Engine.FORMULA,),
    EXACT,
    needs=(partial(phase_type_and_polynomial, MOST_DEGREE), _two_modes),
    proves=True,
)
