"""The roots on the right of an equation in s whose only singularities there are the poles of phase-type jumps.

By Rouché's theorem there is one root for each pole, and one more if the process creeps up. Aberth's iteration finds
them, and a Newton step that maps a box into itself proves each.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.doubles import lift
from ...numeric.arithmetic.kinds import Kind
from ...numeric.residues.wiener_hopf import Factorisation
from ...numeric.roots.half_plane import approach, enclose, first_guesses
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.deadline import attempt
from ...symbolic.levy import Levy
from ...symbolic.phases import Phases
from ..residues import Multiset, right_poles
from .path_properties import creeps_up
from .root_system import assemble

Q = sp.Dummy("q")
MOST_WORK = 40_000
"""Bits times the square of the number of roots. Beyond it, roots that are still not apart are taken to be repeated."""
APPROACH_SHARE = 0.6
"""Aberth's iteration stops at this share of the bits; the Newton step of the proof then doubles them."""
DETOUR_BITS = 12
"""Enough to follow each root from one discount to the next."""
DOUBLINGS_FROM_A_POLE, DOUBLINGS_FROM_NOTHING, SMALLEST_ROOT = 30, 400, 2.0**-200
"""The root that creeping adds is sought among powers of two: beyond the poles, or with no pole over a wide range."""
MOST_OPERATIONS, MOST_DEGREE, CANCEL_SECONDS = 100, 24, 0.5
"""A rational function is brought to one fraction only if that is quick, and its degree is low."""
DETOUR = (8, 4, 2, 1, 0.5, 0.25, 0.1, 0.03, 0.01)
"""Extra discounting holds the roots near the poles. If they are not found at once, it is removed in these steps."""


@dataclass(frozen=True)
class LundbergEquation:
    """`function`, of `S` and a discount rate `Q`, has a root for each pole, and one more if it `creeps`.

    `rate` is the size of a discount rate that matters.
    """

    function: sp.Expr
    phases: Phases
    creeps: bool
    rate: sp.Expr

    @classmethod
    def of(cls, ctx: Context, X: Levy) -> LundbergEquation:
        """The equation kappa(S) = Q."""
        assert X.upper_phases is not None
        rate = sp.Add(*(getattr(part, "rate", 0) for part in X.jumps))
        return cls(X.exponent(S) - Q, X.upper_phases, creeps_up(ctx, X), rate)

    def _at(self, ctx: NumericContext, function: sp.Expr, rates: Number, z: Number) -> tuple[Number, Number]:
        """The values and slopes of the function at z, which has a row for each rate."""
        slope = ctx.cached_for(self, function, partial(function.diff, S))
        values = {S: z, Q: rates[:, None]}
        return ctx.evaluate(function, values), ctx.evaluate(slope, values)

    def _far_root(self, ctx: NumericContext, rates: Number, beyond: float) -> np.ndarray:
        """A guess at the root that creeping adds: where the function is last below the size of each rate."""
        count = DOUBLINGS_FROM_A_POLE if beyond else DOUBLINGS_FROM_NOTHING
        points = (beyond or SMALLEST_ROOT) * 2.0 ** np.arange(count)
        heights = ctx.arithmetic.floats(ctx.evaluate(self.function, {S: ctx.arithmetic.exact(points), Q: 0}))
        rates = ctx.arithmetic.floats(rates, real=False)
        last = ((heights <= abs(rates)[:, None]) * np.arange(1, count + 1)).max(1)
        return points[np.minimum(last, count - 1)] * np.exp(0.5j * np.angle(rates + float(self.rate)))

    def _search(self, ctx: NumericContext, function: sp.Expr, rates: Number, count: int) -> Number:
        """Approximate roots, a row for each rate, from the first of four kinds of starting points that converges."""
        arithmetic, poles = ctx.arithmetic, ctx.cached_for(self, "poles", lambda: right_poles(ctx, self.phases))
        refine = partial(
            approach, arithmetic, partial(self._at, ctx, function, rates), poles, bits=APPROACH_SHARE * ctx.bits
        )
        if ctx.kind is Kind.BALLS:
            with suppress(PrecisionTooLow):
                doubles = ctx.scratch()
                return refine(
                    arithmetic.exact(lift(self._search(doubles, function, doubles.from_balls(rates), count)).mid)
                )
        elif coefficients := ctx.cached_for(self, ("polynomial", function), partial(_numerator, function)):
            table = np.array([lift(ctx.evaluate(c, {Q: rates}) + 0 * rates).mid for c in coefficients], complex)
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
            z = approach(arithmetic, f, poles, z, DETOUR_BITS)
        kept = np.argsort(-abs(arithmetic.floats(z, real=False)), axis=1)[:, :count]
        return refine(z[np.arange(rates.shape[0])[:, None], kept])

    def systems(self, ctx: NumericContext, rates: Number, zeros: tuple[int, int] = (0, 0)) -> list[Factorisation]:
        """The roots and poles on the right, for each of a vector of rates. `zeros` is as from `zero_roots`."""
        poles = ctx.cached_for(self, "poles", lambda: right_poles(ctx, self.phases))
        count = sum(order for _, order in poles) + self.creeps - zeros[0]
        function = self.function / S ** sum(zeros)
        roots: Number = np.zeros((rates.shape[0], 0))
        if count:
            try:
                found = self._search(ctx, function, rates, count)
                roots = enclose(ctx.arithmetic, partial(self._at, ctx, function, rates), found)
            except PrecisionTooLow:
                if ctx.bits * count**2 > MOST_WORK:
                    raise BeyondReach("the roots of the exponent could not be told apart") from None
                raise
        return [
            assemble(ctx, (zeros[0], 0), ([(roots[k, j], 1) for j in range(count)], [], poles, []))
            for k in range(rates.shape[0])
        ]

    def passages(self, ctx: NumericContext, x: Level, rates: Number, overshoot: bool | None = None) -> Number:
        """E exp(-rate tau) for complex rates: in all, or only with an overshoot, or only without one."""
        key = (rates.shape[0], *ctx.arithmetic.floats(rates[:2], real=False).tolist())
        systems = ctx.cached_for(self, key, lambda: self.systems(ctx, rates))
        tails = (
            s.crossing() if overshoot is None else s.overshoot(ctx.number(0)) if overshoot else s.creeping()
            for s in systems
        )
        return ctx.arithmetic.array([tail(ctx.number(x)) for tail in tails])


def _numerator(function: sp.Expr) -> list[sp.Expr]:
    """The coefficients of the numerator of a small rational function, whose roots are the best guesses; else none."""
    small = function.is_rational_function(S) and sp.count_ops(function) < MOST_OPERATIONS
    found = attempt(lambda: sp.Poly(sp.numer(sp.cancel(function)), S), CANCEL_SECONDS) if small else None
    return found.all_coeffs() if found is not None and found.degree() <= MOST_DEGREE else []


def complex_systems(ctx: NumericContext, X: Levy, rates: Number) -> list[Factorisation]:
    """The roots on both sides, for phase-type jumps and complex rates with a positive real part."""
    sides = (
        ctx.cached_for(side, "equation", partial(LundbergEquation.of, ctx, side)).systems(ctx, rates)
        for side in (X, X.mirror)
    )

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
