"""Many independent copies of a queue with one server, customer by customer.

Each starts empty, and is looked at after a warm-up. With a finite capacity K, a customer is admitted once the one K
places ahead has left; arrivals are then Poisson, so the wait for the next one starts afresh at that moment.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.random import Generator

from ..arithmetic import Floats
from .paths import TIME_ROUNDING, Sampler


@dataclass(frozen=True)
class QueuePaths:
    """Each method returns independent draws. `capacity` is None if it is infinite."""

    service: Sampler
    waits: Sampler
    capacity: int | None
    warm_up: int
    """The customers who are admitted before a queue is looked at."""
    warm_up_time: float
    """About as long as those take to arrive."""

    def _customers(self, rng: Generator, size: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each admitted customer in turn: the times of arrival, of the start of service, and of departure."""
        arrival, departure, earlier = np.zeros(size), np.zeros(size), np.zeros((self.capacity or 1, size))
        for n in count():
            place = n % len(earlier)
            arrival = (np.maximum(arrival, earlier[place]) if self.capacity else arrival) + self.waits(rng, size)
            start = np.maximum(arrival, departure)
            earlier[place] = departure = start + self.service(rng, size)
            yield arrival, start, departure

    def waiting_times(self, rng: Generator, size: int) -> Floats:
        arrival, start, _ = next(islice(self._customers(rng, size), self.warm_up, None))
        return start - arrival

    def lengths(self, rng: Generator, size: int) -> Floats:
        """The number of customers at a random time, so that periodic arrivals are seen in every phase."""
        time, present = self.warm_up_time * (1 + rng.random(size) / 2), np.zeros(size)
        for arrival, _, departure in self._customers(rng, size):
            if (arrival > time).all():
                break
            present += (arrival <= time) & (time < departure)
        return present

    def busy_periods(self, rng: Generator, size: int) -> Floats:
        """The time from an arrival at the empty queue until it is empty again. It needs no warm-up."""
        periods, path, arrival = self.service(rng, size).astype(float), np.arange(size), np.zeros(size)
        earlier = np.zeros((self.capacity or 1, size))
        earlier[0] = periods
        for n in count(1):
            place = n % len(earlier)
            arrival = (np.maximum(arrival, earlier[place]) if self.capacity else arrival) + self.waits(rng, path.size)
            going = arrival < periods[path] * (1 - TIME_ROUNDING)
            path, arrival, earlier = path[going], arrival[going], earlier[:, going]
            if not path.size:
                break
            earlier[place] = periods[path] = periods[path] + self.service(rng, path.size)
        return periods
