"""Additive functionals of any reflected Lévy process, by the integral equation of its generator."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...errors import Unsupported
from ...numeric.arithmetic import BeyondReach, Number
from ...numeric.arithmetic.midpoints import until_agreement
from ...numeric.equations.exit_problem import mesh
from ...numeric.equations.reflected_generator import Dynamics, ReflectedGenerator
from ...symbolic.forms import walk
from ...symbolic.functionals import JUMP, LEVEL, Functional
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.counting import Counting
from ..laws.counting import with_finite_laws
from ..laws.tails import density
from ..levy.integral_equation import IntegralEquationSolver

ZERO = sp.S.Zero
DEGREES = (7, 10, 14, 19, 26)
FARTHEST = 130
"""Jumps are followed up to this many doublings of their scale."""


class Diverges(Exception):
    """The integral over the jumps is infinite, with this sign."""


class FunctionalSolver(IntegralEquationSolver):
    """It works on X/b. Infinitely many small jumps are replaced by their moments, ever fewer as the degree rises."""

    def __init__(self, ctx: Context, functional: Functional) -> None:
        super().__init__(ctx, functional.reflection.process)
        self.functional, self.b, self._guess = functional, functional.reflection.b, (ZERO, 0.0)
        self.X = (
            with_finite_laws(self.ctx, self.X, float(self.b))
            if any(isinstance(p, Counting) for p in walk(self.X))
            else self.X
        )
        if self.X.atoms and self.X.variance == self.X.drift == 0 and functional.running.has(sp.Piecewise):
            raise Unsupported(
                "This process can rest exactly where the cost changes its formula. Use sf, or .simulate()."
            )

    def _cost(self, cost: sp.Lambda, *points: np.ndarray) -> np.ndarray:
        ctx, size = self.ctx, self.ctx.number(self.b)

        def at(*scaled: Number) -> Number:
            return ctx.evaluate(cost.expr, {name: x * size for name, x in zip((LEVEL, JUMP), scaled, strict=False)})

        return self._plain(ctx.pointwise(at, *map(self._midpoints.wrap, points)))

    def _density(self, cut: float, y: np.ndarray) -> np.ndarray:
        ctx, X, total = self.ctx, self._scaled(self.b), 0 * y
        for part in X.jumps:
            if isinstance(part, CompoundPoisson) and sp.Add(*part.jumps.atoms().values()) != 1:
                values = ctx.pointwise(partial(density, ctx, part.jumps), self._midpoints.wrap(y))
                total = total + self._plain(values) * self._plain(part.rate)
        for sign, part in X.infinite_parts:
            kept = (sign * y.astype(float) > cut) & (sign * y.astype(float) < float(part.support()[1]))
            total[kept] += self._plain(ctx.apply(part.density, self._midpoints.wrap(sign * y[kept])))
        return total

    def _reach(self, sign: int, scale: float, weight: Callable[[np.ndarray], np.ndarray]) -> list[Fraction]:
        """Doublings of the scale, until the jumps beyond weigh nothing. `weight` is the log size of a cost's effect."""
        X, plain, side = self._scaled(self.b), self._midpoints, self._scaled(self.b).scale(sp.Integer(sign))
        ends = [part.support()[1] for part in side.jumps]
        steps = [sign * Fraction(2) ** (math.floor(math.log2(scale)) + k) for k in range(FARTHEST)]
        if not side.jumps_up or all(end is not sp.oo for end in ends):
            return [y for y in steps if abs(y) < max([ZERO, *ends])]
        y = plain.numbers(steps)
        price = self._plain(self.b * (self.functional.lower, self.functional.upper)[sign > 0])
        costs = (abs(y) * price + self._cost(self.functional.jump, 0 * y + 0.5, y)).astype(float)
        sizes = plain.arithmetic.log_size(plain.wrap(self._density(0.0, y) * y)) * math.log(2)
        vanished = ~(sizes > (-700 if plain.double else -1e15))
        if vanished.any() and sizes.max() > -700:
            last, decay = np.flatnonzero(~vanished)[-1], float(side.strip().high)
            beyond = abs(y[last + 1 :] - y[last]).astype(float)
            sizes[last + 1 :] = sizes[last] - (decay * beyond if decay else math.inf)
        logs = np.nan_to_num(sizes + weight(costs), nan=-np.inf, neginf=-np.inf)
        if logs[-1] >= logs[-9] > -np.inf:
            raise Diverges(np.sign(costs[-1]))
        last = np.flatnonzero(logs > min(logs.max(), sizes.max()) - 0.62 * self.ctx.bits)[-1]
        if last == FARTHEST - 1 or (vanished[last] and X.jumps):
            raise BeyondReach("the cost of the largest jumps converges too slowly")
        return steps[: last + 2]

    def _generator(self, degree: int, cuts: tuple[Fraction, ...], growth: float) -> ReflectedGenerator:
        ctx, functional, b, X = self.ctx, self.functional, self.b, self._scaled(self.b)
        problem = ctx.cached_for(self, ("problem", growth), lambda: self._problem(b, ZERO, ZERO, growth, checked=False))
        if ctx.bits > 53 and (problem.roughness is not None or problem.rough_kinks):
            raise BeyondReach("with jumps whose density is singular, the integral equation is solved in doubles only")
        activity = float(max(X.activity, X.mirror.activity))
        cut = problem.scale * 2.0 ** -round(degree * (1.3 if activity < 1 else 0.6)) if activity >= 0 else 0.0
        drift, variance, small = X.drift, X.variance, ZERO
        for sign, part in X.infinite_parts:
            mean, spread = part.below(sp.Rational(cut))
            if spread != 0 and functional.jump.expr != 0:
                raise Unsupported("A cost on jumps needs them to have bounded variation. Leave out jump.")
            drift, variance = drift + sign * mean, variance + spread
            small += functional.jump(LEVEL, sign * b * sp.Rational(cut)) * mean / sp.Rational(cut)
        kinks = {self._fraction(y) for part in X.jumps for y in part.kinks()} if len(X.atoms) < 50 else set()
        singular = [*problem.rough_kinks, *[Fraction(0)] * (problem.roughness is not None)]
        finest = Fraction(cut or problem.scale * 4.0 ** -(degree * 2))
        graded = {
            kink + sign * finest * 3**k
            for kink in singular
            for sign in (-1, 1)
            for k in range(math.ceil(math.log(problem.scale / finest, 3)))
        }
        marks = tuple(self._fraction(x / b) for x in functional.level_breaks)
        grid = replace(problem, lattice=False, marks=marks, roughness=problem.roughness and 1.0)
        dynamics = Dynamics(
            self._plain(drift),
            self._plain(variance / 2),
            None if X.atomic or not X.jumps else partial(self._density, cut),
            sorted({Fraction(0), *cuts, *kinks, *graded, *(self._fraction(y / b) for y in functional.jump_breaks)}),
            [(self._fraction(y), self._plain(rate)) for y, rate in X.atoms.items()],
            partial(self._cost, sp.Lambda((LEVEL, JUMP), functional.running.expr + small)),
            None if functional.jump.expr == 0 else partial(self._cost, functional.jump),
            (self._plain(functional.lower * b), self._plain(functional.upper * b)),
        )
        return ReflectedGenerator(self._midpoints, dynamics, mesh(grid, degree * 2 // 3), degree)

    def _solve(
        self,
        read: Callable[[ReflectedGenerator], object],
        weight: Callable[[np.ndarray], np.ndarray],
        growth: float = 0.0,
    ) -> Number:
        ctx, b = self.ctx, self.b
        ctx.record("integral equation of the generator")
        ctx.note("Solve it by collocation, with rising degrees, on a mesh as fine as the growth of the modes needs.")
        growth = max(abs(self.growth(ZERO)), growth and 2.0 ** math.ceil(math.log2(growth)))
        scale = ctx.cached_for(
            self, ("problem", growth), lambda: self._problem(b, ZERO, ZERO, growth, checked=False)
        ).scale
        cuts = tuple(y for sign in (1, -1) for y in self._reach(sign, scale, weight)) if not self.X.atomic else ()

        def at(degree: int) -> Number:
            return self._midpoints.wrap(
                read(ctx.cached_for(self, (degree, cuts, growth), lambda: self._generator(degree, cuts, growth)))
            )

        degrees = DEGREES if ctx.bits == 53 else [round(ctx.bits * share) for share in (0.14, 0.18, 0.23, 0.3, 0.4)]
        return until_agreement(ctx.arithmetic, at, degrees)

    def _moment(self, k: int, read: Callable[[ReflectedGenerator], object]) -> Number:
        try:
            return self._solve(read, lambda cost: k * np.log1p(abs(cost)))
        except Diverges as sign:
            return sp.oo * int(sign.args[0]) ** k

    def cumulant(self, k: int) -> Number:
        self.ctx.note(
            "The mean rate c is the constant for which Poisson's equation G u + cost = c has a solution, with G the "
            "generator of V. Then Lambda(t) - c t + u(V(t)) is a martingale, and the variance is the mean rate of its "
            "quadratic variation (Andersen et al., Theorem 14.3)."
        )
        return self._moment(k, lambda generator: generator.cumulants()[k - 1])

    def discounted(self, q: sp.Expr, start: Level) -> Number:
        self.ctx.note(
            "As a function k of the start, the answer solves G k + cost = q k, with G the generator of V (Andersen et "
            "al., Theorem 14.5, corrected)."
        )
        levels = self.ctx.number(start)
        shares = [
            self._share(x, self.b)
            for x in ([start] if isinstance(start, sp.Basic) else map(levels.__getitem__, range(levels.shape[0])))
        ]
        found = self._moment(1, lambda generator: generator.discounted(self._plain(q), shares))
        return found if isinstance(found, sp.Basic) or not isinstance(start, sp.Basic) else found[0]

    def _eigenvalue(self, theta: sp.Expr, order: int) -> Number:
        def read(generator: ReflectedGenerator) -> object:
            def solve() -> tuple[Number, Number]:
                found = generator.eigenvalue(self._plain(theta), self._guess[1] if self._guess[0] == theta else None)
                self._guess = theta, float(found[0])
                return found

            return self.ctx.cached_for(generator, theta, solve)[order]

        self.ctx.note(
            "E exp(theta Lambda(t)) u(V(t)) grows like exp(psi t) if u solves an eigenproblem for the generator, with "
            "the costs in it (Andersen et al., Theorem 14.4)."
        )
        prices = max(abs(float(theta * price)) for price in (self.functional.lower, self.functional.upper))
        try:
            return self._solve(
                read,
                lambda cost: np.maximum(float(theta) * cost, 0) + order * np.log1p(abs(cost)),
                min(prices, 16 / float(self.b)),
            )
        except Diverges:
            return sp.oo

    def cgf(self, theta: sp.Expr) -> Number:
        return self._eigenvalue(theta, 0)

    def cgf_slope(self, theta: sp.Expr) -> Number:
        return self._eigenvalue(theta, 1)


def functional_solver(ctx: Context, functional: Functional) -> FunctionalSolver:
    return ctx.cached_for(functional, "solver", lambda: FunctionalSolver(ctx, functional))
