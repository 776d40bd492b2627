"""The exponential change of measure for a first passage: its choice, and the checks of one that the user gives.

Under the tilt theta a path stopped at tau has the weight `exp(-theta X(tau) + tau kappa(theta))`. At the Lundberg root
the term in tau vanishes, and passage is certain. For a short horizon the saddle point makes passage by then likely.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import sympy as sp

from ...contexts.precisions import DoubleContext
from ...errors import NoLundbergRoot, ParameterError, Unsupported
from ...routes.simulate import Simulation
from ...routes.value import approximate
from ...solvers.legendre import legendre, maximiser
from ...solvers.levy import problems
from ...solvers.levy.path_properties import creeps_up
from ...solvers.lundberg_root import positive_root
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.convex import convex_of
from ...symbolic.forms import Form, Strip
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.base import Law
from ...symbolic.levy import Levy
from ...symbolic.measures import Measure
from ...symbolic.modulated import Modulated
from ...symbolic.walks import Walk
from .delta_method import LARGEST_LOG
from .rare_values import smallest_rise

DOUBLES = DoubleContext()
"""The context in which estimators decide the signs of exact numbers."""

NEGLIGIBLE_EXPONENT = 21.0
"""Crude sampling gives a path up when Lundberg's bound, or its discount, has fallen by exp(-21), below 1e-9."""
RARE_EXPONENT = 2.0
"""A level counts as rare if Lundberg's bound is below exp(-2). Nearer ones gain less from a tilt than it costs."""
SHOWN_DIGITS = 6
"""Of a tilt, in the name of a method and in its explanation."""


def lundberg_tilt(X: Levy | Modulated, q: sp.Expr = sp.S.Zero) -> float:
    """The positive root of kappa = q, or 0 if there is none. X must be able to rise."""
    if q == 0 and not DOUBLES.negative(X.mean):
        return 0.0
    try:
        if isinstance(X, Levy) and X.phases is not None:
            return approximate(lambda ctx: problems.positive_root(ctx, X, q))
        return approximate(lambda ctx: positive_root(ctx, X, q))
    except NoLundbergRoot:
        return 0.0


def saddlepoint_tilt(X: Levy | Modulated | Walk | Law, speed: sp.Expr) -> float:
    """The tilt under which the mean is `speed`, if that is above the mean and can be reached; otherwise 0."""
    if isinstance(X, Modulated) and X.ceiling() is not sp.oo:
        return 0.0
    f = convex_of(X)
    if not (DOUBLES.positive(speed - f.centre_slope) and DOUBLES.positive(f.high.slope - speed)):
        return 0.0
    return approximate(lambda ctx: maximiser(ctx, f, speed))


def exponent(X: Levy | Modulated | Walk | Law, theta: float) -> float:
    """kappa(theta), to an absolute error, which is enough as it is only ever exponentiated."""
    return DOUBLES.to_float(convex_of(X).function.subs(S, sp.Rational(theta))) if theta else 0.0


def tilted_measure(model: Form, *tilts: float) -> Measure:
    """The change of measure, as `Estimate.explain` shows it."""
    return Measure(model, *(sp.Float(tilt, SHOWN_DIGITS) for tilt in tilts))


def method_name(name: str, theta: float) -> str:
    """The name of an estimator with its tilt."""
    return f"{name} under the tilt {theta:.{SHOWN_DIGITS}g}" if theta else f"{name}, crude"


def require_inside(strip: Strip, theta: float) -> None:
    """Raises `ParameterError` unless the exponent is finite at theta."""
    if not DOUBLES.inside(strip, sp.Rational(theta)):
        raise ParameterError(
            f"tilt={theta} is outside the domain of the exponent. Choose one between {strip.low} and {strip.high}."
        )


def variance_doubts(X: Levy | Modulated | Walk, theta: float, best: float, q: float = 0.0) -> tuple[str, ...]:
    """A doubt if the weights have infinite variance, as they do unless `kappa(theta) + min kappa <= 2 q`."""
    excess = exponent(X, theta) - 2 * q
    if excess <= 0 or excess <= approximate(lambda ctx: legendre(ctx, convex_of(X), sp.S.Zero)):
        return ()
    return (f"Under tilt={theta} there is infinite variance, so the error bar is void. Use {best:.6g}.",)


def smallest_jump_up(X: Levy) -> float:
    """The size of the smallest upward jump; 0 if X creeps upwards, and `inf` if it never rises.

    Passage with an overshoot of at most this is possible, however unlikely the tilt makes it.
    """
    if creeps_up(DOUBLES, X) or any(sign > 0 for sign, _ in X.infinite_parts):
        return 0.0
    return min((smallest_rise(part.jumps) for part in X.jumps if isinstance(part, CompoundPoisson)), default=math.inf)


@dataclass(frozen=True)
class PassagePlan:
    """The tilt of a first passage, and the level and time at which a path is given up."""

    theta: float
    floor: float
    end: float
    doubts: tuple[str, ...] = ()
    passes_at_the_end: bool = False
    """Whether the tilt is the saddle point, under which paths pass at about the time at which they are given up."""

    @classmethod
    def choose(
        cls,
        simulation: Simulation,
        X: Levy | Modulated | Walk,
        upper: sp.Expr,
        floor: float,
        horizon: sp.Expr,
        q: sp.Expr,
        root: float,
    ) -> PassagePlan:
        """The plan with the best tilt, or with the user's if paths end under it. `root` is the Lundberg tilt."""
        best = root if horizon is sp.oo or horizon == 0 else max(root, saddlepoint_tilt(X, upper / horizon))
        theta, end = best if simulation.tilt is None else simulation.tilt, float(horizon)
        if simulation.tilt:
            require_inside(X.strip(), theta)
        if math.isfinite(floor) or math.isfinite(end):
            return cls(theta, floor, end, passes_at_the_end=theta == best > root)
        if not theta and not DOUBLES.positive(X.mean):
            return cls.crude(root, float(q), end)
        if not theta or theta == best:
            return cls(theta, floor, end)
        if not DOUBLES.to_float(convex_of(X).slope.subs(S, sp.Rational(theta))) > 0:
            raise ParameterError(
                f"Under tilt={theta} the process does not drift upwards, so the run would never end. Use {best:.6g}."
            )
        return cls(theta, floor, end, variance_doubts(X, theta, best, float(q)))

    @classmethod
    def crude(cls, root: float, q: float, horizon: float) -> PassagePlan:
        """The plan without a tilt for paths that may never pass: each is given up when it can add next to nothing."""
        if not (root or q or math.isfinite(horizon)):
            raise Unsupported("Without a Lundberg root a path may never end. Give a horizon, or use .value().")
        floor = -NEGLIGIBLE_EXPONENT / root if root else -math.inf
        return cls(0.0, floor, min(horizon, NEGLIGIBLE_EXPONENT / q) if q else horizon)

    def method(self, name: str = "first passage") -> str:
        """The name of the estimator."""
        return method_name(name, self.theta)

    def log_unit(self, growth: float) -> float:
        """The logarithm of the unit of the scores `exp(growth tau - theta overshoot)`, which keeps them floats."""
        return max(growth, 0.0) * self.end if self.passes_at_the_end else 0.0

    def possible_score(self, growth: float, overshoot: float) -> float:
        """The score of a path with that overshoot, in that unit and at the best time for it."""
        if self.theta < 0 or overshoot == math.inf:
            return 0.0
        with_time = max(growth, 0.0) * self.end if math.isfinite(self.end) else 0.0
        return math.exp(min(with_time - self.log_unit(growth) - self.theta * overshoot, LARGEST_LOG))
