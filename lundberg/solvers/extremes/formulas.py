"""Closed forms for the maximum within a horizon T: Brownian motion, paths that never fall, and Spitzer's sum.

By the reflection principle the tail of a Brownian maximum is a sum of two terms `exp(c x) P(N > x)`, for normal
variables N. Integration by parts turns each integral of such a term into moments of N on a half line.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from ...contexts.base import Context
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.laws.base import Law, Sum
from ...symbolic.laws.continuous import Normal, normal_tail
from ...symbolic.laws.sums import added
from ...symbolic.walks import Walk
from ..laws.tails import stop_loss
from ..levy.path_properties import falls
from .problem import Extreme, Statistic, only, undiscounted, unmodulated

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_TERMS = Tuning(doubles=200, balls=2000, exact=50)
"""Of Spitzer's sum. Each is a formula of its own; beyond so many, other methods are faster, or a reader is lost."""


def _terms(ctx: Context, problem: Extreme) -> list[tuple[sp.Expr, Normal]]:
    """Each c and N, in the tail `exp(c x) P(N > x)` summed over both."""
    X, horizon = problem.X, problem.horizon
    speed = X.drift if problem.q == 0 else sp.sqrt(X.drift**2 + 2 * problem.q * X.variance)
    return [((X.drift - v) / X.variance, Normal(v * horizon, sp.sqrt(X.variance * horizon))) for v in (speed, -speed)]


def _tail(law: Normal, x: sp.Expr) -> sp.Expr:
    """P(N > x), simplified where x is the mean."""
    return normal_tail((x - law.mean) / law.sd)


def _weighted(law: Normal, c: sp.Expr) -> tuple[sp.Expr, Normal]:
    """E exp(c N), and the law of N under that weight."""
    return law.mgf(c), Normal(law.mean + c * law.sd**2, law.sd)


def _positive_moments(law: Normal, count: int) -> list[sp.Expr]:
    """E[N^j; N > 0] for j from 0 to `count`, by Stein's identity."""
    moments = [_tail(law, ZERO), law.stop_loss(ZERO)]
    for j in range(2, count + 1):
        moments.append(sp.expand_mul(law.mean * moments[-1] + (j - 1) * law.sd**2 * moments[-2]))
    return moments


def _moment(ctx: Context, c: sp.Expr, law: Normal, k: int) -> sp.Expr:
    """The integral of `exp(c x) P(N > x)` against d(x^k), over x > 0."""
    if ctx.zero(c):
        return _positive_moments(law, k)[k]
    (mass, tilted), integral = _weighted(law, c), _tail(law, ZERO)
    for j, moment in enumerate(_positive_moments(tilted, k)[:k]):
        integral = (mass * moment - max(j, 1) * integral) / c
    return k * integral


def _brownian(ctx: Context, problem: Extreme) -> Number:
    ctx.note(
        r"Let $m$ be the drift, $\sigma^2$ the variance, $T$ the horizon and $v = \sqrt{m^2 + 2 q \sigma^2}$. By the "
        r"reflection principle and a change of drift, $P(M > x)$ is the sum over both signs of "
        r"$e^{(m \mp v) x/\sigma^2} P(\pm v T + \sigma B(T) > x)$, for a standard Brownian motion $B$."
    )
    terms, x = _terms(ctx, problem), problem.argument
    if problem.statistic is Statistic.DENSITY:
        ctx.note("The density is minus the derivative of that tail.")
        return ctx.apply(lambda y: sp.Add(*(sp.exp(c * y) * (N.pdf(y) - c * _tail(N, y)) for c, N in terms)), x)
    ctx.note("Integrate that tail by parts, which leaves only tails and densities of normal laws.")
    if problem.statistic is Statistic.MOMENT:
        return ctx.number(sp.Add(*(_moment(ctx, c, N, problem.order) for c, N in terms)))

    def integral(c: sp.Expr, law: Normal, start: sp.Expr, *, flat: bool) -> sp.Expr:
        """That of `exp(c x) P(N > x)` from `start` on; `flat` tells whether c is 0."""
        mass, tilted = _weighted(law, c)
        return (
            law.stop_loss(start) if flat else (mass * _tail(tilted, start) - sp.exp(c * start) * _tail(law, start)) / c
        )

    if problem.statistic is Statistic.STOP_LOSS:
        return ctx.apply(lambda d: sp.Add(*(integral(c, N, d, flat=ctx.zero(c)) for c, N in terms)), x)
    parts = [(c, N, ctx.zero(ctx.minus(x, -c))) for c, N in terms]
    return ctx.apply(lambda s: 1 + s * sp.Add(*(integral(c + s, N, ZERO, flat=flat) for c, N, flat in parts)), x)


