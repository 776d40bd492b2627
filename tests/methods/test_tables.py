"""Tables of methods: what `.methods()` shows is what `method=`, `.check()` and the error messages do."""

import math
import re
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..support import MM1, MODEL_A, assert_close, c, disguised, u

MD1 = lb.CompoundPoisson(1, lb.Deterministic(1)) - lb.Drift(2)
DISGUISED = lb.CompoundPoisson(1, disguised(2)) - lb.Drift(1)
GAMBLER = lb.RandomWalk(lb.Discrete([-1, 1], [0.6, 0.4]))
e = sp.E

# M/M/1 with the load 1/2 has W(x) = 2 - exp(-x), and M/D/1 has W(x) = exp(x/2)/2 up to the size of a jump.
KNOWN = [
    (MM1.crossing_probability(3), e**-3 / 2, {"root system", "Laplace inversion", "renewal equation"}),
    (MM1.reflected(2).loss_rate(), 1 / (2 - e**-2) - sp.S.Half, {"root system", "integral equation"}),
    (MM1.reflected(2).cdf(1), (2 - 1 / e) / (2 - e**-2), {"root system", "Laplace inversion", "integral equation"}),
    (DISGUISED.reflected(2).cdf(1), (2 - 1 / e) / (2 - e**-2), {"Laplace inversion", "renewal equation"}),
    ((-DISGUISED).exit_probability(-1, 1), (2 - 1 / e) / (2 - e**-2), {"Laplace inversion", "integral equation"}),
    ((-MM1).scale_function(1), 2 - 1 / e, {"root system", "Laplace inversion", "renewal equation"}),
    (MD1.crossing_probability(0.5), 1 - sp.exp(sp.Rational(1, 4)) / 2, {"Erlang's sum", "Laplace inversion"}),
    (MM1.reflected().mean(), sp.S.Half, {"root system", "Pollaczek-Khinchine formula"}),
    (MM1.lundberg_root(), 1, {"root system", "bracketing"}),
    (GAMBLER.crossing_probability(3), sp.Rational(16, 81), {"lattice roots", "far barrier"}),
    (GAMBLER.exit_probability(-1, 2), sp.Rational(4, 13), {"finite chain", "integral equation"}),
    (lb.RiskModel(1, lb.Exponential(2), rate=1).capital(0.01), sp.log(50), {"root system", "Laplace inversion"}),
    (1 - MM1.crossing_probability(3), 1 - e**-3 / 2, {"root system", "Laplace inversion"}),
]


@pytest.mark.parametrize(("quantity", "want", "names"), KNOWN, ids=[repr(case[0])[-70:] for case in KNOWN])
def test_each_method_gives_the_known_value_and_proves_what_it_says(quantity, want, names):
    rows = {row.name: row for row in quantity.methods()}
    assert names <= {name for name, row in rows.items() if row.applies}
    for name in names:
        assert_close(quantity.value(method=name), want, 1e-8)
        reference = quantity.reference(7, method=name)
        assert_close(reference.value, want, 1e-7)
        assert (reference.method, reference.certified) == (name, rows[name].proves)


def test_the_first_method_that_applies_is_the_one_taken():
    for quantity, _, _ in KNOWN:
        assert quantity.reference(10).method == next(row.name for row in quantity.methods() if row.applies)


def test_a_row_has_a_reason_exactly_if_it_does_not_apply():
    table = MODEL_A.reflected(2).loss_rate().methods()
    assert [row.name for row in table if row.applies] == ["root system", "integral equation"]
    assert all((row.reason is None) == row.applies for row in table)
    assert "there are jumps both ways" in repr(table)
    assert table._repr_html_().count("<tr>") == len(table) + 1


def test_symbols_arrays_and_plain_formulas_have_methods_too():
    ruin = lb.RiskModel(c, lb.Exponential(1), rate=1).ruin_probability(u)
    assert ruin.methods()[0].name == "root system"
    assert MM1.crossing_probability([1, -1]).methods()[0].name == "root system"
    assert [(row.name, row.proves) for row in lb.Normal(0, 1).mean().methods()] == [("formula", True)]
    levels = np.array([-1, 0, 1, 2.5])
    assert MM1.crossing_probability(levels).value(method="Laplace inversion") == pytest.approx(
        np.where(levels < 0, 1, np.exp(-levels) / 2), rel=1e-9
    )


def test_a_method_that_is_unknown_or_does_not_apply_is_refused_with_those_that_do():
    quantity = DISGUISED.crossing_probability(1)
    with pytest.raises(lb.ParameterError, match=r"'Talbot'.*'Laplace inversion'"):
        quantity.value(method="Talbot")
    with pytest.raises(lb.Unsupported, match=r"not phase-type.*'Laplace inversion'"):
        quantity.reference(method="root system")


def test_a_shortfall_names_the_other_methods():
    with pytest.raises(lb.AccuracyError, match=r'in double precision only.*method="Laplace inversion"'):
        DISGUISED.crossing_probability(1).reference(30, method="renewal equation")


