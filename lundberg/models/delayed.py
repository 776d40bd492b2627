"""The risk model with delayed claims."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp

from ..errors import ParameterError
from ..estimators.delayed import payout_of
from ..inputs.parameters import Scalar, Seed, Values, exact
from ..quantities import delayed as quantities
from ..quantities.quantity import Quantity
from ..symbolic import delayed
from .base import Model
from .laws import Law, LawLike, as_law
from .reserve_paths import ReservePath, reserve_path
from .risk import RiskModel


class Settlement(Model[delayed.Settlement], wraps=delayed.Settlement):
    """How a claim z is paid over time."""

    def __call__(self, t: Scalar, z: Scalar) -> sp.Expr:
        """H(t, z), what it has paid after the time t."""
        return self._form.paid().subs({delayed.AGE: exact("t", t), delayed.SIZE: exact("z", z)}, simultaneous=True)


class UnitRate(Settlement, wraps=delayed.UnitRate):
    """Each open claim is paid at the rate 1: H(t, z) = min(t, z)."""

    def __init__(self) -> None:
        self._set(delayed.UnitRate())


class ExponentialPayout(Settlement, wraps=delayed.ExponentialPayout):
    """Each claim is paid in proportion to what is left of it: H(t, z) = z (1 - exp(-speed t))."""

    speed: sp.Expr

    def __init__(self, speed: Scalar) -> None:
        self._set(delayed.ExponentialPayout(exact("speed", speed)))


def _settlement(given: Settlement | Callable[..., Any]) -> delayed.Settlement:
    """The exact form of the argument `settlement`."""
    if isinstance(given, Settlement):
        return given._form
    if not (isinstance(given, sp.Lambda) and len(given.variables) == 2):
        raise ParameterError(
            f"settlement must be UnitRate(), ExponentialPayout(speed) or sympy.Lambda((t, z), H), but got {given!r}."
        )
    paid = exact("settlement", given(delayed.AGE, delayed.SIZE))
    if paid == delayed.UnitRate().paid():
        return delayed.UnitRate()
    return delayed.Schedule(sp.Lambda((delayed.AGE, delayed.SIZE), paid))


class DelayedClaims(Model[delayed.Delayed], wraps=delayed.Delayed):
    """Claims arrive at the Poisson `rate`, and one of size z has paid H(t, z) after the time t.

    `settlement` is `UnitRate()`, `ExponentialPayout(speed)` or `sympy.Lambda((t, z), H)`, where H must rise to z.
    There are no open claims at the start.

    Examples:
        >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
        >>> print(model.ruin_probability(10).reference(8))
        1.3153983e-5
        >>> model.without_delay().ruin_probability(10).exact()
        2*exp(-10)/3
    """

    premium: sp.Expr
    rate: sp.Expr
    claims: Law
    settlement: Settlement

    def __init__(
        self, premium: Scalar, rate: Scalar, claims: LawLike, settlement: Settlement | Callable[..., Any]
    ) -> None:
        self._set(
            delayed.Delayed(
                exact("premium", premium), exact("rate", rate), as_law("claims", claims), _settlement(settlement)
            )
        )
        if isinstance(self._form.settlement, delayed.Schedule) and not self.free_symbols:
            payout_of(self._form)

    def without_delay(self) -> RiskModel:
        """The model in which each claim is paid at once. Its ruin probability is a sharper bound than Lundberg's."""
        return self._wrap(self._form.classical)

    def ruin_probability(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """The chance that what has been paid ever exceeds u and the premium."""
        return self._ask("ruin_probability", quantities.RUIN, u=u, horizon=horizon)

    def sample_path(self, horizon: Scalar, steps: int = 1000, seed: Seed = None, start: Scalar = 0) -> ReservePath:
        """One path of the reserve, with that which it would have if each claim were paid at once.

        Args:
            horizon: The length of the path in time.
            steps: The number of even steps. The path is also sampled on both sides of each arrival.
            seed: For the random numbers.
            start: The initial capital.

        Returns:
            The times and the two reserves, which `.plot()` draws.

        Examples:
            >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
            >>> path = model.sample_path(10, seed=1, start=2)
            >>> float(path.reserve[0]), bool((path.reserve >= path.without_delay).all())
            (2.0, True)
        """
        return reserve_path(self._form, start, horizon, steps, seed)

    def adjustment_coefficient(self) -> Quantity:
        """gamma, which is that of the model without delay."""
        return self._ask("adjustment_coefficient", quantities.ADJUSTMENT_COEFFICIENT)

    def lundberg_bound(self, u: Values) -> Quantity:
        """exp(-gamma u), which the ruin probability never exceeds."""
        return self._ask("lundberg_bound", quantities.LUNDBERG_BOUND, u=u)

    def second_moment_exponent(self, theta: Values) -> Quantity:
        """lim log E Z^2/u, for one path Z of `ruin_probability(u).simulate(tilt=theta)`."""
        return self._ask("second_moment_exponent", quantities.SECOND_MOMENT_EXPONENT, theta=theta)
