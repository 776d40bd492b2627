"""Closed forms for the positive root of `kappa(s) = q`, by the kind of the equation.

A linear function of s and one exponential or logarithm gives Lambert's function. Fractional powers of one linear
function give a polynomial in a root of it. In both, the equation has other roots too. The one wanted is the largest in
the strip, and the first after 0: kappa is convex, and just after 0 it is below q.
"""

from __future__ import annotations

import sympy as sp

from ..algebraic import as_own_root
from ..lambert import LambertW
from ..masks import factor
from ..signs import NEGATIVE, POSITIVE, Facts
from .radicals import HIGHEST_DEGREE, P, W, branch_point, in_powers_of, powers_in, root_order


def explicit_root(f: sp.Expr, s: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """The positive root of a convex f that is negative just after 0 and is known to have one; None if none is found."""
    functions = [node for node in f.atoms(sp.Function) if node.has(s)]
    if not functions:
        return _by_radicals(f, s, facts)
    return _by_lambert(f, s, functions[0], facts) if len(functions) == 1 else None


def _by_lambert(f: sp.Expr, s: sp.Symbol, node: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The root of `A s + B + C node`, where the node is the exponential or the logarithm of a line."""
    name = sp.Dummy()
    plane, line = f.xreplace({node: name}).as_poly(s, name), node.args[0].as_poly(s)
    if not isinstance(node, sp.exp | sp.log) or not (plane and line and plane.total_degree() == line.degree() == 1):
        return None
    (slope, start), (A, B, C) = line.all_coeffs(), map(plane.coeff_monomial, (s, 1, name))
    if A == 0:
        return ((sp.log if isinstance(node, sp.exp) else sp.exp)(-B / C) - start) / slope

    def larger(sign: sp.Expr, argument: sp.Expr) -> sp.Expr:
        """Lambert's function of an argument with that sign. Of two real branches, the one for the larger s."""
        lower = not facts.holds(sign, POSITIVE) and facts.holds(slope, POSITIVE)
        return LambertW(argument, -1) if lower else LambertW(argument)

    if isinstance(node, sp.exp):
        k, shift = C * slope / A, factor(slope * B / A)
        return (-larger(k, k * sp.exp(start - shift)) - shift) / slope
    k = factor(A / (C * slope))
    return larger(k, k * sp.exp(factor(k * start - B / C))) / (k * slope) - start / slope


def _by_radicals(f: sp.Expr, s: sp.Symbol, facts: Facts) -> sp.Expr | None:
    """The root of an f in the fractional powers of one line, which is scaled to be 1 at s = 0 unless it is s itself."""
    if (point := branch_point(f, s)) is None:
        return None
    line = s if point == 0 else 1 - s / point
    top, bottom = sp.together(in_powers_of(line, f, s)).as_numer_denom()
    if (terms := powers_in(top)) is None:
        return None
    if len(terms) == 2:
        (high, a), (low, b) = sorted(terms.items(), key=lambda term: sp.default_sort_key(term[0]), reverse=True)
        p = factor(-b / a) ** (1 / (high - low))
    elif (n := root_order(top * bottom)) is not None:
        rising = point == 0 or not facts.holds(point, POSITIVE)
        p = _power_of_first_root(top.subs(P, W**n), bottom.subs(P, W**n), line.subs(s, 0), rising, n, facts)
    else:
        return None
    return p if p is None or point == 0 else _shortest(point * (1 - p))


def _power_of_first_root(
    top: sp.Expr, bottom: sp.Expr, start: sp.Expr, rising: bool, n: int, facts: Facts
) -> sp.Expr | None:
    """The n-th power of the first root in W of a ratio that is negative as W rises, or falls, from `start`."""
    direction = 1 if rising else -1
    (polynomial, vanishing), (denominator, _) = (_without_root(part, start) for part in (top, bottom))
    if polynomial.degree() == 1:
        return factor(-polynomial.nth(0) / polynomial.nth(1)) ** n
    if polynomial.degree() == 2:
        # The ratio passes from negative to positive, which tells the sign of the quadratic's slope at the root.
        sign = direction ** (vanishing + 1) * (1 if facts.holds(denominator.eval(start), POSITIVE) else -1)
        a, b, c = polynomial.all_coeffs()
        roots = [_power_of_root(a, b, c, sign, n)]
        if (leading := facts.signs(a)) in (POSITIVE, NEGATIVE):
            roots.append(_power_of_root(sp.S.One, sp.expand(b / a), sp.expand(c / a), sign * min(leading), n))
        return min(roots, key=sp.count_ops)
    monic = [factor(c / polynomial.LC()) for c in polynomial.all_coeffs()]
    if polynomial.degree() > HIGHEST_DEGREE or not all(c.is_Rational for c in monic):
        return None
    roots = [as_own_root(root) for root in sp.Poly(monic, sp.Symbol("z")).real_roots()[::direction]]
    return next((root**n for root in roots if direction * (root - start) > 0), None)


def _power_of_root(a: sp.Expr, b: sp.Expr, c: sp.Expr, sign: int, n: int) -> sp.Expr:
    """The n-th power of the root of `a w^2 + b w + c` at which the slope has that sign, with a single radical."""
    constant, slope = sp.S.One, sp.S.Zero
    for _ in range(n):  # Multiply `constant + slope w` by w, and replace the square of w.
        constant, slope = -slope * c / a, constant - slope * b / a
    half_gap = sign * sp.sqrt(factor(sp.expand(b**2 - 4 * a * c))) / (2 * a)
    return factor(sp.expand(constant - slope * b / (2 * a))) + factor(slope) * half_gap


def _without_root(expression: sp.Expr, root: sp.Expr) -> tuple[sp.Poly, int]:
    """A polynomial in W without its factors W and `W - root`, and the number of the latter."""
    polynomial, count = sp.Poly(expression, W).terms_gcd()[1], 0
    while polynomial.degree() > 0 and sp.expand(polynomial.eval(root)) == 0:
        polynomial, count = polynomial.quo(sp.Poly(W - root, W)), count + 1
    return polynomial, count


def _shortest(root: sp.Expr) -> sp.Expr:
    return min(root, sp.expand_mul(root), factor(root, root.atoms(sp.CRootOf)), key=sp.count_ops)
