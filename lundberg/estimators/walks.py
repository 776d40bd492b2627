"""Random walks, sums of copies, and ruin with renewal arrivals.

A light tail is tilted: by the Lundberg root for a passage, and by the saddle point for a sum or a short horizon. The
sum of heavy-tailed terms is conditioned on all but its largest.
"""

import math
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import Unsupported
from ..numeric.simulation.batches import Draws
from ..numeric.simulation.capped_tilts import CappedTilts
from ..numeric.simulation.paths import StepCounter
from ..numeric.simulation.walks import Clock, WalkPassage
from ..results import Estimate
from ..routes.simulate import Simulation
from ..routes.value import approximate
from ..solvers.levy.levy_measure import jump_tail_in_floats
from ..solvers.levy.path_properties import rises
from ..solvers.lundberg_root import renewal_root
from ..symbolic.laws.base import Law
from ..symbolic.measures import Measure
from ..symbolic.risk import Renewal
from ..symbolic.walks import Walk
from . import passages
from .techniques import heavy_sums
from .techniques.ladders import ANY, Overshoot
from .techniques.lattices import tie_margin
from .techniques.rare_values import smallest_rise, strata_of
from .techniques.samplers import TAIL_TOLERANCE, as_float, mgf, sampler
from .techniques.tilts import (
    DOUBLES,
    PassagePlan,
    exponent,
    lundberg_tilt,
    method_name,
    require_inside,
    saddlepoint_tilt,
    tilted_measure,
)

ZERO = sp.S.Zero
RARE_NORMAL_TAIL = 1e-3
"""If the normal approximation to the tail of a sum is larger, plain paths see the sums of many small terms."""
SURE_DEVIATIONS = 4
"""An estimate is low only if it stays below half of that approximation with this many standard errors added."""
LEAST_VARIANCE = 1e-300
"""Stands in for that of a narrow law, where it is lost in rounding."""
LEAST_DISCOUNT, MOST_DISCOUNT, DISCOUNT_RATIO = 0.5, 1e4, 1.25
"""The discount rates that are tried for a horizon, in units of one over it. A tilt a quarter off loses little."""


def crossing(
    simulation: Simulation,
    walk: Walk,
    x: sp.Expr,
    horizon: sp.Expr = sp.oo,
    q: sp.Expr = ZERO,
    *,
    lower: sp.Expr = -sp.oo,
    closed: bool = False,
) -> Estimate:
    """E[exp(-q tau); tau <= horizon] for the number of steps tau until the walk is above x.

    Within a horizon, a path that falls below `lower` is lost, and if `closed`, one that ends at x has passed it.
    """
    X, steps = walk.embedded, sp.floor(horizon)
    if x is sp.oo or DOUBLES.negative(x) or not rises(DOUBLES, X):
        return passages.crossing(simulation, X, x)
    reach = ZERO if steps == 0 else sp.oo if steps is sp.oo else steps * walk.increment.support()[1]
    if DOUBLES.negative(reach - x) or (reach == x and not (closed and walk.increment.atoms())):
        return simulation.certain(0, "the level cannot be reached in so few steps")
    root = lundberg_tilt(X, sp.exp(q) - 1)
    if steps is sp.oo and q == 0 and not (root or simulation.tilt or DOUBLES.positive(X.mean)):
        return passages.crossing(simulation, X, x)
    plan = PassagePlan.choose(simulation, walk, x, float(lower) - tie_margin(X), steps, q, root)
    level = float(x) + tie_margin(X) * (-1 if closed else 1)
    theta, per_step = plan.theta, exponent(walk, plan.theta)
    draw = sampler(walk.increment, theta)
    unit = plan.log_unit(per_step - float(q))
    trial = WalkPassage(draw, level, plan.floor, plan.end, theta, per_step, float(q), ANY.indicator, log_unit=unit)
    possible = plan.possible_score(per_step - float(q), smallest_rise(walk.increment))
    return _run(simulation, trial, plan, tilted_measure(walk, theta), possible)


def _run(simulation: Simulation, trial: WalkPassage, plan: PassagePlan, measure: Measure, possible: float) -> Estimate:
    possible *= bool(plan.theta) and simulation.tilt is None
    log_scale = trial.log_unit - plan.theta * trial.upper
    return simulation.run(trial, plan.method(), log_scale, measure, possible).doubting(*plan.doubts)


