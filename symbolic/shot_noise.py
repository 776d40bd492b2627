"""The exponent of shot noise: I(s), the integral over (0, s) of (1 - G(v))/v, where G is the transform of a pulse.

The stationary level has the Laplace transform `exp(-I(s) rate/decay)`: Roumelioti and Zazanis, (7) and (9).
"""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from .deadline import attempt
from .integrals import Delays, Node, Transform, Z, delay_sum
from .laws.base import Law, Mixture
from .laws.density import Continuous
from .laws.discrete import Discrete
from .laws.phase_type import Gamma
from .masks import factor
from .powers import with_long_powers_held
from .readers.laplace import S

SHARE = sp.Dummy("x", positive=True)
"""The share of a pulse that has not yet decayed."""
MOST_TERMS = 500
"""The closed form for Erlang pulses has one for each phase. With more, a quadrature is faster."""
MOST_PHASES = 12
"""Of a pulse whose transform is split into partial fractions. With more, its poles are seldom explicit."""
LARGEST_WRITTEN_POWER = 100
"""A number is multiplied out only for an exponent whose numerator and denominator are at most this."""


class Ein(Node):
    """The integral over (0, z) of (1 - exp(-v))/v, an entire function."""

    def written_out(self) -> sp.Expr:
        (z,) = self.args
        return (
            sp.EulerGamma + sp.log(z) + sp.expint(1, z) if not z.is_negative else sp.EulerGamma + sp.log(-z) - sp.Ei(-z)
        )


class ScaledExpint(Node):
    """`exp(z) expint(n, z)`."""

    def written_out(self) -> sp.Expr:
        return sp.exp(self.args[1]) * sp.expint(*self.args)


