"""Quantities of a risk model with renewal arrivals. Without a Brownian term, ruin is a passage of a random walk."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import NoLundbergRoot, ParameterError, Unsupported
from ..methods import EVERY_ARITHMETIC, Engine, Method, Table
from ..numeric.arithmetic import Number
from ..routes.question import Definition, Formula
from ..solvers.durations.finiteness import why_infinite
from ..solvers.durations.problems import CROSSING_TIME
from ..solvers.durations.solver import CrossingTime
from ..solvers.horizons.renewal import sure_count, within_time
from ..solvers.laws.tails import stop_loss, tail_function
from ..solvers.levy.path_properties import rises
from ..solvers.lundberg_root import renewal_root
from ..solvers.modulated import problems as modulated
from ..solvers.ruin.deficit import RENEWAL_DEFICIT, Deficit
from ..symbolic.phases import Phases
from ..symbolic.risk import Renewal
from . import durations, processes, risk, walks

ZERO = sp.S.Zero


def _require_walk(ctx: Context, model: Renewal) -> None:
    """Refuses a Brownian term, with which ruin is not the passage of a walk."""
    if ctx.positive(model.sigma):
        raise Unsupported("With waits and a Brownian term this has no formula. Use .simulate(), or leave out sigma.")
    ctx.note(f"Ruin can come only at a claim, so it is the passage of {model.walk()} above u.")


def _require_embedding(ctx: Context, model: Renewal) -> None:
    """The same, for a formula that takes the walk as a Lévy process."""
    _require_walk(ctx, model)
    walks.note_embedding(ctx)


def _at_claims(formula: Formula, ctx: Context, model: Renewal, **arguments: Any) -> Number:
    """A formula of the Poisson model that depends only on the surplus just after the claims."""
    _require_embedding(ctx, model)
    return formula(ctx, model, **arguments)


class PerturbedRuin(NamedTuple):
    """E exp(-q tau) for the time of ruin, with a Brownian term and a positive capital."""

    model: Renewal
    capital: Level
    q: sp.Expr
    deficit: sp.Expr | None
    """If given, only ruin by a claim that leaves a larger deficit counts."""


def _wait_phases(model: Renewal) -> dict[int, sp.Expr]:
    """The law of the first phase of a phase-type wait."""
    waits = model.waits.phases()
    assert waits is not None
    return dict(enumerate(waits.up.weights))


def _by_fluid_model(ctx: Context, problem: PerturbedRuin) -> Number:
    model, u, q, deficit = problem
    fluid, claims = model.fluid, model.claims.phases()
    assert fluid is not None and claims is not None
    ctx.note("With a Brownian term, ruin can come between claims. The phase of the wait is a chain that modulates X.")
    payoff = None
    if deficit is not None:
        starts = (
            Phases(tuple(sp.Integer(j == k) for j in range(len(claims.up))), claims.up.entries)
            for k in range(len(claims.up))
        )
        payoff = {fluid.real + k: tail_function(ctx, rest)(ctx.number(deficit)) for k, rest in enumerate(starts)}
    return modulated.crossing(ctx, fluid, _wait_phases(model), u, q, payoff=payoff)


def _phase_type(ctx: Context, problem: PerturbedRuin) -> str | None:
    return None if problem.model.fluid is not None else "the claims and the waits are not both phase-type"


def _ruin_is_uncertain(ctx: Context, problem: PerturbedRuin) -> str | None:
    certain = ctx.zero(problem.q) and not ctx.negative(problem.model.surplus.mean)
    return "the premium does not exceed the mean claims" if certain else None


PERTURBED_RUIN = Table(
    "ruin with renewal arrivals and a Brownian term",
    (
        Method(
            "fluid model",
            _by_fluid_model,
            "Phase-type claims and waits. The phase of the wait modulates the surplus, and each claim is laid out as "
            "a stretch of slope 1.",
            (Engine.RESIDUES, Engine.MATRICES),
            EVERY_ARITHMETIC,
            needs=(_phase_type, _ruin_is_uncertain),
            proves=True,
        ),
    ),
)


def _with_diffusion(
    ctx: Context, model: Renewal, u: Level, q: sp.Expr = ZERO, deficit: sp.Expr | None = None
) -> Number:
    """E exp(-q tau), with a Brownian term. With a `deficit`, only claims that leave more than that count."""
    if u is sp.oo or not ctx.positive(u):
        return sp.Integer(u is not sp.oo and (deficit is None or ctx.negative(ctx.minus(u, -deficit))))
    if deficit is None and ctx.zero(q) and not ctx.negative(model.surplus.mean):
        return sp.S.One
    return PERTURBED_RUIN.solve(ctx, PerturbedRuin(model, u, q, deficit))


def deficit_sf(ctx: Context, model: Renewal, u: Level, y: sp.Expr) -> Number:
    """The chance of ruin with a deficit above y."""
    if ctx.positive(model.sigma):
        return _with_diffusion(ctx, model, u, deficit=y)
    if u is sp.oo or ctx.negative(u) or not model.surplus.jumps_up or ctx.zero(y):
        return _at_claims(risk.deficit_sf, ctx, model, u=u, y=y)
    _require_embedding(ctx, model)
    return RENEWAL_DEFICIT.solve(ctx, Deficit(model, u, y))


def capital(ctx: Context, model: Renewal, probability: sp.Expr, horizon: sp.Expr = sp.oo) -> Number:
    """The least capital that keeps the chance of ruin by the horizon at or below `probability`."""
    if horizon is not sp.oo:
        return risk.capital_within(ctx, model, ruin_probability, probability, horizon)
    if ctx.positive(model.sigma) and ctx.negative(model.surplus.mean):
        return ctx.solve_decreasing(partial(_with_diffusion, ctx, model), probability, model.claims.moment(1), sp.oo)
    return (
        risk.capital(ctx, model, probability)
        if ctx.positive(model.sigma)
        else _at_claims(risk.capital, ctx, model, probability=probability)
    )


def ruin_probability(ctx: Context, model: Renewal, u: Level, horizon: sp.Expr, cause: str | None) -> Number:
    """The chance of ruin by the horizon: in all, by a claim, or by diffusion."""
    if ctx.positive(model.sigma) and horizon is sp.oo:
        part = _with_diffusion(ctx, model, u, deficit=cause and ZERO)
        return ctx.number(_with_diffusion(ctx, model, u)) - ctx.number(part) if cause == "diffusion" else part
    if ctx.positive(model.sigma):
        return within_time(ctx, model, u, horizon)
    _require_walk(ctx, model)
    if cause == "diffusion" or horizon is sp.oo or u is sp.oo or ctx.negative(u) or not rises(ctx, model.surplus):
        return _at_claims(risk.ruin_probability, ctx, model, u=u, horizon=sp.oo, cause=cause)
    if (count := sure_count(model, horizon)) is not None:
        return walks.crossing_probability(ctx, model.walk(), u, count, ZERO)
    return within_time(ctx, model, u, horizon)


def ruin_time_transform(ctx: Context, model: Renewal, u: Level, q: sp.Expr) -> Number:
    """E exp(-q tau), for the time of ruin tau."""
    if ctx.positive(model.sigma):
        return _with_diffusion(ctx, model, u, q)
    _require_embedding(ctx, model)
    if ctx.zero(q):
        return processes.crossing_probability(ctx, model.surplus, u)
    ctx.note("Weight each wait by its discount. What the weights lack of 1 is then a discount for each step.")
    X = ctx.cached_for(model, ("discounted", q), lambda: model.walk(q).embedded)
    return processes.crossing_probability(ctx, X, u, q=1 / model.waits.mgf(-q) - 1)


def ruin_time_moment(ctx: Context, model: Renewal, u: Level, k: int) -> Number:
    """E[tau^k | tau < inf], for the time of ruin tau."""
    perturbed, (shortest, longest) = ctx.positive(model.sigma), model.waits.support()
    if k == 0 or ctx.negative(u) or (perturbed and ctx.zero(u)):
        return sp.Integer(k == 0)
    if not (perturbed or rises(ctx, model.surplus)):
        raise ParameterError("The premium always covers the claim, so there is no time of ruin. Lower the premium.")
    if shortest == longest and not perturbed:
        _require_walk(ctx, model)
        ctx.note("All waits are the same, so the time of ruin is that wait times the number of steps.")
        return ctx.weighted_sum([(longest**k, durations.crossing_steps_moment(ctx, model.walk(), u, k))])
    if durations.diverges(ctx, why_infinite(ctx, model, k)):
        return sp.oo
    durations.note_moments(ctx, "the time of ruin from the capital $x = u$", k)
    if not perturbed:
        _require_embedding(ctx, model)
    return CROSSING_TIME.solve(ctx, CrossingTime(model, u, k, lambda ctx, q: ruin_time_transform(ctx, model, u, q)))


def adjustment_coefficient(ctx: Context, model: Renewal) -> Number:
    """The s > 0 at which the change of the surplus from one claim to the next has the mgf 1."""
    if not ctx.negative(model.surplus.mean):
        claims, waits = model.claims.moment(1), model.waits.moment(1)
        remedy = f" Choose a premium above {claims / waits}." if claims is not sp.oo else ""
        raise NoLundbergRoot(
            f"No adjustment coefficient: the premium does not exceed the mean claims, so ruin is certain.{remedy}"
        )
    if not ctx.positive(model.sigma):
        return _at_claims(risk.adjustment_coefficient, ctx, model)
    if (root := renewal_root(ctx.numeric("The root solves an equation with no short solution"), model, ZERO)) is None:
        raise NoLundbergRoot(
            "No adjustment coefficient: a tail is too heavy. The ruin probability can still be simulated."
        )
    return root


def lundberg_bound(ctx: Context, model: Renewal, u: Level) -> Number:
    """exp(-gamma u), for the adjustment coefficient gamma."""
    adjustment_coefficient(ctx, model)
    return _at_claims(risk.lundberg_bound, ctx, model, u=u)


def ruin_asymptotic(ctx: Context, model: Renewal, u: Level) -> Number:
    """The equivalent of the chance of ruin for a large capital."""
    X = model.surplus
    if ctx.positive(model.sigma) and model.fluid is not None and ctx.negative(X.mean):
        gamma, start = adjustment_coefficient(ctx, model), _wait_phases(model)
        return modulated.cramer_constant(ctx, model.fluid, start, lambda: gamma) * ctx.exp(-gamma * ctx.number(u))
    if not (ctx.negative(X.mean) and X.strip().high == 0):
        return _at_claims(risk.ruin_asymptotic, ctx, model, u=u)
    return ctx.number(stop_loss(ctx, model.claims, u)) / ctx.number(-X.mean)


def second_moment_exponent(ctx: Context, model: Renewal, theta: sp.Expr) -> Number:
    """That of the walk at the claims, for the estimator with the tilt theta."""
    _require_walk(ctx, model)
    return processes.second_moment_exponent(ctx, model.walk(), theta)


RUIN = replace(risk.RUIN, formula=ruin_probability)
RUIN_TIME_TRANSFORM = replace(risk.RUIN_TIME_TRANSFORM, formula=ruin_time_transform)
RUIN_TIME_MOMENT = replace(risk.RUIN_TIME_MOMENT, formula=ruin_time_moment)
DEFICIT_SF = replace(risk.DEFICIT_SF, formula=deficit_sf)
ADJUSTMENT_COEFFICIENT = Definition(adjustment_coefficient)
LUNDBERG_BOUND = replace(risk.LUNDBERG_BOUND, formula=lundberg_bound)
RUIN_ASYMPTOTIC = replace(risk.RUIN_ASYMPTOTIC, formula=ruin_asymptotic)
SECOND_MOMENT_EXPONENT = replace(risk.SECOND_MOMENT_EXPONENT, formula=second_moment_exponent)
CAPITAL = replace(risk.CAPITAL, formula=capital)
