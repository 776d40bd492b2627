"""Pure jump processes with finitely many jump sizes: exact on a lattice, and spread over one otherwise."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy as sp

from ...contexts.base import Level, equation
from ...contexts.exact import ExactContext
from ...contexts.numeric import DoubleContext, NumericContext, single
from ...errors import NoClosedForm
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.doubles import ROUNDOFF, UNDERFLOW, Doubles
from ...numeric.lattices import recursions
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.discrete import Discrete
from ...symbolic.levy import Levy
from ...symbolic.rational import factored_ratio
from .half_line import HalfLineSolver

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_ROOTS = {True: 16, False: 400}
"""In a closed form, and in numbers."""
CELLS = (100, 200, 400)


class ScatteredSolver(HalfLineSolver):
    """If too many levels can be visited, each jump is shared between two points of a grid, which keeps its mean."""

    def _spread(self, b: sp.Expr, cells: int) -> "LatticeSolver":
        places = np.array([float(y / b) * cells for y in self.X.atoms])
        places, rates = np.maximum(places, -cells - 1), np.array([float(rate) for rate in self.X.atoms.values()])
        below = np.floor(places)
        points, index = np.unique(np.append(below, below + 1), return_inverse=True)
        masses = np.bincount(index, np.append(rates * (below + 1 - places), rates * (places - below)))
        weights = [sp.Rational(mass) for mass in masses]
        total = sp.Add(*weights)
        law = Discrete(tuple(b * int(k) / cells for k in points), tuple(w / total for w in weights))
        return LatticeSolver(self.ctx, Levy(jumps=(CompoundPoisson(self.X.rate, law),)))

    def _or_spread(self, b: sp.Expr, ask: Callable[[HalfLineSolver], Number]) -> Number:
        ctx = self._numeric
        try:
            return ask(ctx.about(self, "levels", lambda: HalfLineSolver(ctx, self.X)))
        except BeyondReach:
            if ctx.bits > 53:
                raise
        ctx.method("jumps spread over a grid", proved=False)
        values = [ctx.number(ask(ctx.about(self, (b, n), lambda n=n: self._spread(b, n)))) for n in CELLS]  # type: ignore[misc]
        changes = (2 * (fine - coarse) for coarse, fine in pairwise(values))
        return ctx.arithmetic.widen(values[-1], values[-1] / CELLS[-1], *changes)

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._or_spread(b, lambda paths: paths.exit_top(start, b, q, strict=strict))

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self._or_spread(b, lambda paths: paths.exit_bottom(start, b))

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        return self._or_spread(b, lambda paths: paths.reflected_moment(k, b))

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        return self._or_spread(b, lambda paths: paths.barrier_rate(b, top=top))

    def _depths(self, least: float = 0.0, *, heavy: bool = False) -> Iterator[sp.Expr]:
        """On a grid a deeper barrier costs accuracy, so it stays close."""
        unit = sp.Rational(f"{math.sqrt(float(self.X.cumulant(2) / self.X.rate)):.1g}")
        return (
            super()._depths(least)
            if self.X.span is not None and self.X.span * 100 > unit
            else iter((6 * unit, 9 * unit))
        )

    def exit_within_steps(self, start: Level, b: sp.Expr, n: int, q: sp.Expr, growth: float) -> Number:
        def ask(paths: HalfLineSolver) -> Number:
            if isinstance(paths, LatticeSolver):
                return paths.crossing_within_steps(b - single(start), n, q)
            return paths.exit_within_steps(start, b, n, q, growth)

        return self._or_spread(b, ask)


class LatticeSolver(ScatteredSolver):
    why_no_formula = "The chain on the lattice is too large for a closed form"

    @cached_property
    def span(self) -> sp.Expr:
        return self.X.span

    @cached_property
    def rates(self) -> dict[int, sp.Expr]:
        return {int(y / self.span): rate for y, rate in self.X.atoms.items()}

    @cached_property
    def up(self) -> int:
        return max(self.rates)

    @cached_property
    def down(self) -> int:
        return max(-min(self.rates), 0)

    def _affordable(self, rounds: sp.Expr, width: sp.Expr) -> bool:
        """For so many operations on arrays of that many entries."""
        if not isinstance(self.ctx, NumericContext):
            symbols = any(rate.free_symbols for rate in self.rates.values())
            return bool(sp.S(rounds * width).is_number and rounds * width < (150 if symbols else 20_000))
        return bool(rounds * (width + 10_000) < 2e9 if self.ctx.bits == 53 else rounds * width < 4e6)

    def _run(self, recursion: Callable[[Callable[[sp.Expr], object]], object], rounds: int) -> Number:
        """Without subtraction, doubles lose only a few units of roundoff in each round."""
        self.ctx.method("a finite chain")
        if not isinstance(self.ctx, DoubleContext):
            return recursion(self.ctx.number)
        values = np.asarray(recursion(float))
        return Doubles(values, values * (8 * rounds + len(self.rates)) * ROUNDOFF + UNDERFLOW)

    def _roots(self, q: sp.Expr) -> list[Number] | None:
        """The z = exp(s span) outside the unit circle with kappa(s) = q, the least first; None if out of reach."""
        ctx = self.ctx
        if self.up + self.down > MOST_ROOTS[isinstance(ctx, ExactContext)]:
            return None
        total = sp.Add(*self.rates.values(), q)
        coefficients = [self.rates.get(k, ZERO) - total * int(k == 0) for k in range(self.up, -self.down - 1, -1)]
        if q == 0:
            coefficients = list(np.cumsum(coefficients)[:-1])
        factors = factored_ratio([ONE], coefficients, irreducible=isinstance(ctx, ExactContext))[1]
        roots = [root for factor in factors for root in ctx.roots(factor)]
        if isinstance(ctx, NumericContext):
            ctx.method("root system")
            outside = [z for z in roots if ctx.positive(ctx.arithmetic.function("Abs", z) - 1)]
            outside.sort(key=lambda z: abs(ctx.arithmetic.floats(z, real=False)))
        else:
            assert isinstance(ctx, ExactContext)
            roots = [ctx.derivation.values(root) for root in roots]
            if all(root.is_number for root in roots):
                outside = sorted(roots, key=lambda z: abs(z.evalf(40)))[-self.up :]
            else:
                outside = roots[-1:] if self.up == len(factors) == 1 else []
        ctx.note(
            f"With z = exp({self.span} s), kappa(s) = {q} is a polynomial equation. Take its roots with |z| > 1.",
            lambda: [equation("z", ctx.show(z)) for z in outside],
        )
        return outside if len(outside) == self.up and all(f.multiplicity == 1 for f in factors) else None

    def _over_roots(self, q: sp.Expr, term: Callable[[Number], Number], count: int | None = None) -> Number | None:
        """The maximum is a signed mixture of geometric laws with ratios 1/z."""
        if (roots := self.ctx.about(self, ("roots", q), lambda: self._roots(q))) is None:
            return None
        arithmetic = self.ctx.arithmetic

        def weigh() -> Number:
            z, own = arithmetic.array(roots), np.eye(len(roots), dtype=bool)
            shares = arithmetic.where(own, 1, 1 - z[None, :]) / arithmetic.where(own, 1, z[:, None] - z[None, :])
            return arithmetic.power_product(shares, 1 - own)

        weights = self.ctx.about(self, ("weights", q), weigh)
        total = sum(weights[k] * term(z) for k, z in enumerate(roots[:count]))
        complex_roots = isinstance(total, sp.Basic) and self.up > 2 and count is None
        return sp.re(total, evaluate=False) if complex_roots else total

    def _power(self, z: Number, k: sp.Expr) -> Number:
        return z**k if isinstance(z, sp.Basic) else z ** int(k)

    def positive_root(self, q: sp.Expr) -> Number:
        roots = None if isinstance(self.ctx, NumericContext) else self._roots(q)
        return super().positive_root(q) if roots is None else sp.log(roots[0]) / self.span

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        steps = sp.floor(single(x) / self.span) + 1
        found = self._over_roots(q, lambda z: self._power(1 / z, steps))
        return super().crossing(x, q) if found is None else found

    def cramer_constant(self) -> Number:
        found = self._over_roots(ZERO, lambda z: 1 / z, 1)
        return super().cramer_constant() if found is None else found

    def maximum_moment(self, k: int) -> Number:
        def geometric(z: Number) -> Number:
            moments = [1]
            for n in range(1, k + 1):
                moments.append(sum(math.comb(n, j) * moments[j] for j in range(n)) / (z - 1))
            return moments[k] * self.ctx.number(self.span**k)

        found = self._over_roots(ZERO, geometric)
        return super().maximum_moment(k) if found is None else found

    def crossing_within_steps(self, x: Level, n: int, q: sp.Expr) -> Number:
        room = sp.floor(single(x) / self.span)
        if not (room.is_Integer and self._affordable(n * len(self.rates), min(room + n * self.down / 2, n * self.up))):
            return super().crossing_within_steps(x, n, q)
        if room >= n * self.up:
            return ZERO
        self.ctx.note("Condition on the first step, once for each step that is left.")
        chance = self._run(
            lambda number: recursions.passage_within(
                {k: number(p / (1 + q)) for k, p in self.rates.items()}, int(room), n
            ),
            n,
        )
        return sp.factor(chance) if isinstance(chance, sp.Basic) else chance

    def _gambler(self, behind: sp.Expr, ahead: sp.Expr, forward: int, q: sp.Expr) -> Number:
        """For steps of one: the chance of gaining `ahead` in that direction before losing `behind`."""
        win, lose = self.rates[forward], self.rates[-forward]
        self.ctx.note("With steps of one each way this is the gambler's ruin.")
        if q == 0 and self.ctx.zero(win - lose):
            return behind / (behind + ahead)
        centre = (win + lose + q) / (2 * win)
        gap = sp.sqrt(centre**2 - lose / win)
        y, z = (ONE, lose / win) if q == 0 else (centre - gap, centre + gap)
        y, z = self.ctx.number(y), self.ctx.number(z)
        power, total = self._power, behind + ahead
        return (power(z, behind) - power(y, behind)) / (power(z, total) - power(y, total))

    def _leaving(self, below: sp.Expr, above: sp.Expr, q: sp.Expr, side: int) -> Number | None:
        """The chance of first rising by `above` steps or more (side 0), or of falling by `below` (side 1)."""
        if self.up == self.down == 1:
            return self._gambler(below, above, 1, q) if side == 0 else self._gambler(above, below, -1, q)
        states = below + above - 1
        up, down = sp.Min(self.up, states), sp.Min(self.down, states)
        if not self._affordable(states, (down + 1) * (up + down)):
            return None

        def chain(number: Callable[[sp.Expr], object]) -> object:
            rates = [ZERO] * (up + down + 1)
            for k, rate in self.rates.items():
                rates[down + min(max(k, -int(down)), int(up))] += rate
            return recursions.exits(np.array(list(map(number, rates))), int(down), number(q), int(states))

        self.ctx.note("Solve the finite chain by eliminating its states from the bottom.")
        chance = self.ctx.about(self, (states, q), lambda: self._run(chain, int(states)))[int(below) - 1, side]
        return sp.factor(chance) if isinstance(chance, sp.Basic) else chance

    def _exit_by(self, start: Level, b: sp.Expr, q: sp.Expr, side: int, *, strict: bool) -> Number | None:
        height, room = single(start) / self.span, (b - start) / self.span
        if strict or room == 0:
            return self._leaving(sp.ceiling(height), sp.floor(room) + 1, q, side)
        return self._leaving(sp.floor(height) + 1, sp.ceiling(room), q, side)

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        found = self._exit_by(start, b, q, 0, strict=strict)
        return super().exit_top(start, b, q, strict=strict) if found is None else found

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        found = self._exit_by(start, b, ZERO, 1, strict=True)
        return super().exit_bottom(start, b) if found is None else found

    def _integral(self, b: sp.Expr, reach: sp.Expr, primitive: Callable[[sp.Expr], sp.Expr]) -> Number | None:
        """Of h(y) against `d primitive(y)` over (0, `reach`). h steps a whole span from each barrier."""
        span, count = self.span, sp.ceiling(reach / self.span)
        if not count.is_Integer:
            raise NoClosedForm("The number of levels in the buffer is not known")
        offset, parts = b - sp.floor(b / span) * span, []
        for k in range(count):
            for low, high, fewer in ((k * span, k * span + offset, 0), (k * span + offset, (k + 1) * span, 1)):
                if low != high and (reach != b or k + fewer <= b // span):
                    if (chance := self._leaving(k + ONE, sp.floor(b / span) - k - fewer + 1, ZERO, 0)) is None:
                        return None
                    parts.append((primitive(high) - primitive(low), chance))
        return self.ctx.weighted(parts)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        found = self._integral(b, b, lambda y: -((b - y) ** k)) if (b / self.span < 20_000) is not sp.false else None
        return super().reflected_moment(k, b) if found is None else found

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        """The mean of the jumps beyond b, plus the integral of h(y) against the rate of the jumps above y."""
        if not top:
            return self._mirror.barrier_rate(b, top=True)
        levels = b / self.span
        reach = b if levels.is_number and levels < self.up else self.up * self.span
        if not levels.is_number and self.down + self.up > 2:
            raise NoClosedForm("The number of levels in the buffer is not known")

        def stop_loss(y: sp.Expr) -> sp.Expr:
            steps = sp.expand(y / self.span)
            longer = (k for k in self.rates if k > 0 and (not steps.is_number or k > steps))
            return sp.Add(*(self.rates[k] * (k * self.span - y) for k in longer))

        found = self._integral(b, reach, lambda y: -stop_loss(y)) if self.up < 2000 or levels < 2000 else None
        return (
            super().barrier_rate(b, top=True)
            if found is None
            else self.ctx.weighted([(ONE, found), (ONE, stop_loss(reach))])
        )
