"""The waiting time and the sojourn time of an admitted customer.

With no capacity the wait W is a maximum, and the sojourn adds an independent service S to it. With Poisson arrivals at
the rate lam, the work crosses a level x downwards at the rate f(x), the density of W, and upwards at the rate
`lam P(W <= x < W + S)`; so the tail of the sojourn is that of W plus f/lam.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import comb
from typing import ClassVar, NamedTuple

import numpy as np
import sympy as sp
from numpy.random import Generator

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...estimators.queues import queue_paths
from ...estimators.techniques.samplers import sampler
from ...estimators.techniques.tilts import DOUBLES
from ...methods import EVERY_ARITHMETIC, NUMERIC, Declined, Engine, Method, Table
from ...numeric.arithmetic import Floats, Number, add_up
from ...numeric.integrals.quadrature import integrate_unit
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial, polynomial_series
from ...numeric.residues.wiener_hopf import Factorisation
from ...solvers.laws import tails
from ...solvers.laws.derived import ONE, ZERO, Breakpoints, Draws, at_nodes, tail
from ...solvers.levy.root_system import factorise
from ...solvers.levy.sample_slope import SAMPLE_ATOMS
from ...solvers.levy.solver import LevyProblem, explicit_exponent
from ...solvers.levy.wiener_hopf import right_system
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ...symbolic.queues import Queue
from ...symbolic.walks import Walk
from .. import derived_laws
from . import limited_delays
from .base import OfQueue, lindley
from .chain import left_behind
from .limited_delays import LIMITED_DELAY, Delay


def as_levy(queue: Queue) -> Levy:
    """The net input; a walk takes its steps at the rate 1."""
    return queue.net_input.embedded if isinstance(queue.net_input, Walk) else queue.net_input


def right_roots(ctx: Context, queue: Queue) -> Factorisation:
    """The roots and poles on the right of the exponent of the net input, for phase-type services."""
    X = as_levy(queue)
    return ctx.cached_for(queue, "roots", lambda: (right_system if X.phases is None else factorise)(ctx, X, ZERO))


def _sojourn_tail(ctx: Context, queue: Queue) -> ExponentialPolynomial:
    """The poles of the service cancel the zeros of the wait's mgf. What is left is a polynomial over the roots."""
    system = right_roots(ctx, queue)
    top, bottom = (sp.Poly(x, S) for x in sp.fraction(sp.cancel(queue.service.mgf(S))))
    if bottom.degree() != system.up_poles.sum():
        raise Declined("a pole of the services cancels against the waits")
    exponents, points = -system.right, system.points
    at_zero = ctx.number(top.TC()) * points.at_zero(exponents)
    exponents[0] = -1
    at = points.values[np.flatnonzero(system.right)]
    numerator = polynomial_series([ctx.number(c) for c in top.all_coeffs()], at, int(system.right.max()))
    return points.residues(exponents, system.right > 0, numerator).mirrored().times(-1 / at_zero)


class Sojourn(NamedTuple):
    """The problem: the tail or the density at x of the sojourn time, with no capacity."""

    queue: Queue
    x: Level
    density: bool = False


def _by_roots(ctx: Context, problem: Sojourn) -> Number:
    function = ctx.cached_for(problem.queue, "sojourn", lambda: _sojourn_tail(ctx, problem.queue))
    ctx.note(
        "The mgf of the wait has its zeros at the poles of that of a service, and its poles at the roots of the "
        "exponent on the right. So the sojourn time, their independent sum, has a tail that is a sum of residues at "
        "those roots."
    )
    return ctx.resolved((function.derivative().times(-1) if problem.density else function)(ctx.number(problem.x)))


def phase_type_service(ctx: Context, problem: Sojourn | Queue) -> str | None:
    service = (problem if isinstance(problem, Queue) else problem.queue).service
    return "the services are not phase-type" if service.phases() is None else None


def explicit_waits(ctx: Context, queue: Queue) -> bool:
    return explicit_exponent(ctx, LevyProblem(as_levy(queue), lambda solver: ZERO))


def _by_level_crossings(ctx: Context, problem: Sojourn) -> Number:
    queue, x, _ = problem
    wait = lindley(ctx, queue)
    ctx.note(
        r"The work passes the level $x$ downwards at the rate $f(x)$, the density of $W$, and upwards at the rate "
        r"$\lambda P(W \le x < W + S)$, where $\lambda$ is the rate of arrivals. So $P(W + S > x) = P(W > x) + "
        r"f(x)/\lambda$."
    )
    return ctx.weighted_sum([(ONE, tail(ctx, wait, x, above=True)), (1 / queue.rate, wait.density(ctx, x))])


