"""The sign of a constant: proved by an enclosure, recognised as exactly 0, or else assumed in so many words.

No number of digits shows that a constant is 0, and SymPy's `is_positive` trusts a few digits without an error bound.
So a sign is taken from ball arithmetic at a rising precision, and a zero from exact rewriting.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache

import sympy as sp
from sympy.core.evalf import PrecisionExhausted
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from lundberg.errors import AccuracyError

from .deadline import attempt
from .evaluator import evaluator
from .evidence import Fact

FIRST_BITS = (64, 256)
"""Precisions that settle nearly every constant but 0, in less time than any rewriting."""
LAST_BITS = (1024, 4096, 16384)
"""Precisions for a constant that cancels. Beyond 5,000 digits, one special function takes Arb a second."""
REWRITING_SECONDS = 2.0
"""For each attempt at an exact zero. SymPy's successes take a small part of this."""
ESTIMATED_DIGITS = 15
"""What is asked of SymPy's own evaluation, for a constant that has no enclosure."""
MOST_ESTIMATED_DIGITS = 1000
"""The working precision at which that evaluation gives up."""
LARGEST_DENOMINATOR = 10**12
"""Of a rational number that is recognised in disguise."""
MOST_OPERATIONS = 60
"""Of a sum that is tested for that. A longer one is a closed form that was passed on, and is slow to evaluate."""
MATCHING_DIGITS = 8
"""Only constants that share so many digits are tested for being equal."""
LONGEST_SHOWN = 80
"""Characters of a constant in a message."""
ESTIMATED_SIGN = "The sign of a constant was read from digits whose error is estimated, not bounded."


@lru_cache(maxsize=4096)
def constant_sign(x: sp.Expr) -> Fact[int]:
    """The sign of the real part of a finite constant: -1, 0 or 1. It raises `AccuracyError` if there is no value."""
    enclosed = evaluator().signs(x, FIRST_BITS[0])
    if enclosed is None:
        return _estimated_sign(x)
    sign = min(enclosed) if len(enclosed) == 1 else _proved_sign(x)
    return _estimated_sign(x) if sign is None else Fact.proved(sign)


def _proved_sign(x: sp.Expr) -> int | None:
    """The sign of a constant that cancels, or None. The cheap ways come first."""
    if (sign := _enclosed_sign(x, FIRST_BITS[1:])) is not None:
        return sign
    if (sign := _enclosed_sign(_rewritten(_expanded, x), FIRST_BITS)) is not None:
        return sign
    if (sign := _enclosed_sign(x, LAST_BITS)) is not None:
        return sign
    if (sign := _enclosed_sign(_rewritten(sp.simplify, x), FIRST_BITS + LAST_BITS)) is not None:
        return sign
    z = sp.Dummy()
    return 0 if attempt(lambda: sp.minimal_polynomial(x, z), REWRITING_SECONDS) == z else None


