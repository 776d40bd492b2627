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
    r"""The random walk $X(n) = Y_1 + \dots + Y_n$, whose steps are independent and have the same law.

    Time counts steps, also in `horizon` and `q`. The exponent is $\kappa(s) = \log E e^{s Y}$.

    Args:
        increment: The law of one step Y.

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
        r"""The walk reflected at 0 and at b, which follows $V_{n+1} = \min(\max(V_n + Y_{n+1}, 0), b)$.

        With no upper barrier that is Lindley's recursion for waiting times, and with one it is Moran's dam.

        Args:
            b: The size of the buffer. By default there is only the barrier at 0.

        Returns:
            A `ReflectedWalk`, which has the methods of `Reflected`.

        Examples:
            >>> lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4])).reflected().prob_empty().exact()
            1/3
        """
        return ReflectedWalk(self, b)

    def sample_path(self, horizon: int, seed: Seed = None) -> SamplePath:
        """One simulated path of the walk.

        Args:
            horizon: The number of steps.
            seed: The seed of the random numbers. The same seed gives the same result.

        Returns:
            A `SamplePath` with the times `t` and the values `X`, which `.plot()` draws.

        Examples:
            >>> lb.RandomWalk(lb.Normal(0, 1)).sample_path(3, seed=1).t.tolist()
            [0.0, 1.0, 2.0, 3.0]
        """
        return sample_path(self._form, None, horizon, whole("horizon", horizon, 1, MOST_DRAWS), seed)

    def __neg__(self) -> RandomWalk:
        return RandomWalk(-self.increment)


class ReflectedWalk(Reflected, wraps=WalkReflection):
    """A random walk reflected at 0 and at b. `RandomWalk.reflected` returns one.

    It has the methods of `Reflected`, with times counted in steps and rates taken per step. For a CUSUM chart with the
    threshold b, the overflow time is the run length.

    Args:
        walk: The free walk.
        b: The size of the buffer, or `inf`.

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
        """One simulated path of the walk, with its reflection.

        Args:
            horizon: The number of steps.
            seed: The seed of the random numbers. The same seed gives the same result.
            start: The level at time 0, from 0 to b.

        Returns:
            A `SamplePath` with `t`, `X`, `V`, `L` and `U`, which `.plot()` draws.

        Examples:
            >>> lb.RandomWalk(lb.Deterministic(1)).reflected(2).sample_path(3).V.tolist()
            [0.0, 1.0, 2.0, 2.0]
        """
        return super().sample_path(horizon, whole("horizon", horizon, 1, MOST_DRAWS), seed, start)
