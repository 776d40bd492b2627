"""The number N of jumps by a time: Poisson for a Lévy process, fixed for a walk, or that of a renewal process."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb
from numpy.typing import NDArray

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...contexts.precisions import BallContext
from ...methods import NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Integers, Number
from ...numeric.arithmetic.balls import working_precision
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.lattices.fourier import running_sums
from ...numeric.lattices.renewal_counts import counts_at_ticks
from ...symbolic.laws.base import Law
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.phases import Phases
from ...symbolic.powers import power
from ..laws.families import gamma_sums
from ..laws.tails import TAIL
from .matrix_exponentials import CornerOfExponential, matrix_exponential

GUARD_BITS = 48
"""For Poisson weights, whose logarithms are differences of numbers as large as the mean."""
SPARE_DEPTH = 8
"""Terms count down to exp(-SPARE_DEPTH) of the rounding error of the largest."""
MOST_COUNTS = 200_000
"""Of a sum over the count whose terms are formulas."""
MOST_RENEWAL_COUNTS = 6000
"""Of a sum over the count whose terms each take an inversion."""
SPARE_COUNTS, MOST_CENTRES = 200, 6
"""Nor has such a sum more terms than SPARE_COUNTS plus MOST_CENTRES times the usual count."""
MOST_PHASES = 20
"""Of waits whose count has its moments from a matrix exponential."""
MOST_TICKS = Tuning(doubles=4000, balls=200)
"""The mean number of ticks of a clock that drives phase-type waits. The work grows like its square."""
TICK_DEPTH = 16
"""The ticks that are left out are rarer by this power than the rounding error: in doubles, as rare as a float shows."""
FIRST_BLOCK = 4
"""The range of a renewal count grows by so many values at first, and then by a quarter of its length."""


def full_depth(ctx: NumericContext) -> float:
    """The D for which a share exp(-D) is negligible at the working precision."""
    return ctx.bits * math.log(2) + SPARE_DEPTH


class Count:
    """The law of a whole number N >= 0."""

    bounded_range = True
    """Whether what `counts` leaves out is proved to be as small as it says."""

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The least and the greatest value."""
        raise NotImplementedError

    @property
    def rough_mean(self) -> sp.Expr:
        """The mean, to a modest factor."""
        raise NotImplementedError

    def mass(self, ctx: Context, n: sp.Expr) -> Number:
        """P(N = n), exactly if it can be."""
        raise NotImplementedError

    def mass_formula(self, n: sp.Symbol) -> sp.Expr | None:
        """P(N = n) for n >= 1, if N is unbounded and that has a formula."""
        return None

    def masses(self, ctx: NumericContext, counts: Integers) -> Number:
        """P(N = n) for consecutive n."""
        raise NotImplementedError

    def counts(self, ctx: NumericContext, radius: float, depth: float) -> Integers:
        """The consecutive n that hold all but 2 exp(-depth) of the sum of `P(N = n) radius^n`, and of n times that."""
        raise NotImplementedError

    def pgf(self, ctx: NumericContext, z: Number, offset: Number, radius: Callable[[], float]) -> Number:
        """E z^N times exp(offset), without overflow on the way. `radius()` is about the largest |z| that matters."""
        raise NotImplementedError

    def log_pgf(self, ctx: NumericContext, z: Number) -> Number:
        """log E z^N for a positive z."""
        raise NotImplementedError

    def pgf_at(self, ctx: Context, z: Level) -> Number:
        """E z^N for a positive z, exactly if it can be."""
        raise NotImplementedError

    def factorial_moment(self, ctx: Context, k: int) -> Number:
        """E N (N - 1) ... (N - k + 1)."""
        raise NotImplementedError


