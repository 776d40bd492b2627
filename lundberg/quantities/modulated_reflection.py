"""Quantities of a reflected Markov additive process in stationarity.

By Andersen et al., (199), P(V > x, J = i) is pi_i times the chance that the process reversed in time, started at
b - x in state i, leaves [0, b] at the top.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from ..contexts.base import Context, Level
from ..contexts.numeric import NumericContext
from ..errors import ParameterError, Unsupported
from ..estimators import averages, modulated
from ..numeric.arithmetic import Number, add_up
from ..numeric.integrals.quadrature import integrate_unit
from ..results import Estimate
from ..routes.question import Definition, Formula
from ..solvers.laws.tails import tail_function
from ..solvers.levy.lattices import lattice_span
from ..solvers.modulated import problems
from ..solvers.modulated.chain import (
    bounded_variation,
    first_guess,
    only_atoms,
    resting_states,
    rises,
    stationary_weights,
)
from ..solvers.modulated.solver import Weights
from ..solvers.ties import at_most, least_step
from ..symbolic.forms import free_symbols
from ..symbolic.levy import Reflection
from ..symbolic.modulated import Modulated, ModulatedReflection
from ..symbolic.phases import TwoSided
from . import asymptotics, modulated_asymptotics, orders, reflected
from .modulated import can_pass

ZERO, ONE = sp.S.Zero, sp.S.One


def resting_level(ctx: Context, V: ModulatedReflection) -> sp.Expr | None:
    """The level that V tends to, if it does: a barrier for a monotone process, or infinity."""
    X = V.process
    up, down = rises(ctx, X), rises(ctx, X.mirror)
    if not (up or down):
        raise ParameterError("The process never moves, so it has no stationary law. Add a drift or jumps.")
    if X.confined and (V.b is sp.oo or ctx.positive(V.b - X.ceiling())):
        raise ParameterError(
            "The jumps at the switches cancel, and nothing else moves the process, so its law depends on the start for "
            "ever. Add a drift or jumps, or use .at(t, start)."
        )
    return ZERO if not up else V.b if not down or (V.b is sp.oo and not ctx.negative(X.mean)) else None


def _state_probability(ctx: Context, V: ModulatedReflection, state: int | None) -> Number:
    """P(J = state), or 1 for no state."""
    return ONE if state is None else stationary_weights(ctx, V.process, state)[state]


def _starting_weights(ctx: Context, V: ModulatedReflection, state: int | None, barrier: int = 0) -> Weights:
    """The stationary weights; with a `barrier`, 1 for the top or -1, only of the states in which V can rest there."""
    weights = stationary_weights(ctx, V.process, state)
    ctx.note(
        r"By duality $P(V > x, J = i)$ is $\pi_i$ times the chance that the process reversed in time, started in state "
        "$i$ and $x$ below the top, leaves at the top (Andersen et al., (199))."
    )
    if not barrier:
        return weights
    resting = resting_states(ctx, V.process if barrier > 0 else V.process.mirror)
    return {i: w for i, w in weights.items() if i in resting}


def _tail(
    ctx: Context, V: ModulatedReflection, x: Level, weights: Weights, *, slope: bool = False, strict: bool = True
) -> Number:
    """The sum of `weights[i]` times P(V > x | J = i); unless `strict`, P(V >= x | J = i); with `slope`, the density."""
    if not weights:
        return ZERO
    if V.b is sp.oo:
        return problems.crossing(ctx, V.process, weights, x, backwards=True, slope=slope)
    return problems.exit_top(
        ctx, V.process, weights, -ctx.minus(x, V.b), V.b, backwards=True, slope=slope, strict=strict
    )


def _mirrored(ctx: Context, V: ModulatedReflection) -> ModulatedReflection:
    """b - V, which is the reflection of -X."""
    return ctx.cached_for(V, "mirror", lambda: ModulatedReflection(V.process.mirror, V.b))


def probability(ctx: Context, V: ModulatedReflection, x: Level, state: int | None, *, above: bool) -> Number:
    """P(V > x) if `above`, and else P(V <= x); with a state, jointly with J = state."""
    rest, b = resting_level(ctx, V), V.b
    if x is sp.oo or x is -sp.oo or ctx.negative(x) or (b is not sp.oo and not ctx.negative(ctx.minus(x, b))):
        return _state_probability(ctx, V, state) if (x is not sp.oo and ctx.negative(x)) == above else ZERO
    if rest is not None:
        return _state_probability(ctx, V, state) if (rest != 0) == above else ZERO
    if above:
        return _tail(ctx, V, x, _starting_weights(ctx, V, state))
    barrier = -int(ctx.zero(x))
    if b is not sp.oo:
        return _tail(ctx, _mirrored(ctx, V), -ctx.minus(x, b), _starting_weights(ctx, V, state, barrier), strict=False)
    weights = _starting_weights(ctx, V, state, barrier)
    return sum(map(ctx.number, weights.values())) - ctx.number(_tail(ctx, V, x, weights)) if weights else ZERO


def density(ctx: Context, V: ModulatedReflection, x: Level, state: int | None) -> Number:
    """The density of V at x, apart from its atoms at the barriers."""
    if (
        resting_level(ctx, V) is not None
        or x is sp.oo
        or ctx.negative(x)
        or (V.b is not sp.oo and ctx.positive(ctx.minus(x, V.b)))
    ):
        return ZERO
    return _tail(ctx, V, x, _starting_weights(ctx, V, state), slope=True)


def prob_full(ctx: Context, V: ModulatedReflection, state: int | None) -> Number:
    """P(V = b)."""
    if (rest := resting_level(ctx, V)) is not None or V.b is sp.oo:
        return _state_probability(ctx, V, state) if V.b is not sp.oo and rest == V.b else ZERO
    return _tail(ctx, V, V.b, _starting_weights(ctx, V, state, 1))


def _infinite_moment(ctx: Context, X: Modulated, k: int) -> bool:
    """Whether E V^k is infinite with one barrier. It is so in every state, or in none."""
    if ctx.positive(X.pooled.tail_index - k - 1):
        return False
    if X.mean.is_infinite:
        raise Unsupported("With a mean of -inf and heavy upward jumps, the moment may be infinite. Give a finite b.")
    ctx.note(f"The upward jumps have no moment of order {k + 1}, so $V$ has none of order {k}.")
    return True


def moment(ctx: Context, V: ModulatedReflection, state: int | None, k: int = 1) -> Number:
    """E V^k; with a state, on the event J = state."""
    rest = resting_level(ctx, V)
    if not k:
        return _state_probability(ctx, V, state)
    if rest is not None:
        return sp.oo if rest is sp.oo else ctx.weighted_sum([(rest**k, _state_probability(ctx, V, state))])
    if V.b is sp.oo and _infinite_moment(ctx, V.process, k):
        return sp.oo
    answer = problems.reflected_moment(ctx, V.process, _starting_weights(ctx, V, state), k, V.b)
    reflected.note_moment(ctx, k)
    return answer


def moment_in_symbols(ctx: Context, V: ModulatedReflection, state: int | None, k: sp.Expr) -> Number:
    """The same for a symbol k >= 1."""
    if (rest := resting_level(ctx, V)) is not None:
        return rest if rest in (0, sp.oo) else rest**k * _state_probability(ctx, V, state)
    return orders.by_the_tail(ctx, lambda x: _tail(ctx, V, x, _starting_weights(ctx, V, state)), V.b, k)


def variance(ctx: Context, V: ModulatedReflection) -> Number:
    """Var V."""
    if (rest := resting_level(ctx, V)) is not None:
        return sp.oo if rest is sp.oo else ZERO
    square = moment(ctx, V, None, 2)
    return square if square is sp.oo else square - moment(ctx, V, None) ** 2


def _mass_at_zero(ctx: Context, V: ModulatedReflection) -> Number:
    """P(V = 0). If only one drift leads down and there is no top, its push at 0 must make up for the mean."""
    X = V.process
    if V.b is sp.oo and not X.pooled.jumps_down and bounded_variation(ctx, X):
        resting = {regime.drift for regime in X.regimes if not ctx.positive(regime.drift)}
        if len(resting) == 1:
            return X.mean / resting.pop()
    return probability(ctx, V, ZERO, None, above=False)


def quantile(ctx: Context, V: ModulatedReflection, p: sp.Expr) -> Number:
    """The least x >= 0 with P(V <= x) >= p."""
    if (rest := resting_level(ctx, V)) is not None:
        return rest
    X = V.process
    span = lattice_span(ctx, X.pooled) if only_atoms(ctx, X) and not free_symbols((V, p)) else None
    with ctx.selection.auxiliary():
        if ctx.zero(p) or at_most(ctx, lambda _: p, lambda ctx: _mass_at_zero(ctx, V)):
            return ZERO
        if ctx.zero(1 - p):
            return sp.Min(V.b, X.ceiling())
        if span is None and at_most(ctx, lambda _: 1 - p, lambda ctx: prob_full(ctx, V, None)):
            return V.b
    weights = _starting_weights(ctx, V, None)
    reflected.note_quantile(ctx, p)
    if span is not None:
        return least_step(ctx, lambda ctx, x: probability(ctx, V, x, None, above=True), 1 - p, span, V.b)
    guess = first_guess(V.process, p / (1 - p)) if V.b is sp.oo else V.b / 2
    return ctx.solve_decreasing(lambda x: _tail(ctx, V, x, weights), 1 - p, guess, V.b)


def barrier_rate(ctx: Context, V: ModulatedReflection, part: str | None, *, top: bool) -> Number:
    """The loss rate if `top`, and else the underflow rate; or only its continuous part, or that by jumps."""
    X, rest, b = V.process if top else V.process.mirror, resting_level(ctx, V), V.b
    if (
        (top and b is sp.oo)
        or (rest is not None and rest != (b if top else ZERO))
        or (part == "jumps" and not X.pooled.jumps_up)
        or (b is not sp.oo and not can_pass(ctx, X, b, None))
    ):
        return ZERO
    if not ctx.positive(X.pooled.tail_index - 1) and part != "continuous":
        ctx.note("The jumps towards that barrier have no mean.")
        return sp.oo
    if part == "continuous" and X.pooled.jumps_up:
        return _continuous_push(ctx, V, X, top=top)
    total = X.mean if rest is not None or b is sp.oo else problems.loss_rate(ctx, X, b)
    if part is None or not X.pooled.jumps_up:
        return total
    return ctx.number(total) - ctx.number(_continuous_push(ctx, V, X, top=top))


def _continuous_push(ctx: Context, V: ModulatedReflection, X: Modulated, *, top: bool) -> Number:
    """The part of a barrier's rate that the drifts and Brownian terms cause. X is mirrored for the bottom."""
    atom = partial(prob_full, ctx, V) if top else partial(probability, ctx, V, ZERO, above=False)
    level = V.b if top else ZERO
    return ctx.weighted_sum(
        [
            (x.variance / 2, density(ctx, V, level, i)) if ctx.positive(x.variance) else (x.drift, atom(i))
            for i, x in enumerate(X.regimes)
            if ctx.positive(x.variance) or ctx.positive(x.drift)
        ]
    )


