"""A reflected process or walk at a finite time: the law of V(t), and the mean loss E U(t).

The cases that the support of V(t) or an infinite moment decides are settled here. The rest go to the tables of
`solvers/transient`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..estimators import derived_laws
from ..estimators.buffers import transient as estimators
from ..estimators.techniques.tilts import DOUBLES
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..solvers.laws.derived import Breakpoints, Derived, Draws, WeightedDraws, tail
from ..solvers.levy.lattices import only_atoms
from ..solvers.levy.path_properties import creeps_up
from ..solvers.transient.far_barrier import with_a_barrier
from ..solvers.transient.problem import ONE, ZERO, Statistic, Transient, rate_of_moves
from ..solvers.transient.problems import solve
from ..symbolic.forms import Style
from ..symbolic.levy import Levy, Reflection, common_span
from ..symbolic.signs import NONNEGATIVE, Condition
from ..symbolic.walks import Walk, WalkReflection
from . import NOT_NEGATIVE
from .overflow import require_start


def _problem(V: Reflection, t: sp.Expr, start: sp.Expr) -> Transient:
    """The problem for the loss. A walk has taken as many steps as there are whole numbers from 1 to t."""
    if isinstance(V, WalkReflection):
        return Transient(V.process.embedded, V.b, start, t if t.is_integer else sp.floor(t), in_steps=True)
    return Transient(V.process, V.b, start, t)


def _highest(problem: Transient, X: Levy) -> sp.Expr:
    """The most that X, which is the free process or its mirror image, can gain in the time."""
    if problem.t == 0:
        return ZERO
    if problem.in_steps:
        return problem.t * X.jumps[0].support()[1]
    smooth = X.variance == 0 and not any(part.compensated for _, part in X.infinite_parts)
    return X.drift * problem.t if smooth and not X.jumps_up else sp.oo


def _within(x: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The nearest point of [0, b]."""
    return sp.Min(sp.Max(x, 0), b)


@dataclass(frozen=True, repr=False)
class ReflectionAt(Derived):
    """The law of V(t), from V(0) = start."""

    reflection: Reflection
    t: sp.Expr
    start: sp.Expr

    def conditions(self) -> list[Condition]:
        b, start = self.reflection.b, self.start
        inside = [Condition(gap, NONNEGATIVE, "start", start, f"lie in [0, {b}]") for gap in (start, b - start)]
        return [Condition(self.t, NONNEGATIVE, "t", self.t, "be zero or positive"), *inside[: 1 + (b is not sp.oo)]]

    def show(self, style: Style) -> str:
        if style.latex:
            return rf"{style(self.reflection)} \text{{, at time }} {style(self.t)} \text{{ from }} {style(self.start)}"
        return f"{style(self.reflection)}.at({style(self.t)}{f', start={style(self.start)}' * (self.start != 0)})"

    @property
    def _problem(self) -> Transient:
        return _problem(self.reflection, self.t, self.start)

    def _solve(self, ctx: Context, statistic: Statistic, argument: Level) -> Number:
        problem = self._problem.asking(statistic, exact_level(argument))
        if not ctx.positive(problem.t):
            return problem.at_rest(ctx, self.start)
        return solve(ctx, problem)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        problem, b = self._problem, self.reflection.b
        up, down = (_highest(problem, X) for X in (problem.X, problem.X.mirror))
        return ZERO if down is sp.oo else _within(self.start - down, b), b if up is sp.oo else _within(
            self.start + up, b
        )

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        problem, low, x = self._problem, self.support()[0], exact_level(x)
        if ctx.positive(problem.t) and x == low and (atom := self._least_mass(ctx, problem)) is not None:
            return 1 - atom if above else atom
        return self._solve(ctx, Statistic.TAIL if above else Statistic.CDF, x)

    def _least_mass(self, ctx: Context, problem: Transient) -> sp.Expr | None:
        """The mass at the lower end of the support, where that needs no method."""
        X = problem.X
        unpushed = (fall := _highest(problem, X.mirror)) is not sp.oo and not ctx.negative(self.start - fall)
        if problem.in_steps:
            return ZERO if unpushed and not X.atoms else None
        if unpushed:
            ctx.note("Only the path with no jump ends that low.")
            return ZERO if X.rate is sp.oo else sp.exp(-rate_of_moves(X) * problem.t)
        if creeps_up(ctx, X):
            ctx.note("The process leaves 0 at once, so it is there at a given time with the chance 0.")
            return ZERO
        return None

    def density(self, ctx: Context, x: Level) -> Number:
        return ZERO if only_atoms(ctx, self._problem.X) else self._solve(ctx, Statistic.DENSITY, x)

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        if above:
            return self._solve(ctx, Statistic.STOP_LOSS, d)
        if (b := self.reflection.b) is sp.oo:
            return super().stop_loss(ctx, d, above=False)
        return self.upside_down(ctx, b).stop_loss(ctx, b - exact_level(d))

    def moment(self, ctx: Context, k: int) -> Number:
        return self._solve(ctx, Statistic.MOMENT, sp.Integer(k))

    def mgf(self, ctx: Context, s: Level) -> Number:
        if self.reflection.b is sp.oo and ctx.positive(s) and not ctx.inside(self._problem.X.strip(), s):
            ctx.note("One jump alone makes it infinite, as no upper barrier cuts it off.")
            return sp.oo
        return self._solve(ctx, Statistic.MGF, s)

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self._problem.X.tail_index if self.reflection.b is sp.oo and self.t != 0 else sp.oo

    def breakpoints(self) -> Breakpoints:
        X, b, start, t = self._problem[:4]
        if X.variance != 0 or X.rate is sp.oo:
            return Breakpoints()
        ends = [x for x in (ZERO, b) if x is not sp.oo]
        # With a drift only the paths from the start have atoms inside, but those from the barriers leave gaps.
        points = tuple(dict.fromkeys([*ends, *(x + X.drift * t for x in (start, *ends))]))
        return Breakpoints(points, common_span(X.atoms) if X.atoms else None)

    def left_limit(self, ctx: Context, x: sp.Expr, *, above: bool) -> Number:
        """P(V(t) >= x), or P(V(t) < x). With two barriers that is a chance for b - V, which is a reflection too."""
        problem, b, (low, high) = self._problem, self.reflection.b, self.support()
        if not ctx.positive(x - low) or (high is not sp.oo and ctx.positive(x - high)):
            return sp.Integer(above != ctx.positive(x - low))
        if not problem.X.atoms and x != b:
            return super().left_limit(ctx, x, above=above)
        if b is sp.oo and high is sp.oo:
            numeric = ctx.numeric()
            b = with_a_barrier(numeric, problem.asking(Statistic.TAIL, x), numeric.bits).b
            ctx.record("an upper barrier out of reach")
        b = high + 1 if b is sp.oo else b
        return tail(ctx, self.upside_down(ctx, b), b - x, above=not above)

    def mass(self, ctx: Context, x: sp.Expr) -> Number:
        """That at a level inside the buffer, for jumps without atoms: only the path with no jump can be there."""
        X, _, start, t, in_steps = self._problem[:5]
        straight = not in_steps and X.variance == 0 and X.rate is not sp.oo and x == start + X.drift * t
        return sp.exp(-X.rate * t) if straight else ZERO

    def upside_down(self, ctx: Context, b: sp.Expr) -> ReflectionAt:
        """The law of b - V(t), if the upper barrier is at b."""
        V = self.reflection
        ctx.note(r"Turn the buffer upside down: $b - V$ is the reflection of $-X$. Below, $V$ and $X$ stand for those.")

        def mirrored() -> Reflection:
            if isinstance(V, WalkReflection):
                return WalkReflection(Walk(V.process.increment.scale(-ONE)), b)
            return Reflection(V.process.mirror, b)

        return ReflectionAt(ctx.cached_for(V, ("mirror", b), mirrored), self.t, b - self.start)

    def typical_size(self) -> sp.Expr:
        return self.reflection.b / 2 if self.reflection.b is not sp.oo else self.start or ONE

    def draws(self) -> Draws:
        return estimators.draws(self._problem)

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws | None:
        return estimators.weighted_draws(self._problem, level, above=above)


