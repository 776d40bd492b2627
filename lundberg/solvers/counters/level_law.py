"""The law of the level of shot noise, and the derivatives of its tail: the table of methods, and the closed forms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import BALLS, EVERY_ARITHMETIC, EXACT, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.doubles import lift
from ...numeric.integrals.quadrature import integrate_unit
from ...symbolic.counters import ShotNoise
from ...symbolic.laws.discrete import Deterministic
from ...symbolic.laws.phase_type import Gamma
from . import level_proof
from .integral_forms import integral_form
from .level_inversion import DERIVATIVES, LevelInverter
from .level_transform import log_transform

NEARLY_FIXED = sp.Rational(9, 10)
"""If a faded pulse can be a smaller share of the largest, under ten counts leave gaps, which inversion resolves."""

_SHAPE, _Y = sp.Dummy("theta", positive=True), sp.Dummy("y", positive=True)


@dataclass(frozen=True)
class LevelLaw:
    """At a positive level u: the "cdf", "sf" or "pdf", or the derivative of the tail in the "decay" or the "rate"."""

    kind: str
    model: ShotNoise
    horizon: sp.Expr
    u: Level

    @property
    def theta_slope(self) -> sp.Expr:
        """The derivative of theta in the decay or the rate. The stationary law depends on them only through theta."""
        return -self.model.theta / self.model.decay if self.kind == "decay" else 1 / self.model.decay


def _stationary(ctx: Context, problem: LevelLaw) -> str | None:
    return None if problem.horizon is sp.oo else "the horizon is finite"


def _finite_horizon(ctx: Context, problem: LevelLaw) -> str | None:
    return "the horizon is infinite" if problem.horizon is sp.oo else None


def _no_derivative(ctx: Context, problem: LevelLaw) -> str | None:
    return "a derivative is asked for" if problem.kind in DERIVATIVES else None


def _derivative(ctx: Context, problem: LevelLaw) -> str | None:
    return None if problem.kind in DERIVATIVES else "no derivative is asked for"


def _exponential_pulses(ctx: Context, problem: LevelLaw) -> str | None:
    pulses = problem.model.pulses
    return None if isinstance(pulses, Gamma) and pulses.shape == 1 else "the pulses are not exponential"


def _gamma_law(model: ShotNoise) -> Gamma:
    """The stationary law for exponential pulses."""
    return Gamma(model.theta, 1 / model.pulses.moment(1))


def _by_gamma_law(ctx: Context, problem: LevelLaw) -> Number:
    ctx.note(f"$L$ is the transform of the law {(level := _gamma_law(problem.model))}, so the level has that law.")
    return ctx.apply(getattr(level, problem.kind), problem.u)


def _up_to_one_pulse(ctx: Context, problem: LevelLaw) -> str | None:
    pulses = problem.model.pulses
    if not isinstance(pulses, Deterministic):
        return "the pulses are not fixed"
    return "the level is above one pulse" if ctx.positive(ctx.minus(problem.u, pulses.values[0])) else None


def _by_level_crossing(ctx: Context, problem: LevelLaw) -> Number:
    ctx.note(
        r"Below the size of one pulse, the level falls through $u$ at the rate $\alpha u$ times its density, and "
        r"jumps over it at the rate $\lambda P(F \le u)$. These balance, so $P(F \le u)$ is a multiple of "
        r"$u^{\lambda/\alpha}$. The behaviour of $L(s)$ for large $s$ gives the multiple."
    )
    pulse = problem.model.pulses.moment(1)

    def formula(x: sp.Expr) -> sp.Expr:
        cdf = (x / pulse) ** _SHAPE * sp.exp(-_SHAPE * sp.EulerGamma) / sp.gamma(_SHAPE + 1)
        plain = {"cdf": cdf, "sf": 1 - cdf, "pdf": _SHAPE * cdf / x}
        answer = -problem.theta_slope * cdf.diff(_SHAPE) if problem.kind in DERIVATIVES else plain[problem.kind]
        return answer.subs(_SHAPE, problem.model.theta)

    return ctx.apply(formula, problem.u)


def _counts_pulses(ctx: Context, problem: LevelLaw) -> str | None:
    """Met if the level is at most u exactly when at most so many pulses have come."""
    (smallest, largest), u = problem.model.pulses.support(), problem.u
    least = smallest * problem.model.decay_factor(problem.horizon)
    if not (least.is_number and largest.is_number and (not isinstance(u, sp.Basic) or u.is_number)):
        return "the level, the horizon or the pulses have symbols"
    # The gaps close where n pulses can reach as high as n + 1 faded ones.
    if largest is sp.oo or least < NEARLY_FIXED * largest or ctx.positive(ctx.minus(u, least / (1 - least / largest))):
        return "the pulses fade or vary too much for the level to show their number"
    count = _most_pulses(problem)
    in_this_cell = ctx.negative(ctx.minus(u, (count + 1) * largest))  # An array is split here, by its counts.
    above = in_this_cell and ctx.positive(ctx.minus(u, count * largest))
    return None if above and ctx.negative(ctx.minus(u, (count + 1) * least)) else "some pulses can add up to this level"


def _most_pulses(problem: LevelLaw) -> sp.Expr:
    """How many of the largest pulses fit under the level, or under the least of an array."""
    u = problem.u if isinstance(problem.u, sp.Basic) else sp.Rational(float(np.min(lift(problem.u).mid)))
    return sp.floor(u / problem.model.pulses.support()[1])


def _by_poisson_count(ctx: Context, problem: LevelLaw) -> Number:
    ctx.note("No number of pulses can give this level, so the law is that of their Poisson number.")
    horizon, mean = problem.horizon, problem.model.rate * problem.horizon
    arrival = Gamma(_most_pulses(problem) + 1, sp.S.One)  # The time of the next pulse, in mean gaps between pulses.
    answers = {"cdf": arrival.sf, "sf": arrival.cdf, "rate": lambda x: horizon * arrival.pdf(x)}
    return answers[problem.kind](mean) if problem.kind in answers else sp.S.Zero


def _by_inversion(ctx: NumericContext, problem: LevelLaw) -> Number:
    ctx.note("Invert on a Bromwich line, which in a tail is moved to the saddle point.")
    model, horizon = problem.model, problem.horizon
    return ctx.cached_for(model, horizon, lambda: LevelInverter(ctx, model, horizon))(problem.kind, problem.u)


def _by_score(ctx: Context, problem: LevelLaw) -> Number:
    level = _gamma_law(problem.model)
    score = sp.log(level.rate * _Y) - sp.digamma(level.shape)
    return ctx.number(
        problem.theta_slope * sp.Integral(sp.expand_mul(score) * level.pdf(_Y), (_Y, exact_level(problem.u), sp.oo))
    )


def _mixture_density(problem: LevelLaw) -> tuple[sp.Expr, sp.Expr]:
    """The density at `_Y` is the first of these times Kummer's function 1F1(theta + 1; 2) at the second."""
    model, q = problem.model, problem.model.decay_factor(problem.horizon)
    rate = 1 / model.pulses.moment(1) / q
    return model.atom(problem.horizon) * model.theta * rate * (1 - q) * sp.exp(-rate * _Y), (1 - q) * rate * _Y


