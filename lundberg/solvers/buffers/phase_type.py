"""The overflow time, the loss and mean costs for phase-type jumps, as sums over the roots of kappa(r) = q.

Inside the buffer each answer is a combination of the functions exp(r x). Their weights solve one linear equation for
each way of passing a barrier, by creeping or in a phase of a jump (Andersen et al., sections 13.1 and 14).
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...symbolic.closed_forms.exponential_sums import factored
from ...symbolic.functionals import LEVEL, Functional, exponential_terms
from ..laws.tails import tail_function
from ..levy.path_properties import creeps_down, creeps_up, falls, rises
from ..levy.phase_type import RootSystemSolver
from ..levy.wiener_hopf_roots import complex_systems
from . import mode_integrals
from .solver import BufferProblem, by_solver, note_loss_variance, phase_type_jumps
from .time_inversion import inverted

ZERO, ONE = sp.S.Zero, sp.S.One


class RootSystemBuffer(RootSystemSolver):
    """The problems of a buffer, from the root system of its free process."""

    def __init__(self, ctx: Context, functional: Functional) -> None:
        super().__init__(ctx, functional.reflection.process)
        self.functional, self.b = functional, functional.reflection.b

    def _reflected(self, q: sp.Expr, power: int) -> ExponentialPolynomial:
        """The combination of modes that is `x^power/power!` from b on, and has the slope of that below 0."""
        ctx, system = self.ctx, self._small_system(q)
        function = ctx.cached_for(self, ("reflected", q), lambda: system.reflected(ctx.number(self.b), power))
        self._explain(
            "Let $g$ be a combination of the functions $e^{r x}$ over the roots $r$, so that it solves the equation "
            "of the generator inside the buffer. Optional stopping gives one equation on its value for each way of "
            "passing $b$, and one on its slope for each way of passing 0. Their solution is:",
            "g",
            function,
        )
        return function

    def overflow_transform(self, start: Level, q: sp.Expr) -> Number:
        """E exp(-q w)."""
        return self._at(self._reflected(q, 0), start)

    def overflow_probability(self, start: sp.Expr, t: Level) -> Number:
        """P(w <= t), by inverting the transform, which takes a root system at each complex rate."""
        ctx = cast(NumericContext, self.ctx)  # its row runs in numbers only
        size, level = ctx.number(self.b), ctx.number(start)

        def transform(rates: Number) -> Number:
            return ctx.arithmetic.array(
                [system.reflected(size, 0)(level) for system in complex_systems(ctx, self.X, rates)]
            )

        return inverted(ctx, self.X, self.b - start, t, transform, shifted=not self.X.jumps_up)

    def mean_overflow_time(self, start: Level) -> Number:
        """E w."""
        ctx, level = self.ctx, self.ctx.number(start)
        power = 2 if ctx.zero(self.X.mean) else 1
        p, m = ("x", "the mean of $X(1)$") if power == 1 else ("x^2/2", "half the variance of $X(1)$")
        ctx.note(
            "As a function $u$ of the start $x$, the mean time solves $G u = -1$ for the generator $G$ of $X$, is 0 "
            f"from $b$ on, and is constant below 0. Now $G$ takes ${p}$ to a constant $m$, which is {m}. So "
            f"$u = (g(x) - {p})/m$, where $G g = 0$, and $g$ has the values of ${p}$ from $b$ on and its slope below 0."
        )
        gain = self._reflected(ZERO, power)(level) - level**power / power
        return ctx.resolved(gain / ctx.number(self.X.cumulant(power) / power))

    def discounted_loss(self, start: Level, q: sp.Expr) -> Number:
        """The mean present value of the loss."""
        self.ctx.note(
            "So $k$ is a primitive of that solution $h$. As $G k = q k$, it is the one that is again a combination "
            "of the functions $e^{r x}$."
        )
        return self._at(self._exits(self.b, q).top.antiderivative(), start)

    def loss_variance(self) -> Number:
        """The limit of Var U(t)/t."""
        ctx, b, jumps = self.ctx, self.b, self.X.phases
        note_loss_variance(ctx)
        stop_loss = tail_function(ctx, jumps.up).tail_integral() if jumps and jumps.up else None
        beyond = ctx.resolved(stop_loss.tail_integral()(ctx.number(b))) if stop_loss else 0
        both_ways, overshoots = mode_integrals.overlaps(ctx, self._exits(b), stop_loss, b)
        variance = 2 * (ctx.number(self.barrier_rate(b, top=True)) * both_ways + overshoots + beyond)
        return factored(variance) if isinstance(variance, sp.Basic) else variance

    def cumulant(self, k: int) -> Number:
        """The mean cost in unit time; k is 1."""
        ctx, functional = self.ctx, self.functional
        ctx.note(
            "By the ergodic theorem the mean is $E f(V)$, for the cost $f$ in unit time, plus the rates of the two "
            "pushes at their prices. By parts, $E f(V)$ is $f(0)$ plus the integral of $P(V > x)$ with respect to "
            "$f$. By Siegmund duality $P(V > x) = h(b - x)$, where $h(y)$ is the chance that the free process leaves "
            "$[0, b]$ at the top from $y$."
        )
        prices = ((functional.lower, False), (functional.upper, True))
        pushes = [(price, self.barrier_rate(self.b, top=top)) for price, top in prices if price != 0]
        return ctx.weighted_sum([*self._stationary_mean(), *pushes])

    def _stationary_mean(self) -> list[tuple[sp.Expr, Number]]:
        """The terms of E f(V), each with its weight: the steps of f and the integral over each of its pieces."""
        ctx, X, b, f = self.ctx, self.X, self.b, self.functional.cost_rate
        pieces = [piece for piece in self.functional.pieces or () if ctx.positive(b - piece.low)]
        assert f is not None
        # The value at a barrier counts only if V spends time there.
        left = (pieces[0].formula if creeps_up(ctx, X) else f).subs(LEVEL, 0)
        terms: list[tuple[sp.Expr, Number]] = [(left, ONE)]
        for low, high, formula in pieces:
            high = b if high is sp.oo or not ctx.positive(b - high) else high
            if (step := formula.subs(LEVEL, low) - left) != 0:
                terms.append((step, self.exit_top(b - low, b, ZERO)))
            if (slope := formula.diff(LEVEL)) != 0:
                terms.append((ONE, mode_integrals.against_tail(ctx, X, self._exits(b).top, b, slope, low, high)))
            left = formula.subs(LEVEL, high)
        if not creeps_down(ctx, X) and (step := f.subs(LEVEL, b) - left) != 0:
            terms.append((step, self.exit_top(ZERO, b, ZERO)))
        return terms


def _elementary_cost(ctx: Context, problem: BufferProblem) -> str | None:
    pieces = problem.functional.pieces
    if pieces is None or any(exponential_terms(piece.formula, LEVEL) is None for piece in pieces):
        return "the cost in unit time is not made of polynomials and exponentials"
    return None if rises(ctx, problem.X) and falls(ctx, problem.X) else "the process is monotone"


ROOT_SYSTEM = Method(
    "root system",
    by_solver(RootSystemBuffer),
    "Phase-type jumps, either way. The answer is a sum over the roots of the exponent, whose weights solve the "
    "boundary equations.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(phase_type_jumps,),
    proves=True,
)
WITHIN_A_TIME = replace(
    ROOT_SYSTEM,
    summary="Phase-type jumps. The transform in time comes from the root system at complex rates, and is inverted.",
    engines=(Engine.RESIDUES, Engine.INVERSION),
    arithmetics=NUMERIC,
    proves=False,
)
MEAN_COST = replace(
    ROOT_SYSTEM,
    summary="Phase-type jumps, and a cost whose pieces are sums of polynomials times exponentials. Each piece is "
    "integrated against the stationary tail, which is a sum over the roots of the exponent.",
    needs=(phase_type_jumps, _elementary_cost),
)
