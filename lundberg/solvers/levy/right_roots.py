"""The roots on the right of an equation in s whose only singularities there are the poles of phase-type jumps."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import DoubleContext, NumericContext
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.root_systems.boundary import Factorisation
from ...numeric.root_systems.half_plane import approach, enclose, first_guesses
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.deadline import attempt
from ...symbolic.levy import Levy
from ...symbolic.phases import Phases
from ..root_systems import Multiset, assemble, right_poles
from .base import creeps_up

Q = sp.Dummy("q")
MOST_BITS = 40_000
DETOUR = (8, 4, 2, 1, 0.5, 0.25, 0.1, 0.03, 0.01)
"""Extra discounting holds the roots near the poles. If they are not found at once, it is removed in these steps."""


@dataclass(frozen=True)
class Equation:
    """`function`, of `S` and a discount rate `Q`, has a root for each pole, and one more if it `creeps`.

    `rate` is the size of a discount rate that matters.
    """

    function: sp.Expr
    phases: Phases
    creeps: bool
    rate: sp.Expr

    @classmethod
    def of(cls, ctx: Context, X: Levy) -> Equation:
        assert X.upper_phases is not None
        rate = sp.Add(*(getattr(part, "rate", 0) for part in X.jumps))
        return cls(X.exponent(S) - Q, X.upper_phases, creeps_up(ctx, X), rate)

    def _at(self, ctx: NumericContext, function: sp.Expr, rates: Number, z: Number) -> tuple[Number, Number]:
        slope = ctx.about(self, function, partial(function.diff, S))
        values = {S: z, Q: rates[:, None]}
        return ctx.evaluate(function, values), ctx.evaluate(slope, values)

    def _far_root(self, ctx: NumericContext, rates: Number, beyond: float) -> np.ndarray:
        """Where the function, which creeping makes grow in the end, last is below the size of each rate."""
        count = 30 if beyond else 400
        points = (beyond or 2.0**-200) * 2.0 ** np.arange(count)
        heights = ctx.arithmetic.floats(ctx.evaluate(self.function, {S: ctx.arithmetic.exact(points), Q: 0}))
        rates = ctx.arithmetic.floats(rates, real=False)
        last = ((heights <= abs(rates)[:, None]) * np.arange(1, count + 1)).max(1)
        return points[np.minimum(last, count - 1)] * np.exp(0.5j * np.angle(rates + float(self.rate)))

    def _search(self, ctx: NumericContext, function: sp.Expr, rates: Number, count: int) -> Number:
        arithmetic, poles = ctx.arithmetic, ctx.about(self, "poles", lambda: right_poles(ctx, self.phases))
        refine = partial(approach, arithmetic, partial(self._at, ctx, function, rates), poles, bits=0.6 * ctx.bits)
        if ctx.bits > 53:
            try:
                doubles = DoubleContext()
                rough = self._search(doubles, function, doubles.from_balls(rates), count).mid
                return refine(arithmetic.exact(rough))
            except PrecisionTooLow:
                pass
        if ctx.bits == 53 and (
            coefficients := ctx.about(self, ("polynomial", function), partial(_numerator, function))
        ):
            table = np.array([(ctx.evaluate(c, {Q: rates}) + 0 * rates).mid for c in coefficients], complex)
            companions = np.tile(np.eye(len(table) - 1, k=-1, dtype=complex), (rates.shape[0], 1, 1))
            companions[:, 0] = -(table[1:] / table[0]).T
            with suppress(PrecisionTooLow, np.linalg.LinAlgError):
                return refine(arithmetic.exact(np.sort_complex(np.linalg.eigvals(companions))[:, -count:]))
        places = [(complex(arithmetic.floats(pole, real=False)), order) for pole, order in poles]

        guesses = np.tile(np.array(first_guesses(places), complex), (rates.shape[0], 1))
        if self.creeps:
            guesses = np.column_stack([self._far_root(ctx, rates, 2 * abs(guesses).max(initial=0)), guesses])
        try:
            return refine(arithmetic.exact(guesses[:, :count]))
        except PrecisionTooLow:
            z = arithmetic.exact(guesses)
        for extra in DETOUR:
            f = partial(self._at, ctx, self.function, rates + ctx.number(self.rate) * extra)
            z = approach(arithmetic, f, poles, z, 12)
        kept = np.argsort(-abs(arithmetic.floats(z, real=False)), axis=1)[:, :count]
        return refine(z[np.arange(rates.shape[0])[:, None], kept])

    def systems(self, ctx: NumericContext, rates: Number, zeros: tuple[int, int] = (0, 0)) -> list[Factorisation]:
        """For each of a vector of rates. `zeros` counts the root 0 on the right and on the left."""
        poles = ctx.about(self, "poles", lambda: right_poles(ctx, self.phases))
        count = sum(order for _, order in poles) + self.creeps - zeros[0]
        function, roots = self.function / S ** sum(zeros), np.zeros((rates.shape[0], 0))
        if count:
            try:
                found = self._search(ctx, function, rates, count)
                roots = enclose(ctx.arithmetic, partial(self._at, ctx, function, rates), found)
            except PrecisionTooLow:
                if ctx.bits * count**2 > MOST_BITS:
                    raise BeyondReach("the roots of the exponent could not be told apart") from None
                raise
        return [
            assemble(ctx, (zeros[0], 0), ([(roots[k, j], 1) for j in range(count)], [], poles, []))
            for k in range(rates.shape[0])
        ]

    def passages(self, ctx: NumericContext, x: Level, rates: Number, overshoot: bool | None = None) -> Number:
        """E exp(-rate tau) for complex rates: in all, or only with an overshoot, or only without one."""
        key = (rates.shape[0], *ctx.arithmetic.floats(rates[:2], real=False).tolist())
        systems = ctx.about(self, key, lambda: self.systems(ctx, rates))
        tails = (
            s.crossing() if overshoot is None else s.overshoot(ctx.number(0)) if overshoot else s.creeping()
            for s in systems
        )
        return ctx.arithmetic.array([tail(ctx.number(x)) for tail in tails])


def _numerator(function: sp.Expr) -> list[sp.Expr]:
    """The coefficients, if the function is rational and small: the eigenvalues of their matrix are the best guesses."""
    small = function.is_rational_function(S) and sp.count_ops(function) < 100
    found = attempt(lambda: sp.Poly(sp.numer(sp.cancel(function)), S), 0.5) if small else None
    return found.all_coeffs() if found is not None and found.degree() <= 24 else []


def complex_systems(ctx: NumericContext, X: Levy, rates: Number) -> list[Factorisation]:
    """The roots on both sides, for phase-type jumps and complex rates with a positive real part."""
    sides = (ctx.about(side, "equation", partial(Equation.of, ctx, side)).systems(ctx, rates) for side in (X, X.mirror))

    def listed(system: Factorisation, counts: np.ndarray, sign: int) -> Multiset:
        return [(sign * system.points.values[k], int(counts[k])) for k in np.flatnonzero(counts)]

    return [
        assemble(
            ctx,
            (0, 0),
            (
                listed(up, up.right, 1),
                listed(down, down.right, -1),
                listed(up, up.up_poles, 1),
                listed(down, down.up_poles, -1),
            ),
        )
        for up, down in zip(*sides, strict=True)
    ]
