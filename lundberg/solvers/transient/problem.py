"""The problem that the methods of this package solve: one statistic of V(t), from a given start.

V is the process X reflected at 0 and at b, which may be infinite. L and U are the pushes at those barriers, so that
`V = start + X + L - U`. Trivial cases do not come here: t is positive, X is random, a level lies in the support of
V(t), and the answer is finite.
"""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.midpoints import Enclosures
from ...numeric.lattices.reflected_tails import Ending
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.discrete import constant
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ..levy.path_properties import bounded_variation
from ..modulated.chain import starting_weights

ZERO, ONE = sp.S.Zero, sp.S.One
_LEVEL = sp.Dummy("y", real=True)


class Statistic(Enum):
    """What is asked for. The values are formulas for an explanation, in which `{}` stands for the argument."""

    TAIL = "P(V(t) > {})"
    CDF = r"P(V(t) \le {})"
    DENSITY = "f(t, {})"
    STOP_LOSS = "E(V(t) - {})^+"
    MOMENT = "E V(t)^{{{}}}"
    MGF = r"E \exp({} \cdot V(t))"
    LOSS = "E U(t)"


CHANCES = (Statistic.TAIL, Statistic.CDF)
POINTWISE = (*CHANCES, Statistic.DENSITY)
AT_A_LEVEL = (*POINTWISE, Statistic.STOP_LOSS)


class Transient(NamedTuple):
    """One statistic of V(t)."""

    X: Levy
    """For a walk, the process that takes the same steps at the times of a Poisson process with rate 1."""
    b: sp.Expr
    start: sp.Expr
    t: sp.Expr
    in_steps: bool = False
    """Whether V is a walk, and t a number of steps."""
    chain: Modulated | None = None
    """A modulated process. X then only pools its jumps and variances, and has the drift of its first regime."""
    state: int | None = None
    """The first state of that chain; None stands for its stationary law."""
    statistic: Statistic = Statistic.LOSS
    argument: sp.Expr = ZERO
    """The level, the order of the moment or the argument of the mgf."""
    last_state: int | None = None
    """If given, only the paths on which the chain ends in this state count, and the others are put at 0."""
    q: sp.Expr = ZERO
    """The time t is cut short by an exponential time of this rate. It needs a stationary chain, and the start 0."""

    def asking(self, statistic: Statistic, argument: sp.Expr = ZERO) -> Transient:
        """The problem for another statistic of the same law."""
        return self._replace(statistic=statistic, argument=argument)

    def upside_down(self) -> Transient:
        """That of b - V, which is the reflection of -X, for a finite b."""
        return self._replace(X=self.X.mirror, chain=self.chain and self.chain.mirror, start=self.b - self.start)

    @property
    def law(self) -> tuple[object, ...]:
        """What tells this law from others of the same X, as a key."""
        return self.b, self.start, self.t, self.in_steps, self.state, self.last_state, self.q

    @property
    def regimes(self) -> list[Levy]:
        """How the free process moves in each state, with the jumps on leaving it."""
        return self.chain.regimes_with_switch_jumps if self.chain else [self.X]

    @property
    def streams(self) -> list[tuple[int, int, Levy]]:
        """The jumps that lead from each state to each. A switch without a jump is one of the size 0."""
        if not (chain := self.chain):
            return [(0, 0, self.X)]
        laws, nothing = chain.switch_laws, constant(ZERO)
        switches = [(i, j, Levy(jumps=(CompoundPoisson(x, laws.get((i, j), nothing)),))) for i, j, x in chain.moves]
        return [*((i, i, regime) for i, regime in enumerate(chain.regimes) if regime.jumps), *switches]

    def first_states(self, ctx: Context) -> Number:
        """The law of the first state, as a vector."""
        weights = starting_weights(ctx, self.chain, self.state) if self.chain else {0: ONE}
        return ctx.arithmetic.array([ctx.number(weights.get(i, ZERO)) for i in range(len(self.regimes))])

    def ending(self, ctx: NumericContext) -> Ending:
        """The `last_state` and the rate q, as the recursion on a lattice takes them."""
        plain = Enclosures(ctx.arithmetic)
        counted = np.array([self.last_state in (None, i) for i in range(len(self.regimes))], int)
        return Ending(plain.zeros(counted.size) + counted, plain.of(ctx.number(self.q)))

    @property
    def level(self) -> sp.Expr:
        """The level at which the statistic is taken, or 0 if it has none."""
        return self.argument if self.statistic in AT_A_LEVEL else ZERO

    @property
    def formula(self) -> str:
        """The statistic in LaTeX."""
        return self.statistic.value.format(sp.latex(self.argument)).replace("^{1}", "")

    def payoff(self, y: sp.Expr) -> sp.Expr:
        """The smooth f for which the statistic is E f(V(t)); for the stop-loss function, f above its level."""
        if self.statistic is Statistic.MGF:
            return sp.exp(self.argument * y)
        return y**self.argument if self.statistic is Statistic.MOMENT else y - self.argument

    def payoffs(self, ctx: Context, levels: Number, derivative: int = 0) -> Number:
        """The values of that f at an array of levels, or those of a derivative."""
        return ctx.evaluate(self.payoff(_LEVEL).diff(_LEVEL, derivative), {_LEVEL: levels}) + 0 * levels

    def at_rest(self, ctx: Context, y: sp.Expr) -> sp.Expr:
        """The statistic of the law that has all its mass at y. It must not be the loss."""
        if self.statistic is Statistic.DENSITY:
            return ZERO
        if self.statistic in CHANCES:
            return sp.Integer(ctx.positive(y - self.argument) == (self.statistic is Statistic.TAIL))
        return ZERO if self.statistic is Statistic.STOP_LOSS and not ctx.positive(y - self.argument) else self.payoff(y)


