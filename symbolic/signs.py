"""Signs of expressions under what is known, and the splitting of a derivation into cases."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, TypeAlias

import sympy as sp
from sympy.core.relational import Relational

from lundberg.errors import ParameterError

from .constants import constant_sign
from .masks import factor

Signs: TypeAlias = frozenset[int]
"""The values among -1, 0 and 1 that a sign may take."""
POSITIVE, NEGATIVE, ZERO = frozenset({1}), frozenset({-1}), frozenset({0})
NONNEGATIVE, NONPOSITIVE, NONZERO = POSITIVE | ZERO, NEGATIVE | ZERO, POSITIVE | NEGATIVE
ANY = POSITIVE | NONPOSITIVE
RELATIONS = {POSITIVE: sp.Gt, NEGATIVE: sp.Lt, ZERO: sp.Eq, NONNEGATIVE: sp.Ge, NONPOSITIVE: sp.Le, NONZERO: sp.Ne}


class Condition(NamedTuple):
    """`expression` must have one of the `signs`; else `name`, which is `value`, fails `requirement`."""

    expression: sp.Expr
    signs: Signs
    name: str
    value: object
    requirement: str


def positive(**parameters: sp.Expr) -> list[Condition]:
    """The conditions that each parameter is positive."""
    return [Condition(x, POSITIVE, name, x, "be positive") for name, x in parameters.items()]


def nonnegative(**parameters: sp.Expr) -> list[Condition]:
    """The conditions that no parameter is negative."""
    return [Condition(x, NONNEGATIVE, name, x, "be zero or positive") for name, x in parameters.items()]


def require(conditions: Iterable[Condition]) -> None:
    """Raises `ParameterError` for the first condition that cannot hold. One that symbols leave open passes."""
    for expression, signs, name, value, requirement in conditions:
        if not own_signs(expression) & signs:
            raise ParameterError(f"{name} must {requirement}, but got {value}. Change {name}.")


def own_signs(x: sp.Expr) -> Signs:
    """The signs that `x` can have, by the assumptions on its symbols alone. A finite constant has just one.

    If the sign of a constant cannot be proved, whatever is being built or computed notes that as an assumption.
    """
    if x.is_Rational:
        return POSITIVE if x.p > 0 else NEGATIVE if x.p else ZERO
    if x is sp.oo:
        return POSITIVE
    if _is_finite_constant(x):
        return frozenset({constant_sign(x).accept()})
    if isinstance(x + 1, sp.exp):  # exp(y) - 1 has the sign of y
        return own_signs((x + 1).args[0])
    return _signs_by_sympy(_with_proved_constants(x))


def _is_finite_constant(x: sp.Expr) -> bool:
    return x.is_number and x.is_finite is not False and not x.has(sp.oo * sp.I, sp.nan)


def _signs_by_sympy(x: sp.Expr) -> Signs:
    """The signs that SymPy's logic leaves possible. It is exact, but for its signs of constant sums."""
    possible = (x.is_extended_negative, x.is_zero, x.is_extended_positive)
    if True in possible:
        return frozenset({possible.index(True) - 1})
    return frozenset(sign for sign, answer in zip((-1, 0, 1), possible, strict=True) if answer is None)


def _with_proved_constants(x: sp.Expr) -> sp.Expr:
    """`x` with a symbol of the right sign for each real constant part whose sign SymPy has wrong or leaves open."""
    if _is_finite_constant(x):
        if not (x.has(sp.Add) and x.is_extended_real):
            return x
        if (signs := own_signs(x)) == ZERO:
            return sp.S.Zero
        return x if signs == _signs_by_sympy(x) else min(signs) * sp.Dummy(positive=True)
    if not (x.is_Add or x.is_Mul or x.is_Pow or isinstance(x, sp.exp | sp.log)):
        return x
    parts = x.args
    if x.is_Add and len(constants := [term for term in parts if term.is_number]) > 1 and not x.is_number:
        parts = (sp.Add(*constants), *(term for term in parts if not term.is_number))
    proved = tuple(map(_with_proved_constants, parts))
    return x if proved == parts else x.func(*proved)


def sign_of(x: sp.Expr) -> int | None:
    """-1, 0 or 1; None if symbols leave the sign open."""
    signs = own_signs(x)
    return next(iter(signs)) if len(signs) == 1 else None


def relation_signs(relation: Relational) -> Signs:
    """The signs of `lhs - rhs` under which the relation holds."""
    return next(signs for signs, kind in RELATIONS.items() if isinstance(relation, kind))


class Undecided(Exception):
    """The derivation has asked whether `expression` has one of `signs`, and the facts leave it open."""

    def __init__(self, expression: sp.Expr, signs: Signs, possible: Signs) -> None:
        self.expression, self.signs, self.possible = expression, signs, possible


