"""One row of a table, and how its parameters are written."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from decimal import Context, Decimal
from typing import Any, TypeAlias

import sympy as sp

Point: TypeAlias = Mapping[str, Any]
NUMBER = re.compile(r"-?(inf|[0-9]+\.?[0-9]*(e[+-]?[0-9]+)?)")


@dataclass(frozen=True)
class Row:
    """One row of a `Table`. Its numbers are strings, so that none of their digits is lost.

    `row[name]` is the parameter of that name, or else the attribute.

    Attributes:
        value: The result; None if it could not be computed, and `note` then says why.
        error: A bound on the distance from `value`, as written, to the truth. For a simulation it is the standard
            error.
        certified: True only if the bound is proved.
        method: How the value was computed.
        digits: How many digits were asked for.
        shown: A float's value without the digits that its error makes meaningless.
        seed: The seed of a simulated row.
        note: A reason to distrust the row.
        expression: The call that was computed.
        point: The value of each parameter of the grid, by name.
        formula: The closed form, in a table of those.

    Examples:
        >>> row = lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[2, 4], digits=3)[0]
        >>> row["rate"], row.value, row.certified
        (2, '0.500', True)
    """

    value: str | None
    error: str | None
    certified: bool
    method: str
    digits: int | None = None
    shown: str | None = None
    seed: int | None = None
    note: str = ""
    expression: str = ""
    point: Point = field(default_factory=dict)
    formula: sp.Expr | None = None

    def __getitem__(self, name: str) -> Any:
        return self.point[name] if name in self.point or name not in RESERVED else getattr(self, name)

    @property
    def version(self) -> str:
        """The version of lundberg, which every format of a table records.

        Examples:
            >>> lb.table(lb.Exponential(2).sf([1]))[0].version == lb.__version__
            True
        """
        from .. import __version__

        return __version__


RESERVED = frozenset({"version", *(column.name for column in fields(Row))})


def label(x: Any) -> str:
    """A parameter, exactly: as a decimal if it has one."""
    if x is sp.oo or x is -sp.oo:
        return str(float(x))
    if isinstance(x, int | sp.Rational) and not isinstance(x, bool):
        top, bottom = sp.Rational(x).p, sp.Rational(x).q
        if pow(10, bottom.bit_length(), bottom) == 0:
            context = Context(prec=top.bit_length() + bottom.bit_length())
            number = context.normalize(context.divide(Decimal(top), Decimal(bottom)))
            return format(number, "f" if -7 < number.adjusted() < 16 else "e")
    return str(x)


def is_number(x: Any) -> bool:
    return type(x) is int or (isinstance(x, sp.Expr) and not isinstance(x, sp.Lambda) and bool(x.is_number))


def place(point: Point) -> str:
    """The start of a message about that point."""
    return f"At {', '.join(f'{name} = {label(x)}' for name, x in point.items())}: " if point else ""


def parameters(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.point))


def one_line(text: str) -> str:
    """Without line breaks or control characters."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in re.sub(r"\s*[\t\n\r]\s*", " ", text))
