"""The law at a fixed time by quadrature along a ray in the complex plane.

With M the transform, the tail is `Im int M(s) exp(-s y) ds/(pi s)` from a point of the real axis to infinity. If M is
singular on the real axis only, the ray can lean over, and the integrand then decays where it would oscillate. The ray
starts near the saddle point. In a heavy tail it starts at 0, and the pole there adds its angle over pi; along the
imaginary axis that is Gil-Pelaez's formula. The stop-loss function is `E[Z; Z > y] - y P(Z > y)`, where M' gives the
first term.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import Floats, Number, gather, on_vector, shape_of
from ...numeric.integrals.quadrature import integrate_unit
from ...numeric.laplace.imaginary_axis import half_line_integral
from ...numeric.laplace.inversion import MOST_TERMS
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.integrals import Applied
from ...symbolic.jumps import CompoundPoisson, Mirrored, Tempered
from ...symbolic.laws.continuous import InverseGaussian
from ...symbolic.laws.phase_type import Gamma
from ..laws.tails import DENSITY, STOP_LOSS, TAIL
from .compound import QUADRATURE_COST, Compound, LevyTotal, simple_parts
from .inversion import WORK, Remainder
from .tilts import Tilts
from .totals import AtLevel, Total, other_side

LEANS = np.array([sign * math.pi / 6 / 2**k for k in range(5) for sign in (1, -1)] + [0.0])
"""The angles from the vertical that are tried, in order. Beyond pi/4 a Brownian term would grow."""
PROBES = np.concatenate([2.0 ** np.arange(-6, 12, 1 / 3), 2.0 ** np.arange(12, 200, 4)])
"""The distances along a ray, in its unit, at which the integrand is looked at."""
MOST_GROWTH = 2.0
"""On a ray that is taken, the logarithm of the integrand stays within this of its value at the start."""
MOST_COLUMNS = 64
"""Levels that are integrated together."""
NODES_AT_ONCE = 12
"""Where the exponent is itself an integral. Its rule is cheap only for points of like size."""
NEAR_POLE = 1 / 4
"""A level with no tilt takes a ray from this many units off 0, on a side where the tail is light."""


def _starts(tilts: Tilts, levels: Floats) -> Floats:
    """The point of the real axis from which the ray of each level starts; 0 only in a heavy tail."""
    thetas = np.array([tilts.saddle(y) for y in levels.tolist()])
    if not all(tilts.ends.values()):
        return thetas
    side = 1 if tilts.ends[1] >= tilts.ends[-1] else -1
    return np.where(thetas == 0, side * min(NEAR_POLE / tilts.spread, tilts.ends[side] / 4), thetas)


def _leans(ctx: NumericContext, total: Total, levels: Floats, starts: Floats, units: Floats) -> Floats:
    """For each level, the first angle along which the integrand never grows much, and in the end falls."""
    scratch, chosen = ctx.scratch(), np.full(levels.size, np.nan)
    tilts = Tilts.of(ctx, total)
    at_start = np.array([tilts.cgf(theta) for theta in starts.tolist()]) - starts * levels
    for lean in LEANS:
        open_ = np.flatnonzero(np.isnan(chosen))
        s = starts[open_] + np.outer(PROBES, units[open_]) * np.exp(1j * (math.pi / 2 - lean))
        exponents = scratch.arithmetic.floats(scratch.evaluate(total.exponent, {S: scratch.arithmetic.exact(s)}))
        logs = exponents - s.real * levels[open_] - at_start[open_]
        chosen[open_[np.where(np.isnan(logs), -np.inf, logs).max(0) < MOST_GROWTH]] = lean
        if not np.isnan(chosen).any():
            # Half as far again must be safe too, or the rule would converge slowly.
            return chosen * 2 / 3
    raise Declined("the transform grows along every ray")


def _ray_integrals(ctx: NumericContext, problem: AtLevel, levels: Number) -> Number:
    total, order, arithmetic = problem.total, problem.order, ctx.arithmetic
    tilts, ys = Tilts.of(ctx, total), arithmetic.floats(levels)
    starts = _starts(tilts, ys)
    units = np.where(starts == 0, 1 / (tilts.spread + abs(ys)), np.maximum(abs(starts), 1 / tilts.spread) / 2)
    # Near a singularity the integrand changes over the distance to it.
    gaps = np.where(starts > 0, tilts.ends[1] - starts, tilts.ends[-1] + starts)
    units = np.where(starts == 0, units, np.minimum(units, np.maximum(gaps, 1 / (tilts.spread + abs(ys)))))
    leans = 0 * ys if _other_singularities(total) else _leans(ctx, total, ys, starts, units)
    # A vertical ray must not leave the strip by the rounding of its angle.
    angles = arithmetic.pi / 2 - arithmetic.exact(leans)
    turn = ctx.exp(arithmetic.exact(-1j * leans)) * ctx.number(sp.I) if leans.any() else arithmetic.exact(1j + leans)
    step, origin = turn * arithmetic.exact(units), arithmetic.exact(starts)
    atom = ctx.number(total.count.mass(ctx, sp.S.Zero)) if isinstance(total, Compound) and total.has_atoms else None
    at_pole = arithmetic.exact(1.0 * (starts == 0)) * angles / arithmetic.pi

    def integral(power: int, *, biased: bool = False) -> Number:
        """Of M, or of M', times exp(-s y)/s^power."""

        def integrand(t: Number, rest: Number) -> Number:
            s = origin + (t / rest)[:, None] * step
            values = ctx.exp(ctx.evaluate(total.exponent, {S: s}) - s * levels)
            if biased:
                values = values * ctx.evaluate(
                    ctx.cached_for(total, "slope", lambda: sp.diff(total.exponent, S)), {S: s}
                )
            elif atom is not None:
                values = values - atom * ctx.exp(-s * levels)
            values = values * (step / s**power if power else step) / rest[:, None] / rest[:, None]
            return arithmetic.real(values * ctx.number(-sp.I))

        def in_blocks(t: Number, rest: Number) -> Number:
            blocks = np.array_split(np.arange(t.shape[0]), 1 + t.shape[0] // NODES_AT_ONCE)
            return arithmetic.concatenate([integrand(t[block], rest[block]) for block in blocks])

        return integrate_unit(arithmetic, in_blocks if total.node_cost > QUADRATURE_COST else integrand) / arithmetic.pi

    mass = ctx.number(1) if atom is None else 1 - atom
    if order == DENSITY:
        return integral(0)
    above, signs = starts >= 0, arithmetic.exact(np.where(starts >= 0, 1.0, -1.0))
    from_zero = (starts == 0).any()
    if order == TAIL:
        value = integral(1) * signs + at_pole * mass
    elif not from_zero:
        value = integral(2)
    else:
        mean = ctx.number(total.mean(ctx))
        value = integral(1, biased=True) - levels * integral(1) + at_pole * (mean - levels * mass)
    if (above != problem.above).any():
        other = other_side(ctx, problem._replace(y=levels), value, mass, lambda: total.mean(ctx))
        value = arithmetic.where(above == problem.above, value, other)
    return value if atom is None else value + atom * _unit_atom(ctx, problem, levels)


def _unit_atom(ctx: NumericContext, problem: AtLevel, levels: Number) -> Number:
    """That function of the law that is always 0."""
    ys = ctx.arithmetic.floats(levels)
    counted = ctx.arithmetic.exact(1.0 * (((ys <= 0) if problem.atom_above else (ys < 0)) == problem.above))
    return counted * levels * (-1 if problem.above else 1) if problem.order == STOP_LOSS else counted


def _along_rays(ctx: NumericContext, problem: AtLevel) -> Number:
    ctx.note(
        r"Let $M(s)$ be the transform of the law. Its tail at $x$ is $\frac{1}{2 \pi i} \int M(s) e^{-s x}\,ds/s$ "
        r"along a vertical line, and its density the same without $1/s$. $M$ is singular on the real axis only, so the "
        r"line may be bent into two rays along which the integrand decays."
    )
    if shape_of(problem.y):
        ctx.zero(problem.y)  # sends a level that may be at the atom back, to be decided exactly

    def in_blocks(levels: Number) -> Number:
        blocks = np.array_split(np.arange(levels.shape[0]), 1 + levels.shape[0] // MOST_COLUMNS)
        return gather(ctx.arithmetic, [(block, _ray_integrals(ctx, problem, levels[block])) for block in blocks])

    return on_vector(ctx.arithmetic, in_blocks, ctx.number(problem.y))


def _decays_on_a_ray(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the ray may lean over; or the level is the law's only kink, where a vertical one does not oscillate."""
    total, y = problem.total, problem.y
    if isinstance(total, Compound) and total.exponent is not None and total.has_atoms and not total.jumps_have_atoms:
        at_only_kink = y is sp.S.Zero and problem.order != DENSITY and total.jumps.kinks() == {y}
        if at_only_kink and not total.exponent.has(Applied):
            return _finite_mean(ctx, problem)
    return _other_singularities(total) or _finite_mean(ctx, problem)


def _other_singularities(total: Total) -> str | None:
    """Why the exponent is not a formula that is singular on the real axis only and grows like a power; or None."""
    if isinstance(total, LevyTotal):
        parts = [part.upward if isinstance(part, Mirrored) else part for part in total.X.jumps]
        laws = [part.jumps for part in parts if isinstance(part, CompoundPoisson)]
        if not all(isinstance(part, CompoundPoisson | Tempered) for part in parts):
            return "the Lévy density has no formula for its exponent"
    elif isinstance(total, Compound) and total.exponent is not None:
        laws = [total.jumps]
    else:
        return "the process is not a Lévy process"
    if not all(isinstance(part, Gamma | InverseGaussian) for law in laws for part in simple_parts(law)):
        return "the jumps are not built from gamma, inverse Gaussian and tempered stable laws"
    return None


def _finite_mean(ctx: Context, problem: AtLevel) -> str | None:
    """A need: a stop-loss function is that of a law with a mean."""
    if problem.order == STOP_LOSS and not all(ctx.positive(index - 1) for index in problem.total.tail_indices()):
        return "the other tail has no mean"
    return None


RAY: Method[AtLevel] = Method(
    "contour integral",
    _along_rays,
    "For Brownian, gamma, inverse Gaussian, stable and tempered stable processes, and jumps built from gamma or "
    "inverse Gaussian laws. Tanh-sinh quadrature of the transform along a leaning ray from the saddle point.",
    (Engine.QUADRATURE,),
    NUMERIC,
    (_decays_on_a_ray,),
)


def _along_imaginary_axis(ctx: NumericContext, problem: AtLevel) -> Number:
    total, y, order = problem.total, exact_level(problem.y), problem.order
    ctx.note(
        r"Let $M(s)$ be the transform of the law. By Gil-Pelaez's formula its tail at $x$ is "
        r"$\frac{1}{2} + \frac{1}{\pi} \int_0^\infty \operatorname{Im}(M(i w) e^{-i w x})\,dw/w$,"
        " after its atoms are taken out."
    )
    rest, level, i = Remainder.of(ctx, total, 0.0, order), ctx.number(y), ctx.number(sp.I)
    unit = 2.0 ** math.floor(-math.log2(Tilts.of(ctx, total).spread + abs(ctx.to_float(y)) + _centre(ctx, total)))

    most = min(ctx.tuned(WORK) / rest.node_cost, ctx.tuned(MOST_TERMS))
    power = min(ctx.to_float(min(total.tail_indices())) - max(order, 0), 1)
    integrate = partial(half_line_integral, ctx.arithmetic, unit=unit, power=power, most_nodes=most)

    def upper_tail(transform: Callable[[Number, Number], Number], mass: Number) -> Number:
        def integrand(omega: Number) -> Number:
            return transform(i * omega, -i * omega * level) / (i * omega)

        return mass / 2 + integrate(integrand) / ctx.arithmetic.pi

    if order == DENSITY:
        integral = integrate(lambda w: rest.transform(i * w, -i * w * level))
        return rest.completed(problem, integral / ctx.arithmetic.pi, above=problem.above)
    if order == TAIL:
        return rest.completed(problem, upper_tail(rest.transform, rest.mass()), above=True)
    slope, mean = sp.diff(total.expression, S), ctx.number(total.mean(ctx))
    biased = upper_tail(lambda s, offset: ctx.evaluate(slope, {S: s}) * ctx.exp(offset), mean)
    value = biased - level * _along_imaginary_axis(ctx, problem._replace(order=TAIL, above=True)) if y != 0 else biased
    return value if problem.above else other_side(ctx, problem, value, total.mass(ctx), lambda: mean)


def _centre(ctx: NumericContext, total: Total) -> float:
    """The distance of the bulk of the law from 0, as far as its mean shows it."""
    return abs(ctx.to_float(total.mean(ctx))) if min(total.tail_indices()) > 1 else 0.0


def _two_heavy_tails(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the transform exists on the imaginary axis only, and has a formula for its slope if that is used."""
    strip = problem.total.strip()
    if not strip.low == strip.high == 0:
        return "a tail is light, so that a line off the imaginary axis serves better"
    if problem.order == STOP_LOSS and problem.total.expression is None:
        return "the slope of the transform has no formula"
    return _finite_mean(ctx, problem)


GIL_PELAEZ: Method[AtLevel] = Method(
    "Gil-Pelaez",
    _along_imaginary_axis,
    "For a law with two heavy tails. The trapezoid rule for the transform along the imaginary axis, with its nodes "
    "crowded towards 0, under a smooth window.",
    (Engine.QUADRATURE,),
    NUMERIC,
    (_two_heavy_tails,),
)
