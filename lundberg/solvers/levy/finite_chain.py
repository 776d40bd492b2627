"""Two barriers, or finitely many steps, on a lattice: the process is a finite Markov chain.

Its states are eliminated one by one, as in the algorithm of Grassmann, Taksar and Heyman. That never subtracts, so the
smallest probabilities keep their relative accuracy. Steps of one span each way are the gambler's ruin.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import exact_level
from ...errors import NoClosedForm
from ...methods import EVERY_ARITHMETIC, Declined, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Kind, Tuning
from ...numeric.lattices import recursions
from ...symbolic import masks
from .lattices import LatticeSolver, finitely_many_sizes, on_a_lattice, on_finite_laws, power
from .solver import LevyProblem, by_solver

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_OPERATIONS = Tuning(doubles=2e9, balls=4e6, exact=2e4)
"""A few seconds' work in each arithmetic."""
MOST_OPERATIONS_WITH_SYMBOLS = 150
"""Rational functions of the rates swell far faster than fractions do."""
CALL_COST = Tuning(doubles=10_000, balls=0)
"""What one call on an array costs, in operations on its entries."""
ROUNDINGS_A_ROUND = 8
"""A bound on the roundings that one round of a recursion adds to each entry."""
MOST_CELLS_FOR_A_MOMENT = 20_000
MOST_CELLS_FOR_A_RATE = 2000
"""These two integrals are added up in SymPy, cell by cell; for the rate, each cell also sums over the jumps."""
TOO_LARGE = "the chain on the lattice is too large"


