"""Quantities of a risk model with renewal arrivals. Without a Brownian term, ruin is a passage of a random walk."""

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import NumericContext
from ..errors import NoClosedForm, NoLundbergRoot, Unsupported
from ..numeric.arithmetic import Number
from ..routes.question import Definition, Formula
from ..solvers.horizons.walks import within_time
from ..solvers.laws.tails import stop_loss, tail_function
from ..solvers.levy.path_properties import rises
from ..solvers.lundberg_root import renewal_root
from ..solvers.modulated.modes import fluid_solver
from ..symbolic.laws.discrete import Deterministic
from ..symbolic.phases import Phases
from ..symbolic.risk import Renewal
from . import processes, risk, walks

ZERO = sp.S.Zero


def _require_walk(ctx: Context, model: Renewal) -> None:
    if ctx.positive(model.sigma):
        raise Unsupported("With waits and a Brownian term this has no formula. Use .simulate(), or leave out sigma.")
    ctx.note(f"Ruin can come only at a claim, so it is the passage of {model.walk()} above u.")


def _require_embedding(ctx: Context, model: Renewal) -> None:
    _require_walk(ctx, model)
    walks.note_embedding(ctx)


def _at_claims(formula: Formula, ctx: Context, model: Renewal, **arguments: Any) -> Number:
    _require_embedding(ctx, model)
    return formula(ctx, model, **arguments)


def _with_diffusion(
    ctx: Context, model: Renewal, u: Level, q: sp.Expr = ZERO, deficit: sp.Expr | None = None
) -> Number:
    """The phase of the wait modulates the surplus. With a `deficit`, only claims that leave more than that count."""
    if u is sp.oo or not ctx.positive(u):
        return sp.Integer(u is not sp.oo and (deficit is None or ctx.negative(ctx.minus(u, -deficit))))
    if ctx.zero(q) and not ctx.negative(model.surplus.mean):
        if deficit is None:
            return sp.S.One
        raise Unsupported("Here the deficit is solved only if the premium exceeds the mean claims. Use .simulate().")
    fluid, claims, waits = model.fluid, model.claims.phases(), model.waits.phases()
    if fluid is None or claims is None or waits is None:
        raise Unsupported("Waits with a Brownian term need phase-type claims and waits. Use .simulate().")
    ctx.note("With a Brownian term, ruin can come between claims. The phase of the wait is a chain that modulates X.")
    payoff = None
    if deficit is not None:
        starts = (
            Phases(tuple(sp.Integer(j == k) for j in range(len(claims.up))), claims.up.entries)
            for k in range(len(claims.up))
        )
        payoff = {fluid.real + k: tail_function(ctx, rest)(ctx.number(deficit)) for k, rest in enumerate(starts)}
    return fluid_solver(ctx, fluid).exit(dict(enumerate(waits.up.weights)), u, sp.oo, q, payoff=payoff)


def deficit_sf(ctx: Context, model: Renewal, u: Level, y: sp.Expr) -> Number:
    if ctx.positive(model.sigma):
        return _with_diffusion(ctx, model, u, deficit=y)
    return _at_claims(risk.deficit_sf, ctx, model, u=u, y=y)


def capital(ctx: Context, model: Renewal, probability: sp.Expr) -> Number:
    if ctx.positive(model.sigma) and ctx.negative(model.surplus.mean):
        return ctx.solve_decreasing(partial(_with_diffusion, ctx, model), probability, model.claims.moment(1), sp.oo)
    ctx.note(f"The ruin probability falls as u grows. Find the u at which it is {probability}.")
    return (
        risk.capital(ctx, model, probability)
        if ctx.positive(model.sigma)
        else _at_claims(risk.capital, ctx, model, probability=probability)
    )