def sum_tail(simulation: Simulation, law: Law, x: sp.Expr, n: sp.Expr = sp.S.One) -> Estimate:
    """The chance that the sum of n copies of the law exceeds x."""
    low, high = law.support()
    if not DOUBLES.positive(n * high - x) or x is sp.oo or DOUBLES.positive(n * low - x):
        return simulation.certain(x is not sp.oo and DOUBLES.positive(n * low - x), "the level is out of range")
    count, level = int(n), float(x) + tie_margin(Walk(law).embedded)
    conditional = simulation.tilt is None and not law.atoms() and count > 1 and level > 0 and low >= 0
    if conditional and law.strip().high == 0:
        return _by_largest_term(simulation, law, count, level)
    theta = saddlepoint_tilt(law, x / n) if simulation.tilt is None else simulation.tilt
    tilted = _under_tilt(simulation, law, count, level, theta)
    if conditional and tilted.doubts and not (second := _by_largest_term(simulation.part(0), law, count, level)).doubts:
        return second  # A rare huge component kept the tilt too small for the other terms.
    return tilted


def _under_tilt(simulation: Simulation, law: Law, count: int, level: float, theta: float) -> Estimate:
    """The tail of the sum, from terms under that tilt."""
    require_inside(law.strip(), theta)
    draw = sampler(law, theta)

    def trial(rng: Generator, size: int, counter: StepCounter) -> Draws:
        excess = np.full(size, -level)
        for _ in range(count):
            counter.count(size)
            excess += draw(rng, size)
        values = np.exp(-theta * excess, where=excess > 0, out=np.zeros(size))
        return Draws(values, crude_squares=values)

    method, log_scale = method_name("independent draws", theta), count * exponent(law, theta) - theta * level
    possible = math.exp(-theta * _least_excess(law)) if theta and simulation.tilt is None else 0.0
    found = simulation.run(trial, method, log_scale, tilted_measure(law, theta), possible)
    if DOUBLES.inside(law.strip(), sp.Rational(-theta)) or theta > 0:
        return found
    return found.doubting(f"Under tilt={theta} there is infinite variance, so the error bar is void. Leave out tilt.")


def _least_excess(law: Law) -> float:
    """An excess over the level that a sum can stay within: 0 with a density, or the least gap between atoms."""
    atoms = np.unique(np.array(list(law.atoms()), float))
    return float(np.diff(atoms).min()) if atoms.size > 1 else 0.0


def _by_largest_term(simulation: Simulation, law: Law, count: int, level: float) -> Estimate:
    """The tail of the sum, by the Asmussen-Kroese estimator. The law has no atoms and no negative values."""
    draw, tail = sampler(law, 0.0), jump_tail_in_floats(Walk(law).embedded, 0, TAIL_TOLERANCE)

    def plain(rng: Generator, size: int, counter: StepCounter) -> Draws:
        total, largest = np.zeros((2, size))
        for _ in range(count - 1):
            counter.count(size)
            total, largest = total + (terms := draw(rng, size)), np.maximum(largest, terms)
        values = count * tail(np.maximum(largest, level - total))
        return Draws(values, crude_squares=values)

    others = CappedTilts(strata_of(law), level, count=count - 1)
    estimate = heavy_sums.by_largest_term(simulation, plain, "Asmussen-Kroese estimator", others, tail, level)
    if estimate.doubts or law.tail_index() <= 2:
        return estimate
    # A phase-type part is not tilted, so paths can all miss a level that many small terms reach.
    mean, second = as_float(law.moment(1)), as_float(law.moment(2))
    normal_tail = math.erfc((level - count * mean) / math.sqrt(2 * count * max(second - mean**2, LEAST_VARIANCE))) / 2
    if normal_tail > RARE_NORMAL_TAIL or estimate.mean + SURE_DEVIATIONS * estimate.stderr > normal_tail / 2:
        return estimate
    return estimate.doubting("No path had enough terms above the mean, so the estimate is low. Use .value().")


def law_cdf(simulation: Simulation, law: Law, x: sp.Expr) -> Estimate:
    """P(Y <= x). Without atoms it is the tail of -Y, which can be tilted."""
    if x.is_finite and not law.atoms() and simulation.tilt is None:
        return sum_tail(simulation, law.scale(-sp.S.One), -x)
    return sum_tail(simulation, law, x).affine(-1, 1)


