"""Laws that are known only through SciPy's functions, in double precision.

The density is held as its logarithm, which seldom underflows, with a second function for the error of that logarithm.
The error grows where the argument is rounded near an end of the support, and where SciPy gives up far out and the tail
has to be continued. So a result that rests on such places gets a large error, and with it a warning or a refusal.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from ...errors import LundbergError, ParameterError, Unsupported
from ...inputs.parameters import exact
from ...numeric.arithmetic import Floats, Mask
from ...routes.value import approximate
from ...symbolic import forms
from ...symbolic.evidence import Fact
from ...symbolic.integrals import Applied, Opaque, Z, unknown_error
from ...symbolic.laws.base import Law
from ...symbolic.laws.discrete import Discrete
from ...symbolic.laws.explicit import Explicit, SampledTail
from ...symbolic.laws.tables import from_rounded
from ...symbolic.readers.formulas import BOUNDED, Formulas, Tail, Y, integral_between
from ...symbolic.readers.peaks import marks_of, peaks
from ...symbolic.readers.sampling import Axis
from .continuous_families import Tails
from .sampled_tails import WINDOW, Guess, guess

SciPyLaw: TypeAlias = Any
"""A frozen law or a random variable of scipy.stats, which has no types."""

EPSILON = 2.0**-52
LEAST_LOG = -1e200
"""Stands for the logarithm of 0. Its exponential is 0 to any purpose, and its error is still finite."""
LOG_OF_UNDERFLOW = -690.0
"""Below this, a density that SciPy computes before taking its logarithm has begun to lose digits."""
DEEPEST_LOG = -1e7
"""The tail is not sampled below this, where the rounding of the logarithm would hide a power of y."""
DOUBLINGS = 200
"""Of the distance at which the tail is sampled: up to 1e60 times the scale of the law."""
INSIDE = 0.99
"""A step back from the last point that is believed, to where the density is clear of whatever ends it."""
SUDDEN_END = -60.0
"""A density that falls to 0 from above this logarithm, relative to its peak, has come to the end of its support."""
LOG_OF_NOISE = -14.0
"""A density from differences is believed down to this logarithm, relative to its peak."""
USER_ERROR = 1e-14
"""The relative error that is assumed of a user's density or masses: some tens of roundings."""
MASS_TOLERANCE = 1e-4
"""A total mass further from 1 than this is a mistake in the law, and not rounding."""
LARGEST_DENOMINATOR = 10**7
"""Of masses that are recognised as fractions. With larger ones, any double would pass for one."""


def family_of(law: SciPyLaw) -> SciPyLaw:
    """The family of a frozen law; any other law itself."""
    return getattr(law, "dist", law)


@contextmanager
def asking_scipy(name: str) -> Iterator[None]:
    """A block in which whatever a SciPy law raises becomes a `ParameterError`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (LundbergError, Warning):
        raise
    except RecursionError as error:
        raise ParameterError(
            f"{name} defines neither a density nor a distribution function. Define _pdf or _pmf."
        ) from error
    except Exception as error:
        raise ParameterError(f"{name} is not a law that SciPy can evaluate: it raised {error!r}. Change it.") from error


@dataclass(frozen=True)
class Horizon:
    """The last point at which SciPy's density is believed, and the line on which its logarithm is continued."""

    point: float
    log_density: float
    slope: float
    origin: float | None = None
    """For a power tail, the point from which the distance counts; the line is then in the logarithm of that."""

    def continued(self, y: Floats) -> Floats:
        """The logarithm of the density beyond the horizon."""
        if self.origin is None:
            return self.log_density + self.slope * abs(y - self.point)
        return self.log_density + self.slope * np.log((y - self.origin) / (self.point - self.origin))


@dataclass(frozen=True, eq=False)
class BlackBox:
    """A continuous law of SciPy's, which nobody else holds, with its support and the relative error of its density."""

    law: SciPyLaw
    name: str
    low: float
    high: float
    error: float
    horizons: tuple[Horizon | None, Horizon | None] = (None, None)
    """Below and above."""

    def scipy_logs(self, y: Floats | Sequence[float]) -> Floats:
        """SciPy's logarithm of the density, with -inf where it has none."""
        with asking_scipy(self.name):
            logs = np.asarray(self.law.logpdf(np.asarray(y, float)), float)
        return np.where(logs < np.inf, logs, -np.inf)

    def _inside(self, y: Floats) -> Floats:
        """The points, of which those that have been rounded onto an end are moved just inside it."""
        return np.clip(np.real(y), np.nextafter(self.low, np.inf), np.nextafter(self.high, -np.inf))

    def _beyond(self, y: Floats) -> Iterator[tuple[Horizon, Mask]]:
        for sign, horizon in zip((-1, 1), self.horizons, strict=True):
            if horizon is not None:
                yield horizon, sign * y > sign * horizon.point

    def log_density(self, y: Floats) -> Floats:
        """The logarithm of the density."""
        y = self._inside(y)
        logs, seen = np.zeros(y.shape), np.ones(y.shape, bool)
        with np.errstate(all="ignore"):
            for horizon, far in self._beyond(y):
                logs, seen = np.where(far, horizon.continued(y), logs), seen & ~far
        if seen.any():
            logs[seen] = self.scipy_logs(y[seen])
        return np.fmax(logs, LEAST_LOG)

    def log_error(self, y: Floats) -> Floats:
        """The absolute error of `log_density`."""
        y = self._inside(y)
        with np.errstate(all="ignore"):
            # The rounding of y changes its distance from an end, and a power of that distance changes with it.
            error = self.error + 2 * EPSILON * abs(y) / np.minimum(y - self.low, self.high - y)
        for _, far in self._beyond(y):
            error = np.where(far, 1.0, error)
        return np.fmin(error, 2.0)


