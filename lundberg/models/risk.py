"""The risk model."""

from __future__ import annotations

import math
from types import ModuleType
from typing import Any

from ..errors import ParameterError, Unsupported
from ..parameters import Scalar, choice, exact
from ..quantities import renewal, risk
from ..quantity import Quantity
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.risk import Renewal, Risk
from .base import Model
from .laws import as_law
from .processes import Process
from .walks import RandomWalk


class RiskModel(Model[Risk | Renewal], wraps=(Risk, Renewal)):
    """The reserve u + premium t + sigma B(t), less claims that arrive at the Poisson `rate`, or after `waits`.

    Ruin is the first time that the reserve is below zero.
    """

    def __init__(self, premium: Scalar, claims: Any, rate: Scalar = None, waits: Any = None, sigma: Scalar = 0) -> None:
        if (rate is None) == (waits is None):
            raise ParameterError(
                "Give either rate, for Poisson arrivals, or waits, the law of the time between claims."
            )
        terms = exact("premium", premium), as_law("claims", claims)
        law = None if waits is None else as_law("waits", waits)
        if law is None or (isinstance(law, Gamma) and law.shape == 1):
            self._set(Risk(*terms, exact("rate", rate) if law is None else law.rate, exact("sigma", sigma)))
        else:
            self._set(Renewal(*terms, law, exact("sigma", sigma)))

    @property
    def _quantities(self) -> ModuleType:
        return renewal if isinstance(self._form, Renewal) else risk

    def claim_surplus(self) -> Process | RandomWalk:
        """Claims less premium, whose passage above u is ruin. With `waits`, its walk from claim to claim."""
        if isinstance(self._form, Risk):
            return self._wrap(self._form.surplus)
        if self._form.sigma != 0:
            raise Unsupported("With waits and a Brownian term the surplus is no Lévy process or walk. Leave out one.")
        return self._wrap(self._form.walk())

    def ruin_probability(self, u: Scalar, horizon: Scalar = math.inf, cause: str | None = None) -> Quantity:
        """The chance of ruin from capital u, or only of ruin whose cause is "diffusion" or "claim"."""
        cause = choice("cause", cause, None, "diffusion", "claim")
        return self._ask("ruin_probability", self._quantities.RUIN, u=u, horizon=horizon, cause=cause)

    def ruin_time_transform(self, u: Scalar, q: Scalar) -> Quantity:
        """E[exp(-q tau); tau < inf], where tau is the time of ruin."""
        return self._ask("ruin_time_transform", self._quantities.RUIN_TIME_TRANSFORM, u=u, q=q)

    def deficit_sf(self, u: Scalar, y: Scalar) -> Quantity:
        """The chance of ruin with a deficit above y."""
        return self._ask("deficit_sf", self._quantities.DEFICIT_SF, u=u, y=y)

    def adjustment_coefficient(self) -> Quantity:
        """The Lundberg root gamma of the claim surplus."""
        return self._ask("adjustment_coefficient", self._quantities.ADJUSTMENT_COEFFICIENT)

    def lundberg_bound(self, u: Scalar) -> Quantity:
        """exp(-gamma u), which the ruin probability never exceeds."""
        return self._ask("lundberg_bound", self._quantities.LUNDBERG_BOUND, u=u)

    def second_moment_exponent(self, theta: Scalar) -> Quantity:
        """lim log E Z^2/u, for one path Z of `ruin_probability(u).simulate(tilt=theta)`."""
        return self._ask("second_moment_exponent", self._quantities.SECOND_MOMENT_EXPONENT, theta=theta)

    def ruin_asymptotic(self, u: Scalar) -> Quantity:
        """The equivalent of the ruin probability for large capital, at this u."""
        return self._ask("ruin_asymptotic", self._quantities.RUIN_ASYMPTOTIC, u=u)

    def capital(self, probability: Scalar) -> Quantity:
        """The least capital whose ruin probability is at most `probability`; `inf` if ruin is certain."""
        return self._ask("capital", self._quantities.CAPITAL, probability=probability)
