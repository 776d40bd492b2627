"""Derivatives of the tail of shot noise.

That in the decay is the mean of the indicator times a Malliavin weight (Roumelioti and Zazanis, (21) and (25)). That in
the rate is the effect of one more pulse, by Mecke's formula. A finite difference on common pulses serves for both.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import ParameterError, Unsupported
from ..inputs.parameters import choice, real
from ..numeric.arithmetic import Floats
from ..numeric.simulation import batches
from ..numeric.simulation.paths import StepCounter
from ..results import Estimate
from ..routes.simulate import Simulation
from ..symbolic.closed_forms import malliavin
from ..symbolic.counters import ShotNoise
from . import shot_noise
from .techniques.directions import direction
from .techniques.samplers import as_float, mgf, sampler

OPTIONS = ("weight", "centre", "method", "step")
LONGEST_HORIZON = 200.0
"""In units of 1/decay. Beyond it the horizon is cut to the memory of the level."""
LONGEST_MEMORY = 600.0
"""In units of 1/decay. Over a longer time the terms of the weight leave the range of a float."""
STEPS_PER_VALUE = 50
"""The default step of a difference is the parameter over this. Its bias, of the order 1/2500, is below the noise."""


def sensitivity(simulation: Simulation, model: ShotNoise, u: sp.Expr, wrt: str, horizon: sp.Expr) -> Estimate:
    """The derivative of P(X > u) in the "decay" or the "rate", by the method that the options name."""
    options, level = dict(simulation.options), as_float(u)
    default = "malliavin" if wrt == "decay" else "added-pulse"
    method = choice("method", options.pop("method", default), default, "difference")
    if unused := set(options) - set({"malliavin": ("weight", "centre"), "difference": ("step",)}.get(method, ())):
        raise ParameterError(f"{min(unused)} has no meaning for method={method!r}. Leave it out.")
    if level < 0 or level == math.inf or horizon == 0 or (not level and (horizon is sp.oo or wrt == "decay")):
        return simulation.certain(0, "the tail there does not depend on it")
    memory = shot_noise.memory(model, level) if level else math.inf
    if method == "malliavin":
        return _malliavin(simulation, model, level, horizon, memory, **options)
    oldest = min(float(horizon), 2 * memory)
    if method == "difference":
        return _difference(simulation, model, level, wrt, oldest, **options)
    return _added_pulse(simulation, model, level, oldest)


@cache
def _weight_formulas() -> tuple[Callable[..., list[Floats]], Callable[..., Floats]]:
    """The terms that each pulse adds to the sums of the weight, and the weight as a function of those sums."""
    terms, weight = malliavin.derive()
    variables = malliavin.TIME, malliavin.SIZE, malliavin.DECAY, malliavin.HORIZON, malliavin.W, malliavin.W_SLOPE
    return sp.lambdify(variables, list(terms.values()), "numpy", cse=True), sp.lambdify(list(terms), weight, "numpy")


def _malliavin(
    simulation: Simulation,
    model: ShotNoise,
    u: float,
    horizon: sp.Expr,
    memory: float,
    weight: Any = "parabola",
    centre: Any = True,
) -> Estimate:
    """The derivative in the decay. If `centre`, a rough value of the tail is taken off the indicator.

    With one pulse the weight leaves a boundary term, and with two it has infinite variance.
    Such paths are differentiated directly. Given their number, the faded ages `decay * age` are uniform on
    (0, decay T), so the derivative is the change when a pulse is moved to age T, summed over the pulses, over decay.
    """
    if not isinstance(centre, bool | np.bool_):
        raise ParameterError(f"centre must be True or False, but got {centre!r}.")
    decay = as_float(model.decay)
    end = float(horizon) if float(horizon) * decay <= LONGEST_HORIZON else min(float(horizon), memory)
    if end * decay > LONGEST_MEMORY:
        raise Unsupported('The level is too small for the weight in floats. Use method="difference", or .value().')
    name, w = direction(weight, end, cut=end != float(horizon))
    tilt, (terms, formula) = shot_noise.tilt_towards(simulation, model, u, end), _weight_formulas()
    pulses, fading = shot_noise.stream(model, end, tilt, u), math.exp(-decay * end)

    def terms_of_pulses(_: Generator, ages: Floats, sizes: Floats) -> list[Floats]:
        """For each pulse: 1, what is left of it, the change if it were of age T, and its terms of the weight."""
        now, times = sizes * np.exp(-decay * ages), end - ages
        return [1.0 * (sizes > 0), now, sizes * fading - now, *terms(times, sizes, decay, end, *w(times))]

    offset = float(tilt < 0)
    if centre and not tilt:
        rng = np.random.default_rng(batches.stream(simulation.part(0).seed, 0))
        offset = float(
            np.mean(
                shot_noise.levels(model, pulses)(rng, batches.PILOT_PATHS, StepCounter(batches.BATCH_ROUNDS))[0] > u
            )
        )

    def trial(rng: Generator, size: int, counter: StepCounter) -> Floats:
        (count, level, moved, *sums), last, likelihood_ratio = pulses.sums(terms_of_pulses, rng, size, counter)
        crossings = [1.0 * (level + change > u) - (level > u) for change in (last[2], moved - last[2])]
        values = np.sum(crossings, axis=0) / decay
        many = count > 2
        values[many] = formula(*(x[many] for x in sums)) * ((level[many] > u) - offset)
        return values * likelihood_ratio

    return simulation.run(trial, f"the Malliavin weight for {name}, {shot_noise.method(tilt)}", pulses.log_scale)


def _added_pulse(simulation: Simulation, model: ShotNoise, u: float, oldest: float) -> Estimate:
    """The derivative in the rate: the mean length of the ages at which one more pulse would lift the level over u."""
    tilt, decay = shot_noise.tilt_towards(simulation, model, u, oldest) if u else 0.0, as_float(model.decay)
    pulses, extra_tilt = shot_noise.stream(model, oldest, tilt, u), max(tilt, 0.0)
    draw, extra = shot_noise.levels(model, pulses), sampler(model.pulses, extra_tilt)

    def trial(rng: Generator, size: int, counter: StepCounter) -> Floats:
        (level, likelihood_ratio), pulse = draw(rng, size, counter), extra(rng, size)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ages = (
                np.minimum(np.log(pulse / (u - level)) / decay, oldest) * likelihood_ratio * np.exp(-extra_tilt * pulse)
            )
        return np.where((level <= u) & (level + pulse > u), ages, 0.0)

    estimate = simulation.run(trial, f"one pulse added to {shot_noise.method(tilt)}", pulses.log_scale)
    return estimate.affine(mgf(model.pulses, extra_tilt))


def _difference(
    simulation: Simulation, model: ShotNoise, u: float, wrt: str, oldest: float, step: Any = None
) -> Estimate:
    """The central difference. For the rate, the pulses of the lower value are a thinning of those of the higher."""
    value, decay = as_float(getattr(model, wrt)), as_float(model.decay)
    step = value / STEPS_PER_VALUE if step is None else real("step", step)
    if not 0 < step <= value / 2:
        raise ParameterError(f"step must be positive and at most half of the {wrt}, {value:g}, but got {step:g}.")
    if simulation.tilt:
        raise Unsupported("The finite difference is taken without a change of measure. Leave out tilt.")
    pulses = shot_noise.stream(model, oldest)
    pulses = replace(pulses, rate=value + step) if wrt == "rate" else pulses

    def both(rng: Generator, ages: Floats, sizes: Floats) -> list[Floats]:
        if wrt == "decay":
            return [sizes * np.exp(-(decay + change) * ages) for change in (step, -step)]
        now = sizes * np.exp(-decay * ages)
        return [now, now * (rng.random(ages.size) * (value + step) < value - step)]

    def trial(rng: Generator, size: int, counter: StepCounter) -> Floats:
        more, less = pulses.sums(both, rng, size, counter).total
        return (1.0 * (more > u) - (less > u)) / (2 * step)

    return simulation.run(trial, f"a central difference on common pulses, biased by its step {step:.3g}")
