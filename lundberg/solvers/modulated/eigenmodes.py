"""The exit problem of a small modulated Brownian motion, by the roots of det(K(s) - q).

K(s) = v s^2/2 + d s + G is the matrix exponent. Each root r, with a null vector w of K(r) - q, gives a mode
w exp(r x) that solves the equation of h. The weights of the modes follow from one boundary condition for each state
and each barrier that the state can reach (Andersen et al., section 16).
"""

from __future__ import annotations

from collections.abc import Callable
from math import factorial, inf
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.exact import ExactContext
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.modulated.layers import BROWNIAN
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial, polynomial_series
from ...symbolic.fluids import Fluid
from ...symbolic.phases import solve
from ...symbolic.rational import Factor
from ..residues import exact_sides
from .solver import FluidSolver, ModulatedProblem, Weights, by_fluid_solver, generator_matrix, phase_type_jumps

ZERO = sp.S.Zero
MOST_MODES, MOST_STATES = 5, 10
"""The adjugate of K(s) is found exactly. For more, that is slower than the matrix equations, and fills pages."""
MOST_IRRATIONAL_RATES = Tuning(doubles=0, balls=0, exact=inf)
"""Polynomials over irrational constants are slow to factor, which only a closed form is worth."""


class _Modes(NamedTuple):
    """The roots other than 0, each with its null vector. The first `growing` are on the right of the imaginary axis."""

    roots: list[Number]
    vectors: list[list[Number]]
    growing: int


def _determinant(ctx: Context, fluid: Fluid, q: sp.Expr) -> tuple[int, list[tuple[Factor, list[tuple[sp.Expr, ...]]]]]:
    """`Fluid.modes`, found once."""
    return ctx.cached_for(fluid, ("modes", q), lambda: fluid.modes(q, irreducible=ctx.irreducible_factors))


