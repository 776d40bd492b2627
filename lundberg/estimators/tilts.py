"""Choose and check the exponential change of measure."""

from __future__ import annotations

import sympy as sp

from ..contexts.numeric import DoubleContext
from ..errors import NoLundbergRoot, ParameterError
from ..routes.digits import approximate
from ..solvers import solver
from ..solvers.convex import maximiser
from ..symbolic.convex import of_process
from ..symbolic.forms import Strip
from ..symbolic.levy import Levy

FACTS = DoubleContext()
"""Answers questions about exact numbers."""


def efficient_tilt(X: Levy, q: sp.Expr = sp.S.Zero) -> float:
    """The positive root of kappa = q, or 0 if there is none. X must be able to rise."""
    if q == 0 and not FACTS.negative(X.mean):
        return 0.0
    try:
        return approximate(lambda ctx: solver(ctx, X).positive_root(q))
    except NoLundbergRoot:
        return 0.0


def hurried_tilt(X: Levy, speed: sp.Expr) -> float:
    """The tilt under which the mean is `speed`, if that is a faster rise that the process can make; else 0."""
    f = of_process(X)
    if not (FACTS.positive(speed - X.mean) and FACTS.positive(f.high.slope - speed)):
        return 0.0
    return approximate(lambda ctx: maximiser(ctx, f, speed))


def exponent(X: Levy, theta: float) -> float:
    return approximate(lambda ctx: X.exponent(sp.Rational(theta))) if theta else 0.0


def slope(X: Levy, theta: float) -> float:
    """kappa'(theta), the mean after the tilt."""
    return approximate(lambda ctx: X.tilt(sp.Rational(theta)).mean)


def require_inside(strip: Strip, theta: float) -> None:
    if not FACTS.inside(strip, sp.Rational(theta)):
        raise ParameterError(
            f"tilt={theta} is outside the domain of the exponent. Choose one between {strip.low} and {strip.high}."
        )