def prob_empty(ctx: Context, law: ReflectionAt) -> Number:
    """P(V(t) = 0)."""
    return tail(ctx, law, ZERO, above=False)


def prob_full(ctx: Context, law: ReflectionAt) -> Number:
    """P(V(t) = b)."""
    return ZERO if (b := law.reflection.b) is sp.oo else law.left_limit(ctx, b, above=True)


def _simulated_full(simulation: Simulation, law: ReflectionAt) -> Estimate:
    if (b := law.reflection.b) is sp.oo:
        return simulation.certain(0, "there is no upper barrier")
    return derived_laws.probability(simulation, law.upside_down(DOUBLES, b), ZERO, above=False)


def mean_loss(ctx: Context, V: Reflection, t: sp.Expr, start: sp.Expr) -> Number:
    """E U(t)."""
    require_start(ctx, V, start)
    problem = _problem(V, t, start)
    X, b, t = problem.X, V.b, problem.t
    if b is sp.oo or not ctx.positive(t):
        return ZERO
    if (up := _highest(problem, X)) is not sp.oo and not ctx.positive(start + up - b):
        ctx.note("No path passes $b$ in that time.")
        return ZERO
    if up is not sp.oo and up == -_highest(problem, X.mirror):
        ctx.note("The path is not random, and loses all that it would have above $b$.")
        return start + up - b
    if X.tail_index is not sp.oo and not ctx.positive(X.tail_index - 1):
        ctx.note("The upward jumps have no mean, and so the loss has none.")
        return sp.oo
    return solve(ctx, problem)


def _simulated_loss(simulation: Simulation, V: Reflection, t: sp.Expr, start: sp.Expr) -> Estimate:
    problem = _problem(V, t, start)
    if V.b is sp.oo or start + _highest(problem, problem.X) <= V.b:
        return simulation.certain(0, "no path passes b in that time")
    return estimators.mean_loss(simulation, problem)


PROB_EMPTY = Definition(prob_empty, estimator=partial(derived_laws.probability, x=ZERO, above=False))
PROB_FULL = Definition(prob_full, estimator=_simulated_full)
MEAN_LOSS = Definition(mean_loss, {"t": NOT_NEGATIVE, "start": NOT_NEGATIVE}, estimator=_simulated_loss)
