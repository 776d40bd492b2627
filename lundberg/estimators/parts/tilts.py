"""Choose and check the exponential change of measure, for anything with a convex exponent."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ...contexts.precisions import DoubleContext
from ...errors import NoLundbergRoot, ParameterError, Unsupported
from ...routes.simulate import Simulation
from ...routes.value import approximate
from ...solvers.legendre import legendre, maximiser
from ...solvers.levy import problems
from ...solvers.lundberg_root import positive_root
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.convex import convex_of
from ...symbolic.forms import Strip
from ...symbolic.levy import Levy

FACTS = DoubleContext()
"""Answers questions about exact numbers."""

HOPELESS = 21.0
"""Crude sampling gives a path up when Lundberg's bound has fallen by exp(-HOPELESS), below 1e-9."""


def efficient_tilt(X: Any, q: sp.Expr = sp.S.Zero) -> float:
    """The positive root of kappa = q, or 0 if there is none. X must be able to rise."""
    if q == 0 and not FACTS.negative(X.mean):
        return 0.0
    try:
        if isinstance(X, Levy) and X.phases is not None:
            return approximate(lambda ctx: problems.positive_root(ctx, X, q))
        return approximate(lambda ctx: positive_root(ctx, X, q))
    except NoLundbergRoot:
        return 0.0


def hurried_tilt(X: Any, speed: sp.Expr) -> float:
    """The tilt under which the mean is `speed`, if that is a faster rise that the process can make; else 0."""
    f = convex_of(X)
    if not (FACTS.positive(speed - f.centre_slope) and FACTS.positive(f.high.slope - speed)):
        return 0.0
    return approximate(lambda ctx: maximiser(ctx, f, speed))


def exponent(X: Any, theta: float) -> float:
    """To an absolute error, as it is only ever an exponent."""
    return FACTS.to_float(convex_of(X).function.subs(S, sp.Rational(theta))) if theta else 0.0


def require_inside(strip: Strip, theta: float) -> None:
    if not FACTS.inside(strip, sp.Rational(theta)):
        raise ParameterError(
            f"tilt={theta} is outside the domain of the exponent. Choose one between {strip.low} and {strip.high}."
        )


def variance_doubts(X: Any, theta: float, best: float, q: float = 0.0) -> tuple[str, ...]:
    """The second moment is finite only if `kappa(theta) + min kappa <= 2 q`."""
    excess = exponent(X, theta) - 2 * q
    if excess <= 0 or excess <= approximate(lambda ctx: legendre(ctx, convex_of(X), sp.S.Zero)):
        return ()
    return (f"Under tilt={theta} there is infinite variance, so the error bar is void. Use {best:.6g}.",)


@dataclass(frozen=True)
class Plan:
    """The tilt of a first passage, and the level and time at which a path is given up."""

    theta: float
    floor: float
    end: float
    doubts: tuple[str, ...] = ()

    @classmethod
    def make(
        cls, simulation: Simulation, X: Any, upper: sp.Expr, floor: float, horizon: sp.Expr, q: sp.Expr, root: float
    ) -> Plan:
        """`root` is the efficient tilt without a horizon."""
        best = root if horizon is sp.oo or horizon == 0 else max(root, hurried_tilt(X, upper / horizon))
        theta, end = best if simulation.tilt is None else simulation.tilt, float(horizon)
        if simulation.tilt:
            require_inside(X.strip(), theta)
        if math.isfinite(floor) or math.isfinite(end):
            return cls(theta, floor, end)
        if not theta and not FACTS.positive(X.mean):
            if not (root or q):
                raise Unsupported("Without a Lundberg root a path may never end. Give a horizon, or use .value().")
            return cls(0.0, -HOPELESS / root if root else floor, HOPELESS / float(q) if q else end)
        if not theta or theta == best:
            return cls(theta, floor, end)
        if not FACTS.to_float(convex_of(X).slope.subs(S, sp.Rational(theta))) > 0:
            raise ParameterError(
                f"Under tilt={theta} the process does not drift upwards, so the run would never end. Use {best:.6g}."
            )
        return cls(theta, floor, end, variance_doubts(X, theta, best, float(q)))

    def method(self, name: str = "first passage") -> str:
        return f"{name} under the tilt {self.theta:.6g}" if self.theta else f"{name}, crude"
