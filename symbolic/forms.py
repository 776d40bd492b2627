"""Forms: the frozen, exact descriptions of laws and processes, and what they all share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial, reduce
from operator import is_
from typing import Any, TypeVar

import sympy as sp

from .signs import NONNEGATIVE, POSITIVE, Condition, Signs, sign_of

T = TypeVar("T")

LONGEST_LIST = 12
"""Entries that are printed in full. A longer list shows its first three and its last two."""


@dataclass(frozen=True)
class Form:
    """An exact, immutable description. Its fields are SymPy expressions, other forms, or tuples of those."""

    def assumptions(self) -> tuple[str, ...]:
        """What its own formulas take on trust. A form that only puts other forms together adds nothing."""
        return ()

    def conditions(self) -> list[Condition]:
        """What its own parameters must satisfy."""
        return []

    def parameters(self) -> dict[str, Any]:
        """Its fields, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def arguments(self) -> dict[str, Any]:
        """The arguments that a user would build it from."""
        return self.parameters()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restores the fields of a pickle, but not its cache, which may hold the dummies of another process."""
        vars(self).update({name: state[name] for name in self.__dataclass_fields__ if name in state})

    def __repr__(self) -> str:
        return self.show(TEXT)

    def show(self, style: Style) -> str:
        """The form as text or LaTeX: by default, the call that builds it."""
        return style.call(type(self).__name__, self.arguments())


@dataclass(frozen=True, repr=False)
class Distribution(Form):
    """A law or a Lévy measure: a form with formulas of its own, on which every proof rests.

    A class says that they are exact by `class Name(Base, proved=True)`. Its subclasses must say so again.
    """

    _proved = False

    def __init_subclass__(cls, proved: bool = False) -> None:
        super().__init_subclass__()
        cls._proved = proved

    def assumptions(self) -> tuple[str, ...]:
        name = type(self).__name__
        return () if self._proved else (f"The formulas of {name} are taken on trust, as it does not call them proved.",)


@dataclass(frozen=True, repr=False)
class Bound(Form):
    """A model with a variable that is not free: a derivative, an equation or an integral gives it its values."""

    variable: sp.Dummy
    body: Any
    """The model: a form, or a tuple of them."""

    def show(self, style: Style) -> str:
        return style(self.body)


def walk(item: Any) -> list[Any]:
    """Every form and expression inside `item`."""
    found, stack = [], [item]
    while stack:
        if isinstance(part := stack.pop(), tuple):
            stack += reversed(part)
        else:
            found.append(part)
            if isinstance(part, Form):
                stack += reversed(part.parameters().values())
    return found


def free_symbols(item: Any) -> set[sp.Symbol]:
    """The symbols of every expression inside `item`, but for those that are bound."""
    parts = walk(item)
    symbols: set[sp.Symbol] = set().union(
        *(p.free_symbols for p in parts if isinstance(p, sp.Basic) and not p.is_Number)
    )
    return symbols and symbols - {p.variable for p in parts if isinstance(p, Bound)}


def conditions(item: Any) -> list[Condition]:
    """What the parameters of the forms inside `item` must satisfy."""
    return [condition for part in walk(item) if isinstance(part, Form) for condition in part.conditions()]


def assumptions(item: Any) -> list[str]:
    """What the forms inside `item` take on trust."""
    return [sentence for part in walk(item) if isinstance(part, Form) for sentence in part.assumptions()]


def rebuilt(item: T, change: Callable[[Any], Any]) -> T:
    """`item` with `change(part)` in place of each part for which that is not None.

    A part in which nothing changes stays the same object, and so keeps what has been computed for it.
    """
    result: Any = change(item)
    if result is not None:
        return result
    if isinstance(item, tuple):
        parts = tuple(rebuilt(part, change) for part in item)
        result = None if all(map(is_, parts, item)) else parts
    elif isinstance(item, Form):
        old = item.parameters()
        new = {name: rebuilt(part, change) for name, part in old.items()}
        result = None if all(map(is_, new.values(), old.values())) else replace(item, **new)
    return item if result is None else result


def substitute(item: T, values: Mapping[sp.Symbol, sp.Expr]) -> T:
    """`item` with those values in place of its symbols, all at once."""

    def change(part: Any) -> Any:
        changes = isinstance(part, sp.Basic) and not part.is_Number and part.has(*values)
        return part.subs(values, simultaneous=True) if changes else None

    return rebuilt(item, change)


def _tighter(side: int, first: tuple[sp.Expr, bool], second: tuple[sp.Expr, bool]) -> tuple[sp.Expr, bool]:
    """The stricter of two numerical bounds, upper for the side 1 and lower for -1. At one place, that is the open."""
    order = 0 if first[0] == second[0] else sign_of(side * (first[0] - second[0]))
    return second if order == 1 or (order == 0 and first[1]) else first


@dataclass(frozen=True)
class Strip:
    """The real s at which a transform is finite: those below every `highs` and above every `lows`.

    Each bound is `(value, closed)`. Several stay only where symbols leave their order open.
    """

    lows: tuple[tuple[sp.Expr, bool], ...] = ()
    highs: tuple[tuple[sp.Expr, bool], ...] = ()

    def __post_init__(self) -> None:
        for name, sign in (("lows", -1), ("highs", 1)):
            bounds = list(dict.fromkeys(getattr(self, name)))
            numbers = [bound for bound in bounds if bound[0].is_number]
            tightest = [reduce(partial(_tighter, sign), numbers)] if numbers else []
            object.__setattr__(self, name, (*tightest, *(bound for bound in bounds if not bound[0].is_number)))

    @classmethod
    def below(cls, *highs: sp.Expr, closed: bool = False) -> Strip:
        """The half line left of all of `highs`."""
        return cls((), tuple((high, closed) for high in highs))

    def __and__(self, other: Strip) -> Strip:
        return Strip(self.lows + other.lows, self.highs + other.highs)

    def margins(self, s: Any) -> list[tuple[Any, Signs]]:
        """The distances from s to the bounds, with the signs that they have inside."""
        gaps = [(s - end, closed) for end, closed in self.lows] + [(end - s, closed) for end, closed in self.highs]
        return [(gap, NONNEGATIVE if closed else POSITIVE) for gap, closed in gaps]

    def scaled(self, factor: sp.Expr) -> Strip:
        """The strip of the transform of `factor` times the variable."""
        lows, highs = (tuple((end / factor, closed) for end, closed in side) for side in (self.lows, self.highs))
        return Strip(highs, lows) if sign_of(factor) == -1 else Strip(lows, highs)

    @property
    def low(self) -> sp.Expr:
        """The left end, or minus infinity."""
        return sp.Max(-sp.oo, *(end for end, _ in self.lows))

    @property
    def high(self) -> sp.Expr:
        """The right end, or infinity."""
        return sp.Min(sp.oo, *(end for end, _ in self.highs))


@dataclass(frozen=True)
class Style:
    """How forms print: as the Python that builds them, or as LaTeX."""

    latex: bool

    def __call__(self, item: Any) -> str:
        if isinstance(item, Form):
            return item.show(self)
        if isinstance(item, Sequence) and not isinstance(item, str | list):
            shown = item if len(item) <= LONGEST_LIST else (*item[:3], ..., *item[-2:])
            return f"[{', '.join(map(self, shown))}]"
        if isinstance(item, dict):
            pairs = ", ".join(f"{key}: {self(value)}" for key, value in item.items())
            return rf"\{{{pairs}\}}" if self.latex else f"{{{pairs}}}"
        if item is ...:
            return r"\dots" if self.latex else "..."
        if isinstance(item, sp.Basic):
            return sp.latex(item) if self.latex else sp.sstr(item)
        return rf"\text{{{item}}}" if self.latex else repr(item)

    def call(self, name: str, arguments: Mapping[str, Any]) -> str:
        """`name(key=value, ...)`; LaTeX leaves the keys out."""
        if self.latex:
            words = name.replace("_", " ")
            return rf"\operatorname{{{words}}}\left({', '.join(map(self, arguments.values()))}\right)"
        return f"{name}({', '.join(f'{key}={self(value)}' for key, value in arguments.items())})"

    def group(self, text: str) -> str:
        """The text in brackets."""
        return rf"\left({text}\right)" if self.latex else f"({text})"

    def operand(self, form: Form) -> str:
        """The form, in brackets if it prints as a sum or with a sign."""
        text, depth = form.show(TEXT), 0
        for character in text:
            depth += (character == "(") - (character == ")")
            if not depth and character in "+-":
                return self.group(self(form))
        return self(form)

    def sum(self, terms: list[str]) -> str:
        """The terms joined by their signs."""
        return " + ".join(terms).replace("+ -", "- ")


TEXT, LATEX = Style(latex=False), Style(latex=True)
