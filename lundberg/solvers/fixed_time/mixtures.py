"""The law at a fixed time as a mixture over the number N of jumps: the sum of `P(N = n) G_n`, with G_n for n jumps.

All terms are positive, so both tails keep their digits. The sum ends where the chance of the other counts, times a
bound on their G_n, is negligible.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import accumulate

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import MixedCases, NumericContext, exact_level
from ...errors import NoClosedForm
from ...methods import EVERY_ARITHMETIC, Declined, Engine, Method
from ...numeric.arithmetic import Integers, Number, PrecisionTooLow, shape_of
from ...numeric.arithmetic.doubles import LOG_UNDERFLOW
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.forms import free_symbols
from ...symbolic.laws.base import Law, Negative
from ...symbolic.laws.continuous import Normal, Uniform
from ...symbolic.laws.discrete import Deterministic, constant
from ...symbolic.laws.phase_type import Gamma
from ...symbolic.laws.series import Series
from ..laws import tails
from ..laws.families import LARGEST_SHAPE, gamma_sums, normal_function
from ..laws.tails import DENSITY, STOP_LOSS, TAIL, LawProblem
from .compound import Compound
from .counts import Fixed, Poisson, full_depth
from .totals import ONE, ZERO, AtLevel, other_side

DEEPEST = Tuning(doubles=-LOG_UNDERFLOW + 40, balls=1e6)
"""The counts that are left out have at least the chance exp(-DEEPEST)."""
MOST_SHAPE = Tuning(doubles=LARGEST_SHAPE.doubles / 2, balls=5000)
"""The mean shape of a sum of gamma jumps. Beyond it Arb's incomplete gamma function takes milliseconds."""
MOST_UNIFORM_JUMPS = 12
"""The mean number of uniform jumps. The exact sums then take some milliseconds for each level."""
MOST_UNIFORM_STEPS = 300
"""The same for a walk, which has one such sum."""
MOST_PRODUCTS = 200_000
"""Of two exact masses, in the powers of a discrete law. They take about a second."""
PRODUCTS_A_COUNT = 50
"""Each number of jumps costs as much as so many of them, however few atoms it has."""
MOST_TERMS = 100_000
"""For an array of levels. Beyond it one inversion for all of them is faster."""
LONGEST_SERIES = 300
"""The mean number of jumps in a closed form. SymPy takes seconds to add the terms of a longer one."""
USUAL_DEPTH = 90
"""The work of a sum is judged by the counts that hold all but exp(-USUAL_DEPTH), which is enough for 30 digits."""

Terms = Callable[[Integers], Number]
"""G_n for counts from 1 on, along the last axis."""


def _note_mixture(ctx: Context, given: str) -> None:
    ctx.note(
        r"Let $N$ be the number of jumps. The answer is the sum over $n$ of $P(N = n)$ times the answer for the sum of "
        rf"$n$ jumps, which {given}."
    )


def _without_jumps(ctx: Context, problem: AtLevel) -> Number:
    """G_0."""
    variance = _compound(problem).variance
    law = constant(ZERO) if variance == 0 else Normal(ZERO, sp.sqrt(variance))
    return tails.solve(ctx, LawProblem(law, *problem[1:]))


def _compound(problem: AtLevel) -> Compound:
    assert isinstance(problem.total, Compound)
    return problem.total


def _summed(ctx: NumericContext, problem: AtLevel, terms: Terms, bound: Number) -> Number:
    """The mixture. G_n is at most `bound`, plus n times the size of a jump for a stop-loss function."""
    total, arithmetic = _compound(problem), ctx.arithmetic
    if problem.order == STOP_LOSS:
        size = sp.sqrt(total.jumps.moment(2)) * (1 + total.count.rough_mean) + sp.sqrt(total.variance)
        bound = ctx.arithmetic.function("Abs", ctx.number(problem.y)) + ctx.number(size)
    depth, deepest = full_depth(ctx), ctx.tuned(DEEPEST)
    while True:
        counts = total.count.counts(ctx, 1.0, depth)
        masses, some = total.count.masses(ctx, counts), counts > 0
        value = (terms(counts[some]) * masses[some]).sum(-1) if some.any() else 0 * bound
        if not some.all():
            value = value + masses[0] * ctx.number(_without_jumps(ctx, problem))
        if isinstance(total.count, Fixed):
            return value
        lost = 2 * bound * ctx.exp(ctx.number(-depth))
        shortfall = float(np.max(arithmetic.log_size(lost) - arithmetic.log_size(value)) + ctx.bits) * math.log(2)
        if math.isnan(shortfall):
            raise PrecisionTooLow
        if shortfall <= 0 or depth >= deepest:
            return arithmetic.widen_by_bound(value, lost)
        depth = min(depth * 2 ** min(math.ceil(math.log2(1 + min(shortfall, deepest) / depth)), 2), deepest)


