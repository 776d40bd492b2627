"""A reflected process or walk at a finite time: the law of V(t), and the mean loss E U(t).

The cases that the support of V(t) or an infinite moment decides are settled here. The rest go to the tables of
`solvers/transient`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..estimators import derived_laws
from ..estimators.buffers import transient as estimators
from ..estimators.buffers.overflows import require_start_inside
from ..estimators.techniques.tilts import DOUBLES
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..solvers.laws.derived import Breakpoints, Derived, Draws, WeightedDraws, tail
from ..solvers.laws.tails import density
from ..solvers.levy.lattices import only_atoms
from ..solvers.levy.path_properties import creeps_up
from ..solvers.modulated_horizons.problems import REFLECTION_AT_A_TIME
from ..solvers.transient import problems
from ..solvers.transient.far_barrier import too_heavy, with_a_barrier
from ..solvers.transient.problem import (
    ONE,
    POINTWISE,
    ZERO,
    Statistic,
    Transient,
    largest_gain,
    one_drift,
    rate_of_moves,
    under_modulation,
)
from ..solvers.transient.straight_paths import straight_mass
from ..symbolic.forms import Style
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.levy import Reflection, common_span
from ..symbolic.modulated import ModulatedReflection
from ..symbolic.signs import NONNEGATIVE, Condition
from ..symbolic.walks import Walk, WalkReflection
from . import NOT_NEGATIVE
from . import derived_laws as any_law
from .derived_laws import Affine
from .extremes import Maximum
from .fixed_time import LevyAt, ModulatedAt, WalkAt
from .overflow import require_start


def _problem(V: Reflection, t: sp.Expr, start: sp.Expr, state: int | None) -> Transient:
    """The problem for the loss. A walk has taken as many steps as there are whole numbers from 1 to t."""
    if isinstance(V, WalkReflection):
        return Transient(V.process.embedded, V.b, start, t if t.is_integer else sp.floor(t), in_steps=True)
    if not isinstance(V, ModulatedReflection):
        return Transient(V.process, V.b, start, t)
    if len(V.process) == 1:
        return Transient(V.process.regimes[0], V.b, start, t)
    return under_modulation(V.process, V.b, start, t, state)


def solve(ctx: Context, problem: Transient) -> Number:
    """The statistic, from the table for its kind of process."""
    return REFLECTION_AT_A_TIME.solve(ctx, problem) if problem.chain else problems.solve(ctx, problem)


_OF_ANY_LAW: dict[Statistic, Callable[[Context, Derived, sp.Expr], Number]] = {
    Statistic.TAIL: partial(tail, above=True),
    Statistic.CDF: partial(tail, above=False),
    Statistic.DENSITY: any_law.density,
    Statistic.STOP_LOSS: any_law.stop_loss,
    Statistic.MOMENT: lambda ctx, law, k: any_law.moment(ctx, law, int(k)),
    Statistic.MGF: any_law.mgf,
}


def _within(x: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The nearest point of [0, b]."""
    return sp.Min(sp.Max(x, 0), b)


