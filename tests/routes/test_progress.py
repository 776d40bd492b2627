"""A bar shows for long work in a terminal or a notebook, and nowhere else."""

import io
import sys

import numpy as np
import pytest

from lundberg.routes import progress

from .. import scripts
from ..support import MM1


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def shown(monkeypatch):
    def run(stream, delay=0.0, levels=1):
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(progress, "DELAY", delay)
        MM1.crossing_probability(levels).simulate(n=50_000, seed=1)
        return stream.getvalue()

    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr(progress, "find_spec", lambda name: None)
    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_long_work_shows_a_bar(stream, shown):
    assert "20.0k/50.0k" in shown(stream())
    assert "1/3" in shown(stream(), levels=[1, 2, 3])


def test_short_work_and_pipes_show_none(shown):
    assert shown(Terminal(), delay=1000) == shown(io.StringIO()) == ""


def test_it_can_be_switched_off(shown, monkeypatch):
    monkeypatch.setenv("TQDM_DISABLE", "1")
    assert shown(Terminal()) == shown(Notebook()) == ""


@pytest.mark.slow
def test_a_real_pipe_does_not_even_import_tqdm():
    script = """
        import sys
        lb.routes.progress.DELAY = 0
        lb.Exponential(1).sf([1, 2]).simulate(seed=1)
        print("tqdm" in sys.modules, "joblib" in sys.modules)
    """
    assert scripts.output(script) == ("False False\n", "")


@pytest.mark.parametrize(
    ("compute", "count"),
    [
        (lambda: MM1.crossing_probability([1, 2, 3]).reference(), "1/3"),
        (lambda: MM1.exit_probability(-1, [1, 2, 3]).value(), "1/3"),
        (lambda: MM1.crossing_probability(np.linspace(0, 9, 50_000)).value(), "/50.0k"),
    ],
)
def test_long_arrays_of_values_and_references_show_a_bar(compute, count, monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "DELAY", 0.0)
    compute()
    assert count in terminal.getvalue()
