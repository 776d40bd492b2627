"""The dominant eigenvalue kappa(s) of the matrix exponent K(s), and its right eigenvector.

No entry of K(s) off the diagonal is negative, so by the theorem of Perron and Frobenius the eigenvalue of largest real
part is real and simple, and has positive eigenvectors.
"""

from math import inf
from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.matrices import dominant
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.integrals import Applied, Transform
from ...symbolic.modulated import Modulated
from ...symbolic.perron import Perron

MOST_STATES = Tuning(doubles=2, balls=2, exact=inf)
"""Two have the quadratic formula. For more a closed form names its root, and numbers are faster by iteration."""


class EigenProblem(NamedTuple):
    """kappa(s); or with a `state`, that entry of the right eigenvector whose first entry is 1."""

    X: Modulated
    s: Level
    state: int | None = None


def explicit_matrix(X: Modulated) -> bool:
    """Whether K(s) is a formula that balls can enclose, and takes no quadrature."""
    return not X.pooled.exponent(S).has(Transform, Applied, sp.Integral)


def _few_states(ctx: Context, problem: EigenProblem) -> str | None:
    return None if len(problem.X) <= ctx.tuned(MOST_STATES) else "there are more than two states"


def _written_out(ctx: Context, problem: EigenProblem) -> Number:
    X, s, state = problem
    return ctx.apply(X.exponent, s) if state is None else ctx.apply(lambda z: X.matrix.eigenvector(z, state), s)


def _by_iteration(ctx: NumericContext, problem: EigenProblem) -> Number:
    X, s, state = problem
    if state is None:
        return ctx.evaluate(Perron(X.matrix.handle, 0, S), {S: s})
    owner, key = (X, s) if isinstance(s, sp.Basic) else (s, id(X))
    _, right = ctx.cached_for(owner, ("eigenvector", key), lambda: dominant(ctx, X.matrix, ctx.number(s)).vectors())
    return right[state] / right[0]


DOMINANT_EIGENVALUE = Table[EigenProblem](
    "the dominant eigenvalue and its eigenvector",
    (
        Method(
            "characteristic polynomial",
            _written_out,
            "One or two states, or a closed form. The eigenvalue is the largest real root.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_few_states,),
            proves=lambda ctx, problem: explicit_matrix(problem.X),
        ),
        Method(
            "Noda's iteration",
            _by_iteration,
            "Any number of states. Inverse iteration finds a positive vector h, and the eigenvalue lies between the "
            "least and the largest entry of (K h)/h.",
            (Engine.MATRICES,),
            NUMERIC,
            proves=lambda ctx, problem: explicit_matrix(problem.X),
        ),
    ),
)
