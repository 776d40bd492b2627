"""Moments of the crossing time for general jumps both ways and a negative mean, by Cauchy's integral for the factor.

The logarithm of the factor of the maximum is linear in `L(z) = log(q - kappa(z))`. So each power of q in L goes through
the integral that serves for q = 0, on the same contour, and the factor's series is the exponential of the result.

With heavy upward jumps the contour passes left of 0, where the root r(q) that tends to 0 lies for small q. That root
belongs to the minimum, so `z - r(q)` is divided out of `q - kappa(z)` first. With renewal arrivals, `kappa(z) - q` is
`E exp(z Y) E exp(-(c z + q) W) - 1`.
"""

from __future__ import annotations

from math import factorial

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Declined, Method
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.residues.power_series import PowerSeries
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ..horizons.contour import smooth_tail
from ..levy.contour import one_barrier
from ..levy.contour.factor import TAIL, CauchyIntegral, Factor
from ..levy.contour.layout import Layout, Wishes
from .moving_roots import RightRoots, moment_series, moving_roots, taylor_series
from .solver import CrossingTime, has_a_walk

ZERO = sp.S.Zero


class _SeriesIntegral(CauchyIntegral):
    """Cauchy's integral for each power of q up to the k-th. Its `factor` is 1 plus the k-th term of E exp(s M)."""

    def __init__(self, layout: Layout, goal: float, problem: CrossingTime) -> None:
        super().__init__(layout, goal)
        ctx, self.model, self.k = self.ctx, problem.model, problem.k
        self.q, self.root = PowerSeries.line(ctx.number(0), 1, self.k + 1), None
        if layout.foot < 0:
            self.root = moving_roots(ctx, self.model, RightRoots([], True, []), self.k + 1).map(lambda term: term[0])
        self.values = self._logarithms(self.nodes, self.logarithm.exponent(self.nodes))

    def _logarithms(self, z: Number, kappa: Number) -> Number:
        """The terms of L, a row for each power of q."""
        ctx, arithmetic, model = self.ctx, self.ctx.arithmetic, self.model
        if isinstance(model, Levy):
            ratio = PowerSeries.line(kappa, -1, self.k)
        else:
            waits = taylor_series(ctx, model.waits.mgf(S), -z * ctx.number(model.premium), self.k).of(-self.q)
            change = waits.change * (kappa + 1) / waits.terms[0]
            # Far out, the transform of a wait underflows, and so does that of a step.
            ratio = change.map(lambda x: arithmetic.where(np.isfinite(arithmetic.floats(x)), x, 0)) + kappa
        if self.root is not None:
            ratio = ratio / (-self.root + z)
        return arithmetic.array([self.logarithm(z, kappa)[0], *ratio.log_of_change().terms[1 : self.k + 1]])

    def _at_zero(self) -> Number:
        """The terms of L at z = 0, where the root is divided out."""
        assert self.root is not None
        ctx, model = self.ctx, self.model
        top = -self.q if isinstance(model, Levy) else moment_series(ctx, model.waits.moment, 0, self.k + 1).of(-self.q)
        ratio = PowerSeries(top.terms[1:]) / PowerSeries(self.root.terms[1:])
        return ctx.arithmetic.array([0 * ratio.terms[0], *ratio.log_of_change().terms[1:]])

    def factor(self, s: Number, kappa: Number | None = None) -> Number:
        assert kappa is not None  # Only a contour that bends to the right comes here, and it brings kappa.
        logs, multiple = self.without_own_term(s)
        logs = logs - multiple * self._logarithms(s, kappa)
        if self.root is not None:
            # `without_own_term` has added the first term at 0 to every row.
            later = self.ctx.arithmetic.where(np.arange(self.k + 1) > 0, self._at_zero() - self.series(1)[0], 0)
            logs = logs + later[:, None]
        term = PowerSeries([logs[n] for n in range(self.k + 1)]).exp_of_change().terms[self.k]
        return (term * self.ctx.exp(logs[0]) + 1)[None, :]


class _Term(Factor):
    """A factor whose tail is the k-th term of E exp(-q tau)."""

    def __init__(self, chance: Factor, problem: CrossingTime) -> None:
        super().__init__(chance.kappa, chance.rates, ZERO, chance.goal)
        self.problem = problem

    def integral(self, wishes: Wishes) -> CauchyIntegral:
        return self.ctx.cached_for(self, wishes, lambda: _SeriesIntegral(self.layout(wishes), self.goal, self.problem))


def _solve(ctx: NumericContext, problem: CrossingTime) -> Number:
    X, k = problem.X, problem.k
    one_barrier.note_factor(ctx, X)
    tail, kappa = one_barrier.at_levels(ctx, problem.level, TAIL), one_barrier.exponent_of(ctx, X)
    ctx.note(
        "The logarithm of the factor is linear in $L$. So expand $L$ in powers of the discount, put each term through "
        "the same integral, and take the exponential of the series."
    )

    def at(goal: float) -> Number:
        chance = one_barrier.factor_at(kappa, ctx.arithmetic.array([0]), ZERO, goal)
        bottom = ctx.arithmetic.real(tail(chance)[0])
        if not chance.smooth:
            raise Declined("the contour does not bend to the right, or the jumps are heavy-tailed both ways")
        return ctx.arithmetic.real(tail(_Term(chance, problem))[0]) / bottom

    try:
        return one_barrier.by_rules(ctx, at) * ((-1) ** k * factorial(k))
    except BeyondReach as reason:
        raise Declined(str(reason)) from None


def _drifts_away(ctx: Context, problem: CrossingTime) -> str | None:
    X = problem.X
    if not (X.jumps_up and X.jumps_down):
        return "the jumps are one way, so the factor is explicit"
    if X.mean is -sp.oo or not ctx.negative(X.mean):
        return "the mean is not negative and finite"
    return "the level is 0" if ctx.zero(problem.level) else smooth_tail(ctx, X)


CONTOUR: Method[CrossingTime] = Method(
    one_barrier.NAME,
    _solve,
    "Jumps both ways with no kink above 0, or any such claims and waits, and a negative mean. The Cauchy integral for "
    "the factor of the maximum is expanded in powers of the discount.",
    one_barrier.ENGINES,
    NUMERIC,
    needs=(has_a_walk, _drifts_away),
)
