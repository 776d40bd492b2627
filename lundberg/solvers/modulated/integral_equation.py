"""Any regimes and switch jumps, by the integral equations of the exit problem.

The chances h_i(x) of leaving [0, b] at the top are harmonic for the generator. That is one integral equation for each
state, as for a Lévy process, and the switches couple them. They are solved by collocation, with degrees that rise
until two solutions agree. With no lower barrier one is put far down. If g(x) is the chance of passage from the
distance x, and L that of the false barrier, then `g = h + (1 - h) g(L)`, up to the state and the undershoot at L. For
light tails g(L) is negligible; for heavy tails it is that of one big jump.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context, Level
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, Operand, add_up, shape_of
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Midpoints, negligible, until_agreement
from ...numeric.equations.collocation import Collocation
from ...numeric.equations.exit_problem import Kind, Problem
from ...numeric.equations.modulated_exit import ModulatedCollocation, System
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ..laws.counting import with_finite_laws
from ..levy.integral_equation import BITS_A_DEGREE, DEGREES, IntegralEquationSolver, jump_lengths
from ..levy.path_properties import bounded_variation
from .chain import decay_rate, mean_jump_tail, only_atoms, period, rises, stationary_weights, switch_streams
from .solver import ModulatedProblem, Passage, Weights, has_regimes

ZERO = sp.S.Zero
E_FOLDS_A_BIT = 0.66
"""A light tail is cut off so far beyond the level: about log 2, less for the bits that are not asked for."""
REACH_STEP = 12
"""In e-folds. The level is rounded up to a multiple of this, so that nearby levels share one solution."""
FARTHEST, FITS = 96, (48, 32)
"""Beyond so many e-folds the chance follows Cramér's exponential. That is fitted at two levels, which must agree."""
DEEPER, MOST_DEEPENINGS = 8, 3
"""The false barrier moves by this factor, and if it is still felt then, so many more times."""
DEEPEST, LEAST_DEPTH = 2**36, 2**6
"""For heavy tails, in jump lengths and in levels. Further out the rounding of the switches outweighs the drift."""
NEGLIGIBLE_A_BIT = 0.65
"""A heavy tail is cut off where it has fallen by this share of the working bits."""
NODES_AN_E_FOLD, MOST_NODES = 20, 300
"""To integrate an exponential over n e-folds takes about the square root of so many times n Gauss nodes."""
FAR_OCTAVES, NODES_AN_OCTAVE, OCTAVE_BITS = 48, 10, 40
"""Beyond the false barrier a heavy tail is integrated over so many octaves, with Gauss nodes that give so many bits."""
SINGULAR_DENSITIES = Tuning(doubles=True, balls=False)
"""Whether the many graded panels that they need can be afforded."""

Row = Callable[[Collocation], NDArray]
"""From the unknowns of one state to the rows that read something from them."""


class _Stream(IntegralEquationSolver):
    """One regime, or the jumps at one switch, as a term of the equations."""

    def problem(self, b: sp.Expr, rate: sp.Expr, growth: float) -> Problem:
        """The term on [0, 1], in a state that is left or killed at that rate."""
        problem = self._problem(b, rate, ZERO, growth)
        ends = [0.0, *(float(end / b) for part in self.X.jumps for end in part.support())]
        longest = float(max(map(abs, problem.kinks), default=1))
        return replace(problem, scale=min(problem.scale, longest), support=(min(ends), max(ends)))

    def flux(self, grid: Collocation, b: sp.Expr) -> NDArray:
        """The row for its part of the flux through the bottom, in units of b."""
        return self._flux(grid, b)

    def shares(self, x: Level, b: sp.Expr) -> list[Fraction]:
        """x/b, for a level or for each of a vector."""
        return [self._share(y, b) for y in (_entries(x) if shape_of(x) else [x])]


