"""The value of a symbol at which a quantity equals a target.

Digits come from a bracket on which the quantity passes the target. A jump past the target is enclosed just as a root
is, so the values at the two ends of the last bracket are then compared.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import cast

import sympy as sp
from flint import acb, arb

from ...contexts.base import Context
from ...contexts.evidence import FORMULA
from ...contexts.exact import ExactContext
from ...contexts.numeric import BRACKET_GUARD_BITS, BRACKET_SLACK_BITS, NumericContext
from ...errors import AccuracyError, LundbergError, NoClosedForm, ParameterError, Unsupported
from ...methods import EXACT, NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number
from ...numeric.arithmetic.balls import to_fraction, working_precision
from ...numeric.roots.intervals import Flat, Jump, NoCrossing, SeveralCrossings, crossing
from ...routes import closed_form
from ...routes.question import Question
from ...symbolic.evidence import assume
from ...symbolic.signs import NONNEGATIVE, POSITIVE, Condition, require
from .. import LEVEL, REAL
from . import simulated_solution
from .branches import agree, candidates, has_sign, without_square_roots
from .dependence import Dependence, continuous_symbol, operation

CONTINUITY = "The quantity is taken to be continuous where it passes the target, as no jump shows there."
MOST_NAMED = 3
"""Of several solutions, in an error message."""


@dataclass(frozen=True)
class Equation:
    """The problem: the point from `low` to `high` at which the quantity is `target`."""

    dependence: Dependence
    target: sp.Expr
    low: sp.Expr
    high: sp.Expr

    @property
    def name(self) -> str:
        return self.dependence.variable.name


def solution(question: Question, symbol: object, target: object, between: object) -> Question:
    """The question for the solution, in which the symbol is no longer free."""
    checked = continuous_symbol(question, symbol, "solve")
    if checked not in question.free_symbols:
        raise ParameterError(f"The quantity does not depend on {checked}. Solve for one of its .free_symbols.")
    if between is None:
        between = (0 if checked.is_nonnegative else -sp.oo, 0 if checked.is_nonpositive else sp.oo)
    if not (isinstance(between, tuple | list) and len(between) == 2):
        raise ParameterError(f"between must be a pair, but got {between!r}. Write between=(low, high).")
    given = {"target": (REAL, target), "low": (LEVEL, between[0]), "high": (LEVEL, between[1])}
    solved = operation(question, checked, given, _formula, simulated_solution.estimate)
    if checked in solved.free_symbols:
        raise ParameterError(f"target and between must not depend on {checked}. Subtract it from the quantity instead.")
    ends = list(solved.arguments.values())[-2:]
    if all(isinstance(end, sp.Basic) for end in ends):
        _require_order(*ends)
    return solved


def _require_order(low: sp.Expr, high: sp.Expr) -> None:
    width = sp.S.Zero if low == high else high - low
    require([Condition(width, POSITIVE, "between", (low, high), "have its lower end first")])


def _formula(ctx: Context, dependence: Dependence, target: sp.Expr, low: sp.Expr, high: sp.Expr) -> Number:
    _require_order(low, high)
    return SOLUTION.solve(ctx, Equation(dependence, target, low, high))


def _of_closed_form(ctx: Context, problem: Equation) -> sp.Expr:
    """The one solution that SymPy finds in the interval, among those for each case of the closed form."""
    variable = sp.Dummy(problem.name, **({"positive": True} if problem.low.is_nonnegative else {"real": True}))
    found: list[sp.Expr] = []
    for case in closed_form.cases(problem.dependence.at(ctx, variable)):
        if isinstance(case.answer, LundbergError):
            continue
        assume(*case.assumptions)
        ctx.evidence.credit(FORMULA, case.engines, preliminary=False)
        for root in candidates(ctx, case.answer - problem.target, variable):
            ends = [
                (gap, NONNEGATIVE) for gap in (root - problem.low, problem.high - root) if not gap.has(sp.oo, -sp.oo)
            ]
            decisions = [(x.subs(variable, root), signs) for x, signs, _ in case.decisions]
            if not all(has_sign(ctx, x, signs) for x, signs in decisions + ends):
                continue
            reached = without_square_roots(ctx, case.answer.subs(variable, root))
            if agree(cast(ExactContext, ctx).facts, reached, problem.target):
                ctx.note("Set the closed form equal to the target, and solve.", partial(_shown, case.answer, problem))
                found.append(root)
    if len(found := list(dict.fromkeys(found))) == 1:
        return found[0]
    if found:
        raise ParameterError(f"The solutions for {problem.name} are {found}. Choose one by between=(low, high).")
    if problem.dependence.at(ctx, variable).free_symbols - {variable} or problem.target.free_symbols:
        raise ParameterError(
            f"SymPy finds no {problem.name} in between that gives the target. Give numbers by .subs()."
        )
    raise NoClosedForm("SymPy finds no solution in the interval")


def _shown(closed: sp.Expr, problem: Equation) -> list[sp.Basic]:
    return [sp.Eq(closed, problem.target, evaluate=False)]


def _by_bracketing(ctx: NumericContext, problem: Equation) -> Number:
    """A ball on whose ends the quantity is on either side of the target."""
    ctx.evidence.assumptions[CONTINUITY] = None
    with working_precision(ctx.bits + BRACKET_GUARD_BITS):
        target = ctx.ball(ctx.number(problem.target))
        excess = cache(lambda x: problem.dependence.excess(ctx, sp.Rational(x), problem.target))

        def gap(x: Fraction) -> arb:
            """A number with the sign of the excess, on a logarithmic scale: an exponential tail becomes a line."""
            relative = excess(x) / abs(target)
            return target.sgn() * (relative * target.sgn()).log1p() if relative * target.sgn() > -1 else excess(x)

        def value(x: Fraction) -> str:
            return f"{float(excess(x) + target):.6g}"

        low, high = (_as_fraction(ctx, end) for end in (problem.low, problem.high))
        try:
            root = crossing(gap, low, high, ctx.bits - BRACKET_SLACK_BITS, (AccuracyError, Unsupported))
        except Jump as jump:
            raise ParameterError(
                f"The quantity never equals {problem.target}: at {problem.name} = {float(jump.right):.10g} it jumps "
                f"from {value(jump.left)} to {value(jump.right)}. Change target."
            ) from None
        except Flat as flat:
            raise ParameterError(
                f"The quantity stays at {problem.target} over a whole stretch of {problem.name}, which holds "
                f"{float(flat.point):.6g}. Change target, or let between end where that stretch does."
            ) from None
        except SeveralCrossings as several:
            places = " and ".join(f"({float(a):.6g}, {float(b):.6g})" for a, b in several.brackets[:MOST_NAMED])
            raise ParameterError(
                f"The quantity reaches {problem.target} more than once, for {problem.name} in {places}. "
                "Choose one by between=(low, high)."
            ) from None
        except NoCrossing as none:
            seen = sorted(none.points, key=lambda x: float(excess(x)))
            found = f"its values run from {value(seen[0])} to {value(seen[-1])}" if seen else "it has no value"
            raise ParameterError(
                f"The quantity does not pass {problem.target} for {problem.name} from {problem.low} to {problem.high}: "
                f"at the points that were tried, {found}. Change between or target."
            ) from None
        ctx.note(
            rf"Let $f$ be this quantity as a function of ${sp.latex(sp.Symbol(problem.name))}$. The secant method "
            rf"narrows an interval at whose ends $f$ lies on either side of ${sp.latex(problem.target)}$, solving the "
            "model at each point. The change of $f$ over the last interval shows that it passes there without a jump."
        )
        return sp.S.Zero if root.is_zero() else ctx.from_balls(acb(root))


def _as_fraction(ctx: NumericContext, end: sp.Expr) -> Fraction | None:
    """An end of the interval, exact if it is rational; None if it is infinite."""
    if end.is_infinite:
        return None
    return Fraction(end.p, end.q) if end.is_Rational else to_fraction(ctx.ball(ctx.number(end)))


SOLUTION: Table[Equation] = Table(
    "the parameter at which a quantity meets a target",
    (
        Method(
            "solution of the closed form",
            _of_closed_form,
            "The quantity has a closed form, which SymPy can solve for the symbol.",
            engines=(Engine.FORMULA,),
            arithmetics=EXACT,
        ),
        Method(
            "bracketing",
            _by_bracketing,
            "Any quantity. The secant method narrows a bracket, and the last one is tested for a jump.",
            engines=(Engine.BRACKETING,),
            arithmetics=NUMERIC,
        ),
    ),
    wraps=True,
)
