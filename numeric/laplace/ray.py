"""The integral of `w(y) (1 - exp(-s y)) dy/y` over y > 0, with a proved error, for many s from one set of nodes.

With `w(y) = y f(y)` it is 1 less the Laplace transform of a density f. If w is analytic on a sector, the path may be
turned to the ray `y = exp(v - i phi)`, which continues the integral to the left of the imaginary axis. The trapezoid
rule in v is bounded by the lemma of `hyperbola`: adding i x to v turns the ray by x.

For 0 <= arg s <= pi/2 + A, the strip holds the rays from the angle A to some B <= pi/2. On all of them Re(s y) >= 0, so
`|1 - exp(-s y)| <= min(2, |s y|)`, and a Taylor polynomial of exp(-s y) errs by at most its first omitted term.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, acb_poly, arb

from ..arithmetic import BeyondReach
from .hyperbola import BallVector, trapezoid_error

OPENINGS = (0.98, 0.8, 0.6, 0.4, 0.2, 0.1, 0.03)
"""The widths of the strip that are tried, as shares of the room that the sector leaves. A wider one has a larger B."""
MOST_OCTAVES = 2**20
"""Beyond so many doublings of |y|, the weight is taken never to become small."""
NODE_OPERATIONS, EXP_OPERATIONS, OCTAVES_A_POINT = 45, 10, 9
"""In multiplications: a value of the weight with its share of the moments, and an exponential. One s typically needs
exponentials on so many octaves."""


class Weight(NamedTuple):
    """A function w that is analytic for |arg y| < `widest` <= pi/2, with its bounds."""

    values: Callable[[BallVector], BallVector]
    widest: float
    envelope: Callable[[arb, arb], arb]
    """`envelope(angle, r)` is at least |w(r exp(-i angle))|, and its logarithm is concave in log r."""
    integral: Callable[[arb], arb]
    """`integral(angle)` bounds that of `|w(y)| min(2, reach |y|) |dy/y|` on every ray up to that angle."""
    unit: float
    """A length at which w is not small."""


class Ray:
    """The integral for |s| <= `reach` and 0 <= arg s <= pi/2 + `turn`, with an error of about `exp(-depth)`.

    Build it and call it at one working precision. The values of w are computed at the first call.
    """

    def __init__(self, weight: Weight, turn: float, reach: float, depth: float) -> None:
        self.weight, self.turn, self.reach, self.depth = weight, arb(turn), arb(reach), depth
        widths = [share * (weight.widest - turn) for share in OPENINGS]
        sizes = [float(weight.integral(self.turn + width).log()) for width in widths]
        step, width = max(
            (math.pi * width / (depth + max(size, 0) + 1) if math.isfinite(size) else 0.0, width)
            for width, size in zip(widths, sizes, strict=True)
        )
        if not step > 0:
            raise BeyondReach("the density has no finite bound on a sector")
        # With a whole number of nodes in each octave of |y|, most exponentials are squares of earlier ones.
        self.per_octave = math.ceil(math.log(2) / step)
        self.step, self.angle = arb.const_log2() / self.per_octave, self.turn + arb(width) / 2
        (self.first, below), (self.last, above) = self._end(-1), self._end(1)
        self.error = trapezoid_error(weight.integral(self.turn + width), arb(width) / 2, self.step) + below + above

    def operations(self, points: int) -> int:
        """About how many multiplications so many values take."""
        each = self.per_octave * (EXP_OPERATIONS + 3 * min(OCTAVES_A_POINT, self.last - self.first))
        return NODE_OPERATIONS * self.per_octave * (self.last - self.first) + points * each

    def _radius(self, k: int) -> arb:
        """|y| at the node k."""
        return self.weight.unit * (k * self.step).exp()

    def _beyond(self, octave: int, side: int) -> arb:
        """A bound on the terms from the start of that octave outwards, to the left or the right.

        Their bounds are log-concave, so if the first two fall, all lie below the geometric series that these begin.
        """
        radii = (self._radius(octave * self.per_octave + k) for k in (0, side))
        near, far = (self.weight.envelope(self.angle, r) * (2 if side > 0 else self.reach * r) for r in radii)
        return self.step * near / (1 - far / near) if far < near else arb.pos_inf()

    def _end(self, side: int) -> tuple[int, arb]:
        """The nearest octave on that side beyond which the terms are negligible, and the bound on them."""
        tolerance, near, far = arb(-self.depth).exp(), 0, 1
        while not self._beyond(side * far, side) < tolerance:
            near, far = far, 2 * far
            if far > MOST_OCTAVES:
                raise BeyondReach("the density falls too slowly on a ray")
        while far - near > 1:
            middle = (near + far) // 2
            near, far = (near, middle) if self._beyond(side * middle, side) < tolerance else (middle, far)
        return side * far, self._beyond(side * far, side)

    @cached_property
    def _terms(self) -> tuple[BallVector, BallVector, arb]:
        """The nodes and their weights, with a row for each octave; and the sum of the sizes of the weights."""
        direction = acb(0, -self.angle).exp()
        row = np.array([direction * self._radius(k) for k in range(self.per_octave)])
        nodes = np.outer(np.array([acb(2) ** octave for octave in range(self.first, self.last)]), row)
        weights = self.weight.values(nodes.ravel()).reshape(nodes.shape) * acb(self.step)
        return nodes, weights, sum(w.abs_upper() for w in weights.flat)

    def _rows_below(self, log_size: float) -> int:
        """The number of octaves on which `reach |y|` stays below `exp(log_size)`."""
        octave = (log_size - float((self.reach * self.weight.unit).log())) / math.log(2)
        return min(max(math.floor(octave), self.first), self.last) - self.first

    @cached_property
    def _polynomial(self) -> tuple[acb_poly, arb]:
        """The sum of the weights, less the Taylor polynomial in s of the nodes with `reach |y| <= 1`; and its error.

        Nodes leave the polynomial at the order n from which `(reach |y|)^n/n!` is negligible.
        """
        nodes, weights, size = self._terms
        start, stop, depth = 0, self._rows_below(0), self.depth + max(float(size.log()), 0)
        coefficients, terms, error = [acb(0) + weights[stop:].sum()], weights[:stop], arb(0)
        while start < stop:
            n = len(coefficients)
            if (rows := min(self._rows_below((math.lgamma(n + 1) - depth) / n), stop)) > start:
                largest = self.reach * self._radius((self.first + rows) * self.per_octave)
                error += size * largest**n / arb.fac_ui(n)
                terms, start = terms[rows - start :], rows
            terms = terms * nodes[start:stop]
            coefficients.append((-1) ** (n + 1) * terms.sum() / arb.fac_ui(n))
        return acb_poly(coefficients), error

    def __call__(self, s: acb) -> acb:
        """An enclosure of the integral; not finite if s is not surely among the points that it serves."""
        if not (abs(s) <= self.reach and s.imag >= 0 and (s * acb(0, -self.turn).exp()).real >= 0):
            return acb(arb.nan(), arb.nan())
        (nodes, weights, size), (polynomial, error) = self._terms, self._polynomial
        total, powers = polynomial(s), None
        for row in range(self._rows_below(0), len(nodes)):
            powers = np.exp(nodes[row] * -s) if powers is None else powers * powers
            # |exp(-s y)| falls along the ray, so its value here bounds it at all later nodes.
            if (rest := size * powers[0].abs_upper()).log() < -self.depth:
                error += rest
                break
            total -= powers.dot(weights[row])
        margin = arb(0, (error + self.error).upper())
        return total + acb(margin, margin)
