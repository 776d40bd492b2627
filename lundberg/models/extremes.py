"""The laws of the maximum and the minimum of a process."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from ..inputs.parameters import Scalar, exact
from ..quantities.extremes import BY_PASSAGE, Maximum, Minimum
from ..quantities.quantity import Quantity
from ..routes.question import Definition
from ..symbolic.modulated import Modulated
from ..symbolic.signs import require
from .base import Model
from .derived_laws import DerivedLaw, derived_law
from .laws import Law


class ExtremeLaw(DerivedLaw, wraps=(Maximum, Minimum)):
    """The law of the supremum or the infimum of a process. `X.maximum` and `X.minimum` return one.

    Its tails are simulated as first passages.

    Examples:
        >>> lb.Brownian(-1, 1).maximum().sf(3).exact()
        exp(-6)
    """

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        if (own := BY_PASSAGE.get((type(self._form), name))) is None:
            return super()._ask(name, definition, **arguments)
        return Model._ask(self, name, own, **arguments)


def _maximum(form: Any, horizon: Scalar, q: Scalar, state: int | None) -> Maximum:
    if isinstance(form, Modulated) and len(form) == 1:
        form, state = form.regimes[0], None
    law = Maximum(form, exact("horizon", horizon, infinite=True), exact("q", q), state)
    require(law.conditions())
    return law


def maximum(process: Model[Any], horizon: Scalar, q: Scalar, state: int | None = None) -> Law:
    """The law of the supremum of the process, up to the earlier of the horizon and an exponential time of rate q."""
    return derived_law(_maximum(process._form, horizon, q, state))


def minimum(process: Any, horizon: Scalar, q: Scalar, state: int | None = None) -> Law:
    """The law of its infimum up to that time."""
    mirrored = replace(_maximum((-process)._form, horizon, q, state), mirrored=True)
    return derived_law(Minimum(mirrored, sp.S.NegativeOne, sp.S.Zero, process._form))
