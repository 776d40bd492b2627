"""From text to a tree. Python's parser reads the text, and nothing runs it."""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata
import warnings
from decimal import Decimal, InvalidOperation
from typing import Any

import sympy as sp
from sympy.core.sympify import CantSympify

from ..errors import ParameterError
from .limits import MOST_CHARACTERS, MOST_DEPTH, MOST_NUMBER_DIGITS, TOO_LONG, bounded

_TOO_DEEP = f"The expression is more than {MOST_DEPTH} operations deep. Flatten it, as with sum([...])."
_LEADING_ZEROS = (
    "A number begins with a needless 0. A comma separates numbers, so 1,000 would be 1 and 000. Write 1000 or 1e3."
)


class Text(str, CantSympify):
    """A string that was typed. SymPy refuses to parse it, wherever it ends up."""

    __slots__ = ()


def name_of(text: str) -> str:
    """A name, spelt as the parser would spell it."""
    name = unicodedata.normalize("NFKC", text.strip())
    if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
        raise ParameterError(f"{text[:40]!r} cannot be the name of a symbol. Use one such as u or lam.")
    return name


def parse(text: str) -> ast.expr:
    """The tree, with exact numbers in place of floats."""
    if len(text := text.strip()) > MOST_CHARACTERS:
        raise ParameterError(f"The expression has more than {MOST_CHARACTERS:,} characters. Use read_claims for data.")
    if not text:
        raise ParameterError("The expression is empty. See lundberg --help for examples.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise ParameterError(_TOO_DEEP) from None
    except SyntaxError as error:
        raise ParameterError(_complaint(error, text)) from None
    except ValueError:
        raise ParameterError("The expression holds a character that is not text. Type it again.") from None
    lines, level = text.encode().splitlines(), [tree]
    for _ in range(MOST_DEPTH + 1):
        for node in level:
            if isinstance(node, ast.Constant):
                node.value = _literal(node.value, lines[node.lineno - 1][node.col_offset : node.end_col_offset])
        level = [child for node in level for child in ast.iter_child_nodes(node)]  # type: ignore[misc]
    if level:
        raise ParameterError(_TOO_DEEP)
    return tree


def _complaint(error: SyntaxError, text: str) -> str:
    if "too many nested" in error.msg:
        return _TOO_DEEP
    if "integer string conversion" in error.msg:
        return TOO_LONG
    if "leading zeros" in error.msg:
        return _LEADING_ZEROS
    start = max((error.offset or 0) - 1, 0)
    near = (error.text or "")[start : start + 20].strip() if error.offset else ""
    advice = "Write one expression; lundberg --help has examples."
    if re.search(r"\blambda\b(?![\w\s,]*:)", text):
        advice = "lambda is a word of Python; call the symbol lam."
    return f"Cannot read the expression{f' at {near!r}' if near else ''}: {error.msg.rstrip('.?')}. {advice}"


def _literal(value: Any, typed: bytes) -> Any:
    if isinstance(value, int | float) and re.match(rb"0_?[0-9]", typed):
        raise ParameterError(_LEADING_ZEROS)
    if isinstance(value, float):
        try:
            number = Decimal(typed.decode())
        except InvalidOperation:
            raise ParameterError(TOO_LONG) from None
        if max(abs(number.adjusted()), len(typed) - 10) > MOST_NUMBER_DIGITS:
            raise ParameterError(TOO_LONG)
        return bounded(sp.Rational(*number.as_integer_ratio()))
    if isinstance(value, str):
        return Text(value)
    if value is None or isinstance(value, int):
        return bounded(value)
    raise ParameterError("Complex numbers, bytes and ... are not part of the language. Use real numbers.")


def names(tree: ast.AST) -> set[str]:
    """The bare names: those that are not called."""
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called}
