"""The methods for the maximum that need only roots of the exponent: up to an exponential time, or within a horizon.

`explicit.py` has the law at one rate. A mean g(r) = E f(M) at the rate r has, up to the earlier of a horizon T and an
exponential time of rate q, the Laplace transform `g(q + p)/p` in T.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext, exact_level
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ...symbolic.walks import Walk
from ..horizons import time_inversion
from ..horizons.generating_function import by_steps, equation_of_steps
from ..horizons.right_inverse import right_inverse
from ..horizons.time_inversion import Series, inverted
from ..levy import lattice_roots, one_sided_formulas, phase_type, problems, wiener_hopf
from ..levy.lattices import on_finite_laws, only_atoms
from ..levy.path_properties import falls
from ..levy.periodicity import ripples_in_time
from ..levy.solver import LevyProblem, explicit_exponent
from ..levy.wiener_hopf_roots import LundbergEquation
from ..lundberg_root import exponent_equation
from ..transforms.singularities import continued
from .explicit import ExponentialLaw, QuotientLaw, RationalLaw, is_removable
from .problem import Extreme, LawAtRate, Need, Statistic, only, unmodulated

EXPONENTIAL_NOTE = (
    r"Let $\kappa(s) = \log E e^{s X(1)}$, and let $\Phi > 0$ solve $\kappa(\Phi) = r$, for the rate $r$ of the "
    r"exponential time. Without upward jumps $X$ passes each level exactly at it, and starts afresh there. So $M$ has "
    r"no memory, and stopping the martingale $e^{\Phi X(t) - r t}$ shows that it is exponential with the rate $\Phi$."
)
RATIONAL_NOTE = (
    r"Let $\kappa(s) = \log E e^{s X(1)}$, and let $r$ be the rate of the exponential time. The upward jumps are "
    r"phase-type, so $\kappa - r$ has finitely many roots and poles on the right; let $G$ be the rational function "
    r"that has them. By the Wiener-Hopf factorisation $E e^{s M} = G(0)/G(s)$, and the tail of $M$ is a sum of "
    r"exponentials, one for each root."
)
QUOTIENT_NOTE = (
    r"Let $\kappa(s) = \log E e^{s X(1)}$. At an exponential time of rate $r$, $X$ has the mgf $r/(r - \kappa(s))$. By "
    r"the Wiener-Hopf factorisation it is $M - D$, where $D$ is independent of $M$ and has the law of the maximum of "
    r"$-X$. The downward jumps are phase-type or absent, so the mgf of $D$ is rational, and can be divided out."
)


def _as_levy(problem: Extreme) -> LevyProblem:
    """The problem as the needs of the methods for one barrier read it."""
    return LevyProblem(problem.X, lambda solver: solver.positive_root(problem.rate), problem.rate)


def _needs_of(method: Method[LevyProblem]) -> tuple[Need, ...]:
    return unmodulated, lambda ctx, problem: method.unmet_need(ctx, _as_levy(problem))


def _explicit_exponent(ctx: Context, problem: Extreme) -> bool:
    return explicit_exponent(ctx, _as_levy(problem))


def _solver(ctx: Context, X: Levy) -> phase_type.RootSystemSolver | wiener_hopf.PhaseTypeUpSolver:
    """The one that has the roots on the right, for phase-type upward jumps."""
    kind = wiener_hopf.PhaseTypeUpSolver if X.phases is None else phase_type.RootSystemSolver
    return ctx.cached_for(X, kind, lambda: kind(ctx, X))


def _exponential(ctx: Context, problem: Extreme) -> Number:
    ctx.note(EXPONENTIAL_NOTE, lambda: [exponent_equation(problem.X)])
    return problem.of(ctx, ExponentialLaw(ctx, problems.positive_root(ctx, problem.X, problem.rate)))


def _rational(ctx: Context, problem: Extreme) -> Number:
    ctx.note(RATIONAL_NOTE, lambda: [exponent_equation(problem.X)])
    return _solver(ctx, problem.X).from_roots(problem.rate, lambda system: problem.of(ctx, RationalLaw(ctx, system)))


def _quotient(ctx: Context, problem: Extreme) -> Number:
    X, rate, mirror = problem.X, problem.rate, problem.X.mirror
    ctx.note(QUOTIENT_NOTE, lambda: [exponent_equation(X)])
    if rate == 0:
        ctx.note(r"As $r \to 0$, $r/(r - \kappa(s))$ over the factor of the root 0 tends to $\kappa'(0) s/\kappa(s)$.")
    law = partial(QuotientLaw, ctx, X, None if rate == 0 else ctx.number(rate))
    if X.jumps_down:
        return _solver(ctx, mirror).from_roots(rate, lambda system: problem.of(ctx, law(RationalLaw(ctx, system))))
    exponential = rate != 0 and falls(ctx, X)
    return problem.of(ctx, law(ExponentialLaw(ctx, problems.positive_root(ctx, mirror, rate)) if exponential else None))


def _continued_quotient(ctx: Context, problem: Extreme) -> Number:
    """`_quotient`, also for an mgf at a root or a pole of `kappa - r`, where both of its parts vanish."""
    if problem.statistic is not Statistic.MGF:
        return _quotient(ctx, problem)

    def divisor(s: sp.Expr) -> sp.Expr:
        return sp.S.Zero if is_removable(problem.X, problem.rate, s) else problem.X.exponent(s) - problem.rate

    return continued(ctx, lambda s: _quotient(ctx, problem._replace(argument=s)), problem.argument, divisor)


def _by_inversion(ctx: NumericContext, problem: Extreme) -> Number:
    X, rate, x = problem.X, problem.rate, problem.argument
    solver = ctx.cached_for(X, wiener_hopf.PhaseTypeDownSolver, lambda: wiener_hopf.PhaseTypeDownSolver(ctx, X))
    if problem.statistic is Statistic.DENSITY:
        return solver.maximum_density(x, rate)
    capped = solver.capped_mean(x, rate)
    ctx.note(r"Twice dividing the transform by $s$ gives $E \min(M, x)$, and $E \max(M - x, 0)$ is $E M$ less that.")
    return ctx.number(problem.law.moment(ctx, 1)) - capped


def _with_kinks(ctx: Context, problem: Extreme) -> str | None:
    if not any(ctx.positive(y) for part in problem.X.jumps for y in part.kinks()):
        return "the jump law has no kink above 0, so a contour keeps more digits"
    return "the process moves by atoms alone" if only_atoms(ctx, problem.X) else None


def _on_a_lattice(ctx: Context, problem: Extreme) -> Number:
    build = on_finite_laws(lattice_roots.LatticeRoots)
    solver = ctx.cached_for(problem.X, "lattice maximum", lambda: build(ctx, problem.X))
    assert isinstance(solver, lattice_roots.LatticeRoots)
    if problem.statistic is Statistic.MOMENT:
        return solver.maximum_moment(problem.order, problem.rate)
    function = solver.maximum_mgf if problem.statistic is Statistic.MGF else solver.maximum_stop_loss
    return function(problem.argument, problem.rate)


def _rational_below(ctx: Context, problem: Extreme) -> str | None:
    X = problem.X
    if X.mirror.upper_phases is None:
        return "the downward jumps are not phase-type"
    return _jumps_up(ctx, problem)


def _only_upward_jumps(ctx: Context, problem: Extreme) -> str | None:
    X = problem.X
    if X.jumps_down:
        return "there are downward jumps"
    one_root = problem.q != 0 and X.upper_phases is not None and len(X.upper_phases) == 1
    return "the jumps are exponential, so that the factor is a single ratio" if one_root else _jumps_up(ctx, problem)


def _bounded_lattice(ctx: Context, problem: Extreme) -> str | None:
    """A counting law is cut off where its mass is negligible, which an exponential weight may not be."""
    rising_mgf = problem.statistic is Statistic.MGF and ctx.positive(problem.argument)
    return "the jumps have no largest size" if rising_mgf and not problem.X.atomic else None


def growth(ctx: NumericContext, problem: Extreme) -> float:
    """The exponential rate at which the statistic may grow with the horizon. Only an mgf at s > 0 does."""
    if problem.statistic is not Statistic.MGF or not ctx.positive(problem.argument):
        return 0.0
    kappa = ctx.to_float(ctx.evaluate(problem.process.exponent(S), {S: exact_level(problem.argument)}))
    return max(kappa - ctx.to_float(problem.q), 0.0)


def _laws_by_roots(ctx: NumericContext, X: Levy, rates: Number) -> list[LawAtRate]:
    """The law of the maximum at each complex rate, for upward jumps that are phase-type or absent."""
    if not X.jumps_up:
        roots = right_inverse(ctx, X, rates)
        return [ExponentialLaw(ctx, roots[k]) for k in range(rates.shape[0])]
    equation = ctx.cached_for(X, "equation", lambda: LundbergEquation.of(ctx, X))
    return [RationalLaw(ctx, system) for system in equation.systems(ctx, rates)]


def _laws_by_quotients(ctx: NumericContext, X: Levy, rates: Number) -> list[LawAtRate]:
    """The same, for downward jumps that are phase-type or absent."""
    depths = _laws_by_roots(ctx, X.mirror, rates) if falls(ctx, X) else [None] * rates.shape[0]
    return [QuotientLaw(ctx, X, rates[k], depth) for k, depth in enumerate(depths)]


def _in_time(
    laws: Callable[[NumericContext, Levy, Number], list[LawAtRate]], ctx: NumericContext, problem: Extreme
) -> Number:
    X, series = problem.X, Series(growth(ctx, problem), time_inversion.DOUBLINGS)
    note = QUOTIENT_NOTE if laws is _laws_by_quotients else RATIONAL_NOTE if X.jumps_up else EXPONENTIAL_NOTE
    ctx.note(note, lambda: [exponent_equation(X)])

    def transform(p: Number) -> Number:
        return ctx.arithmetic.array([problem.of(ctx, law) for law in laws(ctx, X, p + ctx.number(problem.q))])

    return inverted(ctx, transform, problem.horizon, ripples_in_time(ctx, X), series)


def _in_steps(ctx: NumericContext, problem: Extreme) -> Number:
    walk = problem.process
    assert isinstance(walk, Walk)
    ctx.note(RATIONAL_NOTE, lambda: [exponent_equation(problem.X)])

    def transform(p: Number) -> Number:
        systems = equation_of_steps(ctx, walk).systems(ctx, p)
        return ctx.arithmetic.array([problem.of(ctx, RationalLaw(ctx, system)) for system in systems])

    return by_steps(ctx, walk, int(problem.horizon), problem.q, transform, growth(ctx, problem))


def _rational_above(ctx: Context, problem: Extreme) -> str | None:
    return "the upward jumps are not phase-type" if problem.X.upper_phases is None else None


def _jumps_up(ctx: Context, problem: Extreme) -> str | None:
    return None if problem.X.jumps_up else "there are no upward jumps"


EXPONENTIAL_MAXIMUM = Method(
    one_sided_formulas.EXPONENTIAL_MAXIMUM.name,
    _exponential,
    one_sided_formulas.EXPONENTIAL_MAXIMUM.summary,
    (Engine.BRACKETING, Engine.RESIDUES),
    EVERY_ARITHMETIC,
    needs=_needs_of(one_sided_formulas.EXPONENTIAL_MAXIMUM),
    proves=_explicit_exponent,
)
RATIONAL_ABOVE = Method(
    wiener_hopf.RATIONAL_ABOVE.name,
    _rational,
    "Phase-type upward jumps. The mgf is a rational function with the roots and poles of the exponent on the right.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(unmodulated, _jumps_up, _rational_above),
    proves=_explicit_exponent,
)
RATIONAL_BELOW = Method(
    wiener_hopf.RATIONAL_BELOW.name,
    _continued_quotient,
    "Downward jumps that are phase-type or absent. The rational factor of the minimum is divided out of q/(q - kappa).",
    (Engine.BRACKETING, Engine.RESIDUES),
    EVERY_ARITHMETIC,
    needs=(unmodulated, only(Statistic.MOMENT, Statistic.MGF), _rational_below),
    proves=_explicit_exponent,
)
POLLACZEK_KHINCHINE = Method(
    one_sided_formulas.POLLACZEK_KHINCHINE.name,
    lambda ctx, problem: ctx.resolved(_continued_quotient(ctx, problem)),
    "No downward jumps. The mgf is a ratio with the exponent as its denominator, which needs at most one root.",
    (Engine.BRACKETING,),
    EVERY_ARITHMETIC,
    needs=(unmodulated, only(Statistic.MGF), _only_upward_jumps),
    proves=_explicit_exponent,
)
INVERSION_BELOW = Method(
    "Laplace inversion",
    _by_inversion,
    "Downward jumps that are phase-type or absent, and upward ones with kinks. The rational factor is divided out, and "
    "the rest is expanded in its kinks and inverted.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(unmodulated, only(Statistic.DENSITY, Statistic.STOP_LOSS), _rational_below, _with_kinks),
)
LATTICE_ROOTS = Method(
    lattice_roots.LATTICE_ROOTS.name,
    _on_a_lattice,
    lattice_roots.LATTICE_ROOTS.summary,
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(*_needs_of(lattice_roots.LATTICE_ROOTS), _bounded_lattice),
    proves=lambda ctx, problem: problem.X.atomic,
)
ABOVE_IN_TIME = Method(
    "roots and inversion in time",
    partial(_in_time, _laws_by_roots),
    "Upward jumps that are phase-type or absent. The roots on the right give the transform in time, which is inverted.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(unmodulated, _rational_above),
)
BELOW_IN_TIME = Method(
    "downward factor and inversion in time",
    partial(_in_time, _laws_by_quotients),
    "Downward jumps that are phase-type or absent. The factor of the minimum is divided out at complex rates.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=RATIONAL_BELOW.needs,
)
ABOVE_IN_STEPS = Method(
    "roots and the generating function",
    _in_steps,
    "Steps that are phase-type upwards. The roots on the right give the generating function in the number of steps.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(_rational_above,),
)
