"""The best barrier for dividends that are paid until ruin.

From a capital u below the barrier b they are worth W(u)/W'(b), so the best barrier is where W' is least. W' may have
several local minima, and with atoms in the claims it jumps down at each. So the whole half line is searched. It ends
where `Phi W` passes the least value so far: `exp(-Phi x) W(x)` increases, so W' is at least `Phi W`, which increases.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from ...contexts.base import Context
from ...contexts.numeric import BRACKET_GUARD_BITS, BRACKET_SLACK_BITS, NumericContext
from ...methods import BALLS, DOUBLES, EVERY_ARITHMETIC, NUMERIC, Declined, Engine, Method, Table
from ...numeric import differences
from ...numeric.arithmetic import BeyondReach, Floats, Number, PrecisionTooLow
from ...numeric.arithmetic.balls import from_fraction, working_precision
from ...numeric.roots.bracketing import Sample, hull, narrowed
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.levy import Levy
from ...symbolic.rational import as_fraction
from ...symbolic.risk import Risk
from ..levy import problems
from ..levy.phase_type import RootSystemSolver
from ..levy.sample_slope import is_sample_against_a_drift, sizes_and_rates

MOST_INTERVALS = 5000
"""Of the bisection. Stiff claims need more, and are left to the search on a grid."""
MOST_DOUBLINGS = 200
"""Of the end of the search."""
GRID_POINTS = 150
"""Evenly spaced, and as many again in geometric progression towards 0."""
SMALLEST_SHARE = 1e-7
"""Of the end of the search: the first point of the grid after 0."""
RIVAL_MARGIN, MOST_RIVALS = 0.02, 4
"""Local minima of the grid that are within this share of its least value are refined, up to so many."""
GRID_ACCURACY = 1e-6
"""Of the values on the grid. If one is lower than every refined minimum by more, a minimum has been missed."""
MOST_PAIRED_KINKS = 30
"""W'' jumps at the sums of two kinks of the claims. Those are listed if there are no more kinks than this."""
MOST_REFINEMENTS, KINK_WIDTH = 6, 1e-4
"""Of the grid for a sample. A value of the sample is the minimum once it beats neighbours within this share."""
FEW_SIZES = 10
"""With no more claim sizes, W'' takes fewer values of W' from the generator than from differences."""

ZERO = sp.S.Zero


class Barrier(NamedTuple):
    """The problem: where the slope of the scale function at the discount q > 0 is least."""

    model: Risk
    q: sp.Expr

    @property
    def reserve(self) -> Levy:
        return self.model.surplus.mirror


def _end_of_search(ctx: NumericContext, problem: Barrier) -> Fraction:
    """A level beyond which W' is surely above one of its earlier values."""
    Y, q = problem.reserve, problem.q
    phi = ctx.ball(ctx.number(problems.positive_root(ctx, Y, q)))
    least = ctx.ball(ctx.number(problems.scale_slope(ctx, Y, ZERO, q))).upper()
    level = Fraction(2) ** int(np.floor(np.log2(1 / float(phi))) - 6)
    for _ in range(MOST_DOUBLINGS):
        x = sp.Rational(level)
        if phi * ctx.ball(ctx.number(problems.scale_function(ctx, Y, x, q))) > least:
            return level
        least, level = least.min(ctx.ball(ctx.number(problems.scale_slope(ctx, Y, x, q))).upper()), 2 * level
    raise PrecisionTooLow


def _least(ctx: NumericContext, candidates: list[tuple[arb, sp.Expr | arb]]) -> Number:
    """The place with the least value of W', which must be surely below all others."""
    value, place = min(candidates, key=lambda candidate: candidate[0].mid())
    if not all(other is value or value < other for other, _ in candidates):
        raise PrecisionTooLow
    return place if isinstance(place, sp.Basic) else ctx.from_balls(acb(place))


def _root(ctx: NumericContext, rising: Callable[[Fraction], arb], low: Fraction, high: Fraction) -> arb:
    return hull(*narrowed(rising, Sample(low, rising(low)), Sample(high, rising(high)), ctx.bits - BRACKET_SLACK_BITS))


