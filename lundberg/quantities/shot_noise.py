"""Quantities of one counter (Roumelioti and Zazanis, sections 2 and 5)."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import NumericContext
from ..errors import NoClosedForm, ParameterError, Unsupported
from ..estimators import sensitivities, shot_noise
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition
from ..routes.simulate import Simulation
from ..routes.value import approximate
from ..solvers.counters.shot_noise import ShotNoiseSolver, log_transform
from ..solvers.laws import tails as laws
from ..symbolic.closed_forms import malliavin
from ..symbolic.counters import ShotNoise
from ..symbolic.integrals import written_out
from ..symbolic.laws.discrete import Deterministic
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.readers.laplace import S
from ..symbolic.shot_noise import as_powers, definition, exponent
from . import ABOVE_ZERO, HORIZON, LEVEL, REAL


def _note_transform(ctx: Context, model: ShotNoise, horizon: sp.Expr) -> None:
    def formulas() -> list[sp.Basic]:
        s, own = sp.Symbol("s", positive=True), exponent(model.pulses)
        own = definition(model.pulses, s, sp.S.Zero) if own is None else own.subs(S, s)
        transform = equation("G(s)", written_out(model.pulses.mgf(-s)))
        return [equation("theta", model.theta), transform, equation("I(s)", written_out(own))]

    log = "-theta I(s)" if horizon is sp.oo else "-theta (I(s) - I(q s)), with q = exp(-decay horizon),"
    ctx.note(
        f"The level has the transform L(s), whose logarithm is {log} where theta is rate/decay, G is the transform of "
        "a pulse, and I(s) is the integral of (1 - G(v))/v over (0, s) (Roumelioti and Zazanis, (7)).",
        formulas if len(model.pulses.kinks()) < 10 else list,
    )


def laplace(ctx: Context, model: ShotNoise, s: Level, horizon: sp.Expr = sp.oo) -> Number:
    strip, fading = model.pulses.strip(), model.fading(horizon)
    if horizon == 0 or ctx.zero(s):
        return sp.S.One
    if ctx.negative(s) and not ctx.inside(strip, -s):
        if model.pulses.phases() is None and ctx.zero(ctx.minus(s, -strip.high)):
            raise Unsupported(f"s = {-strip.high} is the edge of the transform of the pulses. Take s beside it.")
        return sp.oo
    _note_transform(ctx, model, horizon)
    if isinstance(ctx, NumericContext):
        return ctx.exp(log_transform(ctx, model, horizon, ctx.number(s)))
    if (own := exponent(model.pulses)) is None:
        return sp.exp(-model.theta * definition(model.pulses, s, fading))
    now, oldest = (as_powers(written_out(own.subs(S, x)) * -model.theta) if x != 0 else 1 for x in (s, s * fading))
    return now / oldest


def moment(ctx: Context, model: ShotNoise, k: int, horizon: sp.Expr) -> Number:
    if k == 0 or horizon == 0:
        return sp.Integer(k == 0)
    cumulants, moments = [model.cumulant(j, horizon) for j in range(1, k + 1)], [sp.S.One]
    ctx.note("By Campbell's formula, cumulant j is (rate/decay) E(pulse^j) (1 - exp(-j decay horizon))/j.")
    for n in range(k):
        moments.append(sp.Add(*(sp.binomial(n, j) * cumulants[j] * moments[n - j] for j in range(n + 1))))
    return sp.oo if sp.oo in cumulants else moments[k]


def variance(ctx: Context, model: ShotNoise, horizon: sp.Expr) -> Number:
    ctx.note("By Campbell's formula it is (rate/decay) E(pulse^2) (1 - exp(-2 decay horizon))/2.")
    return sp.S.Zero if horizon == 0 else model.cumulant(2, horizon)


def law(kind: str, ctx: Context, model: ShotNoise, u: Level, horizon: sp.Expr = sp.oo) -> Number:
    """The `cdf`, `sf` or `pdf`, or the derivative of `sf` in the `decay` or the `rate`."""
    if u is sp.oo or u is -sp.oo or ctx.negative(u):
        return sp.Integer(kind == ("cdf" if u is sp.oo else "sf"))
    least, atom = model.least_pulse * model.fading(horizon), model.atom(horizon)
    if kind == "pdf" and horizon != 0 and ctx.zero(u):
        return _density_at_zero(ctx, model, horizon)
    if horizon == 0 or ctx.zero(u) or (least != 0 and ctx.negative(ctx.minus(u, least))):
        ctx.note("The level is that low only if no pulse has come.")
        answers = {"cdf": atom, "sf": 1 - atom, "rate": atom * model.felt * horizon if atom else atom}
        return answers.get(kind, sp.S.Zero)
    _note_transform(ctx, model, horizon)
    if kind in ("decay", "rate"):
        _note_derivative(ctx, kind)
    if (answer := _closed_form(kind, ctx, model, u, horizon)) is not None:
        return answer
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("Only the transform of the level is known; laplace(s) gives it")
    ctx.note("Invert on a Bromwich line, which in a tail is moved to the saddle point.")
    return ctx.cached_for(model, horizon, lambda: ShotNoiseSolver(ctx, model, horizon))(kind, u)


def _note_derivative(ctx: Context, kind: str) -> None:
    ctx.note(f"The tail has the transform (1 - L(s))/s. Differentiate that in the {kind}.")
    if kind == "decay":
        ctx.note(
            "Simulation averages W 1(F > u) instead (Roumelioti and Zazanis, (25)). D shifts each time t by -w(t), and "
            "each symbol in W is the sum, over the pulses xi, of the term shown.",
            lambda: [equation("W", malliavin.derive()[1]), *(equation(*x) for x in malliavin.derive()[0].items())],
        )


def _closed_form(kind: str, ctx: Context, model: ShotNoise, u: Level, horizon: sp.Expr) -> Number | None:
    pulses, theta, shape = model.pulses, model.theta, sp.Dummy("theta", positive=True)
    per_theta = {"decay": -theta / model.decay, "rate": 1 / model.decay}.get(kind)
    if isinstance(pulses, Deterministic) and horizon is sp.oo and not ctx.positive(ctx.minus(u, pulses.values[0])):
        ctx.note("Up to one pulse, the level-crossing equation (6) makes the distribution function a power.")

        def power(x: sp.Expr) -> sp.Expr:
            cdf = (x / pulses.values[0]) ** shape * sp.exp(-shape * sp.EulerGamma) / sp.gamma(shape + 1)
            plain = {"cdf": cdf, "sf": 1 - cdf, "pdf": shape * cdf / x}
            return (plain[kind] if per_theta is None else -per_theta * cdf.diff(shape)).subs(shape, theta)

        return ctx.apply(power, u)
    if not (isinstance(pulses, Gamma) and pulses.shape == 1):
        return None
    level = Gamma(theta, pulses.rate)
    if horizon is sp.oo and per_theta is None:
        ctx.note(f"That is the transform of the law {level}.")
        return ctx.apply(getattr(level, kind), u)
    if isinstance(ctx, NumericContext) or (per_theta is not None and horizon is not sp.oo):
        return None
    y = sp.Dummy("y", positive=True)
    if per_theta is not None:
        score = sp.log(pulses.rate * y) - sp.digamma(theta)
        return per_theta * sp.Integral(sp.expand_mul(score) * level.pdf(y), (y, u, sp.oo))
    ctx.note("That is the transform of a negative binomial number of exponential terms.")
    rate, q = pulses.rate / model.fading(horizon), model.fading(horizon)
    pdf = (
        model.atom(horizon)
        * theta
        * rate
        * (1 - q)
        * sp.exp(-rate * y)
        * sp.hyper([theta + 1], [2], (1 - q) * rate * y)
    )
    if kind == "pdf":
        return pdf.subs(y, u)
    return model.atom(horizon) + sp.Integral(pdf, (y, 0, u)) if kind == "cdf" else sp.Integral(pdf, (y, u, sp.oo))


def _density_at_zero(ctx: Context, model: ShotNoise, horizon: sp.Expr) -> Number:
    """The limit from the right."""
    if horizon is not sp.oo:
        start = laws.density(ctx, model.pulses, sp.S.Zero)
        return ctx.weighted_sum([(model.atom(horizon) * model.theta * (1 / model.fading(horizon) - 1), start)])
    if not ctx.zero(gap := model.theta * model.felt - 1):
        return sp.S.Zero if ctx.positive(gap) else sp.oo
    if isinstance(model.pulses, Gamma) and model.pulses.shape == 1:
        return model.pulses.rate
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The density at 0 is a limit of the transform")
    ctx.record("the limit of s L(s)")
    s = ctx.arithmetic.exact(np.exp2([ctx.bits - 8.0, ctx.bits + 8.0]))
    values = s * ctx.exp(log_transform(ctx, model, horizon, s))
    return ctx.arithmetic.widen(values[1], values[1] - values[0])


def sensitivity(ctx: Context, model: ShotNoise, u: Level, wrt: str, horizon: sp.Expr) -> Number:
    return law(wrt, ctx, model, u, horizon)


def registered_rate(ctx: Context, model: ShotNoise, u: Level, horizon: sp.Expr = sp.oo) -> Number:
    ctx.note("Poisson arrivals see the law of the level, so this is the rate times its distribution function.")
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


def true_rate(ctx: Context, model: ShotNoise, observed: sp.Expr, u: sp.Expr, branch: str) -> Number:
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("The true rate is the root of a transcendental equation")
    peak = turning_rate(model, observed, u)
    ctx.note(f"The registered rate rises up to the true rate {float(peak):.6g}, and then falls. Solve on one side.")

    def registered(rate: sp.Expr) -> Number:
        return registered_rate(ctx, replace(model, rate=rate), u)

    if branch == "low":
        return ctx.root(lambda x: ctx.minus(registered(x), observed), sp.Min(observed, peak / 2), peak)
    return ctx.solve_decreasing(lambda x: registered(peak + x), observed, peak, sp.oo) + ctx.number(peak)


def _simulated_rate(simulation: Simulation, model: ShotNoise, observed: sp.Expr, u: sp.Expr, branch: str) -> Estimate:
    return shot_noise.true_rate(
        simulation, model, observed, u, turning_rate(model, observed, u), rising=branch == "low"
    )


_AT_A_LEVEL = {"u": LEVEL, "horizon": HORIZON}
LAPLACE = Definition(laplace, {"s": REAL, "horizon": HORIZON}, ("s",), shot_noise.laplace)
MOMENT = Definition(moment, {"horizon": HORIZON}, estimator=shot_noise.moment)
VARIANCE = Definition(variance, {"horizon": HORIZON}, estimator=shot_noise.variance)
CDF, SF, PDF = (
    Definition(partial(law, kind), _AT_A_LEVEL, ("u",), partial(shot_noise.law, kind)) for kind in ("cdf", "sf", "pdf")
)
SENSITIVITY = Definition(sensitivity, _AT_A_LEVEL, ("u",), sensitivities.sensitivity, options=sensitivities.OPTIONS)
REGISTERED_RATE = Definition(registered_rate, _AT_A_LEVEL, ("u",), shot_noise.registered_rate)
TRUE_RATE = Definition(true_rate, {"observed": ABOVE_ZERO, "u": ABOVE_ZERO}, estimator=_simulated_rate)
