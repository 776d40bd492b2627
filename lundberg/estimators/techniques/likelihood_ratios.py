"""A law that is drawn from a proposal: the likelihood ratio f/g, and whether that is sound.

The proposal must be able to draw whatever the law can, or the estimate is biased. The second moment of the ratio is the
integral of f^2/g, which is found by the trapezoidal rule between the points at which either density changes fast. It
diverges if the integrand fails to fall, on a logarithmic scale, towards an end of such an interval.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy as sp
from numpy.random import Generator

from ...contexts.precisions import DoubleContext
from ...errors import ParameterError, Unsupported
from ...numeric.arithmetic import Floats
from ...numeric.simulation.paths import Sampler
from ...symbolic.laws.base import Law, Sum
from .log_densities import ATOM_TOLERANCE, LogDensity
from .samplers import sampler

LogFactor = Callable[[Floats], Floats]
"""The logarithm of a function by which f^2/g is multiplied."""

NODE_STEP, NODE_REACH = 0.2, 30
"""Of the nodes, in the logarithm of the distance from an end. The rule then has about eight digits."""
PROBES = 10.0 ** np.arange(1, 280, 2)
"""Ratios of distances, at which an integrand is followed towards an end."""
ROUNDING = 1e-13
"""The relative error of the logarithm of a density."""
LEAST_FALL = 1e-3
"""Of the logarithm of a convergent integrand, from one probe to the next. Rounding must be well below it."""
NEAREST_PROBE = 1e-10
"""To an end, relative to its size. A nearer point would lose too much of its distance to rounding."""
LEAST_SEEN = -40
"""The logarithm of a mass that is too small to prove that a proposal has a gap, as its density may only underflow."""


@dataclass(frozen=True)
class Ratio:
    """Draws from `proposal` in place of `law`. Only those between `low` and `high` can score."""

    law: Law
    proposal: Law
    low: float = -np.inf
    high: float = np.inf

    @cached_property
    def _parts(self) -> tuple[Sampler, LogDensity | None, LogDensity | None]:
        """The sampler, and the two densities unless they are the same."""
        if self.law == self.proposal:
            return sampler(self.law, 0.0), None, None
        return sampler(self.proposal, 0.0), LogDensity.of(self.law), LogDensity.of(self.proposal)

    def __call__(self, rng: Generator, size: int) -> tuple[Floats, Floats]:
        draw, f, g = self._parts
        y = draw(rng, size)
        if f is None or g is None or not size:
            return y, np.zeros(size)
        mass = g.mass(y)
        top, bottom = (np.where(mass > -np.inf, *pair) for pair in ((f.mass(y), f.density(y)), (mass, g.density(y))))
        if not (bottom > -np.inf).all() or np.isnan(top).any():
            raise Unsupported(
                f"The proposal has drawn {y[~(bottom > -np.inf) | np.isnan(top)][0]:.6g}, where floats cannot give the "
                "likelihood ratio. Choose a proposal with less extreme values."
            )
        return y, top - bottom

    @cached_property
    def _densities(self) -> tuple[LogDensity, LogDensity]:
        _, f, g = self._parts
        return (f, g) if f and g else (LogDensity.of(self.law),) * 2

    @cached_property
    def _atoms(self) -> Floats:
        """Those of the law that can score."""
        atoms = self._densities[0].atoms
        return atoms[(self.low < atoms) & (atoms <= self.high)]

    def _cut(self, points: Floats) -> list[tuple[float, float]]:
        """The intervals between the points on which the law has a density and can score."""
        own = self._densities[0].intervals
        ends = np.unique(np.clip(np.concatenate([points[~np.isnan(points)], *own]), self.low, self.high))
        wide = (pair for pair in pairwise(ends) if not np.isclose(*pair, rtol=ATOM_TOLERANCE, atol=0))
        return [(a, b) for a, b in wide if any(low <= a and b <= high for low, high in own)]

    def require_domination(self) -> None:
        """Raises `ParameterError` if the law has mass that can score where the proposal has none."""
        if self.law == self.proposal:
            return
        f, g = self._densities
        missed = [f"the value {y:.6g}" for y in self._atoms[g.mass(self._atoms) == -np.inf][:1]]
        for a, b in self._cut(np.ravel(g.intervals)):
            if not any(low <= a and b <= high for low, high in g.intervals):
                missed.append(f"values between {a:.6g} and {b:.6g} by a density")
        if not missed:
            y, log_widths = self._nodes
            gaps = (f.density(y) + log_widths > LEAST_SEEN) & (g.density(y) == -np.inf)
            missed = [f"values near {point:.6g}" for point in y[gaps][:1]]
        if missed:
            raise ParameterError(
                f"The proposal {self.proposal} does not draw {missed[0]}, as {self.law} does, so the estimate would be "
                "biased. Widen the proposal, or take a Mixture of it and the law."
            )

    @cached_property
    def _intervals(self) -> list[tuple[float, float]]:
        f, g = self._densities
        return self._cut(np.concatenate([f.marks, g.marks, np.ravel(g.intervals), [0.0]]))

    @cached_property
    def _scale(self) -> float:
        """A length in which the tails fall."""
        marks = np.concatenate([density.marks for density in self._densities])
        return float(np.ptp(marks[np.isfinite(marks)])) or 1.0 if np.isfinite(marks).any() else 1.0

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """The nodes of the rule, and the logarithms of their weights."""
        u = np.arange(-NODE_REACH, NODE_REACH, NODE_STEP)
        nodes, logs = [np.zeros(0)], [np.zeros(0)]
        for a, b in self._intervals:
            if np.isfinite(b - a):
                nodes.append(a + (b - a) / (1 + np.exp(-u)))
                logs.append(np.log(b - a) - np.logaddexp(0, u) - np.logaddexp(0, -u))
            else:
                nodes.append(a + self._scale * np.exp(u) if np.isfinite(a) else b - self._scale * np.exp(u))
                logs.append(np.log(self._scale) + u)
        return np.concatenate(nodes), np.concatenate(logs) + np.log(NODE_STEP)

    def _approaches(self) -> Iterator[tuple[Floats, Floats]]:
        """For each end at which the integral may diverge: points that tend to it, and the size of the step there."""
        ends = np.concatenate([np.ravel(density.intervals) for density in self._densities])
        for a, b in self._intervals:
            for end, other, side in ((a, b, 1), (b, a, -1)):
                if np.isinf(end):
                    yield other - side * self._scale * PROBES, self._scale * PROBES
                elif end in ends or end == 0:
                    distances = min(b - a, self._scale) / PROBES
                    distances = distances[distances > NEAREST_PROBE * abs(end)]
                    yield end + side * distances, distances

    @cached_property
    def _tables(self) -> list[tuple[Floats, Floats, Floats]]:
        """Points, log(f^2/g) times a width there, and its rounding error: for the rule, and then for each approach."""
        f, g = self._densities

        def table(y: Floats, log_widths: Floats, kind: Callable[[LogDensity, Floats], Floats]) -> list[Floats]:
            with np.errstate(all="ignore"):
                top, bottom = kind(f, y), kind(g, y)
                logs = np.where(top == -np.inf, top, 2 * top - bottom + log_widths)
            return [y, np.where(logs == np.inf, np.nan, logs), ROUNDING * (abs(top) + abs(bottom))]

        parts = table(*self._nodes, LogDensity.density), table(self._atoms, 0 * self._atoms, LogDensity.mass)
        tables = [[np.concatenate(pair) for pair in zip(*parts, strict=True)]]
        with np.errstate(all="ignore"):
            tables += [table(y, np.log(steps), LogDensity.density) for y, steps in self._approaches()]
        for piece in f.pieces:
            if (
                piece.atoms is not None
                and piece.high == np.inf
                and self.low < (far := piece.placed(piece.atoms))[-1] < self.high
            ):
                tables.append(table(far, np.log1p(piece.atoms), LogDensity.mass))
        return [(y, logs, noise) for y, logs, noise in tables]

    def log_second_moment(self, log_factor: LogFactor) -> float:
        """The logarithm of the integral of f^2/g times the factor, which is `inf` if that diverges."""
        (y, logs, _), *approaches = self._tables
        with np.errstate(all="ignore"):
            if any(_diverges(values + log_factor(points), errors) for points, values, errors in approaches):
                return np.inf
            terms = logs + log_factor(y)
            return float(np.logaddexp.reduce(terms[~np.isnan(terms)], initial=-np.inf))


def _diverges(logs: Floats, noise: Floats) -> bool:
    """Whether the integrand fails to fall between the last two probes at which rounding lets that be seen."""
    changes, errors = np.diff(logs), noise[1:] + noise[:-1] + ROUNDING * abs(logs[1:])
    seen = np.isfinite(changes) & (10 * errors < np.maximum(abs(changes), LEAST_FALL))
    return bool(seen.any() and changes[seen][-1] > -LEAST_FALL)


@dataclass(frozen=True)
class Ratios:
    """Draws of a sum of independent terms, each from its own proposal."""

    terms: tuple[Ratio, ...]

    @classmethod
    def of(cls, law: Law, proposal: Law, low: float = -np.inf, high: float = np.inf) -> Ratios:
        """One term if both laws have a density; otherwise those of two sums, paired in order.

        It raises `ParameterError` unless the proposal dominates the law between `low` and `high`.
        """
        try:
            terms = [Ratio(law, proposal, low, high)]
            terms[0].require_domination()
        except Unsupported:
            if not (isinstance(law, Sum) and isinstance(proposal, Sum) and len(law.terms) == len(proposal.terms)):
                raise
            terms = [term for pair in zip(law.terms, proposal.terms, strict=True) for term in cls.of(*pair).terms]
        return cls(tuple(terms))

    def __call__(self, rng: Generator, size: int) -> tuple[Floats, Floats]:
        draws, logs = np.sum([term(rng, size) for term in self.terms], axis=0)
        return draws, logs

    def log_transform(self, s: float) -> float:
        """The logarithm of the integral of exp(s y) f^2/g."""
        return sum(_log_transform(term, s) for term in self.terms)


def _log_transform(term: Ratio, s: float) -> float:
    """That of one term. If it is drawn from its own law, that is the cumulant generating function."""
    if term.law != term.proposal:
        return term.log_second_moment(lambda y: s * y)
    ctx, point = DoubleContext(), sp.Rational(s)
    with np.errstate(all="ignore"):
        return (ctx.to_float(term.law.cgf(point)) if ctx.inside(term.law.strip(), point) else np.inf) if s else 0.0
