"""The busy period: from an arrival at the empty queue until it is empty again.

With Poisson arrivals at the rate lam and no capacity, it is the time that the net input takes to fall by one service.
Let Phi(q) be the root of `s - lam (1 - E exp(-s S)) = q`. Then `E exp(-q B) = E exp(-Phi(q) S)`. In time, Takács's
formula says that n customers are served in a period of length y with the chance `exp(-lam y) (lam y)^(n - 1)/n! P(S_n
in dy)`.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...errors import ParameterError, Unsupported
from ...estimators.queues import queue_paths
from ...estimators.techniques.samplers import as_float
from ...estimators.techniques.tilts import DOUBLES
from ...methods import EVERY_ARITHMETIC, EXACT, NUMERIC, Declined, Engine, Method, Table
from ...numeric.arithmetic import Number, add_up
from ...numeric.laplace.inversion import Inverter
from ...numeric.residues.exponential_polynomials import series_product
from ...solvers.horizons.right_inverse import right_inverse
from ...solvers.laws import tails
from ...solvers.laws.derived import ONE, ZERO, Breakpoints, Draws, tail
from ...solvers.levy import problems
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.integrals import delay_product
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.levy import Levy
from ...symbolic.queues import Queue
from ...symbolic.walks import Walk
from .. import processes
from .base import OfQueue, lindley, require_stable
from .chain import left_behind
from .limited_delays import frequency_of_peaks, mgf_series, no_atoms

MOST_TERMS = 20_000
"""Of Takács's sum, over the numbers of customers and the lengths."""


class Period(NamedTuple):
    """The problem: the tail or the density of the busy period at t."""

    queue: Queue
    t: Level
    density: bool = False


def _atoms(ctx: Context, queue: Queue, t: sp.Expr) -> dict[sp.Expr, Number]:
    """The chance of each length up to t, for services with finitely many positive values."""
    service, rate = queue.service.atoms(), queue.rate
    found: dict[sp.Expr, Number] = {}
    work, terms, n = {y: p for y, p in service.items() if y <= t}, 0, 1
    while work:
        if (terms := terms + len(work) * len(service)) > MOST_TERMS:
            raise Declined(f"the sum has more than {MOST_TERMS} terms")
        for y, p in work.items():
            chance = ctx.number(p * (rate * y) ** (n - 1) / factorial(n)) * ctx.exp(-rate * y)
            found[y] = found.get(y, 0) + chance
        work, n = {y: p for y, p in delay_product(work, service).items() if y <= t}, n + 1
    return found


def _by_takacs(ctx: Context, problem: Period) -> Number:
    ctx.note(
        r"By the ballot theorem, a busy period serves $n$ customers in the time $y$ with the chance "
        r"$e^{-\lambda y} (\lambda y)^{n - 1} P(S_n = y)/n!$, where $S_n$ is the sum of $n$ services and $\lambda$ the "
        r"rate of arrivals."
    )
    return (
        ZERO if problem.density else ctx.number(1 - add_up(_atoms(ctx, problem.queue, exact_level(problem.t)).values()))
    )


def _finitely_many_values(ctx: Context, problem: Period) -> str | None:
    service, t = problem.queue.service, problem.t
    if not (service.finitely_valued and all(y.is_number and y > 0 for y in service.atoms())):
        return "the services do not have finitely many positive values"
    return "the time is a symbol" if isinstance(t, sp.Basic) and not t.is_number else None


def _by_bessel(ctx: Context, problem: Period) -> Number:
    lam, mu, w = problem.queue.rate, 1 / problem.queue.service.moment(1), sp.Dummy("w", positive=True)
    ctx.note("With exponential services, Takács's sum over the number of customers is the series of a Bessel function.")
    density = sp.sqrt(mu / lam) * sp.exp(-(lam + mu) * w) * sp.besseli(1, 2 * sp.sqrt(lam * mu) * w) / w
    if ctx.zero(problem.t):
        return mu if problem.density else ONE
    return density.subs(w, problem.t) if problem.density else 1 - sp.Integral(density, (w, 0, problem.t))


def _exponential(ctx: Context, problem: Period) -> str | None:
    service = problem.queue.service
    return None if isinstance(service, Gamma) and service.shape == 1 else "the services are not exponential"


def _note_transform(ctx: Context) -> None:
    ctx.note(
        r"The busy period $B$ is the time that the net input takes to fall by the first service $S$. It falls without "
        r"jumps, so by $x$ with the transform $e^{-\Phi(q) x}$, where $\Phi(q)$ solves $s - \lambda (1 - E e^{-s S}) = "
        r"q$ and $\lambda$ is the rate of arrivals. Hence $E e^{-q B} = E e^{-\Phi(q) S}$."
    )


def _by_inversion(ctx: NumericContext, problem: Period) -> Number:
    queue, t, density = problem
    if ctx.zero(t):
        return tails.density(ctx, queue.service, ZERO) if density else ONE
    _note_transform(ctx)

    def transform(q: Number) -> Number:
        whole = ctx.evaluate(queue.service.mgf(S), {S: -right_inverse(ctx, _falling(queue), q)})
        return whole if density else (1 - whole) / q

    inverse = ctx.cached_for(
        queue,
        ("busy", density),
        lambda: Inverter(ctx.arithmetic, transform, 0.0, frequency=frequency_of_peaks(ctx, queue.service)),
    )
    return inverse(ctx.number(t))


def _falling(queue: Queue) -> Levy:
    """Minus the net input."""
    assert isinstance(queue.net_input, Levy)
    return queue.net_input.mirror


