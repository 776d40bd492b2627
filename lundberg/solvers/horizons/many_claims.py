"""Ruin within a horizon T in which many claims are expected, where their law has many atoms, as a sample does.

With `psi(s) = kappa(-s)` and its right inverse Phi, the chance has, in the level and the time, the transform `1/(p s) +
(1/s - 1/Phi(p))/(psi(s) - p)`. Each atom makes a kink in the level, so the series in the level must be long, and an
inversion in time at each of its nodes would be slow. But where `psi(s) T` is large, `1/(psi - p)` can be expanded in p.
With `a(T)` the inverse of 1/Phi, which is the premium times the chance of survival from 0, that leaves

    1/s - a(T)/psi - a'(T)/psi^2 - a''(T)/psi^3 - ...

The derivatives fall like j!/T^j, so a few terms give every digit. This has the form of a transform with no horizon,
whose sharpest kinks `ScaleTransforms` takes out in closed form. Only the first nodes need the inversion in time.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Number, gather
from ...numeric.laplace.inversion import Inverter
from ...symbolic.levy import Levy
from ..levy.periodicity import ripples_at_horizon, ripples_in_time, ripples_of_position
from ..levy.scale_inversion import FEW_ATOMS, HUGE, Numerator, ScaleTransforms
from ..lundberg_root import decay_rate
from .problems import LevyPassage, for_numbers, highest, jumps_up_only, no_brownian_term
from .right_inverse import right_inverse

ZERO = sp.S.Zero
LARGE, TERMS = 300, 6
"""The expansion is used from this size of `psi T` on. After so many terms the next is about 1e-15 of the first."""
DECAYED = 36
"""It leaves out `exp(psi T)` where that decays, so the real part of `psi T` must be below minus this, or be large."""
GROWTH = 2
"""Over the horizon: the line in time moves right by this, so that small chances keep their digits."""
FEWEST_CLAIMS = 45
"""To be expected within the horizon. At high frequencies the real part of `psi T` is about minus their number."""
ATOMS_BESIDE_A_DENSITY = 100
"""Jumps that also have a density, as a sample with a fitted tail has, come here if they have more atoms than this."""
NEGLIGIBLE_RIPPLES = 1e-12
"""The law of the claims at the horizon counts as smooth if its steps move a level by less than this share."""
REACHED_RIPPLES = 500
"""The series in the level passes every frequency below this over the level."""


def _inverse(ctx: NumericContext, X: Levy, horizon: sp.Expr) -> Callable[[Level], Number]:
    """The chance of ruin by the horizon, as a function of the level."""
    arithmetic, transforms, time = ctx.arithmetic, ScaleTransforms(ctx, X, ZERO), ctx.number(horizon)
    # The chance is at most exp(growth T - root x), for the root of kappa = growth. Both lines move to match that.
    # With a heavy tail there is no such root, and moving the line in time would only magnify the rounding.
    unit, growth = ctx.number(sp.I), GROWTH / horizon if decay_rate(ctx, X, GROWTH / horizon) else ZERO

    # The running errors of Phi and psi add those of all atoms, and are hundreds of times too large. So they are
    # dropped, and the roundings of the inversions stand for them.
    def in_time(transform: Callable[[Number, Number], Number]) -> Number:
        """At the horizon, the real functions whose transforms are the columns of `transform(p, 1/Phi(p))`."""

        def at(p: Number) -> Number:
            return transform(p[:, None], 1 / arithmetic.midpoint(right_inverse(ctx, X.mirror, p))[:, None])

        return Inverter(arithmetic, at, ctx.to_float(growth), doublings=2, ripples=ripples_in_time(ctx, X))(time)

    slopes = in_time(lambda p, inverse: inverse * arithmetic.power(p * time, np.arange(TERMS + 1)))

    def by_expansion(psi: Number) -> Number:
        terms = slopes * arithmetic.power((psi * time)[:, None], -np.arange(TERMS + 1))
        return arithmetic.widen(-terms[:, :-1].sum(1), terms[:, -1])

    def by_inversion(s: Number, psi: Number) -> Number:
        """The inversion in time is of real functions, so it takes two for each node."""

        def parts(p: Number, inverse: Number) -> Number:
            conjugates = (2 * arithmetic.real(z) - z for z in (s, psi))
            first, second = ((1 / z - inverse) / (w - p) for z, w in ((s, psi), conjugates))
            return arithmetic.concatenate([(first + second).T, ((second - first) * unit).T]).T

        both = in_time(parts)
        return (both[: s.shape[0]] + unit * both[s.shape[0] :]) * psi / 2

    def numerator(s: Number) -> Number:
        # Where only the leading power is probed, the drift is all of psi, and a density has no quadrature.
        is_probe = abs(arithmetic.floats(s, real=False)).min() >= HUGE
        psi = arithmetic.midpoint(s * ctx.number(-X.drift) if is_probe else transforms.at(transforms.denominator, s))
        size = arithmetic.floats(psi * time, real=False)
        far = (size.real > LARGE) | ((abs(size) > LARGE) & (size.real < -DECAYED))
        parts = [(np.flatnonzero(far), by_expansion(psi[far]))]
        if not far.all():
            parts.append((np.flatnonzero(~far), by_inversion(s[~far], psi[~far])))
        return gather(arithmetic, parts)

    return transforms.inverse(
        Numerator(numerator, constant=1), -decay_rate(ctx, X, growth), ripples_at_horizon(ctx, X, horizon)
    )


def _solve(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, horizon, _, _ = problem
    ctx.note(
        r"Let $\Phi(p)$ be the positive root of $\kappa(-s) = p$. In the level and the horizon $T$, the chance has the "
        r"transform $$\frac{1}{p s} + \frac{1/s - 1/\Phi(p)}{\kappa(-s) - p}.$$ Invert it in time first. Where "
        r"$\kappa(-s) T$ is large, expand in powers of $p/\kappa(-s)$, so that one inversion serves all those $s$."
    )
    return ctx.cached_for(X, ("many claims", horizon), partial(_inverse, ctx, X, horizon))(x)


def _sample_against_a_drift(ctx: Context, problem: LevyPassage) -> str | None:
    X = problem.X
    fewest = FEW_ATOMS if X.atomic else ATOMS_BESIDE_A_DENSITY
    if not (len(X.atoms) > fewest and X.rate is not sp.oo and ctx.negative(X.drift)):
        return "the process is not a downward drift with jumps of many sizes"
    if problem.q != 0:
        return "there is a discount"
    return "the level is 0" if ctx.zero(problem.level) else None


@for_numbers
def _many_claims(ctx: NumericContext, problem: LevyPassage) -> str | None:
    X, horizon = problem.X, problem.horizon
    if ctx.to_float((X.rate - X.atoms.get(ZERO, 0)) * horizon) < FEWEST_CLAIMS:
        return f"fewer than {FEWEST_CLAIMS} jumps are expected"
    if (ripples := ripples_of_position(ctx, X, horizon)) is None:
        return None
    frequencies, strengths = ripples.near(level := highest(ctx, problem.level))
    missed = (strengths / frequencies)[frequencies * level > REACHED_RIPPLES].sum()
    return "the jumps are close to a lattice" if missed > NEGLIGIBLE_RIPPLES * level else None


MANY_CLAIMS: Method[LevyPassage] = Method(
    "expansion for many claims",
    _solve,
    "Upward jumps of many sizes against a drift, of which many are expected. The transform in the level is inverted as "
    "with no horizon; at high frequencies it is a short series in the derivatives of the survival from 0.",
    (Engine.INVERSION,),
    DOUBLES,
    needs=(jumps_up_only, no_brownian_term, _sample_against_a_drift, _many_claims),
)
