"""Statistics of the maximum of a Markov additive process, with no horizon.

Its tail is the discounted chance of passage. The solvers of that problem also integrate and differentiate their
solution, which they do for the stationary reflection with the chain reversed in time. Here the chain runs forwards.
"""

from __future__ import annotations

from functools import partial

from ...contexts.base import Context
from ...contexts.numeric import exact_level
from ...errors import Unsupported
from ...methods import EVERY_ARITHMETIC, Declined, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.modulated import Modulated
from ..modulated import problems
from ..modulated.chain import starting_weights
from ..modulated.solver import Passage
from ..transforms import modulated as transforms
from .problem import Extreme, Statistic


def _statistic(ctx: Context, problem: Extreme) -> Number:
    X, q = problem.process, problem.q
    assert isinstance(X, Modulated)
    weights = starting_weights(ctx, X, problem.state)
    ctx.note(r"$P(M > x)$ is the chance of passing the level $x$, discounted at the rate $q$ if there is one.")
    if problem.statistic is Statistic.DENSITY:
        ctx.note("The density is minus its slope.")
        return problems.crossing(ctx, X, weights, problem.argument, q, slope=True)
    ctx.note(r"By parts, $E f(M) = f(0) + \int_0^\infty f'(x) P(M > x)\,dx$.")
    if problem.statistic is Statistic.MOMENT:
        return problems.maximum_moment(ctx, X, weights, problem.order, q)
    argument = exact_level(problem.argument)
    if problem.statistic is Statistic.STOP_LOSS:
        return transforms.maximum_stop_loss(ctx, X, weights, argument, q)
    passage = Passage(weights, -argument, converges=partial(transforms.converges, ctx, X, q=q))
    return 1 + ctx.number(argument) * ctx.number(transforms.level_transform(ctx, X, passage, q))


def _solve(ctx: Context, problem: Extreme) -> Number:
    try:
        return _statistic(ctx, problem)
    except Unsupported:
        raise Declined("no method for the passage of this process gives it") from None


def _is_modulated(ctx: Context, problem: Extreme) -> str | None:
    X = problem.process
    if not isinstance(X, Modulated) or len(X) == 1:
        return "the process is not modulated"
    return "the process is a function of the state" if X.confined else None


def _has_fluid(ctx: Context, problem: Extreme) -> bool:
    return isinstance(problem.process, Modulated) and problem.process.fluid is not None


SOLUTION_OF_PASSAGE = Method(
    "solution of the passage problem",
    _solve,
    "A modulated process. The roots, matrices or integral equation that give the chance of passage also give its "
    "slope, its integrals and its transform in the level.",
    (Engine.RESIDUES, Engine.MATRICES, Engine.INVERSION, Engine.INTEGRAL_EQUATION),
    EVERY_ARITHMETIC,
    needs=(_is_modulated,),
    proves=_has_fluid,
)
