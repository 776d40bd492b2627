"""The density, tail and stop-loss function of any law.

A law is first taken apart: a mixture into its parts, a negative into its mirror image, and a sum into one shifted law
for each value of a discrete term. Each part that is left has a formula of its own, or else needs one of the methods
in the table `DISTRIBUTION`. Other solvers call `density`, `probability` and `stop_loss` at many points, and these go
straight to the first method for each part.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import MixedCases, NumericContext
from ...errors import Unsupported
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Floats, Number, shape_of
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...symbolic.forms import Form, walk
from ...symbolic.integrals import Applied, Transform
from ...symbolic.laws.base import Law, Mixture, Negative, Sum
from ...symbolic.laws.columns import Masses
from ...symbolic.laws.counting import Counting
from ...symbolic.laws.discrete import Discrete
from ...symbolic.laws.phase_type import Gamma, PhaseType
from ...symbolic.laws.sums import added
from ...symbolic.phases import Phases, TwoSided
from ..residues import phase_type_tail
from .convolutions import convolution
from .counting import TIE, counting_tail, with_finite_counts
from .families import gamma_sums

DENSITY, TAIL, STOP_LOSS = -1, 0, 1
"""The orders of the three functions. Each is the integral of the one before, from x outwards."""
LONG_GAMMA = Tuning(doubles=60, balls=60, exact=math.inf)
"""Beyond this shape, numbers take regularised functions: SymPy's formula is slow to build, and overflows."""
_Y = sp.Dummy(positive=True)


class LawProblem(NamedTuple):
    """One of the three functions of a law, at the level x."""

    law: Law
    x: Level
    order: int
    above: bool = True
    """Whether it is that of the upper tail: P(Y > x) and E max(Y - x, 0), not P(Y <= x) and E max(x - Y, 0)."""
    atom_above: bool = False
    """Whether an atom at x counts as above it."""


class Way(Enum):
    """How a part that cannot be taken apart any further is evaluated."""

    ATOMS = auto()
    COUNTS = auto()
    FORMULA = auto()
    QUADRATURE = auto()
    RESIDUES = auto()
    CONVOLUTION = auto()


def probability(ctx: Context, law: Law, x: Level, *, above: bool, atom_above: bool = False) -> Number:
    """P(Y > x), or P(Y <= x). With `atom_above`, P(Y >= x) or P(Y < x)."""
    return solve(ctx, LawProblem(law, x, TAIL, above, atom_above))


def density(ctx: Context, law: Law, x: Level) -> Number:
    """The density at x of the part of the law without atoms."""
    return solve(ctx, LawProblem(law, x, DENSITY))


def stop_loss(ctx: Context, law: Law, x: Level, *, above: bool = True) -> Number:
    """E max(Y - x, 0), or E max(x - Y, 0)."""
    return solve(ctx, LawProblem(law, x, STOP_LOSS, above))


def as_quantity(ctx: Context, problem: LawProblem) -> Number:
    """The answer where it is the quantity itself: through the table, unless formulas suffice."""
    return DISTRIBUTION.solve(ctx, problem) if engines_needed(ctx, problem) else solve(ctx, problem)


def engines_needed(ctx: Context, problem: LawProblem) -> dict[Way, list[Law]]:
    """The parts of the law that take more than a formula at this level, by the way in which they are evaluated."""
    found: dict[Way, list[Law]] = {}

    def note(ctx: Context, part: LawProblem) -> Number:
        if (way := _way(ctx, part)) in (Way.QUADRATURE, Way.RESIDUES, Way.CONVOLUTION):
            found.setdefault(way, []).append(part.law)
        return sp.S.Zero

    _by_parts(ctx, problem, note)
    return found


def has_explicit_parameters(ctx: Context, law: Form | tuple[Form | sp.Expr, ...]) -> bool:
    """Whether no weight or other parameter of the law is itself an integral, as after a tilt."""
    expressions = (part for part in walk(law) if isinstance(part, sp.Expr) and not part.is_Number)
    return ctx.cached_for(law, "explicit", lambda: not any(x.has(sp.Integral, Transform, Applied) for x in expressions))


def solve(ctx: Context, problem: LawProblem) -> Number:
    """The answer, by the first way for each part."""
    return _by_parts(ctx, problem, _solve_part)


def _solve_part(ctx: Context, part: LawProblem) -> Number:
    return _SOLVERS[_way(ctx, part)](ctx, part)


