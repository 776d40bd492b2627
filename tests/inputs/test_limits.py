"""Past a limit the refusal is quick and clear, even with little memory."""

import json
import re

import numpy as np
import pytest

import lundberg as lb

from .. import scripts

pytest.importorskip("resource")

SCRIPT = """
    import itertools, json, resource, sys
    import numpy as np, psutil
    from lundberg import *

    def ruin(claims):
        return RiskModel(2, claims, rate=1).ruin_probability(1)

    X, wide = Brownian(-1, 1), np.ones(10**6)
    memory = psutil.Process().memory_info().vms + 2**30
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    answers = {}
    for call in CALLS:
        try:
            eval(call)
        except Exception as error:
            answers[call] = isinstance(error, LundbergError) and str(error)
    print(json.dumps(answers))
"""
TOO_LARGE = {
    "X.crossing_probability(1).reference(10**9)": "digits .* to 10000",
    "X.roots().reference(10**9)": "digits .* to 10000",
    "ruin(HyperExponential([1 / 2001] * 2001, range(1, 2002))).value()": "phases.* limit is 2,000",
    "fit_phase_type([1, 2], 10**9)": "phases .* to 200",
    "MMPP(np.broadcast_to(0, (10**5, 10**5)), [1])": "1000 states",
    "X.crossing_probability(1).simulate(n=10**30)": "n .* to 1000000000000",
    "X.crossing_probability(1).simulate(jobs=10**6)": "jobs .* to 4,?096",
    "Exponential(1).sample(10**12)": "n .* to 100000000",
    "Empirical(np.arange(10**4)).sample(10**12)": "n .* to 100000000",
    "ShotNoise(1, 1, Exponential(1)).sample(10**12)": "n .* to 100000000",
    "X.sample_path(1, 10**12)": "steps .* to 100000000",
    "Empirical(range(10**30))": "data .* limit",
    "Empirical(itertools.repeat(1))": "data .* limit",
    "PhaseType([1], np.broadcast_to(0, (10**5, 10**5)))": "T .* limit",
    "X.crossing_probability([[1] * 10**6] * 10**6)": "x .* limit is 10,000,000",
    "X.crossing_probability(range(10**12))": "x .* limit is 10,000,000",
    "X.crossing_probability(np.broadcast_to(1.0, (10**6, 10**6)))": "x .* limit is 10,000,000",
    "X.crossing_probability(wide, q=wide[:, None])": "broadcast .* limit is 10,000,000",
    "X.crossing_probability(wide) - X.crossing_probability(wide[:, None])": "broadcast .* limit is 10,000,000",
    **{
        f"X.crossing_probability(wide).{route}()": "limit is 100,000"
        for route in ("exact", "reference", "simulate", "check")
    },
    "table(lambda a, b: Exponential(a).sf(b), a=range(1, 10**4), b=range(10**4))": "100,000",
}


@pytest.fixture(scope="module")
def refusals():
    printed, _ = scripts.output(SCRIPT.replace("CALLS", repr(list(TOO_LARGE))))
    return json.loads(printed)


@pytest.mark.slow
@pytest.mark.parametrize("call", TOO_LARGE)
def test_a_size_past_its_limit_is_refused(call, refusals):
    assert re.search(TOO_LARGE[call], refusals.get(call) or "no error of the package")


def test_large_sizes_within_the_limits_work():
    crossing = lb.Brownian(-1, 1).crossing_probability
    assert crossing(np.ones(10**6)).value().shape == (10**6,)
    assert len(str(crossing(1).reference(10_000))) == 10_002
