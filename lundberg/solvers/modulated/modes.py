"""The passage problems of a fluid, as the methods of one object."""

from functools import partial
from types import SimpleNamespace

from ...contexts.base import Context
from ...symbolic.fluids import Fluid
from . import problems


def fluid_solver(ctx: Context, fluid: Fluid) -> SimpleNamespace:
    """An object whose `exit` is `problems.crossing`, and whose `cramer_constant` is `problems.cramer_constant`."""
    return SimpleNamespace(
        exit=lambda weights, x, b, q, payoff: problems.crossing(ctx, fluid, weights, x, q, payoff=payoff),
        cramer_constant=partial(problems.cramer_constant, ctx, fluid),
    )