def renewal_ruin(
    simulation: Simulation, model: Renewal, u: sp.Expr, horizon: sp.Expr, q: sp.Expr, overshoot: Overshoot
) -> Estimate:
    """E[exp(-q tau); tau <= horizon, and the deficit is such an overshoot], with renewal arrivals.

    Claims are tilted by theta, and waits so that the likelihood ratio has no term in their number.
    """
    X, diffuses = model.surplus, model.sigma != 0
    if u is sp.oo or DOUBLES.negative(u) or (diffuses and u == 0):
        ruined = u is not sp.oo and overshoot.indicator(np.array([-float(u)]))[0]
        return simulation.certain(ruined, "it is decided at once")
    if not (diffuses or rises(DOUBLES, X)):
        return simulation.certain(0, "the premium always covers the claim")
    of_maximum = horizon is sp.oo and q == 0 and overshoot == ANY and not simulation.tilt
    if of_maximum and DOUBLES.zero(X.mean):
        return simulation.certain(1, "with a mean of zero ruin is certain, though not in finite mean time")
    root = renewal_tilt(model, float(q))
    if of_maximum and not (root or diffuses) and DOUBLES.negative(X.mean):
        return passages.crossing(simulation, X, u)

    plan, time_tilt = renewal_plan(simulation, model, u, horizon, q, root)
    trial = renewal_trial(model, u, plan, q, time_tilt, overshoot)
    possible = plan.possible_score(time_tilt - float(q), overshoot.least(smallest_rise(model.claims)))
    return _run(simulation, trial, plan, tilted_measure(model, plan.theta, time_tilt), possible)


def renewal_trial(
    model: Renewal, u: sp.Expr, plan: PassagePlan, q: sp.Expr, time_tilt: float, overshoot: Overshoot
) -> WalkPassage:
    """The paths of the claim surplus under that plan, and that tilt of time."""
    theta, c, sigma = plan.theta, float(model.premium), float(model.sigma)
    wait_tilt = float(model.wait_exponent(sp.Rational(theta))) - time_tilt
    return WalkPassage(
        steps=sampler(model.claims, theta),
        upper=float(u) + (0 if sigma else tie_margin(model.surplus)),
        lower=plan.floor,
        horizon=plan.end,
        theta=theta,
        per_step=math.log(mgf(model.claims, theta) * mgf(model.waits, wait_tilt)),
        q=float(q),
        payoff=overshoot.indicator,
        clock=Clock(sampler(model.waits, wait_tilt), theta * sigma**2 - c, sigma, sampler(model.waits, 0.0), -c),
        per_time=time_tilt,
        log_unit=plan.log_unit(time_tilt - float(q)),
    )


def renewal_plan(
    simulation: Simulation, model: Renewal, u: sp.Expr, horizon: sp.Expr, q: sp.Expr, root: float
) -> tuple[PassagePlan, float]:
    """The plan of the passage, and the tilt of time that goes with it."""
    forever, end = horizon is sp.oo, float(horizon)
    if simulation.tilt:
        if model.sigma != 0:
            raise Unsupported("With waits and a Brownian term the tilt is the efficient one, or 0. Leave out tilt.")
        # The user's tilt is judged on the walk of the surplus at the claims, where any horizon makes the paths end.
        per_step = -sp.log(model.waits.mgf(-q)) if q else ZERO
        plan = PassagePlan.choose(simulation, model.walk(q), u, -math.inf, sp.oo if forever else ZERO, per_step, root)
        return replace(plan, end=end), float(q)
    if simulation.tilt is None and (root or not forever):
        time_tilt = float(q) + (0.0 if forever or not horizon else _saddlepoint_discount(model, float(u), end))
        theta = renewal_tilt(model, time_tilt)
        return PassagePlan(theta, -math.inf, end), time_tilt if theta else 0.0
    if not (root or q) and DOUBLES.positive(model.surplus.mean):
        return PassagePlan(0.0, -math.inf, end), 0.0
    return PassagePlan.crude(root, float(q), end), 0.0


def renewal_tilt(model: Renewal, q: float) -> float:
    """The Lundberg tilt of the claims at the discount rate q, or 0 if there is none."""
    if not (q or DOUBLES.negative(model.surplus.mean)):
        return 0.0
    return approximate(lambda ctx: renewal_root(ctx, model, sp.Rational(q)) or sp.S.Zero)


def _saddlepoint_discount(model: Renewal, u: float, horizon: float) -> float:
    """The discount rate p that makes the bound `exp(p horizon - root(p) u)` least, to within `DISCOUNT_RATIO`."""
    best, least, p = 0.0, -renewal_tilt(model, 0.0) * u, LEAST_DISCOUNT / horizon
    while (bound := p * horizon - renewal_tilt(model, p) * u) < least and p * horizon < MOST_DISCOUNT:
        best, least, p = p, bound, DISCOUNT_RATIO * p
    return best
