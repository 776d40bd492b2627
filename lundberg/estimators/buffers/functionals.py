"""Additive functionals of a reflected process: their mean, variance and cumulant function per unit time, and their
discounted total.

The variance and the cumulant function are not linear in the cost of a cycle, which the inspections see only with noise.
That noise is independent of the path and Poisson, so it can be taken out exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.random import Generator

from ...contexts.precisions import DoubleContext
from ...errors import Unsupported
from ...numeric.arithmetic import Floats, Integers
from ...numeric.arithmetic.doubles import lift
from ...numeric.simulation import batches
from ...numeric.simulation.batches import Draws, Trial
from ...numeric.simulation.buffers import Discounted, Totals, inspected_cycles
from ...numeric.simulation.modulation import Process
from ...numeric.simulation.paths import StepCounter
from ...numeric.simulation.reflected_paths import Buffer, Prices, Reward
from ...results import Estimate
from ...routes.simulate import Simulation
from ...solvers.buffers.solver import rests_inside
from ...symbolic.functionals import JUMP, LEVEL, Functional
from ...symbolic.integrals import Applied
from ...symbolic.levy import Reflection, common_span
from ...symbolic.modulated_functionals import ModulatedFunctional
from ..techniques.lattices import TIE_MARGIN
from ..techniques.modulation import process_of, stationary_law
from ..techniques.regenerative import METHOD, average, drifts_to_top, inspection_rate
from ..techniques.small_jumps import with_small_jumps
from ..techniques.stationary_moments import mean_reward
from ..techniques.tilts import DOUBLES
from ..techniques.unseen_events import UnseenEvents
from .overflows import require_start_inside

AnyFunctional: TypeAlias = Functional | ModulatedFunctional

SHORT_RUN, LONG_RUN = 4000, 20_000
"""The cycles of a run that only shows whether there is any cost; and of one that gives a slope or a Newton step."""
INSPECTIONS_PER_LIFE = 4
"""Of a path that ends at an exponential time. Their noise is then below that of the time itself."""
LEAST_FOR_SQUARES = 100
"""The effective number of cycles for a variance. Squared costs are so skewed that fewer cover under 90% of the time."""
FAR = 1e9
"""In units of b: the size of jump at which the slope of its cost is read."""
LEAST_SLOPE = 1e-6
"""In units of 1/b. A bounded cost has a smaller slope at that size."""
COST_GRID = 200
"""The levels at which the largest running cost is looked for."""
FACTOR_MARGIN = 4
"""The inspections are so frequent that each multiplies the weight of a cycle by 1 +- 1/4 at most."""
NEWTON_STEPS, NEWTON_DEVIATIONS = 40, 3
"""Newton's method stops at a step within that many standard errors of 0."""
LARGEST_LOG_WEIGHT = 300
"""Its square is still a float. A cycle that reaches it fails the test of the tail."""
HILL_POINTS, LEAST_TAIL_INDEX = 100, 3
"""By Hill's estimator on that many of the largest weights, their third moment must be finite."""
MOST_LEVELS = 2000
"""Of a lattice on which the costs are evaluated exactly, each once. On a finer one a single level weighs little."""


def on_floats(cost: sp.Lambda, *points: Floats) -> Floats:
    """The values of a cost at arrays of its first arguments."""
    ctx = DoubleContext()
    with np.errstate(all="ignore"):
        values = ctx.pointwise(
            lambda *at: ctx.evaluate(cost.expr, dict(zip(cost.variables, at, strict=False))),
            *map(ctx.arithmetic.exact, points),
        )
    return lift(values).mid.real


def _evaluator(cost: sp.Lambda, V: Reflection) -> Callable[..., Floats]:
    """`on_floats`, but exact on a lattice on which V rests, so that rounding cannot put a level across a step."""
    stepped = cost.has(sp.Piecewise, Applied) and rests_inside(V.process)
    span = common_span([V.b, *V.process.atoms]) if stepped else None
    if span is None or V.b / span > MOST_LEVELS:
        return partial(on_floats, cost)

    @cache
    def exactly(state: complex) -> float:
        value = cost.expr.xreplace({LEVEL: int(state.real) * span, JUMP: int(state.imag) * span}).evalf()
        return float(value) if value.is_extended_real else math.nan

    def values(*points: Floats) -> Floats:
        steps = np.array(np.broadcast_arrays(*points)) / float(span)
        found, whole = np.array(on_floats(cost, *points)), np.rint(steps)
        resting = (abs(steps - whole) < TIE_MARGIN).all(0)
        # A complex number holds the level and the jump, as NumPy sorts those faster than pairs.
        states, index = np.unique((whole[0] + 1j * whole[-1])[resting], return_inverse=True)
        found[resting] = np.array(list(map(exactly, states)))[index]
        return found

    return values