def _by_parts(ctx: Context, problem: LawProblem, solve_part: Callable[[Context, LawProblem], Number]) -> Number:
    """The answer, from those that `solve_part` gives for the parts in whose support the level lies."""
    law, x, order, above, atom_above = problem
    if order != STOP_LOSS and (x is sp.oo or x is -sp.oo):
        return sp.Integer(order == TAIL and (x is -sp.oo) == above)
    if isinstance(law, Discrete | Counting):
        return sp.S.Zero if order == DENSITY else solve_part(ctx, problem)
    if isinstance(law, Negative):
        return _by_parts(ctx, LawProblem(law.law, -x, order, not above, not atom_above), solve_part)
    if parts := ctx.cached_for(law, "parts", lambda: _shifted_parts(ctx, law)):
        if order == DENSITY:
            seams = ctx.cached_for(law, "seams", lambda: _seams(parts))
            parts = [part for k, part in enumerate(parts) if k not in seams or not ctx.zero(ctx.minus(x, seams[k]))]
        shifted = ((p, problem._replace(law=part, x=ctx.minus(x, y) if y != 0 else x)) for p, part, y in parts)
        return ctx.weighted_sum([(p, _by_parts(ctx, part, solve_part)) for p, part in shifted])
    outside = _outside_support(ctx, problem)
    return solve_part(ctx, problem) if outside is None else outside


def _shifted_parts(ctx: Context, law: Law) -> list[tuple[sp.Expr, Law, sp.Expr]]:
    """The law as a mixture, by weight, part and shift; or nothing if it is better left whole."""
    if isinstance(law, Mixture):
        return [(p, part, sp.S.Zero) for p, part in law.parts]
    if not isinstance(law, Sum) or _phases(ctx, law) is not None:
        return []
    first, rest = law.split()
    if first.finitely_valued:
        return [(p, rest, y) for y, p in first.atoms().items()]
    # A convolution integral runs over a density, so atoms are taken out of every term.
    for k, term in enumerate(law.terms):
        if isinstance(term, Mixture) and (term is first or term.atoms()):
            return [(p, added(*law.terms[:k], part, *law.terms[k + 1 :]), sp.S.Zero) for p, part in term.parts]
    return []


def _seams(parts: list[tuple[sp.Expr, Law, sp.Expr]]) -> dict[int, sp.Expr]:
    """The upper end of each part at which another begins. There only the second counts towards the density."""
    ends = [[end + shift for end in part.support()] for _, part, shift in parts]
    starts = {
        low for (low, _), (_, part, _) in zip(ends, parts, strict=True) if not isinstance(part, Discrete | Counting)
    }
    return {k: high for k, (_, high) in enumerate(ends) if high in starts}


def _outside_support(ctx: Context, problem: LawProblem) -> Number | None:
    """The answer at a level with the whole law on one side of it; None at any other."""
    law, x, order, above, _ = problem
    if isinstance(law, Sum) and _phases(ctx, law) is None and (order == STOP_LOSS or has_atoms(law)):
        return None
    low, high = ctx.cached_for(law, "support", law.support)
    if order == DENSITY:
        below = low is not -sp.oo and ctx.negative(ctx.minus(x, low))
        return sp.S.Zero if below or (high is not sp.oo and ctx.positive(ctx.minus(x, high))) else None
    if low is not -sp.oo and not ctx.positive(ctx.minus(x, low)):
        law_above = True
    elif high is not sp.oo and not ctx.negative(ctx.minus(x, high)):
        law_above = False
    else:
        return None
    if order == TAIL or above != law_above:
        return sp.Integer(above == law_above)
    if (mean := _mean(ctx, law)) is sp.oo:
        return mean
    return -ctx.minus(x, mean) if above else ctx.minus(x, mean)


def has_atoms(law: Law) -> bool:
    """Whether it has any, without listing all those of a sum."""
    if isinstance(law, Mixture):
        return any(has_atoms(part) for _, part in law.parts)
    if isinstance(law, Discrete):
        return True
    return all(map(has_atoms, law.terms)) if isinstance(law, Sum) else bool(law.atoms())


def _way(ctx: Context, problem: LawProblem) -> Way:
    """The first way that serves for a part."""
    law, name = problem.law, _formula_name(problem)

    def first() -> Way:
        if isinstance(law, Discrete | Counting):
            return Way.ATOMS if isinstance(law, Discrete) else Way.COUNTS
        if isinstance(law, Gamma):
            return Way.FORMULA
        if (formula := getattr(law, name)(_Y)) is not None:
            return Way.QUADRATURE if formula.has(sp.Integral, Transform) else Way.FORMULA
        return Way.CONVOLUTION if _phases(ctx, law) is None else Way.RESIDUES

    return ctx.cached_for(law, name, first)


