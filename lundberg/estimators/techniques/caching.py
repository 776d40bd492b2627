"""A cache for what is derived from a law or a process, such as its strata, across the runs of one search."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import TypeVar

KEPT_RESULTS = 64
"""Of each function. A result is at most a few megabytes."""

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class _Identity:
    form: object

    def __hash__(self) -> int:
        return id(self.form)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and self.form is other.form


def cached_by_identity(function: Callable[..., T]) -> Callable[..., T]:
    """The function, keeping its last results. Its first argument is known by identity, as a large law hashes slowly."""
    cached = lru_cache(maxsize=KEPT_RESULTS)(lambda key, *more: function(key.form, *more))

    @wraps(function)
    def lookup(form: object, *more: Hashable) -> T:
        return cached(_Identity(form), *more)

    return lookup
