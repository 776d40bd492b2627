"""The density, tails and stop-loss functions of a process at a fixed time: the trivial cases, and the table."""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext, exact_level
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number, PrecisionTooLow
from ...symbolic.closed_forms.stable import StableLaw
from ..laws import tails
from ..laws.tails import DENSITY, STOP_LOSS, TAIL, LawProblem, Way, engines_needed, has_explicit_parameters
from .compound import Compound, LevyTotal
from .contours import GIL_PELAEZ, RAY
from .fluids import UNIFORMISATION
from .grids import GRID
from .inversion import FOURIER_SERIES
from .lattices import DISCRETE_FOURIER
from .mixtures import EXACT_POWERS, MIXTURE
from .totals import ONE, ZERO, AtLevel, other_side

END_OFFSETS = (sp.Rational(1, 2**40), sp.Rational(1, 2**50))
"""In spreads. The density at an end of the support is judged from its values at these distances."""
MOST_GAPS = 1000
"""Between the ranges of successive numbers of jumps. Only so many are looked for."""
POWER_BITS = 1
"""If it changes by the factor 2^POWER_BITS between them, it is taken to follow a power to 0 or to infinity."""
SURE_BITS = 10
"""The first of the two values must have so many right bits for that to be judged."""


def at_level(ctx: Context, problem: AtLevel) -> Number:
    """The answer at any finite level."""
    total, y, order, _, _ = problem
    if order == DENSITY and total.atomic:
        return ZERO
    if total.named is None and (known := _at_the_ends(ctx, problem)) is not None:
        return known
    if order == DENSITY and isinstance(total, Compound) and _in_a_gap(ctx, total, y):
        ctx.note("No number of jumps can add up to this level.")
        return ZERO
    if order == TAIL and total.is_symmetric and ctx.zero(y):
        ctx.note("The law is symmetric about this level, and has no atom there.")
        return sp.S.Half
    return FIXED_TIME.solve(ctx, problem)


def _in_a_gap(ctx: Context, total: Compound, y: Level) -> bool:
    """Whether the level lies between the ranges of n and of n + 1 jumps that are bounded away from 0."""
    low, high = total.jumps.support()
    sign, least, most = (1, low, high) if low.is_positive else (-1, -high, -low)
    if total.variance != 0 or not (least.is_number and most.is_number and least.is_positive):
        return False
    for n in range(MOST_GAPS):
        end = n * most if n else ZERO
        if not (end < (n + 1) * least and ctx.positive(ctx.minus(sign * y, end))):
            return False
        if ctx.negative(ctx.minus(sign * y, (n + 1) * least)):
            return True
    return False


def _at_the_ends(ctx: Context, problem: AtLevel) -> Number | None:
    """The answer at a level that is not strictly inside the support; None at any other."""
    total, y, order, above, atom_above = problem
    for upper, end in zip((False, True), total.support(), strict=True):
        gap = None if end.is_infinite else ctx.minus(y, end) * (-1 if upper else 1)
        if gap is None or ctx.positive(gap):
            continue
        at_end = ctx.zero(gap)
        if order == DENSITY:
            return _density_at_an_end(ctx, problem, upper=upper) if at_end else ZERO
        beyond = ZERO
        if order == TAIL and at_end and atom_above == upper and total.has_atoms:
            ctx.note("The level is an end of the support, so only the atom there counts.")
            beyond = total.end_mass(ctx, upper=upper)
        return beyond if above == upper else other_side(ctx, problem, beyond, total.mass(ctx), lambda: total.mean(ctx))
    return None


def _density_at_an_end(ctx: Context, problem: AtLevel, *, upper: bool) -> Number:
    """Its limit from inside. At 0, without atoms among the jumps, only one jump can bring the sum so near."""
    total, y = problem.total, exact_level(problem.y)
    if isinstance(total, Compound) and total.count.support[0] == 0 and not total.jumps_have_atoms and y == 0:
        single = tails.density(ctx, total.jumps, y)
        return single if single is sp.oo else ctx.number(single) * ctx.number(total.count.mass(ctx, ONE))
    if isinstance(total, LevyTotal) and any(ctx.positive(part.alpha) for _, part in total.X.infinite_parts):
        ctx.note("So many small jumps make the density vanish at the end, faster than any power.")
        return ZERO
    return END_DENSITY.solve(ctx, (problem, -1 if upper else 1))


