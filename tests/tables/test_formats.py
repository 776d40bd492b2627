"""Workbooks, data frames, LaTeX that fits the page, and rows that warned."""

import math
import re

import openpyxl
import pytest

import lundberg as lb
from lundberg.routes.value import Values
from lundberg.tables.routes import _from_doubtful

from ..cli.test_command_line import run


def tail(x, name="plain"):
    return lb.Exponential(1).sf(x)


def test_in_a_workbook_numbers_are_numbers_and_text_stays_text(tmp_path):
    lb.table(tail, {"x": [1], "name": ["=1+1"]}, digits=30).write(path := tmp_path / "t.xlsx")
    row = {head.value: cell for head, cell in zip(*openpyxl.load_workbook(path).active.rows, strict=True)}
    assert row["value"].value == pytest.approx(math.exp(-1), rel=1e-15)
    assert row["value_text"].value == "0.367879441171442321595523770161"
    assert (row["name"].value, row["name"].data_type) == ("=1+1", "s")


def test_the_command_line_writes_a_workbook_or_nothing(tmp_path):
    path = tmp_path / "t.xlsx"
    assert run("Exponential(1).sf(1)", "--explain", "-o", str(path))[0] == 2
    assert run("Exponential(1).sf(1)", "-o", str(tmp_path / "t.xls"))[0] == 2
    assert not list(tmp_path.iterdir())
    assert run("Exponential(1).sf(x)", "--where", "x=0,2", "-o", str(path))[0] == 0
    assert [row[1] for row in openpyxl.load_workbook(path).active.values] == ["value", 1, pytest.approx(math.exp(-2))]


def test_a_frame_is_numeric():
    frame = lb.table(tail, {"x": [1, math.inf]}, digits=20).to_dataframe()
    assert frame["value"].tolist() == pytest.approx([math.exp(-1), 0])
    assert {frame[name].dtype.kind for name in ("x", "value", "error")} == {"f"}


def test_latex_is_wrapped_and_split_to_fit_the_page():
    text = lb.table(tail, {"x": range(1, 31)}, digits=100).latex()
    shares = re.findall(r"p\{([\d.]+)\\linewidth\}", text)
    assert len(shares) == text.count(r"\begin{tabular}") > 1
    assert float(shares[0]) < 0.6
    assert not re.search(r"\d{7}", text)


def test_a_row_that_warned_shows_only_its_right_digits():
    row = _from_doubtful(Values(0.0123456789, "The relative error may be 2e-05.", False, "", frozenset(), 2e-5))
    assert (row.shown, row.value, row.error) == ("0.012346", "0.0123456789", "2.6e-7")


@pytest.mark.parametrize(
    "arguments", [["Exponential(1).sf(1,000)"], ["Exponential(1).sf(1,050)"], ["u", "--where", "u=1,000,000"]]
)
def test_a_number_with_leading_zeros_is_refused(arguments):
    status, _, error = run(*arguments)
    assert status == 2
    assert "Write 1000" in error


def test_the_command_line_names_the_laws_of_scipy():
    assert float(run("stats.lognorm(0.5, scale=2).mean()")[1]) == pytest.approx(2 * math.exp(1 / 8))
    assert float(run("RiskModel(2, scipy.stats.expon(), rate=1).ruin_probability(0)")[1]) == 0.5
    assert "not certified" in run("stats.expon(scale=1/3).mean()", "--digits", "10")[2]
    for wrong, words in (("stats.describe(1)", "no law"), ("stats.gamma()", "a, loc, scale"), ("st.t(d)", "numbers")):
        assert words in run(f"{wrong}.mean()")[2]
