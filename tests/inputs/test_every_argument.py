"""Each argument of each public constructor and method, spoilt in each way, gets a right result or the package's error.

The calls are found by introspection, so a new one needs at most a good value in `GOOD`.
"""

import inspect
import math
from collections.abc import Sequence
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import lundberg as lb
from lundberg.models.base import Model

from ..support import MM1

s, level = sp.Symbol("s", real=True), sp.Symbol("level", positive=True)
LAW, FLIP = lb.Exponential(2), [[-1, 1], [2, -2]]
FLUID, WALK = lb.MarkovAdditive(FLIP, [lb.Drift(-1), lb.Drift(1)]), lb.RandomWalk(LAW - lb.Exponential(1))
CURVE = MM1.crossing_probability([1, 2])
OBJECTS = {
    "law": LAW,
    "sample": lb.Empirical([1, 2, 4]),
    "process": lb.Brownian(-1, 1),
    "reflected": lb.Brownian(-1, 1).reflected(2),
    "functional": MM1.reflected(2).functional(upper=1),
    "walk": WALK,
    "reflected walk": WALK.reflected(2),
    "modulated": FLUID,
    "reflected modulated": FLUID.reflected(2),
    "risk": lb.RiskModel(1, LAW, rate=1),
    "renewal": lb.RiskModel(1, LAW, waits=lb.Erlang(2, 2)),
    "delayed": lb.DelayedClaims(1, 1, LAW, lb.UnitRate()),
    "shot noise": lb.ShotNoise(1, 1, LAW),
    "pair": lb.PairedShotNoise(1, [1, 1], LAW),
    "servers": lb.InfiniteServers(1, [LAW]),
    "modulated functional": FLUID.reflected(2).functional(upper=1),
    "queue": lb.Queue(LAW, rate=1),
    "maximum": MM1.maximum(),
    "fitted law": lb.fit_phase_type(LAW, 1),
    "general law": lb.GeneralLaw("Y"),
    "joint law": lb.JointLaw([(1, 2), (2, 1)]),
    "quantity": CURVE,
    "estimate": CURVE.simulate(n=100, seed=1),
    "roots": MM1.roots(),
    "path": MM1.sample_path(1, 5, seed=1),
    "table": lb.table(CURVE),
}
RESULTS = (lb.Check, lb.Estimate, lb.Explanation, lb.Quantity, lb.Reference, lb.RootSystem, lb.SamplePath, lb.Table)
"""Only the package builds these."""

