"""The table of methods for ruin within a finite time, in a risk model with renewal arrivals."""

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import Table
from ...numeric.arithmetic import Number
from ...symbolic.risk import Renewal
from . import counted_claims, double_inversion, lattice_waits, roots_in_time
from .problems import RenewalRuin

RUIN_WITHIN_TIME = Table(
    "ruin within a horizon with renewal arrivals",
    (lattice_waits.LATTICE_WAITS, counted_claims.COUNTED_CLAIMS, roots_in_time.RENEWAL, double_inversion.RENEWAL),
)


def sure_count(model: Renewal, horizon: sp.Expr) -> sp.Expr | None:
    """The number of claims by the horizon, one at the horizon included, if it is the same on every path."""
    shortest, longest = model.waits.support()
    if shortest == longest:
        return sp.floor(horizon / shortest)
    fewest = sp.S.Zero if longest is sp.oo else sp.floor(horizon / longest)
    spare = (fewest + 1) * shortest - horizon
    return fewest if spare.is_positive or (spare.is_zero and shortest not in model.waits.atoms()) else None


def within_time(ctx: Context, model: Renewal, u: Level, horizon: sp.Expr) -> Number:
    """The chance of ruin by the horizon, for a capital that is not negative."""
    return RUIN_WITHIN_TIME.solve(ctx, RenewalRuin(model, u, horizon))
