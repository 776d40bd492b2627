"""Quantities of a reflected Lévy process in stationarity.

By Siegmund duality (Andersen et al., (50)), P(V > x) is the chance that the free process, started at
b - x, leaves [0, b] at the top. With one barrier it is the chance that the process ever exceeds x.
"""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import Unsupported
from ..estimators import averages
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.levy import loss_identities as identities
from ..solvers.levy import problems
from ..solvers.levy.lattices import lattice_span, only_atoms
from ..solvers.levy.levy_measure import jump_tail
from ..solvers.levy.path_properties import bounded_variation, creeps_down, creeps_up, resting_level, rises
from ..solvers.levy.proved_inversion import first_guess
from ..solvers.ties import at_most, least_step
from ..symbolic.forms import free_symbols
from ..symbolic.levy import Levy, Reflection
from . import ABOVE_ZERO, LEVEL, PROBABILITY, orders

ZERO, ONE = sp.S.Zero, sp.S.One


def probability(ctx: Context, V: Reflection, x: Level, *, above: bool) -> Number:
    """P(V > x), or P(V <= x)."""
    X, b = V.process, V.b
    rest = resting_level(ctx, V)
    if x is sp.oo or x is -sp.oo:
        return sp.Integer((x is -sp.oo) == above)
    if rest is not None:
        return sp.Integer((rest is sp.oo or ctx.positive(rest - x)) == above)
    if ctx.negative(x) or (creeps_up(ctx, X) and ctx.zero(x)):
        return sp.Integer(above)
    if b is sp.oo:
        _note_duality(ctx, b)
        tail = problems.crossing(ctx, X, x)
        return tail if above else 1 - tail
    if not ctx.positive(b - x):
        return sp.Integer(not above)
    _note_duality(ctx, b)
    return problems.exit_top(ctx, X, b - x, b, strict=True) if above else problems.exit_bottom(ctx, X, b - x, b)


def density(ctx: Context, V: Reflection, x: Level) -> Number:
    """The density of V apart from its atoms; at a barrier, its limit from inside."""
    X, b = V.process, V.b
    if resting_level(ctx, V) is not None or x is sp.oo or ctx.negative(x) or only_atoms(ctx, X):
        return ZERO
    _note_duality(ctx, b)
    ctx.note(r"The density is minus the derivative of $P(V > x)$ in $x$.")
    if b is sp.oo:
        return problems.maximum_density(ctx, X, x)
    return ZERO if ctx.negative(b - x) else problems.exit_slope(ctx, X, b - x, b)


def prob_empty(ctx: Context, V: Reflection) -> Number:
    return probability(ctx, V, ZERO, above=False)


def prob_full(ctx: Context, V: Reflection) -> Number:
    rest = resting_level(ctx, V)
    if rest is not None or V.b is sp.oo:
        return sp.Integer(V.b is not sp.oo and rest == V.b)
    if creeps_down(ctx, V.process):
        ctx.note("From the upper barrier the process goes down at once, so it spends no time there.")
        return ZERO
    _note_duality(ctx, V.b)
    return problems.exit_top(ctx, V.process, ZERO, V.b)


def moment(ctx: Context, V: Reflection, k: int = 1) -> Number:
    rest = resting_level(ctx, V)
    if rest is not None or not k:
        return rest**k if rest is not None and k else ONE
    _note_duality(ctx, V.b)
    X = V.process
    answer = problems.maximum_moment(ctx, X, k) if V.b is sp.oo else problems.reflected_moment(ctx, X, k, V.b)
    note_moment(ctx, k)
    return answer


def note_moment(ctx: Context, k: int) -> None:
    ctx.note(
        r"By parts, $E V$ is the integral of $P(V > x)$ over $x > 0$."
        if k == 1
        else rf"By parts, $E V^{{{k}}}$ is the integral of $P(V > x)$ with respect to $x^{{{k}}}$, over $x > 0$."
    )


def note_quantile(ctx: Context, p: sp.Expr) -> None:
    ctx.note(
        "Neither barrier holds enough mass to be the quantile. So it is the least $x$ at which the tail has fallen to "
        f"$P(V > x) = {sp.latex(1 - p)}$, or steps past that."
    )


