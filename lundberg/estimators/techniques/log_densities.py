"""The logarithm of the density of a law, and of the masses of its atoms, in floats.

They are never exponentiated on the way, so a likelihood ratio keeps its digits where both densities would underflow.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.precisions import DoubleContext
from ...errors import Unsupported
from ...numeric.arithmetic import Floats, Mask
from ...numeric.arithmetic.doubles import lift
from ...solvers.residues import float_matrix
from ...symbolic.integrals import Z
from ...symbolic.laws.base import Law, Mixture, Negative, Sum
from ...symbolic.laws.counting import Counting
from ...symbolic.laws.discrete import Discrete
from ...symbolic.phases import Phases
from ...symbolic.powers import LongPower
from .samplers import as_float, atoms_in_floats

ATOM_TOLERANCE = 1e-12
"""A draw this close to an atom, relative to its size, is that atom: a shifted one is rounded in its own way."""
MOST_SHIFTS = 200
"""Values of a discrete term of a sum. The rest of the sum is evaluated once for each."""
TAYLOR_TERMS = 14
"""Beyond the number of phases, for a time in which half an event is due: the next term is below 1e-16."""
LISTED_COUNTS = np.unique(np.round(np.append(np.arange(2000), np.geomspace(2000, 1e9, 200))))
"""Of infinitely many atoms, those at which two laws are compared."""


@dataclass(frozen=True)
class Piece:
    """A part of a law: `exp(log_weight)` times the law of `shift + sign Z`, where Z lies between `low` and `high`."""

    logarithm: Callable[[Floats], Floats]
    """That of the density of Z inside its support; if it has `atoms`, that of its masses."""
    low: float
    high: float
    marks: tuple[float, ...] = ()
    """Points round which the density of Z changes fast."""
    atoms: Floats | None = None
    log_weight: float = 0.0
    shift: float = 0.0
    sign: int = 1

    def placed(self, z: Floats | tuple[float, ...]) -> Floats:
        """Values of Z as values of the law."""
        return self.shift + self.sign * np.asarray(z, float)

    def __call__(self, y: Floats) -> Floats:
        z, logs = self.sign * (y - self.shift), np.full(y.shape, -np.inf)
        if self.atoms is None:
            inside = (self.low < z) & (z < self.high)
        else:
            z, inside = self._nearest_atoms(z, ATOM_TOLERANCE * (abs(y) + abs(self.shift)))
        if inside.any():
            with np.errstate(all="ignore"):
                logs[inside] = self.log_weight + self.logarithm(z[inside])
        return logs

    def _nearest_atoms(self, z: Floats, tolerance: Floats) -> tuple[Floats, Mask]:
        assert self.atoms is not None
        if self.high == np.inf:  # The atoms are all the multiples of the first step.
            nearest = np.maximum(np.round(z / self.atoms[1]), 0) * self.atoms[1]
        else:
            nearest = self.atoms[np.searchsorted((self.atoms[1:] + self.atoms[:-1]) / 2, z)]
        return nearest, abs(z - nearest) <= tolerance


@dataclass(frozen=True)
class LogDensity:
    """A law as a sum of pieces."""

    pieces: tuple[Piece, ...]

    @classmethod
    def of(cls, law: Law) -> LogDensity:
        """Raises `Unsupported` for a law whose density has no formula."""
        return cls(tuple(_pieces(law)))

    def density(self, y: Floats) -> Floats:
        """The logarithm of the density of the part without atoms."""
        return _added([piece(y) for piece in self.pieces if piece.atoms is None], y)

    def mass(self, y: Floats) -> Floats:
        """The logarithm of P(Y = y)."""
        return _added([piece(y) for piece in self.pieces if piece.atoms is not None], y)

    @property
    def atoms(self) -> Floats:
        """The atoms in order; of infinitely many, the first ones and some far ones."""
        return np.unique(np.concatenate([[], *(x.placed(x.atoms) for x in self.pieces if x.atoms is not None)]))

    @property
    def intervals(self) -> list[Floats]:
        """The ends of the support of each piece without atoms."""
        return [np.sort(x.placed((x.low, x.high))) for x in self.pieces if x.atoms is None]

    @property
    def marks(self) -> Floats:
        """Points round which the density changes fast."""
        return np.concatenate([piece.placed(piece.marks) for piece in self.pieces])


def _added(logs: list[Floats], y: Floats) -> Floats:
    return np.logaddexp.reduce(logs) if logs else np.full(y.shape, -np.inf)


def _pieces(law: Law) -> list[Piece]:
    if isinstance(law, Mixture):
        return [_weighted(piece, as_float(p)) for p, part in law.parts for piece in _pieces(part)]
    if isinstance(law, Negative):
        return [replace(piece, shift=-piece.shift, sign=-piece.sign) for piece in _pieces(law.law)]
    if isinstance(law, Discrete):
        values, probs = atoms_in_floats(law)
        order = np.argsort(values)
        atoms, logs = values[order], np.log(probs[order])
        return [Piece(lambda z: logs[np.searchsorted(atoms, z)], atoms[0], atoms[-1], atoms=atoms)]
    if isinstance(law, Counting):
        weight, ratio, step = map(as_float, (law.weight, law.ratio, law.step))
        return [Piece(partial(_log_counts, weight, ratio, step), 0, np.inf, atoms=step * LISTED_COUNTS)]
    if not law.atoms() and (density := law.pdf(Z)) is not None:
        low, high = map(as_float, law.support())
        return [Piece(partial(_evaluated, sp.Lambda(Z, _logarithm(density))), low, high, _marks(law))]
    if (phases := law.phases()) is not None:
        sides = [(side, sign) for side, sign in ((phases.up, 1), (phases.down, -1)) if side]
        marks = _marks(law)
        return [Piece(_phase_type(side), 0, np.inf, tuple(sign * x for x in marks), sign=sign) for side, sign in sides]
    if isinstance(law, Sum) and (terms := law.split())[0].finitely_valued and len(terms[0].atoms()) <= MOST_SHIFTS:
        shifts = list(zip(*atoms_in_floats(terms[0]), strict=True))
        return [_weighted(replace(x, shift=x.shift + shift), p) for x in _pieces(terms[1]) for shift, p in shifts]
    raise Unsupported(
        f"The density of {law} has no formula, so it has no likelihood ratio. For a sum, give a proposal with one "
        "term for each of its terms; or use tilt."
    )


def _weighted(piece: Piece, weight: float) -> Piece:
    return replace(piece, log_weight=piece.log_weight + math.log(weight))


def _marks(law: Law) -> tuple[float, ...]:
    with np.errstate(all="ignore"):
        return tuple(map(DoubleContext().to_float, (*law.landmarks(), *law.kinks())))


def _logarithm(x: sp.Expr) -> sp.Expr:
    """The logarithm of the size of x, with products, powers and exponentials taken apart."""
    if x.is_Mul:
        return sp.Add(*map(_logarithm, x.args))
    if isinstance(x, sp.exp):
        return x.args[0]
    if x.is_Pow or isinstance(x, LongPower):
        return x.args[1] * _logarithm(x.args[0])
    if isinstance(x, sp.gamma) and x.args[0].is_positive:
        return sp.loggamma(x.args[0], evaluate=False)
    return sp.log(sp.Abs(x, evaluate=False), evaluate=False)


def _evaluated(function: sp.Lambda, z: Floats) -> Floats:
    ctx = DoubleContext()
    return lift(ctx.pointwise(partial(ctx.on_array, function), ctx.arithmetic.exact(z))).mid.real


def _log_counts(weight: float, ratio: float, step: float, z: Floats) -> Floats:
    """The logarithm of the mass of a Poisson law, or for a `ratio` above 0 of a negative binomial one."""
    from scipy.special import gammaln

    k = np.round(z / step)
    if not ratio:
        return k * math.log(weight) - weight - gammaln(k + 1)
    size = weight / ratio
    return gammaln(k + size) - gammaln(size) - gammaln(k + 1) + size * math.log1p(-ratio) + k * math.log(ratio)


def _phase_type(phases: Phases) -> Callable[[Floats], Floats]:
    weights, exits = (np.array([as_float(x) for x in row]) for row in (phases.weights, phases.exits))
    return partial(_log_phase_type, weights, float_matrix(phases), exits)


def _log_phase_type(weights: Floats, T: Floats, exits: Floats, z: Floats) -> Floats:
    """The logarithm of `weights exp(T z) exits`, by uniformisation over a short time and squaring for the rest."""
    rate = -T.diagonal().min()
    jump, (steps, rest) = np.eye(len(T)) + T / rate, np.divmod(2 * rate * z, 1)

    def advanced(rows: Floats, events: Floats | float) -> Floats:
        term, total = rows, rows
        for n in range(1, len(T) + TAYLOR_TERMS):
            term = term @ jump * events / n
            total = total + term
        return total * np.exp(-events)

    rows, logs = advanced(np.tile(weights, (z.size, 1)), rest[:, None] / 2), np.zeros(z.size)
    power, log_power = advanced(np.eye(len(T)), 0.5), 0.0
    while (steps > 0).any() and np.isfinite(log_power):
        steps, odd = np.divmod(steps, 2)
        moved = rows[odd > 0] @ power
        rows[odd > 0], logs[odd > 0] = (
            moved / moved.sum(1, keepdims=True),
            logs[odd > 0] + np.log(moved.sum(1)) + log_power,
        )
        square = power @ power
        power, log_power = square / square.max(), 2 * log_power + np.log(square.max())
    return np.where(steps > 0, np.nan, logs + np.log(rows @ exits))
