"""Exact constants without radicals: roots of polynomials, sums over them, and computed numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import chain, count, product
from typing import Any, TypeAlias

import mpmath
import sympy as sp
from sympy.concrete.expr_with_limits import AddWithLimits
from sympy.core.function import PoleError
from sympy.printing.printer import Printer

from lundberg.errors import NoClosedForm, ParameterError

from .evaluator import evaluator
from .expansions import NOT_FINITE, Analytic, Lambdifiable, TendsToOne, printed_call
from .masks import factor
from .rational import Field

Coefficients: TypeAlias = tuple[sp.Expr, ...]
"""Of a polynomial, highest power first."""

VARIABLE = sp.Symbol("z")
WORD = 64
"""Precisions are rounded up to a multiple of so many bits, so that nearby ones share their roots in the cache."""
ORDERING_BITS = 4 * WORD
"""The roots of different factors are put in order by their values to so many bits."""
MOST_OPERATIONS = 300
"""In the coefficients of a polynomial with symbols that is factored each time a `Root` of it is written."""
BITS_PER_COEFFICIENT = 4
"""Guard bits for rounded coefficients: the condition of the roots worsens about so fast with the degree."""
GUARD_DIGITS = 2
"""Added to the digits that are asked of a sum or a function, against its last rounding."""
MOST_CANCELLED_DIGITS = 1000
"""The working precision up to which SymPy follows a sum over roots that cancels."""
IDENTIFYING_DIGITS = 12
"""Computed constants of one name are equal if they share so many digits."""
SHOWN_DIGITS = 10
"""Of a computed constant in print."""


class Root(Analytic, Lambdifiable, sp.Function):
    """`Root(k, a_n, ..., a_0)`: root number k of that polynomial, counting from 0 by real, then imaginary part.

    It stands where `CRootOf` cannot, whose coefficients must be rational and whose complex roots take
    minutes to evaluate. It reduces if its polynomial is a quadratic, or factors in such a way that the order of the
    roots is known. It is `nan` if the leading coefficient is 0, as the count then has no meaning.

    Examples:
        >>> c = sympy.Symbol("c", positive=True)
        >>> root = lb.Root(2, 1, 0, -c, 1)
        >>> root, root.subs(c, 2)
        (Root(-c*z + z**3 + 1, 2), 1)
    """

    is_commutative = True

    @classmethod
    def eval(cls, index: sp.Expr, *coefficients: sp.Expr) -> sp.Expr | None:
        if not (index.is_Integer and 0 <= index < len(coefficients) - 1):
            raise ParameterError(
                f"Root takes a place from 0 to {len(coefficients) - 2} and then the coefficients, but got {index}."
            )
        if coefficients[0].is_zero or any(c in NOT_FINITE for c in coefficients):
            return sp.nan
        return None if (roots := _reduced_roots(coefficients)) is None else _root_of(*roots[index])

    @property
    def degree(self) -> int:
        return len(self.args) - 2

    def _eval_is_finite(self) -> bool:
        return True

    def _eval_is_zero(self) -> bool | None:
        return False if self.args[-1].is_zero is False else None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        roots, index = ordered_roots(self.args[1:], (prec // WORD + 1) * WORD), int(self.args[0])
        return sp.Expr._from_mpmath(roots[index], prec) if index < len(roots) else None

    def as_real_imag(self, deep: bool = True, **hints: Any) -> tuple[sp.Expr, sp.Expr] | None:
        if hints.get("ignore") == self:
            return None
        return sp.re(self, evaluate=False), sp.im(self, evaluate=False)

    def _polynomial(self) -> sp.Expr:
        """The polynomial in z, or in a z with primes if a coefficient has a symbol of that name."""
        taken = {symbol.name for symbol in self.free_symbols}
        name = next(name for primes in count() if (name := VARIABLE.name + "'" * primes) not in taken)
        return polynomial_at(self.args[1:], sp.Symbol(name))

    def _smooth_form(self, x: sp.Symbol) -> sp.Expr:
        """The root of the monic polynomial, which moves smoothly unless it changes places with another at x = 0."""
        index, leading, *others = self.args
        monic = [sp.S.One, *(sp.cancel(c / leading) for c in others)]
        if not all(c.is_meromorphic(x, 0) for c in monic if c.has(x)):
            raise PoleError(f"The coefficients of {self} have no series at {x} = 0.")
        limits = tuple(c.subs(x, 0) for c in monic)
        if all(c.is_number and not c.has(*NOT_FINITE) for c in limits):
            roots = ordered_roots(limits, WORD)
            if any(z.real == roots[index].real and abs(z.imag) != abs(roots[index].imag) for z in roots):
                raise PoleError(f"{self} may change places with another root at {x} = 0.")
        return Root(index, *monic)

    def _pythoncode(self, printer: Any) -> str:
        return printed_call(printer, root_in_floats, self.args)

    def _mpmathcode(self, printer: Any) -> str:
        return printed_call(printer, root_in_mpmath, self.args)

    def _numpycode(self, printer: Any) -> str:
        return printed_call(printer, root_in_floats, self.args, on_arrays=True)

    def _sympystr(self, printer: Printer) -> str:
        return f"Root({printer._print(self._polynomial())}, {self.args[0]})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        name = rf"\operatorname{{Root}}_{{{self.args[0]}}}\left({printer._print(self._polynomial())}\right)"
        return name if exp is None else f"{name}^{{{exp}}}"

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        """The derivative of a simple root, by implicit differentiation."""
        z = sp.Dummy()
        polynomial = polynomial_at(self.args[1:], z)
        return (-_factored_if_short(polynomial.diff(x)) / polynomial.diff(z)).xreplace({z: self})


def _factored_if_short(expression: sp.Expr) -> sp.Expr:
    if sp.count_ops(expression) > MOST_OPERATIONS or expression.has(sp.Float):
        return expression
    return min(factor(expression), expression, key=sp.count_ops)


class HeldRoot(Root):
    """A `Root` that is never written in radicals, as it is going to get a name."""

    @classmethod
    def eval(cls, index: sp.Expr, *coefficients: sp.Expr) -> None:
        return None

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> None:
        """Raises if the polynomial comes to factor. Two roots may then be equal, and a name would hide a 0/0."""
        coefficients = tuple(c._subs(old, new) for c in self.args[1:])
        if coefficients != self.args[1:] and (coefficients[0] == 0 or _factors(coefficients) != [(coefficients, 1)]):
            raise NoClosedForm("The roots have no names at that value")


class RealRoot(Lambdifiable, sp.CRootOf):
    """SymPy's `CRootOf`, and equal to it, for a real root. It evaluates faster, and `sympy.lambdify` prints it."""

    _mhash: int | None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sp.CRootOf) and self._hashable_content() == other._hashable_content()

    def __hash__(self) -> int:
        if self._mhash is None:
            self._mhash = hash(sp.CRootOf._new(self.poly, self.index))
        return self._mhash

    def _eval_evalf(self, prec: int, **options: Any) -> sp.Expr | None:
        return self.as_root._eval_evalf(prec)

    @cached_property
    def as_root(self) -> Root:
        """The same root, counted among the complex ones too."""
        coefficients = tuple(self.poly.all_coeffs())
        real = [k for k, root in enumerate(ordered_roots(coefficients, WORD)) if not root.imag]
        return HeldRoot(real[self.index], *coefficients)

    def _pythoncode(self, printer: Any) -> str:
        return printer._print(self.as_root)


