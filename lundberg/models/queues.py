"""A queue that is counted in customers."""

from __future__ import annotations

import math

import sympy as sp

from ..errors import ParameterError, Unsupported
from ..inputs.parameters import Scalar, exact, whole
from ..quantities.quantity import Quantity
from ..quantities.queues.busy_period import BusyPeriod
from ..quantities.queues.chain import MOST_CUSTOMERS
from ..quantities.queues.delays import SojournTime, Waiting
from ..quantities.queues.length import BLOCKING, Length
from ..symbolic import queues
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.signs import positive, require
from .base import Model
from .derived_laws import derived_law
from .laws import Law, LawLike, as_law


class Queue(Model[queues.Queue], wraps=queues.Queue):
    """One server, first come first served: the queues M/G/1, GI/G/1 and M/G/1/K, in their stationary state.

    Its `capacity` counts customers. A buffer that is counted in work is `X.reflected(b)`.

    Args:
        service: The law of a service time.
        rate: The mean number of arrivals per unit time, in a Poisson stream.
        waits: In place of `rate`, the law of the time between two arrivals.
        capacity: The most customers, the one in service too. An arrival who finds so many is lost. It needs `rate`.

    Examples:
        >>> queue = lb.Queue(lb.Deterministic(1), rate=0.8, capacity=5)
        >>> round(queue.blocking_probability().value(), 4)
        0.0353
    """

    service: Law
    waits: Law
    rate: sp.Expr
    capacity: sp.Expr

    def __init__(
        self, service: LawLike, rate: Scalar | None = None, waits: LawLike | None = None, capacity: Scalar = math.inf
    ) -> None:
        if (rate is None) == (waits is None):
            raise ParameterError(
                "Give either rate, for Poisson arrivals, or waits, the law of the time between arrivals."
            )
        if waits is None:
            require(positive(rate=(intensity := exact("rate", rate))))
        gaps = Gamma(sp.S.One, intensity) if waits is None else as_law("waits", waits)
        unlimited = exact("capacity", capacity, infinite=True) is sp.oo
        room = sp.oo if unlimited else sp.Integer(whole("capacity", capacity, 1, MOST_CUSTOMERS))
        form = queues.Queue(as_law("service", service), gaps, room)
        if not (unlimited or form.is_poisson):
            raise Unsupported("A capacity needs Poisson arrivals. Give rate in place of waits, or leave out capacity.")
        self._set(form)

    def waiting_time(self) -> Law:
        """The law of the time from an admitted customer's arrival to the start of service.

        Returns:
            A law, whose atom at 0 is the share of the admitted customers who find the server idle.

        Examples:
            >>> lb.Queue(lb.Exponential(2), rate=1).waiting_time().sf(1).exact()
            exp(-1)/2
        """
        return derived_law(Waiting(self._form))

    def sojourn_time(self) -> Law:
        """The law of the time from an admitted customer's arrival to departure: the wait, and the service.

        Returns:
            A law, with `sf`, `mean`, `quantile` and the other methods of `Law`.

        Examples:
            >>> lb.Queue(lb.Exponential(2), rate=1).sojourn_time().mean().exact()
            1
        """
        return derived_law(SojournTime(self._form))

    def length(self) -> Law:
        """The law of the number of customers at a random time, the one in service too.

        Returns:
            A law on the whole numbers from 0 to the `capacity`.

        Examples:
            >>> lb.Queue(lb.Exponential(2), rate=1).length().sf(2).exact()
            1/8
        """
        return derived_law(Length(self._form))

    def busy_period(self) -> Law:
        """The law of the time from an arrival at the empty queue until it is empty again.

        With `waits` or a `capacity` only its mean has a formula, and the rest is simulated.

        Returns:
            A law, with `sf`, `mean`, `quantile` and the other methods of `Law`.

        Examples:
            >>> lb.Queue(lb.Exponential(2), rate=1).busy_period().variance().exact()
            3
        """
        return derived_law(BusyPeriod(self._form))

    def blocking_probability(self) -> Quantity:
        """The share of the arrivals who find the queue full, and are lost.

        Returns:
            The stationary probability that the number of customers is the `capacity`; 0 if there is no limit.

        Examples:
            >>> lb.Queue(lb.Exponential(2), rate=1, capacity=2).blocking_probability().exact()
            1/7
        """
        return self._ask("blocking_probability", BLOCKING)
