"""The public calls that built a model or a quantity, which are what its pickle holds.

`public_call` notes each call with a copy of its arguments. Opening a pickle makes the calls again through `load`,
the only name of this package that the pickle contains. So the modules behind the public names are free to move.
"""

from __future__ import annotations

import copy
import operator
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, Self, SupportsIndex, TypeVar

import numpy as np
import sympy as sp

from ..errors import Unsupported
from ..numeric.arithmetic.balls import PRECISION_LOCK
from ..symbolic.evidence import Assumptions, assume

P = ParamSpec("P")
T = TypeVar("T")

BUILDERS: dict[str, Callable[..., Any]] = {
    "getattr": getattr,
    "getitem": operator.getitem,
    "last": lambda *results: results[-1],
}
"""What each name in a pickle stands for. A name that starts with a dot is a method of the first argument."""

_IMMUTABLE = frozenset({int, float, str, bool, type(None), range, np.float64})
"""The commonest types of argument that need no copy."""
_STAND_INS: ContextVar[dict[int, tuple[object, object]] | None] = ContextVar("stand_ins", default=None)
"""By the `id` of an argument of the open call: that argument, and what is to be stored in its place."""
_LOADING: ContextVar[bool] = ContextVar("loading", default=False)


class Call:
    """One public call. Among its arguments, an earlier call stands for its result; and it unpickles as its own."""

    __slots__ = ("arguments", "assumptions", "keywords", "name")

    def __init__(
        self, name: str, arguments: tuple[Any, ...], keywords: dict[str, Any], assumptions: tuple[str, ...] = ()
    ) -> None:
        self.name, self.arguments, self.keywords, self.assumptions = name, arguments, keywords, assumptions

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self.name, self.arguments, self.keywords, self.assumptions)

    def with_earlier_calls(self) -> tuple[Call, ...]:
        """All the calls that lead to this one, each after those whose results it takes.

        Pickled in that order, each refers only to calls that are stored already: a long sum needs no deep recursion.
        """
        ordered: dict[Call, None] = {}
        pending = [self]
        while pending:
            call = pending[-1]
            if earlier := [x for x in _calls_in((call.arguments, call.keywords)) if x not in ordered]:
                pending += earlier
            else:
                ordered[pending.pop()] = None
        return tuple(ordered)


def _calls_in(x: object) -> Iterator[Call]:
    if isinstance(x, Call):
        yield x
    elif isinstance(x, list | tuple | dict):
        for member in x.values() if isinstance(x, dict) else x:
            if type(member) not in _IMMUTABLE:
                yield from _calls_in(member)


def load(name: str, arguments: tuple[Any, ...], keywords: dict[str, Any], assumptions: tuple[str, ...] = ()) -> Any:
    """The result of a stored call. It rests on what was assumed when the call was first made."""
    if name.startswith("."):
        builder, arguments = getattr(arguments[0], name[1:], None), arguments[1:]
    else:
        builder = BUILDERS.get(name)
    if builder is None:
        raise Unsupported(f"The pickle calls {name}, which this version of lundberg does not have. Use a newer one.")
    token = _LOADING.set(True)
    try:
        with Assumptions():
            assume(*assumptions)
            return builder(*arguments, **keywords)
    finally:
        _LOADING.reset(token)


load.__module__, load.__name__, load.__qualname__ = "lundberg", "_load", "_load"


def loading() -> bool:
    """Whether the open call comes from a pickle, so that the user has seen its warnings already."""
    return _LOADING.get()


class Recorded:
    """An immutable object that pickles as the public calls that built it.

    One that no such call built, as with a user's own subclass or quantity, pickles as its attributes.
    """

    def _origin(self) -> Call | None:
        return vars(self).get("_call")

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if (call := self._origin()) is None:
            return super().__reduce_ex__(protocol)
        return Call("last", call.with_earlier_calls(), {}).__reduce__()

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "_call"}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """It shares the parts that a call built, which never change; a subclass's own attributes are copied."""
        memo[id(self)] = twin = self.__copy__()
        if not is_ours(type(self)):
            vars(twin).update(copy.deepcopy({k: x for k, x in vars(self).items() if k not in ("_call", "_form")}, memo))
        return twin