class FiniteChain(LatticeSolver):
    """Exits, the stationary law and the loss rate of the chain; and its passage within a number of steps."""

    def _affordable(self, rounds: sp.Expr, width: sp.Expr, kind: Kind) -> bool:
        """Whether so many calls, on arrays of that many entries, are a known amount of work and not too much."""
        symbols = any(rate.free_symbols for rate in self.rates.values())
        work = sp.S(rounds * (width + CALL_COST.of(kind)))
        return bool(work.is_number and work < (MOST_OPERATIONS_WITH_SYMBOLS if symbols else MOST_OPERATIONS.of(kind)))

    def can_eliminate(self, states: sp.Expr, kind: Kind) -> bool:
        """Whether a chain with so many states can be solved in that kind of arithmetic."""
        up, down = sp.Min(self.up, states), sp.Min(self.down, states)
        return self.up == self.down == 1 or self._affordable(states, (down + 1) * (up + down), kind)

    def _run(self, recursion: Callable[[Callable[[sp.Expr], Number]], object], rounds: int) -> Number:
        return self.ctx.without_subtraction(recursion, ROUNDINGS_A_ROUND * rounds + len(self.rates))

    def crossing_within_steps(self, x: Level, n: int, q: sp.Expr) -> Number:
        """E[(1 + q)^-N; N <= n], where N counts the jumps until x is passed. Their rates must add up to 1."""
        room = sp.floor(exact_level(x) / self.span)
        if not room.is_Integer:
            raise Declined("the number of lattice points below the level is not known")
        if not self._affordable(n * len(self.rates), min(room + n * self.down / 2, n * self.up), self.ctx.kind):
            raise Declined(TOO_LARGE)
        if room >= n * self.up:
            return ZERO
        self.ctx.note("Condition on the first step, once for each step that is left.")

        def recursion(number: Callable[[sp.Expr], Number]) -> object:
            return recursions.passage_within({k: number(p / (1 + q)) for k, p in self.rates.items()}, int(room), n)

        return _tidy(self._run(recursion, n))

    def exit_within_levels(self, below: sp.Expr, above: sp.Expr, n: int, q: sp.Expr) -> Number:
        """The same mean, where N counts the jumps until a rise by `above` spans, with no fall by `below` before."""
        if not self._affordable(n * len(self.rates), states := below + above - 1, self.ctx.kind):
            raise Declined(TOO_LARGE)
        self.ctx.note("Condition on the first step, once for each step that is left.")

        def recursion(number: Callable[[sp.Expr], Number]) -> object:
            return recursions.exit_within({k: number(p / (1 + q)) for k, p in self.rates.items()}, int(states), n)

        return _tidy(self._run(recursion, n * len(self.rates))[int(below) - 1])

    def _gamblers_ruin(self, behind: sp.Expr, ahead: sp.Expr, forward: int, q: sp.Expr) -> Number:
        """For steps of one: the chance of gaining `ahead` in the direction `forward` before losing `behind`."""
        win, lose = self.rates[forward], self.rates[-forward]
        self.ctx.note("With steps of one each way this is the gambler's ruin.")
        if q == 0 and self.ctx.zero(win - lose):
            return behind / (behind + ahead)
        centre = (win + lose + q) / (2 * win)
        gap = sp.sqrt(centre**2 - lose / win)
        y, z = map(self.ctx.number, (ONE, lose / win) if q == 0 else (centre - gap, centre + gap))
        return (power(z, behind) - power(y, behind)) / (power(z, behind + ahead) - power(y, behind + ahead))

    def _leaving(self, below: sp.Expr, above: sp.Expr, q: sp.Expr, *, top: bool) -> Number:
        """The discounted chance of first rising by `above` spans or more; or if not `top`, of falling by `below`."""
        if self.up == self.down == 1:
            return self._gamblers_ruin(below, above, 1, q) if top else self._gamblers_ruin(above, below, -1, q)
        states = below + above - 1
        chances = self.eliminated(states, q)
        self.ctx.note("Solve the finite chain by eliminating its states from the bottom.")
        return _tidy(chances[int(below) - 1, 0 if top else 1])

    def eliminated(self, states: sp.Expr, q: sp.Expr) -> Number:
        """For each of so many states: the discounted chances of leaving at the top and at the bottom, and the time."""
        up, down = sp.Min(self.up, states), sp.Min(self.down, states)
        if not self.can_eliminate(states, self.ctx.kind):
            raise Declined(TOO_LARGE)

        def recursion(number: Callable[[sp.Expr], Number]) -> object:
            rates = [ZERO] * (up + down + 1)
            for k, rate in self.rates.items():
                rates[down + min(max(k, -int(down)), int(up))] += rate
            return recursions.exits(np.array(list(map(number, rates))), int(down), number(q), int(states))

        return self.ctx.cached_for(self, (states, q), lambda: self._run(recursion, int(states)))

    def _exit(self, start: Level, b: sp.Expr, q: sp.Expr, *, top: bool, strict: bool) -> Number:
        """`_leaving`, for a start and a barrier that need not lie on one lattice."""
        height, room = exact_level(start) / self.span, (b - start) / self.span
        if strict or room == 0:
            return self._leaving(sp.ceiling(height), sp.floor(room) + 1, q, top=top)
        return self._leaving(sp.floor(height) + 1, sp.ceiling(room), q, top=top)

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._exit(start, b, q, top=True, strict=strict)

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self._exit(start, b, ZERO, top=False, strict=True)

    def _integral(self, b: sp.Expr, reach: sp.Expr, primitive: Callable[[sp.Expr], sp.Expr]) -> Number:
        """The integral of the exit probability h(y) against `d primitive(y)`, over (0, `reach`).

        h is a step function, with a step at each whole number of spans from either barrier.
        """
        span, count = self.span, sp.ceiling(reach / self.span)
        if not count.is_Integer:
            raise NoClosedForm("The number of levels in the buffer is not known")
        offset, parts = b - sp.floor(b / span) * span, []
        for k in range(count):
            for low, high, fewer in ((k * span, k * span + offset, 0), (k * span + offset, (k + 1) * span, 1)):
                if low != high and (reach != b or k + fewer <= b // span):
                    chance = self._leaving(k + ONE, sp.floor(b / span) - k - fewer + 1, ZERO, top=True)
                    parts.append((primitive(high) - primitive(low), chance))
        return self.ctx.weighted_sum(parts)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        if (b / self.span < MOST_CELLS_FOR_A_MOMENT) is sp.false:
            raise Declined(TOO_LARGE)
        return self._integral(b, b, lambda y: -((b - y) ** k))

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        """The mean excess of the jumps over b, plus the integral of h(y) against the rate of the jumps above y."""
        if not top:
            mirror = self.ctx.cached_for(self, "mirror", lambda: FiniteChain(self.ctx, self.X.mirror))
            return mirror.barrier_rate(b, top=True)
        levels = b / self.span
        if not levels.is_number and self.down + self.up > 2:
            raise NoClosedForm("The number of levels in the buffer is not known")
        if self.up >= MOST_CELLS_FOR_A_RATE and levels >= MOST_CELLS_FOR_A_RATE:
            raise Declined(TOO_LARGE)

        def stop_loss(y: sp.Expr) -> sp.Expr:
            steps = sp.expand(y / self.span)
            longer = (k for k in self.rates if k > 0 and (not steps.is_number or k > steps))
            return sp.Add(*(self.rates[k] * (k * self.span - y) for k in longer))

        reach = b if levels.is_number and levels < self.up else self.up * self.span
        return self.ctx.weighted_sum(
            [(ONE, self._integral(b, reach, lambda y: -stop_loss(y))), (ONE, stop_loss(reach))]
        )


def _tidy(chance: Number) -> Number:
    return masks.factor(chance) if isinstance(chance, sp.Basic) else chance


def _within_reach(ctx: Context, problem: LevyProblem, kind: Kind) -> bool:
    """Whether the chain between the barriers is small enough. A counting law shows that only once cut off."""
    if problem.level is None or not finitely_many_sizes(ctx, problem):
        return True
    return FiniteChain(ctx, problem.X).can_eliminate(sp.floor(problem.level / problem.X.span), kind)


def _few_states(ctx: Context, problem: LevyProblem) -> str | None:
    return None if _within_reach(ctx, problem, ctx.kind) else TOO_LARGE


FINITE_CHAIN = Method(
    "finite chain",
    by_solver(on_finite_laws(FiniteChain)),
    "Jumps on a lattice, and nothing else. The states between the barriers are eliminated without subtraction.",
    (Engine.LATTICE,),
    EVERY_ARITHMETIC,
    needs=(on_a_lattice, _few_states),
    proves=lambda ctx, problem: finitely_many_sizes(ctx, problem) and _within_reach(ctx, problem, Kind.BALLS),
)