def polynomial_at(coefficients: Sequence[sp.Expr], z: sp.Expr) -> sp.Expr:
    """The value at z of the polynomial with those coefficients, highest power first."""
    return sp.Add(*(c * z**n for n, c in enumerate(reversed(coefficients))))


def root_in_mpmath(index: int, *coefficients: complex | mpmath.mpc) -> mpmath.mpf | mpmath.mpc:
    """The value of a `Root` at mpmath's working precision, for the code that `sympy.lambdify` writes."""
    exact = tuple(sp.Expr._from_mpmath(mpmath.mpmathify(c), max(mpmath.mp.prec, WORD)) for c in coefficients)
    if not coefficients[0] or any(c.has(*NOT_FINITE) for c in exact):
        return mpmath.nan
    return +ordered_roots(exact, (mpmath.mp.prec // WORD + 1) * WORD)[int(index)]


def root_in_floats(index: int, *coefficients: complex) -> float | complex:
    """The same as a float, or as a complex number if it is not real."""
    root = complex(root_in_mpmath(index, *map(complex, coefficients)))
    return root if root.imag else root.real


@lru_cache(maxsize=256)
def _factors(coefficients: Coefficients) -> list[tuple[Coefficients, int]]:
    """The irreducible factors with their multiplicities, as far as they are quickly found. Floats count as exact."""
    exact = [c.xreplace({x: sp.Rational(x) for x in c.atoms(sp.Float)}) for c in coefficients]
    if not all(c.is_Rational for c in exact) and sum(map(sp.count_ops, exact)) > MOST_OPERATIONS:
        return [(coefficients, 1)]
    field = Field(exact)
    found = field.factors(field.polynomial(*exact), irreducible=True)
    irreducible = len(found) == found[0].multiplicity == 1
    return [(coefficients, 1)] if irreducible else [(each.coefficients, each.multiplicity) for each in found]


@lru_cache(maxsize=256)
def _reduced_roots(coefficients: Coefficients) -> list[tuple[Coefficients, int]] | None:
    """Each root in order, as its factor and its place in that; None if they do not reduce, or the order is open."""
    factors = _factors(coefficients)
    if factors == [(coefficients, 1)]:
        explicit = len(coefficients) - 1 <= 2 and not any(c.has(sp.Float) for c in coefficients)
        return [(coefficients, k) for k in range(len(coefficients) - 1)] if explicit else None
    roots = [(own, k) for own, multiplicity in factors for k in range(len(own) - 1) for _ in range(multiplicity)]
    if all(c.is_number for c in coefficients):
        values = {(own, k): ordered_roots(own, ORDERING_BITS)[k] for own, k in roots}
        return sorted(roots, key=lambda root: (values[root].real, values[root].imag))
    exact = {root: _root_of(*root) for root in roots}
    # The place of a root is the number of those that are known to lie before it.
    before = {root: sum(bool((exact[root] - exact[other]).is_positive) for other in roots) for root in roots}
    ordered = sorted(roots, key=before.__getitem__)
    return ordered if all(before[root] == ordered.index(root) for root in roots) else None


def _root_of(coefficients: Coefficients, index: int) -> sp.Expr:
    """The root at that place of an irreducible polynomial: in radicals up to the second degree."""
    match coefficients:
        case a, b:
            return factor(-b / a)
        case a, b, c:
            return factor(-b / (2 * a)) + (2 * index - 1) * sp.sqrt(factor((b**2 - 4 * a * c) / (4 * a**2)))
    return Root(index, *coefficients, evaluate=False)


@lru_cache(maxsize=256)
def ordered_roots(coefficients: tuple[sp.Expr, ...], bits: int) -> list[mpmath.mpf | mpmath.mpc]:
    """The roots to that many bits, in the order of `Root`, each as often as its multiplicity.

    Irrational coefficients are rounded to over twice the bits, which leaves enough of them even in a double root.
    """
    working = 2 * bits + BITS_PER_COEFFICIENT * len(coefficients)
    roots = evaluator().roots([_rational_parts(c, working) for c in coefficients], working)
    # A part of a root that is this far below the other comes from the rounding of the coefficients.
    noise = 0 if all(c.is_Rational for c in coefficients) else mpmath.ldexp(1, -bits)
    cleaned = (_rounded(root, bits, noise * abs(root)) for root in roots)
    # Real parts that are equal, as those of conjugates are, have become so in rounding.
    return sorted(cleaned, key=lambda root: (root.real, root.imag))


def _rational_parts(x: sp.Expr, bits: int) -> tuple[sp.Rational, sp.Rational]:
    """The real and imaginary parts of a constant, rounded to that many bits unless it is rational."""
    if x.is_Rational:
        return x, sp.S.Zero
    value = x._to_mpmath(bits, allow_ints=False)
    real, imaginary = (sp.Rational(*mpmath.libmp.to_rational(part._mpf_)) for part in (value.real, value.imag))
    return real, imaginary


def _rounded(root: mpmath.mpc, bits: int, noise: mpmath.mpf) -> mpmath.mpf | mpmath.mpc:
    """The root to that many bits, without a part that is within `noise` of 0. mpmath's precision plays no part."""
    real, imaginary = (mpmath.mpf(part if abs(part) > noise else 0, prec=bits) for part in (root.real, root.imag))
    return mpmath.mp.make_mpc((real._mpf_, imaginary._mpf_)) if imaginary else real


def indexed_root(coefficients: Sequence[sp.Expr], index: int, *, real: bool) -> sp.Expr:
    """`Root(index, ...)`, as a `CRootOf` if it is known to be `real` and the coefficients are rational."""
    if not (real and all(c.is_Rational for c in coefficients)):
        return Root(index, *coefficients)
    earlier = ordered_roots(tuple(coefficients), WORD)[:index] if index else []
    root = sp.rootof(sp.Poly(coefficients, VARIABLE), sum(not root.imag for root in earlier))
    return as_own_root(root)


def as_own_root(root: sp.Expr) -> sp.Expr:
    """A real root from SymPy, with `RealRoot` in place of its `CRootOf`, which `lambdify` cannot print."""
    return root.xreplace({node: RealRoot._new(node.poly, node.index) for node in root.atoms(sp.CRootOf)})


class RootSum(Analytic, Lambdifiable, sp.RootSum):
    """SymPy's `RootSum` for a real function, with evaluation that also finishes at high degree.

    It is `nan` where the function is 0/0 at a root, as it is when numbers make two roots equal.
    """

    def __new__(cls, polynomial: sp.Expr, function: sp.Lambda, z: sp.Symbol) -> sp.Expr:
        """The sum again, after SymPy has changed its parts: one for each factor, if the polynomial now has several."""
        if polynomial.has(*NOT_FINITE) or function.expr.has(*NOT_FINITE):
            return sp.nan
        coefficients = tuple(sp.Poly(polynomial, z).all_coeffs())
        if _has_pole(_divisors(function), coefficients, *function.variables):
            return sp.nan
        return sp.Add(*(times * cls._over_factor(own, function) for own, times in _factors(coefficients)))

    @classmethod
    def _over_factor(cls, coefficients: Coefficients, function: sp.Lambda) -> sp.Expr:
        """The sum over the roots of an irreducible polynomial, written out if they are real radicals."""
        roots = [Root(k, *coefficients) for k in range(len(coefficients) - 1)] if len(coefficients) <= 3 else []
        if roots and all(root.is_real for root in roots):
            return sp.Add(*map(function, roots))
        return cls.over(polynomial_at(coefficients, *function.variables), function)

    def term_by_term(self) -> sp.Expr:
        """The sum with one term for each `Root`."""
        coefficients = self.poly.all_coeffs()
        return sp.Add(*(self.fun(Root(k, *coefficients)) for k in range(self.poly.degree())))

    def doit(self, **hints: Any) -> sp.Expr:
        """The sum term by term, with each `Root` left as it is. SymPy's own would use Cardano's formulas."""
        return self.term_by_term() if hints.get("roots", True) else self

    def _eval_Integral(self, *limits: Any, **hints: Any) -> sp.Expr:
        """The integral under the sum, where its terms are polynomials times exponentials; else an unevaluated one."""
        integral = AddWithLimits.__new__(sp.Integral, self, *limits, **hints)
        (z,), ((x, *ends), *others) = self.fun.variables, integral.limits
        if others or len(ends) == 1 or x in self.poly.free_symbols:
            return integral
        if (terms := _antiderivatives(self.fun.expr, x, z)) is None:
            return integral
        total = sp.S.Zero
        for end, sign in zip(ends or [None, x], (-1, 1), strict=True):
            if end is not None and not end.is_infinite:
                total += sign * sp.Add(*terms.values()).subs(x, end)
            elif end is not None and not all(self._is_negative_at_all_roots(sp.sign(end) * rate) for rate in terms):
                return integral
        value = self.over(self.poly.as_expr(z), sp.Lambda(z, total))
        # `sympy.integrate` builds its result again from the arguments, and fails on one that has none.
        return value if value.args else sp.Integral(value, (sp.Dummy(), 0, 1))

    def _eval_rewrite_as_tractable(self, *args: sp.Basic, limitvar: sp.Symbol | None = None, **hints: Any) -> sp.Expr:
        """The form in which SymPy seeks a limit at infinity: the term that grows fastest, if that is known and real."""
        x, (z,), coefficients = limitvar, self.fun.variables, self.poly.all_coeffs()
        if x is None or self.poly.free_symbols:
            return self
        parts = _exponentials(self.fun.expr)
        rate, *others = {sp.expand(exponent.diff(x)) for exponent, _ in parts}
        if others or rate.free_symbols != {z} or not all(weight.is_rational_function(x) for _, weight in parts):
            return self
        roots = [Root(k, *coefficients).evalf() for k in range(self.poly.degree())]
        heights = [sp.re(rate.subs(z, root)) for root in roots]
        first = heights.index(max(heights))
        if heights.count(heights[first]) > 1 or not roots[first].is_real:
            return self
        # Roots in denominators would leave the limit a long fraction, even where it is 1.
        powers = (node for node in self.fun.atoms(sp.Pow) if node.exp.is_Integer and node.exp < 0)
        plain = (node for node in powers if node.free_symbols == {z} and node.base.is_polynomial(z))
        inverses = {node: sp.invert(node.base, self.poly.as_expr(z), z) ** -node.exp for node in plain}
        # The root is spelt as in other closed forms, so that it cancels against the Lundberg root.
        largest = self.fun.expr.xreplace(inverses).xreplace({z: indexed_root(coefficients, first, real=True)})
        return largest * TendsToOne(sp.exp(-x), sp.Dummy())

    def _is_negative_at_all_roots(self, rate: sp.Expr) -> bool:
        """Whether a function of the root is known to have a negative real part at each."""
        (z,), coefficients = self.fun.variables, self.poly.all_coeffs()
        values = (rate.xreplace({z: Root(k, *coefficients)}) for k in range(self.poly.degree()))
        return all(value.is_number and sp.re(value.evalf()) < 0 for value in values)

    def _is_local(self, part: object) -> bool:
        """Whether it depends on the variable that runs over the roots, so that it has no meaning outside the sum."""
        return isinstance(part, sp.Basic) and not part.is_Symbol and part.has(*self.fun.variables)

    def _xreplace(self, rule: Mapping[sp.Basic, sp.Basic]) -> tuple[sp.Expr, bool]:
        """SymPy's integrators put a symbol for each exponential. One that differs from root to root must stay."""
        if isinstance(rule, Mapping):
            rule = {old: new for old, new in rule.items() if isinstance(old, RootSum) or not self._is_local(old)}
        return super()._xreplace(rule)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        """`nan` if a root goes to infinity or to a pole of the function, even where a factor 0 would hide that."""
        if old == self.fun:  # Only the last of SymPy's integrators does this, and it would then search for hours.
            raise NotImplementedError("A sum over roots integrates only on its own. Use Integral, or quantity.laplace.")
        if self._is_local(old):
            return self
        if not self.expr.has(old):
            return None
        (z,), coefficients = self.fun.variables, tuple(c._subs(old, new) for c in self.poly.all_coeffs())
        if coefficients[0].is_zero or any(c.has(*NOT_FINITE) for c in coefficients):
            return sp.nan
        return sp.nan if _has_pole([x._subs(old, new) for x in _divisors(self.fun)], coefficients, z) else None

    def _smooth_form(self, x: sp.Symbol) -> sp.Expr:
        functions = (node for node in self.atoms(sp.Function) if node.has(x))
        if not all(isinstance(node, sp.exp) for node in functions):
            raise PoleError(f"{self} may have no Taylor series at {x} = 0.")
        return self

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(self.term_by_term())}).real"

    @classmethod
    def over(cls, polynomial: sp.Expr, function: sp.Lambda) -> sp.Expr:
        """The sum of `function` over the roots of an irreducible polynomial in its variable.

        The roots are not rescaled, as they would be by SymPy's constructor.
        """
        (z,) = function.variables
        rational = function.expr.is_rational_function(z) and not (polynomial.has(sp.Float) or function.has(sp.Float))
        return (cls._rational_case if rational else cls._new)(sp.PurePoly(polynomial, z), function)

    @classmethod
    def _rational_case(cls, poly: sp.Poly, func: sp.Lambda) -> sp.Expr:
        """The sum of a rational g over the roots of a monic P: the top coefficient of `g P'` modulo P."""
        z = sp.Dummy()
        top, bottom = sp.together(func(z)).as_numer_denom()
        (top, bottom, modulus), _ = sp.parallel_poly_from_expr([top, bottom, poly.as_expr(z)], z, field=True)
        modulus = modulus.monic()
        reduced = (top * bottom.invert(modulus) * modulus.diff(z)).rem(modulus)
        return factor(reduced.nth(modulus.degree() - 1))

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        """The roots move with a parameter of their polynomial, which SymPy's own derivative leaves out."""
        (z,), term = self.fun.variables, self.fun.expr
        polynomial = self.poly.as_expr(z)
        slope = term.diff(x) - term.diff(z) * _factored_if_short(polynomial.diff(x)) / polynomial.diff(z)
        return self.over(polynomial, sp.Lambda(z, slope))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        digits = mpmath.libmp.prec_to_dps(prec) + GUARD_DIGITS
        return sp.re(self.term_by_term().evalf(digits, maxn=MOST_CANCELLED_DIGITS))


