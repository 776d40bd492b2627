r"""First passage within a time for phase-type jumps: the backward equation at an exponential time, inverted in time.

With the jumps laid out as further states, the discounted chance u of reaching the top solves the equation of
`solvers.transient.modulated` with no source, and is 1 at the top in each state that can rise. With no lower barrier it
is a sum of the modes that decay from the top. A lower barrier adds its own: if it reflects, u' is 0 there in each state
that can fall, and if it absorbs, u is.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import sympy as sp

from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, Operand
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.fluids import Fluid
from ..transient.images import Delayed, Image, images
from ..transient.modulated import MOST_MODES, Modes, Speed, SumOfModes, applied, few_modes, inverted_by_delay
from ..transient.problem import ZERO, Statistic, Transient
from ..transient.straight_paths import straight_mass

MOST_MODES_IN_USE = Tuning(doubles=MOST_MODES, balls=16)
"""In balls there are thousands of rates, and an eigenvalue problem of that size takes a twentieth of a second."""


class _Passage(SumOfModes):
    """Passage of the top at exponential times: of b, or if that is infinite, a statistic of the maximum."""

    def __init__(
        self, ctx: NumericContext, problem: Transient, found: Modes, speeds: list[Speed], *, absorbing: bool
    ) -> None:
        super().__init__(ctx, problem, found, speeds)
        self.absorbing = absorbing

    def _with_values(self, side: int, values: Operand) -> Number:
        """The weights of the modes of a side that have those values at its barrier, in the states that reach it."""
        found, states = self.modes, self.modes.pushing[side]
        own = (0 * found.killed[:, 0] + values)[:, states]
        vectors = found.vectors[:, states][:, :, found.sides[side]]
        return 0 * own + applied(self.ctx.cached_for(found, ("values", side), partial(found.inverses, vectors)), own)

    @cached_property
    def _at_the_top(self) -> Number:
        return self._with_values(0, 1)

    def images(self, until: sp.Expr) -> Iterator[Image]:
        b = self.problem.b

        def answer(side: int, weights: Number) -> Delayed:
            if side and not self.absorbing:
                return [(delay, self.modes.cancelling(side, slope)) for delay, slope in self.sent(0, weights, b, 1)]
            return [(delay, -self._with_values(side, values)) for delay, values in self.sent(1 - side, weights, b, 0)]

        first = [Image(0, ZERO, self._at_the_top), Image(1, ZERO, 0 * self.modes.roots[:, self.modes.sides[1]])]
        return iter(()) if b is sp.oo else images(self.ctx, first, answer, until)

    def terms(self, until: sp.Expr) -> dict[sp.Expr, Number]:
        return self.from_the_start(self._of_the_maximum() if self.problem.b is sp.oo else [], until)

    def _of_the_maximum(self) -> list[tuple[sp.Expr, Operand]]:
        """Its tail is a sum of terms c exp(-r x), which are integrated or differentiated one by one."""
        statistic, argument, weights = self.problem.statistic, self.problem.argument, self._at_the_top
        roots = self.modes.roots[:, self.modes.sides[0]]
        if statistic is Statistic.MGF:
            s = self.ctx.number(argument)
            return [(ZERO, 1), *self.sent(0, weights * s / (roots - s), ZERO, 0)]
        if statistic is Statistic.MOMENT:
            weights = weights * self.ctx.number(sp.factorial(argument)) / roots ** int(argument)
        elif statistic is not Statistic.TAIL:
            weights = weights * roots if statistic is Statistic.DENSITY else weights / roots
        return self.sent(0, weights, self.problem.level, 0)


def _solve(ctx: NumericContext, problem: Transient, *, absorbing: bool = False) -> Number:
    fluid = problem.chain and problem.chain.fluid
    assert isinstance(fluid, Fluid)
    if fluid.order > ctx.tuned(MOST_MODES_IN_USE):
        raise BeyondReach(f"the model has {fluid.order} modes")
    below = f", and ${'u' if absorbing else 'du/dv'} = 0$ at 0 in each that can fall" * (problem.b is not sp.oo)
    ctx.note(
        r"Lay out each jump as a stretch of slope $\pm 1$ in further states, which take no time. Let $G$ be the "
        r"generator of that chain, $C$ and $S$ its drifts and variances, and $D$ the indicator of the states that "
        r"take time. The vector $u(v)$ of the chances of reaching the top before an exponential time of rate $p$, from "
        rf"the level $v$ in each state, solves $S u''/2 + C u' + (G - p D) u = 0$. Also $u = 1$ at the top in each "
        rf"state that can rise{below}. So $u$ is a sum of modes $r e^{{sv}}$, with $r$ a null vector of "
        r"$S s^2/2 + C s + G - p D$, and those conditions give their weights."
        + " The discount rate $q$ adds to $p$."
        * (problem.q != 0)
    )
    if problem.b is sp.oo and problem.statistic is not Statistic.TAIL:
        ctx.note("That is the tail of the maximum. Integrate or differentiate it in the level, mode by mode.")
    value, speeds = inverted_by_delay(ctx, problem, fluid, partial(_Passage, ctx, problem, absorbing=absorbing))
    # That is the limit from earlier times. A path that keeps one drift may arrive exactly at the time t.
    slope = (problem.level if problem.b is sp.oo else problem.b - problem.start) / problem.t
    is_chance = problem.b is not sp.oo or problem.statistic is Statistic.TAIL
    if is_chance and slope in (speed.drift for speed in speeds):
        value = value + ctx.number(straight_mass(ctx, problem, slope)) * ctx.number(sp.exp(-problem.q * problem.t))
    return value


EIGENMODES = Method(
    "eigenmodes and inversion in time",
    _solve,
    "Phase-type jumps, fluids and Brownian regimes. The discounted chance of passage is a sum of exponential modes. It "
    "is inverted in time, and the delays that the drifts make are told apart.",
    (Engine.MATRICES, Engine.INVERSION),
    NUMERIC,
    needs=(partial(few_modes, MOST_MODES),),
)
BETWEEN_ABSORBING_BARRIERS = replace(EIGENMODES, solve=partial(_solve, absorbing=True))
