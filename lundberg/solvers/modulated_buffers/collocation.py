"""The problems of a modulated buffer for any regimes and costs, by collocation of the equation of its generator.

Each regime, and each switch with its jump, is discretised as a Lévy process with costs is. They share one mesh, whose
panels end at the kinks of all of them. The degree rises until two solutions agree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Floats, Number
from ...numeric.arithmetic.doubles import Doubles, lift
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Midpoints, Plain, until_agreement
from ...numeric.equations.exit_problem import Problem, mesh
from ...numeric.equations.modulated_generator import ModulatedGenerator
from ...numeric.equations.reflected_generator import Dynamics
from ...symbolic.functionals import JUMP, LEVEL
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.levy import Levy, Reflection
from ...symbolic.modulated_functionals import ModulatedFunctional
from ..buffers import generator as levy
from ..buffers.generator import DEGREES_A_BIT, DEGREES_IN_DOUBLES, FASTEST_GROWTH, Diverges, GeneratorSolver, LogWeight
from ..buffers.solver import BufferProblem
from ..levy.integral_equation import BROMWICH_RATE, MOVING_KINK_MARGIN, NARROWEST_PANEL, PANELS_A_DRIFT
from ..levy.path_properties import bounded_variation
from ..modulated.chain import decay_rate
from ..modulated.solver import Weights
from .solver import ModulatedBuffer, note_cgf, note_cumulant, note_discounted, note_overflow

ZERO = sp.S.Zero
REFLECTING, ABSORBING_TOP, ABSORBING = (False, False), (False, True), (True, True)
"""Whether the bottom and the top absorb."""
DEGREES_IN_TIME, MOST_UNKNOWNS_IN_TIME = (6, 8, 11, 15, 20), 1100
"""The whole matrix is factored for complex rates, which for so many unknowns takes several seconds."""


class _Stream(GeneratorSolver):
    """One regime, or the jumps of one switch, on panels that are given."""

    edges: list[Fraction]

    def outline(self, rate: sp.Expr) -> Problem:
        """The kinks and lengths that a mesh must follow, if the stream is left at that rate."""
        return self.ctx.cached_for(self, rate, lambda: self._problem(self.b, rate, ZERO, 0.0, checked=False))

    def own_edges(self, shared: Problem, degree: int) -> list[Fraction]:
        """The edges for the kinks and lengths of all streams, and for the costs of this one."""
        return super()._edges(shared, degree)

    def _edges(self, problem: Problem, degree: int) -> list[Fraction]:
        return self.edges

    def cuts(self, weight: LogWeight) -> tuple[Fraction, ...]:
        """The sizes at which the quadrature over the jumps is cut."""
        return self._cuts(0.0, weight)

    def dynamics(self, edges: list[Fraction], degree: int, cuts: tuple[Fraction, ...]) -> Dynamics:
        """The stream with its costs, as the engine takes it. A jump of the size 0 has none."""
        self.edges = edges
        found = self._generator(degree, cuts, 0.0).dynamics
        if (cost := found.jump_cost) is None:
            return found
        return replace(found, jump_cost=lambda v, y: cost(v, y) * (y.astype(float) != 0).astype(int))

    def share(self, x: sp.Expr) -> Fraction:
        """x/b."""
        return self._share(x, self.b)


def _by_mass(cost: Floats, log_size: Floats) -> Floats:
    """The `LogWeight` of a problem in which jumps have no cost."""
    return np.zeros(cost.shape)


class Collocation:
    """The problems of a functional, from the discretised generator of its reflection."""

    def __init__(self, ctx: NumericContext, functional: ModulatedFunctional) -> None:
        self.ctx, self.functional, self.plain = ctx, functional, Midpoints(ctx.arithmetic)
        self.X, self.b = X, b = functional.reflection.process, functional.reflection.b

        def stream(i: int, process: Levy, running: sp.Lambda) -> _Stream:
            costs = replace(functional.by_state[i], reflection=Reflection(process, b), running=running)
            return ctx.cached_for(self, costs, partial(_Stream, ctx, costs))

        self.streams = {(i, i): stream(i, regime, functional.running[i]) for i, regime in enumerate(X.regimes)}
        for (i, j), law in X.switch_laws.items():
            jumps = Levy(jumps=(CompoundPoisson(X.generator[i][j], law),))
            self.streams[i, j] = stream(i, jumps, sp.Lambda((LEVEL, JUMP), ZERO))
        self._last_eigenvalue = (ZERO, 0.0)

    def _value(self, x: sp.Expr | Number) -> Plain:
        return self.plain.of(self.ctx.number(x))

    def _growth(self, q: sp.Expr) -> float:
        """The exponential rate at which a solution may grow in the level."""
        ctx, X = self.ctx, self.X
        side = X.mirror if q == 0 and ctx.positive(X.mean) else X
        return decay_rate(ctx, side, q)[0]

    def _outline(self, q: sp.Expr, growth: float) -> Problem:
        """The kinks of all streams, and the shortest of their lengths."""
        found = [stream.outline(q - self.X.generator[i][i]) for (i, _), stream in self.streams.items()]
        return replace(
            found[0],
            kinks=sorted({y for each in found for y in each.kinks}),
            scale=min(each.scale for each in found),
            layer=min(each.layer for each in found),
            growth=growth * float(self.b),
            roughness=min((each.roughness for each in found if each.roughness is not None), default=None),
            rough_kinks=sorted({y for each in found for y in each.rough_kinks}),
            lattice=all(each.drift == each.variance == 0 for each in self.X.regimes) and self.X.pooled.atomic,
        )

    def _generator(
        self,
        outline: Problem,
        cuts: dict[_Stream, tuple[Fraction, ...]],
        absorbing: tuple[bool, bool],
        degree: int,
        *,
        top_is_inside: bool = False,
    ) -> ModulatedGenerator:
        edges = {x for stream in cuts for x in stream.own_edges(outline, degree)}
        ordered = sorted(edges | set(mesh(outline, degree) if outline.lattice else ()))
        own = {stream: stream.dynamics(ordered, degree, sizes) for stream, sizes in cuts.items()}
        found = {
            pair: replace(own[stream], absorbing=absorbing, top_is_inside=top_is_inside)
            for pair, stream in self.streams.items()
        }
        for i, j, rate in self.X.moves:
            switch = [(Fraction(0), self._value(rate))]
            found.setdefault((i, j), replace(found[i, i], density=None, atoms=switch, jump_cost=None))
            # The part of a switch that has no jump may be missing from the atoms of the stream.
            if (law := self.X.switch_laws.get((i, j))) and (mass := law.atoms().get(ZERO)):
                atoms = [atom for atom in found[i, j].atoms if atom[0]]
                found[i, j] = replace(found[i, j], atoms=[*atoms, (Fraction(0), self._value(rate * mass))])
        regimes = [found.pop((i, i)) for i in range(len(self.X))]
        return ModulatedGenerator(self.plain, regimes, found, ordered, degree)

    def _solve(
        self,
        read: Callable[[ModulatedGenerator], object],
        weight: LogWeight,
        absorbing: tuple[bool, bool] = REFLECTING,
        q: sp.Expr = ZERO,
        growth: float = 0.0,
        *,
        top_is_inside: bool = False,
    ) -> Number:
        """`read(generator)` at the first degree that agrees with the one before; their difference is the error."""
        ctx = self.ctx
        ctx.note(
            "Represent the solution in each state by a polynomial on each of some panels, which end at its kinks, and "
            "impose the equation at their Gauss nodes. The degree rises until two answers agree."
        )
        # A power of two, so that nearby tilts share their mesh.
        growth = max(ctx.cached_for(self, q, partial(self._growth, q)), growth and 2.0 ** math.ceil(math.log2(growth)))
        cuts = {stream: stream.cuts(weight) for stream in self.streams.values()}

        def at(degree: int) -> Number:
            build = partial(
                self._generator, self._outline(q, growth), cuts, absorbing, degree, top_is_inside=top_is_inside
            )
            key = (degree, q, growth, absorbing, top_is_inside, *cuts.values())
            return self.plain.wrap(read(ctx.cached_for(self, key, build)))

        in_balls = tuple(round(ctx.bits * share) for share in DEGREES_A_BIT)
        answer = until_agreement(ctx.arithmetic, at, ctx.tuned(Tuning[tuple[int, ...]](DEGREES_IN_DOUBLES, in_balls)))
        return ctx.arithmetic.widen(answer, answer * ctx.number(sp.Rational(max(x.costs.error for x in cuts))))

    def _row(self, generator: ModulatedGenerator, weights: Weights, start: sp.Expr) -> NDArray:
        """The row that reads a solution at the start."""
        share = self.streams[0, 0].share(start)
        return np.sum([generator.value_at(share, i) * self._value(w) for i, w in weights.items()], 0)

    def _read(
        self, weights: Weights, start: sp.Expr, key: object, solve: Callable[[ModulatedGenerator], NDArray]
    ) -> Callable[[ModulatedGenerator], Plain]:
        """Reads a solution at the start. It is kept under the key, for other starts."""
        return lambda grid: (
            self._row(grid, weights, start) * self.ctx.cached_for(grid, key, partial(solve, grid))
        ).sum()

    def mean_overflow_time(self, weights: Weights, start: sp.Expr) -> Number:
        """E w."""
        note_overflow(self.ctx, mean_time=True)
        read = self._read(weights, start, "time", lambda grid: grid.until_absorbed(grid.unit_source))
        return self._solve(read, _by_mass, ABSORBING_TOP)

    def mean_exit_time(self, weights: Weights, start: sp.Expr) -> Number:
        """The mean time until the free process leaves [0, b)."""
        self.ctx.note(
            r"Let $u_i(x)$ be the mean time to leave, from the level $x$ in the state $i$, and $G$ the generator of "
            r"the level and the state. A short step gives $G u = -1$ inside the interval, and outside it $u = 0$."
        )
        read = self._read(weights, start, "exit", lambda grid: grid.resolvent(self._value(ZERO), grid.unit_source))
        return self._solve(read, _by_mass, ABSORBING)

    def overflow_transform(self, weights: Weights, start: sp.Expr, q: sp.Expr) -> Number:
        """E exp(-q w)."""
        note_overflow(self.ctx, mean_time=False)
        read = self._read(weights, start, "transform", lambda grid: grid.resolvent(self._value(q), grid.payoff(1)))
        return self._solve(read, _by_mass, ABSORBING_TOP, q)

    def overflow_decay(self) -> Number:
        """The rate at which the chance of no loss decays. A jump that ends exactly at b loses nothing."""
        self.ctx.note("With no loss at all, the rate is minus the largest eigenvalue of the generator killed at $b$.")
        return self._solve(ModulatedGenerator.decay_rate, _by_mass, ABSORBING_TOP, top_is_inside=True)

    def _moment(self, k: int, read: Callable[[ModulatedGenerator], object], q: sp.Expr = ZERO) -> Number:
        """`_solve`, for an answer in which the cost of a jump has the power k. It may be infinite."""
        try:
            return self._solve(read, lambda cost, log_size: k * log_size, q=q)
        except Diverges as sign:
            return sp.oo * int(sign.args[0]) ** k

    def cumulant(self, k: int) -> Number:
        """The long-run mean or variance in unit time."""
        note_cumulant(self.ctx, k)
        return self._moment(k, lambda grid: grid.cumulants()[k - 1])

    def discounted(self, weights: Weights, start: sp.Expr, q: sp.Expr) -> Number:
        """The mean present value of the costs."""
        note_discounted(self.ctx)
        read = self._read(weights, start, "costs", lambda grid: grid.resolvent(self._value(q), grid.cost_source))
        return self._moment(1, read, q)

    def _eigenvalue(self, theta: sp.Expr, order: int) -> Number:
        """The cumulant generating function, or for order 1 its slope."""

        def solve(grid: ModulatedGenerator) -> tuple[Plain, Plain]:
            last_theta, last_value = self._last_eigenvalue
            found = grid.eigenvalue(self._value(theta), last_value if last_theta == theta else None)
            self._last_eigenvalue = theta, float(found[0])
            return found

        def weight(cost: Floats, log_size: Floats) -> Floats:
            exponent = float(theta) * cost
            return np.maximum(exponent, 0) + (log_size if order else np.log(np.minimum(abs(exponent), 1)))

        price = max(abs(float(theta * price)) for price in (self.functional.lower, self.functional.upper))
        try:
            return self._solve(
                lambda grid: self.ctx.cached_for(grid, theta, partial(solve, grid))[order],
                weight,
                growth=min(price, FASTEST_GROWTH / float(self.b)),
            )
        except Diverges:
            return sp.oo

    def cgf(self, theta: sp.Expr) -> Number:
        """The limit of log E exp(theta cost)/t."""
        note_cgf(self.ctx)
        return self._eigenvalue(theta, 0)

    def cgf_slope(self, theta: sp.Expr) -> Number:
        """Its derivative."""
        return self._eigenvalue(theta, 1)

    def in_time(
        self,
        weights: Weights,
        start: sp.Expr,
        t: sp.Expr,
        absorbing: tuple[bool, bool],
        invert: Callable[[Callable[[Number], Number]], Number],
        *,
        moving_kinks: bool,
    ) -> Number:
        """`invert(f)` in doubles, where f is a function of complex discount rates of the size that the time t needs.

        If the top absorbs, f is the discounted chance of that; otherwise it is the present value of the costs.
        """
        ctx, rate = self.ctx, BROMWICH_RATE / t
        ctx.note(
            "Represent that solution in each state by a polynomial on each of some panels, and impose its equation at "
            "their Gauss nodes, for many complex $p$ at once. The degree rises until two answers agree."
        )
        outline = self._outline(rate, self._growth(1 / t))
        speeds = [abs(ctx.to_float(X.drift * t / self.b)) for X in self.X.regimes if bounded_variation(ctx, X)]
        if moving_kinks := moving_kinks and any(speeds):
            # The states share the unknowns that a Lévy process has for itself.
            widest = max(min(filter(None, speeds)) / PANELS_A_DRIFT, NARROWEST_PANEL * len(self.X))
            outline = replace(outline, widest=widest)
        weight = _by_mass if any(absorbing) else lambda cost, log_size: log_size
        cuts = {stream: stream.cuts(weight) for stream in self.streams.values()}

        def at(degree: int) -> Number:
            grid = self._generator(outline, cuts, absorbing, degree)
            if grid.size > MOST_UNKNOWNS_IN_TIME:
                raise BeyondReach(f"the integral equation would need {grid.size} unknowns")
            column = grid.payoff(1) if any(absorbing) else grid.cost_source
            solve = grid.at_complex_rates(self._row(grid, weights, start), column, float(rate))
            return invert(lambda rates: Doubles.rounded(solve(lift(rates).mid)))

        return until_agreement(ctx.arithmetic, at, DEGREES_IN_TIME, MOVING_KINK_MARGIN if moving_kinks else 1)


def _costs_can_be_integrated(ctx: Context, problem: ModulatedBuffer) -> str | None:
    """The needs of the method for a Lévy process, in each state."""
    costs = (BufferProblem(part, problem.put_to) for part in problem.functional.by_state)
    return next(filter(None, (levy.INTEGRAL_EQUATION.unmet_need(ctx, part) for part in costs)), None)


def _solve(ctx: NumericContext, problem: ModulatedBuffer) -> Number:
    return problem.put_to(
        ctx.cached_for(problem.functional, Collocation, partial(Collocation, ctx, problem.functional))
    )


INTEGRAL_EQUATION = Method(
    "integral equation",
    _solve,
    "Any regimes and costs. The equation of the generator is solved by collocation in all states at once, on panels "
    "that end at its kinks.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
    needs=(_costs_can_be_integrated,),
)
