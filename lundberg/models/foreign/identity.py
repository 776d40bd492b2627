"""What tells one SciPy law from another: its class and its state, never its name or its address."""

from __future__ import annotations

from collections.abc import Hashable
from types import FunctionType, MethodType
from uuid import uuid4

import numpy as np

BOOKKEEPING = (
    "_random_state",
    "_ctor_param",
    "_parse_arg",
    "__doc__",
    "_tol",
    "_variable",
    "_parameterization",
    "_not_implemented",
)
"""The beginnings of the names of attributes that say nothing about a law."""
DEEPEST = 12
"""Of objects within objects. Only a circle of references goes deeper."""


def state_of(item: object, depth: int = 0) -> Hashable:
    """A value that is equal for two objects only if they have one class and equal contents.

    What cannot be compared makes it equal to no other.
    """
    if isinstance(item, float):
        return float(item).hex()  # NaN is unequal to itself.
    if item is None or isinstance(item, str | bytes | int | type | np.ufunc):
        return item
    if isinstance(item, MethodType) and any(map(is_scipys, type(item.__self__).__mro__)):
        return item.__qualname__  # It is bound to the law, or to one that is part of its state.
    if isinstance(item, FunctionType | MethodType):
        # SciPy makes its own afresh for each law, from parameters that are part of the state.
        return item.__qualname__ if is_scipys(item) else item
    if isinstance(item, np.vectorize):
        return state_of(item.pyfunc)
    if isinstance(item, np.ndarray | np.generic) and item.dtype != object:
        return (item.dtype.str, item.shape, item.tobytes()) if item.shape else state_of(item.item())
    if depth < DEEPEST and isinstance(item, list | tuple):
        return tuple(state_of(part, depth + 1) for part in item)
    if depth < DEEPEST and isinstance(item, dict):
        kept = {str(name): part for name, part in item.items() if not str(name).startswith(BOOKKEEPING)}
        return tuple((name, state_of(kept[name], depth + 1)) for name in sorted(kept) if "cache" not in name)
    if depth < DEEPEST and any(map(is_scipys, type(item).__mro__)):
        return state_of(type(item)), state_of(item.__getstate__(), depth + 1)
    return uuid4()


def is_scipys(item: type | FunctionType | MethodType) -> bool:
    """Whether scipy.stats defines that class or function."""
    return str(getattr(item, "__module__", None)).startswith("scipy.stats")
