"""Jumps of a few sizes with no coarse common span, as in Wald's sequential test, by a forward recursion.

`numeric.lattices.forward_exits` follows the paths that have not yet left the interval. With one barrier, a second is
put so far down that, by Lundberg's inequality, the paths that it stops could hardly have come back.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import exact_level
from ...methods import DOUBLES, Declined, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.doubles import UNDERFLOW
from ...numeric.lattices.forward_exits import FINE_BITS, LEVEL_BITS, Found, Outcome, ShiftedLattice, on_visited_levels
from ...symbolic.levy import Levy, common_span
from ..lundberg_root import decay_rate
from .jump_arrays import atoms_both_ways, jump_arrays, large_chain, least_error
from .lattices import finitely_many_sizes, lattice_span, with_few_values
from .solver import LevyProblem, NumericSolver, by_solver

ZERO = sp.S.Zero
LEVEL_DIGITS = 75
"""Enough for a level of `LEVEL_BITS` bits."""
TIE_BREAK = 2**120
"""The start moves by this, 2^-80 of the width, which puts a path that lands on a barrier on the proper side of it."""
FINE_LATTICE = 100
"""With more spans than this in the jumps each way, a common lattice is of little use."""
MOST_POINTS, MOST_GAPS, MOST_SIZES = 800, 10**9, 12
"""The points of a shifted lattice in the interval, and in a jump; and the sizes of jumps on no such lattice."""
WORST_ERROR = 1e-3
"""A recursion that had to stop with a larger relative error is no better than a grid."""
DEPTH = 24
"""The lower barrier lies so many lengths of Lundberg's bound below the start, and one jump more."""


class ExitProblem(LevyProblem):
    """An exit from one start. The rate of a barrier, which has the same table of methods, depends on all starts."""


class VisitedLevels(NumericSolver):
    """Exit and passage, by a list of the levels that the paths have reached."""

    def _whole(self, x: sp.Expr, b: sp.Expr) -> int:
        """A length as a whole number. The unit suits the width b, and divides any span, so that equal levels merge."""
        span = lattice_span(self.ctx, self.X)
        parts = 0 if span is None else int(2 ** (LEVEL_BITS - FINE_BITS) * span / b)
        return int((x * (parts * 2**FINE_BITS / span if parts else 2**LEVEL_BITS / b)).evalf(LEVEL_DIGITS))

    def _follow(self, start: int, b: sp.Expr, q: sp.Expr, outcome: Outcome) -> Found:
        sizes = _sizes(self.ctx, self.X)
        rates = np.array([float(self.X.atoms[y]) for y in sizes])
        wait, steps = 1 / (rates.sum() + float(q)), [self._whole(y, b) for y in sizes]
        return on_visited_levels(steps, rates * wait, wait, self._whole(b, b), start, outcome)

    def _exit(self, start: Level, b: sp.Expr, q: sp.Expr, outcome: Outcome, *, strict: bool) -> Number:
        arithmetic, start = self.ctx.arithmetic, exact_level(start)
        self.ctx.note(
            "After each number of jumps, the paths that are still inside the interval are at finitely many levels. "
            "Carry their law forward, jump by jump, and add up what leaves, until the rest is negligible."
        )
        place = self._whole(start, b) + (-TIE_BREAK if strict or start == b else TIE_BREAK)
        value, error = np.array(self._follow(place, b, q, outcome))
        if error > WORST_ERROR * value + UNDERFLOW:
            raise Declined("the paths take too many jumps to leave")
        return arithmetic.widen(arithmetic.exact(value), arithmetic.exact(error + least_error(self.ctx, self.X)))

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._exit(start, b, q, Outcome.TOP, strict=strict)

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self._exit(start, b, ZERO, Outcome.BOTTOM, strict=True)

    def mean_exit_time(self, start: sp.Expr, b: sp.Expr) -> Number:
        """E T."""
        return self._exit(start, b, ZERO, Outcome.TIME, strict=False)

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        ctx, level = self.ctx, exact_level(x)
        with ctx.selection.auxiliary():
            decay = decay_rate(ctx, self.X, q)
        depth = sp.Rational(f"{DEPTH / decay + float(max(_sizes(ctx, self.X))):.3g}")
        ctx.note(
            rf"Stop the paths that fall ${sp.latex(depth)}$ below the start. By Lundberg's inequality, hardly any of "
            "them would have passed the level."
        )
        returns = ctx.arithmetic.exact(np.array(math.exp(-decay * float(depth + level))))
        return ctx.arithmetic.widen(self.exit_top(depth, depth + level, q, strict=True), returns)


