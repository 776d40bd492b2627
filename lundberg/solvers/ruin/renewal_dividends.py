"""Dividends with phase-type waits. The phase of the wait is a chain that modulates the reserve.

Let V_k(u) be the vector, by phase, of the k-th moments of the present value until ruin. Below the barrier b it solves
the equation of the generator at the discount k q, and it vanishes below 0. One more unit of capital at b is paid out at
once, so its slope there is `k V_(k - 1)(b)`. With the scale matrix W that is `V_k(u) = k W(u) W'(b)^-1 V_(k - 1)(b)`.
With injections, the distance of the reserve below b is a modulated buffer whose two regulators have prices.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import comb
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import Method, Table
from ...numeric.arithmetic import Number, add_up
from ...numeric.arithmetic.midpoints import Plain
from ...numeric.modulated.shooting import Costs, Shooting
from ...symbolic.levy import Levy
from ...symbolic.modulated import MarkovianArrivals, Modulated, ModulatedReflection
from ...symbolic.modulated_functionals import ModulatedFunctional
from ...symbolic.risk import Renewal
from ..modulated.laplace_inversion import SCALE_MATRIX, GrowingSolver
from ..modulated.solver import ModulatedProblem
from ..modulated_buffers.problems import LINEAR
from ..modulated_buffers.shooting import MATRIX_EXPONENTIAL, Convert, InBalls
from ..modulated_buffers.solver import ModulatedBuffer
from .exponential_terms import ZERO


class RenewalDividends(NamedTuple):
    """A moment of the present value, for phase-type waits and a capital u >= 0."""

    model: Renewal
    u: sp.Expr
    barrier: sp.Expr
    q: sp.Expr
    moment: int = 1

    @property
    def first_phase(self) -> dict[int, sp.Expr]:
        """The law of the phase in which each wait starts."""
        waits = self.model.waits.phases()
        assert waits is not None
        return {i: weight for i, weight in enumerate(waits.up.weights) if weight != 0}

    def surplus(self, ctx: Context) -> Modulated:
        """Claims less premium, modulated by the phase of the wait."""
        return ctx.cached_for(self.model, "modulated", lambda: _modulated(self.model))

    def buffer(self, ctx: Context, injection_cost: sp.Expr = ZERO) -> ModulatedFunctional:
        """The distance of the reserve below the barrier. Its push at 0 is the dividend, and at the top an injection."""
        X = self.surplus(ctx)
        V = ModulatedReflection(X, self.barrier)
        return replace(ModulatedFunctional.of_levels(V, [ZERO] * len(X), -injection_cost), lower=sp.S.One)


def _modulated(model: Renewal) -> Modulated:
    waits = model.waits.phases()
    assert waits is not None
    phases, rates = range(len(waits.up)), {(i, j): rate for i, j, rate in waits.up.entries}
    silent = tuple(tuple(rates.get((i, j), ZERO) for j in phases) for i in phases)
    arriving = tuple(tuple(end * start for start in waits.up.weights) for end in waits.up.exits)
    claims = MarkovianArrivals.of(silent, arriving, model.claims)
    regimes = (Levy(-model.premium, model.sigma**2, x.jumps) for x in claims.regimes)
    return Modulated(claims.generator, tuple(regimes), claims.switches)


def _note_phases(ctx: Context) -> None:
    ctx.note(
        "The waits are phase-type, so the reserve and the phase of the wait are together a Markov process. Each wait, "
        "and so the process, starts in a phase with the initial law of the waits."
    )


def _moment(
    problem: RenewalDividends,
    convert: Convert,
    ones: Number,
    solution: Callable[[sp.Expr, sp.Expr, Number], Number],
) -> Number:
    """The answer, if `solution(q, x, slopes)` gives by phase the value at x that has those slopes at the barrier."""
    _, u, b, q, n = problem

    def mixed(values: Number) -> Number:
        return add_up(values[i] * convert(weight) for i, weight in problem.first_phase.items())

    at_barrier = [ones]
    for k in range(1, n + bool(u > b)):
        at_barrier.append(solution(k * q, b, k * at_barrier[-1]))
    if u <= b:
        return mixed(solution(n * q, u, n * at_barrier[-1]))
    return add_up(convert(comb(n, j) * (u - b) ** (n - j)) * mixed(values) for j, values in enumerate(at_barrier))


class _ByShooting(InBalls):
    def until_ruin(self, problem: RenewalDividends) -> Number:
        """The answer. The level of the buffer is the barrier less the reserve."""
        self._note_method()

        def compute(run: Shooting, _: Costs, convert: Convert) -> Plain:
            def solution(q: sp.Expr, x: sp.Expr, slopes: Number) -> Number:
                values = run.pushes_until_overflow(convert(q), convert(problem.barrier - x), np.asarray(slopes))
                return values[: self.fluid.real]

            return _moment(problem, convert, run.algebra.zeros(self.fluid.real) + 1, solution)

        return self._run(compute, problem.moment * problem.q)


class _ScaleMatrix(GrowingSolver):
    def at(self, x: sp.Expr, *, slope: bool) -> Number:
        """W(x), or its derivative from the right."""
        identity = self.ctx.arithmetic.exact(np.eye(self.M.size))
        first = identity * self.M.initial_values(identity.sum(0))
        if x == 0:
            return first
        impulse = first[:, :, None] if slope else 0
        return self._inverse(
            identity, lambda s: identity[:, :, None] * s ** int(slope), x, closed=True, impulse=impulse
        )


def _exit_problem(ctx: Context, problem: RenewalDividends, q: sp.Expr) -> ModulatedProblem:
    """One of the reserve between 0 and the barrier, which has the same scale matrix."""
    return ModulatedProblem(problem.surplus(ctx).mirror, _ScaleMatrix.at, q, b=problem.barrier)


def _by_scale_matrix(ctx: NumericContext, problem: RenewalDividends) -> Number:
    ctx.note(
        r"Let $K$ be the matrix exponent of the reserve. Every solution that vanishes below 0 is $W(u)$ times a "
        r"vector, where the scale matrix $W$ has the transform $(K(s) - k q)^{-1}$. So "
        r"$V_k(u) = k W(u) W'(b)^{-1} V_{k - 1}(b)$."
    )

    def solution(q: sp.Expr, x: sp.Expr, slopes: Number) -> Number:
        W, b = _ScaleMatrix(ctx, _exit_problem(ctx, problem, q)), problem.barrier
        at_barrier = ctx.cached_for(problem.model, ("slope", q, b), lambda: W.at(b, slope=True))
        return (W.at(x, slope=False) * ctx.arithmetic.solve(at_barrier, slopes[:, None])[:, 0]).sum(1)

    return _moment(problem, ctx.number, ctx.arithmetic.exact(np.ones(len(problem.surplus(ctx)))), solution)


def _phase_type_claims(ctx: Context, problem: RenewalDividends) -> str | None:
    return "the claims are not phase-type" if problem.model.claims.phases() is None else None


def _has_a_scale_matrix(ctx: Context, problem: RenewalDividends) -> str | None:
    if problem.barrier == 0:
        return "a transform does not give the slope at 0"
    return SCALE_MATRIX.unmet_need(ctx, _exit_problem(ctx, problem, problem.q))


UNTIL_RUIN: Table[RenewalDividends] = Table(
    "dividends until ruin, with phase-type waits",
    (
        Method(
            MATRIX_EXPONENTIAL.name,
            lambda ctx, problem: _ByShooting(ctx, problem.buffer(ctx)).until_ruin(problem),
            "Phase-type claims. The equation of the generator is a linear system in the reserve, whose exponential "
            "joins the conditions at 0 and at the barrier.",
            MATRIX_EXPONENTIAL.engines,
            MATRIX_EXPONENTIAL.arithmetics,
            needs=(_phase_type_claims,),
            proves=True,
        ),
        Method(
            SCALE_MATRIX.name,
            _by_scale_matrix,
            "Any claims, and waits with few phases. The scale matrix and its slope come from Laplace inversion.",
            SCALE_MATRIX.engines,
            SCALE_MATRIX.arithmetics,
            needs=(_has_a_scale_matrix,),
        ),
    ),
)


def until_ruin(ctx: Context, problem: RenewalDividends) -> Number:
    """The moment of the present value of the dividends until ruin."""
    _note_phases(ctx)
    ctx.note(
        r"Let $V_k(u)$ be the $k$-th moment of the present value, by phase. Below the barrier $b$ it solves "
        r"$G V_k = k q V_k$ for the generator $G$, and below 0 it vanishes. At $b$ one more unit of capital is paid "
        r"out at once, so $V_k'(b) = k V_{k - 1}(b)$, with $V_0 = 1$."
    )
    return UNTIL_RUIN.solve(ctx, problem)


def with_injections(ctx: Context, problem: RenewalDividends, cost: sp.Expr) -> Number:
    """The mean present value of the dividends less `cost` times the injections, for 0 <= u <= barrier."""
    _, u, b, q, _ = problem
    _note_phases(ctx)
    ctx.note(
        "The barrier less the reserve is then a buffer. Its pushes at the bottom are the dividends, and those at the "
        "top the injections."
    )
    weights = problem.first_phase
    return LINEAR.solve(ctx, ModulatedBuffer(problem.buffer(ctx, cost), lambda by: by.discounted(weights, b - u, q)))
