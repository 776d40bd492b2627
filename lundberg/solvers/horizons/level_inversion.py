"""A process that never falls has passed the level by a time if it lies above it then, so one inversion is enough.

With `psi(s) = kappa(-s)`, the part of E exp(-q tau) that comes after the horizon T has, in the level, the transform
`exp((psi(s) - q) T) psi(s)/((psi(s) - q) s)`. The drift c puts the delay c T into it, which is taken out.
"""

from dataclasses import replace

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.laplace.inversion import Inverter
from ...symbolic.closed_forms.conjugates import S
from ..levy import problems
from ..levy.path_properties import falls
from ..levy.periodicity import ripples_at_horizon
from .problems import LevyPassage, jumps_up_only


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, q, _ = problem
    ever = ctx.number(1 if ctx.zero(q) else problems.crossing(ctx, X, x, q))
    if not ctx.positive(room := ctx.minus(x, X.drift * horizon)):
        return ever
    ctx.note("The process never falls, so only its last position matters. Invert its transform in the level.")
    of_jumps = replace(X, drift=0 * X.drift).exponent(S)

    def too_late(s: Number) -> Number:
        jumps = ctx.evaluate(of_jumps, {S: -s})
        psi, discount = jumps - s * ctx.number(X.drift), ctx.number(q)
        return ctx.exp((jumps - discount) * ctx.number(horizon)) / s * (1 if q == 0 else psi / (psi - discount))

    def inverter() -> Inverter:
        return Inverter(ctx.arithmetic, too_late, 0.0, ripples=ripples_at_horizon(ctx, X, horizon))

    return ever - ctx.cached_for(X, ("too late", horizon, q), inverter)(ctx.number(room))


def _never_falls(ctx: Context, problem: LevyPassage) -> str | None:
    return "the process can fall" if falls(ctx, problem.X) else None


def _positive_level(ctx: Context, problem: LevyPassage) -> str | None:
    return "the level is 0" if ctx.zero(problem.level) else None


LEVEL_INVERSION: Method[LevyPassage] = Method(
    "inversion in the level",
    _solve,
    "A process that never falls. The transform of its position at the horizon is inverted.",
    (Engine.INVERSION,),
    NUMERIC,
    needs=(jumps_up_only, _never_falls, _positive_level),
)
