"""Renewal arrivals whose waits lie on a lattice, with phase-type claims.

The time of ruin then lies on the same lattice, and its distribution function is a staircase. Counted in spans it is a
whole number, whose generating function comes from the roots of Lundberg's equation. Ruin at the horizon counts.
"""

from collections.abc import Callable

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.laplace.inversion import Ripples
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import common_span
from ...symbolic.risk import Renewal
from ...symbolic.walks import Walk
from ..levy.lattices import only_atoms
from ..levy.periodicity import ripples_of_sums
from ..levy.wiener_hopf_roots import LundbergEquation, Q
from .generating_function import MOST_STEPS, coefficient
from .problems import RenewalRuin, phase_type_claims, without_brownian_term


def ripples_of_waits(ctx: NumericContext, model: Renewal) -> Ripples | None:
    """Those of the chance of ruin as a function of the horizon, for waits on a lattice or near one."""
    return ripples_of_sums(ctx, model.waits, lambda t: t * ctx.scratch().to_float(model.frequency))


def _atoms(problem: RenewalRuin) -> dict[sp.Expr, sp.Expr]:
    """The atoms of the waits that end by the horizon. No other has a part in the answer."""
    return {wait: p for wait, p in problem.model.waits.atoms().items() if ((wait > problem.horizon) is not sp.true)}


def _span(problem: RenewalRuin) -> sp.Expr | None:
    """That of those atoms, if it divides the horizon into few enough parts. If they are all 0, any span will do."""
    waits = list(_atoms(problem))
    span = common_span(waits) if any(wait != 0 for wait in waits) else 1 + problem.horizon
    return None if not waits or span is None or (problem.horizon / span > MOST_STEPS) is sp.true else span


def _only_atoms(ctx: Context, problem: RenewalRuin) -> bool:
    return only_atoms(ctx, Walk(problem.model.waits).embedded)


def by_atoms_alone(ctx: NumericContext, problem: RenewalRuin) -> tuple[Number, Callable[[Number], Number]] | None:
    """On the paths whose waits are all atoms: the chance of ruin, and E exp(-p tau). None without such a lattice."""
    model, u, horizon = problem
    if (span := _span(problem)) is None:
        return None

    def equation() -> LundbergEquation:
        phases, exponent = model.claims.upper_phases(), -model.premium * S - Q / span
        assert phases is not None
        atoms = sp.Add(*(p * sp.exp(exponent * wait) for wait, p in _atoms(problem).items()))
        # A counting law lists only its first atoms.
        unlisted = _only_atoms(ctx, problem) and horizon > max(model.waits.atoms())
        waits = model.waits.mgf(exponent) if unlisted else atoms
        return LundbergEquation(model.claims.mgf(S) * waits - 1, phases, False, sp.S.One)

    roots = ctx.cached_for(model, ("equation of the atoms", horizon), equation)
    chance = coefficient(ctx, roots, u, int(sp.floor(horizon / span)), sp.S.Zero)
    return chance, lambda p: roots.passages(ctx, u, p * ctx.number(span))


def _solve(ctx: NumericContext, problem: RenewalRuin) -> Number:
    ctx.note("The waits lie on a lattice, so count the time in its spans.")
    found = by_atoms_alone(ctx, problem)
    assert found is not None
    return found[0]


def _waits_on_a_lattice(ctx: Context, problem: RenewalRuin) -> str | None:
    if not (_only_atoms(ctx, problem) or problem.horizon == problem.model.waits.support()[0]):
        return "the waits are not on a lattice"
    return None if _span(problem) is not None else f"the waits are on no lattice with at most {MOST_STEPS} points"


LATTICE_WAITS: Method[RenewalRuin] = Method(
    "Cauchy's integral",
    _solve,
    "Phase-type claims, and waits on a lattice. The roots on the right give the generating function of the time of "
    "ruin, and the trapezoid rule on a circle gives its coefficient.",
    (Engine.RESIDUES,),
    NUMERIC,
    needs=(without_brownian_term, phase_type_claims, _waits_on_a_lattice),
    proves=True,
)