def _no_jumps(ctx: Context, problem: Extreme) -> str | None:
    return "there are jumps" if problem.X.jumps else "there is no Brownian term" if problem.X.variance == 0 else None


def _last_position(ctx: Context, problem: Extreme) -> Number:
    process, horizon = problem.process, problem.horizon
    ctx.note(r"The paths never fall, so the maximum is $X(T)$, whose mgf is $e^{T \kappa(s)}$ at the horizon $T$.")
    if problem.statistic is Statistic.MGF:
        return ctx.apply(lambda s: sp.exp(horizon * process.exponent(s)), problem.argument)
    k, X = problem.order, problem.X
    cumulants = [X.cumulant(j) for j in range(1, k + 1)]
    if isinstance(process, Walk):  # Those of the embedded process are the moments of a step.
        steps = [ONE, *cumulants]
        for n in range(1, k):
            cumulants[n] -= sp.Add(*(sp.binomial(n, j) * cumulants[j] * steps[n - j] for j in range(n)))
    moments = [ONE]
    for n in range(k):
        moments.append(sp.Add(*(sp.binomial(n, j) * horizon * cumulants[j] * moments[n - j] for j in range(n + 1))))
    return ctx.number(moments[k])


def _never_falls(ctx: Context, problem: Extreme) -> str | None:
    return "the process can fall" if falls(ctx, problem.X) else None


def _partial_sums(step: Law, count: int) -> Iterator[Law]:
    total = step
    for _ in range(count):
        yield total
        total = added(total, step)


def _spitzer(ctx: Context, problem: Extreme) -> Number:
    assert isinstance(problem.process, Walk)
    ctx.note(
        r"Let $S_k$ be the position after $k$ steps. By Spitzer's identity $E M = \sum_k e^{-q k} E \max(S_k, 0)/k$, "
        r"summed over the steps up to the horizon."
    )
    sums = enumerate(_partial_sums(problem.process.increment, int(problem.horizon)), 1)
    return ctx.weighted_sum([(sp.exp(-problem.q * k) / k, stop_loss(ctx, law, ZERO)) for k, law in sums])


def _mean_of_few_steps(ctx: Context, problem: Extreme) -> str | None:
    assert isinstance(problem.process, Walk)
    step = problem.process.increment
    if problem.statistic is not Statistic.MOMENT or problem.order != 1:
        return "it gives only the mean"
    if isinstance(added(step, step), Sum) or step.atoms():
        return "the sums of the steps are in no family of laws with a density"
    return None if problem.horizon <= ctx.tuned(MOST_TERMS) else f"there are over {ctx.tuned(MOST_TERMS)} steps"


REFLECTION_PRINCIPLE = Method(
    "reflection principle",
    _brownian,
    "Brownian motion with a drift. The tail is a sum of two normal tails, and is integrated by parts.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(unmodulated, _no_jumps),
    proves=True,
)
LAST_POSITION = Method(
    "last position",
    _last_position,
    "Paths that never fall. The maximum is the position at the horizon, whose mgf and cumulants are explicit.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(unmodulated, only(Statistic.MOMENT, Statistic.MGF), undiscounted, _never_falls),
    proves=True,
)
SPITZER = Method(
    "Spitzer's identity",
    _spitzer,
    "The mean, for steps whose sums stay in a family, as normal ones do. It is a sum over the steps of E max(S, 0).",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(_mean_of_few_steps,),
    proves=True,
)
