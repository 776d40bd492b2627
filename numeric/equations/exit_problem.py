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

from ..arithmetic import BeyondReach
from ..arithmetic.midpoints import Plain

MOST_KINKS = 24
"""Panels end at so many kinks at most. Those that take more jumps to reach are ever smoother, and are left out."""
MOST_LATTICE_POINTS = 2000
"""A step function has an unknown for each, in a dense system."""
NARROW_JUMPS = 1 / 200
"""Jumps below this share of the buffer leave no trace of the kernel's features far from the barriers."""
FEATURES_A_PANEL, E_FOLDS_A_PANEL = 8, 4
"""A polynomial of the lowest degree still follows the kernel over so many of its scales, and h over so many e-folds."""
FEWEST_PANELS, MOST_EVEN_PANELS = 8, 64
"""Across the middle of the buffer: for narrow jumps, and at most."""
LAYERS_A_PANEL = 4
"""The first panel at a barrier or kink covers so many widths of the boundary layer; half as many for narrow jumps."""
WIDENING, GRADING = 3, 4
"""The ratio of neighbouring panels, away from a boundary layer, and towards a singularity."""
STRONG_SINGULARITY = 0.6
"""A kernel with a lower power than this at 0 needs twice as many graded panels."""


class Kind(Enum):
    """The form that the equation takes. The values are words for an explanation."""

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
    local: Plain
    """Half the Brownian variance for `FLUX`, and else the drift."""
    mean: Plain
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
    """A limit on the width of a panel."""
    open_below: bool = False
    """Whether the bottom only cuts off a half-line, so far down that its kinks and its layer do not matter."""
    support: tuple[float, float] = (-math.inf, math.inf)
    """The tail of the jumps vanishes outside this interval."""
    most_kinks: int = MOST_KINKS
    rough_ends: tuple[int, ...] = (0, 1)
    """The barriers at which a rough kernel makes h singular."""


def _reachable_levels(problem: Problem, most: int) -> tuple[list[Fraction], bool]:
    """The levels from which a few jumps of those sizes end on a barrier or a mark; and whether that is all."""
    kinks, fresh = problem.kinks, {Fraction(problem.open_below), Fraction(1), *problem.marks}
    points = {Fraction(0), *(x for x in fresh if 0 <= x <= 1)}
    while fresh := {x - kink for x in fresh for kink in kinks if 0 < x - kink < 1} - points:
        if len(points) + len(fresh) > most:
            return sorted(points), False
        points |= fresh
    return sorted(points), True


def _power_of_two(x: float | Fraction) -> Fraction:
    """The largest that is at most x."""
    return Fraction(2) ** math.floor(math.log2(x))


def mesh(problem: Problem, degree: int) -> list[Fraction]:
    """The edges of the panels, from 0 to 1. The grading towards a singularity deepens with the degree."""
    points, complete = _reachable_levels(problem, MOST_LATTICE_POINTS if problem.lattice else problem.most_kinks)
    if problem.lattice:
        if not complete:
            raise BeyondReach(f"the process visits more than {MOST_LATTICE_POINTS} levels")
        return points
    narrow = problem.scale <= NARROW_JUMPS
    for_kernel = 1 / FEWEST_PANELS if narrow else FEATURES_A_PANEL * problem.scale
    for_growth = E_FOLDS_A_PANEL / abs(problem.growth) if problem.growth else 1
    widest = min(max(min(for_kernel, for_growth), 1 / MOST_EVEN_PANELS), problem.widest, 1)
    first = _power_of_two(min(LAYERS_A_PANEL / (2 if narrow else 1) * problem.layer, 1))
    edges = set(points)
    for low, high in pairwise(points):
        for end, sign in ((low, 1), (high, -1))[problem.open_below and low == 0 :]:
            width = first
            if problem.roughness is not None and end in problem.rough_ends:
                levels = degree * (2 if problem.roughness < STRONG_SINGULARITY else 1)
            else:
                levels = degree * 2 // 3 if any(end + kink in (0, 1) for kink in problem.rough_kinks) else 0
            if levels:
                width = min(width, _power_of_two(high - low) / 2)
                edges |= {end + sign * width / GRADING**k for k in range(levels)}
            while width < min((high - low) / WIDENING, widest):
                edges.add(end + sign * width)
                width *= WIDENING
    pieces = ((low, high, math.ceil((high - low) / widest)) for low, high in pairwise(sorted(edges)))
    return [*(low + (high - low) * k / count for low, high, count in pieces for k in range(count)), Fraction(1)]
