"""Functions of the level whose transforms are `numerator(s)/(kappa(-s) - q)`.

Each atom or end point of the jump law is a factor exp(-d s) in the exponent, a delay, and makes kinks at the sums of
the d. They grow smoother with each term of the sum, so far from the first few a plain Fourier series converges fast.
Near them the transform is expanded in its delays. With too many atoms for that, the first two orders of their kinks are
subtracted in closed form. Jumps near a lattice also leave ripples at far levels, whose frequencies the series is told.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...errors import Unsupported
from ...numeric.arithmetic import BeyondReach, Floats, Integers, Number, Operand, gather, on_vector
from ...numeric.arithmetic.balls import to_fraction
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.mending import mended
from ...numeric.laplace.delays import Delayed, DelayedInverter, delay_sums
from ...numeric.laplace.inversion import Inverter, Ripples
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.forms import walk
from ...symbolic.integrals import Delays, delay_product
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.base import Law, weighted_delays
from ...symbolic.laws.density import Continuous
from ...symbolic.laws.limited import Truncated
from ...symbolic.levy import Levy
from ...symbolic.rational import as_fraction
from ..laws.retained import explicit
from .expansions import Expansion, in_all_delays, in_long_delays
from .levy_measure import jump_tail
from .periodicity import ripples_in_level

MOST_DELAYS = Tuning(doubles=30, balls=120)
"""The terms that the expansion in delays may have. They alternate, and more would cancel too many digits of a float."""
MOST_ATOMS = Tuning(doubles=math.inf, balls=5000)
"""Each atom costs an exponential at each node, which in Arb would take minutes beyond this."""
DOUBLINGS_WITH_ATOMS: Tuning[Callable[[int], int]] = Tuning(
    doubles=lambda atoms: min(max(4, int(math.log2(40_000 / atoms))), 8), balls=lambda atoms: 3 if atoms < 300 else 0
)
"""A level on a kink needs a long series. In doubles, this holds the table of exponentials near 20 million entries.
In Arb, more bits lengthen the series."""
MOST_DOUBLINGS: Tuning[Callable[[int], int]] = Tuning(
    doubles=lambda atoms: min(int(math.log2(1_000_000 / atoms)), 8), balls=lambda atoms: 0
)
"""The same for the levels that are then still short of `ENOUGH_BITS`. It allows about half a second."""
FEW_ATOMS = 2
"""With no more than these, the expansion in delays reaches past all kinks that matter."""
ENOUGH_BITS = Tuning(doubles=30, balls=-math.inf)
"""A value with fewer right bits is computed again in another way. Arb takes more bits instead."""
ENOUGH_BITS_AT_A_NODE = Tuning(doubles=40, balls=-math.inf)
"""Of a value of the transform. The series loses about 9 of them, and `.value()` needs 29."""
BITS_A_KINK, BITS_WITHOUT_KINKS, FEWEST_KINKS = 5, 50, 3
"""The plain series gains about 5 bits with each jump that the level lies further out, and has 50 from the start."""
PAST_THE_KINK = Fraction(33, 32)
"""The expansion serves a little beyond its last kink, so that a level on that kink is not left to the plain series."""
FIRST_ABSCISSA, LAST_ABSCISSA, ABSCISSA_GROWTH, POLE_MARGIN = 0.25, 1e6, 1.25, 1.5
"""The abscissa of the expansion is sought between those multiples of 1/level, in those steps, well past any pole."""
HUGE = 2.0**200
"""At this s a numerator equals its leading power to any precision that matters, and its square is still a float."""
LARGE = 1024
"""At this multiple of the jump intensity, a numerator shows its second term to three digits."""
MOST_LONG_DELAYS = Tuning(doubles=4, balls=0)
"""Of an expansion in long delays alone. The digits of Arb would show the kinks of the short ones."""
MOST_KINKS = 8
"""With more, as from a sample, only the longest has an expansion in long delays."""
DOUBLINGS_WITH_SHORT_DELAYS = 4
"""The terms of such an expansion keep faint kinks, so their series may be doubled so often."""
EXPANSION_NOTE = (
    r"Each factor $e^{-d s}$ of the exponent delays a term by $d$, which makes a kink there. So the transform is "
    "expanded in these factors, and each smooth term is inverted at $x$ less its delay."
)

Excess = tuple[sp.Expr, Delays | None]
"""An expression in `S`, and its delays."""


@dataclass(frozen=True)
class Numerator:
    """The transform `constant/s + impulse + (smooth(s) + excess(-s)/s)/(kappa(-s) - q)`, and the `higher` terms."""

    smooth: Callable[[Number], Number]
    constant: int = 0
    impulse: Number | None = None
    excess: Excess | None = None
    higher: tuple[Callable[[Number], Number], ...] = ()
    """The numerators over the second, third and later powers of `kappa(-s) - q`."""
    uncancelled: Callable[[Number], Number] | None = None
    """The whole transform in a costlier form, for the points near 0 at which its terms cancel."""

    @property
    def monotone(self) -> bool:
        """Whether the function is known to be monotone: a constant of 1 marks a chance of passage."""
        return self.constant == 1


def excess_transform(ctx: Context, X: Levy, y: sp.Expr) -> tuple[Excess, Operand]:
    """The integral of `exp(S (z - y))` over the jumps z > y, and their rate."""
    parts: list[tuple[sp.Expr, Law]] = []
    for part in X.jumps:
        if not isinstance(part, CompoundPoisson):
            raise Unsupported("The overshoot is available for compound Poisson jumps.")
        parts += [(part.rate * weight, law) for weight, law in explicit(part.jumps).beyond(y)]
    whole = sp.Add(*(weight * law.mgf(S) for weight, law in parts))
    return (whole, weighted_delays(parts, S)), jump_tail(ctx, X, y, 0) if parts else 0


class ScaleTransforms:
    """The transforms that have one denominator `kappa(-s) - q`, and their inverses."""

    def __init__(self, ctx: NumericContext, X: Levy, q: sp.Expr, poles: float = 0.0) -> None:
        """`poles` bounds the poles of kappa(-s), which downward jumps put on the right."""
        self.ctx, self.X, self.poles = ctx, X, poles
        self.q, self.denominator = q, X.exponent(S) - q
        self.expansion = in_all_delays(X, q)
        self.delays = self.expansion.delays if self.expansion else None
        self.truncated = any(isinstance(part, Truncated) for part in walk(X))
        self._values: dict[tuple[object, ...], Number] = {}

    def at(self, expression: sp.Expr, s: Number) -> Number:
        """The expression at -s. Several quantities use the same nodes, and share the work."""
        key = (expression, s.shape[0], *self.ctx.arithmetic.floats(s[:1], real=False).tolist())
        if key not in self._values:
            self._values[key] = self.ctx.evaluate(expression, {S: -s})
        return self._values[key]

    def inverse(self, numerator: Numerator, shift: float, ripples: Ripples | None = None) -> Callable[[Level], Number]:
        """The function of the level that has this numerator in its transform, and grows like exp(`shift` x).

        Its `ripples` are by default those of a passage with no horizon.
        """
        ctx, arithmetic = self.ctx, self.ctx.arithmetic
        kinks = self._first_kinks(numerator, shift)

        def transform(s: Number) -> Number:
            top = numerator.smooth(s) + (self.at(numerator.excess[0], s) / s if numerator.excess else 0)
            for power, term in enumerate(numerator.higher, start=1):
                top = top + term(s) / self.at(self.denominator, s) ** power
            whole = (
                numerator.constant / s
                + (0 if numerator.impulse is None else numerator.impulse)
                + top / self.at(self.denominator, s)
            )
            if numerator.uncancelled:
                whole = mended(arithmetic, whole, s, numerator.uncancelled, ctx.tuned(ENOUGH_BITS_AT_A_NODE))
            return whole - (kinks.transform(s, self._atom_sum(kinks, s)) if kinks else 0)

        atoms = len(self.X.atoms)
        if atoms > ctx.tuned(MOST_ATOMS):
            raise BeyondReach(f"with more than {ctx.tuned(MOST_ATOMS)} jump sizes, inversion stays in double precision")
        doublings = ctx.tuned(DOUBLINGS_WITH_ATOMS)(atoms) if atoms > FEW_ATOMS else None
        ripples = ripples or ripples_in_level(
            ctx, self.X, self.q, shift, monotone=numerator.monotone, less_single_jumps=kinks is not None
        )
        inverter = cache(lambda most: Inverter(arithmetic, transform, shift, doublings=most, ripples=ripples))
        plain = inverter(doublings)
        delayed, reach = self._delayed(numerator)

        def with_kinks(rest: Inverter, t: Number) -> Number:
            return rest(t) + (kinks(t) if kinks else 0)

        def series(t: Number) -> Number:
            """By the plain series. Where it has too few digits beside the kinks of many atoms, it is made longer."""
            found = with_kinks(plain, t)
            if doublings is None or self.q != 0 or (most := ctx.tuned(MOST_DOUBLINGS)(atoms)) <= doublings:
                return found
            return mended(arithmetic, found, t, partial(with_kinks, inverter(most)), ctx.tuned(ENOUGH_BITS))

        def expanded(t: Number) -> Number:
            """By the expansion; but its error is absolute, so a small value may come from the plain series."""
            assert delayed is not None
            found = delayed(t) + numerator.constant
            return mended(arithmetic, found, t, series, ctx.tuned(ENOUGH_BITS)) if self.truncated else found

        def announce() -> None:
            ctx.record("Laplace inversion")
            ctx.note(
                r"The transform is inverted by a Fourier series on a vertical line. The function behaves like "
                rf"$e^{{{shift:.6g} x}}$, so the line is just right of $\operatorname{{Re}} s = {shift:.6g}$, which "
                "keeps the relative accuracy at large levels."
            )

        def invert(t: Number) -> Number:
            announce()
            near, parts = arithmetic.floats(t) < reach, []
            if delayed is not None and near.any():
                ctx.note(EXPANSION_NOTE)
                parts.append((np.flatnonzero(near), expanded(t[near])))
            if not near.all():
                parts.append((np.flatnonzero(~near), series(t[~near])))
            return gather(arithmetic, parts)

        @cache
        def beside(kink: sp.Expr) -> Callable[[Number], Number]:
            """The function from a long kink on: by the expansion in long delays, and where that is poor by `invert`."""
            terms, last = self._by_terms(numerator, self._long_expansion(kink), DOUBLINGS_WITH_SHORT_DELAYS)

            def at_levels(t: Number) -> Number:
                if terms is None or arithmetic.floats(t).max() >= last:
                    return invert(t)
                announce()
                ctx.note(EXPANSION_NOTE)
                return mended(arithmetic, terms(t) + numerator.constant, t, invert, ctx.tuned(ENOUGH_BITS))

            return at_levels

        def by_kinks(t: Number) -> Number:
            groups = {None: np.arange(t.shape[0])} if numerator.excess else self._by_last_kink(arithmetic.floats(t))
            return gather(arithmetic, [(k, (beside(kink) if kink else invert)(t[k])) for kink, k in groups.items()])

        return lambda x: on_vector(arithmetic, by_kinks if self._cuts else invert, ctx.number(x))

    @cached_property
    def _cuts(self) -> list[sp.Expr]:
        """In order, the kinks that may have an expansion in long delays: those of a cut law, against a drift."""
        X, ctx = self.X, self.ctx
        if not (self.truncated and ctx.tuned(MOST_LONG_DELAYS)) or X.jumps_down or not ctx.negative(X.drift):
            return []
        kinks = sorted({kink for part in X.jumps for kink in part.kinks() if kink != 0}, key=ctx.to_float)
        return kinks if len(kinks) <= MOST_KINKS else kinks[-1:]

    def _by_last_kink(self, levels: Floats) -> dict[sp.Expr | None, Integers]:
        """The places of the levels, by the last kink that they reach; under None if they are far beyond it."""
        sizes = np.array([0.0, *map(self.ctx.to_float, self._cuts)])
        last = np.searchsorted(sizes, levels * float(PAST_THE_KINK)) - 1
        last[levels >= FEWEST_KINKS * float(PAST_THE_KINK) * sizes[last]] = 0
        return {self._cuts[k - 1] if k else None: np.flatnonzero(last == k) for k in np.unique(last)}

    def _long_expansion(self, kink: sp.Expr) -> Expansion | None:
        """The expansion in the delays that are long beside the kink, unless they are too many, or are all of them."""
        found = in_long_delays(self.X, self.q, kink)
        if found is None or len(found.delays) > self.ctx.tuned(MOST_LONG_DELAYS):
            return None
        return None if set(found.delays) == set(self.delays or ()) else found

    def _fraction(self, x: sp.Expr) -> Fraction:
        """A delay as a fraction: exact, or rounded to the working precision."""
        return as_fraction(x) if x.is_Rational else to_fraction(self.ctx.ball(self.ctx.number(x)))

    def _delayed(self, numerator: Numerator) -> tuple[Callable[[Number], Number] | None, float]:
        """`_by_terms` for the expansion in all delays."""
        return self._by_terms(numerator, self.expansion)

    def _by_terms(
        self, numerator: Numerator, expansion: Expansion | None, doublings: int = 1
    ) -> tuple[Callable[[Number], Number] | None, float]:
        """The inverse of the `expansion` term by term, if it has delays, and the level up to which that is used."""
        excess = numerator.excess[1] if numerator.excess else {}
        if expansion is None or excess is None or not any(d != 0 for d in (*expansion.delays, *excess)):
            return None, 0.0
        bottom, top = ({self._fraction(d): g for d, g in delays.items()} for delays in (expansion.delays, excess))
        steps = sorted(d for d in bottom if d)
        rough_kinks = max((self.ctx.bits - BITS_WITHOUT_KINKS) // BITS_A_KINK, FEWEST_KINKS)
        limit = rough_kinks * max([*steps, *top]) * PAST_THE_KINK
        delays, reach = delay_sums([Fraction(0), *top], steps, limit, self.ctx.tuned(MOST_DELAYS))

        def ratio(last: Fraction, s: Number) -> tuple[Delayed, Delayed]:
            above = {d: self.at(g, s) / s for d, g in top.items() if d <= last}
            below = {d: self.at(g, s) for d, g in bottom.items() if d <= last}
            above[Fraction(0)] = above.get(Fraction(0), 0) + numerator.smooth(s)
            if numerator.impulse is not None:
                above = {d: above.get(d, 0) + numerator.impulse * below.get(d, 0) for d in {*above, *below}}
            denominator = below
            for term in numerator.higher:
                above, below = (
                    {d: g for d, g in delay_product(f, denominator).items() if d <= last} for f in (above, below)
                )
                above[Fraction(0)] += term(s)
            return above, below

        arithmetic, abscissa = self.ctx.arithmetic, self._undelayed_abscissa(float(reach), expansion)

        @cache
        def up_to(last: Fraction) -> DelayedInverter:
            needed = [d for d in delays if d <= last]
            return DelayedInverter(arithmetic, partial(ratio, last), needed, abscissa, doublings=doublings)

        def invert(t: Number) -> Number:
            """The expansion at t. Levels well below the first delay need none of the delayed transforms."""
            early = len(delays) > 1 and arithmetic.floats(t).max() * PAST_THE_KINK < delays[1]
            return up_to(Fraction(0) if early else reach)(t)

        return invert, float(reach)

    def _undelayed_abscissa(self, reach: float, expansion: Expansion | None = None) -> float:
        """An s right of which the undelayed part of kappa(-s) - q has no zero, for levels up to `reach`.

        There it outweighs twice the undelayed transforms of the jump laws, which are all that may have another sign.
        The `expansion` is by default that in all delays.
        """
        expansion = expansion or self.expansion
        assert expansion is not None
        ctx, X = self.ctx, self.X
        either_sign = sp.Add(*(sp.Abs(delays[0] + rate, evaluate=False) for rate, delays in expansion.streams))
        if self.truncated and not self.poles and self._cut_from_unbounded_laws(expansion):
            either_sign = sp.S.Zero
        falls = X.variance != 0 or ctx.negative(X.drift) or X.activity >= 1
        margin = (1 if falls else -1) * expansion.delays[sp.S.Zero] - 2 * either_sign
        s = max(FIRST_ABSCISSA / reach, POLE_MARGIN * self.poles)
        while not ctx.arithmetic.floats(ctx.evaluate(margin, {S: -sp.Rational(s)})) > 0 and s * reach < LAST_ABSCISSA:
            s *= ABSCISSA_GROWTH
        return s

    def _cut_from_unbounded_laws(self, expansion: Expansion) -> bool:
        """Whether the undelayed part is itself an exponent less a rate, so that its last zero is real."""
        laws = (
            part
            for part in walk(expansion.expanded)
            if isinstance(part, Continuous) and not isinstance(part, Truncated)
        )
        return self.ctx.negative(self.X.drift) and all(law.support()[1] is sp.oo for law in laws)

    def _first_kinks(self, numerator: Numerator, shift: float) -> _KinkRamps | None:
        """The kinks to subtract, if there are many atoms and nothing smooths them."""
        X, ctx = self.X, self.ctx
        if len(X.atoms) <= FEW_ATOMS or X.variance != 0 or X.activity >= 1 or X.drift == 0 or X.jumps_down:
            return None
        # If the numerator tends to `c s^power`, each atom adds `-weight c/drift^2 exp(-d s) s^(power - 2)`.
        far = ctx.arithmetic.exact(np.array([HUGE, 2 * HUGE]))
        values = numerator.smooth(far) + 0 * far
        power = round(float(np.diff(np.nan_to_num(ctx.arithmetic.log_size(values)))[0]))
        if power < 0:
            return None
        constant, intensity = values[0] / far[0] ** power, ctx.to_float((X.rate + self.q) / -X.drift)
        # Only the speed of convergence depends on the factors of the next order, so floats will do.
        near = ctx.arithmetic.exact(np.array([LARGE * abs(intensity) if X.rate is not sp.oo else 1.0]))
        second = ctx.to_float((((numerator.smooth(near) + 0 * near) / near**power / constant - 1) * near)[0])
        slope = second + 2 * intensity if np.isfinite(second + intensity) else 0.0
        # Damped over about one jump, the function stays small, and so does the rounding error of subtracting it.
        damping = max(-shift, 0) + max(1 / float(max(X.atoms)), abs(intensity) if X.rate is not sp.oo else 0)
        leading = constant / ctx.number(-(X.drift**2))
        return _KinkRamps(ctx, X, leading, 2 - power, damping, slope + (2 - power) * damping)

    def _atom_sum(self, kinks: _KinkRamps, s: Number) -> Number:
        """The sum of `weight exp(-d s)`. If every jump is an atom, the denominator has it already."""
        if not self.X.atomic:
            return self.ctx.arithmetic.exponential_sum(kinks.weights, kinks.places, -s)
        return self.at(self.denominator, s) + s * self.ctx.number(self.X.drift) + self.ctx.number(self.X.rate + self.q)


class _KinkRamps:
    """A sum of damped ramps with the same sharpest kinks as the function that is inverted.

    Its transform is `leading (A r^order + (slope A + B/drift) r^(order + 1))`.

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
        """Its transform, given A."""
        delay, r = self.ctx.arithmetic.exp(-s * self.places[self.heaviest]), 1 / (s + self.damping)
        pairs = self.pairing * delay * (2 * atom_sum - self.weights[self.heaviest] * delay)
        return self.leading * r**self.order * (atom_sum + (self.slope * atom_sum + pairs) * r)

    def __call__(self, t: Number) -> Number:
        """Its values at a vector of levels."""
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
