"""The cycles of a reflected process, from paths that climb from 0 to a level and go on until they are back.

The climb runs under the Lundberg tilt, so that a rare level costs no more than a common one.
"""

from __future__ import annotations

import math
from operator import add

import sympy as sp

from ..errors import ParameterError, Unsupported
from ..numeric.simulation.excursions import Exceedance, ReturnTime
from ..results import Estimate
from ..routes.simulate import Simulation
from ..solvers.levy.path_properties import falls, rises
from ..symbolic.levy import Levy, Reflection
from .buffers import mean_overflow_time
from .techniques.delta_method import delta_method
from .techniques.lattices import tie_margin
from .techniques.regenerative import inspection_rate
from .techniques.samplers import paths
from .techniques.small_jumps import with_small_jumps
from .techniques.tilts import DOUBLES, lundberg_tilt, method_name, tilted_measure

METHOD = "excursions that reach the level"


def _out_of_reach(V: Reflection, z: sp.Expr) -> bool:
    return not rises(DOUBLES, V.process) or (V.b is not sp.oo and DOUBLES.positive(z - V.b))


def _tilt(simulation: Simulation, X: Levy) -> float:
    if simulation.tilt:
        raise ParameterError("A cycle is simulated under the Lundberg tilt, or with tilt=0 under none. Leave out tilt.")
    return lundberg_tilt(X) if simulation.tilt is None else 0.0


def exceedance(simulation: Simulation, V: Reflection, z: sp.Expr, level: sp.Expr) -> Estimate:
    """The chance that V reaches z within a cycle."""
    X = V.process
    if z != 0 and _out_of_reach(V, z):
        return simulation.certain(0, "the level cannot be reached")
    if not (DOUBLES.positive(z - level) and falls(DOUBLES, X)):
        return simulation.certain(1, "no cycle ends before it reaches z")
    theta, low, high = _tilt(simulation, X), float(level), float(z)

    def estimate(run: Simulation, cut: float) -> Estimate:
        tilted = paths(X, theta, cut)
        trial = Exceedance(tilted, theta, low, inspection_rate(tilted, high), tie_margin(X), high)
        return run.run(trial, method_name(METHOD, theta), -theta * (high - low), tilted_measure(V, theta))

    return with_small_jumps(simulation, X, low, estimate)


def mean_length(simulation: Simulation, V: Reflection, level: sp.Expr) -> Estimate:
    """The mean time to the level, plus that from there back to 0."""
    X = V.process
    if _out_of_reach(V, level) or not falls(DOUBLES, X) or (V.b is sp.oo and not DOUBLES.negative(X.mean)):
        return simulation.certain(math.inf, "a cycle does not end in finite mean time")
    if V.b is sp.oo and X.tail_index <= 2:
        raise Unsupported("A cycle has infinite variance, so its average has no standard error. Use .value().")
    theta, low = _tilt(simulation, X), float(level)

    def way_back(run: Simulation, cut: float) -> Estimate:
        process = paths(X, 0.0, cut)
        rate = inspection_rate(process, low)
        trial = ReturnTime(paths(X, theta, cut), theta, low, rate, tie_margin(X), process, float(V.b))
        return run.run(trial, method_name(METHOD, theta), measure=tilted_measure(V, theta))

    back = with_small_jumps(simulation.part(0), X, low, way_back)
    return delta_method(add, [mean_overflow_time(simulation.part(1), Reflection(X, level), sp.S.Zero), back])
