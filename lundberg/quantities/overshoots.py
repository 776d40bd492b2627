"""How a Lévy process or a walk passes a level: by creeping, in a phase of a jump, and with what overshoot.

A crossing is the first time above a level, and an exit the first time outside [lower, upper). An exit at the bottom is
one at the top for the mirror image. A walk is taken at the times of a Poisson process, which leaves its overshoots.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level, Step
from ..derivations.settings import setting
from ..errors import ParameterError
from ..estimators import derived_laws as law_estimators
from ..estimators import overshoots as estimators
from ..estimators.techniques.tilts import DOUBLES
from ..inputs.parameters import Rule
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition, Formula
from ..routes.simulate import Simulation
from ..solvers.horizons.problems import note_embedding
from ..solvers.laws.derived import Breakpoints, Derived, Draws, tail
from ..solvers.levy.lattices import only_atoms
from ..solvers.levy.path_properties import bounded_variation, creeps_down, creeps_up, falls, rises
from ..solvers.overshoots.phases import moment_weights
from ..solvers.overshoots.problem import (
    DENSITY,
    STOP_LOSS,
    TAIL,
    Event,
    Excess,
    Growth,
    Interval,
    OvershootProblem,
    Payoff,
    creeps_over_levels,
    rests_on_levels,
)
from ..solvers.overshoots.problems import OVERSHOOT
from ..symbolic.closed_forms.stable import StableLaw
from ..symbolic.forms import Style, free_symbols
from ..symbolic.levy import Levy, common_span
from ..symbolic.signs import NONNEGATIVE, NONPOSITIVE, POSITIVE, Condition, own_signs
from ..symbolic.walks import Walk
from . import NOT_NEGATIVE, STATE, derived_laws, processes

ZERO, ONE = sp.S.Zero, sp.S.One
T = TypeVar("T")
ATOM_WIDTH = sp.Rational(1, 2**40)
"""In spans. Beside a density, an atom is the mass of so short an interval: below the error of the only method."""


def _crossing(X: Levy, x: sp.Expr) -> Interval:
    return Interval(X, x, sp.oo, strict=True)


def _exit(X: Levy, lower: sp.Expr, upper: sp.Expr, side: str) -> Interval:
    """The interval as seen from that end."""
    return Interval(X, upper, -lower, strict=False) if side == "upper" else Interval(X.mirror, -lower, upper, True)


def _never(ctx: Context, interval: Interval) -> bool:
    """Whether X cannot leave at the top."""
    X, above, below, _ = interval
    return above is sp.oo or not rises(ctx, X) or (below is not sp.oo and creeps_down(ctx, X) and ctx.zero(below))


def _at_once(ctx: Context, interval: Interval) -> bool:
    """Whether X starts at the top and goes above it immediately."""
    return creeps_up(ctx, interval.X) and ctx.zero(interval.above)


def _can_end_on_the_top(ctx: Context, interval: Interval) -> bool:
    return creeps_over_levels(ctx, interval.X) or (rests_on_levels(interval.X) and not interval.strict)


def _note_setting(ctx: Context, interval: Interval, q: sp.Expr) -> None:
    _, above, below, strict = interval
    top = f"{'exceeds' if strict else 'reaches'} ${sp.latex(above)}$"
    bottom = "" if below is sp.oo else f", or {'falls to' if strict else 'falls below'} ${sp.latex(-below)}$"
    ctx.note(
        "An exit at the bottom is one at the top for the mirror image, which is $X$ from here on. "
        * (strict and below is not sp.oo)
        + rf"Let $T$ be the first time that $X$ {top}{bottom}. On the paths that leave at the top, let "
        rf"$\xi = X(T) - {sp.latex(above) if above.is_Atom else f'({sp.latex(above)})'}$ be the overshoot. They count "
        rf"with the discount $e^{{-q T}}$, where $q = {sp.latex(q)}$."
    )


def _solve(ctx: Context, interval: Interval, payoff: Payoff, q: sp.Expr = ZERO, *, given: bool = False) -> Number:
    _note_setting(ctx, interval, q)
    if given:
        ctx.note(r"The law is that of $\xi$ given such an exit. So each mean is divided by the chance of one.")
    if not falls(ctx, interval.X):
        interval = interval._replace(below=sp.oo)
    return OVERSHOOT.solve(ctx, OvershootProblem(interval, payoff, q, given))


def _creeping(ctx: Context, interval: Interval, q: sp.Expr) -> Number:
    X, above, below, _ = interval
    if _never(ctx, interval):
        ctx.note("The process cannot leave at that end.")
        return ZERO
    if _at_once(ctx, interval):
        ctx.note("The process starts on the level, and goes beyond it at once.")
        return ONE
    if not _can_end_on_the_top(ctx, interval):
        ctx.note("Neither a Brownian term nor a drift takes the process across the level, so only a jump can.")
        return ZERO
    if not X.jumps_up:
        ctx.note("No jump leads towards the level, so every path that passes it creeps.")
        return processes.exit_probability(ctx, X, -below, above, q)
    return _solve(ctx, interval, Event.CREEPING, q)


def _in_phase(ctx: Context, interval: Interval, phase: sp.Expr, q: sp.Expr) -> Number:
    X = interval.X
    if _never(ctx, interval) or _at_once(ctx, interval):
        ctx.note("No jump passes the level: the process cannot get there, or creeps over it at once.")
        return ZERO
    weights = moment_weights(X, int(phase))
    _note_setting(ctx, interval, q)
    ctx.note(
        r"Let $p_i$ be the discounted chance of passing by a jump that is in phase $i$ at the level, and let $S$ be "
        r"the subgenerator of the phases. The overshoot $\xi$ then has the moments "
        r"$E[e^{-q T} \xi^k/k!; \xi > 0] = p (-S)^{-k} 1$. Solving these for $p$ writes $p_i$ as a combination of "
        r"them, with these weights for $k = 0, 1, \dots$",
        lambda: [sp.ImmutableMatrix([weights])],
    )
    terms = tuple((k, weight) for k, weight in enumerate(weights) if weight != 0)
    return _solve(ctx, interval, Excess(ZERO, terms), q) if terms else ZERO


def _simulate_creeping(simulation: Simulation, interval: Interval, q: sp.Expr) -> Estimate:
    if _never(DOUBLES, interval) or not (_at_once(DOUBLES, interval) or _can_end_on_the_top(DOUBLES, interval)):
        return simulation.certain(0, "no path creeps over the level")
    return estimators.creeping(simulation, interval, q)


def _simulate_phase(simulation: Simulation, interval: Interval, phase: sp.Expr, q: sp.Expr) -> Estimate:
    if _never(DOUBLES, interval) or _at_once(DOUBLES, interval):
        return simulation.certain(0, "no jump passes the level")
    return estimators.in_phase(simulation, interval, int(phase), q)


def _of_crossing(function: Callable[..., T], first: object, X: Levy, x: sp.Expr, **rest: sp.Expr) -> T:
    """A formula or an estimator, on the interval of a crossing. `first` is its context, or its settings."""
    return function(first, _crossing(X, x), **rest)


def _of_exit(
    function: Callable[..., T], first: object, X: Levy, lower: sp.Expr, upper: sp.Expr, side: str, **rest: sp.Expr
) -> T:
    return function(first, _exit(X, lower, upper, side), **rest)


@dataclass(frozen=True, repr=False)
class Overshoot(Derived):
    """The distance by which the process lands beyond one end, given that it leaves there.

    With no `side` it is that of the crossing of `upper`.
    """

    process: Levy | Walk
    lower: sp.Expr
    upper: sp.Expr
    side: str | None

    def show(self, style: Style) -> str:
        if self.side is None:
            call = style.call("overshoot", {"x": self.upper})
        else:
            side = {"side": self.side} if self.side != "upper" else {}
            call = style.call("exit_overshoot", {"lower": self.lower, "upper": self.upper, **side})
        return f"{style.operand(self.process)}.{call}"

    def conditions(self) -> list[Condition]:
        if self.side is None:
            return [Condition(self.upper, NONNEGATIVE, "x", self.upper, "be zero or positive")]
        return [
            Condition(self.lower, NONPOSITIVE, "lower", self.lower, "be zero or negative"),
            Condition(self.upper, POSITIVE, "upper", self.upper, "be positive"),
        ]

    @property
    def interval(self) -> Interval:
        """The interval, as seen from the end that is passed."""
        X = self.process.embedded if isinstance(self.process, Walk) else self.process
        return _crossing(X, self.upper) if self.side is None else _exit(X, self.lower, self.upper, self.side)

    def require_possible(self, ctx: Context = DOUBLES) -> None:
        """Raises `ParameterError` if the process never leaves at that end."""
        if _never(ctx, self.interval):
            raise ParameterError("The process never passes that level, so it has no overshoot. Change the level.")

    def _mean(self, ctx: Context, payoff: Payoff) -> Number:
        self.require_possible(ctx)
        if isinstance(self.process, Walk):
            note_embedding(ctx, discounted=False)
        if _at_once(ctx, self.interval):
            ctx.note("The process starts on the level and goes beyond it at once, with no overshoot.")
            return sp.Integer(payoff is Event.CREEPING)
        return _solve(ctx, self.interval, payoff, given=True)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        X, above, _, _ = self.interval
        if not X.jumps_up or (above == 0 and not free_symbols(X) and creeps_up(DOUBLES, X)):
            return ZERO, ZERO
        return ZERO, sp.Max(*(part.support()[1] for part in X.jumps))

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        if ctx.zero(x) and not _at_once(ctx, self.interval):
            if not _can_end_on_the_top(ctx, self.interval):
                ctx.note("Only a jump can pass the level, and it ends beyond it.")
                return sp.Integer(above)
            if not above:
                return self._mean(ctx, Event.CREEPING)
        beyond = self._mean(ctx, Excess.of_order(x, TAIL))
        return beyond if above else 1 - beyond

    def density(self, ctx: Context, x: Level) -> Number:
        X = self.interval.X
        if only_atoms(ctx, X):
            ctx.note("The process moves by atoms alone, so its overshoot has no density.")
            return ZERO
        # The time that X spends at a small distance below the level falls like this power of the distance.
        drifts_away = bounded_variation(ctx, X) and ctx.negative(X.drift) and not ctx.zero(self.interval.above)
        power = ONE if drifts_away or ctx.positive(X.variance) else sp.Max(X.mirror.activity - 1, 0)
        if X.activity != -1 and ctx.zero(x) and not ctx.negative(X.activity - power):
            ctx.note("So many small jumps pass the level that the density is unbounded at 0.")
            return sp.oo
        return self._mean(ctx, Excess.of_order(x, DENSITY))

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        excess = self._mean(ctx, Excess.of_order(d, STOP_LOSS))
        return excess if above else ctx.weighted_sum([(ONE, excess), (ONE, d), (-ONE, self.moment(ctx, 1))])

    def moment(self, ctx: Context, k: int) -> Number:
        return self._mean(ctx, Excess(ZERO, ((k, sp.factorial(k)),)))

    def mgf(self, ctx: Context, s: Level) -> Number:
        if ctx.positive(s) and not (_at_once(ctx, self.interval) or ctx.inside(self.interval.X.strip(), s)):
            ctx.note("The jumps have no exponential moment of that order, so neither has the overshoot.")
            return sp.oo
        ctx.note(r"$E e^{s \xi}$ is $1 + s E (e^{s \xi} - 1)/s$, and only a jump adds to the last mean.")
        return 1 + ctx.number(s) * ctx.number(self._mean(ctx, Growth(s)))

    def breakpoints(self) -> Breakpoints:
        X, above, _, _ = self.interval
        span = common_span(X.atoms) if rests_on_levels(X) and any(y.is_positive for y in X.atoms) else None
        return Breakpoints() if span is None else Breakpoints((sp.ceiling(above / span) * span - above,), span)

    def mass(self, ctx: Context, x: sp.Expr) -> Number:
        if (span := self.breakpoints().span) is None:
            return ZERO
        gap = span * (sp.S.Half if only_atoms(ctx, self.interval.X) else ATOM_WIDTH)
        tails = (tail(ctx, self, y, above=True) for y in (x - gap, x))
        return ctx.weighted_sum(list(zip((ONE, -ONE), tails, strict=True)))

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        """That of the jumps, less the power at which the time spent within a depth grows, if there is no bottom."""
        X, _, below, _ = self.interval
        up, down = X.tail_index, X.mirror.tail_index
        if up is sp.oo or below is not sp.oo:
            return sp.oo, up
        if (stable := StableLaw.of(X)) is not None and (X.jumps_down or own_signs(up - 1) == POSITIVE):
            return sp.oo, stable.shapes[0]
        # With equal tails and no variance the power lies below this one, but the index is below 1 either way.
        oscillating = sp.Piecewise((sp.Min(up, 1), (down >= 2) | (down >= up)), (down - 1, True))
        return sp.oo, up - sp.Piecewise((0, X.mean > 0), (sp.Min(down, 1), X.mean < 0), (oscillating, True))

    def typical_size(self) -> sp.Expr:
        X = self.interval.X
        sizes = [part.cumulant(2) / part.cumulant(1) for part in X.jumps if part.support()[0] == 0]
        return max((size for size in sizes if size.is_number and size.is_positive), default=ONE)

    def draws(self) -> Draws:
        low, high = self.support()
        return Draws(lambda rng, size: np.zeros(size)) if low == high else estimators.draws(self.interval)


@setting.register
def _setting(law: Overshoot) -> list[Step]:
    return setting(law.process)


def _simulate_tail(simulation: Simulation, law: Overshoot, x: sp.Expr, *, above: bool) -> Estimate:
    """From draws where they are cheap, and else as a ratio of passages, whose estimators also serve heavy tails."""
    low, high = law.support()
    if not low <= x < high or estimators.has_likely_paths(law.interval):
        return law_estimators.probability(simulation, law, x, above=above)
    if x == 0 and not _can_end_on_the_top(DOUBLES, law.interval):
        return simulation.certain(above, "no path creeps over the level")
    beyond = estimators.tail(simulation, law.interval, x)
    return beyond if above else beyond.affine(-1, 1)


OF_THE_LAW = derived_laws.DEFINITIONS | {
    name: replace(derived_laws.DEFINITIONS[name], estimator=partial(_simulate_tail, above=name == "sf"))
    for name in ("sf", "cdf")
}
"""The quantities of an `Overshoot`, by name."""

_CROSSING_RULES, _PHASE_RULE = {"x": NOT_NEGATIVE, "q": NOT_NEGATIVE}, {"phase": STATE}


def _definition(
    on: Formula,
    rules: dict[str, Rule],
    formula: Formula,
    estimator: Callable[..., Estimate],
) -> Definition:
    return Definition(partial(on, formula), rules, (), partial(on, estimator), tilted=True)


CROSSING_BY_CREEPING = _definition(_of_crossing, _CROSSING_RULES, _creeping, _simulate_creeping)
CROSSING_BY_PHASE = _definition(_of_crossing, _CROSSING_RULES | _PHASE_RULE, _in_phase, _simulate_phase)
EXIT_BY_CREEPING = _definition(_of_exit, dict(processes.EXIT.rules), _creeping, _simulate_creeping)
EXIT_BY_PHASE = _definition(_of_exit, {**processes.EXIT.rules, **_PHASE_RULE}, _in_phase, _simulate_phase)
