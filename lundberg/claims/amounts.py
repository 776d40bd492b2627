"""Amounts of money as people write them. One number format must serve a whole column.

Cells are judged by their shape, in which every digit is a 9: a million cells have only a few shapes.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..errors import ParameterError
from ..numeric.arithmetic import Floats
from .table import Stored, quoted

LONGEST = 80
_WIDE = str.maketrans({0xFEE0 + ord(x): x for x in "0123456789.,"})
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_SPACES = " \u00a0\u2009\u202f'\u2019"
_CODES = (
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|KRW|MAD|MXN|MYR|NGN|"
    "NOK|NZD|PHP|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$¢£¤¥\u20a0-\u20c0฿￥]|(?i:{_CODES}|euros?|d?kr|s?fr|rs|zł|kč|ft|lei|руб)\.?|円|元)"  # noqa: RUF001
_MINUS = "[-\u2212\u2013]"
_SCALES = {
    **dict.fromkeys(("k", "K", "Tsd"), 3),
    **dict.fromkeys(("m", "M", "mn", "Mn", "mio", "Mio", "million"), 6),
    **dict.fromkeys(("B", "bn", "Bn", "Mrd"), 9),
}
"""The powers of ten that suffixes stand for. "MM" is left out: where that is a million, "M" is a thousand."""
_ZERO = re.compile(rf"\s*(?P<before>{_CURRENCY})?\s*{_MINUS}(?P<padding>\s*)(?P<after>{_CURRENCY})?\s*")
_CELL = re.compile(
    rf"'?\s*(?P<open>\()?(?:\+|(?P<minus>{_MINUS}))?\s*(?P<before>{_CURRENCY})?\s*(?P<inner>{_MINUS}|\()?"
    rf"(?P<number>[.,]?9(?:[9.,{_SPACES}]*9)?(?:[eE][-+]?9+)?)(?:[.,/]{_MINUS}{{1,2}}|/=|\.|(?P<last>{_MINUS}))?"
    rf"(?:\s?(?P<scale>{'|'.join(_SCALES)})\.?(?!\w))?\s*(?P<after>{_CURRENCY})?(?P<close>\))?"
)
_GROUPING = {".": ",", ",": "."}
_FORMATS = {
    mark: re.compile(
        rf"(?:9*|9{{1,3}}(?P<gap>[{other}{_SPACES}])(?:(?:999(?P=gap))*|(?:99(?P=gap))*)999)"
        rf"(?:[{mark}]9+)?(?:[eE][-+]?9+)?"
    )
    for mark, other in _GROUPING.items()
}
_CLEANING = {mark: str.maketrans(mark, ".", other + _SPACES) for mark, other in _GROUPING.items()}
_NAMES = {".": "a decimal point", ",": "a decimal comma"}
_SIGNS = {"€": "eur", "euro": "eur", "euros": "eur", "£": "gbp", "us$": "usd", "₹": "rs"}


@dataclass(frozen=True)
class Shape:
    digits: slice
    sign: int
    currency: str
    marks: str
    """The decimal marks with which it can be read."""
    separated: bool
    """Whether it has a point or a comma."""
    exponent: str
    """What its suffix stands for, such as "e6"."""


def _narrow(text: str) -> str:
    """With the ordinary digits in place of East Asian ones."""
    return text.translate(_WIDE) if re.search("[\uff0c-\uff19]", text) else text


def _nines(text: str) -> str:
    return _narrow(text).encode(errors="replace").translate(_NINES).decode()


@lru_cache(maxsize=4096)
def _shape(nines: str) -> Shape | None:
    match = _CELL.fullmatch(nines) if len(nines) <= LONGEST else None
    if match is None or ("(" in nines) != (")" in nines):
        return None
    number = match["number"]
    marks = "".join(mark for mark, pattern in _FORMATS.items() if pattern.fullmatch(number))
    if (
        match["before"] in ("$", "£", "US$", "₹", "Rs", "Rs.")
        and "." not in number
        and len(marks) == 2
        and "," in number
    ):
        marks = "."
    currency = (match["before"] or match["after"] or "").casefold().rstrip(".")
    sign = -1 if any(match[name] for name in ("open", "minus", "inner", "last")) else 1
    exponent = f"e{_SCALES[match['scale']]}" if match["scale"] else ""
    if not marks or (exponent and "e" in number.lower()):
        return None
    digits, separated = slice(*match.span("number")), bool({*number} & {*".,"})
    return Shape(digits, sign, _SIGNS.get(currency, currency), marks, separated, exponent)


def stripped(cell: str) -> str:
    """The cell without blanks round it. The dash that Excel's accounting format shows for zero becomes 0."""
    text = cell.strip()
    if not text[-1:].isdigit() and (dash := _ZERO.fullmatch(cell)):
        return "0" if dash["before"] or dash["after"] or len(dash["padding"]) > 1 else text
    return text


