"""Ruin within a horizon for phase-type claims, as a contour integral whose error is proved.

The reserve has the premium c, the Brownian variance sigma^2, and claims whose Lévy measure has the tail
`weights exp(T y) 1`. With `e = -T 1` and `w(z) = weights (z - T)^-1`, its exponent is
`kappa(z) = z (c + sigma^2 z/2 - w 1)`, with the right inverse Phi. From the capital u, the time of ruin has the
transform `E exp(-q tau) = H(Phi(q))`, where H is the chance that the phases of the ladder heights outlast u:

    sigma = 0:  H(z) = (w/c) exp(u (T + e w/c)) 1,
    sigma > 0:  H(z) = (1, 0) exp(u [[-z - 2c/sigma^2, 2w/sigma^2], [e, T]]) 1,  the first phase being creeping.

Bromwich's integral in time, in the variable z of `kappa(z) = q + p`, needs no root:

    E[exp(-q tau); tau <= t] = 1/(2 pi i) int g(z) dz,    g = exp(t (kappa - q)) H kappa'/(kappa - q).

By Jordan's lemma the contour may be moved to the vertical line through any y > Phi(q) if sigma > 0, and closed to the
circle through y about -eta if sigma = 0, where eta = max |T_ii|. On either, g is largest at y:

1. The entries of `(z - T)^-1` and of its square are largest in size at y. On the line they are Laplace transforms of
   positive functions. On the circle they are series in `1/(z + eta)` with positive coefficients, as `T + eta >= 0`.
2. So `|H(z)| <= H(y)`: the matrix at y has no negative entry off its diagonal, and dominates that at z.
3. So too `Re kappa(z) <= kappa(y) - sigma^2 (Im z)^2/2` on the line, and `<= kappa(y) - c (y - Re z)` on the circle.
4. `kappa - q = (z - Phi) phi(z)`, with `phi = c + sigma^2 (z + Phi)/2 - w(Phi) (z - T)^-1 e` and `phi(y) > 0`. By 1,
   `|phi(z)| >= phi(y)` and `|phi'(z)| <= phi'(y)`, while `|z - Phi| >= y - Phi`. So g has no pole on or beyond the
   contour, and `|kappa'/(kappa - q)| = |1/(z - Phi) + phi'/phi|` is at most its value at y.

The integral is summed by the midpoint rule, and two more contours, one on either side, bound the error of that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flint import acb, acb_mat, arb

from ..arithmetic import PrecisionTooLow

RUNG = 0.5
"""From one trial contour to the next, `kappa - q` grows by about this share. A finer choice saves few nodes."""
HIGHEST_RUNG = 2
"""Trial contours end where g exceeds the answer by this many times the bits asked for. Beyond, sums only cancel."""
GUARD_BITS = 16
"""For the rounding of a sum of many nodes."""
SAMPLED_NODES = 24
"""So many nodes show what share of them needs a matrix exponential."""
FEWEST_NODES_PER_BIT = 0.25
"""No sum has been seen to need fewer, so this gives the least cost before any contour is tried."""
SOLVE_OPERATIONS, EXPONENTIAL_OPERATIONS = (25, 1.2, 0.06), (50, 12, 2.2)
"""The measured time of each, in multiplications of balls: a constant, and the factors of phases^2 and phases^3."""


@dataclass(frozen=True)
class Ruin:
    """E[exp(-q tau); tau <= t], in balls of one precision. Without a Brownian term the premium must be positive."""

    premium: arb
    variance: arb
    weights: acb_mat
    """A row, with no negative entry."""
    generator: acb_mat
    """The subgenerator T."""
    capital: arb
    horizon: arb
    discount: arb
    by_claim: bool | None = None
    """With a Brownian term: count only ruin by a claim, or only ruin by creeping."""

    @cached_property
    def phases(self) -> int:
        return int(self.generator.nrows())

    @cached_property
    def on_circle(self) -> bool:
        return bool(self.variance.is_zero())

    @cached_property
    def eta(self) -> arb:
        """An exact number that is at least each |T_ii|."""
        return max(self.generator[i, i].abs_upper() for i in range(self.phases))

    @cached_property
    def ones(self) -> acb_mat:
        return acb_mat(self.phases, 1, [1] * self.phases)

    @cached_property
    def identity(self) -> acb_mat:
        return acb_mat(self.phases, self.phases, 1)

    @cached_property
    def exits(self) -> acb_mat:
        return -self.generator * self.ones


class _Point:
    """The factors of g at one z. Each is computed only if it is asked for."""

    def __init__(self, ruin: Ruin, z: acb) -> None:
        self.ruin, self.z, self.shifted = ruin, z, ruin.identity * z - ruin.generator
        self.w = _solve(self.shifted.transpose(), ruin.weights.transpose()).transpose()
        self.gap = z * (ruin.premium + ruin.variance * z / 2 - (self.w * ruin.ones)[0, 0]) - ruin.discount
        self.growth = (ruin.horizon * self.gap).exp()

    @cached_property
    def slope(self) -> acb:
        """kappa'(z)."""
        ruin = self.ruin
        return ruin.premium + ruin.variance * self.z - (self.w * _solve(self.shifted, ruin.exits))[0, 0]

    @cached_property
    def transform(self) -> acb:
        """H(z)."""
        ruin, c = self.ruin, self.ruin.premium
        if ruin.on_circle:
            ladder = self.w / c
            return (ladder * ((ruin.generator + ruin.exits * ladder) * ruin.capital).exp() * ruin.ones)[0, 0]
        first = [-self.z - 2 * c / ruin.variance, *(self.w * (2 / ruin.variance)).entries()]
        others = [[e, *row] for e, row in zip(ruin.exits.entries(), ruin.generator.tolist(), strict=True)]
        creeping, *claims = (acb_mat([first, *others]) * ruin.capital).exp().tolist()[0]
        return sum({None: [creeping, *claims], True: claims, False: [creeping]}[ruin.by_claim])

    @property
    def integrand(self) -> acb:
        """g(z)."""
        return self.growth * self.transform * self.slope / self.gap


