"""A walk on a lattice, by conditioning on its first step.

The chance h_k(y) of passing the level from y within k steps is `exp(-q) E h_(k-1)(y + Y)`, with h = 1 above the level.
"""

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import exact_level
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.levy import Levy
from ..laws.counting import with_finite_laws
from ..levy.finite_chain import FiniteChain
from ..levy.lattices import only_atoms
from .lattice import span_of
from .problems import WalkPassage

FIRST_STEP_NOTE = (
    "Let h_k(y) be the chance of passing the level from y within k steps, so that h_0 = 0. The first step gives "
    "h_k(y) = {mean} h_(k-1)(y + Y), with h = 1 above the level. Repeat that {n} times, above a floor that is lowered "
    "until it no longer matters."
)
FALLS_WITHIN_REACH = 20
"""A counting law keeps the values that pass the level after this many of the longest falls."""


def finite_steps(ctx: Context, problem: WalkPassage, level: float) -> Levy:
    """The embedded process of the walk, with each counting law cut off where its rest is negligible at that level."""
    walk, _, n, _ = problem
    low, reach = walk.increment.support()[0], level
    if low.is_number and low is not -sp.oo and low < 0:
        reach -= float(low) * min(n, FALLS_WITHIN_REACH)
    return ctx.cached_for(walk, ("finite", reach), lambda: with_finite_laws(ctx, walk.embedded, reach))


def _solve(ctx: Context, problem: WalkPassage) -> Number:
    _, x, n, q = problem
    ctx.note(FIRST_STEP_NOTE.format(n=n, mean="E" if q == 0 else "exp(-q) E"))
    level = float(exact) if (exact := exact_level(x)).is_number else 0.0
    return FiniteChain(ctx, finite_steps(ctx, problem, level)).crossing_within_steps(x, n, sp.exp(q) - 1)


def _on_a_lattice(ctx: Context, problem: WalkPassage) -> str | None:
    X = problem.walk.embedded
    return None if only_atoms(ctx, X) and span_of(ctx, X) is not None else "the steps are not on a lattice"


def _finitely_many_sizes(ctx: Context, problem: WalkPassage) -> bool:
    return problem.walk.embedded.atomic


FIRST_STEP = Method(
    "finite chain",
    _solve,
    "Steps on a lattice. The chance within k steps follows from that within k - 1, without subtraction.",
    (Engine.LATTICE,),
    EVERY_ARITHMETIC,
    needs=(_on_a_lattice,),
    proves=_finitely_many_sizes,
)
