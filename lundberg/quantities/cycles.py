"""The cycles of a reflected process, and the overflow time of a large buffer (Andersen et al., section 13.2).

A cycle starts at 0, waits until V reaches a given level, and ends when V is next at 0. So it holds exactly one
excursion from 0 that reaches the level. With N(z) the long-run number in unit time of the excursions that reach z, its
mean length is `1/N(level)`, and it reaches z with the chance `N(z)/N(level)`. N is a product of two factors, which the
tables already solve: one from the exit problem on [0, z), and one from the stationary law at 0.
"""

from __future__ import annotations

from enum import Enum

import sympy as sp

from ..contexts.base import Context
from ..errors import Unsupported
from ..estimators import cycles as estimators
from ..numeric.arithmetic import Number, add_up
from ..routes.question import Definition
from ..solvers.laws.counting import with_finite_laws
from ..solvers.levy import problems
from ..solvers.levy.lattices import lattice_span, only_atoms
from ..solvers.levy.path_properties import bounded_variation, creeps_down, falls, rises
from ..symbolic.closed_forms.stable import StableLaw
from ..symbolic.levy import Levy, Reflection
from ..symbolic.modulated import Modulated, ModulatedReflection
from . import ABOVE_ZERO, NOT_NEGATIVE, asymptotics, modulated, modulated_asymptotics, overflow, reflected

ZERO, ONE = sp.S.Zero, sp.S.One
BELOW_EVERY_GAP = sp.Rational(1, 10**12)
"""Off a lattice, this share of the level stands for a length below the distance of any two levels that are visited."""


class _Start(Enum):
    """How the excursions of V leave 0. The values say so in an explanation, for the exit function h."""

    BY_PUSH = (
        r"The process comes down to 0 without a jump, and $h(0) = 0$. By Itô's formula $h(V)$ then gains on average "
        r"$h'(0)$ for each unit of the continuous push at 0, and nothing else until $V$ reaches $z$. So "
        r"$N(z) = \ell_c h'(0)$, where $\ell_c$ is the stationary rate of that push."
    )
    BY_CLIMBING = (
        r"With no upward jumps $h(y) = W(y)/W(z)$, for the scale function $W$, and a small level $y$ is passed "
        r"upwards at the rate $f(0)/W(y)$, for the stationary density $f$. So $N(z) = f(0)/W(z)$."
    )
    BY_DRIFT = (
        r"Jumps take $V$ to 0, and the drift $c$ takes it away at once. By the level-crossing identity that happens at "
        r"the rate $c f(0)$, for the stationary density $f$. So $N(z) = c f(0) h(0)$."
    )
    BY_SCALING = (
        r"A strictly stable process looks the same on every scale, so $N(z)$ is in proportion to $z^{-a}$, where "
        r"$a = \alpha P(X(1) < 0)$. For $z = b$ a cycle is the way from 0 to $b$ and the way back, so $1/N(b)$ is the "
        "sum of two mean overflow times."
    )
    BY_JUMP = (
        r"$V$ waits at 0 for a jump upwards, and goes on from its size $y$. So $N(z)$ is $P(V = 0)$ times the integral "
        r"of $h(y)$ against the rate of the jumps $y > 0$, where a path that lands on 0 has come back."
    )


def _start(ctx: Context, X: Levy) -> _Start:
    bounded = bounded_variation(ctx, X)
    if ctx.positive(X.variance) or not X.jumps_down or (bounded and ctx.negative(X.drift)):
        return _Start.BY_PUSH
    if not X.jumps_up:
        return _Start.BY_CLIMBING
    if bounded and ctx.positive(X.drift):
        return _Start.BY_DRIFT
    if StableLaw.of(X) is not None:
        return _Start.BY_SCALING
    if X.rate is sp.oo or creeps_down(ctx, X):
        raise Unsupported(
            "The excursions from 0 have no formula here: there are infinitely many jumps, both ways, and neither a "
            "Brownian term nor a drift between them. Use .simulate()."
        )
    return _Start.BY_JUMP


def _note_excursions(ctx: Context, X: Levy, level: sp.Expr) -> None:
    ctx.note(
        rf"A cycle starts at 0, waits until $V$ reaches the level $l = {sp.latex(level)}$, and ends at the time $T$ "
        r"when $V$ is next at 0. So it holds exactly one excursion from 0 that reaches $l$. Let $N(z)$ be the long-run "
        r"number, in unit time, of the excursions that reach $z$, and let $h(y)$ be the chance that the free process "
        r"leaves $[0, z)$ at the top from $y$."
    )
    ctx.note(_start(ctx, X).value)


