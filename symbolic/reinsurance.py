"""What a treaty leaves of a risk model. The reinsurer charges `1 + loading` times the mean that is ceded."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import sympy as sp

from .laws.base import Law
from .risk import Renewal, Risk

Model = TypeVar("Model", bound=Risk | Renewal)


def outflow(model: Risk | Renewal) -> sp.Expr:
    """The mean claims per unit time."""
    return model.frequency * model.claims.moment(1)


def net_model(model: Model, loading: sp.Expr, kept: Law) -> Model:
    """The model of the insurer who keeps claims with the law `kept`, and pays for the rest.

    Its premium may be negative.
    """
    price = (1 + loading) * model.frequency * (model.claims.moment(1) - kept.moment(1))
    return replace(model, premium=model.premium - price, claims=kept)
