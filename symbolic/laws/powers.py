"""The sum of n independent copies of a law, where a family has it."""

import sympy as sp

from ..integrals import delay_product
from .base import Law, Mixture, Negative, Sum
from .continuous import InverseGaussian, Normal
from .counting import Counting
from .discrete import Discrete, constant
from .phase_type import Gamma
from .sums import added

MOST_PRODUCTS = 200_000
MOST_PHASES = 60
MOST_BINOMIAL_TERMS = 30


def copies(law: Law, n: sp.Expr) -> Law | None:
    if n == 1:
        return law
    match law:
        case Normal(mean, sd):
            return Normal(n * mean, sp.sqrt(n) * sd)
        case Gamma(shape, rate):
            return Gamma(n * shape, rate)
        case InverseGaussian(mean, shape):
            return InverseGaussian(n * mean, n**2 * shape)
        case Counting(weight, ratio, step):
            return Counting(n * weight, ratio, step)
        case Negative(positive):
            total = copies(positive, n)
            return total and total.scale(-sp.S.One)
        case Discrete():
            return _discrete(law, n)
    if n.is_Integer and (phases := law.phases()) is not None and n * (len(phases.up) + len(phases.down)) <= MOST_PHASES:
        return Sum((law,) * n)
    if isinstance(law, Mixture) and law.atoms() and n.is_Integer and n <= MOST_BINOMIAL_TERMS:
        return _binomial(law, int(n))
    if isinstance(law, Sum):
        terms = [total for term in law.terms if (total := copies(term, n)) is not None]
        simple = sum(not isinstance(term, Discrete) for term in terms) <= 1
        return added(*terms) if simple and len(terms) == len(law.terms) else None
    return added(law, law) if n == 2 and not law.atoms() else None


def _binomial(law: Mixture, n: int) -> Law | None:
    """By the number of copies that come from the first part. Atoms would spoil an inversion."""
    if len(law.parts) != 2:
        return None
    (p, first), (q, second) = law.parts
    terms = []
    for k in range(n + 1):
        pair = [copies(part, sp.Integer(count)) for part, count in ((first, k), (second, n - k)) if count]
        if None in pair:
            return None
        terms.append(added(*filter(None, pair)))
    return Mixture(tuple(sp.binomial(n, k) * p**k * q ** (n - k) for k in range(n + 1)), tuple(terms))


def _discrete(law: Discrete, n: sp.Expr) -> Law | None:
    atoms = law.atoms()
    if len(atoms) == 1:
        return constant(n * next(iter(atoms)))
    if not n.is_Integer or n * n * len(atoms) > MOST_PRODUCTS:
        return None
    total, work = atoms, 0
    for _ in range(n - 1):
        if (work := work + len(total) * len(atoms)) > MOST_PRODUCTS:
            return None
        total = delay_product(total, atoms)
    return Discrete(tuple(total), tuple(total.values()))