def _by_state(costs: list[Callable[..., Floats] | None], pi: Floats, count: int) -> Callable[..., Floats] | None:
    """One function from that of each state. After its `count` arguments come the states; without them it is the mean.

    An event without a jump, which a switch may be, has no cost.
    """

    def cost(*given: Floats | Integers) -> Floats:
        points, total = given[:count], np.zeros(given[0].size)
        for i, own in enumerate(costs):
            mine = given[count] == i if given[count:] else np.ones(total.size, bool)
            if own is not None and (mine := mine & (count == 1 or points[1] != 0)).any():
                total[mine] += own(*(x[mine] for x in points)) * (1 if given[count:] else pi[i])
        return total

    return cost if any(costs) else None


def _parts(functional: AnyFunctional) -> list[Functional]:
    return functional.by_state if isinstance(functional, ModulatedFunctional) else [functional]


def reward_of(functional: AnyFunctional, cut: float) -> Reward:
    """The costs, as the simulator takes them. Jumps below `cut` are not drawn, so their cost runs continuously."""
    if isinstance(functional, ModulatedFunctional):
        own, pi = [reward_of(part, cut) for part in functional.by_state], stationary_law(functional.reflection.process)
        in_time, at_jumps = _by_state([x.running for x in own], pi, 1), _by_state([x.jump for x in own], pi, 2)
        return replace(own[0], running=in_time, jump=at_jumps, by_state=True)
    if (reason := functional.unsummable) is not None:
        raise Unsupported(f"The cost is not defined: {reason}.")
    running = functional.running.expr + functional.of_small_jumps(sp.Rational(cut), DOUBLES.to_float)
    lower, upper = float(functional.lower), float(functional.upper)
    return Reward(
        running=None if running == 0 else _evaluator(sp.Lambda((LEVEL, JUMP), running), functional.reflection),
        top=Prices(upper, upper),
        bottom=Prices(lower, lower),
        jump=None if functional.jump.expr == 0 else _evaluator(functional.jump, functional.reflection),
    )


def _levels_off(functional: Functional, sign: int) -> bool:
    """Whether the cost of a jump that way has stopped growing at the size `FAR`, from levels across the buffer."""
    if not functional.jump.expr.has(JUMP):
        return True
    b = float(functional.reflection.b)
    levels = np.linspace(0, b, COST_GRID)
    near, far = (abs(on_floats(functional.jump, levels, np.full(COST_GRID, sign * b * y))) for y in (FAR, FAR**2))
    return bool((far <= near * (1 + LEAST_SLOPE)).all() and np.isfinite(far).all())


def require_moment(functional: AnyFunctional, k: int) -> None:
    """Raises `Unsupported` if jumps that have a cost lack that moment."""
    for part in _parts(functional):
        X = part.reflection.process
        for sign, side, price in ((1, X, part.upper), (-1, X.mirror, part.lower)):
            if side.tail_index <= k and (price != 0 or not _levels_off(part, sign)):
                raise Unsupported(f"Moment {k} of a jump is infinite, so there may be no standard error. Use .value().")


def mean(simulation: Simulation, functional: AnyFunctional) -> Estimate:
    """The long-run cost per unit time."""
    require_moment(functional, 2)
    V = functional.reflection
    if (
        isinstance(functional, ModulatedFunctional)
        or V.b is sp.oo
        or (functional.reflection.process.infinite_parts and functional.jump.expr != 0)
    ):
        return average(simulation, V, lambda cut: reward_of(functional, cut))
    return mean_reward(simulation, V, reward_of(functional, 0.0))


