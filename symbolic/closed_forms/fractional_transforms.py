"""Inverse Laplace transforms in the fractional powers of s, or of s less a constant.

Powers over a sum of two powers give Mittag-Leffler functions, whatever the exponents. With rational exponents the
transform is a rational function of an n-th root w of s, and partial fractions leave the terms `1/(w - r)`. For n = 2
these give error functions, also beside a factor `exp(-k w)`. Impulses at t = 0 are left out.
"""

from __future__ import annotations

from collections import defaultdict

import sympy as sp

from ..algebraic import RootSum
from ..masks import Masks, factor
from ..signs import NEGATIVE, NONNEGATIVE, POSITIVE, Facts
from .exponential_sums import terms_of
from .mittag_leffler import MittagLeffler
from .radicals import HIGHEST_DEGREE, P, W, branch_point, in_powers_of, powers_in, root_order

_T, _POLE, _DISTANCE = sp.Dummy("t", positive=True), sp.Dummy("z"), sp.Dummy("k", positive=True)


class _HeldErfc(sp.erfc):
    """The complementary error function, which SymPy would write as `2 - erfc(-y)` wherever y has a minus sign."""

    @classmethod
    def eval(cls, y: sp.Expr) -> sp.Expr | None:
        return sp.S.One if y == 0 else None


