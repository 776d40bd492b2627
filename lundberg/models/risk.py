"""The risk model."""

from __future__ import annotations

import math
from typing import Any

from ..errors import ParameterError, Unsupported
from ..parameters import Scalar, choice, exact
from ..quantities import risk as quantities
from ..quantity import Quantity
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.risk import Risk
from .base import Model
from .laws import as_law
from .processes import Process


class RiskModel(Model[Risk], wraps=Risk):
    """The reserve u + premium t + sigma B(t), less claims that arrive at the Poisson `rate`.

    Ruin is the first time that the reserve is below zero.
    """

    def __init__(self, premium: Scalar, claims: Any, rate: Scalar = None, waits: Any = None, sigma: Scalar = 0) -> None:
        if (rate is None) == (waits is None):
            raise ParameterError(
                "Give either rate, for Poisson arrivals, or waits, the law of the time between claims."
            )
        if waits is not None:
            law = as_law("waits", waits)
            if not (isinstance(law, Gamma) and law.shape == 1):
                raise Unsupported("Only Poisson arrivals are available. Give rate, or exponential waits.")
            rate = law.rate
        self._set(Risk(exact("premium", premium), as_law("claims", claims), exact("rate", rate), exact("sigma", sigma)))

    def claim_surplus(self) -> Process:
        """Claims less premium: the process whose passage above u is ruin."""
        return self._wrap(self._form.surplus)

    def ruin_probability(self, u: Scalar, horizon: Scalar = math.inf, cause: str | None = None) -> Quantity:
        """The chance of ruin from capital u, or only of ruin whose cause is "diffusion" or "claim"."""
        cause = choice("cause", cause, None, "diffusion", "claim")
        return self._ask("ruin_probability", quantities.RUIN, u=u, horizon=horizon, cause=cause)

    def ruin_time_transform(self, u: Scalar, q: Scalar) -> Quantity:
        """E[exp(-q tau); tau < inf], where tau is the time of ruin."""
        return self._ask("ruin_time_transform", quantities.RUIN_TIME_TRANSFORM, u=u, q=q)

    def deficit_sf(self, u: Scalar, y: Scalar) -> Quantity:
        """The chance of ruin with a deficit above y."""
        return self._ask("deficit_sf", quantities.DEFICIT_SF, u=u, y=y)

    def adjustment_coefficient(self) -> Quantity:
        """The Lundberg root gamma of the claim surplus."""
        return self._ask("adjustment_coefficient", quantities.ADJUSTMENT_COEFFICIENT)

    def lundberg_bound(self, u: Scalar) -> Quantity:
        """exp(-gamma u), which the ruin probability never exceeds."""
        return self._ask("lundberg_bound", quantities.LUNDBERG_BOUND, u=u)

    def ruin_asymptotic(self, u: Scalar) -> Quantity:
        """The equivalent of the ruin probability for large capital, at this u."""
        return self._ask("ruin_asymptotic", quantities.RUIN_ASYMPTOTIC, u=u)

    def capital(self, probability: Scalar) -> Quantity:
        """The least capital whose ruin probability is at most `probability`; `inf` if ruin is certain."""
        return self._ask("capital", quantities.CAPITAL, probability=probability)
