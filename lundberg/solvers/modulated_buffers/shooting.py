"""The problems of a modulated buffer for phase-type jumps and polynomial costs, by `numeric.modulated.shooting`.

The jumps are laid out as states that take no time. The matrix exponential cancels, so it always runs in Arb, with as
many further bits as the modes grow across the buffer. The cumulant generating function is the largest zero of the
determinant of the boundary conditions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp
from flint import acb, arb, arb_mat
from numpy.typing import NDArray

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...contexts.precisions import BallContext
from ...methods import NUMERIC, Declined, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.balls import working_precision
from ...numeric.arithmetic.midpoints import Enclosures, Plain
from ...numeric.modulated.shooting import Algebra, Costs, Shooting
from ...symbolic.modulated_functionals import ModulatedFunctional
from ..modulated.solver import Weights, state_kinds
from .solver import ModulatedBuffer, note_cgf, note_cumulant, note_discounted, note_overflow

ZERO = sp.S.Zero
BITS_A_GROWTH, GUARD_BITS = 2, 48
"""For each factor e by which a mode grows across the buffer: 1/log 2 and a margin. And for the linear algebra."""
ATTEMPTS = 3
"""The precision is doubled until the answer has the bits of the context, in so many runs at most."""
SLACK_BITS = 12
"""It may lack so many, which a stationary law in the context's own numbers has lost already."""
MOST_BITS, MOST_BITS_IN_A_MATRIX = 100_000, 3e7
"""With these, one exponential takes several seconds."""
MOST_DEGREE = 6
"""Of a running cost. The system for a variance has the variables of that for the mean once for each power."""
BISECTIONS = 8
"""Of an upper bound on the cumulant generating function, before Newton's method starts from it."""
MOST_NEWTON_STEPS = 3000
"""Far from the zeros each step gains one factor e of the determinant, which in a large buffer has many."""

Convert = Callable[[sp.Expr | Number], Plain]


class BoundaryProblems:
    """The operations that are linear problems. A subclass says in which numbers they run."""

    def __init__(self, ctx: Context, functional: ModulatedFunctional) -> None:
        fluid = functional.reflection.process.fluid
        assert fluid is not None
        self.ctx, self.functional, self.fluid, self.kinds = ctx, functional, fluid, state_kinds(ctx, fluid)

    def _run(self, compute: Callable[[Shooting, Costs, Convert], Plain], q: sp.Expr) -> Number:
        """The result of `compute`, for a problem at the discount rate q."""
        raise NotImplementedError

    def _set_up(self, algebra: Algebra, convert: Convert) -> tuple[Shooting, Costs, Convert]:
        fluid, functional, size = self.fluid, self.functional, self.kinds.size
        generator, polynomials = algebra.zeros(size, size), functional.polynomials
        assert polynomials is not None
        for i, j, rate in fluid.moves:
            generator[i, j] += (value := convert(rate))
            generator[i, i] -= value
        drifts, variances = (np.array(list(map(convert, x)), object) for x in (fluid.drifts, fluid.variances))
        timed, coefficients = (np.arange(size) < fluid.real).astype(int), algebra.zeros(size, len(polynomials[0]))
        coefficients[: fluid.real] = [list(map(convert, row)) for row in polynomials]
        shooting = Shooting(algebra, generator, drifts, variances, self.kinds, timed, convert(functional.reflection.b))
        return shooting, Costs(coefficients, convert(functional.lower), convert(functional.upper)), convert

    def _note_method(self) -> None:
        self.ctx.note(
            r"Lay out each jump as a stretch of slope $\pm 1$ in further states, which take no time. "
            * (self.kinds.size > self.fluid.real)
            + "With the drifts $C$, the variances $S$ and the generator $Q$ of the chain, $G u = S u''/2 + C u' + Q "
            "u$. So the values and slopes of $u$ solve a linear system $y' = A y$, and $y(b) = e^{A b} y(0)$. Each "
            "state has one condition at each barrier that it pushes against, and these are linear equations for $y(0)$."
        )

    def _from(self, weights: Weights, by_state: Callable[[Shooting, Costs, Convert], NDArray], q: sp.Expr) -> Number:
        """The mean over the first state."""
        self._note_method()

        def mixed(run: Shooting, costs: Costs, convert: Convert) -> Plain:
            values = by_state(run, costs, convert)
            return sum(values[i] * convert(w) for i, w in weights.items())

        return self._run(mixed, q)

    def mean_overflow_time(self, weights: Weights, start: sp.Expr) -> Number:
        """E w."""
        note_overflow(self.ctx, mean_time=True)
        return self._from(weights, lambda run, _, of: run.until_overflow(0, of(start), mean_time=True), ZERO)

    def overflow_transform(self, weights: Weights, start: sp.Expr, q: sp.Expr) -> Number:
        """E exp(-q w)."""
        note_overflow(self.ctx, mean_time=False)
        return self._from(weights, lambda run, _, of: run.until_overflow(of(q), of(start), mean_time=False), q)

    def discounted(self, weights: Weights, start: sp.Expr, q: sp.Expr) -> Number:
        """The mean present value of the costs."""
        note_discounted(self.ctx)
        return self._from(weights, lambda run, costs, of: run.discounted(costs, of(q), of(start)), q)

    def cumulant(self, k: int) -> Number:
        """The long-run mean or variance in unit time."""
        note_cumulant(self.ctx, k)
        self._note_method()
        return self._run(lambda run, costs, _: run.cumulant(costs, k), ZERO)