def ruin_probability(ctx: Context, model: Renewal, u: Level, horizon: sp.Expr, cause: str | None) -> Number:
    if ctx.positive(model.sigma) and horizon is sp.oo:
        part = _with_diffusion(ctx, model, u, deficit=cause and ZERO)
        return ctx.number(_with_diffusion(ctx, model, u)) - ctx.number(part) if cause == "diffusion" else part
    _require_walk(ctx, model)
    if cause == "diffusion" or horizon is sp.oo or u is sp.oo or ctx.negative(u) or not rises(ctx, model.surplus):
        return _at_claims(risk.ruin_probability, ctx, model, u=u, horizon=sp.oo, cause=cause)
    if isinstance(model.waits, Deterministic):
        return walks.crossing_probability(ctx, model.walk(), u, horizon / model.waits.values[0], ZERO)
    if not ctx.positive(horizon - model.waits.support()[0]) and not model.waits.atoms():
        return ZERO
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("Only the transform in time is known")
    return within_time(ctx, model, u, horizon)


def ruin_time_transform(ctx: Context, model: Renewal, u: Level, q: sp.Expr) -> Number:
    if ctx.positive(model.sigma):
        return _with_diffusion(ctx, model, u, q)
    _require_embedding(ctx, model)
    if ctx.zero(q):
        return processes.crossing_probability(ctx, model.surplus, u)
    ctx.note("Weight each wait by its discount. What the weights lack of 1 is then a discount for each step.")
    X = ctx.cached_for(model, ("discounted", q), lambda: model.walk(q).embedded)
    return processes.crossing_probability(ctx, X, u, q=1 / model.waits.mgf(-q) - 1)


def adjustment_coefficient(ctx: Context, model: Renewal) -> Number:
    if not ctx.negative(model.surplus.mean):
        claims, waits = model.claims.moment(1), model.waits.moment(1)
        remedy = f" Choose a premium above {claims / waits}." if claims is not sp.oo else ""
        raise NoLundbergRoot(
            f"No adjustment coefficient: the premium does not exceed the mean claims, so ruin is certain.{remedy}"
        )
    if not ctx.positive(model.sigma):
        return _at_claims(risk.adjustment_coefficient, ctx, model)
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The root solves an equation with no short solution")
    if (root := renewal_root(ctx, model, ZERO)) is None:
        raise NoLundbergRoot(
            "No adjustment coefficient: a tail is too heavy. The ruin probability can still be simulated."
        )
    return root


def lundberg_bound(ctx: Context, model: Renewal, u: Level) -> Number:
    adjustment_coefficient(ctx, model)
    return _at_claims(risk.lundberg_bound, ctx, model, u=u)


def ruin_asymptotic(ctx: Context, model: Renewal, u: Level) -> Number:
    X = model.surplus
    if ctx.positive(model.sigma) and model.fluid is not None and ctx.negative(X.mean):
        gamma, start = adjustment_coefficient(ctx, model), dict(enumerate(model.waits.phases().up.weights))  # type: ignore[union-attr]
        return fluid_solver(ctx, model.fluid).cramer_constant(start, lambda: gamma) * ctx.exp(-gamma * ctx.number(u))
    if not (ctx.negative(X.mean) and X.strip().high == 0):
        return _at_claims(risk.ruin_asymptotic, ctx, model, u=u)
    ctx.note(
        "The claims have no exponential moment, and are taken to be subexponential. By the theorem of Embrechts and "
        "Veraverbeke, ruin is equivalent to E max(Y - u, 0)/(premium E wait - E Y)."
    )
    return ctx.number(stop_loss(ctx, model.claims, u)) / ctx.number(-X.mean)


def second_moment_exponent(ctx: Context, model: Renewal, theta: sp.Expr) -> Number:
    _require_walk(ctx, model)
    return processes.second_moment_exponent(ctx, model.walk(), theta)


RUIN = replace(risk.RUIN, formula=ruin_probability)
RUIN_TIME_TRANSFORM = replace(risk.RUIN_TIME_TRANSFORM, formula=ruin_time_transform)
DEFICIT_SF = replace(risk.DEFICIT_SF, formula=deficit_sf)
ADJUSTMENT_COEFFICIENT = Definition(adjustment_coefficient)
LUNDBERG_BOUND = replace(risk.LUNDBERG_BOUND, formula=lundberg_bound)
RUIN_ASYMPTOTIC = replace(risk.RUIN_ASYMPTOTIC, formula=ruin_asymptotic)
SECOND_MOMENT_EXPONENT = replace(risk.SECOND_MOMENT_EXPONENT, formula=second_moment_exponent)
CAPITAL = replace(risk.CAPITAL, formula=capital)
