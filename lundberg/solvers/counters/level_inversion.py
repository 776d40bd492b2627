"""The law of shot noise, and its derivatives in the parameters, by inverting its transform L.

In a tail the line is moved to the saddle point. Pulses with an end point d put `exp(-d s) c(s)` into log L, and kinks
at the sums of such delays: there L is expanded in powers of the delays, and each term is inverted at the level less
its own delay. A level made of very many pulses is a narrow bump far from 0, and is inverted from an origin beside it.
If the pulses are nearly fixed and hardly fade, the level is nearly on a lattice, whose frequency the series must pass.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial
from itertools import count, islice
from typing import TypeVar

import numpy as np
import sympy as sp

from ...contexts.base import Level
from ...contexts.numeric import NumericContext
from ...numeric.arithmetic import (
    BeyondReach,
    Complexes,
    Floats,
    Integers,
    Number,
    Operand,
    PrecisionTooLow,
    gather,
    on_vector,
)
from ...numeric.arithmetic.doubles import lift
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.laplace.inversion import Inverter, Ripples
from ...symbolic.counters import ShotNoise
from ...symbolic.integrals import Transform
from ...symbolic.readers.laplace import S
from ...symbolic.shot_noise import delayed_terms, exponent
from . import pulses
from .level_transform import log_transform

T = TypeVar("T")
Powers = tuple[int | None, ...]
"""For each delay its power in one term, or None where its factor is left unexpanded."""

DERIVATIVES = ("decay", "rate")
"""The parameters in which the tail can be differentiated."""

MOST_TERMS = 300
"""Of the expansion in delays. Each is an inversion of its own."""
MOST_DELAYS = 40
"""Pulses with more kinks are not expanded: hardly a power of each would fit into `MOST_TERMS`."""
BITS_PER_DELAY = 5
"""Each further delay makes a kink smoother, by about so many bits of the series. That limits the powers."""
ONLY_EXPANDED = Tuning(doubles=0, balls=16)
"""Up to so many delays, balls need not try the whole transform: where the terms cancel, more bits mend that sooner."""
ENOUGH_BITS = Tuning(doubles=(0.0, 30), balls=(0.8, -24))
"""A share of the working bits and a constant. With that many right bits, the other form of inversion is not tried."""
DOUBLINGS = Tuning(doubles=6, balls=3)
DOUBLINGS_WITH_KINKS = Tuning(doubles=6, balls=2)
"""How often a series may double its length; fewer times in balls if the expansion in delays can take over."""
DOUBLINGS_OF_A_TERM = 2
"""For a term of the expansion, which has no kink."""
DOUBLINGS_BY_QUADRATURE = Tuning(doubles=2, balls=0)
"""For kinked pulses whose transform is itself a quadrature. In balls no affordable series passes their kinks."""
MOST_EXTRA_DAMPING = 40
"""A term grows like u^theta, so its aliasing needs about 2 theta more damping; beyond this, rounding would suffer."""

WORTH_SHIFTING = 3.0
"""The line is moved if Chernoff's bound is below exp of minus this."""
MOST_RUNGS = 400
"""Of the ladder of shifts, which rises by 2^(1/2) a rung."""
RUNGS_TO_THE_EDGE = 60
"""With these the ladder comes within 1e-9 of the edge of the transform."""
MOST_TILT = 20
"""In the lower tail the ladder ends where s u is this many times 1 + theta; the saddle point has s u near theta."""

LATTICE_FADING = 4
"""Beyond this decay times horizon, the pulses are spread too widely to leave a trace of any lattice."""
HARDLY_FADING = 1e-5
"""Below this decay times horizon, the scan takes all pulses to have the same age."""
LATTICE_PULSES = 20
"""A level of fewer pulses has its lattice frequency within the reach of the shortest series."""
SCANNED_POINTS, MOST_SCANS = 1024, 3
"""|L| is scanned for revivals at so many points, in steps of their width; and further, while they go on."""
NEGLIGIBLE = 0.5
"""A revival matters down to exp of minus this times the bits, which is about the accuracy of an inversion."""
LONGEST_SERIES = Tuning(doubles=50_000, balls=15_000)
"""Up to this frequency times level, a series passes every revival. Beyond it, a wide window passes the first ones."""
REVIVAL = 4.0
"""A revival of |L| exceeds its least value so far by exp of this."""


