"""Fail if a program written against the release would break: a name is gone, or an argument has changed.

`released.pyi` holds the public signatures of the release, so this needs no git history. The same stub is written from
today's package, and griffe compares the two. Names are taken as users import them, so modules may move.

At a release, write the stub again with `python .ci/signatures.py --write`.
"""

import dataclasses
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import griffe

RELEASED = Path(__file__).with_name("released.pyi")
PROMISED = [
    "parameters.exact",
    "quantities.REAL",
    "quantities.processes.crossing_probability",
    "routes.question.Definition",
    "symbolic.forms.Strip",
    "symbolic.laws.density.Continuous",
    "symbolic.signs.positive",
]
"""What the released manual imports beside `lundberg.__all__`."""
SPECIAL = re.compile(r"__(init|r?(add|sub|mul|truediv)|pow|neg|[lg][te]|call|float|array|iter|len|getitem)__")
"""The methods with underscores that users rely on."""


class Text(str):
    """A default value, which prints without further quotes."""

    __repr__ = str.__str__


def function_stub(name: str, function) -> str:
    """The signature with its defaults, and without annotations."""

    def plain(parameter: inspect.Parameter) -> inspect.Parameter:
        default = parameter.default if parameter.default is parameter.empty else Text(repr(parameter.default))
        return parameter.replace(annotation=parameter.empty, default=Text("...") if default == "<factory>" else default)

    return f"def {name}{inspect.Signature([plain(p) for p in inspect.signature(function).parameters.values()])}: ..."


def class_stub(name: str, kind: type) -> Iterator[str]:
    """The class with its inherited members too, as a base class may change."""
    yield f"class {name}:"
    if dataclasses.is_dataclass(kind):
        yield from (f"    {field.name}: object" for field in dataclasses.fields(kind))
    for member_name in dir(kind):
        member = inspect.getattr_static(kind, member_name)
        if member_name.startswith("_") and not SPECIAL.fullmatch(member_name):
            continue
        if inspect.isfunction(member):
            yield f"    {function_stub(member_name, member)}"
        elif isinstance(member, property | cached_property):
            yield f"    {member_name}: object"
    yield "    ..."


def public_names() -> dict[str, object]:
    """What the package exports, the models that only a method makes, and the promised imports."""
    package = importlib.import_module("lundberg")
    names = {name: getattr(package, name) for name in package.__all__}
    names |= {kind.__name__: kind for kind in package.Reflected.__subclasses__()}
    for path in PROMISED:
        module, _, name = f"lundberg.{path}".rpartition(".")
        if hasattr(found := importlib.import_module(module), name):
            names[path.replace(".", "_")] = getattr(found, name)
    return names


def stub(names: dict[str, object]) -> str:
    lines = ["# The public signatures of the release. Written by `python .ci/signatures.py --write`."]
    for name, x in sorted(names.items()):
        if inspect.isclass(x):
            lines += class_stub(name, x)
        else:
            lines.append(function_stub(name, x) if inspect.isfunction(x) else f"{name}: object")
    return "\n".join(lines) + "\n"


def breaks(released: str, today: str) -> list[str]:
    """A line for each way in which the second stub breaks the first."""
    old, new = (griffe.visit("lundberg", RELEASED, text) for text in (released, today))
    found = griffe.find_breaking_changes(old, new)
    return [f"{x.obj.path}: {x.kind.value} ({getattr(x.old_value or x.new_value, 'name', '')})" for x in found]


def main(arguments: list[str]) -> int:
    today = stub(public_names())
    if arguments == ["--write"]:
        RELEASED.write_text(today, "utf-8")
        return 0
    found = breaks(RELEASED.read_text("utf-8"), today)
    print("\n".join(found) or "The public signatures of the release are kept.")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
