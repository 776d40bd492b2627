"""The three kinds of arithmetic, and tuning numbers that differ between them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeVar

T = TypeVar("T")


class Kind(Enum):
    """What the numbers of a computation are. The values are the words that tables of methods print."""

    EXACT = "closed form"
    DOUBLES = "doubles"
    BALLS = "any precision"


@dataclass(frozen=True)
class Tuning(Generic[T]):
    """A limit or a setting with one value for each kind of arithmetic, as their costs differ a thousandfold."""

    doubles: T
    balls: T
    exact: T | None = None
    """None if closed forms share the value for balls."""

    def of(self, kind: Kind) -> T:
        """The value for that kind."""
        if kind is Kind.DOUBLES:
            return self.doubles
        return self.exact if kind is Kind.EXACT and self.exact is not None else self.balls
