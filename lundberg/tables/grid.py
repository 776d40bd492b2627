"""The points of a grid, and the scalar quantity at each."""

from __future__ import annotations

import copy
import inspect
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..errors import LundbergError, ParameterError
from ..inputs.parameters import exact, items
from ..models.base import Model
from ..quantities.quantity import Quantity
from ..symbolic.evidence import Assumptions
from ..symbolic.forms import Style
from ..symbolic.signs import require
from .rows import RESERVED, Point, place

MOST_ROWS = 100_000
LONGEST_LIST = 200
"""A list up to this length is recorded in full in a table's expression."""


@dataclass(frozen=True)
class Entry:
    """A scalar quantity, with its place in the table and the expression that it came from."""

    point: Point
    quantity: Quantity
    expression: str


class _Unabridged(Style):
    def __call__(self, item: Any) -> str:
        if isinstance(item, tuple) and len(item) <= LONGEST_LIST:
            return f"[{', '.join(map(self, item))}]"
        return super().__call__(item)


@contextmanager
def located(point: Point) -> Iterator[None]:
    """Errors say at which point they arose."""
    try:
        yield
    except LundbergError as error:
        if point:
            error.args = (f"{place(point)}{error}",)
        raise


def as_quantity(x: Any) -> Quantity:
    """A number or a SymPy expression is a constant quantity."""
    if isinstance(x, Quantity):
        return x
    if isinstance(x, Model):
        raise ParameterError(f"A table needs a quantity, but got the model {x}. Call one of its methods.")
    exact("the quantity", x, infinite=True)
    return Quantity._constant(x)


def points(where: Mapping[str, Any]) -> list[Point]:
    """Every combination, the last name varying fastest."""
    if taken := RESERVED.intersection(where):
        raise ParameterError(f"{min(taken)} is the name of one of the table's own columns. Rename the parameter.")
    axes = [_axis(name, values) for name, values in where.items()]
    _require_size(math.prod(map(len, axes)))
    return [dict(zip(where, values, strict=True)) for values in itertools.product(*axes)]


def _require_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise ParameterError(f"The table would have more than {MOST_ROWS:,} rows. Take a coarser grid.")


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, Mapping | set):
        raise ParameterError(f"The values of {name} need an order. Put them in a list.")
    single = isinstance(values, str) or not np.iterable(values)
    members = [values] if single else items(name, itertools.islice(values, MOST_ROWS + 1))
    return [_coordinate(name, member) for member in members]


def _coordinate(name: str, x: Any) -> Any:
    """Numbers become exact. Laws, options and the like are passed on as they are."""
    if x is None or isinstance(x, bool | Model | Quantity | list | tuple | sp.Lambda):
        return x
    try:
        with Assumptions() as assumed:
            number = exact(name, x, infinite=True)
    except ParameterError:
        if isinstance(x, str):
            return x
        raise
    # A number that had to be rounded stays as it is, so that the quantity which takes it learns of that.
    return x if assumed else int(number) if number.is_Integer else number


def entries(subject: Quantity | Callable[..., Any], where: Mapping[str, Any]) -> list[Entry]:
    """One for each point of the grid, and for each place of the array arguments there."""
    found: list[Entry] = []
    grid = points(where)
    function = callable(subject) and not isinstance(subject, Model | sp.Basic)
    symbols = {} if function else _symbols(as_quantity(subject), list(where))
    if function:
        _require_parameters(subject, grid[0])
    for point in grid:
        with located(point):
            given = subject(**point) if function else subject  # type: ignore[operator]
            values = {symbol: _fitting(symbol, point[name]) for name, symbol in symbols.items()}
            several = isinstance(given, list | tuple)
            for k, quantity in enumerate(map(as_quantity, items("the list", given) if several else [given])):
                _require_size(len(found) + math.prod(quantity.shape))
                found += _scalars(quantity, {**point, "entry": k} if several else point, values)
    if not found:
        raise ParameterError("An array argument is empty, so the table has no rows. Give it at least one entry.")
    return found


def _require_parameters(function: Any, point: Point) -> None:
    try:
        inspect.signature(function).bind(**point)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"The function must take the grid's names, {list(point)}: {error}.") from None


def _symbols(quantity: Quantity, names: list[str]) -> dict[str, sp.Symbol]:
    free, symbols = sorted(quantity.free_symbols, key=str), {}
    for name in names:
        matches = [symbol for symbol in free if symbol.name == name]
        if not matches:
            raise ParameterError(f"The quantity has no symbol {name}; its symbols are {free}. Change the grid.")
        if len(matches) > 1:
            raise ParameterError(f"The quantity has two symbols called {name}, with different assumptions. Use one.")
        symbols[name] = matches[0]
    return symbols


def _fitting(symbol: sp.Symbol, x: Any) -> sp.Expr:
    """The model may have been simplified on the strength of a symbol's sign."""
    value = exact(symbol.name, x, infinite=True)
    if (
        (symbol.is_nonnegative and value.is_extended_negative)
        or (symbol.is_nonpositive and value.is_extended_positive)
        or (symbol.is_integer and value.is_noninteger)
    ):
        raise ParameterError(f"The symbol {symbol} is declared so that it cannot be {value}. Declare it real=True.")
    if value.is_infinite:
        raise ParameterError(f"A symbol is finite. For {symbol} = inf, pass a function: table(lambda {symbol}: ...).")
    return value


def _scalars(quantity: Quantity, point: Point, values: Mapping[sp.Symbol, sp.Expr]) -> Iterator[Entry]:
    question, expression = quantity._question, quantity._label.show(_Unabridged(latex=False))
    columns: dict[str, str] = {}
    for argument in question.grids:
        # Arithmetic on quantities numbers the arguments of its operands.
        name = re.sub(r"(_\d)+$", "", argument)
        while name in columns or name in point or name in RESERVED:
            name += "'"
        columns[name] = argument
    for element in question.elements():
        scalar = copy.copy(quantity)
        scalar._question = element.substitute(values) if values else element
        if values:
            require(scalar._question.conditions())
        own = {name: _coordinate(name, scalar._question.arguments[argument]) for name, argument in columns.items()}
        yield Entry({**point, **own}, scalar, expression)
