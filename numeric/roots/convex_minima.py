"""The minimum of a smooth convex function of several variables, by Newton's method in Arb.

Each step is damped so that it stays in the domain and lowers the function. A minimum is proved by one step of the
interval Newton method: if that maps a box into its interior, the gradient vanishes in the box. The function is flat
there, and a barrier makes its Hessian ill-conditioned, so the search works with several times the bits of its result.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from flint import arb, arb_mat

Point = Sequence[arb]

PRECISION_FACTOR = 4
"""The working precision, in units of the bits of the result."""
STEP_FACTOR, BOX_FACTOR = 2.75, 2.5
"""In the same units: the size of the last step, and that of the box in which the minimum is then sought."""
MOST_GROWTH = 10
"""A step is about this many times as long as the way from 0 at most, also where the function is not curved."""
MOST_DOUBLINGS = 12
"""Of a step along which the function keeps falling."""


class Objective(Protocol):
    """A convex function on an open set."""

    def value(self, point: Point) -> arb | None:
        """The function, or None unless the point is surely in its domain."""

    def derivatives(self, point: Point) -> tuple[arb_mat, arb_mat]:
        """The gradient as a column, and the Hessian."""

    def joins(self, start: Point, end: Point) -> bool:
        """Whether the line between two points of the domain stays in it."""


@dataclass
class Descent:
    """The search for a result of so many `bits`. Use it inside `working_precision(PRECISION_FACTOR * bits)`."""

    objective: Objective
    point: Point
    bits: int
    step: Point = field(default_factory=list)
    """The last Newton step, before any damping."""
    decrement: arb = field(default_factory=arb.pos_inf)
    """Twice the fall that this step promised. Near a minimum, that is twice the height above it."""
    blocked: bool = False
    """Whether the last step could not be taken, even in a small part."""

    def run(self, steps: int, *, stretch: bool = False, until: arb | None = None) -> bool:
        """Whether the steps became negligible, or the decrement fell below `until`, within so many steps.

        With `stretch`, a step is doubled for as long as that lowers the function.
        """
        for _ in range(steps):
            gradient, hessian = (matrix.mid() for matrix in self.objective.derivatives(self.point))
            for k, x in enumerate(self.point):
                damping = abs(gradient[k, 0]) / (MOST_GROWTH * (1 + abs(x)))
                hessian[k, k] += damping if damping or hessian[k, k] else 1
            try:
                step = hessian.mid().solve(-gradient, algorithm="approx").mid()
            except ZeroDivisionError:
                return False
            if not all(x.is_finite() for x in step.entries()):
                return False
            self.step, self.decrement = step.entries(), -(gradient.transpose() * step)[0, 0].mid()
            negligible = all(abs(d) < self._share(x, STEP_FACTOR) for d, x in zip(self.step, self.point, strict=True))
            if negligible or (until is not None and self.decrement < until):
                return True
            if not self._advance(stretch):
                self.blocked = True
                return False
        return False

    def _share(self, x: arb, factor: float) -> arb:
        """A distance near x that is so many times the bits of the result below it."""
        return (1 + abs(x)) / arb(2) ** int(factor * self.bits)

    def _advance(self, stretch: bool) -> bool:
        """Whether some multiple of the step did not raise the function. The point moves by that."""
        start, height = self.point, self.objective.value(self.point)

        def accepts(power: int) -> bool:
            nonlocal height
            moved = [(x + d * arb(2) ** power).mid() for x, d in zip(start, self.step, strict=True)]
            value = self.objective.value(moved)
            if value is None or not (value < height if power > 0 else not value > height):
                return False
            if joined := self.objective.joins(start, moved):
                self.point, height = moved, value
            return joined

        if not accepts(0):
            return any(accepts(-k) for k in range(1, self.bits))
        all(accepts(k) for k in range(1, 1 + stretch * MOST_DOUBLINGS))
        return True

    def enclosure(self) -> Point | None:
        """A box round the point in which the gradient is proved to vanish, or None."""
        radii = [self._share(x, BOX_FACTOR).mid() for x in self.point]
        box = [x + arb(0, radius) for x, radius in zip(self.point, radii, strict=True)]
        if self.objective.value(box) is None:
            return None
        try:
            step = self.objective.derivatives(box)[1].solve(self.objective.derivatives(self.point)[0])
        except ZeroDivisionError:
            return None
        return box if all(abs(d) < radius for d, radius in zip(step.entries(), radii, strict=True)) else None
