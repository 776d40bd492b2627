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
from ..quantities import NOT_NEGATIVE, REAL
from ..quantities.quantity import Label, Quantity
from ..routes.question import Definition, Question
from ..solvers import user_transforms as transforms
from ..solvers.legendre import legendre as conjugate
from ..symbolic.readers.convexity import read_convex


def _legendre(ctx: Context, f: sp.Lambda, x: Level) -> Number:
    """The transform of a user's function. Where its symbols may make it concave, a closed form has no value."""
    function = read_convex(f).accept()
    for condition in function.conditions:
        if not ctx.positive(condition):
            raise ParameterError(f"expr must be convex, which it is known to be only if {condition} > 0. Change expr.")
    return conjugate(ctx, function.convex, x)


LEGENDRE = Definition(_legendre, {"x": REAL}, ("x",))
_INVERSION_RULES = {"t": REAL, "abscissa": REAL, "frequency": NOT_NEGATIVE}
INVERT_EXPRESSION = Definition(transforms.invert_expression, _INVERSION_RULES, ("t",))
INVERT_CALLABLE = Definition(transforms.invert_callable, _INVERSION_RULES, ("t",))


def _function(name: str, expression: Scalar, s: object) -> sp.Lambda:
    """A user's expression as a function of the symbol s, which is then no free symbol of the quantity."""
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


def _body_and_variable(function: sp.Lambda, s: sp.Symbol | None) -> tuple[sp.Expr, sp.Symbol | None]:
    """A `Lambda` of one variable as an expression and its symbol; any other is left as it is."""
    return (function.expr, function.variables[0]) if len(function.variables) == 1 else (function, s)


@public_call
def legendre(expr: Scalar, s: sp.Symbol, x: Scalar) -> Quantity:
    r"""The Fenchel-Legendre transform of a smooth convex function, at x.

    That is $\sup_s (s x - f(s))$ over the domain of f: the interval round 0 on which it is real and finite.
    Logarithms, roots, poles and a `Piecewise` with `oo` end it, and so does 0 if s is declared positive. A removable
    point does not. The result is certified if convexity and the domain are proved.

    Parameters
    ----------
    expr
        The function f. It raises `ParameterError` if that is found not to be convex.
    s
        The symbol that `expr` is a function of.
    x
        The slope: a number, a symbol or an array.

    Returns
    -------
    Quantity
        It is `inf` beyond the slopes that f has.

    Examples
    --------
    >>> s = sympy.Symbol("s")
    >>> lb.legendre(s**2 / 2, s, 3).exact()
    9/2
    """
    f = _function("expr", expr, s)
    question = Question.parse(LEGENDRE, f, {"x": x})
    return Quantity(question, Label("legendre", None, {"expr": f(s), "s": s, **question.arguments}))


@public_call
def invert_laplace(
    F: Scalar | Callable[[Any], Any],
    t: Scalar,
    s: sp.Symbol | None = None,
    abscissa: Scalar | None = None,
    frequency: Scalar | None = None,
) -> Quantity:
    r"""The real function whose Laplace transform is F, at t.

    That is f with $F(s) = \int_0^\infty e^{-s t} f(t)\,dt$. At a jump, and at 0, it is the limit from the right.

    Parameters
    ----------
    F
        A SymPy expression, or a function of a complex number. An expression shows its delays and singularities, and so
        does a function made of arithmetic and NumPy's functions. Those of any other are searched for, and it must take
        mpmath's numbers for more than double precision.
    t
        The time: a number, a symbol or an array.
    s
        The variable of an expression that has several symbols.
    abscissa
        The largest real part of a singularity of F, in place of the search for it.
    frequency
        The largest imaginary part of a singularity of F, in place of the search for it.

    Returns
    -------
    Quantity
        It is certified for a rational expression, with or without delays.

    Examples
    --------
    >>> s = sympy.Symbol("s")
    >>> lb.invert_laplace(1 / (s**2 + 1), 2).exact()
    sin(2)
    """
    hints = {"abscissa": abscissa, "frequency": frequency}
    arguments = {"t": t} | {name: x for name, x in hints.items() if x is not None}
    if isinstance(F, sp.Lambda):
        F, s = _body_and_variable(F, s)
    if callable(F) and not isinstance(F, sp.Expr):
        question, shown = Question.parse(INVERT_CALLABLE, F, arguments), getattr(F, "__name__", "F")
    else:
        if s is None and isinstance(F, sp.Expr) and len(F.free_symbols) == 1:
            (s,) = F.free_symbols
        f = _function("F", F, s)
        if f.expr.is_infinite:
            raise ParameterError(f"F must be finite, but got {F}. Change F.")
        question, shown = Question.parse(INVERT_EXPRESSION, f, arguments), f(s)
    return Quantity(question, Label("invert_laplace", None, {"F": shown, **question.arguments}))
