"""The chain of a Markov additive process: its stationary law, and what its paths can do."""

from math import inf

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...errors import NoLundbergRoot
from ...methods import EVERY_ARITHMETIC, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number, add_up
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.modulated.chains import stationary_with_error
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.levy import Levy, common_span
from ...symbolic.modulated import Modulated
from ...symbolic.phases import closure
from ..laws.counting import with_finite_laws
from ..levy import lattices, path_properties
from ..levy.levy_measure import jump_tail
from ..lundberg_root import positive_root
from .solver import Weights

MOST_EXACT_STATES = Tuning(doubles=8, balls=8, exact=inf)
"""For so many states with rational rates, exact fractions cost no more than numbers do."""
GUESS_DIGITS = 2
"""A short fraction keeps the edges of a mesh short."""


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


def bounded_variation(ctx: Context, X: Modulated) -> bool:
    """Whether the paths have bounded variation in every state."""
    return all(path_properties.bounded_variation(ctx, regime) for regime in X.regimes)


def resting_states(ctx: Context, X: Modulated, *, backwards: bool = False) -> set[int]:
    """The states in which the reflection of X, or of X reversed in time, can stay at an upper barrier.

    In such a state X does not fall at once. If it cannot rise either, a switch must bring it to the barrier.
    """
    staying = {i for i, regime in enumerate(X.regimes) if not path_properties.creeps_down(ctx, regime)}
    reached, level = {i for i in staying if path_properties.rises(ctx, X.regimes[i])}, []
    for i, j, _ in X.moves:
        law, (source, target) = X.switch_laws.get((i, j)), (j, i) if backwards else (i, j)
        if target in staying and law is not None and ctx.positive(law.support()[1]):
            reached.add(target)
        elif target in staying and (law is None or sp.S.Zero in law.atoms()):
            level.append((source, target))
    return closure(reached, level)


def mean_jump_tail(ctx: Context, X: Modulated, x: Level, order: int) -> Number:
    """The long-run rate of the jumps above x, or for order 1 of their excesses over x. Switch jumps count."""
    tails = (jump_tail(ctx, regime, x, order) for regime in X.regimes_with_switch_jumps)
    pairs = zip(stationary_weights(ctx, X).values(), tails, strict=True)
    return add_up(ctx.number(p) * ctx.number(tail) for p, tail in pairs)


def only_atoms(ctx: Context, X: Modulated) -> bool:
    """Whether X moves by jumps alone, whose sizes are atoms. The chances of passage are then step functions."""
    return all(x.drift == x.variance == 0 for x in X.regimes) and lattices.only_atoms(ctx, X.pooled)


def may_rest_on_a_level(X: Modulated) -> bool:
    """Whether X may land exactly on a given level, so that reaching it differs from passing it."""
    return any(y != 0 for y in X.pooled.atoms) and any(x.drift == x.variance == 0 for x in X.regimes)


def period(ctx: Context, X: Modulated) -> sp.Expr | None:
    """The span of the lattice on which X stays at the visits of the chain to any one state, if there is one."""
    if any(regime.drift != 0 or regime.variance != 0 for regime in X.regimes):
        return None
    streams = [*X.regimes, *switch_streams(X).values()]
    if not all(lattices.only_atoms(ctx, stream) for stream in streams if stream.jumps):
        return None
    sizes = {(i, j): [sp.S.Zero] for i, j, _ in X.moves}
    places = [*((i, i) for i in range(len(X))), *X.switch_laws]
    for place, stream in zip(places, streams, strict=True):
        sizes[place] = list(with_finite_laws(ctx, stream, tilted=False).atoms)
    heights = {0: sp.S.Zero}
    while len(heights) < len(X):
        heights = {j: heights[i] + sizes[i, j][0] for i, j, _ in X.moves if i in heights} | heights
    return common_span(heights[i] + y - heights[j] for (i, j), ys in sizes.items() for y in ys)


def switch_streams(X: Modulated) -> dict[tuple[int, int], Levy]:
    """The jumps at each switch that has them, as a compound Poisson process with the rate of that switch."""
    return {(i, j): Levy(jumps=(CompoundPoisson(X.generator[i][j], law),)) for (i, j), law in X.switch_laws.items()}


def decay_rate(ctx: NumericContext, X: Modulated, q: sp.Expr) -> tuple[float, Number | None]:
    """About the rate at which the discounted chance of passing a level falls; and the root of kappa = q, if it is that.

    It is 0 where every level is passed, for heavy tails, and for a process that is bounded above.
    """

    def find() -> tuple[float, Number | None]:
        if not rises(ctx, X) or X.ceiling() is not sp.oo or (ctx.zero(q) and not ctx.negative(X.mean)):
            return 0.0, None
        try:
            root = ctx.cached_for(X, ("root", q), lambda: positive_root(ctx, X, q))
        except NoLundbergRoot:
            return float(X.strip().high), None
        return ctx.to_float(root), root

    return ctx.cached_for(X, ("decay", q), find)


def first_guess(X: Modulated, odds: sp.Expr) -> sp.Expr:
    """A level to start a search at: the one that a Brownian motion like X passes once in `1 + odds` times.

    It is 1 for phase-type jumps, whose values cost too little for a guess to matter, and if there is no such motion.
    """
    if X.fluid is not None or X.strip().high == 0 or not (X.mean.is_number and X.mean.is_negative and odds.is_number):
        return sp.S.One
    guess = (sp.log(1 + odds) * X.cumulant(2) / (-2 * X.mean)).evalf(GUESS_DIGITS)
    return sp.Rational(str(guess)) if guess.is_Float else sp.S.One
