"""The integrals (14) of Roumelioti and Zazanis, where the longest service has an exponential polynomial for a tail."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import sympy as sp

from .exponential_sums import terms_of

TIME = sp.Symbol("t", positive=True)
MOST_PRODUCTS = {True: 2_000_000, False: 30_000}
MOST_SYMBOLIC_TERMS = 60


def exponential_terms(f: sp.Expr) -> dict[tuple[int, sp.Expr], sp.Expr]:
    """The coefficient of each `t^n exp(-r t)`, by (n, r)."""
    return {
        (n, sp.expand(-exponent / TIME)): c
        for exponent, polynomial in terms_of(f).items()
        for (n,), c in sp.Poly(polynomial, TIME).terms()
    }


def primitive(f: sp.Expr) -> sp.Expr:
    """The integral from 0."""
    total = sp.S.Zero
    for (n, r), c in exponential_terms(f).items():
        partial_sum = sp.Add(*((r * TIME) ** j / sp.factorial(j) for j in range(n + 1)))
        whole = sp.factorial(n) / r ** (n + 1) * (1 - partial_sum * sp.exp(-r * TIME))
        total += c * (whole if r != 0 else TIME ** (n + 1) / (n + 1))
    return total


def idle_probabilities(rate: sp.Expr, tail: sp.Expr, *, patient: bool) -> Iterator[sp.Expr]:
    """p_1, p_2 and so on, until the powers of H grow too long."""
    terms = exponential_terms(rate * primitive(1 - tail))
    field, values = sp.construct_domain([rate, *(r for _, r in terms), *terms.values()], field=True)
    load = {(n, r): c for (n, _), r, c in zip(terms, values[1:], values[1 + len(terms) :], strict=False)}
    power, work = {(0, values[0]): values[0]}, 0
    for i in count(1):
        yield sp.factor(field.to_sympy(sum(c * int(sp.factorial(n)) / r ** (n + 1) for (n, r), c in power.items())))
        work += len(power) * len(load)
        if work > MOST_PRODUCTS[patient] or not (field.is_QQ or (patient and len(power) < MOST_SYMBOLIC_TERMS)):
            return
        product: dict[tuple[int, sp.Expr], sp.Expr] = {}
        for (n, r), c in power.items():
            for (m, s), d in load.items():
                product[n + m, r + s] = product.get((n + m, r + s), field.zero) + c * d / i
        power = product
