"""A queue with one server, first come first served."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from .forms import Form, Style
from .jumps import CompoundPoisson
from .laws.base import Law
from .laws.phase_type import Gamma
from .laws.sums import added
from .levy import Levy
from .signs import NONNEGATIVE, POSITIVE, ZERO, Condition
from .walks import Walk


@dataclass(frozen=True, repr=False)
class Queue(Form):
    """Independent times of `service`, and `waits` between arrivals. Whoever finds `capacity` customers is lost."""

    service: Law
    waits: Law
    capacity: sp.Expr

    def conditions(self) -> list[Condition]:
        found = []
        for name, law in (("service", self.service), ("waits", self.waits)):
            shortest, longest = law.support()
            found.append(Condition(shortest, NONNEGATIVE, name, law, "take no negative value"))
            found.append(Condition(longest, POSITIVE, name, law, "not always be zero"))
            found.append(Condition(sp.Integer(law.moment(1) is sp.oo), ZERO, name, law, "have a finite mean"))
        return found

    def arguments(self) -> dict[str, object]:
        return {**self.parameters(), "rate": self.rate}

    def show(self, style: Style) -> str:
        arrivals = {"rate": self.rate} if self.is_poisson else {"waits": self.waits}
        room = {} if self.capacity is sp.oo else {"capacity": self.capacity}
        return style.call("Queue", {"service": self.service, **arrivals, **room})

    @property
    def is_poisson(self) -> bool:
        return isinstance(self.waits, Gamma) and self.waits.shape == 1

    @property
    def rate(self) -> sp.Expr:
        """The mean number of arrivals per unit time."""
        return 1 / self.waits.moment(1)

    @property
    def load(self) -> sp.Expr:
        """The mean work that arrives per unit time."""
        return self.rate * self.service.moment(1)

    @cached_property
    def net_input(self) -> Levy | Walk:
        """The work that arrives, less what the server could do: in time, or from one arrival to the next."""
        if self.is_poisson:
            return Levy(-sp.S.One, sp.S.Zero, (CompoundPoisson(self.rate, self.service),))
        return Walk(added(self.service, self.waits.scale(-sp.S.One)))
