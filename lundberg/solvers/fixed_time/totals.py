"""What the methods for the law at a fixed time work on: a finite measure that is known by its transform."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number
from ...symbolic.forms import Strip
from ...symbolic.laws.base import Law
from ..laws.tails import DENSITY, TAIL

ZERO, ONE = sp.S.Zero, sp.S.One


class AtLevel(NamedTuple):
    """The density, a tail or a stop-loss function of a total at the level y. The fields are those of a `LawProblem`."""

    total: Total
    y: Level
    order: int
    above: bool = True
    atom_above: bool = False


class Part(Protocol):
    """A part of a total that has atoms or sharp edges. It is evaluated by itself, and the rest is inverted."""

    @property
    def node_cost(self) -> int:
        """As for a `Total`."""

    def transform(self, ctx: NumericContext, s: Number, offset: Number) -> Number:
        """As for a `Total`."""

    def mass(self, ctx: NumericContext) -> Number:
        """As for a `Total`."""

    def mean(self, ctx: NumericContext) -> Number:
        """As for a `Total`."""

    def at(self, ctx: NumericContext, problem: AtLevel) -> Number:
        """Its share of the answer."""


class Total:
    """The law of Z, which is a process at a time less its linear drift; or the part of that law on some event."""

    exponent: sp.Expr | None = None
    """log E exp(S Z), if it is one formula."""
    expression: sp.Expr | None = None
    """E exp(S Z), if it is one formula."""
    span: sp.Expr | None = None
    """A length on whose multiples all the mass lies, if there is one."""
    kink_span: sp.Expr | None = None
    """A length whose multiples hold all the atoms and kinks of the jumps, if there is one and they are not all 0."""
    atom_span: sp.Expr | None = None
    """The largest length whose multiples hold all the atoms of the jumps, if there is one."""
    atomic = False
    """Whether all the mass is in atoms."""
    has_atoms = False
    """Whether any is."""
    named: Law | None = None
    """The law of Z, if it is in a family whose functions are formulas."""
    node_cost = 1
    """The work for one value of the transform, in complex exponentials."""
    is_symmetric = False
    """Whether Z has the law of -Z, and no atom at 0."""

    @property
    def kinks(self) -> list[sp.Expr]:
        """The levels at which the law may have a kink, apart from the multiples of `kink_span` that are added."""
        return [ZERO] if self.kink_span is not None or self.has_atoms else []

    def has_kink_at(self, y: sp.Expr) -> bool:
        """Whether it may have one at y."""
        return any(y == x or (self.kink_span is not None and ((y - x) / self.kink_span).is_Integer) for x in self.kinks)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends of an interval that holds all the mass."""
        raise NotImplementedError

    def strip(self) -> Strip:
        """The real s at which the transform is finite."""
        raise NotImplementedError

    def spread(self) -> sp.Expr:
        """A length on the scale of the standard deviation, or of one jump if that is larger."""
        raise NotImplementedError

    def transform(self, ctx: NumericContext, s: Number, offset: Number) -> Number:
        """E exp(s Z + offset), for a vector of complex s on a vertical line. The offset keeps it from overflowing."""
        raise NotImplementedError

    def cgf(self, ctx: NumericContext, theta: float) -> Number:
        """log E exp(theta Z)."""
        raise NotImplementedError

    def on_circle(self, ctx: NumericContext, theta: float, size: int, offset: Number) -> Number:
        """The transform at `theta + 2 pi i j/(size span)` for j = 0, ..., size/2, where the mass is on a lattice."""
        turns = ctx.arithmetic.exact(2j * np.arange(size // 2 + 1)) * ctx.arithmetic.pi / size
        return self.transform(ctx, turns / ctx.number(self.span) + theta, offset + 0 * turns)

    def mass(self, ctx: Context) -> Number:
        """The whole mass."""
        return ONE

    def mean(self, ctx: Context) -> Number:
        """The integral of z, which must be finite."""
        raise NotImplementedError

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        """The orders at which the moments of the lower and of the upper tail become infinite."""
        raise NotImplementedError

    def end_mass(self, ctx: Context, *, upper: bool) -> Number:
        """The atom at that end of the support, which is finite."""
        return ZERO

    def sharp_parts(self, ctx: NumericContext, theta: float, order: int) -> Sequence[Part]:
        """The parts whose transforms hardly decay, as far as they count under that tilt and are not too many."""
        return ()

    def revival(self, ctx: NumericContext, theta: float) -> float:
        """The highest frequency at which the transform counts again after a gap; 0 if it never does."""
        return 0.0

    def ripple(self, ctx: NumericContext, theta: float) -> float:
        """The length by which steps that a smoothing method misses may shift the tail."""
        return 0.0

    def has_explicit_parameters(self, ctx: Context) -> bool:
        """Whether no parameter is itself an integral."""
        return False


def other_side(ctx: Context, problem: AtLevel, value: Number, mass: Number, mean: Callable[[], Number]) -> Number:
    """The answer from the `value` on the other side of the level, for a measure with that mass and first moment."""
    if problem.order == DENSITY:
        return value
    if problem.order == TAIL:
        return ctx.weighted_sum([(ONE, mass), (-ONE, value)])
    y, sign = problem.y, ONE if problem.above else -ONE
    moved = y * mass if isinstance(y, sp.Basic) and isinstance(mass, sp.Basic) else ctx.number(y) * ctx.number(mass)
    return ctx.weighted_sum([(ONE, value), (sign, mean()), (-sign, moved)])


def power_of_two(x: float) -> float:
    """The power of 2 that is nearest to a positive x. Totals of like size then share their nodes."""
    return 2.0 ** round(math.log2(x))
