"""The law of the overflow time w where a drift gives it kinks, as there is no Brownian term to smooth them.

For phase-type jumps, the strong Markov property at w makes `E exp(-p w)` a ratio: what V spends at b before an
exponential time of rate p from the start, over the same from b. Both are sums of terms with delays, which are divided
out and inverted one by one.
"""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...contexts.precisions import DoubleContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.laplace.delays import Delayed, DelayedInverter, delay_sums
from ...symbolic.forms import free_symbols
from ...symbolic.rational import as_fraction
from ..transient.phase_type import by_delays, has_a_near_delay
from ..transient.problem import Statistic, Transient, drifts_between_jumps
from .solver import BufferProblem, phase_type_jumps

MOST_DELAYS = 200
"""There are two or three for each crossing of the buffer, and far fewer crossings than that are told apart."""


def _at_the_top(ctx: Context, problem: BufferProblem) -> Transient:
    """The problem of the mass of V at b, or of its density there if the drift leads away."""
    X, b, start, t = problem.X, problem.functional.reflection.b, exact_level(problem.start), exact_level(problem.time)
    return Transient(X, b, start, t).asking(Statistic.TAIL if ctx.positive(X.drift) else Statistic.DENSITY, b)


def _near_a_kink(ctx: Context, problem: BufferProblem) -> str | None:
    if not isinstance(problem.time, sp.Basic):
        return "there are several times"
    X, b, start, t = (transient := _at_the_top(ctx, problem))[:4]
    if free_symbols(X) or not all(x.is_Rational for x in (b, X.drift, start, t)):
        return "the times of the kinks are not rational"
    return None if has_a_near_delay(DoubleContext(), transient) else "no kink that can be told apart is near that time"


def _by_delays(ctx: NumericContext, problem: BufferProblem) -> Number:
    X, b, start, t = (transient := _at_the_top(ctx, problem))[:4]
    (top, bottom), shift = by_delays(ctx, transient, (start, b))
    ctx.note(
        r"By the strong Markov property, $E e^{-q \omega}$ is the discounted time that $V$ spends at $b$ from the "
        "start, over the same from $b$. Each is a sum over the roots of the exponent, and one root makes delays, at "
        "which the law has kinks. The ratio is divided out, and its terms are inverted one by one."
    )

    def ratio(p: Number) -> tuple[Delayed, Delayed]:
        return (
            {as_fraction(delay): value / p for delay, value in top(p).items()},
            {as_fraction(delay): value + 0 * p for delay, value in bottom(p).items()},
        )

    # Any rate shows which delays there are.
    starts, steps = ratio(ctx.arithmetic.array([ctx.number((1 + sp.I) / t) + shift]))
    delays, _ = delay_sums(list(starts), [step for step in steps if step], as_fraction(t), MOST_DELAYS)
    if not X.jumps_up:
        delays = [delay for delay in delays if delay >= as_fraction((b - start) / X.drift)]
    before = [delay for delay in delays if delay < t]
    inverter = DelayedInverter(ctx.arithmetic, ratio, before, shift)
    # A term that begins exactly at t adds nothing yet, but for the atom of the path without jumps.
    atom = sp.exp(-X.rate * t) if X.drift * t == b - start else sp.S.Zero
    return inverter(ctx.arithmetic.array([ctx.number(t)]))[0] + ctx.number(atom)


def drift_and_jumps(ctx: Context, problem: BufferProblem) -> str | None:
    """A need."""
    X = problem.X
    drifts = X.jumps and X.rate is not sp.oo and drifts_between_jumps(ctx, X)
    return None if drifts else "the process is not a drift plus finitely many jumps"


DELAYS = Method(
    "roots and delays",
    _by_delays,
    "A drift and phase-type jumps. The transform in time is sorted by the delays that the drift makes, and each term "
    "is inverted apart, so that a kink costs no digit.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(phase_type_jumps, drift_and_jumps, _near_a_kink),
)
