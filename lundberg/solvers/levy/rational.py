"""Processes with phase-type jumps: every quantity is a sum over the roots of the exponent."""

from __future__ import annotations

from math import comb, factorial

import numpy as np
import sympy as sp

from ...contexts.base import Level, equation
from ...contexts.exact import ExactContext
from ...errors import NoClosedForm
from ...numeric.arithmetic import Number
from ...numeric.root_systems.boundary import Exits, Factorisation
from ..root_systems import factorise
from .maximum import MaximumByRoots

_ZERO = sp.S.Zero
MOST_EXPONENTIALS = 40


class RationalSolver(MaximumByRoots):
    def system(self, q: sp.Expr, *, sides: bool = True) -> Factorisation:
        ctx = self.ctx
        sides = sides or not isinstance(ctx, ExactContext)
        ctx.method("root system")
        return ctx.about(self, ("roots", q, sides), lambda: factorise(ctx, self.X, q, sides=sides))

    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        ctx, X = self.ctx, self.X
        leading = X.variance / 2 if ctx.positive(X.variance) else X.drift
        function = self.system(q, sides=False).resolvent(integrals).times(ctx.number(1 / leading))
        transform = "1/(s (kappa(s) - q))" if integrals else "1/(kappa(s) - q)"
        self._explain(f"Invert the transform {transform} by residues.", "f", function)
        return self._at(function, x)

    def _small_system(self, q: sp.Expr) -> Factorisation:
        """For two barriers."""
        ctx = self.ctx
        system = self.system(q, sides=False)
        right, left = int(system.right.sum()), int(system.left.sum())
        if isinstance(ctx, ExactContext) and comb(right + left, left) > MOST_EXPONENTIALS:
            raise NoClosedForm(f"The closed form is a ratio of sums of {comb(right + left, left)} exponentials")
        ctx.method("boundary equations")
        return system

    def _exits(self, b: sp.Expr, q: sp.Expr = _ZERO) -> Exits:
        ctx, system = self.ctx, self._small_system(q)
        exits = ctx.about(self, ("exits", b, q), lambda: system.exits(ctx.number(b)))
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
        return self.ctx.settle(factorial(k) * self._exits(b).top.repeated_integral(self.ctx.number(b), k))

    def barrier_rate(self, b: sp.Expr, *, top: bool) -> Number:
        """The flux through a level is linear in h, and vanishes on every mode but those of the root 0."""
        ctx, exits = self.ctx, self._exits(b)
        flat = np.flatnonzero(exits.top.flat)[0]
        if ctx.zero(self.X.mean):
            ctx.note("The rate is the flux through any level: half the variance times the coefficient of x in h.")
            return ctx.settle(exits.top.layers[1][flat] * ctx.number(self.X.cumulant(2) / 2))
        ctx.note(
            f"The rate is the flux through any level: the mean times the constant term of h{'' if top else ' - 1'}."
        )
        constant = exits.top.layers[0][flat] if top else -exits.bottom.layers[0][flat]
        return ctx.settle(constant * ctx.number(self.X.mean))
