"""Invert a user's Laplace transform: the table of methods, and the formulas that put the problem to it.

The transform is a sum of delayed terms exp(-d s) g(s), of which only those with d <= t count, each inverted at t - d.
Delays in a denominator make that sum a series. A callable is read as an expression if it can be traced.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import NumericContext, exact_level
from ..errors import ParameterError, Unsupported
from ..methods import BALLS, EVERY_ARITHMETIC, EXACT, NUMERIC, Engine, Method, Table
from ..numeric.arithmetic import Complexes, Number, add_up, on_vector
from ..numeric.arithmetic.doubles import lift
from ..numeric.laplace.delays import Delayed, DelayedInverter, delay_sums
from ..numeric.residues.recurrences import far_term
from ..symbolic.closed_forms.bessel_transforms import inverse_in_bessel_functions
from ..symbolic.closed_forms.fractional_transforms import inverse_in_powers
from ..symbolic.closed_forms.radicals import fractional_powers
from ..symbolic.deadline import attempt
from ..symbolic.readers.laplace import DelayedRatio, S, fraction, rational_transform, read_delays
from ..symbolic.readers.tracing import traced
from ..symbolic.signs import Facts
from .residues import residue_sum
from .user_callables import BlackBox
from .user_lines import EXTRA_DAMPING, Hints, Transform, evaluate, fourier_series, line_for, phase_frequency

MOST_DELAYS = 400
"""The terms of a series in the delays that are inverted numerically. Each takes a few milliseconds."""
MOST_STEPS = 3000
"""The terms that are inverted by residues."""
HIGHEST_DEGREE, HIGHEST_POWER_OF_S = 30, 150
"""Of their denominators, in general and if the only pole is 0. Beyond these, numerical inversion is faster."""
MANY_PERIODS = 100
"""Beyond so many, a recurrence reaches t sooner than the sum of the terms one by one."""
LIMIT_SECONDS = 10.0
"""For the value at 0, which has no other method."""
LARGEST_EXPONENTS = (900, 1000)
"""The value at 0 of a callable is s F(s) at two powers of two, at most these, which are still floats."""
SYMMETRY_TOLERANCE = 1e-9
"""Values at conjugate points that are further than this from being conjugate differ by more than rounding."""

ZERO = sp.S.Zero
_TIME = sp.Dummy("t", positive=True)


@dataclass(frozen=True)
class Inversion:
    """The inverse of a transform at a positive t, which, unless a denominator has delays, is beyond each delay."""

    F: Transform
    ratio: DelayedRatio | None
    """The terms that have begun by then; None for a black box."""
    t: Level
    hints: Hints

    @property
    def delayed(self) -> DelayedRatio:
        """The ratio, for the methods that need an expression."""
        assert self.ratio is not None
        return self.ratio

    @cached_property
    def terms(self) -> dict[sp.Expr, Transform]:
        """Each term by its delay, if they are finitely many; else the whole transform."""
        return {ZERO: self.F} if self.ratio is None or self.ratio.bottom else dict(self.ratio.top)


def invert_expression(
    ctx: Context, F: sp.Lambda, t: Level, abscissa: sp.Expr | None = None, frequency: sp.Expr | None = None
) -> Number:
    """The inverse of an expression at t; at a jump, and at 0, its limit from the right."""
    if ctx.negative(t):
        return ZERO
    expression, hints = F(S), Hints(abscissa, frequency)
    if expression.has(sp.I) and expression.free_symbols == {S}:
        _require_a_real_inverse(lambda points: np.array([complex(expression.evalf(subs={S: z})) for z in points]))
    ratio = read_delays(expression).accept()
    if ratio.bottom and not ctx.zero(t):
        return INVERSE_TRANSFORM.solve(ctx, Inversion(expression, ratio, t, hints))
    if any(delay != 0 for delay in ratio.top):
        ctx.note(
            "By the shift theorem, a term $e^{-d s} F_d(s)$ is the transform of a function that is 0 before the time "
            "$d$, and then the inverse of $F_d$ at $t - d$.",
            lambda: [equation(f"F_{{{d}}}", g.subs(S, "s")) for d, g in ratio.top.items()],
        )
    begun = {delay: g for delay, g in ratio.top.items() if not ctx.negative(ctx.minus(t, delay))}
    running = {delay: g for delay, g in begun.items() if not ctx.zero(ctx.minus(t, delay))}
    parts = [_initial_value(g) for delay, g in begun.items() if delay not in running]
    if running:
        parts.append(INVERSE_TRANSFORM.solve(ctx, Inversion(expression, DelayedRatio(running, {}), t, hints)))
    return _total(ctx, parts)


def invert_callable(
    ctx: Context, F: Callable[[Any], Any], t: Level, abscissa: sp.Expr | None = None, frequency: sp.Expr | None = None
) -> Number:
    """The inverse of a Python function at t: as an expression if it can be read as one, and else from its values."""
    if ctx.negative(t):
        return ZERO
    if (reading := ctx.cached_for(F, "traced", lambda: traced(F))) is not None:
        # The values still serve where the expression is refused, as one with an impulse at 0 is.
        with suppress(ParameterError, Unsupported):
            return invert_expression(ctx, sp.Lambda(S, reading.accept()), t, abscissa, frequency)
    box = ctx.cached_for(F, "black box", lambda: BlackBox(F))
    ctx.cached_for(F, "real inverse", lambda: _require_a_real_inverse(box.sample))
    if ctx.zero(t):
        return INITIAL_VALUE.solve(ctx, box)
    return INVERSE_TRANSFORM.solve(ctx, Inversion(box, None, t, Hints(abscissa, frequency)))


def _require_a_real_inverse(values: Callable[[Complexes], Complexes]) -> None:
    """Raises `ParameterError` unless the transform has conjugate values at some pair of conjugate points."""
    points = np.array([0.013, 1.3, 130]) * (1 + 0.7j)
    with np.errstate(all="ignore"):
        above, below = values(points), values(points.conj())
        differ = abs(above - below.conj()) > SYMMETRY_TOLERANCE * abs(above)
    if differ.any() and (differ | ~np.isfinite(above) | (above == 0)).all():
        raise ParameterError(
            "F must be the transform of a real function, but F(conj(s)) is not conj(F(s)). Invert the transforms of "
            "the real and the imaginary part one by one."
        )


def _total(ctx: Context, parts: Iterable[Number]) -> Number:
    """The sum, which is exact if each part is."""
    parts = list(parts)
    return sp.Add(*parts) if all(isinstance(part, sp.Basic) for part in parts) else add_up(map(ctx.number, parts))


def _initial_value(g: sp.Expr) -> sp.Expr:
    """The inverse at 0, from the right: the limit of s g(s)."""
    if g.is_rational_function(S):
        rational_transform(g, irreducible=False)  # It raises for an impulse.
    start = attempt(lambda: sp.limit(S * g, S, sp.oo), LIMIT_SECONDS)
    if start is None or start.has(sp.Limit, sp.nan, sp.AccumBounds):
        raise Unsupported("SymPy cannot find the limit of s F(s), which is the value at 0. Use a small positive t.")
    return start


def _initial_value_of(ctx: NumericContext, box: BlackBox) -> Number:
    """The same limit, from two very large s."""
    s = ctx.arithmetic.exact(np.exp2(np.minimum([2.0 * ctx.bits, 3.0 * ctx.bits], LARGEST_EXPONENTS)) + 0j)
    values = s * box(ctx, s)
    return ctx.arithmetic.widen(values[1], values[1] - values[0])


def _is_rational(g: Transform) -> bool:
    return isinstance(g, sp.Expr) and bool(g.is_rational_function(S))


def _an_expression(ctx: Context, problem: Inversion) -> str | None:
    return "F is a callable that cannot be read as an expression" if problem.ratio is None else None


def _rational_terms(ctx: Context, problem: Inversion) -> str | None:
    rational = all(map(_is_rational, problem.terms.values()))
    return None if rational else "the transform is not a finite sum of delayed rational terms"


def _residues_of(ctx: Context, g: sp.Expr, t: Level) -> Number:
    ctx.note(
        "The transform $F$ is rational. Closing the line of the inversion integral to the left, the inverse is the "
        "sum of the residues of $F(s) e^{s t}$ at the poles of $F$."
    )
    inverse = ctx.cached(
        ("residues", g), lambda: residue_sum(ctx, *rational_transform(g, irreducible=ctx.irreducible_factors))
    )
    return ctx.resolved(inverse(ctx.number(t)))


def _by_residues(ctx: Context, problem: Inversion) -> Number:
    return _total(ctx, (_residues_of(ctx, g, ctx.minus(problem.t, delay)) for delay, g in problem.terms.items()))


def _by_fourier_series(ctx: NumericContext, problem: Inversion) -> Number:
    """Where only some terms are rational, those still go by residues."""
    mixed, parts = not all(map(_is_rational, problem.terms.values())), []
    for delay, g in problem.terms.items():
        t = ctx.number(ctx.minus(problem.t, delay))
        parts.append(_residues_of(ctx, g, t) if mixed and _is_rational(g) else fourier_series(ctx, g, problem.hints, t))
    return _total(ctx, parts)


def _latest(t: Level) -> float:
    return float(t) if isinstance(t, sp.Basic) else float(np.max(lift(t).mid))


def _delays_begun(ctx: Context, problem: Inversion, most: int) -> list[Fraction] | None:
    """In units, the delays of the series up to the latest time; None if there are more than `most`."""
    ratio, latest = problem.delayed, _latest(problem.t)
    assert ratio.unit is not None
    last = Fraction(latest / float(ratio.unit)) * (1 + Fraction(1, 10**9))  # The margin covers the rounding of t.
    delays, reach = delay_sums(list(ratio.in_units(ratio.top)), sorted(ratio.in_units(ratio.bottom)), last, most)
    return delays if reach >= last else None


def _a_series_of(most: int) -> Callable[[Context, Inversion], str | None]:
    """The need for a series in the delays, of at most so many terms."""

    def need(ctx: Context, problem: Inversion) -> str | None:
        if not problem.delayed.bottom:
            return "no denominator has a delay"
        if problem.delayed.unit is None or (isinstance(problem.t, sp.Basic) and problem.t.free_symbols):
            return "t and the delays are not numbers, or the delays are not in rational proportion"
        return f"more than {most} delays have begun by then" if _delays_begun(ctx, problem, most) is None else None

    return need


def _short_rational_steps(ctx: Context, problem: Inversion) -> str | None:
    top, bottom = problem.delayed.top.values(), problem.delayed.bottom.values()
    if not all(map(_is_rational, (*top, *bottom))):
        return "the terms of the series are not rational"
    above, below = ([fraction(g) for g in side] for side in (top, bottom))
    if any(p.degree() >= q.degree() for p, q in above) or any(p.degree() > q.degree() for p, q in below):
        return "the terms of the series have impulses"
    steps = len(_delays_begun(ctx, problem, MOST_STEPS) or ())
    degree = max(q.degree() for _, q in above) + steps * sum(q.degree() for _, q in below)
    most = HIGHEST_POWER_OF_S if all(q.is_monomial for _, q in above + below) else HIGHEST_DEGREE
    return f"the terms of the series pass the degree {most}" if degree > most else None


def _by_steps(ctx: Context, problem: Inversion) -> Number:
    ctx.note(
        r"Expand the transform as a geometric series in its delays $e^{-d s}$. Only terms with $d \le t$ count. Each "
        "is rational, and is inverted at $t - d$."
    )
    terms = problem.delayed.series(_delays_begun(ctx, problem, MOST_STEPS) or ())
    t = exact_level(problem.t)
    return _total(ctx, (_residues_of(ctx, g, t - delay) for delay, g in terms.items() if not ctx.negative(t - delay)))


def _many_periods(ctx: Context, problem: Inversion) -> str | None:
    top, bottom = problem.delayed.top, problem.delayed.bottom
    if len(bottom) != 1 or not all(map(_is_rational, (*top.values(), *bottom.values()))):
        return "the transform is not a sum of delayed rational terms over 1 - c exp(-T s)"
    ((period, factor),) = bottom.items()
    if not (period.is_number and sp.cancel(factor).is_number) or getattr(problem.t, "free_symbols", None):
        return "t, the period T or the factor c of its delay is not a number"
    if any(p.degree() >= q.degree() or q.degree() > HIGHEST_DEGREE for p, q in map(fraction, top.values())):
        return f"the terms have impulses, or pass the degree {HIGHEST_DEGREE}"
    return None if _latest(problem.t) > MANY_PERIODS * period else f"at most {MANY_PERIODS} periods have begun by then"


def _by_recurrence(ctx: NumericContext, problem: Inversion) -> Number:
    ctx.note(
        r"The denominator is $1 - c e^{-T s}$, so the inverse $f$ of each term satisfies $f(t) = c f(t - T) + g(t)$, "
        "where $g$ is the inverse of its rational numerator. At times a period $T$ apart, $f$ then obeys a linear "
        "recurrence whose characteristic roots are $c$, and $e^{p T}$ for each pole $p$ of the numerator. Repeated "
        "squaring takes that from the first periods to $t$."
    )
    ((period, factor),) = problem.delayed.bottom.items()
    t, c, parts = exact_level(problem.t), ctx.number(-sp.cancel(factor)), []
    for delay, g in problem.delayed.top.items():
        if (periods := int(sp.floor((t - delay) / period))) >= 0:
            factors = rational_transform(g, irreducible=False)[1]
            poles = [pole for part in factors for pole in ctx.roots(part) * part.multiplicity]
            times = (t - delay - (periods - k) * period for k in range(len(poles) + 1))
            first = accumulate((ctx.number(_residues_of(ctx, g, time)) for time in times), lambda f, new: c * f + new)
            parts.append(far_term([c, *(ctx.exp(p * ctx.number(period)) for p in poles)], list(first), periods))
    return ctx.arithmetic.real(add_up(parts)) if parts else ZERO


def _by_expansion(ctx: NumericContext, problem: Inversion) -> Number:
    """Time is measured in the unit of the delays, so that these are fractions."""
    ratio, arithmetic = problem.delayed, ctx.arithmetic
    ctx.note(
        r"Expand the transform as a geometric series in its delays $e^{-d s}$. Only terms with $d \le t$ count. Each "
        "has no kink, and is inverted by a Fourier series at $t - d$."
    )
    unit = ratio.unit
    times = ctx.number(problem.t if unit == 1 else ctx.apply(lambda t: t / unit, problem.t))
    top = {d: sp.factor_terms(g.subs(S, S / unit) / unit) for d, g in ratio.in_units(ratio.top).items()}
    bottom = {d: sp.factor_terms(g.subs(S, S / unit)) for d, g in ratio.in_units(ratio.bottom).items()}
    hints = Hints(*(x and x * unit for x in vars(problem.hints).values()))
    lines = [line_for(ctx, g, hints, times) for g in (*top.values(), *bottom.values()) if g.has(S)]
    latest, delays = float(arithmetic.floats(times).max()), _delays_begun(ctx, problem, MOST_DELAYS) or []
    shift = max((line.shift for line in lines), default=0.0)
    found = [z.imag for line in lines if line.found for z in line.found.points if (shift - z.real) * latest < ctx.bits]
    frequency = max([0.0, *found, *(max(line.frequency, phase_frequency(ctx, line, latest / 4)) for line in lines)])

    def cofactors(s: Number) -> tuple[Delayed, Delayed]:
        above, below = (
            {d: evaluate(ctx, g, s) for d, g in side.items()} for side in (top, {Fraction(0): sp.S.One, **bottom})
        )
        return above, below

    def on_line(shift: float) -> Number:
        return on_vector(arithmetic, DelayedInverter(arithmetic, cofactors, delays, shift, frequency), times)

    first = on_line(shift)
    if not any(g.has(S) for g in bottom.values()):
        return first
    # Each term then grows by a higher power of t than the last, and so does its aliasing. A second line shows that.
    second = on_line(shift + EXTRA_DAMPING / latest)
    return arithmetic.widen(second, 2 * (second - first))


def _of_radicals(g: sp.Expr) -> sp.Expr | None:
    """The inverse of a transform in radicals, whole or term by term. It must vanish, as impulses are left out."""

    def inverse(F: sp.Expr) -> sp.Expr | None:
        found = (rule(F, S, _TIME, Facts()) for rule in (inverse_in_powers, inverse_in_bessel_functions))
        return next((f for f in found if f is not None), None)

    parts = [inverse(g)]
    if None in parts:
        parts = [inverse(term) for term in sp.Add.make_args(sp.expand_mul(sp.radsimp(g), deep=False))]
    return None if None in parts or not _vanishes(g) else sp.Add(*parts)


def _vanishes(g: sp.Expr) -> bool:
    """Whether g tends to 0 as s grows. A symbol in an exponent is taken to have a value for which it does."""
    return any(node.exp.free_symbols for node in fractional_powers(g, S)) or sp.limit(g, S, sp.oo) == 0


@lru_cache(maxsize=128)
def _tabulated(g: sp.Expr) -> sp.Expr | None:
    """The inverse in `_TIME`, if that is an ordinary function: by the rules for radicals, or else by SymPy's."""
    if (found := attempt(lambda: _of_radicals(g))) is not None:
        return found
    found = attempt(lambda: sp.inverse_laplace_transform(g, S, _TIME))
    if found is None or found.has(sp.InverseLaplaceTransform, sp.DiracDelta, sp.Heaviside, sp.nan):
        return None
    return attempt(lambda: sp.simplify(found)) or found


