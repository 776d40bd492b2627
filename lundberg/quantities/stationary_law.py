"""The mgf, the stop-loss function and the tail mean of a stationary reflection, and the transforms of its law.

They serve Lévy processes, walks and modulated processes alike. With one barrier V has the law of the maximum of the
free process, so its mgf is the Wiener-Hopf factor (Andersen et al., Theorem 11.3 and Remark 11.4).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..estimators import transforms as estimators
from ..methods import Declined
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..solvers.laws.derived import Breakpoints, Derived, tail
from ..solvers.levy.lattices import lattice_span, only_atoms
from ..solvers.levy.path_properties import resting_level
from ..solvers.modulated.chain import stationary_weights
from ..solvers.transforms import modulated, two_barriers
from ..solvers.transforms.singularities import is_zero
from ..solvers.transforms.two_barriers import Stationary
from ..symbolic.levy import Reflection
from ..symbolic.modulated import Modulated
from ..symbolic.walks import WalkReflection
from . import LEVEL, OPEN_PROBABILITY, REAL, derived_laws, modulated_reflection, reflected, walks
from .extremes import Maximum

ZERO, ONE = sp.S.Zero, sp.S.One


@dataclass(frozen=True, repr=False)
class StationaryLaw(Derived):
    """The stationary law of the reflection of a Lévy process, or of a process with several regimes."""

    V: Reflection
    rest: sp.Expr | None
    """The level that V tends to, if it does."""
    span: sp.Expr | None

    @classmethod
    def of(cls, ctx: Context, V: Reflection) -> StationaryLaw:
        """The law of any reflection. That of a walk, or of one regime, is that of a Lévy process."""
        if isinstance(V, WalkReflection):
            walks.note_embedding(ctx)
        if isinstance(X := (V := _in_continuous_time(V)).process, Modulated):
            if len(X) > 1:
                return cls(V, modulated_reflection.resting_level(ctx, V), None)
            V = Reflection(X.regimes[0], V.b)
        return cls(V, resting_level(ctx, V), lattice_span(ctx, V.process))

    def ask(self, ctx: Context, name: str, state: int | None = None, **arguments: Level) -> Number:
        """The quantity of the reflection that has that name, or its part from that state."""
        if isinstance(self.V.process, Modulated):
            return modulated_reflection.DEFINITIONS[name].formula(ctx, self.V, state=state, **arguments)
        return _OF_A_LEVY_PROCESS[name].formula(ctx, self.V, **arguments)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return (ZERO, self.V.b) if self.rest is None else (self.rest, self.rest)

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        with ctx.selection.auxiliary():  # It serves only the search for the quantile of a tail mean.
            return self.ask(ctx, "sf" if above else "cdf", x=x)

    def breakpoints(self) -> Breakpoints:
        return Breakpoints(span=self.span)

    def left_limit(self, ctx: Context, x: sp.Expr, *, above: bool) -> Number:
        """On a lattice, the tail halfway to the nearest level below at which V may be."""
        if self.span is None:
            return super().left_limit(ctx, x, above=above)
        offset = ZERO if self.V.b is sp.oo else sp.frac(self.V.b / self.span)
        return tail(ctx, self, x - self.span * (sp.Min(offset, 1 - offset) or ONE) / 2, above=above)

    def mass(self, ctx: Context, x: sp.Expr) -> Number:
        with ctx.selection.auxiliary():
            return self.ask(ctx, "prob_full") if x == self.V.b else ZERO

    def tail_indices(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.oo, self.V.process.pooled.tail_index - 1 if self.V.b is sp.oo and self.rest is None else sp.oo

    def typical_size(self) -> sp.Expr:
        return ONE if self.V.b is sp.oo else self.V.b / 2

    def moment(self, ctx: Context, k: int) -> Number:
        return self.ask(ctx, "moment", k=k)

    def stop_loss(self, ctx: Context, d: Level, *, above: bool = True) -> Number:
        X, b = self.V.process, self.V.b
        ctx.note(r"By parts, $E \max(V - d, 0)$ is the integral of the stationary tail $P(V > x)$ over $x > d$.")
        self._note_duality(ctx)
        if isinstance(X, Modulated):
            return modulated.stop_loss(ctx, X, stationary_weights(ctx, X), exact_level(d), b)
        return Maximum(X, b, ZERO).stop_loss(ctx, d) if b is sp.oo else two_barriers.stop_loss(ctx, X, d, b)

    def transform(self, ctx: Context, s: Level, state: int | None, *, of_tail: bool) -> Number:
        """E exp(-s V), or the transform of P(V > x); with a state, on the event J = state."""
        X, b = self.V.process, self.V.b
        if is_zero(ctx, s):
            return self.ask(ctx, "moment", state, k=int(of_tail))
        mass = self.ask(ctx, "moment", state, k=0)
        if self.rest == sp.oo:
            return (ctx.number(mass) / ctx.number(s) if of_tail else ZERO) if ctx.positive(s) else sp.oo
        if self.rest == 0:
            return ZERO if of_tail else mass
        if self.rest is not None:
            return ctx.number(mass) * ctx.apply(lambda z: (1 - sp.exp(-z * b)) / z if of_tail else sp.exp(-z * b), s)
        self._note_duality(ctx)
        if b is sp.oo and not isinstance(X, Modulated):
            if X.jumps_up and not X.jumps_down:
                ctx.note(r"With no downward jumps its mgf is Pollaczek and Khinchine's $\kappa'(0) s/\kappa(s)$.")
            value = Maximum(X, b, ZERO).mgf(ctx, -s)
            return (1 - ctx.number(value)) / ctx.number(s) if of_tail and value is not sp.oo else value
        problem = Stationary(b, exact_level(s), of_tail)
        if not isinstance(X, Modulated):
            return two_barriers.stationary(ctx, X, problem)
        converges = partial(modulated.converges, ctx, X, q=ZERO) if b is sp.oo else lambda s: True
        if not converges(problem.s):
            ctx.note(r"The tail falls no faster than the exponential grows, so the integral diverges.")
            return sp.oo
        passage = modulated.Passage(stationary_weights(ctx, X, state), problem.s, b, converges)
        return problem.from_tail(ctx, modulated.level_transform(ctx, X, passage, backwards=True), mass)

    def _note_duality(self, ctx: Context) -> None:
        if isinstance(self.V.process, Modulated):
            ctx.note(
                r"By duality $P(V > x, J = i)$ is $\pi_i$ times the chance that the process reversed in time, started "
                r"in state $i$ at the distance $x$ below the top, leaves at the top (Andersen et al., (199))."
            )
        elif self.V.b is sp.oo:
            ctx.note(r"Reversing time shows that the stationary level $V$ has the law of the maximum of $X$.")
        else:
            ctx.note(
                r"By Siegmund duality $P(V > x) = h(b - x)$, where $h(y)$ is the chance that the free process, started "
                r"at $y$, leaves $[0, b]$ at the top (Andersen et al., (50))."
            )


_OF_A_LEVY_PROCESS = {
    "sf": reflected.SF,
    "cdf": reflected.CDF,
    "moment": reflected.MOMENT,
    "prob_empty": reflected.PROB_EMPTY,
    "prob_full": reflected.PROB_FULL,
}


def _in_continuous_time(V: Reflection) -> Reflection:
    """A reflection with the same stationary law: for a walk, that of its steps at Poisson times."""
    return V.embedded if isinstance(V, WalkReflection) else V


def mgf(ctx: Context, V: Reflection, s: Level, state: int | None = None) -> Number:
    """E exp(s V), or E[exp(s V); J = state]."""
    return StationaryLaw.of(ctx, V).transform(ctx, -s, state, of_tail=False)


def tail_transform(ctx: Context, V: Reflection, s: Level, state: int | None = None) -> Number:
    """The transform of P(V > x)."""
    return StationaryLaw.of(ctx, V).transform(ctx, s, state, of_tail=True)


def cdf_transform(ctx: Context, V: Reflection, s: Level, state: int | None = None) -> Number:
    """The transform of P(V <= x), which is E exp(-s V)/s."""
    if (law := StationaryLaw.of(ctx, V)).rest is sp.oo:
        return ZERO
    ctx.note(r"By parts, $P(V \le x)$ has the transform $E e^{-s V}/s$ for $s > 0$, and an infinite one otherwise.")
    return ctx.number(law.transform(ctx, s, state, of_tail=False)) / ctx.number(s) if ctx.positive(s) else sp.oo


def density_transform(ctx: Context, V: Reflection, s: Level, state: int | None = None) -> Number:
    """The transform of the density, which is E exp(-s V) less the share of the atoms at the barriers."""
    law = StationaryLaw.of(ctx, V)
    X, b = law.V.process, law.V.b
    if law.rest is not None or (not isinstance(X, Modulated) and only_atoms(ctx, X)):
        return ZERO
    if X.pooled.atoms and any(regime.variance == regime.drift == 0 for regime in getattr(X, "regimes", [X])):
        raise Declined("the law may have atoms between the barriers")
    ctx.note(r"The density has the transform $E e^{-s V} - P(V = 0) - e^{-s b} P(V = b)$.")
    if (whole := law.transform(ctx, s, state, of_tail=False)) is sp.oo:
        return whole
    with ctx.selection.auxiliary():
        empty, full = (ctx.number(law.ask(ctx, name, state)) for name in ("prob_empty", "prob_full"))
    return ctx.number(whole) - empty - (0 if b is sp.oo else full * ctx.apply(lambda z: sp.exp(-z * b), s))


def stop_loss(ctx: Context, V: Reflection, d: Level) -> Number:
    """E max(V - d, 0)."""
    return derived_laws.stop_loss(ctx, StationaryLaw.of(ctx, V), d)


def tail_mean(ctx: Context, V: Reflection, p: sp.Expr) -> Number:
    """The average of the quantiles of V above p."""
    return derived_laws.tail_mean(ctx, StationaryLaw.of(ctx, V), p)


def _by_cycles(
    estimator: Callable[..., Estimate], simulation: Simulation, V: Reflection, **arguments: Level
) -> Estimate:
    return estimator(simulation, _in_continuous_time(V), **arguments)


def _simulated_tail_mean(simulation: Simulation, V: Reflection, p: sp.Expr) -> Estimate:
    """`x + E max(V - x, 0)/(1 - p)` at a simulated quantile x. It is least at the true one, so that error is small."""
    by_state = isinstance(V.process, Modulated)
    search = (modulated_reflection.DEFINITIONS["quantile"] if by_state else reflected.QUANTILE).estimator
    assert search is not None
    level = search(simulation.part(0), V, p=p)
    x = sp.Min(sp.Rational(level.mean), V.b)
    return estimators.stationary_stop_loss(simulation.part(1), V, x).affine(1 / float(1 - p), float(x))


MGF = Definition(mgf, {"s": REAL}, ("s",), partial(_by_cycles, estimators.stationary_mgf))
STOP_LOSS = Definition(stop_loss, {"d": LEVEL}, ("d",), partial(_by_cycles, estimators.stationary_stop_loss))
TAIL_MEAN = Definition(tail_mean, {"p": OPEN_PROBABILITY}, estimator=partial(_by_cycles, _simulated_tail_mean))
SF_TRANSFORM = Definition(tail_transform, estimator=partial(_by_cycles, estimators.stationary_tail))
CDF_TRANSFORM, PDF_TRANSFORM = Definition(cdf_transform), Definition(density_transform)
