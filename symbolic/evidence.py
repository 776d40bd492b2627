"""Facts read from a user's input, each with what had to be assumed to read it.

A reader returns a `Fact`, whose value can be had only by accepting it. Accepting notes its assumptions in the open
`Assumptions` block. Every public call and every route opens one, and hands what it finds to the model, quantity or
result that it makes. So an assumption follows its fact into each result, and nobody has to remember to pass it on.
Cache the `Fact` and not its value, or the second user of the cache will not learn of the assumption.
"""

from __future__ import annotations

from contextvars import ContextVar, Token
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")

UNSTATED = "A step does not say what it rests on, so it is taken to be unproved."

_NOTED: ContextVar[dict[str, None] | None] = ContextVar("assumptions", default=None)
"""The sentences of the open block, as an ordered set."""


@dataclass(frozen=True)
class Fact(Generic[T]):
    """A value with the assumptions under which it holds. One that says nothing about them is unproved."""

    _value: T
    assumptions: tuple[str, ...] = (UNSTATED,)

    @classmethod
    def proved(cls, value: T) -> Fact[T]:
        """A fact that follows from the input alone."""
        return cls(value, ())

    @classmethod
    def assumed(cls, value: T, sentence: str, *more: str) -> Fact[T]:
        """A fact that was sampled, rounded or taken on trust; each sentence tells a user how."""
        return cls(value, (sentence, *more))

    def accept(self) -> T:
        """The value. Whatever is being built or computed now rests on its assumptions."""
        assume(*self.assumptions)
        return self._value


class Assumptions:
    """A `with` block that gathers the assumptions made in it. A block inside another adds to the outer one."""

    __slots__ = ("_token",)

    def __enter__(self) -> dict[str, None]:
        noted = _NOTED.get()
        noted = {} if noted is None else noted
        self._token: Token[dict[str, None] | None] = _NOTED.set(noted)
        return noted

    def __exit__(self, *_: object) -> None:
        _NOTED.reset(self._token)


def assume(*sentences: str) -> None:
    """Notes that whatever is being built or computed now rests on these."""
    if sentences and (noted := _NOTED.get()) is not None:
        noted.update(dict.fromkeys(sentences))


def assumed_so_far() -> tuple[str, ...]:
    """The assumptions of the open block. Outside any block nothing was watched, so nothing counts as proved."""
    noted = _NOTED.get()
    return (UNSTATED,) if noted is None else tuple(noted)
