"""The laws of observed claims: one by one, with counts, or in bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..inputs.limits import MOST_DRAWS, MOST_ENTRIES
from ..inputs.parameters import Seed, Vector, items, observations, same_length, vector, whole
from ..numeric.arithmetic import Floats
from ..quantities.large_samples import for_sample
from ..quantities.quantity import Quantity
from ..routes.question import Definition
from ..routes.simulate import seed_sequence
from ..solvers.laws.large_samples import large_size
from ..symbolic.forms import LATEX, TEXT, Style
from ..symbolic.laws import discrete
from ..symbolic.laws.histogram import histogram
from ..symbolic.signs import POSITIVE, Condition, nonnegative, require
from .laws import Law


@dataclass(frozen=True)
class Source:
    r"""The place where `read_claims` found the claims. It is the `.source` of the law that was read.

    Attributes:
        file: The name of the file, without its folder; empty for an array or a frame.
        column: The heading of the column, or its place from 0 if it has none.
        rows: The first and the last row that were read, counted from 1.
        left_out: The rows between those that hold something, but no claim.
        counts: The column of the counts, if there is one.
        negated: Whether the amounts were negative, as in a ledger.
        rate: The claims per year, if a column of dates was read.
        period: The first and the last day of the time over which that rate is taken.

    Examples:
        >>> import io
        >>> source = lb.read_claims(io.StringIO("Amount\n120\n75")).source
        >>> source.column, source.rows
        ('Amount', (2, 3))
    """

    file: str
    column: str | int
    rows: tuple[int, int]
    left_out: tuple[int, ...] = ()
    counts: str | int | None = None
    negated: bool = False
    rate: float | None = None
    period: tuple[str, str] | None = None

    def __str__(self) -> str:
        first, last = self.rows
        parts = [f"column {self.column!r}", f"row {first}" if first == last else f"rows {first} to {last}"]
        if self.left_out:
            parts[-1] += f" without {len(self.left_out)}"
        parts += [f"counts in column {self.counts!r}"] * (self.counts is not None) + ["signs reversed"] * self.negated
        if self.period:
            parts.append(f"{self.rate:.6g} a year from {self.period[0]} to {self.period[1]}")
        return ", ".join([self.file] * bool(self.file) + parts)


def _checked(source: object) -> Source | None:
    if not isinstance(source, Source | None):
        raise ParameterError("source is set by read_claims, to say where the claims were found. Leave it out.")
    return source


class _Observed(Law):
    """A law that may know the file that it was read from."""

    source: Source | None = None
    """Where `read_claims` found the claims; None for a law that was made in another way."""

    def _show(self, style: Style) -> str:
        return self._form.show(style)

    def __repr__(self) -> str:
        return self._show(TEXT) + (f" from {self.source}" if self.source else "")

    def _repr_latex_(self) -> str | None:  # type: ignore[override]
        """None if it has a source, so that Jupyter prints that."""
        return None if self.source else f"${self._show(LATEX)}$"


class Empirical(_Observed, wraps=discrete.Empirical):
    """The empirical law of a sample, which gives each entry of `data` the same probability.

    Args:
        data: A list, an array, or a pandas column or frame with one column.
        counts: How often each entry was seen; by default once.
        source: Set by `read_claims`.

    Examples:
        >>> lb.Empirical([100, 500], counts=[3, 1]).mean().exact()
        200
    """

    data: tuple[sp.Expr, ...]

    def __init__(self, data: Vector, counts: Vector | None = None, *, source: Source | None = None) -> None:
        values = observations("data", data if counts is None else _repeated(data, counts))
        self._set(discrete.empirical(values), source=_checked(source))

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        return super()._ask(name, for_sample(definition, self._form), **arguments)

    def sample(self, n: int, seed: Seed = None) -> Floats:
        if not large_size(self._form):
            return super().sample(n, seed)
        count = whole("n", n, 0, MOST_DRAWS)
        values: Floats = self._form.values.floats  # type: ignore[attr-defined]
        return np.random.default_rng(seed_sequence(seed)).choice(values, count)


def _repeated(data: Vector, counts: Vector) -> list[object]:
    """Each entry of the data as often as it was seen."""
    values, times = tuple(items("data", data)), tuple(whole("each count", k, 0) for k in items("counts", counts))
    same_length(data=values, counts=times)
    if not 0 < (total := sum(times)) <= MOST_ENTRIES:
        raise ParameterError(
            f"counts must add up to between 1 and {MOST_ENTRIES:,}, but their sum is {total:,}. "
            "Use Discrete(values, probs) for weights of any size."
        )
    return list(chain.from_iterable(map(repeat, values, times)))


class Banded(_Observed):
    """Claims that are known only by band: `counts[i]` of them lie between `edges[i]` and `edges[i + 1]`.

    They are taken to be evenly spread within each band, so the distribution function is the ogive.

    Args:
        edges: The ends of the bands, ascending; one more than there are counts.
        counts: The number of claims in each band, or any weights.
        source: Set by `read_claims`.

    Examples:
        >>> lb.Banded([0, 40, 100], [1, 3]).mean().exact()
        115/2
    """

    edges: tuple[sp.Expr, ...]
    counts: tuple[sp.Expr, ...]

    def __init__(self, edges: Vector, counts: Vector, *, source: Source | None = None) -> None:
        ends, weights = vector("edges", edges), vector("counts", counts)
        _require_bands(ends, weights)
        self._set(histogram(ends, weights), edges=ends, counts=weights, source=_checked(source))

    def _show(self, style: Style) -> str:
        return style.call("Banded", {"edges": self.edges, "counts": self.counts})


def _require_bands(edges: Sequence[sp.Expr], counts: Sequence[sp.Expr]) -> None:
    if len(edges) != len(counts) + 1:
        raise ParameterError(
            f"edges must have one entry more than counts, but they have {len(edges)} and {len(counts)}."
        )
    if not all(x.is_number for x in (*edges, *counts)):
        raise ParameterError("edges and counts must be numbers. For symbols, use a Mixture of Uniform laws.")
    require(Condition(high - low, POSITIVE, "edges", list(edges), "increase") for low, high in pairwise(edges))
    require(condition for count in counts for condition in nonnegative(counts=count))
    require([Condition(sp.Add(*counts), POSITIVE, "counts", list(counts), "not all be zero")])