@dataclass(frozen=True)
class Poisson(Count):
    """The Poisson law with that mean."""

    mean: sp.Expr

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.Zero if self.mean == 0 else sp.oo

    @property
    def rough_mean(self) -> sp.Expr:
        return self.mean

    def mass(self, ctx: Context, n: sp.Expr) -> sp.Expr:
        return self.mass_formula(n)

    def mass_formula(self, n: sp.Expr) -> sp.Expr:
        return sp.exp(-self.mean) * self.mean**n / sp.factorial(n)

    def masses(self, ctx: NumericContext, counts: Integers) -> Number:
        def in_arb() -> Number:
            with working_precision(ctx.bits + GUARD_BITS):
                balls, first = BallContext(ctx.bits + GUARD_BITS), int(counts[0])
                mean = balls.ball(balls.number(self.mean))
                found = [(first * mean.log() - mean - arb(first + 1).lgamma()).exp()]
                for n in counts[1:].tolist():
                    found.append(found[-1] * mean / n)
                ctx.evidence.include(balls.evidence)
                return ctx.from_balls(np.array([*map(acb, found)], object))

        return ctx.cached((self, counts[0], counts.size), in_arb)

    def counts(self, ctx: NumericContext, radius: float, depth: float) -> Integers:
        """By Bernstein's inequality."""
        mean = ctx.to_float(self.mean) * radius
        spread = math.sqrt(2 * mean * depth)
        if not 2 * spread + depth < MOST_COUNTS:
            raise BeyondReach(f"the number of jumps spreads over more than {MOST_COUNTS} values")
        return np.arange(max(math.floor(mean - spread) - 1, 0), math.ceil(mean + spread + 2 * depth / 3) + 3)

    def pgf(self, ctx: NumericContext, z: Number, offset: Number, radius: Callable[[], float]) -> Number:
        return ctx.exp(self.log_pgf(ctx, z) + offset)

    def log_pgf(self, ctx: NumericContext, z: Number) -> Number:
        return (z - 1) * ctx.number(self.mean)

    def pgf_at(self, ctx: Context, z: Level) -> Number:
        return ctx.apply(lambda share: sp.exp(self.mean * (share - 1)), z)

    def factorial_moment(self, ctx: Context, k: int) -> sp.Expr:
        return self.mean**k


@dataclass(frozen=True)
class Fixed(Count):
    """Always n."""

    n: sp.Expr

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.n, self.n

    @property
    def rough_mean(self) -> sp.Expr:
        return self.n

    def mass(self, ctx: Context, n: sp.Expr) -> sp.Expr:
        return sp.Integer(n == self.n)

    def masses(self, ctx: NumericContext, counts: Integers) -> Number:
        return ctx.arithmetic.exact(1.0 * (counts == int(self.n)))

    def counts(self, ctx: NumericContext, radius: float, depth: float) -> Integers:
        return np.array([int(self.n)])

    def pgf(self, ctx: NumericContext, z: Number, offset: Number, radius: Callable[[], float]) -> Number:
        return (z * ctx.exp(offset / int(self.n))) ** int(self.n)

    def log_pgf(self, ctx: NumericContext, z: Number) -> Number:
        return ctx.arithmetic.function("log", z) * int(self.n)

    def pgf_at(self, ctx: Context, z: Level) -> Number:
        return ctx.apply(lambda share: power(share, self.n), z)

    def factorial_moment(self, ctx: Context, k: int) -> sp.Expr:
        return sp.Mul(*(self.n - j for j in range(k)))


