"""The law of shot noise, and its derivatives in the parameters, by inverting its transform L.

In a tail the line is moved to the saddle point. Pulses with an end point d put `exp(-d s) c(s)` into log L, and kinks
at the sums of such delays: there L is expanded in powers of the delays, and each term is inverted at the level less
its own delay.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import count, islice

import numpy as np
import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...contexts.precisions import DoubleContext
from ...numeric.arithmetic import BeyondReach, Floats, Integers, Number, PrecisionTooLow, on_vector
from ...numeric.laplace.inversion import Inverter, gather
from ...symbolic.counters import ShotNoise
from ...symbolic.integrals import Transform
from ...symbolic.readers.laplace import S
from ...symbolic.shot_noise import delayed_terms, exponent
from . import pulses

MOST_TERMS = 300
MOST_DELAYS = 40
FEW_DELAYS = 16
WORTH_SHIFTING = 3.0
"""The line is moved if Chernoff's bound is below exp of minus this."""

Powers = tuple[int | None, ...]
"""For each delay its power in one term, or None where its factor is left unexpanded."""


def log_transform(ctx: NumericContext, model: ShotNoise, horizon: sp.Expr, s: Number) -> Number:
    total = pulses.exponent(ctx, model.pulses, s)
    if horizon is not sp.oo:
        total = total - pulses.exponent(ctx, model.pulses, s * ctx.number(model.fading(horizon)))
    return total * ctx.number(-model.theta)