GOOD = {
    **dict.fromkeys(["x", "u", "y", "u1", "u2", "v1", "v2", "upper", "rate", "d", "threshold"], 1),
    **dict.fromkeys(["scale", "sd", "mean", "mu", "sigma", "c", "c_plus", "c_minus", "decay", "speed"], 1),
    **dict.fromkeys(["s", "s1", "s2", "theta", "z", "q", "a", "probability", "loss_rate"], 0.25),
    **dict.fromkeys(["k", "n", "t", "shape", "value", "high", "premium", "b", "horizon", "loading", "phases"], 2),
    **dict.fromkeys(["claims", "jumps", "pulses", "increment", "service", "law", "body", "tail"], LAW),
    **dict.fromkeys(["times", "values", "rates", "decays", "data", "path"], (1, 2)),
    **dict.fromkeys(["low", "drift", "lower"], -1),
    "p": 0.9,
    "barrier": 2,
    "symbol": level,
    "target": 0.25,
    "penalty": lambda before, deficit: deficit,
    "observed": 0.1,
    "branch": "low",
    "alpha": 1.5,
    "probs": (0.5, 0.5),
    "laws": (LAW, LAW),
    "services": (LAW,),
    "generator": FLIP,
    "D0": ((-2, 1), (2, -2)),
    "D1": ((1, 0), (0, 0)),
    "shares": (0.5, 0.5),
    "rewards": (1, 2),
    "regimes": (MM1, MM1),
    "settlement": lb.UnitRate(),
    "X": MM1,
    "process": MM1,
    "law_or_data": (1, 2, 4),
    "quantity": CURVE,
}
"""By the name of the parameter. One with a default keeps it, unless `SPECIAL` has another value."""
SPECIAL = {
    "PhaseType": {"alpha": (1, 0), "T": ((-2, 1), (0, -1))},
    "Levy": {"density": sp.exp(-(s**2)), "variable": s},
    "JointLaw": {"values": ((1, 2), (2, 1))},
    "RiskModel": {"premium": 2, "claims": LAW, "rate": 1},
    "Queue": {"rate": 1},
    "Banded": {"edges": (1, 2, 4), "counts": (1, 2)},
    "Truncated": {"low": 1, "high": 2},
    "GeneralLaw": {"name": "Y"},
    "specialise": {"expression": s},
    "legendre": {"expr": s**2, "s": s},
    "invert_laplace": {"F": 1 / (s + 1), "s": s},
    "subs": {"values": {s: 1}},
    "reinsured": {"quota": 0.9},
    "simulate": {"n": 100, "seed": 1},
    "sample_path": {"steps": 5, "seed": 1},
    "sample": {"seed": 1},
    "ruin_interval": {"resamples": 40, "seed": 1},
    "capital_interval": {"resamples": 40, "seed": 1},
    "affine": {"factor": 2},
    "read_claims": {"path": "claims.csv"},
    "write": {"path": "table.csv"},
}
SIGNED = {
    *("x", "u", "u1", "u2", "v1", "v2", "s", "theta", "z", "a", "t", "y", "c", "mu", "mean", "drift", "value"),
    *("values", "low", "high", "data", "path", "lower", "upper", "running", "jump", "breaks", "expr", "F"),
    *("abscissa", "factor", "offset", "jobs", "tilt", "sizes", "shares", "rewards", "edges", "d", "penalty"),
}
"""Names that may have a meaning below zero."""
MAY_BE_EMPTY = {"assume", "breaks", "skip"}
MAY_BE_INFINITE = {"b", "retention", "seconds", "capacity", "limit"}
"""In a call that gives no floats."""
ENDS_OF_A_LAW = {"horizon": math.inf, "high": math.inf, "low": -math.inf, "lower": -math.inf}
CALCULUS = ("diff", "solve", "laplace")
"""These need a quantity with a symbol."""
SLOW = {"reflected.overflow_probability", "Levy"}


def calls():
    for name in lb.__all__:
        found = getattr(lb, name)
        if inspect.isfunction(found) or (issubclass(found, Model) and found not in RESULTS):
            yield name, found
    for owner, example in OBJECTS.items():
        for name, _ in inspect.getmembers(type(example), inspect.isfunction):
            if not name.startswith("_") and not (owner == "quantity" and name in CALCULUS):
                yield f"{owner}.{name}", getattr(example, name)
    for name in CALCULUS:
        yield f"symbolic quantity.{name}", getattr(MM1.crossing_probability(level), name)