def _two_exponentials(ctx: Context, problem: Barrier) -> Number:
    """W is a combination of two exponentials, so W'' has one zero."""
    model, q = problem.model, problem.q
    c, lam = model.premium, model.rate
    if model.has_no_claims:
        square, linear, constant = model.sigma**2 / 2, c, -q
    else:
        assert isinstance(model.claims, Gamma)
        beta = model.claims.rate
        square, linear, constant = c, c * beta - lam - q, -q * beta
        if not ctx.positive(c * lam * beta - (lam + q) ** 2):
            ctx.note("Here $W''(0) \\ge 0$ and $W'$ is convex, so it is least at 0: all is paid out at once.")
            return ZERO
    spread = sp.sqrt(linear**2 - 4 * square * constant)
    up, down = (spread - linear) / (2 * square), -(spread + linear) / (2 * square)
    weights = sp.S.One if model.has_no_claims else (beta + down) / (beta + up)
    ctx.note(
        r"The exponent of the reserve equals $q$ at two points $r_1 > 0 > r_2$, so $W$ is a combination of "
        r"$e^{r_1 x}$ and $e^{r_2 x}$. Then $W'$ is convex, and is least at the one zero of $W''$.",
        lambda: [sp.Eq(sp.Symbol("r_1"), up, evaluate=False), sp.Eq(sp.Symbol("r_2"), down, evaluate=False)],
    )
    return sp.log(weights * down**2 / up**2) * square / spread


def _has_two_roots(ctx: Context, problem: Barrier) -> str | None:
    model = problem.model
    exponential = isinstance(model.claims, Gamma) and model.claims.shape == 1 and model.sigma == 0
    return None if exponential or model.has_no_claims else "the scale function has more than two exponentials"


def _by_bisection(ctx: NumericContext, problem: Barrier) -> Number:
    """Every local minimum of W' is enclosed: an interval is dropped only if it surely holds none that is least."""
    terms = [RootSystemSolver(ctx, problem.reserve).scale_terms(problem.q, 0)]
    for _ in range(4):
        terms.append(terms[-1].derivative())

    def at(order: int, x: arb) -> arb:
        return ctx.ball(terms[order](ctx.from_balls(acb(x))))

    def bend(x: Fraction) -> arb:
        return at(2, from_fraction(x))

    def over(order: int, low: Fraction, high: Fraction) -> arb:
        """The range of a derivative on the interval, by the mean value theorem."""
        middle = from_fraction((low + high) / 2)
        return at(order, middle) + at(order + 1, hull(low, high)) * (hull(low, high) - middle)

    pending, least = [(Fraction(0), _end_of_search(ctx, problem))], at(1, arb(0))
    candidates: list[tuple[arb, sp.Expr | arb]] = [] if bend(Fraction(0)) < 0 else [(least, ZERO)]
    for _ in range(MOST_INTERVALS):
        if not pending:
            ctx.note(
                "Bisection encloses every zero of $W''$ that could be the least point, and $W'$ is compared there."
            )
            return _least(ctx, candidates)
        low, high = pending.pop()
        least = least.min(at(1, from_fraction(high)))
        if over(1, low, high) > least or not over(2, low, high).contains(0) or (change := over(3, low, high)) < 0:
            continue
        if not change > 0:
            pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
        elif bend(low) < 0 < bend(high):
            candidates.append((at(1, place := _root(ctx, bend, low, high)), place))
        elif not (bend(low) > 0 or bend(high) < 0):
            raise PrecisionTooLow
    raise Declined(f"the bisection needs more than {MOST_INTERVALS} intervals")


def _phase_type_claims(ctx: Context, problem: Barrier) -> str | None:
    return "the claims are not phase-type" if problem.reserve.phases is None else None


