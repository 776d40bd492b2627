"""The far stationary tail, and the loss rate of a large buffer (Andersen et al., sections 2 and 10 to 12)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.numeric import exact_level
from ..errors import NoLundbergRoot, Unsupported
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..solvers.levy import problems
from ..solvers.levy.lattices import lattice_span
from ..solvers.levy.levy_measure import jump_tail
from ..solvers.levy.path_properties import rises
from ..solvers.modulated import chain
from ..solvers.modulated import problems as modulated_problems
from ..symbolic import masks
from ..symbolic.closed_forms.conjugates import S
from ..symbolic.closed_forms.stable import StableLaw
from ..symbolic.levy import Levy, Reflection
from ..symbolic.modulated import Modulated
from ..symbolic.walks import Walk
from . import NOT_NEGATIVE, modulated
from .processes import cramer_constant, lundberg_root


@contextmanager
def no_equivalent() -> Iterator[None]:
    try:
        yield
    except NoLundbergRoot as reason:
        raise Unsupported(f"No equivalent is known for a light tail without a Lundberg root. {reason}") from None


def loss_rate(ctx: Context, V: Reflection) -> Number:
    X, b = V.process, V.b
    if b is sp.oo:
        raise Unsupported("The equivalent is evaluated at a finite b. Give reflected a number or a symbol.")
    if not ctx.positive(X.tail_index - 1):
        return sp.oo
    if ctx.positive(X.mean):
        return X.mean
    if not rises(ctx, X):
        return sp.S.Zero
    if ctx.zero(X.mean):
        return without_drift(ctx, X, b)
    if X.strip().high == 0:
        return jump_tail(ctx, X, b, 1)
    gamma, constant = _loss_constant(ctx, X)
    if X.span is None:
        return constant * ctx.exp(-gamma * ctx.number(b))
    below, growth = sp.floor(b / X.span), ctx.exp(gamma * ctx.number(X.span))
    share = ctx.number(b / X.span - below)
    return constant * ctx.exp(-gamma * ctx.number(below * X.span)) * ((1 - share) * growth + share)


def _loss_constant(ctx: Context, X: Levy) -> tuple[Number, Number]:
    """The Lundberg root gamma, and kappa'(gamma) times the square of Cramér's constant."""
    with no_equivalent():
        constant = ctx.number(cramer_constant(ctx, X))
    gamma = problems.positive_root(ctx, X)
    slope = ctx.evaluate(X.exponent(S).diff(S), {S: gamma})
    slope = masks.factor(slope) if isinstance(slope, sp.Basic) and sp.count_ops(slope) < 60 else slope
    return gamma, slope * constant**2


def without_drift(
    ctx: Context, X: Levy | Modulated, b: sp.Expr, rate_above: Callable[..., Number] = jump_tail
) -> Number:
    """The equivalent of the loss rate for the mean 0. `rate_above` gives the tail of the jumps."""
    alpha = sp.Min(X.pooled.tail_index, X.mirror.pooled.tail_index)
    if ctx.positive(alpha - 2):
        return X.cumulant(2) / (2 * b)
    if ctx.zero(alpha - 2) or not ctx.positive(alpha - 1):
        raise Unsupported(f"No equivalent is known for mean zero and tail index {alpha}. Use loss_rate.")
    tails = [rate_above(ctx, side, b, 0) for side in (X, X.mirror)]
    names = [tail if isinstance(tail, sp.Basic) else sp.Dummy() for tail in tails]
    formula = StableLaw(alpha, *(alpha * b**alpha * name for name in names)).loss_rate(b)
    return ctx.evaluate(formula, {name: tail for name, tail in zip(names, tails, strict=True) if name is not tail})


def stationary_tail(ctx: Context, V: Reflection, x: Level) -> Number:
    """The equivalent of P(V > x) for large x, for a Lévy process, a walk or a Markov additive process."""
    if V.b is not sp.oo:
        raise Unsupported("Beyond an upper barrier the tail is 0, so it has no equivalent. Use reflected(), with no b.")
    X = in_continuous_time(V)
    if not can_rise(ctx, X):
        ctx.note("The process never rises, so it comes to rest at 0.")
        return sp.S.Zero
    if not ctx.negative(X.mean):
        ctx.note("The mean is not negative, so in the long run $V$ is above any level with a chance that tends to 1.")
        return sp.S.One
    if X.strip().high == 0:
        return _by_one_big_jump(ctx, X, x)
    ctx.note(
        r"$V$ has the law of the maximum of the process reversed in time. Let $\gamma > 0$ solve "
        r"$\kappa(\gamma) = 0$. Under the tilt $\gamma$ every level is passed, and $P(V > x)$ is $e^{-\gamma x}$ "
        r"times the mean of $e^{-\gamma \xi}$ for the overshoot $\xi$, which has a limit law. So "
        r"$P(V > x) \sim C e^{-\gamma x}$, with Cramér's constant $C$ (Andersen et al., Theorems 2.1 and 2.4)."
    )
    with no_equivalent():
        if isinstance(X, Modulated):
            with ctx.selection.auxiliary():
                gamma = ctx.number(modulated.lundberg_root(ctx, X))
            pi = chain.stationary_weights(ctx, X)
            constant = modulated_problems.cramer_constant(ctx, X, pi, lambda: gamma, backwards=True)
        else:
            constant, gamma = cramer_constant(ctx, X), lundberg_root(ctx, X)
    ctx.note("Here:", lambda: [equation(n, ctx.show(ctx.number(v))) for n, v in (("gamma", gamma), ("C", constant))])
    if (span := span_of(ctx, X)) is not None:
        ctx.note("On a lattice the tail is a step function, so $x$ is rounded down to a point of the lattice.")
        x = sp.floor(exact_level(x) / span) * span
    return ctx.number(constant) * ctx.exp(-ctx.number(gamma) * ctx.number(x))


def in_continuous_time(V: Reflection) -> Levy | Modulated:
    """The free process; for a walk, the one that takes its steps at the times of a Poisson process."""
    return V.process.embedded if isinstance(V.process, Walk) else V.process


def can_rise(ctx: Context, X: Levy | Modulated) -> bool:
    """Whether X can move up at all."""
    return chain.rises(ctx, X) if isinstance(X, Modulated) else rises(ctx, X)


def long_run_tail(ctx: Context, X: Levy | Modulated, x: Level, order: int) -> Number:
    """The long-run rate of the jumps above x, or for order 1 of their excesses over x."""
    return ctx.number(
        chain.mean_jump_tail(ctx, X, x, order) if isinstance(X, Modulated) else jump_tail(ctx, X, x, order)
    )


def span_of(ctx: Context, X: Levy | Modulated) -> sp.Expr | None:
    """The span of the lattice on which X stays, if there is one. Under modulation it must serve every state."""
    if not isinstance(X, Modulated):
        return lattice_span(ctx, X)
    if (span := chain.period(ctx, X)) is not None and span != lattice_span(ctx, X.pooled):
        raise Unsupported(
            "The states live on shifted lattices, so no exponential is an equivalent. Leave out _asymptotic."
        )
    return span


def _by_one_big_jump(ctx: Context, X: Levy | Modulated, x: Level) -> Number:
    """The integrated tail of the jumps from x on, over minus the mean."""
    if X.mean is -sp.oo:
        raise Unsupported("The equivalent needs a finite mean, but the downward jumps have none. Use sf.")
    ctx.note(
        r"$V$ has the law of the maximum of the process reversed in time. The upward jumps have no exponential "
        r"moment, so a high level is passed by one big jump. At the time $t$ the path is near $m t$, and that jump "
        r"must exceed $x + |m| t$. Let $\bar\nu(y)$ be the long-run rate of the jumps above $y$. Integrating over $t$ "
        r"gives $$P(V > x) \sim \frac{1}{|m|} \int_x^\infty \bar\nu(y)\,dy,$$ if this integrated tail is "
        "subexponential, as it is for power, lognormal and Weibull tails (Andersen et al., Theorems 2.2 and 2.5)."
    )
    return long_run_tail(ctx, X, x, 1) / ctx.number(-X.mean)


LOSS_RATE = Definition(loss_rate)
STATIONARY_TAIL = Definition(stationary_tail, {"x": NOT_NEGATIVE}, ("x",))