def _poisson_tail(ctx: Context, problem: Sojourn) -> str | None:
    if not problem.queue.is_poisson:
        return "the arrivals are not Poisson"
    if len(problem.queue.service.atoms()) > SAMPLE_ATOMS:
        return "the density of the wait has too many jumps"
    return "it gives the tail alone" if problem.density else None


def _by_convolution(ctx: NumericContext, problem: Sojourn) -> Number:
    queue, x, service = problem.queue, exact_level(problem.x), problem.queue.service
    wait = lindley(ctx, queue)
    ctx.note("The sojourn time adds an independent service to that, so its law is the convolution of the two.")
    if problem.density:
        of_wait = partial(derived_laws.density, ctx, wait)
        first = ctx.number(tail(ctx, wait, ZERO, above=False)) * ctx.number(tails.density(ctx, service, x))
    else:
        of_wait, first = (
            partial(tail, ctx, wait, above=True),
            ctx.number(tails.probability(ctx, service, x, above=True)),
        )
    shorter = {y: p for y, p in service.atoms().items() if y <= x}
    if len(shorter) > SAMPLE_ATOMS and queue.is_poisson:  # The wait has no atom but 0, so the levels may be rounded.
        atoms = [ctx.number(shorter.pop(x, ZERO)) * ctx.number(of_wait(ZERO))]
        sizes, probs = (ctx.arithmetic.array(list(map(ctx.number, xs))) for xs in (shorter, shorter.values()))
        atoms.append((at_nodes(ctx, of_wait, ctx.number(x) - sizes) * probs).sum(0))
    else:
        atoms = [ctx.number(p) * ctx.number(of_wait(x - y)) for y, p in shorter.items()]

    def between(low: sp.Expr, high: sp.Expr) -> Number:
        def integrand(t: Number, rest: Number) -> Number:
            chance = ctx.pointwise(partial(tails.density, ctx, service), ctx.number(low) + length * t)
            return chance * at_nodes(ctx, of_wait, ctx.number(x - high + x / 2**ctx.bits) + length * rest)

        length = ctx.number(high - low)
        return integrate_unit(ctx.arithmetic, integrand) * length

    if service.finitely_valued:
        return add_up([first, *atoms])
    of_steps = {a - b for a in service.kinks() for b in queue.waits.kinks()}
    of_waits = {a + b for a in of_steps for b in (ZERO, *of_steps)}
    kinks = [*service.kinks(), *(centre for centre, _ in service.bumps()), *(x - y for y in of_waits)]
    shortest, longest = service.support()
    cuts = sorted({y for y in (*kinks, x) if shortest <= y <= min(x, longest)})
    return add_up([first, *atoms, *(between(*ends) for ends in pairwise(cuts))])


SOJOURN: Table[Sojourn] = Table(
    "the sojourn time with no capacity",
    (
        Method(
            "roots on the right",
            _by_roots,
            "Phase-type services, and any waits. The tail is a sum of residues.",
            (Engine.RESIDUES,),
            EVERY_ARITHMETIC,
            needs=(phase_type_service,),
            proves=lambda ctx, problem: explicit_waits(ctx, problem.queue),
        ),
        Method(
            "level crossings",
            _by_level_crossings,
            "Poisson arrivals. The tail is that of the wait, plus its density over the rate of arrivals.",
            (Engine.RESIDUES, Engine.INVERSION),
            EVERY_ARITHMETIC,
            needs=(_poisson_tail,),
        ),
        Method(
            "convolution",
            _by_convolution,
            "Any queue. The law of the wait is integrated against that of a service.",
            (Engine.RESIDUES, Engine.INVERSION, Engine.QUADRATURE),
            NUMERIC,
        ),
    ),
)