class OnShiftedLattice(VisitedLevels):
    """The same by products of matrices, for sizes in an arithmetic progression. Any two sizes are in one."""

    def _follow(self, start: int, b: sp.Expr, q: sp.Expr, outcome: Outcome) -> Found:
        origin, gap = _sizes(self.ctx, self.X)[0], _gap(self.ctx, self.X)
        if b / gap > MOST_POINTS:
            raise Declined("the shifted lattice has too many points in the interval")

        def lattice() -> ShiftedLattice:
            places, rates = jump_arrays(self.X, gap, origin)
            wait, (first, spacing, width) = 1 / (rates.sum() + float(q)), (self._whole(x, b) for x in (origin, gap, b))
            return ShiftedLattice(first, spacing, places, rates * wait, wait, width)

        # One interval is kept: a quantile between two barriers comes back to it, and its matrices are large.
        kept: dict[tuple[sp.Expr, sp.Expr], ShiftedLattice] = self.ctx.cached_for(self, "last interval", dict)
        if (b, q) not in kept:
            kept.clear()
            kept[b, q] = lattice()
        return kept[b, q].solve(start, outcome)


def _sizes(ctx: Context, X: Levy) -> list[sp.Expr]:
    """The sizes of the jumps but 0; with a counting law, enough of them to show their lattice."""
    few = with_few_values(ctx, X)
    return [y for y in few.atoms if y != 0 or few is not X]


def _gap(ctx: Context, X: Levy) -> sp.Expr | None:
    """The largest length of which the differences of the sizes are whole multiples, if there is one."""
    sizes = _sizes(ctx, X)
    return ctx.cached_for(X, "gap", lambda: common_span(sp.factor_terms(y - sizes[0]) for y in sizes))


def _no_coarse_lattice(ctx: Context, problem: LevyProblem) -> str | None:
    sizes, span = _sizes(ctx, problem.X), lattice_span(ctx, problem.X)
    coarse = span is not None and min(abs(min(sizes)), abs(max(sizes))) <= FINE_LATTICE * span
    return "the jumps one way have only a few spans" if coarse else None


def _in_progression(ctx: Context, problem: LevyProblem) -> str | None:
    sizes, gap = _sizes(ctx, problem.X), _gap(ctx, problem.X)
    if gap is None or max(sizes) - min(sizes) > MOST_GAPS * gap or gap == lattice_span(ctx, problem.X):
        return "the sizes of the jumps lie in no short arithmetic progression"
    wide = isinstance(problem.level, sp.Basic) and problem.level > MOST_POINTS * gap
    return "the shifted lattice has too many points in the interval" if wide else None


def _few_sizes(ctx: Context, problem: LevyProblem) -> str | None:
    few = finitely_many_sizes(ctx, problem) and len(problem.X.atoms) <= MOST_SIZES
    return None if few else f"the jumps have more than {MOST_SIZES} sizes"


def _from_one_start(ctx: Context, problem: LevyProblem) -> str | None:
    return None if isinstance(problem, ExitProblem) else "a barrier's rate needs the exits from all starts"


SHIFTED_LATTICE = Method(
    "shifted lattice",
    by_solver(OnShiftedLattice),
    "Jumps of two sizes, or in an arithmetic progression, with no coarse common span. After each jump the paths lie on "
    "one lattice, and products of matrices carry their law forward until nearly all have left.",
    (Engine.LATTICE,),
    DOUBLES,
    needs=(atoms_both_ways, _from_one_start, _no_coarse_lattice, _in_progression, large_chain),
)
SHIFTED_PASSAGE = replace(SHIFTED_LATTICE, needs=(atoms_both_ways, _no_coarse_lattice, _in_progression))
VISITED_LEVELS = Method(
    "forward recursion",
    by_solver(VisitedLevels),
    "Jumps of a few sizes with no coarse common span. The law of the paths that are still inside is carried forward, "
    "on the levels that they have reached, until nearly all have left.",
    (Engine.LATTICE,),
    DOUBLES,
    needs=(atoms_both_ways, _from_one_start, _few_sizes, _no_coarse_lattice, large_chain),
)
VISITED_PASSAGE = replace(VISITED_LEVELS, needs=(atoms_both_ways, _few_sizes, _no_coarse_lattice))
