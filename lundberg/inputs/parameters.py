"""Turn what users pass into exact numbers.

A float means the shortest decimal that rounds to it, which is what Python prints. No setting of NumPy, mpmath or
`decimal` changes that. Whatever loses digits on the way in is noted as an assumption, and so is never certified.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from itertools import islice
from typing import Any, Protocol, SupportsFloat, TypeAlias, TypeVar

import mpmath
import numpy as np
import sympy as sp
from mpmath import libmp

from ..errors import ParameterError
from ..numeric.arithmetic import Floats
from ..symbolic.algebraic import Computed
from ..symbolic.constants import without_disguises
from ..symbolic.evidence import assume
from ..symbolic.laws.columns import Column
from ..symbolic.signs import ZERO, Condition, Signs, require
from .calls import store_as
from .limits import MOST_ENTRIES, apparent_shape, require_entries


class SupportsArray(Protocol):
    """A NumPy array, a pandas column, or anything else that NumPy can read as an array."""

    def __array__(self) -> np.ndarray: ...


Scalar: TypeAlias = int | float | Fraction | Decimal | str | SupportsFloat
"""One number or formula. Text is such as "1/3"; the last kind covers NumPy, mpmath, SymPy and quantities."""
Values: TypeAlias = Scalar | Sequence["Values"] | SupportsArray
"""A scalar or an array of them. The array arguments of a quantity broadcast against each other."""
Vector: TypeAlias = Iterable[Scalar] | SupportsArray
Matrix: TypeAlias = Iterable[Vector] | SupportsArray
Seed: TypeAlias = int | np.integer | np.random.SeedSequence | np.random.Generator | None
Option = TypeVar("Option", bound=str | None)

LARGEST_EXPONENT = 10_000
"""Of a decimal. Beyond it, text of a few characters would make an integer that is slow to work with."""
LONG_SAMPLE = 1000
"""A longer sample is held as plain integers: a SymPy number for each value would take most of the time."""
MOST_SHOWN_CHARACTERS = 60
"""Of an argument that an error message repeats."""
LARGEST_EXACT_INTEGER = 2**53
"""Below it, every integer is a float."""
FLOAT_DIGITS = 15
"""No two decimals with this many digits round to the same float."""
MOST_DECIMAL_PLACES = 9
"""A sample is first tried as amounts with up to so many places, which NumPy can read all at once."""
IN_DOUBLES = "is known to double precision only."
"""The end of each assumption that limits the digits of a result."""
ROUNDING = Fraction(1, 10**14)
"""Floats that should sum to a whole number may miss it by this share for each term."""


def exact(name: str, x: object, *, infinite: bool = False) -> sp.Expr:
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
    return text if len(text) <= MOST_SHOWN_CHARACTERS else f"{text[: MOST_SHOWN_CHARACTERS - 3]}..."


def _convert(x: Any) -> sp.Expr | None:
    """The exact value, or None if x is no real number or expression."""
    if type(x) is int:
        return sp.Integer(x)
    if x is math.inf:
        return sp.oo
    if isinstance(x, float | np.floating | Decimal | str):
        return _from_text(_text(x))
    if isinstance(x, bool | np.bool_):
        return None
    if isinstance(x, sp.Basic):
        return x if x.is_Rational else _from_expression(x)
    if isinstance(x, numbers.Rational):
        return sp.Rational(int(x.numerator), int(x.denominator))
    if isinstance(x, mpmath.mpf):
        is_float = not mpmath.isfinite(x) or libmp.from_float(float(x)) == x._mpf_
        return _convert(float(x)) if is_float else sp.Rational(*libmp.to_rational(x._mpf_))
    if isinstance(x, np.ndarray) and not x.shape:
        return _convert(x[()])
    return x._as_parameter() if hasattr(x, "_as_parameter") else None


def _text(x: object) -> str:
    """The decimal that a number stands for. NumPy's own `str` would follow its print options."""
    if isinstance(x, float):
        return float.__repr__(x)
    return np.format_float_scientific(x, unique=True) if isinstance(x, np.floating) else str(x)


def _from_expression(x: sp.Basic) -> sp.Expr | None:
    """The expression without floats. What its computed constants rest on is assumed."""
    if not isinstance(x, sp.Expr) or x.is_Matrix:
        return None
    x = x if x.is_Atom or x.has(sp.Float) else without_disguises(x)
    if x.has(sp.nan, sp.zoo) or x.is_extended_real is False:
        return None
    decimals = {}
    for atom in x.atoms(sp.Float, Computed):
        if isinstance(atom, Computed):
            assume(*getattr(atom.digits, "assumptions", ()))
        else:
            decimals[atom] = _from_sympy_float(atom)
    return x.xreplace(decimals)


