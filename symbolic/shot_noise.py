"""The exponent of shot noise: I(s), the integral over (0, s) of (1 - G(v))/v, where G is the transform of a pulse.

Roumelioti and Zazanis, (7) and (9).
"""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from .deadline import attempt
from .integrals import Delays, Node, Transform, Z, delay_sum, integral
from .laplace import S
from .laws.base import Law, Mixture
from .laws.continuous import Uniform
from .laws.density import Continuous
from .laws.discrete import Discrete
from .laws.phase_type import Gamma

SHARE = sp.Dummy("x", positive=True)
"""What is left of a pulse."""
MOST_PHASES = 12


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


def integrate_fractions(parts: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr:
    """Over (0, `end`). Each logarithm is of 1 at 0, which keeps it on its branch for complex `end`."""
    total = sp.S.Zero
    for term in sp.Add.make_args(parts):
        coefficient, rest = term.as_independent(x)
        base, power = rest.as_base_exp()
        slope, start = sp.Poly(base, x).all_coeffs()
        ratio = 1 + slope * end / start
        primitive = sp.log(ratio) if power == -1 else (ratio ** (power + 1) - 1) / (power + 1)
        total += sp.factor(coefficient * start ** (power + 1) / slope) * primitive
    return total


def as_powers(exponent: sp.Expr) -> sp.Expr:
    """The exponential of a sum, in which each logarithm becomes a power."""
    powers: dict[sp.Expr, sp.Expr] = {}
    rest = sp.S.Zero
    for term in _terms(exponent):
        logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        if len(logs) == 1:
            powers[logs[0].args[0]] = powers.get(logs[0].args[0], 0) + term / logs[0]
        else:
            rest += term
    # SymPy would multiply out a rational number to a large power.
    plain = not any(c.is_Rational and max(abs(c.p), c.q) > 100 for c in powers.values())
    factors = [sp.Pow(base, c, evaluate=plain) for base, c in powers.items()]
    return sp.Mul(*factors, *[sp.exp(rest)] * (rest != 0), evaluate=plain)


def _terms(x: sp.Expr) -> list[sp.Expr]:
    """With products multiplied out only as far as it takes to free the logarithms."""
    if x.is_Add:
        return [term for part in x.args for term in _terms(part)]
    inner = next((factor for factor in sp.Mul.make_args(x) if factor.is_Add and factor.has(sp.log)), None)
    return [x] if inner is None else [x / inner * term for term in _terms(inner)]


@lru_cache(maxsize=128)
def exponent(law: Law) -> sp.Expr | None:
    """I(S), or None if nothing is simpler than its definition."""
    if isinstance(law, Discrete):
        return sp.Add(*(p * Ein(y * S) for y, p in law.atoms().items() if y != 0))
    if isinstance(law, Mixture):
        parts = [exponent(part) for _, part in law.parts]
        return None if None in parts else sp.Add(*(p * part for (p, _), part in zip(law.parts, parts, strict=True)))
    if isinstance(law, Uniform):
        low, high = (y * Ein(y * S) - y + (1 - sp.exp(-y * S)) / S for y in law.support())
        return (high - low) / law.unit()
    if isinstance(law, Gamma) and law.shape.is_Integer:
        ratio = 1 + S / law.rate
        return sp.log(ratio) + sp.Add(*((1 - ratio**-j) / j for j in range(1, law.shape)))
    if (phases := law.phases()) is not None and len(phases.up) <= MOST_PHASES:
        found = fractions((1 - law.mgf(-SHARE)) / SHARE, SHARE)
        return None if found is None else integrate_fractions(found, SHARE, S)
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
    """I(s) - I(start s)."""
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
    found = {}
    for d, h in (law.delays(-S) or {}).items():
        if d == 0 or h.has(Transform):
            continue
        terms = [term.as_coeff_exponent(S) for term in sp.Add.make_args(sp.expand(h))]
        if any(c.has(S) or not n.is_Integer for c, n in terms):
            found[d] = integral(sp.exp(-d * Z) * (h / S).subs(S, S + Z), sp.oo, 1 / d)
        else:
            found[d] = sp.Add(*(c * S**n * ScaledExpint(1 - n, d * S) for c, n in terms))
    return found
