"""Phase-type jumps: the overshoot is a mixture of Erlang laws, whose weights solve Andersen et al., (111).

Each root r of `kappa(r) = q` gives one equation, `E exp(r X(T) - q T) = 1`, and a repeated root also its derivatives.
The unknowns belong to creeping, and to each Erlang law that a pole of kappa allows, so they depend on no representation
of the jumps. With one barrier only the roots on the right count, and the downward jumps may have any law.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from ...contexts.base import Context, equation
from ...numeric.arithmetic import Number, add_up
from ...numeric.residues.overshoots import ErlangMixture, overshoot_at_top
from ...numeric.residues.wiener_hopf import Factorisation
from ..levy import phase_type, wiener_hopf
from .adapters import of_the_process, one_barrier
from .problem import DENSITY, Event, Growth, OvershootProblem, Payoff, real_sum


def _mixture(ctx: Context, problem: OvershootProblem, system: Factorisation) -> ErlangMixture:
    _, above, below, _ = problem.interval
    solve = partial(overshoot_at_top, system, ctx.number(above), None if below is sp.oo else ctx.number(below))
    mixture = ctx.cached_for(system, ("overshoot", above, below), solve)
    ctx.note(
        r"The rest of a phase-type jump is phase-type again. So the overshoot is 0, after creeping, or else a signed "
        r"mixture of Erlang laws whose rates are the poles of $\kappa$ on the right. Let $p$ hold their weights"
        + ", followed by those at the bottom" * (below is not sp.oo)
        + r". Optional stopping gives $E e^{r X(T) - q T} = 1$ for each root $r$ of $\kappa(r) = q$"
        + " on the right" * (below is sp.oo)
        + r", by analytic continuation also where that mean diverges (Andersen et al., (111)). Scaled so that nothing "
        r"grows, these equations are $A p = c$.",
        lambda: [equation("A", ctx.show(mixture.matrix)), equation("c", ctx.show(mixture.column))],
    )
    return mixture


def _mean(ctx: Context, mixture: ErlangMixture, payoff: Payoff) -> Number:
    if isinstance(payoff, Event):
        return mixture.creeping
    if isinstance(payoff, Growth):
        return mixture.density.tail_integral().tail_integral(ctx.number(payoff.rate))(ctx.number(0))
    integrals = [mixture.density]
    for _ in range(DENSITY, max(order for order, _ in payoff.terms)):
        integrals.append(integrals[-1].tail_integral())
    level = ctx.number(payoff.level)
    return add_up(ctx.number(weight) * integrals[order - DENSITY](level) for order, weight in payoff.terms)


def _from_roots(
    ctx: Context, problem: OvershootProblem, system: Factorisation, real: Callable[[Number], Number]
) -> Number:
    """The answer, where `real` gives the number that a sum over the roots stands for."""
    mixture = _mixture(ctx, problem, system)
    mean = _mean(ctx, mixture, problem.payoff)
    if not problem.given:
        return real(mean)
    # With one way of passing, its chance cancels. A closed form is otherwise a ratio of two sums over the roots.
    return real(mean / mixture.total) if system.right.sum() == 1 else real(mean) / real(mixture.total)


class _Roots(phase_type.RootSystemSolver):
    def for_exit(self, problem: OvershootProblem) -> Factorisation:
        """The roots and poles that the problem needs."""
        return self.system(problem.q) if problem.interval.below is sp.oo else self._small_system(problem.q)


def _by_root_system(ctx: Context, problem: OvershootProblem) -> Number:
    system = ctx.cached_for(problem.X, _Roots, lambda: _Roots(ctx, problem.X)).for_exit(problem)
    return _from_roots(ctx, problem, system, ctx.resolved)


def _by_upward_factor(ctx: Context, problem: OvershootProblem) -> Number:
    solver = ctx.cached_for(problem.X, "upward factor", lambda: wiener_hopf.PhaseTypeUpSolver(ctx, problem.X))
    return _from_roots(ctx, problem, solver.system(problem.q), partial(real_sum, ctx))


ROOT_SYSTEM = replace(
    of_the_process(phase_type.ROOT_SYSTEM, _by_root_system),
    summary="Phase-type jumps, either way. Each root of the exponent gives one linear equation for the weights of the "
    "Erlang laws in the overshoot.",
)
UPWARD_FACTOR = of_the_process(wiener_hopf.RATIONAL_ABOVE, _by_upward_factor, one_barrier)
