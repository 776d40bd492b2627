"""The package's names that an expression may use. They are looked up when they are needed."""

from __future__ import annotations

import dataclasses
import difflib
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import lundberg

from ..errors import ParameterError
from ..models.base import Model
from .limits import require_argument

_INTERNAL = re.compile(r"lundberg\.(symbolic|numeric|contexts|methods|solvers|routes|tables|cli)\b")
_BARRED = re.compile(r"_|(write|save|dump|export|to|plot|lambdify)(_|$)")
"""Private names, and methods that write, draw or make code."""
_FILE_PARAMETERS = {"path", "file", "filename"}


def suggestion(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A sentence that names the nearest, if one is near."""
    by_case = {candidate.lower(): candidate for candidate in sorted(known)}
    near = difflib.get_close_matches(name[:100].lower(), by_case, 1)
    near = near or [candidate for candidate in by_case if len(name) > 2 and name.lower() in candidate]
    return f"Did you mean {by_case[min(near, key=len)]}?" if near else otherwise


def _is_ours(x: Any) -> bool:
    module = getattr(x, "__module__", "")
    return module.startswith("lundberg.") and not _INTERNAL.match(module)


def public_names() -> dict[str, Callable[..., Any]]:
    """The functions, and the models that have a constructor."""

    def usable(x: Any) -> bool:
        return inspect.isfunction(x.__init__ if isinstance(x, type) and issubclass(x, Model) else x) and _is_ours(x)

    return {name: x for name in lundberg.__all__ if not _BARRED.match(name) and usable(x := getattr(lundberg, name))}


def _is_method(kind: type, name: str) -> bool:
    member = None if _BARRED.match(name) else inspect.getattr_static(kind, name, None)
    return (
        inspect.isfunction(member)
        and _is_ours(member)
        and not _FILE_PARAMETERS.intersection(inspect.signature(member).parameters)
    )


def methods(owner: Any) -> list[str]:
    return [name for name in dir(type(owner)) if _is_method(type(owner), name)]


def _fields(owner: Any) -> list[str]:
    """Parameters of models, and the parts of results."""
    kind = type(owner)
    if not _is_ours(kind):
        return []
    names = [name for name in dir(kind) if isinstance(inspect.getattr_static(kind, name), property)]
    names += [*getattr(owner, "__dict__", ()), *getattr(kind, "_fields", ())]
    names += [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    names += owner._form.arguments() if isinstance(owner, Model) else []
    return [name for name in names if not _BARRED.match(name)]


def kind_of(x: Any) -> str:
    """For messages."""
    if _is_ours(type(x)):
        return type(x).__name__
    if isinstance(x, str | list | tuple | dict | bool | None):
        return "text" if isinstance(x, str) else repr(x) if isinstance(x, bool | None) else f"a {type(x).__name__}"
    return "a number" if isinstance(x, int | float) or getattr(x, "is_number", False) else "a formula or array"


def member(owner: Any, name: str, *, called: bool) -> Any:
    """A public method if it is `called`, else a public field."""
    is_method = _is_method(type(owner), name)
    if is_method if called else name in _fields(owner):
        return getattr(owner, name)
    kind, known = kind_of(owner), methods(owner)
    if is_method:
        raise ParameterError(f"{name} is a method of {kind}. Call it: .{name}(...).")
    if name in _fields(owner):
        raise ParameterError(f"{name} is a field of {kind}, not a method. Leave out the brackets.")
    if _BARRED.match(name):
        raise ParameterError(f".{name} is not allowed in an expression. Use public methods, --output and --plot.")
    advice = f"Its methods are {', '.join(known)}." if known else "Only models and quantities have methods."
    raise ParameterError(
        f"{kind[0].upper()}{kind[1:]} has no {'method' if called else 'field'} {name}. "
        + suggestion(name, [*known, *_fields(owner)], advice)
    )


def call(name: str, function: Callable[..., Any], arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
    """Wrong arguments are reported with the right ones."""
    signature = inspect.signature(function)
    parameters = signature.parameters.values()
    usage = ", ".join(str(p.replace(annotation=p.empty)) for p in parameters)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    for keyword in keywords:
        if keyword.startswith("_") or not (takes_any or keyword in signature.parameters):
            advice = suggestion(keyword, signature.parameters, f"Write {name}({usage}).")
            raise ParameterError(f"{name} has no argument {keyword}. {advice}")
    try:
        bound = signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise ParameterError(f"{name}: {error}. Write {name}({usage}).") from None
    for keyword, x in {**bound.arguments, **keywords}.items():
        require_argument(name, keyword, x)
    return function(*arguments, **keywords)
