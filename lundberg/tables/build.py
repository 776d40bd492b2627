"""Compute a table."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import sympy as sp

from ..errors import LundbergError, ParameterError
from ..inputs.limits import MOST_DIGITS
from ..inputs.parameters import flag, whole
from ..numeric.simulation.workers import in_order
from ..quantities.quantity import Quantity
from ..routes.progress import Progress
from ..routes.simulate import workers
from ..routes.value import warn
from . import routes
from .grid import Entry, entries, located
from .result import Table
from .rows import Row, place

Batch: TypeAlias = dict[int, Entry]
"""Entries that are computed together, by their row numbers."""


def table(
    quantity: Quantity | Callable[..., Any],
    /,
    where: Mapping[Any, Any] | None = None,
    *,
    digits: int | None = None,
    exact: bool = False,
    assume: Any = None,
    simulate: bool | Mapping[str, Any] = False,
    jobs: int = 1,
    keep_going: bool = False,
    expression: str | None = None,
    method: str | None = None,
    **grid: Any,
) -> Table:
    """A table of a quantity at every point of a grid, with the error and the method of each row.

    By default the rows come from `.value()`. At most one of `digits`, `exact` and `simulate` chooses another way.

    Args:
        quantity: A quantity with free symbols or array arguments, or a function that takes the grid's names and returns
            a quantity.
        where: The grid, as a dict from symbols or names to lists of values.
        digits: If it is given, the rows come from `.reference(digits)`.
        exact: Whether the rows are closed forms, from `.exact(assume)`.
        assume: With `exact`, a relation that picks one of the cases that symbols leave open.
        simulate: True, or a dict of the arguments of `.simulate()`, for simulated rows. Row k has the seed `seed + k`.
        jobs: The number of processes, or -1 for every core. It does not affect the result.
        keep_going: Whether a point that has no answer leaves an empty row and warns. Otherwise it raises its error.
        expression: The text that says what was computed, in place of the recorded call.
        method: One of the quantity's `.methods()`, for floats or digits.
        **grid: Further parameters of the grid by name, each with its list of values.

    Returns:
        A `Table` with a row for each combination of the values. It can be written as text, CSV, JSON, LaTeX or xlsx.

    Examples:
        >>> result = lb.table(lambda rate: lb.Exponential(rate).mean(), rate=[3, 4], digits=5)
        >>> [(row["rate"], row.value, row.error) for row in result]
        [(3, '0.33333', '3.5e-6'), (4, '0.25000', '0')]
    """
    route = _Route.parse(digits, exact, assume, simulate, keep_going, method)
    count = workers(jobs)
    found = entries(quantity, _named(where, grid))
    batches: dict[Any, Batch] = {}
    for k, entry in enumerate(found):
        batches.setdefault(route.batch(k, entry), {})[k] = entry
    done = {k: row for rows in _each(route.rows, list(batches.values()), count) for k, row in rows.items()}
    rows = tuple(
        replace(done[k], point=entry.point, expression=entry.expression if expression is None else str(expression))
        for k, entry in enumerate(found)
    )
    for row in rows:
        if row.note:
            warn(place(row.point) + row.note)
    return Table(rows)


def _named(where: Mapping[Any, Any] | None, grid: Mapping[str, Any]) -> dict[str, Any]:
    where = {} if where is None else where
    if not isinstance(where, Mapping) or not all(isinstance(key, str | sp.Symbol) for key in where):
        raise ParameterError(f"where must be a dict from symbols or names to values, but got {where!r}.")
    named = {str(key): values for key, values in (*where.items(), *grid.items())}
    if len(named) < len(where) + len(grid):
        raise ParameterError(f"The grid names a parameter twice: {[*where, *grid]}. Give each once.")
    return named


def _each(work: Callable[[Batch], Any], batches: Sequence[Batch], jobs: int) -> list[Any]:
    with in_order(work, batches, jobs) as done, Progress(len(batches), "rows") as progress:
        return list(progress.over(done))


@dataclass(frozen=True)
class _Route:
    digits: int | None
    exact: bool
    assume: Any
    simulation: Mapping[str, Any] | None
    keep_going: bool
    method: str | None

    @classmethod
    def parse(
        cls, digits: Any, exact: bool, assume: Any, simulate: Any, keep_going: bool, method: str | None
    ) -> _Route:
        exact, keep_going = flag("exact", exact), flag("keep_going", keep_going)
        if not isinstance(simulate, bool | Mapping):
            raise ParameterError(f"simulate must be True or a dict such as {{'seed': 1}}, but got {simulate!r}.")
        if (digits is not None) + bool(exact) + (simulate is not False) > 1:
            raise ParameterError("A table has one route. Give only one of digits, exact and simulate.")
        if method is not None and (exact or simulate is not False):
            raise ParameterError("method chooses how floats or digits are computed. Leave out exact and simulate.")
        if assume is not None and not exact:
            raise ParameterError("assume chooses a branch of a closed form. Add exact=True.")
        settings = None if simulate is False else {} if simulate is True else dict(simulate)
        if settings is not None:
            seed = settings.get("seed")
            settings["seed"] = secrets.randbits(32) if seed is None else whole("seed", seed, 0)
        count = None if digits is None else whole("digits", digits, 1, MOST_DIGITS)
        return cls(count, bool(exact), assume, settings, keep_going, method)

    @property
    def _floats(self) -> bool:
        return self.digits is None and not self.exact and self.simulation is None

    def batch(self, k: int, entry: Entry) -> Any:
        """Floats are computed together where they can be. Any other row stands alone, with its own method."""
        try:
            hash(key := routes.family(entry.quantity) if self._floats else k)
        except TypeError:
            return k
        return key

    def rows(self, batch: Batch) -> dict[int, Row]:
        together = routes.by_values([entry.quantity for entry in batch.values()], self.method) if self._floats else None
        return dict(zip(batch, together or [self._row(*pair) for pair in batch.items()], strict=True))

    def _row(self, k: int, entry: Entry) -> Row:
        with located(entry.point):
            try:
                if self.simulation is not None:
                    return routes.by_simulation(
                        entry.quantity, {**self.simulation, "seed": self.simulation["seed"] + k}
                    )
                if self.digits is not None:
                    return routes.by_reference(entry.quantity, self.digits, self.method)
                return (
                    routes.by_closed_form(entry.quantity, self.assume)
                    if self.exact
                    else routes.by_value(entry.quantity, self.method)
                )
            except LundbergError as error:
                if not self.keep_going or isinstance(error, ParameterError):
                    raise
                return Row(None, None, False, "none", note=str(error))
