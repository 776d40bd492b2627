"""Additive functionals of a reflected process."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.random import Generator

from ...contexts.precisions import DoubleContext
from ...errors import Unsupported
from ...numeric.arithmetic import Floats
from ...numeric.simulation import batches
from ...numeric.simulation.batches import Draws
from ...numeric.simulation.buffers import Discounted, inspected_cycles
from ...numeric.simulation.paths import JumpDiffusion, Meter
from ...numeric.simulation.runs import Buffer, Reward
from ...results import Estimate
from ...routes.simulate import FEWEST_SKEWED_HITS, Simulation
from ...symbolic.functionals import JUMP, LEVEL, Functional
from .. import averages
from ..averages import inspection_rate
from ..parts.samplers import paths
from ..parts.small_jumps import with_small_jumps
from ..parts.tilts import FACTS
from .overflows import decided

ZERO = sp.S.Zero
PILOT = 4000


def _on_floats(cost: sp.Lambda, *points: Floats) -> Floats:
    ctx = DoubleContext()
    with np.errstate(all="ignore"):
        values = ctx.pointwise(
            lambda *at: ctx.evaluate(cost.expr, dict(zip(cost.variables, at, strict=False))),
            *map(ctx.arithmetic.exact, points),
        )
    return values.mid.real


def _reward(functional: Functional, cut: float) -> Reward:
    """Jumps below `cut` are not drawn, so their cost runs continuously."""
    running = functional.running.expr
    for sign, part in functional.reflection.process.infinite_parts if functional.jump.expr != 0 else ():
        if part.compensated:
            raise Unsupported("A cost on jumps needs them to have bounded variation. Leave out jump.")
        edge = sp.Rational(cut)
        running += functional.jump(LEVEL, sign * edge) * sp.Float(FACTS.to_float(part.below(edge)[0] / edge))
    lower, upper = float(functional.lower), float(functional.upper)
    return Reward(
        None if running == 0 else lambda v: _on_floats(sp.Lambda((LEVEL, JUMP), running), v),
        top=(upper, upper),
        bottom=(lower, lower),
        cost=None if functional.jump.expr == 0 else lambda v, y: _on_floats(functional.jump, v, y),
    )


def _require_moment(functional: Functional, k: int) -> None:
    X = functional.reflection.process
    for side, price in ((X, functional.upper), (X.mirror, functional.lower)):
        if side.tail_index <= k and (price != 0 or functional.jump.expr.has(JUMP)):
            raise Unsupported(f"Moment {k} of a jump is infinite, so there may be no standard error. Use .value().")


def mean(simulation: Simulation, functional: Functional) -> Estimate:
    _require_moment(functional, 2)
    return averages.average(simulation, functional.reflection, lambda cut: _reward(functional, cut))


def discounted(simulation: Simulation, functional: Functional, q: sp.Expr, start: sp.Expr) -> Estimate:
    V = functional.reflection
    decided(simulation, V, start, 0, 0)
    _require_moment(functional, 2)
    if q == 0 or simulation.tilt:
        raise Unsupported("This total is simulated for q > 0, and without a tilt. Use .value().")

    def estimate(run: Simulation, cut: float) -> Estimate:
        buffer = Buffer(float(V.b), 4 * float(q), _reward(functional, cut))
        return run.run(
            Discounted(buffer, paths(V.process, 0.0, cut), float(start), float(q)), "paths to an exponential time"
        )

    return with_small_jumps(simulation, V.process, float(V.b), estimate)


def _by_cycles(
    simulation: Simulation, functional: Functional, estimate: Callable[[Simulation, Buffer, JumpDiffusion], Estimate]
) -> Estimate:
    """Cycles start at the barrier that the process keeps to."""
    V = functional.reflection
    if simulation.tilt:
        raise Unsupported("This is simulated without a change of measure. Leave out tilt.")
    b, turned = float(V.b), averages.crowded_top(V)

    def at(run: Simulation, cut: float) -> Estimate:
        process, reward = paths(V.process.mirror if turned else V.process, 0.0, cut), _reward(functional, cut)
        return estimate(
            run,
            Buffer(b, 2 * inspection_rate(process, b) + process.rate, reward.mirrored(b) if turned else reward),
            process,
        )

    return with_small_jumps(simulation, V.process, b, at)


def _running(buffer: Buffer, v: Floats) -> Floats:
    return 0 * v if buffer.reward.running is None else buffer.reward.running(v)


def _pilot(simulation: Simulation, index: int, trial: batches.Trial, size: int = PILOT) -> Estimate:
    found = replace(simulation.part(index), n=size, rtol=None).run(trial, "")
    if found.doubts:
        raise Unsupported("Simulation is out of reach: too few cycles have a cost. Use .value().")
    return found


def variance(simulation: Simulation, functional: Functional) -> Estimate:
    """The mean square of a cycle's centred cost, less the part of it that is the noise of the inspections."""
    _require_moment(functional, 4)

    def estimate(run: Simulation, buffer: Buffer, process: JumpDiffusion) -> Estimate:
        def cycles(centre: float, values: Callable[..., Floats]) -> batches.Trial:
            def centred(v: Floats) -> Floats:
                return _running(buffer, v) - centre

            reward = replace(buffer.reward, running=centred, tally=lambda v: (centred(v) / buffer.inspection_rate) ** 2)

            def trial(rng: Generator, size: int, meter: Meter) -> Draws:
                done = inspected_cycles(replace(buffer, reward=reward), process, rng, size, meter)
                return Draws(values(done), done.lengths)

            return trial

        _pilot(run, 0, cycles(0.0, lambda done: done.earned))
        centre = run.part(1).run(cycles(0.0, lambda done: done.earned), "")
        lean = _pilot(run, 2, cycles(centre.mean, lambda done: 2 * done.earned * done.lengths), 5 * PILOT)
        skewed = replace(run.part(3), fewest_hits=FEWEST_SKEWED_HITS // 2)
        spread = skewed.run(cycles(centre.mean, lambda done: done.earned**2 - done.tallies), "regeneration cycles")
        return replace(spread, stderr=math.hypot(spread.stderr, lean.mean * centre.stderr))

    return _by_cycles(simulation, functional, estimate)


def cgf(simulation: Simulation, functional: Functional, theta: sp.Expr) -> Estimate:
    """psi makes `exp(theta cost - psi time)` of a cycle have the mean 1. Newton's method finds it."""
    X, s = functional.reflection.process, float(theta)
    for side, price in ((1, functional.upper), (-1, functional.lower)):
        far = side * 1e9 * float(functional.reflection.b)
        slope = float(price) + _on_floats(functional.jump, np.array([abs(far) / 2e9]), np.array([far]))[0] / abs(far)
        limit = abs(X.strip().high if side > 0 else X.strip().low)
        if 2 * s * slope > 1e-6 / float(functional.reflection.b) and not 2 * s * slope < limit:
            raise Unsupported("exp(theta cost) has infinite variance, so there is no standard error. Use .value().")
    if not s:
        return simulation.certain(0, "theta = 0")

    def estimate(run: Simulation, buffer: Buffer, process: JumpDiffusion) -> Estimate:
        largest = abs(s * _running(buffer, np.linspace(0, buffer.b, 200))).max()

        def newton(psi: float) -> batches.Trial:
            rate = buffer.inspection_rate + 4 * (largest + abs(psi))

            def factor(v: Floats) -> Floats:
                return 1 + (s * _running(buffer, v) - psi) / rate

            reward = replace(
                buffer.reward, running=lambda v: rate * np.log(factor(v)) / s, tally=lambda v: 1 / (rate * factor(v))
            )

            def trial(rng: Generator, size: int, meter: Meter) -> Draws:
                done = inspected_cycles(Buffer(buffer.b, rate, reward), process, rng, size, meter)
                logs = np.minimum(s * done.earned, 300)
                return Draws(np.expm1(logs), np.exp(logs) * done.tallies)

            return trial

        psi = 0.0
        for index in range(40):
            step = _pilot(run, index, newton(psi), 5 * PILOT)
            psi += step.mean
            if abs(step.mean) < 3 * step.stderr:
                break
        weights = newton(psi)(np.random.default_rng(run.part(40).seed), 5 * PILOT, Meter(batches.BATCH_ROUNDS))
        top = np.log(np.sort(1 + weights[0])[-100:])
        if (top - top[0]).mean() > 1 / 3 or abs(step.mean) > 3 * step.stderr:
            raise Unsupported("Simulation is out of reach: a few cycles carry all of exp(theta cost). Use .value().")
        return run.part(41).run(newton(psi), "regeneration cycles, and Newton's method").affine(1, psi)

    return _by_cycles(simulation, functional, estimate)