def _rewritten(form: Callable[[sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr | None:
    """`form(x)`, or None if that fails or takes too long. It raises if that shows a division by zero."""
    found = attempt(lambda: form(x), REWRITING_SECONDS)
    if found is not None and found.has(sp.nan, sp.zoo):
        raise AccuracyError(f"{_brief(x)} is undefined, as a constant in it is exactly 0. Write that constant as 0.")
    return found


def _enclosed_sign(x: sp.Expr | None, precisions: Iterable[int]) -> int | None:
    """The sign from the first of those precisions whose enclosure has only one."""
    for bits in precisions if x is not None else ():
        if (signs := evaluator().signs(x, bits)) is None:
            return None
        if len(signs) == 1:
            return min(signs)
    return None


def _expanded(x: sp.Expr) -> sp.Expr:
    """x with its numerator multiplied out, in logarithms of primes, and in erfc and exp, which keep small tails."""
    primes = {
        node: sp.Add(*(n * sp.log(p) for p, n in sp.factorrat(node.args[0]).items()))
        for node in x.atoms(sp.log)
        if node.args[0].is_Rational
    }
    tails = {node: 1 - sp.erfc(*node.args) for node in x.atoms(sp.erf)}
    top, bottom = x.xreplace(primes | tails).rewrite(HyperbolicFunction, sp.exp).as_numer_denom()
    return sp.expand(top) / bottom


def _estimated_sign(x: sp.Expr) -> Fact[int]:
    """The sign of SymPy's value, which is an assumption. What cannot be told from 0 is assumed to be 0."""
    try:
        value = sp.re(x.evalf(ESTIMATED_DIGITS, maxn=MOST_ESTIMATED_DIGITS, strict=True))
    except PrecisionExhausted:
        # Some part has no digits, but the whole may. Noise would not be the same at two precisions.
        value, finer = (sp.re(x.evalf(n * ESTIMATED_DIGITS)) for n in (1, 2))
        stable = value.is_comparable and abs(value - finer) < abs(finer) / 10 ** (ESTIMATED_DIGITS // 2)
        value = value if stable else sp.S.Zero
    if not (value.is_Number and value.is_finite):
        raise AccuracyError(f"The sign of {_brief(x)} cannot be determined. Simplify it, or give it as a number.")
    if value.is_zero:
        return Fact.assumed(0, f"The constant {_brief(x)} cannot be told from 0, and is taken to be 0.")
    return Fact.assumed(1 if value > 0 else -1, ESTIMATED_SIGN)


def _brief(x: sp.Expr) -> str:
    text = sp.sstr(x, order="none")
    return text if len(text) <= LONGEST_SHOWN else f"{text[:LONGEST_SHOWN]}..."


def _has_enclosure(x: sp.Expr) -> bool:
    return x.is_number and evaluator().signs(x, FIRST_BITS[0]) is not None


def _is_proved_zero(x: sp.Expr) -> bool:
    return constant_sign(x) == Fact.proved(0)


def is_hidden_zero(x: sp.Expr) -> bool:
    """Whether x is a real constant that is not written as 0, but cannot be told from it."""
    return not x.is_Rational and not x.has(sp.I) and _has_enclosure(x) and constant_sign(x).accept() == 0


def common_spellings(numbers: Iterable[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """For each real constant that is provably plus or minus an earlier one, such as `log(2) + log(3)`, that spelling.

    Algebra that takes irrational constants for symbols would miss that they are equal, and divide by their difference.
    """
    distinct = set(numbers)
    if all(x.is_Rational or not x.is_number for x in distinct):
        return {}
    spellings = {}
    by_digits: dict[str, list[sp.Expr]] = defaultdict(list)
    for x in filter(_has_enclosure, sp.ordered(distinct)):
        alike = by_digits[str(abs(x.evalf(MATCHING_DIGITS)))]
        equal = (sign * y for y in alike for sign in (1, -1) if _is_proved_zero(x - sign * y))
        if (earlier := next(equal, None)) is None:
            alike.append(x)
        else:
            spellings[x] = earlier
    return spellings


def without_disguises(x: sp.Expr) -> sp.Expr:
    """`x` with each constant sum that is provably rational, such as `1 + log(6) - log(2) - log(3)`, written as that.

    SymPy's own `Max`, `floor` and `==` go wrong on such numbers, so a user's parameter should pass through here.
    """

    def plain(node: sp.Expr) -> sp.Expr:
        constant, rest = node.as_independent(*node.free_symbols, as_Add=True) if node.free_symbols else (node, 0)
        if not (constant.is_Add and sp.count_ops(constant) <= MOST_OPERATIONS and _has_enclosure(constant)):
            return node
        digits = 3 * len(str(LARGEST_DENOMINATOR))  # enough to single out a fraction with such a denominator
        if not (value := constant.evalf(digits, chop=True)).is_Number or not abs(value) < LARGEST_DENOMINATOR:
            return node
        nearest = sp.Rational(value).limit_denominator(LARGEST_DENOMINATOR)
        return nearest + rest if _is_proved_zero(constant - nearest) else node

    return x.replace(lambda node: node.is_Add, plain)
