"""The polynomials of a rational exponent, in lowest terms whatever the phase-type representation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp
from sympy.polys.constructor import construct_domain
from sympy.polys.matrices import DomainMatrix

from .constants import common_spellings
from .phases import Phases, TwoSided

S = sp.Dummy("s")


def as_fraction(x: sp.Rational) -> Fraction:
    """The SymPy rational `x` as a `Fraction` of Python integers, whichever integers SymPy itself uses."""
    return Fraction(int(x.p), int(x.q))


@dataclass(frozen=True)
class Factor:
    """A square-free polynomial, highest power first, and its multiplicity."""

    coefficients: tuple[sp.Expr, ...]
    multiplicity: int

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1


@dataclass(frozen=True)
class RationalExponent:
    """`kappa(s) - q` by its factors: the numerator apart from powers of s, and the denominator on each side."""

    roots: list[Factor]
    up_poles: list[Factor]
    down_poles: list[Factor]


class Field:
    """Rational functions over the given numbers, with each irrational constant treated as a symbol."""

    def __init__(self, numbers: Sequence[sp.Expr]) -> None:
        self.hidden: dict[sp.Expr, sp.Dummy] = {}
        distinct = set(numbers)
        self.spellings = common_spellings(distinct)
        self.domain = construct_domain([self._masked(x) for x in distinct] or [0], field=True)[0]
        self.shown = {dummy: x for x, dummy in self.hidden.items()}

    def _masked(self, x: sp.Expr) -> sp.Expr:
        if x.is_Rational or x.is_Symbol:
            return x
        if x.is_Add or x.is_Mul or (x.is_Pow and x.exp.is_Integer):
            return x.func(*map(self._masked, x.args))
        return self.hidden.setdefault(x, sp.Dummy())

    def element(self, x: sp.Expr) -> object:
        """The number as an element of the field. It must be built from those that the field was given."""
        return self.domain.from_sympy(self._masked(self.spellings.get(x, x) if self.spellings else x))

    def polynomial(self, *coefficients: sp.Expr) -> sp.Poly:
        """The polynomial in `S` with those coefficients, highest power first."""
        return sp.Poly.from_list([self.element(c) for c in coefficients], S, domain=self.domain)

    def resolvent(self, phases: Phases) -> tuple[sp.Poly, sp.Poly]:
        """The numerator and denominator of `weights (s - T)^-1 1` in lowest terms, by the matrix determinant lemma."""
        n = len(phases)
        if not n:
            return self.polynomial(sp.S.Zero), self.polynomial(sp.S.One)
        matrix = DomainMatrix.from_dok({(i, j): self.element(x) for i, j, x in phases.entries}, (n, n), self.domain)
        weights = DomainMatrix([[self.element(w) for w in phases.weights]] * n, (n, n), self.domain)
        # det(s - T + 1 weights) = det(s - T) (1 + weights (s - T)^-1 1)
        if self.domain.is_QQ:
            plain, updated = (m.to_dfm_or_ddm().charpoly() for m in (matrix, matrix.to_dense() - weights))
        else:
            plain, updated = matrix.charpoly(), (matrix - weights.to_sparse()).charpoly()
        denominator = sp.Poly.from_list(plain, S, domain=self.domain)
        numerator = sp.Poly.from_list(updated, S, domain=self.domain) - denominator
        return numerator.cofactors(denominator)[1:]

    def coefficients(self, polynomial: sp.Poly) -> tuple[sp.Expr, ...]:
        """The coefficients as SymPy expressions, highest power first."""
        return tuple(c.xreplace(self.shown) for c in polynomial.all_coeffs())

    def factors(self, polynomial: sp.Poly, irreducible: bool) -> list[Factor]:
        """The square-free factors, or the `irreducible` ones, each without denominators."""
        _, factors = polynomial.factor_list() if irreducible else polynomial.sqf_list()
        cleared = ((factor.clear_denoms(convert=True)[1].primitive()[1], power) for factor, power in factors)
        return [Factor(self.coefficients(factor), power) for factor, power in cleared]


def _numbers(phases: Phases) -> list[sp.Expr]:
    return [*phases.weights, *(x for _, _, x in phases.entries)]


def _mirrored(polynomial: sp.Poly) -> sp.Poly:
    """p(-s)."""
    return polynomial.compose(sp.Poly(-S, S, domain=polynomial.domain))


def _polynomials(
    drift: sp.Expr, variance: sp.Expr, jumps: TwoSided, q: sp.Expr
) -> tuple[Field, sp.Poly, sp.Poly, sp.Poly]:
    """The numerator of `kappa(s) - q`, and its denominator on each side."""
    field = Field([drift, variance, q, *_numbers(jumps.up), *_numbers(jumps.down)])
    up, up_poles = map(_mirrored, field.resolvent(jumps.up))
    down, down_poles = field.resolvent(jumps.down)
    continuous = field.polynomial(variance / 2, drift, -q)
    s = field.polynomial(sp.S.One, sp.S.Zero)
    return field, continuous * up_poles * down_poles + s * (up * down_poles - down * up_poles), up_poles, down_poles


def rational_exponent(
    drift: sp.Expr, variance: sp.Expr, jumps: TwoSided, q: sp.Expr, zeros: int, *, irreducible: bool
) -> RationalExponent:
    """The factors of `kappa(s) - q`, in which the root 0 is known to have the multiplicity `zeros`."""
    field, numerator, *poles = _polynomials(drift, variance, jumps, q)
    numerator = numerator.quo(field.polynomial(sp.S.One, sp.S.Zero) ** zeros)
    return RationalExponent(*(field.factors(p, irreducible) for p in (numerator, *poles)))


def _over_monic(field: Field, top: sp.Poly, bottom: sp.Poly, irreducible: bool) -> tuple[list[sp.Expr], list[Factor]]:
    """The numerator of the ratio once its denominator is monic, and the factors of that denominator."""
    leading = field.coefficients(bottom)[0]
    (zeros,), rest = bottom.terms_gcd()
    origin = [Factor((sp.S.One, sp.S.Zero), zeros)] if zeros else []
    return [c / leading for c in field.coefficients(top)], origin + field.factors(rest, irreducible)


def tail_transform(phases: Phases, *, irreducible: bool) -> tuple[list[sp.Expr], list[Factor]]:
    """The Laplace transform of the tail: a numerator, highest power first, over monic factors."""
    field = Field(_numbers(phases))
    return _over_monic(field, *field.resolvent(phases), irreducible)


def factored_ratio(
    top: Sequence[sp.Expr], bottom: Sequence[sp.Expr], *, irreducible: bool
) -> tuple[list[sp.Expr], list[Factor]]:
    """The ratio of two polynomials in lowest terms: a numerator, highest power first, over monic factors."""
    field = Field([*top, *bottom])
    _, numerator, denominator = field.polynomial(*top).cofactors(field.polynomial(*bottom))
    return _over_monic(field, numerator, denominator, irreducible)


def pole_polynomial(phases: Phases) -> tuple[sp.Expr, ...]:
    """The denominator of the mgf, highest power first."""
    field = Field(_numbers(phases))
    return field.coefficients(_mirrored(field.resolvent(phases)[1]))
