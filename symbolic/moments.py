"""Moments whose order is a symbol n, which stands for a whole number.

They come from the kind of a law, from its tail by `E Y^n = int n x^(n - 1) P(Y > x) dx`, or as the n-th derivative of a
generating function whose series is cut after its n-th term.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import sympy as sp
from sympy.printing.printer import Printer

from lundberg.errors import NoClosedForm

from .algebraic import RootSum
from .functionals import exponential_terms
from .laws.base import Law, Mixture, Negative, Sum
from .laws.continuous import InverseGaussian, LogNormal, Lomax, Normal, Pareto, Uniform, Weibull
from .laws.density import Continuous
from .laws.discrete import Discrete
from .laws.explicit import Explicit
from .laws.phase_type import Gamma
from .masks import factor

MOST_ATOMS = 100
"""Each is a term of the formula."""

Moments = Callable[[sp.Expr], sp.Expr]
"""The moment of each order."""


def moment_of_law(law: Law, n: sp.Expr, by_tail: Callable[[Law, sp.Expr], sp.Expr]) -> sp.Expr:
    """E Y^n, for n >= 0. `by_tail` gives it for a positive phase-type law."""

    def moments(part: Law) -> Moments:
        return lambda k: moment_of_law(part, k, by_tail)

    match law:
        case Gamma(shape, rate):
            return gamma_moment(shape, rate, n)
        case Uniform(low, high):
            return high**n / (n + 1) if low == 0 else (high ** (n + 1) - low ** (n + 1)) / ((n + 1) * (high - low))
        case Normal(mean, sd):
            return _normal_moment(mean, sd, n)
        case InverseGaussian(mean, shape):
            return mean**n * sp.besselk(n - sp.S.Half, shape / mean) / sp.besselk(sp.S.Half, shape / mean)
        case Lomax():
            return _if_finite(law, n, law.size**n * sp.factorial(n) * sp.gamma(law.shape - n) / sp.gamma(law.shape))
        case LogNormal() | Weibull() | Pareto():
            return law.moment(n)
        case Discrete() if len(law.atoms()) <= MOST_ATOMS:
            return sp.Add(*(p * y**n for y, p in law.atoms().items()))
        case Negative(inner):
            return (-1) ** n * moments(inner)(n)
        case Mixture():
            return sp.Add(*(p * moments(part)(n) for p, part in law.parts))
        case _ if (phases := law.phases()) is not None and not phases.down and n.is_positive:
            return by_tail(law, n)
        case Sum(terms):
            return reduce(moments_of_sum, map(moments, terms))(n)
        case Explicit() if law.moments is not None:
            return _if_finite(law, n, law.moments(n))
        case Continuous():
            y = sp.Dummy("y", real=True)
            return _if_finite(law, n, sp.Integral(y**n * law.pdf(y), (y, *law.support())))
    raise NoClosedForm(f"The moments of {law} have no formula in their order; give that as a number")


def gamma_moment(shape: sp.Expr, rate: sp.Expr, n: sp.Expr) -> sp.Expr:
    """The n-th derivative at 0 of `(rate/(rate - s))^shape`, for a shape of either sign."""
    if shape.is_positive:
        return (sp.factorial(n) if shape == 1 else sp.gamma(shape + n) / sp.gamma(shape)) / rate**n
    return sp.rf(shape, n) / rate**n


def _normal_moment(mean: sp.Expr, sd: sp.Expr, n: sp.Expr) -> sp.Expr:
    if mean == 0:
        return (1 + (-1) ** n) / 2 * sd**n * sp.factorial(n) / (2 ** (n / 2) * sp.gamma(n / 2 + 1))
    j = _index()
    term = sp.factorial(n) / (sp.factorial(j) * sp.factorial(n - 2 * j)) * (sd**2 / 2) ** j * mean ** (n - 2 * j)
    return sp.Sum(term, (j, 0, sp.floor(n / 2)))


def _if_finite(law: Law, n: sp.Expr, value: sp.Expr) -> sp.Expr:
    """The value below the tail index of the law, and infinity from there on."""
    if law.support()[0] is -sp.oo and law.scale(sp.S.NegativeOne).tail_index() is not sp.oo:
        raise NoClosedForm(f"The lower tail of {law} leaves some moments undefined; give the order as a number")
    return value if law.tail_index() is sp.oo else sp.Piecewise((value, law.tail_index() > n), (sp.oo, True))


def _index() -> sp.Dummy:
    return sp.Dummy("j", integer=True, nonnegative=True)


def moments_of_sum(first: Moments, second: Moments) -> Moments:
    """Those of the sum of two independent variables, by the binomial theorem."""

    def moment(n: sp.Expr) -> sp.Expr:
        j = _index()
        term = sp.binomial(n, j) * first(j) * second(n - j)
        if term.has(sp.oo, -sp.oo):
            raise NoClosedForm("Some moments of a term of the sum are infinite; give the order as a number")
        return sp.Sum(term, (j, 0, n))

    return moment


class DerivativeAtZero(sp.Expr):
    """`DerivativeAtZero(outer, inner, n)`: the n-th derivative at 0 of `outer(g(s))`.

    Here g is 0 at 0, where its j-th derivative is `inner(j)`. It is worked out as soon as n is a whole number.
    """

    is_commutative = True

    def __new__(cls, outer: sp.Lambda, inner: sp.Lambda, n: sp.Expr) -> sp.Expr:
        if not n.is_Integer:
            return super().__new__(cls, outer, inner, n)
        g = [inner(j).doit() / sp.factorial(j) if j else sp.S.Zero for j in range(n + 1)]
        power, total, derivative = [sp.S.One] + [sp.S.Zero] * n, sp.S.Zero, outer.expr
        for m in range(n + 1):  # Taylor's series of `outer`, with the powers of g cut after the n-th term.
            total += derivative.subs(outer.variables[0], 0) / sp.factorial(m) * power[n]
            power = [sp.expand_mul(sp.Add(*(g[j] * power[i - j] for j in range(i + 1)))) for i in range(n + 1)]
            derivative = derivative.diff(outer.variables[0])
        return sp.factorial(n) * total

    @classmethod
    def of(cls, outer: Callable[[sp.Expr], sp.Expr], inner: Moments, n: sp.Expr) -> sp.Expr:
        """The same from Python functions."""
        g, j = sp.Dummy("g"), sp.Dummy("j", integer=True, positive=True)
        return cls(sp.Lambda(g, outer(g)), sp.Lambda(j, inner(j)), n)

    def _eval_derivative(self, x: sp.Symbol) -> None:
        return None

    def _shown(self) -> sp.Expr:
        """In SymPy's own notation, which is fit to print but loses its way when values are put in."""
        (outer, inner, n), s = self.args, sp.Dummy("s")
        (j,) = inner.variables
        return sp.Subs(sp.Derivative(outer(sp.Sum(inner.expr * s**j / sp.factorial(j), (j, 1, n))), (s, n)), s, 0)

    def _sympystr(self, printer: Printer) -> str:
        return printer._print(self._shown())

    _latex = _sympystr


