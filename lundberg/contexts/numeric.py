"""What the numeric contexts share: evaluation of SymPy expressions with their error, signs and real roots."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import partial, reduce
from operator import add, mul
from typing import ClassVar, Self

import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.core.relational import Relational

from ..errors import Unsupported
from ..numeric.arithmetic import Integers, Mask, Number, NumericArithmetic, PrecisionTooLow, gather, shape_of, special
from ..numeric.arithmetic.balls import to_fraction, to_mpf, working_precision
from ..numeric.roots.bracketing import sign_change
from ..symbolic.signs import Signs, own_signs, relation_signs
from .base import Context, Level, least_by_real_part

MOST_NODES_AT_ONCE = 8192
"""Quadrature nodes that `pointwise` takes in one array. Nested integrals multiply them, and must fit in memory."""
BRACKET_GUARD_BITS = 20
"""The ends of a bracket carry these more than the function, so that their own rounding plays no part."""
BRACKET_SLACK_BITS = 4
"""A bracket stops this far short of the working precision, where the sign of the function is lost in rounding."""
SHOWN_DIGITS = 8
"""Of a number in an explanation."""


class MixedCases(Exception):
    """A question has different answers within an array: yes, no, or too close to call."""

    def __init__(self, yes: Mask, no: Mask) -> None:
        self.yes, self.no = yes, no


def exact_level(x: Level) -> sp.Expr:
    """The level as one exact number. An array is sent back, and the route comes again entry by entry."""
    if isinstance(x, sp.Basic):
        return x
    raise MixedCases(*np.zeros((2, *shape_of(x)), bool)) if shape_of(x) else PrecisionTooLow()


class NumericContext(Context):
    """A context whose numbers are a midpoint and an error."""

    bits: int
    arithmetic: NumericArithmetic
    evaluators: ClassVar[Mapping[type, Callable[..., Number]]]
    """For the nodes of an expression that take more than a function call, such as integrals."""
    at_quadrature_nodes = False
    """Whether a number counts as being at its midpoint when its sign is asked for."""

    @property
    def bounded(self) -> bool:
        """Whether every error so far is a bound. One estimated error ends that, whether or not a step owns up to it."""
        return not self.arithmetic.estimated and all(self.evidence.steps.values())

    @property
    def assumptions(self) -> tuple[str, ...]:
        """All that has been guessed, rounded or estimated so far."""
        return self.evidence.sentences(bounded=self.bounded)

    def numeric(self, no_closed_form: str = "") -> Self:
        return self

    @staticmethod
    def scratch() -> NumericContext:
        """A fresh context in doubles, for guesses and tuning. Nothing in it counts as evidence."""
        raise NotImplementedError

    @contextmanager
    def sharpened(self, bits: int) -> Iterator[NumericContext]:
        """A block with a context of at least that precision, and this one's evidence. Doubles stay as they are."""
        yield self

    def ball(self, x: Number) -> arb:
        """The real part of a scalar."""
        raise NotImplementedError

    def from_balls(self, balls: Number) -> Number:
        """Arb's numbers in this context's arithmetic."""
        raise NotImplementedError

    def evaluate(self, expression: sp.Expr, values: Mapping[sp.Symbol, Level]) -> Number:
        """The value of the expression, by a walk over its tree: no text is executed, and the error is carried."""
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
        if type(node) in self.evaluators:
            compute = partial(self.evaluators[type(node)], self, node, visit, values)
            return compute() if node.free_symbols else self.cached(node, compute)
        if node.is_number or not node.free_symbols:
            return self._constant(node)
        raise Unsupported(f"The function {name} cannot be evaluated numerically. Write it with elementary functions.")

    def _constant(self, node: sp.Expr) -> Number:
        raise NotImplementedError

    def on_array(self, function: sp.Lambda, points: Number) -> Number:
        """The values of a function of one variable, as an array even if it is constant."""
        value = self.evaluate(function.expr, {function.variables[0]: points})
        return value if function.expr.free_symbols else value + 0 * points

    def pointwise(self, formula: Callable[..., Number], points: Number, *more: Number) -> Number:
        """The values of a formula with `if`s at a vector of quadrature nodes, each taken to be at its midpoint."""
        stack, parts = np.array_split(np.arange(points.shape[0]), 1 + points.shape[0] // MOST_NODES_AT_ONCE), []
        before, self.at_quadrature_nodes = self.at_quadrature_nodes, True
        try:
            while stack:
                places = stack.pop()
                try:
                    values = self.number(formula(*(x[places] for x in (points, *more))))
                    parts.append((places, self.arithmetic.exact(np.zeros(places.size)) + values))
                except MixedCases as split:
                    stack += [places[split.yes], places[~split.yes]]
        finally:
            self.at_quadrature_nodes = before
        return gather(self.arithmetic, parts)

    def to_float(self, x: Level) -> float:
        """The midpoint of a real scalar."""
        with np.errstate(all="ignore"):
            return float(self.arithmetic.floats(self.number(x)))

    def holds(self, x: Level, signs: Signs) -> bool:
        if isinstance(x, sp.Basic) and (x.is_Number or not x.has(*self.evaluators)):
            return own_signs(x) <= signs
        with np.errstate(all="ignore"):
            return self._holds(self.number(x), signs)

    def _holds(self, x: Number, signs: Signs) -> bool:
        sign, sure = self.signs(x)
        answer = np.array([-1 in signs, 0 in signs, 1 in signs])[1 + sign]
        yes, no = (sure | self.at_quadrature_nodes) & answer, (sure | self.at_quadrature_nodes) & ~answer
        if yes.all() or no.all():
            return bool(yes.all())
        raise MixedCases(yes, no) if np.shape(sign) else PrecisionTooLow()

    def signs(self, x: Number) -> tuple[Integers, Mask]:
        """The sign of each midpoint's real part, and whether the error leaves it sure."""
        raise NotImplementedError

    def least_root(self, roots: Number) -> int:
        return least_by_real_part(self, {k: roots[k] for k in range(roots.shape[0])})

    def root(
        self,
        increasing: Callable[[Level], Number],
        guess: sp.Expr,
        end: sp.Expr,
        closed_form: Callable[[], sp.Expr | None] = lambda: None,
    ) -> Number:
        return self.from_balls(acb(self._sign_change(lambda x: self.ball(self.number(increasing(x))), guess, end)))

    def _sign_change(
        self, f: Callable[[sp.Expr], arb], guess: sp.Expr, end: sp.Expr, near: Fraction | None = None
    ) -> arb:
        """A ball on whose ends f is proved to have opposite signs."""
        self.record("bracketing", proved=True)
        with working_precision(self.bits + BRACKET_GUARD_BITS):
            start, last = (to_fraction(self.ball(self.number(x)).lower()) if x != sp.oo else None for x in (guess, end))
            return sign_change(
                lambda x: f(sp.Rational(x.numerator, x.denominator)),
                start or Fraction(1),
                self.bits - BRACKET_SLACK_BITS,
                last,
                near,
            )

    def solve_decreasing(
        self, decreasing: Callable[[Level], Number], target: sp.Expr, guess: sp.Expr, end: sp.Expr
    ) -> Number:
        def gap(x: sp.Expr) -> arb:
            ratio = self.ball(self.number(decreasing(x)) / self.number(target))
            return -ratio.log() if ratio > 0 else arb.pos_inf() if ratio < 1 else arb.nan()

        # A derivative solves for one target in neighbouring models, and each scale of level that is tried has its cost.
        earlier: dict[sp.Expr, Fraction] = self.cached("levels by target", dict)
        level = self._sign_change(gap, guess, end, earlier.get(target))
        earlier[target] = Fraction(float(level)) if math.isfinite(level) else Fraction(0)
        return self.from_balls(acb(level))

    def show(self, x: Number) -> sp.Basic:
        if shape_of(x):
            return sp.ImmutableMatrix(
                [list(row) if (row := self.show(x[i])).is_Matrix else [row] for i in range(x.shape[0])]
            )
        parts = (self.ball(x), self.ball(x * self.number(-sp.I)))
        real, imaginary = (sp.S.Zero if part.contains(0) else sp.Float(to_mpf(part), SHOWN_DIGITS) for part in parts)
        return real + sp.I * imaginary
