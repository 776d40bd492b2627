"""Turn what users pass into exact numbers. A float means the decimal that it prints as."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from itertools import islice
from typing import Any, TypeAlias

import mpmath
import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..numeric.arithmetic import Floats
from ..symbolic.laws.columns import Column
from ..symbolic.signs import ZERO, Condition, Signs, require
from .limits import MOST_ENTRIES, apparent_shape, require_entries

Scalar: TypeAlias = Any
"""An int, float, Fraction, Decimal, NumPy scalar, string such as "1/3", SymPy expression or quantity."""

LARGEST_EXPONENT = 10_000
LONG_SAMPLE = 1000
ROUNDING = Fraction(1, 10**14)
"""Floats that should sum to a whole number may miss it by this share for each term."""


def exact(name: str, x: Scalar, *, infinite: bool = False) -> sp.Expr:
    """`x` as a real SymPy expression with no floats."""
    value = _convert(x)
    if value is None:
        raise ParameterError(
            f"{name} must be a real number or a SymPy expression, but got {_brief(x)}. "
            f"Write {name} as 2, 0.5, '1/3' or a sympy.Symbol."
        )
    if not (value.is_Rational or infinite) and value.has(sp.oo, -sp.oo) and value.is_finite is False:
        raise ParameterError(f"{name} must be finite, but got {x}. Change {name}.")
    return value


def _brief(x: object) -> str:
    text = repr(x)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _convert(x: Scalar) -> sp.Expr | None:
    if type(x) is int:
        return sp.Integer(x)
    if x is math.inf:
        return sp.oo
    if isinstance(x, float | np.floating | Decimal | str):
        return _from_text(str(x))
    if isinstance(x, bool | np.bool_):
        return None
    if isinstance(x, sp.Basic):
        if not isinstance(x, sp.Expr) or x.is_Matrix or x.has(sp.nan, sp.zoo) or x.is_extended_real is False:
            return None
        return x if x.is_Rational else x.xreplace({f: sp.Rational(str(f)) for f in x.atoms(sp.Float)})
    if isinstance(x, numbers.Rational):
        return sp.Rational(int(x.numerator), int(x.denominator))
    if isinstance(x, mpmath.mpf):
        fits = not mpmath.isfinite(x) or mpmath.mpf(float(x)) == x
        return _convert(float(x)) if fits else sp.Rational(*mpmath.libmp.to_rational(x._mpf_))
    if isinstance(x, np.ndarray) and not x.shape:
        return _convert(x[()])
    return x._as_parameter() if hasattr(x, "_as_parameter") else None


def _from_text(text: str) -> sp.Expr | None:
    top, slash, bottom = text.partition("/")
    if slash:
        parts = _from_text(top), None if "/" in bottom else _from_text(bottom)
        return parts[0] / parts[1] if all(p is not None and p.is_Rational for p in parts) and parts[1] else None
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    if number.is_infinite():
        return -sp.oo if number < 0 else sp.oo
    if number.is_nan() or abs(number.adjusted()) > LARGEST_EXPONENT:
        return None
    return sp.Rational.from_coprime_ints(*number.as_integer_ratio())


def real(name: str, x: Scalar) -> float:
    value = exact(name, x)
    if not value.is_number:
        raise ParameterError(f"{name} must be a number, but got {x}.")
    if math.isinf(number := float(value)):
        raise ParameterError(f"{name} must be within the range of a float, but got {_brief(x)}. Change {name}.")
    return number


def whole(name: str, x: Scalar, least: int, most: float = math.inf) -> int:
    value = exact(name, x)
    if not (value.is_Integer and least <= value <= most):
        limits = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
        raise ParameterError(f"{name} must be a whole number {limits}, but got {_brief(x)}. Change {name}.")
    return int(value)


def choice(name: str, x: object, *allowed: str | None) -> Any:
    if not (x is None or isinstance(x, str)) or x not in allowed:
        raise ParameterError(f"{name} must be one of {', '.join(map(repr, allowed))}, but got {_brief(x)}.")
    return x


def flag(name: str, x: object) -> bool:
    if not isinstance(x, bool | np.bool_):
        raise ParameterError(f"{name} must be True or False, but got {_brief(x)}.")
    return bool(x)


def items(name: str, xs: object) -> list[Any]:
    """The members of a list, tuple, array or SymPy vector, of which there must be some."""
    if (
        isinstance(xs, str | bytes | Mapping | set)
        or not isinstance(xs, Iterable | sp.MatrixBase)
        or getattr(xs, "ndim", 1) == 0
    ):
        raise ParameterError(f"{name} must be a list, but got {_brief(xs)}. Put it in square brackets.")
    require_entries(name, apparent_shape(xs)[:1])
    if not (members := list(islice(xs, MOST_ENTRIES + 1))):
        raise ParameterError(f"{name} is empty. Give {name} at least one entry.")
    require_entries(name, (len(members),))
    return members


def vector(name: str, xs: object) -> tuple[sp.Expr, ...]:
    return tuple(
        sp.S.Zero if type(x) in (int, float, np.float64) and not x else exact(name, x) for x in items(name, xs)
    )


def observations(name: str, xs: Any) -> Sequence[sp.Expr]:
    """`vector`, but many plain numbers become a `Column`."""
    require_entries(name, apparent_shape(xs))
    if getattr(xs, "ndim", 0) == 1 and hasattr(xs, "tolist"):
        # As Python floats, short ones would print with more digits.
        xs = np.asarray(xs) if str(xs.dtype).lower() in ("float16", "float32") else xs.tolist()
    members = items(name, xs)
    kinds = set(map(type, members))
    if len(members) <= LONG_SAMPLE or not kinds <= {int, float, np.float64, np.float32, np.int64, np.int32}:
        return vector(name, members)
    if kinds == {int}:
        return Column(tuple(members), 1)
    if kinds == {float} and (short := _short_decimals(np.array(members))) is not None:
        return short
    decimals = [Decimal(str(x)) for x in members]
    if not all(map(Decimal.is_finite, decimals)):
        exact(name, next(x for x in members if not math.isfinite(x)))
    ratios = [x.as_integer_ratio() for x in decimals]
    common = math.lcm(*{bottom for _, bottom in ratios})
    return Column(tuple(top * (common // bottom) for top, bottom in ratios), common)


def _short_decimals(x: Floats) -> Column | None:
    """No two decimals of up to 15 digits round to the same float, so one that does is what the float prints as."""
    for unit in (10**digits for digits in range(10)):
        if not abs(x).max() < 1e15 / unit:
            break
        if ((tops := np.round(x * unit)) / unit == x).all():
            return Column.of(tops.astype(np.int64).tolist(), unit)
    return None


def same_length(**lists: tuple[Any, ...]) -> None:
    if len({len(members) for members in lists.values()}) > 1:
        sizes = " and ".join(f"{name} has {len(members)}" for name, members in lists.items())
        raise ParameterError(f"{' and '.join(lists)} must have the same length, but {sizes}.")


def rounding_residue(given: list[Any], total: sp.Expr, size: sp.Expr) -> bool:
    """Whether `total` is only what is left of zero after rounding the floats among `given`."""
    inexact = any(isinstance(x, float | np.floating | sp.Float) for x in given)
    return inexact and total.is_Rational and size.is_Rational and bool(abs(total) <= abs(size) * ROUNDING * len(given))


def distribution(name: str, xs: object) -> tuple[sp.Expr, ...]:
    """Probabilities. Floats such as three times 1/3, which sum to 1 up to rounding, are scaled to sum to it."""
    given = items(name, xs)
    probs = vector(name, given)
    total = sp.Add(*probs)
    return tuple(p / total for p in probs) if total != 1 and rounding_residue(given, total - 1, sp.S.One) else probs


def sub_generator(name: str, rows: object) -> tuple[tuple[sp.Expr, ...], ...]:
    """A square matrix. A row of floats that sums to zero up to rounding has its diagonal set so that it does."""
    require_entries(name, apparent_shape(rows))
    given = [
        items(f"each row of {name}", row)
        for row in items(name, rows.tolist() if isinstance(rows, sp.MatrixBase | np.matrix) else rows)
    ]
    if any(len(row) != len(given) for row in given):
        raise ParameterError(f"{name} must be square, but its rows have lengths {[len(row) for row in given]}.")
    matrix = []
    for i, entries in enumerate(given):
        row = vector(name, entries)
        total = sp.Add(*(x for x in row if x is not sp.S.Zero))
        leak = total != 0 and rounding_residue(entries, total, row[i] / len(row))
        matrix.append((*row[:i], row[i] - total, *row[i + 1 :]) if leak else row)
    return tuple(matrix)


@dataclass(frozen=True, eq=False)
class Grid:
    """An array argument: its floats (NaN for a symbol), and the exact entries where those say more."""

    floats: Floats
    entries: np.ndarray | None = None

    def at(self, index: tuple[int, ...], shape: tuple[int, ...]) -> sp.Expr:
        if self.entries is not None:
            return np.broadcast_to(self.entries, shape)[index]
        return exact("a level", np.broadcast_to(self.floats, shape)[index], infinite=True)

    def symbolic(self) -> tuple[sp.Expr, ...]:
        return () if self.entries is None else tuple(self.entries[np.isnan(self.floats)])


@dataclass(frozen=True)
class Rule:
    """What an argument must satisfy: `signs` for `argument - bound`, for each pair."""

    requirement: str = "be a real number"
    bounds: tuple[tuple[int, Signs], ...] = ()
    infinite: bool = False
    whole: bool = False

    def conditions(self, name: str, x: sp.Expr) -> list[Condition]:
        fraction = [(sp.S.One, ZERO)] if self.whole and x.is_number and x.is_finite and not x.is_Integer else []
        gaps = [(x - bound if bound else x, signs) for bound, signs in self.bounds] + fraction
        return [Condition(gap, signs, name, x, self.requirement) for gap, signs in gaps]

    def parse(self, name: str, x: object) -> sp.Expr | Grid:
        """A scalar, or a grid for anything with a shape."""
        if isinstance(x, Grid):
            return x
        if not (isinstance(x, list | tuple | range) or len(getattr(x, "shape", ()))):
            value = exact(name, x, infinite=self.infinite)
            require(self.conditions(name, value))
            return value
        grid = self._grid(name, x)
        if grid.entries is not None:
            require(condition for entry in grid.entries.flat for condition in self.conditions(name, entry))
        elif grid.floats.size and (self.bounds or np.count_nonzero(np.isfinite(grid.floats)) < grid.floats.size):
            self.parse(name, grid.floats.min())
            self.parse(name, grid.floats.max())
            self.parse(name, grid.floats.flat[np.argmax(grid.floats != np.floor(grid.floats))])
        return grid

    def _grid(self, name: str, x: Any) -> Grid:
        require_entries(name, apparent_shape(x))
        try:
            array = np.array(x.tolist() if isinstance(x, sp.MatrixBase) else x)
        except (ValueError, TypeError) as error:
            raise ParameterError(f"{name} must be a number or a rectangular array, but got {_brief(x)}.") from error
        if array.dtype == np.float64 or (array.dtype.kind in "iu" and abs(array).max(initial=0) < 2**53):
            return Grid(array.astype(float, copy=False))
        entries = np.empty(array.shape, object)
        entries.flat[:] = [exact(name, entry, infinite=self.infinite) for entry in array.flat]
        floats = np.array([float(entry) if entry.is_number else math.nan for entry in entries.flat])
        return Grid(floats.reshape(array.shape), entries)
