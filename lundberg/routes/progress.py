"""A progress bar for long work, where somebody is there to see it."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from typing import Any, Self, TypeVar

T = TypeVar("T")

DELAY = 2.0
"""Work that ends within these seconds shows no bar, and does not import tqdm."""
MOST_WRITTEN_OUT = 10_000
"""A larger total is shown with a prefix, as in 1.2M."""


class Progress:
    """A context in which `advance` counts the work done. `total` is None if it is not known."""

    def __init__(self, total: int | None, unit: str) -> None:
        self.total, self.unit, self.done = total, unit, 0
        self.due: float | None = time.monotonic() + DELAY
        self.bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()

    def advance(self, count: int = 1) -> None:
        self.done += count
        if self.bar is not None:
            self.bar.update(count)
        elif self.due is not None and time.monotonic() >= self.due and self.done != self.total:
            self.due, self.bar = None, self._open() if _watched() else None

    def over(self, items: Iterable[T]) -> Iterator[T]:
        """The items, each of which is counted once it has been dealt with."""
        for item in items:
            yield item
            self.advance()

    def _open(self) -> Any:
        if _in_notebook() and find_spec("ipywidgets"):
            from tqdm.notebook import tqdm
        else:
            from tqdm import tqdm
        many = self.total is None or self.total > MOST_WRITTEN_OUT
        return tqdm(total=self.total, initial=self.done, unit=f" {self.unit}", unit_scale=many, leave=False)


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def _watched() -> bool:
    """Whether a person would see a bar. A worker shares the terminal of its parent, and leaves it alone."""
    from multiprocessing import current_process

    disabled = os.environ.get("TQDM_DISABLE", "").lower() not in ("", "0", "false", "no", "off")
    terminal = getattr(sys.stderr, "isatty", bool)()
    return (terminal or _in_notebook()) and not disabled and current_process().name == "MainProcess"
