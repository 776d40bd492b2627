"""Additive functionals of any reflected Lévy process, by collocation of the equation of its generator.

The equations are those of Andersen et al., Theorems 14.3 to 14.5, for X/b on [0, 1]. Panels end where a cost changes
its formula, and the degree rises until two solutions agree. Infinitely many small jumps are replaced by their first two
moments, ever fewer of them as the degree rises.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context, Level
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Floats, Number
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.arithmetic.midpoints import Plain, until_agreement
from ...numeric.equations.exit_problem import MOST_KINKS, Problem, mesh
from ...numeric.equations.reflected_generator import Dynamics, ReflectedGenerator
from ...symbolic.functionals import JUMP, LEVEL, MOST_JUMP_KINKS, Functional
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.levy import Levy
from ..laws.counting import with_finite_laws
from ..laws.tails import density
from ..levy.integral_equation import IntegralEquationSolver
from ..levy.lattices import only_atoms
from .costs import PROBED_LEVELS, Costs
from .finite_chain import visited_levels
from .solver import BufferProblem, by_solver, rests_inside

ZERO = sp.S.Zero
DEGREES_IN_DOUBLES = (7, 10, 14, 19, 26)
"""Each gains two or three digits on the last."""
DEGREES_A_BIT = (0.14, 0.18, 0.23, 0.3, 0.4)
"""In balls. For a smooth problem one degree gains about seven bits."""
SINGULAR_DENSITIES = Tuning(doubles=True, balls=False)
"""Whether the many graded panels that they need can be afforded."""
DOUBLINGS = 130
"""Jumps are followed up to this many doublings of their scale."""
TREND = 8
"""An integrand that has not fallen over the last so many doublings is taken to diverge."""
NEGLIGIBLE_A_BIT = 0.62
"""Jumps are left out where their weight is below exp(-bits) to this power: about log 2, less for the guard bits."""
LOG_UNDERFLOW = Tuning(doubles=-700.0, balls=-1e15)
"""A density whose logarithm is below this may have vanished by underflow."""
NARROW = 8
"""A bump of the jump law is narrow if it lies so many of its widths from 0. The doublings would step over it."""
OCTAVES_A_DEGREE, OCTAVES_A_DEGREE_IF_UNBOUNDED = 1.3, 0.6
"""The size below which jumps are replaced by moments falls so fast. With a variance too, fewer octaves do as well."""
FASTEST_GROWTH = 16
"""The mesh is refined for a tilted solution that grows by up to so many e-folds across the buffer."""
LEAST_WEIGHT_SEARCHED = 1e-12
"""Jumps with a smaller share of the cost are not searched for its steps."""
LOG_ROUNDING = 1e-14
"""The relative error of the logarithm of a density or a cost."""

LogWeight = Callable[[Floats, Floats], Floats]
"""From the cost of a jump, and the logarithm of its size, to the logarithm of its effect on the answer."""


class Diverges(Exception):
    """The integral over the jumps is infinite, with this sign."""


class GeneratorSolver(IntegralEquationSolver):
    """The problems of a functional, from the discretised generator of its reflection."""

    def __init__(self, ctx: Context, functional: Functional) -> None:
        self.functional, self.b = functional, functional.reflection.b
        super().__init__(ctx, with_finite_laws(ctx, functional.reflection.process, float(self.b)))
        self.costs, self.unit_process = Costs(self.ctx, functional), self._scaled(self.b)
        self._last_eigenvalue = (ZERO, 0.0)

    def _exit_problem(self, growth: float) -> Problem:
        """The exit problem, whose mesh suits the generator too."""
        return self.ctx.cached_for(
            self, ("problem", growth), lambda: self._problem(self.b, ZERO, ZERO, growth, checked=False)
        )

    def _density(self, smallest: float, y: NDArray) -> NDArray:
        """The Lévy density, without those of infinitely many jumps that are below `smallest`."""
        ctx, total = self.ctx, 0 * y
        for part in _streams_with_a_density(self.unit_process):
            values = ctx.pointwise(partial(density, ctx, part.jumps), self._midpoints.wrap(y))
            total = total + self._plain(values) * self._plain(part.rate)
        for sign, infinite in self.unit_process.infinite_parts:
            kept = (sign * y.astype(float) > smallest) & (sign * y.astype(float) < float(infinite.support()[1]))
            total[kept] += self._plain(ctx.apply(infinite.density, self._midpoints.wrap(sign * y[kept])))
        return total

    @cached_property
    def _jump_breaks(self) -> list[Fraction]:
        return [self._fraction(y / self.b) for y in self.functional.jump_breaks]

    @cached_property
    def _narrow_bumps(self) -> list[Fraction]:
        scratch, streams = self.ctx.scratch(), _streams_with_a_density(self.unit_process)
        bumps = [tuple(map(scratch.to_float, bump)) for part in streams for bump in part.jumps.bumps()]
        return [Fraction(centre) for centre, width in bumps if abs(centre) > NARROW * width > 0]

    def _sizes_to_try(self, sign: int, scale: float) -> list[Fraction]:
        """Sizes of jumps one way, in order: doublings of the scale from 0, and from each far break or narrow bump."""
        doublings = [Fraction(2) ** (math.floor(math.log2(scale)) + k) for k in range(DOUBLINGS)]
        landmarks = (self._fraction(y / self.b) for y in self.functional.jump_landmarks)
        centres = sorted(sign * y for y in (*self._jump_breaks, *self._narrow_bumps, *landmarks) if sign * y > 0)
        near = (y + way * step for y in centres for step in doublings if step < y / 2 for way in (-1, 1))
        between = ((low + high) / 2 for low, high in pairwise(centres))
        return [sign * y for y in sorted({*doublings, *centres, *near, *between})]

    def _log_masses(self, side: Levy, y: NDArray) -> tuple[Floats, NDArray]:
        """The logarithm of the density times the size; and where that is extrapolated, as the density has vanished."""
        plain = self._midpoints
        logs = plain.arithmetic.log_size(plain.wrap(self._density(0.0, y) * y)) * math.log(2)
        vanished = ~(logs > self.ctx.tuned(LOG_UNDERFLOW))
        if vanished.any() and logs.max() > LOG_UNDERFLOW.doubles:
            last, decay = np.flatnonzero(~vanished)[-1], float(side.strip().high)
            beyond = abs(y[last + 1 :] - y[last]).astype(float)
            logs[last + 1 :] = logs[last] - (decay * beyond if decay else math.inf)
        return logs, vanished

    def _quadrature_cuts(self, sign: int, scale: float, weight: LogWeight) -> list[Fraction]:
        """The cuts for the jumps one way, as far as those beyond matter neither by their rate nor by their cost."""
        functional, side = self.functional, self.unit_process.scale(sp.Integer(sign))
        if not side.jumps_up:
            return []
        sizes, ends = self._sizes_to_try(sign, scale), [part.support()[1] for part in side.jumps]
        if all(end is not sp.oo for end in ends):
            sizes = [y for y in sizes if abs(y) < max(ends)]
            whole = [*sizes, sign * self._fraction(max(ends))]
            return sizes + self._hidden_cuts(whole, np.zeros(len(whole)))
        y = self._midpoints.numbers(sizes)
        pushes = abs(y.astype(float)) * float(self.b * (functional.upper if sign > 0 else functional.lower))
        costs = [pushes + self.costs.of_jumps(v, y.astype(float)) for v in PROBED_LEVELS]
        masses, vanished = self._log_masses(side, y)
        if not masses.max() > LOG_UNDERFLOW.doubles:
            return []
        logs = (self.costs.log_sizes(v, y.astype(float), cost) for v, cost in zip(PROBED_LEVELS, costs, strict=True))
        effects = np.nan_to_num(masses + np.max(list(map(weight, costs, logs)), 0), nan=-np.inf, neginf=-np.inf)
        if _never_falls(effects, masses):
            raise Diverges(np.sign(costs[1][-1]))
        # A cost may be tiny and still be all there is, so its effect is also measured against its own largest.
        shares = np.fmax(masses - masses.max(), effects - min(effects.max(), masses.max()))
        last = np.flatnonzero(shares > -NEGLIGIBLE_A_BIT * self.ctx.bits)[-1]
        if last == len(sizes) - 1 or vanished[last]:
            raise BeyondReach("the cost of the largest jumps converges too slowly")
        sizes = sizes[: last + 2]
        return sizes + self._hidden_cuts(sizes, effects - effects.max() if effects.max() > -np.inf else 0 * masses)

    def _hidden_cuts(self, sizes: list[Fraction], log_shares: Floats) -> list[Fraction]:
        """Further cuts up to those sizes, at the steps that the expression of a cost does not show, and its bumps."""
        jump, cuts = self.functional.jump.expr, []
        bumps = any(y * sizes[-1] > 0 for y in self.functional.jump_landmarks)
        if bumps or (jump.has(JUMP) and self.functional.hides_breaks(jump)):
            for k, ends in enumerate(pairwise([0.0, *map(float, sizes)])):
                if (share := math.exp(log_shares[max(k - 1, 0) : k + 1].max()) if k else 1) > LEAST_WEIGHT_SEARCHED:
                    cuts += self.costs.jump_cuts(min(ends), max(ends), 1 / math.sqrt(share))
        return list(map(Fraction, cuts))

    def _edges(self, problem: Problem, degree: int) -> list[Fraction]:
        """Those of the panels. A step or a kink of a cost counts like a barrier, as the solution has a layer there."""
        typical = [problem.scale, -problem.scale, *map(float, list(self.unit_process.atoms)[: len(PROBED_LEVELS)])]
        typical = [y for y in typical if (self.X.jumps_up if y > 0 else self.X.jumps_down)]
        singular, smooth = self.ctx.cached_for(self, "level cuts", lambda: self.costs.level_cuts(typical))
        marks = (*(self._fraction(x / self.b) for x in self.functional.level_breaks), *map(Fraction, singular))
        # The solution is one integration smoother than that of the exit problem, so it needs less grading.
        grid = replace(problem, lattice=False, marks=marks, roughness=problem.roughness and 1.0)
        return sorted({*mesh(grid, degree * 2 // 3), *map(Fraction, smooth)})

    def _ties(self, edges: list[Fraction]) -> dict[sp.Symbol, list[sp.Expr]]:
        """The levels at which the process can rest, and the sizes that its jumps can have exactly."""
        functional, atoms = self.functional, list(self.X.atoms)
        inside = [*(sp.Rational(x) * self.b for x in edges), *functional.level_breaks] if rests_inside(self.X) else []
        sizes = atoms if len(atoms) < MOST_JUMP_KINKS else [y for y in functional.jump_breaks if y in self.X.atoms]
        return {LEVEL: [*inside, ZERO, self.b], JUMP: sizes}

    def _generator(self, degree: int, cuts: tuple[Fraction, ...], growth: float) -> ReflectedGenerator:
        """The generator, discretised at that degree."""
        functional, b, X, problem = self.functional, self.b, self.unit_process, self._exit_problem(growth)
        if (problem.roughness is not None or problem.rough_kinks) and not self.ctx.tuned(SINGULAR_DENSITIES):
            raise BeyondReach("with jumps whose density is singular, the integral equation is solved in doubles only")
        activity = float(max(X.activity, X.mirror.activity))
        octaves = round(degree * (OCTAVES_A_DEGREE if activity < 1 else OCTAVES_A_DEGREE_IF_UNBOUNDED))
        smallest = problem.scale * 2.0**-octaves if activity >= 0 else 0.0
        drift, variance = X.drift, X.variance
        running = functional.running.expr + functional.of_small_jumps(b * sp.Rational(smallest))
        for sign, part in X.infinite_parts:
            mean, spread = part.below(sp.Rational(smallest))
            drift, variance = drift + sign * mean, variance + spread
        kinks = {self._fraction(y) for part in X.jumps for y in part.kinks()} if len(X.atoms) < MOST_JUMP_KINKS else ()
        finest = Fraction(smallest or problem.scale * 16.0**-degree)
        singular = [*problem.rough_kinks, *[Fraction(0)] * (problem.roughness is not None)]
        steps = [finest * 3**k for k in range(math.ceil(math.log(problem.scale / finest, 3)))]
        graded = {kink + sign * step for kink in singular for sign in (-1, 1) for step in steps}
        edges = self._edges(problem, degree)
        ties = self._ties(edges)
        dynamics = Dynamics(
            drift=self._plain(drift),
            half_variance=self._plain(variance / 2),
            density=None if X.atomic or not X.jumps else partial(self._density, smallest),
            cuts=sorted({Fraction(0), *cuts, *kinks, *graded, *self._jump_breaks}),
            moving_cuts=[partial(self.costs.at, y / b, {}) for y in functional.moving_breaks],
            atoms=[(self._fraction(y), self._plain(rate)) for y, rate in X.atoms.items()],
            running=partial(self.costs.at, running, ties),
            jump_cost=None if functional.jump.expr == 0 else partial(self.costs.at, functional.jump.expr, ties),
            prices=(self._plain(functional.lower * b), self._plain(functional.upper * b)),
        )
        return ReflectedGenerator(self._midpoints, dynamics, edges, degree)

    def _shared_growth(self, growth: float) -> float:
        """The growth that the mesh is made for: a power of two, so that nearby tilts share it, or the process's own."""
        own = abs(self.growth(ZERO))
        return own if growth <= own else 2.0 ** math.ceil(math.log2(growth))

    def _cuts(self, growth: float, weight: LogWeight) -> tuple[Fraction, ...]:
        """The sizes at which the quadrature over the jumps is cut, both ways."""
        scale, signs = self._exit_problem(growth).scale, () if self.X.atomic else (1, -1)
        return tuple(y for sign in signs for y in self._quadrature_cuts(sign, scale, weight))

    def _solve(self, read: Callable[[ReflectedGenerator], object], weight: LogWeight, growth: float = 0.0) -> Number:
        """`read(generator)` at the first degree that agrees with the one before; their difference is the error."""
        ctx = self.ctx
        ctx.note("Solve it by collocation, with rising degrees, on a mesh as fine as the growth of the modes needs.")
        cuts = self._cuts(growth := self._shared_growth(growth), weight)

        def at(degree: int) -> Number:
            generator = ctx.cached_for(self, (degree, cuts, growth), lambda: self._generator(degree, cuts, growth))
            return self._midpoints.wrap(read(generator))

        in_balls = tuple(round(ctx.bits * share) for share in DEGREES_A_BIT)
        answer = until_agreement(ctx.arithmetic, at, ctx.tuned(Tuning[tuple[int, ...]](DEGREES_IN_DOUBLES, in_balls)))
        return ctx.arithmetic.widen(answer, answer * ctx.number(sp.Rational(self.costs.error)))

    def _moment(self, k: int, read: Callable[[ReflectedGenerator], object]) -> Number:
        """`_solve`, for an answer in which the cost of a jump has the power k. It may be infinite."""
        try:
            return self._solve(read, lambda cost, log_size: k * log_size)
        except Diverges as sign:
            return sp.oo * int(sign.args[0]) ** k

    def cumulant(self, k: int) -> Number:
        """The long-run mean or variance in unit time."""
        self.ctx.note(
            "The mean rate c is the constant for which Poisson's equation G u + cost = c has a solution, with G the "
            "generator of V. Then Lambda(t) - c t + u(V(t)) is a martingale, and the variance is the mean rate of its "
            "quadratic variation (Andersen et al., Theorem 14.3)."
        )
        return self._moment(k, lambda generator: generator.cumulants()[k - 1])

    def discounted(self, start: Level, q: sp.Expr) -> Number:
        """The mean present value of the costs."""
        self.ctx.note(
            "As a function k of the start, the answer solves G k + cost = q k, with G the generator of V (Andersen et "
            "al., Theorem 14.5, corrected)."
        )
        scalar = isinstance(start, sp.Basic)
        shares = [self._share(x, self.b) for x in ([start] if scalar else [start[k] for k in range(start.shape[0])])]
        found = self._moment(1, lambda generator: generator.discounted(self._plain(q), shares))
        return found[0] if scalar and not isinstance(found, sp.Basic) else found

    def _eigenvalue(self, theta: sp.Expr, order: int) -> Number:
        """psi(theta), or for order 1 its slope."""

        def read(generator: ReflectedGenerator) -> object:
            def solve() -> tuple[Plain, Plain]:
                last_theta, last_value = self._last_eigenvalue
                found = generator.eigenvalue(self._plain(theta), last_value if last_theta == theta else None)
                self._last_eigenvalue = theta, float(found[0])
                return found

            return self.ctx.cached_for(generator, theta, solve)[order]

        def weight(cost: Floats, log_size: Floats) -> Floats:
            exponent = float(theta) * cost
            return np.maximum(exponent, 0) + (log_size if order else np.log(np.minimum(abs(exponent), 1)))

        price = max(abs(float(theta * price)) for price in (self.functional.lower, self.functional.upper))
        try:
            return self._solve(read, weight, min(price, FASTEST_GROWTH / float(self.b)))
        except Diverges:
            return sp.oo

    def cgf(self, theta: sp.Expr) -> Number:
        return self._eigenvalue(theta, 0)

    def cgf_slope(self, theta: sp.Expr) -> Number:
        return self._eigenvalue(theta, 1)