def black_box_formulas(law: SciPyLaw, name: str, key: Hashable, known: Tails) -> Formulas:
    """The formulas of one of SciPy's own families, whose tails are known and whose density is SciPy's."""
    return _read(law, name, key, known.error, known)[0]


def black_box_law(law: SciPyLaw, name: str, key: Hashable, error: float = USER_ERROR) -> Fact[Law]:
    """The continuous law of which nothing is known but SciPy's `logpdf` and `support`."""
    formulas, guesses = _read(law, name, key, error, None)
    halves = [formulas] if formulas.low.is_finite else [formulas.mirrored()] + [formulas] * (formulas.high is sp.oo)
    total = sp.Add(*map(_mass_from_start, halves))
    require_unit_mass(total, f"The density of {name}")
    doubts = {found.tail: found.doubt for found in guesses.values() if found.doubt}

    def doubting(part: object) -> Law | None:
        if isinstance(part, Explicit) and (doubt := doubts.get(Tail(part.decay, part.index))):
            return SampledTail(**part.parameters(), doubt=sp.Rational(doubt))
        return None

    return Fact.assumed(
        forms.rebuilt(formulas.law(), doubting),
        f"The density of {name} is taken to be right to {error:.0e} of its size, with no peak that was not seen.",
        *(
            f"The {side} tail of {name} is taken to be {found}, as far as it was sampled."
            for side, found in guesses.items()
        ),
    )


def _mass_from_start(formulas: Formulas) -> sp.Expr:
    """The integral of the density from its lower end, or from 0 if it has none."""
    start = formulas.low if formulas.low.is_finite else sp.S.Zero
    marks = sorted(y for y in formulas.marks if start < y < formulas.high)
    return integral_between(
        formulas.pdf.subs(Y, Z), [start, *marks, formulas.high], marks[-1] - start if marks else sp.S.One
    )


def require_unit_mass(total: sp.Expr, what: str) -> None:
    """Raises unless a constant, which may hold integrals, is close to 1."""
    if not abs((mass := approximate(lambda ctx: total)) - 1) <= MASS_TOLERANCE:
        raise ParameterError(
            f"{what} must integrate to 1, but its integral is found to be {mass:.6g}. Divide it by its integral, or if "
            "it has narrow peaks or jumps, give its parts as a Mixture."
        )


def _read(
    law: SciPyLaw, name: str, key: Hashable, error: float, known: Tails | None
) -> tuple[Formulas, dict[str, Guess]]:
    """The formulas, and the guess for each tail that had to be sampled."""
    with asking_scipy(name):
        low, high = map(float, law.support())
    box = BlackBox(law, name, low, high, error)
    origin = low if math.isfinite(low) else high if math.isfinite(high) else 0.0
    sides = [_side(box, origin, sign) for sign, end in ((-1, low), (1, high)) if end != origin]
    if not any(side.marks for side in sides):
        raise Unsupported(
            f"The density of {name} is 0 or undefined wherever it was sampled. Give its support, with a= and b=."
        )
    ends, horizons, tails, guesses = {-1: low, 1: high}, {}, {}, {}
    for side in (side for side in sides if math.isinf(ends[side.sign])):
        tail = None if known is None else known.upper if side.sign == 1 else known.lower
        ends[side.sign], horizons[side.sign], found = side.far_end(tail)
        tails[side.sign] = tail or found.tail
        if tail is None:
            guesses["upper" if side.sign == 1 else "lower"] = found
    box = replace(box, low=ends[-1], high=ends[1], horizons=(horizons.get(-1), horizons.get(1)))
    key = (key, *box.log_density(np.array([float(y) for side in sides for y in side.marks])).tolist())
    log_density, log_error = (
        Opaque(f"log {name}", box.log_density, key),
        Opaque(f"the error of log {name}", box.log_error, key),
    )
    formulas = Formulas(
        sp.exp(Applied(log_density, Y) + Applied(log_error, Y) * unknown_error(name)),
        exact("the support", ends[-1], infinite=True),
        exact("the support", ends[1], infinite=True),
        upper=tails.get(1, BOUNDED),
        lower=tails.get(-1, BOUNDED),
        moment=known and known.moment,
        marks=tuple(y for side in sides for y in side.marks),
    )
    return formulas, guesses


