"""The check of the public signatures passes today, and sees each kind of break."""

import runpy

import pytest

import lundberg as lb

from ..scripts import ROOT

pytestmark = pytest.mark.slow

CHECK = runpy.run_path(str(ROOT / ".ci/signatures.py"))


def test_the_released_signatures_are_kept():
    assert CHECK["main"]([]) == 0


@pytest.mark.parametrize(
    "changed",
    [
        None,
        lambda self, capital, horizon=float("inf"), cause=None: 0,
        lambda self, u, cause=None, horizon=float("inf"): 0,
        lambda self, u, horizon=1, cause=None: 0,
        lambda self, u, horizon, cause=None: 0,
        lambda self, u, *, horizon=float("inf"), cause=None: 0,
        lambda self, u, horizon=float("inf"): 0,
    ],
    ids=["removed", "renamed", "reordered", "new default", "required", "keyword only", "dropped"],
)
def test_a_changed_method_is_a_break(changed, monkeypatch, capsys):
    monkeypatch.setattr(lb.RiskModel, "ruin_probability", changed)
    assert CHECK["main"]([]) == 1
    assert "RiskModel.ruin_probability" in capsys.readouterr().out


def test_a_removed_name_is_a_break(monkeypatch, capsys):
    monkeypatch.setattr(lb, "__all__", [name for name in lb.__all__ if name != "Lomax"])
    assert CHECK["main"]([]) == 1
    assert "Lomax" in capsys.readouterr().out