def discounted(
    simulation: Simulation, functional: AnyFunctional, q: sp.Expr, start: sp.Expr, state: int | None = None
) -> Estimate:
    """The mean total cost from `start`, discounted at the rate q."""
    V, b, rate = functional.reflection, float(functional.reflection.b), float(q)
    require_start_inside(V, start)
    require_moment(functional, 2)
    if q == 0 or simulation.tilt:
        raise Unsupported("This total is simulated for q > 0, and without a tilt. Use .value().")

    def estimate(run: Simulation, cut: float) -> Estimate:
        buffer = Buffer(b, INSPECTIONS_PER_LIFE * rate, reward_of(functional, cut))
        trial = Discounted(buffer, process_of(V.process, 0.0, cut, state), float(start), rate)
        found = run.run(trial, "paths to an exponential time")
        unseen = replace(unseen_events(functional, cut), discount=rate)
        return unseen.reviewed(found, found.n / rate, rate * found.mean, per_unit_time=rate)

    return with_small_jumps(simulation, V.process.pooled, b, estimate)


def unseen_events(functional: AnyFunctional, cut: float) -> UnseenEvents:
    """For the process and its costs, mirrored if it drifts to the top."""
    V, b, reward = functional.reflection, float(functional.reflection.b), reward_of(functional, cut)
    if drifts_to_top(V):
        return UnseenEvents(V.process.mirror, b, b, cut, reward.mirrored(b))
    return UnseenEvents(V.process, b, b, cut, reward)


@dataclass(frozen=True)
class _InspectedCycles:
    """The cycles of a functional, from the barrier that its process drifts towards."""

    process: Process
    buffer: Buffer
    unseen: UnseenEvents

    def running(self, v: Floats, *state: Integers) -> Floats:
        """The running cost."""
        return 0 * v if self.buffer.reward.running is None else self.buffer.reward.running(v, *state)

    def trial(self, buffer: Buffer, scores: Callable[[Totals], Draws]) -> Trial:
        """Draws those scores of cycles in that buffer."""

        def draw(rng: Generator, size: int, counter: StepCounter) -> Draws:
            return scores(inspected_cycles(buffer, self.process, rng, size, counter))

        return draw


def _by_cycles(
    simulation: Simulation, functional: AnyFunctional, estimate: Callable[[Simulation, _InspectedCycles], Estimate]
) -> Estimate:
    """The estimate from inspected cycles. The inspections outnumber the jumps, as they alone measure time."""
    V, b = functional.reflection, float(functional.reflection.b)
    if simulation.tilt:
        raise Unsupported("This is simulated without a change of measure. Leave out tilt.")

    def with_cut(run: Simulation, cut: float) -> Estimate:
        process = process_of(V.process.mirror if drifts_to_top(V) else V.process, 0.0, cut)
        unseen = unseen_events(functional, cut)
        buffer = Buffer(b, 2 * inspection_rate(process, b) + float(np.max(process.rate)), unseen.reward)
        return estimate(run, _InspectedCycles(process, buffer, unseen))

    return with_small_jumps(simulation, V.process.pooled, b, with_cut)


def _preliminary(simulation: Simulation, trial: Trial, size: int) -> Estimate:
    """A run of that fixed size, or of the default size if that sees too little. It must raise no doubt."""
    for paths_to_run in (size, None):
        if not (found := replace(simulation, n=paths_to_run, rtol=None).run(trial, "")).doubts:
            return found
    raise Unsupported("Simulation is out of reach: too few cycles have a cost, or a few carry all of it. Use .value().")


def variance(simulation: Simulation, functional: AnyFunctional) -> Estimate:
    """The variance of the cost per unit time: the mean square of a cycle's centred cost, over its mean length."""
    require_moment(functional, 4)

    def estimate(run: Simulation, cycles: _InspectedCycles) -> Estimate:
        def trial(centre: float, score: Callable[[Totals], Floats]) -> Trial:
            """The auxiliary sum estimates the variance that the inspections add to the cost of a cycle."""
            buffer = cycles.buffer
            reward = replace(
                buffer.reward,
                running=lambda *at: cycles.running(*at) - centre,
                auxiliary=lambda *at: ((cycles.running(*at) - centre) / buffer.inspection_rate) ** 2,
            )
            return cycles.trial(replace(buffer, reward=reward), lambda done: Draws(score(done), done.lengths))

        costs = trial(0.0, lambda done: done.earned)
        _preliminary(run.part(0), costs, SHORT_RUN)
        centre = run.part(1).run(costs, "")
        # The derivative of the variance in the centre, by which the error of that is carried on.
        slope = _preliminary(run.part(2), trial(centre.mean, lambda done: 2 * done.earned * done.lengths), LONG_RUN)
        last = replace(run.part(3), least_effective_size=LEAST_FOR_SQUARES)
        moments = last.sample(trial(centre.mean, lambda done: done.earned**2 - done.auxiliary))
        spread = last.estimate(moments, METHOD)
        spread = replace(spread, stderr=math.hypot(spread.stderr, slope.mean * centre.stderr))
        return cycles.unseen.reviewed(spread, moments.total_length, centre.mean, np.square)

    return _by_cycles(simulation, functional, estimate)