@dataclass(frozen=True, repr=False)
class ReflectionAt(Derived):
    """The law of V(t), from V(0) = start. A modulating chain starts in the `state`, or in its stationary law."""

    reflection: Reflection
    t: sp.Expr
    start: sp.Expr
    state: int | None = None

    def conditions(self) -> list[Condition]:
        b, start = self.reflection.b, self.start
        inside = [Condition(gap, NONNEGATIVE, "start", start, f"lie in [0, {b}]") for gap in (start, b - start)]
        return [Condition(self.t, NONNEGATIVE, "t", self.t, "be zero or positive"), *inside[: 1 + (b is not sp.oo)]]

    def show(self, style: Style) -> str:
        given = {"t": self.t, "start": self.start or None, "state": self.state}
        call = style.call("at", {name: x for name, x in given.items() if x is not None})
        return rf"{call} \text{{ of }} {style(self.reflection)}" if style.latex else f"{style(self.reflection)}.{call}"

    @cached_property
    def _problem(self) -> Transient:
        return _problem(self.reflection, self.t, self.start, self.state)

    def _solve(self, ctx: Context, statistic: Statistic, argument: Level) -> Number:
        problem = self._problem.asking(statistic, exact_level(argument))
        if not ctx.positive(problem.t):
            return problem.at_rest(ctx, self.start)
        law = self._known_law(ctx, problem)
        return solve(ctx, problem) if law is None else _OF_ANY_LAW[statistic](ctx, law, problem.argument)

    def _known_law(self, ctx: Context, problem: Transient) -> Derived | None:
        """A law of the free process with the same statistic, where no barrier matters or no method here serves."""
        V, b, X = self.reflection, problem.b, problem.X
        up, down, local = largest_gain(problem), largest_gain(problem.upside_down()), problem.statistic in POINTWISE
        # A barrier that a monotone process runs into changes nothing on the way there.
        below = b is sp.oo or (up is not sp.oo and not ctx.positive(self.start + up - b))
        above = down is not sp.oo and not ctx.negative(self.start - down)
        if (below and above) or (
            local and any(x is not sp.oo and not ctx.positive(x) for x in (up, down)) and problem.argument != b
        ):
            ctx.note("No path is pushed back to the levels that count, so there $V(t)$ is the start plus $X(t)$.")
            free: Derived = LevyAt(X, t=self.t)
            if problem.in_steps or problem.chain:
                free = (
                    ModulatedAt(problem.chain, self.state, t=self.t)
                    if problem.chain
                    else WalkAt(cast(Walk, V.process), t=self.t)
                )
            return Affine(ctx.cached_for(self, "free", lambda: free), ONE, self.start)
        if b is sp.oo and self.start == 0 and X.jumps_down and not problem.chain and too_heavy(problem):
            ctx.note(
                "Reversing time, $V(t)$ from 0 has the law of the maximum of $X$ up to $t$ (Andersen et al., (54))."
            )
            return Maximum(V.process, self.t, ZERO)
        return None

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        problem, b = self._problem, self.reflection.b
        up, down = largest_gain(problem), largest_gain(problem.upside_down())
        return ZERO if down is sp.oo else _within(self.start - down, b), b if up is sp.oo else _within(
            self.start + up, b
        )

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        problem, low, x = self._problem, self.support()[0], exact_level(x)
        if ctx.positive(problem.t) and x == low and (atom := self._least_mass(ctx, problem)) is not None:
            return 1 - atom if above else atom
        return self._solve(ctx, Statistic.TAIL if above else Statistic.CDF, x)

    def _least_mass(self, ctx: Context, problem: Transient) -> Number | None:
        """The mass at the lower end of the support, where that needs no method."""
        unpushed = (fall := largest_gain(problem.upside_down())) is not sp.oo and not ctx.negative(self.start - fall)
        if problem.in_steps:
            return ZERO if unpushed and not problem.X.atoms else None
        if unpushed:
            ctx.note("Only a path that never jumps, and never has a higher drift, ends that low.")
            return straight_mass(ctx, problem, -fall / problem.t)
        if all(creeps_up(ctx, X) for X in problem.regimes):
            ctx.note("The process leaves 0 at once, so it is there at a given time with the chance 0.")
            return ZERO
        return None

    def density(self, ctx: Context, x: Level) -> Number:
        problem, x = self._problem, exact_level(x)
        if only_atoms(ctx, problem.X) and one_drift(ctx, problem) is None:
            return ZERO
        for sign, side in ((-ONE, problem.upside_down()), (ONE, problem)):
            if not problem.in_steps and problem.X.rate is not sp.oo and x == self.start + sign * largest_gain(side):
                return self._density_at_an_end(ctx, -sign)
        return self._solve(ctx, Statistic.DENSITY, x)

    def _density_at_an_end(self, ctx: Context, inwards: sp.Expr) -> Number:
        """That where the path with no jump ends the support: its limit from inside; under modulation, from outside."""
        X, b, start, t = self._problem[:4]
        if self._problem.chain:
            return ZERO
        ctx.note(
            "Near the end of the support a path has had one jump: a small one, or an early one cut off by a barrier."
        )
        parts = [
            (p.rate * t, density(ctx, p.jumps.scale(inwards), ZERO)) for p in X.jumps if isinstance(p, CompoundPoisson)
        ]
        if start == (b if inwards == 1 else 0) and X.drift != 0:
            parts.append((rate_of_moves(X) / abs(X.drift), ONE))
        return ctx.weighted_sum([(weight * sp.exp(-rate_of_moves(X) * t), value) for weight, value in parts])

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
        problem = self._problem
        drifts = [X.drift for X in problem.regimes if X.variance == 0 and X.rate is not sp.oo]
        if not drifts:
            return Breakpoints()
        ends = [x for x in (ZERO, problem.b) if x is not sp.oo]
        # With a drift only the paths from the start have atoms inside, but those from the barriers leave gaps.
        moved = (x + drift * problem.t for drift in drifts for x in (self.start, *ends))
        return Breakpoints(tuple(dict.fromkeys([*ends, *moved])), common_span(problem.X.atoms))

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
        problem = self._problem
        return ZERO if problem.in_steps else straight_mass(ctx, problem, (x - self.start) / problem.t)

    def upside_down(self, ctx: Context, b: sp.Expr) -> ReflectionAt:
        """The law of b - V(t), if the upper barrier is at b."""
        V = self.reflection
        ctx.note(r"Turn the buffer upside down: $b - V$ is the reflection of $-X$. Below, $V$ and $X$ stand for those.")

        def mirrored() -> Reflection:
            if isinstance(V, WalkReflection):
                return WalkReflection(Walk(V.process.increment.scale(-ONE)), b)
            return replace(V, process=V.process.mirror, b=b)

        return ReflectionAt(ctx.cached_for(V, ("mirror", b), mirrored), self.t, b - self.start, self.state)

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


