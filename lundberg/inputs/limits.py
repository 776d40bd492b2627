"""The largest sizes that the package takes. Each is checked before any memory or time is spent on it."""

from __future__ import annotations

import math
from typing import Any

from ..errors import ParameterError

EXACT_SECONDS = 20.0
"""Of processor time, for one closed form."""
CHECK_SECONDS = 20.0
"""Of processor time, for each further method in a check."""
MOST_DIGITS = 10_000
"""Of a reference value."""
MOST_PATHS = 10**12
"""Of a simulation: more than any machine finishes."""
MOST_JOBS = 4096
"""Of worker processes: more than any machine has cores."""
MOST_AXES = 64
"""NumPy's own limit. It also ends the descent into a list that contains itself."""
MOST_DRAWS = 10**8
"""Of a sample or a sampled path, which is held in memory."""
MOST_ENTRIES = 10**7
"""Of an array argument, and of the shape to which all of them broadcast."""
MOST_SINGLE_ENTRIES = 100_000
"""For the routes that take the entries one by one."""


def apparent_shape(x: Any) -> tuple[int, ...]:
    """The shape of x, found without a copy. Nested lists are judged by their first members; an iterator has none."""
    shape: list[int] = []
    while isinstance(x, list | tuple) and x and len(shape) < MOST_AXES:
        shape, x = [*shape, len(x)], x[0]
    if isinstance(x, range):
        return (*shape, (x[-1] - x[0]) // x.step + 1 if x else 0)
    return (*shape, *own) if isinstance(own := getattr(x, "shape", None), tuple) else tuple(shape)


def require_entries(name: str, shape: tuple[int, ...], most: int = MOST_ENTRIES) -> None:
    """Raises `ParameterError` if an array of that shape has more than `most` entries."""
    if (size := math.prod(shape)) > most:
        raise ParameterError(
            f"{name} has {size:,} entries, and the limit is {most:,}. Use fewer, or take it in pieces."
        )