def _exponentials(term: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """The exponent and the coefficient of each addend of the term, once it is multiplied out."""
    if isinstance(term, sp.exp):
        return [(term.exp, sp.S.One)]
    if not (term.has(sp.exp) and (term.is_Add or term.is_Mul)):
        return [(sp.S.Zero, term)]
    parts = list(map(_exponentials, term.args))
    if term.is_Add:
        return list(chain(*parts))
    return [(sp.Add(*(a for a, _ in each)), sp.Mul(*(x for _, x in each))) for each in product(*parts)]


def _antiderivatives(term: sp.Expr, x: sp.Symbol, z: sp.Symbol) -> dict[sp.Expr, sp.Expr] | None:
    """By its rate, the antiderivative of each part `polynomial(x) exp(rate x)` of the term; None if it has others.

    Each rate must be linear in the root z, so that it is not 0.
    """
    found: dict[sp.Expr, sp.Expr] = {}
    for exponent, polynomial in _exponentials(term):
        rate = exponent.diff(x)
        if rate.has(x) or not rate.has(z) or rate.diff(z, 2) != 0 or not polynomial.is_polynomial(x):
            return None
        by_parts = (polynomial.diff(x, n) / (-rate) ** n / rate for n in range(sp.degree(polynomial, x) + 1))
        found[rate] = found.get(rate, 0) + sp.Add(*by_parts) * sp.exp(exponent)
    return found


def _divisors(function: sp.Lambda) -> list[sp.Expr]:
    """The denominators that depend on its variable."""
    return [node.base for node in function.atoms(sp.Pow) if node.exp.is_negative and node.has(*function.variables)]


def _has_pole(divisors: list[sp.Expr], coefficients: Coefficients, z: sp.Symbol) -> bool:
    """Whether the polynomial in z factors, and one of the divisors vanishes at the roots of a factor."""
    if (factors := _factors(coefficients)) == [(coefficients, 1)]:
        return False
    tops = [top for divisor in divisors if (top := sp.numer(sp.together(divisor))).is_polynomial(z)]
    return any(sp.expand(sp.prem(top, polynomial_at(own, z), z)) == 0 for top in tops for own, _ in factors)


class Computed(Lambdifiable, sp.AtomicExpr):
    """A real constant with no closed form, known by a function from a number of digits to its value."""

    is_number = is_real = is_commutative = True
    __slots__ = ("digits", "name")

    def __new__(cls, name: str, digits: Callable[[int], mpmath.mpf]) -> Computed:
        self = super().__new__(cls)
        self.name, self.digits = name, digits
        return self

    def __getnewargs__(self) -> tuple[str, Callable[[int], mpmath.mpf]]:
        return self.name, self.digits

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, mpmath.nstr(self.digits(IDENTIFYING_DIGITS), IDENTIFYING_DIGITS)

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return sp.Expr._from_mpmath(self.digits(mpmath.libmp.prec_to_dps(prec) + GUARD_DIGITS), prec)

    def _pythoncode(self, printer: Any) -> str:
        return f"({float(self)!r})"

    def _mpmathcode(self, printer: Any) -> str:
        """The constant to mpmath's working precision at the time at which the code is written."""
        return printer._print(self.evalf(mpmath.mp.dps + GUARD_DIGITS))

    def _sympystr(self, printer: Printer) -> str:
        return f"{mpmath.nstr(self.digits(IDENTIFYING_DIGITS), SHOWN_DIGITS)}..."

    def _latex(self, printer: Printer) -> str:
        return rf"{printer._print(self.evalf(SHOWN_DIGITS))}\ldots"
