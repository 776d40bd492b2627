"""The treaty that maximises the adjustment coefficient. `theta` is the reinsurer's loading."""

from __future__ import annotations

import sympy as sp

from ..contexts.base import Context
from ..errors import NoLundbergRoot, ParameterError
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.treaties import QUOTA, RETENTION, TreatyProblem
from ..symbolic.reinsurance import outflow
from ..symbolic.risk import Renewal, Risk
from . import ABOVE_ZERO


def _require_optimum(ctx: Context, model: Risk | Renewal, theta: sp.Expr) -> None:
    """Raises unless some treaty has an adjustment coefficient, and ceding everything is not free of risk and cost."""
    claims = outflow(model)
    if claims is sp.oo or not ctx.positive(model.premium - claims):
        raise NoLundbergRoot(
            f"No treaty has an adjustment coefficient: premium={model.premium} does not exceed the mean claims per "
            f"unit time, {sp.N(claims, 6)}, and reinsurance only lowers the profit. Raise the premium."
        )
    if not ctx.positive(model.sigma) and not ctx.positive((1 + theta) * claims - model.premium):
        raise ParameterError(
            f"No treaty is best: loading={theta} does not exceed the insurer's own, "
            f"{sp.N(model.premium / claims - 1, 6)}, so it can cede every claim at no loss. Choose a higher loading."
        )


def optimal_retention(ctx: Context, model: Risk | Renewal, loading: sp.Expr) -> Number:
    """The retention of an excess-of-loss treaty with the largest adjustment coefficient."""
    _require_optimum(ctx, model, loading)
    return RETENTION.solve(ctx, TreatyProblem(model, loading))


def optimal_quota(ctx: Context, model: Risk | Renewal, loading: sp.Expr) -> Number:
    """The share to keep under a quota-share treaty with the largest adjustment coefficient."""
    _require_optimum(ctx, model, loading)
    if model.claims.strip().high == 0:
        raise NoLundbergRoot(
            "No quota has an adjustment coefficient: a share of a heavy-tailed claim is still heavy-tailed. "
            "Use optimal_retention, which cuts the tail off."
        )
    return QUOTA.solve(ctx, TreatyProblem(model, loading))


OPTIMAL_RETENTION = Definition(optimal_retention, {"loading": ABOVE_ZERO})
OPTIMAL_QUOTA = Definition(optimal_quota, {"loading": ABOVE_ZERO})
