"""Jumps one way whose laws have sectors: passage and exit with a proved error.

Each is a short formula in W, its slope and its integrals, which `proved_scale` encloses. Terms that grow like
`exp(Phi x)` cancel down to the chance of passage, so these formulas take as many more bits as that loses.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...contexts.precisions import DoubleContext
from ...methods import BALLS, Declined, Engine, Method
from ...methods.proofs import forgo, require_time
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow, shape_of
from ...symbolic.levy import Levy
from ...symbolic.sector_exponent import SectorExponent
from ..lundberg_root import decay_rate, positive_root
from .one_sided_formulas import ExponentialMaximum, no_downward_jumps, no_upward_jumps
from .one_sided_transforms import TransformSolver
from .path_properties import falls
from .proved_scale import NAME, ProvedExponent, ProvedScale
from .scale_functions import either_way
from .solver import LevyProblem, NumericSolver, by_solver, explicit_exponent

ZERO = sp.S.Zero
BITS_A_STEP = 32
"""Precision is added in such steps, so that nearby levels share their work. Guard bits absorb a loss of half a step."""
MOST_LOST_BITS = 200_000
"""A larger cancellation would take hours."""
JUST_BELOW = 1 - 2.0**-20
"""A search starts at this share of a level that doubles have found to eight digits."""
ROOT_REACH, ROOT_STEPS = 16, 20
"""The search for a root builds a new ray when it passes a power of 16, and takes about 20 values."""


def _sector_exponent(ctx: Context, X: Levy) -> SectorExponent | None:
    return ctx.cached_for(X, "sector exponent", lambda: SectorExponent.of(X))


def _rough_phi(ctx: NumericContext, X: Levy, q: sp.Expr) -> float:
    """The largest root of `kappa(-s) = q`, in doubles; 0 if there is none, or doubles cannot find it."""
    rough = ctx.scratch()
    if falls(ctx, X) and (ctx.positive(q) or ctx.positive(X.mean)):
        with suppress(PrecisionTooLow, BeyondReach):
            return rough.to_float(positive_root(rough, X.mirror, q))
    return 0.0


def _proved_phi(ctx: NumericContext, exponent: SectorExponent, q: sp.Expr, guess: float, method: str) -> Number:
    """The positive root of `kappa(-s) = q`, between two points at which the sign is proved."""

    def excess(s: Level) -> Number:
        reach = float(ROOT_REACH) ** math.ceil(math.log(2 * ctx.to_float(s), ROOT_REACH))
        kappa = ctx.cached_for(exponent, reach, lambda: ProvedExponent(ctx, exponent, 0.0, reach))
        require_time(ctx, method, kappa.operations(ROOT_STEPS), ctx.bits)
        return (kappa(ctx.number(s)) - ctx.number(q)) / ctx.number(s)

    try:
        return ctx.root(excess, sp.Rational(guess or 1), sp.oo)
    except BeyondReach as reason:
        forgo(ctx, str(reason))


class ProvedSolver(NumericSolver, TransformSolver):
    """For a process with no downward jumps. The level 0 and the trivial cases are those of `TransformSolver`."""

    def __init__(self, ctx: NumericContext, X: Levy) -> None:
        super().__init__(ctx, X)
        exponent = _sector_exponent(ctx, X)
        assert exponent is not None
        self.exponent, self._scales = exponent, dict[sp.Expr, ProvedScale]()

    def _scale(self, q: sp.Expr) -> ProvedScale:
        if q not in self._scales:
            self._scales[q] = ProvedScale(self.exponent, q, _rough_phi(self.ctx, self.X, q))
        return self._scales[q]

    def _inverse(self, power: int, x: Level, q: sp.Expr) -> Number:
        """The function with the transform `s^power/(kappa(-s) - q)`."""
        if shape_of(x):
            raise Declined("the levels are the nodes of a quadrature")
        return self._scale(q)(self.ctx, power, x)

    def _phi(self, q: sp.Expr) -> Number | None:
        ctx = self.ctx
        if not falls(ctx, self.X) or (ctx.zero(q) and not ctx.positive(self.X.mean)):
            return super()._phi(q)
        return ctx.cached_for(self, ("phi", q), lambda: _proved_phi(ctx, self.exponent, q, self._scale(q).growth, NAME))

    def _decay(self, q: sp.Expr) -> float:
        """Roughly the exponential rate at which the chance of passage falls."""
        with suppress(PrecisionTooLow, BeyondReach):
            return self.ctx.cached_for(self, ("decay", q), lambda: decay_rate(self.ctx.scratch(), self.X, q))
        return 0.0

    @contextmanager
    def _for_passage(self, x: Level, q: sp.Expr) -> Iterator[ProvedSolver]:
        """A block with a solver that has the bits which cancel between W(x) and the chance of passing x."""
        rate = self._scale(q).growth + self._decay(q)
        lost = rate * self.ctx.arithmetic.floats(self.ctx.number(x)).max() / math.log(2) if rate else 0
        if not lost < MOST_LOST_BITS:
            forgo(self.ctx, f"more than {MOST_LOST_BITS:,} bits would cancel")
        with self.ctx.sharpened(self.ctx.bits + BITS_A_STEP * round(lost / BITS_A_STEP)) as sharp:
            solver = sharp.cached_for(self, "sharpened", lambda: ProvedSolver(sharp, self.X))
            solver._scales = self._scales
            yield solver

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        if integrals < 0 or self.ctx.zero(x):
            return super().scale(x, q, integrals)
        self._note_scale()
        return self._inverse(-integrals, x, q)

    def scale_slope(self, x: Level, q: sp.Expr = ZERO) -> Number:
        if self.ctx.zero(x):
            return super().scale_slope(x, q)
        self._note_scale()
        if self._scale(q).growth:
            return self._inverse(1, x, q)
        with self._for_passage(x, q) as sharp:
            return sharp._inverse(1, x, q)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        """`Z(x) - q W(x)/Phi`, where Z is 1 plus q times the integral of W."""
        ctx = self.ctx
        if ctx.zero(x) or (ctx.zero(q) and not ctx.negative(self.X.mean)):
            return super().crossing(x, q)
        self._note_crossing(q)
        with self._for_passage(x, q) as sharp:
            second = 1 if ctx.zero(q) else 1 + sharp.ctx.number(q) * sharp._inverse(-1, x, q)
            return second - sharp._inverse(0, x, q) * sharp._q_over_phi(q)

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        """`variance (W'(x) - Phi W(x))/2`."""
        with self._for_passage(x, q) as sharp:
            difference = sharp._inverse(1, x, q) - sharp._inverse(0, x, q) * sharp._phi(q)
            return sharp.ctx.number(self.X.variance / 2) * difference


class ProvedMaximum(NumericSolver, ExponentialMaximum):
    """For a process with no upward jumps, whose exponent has no closed form."""

    def positive_root(self, q: sp.Expr) -> Number:
        ctx, mirror = self.ctx, self.X.mirror
        exponent = _sector_exponent(ctx, mirror)
        assert exponent is not None
        return ctx.cached_for(
            self, q, lambda: _proved_phi(ctx, exponent, q, _rough_phi(ctx, mirror, q), BRACKETING.name)
        )


def _jumps_with_sectors(ctx: Context, problem: LevyProblem) -> str | None:
    return _lacks_sectors(ctx, problem.X)


def _lacks_sectors(ctx: Context, X: Levy) -> str | None:
    """The reason that these proofs do not serve X, or None if they do."""
    if X.jumps_up and X.jumps_down:
        return "there are jumps both ways"
    if X.phases is not None:
        return "the exponent is rational, so that its roots give a proof"
    exponent = _sector_exponent(ctx, X if X.jumps_up else X.mirror)
    if exponent is None:
        return "the law of the jumps gives no bound on a sector"
    return "the process moves only by jumps" if exponent.only_jumps and exponent.pieces else None


def first_guess(ctx: Context, X: Levy, search: Callable[[Context, sp.Expr], Number], guess: sp.Expr) -> sp.Expr:
    """Where `search(ctx, guess)` for a level should start: just below its result in doubles, if a proof is to come.

    From a poor guess it would try far levels, and one at which the proof takes long would leave the result unproved.
    """
    if not ctx.selection.proving or ctx.selection.surveying or _lacks_sectors(ctx, X):
        return guess
    rough = DoubleContext()
    with suppress(PrecisionTooLow, BeyondReach):
        if 0 < (level := rough.to_float(search(rough, guess))) < math.inf:
            return sp.Rational(level * JUST_BELOW)
    return guess


def _brownian_term(ctx: Context, problem: LevyProblem) -> str | None:
    return None if ctx.positive(problem.X.variance) else "there is no Brownian term"


def _no_explicit_exponent(ctx: Context, problem: LevyProblem) -> str | None:
    return "the exponent has a closed form" if explicit_exponent(ctx, problem) else None


TWO_BARRIERS = Method(
    NAME,
    by_solver(either_way(ProvedSolver)),
    "Jumps one way, with densities that are bounded on a sector, or with atoms. The transform of the scale function is "
    "inverted by the trapezoid rule on a hyperbola, whose error has a bound. It is taken for reference values, unless "
    "it would take long.",
    (Engine.TRAPEZOID,),
    BALLS,
    needs=(_jumps_with_sectors,),
    proves=True,
    only_to_prove=True,
)
ONE_BARRIER = replace(TWO_BARRIERS, needs=(no_downward_jumps, _jumps_with_sectors))
BY_CAUSE = replace(ONE_BARRIER, needs=(*ONE_BARRIER.needs, _brownian_term))
BRACKETING = Method(
    "bracketing on a ray",
    by_solver(ProvedMaximum),
    "No upward jumps, and densities that are bounded on a sector. The root of the exponent is bracketed, with the "
    "transforms of the jumps from a trapezoid rule whose error has a bound. It is taken for reference values.",
    (Engine.BRACKETING,),
    BALLS,
    needs=(no_upward_jumps, _no_explicit_exponent, _jumps_with_sectors),
    proves=True,
    only_to_prove=True,
)
