"""The exit problem of a modulated Brownian motion of any size, by matrix equations.

In place of single roots it uses the matrices of the chances of passing through a layer of levels and of turning back
in it. They come from a thin layer by doubling; `numeric.modulated.layers` does the work.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Level
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, on_vector
from ...numeric.arithmetic.doubles import lift
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Enclosures
from ...numeric.modulated.chains import DominantEigenvalue, stationary
from ...numeric.modulated.layers import FIRST_RUN, Layers, Motion, Rounding, with_error
from ...symbolic.fluids import Fluid
from .solver import FluidSolver, Weights, by_fluid_solver, phase_type_jumps

ZERO = sp.S.Zero
MOST_VARIABLES = Tuning(doubles=1500, balls=220)
"""The work grows as their cube; so many take about a minute."""
ORDERS_A_DEPTH = 8
"""The weight x^k moves the mass of a moment outwards, so it is integrated one depth further for so many orders."""


class LayerSolver(FluidSolver):
    """All problems of a fluid, from the chances of crossing layers."""

    ctx: NumericContext

    def __init__(self, ctx: NumericContext, fluid: Fluid, backwards: bool, *, twice: bool = True) -> None:
        """A caller that compares results itself does not need doubles to be run `twice` for their rounding error."""
        super().__init__(ctx, fluid, backwards)
        self.twice, self._plain = twice, Enclosures(ctx.arithmetic)

    def _vector(self, entries: Weights) -> NDArray:
        """The weights as an array over all states."""
        vector, values = self._plain.zeros(self.kinds.size), [self.ctx.number(x) for x in entries.values()]
        vector[list(entries)] = self._plain.of(self.ctx.arithmetic.array(values))
        return vector

    @cached_property
    def _ones(self) -> NDArray:
        return self._plain.zeros(self.kinds.size) + 1

    @cached_property
    def _rates(self) -> NDArray:
        """The generator without its diagonal. A fluid and its mirror image share their moves, and so this."""
        ctx, moves = self.ctx, self.fluid.moves
        if self.fluid.order > ctx.tuned(MOST_VARIABLES):
            raise BeyondReach(f"the model has {self.fluid.order} modes")
        return ctx.cached_for(moves, "rates", lambda: self._plain.of(filled(ctx, self.kinds.size, moves)))

    @cached_property
    def _pi(self) -> NDArray:
        """The stationary vector, scaled to sum to 1 over the states that take time."""
        weights = self.ctx.cached_for(self.fluid.moves, "stationary", lambda: stationary(self._rates))
        return weights / weights[: self.fluid.real].sum()

    @cached_property
    def _drifts_and_variances(self) -> list[NDArray]:
        return [self._vector(dict(enumerate(xs))) for xs in (self.fluid.drifts, self.fluid.variances)]

    def _layers(self, q: sp.Expr, run: Rounding, integrand: Weights | None = None, integrals: int = 0) -> Layers:
        """The layers at the discount rate q, perhaps with so many repeated integrals of a weighted sum of h."""

        def build() -> Layers:
            rates = self._rates.T * self._pi / self._pi[:, None] if self.backwards else self._rates
            drifts, variances = self._drifts_and_variances
            killing = self._plain.zeros(self.kinds.size)
            killing[: self.fluid.real] = self._plain.of(self.ctx.number(q))
            motion = Motion(rates, run.moved(drifts), variances, killing, self.kinds)
            weights = None if integrand is None else self._vector(integrand)
            return Layers(self._plain, motion, run.coarseness, weights, integrals)

        self.note_equation(q)
        self.ctx.note(
            "h is 1 at the top in the states that can rise, and 0 at the bottom in those that can fall. Solve for the "
            "matrices of the chances of passing through a thin layer of levels and of turning back in it. Two such "
            "layers make one twice as thick, and repeated doubling gives h."
        )
        return build() if integrals else self.ctx.cached_for(self, ("layers", q, run), build)

    def _with_error(self, compute: Callable[[Rounding], NDArray]) -> Number:
        return with_error(self._plain, compute, twice=self.twice)

    def _variables(self, layers: Layers, levels: NDArray, b: sp.Expr, payoff: Weights | None) -> NDArray:
        """The variables of the layers, with a row for each of the levels."""
        plain, earned = self._plain, self._vector(payoff) if payoff else self._ones
        if plain.double and levels.size > 1:
            thickness = levels.max() if b is sp.oo else plain.of(self.ctx.number(b))
            return layers.by_bisection(levels, float(thickness), earned, open_below=b is sp.oo).T
        order = np.argsort(levels.astype(float) * (-1 if b is sp.oo else 1))
        places = levels[order]
        if b is sp.oo:
            found = layers.solve(list(-np.diff(np.append(places, 0))), earned, open_below=True)[:-1]
            found = [plain.widened(y, layers.deep.leak * plain.largest(y)) for y in found]
        else:
            gaps = np.diff([0 * places[0], *places, plain.of(self.ctx.number(b))])
            found = layers.solve(list(gaps), earned, open_below=False)[1:-1]
        return np.array(found)[np.argsort(order)]

    def exit_top(
        self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr, *, slope: bool, payoff: Weights | None
    ) -> Number:
        def at(levels: Number) -> Number:
            def compute(run: Rounding) -> NDArray:
                layers = self._layers(q, run)
                row = layers.reading(self._vector(weights), slope=slope)
                places = self._plain.of(levels) if run is FIRST_RUN else np.real(lift(levels).mid) + lift(levels).rad
                return (self._variables(layers, places, b, payoff) * row).sum(1)

            return self._with_error(compute)

        return on_vector(self.ctx.arithmetic, at, self.ctx.number(start))

    def moment(self, weights: Weights, k: int, b: sp.Expr, q: sp.Expr) -> Number:
        def compute(run: Rounding) -> NDArray:
            if b is sp.oo:
                deep = self._layers(q, run).deep
                thickness = deep.thickness * (1 + k // ORDERS_A_DEPTH)
                # What lies further out decays geometrically from one depth to the next.
                neglected = 4 * deep.leak * thickness**k
            else:
                thickness, neglected = self._plain.of(self.ctx.number(b)), 0
            top = self._layers(q, run, weights, k).solve([thickness], self._ones, open_below=False)[-1]
            return self._plain.widened(top[-1:], neglected)[0]

        return self._with_error(compute) * self.ctx.number(sp.factorial(k))

    def loss_rate(self, b: sp.Expr) -> Number:
        def compute(run: Rounding) -> NDArray:
            layers = self._layers(ZERO, run)
            bottom = layers.solve([self._plain.of(self.ctx.number(b))], self._ones, open_below=False)[0]
            return (layers.flux(self._pi) * bottom).sum()

        return self._with_error(compute)

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        """The projection of the variables at the barrier on the mode of the Lundberg root."""
        plain = self._plain

        def compute(run: Rounding) -> NDArray:
            layers = self._layers(ZERO, run)
            n, signs = layers.moving, layers.signs[: layers.moving]
            matrix = plain.wrap(layers.matrix[:n, :n]) - gamma() * np.diag(signs)
            left, right = map(plain.of, DominantEigenvalue(self.ctx.arithmetic, matrix).vectors())
            top = self._variables(layers, plain.zeros(1), sp.oo, None)[0][:n]
            weight_of_mode = (left * signs * top).sum() / (left * signs * right).sum()
            return (layers.reading(self._vector(weights))[:n] * right).sum() * weight_of_mode

        return self._with_error(compute)


MATRIX_EQUATIONS = Method(
    "matrix boundary equations",
    by_fluid_solver(LayerSolver),
    "Phase-type jumps, and any number of states. The chances of crossing a layer of levels come from a thin layer by "
    "doubling, which needs no roots and never subtracts.",
    (Engine.MATRICES,),
    NUMERIC,
    needs=(phase_type_jumps,),
    proves=True,
)
