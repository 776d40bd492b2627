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
    """The way in which a claim is paid over time, and the base class of `UnitRate` and `ExponentialPayout`.

    Called with (t, z), it returns H(t, z): the amount that a claim of size z has paid after the time t.

    Examples:
        >>> lb.UnitRate()(1, 3)
        1
    """

    def __call__(self, t: Scalar, z: Scalar) -> sp.Expr:
        """H(t, z), what it has paid after the time t."""
        return self._form.paid().subs({delayed.AGE: exact("t", t), delayed.SIZE: exact("z", z)}, simultaneous=True)


class UnitRate(Settlement, wraps=delayed.UnitRate):
    """The settlement that pays each open claim at the rate 1, so that H(t, z) = min(t, z).

    Examples:
        >>> paid = lb.UnitRate()
        >>> paid(1, 3), paid(5, 3)
        (1, 3)
    """

    def __init__(self) -> None:
        self._set(delayed.UnitRate())


class ExponentialPayout(Settlement, wraps=delayed.ExponentialPayout):
    """The settlement that pays each claim in proportion to what is left of it: H(t, z) = z (1 - exp(-speed t)).

    Args:
        speed: The positive rate of payment. The mean delay is `1/speed`.

    Examples:
        >>> lb.ExponentialPayout(2)(1, 3)
        3 - 3*exp(-2)
    """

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
    r"""The risk model in which each claim is paid over time, and not at once.

    A claim of size z has paid H(t, z) after the time t. If claims of the sizes $Z_i$ come at the times $T_i$, the
    reserve is $u + c t - \sum_{T_i \le t} H(t - T_i, Z_i)$. There are no open claims at the start.

    Args:
        premium: The income c per unit time.
        rate: The mean number of claims per unit time, in a Poisson stream.
        claims: The law of the size of one claim.
        settlement: `UnitRate()`, `ExponentialPayout(speed)` or `sympy.Lambda((t, z), H)`, where H must rise to z.

    Examples:
        >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
        >>> model.settlement(1, 3), model.adjustment_coefficient().exact()
        (1, 1)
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
        """The model with the same premium and claims, in which each claim is paid at once.

        Returns:
            A `RiskModel`. Its ruin probability is an upper bound on this model's, and a sharper one than Lundberg's.

        Examples:
            >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
            >>> model.without_delay().ruin_probability(10).exact()
            2*exp(-10)/3
        """
        return self._wrap(self._form.classical)

    def ruin_probability(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """The probability that the payments exceed the capital and the premiums, ever or within a horizon.

        Only what has been paid counts, not what is still owed.

        Args:
            u: The initial capital.
            horizon: The time within which ruin counts, in the unit of `rate`. By default there is no limit.

        Returns:
            A probability, which is at most that of `without_delay()`.

        Examples:
            >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
            >>> print(model.ruin_probability(10).reference(8))
            1.3153983e-5
        """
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
        r"""The adjustment coefficient $\gamma$, the rate at which the ruin probability decays in the capital.

        Returns:
            The same number as `without_delay().adjustment_coefficient()`, since delay does not change it.

        Examples:
            >>> model = lb.DelayedClaims(premium=2, rate=1, claims=lb.Exponential(1), settlement=lb.UnitRate())
            >>> model.adjustment_coefficient().exact()
            1/2
        """
        return self._ask("adjustment_coefficient", quantities.ADJUSTMENT_COEFFICIENT)

    def lundberg_bound(self, u: Values) -> Quantity:
        r"""Lundberg's upper bound $e^{-\gamma u}$ on the ruin probability, for the adjustment coefficient $\gamma$.

        Args:
            u: The initial capital.

        Returns:
            A number that `ruin_probability(u)` never exceeds, whatever the settlement.

        Examples:
            >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
            >>> model.lundberg_bound(10).exact()
            exp(-10)
        """
        return self._ask("lundberg_bound", quantities.LUNDBERG_BOUND, u=u)

    def second_moment_exponent(self, theta: Values) -> Quantity:
        """The rate at which the second moment of an importance sampling estimator of ruin grows with the capital.

        Args:
            theta: The tilt under which the paths are drawn.

        Returns:
            The same number as `RiskModel.second_moment_exponent`, which defines it, gives for `without_delay()`.

        Examples:
            >>> model = lb.DelayedClaims(premium=1, rate=2, claims=lb.Exponential(3), settlement=lb.UnitRate())
            >>> round(model.second_moment_exponent(1).value(), 6)
            -2.0
        """
        return self._ask("second_moment_exponent", quantities.SECOND_MOMENT_EXPONENT, theta=theta)
