"""Two engines on their own: Laplace inversion and the Fenchel-Legendre transform."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from ..contexts.base import Context, equation
from ..errors import ParameterError
from ..inputs.parameters import Scalar, Values, exact, items
from ..models.base import public_call
from ..numeric.arithmetic import Number
from ..quantities import NOT_NEGATIVE, REAL, vectors
from ..quantities.quantity import Label, Quantity
from ..routes.question import Definition, Question
from ..solvers import user_transforms as transforms
from ..solvers.legendre_in_several import legendre_in_one, legendre_in_several


def _legendre_at_a_vector(ctx: Context, f: sp.Lambda, /, **x: sp.Expr) -> Number:
    """The transform in several variables, at the vector with those coordinates."""
    ctx.note(
        r"The Legendre transform of $f$ is the supremum of the gain $s \cdot x - f(s)$, over the vectors $s$ at which "
        "$f$ is finite.",
        lambda: [equation(sp.Function("f")(*f.variables), f.expr), equation("x", sp.Tuple(*x.values()))],
    )
    return legendre_in_several(ctx, f, list(x.values()))


LEGENDRE = Definition(legendre_in_one, {"x": REAL}, ("x",))
_INVERSION_RULES = {"t": REAL, "abscissa": REAL, "frequency": NOT_NEGATIVE}
INVERT_EXPRESSION = Definition(transforms.invert_expression, _INVERSION_RULES, ("t",))
INVERT_CALLABLE = Definition(transforms.invert_callable, _INVERSION_RULES, ("t",))


def _function(name: str, expression: Scalar, *symbols: Any) -> sp.Lambda:
    """A user's expression as a function of the symbols, which are then no free symbols of the quantity."""
    for s in symbols:
        if not isinstance(s, sp.Symbol):
            raise ParameterError(f"s must be the SymPy symbol that {name} is a function of, but got {s!r}.")
    if len(set(symbols)) < len(symbols):
        raise ParameterError(f"s must list each variable once, but got {symbols}.")
    if isinstance(expression, str):
        raise ParameterError(f"{name} must be a SymPy expression, not text. Build it from sympy.Symbol.")
    body = exact(name, expression, infinite=True)
    for s in symbols:
        if s not in body.free_symbols and any(other.name == s.name for other in body.free_symbols):
            raise ParameterError(
                f"{name} has a symbol {s} with other assumptions than the s that was given. Use the same one."
            )
    variables = {s: sp.Dummy(s.name, **s.assumptions0) for s in symbols}
    return sp.Lambda(tuple(variables.values()), body.xreplace(variables))


def _body_and_variable(function: sp.Lambda, s: sp.Symbol | None) -> tuple[sp.Expr, sp.Symbol | None]:
    """A `Lambda` of one variable as an expression and its symbol; any other is left as it is."""
    return (function.expr, function.variables[0]) if len(function.variables) == 1 else (function, s)


@public_call
def legendre(expr: Scalar, s: sp.Symbol | Sequence[sp.Symbol], x: Values) -> Quantity:
    r"""The Fenchel-Legendre transform of a smooth convex function, at x.

    That is $\sup_s (s x - f(s))$ over the domain of f: the interval round 0 on which it is real and finite. Logarithms,
    roots, poles and a `Piecewise` with `oo` end it, and so does 0 if s is declared positive. A removable point does
    not. The result is certified if convexity and the domain are proved.

    In several variables $s x$ is the scalar product, and the domain is the convex set round 0 that the same things
    bound. The supremum need not be attained.

    Args:
        expr: The function f. It raises `ParameterError` if that is found not to be convex.
        s: The symbol that `expr` is a function of, or a list of several.
        x: The slope: a number, a symbol or an array. For several variables, a list with one of these for each.

    Returns:
        A quantity, which is `inf` beyond the slopes that f has.

    Examples:
        >>> s = sympy.Symbol("s")
        >>> lb.legendre(s**2 / 2, s, 3).exact()
        9/2
        >>> s1, s2 = sympy.symbols("s1 s2")
        >>> lb.legendre(sympy.log((1 + sympy.exp(s1) + sympy.exp(s2)) / 3), (s1, s2), ("1/2", "1/2")).exact()
        log(3/2)
    """
    if isinstance(s, list | tuple | sp.Tuple | sp.MatrixBase):
        symbols = tuple(items("s", s))
        f = _function("expr", expr, *symbols)
        question = vectors.vector_question(
            _legendre_at_a_vector, f, vectors.coordinates("x", x, len(symbols), "variables")
        )
        return Quantity(
            question, Label("legendre", None, {"expr": f(*symbols), "s": symbols, "x": vectors.shown(question)})
        )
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

    Args:
        F: A SymPy expression, or a function of a complex number. An expression shows its delays and singularities, and
            so does a function made of arithmetic and NumPy's functions. Those of any other are searched for, and it
            must take mpmath's numbers for more than double precision.
        t: The time: a number, a symbol or an array.
        s: The variable of an expression that has several symbols.
        abscissa: The largest real part of a singularity of F, in place of the search for it.
        frequency: The largest imaginary part of a singularity of F, in place of the search for it.

    Returns:
        A quantity, whose digits are certified for a rational expression, with or without delays.

    Examples:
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
