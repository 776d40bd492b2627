"""Random walks, sums of copies, and ruin with renewal arrivals."""

import math
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import Unsupported
from ..numeric.simulation.batches import Draws
from ..numeric.simulation.paths import Meter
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
from .parts.ladders import ANY, Overshoot
from .parts.samplers import TAIL_TOLERANCE, as_float, mgf, sampler
from .parts.small_jumps import nudge
from .parts.tilts import FACTS, HOPELESS, Plan, efficient_tilt, exponent, hurried_tilt, require_inside

ZERO = sp.S.Zero


def crossing(simulation: Simulation, walk: Walk, x: sp.Expr, horizon: sp.Expr = sp.oo, q: sp.Expr = ZERO) -> Estimate:
    X, steps = walk.embedded, sp.floor(horizon)
    if x is sp.oo or FACTS.negative(x) or not rises(FACTS, X):
        return passages.crossing(simulation, X, x)
    if steps == 0 or (steps is not sp.oo and not FACTS.positive(steps * walk.increment.support()[1] - x)):
        return simulation.certain(0, "the level cannot be reached in so few steps")
    root = efficient_tilt(X, sp.exp(q) - 1)
    if steps is sp.oo and q == 0 and not (root or simulation.tilt or FACTS.positive(X.mean)):
        return passages.crossing(simulation, X, x)
    plan, level = Plan.make(simulation, walk, x, -math.inf, steps, q, root), float(x) + nudge(X)
    theta = plan.theta
    trial = WalkPassage(
        sampler(walk.increment, theta),
        level,
        plan.floor,
        plan.end,
        theta,
        exponent(walk, theta),
        float(q),
        ANY.indicator,
    )
    return _run(simulation, trial, plan, Measure(walk, sp.Float(theta, 6)))


def _run(simulation: Simulation, trial: WalkPassage, plan: Plan, measure: Measure) -> Estimate:
    return simulation.run(trial, plan.method(), -plan.theta * trial.upper, measure).doubting(*plan.doubts)


def _beside_the_bulk(estimate: Estimate, law: Law, count: int, level: float) -> Estimate:
    """Paths that wait for one large term can all miss a level that many small ones reach more easily."""
    if law.tail_index() <= 2 or estimate.doubts:
        return estimate
    mean, second = as_float(law.moment(1)), as_float(law.moment(2))
    bulk = math.erfc((level - count * mean) / math.sqrt(2 * count * (second - mean**2))) / 2
    if bulk > 1e-3 or estimate.mean + 4 * estimate.stderr > bulk / 2:
        return estimate
    return estimate.doubting("No path had enough terms above the mean, so the estimate is low. Use .value().")


def sum_tail(simulation: Simulation, law: Law, x: sp.Expr, n: sp.Expr = sp.S.One) -> Estimate:
    """Under the tilt that moves the mean of the sum to x; for a heavy tail, by Asmussen and Kroese."""
    low, high = law.support()
    if not FACTS.positive(n * high - x) or x is sp.oo or FACTS.positive(n * low - x):
        return simulation.certain(x is not sp.oo and FACTS.positive(n * low - x), "the level is out of range")
    X, count = Walk(law).embedded, int(n)
    level = float(x) + nudge(X)
    if simulation.tilt is None and law.strip().high == 0 and not law.atoms() and count > 1 and level > 0 and low >= 0:
        draw, tail = sampler(law, 0.0), jump_tail_in_floats(X, 0, TAIL_TOLERANCE)

        def by_largest(rng: Generator, size: int, meter: Meter) -> Draws:
            total, largest = np.zeros((2, size))
            for _ in range(count - 1):
                meter.count(size)
                total, largest = total + (steps := draw(rng, size)), np.maximum(largest, steps)
            values = count * tail(np.maximum(largest, level - total))
            return Draws(values, crude=values)

        return _beside_the_bulk(simulation.run(by_largest, "Asmussen-Kroese estimator"), law, count, level)
    theta = hurried_tilt(law, x / n) if simulation.tilt is None else simulation.tilt
    require_inside(law.strip(), theta)
    tilted = sampler(law, theta)

    def trial(rng: Generator, size: int, meter: Meter) -> Draws:
        excess = np.full(size, -level)
        for _ in range(count):
            meter.count(size)
            excess += tilted(rng, size)
        values = np.exp(-theta * excess, where=excess > 0, out=np.zeros(size))
        return Draws(values, crude=values)

    plan, scale = Plan(theta, 0, 0), count * exponent(law, theta) - theta * level
    found = simulation.run(trial, plan.method("independent draws"), scale, Measure(law, sp.Float(theta, 6)))
    if FACTS.inside(law.strip(), sp.Rational(-theta)) or theta > 0:
        return found
    return found.doubting(f"Under tilt={theta} there is infinite variance, so the error bar is void. Leave out tilt.")


