"""Strictly stable processes: without a discount, the density of the overshoot is a product of powers (Rogozin)."""

from __future__ import annotations

import sympy as sp

from ...contexts.base import Context, equation
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.stable import StableLaw
from ..levy.path_properties import falls
from .problem import DENSITY, TAIL, Excess, Growth, OvershootProblem

_LEVEL, _U = sp.Dummy("y", nonnegative=True), sp.Dummy("u", positive=True)


def _by_formula(ctx: Context, problem: OvershootProblem) -> Number:
    (X, above, below, _), payoff, _, given = problem
    law = StableLaw.of(X)
    assert law is not None
    up, down = law.shapes if falls(ctx, X) else (law.alpha, sp.S.Zero)

    def density(y: sp.Expr) -> sp.Expr:
        free = sp.sin(sp.pi * up) / sp.pi * (above / y) ** up / (above + y)
        return free if below is sp.oo else free * (below / (above + below + y)) ** down

    def term(order: int) -> sp.Expr:
        if order == DENSITY:
            return density(_LEVEL)
        if order == TAIL and below is sp.oo:
            return sp.betainc_regularized(up, 1 - up, 0, above / (above + _LEVEL))
        return sp.Integral(_U**order / sp.factorial(order) * density(_LEVEL + _U), (_U, 0, sp.oo))

    ctx.note(
        r"A strictly stable process looks the same on every scale, and Rogozin solved its exit problem. With "
        r"$a_1 = \alpha P(X(1) > 0)$ and $a_2 = \alpha - a_1$, the overshoot of the top $x$ has the density "
        r"$\sin(\pi a_1) (x/y)^{a_1}/(\pi (x + y))$. A bottom at $-d$ multiplies that by $(d/(x + d + y))^{a_2}$.",
        lambda: [equation("a_1", up), equation("a_2", down)],
    )
    if isinstance(payoff, Growth):
        integral = sp.Integral((sp.exp(-_LEVEL * _U) - 1) * density(_U), (_U, 0, sp.oo))
        mean = ctx.evaluate(-integral / _LEVEL, {_LEVEL: -payoff.rate})
    else:
        assert isinstance(payoff, Excess)  # With upward jumps it does not creep.
        mean = ctx.evaluate(sp.Add(*(weight * term(order) for order, weight in payoff.terms)), {_LEVEL: payoff.level})
    if not given or below is sp.oo:
        return mean
    return mean / ctx.number(sp.betainc_regularized(down, up, 0, below / (above + below)))


def _strictly_stable(ctx: Context, problem: OvershootProblem) -> str | None:
    if StableLaw.of(problem.X) is None:
        return "the process is not strictly stable"
    return None if problem.q == 0 else "there is a discount"


def _without_quadrature(ctx: Context, problem: OvershootProblem) -> bool:
    highest = TAIL if problem.interval.below is sp.oo else DENSITY
    return isinstance(problem.payoff, Excess) and all(order <= highest for order, _ in problem.payoff.terms)


STABLE: Method[OvershootProblem] = Method(
    "Rogozin's formula",
    _by_formula,
    "A strictly stable process, with no discount. The density of the overshoot is a product of powers.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(_strictly_stable,),
    proves=_without_quadrature,
)