def under_modulation(chain: Modulated, b: sp.Expr, start: sp.Expr, t: sp.Expr, state: int | None) -> Transient:
    """The problem for the loss of a modulated process."""
    pooled = Levy(chain.regimes[0].drift, sp.Add(*(X.variance for X in chain.regimes)), chain.pooled.jumps)
    return Transient(pooled, b, start, t, chain=chain, state=state)


def largest_gain(problem: Transient) -> sp.Expr:
    """The most that the free process can gain in the time."""
    X = problem.X
    if problem.t == 0:
        return ZERO
    if problem.in_steps:
        return problem.t * X.jumps[0].support()[1]
    smooth = X.variance == 0 and not any(part.compensated for _, part in X.infinite_parts)
    return sp.Max(*(Y.drift for Y in problem.regimes)) * problem.t if smooth and not X.jumps_up else sp.oo


def rate_of_moves(X: Levy) -> sp.Expr:
    """The rate of the jumps whose size is not 0."""
    return X.rate - X.atoms.get(ZERO, 0)


def drifts_between_jumps(ctx: Context, X: Levy) -> bool:
    """Whether X has bounded variation and a drift. The law of V(t) then has kinks, which move with that drift."""
    return bounded_variation(ctx, X) and not ctx.zero(X.drift)


def one_barrier(ctx: Context, problem: Transient) -> str | None:
    """A need."""
    return None if problem.b is sp.oo else "there is an upper barrier"


def two_barriers(ctx: Context, problem: Transient) -> str | None:
    """A need."""
    return "there is no upper barrier" if problem.b is sp.oo else None


def one_drift(ctx: Context, problem: Transient) -> str | None:
    """A need."""
    return None if len({regime.drift for regime in problem.regimes}) == 1 else "the regimes have different drifts"


def note_duality(ctx: Context, problem: Transient) -> None:
    """Explains the equation of the tail, from which several methods start."""
    above = "" if problem.b is sp.oo else r", and $F = 0$ for $x \ge b$"
    equation = (
        r"One more step $Y$ gives $F(n + 1, x) = E F(n, x - Y)$"
        if problem.in_steps
        else r"It solves $\partial_t F = G F$, where $G$ is the generator of $-X$"
    )
    if problem.chain:
        ctx.note(
            r"Let $F_j(t, x) = P(V(t) > x, J(t) = j)$ for the chain $J$. Between the barriers it moves as the tail of "
            r"the free process does: by the generator of $-X$ in the state $j$, and by the switches into and out of "
            rf"$j$. Below 0 it is $P(J(t) = j)${above}. The answer comes from the sum $F$ over $j$."
        )
        return
    time = "n" if problem.in_steps else "t"
    ctx.note(
        rf"Let $F({time}, x) = P(V({time}) > x)$. By Siegmund duality the reflecting barriers of $V$ are absorbing "
        rf"barriers for $F$ (Andersen et al., Theorem 5.6). {equation}, with $F = 1$ for $x < 0${above}. At time 0 it "
        "is 1 below the start and 0 from there on."
    )
