"""The chain of a Markov additive process: its stationary law, and whether any of its regimes can rise."""

from math import inf

import sympy as sp

from ...contexts.base import Context
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.modulated.chains import stationary_with_error
from ...symbolic.modulated import Modulated
from ..levy import path_properties
from .solver import Weights

MOST_EXACT_STATES = Tuning(doubles=8, balls=8, exact=inf)
"""For so many states with rational rates, exact fractions cost no more than numbers do."""


def rises(ctx: Context, X: Modulated) -> bool:
    """Whether X can move up at all."""
    return ctx.cached_for(
        X, "rises", lambda: any(path_properties.rises(ctx, regime) for regime in X.regimes_with_switch_jumps)
    )


def _small_chain(ctx: Context, X: Modulated) -> str | None:
    states = len(X) if all(rate.is_Rational for _, _, rate in X.moves) else inf
    return None if states <= ctx.tuned(MOST_EXACT_STATES) else "the chain has many states, or irrational rates"


def _by_state_reduction(ctx: NumericContext, X: Modulated) -> Number:
    return ctx.cached_for(X, "stationary", lambda: stationary_with_error(ctx.arithmetic, filled(ctx, len(X), X.moves)))


STATIONARY = Table[Modulated](
    "the stationary law of a chain",
    (
        Method(
            "balance equations",
            lambda ctx, X: X.stationary,
            "A small chain, or a closed form. The linear equations are solved in exact arithmetic.",
            (Engine.FORMULA,),
            EVERY_ARITHMETIC,
            needs=(_small_chain,),
            proves=True,
        ),
        Method(
            "state reduction",
            _by_state_reduction,
            "Any chain. States are eliminated one by one without subtraction, as by Grassmann, Taksar and Heyman.",
            (Engine.MATRICES,),
            NUMERIC,
            proves=True,
        ),
    ),
)


def stationary_weights(ctx: Context, X: Modulated, state: int | None = None) -> Weights:
    """The stationary law of the chain, or only its entry for one state, on the way to another problem."""
    with ctx.selection.auxiliary():
        pi = STATIONARY.solve(ctx, X)
    return {i: pi[i] for i in range(len(X))} if state is None else {state: pi[state]}


def starting_weights(ctx: Context, X: Modulated, state: int | None) -> Weights:
    """The law of the starting state, which for None is the stationary one."""
    return stationary_weights(ctx, X) if state is None else {state: sp.S.One}
