"""The numerical search for the supremum of the gain s . x - f(s) in several variables.

Damped Newton steps converge if it is attained inside the domain. If they run away, they suggest a ray along which the
gain keeps rising. If the boundary of the domain blocks them, a logarithmic barrier keeps them off it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import sympy as sp
from flint import acb, arb, arb_mat

from ..contexts.numeric import SHOWN_DIGITS
from ..contexts.precisions import BallContext
from ..numeric.arithmetic.balls import to_mpf, working_precision
from ..numeric.roots.convex_minima import PRECISION_FACTOR, Descent, Point
from ..symbolic.conjugates_in_several import with_barrier
from ..symbolic.readers.several_variables import ConvexInSeveral

RAY_BITS = 64
"""The precision of a search for a ray, and the least of any search, so that doubles need only one."""
FIRST_STEPS, FURTHER_STEPS = 30, 200
"""After the first, a run that has not converged is asked for a ray. The further ones reach a distant maximum."""
BARRIER_BITS = 6
"""The weight of the barrier falls by so many bits at a time, which takes a few steps each."""
DENOMINATORS = (1, 2, 3, 4, 6, 12, 100, 10**4, 10**6, 10**12)
"""The largest of a ray's direction, whose largest entry is 1, in the order in which they are tried."""
FAR_POWERS = (0, 4, 8, 12, 24, 48)
"""Powers of two: where on a ray the gain is seen not to fall, before SymPy is asked for its limit."""
LINE_PROBES = 8
"""Parts into which a step is cut to see that it stays in a domain that is not proved to be convex."""
SETTLED_MARGIN = 1000
"""The error of a gain that has settled without a maximum is taken to be so many times the last Newton decrement."""


@dataclass(frozen=True)
class _Loss:
    """The `Objective` that is minus the gain. A `barrier` takes that `weight` times the logarithms of the edges off."""

    f: ConvexInSeveral
    x: tuple[sp.Expr, ...]
    ctx: BallContext
    barrier: tuple[ConvexInSeveral, sp.Symbol] | None = None
    weight: arb | int = 0

    def _evaluate(self, expressions: Sequence[sp.Expr], point: Point) -> list[arb]:
        values = dict(zip(self.f.variables, map(acb, point), strict=True))
        values |= {self.barrier[1]: acb(self.weight)} if self.barrier else {}
        return [self.ctx.ball(self.ctx.evaluate(expression, values)) for expression in expressions]

    @property
    def _function(self) -> ConvexInSeveral:
        return self.barrier[0] if self.barrier else self.f

    def _contains(self, point: Point) -> bool:
        return all(edge > 0 for edge in self._evaluate(self.f.edges, point))

    def value(self, point: Point) -> arb | None:
        if not self._contains(point):
            return None
        height, *x = self._evaluate([self._function.function, *self.x], point)
        return height - sum(a * b for a, b in zip(x, point, strict=True)) if height.is_finite() else None

    def derivatives(self, point: Point) -> tuple[arb_mat, arb_mat]:
        gradient, x = (arb_mat([self._evaluate(row, point)]).transpose() for row in (self._function.gradient, self.x))
        return gradient - x, arb_mat([self._evaluate(row, point) for row in self._function.hessian])

    def joins(self, start: Point, end: Point) -> bool:
        return self.f.proved or all(
            self._contains([a + (b - a) * k / LINE_PROBES for a, b in zip(start, end, strict=True)])
            for k in range(1, LINE_PROBES)
        )


