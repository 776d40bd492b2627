"""The exponent of jumps one way, expanded in its delays: in all of them, or in the long ones alone.

A law that starts at a small size and is cut at a large retention has kinks at all sums of the two. Before the
retention there are too many to expand in, but by then those of the small size have become smooth. So the short delays
stay inside the undelayed term, as factors `exp(d s)`.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from ...symbolic.closed_forms.conjugates import S
from ...symbolic.forms import Form
from ...symbolic.integrals import Delays, delay_sum
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.base import Law, Mixture
from ...symbolic.levy import Levy
from ...symbolic.signs import sign_of

ZERO = sp.S.Zero
SHORT = sp.Rational(1, 4)
"""Beside a kink, a delay below this share of it is short. It takes over four such jumps to get there."""


class Expansion(NamedTuple):
    """`kappa(S) - q` as a sum of terms `exp(d S) g(S)`."""

    delays: Delays
    streams: list[tuple[sp.Expr, Delays]]
    """The rate of each compound Poisson part, and its own terms."""
    expanded: tuple[Form, ...]
    """The parts of the process that were written in their delays, and not left whole."""


def in_all_delays(X: Levy, q: sp.Expr) -> Expansion | None:
    """The expansion with one term for each kink; None if some jumps have no such form."""
    parts = [(part, delays) for part in X.jumps if (delays := part.delays(S)) is not None]
    if len(parts) < len(X.jumps):
        return None
    streams = [(part.rate, delays) for part, delays in parts if isinstance(part, CompoundPoisson)]
    return Expansion(delay_sum(_continuous(X, q), *(delays for _, delays in parts)), streams, (X,))


def in_long_delays(X: Levy, q: sp.Expr, kink: sp.Expr) -> Expansion | None:
    """The expansion in the delays that are not short beside that kink; None if some jumps have no such form."""
    streams, expanded = [], []

    def is_short(size: sp.Expr) -> bool:
        return size is not sp.oo and sign_of(SHORT * kink - size) == 1

    for stream in X.jumps:
        if not isinstance(stream, CompoundPoisson):
            return None
        terms = [{ZERO: -stream.rate}]
        for rate, law in _unmixed(stream.rate, stream.jumps):
            if is_short(law.support()[1]):
                terms.append({ZERO: rate * law.mgf(S)})
            elif (delays := law.delays(S)) is None:
                return None
            else:
                terms += [{ZERO: rate * sp.exp(d * S) * g} if is_short(d) else {d: rate * g} for d, g in delays.items()]
                expanded.append(law)
        streams.append((stream.rate, delay_sum(*terms)))
    return Expansion(delay_sum(_continuous(X, q), *(delays for _, delays in streams)), streams, tuple(expanded))


def _continuous(X: Levy, q: sp.Expr) -> Delays:
    return {ZERO: X.drift * S + X.variance * S**2 / 2 - q}


def _unmixed(weight: sp.Expr, law: Law) -> list[tuple[sp.Expr, Law]]:
    """The parts of a law that are no mixtures, with their shares of the `weight`."""
    if not isinstance(law, Mixture):
        return [(weight, law)]
    return [found for p, part in law.parts for found in _unmixed(weight * p, part)]
