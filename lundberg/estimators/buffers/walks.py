"""The overflow time and the additive functionals of a reflected walk, from its own steps.

A cycle has a whole number T of steps and a cost C. The variance for each step is `E (C - mean T)^2/E T`, and
the cumulant function is the psi at which `exp(theta C - psi T)` has the mean 1.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.random import Generator

from ...errors import Unsupported
from ...numeric.arithmetic import Floats
from ...numeric.simulation.batches import Draws, Trial
from ...numeric.simulation.paths import StepCounter
from ...numeric.simulation.reflected_paths import Buffer, ReflectedPaths, Tilt
from ...numeric.simulation.reflected_walks import OverflowByLargestStep, TiltedWalkOverflow, WalkOverflow
from ...results import Estimate
from ...routes.simulate import Simulation
from ...solvers.levy.levy_measure import jump_tail_in_floats
from ...solvers.levy.path_properties import rises
from ...symbolic.functionals import Functional
from ...symbolic.walks import WalkReflection
from ..techniques.lattices import tie_margin
from ..techniques.regenerative import METHOD, drifts_to_top
from ..techniques.samplers import TAIL_TOLERANCE, paths, sampler
from ..techniques.tilts import (
    DOUBLES,
    exponent,
    lundberg_tilt,
    method_name,
    require_inside,
    saddlepoint_tilt,
    tilted_measure,
)
from . import functionals
from .overflows import RARE_IN_TIME, WHOLE_PATHS, require_start_inside

RARE_BIG_STEP = 0.01
"""If one step from the start to b has a smaller chance in the whole time, the largest step is conditioned on."""


def overflow(simulation: Simulation, V: WalkReflection, t: sp.Expr, start: sp.Expr) -> Estimate:
    """P(w <= t), for the first number of steps w after which V is at b."""
    require_start_inside(V, start)
    walk, X, room = V.process, V.process.embedded, V.b - start
    if start == V.b or V.b is sp.oo or not rises(DOUBLES, X) or t is sp.oo:
        return simulation.certain(room == 0 or (V.b is not sp.oo and rises(DOUBLES, X)), "it is decided at the start")
    if not (n := int(sp.floor(t))) or DOUBLES.negative(n * walk.increment.support()[1] - room):
        return simulation.certain(0, "b cannot be reached in so few steps")
    crude = WalkOverflow(sampler(walk.increment, 0.0), float(V.b) - tie_margin(X), float(start), n)
    theta, root = simulation.tilt, lundberg_tilt(X)
    if theta is None:
        best = max(root, saddlepoint_tilt(walk, room / n))
        # With more steps than Lundberg's bound has cycles, overflow is common.
        rarity = best * float(room) - n * exponent(walk, best) - (math.log(n) if best == root else 0)
        theta = best * (rarity > RARE_IN_TIME)
    if not theta:
        heavy = simulation.tilt is None and X.strip().high == 0 and not walk.increment.atoms()
        tail = jump_tail_in_floats(X, 0, TAIL_TOLERANCE) if heavy else None
        if tail is None or n * tail(np.array([float(room)]))[0] > RARE_BIG_STEP:
            return simulation.run(crude, WHOLE_PATHS)
        return simulation.run(OverflowByLargestStep(crude, tail), "Asmussen-Kroese conditioning on the largest step")
    require_inside(X.strip(), theta)
    trial = TiltedWalkOverflow(crude, sampler(walk.increment, theta), theta, exponent(walk, theta))
    log_scale = -theta * (crude.b - crude.start) + max(trial.exponent, 0) * n
    return simulation.run(trial, method_name("one cycle of each path", theta), log_scale, tilted_measure(walk, theta))


def _cycles(simulation: Simulation, functional: Functional) -> Callable[[Callable[[Floats, Floats], Draws]], Trial]:
    """From a score of the cost and the length of a cycle, to its trial. With no inspections each event is one step."""
    if simulation.tilt:
        raise Unsupported("This is simulated without a change of measure. Leave out tilt.")
    V = functional.reflection
    process = paths(V.process.mirror if drifts_to_top(V) else V.process, 0.0, 0.0)
    buffer = Buffer(float(V.b), 0.0, functionals.unseen_events(functional, 0.0).reward)

    def trial(score: Callable[[Floats, Floats], Draws]) -> Trial:
        def draw(rng: Generator, size: int, counter: StepCounter) -> Draws:
            done = ReflectedPaths(buffer, Tilt(process), np.zeros(size)).finish(rng, counter)
            return score(done.earned, done.lengths)

        return draw

    return trial


def variance(simulation: Simulation, functional: Functional) -> Estimate:
    """The variance of the cost for each step."""
    functionals.require_moment(steps := functional.per_step, 4)
    trial = _cycles(simulation, steps)
    centre = simulation.part(0).run(trial(Draws), "")

    def centred(score: Callable[[Floats, Floats], Floats]) -> Trial:
        return trial(lambda cost, length: Draws(score(cost - centre.mean * length, length), length))

    # The derivative of the variance in the centre, by which the error of that is carried on.
    slope = simulation.part(1).run(centred(lambda excess, length: 2 * excess * length), "")
    last = replace(simulation.part(2), least_effective_size=functionals.LEAST_FOR_SQUARES)
    moments = last.sample(centred(lambda excess, _: excess**2))
    spread = last.estimate(moments, METHOD)
    spread = replace(spread, stderr=math.hypot(spread.stderr, slope.mean * centre.stderr))
    return functionals.unseen_events(steps, 0.0).reviewed(spread, moments.total_length, centre.mean, np.square)


def cgf(simulation: Simulation, functional: Functional, theta: sp.Expr) -> Estimate:
    """The cumulant function psi for each step, by Newton's method."""
    functionals.require_exponential_moment(steps := functional.per_step, s := float(theta))
    if not s:
        return simulation.certain(0, "theta = 0")
    trial = _cycles(simulation, steps)
    # Newton's method starts from theta times the mean, which is below the answer, and so does not overshoot.
    centre = (
        replace(simulation.part(functionals.NEWTON_STEPS + 2), n=functionals.SHORT_RUN, rtol=None)
        .run(trial(Draws), "")
        .mean
    )

    def newton_step(psi: float) -> Trial:
        def scores(cost: Floats, length: Floats) -> Draws:
            """The weight less 1, and minus its derivative in psi."""
            logs = np.minimum(s * (cost - centre * length) - psi * length, functionals.LARGEST_LOG_WEIGHT)
            return Draws(np.expm1(logs), np.exp(logs) * length)

        return trial(scores)

    return functionals.by_newton(simulation, newton_step, functionals.unseen_events(steps, 0.0), s).affine(
        1, s * centre
    )
