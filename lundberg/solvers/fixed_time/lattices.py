"""The law at a fixed time on a lattice, by a discrete Fourier transform of its generating function.

Under a tilt that centres the law near the level, a window of the lattice holds all its mass but a share that Chernoff's
bound limits. The transform at as many points of a circle gives the masses, with that share folded into the window.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import MixedCases, NumericContext
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import Floats, Integers, Number, shape_of
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.lattices.fft_lengths import fast_length
from ...numeric.lattices.fourier import dft, running_sums
from ...symbolic.forms import free_symbols
from ..laws.counting import TIE
from ..laws.tails import TAIL
from .counts import full_depth
from .tilts import Tilts
from .totals import AtLevel, Total, other_side

MOST_POINTS = Tuning(doubles=2**22, balls=2**17)
"""Of a window: a few seconds' work."""
WINDOW_SPREADS = 16
"""A window is at least about so many spreads long."""
FINE_LATTICE = 5000
"""With more points than this in a spread, smoothing the steps of a law costs it less than 1e-7."""


def lattice_steps(ctx: NumericContext, problem: AtLevel) -> sp.Expr | Floats:
    """The last point of the lattice that does not count as above the level, in spans."""
    y, span = problem.y, problem.total.span
    if isinstance(y, sp.Basic):
        return sp.ceiling(y / span) - 1 if problem.atom_above else sp.floor(y / span)
    places = ctx.arithmetic.floats(y) / ctx.to_float(span)
    clear = abs(places - np.round(places)) > 2.0 ** ctx.arithmetic.log_error(y) / ctx.to_float(span) + TIE * abs(places)
    if problem.order == TAIL and not clear.all():
        raise MixedCases(clear, np.zeros_like(clear))
    return np.floor(places)


@dataclass(frozen=True)
class _Window:
    """One side's tail and stop-loss function at each point of a window, over `exp(log_scale - theta (k - centre))`."""

    first: int
    centre: int
    tails: Number
    """At the place j, the mass beyond the gap between the points `first + j - 1` and `first + j`."""
    sums: Number
    """There, the sum of the tails that lie further out."""
    log_scale: Number
    lost: Number
    """A bound on the tilted mass outside the window."""
    reach: float
    """A bound on the mean distance of that mass from the window, in spans."""


def _window(ctx: NumericContext, total: Total, theta: float, *, above: bool) -> _Window:
    arithmetic, tilts, span = ctx.arithmetic, Tilts.of(ctx, total), ctx.number(total.span)
    width, cgf = ctx.to_float(span), total.cgf(ctx, theta)
    ends, lost, reach = [], ctx.number(0), 0.0
    for sign, end in zip((-1, 1), total.support(), strict=True):
        edge, further = tilts.edge(theta, sign, full_depth(ctx))
        if end.is_finite and sign * (edge - ctx.to_float(end)) > -width:
            ends.append(int(end / total.span))
            continue
        ends.append(sign * math.ceil(sign * edge / width))
        lost = lost + ctx.exp(total.cgf(ctx, further) - cgf - (ctx.number(further) - theta) * span * ends[-1])
        reach += 1 + 1 / (abs(further - theta) * width)
    first, size = ends[0], 2 * fast_length((ends[1] - ends[0]) // 2 + 1)
    if size > ctx.tuned(MOST_POINTS):
        raise Declined(f"the law spreads over more than {ctx.tuned(MOST_POINTS)} points of its lattice")
    half = total.on_circle(ctx, theta, size, -cgf)
    # The masses are real, so the other half of the circle adds the conjugate of this one.
    weights = arithmetic.exact(np.where(np.arange(size // 2 + 1) % (size // 2) == 0, 1.0, 2.0))
    padded = arithmetic.concatenate([half * weights, arithmetic.exact(np.zeros(size // 2 - 1))])
    points = first + np.arange(size)
    masses = (arithmetic.real(dft(arithmetic, padded)) / size)[points % size]
    centre = int(points[np.argmax(arithmetic.floats(masses))])
    masses = masses * ctx.exp(arithmetic.exact(1.0 * (centre - points)) * span * theta)
    outwards, zero = slice(None, None, -1 if above else 1), arithmetic.exact(np.zeros(1))
    tails = running_sums(arithmetic.concatenate([zero, masses[outwards]]))
    sums = running_sums(arithmetic.concatenate([zero, tails[:-1]]))
    return _Window(first, centre, tails[outwards], sums[outwards], cgf - span * theta * centre, lost, reach)


def _on_lattice(ctx: NumericContext, problem: AtLevel) -> Number:
    total, y, order, _, _ = problem
    arithmetic, span = ctx.arithmetic, ctx.number(total.span)
    ctx.note(
        rf"The law lies on the multiples of ${sp.latex(total.span)}$, so its masses are the Fourier coefficients of "
        "its transform. They are taken under the exponential tilt that centres the law near the level."
    )
    found = lattice_steps(ctx, problem)
    steps, levels = np.atleast_1d(np.array(found, float)), ctx.number(y) + arithmetic.exact(np.zeros(shape_of(y) or 1))

    def solve(theta: float, places: Integers) -> Number:
        above, k = theta > 0 or (theta == 0 and problem.above), steps[places]
        window = ctx.cached_for(total, ("window", theta, above), lambda: _window(ctx, total, theta, above=above))
        size = window.tails.shape[0] - 1
        inside = np.clip(k + 1 - window.first, 0, size)
        index = inside.astype(int)
        # Mass outside the window has at most the weight of the nearest point beyond the level.
        nearest = arithmetic.exact(k + above - window.centre)
        value, error = window.tails[index], 2 * window.lost * ctx.exp(-nearest * span * theta)
        if order != TAIL:
            gap = (arithmetic.exact(window.first + inside - (not above)) * span - levels[places]) * (1 if above else -1)
            value = value * gap + window.sums[index] * span
            error = error * span * arithmetic.exact(size + window.reach + abs(k + 1 - window.first - inside) + 2)
        value = arithmetic.widen_by_bound(value, error) * ctx.exp(window.log_scale)
        if above == problem.above:
            return value
        own = problem._replace(y=levels[places])
        return other_side(ctx, own, value, total.mass(ctx), lambda: total.mean(ctx))

    return Tilts.of(ctx, total).by_groups(
        ctx, (ctx.number(found if shape_of(y) == () else arithmetic.exact(steps)) + 0.5) * span, solve
    )


def _coarse_lattice(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the law lies on a lattice, and its bulk is not too long for it."""
    total = problem.total
    if total.span is None:
        return "the law is not on a lattice"
    points = WINDOW_SPREADS * total.spread() / total.span
    few = free_symbols(points) or points < ctx.tuned(MOST_POINTS)
    return None if few else f"the law spreads over more than {ctx.tuned(MOST_POINTS)} points of its lattice"


def no_coarse_lattice(ctx: Context, problem: AtLevel) -> str | None:
    """A need of the methods that smooth the law: if it lies on a lattice, that is a very fine one."""
    total = problem.total
    if total.span is None or free_symbols(points := total.spread() / total.span):
        return None
    return None if points > FINE_LATTICE else "the law has steps on a coarse lattice"


DISCRETE_FOURIER: Method[AtLevel] = Method(
    "discrete Fourier transform",
    _on_lattice,
    "For a law on a lattice. Its masses from its transform on a circle, under a tilt; Chernoff's bound limits the mass "
    "that is folded in.",
    (Engine.LATTICE,),
    NUMERIC,
    (_coarse_lattice,),
    proves=lambda ctx, problem: problem.total.has_explicit_parameters(ctx),
)
