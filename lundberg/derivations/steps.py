"""What all derivations are written with: their letters, a step, and values in a form that is fit to show."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import sympy as sp

from ..contexts.base import Context, Step
from ..contexts.exact import ExactContext
from ..errors import NoClosedForm
from ..numeric.arithmetic import Number
from ..routes.value import approximate
from ..solvers.lundberg_root import shown
from ..symbolic.algebraic import Root
from ..symbolic.deadline import attempt
from ..symbolic.forms import free_symbols
from ..symbolic.integrals import Applied
from ..symbolic.signs import Facts

ZERO, ONE = sp.S.Zero, sp.S.One
TAU, GAMMA = r"\tau", r"\gamma"
s, x, y, t, u = sp.symbols("s x y t u")
m, gamma = sp.symbols("m gamma")
kappa = sp.Function("kappa")

SHOWN_DIGITS = 8
"""Of a number that is not shown exactly."""
LONGEST_CONSTANT = 10
"""Operations in a constant that is shown exactly. A longer one says less than its digits."""
LONGEST_SHOWN = 90
"""Operations in an expression that is shown: about two lines. A longer one is left under its name."""
LONGEST_NAME = 90
"""Characters of a law that is named in a sentence."""
SIDE_SECONDS = 2.0
"""For an expression that only illustrates a step. If SymPy needs longer, the step does without it."""


def step(ctx: Context, text: str, *formulas: sp.Basic | None, **objects: sp.Basic | None) -> None:
    """Adds a step with the formulas that are short enough to show, and the objects that a user may take out by key."""
    assert ctx.steps is not None
    ctx.steps.append(new_step(text, *formulas, **objects))


def new_step(text: str, *formulas: sp.Basic | None, **objects: sp.Basic | None) -> Step:
    """The step that `step` adds. A formula or an object that is None is left out."""
    kept = tuple((key, found) for key, found in objects.items() if found is not None)
    return Step(text, tuple(formula for formula in formulas if formula is not None), kept)


def equals(name: sp.Basic | str, value: sp.Basic | None) -> sp.Basic | None:
    """`name = value` for a step, or None if the value is unknown or too long to show."""
    if value is None or (value := readable(value)) is None:
        return None
    return sp.Eq(sp.Symbol(name) if isinstance(name, str) else name, value, evaluate=False)


def readable(value: sp.Basic) -> sp.Basic | None:
    """The value as it is shown: a long constant in digits, a transform written out. None if it is too long."""
    if isinstance(value, sp.Expr) and not value.is_Matrix and not value.free_symbols and not is_simple(value):
        return attempt(lambda: sp.N(value, SHOWN_DIGITS), SIDE_SECONDS)
    value = shown(value)
    if not value.is_Matrix:
        long = (part for part in value.atoms(sp.Float, Root, sp.CRootOf) if not part.free_symbols)
        value = value.xreplace({part: sp.N(part, SHOWN_DIGITS) for part in long})
    return value if value.is_Matrix or sp.count_ops(value) <= LONGEST_SHOWN else None


def is_simple(constant: sp.Expr) -> bool:
    """Whether a constant is short, and made of nothing but small fractions and SymPy's elementary functions."""
    kinds = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.NumberSymbol, type(sp.I), type(sp.oo), type(-sp.oo))
    return sp.count_ops(constant) <= LONGEST_CONSTANT and all(
        max(abs(part.p), part.q) < 10**SHOWN_DIGITS if part.is_Rational else isinstance(part, kinds)
        for part in sp.preorder_traversal(constant)
    )


def tex(value: sp.Basic) -> str:
    """The LaTeX of a short expression, for use within a sentence."""
    short = readable(value)
    return r"\dots" if short is None or short.has(Applied) else sp.latex(short, full_prec=False)


def named(form: object, otherwise: str = "the given law") -> str:
    """A law or a process as the user would write it, unless that is too long for a sentence."""
    return name if len(name := repr(form)) <= LONGEST_NAME else otherwise


def listed(items: list[str]) -> str:
    """The items as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def here(**values: sp.Expr | None) -> str:
    """The sentence that gives the letters their values, after a space; none for a letter that stands for itself."""
    parts = [
        f"${sp.latex(sp.Symbol(letter))} = {tex(value)}$"
        for letter, value in values.items()
        if value is not None and str(value) != letter
    ]
    return f" Here {listed(parts)}." if parts else ""


def tidied(expression: sp.Expr) -> sp.Expr:
    """A rational function in factors, if that is quickly found and no longer; any other expression as it is."""
    if sp.count_ops(expression) > LONGEST_SHOWN or not expression.is_rational_function():
        return expression
    return min(attempt(lambda: sp.factor(expression), SIDE_SECONDS) or expression, expression, key=sp.count_ops)


@contextmanager
def silently(ctx: Context) -> Iterator[None]:
    """A block in which solvers may run without adding their notes."""
    steps, ctx.steps = ctx.steps, None
    try:
        yield
    finally:
        ctx.steps = steps


def computed(ctx: ExactContext, formula: Callable[[Context], Number], *inputs: object) -> sp.Expr | None:
    """The value of a formula of those inputs: exact if it is short, else in digits. None if symbols allow neither."""
    if free_symbols(inputs):
        with silently(ctx), suppress(NoClosedForm):
            return ctx.finish(formula(ctx))
        return None
    apart = ExactContext(Facts())
    exact = attempt(lambda: apart.finish(formula(apart)), SIDE_SECONDS)
    return exact if exact is not None and is_simple(exact) else sp.Float(approximate(formula), 2 * SHOWN_DIGITS - 1)
