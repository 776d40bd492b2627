"""The paths of a Markov additive process, under an exponential tilt (Macci).

Each regime is tilted as a Lévy process. With h the right eigenvector of the matrix exponent at the tilt, the rate of
the switch from i to j is multiplied by h[j]/h[i], and by the mgf of the jump that comes with it.
"""

from __future__ import annotations

import numpy as np

from ...contexts.matrices import filled
from ...contexts.precisions import DoubleContext
from ...numeric.arithmetic import Floats
from ...numeric.arithmetic.doubles import lift
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.modulated.chains import perron_vector, stationary
from ...numeric.simulation.modulation import Modulation, Process
from ...numeric.simulation.paths import Sampler
from ...solvers.levy.path_properties import falls
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from .samplers import mgf, paths, sampler
from .tilts import DOUBLES


def process_of(X: Levy | Modulated, theta: float = 0.0, cut: float = 0.0, state: int | None = None) -> Process:
    """X under the tilt theta, as the simulator runs it. The chain starts in `state`, or in its stationary law."""
    if isinstance(X, Levy) or len(X) == 1:
        return paths(X if isinstance(X, Levy) else X.regimes[0], theta, cut)
    both = {regime: (paths(regime, 0.0, cut), paths(regime, theta, cut)) for regime in set(X.regimes)}
    regimes = [both[regime][1] for regime in X.regimes]
    rates, pi = switching_rates(X), stationary_law(X)
    exponents = [untilted.exponent(tilted, theta) for untilted, tilted in (both[regime] for regime in X.regimes)]
    diagonal = np.array(exponents) - rates.sum(1)

    samplers: list[Sampler] = []
    kinds = np.full(rates.shape, -1)
    for (i, j), law in X.switch_laws.items():
        rates[i, j], kinds[i, j] = rates[i, j] * mgf(law, theta), len(samplers)
        samplers.append(sampler(law, theta))
    with np.errstate(all="ignore"):
        log_h = perron_vector(Midpoints(DOUBLES.arithmetic), rates + np.diag(diagonal)).logs() if theta else 0 * pi
        log_start = np.log(pi if state is None else np.eye(len(X))[state])
    log_h -= np.logaddexp.reduce(log_start + log_h)
    rates *= np.exp((log_h - log_h[:, None]) * (rates > 0))
    start_weights = np.exp(log_start + log_h)
    growth = float((rates.sum(1) + diagonal) @ start_weights) if theta else 0.0

    # A jump within a regime is an event that leads back to its own state.
    for i, regime in enumerate(regimes):
        if regime.rate:
            rates[i, i], kinds[i, i] = regime.rate, len(samplers)
            samplers.append(regime.jumps)
    sources, targets = np.nonzero(rates)
    return Modulation(
        drift=np.array([regime.drift for regime in regimes]),
        sigma=np.array([regime.sigma for regime in regimes]),
        sources=sources,
        targets=targets,
        rates=rates[sources, targets],
        kinds=kinds[sources, targets],
        samplers=samplers,
        start_weights=start_weights,
        log_h=log_h,
        growth=growth,
        regeneration_state=_regeneration_state(X, pi),
    )


def switching_rates(X: Modulated) -> Floats:
    """The generator of the chain in floats, with zeros on the diagonal."""
    with np.errstate(all="ignore"):
        return lift(filled(DoubleContext(), len(X), X.moves)).mid


def stationary_law(X: Modulated) -> Floats:
    """Of the chain, in floats."""
    weights = stationary(switching_rates(X))
    return weights / weights.sum()


def _regeneration_state(X: Modulated, pi: Floats) -> int:
    """The likeliest of the states in which the reflected process can arrive at 0."""
    after_a_fall = {j for (_, j), law in X.switch_laws.items() if DOUBLES.negative(law.support()[0])}
    return max(range(len(X)), key=lambda i: (i in after_a_fall or falls(DOUBLES, X.regimes[i]), pi[i]))
