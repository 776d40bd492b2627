"""The tail of the longest of dependent services, where it is a sum of powers times exponentials of `TIME`."""

from __future__ import annotations

import sympy as sp

from ..deadline import attempt
from ..integrals import SEARCH_SECONDS
from .idle_servers import TIME, exponential_terms, primitive


def tail_of_sum(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """The tail of the sum of two independent variables with those tails, of which the first has no atom."""
    total, density = first, -first.diff(TIME)
    for (n, r), c in exponential_terms(second).items():
        for k in range(n + 1):
            integral = primitive(density * TIME**k * sp.exp(r * TIME))
            total += c * sp.binomial(n, k) * (-1) ** k * TIME ** (n - k) * sp.exp(-r * TIME) * integral
    return _collected(total)


def _collected(f: sp.Expr) -> sp.Expr:
    """f with one term for each power and exponential."""
    return sp.Add(*(sp.factor(c) * TIME**n * sp.exp(-r * TIME) for (n, r), c in exponential_terms(f).items()))


def _residues(f: sp.Expr, z: sp.Symbol, poles: list[sp.Expr], weight: sp.Expr = sp.S.One) -> sp.Expr:
    """The sum of the residues of `weight` times a rational f at those points."""
    top, bottom = sp.fraction(sp.cancel(f))
    total = sp.S.Zero
    for pole in set(poles):
        order, rest = 0, bottom
        while sp.cancel(rest.subs(z, pole)) == 0:
            order, rest = order + 1, sp.cancel(rest / (z - pole))
        if order:
            total += (weight * top / rest).diff(z, order - 1).subs(z, pole) / sp.factorial(order - 1)
    return total


def tail_from_rational_transform(transform: sp.Expr, s1: sp.Symbol, s2: sp.Symbol) -> sp.Expr | None:
    """The tail of the larger of a pair, if its transform is rational and the denominator has only linear factors.

    G(t, t) has, at r, the transform that is the integral of `transform(z, r - z)/(2 pi i z (r - z))` over a vertical
    line between 0 and r. The pole of `a s1 + b s2 + c` lies to its left if a > b.
    """
    z, r = sp.Dummy("z"), sp.Dummy("r")

    def linear_factors(f: sp.Expr, *variables: sp.Symbol) -> list[sp.Expr] | None:
        factors = [base for base, _ in sp.factor_list(sp.denom(sp.cancel(f)))[1] if base.has(*variables)]
        return factors if all(sp.Poly(base, *variables).total_degree() == 1 for base in factors) else None

    def derive() -> sp.Expr | None:
        if (factors := linear_factors(transform, s1, s2)) is None:
            return None
        poles = [sp.S.Zero]
        for base in factors:
            a, b, c = base.diff(s1), base.diff(s2), base.subs({s1: 0, s2: 0})
            if (left := sp.factor((a - b) * c).is_positive) is None:
                return None
            poles += [-(b * r + c) / (a - b)] if left else []
        tail = 1 / r - _residues(transform.subs({s1: z, s2: r - z}) / (z * (r - z)), z, poles)
        rates = [sp.solve(base, r)[0] for base in linear_factors(tail, r) or ()]
        return _collected(_residues(tail, r, rates, sp.exp(r * TIME))) if rates else None

    return attempt(derive, 2 * SEARCH_SECONDS) if transform.is_rational_function(s1, s2) else None