def _never_falls(log_effects: Floats, log_masses: Floats) -> bool:
    """Whether the integrand has not fallen over the last doublings at which rounding lets that be seen.

    A cost may grow as fast as the density falls. Far out, their logarithms then cancel to rounding noise.
    """
    last, noise = log_effects.size - 1, LOG_ROUNDING * abs(log_masses)
    if abs(log_effects[last] - log_effects[last - TREND]) < noise[last]:
        last = np.flatnonzero(noise < math.sqrt(LOG_ROUNDING)).max(initial=TREND)
    return bool(log_effects[last] >= log_effects[last - TREND] - noise[last] > -np.inf)


def _streams_with_a_density(X: Levy) -> list[CompoundPoisson]:
    return [part for part in X.jumps if isinstance(part, CompoundPoisson) and not part.jumps.finitely_valued]


def _summable_costs(ctx: Context, problem: BufferProblem) -> str | None:
    return problem.functional.unsummable


def _integrable_cost(ctx: Context, problem: BufferProblem) -> str | None:
    pole = problem.functional.pole
    return None if pole is None else f"the running cost has an infinite integral at the level {pole}; cap it with min"


def _few_steps(ctx: Context, problem: BufferProblem) -> str | None:
    """Without a drift or a density to smooth it, each step of a cost recurs at every level that leads to it."""
    X, functional = problem.X, problem.functional
    b, breaks = functional.reflection.b, functional.level_breaks
    if only_atoms(ctx, X) and all(x.is_number for x in (b, *X.atoms, *breaks)):
        if functional.opaque and visited_levels(X, b, [ZERO, b], MOST_KINKS) is not None:
            return "a cost that cannot be read may have a step exactly where the process rests"
        inside = [x for x in breaks if 0 <= x <= b]
        if inside and visited_levels(X.mirror, b, inside, MOST_KINKS) is None:
            return "the process can reach a step of the cost from too many levels"
    return None


INTEGRAL_EQUATION = Method(
    "integral equation",
    by_solver(GeneratorSolver),
    "Any jumps and costs. The equation of the generator is solved by collocation, on panels that end where a cost "
    "changes its formula. The steps of a cost that cannot be read are sought by sampling.",
    (Engine.INTEGRAL_EQUATION,),
    NUMERIC,
    needs=(_summable_costs, _integrable_cost, _few_steps),
)
