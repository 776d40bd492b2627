r"""Reflected Brownian motion with the drift m and the variance sigma^2, by its explicit formulas.

With one barrier, the start v and `gamma = 2 m/sigma^2`, the reflection principle gives

    P(V(t) > x) = P(v + X(t) > x) + exp(gamma x) P(-v - m t + sigma B(t) > x).

With two, the tail solves the heat equation with a drift, and is 1 at 0 and 0 at b. So it is the stationary tail plus a
series in the eigenfunctions `exp(gamma x/2) sin(n pi x/b)`. The other statistics are integrals of these tails.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from ...contexts.base import Context, equation
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, EXACT, NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.laws.continuous import Normal
from ..horizons.problems import for_numbers
from .problem import ONE, ZERO, Statistic, Transient, note_duality, one_barrier, two_barriers

MOST_TERMS = Tuning(doubles=100_000, balls=20_000)
"""Of the series, which converges slowly in a short time: about a second's work."""
GUARD_BITS = 20
"""The series ends where its remainder is so far below the rounding error."""
_N = sp.Symbol("n", integer=True, positive=True)
_X = sp.Dummy("x", real=True)


def _partial_moments(mean: sp.Expr, sd: sp.Expr, order: int) -> list[sp.Expr]:
    """E[Y^j; Y > 0] for j = 0, ..., order and a normal Y, by Stein's identity."""
    law = Normal(mean, sd)
    chance, density = sp.erfc(-mean / (sd * sp.sqrt(2))) / 2, law.pdf(ZERO)
    weights = [(ONE, ZERO), (mean, sd**2)]
    for j in range(2, order + 1):
        last, before = weights[-1], weights[-2]
        weights.append(tuple(sp.expand(mean * a + (j - 1) * sd**2 * b) for a, b in zip(last, before, strict=True)))
    return [a * chance + b * density for a, b in weights[: order + 1]]


def _tail_integral(ctx: Context, mean: sp.Expr, sd: sp.Expr, theta: sp.Expr, power: int = 0) -> sp.Expr:
    """The integral of `x^power exp(theta x) P(Y > x)` over x > 0 for a normal Y, by parts."""
    if ctx.zero(theta):
        return _partial_moments(mean, sd, power + 1)[-1] / (power + 1)
    weight = sp.exp(theta * mean + (theta * sd) ** 2 / 2)
    tilted = _partial_moments(mean + theta * sd**2, sd, power)
    integral = (weight * tilted[0] - _partial_moments(mean, sd, 0)[0]) / theta
    for j in range(1, power + 1):
        integral = (weight * tilted[j] - j * integral) / theta
    return integral


def _by_reflection(ctx: Context, problem: Transient) -> Number:
    X, statistic, a = problem.X, problem.statistic, problem.argument
    mean, sd, gamma = problem.start + X.drift * problem.t, X.sigma * sp.sqrt(problem.t), 2 * X.drift / X.variance
    free, image = Normal(mean, sd), sp.exp(gamma * _X) * Normal(-mean, sd).sf(_X)
    ctx.note(
        r"Reversing time, $V(t)$ has the law of the larger of $v + X(t)$ and the maximum of $X$ up to $t$, where $v$ "
        "is the start. The reflection principle and a change of drift give the joint law of those two, and so the "
        "tail.",
        lambda: [equation("P(V(t) > x)", (free.sf(_X) + image).subs(_X, sp.Symbol("x")))],
    )
    if statistic is Statistic.TAIL:
        return ctx.number(free.sf(a) + image.subs(_X, a))
    if statistic is Statistic.CDF:
        return ctx.number(Normal(-mean, sd).sf(-a) - image.subs(_X, a))
    if statistic is Statistic.DENSITY:
        ctx.note("The density is minus its slope.")
        return ctx.number(free.pdf(a) + sp.exp(gamma * a) * Normal(-mean, sd).pdf(a) - gamma * image.subs(_X, a))
    _note_integral(ctx, problem)
    level, theta = problem.level, a if statistic is Statistic.MGF else ZERO
    power = int(a) - 1 if statistic is Statistic.MOMENT else 0
    direct = _tail_integral(ctx, mean - level, sd, theta, power)
    integral = direct + sp.exp(gamma * level) * _tail_integral(ctx, -mean - level, sd, theta + gamma, power)
    return ctx.number(1 + a * integral if statistic is Statistic.MGF else (power + 1) * integral)


def _note_integral(ctx: Context, problem: Transient) -> None:
    ctx.note(
        rf"For a smooth $f$, $E f(V(t))$ is $f(0)$ plus the integral of $f'(x) P(V(t) > x)$ over $x > 0$. That gives "
        f"${problem.formula}$."
    )


