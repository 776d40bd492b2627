"""The derivative of a quantity in one of its symbols.

A closed form is differentiated by SymPy. Digits come from differences between the values of neighbouring models, each
solved by its own method. So the derivative of a gamma law's quantity in the shape is right at a whole shape too, where
the law is phase-type but its neighbours are not.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import sympy as sp
from flint import acb, arb

from ...contexts.base import Context
from ...contexts.evidence import DIFFERENCES
from ...contexts.numeric import BRACKET_GUARD_BITS, NumericContext
from ...errors import AccuracyError, NoClosedForm, ParameterError, Unsupported
from ...methods import EXACT, NUMERIC, Engine, Method, Table
from ...numeric import differences
from ...numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ...numeric.arithmetic.balls import to_fraction, working_precision
from ...routes.question import Question
from ...routes.value import FIRST_BITS
from ...symbolic.deadline import SEARCH_SECONDS, OutOfTime, attempt, within
from ...symbolic.signs import sign_of
from .. import LEVEL
from .branches import without_square_roots
from .dependence import Dependence, continuous_symbol, operation
from .near_a_point import Side

MOST_ORDER = 12
"""Of a derivative. Its digits need twice as many solutions of the model, at twice the precision."""
FLOAT_BITS = 40
"""That are wanted of the derivative at the precisions with which `.value()` starts. More take more solutions."""
SPARE_BITS = 30
"""Above those it is wanted to the working precision less these, which the routes add for the loss to rounding."""
PLAIN_POINT_BITS = 24
"""A point with a longer denominator may lie beside a kink, closer than doubles can tell."""
SHARE_OF_A_METHOD = 0.8
"""Of the working precision, that the least accurate methods keep."""
BOUNDED_BITS = 36
"""A quantity whose own error is bounded is promised to 1e-10. Its derivative gets as much, which takes these bits."""
ZERO_BITS = {True: 300, False: 150}
"""Past this precision a derivative that looks like 0 is sought in closed form, or given up.