def _solve(matrix: acb_mat, column: acb_mat) -> acb_mat:
    try:
        return matrix.solve(column, algorithm="lu")  # z - T has a dominant diagonal, so elimination is stable.
    except ZeroDivisionError as error:
        raise PrecisionTooLow from error


class _Contour:
    """The line `z = y + i v`, or the circle `z = (y + eta) exp(i v) - eta` for `|v| <= pi`.

    The answer is the integral of `G(v) = g(z) z'(v)/(2 pi i)`, and `|G(v)| <= peak exp(-curvature v^2/2)`. On the
    circle that follows from inequality 3 of the module, since `1 - cos v >= 2 v^2/pi^2`.
    """

    def __init__(self, ruin: Ruin, y: arb) -> None:
        self.ruin, self.y, self.top = ruin, y, _Point(ruin, acb(y))
        self.radius = y + ruin.eta if ruin.on_circle else arb(1)
        self.curvature = ruin.horizon * (
            4 * ruin.premium * self.radius / arb.pi() ** 2 if ruin.on_circle else ruin.variance
        )
        self.peak = self.top.integrand.abs_upper() * self.radius / (2 * arb.pi())
        # kappa is convex and 0 at 0, so a positive y with kappa(y) > q is beyond Phi(q).
        if not (y > 0 and self.top.gap.real > 0 and self.peak.is_finite()):
            raise PrecisionTooLow
        self.mass = self.peak * (2 * arb.pi() / self.curvature).sqrt()
        """A bound on the integral of |G|."""

    def distance(self, other: _Contour) -> arb:
        """The shift of v along the imaginary axis that takes this contour to the other."""
        return abs((other.radius / self.radius).log() if self.ruin.on_circle else other.y - self.y)

    def at(self, v: arb) -> tuple[_Point, acb]:
        """The point, and `z'(v)/(2 pi i)` there."""
        speed = self.radius * acb(0, v).exp() if self.ruin.on_circle else acb(1)
        z = speed - self.ruin.eta if self.ruin.on_circle else acb(self.y, v)
        return _Point(self.ruin, z), speed / (2 * arb.pi())

    def bound(self, point: _Point) -> arb:
        """A bound on |G| at a point of the contour that needs no matrix exponential, by inequalities 2 and 4."""
        return self.peak * abs(point.growth) / abs(self.top.growth)


class Plan(NamedTuple):
    """The choices of a sum. They decide its cost and its accuracy; its bound holds whatever they are."""

    inner: arb
    middle: arb
    outer: arb
    """The y of three contours, in rising order. The nodes are on the middle one."""
    step: arb
    """The longest allowed."""
    nodes: int
    """Above the real axis."""
    negligible: arb
    """A node at which |G| is below this is bounded, and not computed."""
    bits: int
    """The precision that the sum needs."""


def _trial_contours(ruin: Ruin, bits: int) -> tuple[list[_Contour], arb]:
    """Contours from `t (kappa - q)` near 1 outwards, and Chernoff's bound `exp(t (kappa - q)) H` on the answer."""
    c, t = ruin.premium, ruin.horizon
    rates = (ruin.weights * ruin.ones)[0, 0].real + ruin.discount + 1 / t
    root = (c * c + 2 * ruin.variance * rates).sqrt()
    # With the claims' transform left out, kappa is too small, so Newton's method starts on the right of its root.
    point = _Point(ruin, acb((2 * rates / (c + root) if c > 0 else (root - c) / ruin.variance).mid()))
    while t * point.gap.real > 2:
        point = _Point(ruin, (point.z - (point.gap - 1 / t) / point.slope).mid())
    contours, size = [_Contour(ruin, point.z.real)], arb.pos_inf()
    while True:
        top = contours[-1].top
        size = min(size, (top.growth * top.transform).abs_upper())
        if len(contours) > 2 and contours[-1].mass.upper() > size * arb(2) ** (HIGHEST_RUNG * bits):
            return contours, size
        contours.append(_Contour(ruin, (top.z + RUNG * top.gap / top.slope).real.mid()))


