r"""A modulated process with phase-type jumps: the backward equation at an exponential time, inverted in time.

Lay out each jump as a stretch of slope 1 or -1 in further states that take no time. With the generator Q of that chain,
and D marking the states in which time passes, `u_i(v) = E f(V(e))` from the state i and the level v solves

    variances u''/2 + drifts u' + (Q - p D) u = -p D f

for an exponential time e of rate p. At a barrier u' is 0 in each state that pushes against it. For the loss there is no
f, and u' is 1 at b. So u is the solution for the free process plus exponential modes that decay from each barrier.

A state with the drift c and no Brownian term has a mode whose exponent is about p/c, and which is so a delay.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Complexes, Mask, Number, Operand
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.modulated.complex_modes import modes, solved, stacked_rows
from ...symbolic.fluids import Fluid
from .images import Delayed, Image, images, over_modes
from .problem import AT_A_LEVEL, CHANCES, ZERO, Statistic, Transient
from .straight_paths import straight_mass
from .time_inversion import DOUBLINGS, LARGEST_CANCELLATION, NEAR, grows_in_time, growth_of_mgf, inverted

MOST_MODES = 40
"""Each rate takes an eigenvalue problem of that size, and there are several hundred rates."""
MOST_IMAGES = 60
"""Delays are told apart if the barriers send out no more than these within the time."""
HEIGHTS = np.append(0, 2.0 ** np.arange(-4, 8, 0.5))
"""The points of a Bromwich line at which the modes are tested, in units of its distance from the imaginary axis."""
LINES = np.append(2.0 ** (np.arange(18) / 3), 2.0 ** np.arange(6, 20))
"""Those that are tested, in units of 1/t. The far ones are never used, but a singularity there rules out all."""
BEARABLE_CANCELLATION = Tuning(doubles=14.0, balls=np.inf)
"""In e-folds, between the terms of different delays. With more, doubles would keep fewer than eight digits."""
CLEARANCE = 0.85
"""The exponents of a drift must keep within this share of its disc, so that none leaves it between two samples."""


class Speed(NamedTuple):
    """A drift of states without a Brownian term. Its exponents s have `|s drift/(p + rate) - 1|` below the `radius`."""

    drift: sp.Expr
    states: int
    rate: float
    """The mean rate at which those states are left."""
    radius: float
    """Infinite if no other mode is on that side."""

    def distances(self, roots: Complexes, rates: Complexes) -> Complexes:
        """How far the exponents on its side are from that of a single such state."""
        return abs(roots * float(self.drift) / (rates[:, None] + self.rate) - 1)


def applied(matrices: Number, vectors: Number) -> Operand:
    """The product of a matrix and a vector for each rate."""
    return over_modes(matrices * vectors[:, None, :])


class Modes:
    """The modes at a vector of rates. Side 0 has those that decay from the upper barrier, and side 1 the others."""

    def __init__(self, ctx: NumericContext, fluid: Fluid, rates: Number) -> None:
        self.ctx, self.rates, size, arithmetic = ctx, rates, len(fluid.drifts), ctx.arithmetic
        self.drifts, self.variances = (
            arithmetic.array(list(map(ctx.number, x))) for x in (fluid.drifts, fluid.variances)
        )
        signs = np.array([ctx.positive(c) - ctx.negative(c) for c in fluid.drifts])
        self.orders = np.where([v != 0 for v in fluid.variances], 2, abs(signs))
        self.pushing = [np.flatnonzero((self.orders == 2) | (signs == sign)) for sign in (1, -1)]
        self.timed = (np.arange(size) < fluid.real).astype(int)
        generator = filled(ctx, size, [*fluid.moves, *((i, i, -rate) for i, _, rate in fluid.moves)])
        self.killed = generator[None] - rates[:, None, None] * np.diag(self.timed)
        self.roots, self.vectors = modes(arithmetic, self.killed, self.drifts, self.variances, self.orders)
        self.sides = [slice(self.pushing[1].size, None), slice(self.pushing[1].size)]

    def inverses(self, matrices: Number) -> Number:
        """The inverse of a matrix for each rate."""
        return solved(self.ctx.arithmetic, matrices, 0 * matrices + np.eye(matrices.shape[1], dtype=int))

    @cached_property
    def slopes(self) -> Number:
        """The derivatives of the modes where they are 1."""
        return self.vectors * self.roots[:, None, :]

    @cached_property
    def step(self) -> Number:
        """The weights for which the modes add up to -1, with the slope 0, so that they make a unit step smooth."""
        values = [self.vectors[:, k] for k in np.flatnonzero(self.orders)]
        matrices = stacked_rows(
            self.ctx.arithmetic, values + [self.slopes[:, k] for k in np.flatnonzero(self.orders == 2)]
        )
        columns = 0 * matrices[:, :, :1] - (np.arange(matrices.shape[1]) < len(values)).astype(int)[:, None]
        return solved(self.ctx.arithmetic, matrices, columns)[:, :, 0]

    @cached_property
    def _barriers(self) -> list[Number]:
        return [self.inverses(self.slopes[:, k][:, :, side]) for k, side in zip(self.pushing, self.sides, strict=True)]

    def cancelling(self, i: int, slope: Operand) -> Number:
        """The weights of the modes of a side that cancel this slope at its barrier, in the states that push there."""
        own = (0 * self.killed[:, 0] + slope)[:, self.pushing[i]]
        return 0 * own - applied(self._barriers[i], own)

    @cached_property
    def _resolvent(self) -> Number:
        return self.inverses(self.killed)

    def driven(self, source: Number) -> Number:
        """The constant u for which `(Q - p D) u + source` is 0."""
        return -over_modes(self._resolvent * source[:, None, :]) + 0 * source

    def exponential(self, s: Number) -> Number:
        """The a for which `a exp(s v)` solves the equation with f = exp(s v)."""
        shifted = self.killed + ((self.drifts + self.variances * s / 2) * s)[None] * np.eye(self.timed.size, dtype=int)
        return solved(self.ctx.arithmetic, shifted, -(self.rates[:, None] * self.timed)[:, :, None])[:, :, 0]


class SumOfModes(ABC):
    """A solution at exponential times, as terms that are sorted by their delay."""

    def __init__(self, ctx: NumericContext, problem: Transient, found: Modes, speeds: list[Speed]) -> None:
        """The delays of the `speeds` are told apart."""
        self.ctx, self.problem, self.modes, self.speeds = ctx, problem, found, speeds
        first = problem.first_states(ctx)
        self.first = ctx.arithmetic.concatenate(
            [first, ctx.arithmetic.exact(np.zeros(found.timed.size - first.shape[0]))]
        )

    def decay(self, i: int, distance: sp.Expr) -> Delayed:
        """The modes of a side, at that distance from where they are 1."""
        ctx, arithmetic, rates = self.ctx, self.ctx.arithmetic, self.modes.rates
        roots, length = self.modes.roots[:, self.modes.sides[i]], ctx.number(distance * (2 * i - 1))
        others: Mask = np.ones(roots.shape, bool)
        delayed = []
        for speed in (speed for speed in self.speeds if ctx.negative(speed.drift) == i):
            own = speed.distances(*(arithmetic.floats(x, real=False) for x in (roots, rates))) < speed.radius
            rest = arithmetic.where(own, roots - rates[:, None] / ctx.number(speed.drift), 0)
            delayed.append((distance / abs(speed.drift), ctx.exp(rest * length) * own.astype(int)))
            others &= ~own
        return [(ZERO, ctx.exp(roots * length) * others.astype(int)), *delayed]

    def sent(self, i: int, weights: Number, distance: sp.Expr, derivative: int) -> list[tuple[sp.Expr, Operand]]:
        """The modes of a side with those weights, or their slope, in each state at that distance."""
        vectors = (self.modes.slopes if derivative else self.modes.vectors)[:, :, self.modes.sides[i]]
        return [(delay, applied(vectors, weights * decay)) for delay, decay in self.decay(i, distance)]

    @abstractmethod
    def images(self, until: sp.Expr) -> Iterator[Image]:
        """The modes that the barriers add, with delays below `until`."""

    @abstractmethod
    def terms(self, until: sp.Expr) -> dict[sp.Expr, Number]:
        """The answer from the start, as the sum over the delays d of exp(-p d) times an entry."""

    def from_the_start(self, parts: list[tuple[sp.Expr, Operand]], until: sp.Expr) -> dict[sp.Expr, Number]:
        """The `terms`, from the parts of the solution at the start that do not come from a barrier."""
        v = self.problem.start
        for i, delay, weights in self.images(until):
            parts += [(delay + later, x) for later, x in self.sent(i, weights, v if i else self.problem.b - v, 0)]
        found: dict[sp.Expr, Number] = {}
        for delay, values in parts:
            found[delay] = found.get(delay, 0) + ((0 * self.modes.killed[:, 0] + values) * self.first).sum(-1)
        return found


class _Solution(SumOfModes):
    """One statistic of V at exponential times."""

    @cached_property
    def _polynomial(self) -> list[Number]:
        """The coefficients of the solution for f = v^k, or for the stop-loss function f = v."""
        found, order = self.modes, int(self.problem.argument) if self.problem.statistic is Statistic.MOMENT else 1
        zero = 0 * found.killed[:, 0]
        coefficients = [zero + 1, zero]
        for j in range(order - 1, -1, -1):
            source = (j + 1) * (found.drifts * coefficients[0] + (j + 2) * found.variances * coefficients[1] / 2)
            coefficients.insert(0, found.driven(source))
        return coefficients[:-1]

    def _free(self, v: sp.Expr, derivative: int, *, above: bool) -> list[tuple[sp.Expr, Operand]]:
        """The solution for the free process at v, or its slope; `above` tells on which side of the level v is."""
        ctx, statistic, a, y = self.ctx, self.problem.statistic, self.problem.argument, sp.Dummy("y")

        def polynomial(at: sp.Expr) -> Operand:
            powers = ((y**j).diff(y, derivative).subs(y, at) for j in range(len(self._polynomial)))
            return sum(c * ctx.number(power) for c, power in zip(self._polynomial, powers, strict=True))

        if statistic is Statistic.LOSS:
            return [(ZERO, -1 if derivative and above else 0)]
        if statistic is Statistic.MGF:
            factors = ctx.cached_for(self.modes, a, lambda: self.modes.exponential(ctx.number(a)))
            return [(ZERO, factors * ctx.number(a**derivative * sp.exp(a * v)))]
        if statistic not in AT_A_LEVEL:
            return [(ZERO, polynomial(v))]
        side, power = self.modes.sides[above], {Statistic.DENSITY: 1, Statistic.STOP_LOSS: -1}.get(statistic, 0)
        weights = self.modes.step[:, side] * (1 if above != (statistic is Statistic.CDF) else -1)
        weights = weights * self.modes.roots[:, side] ** power if power else weights
        base: Operand = polynomial(v - a) if statistic is Statistic.STOP_LOSS and above else 0
        if statistic in CHANCES and not derivative:
            base = int(above == (statistic is Statistic.TAIL))
        return [(ZERO, base), *self.sent(int(above), weights, abs(v - a), derivative)]

    def images(self, until: sp.Expr) -> Iterator[Image]:
        found, b = self.modes, self.problem.b
        barriers = {1: ZERO} if b is sp.oo else {0: b, 1: ZERO}
        first = [
            Image(i, delay, found.cancelling(i, slope))
            for i, v in barriers.items()
            for delay, slope in self._free(v, 1, above=not i)
        ]

        def answer(i: int, weights: Number) -> Delayed:
            return [(delay, found.cancelling(i, slope)) for delay, slope in self.sent(1 - i, weights, b, 1)]

        return iter(first) if b is sp.oo else images(self.ctx, first, answer, until)

    def terms(self, until: sp.Expr) -> dict[sp.Expr, Number]:
        problem, v = self.problem, self.problem.start
        above = self.ctx.positive(v - problem.level) or v == problem.b
        return self.from_the_start(self._free(v, 0, above=above), until)


def _speeds(fluid: Fluid) -> list[Speed]:
    """The drifts that make delays, each with the largest disc that keeps clear of the others and of the slow modes."""
    states = list(zip(fluid.drifts, fluid.variances, strict=True))
    counts = Counter(c for c, variance in states[: fluid.real] if variance == 0 and c != 0)
    found = []
    for c, count in counts.items():
        gaps = [float(abs((c - other) / (c + other))) for other in counts if other != c and c * other > 0]
        alone = count == sum(1 for other, variance in states if variance != 0 or c * other > 0)
        rate = sum(float(x) for i, _, x in fluid.moves if i < fluid.real and states[i] == (c, 0)) / count
        found.append(Speed(c, count, rate, np.inf if alone else min([1 / 2, *gaps])))
    return found


def _isolating_line(ctx: NumericContext, fluid: Fluid, speeds: list[Speed], t: float) -> float:
    """A line right of which each disc holds the exponents of its drift and no others, as far as samples show."""
    if not (crowded := [speed for speed in speeds if speed.radius < np.inf]):
        return 0.0
    doubles, rates = ctx.scratch(), np.outer(LINES / t, 1 + 1j * HEIGHTS).ravel()
    roots = doubles.arithmetic.floats(Modes(doubles, fluid, doubles.arithmetic.exact(rates)).roots, real=False)
    mixed = np.zeros(rates.size, bool)
    for speed, share in product(crowded, (CLEARANCE, 1)):
        mixed |= (speed.distances(roots, rates) < share * speed.radius).sum(1) != speed.states
    return float(LINES[LINES / t > rates.real[mixed].max(initial=0) * (1 + 1e-9)].min(initial=np.inf)) / t


def _delays_apart(
    ctx: NumericContext, problem: Transient, fluid: Fluid, solution: Callable[[list[Speed], Number], SumOfModes]
) -> tuple[list[Speed], float, list[sp.Expr]]:
    """The drifts whose delays are to be told apart, a line right of which all terms are analytic, and the delays."""
    t, speeds, later = ctx.to_float(problem.t), _speeds(fluid), problem.t * (1 + NEAR)
    together = list[Speed](), growth_of_mgf(ctx, problem) if grows_in_time(ctx, problem) else 0.0, [ZERO]
    if not speeds or (problem.statistic is Statistic.MGF and not ctx.inside(problem.X.strip(), problem.argument)):
        return together
    line = ctx.cached_for(fluid, t, lambda: _isolating_line(ctx, fluid, speeds, t))
    if (cancellation := ((shift := max(line, growth_of_mgf(ctx, problem))) - together[1]) * t) > LARGEST_CANCELLATION:
        return together
    trial = solution(speeds, ctx.arithmetic.exact(np.array([shift + (1 + 1j) / t])))
    if len(list(islice(trial.images(later), MOST_IMAGES + 1))) > MOST_IMAGES:
        return together
    near = any(ctx.negative(abs(delay - problem.t) - NEAR * problem.t) for delay in trial.terms(later))
    return (speeds, shift, list(trial.terms(problem.t))) if near or not cancellation else together


def inverted_by_delay(
    ctx: NumericContext, problem: Transient, fluid: Fluid, kind: Callable[[Modes, list[Speed]], SumOfModes]
) -> tuple[Number, list[Speed]]:
    """The answer at the time t, as a limit from earlier times; and the drifts whose delays were told apart."""

    def key(rates: Number) -> tuple[complex, ...]:
        return rates.shape[0], *ctx.arithmetic.floats(rates[:2], real=False).tolist()

    def solution(speeds: list[Speed], rates: Number) -> SumOfModes:
        return kind(ctx.cached_for(fluid, key(rates), partial(Modes, ctx, fluid, rates)), speeds)

    def with_delays(speeds: list[Speed], shift: float, delays: list[sp.Expr]) -> Number:
        known: dict[tuple[complex, ...], dict[sp.Expr, Number]] = {}

        def transform(delay: sp.Expr, p: Number) -> Number:
            if key(p) not in known:
                known[key(p)] = solution(speeds, p + ctx.number(problem.q)).terms(problem.t)
            return known[key(p)][delay] / p * ctx.number(sp.exp(-problem.q * delay))

        return inverted(ctx, problem, transform, ctx.tuned(DOUBLINGS), delays, shift, to_relative_accuracy=True)

    speeds, shift, delays = _delays_apart(ctx, problem, fluid, solution)
    if speeds and (shift - growth_of_mgf(ctx, problem)) * ctx.to_float(problem.t) > ctx.tuned(BEARABLE_CANCELLATION):
        # The terms would cancel to nothing, and the kink that is near may be too slight to matter.
        return with_delays([], growth_of_mgf(ctx, problem), [ZERO]), []
    if speeds:
        ctx.note(
            "A state with the drift $c$ and no Brownian term has a mode with $s$ near $p/c$. Over a distance that is a "
            "delay, which makes a kink in time. The terms are sorted by delay, and each is inverted apart."
        )
    return with_delays(speeds, shift, delays), speeds


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    fluid = problem.chain and problem.chain.fluid
    assert isinstance(fluid, Fluid)
    ctx.note(
        r"Lay out each jump as a stretch of slope $\pm 1$ in further states, which take no time. Let $Q$ be the "
        r"generator of that chain, $C$ and $S$ its drifts and variances, and $D$ the indicator of the states that "
        r"take time. At an exponential time of rate $p$, the vector $u(v)$ of the means of $f(V)$ from the level $v$ "
        r"in each state solves $S u''/2 + C u' + (Q - p D) u = -p D f$."
    )
    ctx.note(
        r"At a barrier $u' = 0$ in each state that pushes against it; for the loss, $f = 0$ and $u' = 1$ at $b$. So "
        r"$u$ is the solution for the free process plus modes $r e^{sv}$, with $r$ a null vector of $S s^2/2 + C s + "
        f"Q - p D$. Those conditions give their weights, and so ${problem.formula}$ at that time."
    )

    value, speeds = inverted_by_delay(ctx, problem, fluid, partial(_Solution, ctx, problem))
    # That is the limit from earlier times, when an atom that arrives at the level from above was still above it.
    slope = (problem.argument - problem.start) / problem.t
    if problem.statistic in CHANCES and slope in (speed.drift for speed in speeds) and ctx.negative(slope):
        value = value + ctx.number(straight_mass(ctx, problem, slope)) * (
            1 if problem.statistic is Statistic.CDF else -1
        )
    return value


def few_modes(most: int, ctx: Context, problem: Transient) -> str | None:
    """A need, once the limit is given."""
    if problem.chain is None or (fluid := problem.chain.fluid) is None:
        return "the jumps are not phase-type"
    return None if fluid.order <= most else f"the states and phases have over {most} modes"


EIGENMODES = Method(
    "eigenmodes and inversion in time",
    _solve,
    "Phase-type jumps, fluids and Brownian regimes. At an exponential time the backward equation is solved by "
    "exponential modes. It is inverted in time, and the delays that the drifts make are told apart.",
    (Engine.MATRICES, Engine.INVERSION),
    NUMERIC,
    needs=(partial(few_modes, MOST_MODES),),
)
