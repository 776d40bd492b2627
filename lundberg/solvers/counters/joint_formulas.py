"""A user's joint transform or density in floats, and the check that it is one."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, reduce
from itertools import product
from operator import add, mul

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.precisions import DoubleContext
from ...errors import ParameterError, Unsupported
from ...numeric.arithmetic import BeyondReach, Floats, PrecisionTooLow
from ...numeric.arithmetic.doubles import lift
from ...numeric.integrals.half_plane_table import HalfPlaneTable
from ...numeric.integrals.plane_density import PlaneDensity, Side
from ...symbolic.forms import free_symbols
from ...symbolic.integrals import Applied, Transform, unknown_error
from ...symbolic.joint import FIRST, SECOND, Joint, JointDensity, JointFormula, JointTransform, at_zero
from ...symbolic.laws.base import Law

REMEMBERED = 16
"""Joint laws whose nodes and checks are kept."""
HIGH_POWER = 8
"""A product with a higher power is taken in logarithms, as its factors may overflow."""
TOLERANCE = 1e-9
"""A mass, or a marginal transform, that is further off than this is a mistake and not rounding."""
COUNTS, RADIUS = 128, 0.9
"""A transform is sampled at so many points of a circle of this radius, in each variable."""
ROUNDING = 1e-13
"""Of a sum over samples or nodes, relative to its terms. A coefficient that is negative by less may be 0."""
SCALES = (0.1, 1.0, 5.0, 25.0)
"""The centres of those circles, as multiples of the reciprocal of a typical value."""


@lru_cache(maxsize=REMEMBERED)
def _tabulated(transform: Transform) -> HalfPlaneTable:
    """A Laplace transform in `FIRST` that is an integral, for use at millions of points."""
    ctx = DoubleContext()
    return HalfPlaneTable(lambda z: lift(ctx.evaluate(transform, {FIRST: ctx.arithmetic.exact(z)})).mid)


def in_floats(expression: sp.Expr, values: Mapping[sp.Symbol, NDArray]) -> NDArray:
    """The expression at arrays, without an error: several times faster than a context, for millions of points."""

    def visit(node: sp.Expr) -> NDArray:
        if node.is_Symbol:
            return values[node]
        if node.is_Rational:
            return np.asarray(float(node))
        if node.is_Mul and any(f.is_Pow and f.exp.is_number and abs(f.exp) > HIGH_POWER for f in node.args):
            factor, rest = node.as_coeff_Mul()
            powers = (f.as_base_exp() for f in sp.Mul.make_args(rest))
            logs = sum(visit(n) * np.log(visit(base) + 0j) for base, n in powers) + complex(sp.log(factor))
            return np.exp(logs) if any(map(np.iscomplexobj, values.values())) else np.exp(logs).real
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, map(visit, node.args))
        if node.is_Pow:
            base = visit(node.base)
            return 1 / base if node.exp == -1 else base ** (int(node.exp) if node.exp.is_Integer else visit(node.exp))
        if isinstance(node, sp.exp | sp.log):
            return (np.exp if isinstance(node, sp.exp) else np.log)(visit(node.args[0]))
        if isinstance(node, Transform) and np.iscomplexobj(s := visit(node.args[2])):
            return _tabulated(Transform(*node.args[:2], -FIRST, node.args[3]))(-s)
        if isinstance(node, sp.besseli | sp.besselk):
            from scipy.special import iv, kv

            return (iv if isinstance(node, sp.besseli) else kv)(*map(visit, node.args))
        ctx, symbols = DoubleContext(), list(node.free_symbols)
        arrays = np.broadcast_arrays(*(values[symbol] for symbol in symbols))
        found = lift(ctx.evaluate(node, dict(zip(symbols, map(ctx.arithmetic.exact, arrays), strict=True)))).mid
        return np.asarray(found if any(map(np.iscomplexobj, arrays)) else np.real(found))

    with np.errstate(all="ignore"):
        try:
            return visit(expression)
        except PrecisionTooLow:
            raise Unsupported(
                "The joint law holds a function that has no version in double precision. Write it with elementary "
                "functions, or Bessel's I and K."
            ) from None


def closed_transform(joint: Joint) -> sp.Expr | None:
    """The transform of a pair in `FIRST` and `SECOND`, unless it is an integral."""
    if isinstance(joint, JointDensity):
        return joint.closed_transform
    transform = joint.laplace(FIRST, SECOND)
    return None if transform.has(Transform, sp.Integral, Applied) else transform


def kink_slopes(transform: sp.Expr) -> list[float]:
    """Each k for which the transform holds `s1 + k s2`. The law may have a kink on the ray y2 = k y1."""
    sums = (node for node in transform.atoms(sp.Add) if node.has(FIRST) and node.has(SECOND))
    slopes = ((node.diff(FIRST), node.diff(SECOND)) for node in sums)
    return sorted({float(b / a) for a, b in slopes if a.is_number and b.is_number and (a * b).is_positive})


def typical_size(law: Law) -> float:
    """A value on the scale of the law."""
    return max(abs(DoubleContext().to_float(bump.centre)) for bump in law.bumps()) or 1.0


@lru_cache(maxsize=REMEMBERED)
def plane_density(density: sp.Lambda, box: tuple[tuple[sp.Expr, sp.Expr], ...]) -> PlaneDensity:
    """The density with its nodes. It raises `ParameterError` if it is negative at one, or if its mass is not 1."""
    first, second = (Side(float(low), float(high)) for low, high in box)
    try:
        found = PlaneDensity(lambda y1, y2: in_floats(density.expr, {FIRST: y1, SECOND: y2}), (first, second))
    except BeyondReach as reason:
        raise Unsupported(
            f"The joint density cannot be used: {reason}. It must be smooth inside its rectangle. Give that as "
            "support, or give the law by its transform or by common shocks."
        ) from None
    if found.masses.min() < -TOLERANCE * found.masses.max():
        place = np.unravel_index(found.masses.argmin(), found.masses.shape)
        y1, y2 = (side.points(u)[0][k] for side, u, k in zip(found.sides, found.lines, place, strict=True))
        raise ParameterError(f"density must not be negative, but it is at ({y1:.3g}, {y2:.3g}). Change density.")
    if not abs((mass := found.masses.sum()) - 1) <= TOLERANCE:
        raise ParameterError(
            f"density must integrate to 1, but its integral is {mass:.10g}. Divide it by that, or change support."
        )
    return found


def product_moment(joint: Joint, i: int, j: int) -> sp.Expr:
    """E Y_i Y_j. For a density with Bessel functions, which contexts have only in balls, it is a sum over the nodes."""
    moment = joint.product_moment(i, j)
    if not (isinstance(joint, JointDensity) and moment.has(sp.besseli, sp.besselk)) or free_symbols(joint):
        return moment
    plane = plane_density(joint.function, joint.box)
    first, second = (side.points(u)[0] for side, u in zip(plane.sides, plane.lines, strict=True))
    terms = plane.masses * first[:, None] * second
    # A heavy tail goes on beyond the last nodes, for about as many again as there are.
    error = ROUNDING * terms.sum() + (terms[-1].sum() + terms[:, -1].sum()) * max(terms.shape)
    return sp.Rational(terms.sum()) + sp.Rational(error) * unknown_error("the mean product under the joint density")


@lru_cache(maxsize=REMEMBERED)
def require_transform(transform: sp.Expr, sizes: tuple[float, ...]) -> None:
    """Raises `ParameterError` if the function is seen not to be the transform of a law whose values have those sizes.

    If it is one, its value at `(a (1 - z1), b (1 - z2))` generates two Poisson counts with the means a Y1 and b Y2. So
    no coefficient of that power series is negative.
    """
    circle = 1 - RADIUS * np.exp(2j * np.pi * np.arange(COUNTS) / COUNTS)
    for a, b in product(SCALES, repeat=2):
        values = in_floats(transform, {FIRST: circle[:, None] * a / sizes[0], SECOND: circle * b / sizes[1]})
        series = np.fft.fft2(values + np.zeros((COUNTS, COUNTS))) / COUNTS**2
        if not (series.real - abs(series.imag)).min() >= -ROUNDING * abs(values).max():
            raise ParameterError(
                f"transform must be E exp(-s1 Y1 - s2 Y2) for a law, but near ({a / sizes[0]:.3g}, {b / sizes[1]:.3g}) "
                "its derivatives do not alternate in sign, so it gives some values a negative mass. Change transform."
            )


def _marginal_transform(joint: JointFormula, k: int, s: Floats) -> Floats:
    """The transform of the variable at the place k, from the joint formula."""
    if isinstance(joint, JointDensity):
        plane = plane_density(joint.function, joint.box)
        return np.exp(-s[:, None] * plane.sides[k].points(plane.lines[k])[0]) @ plane.masses.sum(1 - k)
    own, other = (FIRST, SECOND)[k], (FIRST, SECOND)[1 - k]
    return in_floats(at_zero(joint.function.expr, other), {own: s})


def require_marginals(joint: JointFormula) -> None:
    """Raises `ParameterError` unless the marginals that a user gave are those of the formula, at a few points."""
    for k, law in enumerate(joint.laws):
        s = np.array(SCALES) / typical_size(law)
        if not abs(in_floats(law.mgf(-FIRST), {FIRST: s}) - _marginal_transform(joint, k, s)).max() <= TOLERANCE:
            raise ParameterError(f"marginals[{k}] is {law}, but the joint law has another. Change marginals.")


def require_law(joint: object) -> None:
    """Raises `ParameterError` for a user's formula without symbols that is seen not to give a law."""
    if not isinstance(joint, JointFormula) or free_symbols(joint):
        return
    if isinstance(joint, JointDensity):
        plane_density(joint.function, joint.box)
    elif isinstance(joint, JointTransform):
        require_transform(joint.function.expr, tuple(map(typical_size, joint.laws)))
