"""A method whose answer is an integral: SymPy leaves it written out, and numbers compute it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number

Problem = TypeVar("Problem")


def integral_form(
    written: Callable[[Context, Problem], sp.Expr], computed: Callable[[NumericContext, Problem], Number]
) -> Callable[[Context, Problem], Number]:
    """The `solve` of one row for both, so that the row works wherever it is said to apply."""
    return lambda ctx, problem: computed(ctx, problem) if isinstance(ctx, NumericContext) else written(ctx, problem)
