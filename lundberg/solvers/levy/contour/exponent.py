"""The exponent kappa off the real axis: where it is analytic, and its values there.

A contour may bend into a sector in which kappa has no singularity. Those of the package's laws lie on the real axis,
apart from the complex poles of a phase-type law. An atom or an end of a jump law at y is a factor exp(y z), which grows
on the side of y, so the contour may only bend away from it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ....contexts.base import Context
from ....contexts.integrals import turning_angle
from ....contexts.numeric import NumericContext
from ....numeric.arithmetic import Complexes, Mask, Number, gather
from ....symbolic.closed_forms.conjugates import S
from ....symbolic.forms import rebuilt, walk
from ....symbolic.integrals import Applied, Transform
from ....symbolic.laws.counting import Counting
from ....symbolic.laws.density import Continuous
from ....symbolic.laws.phase_type import Gamma, PhaseType
from ....symbolic.levy import Levy
from ..integral_equation import jump_lengths
from ..levy_measure import longest_kink
from ..path_properties import bounded_variation

RIGHT, LEFT = 1, -1
WIDEST_SECTOR = math.pi / 4
"""Beyond it the transform of a normal law grows, and that of a Brownian term meets complex rates."""
USABLE_SHARE = 0.8
"""Of a sector. Nearer to its edge, a transform that takes a quadrature converges slowly."""
OCTAVES_AT_ONCE, OCTAVES_NEAR_ZERO = 12, 3
"""A quadrature serves points whose sizes span so many octaves. Its nodes must span as many more; and near 0 its error
is relative to the largest value."""
LARGE_SHAPE = 8
"""Up to this shape, the powers in the mgf of a gamma law stay within the range of floats at any usual rate."""
SERIES_TERMS = 8
"""Of the series that stands for kappa near 0 under heavy tails. It is only asymptotic, so more would gain little."""


def drifts_up(ctx: Context, X: Levy) -> bool:
    """Whether X has bounded variation and an upward drift, so that kappa(z) is like `drift z` at infinity."""
    return bounded_variation(ctx, X) and ctx.positive(X.drift)


def obstacle_to_contours(X: Levy) -> str | None:
    """The reason that kappa cannot be followed to infinity off the real axis, if there is one."""
    if any(isinstance(part, Counting) for part in walk(X)):
        return "a counting law gives the exponent infinitely many poles"
    return "the jump law is known only on the real axis" if X.exponent(S).has(Applied) else None


class Exponent:
    """kappa, for one process in one context. `survey` is the same in double precision, for laying out contours."""

    def __init__(self, ctx: NumericContext, X: Levy, survey: Exponent | None = None) -> None:
        self.ctx, self.X, self.survey = ctx, X, survey or self
        self.expression = rebuilt(X, _without_overflow).exponent(S)

    @property
    def only_jumps(self) -> bool:
        """Whether the process stands still between finitely many jumps, as a walk does."""
        return bool(self.X.drift == self.X.variance == 0) and self.X.rate is not sp.oo

    @property
    def rate_of_moves(self) -> sp.Expr:
        """That of the jumps whose size is not 0."""
        return self.X.rate - self.X.atoms.get(sp.S.Zero, 0)

    @cached_property
    def quadratures(self) -> set[Transform]:
        """The transforms in kappa that have no closed form."""
        return self.expression.atoms(Transform)

    @cached_property
    def length(self) -> float:
        """A length on the scale of the largest common jumps."""
        return max([*jump_lengths(self.survey.ctx, self.X), float(longest_kink(self.X))]) or 1.0

    @cached_property
    def sectors(self) -> dict[int, float] | None:
        """For each side, the angle from the vertical up to which kappa is analytic and may stay bounded.

        None if a quadrature in kappa does not reach high frequencies.
        """
        kinks = [self.ctx.to_float(y) for part in self.X.jumps for y in part.kinks()]
        found = {side: 0.0 if any(side * y > 0 for y in kinks) else self.analytic_angle(side) for side in (RIGHT, LEFT)}
        for node in self.quadratures:
            angle = self._turning_angle(node)
            if angle is None or not (angle or found[-self._side(node)]):
                return None
        return found

    def _side(self, node: Transform) -> int:
        return RIGHT if self.ctx.positive(node.args[2].diff(S)) else LEFT

    def _turning_angle(self, node: Transform) -> float | None:
        return turning_angle(node, self.ctx.scratch) if node.args[1] is sp.oo else 0.0

    def analytic_angle(self, side: int) -> float:
        """The angle up to which kappa can be computed on that side, although its exponentials may grow there."""
        poles = (_pole_angle(law) for law in walk(self.X) if isinstance(law, PhaseType))
        turns = (self._turning_angle(node) or 0.0 for node in self.quadratures if self._side(node) == side)
        return min([WIDEST_SECTOR, *poles, *turns])

    def bends(self, side: int) -> bool:
        """Whether a contour may bend to that side."""
        return self.sectors is not None and self.sectors[side] > 0

    @cached_property
    def delayed_terms(self) -> dict[sp.Expr, sp.Expr]:
        """The g_d in `kappa(s) = sum exp(d s) g_d(s)`, by the rational kinks d >= 0; empty if it has no such form."""
        names = {node: sp.Dummy() for node in self.quadratures}
        terms: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(sp.expand_mul(self.expression.xreplace(names))):
            shifts = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.exp) and (f.exp / S).is_Rational]
            d, g = sp.Add(*(f.exp / S for f in shifts)), term / sp.Mul(*shifts)
            terms[d] = terms.get(d, 0) + g.xreplace({name: node for node, name in names.items()})
        kinks = {y for part in self.X.jumps for y in part.kinks()}
        return terms if {*terms} == {sp.S.Zero, *kinks} and min(terms) == 0 and len(terms) > 1 else {}

    def covers(self, s: Complexes) -> Mask:
        """Whether kappa can be computed at each point: inside its strip, or inside a sector."""
        assert self.sectors is not None
        low, high = (float(end) for end in (self.X.strip().low, self.X.strip().high))
        angles = np.where(s.real > 0, self.sectors[RIGHT], self.sectors[LEFT])
        beyond = np.maximum(low - s.real, s.real - high)
        return beyond < np.tan(USABLE_SHARE * angles) * abs(s.imag)

    @cached_property
    def near_zero(self) -> sp.Expr:
        """kappa, with the terms that cancel at 0 taken out of the quadratures of heavy-tailed laws."""
        slopes = {
            node.args[0]: law.moment(1) - law.support()[0]
            for law in walk(self.X)
            if isinstance(law, Continuous) and type(law).mgf is Continuous.mgf and law.strip().high == 0
            for node in law.mgf(S).atoms(Transform)
        }
        names, values = {}, {}
        for node in self.quadratures:
            (density, length, s, _), rest, slope = node.args, sp.Dummy(), sp.Dummy()
            if density not in slopes:
                names[node], values[rest] = rest, node
            elif slopes[density] is sp.oo:
                names[node], values[rest] = 1 + rest, Transform(density, length, s, 1)
            else:
                names[node] = 1 + slope * s + rest
                values |= {slope: slopes[density], rest: Transform(density, length, s, 2)}
        return sp.expand_mul(self.expression.xreplace(names)).xreplace(values)

    def __call__(self, z: Number) -> Number:
        """kappa at a vector of points."""
        return self.in_bands(self.expression, self.near_zero if self.quadratures else self.expression, z)

    def in_bands(self, expression: sp.Expr, near_zero: sp.Expr, z: Number) -> Number:
        """The values of a part of kappa, which is written as `near_zero` for a small z."""
        ctx = self.ctx
        if not expression.has(Transform):
            return ctx.evaluate(expression, {S: z}) + 0 * z
        octaves = ctx.arithmetic.log_size(z) + math.log2(self.length) + 1
        bands = np.floor(octaves / np.where(octaves < 0, OCTAVES_NEAR_ZERO, OCTAVES_AT_ONCE))
        groups = ((np.flatnonzero(bands == k), near_zero if k < 0 else expression) for k in np.unique(bands))
        return gather(ctx.arithmetic, [(places, ctx.evaluate(f, {S: z[places]})) for places, f in groups])

    def coefficients(self, count: int) -> list[Number]:
        """Those of z, z^2, ..., z^count in the power series of kappa at 0."""
        return [self._coefficient(k) for k in range(1, count + 1)]

    def _coefficient(self, k: int) -> Number:
        return self.ctx.cached_for(self, k, lambda: self.ctx.number(self.X.cumulant(k) / math.factorial(k)))

    def series(self, z: Number) -> Number:
        """The power series of kappa, as far as its cumulants are finite."""
        index = sp.Min(self.X.tail_index, self.X.mirror.tail_index)
        total = 0 * z
        for coefficient in reversed(self.coefficients(sum(bool(index > k) for k in range(1, SERIES_TERMS + 1)))):
            total = (total + coefficient) * z
        return total


def _pole_angle(law: PhaseType) -> float:
    """The least angle between a pole of the law's mgf and the imaginary axis."""
    poles = np.linalg.eigvals(np.array(law.T, float))
    return float(np.arctan2(abs(poles.real), abs(poles.imag)).min())


@dataclass(frozen=True, repr=False)
class _GammaByLogarithm(Gamma):
    """A gamma law whose mgf does not overflow for a large shape, as SymPy's `rate^shape (rate - s)^-shape` does."""

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-self.shape * sp.log(1 - s / self.rate), evaluate=False)


def _without_overflow(part: object) -> Gamma | None:
    return _GammaByLogarithm(part.shape, part.rate) if isinstance(part, Gamma) and part.shape > LARGE_SHAPE else None
