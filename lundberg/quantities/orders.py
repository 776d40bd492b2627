"""Moments of laws, reflections and shot noise whose order is a symbol. `symbolic.moments` has the formulas."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import sympy as sp

from ..contexts.base import Context, equation
from ..errors import NoClosedForm, ParameterError
from ..inputs.parameters import whole
from ..numeric.arithmetic import Number
from ..routes.question import Definition, Formula
from ..solvers.laws import derived
from ..solvers.laws.derived import Derived
from ..solvers.laws.tails import probability
from ..solvers.levy import problems
from ..solvers.levy.path_properties import resting_level
from ..symbolic.closed_forms.stable import StableLaw
from ..symbolic.counters import ShotNoise
from ..symbolic.jumps import CompoundPoisson, Tempered
from ..symbolic.laws.base import Law, Mixture
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.levy import Levy, Reflection
from ..symbolic.moments import (
    DerivativeAtZero,
    gamma_moment,
    moment_from_tail,
    moment_of_law,
    moments_of_sum,
)
from ..symbolic.signs import Undecided

_LEVEL = sp.Dummy("x", positive=True)
HIGHEST_ORDER = 1000
"""That may be put in for a symbol. It is the most that any model takes as a number."""


def of_any_order(definition: Definition, in_symbols: Formula) -> Definition:
    """The definition of a moment, extended by `in_symbols` from whole numbers to a symbol for its order k."""
    return replace(
        definition,
        formula=partial(_by_order, definition.formula, in_symbols),
        estimator=definition.estimator and partial(_with_whole_order, definition.estimator),
    )


def _with_whole_order(function: Callable[..., Any], first: Any, model: Any, /, **arguments: Any) -> Any:
    """Calls a formula or an estimator with its order as an integer, also where that was put in for a symbol."""
    if isinstance(arguments.get("k"), sp.Basic):
        arguments["k"] = whole("k", arguments["k"], 0, HIGHEST_ORDER)
    return function(first, model, **arguments)


def _by_order(formula: Formula, in_symbols: Formula, ctx: Context, model: Any, /, **arguments: Any) -> Number:
    k = arguments.get("k")
    if not (isinstance(k, sp.Expr) and k.free_symbols):
        return _with_whole_order(formula, ctx, model, **arguments)
    if ctx.negative(k):
        raise ParameterError(f"k must be a whole number of 0 or more, but got {k}. Change k.")
    if ctx.zero(k):
        return formula(ctx, model, **{**arguments, "k": 0})
    return in_symbols(ctx, model, **arguments)


def of_a_law(ctx: Context, law: Law, k: sp.Expr) -> sp.Expr:
    """E Y^k."""
    ctx.note(
        "Integrate the power against the law. A mixture averages the moments of its parts, and those of an "
        "independent sum follow from the binomial theorem."
    )
    return _law_moment(ctx, law, k)


def _law_moment(ctx: Context, law: Law, k: sp.Expr) -> sp.Expr:
    def by_tail(part: Law, n: sp.Expr) -> sp.Expr:
        return by_the_tail(ctx, lambda x: probability(ctx, part, x, above=True), sp.oo, n)

    return moment_of_law(law, k, by_tail)


def of_a_derived_law(ctx: Context, law: Derived, k: sp.Expr) -> sp.Expr:
    """E Y^k, for a law such as that of a maximum, or of a process at a fixed time."""
    if (named := law.named()) is not None:
        return of_a_law(ctx, named, k)
    low, high = law.support()
    if low == high:
        return low if low is sp.oo else low**k
    if 0 not in (low, high):
        raise NoClosedForm(f"The moments of {law} have no formula in their order; give that as a number")
    sign = 1 if low == 0 else -1
    if (index := law.tail_indices()[low == 0]) is not sp.oo and not ctx.positive(index - k):
        return sp.oo if low == 0 else (-1) ** k * sp.oo
    return sign**k * by_the_tail(ctx, lambda x: derived.tail(ctx, law, sign * x, above=low == 0), abs(low + high), k)


def by_the_tail(ctx: Context, tail: Callable[[sp.Expr], Number], end: sp.Expr, k: sp.Expr) -> sp.Expr:
    """Moment k >= 1 of a variable in [0, `end`], from a tail that has one smooth formula."""
    try:
        formula: sp.Expr | None = ctx.number(tail(_LEVEL))
    except Undecided as case:
        if not case.expression.has(_LEVEL):
            raise
        formula = None
    if formula is None or formula.has(sp.floor, sp.ceiling):
        raise NoClosedForm("The tail has no single formula, so the order of the moment must be a number")
    ctx.note(
        r"By parts, moment $k$ is the integral of $k x^{k - 1}$ times the tail at $x$. Each exponential in the tail "
        "gives a gamma function, which is incomplete if the range ends."
    )
    found = moment_from_tail(formula, _LEVEL, end, k)
    return sp.Integral(k * _LEVEL ** (k - 1) * formula, (_LEVEL, 0, end)) if found is None else found


def of_a_reflection(ctx: Context, V: Reflection, k: sp.Expr) -> sp.Expr:
    """E V^k, in stationarity."""
    X, b = V.process, V.b
    if (rest := resting_level(ctx, V)) is not None:
        return rest if rest in (0, sp.oo) else rest**k
    if b is not sp.oo:
        if StableLaw.of(X) is not None:
            return problems.reflected_moment(ctx, X, k, b)
        return by_the_tail(ctx, lambda x: problems.exit_top(ctx, X, b - x, b, strict=True), b, k)
    if X.tail_index is not sp.oo and not ctx.positive(X.tail_index - 1 - k):
        ctx.note("A moment of the stationary level is finite only if the next moment of the upward jumps is.")
        return sp.oo
    if X.jumps_up and not X.jumps_down and X.phases is None:
        return _by_pollaczek_khinchine(ctx, X, k)
    return by_the_tail(ctx, lambda x: problems.crossing(ctx, X, x), b, k)


def _by_pollaczek_khinchine(ctx: Context, X: Levy, k: sp.Expr) -> sp.Expr:
    """The moment of the maximum of a process with no downward jumps."""

    def cumulant(j: sp.Expr) -> sp.Expr:
        if not all(isinstance(part, CompoundPoisson | Tempered) for part in X.jumps):
            raise NoClosedForm("The cumulants of the jumps have no formula in their order; give that as a number")
        streams = (part for part in X.jumps if isinstance(part, CompoundPoisson))
        others = (part.cumulant(j) for part in X.jumps if isinstance(part, Tempered))
        brownian = X.variance * sp.KroneckerDelta(j, 2)
        return sp.Add(*(part.rate * _law_moment(ctx, part.jumps, j) for part in streams), *others, brownian)

    ctx.note(
        r"With no downward jumps and a mean $m < 0$, the stationary level has the mgf $m s/\kappa(s)$, by the "
        r"Pollaczek-Khinchine formula. Moment $k$ is its $k$-th derivative at 0, which depends only on the first "
        r"$k + 1$ terms of the series of $\kappa$ in the cumulants.",
        lambda: [equation("m", X.mean)],
    )
    return DerivativeAtZero.of(lambda g: X.mean / (X.mean + g), lambda j: cumulant(j + 1) / (j + 1), k)


def of_shot_noise(ctx: Context, model: ShotNoise, k: sp.Expr, horizon: sp.Expr) -> sp.Expr:
    """E F^k, for the level F at the horizon."""
    pulses, left = model.pulses, model.decay_factor(horizon)
    if horizon == 0:
        return sp.S.Zero
    if pulses.tail_index() is not sp.oo and not ctx.positive(pulses.tail_index() - k):
        return sp.oo
    parts = pulses.parts if isinstance(pulses, Mixture) else [(sp.S.One, pulses)]
    if all(isinstance(part, Gamma) and part.shape == 1 for _, part in parts):
        ctx.note(
            r"Let $\theta$ be the rate of the pulses over the decay. Exponential pulses of rate $\beta$ give the "
            r"stationary level the mgf $(\beta/(\beta - s))^\theta$, which is that of a gamma law. A mixture has one "
            "such factor for each part, and a horizon divides by the factor of the pulses that came before it.",
            lambda: [equation("theta", model.theta)],
        )
        gammas = [(p * model.theta, part.rate) for p, part in parts]  # type: ignore[attr-defined]
        gammas += [(-shape, rate / left) for shape, rate in gammas if left != 0]
        return reduce(moments_of_sum, (partial(gamma_moment, *gamma) for gamma in gammas))(k)  # type: ignore[arg-type]
    ctx.note(
        r"Campbell's formula gives the cumulants of the level. Moment $k$ is the $k$-th derivative at 0 of the "
        r"exponential of their series, which may be cut after its $k$-th term."
    )
    return DerivativeAtZero.of(sp.exp, lambda j: model.theta * _law_moment(ctx, pulses, j) * (1 - left**j) / j, k)