def _as_gamma(total: Compound) -> tuple[Gamma, int] | None:
    """The gamma law of the size of a jump, and its sign."""
    law, sign = (total.jumps.law, -1) if isinstance(total.jumps, Negative) else (total.jumps, 1)
    return (law, sign) if isinstance(law, Gamma) and total.variance == 0 else None


def _has_normal_sums(total: Compound) -> bool:
    """Whether sums of the jumps and the Brownian term are normal."""
    return isinstance(total.jumps, Normal) or (isinstance(total.jumps, Deterministic) and total.variance != 0)


def _mean_and_variance(jumps: Law) -> tuple[sp.Expr, sp.Expr]:
    """Of a normal or fixed jump."""
    return jumps.moment(1), jumps.sd**2 if isinstance(jumps, Normal) else ZERO


def _by_family(ctx: NumericContext, problem: AtLevel) -> Number:
    total, y, order, above, _ = problem
    assert isinstance(total, Compound)
    arithmetic, levels = ctx.arithmetic, ctx.number(y)
    column = levels[:, None] if shape_of(levels) else levels
    size, chosen = math.prod(shape_of(levels)), ctx.selection.method == MIXTURE.name
    if size > 1 and size * total.count.counts(ctx, 1.0, full_depth(ctx)).size > MOST_TERMS:
        if chosen:
            raise MixedCases(np.arange(size) < size // 2, np.arange(size) >= size // 2)
        raise Declined("it sums over the jumps for each level, which is too slow for so long an array")
    if gamma := _as_gamma(total):
        (law, sign), one = gamma, 1 + 0 * levels
        _note_mixture(ctx, "has a gamma law")
        bound = ctx.number(law.rate) + 1 / (sign * levels) if order == DENSITY else one
        return _summed(
            ctx, problem, lambda n: gamma_sums(ctx, law, n, sign * column, order, above=above == (sign > 0)), bound
        )
    mean, variance = map(ctx.number, _mean_and_variance(total.jumps))
    _note_mixture(ctx, "is normal, with the Brownian term")

    def terms(counts: Integers) -> Number:
        n = arithmetic.exact(1.0 * counts)
        return normal_function(ctx, n * mean, n * variance + ctx.number(total.variance), column, order, above=above)

    least = sp.sqrt(total.variance if total.variance != 0 else _mean_and_variance(total.jumps)[1])
    return _summed(ctx, problem, terms, ctx.number(1 / least if order == DENSITY else ONE) + 0 * levels)


def _in_a_family(ctx: Context, problem: AtLevel) -> str | None:
    """A need: sums of the jumps are gamma or normal."""
    total = problem.total
    if not isinstance(total, Compound) or not ((gamma := _as_gamma(total)) or _has_normal_sums(total)):
        return "the sum of n jumps is neither gamma nor normal"
    shape = total.count.rough_mean * gamma[0].shape if gamma else ZERO
    return None if free_symbols(shape) or shape <= ctx.tuned(MOST_SHAPE) else "the jumps are too many"


def _as_series(ctx: Context, problem: AtLevel) -> sp.Expr:
    """The mixture as a series; for exponential jumps at Poisson times, in Bessel functions."""
    total, y, order, above, _ = problem
    assert isinstance(total, Compound)
    count, n, gamma = total.count, sp.Symbol("n", integer=True, positive=True), _as_gamma(total)
    n = sp.Dummy("n", integer=True, positive=True) if n in free_symbols((total.jumps, count.rough_mean, y)) else n
    if gamma and gamma[0].shape == 1 and isinstance(count, Poisson) and order == DENSITY:
        (law, sign), mean = gamma, count.mean
        ctx.note(r"The sum of $n$ jumps has an Erlang density, and the Poisson mixture of those is a Bessel series.")
        z = law.rate * sign * y
        return sp.exp(-mean - z) * law.rate * sp.sqrt(mean / z) * sp.besseli(1, 2 * sp.sqrt(mean * z))
    if (mass := count.mass_formula(n)) is None or (count.rough_mean.is_number and count.rough_mean > LONGEST_SERIES):
        raise NoClosedForm("The series over the number of jumps has no formula, or is too long to be of use")
    _note_mixture(ctx, "has a gamma law" if gamma else "is normal, with the Brownian term")
    given: Gamma | Normal
    if gamma:
        given, level, above = Gamma(n * gamma[0].shape, gamma[0].rate), gamma[1] * y, above == (gamma[1] > 0)
    else:
        mean, variance = _mean_and_variance(total.jumps)
        given, level = Normal(n * mean, sp.sqrt(n * variance + total.variance)), y
    term = {DENSITY: given.pdf, TAIL: given.sf if above else given.cdf, STOP_LOSS: given.stop_loss}[order](level)
    term = term + level - given.moment(1) if order == STOP_LOSS and not above else term
    return count.mass(ctx, ZERO) * _without_jumps(ctx, problem) + Series(mass * term, (n, 1, sp.oo))


def _uniform_sum(law: Uniform, n: int, y: sp.Expr, order: int, *, above: bool) -> sp.Expr:
    """G_n by the Irwin-Hall formula, in whole numbers."""
    width = law.unit()
    place = (n * law.high - y if above else y - n * law.low) / width
    if place <= 0 or (place > n and order == DENSITY):
        return ZERO
    if place >= n and order != DENSITY:
        return ONE if order == TAIL else (place - sp.Rational(n, 2)) * width
    top, bottom, power = int(place.p), int(place.q), n + order
    terms = ((-1) ** j * math.comb(n, j) * (top - j * bottom) ** power for j in range(min(n, (top - 1) // bottom) + 1))
    return sp.Rational(sum(terms), bottom**power * math.factorial(power)) * width**order


def _discrete_sum(ctx: Context, problem: AtLevel, n: int) -> sp.Expr:
    """G_n from the running sums over the sorted atoms of the sum of n jumps."""
    total, y, order, above, atom_above = problem
    assert isinstance(total, Compound)

    def running_sums() -> tuple[list[sp.Expr], list[sp.Expr], list[sp.Expr]]:
        atoms = total.atoms_of_sum(n)
        places = sorted(atoms, key=lambda place: place if place.is_Rational else float(place))
        masses, moments = ([*accumulate((atoms[x] * x**k for x in places), initial=ZERO)] for k in (0, 1))
        return places, masses, moments

    places, masses, moments = ctx.cached_for(total, ("sum", n), running_sums)
    k = bisect_left(places, True, key=lambda x: not ctx.negative(x - y) if atom_above else ctx.positive(x - y))
    mass, moment = (sums[-1] - sums[k] if above else sums[k] for sums in (masses, moments))
    return mass if order == TAIL else (moment - y * mass) * (1 if above else -1)


def _exact_term(ctx: Context, problem: AtLevel, n: int) -> sp.Expr:
    law = _compound(problem).jumps
    if isinstance(law, Uniform):
        return _uniform_sum(law, n, problem.y, problem.order, above=problem.above != (problem.order == DENSITY))
    return _discrete_sum(ctx, problem, n)


def _finite_counts(problem: AtLevel) -> range | None:
    """The counts that can leave the sum at or below the level, if they are finitely many and known."""
    total = _compound(problem)
    least, most = total.count.support
    if (smallest := total.jumps.support()[0]).is_positive:
        most = sp.Min(most, sp.floor(problem.y / smallest))
    return range(int(least), int(most) + 1) if least.is_Integer and most.is_Integer else None


def _by_exact_powers(ctx: Context, problem: AtLevel) -> Number:
    uniform = isinstance(_compound(problem).jumps, Uniform)
    _note_mixture(ctx, "has the Irwin-Hall law" if uniform else "takes finitely many values")
    summation: Callable[..., Number] = ctx.tuned(
        Tuning(doubles=_until_negligible, balls=_until_negligible, exact=_as_finite_sum)
    )
    return summation(ctx, problem._replace(y=exact_level(problem.y)))


def _until_negligible(ctx: NumericContext, problem: AtLevel) -> Number:
    total = _compound(problem)

    def terms(counts: Integers) -> Number:
        if not _affordable(total, int(counts[-1]), 2):
            raise Declined("the exact laws of the sums of jumps take too long")
        return ctx.arithmetic.array([ctx.number(_exact_term(ctx, problem, n)) for n in counts.tolist()])

    bound = 1 / total.jumps.unit() if isinstance(total.jumps, Uniform) and problem.order == DENSITY else ONE
    return _summed(ctx, problem, terms, ctx.number(bound))


def _as_finite_sum(ctx: Context, problem: AtLevel) -> Number:
    total, lower = _compound(problem), problem._replace(above=False)
    if (counts := _finite_counts(problem)) is None or not _affordable(total, counts.stop):
        raise NoClosedForm("The sum over the number of jumps does not end soon")
    terms = (
        total.count.mass(ctx, sp.Integer(n)) * (_exact_term(ctx, lower, n) if n else _without_jumps(ctx, lower))
        for n in counts
    )
    value = sp.factor_terms(sp.Add(*terms))
    return other_side(ctx, problem, value, ONE, lambda: total.mean(ctx)) if problem.above else value


def _few_straddle(total: Compound, counts: float) -> bool:
    """Whether the jumps are uniform, and so few or so nearly equal that the sums of few counts can lie at one level."""
    if not isinstance(law := total.jumps, Uniform):
        return False
    share = sp.Min(1, law.unit() / sp.Max(law.low, -law.high, law.unit()))
    return bool(total.count.rough_mean * share <= MOST_UNIFORM_JUMPS) and _affordable(total, int(counts), 2)


def _affordable(total: Compound, n: int, allowance: int = 1) -> bool:
    """Whether the exact laws of the sums of up to n jumps take no more than so many times the usual limit."""
    if isinstance(total.jumps, Uniform):
        return n <= allowance * MOST_UNIFORM_STEPS
    return n * (total.most_atoms(n) * len(total.split_jumps[0]) + PRODUCTS_A_COUNT) <= 2 * allowance * MOST_PRODUCTS


def _exact_powers(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the jumps are uniform or finitely valued, and few."""
    total = problem.total
    if not isinstance(total, Compound) or total.variance != 0 or free_symbols((total.jumps, problem.y)):
        return "the law is not a sum of jumps alone, all given in numbers"
    mean, fixed = total.count.rough_mean, isinstance(total.count, Fixed)
    if isinstance(total.jumps, Uniform):
        if not all(x.is_Rational for x in (*total.jumps.support(), problem.y) if isinstance(x, sp.Basic)):
            return "the level or an end of the jumps is not a fraction"
    elif total.split_jumps[1]:
        return "the jumps are neither uniform nor finitely valued"
    if free_symbols(mean):
        return None
    counts = float(mean) if fixed else float(mean) + math.sqrt(2 * float(mean) * USUAL_DEPTH) + 2 * USUAL_DEPTH / 3
    few = (_affordable(total, int(counts)) and (fixed or total.atomic)) or _few_straddle(total, counts)
    return None if few else "the jumps are too many"


def _proves(ctx: Context, problem: AtLevel) -> bool:
    return problem.total.has_explicit_parameters(ctx)


MIXTURE: Method[AtLevel] = Method(
    "mixture over the count",
    lambda ctx, problem: ctx.tuned(Tuning(doubles=_by_family, balls=_by_family, exact=_as_series))(ctx, problem),
    "For gamma jumps one way, and for normal or fixed jumps with a Brownian term. The sum over the number of jumps, of "
    "incomplete gamma or error functions.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    (_in_a_family,),
    proves=_proves,
)
EXACT_POWERS: Method[AtLevel] = Method(
    "convolution powers",
    _by_exact_powers,
    "For few jumps that are uniform or take few values. The sum over the number of jumps, of their exact laws.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    (_exact_powers,),
    proves=_proves,
)
