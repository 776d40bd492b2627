"""A drift and jumps on a lattice, in the units that the finite sums take: the span, and the horizon."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...methods import Declined
from ...numeric.arithmetic.kinds import Kind, Tuning
from ...numeric.arithmetic.midpoints import Enclosures, Plain
from ...numeric.lattices.compound_poisson import LatticeJumps, Point
from ...symbolic.levy import Levy, common_span
from .problems import LevyPassage, for_numbers, highest

MOST_NANOSECONDS = Tuning(doubles=1.5e9, balls=1e10)
"""The work allowed to a finite sum. In doubles other methods are as good; in Arb nothing else gives a proof."""
NANOSECONDS_A_POINT: Tuning[Callable[[float, int], float]] = Tuning(
    doubles=lambda points, sizes: (points + 2000) * (20 + sizes), balls=lambda points, sizes: (points + 10) * 3000
)
"""The measured cost of one more jump, for a law on so many points and a jump with so many sizes."""


class Extent(NamedTuple):
    """The size of a problem on a lattice, in spans, for estimates of the work."""

    level: float
    drift: float
    jumps: float
    """Their expected number."""
    sizes: list[int]


def span_of(ctx: Context, X: Levy) -> sp.Expr | None:
    """The span of the atoms of the jumps, if they lie on a lattice."""
    return ctx.cached_for(X, "span of the atoms", lambda: common_span(X.atoms))


def jumps_on_a_lattice(ctx: Context, problem: LevyPassage) -> str | None:
    """A need."""
    return None if problem.X.atomic and span_of(ctx, problem.X) is not None else "the jumps are not on a lattice"


def _rates(ctx: Context, X: Levy) -> dict[int, sp.Expr]:
    """The rates of the atoms other than 0, by their sizes in spans."""
    span = span_of(ctx, X)
    return ctx.cached_for(X, "lattice rates", lambda: {int(y / span): r for y, r in X.atoms.items() if y != 0})


def _extent(ctx: NumericContext, problem: LevyPassage) -> Extent:
    X, x, horizon, _, _ = problem
    span = span_of(ctx, X)
    level, drift = highest(ctx, x) / ctx.to_float(span), ctx.to_float(X.drift * horizon / span)
    return Extent(level, drift, ctx.to_float(X.rate * horizon), list(_rates(ctx, X)))


@dataclass(frozen=True)
class Affordable:
    """The limit on the work of a method, which `nanoseconds(extent, kind, bits)` estimates."""

    nanoseconds: Callable[[Extent, Kind, int], float]

    def __call__(self, ctx: Context, problem: LevyPassage) -> str | None:
        """A need."""
        return for_numbers(partial(self._excess, ctx.kind))(ctx, problem)

    def in_balls(self, ctx: Context, problem: LevyPassage) -> bool:
        """Whether Arb can afford it too, and so prove the result."""
        return for_numbers(partial(self._excess, Kind.BALLS))(ctx, problem) is None

    def _excess(self, kind: Kind, ctx: NumericContext, problem: LevyPassage) -> str | None:
        too_much = self.nanoseconds(_extent(ctx, problem), kind, ctx.bits) > MOST_NANOSECONDS.of(kind)
        return "the lattice has too many points within reach" if too_much else None


def lattice_jumps(ctx: NumericContext, X: Levy, horizon: sp.Expr, q: sp.Expr) -> LatticeJumps:
    """The jumps of X and the discount, over the horizon."""
    plain, total = Enclosures(ctx.arithmetic), X.rate - X.atoms.get(sp.S.Zero, 0)
    shares = {size: real(ctx, rate / total) for size, rate in _rates(ctx, X).items()}
    return LatticeJumps(plain, shares, real(ctx, total * horizon), None if q == 0 else real(ctx, q * horizon))


def real(ctx: NumericContext, x: sp.Expr) -> Plain:
    """An exact number as a float or a real ball."""
    return Enclosures(ctx.arithmetic).of(ctx.number(x))


def ends(ctx: NumericContext, problem: LevyPassage) -> tuple[Point, Point, Plain]:
    """In spans: the level, the level less the drift over the horizon, and the size of that drift."""
    span = span_of(ctx, problem.X)
    level, drift = exact_level(problem.level) / span, problem.X.drift * problem.horizon / span
    return _point(ctx, level), _point(ctx, level - drift), real(ctx, abs(drift))


def _point(ctx: NumericContext, x: sp.Expr) -> Point:
    floor = sp.floor(x := sp.expand(x))
    if not floor.is_Integer:
        raise Declined("a level cannot be placed on the lattice")
    return Point(int(floor), ctx.number(x - floor), x == floor)
