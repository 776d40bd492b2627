"""Passage within a horizon for the processes of the queue M/M/1, as integrals of Bessel and trigonometric functions.

Let the jumps come at the rate lam, with exponential sizes of rate beta, against a drift c. Kendall's identity gives the
density of the passage time on the side without jumps, which is that of a busy period. On the other side, as for ruin,
the density is a sum of two Bessel functions. Writing these as integrals over an angle, and integrating over the time
after the horizon, gives the trigonometric form. The length of the queue, a walk with steps of one size, is alike.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from ...contexts.base import Context, equation
from ...contexts.exact import ExactContext
from ...methods import EXACT, Declined, Engine, Method
from ...symbolic.levy import Levy
from ...symbolic.masks import factor
from ..closed_forms import closed_form_wanted
from .problems import LevyPassage, no_brownian_term


class _Stream(NamedTuple):
    """Upward jumps at the rate `lam`, of the mean size `1/beta`, less the drift `c`."""

    lam: sp.Expr
    beta: sp.Expr
    c: sp.Expr

    @classmethod
    def of(cls, X: Levy) -> _Stream | None:
        """The parameters, if all jumps of X are upward and exponential with one rate."""
        if X.phases is None or X.phases.down or len(X.phases.up) != 1:
            return None
        return cls(X.phases.up.weights[0], -X.phases.up.diagonal[0], -X.drift)

    def density(self, t: sp.Expr, y: sp.Expr) -> sp.Expr:
        """The density at y > 0 of the sum of the jumps up to t: a Poisson mixture of Erlang densities."""
        lam, beta, _ = self
        bessel = sp.besseli(1, 2 * sp.sqrt(lam * beta * t * y))
        return sp.sqrt(lam * beta * t / y) * sp.exp(-lam * t - beta * y) * bessel


def _variable(name: str, problem: LevyPassage) -> sp.Symbol:
    """A variable of integration, whose name no symbol of the problem has."""
    X, *numbers = problem[:4]
    taken = {symbol.name for symbol in sp.Tuple(X.exponent(sp.Dummy()), *numbers).free_symbols}
    return sp.Symbol(next(n for k in range(len(taken) + 1) if (n := f"{name}{k or ''}") not in taken), positive=True)


def _by_bessel_functions(ctx: ExactContext, problem: LevyPassage) -> sp.Expr:
    if (stream := _Stream.of(problem.X)) is not None:
        return (_ruin if ctx.positive(stream.c) else _rising)(ctx, problem, stream)
    if (stream := _Stream.of(problem.X.mirror)) is not None:
        return _busy_period(ctx, problem, stream)
    return _simple_walk(ctx, problem)


def _ruin(ctx: ExactContext, problem: LevyPassage, stream: _Stream) -> sp.Expr:
    """Passage by a jump, against the drift."""
    (_, u, horizon, q, _), (lam, beta, c), w = problem, stream, _variable("w", problem)
    z = 2 * sp.sqrt(lam * beta * w * (c * w + u))
    bessel = 2 * sp.besseli(1, z) / z if u == 0 else sp.besseli(0, z) - c * w / (c * w + u) * sp.besseli(2, z)
    density = lam * sp.exp(-beta * u - (lam + beta * c) * w) * bessel
    ctx.note(
        r"Let $\tau$ be the time of passage. Its Laplace transform holds the root of a quadratic, so its density $f$ "
        "is made of the modified Bessel functions $I_n$. This holds whatever the sign of the mean. The answer is the "
        "integral of $f$ up to the horizon, with the discount if there is one.",
        lambda: [equation(sp.Function("f")(w), density)],
    )
    return sp.Integral(sp.powsimp(density * sp.exp(-q * w), combine="exp"), (w, 0, horizon))


def _rising(ctx: ExactContext, problem: LevyPassage, stream: _Stream) -> sp.Expr:
    """Passage by a process that never falls."""
    (_, x, horizon, q, _), y = problem, _variable("y", problem)
    if not ctx.zero(q):
        raise Declined("the process never falls, and there is a discount")
    ctx.note(
        "The process never falls, so it has passed the level just if it is above it at the horizon. The sum of its "
        r"jumps is 0 if there are none, and else has a Poisson mixture of Erlang densities, which holds $I_1$."
    )
    below = sp.Integral(stream.density(horizon, y), (y, 0, x + stream.c * horizon))
    return 1 - sp.exp(-stream.lam * horizon) - (below if x + stream.c * horizon != 0 else 0)


def _busy_period(ctx: ExactContext, problem: LevyPassage, stream: _Stream) -> sp.Expr:
    """Passage by the drift, against the jumps."""
    (_, x, horizon, q, _), (lam, _, c), y = problem, stream, _variable("y", problem)
    ctx.note(
        r"Let $c$ be the drift and $\tau$ the time of passing $x$. With no jump before it, $\tau = x/c$. If the jumps "
        r"before it add up to $y$, then $\tau = (x + y)/c$. By Kendall's identity, the share $x/(x + y)$ of the paths "
        "that are at $x$ then are there for the first time. The sum of the jumps has a Poisson mixture of Erlang "
        r"densities, which holds the modified Bessel function $I_1$."
    )
    time = (x + y) / c
    density = sp.powsimp(x / (x + y) * stream.density(time, y) * sp.exp(-q * time), combine="exp")
    return sp.exp(-(lam + q) * x / c) + sp.Integral(density, (y, 0, c * horizon - x))


def _simple_walk(ctx: ExactContext, problem: LevyPassage) -> sp.Expr:
    """Passage by steps of one size, up and down."""
    (X, x, horizon, q, _), w = problem, _variable("w", problem)
    assert X.span is not None
    up, down, n = X.atoms[X.span], X.atoms[-X.span], sp.floor(x / X.span) + 1
    ctx.note(
        r"The process must gain $n$ steps, and skips none. By the hitting time theorem, the density of the time of "
        r"passage at $t$ is $n/t$ times the chance that it has gained just $n$ by then. As the difference of two "
        r"Poisson counts, that chance holds the modified Bessel function $I_n$.",
        lambda: [equation("n", n)],
    )
    density = sp.exp(-(up + down + q) * w) * sp.besseli(n, 2 * sp.sqrt(up * down) * w) / w
    return n * (up / down) ** (n / 2) * sp.Integral(density, (w, 0, horizon))


def _by_an_angle(ctx: ExactContext, problem: LevyPassage) -> sp.Expr:
    """Ruin at any time, less ruin after the horizon."""
    (X, u, horizon, q, _), stream, theta = problem, _Stream.of(problem.X), _variable("theta", problem)
    assert stream is not None
    lam, beta, c = stream
    middle, height = sp.sqrt(lam * beta * c), sp.sqrt(lam * beta / c)
    if q == 0:
        ever = lam / (beta * c) * sp.exp(-(beta - lam / c) * u) if ctx.negative(X.mean) else sp.S.One
    else:
        share = (lam + beta * c + q - sp.sqrt(factor((lam + beta * c + q) ** 2 - 4 * middle**2))) / (2 * beta * c)
        ever = share * sp.exp(-beta * (1 - share) * u)
    decay = lam + beta * c + q - 2 * middle * sp.cos(theta)
    phase = u * height * sp.sin(theta)
    weight = (sp.cos(phase) - sp.cos(phase + 2 * theta)) / decay
    if q == 0 and ctx.zero(X.mean):  # Both sides of the fraction vanish at 0, where they would lose their digits.
        weight = sp.cot(theta / 2) * sp.sin(phase + theta) / lam
    ctx.note(
        r"Let $\tau$ be the time of passage. Its Laplace transform holds the root of a quadratic, and so has a branch "
        r"cut. Inverting it around that cut, whose points are named by an angle $\theta$, writes the density of $\tau$ "
        r"as a mixture of exponentials with the rates $r(\theta)$, which include any discount. Integrate these over "
        "the time after the horizon, and subtract that from the answer with no horizon.",
        lambda: [equation(sp.Function("r")(theta), decay)],
    )
    late = weight * sp.exp(u * (height * sp.cos(theta) - beta) - horizon * decay)
    return ever - lam / sp.pi * sp.Integral(late, (theta, 0, sp.pi))


def _like_mm1(ctx: Context, problem: LevyPassage) -> str | None:
    X = problem.X
    if _Stream.of(X) or _Stream.of(X.mirror) or (X.span is not None and set(X.atoms) == {X.span, -X.span}):
        return None
    return "the jumps are neither exponential in one direction, nor steps of one size in both"


def _ruin_with_a_known_loading(ctx: ExactContext, problem: LevyPassage) -> str | None:
    """A need. Where it is not met the Bessel form is shorter, or serves all loadings at once."""
    stream = _Stream.of(problem.X)
    if stream is None or not ctx.positive(stream.c):
        return "the process is not exponential claims less a premium"
    if problem.level == 0:
        return "the level is 0"
    return None if len(ctx.facts.signs(problem.X.mean)) == 1 else "the sign of the mean is not known"


BESSEL: Method[LevyPassage] = Method(
    "Bessel integral",
    _by_bessel_functions,
    "Exponential jumps in one direction and a drift, or steps of one size in both. The density of the passage time is "
    "made of Bessel functions, and the answer is its integral.",
    (Engine.FORMULA,),
    EXACT,
    needs=(closed_form_wanted, no_brownian_term, _like_mm1),
    proves=True,
)
TRIGONOMETRIC: Method[LevyPassage] = Method(
    "trigonometric integral",
    _by_an_angle,
    "Exponential claims, a positive capital, and a loading of known sign. Ruin after the horizon is an integral of "
    "elementary functions over an angle.",
    (Engine.FORMULA,),
    EXACT,
    needs=(closed_form_wanted, no_brownian_term, _ruin_with_a_known_loading),  # type: ignore[arg-type]
    proves=True,
)
