"""Formulas run in double precision and in Arb balls."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from operator import add, mul

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq
from sympy.core.relational import Relational

from ..errors import Unsupported
from ..numeric.arithmetic import Integers, Mask, Number, NumericArithmetic, PrecisionTooLow, shape_of, special
from ..numeric.arithmetic.balls import BallArithmetic, from_double, to_doubles, to_fraction, to_mpf, working_precision
from ..numeric.arithmetic.doubles import DoubleArithmetic, Doubles, lift
from ..numeric.laplace.inversion import gather
from ..numeric.root_systems.all_roots import polynomial_roots
from ..numeric.root_systems.monotone import sign_change
from ..symbolic.algebraic import Root
from ..symbolic.rational import Factor
from ..symbolic.signs import Signs, own_signs, relation_signs
from .base import Context, Level
from .integrals import EVALUATORS


class Split(Exception):
    """A question has different answers within an array: yes, no, or too close to call."""

    def __init__(self, yes: Mask, no: Mask) -> None:
        self.yes, self.no = yes, no


def single(x: Level) -> sp.Expr:
    """For a formula that needs its level exactly: an array is sent back, to come again entry by entry."""
    if isinstance(x, sp.Basic):
        return x
    raise Split(*np.zeros((2, *shape_of(x)), bool)) if shape_of(x) else PrecisionTooLow()


class NumericContext(Context):
    bits: int
    arithmetic: NumericArithmetic
    lenient = False

    def ball(self, x: Number) -> arb:
        """The real part of a scalar."""
        raise NotImplementedError

    def from_balls(self, balls: Number) -> Number:
        raise NotImplementedError

    def evaluate(self, expression: sp.Expr, values: Mapping[sp.Symbol, Level | Number]) -> Number:
        """Our lambdify: it walks the tree, so no text is executed, and the error is carried along."""
        known: dict[sp.Basic, Number] = {symbol: self.number(value) for symbol, value in values.items()}
        exact = {symbol: value for symbol, value in values.items() if isinstance(value, sp.Basic)}

        def true(condition: sp.Basic) -> bool:
            if isinstance(condition, Relational):
                gap = (condition.lhs - condition.rhs).xreplace(exact)
                return self.holds(gap if gap.is_number else visit(gap), relation_signs(condition))
            if isinstance(condition, sp.And | sp.Or):
                return (all if isinstance(condition, sp.And) else any)(map(true, condition.args))
            return bool(condition)

        def visit(node: sp.Expr) -> Number:
            if node not in known:
                if isinstance(node, sp.Piecewise):
                    known[node] = visit(next((value for value, case in node.args if true(case)), sp.nan))
                else:
                    known[node] = self._node(node, visit, values)
            return known[node]

        return visit(expression)

    def _node(self, node: sp.Expr, visit: Callable[[sp.Expr], Number], values: Mapping[sp.Symbol, Number]) -> Number:
        name = type(node).__name__
        if node.is_Number:
            return self.number(node)
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, map(visit, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return visit(node.base) ** int(node.exp)
        if isinstance(node, sp.exp):
            return self.arithmetic.exp(visit(node.args[0]))
        if name in special.FUNCTIONS:
            return self.arithmetic.function(name, *map(visit, node.args))
        if type(node) in EVALUATORS:
            compute = partial(EVALUATORS[type(node)], self, node, visit, values)
            return compute() if node.free_symbols else self.cached(node, compute)
        if node.is_number or not node.free_symbols:
            return self._constant(node)
        raise Unsupported(f"The function {name} cannot be evaluated numerically. Write it with elementary functions.")

    def _constant(self, node: sp.Expr) -> Number:
        raise NotImplementedError

    def along(self, function: sp.Lambda, points: Number) -> Number:
        """A function of one variable, on an array even if it is constant."""
        value = self.evaluate(function.expr, {function.variables[0]: points})
        return value if function.expr.free_symbols else value + 0 * points

    def each(self, formula: Callable[..., Number], points: Number, *more: Number) -> Number:
        """A formula with `if`s at a vector of quadrature nodes, which count as being where their midpoints are."""
        stack, parts = np.array_split(np.arange(points.shape[0]), 1 + points.shape[0] // 8192), []
        before, self.lenient = self.lenient, True
        try:
            while stack:
                places = stack.pop()
                try:
                    parts.append(
                        (
                            places,
                            self.arithmetic.exact(np.zeros(places.size))
                            + self.number(formula(*(x[places] for x in (points, *more)))),
                        )
                    )
                except Split as split:
                    stack += [places[split.yes], places[~split.yes]]
        finally:
            self.lenient = before
        return gather(self.arithmetic, parts)

    def rough(self, x: Level | Number) -> float:
        """The midpoint of a real scalar."""
        with np.errstate(all="ignore"):
            return float(self.arithmetic.floats(self.number(x)))

    def holds(self, x: Level | Number, signs: Signs) -> bool:
        if isinstance(x, sp.Basic) and (x.is_Number or not x.has(*EVALUATORS)):
            return own_signs(x) <= signs
        with np.errstate(all="ignore"):
            return self._holds(self.number(x), signs)

    def _holds(self, x: Number, signs: Signs) -> bool:
        sign, sure = self.signs(x)
        answer = np.array([-1 in signs, 0 in signs, 1 in signs])[1 + sign]
        yes, no = (sure | self.lenient) & answer, (sure | self.lenient) & ~answer
        if yes.all() or no.all():
            return bool(yes.all())
        raise Split(yes, no) if np.shape(sign) else PrecisionTooLow()

    def signs(self, x: Number) -> tuple[Integers, Mask]:
        """The sign of each midpoint's real part, and whether the error leaves it sure."""
        raise NotImplementedError

    def root(self, increasing: Callable[[Level], Number], guess: sp.Expr, end: sp.Expr) -> Number:
        """The x in (0, `end`) at which a function passes from negative to positive."""
        return self._sign_change(lambda x: self.ball(self.number(increasing(x))), guess, end)

    def _sign_change(self, f: Callable[[sp.Expr], arb], guess: sp.Expr, end: sp.Expr) -> Number:
        self.method("bracketing")
        with working_precision(self.bits + 20):
            start, last = (to_fraction(self.ball(self.number(x)).lower()) if x != sp.oo else None for x in (guess, end))
            ball = sign_change(
                lambda x: f(sp.Rational(x.numerator, x.denominator)), start or Fraction(1), self.bits - 4, last
            )
            return self.from_balls(acb(ball))

    def invert(self, decreasing: Callable[[Level], Number], target: sp.Expr, guess: sp.Expr, end: sp.Expr) -> Number:
        def gap(x: sp.Expr) -> arb:
            ratio = self.ball(self.number(decreasing(x)) / self.number(target))
            return -ratio.log() if ratio > 0 else arb.pos_inf() if ratio < 1 else arb.nan()

        return self._sign_change(gap, guess, end)

    def show(self, x: Number) -> sp.Basic:
        if shape_of(x):
            return sp.ImmutableMatrix(
                [list(row) if (row := self.show(x[i])).is_Matrix else [row] for i in range(x.shape[0])]
            )
        parts = (self.ball(x), self.ball(x * self.number(-sp.I)))
        real, imaginary = (sp.S.Zero if part.contains(0) else sp.Float(to_mpf(part), 8) for part in parts)
        return real + sp.I * imaginary


