"""The structure of a user's Laplace transform: its delays, whether it is rational, and its singularities."""

from __future__ import annotations

import sympy as sp

from lundberg.errors import ParameterError

from ..closed_forms.exponential_sums import terms_of
from ..integrals import Delays, delay_sum
from ..rational import Factor, factored_ratio
from ..signs import sign_of

S = sp.Dummy("s")


def _delays(expression: sp.Expr) -> Delays:
    """By the d in each factor exp(-d s)."""
    parts = []
    for exponent, coefficient in terms_of(expression).items():
        delay = -sp.Add(*(term / S for term in sp.Add.make_args(exponent) if not (term / S).has(S)))
        parts.append({delay: coefficient * sp.exp(exponent + delay * S)})
    return delay_sum(*parts)


def delayed_ratio(F: sp.Lambda) -> tuple[Delays, Delays]:
    """F as a ratio of two sums of delayed terms, the lower one starting without delay."""
    expression = F(S).rewrite([sp.sinh, sp.cosh, sp.tanh, sp.coth], sp.exp) if _plain_hyperbolic(F(S)) else F(S)
    top = _delays(expression)
    bottom = {sp.S.Zero: sp.S.One}
    if any(
        set(_delays(power.base)) != {0}
        for g in top.values()
        for power in g.atoms(sp.Pow)
        if power.exp.is_negative and power.exp.is_Integer
    ):
        top, bottom = map(_delays, sp.together(expression).as_numer_denom())
        first = sp.Min(*bottom)
        top, bottom = ({delay - first: g for delay, g in side.items()} for side in (top, bottom))
    if any(sign_of(delay) == -1 for delay in top):
        raise ParameterError(
            f"F must vanish as s grows, but {F.expr} grows exponentially. Check the sign of its delay."
        )
    return top, bottom


def _plain_hyperbolic(expression: sp.Expr) -> bool:
    return all(not (f.args[0] / S).has(S) for f in expression.atoms(sp.sinh, sp.cosh, sp.tanh, sp.coth))


def rational_transform(g: sp.Expr, *, irreducible: bool) -> tuple[list[sp.Expr], list[Factor]] | None:
    """The numerator over monic factors, if g is rational."""
    if not g.is_rational_function(S):
        return None
    top, bottom = (sp.Poly(part, S).all_coeffs() for part in sp.together(g).as_numer_denom())
    if len(top) >= len(bottom):
        raise ParameterError(
            f"F must vanish as s grows, but its part {g.subs(S, 's')} does not: that is an impulse. Subtract it."
        )
    return factored_ratio(top, bottom, irreducible=irreducible)


def singularities(g: sp.Expr) -> tuple[float, float, bool]:
    """The largest real part and the largest imaginary part among the zeros of the polynomials under roots,
    logarithms and fraction bars. And whether those are all the singularities that there can be."""
    edges = {node.args[0] for node in g.atoms(sp.log, sp.atan)}
    edges |= {1 + node.args[0] ** 2 for node in g.atoms(sp.atan)}
    edges |= {node.base for node in g.atoms(sp.Pow) if not (node.exp.is_Integer and node.exp > 0)}
    points, hidden = (
        [],
        any(not isinstance(f, sp.exp | sp.log | sp.atan | sp.erfc | sp.erf) and f.has(S) for f in g.atoms(sp.Function)),
    )
    for edge in (edge for edge in edges if edge.has(S)):
        if not edge.is_rational_function(S):
            hidden = True
            continue
        for part in sp.together(edge).as_numer_denom():
            polynomial = sp.Poly(part, S)
            points += (
                [complex(z) for z in polynomial.sqf_part().nroots(maxsteps=500)] if polynomial.degree() > 0 else []
            )
    rightmost = max((z.real for z in points), default=0.0)
    return rightmost, max((abs(z.imag) for z in points), default=0.0), not hidden
