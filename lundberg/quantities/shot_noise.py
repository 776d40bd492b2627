"""Quantities of one counter (Roumelioti and Zazanis, sections 2 and 5)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import NumericContext
from ..errors import ParameterError, Unsupported
from ..estimators import derived_laws, sensitivities, shot_noise
from ..methods import NUMERIC, Engine, Method, Table
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..routes.value import approximate
from ..solvers.counters.level_law import DENSITY_AT_ZERO, LEVEL_LAW, LevelLaw, is_proved
from ..solvers.counters.level_transform import LEVEL_TRANSFORM, LevelTransform
from ..solvers.laws import quantiles
from ..solvers.laws import tails as laws
from ..solvers.laws.derived import Derived, Draws
from ..symbolic.counters import ShotNoise
from . import ABOVE_ZERO, HORIZON, LEVEL, OPEN_PROBABILITY, REAL, orders


def laplace(ctx: Context, model: ShotNoise, s: Level, horizon: sp.Expr = sp.oo) -> Number:
    """E exp(-s F), for the level F at the horizon."""
    strip = model.pulses.strip()
    if horizon == 0 or ctx.zero(s):
        return sp.S.One
    if ctx.negative(s) and not ctx.inside(strip, -s):
        if model.pulses.phases() is None and ctx.zero(ctx.minus(s, -strip.high)):
            raise Unsupported(f"s = {-strip.high} is the edge of the transform of the pulses. Take s beside it.")
        return sp.oo
    return LEVEL_TRANSFORM.solve(ctx, LevelTransform(model, horizon, s))


def moment(ctx: Context, model: ShotNoise, k: int, horizon: sp.Expr) -> Number:
    """E F^k, from the cumulants."""
    if k == 0 or horizon == 0:
        return sp.Integer(k == 0)
    cumulants, moments = [model.cumulant(j, horizon) for j in range(1, k + 1)], [sp.S.One]
    for n in range(k):
        moments.append(sp.Add(*(sp.binomial(n, j) * cumulants[j] * moments[n - j] for j in range(n + 1))))
    return sp.oo if sp.oo in cumulants else moments[k]


def variance(ctx: Context, model: ShotNoise, horizon: sp.Expr) -> Number:
    """The variance of the level."""
    return sp.S.Zero if horizon == 0 else model.cumulant(2, horizon)


def law(kind: str, ctx: Context, model: ShotNoise, u: Level, horizon: sp.Expr = sp.oo) -> Number:
    """The `cdf`, `sf` or `pdf`, or the derivative of `sf` in the `decay` or the `rate`."""
    if u is sp.oo or u is -sp.oo or ctx.negative(u):
        return sp.Integer(kind == ("cdf" if u is sp.oo else "sf"))
    least, atom = model.least_pulse * model.decay_factor(horizon), model.atom(horizon)
    if kind == "pdf" and horizon != 0 and ctx.zero(u):
        return _density_at_zero(ctx, model, horizon)
    if horizon == 0 or ctx.zero(u) or (least != 0 and ctx.negative(ctx.minus(u, least))):
        ctx.note("The level is that low only if no pulse has come.")
        answers = {"cdf": atom, "sf": 1 - atom, "rate": atom * model.nonzero_share * horizon if atom else atom}
        return answers.get(kind, sp.S.Zero)
    return LEVEL_LAW.solve(ctx, LevelLaw(kind, model, horizon, u))


def _density_at_zero(ctx: Context, model: ShotNoise, horizon: sp.Expr) -> Number:
    """The limit of the density from the right. The stationary one is of the order u^(theta - 1)."""
    if horizon is not sp.oo:
        start = laws.density(ctx, model.pulses, sp.S.Zero)
        return ctx.weighted_sum([(model.atom(horizon) * model.theta * (1 / model.decay_factor(horizon) - 1), start)])
    if not ctx.zero(gap := model.theta * model.nonzero_share - 1):
        return sp.S.Zero if ctx.positive(gap) else sp.oo
    return DENSITY_AT_ZERO.solve(ctx, LevelLaw("pdf", model, horizon, sp.S.Zero))


@dataclass(frozen=True, repr=False)
class _LevelAt(Derived):
    """The law of the level at the horizon, as far as its quantiles need it. Its only atom is at 0."""

    model: ShotNoise
    horizon: sp.Expr

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.Zero if self.horizon == 0 else sp.oo

    def probability(self, ctx: Context, x: Level, *, above: bool) -> Number:
        return law("sf" if above else "cdf", ctx, self.model, x, self.horizon)

    def typical_size(self) -> sp.Expr:
        mean = self.model.pulses.moment(1)
        return sp.S.One if mean is sp.oo else mean + self.model.cumulant(1, self.horizon)

    def draws(self) -> Draws:
        pulses = float(self.model.rate) * min(float(self.horizon), 2 * shot_noise.memory(self.model))
        sampler = partial(shot_noise.in_batches, shot_noise.plain_levels(self.model, self.horizon))
        return Draws(sampler, shot_noise.method(0.0), 1 + pulses)


def quantile(ctx: Context, model: ShotNoise, p: sp.Expr, horizon: sp.Expr) -> Number:
    """The least u with P(F <= u) >= p."""
    return quantiles.quantile(ctx, _LevelAt(model, horizon), p)


def _simulated_quantile(simulation: Simulation, model: ShotNoise, p: sp.Expr, horizon: sp.Expr) -> Estimate:
    return derived_laws.quantile(simulation, _LevelAt(model, horizon), p)


def sensitivity(ctx: Context, model: ShotNoise, u: Level, wrt: str, horizon: sp.Expr) -> Number:
    """The derivative of P(F > u) in the "decay" or the "rate"."""
    return law(wrt, ctx, model, u, horizon)


def registered_rate(ctx: Context, model: ShotNoise, u: Level, horizon: sp.Expr = sp.oo) -> Number:
    """The rate of the pulses that find the level at most u."""
    return ctx.weighted_sum([(model.rate, law("cdf", ctx, model, u, horizon))])


@lru_cache(maxsize=64)
def _peak(model: ShotNoise, u: sp.Expr) -> tuple[sp.Expr, float]:
    """The rate that registers most, roughly, and what it registers.

    There is one peak: the level's Lévy density falls, so its distribution function is log-concave in the rate.
    """

    def falling(ctx: NumericContext, rate: sp.Expr) -> Number:
        trial = replace(model, rate=rate)
        return ctx.number(rate) * ctx.number(law("rate", ctx, trial, u)) / ctx.number(law("cdf", ctx, trial, u)) - 1

    rate = sp.Rational(approximate(lambda ctx: ctx.root(partial(falling, ctx), model.decay, sp.oo)))
    return rate, approximate(lambda ctx: registered_rate(ctx, replace(model, rate=rate), u))


def turning_rate(model: ShotNoise, observed: sp.Expr, u: sp.Expr) -> sp.Expr:
    """A rate between the two that register `observed`."""
    rate, most = _peak(model, u)
    if not observed < most:
        raise ParameterError(
            f"No true rate registers {float(observed):.9g} pulses per unit time at the threshold {u}: the most is "
            f"{most:.9g}, at the true rate {float(rate):.6g}. Check the observed rate, the decay and the threshold."
        )
    return rate


@dataclass(frozen=True)
class Observation:
    """A registered rate at the threshold u, and the side of the peak, "low" or "high", that its cause is on."""

    model: ShotNoise
    observed: sp.Expr
    u: sp.Expr
    branch: str


def _rate_by_bracketing(ctx: NumericContext, problem: Observation) -> Number:
    observed, peak = problem.observed, turning_rate(problem.model, problem.observed, problem.u)

    def registered(rate: sp.Expr) -> Number:
        return registered_rate(ctx, replace(problem.model, rate=rate), problem.u)

    if problem.branch == "low":
        return ctx.root(lambda x: ctx.minus(registered(x), observed), sp.Min(observed, peak / 2), peak)
    return ctx.solve_decreasing(lambda x: registered(peak + x), observed, peak, sp.oo) + ctx.number(peak)


TRUE_RATES: Table[Observation] = Table(
    "the true rate behind a registered one",
    (
        Method(
            "bracketing",
            _rate_by_bracketing,
            "Any pulses. The root is enclosed on one side of the peak of the registered rate.",
            (Engine.BRACKETING,),
            NUMERIC,
            proves=lambda ctx, problem: is_proved(ctx, LevelLaw("cdf", problem.model, sp.oo, problem.u)),
        ),
    ),
)


def true_rate(ctx: Context, model: ShotNoise, observed: sp.Expr, u: sp.Expr, branch: str) -> Number:
    """The rate, on the "low" or the "high" side of the peak, at which the counter registers `observed`."""
    return TRUE_RATES.solve(ctx, Observation(model, observed, u, branch))


def _simulated_rate(simulation: Simulation, model: ShotNoise, observed: sp.Expr, u: sp.Expr, branch: str) -> Estimate:
    return shot_noise.true_rate(
        simulation, model, observed, u, turning_rate(model, observed, u), rising=branch == "low"
    )


_AT_A_LEVEL = {"u": LEVEL, "horizon": HORIZON}
LAPLACE = Definition(laplace, {"s": REAL, "horizon": HORIZON}, ("s",), shot_noise.laplace)
MOMENT = orders.of_any_order(
    Definition(moment, {"horizon": HORIZON}, estimator=shot_noise.moment), orders.of_shot_noise
)
VARIANCE = Definition(variance, {"horizon": HORIZON}, estimator=shot_noise.variance)
CDF, SF, PDF = (
    Definition(partial(law, kind), _AT_A_LEVEL, ("u",), partial(shot_noise.law, kind)) for kind in ("cdf", "sf", "pdf")
)
QUANTILE = Definition(quantile, {"p": OPEN_PROBABILITY, "horizon": HORIZON}, estimator=_simulated_quantile)
SENSITIVITY = Definition(sensitivity, _AT_A_LEVEL, ("u",), sensitivities.sensitivity, options=sensitivities.OPTIONS)
REGISTERED_RATE = Definition(registered_rate, _AT_A_LEVEL, ("u",), shot_noise.registered_rate)
TRUE_RATE = Definition(true_rate, {"observed": ABOVE_ZERO, "u": ABOVE_ZERO}, estimator=_simulated_rate)