def _kinks(model: Risk, end: Fraction) -> list[Fraction]:
    """0, and the levels up to `end` at which W' or W'' may jump."""
    own = [as_fraction(y) for y in model.claims.kinks() | set(model.claims.atoms()) if y.is_Rational]
    sums = map(sum, combinations_with_replacement(own, 2)) if len(own) <= MOST_PAIRED_KINKS else ()
    return sorted({Fraction(0), *(Fraction(y) for y in (*own, *sums) if y < end)})


def _on_a_grid(ctx: NumericContext, problem: Barrier) -> Number:
    """The least of the local minima that a grid shows. Each is then a kink, or a zero of W''."""
    Y, q, rough = problem.reserve, problem.q, ctx.scratch()
    end = _end_of_search(rough, problem)
    kinks = _kinks(problem.model, end)
    shares = np.concatenate([np.linspace(0, 1, GRID_POINTS), np.geomspace(SMALLEST_SHARE, 1, GRID_POINTS)])
    grid = sorted({*kinks, *(end * Fraction(share).limit_denominator(10**9) for share in shares.tolist())})
    # A hair to the right of a kink, rounding cannot put a level on its wrong side.
    levels = rough.arithmetic.exact(np.array(grid[1:], float) * (1 + SMALLEST_SHARE))
    at_zero, beyond = (rough.number(problems.scale_slope(rough, Y, x, q)) for x in (ZERO, levels))
    values: Floats = np.append(rough.to_float(at_zero), rough.arithmetic.floats(beyond))
    padded = np.concatenate([[np.inf], values, [np.inf]])
    minima = np.flatnonzero(
        (values <= padded[:-2]) & (values <= padded[2:]) & (values <= values.min() * (1 + RIVAL_MARGIN))
    )
    if not minima.size:
        raise BeyondReach("the slope of the scale function could not be computed")

    has_few_sizes = Y.atomic and Y.variance == 0 and len(Y.atoms) <= FEW_SIZES and all(y.is_Rational for y in Y.atoms)

    def ball(x: sp.Expr) -> arb:
        return ctx.ball(ctx.number(x))

    @cache
    def slope(x: Fraction) -> arb:
        return ctx.ball(ctx.number(problems.scale_slope(ctx, Y, sp.Rational(x), q)))

    def bend(x: Fraction, side: int = 1) -> arb:
        """W'' at x; at a kink, on that side of it. W' is taken from the right, so the left side stops just short."""
        place = (bisect_right if side > 0 else bisect_left)(kinks, x)
        low, high = kinks[place - 1], kinks[place] if place < len(kinks) else 2 * end
        x = min(x, high - (high - low) * Fraction(SMALLEST_SHARE))
        if has_few_sizes:  # The derivative of the generator's equation, c W'(x) = q W(x) + lam E[W(x) - W(x - Y)].
            earlier = (ball(rate) * slope(x + as_fraction(y)) for y, rate in Y.atoms.items() if x + as_fraction(y) >= 0)
            return (ball(q + Y.rate) * slope(x) - sum(earlier, arb(0))) / ball(Y.drift)
        wanted = int(ctx.bits * differences.share_kept(1))
        return differences.derivative(lambda h: slope(x + h), lambda h: low <= x + h < high, 1, x or high - low, wanted)

    with working_precision(ctx.bits + BRACKET_GUARD_BITS):
        candidates: list[tuple[arb, sp.Expr | arb]] = [(slope(grid[0]), ZERO)] if np.isfinite(values[0]) else []
        for k in sorted(minima[minima > 0].tolist(), key=values.__getitem__)[:MOST_RIVALS]:
            candidates += _near(ctx, grid[max(k - 1, 0)], grid[k], grid[min(k + 1, len(grid) - 1)], kinks, slope, bend)
    if not any(float(value) <= values.min() * (1 + GRID_ACCURACY) for value, _ in candidates):
        raise PrecisionTooLow
    ctx.note("A grid shows the local minima of $W'$. Each is a kink, or a zero of $W''$, and $W'$ is compared there.")
    return _least(ctx, candidates)


