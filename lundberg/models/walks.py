"""Random walks, free and reflected."""

from __future__ import annotations

import math
from typing import Any

from ..inputs.limits import MOST_DRAWS
from ..inputs.parameters import Scalar, Seed, exact, whole
from ..quantities import walk_buffers
from ..quantities import walks as quantities
from ..quantities.quantity import Quantity
from ..routes.question import Definition
from ..symbolic.walks import Walk, WalkReflection
from .laws import Law, LawLike, as_law
from .overshoots import IndependentIncrements
from .paths import SamplePath, sample_path
from .reflected import Reflected


class RandomWalk(IndependentIncrements[Walk], wraps=Walk):
    """The partial sums of independent copies of `increment`. Time counts steps, also in `horizon` and `q`.

    Examples:
        >>> lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).crossing_probability(3).exact()
        16/81
    """

    increment: Law

    _quantities = quantities

    def __init__(self, increment: LawLike) -> None:
        self._set(Walk(as_law("increment", increment)))

    def __mul__(self, factor: Scalar) -> RandomWalk:
        return RandomWalk(factor * self.increment)

    __rmul__ = __mul__

    def reflected(self, b: Scalar = math.inf) -> ReflectedWalk:
        """Lindley's recursion `V = max(V + Y, 0)`, or with a finite b Moran's dam."""
        return ReflectedWalk(self, b)

    def sample_path(self, horizon: int, seed: Seed = None) -> SamplePath:
        """One path of that many steps."""
        return sample_path(self._form, None, horizon, whole("horizon", horizon, 1, MOST_DRAWS), seed)

    def __neg__(self) -> RandomWalk:
        return RandomWalk(-self.increment)


class ReflectedWalk(Reflected, wraps=WalkReflection):
    """`V = min(max(V + Y, 0), b)` in stationarity. Rates are for one step.

    `RandomWalk.reflected` makes one. It has the quantities of `Reflected`, with times counted in steps. For a CUSUM
    chart with the threshold b, the overflow time is the run length.

    Examples:
        >>> chart = lb.RandomWalk(lb.Normal(-0.5, 1)).reflected(3)
        >>> round(chart.overflow_probability(100).value(), 8)
        0.57280712
    """

    process: RandomWalk

    def __init__(self, walk: RandomWalk, b: Scalar) -> None:
        self._set(WalkReflection(walk._form, exact("b", b, infinite=True)))

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        if name in walk_buffers.OF_A_BUFFER:
            return super()._ask(name, walk_buffers.OF_A_BUFFER[name], **arguments)
        counts_steps = name == "mean_loss"
        return super()._ask(name, definition if counts_steps else quantities.of("embedded", definition), **arguments)

    def sample_path(self, horizon: int, seed: Seed = None, start: Scalar = 0) -> SamplePath:  # type: ignore[override]
        """One path of that many steps, and its reflection."""
        return super().sample_path(horizon, whole("horizon", horizon, 1, MOST_DRAWS), seed, start)
