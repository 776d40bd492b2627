"""A variable that a quantity integrates over, and that is therefore none of its free symbols."""

from __future__ import annotations

from typing import TypeVar

import sympy as sp

from .forms import rebuilt, walk

T = TypeVar("T")


class Bound(sp.Dummy):
    """Holds the place of such a variable in a model or an argument. It is replaced before any formula runs."""

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set()

    def _sympystr(self, printer: object) -> str:
        return self.name


def replaced(item: T, variable: sp.Symbol, value: sp.Expr) -> T:
    """`item` with that value for the variable. Each form without it stays the same object, and so keeps its caches."""

    def change(part: object) -> object:
        if not any(isinstance(x, sp.Basic) and not x.is_Number and x.has(variable) for x in walk(part)):
            return part
        return part.xreplace({variable: value}) if isinstance(part, sp.Basic) else None

    return rebuilt(item, change)
