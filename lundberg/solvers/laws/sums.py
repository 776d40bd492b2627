"""The tail of a sum S of n independent copies of a law: its table of methods, and those that are finite sums."""

from __future__ import annotations

import math
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.balls import working_precision
from ...numeric.lattices import powers
from ...symbolic.forms import free_symbols
from ...symbolic.laws.base import Law
from ...symbolic.laws.continuous import Uniform
from ...symbolic.laws.discrete import Discrete
from ...symbolic.laws.powers import Bunch, copies, expanded_copies, irwin_hall_tail, nearly_lattice
from ...symbolic.powers import power
from ...symbolic.walks import Walk
from .sum_inversion import is_tilted, tail_by_inversion
from .tails import TAIL, LawProblem, Way, engines_needed, has_explicit_parameters, probability

MOST_LATTICE_POINTS = 200_000
"""In the bulk of the sum. Their masses take a few seconds."""
BULK_DEVIATIONS = 12
"""The bulk of a long sum spans so many times the range of one term, times the root of n."""
SHORT_LATTICE = 3000
"""Up to so many values, all tails of the sum are computed at once, in milliseconds."""
LATTICE_GUARD_BITS = 40
"""The rounding errors of a power of a polynomial grow like the number of its coefficients times the exponent."""
MOST_UNIFORM_TERMS = 40
"""Beyond this the closed form is too long to read, and inversion converges fast: the sum has 38 derivatives."""


class SumProblem(NamedTuple):
    """P(S > x), for the sum S of n copies of the law."""

    law: Law
    n: sp.Expr
    x: Level


def sum_tail(ctx: Context, law: Law, n: sp.Expr, x: Level) -> Number:
    """P(S > x), for the sum S of n independent copies of the law."""
    problem = SumProblem(law, n, x)
    if isinstance(law, Discrete) or _total(ctx, problem) is None:
        known = _at_the_ends(ctx, problem)
        if known is not None:
            return known
    return SUM_TAIL.solve(ctx, problem)


def _at_the_ends(ctx: Context, problem: SumProblem) -> Number | None:
    """The answer at a level that is not strictly inside the support of the sum; None at any other."""
    (law, n, x), (low, high) = problem, problem.law.support()
    if not n.is_Integer:
        return None
    if high is not sp.oo and not ctx.negative(ctx.minus(x, n * high)):
        return sp.S.Zero
    if low is -sp.oo or ctx.positive(ctx.minus(x, n * low)):
        return None
    if ctx.negative(ctx.minus(x, n * low)):
        return sp.S.One
    return 1 - power(law.atoms().get(low, sp.S.Zero), n)


def _total(ctx: Context, problem: SumProblem) -> Law | None:
    """The law of the sum, if it can be written down."""
    return ctx.cached_for(problem.law, ("copies", problem.n), lambda: copies(problem.law, problem.n))


def _ways(ctx: Context, problem: SumProblem) -> set[Way] | None:
    """What the tail of the law of the sum takes beyond formulas; None if that law cannot be written down."""
    total = _total(ctx, problem)
    return None if total is None else set(engines_needed(ctx, LawProblem(total, problem.x, TAIL)))


def _by_total(ctx: Context, problem: SumProblem) -> Number:
    total = _total(ctx, problem)
    assert total is not None
    ctx.note(lambda: f"The sum has the law {total}.")
    return ctx.number(probability(ctx, total, problem.x, above=True))


def _explicit_total(ctx: Context, problem: SumProblem) -> str | None:
    """A need: the law of the sum can be written down, and its tail takes no quadrature."""
    if (ways := _ways(ctx, problem)) is None:
        return "the sum is in no family of laws"
    return None if ways <= {Way.RESIDUES} else "the tail of the sum is an integral"


def _integral_total(ctx: Context, problem: SumProblem) -> str | None:
    """A need: the law of the sum can be written down, and its tail is an integral."""
    if (ways := _ways(ctx, problem)) is None:
        return "the sum has more than two terms with densities"
    return "the tail of the sum needs no integral" if ways <= {Way.RESIDUES} else None


def _few_uniforms(ctx: Context, problem: SumProblem) -> str | None:
    """A need: the law is uniform, and n is small."""
    if not isinstance(problem.law, Uniform):
        return "the law is not uniform"
    few = problem.n.is_Integer and problem.n <= MOST_UNIFORM_TERMS
    return None if few else f"n is not a number up to {MOST_UNIFORM_TERMS}"


def _by_irwin_hall(ctx: Context, problem: SumProblem) -> Number:
    law, n, x = problem
    assert isinstance(law, Uniform)
    ctx.note("The sum has the Irwin-Hall law.")
    return irwin_hall_tail({law: int(n)}, exact_level(x), ctx.positive)


def _span(ctx: Context, law: Law) -> sp.Expr | None:
    return ctx.cached_for(law, "span", lambda: Walk(law).embedded.span)


def _dense_lattice(ctx: Context, problem: SumProblem) -> str | None:
    """A need: the law lies on finitely many multiples of a span, and the sum fills a stretch that is not too long."""
    (law, n, _), (low, high) = problem, problem.law.support()
    if not n.is_Integer or free_symbols(law) or high - low is sp.oo or (span := _span(ctx, law)) is None:
        return "the law is not on finitely many points of a lattice"
    count, steps = int(n), int((high - low) / span)
    if min(count, BULK_DEVIATIONS * math.sqrt(count)) * steps >= MOST_LATTICE_POINTS:
        return f"the sum spreads over more than {MOST_LATTICE_POINTS} points of its lattice"
    sparse = count * steps > SHORT_LATTICE and math.comb(count + len(law.atoms()) - 1, count) < count * steps
    return "the sum takes few values on a long lattice" if sparse and _total(ctx, problem) else None