def _formula_name(problem: LawProblem) -> str:
    """The method of the law that gives its own formula, if it has one."""
    return {DENSITY: "pdf", TAIL: "sf" if problem.above else "cdf", STOP_LOSS: "stop_loss"}[problem.order]


def _phases(ctx: Context, law: Law) -> TwoSided | None:
    return ctx.cached_for(law, "phases", law.phases)


def _mean(ctx: Context, law: Law) -> sp.Expr:
    return ctx.cached_for(law, "mean", lambda: law.moment(1))


def _by_formula(ctx: Context, problem: LawProblem) -> Number:
    """By the law's own formula, which may be an integral."""
    law, x, order, above, _ = problem
    formula = getattr(law, _formula_name(problem))
    if order == DENSITY:
        low = law.support()[0]
        if low is not -sp.oo and ctx.zero(ctx.minus(x, low)) and not formula(_Y).has(Applied):
            return sp.limit(formula(low + _Y), _Y, 0)
    if isinstance(law, Gamma) and law.shape.is_number and law.shape > ctx.tuned(LONG_GAMMA):
        numeric = cast(NumericContext, ctx)
        column = numeric.number(x).reshape((*shape_of(x), 1)) if shape_of(x) else numeric.number(x)
        return gamma_sums(numeric, law, np.ones(1, int), column, order, above=above).sum(-1)
    if order != STOP_LOSS:
        return ctx.apply(formula, x)
    if _mean(ctx, law) is not sp.oo:
        return _on_side(ctx, problem, ctx.apply(formula, x), upper=True)
    if not above:
        raise Unsupported(f"{law} has no mean, and is used here on both sides of 0. Use .simulate().")
    return sp.oo


def _on_side(ctx: Context, problem: LawProblem, value: Number, *, upper: bool) -> Number:
    """The tail or stop-loss function on the side that is asked for, from its `value` on the upper or lower side."""
    if problem.above is upper:
        return value
    if problem.order == TAIL:
        return 1 - value
    return value + ctx.number(ctx.minus(problem.x, _mean(ctx, problem.law))) * (1 if upper else -1)


def _by_residues(ctx: Context, problem: LawProblem) -> Number:
    """From the phase-type tail on the side of 0 where x lies."""
    x, phases = problem.x, _phases(ctx, problem.law)
    assert phases is not None
    upper = bool(phases.up) and not (phases.down and ctx.negative(x))
    side = phases.up if upper else phases.down
    tail, distance = tail_function(ctx, side), ctx.number(x if upper else -x)
    if problem.order != DENSITY:
        function = tail if problem.order == TAIL else tail.tail_integral()
        return _on_side(ctx, problem, ctx.resolved(function(distance)), upper=upper)
    if ctx.zero(x):
        return sp.Add(*(w * rate for w, rate in zip(side.weights, side.exits, strict=True)))
    return -ctx.resolved(tail.derivative()(distance))


def tail_function(ctx: Context, phases: Phases) -> ExponentialPolynomial:
    """The tail of a phase-type law, as a sum of exponentials times polynomials."""
    ctx.record("residues", proved=True)
    ctx.note("The tail is the sum of the residues of its rational transform.")
    return ctx.cached_for(phases, "tail", lambda: phase_type_tail(ctx, phases))


def _by_convolution(ctx: Context, problem: LawProblem) -> Number:
    """By an integral over one term of a sum, or by a sum over its values if it counts."""
    law, x = problem.law, problem.x
    assert isinstance(law, Sum)
    numeric = ctx.numeric(f"The distribution of {law} is a convolution integral")
    term, rest = ctx.cached_for(law, "split", law.split)
    if has_atoms(rest):  # by now they are those of counting laws
        try:
            return solve(ctx, problem._replace(law=with_finite_counts(numeric, law, x)))
        except BeyondReach:
            # An integral over a density can still take the tail of the counts, though it converges slowly.
            if term.atoms() or problem.order == DENSITY:
                raise
    return convolution(
        numeric, term, rest, x, partial(density, ctx, term), lambda at: solve(ctx, problem._replace(law=rest, x=at))
    )


def _over_atoms(ctx: Context, problem: LawProblem) -> Number:
    """The sum of `p |y - x|^order` over the atoms on one side of x."""
    law, x, order, above, atom_above = problem
    if not isinstance(x, sp.Basic):
        return _over_sorted_atoms(cast(NumericContext, ctx), problem)  # only numbers come in arrays
    higher = (lambda gap: not ctx.negative(gap)) if atom_above else ctx.positive
    sign = 1 if above else -1
    if isinstance(law, Discrete) and isinstance(law.probs, Masses) and order == TAIL:
        return law.probs.mean_of(higher(y - x) == above for y in law.values)
    return sp.Add(*(p * (sign * (y - x)) ** order for y, p in law.atoms().items() if higher(y - x) == above))


