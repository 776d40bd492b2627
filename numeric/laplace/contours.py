"""Gauss rules on a contour that runs from -i infinity to +i infinity, and is symmetric about the real axis.

The contour leaves the real axis upwards, and may then bend to one side, where its integrand decays. Its upper half is
cut into panels. The panel from a to b is the arc `a (b/a)^t`, on which dz/z is constant, so that panels may grow
geometrically. They are halved until the integrand's Legendre coefficients fall by `BITS_A_DEGREE` with each degree.
A rule with n nodes then gains 2 n times that many bits, and one set of panels serves every precision.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arithmetic import Complexes, Floats, Integers, Mask, Number, NumericArithmetic
from ..arithmetic.doubles import Doubles, double_arithmetic
from ..arithmetic.midpoints import Midpoints

BITS_A_DEGREE = 1.6
"""The function is then analytic within the Bernstein ellipse with the parameter 3."""
SURVEY_NODES = 22
"""On each panel. The last coefficients must have fallen by 32 bits, which double precision can still show."""
FEWEST_NODES = 3
"""Of a panel that hardly counts."""
NEAR_RATIO, FAR_RATIO, FAR = 5, 32, 16
"""The growth from one panel to the next. A pole at a right angle to the contour allows the first; and once all poles
are `FAR` times nearer to 0 than the panel is, the second."""
NOISE_MARGIN = 8
"""Coefficients within this multiple of the rounding error of the values say nothing of the resolution."""
RADIANS_A_BIT, LENGTH_OVER_DECAY = 0.3, 1.3
"""The rule integrates exp(-s x) on a panel of length h if h x is below the first times the bits of the goal; and for
every x if h is below the second times the growth of Re s since the real axis."""


class Importance(NamedTuple):
    """The weight with which a panel counts: 1 up to |z| = `size`, and `(size/|z|)^power` beyond."""

    size: float
    power: float = 1.0

    def bits(self, z: Complexes) -> Floats:
        """The bits that can be spared at z."""
        return self.power * np.log2(np.maximum(abs(z) / self.size, 1))

    def reach(self, goal: float) -> float:
        """The |z| beyond which nothing counts, for a goal in bits."""
        return self.size * 2.0 ** (goal / self.power)


class Rule(NamedTuple):
    """The sum of `weights f(nodes)` is the integral of f(z) dz/(2 pi i z) over the upper half of a contour."""

    nodes: Number
    weights: Number


@dataclass(frozen=True)
class Contour:
    """The panels of the upper half, by their ends."""

    starts: Complexes
    ends: Complexes

    @classmethod
    def bent(cls, lead: list[complex], first: float, corner: float, angle: float, zone: float, reach: float) -> Contour:
        """The path through `lead`, up to the height `corner`, and on to |z| = `reach` at an angle to the vertical.

        A positive angle leans to the right. Panels start with the length `first`, and grow faster beyond |z| = `zone`.
        """
        vertices = list(lead)
        while vertices[-1].imag < corner:
            height = min(max(first, NEAR_RATIO * vertices[-1].imag), corner)
            vertices.append(complex(vertices[-1].real, height))
        base, direction = vertices[-1], complex(math.sin(angle), math.cos(angle))
        distance = max(first, base.imag)
        while abs(vertices[-1]) < reach:
            vertices.append(base + distance * direction)
            distance *= FAR_RATIO if distance > FAR * max(zone, abs(base)) else NEAR_RATIO
        return cls(np.array(vertices[:-1], complex), np.array(vertices[1:], complex))

    def __len__(self) -> int:
        return self.starts.size

    def __getitem__(self, chosen: Mask) -> Contour:
        return Contour(self.starts[chosen], self.ends[chosen])

    def __add__(self, other: Contour) -> Contour:
        return Contour(np.append(self.starts, other.starts), np.append(self.ends, other.ends))

    def halved(self) -> Contour:
        """Each panel as two."""
        middles = self.starts * np.sqrt(self.ends / self.starts)
        return Contour(np.append(self.starts, middles), np.append(middles, self.ends))

    def narrowed(self, widths: Floats) -> Contour:
        """The panels, each halved until the logarithm of the ratio of its ends is within its entry of `widths`."""
        if not (wide := abs(np.log(self.ends / self.starts)) > widths).any():
            return self
        return self[~wide] + self[wide].halved().narrowed(np.tile(widths[wide], 2))

    def survey_points(self) -> Complexes:
        """A row of points for each panel."""
        shares, _ = Midpoints(double_arithmetic()).gauss(SURVEY_NODES)
        return self.starts[:, None] * np.exp(np.outer(np.log(self.ends / self.starts), shares))

    def roughness(self, values: Doubles) -> Floats:
        """For each panel, the size of the last Legendre coefficients where they are too large, and else 0.

        `values` are at the `survey_points`, after a first axis for several functions.
        """
        space = Midpoints(double_arithmetic())
        shares, weights = space.gauss(SURVEY_NODES)
        degrees = np.arange(SURVEY_NODES)[-2:]
        last = np.array(space.legendre(shares, SURVEY_NODES)[-2:]) * weights * np.sqrt(2 * degrees + 1)[:, None]
        sizes = abs(values.mid @ last.T).max(-1)
        allowed = np.minimum(abs(values.mid).max(-1), 1) * 2 ** (-BITS_A_DEGREE * degrees[0])
        return np.where(sizes <= np.maximum(allowed, NOISE_MARGIN * values.rad.max(-1)), 0, sizes).max(0)

    def rule(self, arithmetic: NumericArithmetic, counts: Integers) -> Rule:
        """The rule with so many nodes on each panel. A count of 0 leaves the panel out."""
        space, nodes, weights = Midpoints(arithmetic), [], []
        turn = arithmetic.exact(np.array([2j])) * arithmetic.pi
        for count in np.unique(counts[counts > 0]):
            starts, ends = (arithmetic.exact(z[counts == count])[:, None] for z in (self.starts, self.ends))
            shares, masses = (space.wrap(x)[None, :] for x in space.gauss(int(count)))
            steps = arithmetic.function("log", ends / starts)
            nodes.append((starts * arithmetic.exp(steps * shares)).reshape((-1,)))
            weights.append((steps * masses / turn).reshape((-1,)))
        return Rule(*(arithmetic.midpoint(arithmetic.concatenate(parts)) for parts in (nodes, weights)))

    def for_levels(self, least: float, most: float, goal: float, limit: int) -> Contour | None:
        """The panels for the factor exp(-s x), with x from `least` to `most`; None if over `limit` are needed."""
        foot, done, pending = self.starts[np.argmin(self.starts.imag)].real, NO_PANELS, self
        while len(pending):
            pending = pending[(pending.starts.real - foot) * least < goal * math.log(2)]
            longest = np.maximum(RADIANS_A_BIT * goal / most, LENGTH_OVER_DECAY * (pending.starts.real - foot))
            short = abs(pending.ends - pending.starts) <= longest
            done, pending = done + pending[short], pending[~short].halved()
            if len(done) + len(pending) > limit:
                return None
        return done


NO_PANELS = Contour(np.empty(0, complex), np.empty(0, complex))


def node_counts(bits: Floats) -> Integers:
    """The nodes that gain so many bits on each panel; 0 where none are wanted."""
    return np.where(bits > 0, np.maximum(np.ceil(bits / (2 * BITS_A_DEGREE)) + 1, FEWEST_NODES), 0).astype(int)


class Obstacle(Exception):
    """The function to be resolved leaves its branch, or is not finite, up to this height on the contour."""

    def __init__(self, height: float) -> None:
        self.height = height


def resolved(
    contour: Contour, function: Callable[[Complexes], Doubles], importance: Importance, goal: float, limit: int
) -> tuple[Contour, float]:
    """The contour with its panels halved until they resolve the function, and the bits to which they then do.

    `function` gives a row of values for each of several functions, and may raise `Obstacle`. A panel is left alone if
    its error would be below 2^-goal. Halving stops at `limit` panels.
    """
    done, pending = NO_PANELS, contour
    while len(pending):
        points = pending.survey_points()
        values = function(points.ravel())
        bits = importance.bits(pending.starts) - np.log2(pending.roughness(values.reshape((-1, *points.shape))))
        rough = bits < goal
        if len(done) + len(pending) + np.count_nonzero(rough) > limit:
            return done + pending, float(bits.min())
        done, pending = done + pending[~rough], pending[rough].halved()
    return done, goal


def conjugate(z: Number) -> Number:
    """The complex conjugate of each entry."""
    if isinstance(z, Doubles):
        return Doubles(np.conj(z.mid), z.rad)
    return np.frompyfunc(lambda ball: ball.conjugate(), 1, 1)(z)


def mirrored(arithmetic: NumericArithmetic, z: Number) -> Number:
    """A vector on the upper half of a contour, followed by its conjugate on the lower half."""
    return arithmetic.concatenate([z, conjugate(z)])