@dataclass(frozen=True, eq=False)
class Renewals(Count):
    """The number of arrivals by the time t. It is at least n if the sum W_n of n waits is at most t."""

    waits: Law
    t: sp.Expr
    arrival_tail: Callable[[Context, int, bool], Number]
    """`arrival_tail(ctx, n, above)` is P(W_n > t), or P(W_n <= t), for n >= 1."""
    bounded_range = False

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        shortest, longest = self.waits.support()
        return sp.floor(self.t / longest), sp.oo if shortest == 0 else sp.floor(self.t / shortest)

    @property
    def rough_mean(self) -> sp.Expr:
        mean = self.waits.moment(1)
        if mean is not sp.oo:
            return self.t / mean
        return (self.t / self.waits.bumps()[0].centre) ** self.waits.tail_index()

    def mass(self, ctx: Context, n: sp.Expr) -> Number:
        with ctx.selection.auxiliary():
            later, earlier = (self.arrival_tail(ctx, k, True) if k else sp.S.Zero for k in (int(n) + 1, int(n)))
        return ctx.weighted_sum([(sp.S.One, later), (-sp.S.One, earlier)])

    def mass_formula(self, n: sp.Symbol) -> sp.Expr | None:
        if not isinstance(waits := self.waits, Gamma):
            return None
        first, second = (Gamma(k * waits.shape, waits.rate).cdf(self.t) for k in (n, n + 1))
        return first - second

    def _centre(self, ctx: NumericContext) -> int:
        least, most = self.support
        return int(max(min(ctx.to_float(self.rough_mean), most), least))

    def _smaller_tails(self, ctx: NumericContext, counts: Integers) -> Number:
        """P(N < n) up to the centre of the law, and P(N >= n) beyond it."""
        known: dict[int, Number] = ctx.cached_for(self, "tails", lambda: {0: ctx.number(0)})
        new, centre = np.array([n for n in counts.tolist() if n not in known], int), self._centre(ctx)
        ticks = self._ticks(ctx)
        for above, side in ((True, new[new <= centre]), (False, new[new > centre])):
            if side.size and isinstance(self.waits, Gamma):
                values = gamma_sums(ctx, self.waits, side, ctx.number(self.t), TAIL, above=above)
                known.update((n, values[k]) for k, n in enumerate(side.tolist()))
                continue
            if side.size and ticks is not None:
                tails = ctx.cached_for(self, ("uniformised", above), partial(self._by_ticks, ctx, ticks, above=above))
                known.update((n, tails[min(n, tails.shape[0] - 1)]) for n in side.tolist())
                continue
            with ctx.selection.auxiliary():
                known.update((n, ctx.number(self.arrival_tail(ctx, n, above))) for n in side.tolist())
        return ctx.arithmetic.array([known[n] for n in counts.tolist()])

    @cached_property
    def _chain(self) -> Phases | None:
        """That of the waits, if they have few phases."""
        phases = self.waits.phases()
        return phases.up if phases is not None and len(phases.up) <= MOST_PHASES else None

    def _ticks(self, ctx: NumericContext) -> sp.Expr | None:
        """The mean number of ticks of a clock that drives the phases of the waits, if they are few enough."""
        ticks = None if self._chain is None else -self.t * sp.Min(*self._chain.diagonal)
        return ticks if ticks is not None and ticks <= ctx.tuned(MOST_TICKS) else None

    def _by_ticks(self, ctx: NumericContext, ticks: sp.Expr, *, above: bool) -> Number:
        """P(N < n), or P(N >= n), for n = 0, 1, ..., by uniformisation. The last entry stands for all later ones."""
        chain, clock, depth = self._chain, Poisson(ticks), TICK_DEPTH * full_depth(ctx)
        assert chain is not None
        size, share = int(clock.counts(ctx, 1.0, depth)[-1]), self.t / ticks

        def recursion(convert: Callable[[sp.Expr], Any]) -> NDArray:
            rows = chain.weights, (sp.eye(len(chain)) + share * chain.matrix).tolist(), [share * x for x in chain.exits]
            start, moves, exits = (np.array(np.frompyfunc(convert, 1, 1)(np.array(x, object)).tolist()) for x in rows)
            weights = clock.masses(ctx, np.arange(size))
            return counts_at_ticks(start, moves, exits, weights)

        masses = ctx.cached_for(self, "masses", lambda: ctx.without_subtraction(recursion, size * (len(chain) + 4)))
        padded, outwards = ctx.arithmetic.exact(np.zeros(1)), slice(None, None, 1 if above else -1)
        tails = running_sums(ctx.arithmetic.concatenate([padded, masses[outwards]]))[outwards]
        return ctx.arithmetic.widen_by_bound(tails, 2 * ctx.exp(ctx.number(-depth)))

    def masses(self, ctx: NumericContext, counts: Integers) -> Number:
        def differences() -> Number:
            ends, centre = np.append(counts, counts[-1] + 1), self._centre(ctx)
            signed = self._smaller_tails(ctx, ends) * ctx.arithmetic.exact(np.where(ends <= centre, 1.0, -1.0))
            return signed[1:] - signed[:-1] + ctx.arithmetic.exact(1.0 * (counts == centre))

        return ctx.cached_for(self, (counts[0], counts.size), differences)

    def counts(self, ctx: NumericContext, radius: float, depth: float) -> Integers:
        """Outwards from the centre, until the tail of N times `radius^n` has fallen that far below its largest."""
        ctx.record("the range of the number of claims")
        growth, centre = math.log(max(radius, np.finfo(float).tiny)), self._centre(ctx)
        cheap = isinstance(self.waits, Gamma) or self._ticks(ctx) is not None
        most = MOST_COUNTS if cheap else min(MOST_RENEWAL_COUNTS, SPARE_COUNTS + MOST_CENTRES * centre)
        first, last = centre, centre + 1
        while last - first < most:
            ends = np.arange(first, last + 1)
            sizes = ctx.arithmetic.log_size(self._smaller_tails(ctx, ends)) * math.log(2) + ends * growth
            counting = sizes > max(np.nanmax(sizes), centre * growth) - depth
            if not (counting[0] or counting[-1]):
                kept = np.append(ends[counting], centre) if not counting.any() or growth == 0 else ends[counting]
                return np.arange(max(kept.min() - 1, 0), kept.max() + 1)
            block = max(FIRST_BLOCK, (last - first) // 4)
            first, last = max(first - block * int(counting[0]), 0), last + block * int(counting[-1])
        raise BeyondReach(f"the number of claims spreads over more than {most} values")

    def _scaled_terms(self, ctx: NumericContext, radius: float) -> tuple[Integers, Number, float]:
        """The counts that matter, their `P(N = n) radius^n` over `exp(scale)`, and that scale."""

        def compute() -> tuple[Integers, Number, float]:
            counts = self.counts(ctx, radius, full_depth(ctx))
            masses = self.masses(ctx, counts)
            scale = float((ctx.arithmetic.log_size(masses) * math.log(2) + counts * math.log(radius)).max())
            powers = ctx.arithmetic.exact(1.0 * counts) * ctx.arithmetic.function("log", ctx.number(radius))
            return counts, masses * ctx.exp(powers - scale), scale

        if not 0 < radius < math.inf:
            raise BeyondReach("the transform of the claims is beyond the range of a float")
        return ctx.cached_for(self, radius, compute)

    def _horner(self, ctx: NumericContext, z: Number, radius: float) -> tuple[Number, float]:
        """E z^N over exp(scale), and that scale."""
        counts, terms, scale = self._scaled_terms(ctx, radius)
        ratio, total = z / radius, 0 * z
        for k in reversed(range(counts.size)):
            total = total * ratio + terms[k]
        return total * ratio ** int(counts[0]) if counts[0] else total, scale

    def pgf(self, ctx: NumericContext, z: Number, offset: Number, radius: Callable[[], float]) -> Number:
        total, scale = self._horner(ctx, z, radius())
        return total * ctx.exp(offset + scale)

    def log_pgf(self, ctx: NumericContext, z: Number) -> Number:
        total, scale = self._horner(ctx, z, ctx.to_float(z))
        if not ctx.arithmetic.log_error(total) < ctx.arithmetic.log_size(total) - 1:
            raise BeyondReach("the numbers of claims that matter are too rare for this precision")
        return ctx.arithmetic.function("log", total) + scale

    def _phase_chain(self, z: sp.Expr, k: int) -> CornerOfExponential | None:
        """The k-th Taylor coefficient of the pgf at z, for phase-type waits: each renewal restarts their chain."""
        if (chain := self._chain) is None:
            return None
        size = len(chain)
        restarts = [
            (i, j, out * p) for i, out in enumerate(chain.exits) for j, p in enumerate(chain.weights) if out * p
        ]
        within = [*chain.entries, *((i, j, z * x) for i, j, x in restarts)]
        entries = [(row * size + i, row * size + j, self.t * x) for row in range(k + 1) for i, j, x in within]
        entries += [(row * size + i, (row + 1) * size + j, self.t * x) for row in range(k) for i, j, x in restarts]
        return CornerOfExponential(entries, tuple(chain.weights), (k + 1) * size)

    def pgf_at(self, ctx: Context, z: Level) -> Number:
        if isinstance(z, sp.Basic) and (corner := self._phase_chain(z, 0)):
            return matrix_exponential(ctx, corner)
        return COUNT_SERIES.solve(ctx, lambda numeric: numeric.exp(self.log_pgf(numeric, numeric.number(z))))

    def factorial_moment(self, ctx: Context, k: int) -> Number:
        if corner := self._phase_chain(sp.S.One, k):
            return ctx.weighted_sum([(sp.factorial(k), matrix_exponential(ctx, corner))])
        return COUNT_SERIES.solve(ctx, partial(self._factorial_series, k))

    def _factorial_series(self, k: int, ctx: NumericContext) -> Number:
        radius = math.exp(
            min(k / (1 + self._centre(ctx)), 1)
        )  # n^k grows no faster than its powers, from the centre on
        counts = np.arange(self.counts(ctx, 1.0, full_depth(ctx))[0], self.counts(ctx, radius, full_depth(ctx))[-1] + 1)
        terms = self.masses(ctx, counts)
        for j in range(k):
            terms = terms * ctx.arithmetic.exact(1.0 * (counts - j))
        return terms.sum(0)


COUNT_SERIES: Table[Callable[[NumericContext], Number]] = Table(
    "a moment or the mgf of the total claims under renewal arrivals",
    (
        Method(
            "series over the count",
            lambda ctx, series: series(ctx),
            "For any waits. A sum over the number of claims, which is at least n if n waits add up to at most t.",
            (Engine.INVERSION,),
            NUMERIC,
        ),
    ),
)
