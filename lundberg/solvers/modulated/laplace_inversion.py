"""Jumps of any law that all go one way, by inversion of the matrix Pollaczek-Khinchine formula.

Every solution of the equation of the exit problem that vanishes beyond the barrier of the jumps is a function f with
the transform `M(s)^-1 (c - q/s)`, as in `one_sided`. With a second barrier c is fixed by the value of f there, in the
states that creep to it. The inverse of M then grows exponentially, and the digits that this cancels are made up in Arb.
Atoms and end points of the jump laws are factors exp(-d s) in M, which make kinks: its inverse is expanded in those
delays, and each term is inverted on its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import exact_level
from ...methods import BALLS, NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import Floats, Number, add_up
from ...numeric.arithmetic.balls import to_fraction
from ...numeric.laplace.delays import delay_sums
from ...numeric.laplace.inversion import Inverter, Ripples
from ...numeric.modulated.null_vectors import between
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.modulated import Modulated
from ...symbolic.rational import as_fraction
from ..levy.levy_measure import longest_kink
from ..levy.periodicity import ripples_in_level
from ..levy.scale_inversion import ScaleTransforms
from .chain import decay_rate
from .one_sided import OneSidedSolver, jumps_one_way, no_upward_jumps, one_barrier
from .solver import ModulatedProblem, Passage, Weights

ZERO = sp.S.Zero
MOST_DELAYS = 40
"""Each takes a series of its own, and a matrix product for each step that leads to it."""
MOST_E_FOLDS = 130
"""Of the growth that cancels. Each costs a bit and a half of working precision."""
MOST_STATES = 8
"""In Arb, where each node of the series takes their cube in single operations."""

Columns = Callable[[Number], Number]
"""From the nodes to the right-hand sides: the axes are the state, the column and the node."""


class _Delays(ScaleTransforms):
    """The delays in the exponent of one regime, or of the jumps at one switch."""

    def by_fraction(self) -> dict[Fraction, sp.Expr]:
        """The factor of each exp(-d s)."""
        assert self.delays is not None
        return {self._fraction(d): g for d, g in self.delays.items()}

    def abscissa(self, reach: float) -> float:
        """An s right of which the part with no delay outweighs the discount rate."""
        return self._undelayed_abscissa(reach)


class InversionSolver(OneSidedSolver):
    """The functions `rows M^-1 columns`, at a level."""

    def _solved(self, matrix: Number, rows: Number, columns: Number) -> Number:
        """`rows matrix^-1 columns` at each node."""
        arithmetic, nodes = self.ctx.arithmetic, matrix.shape[2]
        below = arithmetic.concatenate([rows.T, arithmetic.exact(np.zeros((columns.shape[1], rows.shape[0])))]).T
        beside = arithmetic.array([arithmetic.concatenate([matrix[i], columns[i]]) for i in range(self.M.size)])
        bordered = arithmetic.concatenate([beside, below[:, :, None] + arithmetic.exact(np.zeros(nodes))])
        return -between(bordered, self.M.size)

    def _ripples(self, shift: float, *, monotone: bool) -> Ripples | None:
        """Those that any one regime would make on its own."""
        regimes = dict.fromkeys(x for x in self.M.X.regimes_with_switch_jumps if x.jumps)
        found = [r for x in regimes if (r := ripples_in_level(self.ctx, x, self.q, shift, monotone=monotone))]

        def near(x: float) -> tuple[Floats, Floats]:
            frequencies, strengths = zip(*(ripples.near(x) for ripples in found), strict=True)
            return np.concatenate(frequencies), np.concatenate(strengths)

        return Ripples(near, monotone) if found else None

    def _note_inversion(self) -> None:
        self.ctx.record("Laplace inversion")
        self.ctx.note("The transform is inverted by a Fourier series on a vertical line, right of its singularities.")

    def _columns(self, c: Number, power: int) -> Columns:
        """Those for f if `power` is 0, for its repeated integrals if it is negative, and for 1 for its derivative."""
        return lambda s: (c[:, None, None] - self.ctx.number(self.q) / s) * (s**power if power >= 0 else 1 / s**-power)

    def _at_zero(self, row: Number, c: Number, *, slope: bool) -> Number:
        """The weighted sum of f(0)."""
        if slope:
            raise Declined("the density at a barrier is no value of the inversion")
        return (row * self.M.initial_values(c)).sum(0)


class DecayingSolver(InversionSolver):
    """One barrier and no kinks. The line of the inversion follows the decay, so small chances keep their digits."""

    def _inverse(self, key: Hashable, row: Number, change: Callable[[Number, Number], Number], x: Level) -> Number:
        """The function whose transform is `change(s, T)`, where T is that of the weighted chance of passage."""
        ctx, columns = self.ctx, self._columns(self._constants, 0)

        def transform(s: Number) -> Number:
            return change(s, row.sum(0) / s - self._solved(self.M(s), row[None, :], columns(s))[0, 0])

        def inverter() -> Inverter:
            shift = -decay_rate(ctx, self.X, self.q)[0]
            return Inverter(ctx.arithmetic, transform, shift, ripples=self._ripples(shift, monotone=key != "slope"))

        self._note_inversion()
        weights = tuple(ctx.arithmetic.floats(row).tolist())
        return ctx.cached_for(self.M, (key, weights), inverter)(ctx.number(x))

    def exit_top(
        self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr, *, slope: bool, payoff: Weights | None
    ) -> Number:
        row, c = self._row(weights), self._constants
        if self.ctx.zero(start):
            return row.sum(0) - self._at_zero(row, c, slope=slope) + 0 * self.ctx.number(start)
        if not slope:
            return self._inverse("chance", row, lambda s, T: T, start)
        first = row.sum(0) - self._at_zero(row, c, slope=False)
        return self._inverse("slope", row, lambda s, T: first - s * T, start)

    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        """For s = 0: the integral of the chance from the start on."""
        row = self._row(passage.weights)
        whole = (self._moments(1) * row).sum(0)
        return (
            whole if passage.start == 0 else self._inverse("beyond", row, lambda s, T: (whole - T) / s, passage.start)
        )


class GrowingSolver(InversionSolver):
    """Two barriers, or kinks. The functions that are inverted grow, and cancel in the answer."""

    @cached_property
    def _delayed(self) -> dict[Fraction, dict[tuple[int, int], sp.Expr]]:
        """The entries of K less the generator, by their delay."""
        found: dict[Fraction, dict[tuple[int, int], sp.Expr]] = {Fraction(0): {}}
        if longest_kink(self.X.pooled) != 0:
            for place, stream in self.M.streams.items():
                for delay, factor in _Delays(self.ctx, stream, ZERO).by_fraction().items():
                    found.setdefault(delay, {})[place] = factor
        return found

    def _shift(self, reach: float) -> float:
        """An abscissa for each term. With delays, it is where the rest of M has a dominant diagonal."""
        M = self.M
        if len(self._delayed) == 1:
            return float(M.rough_roots.real.max(initial=0))
        return max(
            _Delays(self.ctx, x, self.q - 2 * M.X.generator[i][i] * int(i in M.falling)).abscissa(reach)
            for i, x in enumerate(M.X.regimes_with_switch_jumps)
            if x.jumps or i in M.falling
        )

    def _terms(self, rows: Number, delays: list[Fraction], s: Number) -> dict[Fraction, Number]:
        """The factor of each delay in `rows M^-1`, by long division."""
        M, arithmetic = self.M, self.ctx.arithmetic
        identity = arithmetic.exact(np.eye(M.size))
        first = M(s) if len(self._delayed) == 1 else M.filled(self._delayed[Fraction(0)], s, chain=True)
        inverse = self._solved(first, identity, identity[:, :, None] + 0 * s)
        steps = {d: _times(M.filled(x, s, chain=False), inverse) for d, x in self._delayed.items() if d in delays[1:]}
        terms = {Fraction(0): _times(rows[:, :, None], inverse)}
        for delay in delays[1:]:
            terms[delay] = -add_up(_times(terms[delay - d], step) for d, step in steps.items() if delay - d in terms)
        return terms

    def _inverse(
        self, rows: Number, columns: Columns, x: sp.Expr, *, closed: bool, impulse: Number | int = 0
    ) -> Number:
        """The matrix of the functions with the transform `rows M^-1 columns - impulse`; if `closed`, right limits."""
        ctx, arithmetic = self.ctx, self.ctx.arithmetic
        level, shift = as_fraction(x) if x.is_Rational else to_fraction(ctx.ball(ctx.number(x))), self._shift(float(x))
        delays, reach = delay_sums([Fraction(0)], sorted(self._delayed)[1:], level, MOST_DELAYS)
        if reach < level or shift * level > MOST_E_FOLDS:
            raise Declined("the level is too far out, past too many kinks or too much growth")
        self._note_inversion()
        if len(delays) > 1:
            ctx.note(
                r"Each factor $e^{-d s}$ of $M$ delays a term by $d$, which makes a kink there. So $M^{-1}$ is "
                "expanded in these factors, and each smooth term is inverted at the level less its delay."
            )
        known: dict[Hashable, dict[Fraction, Number]] = {}

        def inverted(delay: Fraction) -> Number:
            def transform(s: Number) -> Number:
                if (key := (s.shape[0], *arithmetic.floats(s[:1], real=False))) not in known:
                    known[key] = self._terms(rows, delays, s)
                values = _times(known[key][delay], columns(s)) - (0 if delay else impulse)
                return values.reshape((-1, s.shape[0])).T

            ripples = None if len(self._delayed) > 1 else self._ripples(shift, monotone=False)
            inverter = Inverter(arithmetic, transform, shift, ripples=ripples)
            return inverter(arithmetic.rational(level - delay or level / 2**ctx.bits))

        return add_up(inverted(d) for d in delays if d < level or closed).reshape((rows.shape[0], -1))

    def _constants_for(self, b: sp.Expr) -> Number:
        """The vector c. At the second barrier f is 1 in the states that creep to it."""
        ctx, M, arithmetic = self.ctx, self.M, self.ctx.arithmetic
        if b is sp.oo:
            return self._constants
        self._note_transform()
        ctx.note(
            "A state that can fall leaves at once from the other barrier, so there $f_i(b) = 1$. These are as many "
            "linear equations as $c$ has unknown entries."
        )
        units = arithmetic.exact(np.eye(M.size)[M.falling])

        def columns(s: Number) -> Number:
            free = self._columns(arithmetic.exact(np.zeros(M.size)), 0)(s)
            return arithmetic.array(
                [arithmetic.concatenate([units[:, i, None] + 0 * s, free[i]]) for i in range(M.size)]
            )

        def solve() -> Number:
            values = self._inverse(units, columns, b, closed=False)
            return self._spread(arithmetic.solve(values[:, :-1], 1 - values[:, -1:] * int(self.upward))[:, 0])

        return ctx.cached_for(M, ("constants", b), solve)

    def _columns(self, c: Number, power: int) -> Columns:
        """For downward jumps the top is the barrier that is crept to, and its discounted chance has no source."""
        if self.upward:
            return super()._columns(c, power)
        return lambda s: c[:, None, None] * (s**power if power >= 0 else 1 / s**-power)

    def exit_top(
        self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr, *, slope: bool, payoff: Weights | None
    ) -> Number:
        row, c, level = self._row(weights), self._constants_for(b), exact_level(start)
        x = b - level if self.upward and b is not sp.oo else level
        first = self._at_zero(row, c, slope=slope and x == 0)
        closed = (self.problem.strict and (b is sp.oo or level != 0)) == self.upward
        if x == 0:
            f = first
        else:
            columns = self._columns(c, int(slope))
            f = self._inverse(row[None, :], columns, x, closed=closed and x != b, impulse=first if slope else 0)[0, 0]
        return f if slope or not self.upward else row.sum(0) - f

    def moment(self, weights: Weights, k: int, b: sp.Expr, q: sp.Expr) -> Number:
        """The integral of `k x^(k - 1)` times the weighted sum of h, from repeated integrals of f."""
        ctx, row, c = self.ctx, self._row(weights), self._constants_for(b)

        def integral(n: int) -> Number:
            return self._inverse(row[None, :], self._columns(c, -n), b, closed=False)[0, 0]

        if not self.upward:
            return integral(k) * math.factorial(k)
        terms = (integral(n) * ctx.number((-1) ** n * math.perm(k, n) * b ** (k - n)) for n in range(1, k + 1))
        return row.sum(0) * ctx.number(b**k) + add_up(terms)

    def loss_rate(self, b: sp.Expr) -> Number:
        """The flux of h. The push at the barrier that the process creeps to is pi c."""
        creeping = (self._constants_for(b) * self.M.pi).sum(0)
        return creeping + self.ctx.number(self.X.mean) if self.upward else creeping


def _times(first: Number, second: Number) -> Number:
    """The matrix product at each node."""
    return (first[:, :, None] * second[None]).sum(1)


def _no_kinks(ctx: Context, problem: ModulatedProblem) -> str | None:
    assert isinstance(problem.process, Modulated)
    return None if longest_kink(problem.process.pooled) == 0 else "atoms or end points of the jump laws make kinks"


def _upward_jumps(ctx: Context, problem: ModulatedProblem) -> str | None:
    return None if no_upward_jumps(ctx, problem) else "there are no upward jumps"


def _expands_in_delays(ctx: Context, problem: ModulatedProblem) -> str | None:
    X = problem.process
    assert isinstance(X, Modulated)
    if len(X) > MOST_STATES:
        return f"there are more than {MOST_STATES} states"
    side = X.pooled if X.pooled.jumps_up else X.pooled.mirror
    known = not _no_kinks(ctx, problem) or all(part.delays(S) is not None for part in side.jumps)
    return None if known else "the kinks of the jump laws are not known as factors of their transforms"


def _two_barriers(ctx: Context, problem: ModulatedProblem) -> str | None:
    return None if one_barrier(ctx, problem) else "there is only one barrier"


def _has_kinks(ctx: Context, problem: ModulatedProblem) -> str | None:
    return None if _no_kinks(ctx, problem) else "the jump laws make no kinks"


LAPLACE_INVERSION: Method[ModulatedProblem] = Method(
    "Laplace inversion",
    lambda ctx, problem: problem.put_to(DecayingSolver(ctx, problem)),
    "One barrier, and upward jumps whose densities are smooth. The matrix Pollaczek-Khinchine formula is inverted by a "
    "Fourier series on a Bromwich line.",
    (Engine.INVERSION, Engine.RESIDUES),
    NUMERIC,
    needs=(jumps_one_way, one_barrier, _upward_jumps, _no_kinks),
)
SCALE_MATRIX: Method[ModulatedProblem] = Method(
    "scale matrix",
    lambda ctx, problem: problem.put_to(GrowingSolver(ctx, problem)),
    "Jumps one way, and few states. The scale matrix, whose transform is the inverse of K(-s) - q, comes from a "
    "Fourier series on a Bromwich line. Where the jump laws make kinks, it is first expanded in their delays.",
    (Engine.INVERSION,),
    BALLS,
    needs=(jumps_one_way, _expands_in_delays, _two_barriers),
)
SCALE_MATRIX_AT_KINKS = replace(SCALE_MATRIX, needs=(jumps_one_way, _expands_in_delays, _upward_jumps, _has_kinks))
