"""Series in delays, for proofs: the terms of a transform that have started by a given time.

A factor exp(-d s) grows on the left, where a hyperbola runs. So a transform with such factors is expanded as a sum of
terms `exp(-d s) G_d(s)`, over the sums d of its delays. A term is 0 up to the time d, so those with d >= t are left out
exactly, and `exp(s (t - d))` decays in the others. The delays need no common step.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from flint import arb

from ..arithmetic import BeyondReach
from .hyperbola import BallVector

Delay: TypeAlias = Any
"""An exact number, of any type that can be added and hashed."""


class DelaySeries:
    """The sums of the positive `steps` that lie below a time t.

    `remaining(d)` is a ball round t - d, which is exact if that is 0. After `most` sums have been tried, it raises
    `BeyondReach`.
    """

    def __init__(self, zero: Delay, steps: Sequence[Delay], remaining: Callable[[Delay], arb], most: float) -> None:
        gaps: dict[Delay, arb] = {zero: remaining(zero)}

        def started(d: Delay) -> bool:
            if d not in gaps:
                gaps[d] = remaining(d)
            if not (gaps[d] > 0 or gaps[d] <= 0):
                raise BeyondReach("the level cannot be told from a sum of jump sizes")
            return gaps[d] > 0

        self.used = [k for k, step in enumerate(steps) if started(step)]
        """The places of the steps that lie below t."""
        sums = [zero]
        sources: dict[Delay, list[tuple[Delay, int]]] = {zero: []}
        for d in sums:
            if len(sums) * len(self.used) > most:
                raise BeyondReach("too many sums of jump sizes lie below the level")
            for k in self.used:
                if started(later := d + steps[k]):
                    if later not in sources:
                        sums.append(later)
                    sources.setdefault(later, []).append((d, k))
        sums.sort(key=lambda d: gaps[d].mid(), reverse=True)
        place = {d: j for j, d in enumerate(sums)}
        self.links = [[(place[earlier], k) for earlier, k in sources[d]] for d in sums[1:]]
        """For each positive sum in order, the ways to it: the place of an earlier sum, and that of a step."""
        self.least = gaps[zero]
        """The least t - d."""
        for d in sums:
            self.least = self.least.min(gaps[d])

    @property
    def operations(self) -> int:
        """The multiplications and additions of `geometric` at one node."""
        return 2 * sum(map(len, self.links))

    def geometric(self, ratios: dict[int, BallVector]) -> BallVector | int:
        """The terms of `1/(1 - sum of the ratios)` that have started, added up.

        There is a ratio `exp(-d s) R(s)` for each `used` step d. If the |R| add up to r < 1, then the |G_d| add up to
        at most 1/(1 - r).
        """
        terms: list[BallVector | int] = [1]
        for ways in self.links:
            first, *others = (ratios[k] * terms[j] for j, k in ways)
            terms.append(sum(others, first))
        return sum(terms[1:], terms[0])