class ShotNoiseSolver:
    """`kind` is "cdf", "sf" or "pdf", or "decay" or "rate" for that derivative of the tail."""

    def __init__(self, ctx: NumericContext, model: ShotNoise, horizon: sp.Expr) -> None:
        self.ctx, self.model, self.horizon, self.fading = ctx, model, horizon, model.fading(horizon)
        self._cache: dict[object, Number] = {}

    def __call__(self, kind: str, u: Level) -> Number:
        """At positive levels."""
        ctx, arithmetic = self.ctx, self.ctx.arithmetic
        ctx.record("Laplace inversion")

        def by_shift(levels: Number) -> Number:
            shifts = self._saddles(arithmetic.floats(levels))
            groups = [np.flatnonzero(shifts == shift) for shift in np.unique(shifts)]
            exact = u if isinstance(u, sp.Basic) else None
            return gather(arithmetic, [(k, self._best(kind, levels[k], exact, shifts[k[0]])) for k in groups])

        return on_vector(arithmetic, by_shift, ctx.number(u))

    def _best(self, kind: str, u: Number, exact: sp.Expr | None, shift: float) -> Number:
        arithmetic = self.ctx.arithmetic
        methods: list[Callable[[Number], Number]] = [partial(self._direct, kind, shift)]
        if self._delays:
            self.ctx.note(
                "The ends of the pulses make kinks. Expand in powers of their delays, and invert term by term."
            )
            methods.insert(bool(shift), partial(self._expanded, kind, exact))
            end, share = self._delays[0]
            if (
                self.ctx.bits > 53
                and shift <= 0
                and self.ctx.to_float(u[0] / self.ctx.number(end * share)) < FEW_DELAYS
            ):
                # In the upper tail the terms cancel, but more bits mend that sooner than a longer series would.
                return self._expanded(kind, exact, u)
        best = methods[0](u)
        goal = 30 if self.ctx.bits == 53 else 0.8 * self.ctx.bits - 24
        poor = ~(arithmetic.log_error(best) < arithmetic.log_size(best) - goal)
        if len(methods) == 1 or not poor.any():
            return best
        rest, again = np.flatnonzero(~poor), np.flatnonzero(poor)
        other = methods[1](u[again])
        better = ~(arithmetic.log_error(best[again]) <= np.nan_to_num(arithmetic.log_error(other), nan=np.inf))
        return gather(arithmetic, [(rest, best[rest]), (again, arithmetic.where(better, other, best[again]))])

    def _saddles(self, u: Floats) -> Floats:
        """For each level, the s on a ladder with the least Chernoff bound `L(s) exp(s u)`."""
        best, shifts, edge = np.zeros(u.size), np.zeros(u.size), float(self.model.pulses.strip().high)
        start = 2.0 ** math.floor(-math.log2(u.max()))
        for ladder in (_ladder(start, math.inf), (-s for s in _ladder(start, edge))):
            last = np.zeros(u.size)
            for s in islice(ladder, 400):
                bounds = self._remember(s, partial(self._rough_log_transform, s)) + s * u
                shifts, best = np.where(bounds < best, s, shifts), np.fmin(bounds, best)
                if not np.any((bounds < last) & ((s * u < 20 * (1 + self.ctx.to_float(self.model.theta))) | (s < 0))):
                    break
                last = bounds
        # With an atom at 0 the bound falls for ever, but little is gained.
        return np.where(best < -WORTH_SHIFTING, shifts, 0.0)

    def _rough_log_transform(self, s: float) -> float:
        doubles = self._remember("doubles", DoubleContext)
        try:
            value = log_transform(doubles, self.model, self.horizon, doubles.arithmetic.exact(np.array([s])))
        except (PrecisionTooLow, BeyondReach):
            return math.nan
        return float(value.mid[0].real + value.rad[0])

    def _remember(self, key: object, compute: Callable[[], Number]) -> Number:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def _at(self, name: object, s: Number, compute: Callable[[], Number]) -> Number:
        return self._remember((name, s.shape, *self.ctx.arithmetic.floats(s[:1], real=False)), compute)

    def _direct(self, kind: str, shift: float, u: Number) -> Number:
        own = kind if kind not in ("cdf", "sf") or not shift else "cdf" if shift > 0 else "sf"
        doublings, law = 6 if self.ctx.bits == 53 else 2 if self._delays else 3, self.model.pulses
        if exponent(law) is None and law.kinks() - {0} and law.mgf(S).has(Transform):
            if self.ctx.bits > 53:
                raise BeyondReach("the kinks of these pulses cannot be taken out of the transform")
            doublings = 2
        transform = partial(self._term, own, ())
        value = self._remember(
            (own, shift), lambda: Inverter(self.ctx.arithmetic, transform, shift, doublings=doublings)
        )(u)
        return value if own == kind else 1 - value

    @cached_property
    def _delays(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """An end point of the pulses and the share of it that is a delay, the longest delay first."""
        if len(self.model.pulses.kinks()) > MOST_DELAYS:
            return []
        shares = [sp.S.One] + [self.fading] * (self.fading != 0)
        pairs = [(end, share) for end in delayed_terms(self.model.pulses) for share in shares]
        return sorted(pairs, key=lambda pair: -self.ctx.to_float(pair[0] * pair[1]))

    def _expanded(self, kind: str, exact: sp.Expr | None, u: Number) -> Number:
        ctx, arithmetic, own = self.ctx, self.ctx.arithmetic, "cdf" if kind == "sf" else kind
        lengths, levels = [ctx.to_float(end * share) for end, share in self._delays], arithmetic.floats(u)
        for order in range(ctx.bits // 5 + 2, -1, -1):
            terms = list(islice(_terms(lengths, levels, np.arange(levels.size), order, ()), MOST_TERMS + 1))
            if len(terms) <= MOST_TERMS:
                break
        total, damping = 0 * u, min(2 * ctx.to_float(self.model.theta) + 6, 40)
        for powers, places in terms:
            delay = sp.Add(*(k * end * share for k, (end, share) in zip(powers, self._delays, strict=True) if k))
            rest = arithmetic.array([ctx.number(exact - delay)]) if exact else u[places] - ctx.number(delay)
            error = arithmetic.log_error(rest)
            touching = (arithmetic.log_size(rest) <= error + 4) & (error > -math.inf)
            if (active := touching | (arithmetic.floats(rest) > 0)).any():
                transform = partial(self._term, own, powers)
                inverter = self._remember(
                    (own, powers), partial(Inverter, arithmetic, transform, 0.0, doublings=2, extra_damping=damping)
                )
                beyond = arithmetic.exact(np.exp2(np.maximum(np.ceil(error) + 6, -800)))
                values = inverter(arithmetic.where(touching, beyond, rest)[active])
                values = arithmetic.where(touching[active], arithmetic.widen(0 * values, values), values)
                idle = np.setdiff1d(np.arange(levels.size), places[active])
                total = total + gather(arithmetic, [(places[active], values), (idle, 0 * u[idle])])
        return total if own == kind else 1 - total

    def _term(self, kind: str, powers: Powers, s: Number) -> Number:
        """The transform of one term without its delay; with no powers, of the whole."""
        ctx, derivative = self.ctx, kind in ("decay", "rate")
        log = self._at("log", s, lambda: log_transform(ctx, self.model, self.horizon, s))
        slope = self._at(kind, s, lambda: self._slope(kind, log, s)) if derivative else 0
        factor, change = 1, 0
        for index, k in enumerate(powers):
            if k is None:
                continue
            lag, c, dc = self._at((kind, index), s, partial(self._delayed, kind, index, s))
            log, slope = log - lag * c, slope - lag * dc if derivative else 0
            for j in range(1, k + 1):
                factor, change = factor * c / j, (change * c + factor * dc) / j if derivative else 0
        value = ctx.exp(log)
        if derivative:
            return -value * (slope * factor + change) / s
        if kind == "pdf":
            return value * factor if any(powers) else value - ctx.number(self.model.atom(self.horizon))
        return (1 - value if kind == "sf" else value * factor) / s

    def _slope(self, kind: str, log: Number, s: Number) -> Number:
        """The derivative of log L."""
        ctx, model = self.ctx, self.model
        slope = log / ctx.number(model.rate if kind == "rate" else -model.decay)
        if kind == "rate" or self.horizon is sp.oo:
            return slope
        oldest = pulses.complement(ctx, model.pulses, s * ctx.number(self.fading))
        return slope - oldest * ctx.number(model.theta * self.horizon)

    def _delayed(self, kind: str, index: int, s: Number) -> tuple[Number, Number, Number]:
        """`exp(-delay s)`, and its coefficients in log L and in the derivative of that."""
        ctx, model, (end, share) = self.ctx, self.model, self._delays[index]
        at = {S: s * ctx.number(share)}
        c = ctx.evaluate(delayed_terms(model.pulses)[end], at) * ctx.number(model.theta * (-1 if share == 1 else 1))
        dc = c / ctx.number(model.rate if kind == "rate" else -model.decay)
        if kind == "decay" and share != 1:
            own = (model.pulses.delays(-S) or {}).get(end, sp.S.Zero)
            dc = dc + ctx.evaluate(own * model.theta * self.horizon, at)
        return ctx.exp(-s * ctx.number(end * share)), c, dc


def _ladder(start: float, edge: float) -> Iterator[float]:
    """Upwards in steps of 2^(1/2), and from half way on closing in on `edge` likewise."""
    for j in count():
        if not (s := start * 2 ** (j / 2)) < edge / 2:
            break
        yield s
    yield from (edge * (1 - 2 ** (-j / 2)) for j in range(2, 60 * bool(edge)))


def _terms(
    lengths: list[float], rest: Floats, places: Integers, order: int, powers: Powers
) -> Iterator[tuple[Powers, Integers]]:
    """The terms, each with the levels that need it. A kink beyond `order` delays is too smooth to matter."""
    if len(powers) == len(lengths):
        yield powers, places
        return
    length = lengths[len(powers)]
    near = (rest < order * length) & (length > 0)
    if not near.all():
        yield from _terms(lengths, rest[~near], places[~near], order, (*powers, None))
    for k in range(order + 1):
        if (reached := near & (rest >= k * length - 1e-12 * lengths[0] * bool(k or any(powers)))).any():
            yield from _terms(lengths, rest[reached] - k * length, places[reached], order - k, (*powers, k))