class BallContext(NumericContext):
    """Use it inside `working_precision(bits)`."""

    def __init__(self, bits: int) -> None:
        super().__init__()
        self.bits, self.arithmetic = bits, BallArithmetic(bits)

    def number(self, x: Level | Number) -> Number:
        if not isinstance(x, sp.Basic):
            return acb(x) if isinstance(x, int | float | arb) else x
        if x.is_Rational:
            return acb(fmpq(int(x.p), int(x.q)))
        if x.is_Float:
            return self.number(sp.Rational(x))
        return acb(float(x)) if x.is_Number else self.evaluate(x, {})

    def ball(self, x: Number) -> arb:
        return x.real

    def from_balls(self, balls: Number) -> Number:
        return balls

    def signs(self, x: Number) -> tuple[Integers, Mask]:
        sign = np.frompyfunc(lambda z: (z.real.mid() > 0) - (z.real.mid() < 0), 1, 1)(x)
        sure = np.frompyfunc(lambda z: z.real.is_zero() or not z.real.contains(0), 1, 1)(x)
        return np.asarray(sign, int), np.asarray(sure, bool)

    def roots(self, factor: Factor) -> list[acb]:
        coefficients = factor.coefficients[::-1]
        if all(c.is_Rational for c in coefficients):
            return polynomial_roots([fmpq(int(c.p), int(c.q)) for c in coefficients])
        return polynomial_roots([self.number(c) for c in coefficients])

    def _constant(self, node: sp.Expr) -> acb:
        constants = {sp.pi: arb.pi, sp.E: arb.const_e, sp.EulerGamma: arb.const_euler, sp.I: lambda: acb(0, 1)}
        if node in constants:
            return acb(constants[node]())
        if isinstance(node, sp.CRootOf) and node.is_real:
            return self.roots(Factor(tuple(node.poly.all_coeffs()), 1))[node.index]
        if isinstance(node, sp.RootSum):
            roots = self.roots(Factor(tuple(node.poly.all_coeffs()), 1))
            return sum(self.evaluate(node.fun.expr, {node.fun.variables[0]: root}) for root in roots)
        if isinstance(node, Root):
            roots = self.roots(Factor(node.args[1:], 1))
            return sorted(roots, key=lambda z: (float(z.real), float(z.imag)))[int(node.args[0])]
        self.method(f"SymPy's value of {type(node).__name__}", proved=False)
        real, imaginary = node.evalf(self.bits // 3 + 5).as_real_imag()
        if not (real.is_Number and imaginary.is_Number):
            raise Unsupported(f"SymPy cannot evaluate {node}. Give it as a number.")
        return (self.number(real) + self.number(imaginary) * acb(0, 1)) * (1 + arb(0, arb(2) ** -self.bits))


class DoubleContext(NumericContext):
    """Use it inside `numpy.errstate(all="ignore")`."""

    bits = 53

    def __init__(self) -> None:
        super().__init__()
        self.arithmetic = DoubleArithmetic()

    def number(self, x: Level | Number) -> Doubles:
        if isinstance(x, sp.Basic) and not x.is_Rational:
            return Doubles(np.float64(x), np.float64(0)) if x.is_Number else self.evaluate(x, {})
        return lift(x)

    def ball(self, x: Doubles) -> arb:
        return from_double(x)

    def from_balls(self, balls: Number) -> Doubles:
        return to_doubles(balls)[()]

    def _holds(self, x: Number, signs: Signs) -> bool:
        """Levels are seldom negative, and then the least of them settles most questions."""
        least = np.minimum.reduce(x.mid.real - x.rad, None, initial=np.inf)
        if least > 0 or (least == 0 and (0 in signs) == (1 in signs)):
            return 1 in signs
        return super()._holds(x, signs)

    def signs(self, x: Number) -> tuple[Integers, Mask]:
        mid = np.real(x.mid)
        return (mid > 0).astype(int) - (mid < 0), (abs(mid) > x.rad) | (x.rad == 0)

    def in_balls(self, compute: Callable[[BallContext], Number]) -> Number:
        """Run a delicate step in Arb. What it returns is still in balls."""
        for bits in (128, 512, 2048):
            try:
                with working_precision(bits):
                    return compute(BallContext(bits))
            except PrecisionTooLow:
                continue
        raise PrecisionTooLow

    def roots(self, factor: Factor) -> list[Doubles]:
        return [self.from_balls(root) for root in self.in_balls(lambda balls: balls.roots(factor))]

    def _constant(self, node: sp.Expr) -> Doubles:
        if node is sp.pi:
            return self.arithmetic.pi
        return self.cached(node, lambda: self.from_balls(self.in_balls(lambda balls: balls.number(node))))
