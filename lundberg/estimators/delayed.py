"""Ruin with delayed claims, under the tilt of the claims incurred (Torrisi)."""

import math
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import ParameterError
from ..numeric.arithmetic import Floats
from ..numeric.simulation.delayed import Curve, DelayedRuin, Payout
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.delayed import AGE, SIZE, Delayed, ExponentialPayout, Settlement, UnitRate
from ..symbolic.measures import Measure
from .parts.samplers import paths, sampler
from .parts.tilts import FACTS, Plan, efficient_tilt


def _curve(expression: sp.Expr) -> Curve:
    if expression.atoms(AppliedUndef):
        raise ParameterError(f"settlement must use SymPy's own functions, but it has {expression.atoms(AppliedUndef)}.")
    function = sp.lambdify((AGE, SIZE), expression, ["scipy", "numpy"], dummify=True)

    def at(ages: Floats, sizes: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return function(*np.broadcast_arrays(ages, sizes)) + np.zeros(np.broadcast_shapes(ages.shape, sizes.shape))

    return at


@lru_cache(maxsize=32)
def payout(settlement: Settlement, typical: tuple[float, ...]) -> Payout:
    """A user's schedule is tried on `typical` claims at ages over many orders of magnitude."""
    if isinstance(settlement, UnitRate):
        return Payout(lambda t, z: np.maximum(z - t, 0), lambda t, z: 1.0 * (t < z))
    if isinstance(settlement, ExponentialPayout):
        speed = float(settlement.speed)
        return Payout(lambda t, z: z * np.exp(-speed * t), lambda t, z: speed * z * np.exp(-speed * t), memoryless=True)
    paid, sizes = settlement.paid(), np.array(typical)[:, None]
    ages = np.append(0.0, np.geomspace(1e-15, 1e30, 3000))
    try:
        unpaid = _curve(SIZE - paid)
        shares = np.asarray(unpaid(ages, sizes) / sizes, float)
    except (NameError, TypeError, ValueError, NotImplementedError) as error:
        raise ParameterError(f"settlement cannot be evaluated in NumPy ({error}). Use elementary functions.") from error
    for wrong, requirement in (
        (not np.isfinite(shares).all() or shares.max() > 1 + 1e-9, "be a real number, zero or more, from t = 0 on"),
        (np.diff(shares).max() > 1e-9, "never fall as t grows"),
        (abs(shares[:, -1]).max() > 1e-3, "tend to the claim z as t grows"),
    ):
        if wrong:
            raise ParameterError(f"settlement must {requirement}, but {settlement} does not. Change settlement.")
    slope = paid.rewrite([sp.Min, sp.Max, sp.Heaviside], sp.Piecewise).diff(AGE)
    if slope.has(sp.Derivative, sp.DiracDelta, sp.Subs):
        return Payout(unpaid, None)
    speeds = _curve(slope)(ages, sizes)
    falls, most = -np.diff(shares) * sizes, speeds[:, :-1] * np.diff(ages)
    concave = (
        np.isfinite(speeds).all()
        and (np.diff(speeds) <= 1e-9 * speeds[:, :1]).all()
        and (falls <= most + 1e-9 * sizes).all()
    )
    return Payout(unpaid, _curve(slope) if concave else None)


def payout_of(model: Delayed) -> Payout:
    draws = sampler(model.claims, 0.0)(np.random.default_rng(0), 1000)
    return payout(
        model.settlement, tuple(np.quantile(draws[draws > 0], [0, 0.1, 0.5, 0.9, 1])) if draws.any() else (1.0,)
    )


def ruin(simulation: Simulation, model: Delayed, u: sp.Expr, horizon: sp.Expr) -> Estimate:
    X = model.surplus
    if FACTS.negative(u) or u is sp.oo or not X.jumps_up or horizon == 0:
        return simulation.certain(FACTS.negative(u), "it is decided at the start")
    if horizon is sp.oo and FACTS.zero(X.mean):
        return simulation.certain(1, "with a mean of zero ruin is certain, though not in finite mean time")
    plan = Plan.make(simulation, X, u, -math.inf, horizon, sp.S.Zero, efficient_tilt(X))
    theta, incurred = plan.theta, paths(X, plan.theta)
    trial = DelayedRuin(
        incurred, payout_of(model), float(u), plan.floor, plan.end, theta, paths(X).exponent(incurred, theta)
    )
    estimate = simulation.run(
        trial, plan.method("exact ruin times"), -theta * float(u), Measure(model, sp.Float(theta, 6))
    )
    return estimate.doubting(*plan.doubts)
