"""The variance and the discounted value of polynomial costs, for phase-type jumps (Andersen et al., section 14).

Let G be the generator of the free process and f the mean cost in unit time. Continue a function g of the level beyond
the barriers, along lines whose slopes are the prices of the pushes. Then Poisson's equation reads `G g = mean - f`, and
that of the discounted cost `G g - q g = -f`. In both, the slope of g solves the same equation with `-f'` on the right,
and is constant beyond each barrier. So it is a polynomial plus a combination of the functions `x^j exp(r x)` over the
roots of `kappa(r) = q`, with one condition for each way of passing a barrier.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NoReturn, TypeAlias

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level, equation
from ...contexts.exact import ExactContext
from ...errors import NoClosedForm
from ...methods import EXACT, Declined, Engine, Method
from ...numeric.arithmetic import Integers
from ...symbolic.closed_forms.determinants import held
from ...symbolic.functionals import JUMP, LEVEL, Functional, exponential_primitive
from ...symbolic.masks import Masks, factor
from ..closed_forms import closed_form_wanted
from ..laws.tails import tail_function
from ..levy.path_properties import creeps_down, creeps_up, falls, rises
from ..levy.root_system import factorise
from .solver import BufferProblem, by_solver, phase_type_jumps

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_MODES = 4
"""The variance is a cubic form in the weights of the modes. With more it fills pages."""
_RATE = sp.Dummy("z")

Mode: TypeAlias = tuple[sp.Expr, int]
"""The rate r and the power j of a function `x^j exp(r x)`."""


class _Modes:
    """The solutions of `G h = q h` in the buffer, and the conditions that the barriers put on a function."""

    def __init__(self, ctx: ExactContext, functional: Functional, q: sp.Expr) -> None:
        X, self.b = functional.reflection.process, functional.reflection.b
        system = factorise(ctx, X, q, sides=False)

        def repeated(counts: Integers) -> list[tuple[sp.Expr, int]]:
            return [(system.points.values[k], j) for k in np.flatnonzero(counts) for j in range(counts[k])]

        self.modes = repeated(system.right + system.left)
        self.passages: list[tuple[bool, sp.Expr]] = []
        """For each way of passing a barrier, whether that is the top, and the mgf of the overshoot in `_RATE`."""
        for top, creeps, poles in ((True, creeps_up, system.up_poles), (False, creeps_down, system.down_poles)):
            overshoots = [(pole / (pole - _RATE)) ** (j + 1) for pole, j in repeated(poles)]
            self.passages += [(top, mgf) for mgf in [ONE] * creeps(ctx, X) + overshoots]
        if len(self.modes) > MOST_MODES:
            raise NoClosedForm(f"The closed form would have {len(self.modes)} roots in it, and be too long to use")

    def _after_passage(self, rate: sp.Expr, power: int) -> list[sp.Expr]:
        """The mean of `x^power exp(rate x)` at the level that each way of passing a barrier leads to."""
        means = (sp.exp(_RATE * self.b * int(top)) * mgf for top, mgf in self.passages)
        return [mean.diff(_RATE, power).subs(_RATE, rate) for mean in means]

    def matrix(self, modes: list[Mode]) -> sp.Matrix:
        """A row for each passage, and a column for each mode."""
        return sp.Matrix([self._after_passage(*mode) for mode in modes]).T

    def column(self, polynomial: sp.Expr, below: sp.Expr, above: sp.Expr) -> list[sp.Expr]:
        """The right side for the modes that, with the polynomial, go on with those values beyond the barriers."""
        column = sp.Matrix([above if top else below for top, _ in self.passages])
        for (power,), coefficient in sp.Poly(polynomial, LEVEL).terms():
            column -= coefficient * sp.Matrix(self._after_passage(ZERO, power))
        return list(column)


def _combination(weights: list[sp.Dummy], modes: list[Mode]) -> sp.Expr:
    """The sum of the modes in `LEVEL`, with those weights."""
    return sp.Add(*(w * LEVEL**j * sp.exp(r * LEVEL) for w, (r, j) in zip(weights, modes, strict=True)))


class PolynomialCosts:
    """The problems of a functional whose costs are polynomials in the level and the jump."""

    def __init__(self, ctx: ExactContext, functional: Functional) -> None:
        self.ctx, self.functional = ctx, functional
        self.X, self.b = functional.reflection.process, functional.reflection.b
        assert functional.cost_rate is not None
        self.f = sp.expand(functional.cost_rate)

    def _generator(self, polynomial: sp.Expr, q: sp.Expr = ZERO) -> sp.Expr:
        """G - q, which on a polynomial is its Taylor series with the cumulants for the powers of the step."""
        orders = range(1, _degree(polynomial) + 1)
        return sp.Add(
            *(self.X.cumulant(j) * polynomial.diff(LEVEL, j) / sp.factorial(j) for j in orders), -q * polynomial
        )

    def _particular(self, source: sp.Expr, q: sp.Expr) -> sp.Expr:
        """A polynomial that G - q takes to `source`, found from its highest power down."""
        gain = 0 if q != 0 else 2 if self.ctx.zero(self.X.mean) else 1
        solution = ZERO
        for degree in range(_degree(source), -1, -1):
            power = LEVEL ** (degree + gain)
            lacking, given = (
                sp.Poly(p, LEVEL).nth(degree)
                for p in (source - self._generator(solution, q), self._generator(power, q))
            )
            solution += factor(lacking / given) * power
        return solution

    def discounted(self, start: Level, q: sp.Expr) -> sp.Expr:
        """The mean of the integral of exp(-q t) dLambda(t)."""
        ctx, modes = self.ctx, _Modes(self.ctx, self.functional, q)
        polynomial = self._particular(-self.f, q)
        column = modes.column(polynomial.diff(LEVEL), -self.functional.lower, self.functional.upper)
        slope = _combination(ctx.derivation.unknowns(modes.matrix(modes.modes).tolist(), column), modes.modes)
        ctx.note(
            "Let $G$ be the generator of the free process and $f$ the mean cost in unit time. As a function $g$ of "
            "the start, the answer solves $G g - q g = -f$, and beyond each barrier it grows at the price of the "
            "push (Andersen et al., Theorem 14.5, corrected). One solution is the polynomial $p$. The others add the "
            "functions $e^{r x}$ over the roots $r$, whose weights meet one condition for each way of passing a "
            "barrier.",
            lambda: [equation("p(x)", polynomial.subs(LEVEL, sp.Symbol("x")))],
        )
        return ctx.resolved((polynomial + exponential_primitive(slope, LEVEL)).subs(LEVEL, start))

    def cumulant(self, k: int) -> sp.Expr:
        """The limit of Var Lambda(t)/t; k is 2."""
        ctx, modes = self.ctx, _Modes(self.ctx, self.functional, ZERO)
        polynomial = self._particular(-self.f.diff(LEVEL), ZERO)
        columns = modes.column(polynomial, -self.functional.lower, self.functional.upper), modes.column(ZERO, ZERO, ONE)
        of_slope, of_exit = ([sp.Dummy() for _ in modes.modes] for _ in columns)
        ctx.note(
            r"Let $G$ be the generator of the free process, $f$ the mean cost in unit time and $c$ the mean of the "
            r"functional. Let $g$ solve Poisson's equation $G g = c - f$, and grow beyond each barrier at the price of "
            r"the push. In numbers that takes a collocation. Here $g'$ is the polynomial $p$ plus a combination of the "
            r"functions $e^{r x}$ over the roots $r$, with one condition for each way of passing a barrier.",
            lambda: [equation("p(x)", polynomial.subs(LEVEL, sp.Symbol("x")))],
        )
        ctx.note(
            "The cost up to $t$, plus $g(V(t)) - c t$, is a martingale. So the variance in unit time is the "
            "stationary mean of its squared increments (Andersen et al., Theorem 14.3, corrected). By stationarity "
            "of $g(V)^2$ that is $2 E[(f(V) - c) g(V)]$, plus terms for the pushes and for the costs of the jumps."
        )
        if any(roots.conjugates for roots in ctx.derivation.polynomials.values()):
            raise NoClosedForm("The closed form is a cubic form in complex exponentials, too long to be of use")
        rates = Masks(rate for rate, _ in modes.modes if rate != 0)
        named = [(rates.names.get(rate, ZERO), power) for rate, power in modes.modes]
        variance = self._variance(polynomial + _combination(of_slope, named), _combination(of_exit, named))
        for weights, column in zip((of_slope, of_exit), columns, strict=True):
            variance = variance.xreplace(dict(zip(weights, _by_cramers_rule(modes.matrix(named), column), strict=True)))
        if len(named) <= 2:
            return _as_one_fraction(variance, rates, self.b)
        return ctx.derivation.values(rates.restore(variance))

    def _variance(self, slope: sp.Expr, exit_top: sp.Expr) -> sp.Expr:
        """The variance, from the slope of g and the chance of leaving at the top, both as sums of modes."""
        b, lower, upper = self.b, self.functional.lower, self.functional.upper
        g = exponential_primitive(slope, LEVEL)

        def rate_of(function: sp.Expr) -> sp.Expr:
            """The constant that G makes of the polynomial part of a function. It makes 0 of the other modes."""
            return self._generator(function.replace(sp.exp, lambda _: ZERO)).subs(LEVEL, 0)

        mean, loss = self.f.subs(LEVEL, 0) + rate_of(g), rate_of(exponential_primitive(exit_top, LEVEL))
        pushes = 2 * upper * g.subs(LEVEL, b) * loss + 2 * lower * g.subs(LEVEL, 0) * (loss - self.X.mean)
        square = 2 * (self.f - mean) * g + self._jumps(g, 1) + self._jumps(g, -1)
        # By Siegmund duality P(V > x) is the chance of leaving at the top from b - x.
        by_parts = exponential_primitive(square.diff(LEVEL) * exit_top.subs(LEVEL, b - LEVEL), LEVEL)
        return pushes + square.subs(LEVEL, 0) + by_parts.subs(LEVEL, b) - by_parts.subs(LEVEL, 0)

    def _jumps(self, g: sp.Expr, sign: int) -> sp.Expr:
        """At `LEVEL`, what the costs and the pushes of the jumps in one direction add to the squared increments."""
        assert self.X.phases is not None
        phases, barrier = (self.X.phases.up, self.b) if sign == 1 else (self.X.phases.down, ZERO)
        price, cost = self.functional.upper if sign == 1 else self.functional.lower, self.functional.jump.expr
        if not phases or cost == price == 0:
            return ZERO
        size, room = sp.Dummy("y", positive=True), sign * (barrier - LEVEL)
        density, cost = -tail_function(self.ctx, phases).derivative()(size), cost.subs(JUMP, sign * size)

        def primitive(after: sp.Expr, push: sp.Expr) -> Callable[[sp.Expr], sp.Expr]:
            integrand = (cost**2 + 2 * cost * (after + push - g) + push**2) * density
            return sp.Lambda(size, exponential_primitive(integrand, size))

        inside = primitive(g.subs(LEVEL, LEVEL + sign * size), ZERO)
        return inside(room) - inside(0) - primitive(g.subs(LEVEL, barrier), price * (size - room))(room)

    def cgf(self, theta: sp.Expr) -> NoReturn:
        """It is the root of a transcendental equation."""
        raise Declined("the cgf has no closed form")


def _degree(polynomial: sp.Expr) -> int:
    """In `LEVEL`; 0 for the zero polynomial too."""
    return int(max(sp.Poly(polynomial, LEVEL).degree(), 0))


def _as_one_fraction(variance: sp.Expr, rates: Masks, b: sp.Expr) -> sp.Expr:
    """The variance in lowest terms, for at most one root r besides 0. The numerator is in powers of b and exp(r b)."""
    growth, r = sp.Dummy(), next(iter(rates.names.values()), sp.Dummy())
    in_growth = {x: growth ** sp.cancel(x.exp.diff(r) / b) * sp.exp(x.exp.subs(r, 0)) for x in variance.atoms(sp.exp)}
    variance = rates.restore(variance.xreplace(in_growth))
    radicals = (node for node in variance.atoms(sp.Pow) if not node.exp.is_Integer)
    constants = Masks([*variance.atoms(sp.Function, sp.NumberSymbol), *radicals])
    variance = constants.hide(variance)
    fraction = sp.QQ.frac_field(*sp.ordered(variance.free_symbols | {growth})).from_sympy(variance)
    scale, top = sp.factor_terms(fraction.numer.as_expr()).as_independent(growth, *b.free_symbols, as_Add=False)
    by_power = (
        sp.collect(coefficient, [*b.free_symbols], factor) * growth**power
        for (power,), coefficient in sp.Poly(top, growth).terms()
    )
    bottom = factor(fraction.denom.as_expr())
    shortest = min(scale * sp.Add(*by_power) / bottom, factor(scale * top) / bottom, key=sp.count_ops)
    return constants.restore(shortest).xreplace({growth: sp.exp(rates.restore(r) * b)})


def _by_cramers_rule(matrix: sp.Matrix, column: list[sp.Expr]) -> list[sp.Expr]:
    """The solution of a linear system. Determinants of an order above 2 are left as they are."""

    def determinant(columns: sp.Matrix) -> sp.Expr:
        return columns.det(method="laplace") if columns.rows <= 2 else held(columns.tolist())

    replaced = (matrix[:, :k].row_join(sp.Matrix(column)).row_join(matrix[:, k + 1 :]) for k in range(matrix.cols))
    return [determinant(columns) / determinant(matrix) for columns in replaced]


def _polynomial_costs(ctx: Context, problem: BufferProblem) -> str | None:
    functional = problem.functional
    if not all(cost.expr.is_polynomial(LEVEL, JUMP) for cost in (functional.running, functional.jump)):
        return "the costs are not polynomials"
    if functional.jump.expr.subs(JUMP, 0) != 0 and problem.X.atoms:
        return "jumps of the size 0 have a cost"
    return None if rises(ctx, problem.X) and falls(ctx, problem.X) else "the process is monotone"


POLYNOMIAL_COSTS = Method(
    "Poisson's equation by roots",
    by_solver(PolynomialCosts),
    "Phase-type jumps and polynomial costs, for the variance and the discounted value. The equation of the generator "
    "is solved by a polynomial and the exponentials of the roots of the exponent.",
    (Engine.RESIDUES,),
    EXACT,
    needs=(closed_form_wanted, phase_type_jumps, _polynomial_costs),
    proves=True,
)