def test_two_methods_confirm_digits_and_one_confirms_none():
    check = (lb.CompoundPoisson(1, lb.Lomax(2.5, 1)) - lb.Drift(1)).reflected(2).loss_rate().check(seed=1)
    assert check.ok and check.confirmed >= 9 and f"agree to {check.confirmed} digits" in repr(check)
    assert {"renewal equation", "integral equation"} <= {row.route for row in check.rows if row.ok}
    # A closed form, a float and a reference from one formula are a single route.
    alone = lb.RiskModel(2, lb.Exponential(1), rate=1).ruin_approximation(2).check(seed=1)
    assert alone.ok and alone.confirmed == 0 and "Nothing is confirmed" in repr(alone)


def test_a_simulation_confirms_only_the_digits_that_it_has():
    check = lb.Exponential(1).mean().check(seed=1)
    assert check.ok and 1 <= check.confirmed <= 2


def test_a_fault_in_one_engine_fails_the_check(monkeypatch):
    from lundberg.solvers.levy.laplace_inversion import InversionSolver

    right = InversionSolver.scale
    monkeypatch.setattr(InversionSolver, "scale", lambda *arguments: right(*arguments) * 1.000002)
    check = DISGUISED.reflected(2).underflow_rate().check(seed=1)
    assert not check.ok and check.confirmed <= 5


@pytest.mark.parametrize("route", ["value", "reference"])
def test_seconds_bounds_the_work_in_any_thread(route):
    def slow(s):
        start = time.thread_time()
        while time.thread_time() < start + 0.01:
            pass
        return math.exp(-abs(s))

    errors = []

    def work():
        with pytest.raises(lb.AccuracyError, match=r"0\.1 seconds") as caught:
            getattr(lb.invert_laplace(slow, 1), route)(seconds=0.1)
        errors.append(caught)

    work()
    (thread := threading.Thread(target=work)).start()
    thread.join()
    assert len(errors) == 2
    assert MM1.crossing_probability(0).value(seconds=60) == pytest.approx(0.5)


@pytest.mark.parametrize("seconds", [0, -1, "soon", math.nan])
def test_bad_seconds_are_refused(seconds):
    with pytest.raises(lb.ParameterError, match="seconds"):
        MM1.crossing_probability(1).value(seconds=seconds)


def test_formulas_seldom_ask_which_context_they_are_in():
    ways = (r"isinstance\((self\.)?ctx", r"bits *[=!<>]=? *53", r"Kind\.(EXACT|DOUBLES|BALLS)", r"\.numeric\(")
    asks = re.compile("|".join((*ways[:2], rf"kind is (not )?{ways[2]}", ways[3], r"\.double")))
    package = Path(lb.__file__).parent
    files = [
        path
        for folder in package.iterdir()
        if folder.name not in ("numeric", "symbolic")
        for path in folder.rglob("*.py")
    ]
    lines = [line for path in files for line in path.read_text(encoding="utf-8").splitlines() if asks.search(line)]
    assert 0 < len(lines) <= 25, "\n".join(lines)


def test_the_rows_of_an_array_or_a_combination_hold_for_every_part():
    def proving(quantity):
        return {row.name: row.proves for row in quantity.methods() if row.applies}

    assert proving(MM1.reflected(1).sf([0.5, *range(1, 200)]))["root system"]
    assert proving(DISGUISED.crossing_probability(0))["Laplace inversion"]
    assert not proving(DISGUISED.crossing_probability([1, 0]))["Laplace inversion"]
    both = proving(MM1.crossing_probability(3) - DISGUISED.crossing_probability(2))
    assert "root system" not in both and both["Laplace inversion"] is False


def test_an_operand_with_one_route_is_not_confirmed_by_the_methods_of_the_other():
    lone = lb.RiskModel(2, lb.Exponential(1), rate=1).ruin_approximation(2)
    assert (MM1.crossing_probability(50) + lone).check(seed=1).confirmed == 0


@pytest.mark.parametrize(
    ("quantity", "name"),
    [
        (MD1.crossing_probability(700), "Erlang's sum"),
        (lb.RandomWalk(lb.Discrete([1, -1.001], [0.4, 0.6])).exit_probability(-1, 1.0001), "finite chain"),
    ],
)
def test_a_method_that_would_be_too_much_work_does_not_apply(quantity, name):
    assert [row.applies for row in quantity.methods() if row.name == name] == [False]


@pytest.mark.parametrize("sigma", [1e-10, 1e-6, 1e-3, 0.1])
def test_the_renewal_equation_is_right_or_says_so_under_a_small_brownian_term(sigma):
    quantity = (MM1 + lb.Brownian(0, sigma)).crossing_probability(3)
    try:
        assert_close(quantity.value(method="renewal equation"), quantity.value(method="root system"), 1e-8)
    except (lb.AccuracyError, lb.AccuracyWarning):
        assert sigma < 0.01


@pytest.mark.slow
def test_jumps_spread_over_a_grid_are_resolved_in_a_wide_buffer():
    walk = lb.RandomWalk(lb.Discrete([3, -2], [0.3, 0.7]))
    rows = {row.route: row.ok for row in walk.reflected(1000).prob_empty().check(seed=1).rows}
    assert rows["spreading the jumps over a grid"] and False not in rows.values()
    assert walk.reflected(10**6).prob_empty().value() == pytest.approx(walk.reflected().prob_empty().value(), rel=1e-9)
    with pytest.raises(lb.Unsupported, match="too large"):
        walk.reflected(10**8).prob_empty().value()
