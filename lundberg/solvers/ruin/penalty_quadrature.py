"""The Gerber-Shiu function by quadrature, for any claims and any penalty. `penalties` defines K and omega.

With Poisson arrivals at the rate lam, K(x) is lam times `exp(-Phi x) W(u) - W(u - x)`, where W is the scale function of
the reserve and Phi the largest root of its exponent. That cancels, as W grows like exp(Phi u). So below u it is written
`D(u - x) - exp(-Phi x) D(u)`, where D is the growing part of W less W itself, and decays.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import BeyondReach, Number, add_up, gather
from ...numeric.integrals.quadrature import integrate_unit
from ...numeric.laplace.delays import delay_sums
from ...numeric.laplace.inversion import Inverter
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.forms import walk
from ...symbolic.laws.base import Law
from ...symbolic.laws.counting import Counting
from ...symbolic.rational import as_fraction
from ...symbolic.risk import Risk
from ..laws.tails import density, probability
from ..levy import problems
from ..levy.solver import LevyProblem
from ..lundberg_root import decay_rate
from . import penalties
from .cells import BEFORE, DEFICIT, Cell, Strip, branch, has_curved_steps, strips
from .exponential_terms import Diverges, Line, Rates
from .penalties import Penalty
from .penalty_sample import OVER_A_SAMPLE
from .renewal_kernel import RenewalKernel

MOST_KINKS = 40
"""Of the claims, with their atoms; and of the scale function. Each adds a strip to the quadrature."""
NARROW = 10
"""The quadrature is cut at a peak of the density whose width is less than its place over this."""
NEAR = 5
"""D is taken from W while W has outgrown it by less than exp(NEAR), which costs two digits."""
FAR_BITS = -500
"""Where the logarithm of the density, to the base 2, is below this, a claim counts as far out."""

Function = Callable[[Number], Number]


def _decaying_part(ctx: NumericContext, model: Risk, q: sp.Expr, phi: Number | None) -> Function:
    """D, at a vector of levels. `phi` is None where it is 0."""
    X, arithmetic = model.surplus, ctx.arithmetic
    if phi is None and ctx.negative(X.mean):
        return lambda z: ctx.number(problems.crossing(ctx, X, z)) / ctx.number(-X.mean)
    if phi is None:
        return lambda z: -ctx.number(problems.scale_function(ctx, X.mirror, z, q))
    exponent = X.mirror.exponent(S)
    slope = ctx.evaluate(exponent.diff(S), {S: phi})

    def transform(s: Number) -> Number:
        return 1 / (slope * (s - phi)) - 1 / ctx.evaluate(exponent - q, {S: s})

    def from_scale(z: Number) -> Number:
        return arithmetic.exp(phi * z) / slope - problems.scale_function(ctx, X.mirror, z, q)

    decay = decay_rate(ctx, X, q)
    inverse = Inverter(arithmetic, transform, -decay)

    def at(z: Number) -> Number:
        near = arithmetic.floats(z) * (ctx.to_float(phi) + decay) < NEAR
        sides = ((near, from_scale), (~near, inverse))
        return gather(arithmetic, [(np.flatnonzero(side), f(z[side])) for side, f in sides if side.any()])

    return at


def _kernels(ctx: NumericContext, problem: Penalty) -> tuple[Callable[[Number, Number], Number], Function, bool]:
    """K below u, given x and u - x; K above u; and whether that decays."""
    model, u, q = problem.model, problem.u, problem.q
    has_root = not ctx.zero(q) or ctx.positive(model.surplus.mean)
    if not isinstance(model, Risk) and model.claims.phases() is None:
        kernel = ctx.cached_for(model, (RenewalKernel, q), lambda: RenewalKernel(ctx, problem))
        return *kernel.at(u), has_root
    if not isinstance(model, Risk):
        below, above = penalties.kernel(Rates(ctx), problem)
        return lambda x, _: below(x), above, has_root
    Y, exp, rate = model.surplus.mirror, ctx.arithmetic.exp, ctx.number(model.rate)
    phi = ctx.number(problems.positive_root(ctx, Y, q)) if has_root else None
    decaying, fade = (
        _decaying_part(ctx, model, q, phi),
        (lambda x: 1 + 0 * x) if phi is None else lambda x: exp(-phi * x),
    )
    at_u = ctx.number(1 / model.premium if u == 0 else problems.scale_function(ctx, Y, u, q))
    rest_at_u = ctx.number(0) if u == 0 else decaying(ctx.arithmetic.array([ctx.number(u)]))[0]
    return lambda x, z: rate * (decaying(z) - fade(x) * rest_at_u), lambda x: rate * at_u * fade(x), has_root


def _claim_cuts(claims: Law) -> list[sp.Expr]:
    """The sizes at which the law has an atom, a kink or a narrow peak."""
    peaks = (centre for centre, width in claims.bumps() if width != 0 and (NARROW * width - centre).is_negative)
    return [y for y in sp.ordered({*claims.kinks(), *claims.atoms(), *peaks}) if y != 0]


def _kernel_cuts(problem: Penalty) -> list[sp.Expr]:
    """The x at which W(u - x) has a kink: u less a sum of kinks of the claims."""
    u, steps = problem.u, sorted(as_fraction(y) for y in problem.model.claims.kinks() if y.is_Rational and y > 0)
    if not (steps and u.is_Rational):
        return [u]
    return [u - sp.Rational(d) for d in delay_sums([Fraction(0)], steps, as_fraction(u), MOST_KINKS)[0]] + [u]


def _require_convergence(claims: Law, strip: Strip, *, kernel_decays: bool) -> None:
    """Raises `Diverges` if a sum of powers has no mean: under a power tail, or for its pole at no deficit."""
    for cell in strip.cells:
        if (powers := _powers(cell.formula)) is None:
            continue
        everywhere = strip.high is sp.oo and not kernel_decays
        if cell.high is None and any(
            claims.tail_index() <= (a + b + 1 if everywhere and a >= 0 else b) for a, b in powers
        ):
            raise Diverges
        if (
            cell.low == Line(sp.S.Zero)
            and strip.high is claims.support()[1] is sp.oo
            and min(b for _, b in powers) <= -1
        ):
            raise Diverges


def _powers(formula: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """The (a, b) of each term `c x^a y^b`, if the formula is a sum of such terms."""
    found = []
    for term in sp.Add.make_args(sp.expand(formula)):
        powers = term.as_independent(BEFORE, DEFICIT, as_Add=False)[1].as_powers_dict()
        if not all(base in (BEFORE, DEFICIT, 1) and sp.S(power).is_number for base, power in powers.items()):
            return None
        found.append((sp.S(powers[BEFORE]), sp.S(powers[DEFICIT])))
    return found


def _spread(start: Number, length: Number | None, unit: Number, t: Number, rest: Number) -> tuple[Number, Number]:
    """The points that the nodes t of (0, 1) stand for, and the derivative of that map. No length means no end."""
    return (start + unit * t / rest, unit / rest**2) if length is None else (start + length * t, length + 0 * t)


def _penalty(ctx: NumericContext, formula: sp.Expr, x: Number, y: Number) -> Number:
    return ctx.pointwise(lambda before, deficit: ctx.evaluate(formula, {BEFORE: before, DEFICIT: deficit}), x, y)


def _without_overflow(ctx: NumericContext, terms: Number, chance: Number) -> Number:
    """The terms, with 0 where a penalty has overflowed at claims so large that the integrand has long died out."""
    arithmetic = ctx.arithmetic
    if not (lost := ~(arithmetic.log_error(terms) < np.inf)).any():
        return terms
    sizes, far = np.where(lost, -np.inf, arithmetic.log_size(terms)), ~(arithmetic.log_size(chance) > FAR_BITS)
    if (lost & ~far).any() or sizes.max(where=far, initial=-np.inf) > sizes.max() - ctx.bits:
        raise BeyondReach("the penalty grows about as fast as the density of the claims falls")
    return arithmetic.where(lost, 0, terms)


def _over_cell(ctx: NumericContext, claims: Law, cell: Cell, unit: Number, x: Number) -> Number:
    """The integral of the penalty times the density of the claim over the cell, at each of the x."""

    def height(line: Line) -> Number:
        return ctx.number(line.offset) + ctx.number(line.slope) * x

    low = height(cell.low)
    if cell.high is None and cell.formula.is_number and not claims.atoms():
        return ctx.number(cell.formula) * ctx.pointwise(partial(probability, ctx, claims, above=True), x + low)
    length = None if cell.high is None else height(Line(*(a - b for a, b in zip(cell.high, cell.low, strict=True))))

    def integrand(t: Number, rest: Number) -> Number:
        y, stretch = _spread(low, length, unit + x, t[:, None], rest[:, None])
        before, deficit = (0 * y + x).reshape((-1,)), y.reshape((-1,))
        chance = ctx.pointwise(partial(density, ctx, claims), before + deficit)
        terms = (_penalty(ctx, cell.formula, before, deficit) * chance).reshape(y.shape) * stretch
        return _without_overflow(ctx, terms, chance.reshape(y.shape))

    return integrate_unit(ctx.arithmetic, integrand)


def _by_quadrature(ctx: NumericContext, problem: Penalty) -> Number:
    penalties.note_factorisation(ctx)
    claims, u, arithmetic = problem.model.claims, problem.u, ctx.arithmetic
    below, above, kernel_decays = _kernels(ctx, problem)
    unit, least = (ctx.number(x) for x in (abs(claims.bumps()[0].centre) + claims.bumps()[0].width, u / 2**ctx.bits))
    smallest, largest = claims.support()

    def omega(strip: Strip, x: Number) -> Number:
        middle = strip.middle
        inside = (
            cell
            for cell in ([] if claims.finitely_valued else strip.cells)
            if middle + cell.low(middle) < largest and (cell.high is None or middle + cell.high(middle) > smallest)
        )
        atoms = (
            ctx.number(p) * _penalty(ctx, branch(ctx, problem.w, middle, size - middle), x, ctx.number(size) - x)
            for size, p in claims.atoms().items()
            if size > middle
        )
        return add_up([0 * x, *atoms, *(_over_cell(ctx, claims, cell, unit, x) for cell in inside)])

    def over_strip(strip: Strip) -> Number:
        _require_convergence(claims, strip, kernel_decays=kernel_decays)
        length = None if strip.high is sp.oo else ctx.number(strip.high - strip.low)

        def integrand(t: Number, rest: Number) -> Number:
            x, stretch = _spread(ctx.number(strip.low), length, unit, t, rest)
            if length is None or strip.middle > u:
                return above(x) * omega(strip, x) * stretch
            return below(x, ctx.number(u - strip.high) + length * rest + least) * omega(strip, x) * stretch

        return integrate_unit(arithmetic, integrand)

    pieces = strips(ctx, problem.w, _kernel_cuts(problem), _claim_cuts(claims))
    parts = [ctx.number(0), *(over_strip(strip) for strip in pieces if strip.low < largest)]
    if has_curved_steps(problem.w) and not arithmetic.floats(add_up(parts)):
        raise BeyondReach("the penalty is 0 at every node, but its curved steps may enclose a region between them")
    if problem.at_origin != 0:
        X, q = problem.passage(ctx)
        creeping = problems.CREEPING.solve(ctx, LevyProblem(X, lambda solver: solver.creeping(u, q), q, u))
        parts.append(ctx.number(problem.at_origin) * ctx.number(creeping))
    return add_up(parts)


def _known_kernel(ctx: Context, problem: Penalty) -> str | None:
    if isinstance(problem.model, Risk):
        return None
    if problem.model.claims.phases() is None:
        known = problem.model.waits.phases() is not None and problem.passage(ctx)[0].mirror.upper_phases is not None
        return None if known else "neither the claims nor the waits are phase-type"
    return penalties.phase_type_claims(ctx, problem) or penalties.phase_type_waits(ctx, problem)


def _few_kinks(ctx: Context, problem: Penalty) -> str | None:
    claims = problem.model.claims
    if len(claims.kinks() | set(claims.atoms())) > MOST_KINKS:
        return f"the claims have more than {MOST_KINKS} atoms and kinks"
    return "the claims have infinitely many atoms" if any(isinstance(part, Counting) for part in walk(claims)) else None


QUADRATURE = Method(
    "quadrature",
    _by_quadrature,
    "Poisson arrivals or phase-type waits, with any claims and any penalty. The reserve before ruin and the deficit "
    "are integrated cell by cell, between the steps of the penalty and the kinks of the claims.",
    (Engine.QUADRATURE, Engine.INVERSION),
    NUMERIC,
    needs=(_known_kernel, _few_kinks),
)
GERBER_SHIU = Table(
    "the Gerber-Shiu function",
    (penalties.BY_ROOTS, penalties.BY_LADDER_HEIGHTS, QUADRATURE, OVER_A_SAMPLE),
    remedy="Use .simulate(), or fit_phase_type for the claims.",
)
