"""What a formula may ask of the context that it runs in.

A formula is ordinary code with `if`s on `ctx.positive(...)` and its kin. If symbols leave such a question open, or it
has both answers within an array, the context raises, and the route runs the formula again on each case. A formula
does not ask which context it has: what differs between them is a method here, a `Tuning`, or a row of a table.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import sympy as sp

from ..numeric.arithmetic import Arithmetic, Number, PrecisionTooLow, add_up
from ..numeric.arithmetic.kinds import Kind, Tuning
from ..symbolic.forms import Strip
from ..symbolic.rational import Factor
from ..symbolic.signs import NEGATIVE, POSITIVE, ZERO, Signs
from .evidence import Evidence, Selection

T = TypeVar("T")
_LEVEL = sp.Dummy("x", real=True)

Level: TypeAlias = sp.Expr | Number
"""An exact SymPy number or expression, or a `Number` of the context, such as a whole array of levels in doubles."""


@dataclass(frozen=True)
class Step:
    """One step of a derivation: a few sentences, and the formulas that they speak of."""

    text: str
    """Mathematics within it is LaTeX between dollars, or between double dollars to stand on a line of its own."""
    formulas: tuple[sp.Basic, ...] = ()
    objects: tuple[tuple[str, sp.Basic], ...] = ()
    """What a user can take out of the explanation, each under its key."""
    depth: int = field(default=0, compare=False)
    """For a note, how many methods were at work when it was made, one inside another."""
    inverts: bool = field(default=False, compare=False)
    """Whether it is a note that only tells how a Laplace transform is inverted in closed form."""


class Context:
    """A number type, with its conversions and decisions, and the evidence for what has been computed in it."""

    kind: Kind
    arithmetic: Arithmetic
    irreducible_factors = False
    """Whether `roots` needs polynomials split into irreducible factors; otherwise square-free ones will do."""

    def __init__(self) -> None:
        self.steps: list[Step] | None = None
        self.evidence, self.selection = Evidence(), Selection()
        self._cache: dict[Hashable, Any] = {}

    def number(self, x: Level) -> Number:
        """`x` in this context's arithmetic."""
        raise NotImplementedError

    def evaluate(self, expression: sp.Expr, values: Mapping[sp.Symbol, Level]) -> Number:
        """The expression with those values for its symbols."""
        raise NotImplementedError

    def holds(self, x: Level, signs: Signs) -> bool:
        """Whether the real part of x has one of those signs."""
        raise NotImplementedError

    def roots(self, factor: Factor) -> list[Number]:
        """All roots of a square-free polynomial."""
        raise NotImplementedError

    def least_root(self, roots: Number) -> int:
        """The place, in a vector of roots, of the one with the least real part. That one must be real and simple."""
        raise NotImplementedError

    def root(
        self,
        increasing: Callable[[Level], Number],
        guess: sp.Expr,
        end: sp.Expr,
        closed_form: Callable[[], sp.Expr | None] = lambda: None,
    ) -> Number:
        """The x in (0, `end`) at which a function passes from negative to positive.

        Numbers bracket it, starting from `guess`. SymPy takes `closed_form()`, and has no answer if that is None.
        """
        raise NotImplementedError

    def solve_decreasing(
        self, decreasing: Callable[[Level], Number], target: sp.Expr, guess: sp.Expr, end: sp.Expr
    ) -> Number:
        """The x in (0, `end`) at which a positive, decreasing function passes `target`."""
        raise NotImplementedError

    def delicately(self, compute: Callable[[Context], Number]) -> Number:
        """`compute(ctx)`, for a step that may cancel. If doubles cannot decide it, it runs again in Arb."""
        return compute(self)

    def without_subtraction(self, recursion: Callable[[Callable[[sp.Expr], Any]], Any], roundings: int) -> Number:
        """The result of `recursion(convert)`, which only adds, multiplies and divides positive numbers.

        Its relative error is then at most that of so many `roundings`, so doubles run it on plain floats.
        """
        return recursion(self.number)

    def show(self, x: Number) -> sp.Basic:
        """A scalar or an array as it appears in an explanation."""
        raise NotImplementedError

    def show_root(self, root: Number, multiplicity: int = 1) -> list[sp.Basic]:
        """The equations that give one of `roots` in an explanation."""
        return [equation("r", self.show(root))] * multiplicity

    def resolved(self, x: Number) -> Number:
        """The real number that a sum over roots stands for. A closed form gets the values of its named roots here."""
        return x

    def numeric(self, no_closed_form: str = "Only numerical methods apply") -> Any:
        """This context, as a `NumericContext`, for a step that only numbers can take; SymPy refuses in those words."""
        raise NotImplementedError

    def tuned(self, tuning: Tuning[T]) -> T:
        """The value of a tuning number in this context."""
        return tuning.of(self.kind)

    def positive(self, x: Level) -> bool:
        return self.holds(x, POSITIVE)

    def negative(self, x: Level) -> bool:
        return self.holds(x, NEGATIVE)

    def zero(self, x: Level) -> bool:
        return self.holds(x, ZERO)

    def inside(self, strip: Strip, s: Level) -> bool:
        """Whether a transform with that strip is finite at s."""
        return all(self.holds(gap, signs) for gap, signs in strip.margins(s))

    def apply(self, formula: Callable[[sp.Expr], sp.Expr], x: Level) -> Number:
        """The value of a symbolic formula at a level."""
        if isinstance(x, sp.Basic):
            return self.number(formula(x))
        return self.evaluate(formula(_LEVEL), {_LEVEL: x})

    def exp(self, x: Level) -> Number:
        return self.arithmetic.exp(self.number(x))

    def minus(self, x: Level, y: sp.Expr) -> Level:
        """x - y, exact if x is."""
        return x - y if isinstance(x, sp.Basic) else x - self.number(y)

    def weighted_sum(self, parts: list[tuple[sp.Expr, Number]]) -> Number:
        """The sum of weight times value: exact if each value is, and infinite if one is."""
        if any(value is sp.oo for _, value in parts):
            return sp.oo
        if all(isinstance(value, sp.Basic) for _, value in parts):
            return sp.Add(*(weight * value for weight, value in parts))
        return add_up(self.number(weight) * self.number(value) for weight, value in parts)

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, done once in this context for each key."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def cached_for(self, owner: object, key: Hashable, compute: Callable[[], T]) -> T:
        """`cached` for one object, by identity, as hashing a large model takes long. The cache keeps it alive."""
        return self.cached((id(owner), key), lambda: (compute(), owner))[0]

    def record(self, step: str, *, proved: bool = False) -> None:
        """Adds a step within a method, such as a quadrature, to the evidence. Unless it says so, it is not proved."""
        self.evidence.record(step, proved=proved)

    def note(
        self,
        text: str | Callable[[], str],
        formulas: Callable[[], list[sp.Basic]] = list,
        *,
        key: str | None = None,
        inverts: bool = False,
    ) -> None:
        r"""Adds a step for `.explain()`. Its formulas, and its text if that is a function, are built only then.

        Mathematics within the text is LaTeX between dollars, as in `r"Let $\tau$ be the time of ruin."`. With a `key`,
        `explanation[key]` is the right side of the step's equation, or a tuple of them if it has several.
        A note that `inverts` a transform in closed form is shown also after a derivation that ends in that transform.
        """
        if self.steps is not None:
            shown = tuple(formulas())
            values = [formula.rhs if isinstance(formula, sp.Eq) else formula for formula in shown]
            objects = ((key, values[0] if len(values) == 1 else sp.Tuple(*values)),) if key and values else ()
            step = Step(text if isinstance(text, str) else text(), shown, objects, self.selection.depth, inverts)
            if step not in self.steps:
                self.steps.append(step)


def least_by_real_part(ctx: Context, candidates: Mapping[int, Number]) -> int:
    """The key of the least. Ties, which conjugates make, are not for first place, so they are passed over."""
    for k, value in candidates.items():
        try:
            if all(j == k or ctx.positive(other - value) for j, other in candidates.items()):
                return k
        except PrecisionTooLow:
            continue
    raise PrecisionTooLow


def equation(name: str | sp.Basic, value: sp.Basic) -> sp.Basic:
    """`name = value`, unevaluated, for an explanation."""
    return sp.Eq(sp.Symbol(name) if isinstance(name, str) else name, value, evaluate=False)
