"""Inverse Laplace transforms in the square root of a quadratic, which are Bessel functions.

Let `R = sqrt((s + a)^2 - b^2)` and `y = s + a + R`. Then s and R are rational in y, and `y^(-v)/R` is the transform of
`exp(-a t) I_v(b t)/b^v`. So a transform is inverted if it, or R times it, is a sum of powers of y. One more factor
`1/(s + c)` makes the inverse an integral. Powers of s times `exp(k/s)` give Bessel functions of `sqrt(t)`.
"""

from __future__ import annotations

import sympy as sp

from ..masks import factor
from ..signs import NEGATIVE, Facts
from .exponential_sums import terms_of
from .radicals import P, fractional_powers, powers_in

_ROOT = sp.Dummy("R", positive=True)


def inverse_in_bessel_functions(F: sp.Expr, s: sp.Symbol, t: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """The function of t > 0 with the transform F; None if F is not of this kind."""
    if F.has(sp.exp):
        return _with_essential_singularity(F, s, t, facts)
    if (reading := _in_one_root(F, s)) is None:
        return None
    G, quadratic = reading
    shift = factor(quadratic.nth(1) / 2)
    square = factor(shift**2 - quadratic.nth(0))
    if square == 0:
        return None
    bessel, b = (sp.besselj, sp.sqrt(-square)) if facts.signs(square) == NEGATIVE else (sp.besseli, sp.sqrt(square))

    def inverse(G: sp.Expr, t: sp.Symbol) -> sp.Expr | None:
        coefficient, power = G.as_coeff_exponent(_ROOT)
        if not coefficient.has(s, _ROOT):
            v = -(power + 1) / 2
            found = coefficient * sp.sqrt(sp.pi) / sp.gamma(v + sp.S.Half) * (t / (2 * b)) ** v * bessel(v, b * t)
            return sp.exp(-shift * t) * found
        in_y = {s: (P + square / P) / 2 - shift, _ROOT: (P - square / P) / 2}
        for over_root in (False, True):
            if (terms := powers_in(_factored((G * (_ROOT if over_root else 1)).xreplace(in_y)))) is not None:
                parts = (c * b**e * bessel(-e, b * t) * (1 if over_root else -e / t) for e, c in terms.items())
                return sp.exp(-shift * t) * sp.factor_terms(sp.Add(*parts))
        return None

    if (found := inverse(G, t)) is not None:
        return found
    w = sp.Dummy("w", positive=True)
    for part in sp.Mul.make_args(sp.denom(sp.together(G))):
        if not part.has(_ROOT) and (line := part.as_poly(s)) is not None and line.degree() == 1:
            pole = -line.nth(0) / line.nth(1)
            rest = sp.cancel(G * (s - pole))
            far = sp.limit(rest.xreplace({_ROOT: sp.sqrt(quadratic.as_expr())}), s, sp.oo)
            if (density := inverse(rest - far, w)) is not None:
                return sp.exp(pole * t) * (far + sp.Integral(sp.exp(-pole * w) * density, (w, 0, t)))
    return None


def _with_essential_singularity(F: sp.Expr, s: sp.Symbol, t: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """The inverse of `exp(k/s)` times a sum of powers of s, term by term in the series of the exponential."""
    (exponent, cofactor), *others = terms_of(F.xreplace({s: P})).items()
    if others or (k := sp.expand(exponent * P)).has(P) or k == 0 or (terms := powers_in(cofactor)) is None:
        return None
    bessel, k = (sp.besselj, -k) if facts.signs(k) == NEGATIVE else (sp.besseli, k)
    parts = (c * (k / t) ** ((e + 1) / 2) * bessel(-e - 1, 2 * sp.sqrt(k * t)) for e, c in terms.items())
    found = sp.Add(*parts)
    return min(found, sp.simplify(found), key=lambda f: (f.has(bessel), sp.count_ops(f)))


def _factored(expression: sp.Expr) -> sp.Expr:
    """The expression factored, also under its fractional powers."""
    powers = {node: factor(node.base) ** node.exp for node in fractional_powers(expression, P)}
    return factor(sp.expand_power_base(expression.xreplace(powers)))


def _split(power: sp.Pow, s: sp.Symbol) -> list[sp.Expr]:
    """A power of a ratio as that of its numerator and that of its denominator, both positive for a large s."""
    top, bottom = sp.together(power.base).as_numer_denom()
    sign = -1 if sp.LC(bottom, s).could_extract_minus_sign() else 1
    return [(sign * top) ** power.exp, (sign * bottom) ** -power.exp]


def _in_one_root(F: sp.Expr, s: sp.Symbol) -> tuple[sp.Expr, sp.Poly] | None:
    """F in s and `_ROOT`, and the monic quadratic of which that is the square root. It may be written as two lines."""
    ratios = (node for node in fractional_powers(F, s) if node.base.is_rational_function(s))
    F = F.xreplace({node: sp.Mul(*_split(node, s)) for node in ratios})
    bases = {node: node.base.as_poly(s) for node in fractional_powers(F, s) if node.base.is_polynomial(s)}
    monic = list(dict.fromkeys(base.monic().as_expr() for base in bases.values()))
    if not monic or (quadratic := sp.Poly(sp.Mul(*monic), s)).degree() != 2:
        return None
    first = sp.Dummy(positive=True)
    roots = dict(zip(monic, [_ROOT] if len(monic) == 1 else [first, _ROOT / first], strict=True))
    G = F.xreplace({x: p.LC() ** x.exp * roots[p.monic().as_expr()] ** (2 * x.exp) for x, p in bases.items()})
    if len(monic) == 2:
        G = factor(G).subs(first**2, monic[0])
    return None if G.has(first) or any(node.has(s, _ROOT) for node in G.atoms(sp.Function)) else (G, quadratic)
