"""What was asked: the expression, its grid, and the options that are themselves expressions."""

from __future__ import annotations

import ast
import shlex
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sympy as sp

from ..errors import ParameterError
from .interpreter import Interpreter, real_symbols
from .limits import require_argument
from .mathematics import CONSTANTS, condition
from .syntax import name_of, names, parse
from .vocabulary import suggestion

SIMULATION = ("n", "seed", "rtol", "tilt", "weight")


@contextmanager
def _in_option(flag: str) -> Iterator[None]:
    try:
        yield
    except ParameterError as error:
        raise ParameterError(f"In {flag}: {error}") from None


class Request:
    """The expression is evaluated afresh at each point, so a name in the grid may stand for anything."""

    def __init__(self, options: Namespace) -> None:
        self.options, self.expression = options, options.expression.strip()
        self.tree = parse(self.expression)
        with _in_option("--real"):
            self.scope = real_symbols(self._used(name) for group in options.real for name in group.split(","))
        self.where: dict[str, list[Any]] = {}
        for clause in options.where:
            with _in_option("--where"):
                self._add_axis(clause)

    def __call__(self, /, **point: Any) -> Any:
        return Interpreter().evaluate(self.tree, {**self.scope, **point})

    @property
    def record(self) -> str:
        """The expression, and the options that change its meaning."""
        given = (f" --{flag} {shlex.quote(x.strip())}" for flag in ("real", "assume") for x in vars(self.options)[flag])
        return self.expression + "".join(given)

    def _used(self, text: str) -> str:
        name, known = name_of(text), names(self.tree) - set(CONSTANTS)
        if name not in known:
            others = f"It has {', '.join(sorted(known))}." if known else f"Write {name} in place of a number."
            raise ParameterError(f"The expression has no symbol {name}. {suggestion(name, known, others)}")
        return name

    def _add_axis(self, clause: str) -> None:
        text, _, values = clause.partition("=")
        usage = ParameterError("Write a name and its values, as in b=1,2,5, or u=0:50:101 for 101 even steps.")
        if not values.strip():
            raise usage
        if (name := self._used(text)) in self.where:
            raise ParameterError(f"{name} is given twice. Join its values with a comma.")
        match parse(f"values[{values}]"):
            case ast.Subscript(ast.Name(), ast.Tuple(parts)):
                pass
            case ast.Subscript(ast.Name(), part):
                parts = [part]
            case _:
                raise usage
        interpreter, found = Interpreter(), []
        for part in parts:
            if not isinstance(part, ast.Slice):
                value = interpreter.evaluate(part, {})
                found += value if isinstance(value, list) and len(parts) == 1 else [value]
            elif part.lower and part.upper and part.step:
                ends = (interpreter.evaluate(end, {}) for end in (part.lower, part.upper, part.step))
                found += interpreter.mathematics.linspace(*ends)
            else:
                raise usage
        if symbols := [x for x in found if isinstance(x, sp.Basic) and x.free_symbols]:
            raise ParameterError(f"{symbols[0]} is no number. If it is text, put it in quotes.")
        self.where[name] = found

    def number(self, name: str) -> Any:
        """The value of an option such as `--paths 1e6`; None if it was not given."""
        if (text := getattr(self.options, name)) is None:
            return None
        with _in_option("--paths" if name == "n" else f"--{name}"):
            value = Interpreter().evaluate(parse(text), {})
            require_argument("simulate", name, value)
        return value

    def simulation(self) -> dict[str, Any]:
        given = {name: self.options.weight if name == "weight" else self.number(name) for name in SIMULATION}
        return {name: x for name, x in given.items() if x is not None}

    def assumptions(self) -> list[Any] | None:
        found: list[Any] = []
        for text in self.options.assume:
            with _in_option("--assume"):
                tree = parse(text)
                for name in sorted(names(tree) - set(CONSTANTS)):
                    if self._used(name) in self.where:
                        raise ParameterError(f"{name} has its values from --where. Write the condition without it.")
                value = Interpreter(assuming=True).evaluate(tree, self.scope)
                found += map(condition, value if isinstance(value, list | tuple) else [value])
                if any(x is False for x in found):
                    raise ParameterError(f"{text.strip()} cannot hold. Symbols are positive, unless named in --real.")
        return found or None
