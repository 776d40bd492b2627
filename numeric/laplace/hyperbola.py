"""Laplace inversion with a proved error, by the trapezoid rule on a hyperbola.

The transform G must be analytic, with |G| <= K, on the sector |arg(s - a)| <= pi/2 + theta, and real on the real axis.
Its inverse at t > 0 is then the integral of `exp(s t) G(s)/(2 pi i)` along any of the curves

    s(v) = a + mu (sin theta - sin(alpha - i v)),    v real,    0 < alpha <= theta,

which all lie in the sector. Adding i y to v adds y to alpha, so the integrand is analytic in a strip.

Lemma: if g is analytic on |Im v| <= d, and the integral of |g| along each line there is at most B, then the trapezoid
rule of step h errs by at most `2 B/(exp(2 pi d/h) - 1)`.

Floats choose the curve, and every inequality is evaluated in balls, so a poor choice costs only time or digits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from flint import acb, arb, fmpq
from numpy.typing import NDArray

BallVector: TypeAlias = NDArray[Any]

MIDDLE, HALF_WIDTH = fmpq(11, 20), fmpq(9, 20)
"""The angle alpha of the curve and the half width d of the strip, as shares of theta: it spans theta/10 to theta."""
GROWTH = 0.25
"""`exp(s t)` may grow by this power of the accuracy. More shortens the curve, and needs a finer step."""
CONSTANT_FACTOR = 50
"""Covers the factors of `Hyperbola.error` that are not exponentials, times theta."""
BITS_A_UNIT, GUARD_BITS = 1.65, 24
"""The largest term is about `exp(1.12 L)` times the error, and log2(e^1.12) is 1.62. The guard is for roundings."""


def trapezoid_error(integral: arb, half_width: arb, step: arb) -> arb:
    """The bound of the lemma, for an `integral` B."""
    return 2 * integral / (2 * arb.pi() * half_width / step).expm1()


@dataclass(frozen=True)
class Hyperbola:
    """Nodes for the times from `earliest` to `latest`, at which the error is about `exp(-depth) K/t`.

    Its balls are made at first use, which must be at a working precision of at least `bits`.
    """

    angle: float
    """theta, below pi/2."""
    vertex: float
    """a, which is positive."""
    earliest: float
    latest: float
    depth: float

    @cached_property
    def _exponent(self) -> float:
        """L, the logarithm of the accuracy that is needed relative to `exp(a t) K/t`."""
        factors = math.log(CONSTANT_FACTOR * self.latest / (self.angle * self.earliest))
        return max(self.depth + self.vertex * self.latest, 0) + factors

    @property
    def _size(self) -> float:
        """mu."""
        return GROWTH * self._exponent / (self.latest * math.sin(self.angle))

    @property
    def _step(self) -> float:
        return 2 * math.pi * float(HALF_WIDTH) * self.angle / ((1 + GROWTH) * self._exponent)

    @property
    def turn(self) -> float:
        """alpha, rounded up. Every node has 0 <= arg s <= pi/2 + alpha."""
        return math.nextafter(self.angle * float(MIDDLE), math.inf)

    @cached_property
    def count(self) -> int:
        """The number of nodes. They have v >= 0, and those with v < 0 are their conjugates."""
        decay = self._size * self.earliest * math.sin(self.turn)
        return math.ceil(math.acosh((1 + GROWTH) * self._exponent / decay) / self._step) + 1

    @property
    def reach(self) -> float:
        """A bound on the size of the nodes."""
        return self.vertex + self._size * (1 + math.cosh(self.count * self._step))

    @property
    def bits(self) -> int:
        """The relative accuracy that the values of G need."""
        return int(BITS_A_UNIT * self._exponent) + GUARD_BITS

    @cached_property
    def _nodes_and_weights(self) -> tuple[BallVector, BallVector]:
        theta, mu, h = arb(self.angle), arb(self._size), arb(self._step)
        sine, cosine = (mu * x for x in (theta * MIDDLE).sin_cos())
        centre, functions = self.vertex + mu * theta.sin(), [(k * h).sinh_cosh() for k in range(self.count)]
        nodes = np.array([acb(centre - sine * cosh, cosine * sinh) for sinh, cosh in functions])
        weights = np.array([acb(cosine * cosh, sine * sinh) for sinh, cosh in functions]) * acb(h / arb.pi())
        weights[0] /= 2
        return nodes, weights

    @property
    def nodes(self) -> BallVector:
        """The points at which G is needed."""
        return self._nodes_and_weights[0]

    def weights(self, t: arb) -> BallVector:
        """The factors of the values of G, for the time t."""
        return self._nodes_and_weights[1] * np.exp(self.nodes * acb(t))

    def invert(self, values: BallVector, bound: arb, t: arb, least: arb | None = None) -> arb:
        """An enclosure of the inverse at t, from the `values` of G at the nodes and its `bound` K on the sector.

        G may also be a sum of terms `exp(-d s) G_d(s)` with 0 <= d < t. Then K must bound the sum of the |G_d|, and
        `least` is the least t - d.
        """
        return self.weights(t).dot(values).real + arb(0, self.error(bound, t, t if least is None else least).upper())

    def error(self, bound: arb, t: arb, least: arb) -> arb:
        """A bound on the error of the rule, with the arguments of `invert`.

        On the curve of angle alpha, |s'(v)| <= mu cosh v. So with `p = mu least sin(alpha)` the integrand is at most
        `C p cosh(v) exp(-p cosh v)/(2 sin(alpha))`, where `C = K exp((a + mu sin theta) t)/(pi least)`.

        - Its integral is `C p K_1(p)/sin(alpha)`, and Bessel's function has p K_1(p) <= 1. That gives the lemma's B.
        - It falls beyond the last node U if p cosh U > 1. The nodes there then add at most its integral, in which
          cosh v <= sinh(v)/tanh(U). That is `C exp(-p cosh U)/(tanh(U) sin(alpha))` for both ends.
        """
        theta, mu, h = arb(self.angle), arb(self._size), arb(self._step)
        scale = bound * ((self.vertex + mu * theta.sin()) * t).exp() / (arb.pi() * least)
        last, sine = (self.count - 1) * h, (theta * MIDDLE).sin()
        decay = mu * least * sine * last.cosh()
        if not (least > 0 and decay > 1):
            return arb.pos_inf()
        of_the_step = trapezoid_error(scale / (theta * (MIDDLE - HALF_WIDTH)).sin(), theta * HALF_WIDTH, h)
        return of_the_step + scale * (-decay).exp() / (last.tanh() * sine)
