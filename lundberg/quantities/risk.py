"""Quantities of a risk model. Ruin from capital u is the passage of the claim surplus above u."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import exact_level
from ..errors import NoLundbergRoot
from ..estimators import ruin
from ..estimators.durations import ruin_time
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.kinds import Tuning
from ..routes.question import Definition, Formula
from ..solvers.durations.capital import least_capital
from ..solvers.horizons.levy import crossing_by
from ..solvers.levy import problems
from ..solvers.levy.levy_measure import jump_tail
from ..solvers.levy.path_properties import creeps_up
from ..solvers.ties import at_most
from ..symbolic.levy import Reflection
from ..symbolic.risk import Renewal, Risk
from . import HORIZON, LEVEL, NOT_NEGATIVE, OPEN_PROBABILITY, REAL, durations, processes, reflected
from .asymptotics import no_equivalent

ZERO, ONE = sp.S.Zero, sp.S.One
BY_SECANTS = Tuning(doubles=True, balls=False)
"""How the capital for claims that are not phase-type is sought. Each scale of capital that is tried costs an inversion,
and bracketing would stride far into the tail."""


def ruin_probability(ctx: Context, model: Risk | Renewal, u: Level, horizon: sp.Expr, cause: str | None) -> Number:
    X = model.surplus
    if cause is None:
        return processes.crossing_probability(ctx, X, u, horizon)
    by_claim = cause == "claim"
    if u is sp.oo or ctx.negative(u) or not (creeps_up(ctx, X) and X.jumps_up):
        claims = ctx.negative(u) or X.jumps_up
        return processes.crossing_probability(ctx, X, u, horizon) if claims == by_claim else ZERO
    if ctx.zero(u):
        return sp.Integer(not by_claim)
    if horizon is not sp.oo:
        return ZERO if ctx.zero(horizon) else crossing_by(ctx, X, u, horizon, ZERO, by_claim)
    return problems.overshoot(ctx, X, u, ZERO) if by_claim else problems.creeping(ctx, X, u)


def ruin_time_transform(ctx: Context, model: Risk | Renewal, u: Level, q: sp.Expr) -> Number:
    return processes.crossing_probability(ctx, model.surplus, u, q=q)


def deficit_sf(ctx: Context, model: Risk | Renewal, u: Level, y: sp.Expr) -> Number:
    X = model.surplus
    if u is sp.oo:
        return ZERO
    if ctx.negative(u):
        return sp.Integer(ctx.negative(u + y))
    if not X.jumps_up or (creeps_up(ctx, X) and ctx.zero(u)):
        return ZERO
    if ctx.zero(y) and not creeps_up(ctx, X):
        return processes.crossing_probability(ctx, X, u)
    return problems.overshoot(ctx, X, u, y)


def adjustment_coefficient(ctx: Context, model: Risk | Renewal) -> Number:
    if not ctx.negative(model.surplus.mean):
        outflow = model.surplus.mean + model.premium
        if outflow is sp.oo:
            raise NoLundbergRoot("No adjustment coefficient: the claims have an infinite mean, so ruin is certain.")
        raise NoLundbergRoot(
            f"No adjustment coefficient: premium={model.premium} does not exceed the mean claims per unit time, "
            f"{outflow}, so ruin is certain. Choose a premium above {outflow}."
        )
    return processes.lundberg_root(ctx, model.surplus)


def second_moment_exponent(ctx: Context, model: Risk | Renewal, theta: sp.Expr) -> Number:
    return processes.second_moment_exponent(ctx, model.surplus, theta)


def lundberg_bound(ctx: Context, model: Risk | Renewal, u: Level) -> Number:
    gamma = adjustment_coefficient(ctx, model)
    return ctx.exp(-gamma * ctx.number(u))


def ruin_asymptotic(ctx: Context, model: Risk | Renewal, u: Level) -> Number:
    X = model.surplus
    if not ctx.negative(X.mean):
        return ONE
    if X.strip().high == 0:
        return ctx.number(jump_tail(ctx, X, u, 1)) / ctx.number(-X.mean)
    with no_equivalent():
        decay = lundberg_bound(ctx, model, u if X.span is None else sp.floor(exact_level(u) / X.span) * X.span)
    constant = ctx.number(processes.cramer_constant(ctx, X))
    return constant * decay


def ruin_time_moment(ctx: Context, model: Risk, u: Level, k: int) -> Number:
    """E[tau^k | tau < inf], for the time of ruin tau."""
    ctx.note("Ruin is the first time that the claim surplus $X$, claims less premium, exceeds the capital $x = u$.")
    return durations.crossing_time_moment(ctx, model.surplus, u, k)


def capital_within(
    ctx: Context, model: Risk | Renewal, ruin_by: Formula, probability: sp.Expr, horizon: sp.Expr
) -> Number:
    """The least u >= 0 whose chance of ruin by a finite horizon, which `ruin_by` gives, is at most `probability`."""

    def psi(ctx: Context, u: sp.Expr) -> Number:
        return ruin_by(ctx, model, u=u, horizon=horizon, cause=None)

    ctx.note(
        rf"Let $\psi(u, T)$ be the chance of ruin from the capital $u$ by the time $T = {sp.latex(horizon)}$. It falls "
        rf"as $u$ grows, so the capital is the least $u \ge 0$ with $\psi(u, T) \le {sp.latex(probability)}$."
    )
    with ctx.selection.auxiliary():
        none_needed = ctx.zero(horizon) or at_most(ctx, partial(psi, u=ZERO), lambda _: probability)
    if none_needed:
        ctx.note("That holds with no capital at all.")
        return ZERO
    return least_capital(ctx, model, psi, probability, horizon)


def capital(ctx: Context, model: Risk | Renewal, probability: sp.Expr, horizon: sp.Expr = sp.oo) -> Number:
    """The least u >= 0 whose ruin probability is at most `probability`."""
    if horizon is not sp.oo:
        return capital_within(ctx, model, ruin_probability, probability, horizon)
    X = model.surplus
    if not ctx.negative(X.mean):
        ctx.note("The premium does not exceed the mean claims, so ruin is certain from any capital.")
        return sp.oo
    maximal_loss = Reflection(X, sp.oo)
    with ctx.selection.auxiliary():
        if at_most(ctx, partial(reflected.prob_positive, V=maximal_loss), lambda _: probability):
            return ZERO
    if ctx.tuned(BY_SECANTS) and X.phases is None and not X.jumps_down:
        ctx.note(rf"The capital is the $u$ at which the chance of ruin has fallen to ${sp.latex(probability)}$.")
        return least_capital(ctx, model, lambda ctx, u: problems.crossing(ctx, X, u), probability, horizon)
    return reflected.level_with_tail(ctx, maximal_loss, probability, model.claims.moment(1))


RUIN = Definition(ruin_probability, {"u": LEVEL, "horizon": HORIZON}, ("u",), ruin.probability, tilted=True)
RUIN_TIME_TRANSFORM = Definition(
    ruin_time_transform, {"u": LEVEL, "q": NOT_NEGATIVE}, ("u",), ruin.time_transform, tilted=True
)
RUIN_TIME_MOMENT = Definition(ruin_time_moment, {"u": REAL}, ("u",), ruin_time, tilted=True)
DEFICIT_SF = Definition(deficit_sf, {"u": LEVEL, "y": NOT_NEGATIVE}, ("u",), ruin.deficit)
ADJUSTMENT_COEFFICIENT = Definition(adjustment_coefficient)
LUNDBERG_BOUND = Definition(lundberg_bound, {"u": REAL}, ("u",))
RUIN_ASYMPTOTIC = Definition(ruin_asymptotic, {"u": REAL}, ("u",))
SECOND_MOMENT_EXPONENT = Definition(second_moment_exponent, {"theta": REAL})
CAPITAL = Definition(capital, {"probability": OPEN_PROBABILITY, "horizon": HORIZON}, estimator=ruin.capital)