def _reaching(ctx: Context, X: Levy, z: sp.Expr) -> Number:
    """The factor of N(z) that depends on z."""
    start = _start(ctx, X)
    if start is _Start.BY_PUSH:
        return ctx.number(problems.exit_slope(ctx, X, ZERO, z))
    if start is _Start.BY_CLIMBING:
        return 1 / ctx.number(problems.scale_function(ctx, X, z, ZERO))
    if start is _Start.BY_DRIFT:
        return ctx.number(problems.exit_top(ctx, X, ZERO, z))
    if start is _Start.BY_SCALING and (stable := StableLaw.of(X)) is not None:
        return ctx.number(z ** -stable.shapes[1])
    if only_atoms(ctx, X):
        return ctx.number(_reaching_by_atoms(ctx, X, z))
    if any(ctx.positive(y) for y in X.atoms) and any(ctx.negative(y) for y in X.atoms):
        raise Unsupported(
            "The jumps have a density and atoms both ways, so an excursion can end exactly on 0, which the exit "
            "problem does not count as leaving. Use .simulate()."
        )
    # The generator of h vanishes at 0, and that is the integral over the jumps.
    return ctx.number(X.rate - X.atoms.get(ZERO, 0)) * ctx.number(problems.exit_top(ctx, X, ZERO, z))


def _reaching_by_atoms(ctx: Context, X: Levy, z: sp.Expr) -> Number:
    """The sum over the first jump. The bottom is raised by one step, so that landing on 0 is leaving."""
    span = lattice_span(ctx, X)
    step, z = (BELOW_EVERY_GAP * z, z) if span is None else (span, sp.ceiling(z / span) * span)
    parts = [
        (rate, problems.exit_top(ctx, X, y - step, z - step) if ctx.negative(y - z) else ONE)
        for y, rate in with_finite_laws(ctx, X).atoms.items()
        if ctx.positive(y)
    ]
    return ctx.weighted_sum(parts)


def _leaving_zero(ctx: Context, V: Reflection) -> Number:
    """The factor of N(z) that comes from the stationary law."""
    start = _start(ctx, V.process)
    if start is _Start.BY_PUSH:
        return ctx.number(reflected.underflow_rate(ctx, V, "continuous"))
    if start is _Start.BY_JUMP:
        return ctx.number(reflected.prob_empty(ctx, V))
    if start is _Start.BY_SCALING:
        ways = (overflow.mean_time(ctx, Reflection(side, V.b), ZERO) for side in (V.process, V.process.mirror))
        return 1 / (add_up(map(ctx.number, ways)) * _reaching(ctx, V.process, V.b))
    speed = V.process.drift if start is _Start.BY_DRIFT else ONE
    return ctx.number(speed) * ctx.number(reflected.density(ctx, V, ZERO))


def _out_of_reach(ctx: Context, V: Reflection, z: sp.Expr) -> bool:
    if unreached := not rises(ctx, V.process) or (V.b is not sp.oo and ctx.positive(z - V.b)):
        ctx.note(f"The process never reaches ${sp.latex(z)}$.")
    return unreached


def mean_length(ctx: Context, V: Reflection, level: sp.Expr) -> Number:
    """The mean length of a cycle."""
    X = V.process
    if _out_of_reach(ctx, V, level):
        return sp.oo
    if not falls(ctx, X) or (V.b is sp.oo and not ctx.negative(X.mean)):
        ctx.note("The process does not drift down and no barrier turns it, so the mean time back to 0 is infinite.")
        return sp.oo
    _note_excursions(ctx, X, level)
    ctx.note(r"Cycles are completed at the rate $N(l)$. By the renewal theorem, $E T = 1/N(l)$.")
    return 1 / (_reaching(ctx, X, level) * _leaving_zero(ctx, V))


def exceedance(ctx: Context, V: Reflection, z: sp.Expr, level: sp.Expr) -> Number:
    """The chance that V reaches z within a cycle."""
    X = V.process
    if not ctx.positive(z):
        return ONE
    if _out_of_reach(ctx, V, z):
        return ZERO
    if not (ctx.positive(z - level) and falls(ctx, X)):
        ctx.note("The process cannot end its cycle before it has reached $z$.")
        return ONE
    _note_excursions(ctx, X, level)
    ctx.note(
        r"The cycle reaches $z$ just if that excursion does. So the chance is $N(z)/N(l)$, in which the factor from "
        "the stationary law cancels."
    )
    return _reaching(ctx, X, z) / _reaching(ctx, X, level)