class CollocationSolver:
    """All problems, for the chain as it is or reversed in time."""

    def __init__(self, ctx: NumericContext, problem: ModulatedProblem) -> None:
        assert isinstance(problem.process, Modulated)
        self.ctx, self.X, self.q, self.backwards = ctx, problem.process, problem.q, problem.backwards
        self.problem, self._plain = problem, Midpoints(ctx.arithmetic)

    @cached_property
    def _growth(self) -> float:
        """The exponential rate at which h grows in the start; negative if 1 - h decays instead."""
        ctx, X = self.ctx, self.X
        if ctx.zero(self.q) and ctx.positive(X.mean):
            return -decay_rate(ctx, X.mirror, ZERO)[0]
        return decay_rate(ctx, X, self.q)[0]

    def _streams(self, b: sp.Expr) -> dict[tuple[int, int], _Stream]:
        """The terms that the equation of state i has in state j."""

        def build() -> dict[tuple[int, int], _Stream]:
            parts = {(i, i): regime for i, regime in enumerate(self.X.regimes)}
            parts |= {(j, i) if self.backwards else (i, j): x for (i, j), x in switch_streams(self.X).items()}
            reach = float(b) if self._growth or self.X.strip().high > 0 else 0.0
            return {
                place: _Stream(self.ctx, with_finite_laws(self.ctx, x, reach, tilted=False))
                for place, x in parts.items()
            }

        return self.ctx.cached_for(self.X, ("streams", self.backwards, b), build)

    def _system(self, b: sp.Expr, *, open_below: bool) -> System:
        ctx, X, plain = self.ctx, self.X, self._plain
        leaving = [self.q - row[i] for i, row in enumerate(X.generator)]
        rates = plain.of(filled(ctx, len(X), [*X.moves, *((i, i, -rate) for i, rate in enumerate(leaving))]))
        factors = plain.zeros(len(X), len(X)) + 1
        if self.backwards:
            pi = np.array([plain.of(ctx.number(p)) for p in stationary_weights(ctx, X).values()])
            rates, factors = rates.T * pi / pi[:, None], pi / pi[:, None]
        problems = {(i, j): x.problem(b, leaving[i], self._growth) for (i, j), x in self._streams(b).items()}
        if any(x.roughness is not None or x.rough_kinks for x in problems.values()) and not ctx.tuned(
            SINGULAR_DENSITIES
        ):
            raise BeyondReach("with jumps whose density is singular, the integral equation is solved in doubles only")
        regimes = [problems.pop((i, i)) for i in range(len(X))]
        switches = {place: (problem, factors[place]) for place, problem in problems.items()}
        jumped_over = (0,) * X.pooled.jumps_down + (1,) * X.pooled.jumps_up
        return System(regimes, switches, rates, only_atoms(ctx, X), open_below, jumped_over)

    @property
    def _degrees(self) -> tuple[int, ...]:
        first = self.ctx.bits // BITS_A_DEGREE
        return self.ctx.tuned(Tuning[tuple[int, ...]](doubles=DEGREES, balls=(first, first + first // 4)))

    def _grid(self, b: sp.Expr, degree: int, *, open_below: bool) -> ModulatedCollocation:
        ctx, key = self.ctx, ("system", self.backwards, self.q, b, open_below)
        system = ctx.cached_for(self.X, key, lambda: self._system(b, open_below=open_below))
        degree = 1 if system.lattice else degree
        return ctx.cached_for(system, degree, partial(ModulatedCollocation, self._plain, system, degree))

    def _estimate(
        self, b: sp.Expr, read: Callable[[ModulatedCollocation], object], *, open_below: bool = False
    ) -> Number:
        """`read(grid)` at the first degree that agrees with the one before; their difference is the error.

        On a half-line most panels are as wide as the growth allows, and the lowest of several degrees is left out.
        If the second degree already has too many unknowns, the first is compared with a lower one.
        """

        def at(degree: int) -> Number:
            return self._plain.wrap(read(self._grid(b, degree, open_below=open_below)))

        degrees = self._degrees[open_below and len(self._degrees) > 2 :]
        try:
            return until_agreement(self.ctx.arithmetic, at, degrees)
        except BeyondReach:
            return until_agreement(self.ctx.arithmetic, at, (degrees[0] * 3 // 4, degrees[0]))

    def _weighted(self, weights: Weights, row: Row) -> Callable[[ModulatedCollocation], object]:
        """What the rows read, summed over the states with their weights."""
        factors = {i: self._plain.of(self.ctx.number(w)) for i, w in weights.items()}
        return lambda grid: add_up((row(grid.terms[i, i]) * grid.solution[i]).sum(-1) * w for i, w in factors.items())

    def _note(self, b: sp.Expr) -> None:
        ctx, discount = self.ctx, "0" if self.q == 0 else "q h_i(y)"
        ctx.record("integral equation")
        ctx.note(
            r"Let $h_i(y)$ be the chance of leaving at the top, from the level $y$ in state $i$"
            + ", for the process reversed in time" * self.backwards
            + r". Let $A_i$ be the generator of regime $i$, and $U_{ij}$ the jump at a switch, whose rate is $q_{ij}$. "
            rf"A short step gives $$A_i h_i(y) + \sum_j q_{{ij}} (E h_j(y + U_{{ij}}) - h_i(y)) = {discount},$$ "
            "with $h = 1$ above the top and $h = 0$ below the bottom."
        )
        ctx.note(
            "By parts these are integral equations, whose kernels are the tails of the jumps. They are solved by "
            "collocation on panels that end at the kinks of $h$, with degrees that rise until they agree."
            + " A bottom is put so far down that the chance of coming back from it is known well enough."
            * (b is sp.oo)
        )

    def _at_levels(self, levels: list[Fraction], *, slope: bool) -> Row:
        """The rows for h, or for its slope, at those shares of the interval."""
        if slope:
            return lambda grid: np.array([grid.density(y) for y in levels])
        return lambda grid: np.array(
            [grid.mass(y, below=True, closed=y < 1 and not (self.problem.strict and y)) for y in levels]
        )

    def exit_top(
        self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr, *, slope: bool, payoff: Weights | None
    ) -> Number:
        self._note(b)
        if b is sp.oo:
            found = self._crossing(weights, start, slope=slope)
        else:
            rows = self._at_levels(self._streams(b)[0, 0].shares(start, b), slope=slope)
            found = self._estimate(b, self._weighted(weights, rows)) / self.ctx.number(b if slope else 1)
        return found if shape_of(start) else found[0]

    def _crossing(self, weights: Weights, x: Level, *, slope: bool) -> Number:
        """The chances of passage, or their slopes, as a vector. Far levels come from nearer ones."""
        ctx, root = self.ctx, decay_rate(self.ctx, self.X, self.q)[1]
        levels = [_fraction(ctx, y) for y in (_entries(x) if shape_of(x) else [x])]
        far = [y for y in levels if root is not None and y * self._growth > FARTHEST]
        near = [y for y in levels if y not in far]
        found = dict(zip(near, _entries(self._near_levels(weights, near, slope=slope)), strict=True)) if near else {}
        found |= {y: self._by_cramer(weights, sp.Rational(y), slope=slope) for y in far}
        return ctx.arithmetic.array([found[y] for y in levels])

    def _near_levels(self, weights: Weights, levels: list[Fraction], *, slope: bool) -> Number:
        ctx = self.ctx

        def cut_off(b: sp.Expr, misfit: Operand) -> Number:
            rows = self._at_levels([1 - y / Fraction(b.p, b.q) for y in levels], slope=slope)
            h = self._estimate(b, self._weighted(weights, rows), open_below=True) / ctx.number(b if slope else 1)
            return h + (self._one_big_jump(b) + misfit) * (
                (0 if slope else add_up(map(ctx.number, weights.values()))) - h
            )

        return self._on_the_half_line(cut_off, float(max(levels)))

    def _by_cramer(self, weights: Weights, x: sp.Expr | None, *, slope: bool = False) -> Number:
        """The chance at a far level; with no x, Cramér's constant."""
        return self._extrapolated(
            lambda levels: self._near_levels(weights, [_fraction(self.ctx, y) for y in levels], slope=slope), x
        )

    def _extrapolated(self, at: Callable[[list[sp.Expr]], Number], x: sp.Expr | None) -> Number:
        """The value at x, or for None at 0, of the exponential to which `at` tends. On a lattice it keeps to x's."""
        ctx, span = self.ctx, period(self.ctx, self.X)
        rate, root = decay_rate(ctx, self.X, self.q)
        assert root is not None
        target, levels = ZERO if x is None else x, [_rounded_up(e_folds / rate) for e_folds in FITS]
        if span is not None:
            last = target + span * sp.ceiling((levels[1] - target) / span)
            levels = [last + span * sp.ceiling((levels[0] - levels[1]) / span), last]
        fits = at(levels) * ctx.exp(root * ctx.arithmetic.array([ctx.number(y - target) for y in levels]))
        # A second mode that is nearly as slow goes on changing the fit at the same pace, all the way to the level.
        margin = math.ceil(max(FARTHEST, rate * float(target)) / (FITS[0] - FITS[1]))
        return ctx.arithmetic.widen(fits[0], margin * (fits[0] - fits[1]))

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        self._note(sp.oo)
        self.ctx.note(r"The constant is $e^{\gamma x}$ times that chance, at distances $x$ where this has settled.")
        return self._by_cramer(weights, None)

    def _depths(self, reach: float, order: int, tilt: float) -> Iterator[sp.Expr]:
        """Distances for the false barrier, for values up to `reach`, or with a weight `x^order exp(tilt x)`."""
        ctx, X, rate = self.ctx, self.X, self._growth
        if rate:
            e_folds = E_FOLDS_A_BIT * ctx.bits + 3 * order + REACH_STEP * (1 + reach * rate // REACH_STEP)
            yield from (_rounded_up(2**k * e_folds / (rate - tilt)) for k in range(2))
            return
        scratch, length = ctx.scratch(), max(jump_lengths(ctx, X.pooled), default=1.0)
        level = _power_of_two(max(reach, length))

        def weight(x: sp.Expr) -> float:
            tail = mean_jump_tail(scratch, X, x, int(ctx.positive(X.pooled.tail_index - 1)))
            return scratch.to_float(tail) * float(x) ** order

        def error(x: sp.Expr) -> float:
            """Of the chance of coming back, whose equivalent is right but for about its own size, and one jump."""
            known = ctx.to_float(self._one_big_jump(x))
            return weight(x) * (max(known, length / float(x)) if known else 1)

        depth, deepest = level * DEEPER, max(DEEPEST * _power_of_two(length), LEAST_DEPTH * level)
        goal = weight(level) * 2 ** (-NEGLIGIBLE_A_BIT * ctx.bits)
        while depth < deepest and error(depth) > goal:
            depth *= DEEPER
        yield from (x for k in range(1 + MOST_DEEPENINGS) if (x := depth * DEEPER**k) < deepest * DEEPER)

    @property
    def _by_big_jumps(self) -> bool:
        """Whether a far level is passed by one big jump, with a chance whose equivalent is known."""
        return not self._growth and self.q == 0 and not self.X.mean.is_infinite

    def _one_big_jump(self, x: Level) -> Number:
        """The equivalent of the chance of passing x, for heavy tails and a finite mean; and otherwise 0."""
        ctx, X = self.ctx, self.X
        if not self._by_big_jumps:
            return ctx.number(0)
        return mean_jump_tail(ctx, X, x, 1) / ctx.number(-X.mean)

    def _far_moment(self, b: sp.Expr, k: int, misfit: Operand) -> Number:
        """The integral beyond b of `k x^(k - 1)` times the chance of passage, which at b is off by `misfit`."""
        ctx, plain = self.ctx, self._plain
        power = self.X.pooled.tail_index - int(self.q == 0)

        def as_a_power(x: sp.Expr, chance: Operand) -> Number:
            return ctx.number(ZERO if power is sp.oo else x**k * k / (power - k)) * chance

        def by_big_jumps() -> Number:
            nodes, weights = plain.gauss(NODES_AN_OCTAVE)
            starts = plain.numbers(_fraction(ctx, b) * 2**n for n in range(FAR_OCTAVES))[:, None]
            x, masses = (plain.wrap((starts * factors).ravel()) for factors in (1 + nodes, weights))
            within = (ctx.pointwise(self._one_big_jump, x) * x ** (k - 1) * masses).sum(0) * k
            # The rest is taken to be a pure power. How far that is off shows in the last octave.
            last = b * 2**FAR_OCTAVES
            rest, before = (as_a_power(y, self._one_big_jump(y)) for y in (last, last / 2))
            fall = ctx.number(ZERO if power is sp.oo else 2 ** (k - power))
            return ctx.arithmetic.widen(within + rest, (rest - before * fall) / (1 - fall), within * 2.0**-OCTAVE_BITS)

        known = ctx.cached_for(self.X, ("far moment", b, k), by_big_jumps) if self._by_big_jumps else 0
        return known + as_a_power(b, misfit)

    def _on_the_half_line(
        self,
        cut_off: Callable[[sp.Expr, Operand], Number],
        reach: float,
        order: int = 0,
        tilt: float = 0.0,
    ) -> Number:
        """`cut_off(L, 0)`, for a false barrier at an L far enough down. The second argument is an error in g(L)."""
        ctx, arithmetic, found = self.ctx, self.ctx.arithmetic, None
        if not rises(ctx, self.X.mirror) and reach and not order:
            return cut_off(_rounded_up(reach), 0)
        if (ceiling := self.X.ceiling()) is not sp.oo:  # No path comes back from further down.
            return cut_off(_rounded_up(reach + 2 * float(ceiling)), 0)
        for b in self._depths(reach, order, tilt):
            try:
                value = cut_off(b, 0)
            except BeyondReach:
                if found is None:
                    raise
                break
            error = cut_off(b, self._misfit(b)) - value
            found = arithmetic.widen(value, error)
            if negligible(arithmetic, error, value):
                break
        assert found is not None
        return found

    def _misfit(self, b: sp.Expr) -> Number:
        """By how much the chance of coming back may differ from its equivalent, judged a little above the barrier."""
        ctx, span = self.ctx, period(self.ctx, self.X) or 0
        gap = min(max(sp.Rational(2 / self._growth), span), b / 2) if self._growth else b / 2
        level, expected = _Stream(ctx, Levy()).shares(gap, b)[0], self._one_big_jump(b - gap) - self._one_big_jump(b)
        grid = self._grid(b, self._degrees[len(self._degrees) > 2], open_below=True)
        values = [
            (grid.terms[i, i].mass(level, below=True, closed=True) * h).sum() for i, h in enumerate(grid.solution)
        ]
        gaps = self._plain.wrap(np.array(values)) - expected
        return ctx.arithmetic.midpoint(gaps[int(np.argmax(ctx.arithmetic.log_size(gaps)))])

    def _integral(
        self,
        weights: Weights,
        b: sp.Expr,
        primitive: Callable[[NDArray], NDArray],
        degree: Callable[[sp.Expr], int],
        *,
        start: sp.Expr = ZERO,
        order: int = 0,
        tilt: float = 0.0,
    ) -> Number:
        """The integral from `start` to b of a weight times the weighted sum of h, at that distance below the top.

        `primitive` integrates the weight from the start over a length. It grows like `x^order exp(tilt x)`, and is
        followed by polynomials of the `degree` for that b.
        """
        ctx, plain = self.ctx, self._plain
        self._note(b)

        @cache
        def up_to(b: sp.Expr, *, open_below: bool) -> Number:
            size, level = plain.of(ctx.number(b)), 1 - _Stream(ctx, Levy()).shares(start, b)[0]

            def row(grid: Collocation) -> NDArray:
                exactness = degree(b) + (4 * grid.points if start != 0 else 0)
                return grid.integral(
                    lambda z: primitive(np.where(z.astype(float) < 0, -z, 0 * z) * size), level, degree=exactness
                )

            return self._estimate(b, self._weighted(weights, row), open_below=open_below)

        def cut_off(b: sp.Expr, misfit: Operand) -> Number:
            total, inner = add_up(map(ctx.number, weights.values())), up_to(b, open_below=True)
            whole = plain.wrap(primitive(np.array([plain.of(ctx.number(b - start))])))[0] * total
            beyond = self._far_moment(b, order, misfit) * total if order else 0
            return inner + (self._one_big_jump(b) + misfit) * (whole - inner) + beyond

        if b is sp.oo:
            return self._on_the_half_line(cut_off, float(start) if self.q == 0 else 0.0, order, tilt)
        return up_to(b, open_below=False)

    def moment(self, weights: Weights, k: int, b: sp.Expr, q: sp.Expr) -> Number:
        """The integral over x of `k x^(k - 1)` times the weighted sum of h at the distance x from the top."""
        return self._integral(weights, b, lambda x: x**k, lambda _: k, order=k)

    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        """The integral that `passage` describes."""
        weights, s, b, _, _, start = passage
        if s == 0:
            return self._integral(weights, b, lambda x: x, lambda _: 1, start=start, order=1)
        rate = self._plain.of(self.ctx.number(s))

        def degree(b: sp.Expr) -> int:
            return 2 * min(math.ceil(math.sqrt(NODES_AN_E_FOLD * abs(float(s * b)))), MOST_NODES)

        return self._integral(weights, b, lambda x: -np.expm1(-x * rate) / rate, degree, tilt=max(-float(s), 0.0))

    def loss_rate(self, b: sp.Expr) -> Number:
        """The mean push in unit time at b: the flux of h through the bottom, for the process reversed in time."""
        ctx = self.ctx
        if not self.backwards:
            return CollocationSolver(ctx, self.problem._replace(backwards=True)).loss_rate(b)
        self._note(b)
        rate, root = decay_rate(ctx, self.X, ZERO)
        return self._far_loss_rate(b) if root is not None and rate * b > FARTHEST else self._flux(b)

    def _flux(self, b: sp.Expr) -> Number:
        ctx = self.ctx
        pi = [self._plain.of(ctx.number(p)) for p in stationary_weights(ctx, self.X).values()]

        def read(grid: ModulatedCollocation) -> object:
            total = 0
            for (i, j), stream in self._streams(b).items():
                # The flux of a state with unbounded variation is an unknown, which has that of its switches in it.
                if i == j or grid.terms[i, i].problem.kind is not Kind.FLUX:
                    total = total + (stream.flux(grid.terms[i, j], b) * grid.solution[j]).sum() * pi[j]
            return total

        return self._estimate(b, read) * ctx.number(b)

    def _far_loss_rate(self, b: sp.Expr) -> Number:
        """The value at b of the exponential to which the loss rate tends."""
        return self._extrapolated(lambda sizes: self.ctx.arithmetic.array([self._flux(x) for x in sizes]), b)

    def loss_constant(self, b: sp.Expr) -> Number:
        """The limit of exp(gamma x) times the loss rate with the buffer x, along the lattice through b."""
        ctx = self.ctx
        self._note(b)
        ctx.note(
            r"On a lattice $e^{\gamma b}$ times the loss rate tends to a periodic function, which is read far out."
        )
        return self._far_loss_rate(b) * ctx.exp(ctx.number(decay_rate(ctx, self.X, ZERO)[1]) * ctx.number(b))


def _entries(vector: Number) -> list[Number]:
    return [vector[k] for k in range(vector.shape[0])]


def _fraction(ctx: NumericContext, x: Level) -> Fraction:
    """A level as a fraction: the simple one that it rounds to, if there is one, so that it falls on a kink exactly."""
    unit = _power_of_two(2 * ctx.to_float(x) or 1.0)
    return _Stream(ctx, Levy()).shares(x, unit)[0] * Fraction(unit.p, unit.q)


def _power_of_two(x: float) -> sp.Expr:
    """The least that is at least x."""
    return sp.Integer(2) ** math.ceil(math.log2(x))


def _rounded_up(x: float) -> sp.Expr:
    """A short binary fraction a little above x."""
    step = _power_of_two(x) / 16
    return step * (math.floor(x / step) + 1)


def _has_kernels(ctx: Context, problem: ModulatedProblem) -> str | None:
    """With unbounded variation the kernel is the stop-loss function, which must be finite."""
    X = problem.process
    assert isinstance(X, Modulated)
    for i, regime in enumerate(X.regimes):
        if not bounded_variation(ctx, regime):
            jumps = sum((x for place, x in switch_streams(X).items() if i in place), regime)
            if not (ctx.positive(jumps.tail_index - 1) and ctx.positive(jumps.mirror.tail_index - 1)):
                return "a regime has unbounded variation, and its jumps no mean"
    return None


INTEGRAL_EQUATION: Method[ModulatedProblem] = Method(
    "integral equation",
    lambda ctx, problem: problem.put_to(CollocationSolver(ctx, problem)),
    "Any regimes and switch jumps; with unbounded variation they need a mean. The equations of the exit problem are "
    "solved by collocation, on panels that end at its kinks. With one barrier, a second is put far down.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
    needs=(has_regimes, _has_kernels),
)
