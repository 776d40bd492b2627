"""The command line: its answers, its exit statuses, and what it refuses."""

import contextlib
import doctest
import io
import json
import math
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import lundberg as lb
from lundberg.cli import main
from lundberg.cli.options import EXAMPLES

from ..support import assert_close
from ..test_reference_cases import CASES

ROOT = Path(__file__).parents[2]
LOSS = "Brownian(-1, 1).reflected(b).loss_rate()"


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = main(arguments)
    return status, out.getvalue(), err.getvalue()


def shown_examples():
    texts = [page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))]
    blocks = [block for text in texts for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL)]
    blocks += [re.sub(r"(?m)^  ", "", part) for part in EXAMPLES.split("\n\n")[1:]]
    pattern = r"(?m)^\$ lundberg (.*)\n((?:[^$\n].*\n?)*)"
    return [found for block in blocks for found in re.findall(pattern, block.replace("\\\n", "") + "\n")]


@pytest.mark.parametrize(("command", "shown"), shown_examples())
def test_examples_print_what_they_show(command, shown, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = run(*shlex.split(command))
    assert status == 0
    assert doctest.OutputChecker().check_output(shown.strip(), out.strip(), doctest.ELLIPSIS), out


def test_the_module_runs_in_a_process_of_its_own():
    command = [
        sys.executable,
        "-m",
        "lundberg",
        "RiskModel(premium=2, rate=1, claims=Exponential(1)).ruin_probability(2)",
    ]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert (result.returncode, result.stderr) == (0, "")
    assert_close(float(result.stdout), math.exp(-1) / 2, 1e-10)
    assert run("--version")[:2] == (0, f"lundberg {lb.__version__}\n")


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=case["id"], marks=pytest.mark.slow if case["slow"] else ())
        for case in CASES[::9]
        if "digits" in case and "sp." not in case["call"] and "st." not in case["call"]
    ],
)
def test_it_takes_the_language_of_the_package(case):
    status, out, _ = run(case["call"].replace("lb.", ""))
    assert status == 0
    assert_close(float(out), case["value"], max(1e-8, 10.0 ** (1 - case["digits"])))


def test_json_is_a_list_of_rows_with_digits_as_strings():
    status, out, _ = run(LOSS, "--where", "b=1,2,5", "--digits", "40", "--format", "json")
    assert status == 0
    for row, b in zip(json.loads(out), (1, 2, 5), strict=True):
        assert (row["b"], row["certified"], row["expression"], row["version"]) == (b, True, LOSS, lb.__version__)
        assert abs(sp.N(sp.Rational(row["value"]) - 1 / (sp.exp(2 * b) - 1), 60)) <= sp.Rational(row["error"]) < 1e-39


def test_several_axes_make_a_grid():
    _, out, _ = run("Exponential(r).sf(u)", "--where", "r=1,2", "--where", "u=0:1:3", "--format", "json")
    rows = json.loads(out)
    assert [(row["r"], row["u"]) for row in rows] == [(r, u) for r in (1, 2) for u in (0, 0.5, 1)]
    assert_close(rows[-1]["value"], math.exp(-2), 1e-10)


