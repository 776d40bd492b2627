"""First passage within a horizon for many states: the chances of return at complex rates, inverted in time.

Eigenvectors lose their digits once there are dozens of states, and `numeric.modulated.complex_returns` needs none. It
cannot tell the delays of the drifts apart, so it serves where the chain switches often enough to smooth their kinks.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...methods import DOUBLES, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.modulated.complex_returns import passage_transform
from ...symbolic.fluids import Fluid
from ..transient.modulated import few_modes
from ..transient.problem import Statistic, Transient
from ..transient.time_inversion import inverted

MOST_MODES = 120
"""Each of several hundred rates takes dozens of products of such matrices, which is half a minute in all."""
DOUBLINGS = 1
"""Of the series in time. A kink that needs more is left to the eigenmodes."""


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    fluid, floats = problem.chain and problem.chain.fluid, ctx.arithmetic.floats
    assert isinstance(fluid, Fluid)
    size = len(fluid.drifts)
    ctx.note(
        r"Lay out each jump as a stretch of slope $\pm 1$ in further states, which take no time. "
        * (size > fluid.real)
        + "Stop at an exponential time of rate $p$, and take the level as the clock. The state at each new maximum is "
        "then a Markov chain, whose generator $A$ has the chances of returning to a level from below in it. These come "
        r"from a thin layer of levels by doubling. The chance of passing $x$ is a sum of entries of $e^{A x}$."
        + " The discount rate $q$ adds to $p$."
        * (problem.q != 0)
    )
    generator = floats(filled(ctx, size, [*fluid.moves, *((i, i, -rate) for i, _, rate in fluid.moves)]))
    drifts, first = np.array(list(map(ctx.to_float, fluid.drifts))), floats(problem.first_states(ctx))
    motion = generator, drifts, np.arange(size) < fluid.real, np.pad(first, (0, size - fluid.real))

    def transform(_: sp.Expr, p: Number) -> Number:
        rates = floats(p, real=False) + ctx.to_float(problem.q)
        return passage_transform(*motion, ctx.to_float(problem.argument), rates) / p

    return inverted(ctx, problem, transform, DOUBLINGS, to_relative_accuracy=True)


def _tail_without_diffusion(ctx: Context, problem: Transient) -> str | None:
    if problem.X.variance != 0:
        return "there is a Brownian term"
    return None if problem.statistic is Statistic.TAIL else "it gives only the chance of passage"


DOUBLING = Method(
    "doubling and inversion in time",
    _solve,
    "Fluids and phase-type jumps, with many states and no Brownian term. The matrix of the discounted chances of "
    "return comes from doubling at complex rates, and the chance of passage is inverted in time.",
    (Engine.MATRICES, Engine.INVERSION),
    DOUBLES,
    needs=(partial(few_modes, MOST_MODES), _tail_without_diffusion),
)
