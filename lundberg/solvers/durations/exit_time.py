"""The mean time to leave an interval, where optional stopping or a recursion gives it without an integral equation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic import masks
from ...symbolic.closed_forms.stable import StableLaw
from ...symbolic.levy import Levy
from ..laws.counting import with_finite_laws
from ..levy import atomic_jumps, finite_chain, laplace_inversion, renewal_equation, stable
from ..levy.finite_chain import FiniteChain
from ..levy.path_properties import falls, rises
from ..levy.phase_type import RootSystemSolver
from ..levy.solver import LevyProblem, Solver
from . import crossing_inversion
from .solver import CrossingTime, ExitTime, lattice_steps, of_the_process, phase_type_jumps

ZERO = sp.S.Zero
MOST_E_FOLDS = 4
"""If the scale function grows by more than exp(4) across the interval, its two terms cancel too many digits."""


def _note_wald(ctx: Context, power: int) -> None:
    """Explains Wald's identity for that power of the level."""
    ctx.note(
        r"For the mean $m = \kappa'(0)$, $X(t) - m t$ is a martingale. Stopping it gives Wald's identity, "
        "$E T = (E X(T) - x)/m$."
        if power == 1
        else r"The mean is zero, so $X(t)^2 - v t$ is a martingale, for the variance $v = \kappa''(0)$. Stopping it "
        "gives Wald's second identity, $E T = (E X(T)^2 - x^2)/v$."
    )


class _RootSystem(RootSystemSolver):
    def mean_exit_time(self, start: sp.Expr, b: sp.Expr) -> Number:
        """E T, by Wald's identity."""
        ctx, power = self.ctx, 2 if self.ctx.zero(self.X.mean) else 1
        _note_wald(ctx, power)
        system = self._small_system(ZERO)
        at_exit = ctx.cached_for(self, (b, power), lambda: system.exit_moment(ctx.number(b), power))
        self._explain(
            rf"As a function $g$ of the start $x$, the mean of ${'X(T)' if power == 1 else 'X(T)^2/2'}$ is a "
            "combination of the functions $e^{r x}$ over the roots. Optional stopping gives one linear equation for "
            "each way of passing a barrier, by creeping or in a phase of a jump. With $c$ their solution:",
            "g",
            at_exit,
        )
        gain = at_exit(ctx.number(start)) - ctx.number(start**power / power)
        return ctx.resolved(gain / ctx.number(self.X.cumulant(power) / power))


def _by_roots(ctx: Context, problem: ExitTime) -> Number:
    X, start, b = problem
    return ctx.cached_for(X, _RootSystem, partial(_RootSystem, ctx, X)).mean_exit_time(start, b)


def _of_a_stable_process(ctx: Context, problem: ExitTime) -> Number:
    X, start, b = problem
    law = StableLaw.of(X)
    assert law is not None
    p, q = law.shapes
    ctx.note(
        r"Let $\alpha$ be the index, and $p/\alpha$ the chance that $X(1)$ is positive. The generator takes the "
        r"function $u(x) = x^{\alpha - p} (b - x)^p$, which is 0 outside the interval, to a negative constant $-C$. So "
        r"by Dynkin's formula $E T = u(x)/C$. If the jumps up have the density $c y^{-1 - \alpha}$, then "
        r"$C = \pi c/\sin(\pi p)$."
    )
    intensity, shape = (law.c_plus, p) if law.c_plus != 0 else (law.c_minus, q)
    return ctx.number(start**q * (b - start) ** p * sp.sin(sp.pi * shape) / (sp.pi * intensity))


def _on_the_chain(problem: ExitTime, chain: FiniteChain) -> Number:
    """E T for a process on a lattice."""
    ctx, X = chain.ctx, chain.X
    below, above = lattice_steps(problem, chain.span)
    if chain.up == chain.down == 1:
        power = 2 if ctx.zero(X.mean) else 1
        _note_wald(ctx, power)
        if power == 2:
            return below * above * chain.span**2 / X.cumulant(2)
        top = ctx.number(chain.exit_top(problem.start, problem.b, ZERO))
        return (top * ctx.number(below + above) - ctx.number(below)) * ctx.number(chain.span / X.mean)
    if not (states := below + above - 1).is_Integer:
        raise NoClosedForm("The number of levels in the interval is not known")
    ctx.note(
        "The levels that can be visited form a finite chain. Conditioning on the first jump gives a linear equation "
        "for the mean time from each, and these are solved by eliminating the states from the bottom."
    )
    time = chain.eliminated(states, ZERO)[int(below) - 1, 2]
    return masks.factor(time) if isinstance(time, sp.Basic) else time