def test_the_other_routes(tmp_path):
    assert run("Exponential(r).mean()", "--latex")[1] == "\\frac{1}{r}\n"
    assert run("Exponential(0.1).mean()", "--exact")[1] == "10\n"
    assert "roots" in run(LOSS, "--explain")[1]
    assert run(LOSS.replace("(b)", "(1)"), "--check", "--seed", "1")[0] == 0
    mean, stderr = map(float, run("Exponential(2).mean()", "--simulate", "--seed", "1")[1].split("±"))
    assert abs(mean - 0.5) < 5 * stderr
    assert run(LOSS, "--where", "b=1:2:5", "--plot", str(tmp_path / "a.png"))[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_accuracy_that_is_not_reached_is_status_1():
    asked = "PairedShotNoise(1, (1, 2), (Deterministic(1), Exponential(1))).cdf(1, 1)"
    assert run(asked, "--digits", "30")[:2] == (1, "")
    status, out, err = run(asked)
    assert status == 1
    assert 0 < float(out) < 1
    assert "warning" in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["9**9**9"], "too large"),
        (["1e999999999"], "digits"),
        (["factorial(10**9)"], "at most"),
        (["[1] * 10**9"], "steps"),
        (["(" * 500 + "1" + ")" * 500], "deep"),
        (["1" + "+1" * 5000], "deep"),
        (["Erlang(10**9, 1).mean()"], "at most"),
        (["Exponentail(1).mean()"], "Did you mean Exponential?"),
        (["Exponential(1).maen()"], "Did you mean mean?"),
        (["Exponential(rte=1).mean()"], "Did you mean rate?"),
        (["Exponential(-1).mean()"], "rate must be positive"),
        (["Exponential(r).mean()"], "--where r=1"),
        (["Exponential(1).__class__"], "not allowed"),
        (["__import__('os')"], "no model or function"),
        (["Exponential('1+1').mean()"], "rate"),
        (["f'{1}'"], "f-string"),
        (["2^3"], "**"),
        (["1/0"], "undefined"),
        ([""], "empty"),
        ([], "expression is needed"),
        (["1", "--digist", "3"], "Did you mean --digits?"),
        (["1", "--digits", "0"], "digits"),
        ([LOSS, "--where", "b"], "--where"),
        ([LOSS, "--where", "c=1"], "--where"),
        ([LOSS, "--where", "b=0:1:10**9"], "--where"),
        ([LOSS, "--where", "b=1", "--plot", "a.doc"], "picture"),
    ],
    ids=lambda x: str(x)[:40],
)
def test_bad_input_is_status_2_and_one_line(arguments, words):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_typed_text_is_never_run(tmp_path):
    mark = tmp_path / "mark"
    code = f"open({str(mark)!r}, 'w')"
    for expression in (code, f"exp({code!r})", f"legendre({code!r}, s, 1)", f"Exponential({code!r})", f"{code!r} + x"):
        assert run(expression)[0] == 2
    assert not mark.exists()


def test_a_failure_leaves_the_file_as_it_was(tmp_path):
    (path := tmp_path / "a.csv").write_text("kept")
    assert run("Exponential(2 - r).mean()", "--where", "r=1,3", "--output", str(path))[0] == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]


ATOMS = st.sampled_from(["0", "1", "-2", "0.5", "1e308", "10**400", "inf", "x", "'1/3'", "[]", "[1, 2]", "None", "{}"])
FORMS = [
    *(f"({{}} {operation} {{}})" for operation in ("+", "-", "*", "/", "**", "<", "%", "and", ",")),
    *(f"{name}({{}})" for name in ("exp", "log", "sqrt", "gamma", "abs", "range", "sum", "Exponential", "Drift")),
    *(f"{name}({{}}, {{}})" for name in ("Uniform", "Normal", "CompoundPoisson", "Discrete", "Lambda", "min")),
    *("({}).mean()", "({}).sf({})", "({})[{}]", "({}).rate", "[{} for x in {}]"),
]
EXPRESSIONS = st.recursive(
    ATOMS, lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner), max_leaves=6
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(EXPRESSIONS | st.text(max_size=30) | st.text("()[]{}.,:*-+e019 xE'\"\\#\n", max_size=20))
def test_any_text_gets_an_answer_or_one_line(text):
    status, _, err = run("--", text)
    assert status in (0, 1) or (status, err.count("\n")) == (2, 1)
    assert "report it" not in err


def test_methods_are_listed_and_can_be_chosen():
    tail = "Brownian(-1, 1).reflected(2).sf(1)"
    status, out, _ = run(tail, "--methods")
    assert status == 0 and re.search(r"root system +yes +yes", out)
    status, out, err = run(tail, "--digits", "12", "--method", "Laplace inversion")
    assert status == 0 and "not certified" in err and "Laplace inversion is estimated" in err
    assert_close(out.strip(), 1 / (1 + sp.exp(2)), 1e-11)
    status, _, err = run(tail, "--method", "Talbot")
    assert status == 2 and "'root system'" in err and "--methods" in err
    assert run(tail, "--exact", "--method", "root system")[0] == 2


@pytest.mark.parametrize("more", [[], pytest.param(["--jobs", "2"], marks=pytest.mark.slow)])
def test_a_timeout_ends_the_work_in_any_thread(more):
    arguments = ["Brownian(-1, 1).reflected(1).mean()", "--simulate", "--paths", "1e10", "--timeout", "0.3", *more]
    with ThreadPoolExecutor(1) as pool:
        status, out, err = pool.submit(run, *arguments).result()
    assert (status, out) == (1, "") and "--timeout" in err
