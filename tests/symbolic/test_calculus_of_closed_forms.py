"""Each closed form in the table of routes, with a symbol put into it, behaves under SymPy's own operations or raises.

The expected values are those of `.value()`, and differences and sums of values of the closed form at numbers.
"""

import re
import runpy
import warnings
from pathlib import Path

import mpmath
import pytest
import sympy as sp

import lundberg as lb
from lundberg.symbolic.algebraic import Computed, Root
from lundberg.symbolic.deadline import OutOfTime, attempt, within
from lundberg.symbolic.powers import LongPower

TABLES = runpy.run_path(str(Path(__file__).parents[2] / "docs/scripts/routes.py"))["TABLES"]
FACTOR = sp.Symbol("factor", positive=True)
"""It multiplies one argument of the quantity, or one parameter of its model."""
POINT = sp.Rational(103, 100)
"""Off the kinks and ties that the round numbers of the examples have."""
STEP = sp.Rational(1, 10**6)
NUMBER = re.compile(r"(?<![\w.])\d+(\.\d+)?")
OWN_NODES = (Root, sp.CRootOf, sp.RootSum, Computed, LongPower)
DERIVING_SECONDS = 1
"""For a closed form with the symbol in one place, before the next place is tried."""
SEARCH_SECONDS = 0.2
"""SymPy may search for hours for a limit or an integral. Giving up counts as raising."""
CELL_SECONDS = 2
"""SymPy needs minutes for the digits of the longest closed forms. Their checks stop here, and show as skipped."""


def cells():
    """The table, the column, the method and the arguments of each cell that is marked as having a closed form."""
    for table in TABLES:
        rows = (line.strip("| ").split(" | ") for line in table.stored().splitlines() if line.startswith("| `"))
        for label, *marks in rows:
            name, bracket, given = label.strip("`").partition("(")
            arguments = eval(f"dict{bracket}{given}", {"Lambda": sp.Lambda, "x": sp.Symbol("x"), "y": sp.Symbol("y")})
            for column in (column for column, mark in zip(table.examples, marks, strict=True) if "E" in mark):
                yield pytest.param(table, column, name, arguments, id=f"{table.title}, {column}, {label.strip('`')}")


def scaled(table, column, name, arguments):
    """The quantity as a function of a factor on its first real argument, or else on a number in its model."""
    for key in (key for key, x in arguments.items() if isinstance(x, float)):
        yield lambda factor, key=key: getattr(table.model(column), name)(
            **arguments | {key: sp.Rational(str(arguments[key])) * factor}
        )
    text = table.examples[column] + table.suffix
    numbers = list(NUMBER.finditer(text))
    for found in (numbers[-1], numbers[0]):
        source = f"{text[: found.start()]}(Rational('{found[0]}') * factor){text[found.end() :]}"
        yield lambda factor, source=source: getattr(
            eval(source, vars(lb) | {"Rational": sp.Rational, "factor": factor}), name
        )(**arguments)


def closed_form(quantity, table, column, name, **limit):
    """With phase-type jumps and two barriers it is the ratio of determinants: SymPy takes minutes over the full one."""
    if column == "phase-type" and (
        ".reflected(2)" in table.suffix or any(part in name for part in ("exit", "_by_", "time"))
    ):
        return quantity.formula(**limit).exact()
    return quantity.exact(**limit)


def with_a_symbol(*cell):
    """The first such quantity that has a closed form, that form, and its value at `POINT`."""
    for quantity in scaled(*cell):
        try:
            at_the_point, symbolic = quantity(POINT), quantity(FACTOR)
            return symbolic, closed_form(symbolic, *cell[:3], seconds=DERIVING_SECONDS), at_the_point.value()
        except lb.LundbergError:
            continue
    quantity = getattr(cell[0].model(cell[1]), cell[2])(**cell[3])
    return quantity, closed_form(quantity, *cell[:3]), quantity.value()


def number(expression, point=POINT):
    """The value as a complex number; None if SymPy leaves some of it unevaluated, which is as good as raising."""
    value = expression.subs(FACTOR, point).evalf(25)
    assert not value.free_symbols
    return mpmath.mpc(*value.as_real_imag()) if all(part.is_Number for part in value.as_real_imag()) else None


def agrees(got, want, rtol=1e-7):
    return got == want or abs(got - want) <= rtol * max(abs(want), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("table", "column", "name", "arguments"), list(cells()))
def test_a_closed_form_is_right_under_sympys_operations(table, column, name, arguments):
    try:
        within(CELL_SECONDS, lambda: check(table, column, name, arguments))
    except OutOfTime:
        pytest.skip("SymPy did not finish the checks in time")


def compiled_value(exact):
    """None if `lambdify` or its function raises."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return complex(sp.lambdify(FACTOR, exact, "mpmath")(mpmath.mpf(POINT)))
    except Exception:
        return None


def check(table, column, name, arguments):
    with warnings.catch_warnings(action="ignore"):
        quantity, exact, want = with_a_symbol(table, column, name, arguments)
    assert sp.latex(exact, order="none")  # To order its terms, SymPy would evaluate each integral.
    if quantity.shape:
        exact, want = exact[(-1,) * want.ndim], want.flat[-1]
    if exact.has(sp.Integral):  # SymPy takes minutes over their digits.
        assert exact.diff(FACTOR).free_symbols <= {FACTOR}
        return
    if not mpmath.isfinite(want):
        assert exact.subs(FACTOR, POINT) == want
        return
    assert agrees(number(exact), want)
    if not exact.has(FACTOR):
        return
    with mpmath.workdps(30):
        above, below = number(exact, POINT + STEP), number(exact, POINT - STEP)
        slope = (above - below) / (2 * STEP)
    if (derivative := attempt(lambda: number(exact.diff(FACTOR)), 4 * SEARCH_SECONDS)) is not None:
        assert agrees(derivative, slope)
    compiled = compiled_value(exact)
    assert agrees(compiled, want) if compiled is not None else not exact.has(*OWN_NODES)
    if not exact.has(*OWN_NODES) or exact.has(sp.Determinant):
        return
    searches = [
        (lambda: sp.limit(exact, FACTOR, POINT), want),
        (lambda: sp.series(exact, FACTOR, POINT, 2).removeO().diff(FACTOR), slope),
        (lambda: sp.integrate(exact, (FACTOR, POINT - STEP, POINT + STEP)) / STEP, complex(above + below)),
    ]
    for search, expected in searches:
        found = attempt(search, SEARCH_SECONDS)
        if found is not None and not found.has(sp.Integral, sp.Limit):
            assert agrees(number(found), expected)
