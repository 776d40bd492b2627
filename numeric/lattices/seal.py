"""Passage within one unit of time for upward jumps on the whole numbers and a drift, by Seal's formula.

With S the sum of the claims, u the capital and c the premium, a ruined path ends below zero, or last rises through
zero at one of the times `t_j = (j - u)/c`. So the chance is `P(S(1) > u + c)`, plus the sum over j of `P(S(t_j) = j)`
times the chance of surviving the rest from zero. By the ballot theorem that is `E max(1 - S(t)/(c t), 0)` for a time t.
With a discount the path ends at min(1, e). With an upward drift no path comes back, and only the first term is left.

Each term is a sum over the number k of claims. Without a discount, no term is negative.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Number
from ..arithmetic.midpoints import Plain
from .compound_poisson import Counts, LatticeJumps, Point


def against_drift(claims: LatticeJumps, capital: Point, end: Point, premium: Plain) -> Number:
    """The chance that `S(t) - premium t` exceeds the capital. `end` is the capital plus the premium, which may be 0."""
    plain, first, steps = claims.plain, capital.floor + 1, np.arange(end.floor - capital.floor)
    size, speed = steps.size, premium if steps.size else 1
    left = steps + plain.of(end.fraction)  # the premium that is still to come at each t_j, from the last to the first
    times = (steps + 1 - plain.of(capital.fraction)) / speed
    early, late, ends = (Counts(claims, t) for t in (times, left / speed, _start_and_end(claims)))
    lattice = Counts(claims, (plain.zeros(size) + steps) / speed) if claims.discount is not None else None
    if size and end.whole:
        left[0] += 1  # no time is left, so the path survives; this only avoids 0/0

    ends_above, cancelled, rises, margins, stopped = 0 * claims.rate, 0, 0 * left, 0 * left, 0 * left
    for k, (law, above) in enumerate(_sums(claims, end.floor)):
        if (rest := claims.rest(k, ends_above)) is not None:
            break
        below = np.cumsum(law[:size])
        margins = margins + late.now * (below * plain.of(end.fraction) + np.cumsum(np.append(0, below)[:-1]))
        rises = rises + early.now * law[first:]
        ends_above = ends_above + ends.now[1] * above
        if lattice is not None:
            # Stopped before the horizon: above the top, or at a point j before its time t_j.
            ever = ends.at_stop[0] * (above + law[first:].sum())
            ends_above += ever - ends.at_stop[1] * above - (early.at_stop * law[first:]).sum()
            gained, lost = _survival_to_stop(law[:size], k, lattice, late, claims.rate / speed)
            stopped, cancelled = (
                stopped + gained - lost,
                cancelled + ever + gained.max(initial=0) if plain.double else 0,
            )
            lattice.advance()
        for counts in (early, late, ends):
            counts.advance()
    survival = margins / left + stopped
    if size and end.whole:
        survival[0] = 1 + 0 * claims.rate
    total = ends_above + (rises * survival[::-1]).sum()
    return claims.enclosed(total, rest, k, end.floor + 1, cancelled * (1 + rises.sum()))


def with_drift(jumps: LatticeJumps, level: Point, end: Point, drift: Plain) -> Number:
    """The chance that `S(t) + drift t` reaches the level. `end` is the level less the drift, and is positive."""
    plain, first = jumps.plain, end.ceiling
    # From each of the points first, ..., level.floor the drift alone reaches the level by the horizon, at these times.
    needed = Counts(jumps, (np.arange(level.floor - first, -1, -1) + plain.of(level.fraction)) / drift)
    ends, total, cancelled = Counts(jumps, _start_and_end(jumps)), 0 * jumps.rate, 0
    for k, (law, above) in enumerate(_sums(jumps, level.floor)):
        if (rest := jumps.rest(k, total)) is not None:
            break
        passed = above + law[first:].sum()
        total += ends.now[1] * passed
        if jumps.discount is not None:
            ever = ends.at_stop[0] * above + (needed.at_stop * law[first:]).sum()
            total, cancelled = total + ever - ends.at_stop[1] * passed, cancelled + ever
            needed.advance()
        ends.advance()
    return jumps.enclosed(total, rest, k, level.floor + 1, cancelled)


def _start_and_end(jumps: LatticeJumps) -> NDArray:
    """The times 0 and 1."""
    return jumps.plain.zeros(2) + np.arange(2)


def _sums(jumps: LatticeJumps, top: int) -> Iterator[tuple[NDArray, Plain]]:
    """For k = 0, 1, ... jumps, the law of their sum up to `top`, and its mass above."""
    beyond = jumps.plain.zeros(top + 1)
    for size, share in jumps.shares.items():
        beyond[max(top + 1 - size, 0) :] += share
    law, above = jumps.none_yet(top + 1), 0 * jumps.rate
    for _ in count():
        yield law, above
        law, above = jumps.with_another(law), above + (law * beyond).sum()


def _survival_to_stop(law: NDArray, k: int, lattice: Counts, late: Counts, ratio: Plain) -> tuple[NDArray, NDArray]:
    """The positive and negative parts of `E[max(1 - S(e)/(c e), 0); N(e) = k, e < t]`, for the times t of `late`.

    A sum i counts from the time i/c on, which are those of `lattice`. The Poisson weight of k over the time is that of
    k - 1 times rate/k; `ratio` is rate/c.
    """
    moments = law * np.arange(law.size) * ratio / max(k, 1)
    gained = np.cumsum(law * lattice.at_stop) + np.cumsum(moments) * late.one_fewer_at_stop
    return gained, np.cumsum(law) * late.at_stop + np.cumsum(moments * lattice.one_fewer_at_stop)
