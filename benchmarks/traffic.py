"""The models of traffic that both lundberg and line-solver are given."""

import numpy as np

TURNS_ON, TURNS_OFF = 0.4, 1.0
"""The rates at which a source switches. While it is on, it sends at rate 1."""
BUFFER = 5.0
BUFFER_LEVELS = np.linspace(0, BUFFER, 102)[1:-1]
"""100 levels, without the two barriers and their atoms."""
MMPP_GENERATOR = [[-1, 1], [2, -2]]


def capacity(sources: int, premium: float) -> float:
    """The rate of the link, for a load near 0.85."""
    return round(0.279 * sources * premium, 9)


def arrival_rates(premium: float) -> list[float]:
    """The rates of the MMPP in its two states. Service takes time 1, so the load is near 2/3."""
    return [0.4, premium]
