"""What a process with jumps one way gives without any inversion, and the Lundberg root of any process.

With no upward jumps X cannot overshoot, so its maximum is exponential. With no downward jumps the maximum has the mgf
`m s/kappa(s)` of Pollaczek and Khinchine, for the mean m: its power series gives the moments, and its residue at the
Lundberg root the Cramér constant.
"""

from math import factorial

import sympy as sp

from ...contexts.base import Context, Level
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from .solver import LevyProblem, Solver, by_solver, explicit_exponent

ZERO = sp.S.Zero


class ExponentialMaximum(Solver):
    """For a process with no upward jumps."""

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        self.ctx.note("Without upward jumps the process cannot overshoot, so E exp(-q tau) is exp(-root x).")
        return self.ctx.exp(-self.positive_root(q) * self.ctx.number(x))

    def maximum_density(self, x: Level) -> Number:
        return self.positive_root(ZERO) * self.crossing(x, ZERO)

    def maximum_moment(self, k: int) -> Number:
        return factorial(k) / self.positive_root(ZERO) ** k


class PollaczekKhinchine(Solver):
    """For a process with no downward jumps."""

    def cramer_constant(self) -> Number:
        self.ctx.note("Without downward jumps the Cramér constant is -m/kappa'(gamma).")
        return self.ctx.number(-self.X.mean) / self.root_slope()

    def maximum_moment(self, k: int) -> Number:
        """E M^k, by Takács's recursion, which divides the power series of `m s` by that of kappa."""
        X, moments = self.X, [sp.S.One]
        if X.cumulant(k + 1) is sp.oo:
            return sp.oo
        self.ctx.note("The maximum has the mgf m s/kappa(s).")
        for n in range(1, k + 1):
            terms = (sp.binomial(n, j) * X.cumulant(j + 1) / (j + 1) * moments[n - j] for j in range(1, n + 1))
            moments.append(-sum(terms) / X.mean)
        return moments[k]


def no_upward_jumps(ctx: Context, problem: LevyProblem) -> str | None:
    """A need."""
    return "there are upward jumps" if problem.X.jumps_up else None


def no_downward_jumps(ctx: Context, problem: LevyProblem) -> str | None:
    """A need."""
    return "there are downward jumps" if problem.X.jumps_down else None


BRACKETING = Method(
    "bracketing",
    by_solver(Solver),
    "Any exponent. It is convex, so a sign change encloses the root. Fixed, normal and gamma steps have closed forms.",
    (Engine.BRACKETING,),
    EVERY_ARITHMETIC,
    proves=explicit_exponent,
)
EXPONENTIAL_MAXIMUM = Method(
    "exponential maximum",
    by_solver(ExponentialMaximum),
    "No upward jumps. The maximum is exponential, and its rate is the root of the exponent, found by bracketing.",
    (Engine.BRACKETING,),
    EVERY_ARITHMETIC,
    needs=(no_upward_jumps,),
    proves=explicit_exponent,
)
POLLACZEK_KHINCHINE = Method(
    "Pollaczek-Khinchine formula",
    by_solver(PollaczekKhinchine),
    "No downward jumps. The moments of the maximum follow from the cumulants of the process.",
    (Engine.FORMULA,),
    EVERY_ARITHMETIC,
    needs=(no_downward_jumps,),
    proves=True,
)
CRAMER_FORMULA = Method(
    "Cramér's formula",
    by_solver(PollaczekKhinchine),
    "No downward jumps. The constant is minus the mean, over the slope of the exponent at the Lundberg root.",
    (Engine.BRACKETING,),
    EVERY_ARITHMETIC,
    needs=(no_downward_jumps,),
    proves=explicit_exponent,
)