def _on_lattice(ctx: NumericContext, problem: SumProblem) -> Number:
    law, n, x = problem
    (low, high), span, bits = law.support(), _span(ctx, law), ctx.bits + LATTICE_GUARD_BITS
    steps, level = int((high - low) / span), int(sp.floor((exact_level(x) - n * low) / span)) + 1
    ctx.note("The masses of the sum are the coefficients of the n-th power of the generating polynomial.")

    def masses() -> list[arb]:
        found = [arb(0)] * (steps + 1)
        for y, p in law.atoms().items():
            found[int((y - low) / span)] = arb(fmpq(p.p, p.q)) if p.is_Rational else ctx.ball(ctx.number(p))
        return found

    with working_precision(bits):
        if n * steps > SHORT_LATTICE:
            tail = powers.tail(ctx.cached_for(law, "masses", masses), int(n), level, bits)
        else:
            tail = ctx.cached_for(law, ("lattice tails", n), lambda: powers.all_tails(masses(), int(n)))[level]
        return ctx.from_balls(acb(tail))


def _expansion(ctx: Context, problem: SumProblem) -> list[tuple[sp.Expr, sp.Expr, Bunch]] | None:
    return ctx.cached_for(problem.law, ("expansion", problem.n), lambda: expanded_copies(problem.law, int(problem.n)))


def _expandable(ctx: Context, problem: SumProblem) -> str | None:
    """A need: the sum is a comb of separate bumps, each with a formula."""
    law, n, _ = problem
    if not (n.is_Integer and ctx.cached_for(law, ("comb", n), lambda: nearly_lattice(law, int(n)))):
        return "the law is not a mixture of narrow bumps"
    return None if _expansion(ctx, problem) else "the bumps of the sum are too many, or have no formula"


def _by_expansion(ctx: Context, problem: SumProblem) -> Number:
    ctx.note("Given how many terms come from each part of the mixture, the sum has a law with a formula.")

    def tail(bunch: Bunch, x: Level) -> Number:
        if isinstance(bunch, Law):
            return probability(ctx, bunch, x, above=True)
        if not ctx.positive(x):
            return sp.S.One
        if not ctx.negative(ctx.minus(x, sp.Add(*(count * law.high for law, count in bunch.items())))):
            return sp.S.Zero
        return irwin_hall_tail(bunch, exact_level(x), ctx.positive)

    terms = _expansion(ctx, problem) or []
    return ctx.weighted_sum([(p, tail(bunch, ctx.minus(problem.x, shift))) for p, shift, bunch in terms])


def _invertible(ctx: Context, problem: SumProblem) -> str | None:
    """A need: the tail of the sum is continuous inside its support, and its transform exists on some line."""
    (law, n, x), low = problem, problem.law.support()[0]
    if not n.is_Integer:
        return "n is not a number"
    if set(law.atoms()) - {low}:
        return "the sum has atoms"
    if low is -sp.oo and law.strip().low == 0 and not is_tilted(ctx, law, exact_level(x) / n):
        return "under a heavy lower tail, only a light upper tail of the sum is inverted"
    return None


def _explicit(ctx: Context, problem: SumProblem) -> bool:
    return has_explicit_parameters(ctx, problem.law)


SUM_TAIL: Table[SumProblem] = Table(
    "the tail of a sum of copies of a law",
    (
        Method(
            "lattice convolution",
            _on_lattice,
            "For a law on finitely many points of a lattice. The n-th power of its generating polynomial, in Arb.",
            (Engine.LATTICE,),
            NUMERIC,
            (_dense_lattice,),
            proves=_explicit,
        ),
        Method(
            "law of the sum",
            _by_total,
            "For normal, gamma, inverse Gaussian and counting laws, whose sums stay in the family; for few copies of a "
            "discrete or phase-type law; and for mixtures of these with an atom. The sum's formula, or its residues.",
            (Engine.FORMULA, Engine.RESIDUES),
            EVERY_ARITHMETIC,
            (_explicit_total,),
            proves=_explicit,
        ),
        Method(
            "Irwin-Hall",
            _by_irwin_hall,
            f"For up to {MOST_UNIFORM_TERMS} copies of a uniform law. The alternating sum of powers, in exact numbers.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            (_few_uniforms,),
            proves=_explicit,
        ),
        Method(
            "multinomial expansion",
            _by_expansion,
            "For a mixture of narrow normal, gamma or uniform bumps. A sum over the numbers of terms from each part.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            (_expandable,),
            proves=_explicit,
        ),
        Method(
            "convolution",
            _by_total,
            "For at most two terms with densities. Tanh-sinh quadrature, cut at the kinks and narrow peaks of both.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
            (_integral_total,),
        ),
        Method(
            "Laplace inversion",
            lambda ctx, problem: tail_by_inversion(ctx, problem.law, problem.n, exact_level(problem.x)),
            "For a law with no atom above its least value. A Fourier series for the n-th power of the transform, on a "
            "line by the saddle point, and beyond the last frequency at which that power revives.",
            (Engine.INVERSION,),
            NUMERIC,
            (_invertible,),
        ),
    ),
)
