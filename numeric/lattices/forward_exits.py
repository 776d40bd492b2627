"""Exit from [0, width) by jumps of a few sizes with no coarse common span, by following the paths still inside.

Their law is carried forward, jump by jump, until what is left of it no longer matters. Nothing is subtracted. Levels
are whole numbers of up to `LEVEL_BITS` bits, so that no rounding decides on which side of a barrier a path lies.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arithmetic import Floats, Integers
from ..arithmetic.doubles import ROUNDOFF

LEVEL_BITS, FINE_BITS = 200, 140
"""The width is at most 2^200. In an array, a level is a machine integer in the unit 2^140, and a float for the rest."""
LEFT_OVER = 1e-12
"""On a shifted lattice, the paths are followed until the rest could change the answer by at most this share."""
STORED_ENTRIES, MOST_DOUBLINGS = 2e6, 10
"""The jumps in a block, times the entries of its matrix, bound the memory. A block has at most 2^10 jumps."""
MOST_PRODUCTS, PRODUCTS_A_CALL = 8e9, 3e4
"""About three seconds of products of a vector and a matrix, and what the calls for one block cost."""
SPARSE_LEFT_OVER, DROPPED_A_JUMP = 3e-10, 2e-12
"""With a list of levels, which is slower: the share that may be left at the end, and be dropped at each jump."""
MOST_LEVELS, LEVELS_A_CALL = 6e7, 1500
"""About three seconds of merging levels, and what the calls for one jump cost."""


class Outcome(IntEnum):
    """What is asked of the exit."""

    TOP = 0
    BOTTOM = 1
    TIME = 2


class Found(NamedTuple):
    """A value, and an estimate of its error."""

    value: float
    error: float


def _worth(outcome: Outcome, steps: Sequence[int], probs: Floats, wait: float, width: int) -> float:
    """The most that a path which is still inside may yet add, on average.

    Take the width as the unit, and cut the jumps Y to it, which changes no exit. With `r = 1 + max |Y|`, optional
    stopping of the level and of its square bounds the mean number of jumps by `r/|E Y|` and by `r^2/E Y^2`.
    """
    if outcome is not Outcome.TIME:
        return 1.0
    sizes = np.array([min(max(step, -width), width) / width for step in steps])
    reach = 1 + abs(sizes).max()
    return float(wait * reach / max(abs(probs @ sizes), probs @ sizes**2 / reach))


class ShiftedLattice:
    """Jumps by `origin + gap places[k]` with the chances `probs[k]`, each after the mean time `wait`.

    After n jumps all paths lie on one lattice with the span `gap`, whose offset has turned n times by `origin`. So a
    jump is one of four matrices, and the offset fixes their order. As the offset is a rotation, only about 2 n
    products of n matrices occur. Those are kept, and built by doubling. Three more columns add up the outcomes.
    """

    def __init__(self, origin: int, gap: int, places: Integers, probs: Floats, wait: float, width: int) -> None:
        self.origin, self.gap, self.places, self.probs, self.wait, self.width = origin, gap, places, probs, wait, width
        self.size = self._inside(0)
        self.doublings = min(max(int(np.log2(STORED_ENTRIES / self.size**2)), 0), MOST_DOUBLINGS)
        self._cuts = [
            sorted({(end - n * origin) % gap for n in range(2**k + 1) for end in (0, width)})
            for k in range(self.doublings + 1)
        ]
        self._blocks: dict[tuple[int, int], Floats] = {}

    def _inside(self, offset: int) -> int:
        """The number of points of the lattice with that offset in the interval."""
        return -((offset - self.width) // self.gap)

    def _one_jump(self, offset: int) -> Floats:
        carry, following = divmod(offset + self.origin, self.gap)
        size, inside, rows = self.size, self._inside(following), np.arange(self.size)
        matrix = np.diag(np.append(np.zeros(size), np.ones(len(Outcome))))
        chances = np.bincount(np.clip(self.places + carry, -size, size) + size, self.probs)
        for move in np.flatnonzero(chances):
            to = rows + move - size
            columns = np.where(to < 0, size + Outcome.BOTTOM, np.where(to >= inside, size + Outcome.TOP, to))
            matrix[rows, columns] += chances[move]
        matrix[rows, size + Outcome.TIME] = self.wait
        return matrix

    def _block(self, offset: int, k: int) -> Floats:
        """The product for 2^k jumps from that offset."""
        key = k, bisect_right(self._cuts[k], offset)
        if key not in self._blocks:
            if k == 0:
                self._blocks[key] = self._one_jump(offset)
            else:
                halfway = (offset + (self.origin << k - 1)) % self.gap
                self._blocks[key] = self._block(offset, k - 1) @ self._block(halfway, k - 1)
        return self._blocks[key]

    def solve(self, start: int, outcome: Outcome) -> Found:
        """The chance of that exit, or the mean time."""
        place, offset = divmod(start, self.gap)
        law, jumps, k = np.zeros(self.size + len(Outcome)), 0, self.doublings
        law[place] = 1
        steps = [self.origin + self.gap * int(n) for n in self.places]
        worth = _worth(outcome, steps, self.probs, self.wait, self.width)
        for _ in range(int(MOST_PRODUCTS / (self.size**2 + PRODUCTS_A_CALL))):
            law = law @ self._block(offset, k)
            offset, jumps = (offset + (self.origin << k)) % self.gap, jumps + 2**k
            value, rest = law[self.size + outcome], law[: self.size].sum() * worth
            if rest <= LEFT_OVER * value:
                break
        return Found(value, rest + value * ROUNDOFF * jumps)


def _split(levels: Sequence[int]) -> tuple[Integers, Floats]:
    """The nearest multiples of 2^`FINE_BITS`, and the remainders, both in that unit."""
    coarse = [(level + 2 ** (FINE_BITS - 1)) >> FINE_BITS for level in levels]
    return np.array(coarse), np.array(
        [(x - (n << FINE_BITS)) / 2**FINE_BITS for x, n in zip(levels, coarse, strict=True)]
    )


def on_visited_levels(
    steps: Sequence[int], probs: Floats, wait: float, width: int, start: int, outcome: Outcome
) -> Found:
    """The chance of that exit, or the mean time, for any steps. The law is a list of levels, less the least likely."""
    coarse_steps, fine_steps = _split([min(max(step, -2 * width), 2 * width) for step in steps])
    (coarse, fine), (coarse_width, fine_width) = _split([start]), _split([width])
    law, totals, dropped, jumps, work = np.ones(1), np.zeros(len(Outcome)), 0.0, 0, 0
    worth = _worth(outcome, steps, probs, wait, width)
    while True:
        totals[Outcome.TIME] += wait * law.sum()
        coarse, fine = np.add.outer(coarse_steps, coarse).ravel(), np.add.outer(fine_steps, fine).ravel()
        law, jumps, work = np.outer(probs, law).ravel(), jumps + 1, work + coarse.size + LEVELS_A_CALL
        above, below = coarse - coarse_width >= fine_width - fine, coarse < -fine
        totals[: Outcome.TIME] += law[above].sum(), law[below].sum()
        inside = np.flatnonzero(~(above | below))
        value, left = totals[outcome], law[inside].sum()
        if left * worth <= SPARSE_LEFT_OVER * value or work > MOST_LEVELS:
            return Found(value, (left + dropped) * worth + value * ROUNDOFF * jumps * len(steps))
        inside = inside[np.argsort(coarse[inside], kind="stable")]
        firsts = np.flatnonzero(np.diff(coarse[inside], prepend=-(2**62)))
        law = np.add.reduceat(law[inside], firsts)
        likely = law * (worth * law.size) >= DROPPED_A_JUMP * value
        dropped += law[~likely].sum()
        kept = inside[firsts[likely]]
        coarse, fine, law = coarse[kept], fine[kept], law[likely]