def _mixture_written(ctx: Context, problem: LevelLaw) -> sp.Expr:
    ctx.note("$L$ is the transform of a sum of a negative binomial number of independent exponential terms.")
    factor, argument = _mixture_density(problem)
    density, u = factor * sp.hyper([problem.model.theta + 1], [2], argument), problem.u
    below = problem.model.atom(problem.horizon) + sp.Integral(density, (_Y, 0, u))
    return {"pdf": density.subs(_Y, u), "cdf": below, "sf": sp.Integral(density, (_Y, u, sp.oo))}[problem.kind]


def _mixture_computed(ctx: NumericContext, problem: LevelLaw) -> Number:
    (factor, argument), u = _mixture_density(problem), ctx.number(problem.u)
    order = ctx.number(problem.model.theta + 1)
    kummer = np.frompyfunc(lambda z: z.hypgeom_1f1(order, 2), 1, 1)

    def density(y: Number) -> Number:
        return ctx.evaluate(factor, {_Y: y}) * kummer(ctx.evaluate(argument, {_Y: y}))

    if problem.kind == "pdf":
        return density(u)
    above_zero = integrate_unit(ctx.arithmetic, lambda share, _: density(share * u)) * u
    cdf = ctx.number(problem.model.atom(problem.horizon)) + above_zero
    return cdf if problem.kind == "cdf" else 1 - cdf


