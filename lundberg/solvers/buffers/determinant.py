"""The cumulant generating function psi of the loss for phase-type jumps: the largest zero of a determinant.

psi is the eigenvalue of Andersen et al., Theorem 14.4, with the condition u' = theta u at b. With the jumps laid out as
states, the eigenfunction solves `y' = A y`. One matrix exponential joins the conditions at the two barriers, so
repeated or complex roots need no cases. It costs bits in proportion to b, and so always runs in Arb.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy as sp
from flint import acb, arb, arb_mat
from numpy.typing import NDArray

from ...contexts.numeric import BRACKET_GUARD_BITS, BRACKET_SLACK_BITS, NumericContext
from ...contexts.precisions import BallContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.balls import from_fraction, to_fraction, working_precision
from ...numeric.roots.bracketing import sign_change
from ...symbolic.functionals import Functional
from ...symbolic.modulated import Modulated
from ...symbolic.rational import as_fraction
from .solver import by_solver, phase_type_jumps

ZERO = sp.S.Zero
BITS_A_GROWTH = 1.5
"""The bits that cancel when the modes grow by a factor of e across the buffer: 1/log 2, and a margin."""
MOST_EXTRA_BITS, MOST_BITS_IN_A_MATRIX = 40_000, 12_000_000
"""With these, one determinant takes about a second."""
MOST_NEWTON_STEPS = 3000
"""Each passes only part of the way to a cluster of zeros, as there is in a large buffer."""
DAMPING, NEAR_ENOUGH = sp.Rational(15, 16), sp.Rational(1, 64)
"""A Newton step is shortened so, not to pass the zero; one of that share of the whole way is tried as a bracket."""


def _rational(x: arb) -> sp.Expr:
    """The midpoint, exactly."""
    return sp.Rational(to_fraction(x))


class LossDeterminant:
    """psi and its slope for the loss, and the decay rate of the overflow time."""

    def __init__(self, ctx: NumericContext, functional: Functional) -> None:
        self.ctx, self.X, self.b = ctx, functional.reflection.process, functional.reflection.b
        fluid = Modulated(((ZERO,),), (self.X,)).fluid
        assert fluid is not None
        self.fluid = fluid

    def _system(self, balls: BallContext, psi: sp.Expr) -> tuple[NDArray, NDArray]:
        """A, and the slope of each variable's state. A Brownian term adds u' as a last variable."""
        X, size = self.X, len(self.fluid.drifts)
        G = np.full((size, size), arb(0), object)
        for i, j, rate in self.fluid.moves:
            G[i, j] += (value := balls.number(rate).real)
            G[i, i] -= value
        G[0, 0] -= balls.number(psi).real
        drifts = np.array([balls.number(d).real for d in self.fluid.drifts])
        if X.variance != 0:
            leading = np.append(balls.number(X.variance / 2).real, drifts[1:])
            A = np.pad(-G / leading[:, None], (0, 1), constant_values=arb(0))
            A[-1], A[0] = A[0].copy(), A[-1].copy()
            A[-1, -1], A[0, -1] = balls.number(-2 * X.drift / X.variance).real, arb(1)
            return A, np.append(0, drifts[1:].astype(float))
        if X.drift == 0:
            # The state that takes time does not move, so its equation is algebraic and eliminates it.
            G, drifts = G[1:, 1:] - np.outer(G[1:, 0], G[0, 1:]) / G[0, 0], drifts[1:]
        return -G / drifts[:, None], drifts.astype(float)

    def determinant(self, psi: sp.Expr, theta: sp.Expr) -> arb:
        """That of the boundary conditions. It grows without bound in psi. For `theta = -inf`, u vanishes at b."""
        ctx, X = self.ctx, self.X
        rough = self._system(BallContext(ctx.bits), psi)[0].astype(float)
        extra = math.ceil(BITS_A_GROWTH * float(self.b) * abs(np.linalg.eigvals(rough).real).sum())
        bits = 2 * ctx.bits + extra
        if extra > MOST_EXTRA_BITS or bits * rough.size > MOST_BITS_IN_A_MATRIX:
            raise BeyondReach("the buffer is too large for the speed of the process")
        with working_precision(bits):
            balls = BallContext(bits)
            (A, slopes), b = self._system(balls, psi), balls.number(self.b).real
            identity = np.eye(len(A), dtype=int)
            top = identity if theta is -sp.oo else A - identity * balls.number(theta).real
            across = (arb_mat(top.tolist()) * (arb_mat(A.tolist()) * b).exp()).tolist()
            rows = [*A[np.flatnonzero(slopes <= 0)].tolist(), *(across[k] for k in np.flatnonzero(slopes >= 0))]
            falling = X.variance == 0 and ctx.negative(X.drift)
            value = arb_mat(rows).det() * ((-balls.number(psi / X.drift).real * b).exp() if falling else 1)
        ctx.evidence.include(balls.evidence)
        ctx.arithmetic.estimated |= balls.arithmetic.estimated
        return value

    def _bracket_below_zero(self, theta: sp.Expr, at_zero: arb) -> tuple[sp.Expr, sp.Expr]:
        """Close bounds on -psi. Every other zero lies further left, so Newton's method from 0 cannot pass the first."""
        X, depth = self.X, ZERO
        pole = X.rate if X.variance == X.drift == 0 else sp.oo
        increment = sp.Rational(self.ctx.to_float(X.cumulant(2) / self.b**2)) / 2**self.ctx.bits
        for _ in range(MOST_NEWTON_STEPS):
            value = self.determinant(-depth, theta)
            step = value * from_fraction(as_fraction(increment)) / (self.determinant(increment - depth, theta) - value)
            if not step > 0:
                raise PrecisionTooLow
            step = min(_rational(step), (pole - depth) / 4)
            if step < NEAR_ENOUGH * (depth + step) and self.determinant(-depth - 2 * step, theta) * at_zero < 0:
                return depth, depth + 2 * step
            depth += step * DAMPING
        raise BeyondReach("the zeros of the determinant lie too close together")

    def _zero(self, increasing: Callable[[sp.Expr], arb], guess: Fraction, end: Fraction | None) -> arb:
        return sign_change(lambda x: increasing(sp.Rational(x)), guess, self.ctx.bits - BRACKET_SLACK_BITS, end)

    def _largest_zero(self, theta: sp.Expr) -> arb:
        """psi(theta), which has the sign of theta."""
        ctx, X, at_zero = self.ctx, self.X, self.determinant(ZERO, theta)
        if not (at_zero > 0 or at_zero < 0):
            raise PrecisionTooLow
        sign = -1 if at_zero > 0 else 1
        if theta > 0:
            guess = Fraction(max(ctx.to_float(X.exponent(theta)), ctx.to_float(theta * X.cumulant(2) / self.b)))
            return self._zero(lambda psi: sign * self.determinant(psi, theta), guess, None)
        low, high = self._bracket_below_zero(theta, at_zero)
        width = as_fraction(high - low)
        more = self._zero(lambda more: sign * self.determinant(-low - more, theta), width / 2, width)
        return -from_fraction(as_fraction(low)) - more

    def cgf(self, theta: sp.Expr) -> Number:
        ctx = self.ctx
        with working_precision(ctx.bits + BRACKET_GUARD_BITS):
            return ctx.from_balls(acb(self._largest_zero(theta)))

    def cgf_slope(self, theta: sp.Expr) -> Number:
        """psi'(theta) by implicit differentiation, with differences that are good to half of the digits."""
        ctx = self.ctx
        with working_precision(ctx.bits + BRACKET_GUARD_BITS):
            psi, nearly_one = _rational(self._largest_zero(theta)), 1 + sp.Rational(1, 2 ** (ctx.bits // 2 + 4))
            centre = self.determinant(psi, theta)
            by_theta = self.determinant(psi, theta * nearly_one) - centre
            by_psi = self.determinant(psi * nearly_one, theta) - centre
            return -ctx.from_balls(acb(by_theta / by_psi)) * ctx.number(psi / theta)

    def overflow_decay(self) -> Number:
        """The rate at which P(w > t) decays, which is -psi(-inf)."""
        return -self.cgf(-sp.oo)


DETERMINANT = Method(
    "boundary determinant",
    by_solver(LossDeterminant),
    "Phase-type jumps. The cgf is the largest zero of the determinant of the boundary conditions. Above 0 there is "
    "only one zero, so a change of sign proves it.",
    (Engine.MATRICES, Engine.BRACKETING),
    NUMERIC,
    needs=(phase_type_jumps,),
    proves=lambda ctx, problem: bool(problem.theta > 0),
)
FOR_THE_RATE_FUNCTION = replace(
    DETERMINANT,
    summary="Phase-type jumps. The cgf is the largest zero of the determinant of the boundary conditions.",
    proves=False,
)
