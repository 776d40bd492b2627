"""Draws of a process at a fixed time: plain ones, and weighted ones that reach a far level.

A light tail is tilted by the saddle point. For a heavy one, the largest jump is drawn with its tail oversampled: by
symmetry, E f(S) is the mean of `N f(S)` on the event that the last of the N jumps is the largest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import AccuracyError, Unsupported
from ..numeric.arithmetic import Floats, Integers
from ..numeric.simulation.modulation import Modulation
from ..numeric.simulation.paths import TIME_ROUNDING, Sampler
from ..numeric.simulation.strata import Weighted
from ..solvers.laws.derived import Draws, WeightedDraws
from ..solvers.laws.tails import has_atoms
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.laws.base import Law, Negative
from ..symbolic.laws.continuous import Normal
from ..symbolic.laws.discrete import Discrete
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from .techniques import rare_values
from .techniques.modulation import process_of
from .techniques.samplers import (
    JUMPS_PER_DRAW,
    affordable_cut,
    as_float,
    atoms_in_floats,
    increments,
    mgf,
    sampler,
    small_jumps_note,
)
from .techniques.tilts import exponent, method_name, saddlepoint_tilt

METHOD = "independent draws"
MOST_AT_ONCE = 2_000_000
"""Jumps that are held in memory together."""
RARE_EXPONENT = 3.0
"""A level is rare, and worth a tilt, if Chernoff's bound there is below exp(-RARE_EXPONENT)."""
PILOT_DRAWS, RARE_SHARE = 2000, 0.001
"""A level in a heavy tail is rare if at most that share of so many plain draws pass it."""
WAIT_TILTS = 2.0 ** np.arange(-8, 10, 1 / 2)
"""The tilts of the waits that are tried for renewal claims, over a typical wait."""

Counter = Callable[[Generator, int], Integers]
"""Returns that many independent numbers of jumps."""
Summer = Callable[[Generator, Integers], Floats]
"""Returns, for each count, the sum of so many independent jumps."""


def _sums(law: Law, theta: float, count: float) -> tuple[Summer, float]:
    """Sums of about so many jumps under a tilt, and the steps that each takes. Some families need only one."""
    if isinstance(law, Negative):
        summer, steps = _sums(law.law, -theta, count)
        return lambda rng, counts: -summer(rng, counts), steps
    if isinstance(law, Gamma):
        shape, scale = as_float(law.shape), as_float(1 / (law.rate - sp.Rational(theta)))
        return lambda rng, counts: rng.gamma(shape * counts, scale), 1
    if isinstance(law, Normal):
        mean, sd = as_float(law.mean + sp.Rational(theta) * law.sd**2), as_float(law.sd)
        return lambda rng, counts: rng.normal(mean * counts, sd * np.sqrt(counts)), 1
    if isinstance(law, Discrete) and len(law.atoms()) < count:
        values, masses = atoms_in_floats(law)
        masses = masses * np.exp(theta * values - (theta * values).max())
        return partial(_multinomial_sums, values, masses / masses.sum()), values.size
    draw = sampler(law, theta)
    return lambda rng, counts: _reduced((np.add,), draw, rng, counts)[0], count


