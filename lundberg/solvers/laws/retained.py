"""The part of a claim that the insurer keeps under quota-share and excess-of-loss treaties.

A law is cut at a retention through its density, so a phase-type law is first given one, by residues.
"""

from __future__ import annotations

import sympy as sp

from ...contexts.exact import ExactContext
from ...symbolic.algebraic import Root, RootSum
from ...symbolic.integrals import Z
from ...symbolic.laws.base import Law, Mixture, Sum
from ...symbolic.laws.density import Density
from ...symbolic.laws.limited import limited
from ...symbolic.laws.phase_type import erlang_mixture
from ...symbolic.laws.truncation import outside_layer
from ...symbolic.signs import Facts
from .tails import density

ONE = sp.S.One


def explicit(law: Law) -> Law:
    """The same law, with each phase-type part that has no formula of its own as a mixture or a density."""
    if isinstance(law, Mixture):
        return Mixture(law.probs, tuple(map(explicit, law.laws)))
    phases = law.phases()
    if phases is None or law.pdf(Z) is not None:
        return Sum(tuple(map(explicit, law.terms))) if type(law) is Sum else law
    if not phases.down and (mixture := erlang_mixture(phases.up)) is not None:
        return mixture
    expression: sp.Expr = density(ExactContext(Facts()), law, Z)
    formula = sp.Lambda(Z, expression.replace(lambda x: isinstance(x, RootSum), _by_roots))
    return Density(formula, sp.S.Zero, sp.oo, law.moment(1), law.strip().high, sp.S.Zero, normalised=not phases.down)


def _by_roots(total: RootSum) -> sp.Expr:
    """The sum over the roots of a polynomial, written out term by term."""
    coefficients = total.poly.all_coeffs()
    return sp.Add(*(total.fun(Root(k, *coefficients)) for k in range(total.poly.degree())))


def retained(law: Law, quota: sp.Expr = ONE, retention: sp.Expr = sp.oo, cover: sp.Expr = sp.oo) -> Law:
    """The law of min(quota Y, retention), plus whatever of the excess is beyond the `cover`."""
    share = law if quota == 1 else law.scale(quota)
    if retention is sp.oo:
        return share
    return limited(explicit(share), retention) if cover is sp.oo else outside_layer(explicit(share), retention, cover)
