"""Quantities of a reflected Markov additive process in stationarity.

By Andersen et al., (199), P(V > x, J = i) is pi_i times the chance that the process reversed in time, started at
b - x in state i, leaves [0, b] at the top.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import NumericContext
from ..errors import ParameterError, Unsupported
from ..estimators import averages, modulated
from ..numeric.arithmetic import Number
from ..numeric.integrals.quadrature import integrate_unit
from ..routes.question import Definition, Formula
from ..solvers.laws.tails import tail_function
from ..solvers.modulated.fluids import FluidSolver, Weights
from ..solvers.modulated.matrices import matrix_solver, rises, stationary_weights
from ..symbolic.levy import Reflection
from ..symbolic.modulated import ModulatedReflection
from ..symbolic.phases import closure
from . import reflected

ZERO, ONE = sp.S.Zero, sp.S.One


def _resting_level(ctx: Context, V: ModulatedReflection) -> sp.Expr | None:
    X = V.process
    up, down = rises(ctx, X), rises(ctx, X.mirror)
    if not (up or down):
        raise ParameterError("The process never moves, so it has no stationary law. Add a drift or jumps.")
    return ZERO if not up else V.b if not down or (V.b is sp.oo and not ctx.negative(X.mean)) else None


def _whole(ctx: Context, V: ModulatedReflection, state: int | None) -> Number:
    return ONE if state is None else stationary_weights(ctx, V.process, state)[state]


def _states(ctx: Context, V: ModulatedReflection, state: int | None, barrier: int = 0) -> Weights:
    """The stationary weights; with a `barrier`, 1 for the top or -1, only of the states in which V can rest there."""
    paths, weights = matrix_solver(ctx, V.process, backwards=True), stationary_weights(ctx, V.process, state)
    ctx.note(
        "By duality P(V > x, J = i) is pi_i times the chance that the process reversed in time, started in state i "
        "and x below the top, leaves at the top (Andersen et al., (199))."
    )
    if not (barrier and isinstance(paths, FluidSolver)):
        return weights
    pushing = {i for i, kind in enumerate(paths.kinds) if kind == barrier}
    resting = closure(pushing, [(i, j) for i, j, _ in paths.fluid.moves if paths.kinds[j] == 0])
    return {i: w for i, w in weights.items() if i in resting}


def _tail(ctx: Context, V: ModulatedReflection, x: Level, weights: Weights, *, slope: bool = False) -> Number:
    paths, b = matrix_solver(ctx, V.process, backwards=True), V.b
    return paths.exit(weights, x if b is sp.oo else -ctx.minus(x, b), b, slope=slope) if weights else ZERO


def _mirrored(ctx: Context, V: ModulatedReflection) -> ModulatedReflection:
    return ctx.cached_for(V, "mirror", lambda: ModulatedReflection(V.process.mirror, V.b))


def probability(ctx: Context, V: ModulatedReflection, x: Level, state: int | None, *, above: bool) -> Number:
    rest, b = _resting_level(ctx, V), V.b
    if x is sp.oo or x is -sp.oo or ctx.negative(x) or (b is not sp.oo and not ctx.negative(ctx.minus(x, b))):
        return _whole(ctx, V, state) if (x is not sp.oo and ctx.negative(x)) == above else ZERO
    if rest is not None:
        return _whole(ctx, V, state) if (rest != 0) == above else ZERO
    if above:
        return _tail(ctx, V, x, _states(ctx, V, state))
    barrier = -int(ctx.zero(x))
    if b is not sp.oo:
        return _tail(ctx, _mirrored(ctx, V), -ctx.minus(x, b), _states(ctx, V, state, barrier))
    weights = _states(ctx, V, state, barrier)
    return sum(map(ctx.number, weights.values())) - ctx.number(_tail(ctx, V, x, weights)) if weights else ZERO


def density(ctx: Context, V: ModulatedReflection, x: Level, state: int | None) -> Number:
    if (
        _resting_level(ctx, V) is not None
        or x is sp.oo
        or ctx.negative(x)
        or (V.b is not sp.oo and ctx.positive(ctx.minus(x, V.b)))
    ):
        return ZERO
    return _tail(ctx, V, x, _states(ctx, V, state), slope=True)


def prob_full(ctx: Context, V: ModulatedReflection, state: int | None) -> Number:
    if (rest := _resting_level(ctx, V)) is not None or V.b is sp.oo:
        return _whole(ctx, V, state) if V.b is not sp.oo and rest == V.b else ZERO
    return _tail(ctx, V, V.b, _states(ctx, V, state, 1))


def moment(ctx: Context, V: ModulatedReflection, state: int | None, k: int = 1) -> Number:
    rest = _resting_level(ctx, V)
    if rest is not None or not k:
        return sp.oo if k and rest is sp.oo else ctx.weighted_sum([(rest**k if k else ONE, _whole(ctx, V, state))])  # type: ignore[operator]
    answer = matrix_solver(ctx, V.process, backwards=True).moment(_states(ctx, V, state), k, V.b)
    reflected.note_moment(ctx, k)
    return answer


def variance(ctx: Context, V: ModulatedReflection) -> Number:
    if (rest := _resting_level(ctx, V)) is not None:
        return sp.oo if rest is sp.oo else ZERO
    return moment(ctx, V, None, 2) - moment(ctx, V, None) ** 2


def quantile(ctx: Context, V: ModulatedReflection, p: sp.Expr) -> Number:
    if (rest := _resting_level(ctx, V)) is not None:
        return rest
    if ctx.zero(p) or not ctx.positive(ctx.number(p) - ctx.number(probability(ctx, V, ZERO, None, above=False))):
        return ZERO
    if ctx.zero(1 - p) or not ctx.positive(ctx.number(1 - p) - ctx.number(prob_full(ctx, V, None))):
        return V.b
    weights = _states(ctx, V, None)
    reflected.note_quantile(ctx, p)
    return ctx.solve_decreasing(lambda x: _tail(ctx, V, x, weights), 1 - p, ONE if V.b is sp.oo else V.b / 2, V.b)


def barrier_rate(ctx: Context, V: ModulatedReflection, part: str | None, *, top: bool) -> Number:
    X, rest, b = V.process if top else V.process.mirror, _resting_level(ctx, V), V.b
    if (
        (top and b is sp.oo)
        or (rest is not None and rest != (b if top else ZERO))
        or (part == "jumps" and not X.pooled.jumps_up)
    ):
        return ZERO
    total = X.mean if rest is not None or b is sp.oo else matrix_solver(ctx, X).loss(b)
    if part is None or not X.pooled.jumps_up:
        return total
    ctx.note("The continuous push is sigma^2/2 times the density at the barrier, or the drift times the atom there.")
    atom = partial(prob_full, ctx, V) if top else partial(probability, ctx, V, ZERO, above=False)
    continuous = ctx.weighted_sum(
        [
            (x.variance / 2, density(ctx, V, b if top else ZERO, i)) if ctx.positive(x.variance) else (x.drift, atom(i))
            for i, x in enumerate(X.regimes)
            if ctx.positive(x.variance) or ctx.positive(x.drift)
        ]
    )
    return continuous if part == "continuous" else ctx.number(total) - ctx.number(continuous)


def by_second_moment(ctx: Context, V: ModulatedReflection, part: str | None) -> Number:
    """Andersen et al., (201), with each state's own mean in its first term, and its jump terms integrated by parts."""
    X, b = V.process, V.b
    if part or b is sp.oo or X.fluid is None or _resting_level(ctx, V) is not None:
        raise Unsupported("It is evaluated for the whole loss of a phase-type process that meets two barriers")
    assert isinstance(ctx, NumericContext)
    pi, size = {i: ctx.number(p) for i, p in stationary_weights(ctx, X).items()}, ctx.number(b)
    total = sum(pi[i] * ctx.number(regime.variance / 2) for i, regime in enumerate(X.regimes))
    for sign in (1, -1):
        if weights := {
            i: pi[i] * ctx.number(sign * x.mean) for i, x in enumerate(X.leaving) if ctx.positive(sign * x.mean)
        }:
            total = total + sign * matrix_solver(ctx, X, backwards=True).moment(weights, 1, b)
    for i, regime in enumerate(X.leaving):
        if regime.jumps and regime.phases is not None:
            up, down = (
                tail_function(ctx, side).tail_integral() if side else None
                for side in (regime.phases.up, regime.phases.down)
            )
            ctx.record("quadrature over the stationary law")

            def integrand(t: Number, rest: Number, i: int = i, up: Any = up, down: Any = down) -> Number:
                sf = _tail(ctx, V, size * t, {i: pi[i]})
                return (up(size * rest) * (pi[i] - sf) if up else 0) + (down(size * t) * sf if down else 0)

            total = total + size * integrate_unit(ctx.arithmetic, integrand)
    return total / size