BUSY_PERIOD = Table(
    "the busy period with Poisson arrivals",
    (
        Method(
            "Takács's sum",
            _by_takacs,
            "Services with finitely many values. The law is a finite sum over the number of customers.",
            (Engine.LATTICE,),
            EVERY_ARITHMETIC,
            needs=(_finitely_many_values,),
            proves=True,
        ),
        Method(
            "Bessel density",
            _by_bessel,
            "Exponential services. The density is a Bessel function.",
            (Engine.FORMULA,),
            EXACT,
            needs=(_exponential,),
        ),
        Method(
            "Laplace inversion",
            _by_inversion,
            "Services with a density. The transform, which takes a root at each node, is inverted.",
            (Engine.INVERSION,),
            NUMERIC,
            needs=(lambda ctx, problem: no_atoms(problem.queue.service),),
        ),
    ),
)


@dataclass(frozen=True, repr=False)
class BusyPeriod(OfQueue):
    """The time from an arrival at the empty queue until it is empty again."""

    method = "busy_period"

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.queue.service.support()[0], sp.oo

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self.queue.service.tail_index()

    def _require_formulas(self, ctx: Context) -> None:
        """Raises unless the arrivals are Poisson, there is no capacity, and every period ends."""
        queue = self.queue
        if queue.capacity is not sp.oo or not queue.is_poisson:
            raise Unsupported(
                "With waits or a capacity, the busy period has a formula only for its mean. Use .simulate()."
            )
        if ctx.positive(queue.load - 1):
            raise ParameterError(
                f"The load is {queue.load}, so a busy period may never end. Lower the rate of arrivals."
            )

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        self._require_formulas(ctx)
        chance = ctx.number(BUSY_PERIOD.solve(ctx, Period(self.queue, x)))
        return chance if above else 1 - chance

    def density(self, ctx: Context, x: Level) -> Number:
        self._require_formulas(ctx)
        return BUSY_PERIOD.solve(ctx, Period(self.queue, x, density=True))

    def breakpoints(self) -> Breakpoints:
        return Breakpoints((ZERO,), Walk(self.queue.service).embedded.span)

    def mass(self, ctx: Context, x: sp.Expr) -> Number:
        if not self.queue.service.finitely_valued:
            return ZERO
        span = self.breakpoints().span
        return ctx.weighted_sum([(ONE, tail(ctx, self, x - span, above=True)), (-ONE, tail(ctx, self, x, above=True))])

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        """From the bounded side, as the tail may have endlessly many steps."""
        below = super().stop_loss(ctx, d, above=False)
        return ctx.weighted_sum([(ONE, below), (ONE, self.moment(ctx, 1)), (-ONE, d)]) if above else below

    def moment(self, ctx: Context, k: int) -> Number:
        queue = self.queue
        if k == 1 and (queue.capacity is not sp.oo or not queue.is_poisson):
            ctx.note(
                "One admitted customer in each busy period finds the queue empty. By Wald's identity its mean is that "
                "of a service, over their share."
            )
            first = (
                tail(ctx, lindley(ctx, queue), ZERO, above=False)
                if queue.capacity is sp.oo
                else left_behind(ctx, queue)[0]
            )
            return ctx.number(queue.service.moment(1)) / ctx.number(first)
        self._require_formulas(ctx)
        if ctx.zero(queue.load - 1):
            return sp.oo
        _note_transform(ctx)
        ctx.note(r"Lagrange's inversion formula gives the power series of that in $q$, and so the moments.")
        service, rate = mgf_series(ctx, queue.service, k), ctx.number(queue.rate)
        # The mgf is that of a service at the root z of `z (1 - rate (M(z) - 1)/z) = s`.
        ratio = [1 / (1 - rate * service[1])]
        for n in range(1, k):
            ratio.append(ratio[0] * rate * add_up(service[j + 1] * ratio[n - j] for j in range(1, n + 1)))
        series = [(n + 1) * service[n + 1] for n in range(k)]
        for _ in range(k):
            series = series_product(series, ratio)
        return factorial(k - 1) * series[k - 1]

    def mgf(self, ctx: Context, s: Level) -> Number:
        self._require_formulas(ctx)
        _note_transform(ctx)
        queue, rate, X = self.queue, exact_level(s), _falling(self.queue).mirror
        if ctx.negative(rate):
            return ctx.evaluate(queue.service.mgf(S), {S: -problems.positive_root(ctx, X.mirror, -rate)})
        with ctx.selection.auxiliary():
            if X.strip().high == 0 or ctx.positive(-ctx.minus(processes.rate_function(ctx, X, ZERO), rate)):
                return sp.oo
        exponent = X.exponent(S)

        def beyond_the_first_root(z: Level) -> Number:
            past_the_minimum = not ctx.negative(ctx.evaluate(exponent.diff(S), {S: z}))
            return ctx.number(1) if past_the_minimum else ctx.evaluate(-exponent - rate, {S: z})

        root = ctx.root(beyond_the_first_root, sp.Min(rate, X.strip().high / 2), X.strip().high)
        return ctx.evaluate(queue.service.mgf(S), {S: root})

    def draws(self) -> Draws:
        require_stable(DOUBLES, self.queue)
        load, room = as_float(self.queue.load), as_float(self.queue.capacity)
        served = min(1 / (1 - load), room) if load < 1 else room * load**room
        return Draws(queue_paths(self.queue).busy_periods, "whole busy periods", served)
