"""The laws of the maximum and the minimum of a process, up to the earlier of a horizon and an exponential time.

The maximum M exceeds x if the process passes x in time, so `P(M > x) = E[exp(-q tau); tau <= horizon]`. The minimum is
minus the maximum of -X.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.exact import ExactContext
from ..contexts.numeric import exact_level
from ..contexts.precisions import DoubleContext
from ..errors import NoClosedForm, Unsupported
from ..estimators import extremes as estimators
from ..estimators import modulated as modulated_estimators
from ..estimators import passages
from ..estimators import walks as walk_estimators
from ..estimators.techniques.tilts import DOUBLES
from ..numeric.arithmetic import Number, PrecisionTooLow
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..solvers.extremes import problems
from ..solvers.extremes.problem import Extreme, Statistic
from ..solvers.laws.derived import ONE, ZERO, Breakpoints, Derived, Draws, WeightedDraws, tail
from ..solvers.levy.contour.exponent import Exponent
from ..solvers.levy.lattices import lattice_span, only_atoms
from ..solvers.levy.path_properties import bounded_variation, rises
from ..solvers.modulated import chain
from ..solvers.ties import beside
from ..solvers.transient.problem import Statistic as OfReflection
from ..solvers.transient.problem import Transient, rate_of_moves
from ..solvers.transient.problems import solve as solve_transient
from ..symbolic.forms import Style, free_symbols
from ..symbolic.levy import Levy, common_span
from ..symbolic.modulated import Modulated
from ..symbolic.signs import NONNEGATIVE, Condition, Facts, Undecided
from ..symbolic.walks import Walk
from . import modulated, processes, walks
from .derived_laws import DEFINITIONS, Affine, density
from .fixed_time import LevyAt, WalkAt

LISTED_KINKS, MULTIPLES = 3, 6
"""A tail has kinks at the sums of those of the jump law. Of so many, these first multiples are rough enough to list."""
JUST_BESIDE = sp.Rational(1, 10**6)
"""The relative step away from a level, for paths that may land on it. It is well above the rounding of their sums."""


@dataclass(frozen=True, repr=False)
class Maximum(Derived):
    """The supremum of `process` up to the earlier of `horizon` and an independent exponential time of rate `q`."""

    process: Levy | Walk | Modulated
    horizon: sp.Expr
    q: sp.Expr
    state: int | None = None
    """That in which the chain of a modulated process starts; None for its stationary law."""
    mirrored: bool = field(default=False, compare=False)
    """Whether it stands for minus the minimum of another process, as an explanation then says."""

    def conditions(self) -> list[Condition]:
        arguments = {"horizon": self.horizon, "q": self.q}
        return [Condition(x, NONNEGATIVE, name, x, "be zero or positive") for name, x in arguments.items()]

    def show(self, style: Style) -> str:
        return self.as_call(style, self.process, "maximum")

    def as_call(self, style: Style, process: Levy | Walk | Modulated, name: str) -> str:
        """The call of that method of the process, with this law's arguments."""
        defaults = {"horizon": sp.oo, "q": ZERO, "state": None}
        given = {key: x for key, default in defaults.items() if (x := getattr(self, key)) is not default}
        if not style.latex:
            return f"{style.operand(process)}.{style.call(name, given)}"
        ends = [style(self.horizon)] * ("horizon" in given) + [f"e_{{{style(self.q)}}}"] * ("q" in given)
        times = r"t \le " + r" \wedge ".join(ends) if ends else "t"
        return rf"\{'sup' if name == 'maximum' else 'inf'}_{{{times}}} {style.operand(process)}"

    @property
    def _X(self) -> Levy:
        """A Lévy process with the same jumps; without modulation, with the same levels in the same order."""
        return self.process.embedded if isinstance(self.process, Walk) else self.process.pooled

    @property
    def _end(self) -> sp.Expr:
        """The last time that counts."""
        return sp.floor(self.horizon) if isinstance(self.process, Walk) else self.horizon

    @property
    def _bounded(self) -> bool:
        """Whether the process rises only at switches, and by a bounded total."""
        return isinstance(self.process, Modulated) and self.process.ceiling() is not sp.oo

    def _constant(self, ctx: Context) -> sp.Expr | None:
        """The value of the maximum if it is not random."""
        process, X, end = self.process, self._X, self._end
        if not (chain.rises(ctx, process) if isinstance(process, Modulated) else rises(ctx, X)):
            return ZERO
        if end is sp.oo:
            return sp.oo if ctx.zero(self.q) and not (ctx.negative(process.mean) or self._bounded) else None
        if ctx.zero(end):
            return ZERO
        if isinstance(process, Walk) and (step := process.increment.support())[0] == step[1] and ctx.zero(self.q):
            return end * step[0]
        straight = isinstance(process, Levy) and not X.jumps and X.variance == 0
        return X.drift * end if straight and ctx.zero(self.q) else None

    @cached_property
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        ctx = ExactContext(Facts())
        with suppress(Undecided, PrecisionTooLow):
            if (value := self._constant(ctx)) is not None:
                return value, value
            if isinstance(self.process, Walk):
                return ZERO, self._end * self.process.increment.support()[1]
            if not self._X.jumps_up and all(bounded_variation(ctx, X) for X in self._regimes):
                return ZERO, self._end * sp.Max(*(X.drift for X in self._regimes))
        return ZERO, sp.oo

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._support

    def _note(self, ctx: Context) -> None:
        ends = ["the horizon $T$"] * (self.horizon is not sp.oo)
        ends += ["an independent exponential time of rate $q$"] * (self.q != 0)
        until = f"up to {'the earlier of ' * (len(ends) - 1)}{' and '.join(ends)}" if ends else "over all time"
        if self.mirrored:
            ctx.note("The minimum of a process is minus the maximum of its mirror image. Let $X$ be that mirror image.")
        ctx.note(f"Let $M$ be the maximum of $X$ {until}.")

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        self._note(ctx)
        event = r"\tau < \infty" if self.horizon is sp.oo else r"\tau \le T"
        mean = f"P({event})" if self.q == 0 else rf"E[e^{{-q \tau}}; {event}]"
        ctx.note(rf"$M$ exceeds $x$ if $\tau$, the first time that $X$ does, comes in time. So $P(M > x) = {mean}$.")
        chance = self._passage_before_the_end(ctx, x) if self.may_end_at(ctx, x) else self._passage(ctx, x)
        return chance if above else 1 - chance

    def _passage(self, ctx: Context, x: Level) -> Number:
        """E[exp(-q tau); tau <= horizon]."""
        if isinstance(self.process, Modulated):
            return modulated.crossing_probability(ctx, self.process, x, self.horizon, self.q, self.state)
        if isinstance(self.process, Walk):
            return walks.crossing_probability(ctx, self.process, x, self.horizon, self.q)
        return processes.crossing_probability(ctx, self.process, x, self.horizon, self.q)

    def may_end_at(self, ctx: Context, x: Level) -> bool:
        """Whether a path may drift up to the level just at the horizon, with a positive chance."""
        if not (ends := self._straight_ends) or not (atoms := [y for y in self._X.atoms if y != 0]):
            return any(ctx.zero(ctx.minus(x, end)) for end in ends)
        span, level = common_span(atoms), exact_level(x)
        return span is None or any(((level - end) / span).is_integer is not False for end in ends)

    def _passage_before_the_end(self, ctx: Context, level: Level) -> Number:
        """P(M > x) at such a level."""
        X, x, horizon = self.process, exact_level(level), self.horizon
        ctx.note("A path that drifts up to $x$ just at the horizon has passed it then, but its maximum is only $x$.")
        if isinstance(X, Levy) and X.jumps_up and X.jumps_down and self.q == 0:
            ctx.note("Reversing time, $M$ has the law of the process $V$ that is reflected at 0, at the horizon.")
            with suppress(Unsupported):  # Its methods follow the atoms, where those for a passage lose digits.
                return solve_transient(ctx, Transient(X, sp.oo, ZERO, horizon).asking(OfReflection.TAIL, x))
        if not isinstance(X, Levy) or (X.atoms and X.jumps_up and X.jumps_down):
            return self._passage(ctx, beside(ctx, x, 1))
        mass: Number = sp.exp(-X.rate * horizon)
        if X.atoms:
            last = LevyAt(X, t=horizon)
            mass = ctx.number(last.left_limit(ctx, x, above=True)) - ctx.number(tail(ctx, last, x, above=True))
        # By Kendall's identity, that share of the paths which end at x is there for the first time.
        first_time = ONE if X.jumps_up else x / (X.drift * horizon)
        return ctx.weighted_sum([(ONE, self._passage(ctx, x)), (-first_time * sp.exp(-self.q * horizon), mass)])

    def _statistic(
        self, ctx: Context, statistic: Statistic, argument: Level, of_constant: Callable[[sp.Expr], Number]
    ) -> Number:
        """The statistic from its table; or `of_constant(value)`, where only the context shows M to be constant."""
        if (value := self._constant(ctx)) is not None:
            return of_constant(value)
        if isinstance(self.process, Walk) and not self._end.is_number:
            raise NoClosedForm("The number of steps must be a number")
        q = ZERO if ctx.zero(self.q) else self.q
        if isinstance(self.process, Walk) and self._end is sp.oo:
            walks.note_embedding(ctx, discounted=q != 0)
        return problems.solve(
            ctx, Extreme(self.process, self._end, q, self, statistic, argument, self.lattice(), self.state)
        )

    def density(self, ctx: Context, x: Level) -> Number:
        self._note(ctx)
        if self._motionless and only_atoms(ctx, self._X):
            ctx.note("The process moves only by atoms of its jump law, so $M$ has no density.")
            return ZERO
        if isinstance(X := self.process, Levy) and self._straight_ends and self.q == 0 and not X.jumps_down:
            ctx.note("The paths never fall, so $M$ is the position at the horizon.")
            return density(ctx, LevyAt(X, t=self.horizon), x)
        if (high := self.support()[1]) is not sp.oo and ctx.zero(ctx.minus(x, high)):
            # Under modulation it is taken from the right, as that of the reflected process is.
            return ZERO if isinstance(X, Modulated) else self._density_at_the_top(ctx, high)
        return self._statistic(ctx, Statistic.DENSITY, x, lambda _: ZERO)

    def _density_at_the_top(self, ctx: Context, high: sp.Expr) -> Number:
        """Its limit from below, at the end of a bounded support."""
        process, X, end = self.process, self._X, self._end
        ctx.note(
            "A maximum near the top of its support is the position at the horizon, or else that of a straight path "
            "which jumps down, or is stopped, just before the horizon."
        )
        last = WalkAt(process, t=end) if isinstance(process, Walk) else LevyAt(X, t=end)
        parts = [(sp.exp(-self.q * end), last.density(ctx, high))]
        if not isinstance(process, Walk) and X.rate is not sp.oo:
            stopping = rate_of_moves(X) + self.q
            parts.append((sp.exp(-stopping * end), stopping / X.drift))
        return ctx.weighted_sum(parts)

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        self._note(ctx)
        if not above:
            if self.tail_indices()[1] <= 1:
                return super().stop_loss(ctx, d, above=False)
            return ctx.weighted_sum([(ONE, self.stop_loss(ctx, d)), (ONE, d), (-ONE, self.moment(ctx, 1))])
        return self._statistic(ctx, Statistic.STOP_LOSS, d, lambda value: ctx.apply(partial(_excess, value), d))

    def moment(self, ctx: Context, k: int) -> Number:
        self._note(ctx)
        return self._statistic(ctx, Statistic.MOMENT, sp.Integer(k), lambda value: value**k)

    def mgf(self, ctx: Context, s: Level) -> Number:
        self._note(ctx)
        if ctx.positive(s) and self._constant(ctx) is None and not self._has_exponential_moment(ctx, s):
            return sp.oo

        def of_constant(value: sp.Expr) -> Number:
            if value is sp.oo:
                return sp.oo if ctx.positive(s) else ZERO
            return ctx.apply(lambda z: sp.exp(z * value), s)

        return self._statistic(ctx, Statistic.MGF, s, of_constant)

    def _has_exponential_moment(self, ctx: Context, s: Level) -> bool:
        """Whether E exp(s M) is finite, for s > 0."""
        process = self.process
        if not ctx.inside(process.strip(), s):
            ctx.note("The upward jumps have no exponential moment of that order, so neither has $M$.")
            return False
        if self.horizon is not sp.oo or self._bounded:
            return True
        if isinstance(process, Modulated):
            with ctx.selection.auxiliary():
                gap = ctx.minus(modulated.exponent(ctx, process, s), self.q)
        else:
            rate = sp.exp(self.q) - 1 if isinstance(process, Walk) else self.q
            gap = (
                self._X.exponent(s) - rate
                if isinstance(s, sp.Basic)
                else ctx.minus(ctx.apply(self._X.exponent, s), rate)
            )
        if not (finite := ctx.negative(gap)):
            ctx.note(r"$E e^{s X(t)}$ grows like $e^{t \kappa(s)}$, and $\kappa(s) \ge q$. So $E e^{s M}$ is infinite.")
        return finite

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        """That of the jumps; over all time it is less by 1, or by the index of a downward tail without a mean."""
        index, endless = self._X.tail_index, self.horizon is sp.oo and self.q == 0
        return sp.oo, index - sp.Min(1, self._X.mirror.tail_index) if endless else index

    @cached_property
    def _size(self) -> sp.Expr:
        if free_symbols(self):
            return ONE
        ctx, process = DoubleContext(), self.process
        with np.errstate(all="ignore"):
            mean, time = ctx.to_float(process.mean), ctx.to_float(sp.Min(self.horizon, 1 / self.q if self.q else sp.oo))
            square = (process.embedded if isinstance(process, Walk) else process).cumulant(2)
            if square.has(sp.oo, sp.nan) or not np.isfinite(mean):
                return sp.Rational(f"{Exponent(ctx, self._X).length:.2g}")
            variance = ctx.to_float(square)
            size = min(np.sqrt(variance * time), variance / -mean if mean < 0 else np.inf) + (mean > 0 and mean * time)
        return sp.Rational(f"{size:.2g}") if 0 < size < np.inf else ONE

    def typical_size(self) -> sp.Expr:
        return self._size

    @property
    def _regimes(self) -> tuple[Levy, ...]:
        return self.process.regimes if isinstance(self.process, Modulated) else (self._X,)

    @property
    def _motionless(self) -> bool:
        """Whether the process stands still between its jumps."""
        return all(X.drift == X.variance == 0 for X in self._regimes)

    def lattice(self) -> sp.Expr | None:
        """The span on whose multiples the maximum lies, if there is one."""
        return lattice_span(ExactContext(Facts()), self._X) if self._motionless else None

    @property
    def _straight_ends(self) -> list[sp.Expr]:
        """The levels at which a path that has only drifted upwards stands at the horizon."""
        straight = (X for X in self._regimes if X.variance == 0 and X.rate is not sp.oo and X.drift.is_positive)
        return [] if self.horizon is sp.oo else [X.drift * self.horizon for X in straight]

    @property
    def has_atoms_above_zero(self) -> bool:
        """Whether it may have any: from atoms of the jumps with no motion between them, or from a straight path."""
        resting = any(X.drift == X.variance == 0 and X.rate is not sp.oo for X in self._regimes)
        return bool(self._straight_ends) or (resting and any(y != 0 for y in self._X.atoms))

    def breakpoints(self) -> Breakpoints:
        if (span := self.lattice()) is not None:
            return Breakpoints((ZERO,), span)
        if self.has_atoms_above_zero and (span := common_span(self._X.atoms)) is not None:
            return Breakpoints((ZERO, *self._straight_ends), span)
        kinks = {y for part in self._X.jumps for y in part.kinks() if y.is_positive}
        multiples = [k * y for y in kinks for k in range(1, MULTIPLES + 1) if len(kinks) <= LISTED_KINKS]
        if free_symbols(self):
            return Breakpoints(tuple(self._straight_ends))
        if isinstance(X := self.process, Levy) and X.variance == 0 and self.horizon is not sp.oo and multiples:
            # A level is also a kink if those jumps reach it just at the horizon.
            multiples += [(X.drift * self.horizon) % y + k * y for y in kinks for k in range(MULTIPLES)]
        return Breakpoints((*self._straight_ends, *multiples))

    def left_limit(self, ctx: Context, x: sp.Expr, *, above: bool) -> Number:
        """P(M >= x), or P(M < x), at any level."""
        if not ctx.positive(x):
            return sp.Integer(above)
        if (span := self.lattice()) is not None:
            return tail(ctx, self, (sp.ceiling(x / span) - 1) * span, above=above)
        if not self.has_atoms_above_zero:
            return tail(ctx, self, x, above=above)
        if isinstance(self.process, Levy) and self._straight_ends:  # A path that reaches the level passes it at once.
            chance = self._passage(ctx, x)
            return chance if above else 1 - chance
        return tail(ctx, self, beside(ctx, x, -1), above=above)

    def draws(self) -> Draws:
        low, high = self.support()
        if low == high:
            return Draws(lambda rng, size: np.full(size, float(low)), "the one value of the law")
        return estimators.draws(self.process, self.horizon, self.q, float(self._size), self.state)

    def weighted_draws(self, level: float, *, above: bool) -> WeightedDraws | None:
        low, high = self.support()
        if not above or isinstance(self.process, Modulated) or low == high or level >= high:
            return None
        return estimators.weighted_draws(self.process, self._end, self.q, float(self._size), level)


