"""The law of shot noise with a proved error, by the trapezoid rule on a hyperbola.

With rho = rate/decay, and q the share of a pulse that is left at the horizon, the level has the transform
`L(s) = exp(-rho (I(s) - I(q s)))`, where `I(s) = int_0^s (1 - F(v)) dv/v = int P(Y > y) (1 - exp(-s y)) dy/y` for the
transform F of a pulse. I is linear in the law of the pulses, so each part of a mixture is bounded on its own, on the
sector `|arg(s - a)| <= pi/2 + theta`. There `|s| >= b = a cos(theta)`.

**A density** with a sector has `|F| <= M` for `|arg s| <= pi/2 + theta`. On the right half plane `|L| <= 1`. Along an
arc, `dI = i (1 - F) d(arg s)`, so from the imaginary axis on, the real part of I changes by at most `M theta`. Hence
`log|L| <= rho M theta`, or twice that with a horizon t. Then also `log|L| <= rate t (M - 1)`, since
`I(s) - I(q s) = int_q^1 (1 - F(x s)) dx/x`.

**An atom** at d has `I(s) = gamma + log(d s) + E_1(d s)`, and `E_1(d s)` is a term delayed by d. Its factor
`exp(z) E_1(z) = int exp(-r)/(z + r) dr` is at most `1/(d b)` at `z = d s`, as the sector is b away from the negative
axis. So in the expansion of `exp(-rho E_1)` in delays, the sizes of the factors add up to at most `exp(rho/(d b))`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq, fmpq_mat

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...methods.proofs import forgo, require_time
from ...numeric.arithmetic import BeyondReach, Number, shape_of
from ...numeric.arithmetic.expint import ball_ein
from ...numeric.laplace.delay_series import DelaySeries
from ...numeric.laplace.hyperbola import BallVector, Hyperbola
from ...numeric.laplace.ray import Ray, Weight
from ...numeric.residues.tail_integral import tail_integral
from ...symbolic.counters import ShotNoise
from ...symbolic.laws.base import Law, Mixture
from ...symbolic.laws.density import Continuous
from ...symbolic.laws.discrete import Discrete
from ...symbolic.laws.sectors import ANGLE, Sector
from ...symbolic.phases import Phases

NAME = "hyperbola"
ANGLES = (0.9, 0.65, 0.4, 0.2, 0.06)
"""The theta that are tried, as shares of the widest. A wider one needs fewer nodes, until M grows."""
VERTICES = tuple(2**k for k in range(12))
"""The values of a u that are tried if the pulses have atoms."""
MOST_LINKS, MOST_LINKS_IF_ASKED = 3000, 10**6
"""Of the expansion in delays. More cannot be summed in the time of a proof; or, if it is asked for, in an hour."""
MOST_TRIES, SPARE_BITS = 6, 16
"""The error is absolute, so an answer that is smaller than expected by over so many bits is computed again."""
NODE_OPERATIONS, TAIL_OPERATIONS, EIN_OPERATIONS, POLE_OPERATIONS = 60, 150, 200, 15
"""In multiplications: a node of the hyperbola, a special function on a ray, E_1, and a term of partial fractions."""
FLOAT_RANGE = 1e250
"""The level, and its distance from a kink, must be between this and its reciprocal, as floats choose the curve."""

_Y = sp.Dummy("y", positive=True)


def _parts(law: Law, weight: sp.Expr = sp.S.One) -> Iterator[tuple[sp.Expr, Law]]:
    """The laws of which it is a mixture, with their weights."""
    if isinstance(law, Mixture):
        for share, part in law.parts:
            yield from _parts(part, weight * share)
    else:
        yield weight, law


def _rational_phases(law: Law) -> Phases | None:
    """The phases of the law, if it has some, and all their rates are rational."""
    if (phases := law.phases()) is None:
        return None
    return phases.up if all(x.is_Rational for x in (*phases.up.weights, *(x for *_, x in phases.up.entries))) else None


def _sectors(law: Law) -> list[tuple[sp.Expr, list[Sector]]] | None:
    """The law as a mixture of sums of laws with those sectors, if its I can be computed; else None."""
    if _rational_phases(law) is None:
        sector = law.sector()
        return [(sp.S.One, [sector])] if sector and sector.majorant else None
    if not (pieces := law.pieces()) or any(piece.delay != 0 or piece.integrals for piece in pieces):
        return None
    return [(piece.weight, [sector for term in piece.laws if (sector := term.sector())]) for piece in pieces]


def obstacle(kind: str, pulses: Law) -> str | None:
    """The reason that there is no proof for these pulses, if there is one."""
    for _, law in _parts(pulses):
        if not isinstance(law, Discrete) and _sectors(law) is None:
            return "the pulses are no mixture of atoms and of densities with a known bound in the complex plane"
        if isinstance(law, Discrete) and kind == "pdf" and set(law.atoms()) != {0}:
            return "the atoms of the pulses make kinks in the distribution function"
    return None


class _Choice(NamedTuple):
    """A curve, the bound K on its sector, and the multiplications that it takes."""

    operations: float
    curve: Hyperbola
    bound: arb


class _Level:
    """The "cdf" or the "pdf" of one counter at one level, in one precision."""

    def __init__(self, ctx: NumericContext, kind: str, model: ShotNoise, horizon: sp.Expr, u: Level) -> None:
        self.ctx, self.kind, self.model, self.horizon, self.u = ctx, kind, model, horizon, u
        self.rho, self.fading, self.level = (self._real(x) for x in (model.theta, model.decay_factor(horizon), u))
        parts = list(_parts(model.pulses))
        self.densities = [(weight, law) for weight, law in parts if not isinstance(law, Discrete)]
        self.sectors = [(weight * p, terms) for weight, law in self.densities for p, terms in _sectors(law) or ()]
        discrete = [(weight, law) for weight, law in parts if isinstance(law, Discrete)]
        self.atoms = [(d, weight * p) for weight, law in discrete for d, p in law.atoms().items() if d != 0]
        faded = [(d * model.decay_factor(horizon), -p) for d, p in self.atoms] if horizon is not sp.oo else []
        self.delays = self.atoms + faded
        """Each d with the factor of `E_1(d s)` in `I(s) - I(q s)`."""

    def _real(self, x: Level, angle: arb | None = None, y: arb | int = 0) -> arb:
        if angle is None:
            return self.ctx.ball(self.ctx.number(x))
        return self.ctx.ball(self.ctx.evaluate(x, {ANGLE: acb(angle), _Y: acb(y)}))

    @cached_property
    def series(self) -> DelaySeries:
        most = MOST_LINKS_IF_ASKED if self.ctx.selection.method == NAME else MOST_LINKS
        steps = [d for d, _ in self.delays]
        return DelaySeries(sp.S.Zero, steps, lambda d: self._real(self.ctx.minus(self.u, d)), most)

    @cached_property
    def _atom_sums(self) -> tuple[arb, arb, arb]:
        """Over the atoms, the sums of p and of `p (gamma + log d)`; and over the delays, that of |p|/d."""
        atoms = [(self._real(d), self._real(p)) for d, p in self.atoms]
        return (
            sum((p for _, p in atoms), arb(0)),
            sum((p * (arb.const_euler() + d.log()) for d, p in atoms), arb(0)),
            sum((abs(self._real(p)) / self._real(d) for d, p in self.delays), arb(0)),
        )

    def _undelayed(self, log_s: Number) -> Number:
        """The share of the atoms in `I(s) - I(q s)`, without the terms E_1."""
        mass, constant, _ = self._atom_sums
        return log_s * mass + constant if self.horizon is sp.oo else -mass * self.fading.log()

    def _log_bound(self, angle: arb, vertex: arb) -> arb:
        """log K, by the inequalities of the module. That of the cdf has the factor 1/b for 1/s."""
        b, mass, factor = vertex * angle.cos(), arb(0), arb(0)
        for weight, terms in self.sectors:
            mass += self._real(weight)
            factor += self._real(weight) * math.prod(self._real(sector.factor, angle) for sector in terms)
        loss = factor * angle
        if self.horizon is not sp.oo:
            loss = (2 * loss).min((mass - factor) * self.fading.log())
        loss += self._atom_sums[2] / b - self._undelayed(b.log())
        return self.rho * loss - (b.log() if self.kind == "cdf" else 0)

    def _tail(self, law: Law, reach: float) -> Weight:
        """P(Y > y), which on a ray is at most M times the tail S of the majorant."""
        assert isinstance(law, Continuous)
        sector, unit = law.sector(), self.ctx.to_float(law.unit())
        assert sector is not None
        assert sector.majorant is not None
        tail, bound = law.sf(_Y), sector.factor * sector.majorant.sf(_Y)

        def integral(angle: arb) -> arb:
            # Up to r = e unit take S <= 1. Beyond, S is log-concave in log r, so it falls at least as fast as before.
            near, far = (self._real(bound, angle, r) for r in (arb(unit), arb(1).exp() * unit))
            return self._real(sector.factor, angle) * (arb(1).exp() * unit * reach + 2 / (near / far).log())

        widest = float(self._real(sector.widest).lower())
        return Weight(
            lambda y: np.asarray(self.ctx.evaluate(tail, {_Y: y})),
            widest,
            lambda a, r: self._real(bound, a, r),
            integral,
            unit,
        )

    def _ray(self, law: Law, curve: Hyperbola) -> Ray:
        depth = (curve.bits - SPARE_BITS) * math.log(2) + float((1 + self.rho).log())
        return Ray(self._tail(law, curve.reach), curve.turn, curve.reach, depth)

    def _operations(self, curve: Hyperbola) -> float:
        points = curve.count * (1 + (self.horizon is not sp.oo))
        total = curve.count * (NODE_OPERATIONS + self.series.operations + EIN_OPERATIONS * len(self.series.used))
        for _, law in self.densities:
            if (phases := _rational_phases(law)) is not None:
                total += points * POLE_OPERATIONS * len(phases)
            else:
                ray = self._ray(law, curve)
                total += ray.operations(points) + TAIL_OPERATIONS * ray.per_octave * (ray.last - ray.first)
        return total

    def cheapest(self, bits: int) -> _Choice:
        """The curve that gives the cdf, or u times the pdf, to 2^-bits with the least work."""
        x, least = float(self.level), float(self.series.least)
        if not 1 / FLOAT_RANGE < least <= x < FLOAT_RANGE:
            raise BeyondReach("the level is beyond the range of floats")
        widths = (float(self._real(sector.widest).lower()) for _, terms in self.sectors for sector in terms)
        widest, choices = min(widths, default=math.pi / 2), []
        for angle in (share * widest for share in ANGLES):
            bounds = {k / x: self._log_bound(arb(angle), arb(k / x)) for k in (VERTICES if self.atoms else (1,))}
            vertex = min(bounds, key=lambda a: float(bounds[a]) + a * x)
            depth = bits * math.log(2) + float(bounds[vertex]) - (math.log(x) if self.kind == "cdf" else 0)
            if bounds[vertex].is_finite() and depth < MOST_LINKS_IF_ASKED:
                curve = Hyperbola(angle, vertex, least, x, depth)
                choices.append(_Choice(self._operations(curve), curve, bounds[vertex].exp()))
        if not choices:
            raise BeyondReach("the transform has no useful bound")
        return min(choices, key=lambda choice: choice.operations * choice.curve.bits)

    def _exponent(self, law: Law, curve: Hyperbola) -> BallVector:
        """`I(s) - I(q s)` for one density, at the nodes."""
        s = curve.nodes if self.horizon is sp.oo else np.append(curve.nodes, curve.nodes * acb(self.fading))
        if (phases := _rational_phases(law)) is None:
            values = np.frompyfunc(self._ray(law, curve), 1, 1)(s)
        else:
            generator = fmpq_mat(len(phases), len(phases))
            for i, j, rate in phases.entries:
                generator[i, j] = fmpq(rate.p, rate.q)
            values = tail_integral(fmpq_mat([[fmpq(w.p, w.q) for w in phases.weights]]), generator, s)
        return values if self.horizon is sp.oo else values[: curve.count] - values[curve.count :]

    def _started_terms(self, s: BallVector) -> BallVector | int:
        """Those of `exp(sum of c_k)`, with `c_k = -rho p_k E_1(d_k s)`, whose delay is below the level.

        The term T(d) of the delay d has `d T(d) = sum of d_k c_k T(d - d_k)`, as for any exponential of a series.
        """
        steps, slopes = {k: self._real(self.delays[k][0]) for k in self.series.used}, {}
        for k, d in steps.items():
            integral = np.frompyfunc(ball_ein, 1, 1)(s * acb(d)) - np.log(s * acb(d)) - acb(arb.const_euler())
            slopes[k] = integral * acb(-self.rho * self._real(self.delays[k][1]) * d)
        delays: list[arb] = [arb(0)]
        terms: list[BallVector | int] = [1]
        for ways in self.series.links:
            delays.append(delays[ways[0][0]] + steps[ways[0][1]])
            terms.append(sum(slopes[k] * terms[j] for j, k in ways) / acb(delays[-1]))
        return sum(terms[1:], terms[0])

    def enclosure(self, choice: _Choice) -> arb:
        """The answer. The working precision must be that of the curve."""
        s = choice.curve.nodes
        exponent = 0 * s + self._undelayed(np.log(s))
        for weight, law in self.densities:
            exponent = exponent + self._exponent(law, choice.curve) * self.ctx.number(weight)
        values = np.exp(exponent * acb(-self.rho)) * self._started_terms(s)
        return choice.curve.invert(
            values / s if self.kind == "cdf" else values, choice.bound, self.level, self.series.least
        )


def enclosure(ctx: NumericContext, kind: str, model: ShotNoise, horizon: sp.Expr, u: Level, bits: int) -> arb:
    """The "cdf", "sf" or "pdf" at a positive level, to about 2^-bits; for the pdf, that over the level."""
    arguments = "pdf" if kind == "pdf" else "cdf", model, horizon, u
    level = _Level(ctx, *arguments)
    choice = level.cheapest(bits)
    precision = choice.curve.bits + int(float((1 + level.rho).log()) / math.log(2)) + SPARE_BITS
    require_time(ctx, NAME, choice.operations, precision)
    with ctx.sharpened(precision) as sharp:
        value = _Level(sharp, *arguments).enclosure(choice)
        return 1 - value if kind == "sf" else value


def proved_law(ctx: NumericContext, kind: str, model: ShotNoise, horizon: sp.Expr, u: Level) -> Number:
    """The same to the relative accuracy of the context."""
    if shape_of(u):
        forgo(ctx, "it takes one level at a time")
    ctx.note(
        r"The transform $L$ continues to a sector that reaches into the left half plane, and is bounded there. So "
        "invert it on a hyperbola in that sector, where the integrand falls doubly exponentially. The same bound gives "
        "the error of the trapezoid rule."
    )
    smallness, unit = 0, ctx.ball(ctx.number(u)) if kind == "pdf" else 1
    for _ in range(MOST_TRIES):
        try:
            value = enclosure(ctx, kind, model, horizon, u, ctx.bits + smallness)
        except BeyondReach as reason:
            forgo(ctx, str(reason))
        if not value.is_finite() or (size := value * unit) > arb(2) ** -(smallness + SPARE_BITS):
            break
        smallness = math.ceil(-float(size.lower().log()) / math.log(2)) if size > 0 else 2 * smallness + ctx.bits
    return acb(value)
