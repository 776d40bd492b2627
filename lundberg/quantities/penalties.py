"""The Gerber-Shiu function of a risk model."""

from __future__ import annotations

import sympy as sp

from ..contexts.base import Context
from ..errors import ParameterError, Unsupported
from ..estimators import penalties as estimators
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.levy.path_properties import rises
from ..solvers.ruin.cells import BEFORE, DEFICIT, with_cases
from ..solvers.ruin.exponential_terms import Diverges
from ..solvers.ruin.penalties import Penalty
from ..solvers.ruin.penalty_quadrature import GERBER_SHIU
from ..symbolic.risk import Renewal, Risk
from . import NOT_NEGATIVE, renewal, risk


def gerber_shiu(ctx: Context, model: Risk | Renewal, u: sp.Expr, q: sp.Expr, penalty: sp.Lambda) -> Number:
    """E[exp(-q tau) penalty(reserve before ruin, deficit); tau < inf]."""
    problem = Penalty(model, u, q, with_cases(penalty(BEFORE, DEFICIT)))
    if problem.at_origin.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ParameterError(
            "Ruin by diffusion costs penalty(0, 0), which is not finite. Give the penalty a value there."
        )
    if ctx.positive(model.sigma) and ctx.zero(u):
        ctx.note("With a Brownian term, ruin from 0 comes at once, with no deficit.")
        return problem.at_origin
    if model.frequency == 0 or not problem.w.has(BEFORE, DEFICIT):
        ctx.note("The penalty has only one possible value, which multiplies the discounted chance of ruin.")
        transform = (renewal if isinstance(model, Renewal) else risk).RUIN_TIME_TRANSFORM.formula
        return ctx.number(problem.w.subs({BEFORE: 0, DEFICIT: 0})) * ctx.number(transform(ctx, model, u=u, q=q))
    if isinstance(model, Renewal) and ctx.positive(model.sigma):
        raise Unsupported(
            "With waits and a Brownian term a penalty has no formula. Use .simulate(), or leave out sigma."
        )
    if not rises(ctx, model.surplus):
        return sp.S.Zero
    try:
        return GERBER_SHIU.solve(ctx, problem)
    except Diverges:
        return _infinite(problem.w)


def _infinite(penalty: sp.Expr) -> sp.Expr:
    """The value of a penalty whose mean diverges, if its sign is known."""
    far = penalty.subs({BEFORE: sp.Dummy(positive=True), DEFICIT: sp.Dummy(positive=True)})
    if not (far.is_nonnegative or far.is_nonpositive):
        raise ParameterError("The penalty grows too fast to have a mean under these claims. Bound it, as with min.")
    return sp.oo if far.is_nonnegative else -sp.oo


DEFINITION = Definition(gerber_shiu, {"u": NOT_NEGATIVE, "q": NOT_NEGATIVE}, estimator=estimators.gerber_shiu)
