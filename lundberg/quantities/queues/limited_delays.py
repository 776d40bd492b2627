"""The waiting and the sojourn time of an admitted customer, with Poisson arrivals at the rate lam and a capacity K.

Let B be the mgf of a service, r = lam/(lam + s) that of minus a wait between arrivals, and p_n the law that departures
leave behind. The waiting time has the mgf

    p_0 (1 - r) sum_(j < K) (B r)^j + B^(K - 1) sum_(n < K) p_n r^(K - n),

and the sojourn time has one more factor B. Each term is the mgf of a sum of services less an Erlang variable, so the
law is a signed mixture of those; its terms cancel below 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from math import factorial
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number, add_up
from ...numeric.laplace.inversion import Inverter
from ...numeric.residues.exponential_polynomials import series_product
from ...solvers.laws import tails
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.laws.base import Law
from ...symbolic.laws.discrete import constant
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.laws.powers import copies
from ...symbolic.laws.sums import added
from ...symbolic.queues import Queue
from .chain import arrivals_in_a_service, left_behind

MOST_PHASES = 60
"""In the longest sum of services, for the signed mixture."""
NARROW, SHARPNESS = 5, 6
"""A peak of the density is narrow if its place is so many widths. Its spectrum ends at so many over its width."""
ZERO = sp.S.Zero


class Delay(NamedTuple):
    """The problem: the tail, density or stop-loss function at x, of the wait plus so many more `services`."""

    queue: Queue
    services: int
    x: Level
    density: bool = False
    stop_loss: bool = False


def _terms(ctx: Context, queue: Queue, services: int) -> Iterator[tuple[Number, int, int]]:
    """The weight of each term of the mgf, with its powers of B and of r."""
    chances, room = left_behind(ctx, queue), int(queue.capacity)
    ctx.note(
        r"A customer who finds $n$ others waits for the rest of one service and $n - 1$ whole ones. Summing over the "
        r"last departure before the arrival, with $B$ the mgf of a service, $\lambda$ the rate of arrivals, $K$ the "
        r"capacity and $r = \lambda/(\lambda + s)$, the wait has the mgf $p_0 (1 - r) \sum_{j < K} (B r)^j + B^{K - 1} "
        r"\sum_{n < K} p_n r^{K - n}$." + " The sojourn time adds one independent service." * services
    )
    for j in range(room):
        yield chances[0], j + services, j
        if j < room - 1:  # The last of these cancels the term for n = 0.
            yield -chances[0], j + services, j + 1
    for n in range(1, room):
        yield chances[n], room - 1 + services, room - n


def transform(ctx: Context, queue: Queue, services: int, s: Number) -> Number:
    """The mgf at s, where that of a service is finite and s is not minus the rate."""
    service, arrival = ctx.evaluate(queue.service.mgf(S), {S: s}), 1 / (1 + s / ctx.number(queue.rate))
    return add_up(weight * service**j * arrival**m for weight, j, m in _terms(ctx, queue, services))


def _powers(ctx: Context, series: list[Number], count: int) -> list[list[Number]]:
    """The powers of a series from 0 to `count`, to its own length."""
    powers = [[ctx.number(int(n == 0)) for n in range(len(series))]]
    for _ in range(count):
        powers.append(series_product(powers[-1], series))
    return powers


def transform_at_the_pole(ctx: Context, queue: Queue, services: int) -> Number:
    """The mgf at minus the rate, where r is infinite. B is the sum of `a_k r^-k`, so this is the constant term in r."""
    room = int(queue.capacity)
    arrivals = arrivals_in_a_service(ctx, queue.service, queue.rate, room)
    powers = _powers(ctx, [arrivals[k] for k in range(room)], room)
    return add_up(weight * powers[j][m] for weight, j, m in _terms(ctx, queue, services))


def mgf_series(ctx: Context, law: Law, order: int) -> list[Number]:
    """The coefficients of the power series of the mgf, up to that order."""
    return [ctx.number(law.moment(k) / factorial(k) if k else sp.S.One) for k in range(order + 1)]


def moment(ctx: Context, queue: Queue, services: int, k: int) -> Number:
    """The moment of order k, from the power series of the mgf."""
    powers = _powers(ctx, mgf_series(ctx, queue.service, k), int(queue.capacity))
    return factorial(k) * add_up(
        weight * powers[j][k - n] * ctx.number(sp.binomial(-m, n) / queue.rate**n)
        for weight, j, m in _terms(ctx, queue, services)
        for n in range(k + 1)
    )


def _sum_of(service: Law, count: int) -> Law | None:
    return copies(service, sp.Integer(count)) if count else constant(ZERO)


def _by_signed_mixture(ctx: Context, problem: Delay) -> Number:
    queue, services, level, density, stop_loss = problem
    x = exact_level(level)

    def of_term(j: int, m: int) -> Number:
        work = _sum_of(queue.service, j)
        assert work is not None
        law = added(work, Gamma(sp.Integer(m), queue.rate).scale(-sp.S.One)) if m else work
        if stop_loss:
            return ctx.number(tails.stop_loss(ctx, law, x))
        return ctx.number(tails.density(ctx, law, x) if density else tails.probability(ctx, law, x, above=True))

    total = add_up(weight * of_term(j, m) for weight, j, m in _terms(ctx, queue, services) if j)
    ctx.note("Each term is the mgf of a sum of services less an Erlang variable, whose law has a formula.")
    return total


def _explicit_sums(ctx: Context, problem: Delay) -> str | None:
    service, room = problem.queue.service, int(problem.queue.capacity)
    phases = service.phases()
    if not (service.finitely_valued or (phases is not None and room * len(phases.up) <= MOST_PHASES)):
        return f"the services have neither finitely many values nor, in all, at most {MOST_PHASES} phases"
    return "the sum of the services has too many values" if _sum_of(service, room) is None else None


def frequency_of_peaks(ctx: NumericContext, service: Law) -> float:
    """How far a Fourier series must go to see the steps that nearly fixed services make; 0 if they are not so."""
    bumps = [(ctx.to_float(centre), ctx.to_float(width)) for centre, width in service.bumps()]
    return max((SHARPNESS / width for centre, width in bumps if 0 < NARROW * width < centre), default=0.0)


def no_atoms(service: Law) -> str | None:
    """The reason that an inversion does not serve, if there is one."""
    return "the services have atoms, at which an inversion fails" if service.atoms() else None


def _by_inversion(ctx: NumericContext, problem: Delay) -> Number:
    queue, services, x, density, stop_loss = problem
    atom = 0 if services else left_behind(ctx, queue)[0]

    def laplace(s: Number) -> Number:
        whole = transform(ctx, queue, services, -s)
        if stop_loss:
            return (
                ctx.cached_for(queue, ("mean", services), partial(moment, ctx, queue, services, 1)) - (1 - whole) / s
            ) / s
        return whole - atom if density else (1 - whole) / s

    if ctx.zero(x) and not density:
        return ctx.number(1 - atom)
    if ctx.zero(x):  # The work falls to 0 as often as an arrival finds none; only those customers can leave at once.
        return left_behind(ctx, queue)[0] * ctx.number(
            tails.density(ctx, queue.service, ZERO) if services else queue.rate
        )
    ctx.note("That transform is inverted numerically.")
    return Inverter(ctx.arithmetic, laplace, 0.0, frequency=frequency_of_peaks(ctx, queue.service))(ctx.number(x))


LIMITED_DELAY = Table(
    "the waiting or sojourn time with a capacity",
    (
        Method(
            "signed mixture",
            _by_signed_mixture,
            "Services with finitely many values, or few phases. The law is a finite signed mixture of sums of services "
            "less Erlang variables.",
            (Engine.FORMULA, Engine.LATTICE),
            EVERY_ARITHMETIC,
            needs=(_explicit_sums,),
            proves=True,
        ),
        Method(
            "Laplace inversion",
            _by_inversion,
            "Services with a density. The transform of the delay is inverted.",
            (Engine.INVERSION, Engine.LATTICE),
            NUMERIC,
            needs=(lambda ctx, problem: no_atoms(problem.queue.service),),
        ),
    ),
)