def _near(
    ctx: NumericContext,
    before: Fraction,
    x: Fraction,
    after: Fraction,
    kinks: list[Fraction],
    slope: Callable[[Fraction], arb],
    bend: Callable[..., arb],
) -> list[tuple[arb, sp.Expr | arb]]:
    """The local minima beside a point of the grid that is lower than its neighbours; none if that is only rounding."""
    found: list[tuple[arb, sp.Expr | arb]] = [(slope(x), sp.Rational(x))] if x in kinks and bend(x) > 0 else []
    for low, high in ((before, x), (x, after)) if x in kinks else ((before, after),):

        def rising(y: Fraction, high: Fraction = high) -> arb:
            return bend(y, -1 if y == high else 1)

        if low and rising(low) < 0 < rising(high):
            place = _root(ctx, rising, low, high)
            found.append((slope(Fraction(float(place))) * (1 + arb(0, 2.0**-50)), place))
    return found


def _over_a_sample(ctx: NumericContext, problem: Barrier) -> Number:
    """The least of W' at the values of the sample and on a grid, which is then refined where it may be least."""
    arithmetic, end, sizes = ctx.arithmetic, float(_end_of_search(ctx, problem)), sizes_and_rates(problem.reserve)[0]

    def bounds(levels: Floats) -> tuple[Floats, Floats]:
        slopes = ctx.number(problems.scale_slope(ctx, problem.reserve, arithmetic.exact(levels), problem.q))
        middle, error = arithmetic.floats(slopes), np.exp2(arithmetic.log_error(slopes))
        return middle - error, middle + error

    ctx.note("$W'$ jumps down at each value of the sample. It is compared there, and on ever finer grids between.")
    low, high = 0.0, end
    for _ in range(MOST_REFINEMENTS):
        levels = np.union1d(np.linspace(low, high, GRID_POINTS), sizes[(low <= sizes) & (sizes <= high)])
        lower, upper = bounds(levels)
        rivals, width = np.flatnonzero(lower <= upper.min()), high - low
        low, high = levels[max(rivals[0] - 1, 0)], levels[min(rivals[-1] + 1, levels.size - 1)]
        if rivals.size == 1 and high - low < KINK_WIDTH * end and (best := levels[rivals[0]]) in (0, *sizes):
            return next((-y for y in problem.reserve.atoms if float(-y) == best), ZERO)
        if high - low > width / 2:
            break
    return arithmetic.widen(arithmetic.exact(np.array((low + high) / 2)), arithmetic.exact(np.array((high - low) / 2)))


def _a_sample(ctx: Context, problem: Barrier) -> str | None:
    return None if is_sample_against_a_drift(ctx, problem.reserve) else "the claims are no sample, or sigma is not 0"


def _no_sample(ctx: Context, problem: Barrier) -> str | None:
    return "a sample has too many kinks" if is_sample_against_a_drift(ctx, problem.reserve) else None


BEST_BARRIER = Table(
    "the best barrier for dividends",
    (
        Method(
            "two exponentials",
            _two_exponentials,
            "Exponential claims with no Brownian term, or no claims. The barrier is a logarithm.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_has_two_roots,),
            proves=True,
        ),
        Method(
            "interval bisection",
            _by_bisection,
            "Phase-type claims. The scale function is a sum of exponentials, whose derivatives are enclosed on whole "
            "intervals, so that no minimum is missed.",
            (Engine.RESIDUES,),
            BALLS,
            needs=(_phase_type_claims,),
            proves=True,
        ),
        Method(
            "search on a grid",
            _on_a_grid,
            "Any claims. The local minima of the slope of the scale function on a grid are refined and compared.",
            (Engine.RESIDUES, Engine.INVERSION),
            NUMERIC,
            needs=(_no_sample,),
        ),
        Method(
            "search over a sample",
            _over_a_sample,
            "Claims from a sample. The slope of the scale function is compared at its values, and on ever finer "
            "grids. A minimum between two values is flat, and gets about four digits.",
            (Engine.GRID,),
            DOUBLES,
            needs=(_a_sample,),
        ),
    ),
    remedy="Compare .dividends() at several barriers.",
)
