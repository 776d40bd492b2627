"""One barrier and no downward jumps, such as the work in the M/G/1 queue, by its transform (Takács).

Let Phi be the root of `kappa(-Phi) = p` with a positive real part, and let A be the mgf of V(0). The push at 0 has the
transform `l = A(-Phi)/Phi`, and by the martingale of Kella and Whitt, E exp(s V(t)) has the transform in time

    (A(s) + s l)/(p - kappa(s)).

Moments, the mgf and the chance of being empty need one inversion. The law at a level needs a second, in s.

With bounded variation and the drift -c, the barrier is out of reach until the time start/c, at which the law has a
kink. So time is counted from then, and V(0) is the sum of the jumps before it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, add_up
from ...numeric.laplace.inversion import Inverter
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ..horizons.double_inversion import TRIES_NEAR_KINKS, double_inverter, near_a_kink
from ..horizons.right_inverse import right_inverse
from ..levy.path_properties import bounded_variation, falls
from ..levy.periodicity import ripples_at_horizon, ripples_in_time
from ..levy.scale_inversion import ScaleTransforms
from .lattice import no_lattice_with_a_drift
from .problem import AT_A_LEVEL, CHANCES, ZERO, Statistic, Transient, one_barrier
from .time_inversion import growth_of_mgf

DOUBLINGS = 4
"""Of the series in time, for the kinks that those of the jump law make."""


def first_contact(ctx: Context, problem: Transient) -> sp.Expr:
    """The earliest time at which a process with no downward jumps can be pushed at 0."""
    X = problem.X
    return sp.oo if not falls(ctx, X) else problem.start / -X.drift if bounded_variation(ctx, X) else ZERO


class _Workload:
    """The transforms of V, with time counted from the first contact."""

    def __init__(self, ctx: NumericContext, problem: Transient) -> None:
        self.ctx, self.X, self.start, self.wait = ctx, problem.X, problem.start, first_contact(ctx, problem)
        self.t, self.has_an_atom = problem.t - self.wait, bounded_variation(ctx, problem.X)

    def _initial(self, s: Number) -> Number:
        """A(s). Jumps with no drift are evaluated apart, since the drift cancels against the start."""
        ctx = self.ctx
        if self.wait == 0:
            return ctx.exp(s * ctx.number(self.start))
        return ctx.exp(ctx.evaluate(Levy(jumps=self.X.jumps).exponent(S), {S: s}) * ctx.number(self.wait))

    def _push(self, p: Number) -> Number:
        """l."""

        def compute() -> Number:
            phi = right_inverse(self.ctx, self.X.mirror, p)
            return self._initial(-phi) / phi

        return self.ctx.cached_for(self, (p.shape[0], *self.ctx.arithmetic.floats(p[:1], real=False).tolist()), compute)

    def _inverted(self, transform: Callable[[Number], Number], shift: float = 0.0) -> Number:
        ctx = self.ctx
        inverter = Inverter(ctx.arithmetic, transform, shift, doublings=DOUBLINGS, ripples=ripples_in_time(ctx, self.X))
        return inverter(ctx.number(self.t))

    def moment(self, k: int) -> Number:
        """E V(t)^k, by comparing powers of s in the transform."""
        cumulants = [ZERO, *(self.X.cumulant(j) for j in range(1, k + 1))]
        initial = [sp.S.One]
        for n in range(1, k + 1):
            by_jumps = (math.comb(n - 1, j - 1) * cumulants[j] * initial[n - j] for j in range(1, n + 1))
            initial.append(self.start * initial[-1] + self.wait * sp.Add(*by_jumps))
        rates, first = ([self.ctx.number(x) for x in terms] for terms in (cumulants, initial))

        def transform(p: Number) -> Number:
            moments = [1 / p]
            for n in range(1, k + 1):
                lower = add_up(math.comb(n, j) * rates[j] * moments[n - j] for j in range(1, n + 1))
                moments.append((first[n] + lower + (self._push(p) if n == 1 else 0)) / p)
            return moments[k]

        return self._inverted(transform)

    def mgf(self, problem: Transient) -> Number:
        """E exp(s V(t)). For a negative s the pole at `p = kappa(s)` cancels."""
        ctx = self.ctx
        s, kappa = ctx.number(problem.argument), ctx.number(self.X.exponent(problem.argument))
        shift = growth_of_mgf(ctx, problem) if ctx.positive(problem.argument) else 0.0
        return self._inverted(lambda p: (self._initial(s) + s * self._push(p)) / (p - kappa), shift)

    def _empty(self, p: Number) -> Number:
        """The transform of P(V(t) = 0): while V is there, the push makes up for the drift."""
        return self._push(p) / self.ctx.number(-self.X.drift) if self.has_an_atom else 0 * p

    def at_zero(self, statistic: Statistic) -> Number:
        """A chance at the level 0, or the density there."""
        ctx, X = self.ctx, self.X
        if statistic in CHANCES:
            return self._inverted(lambda p: self._empty(p) if statistic is Statistic.CDF else 1 / p - self._empty(p))
        if ctx.positive(X.variance):
            return self._inverted(lambda p: self._push(p) / ctx.number(X.variance / 2))
        if X.rate is sp.oo:
            raise Declined("with infinitely many jumps the density at 0 is not known")
        # The atom gains the drift times the density, and loses the rate of the jumps times itself.
        rate = X.rate - X.atoms.get(ZERO, 0)
        first = ctx.number(sp.exp(-rate * self.wait))
        return self._inverted(lambda p: ((p + ctx.number(rate)) * self._empty(p) - first) / ctx.number(-X.drift))

    def in_the_level(self, statistic: Statistic) -> Inverter:
        """The statistic as a function of the level; for the stop-loss function, the integral of the tail from 0."""
        ctx, X = self.ctx, self.X
        transforms = ScaleTransforms(ctx, X, ZERO)

        def of_level(s: Number) -> Number:
            return ctx.arithmetic.array([transforms.at(transforms.denominator, s), self._initial(-s)]).T

        def joint(p: Number, s: Number, values: Number) -> Number:
            mgf = (values[..., 1] - s * self._push(p)[:, None]) / (p[:, None] - values[..., 0])
            if statistic is Statistic.DENSITY:
                return (mgf.T - self._empty(p)).T
            return mgf / s if statistic is Statistic.CDF else (1 / p[:, None] - mgf) / s ** (1 + integrated)

        integrated, ripples = (
            statistic is Statistic.STOP_LOSS,
            (ripples_in_time(ctx, X), ripples_at_horizon(ctx, X, self.t)),
        )
        return double_inverter(ctx, self.t, of_level, joint, 0, ripples)


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    X, statistic, x = problem.X, problem.statistic, problem.argument
    workload = ctx.cached_for(X, ("workload", problem.start, problem.t), lambda: _Workload(ctx, problem))
    if workload.wait != 0:
        ctx.note(
            f"The drift needs the time ${sp.latex(workload.wait)}$ to reach 0. Count time from then, so that the "
            "starting level is the sum of the jumps before it."
        )
    ctx.note(
        r"Let $A$ be the mgf of the starting level and $\kappa$ the exponent of $X$. By the martingale of Kella and "
        r"Whitt, $E e^{sV(t)}$ has the Laplace transform $(A(s) + s \ell)/(p - \kappa(s))$ in $t$, where $\ell$ is the "
        r"discounted push at 0. It has no pole at the root $s = -\Phi$ of $\kappa(s) = p$ on the left, so "
        rf"$\ell = A(-\Phi)/\Phi$. That gives the transform of ${problem.formula}$, which is inverted on a Bromwich "
        r"line."
    )
    if statistic not in AT_A_LEVEL:
        return workload.moment(int(x)) if statistic is Statistic.MOMENT else workload.mgf(problem)
    if x == 0:
        return workload.at_zero(statistic)
    if not ctx.tuned(TRIES_NEAR_KINKS) and near_a_kink(ctx, X, x):
        raise BeyondReach("near a kink of the jump law the double inversion converges too slowly for more digits")
    value = ctx.cached_for(workload, statistic, partial(workload.in_the_level, statistic))(ctx.number(x))
    return (
        ctx.cached_for(workload, "mean", partial(workload.moment, 1)) - value
        if statistic is Statistic.STOP_LOSS
        else value
    )


def _reaches_the_barrier(ctx: Context, problem: Transient) -> str | None:
    X = problem.X
    if X.jumps_down or not X.jumps_up:
        return "there are downward jumps" if X.jumps_down else "there are no upward jumps"
    wait = first_contact(ctx, problem)
    return None if wait is not sp.oo and ctx.positive(problem.t - wait) else "the barrier is not reached in that time"


def _smooth_in_the_level(ctx: Context, problem: Transient) -> str | None:
    inverts_twice = problem.level != 0 or problem.statistic is Statistic.DENSITY
    return no_lattice_with_a_drift(ctx, problem) if inverts_twice else None


TRANSFORM = Method(
    "Takács's transform",
    _solve,
    "One barrier, and upward jumps of any law. The transform of the mgf is inverted in time, and for the law at a "
    "level in that too.",
    (Engine.INVERSION,),
    NUMERIC,
    needs=(one_barrier, _reaches_the_barrier, _smooth_in_the_level),
)