LEVEL_LAW = Table(
    "the law of shot noise, and its sensitivities",
    (
        Method(
            "gamma law",
            _by_gamma_law,
            "Exponential pulses, whose stationary level has a gamma law.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_exponential_pulses, _stationary, _no_derivative),
            proves=True,
        ),
        Method(
            "level-crossing equation",
            _by_level_crossing,
            "Fixed pulses, and a stationary level of at most one pulse, where the distribution function is a power.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_stationary, _up_to_one_pulse),
            proves=True,
        ),
        Method(
            "Poisson count",
            _by_poisson_count,
            "Nearly fixed pulses that hardly fade by the horizon, and a level between the sums of n and n + 1 of them.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_finite_horizon, _counts_pulses),
            proves=True,
        ),
        Method(
            level_proof.NAME,
            lambda ctx, problem: level_proof.proved_law(ctx, problem.kind, problem.model, problem.horizon, problem.u),
            "Mixtures of atoms and of phase-type, gamma, inverse Gaussian, lognormal, Weibull and Lomax pulses. The "
            "transform is inverted on a hyperbola, where a bound on it proves the error of the trapezoid rule.",
            (Engine.TRAPEZOID,),
            BALLS,
            needs=(_no_derivative, lambda ctx, problem: level_proof.obstacle(problem.kind, problem.model.pulses)),
            proves=True,
            only_to_prove=True,
        ),
        Method(
            "Laplace inversion",
            _by_inversion,
            "Any pulses. The line passes through the saddle point, and kinks are taken out of the transform as delays.",
            (Engine.INVERSION,),
            NUMERIC,
        ),
        Method(
            "score function",
            _by_score,
            "A sensitivity for exponential pulses: the integral of the gamma density times its score in the shape.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
            needs=(_exponential_pulses, _stationary, _derivative),
        ),
        Method(
            "negative binomial mixture",
            integral_form(_mixture_written, _mixture_computed),
            "Exponential pulses and a finite horizon, at which the density is a confluent hypergeometric function.",
            (Engine.QUADRATURE,),
            EXACT | BALLS,
            needs=(_exponential_pulses, _finite_horizon, _no_derivative),
            proves=lambda ctx, problem: problem.kind == "pdf",
        ),
    ),
)


def is_proved(ctx: Context, problem: LevelLaw) -> bool:
    """Whether the first method that applies bounds its error."""
    return next(method for method in LEVEL_LAW.methods if not method.unmet_need(ctx, problem)).is_proof(ctx, problem)


def _by_limit_of_transform(ctx: NumericContext, problem: LevelLaw) -> Number:
    s = ctx.arithmetic.exact(np.exp2([ctx.bits - 8.0, ctx.bits + 8.0]))
    values = s * ctx.exp(log_transform(ctx, problem.model, sp.oo, s))
    return ctx.arithmetic.widen(values[1], values[1] - values[0])


DENSITY_AT_ZERO = Table(
    "the stationary density of shot noise at 0, where that is positive and finite",
    (
        Method(
            "gamma law",
            lambda ctx, problem: _gamma_law(problem.model).rate,
            "Exponential pulses, which then give an exponential level.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_exponential_pulses,),
            proves=True,
        ),
        Method(
            "initial value theorem",
            _by_limit_of_transform,
            "Any pulses. The limit of s L(s), from two very large values of s.",
            (Engine.INVERSION,),
            NUMERIC,
        ),
    ),
)