Methods that bound their error are cheap, and go on for longer.
"""
HAIR = sp.Rational(1, 2**400)
"""If the model is not valid at this distance from the point, the point is an end of its range."""


@dataclass(frozen=True)
class Derivative:
    """The problem: the derivative of that order at that point."""

    dependence: Dependence
    point: sp.Expr
    order: int

    @property
    def name(self) -> str:
        return self.dependence.variable.name

    def is_defined(self, ctx: Context, offset: sp.Expr) -> bool:
        """Whether the quantity is defined that far from the point. A symbol keeps the sign that it is declared with."""
        x, variable = self.point + offset, self.dependence.variable
        sign = 1 if variable.is_nonnegative else -1 if variable.is_nonpositive else 0
        if (sign * self.point).is_nonnegative and (sign * x).is_negative:
            return False
        return self.dependence.is_defined(ctx, x)

    def kink(self, order: int, left: object, right: object) -> ParameterError:
        """The error for one-sided derivatives of that order which differ."""
        what = ("value", "slope", f"derivative of order {order}")[min(order, 2)]
        return ParameterError(
            f"The quantity has no derivative at {self.name} = {self.point}: its {what} is {left} from the left, and "
            f"{right} from the right. Move {self.name} to one side."
        )


def derivative(question: Question, symbol: object, order: int) -> Question:
    """The question for the derivative, in which the symbol is still free."""
    checked = continuous_symbol(question, symbol, "diff")
    if not order:
        return question
    return operation(question, checked, {checked.name: (LEVEL, checked)}, partial(_formula, order=order))


def _formula(ctx: Context, dependence: Dependence, point: sp.Expr, order: int) -> Number:
    if point.is_infinite:
        raise ParameterError(f"A derivative needs a finite {dependence.variable.name}. Change its value.")
    question = dependence.at(ctx, dependence.variable)
    dependence.at(ctx, point)
    if dependence.variable not in question.free_symbols:
        return sp.S.Zero
    return DERIVATIVE.solve(ctx, Derivative(dependence, point, order))


def _of_closed_form(ctx: Context, problem: Derivative) -> sp.Expr:
    """The derivative of the closed form that holds round the point. On the boundary of a case, both must agree."""
    point, order = problem.point, problem.order
    signs = {"positive": True} if point.is_positive else {"negative": True} if point.is_negative else {"real": True}
    variable = sp.Dummy(problem.name, **signs)
    sides = [
        Side(ctx, variable, point, direction)
        for direction in (1, -1)
        if not point.is_number or problem.is_defined(ctx, direction * HAIR)
    ]
    if not sides:
        raise ParameterError(f"The quantity is defined on neither side of {problem.name} = {point}. Use .subs() alone.")
    first = sides[0].closed_form(problem.dependence)
    ctx.note(
        f"Differentiate the closed form in ${sp.latex(sp.Symbol(problem.name))}$"
        + (f", {order} times." if order > 1 else ".")
        + " A root in it moves with the parameter, by the implicit function theorem.",
        lambda: [first],
    )
    answer = _derivative_at(sides[0], first, order)
    if sides[0].on_boundary:
        _require_smooth(problem, sides, first)
    between_steps = sp.And(*(sp.Ne(sp.floor(x), x) for x in sides[0].steps))
    return sp.Piecewise((answer, between_steps))


def _require_smooth(problem: Derivative, sides: list[Side], first: sp.Expr) -> None:
    """Raises `ParameterError` unless the value at the point and the closed forms beside it join smoothly enough."""
    value = sides[0].value_at_point(problem.dependence)
    if not _same(limit := _derivative_at(sides[0], first, 0), value):
        raise ParameterError(
            f"The quantity has no derivative at {problem.name} = {problem.point}: it jumps from {value} to {limit}. "
            f"Move {problem.name} to one side."
        )
    if len(sides) == 2 and (second := sides[1].closed_form(problem.dependence)) != first:
        for order in range(problem.order + 1):
            right, left = _derivative_at(sides[0], first, order), _derivative_at(sides[1], second, order)
            if not _same(left, right):
                raise problem.kink(order, left, right)


def _same(first: sp.Expr, second: sp.Expr) -> bool:
    """Whether two closed forms are finite and equal. If SymPy cannot tell, this case is left out."""
    if first.is_infinite or second.is_infinite:
        return False
    if (gap := first - second).is_number:
        return sign_of(gap) == 0
    if (equal := attempt(lambda: gap.equals(0))) is None:
        raise AccuracyError("SymPy cannot tell whether the cases join smoothly there. Give numbers by .subs().")
    return equal


def _derivative_at(side: Side, closed_form: sp.Expr, order: int) -> sp.Expr:
    """The derivative of a closed form at the point; where that is 0/0, its limit from that side."""
    if closed_form.is_infinite:
        raise ParameterError("The quantity is infinite there, so it has no derivative. Change a parameter.")
    slope = closed_form.diff(side.variable, order)
    if any(isinstance(held.expr, sp.Sum | sp.floor | sp.re | sp.im) for held in slope.atoms(sp.Derivative)):
        raise NoClosedForm("SymPy cannot differentiate the closed form")
    if not (value := without_square_roots(side.ctx, slope.subs(side.variable, side.point))).has(sp.nan, sp.zoo):
        return value
    distance = sp.Dummy(positive=True)
    limit = attempt(lambda: slope.subs(side.variable, side.point + side.direction * distance).limit(distance, 0))
    if limit is None or limit.has(sp.Limit, sp.nan, sp.zoo):
        # With symbols this is one case among others, which an error other than NoClosedForm leaves standing.
        error = NoClosedForm if side.point.is_number and not slope.free_symbols - {side.variable} else AccuracyError
        raise error("The derivative of the closed form is 0/0 there, and SymPy finds no limit")
    return without_square_roots(side.ctx, limit)


def _by_differences(ctx: NumericContext, problem: Derivative) -> Number:
    """The derivative from the values of neighbouring models, which are solved with the bits that differences lose."""
    ctx.record(DIFFERENCES)
    wanted = ctx.bits - SPARE_BITS if ctx.bits > FIRST_BITS else FLOAT_BITS
    needed = math.ceil(wanted / differences.share_kept(problem.order) / SHARE_OF_A_METHOD)
    with ctx.sharpened(needed) as sharp:
        slope = _difference_quotient(sharp, problem, wanted)
    if slope.is_zero():
        return sp.S.Zero
    bounded = not ctx.arithmetic.estimated and all(ok or step == DIFFERENCES for step, ok in ctx.evidence.steps.items())
    if slope.contains(0) and ctx.bits > ZERO_BITS[bounded]:
        return _where_flat(ctx, problem, slope)
    if bounded and 0 < slope.rel_accuracy_bits() < BOUNDED_BITS:
        raise PrecisionTooLow
    return ctx.from_balls(acb(slope))


def _difference_quotient(ctx: NumericContext, problem: Derivative, bits: int) -> arb:
    dependence, point = problem.dependence, problem.point
    centre = dependence.value(ctx, point)
    if isinstance(centre, sp.Basic) and centre.is_infinite:
        raise ParameterError("The quantity is infinite there, so it has no derivative. Change a parameter.")
    ctx.note(
        rf"Let $f$ be this quantity as a function of ${sp.latex(sp.Symbol(problem.name))}$. The model is solved again "
        rf"at {2 * differences.points_per_side(problem.order)} even steps beside ${sp.latex(point)}$, and the "
        "polynomial through those values of $f$ is differentiated. The spacing shrinks until their highest differences "
        "are lost in rounding."
    )
    # Exact values are subtracted exactly, so that a constant has the derivative 0.
    level = centre if isinstance(centre, sp.Basic) else sp.S.Zero

    def excess(offset: Fraction) -> arb:
        if not offset:
            return ctx.ball(ctx.number(ctx.minus(centre, level)))
        return dependence.excess(ctx, point + sp.Rational(offset), level)

    with working_precision(ctx.bits + BRACKET_GUARD_BITS):
        if not excess(Fraction(0)).is_finite():
            raise PrecisionTooLow
        scale = abs(to_fraction(ctx.ball(ctx.number(point)).mid())) or Fraction(1)
        try:
            return differences.derivative(
                excess, lambda offset: problem.is_defined(ctx, sp.Rational(offset)), problem.order, scale, bits
            )
        except differences.Kink as kink:
            if point.is_Rational and max(PLAIN_POINT_BITS, bits // 2) < point.q.bit_length():
                raise PrecisionTooLow from None
            raise problem.kink(kink.order, f"{kink.left:.6g}", f"{kink.right:.6g}") from None
        except differences.InfiniteSlope:
            raise AccuracyError(
                f"The derivative at {problem.name} = {point} seems to be infinite, as the differences grow when their "
                f"step shrinks. Move {problem.name} into its range."
            ) from None


def _where_flat(ctx: NumericContext, problem: Derivative, slope: arb) -> Number:
    """A derivative that cannot be told from 0. No precision shows that it is 0, but a closed form may."""
    try:
        found = within(SEARCH_SECONDS, partial(_of_closed_form, ctx, problem))
    except (NoClosedForm, Unsupported, AccuracyError, OutOfTime):
        raise BeyondReach(
            f"the derivative may be 0, as its size is below {slope.abs_upper().str(1, radius=False)}"
        ) from None
    return sp.S.Zero if sign_of(found) == 0 else found


DERIVATIVE: Table[Derivative] = Table(
    "the derivative of a quantity",
    (
        Method(
            "derivative of the closed form",
            _of_closed_form,
            "The quantity has a closed form. SymPy differentiates the case that holds round the point.",
            engines=(Engine.FORMULA,),
            arithmetics=EXACT,
        ),
        Method(
            DIFFERENCES,
            _by_differences,
            "Any quantity. Neighbouring models are solved, each by its own method, and the highest differences of "
            "their values estimate the error.",
            engines=(Engine.FORMULA,),
            arithmetics=NUMERIC,
        ),
    ),
    wraps=True,
)