def law_cdf(simulation: Simulation, law: Law, x: sp.Expr) -> Estimate:
    if x.is_finite and not law.atoms() and simulation.tilt is None:
        return sum_tail(simulation, law.scale(-sp.S.One), -x)
    return sum_tail(simulation, law, x).affine(-1, 1)


def renewal_ruin(
    simulation: Simulation, model: Renewal, u: sp.Expr, horizon: sp.Expr, q: sp.Expr, overshoot: Overshoot
) -> Estimate:
    """Claims are tilted by theta, and waits so that the likelihood ratio has no term in their number."""
    X, diffuses = model.surplus, model.sigma != 0
    if u is sp.oo or FACTS.negative(u) or (diffuses and u == 0):
        return simulation.certain(
            u is not sp.oo and overshoot.indicator(np.array([-float(u)]))[0], "it is decided at once"
        )
    if not (diffuses or rises(FACTS, X)):
        return simulation.certain(0, "the premium always covers the claim")
    forever, time_tilt = horizon is sp.oo, float(q)
    if forever and q == 0 and not simulation.tilt and overshoot == ANY and FACTS.zero(X.mean):
        return simulation.certain(1, "with a mean of zero ruin is certain, though not in finite mean time")
    root = _renewal_tilt(model, time_tilt)
    if forever and q == 0 and not (root or simulation.tilt or diffuses) and overshoot == ANY and FACTS.negative(X.mean):
        return passages.crossing(simulation, X, u)
    if simulation.tilt and not diffuses:
        walk = model.walk(q)
        plan = Plan.make(
            simulation,
            walk,
            u,
            -math.inf,
            horizon if forever else ZERO,
            -sp.log(model.waits.mgf(-q)) if q else ZERO,
            root,
        )
        plan = replace(plan, end=float(horizon))
    elif simulation.tilt:
        raise Unsupported("With waits and a Brownian term the tilt is the efficient one, or 0. Leave out tilt.")
    elif simulation.tilt is None and (root or not forever):
        time_tilt += 0.0 if forever or not horizon else _hurry(model, float(u), float(horizon))
        plan = Plan(_renewal_tilt(model, time_tilt), -math.inf, float(horizon))
    elif forever and not (root or q or FACTS.positive(X.mean)):
        raise Unsupported("Without a Lundberg root a path may never end. Give a horizon, or use .value().")
    else:
        plan = Plan(
            0.0, -HOPELESS / root if root else -math.inf, min(float(horizon), HOPELESS / float(q) if q else math.inf)
        )
    theta, c, sigma = plan.theta, float(model.premium), float(model.sigma)
    time_tilt = time_tilt if theta else 0.0
    on_waits = float(model.wait_exponent(sp.Rational(theta))) - time_tilt
    clock = Clock(sampler(model.waits, on_waits), theta * sigma**2 - c, sigma, sampler(model.waits, 0.0), -c)
    per_step = math.log(mgf(model.claims, theta) * mgf(model.waits, on_waits))
    level, end = float(u) + (0 if diffuses else nudge(X)), plan.end * (1 + 1e-12)
    trial = WalkPassage(
        sampler(model.claims, theta),
        level,
        plan.floor,
        end,
        theta,
        per_step,
        float(q),
        overshoot.indicator,
        clock,
        time_tilt,
    )
    return _run(simulation, trial, plan, Measure(model, sp.Float(theta, 6), sp.Float(time_tilt, 6)))


def _renewal_tilt(model: Renewal, q: float) -> float:
    if not (q or FACTS.negative(model.surplus.mean)):
        return 0.0
    return approximate(lambda ctx: renewal_root(ctx, model, sp.Rational(q)) or 0)


def _hurry(model: Renewal, u: float, horizon: float) -> float:
    """The discount rate p that makes the bound `exp(p horizon - root(p) u)` least, to within a factor."""
    best, least, p = 0.0, -_renewal_tilt(model, 0.0) * u, 0.5 / horizon
    while (bound := p * horizon - _renewal_tilt(model, p) * u) < least and p * horizon < 1e4:
        best, least, p = p, bound, 1.25 * p
    return best