def plan(ruin: Ruin, bits: int) -> Plan:
    """The cheapest sum whose error is 2^-bits of Chernoff's bound, which is seldom far above the answer."""
    contours, size = _trial_contours(ruin, bits)
    tolerance = size * arb(2) ** -bits
    # Squaring in the matrix exponential, and the cancellation within t kappa, each lose the bits of their size.
    stiffness = ruin.eta if ruin.on_circle else ruin.eta + 2 * abs(ruin.premium) / ruin.variance
    scales = (1 + ruin.capital * stiffness) ** 2 * (1 + ruin.horizon * abs(ruin.premium) * contours[-1].y)

    def longest_step(middle: _Contour, sides: Sequence[_Contour]) -> tuple[arb, arb]:
        steps = (2 * arb.pi() * middle.distance(side) / (2 + side.mass / tolerance).log() for side in sides)
        return max((step.mid(), side.y) for step, side in zip(steps, sides, strict=True))

    def plans() -> Iterator[Plan]:
        for k, middle in enumerate(contours[1:-1], 1):
            (left, inner), (right, outer) = (longest_step(middle, s) for s in (contours[:k], contours[k + 1 :]))
            step, reach = min(left, right), (2 * (2 + middle.mass / tolerance).log() / middle.curvature).sqrt()
            if ruin.on_circle:
                step, reach = (arb.pi() / _ceiling(arb.pi() / step)).upper(), reach.min(arb.pi())
            lost = _ceiling(((1 + middle.mass / size) * scales).log() / math.log(2))
            nodes = _ceiling(reach / step)
            yield Plan(inner, middle.y, outer, step, nodes, tolerance / reach, bits + lost + GUARD_BITS)

    return min(plans(), key=lambda found: found.nodes * found.bits)


def _ceiling(x: arb) -> int:
    if not x.is_finite():
        raise PrecisionTooLow
    return int(x.mid().ceil().unique_fmpz())


def _at_a_node(costs: tuple[float, float, float], ruin: Ruin) -> float:
    n = ruin.phases + (not ruin.on_circle)
    return costs[0] + costs[1] * n**2 + costs[2] * n**3


def least_operations(ruin: Ruin, bits: int) -> float:
    """About the fewest multiplications that any sum for so many bits takes. With many phases, even `plan` is slow."""
    return FEWEST_NODES_PER_BIT * bits * _at_a_node(EXPONENTIAL_OPERATIONS, ruin)


def operations(ruin: Ruin, chosen: Plan) -> float:
    """About the time that the sum takes, in multiplications."""
    middle, stride = _Contour(ruin, chosen.middle), -(-chosen.nodes // SAMPLED_NODES)
    sample = [middle.at(chosen.step * k)[0] for k in range(0, chosen.nodes, stride)]
    share = sum(not middle.bound(point) < chosen.negligible for point in sample) / len(sample)
    each = _at_a_node(SOLVE_OPERATIONS, ruin) + share * _at_a_node(EXPONENTIAL_OPERATIONS, ruin)
    return float(arb(chosen.nodes) * each)


def enclosure(ruin: Ruin, chosen: Plan) -> arb:
    """A ball that is proved to hold the answer: the midpoint rule at `v = (k + 1/2) h`, with three bounds."""
    inner, middle, outer = (_Contour(ruin, y) for y in (chosen.inner, chosen.middle, chosen.outer))
    h, nodes, whole_circle = chosen.step, chosen.nodes, False
    if ruin.on_circle:
        half = _ceiling(arb.pi() / h - 0.5)  # The step must divide the half circle.
        h, nodes, whole_circle = arb.pi() / half, min(nodes, half), nodes >= half
    # By Poisson's formula the rule errs by the Fourier transform of G at the multiples m of 2 pi/h other than 0.
    # Moving to the contour at the distance d, on the side that the sign of m gives, bounds each by
    # mass exp(-2 pi |m| d/h).
    error = sum((side.mass / (2 * arb.pi() * middle.distance(side) / h).expm1() for side in (inner, outer)), arb(0))
    if not whole_circle:
        # The first node that is left out on each side, and the integral of the Gaussian bound for the others.
        v = (nodes + arb(0.5)) * h
        error += 2 * middle.peak * (h + 1 / (middle.curvature * v)) * (-middle.curvature * v * v / 2).exp()
    total = arb(0)
    for k in range(nodes):
        point, speed = middle.at((k + arb(0.5)) * h)
        bound = middle.bound(point)
        total += arb(0, bound.upper()) if bound < chosen.negligible else (point.integrand * speed).real
    return 2 * h * total + arb(0, error.upper())
