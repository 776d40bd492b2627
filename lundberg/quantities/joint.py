"""Quantities of a joint law."""

from __future__ import annotations

import sympy as sp

from ..contexts.base import Context, equation
from ..errors import Unsupported
from ..estimators import joint as estimators
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.counters.joint_formulas import product_moment, require_law
from ..symbolic.joint import Joint


def covariance(ctx: Context, joint: Joint, i: int, j: int) -> Number:
    """Cov(Y_i, Y_j)."""
    require_law(joint)
    means = [joint.marginals[k].moment(1) for k in (i, j)]
    if sp.oo in means:
        raise Unsupported("A variable has no mean, so the covariance is undefined.")
    product = joint.marginals[i].moment(2) if i == j else product_moment(joint, i, j)
    ctx.note(
        f"Let $m_1$ and $m_2$ be the means of the variables at the places {i} and {j}, and $p$ the mean of their "
        "product. By expanding the product of their deviations, the covariance is $p - m_1 m_2$.",
        lambda: [equation(name, x) for name, x in zip(("m_1", "m_2", "p"), (*means, product), strict=True)],
    )
    return product if product is sp.oo else product - means[0] * means[1]


def correlation(ctx: Context, joint: Joint, i: int, j: int) -> Number:
    """The correlation of Y_i and Y_j."""
    laws = [joint.marginals[k] for k in (i, j)]
    if any(law.moment(2) is sp.oo or len(set(law.support())) == 1 for law in laws):
        raise Unsupported("A variance is infinite or zero, so the correlation is undefined. Use covariance().")
    both, variances = covariance(ctx, joint, i, j), [law.moment(2) - law.moment(1) ** 2 for law in laws]
    ctx.note(
        r"With the two variances $v_1$ and $v_2$, the correlation is the covariance over $\sqrt{v_1 v_2}$.",
        lambda: [equation(f"v_{k}", v) for k, v in enumerate(variances, 1)],
    )
    return both / sp.sqrt(sp.Mul(*variances))


COVARIANCE = Definition(covariance, estimator=estimators.covariance)
CORRELATION = Definition(correlation, estimator=estimators.correlation)
