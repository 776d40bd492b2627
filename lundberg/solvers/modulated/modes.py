"""The exit problem of a small modulated Brownian motion, by its root system."""

from __future__ import annotations

from collections.abc import Callable
from math import factorial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.exact import ExactContext
from ...errors import NoClosedForm
from ...numeric.arithmetic import Number
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial, polynomial_series
from ...symbolic.fluids import Fluid
from ...symbolic.phases import solve
from ..residues import exact_sides
from .fluids import MOST_MODES, ZERO, FluidSolver, Weights, generator_matrix


def fluid_solver(ctx: Context, fluid: Fluid, *, backwards: bool = False) -> FluidSolver:
    """For the chain as it is, or reversed in time."""
    return ctx.cached_for(fluid, ("solver", backwards), lambda: ModeSolver(ctx, fluid, backwards))


class ModeSolver(FluidSolver):
    """h is a sum of `exp(r x)` times null vectors of `K(r) - q`, over the roots of its determinant."""

    def _modes(self, q: sp.Expr, b: sp.Expr) -> tuple[list[Number], list[list[Number]], int] | None:
        """The roots, with a vector for each, and how many of them are on the right; None if they do not serve."""
        ctx, exact = self.ctx, isinstance(self.ctx, ExactContext)
        if self.fluid.order > MOST_MODES or self.kinds.size > 2 * MOST_MODES:
            return None
        if not exact and not all(
            x.is_Rational for x in (q, *self.fluid.drifts, *(rate for _, _, rate in self.fluid.moves))
        ):
            return None
        fluid = self.fluid.reversed if self.backwards else self.fluid
        zeros, factors = ctx.cached_for(fluid, ("modes", q), lambda: fluid.modes(q, irreducible=exact))
        if zeros > 2 or any(factor.multiplicity > 1 or not vector for factor, vector in factors):
            return None
        modes = [
            (root, [polynomial_series([ctx.number(c) for c in entry], root, 1)[0] for entry in vector])
            for factor, vector in factors
            for root in ctx.roots(factor)
        ]
        ctx.record("root system", proved=True)
        self._note_equation(q)
        ctx.note(
            f"Try h = w exp(r x). Then w is a null vector of K(r){'' if q == 0 else ' - q'}, so r is a root of its "
            f"determinant. {'The only one is 0.' if not modes else 'Apart from 0:' if zeros else 'The roots:'}",
            lambda: [
                equation(r, ctx.derivation.values(r))
                if isinstance(ctx, ExactContext) and r.is_Dummy
                else equation("r", ctx.show(r))
                for r, _ in modes
            ],
        )
        if not isinstance(ctx, ExactContext):
            right = [ctx.positive(root) for root, _ in modes]
        elif b is sp.oo:
            rising = [
                root for root, _ in exact_sides(ctx, [factor for factor, _ in factors], int((self.kinds > 0).sum()))[0]
            ]
            right = [root in rising for root, _ in modes]
        else:
            right = [False] * len(modes)
        ordered = [mode for side in (True, False) for mode, mine in zip(modes, right, strict=True) if mine == side]
        return [root for root, _ in ordered], [vector for _, vector in ordered], sum(right)

    def _solution(
        self, q: sp.Expr, b: sp.Expr, payoff: Weights | None = None
    ) -> Callable[[Weights], ExponentialPolynomial] | None:
        """From weights to their sum of h, as a function of the height above the bottom; with no b, the top."""
        ctx, arithmetic, size = self.ctx, self.ctx.arithmetic, self.kinds.size
        if (found := ctx.cached_for(self, ("modes", q, b is sp.oo), lambda: self._modes(q, b))) is None:
            return None
        roots, vectors, right = found
        top, linear = ctx.number(0 if b is sp.oo else b), None
        if b is sp.oo:
            roots, vectors = roots[:right], vectors[:right]
        elif len(roots) < self.fluid.order:
            if len(roots) + 2 == self.fluid.order:
                linear = [ctx.number(x) for x in self._potential()]
            roots, vectors = [*roots, ctx.number(0)], [*vectors, [ctx.number(1)] * size]
        anchored, flat = np.arange(len(roots)) < right, np.arange(len(roots)) >= len(found[0])
        rates, table = arithmetic.array(roots), arithmetic.array([arithmetic.array(vector) for vector in vectors]).T
        ends = [(i, top) for i in np.flatnonzero(self.kinds > 0).tolist()]
        column = [ctx.number((payoff or {}).get(i, 0 if payoff else 1)) for i, _ in ends]
        if b is not sp.oo:
            ends += [(i, ctx.number(0)) for i in np.flatnonzero((self.kinds < 0) | (self.kinds == 2)).tolist()]

        def row(i: int, x: Number) -> Number:
            modes = table[i] * arithmetic.exp(rates * arithmetic.where(anchored, x - top, x))
            return modes if linear is None else arithmetic.concatenate([modes, arithmetic.array([x + linear[i]])])

        column += [ctx.number(0)] * (len(ends) - len(column))
        matrix, targets = arithmetic.array([row(*end) for end in ends]), arithmetic.array(column)
        c = arithmetic.solve(matrix, targets[:, None])[:, 0]
        ctx.record("boundary equations", proved=True)
        ctx.note(
            "With no lower barrier, measure x from the top and keep the roots on the right, whose modes die out far "
            "below it. Their vectors w are the columns of W."
            if b is sp.oo
            else "The vectors w are the columns of W. A mode that grows may be scaled by exp(-r b)."
            + " At mean zero one more mode is linear in x." * (linear is not None),
            lambda: [equation("r", ctx.show(rates).T), equation("W", ctx.show(table))],
        )
        ctx.note(
            f"h is {'the payoff' if payoff else 1} at the top in the states that can rise"
            + ", and 0 at the bottom in those that can fall" * (b is not sp.oo)
            + ". So the weights c of the modes solve A c = y.",
            lambda: (
                [equation("A", ctx.show(matrix)), equation("y", ctx.show(targets))]
                + ([] if isinstance(ctx, ExactContext) else [equation("c", ctx.show(c))])
            ),
        )

        def weighted(weights: Weights) -> ExponentialPolynomial:
            layers = [sum(ctx.number(w) * table[i] for i, w in weights.items()) * c[: len(roots)]]
            if linear is not None:
                layers[0] = layers[0] + c[-1] * sum(
                    ctx.number(w) * linear[i] for i, w in weights.items()
                ) * flat.astype(int)
                layers.append(c[-1] * sum(map(ctx.number, weights.values())) * flat.astype(int))
            return ExponentialPolynomial(arithmetic, rates, layers, flat, anchored, top)

        return weighted

    def _potential(self) -> list[sp.Expr]:
        """With a mean of zero, `x + g` is a mode, where `G g + d = 0`."""
        fluid = self.fluid.reversed if self.backwards else self.fluid
        matrix = generator_matrix(fluid)
        matrix[0, :] = sp.eye(self.kinds.size)[0, :]
        return solve(sp.SparseMatrix(matrix), [ZERO, *(-d for d in fluid.drifts[1:])])

    def exit(
        self,
        weights: Weights,
        start: Level,
        b: sp.Expr,
        q: sp.Expr = ZERO,
        *,
        slope: bool = False,
        payoff: Weights | None = None,
    ) -> Number:
        if (h := self._solution(q, b, payoff)) is None:
            return super().exit(weights, start, b, q, slope=slope, payoff=payoff)
        function = h(weights).derivative() if slope else h(weights)
        return self.ctx.resolved(function(self.ctx.number(-start if b is sp.oo else start)))

    def moment(self, weights: Weights, k: int, b: sp.Expr) -> Number:
        if (h := self._solution(ZERO, b)) is None:
            return super().moment(weights, k, b)
        function = h(weights)
        if b is sp.oo:
            return self.ctx.resolved(factorial(k) * (function.layers[0] / function.rates**k).sum(0))
        return self.ctx.resolved(factorial(k) * function.repeated_integral(self.ctx.number(b), k))

    def loss(self, b: sp.Expr) -> Number:
        h = self._solution(ZERO, b)
        rate = super().loss(b) if h is None else self._flux(h)
        self.ctx.note("The loss rate is the flux, the same through every level: the sum of pi (d h + v h'/2) by state.")
        return rate

    def _flux(self, h: Callable[[Weights], ExponentialPolynomial]) -> Number:
        """It is the same through every level, so only the modes of the root 0 carry it."""
        fluid, states = self.fluid, range(self.kinds.size)
        moving = h({i: fluid.stationary[i] * fluid.drifts[i] for i in states})
        spreading = h({i: fluid.stationary[i] * fluid.variances[i] / 2 for i in states})
        return self.ctx.resolved(moving.layers[0][-1] + (spreading.layers[1][-1] if len(spreading.layers) > 1 else 0))

    def root(self) -> Number:
        """The Lundberg root in closed form."""
        if (found := self._modes(ZERO, sp.oo)) is None:
            raise NoClosedForm(f"Closed forms stop at {MOST_MODES} modes, which must have distinct roots")
        roots = self.ctx.arithmetic.array(found[0][: found[2]])
        return self.ctx.resolved(roots[self.ctx.least_root(roots)])

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        if (h := self._solution(ZERO, sp.oo)) is None:
            return super().cramer_constant(weights, gamma)
        function = h(weights)
        return self.ctx.resolved(function.layers[0][self.ctx.least_root(function.rates)])