class Search:
    """The search for the supremum at x, to so many bits. Its results are balls."""

    def __init__(self, f: ConvexInSeveral, x: tuple[sp.Expr, ...], bits: int) -> None:
        self.f, self.x, self.bits = f, x, bits
        self.centre = [f.centre[s] for s in f.variables]
        self.gain = sp.Add(*(a * s for a, s in zip(x, f.variables, strict=True))) - f.function
        self._loss = _Loss(f, x, BallContext(PRECISION_FACTOR * bits))
        self._runs: list[Descent] = []

    @cached_property
    def at_the_centre(self) -> bool:
        """Whether the gradient is x at the centre itself."""
        return all(slope.xreplace(self.f.centre) == x for slope, x in zip(self.f.gradient, self.x, strict=True))

    def shown_point(self) -> list[sp.Expr]:
        """Where the last run has come to, for an explanation."""
        return [sp.Float(to_mpf(x), SHOWN_DIGITS) for x in self._runs[-1].point]

    def _from_the_centre(self, loss: _Loss) -> Descent:
        self._runs.append(Descent(loss, [loss.ctx.ball(loss.ctx.number(x)).mid() for x in self.centre], self.bits))
        return self._runs[-1]

    def _gain_on(self, box: Point | None) -> acb | None:
        value = None if box is None else self._loss.value(box)
        return None if value is None else acb(-value)

    @cached_property
    def _plain(self) -> tuple[Descent, bool, list[tuple[sp.Expr, ...]]]:
        """The run without a barrier, whether it has converged, and the rays that it suggests."""
        with working_precision(self._loss.ctx.bits):
            run = self._from_the_centre(self._loss)
            converged = run.run(FIRST_STEPS)
            rays = [] if converged else self._rays_of(run)
            if not (converged or rays or run.blocked):
                converged = run.run(FURTHER_STEPS, stretch=True)
                rays = [] if converged and run.enclosure() else self._rays_of(run)
            return run, converged, rays

    def inside(self) -> acb | None:
        """The supremum, if it is proved to be attained inside the domain."""
        run, converged, _ = self._plain
        with working_precision(self._loss.ctx.bits):
            return self._gain_on(run.enclosure()) if converged else None

    def rays(self) -> Iterator[tuple[sp.Expr, ...]]:
        """Rational directions along which the gain is seen not to fall."""
        yield from (seen := self._plain[2])
        if self.f.edges and not self.inside():
            run, converged = self._with_barrier
            with working_precision(self._loss.ctx.bits):
                more = [] if converged else self._rays_of(run)
            yield from (ray for ray in more if ray not in seen)

    def _rays_of(self, run: Descent) -> list[tuple[sp.Expr, ...]]:
        """Those among the roundings of the last step, and of the whole way, that pass the test in numbers."""
        start = [self._loss.ctx.number(x).real for x in self.centre]
        way = [x - centre for x, centre in zip(run.point, start, strict=True)]
        guesses = [[Fraction(float(x / size)) for x in row] for row in (run.step, way) if (size := _largest(row))]
        rounded = dict.fromkeys(
            tuple(sp.Rational(x.limit_denominator(most)) for x in guess) for most in DENOMINATORS for guess in guesses
        )
        return [direction for direction in rounded if self._never_falls(start, direction)]

    def _never_falls(self, start: Point, direction: tuple[sp.Expr, ...]) -> bool:
        steps = [self._loss.ctx.number(d).real for d in direction]
        places = ([x + d * 2**power for x, d in zip(start, steps, strict=True)] for power in FAR_POWERS)
        losses = [self._loss.value(point) for point in (start, *places)]
        return all(a is not None and b is not None and not b > a for a, b in pairwise(losses))

    @cached_property
    def _with_barrier(self) -> tuple[Descent, bool]:
        """The run with ever weaker barriers, and whether it has converged for the last."""
        with working_precision(self._loss.ctx.bits):
            loss = replace(self._loss, barrier=with_barrier(self.f))
            run = self._from_the_centre(loss)
            for power in range(0, self.bits + BARRIER_BITS, BARRIER_BITS):
                run.objective = replace(loss, weight=arb(2) ** -power)
                if not run.run(FIRST_STEPS, until=arb(2) ** (-power - 2)):
                    return run, False
            return run, run.run(FIRST_STEPS)

    def on_the_boundary(self) -> acb | None:
        """The supremum, if the maxima with a barrier are proved to approach it."""
        if not self.f.edges:
            return None
        run, converged = self._with_barrier
        with working_precision(self._loss.ctx.bits):
            gain = self._gain_on(run.enclosure()) if converged else None
            return None if gain is None else gain + arb(0, 2 * len(self.f.edges) * arb(2) ** -self.bits)

    def settled(self) -> acb | None:
        """The gain with an estimated error, if further steps of the run without a barrier no longer raise it."""
        run, converged, _ = self._plain
        with working_precision(self._loss.ctx.bits):
            small = arb(2) ** -self.bits / SETTLED_MARGIN
            if run.blocked or not (converged or run.run(FURTHER_STEPS, stretch=True, until=small)):
                return None
            gain = self._gain_on(run.point)
            return None if gain is None else gain + arb(0, SETTLED_MARGIN * (abs(run.decrement) + small))


def _largest(vector: Point) -> arb:
    """The size of the largest entry, or 0."""
    return max((abs(x.mid()) for x in vector), default=arb(0))
