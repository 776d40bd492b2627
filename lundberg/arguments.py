"""The numeric arguments of a quantity: the rule that each must meet, and arrays of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from .errors import ParameterError
from .limits import apparent_shape, require_entries
from .numeric.arithmetic import Floats
from .parameters import brief, exact
from .symbolic.signs import ZERO, Condition, Signs, require


@dataclass(frozen=True, eq=False)
class Grid:
    """An array argument: its floats (NaN for a symbol), and the exact entries where those say more."""

    floats: Floats
    entries: np.ndarray | None = None

    def at(self, index: tuple[int, ...], shape: tuple[int, ...]) -> sp.Expr:
        if self.entries is not None:
            return np.broadcast_to(self.entries, shape)[index]
        return exact("a level", np.broadcast_to(self.floats, shape)[index], infinite=True)

    def symbolic(self) -> tuple[sp.Expr, ...]:
        return () if self.entries is None else tuple(self.entries[np.isnan(self.floats)])


@dataclass(frozen=True)
class Rule:
    """What an argument must satisfy: `signs` for `argument - bound`, for each pair."""

    requirement: str = "be a real number"
    bounds: tuple[tuple[int, Signs], ...] = ()
    infinite: bool = False
    whole: bool = False

    def conditions(self, name: str, x: sp.Expr) -> list[Condition]:
        fraction = [(sp.S.One, ZERO)] if self.whole and x.is_number and x.is_finite and not x.is_Integer else []
        gaps = [(x - bound if bound else x, signs) for bound, signs in self.bounds] + fraction
        return [Condition(gap, signs, name, x, self.requirement) for gap, signs in gaps]

    def parse(self, name: str, x: object) -> sp.Expr | Grid:
        """A scalar, or a grid for anything with a shape."""
        if isinstance(x, Grid):
            return x
        if not (isinstance(x, list | tuple | range) or len(getattr(x, "shape", ()))):
            value = exact(name, x, infinite=self.infinite)
            require(self.conditions(name, value))
            return value
        grid = self._grid(name, x)
        if grid.entries is not None:
            require(condition for entry in grid.entries.flat for condition in self.conditions(name, entry))
        elif grid.floats.size and (self.bounds or not np.isfinite(grid.floats).all()):
            self.parse(name, grid.floats.min())
            self.parse(name, grid.floats.max())
            self.parse(name, grid.floats.flat[np.argmax(grid.floats != np.floor(grid.floats))])
        return grid

    def _grid(self, name: str, x: Any) -> Grid:
        require_entries(name, apparent_shape(x))
        try:
            array = np.array(x.tolist() if isinstance(x, sp.MatrixBase) else x)
        except (ValueError, TypeError) as error:
            raise ParameterError(f"{name} must be a number or a rectangular array, but got {brief(x)}.") from error
        if array.dtype == np.float64 or (array.dtype.kind in "iu" and abs(array).max(initial=0) < 2**53):
            return Grid(array.astype(float, copy=False))
        entries = np.empty(array.shape, object)
        entries.flat[:] = [exact(name, entry, infinite=self.infinite) for entry in array.flat]
        floats = np.array([float(entry) if entry.is_number else math.nan for entry in entries.flat])
        return Grid(floats.reshape(array.shape), entries)
