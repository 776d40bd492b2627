"""The discounted chance that a fluid rises by a distance, for many complex rates, in doubles and without eigenvectors.

Take the level as the clock, so that the chain has the generator T. Let R hold the discounted chances of returning to
the same level, from each falling state in each rising one. The state at each new maximum is then a Markov chain in the
level with the generator `T_uu + T_ud R`. R is the limit of the chances of turning back in ever thicker layers, which
double from the Cayley transform of T.
"""

from __future__ import annotations

import numpy as np

from ..arithmetic import BeyondReach, Complexes, Floats, Mask
from ..arithmetic.doubles import LARGEST_BLOCK, ROUNDOFF, UNDERFLOW, Doubles
from .exponentials import ROUNDINGS, exponentials

MOST_DOUBLINGS = 60
"""Each squares the chance of passing through the layer, so these serve for any ratio of rates that doubles can hold."""


def _returns(T: Complexes, up: int) -> Complexes:
    """R for each generator, whose first `up` states rise."""
    scaled = T / abs(np.diagonal(T, 0, 1, 2)).max(1)[:, None, None]
    identity = np.eye(T.shape[1])
    layer = np.linalg.solve(identity - scaled, identity + scaled)
    rise, turn_down, turn_up, fall = layer[:, :up, :up], layer[:, :up, up:], layer[:, up:, :up], layer[:, up:, up:]
    for _ in range(MOST_DOUBLINGS):
        # A path may go to and fro between the two layers any number of times.
        rising = np.linalg.solve(identity[:up, :up] - turn_down @ turn_up, np.concatenate([rise, turn_down @ fall], 2))
        back = fall @ (turn_up @ rising)
        onwards = rise @ rising
        rise, turn_down, fall = onwards[:, :, :up], turn_down + onwards[:, :, up:], fall @ fall + back[:, :, up:]
        turn_up = turn_up + back[:, :, :up]
        if (abs(back[:, :, :up]).sum(2) <= ROUNDOFF * abs(turn_up).sum(2)).all():
            return turn_up
    raise BeyondReach("the chances of return do not converge")


def passage_transform(
    generator: Floats, drifts: Floats, timed: Mask, first: Floats, distance: float, rates: Complexes
) -> Doubles:
    """E exp(-p tau) for each rate p, from the law `first` of the state. Only the `timed` states are discounted."""
    rising, still = np.flatnonzero(drifts > 0), np.flatnonzero(drifts == 0)
    moving, up = np.concatenate([rising, np.flatnonzero(drifts < 0)]), rising.size

    def at(rates: Complexes) -> tuple[Complexes, Floats]:
        killed = generator - rates[:, None, None] * np.diag(timed)
        leaving = np.linalg.solve(-killed[:, still][:, :, still], killed[:, still][:, :, moving])
        T = (killed[:, moving][:, :, moving] + killed[:, moving][:, :, still] @ leaving) / abs(drifts[moving, None])
        returns, start = _returns(T, up), (first[moving] + first[still] @ leaving)[:, None, :]
        ladder = (T[:, :up, :up] + T[:, :up, up:] @ returns) * distance
        terms = ((start[:, :, :up] + start[:, :, up:] @ returns) @ exponentials(ladder))[:, 0]
        return terms.sum(1), abs(terms).sum(1) * ROUNDINGS * ROUNDOFF * (abs(ladder).sum(2).max(1) + drifts.size)

    blocks = np.array_split(rates, min(1 + 4 * rates.size * generator.size // LARGEST_BLOCK, rates.size))
    values, errors = map(np.concatenate, zip(*map(at, blocks), strict=True))
    return Doubles(values, errors + UNDERFLOW)
