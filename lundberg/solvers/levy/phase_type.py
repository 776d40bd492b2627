"""Processes with phase-type jumps: every quantity is a sum over the roots of the exponent.

With two barriers, the chance h(x) of leaving at the top is a combination of the functions exp(r x) over the roots r.
Optional stopping gives one linear equation for each way of passing a barrier, by creeping or in a phase of a jump
(Andersen et al., section 9 and (111)).
"""

from __future__ import annotations

from math import comb, factorial, inf

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...errors import NoClosedForm
from ...methods import EVERY_ARITHMETIC, Engine, Method
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.kinds import Tuning
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial
from ...numeric.residues.wiener_hopf import Exits, Factorisation
from .maximum import MaximumByRoots
from .root_system import factorise
from .solver import LevyProblem, by_solver

_ZERO = sp.S.Zero
MOST_EXPONENTIALS = Tuning(doubles=inf, balls=inf, exact=40)
"""The determinant of the boundary equations has one for each choice of roots; more would fill many pages."""


class RootSystemSolver(MaximumByRoots):
    """All problems, for a rational exponent."""

    def system(self, q: sp.Expr, *, sides: bool = True) -> Factorisation:
        ctx = self.ctx
        return ctx.cached_for(self.X, ("root system", q, sides), lambda: factorise(ctx, self.X, q, sides=sides))

    def scale_terms(self, q: sp.Expr, integrals: int) -> ExponentialPolynomial:
        """W, or a repeated integral of it, as a sum over the roots."""
        ctx, X = self.ctx, self.X
        leading = X.variance / 2 if ctx.positive(X.variance) else X.drift
        return self.system(q, sides=False).resolvent(integrals).times(ctx.number(1 / leading))

    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        function = self.scale_terms(q, max(integrals, 0))
        power = "s" if integrals == 1 else f"s^{integrals}"
        transform = f"1/({power} (kappa(s) - q))" if integrals > 0 else "1/(kappa(s) - q)"
        self._explain(f"Invert the transform {transform} by residues.", "f", function)
        return self._at(function.derivative() if integrals < 0 else function, x)

    def _small_system(self, q: sp.Expr) -> Factorisation:
        """The root system for two barriers, if it is small enough for this arithmetic."""
        ctx = self.ctx
        system = self.system(q, sides=False)
        right, left = int(system.right.sum()), int(system.left.sum())
        if comb(right + left, left) > ctx.tuned(MOST_EXPONENTIALS):
            raise NoClosedForm(f"The closed form is a ratio of sums of {comb(right + left, left)} exponentials")
        return system

    def _exits(self, b: sp.Expr, q: sp.Expr = _ZERO) -> Exits:
        """The chances of leaving [0, b] at the top and at the bottom, as functions of the start."""
        ctx, system = self.ctx, self._small_system(q)
        exits = ctx.cached_for(self, ("exits", b, q), lambda: system.exits(ctx.number(b)))
        ctx.note(
            f"The chance h(x) of leaving [0, {b}] at the top from x is a combination of the functions exp(r x). "
            "Optional stopping gives one equation A c = y for each way of passing a barrier (Andersen et al., (111)).",
            lambda: [equation("A", ctx.show(exits.matrix)), equation("y", ctx.show(exits.columns[:, 0]))],
        )
        self._explain("With c the solution:", "h", exits.top)
        return exits

    def exit_top(self, start: Level, b: sp.Expr, q: sp.Expr, *, strict: bool = False) -> Number:
        return self._at(self._exits(b, q).top, start)

    def exit_bottom(self, start: Level, b: sp.Expr) -> Number:
        return self._at(self._exits(b).bottom, start)

    def exit_slope(self, start: Level, b: sp.Expr) -> Number:
        return self._at(self._exits(b).top.derivative(), start)

    def reflected_moment(self, k: int, b: sp.Expr) -> Number:
        return self.ctx.resolved(factorial(k) * self._exits(b).top.repeated_integral(self.ctx.number(b), k))

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        """The rate as the flux through a level, which is linear in h, and to which only the root 0 contributes."""
        ctx, exits = self.ctx, self._exits(b)
        flat = np.flatnonzero(exits.top.flat)[0]
        if ctx.zero(self.X.mean):
            ctx.note("The rate is the flux through any level: half the variance times the coefficient of x in h.")
            return ctx.resolved(exits.top.layers[1][flat] * ctx.number(self.X.cumulant(2) / 2))
        ctx.note(
            f"The rate is the flux through any level: the mean times the constant term of h{'' if top else ' - 1'}."
        )
        constant = exits.top.layers[0][flat] if top else -exits.bottom.layers[0][flat]
        return ctx.resolved(constant * ctx.number(self.X.mean))


def _phase_type_jumps(ctx: Context, problem: LevyProblem) -> str | None:
    return "the jumps are not phase-type" if problem.X.phases is None else None


ROOT_SYSTEM = Method(
    "root system",
    by_solver(RootSystemSolver),
    "Phase-type jumps, either way. The answer is a sum of residues over the roots of the exponent; with two barriers "
    "their weights solve the boundary equations.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(_phase_type_jumps,),
    proves=True,
)
