"""The upward Wiener-Hopf factor of any Lévy process, as a Cauchy integral.

Let M be the maximum up to an exponential time of rate r, and L(z) = log(r - kappa(z)). L is the sum of
`-log E exp(z M)`, which is analytic on the left, and of a function that is analytic on the right. Cauchy's integral
keeps the first. On a contour that passes right of 0,

    log E exp(s M) = -int (L(z) - L(s)) s dz / (2 pi i z (z - s)).

Left of the contour the term L(s) integrates to 0. It takes the pole at z = s out of the integrand, so that the same
rule serves on the contour and beyond it. Powers of s give the cumulants, and s = -infinity the atom at 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from ....contexts.numeric import NumericContext
from ....methods import Declined
from ....numeric.arithmetic import Number, Operand, add_up, gather
from ....numeric.arithmetic.kinds import Tuning
from ....numeric.laplace.contours import mirrored, node_counts
from ..path_properties import bounded_variation, creeps_up
from .exponent import LEFT, Exponent, drifts_up
from .layout import Layout, Wishes, lay_out

DENSITY, TAIL, STOP_LOSS = 0, 1, 2
"""The functions of the level, by the power of 1/s in their transforms."""
MOST_LEVEL_PANELS = 300
"""Of the contour for a tail. With more, exp(-s x) oscillates along it, and a Fourier series is cheaper."""
MOST_PRODUCTS = Tuning(doubles=2e10, balls=2e8)
"""Rates times nodes times points s in one Cauchy integral: some ten seconds."""
ENTRIES_AT_ONCE = 500_000
"""Of the matrix 1/(z - s)."""
LEVEL_RATIO = 4.0
"""The levels that share a contour are rounded outwards to powers of this, so that a search for a quantile reuses it."""


class CauchyIntegral:
    """Cauchy's integral on one contour, by the rule for a goal in bits."""

    def __init__(self, layout: Layout, goal: float) -> None:
        self.layout, self.goal, self.logarithm = layout, goal, layout.logarithm.for_goal(goal)
        self.ctx = ctx = layout.logarithm.kappa.ctx
        counts = node_counts(goal - layout.importance.bits(layout.contour.starts))
        upper = layout.contour.rule(ctx.arithmetic, counts)
        self.nodes, self.weights = (mirrored(ctx.arithmetic, x) for x in upper)
        self.values = self.logarithm(self.nodes, mirrored(ctx.arithmetic, self.logarithm.exponent(upper.nodes)))

    def series(self, count: int) -> list[Operand]:
        """The first Taylor coefficients of L at 0, if the contour passes left of that; else zeros.

        They are the residues that it would gain by moving across 0.
        """
        if self.layout.foot > 0:
            return [0] * count
        logarithm = self.logarithm
        if pole := logarithm.pole:
            slopes = logarithm.kappa.coefficients(count)
            terms = [0 * logarithm.rates - pole * a - b for a, b in zip(slopes, [0, *slopes], strict=False)]
        else:
            terms = [logarithm.rates, *(0 * logarithm.rates - a for a in logarithm.kappa.coefficients(count - 1))]
        found: list[Operand] = [self.ctx.arithmetic.function("log", terms[0] / logarithm.total_rates())]
        for n in range(1, count):
            found.append((n * terms[n] - add_up(j * found[j] * terms[n - j] for j in range(1, n))) / (n * terms[0]))
        return found

    def without_own_term(self, s: Number) -> tuple[Number, Number]:
        """The logarithm of the factor without its term in L(s), a row for each rate; and the multiple of -L(s)."""
        arithmetic, rates = self.ctx.arithmetic, self.values.shape[0]
        if rates * self.nodes.shape[0] * s.shape[0] > self.ctx.tuned(MOST_PRODUCTS):
            raise Declined("the contour integral would take too many nodes")
        rows = arithmetic.concatenate([self.values * self.weights, self.weights[None, :]])
        width = max(ENTRIES_AT_ONCE // self.nodes.shape[0], 1)
        blocks = (s[None, k : k + width] for k in range(0, s.shape[0], width))
        sums = arithmetic.concatenate([(arithmetic.matmul(rows, 1 / (self.nodes[:, None] - b)) * b).T for b in blocks])
        return (self.series(1)[0] - sums[:, :rates]).T, int(self.layout.foot < 0) - sums[:, rates]

    def factor(self, s: Number, kappa: Number | None = None) -> Number:
        """E exp(s M) at a vector of points, a row for each rate. `kappa` is its values there, if they are known."""
        arithmetic, exponent = self.ctx.arithmetic, self.logarithm.kappa
        logs, multiple = self.without_own_term(s)
        if kappa is not None:
            return arithmetic.exp(logs - multiple * self.logarithm(s, kappa))
        # Well left of the contour the multiple is only the error of the rule, and L(s) need not exist.
        wanted = arithmetic.log_size(multiple) > np.maximum(-self.goal, arithmetic.log_error(multiple))
        needed = arithmetic.log_size(multiple) > -self.goal / 2
        if (wanted := needed | (wanted & exponent.survey.covers(arithmetic.floats(s, real=False)))).any():
            own = self.logarithm(s[wanted], exponent(s[wanted]))
            own = arithmetic.where(np.isfinite(arithmetic.log_size(own)) | needed[wanted], own, 0)
            parts = (wanted, logs[:, wanted] - multiple[wanted] * own), (~wanted, logs[:, ~wanted])
            logs = gather(arithmetic, [(np.flatnonzero(places), part.T) for places, part in parts]).T
        return arithmetic.exp(logs)


class Factor:
    """The law of the maximum up to an exponential time, for a vector of rates. Each result has a row for each rate.

    The rates may be complex, with real parts of at least `least_rate`. Without a discount the one rate is 0, and the
    mean is negative. `goal` is the accuracy of the rules, in bits; results do not carry their error.
    """

    def __init__(self, kappa: Exponent, rates: Number, least_rate: sp.Expr, goal: float) -> None:
        self.kappa, self.rates, self.least_rate, self.goal = kappa, rates, least_rate, goal
        self.ctx: NumericContext = kappa.ctx
        self.smooth = True
        """Whether all results so far came from a bent contour, on which more precision gives more digits."""

    @cached_property
    def _key(self) -> tuple[complex, ...]:
        return tuple(self.ctx.arithmetic.floats(self.rates, real=False).tolist())

    @property
    def real(self) -> bool:
        """Whether there is one rate, and that is real."""
        return len(self._key) == 1 and not self._key[0].imag

    @property
    def roots_hug_the_line(self) -> bool:
        """Whether kappa = r has roots near r/drift, which lie just right of the vertical at all heights."""
        return not self.real and drifts_up(self.ctx, self.kappa.X)

    def layout(self, wishes: Wishes) -> Layout:
        """The contour for those wishes, which the rules of all orders share."""
        if self.roots_hug_the_line and not (wishes.side or wishes.cutoff):
            wishes = wishes._replace(side=LEFT)
        key = self._key, wishes
        layout = self.ctx.cached_for(self.kappa, key, lambda: lay_out(self.kappa, self.rates, self.least_rate, wishes))
        self.smooth &= bool(layout.side) and not layout.logarithm.arc
        return layout

    def integral(self, wishes: Wishes) -> CauchyIntegral:
        """The rule on that contour, with the values of L."""
        return self.ctx.cached_for(self, wishes, lambda: CauchyIntegral(self.layout(wishes), self.goal))

    def mgf(self, s: Number) -> Number:
        """E exp(s M), for a vector of real s at which it is finite."""
        size = float(abs(self.ctx.arithmetic.floats(s)).max())
        return self.integral(Wishes(size=rounded(size, math.ceil), smoothable=True)).factor(s)

    def moment(self, k: int) -> Number:
        """E M^k, from the power series of the factor's logarithm."""
        integral = self.integral(Wishes(order=k, smoothable=True))
        columns = self.ctx.arithmetic.array([integral.weights / integral.nodes**n for n in range(1, k + 1)])
        sums, residues = self.ctx.arithmetic.matmul(integral.values, columns.T), integral.series(k + 1)
        cumulants = [-(sums[:, n - 1] + residues[n]) * math.factorial(n) for n in range(1, k + 1)]
        moments: list[Operand] = [1]
        for n in range(k):
            moments.append(add_up(math.comb(n, j) * cumulants[j] * moments[n - j] for j in range(n + 1)))
        return 0 * self.rates + moments[k]

    def _limit(self) -> tuple[Number, float]:
        """The limit at s = -infinity of the factor; or, if X creeps up, of `1 - s/pole` times it. And that pole."""
        ctx, X = self.ctx, self.kappa.X
        if X.variance == 0 and X.rate is sp.oo and (X.drift == 0 or not bounded_variation(ctx, X)):
            raise Declined("infinitely many jumps decide how the exponent grows, so it has no simple form at infinity")
        integral = self.integral(Wishes(atom=True))
        pole, logarithm = 2 * abs(integral.layout.foot), integral.logarithm
        values = integral.values - logarithm.at_infinity(integral.nodes, pole)[None, :]
        total = ctx.arithmetic.matmul(values, integral.weights[:, None])[:, 0]
        if integral.layout.foot < 0:
            total = total + integral.series(1)[0] - logarithm.at_infinity(0 * self.rates, pole)
        return ctx.exp(total), pole

    def atom(self) -> Number:
        """P(M = 0)."""
        return 0 * self.rates if creeps_up(self.ctx, self.kappa.X) else self._limit()[0]

    def density_at_zero(self) -> Number:
        """The limit of `-s E exp(s M)` at s = -infinity, for a process that creeps up."""
        if not creeps_up(self.ctx, self.kappa.X):
            raise Declined("a transform does not give the density beside the atom at 0")
        limit, pole = self._limit()
        return limit * pole

    def cramer_constant(self, gamma: Number, slope: Number) -> Number:
        """The limit of `exp(gamma x) P(M > x)` without a discount, from the pole of the factor at the root gamma."""
        integral = self.integral(Wishes())
        regular = self.ctx.exp(integral.without_own_term(self.ctx.arithmetic.array([gamma]))[0][:, 0])
        return regular * integral.logarithm.total_rates() / (gamma * slope)


def rounded(x: float, rounding: Callable[[float], int], ratio: float = LEVEL_RATIO) -> float:
    """A power of the `ratio` next to x."""
    return float(ratio ** rounding(math.log(x, ratio)))
