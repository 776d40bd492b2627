"""Read a Python function of a complex variable as an expression, by calling it on an object that records its work.

That works for arithmetic, and for the functions of NumPy, `scipy.special` and SymPy. Anything that needs the value of
the variable, such as a comparison or a function of `cmath` or mpmath, ends the attempt.
"""

from __future__ import annotations

import cmath
import numbers
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn

import sympy as sp

from ..deadline import attempt
from ..evidence import Fact
from .laplace import S

MOST_OPERATIONS = 300
"""A function with more, such as a long sum, is faster called than evaluated as an expression."""
HIGHEST_DEGREE = 14
"""The sum of the sizes of the whole exponents. Beyond it, exact poles take longer than a search."""
LARGEST_DENOMINATOR = 1000
"""A float that is the nearest to a fraction with such a denominator, as 1/3 is, stands for that fraction."""
TEST_POINTS = (0.7 + 0.3j, 2.9 + 5.3j, 0.05 + 17.1j, 31.3 + 2.3j)
TOLERANCE = 1e-9
"""The relative difference that rounding may leave between the function and the expression, at the test points."""

UFUNCS: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(sp, name) for name in ("erf", "erfc", "gamma")},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "arctan": sp.atan,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "exp2": lambda x: 2**x,
    "expm1": lambda x: sp.exp(x) - 1,
    "log1p": lambda x: sp.log(1 + x),
}
"""SymPy's form of each universal function that is evaluated in doubles as fast as its original, by its name."""


def _expression(x: object) -> sp.Expr:
    if isinstance(x, _Traced):
        return x.expression
    if isinstance(x, sp.Expr):
        return x.xreplace({number: _expression(float(number)) for number in x.atoms(sp.Float)})
    if isinstance(x, numbers.Rational):
        return sp.Rational(int(x.numerator), int(x.denominator))
    if isinstance(x, float):
        fraction = Fraction(x).limit_denominator(LARGEST_DENOMINATOR)
        return sp.Rational(fraction if float(fraction) == x else Fraction(repr(float(x))))
    raise TypeError(f"{type(x).__name__} is not a real constant")


def _operator(operation: Callable[..., sp.Expr], *, reflected: bool = False) -> Callable[..., _Traced]:
    return lambda *operands: operands[0].apply(operation, operands[::-1] if reflected else operands)


class _Traced:
    """A value that knows its own expression in `S`."""

    _op_priority = 100  # SymPy's operators then give way to these.

    def __init__(self, expression: sp.Expr, operations: list[object]) -> None:
        self.expression, self.operations = expression, operations

    def apply(self, operation: Callable[..., sp.Expr], operands: tuple[object, ...]) -> _Traced:
        self.operations.append(operation)
        if len(self.operations) > MOST_OPERATIONS:
            raise TypeError("the function is too long")
        return _Traced(operation(*map(_expression, operands)), self.operations)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: object) -> _Traced:
        if method != "__call__":
            raise TypeError(f"{method} is not traced")
        return self.apply(UFUNCS[ufunc.__name__], operands)

    def _sympy_(self) -> sp.Expr:
        return self.expression

    def __bool__(self) -> NoReturn:
        raise TypeError("the value is not known")

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError("the value is not known")

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, reflected=True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, reflected=True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, reflected=True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, reflected=True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, reflected=True)
    __neg__, __pos__ = _operator(operator.neg), _operator(operator.pos)


def traced(function: Callable[[Any], Any]) -> Fact[sp.Expr] | None:
    """The function as an expression in `S`, if it can be traced, and agrees with that at the test points."""

    def trace() -> sp.Expr | None:
        expression = _expression(function(_Traced(S, [])))
        if expression.free_symbols != {S} or expression.has(sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo):
            return None
        if sum(abs(power.exp) for power in expression.atoms(sp.Pow) if power.exp.is_Integer) > HIGHEST_DEGREE:
            return None
        pairs = ((complex(function(z)), complex(expression.evalf(subs={S: z}))) for z in TEST_POINTS)
        return expression if all(cmath.isclose(a, b, rel_tol=TOLERANCE) for a, b in pairs) else None

    if (expression := attempt(trace)) is None:
        return None
    return Fact.assumed(
        expression,
        f"F was read as {expression.subs(S, 's')}, with which it agrees at {len(TEST_POINTS)} points. "
        "Its floats are taken for the decimals or short fractions that they round.",
    )
