"""Processes with phase-type jumps: every quantity is a sum over the roots of the exponent."""

from __future__ import annotations

from math import comb, factorial

import numpy as np
import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.exact import ExactContext
from ..errors import NoClosedForm
from ..numeric.arithmetic import Number, PrecisionTooLow
from ..numeric.boundary import Exits, Factorisation
from ..numeric.exponentials import ExponentialPolynomial
from .base import Solver
from .root_systems import factorise

_ZERO = sp.S.Zero
MOST_EXPONENTIALS = 40


class RationalSolver(Solver):
    def system(self, q: sp.Expr, *, sides: bool = True) -> Factorisation:
        ctx = self.ctx
        sides = sides or not isinstance(ctx, ExactContext)
        ctx.method("root system")
        return ctx.about(self, ("roots", q, sides), lambda: factorise(ctx, self.X, q, sides=sides))

    def _dominant(self, q: sp.Expr) -> int:
        """The place among the roots on the right of the one with the least real part. It is real and simple."""
        ctx, system = self.ctx, self.system(q)
        roots = system.points.values[system.right > 0]
        if isinstance(ctx, ExactContext):
            family_of = {name: family for family in ctx.derivation.families.values() for name in family.names}
            firsts = {family_of.get(root, root): k for k, root in reversed(list(enumerate(roots)))}.values()
            values = {k: ctx.derivation.values(roots[k]) for k in firsts}
            if len(values) > 1:
                values = {k: sp.re(x.evalf(50)) if x.is_number else x for k, x in values.items()}
            return _least(ctx, values)
        return _least(ctx, {k: roots[k] for k in range(roots.shape[0])})

    def positive_root(self, q: sp.Expr) -> Number:
        system = self.system(q)
        self.ctx.note("Take the root on the right that is nearest to the imaginary axis.")
        root = system.points.values[system.right > 0][self._dominant(q)]
        return self.ctx.settle(root)

    def _at(self, function: ExponentialPolynomial, x: Level) -> Number:
        return self.ctx.settle(function(self.ctx.number(x)))

    def _maximum(self, q: sp.Expr) -> ExponentialPolynomial:
        ctx = self.ctx
        tail = ctx.about(self, ("maximum", q), self.system(q).crossing)
        self._explain(
            "By the Wiener-Hopf factorisation the maximum has the mgf G(0)/G(s), where G has the roots and poles "
            "on the right. Its tail is a sum of residues.",
            "psi",
            tail,
        )
        return tail

    def crossing(self, x: Level, q: sp.Expr) -> Number:
        return self._at(self._maximum(q), x)

    def creeping(self, x: Level, q: sp.Expr) -> Number:
        chance = self.system(q).creeping()
        self._explain("The chance of creeping is the potential density of the ladder heights.", "psi_c", chance)
        return self._at(chance, x)

    def overshoot(self, x: Level, y: sp.Expr, q: sp.Expr) -> Number:
        chance = self.system(q).overshoot(self.ctx.number(y))
        self._explain("Convolve the ladder potential with the tail of the ladder jumps, by residues.", "psi_y", chance)
        return self._at(chance, x)

    def cramer_constant(self) -> Number:
        tail = self._maximum(_ZERO)
        self.ctx.note("The constant is the coefficient of the slowest exponential.")
        return self.ctx.settle(tail.layers[0][self._dominant(_ZERO)])

    def maximum_density(self, x: Level) -> Number:
        return -self._at(self._maximum(_ZERO).derivative(), x)

    def maximum_moment(self, k: int) -> Number:
        tail = self._maximum(_ZERO)
        for _ in range(k):
            tail = tail.tail_integral()
        return factorial(k) * self._at(tail, _ZERO)

    def scale_function(self, x: Level, q: sp.Expr, integrals: int) -> Number:
        ctx, X = self.ctx, self.X
        leading = X.variance / 2 if ctx.positive(X.variance) else X.drift
        function = self.system(q, sides=False).resolvent(integrals).times(ctx.number(1 / leading))
        transform = "1/(s (kappa(s) - q))" if integrals else "1/(kappa(s) - q)"
        self._explain(f"Invert the transform {transform} by residues.", "f", function)
        return self._at(function, x)

    def _exits(self, b: sp.Expr, q: sp.Expr = _ZERO) -> Exits:
        ctx = self.ctx
        system = self.system(q, sides=False)
        right, left = int(system.right.sum()), int(system.left.sum())
        if isinstance(ctx, ExactContext) and comb(right + left, left) > MOST_EXPONENTIALS:
            raise NoClosedForm(f"The closed form is a ratio of sums of {comb(right + left, left)} exponentials")
        exits = ctx.about(self, ("exits", b, q), lambda: system.exits(ctx.number(b)))
        ctx.method("boundary equations")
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

    def _explain(self, text: str, name: str, function: ExponentialPolynomial) -> None:
        ctx, x = self.ctx, sp.Symbol("x")

        def term(j: int, k: int) -> sp.Expr:
            distance = x - ctx.show(function.anchor) if function.anchored[k] else x
            growth = (
                1
                if function.flat[k]
                else sp.exp(sp.Mul(ctx.show(function.rates[k]), distance, evaluate=False), evaluate=False)
            )
            return ctx.show(function.layers[j][k]) * x**j / factorial(j) * growth

        places = np.ndindex(len(function.layers), function.flat.size)
        ctx.note(text, lambda: [equation(sp.Function(name)(x), sp.Add(*(term(j, k) for j, k in places)))])


def _least(ctx: Context, candidates: dict[int, Number]) -> int:
    """The least by real part. Ties, which conjugates make, are not for first place, so they are passed over."""
    for k, value in candidates.items():
        try:
            if all(j == k or ctx.positive(other - value) for j, other in candidates.items()):
                return k
        except PrecisionTooLow:
            continue
    raise PrecisionTooLow