@dataclass(frozen=True)
class Facts:
    """Expressions with the signs that they are known to have."""

    known: tuple[tuple[sp.Expr, Signs], ...] = ()

    def given(self, expression: sp.Expr, signs: Signs) -> Facts:
        """These facts, and that `expression` has one of `signs`."""
        if expression.is_number or own_signs(expression) <= signs:
            return self
        return Facts((*self.known, (expression, signs)))

    def holds(self, expression: sp.Expr, signs: Signs) -> bool:
        """Whether `expression` has one of `signs`. It raises `Undecided` if the facts allow both answers."""
        possible = self.signs(expression)
        if possible <= signs or not possible & signs:
            return possible <= signs
        core, sign = self.core(expression)
        raise Undecided(core, frozenset(sign * s for s in signs), frozenset(sign * s for s in possible))

    def signs(self, expression: sp.Expr) -> Signs:
        """The signs that `expression` can have, from those of its factors and from the facts."""
        possible = self._plain_signs(expression)
        if len(possible) == 1:
            return possible
        by_factor = POSITIVE
        for part in sp.Mul.make_args(factor(expression)):
            base, power = part.as_base_exp()
            if power.is_Integer:
                of_base = self._fact_signs(base)
                if len(of_base) > 1 and (compared := self._without_logarithms(base)) is not None:
                    of_base &= self.signs(compared)
                signs = frozenset(s ** abs(int(power)) for s in of_base if s or power > 0)
            else:
                signs = self._plain_signs(part)
            by_factor = frozenset(a * b for a, b in product(by_factor, signs))
        return by_factor & self._fact_signs(expression)

    def core(self, expression: sp.Expr) -> tuple[sp.Expr, int]:
        """`expression` without its factors of known sign, and the sign of those."""
        core, sign = sp.S.One, 1
        for part in sp.Mul.make_args(factor(expression)):
            signs = self.signs(part)
            if signs in (POSITIVE, NEGATIVE):
                sign *= min(signs)
            else:
                core *= part
        if (compared := self._without_logarithms(core)) is None:
            return core, sign
        core, inner_sign = self.core(compared)
        return core, sign * inner_sign

    def _without_logarithms(self, expression: sp.Expr) -> sp.Expr | None:
        """For log(a) + log(b) - log(c) and its like, a b - c, which has the same sign. None for anything else."""
        terms = [term.as_coeff_Mul() for term in sp.Add.make_args(expression)]
        if not all(abs(n) == 1 and isinstance(x, sp.log) and self.signs(x.args[0]) == POSITIVE for n, x in terms):
            return None
        top, bottom = (sp.Mul(*(x.args[0] for n, x in terms if n == side)) for side in (1, -1))
        return top - bottom

    def _fact_signs(self, expression: sp.Expr) -> Signs:
        """The signs left by comparing it with each fact: as a multiple, or as that plus a term of known sign."""
        possible = self._plain_signs(expression)
        for fact, signs in self.known:
            if len(possible) == 1 or not fact.free_symbols & expression.free_symbols:
                continue
            ratio = self._plain_signs(factor(expression / fact))
            if ratio in (POSITIVE, NEGATIVE):
                possible &= frozenset(min(ratio) * s for s in signs)
            for multiple in _multiples(expression, fact):
                direction, rest = 1 if multiple > 0 else -1, self._plain_signs(sp.expand(expression - multiple * fact))
                sums = ({direction * a or b} if direction * a * b >= 0 else ANY for a, b in product(signs, rest))
                possible &= frozenset().union(*sums)
        return possible

    def _plain_signs(self, expression: sp.Expr) -> Signs:
        """The signs left by what is known of single symbols, all of which are real."""
        real = {x: sp.Symbol(f"_{x.name}", real=True) for x in expression.free_symbols if not x.is_real}
        return own_signs(expression.xreplace(real | self._stand_ins))

    @cached_property
    def _stand_ins(self) -> dict[sp.Symbol, sp.Symbol]:
        """For each symbol that a fact is about, one that carries the fact as a SymPy assumption."""
        words = {POSITIVE: "positive", NEGATIVE: "negative", NONNEGATIVE: "nonnegative", NONPOSITIVE: "nonpositive"}
        signs: dict[sp.Symbol, Signs] = {}
        for fact, possible in self.known:
            multiple, symbol = fact.as_coeff_Mul()
            if symbol.is_Symbol:
                signs[symbol] = signs.get(symbol, own_signs(symbol)) & {int(sp.sign(multiple)) * s for s in possible}
        return {x: sp.Symbol(f"_{x.name}", **{words[known]: True}) for x, known in signs.items() if known in words}


def _multiples(expression: sp.Expr, fact: sp.Expr) -> set[sp.Expr]:
    """1, -1, and the numbers by which to multiply the fact so that a term of it cancels one of the expression."""
    own, other = expression.as_coefficients_dict(), fact.as_coefficients_dict()
    return {sp.S.One, -sp.S.One, *(own[term] / other[term] for term in own.keys() & other.keys() if own[term])}


def as_relation(expression: sp.Expr, signs: Signs) -> sp.Basic:
    """The relation that says that `expression` has one of `signs`, with its negative terms moved to the right."""
    terms = sp.Add.make_args(expression)
    right = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return RELATIONS[signs](expression + right, right) if signs != ANY else sp.true
