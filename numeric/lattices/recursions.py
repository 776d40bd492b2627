"""Chances for jumps on the whole numbers, by recursions that never subtract, so that tiny ones keep their digits.

They take arrays of floats, balls or exact numbers.
"""

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import Number


def exits(rates: NDArray, down: int, kill: Number, states: int) -> NDArray:
    """The chances of leaving the states 0, 1, ... above and below before being killed, and the mean time until one
    of the three, in a row for each start.

    `rates[down + k]` is the rate of a jump by k. The states are eliminated from the bottom, as by Grassmann,
    Taksar and Heyman; each row of the window is a state that can jump to the next one to go.
    """
    zero, up = 0 * rates[0], rates.size - 1 - down
    # Columns: the lowest state and those above it, then the bottom, being killed, and the time that passes.
    window = np.full((down + 1, rates.size + 3), zero)
    for row in range(down + 1):
        window[row, : up + row + 1] = rates[down - row :]
        window[row, -3:] = rates[: down - row].sum() + zero, kill, zero + 1
    ladders, fresh = [], window[-1].copy()
    for _ in range(states):
        leaving = window[0, 1:] / window[0, 1:-1].sum()
        ladders.append(leaving[[*range(up), -3, -1]])
        window[:-1] = np.insert(window[1:, 1:] + np.outer(window[1:, 0], leaving), -3, zero, axis=1)
        window[-1] = fresh
    chances = np.full((states + up, 3), zero)
    chances[states:, 0] += 1
    for k in reversed(range(states)):
        chances[k] = ladders[k][:-2] @ chances[k + 1 : k + 1 + up]
        chances[k, 1:] += ladders[k][-2:]
    return chances[:states]


def exit_within(probs: dict[int, Number], states: int, steps: int) -> NDArray:
    """The chance that a walk with these steps leaves the states 0, 1, ... above within so many, for each start."""
    up, down = max(probs), max(-min(probs), 0)
    zero = 0 * probs[up]
    chances = np.full(states, zero)
    for _ in range(steps):
        padded = np.concatenate([np.full(down, zero), chances, np.full(up, zero + 1)])
        chances = np.asarray(sum(p * padded[down + step : down + step + states] for step, p in probs.items()))
    return chances


def passage_within(probs: dict[int, Number], room: int, steps: int) -> Number:
    """The chance that a walk with these steps rises by more than `room` within so many of them."""
    up, down = max(probs), max(-min(probs), 0)
    zero = 0 * probs[up]
    chances = np.full(0, zero)
    for done in range(1, steps + 1):
        size = min(room + 1 + (steps - done) * down, done * up)
        padded = np.concatenate([np.full(up, zero + 1), chances, np.full(up + down, zero)])
        chances = np.asarray(sum(p * padded[up - step : up - step + size] for step, p in probs.items()))
    return chances[room] if room < chances.size else zero
