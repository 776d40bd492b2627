"""Read a user's convex function: its domain, the proof that it is convex there, and its slopes at the ends.

The second derivative is shown to be at least 0 by algebra, term by term or as a whole, or else by interval arithmetic.
If that finds neither a proof nor a point at which the function curves downwards, convexity is an assumption.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from lundberg.errors import NoClosedForm, ParameterError

from ..closed_forms.conjugates import S, trial_points, trial_values
from ..convex import Convex, End
from ..deadline import attempt
from ..evidence import Fact
from ..signs import NONNEGATIVE, own_signs, sign_of
from .domains import Domain, domain_of, limit
from .intervals import search

EVEN_PROBES = 42
"""So many points are spread over the middle of the domain."""
PROBED_SCALES = range(-30, 8, 2)
"""Powers of two: the distances of further points from each place where a narrow dip could be."""
SYMBOL_SCALES = (1000, sp.Rational(1, 1000), -1, -1000)
"""Where algebra fails, each symbol in turn is tried at these multiples of its trial value, if its sign allows."""


@dataclass(frozen=True)
class UserFunction:
    """A function that is convex if each of its `conditions` is positive. Without symbols it has none."""

    convex: Convex
    conditions: tuple[sp.Expr, ...] = ()


@lru_cache(maxsize=128)
def read_convex(given: sp.Lambda) -> Fact[UserFunction]:
    """The function on its domain. It raises `ParameterError` if that is found not to be convex."""
    found = domain_of(given)
    domain, assumptions = found.accept(), found.assumptions
    conditions = attempt(lambda: _conditions_by_algebra(domain))
    if conditions is None and not _convex_by_intervals(domain):
        assumptions += ("expr is taken to be convex: no point was found at which it is not, but that is no proof.",)
    return Fact(UserFunction(_as_convex(domain, conditions or ()), conditions or ()), assumptions)


def _terms(function: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each term that depends on `S`."""
    terms: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(function):
        coefficient, part = term.as_independent(S, as_Add=False)
        terms[part] = terms.get(part, 0) + coefficient
    return terms


def _conditions_by_algebra(domain: Domain) -> tuple[sp.Expr, ...] | None:
    """Expressions in the symbols whose being positive proves convexity; None if no such proof is found."""
    each = [_conditions_of(c * part, domain) for part, c in _terms(domain.function).items()]
    by_terms = None if None in each else tuple(dict.fromkeys(c for conditions in each for c in conditions or ()))
    if by_terms == () or len(each) == 1:
        return by_terms
    whole = _conditions_of(domain.function, domain)
    return by_terms if whole is None else whole


def _conditions_of(function: sp.Expr, domain: Domain) -> tuple[sp.Expr, ...] | None:
    """The same for one term, whose second derivative must be a constant times a function of one sign."""
    if (curvature := function.diff(S, 2)) == 0 or _is_log_sum_exp(function):
        return ()
    if curvature.free_symbols - {S}:
        curvature = sp.factor(curvature)
    constant, varying = curvature.as_independent(S, as_Add=False)
    signs = {span.sign(varying, strict=False) for span in domain.spans}
    if signs not in ({1}, {-1}):
        return None
    condition = constant * signs.pop()
    return () if own_signs(condition) <= NONNEGATIVE else (condition,) if 1 in own_signs(condition) else None


def _is_log_sum_exp(function: sp.Expr) -> bool:
    """Whether it is a positive multiple of the logarithm of a positive sum of exponentials: convex, by Hölder."""
    multiple, logarithm = function.as_independent(S, as_Add=False)
    if not (multiple.is_positive and isinstance(logarithm, sp.log)):
        return False
    return all(
        c.is_positive and (part == 1 or (isinstance(part, sp.exp) and part.exp.is_real and part.exp.diff(S, 2) == 0))
        for part, c in _terms(logarithm.args[0]).items()
    )


def _convex_by_intervals(domain: Domain) -> bool:
    """Whether that proves it, which it can only without symbols. It raises if the function curves downwards."""
    curvature, symbols = domain.function.diff(S, 2), domain.function.free_symbols - {S}
    proved = not symbols
    for values in _values_to_try(domain):
        probes = _probes(domain.function.subs(values), domain.low.subs(values), domain.high.subs(values))
        for span in domain.spans:
            found = search(curvature.subs(values), span.low.subs(values), span.high.subs(values), probes=probes)
            if found.negative_at is not None and symbols:
                raise NoClosedForm(f"Whether expr is convex depends on its symbols: it is not for {values}")
            if found.negative_at is not None:
                place = float(found.negative_at)
                raise ParameterError(f"expr must be convex, but it curves downwards at {place:.4g}. Change expr.")
            proved = proved and found.proved
    return proved


def _values_to_try(domain: Domain) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    yield (values := trial_values(domain.function, domain.low, domain.high))
    for symbol, value in values.items():
        scaled = (scale * value for scale in SYMBOL_SCALES)
        yield from ({**values, symbol: x} for x in scaled if sign_of(x) in own_signs(symbol))


def _probes(function: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """Points across the domain, and round each zero or turning point of a polynomial inside a function or a power."""
    first, *_, last = (point[S] for point in trial_points(function, low, high))
    probes = [first + (last - first) * sp.Rational(k, EVEN_PROBES - 1) for k in range(EVEN_PROBES)]
    centres = {sp.S.Zero}
    for node in function.atoms(sp.Function, sp.Pow):
        if (polynomial := node.args[0].as_poly(S)) is not None and polynomial.degree() > 0:
            roots = attempt((polynomial * polynomial.diff()).sqf_part().nroots) or []
            centres |= {sp.Rational(sp.re(root)) for root in roots}
    steps = [0, *(side * sp.Integer(2) ** k for k in PROBED_SCALES for side in (1, -1))]
    return probes + [centre + step for centre in sorted(centres) for step in steps]


def _as_convex(domain: Domain, conditions: tuple[sp.Expr, ...]) -> Convex:
    """SymPy finds limits only for coefficients of known sign, so those that the conditions fix get stand-ins."""
    function, originals = domain.function, {}
    for part, coefficient in _terms(function).items():
        signs = {sign_of(sp.cancel(coefficient / condition)) for condition in conditions} & {1, -1}
        if signs and sign_of(coefficient) is None:
            stand_in, sign = sp.Dummy(positive=True), signs.pop()
            others = (c * other for other, c in _terms(function).items() if other != part)
            function, originals[stand_in] = sp.Add(sign * stand_in * part, *others), sign * coefficient
    slope = function.diff(S)

    def end(place: sp.Expr, sign: int) -> End:
        side = "-" if sign > 0 else "+"
        steepness = limit(slope, place, side)
        steepness = sign * sp.oo if steepness.has(sp.oo, -sp.oo, sp.zoo) else steepness
        remainder = steepness * S - function if place.is_infinite else function
        return End(place, steepness.xreplace(originals), lambda: limit(remainder, place, side).xreplace(originals))

    def at_centre(expression: sp.Expr) -> sp.Expr:
        value = limit(expression, centre, "+") if centre in domain.removable else expression.subs(S, centre)
        return value.xreplace(originals)

    low, high = domain.low, domain.high
    if sign_of(low) == -1 and sign_of(high) == 1:
        centre = sp.S.Zero
    else:
        centre = low + 1 if high is sp.oo else high - 1 if low is -sp.oo else (low + high) / 2
    convex = Convex(domain.function, end(low, -1), end(high, 1), centre, at_centre(slope), at_centre(function))
    if originals and (closed := replace(convex, function=function).closed_form) is not None:
        return replace(convex, known=closed.transform.xreplace(originals))
    return convex
