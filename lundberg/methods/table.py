"""A table of methods: the one place where a method is chosen for a problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, cast

import numpy as np
import sympy as sp

from ..contexts.base import Context
from ..errors import NoClosedForm, Unsupported
from ..numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ..numeric.arithmetic.kinds import Kind
from .method import Declined, Method, Problem

ACCURATE_BITS = 29
"""A value with this many right bits, nearly nine digits, is not worth a second method."""
UNDERFLOW_BITS = -970
"""Nor is an error below 2^-970. It comes from underflow, which no method in doubles escapes."""


class TableReached(Exception):
    """Ends a run that only asks which table a quantity comes to. The table and its problem are in the context."""


@dataclass(frozen=True)
class Table(Generic[Problem]):
    """The methods for one problem, in the order in which they are tried."""

    title: str
    methods: tuple[Method[Problem], ...]
    remedy: str = "Use .simulate()."
    """What is left if no method applies."""
    preliminary: bool = False
    """Whether formulas solve it on the way to another problem, whose methods are then those of the quantity."""
    until_accurate: bool = False
    """Whether, in doubles, a result with too few digits is a reason to try the next method too."""
    wraps: bool = False
    """Whether its methods work on the values of another quantity, from whose methods users then choose."""

    def solve(self, ctx: Context, problem: Problem) -> Number:
        """The answer by the method that the user asked for, or else by the first that applies in this arithmetic."""
        selection = ctx.selection
        if selection.surveying and not (selection.depth or self.wraps):
            selection.reached = self, problem
            if not self.preliminary:
                raise TableReached
        methods, chosen = self._candidates(ctx, problem)
        reasons: dict[str, str] = {}
        declined: dict[str, str] = {}
        other_arithmetic: list[Method[Problem]] = []
        no_closed_form: NoClosedForm | None = None
        for place, method in enumerate(methods):
            if method.only_to_prove and method.name != selection.method and not _wants_proof(ctx):
                continue
            if (reason := method.unmet_need(ctx, problem)) is not None:
                reasons[method.name] = reason
            elif ctx.kind not in method.arithmetics:
                other_arithmetic.append(method)
            else:
                try:
                    if self.wraps:
                        return cast(Number, method.solve(ctx, problem))
                    if self.until_accurate and ctx.kind is Kind.DOUBLES and not selection.rough:
                        return _most_accurate(ctx, problem, method, methods[place + 1 :])
                    return _run(ctx, problem, method, self.preliminary)
                except Declined as error:
                    reasons[method.name] = declined[method.name] = str(error)
                except NoClosedForm as error:
                    no_closed_form = no_closed_form or error
        if chosen and reasons:
            raise Unsupported(f"The method {methods[0].name!r} does not apply: {reasons[methods[0].name]}.")
        raise no_closed_form or self._refusal(ctx.kind, other_arithmetic, declined if other_arithmetic else reasons)

    def _candidates(self, ctx: Context, problem: Problem) -> tuple[tuple[Method[Problem], ...], bool]:
        """The methods to try, and whether the user chose them. A method that calls on other tables is left free."""
        selection = ctx.selection
        if selection.method is not None and not (selection.depth or self.wraps):
            named = tuple(method for method in self.methods if method.name == selection.method)
            if named and not (self.preliminary and named[0].unmet_need(ctx, problem)):
                return named, True
        return self.methods, False

    def _refusal(self, kind: Kind, other_arithmetic: list[Method[Problem]], reasons: dict[str, str]) -> Exception:
        """The error for a problem that no method solved in this kind of arithmetic."""
        causes = "; ".join(f"for {name}, {reason}" for name, reason in reasons.items())
        if not other_arithmetic:
            return Unsupported(f"No method applies to {self.title} here: {causes}. {self.remedy}")
        if kind is Kind.EXACT:
            return NoClosedForm(
                f"Only numerical methods apply: {', '.join(method.name for method in other_arithmetic)}"
            )
        if kind is Kind.DOUBLES and any(Kind.BALLS in method.arithmetics for method in other_arithmetic):
            return PrecisionTooLow()
        first = other_arithmetic[0]
        where = "in double precision" if Kind.DOUBLES in first.arithmetics else "for closed forms"
        return BeyondReach(f"the method {first.name!r} runs {where} only" + (causes and f", and {causes}"))


def _wants_proof(ctx: Context) -> bool:
    """Whether a proof is worth extra time, and nothing so far has been estimated or assumed."""
    return ctx.selection.proving and all(ctx.evidence.steps.values()) and not ctx.evidence.assumptions


def _run(ctx: Context, problem: Problem, method: Method[Problem], preliminary: bool = False) -> Number:
    """The method's answer. Its name, its engines and what it proves join the evidence."""
    proving = ctx.selection.proving
    ctx.selection.proving = proving and bool(method.proves)  # A method that estimates needs no proofs from others.
    try:
        with ctx.selection.auxiliary():
            answer = cast(Number, method.solve(ctx, problem))
    finally:
        ctx.selection.proving = proving
    # An answer that is an exact number, such as 0 or infinity, has no error to bound.
    ctx.record(method.name, proved=isinstance(answer, sp.Basic) or method.is_proof(ctx, problem))
    if not ctx.selection.depth:
        ctx.evidence.credit(method.name, method.engines, preliminary=preliminary)
    return answer


def _most_accurate(ctx: Context, problem: Problem, first: Method[Problem], rest: tuple[Method[Problem], ...]) -> Number:
    """Each entry from the method that has it best. Methods are tried while some entry has too few digits."""
    arithmetic = ctx.numeric().arithmetic
    later = (method for method in rest if ctx.kind in method.arithmetics and not method.unmet_need(ctx, problem))
    best, failure, method = None, None, first
    while True:
        try:
            found = _run(ctx, problem, method)
        except (BeyondReach, PrecisionTooLow, Declined) as error:
            failure = failure or error
        else:
            number = ctx.number(found)
            if best is not None:
                so_far = arithmetic.log_error(best)
                better = (arithmetic.log_error(number) < so_far) | np.isnan(so_far)
                found = number = arithmetic.where(better, number, best)[()]
            goal = np.maximum(arithmetic.log_size(number) - ACCURATE_BITS, UNDERFLOW_BITS)
            if (arithmetic.log_error(number) <= goal).all():
                return found
            best = number
        waits_for_balls = method.best_in_balls and (best is not None or isinstance(failure, PrecisionTooLow))
        if waits_for_balls or (following := next(later, None)) is None:
            break
        method = following
    if best is None:
        raise failure or PrecisionTooLow
    return best
