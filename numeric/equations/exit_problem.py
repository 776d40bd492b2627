"""The exit problem on [0, 1] for any Lévy process, as an integral equation, and the panels that suit it.

Panels end at the kinks of the solution and shrink towards singular barriers.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from itertools import pairwise

from numpy.typing import NDArray

from ..arithmetic import BeyondReach, Number

MOST_KINKS = 24
MOST_LATTICE_POINTS = 2000


class Kind(Enum):
    FLUX = "the flux through each level is the same"
    """Unbounded variation. The kernel is the stop-loss function of the jumps; h is continuous."""
    DRIFT = "the generator of h vanishes"
    """Bounded variation with a drift. The kernel is the signed tail; h jumps at the barrier that it cannot creep to."""
    JUMPS = "the jumps into and out of each level balance"
    """No drift. The kernel is the signed tail; h may jump at every kink."""


@dataclass(frozen=True)
class Problem:
    """`local h'(x) + (mean - q (x - y)) 1{y < x} + kernel(y - x)`, against dh(y), is constant in x for `FLUX`.

    For the other kinds the middle term is `-q 1{y < x}`, and the constant is 0. The discount rate q comes later.
    """

    kind: Kind
    local: Number
    mean: Number
    tail: Callable[[NDArray], NDArray]
    """Of the jumps on each side, with the sign of the side."""
    stop_loss: Callable[[NDArray], NDArray] | None
    """None if the jumps have no mean."""
    kinks: list[Fraction]
    """Of the kernel, apart from 0."""
    scale: float
    """The shortest length on which the kernel varies."""
    layer: float
    """The shortest length on which h varies."""
    growth: float
    """h is about exp(growth x)."""
    roughness: float | None
    """The kernel is about |z|^roughness at 0, plus something analytic; None if it is analytic on each side."""
    rough_kinks: list[Fraction]
    """The others at which it is not analytic on each side."""
    lattice: bool = False
    """Whether h is a step function."""
    marks: tuple[Fraction, ...] = ()
    """Levels at which a payoff or a cost changes its formula."""
    widest: float = 1.0


def _closure(kinks: list[Fraction], marks: tuple[Fraction, ...], most: int) -> tuple[list[Fraction], bool]:
    """The levels from which a few jumps of those sizes end on a barrier or a mark; and whether that is all."""
    fresh = {Fraction(0), Fraction(1), *marks}
    points = {x for x in fresh if 0 <= x <= 1}
    while fresh := {x - kink for x in fresh for kink in kinks if 0 < x - kink < 1} - points:
        if len(points) + len(fresh) > most:
            return sorted(points), False
        points |= fresh
    return sorted(points), True


def mesh(problem: Problem, degree: int) -> list[Fraction]:
    points, complete = _closure(problem.kinks, problem.marks, MOST_LATTICE_POINTS if problem.lattice else MOST_KINKS)
    if problem.lattice:
        if not complete:
            raise BeyondReach(f"the process visits more than {MOST_LATTICE_POINTS} levels")
        return points
    # Hundreds of jumps away from the barriers, nothing is left of the features of the kernel.
    features = max(8 * problem.scale, 1 / 64) if problem.scale > 1 / 200 else 1 / 8
    widest = min(features, max(4 / abs(problem.growth), 1 / 64) if problem.growth else 1, problem.widest, 1)
    edges = set(points)
    for low, high in pairwise(points):
        for end, sign in ((low, 1), (high, -1)):
            width = Fraction(2) ** math.floor(math.log2(min((4 if problem.scale > 1 / 200 else 2) * problem.layer, 1)))
            if problem.roughness is not None and end in (0, 1):
                levels = degree * (2 if problem.roughness < 0.6 else 1)
            else:
                levels = degree * 2 // 3 if any(end + kink in (0, 1) for kink in problem.rough_kinks) else 0
            if levels:
                width = min(width, Fraction(2) ** math.floor(math.log2(high - low) - 1))
                edges |= {end + sign * width / 4**k for k in range(levels)}
            while width < min((high - low) / 3, widest):
                edges.add(end + sign * width)
                width *= 3
    pieces = ((low, high, math.ceil((high - low) / widest)) for low, high in pairwise(sorted(edges)))
    return [*(low + (high - low) * k / count for low, high, count in pieces for k in range(count)), Fraction(1)]
