"""Sums of terms `c x^i y^j exp(a x + b y)`, and their integrals between straight lines.

Such a sum stays one under products and under these integrals, each of which is an algebraic identity. So in balls the
result is proved. The rates a and b are SymPy expressions in named roots, so that a rate of exactly 0 is recognised.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import comb, factorial, log2, perm
from typing import NamedTuple, cast

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import Declined
from ...numeric.arithmetic import Number, add_up
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial

ZERO, ONE = sp.S.Zero, sp.S.One
SAME_BITS = 45
"""Two rates that share so many bits are taken to be equal, which leaves the integral to the quadrature."""

Key = tuple[int, int, sp.Expr, sp.Expr]
"""(i, j, a, b)."""
Term = tuple[Number, int, sp.Expr]
"""(c, n, r), for `c t^n exp(r t)`."""


class Line(NamedTuple):
    """y = offset + slope x."""

    offset: sp.Expr
    slope: sp.Expr = ZERO

    def __call__(self, x: sp.Expr) -> sp.Expr:
        return self.offset + self.slope * x


class Diverges(ArithmeticError):
    """An integral to infinity has a term that does not decay."""


class Rates:
    """The names of the roots and poles of one computation, with their values in its context."""

    def __init__(self, ctx: Context) -> None:
        self.ctx = ctx
        self.values: dict[sp.Symbol, Number] = {}

    def terms(self, function: ExponentialPolynomial, sign: int = 1) -> list[Term]:
        """The terms of a function without an anchor, times `sign`. Each of its rates has no positive real part."""
        found = []
        for k, is_flat in enumerate(function.flat.tolist()):
            self.values[name := sp.Dummy("r")] = function.rates[k]
            for n, layer in enumerate(function.layers):
                found.append((sign * layer[k] / factorial(n), n, ZERO if is_flat else name))
        return found

    def number(self, expression: sp.Expr) -> Number:
        names = {x: self.values[x] for x in expression.free_symbols if x in self.values}
        return self.ctx.cached_for(self, expression, lambda: self.ctx.number(self.ctx.evaluate(expression, names)))

    def may_vanish(self, rate: sp.Expr) -> bool:
        """Whether it sets a growth of the penalty against a named rate, and they are equal to many digits."""
        constant = rate.xreplace(dict.fromkeys(self.values, ZERO))
        if constant == rate or not (constant.is_number and constant.is_positive):
            return False
        value = self.number(rate)
        if isinstance(value, sp.Basic):
            return bool(value.is_zero)
        arithmetic = cast(NumericContext, self.ctx).arithmetic
        return bool(arithmetic.log_size(value) < log2(constant) - SAME_BITS)

    def decays(self, rate: sp.Expr) -> bool:
        """Whether the real part is negative. Each named rate in it has a positive factor, and one decays."""
        constant = rate.xreplace(dict.fromkeys(self.values, ZERO))
        if constant != rate and constant.is_nonpositive:
            return True
        return self.ctx.negative(self.ctx.resolved(self.number(rate)))


@dataclass(frozen=True)
class Terms:
    """The sum over the keys (i, j, a, b) of `coefficients[key] x^i y^j exp(a x + b y)`."""

    rates: Rates
    coefficients: dict[Key, Number]

    @classmethod
    def of(cls, rates: Rates, terms: Iterable[tuple[Key, Number]]) -> Terms:
        """The sum of those terms, with like ones collected."""
        collected: dict[Key, Number] = {}
        for key, c in terms:
            collected[key] = collected[key] + c if key in collected else c
        return cls(rates, collected)

    @classmethod
    def along(cls, rates: Rates, terms: list[Term], offset: sp.Expr, x_factor: int, y_factor: int) -> Terms:
        """A function of one variable t, at `t = offset + x_factor x + y_factor y`."""

        def expanded(c: Number, n: int, r: sp.Expr) -> Iterator[tuple[Key, Number]]:
            for i in range(n + 1 if x_factor else 1):
                for j in range(n - i + 1 if y_factor else 1):
                    factor = comb(n, i) * comb(n - i, j) * x_factor**i * y_factor**j * offset ** (n - i - j)
                    if factor != 0:
                        yield (i, j, x_factor * r, y_factor * r), c * rates.number(factor * sp.exp(r * offset))

        return cls.of(rates, (term for each in terms for term in expanded(*each)))

    def __add__(self, other: Terms) -> Terms:
        return Terms.of(self.rates, [*self.coefficients.items(), *other.coefficients.items()])

    def __mul__(self, other: Terms) -> Terms:
        products = (
            ((i + k, j + n, a + e, b + f), c * d)
            for (i, j, a, b), c in self.coefficients.items()
            for (k, n, e, f), d in other.coefficients.items()
        )
        return Terms.of(self.rates, products)

    def on(self, line: Line, sign: int = 1) -> Terms:
        """`sign` times the function of x that it is on that line."""

        def expanded(key: Key, c: Number) -> Iterator[tuple[Key, Number]]:
            i, j, a, b = key
            for k in range(j + 1):
                if (factor := sign * comb(j, k) * line.slope**k * line.offset ** (j - k)) != 0:
                    value = c * self.rates.number(factor * sp.exp(b * line.offset))
                    yield (i + k, 0, sp.expand(a + b * line.slope), ZERO), value

        return Terms.of(self.rates, (term for item in self.coefficients.items() for term in expanded(*item)))

    def over_y(self, low: Line, high: Line | None) -> Terms:
        """The integral in y between two lines, as a function of x. None is infinity."""

        def primitive(key: Key, c: Number) -> Iterator[tuple[Key, Number]]:
            i, j, a, b = key
            if high is None and not self.rates.decays(b):
                raise Diverges
            if b == 0:
                yield (i, j + 1, a, b), c / (j + 1)
                return
            if high is not None and self.rates.may_vanish(b):
                raise Declined("an exponential of the penalty cancels one of the model")
            for k in range(j + 1):
                yield (i, j - k, a, b), c * self.rates.number((-1) ** k * perm(j, k) / b ** (k + 1))

        total = Terms.of(self.rates, (term for item in self.coefficients.items() for term in primitive(*item)))
        return total.on(low, -1) if high is None else total.on(high) + total.on(low, -1)

    def over_x(self, low: sp.Expr, high: sp.Expr) -> Number:
        """The integral of a function of x alone."""
        in_y = Terms(self.rates, {(0, i, ZERO, a): c for (i, _, a, _), c in self.coefficients.items()})
        constant = in_y.over_y(Line(low), None if high is sp.oo else Line(high))
        return self.rates.ctx.number(add_up(constant.coefficients.values()))

    def __call__(self, x: Number) -> Number:
        """A function of x alone, at a number or an array of the context."""
        exp = self.rates.ctx.arithmetic.exp
        return add_up(c * x**i * exp(self.rates.number(a) * x) for (i, _, a, _), c in self.coefficients.items()) + 0 * x


def read_terms(formula: sp.Expr, x: sp.Symbol, y: sp.Symbol) -> list[tuple[Key, sp.Expr]] | None:
    """The formula as such terms with real rates, if it is a sum of them."""
    found = []
    as_exponentials = formula.replace(lambda e: e.is_Pow and e.exp.has(x, y), lambda e: sp.exp(e.exp * sp.log(e.base)))
    for term in sp.Add.make_args(sp.expand(as_exponentials.rewrite([sp.sinh, sp.cosh], sp.exp))):
        coefficient, rest = term.as_independent(x, y, as_Add=False)
        powers, exponent = {x: 0, y: 0}, ZERO
        for factor in sp.Mul.make_args(rest):
            base, power = factor.as_base_exp()
            if isinstance(factor, sp.exp):
                exponent += power
            elif base in powers and power.is_Integer and power > 0:
                powers[base] += int(power)
            elif factor != 1:
                return None
        a, b = exponent.diff(x), exponent.diff(y)
        if a.has(x, y) or b.has(x, y) or sp.expand(exponent - a * x - b * y) != 0 or exponent.has(sp.I):
            return None
        if coefficient != 0:
            found.append(((powers[x], powers[y], a, b), coefficient))
    return found
