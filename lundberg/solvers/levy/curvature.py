"""The exponent less its tangent at 0, `kappa(s) - m s`, computed without that subtraction.

The value at a level x comes from the transform at points s of the size 1/x. Far beyond the size of a typical jump, an
mgf there is 1 + s E Y to many digits, and the chance of passage lies in the digits that follow. So the integral of
`exp(s y) - 1 - s y` is taken directly, part by part of the law.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import Number, add_up, gather
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.mending import mended
from ...numeric.integrals.transforms import remainder_sum
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.integrals import Transform, Z
from ...symbolic.jumps import CompoundPoisson, Jumps
from ...symbolic.laws.base import Law, Mixture, Sum
from ...symbolic.laws.density import Continuous
from ...symbolic.laws.discrete import Discrete
from ...symbolic.levy import Levy
from .solver import has_explicit_exponent

BAND_BITS = 3
"""Points s are taken together if their sizes are within 2^3. The largest decides where the power series serves."""
ENOUGH_BITS = Tuning(doubles=44, balls=-math.inf)
"""Of the exponent, for an inversion in both the level and the time. Arb takes more bits instead."""


class _Expansion(NamedTuple):
    """An mgf, as `1 + linear + rest`, where `linear` is s times the mean."""

    linear: Number
    rest: Number

    def times(self, other: _Expansion) -> _Expansion:
        """That of the sum of two independent terms."""
        rest = self.rest * (1 + other.linear + other.rest) + (1 + self.linear) * other.rest
        return _Expansion(self.linear + other.linear, rest + self.linear * other.linear)


def curvature(ctx: NumericContext, X: Levy, s: Number) -> Number:
    """`kappa(s) - m s` at a vector of complex points, for a process with the finite mean m."""

    def in_band(points: Number) -> Number:
        return ctx.number(X.variance / 2) * points**2 + add_up(_of_jumps(ctx, part, points) for part in X.jumps)

    sizes = ctx.arithmetic.log_size(s)
    bands = (sizes - sizes.min()) // BAND_BITS
    places = [np.flatnonzero(bands == band) for band in np.unique(bands)]
    return gather(ctx.arithmetic, [(k, in_band(s[k])) for k in places])


def exponent_near_zero(ctx: NumericContext, X: Levy, s: Number, found: Number) -> Number:
    """kappa at a vector of points, for upward jumps. It is `found` there, unless that has lost digits to cancelling."""
    if has_explicit_exponent(ctx, X) or X.mean is sp.oo:
        return found
    return mended(
        ctx.arithmetic, found, s, lambda z: ctx.number(X.mean) * z + curvature(ctx, X, z), ctx.tuned(ENOUGH_BITS)
    )


def _of_jumps(ctx: NumericContext, part: Jumps, s: Number) -> Number:
    if isinstance(part, CompoundPoisson):
        return ctx.number(part.rate) * _of_law(ctx, part.jumps, s).rest
    return ctx.evaluate(part.exponent(S) - S * part.cumulant(1), {S: s})


def _of_law(ctx: NumericContext, law: Law, s: Number) -> _Expansion:
    """The expansion of its mgf. Only a law with neither atoms nor a density of its own is left to subtraction."""
    if isinstance(law, Sum):
        return reduce(_Expansion.times, (_of_law(ctx, term, s) for term in law.terms))
    if isinstance(law, Mixture):
        parts = [(ctx.number(p), _of_law(ctx, part, s)) for p, part in law.parts]
        return _Expansion(add_up(p * each.linear for p, each in parts), add_up(p * each.rest for p, each in parts))
    if isinstance(law, Discrete):
        return _of_atoms(ctx, *ctx.cached_for(law, "columns", lambda: _columns(ctx, law.atoms())), s)
    mean = ctx.cached_for(law, "mean in numbers", lambda: ctx.number(law.moment(1)))
    if not isinstance(law, Continuous):
        return _Expansion(mean * s, ctx.evaluate(law.mgf(S), {S: s}) - 1 - mean * s)
    low, high = law.support()
    rest = ctx.cached_for(law, "rest", lambda: Transform(sp.Lambda(Z, law.marked_pdf(low + Z)), high - low, S, 2))
    from_start = _Expansion((mean - ctx.number(low)) * s, ctx.evaluate(rest, {S: s}))
    return from_start if low == 0 else from_start.times(_of_atoms(ctx, *_columns(ctx, {low: sp.S.One}), s))


def _columns(ctx: NumericContext, atoms: dict[sp.Expr, sp.Expr]) -> tuple[Number, Number]:
    """The values and their masses, as arrays."""
    values, masses = (ctx.arithmetic.array([ctx.number(x) for x in column]) for column in (atoms, atoms.values()))
    return values, masses


def _of_atoms(ctx: NumericContext, values: Number, masses: Number, s: Number) -> _Expansion:
    return _Expansion((values * masses).sum(0) * s, remainder_sum(ctx.arithmetic, masses, values, s, 2))