def _note_duality(ctx: Context, b: sp.Expr) -> None:
    ctx.note(
        "The level at time $t$ is the largest rise of the free process over a stretch that ends at $t$. Reversing "
        "time, the stationary level $V$ has the law of the maximum of the free process. So $P(V > x)$ is the chance "
        "that this ever passes $x$."
        if b is sp.oo
        else r"Run backwards in time, the barriers that reflect become barriers that absorb. By this Siegmund duality "
        r"$P(V > x) = h(b - x)$, where $h(y)$ is the chance that the free process, started at $y$, leaves $[0, b]$ at "
        "the top (Andersen et al., (50))."
    )


def variance(ctx: Context, V: Reflection) -> Number:
    if (rest := resting_level(ctx, V)) is not None:
        return sp.oo if rest is sp.oo else ZERO
    second = moment(ctx, V, 2)
    return second if second is sp.oo else second - moment(ctx, V) ** 2


def quantile(ctx: Context, V: Reflection, p: sp.Expr) -> Number:
    """The least x >= 0 with P(V <= x) >= p."""
    rest = resting_level(ctx, V)
    if rest is not None:
        return rest
    with ctx.selection.auxiliary():
        if ctx.zero(p) or at_most(ctx, partial(prob_positive, V=V), lambda _: 1 - p):
            return ZERO
        if ctx.zero(1 - p) or not at_most(ctx, partial(prob_full, V=V), lambda _: 1 - p):
            return V.b
        if lattice_span(ctx, V.process) is None and at_most(ctx, lambda _: 1 - p, partial(prob_full, V=V)):
            return V.b
    _note_duality(ctx, V.b)
    note_quantile(ctx, p)
    return level_with_tail(ctx, V, 1 - p, ONE if V.b is sp.oo else V.b / 2)


def prob_positive(ctx: Context, V: Reflection) -> Number:
    """P(V > 0). For a queue with no upper barrier it is the load, whatever the law of the jumps."""
    X = V.process
    if V.b is sp.oo and not (X.jumps_down or creeps_up(ctx, X)) and rises(ctx, X):
        return 1 - X.mean / X.drift
    return probability(ctx, V, ZERO, above=True)


def level_with_tail(ctx: Context, V: Reflection, target: sp.Expr, guess: sp.Expr) -> Number:
    """The least x with P(V > x) <= `target`, which must lie above 0."""
    X, b, span = V.process, V.b, lattice_span(ctx, V.process)

    def tail(ctx: Context, x: Level) -> Number:
        return problems.crossing(ctx, X, x) if b is sp.oo else problems.exit_top(ctx, X, b - x, b, strict=True)

    if span is not None and not free_symbols((V, target)):
        return least_step(ctx, tail, target, span, b)

    def search(ctx: Context, start: sp.Expr) -> Number:
        return ctx.solve_decreasing(partial(tail, ctx), target, start, b)

    return search(ctx, first_guess(ctx, X, search, guess))


def loss_rate(ctx: Context, V: Reflection, part: str | None) -> Number:
    return _barrier_rate(ctx, V, part, top=True)


def underflow_rate(ctx: Context, V: Reflection, part: str | None) -> Number:
    return _barrier_rate(ctx, V, part, top=False)


def _barrier_rate(ctx: Context, V: Reflection, part: str | None, *, top: bool) -> Number:
    """The mean push at a barrier in unit time: all of it, or its "continuous" part, or its part from "jumps"."""
    X, b, sign = V.process, V.b, 1 if top else -1
    rest = resting_level(ctx, V)
    if (top and b is sp.oo) or (rest is not None and rest != (b if top else ZERO)):
        return ZERO
    jumps = X.jumps_up if top else X.jumps_down
    creeps = part is None or _pushes_continuously(ctx, X if top else X.mirror)
    if (part == "jumps" and not jumps) or (part == "continuous" and not creeps):
        return ZERO
    if rest is not None or b is sp.oo:
        ctx.note(
            "In the long run only one barrier is met. The level neither gains nor loses on average, so the push of "
            "that barrier makes up for the mean of the process."
        )
        total = _free_push(ctx, X if top else X.mirror)
    else:
        _note_duality(ctx, b)
        total = problems.barrier_rate(ctx, X, b, top=top)
    if part is None or not (jumps and creeps):
        return total
    if ctx.positive(X.variance):
        continuous = ctx.number(X.variance / 2) * ctx.number(density(ctx, V, b if top else ZERO))
    else:
        continuous = ctx.number(sign * X.drift) * ctx.number((prob_full if top else prob_empty)(ctx, V))
    return continuous if part == "continuous" else total if total is sp.oo else ctx.number(total) - continuous