class InBalls(BoundaryProblems):
    """The problems in Arb."""

    ctx: NumericContext

    def _real(self, balls: BallContext, x: sp.Expr | Number) -> arb:
        """An exact number at the precision of `balls`, or a number of the context with the error that it has."""
        return balls.number(x).real if isinstance(x, sp.Basic) else self.ctx.ball(x)

    def _at_precision(self, bits: int) -> tuple[BallContext, tuple[Shooting, Costs, Convert]]:
        """Use it inside `working_precision(bits)`."""

        def build() -> tuple[BallContext, tuple[Shooting, Costs, Convert]]:
            balls = BallContext(bits)
            return balls, self._set_up(Enclosures(balls.arithmetic), partial(self._real, balls))

        return self.ctx.cached_for(self, bits, build)

    def _growth(self, q: sp.Expr) -> float:
        """By how many factors e the fastest mode grows across the buffer."""
        with working_precision(bits := 2 * self.ctx.bits):
            run, _, convert = self._at_precision(bits)[1]
            matrix = run.system(convert(q)).matrix * run.b
        if not np.isfinite(rough := matrix.astype(float)).all():
            raise Declined(_TOO_LARGE)
        return max(np.linalg.eigvals(rough).real.max(), 0)

    def _run(self, compute: Callable[[Shooting, Costs, Convert], Plain], q: sp.Expr, copies: int = 1) -> Number:
        """The precision starts from so many `copies` of that of the context."""
        ctx, found = self.ctx, None
        first = (
            copies * ctx.bits
            + GUARD_BITS
            + math.ceil(BITS_A_GROWTH * ctx.cached_for(self, ("growth", q), partial(self._growth, q)))
        )
        for bits in (first * 2**k for k in range(ATTEMPTS)):
            if bits > MOST_BITS or bits * self.fluid.order**2 > MOST_BITS_IN_A_MATRIX:
                if bits == first:
                    raise Declined(_TOO_LARGE)
                break
            with working_precision(bits), suppress(PrecisionTooLow):
                balls, given = self._at_precision(bits)
                found = arb(compute(*given))
                ctx.evidence.include(balls.evidence)
                ctx.arithmetic.estimated |= balls.arithmetic.estimated
                if found.rel_accuracy_bits() >= ctx.bits - SLACK_BITS:
                    break
        if found is None:
            raise PrecisionTooLow
        return ctx.from_balls(acb(found))

    def _eigenproblem(self, read: Callable[[_Determinant], arb], theta: sp.Expr) -> Number:
        self._note_method()
        self.ctx.note(
            r"They have a solution only if their determinant vanishes, and $\chi$ is its largest zero. Newton's method "
            "approaches that from an upper bound, and cannot pass it, as all other zeros lie further left."
        )

        def compute(run: Shooting, costs: Costs, convert: Convert) -> arb:
            return read(_Determinant(run, costs, None if theta is -sp.oo else convert(theta), self.ctx.bits))

        return self._run(compute, ZERO, copies=3)

    def cgf(self, theta: sp.Expr) -> Number:
        """The limit of log E exp(theta cost)/t."""
        note_cgf(self.ctx)
        return self._eigenproblem(_Determinant.largest_zero, theta)

    def cgf_slope(self, theta: sp.Expr) -> Number:
        """Its derivative."""
        return self._eigenproblem(_Determinant.slope_of_the_zero, theta)

    def overflow_decay(self) -> Number:
        """The rate at which P(w > t) decays: the limit of minus the cgf of the loss as theta falls."""
        return -self.cgf(-sp.oo)


