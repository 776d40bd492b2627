"""The reinsurance treaty that maximises the adjustment coefficient R. `theta` is the reinsurer's loading.

R solves Lundberg's equation for the insurer's net model. It is largest where keeping a little more of each claim adds
as much to that equation as the premium that it saves takes away.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from ..contexts.base import Context, equation
from ..contexts.numeric import NumericContext
from ..errors import ParameterError, Unsupported
from ..methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ..numeric.arithmetic import Number
from ..symbolic.closed_forms.conjugates import S, X
from ..symbolic.convex import Convex, convex_of
from ..symbolic.integrals import Applied, Transform
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.laws.base import Law
from ..symbolic.laws.limited import limited
from ..symbolic.levy import Levy
from ..symbolic.reinsurance import net_model, outflow
from ..symbolic.risk import Renewal, Risk
from .laws.retained import explicit, retained
from .legendre import maximiser
from .lundberg_root import renewal_root

ONE = sp.S.One


class TreatyProblem(NamedTuple):
    """A model that has a best treaty at that loading."""

    model: Risk | Renewal
    theta: sp.Expr

    @property
    def price(self) -> sp.Expr:
        """The premium for ceding every claim."""
        return (1 + self.theta) * outflow(self.model)


def _first_retention(ctx: NumericContext, model: Risk | Renewal) -> sp.Expr:
    """About half the mean claim, as a short decimal."""
    return sp.Rational(f"{ctx.to_float(model.claims.moment(1)):.2g}") / 2


def _retention_by_bracketing(ctx: NumericContext, problem: TreatyProblem) -> Number:
    model, theta = problem
    law, largest = explicit(model.claims), model.claims.support()[1]

    def excess(M: sp.Expr) -> Number:
        """Positive if the retention M is too high."""
        if isinstance(model, Renewal):
            return _renewal_excess(ctx, model, theta, limited(law, M), lambda R: ctx.exp(R * ctx.number(M)))
        exponent = net_model(model, theta, limited(law, M)).surplus.exponent(S)
        return -ctx.evaluate(exponent / S, {S: sp.log(1 + theta) / M})

    if isinstance(model, Renewal):
        ctx.note("Find the retention at which the transform of a step, at the adjustment coefficient, is stationary.")
    else:
        ctx.note(
            "Keeping one more unit of a claim above the retention $M$ adds $e^{R M}$ to that equation, and saves the "
            r"premium $1 + \theta$. So solve it together with the condition that the two balance:",
            lambda: [equation(sp.Symbol("M") * sp.Symbol("R"), sp.log(1 + theta))],
        )
    if largest is not sp.oo and not ctx.positive(excess(largest)):
        ctx.note("That lies above the largest claim, so it is best to keep every claim whole.")
        return largest
    return ctx.root(excess, _first_retention(ctx, model), largest)


def _claims_exponent(ctx: Context, model: Risk | Renewal) -> Convex:
    """rate (M(r) - 1), for Poisson arrivals and the mgf M of a claim."""
    assert isinstance(model, Risk)
    return ctx.cached_for(model, "claims", lambda: convex_of(Levy(jumps=(CompoundPoisson(model.rate, model.claims),))))


def _at_the_edge(ctx: Context, f: Convex, price: sp.Expr) -> bool:
    """Whether `price r - f(r)` still rises at the end of the domain of f."""
    return f.high.slope is not sp.oo and not ctx.negative(price - f.high.slope)


def _quota_at(ctx: Context, problem: TreatyProblem, r: Number) -> Number:
    """The best quota, from the r that maximises `price r - rate (M(r) - 1)`."""
    model, price = problem.model, problem.price
    gain = r * ctx.number(price) - ctx.evaluate(_claims_exponent(ctx, model).function, {S: r})
    ctx.note(
        r"Let $a$ be the quota and $r = a R$. Write $c$ for the premium, $P$ for the price of ceding everything, "
        r"$\sigma^2$ for the Brownian variance and $\lambda$ for the rate of the claims. Lundberg's equation is then "
        r"$$(P - c) R + \sigma^2 R^2/2 = P r - \lambda (E e^{r Y} - 1),$$ so $R$ is largest where the right side is:",
        lambda: [equation("r", ctx.show(r))],
    )
    deficit = price - model.premium
    reciprocal_of_R = deficit / X
    if ctx.positive(model.sigma):
        reciprocal_of_R = (deficit + sp.sqrt(deficit**2 + 2 * model.sigma**2 * X)) / (2 * X)
    quota = r * ctx.evaluate(reciprocal_of_R, {X: gain})
    quota = sp.simplify(quota) if isinstance(quota, sp.Basic) else quota
    return quota if ctx.negative(quota - 1) else ONE


def _quota_by_formula(ctx: Context, problem: TreatyProblem) -> Number:
    f = _claims_exponent(ctx, problem.model)
    if _at_the_edge(ctx, f, problem.price):
        return _quota_at(ctx, problem, ctx.number(f.high.place))
    assert f.closed_form is not None
    return _quota_at(ctx, problem, ctx.number(f.closed_form[0].subs(X, problem.price)))


def _quota_by_bracketing(ctx: NumericContext, problem: TreatyProblem) -> Number:
    model, theta = problem
    if not isinstance(model, Renewal):
        f = _claims_exponent(ctx, model)
        r = ctx.number(f.high.place) if _at_the_edge(ctx, f, problem.price) else maximiser(ctx, f, problem.price)
        return _quota_at(ctx, problem, r)
    relative_slope = model.claims.mgf(S).diff(S) / model.claims.moment(1)

    def excess(a: sp.Expr) -> Number:
        """Positive if the quota a is too high."""

        def cost(R: Number) -> Number:
            return ctx.evaluate(relative_slope, {S: R * ctx.number(a)})

        return _renewal_excess(ctx, model, theta, retained(model.claims, a), cost)

    ctx.note("Find the quota at which the transform of a step, at the adjustment coefficient, is stationary.")
    return ctx.root(excess, sp.S.Half, ONE) if ctx.positive(excess(ONE)) else ONE


def _renewal_excess(
    ctx: NumericContext, model: Renewal, theta: sp.Expr, kept: Law, cost: Callable[[Number], Number]
) -> Number:
    """A number with the sign of the change in E exp(R step) on keeping more, whose unit adds `cost(R)` to the mgf."""
    net = net_model(model, theta, kept)
    if not ctx.positive(net.premium - outflow(net)):
        return ctx.number(-theta)  # the limit as R falls to 0
    least_income = net.premium * net.waits.support()[0]
    if net.sigma == 0 and kept.support()[1] is not sp.oo and not ctx.positive(kept.support()[1] - least_income):
        raise ParameterError(f"No treaty is best: keeping at most {float(least_income):.6g} of a claim rules out ruin.")
    if (R := renewal_root(ctx, net, sp.S.Zero)) is None:
        raise Unsupported("With waits, the optimum needs an adjustment coefficient for every treaty, and one has none.")
    saving = (1 + theta) * model.frequency * net.waits.cgf(X).diff(X)
    saved = ctx.evaluate(saving, {X: ctx.evaluate(net.wait_exponent(S), {S: R})})
    return cost(R) / ctx.evaluate(kept.mgf(S), {S: R}) - saved


def _explicit_maximiser(ctx: Context, problem: TreatyProblem) -> str | None:
    if isinstance(problem.model, Renewal):
        return "the arrivals are not Poisson"
    f = _claims_exponent(ctx, problem.model)
    known = _at_the_edge(ctx, f, problem.price) or f.closed_form is not None
    return None if known else "the slope of the mgf of the claims has no explicit inverse"


def _explicit_transforms(model: Risk | Renewal, kept: Law) -> bool:
    """Whether Lundberg's equation for those claims takes no quadrature."""
    laws = (kept, model.waits) if isinstance(model, Renewal) else (kept,)
    return not any(law.mgf(S).has(Transform, Applied, sp.Integral) for law in laws)


