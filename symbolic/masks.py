"""Names in place of parts of an expression, so that SymPy's polynomial algebra does not look into them.

To that algebra `exp(p/q)` is `exp(1/q)` to the power p. With the p of an ordinary float it would factor a polynomial of
degree 10^9, in one step that no deadline can interrupt. So the package factors by `factor` here, not by SymPy's.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

import sympy as sp

MOST_DEGREE = 1000
"""Of a polynomial that is factored. The time grows faster than the square of the degree, and is seconds here."""


class Masks:
    """A dummy symbol for each of `parts`, with the given SymPy assumptions."""

    def __init__(self, parts: Iterable[sp.Expr], **assumptions: bool) -> None:
        self.names = {part: sp.Dummy(**assumptions) for part in sp.ordered(set(parts))}

    def hide(self, expression: sp.Expr) -> sp.Expr:
        """The expression with each part replaced by its name."""
        return expression.xreplace(self.names)

    def restore(self, expression: sp.Expr) -> sp.Expr:
        """The expression with each name replaced by its part."""
        return expression.xreplace({name: part for part, name in self.names.items()})


def factor(expression: sp.Expr | int, opaque: Iterable[sp.Expr] = ()) -> sp.Expr:
    """`sympy.factor`, which takes the `opaque` parts, and all powers of a high degree, for independent variables."""
    if isinstance(expression, int):
        return sp.Integer(expression)
    masks = Masks([*opaque, *_powers_of_high_degree(expression)])
    return masks.restore(sp.factor(masks.hide(expression)))


def _powers_of_high_degree(expression: sp.Expr) -> list[sp.Expr]:
    """The powers and exponentials of each base that would have a degree above `MOST_DEGREE` in a polynomial."""
    by_base = defaultdict(list)
    for power in expression.atoms(sp.Pow, sp.exp):
        base, exponent = power.as_base_exp()
        if not (base.is_Rational and exponent.is_Rational):  # SymPy reduces a radical of a number by itself.
            by_base[base].append(power)
    return [power for powers in by_base.values() if _degree(powers) > MOST_DEGREE for power in powers]


def _degree(powers: list[sp.Expr]) -> int:
    """The highest degree of those powers of one base, once their exponents have a common denominator."""
    exponents = (power.as_base_exp()[1] for power in powers)
    terms = (term for exponent in exponents for term in sp.Add.make_args(sp.expand_mul(exponent)))
    coefficients = [term.as_coeff_Mul(rational=True)[0] for term in terms]
    denominator = math.lcm(*(c.q for c in coefficients))
    return max(abs(c.p) * (denominator // c.q) for c in coefficients)