class _Determinant:
    """That of the boundary conditions, as a function of the eigenvalue psi. Its zero is found to so many bits."""

    def __init__(self, run: Shooting, costs: Costs, theta: arb | None, bits: int) -> None:
        self.run, self.costs, self.theta, self.unit = run, costs, theta, arb(2) ** -(bits + 2)
        timed = run.timed > 0
        self.rate = max(
            (-run.generator.diagonal() + abs(run.drifts) / run.b + run.variances / run.b**2)[timed], key=float
        ).mid()
        """A usual size of psi."""
        self.tilted = costs.coefficients[:, 0] * (theta or 0)
        self.delay = sum(run.b / abs(d) for d in run.drifts[timed & (run.kinds < 0)])

    def __call__(self, psi: arb) -> arb:
        """It is freed of its poles, and of the exponential decay that the falling drifts give it."""
        run, still = self.run, np.flatnonzero(self.run.kinds == 0)
        poles = -run.killed(psi - self.tilted)[np.ix_(still, still)]
        conditions = run.boundary_matrix(self.costs, self.theta, psi)[0]
        return (
            arb_mat(conditions.tolist()).det()
            * (arb_mat(poles.tolist()).det() if still.size else 1)
            * (psi * self.delay).exp()
        )

    def _is_above(self, psi: arb) -> bool:
        """Whether a positive supersolution proves psi, which exceeds the tilted costs, to exceed the eigenvalue."""
        algebra, (conditions, values) = self.run.algebra, self.run.boundary_matrix(self.costs, self.theta, psi)
        solution = algebra.matmul(values, algebra.solve(conditions, algebra.zeros(len(values)) + 1))
        if any(x.contains(0) for x in solution):
            raise PrecisionTooLow
        return all(x > 0 for x in solution)

    def _upper_bound(self) -> arb:
        low = max((x.upper() for x in self.tilted[self.run.timed > 0]), key=float)
        if self.theta is None or not any(self.theta * price > 0 for price in self.costs[1:]):
            return low
        width = self.rate
        while not self._is_above((low + width).mid()):
            width *= 2
        high = (low + width).mid()
        for _ in range(BISECTIONS):
            middle = ((low + high) / 2).mid()
            low, high = (low, middle) if self._is_above(middle) else (middle, high)
        return high

    def _slope(self, psi: arb, value: arb) -> arb:
        return (self(psi + (increment := self.rate * self.unit)) - value) / increment

    def largest_zero(self) -> arb:
        """A ball on whose ends the determinant has opposite signs."""
        psi = self._upper_bound()
        for _ in range(MOST_NEWTON_STEPS):
            value = self(psi)
            step = value / self._slope(psi, value)
            if not step.is_finite():
                raise PrecisionTooLow
            psi = (psi - step).mid()
            if abs(step) < (margin := abs(psi) * self.unit) / 2:
                break
            if step.rel_accuracy_bits() < 1:
                raise PrecisionTooLow
        else:
            raise BeyondReach("the zeros of the determinant lie too close together")
        if not self(psi - margin) * self(psi + margin) < 0:
            raise PrecisionTooLow
        if self.theta is not None and psi > 0 and not self.tilted.any() and not self._is_above(psi + margin):
            raise PrecisionTooLow
        return arb(psi, margin.upper())

    def slope_of_the_zero(self) -> arb:
        """Its derivative in theta, by implicit differentiation."""
        assert self.theta is not None
        psi, increment = self.largest_zero().mid(), self.theta * self.unit
        value, moved = self(psi), _Determinant(self.run, self.costs, self.theta + increment, 0)
        return (value - moved(psi)) / increment / self._slope(psi, value)


_TOO_LARGE = "the buffer is too large for the speed of the chain"


def phase_type_and_polynomial(most_degree: int, ctx: Context, problem: ModulatedBuffer) -> str | None:
    """A need, once the highest degree of a cost is given."""
    if problem.X.fluid is None:
        return "the jumps are not phase-type"
    if (polynomials := problem.functional.polynomials) is None:
        return "jumps have a cost, or the running cost is no polynomial"
    return None if len(polynomials[0]) <= most_degree + 1 else f"the running cost has a degree above {most_degree}"


def _solve(ctx: NumericContext, problem: ModulatedBuffer) -> Number:
    return problem.put_to(ctx.cached_for(problem.functional, InBalls, partial(InBalls, ctx, problem.functional)))


MATRIX_EXPONENTIAL = Method(
    "matrix exponential",
    _solve,
    "Phase-type jumps, and running costs that are polynomials. The equation of the generator is a linear system in the "
    "level, whose exponential joins the conditions at the two barriers.",
    (Engine.MATRICES,),
    NUMERIC,
    needs=(partial(phase_type_and_polynomial, MOST_DEGREE),),
    proves=True,
)
DETERMINANT = replace(
    MATRIX_EXPONENTIAL,
    name="boundary determinant",
    summary="Phase-type jumps, and running costs that depend only on the state. The cgf is the largest zero of the "
    "determinant of the boundary conditions. For the loss and a positive argument, a positive supersolution proves it.",
    needs=(partial(phase_type_and_polynomial, 0),),
    proves=lambda ctx, problem: (
        problem.functional.only_pushes
        and all(bool(problem.theta * price >= 0) for price in (problem.functional.lower, problem.functional.upper))
        and problem.theta != 0
    ),
)