@dataclass(frozen=True, repr=False)
class Waiting(OfQueue):
    """The time from an admitted customer's arrival to the start of service."""

    method = "waiting_time"
    services: ClassVar[int] = 0
    """How many services are added to the wait."""

    @property
    def _unlimited(self) -> bool:
        return self.queue.capacity is sp.oo

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        (shortest, longest), (soonest, _) = self.queue.service.support(), self.queue.waits.support()
        never_waits = self.queue.capacity == 1 or (self._unlimited and (soonest - longest).is_nonnegative)
        ahead = self.services + (0 if never_waits else self.queue.capacity - 1)
        return self.services * shortest, longest * ahead if ahead else ZERO

    def _at(self, ctx: Context, x: Level, *, density: bool) -> Number:
        """The tail, or the density."""
        if not self._unlimited:
            return LIMITED_DELAY.solve(ctx, Delay(self.queue, self.services, x, density))
        wait = lindley(ctx, self.queue)
        if self.services:
            return SOJOURN.solve(ctx, Sojourn(self.queue, x, density))
        return derived_laws.density(ctx, wait, x) if density else tail(ctx, wait, x, above=True)

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        chance = ctx.number(self._at(ctx, x, density=False))
        return chance if above else 1 - chance

    def density(self, ctx: Context, x: Level) -> Number:
        return self._at(ctx, x, density=True)

    def moment(self, ctx: Context, k: int) -> Number:
        if not self._unlimited:
            return limited_delays.moment(ctx, self.queue, self.services, k)
        wait, service = lindley(ctx, self.queue), self.queue.service
        orders = range(k + 1 if self.services else 1)
        parts = [
            (comb(k, j) * (service.moment(j) if j else ONE), derived_laws.moment(ctx, wait, k - j)) for j in orders
        ]
        return ctx.weighted_sum(parts)

    def mgf(self, ctx: Context, s: Level) -> Number:
        queue = self.queue
        if not ctx.inside(queue.service.strip(), s):
            return sp.oo
        if self._unlimited:
            wait = derived_laws.mgf(ctx, lindley(ctx, queue), s)
            return wait if wait is sp.oo or not self.services else ctx.number(wait) * ctx.apply(queue.service.mgf, s)
        if ctx.zero(ctx.minus(s, -queue.rate)):
            return limited_delays.transform_at_the_pole(ctx, queue, self.services)
        return limited_delays.transform(ctx, queue, self.services, ctx.number(s))

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        if self._unlimited and not self.services:
            return derived_laws.stop_loss(ctx, lindley(ctx, self.queue), d, above=above)
        if not self._unlimited:
            excess = LIMITED_DELAY.solve(ctx, Delay(self.queue, self.services, d, stop_loss=True))
            return excess if above else ctx.weighted_sum([(ONE, excess), (ONE, d), (-ONE, self.moment(ctx, 1))])
        if above and self.queue.is_poisson:
            ctx.note(r"By level crossings the tail is that of the wait, plus its density over the rate of arrivals.")
            wait = lindley(ctx, self.queue)
            parts = [(ONE, derived_laws.stop_loss(ctx, wait, d)), (1 / self.queue.rate, tail(ctx, wait, d, above=True))]
            return ctx.weighted_sum(parts)
        return super().stop_loss(ctx, d, above=above)

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self.queue.service.tail_index() - int(self._unlimited)

    def _wait_atoms(self) -> Breakpoints:
        """Where the wait may have atoms or kinks: with Poisson arrivals, at multiples of the span of the services."""
        if not self._unlimited:
            return Breakpoints((ZERO,), Walk(self.queue.service).embedded.span)
        return lindley(DOUBLES, self.queue).breakpoints() if not self.queue.is_poisson else Breakpoints((ZERO,))

    def breakpoints(self) -> Breakpoints:
        points, span = self._wait_atoms()
        sizes = list(self.queue.service.atoms()) if self.services else []
        return Breakpoints(tuple(x + y for x in (ZERO, *points) for y in (ZERO, *sizes)), span)

    def mass(self, ctx: Context, x: sp.Expr) -> Number:
        def of_wait(y: sp.Expr) -> Number:
            if not self._unlimited:
                return left_behind(ctx, self.queue)[0] if y == 0 else ZERO
            wait = lindley(ctx, self.queue)
            return tail(ctx, wait, y, above=False) if y == 0 else wait.mass(ctx, y) if ctx.positive(y) else ZERO

        return (
            ctx.weighted_sum([(p, of_wait(x - y)) for y, p in self.queue.service.atoms().items()])
            if self.services
            else of_wait(x)
        )

    def draws(self) -> Draws:
        if self._unlimited:
            waits = lindley(DOUBLES, self.queue).draws()
        else:
            paths = queue_paths(self.queue)
            waits = Draws(paths.waiting_times, f"the customer after a warm-up of {paths.warm_up}", paths.warm_up)
        return waits._replace(sampler=partial(_with_service, waits, self.queue)) if self.services else waits


def _with_service(waits: Draws, queue: Queue, rng: Generator, size: int) -> Floats:
    return waits.sampler(rng, size) + sampler(queue.service, 0.0)(rng, size)


@dataclass(frozen=True, repr=False)
class SojournTime(Waiting):
    """The time from an admitted customer's arrival to departure."""

    method = "sojourn_time"
    services = 1