def by_second_moment(ctx: NumericContext, V: ModulatedReflection, part: str | None) -> Number:
    """The loss rate from the stationary law, by Andersen et al., (201).

    Its first term has each state's own mean, where the paper prints the overall one; its jump terms are integrated by
    parts.
    """
    X, b = V.process, V.b
    if part or b is sp.oo or X.fluid is None or resting_level(ctx, V) is not None:
        raise Unsupported("It is evaluated for the whole loss of a phase-type process that meets two barriers")
    pi, size = {i: ctx.number(p) for i, p in stationary_weights(ctx, X).items()}, ctx.number(b)
    total = sum(pi[i] * ctx.number(regime.variance / 2) for i, regime in enumerate(X.regimes))
    for sign in (1, -1):
        if weights := {
            i: pi[i] * ctx.number(sign * x.mean)
            for i, x in enumerate(X.regimes_with_switch_jumps)
            if ctx.positive(sign * x.mean)
        }:
            total = total + sign * problems.reflected_moment(ctx, X, weights, 1, b)
    for i, regime in enumerate(X.regimes_with_switch_jumps):
        if regime.jumps and regime.phases is not None:
            total = total + _jump_term(ctx, V, regime.phases, i, pi[i])
    return total / size


def _jump_term(ctx: NumericContext, V: ModulatedReflection, jumps: TwoSided, state: int, pi: Number) -> Number:
    """The integral of the stop-loss functions of a state's jumps, against the stationary law in that state."""
    up, down = (tail_function(ctx, side).tail_integral() if side else None for side in (jumps.up, jumps.down))
    size = ctx.number(V.b)
    ctx.record("quadrature over the stationary law")

    def integrand(t: Number, rest: Number) -> Number:
        sf = _tail(ctx, V, size * t, {state: pi})
        return add_up([up(size * rest) * (pi - sf) if up else 0, down(size * t) * sf if down else 0])

    return size * integrate_unit(ctx.arithmetic, integrand)