def fractions(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The partial fractions of f, if they are found quickly and every pole is explicit."""
    found = attempt(lambda: sp.apart(f, x)) if f.is_rational_function(x) else None
    bases = (term.as_independent(x)[1].as_base_exp()[0] for term in sp.Add.make_args(found)) if found else ()
    return found if all(base.is_polynomial(x) and sp.degree(base, x) == 1 for base in bases) else None


def _poles(parts: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr, int]]:
    """(c, r, n) for each term c/(x + r)^n."""
    found = []
    for term in sp.Add.make_args(parts) if parts != 0 else ():
        coefficient, rest = term.as_independent(x)
        base, power = rest.as_base_exp()
        slope, start = sp.Poly(base, x).all_coeffs()
        found.append((coefficient * slope**power, start / slope, -int(power)))
    return found


def integrate_fractions(parts: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr:
    """The integral over (0, `end`) of partial fractions in x."""
    return sp.Add(
        *(factor(c * r ** (1 - n)) * _primitive(sp.S.Zero, sp.S.One, n, end / r) for c, r, n in _poles(parts, x))
    )


def _primitive(d: sp.Expr, r: sp.Expr, n: int, s: sp.Expr) -> sp.Expr:
    """The integral of `exp(-d v)/(v + r)^n` over (0, s); for r = 0, its finite part less the logarithm of s."""
    if r == 0:
        if n == 1:
            return -Ein(d * s) if d != 0 else sp.S.Zero
        constant = (-d) ** (n - 1) / sp.factorial(n - 1)
        return (constant - sp.exp(-d * s) * s ** (1 - n) - d * _primitive(d, r, n - 1, s)) / (n - 1)
    if d != 0:
        return _scaled_tail_integral(d, r, n, sp.S.Zero) - sp.exp(-d * s) * _scaled_tail_integral(d, r, n, s)
    return sp.log(1 + s / r) if n == 1 else (r ** (1 - n) - (s + r) ** (1 - n)) / (n - 1)


def _scaled_tail_integral(d: sp.Expr, r: sp.Expr, n: int, s: sp.Expr) -> sp.Expr:
    """`exp(d s)` times the integral of `exp(-d v)/(v + r)^n` over (s, inf)."""
    return (s + r) ** (1 - n) * ScaledExpint(n, d * (s + r))


def _rational_delays(law: Law) -> dict[sp.Expr, list[tuple[sp.Expr, sp.Expr, int]]] | None:
    """The (c, r, n) for each d, if G(v)/v is a sum of terms `c exp(-d v)/(v + r)^n`; else None."""
    phases, found = law.phases(), {}
    if (phases and len(phases.up) > MOST_PHASES) or not (delays := law.delays(-SHARE)):
        return None
    for d, h in delays.items():
        if (parts := fractions(h / SHARE, SHARE)) is None:
            return None
        found[d] = _poles(parts, SHARE)
    return found


def as_powers(exponent: sp.Expr) -> sp.Expr:
    """The exponential of a sum, in which each logarithm becomes a power."""
    powers: dict[sp.Expr, sp.Expr] = {}
    rest = sp.S.Zero
    for term in _terms(exponent):
        logs = [part for part in sp.Mul.make_args(term) if isinstance(part, sp.log)]
        if len(logs) == 1:
            powers[logs[0].args[0]] = powers.get(logs[0].args[0], 0) + term / logs[0]
        else:
            rest += term
    factors = [_short_power(base, c) for base, c in powers.items()]
    plain = all(map(_is_small, powers.values()))
    return sp.Mul(*factors, *[sp.exp(rest)] * (rest != 0), evaluate=plain)


def _is_small(exponent: sp.Expr) -> bool:
    return not exponent.is_Rational or max(abs(exponent.p), exponent.q) <= LARGEST_WRITTEN_POWER


def _short_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """`base**exponent`, left as a power if its digits would be of no use to a reader."""
    return base**exponent if _is_small(exponent) else with_long_powers_held(sp.Pow(base, exponent, evaluate=False))


def _terms(x: sp.Expr) -> list[sp.Expr]:
    """The terms of x, with products multiplied out only as far as it takes to free the logarithms."""
    if x.is_Add:
        return [term for part in x.args for term in _terms(part)]
    inner = next((part for part in sp.Mul.make_args(x) if part.is_Add and part.has(sp.log)), None)
    return [x] if inner is None else [x / inner * term for term in _terms(inner)]


@lru_cache(maxsize=128)
def exponent(law: Law) -> sp.Expr | None:
    """I(S), or None if nothing is simpler than its definition."""
    if isinstance(law, Discrete):
        return sp.Add(*(p * Ein(y * S) for y, p in law.atoms().items() if y != 0))
    if isinstance(law, Mixture):
        parts = [exponent(part) for _, part in law.parts]
        return None if None in parts else sp.Add(*(p * part for (p, _), part in zip(law.parts, parts, strict=True)))
    if isinstance(law, Gamma) and law.shape.is_Integer and law.shape <= MOST_TERMS:
        ratio = 1 + S / law.rate
        return sp.log(ratio) + sp.Add(*((1 - ratio**-j) / j for j in range(1, law.shape)))
    if (terms := _rational_delays(law)) is not None:
        return -sp.Add(*(c * _primitive(d, r, n, S) for d, poles in terms.items() for c, r, n in poles))
    if (tail := _tail_over_level(law)) is None:
        return None
    if (low := law.support()[0]) == 0:
        return -Transform(tail, sp.oo, -S, 1)
    return (
        Ein(low * S)
        + (1 - sp.exp(-low * S)) * Transform(tail, sp.oo, 0, 0)
        - sp.exp(-low * S) * Transform(tail, sp.oo, -S, 1)
    )


def definition(law: Law, s: sp.Expr, start: sp.Expr) -> sp.Expr:
    """I(s) - I(start s), as an integral."""
    return sp.Integral((1 - law.mgf(-s * SHARE)) / SHARE, (SHARE, start, 1))


def _tail_over_level(law: Law) -> sp.Lambda | None:
    """P(Y > y)/y from the least pulse on, which is the Lévy density of the level, if it is elementary."""
    low, high = law.support()
    if not isinstance(law, Continuous) or isinstance(law, Gamma) or high is not sp.oo or not law.mgf(S).has(Transform):
        return None
    tail = law.sf(low + Z)
    plain = all(isinstance(f, sp.exp | sp.log | sp.erfc) for f in tail.atoms(sp.Function))
    return sp.Lambda(Z, tail / (low + Z)) if plain and not tail.has(sp.Integral) else None


@lru_cache(maxsize=128)
def delayed_terms(law: Law) -> Delays:
    """The g(S) in each term `exp(-d S) g` of I with d > 0. They put the kinks into the law of the level."""
    if isinstance(law, Mixture):
        return delay_sum(*({d: p * g for d, g in delayed_terms(part).items()} for p, part in law.parts))
    if (tail := _tail_over_level(law)) is not None:
        low = law.support()[0]
        return {low: ScaledExpint(1, low * S) - Transform(tail, sp.oo, -S, 0)} if low != 0 else {}
    terms = _rational_delays(law) or {}
    return {
        d: sp.Add(*(c * _scaled_tail_integral(d, r, n, S) for c, r, n in poles)) for d, poles in terms.items() if d != 0
    }
