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
from .techniques.samplers import paths, sampler
from .techniques.tilts import DOUBLES, PassagePlan, lundberg_tilt, tilted_measure

TRIED_AGES = np.append(0.0, np.geomspace(1e-15, 1e30, 3000))
"""At which a user's settlement is tried: over any unit of time, in steps of 3.5%."""
TRIED_QUANTILES, TRIED_DRAWS = [0, 0.1, 0.5, 0.9, 1], 1000
"""Of so many claims: the sizes at which it is tried."""
ROUNDING = 1e-9
"""As a share of the claim: what a settlement may be off by, from rounding alone."""
LEFT_UNPAID = 1e-3
"""The share of a claim that may be unpaid at the last age, as by a schedule that ends like a small power of t."""


def _curve(expression: sp.Expr) -> Curve:
    """The expression in age and size, as a function of arrays."""
    if expression.atoms(AppliedUndef):
        raise ParameterError(f"settlement must use SymPy's own functions, but it has {expression.atoms(AppliedUndef)}.")
    function = sp.lambdify((AGE, SIZE), expression, ["scipy", "numpy"], dummify=True)

    def at(ages: Floats, sizes: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return function(*np.broadcast_arrays(ages, sizes)) + np.zeros(np.broadcast_shapes(ages.shape, sizes.shape))

    return at


@lru_cache(maxsize=32)
def payout(settlement: Settlement, typical: tuple[float, ...]) -> Payout:
    """The settlement, as the simulator takes it. A user's own is first tried on claims of the `typical` sizes."""
    if isinstance(settlement, UnitRate):
        return Payout(lambda t, z: np.maximum(z - t, 0), lambda t, z: 1.0 * (t < z))
    if isinstance(settlement, ExponentialPayout):
        speed = float(settlement.speed)
        return Payout(lambda t, z: z * np.exp(-speed * t), lambda t, z: speed * z * np.exp(-speed * t), memoryless=True)
    paid, sizes, ages = settlement.paid(), np.array(typical)[:, None], TRIED_AGES
    try:
        unpaid = _curve(SIZE - paid)
        shares = np.asarray(unpaid(ages, sizes) / sizes, float)
    except (NameError, TypeError, ValueError, NotImplementedError) as error:
        raise ParameterError(f"settlement cannot be evaluated in NumPy ({error}). Use elementary functions.") from error
    for wrong, requirement in (
        (not np.isfinite(shares).all() or shares.max() > 1 + ROUNDING, "be a real number, zero or more, from t = 0 on"),
        (np.diff(shares).max() > ROUNDING, "never fall as t grows"),
        (abs(shares[:, -1]).max() > LEFT_UNPAID, "tend to the claim z as t grows"),
    ):
        if wrong:
            raise ParameterError(f"settlement must {requirement}, but {settlement} does not. Change settlement.")
    slope = paid.rewrite([sp.Min, sp.Max, sp.Heaviside], sp.Piecewise).diff(AGE)
    if slope.has(sp.Derivative, sp.DiracDelta, sp.Subs):
        return Payout(unpaid, None)
    speeds = _curve(slope)(ages, sizes)
    payments, at_most = -np.diff(shares) * sizes, speeds[:, :-1] * np.diff(ages)
    concave = (
        np.isfinite(speeds).all()
        and (np.diff(speeds) <= ROUNDING * speeds[:, :1]).all()
        and (payments <= at_most + ROUNDING * sizes).all()
    )
    return Payout(unpaid, _curve(slope) if concave else None)


def payout_of(model: Delayed) -> Payout:
    """The payout of the model. Raises `ParameterError` if its settlement does not pay its claims."""
    draws = sampler(model.claims, 0.0)(np.random.default_rng(0), TRIED_DRAWS)
    return payout(model.settlement, tuple(np.quantile(draws[draws > 0], TRIED_QUANTILES)) if draws.any() else (1.0,))


def ruin(simulation: Simulation, model: Delayed, u: sp.Expr, horizon: sp.Expr) -> Estimate:
    """The chance of ruin by the horizon."""
    X = model.surplus
    if DOUBLES.negative(u) or u is sp.oo or not X.jumps_up or horizon == 0:
        return simulation.certain(DOUBLES.negative(u), "it is decided at the start")
    if horizon is sp.oo and DOUBLES.zero(X.mean):
        return simulation.certain(1, "with a mean of zero ruin is certain, though not in finite mean time")
    plan = PassagePlan.choose(simulation, X, u, -math.inf, horizon, sp.S.Zero, lundberg_tilt(X))
    theta, incurred = plan.theta, paths(X, plan.theta)
    trial = DelayedRuin(
        incurred, payout_of(model), float(u), plan.floor, plan.end, theta, paths(X).exponent(incurred, theta)
    )
    estimate = simulation.run(trial, plan.method("exact ruin times"), -theta * float(u), tilted_measure(model, theta))
    return estimate.doubting(*plan.doubts)