def _or_levy(formula: Formula, levy: Formula, ctx: Context, V: ModulatedReflection, /, **arguments: object) -> Number:
    """The answer by `formula`, or with one state by the formula of the Lévy process."""
    if len(V.process) > 1:
        return formula(ctx, V, **arguments)
    arguments.pop("state", None)
    return levy(ctx, ctx.cached_for(V, "alone", lambda: Reflection(V.process.regimes[0], V.b)), **arguments)


def _like(
    levy: Definition, formula: Formula, estimator: Callable[..., Estimate] | None, **alternatives: Formula
) -> Definition:
    """The definition with the arguments of that for a Lévy process, whose formula serves if there is one state."""
    return replace(
        levy, formula=partial(_or_levy, formula, levy.formula), estimator=estimator, alternatives=alternatives
    )


DEFINITIONS = {
    "sf": _like(reflected.SF, partial(probability, above=True), partial(modulated.probability, above=True)),
    "cdf": _like(reflected.CDF, partial(probability, above=False), partial(modulated.probability, above=False)),
    "pdf": _like(reflected.PDF, density, None),
    "prob_empty": _like(reflected.PROB_EMPTY, partial(probability, x=ZERO, above=False), modulated.prob_empty),
    "prob_full": _like(reflected.PROB_FULL, prob_full, modulated.prob_full),
    **dict.fromkeys(
        ("mean", "moment"),
        orders.of_any_order(
            _like(reflected.MOMENT, moment, modulated.moment),
            partial(_or_levy, moment_in_symbols, orders.of_a_reflection),
        ),
    ),
    "variance": _like(reflected.VARIANCE, variance, averages.variance),
    "quantile": _like(reflected.QUANTILE, quantile, modulated.quantile),
    "loss_rate": _like(
        reflected.LOSS_RATE,
        partial(barrier_rate, top=True),
        partial(modulated.barrier_rate, top=True),
        **{"(201)": by_second_moment},
    ),
    "loss_rate_asymptotic": _like(asymptotics.LOSS_RATE, modulated_asymptotics.loss_rate, None),
    "underflow_rate": _like(
        reflected.UNDERFLOW_RATE, partial(barrier_rate, top=False), partial(modulated.barrier_rate, top=False)
    ),
}
