"""The delays in a user's Laplace transform, and whether it is rational.

By the shift theorem, exp(-d s) g(s) is the transform of a function that starts at time d, provided that g is a
transform itself. That fails if g grows exponentially as s does: exp(s^2/4) erfc(s/2 - 1) grows like exp(s), and takes
back a delay of 1. So the growth of each cofactor g is found first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache, reduce

import sympy as sp

from lundberg.errors import ParameterError

from ..closed_forms.exponential_sums import product, terms_of
from ..deadline import attempt
from ..evidence import Fact
from ..integrals import Delays, delay_sum
from ..rational import Factor, as_fraction, factored_ratio
from ..signs import sign_of

S = sp.Dummy("s")
"""The variable of a Laplace transform."""

HIGHEST_POWER = 40
"""A sum of delayed terms is multiplied out up to this power."""
FAR_RIGHT = sp.Integer(10) ** 60
"""Where the growth of a cofactor is measured: log|g(s)|/s is there within 1e-12 of its limit, up to exp(s^0.8)."""
NO_GROWTH = sp.Rational(1, 10**12)
"""A measured rate of growth below this is none."""

ZERO, ONE = sp.S.Zero, sp.S.One
_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch)


@dataclass(frozen=True, eq=False)
class DelayedRatio:
    """The sum of `exp(-d S) top[d]`, over 1 plus the sum of `exp(-d S) bottom[d]`, in which every d is positive."""

    top: Delays
    bottom: Delays

    @cached_property
    def unit(self) -> sp.Expr | None:
        """A number of which every delay is a rational multiple, if there is one."""
        delays = [*self.bottom, *self.top]
        unit = ONE if all(d.is_Rational for d in delays) else delays[0]
        return (
            unit if unit.is_number and all(sp.expand_log(d / unit, factor=True).is_Rational for d in delays) else None
        )

    def in_units(self, side: Delays) -> dict[Fraction, sp.Expr]:
        """The top or the bottom, with its delays as multiples of the `unit`."""
        return {as_fraction(sp.expand_log(d / self.unit, factor=True)): g for d, g in side.items()}

    def series(self, delays: Sequence[Fraction]) -> Delays:
        """The terms of the quotient, for rational cofactors. `delays` lists those that occur, in order and in units."""
        top, bottom, cancel = self.in_units(self.top), self.in_units(self.bottom), cache(sp.cancel)
        terms: dict[Fraction, sp.Expr] = {}
        for delay in delays:
            earlier = sp.Add(*(g * terms.get(delay - step, ZERO) for step, g in bottom.items()))
            terms[delay] = cancel(top.get(delay, ZERO) - earlier)
        return {sp.Rational(delay) * self.unit: g for delay, g in terms.items() if g != 0}


@lru_cache(maxsize=128)
def read_delays(F: sp.Expr) -> Fact[DelayedRatio]:
    """A transform in `S` as a ratio of delayed terms. It raises `ParameterError` if it grows exponentially."""
    expression = with_exponentials(F)
    top = _by_delay(expression)
    denominators = (power.base for g in top.values() for power in g.atoms(sp.Pow) if power.exp.is_Integer)
    if any(set(_by_delay(base)) != {0} for base in denominators) and (ratio := _as_ratio(expression)) is not None:
        return ratio
    terms = [_delayed_term(F, delay, g) for delay, g in top.items()]
    assumptions = tuple(dict.fromkeys(sentence for term in terms for sentence in term.assumptions))
    return Fact(DelayedRatio(delay_sum(*(term.accept() for term in terms)), {}), assumptions)


def with_exponentials(F: sp.Expr) -> sp.Expr:
    """F with each power such as 2^(-s), and each hyperbolic function of a linear argument, written with `exp`."""
    F = F.replace(lambda e: e.is_Pow and e.exp.has(S) and e.base.is_positive, lambda e: sp.exp(e.exp * sp.log(e.base)))
    return F.replace(lambda e: isinstance(e, _HYPERBOLIC) and not e.args[0].diff(S).has(S), lambda e: e.rewrite(sp.exp))


def _by_delay(expression: sp.Expr) -> Delays:
    """The cofactor of each `exp(-d S)` that stands as a factor in a term, whether or not it is a delay."""

    def multiplied_out(power: sp.Pow) -> sp.Expr:
        terms = reduce(product, [terms_of(power.base)] * power.exp)
        return sp.Add(*(coefficient * sp.exp(exponent) for exponent, coefficient in terms.items()))

    expression = expression.replace(
        lambda e: e.is_Pow and e.exp.is_Integer and 1 < e.exp <= HIGHEST_POWER and e.base.has(sp.exp), multiplied_out
    )
    parts = []
    for exponent, coefficient in terms_of(expression).items():
        delay = -sp.Add(*(term / S for term in sp.Add.make_args(exponent) if not (term / S).has(S)))
        parts.append({delay: coefficient * sp.exp(exponent + delay * S)})
    return delay_sum(*parts)


def _as_ratio(expression: sp.Expr) -> Fact[DelayedRatio] | None:
    """The ratio, for delays in a denominator; None if one of its exponentials is no delay."""
    above, below = map(_by_delay, sp.together(expression).as_numer_denom())
    first = sp.Min(*below)
    if first not in below:
        return None
    top, bottom = ({d - first: g / below[first] for d, g in side.items()} for side in (above, below))
    del bottom[ZERO]
    rates = [_growth(g) for g in (*top.values(), *bottom.values())]
    if any(sign_of(delay) == -1 for delay in top) or not all(_is_none(rate.accept()) for rate in rates):
        return None
    assumptions = tuple(dict.fromkeys(sentence for rate in rates for sentence in rate.assumptions))
    return Fact(DelayedRatio(top, bottom), assumptions)


def _delayed_term(F: sp.Expr, delay: sp.Expr, g: sp.Expr) -> Fact[Delays]:
    """`exp(-delay S) g`, with so much of the exponential left in the cofactor that this does not grow."""
    if delay == 0:
        return Fact.proved({delay: g})
    growth = _growth(g)
    rate, advanced = growth.accept(), sign_of(delay) == -1
    if _is_none(rate) and not advanced:
        return Fact({delay: g}, growth.assumptions)
    left = None if rate is None or not delay.is_number else delay - rate
    if advanced and (rate is None or rate >= 0 or (left is not None and left < -NO_GROWTH)):
        raise ParameterError(
            f"F must vanish as s grows, but {F.subs(S, 's')} grows exponentially. Check the sign of its delay."
        )
    # Any delay up to the true one is right, but only the true one takes the kink at the start out of the cofactor.
    true = ZERO if left is None else max(sp.Rational(left.evalf()).limit_denominator(), ZERO)
    true = true if left is not None and abs(true - left) < NO_GROWTH else ZERO
    return Fact({true: g * sp.exp((true - delay) * S)}, growth.assumptions)


def _is_none(rate: sp.Expr | None) -> bool:
    return rate is not None and rate < NO_GROWTH


def _growth(g: sp.Expr) -> Fact[sp.Expr | None]:
    """The limit of log|g(s)|/s as s grows, or None if it is not found."""
    if _is_subexponential(g):
        return Fact.proved(ZERO)
    far = {**dict.fromkeys(g.free_symbols, ONE), S: FAR_RIGHT}
    value = attempt(lambda: abs(g.subs(far).evalf(200)))  # The squares of s in an exponent need 120 digits.
    rate = sp.log(value) / FAR_RIGHT if value is not None and value.is_Float and value > 0 else None
    return Fact.assumed(rate, "The delays of F rest on the growth of its terms, which was measured at one large s.")


def _is_subexponential(g: sp.Expr) -> bool:
    """Whether g is made of powers and logarithms, and of exponentials of such that grow more slowly than s."""

    def is_tame(node: sp.Expr) -> bool:
        if not node.has(S) or isinstance(node, sp.log | sp.atan) or (node.is_Pow and not node.exp.has(S)):
            return True
        if not isinstance(node, (sp.exp, *_HYPERBOLIC)) or node.args[0].has(sp.exp, *_HYPERBOLIC):
            return False
        return attempt(lambda: sp.limit(node.args[0] / S, S, sp.oo)) == 0

    return all(map(is_tame, g.atoms(sp.Function, sp.Pow)))


def fraction(g: sp.Expr) -> tuple[sp.Poly, sp.Poly]:
    """The numerator and the denominator of a rational g, in lowest terms."""
    top, bottom = sp.cancel(g).as_numer_denom()
    return sp.Poly(top, S), sp.Poly(bottom, S)


def rational_transform(g: sp.Expr, *, irreducible: bool) -> tuple[list[sp.Expr], list[Factor]]:
    """The numerator of a rational g, and the monic factors of its denominator."""
    top, bottom = (sp.Poly(part, S).all_coeffs() for part in sp.together(g).as_numer_denom())
    if len(top) >= len(bottom):
        raise ParameterError(
            f"F must vanish as s grows, but its part {g.subs(S, 's')} does not: that is an impulse. Subtract it."
        )
    return factored_ratio(top, bottom, irreducible=irreducible)
