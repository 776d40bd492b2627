"""The treaty that maximises the adjustment coefficient. `theta` is the reinsurer's loading."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ..contexts.base import Context, equation
from ..contexts.numeric import NumericContext
from ..errors import NoClosedForm, NoLundbergRoot, ParameterError, Unsupported
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.laws.retained import explicit, retained
from ..solvers.legendre import maximiser
from ..solvers.lundberg_root import renewal_root
from ..symbolic.closed_forms.conjugates import S, X
from ..symbolic.convex import convex_of
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.laws.base import Law
from ..symbolic.laws.limited import limited
from ..symbolic.levy import Levy
from ..symbolic.reinsurance import net_model, outflow
from ..symbolic.risk import Renewal, Risk
from . import ABOVE_ZERO

ONE = sp.S.One


def _require_optimum(ctx: Context, model: Risk | Renewal, theta: sp.Expr) -> None:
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


def _numeric(ctx: Context) -> NumericContext:
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The optimum solves a transcendental equation")
    return ctx


def optimal_retention(ctx: Context, model: Risk | Renewal, loading: sp.Expr) -> Number:
    _require_optimum(ctx, model, loading)
    numeric, law, largest = _numeric(ctx), explicit(model.claims), model.claims.support()[1]

    def excess(M: sp.Expr) -> Number:
        """Positive if the retention M is too high."""
        if isinstance(model, Renewal):
            return _renewal_excess(numeric, model, loading, limited(law, M), lambda R: ctx.exp(R * ctx.number(M)))
        s = sp.log(1 + loading) / M
        return -ctx.evaluate(net_model(model, loading, limited(law, M)).surplus.exponent(S) / S, {S: s})

    if isinstance(model, Renewal):
        ctx.note("Find the retention at which the transform of a step, at the adjustment coefficient, is stationary.")
    else:
        ctx.note(
            "Keeping one more unit of a claim above the retention M adds exp(R M) to Lundberg's equation for the "
            "adjustment coefficient R, and saves the premium 1 + theta. Solve that equation where the two balance:",
            lambda: [equation(sp.Symbol("M") * sp.Symbol("R"), sp.log(1 + loading))],
        )
    if largest is not sp.oo and not ctx.positive(excess(largest)):
        ctx.note("That lies above the largest claim, so it is best to keep every claim whole.")
        return largest
    return numeric.root(excess, sp.Rational(f"{numeric.to_float(model.claims.moment(1)):.2g}") / 2, largest)


def optimal_quota(ctx: Context, model: Risk | Renewal, loading: sp.Expr) -> Number:
    _require_optimum(ctx, model, loading)
    if model.claims.strip().high == 0:
        raise NoLundbergRoot(
            "No quota has an adjustment coefficient: a share of a heavy-tailed claim is still heavy-tailed. "
            "Use optimal_retention, which cuts the tail off."
        )
    if isinstance(model, Renewal):
        return _renewal_quota(_numeric(ctx), model, loading)
    price = (1 + loading) * outflow(model)
    f = convex_of(Levy(jumps=(CompoundPoisson(model.rate, model.claims),)))
    if f.high.slope is not sp.oo and not ctx.negative(price - f.high.slope):
        r = ctx.number(f.high.place)
    elif f.closed_form is not None:
        r = ctx.number(f.closed_form[0].subs(X, price))
    else:
        r = maximiser(_numeric(ctx), f, price)
    gain, deficit = r * ctx.number(price) - ctx.evaluate(f.function, {S: r}), price - model.premium
    ctx.note(
        "With the quota a and r = a R, Lundberg's equation is (price - premium) R + sigma^2 R^2/2 = price r - "
        "rate (M(r) - 1), where price is that of ceding everything. R is largest where the right side is.",
        lambda: [equation("r", ctx.show(r))],
    )
    ratio = deficit / X
    if ctx.positive(model.sigma):
        ratio = (deficit + sp.sqrt(deficit**2 + 2 * model.sigma**2 * X)) / (2 * X)
    quota = r * ctx.evaluate(ratio, {X: gain})
    quota = sp.simplify(quota) if isinstance(quota, sp.Basic) else quota
    return quota if ctx.negative(quota - 1) else ONE


def _renewal_quota(ctx: NumericContext, model: Renewal, theta: sp.Expr) -> Number:
    slope, mean = model.claims.mgf(S).diff(S), model.claims.moment(1)

    def excess(a: sp.Expr) -> Number:
        def cost(R: Number) -> Number:
            return ctx.evaluate(slope / mean, {S: R * ctx.number(a)})

        return _renewal_excess(ctx, model, theta, retained(model.claims, a), cost)

    ctx.note("Find the quota at which the transform of a step, at the adjustment coefficient, is stationary.")
    return ctx.root(excess, sp.S.Half, ONE) if ctx.positive(excess(ONE)) else ONE


def _renewal_excess(
    ctx: NumericContext, model: Renewal, theta: sp.Expr, kept: Law, cost: Callable[[Number], Number]
) -> Number:
    """It has the sign of the change in E exp(R step) on keeping more, whose unit adds `cost(R)` to the claims' mgf."""
    net = net_model(model, theta, kept)
    if not ctx.positive(net.premium - outflow(net)):
        return ctx.number(-theta)  # the limit as R falls to 0
    least = net.premium * net.waits.support()[0]
    if net.sigma == 0 and kept.support()[1] is not sp.oo and not ctx.positive(kept.support()[1] - least):
        raise ParameterError(f"No treaty is best: keeping at most {float(least):.6g} of a claim rules out ruin.")
    if (R := renewal_root(ctx, net, sp.S.Zero)) is None:
        raise Unsupported("With waits, the optimum needs an adjustment coefficient for every treaty, and one has none.")
    saving = (1 + theta) * model.frequency * net.waits.cgf(X).diff(X)
    return cost(R) / ctx.evaluate(kept.mgf(S), {S: R}) - ctx.evaluate(
        saving, {X: ctx.evaluate(net.wait_exponent(S), {S: R})}
    )


OPTIMAL_RETENTION = Definition(optimal_retention, {"loading": ABOVE_ZERO})
OPTIMAL_QUOTA = Definition(optimal_quota, {"loading": ABOVE_ZERO})