def _multinomial_sums(values: Floats, masses: Floats, rng: Generator, counts: Integers) -> Floats:
    blocks = np.array_split(counts, 1 + counts.size * values.size // MOST_AT_ONCE)
    return np.concatenate([rng.multinomial(block, masses) @ values for block in blocks])


def _reduced(operations: tuple[np.ufunc, ...], draw: Sampler, rng: Generator, counts: Integers) -> Floats:
    """For each operation a row: its result over so many draws for each count, and 0 for none."""
    results, some = np.zeros((len(operations), counts.size)), np.flatnonzero(counts)
    for block in np.array_split(some, min(1 + counts.sum() // MOST_AT_ONCE, max(some.size, 1))):
        if block.size:
            jumps, starts = draw(rng, int(counts[block].sum())), np.cumsum(counts[block]) - counts[block]
            results[:, block] = [operation.reduceat(jumps, starts) for operation in operations]
    return results


def levy_draws(X: Levy, t: sp.Expr, theta: float = 0.0) -> Draws:
    """X(t) under a tilt."""
    duration, streams = as_float(t), [part for part in X.jumps if isinstance(part, CompoundPoisson)]
    others = replace(X, jumps=tuple(part for part in X.jumps if part not in streams))
    rest, approximation = increments(others.tilt(sp.Rational(theta)), duration)
    means = [as_float(part.rate) * duration * mgf(part.jumps, theta) for part in streams]
    sums = [_sums(part.jumps, theta, mean) for part, mean in zip(streams, means, strict=True)]

    def draw(rng: Generator, size: int) -> Floats:
        parts = (summer(rng, rng.poisson(mean, size)) for mean, (summer, _) in zip(means, sums, strict=True))
        return sum(parts, rest(rng, size))

    return Draws(
        draw, METHOD + approximation, 1 + sum(steps for _, steps in sums) + JUMPS_PER_DRAW * bool(approximation)
    )


def walk_draws(increment: Law, n: sp.Expr, theta: float = 0.0) -> Draws:
    """The sum of n steps under a tilt."""
    summer, steps = _sums(increment, theta, int(n))
    return Draws(lambda rng, size: summer(rng, np.full(size, int(n))), METHOD, steps)


def _rare_tilt(model: Levy | Modulated | Law, t: sp.Expr, level: float, *, above: bool) -> float:
    """The saddle point for a level that is rare on that side, and else 0."""
    sign = 1 if above else -1
    try:
        theta = sign * saddlepoint_tilt(model if above else model.scale(-sp.S.One), sign * sp.Rational(level) / t)
    except (AccuracyError, Unsupported):
        return 0.0
    return theta if theta * level - as_float(t) * exponent(model, theta) > RARE_EXPONENT else 0.0


def tilted_draws(model: Levy | Law, t: sp.Expr, level: float, *, above: bool) -> WeightedDraws | None:
    """A Lévy process at the time t, or a walk after t steps, under the tilt that centres it at a rare level."""
    if not (theta := _rare_tilt(model, t, level, above=above)):
        return None
    draw, method, steps = levy_draws(model, t, theta) if isinstance(model, Levy) else walk_draws(model, t, theta)
    growth = as_float(t) * exponent(model, theta)

    def weighted(rng: Generator, size: int) -> Weighted:
        values = draw(rng, size)
        return Weighted(values, growth - theta * values)

    return WeightedDraws(weighted, method_name(method, theta), steps)


def by_largest_jump(
    plain: Draws, counter: Counter, jumps: Law, rest: Sampler, level: float, *, above: bool
) -> WeightedDraws | None:
    """The sum of the jumps and of `rest`, with the jump oversampled that goes furthest, if the level is rare."""
    if (
        has_atoms(jumps)
        or ((plain.sampler(np.random.default_rng(0), PILOT_DRAWS) > level) == above).mean() > RARE_SHARE
    ):
        return None
    draw, oversampled, sign = sampler(jumps, 0.0), rare_values.weighted_sampler(jumps), 1 if above else -1

    def weighted(rng: Generator, size: int) -> Weighted:
        counts = counter(rng, size)
        others, furthest = _reduced((np.add, np.maximum if above else np.minimum), draw, rng, np.maximum(counts - 1, 0))
        last, log_weights = oversampled(rng, size)
        leads = (counts == 1) | (sign * last > sign * furthest)
        log_weights = np.where(leads, log_weights + np.log(np.maximum(counts, 1)), -np.inf)
        return Weighted(others + last * (counts > 0) + rest(rng, size), np.where(counts > 0, log_weights, 0.0))

    return WeightedDraws(weighted, f"{plain.method}, with the largest jump oversampled", plain.steps)


def heavy_levy_draws(X: Levy, t: sp.Expr, level: float, *, above: bool) -> WeightedDraws | None:
    """X(t) for a rare level in a heavy tail, if one stream of jumps makes it heavy."""
    heavy = [part for part in X.jumps if (part.strip().high if above else part.strip().low) == 0]
    if len(heavy) != 1 or not isinstance(stream := heavy[0], CompoundPoisson):
        return None
    mean, rest = (
        as_float(stream.rate * t),
        levy_draws(replace(X, jumps=tuple(p for p in X.jumps if p is not stream)), t),
    )
    plain = levy_draws(X, t)
    return by_largest_jump(
        plain, lambda rng, size: rng.poisson(mean, size), stream.jumps, rest.sampler, level, above=above
    )


def modulated_draws(X: Modulated, t: sp.Expr, state: int | None, theta: float = 0.0) -> WeightedDraws:
    """X(t) under a tilt. The likelihood ratio has the eigenvector at the last state in it."""
    duration = as_float(t)
    cut = min((affordable_cut(part, duration) for _, part in X.pooled.infinite_parts), default=0.0)
    process = process_of(X, theta, cut, state)
    assert isinstance(process, Modulation)

    def weighted(rng: Generator, size: int) -> Weighted:
        states = process.start(rng, size)
        values = process.advance(rng, states, duration)
        return Weighted(values, duration * process.growth - theta * values - process.log_h[states])

    method = METHOD + (small_jumps_note(cut) if cut else "")
    return WeightedDraws(weighted, method_name(method, theta) if theta else method, 1 + duration * process.rate.mean())


def tilted_modulated_draws(
    X: Modulated, t: sp.Expr, state: int | None, level: float, *, above: bool
) -> WeightedDraws | None:
    """X(t) under the tilt that centres it at a rare level."""
    theta = _rare_tilt(X, t, level, above=above)
    return modulated_draws(X, t, state, theta) if theta else None


def arrivals(waits: Sampler, t: float, rng: Generator, size: int) -> tuple[Integers, Floats]:
    """The number of arrivals by the time t, and the time of the next."""
    counts, times, going = np.zeros(size, int), np.zeros(size), np.arange(size)
    while going.size:
        times[going] += waits(rng, going.size)
        going = going[times[going] <= t * (1 + TIME_ROUNDING)]
        counts[going] += 1
    return counts, times


def renewal_draws(
    claims: Law, waits: Law, t: sp.Expr, count: float, tilts: tuple[float, float] = (0.0, 0.0)
) -> WeightedDraws:
    """The sum of about `count` claims by the time t, under a tilt of the claims and one of the waits."""
    theta, eta = tilts
    (summer, steps), wait, end = _sums(claims, theta, count), sampler(waits, eta), as_float(t)
    per_claim, per_wait = math.log(mgf(claims, theta)), math.log(mgf(waits, eta))

    def weighted(rng: Generator, size: int) -> Weighted:
        counts, next_time = arrivals(wait, end, rng, size)
        values = summer(rng, counts)
        return Weighted(values, counts * (per_claim + per_wait) + per_wait - theta * values - eta * next_time)

    return WeightedDraws(weighted, method_name(METHOD, theta) if theta else METHOD, 1 + steps + count)


def tilted_renewal_draws(claims: Law, waits: Law, t: sp.Expr, count: float, level: float) -> WeightedDraws | None:
    """The claims by the time t, under the pair of tilts that keeps a martingale and best reaches the level."""
    from scipy.optimize import brentq

    end, ceiling = as_float(t), as_float(claims.strip().high)
    best, least = None, -RARE_EXPONENT
    previous = 0.0
    for eta in (-WAIT_TILTS * count / end).tolist():
        target = -exponent(waits, eta)
        high = min(1 / as_float(claims.moment(1)), ceiling / 2)
        for _ in range(WAIT_TILTS.size):
            high = high if exponent(claims, high) > target else min(2 * high, (high + ceiling) / 2)
        if not math.inf > exponent(claims, high) > target:
            break
        theta = brentq(lambda s, target=target: exponent(claims, s) - target, 0, high, rtol=1e-3)
        if (bound := -theta * level - eta * end) > previous:
            break
        best, least, previous = (theta, eta) if bound < least else best, min(bound, least), bound
    return best and renewal_draws(claims, waits, t, count, best)