def moment_from_tail(tail: sp.Expr, x: sp.Symbol, end: sp.Expr, n: sp.Expr) -> sp.Expr | None:
    """E Y^n for n >= 1 and a Y in [0, `end`], if its tail is a sum of polynomials times exponentials of x."""
    sums = {total: sp.Dummy() for total in tail.atoms(RootSum) if total.has(x)}
    masked = tail.xreplace(sums)
    parts = [_of_exponentials(masked.xreplace(dict.fromkeys(sums.values(), sp.S.Zero)), x, end, n)]
    for total, name in sums.items():
        (z,), weight = total.fun.variables, masked.diff(name)
        if weight.has(x, *sums.values()) or (term := _of_exponentials(total.fun.expr, x, end, n)) is None:
            return None
        parts.append(weight * RootSum.over(total.poly.as_expr(z), sp.Lambda(z, term)))
    if None in parts:
        return None
    found = sp.Add(*parts)
    if not found.has(sp.gamma, sp.lowergamma, sp.factorial):
        return factor(sp.expand_power_exp(found))
    return sp.re(found, evaluate=False) if found.has(sp.I) else found


def _of_exponentials(tail: sp.Expr, x: sp.Symbol, end: sp.Expr, n: sp.Expr) -> sp.Expr | None:
    """The integral of `n x^(n - 1) tail` over (0, `end`), term by term."""
    if (terms := exponential_terms(tail, x)) is None:
        return None

    def integral(j: int, decay: sp.Expr) -> sp.Expr:
        if decay == 0:
            return n * end ** (n + j) / (n + j)
        if end is not sp.oo:
            return n * sp.lowergamma(n + j, decay * end) / decay ** (n + j)
        return (n * sp.factorial(n + j - 1) if j else sp.factorial(n)) / decay ** (n + j)

    return sp.Add(
        *(
            polynomial.diff(x, j).subs(x, 0)
            / sp.factorial(j)
            * sp.exp(exponent.subs(x, 0))
            * integral(j, factor(-rate))
            for polynomial, degree, exponent, rate in terms
            for j in range(degree + 1)
        )
    )
