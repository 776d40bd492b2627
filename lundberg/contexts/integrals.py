"""Numerical values of the integrals and long sums inside an expression.

Each integral is cut at the narrow peaks of its integrand. Where a density has no formula to show them, the same
quadrature must first find its whole mass.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..numeric.arithmetic import BeyondReach, Integers, Number, Operand, PrecisionTooLow, gather, on_vector, shape_of
from ..numeric.arithmetic.doubles import lift
from ..numeric.integrals.peaks import Peak, peaks_to_cut
from ..numeric.integrals.quadrature import integrate_pieces, integrate_unit
from ..numeric.integrals.transforms import Ray, Segment, half_line_paths, interval_cuts, segments, transform
from ..symbolic.integrals import APPLIED_ERROR, Applied, AtomSum, Transform
from ..symbolic.marked import Marked, Profile, unmarked
from ..symbolic.perron import Perron
from .matrices import perron
from .numeric import NumericContext
from .peaks import REMEMBERED, Scratch, as_float, peaks_of_function, peaks_of_profile

Visit: TypeAlias = Callable[[sp.Expr], Number]
"""Gives the value of a part of the expression."""
Values: TypeAlias = Mapping[sp.Symbol, Number]

OPAQUE_BITS = 90
"""Beyond this working precision, a function known only in doubles is refused."""
MASS_TOLERANCE = 1e-8
"""The mass that a quadrature may miss beyond its own error. It is the accuracy that `.value()` promises."""
BLIND_SPOT, BLIND_MASS = 1e-12, 64
"""Within this share of a unit from an end, a density in doubles cannot resolve a singularity. The mass there is taken
to be up to so many times that of a flat density, as for y^(1/64 - 1)."""


def _transform(ctx: NumericContext, node: Transform, visit: Visit, values: Values) -> Number:
    function, length, s, order = node.args
    if function.free_symbols or length.free_symbols:
        raise BeyondReach("the density has a free symbol")
    if s == 0 and order:
        return ctx.number(0)
    ctx.record("quadrature")
    arithmetic, size = ctx.arithmetic, as_float(length, ctx.scratch)
    density, peaks = _density_and_peaks(function, size, ctx.scratch)
    paths: list[Ray | Segment]
    if length is sp.oo:
        cuts, ray = _half_line_paths(density, peaks, ctx.scratch)
        paths = [*segments(arithmetic, cuts, peaks), ray]
    else:
        paths = [*segments(arithmetic, interval_cuts(peaks, size), peaks, visit(length))]

    def on_each_side(points: Number) -> Number:
        """The ray turns one way for points above the real axis, and the other way for those below."""
        below = arithmetic.floats(points, real=False).imag < 0
        sides = [side for side in map(np.flatnonzero, (below, ~below)) if side.size]
        along = partial(ctx.on_array, density)
        return gather(arithmetic, [(k, transform(arithmetic, along, paths, points[k], int(order))) for k in sides])

    return on_vector(arithmetic, on_each_side, visit(s))


def turning_angle(node: Transform, scratch: Scratch) -> float | None:
    """How far beyond the imaginary axis the quadrature of a transform on the half line still converges, in radians.

    None if the density is not analytic, so that the quadrature cannot reach high frequencies at all.
    """
    density, peaks = _density_and_peaks(node.args[0], math.inf, scratch)
    cuts, ray = _half_line_paths(density, peaks, scratch)
    return ray.angle if ray.angle and len(cuts) == 1 else None


@lru_cache(maxsize=REMEMBERED)
def _density_and_peaks(function: sp.Lambda, length: float, scratch: Scratch) -> tuple[sp.Lambda, tuple[Peak, ...]]:
    """The function of a transform without its marks, and its peaks. A mark in it stands at its own variable."""
    expression, marks = unmarked(function.expr)
    density = sp.Lambda(function.variables, expression)
    if not marks:
        return density, peaks_of_function(density, length, scratch)
    return density, tuple(peak for mark in marks for peak in verified_peaks(mark.profile, scratch))


@lru_cache(maxsize=REMEMBERED)
def _half_line_paths(density: sp.Lambda, peaks: tuple[Peak, ...], scratch: Scratch) -> tuple[list[float], Ray]:
    """Cached, since a ray holds its survey."""
    return half_line_paths(lambda y: lift(scratch().on_array(density, y)), not density.has(Applied), peaks)


def _integral(ctx: NumericContext, node: sp.Integral, visit: Visit, values: Values) -> Number:
    *inner, (z, low, high) = node.limits
    f, marks = ctx.cached(("integrand", node), lambda: _integrand(node.function, inner))
    ctx.record("quadrature")
    outer = {symbol: ctx.number(values[symbol]) for symbol in node.free_symbols}
    start, length = visit(low), None if high is sp.oo else visit(high - low)
    if marks:
        peaks = [peak for mark in marks for peak in _peaks_along(ctx, mark, z, {**outer, z: start})]
    elif any(map(shape_of, outer.values())):
        peaks = []
    else:
        at = {symbol: sp.Float(ctx.to_float(x)) for symbol, x in outer.items()}
        function = sp.Lambda(z, f.xreplace({**at, z: z + low.xreplace(at)}) if at or low != 0 else f)
        peaks = list(peaks_of_function(function, math.inf if length is None else ctx.to_float(length), ctx.scratch))
    return _quadrature(ctx, f, z, outer, None if low == 0 else start, length, peaks)


def _integrand(function: sp.Expr, inner_limits: list[sp.Tuple]) -> tuple[sp.Expr, list[Marked]]:
    return (sp.Integral(function, *inner_limits), []) if inner_limits else unmarked(function)


def _peaks_along(ctx: NumericContext, mark: Marked, z: sp.Symbol, start: Values) -> list[Peak]:
    """The peaks of a marked density, as distances in z from the `start`. Their centres may be arrays."""
    origin, slope = (ctx.arithmetic.floats(ctx.evaluate(x, start)) for x in (mark.position, mark.position.diff(z)))
    if not np.all(slope):
        return []
    peaks = verified_peaks(mark.profile, ctx.scratch)
    return [Peak((centre - origin) / slope, width / abs(slope).max()) for centre, width in peaks]


def _quadrature(
    ctx: NumericContext,
    f: sp.Expr,
    z: sp.Symbol,
    outer: Values,
    start: Number | None,
    length: Number | None,
    peaks: Sequence[Peak],
) -> Number:
    """The integral of f over z, from `start` or 0, for that length or to infinity. Peaks count from the start."""
    arithmetic = ctx.arithmetic
    shape = np.broadcast_shapes(*map(shape_of, outer.values()))
    size = math.prod(shape)
    ends = np.zeros((2, size))
    ends[1] = np.nan if length is None else np.broadcast_to(arithmetic.floats(length), shape).ravel()
    centres = np.reshape([np.broadcast_to(peak.centre, shape) for peak in peaks], (len(peaks), size))
    centres = np.where((centres <= 0) | (centres >= ends[1]), np.nan, centres)
    chosen = peaks_to_cut(ends, centres, np.array([peak.width for peak in peaks]), 1.0)

    def uncut(t: Number, rest: Number) -> Number:
        t, rest = (x.reshape((-1,) + (1,) * len(shape)) for x in (t, rest))
        distance, slope = (t / rest, 1 / rest**2) if length is None else (t * length, 0 * t + length)
        return ctx.evaluate(f, {**outer, z: distance if start is None else distance + start}) * slope

    if not chosen.any():
        return integrate_unit(arithmetic, uncut)

    def flat(x: Operand) -> Number:
        return (x + arithmetic.exact(np.zeros(shape or 1))).reshape((-1,))

    distances = [flat(0), *map(arithmetic.exact, np.nan_to_num(centres))]
    cuts = arithmetic.array(distances if length is None else [*distances, flat(length)])
    cuts = cuts if start is None else cuts + flat(start)
    used = np.vstack([np.ones(size, bool), chosen, np.ones(size, bool)])[: cuts.shape[0]]
    columns = {symbol: flat(x) for symbol, x in outer.items()}

    def piecewise(index: tuple[Integers, Integers], offset: Number) -> Number:
        point = cuts[index] + offset
        return ctx.evaluate(f, {**{symbol: x[index[1]] for symbol, x in columns.items()}, z: point}) + 0 * point

    found = integrate_pieces(arithmetic, piecewise, cuts, used, ctx.number(1), (False, length is None))
    return found.reshape(shape) if shape else found[0]


@lru_cache(maxsize=REMEMBERED)
def verified_peaks(profile: Profile, scratch: Scratch) -> tuple[Peak, ...]:
    """The peaks of a density. If its mass is to be checked, a quadrature that is cut at them finds all of it.

    Failing that, each landmark is taken for a narrow peak; and if mass is still missing, it raises `BeyondReach`.
    """
    peaks = peaks_of_profile(profile, scratch)
    if not profile.check_mass or not _missing_mass(profile, peaks, scratch):
        return peaks
    marks = (as_float(mark, scratch) for mark in profile.marks)
    peaks = (*peaks, *(Peak(mark, abs(mark) * BLIND_SPOT) for mark in marks if math.isfinite(mark)))
    if missing := _missing_mass(profile, peaks, scratch):
        raise BeyondReach(
            f"a quadrature finds the mass {1 - missing:.9g} under a density, and not 1. If the density has narrow "
            "peaks, give it as a Mixture with one part for each"
        )
    return peaks


def _missing_mass(profile: Profile, peaks: Sequence[Peak], scratch: Scratch) -> float:
    """1 less the integral of the density, or 0 if that is within its error or is beyond double precision."""
    ctx, (z,) = scratch(), profile.density.variables
    unit, length = as_float(profile.unit, scratch), as_float(profile.length, scratch)
    if not 0 < unit < math.inf:
        return 0.0
    scale, blind = sp.Rational(unit), BLIND_SPOT * unit
    f, scaled = scale * profile.density.expr.subs(z, scale * z), [Peak(c / unit, w / unit) for c, w in peaks]
    try:
        with np.errstate(all="ignore"):
            mass = _quadrature(ctx, f, z, {}, None, None if length == math.inf else ctx.number(length / unit), scaled)
            ends = ctx.arithmetic.exact(np.array([blind] if length == math.inf else [blind, length - blind]))
            hidden = BLIND_MASS * blind * abs(ctx.arithmetic.floats(ctx.on_array(profile.density, ends))).sum()
            error = 2 ** float(ctx.arithmetic.log_error(mass))
    except PrecisionTooLow:
        return 0.0
    missing = 1 - ctx.to_float(mass)
    return missing if abs(missing) > MASS_TOLERANCE + 2 * error + hidden else 0.0


def _atom_sum(ctx: NumericContext, node: AtomSum, visit: Visit, values: Values) -> Number:
    def column(xs: sp.Tuple) -> Number:
        """SymPy hashes a tuple anew each time, so it is looked up by its identity first."""
        by_value = partial(ctx.cached, ("atoms", xs), lambda: ctx.arithmetic.array([visit(x) for x in xs]))
        return ctx.cached_for(xs, "atoms", by_value)

    weights, places = map(column, node.args[:2])
    return on_vector(ctx.arithmetic, partial(ctx.arithmetic.exponential_sum, weights, places), visit(node.args[2]))


def _applied(ctx: NumericContext, node: Applied, visit: Visit, values: Values) -> Number:
    opaque, arithmetic = node.args[0], ctx.arithmetic
    if ctx.bits > OPAQUE_BITS:
        raise BeyondReach(f"{opaque} is known only in double precision")
    ctx.record(str(opaque))
    answer = np.nan_to_num(opaque.function(*(arithmetic.floats(visit(x)) for x in node.args[1:])), posinf=0)
    return arithmetic.widen(arithmetic.exact(answer), arithmetic.exact(np.abs(answer) * float(APPLIED_ERROR)))


EVALUATORS = {Transform: _transform, sp.Integral: _integral, AtomSum: _atom_sum, Applied: _applied, Perron: perron}