class LevelInverter:
    """Inverts the transform of one counter at one horizon, and keeps the values of it that levels can share."""

    def __init__(self, ctx: NumericContext, model: ShotNoise, horizon: sp.Expr) -> None:
        self.ctx, self.model, self.horizon, self.fading = ctx, model, horizon, model.decay_factor(horizon)
        self._doubles = ctx.scratch()

    def __call__(self, kind: str, u: Level) -> Number:
        """At positive levels, the "cdf", "sf" or "pdf", or the derivative of the tail in one of the `DERIVATIVES`."""
        ctx, arithmetic = self.ctx, self.ctx.arithmetic

        def by_shift(levels: Number) -> Number:
            shifts = self._saddles(arithmetic.floats(levels))
            groups = [np.flatnonzero(shifts == shift) for shift in np.unique(shifts)]
            exact = u if isinstance(u, sp.Basic) else None
            return gather(arithmetic, [(k, self._best(kind, levels[k], exact, shifts[k[0]])) for k in groups])

        return on_vector(arithmetic, by_shift, ctx.number(u))

    def _best(self, kind: str, u: Number, exact: sp.Expr | None, shift: float) -> Number:
        """Each level from the whole transform or from its expansion, whichever is better. Tails try the whole first."""
        ctx, arithmetic = self.ctx, self.ctx.arithmetic
        revivals = self._revivals(shift, arithmetic.floats(u).max())
        whole = partial(self._whole, kind, shift, revivals)
        if revivals or not self._delays:
            return whole(u)
        ctx.note("The ends of the pulses make kinks. Expand in powers of their delays, and invert term by term.")
        expanded, (end, share) = partial(self._expanded, kind, exact), self._delays[0]
        if shift <= 0 and ctx.to_float(u[0] / ctx.number(end * share)) < ctx.tuned(ONLY_EXPANDED):
            return expanded(u)
        first, second = (whole, expanded) if shift or self._origin(arithmetic.floats(u)) else (expanded, whole)
        best, (share_of_bits, constant) = first(u), ctx.tuned(ENOUGH_BITS)
        poor = ~(arithmetic.log_error(best) < arithmetic.log_size(best) - (share_of_bits * ctx.bits + constant))
        if not poor.any():
            return best
        rest, again = np.flatnonzero(~poor), np.flatnonzero(poor)
        other = second(u[again])
        better = ~(arithmetic.log_error(best[again]) <= np.nan_to_num(arithmetic.log_error(other), nan=np.inf))
        return gather(arithmetic, [(rest, best[rest]), (again, arithmetic.where(better, other, best[again]))])

    def _saddles(self, u: Floats) -> Floats:
        """For each level, the s on a ladder with the least Chernoff bound `L(s) exp(s u)`."""
        best, shifts, edge = np.zeros(u.size), np.zeros(u.size), float(self.model.pulses.strip().high)
        start, most_tilt = 2.0 ** math.floor(-math.log2(u.max())), MOST_TILT * (1 + self.ctx.to_float(self.model.theta))
        for ladder in (_ladder(start, math.inf), (-s for s in _ladder(start, edge))):
            last = np.zeros(u.size)
            for s in islice(ladder, MOST_RUNGS):
                bounds = self._remember(s, partial(self._log_size, np.array([s])))[0] + s * u
                shifts, best = np.where(bounds < best, s, shifts), np.fmin(bounds, best)
                # With an atom at 0 the bound falls for ever, but little is gained.
                if not np.any((bounds < last) & (s * u < most_tilt)):
                    break
                last = bounds
        return np.where(best < -WORTH_SHIFTING, shifts, 0.0)

    def _log_size(self, s: Floats | Complexes) -> Floats:
        """An upper estimate of log|L|, in doubles; NaN where they cannot give one."""
        try:
            value = lift(log_transform(self._doubles, self.model, self.horizon, self._doubles.arithmetic.exact(s)))
        except (PrecisionTooLow, BeyondReach):
            return np.full(s.shape, math.nan)
        return value.mid.real + value.rad

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and the variance of the level."""
        mean, variance = (self.model.cumulant(k, self.horizon) for k in (1, 2))
        return self._doubles.to_float(mean), self._doubles.to_float(variance)

    def _revivals(self, shift: float, u: float) -> tuple[float, ...]:
        """The heights on the line of the first and the last revival of |L| that matter, if there are any.

        The stationary |L| only falls, as the real part of I is the integral of a positive function.
        """
        if self.horizon is sp.oo or self.ctx.to_float(self.model.decay * self.horizon) > LATTICE_FADING:
            return ()
        mean, variance = self._moments
        if not u > LATTICE_PULSES * variance / mean:
            return ()
        end = 2.0 ** math.ceil(math.log2(u))
        # Under the tilt to u, the level has about the variance u E(Y^2)/E(Y), and each revival the inverse width.
        step = 2 / math.sqrt(end * variance / mean)
        return self._remember(("revivals", shift, end), partial(self._scan, shift + 1 / end, step))

    def _scan(self, line: float, step: float) -> tuple[float, ...]:
        """The same, from the values of |L| at even steps up a line. A revival adds about |L|/s times its width."""
        for scan in range(MOST_SCANS):
            places = np.arange(SCANNED_POINTS * 4**scan)
            logs = self._log_size_over_age(line + 1j * step * places)
            matters = logs - logs[0] - np.log1p(places) > -NEGLIGIBLE * self.ctx.bits
            revivals = places[matters & (logs > np.fmin.accumulate(logs) + REVIVAL)]
            if revivals.max(initial=0) < places.size / 2:
                break
        return (step * revivals[0], step * revivals[-1]) if revivals.size else ()

    def _log_size_over_age(self, s: Complexes) -> Floats:
        """log|L| at a finite horizon, by the midpoint rule over the age if the pulses hardly fade.

        The difference of two exponents then cancels. The rule errs only in letting the revivals go on for too long.
        """
        doubles, model = self._doubles, self.model
        if doubles.to_float(model.decay * self.horizon) > HARDLY_FADING:
            return self._log_size(s)
        faded = doubles.arithmetic.exact(s * math.sqrt(doubles.to_float(self.fading)))
        lost = pulses.complement(doubles, model.pulses, faded)
        return -doubles.arithmetic.floats(lost) * doubles.to_float(model.rate * self.horizon)

    def _origin(self, u: Floats) -> float:
        """A level below which there is no mass to speak of, if that is close to all of u; or 0.

        With positive pulses, the chance of lying x below the mean is at most exp(-x^2/(2 variance)).
        """
        if self.ctx.to_float(self.model.theta) < self.ctx.bits:
            return 0.0
        mean, variance = self._moments
        origin = mean - 2 * abs(u - mean).max() - 2 * math.sqrt(self.ctx.bits * variance)
        return origin if origin > u.max() / 2 else 0.0

    def _remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self.ctx.cached_for(self, key, compute)

    def _at(self, name: Hashable, s: Number, compute: Callable[[], T]) -> T:
        """`compute()`, once for each vector of nodes, which its length and its first entry identify."""
        return self._remember((name, s.shape, *self.ctx.arithmetic.floats(s[:1], real=False)), compute)

    def _whole(self, kind: str, shift: float, revivals: tuple[float, ...], u: Number) -> Number:
        """By inverting L as it is. Of the cdf and the tail it is the one that the shift makes small."""
        ctx, law = self.ctx, self.model.pulses
        own = kind if kind not in ("cdf", "sf") or not shift else "cdf" if shift > 0 else "sf"
        by_quadrature = exponent(law) is None and law.kinks() - {0} and law.mgf(S).has(Transform)
        tuning = DOUBLINGS_BY_QUADRATURE if by_quadrature else DOUBLINGS_WITH_KINKS if self._delays else DOUBLINGS
        if not (doublings := ctx.tuned(tuning)):
            raise BeyondReach("the kinks of these pulses cannot be taken out of the transform")
        origin = self._origin(ctx.arithmetic.floats(u))
        transform = partial(self._term, own, (), origin)
        frequency, ripples = max(revivals, default=0.0), None
        if frequency * ctx.arithmetic.floats(u).max() > ctx.tuned(LONGEST_SERIES):
            frequency = 0.0
            ripples = Ripples(lambda _: (np.array(revivals[:1]), np.ones(1)), monotone=kind in ("cdf", "sf"))
        inverter = self._remember(
            (own, shift, revivals, frequency, origin),
            lambda: Inverter(
                ctx.arithmetic, transform, shift, frequency=frequency, doublings=doublings, ripples=ripples
            ),
        )
        value = inverter(u - ctx.number(sp.Rational(origin)) if origin else u)
        return value if own == kind else 1 - value

    @cached_property
    def _delays(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each end point of the pulses with the share of it that is a delay, the longest delay first."""
        if len(self.model.pulses.kinks()) > MOST_DELAYS:
            return []
        shares = [sp.S.One] + [self.fading] * (self.fading != 0)
        pairs = [(end, share) for end in delayed_terms(self.model.pulses) for share in shares]
        return sorted(pairs, key=lambda pair: -self.ctx.to_float(pair[0] * pair[1]))

    def _expanded(self, kind: str, exact: sp.Expr | None, u: Number) -> Number:
        """By inverting each term of the expansion at the level less its delay. `exact` is the level, if it is one."""
        ctx, arithmetic, own = self.ctx, self.ctx.arithmetic, "cdf" if kind == "sf" else kind
        lengths, levels = [ctx.to_float(end * share) for end, share in self._delays], arithmetic.floats(u)
        for order in range(ctx.bits // BITS_PER_DELAY + 2, -1, -1):
            terms = list(islice(_terms(lengths, levels, np.arange(levels.size), order, ()), MOST_TERMS + 1))
            if len(terms) <= MOST_TERMS:
                break
        total = 0 * u
        for powers, places in terms:
            delay = sp.Add(*(k * end * share for k, (end, share) in zip(powers, self._delays, strict=True) if k))
            rest = arithmetic.array([ctx.number(exact - delay)]) if exact else u[places] - ctx.number(delay)
            begun, values = self._term_at(own, powers, rest)
            if begun.size:
                idle = np.setdiff1d(np.arange(levels.size), places[begun])
                total = total + gather(arithmetic, [(places[begun], values), (idle, 0 * u[idle])])
        return total if own == kind else 1 - total

    def _term_at(self, kind: str, powers: Powers, rest: Number) -> tuple[Integers, Number]:
        """The places at which one term has begun, `rest` after its delay, and its values there.

        Where rounding leaves it open whether it has begun, it counts as 0, with its value a little later for an error.
        """
        arithmetic, error = self.ctx.arithmetic, self.ctx.arithmetic.log_error(rest)
        touching = (arithmetic.log_size(rest) <= error + 4) & (error > -math.inf)
        if not (begun := np.flatnonzero(touching | (arithmetic.floats(rest) > 0))).size:
            return begun, rest[begun]
        damping = min(2 * self.ctx.to_float(self.model.theta) + 6, MOST_EXTRA_DAMPING)
        transform = partial(self._term, kind, powers, 0.0)
        inverter = self._remember(
            (kind, powers),
            lambda: Inverter(arithmetic, transform, 0.0, doublings=DOUBLINGS_OF_A_TERM, extra_damping=damping),
        )
        later = arithmetic.exact(np.exp2(np.maximum(np.ceil(error) + 6, -800)))  # Within the range of an inversion.
        values = inverter(arithmetic.where(touching, later, rest)[begun])
        return begun, arithmetic.where(touching[begun], arithmetic.widen(0 * values, values), values)

    def _term(self, kind: str, powers: Powers, origin: float, s: Number) -> Number:
        """The transform of one term without its delay; with no powers, that of the whole, measured from `origin`."""
        ctx, derivative = self.ctx, kind in DERIVATIVES
        log = self._at("log", s, lambda: log_transform(ctx, self.model, self.horizon, s))
        slope = self._at(kind, s, lambda: self._slope(kind, log, s)) if derivative else 0
        factor: Operand = 1  # The product of the c^k/k!,
        change: Operand = 0  # and its derivative.
        for index, k in enumerate(powers):
            if k is None:
                continue
            lag, c, dc = self._at((kind, index), s, partial(self._delayed, kind, index, s))
            log, slope = log - lag * c, slope - lag * dc if derivative else 0
            for j in range(1, k + 1):
                factor, change = factor * c / j, (change * c + factor * dc) / j if derivative else 0
        value = ctx.exp(log + s * ctx.number(sp.Rational(origin)) if origin else log)
        if derivative:
            return -value * (slope * factor + change) / s
        if kind == "pdf":
            return value * factor if any(powers) or origin else value - ctx.number(self.model.atom(self.horizon))
        return (1 - value if kind == "sf" else value * factor) / s

    def _slope(self, kind: str, log: Number, s: Number) -> Number:
        """The derivative of log L in the decay or the rate."""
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
    yield from (edge * (1 - 2 ** (-j / 2)) for j in range(2, RUNGS_TO_THE_EDGE * bool(edge)))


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
        rounding = 1e-12 * lengths[0] * bool(k or any(powers))
        if (reached := near & (rest >= k * length - rounding)).any():
            yield from _terms(lengths, rest[reached] - k * length, places[reached], order - k, (*powers, k))
