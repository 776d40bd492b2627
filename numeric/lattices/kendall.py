"""Passage within one unit of time for an upward drift less jumps on the whole numbers, by Kendall's identity.

The path `c t - S(t)` can reach the level x only at the times `t_j = (x + j)/c`. Of the paths that are at x then, the
share `x/(x + j)` is there for the first time. So the chance is the sum of `x/(x + j) P(S(t_j) = j)` over `t_j <= 1`.
"""

from itertools import count

import numpy as np

from ..arithmetic import Number
from ..arithmetic.midpoints import Plain
from .compound_poisson import Counts, LatticeJumps


def first_passage(jumps: LatticeJumps, level: Plain, last: int, drift: Plain) -> Number:
    """The chance of reaching the level. `last` is the largest j whose time is within the horizon."""
    heights = np.arange(last + 1) + level
    counts, first_visits = Counts(jumps, heights / drift), level / heights
    law, total = jumps.none_yet(last + 1), 0 * level
    for k in count():
        if (rest := 0 if k * min(jumps.shares) > last else jumps.rest(k, total)) is not None:
            break
        total = total + (first_visits * counts.now * law).sum()
        law = jumps.with_another(law)
        counts.advance()
    return jumps.enclosed(total, rest, k, last + 1)
