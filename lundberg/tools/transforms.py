"""Two engines on their own: Laplace inversion and the Fenchel-Legendre transform."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import ParameterError
from ..inputs.parameters import Scalar, exact
from ..models.base import public_call
from ..numeric.arithmetic import Number
from ..quantities import REAL
from ..quantities.quantity import Label, Quantity
from ..routes.question import Definition, Question
from ..solvers import user_transforms as transforms
from ..solvers.legendre import legendre as conjugate
from ..symbolic.readers.domains import of_expression


def _legendre(ctx: Context, f: sp.Lambda, x: Level) -> Number:
    return conjugate(ctx, of_expression(f), x)


LEGENDRE = Definition(_legendre, {"x": REAL}, ("x",))
INVERT_EXPRESSION = Definition(transforms.invert_expression, {"t": REAL}, ("t",))
INVERT_CALLABLE = Definition(transforms.invert_callable, {"t": REAL}, ("t",))


def _function(name: str, expression: Any, s: Any) -> sp.Lambda:
    if not isinstance(s, sp.Symbol):
        raise ParameterError(f"s must be the SymPy symbol that {name} is a function of, but got {s!r}.")
    if isinstance(expression, str):
        raise ParameterError(f"{name} must be a SymPy expression, not text. Build it from sympy.Symbol.")
    body = exact(name, expression, infinite=True)
    if s not in body.free_symbols and any(other.name == s.name for other in body.free_symbols):
        raise ParameterError(
            f"{name} has a symbol {s} with other assumptions than the s that was given. Use the same one."
        )
    variable = sp.Dummy(s.name, **s.assumptions0)
    return sp.Lambda(variable, body.xreplace({s: variable}))


@public_call
def legendre(expr: Scalar, s: sp.Symbol, x: Scalar) -> Quantity:
    """sup (s x - expr) over s, for a smooth convex `expr`.

    Its domain is the interval round 0 on which it is real and finite: logarithms, roots, poles and a
    `Piecewise` with `oo` end it, and so does 0 if s is declared positive.

    Examples:
        >>> s = sympy.Symbol("s")
        >>> lb.legendre(s**2 / 2, s, 3).exact()
        9/2
    """
    f = _function("expr", expr, s)
    question = Question.parse(LEGENDRE, f, {"x": x})
    return Quantity(question, Label("legendre", None, {"expr": f(s), "s": s, **question.arguments}))


@public_call
def invert_laplace(F: Scalar | Callable[[Any], Any], t: Scalar, s: sp.Symbol | None = None) -> Quantity:
    """The real function with Laplace transform F, at t. At a jump, and at 0, it is the limit from the right.

    A SymPy expression shows its delays, growth and oscillation, and a rational one is inverted exactly. A
    callable must take complex numbers, and mpmath's for more than double precision; its singularities can only be
    searched for, so a faint and fast oscillation may be missed.

    Examples:
        >>> s = sympy.Symbol("s")
        >>> lb.invert_laplace(1 / (s**2 + 1), 2).exact()
        sin(2)
    """
    if isinstance(F, sp.Lambda) and len(F.variables) == 1:
        F, s = F.expr, F.variables[0]
    if callable(F) and not isinstance(F, sp.Expr):
        question, shown = Question.parse(INVERT_CALLABLE, F, {"t": t}), getattr(F, "__name__", "F")
    else:
        if s is None and isinstance(F, sp.Expr) and len(F.free_symbols) == 1:
            (s,) = F.free_symbols
        f = _function("F", F, s)
        if f.expr.is_infinite:
            raise ParameterError(f"F must be finite, but got {F}. Change F.")
        question, shown = Question.parse(INVERT_EXPRESSION, f, {"t": t}), f(s)
    return Quantity(question, Label("invert_laplace", None, {"F": shown, **question.arguments}))