def _over_sorted_atoms(ctx: NumericContext, problem: LawProblem) -> Number:
    """`_over_atoms` for an array of levels, from running sums. A level too close to an atom is sent back."""
    law, x, order, above, atom_above = problem
    arithmetic = ctx.arithmetic

    def running_sums() -> tuple[Floats, Number, Number]:
        ordered = sorted(law.atoms().items(), key=lambda atom: atom[0], reverse=above)
        masses, moments = (np.cumsum([sp.S.Zero, *(p * y**k for y, p in ordered)]) for k in (0, 1))
        mass_sums, moment_sums = (arithmetic.array([ctx.number(z) for z in zs]) for zs in (masses, moments))
        return np.sort([float(y) for y, _ in ordered]), mass_sums, moment_sums

    places, masses, moments = ctx.cached_for(law, ("atoms", above), running_sums)
    at = arithmetic.floats(x)
    below = np.searchsorted(places, at, "left" if atom_above else "right")
    clear = below == np.searchsorted(places, at + TIE * abs(at), "right")
    clear &= below == np.searchsorted(places, at - TIE * abs(at), "left")
    if not (order or ctx.at_quadrature_nodes or clear.all()):
        raise MixedCases(clear, np.zeros_like(clear))
    count = places.size - below if above else below
    return (moments[count] - x * masses[count]) * (1 if above else -1) if order else masses[count]


def _over_counts(ctx: Context, problem: LawProblem) -> Number:
    law, x, order, above, atom_above = problem
    assert isinstance(law, Counting)
    return counting_tail(ctx, law, x, order, above=above, atom_above=atom_above)


_SOLVERS = {
    Way.ATOMS: _over_atoms,
    Way.COUNTS: _over_counts,
    Way.FORMULA: _by_formula,
    Way.QUADRATURE: _by_formula,
    Way.RESIDUES: _by_residues,
    Way.CONVOLUTION: _by_convolution,
}


def _phase_type(ctx: Context, problem: LawProblem) -> str | None:
    """A need: each part without a formula is phase-type."""
    return None if set(engines_needed(ctx, problem)) == {Way.RESIDUES} else "a part without a formula is not phase-type"


def _densities(ctx: Context, problem: LawProblem) -> str | None:
    """A need: some part is known by its density, and none is a convolution."""
    needed = engines_needed(ctx, problem)
    if Way.CONVOLUTION in needed:
        return "the density of a sum has no formula"
    return None if Way.QUADRATURE in needed else "no part is known only by its density"


def _sums(ctx: Context, problem: LawProblem) -> str | None:
    """A need: some part is a convolution; or each part without a formula is the sum of two terms that have one."""

    def is_pair(law: Law) -> bool:
        terms = law.terms if isinstance(law, Sum) else ()
        return len(terms) == 2 and not any(isinstance(part, PhaseType | Sum) for part in walk(terms))

    needed = engines_needed(ctx, problem)
    if Way.CONVOLUTION in needed or all(is_pair(law) for laws in needed.values() for law in laws):
        return None
    return "the law is not a sum of two terms with formulas"


def _convolve_sums(ctx: Context, part: LawProblem) -> Number:
    """A part, by convolution wherever that is the way or a way."""
    is_pair = isinstance(part.law, Sum) and len(part.law.terms) == 2
    return _by_convolution(ctx, part) if is_pair else _solve_part(ctx, part)


def _in_numbers(ctx: Context, problem: LawProblem) -> Number:
    """The answer as a number of the context, so that its integrals are taken within the method."""
    return ctx.number(solve(ctx, problem))


DISTRIBUTION: Table[LawProblem] = Table(
    "the tail, density or stop-loss function of a law",
    (
        Method(
            "residues",
            solve,
            "For phase-type laws and their sums and differences. The tail is the sum of the residues of the rational "
            "transform.",
            (Engine.RESIDUES,),
            EVERY_ARITHMETIC,
            (_phase_type,),
            proves=lambda ctx, problem: has_explicit_parameters(ctx, problem.law),
        ),
        Method(
            "quadrature",
            _in_numbers,
            "For a law that is known by its density. Tanh-sinh quadrature, cut at the density's narrow peaks.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
            (_densities,),
        ),
        Method(
            "convolution",
            partial(_by_parts, solve_part=_convolve_sums),
            "For a sum of independent laws. Tanh-sinh quadrature over one term, cut at the kinks and narrow peaks of "
            "both.",
            (Engine.QUADRATURE,),
            NUMERIC,
            (_sums,),
        ),
    ),
)
