"""The number of customers at a random time, the one in service too.

With Poisson arrivals it follows from the chain of departures. With others, more than n customers are present if the
n-th last of them is still waiting. That customer came a time ago whose density at x is `lam P(S_(n-1) <= x < S_n)`,
where S_n is the sum of n waits between arrivals and lam their rate; and how long that customer waits is independent of
it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...errors import NoClosedForm
from ...estimators import derived_laws as estimators
from ...estimators.queues import queue_paths
from ...estimators.techniques.tilts import DOUBLES
from ...methods import EVERY_ARITHMETIC, NUMERIC, Declined, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Number, add_up
from ...numeric.integrals.quadrature import integrate_unit
from ...results import Estimate
from ...routes.question import Definition
from ...routes.simulate import Simulation
from ...solvers.laws.derived import ONE, ZERO, Breakpoints, Draws, at_nodes, tail
from ...solvers.laws.sums import sum_tail
from ...solvers.lundberg_root import decay_rate
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.forms import free_symbols
from ...symbolic.laws.base import Mixture
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.queues import Queue
from ...symbolic.walks import Walk
from .. import derived_laws
from .base import OfQueue, lindley, require_stable
from .chain import MOST_CUSTOMERS, at_a_random_time
from .delays import SojournTime, Waiting, as_levy, explicit_waits, phase_type_service, right_roots

MOST_STEPS = 2000
"""Of the sum on a lattice. Each takes a tail of the wait."""
SURELY_ABOVE = 1 + 1e-9
"""A ratio of floats beyond this is above 1, whatever their rounding."""


class Excess(NamedTuple):
    """The problem: P(L > n) for renewal arrivals and an n above 0."""

    queue: Queue
    n: sp.Expr


def _by_roots(ctx: Context, problem: Excess) -> Number:
    queue, n = problem
    wait = right_roots(ctx, queue).crossing()
    if len(wait.layers) > 1:
        raise Declined("a root is repeated")
    ctx.note("The tail of the wait is a sum of exponentials, so that integral is a sum of transforms of the waits.")

    def term(weight: Number, rate: Number) -> Number:
        step = partial(ctx.evaluate, values={S: rate})
        return weight * step(queue.waits.mgf(S) ** (n - 1)) * (step(queue.waits.mgf(S)) - 1) / rate

    terms = (term(wait.layers[0][k], wait.rates[k]) for k in range(wait.flat.size))
    return ctx.resolved(ctx.number(queue.rate) * add_up(terms))


def _by_quadrature(ctx: NumericContext, problem: Excess) -> Number:
    queue, n = problem
    wait, gap, arithmetic = lindley(ctx, queue), queue.waits.moment(1), ctx.arithmetic

    def later(count: sp.Expr, x: Number) -> Number:
        return at_nodes(ctx, partial(sum_tail, ctx, queue.waits, count), x) if count else 0 * x

    def piece(low: sp.Expr, high: sp.Expr) -> Number:
        def integrand(t: Number, rest: Number) -> Number:
            length = ctx.number(n * gap if high is sp.oo else high - low)
            share, stretch = (t / rest, 1 / rest**2) if high is sp.oo else (t, 1)
            x = ctx.arithmetic.midpoint(ctx.number(low + gap / 2**ctx.bits) + length * share)
            weights = (later(n, x) - later(n - 1, x)) * length * stretch
            # Where the weight is lost beside the others, the tail is not asked at levels that may be huge.
            sizes = np.nan_to_num(arithmetic.log_size(weights), nan=-np.inf)
            counts = (sizes > sizes.max() - 2 * ctx.bits) | (arithmetic.floats(x) < ctx.to_float(n * gap))
            chances = at_nodes(ctx, partial(tail, ctx, wait, above=True), arithmetic.where(counts, x, 0))
            return arithmetic.where(counts, chances * weights, 0)

        return integrate_unit(ctx.arithmetic, integrand)

    (shortest, longest), places = queue.waits.support(), {gap, *queue.waits.kinks()}
    cuts = sorted({(n - 1) * shortest, n * longest, *(k * y for k in (n - 1, n) for y in places)})
    return ctx.number(queue.rate) * add_up(piece(*ends) for ends in pairwise(cuts))


def _span(queue: Queue) -> sp.Expr | None:
    """The step of the lattice on which the services and the waits lie, if they have finitely many values."""
    if not (queue.service.finitely_valued and queue.waits.finitely_valued):
        return None
    return Walk(Mixture((sp.S.Half, sp.S.Half), (queue.service, queue.waits))).embedded.span


def _on_a_lattice(ctx: NumericContext, problem: Excess) -> Number:
    queue, n = problem
    wait, span, (shortest, longest) = lindley(ctx, queue), _span(queue), queue.waits.support()
    assert span is not None
    if (n * longest - (n - 1) * shortest) / span > MOST_STEPS:
        raise Declined(f"the sum has more than {MOST_STEPS} terms")
    ctx.note("All the times lie on one lattice, so both factors are step functions, and the integral is a sum.")

    def term(x: sp.Expr) -> Number:
        later, sooner = (ctx.number(sum_tail(ctx, queue.waits, k, x) if k else ZERO) for k in (n, n - 1))
        return (later - sooner) * ctx.number(tail(ctx, wait, x, above=True))

    terms = (term(k * span) for k in range((n - 1) * shortest / span, n * longest / span))
    return ctx.number(queue.rate * span) * add_up(terms)


RENEWAL_LENGTH: Table[Excess] = Table(
    "the length of a queue with renewal arrivals",
    (
        Method(
            "roots on the right",
            _by_roots,
            "Phase-type services. The tail of the length is a sum of geometric terms, one for each root.",
            (Engine.RESIDUES,),
            EVERY_ARITHMETIC,
            needs=(lambda ctx, problem: phase_type_service(ctx, problem.queue),),
            proves=lambda ctx, problem: explicit_waits(ctx, problem.queue),
        ),
        Method(
            "sum on a lattice",
            _on_a_lattice,
            "Services and waits on one lattice, as in a slotted queue. The integral is a finite sum.",
            (Engine.LATTICE,),
            NUMERIC,
            needs=(lambda ctx, problem: None if _span(problem.queue) else "the times are not on one lattice",),
        ),
        Method(
            "quadrature",
            _by_quadrature,
            "Any queue. The tail of the wait is integrated against the law of the time since an earlier arrival.",
            (Engine.RESIDUES, Engine.QUADRATURE),
            NUMERIC,
        ),
    ),
)


@dataclass(frozen=True, repr=False)
class Length(OfQueue):
    """The number of customers at a random time."""

    method = "length"

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return ZERO, self.queue.capacity

    def typical_size(self) -> sp.Expr:
        return ONE

    def breakpoints(self) -> Breakpoints:
        return Breakpoints((ZERO,), ONE)

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self.queue.service.tail_index() - 1 if self.queue.capacity is sp.oo else sp.oo

    def _exceeds(self, ctx: Context, n: sp.Expr) -> Number:
        """P(L > n), for a whole n below the capacity."""
        queue = self.queue
        require_stable(ctx, queue)
        if queue.capacity is sp.oo and n == 0:
            ctx.note(
                "All the work that arrives is done, so the server is busy for the share of the time that is the load."
            )
            return queue.load
        if (
            queue.capacity is sp.oo
            and queue.is_poisson
            and isinstance(queue.service, Gamma)
            and queue.service.shape == 1
        ):
            ctx.note(
                r"The length is a process of births and deaths, whose law is geometric with the load as its ratio."
            )
            return queue.load ** (n + 1)
        if not queue.is_poisson:
            ctx.note(
                r"More than $n$ customers are present if the $n$-th last to arrive is still waiting. That customer "
                r"came a time ago which has the density $\lambda P(S_{n-1} \le x < S_n)$, where $S_n$ is the sum of "
                r"$n$ waits between arrivals and $\lambda$ their rate. The answer is its integral against the tail of "
                r"the wait."
            )
            return RENEWAL_LENGTH.solve(ctx, Excess(queue, n))
        if not n.is_Integer:
            raise NoClosedForm("The number of customers must be a number")
        return 1 - at_a_random_time(ctx, queue, int(n) + 1).sum(0)

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        chance = self._exceeds(ctx, sp.floor(exact_level(x)))
        return chance if above else 1 - chance

    def mass(self, ctx: Context, x: sp.Expr) -> Number:
        return ctx.weighted_sum([(ONE, tail(ctx, self, x - 1, above=True)), (-ONE, tail(ctx, self, x, above=True))])

    def density(self, ctx: Context, x: Level) -> Number:
        return ZERO

    def _expectation(self, ctx: Context, f: Callable[[sp.Expr], sp.Expr]) -> Number:
        """E f(L), as f(0) plus the sum of its steps times the tail. An endless sum stops once its terms are lost."""
        total, room = ctx.number(f(ZERO)), self.queue.capacity
        if room is not sp.oo:
            chances = at_a_random_time(ctx, self.queue, int(room))
            values = ctx.arithmetic.array([ctx.number(f(sp.Integer(n)) - f(room)) for n in range(room)])
            return ctx.number(f(room)) + (chances * values).sum(0)
        return ENDLESS_SUM.solve(
            ctx, EndlessSum(total, lambda n: ctx.number(f(n + 1) - f(n)) * ctx.number(self._exceeds(ctx, n)))
        )

    def moment(self, ctx: Context, k: int) -> Number:
        queue = self.queue
        if queue.capacity is not sp.oo or (k > 1 and not queue.is_poisson):
            return self._expectation(ctx, lambda n: n**k)
        ctx.note(r"By Little's law the mean length is the rate of arrivals $\lambda$ times the mean sojourn time $T$.")
        if k > 1:
            ctx.note(r"A departure leaves those who came during $T$, so the factorial moments are $\lambda^j E T^j$.")
        parts = [(stirling(k, j) * queue.rate**j, SojournTime(queue).moment(ctx, j)) for j in range(1, k + 1)]
        return ctx.weighted_sum(parts)

    def mgf(self, ctx: Context, s: Level) -> Number:
        queue, rate = self.queue, exact_level(s)
        if not queue.is_poisson and not free_symbols((queue, rate)) and rate > 0 and _outgrows_the_tail(queue, rate):
            ctx.note(
                r"If the tail of the wait falls at the rate $\gamma$, that of the length has the ratio "
                r"$E e^{-\gamma A}$, where $A$ is a time between arrivals. So the sum diverges."
            )
            return sp.oo
        if queue.capacity is not sp.oo or not queue.is_poisson:
            return self._expectation(ctx, lambda n: sp.exp(rate * n))
        ctx.note(r"A departure leaves those who arrived during its sojourn time, and they are Poisson in number.")
        return derived_laws.mgf(ctx, SojournTime(queue), queue.rate * (sp.exp(rate) - 1))

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        level = exact_level(d)
        if not level.is_number:
            raise NoClosedForm("The level must be a number")
        steps = [(min(level - n, ONE), tail(ctx, self, sp.Integer(n), above=False)) for n in range(sp.ceiling(level))]
        return ctx.weighted_sum([*steps, *([(ONE, self.moment(ctx, 1)), (-ONE, level)] if above else [])])

    def draws(self) -> Draws:
        require_stable(DOUBLES, self.queue)
        paths = queue_paths(self.queue)
        return Draws(paths.lengths, f"a random time after a warm-up of {paths.warm_up} customers", 2 * paths.warm_up)


def _outgrows_the_tail(queue: Queue, s: sp.Expr) -> bool:
    """Whether exp(s n) grows faster than P(L > n) falls, for renewal arrivals."""
    require_stable(DOUBLES, queue)
    if Waiting(queue).support()[1] == 0:
        return False
    decay = sp.Rational(decay_rate(DOUBLES, as_levy(queue), ZERO))
    return DOUBLES.to_float(sp.exp(s) * (queue.waits.mgf(-decay) if decay else ONE)) > SURELY_ABOVE


class EndlessSum(NamedTuple):
    """The problem: `first` plus the sum of `term(n)` over all whole n from 0."""

    first: Number
    term: Callable[[sp.Expr], Number]


def _summed(ctx: NumericContext, problem: EndlessSum) -> Number:
    arithmetic, total = ctx.arithmetic, problem.first
    for n in range(MOST_CUSTOMERS):
        total = total + (term := problem.term(sp.Integer(n)))
        if n and arithmetic.log_size(n * term) < max(
            arithmetic.log_size(total) - ctx.bits, arithmetic.log_error(total)
        ):
            return arithmetic.widen(total, n * term)
    raise BeyondReach(f"the sum over the lengths has not settled at {MOST_CUSTOMERS} customers, and may diverge")


ENDLESS_SUM: Table[EndlessSum] = Table(
    "a higher moment or the mgf of the length, with renewal arrivals",
    (
        Method(
            "sum over the tail",
            _summed,
            "Any queue. The tail of the length is summed until its terms are lost in the error.",
            (Engine.RESIDUES, Engine.QUADRATURE),
            NUMERIC,
        ),
    ),
)


def blocking(ctx: Context, queue: Queue) -> Number:
    """The share of the arrivals who find the queue full."""
    if queue.capacity is sp.oo:
        return ZERO
    ctx.note("Poisson arrivals see the law at a random time, so this is the chance that the queue is full.")
    return tail(ctx, Length(queue), queue.capacity - 1, above=True)


def _simulated_blocking(simulation: Simulation, queue: Queue) -> Estimate:
    if queue.capacity is sp.oo:
        return simulation.certain(0, "there is room for everybody")
    return estimators.probability(simulation, Length(queue), queue.capacity - 1, above=True)


BLOCKING = Definition(blocking, estimator=_simulated_blocking)