def _explicit_when_limited(ctx: Context, problem: TreatyProblem) -> bool:
    claims = problem.model.claims
    inside = sp.Min(claims.support()[0] + 1, sp.Add(*claims.support()) / 2)
    return _explicit_transforms(problem.model, limited(explicit(claims), inside))


def _explicit_in_full(ctx: Context, problem: TreatyProblem) -> bool:
    return _explicit_transforms(problem.model, problem.model.claims)


RETENTION = Table[TreatyProblem](
    "the optimal retention",
    (
        Method(
            "bracketing",
            _retention_by_bracketing,
            "Any claims. The condition for a maximum changes its sign once, as the retention grows.",
            (Engine.BRACKETING,),
            NUMERIC,
            proves=_explicit_when_limited,
        ),
    ),
)
QUOTA = Table[TreatyProblem](
    "the optimal quota",
    (
        Method(
            "Legendre transform",
            _quota_by_formula,
            "Poisson arrivals, and claims whose mgf has a slope with an explicit inverse. The largest adjustment "
            "coefficient follows from the Legendre transform of their exponent, at the price of full cover.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_explicit_maximiser,),
            proves=_explicit_in_full,
        ),
        Method(
            "bracketing",
            _quota_by_bracketing,
            "Light-tailed claims. The condition for a maximum changes its sign once, as the quota grows.",
            (Engine.BRACKETING,),
            NUMERIC,
            proves=_explicit_in_full,
        ),
    ),
)