def _or_levy(formula: Formula, levy: Formula, ctx: Context, V: ModulatedReflection, /, **arguments: Any) -> Number:
    if len(V.process) > 1:
        return formula(ctx, V, **arguments)
    arguments.pop("state", None)
    return levy(ctx, ctx.cached_for(V, "alone", lambda: Reflection(V.process.regimes[0], V.b)), **arguments)


def _like(levy: Definition, formula: Formula, estimator: Any, **alternatives: Formula) -> Definition:
    """With one state, the formula of the Lévy process serves."""
    return replace(
        levy, formula=partial(_or_levy, formula, levy.formula), estimator=estimator, alternatives=alternatives
    )


DEFINITIONS = {
    "sf": _like(reflected.SF, partial(probability, above=True), partial(modulated.probability, above=True)),
    "cdf": _like(reflected.CDF, partial(probability, above=False), partial(modulated.probability, above=False)),
    "pdf": _like(reflected.PDF, density, None),
    "prob_empty": _like(reflected.PROB_EMPTY, partial(probability, x=ZERO, above=False), modulated.prob_empty),
    "prob_full": _like(reflected.PROB_FULL, prob_full, modulated.prob_full),
    **dict.fromkeys(("mean", "moment"), _like(reflected.MOMENT, moment, modulated.moment)),
    "variance": _like(reflected.VARIANCE, variance, averages.variance),
    "quantile": _like(reflected.QUANTILE, quantile, modulated.quantile),
    "loss_rate": _like(
        reflected.LOSS_RATE,
        partial(barrier_rate, top=True),
        partial(modulated.barrier_rate, top=True),
        **{"(201)": by_second_moment},
    ),
    "underflow_rate": _like(
        reflected.UNDERFLOW_RATE, partial(barrier_rate, top=False), partial(modulated.barrier_rate, top=False)
    ),
}
