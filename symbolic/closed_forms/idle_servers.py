"""The stationary law of infinite servers in parallel: the integrals (14) of Roumelioti and Zazanis, term by term.

With H(t) the rate times the integral over (0, t) of the distribution function of the longest service, p_i is the
integral of `rate exp(-rate t) H(t)^(i - 1)/(i - 1)!`. If that function is an exponential polynomial, so are H's powers.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import sympy as sp

from ..masks import factor
from .exponential_sums import terms_of

TIME = sp.Symbol("t", positive=True)
MOST_PRODUCTS = 2_000_000
"""Of two terms, for a closed form: a few seconds of rational arithmetic."""
MOST_PRODUCTS_FOR_NUMBERS = 30_000
"""The same where only digits are wanted, since beyond it a quadrature is faster."""
MOST_SYMBOLIC_TERMS = 60
"""In a power of H whose coefficients are not rational numbers, so that each sum needs a polynomial gcd."""


def exponential_terms(f: sp.Expr) -> dict[tuple[int, sp.Expr], sp.Expr]:
    """The coefficient of each `t^n exp(-r t)`, by (n, r)."""
    return {
        (n, sp.expand(-exponent / TIME)): c
        for exponent, polynomial in terms_of(f).items()
        for (n,), c in sp.Poly(polynomial, TIME).terms()
    }


def primitive(f: sp.Expr) -> sp.Expr:
    """The integral of an exponential polynomial from 0 to `TIME`."""
    total = sp.S.Zero
    for (n, r), c in exponential_terms(f).items():
        partial_sum = sp.Add(*((r * TIME) ** j / sp.factorial(j) for j in range(n + 1)))
        whole = sp.factorial(n) / r ** (n + 1) * (1 - partial_sum * sp.exp(-r * TIME))
        total += c * (whole if r != 0 else TIME ** (n + 1) / (n + 1))
    return total


def idle_probabilities(rate: sp.Expr, tail: sp.Expr, *, for_closed_form: bool) -> Iterator[sp.Expr]:
    """p_1, p_2 and so on, until the powers of H grow too long. `tail` is that of the longest service.

    `patient` allows the work that a closed form is worth; without it, only as much as would beat a quadrature.
    """
    terms = exponential_terms(rate * primitive(1 - tail))
    field, values = sp.construct_domain([rate, *(r for _, r in terms), *terms.values()], field=True)
    load = {(n, r): c for (n, _), r, c in zip(terms, values[1:], values[1 + len(terms) :], strict=False)}
    most_products = MOST_PRODUCTS if for_closed_form else MOST_PRODUCTS_FOR_NUMBERS
    power, work = {(0, values[0]): values[0]}, 0
    for i in count(1):
        yield factor(field.to_sympy(sum(c * int(sp.factorial(n)) / r ** (n + 1) for (n, r), c in power.items())))
        work += len(power) * len(load)
        if work > most_products or not (field.is_QQ or (for_closed_form and len(power) < MOST_SYMBOLIC_TERMS)):
            return
        product: dict[tuple[int, sp.Expr], sp.Expr] = {}
        for (n, r), c in power.items():
            for (m, s), d in load.items():
                product[n + m, r + s] = product.get((n + m, r + s), field.zero) + c * d / i
        power = product