def mean_loss(ctx: Context, V: Reflection, t: sp.Expr, start: sp.Expr, state: int | None = None) -> Number:
    """E U(t)."""
    require_start(ctx, V, start)
    problem = _problem(V, t, start, state)
    X, b, t = problem.X, V.b, problem.t
    if b is sp.oo or not ctx.positive(t):
        return ZERO
    if (up := largest_gain(problem)) is not sp.oo and not ctx.positive(start + up - b):
        ctx.note("No path passes $b$ in that time.")
        return ZERO
    if up is not sp.oo and up == -largest_gain(problem.upside_down()):
        ctx.note("The path is not random, and loses all that it would have above $b$.")
        return start + up - b
    if X.tail_index is not sp.oo and not ctx.positive(X.tail_index - 1):
        ctx.note("The upward jumps have no mean, and so the loss has none.")
        return sp.oo
    return solve(ctx, problem)


def _simulated_loss(
    simulation: Simulation, V: Reflection, t: sp.Expr, start: sp.Expr, state: int | None = None
) -> Estimate:
    require_start_inside(V, start)
    problem = _problem(V, t, start, state)
    if V.b is sp.oo or start + largest_gain(problem) <= V.b:
        return simulation.certain(0, "no path passes b in that time")
    return estimators.mean_loss(simulation, problem)


PROB_EMPTY = Definition(prob_empty, estimator=partial(derived_laws.probability, x=ZERO, above=False))
PROB_FULL = Definition(prob_full, estimator=_simulated_full)
MEAN_LOSS = Definition(mean_loss, {"t": NOT_NEGATIVE, "start": NOT_NEGATIVE}, estimator=_simulated_loss)
