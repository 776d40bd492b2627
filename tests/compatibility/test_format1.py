"""Pickles made by version 0.1.0 open and answer as they did, and the imports of its manual work."""

import json
import pickle
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import lundberg as lb

from ..scripts import output
from . import cases
from .make_format1 import ARCHIVE, POINTS

with zipfile.ZipFile(ARCHIVE) as archive:
    INDEX = [
        entry | {"pickle": archive.read(f"{number}.pickle")}
        for number, entry in enumerate(json.loads(archive.read("index.json")))
    ]


def stored(group):
    return [entry for entry in INDEX if entry["group"] == group]


def each(group):
    return pytest.mark.parametrize("entry", stored(group), ids=lambda entry: entry["expression"])


def opened(entry):
    return pickle.loads(entry["pickle"])


def parts(formula):
    """What a formula is made of, in a form that can be compared."""
    if isinstance(formula, partial):
        return parts(formula.func), [*map(parts, formula.args)], {k: parts(x) for k, x in formula.keywords.items()}
    return formula


@each("model")
def test_a_model_equals_the_one_built_today(entry):
    model, fresh = opened(entry), cases.build(entry["expression"])
    assert type(model) is type(fresh)
    assert model == fresh == pickle.loads(pickle.dumps(model))
    assert hash(model) == hash(fresh)


def test_parameters_outside_the_form_are_kept():
    by_expression = {entry["expression"]: entry for entry in stored("model")}
    process = opened(by_expression["CompoundPoisson(2, Erlang(2, 3))"])
    assert (process.rate, process.jumps) == (2, lb.Erlang(2, 3))
    assert process.jumps.mean().reference().certified
    assert opened(by_expression["fit_phase_type([1, 2, 2.5, 4], 2)"]).fit.mean_error == 0


def test_every_quantity_is_asked_again_by_its_own_method():
    assert len(stored("every quantity")) > 150
    for entry in stored("every quantity"):
        old, fresh = opened(entry)._question, cases.build(entry["expression"])._question
        assert parts(old.definition.formula) == parts(fresh.definition.formula), entry["expression"]
        assert repr(old.arguments) == repr(fresh.arguments)
        assert old.assumptions == ()


@each("quantity")
def test_a_quantity_answers_as_it_did(entry):
    quantity = opened(entry)
    np.testing.assert_allclose(quantity.value(), entry["value"], rtol=1e-8)
    assert quantity.reference(8).certified or not entry["certified"]
    assert any(row.applies for row in quantity.methods())
    assert repr(quantity) == entry["repr"]
    np.testing.assert_allclose(pickle.loads(pickle.dumps(quantity)).value(), entry["value"], rtol=1e-8)


@pytest.mark.parametrize("number", range(len(cases.GUESSED)), ids=list(cases.GUESSED))
def test_what_was_guessed_or_rounded_is_not_certified(number):
    model, quantity = stored("guessed")[number], stored("guessed quantity")[number]
    for mean in (opened(model).mean(), opened(quantity), pickle.loads(pickle.dumps(2 * opened(model).mean())) / 2):
        reference = mean.reference(6)
        assert float(reference) == pytest.approx(cases.GUESSED[model["expression"]], rel=1e-6)
        assert not reference.certified
        assert any("version 0.1.0" in sentence for sentence in reference.assumptions)


def test_symbols_keep_their_meaning():
    ruin, conjugate = map(opened, stored("symbolic"))
    c, u = cases.c, cases.u
    assert sp.simplify(ruin.exact(assume=c > 1) - sp.exp(-(1 - 1 / c) * u) / c) == 0
    assert sp.simplify(conjugate.exact() - u**2 / (4 * c)) == 0


@each("function")
def test_a_lambdified_function_answers_as_it_did(entry):
    np.testing.assert_allclose(opened(entry)(POINTS), entry["value"], rtol=1e-10)


@each("result")
def test_a_result_opens_whole(entry):
    result = opened(entry)
    # A check now ends in a line on what it confirms, and a table names the version that prints it.
    assert repr(result).startswith(entry["repr"].replace("0.1.0", lb.__version__))
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    if isinstance(result, lb.Reference):
        assert result.certified and result.assumptions == ()
    if isinstance(result, lb.Estimate):
        assert "Relative error" in repr(result.explain())
    if isinstance(result, lb.RootSystem):
        assert all(root.certified for root in result.reference(10))
    if isinstance(result, lb.Check):
        assert result.ok


@pytest.mark.slow
def test_a_quantity_opens_when_its_formulas_are_gone():
    script = f"""
        import json, pickle, sys, zipfile
        from lundberg.compatibility import format1
        del sys.modules["lundberg.quantities.risk"].ruin_probability
        del sys.modules["lundberg.estimators.ruin"].probability
        format1.install()
        archive = zipfile.ZipFile({str(ARCHIVE)!r})
        expressions = [entry["expression"] for entry in json.loads(archive.read("index.json"))]
        number = expressions.index("1 - {cases.RISK}.ruin_probability([1, 2])")
        print(pickle.loads(archive.read(f"{{number}}.pickle")).value().tolist())
    """
    want = 1 - cases.build(f"{cases.RISK}.ruin_probability([1, 2])").value()
    np.testing.assert_allclose(json.loads(output(script)[0]), want, rtol=1e-10)


@pytest.mark.slow
def test_the_worked_examples_of_the_released_manual_run():
    path = Path(__file__).with_name("released_examples.txt")
    script = f"import doctest; print(*doctest.testfile({str(path)!r}, module_relative=False))"
    failed, attempted = output(script)[0].split()[-2:]
    assert (failed, attempted) == ("0", "15")