def _exponential_integral(rate: sp.Expr, power: int, low: sp.Expr, high: sp.Expr, *, flat: bool) -> sp.Expr:
    """The integral of `x^power exp(rate x)` from low to high. It is `flat` if the rate is 0."""
    if flat:
        return (high ** (power + 1) - low ** (power + 1)) / (power + 1)
    terms = [(-1) ** j * sp.ff(power, j) * _X ** (power - j) / rate ** (j + 1) for j in range(power + 1)]
    primitive = sp.Add(*terms) * sp.exp(rate * _X)
    return primitive.subs(_X, high) - primitive.subs(_X, low)


class _Series:
    """A statistic with two barriers, as its stationary value plus the sum over n >= 1 of a term in `_N`."""

    def __init__(self, ctx: Context, problem: Transient) -> None:
        self.ctx, self.problem, X = ctx, problem, problem.X
        self.driftless = ctx.zero(X.drift)
        self.beta, self.k = ZERO if self.driftless else X.drift / X.variance, sp.pi * _N / problem.b

    @property
    def coefficient(self) -> sp.Expr:
        """That of `exp(beta x) sin(k x)` in the tail at the time t."""
        beta, k, v, problem = self.beta, self.k, self.problem.start, self.problem
        decay = sp.exp(-beta * v - problem.X.variance * (beta**2 + k**2) * problem.t / 2)
        return -2 * decay * (beta * sp.sin(k * v) + k * sp.cos(k * v)) / (problem.b * (beta**2 + k**2))

    def _integral(self, theta: sp.Expr, power: int, low: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The integrals of `x^power exp(theta x)` over (low, b): against the stationary tail, and an eigenfunction."""
        b, k, gamma, rate = self.problem.b, self.k, 2 * self.beta, self.beta + theta

        def plain(rate: sp.Expr, power: int) -> sp.Expr:
            return _exponential_integral(rate, power, low, b, flat=self.ctx.zero(rate))

        if self.driftless:
            stationary = plain(theta, power) - plain(theta, power + 1) / b
        else:
            stationary = (sp.exp(gamma * b) * plain(theta, power) - plain(theta + gamma, power)) / (
                sp.exp(gamma * b) - 1
            )
        # By parts, `real + i imaginary` is the polynomial factor of a primitive of x^power exp((rate + i k) x).
        real, imaginary, size = ZERO, ZERO, rate**2 + k**2
        for j in range(power + 1):
            real, imaginary = _X**j - j * real, -j * imaginary
            real, imaginary = (rate * real + k * imaginary) / size, (rate * imaginary - k * real) / size
        primitive = sp.exp(rate * _X) * (real * sp.sin(k * _X) + imaginary * sp.cos(k * _X))
        return stationary, primitive.xreplace({_X: b}) - primitive.xreplace({_X: low})

    def parts(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """The statistic of the stationary law and that of an eigenfunction; and a bound for the latter.

        The bound is in units of the largest value of `exp(beta x)`, and for the density of `sqrt(beta^2 + k^2)` too.
        """
        statistic, a, b, beta, k = self.problem.statistic, self.problem.argument, self.problem.b, self.beta, self.k
        if statistic is Statistic.LOSS:
            return self._loss()
        if statistic is Statistic.MGF:
            stationary, mode = self._integral(a, 0, ZERO)
            return 1 + a * stationary, a * mode, 1 + sp.exp(a * b)
        if statistic in (Statistic.MOMENT, Statistic.STOP_LOSS):
            order = int(a) if statistic is Statistic.MOMENT else 1
            stationary, mode = self._integral(ZERO, order - 1, self.problem.level)
            return order * stationary, order * mode, b**order
        below = _X / b if self.driftless else (sp.exp(2 * beta * _X) - 1) / (sp.exp(2 * beta * b) - 1)
        mode = sp.exp(beta * _X) * sp.sin(k * _X)
        if statistic is Statistic.DENSITY:
            return below.diff(_X).subs(_X, a), -mode.diff(_X).subs(_X, a), ONE
        below, mode = below.subs(_X, a), mode.subs(_X, a)
        return (below, -mode, ONE) if statistic is Statistic.CDF else (sp.together(1 - below), mode, ONE)

    def _loss(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """By Itô's formula for a g with a constant generator, and the slopes 0 and 1 at the barriers."""
        X, b, v, t = self.problem[:4]
        if self.driftless:
            rate, at_start, (stationary, mode) = X.variance / (2 * b), v**2 / (2 * b), self._integral(ZERO, 1, ZERO)
            return rate * t + at_start - stationary / b, -mode / b, b
        gamma, scale = 2 * self.beta, 1 - sp.exp(-2 * self.beta * b)
        at_start = v + (sp.exp(-gamma * v) - 1) / gamma
        stationary, mode = (x - y for x, y in zip(*(self._integral(s, 0, ZERO) for s in (ZERO, -gamma)), strict=True))
        return (X.drift * t + at_start - stationary) / scale, -mode / scale, b

    def explain(self) -> None:
        """Tells where the series comes from."""
        ctx, problem, x = self.ctx, self.problem, sp.Symbol("x")
        note_duality(ctx, problem)
        ctx.note(
            r"Less the stationary tail, $F$ vanishes at both barriers. So it is a series in the eigenfunctions "
            r"$\varphi_n$ of $G$. Their coefficients $c_n$ start as those of the step at time 0, and decay at the "
            "rates of the eigenvalues.",
            lambda: [
                equation("varphi_n", sp.exp(self.beta * x) * sp.sin(self.k * x)),
                equation("c_n", self.coefficient),
            ],
        )
        if problem.statistic is Statistic.LOSS:
            ctx.note(
                r"Let $g'(x)$ be the chance that $X$ leaves $[0, b]$ at the top from $x$. The generator takes $g$ to a "
                r"constant, the loss rate $\ell$, and $g'$ is 0 and 1 at the barriers. So by Itô's formula "
                r"$E U(t) = \ell t + g(v) - E g(V(t))$ for the start $v$; the last term is an integral of the series."
            )
        elif problem.statistic is Statistic.DENSITY:
            ctx.note("The density is minus the slope of the series.")
        elif problem.statistic not in (Statistic.TAIL, Statistic.CDF):
            _note_integral(ctx, problem)


def _as_a_sum(ctx: Context, problem: Transient) -> Number:
    series = _Series(ctx, problem)
    series.explain()
    stationary, mode, _ = series.parts()
    return stationary + sp.Sum(series.coefficient * mode, (_N, 1, sp.oo))


def _decay(problem: Transient) -> sp.Expr:
    """The a for which term n falls like exp(-a n^2)."""
    return problem.X.variance * problem.t * (sp.pi / problem.b) ** 2 / 2


def _terms_needed(ctx: NumericContext, problem: Transient) -> float:
    steepness = abs(ctx.to_float(problem.X.drift * problem.b / problem.X.variance))
    return math.sqrt(
        ((ctx.bits + GUARD_BITS) * math.log(2) + 2 * steepness) / (ctx.to_float(_decay(problem)) or 1e-300)
    )


def _summed(ctx: NumericContext, problem: Transient) -> Number:
    series, b, count = _Series(ctx, problem), problem.b, max(math.ceil(_terms_needed(ctx, problem)), 1)
    series.explain()
    stationary, mode, size = series.parts()
    n = sp.Dummy("n")
    terms = sp.Lambda(n, (series.coefficient * mode).xreplace({(-1) ** _N: sp.cos(sp.pi * n), _N: n}))
    total = ctx.on_array(terms, ctx.arithmetic.exact(np.arange(1.0, count + 1))).sum(0)
    # A coefficient is at most (2/b) exp(-beta v - a n^2)/sqrt(beta^2 + k^2), and an integral bounds the sum of those.
    a = _decay(problem)
    remainder = size * (1 + b) / b * sp.exp(abs(series.beta) * b - a * count**2) / (a * count)
    return ctx.arithmetic.widen_by_bound(ctx.number(stationary) + total, ctx.number(remainder))


def _no_jumps(ctx: Context, problem: Transient) -> str | None:
    return "there are jumps" if problem.X.jumps else None


@for_numbers
def _few_terms(ctx: NumericContext, problem: Transient) -> str | None:
    few = _terms_needed(ctx, problem) <= ctx.tuned(MOST_TERMS)
    return None if few else "the time is so short that the series needs too many terms"


REFLECTION_PRINCIPLE = Method(
    "reflection principle",
    _by_reflection,
    "Brownian motion with one barrier. The tail is a sum of two normal tails, which are integrated by parts.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(_no_jumps, one_barrier),
    proves=True,
)
SERIES = Method(
    "eigenfunction series",
    _summed,
    "Brownian motion with two barriers. The sine series is summed until a bound on its remainder is negligible.",
    (Engine.FORMULA,),
    NUMERIC,
    needs=(_no_jumps, two_barriers, _few_terms),
    proves=True,
)
SERIES_AS_A_FORMULA = Method(
    "series in closed form",
    _as_a_sum,
    "Brownian motion with two barriers. The answer is the sine series, as an infinite sum.",
    (Engine.FORMULA,),
    EXACT,
    needs=(_no_jumps, two_barriers),
    proves=True,
)