class ModeSolver(FluidSolver):
    """All problems of a fluid, with h as a sum of modes."""

    def _modes(self, q: sp.Expr, *, one_barrier: bool) -> _Modes:
        ctx, (zeros, factors) = self.ctx, _determinant(self.ctx, self.directed, q)
        modes = [
            (root, [polynomial_series([ctx.number(c) for c in entry], root, 1)[0] for entry in vector])
            for factor, vector in factors
            for root in ctx.roots(factor)
        ]
        roots = [root for root, _ in modes]
        self.note_equation(q)
        ctx.note(
            f"Try h = w exp(r x). Then w is a null vector of K(r){'' if q == 0 else ' - q'}, so r is a root of its "
            f"determinant. {'The only one is 0.' if not modes else 'Apart from 0:' if zeros else 'The roots:'}",
            lambda: [shown for root in roots for shown in ctx.show_root(root)],
        )
        growing = self._growing(roots, [factor for factor, _ in factors], one_barrier=one_barrier)
        order = sorted(range(len(modes)), key=lambda k: not growing[k])
        return _Modes([roots[k] for k in order], [modes[k][1] for k in order], sum(growing))

    def _growing(self, roots: list[Number], factors: list[Factor], *, one_barrier: bool) -> list[bool]:
        """Whether each root is on the right. With two barriers that only prevents overflow, so SymPy need not know."""
        if not isinstance(self.ctx, ExactContext):
            return [self.ctx.positive(root) for root in roots]
        right = exact_sides(self.ctx, factors, int((self.kinds > 0).sum()))[0] if one_barrier else []
        return [root in dict(right) for root in roots]

    def _solution(
        self, q: sp.Expr, b: sp.Expr, payoff: Weights | None = None
    ) -> Callable[[Weights], ExponentialPolynomial]:
        """The map from weights to their sum of h: a function of the height above 0, or with no b above the top."""
        ctx, arithmetic, one_barrier = self.ctx, self.ctx.arithmetic, b is sp.oo
        modes = ctx.cached_for(self, (q, one_barrier), lambda: self._modes(q, one_barrier=one_barrier))
        roots, vectors, growing = modes
        top, linear = ctx.number(0 if one_barrier else b), None
        if one_barrier:
            roots, vectors = roots[:growing], vectors[:growing]
        elif zeros := self.fluid.order - len(roots):
            linear = [ctx.number(x) for x in self._linear_mode()] if zeros == 2 else None
            roots, vectors = [*roots, ctx.number(0)], [*vectors, [ctx.number(1)] * self.kinds.size]
        from_top, constant = np.arange(len(roots)) < growing, np.arange(len(roots)) >= len(modes.roots)
        rates, W = arithmetic.array(roots), arithmetic.array([arithmetic.array(vector) for vector in vectors]).T

        def row(i: int, x: Number) -> Number:
            values = W[i] * arithmetic.exp(rates * arithmetic.where(from_top, x - top, x))
            return values if linear is None else arithmetic.concatenate([values, arithmetic.array([x + linear[i]])])

        rising = np.flatnonzero(self.kinds > 0).tolist()
        falling = [] if one_barrier else np.flatnonzero((self.kinds < 0) | (self.kinds == BROWNIAN)).tolist()
        earned = [payoff.get(i, 0) if payoff else 1 for i in rising] + [0] * len(falling)
        A = arithmetic.array([row(i, top) for i in rising] + [row(i, ctx.number(0)) for i in falling])
        y = arithmetic.array([ctx.number(x) for x in earned])
        c = arithmetic.solve(A, y[:, None])[:, 0]
        ctx.note(
            "With no lower barrier, measure x from the top and keep the roots on the right, whose modes die out far "
            "below it. Their vectors w are the columns of W."
            if one_barrier
            else "The vectors w are the columns of W. A mode that grows may be scaled by exp(-r b)."
            + " At mean zero one more mode is linear in x." * (linear is not None),
            lambda: [equation("r", ctx.show(rates).T), equation("W", ctx.show(W))],
        )
        ctx.note(
            f"h is {'the payoff' if payoff else 1} at the top in the states that can rise"
            + ", and 0 at the bottom in those that can fall" * (not one_barrier)
            + ". So the weights c of the modes solve A c = y.",
            lambda: [equation("A", ctx.show(A)), equation("y", ctx.show(y)), *_in_numbers("c", ctx.show(c))],
        )

        def weighted(weights: Weights) -> ExponentialPolynomial:
            layers = [sum(ctx.number(w) * W[i] for i, w in weights.items()) * c[: len(roots)]]
            if linear is not None:
                share = c[-1] * constant.astype(int)
                layers[0] = layers[0] + share * sum(ctx.number(w) * linear[i] for i, w in weights.items())
                layers.append(share * sum(map(ctx.number, weights.values())))
            return ExponentialPolynomial(arithmetic, rates, layers, constant, from_top, top)

        return weighted

    def _linear_mode(self) -> list[sp.Expr]:
        """The vector g with `G g + d = 0`. With a mean of zero, `x + g` is the second mode of the double root 0."""
        matrix = generator_matrix(self.directed)
        matrix[0, :] = sp.eye(self.kinds.size)[0, :]
        return solve(sp.SparseMatrix(matrix), [ZERO, *(-d for d in self.fluid.drifts[1:])])

    def exit_top(
        self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr, *, slope: bool, payoff: Weights | None
    ) -> Number:
        h = self._solution(q, b, payoff)(weights)
        return self.ctx.resolved((h.derivative() if slope else h)(self.ctx.number(-start if b is sp.oo else start)))

    def moment(self, weights: Weights, k: int, b: sp.Expr, q: sp.Expr) -> Number:
        h = self._solution(q, b)(weights)
        integral = (h.layers[0] / h.rates**k).sum(0) if b is sp.oo else h.repeated_integral(self.ctx.number(b), k)
        return self.ctx.resolved(factorial(k) * integral)

    def loss_rate(self, b: sp.Expr) -> Number:
        """The flux. It is the same through every level, so only the modes of the root 0 carry it."""
        h, fluid, states = self._solution(ZERO, b), self.fluid, range(self.kinds.size)
        moving = h({i: fluid.stationary[i] * fluid.drifts[i] for i in states})
        spreading = h({i: fluid.stationary[i] * fluid.variances[i] / 2 for i in states})
        return self.ctx.resolved(moving.layers[0][-1] + (spreading.layers[1][-1] if len(spreading.layers) > 1 else 0))

    def lundberg_root(self) -> Number:
        """The least root on the right."""
        modes = self.ctx.cached_for(self, (ZERO, True), lambda: self._modes(ZERO, one_barrier=True))
        roots = self.ctx.arithmetic.array(modes.roots[: modes.growing])
        return self.ctx.resolved(roots[self.ctx.least_root(roots)])

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        h = self._solution(ZERO, sp.oo)(weights)
        return self.ctx.resolved(h.layers[0][self.ctx.least_root(h.rates)])


def _in_numbers(name: str, shown: sp.Basic) -> list[sp.Basic]:
    """The equation that gives the unknowns, unless they are still mere names."""
    return [] if shown.free_symbols else [equation(name, shown)]


def _few_modes(ctx: Context, problem: ModulatedProblem) -> str | None:
    fluid = problem.fluid
    if fluid.order > MOST_MODES or len(fluid.drifts) > MOST_STATES:
        return f"there are more than {MOST_MODES} modes or {MOST_STATES} states"
    rates = (problem.q, *fluid.drifts, *(rate for _, _, rate in fluid.moves))
    irrational = sum(not rate.is_Rational for rate in rates)
    return "a rate or a drift is irrational" if irrational > ctx.tuned(MOST_IRRATIONAL_RATES) else None


def _simple_roots(ctx: Context, problem: ModulatedProblem) -> str | None:
    zeros, factors = _determinant(ctx, problem.fluid.reversed if problem.backwards else problem.fluid, problem.q)
    repeated = zeros > 2 or any(factor.multiplicity > 1 or not vector for factor, vector in factors)
    return "the determinant has a repeated root" if repeated else None


ROOT_SYSTEM = Method(
    "root system",
    by_fluid_solver(ModeSolver),
    f"Phase-type jumps, and at most {MOST_MODES} simple roots of det K(s). Each root gives one exponential mode, and "
    "their weights solve the boundary equations.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(phase_type_jumps, _few_modes, _simple_roots),
    proves=True,
)