def _on_a_lattice(ctx: Context, problem: ExitTime) -> Number:
    X = problem.X
    return _on_the_chain(problem, ctx.cached_for(X, FiniteChain, lambda: FiniteChain(ctx, with_finite_laws(ctx, X))))


class _SpreadJumps(atomic_jumps.SpreadJumps):
    def mean_exit_time(self, problem: ExitTime) -> Number:
        """E T, from the chains on ever finer grids."""
        return self._on_grids(problem.b, partial(_on_the_chain, problem))


def _on_grids(ctx: NumericContext, problem: ExitTime) -> Number:
    return _SpreadJumps(ctx, with_finite_laws(ctx, problem.X)).mean_exit_time(problem)


def _without_upward_jumps(problem: ExitTime) -> ExitTime:
    """The problem, or its mirror image if there are upward jumps."""
    X, start, b = problem
    return ExitTime(X.mirror, b - start, b) if X.jumps_up else problem


def _by_scale_function(method: Method[LevyProblem], ctx: NumericContext, problem: ExitTime) -> Number:
    """E T for jumps one way, with the scale function by that method."""
    X, start, b = ctx.cached_for(problem.X, problem[1:], partial(_without_upward_jumps, problem))
    ctx.note(
        "Turn the interval over if the jumps are upwards, so that the top cannot be jumped over. The scale function "
        r"$W$, whose Laplace transform is $1/\kappa(s)$, then gives the chance $W(x)/W(b)$ of leaving at the top."
    )

    def scale(x: sp.Expr, integrals: int) -> Number:
        def put_to(solver: Solver) -> Number:
            return solver.scale_function(x, ZERO, integrals)

        return ctx.number(method.solve(ctx, LevyProblem(X, put_to, ZERO, x)))

    top = scale(start, 0) / scale(b, 0)
    steep = ctx.negative(X.mean) and ctx.to_float(scale(b, 0) / scale(b / 2, 0)) > np.exp(MOST_E_FOLDS / 2)
    if not (steep and method is laplace_inversion.TWO_BARRIERS):
        ctx.note(r"The time spent near $y$ has the density $W(x) W(b - y)/W(b) - W(x - y)$. Integrate that over $y$.")
        return top * scale(b, 1) - scale(start, 1)
    ctx.note(
        "Let $t(x)$ be the mean time to fall by more than $x$. A path that leaves at the top has still to fall by more "
        "than $b$, so by the strong Markov property $E T = t(x) - t(b) W(x)/W(b)$."
    )
    return _time_to_rise(ctx, X.mirror, start) - top * _time_to_rise(ctx, X.mirror, b)


def _time_to_rise(ctx: NumericContext, X: Levy, x: sp.Expr) -> Number:
    """E tau, for a process with no downward jumps and a positive mean."""
    method = crossing_inversion.INITIAL_VALUE if x == 0 else crossing_inversion.LAPLACE_INVERSION
    return ctx.number(method.solve(ctx, CrossingTime(X, x, 1)))


def _moves_both_ways(ctx: Context, problem: ExitTime) -> str | None:
    return None if rises(ctx, problem.X) and falls(ctx, problem.X) else "the process is monotone"


def _like(
    method: Method[LevyProblem], solve: Callable[..., Number], summary: str, *more: Callable[..., str | None]
) -> Method[ExitTime]:
    """A row with the name, the engines and the needs of a method for the chance of leaving at the top."""
    needs = (*map(of_the_process, method.needs), *more)
    proves = method.proves if isinstance(method.proves, bool) else of_the_process(method.proves)
    return Method(method.name, solve, summary, method.engines, method.arithmetics, needs, proves)


ROOT_SYSTEM: Method[ExitTime] = Method(
    "root system",
    _by_roots,
    "Phase-type jumps, either way. Wald's identity, with the mean position at the exit from the boundary equations.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(phase_type_jumps,),
    proves=True,
)
STABLE = replace(
    _like(stable.STABLE, _of_a_stable_process, "A strictly stable process. The mean time is a product of two powers."),
    name="stable formula",
)
FINITE_CHAIN = _like(finite_chain.FINITE_CHAIN, _on_a_lattice, finite_chain.FINITE_CHAIN.summary)
LAPLACE_INVERSION, RENEWAL_EQUATION = (
    _like(
        method,
        partial(_by_scale_function, method),
        f"Jumps one way. The mean time is a formula in the scale function and its integral, which come from {source}.",
        _moves_both_ways,
    )
    for method, source in (
        (laplace_inversion.TWO_BARRIERS, "their transforms"),
        (renewal_equation.TWO_BARRIERS, "a renewal equation on even grids"),
    )
)
SPREAD_JUMPS = _like(atomic_jumps.SPREAD_JUMPS, _on_grids, atomic_jumps.SPREAD_JUMPS.summary)
