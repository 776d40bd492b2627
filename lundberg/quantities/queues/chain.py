"""The number of customers that a departure leaves behind, for Poisson arrivals.

Let a_k be the chance of k arrivals during one service. The chain steps down by one at most, so the flow down across
each level balances the flow up: `p_n a_0 = p_0 b_(n-1) + sum_(0 < j < n) p_j b_(n-j)`, where b_k is the chance of more
than k arrivals. A capacity K only cuts this recursion off at K - 1.
"""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context
from ...methods import EVERY_ARITHMETIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Number, add_up
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.integrals import Applied, Transform
from ...symbolic.laws.base import Law, Mixture
from ...symbolic.laws.discrete import Discrete
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.queues import Queue

MOST_CUSTOMERS = 5000
"""The recursion takes time quadratic in this, and more precision the further it goes."""


def arrivals_in_a_service(ctx: Context, service: Law, rate: sp.Expr, count: int) -> Number:
    """a_k for each k below `count`."""
    arithmetic = ctx.arithmetic
    if isinstance(service, Gamma):
        first, share = ctx.number(service.mgf(-rate)), ctx.number(rate / (rate + service.rate))
        ratios = (share * (ctx.number(service.shape) + k) / (k + 1) for k in range(count - 1))
        return arithmetic.array(list(accumulate(ratios, lambda a, ratio: a * ratio, initial=first)))
    if isinstance(service, Discrete):
        means, probs = (
            arithmetic.array([ctx.number(x) for x in xs]) for xs in zip(*service.atoms().items(), strict=True)
        )
        means = means * ctx.number(rate)
        terms = accumulate(range(1, count), lambda a, k: a * means / k, initial=probs * arithmetic.exp(-means))
        return arithmetic.array([term.sum(0) for term in terms])
    if isinstance(service, Mixture):
        return add_up(arrivals_in_a_service(ctx, part, rate, count) * ctx.number(p) for p, part in service.parts)
    # Each takes a quadrature, so they are kept for the other levels of a quantile or an array.
    tilted, known = ctx.cached_for(
        service, ("arrivals", rate), lambda: (service.tilt(-rate), [ctx.number(service.mgf(-rate))])
    )
    for k in range(len(known), count):
        known.append(known[0] * ctx.number(rate**k / sp.factorial(k) * tilted.moment(k)))
    return arithmetic.array(known[:count])


class Departures(NamedTuple):
    """The problem: `p_n/p_0` for each n below `states`."""

    queue: Queue
    states: int


def _by_level_crossings(ctx: Context, problem: Departures) -> Number:
    queue, count = problem
    if count > MOST_CUSTOMERS:
        raise BeyondReach(f"the chain of departures is followed up to {MOST_CUSTOMERS} customers")
    ctx.note(
        r"Let $p_n$ be the chance that a departure leaves $n$ customers, $a_0$ that of no arrival during a service, "
        r"and $b_k$ that of more than $k$. The number falls by one at most, so the flows across each level balance: "
        r"$p_n a_0 = p_0 b_{n-1} + \sum_{0 < j < n} p_j b_{n-j}$."
    )
    arithmetic, service = ctx.arithmetic, queue.service
    if isinstance(service, Gamma) and service.shape == 1:
        ctx.note(r"With exponential services that makes $p_n = p_0 \rho^n$, where $\rho$ is the load.")
        return arithmetic.array([ctx.number(queue.load) ** n for n in range(count)])
    arrivals = arrivals_in_a_service(ctx, service, queue.rate, count)
    more = arithmetic.array([1 - total for total in accumulate(arrivals[k] for k in range(count))]) / arrivals[0]
    found = arithmetic.array([ctx.number(1)])
    for n in range(1, count):
        inflow = more[n - 1] + (found[1:] * more[n - 1 : 0 : -1]).sum(0) if n > 1 else more[0]
        found = arithmetic.concatenate([found, arithmetic.array([inflow])])
    return found


def _explicit_service(ctx: Context, problem: Departures) -> bool:
    return not problem.queue.service.mgf(S).has(Transform, Applied, sp.Integral)


DEPARTURES = Table(
    "the length of a queue with Poisson arrivals",
    (
        Method(
            "chain of departures",
            _by_level_crossings,
            "Any service times. The flows across each level of the number that a departure leaves behind are balanced.",
            (Engine.LATTICE,),
            EVERY_ARITHMETIC,
            proves=_explicit_service,
        ),
    ),
)


def left_behind(ctx: Context, queue: Queue) -> Number:
    """The chance that a departure leaves each number of customers, from 0 to below a finite capacity."""
    ratios = ctx.cached_for(queue, "departures", lambda: DEPARTURES.solve(ctx, Departures(queue, int(queue.capacity))))
    return ratios / ratios.sum(0)


def at_a_random_time(ctx: Context, queue: Queue, count: int) -> Number:
    """The chance of each number of customers below `count`, which is at most the capacity."""
    if queue.capacity is sp.oo:
        # Rounded up by at most a quarter, so that the entries of an array of lengths share a few recursions.
        step = 2 ** max(count.bit_length() - 3, 0)
        size = max(min(count + -count % step, MOST_CUSTOMERS), count)
        ratios = ctx.cached_for(queue, ("departures", size), lambda: DEPARTURES.solve(ctx, Departures(queue, size)))
        ctx.note(
            r"Poisson arrivals see the law at a random time, and so do departures. The server is idle with the chance "
            r"$p_0 = 1 - \rho$, where $\rho$ is the load."
        )
        return ratios[:count] * ctx.number(1 - queue.load)
    chances = left_behind(ctx, queue)
    ctx.note(
        r"Admitted customers find what departures leave, and Poisson arrivals see the law at a random time. The server "
        r"is busy for the share $\rho (1 - P_K)$ of the time, where $\rho$ is the load and $P_K$ the chance of being "
        r"full. So the chance of $n < K$ customers is $p_n/(p_0 + \rho)$."
    )
    return chances[:count] / (chances[0] + ctx.number(queue.load))