def _free_push(ctx: Context, X: Levy) -> sp.Expr:
    """The push of a barrier that the process drifts against, with no other in reach."""
    return X.mean if ctx.positive(X.tail_index - 1) else sp.oo


def _pushes_continuously(ctx: Context, X: Levy) -> bool:
    """Whether the upper barrier pushes between jumps. Under unbounded variation it does if no jump is upward."""
    if ctx.positive(X.variance) or bounded_variation(ctx, X):
        return ctx.positive(X.variance) or ctx.positive(X.drift)
    if X.jumps_up and ctx.negative(X.activity - X.mirror.activity):
        raise Unsupported("The push is not split when the small jumps away from the barrier dominate. Leave out part.")
    return not X.jumps_up


def buffer_size(ctx: Context, X: Levy, loss_rate: sp.Expr) -> Number:
    """The least b with that loss rate, which falls from the mean rise of X to the positive part of its mean."""
    rest = resting_level(ctx, Reflection(X, ONE))
    if rest is not None:
        return sp.oo if rest and ctx.positive(X.mean - loss_rate) else ZERO
    if not ctx.positive(loss_rate - X.mean):
        return sp.oo
    if not ctx.positive(X.tail_index - 1):
        return sp.oo

    def mean_rise(ctx: Context) -> Number:
        return ctx.weighted_sum([(ONE, X.drift if ctx.positive(X.drift) else ZERO), (ONE, jump_tail(ctx, X, ZERO, 1))])

    if bounded_variation(ctx, X) and at_most(ctx, mean_rise, lambda _: loss_rate):
        return ZERO

    def search(ctx: Context, start: sp.Expr) -> Number:
        return ctx.solve_decreasing(lambda b: problems.barrier_rate(ctx, X, b, top=True), loss_rate, start, sp.oo)

    return search(ctx, first_guess(ctx, X, search, ONE))


SF = Definition(
    partial(probability, above=True), {"x": LEVEL}, ("x",), partial(averages.probability, above=True), tilted=True
)
CDF = Definition(partial(probability, above=False), {"x": LEVEL}, ("x",), partial(averages.probability, above=False))
PDF = Definition(density, {"x": LEVEL}, ("x",), averages.density)
PROB_EMPTY = Definition(prob_empty, estimator=partial(averages.probability, x=ZERO, above=False))
PROB_FULL = Definition(prob_full, estimator=averages.prob_full)
MOMENT = orders.of_any_order(Definition(moment, estimator=averages.moment), orders.of_a_reflection)
VARIANCE = Definition(variance, estimator=averages.variance)
QUANTILE = Definition(quantile, {"p": PROBABILITY}, estimator=averages.quantile)
_BY_ITO = {"Equation (195)": identities.by_one_test_function, "Equation (196)": identities.by_two_test_functions}
LOSS_RATE = Definition(
    loss_rate,
    estimator=partial(averages.barrier_rate, top=True),
    tilted=True,
    alternatives={"Theorem 1.1": identities.by_second_moment, "Theorem 8.6": identities.by_lundberg_root, **_BY_ITO},
)
UNDERFLOW_RATE = Definition(
    underflow_rate,
    estimator=partial(averages.barrier_rate, top=False),
    alternatives={name: partial(formula, top=False) for name, formula in _BY_ITO.items()},
)
BUFFER_SIZE = Definition(buffer_size, {"loss_rate": ABOVE_ZERO}, estimator=averages.buffer_size)