def is_amount(cell: str) -> bool:
    """In some number format."""
    return _shape(_nines(cell.strip())) is not None


def suffix_factor(cell: str) -> float:
    """What the suffix of an amount multiplies it by: 1000 for "5k", and 1 if it has none."""
    return float(f"1{shape.exponent}") if (shape := _shape(_nines(cell.strip()))) else 1.0


def amounts(cells: list[str], rows: list[int], decimal: str | None, delimiter: str | None) -> Floats:
    """The values of stripped cells, and NaN for those that are no amount."""
    nines = _nines("\0".join(cells)).split("\0")
    if len(nines) != len(cells):
        nines = list(map(_nines, cells))
    shapes = {text: _shape(text) for text in set(nines)}
    written = [None if type(cell) is Stored else shapes[text] for cell, text in zip(cells, nines, strict=True)]
    examples = {id(shape): k for k, shape in reversed(list(enumerate(written)))}
    kinds = [(shape, k) for k in sorted(examples.values()) if (shape := written[k]) is not None]

    def place(k: int) -> str:
        return f"row {rows[k] + 1} has {quoted(cells[k])}"

    currencies = {shape.currency: k for shape, k in reversed(kinds) if shape.currency}
    if len(currencies) > 1:
        first, second, *_ = sorted(currencies.values())
        raise ParameterError(
            f"The amounts are in different currencies: {place(first)} and {place(second)}. Convert them to one."
        )
    needs = {shape.marks: k for shape, k in reversed(kinds) if len(shape.marks) == 1}
    if decimal is None and len(needs) == 2:
        raise ParameterError(
            f"The number formats are mixed: {place(needs['.'])}, which needs {_NAMES['.']}, but {place(needs[','])}, "
            f"which needs {_NAMES[',']}. Write them one way."
        )
    mark = decimal or next(iter(needs), None)
    if mark is None and (doubtful := [k for k, shape in enumerate(written) if shape and shape.separated]):
        numbers = [_narrow(cell[shape.digits]) for cell, shape in zip(cells, written, strict=True) if shape]
        mark = _evident_mark(numbers, None if currencies else delimiter)
        if mark is None:
            raise ParameterError(
                f"The number format is ambiguous: {place(doubtful[0])}, where the separator may mark decimals or "
                'thousands, and no other row settles it. Pass decimal="." or decimal=",".'
            )
    return _values(cells, written, mark or ".")


def _evident_mark(numbers: list[str], delimiter: str | None) -> str | None:
    """The decimal mark of numbers that are all like 1.234, 1,234 or 980; None if both marks are plausible."""
    marks = {number[1] for number in numbers if number[:2] in ("0.", "0,")}
    if len(marks) == 1:
        return marks.pop()
    # Where the comma marks decimals, programs separate the columns by something else. But one that writes three
    # decimals in every other row does not write 980 with none.
    unlike_decimals = any("," in number or ("." not in number and number != "0") for number in numbers)
    return "." if delimiter == "," and not unlike_decimals else None


def _values(cells: list[str], shapes: list[Shape | None], mark: str) -> Floats:
    other = _GROUPING[mark]
    texts = [
        cell[shape.digits] + shape.exponent if shape and mark in shape.marks else "nan"
        for cell, shape in zip(cells, shapes, strict=True)
    ]
    # No group of thousands is a lone 0.
    joined = re.sub(rf"\n0[{other}][^\n]*", "\nnan", "\n" + _narrow("\n".join(texts)))
    values = np.array(list(map(float, joined.translate(_CLEANING[mark]).split())))
    values *= [shape.sign if shape else 1 for shape in shapes]
    for k in np.flatnonzero(np.isnan(values)).tolist():
        if type(cells[k]) is Stored:
            values[k] = float(cells[k])
    return np.where(np.isfinite(values), values + 0.0, math.nan)
