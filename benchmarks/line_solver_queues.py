"""Run by the Python that has line-solver, with `fluid SOURCES` or `workload`. Prints the time and the answers."""

import sys
from functools import partial

import numpy as np
from line_solver.api.qsys.mapg1k import qsys_mapg1k
from line_solver.lib.thirdparty.butools.mam import ldfluid
from timing import report
from traffic import BUFFER, BUFFER_LEVELS, MMPP_GENERATOR, TURNS_OFF, TURNS_ON, arrival_rates, capacity

PLACES = 400
"""The finite waiting room that stands for an infinite one."""


def fluid(sources: int, premium: float) -> np.ndarray:
    """The stationary cdf of the buffer. The state is the number of sources that are on."""
    on = np.arange(sources + 1)
    rates = np.diag(TURNS_ON * (sources - on[:-1]), 1) + np.diag(TURNS_OFF * on[1:], -1)
    generator, drifts = rates - np.diag(rates.sum(1)), np.diag(on - capacity(sources, premium))
    solution = ldfluid.SecondOrderLevelDependentFluidSolve([generator], [drifts], [0 * drifts], [BUFFER])
    return ldfluid.LevelDependentFluidStationaryDistr(*solution, [BUFFER], "cdf", BUFFER_LEVELS).sum(1)


def workload(premium: float) -> list[float]:
    """The mean workload of MMPP/D/1: with services of length 1, the mean number present less half the load."""
    arrivals = np.diag(arrival_rates(premium))
    queue = qsys_mapg1k(MMPP_GENERATOR - arrivals, arrivals, {"type": "det", "d": 1}, PLACES)
    return [queue["meanQueueLength"] - queue["utilization"] / 2]


report(partial(fluid, int(sys.argv[2])) if sys.argv[1] == "fluid" else workload)
