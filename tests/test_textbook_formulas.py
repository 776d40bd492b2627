"""`.formula()` against the forms that textbooks print: it is exact, has their value, and is about as short."""

import json
from pathlib import Path

import pytest
import sympy as sp

import lundberg as lb

CASES = json.loads((Path(__file__).parent / "data/closed_forms/cases.json").read_text())
POSITIVE = "lam beta c u q s x b mu sig sigma t y a al b1 b2 l1 l2 k p d z"
SYMBOLS = {name: sp.Symbol(name, positive=True) for name in POSITIVE.split()}
SYMBOLS |= {"m": sp.Symbol("m", real=True), "n": sp.Symbol("n", integer=True, positive=True)}
ROOM_FOR_NAMES = 300
"""Characters that a formula may spend on saying what its roots are, beyond three times the printed form."""


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_formula(case):
    names = {"lb": lb, "sp": sp, "sqrt": sp.sqrt, **SYMBOLS}
    formula = eval(case["call"], names).formula(assume=eval(case.get("assume", "None"), names))
    values = {SYMBOLS[name]: sp.Rational(number) for name, number in case["point"].items()}
    for symbol, definition in formula.where.items():
        values[symbol] = definition.subs(values).evalf(40)
    assert complex(formula.expr.subs(values).evalf(20)) == pytest.approx(float(case["value"]), rel=1e-9)
    assert not sp.Tuple(formula.expr, *formula.where.values()).atoms(sp.Float)
    assert len(str(formula)) <= 3 * len(case["printed"]) + ROOM_FOR_NAMES
