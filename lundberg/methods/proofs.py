"""How long a proof may take before `.reference()` makes do with an estimate."""

from __future__ import annotations

from typing import NoReturn

from ..contexts.base import Context
from .method import Declined

MOST_SECONDS = 10.0
"""The predicted time of one proof, unless its method is asked for by name. It may be four times too long."""
SECONDS_AN_OPERATION, DOUBLING_BITS, GROWTH = 0.8e-6, 800, 1.6
"""A multiplication of complex balls, called from Python, takes `0.8e-6 (1 + (bits/800)^1.6)` seconds."""


def require_time(ctx: Context, method: str, operations: float, bits: int) -> None:
    """Declines if so many multiplications of balls would take long, and the user did not ask for that method.

    The time is predicted, not measured, so that a result does not depend on the machine or its load.
    """
    seconds = operations * SECONDS_AN_OPERATION * (1 + (bits / DOUBLING_BITS) ** GROWTH)
    if seconds > MOST_SECONDS and ctx.selection.method != method:
        forgo(ctx, f'it would take about {seconds:.0f} seconds, and method="{method}" insists on it')


def forgo(ctx: Context, reason: str) -> NoReturn:
    """Declines a proof, and gives the reason among the assumptions of the result."""
    ctx.evidence.assumptions[f"No proof was made: {reason}."] = None
    raise Declined(reason)