@dataclass(frozen=True)
class Side:
    """The density at `origin + sign z`, for z > 0."""

    box: BlackBox
    origin: float
    sign: int
    marks: tuple[sp.Expr, ...] = ()
    last_peak: float = 1.0

    def logs(self, z: Floats | Sequence[float]) -> Floats:
        """SciPy's logarithm of the density at those distances."""
        return self.box.scipy_logs(self.origin + self.sign * np.asarray(z))

    def far_end(self, known: Tail | None) -> tuple[float, Horizon | None, Guess]:
        """Where the support ends, where SciPy's density can no longer be believed, and the tail that it shows."""
        infinity, z = self.sign * math.inf, self.last_peak * 2.0 ** np.arange(DOUBLINGS)
        logs = self.logs(z)
        logs = logs[: np.argmin(np.append(np.isfinite(logs), False))]
        if not logs.size:
            return infinity, None, Guess(BOUNDED)
        sudden, noisy = logs.max() + SUDDEN_END, known is None and self.box.error > USER_ERROR
        underflows = logs[-1] >= 2 * LOG_OF_UNDERFLOW  # A true logarithm is seen to go much deeper.
        floor = logs.max() + LOG_OF_NOISE if noisy else min(LOG_OF_UNDERFLOW, sudden) if underflows else DEEPEST_LOG
        last = z[np.flatnonzero(logs > floor).max(initial=0)]
        if last < z[-1]:
            last = _last_point(lambda point: self.logs([point])[0] > floor, last)
            if known is None and not noisy and self.logs([INSIDE * last])[0] > sudden:
                return self.origin + self.sign * float(f"{last:.15g}"), None, Guess(BOUNDED)
        window = INSIDE * last * 2.0 ** np.arange(1 - WINDOW, 1)
        sampled = self.logs(window)
        found = guess(window, sampled) if np.isfinite(sampled).all() else Guess(BOUNDED)
        return infinity, self._horizon(window[-1], known or found.tail) if underflows or noisy else None, found

    def _horizon(self, z: float, tail: Tail) -> Horizon:
        """The horizon at that distance. A heavy tail goes on as a power, and a light one as an exponential."""
        before, at = self.logs([INSIDE * z, z])
        point = self.origin + self.sign * z
        if tail.decay != 0:
            return Horizon(point, at, (at - before) / ((1 - INSIDE) * z))
        slope = (before - at) / math.log(INSIDE) if tail.index is sp.oo else -1 - float(tail.index)
        return Horizon(point, at, slope, self.origin)


def _side(box: BlackBox, origin: float, sign: int) -> Side:
    """That side of the law, with its landmarks."""
    side, axis = Side(box, origin, sign), Axis(0.0, box.high - origin if sign == 1 else origin - box.low)
    found = peaks(lambda z: side.logs(z).tolist(), axis, (sign * (y - origin) for y in _centres(box.law)))
    marks = tuple(exact("the support", origin) + sign * z for z in marks_of(found, axis))
    return Side(box, origin, sign, marks, max((peak.centre for peak in found), default=1.0))


def _centres(law: SciPyLaw) -> list[float]:
    """The median or the mean, if the law has a formula for one. SciPy's generic ones are slow, and miss peaks too."""
    family = family_of(law)
    own = {name for kind in type(family).__mro__ if not kind.__name__.startswith("rv_") for name in vars(kind)}
    with suppress(Exception), np.errstate(all="ignore"):  # They are only hints.
        if own & {"_stats", "_munp"}:
            return [float(law.mean())]
        if own & {"_ppf", "_icdf_formula"}:
            return [float(law.median())]
    return []


def _last_point(holds: Callable[[float], bool], start: float) -> float:
    """By bisection, the last double below twice `start` at which a condition holds."""
    low, high = start, 2 * start
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def black_box_table(values: Sequence[sp.Expr], masses: Floats, name: str) -> Fact[Discrete]:
    """The law with those masses, which were computed in doubles, on ascending values."""
    if not ((masses >= 0).all() and abs(math.fsum(masses) - 1) <= MASS_TOLERANCE):
        raise ParameterError(
            f"The masses of {name} must be zero or positive and sum to 1, but sum to {masses.sum():.6g}."
        )
    fractions = []
    for mass in masses.tolist():
        fractions.append(Fraction(mass).limit_denominator(LARGEST_DENOMINATOR))
        if abs(fractions[-1] - mass) > 4 * EPSILON * mass:
            break
    else:
        if sum(fractions) == 1:
            return Fact.assumed(
                Discrete(tuple(values), tuple(map(sp.Rational, fractions))),
                f"The masses of {name} are taken to be the short fractions that they are nearest to, which sum to 1.",
            )
    error = max(USER_ERROR, 10 * abs(math.fsum(masses) - 1))
    return from_rounded(values, masses.tolist(), name, sp.Rational(f"{error:.1g}"))


class _Half:
    """The density of a frozen law at `start + sign z`, as pickles of format 1 hold it."""

    law: SciPyLaw
    start: float
    sign: int

    def __call__(self, z: Floats) -> Floats:
        return self.law.pdf(self.start + self.sign * z)