def _from_inside(ctx: NumericContext, end: tuple[AtLevel, int]) -> Number:
    """The density at an end, from its values at two small distances in that direction."""
    (problem, inwards), arithmetic = end, ctx.arithmetic
    step = inwards * sp.Rational(ctx.to_float(problem.total.spread()))
    far, near = (ctx.number(at_level(ctx, problem._replace(y=problem.y + step * x))) for x in END_OFFSETS)
    if not arithmetic.log_error(far) < arithmetic.log_size(far) - SURE_BITS:
        raise PrecisionTooLow
    bound = max(arithmetic.log_size(near), arithmetic.log_error(near) + 1)
    if bound < arithmetic.log_size(far) - POWER_BITS:
        ctx.record("the limit of the density")
        return ZERO
    if ctx.positive(near - far * 2**POWER_BITS):
        ctx.record("the limit of the density")
        return sp.oo
    return arithmetic.widen(near, near - far)


END_DENSITY: Table[tuple[AtLevel, int]] = Table(
    "the density of a process at a fixed time, at an end of its support",
    (
        Method(
            "limit from inside",
            _from_inside,
            "For any law. The density at two small distances from the end, which show whether it follows a power.",
            (Engine.INVERSION,),
            NUMERIC,
        ),
    ),
)


def _as_law(problem: AtLevel) -> LawProblem:
    assert problem.total.named is not None
    return LawProblem(problem.total.named, *problem[1:])


def _by_named_law(ctx: Context, problem: AtLevel) -> Number:
    ctx.note(lambda: f"Apart from the drift, that is the transform of the law {problem.total.named}.")
    return tails.solve(ctx, _as_law(problem))


def _has_named_law(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the law is in a family, and its functions take no quadrature."""
    if problem.total.named is None or not set(engines_needed(ctx, _as_law(problem))) <= {Way.RESIDUES}:
        return "the law is in no family with a formula"
    return None


def _few_densities(ctx: Context, problem: AtLevel) -> str | None:
    """A need: the law can be written down, and its functions are integrals."""
    if problem.total.named is None or _has_named_law(ctx, problem) is None:
        return "the law is not that of one or two steps with densities"
    return None if problem.order != STOP_LOSS or min(problem.total.tail_indices()) > 1 else "the law has no mean"


def _stable_formula(problem: AtLevel) -> sp.Expr | None:
    """The answer in `_Y` for Cauchy's law and for Lévy's; and the tails of any strictly stable law at 0."""
    total, y, order, above, _ = problem
    if not isinstance(total, LevyTotal) or order == STOP_LOSS or (law := StableLaw.of(total.X)) is None:
        return None
    alpha, up, down = law.alpha, law.c_plus * total.t, law.c_minus * total.t
    if alpha == 1 and up == down:
        scale = sp.pi * up
        return (
            scale / (sp.pi * (scale**2 + _Y**2)) if order else sp.S.Half - sp.atan(_Y / scale) / sp.pi * (2 * above - 1)
        )
    if alpha == sp.S.Half and 0 in (up, down):
        c, size = up + down, _Y if down == 0 else -_Y
        if order == DENSITY:
            return c * sp.exp(-sp.pi * c**2 / size) / size ** sp.Rational(3, 2)
        return (sp.erf if above == (down == 0) else sp.erfc)(c * sp.sqrt(sp.pi / size), evaluate=False)
    return law.shapes[not above] / alpha if order == TAIL and y is ZERO and alpha != 1 else None


_Y = sp.Dummy("y", real=True)


def _by_stable_formula(ctx: Context, problem: AtLevel) -> Number:
    ctx.note("That is the transform of a strictly stable law, for which this case has an explicit formula.")
    return ctx.evaluate(_stable_formula(problem), {_Y: problem.y})


FIXED_TIME: Table[AtLevel] = Table(
    "the law of a process at a fixed time",
    (
        Method(
            "named law",
            _by_named_law,
            "For a normal, gamma, inverse Gaussian or Poisson law, and a short phase-type walk. Its formula.",
            (Engine.FORMULA, Engine.RESIDUES),
            EVERY_ARITHMETIC,
            (_has_named_law,),
            proves=lambda ctx, problem: has_explicit_parameters(ctx, _as_law(problem).law),
        ),
        Method(
            "stable formula",
            _by_stable_formula,
            "For Cauchy's law, Lévy's law of index 1/2, and the chance that a strictly stable law is positive.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            (
                lambda ctx, problem: (
                    "the law is no stable one with a formula" if _stable_formula(problem) is None else None
                ),
            ),
            proves=True,
        ),
        MIXTURE,
        DISCRETE_FOURIER,
        EXACT_POWERS,
        UNIFORMISATION,
        Method(
            "convolution",
            lambda ctx, problem: ctx.number(tails.solve(ctx, _as_law(problem))),
            "For one or two steps of a walk. Tanh-sinh quadrature over a density, cut at its kinks and peaks.",
            (Engine.QUADRATURE,),
            NUMERIC,
            (_few_densities,),
        ),
        RAY,
        FOURIER_SERIES,
        GIL_PELAEZ,
        GRID,
    ),
    until_accurate=True,
)
