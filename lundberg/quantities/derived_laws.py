"""The quantities of a law that is known through formulas of a context, each written once for all such laws."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..errors import Unsupported
from ..estimators import derived_laws as estimators
from ..numeric.arithmetic import Floats, Number
from ..numeric.simulation.strata import Weighted
from ..routes.question import Definition
from ..solvers.laws import quantiles
from ..solvers.laws.derived import ONE, ZERO, Breakpoints, Derived, Draws, WeightedDraws, tail
from ..symbolic.forms import Strip, Style
from ..symbolic.signs import sign_of
from . import COUNT, LEVEL, OPEN_PROBABILITY, REAL, orders


def density(ctx: Context, law: Derived, x: Level) -> Number:
    """The density at x of the part of the law without atoms."""
    low, high = law.support()
    if low == high or x is sp.oo or x is -sp.oo or (low is not -sp.oo and ctx.negative(ctx.minus(x, low))):
        return ZERO
    return ZERO if high is not sp.oo and ctx.positive(ctx.minus(x, high)) else law.density(ctx, x)


def _heavy_tails(ctx: Context, law: Derived, k: int) -> tuple[bool, bool]:
    """Whether the lower tail, and whether the upper, makes the moment of order k infinite."""
    lower, upper = (index is not sp.oo and not ctx.positive(index - k) for index in law.tail_indices())
    if lower or upper:
        ctx.note(rf"A tail of $Y$ falls no faster than $|x|^{{-{k}}}$, so it has no finite moment of order {k}.")
    return lower, upper


def moment(ctx: Context, law: Derived, k: int = 1) -> Number:
    """E Y^k."""
    low, high = law.support()
    if not k or low == high:
        return low**k if k else ONE
    lower, upper = _heavy_tails(ctx, law, k)
    if lower and upper and k % 2:
        raise Unsupported(f"Moment {k} is undefined: both tails of {law} make it infinite, with opposite signs.")
    return sp.oo if upper else (-sp.oo) ** k if lower else law.moment(ctx, k)


def variance(ctx: Context, law: Derived) -> Number:
    """Var Y, which is infinite if the second moment is."""
    low, high = law.support()
    if low == high:
        return sp.oo if low.is_infinite else ZERO
    return sp.oo if any(_heavy_tails(ctx, law, 2)) else law.variance(ctx)


def mgf(ctx: Context, law: Derived, s: Level) -> Number:
    """E exp(s Y)."""
    low, high = law.support()
    if ctx.zero(s):
        return ONE
    if low != high:
        return law.mgf(ctx, s)
    if low.is_infinite:
        return sp.oo if ctx.positive(s) == (low is sp.oo) else ZERO
    return ctx.apply(lambda rate: sp.exp(rate * low), s)


def stop_loss(ctx: Context, law: Derived, d: Level, *, above: bool = True) -> Number:
    """E max(Y - d, 0), or E max(d - Y, 0)."""
    sign = ONE if above else -ONE
    near, far = law.support()[:: 1 if above else -1]
    if d is sign * sp.oo or far is -sign * sp.oo:
        return ZERO
    if d is -sign * sp.oo or near is sign * sp.oo:
        return sp.oo
    beyond = ctx.positive if above else ctx.negative
    if far.is_finite is not False and not beyond(-ctx.minus(d, far)):
        ctx.note(r"No value of $Y$ lies beyond the level.")
        return ZERO
    if (index := law.tail_indices()[above]) is not sp.oo and not ctx.positive(index - 1):
        ctx.note(r"That tail of $Y$ has no mean, so its integral from any level is infinite.")
        return sp.oo
    if near.is_finite is not False and not beyond(ctx.minus(d, near)):
        ctx.note(r"Every value of $Y$ lies beyond the level $d$, so the answer is the distance from $d$ to $E Y$.")
        return ctx.weighted_sum([(sign, moment(ctx, law)), (-sign, d)])
    return law.stop_loss(ctx, d, above=above)


def tail_mean(ctx: Context, law: Derived, p: sp.Expr) -> Number:
    """The average of the quantiles above p."""
    if (index := law.tail_indices()[1]) is not sp.oo and not ctx.positive(index - 1):
        ctx.note(r"The upper tail of $Y$ has no mean, so neither has any part of it.")
        return sp.oo
    return quantiles.tail_mean(ctx, law, p, partial(stop_loss, ctx, law))


def sum_tail(ctx: Context, law: Derived, n: sp.Expr, x: Level) -> Number:
    """The chance that the sum of n copies exceeds x."""
    return tail(ctx, law.copies(n), x, above=True)


def chernoff_bound(ctx: Context, law: Derived, n: sp.Expr, x: Level) -> Number:
    """exp(-I(x)) above the mean of the sum of n copies, where I is its rate function; and 1 below."""
    total = law.copies(n)
    if not ctx.positive(law.tail_indices()[1] - 1):
        return ONE
    if (mean := moment(ctx, total)) is not -sp.oo and not ctx.positive(ctx.weighted_sum([(ONE, x), (-ONE, mean)])):
        ctx.note("At or below the mean the bound says nothing.")
        return ONE
    ctx.note(
        r"By Markov's inequality for $e^{s S}$ at the best $s$, it is $e^{-I(x)}$, where $I$ is the rate function."
    )
    rate = total.rate_function(ctx, x)
    return ZERO if rate is sp.oo else ctx.exp(-ctx.number(rate))


@dataclass(frozen=True, repr=False)
class Affine(Derived):
    """The law of `factor Y + shift`, for a factor of known sign."""

    law: Derived
    factor: sp.Expr
    shift: sp.Expr

    def show(self, style: Style) -> str:
        scaled = {1: "", -1: "-"}.get(self.factor, f"{style.group(style(self.factor))} {'' if style.latex else '* '}")
        return style.sum([scaled + style.operand(self.law), *([style(self.shift)] if self.shift != 0 else [])])

    @property
    def _rising(self) -> bool:
        return sign_of(self.factor) == 1

    def _original(self, ctx: Context, x: Level) -> Level:
        """The value of Y at which this variable is x."""
        return ctx.apply(lambda y: (y - self.shift) / self.factor, x) if not isinstance(x, sp.Basic) else self._back(x)

    def _back(self, x: sp.Expr) -> sp.Expr:
        return (x - self.shift) / self.factor

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = (self.factor * end + self.shift for end in self.law.support())
        return (low, high) if self._rising else (high, low)

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        if self._rising:
            return tail(ctx, self.law, self._original(ctx, x), above=above)
        y, (points, span) = self._back(exact_level(x)), self.law.breakpoints()
        at_atom = any(
            ctx.zero(y - point if span is None else sp.frac((y - point) / span))
            for point in (*points, *self.law.support())
            if point.is_finite is not False
        )
        return self.law.left_limit(ctx, y, above=not above) if at_atom else tail(ctx, self.law, y, above=not above)

    def left_limit(self, ctx: Context, x: sp.Expr, *, above: bool) -> Number:
        y = self._back(x)
        if not self._rising:
            return tail(ctx, self.law, y, above=not above)
        return self.law.left_limit(ctx, y, above=above)

    def density(self, ctx: Context, x: Level) -> Number:
        return ctx.weighted_sum([(1 / abs(self.factor), density(ctx, self.law, self._original(ctx, x)))])

    def mgf(self, ctx: Context, s: Level) -> Number:
        inner = mgf(ctx, self.law, self.factor * s if isinstance(s, sp.Basic) else ctx.number(self.factor) * s)
        return inner if inner is sp.oo else ctx.number(inner) * ctx.apply(lambda rate: sp.exp(rate * self.shift), s)

    def breakpoints(self) -> Breakpoints:
        points, span = self.law.breakpoints()
        places = (*points, ZERO, *(end for end in self.law.support() if end.is_finite))
        return Breakpoints(tuple(self.factor * y + self.shift for y in places), span and abs(self.factor) * span)

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        lower, upper = self.law.tail_indices()
        return (lower, upper) if self._rising else (upper, lower)

    def typical_size(self) -> sp.Expr:
        return abs(self.factor) * self.law.typical_size()

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        inner = stop_loss(ctx, self.law, self._original(ctx, d), above=above == self._rising)
        return ctx.weighted_sum([(abs(self.factor), inner)])

    def moment(self, ctx: Context, k: int) -> Number:
        weights = {j: sp.binomial(k, j) * self.factor**j * self.shift ** (k - j) for j in range(k + 1)}
        return ctx.weighted_sum([(weight, moment(ctx, self.law, j)) for j, weight in weights.items() if weight != 0])

    def variance(self, ctx: Context) -> Number:
        return ctx.weighted_sum([(self.factor**2, variance(ctx, self.law))])

    def draws(self) -> Draws:
        sampler, method, steps = self.law.draws()
        return Draws(lambda rng, size: self._of_draws(sampler(rng, size)), method, steps)

    def _of_draws(self, values: Floats) -> Floats:
        return np.float64(self.factor) * values + np.float64(self.shift)

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws | None:
        if not (inner := self.law.weighted_draws(float(self._back(level)), above=above == self._rising)):
            return None

        def sampler(rng: Generator, size: int) -> Weighted:
            values, log_weights = inner.sampler(rng, size)
            return Weighted(self._of_draws(values), log_weights)

        return WeightedDraws(sampler, inner.method, inner.steps)

    def copies(self, n: sp.Expr) -> Derived:
        return Affine(self.law.copies(n), self.factor, n * self.shift)

    def strip(self) -> Strip:
        return self.law.strip().scaled(self.factor)

    def tilt(self, theta: sp.Expr) -> Derived:
        return Affine(self.law.tilt(theta * self.factor), self.factor, self.shift)

    def rate_function(self, ctx: Context, x: Level) -> Number:
        return self.law.rate_function(ctx, self._original(ctx, x))


DEFINITIONS = {
    "sf": Definition(partial(tail, above=True), {"x": LEVEL}, ("x",), partial(estimators.probability, above=True)),
    "cdf": Definition(partial(tail, above=False), {"x": LEVEL}, ("x",), partial(estimators.probability, above=False)),
    "pdf": Definition(density, {"x": LEVEL}, ("x",)),
    "mean": Definition(moment, estimator=estimators.moment),
    "moment": orders.of_any_order(Definition(moment, estimator=estimators.moment), orders.of_a_derived_law),
    "variance": Definition(variance, estimator=estimators.variance),
    "mgf": Definition(mgf, {"s": REAL}, ("s",), estimators.mgf),
    "quantile": Definition(quantiles.quantile, {"p": OPEN_PROBABILITY}, ("p",), estimators.quantile),
    "stop_loss": Definition(stop_loss, {"d": LEVEL}, ("d",), estimators.stop_loss),
    "tail_mean": Definition(tail_mean, {"p": OPEN_PROBABILITY}, (), estimators.tail_mean),
    "rate_function": Definition(lambda ctx, law, x: law.rate_function(ctx, x), {"x": REAL}, ("x",)),
    "sum_sf": Definition(
        sum_tail,
        {"n": COUNT, "x": REAL},
        ("x",),
        lambda simulation, law, n, x: estimators.probability(simulation, law.copies(n), x, above=True),
    ),
    "chernoff_bound": Definition(chernoff_bound, {"n": COUNT, "x": REAL}, ("x",)),
}
"""By the name of the method of a law that asks for it."""
