"""The manual is true to the code: its examples and the notebooks run, and its tables are fresh."""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import runpy
import shutil
import sys
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest
import sympy

import lundberg as lb
from lundberg import results
from lundberg.models import base, observed, paths
from lundberg.tables import rows as table_rows
from lundberg.tools import fitting

ROOT = Path(__file__).parents[2]
REFERENCE = sorted(ROOT.glob("docs/reference/*.md"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *REFERENCE, *ROOT.glob("notebooks/*.md")]
MODULES = [found.name for found in pkgutil.walk_packages(lb.__path__, "lundberg.") if "__main__" not in found.name]
ROUTES = runpy.run_path(str(ROOT / "docs/scripts/routes.py"))

LONG_PAGES = (
    "symbolic.md",
    "time.md",
    "papers.md",
    "modulation.md",
    "buffers.md",
    "claims.md",
    "architecture.md",
    "gallery.md",
    "actuaries.md",
)
"""Their examples take too long for the quick suite."""


def _name(page):
    return page.relative_to(ROOT).as_posix()


every_page = pytest.mark.parametrize("page", PAGES, ids=_name)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Examples may write files, and read the sample of claims."""
    shutil.copy(ROOT / "docs/claims.csv", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=pytest.mark.slow if page.name in LONG_PAGES else ()) for page in PAGES],
    ids=_name,
)
def test_examples_print_what_they_show(page, scratch):
    text = page.read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, page.name, str(page), 0)
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed


@every_page
def test_no_python_example_is_left_unrun(page):
    blocks = re.findall(r"^```(?:python|pycon|py)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    assert [block for block in blocks if not block.startswith(">>> ")] == []


@pytest.mark.slow
def test_docstring_examples_print_what_they_show(scratch):
    outcomes = {}
    for name in ["lundberg", *MODULES]:
        plt.close("all")  # Matplotlib warns when many figures are open.
        outcomes[name] = doctest.testmod(
            importlib.import_module(name), extraglobs={"lb": lb, "sympy": sympy}, optionflags=doctest.ELLIPSIS
        )
    assert [name for name, outcome in outcomes.items() if outcome.failed] == []
    assert any(outcome.attempted for outcome in outcomes.values())


def _public_classes_and_functions():
    """The exported ones, and the classes that users meet as the base of a model or as the result of a method."""
    models = [kind for kind in (base.Model, *ROUTES["models"]()) if kind.__module__.startswith("lundberg.")]
    records = [results.Row, results.MethodRow, table_rows.Row, observed.Source, paths.Skorokhod, fitting.FitReport]
    exported = [getattr(lb, name) for name in lb.__all__]
    return {item for item in (*exported, *models, *records) if not item.__name__.startswith("_")}


def _public_members(kind):
    """The methods and properties that the class itself defines. A SymPy class has only those that SymPy calls."""
    for name, member in vars(kind).items():
        is_method = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if is_method and not name.startswith("_") and not issubclass(kind, sympy.Basic):
            yield name, member


def _parameters(item):
    """The names that its docstring must explain. Only the package constructs a quantity or a root system."""
    if inspect.isclass(item):
        has_constructor = "__init__" in vars(item) and item not in (lb.Quantity, lb.RootSystem)
        return _parameters(item.__init__) if has_constructor else set(getattr(item, "_fields", ()))
    return set(inspect.signature(item).parameters) - {"self"} if inspect.isfunction(item) else set()


def _gaps_in_help(item, text):
    """What the docstring of a class, function or property lacks, or has in excess."""
    sections = dict(re.findall(r"^(\w+):\n((?: .*\n|\n)+)", f"{text}\n", re.M))
    listed = set(re.findall(r"^    \**(\w+): ", sections.get("Args", "") + sections.get("Attributes", ""), re.M))
    gaps = [f"does not explain {name}" for name in sorted(_parameters(item) - listed)]
    gaps += [f"has no parameter {name}" for name in sorted(listed - _parameters(item))]
    if inspect.isfunction(item) and item.__annotations__["return"] not in (None, "None") and "Returns" not in sections:
        gaps.append("does not say what it returns")
    if ">>> " not in sections.get("Examples", ""):
        gaps.append("has no example")
    return gaps


def test_every_public_callable_documents_its_parameters_and_has_an_example():
    gaps = {}
    for item in _public_classes_and_functions():
        gaps[f"{item.__module__}.{item.__name__}"] = _gaps_in_help(item, inspect.cleandoc(item.__doc__ or ""))
        for name, member in _public_members(item) if inspect.isclass(item) else ():
            # An override without a docstring shows that of the method that it overrides.
            gaps[f"{item.__module__}.{item.__name__}.{name}"] = _gaps_in_help(member, inspect.getdoc(member) or "")
    assert "lundberg.models.risk.RiskModel.ruin_probability" in gaps
    assert {name: found for name, found in gaps.items() if found} == {}


def test_every_public_class_and_function_is_in_the_reference_once():
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs/reference.md", *REFERENCE))
    listed = [pkgutil.resolve_name(name) for name in re.findall(r"^::: (\S+)", text, re.M)]
    assert set(listed) == _public_classes_and_functions(), "List each on a page in docs/reference/."
    assert len(listed) == len(set(listed))


@every_page
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!\w+:)([\w./-]+\.\w+)[)#]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@every_page
def test_the_tests_that_a_page_names_exist(page):
    for file, name in re.findall(r"`(?:(?:[\w/]+/)?(\w+\.py)::)?(test_\w+)`", page.read_text(encoding="utf-8")):
        (path,) = (ROOT / "tests").rglob(file or f"test_{page.stem}.py")
        source = path.read_text(encoding="utf-8")
        assert f"\ndef {name}(" in source, f"{name} does not exist"


def test_every_correction_names_a_test():
    text = (ROOT / "docs/corrections.md").read_text(encoding="utf-8")
    rows = [line for line in text.splitlines() if line.startswith("| ") and not line.startswith("| where |")]
    assert [row for row in rows if not re.search(r"test_\w+` \|$", row)] == []
    tests = (ROOT / "tests/docs/test_corrections.py").read_text(encoding="utf-8")
    for name in re.findall(r"^def (test_\w+)", tests, re.M):
        assert f"`{name}`" in text


def test_every_quantity_of_every_model_is_in_the_table_of_routes():
    def methods(kinds):
        return {method for kind in kinds for method in ROUTES["quantities"](kind).values()}

    examples = {type(table.model(column)) for table in ROUTES["TABLES"] for column in table.examples}
    missing = sorted(method.__qualname__ for method in methods(ROUTES["models"]()) - methods(examples))
    assert missing == [], "Give these an example in docs/scripts/routes.py."
    sections = [table.text(table.stored_columns()) for table in ROUTES["TABLES"]]
    stored = ROUTES["PAGE"].read_text(encoding="utf-8")
    assert stored == "\n".join([ROUTES["INTRODUCTION"], *sections]), "Run make routes."


def test_the_page_of_methods_is_written_from_the_tables():
    script = runpy.run_path(str(ROOT / "docs/scripts/method_tables.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["text"](), "Run make routes."
    for table in (table for family in script["tables"]().values() for table in family):
        names = [method.name for method in table.methods]
        assert len(set(names)) == len(names), table.title


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "column"),
    [(table, column) for table in ROUTES["TABLES"] for column in table.examples],
    ids=lambda part: getattr(part, "title", part),
)
def test_the_table_of_routes_is_what_the_code_does(table, column):
    stored = table.stored_columns()[list(table.examples).index(column)]
    found, expected = (dict(zip(table.calls(), cells, strict=True)) for cells in (table.cells(column), stored))
    assert found == expected, "Run make routes."


def solutions(cell):
    """The code of the worked solutions that are folded away in a cell of text, as cells."""
    folded = "".join(re.findall(r"<details>.*?</details>", cell.source, re.S))
    return [nbformat.v4.new_code_cell(code) for code in re.findall(r"```python\n(.*?)```", folded, re.S)]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_are_stored_with_outputs_and_run_without_warnings(path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("TQDM_DISABLE", "1")
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    notebook.cells = [part for cell in notebook.cells for part in (cell, *solutions(cell))]
    nbclient.NotebookClient(notebook, timeout=60).execute()
    assert "AccuracyWarning" not in str([cell.get("outputs") for cell in notebook.cells])
