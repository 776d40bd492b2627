"""Moments of the stationary law of a reflected process.

The longest cycles earn the most of a moment, and a run that has missed them looks the steadiest. So plain cycles serve
only if their effective number is large for the order of the moment. Otherwise a light tail is cut into bands of levels,
each reached under the Lundberg tilt. With a heavy tail and one barrier, the Pollaczek-Khinchine formula takes over.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy as sp

from ...errors import Unsupported
from ...numeric.arithmetic import Floats
from ...numeric.simulation.reflected_paths import Reward
from ...results import Estimate
from ...routes.simulate import Simulation
from ...symbolic.levy import Levy, Reflection
from . import ladders
from .delta_method import delta_method
from .regenerative import average, decay_rate, drifts_to_top
from .tilts import RARE_EXPONENT

CYCLES_PER_KURTOSIS = 50
"""An average is nearly normal once it has about this many cycles for each unit of the kurtosis of their rewards."""
BAND = 2.5
"""The width of a band, in units of 1/gamma: just enough for the second band to count as rare."""
LEAST_IN_FIRST_BAND = 50
"""The effective number of cycles. Those of the first band are drawn without a tilt, and their lengths are skewed."""
HIGHEST_ORDER = 12
"""A running reward that grows faster counts as a moment of this order. It has eleven bands."""
GRID = 200
"""The levels at which a running reward is looked at, for its order or to see whether a band earns anything."""
SHORT_BUFFER = 2 * RARE_EXPONENT
"""In units of 1/gamma. In a buffer no longer than this, no level is rare and the reward is bounded."""


def central_moment(
    simulation: Simulation, V: Reflection, k: int, centre: float = 0.0, state: int | None = None
) -> Estimate:
    """E (V - centre)^k; or with `state`, the part of it from that state of the chain."""
    X, unbounded = V.process, V.b is sp.oo
    if unbounded and X.pooled.tail_index <= 2 * k + 2:
        raise Unsupported("The reward of a cycle has infinite variance, so there is no standard error. Use .value().")
    needed, reward = _needed_cycles(k), Reward(running=lambda v: (v - centre) ** k, state=state)
    plain, gamma = average(simulation, V, reward), decay_rate(V)
    # A power of V is not skewed in a short buffer, nor near the top; and without a tail there are no long cycles.
    mild = not unbounded and (gamma * float(V.b) <= SHORT_BUFFER or (drifts_to_top(V) and not centre))
    if mild or not (gamma or X.pooled.jumps_up) or (plain.effective_size >= needed and not plain.doubts):
        return plain
    if simulation.tilt is None:
        if gamma and not (banded := _in_bands(simulation.part(1), V, reward, k, gamma)).doubts:
            return banded
        if unbounded and isinstance(X, Levy) and not X.jumps_down:
            return ladders.moment_of_maximum(simulation.part(2), X, k, centre)
    if plain.doubts or not plain.effective_size:
        return plain
    return plain.doubting(
        f"In effect {plain.effective_size:.0f} cycles carry this moment, where it needs {needed}, so the standard "
        "error is only a guess. Raise n, or use .value()."
    )


def mean_reward(simulation: Simulation, V: Reflection, reward: Reward) -> Estimate:
    """The long-run reward in a finite buffer. A running reward that grows like a moment is treated as one.

    Its order is where it peaks against the tail: x^k exp(-gamma x) does so at k/gamma.
    """
    plain, gamma, b = average(simulation, V, reward), decay_rate(V), float(V.b)
    if simulation.tilt is not None or reward.running is None or gamma * b <= SHORT_BUFFER:
        return plain
    distances = np.linspace(0, min(b, HIGHEST_ORDER / gamma), GRID)
    values = reward.running(b - distances if drifts_to_top(V) else distances)
    k = round(gamma * distances[np.nan_to_num(abs(values - values[0]) * np.exp(-gamma * distances)).argmax()])
    if not k or (plain.effective_size >= _needed_cycles(k) and not plain.doubts):
        return plain
    banded = _in_bands(simulation.part(1), V, reward, k, gamma)
    return plain if banded.doubts else banded


def _needed_cycles(k: int) -> int:
    """The effective number of cycles that moment k needs.

    A cycle of exponential height H earns about H^(k + 1). The effective share of such rewards, and their kurtosis, are
    central binomial coefficients.
    """
    return CYCLES_PER_KURTOSIS * math.comb(4 * k + 4, 2 * k + 2) // math.comb(2 * k + 2, k + 1)


def _in_bands(simulation: Simulation, V: Reflection, reward: Reward, k: int, gamma: float) -> Estimate:
    """The sum of an independent run for each band of distances from the barrier where cycles start.

    The last band has no end, and starts where the weight x^k exp(-gamma x) has passed its peak twice over.
    """
    b, from_top, running = float(V.b), drifts_to_top(V), reward.running
    assert running is not None
    starts = [j * BAND / gamma for j in range(1, math.ceil((2 * k + 2) / BAND) + 1) if j * BAND < gamma * b]

    def mirrored(x: Floats) -> Floats:
        """From a level to its distance, and back."""
        return b - x if from_top else x

    def in_band(near: float, far: float) -> Callable[[Floats], Floats]:
        return lambda v: running(v) * ((near <= mirrored(v)) & (mirrored(v) < far))

    def earns(near: float, far: float) -> bool:
        return far == math.inf == b or bool(running(mirrored(np.linspace(near, min(far, b), GRID)[1:-1])).any())

    (_, first_end), *rare_bands = pairwise([0.0, *starts, math.inf])
    estimates = [
        average(simulation.part(j), V, Reward(in_band(*ends), state=reward.state), b - ends[0] if from_top else ends[0])
        for j, ends in enumerate(rare_bands, 1)
        if earns(*ends)
    ]
    # The first band also has whatever is earned at jumps and barriers.
    if earns(0.0, first_end) or reward != Reward(running, state=reward.state) or not estimates:
        settings = replace(simulation.part(0), least_effective_size=LEAST_IN_FIRST_BAND)
        estimates.insert(0, average(settings, V, replace(reward, running=in_band(0.0, first_end))))
    total = delta_method(lambda *parts: sum(parts), estimates)
    least = min(estimate.effective_size for estimate in estimates)
    return replace(total, method=f"{total.method}, in {len(estimates)} bands of levels", effective_size=least)
