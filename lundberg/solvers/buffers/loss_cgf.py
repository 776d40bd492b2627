"""The cumulant generating function of the loss for phase-type jumps: the largest zero of a determinant.

With the jumps laid out as states, the eigenfunction solves `y' = A y`. One matrix exponential joins the
conditions at the two barriers, so repeated or complex roots need no cases. It costs bits in proportion to b.
"""

import math

import numpy as np
import sympy as sp
from flint import acb, arb, arb_mat

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...contexts.precisions import BallContext
from ...errors import NoClosedForm
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.balls import to_fraction, working_precision
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ..lundberg_root import exponent_equation

ZERO = sp.S.Zero
MOST_BITS = 40_000
MOST_STEPS = 3000


def _exactly(x: arb) -> sp.Expr:
    return sp.Rational(to_fraction(x))


class LossDeterminant:
    def __init__(self, ctx: Context, X: Levy, b: sp.Expr) -> None:
        if not isinstance(ctx, NumericContext):
            raise NoClosedForm("The answer is a zero of a transcendental determinant")
        fluid = Modulated(((ZERO,),), (X,)).fluid
        assert fluid is not None
        self.ctx, self.X, self.b, self.fluid = ctx, X, b, fluid

    def _system(self, fine: NumericContext, psi: sp.Expr) -> tuple[np.ndarray, np.ndarray]:
        """A, and the slope of each variable's state. A Brownian term adds u' as a last variable."""
        X, size = self.X, len(self.fluid.drifts)
        G = np.full((size, size), arb(0), object)
        for i, j, rate in self.fluid.moves:
            G[i, j] += (value := fine.number(rate).real)
            G[i, i] -= value
        G[0, 0] -= fine.number(psi).real
        drifts = np.array([fine.number(d).real for d in self.fluid.drifts])
        if X.variance != 0:
            A = np.pad(
                -G / np.append(fine.number(X.variance / 2).real, drifts[1:])[:, None], (0, 1), constant_values=arb(0)
            )
            A[-1], A[0] = A[0].copy(), A[-1].copy()
            A[-1, -1], A[0, -1] = fine.number(-2 * X.drift / X.variance).real, arb(1)
            return A, np.append(0, drifts[1:].astype(float))
        if X.drift == 0:
            G, drifts = G[1:, 1:] - np.outer(G[1:, 0], G[0, 1:]) / G[0, 0], drifts[1:]
        return -G / drifts[:, None], drifts.astype(float)

    def __call__(self, psi: sp.Expr, theta: sp.Expr) -> arb:
        """For `theta = -inf` the eigenfunction vanishes at b. It grows without bound in psi."""
        ctx = self.ctx
        if ctx.bits == 53:
            raise PrecisionTooLow
        rough = self._system(ctx, psi)[0].astype(float)
        bits = 2 * ctx.bits + math.ceil(1.5 * float(self.b) * abs(np.linalg.eigvals(rough).real).sum())
        if bits > MOST_BITS + 2 * ctx.bits or bits * len(rough) ** 2 > 300 * MOST_BITS:
            raise BeyondReach("the buffer is too large for the speed of the process")
        with working_precision(bits):
            fine = BallContext(bits)
            (A, slopes), b = self._system(fine, psi), fine.number(self.b).real
            identity = np.eye(len(A), dtype=int)
            top = identity if theta is -sp.oo else A - identity * fine.number(theta).real
            across = arb_mat(top.tolist()) * (arb_mat(A.tolist()) * b).exp()
            rows = [
                *A[np.flatnonzero(slopes <= 0)].tolist(),
                *(across.tolist()[k] for k in np.flatnonzero(slopes >= 0)),
            ]
            falling = self.X.variance == 0 and ctx.negative(self.X.drift)
            return arb_mat(rows).det() * ((-fine.number(psi / self.X.drift).real * b).exp() if falling else 1)

    def _below_zero(self, theta: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Close bounds on -psi. Every other zero lies further left, so Newton's method from 0 cannot pass the first."""
        X, depth = self.X, ZERO
        room = X.rate if X.variance == X.drift == 0 else sp.oo
        start = self(ZERO, theta)
        unit = sp.Rational(1, 2**self.ctx.bits) * sp.Rational(self.ctx.to_float(X.cumulant(2) / self.b**2))
        for _ in range(MOST_STEPS):
            value = self(-depth, theta)
            step = value * self.ctx.number(unit).real / (self(unit - depth, theta) - value)
            if not step > 0:
                raise PrecisionTooLow
            step = min(sp.Rational(f"{float(step):.6g}") if step > 1e-300 else _exactly(step), (room - depth) / 4)
            if step * 64 < depth + step and self(-depth - 2 * step, theta) * start < 0:
                return depth, depth + 2 * step
            depth += step * sp.Rational(15, 16)
        raise BeyondReach("the zeros of the determinant lie too close together")

    def cgf(self, theta: sp.Expr) -> Number:
        ctx = self.ctx
        ctx.record("the determinant of the boundary equations", proved=bool(theta > 0))
        ctx.note(
            "exp(theta U(t) - psi t) u(V(t)) is a martingale if the generator of u is psi u, with u' = 0 at 0 and "
            "u' = theta u at b (Andersen et al., Theorem 14.4, corrected). "
            "So E exp(theta U(t)) grows like exp(psi t)."
        )
        ctx.note(
            "Inside the buffer u is a combination of the functions exp(r x), over the roots of kappa(r) = psi.",
            lambda: [exponent_equation(self.X)],
        )
        ctx.note(
            "Each way of passing a barrier, by creeping or in a phase of a jump, gives one linear condition on their "
            "weights. A solution other than 0 needs the determinant to vanish, and a positive u needs its largest zero."
        )
        sign = -1 if (start := self(ZERO, theta)) > 0 else 1
        if not (start > 0 or start < 0):
            raise PrecisionTooLow
        if theta > 0:
            guess = sp.Rational(
                max(ctx.to_float(self.X.exponent(theta)), ctx.to_float(theta * self.X.cumulant(2) / self.b))
            )
            return ctx.root(lambda psi: acb(sign * self(psi, theta) / (1 + abs(start))), guess, sp.oo)
        low, high = self._below_zero(theta)
        return -ctx.number(low) - ctx.root(
            lambda more: acb(sign * self(-low - more, theta)), (high - low) / 2, high - low
        )

    def cgf_slope(self, theta: sp.Expr) -> Number:
        """By implicit differentiation."""
        ctx, psi = self.ctx, _exactly(self.ctx.ball(self.cgf(theta)))
        share, centre = sp.Rational(1, 2 ** (ctx.bits // 2)), self(psi, theta)
        by_theta, by_psi = self(psi, theta * (1 + share)) - centre, self(psi * (1 + share), theta) - centre
        return -acb(by_theta / by_psi) * ctx.number(psi / theta)