def _in_the_tables(ctx: Context, problem: Inversion) -> str | None:
    if not (others := [g for g in problem.terms.values() if not _is_rational(g)]):
        return "the transform is rational, and residues give its closed form"
    known = not problem.delayed.bottom and all(_tabulated(g) is not None for g in others)
    return None if known else "the tables do not have the transform"


def _by_tables(ctx: Context, problem: Inversion) -> Number:
    ctx.note(
        "Split the transform into terms whose inverses are known. Thus $s^{-a}$ is the transform of "
        r"$t^{a - 1}/\Gamma(a)$, and $1/(\sqrt{s} (\sqrt{s} + a))$ that of "
        r"$e^{a^2 t} \operatorname{erfc}(a \sqrt{t})$. A shift of $s$ by $a$ multiplies the inverse by $e^{-a t}$."
    )
    times = {delay: exact_level(problem.t) - delay for delay in problem.terms}
    parts = (
        _residues_of(ctx, g, times[delay]) if _is_rational(g) else _tabulated(g).subs(_TIME, times[delay])  # type: ignore[union-attr]
        for delay, g in problem.terms.items()
    )
    return ctx.number(_total(ctx, parts))


INITIAL_VALUE: Table[BlackBox] = Table(
    "the inverse of a callable at 0",
    (
        Method(
            "initial value theorem",
            _initial_value_of,
            "Any callable. The limit of s F(s), from two very large values of s.",
            (Engine.INVERSION,),
            NUMERIC,
        ),
    ),
)
INVERSE_TRANSFORM = Table(
    "the inverse of a user's Laplace transform",
    (
        Method(
            "residues",
            _by_residues,
            "A sum of rational terms, each perhaps with a delay. The inverse is the sum of the residues.",
            (Engine.RESIDUES,),
            EVERY_ARITHMETIC,
            needs=(_an_expression, _rational_terms),
            proves=True,
        ),
        Method(
            "recurrence over periods",
            _by_recurrence,
            "Rational terms over 1 - c exp(-T s), as for a periodic function, far out. The values a period apart obey "
            "a linear recurrence, which repeated squaring follows.",
            (Engine.RESIDUES,),
            NUMERIC,
            needs=(_an_expression, _many_periods),
            proves=True,
        ),
        Method(
            "method of steps",
            _by_steps,
            "Rational terms, and delays in a denominator. Each term of the series in the delays goes by residues.",
            (Engine.RESIDUES,),
            EXACT | BALLS,
            needs=(_an_expression, _a_series_of(MOST_STEPS), _short_rational_steps),
            proves=True,
        ),
        Method(
            "expansion in delays",
            _by_expansion,
            "Delays in a denominator. Each term of the series in the delays has no kink, and goes by a Fourier series.",
            (Engine.INVERSION,),
            NUMERIC,
            needs=(_an_expression, _a_series_of(MOST_DELAYS)),
        ),
        Method(
            "Fourier series",
            _by_fourier_series,
            "Any transform. The trapezoid rule on two Bromwich lines, right of the singularities that are found.",
            (Engine.INVERSION,),
            NUMERIC,
        ),
        Method(
            "table of transforms",
            _by_tables,
            "Fractional powers of s give error functions and Mittag-Leffler functions, and the square root of a "
            "quadratic gives Bessel functions. Any other transform is put to SymPy's rules.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_an_expression, _in_the_tables),
        ),
    ),
    remedy="Use .value().",
)