def is_ours(definition: Any) -> bool:
    """Whether the package defines that class or function. A user's may not give the same result twice."""
    return definition.__module__.startswith("lundberg.")


def store_as(argument: object, stand_in: object) -> None:
    """Has the open call store `stand_in` for an argument that is used up, may change or may not pickle."""
    if (stand_ins := _STAND_INS.get()) is not None:
        stand_ins[id(argument)] = argument, stand_in


def _stored(x: Any, stand_ins: Mapping[int, tuple[object, object]]) -> Any:
    """An argument as a call stores it: a copy that the user cannot change."""
    if type(x) in _IMMUTABLE:
        return x
    if isinstance(x, Recorded):
        return x._origin() or x
    if type(x) is np.ndarray and not x.dtype.hasobject:
        return x.copy()
    if id(x) in stand_ins:
        x = stand_ins[id(x)][1]
    if isinstance(x, list | tuple):
        members = x if _IMMUTABLE.issuperset(map(type, x)) else [_stored(member, stand_ins) for member in x]
        return tuple(members) if isinstance(x, tuple) else list(members)
    if isinstance(x, sp.Basic | np.generic):
        return x
    if isinstance(x, sp.MatrixBase):
        return x.as_immutable()
    if hasattr(x, "__array__"):
        return _stored(array.tolist(), stand_ins) if (array := np.array(x)).dtype == object else array
    return {key: _stored(member, stand_ins) for key, member in x.items()} if isinstance(x, Mapping) else x


def _note(result: object, call: Call) -> None:
    """Gives the result its origin; or each of its members, as with the laws of a mixture."""
    if isinstance(result, Recorded):
        vars(result)["_call"] = call
    elif isinstance(result, tuple | dict):
        for key, member in result.items() if isinstance(result, dict) else enumerate(result):
            if isinstance(member, Recorded):
                _note(member, Call("getitem", (call, key), {}))


def public_call(function: Callable[P, T], *, attribute: bool = False) -> Callable[P, T]:
    """The same function or method, whose result knows this call and inherits the assumptions of all that it reads.

    It also waits for the routes of other threads, as checking a parameter such as sqrt(2) changes mpmath's precision.
    With `attribute`, the function is that of a property.
    """
    name, is_method, is_constructor = function.__name__, "." in function.__qualname__, function.__name__ == "__init__"
    recorded = is_ours(function)
    if recorded and not is_method:
        BUILDERS[name] = function

    def described(arguments: tuple[Any, ...]) -> tuple[str, tuple[Any, ...]]:
        """The name and the arguments under which the call is stored."""
        if is_constructor:
            return type(arguments[0]).__name__, arguments[1:]
        if attribute or name == "__getattr__":
            return "getattr", (*arguments, name)[:2]
        return f".{name}" if is_method else name, arguments

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        stand_ins = _STAND_INS.get()
        token = _STAND_INS.set(stand_ins := {} if stand_ins is None else stand_ins)
        try:
            with PRECISION_LOCK, Assumptions() as assumed:
                result = function(*arguments, **keywords)
        finally:
            _STAND_INS.reset(token)
        made = arguments[0] if is_constructor else result
        if recorded and isinstance(made, (Recorded, tuple, dict)):
            # A method may return its own object, whose origin stands.
            if is_method and (not is_ours(type(arguments[0])) or result is arguments[0]):
                return result
            stored_name, given = described(arguments)
            named = keywords and {key: _stored(x, stand_ins) for key, x in keywords.items()}
            _note(made, Call(stored_name, tuple([_stored(x, stand_ins) for x in given]), named, tuple(assumed)))
        return result

    return call