def parameters(call):
    return [p for p in inspect.signature(call).parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


CALLS = {label: call for label, call in calls() if parameters(call)}


def first_entry(good, change):
    """`good`, with its first number changed."""
    if isinstance(good, Sequence) and not isinstance(good, str) and good:
        return [first_entry(good[0], change), *good[1:]]
    return change(good)


def spoilt(good):
    yield from (("nonsense", x) for x in (math.nan, "text", object(), 1j, [[1], [1, 2]], [math.nan], None))
    yield from (("empty", x) for x in ([], np.zeros(0), np.zeros((0, 2))))
    yield from (("infinite", first_entry(good, lambda _, x=x: x)) for x in (math.inf, -math.inf))
    yield "sign", first_entry(good, lambda x: -x if type(x) in (int, float) and 0 < abs(x) < math.inf else -1)
    if isinstance(good, list | tuple):
        yield from (("nonsense", first_entry(good, lambda _, x=x: x)) for x in (math.nan, "text", None))
        yield "nonsense", [[good, good]]
    elif isinstance(good, int | float):
        yield "shape", np.full((2, 1), good)


def evaluated(result):
    """Numbers, for whatever is lazy."""
    if isinstance(result, lb.Quantity | lb.RootSystem):
        return np.asarray((result.subs(level, 1) if isinstance(result, lb.Quantity) else result).value())
    if isinstance(result, tuple) and all(isinstance(part, lb.Quantity) for part in result):
        return np.stack([part.value() for part in result], -1)
    return result


def is_right(kind, name, bad, result, run):
    """For a result that was not refused. `run` gives the result for another value, by default the good one."""
    values = evaluated(result)
    numbers = isinstance(values, np.ndarray)
    if name == "name":
        return bad == "text"
    if name == "expression" and isinstance(result, lb.Table):
        return result[0].expression == str(bad)
    if kind == "nonsense":
        return False
    if name == "quantity" and np.isscalar(bad):
        return [float(row.value) for row in result] == [bad]
    if kind == "empty":
        return not values.size if numbers else name in MAY_BE_EMPTY
    if kind == "shape":
        return numbers and values.shape[:2] == (2, 1) and np.allclose(values, evaluated(run()), rtol=1e-7, atol=0)
    if kind == "sign":
        agrees = not isinstance(result, lb.Quantity) or np.allclose(values, np.float64(result.reference(9).value))
        return name in SIGNED and agrees
    if not numbers:
        return (name in MAY_BE_INFINITE and bad > 0) or (isinstance(result, lb.Law) and ENDS_OF_A_LAW.get(name) == bad)
    near, far = (evaluated(run(int(math.copysign(x, bad)))) for x in (30, 300))
    if np.isinf(values).any():
        return np.all((far == values) | (np.sign(values) * (far - near) > 0))
    return np.all(abs(far - values) <= abs(near - values) / 2 + 1e-9)


@pytest.mark.parametrize("label", [pytest.param(x, marks=[pytest.mark.slow] * (x in SLOW)) for x in CALLS])
def test_every_argument(label, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "claims.csv").write_text("amount\n1\n2\n")
    call, special, faults = CALLS[label], SPECIAL.get(label.split(".")[-1], {}), []
    good = {
        p.name: special[p.name] if p.name in special else GOOD[p.name] if p.default is p.empty else p.default
        for p in parameters(call)
    }

    def changed(name, x):
        given = good | {name: x}
        positional = [given.pop(p.name) for p in parameters(call) if p.kind is p.POSITIONAL_ONLY]
        return call(*positional, **given)

    with suppress(lb.Unsupported):
        evaluated(changed(*next(iter(good.items()))))
    for p in parameters(call):

        def run(x=good[p.name], name=p.name):
            return changed(name, x)

        for kind, bad in spoilt(good[p.name]):
            if bad is None and p.default is None:
                continue
            try:
                if not is_right(kind, p.name, bad, result := run(bad), run):
                    faults.append(f"{p.name}={bad!r} gave {evaluated(result)!r}")
            except lb.LundbergError:
                pass
            except Exception as error:
                faults.append(f"{p.name}={bad!r} raised {error!r}")
    plt.close("all")
    assert not faults, "\n".join(faults)


def test_every_kind_of_model_is_swept():
    def methods(kind):
        return {f for name, f in inspect.getmembers(kind, inspect.isfunction) if not name.startswith("_")}

    def kinds(kind):
        return {kind}.union(*(kinds(k) for k in kind.__subclasses__() if k.__module__.startswith("lundberg.")))

    swept = set().union(*(methods(type(example)) for example in OBJECTS.values()))
    assert not {f.__qualname__ for kind in kinds(Model) for f in methods(kind) - swept if len(parameters(f)) > 1}
