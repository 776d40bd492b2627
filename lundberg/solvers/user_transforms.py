"""Invert a user's Laplace transform: by residues if it is rational, and else on a Bromwich line."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import NumericContext
from ..contexts.precisions import DoubleContext
from ..errors import NoClosedForm, ParameterError, Unsupported
from ..numeric.arithmetic import BeyondReach, Number, PrecisionTooLow, on_vector
from ..numeric.arithmetic.balls import to_mpf
from ..numeric.laplace.delays import Delayed, DelayedInverter, delay_sums
from ..numeric.laplace.inversion import Inverter, abscissa
from ..symbolic.deadline import attempt
from ..symbolic.readers.laplace import S, delayed_ratio, rational_transform, singularities
from .residues import residue_sum

MOST_DELAYS = 400


def invert_expression(ctx: Context, F: sp.Lambda, t: Level) -> Number:
    if ctx.negative(t):
        return sp.S.Zero
    top, bottom = ctx.cached(("delays", F), lambda: delayed_ratio(F))
    if len(bottom) > 1:
        return _periodic(ctx, top, bottom, t)
    if any(delay != 0 for delay in top):
        ctx.note(
            "Each factor exp(-d s) delays its term by d.",
            lambda: [equation(f"F_{{{d}}}", g.subs(S, "s")) for d, g in top.items()],
        )
    terms = [_term(ctx, g / bottom[0], t - delay) for delay, g in top.items() if not ctx.negative(t - delay)]
    if all(isinstance(term, sp.Basic) for term in terms):
        return sp.Add(*terms)
    return sum(map(ctx.number, terms))


def _term(ctx: Context, g: sp.Expr, t: Level) -> Number:
    """At 0, the limit from the right."""
    rational = ctx.cached(
        ("rational", g), lambda: rational_transform(g, irreducible=not isinstance(ctx, NumericContext))
    )
    if ctx.zero(t):
        start = attempt(lambda: sp.limit(S * g, S, sp.oo), 10.0)
        if start is None or start.has(sp.Limit, sp.nan, sp.AccumBounds):
            raise Unsupported("SymPy cannot find the limit of s F(s), which is the value at 0. Use a small positive t.")
        return start
    if rational is not None:
        ctx.record("residues", proved=True)
        ctx.note("The transform is rational: sum the residues of F(s) exp(s t).")
        return ctx.resolved(ctx.cached(("residues", g), lambda: residue_sum(ctx, *rational))(ctx.number(t)))
    if not isinstance(ctx, NumericContext):
        time = sp.Dummy("t", positive=True)
        found = attempt(lambda: sp.inverse_laplace_transform(g, S, time))
        if found is None or found.has(sp.InverseLaplaceTransform, sp.DiracDelta, sp.Heaviside, sp.nan):
            raise NoClosedForm("The transform is not rational, and SymPy's tables do not have it")
        return (attempt(lambda: sp.simplify(found)) or found).subs(time, t)
    shift, frequency, complete = ctx.cached(("singularities", g), lambda: singularities(g))
    if not complete:
        shift, frequency = map(max, (shift, frequency), _located(ctx, g, _as_callable(g), t))
    return _on_two_lines(ctx, g, lambda s: ctx.evaluate(g, {S: s}), shift, frequency, t)


def _periodic(ctx: Context, top: dict[sp.Expr, sp.Expr], bottom: dict[sp.Expr, sp.Expr], t: Level) -> Number:
    """Delays in the denominator make a series of ever longer delays, of which finitely many have begun."""
    if not isinstance(ctx, NumericContext) or not all(d.is_Rational for d in (*top, *bottom)):
        raise (Unsupported if isinstance(ctx, NumericContext) else NoClosedForm)(
            "Delays in a denominator give a series, for rational delays only"
        )
    arithmetic, times = ctx.arithmetic, ctx.number(t)
    above, below = ({Fraction(int(d.p), int(d.q)): g for d, g in side.items()} for side in (top, bottom))
    last = Fraction(float(arithmetic.floats(times).max())) * Fraction(1001, 1000)
    delays, reach = delay_sums(list(above), sorted(d for d in below if d), last, MOST_DELAYS)
    if reach < last:
        raise BeyondReach(f"more than {MOST_DELAYS} delays have begun by then")
    ctx.record("Laplace inversion")
    ctx.note("Expand the transform in its delays, and invert each term at t less its delay.")

    def ratio(s: Number) -> tuple[Delayed, Delayed]:
        first, second = ({d: ctx.on_array(sp.Lambda(S, g), s) for d, g in side.items()} for side in (above, below))
        return first, second

    shifts, frequencies, _ = zip(
        *(singularities(g / bottom[0]) for g in (*top.values(), *bottom.values())), strict=True
    )
    return on_vector(arithmetic, DelayedInverter(arithmetic, ratio, delays, max(shifts), max(frequencies)), times)


def _on_two_lines(
    ctx: NumericContext, key: object, transform: Callable[[Number], Number], shift: float, frequency: float, t: Level
) -> Number:
    """Their difference shows aliasing from far beyond the period, and noise in the transform."""
    ctx.record("Laplace inversion")
    ctx.note(f"Invert on two lines right of Re s = {shift:.6g}, and compare.")

    def inverters() -> list[Inverter]:
        return [
            Inverter(ctx.arithmetic, transform, shift, frequency=frequency, extra_damping=extra) for extra in (0, 3)
        ]

    first, second = (inverter(ctx.number(t)) for inverter in ctx.cached(("lines", key, shift, frequency), inverters))
    return ctx.arithmetic.widen(second, 2 * (second - first))


def _located(ctx: NumericContext, key: object, F: Callable[[Any], Any], t: Level) -> tuple[float, float]:
    """The shift and frequency of a transform whose singularities have to be searched for."""
    latest = 2.0 ** np.ceil(ctx.arithmetic.log_size(ctx.number(t)).max())
    earliest = 2.0 ** np.floor(ctx.arithmetic.log_size(ctx.number(t)).min())

    def search() -> tuple[float, float]:
        frequency = _highest_peak(F, latest, earliest)
        return abscissa(partial(_in_doubles, DoubleContext(), F), latest, frequency), frequency

    return ctx.cached(("located", key, latest, earliest), search)


def _as_callable(g: sp.Expr) -> Callable[[Any], Any]:
    def values(s: np.ndarray) -> np.ndarray:
        doubles = DoubleContext()
        try:
            return doubles.evaluate(g, {S: doubles.arithmetic.exact(s)}).mid
        except PrecisionTooLow:
            return doubles.from_balls(
                doubles.in_balls(lambda balls: balls.evaluate(g, {S: balls.arithmetic.exact(s)}))
            ).mid

    return values


def invert_callable(ctx: Context, F: Callable[[Any], Any], t: Level) -> Number:
    if ctx.negative(t):
        return sp.S.Zero
    if not isinstance(ctx, NumericContext):
        raise NoClosedForm("A callable has no formula; give a SymPy expression for that")
    arithmetic = ctx.arithmetic

    def transform(s: Number) -> Number:
        return _in_doubles(ctx, F, s) if ctx.bits == 53 else arithmetic.array([_in_mpmath(F, z, ctx.bits) for z in s])

    if ctx.zero(t):
        ctx.record("the limit of s F(s)")
        s = arithmetic.exact(np.exp2(np.minimum([2.0 * ctx.bits, 3.0 * ctx.bits], [900, 1000])) + 0j)
        values = s * transform(s)
        return arithmetic.widen(values[1], values[1] - values[0])
    return _on_two_lines(ctx, id(F), transform, *_located(ctx, id(F), F, t), t)


def _values(F: Callable[[Any], Any], s: np.ndarray) -> np.ndarray:
    """F on an array if it takes one, and else point by point."""
    try:
        values = np.asarray(F(s), complex)
        if values.shape == s.shape:
            return values
    except (TypeError, ValueError, AttributeError):
        pass
    try:
        return np.array([complex(F(complex(z))) for z in s])
    except OverflowError:
        return np.full(s.shape, np.nan + 0j)
    except (TypeError, ValueError, AttributeError) as error:
        raise ParameterError(
            f"F must take a complex number and return one, but it raised {error!r}. Use numpy, cmath or mpmath in it."
        ) from error


def _in_doubles(ctx: NumericContext, F: Callable[[Any], Any], s: Number) -> Number:
    values = _values(F, ctx.arithmetic.floats(s, real=False))
    return ctx.arithmetic.widen(ctx.arithmetic.exact(values), ctx.arithmetic.exact(values * 2e-15))


def _in_mpmath(F: Callable[[Any], Any], s: acb, bits: int) -> acb:
    """A function that answers in floats has only their precision."""
    with mpmath.workprec(bits):
        try:
            value = F(mpmath.mpc(to_mpf(s.real), to_mpf(s.imag)))
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise BeyondReach("F works in double precision only; write it with mpmath for more") from error
        if not isinstance(value, mpmath.mpc | mpmath.mpf):
            raise BeyondReach("F works in double precision only; write it with mpmath for more")
        ball = acb(arb(value.real), arb(value.imag))
    radius = abs(ball) * arb(2) ** (4 - bits)
    return ball + acb(arb(0, radius.upper()), arb(0, radius.upper()))


def _highest_peak(F: Callable[[Any], Any], latest: float, earliest: float) -> float:
    """Look along the line for the last place where |s F| turns from rising to falling: an oscillation."""
    heights = np.geomspace(1 / latest, 2e4 / earliest, 4000)
    values = _values(F, 4 / latest + 1j * heights)
    bends = abs(np.diff(np.log(abs(values) + 1e-300), 2))
    sharp = np.flatnonzero(bends > 1e-3)
    smooth_after = sharp.size and sharp[-1] < bends.size - 100 and abs(values[sharp[-1]]) > 1e-30 * abs(values).max()
    return float(heights[sharp[-1] + 2]) if smooth_after else 0.0
