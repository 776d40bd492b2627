"""The exit problem of a modulated Brownian motion, by doubling layers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...errors import NoClosedForm
from ...numeric.arithmetic import BeyondReach, Number, on_vector
from ...numeric.arithmetic.doubles import UNDERFLOW, Doubles
from ...numeric.arithmetic.midpoints import Enclosures
from ...numeric.modulated.chains import Dominant, stationary
from ...numeric.modulated.layers import Layers, Motion
from ...results import MOST_SHOWN
from ...symbolic.fluids import Fluid

ZERO = sp.S.Zero
MOST_MODES = 5
MOST_VARIABLES = {True: 1500, False: 220}
"""In double precision, and beyond it."""

Weights = dict[int, sp.Expr | Number]
"""By state."""


def generator_matrix(fluid: Fluid) -> sp.Matrix:
    matrix = sp.zeros(len(fluid.drifts))
    for i, j, rate in fluid.moves:
        matrix[i, j], matrix[i, i] = matrix[i, j] + rate, matrix[i, i] - rate
    return matrix


class FluidSolver:
    """h is the chance of leaving [0, b] at the top, by starting state. With no b, a level is measured from the top."""

    def __init__(self, ctx: Context, fluid: Fluid, backwards: bool, *, twice: bool = True) -> None:
        """A caller that compares results itself does not need doubles to be run `twice`."""
        self.ctx, self.fluid, self.backwards, self.twice = ctx, fluid, backwards, twice
        self.kinds = np.array(
            [
                2 if ctx.positive(v) else ctx.positive(d) - ctx.negative(d)
                for d, v in zip(fluid.drifts, fluid.variances, strict=True)
            ]
        )

    def _note_equation(self, q: sp.Expr) -> None:
        def terms() -> list[sp.Basic]:
            if self.kinds.size > MOST_SHOWN or any(x.has(sp.Function) for _, _, x in self.fluid.moves):
                return []
            fluid = self.fluid.reversed if self.backwards else self.fluid
            rows = (
                equation(name, sp.ImmutableMatrix([x])) for name, x in (("d", fluid.drifts), ("v", fluid.variances))
            )
            return [equation("G", sp.ImmutableMatrix(generator_matrix(fluid))), *rows]

        laid_out = self.kinds.size > self.fluid.real
        self.ctx.note(
            "Lay out each phase-type jump as extra states of slope 1 or -1, which take no time. " * laid_out
            + "Let h_i(x) be the chance of leaving at the top, from the level x in state i. With the generator G"
            + " of the chain reversed in time" * self.backwards
            + f", drifts d and variances v, a short step gives v h''/2 + d h' + G h = {0 if q == 0 else 'q h'}.",
            terms,
        )

    @property
    def _numeric(self) -> NumericContext:
        if not isinstance(self.ctx, NumericContext):
            raise NoClosedForm(f"Closed forms stop at {MOST_MODES} modes, which must have distinct roots")
        return self.ctx

    @cached_property
    def _plain(self) -> Enclosures:
        return Enclosures(self._numeric.arithmetic)

    def _vector(self, entries: Weights) -> np.ndarray:
        vector = self._plain.zeros(self.kinds.size)
        vector[list(entries)] = self._plain.of(
            self.ctx.arithmetic.array([self.ctx.number(x) for x in entries.values()])
        )
        return vector

    @cached_property
    def _rates(self) -> np.ndarray:
        if self.fluid.order > MOST_VARIABLES[self._plain.double]:
            raise BeyondReach(f"the model has {self.fluid.order} modes")
        return self.ctx.cached_for(
            self.fluid.moves, "rates", lambda: self._plain.of(filled(self._numeric, self.kinds.size, self.fluid.moves))
        )

    @cached_property
    def _pi(self) -> np.ndarray:
        weights = self.ctx.cached_for(self.fluid.moves, "stationary", lambda: stationary(self._rates))
        return weights / weights[: self.fluid.real].sum()

    def _layers(self, q: sp.Expr, coarseness: float, weights: Weights | None = None, integrals: int = 0) -> Layers:
        def build() -> Layers:
            rates = self._rates.T * self._pi / self._pi[:, None] if self.backwards else self._rates
            drifts, variances = (self._vector(dict(enumerate(xs))) for xs in (self.fluid.drifts, self.fluid.variances))
            motion = Motion(
                rates, drifts, variances, self._vector(dict.fromkeys(range(self.fluid.real), q)), self.kinds
            )
            return Layers(
                self._plain, motion, coarseness, None if weights is None else self._vector(weights), integrals
            )

        self.ctx.record("matrix boundary equations", proved=True)
        self._note_equation(q)
        self.ctx.note(
            "h is 1 at the top in the states that can rise, and 0 at the bottom in those that can fall. The modes "
            "that decay from each side are kept together in matrices, which come from a thin layer by doubling."
        )
        return build() if integrals else self.ctx.cached_for(self, ("layers", q, coarseness), build)

    def _checked(self, compute: Callable[[float], np.ndarray]) -> Number:
        """Balls carry their error. Doubles are run twice with different roundings."""
        first = compute(0.5)
        if not self._plain.double:
            return self._plain.wrap(first)
        return Doubles(
            first, 8 * abs(compute(0.3) - first if self.twice else 0) + 2e-12 * abs(first) + 1e20 * UNDERFLOW
        )

    def _variables(self, layers: Layers, start: Number, b: sp.Expr, payoff: Weights | None) -> list[np.ndarray]:
        """At a vector of levels."""
        plain, ones = self._plain, dict.fromkeys(range(self.kinds.size), 1)
        order = np.argsort(self._numeric.arithmetic.floats(start) * (-1 if b is sp.oo else 1))
        places = plain.of(start)[order]
        gaps = (
            -np.diff(np.append(places, 0))
            if b is sp.oo
            else np.diff([0 * places[0], *places, plain.of(self.ctx.number(b))])
        )
        found = layers.solve(list(gaps), self._vector(payoff or ones), open_below=b is sp.oo)
        found = [plain.widened(y, layers.deep[2] * plain.largest(y)) for y in found[:-1]] if b is sp.oo else found[1:-1]
        return [found[k] for k in np.argsort(order)]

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
        """The weighted sum of h, or of its slope towards the top. `payoff` replaces the 1 that is earned there."""

        def at(levels: Number) -> Number:
            def compute(coarseness: float) -> np.ndarray:
                layers = self._layers(q, coarseness)
                row = layers.reading(self._vector(weights), slope=slope)
                return np.array([(row * y).sum() for y in self._variables(layers, levels, b, payoff)])

            return self._checked(compute)

        return on_vector(self._numeric.arithmetic, at, self.ctx.number(start))

    def moment(self, weights: Weights, k: int, b: sp.Expr) -> Number:
        """The integral of `k x^(k - 1)` times the weighted sum of h at the distance x from the top."""

        def compute(coarseness: float) -> np.ndarray:
            layers, plain = self._layers(ZERO, coarseness, weights, k), self._plain
            _, depth, error = self._layers(ZERO, coarseness).deep if b is sp.oo else (None, 0, 0)
            thickness = depth * (1 + k // 8) if b is sp.oo else plain.of(self.ctx.number(b))
            top = layers.solve([thickness], plain.zeros(self.kinds.size) + 1, open_below=False)[-1]
            return plain.widened(top[-1:], error * 4 * thickness**k)[0]

        return self._checked(compute) * self.ctx.number(sp.factorial(k))

    def loss(self, b: sp.Expr) -> Number:
        def compute(coarseness: float) -> np.ndarray:
            layers, plain = self._layers(ZERO, coarseness), self._plain
            bottom = layers.solve([plain.of(self.ctx.number(b))], plain.zeros(self.kinds.size) + 1, open_below=False)[0]
            return (layers.flux(self._pi) * bottom).sum()

        return self._checked(compute)

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        """Project the variables at the barrier on the mode of the Lundberg root."""
        arithmetic, plain = self._numeric.arithmetic, self._plain

        def compute(coarseness: float) -> np.ndarray:
            layers = self._layers(ZERO, coarseness)
            n, signs = layers.moving, layers.signs[: layers.moving]
            matrix = plain.wrap(layers.matrix[:n, :n]) - gamma() * np.diag(signs)
            left, right = map(plain.of, Dominant(arithmetic, matrix).vectors())
            top = self._variables(layers, arithmetic.exact(np.zeros(1)), sp.oo, None)[0][:n]
            return (
                (layers.reading(self._vector(weights))[:n] * right).sum()
                * (left * signs * top).sum()
                / (left * signs * right).sum()
            )

        return self._checked(compute)