def _excess(value: sp.Expr, d: sp.Expr) -> sp.Expr:
    return value if value is sp.oo else sp.Max(value - d, 0)


@dataclass(frozen=True, repr=False)
class Minimum(Affine):
    """The infimum of `process`: minus `law`, which is the maximum of its mirror image."""

    law: Maximum
    process: Levy | Walk | Modulated

    def show(self, style: Style) -> str:
        return self.law.as_call(style, self.process, "minimum")

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        if self.law.has_atoms_above_zero:
            return self.law.left_limit(ctx, -exact_level(x), above=not above)
        return tail(ctx, self.law, -x, above=not above)


def _by_passage(simulation: Simulation, law: Maximum, x: sp.Expr, *, above: bool) -> Estimate:
    """P(M > x), or P(M <= x), by the estimator of a first passage, which has a change of measure for far levels."""
    process = law.process
    if isinstance(process, Modulated):
        estimate = modulated_estimators.crossing(simulation, process, x, law.horizon, law.q, law.state)
    elif isinstance(process, Walk):
        estimate = walk_estimators.crossing(simulation, process, x, law.horizon, law.q)
    else:
        estimate = passages.crossing(simulation, process, x, law.horizon, law.q)
    return estimate if above else estimate.affine(-1, 1)


def _of_maximum(simulation: Simulation, law: Maximum, x: sp.Expr, *, above: bool) -> Estimate:
    """P(M > x), or P(M <= x). A path that drifts up to x just at the horizon must not count as passing it."""
    level = x * (1 + JUST_BESIDE) if x.is_finite and law.may_end_at(DOUBLES, x) else x
    return _by_passage(simulation, law, level, above=above)


def _of_minimum(simulation: Simulation, law: Minimum, x: sp.Expr, *, above: bool) -> Estimate:
    """P(m > x), or P(m <= x). The minimum m is at most x if the mirror image passes any level just below -x."""
    if x >= 0:
        return simulation.certain(not above, "the minimum is at most 0")
    level = -x * (1 - JUST_BESIDE) if law.law.has_atoms_above_zero else -x
    return _by_passage(simulation, law.law, level, above=not above)


BY_PASSAGE: dict[tuple[type, str], Definition] = {
    (kind, name): replace(DEFINITIONS[name], estimator=partial(estimator, above=name == "sf"))
    for kind, estimator in ((Maximum, _of_maximum), (Minimum, _of_minimum))
    for name in ("sf", "cdf")
}
"""The definitions of the two tails, by the kind of law and the name of its method."""