def _from_sympy_float(x: sp.Float) -> sp.Expr:
    """The decimal that it prints as. SymPy prints fewer digits than it holds, so that may be another number."""
    digits = max(libmp.prec_to_dps(x._prec), 1)
    text = libmp.to_str(x._mpf_, digits)
    if libmp.from_str(text, x._prec, libmp.round_nearest) != x._mpf_:
        limit = IN_DOUBLES if digits == FLOAT_DIGITS else f"is known to {digits} digits only."
        assume(f"The SymPy Float {text} is taken to be exactly that decimal, but it {limit}")
    return sp.Rational(text)


def _from_text(text: str) -> sp.Expr | None:
    """The number in a decimal or a quotient of two, such as "1/3"; else None."""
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


def real(name: str, x: object) -> float:
    """`x` as a finite float, for a setting that need not be exact."""
    value = exact(name, x)
    if not value.is_number:
        raise ParameterError(f"{name} must be a number, but got {x}.")
    if math.isinf(number := float(value)):
        raise ParameterError(f"{name} must be within the range of a float, but got {_brief(x)}. Change {name}.")
    return number


def whole(name: str, x: object, least: int, most: float = math.inf) -> int:
    """`x` as an integer from `least` to `most`."""
    value = exact(name, x)
    if not (value.is_Integer and least <= value <= most):
        limits = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
        raise ParameterError(f"{name} must be a whole number {limits}, but got {_brief(x)}. Change {name}.")
    return int(value)


def choice(name: str, x: Option, *allowed: str | None) -> Option:
    """`x`, which must be one of the allowed words."""
    if not (x is None or isinstance(x, str)) or x not in allowed:
        raise ParameterError(f"{name} must be one of {', '.join(map(repr, allowed))}, but got {_brief(x)}.")
    return x


def flag(name: str, x: object) -> bool:
    """`x`, which must be True or False."""
    if not isinstance(x, bool | np.bool_):
        raise ParameterError(f"{name} must be True or False, but got {_brief(x)}.")
    return bool(x)


def items(name: str, xs: object) -> list[Any]:
    """The members of a list, tuple, array or SymPy vector, of which there must be some."""
    if hasattr(xs, "columns") and hasattr(xs, "iloc"):  # To iterate over a frame gives its labels.
        if len(xs.columns) != 1:
            raise ParameterError(
                f"{name} must be one column, but got a frame with {len(xs.columns)}. Pass frame[name]."
            )
        store_as(xs, members := items(name, xs.iloc[:, 0]))
        return members
    if (
        isinstance(xs, str | bytes | Mapping | set)
        or not isinstance(xs, Iterable | sp.MatrixBase)
        or getattr(xs, "ndim", 1) == 0
    ):
        raise ParameterError(f"{name} must be a list, but got {_brief(xs)}. Put it in square brackets.")
    require_entries(name, apparent_shape(xs)[:1])
    if not (members := list(islice(_members(xs), MOST_ENTRIES + 1))):
        raise ParameterError(f"{name} is empty. Give {name} at least one entry.")
    require_entries(name, (len(members),))
    if not isinstance(xs, list | tuple | np.ndarray | sp.MatrixBase):
        store_as(xs, members)
    return members


def _is_short_float(xs: object) -> bool:
    """Whether it is an array of floats that would print with more digits as Python's floats."""
    return str(getattr(xs, "dtype", "")).lower() in ("float16", "float32")


def _members(xs: Any) -> Iterator[Any]:
    return iter(np.asarray(xs) if _is_short_float(xs) else xs)


def vector(name: str, xs: object) -> tuple[sp.Expr, ...]:
    """The exact members of a list. Zeros take a short cut, as a large generator is mostly zeros."""
    return tuple(
        sp.S.Zero if type(x) in (int, float, np.float64) and not x else exact(name, x) for x in items(name, xs)
    )