def _high_excursions(ctx: Context, X: Levy | Modulated, z: sp.Expr) -> Number:
    """The equivalent of N(z) for large z, with one barrier and a negative mean."""
    if X.strip().high == 0:
        ctx.note(
            r"Let $N(z)$ be the number, in unit time, of the excursions from 0 that reach $z$. Under a subexponential "
            r"tail that takes one big jump, so $N(z) \sim \bar\nu(z)$, the rate of the jumps above $z$ (Andersen et "
            "al., Proposition 13.3(a))."
        )
        return asymptotics.long_run_tail(ctx, X, z, 0)
    ctx.note(
        r"Let $N(z)$ be the number, in unit time, of the excursions from 0 that reach $z$. Let $\gamma > 0$ solve "
        r"$\kappa(\gamma) = 0$. Tilting by $\gamma$ shows that $N(z)$ falls like $e^{-\gamma z}$ (Andersen et al., "
        r"Proposition 13.3(b)). A buffer of size $z$ loses what these excursions carry above $z$, so its loss rate "
        r"$\ell(z)$ is about the integral of $N$ from $z$ on. Hence $N(z) \sim \gamma \ell(z)$. Without modulation "
        r"that is $\gamma \kappa'(\gamma) C^2 e^{-\gamma z}$, for Cramér's constant $C$."
    )
    span = asymptotics.span_of(ctx, X)
    size = z if span is None else sp.ceiling(z / span) * span
    if isinstance(X, Modulated):
        loss = modulated_asymptotics.loss_rate(ctx, ModulatedReflection(X, size))
        gamma = ctx.number(modulated.lundberg_root(ctx, X))
    else:
        loss, gamma = asymptotics.loss_rate(ctx, Reflection(X, size)), ctx.number(problems.positive_root(ctx, X))
    if span is None:
        return gamma * ctx.number(loss)
    ctx.note(r"On a lattice of span $h$ the integral is a sum, and the factor $\gamma$ becomes $(e^{\gamma h} - 1)/h$.")
    return (ctx.exp(gamma * ctx.number(span)) - 1) / ctx.number(span) * ctx.number(loss)


def exceedance_asymptotic(ctx: Context, V: Reflection, z: sp.Expr, level: sp.Expr) -> Number:
    """The equivalent of `exceedance` for large z. Up to b that chance does not depend on b."""
    X = V.process
    if _out_of_reach(ctx, V, z):
        return ZERO
    if not ctx.negative(X.mean):
        raise Unsupported(f"The equivalent needs a negative mean, but that is {X.mean}. Use cycle_exceedance.")
    rate = _high_excursions(ctx, X, z)
    ctx.note(r"One cycle reaches $z$ with the chance $N(z) E T$, for the length $T$ of a cycle with no upper barrier.")
    return rate * ctx.number(mean_length(ctx, Reflection(X, sp.oo), level))


def overflow_time_asymptotic(ctx: Context, V: Reflection) -> Number:
    """The equivalent of the mean overflow time for large b, from any fixed start."""
    X, b = asymptotics.in_continuous_time(V), V.b
    if b is sp.oo or not asymptotics.can_rise(ctx, X):
        ctx.note("The process never reaches an upper barrier.")
        return sp.oo
    if ctx.negative(X.mean):
        rate = _high_excursions(ctx, X, b)
        ctx.note(
            r"Overflow waits for the first of many cycles that reaches $b$. So its mean time is about $1/N(b)$, and "
            "its law is nearly exponential (Andersen et al., Theorem 13.2)."
        )
        return 1 / rate
    if ctx.positive(X.mean) and X.mean is not sp.oo:
        ctx.note(r"With a mean $m > 0$ the process soon leaves 0 for good, and by the renewal theorem needs $b/m$.")
        return b / X.mean
    if not ctx.positive(sp.Min(X.pooled.tail_index, X.pooled.mirror.tail_index) - 2):
        raise Unsupported("No equivalent is known for these heavy tails and this mean. Use mean_overflow_time.")
    ctx.note(
        r"With the mean 0 and the variance $v$, on the scale of $b$ the process is a reflected Brownian motion. As "
        r"$V^2 - v t$ is a martingale for that, the time is $b^2/v$."
    )
    return b**2 / X.cumulant(2)


_RULES = {"z": NOT_NEGATIVE, "level": ABOVE_ZERO}
MEAN_LENGTH = Definition(mean_length, {"level": ABOVE_ZERO}, estimator=estimators.mean_length)
EXCEEDANCE = Definition(exceedance, _RULES, estimator=estimators.exceedance, tilted=True)
EXCEEDANCE_ASYMPTOTIC = Definition(exceedance_asymptotic, _RULES | {"z": ABOVE_ZERO})
OVERFLOW_TIME_ASYMPTOTIC = Definition(overflow_time_asymptotic)
