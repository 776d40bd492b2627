"""What a computation rests on, and which method the user asked it to take."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Self

FORMULA = "formula"
"""The name of the method of a quantity that needs no table of methods."""
DIFFERENCES = "finite differences"
"""The step that a numerical derivative adds to any method, which then proves nothing."""
UNNAMED_ESTIMATE = "An error is estimated, not bounded."


class Evidence:
    """The steps of a computation, each with whether it bounds its error, and all that was assumed on the way."""

    def __init__(self) -> None:
        self.steps: dict[str, bool] = {}
        self.assumptions: dict[str, None] = {}
        self.credits = 0
        """How often the quantity's formula has called for a method, or done without one."""
        self._engines: set[Hashable] = set()
        self._methods: dict[str, bool] = {}

    def record(self, step: str, *, proved: bool) -> None:
        """Notes a step. If it is taken twice, the weaker claim stands."""
        self.steps[step] = proved and self.steps.get(step, True)

    def credit(self, method: str, engines: Iterable[Hashable], *, preliminary: bool) -> None:
        """Notes a method that the quantity's formula called for, as opposed to one that another method needed."""
        self._methods[method] = preliminary and self._methods.get(method, True)
        self._engines.update(engines)
        self.credits += 1

    def credit_formula(self) -> None:
        """Notes that a part of the answer needed no method, so that no choice of method can check it."""
        self._engines.add(FORMULA)
        self.credits += 1

    def include(self, other: Evidence) -> None:
        """Takes over the steps and assumptions of a computation whose result is used here."""
        for step, proved in other.steps.items():
            self.record(step, proved=proved)
        self.assumptions.update(other.assumptions)

    @property
    def engines(self) -> frozenset[Hashable]:
        """Those of the methods that the quantity's formula called for; with none, the formula is the engine."""
        return frozenset(self._engines or [FORMULA])

    @property
    def method(self) -> str:
        """The name of the method, or of each if the formula called for several."""
        main = [name for name, preliminary in self._methods.items() if not preliminary]
        return ", ".join(main or self._methods or [FORMULA, *self.steps])

    def sentences(self, *, bounded: bool) -> tuple[str, ...]:
        """All that was assumed, and then each error that is only estimated. There are none if all is proved."""
        estimates = [f"The error of {step} is estimated, not bounded." for step, ok in self.steps.items() if not ok]
        return (*self.assumptions, *(estimates or ([] if bounded else [UNNAMED_ESTIMATE])))


@dataclass(slots=True)
class Selection:
    """How the tables of methods are to choose in this run."""

    method: str | None = None
    """The name that the user gave, if any."""
    depth: int = 0
    """How many methods are at work, one inside another."""
    surveying: bool = False
    """Whether the run is to stop at the quantity's table, without solving its problem."""
    rough: bool = False
    """Whether the first method that applies will do, however few its digits, as for a trial point of a search."""
    proving: bool = False
    """Whether a proof is worth extra time, as it is for a reference value."""
    reached: tuple[Any, Any] | None = None
    """In a survey, the last table that the formula came to, and the problem that it brought."""

    def auxiliary(self) -> Self:
        """A `with` block whose problems only serve the quantity's own: `method=` and `.methods()` pass over them."""
        return self

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