def observations(name: str, xs: Any) -> Sequence[sp.Expr]:
    """The exact values of a sample: as `vector` gives them, or a `Column` if they are many plain numbers."""
    require_entries(name, apparent_shape(xs))
    if getattr(xs, "ndim", 0) == 1 and hasattr(xs, "tolist") and not _is_short_float(xs):
        xs = xs.tolist()
    members = items(name, xs)
    kinds = set(map(type, members))
    if len(members) <= LONG_SAMPLE or not kinds <= {int, float, np.float64, np.float32, np.int64, np.int32}:
        return vector(name, members)
    if kinds == {int}:
        return Column(tuple(members), 1)
    if kinds == {float} and (short := _short_decimals(np.array(members))) is not None:
        return short
    decimals = [Decimal(_text(x)) for x in members]
    if not all(map(Decimal.is_finite, decimals)):
        exact(name, next(x for x in members if not math.isfinite(x)))
    ratios = [x.as_integer_ratio() for x in decimals]
    common = math.lcm(*{bottom for _, bottom in ratios})
    return Column(tuple(top * (common // bottom) for top, bottom in ratios), common)


def _short_decimals(x: Floats) -> Column | None:
    """The floats as decimals with few places, or None. A short decimal that rounds to a float is what it prints as."""
    for unit in (10**places for places in range(MOST_DECIMAL_PLACES + 1)):
        if not abs(x).max() < 10**FLOAT_DIGITS / unit:
            break
        with np.errstate(under="ignore"):
            tops = np.round(x * unit)
        if (tops / unit == x).all():
            return Column.of(tops.astype(np.int64).tolist(), unit)
    return None


def same_length(**lists: tuple[Any, ...]) -> None:
    """Raises `ParameterError` unless the lists are equally long."""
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
        """The exact entry at that place, when the array is broadcast to `shape`."""
        if self.entries is not None:
            return np.broadcast_to(self.entries, shape)[index]
        return exact("a level", np.broadcast_to(self.floats, shape)[index], infinite=True)

    @classmethod
    def of(cls, entries: np.ndarray) -> Grid:
        """The grid of an array of exact entries."""
        floats = np.array([float(entry) if entry.is_number else math.nan for entry in entries.flat])
        return cls(floats.reshape(entries.shape), entries)

    def substitute(self, values: Mapping[sp.Symbol, sp.Expr]) -> Grid:
        """The grid with those values in place of its symbols."""
        if self.entries is None or not self.symbolic():
            return self
        return Grid.of(np.frompyfunc(lambda entry: entry.subs(values, simultaneous=True), 1, 1)(self.entries))

    def symbolic(self) -> tuple[sp.Expr, ...]:
        """The entries that have free symbols."""
        return () if self.entries is None else tuple(self.entries[np.isnan(self.floats)])


@dataclass(frozen=True)
class Rule:
    """What an argument must satisfy: `signs` for `argument - bound`, for each pair."""

    requirement: str = "be a real number"
    bounds: tuple[tuple[int, Signs], ...] = ()
    infinite: bool = False
    whole: bool = False

    def conditions(self, name: str, x: sp.Expr) -> list[Condition]:
        """What the rule asks of the scalar x."""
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
            array = _without_rounding(x)
        except (ValueError, TypeError, RecursionError) as error:
            if isinstance(error, ParameterError):
                raise
            raise ParameterError(f"{name} must be a number or a rectangular array, but got {_brief(x)}.") from error
        if _fits_floats(array):
            return Grid(array.astype(float, copy=False))
        entries = np.empty(array.shape, object)
        entries.flat[:] = [exact(name, entry, infinite=self.infinite) for entry in array.flat]
        return Grid.of(entries)


def _fits_floats(array: np.ndarray) -> bool:
    """Whether doubles hold its entries exactly."""
    if array.dtype.kind not in "iu":
        return array.dtype == np.float64
    return bool(array.min(initial=0) > -LARGEST_EXACT_INTEGER and array.max(initial=0) < LARGEST_EXACT_INTEGER)


def _without_rounding(x: Any) -> np.ndarray:
    """A new array of the same numbers. NumPy alone would bring a mixed list to one type, and round quantities."""
    if hasattr(x, "_as_parameters"):
        return x._as_parameters()
    if isinstance(x, sp.MatrixBase):
        x = x.tolist()
    if not isinstance(x, list | tuple):
        return np.array(x)
    kinds = set(map(type, x))
    if len(kinds) == 1 and isinstance(x[0], float | np.number):
        return np.array(x)
    if kinds <= {int, float, np.float64} and all(abs(n) < LARGEST_EXACT_INTEGER for n in x if type(n) is int):
        return np.array(x, float)
    members = [_without_rounding(m) if isinstance(m, list | tuple) or apparent_shape(m) else _boxed(m) for m in x]
    if len({member.dtype for member in members}) > 1 and not all(map(_fits_floats, members)):
        members = [np.fromiter(member.flat, object).reshape(member.shape) for member in members]
    return np.stack(members)


def _boxed(x: object) -> np.ndarray:
    """An array without axes that holds x as it is."""
    if type(x) is int or isinstance(x, float | np.number):
        return np.array(x)
    box = np.empty((), object)
    box[()] = x
    return box
