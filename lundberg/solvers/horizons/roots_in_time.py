"""Phase-type upward jumps. At each complex rate r, E exp(-r tau) is a sum over the roots on the right of the Lundberg
equation, whatever the downward jumps or the waits are. That transform is inverted in time.
"""

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.conjugates import S
from ..levy.wiener_hopf_roots import LundbergEquation, Q
from .lattice_waits import by_atoms_alone, ripples_of_waits
from .problems import LevyPassage, RenewalRuin, phase_type_claims, without_brownian_term
from .time_inversion import inverted, passage_in_time

MOST_PHASES = 8
"""With more phases than this, jumps one way are faster by double inversion than by a root system at each node."""


def _levy(ctx: NumericContext, problem: LevyPassage) -> Number:
    X, x, _, _, overshoot = problem
    roots = ctx.cached_for(X, "equation", lambda: LundbergEquation.of(ctx, X))
    return passage_in_time(ctx, problem, lambda rates: roots.passages(ctx, x, rates, overshoot))


def _few_upward_phases(ctx: Context, problem: LevyPassage) -> str | None:
    X = problem.X
    if not X.jumps_up or X.upper_phases is None:
        return "the upward jumps are not phase-type" if X.jumps_up else "there are no upward jumps"
    return None if X.jumps_down or len(X.upper_phases) <= MOST_PHASES else f"there are over {MOST_PHASES} phases"


def _renewal(ctx: NumericContext, problem: RenewalRuin) -> Number:
    """The paths whose waits are all atoms make the atoms of tau, and are treated apart."""
    model, u, horizon = problem

    def equation() -> LundbergEquation:
        phases, rate = model.claims.upper_phases(), 1 / horizon + model.premium * model.claims.strip().high
        assert phases is not None
        return LundbergEquation(model.step_transform(S, Q) - 1, phases, False, rate)

    roots = ctx.cached_for(model, "equation", equation)
    chance, transform = by_atoms_alone(ctx, problem) or (sp.S.Zero, None)
    in_time = ripples_of_waits(ctx, model)
    rest = inverted(ctx, lambda p: roots.passages(ctx, u, p) - (transform(p) if transform else 0), horizon, in_time)
    return rest + ctx.number(chance)


LEVY: Method[LevyPassage] = Method(
    "roots and inversion in time",
    _levy,
    "Phase-type upward jumps. The transform of the passage time is a sum over the roots of the exponent on the right.",
    (Engine.RESIDUES, Engine.INVERSION),
    NUMERIC,
    needs=(_few_upward_phases,),
)
RENEWAL: Method[RenewalRuin] = Method(
    LEVY.name,
    _renewal,
    "Phase-type claims. The transform of the time of ruin is a sum over the roots of Lundberg's equation on the right.",
    LEVY.engines,
    NUMERIC,
    needs=(without_brownian_term, phase_type_claims),
)
