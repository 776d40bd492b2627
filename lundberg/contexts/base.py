"""What a formula may ask of the context that it runs in."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import sympy as sp

from ..numeric.arithmetic import Arithmetic, Number
from ..symbolic.forms import Strip
from ..symbolic.rational import Factor
from ..symbolic.signs import NEGATIVE, POSITIVE, ZERO, Signs

T = TypeVar("T")
_LEVEL = sp.Dummy("x", real=True)

Level: TypeAlias = Any
"""An exact SymPy number or expression; in double precision it may also be a whole array of levels."""


@dataclass(frozen=True)
class Step:
    """One step of a derivation: a sentence, and the formulas that it speaks of."""

    text: str
    formulas: tuple[sp.Basic, ...] = ()


class Context:
    """A formula is ordinary code with `if`s on `ctx.positive(...)` and its kin.

    If symbols leave such a question open, or it has both answers within an array, the context raises, and
    the route runs the formula again on each case.
    """

    arithmetic: Arithmetic

    def __init__(self) -> None:
        self.steps: list[Step] | None = None
        self.methods: dict[str, None] = {}
        self.certified = True
        self._cache: dict[Hashable, Any] = {}

    def number(self, x: Level | Number) -> Number:
        """`x` in this context's arithmetic."""
        raise NotImplementedError

    def evaluate(self, expression: sp.Expr, values: Mapping[sp.Symbol, Level | Number]) -> Number:
        raise NotImplementedError

    def holds(self, x: Level | Number, signs: Signs) -> bool:
        raise NotImplementedError

    def roots(self, factor: Factor) -> list[Number]:
        raise NotImplementedError

    def invert(self, decreasing: Callable[[Level], Number], target: sp.Expr, guess: sp.Expr, end: sp.Expr) -> Number:
        """The x in (0, `end`) at which a positive, decreasing function passes `target`."""
        raise NotImplementedError

    def show(self, x: Number) -> sp.Basic:
        """A scalar or an array as it appears in an explanation."""
        raise NotImplementedError

    def settle(self, x: Number) -> Number:
        """The real answer of an engine. A closed form gets the values of its named roots and unknowns here."""
        return x

    def positive(self, x: Level | Number) -> bool:
        return self.holds(x, POSITIVE)

    def negative(self, x: Level | Number) -> bool:
        return self.holds(x, NEGATIVE)

    def zero(self, x: Level | Number) -> bool:
        return self.holds(x, ZERO)

    def inside(self, strip: Strip, s: Level) -> bool:
        return all(self.holds(gap, signs) for gap, signs in strip.margins(s))

    def apply(self, formula: Callable[[sp.Expr], sp.Expr], x: Level | Number) -> Number:
        """A symbolic formula at a level."""
        if isinstance(x, sp.Basic):
            return self.number(formula(x))
        return self.evaluate(formula(_LEVEL), {_LEVEL: x})

    def exp(self, x: Level | Number) -> Number:
        return self.arithmetic.exp(self.number(x))

    def minus(self, x: Level | Number, y: sp.Expr) -> Level | Number:
        """Exact if x is."""
        return x - y if isinstance(x, sp.Basic) else x - self.number(y)

    def weighted(self, parts: list[tuple[sp.Expr, Number]]) -> Number:
        """The sum of weight times value: exact if each value is, and infinite if one is."""
        if any(value is sp.oo for _, value in parts):
            return sp.oo
        if all(isinstance(value, sp.Basic) for _, value in parts):
            return sp.Add(*(weight * value for weight, value in parts))
        return sum(self.number(weight) * self.number(value) for weight, value in parts)

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def about(self, owner: object, key: Hashable, compute: Callable[[], T]) -> T:
        """`cached` for one object, by identity, as hashing a large model takes long."""
        return self.cached((id(owner), key), lambda: (compute(), owner))[0]

    def method(self, name: str, *, proved: bool = True) -> None:
        """Record how the result is found, and whether its error is bounded or only estimated."""
        self.methods[name] = None
        self.certified &= proved

    def note(self, text: str, formulas: Callable[[], list[sp.Basic]] = list) -> None:
        """A step for `.explain()`. Its formulas are built only then."""
        if self.steps is not None and (step := Step(text, tuple(formulas()))) not in self.steps:
            self.steps.append(step)


def equation(name: str | sp.Basic, value: sp.Basic) -> sp.Basic:
    return sp.Eq(sp.Symbol(name) if isinstance(name, str) else name, value, evaluate=False)
