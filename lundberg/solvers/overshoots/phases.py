"""The phase of a jump at the level that it passes, as a linear function of the moments of the overshoot."""

from __future__ import annotations

from itertools import accumulate

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ...errors import Unsupported
from ...symbolic.levy import Levy
from ...symbolic.phases import Phases, solve


def upward_phases(X: Levy) -> Phases:
    """The phases of the upward jumps: those of each stream in turn."""
    if not X.jumps_up:
        raise Unsupported("No jump leads towards that level, so there are no phases: it is passed by creeping.")
    if (phases := X.upper_phases if X.phases is None else X.phases.up) is None:
        raise Unsupported("The jumps towards that level are not phase-type. Use the overshoot, or fit_phase_type.")
    return phases


def moment_weights(X: Levy, phase: int) -> list[sp.Expr]:
    """The c with `p[phase] = sum_k c[k] p (-T)^-k 1`, for every law p of the phase at a level.

    If streams share a rate, the moments do not fix every p, but they fix those that the jumps can lead to.
    """
    phases = upward_phases(X)
    size, T = len(phases), phases.matrix
    columns = accumulate(range(size - 1), lambda column, _: solve(-T, column), initial=[sp.S.One] * size)
    system = sp.Matrix(list(columns)).T.row_join(sp.eye(size)[:, phase])
    reduced, pivots = DomainMatrix.from_Matrix(system).to_field().rref()
    if size in pivots and X.phases is not None:
        reachable = accumulate(range(size - 1), lambda row, _: row * T, initial=sp.Matrix([phases.weights]))
        reduced, pivots = DomainMatrix.from_Matrix(sp.Matrix.vstack(*reachable) * system).to_field().rref()
    if size in pivots:
        raise Unsupported(
            "The law of the jumps has more phases than it needs, and the overshoot does not tell this one from the "
            "others. Give the law with fewer phases, or use .simulate()."
        )
    found = dict(zip(pivots, reduced[:, -1].to_Matrix(), strict=False))
    return [found.get(k, sp.S.Zero) for k in range(size)]
