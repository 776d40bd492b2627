"""Formulas, calculus and transforms on the command line. The model has psi(u) = exp(-(1 - 1/c) u)/c."""

import math

import pytest

from .test_command_line import run

RUIN = "RiskModel(premium=c, rate=1, claims=Exponential(1)).ruin_probability(u)"


def test_a_formula_in_latex():
    status, out, _ = run("Brownian(0, 1).exit_probability(-a, b, q)", "--formula", "--latex")
    assert status == 0
    assert out.count(r"\sinh") == 2


def test_a_formula_at_each_point_of_a_grid():
    status, out, _ = run(RUIN, "--formula", "--where", "c=2,4")
    assert status == 0
    assert out == "# c = 2\nruin probability = exp(-u/2)/2\n\n# c = 4\nruin probability = exp(-3*u/4)/4\n"


def test_assume_picks_the_case_of_a_formula():
    assert run(RUIN, "--formula", "--assume", "c < 1")[:2] == (0, "ruin probability = 1\n")


def test_a_formula_is_no_table():
    status, _, error = run(RUIN, "--formula", "--format", "csv")
    assert status == 2
    assert "takes no" in error


@pytest.mark.parametrize(
    ("arguments", "want"),
    [
        ([f"{RUIN}.subs({{c: 2, u: 2}})"], math.exp(-1) / 2),
        ([f"{RUIN}.diff(c)", "--where", "c=2", "--where", "u=2", "--format", "csv"], -math.exp(-1) / 2),
        ([f"{RUIN}.subs({{c: 2}}).solve(u, 0.01, between=(0, 20))"], 2 * math.log(50)),
        ([f"{RUIN}.laplace(u, 1).subs({{c: 2}})"], 1 / 3),
        (["Brownian(0, 1).at(2).variance()"], 2),
        (["Brownian(0, 1).maximum(q=2).mean()"], 1 / 2),
    ],
)
def test_calculus_and_laws(arguments, want):
    status, out, error = run(*arguments)
    assert status == 0, error
    heading, *rows = (line.split(",") for line in out.splitlines() if not line.startswith("#"))
    assert float(rows[0][heading.index("value")] if rows else heading[0]) == pytest.approx(want, rel=1e-8)


def test_the_variable_of_a_transform_takes_no_value():
    status, _, error = run(f"{RUIN}.laplace(u, 1)", "--where", "c=2", "--where", "u=1")
    assert status == 2
    assert "u is a variable of .laplace()" in error


def test_a_law_known_by_name():
    status, out, error = run('CompoundPoisson(lam, GeneralLaw("Y")).variance()', "--exact")
    assert status == 0, error
    assert set(out.strip().split("*")) == {"lam", "m2_Y"}
