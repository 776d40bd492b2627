"""The two numeric contexts: Arb balls, and doubles with a running error. Each can borrow the other."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from ..errors import Unsupported
from ..numeric.arithmetic import Integers, Mask, Number, PrecisionTooLow
from ..numeric.arithmetic.balls import BallArithmetic, Balls, from_double, to_doubles, working_precision
from ..numeric.arithmetic.doubles import ROUNDOFF, UNDERFLOW, Doubles, double_arithmetic, lift
from ..numeric.arithmetic.kinds import Kind
from ..numeric.roots.polynomials import polynomial_roots
from ..symbolic.algebraic import Root
from ..symbolic.rational import Factor
from ..symbolic.signs import Signs
from .base import Context, Level
from .integrals import EVALUATORS
from .numeric import NumericContext

T = TypeVar("T")

BORROWED_BITS = (128, 512, 2048)
"""The precisions at which doubles try a delicate step in Arb, each four times the last."""


class BallContext(NumericContext):
    """Arb balls. Use it inside `working_precision(bits)`."""

    kind = Kind.BALLS
    evaluators = EVALUATORS

    def __init__(self, bits: int) -> None:
        super().__init__()
        self.bits, self.arithmetic = bits, BallArithmetic(bits)

    @staticmethod
    def scratch() -> DoubleContext:
        return DoubleContext()

    @contextmanager
    def sharpened(self, bits: int) -> Iterator[NumericContext]:
        bits = max(bits, self.bits)
        sharp = self.cached(("sharpened", bits), lambda: BallContext(bits))
        sharp.evidence, sharp.selection, sharp.steps = self.evidence, self.selection, self.steps
        with working_precision(bits):
            yield sharp
        self.arithmetic.estimated |= sharp.arithmetic.estimated

    def number(self, x: Level) -> Balls:
        if not isinstance(x, sp.Basic):
            return acb(x) if isinstance(x, int | float | arb) else x
        if x.is_Rational:
            return acb(fmpq(int(x.p), int(x.q)))
        if x.is_Float:
            return self.number(sp.Rational(x))
        return acb(float(x)) if x.is_Number else self.evaluate(x, {})

    def ball(self, x: acb) -> arb:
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
            places = [(float(z.real), float(z.imag)) for z in roots]
            if len(set(places)) < len(places):
                self.record("the order of roots that agree in double precision")
            return roots[sorted(range(len(roots)), key=places.__getitem__)[int(node.args[0])]]
        self.record(f"SymPy's value of {type(node).__name__}")
        # A decimal digit is worth more than three bits, and five more digits cover SymPy's own rounding.
        real, imaginary = node.evalf(self.bits // 3 + 5).as_real_imag()
        if not (real.is_Number and imaginary.is_Number):
            raise Unsupported(f"SymPy cannot evaluate {node}. Give it as a number.")
        return (self.number(real) + self.number(imaginary) * acb(0, 1)) * (1 + arb(0, arb(2) ** -self.bits))


class DoubleContext(NumericContext):
    """Doubles with a running error. Use it inside `numpy.errstate(all="ignore")`."""

    kind = Kind.DOUBLES
    evaluators = EVALUATORS
    bits = 53

    def __init__(self) -> None:
        super().__init__()
        self.arithmetic = double_arithmetic()

    @staticmethod
    def scratch() -> DoubleContext:
        return DoubleContext()

    def number(self, x: Level) -> Doubles:
        if isinstance(x, sp.Basic) and not x.is_Rational:
            return Doubles(np.float64(x), np.float64(0)) if x.is_Number else lift(self.evaluate(x, {}))
        return lift(x)

    def ball(self, x: Number) -> arb:
        return from_double(lift(x))

    def from_balls(self, balls: Number) -> Doubles:
        return to_doubles(balls)[()]

    def _holds(self, x: Number, signs: Signs) -> bool:
        """Whether x has those signs. Levels are seldom negative, so their least settles most questions."""
        x = lift(x)
        least = np.minimum.reduce(x.mid.real - x.rad, None, initial=np.inf)
        if least > 0 or (least == 0 and (0 in signs) == (1 in signs)):
            return 1 in signs
        return super()._holds(x, signs)

    def signs(self, x: Number) -> tuple[Integers, Mask]:
        x = lift(x)
        mid = np.real(x.mid)
        return (mid > 0).astype(int) - (mid < 0), (abs(mid) > x.rad) | (x.rad == 0)

    def in_balls(self, compute: Callable[[BallContext], T]) -> T:
        """`compute(ctx)` in Arb, at the first precision that suffices. What it returns is still in balls."""
        for bits in BORROWED_BITS:
            try:
                with working_precision(bits):
                    found = compute(balls := BallContext(bits))
            except PrecisionTooLow:
                continue
            self.evidence.include(balls.evidence)
            self.arithmetic.estimated |= balls.arithmetic.estimated
            return found
        raise PrecisionTooLow

    def delicately(self, compute: Callable[[Context], Number]) -> Number:
        try:
            return compute(self)
        except PrecisionTooLow:
            return self.from_balls(self.in_balls(compute))

    def without_subtraction(self, recursion: Callable[[Callable[[sp.Expr], Any]], Any], roundings: int) -> Doubles:
        values = np.asarray(recursion(float))
        return Doubles(values, values * roundings * ROUNDOFF + UNDERFLOW)

    def roots(self, factor: Factor) -> list[Number]:
        return [self.from_balls(root) for root in self.in_balls(lambda balls: balls.roots(factor))]

    def _node(self, node: sp.Expr, visit: Callable[[sp.Expr], Number], values: Mapping[sp.Symbol, Number]) -> Number:
        """The value of one node. SymPy writes `(12/7)**1.637` with a root of an integer that no float holds."""
        if node.is_Pow and node.base.is_Integer and node.exp.is_Rational and abs(node.base.p) > sys.float_info.max:
            return self._constant(node)
        return super()._node(node, visit, values)

    def _constant(self, node: sp.Expr) -> Doubles:
        if node is sp.pi:
            return lift(self.arithmetic.pi)
        return self.cached(node, lambda: self.from_balls(self.in_balls(lambda balls: balls.number(node))))
