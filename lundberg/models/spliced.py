"""Laws that are cut to an interval, and laws with one body and another tail."""

from __future__ import annotations

import math

import sympy as sp

from ..errors import ParameterError
from ..inputs.parameters import Scalar, exact
from ..solvers.laws.retained import explicit
from ..symbolic.forms import LATEX, TEXT, Style
from ..symbolic.laws import base
from ..symbolic.laws.truncation import Parts, mass, mixed, parts_between
from ..symbolic.signs import POSITIVE, Condition, require
from .constants import with_constants
from .laws import Law, LawLike, as_law


def _parts(name: str, law: base.Law, low: sp.Expr, high: sp.Expr) -> Parts:
    """The law between those ends, where it must have some mass."""
    if not (parts := parts_between(explicit(law), low, high)):
        raise ParameterError(f"{name} has no mass above {low} and up to {high}. Change where it is cut.")
    return parts


class _Assembled(Law):
    """A law that prints as the call that made it, not as its parts."""

    _arguments: dict[str, object]

    def _show(self, style: Style) -> str:
        return style.call(type(self).__name__, self._arguments)

    def __repr__(self) -> str:
        return self._show(TEXT)

    def _repr_latex_(self) -> str:
        return f"${self._show(LATEX)}$"


class Truncated(_Assembled):
    """The law of Y, given that `low < Y <= high`.

    For claims above a deductible d, less that deductible, write `Truncated(law, d) - d`.

    Args:
        law: The law of Y.
        low: Values up to this are left out.
        high: Values above this are left out.

    Examples:
        >>> lb.Truncated(lb.Exponential(1), low=2).mean().exact()
        3
    """

    def __init__(self, law: LawLike, low: Scalar = -math.inf, high: Scalar = math.inf) -> None:
        form, start, end = as_law("law", law), exact("low", low, infinite=True), exact("high", high, infinite=True)
        require([Condition(sp.S.Zero if start == end else end - start, POSITIVE, "high", end, f"exceed low = {start}")])
        parts = _parts("law", form, start, end)
        self._set(with_constants(mixed(parts, mass(parts))), _arguments={"law": form, "low": start, "high": end})


class Spliced(_Assembled):
    """The law of `body` up to a threshold, and that of `tail` above it.

    Each is taken given that it lies on its side. So `Pareto(shape, threshold)` serves as it is, and a law of the
    excesses over the threshold must have the threshold added.

    Args:
        body: The law of the small claims, such as a sample.
        tail: The law of the large claims.
        threshold: Where they meet.
        tail_probability: The chance of a claim above the threshold; by default that of `body`.

    Examples:
        >>> law = lb.Spliced(lb.Empirical([1, 2, 3, 50]), lb.Pareto(2, 10), threshold=10)
        >>> law.sf(20).exact(), law.mean().exact()
        (1/16, 13/2)
    """

    def __init__(self, body: LawLike, tail: LawLike, threshold: Scalar, tail_probability: Scalar | None = None) -> None:
        forms, level = (as_law("body", body), as_law("tail", tail)), exact("threshold", threshold)
        small, large = _parts("body", forms[0], -sp.oo, level), _parts("tail", forms[1], level, sp.oo)
        share = 1 - mass(small) if tail_probability is None else exact("tail_probability", tail_probability)
        if tail_probability is None and share == 0:
            raise ParameterError(f"body has no mass above {level}, so the tail has no weight. Give tail_probability.")
        requirement = "lie strictly between 0 and 1"
        require(
            Condition(x, POSITIVE, "tail_probability", share, requirement) for x in with_constants((share, 1 - share))
        )
        sides = (small, (1 - share) / mass(small)), (large, share / mass(large))
        form = mixed([(weight * factor, part) for parts, factor in sides for weight, part in parts])
        given = {"body": forms[0], "tail": forms[1], "threshold": level}
        self._set(
            with_constants(form), _arguments=given | ({} if tail_probability is None else {"tail_probability": share})
        )
