"""The Laplace transform of any quantity in one of its symbols, from its closed form or by quadrature of its values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..contexts.exact import ExactContext
from ..contexts.numeric import NumericContext, exact_level
from ..errors import NoClosedForm
from ..methods import EVERY_ARITHMETIC, Engine, Method, Table
from ..numeric.arithmetic import Number
from ..numeric.arithmetic.kinds import Tuning
from ..routes.question import Question
from ..solvers.laws.derived import Derived
from ..solvers.levy.lattices import lattice_span
from ..solvers.transforms import quadrature
from ..symbolic.closed_forms import laplace
from ..symbolic.forms import free_symbols, walk
from ..symbolic.integrals import Applied, written_out
from ..symbolic.laws.base import Law
from ..symbolic.levy import Levy, Reflection
from ..symbolic.risk import Renewal, Risk
from ..symbolic.signs import NEGATIVE, POSITIVE, Facts, Undecided, require
from ..symbolic.walks import Walk
from .named_laws import Named

ZERO, ONE = sp.S.Zero, sp.S.One
TIMES = ("horizon", "t")
"""The names of the arguments that are times."""
MOST_PIECES = 12
"""Of a closed form that is integrated piece by piece."""


def answer(ctx: Context, question: Question, **arguments: Level) -> Number:
    """The question's formula within another's, whose choice of method stands."""
    return question.definition.formula(ctx, question.model, **{**question.arguments, **arguments})


@dataclass(frozen=True)
class Integral:
    """The integral of `exp(-s v)` times a question, over the positive values of its symbol v."""

    question: Question
    variable: sp.Symbol
    s: Level

    @property
    def places(self) -> dict[str, sp.Expr]:
        """The arguments in which the variable stands."""
        return {name: x for name, x in self.question.arguments.items() if self.variable in free_symbols(x)}

    @property
    def in_model(self) -> bool:
        """Whether the variable stands in the model."""
        return self.variable in free_symbols(self.question.model)

    def at(self, value: sp.Expr) -> Question:
        """The question for that value of the variable."""
        found = self.question.substitute({self.variable: value})
        require(found.conditions())
        return found


def _in_closed_form(ctx: ExactContext, problem: Integral) -> sp.Expr:
    """The sum over the intervals on which the quantity has one formula."""
    v, s, parts = problem.variable, ctx.number(problem.s), []
    pending: list[tuple[sp.Expr, sp.Expr, Facts]] = [(ZERO, sp.oo, ctx.facts)]
    for _ in range(2 * MOST_PIECES):
        low, high, facts = pending.pop()
        inside = ctx if facts is ctx.facts else ExactContext(facts)
        try:
            f = written_out(inside.number(answer(inside, problem.question)))
        except Undecided as case:
            if not case.expression.has(v):
                raise
            pending += _either_side(ctx, case.expression, v, (low, high), facts)
            continue
        if f.has(Applied):
            raise NoClosedForm("The law is known only through SciPy's functions")
        ctx.note(
            rf"For ${sp.latex(low)} < {sp.latex(v)} < {sp.latex(high)}$ the quantity has a closed form $f$. "
            rf"Integrate $e^{{-s {sp.latex(v)}}}$ against it.",
            lambda f=f: [equation(sp.Function("f")(v), f)],  # type: ignore[misc]
        )
        parts.append(laplace.transform(f, v, s, low, high, ctx.facts))
        if not pending:
            return sp.Add(*parts)
    raise NoClosedForm("The closed form has too many pieces to integrate")


def _either_side(
    ctx: ExactContext, line: sp.Expr, v: sp.Symbol, ends: tuple[sp.Expr, sp.Expr], facts: Facts
) -> list[tuple[sp.Expr, sp.Expr, Facts]]:
    """The parts of an interval on each side of the zero of a function that is linear in v, each knowing its sign."""
    (low, high), slope = ends, line.diff(v)
    if slope.has(v):
        raise NoClosedForm(f"The closed form changes where {line} = 0, which is not linear in the variable")
    root, (before, after) = -line.subs(v, 0) / slope, (NEGATIVE, POSITIVE)[:: 1 if ctx.positive(slope) else -1]
    if not ctx.positive(root - low):
        return [(low, high, facts.given(line, after))]
    if high is not sp.oo and not ctx.positive(high - root):
        return [(low, high, facts.given(line, before))]
    return [(root, high, facts.given(line, after)), (low, root, facts.given(line, before))]


def _by_quadrature(ctx: NumericContext, problem: Integral) -> Number:
    question, v, places = problem.question, problem.variable, problem.places
    takes_arrays = not problem.in_model and set(places) <= set(question.definition.levels)

    def at(level: Level) -> Number:
        if takes_arrays and not isinstance(level, sp.Basic):
            return answer(ctx, question, **{name: ctx.evaluate(x, {v: level}) for name, x in places.items()})
        return answer(ctx, problem.at(exact_level(level)))

    ctx.note(
        rf"Integrate $e^{{-s {sp.latex(v)}}}$ against the values of the quantity, by quadrature between its kinks."
    )
    kinks, span = _breakpoints(ctx, problem)
    return quadrature.transform(ctx, quadrature.Integrand(at, kinks, span=span), problem.s)


def _breakpoints(ctx: Context, problem: Integral) -> tuple[tuple[sp.Expr, ...], sp.Expr | None]:
    """The values of the variable at which the quantity may have a kink; and their period, if they lie on a lattice."""
    question, v, places = problem.question, problem.variable, problem.places
    parts = walk(question.model)
    processes = [_as_levy(part) for part in parts if isinstance(part, Levy | Risk | Renewal | Walk)]
    levels = (name for name in question.definition.rules if name not in places and _stem(name) not in (*TIMES, "q"))
    barriers = [*(part.b for part in parts if isinstance(part, Reflection)), *map(question.arguments.get, levels)]
    kinks = quadrature.kinks_of((*processes, question.model), [b for b in barriers if b is not None])
    span = next((lattice_span(ctx, X) for X in processes if not free_symbols(X)), None)
    if isinstance(law := question.model, Law | Derived) and not problem.in_model:
        points, span = (Named(law) if isinstance(law, Law) else law).breakpoints()
        kinks = (*kinks, *points)
    times = (getattr(part, name, None) for part in parts if isinstance(part, Derived) for name in TIMES)
    if v in free_symbols(tuple(times)) or any(_stem(name) in TIMES for name in places):
        # A path without jumps, or with jumps of the sizes of the kinks, comes to a level at these times.
        speeds = {abs(X.drift) for X in processes if X.drift.is_number and X.drift != 0}
        kinks = tuple(kink / speed for kink in kinks for speed in speeds)
        span = ONE if any(isinstance(part, Walk) for part in parts) else None
    slopes = {abs(x.diff(v)) for x in places.values()} or {ONE}
    period = None if span is None or len(slopes) > 1 else span / slopes.pop()
    found = _solved(places, v, (*kinks, *(-kink for kink in kinks)))
    return found, period if period is not None and period.is_number else None


def _stem(name: str) -> str:
    """The name of an argument without the numbers that arithmetic on quantities appends."""
    return name.rstrip("_0123456789")


def _as_levy(model: Levy | Risk | Renewal | Walk) -> Levy:
    """A Lévy process with the jumps and the drift of the model."""
    return model if isinstance(model, Levy) else model.embedded if isinstance(model, Walk) else model.surplus


def _solved(places: dict[str, sp.Expr], v: sp.Symbol, levels: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """The values of v at which an argument that is linear in it has one of those levels, or 0."""
    lines = [(x.subs(v, 0), slope) for x in places.values() or [v] if (slope := x.diff(v)).is_number]
    return tuple({(level - offset) / slope for level in (ZERO, *levels) for offset, slope in lines})


_INTEGRATION: Tuning[Callable[..., Number]] = Tuning(
    doubles=_by_quadrature, balls=_by_quadrature, exact=_in_closed_form
)

ANY_QUANTITY: Table[Integral] = Table(
    "the Laplace transform of a quantity for which the theory gives none",
    (
        Method(
            "integration",
            lambda ctx, problem: ctx.tuned(_INTEGRATION)(ctx, problem),
            "Any quantity. A closed form is integrated term by term; numbers come from tanh-sinh quadrature of the "
            "quantity's values, cut at its kinks.",
            (Engine.QUADRATURE,),
            EVERY_ARITHMETIC,
        ),
    ),
)