def require_exponential_moment(functional: Functional, s: float) -> None:
    """Raises `Unsupported` if `exp(2 s cost)` of one large jump has no mean."""
    X, b = functional.reflection.process, float(functional.reflection.b)
    for side, price, edge in ((1, functional.upper, X.strip().high), (-1, functional.lower, X.strip().low)):
        slope = float(price) + on_floats(functional.jump, np.array([b / 2]), np.array([side * FAR * b]))[0] / (FAR * b)
        if 2 * s * slope > LEAST_SLOPE / b and not 2 * s * slope < abs(edge):
            raise Unsupported("exp(theta cost) has infinite variance, so there is no standard error. Use .value().")


def by_newton(run: Simulation, newton_step: Callable[[float], Trial], unseen: UnseenEvents, s: float) -> Estimate:
    """The cumulant function at s, from the trial that draws Newton's step from any psi."""
    psi = 0.0
    for index in range(NEWTON_STEPS):
        step = _preliminary(run.part(index), newton_step(psi), LONG_RUN)
        psi += step.mean
        if settled := abs(step.mean) < NEWTON_DEVIATIONS * step.stderr:
            break
    rng, counter = np.random.default_rng(run.part(NEWTON_STEPS).seed), StepCounter(batches.BATCH_ROUNDS)
    heaviest = np.log(np.sort(1 + newton_step(psi)(rng, LONG_RUN, counter)[0])[-HILL_POINTS:])
    if (heaviest - heaviest[0]).mean() > 1 / LEAST_TAIL_INDEX or not settled:
        raise Unsupported("Simulation is out of reach: a few cycles carry all of exp(theta cost). Use .value().")
    moments = run.part(NEWTON_STEPS + 1).sample(newton_step(psi))
    found = run.estimate(moments, f"{METHOD}, and Newton's method").affine(1, psi)
    return unseen.reviewed(found, moments.total_length, found.mean / s, lambda cost: np.expm1(s * cost))


def cgf(simulation: Simulation, functional: AnyFunctional, theta: sp.Expr) -> Estimate:
    """The cumulant function psi, by Newton's method: `exp(theta cost - psi time)` of a cycle has mean 1."""
    s = float(theta)
    for part in _parts(functional):
        require_exponential_moment(part, s)
    if not s:
        return simulation.certain(0, "theta = 0")

    def estimate(run: Simulation, cycles: _InspectedCycles) -> Estimate:
        b = cycles.buffer.b
        levels, states = np.meshgrid(np.linspace(0, b, COST_GRID), np.arange(len(_parts(functional))))
        largest = abs(s * cycles.running(levels.ravel(), *[states.ravel()] * cycles.buffer.reward.by_state)).max()

        def newton_step(psi: float) -> Trial:
            """Draws the step from psi. At inspections of rate r, the product of 1 + g/r has the mean exp(int g)."""
            rate = cycles.buffer.inspection_rate + FACTOR_MARGIN * (largest + abs(psi))

            def factor(v: Floats, *state: Integers) -> Floats:
                return 1 + (s * cycles.running(v, *state) - psi) / rate

            def scores(done: Totals) -> Draws:
                """The weight less 1, and minus its derivative in psi."""
                logs = np.minimum(s * done.earned, LARGEST_LOG_WEIGHT)
                return Draws(np.expm1(logs), np.exp(logs) * done.auxiliary)

            reward = replace(
                cycles.buffer.reward,
                running=lambda *at: rate * np.log(factor(*at)) / s,
                auxiliary=lambda *at: 1 / (rate * factor(*at)),
            )
            return cycles.trial(Buffer(b, rate, reward), scores)

        return by_newton(run, newton_step, cycles.unseen, s)

    return _by_cycles(simulation, functional, estimate)
