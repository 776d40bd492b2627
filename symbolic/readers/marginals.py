"""The marginal laws of a pair that is given by its joint transform or its joint density."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..deadline import attempt
from ..integrals import SEARCH_SECONDS, Z, integral
from ..joint import FIRST, SECOND, MarginalTransform, at_zero, transform_of_gamma_terms
from ..laws.base import Law, Mixture
from ..laws.density import Density
from ..laws.discrete import Discrete, constant
from ..laws.explicit import ORDER, Explicit
from ..laws.phase_type import Erlang, Gamma, exponential
from ..laws.sums import added
from .densities import weighted_laws
from .formulas import mixed


def _gamma(shape: sp.Expr, rate: sp.Expr) -> Law:
    return exponential(rate) if shape == 1 else (Erlang if shape.is_Integer else Gamma)(shape, rate)


def _sum_of_gammas(term: sp.Expr, s: sp.Symbol) -> Law | None:
    """The law whose transform is in proportion to the term, if that is a delay times powers of linear factors."""
    laws: list[Law] = []
    for factor in sp.Mul.make_args(sp.factor(term).as_independent(s, as_Add=False)[1]):
        base, power = factor.as_base_exp()
        if base is sp.E and not (delay := -power.diff(s)).has(s):
            laws.append(constant(delay))
        elif factor != 1:
            slope = base.diff(s)
            if power.has(s) or slope.has(s) or power.is_positive or (base.subs(s, 0) / slope).is_nonpositive:
                return None
            laws.append(_gamma(-power, base.subs(s, 0) / slope))
    return added(*laws) if laws else constant(sp.S.Zero)


def _mixture_of_gammas(transform: sp.Expr, s: sp.Symbol) -> Law | None:
    """The law, if each term of its transform is a positive multiple of that of a sum of gamma laws."""
    terms = sp.Add.make_args(transform)
    weights, laws = tuple(term.subs(s, 0) for term in terms), [_sum_of_gammas(term, s) for term in terms]
    parts = tuple(law for law in laws if law is not None)
    if len(parts) < len(terms) or not all(weight.is_positive for weight in weights):
        return None
    if len(parts) > 1 and all(law.finitely_valued for law in parts):
        return Discrete(tuple(law.support()[0] for law in parts), weights)
    return parts[0] if len(parts) == 1 else Mixture(weights, parts)


def _from_density(density: sp.Expr, low: sp.Expr, high: sp.Expr) -> Law | None:
    """The law with that density in `Z`, if the reader of densities can make it out."""
    law = attempt(lambda: mixed(weighted_laws(density, Z, [(low, high)]), sp.S.One), 2 * SEARCH_SECONDS)
    if type(law) is Gamma:
        return _gamma(law.shape, law.rate)
    if type(law) is not Density or not density.is_polynomial(Z):
        return law
    terms = [(c, n + 1) for (n,), c in sp.Poly(density, Z).terms()]
    tail = sp.Add(*(c * (high**n - Z**n) / n for c, n in terms))
    moments = sp.Add(*(c * (high ** (n + ORDER) - low ** (n + ORDER)) / (n + ORDER) for c, n in terms))
    return Explicit(**law.parameters(), survival=sp.Lambda(Z, tail), moments=sp.Lambda(ORDER, moments))


def marginal_of_transform(transform: sp.Expr, s: sp.Symbol) -> Law | None:
    """The law of the variable that belongs to s, which is `FIRST` or `SECOND`; None if its kinks are not known."""
    own = at_zero(transform, SECOND if s == FIRST else FIRST)
    for written in (sp.factor, sp.expand_mul, lambda f: sp.apart(f, s)):
        if (terms := attempt(partial(written, own))) is not None and (law := _mixture_of_gammas(terms, s)) is not None:
            return law
    if attempt(lambda: sp.limit(own, s, sp.oo), SEARCH_SECONDS) == 0:
        density = attempt(lambda: sp.inverse_laplace_transform(own, s, Z), SEARCH_SECONDS)
        if density is not None and not density.has(sp.InverseLaplaceTransform, sp.DiracDelta):
            law = _from_density(density.rewrite(sp.Piecewise), sp.S.Zero, sp.oo)
            if law is not None:
                return law
    slopes = (attempt(partial(sp.limit, node.exp / s, s, sp.oo), SEARCH_SECONDS) for node in own.atoms(sp.exp))
    return MarginalTransform(sp.Lambda(FIRST, own.subs(s, FIRST))) if all(slope == 0 for slope in slopes) else None


def marginal_of_density(density: sp.Expr, box: tuple[tuple[sp.Expr, sp.Expr], ...], k: int) -> Law | None:
    """The law of the variable at the place k, if SymPy can integrate the other out."""
    own, other = (FIRST, SECOND)[k], (FIRST, SECOND)[1 - k]
    if box == ((0, sp.oo),) * 2 and (transform := transform_of_gamma_terms(density)) is not None:
        return marginal_of_transform(transform, own)
    low, high = box[1 - k]
    found = integral(density.subs(other, low + Z), high - low, search=not density.has(sp.log, sp.besseli))
    return None if found.has(sp.Integral) else _from_density(found.subs(own, Z), *box[k])
