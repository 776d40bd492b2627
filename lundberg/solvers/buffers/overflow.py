"""The overflow time and the loss process on [0, b], from the exit problem of the free process.

h is the discounted chance of leaving at the top, and t the discounted time until leaving. A path that leaves at
the bottom starts again from 0, so overflow depends on those two, and on the limit of t/h at 0: the `restart`.
The derivative of the discounted loss in the starting level is h itself.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.doubles import Doubles
from ...numeric.equations.collocation import Collocation
from ...numeric.integrals.quadrature import integrate_unit
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...symbolic.closed_forms.exponential_sums import factored
from ...symbolic.functionals import exponential_integral
from ...symbolic.levy import Levy
from ..laws.counting import with_finite_laws
from ..laws.tails import tail_function
from ..levy import problems
from ..levy.integral_equation import IntegralEquationSolver
from ..levy.levy_measure import jump_tail
from ..levy.path_properties import creeps_down
from ..levy.phase_type import RootSystemSolver
from ..levy.wiener_hopf_roots import complex_systems

ZERO = sp.S.Zero

Inversion = Callable[[Callable[[Number], Number]], Number]
"""Turns a transform, as a function of complex rates, into the answer."""


def buffer_solver(ctx: Context, X: Levy) -> RationalBuffer | GeneralBuffer:
    if X.phases is not None:
        return ctx.cached_for(X, "buffer", lambda: RationalBuffer(ctx, X))
    return ctx.cached_for(X, "buffer", lambda: GeneralBuffer(ctx, with_finite_laws(ctx, X)))


class RationalBuffer(RootSystemSolver):
    def _reflected(self, b: sp.Expr, q: sp.Expr, power: int) -> ExponentialPolynomial:
        system = self._small_system(q)
        function = self.ctx.cached_for(self, ("reflected", b, q), lambda: system.reflected(self.ctx.number(b), power))
        self._explain(
            "One equation for each way of passing b, and one on the slope for each way of passing 0:", "g", function
        )
        return function

    def overflow_transform(self, start: Level, b: sp.Expr, q: sp.Expr) -> Number:
        return self._at(self._reflected(b, q, 0), start)

    def overflow_by(self, start: Level, b: sp.Expr, time: sp.Expr, invert: Inversion) -> Number:
        ctx = self.ctx.numeric()

        def transform(rates: Number) -> Number:
            systems = complex_systems(ctx, self.X, rates)
            return ctx.arithmetic.array([system.reflected(ctx.number(b), 0)(ctx.number(start)) for system in systems])

        return invert(transform)

    def mean_overflow_time(self, start: Level, b: sp.Expr) -> Number:
        ctx, level = self.ctx, self.ctx.number(start)
        power = 2 if ctx.zero(self.X.mean) else 1
        ctx.note(
            f"{'x' if power == 1 else 'x^2/2'} has a constant generator. "
            "The mean time is g less that polynomial, over the constant."
        )
        gain = self._reflected(b, ZERO, power)(level) - level**power / power
        return ctx.resolved(gain / ctx.number(self.X.cumulant(power) / power))

    def discounted_loss(self, start: Level, b: sp.Expr, q: sp.Expr) -> Number:
        self.ctx.note("The answer has the derivative h, and is a combination of the same exponentials.")
        return self._at(self._exits(b, q).top.antiderivative(), start)

    def overlaps(self, b: sp.Expr) -> tuple[Number, Number]:
        """The integral of `h(x) (1 - h(b - x))` over the buffer, and of h times the stop-loss function over x > 0."""
        ctx, exits, size = self.ctx, self._exits(b), self.ctx.number(b)
        up = self.X.phases.up if self.X.phases else None
        stop_loss = tail_function(ctx, up).tail_integral() if up else None
        beyond = ctx.resolved(stop_loss.tail_integral()(size)) if stop_loss else 0
        if isinstance(ctx, NumericContext):
            jumps = exits.top.convolved(stop_loss.shifted(size).mirrored(), size) if stop_loss else 0
            return exits.top.convolved(exits.bottom, size, alike=True), jumps + beyond
        x = sp.Dummy("x", positive=True)
        h = ctx.resolved(exits.top(x))
        factors = (ctx.resolved(exits.bottom(b - x)), ctx.resolved(stop_loss(x)) if stop_loss else ZERO)
        found = [None if h.has(sp.RootSum, sp.re) else exponential_integral(h * factor, x, b) for factor in factors]
        if found[0] is None or found[1] is None:
            raise NoClosedForm("The closed form is an integral of products of sums over roots")
        return found[0], found[1] + beyond


class GeneralBuffer(IntegralEquationSolver):
    def _rows_with_restart(self, grid: Collocation, start: Level, b: sp.Expr) -> np.ndarray:
        """The last row reads the limit at 0, up to a factor."""
        if not creeps_down(self.ctx, self.X):
            first = grid.mass(Fraction(0), below=True, closed=True)
        elif grid.problem.roughness is None:
            first = grid.density(Fraction(0))
        else:
            first = grid.mass(grid.edges[grid.points // 2], below=True, closed=True)
        return np.vstack([self._values(grid, start, b, strict=False), first])

    def _overflow(
        self, start: Level, b: sp.Expr, q: sp.Expr, combine: Callable[[Number, Number, Number], Number]
    ) -> Number:
        def read(grid: Collocation) -> Number:
            rows = self._rows_with_restart(grid, start, b)
            h, t = self._exit(grid, rows, q), self._read(grid, rows, ("time", q), lambda: grid.sojourn(self._plain(q)))
            values = combine(h[:-1], t[:-1], t[-1] / h[-1])
            return values[0] if isinstance(start, sp.Basic) else values

        return self._estimate(b, q, read)

    def overflow_transform(self, start: Level, b: sp.Expr, q: sp.Expr) -> Number:
        rate = self.ctx.number(q)
        return self._overflow(start, b, q, lambda h, t, restart: h + (1 - h - rate * t) / (1 + rate * restart))

    def mean_overflow_time(self, start: Level, b: sp.Expr) -> Number:
        return self._overflow(start, b, ZERO, lambda h, t, restart: t + (1 - h) * restart)

    def overflow_by(self, start: Level, b: sp.Expr, time: sp.Expr, invert: Inversion) -> Number:
        if self.ctx.bits > 53:
            raise BeyondReach("without phase-type jumps, the law of the overflow time is solved in doubles only")

        def read(grid: Collocation) -> Number:
            at = grid.at_complex_rates(self._rows_with_restart(grid, start, b), 8 / float(time), sojourn=True)

            def transform(rates: Doubles) -> Doubles:
                h, t = np.moveaxis(at(rates.mid), -1, 0)
                killed = rates.mid[:, None] * t
                return Doubles.rounded(h[:, :-1] + (1 - h - killed)[:, :-1] * (h / (h + killed))[:, -1:])

            return invert(transform)

        return self._estimate(b, 8 / time, read, time=time)

    def overflow_decay(self, b: sp.Expr) -> Number:
        """The least rate r at which E exp(r w) is infinite, which is where `r restart = 1` first."""
        ctx = self.ctx

        def read(grid: Collocation) -> Number:
            row = self._rows_with_restart(grid, ZERO, b)[-1]

            def restart(rate: Number) -> Number:
                return (row * grid.sojourn(-rate)).sum() / (row * grid.solution(-rate)).sum()

            # The reciprocal of the restart is nearly linear, and meets the rate left of its own first pole.
            rates, gaps = [self._plain(ZERO), 1 / (2 * restart(0))], [1 / restart(0)]
            for _ in range(60):
                gaps.append(1 / restart(rates[-1]) - rates[-1])
                step = gaps[-1] * (rates[-1] - rates[-2]) / (gaps[-2] - gaps[-1])
                rates.append(self._plain(self._midpoints.wrap(rates[-1] + min(step, rates[-1] / 4))))
                if abs(float(step / rates[-1])) < 2.0 ** (-0.7 * ctx.bits):
                    return self._midpoints.wrap(rates[-1])
            raise BeyondReach("the decay rate of the overflow time was not found")

        return self._estimate(b, ZERO, read)

    def discounted_loss(self, start: Level, b: sp.Expr, q: sp.Expr) -> Number:
        """At 0, q times the answer is the flux of h."""

        def read(grid: Collocation) -> Number:
            gains = self._rows(start, b, lambda x: grid.integral(lambda z: -z * (z.astype(float) < 0), x, degree=1))
            return self._exit(grid, np.array(gains) + self._flux(grid, b) / self._plain(q), q)

        return self._estimate(b, q, read) * self.ctx.number(b)

    def overlaps(self, b: sp.Expr) -> tuple[Number, Number]:
        ctx, plain, size = self.ctx, self._midpoints, self.ctx.number(b)

        def read(grid: Collocation) -> Number:
            kinks = [kink for kink in grid.problem.kinks if 0 < kink < 1][:50]
            graded = (
                [Fraction(1, 4**k) for k in range(1, 4 * grid.points)] if grid.problem.roughness is not None else []
            )
            ends = list(pairwise(sorted({*grid.edges, *(1 - edge for edge in grid.edges), *kinks, *graded})))
            nodes, weights = plain.gauss(max(grid.points, 12) + 2)
            widths, h = (
                plain.numbers(high - low for low, high in ends)[:, None],
                ctx.cached_for(grid, ZERO, grid.solution),
            )
            near = grid.sums(h, ends, nodes, below=True) * weights * widths
            far = grid.sums(h, [(1 - high, 1 - low) for low, high in ends], 1 - nodes, below=False)
            x = plain.numbers(low for low, _ in ends)[:, None] + widths * nodes
            return plain.wrap([(near * far).sum(), (near.ravel() * self._tails(self._scaled(b), 1)(x.ravel())).sum()])

        inside = self._estimate(b, ZERO, read)
        cuts = sorted({b, *(y for part in self.X.jumps for y in (*part.kinks(), part.support()[1]) if y > b)})
        outside = sum(self._stop_loss_between(low, high) for low, high in pairwise(cuts))
        return inside[0] * size, inside[1] * size**2 + outside

    def _stop_loss_between(self, low: sp.Expr, high: sp.Expr) -> Number:
        ctx, length = self.ctx, self.ctx.number(low if high is sp.oo else high - low)

        def integrand(t: Number, rest: Number) -> Number:
            x, slope = (length / rest, 1 / rest**2) if high is sp.oo else (ctx.number(low) + length * t, 1)
            return ctx.pointwise(lambda at: jump_tail(ctx, self.X, at, 1), x) * slope

        return integrate_unit(ctx.arithmetic, integrand) * length


def loss_variance(ctx: Context, X: Levy, b: sp.Expr) -> Number:
    ctx.note(
        "Poisson's equation for the loss has a solution with the derivative h. So the variance is twice the loss rate "
        "times the integral of h(x) (1 - h(b - x)), plus the mean square of the overshoots in unit time."
    )
    both, overshoots = buffer_solver(ctx, X).overlaps(b)
    variance = 2 * (ctx.number(problems.barrier_rate(ctx, X, b, top=True)) * both + overshoots)
    return factored(variance) if isinstance(variance, sp.Basic) else variance
