"""The upward Wiener-Hopf factor of any Lévy process, as a Cauchy integral, and the law of the maximum from it.

Let M be the maximum up to an exponential time of rate r, and L(z) = log(r - kappa(z)). L is the sum of
`-log E exp(z M)`, which is analytic on the left, and of a function that is analytic on the right. Cauchy's integral
keeps the first. On a contour that passes right of 0,

    log E exp(s M) = -int (L(z) - L(s)) s dz / (2 pi i z (z - s)).

Left of the contour the term L(s) integrates to 0. It takes the pole at z = s out of the integrand, so that the same
rule serves on the contour and beyond it. Powers of s give the cumulants, and s = -infinity the atom at 0. The tail is
the inverse transform: along the same contour if that bends to the right, and else by a Fourier series.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...methods import Declined
from ...numeric.arithmetic import Number, Operand, add_up, gather, on_vector
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.laplace.contours import Rule, mirrored, node_counts
from ...numeric.laplace.inversion import Inverter
from ..levy.path_properties import creeps_up
from ..levy.periodicity import ripples_in_level
from .exponent import RIGHT, Exponent
from .layout import Layout, Wishes, lay_out, positive_root

DENSITY, TAIL, STOP_LOSS = 0, 1, 2
"""The functions of the level, by the power of 1/s in their transforms."""
MOST_LEVEL_PANELS = 300
"""Of the contour for a tail. With more, exp(-s x) oscillates along it, and a Fourier series is cheaper."""
MOST_PRODUCTS = Tuning(doubles=2e10, balls=2e8)
"""Rates times nodes times points s in one Cauchy integral: some ten seconds."""
ENTRIES_AT_ONCE = 500_000
"""Of the matrix 1/(z - s)."""
DOUBLINGS = 3
"""Of the Fourier series in the level. A level that needs more is at a kink, where no series converges well."""
LEVEL_RATIO = 4.0
"""The levels that share a contour are rounded outwards to powers of this, so that a search for a quantile reuses it."""
REACH_OF_A_TAIL = 16
"""Over the lowest level: the |s| up to which the factor counts in full, as exp(-s x) has not yet damped it."""


class _Integral:
    """Cauchy's integral on one contour, by the rule for a goal in bits."""

    def __init__(self, layout: Layout, goal: float) -> None:
        self.layout, self.goal, self.logarithm = layout, goal, layout.logarithm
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
            found.append(
                (terms[n] - add_up(j * found[j] * terms[n - j] for j in range(1, n)) / self._whole(n)) / terms[0]
            )
        return found

    def _whole(self, n: int) -> Number:
        return self.ctx.number(sp.Integer(n))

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
    def _real(self) -> bool:
        return len(self._key) == 1 and not self._key[0].imag

    def _layout(self, wishes: Wishes) -> Layout:
        key = self._key, wishes
        layout = self.ctx.cached_for(self.kappa, key, lambda: lay_out(self.kappa, self.rates, self.least_rate, wishes))
        self.smooth &= bool(layout.side) and not layout.logarithm.arc
        return layout

    def _integral(self, wishes: Wishes) -> _Integral:
        return self.ctx.cached_for(self, wishes, lambda: _Integral(self._layout(wishes), self.goal))

    def mgf(self, s: Number) -> Number:
        """E exp(s M), for a vector of real s at which it is finite."""
        size = float(abs(self.ctx.arithmetic.floats(s)).max())
        return self._integral(Wishes(size=_rounded(size, math.ceil))).factor(s)

    def moment(self, k: int) -> Number:
        """E M^k, from the power series of the factor's logarithm."""
        integral = self._integral(Wishes(order=k))
        columns = self.ctx.arithmetic.array([integral.weights / integral.nodes**n for n in range(1, k + 1)])
        sums, residues = self.ctx.arithmetic.matmul(integral.values, columns.T), integral.series(k + 1)
        cumulants = [-(sums[:, n - 1] + residues[n]) * math.factorial(n) for n in range(1, k + 1)]
        moments: list[Operand] = [1]
        for n in range(k):
            moments.append(add_up(math.comb(n, j) * cumulants[j] * moments[n - j] for j in range(n + 1)))
        return 0 * self.rates + moments[k]

    def atom(self) -> Number:
        """P(M = 0)."""
        ctx, X = self.ctx, self.kappa.X
        if creeps_up(ctx, X):
            return 0 * self.rates
        if X.drift == 0 and X.rate is sp.oo:
            raise Declined("without a drift, infinitely many jumps give the exponent no simple limit at infinity")
        integral = self._integral(Wishes(atom=True))
        pole, logarithm = 2 * abs(integral.layout.foot), integral.logarithm
        values = integral.values - logarithm.at_infinity(integral.nodes, pole)[None, :]
        total = ctx.arithmetic.matmul(values, integral.weights[:, None])[:, 0]
        if integral.layout.foot < 0:
            total = total + integral.series(1)[0] - logarithm.at_infinity(0 * self.rates, pole)
        return ctx.exp(total)

    def cramer_constant(self, gamma: Number, slope: Number) -> Number:
        """The limit of `exp(gamma x) P(M > x)` without a discount, from the pole of the factor at the root gamma."""
        integral = self._integral(Wishes())
        regular = self.ctx.exp(integral.without_own_term(self.ctx.arithmetic.array([gamma]))[0][:, 0])
        return regular * integral.logarithm.total_rates() / (gamma * slope)

    def at_levels(self, x: Number, power: int) -> Number:
        """The `DENSITY`, the `TAIL` or the `STOP_LOSS` function of M, at a vector of positive levels."""
        levels = self.ctx.arithmetic.floats(x)
        least, most = _rounded(levels.min(), math.floor), _rounded(levels.max(), math.ceil)
        key = least, most, power
        return self.ctx.cached_for(self, key, lambda: self._along_contour(*key) or self._by_series(most, power))(x)

    def _along_contour(self, least: float, most: float, power: int) -> Callable[[Number], Number] | None:
        """The integral of `(E exp(s M) - 1) exp(-s x)/s^power`, if the contour bends to where that decays."""
        arithmetic, wishes = self.ctx.arithmetic, Wishes(most, REACH_OF_A_TAIL / least)
        if not (self.kappa.survey.sectors or {RIGHT: True})[RIGHT] or (layout := self._layout(wishes)).side != RIGHT:
            return None
        if (contour := layout.contour.for_levels(least, most, self.goal, MOST_LEVEL_PANELS)) is None:
            return None
        # One node more on each panel keeps these nodes away from those of the factor.
        upper = contour.rule(arithmetic, node_counts(np.full(len(contour), self.goal)) + 1)
        kappa = layout.logarithm.exponent(upper.nodes)
        if self._real:
            s, weights = Rule(upper.nodes, 2 * upper.weights)
        else:
            s, weights, kappa = (mirrored(arithmetic, part) for part in (*upper, kappa))
        terms = (self._integral(wishes).factor(s, kappa) - 1) * (weights * s ** (1 - power))
        residue = self.moment(1)[:, None] if power == STOP_LOSS and layout.foot < 0 else 0

        def invert(x: Number) -> Number:
            if self._real:
                return arithmetic.real(arithmetic.exponential_sum(terms[0], -s, x)[None, :] + residue)
            return arithmetic.matmul(terms, arithmetic.exp(-s[:, None] * x[None, :])) + residue

        return invert

    def _by_series(self, most: float, power: int) -> Callable[[Number], Number]:
        """The same function by a Fourier series, as the kinks of a tail keep a contour from bending to the right."""
        if not self._real:
            raise Declined("the tail has kinks, so that an inversion in the level and in time would converge slowly")
        ctx, arithmetic, self.smooth = self.ctx, self.ctx.arithmetic, False
        constant = self.atom() if power == DENSITY else 1
        mean = self.moment(1) if power == STOP_LOSS else 0

        def transform(p: Number) -> Number:
            size = _rounded(float(abs(arithmetic.floats(p, real=False)).max()), math.ceil)
            level = 0.0 if shift else most
            rest = self._integral(Wishes(level, size)).factor(-p)[0] - constant
            return (rest / (-p) ** power if power else rest) + mean / p

        shift = -positive_root(self.kappa, self.least_rate)
        ripples = ripples_in_level(ctx, self.kappa.X, self.least_rate, shift, monotone=power != DENSITY)
        inverter = Inverter(arithmetic, transform, shift, doublings=DOUBLINGS, ripples=ripples)
        return lambda x: on_vector(arithmetic, inverter, x)[None, :]


def _rounded(x: float, rounding: Callable[[float], int]) -> float:
    """A power of `LEVEL_RATIO` next to x."""
    return float(LEVEL_RATIO ** rounding(math.log(x, LEVEL_RATIO)))
