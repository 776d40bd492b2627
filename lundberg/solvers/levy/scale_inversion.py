"""Invert transforms of the form `numerator(s)/(psi(s) - q)`, choosing a method for each level.

Far from the first few kinks a plain Fourier series converges fast. Near them the transform is expanded in its
delays. With too many atoms for that, the first two orders of their kinks are subtracted in closed form.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

import numpy as np
import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...errors import Unsupported
from ...numeric.arithmetic import BeyondReach, Number, on_vector
from ...numeric.arithmetic.balls import to_fraction
from ...numeric.laplace.delays import Delayed, DelayedInverter, delay_sums
from ...numeric.laplace.inversion import Inverter, gather
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.forms import walk
from ...symbolic.integrals import Delays, delay_sum
from ...symbolic.jumps import CompoundPoisson, Infinite
from ...symbolic.laws.base import Law, weighted_delays
from ...symbolic.laws.density import Continuous
from ...symbolic.laws.limited import Truncated
from ...symbolic.levy import Levy
from ..laws.retained import explicit
from ..lundberg_root import exponent_equation
from .levy_measure import jump_tail

MOST_DELAYS = {True: 30, False: 120}
"""How many terms the expansion in delays may have, in double precision and beyond it."""

MOST_ATOMS = 5000
ENOUGH_BITS = 30

Excess = tuple[sp.Expr, Delays | None]


@dataclass(frozen=True)
class Numerator:
    """The transform `constant/s + impulse + (smooth(s) + excess(-s)/s)/(psi(s) - q)`."""

    smooth: Callable[[Number], Number]
    constant: int = 0
    impulse: Number | None = None
    excess: Excess | None = None
    """An expression in `S`, and its delays."""


def excess_transform(ctx: NumericContext, X: Levy, y: sp.Expr) -> tuple[Excess, Number]:
    """The integral of `exp(S (z - y))` over the jumps z > y, and their rate."""
    parts: list[tuple[sp.Expr, Law]] = []
    for part in X.jumps:
        if not isinstance(part, CompoundPoisson):
            raise Unsupported("The overshoot is available for compound Poisson jumps.")
        parts += [(part.rate * weight, law) for weight, law in explicit(part.jumps).beyond(y)]
    whole = sp.Add(*(weight * law.mgf(S) for weight, law in parts))
    return (whole, weighted_delays(parts, S)), jump_tail(ctx, X, y, 0) if parts else 0


class ScaleTransforms:
    def __init__(self, ctx: NumericContext, X: Levy, q: sp.Expr, poles: float = 0.0) -> None:
        """`poles` bounds the poles of psi, which downward jumps put on the right."""
        self.ctx, self.X, self.double, self.poles = ctx, X, ctx.bits == 53, poles
        self.q, self.denominator = q, X.exponent(S) - q
        parts = [part.delays(S) for part in X.jumps]
        continuous = {sp.S.Zero: X.drift * S + X.variance * S**2 / 2 - q}
        self.delays = None if None in parts else delay_sum(continuous, *filter(None, parts))
        self.limited = any(isinstance(part, Truncated) for part in walk(X))
        self._values: dict[tuple[object, ...], Number] = {}

    def at(self, expression: sp.Expr, s: Number) -> Number:
        """At -s. Several quantities use the same nodes, and share the work."""
        key = (expression, s.shape[0], *self.ctx.arithmetic.floats(s[:1], real=False).tolist())
        if key not in self._values:
            self._values[key] = self.ctx.evaluate(expression, {S: -s})
        return self._values[key]

    def inverse(self, numerator: Numerator, shift: float) -> Callable[[Level], Number]:
        ctx, arithmetic = self.ctx, self.ctx.arithmetic
        kinks = self._first_kinks(numerator, shift)

        def transform(s: Number) -> Number:
            top = numerator.smooth(s) + (self.at(numerator.excess[0], s) / s if numerator.excess else 0)
            return (
                numerator.constant / s
                + (0 if numerator.impulse is None else numerator.impulse)
                + top / self.at(self.denominator, s)
                - (kinks.transform(s, self._atom_sum(kinks, s)) if kinks else 0)
            )

        atoms = len(self.X.atoms)
        if atoms > MOST_ATOMS and not self.double:
            raise BeyondReach(f"with more than {MOST_ATOMS} jump sizes, inversion stays in double precision")
        doublings = None if atoms < 300 else max(4, int(math.log2(40_000 / atoms))) if self.double else 0
        plain = Inverter(arithmetic, transform, shift, doublings=doublings)
        delayed, reach = self._delayed(numerator)

        def series(t: Number) -> Number:
            return plain(t) + (kinks(t) if kinks else 0)

        def expanded(t: Number) -> Number:
            """Its error is absolute, so a small value may have more digits in the plain series."""
            assert delayed is not None
            found = delayed(t) + numerator.constant
            poor = arithmetic.log_error(found) > arithmetic.log_size(found) - ENOUGH_BITS
            if not (self.double and self.limited and poor.any()):
                return found
            rival = series(t[poor])
            rival = arithmetic.where(
                arithmetic.log_error(rival) < arithmetic.log_error(found[poor]), rival, found[poor]
            )
            return gather(arithmetic, [(np.flatnonzero(poor), rival), (np.flatnonzero(~poor), found[~poor])])

        def invert(t: Number) -> Number:
            ctx.record("Laplace inversion")
            ctx.note(
                f"With psi(s) = kappa(-s), invert on a line right of Re s = {shift:.6g}, which "
                f"keeps the digits of a tail.",
                lambda: [exponent_equation(self.X)],
            )
            near, parts = arithmetic.floats(t) < reach, []
            if delayed is not None and near.any():
                ctx.note("Expand the transform in its delays, so that no term has a kink.")
                parts.append((np.flatnonzero(near), expanded(t[near])))
            if not near.all():
                parts.append((np.flatnonzero(~near), series(t[~near])))
            return gather(arithmetic, parts)

        return lambda x: on_vector(arithmetic, invert, ctx.number(x))

    def _fraction(self, x: sp.Expr) -> Fraction:
        return Fraction(int(x.p), int(x.q)) if x.is_Rational else to_fraction(self.ctx.ball(self.ctx.number(x)))

    def _delayed(self, numerator: Numerator) -> tuple[Callable[[Number], Number] | None, float]:
        """The expansion, and the level up to which it is used."""
        excess = numerator.excess[1] if numerator.excess else {}
        if self.delays is None or excess is None or not any(d != 0 for d in (*self.delays, *excess)):
            return None, 0.0
        bottom, top = ({self._fraction(d): g for d, g in delays.items()} for delays in (self.delays, excess))
        steps = sorted(d for d in bottom if d)
        # Beyond this many jumps the kinks are too smooth to slow the plain series at this precision.
        limit = max(self.ctx.bits // 5 - 10, 3) * max([*steps, *top]) * Fraction(33, 32)
        delays, reach = delay_sums([Fraction(0), *top], steps, limit, MOST_DELAYS[self.double])

        def ratio(last: Fraction, s: Number) -> tuple[Delayed, Delayed]:
            above = {d: self.at(g, s) / s for d, g in top.items() if d <= last}
            below = {d: self.at(g, s) for d, g in bottom.items() if d <= last}
            above[Fraction(0)] = above.get(Fraction(0), 0) + numerator.smooth(s)
            if numerator.impulse is not None:
                above = {d: above.get(d, 0) + numerator.impulse * below.get(d, 0) for d in {*above, *below}}
            return above, below

        arithmetic, abscissa = self.ctx.arithmetic, self._undelayed_abscissa(float(reach))

        @cache
        def up_to(last: Fraction) -> DelayedInverter:
            return DelayedInverter(arithmetic, partial(ratio, last), [d for d in delays if d <= last], abscissa)

        def invert(t: Number) -> Number:
            """Levels below the first delay need none of the delayed transforms."""
            early = len(delays) > 1 and arithmetic.floats(t).max() < 0.999 * delays[1]
            return up_to(Fraction(0) if early else reach)(t)

        return invert, float(reach)

    def _undelayed_abscissa(self, reach: float) -> float:
        """Right of it, the undelayed part of psi - q outweighs what in it may have another sign, and has no zero."""
        assert self.delays is not None
        streams = [part for part in self.X.jumps if not isinstance(part, Infinite)]
        loose = sp.Add(*(sp.Abs(part.delays(S)[0] + part.rate, evaluate=False) for part in streams))  # type: ignore[index, attr-defined]
        if self.limited and not self.poles and self._cut_from_unbounded_laws():
            loose = sp.S.Zero
        margin, s = self.delays[sp.S.Zero] - 2 * loose, max(0.25 / reach, 1.5 * self.poles)
        if not (self.X.variance != 0 or self.ctx.negative(self.X.drift) or self.X.activity >= 1):
            margin = -self.delays[sp.S.Zero] - 2 * loose
        while not self.ctx.arithmetic.floats(self.ctx.evaluate(margin, {S: -sp.Rational(s)})) > 0 and s * reach < 1e6:
            s *= 1.25
        return s

    def _cut_from_unbounded_laws(self) -> bool:
        """Then the undelayed part is itself an exponent less a rate, and its last zero is real."""
        laws = (part for part in walk(self.X) if isinstance(part, Continuous) and not isinstance(part, Truncated))
        return self.ctx.negative(self.X.drift) and all(law.support()[1] is sp.oo for law in laws)

    def _first_kinks(self, numerator: Numerator, shift: float) -> _Kinks | None:
        X, ctx = self.X, self.ctx
        if len(X.atoms) <= 2 or X.variance != 0 or X.activity >= 1 or X.drift == 0 or X.jumps_down:
            return None
        # If the numerator tends to `c s^power`, each atom adds `-weight c/drift^2 exp(-d s) s^(power - 2)`.
        far = ctx.arithmetic.exact(np.array([2.0**200, 2.0**201]))
        values = numerator.smooth(far) + 0 * far
        power = round(float(np.diff(np.nan_to_num(ctx.arithmetic.log_size(values)))[0]))
        if power < 0:
            return None
        constant, intensity = values[0] / far[0] ** power, ctx.to_float((X.rate + self.q) / -X.drift)
        # Only the speed of convergence depends on the factors of the next order, so floats will do.
        near = ctx.arithmetic.exact(np.array([1024 * abs(intensity) if X.rate is not sp.oo else 1.0]))
        second = ctx.to_float((((numerator.smooth(near) + 0 * near) / near**power / constant - 1) * near)[0])
        slope = second + 2 * intensity if np.isfinite(second + intensity) else 0.0
        # Damped over about one jump, the function stays small, and so does the rounding error of subtracting it.
        damping = max(-shift, 0) + max(1 / float(max(X.atoms)), abs(intensity) if X.rate is not sp.oo else 0)
        leading = constant / ctx.number(-(X.drift**2))
        return _Kinks(ctx, X, leading, 2 - power, damping, slope + (2 - power) * damping)

    def _atom_sum(self, kinks: _Kinks, s: Number) -> Number:
        """The sum of `weight exp(-d s)`. If every jump is an atom, the denominator has it already."""
        if not self.X.atomic:
            return self.ctx.arithmetic.exponential_sum(kinks.weights, kinks.places, -s)
        return self.at(self.denominator, s) + s * self.ctx.number(self.X.drift) + self.ctx.number(self.X.rate + self.q)


class _Kinks:
    """The function with the transform `leading (A r^order + (slope A + B/drift) r^(order + 1))`.

    Here r is `1/(s + damping)`, A is the sum of `weight exp(-d s)` over the atoms, and B is the part of A^2 that
    involves the heaviest atom, such as the one at a retention.
    """

    def __init__(self, ctx: NumericContext, X: Levy, leading: Number, order: int, damping: float, slope: float) -> None:
        self.ctx, self.leading, self.order = ctx, leading, order
        self.damping, self.slope = ctx.number(damping), ctx.number(slope)
        self.places = ctx.arithmetic.array([ctx.number(d) for d in X.atoms])
        self.weights = ctx.arithmetic.array([ctx.number(w) for w in X.atoms.values()])
        self.heaviest = int(np.argmax(ctx.arithmetic.floats(self.weights)))
        self.pairing = self.weights[self.heaviest] / ctx.number(X.drift)

    def transform(self, s: Number, atom_sum: Number) -> Number:
        delay, r = self.ctx.arithmetic.exp(-s * self.places[self.heaviest]), 1 / (s + self.damping)
        pairs = self.pairing * delay * (2 * atom_sum - self.weights[self.heaviest] * delay)
        return self.leading * r**self.order * (atom_sum + (self.slope * atom_sum + pairs) * r)

    def __call__(self, t: Number) -> Number:
        twice = self.ctx.arithmetic.exact(2.0 - (np.arange(self.places.shape[0]) == self.heaviest))
        own = self._ramps(t, self.order) + self.slope * self._ramps(t, self.order + 1)
        pairs = self._ramps(t - self.places[self.heaviest], self.order + 1) * twice * self.pairing
        return ((own + pairs) * self.weights).sum(1) * self.leading

    def _ramps(self, t: Number, order: int) -> Number:
        """The inverse of `exp(-d s) r^order`, for each t and each atom d."""
        arithmetic = self.ctx.arithmetic
        rest = t[:, None] - self.places[None, :]
        active = (arithmetic.floats(rest) > 0) | (arithmetic.log_size(rest) <= arithmetic.log_error(rest) + 1)
        rest = arithmetic.where(active, rest, 0)
        ramp = rest ** (order - 1) / math.factorial(order - 1) if order > 1 else active.astype(int)
        return arithmetic.exp(-rest * self.damping) * ramp
