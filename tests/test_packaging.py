"""The package is complete when installed, runs without symbolic links, and shows its types to a user's mypy."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from .scripts import ROOT

LAYERS = ("symbolic", "numeric")
ORDINARY = """
from decimal import Decimal
from fractions import Fraction
import numpy as np
import scipy.stats, sympy  # type: ignore
import lundberg as lb

c = sympy.Symbol("c", positive=True)
law: lb.Law = 2 * lb.Exponential("1/3") + lb.Gamma(Fraction(1, 2), Decimal(1)) - 1 + scipy.stats.expon()
model = lb.RiskModel(premium=c, claims=lb.Mixture(np.array([0.5, 0.5]), [law, scipy.stats.expon()]), rate=np.float32(1))
print(model.premium, model.claims.mean(), lb.Erlang(2, 2).shape, lb.CompoundPoisson(1, law).jumps.sf(1))
curve = model.subs({c: 2}).ruin_probability(np.linspace(0, 1), horizon=[[1], [2.5]])
print(curve.value()[0], (1 - curve * 2).reference(digits=10).certified, curve.simulate(seed=1).interval())
X: lb.Process = sum([lb.Drift(1), lb.Brownian()], lb.Drift(0)) - 2 * lb.GammaProcess(1, 2) / 3
print(X.reflected(2).functional(running=lambda v: v).mean(), X.tilt(X.lundberg_root()).roots(), X.drift)
Y: lb.MarkovAdditive = lb.Drift(1) + lb.MMPP([[-1, 1], [1, -1]], rates=(1, 2)) - lb.Drift(3)
print((lb.Drift(1) - Y).reflected(1).sf(range(3), state=0), lb.size_buffer(Y, 0.1), Y.regimes[0].sigma)
print((-lb.RandomWalk(law)).reflected(2).loss_rate(), lb.PhaseType([1], np.eye(1)).T, lb.fit_phase_type([1.5], 2).fit)
print(lb.DelayedClaims(1, 1, law, lb.UnitRate()).without_delay().capital(0.1))
print(lb.PairedShotNoise(1, [1, 2], [law, law]))
"""
MISTAKES = [
    "lb.Exponential(1).sff(1)",
    "(lb.Brownian() + lb.Drift(1)).reflectd(2)",
    "(lb.Brownian() - lb.MMPP([[0]], [1])).scale_function(1)",
    "lb.Exponential(1).shape",
    "lb.Exponential([1, 2])",
    "lb.Exponential(None)",
    "lb.Brownian() + 1",
    "lb.RiskModel(1, claims=2, rate=1)",
    "lb.Exponential(1).sf(1).valu()",
]


def copy_without_links(target):
    shutil.copytree(ROOT / "lundberg", target / "lundberg", ignore=shutil.ignore_patterns(*LAYERS))


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for top in ("lundberg", *LAYERS) for path in (ROOT / top).rglob("*.py")}
    found = {"lundberg." * (folder.parts[0] in LAYERS) + ".".join(folder.parts) for folder in folders}
    assert set(listed) == found


@pytest.mark.slow
@pytest.mark.parametrize("links", ["text files", "absent"])
def test_the_command_runs_from_a_checkout_without_links(links, tmp_path):
    copy_without_links(tmp_path)
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, tmp_path / layer)
        if links == "text files":
            (tmp_path / "lundberg" / layer).write_text(f"../{layer}")

    def python(*arguments):
        return subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, check=True)

    assert python("-m", "lundberg", "Exponential(4).mean()", "--exact").stdout == "1/4\n"
    where = python("-c", "import lundberg.numeric.skorokhod as m; print(m.__file__)").stdout.strip()
    assert (tmp_path / "numeric" / "skorokhod.py").samefile(where)


@pytest.mark.slow
def test_a_users_mypy_sees_mistakes_and_accepts_ordinary_use(tmp_path):
    """The package is laid out as it is when installed, so that mypy needs its py.typed."""
    site, work = tmp_path / "site", tmp_path / "work"
    copy_without_links(site)
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, site / "lundberg" / layer)
    work.mkdir()
    readme = re.findall(r"^>>> (.*)", (ROOT / "README.md").read_text("utf-8"), re.M)
    (work / "readme.py").write_text(
        "\n".join(line + "  # type: ignore" * ("import" in line) for line in readme), "utf-8"
    )
    (work / "ordinary.py").write_text(ORDINARY)
    (work / "mistakes.py").write_text("\n".join(["import lundberg as lb", *MISTAKES]))
    result = subprocess.run(
        [sys.executable, "-m", "mypy", "."],
        cwd=work,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    errors = set(re.findall(r"^(\S+):(\d+): error", result.stdout, re.M))
    assert errors == {("mistakes.py", str(line)) for line in range(2, len(MISTAKES) + 2)}, result.stdout
