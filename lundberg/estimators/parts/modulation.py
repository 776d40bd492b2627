"""The paths of a Markov additive process, under an exponential tilt."""

from __future__ import annotations

import numpy as np

from ...contexts.matrices import filled
from ...numeric.arithmetic.midpoints import Midpoints
from ...numeric.modulated.chains import perron_vector, stationary
from ...numeric.simulation.modulation import Modulation, Paths
from ...numeric.simulation.paths import Sampler
from ...solvers.levy.path_properties import falls
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from .samplers import mgf, paths, sampler
from .tilts import FACTS


def any_paths(X: Levy | Modulated, theta: float = 0.0, cut: float = 0.0, state: int | None = None) -> Paths:
    """The chain starts in `state`, or in its stationary law."""
    if isinstance(X, Levy) or len(X) == 1:
        return paths(X if isinstance(X, Levy) else X.regimes[0], theta, cut)
    known = {regime: (paths(regime, 0.0, cut), paths(regime, theta, cut)) for regime in set(X.regimes)}
    regimes = [known[regime][1] for regime in X.regimes]
    with np.errstate(all="ignore"):
        rates = filled(type(FACTS)(), len(X), X.moves).mid
    pi, own = stationary(rates), [plain.exponent(tilted, theta) for plain, tilted in map(known.__getitem__, X.regimes)]
    diagonal = np.array(own) - rates.sum(1)
    samplers: list[Sampler] = []
    kinds = np.full(rates.shape, -1)
    for (i, j), law in X.switch_laws.items():
        rates[i, j], kinds[i, j] = rates[i, j] * mgf(law, theta), len(samplers)
        samplers.append(sampler(law, theta))
    with np.errstate(all="ignore"):
        log_h = perron_vector(Midpoints(FACTS.arithmetic), rates + np.diag(diagonal)).logs() if theta else 0 * pi
        log_first = np.log(pi / pi.sum() if state is None else np.eye(len(X))[state])
    log_h -= np.logaddexp.reduce(log_first + log_h)
    rates *= np.exp((log_h - log_h[:, None]) * (rates > 0))
    first = np.exp(log_first + log_h)
    growth = float((rates.sum(1) + diagonal) @ first) if theta else 0.0
    for i, regime in enumerate(regimes):
        if regime.rate:
            rates[i, i], kinds[i, i] = regime.rate, len(samplers)
            samplers.append(regime.jumps)
    landing = {j for (_, j), law in X.switch_laws.items() if FACTS.negative(law.support()[0])}
    home = max(range(len(X)), key=lambda i: (i in landing or falls(FACTS, X.regimes[i]), pi[i]))
    sources, targets = np.nonzero(rates)
    drift, sigma = (np.array([getattr(regime, name) for regime in regimes]) for name in ("drift", "sigma"))
    events = sources, targets, rates[sources, targets], kinds[sources, targets]
    return Modulation(drift, sigma, *events, samplers, first, log_h, growth, home)