def inverse_in_powers(F: sp.Expr, s: sp.Symbol, t: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """The function of t > 0 with the transform F; None if F is not of these kinds."""
    if (point := branch_point(F, s)) is None:
        return None
    unit = -point if facts.signs(point) == NEGATIVE else sp.S.One
    G = in_powers_of((s - point) / unit, F, s)
    constants = Masks(_constant_functions(G))
    parts = []
    for distance, cofactor in _by_distance(constants.hide(G)).items():
        if distance is None or not facts.signs(constants.restore(distance)) <= NONNEGATIVE:
            return None
        parts.append(_inverse(sp.together(cofactor), distance, facts))
    if None in parts:
        return None
    found = (unit * sp.exp(point / unit * _T) * part for part in parts)
    return constants.restore(_tidied(sp.Add(*found).subs(_T, unit * t), t))


def _constant_functions(G: sp.Expr) -> list[sp.Expr]:
    """The parts of the coefficients that polynomial algebra should take for symbols: all but numbers and powers."""
    nodes = (node for node in sp.preorder_traversal(G) if isinstance(node, sp.Expr) and not node.has(P))
    exponents = sp.Tuple(*(node.exp for node in G.atoms(sp.Pow)))
    return [x for x in nodes if not (x.is_Atom or x.is_Add or x.is_Mul or x.is_Pow or exponents.has(x))]


def _by_distance(G: sp.Expr) -> dict[sp.Expr | None, sp.Expr]:
    """The cofactor of each `exp(-k sqrt(P))`, by k. Other functions of P give the key None."""
    found: dict[sp.Expr | None, sp.Expr] = defaultdict(int)
    for exponent, coefficient in terms_of(G).items():
        constant, varying = exponent.as_independent(P, as_Add=True)
        rest = coefficient * sp.exp(constant)
        distance = sp.expand(-varying / sp.sqrt(P))
        other = distance.has(P) or any(node.has(P) for node in rest.atoms(sp.Function))
        found[None if other else distance] += rest
    return found


def _inverse(G: sp.Expr, distance: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The inverse of `G exp(-distance sqrt(P))`. Error functions are preferred where their poles are explicit."""
    n = root_order(G if distance == 0 else sp.Tuple(G, sp.sqrt(P)))
    by_powers = _over_two_powers(G, facts) if distance == 0 else None
    if n is None or (n != 2 and (distance != 0 or by_powers is not None)):
        return by_powers
    if by_powers is not None and all(node.args[0] > 1 for node in by_powers.atoms(MittagLeffler)):
        return by_powers
    return _by_partial_fractions(G.subs(P, W**n), n, distance, facts)


def _over_two_powers(G: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The inverse of a sum of powers over a power of a sum of at most two."""
    top, bottom = G.as_numer_denom()
    sums = [part for part in sp.Mul.make_args(bottom) if len(powers_in(part) or (0, 0)) > 1]
    if len(sums) > 1 or (above := powers_in(top / (bottom / sp.Mul(*sums)))) is None:
        return None
    if not sums:
        return sp.Add(*(c * _T ** (-e - 1) / sp.gamma(-e) for e, c in above.items()))
    base, times = sums[0].as_base_exp()
    if not times.is_Integer or len(below := powers_in(base) or {}) != 2:
        return None
    low, high = below
    if facts.holds(low - high, POSITIVE):
        low, high = high, low
    a, pole = high - low, factor(-below[low] / below[high])

    def term(exponent: sp.Expr) -> sp.Expr:
        """The inverse of `P^exponent/(P^a - pole)^times`."""
        b = a - exponent
        simple = _T ** (b - 1) * MittagLeffler(a, b, _POLE * _T**a)
        return simple.diff(_POLE, times - 1).subs(_POLE, pole) / sp.factorial(times - 1)

    return sp.Add(*(factor(c / below[high] ** times) * term(e - low * times) for e, c in above.items()))


def _by_partial_fractions(G: sp.Expr, n: int, distance: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The inverse of `G exp(-distance W)`, for a rational function G of the n-th root W."""
    if not G.is_rational_function(W):
        return None
    top, bottom = (sp.Poly(part, W) for part in sp.cancel(G).as_numer_denom())
    if bottom.degree() > HIGHEST_DEGREE:
        return None
    whole, rest = top.div(bottom)
    kernel, (leading, factors) = _kernel(n, distance), bottom.factor_list()
    terms = [c * _of_a_power(j, n, distance) for (j,), c in whole.terms() if c]
    if n == 2 and bottom.degree():  # The part of the inverse that all poles have, times the sum of their residues.
        terms.append(rest.nth(bottom.degree() - 1) / bottom.LC() * _heat_kernel(distance))
    for polynomial, times in factors:
        others = sp.Mul(leading, *(other.as_expr(_POLE) ** m for other, m in factors if other is not polynomial))
        body, poles = rest.as_expr(_POLE) / others, _explicit_roots(polynomial, facts)
        if poles is None and times > 1:
            return None
        if poles is None:
            residue = factor(body / polynomial.diff().as_expr(_POLE))
            z = -_POLE if n == 2 else _POLE  # This takes the minus sign out of the error function.
            term = sp.factor_terms(residue.subs(_POLE, z)) * kernel.subs(_POLE, z).replace(_HeldErfc, sp.erfc)
            terms.append(RootSum.over(polynomial.as_expr(z), sp.Lambda(_POLE, term)))
        for pole in poles or ():
            cofactor = polynomial.LC() * sp.Mul(*(_POLE - other for other in poles or () if other != pole))
            residue = (body / cofactor**times * kernel).diff(_POLE, times - 1) / sp.factorial(times - 1)
            terms.append(residue.subs(_POLE, pole))
    return sp.Add(*terms)


def _explicit_roots(polynomial: sp.Poly, facts: Facts) -> list[sp.Expr] | None:
    """The roots of a line, or of a quadratic unless they are known to be complex and off the imaginary axis."""
    if polynomial.degree() == 1:
        return [factor(-polynomial.nth(0) / polynomial.nth(1))]
    if polynomial.degree() > 2:
        return None
    a, b, c = polynomial.all_coeffs()
    square = factor((b**2 - 4 * a * c) / (4 * a**2))
    if b != 0 and facts.signs(square) == NEGATIVE:
        return None
    return [factor(-b / (2 * a)) + sign * sp.sqrt(square) for sign in (1, -1)]


def _kernel(n: int, distance: sp.Expr) -> sp.Expr:
    """The inverse of `exp(-distance W)/(W - _POLE)`; for n = 2, less the heat kernel."""
    if n != 2:
        a = sp.Rational(1, n)
        return _T ** (a - 1) * MittagLeffler(a, a, _POLE * _T**a)
    tail = _HeldErfc(distance / (2 * sp.sqrt(_T)) - _POLE * sp.sqrt(_T))
    return _POLE * sp.exp(_POLE**2 * _T - _POLE * distance) * tail


def _heat_kernel(distance: sp.Expr) -> sp.Expr:
    """The inverse of `exp(-distance sqrt(P))/sqrt(P)`."""
    return sp.exp(-(distance**2) / (4 * _T)) / sp.sqrt(sp.pi * _T)


def _of_a_power(j: int, n: int, distance: sp.Expr) -> sp.Expr:
    """The inverse of `W^j exp(-distance W)`, for j >= 0."""
    if n != 2:
        return _T ** (-sp.Rational(j, n) - 1) / sp.gamma(-sp.Rational(j, n))
    return (-1) ** (j + 1) * _heat_kernel(_DISTANCE).diff(_DISTANCE, j + 1).subs(_DISTANCE, distance)


def _tidied(f: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The sum with its like terms gathered, in erf or in erfc: whichever is real, and then shorter."""
    forms = [_gathered(f, t).replace(_HeldErfc, _erfc)]
    if f.has(_HeldErfc):
        with_erf = f.replace(
            _HeldErfc, lambda y: 1 - (sp.I * sp.erfi(y / sp.I) if y.as_coefficient(sp.I) else sp.erf(y))
        )
        forms += [_gathered(f.replace(_HeldErfc, _erfc), t), _gathered(with_erf, t)]
    return min(forms, key=lambda form: (form.has(sp.I), sp.count_ops(form)))


def _erfc(y: sp.Expr) -> sp.Expr:
    """erfc(y), with y written so that SymPy keeps it if it can be: for a large y, `2 - erfc(-y)` has no digits."""
    return sp.erfc(min(y, sp.factor_terms(y), sp.expand_mul(y), key=lambda form: form.could_extract_minus_sign()))


def _gathered(f: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The sum with one coefficient for each product of functions of t."""
    functions = [node for node in f.atoms(sp.Function, RootSum) if node.has(t)]
    radicals = [node for node in f.atoms(sp.Pow) if not node.exp.is_Integer and node.base.is_Add]
    masks, gathered = Masks([*functions, *radicals]), defaultdict(list)
    names = [masks.names[node] for node in functions]
    for term in _addends(masks.hide(f), names):
        coefficient, product = term.as_independent(*names, as_Add=False)
        product = sp.powsimp(masks.restore(product), combine="exp")
        gathered[product.replace(sp.exp, lambda y: sp.exp(min(sp.expand(y), factor(y), key=sp.count_ops)))].append(
            masks.restore(coefficient)
        )
    return sp.Add(*(_short(sp.Add(*addends)) * product for product, addends in gathered.items()))


def _addends(f: sp.Expr, names: list[sp.Symbol]) -> list[sp.Expr]:
    """The terms of f, multiplied out only so far that each is a coefficient times a product of the names."""
    if f.is_Add and f.has(*names):
        return [term for part in f.args for term in _addends(part, names)]
    terms = [sp.S.One]
    for part in f.args if f.is_Mul else ():
        terms = [a * b for a in terms for b in _addends(part, names)]
    return terms if f.is_Mul else [f]


def _short(coefficient: sp.Expr) -> sp.Expr:
    """The coefficient factored, with no radical in its denominator if that is shorter."""
    factored = factor(coefficient)
    return min(factored, factor(sp.expand(sp.radsimp(factored))), key=sp.count_ops)
