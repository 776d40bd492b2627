"""The moments and the mgf of a law: its own formula, or a quadrature where that formula is an integral."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import EVERY_ARITHMETIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...symbolic.integrals import Transform


class Expectation(NamedTuple):
    """A law's formula for an expectation, with values for the symbols in it that stand for arrays."""

    formula: sp.Expr
    values: Mapping[sp.Symbol, Level]


def expectation(ctx: Context, formula: sp.Expr, values: Mapping[sp.Symbol, Level] | None = None) -> Number:
    """The value of the formula, through the table if it holds an integral."""
    if formula.has(sp.Integral, Transform):
        return EXPECTATION.solve(ctx, Expectation(formula, values or {}))
    return ctx.evaluate(formula, values) if values else formula


EXPECTATION: Table[Expectation] = Table(
    "a moment or the mgf of a law",
    (
        Method(
            "quadrature",
            lambda ctx, problem: ctx.evaluate(*problem),
            "For a law that is known by its density. Tanh-sinh quadrature for a moment, and the trapezoid rule along a "
            "ray for the mgf; both are cut at the density's narrow peaks.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
        ),
    ),
)
