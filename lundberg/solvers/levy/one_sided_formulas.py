"""What a process with jumps one way gives without any inversion, and the Lundberg root of any process.

With no upward jumps X cannot overshoot, so its maximum is exponential. With no downward jumps the maximum has the mgf
`m s/kappa(s)` of Pollaczek and Khinchine, for the mean m: its power series gives the moments, and its residue at the
Lundberg root the Cramér constant.
"""

from math import factorial

import sympy as sp

from ...contexts.base import Context, Level, equation
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ..lundberg_root import exponent_equation
from .solver import LevyProblem, Solver, by_solver, explicit_exponent

ZERO = sp.S.Zero


class ExponentialMaximum(Solver):
    """For a process with no upward jumps."""

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        root = self.positive_root(q)
        self.ctx.note(
            r"Let $\tau$ be the time of passing $x$, $q$ the discount rate, and $\Phi > 0$ the root of "
            r"$\kappa(\Phi) = q$. Then $e^{\Phi X(t) - q t}$ is a martingale, and is bounded up to $\tau$. Without "
            r"upward jumps $X(\tau) = x$, so optional stopping gives $E[e^{-q \tau}; \tau < \infty] = e^{-\Phi x}$.",
            lambda: [equation("Phi", self.ctx.show(root))],
        )
        return self.ctx.exp(-root * self.ctx.number(x))

    def maximum_density(self, x: Level) -> Number:
        return self.positive_root(ZERO) * self.crossing(x, ZERO)

    def maximum_moment(self, k: int) -> Number:
        root = self.positive_root(ZERO)
        self.ctx.note(
            "Without upward jumps the process passes each level at the level itself, and starts afresh there. So its "
            r"maximum is exponential, with the positive root $\Phi$ of $\kappa$ as its rate, and moment $k$ is "
            r"$k!/\Phi^k$.",
            lambda: [equation("Phi", self.ctx.show(root))],
        )
        return factorial(k) / root**k


class PollaczekKhinchine(Solver):
    """For a process with no downward jumps."""

    def _note_transform(self) -> None:
        self.ctx.note(
            r"Let $M$ be the maximum of the process and $m < 0$ its mean. With no downward jumps the "
            r"Pollaczek-Khinchine formula gives $E e^{s M} = m s/\kappa(s)$.",
            lambda: [exponent_equation(self.X), equation("m", self.X.mean)],
        )

    def cramer_constant(self) -> Number:
        slope = self.root_slope()
        self._note_transform()
        self.ctx.note(
            r"Its first pole is the Lundberg root $\gamma$, the positive root of $\kappa$. The residue there gives "
            r"$P(M > x) \sim C e^{-\gamma x}$, with the Cramér constant $C = -m/\kappa'(\gamma)$."
        )
        return self.ctx.number(-self.X.mean) / slope

    def maximum_moment(self, k: int) -> Number:
        """E M^k, by Takács's recursion, which divides the power series of `m s` by that of kappa."""
        X, moments = self.X, [sp.S.One]
        if X.cumulant(k + 1) is sp.oo:
            return sp.oo
        self._note_transform()
        self.ctx.note(
            r"Multiply by $\kappa(s)/s$ and compare the powers of $s$. With $\kappa_j$ the cumulants of $X(1)$, this "
            r"is Takács's recursion $-m E M^n = \sum_{j=1}^n \binom{n}{j} \kappa_{j+1} E M^{n-j}/(j + 1)$."
        )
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
    "Any exponent. It is convex, so a sign change encloses the root. A closed form is in radicals or Lambert's "
    "function, or names the root by its equation.",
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
