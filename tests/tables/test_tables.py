"""Tables over a grid, and their formats."""

import csv
import io
import json
import math
import os
import warnings

import joblib
import pytest
import sympy as sp

import lundberg as lb

from ..support import assert_close, b

LOSS = lb.Brownian(-1, 1).reflected(b).loss_rate()


@pytest.mark.parametrize("digits", [None, 30])
def test_each_row_lies_within_its_error(digits):
    result = lb.table(LOSS, b=[1, "1/3", 20], digits=digits)
    for row, size in zip(result, (1, sp.Rational(1, 3), 20), strict=True):
        want = sp.N(1 / (sp.exp(2 * size) - 1), 60)
        assert abs(sp.Rational(row.value) - want) <= sp.Rational(row.error) <= want * 10.0 ** (1 - (digits or 10))
    assert result.certified == bool(digits)
    assert json.loads(result.json())[1]["b_exact"] == "1/3"


def test_an_estimated_error_is_not_certified():
    (row,) = lb.table(
        lambda u: lb.RiskModel(1.2, lb.Gamma(0.5, 0.5), 1).ruin_probability(u),
        u=[1],
        digits=15,
        method="Laplace inversion",
    )
    assert not row.certified
    assert "inversion" in row.method


def test_closed_forms_and_simulations():
    assert [row.value for row in lb.table(lambda r: lb.Exponential(r).mean(), r=[2, 3], exact=True)] == ["1/2", "1/3"]
    (row,) = lb.table(lambda r: lb.Exponential(r).sf(1), r=[1], simulate={"seed": 7})
    assert abs(float(row.value) - math.exp(-1)) < 5 * float(row.error)
    assert row["seed"] == 7


def test_every_format_names_the_expression_and_the_version():
    result = lb.table(LOSS, b=[1, 2], expression="the loss")
    for format in ("table", "csv", "json", "latex"):
        assert "the loss" in result.render(format)
        assert lb.__version__ in result.render(format)
    assert_close(next(csv.DictReader(io.StringIO(result.csv())))["value"], 1 / math.expm1(2), 1e-10)


def test_text_stays_text():
    names = ["=1+1", 'a,"b"\nc', r"\input{x} & 5% _"]
    result = lb.table(lambda name: lb.Exponential(1).mean(), name=names)
    assert [row["name"] for row in csv.DictReader(io.StringIO(result.csv()))] == ["'=1+1", *names[1:]]
    assert [row["name"] for row in json.loads(result.json())] == names
    assert r"\input" not in result.latex()
    assert r"\& 5\% \_" in result.latex()


@pytest.mark.slow
def test_workers_do_not_change_a_table():
    def cost(size):
        return lb.Brownian(-1, 1).reflected(size).functional(running=lambda v: v**2).mean()

    assert lb.table(cost, size=[1, 2], digits=12, jobs=2).json() == lb.table(cost, size=[1, 2], digits=12).json()


def test_a_row_without_an_answer():
    def root(shape):
        return lb.RiskModel(9, lb.Weibull(shape, 1), 1).adjustment_coefficient()

    with pytest.raises(lb.NoLundbergRoot, match="shape"):
        lb.table(root, shape=[1, 0.5])
    with pytest.warns(lb.AccuracyWarning):
        first, second = lb.table(root, shape=[1, 0.5], keep_going=True)
    assert_close(first.value, 8 / 9, 1e-10)
    assert second.value is None


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch):
    result, path = lb.table(LOSS, b=[1]), tmp_path / "loss.json"
    path.write_text("old")
    path.chmod(0o640)

    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(lb.ParameterError, match="No space"):
        patch.setattr(os, "fsync", full)
        result.write(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    result.write(path)
    assert json.loads(path.read_text())[0]["b"] == 1
    assert path.stat().st_mode & 0o777 == 0o640
    with pytest.raises(lb.ParameterError, match="names no format"):
        result.write(tmp_path / "loss.doc")


def test_a_table_takes_a_method():
    def tail(x):
        return lb.Brownian(-1, 1).reflected(2).sf(x)

    for row in lb.table(tail, x=[0.5, 1], digits=12, method="Laplace inversion"):
        assert (row.method, row.certified) == ("Laplace inversion", False)
        assert_close(row.value, (sp.exp(-2 * row["x"]) - sp.exp(-4)) / (1 - sp.exp(-4)), 1e-11)
    assert {row.method for row in lb.table(tail, x=[0.5, 1], method="integral equation")} == {
        "floating point, estimated error"
    }


def test_threads_leave_the_warning_filters_alone():
    before = list(warnings.filters)
    with joblib.parallel_config(backend="threading"):
        lb.table(lambda rate: lb.Exponential(rate).mean(), rate=range(1, 25), simulate={"n": 2000, "seed": 1}, jobs=4)
    assert warnings.filters == before
