"""Phase-type approximations of laws and of data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..inputs.parameters import Rule, exact, flag, whole
from ..models.foreign import foreign_law
from ..models.laws import Law, PhaseType
from ..numeric import hyper_erlang
from ..numeric.arithmetic import Floats
from ..routes.value import floats
from ..symbolic.laws.columns import Column
from ..symbolic.laws.discrete import Empirical
from ..symbolic.phases import Phases

MOST_PHASES = 200
MOST_POINTS = 1500


@dataclass(frozen=True)
class FitReport:
    """How near a fitted law is to its target."""

    distance: float
    """The largest gap between the two distribution functions, at the points of the fit."""
    log_likelihood: float
    """Per observation."""
    mean_error: float
    """The fitted mean over the target's, less 1."""
    second_moment_error: float
    """Likewise. A phase-type tail is light, so far out it is too thin for a heavy-tailed target."""


class FittedPhaseType(PhaseType):
    fit: FitReport


def fit_phase_type(law_or_data: Any, phases: int, match_mean: bool = True) -> FittedPhaseType:
    """The mixture of Erlang laws with `phases` phases in all that is most likely to give the data, or the law.

    Its `.fit` says how good it is. With `match_mean` it is scaled to the target's mean: exactly, if that is rational.
    """
    count, match_mean = whole("phases", phases, 1, MOST_PHASES), flag("match_mean", match_mean)
    form = law_or_data._form if isinstance(law_or_data, Law) else foreign_law(law_or_data)
    target = _from_data(law_or_data) if form is None else _from_law(Law._wrap(form))
    found = hyper_erlang.fit(*_pooled(target.points, target.weights), count)
    probs = [exact("probs", f"{p:.10g}") for p in np.maximum(found.probs, 1e-30)]
    chains = Phases()
    for p, shape, rate in zip(probs, found.shapes, found.rates, strict=True):
        chains += Phases.chain([exact("rate", f"{rate:.10g}")] * int(shape)).weighted(p / sum(probs))
    if match_mean:
        if target.mean is sp.oo:
            raise ParameterError("The law has no mean to match. Pass match_mean=False.")
        chains = chains.stretched(
            (target.mean if target.mean.is_Rational else exact("mean", float(target.mean))) / chains.moment(1)
        )
    law = FittedPhaseType(chains.weights, chains.matrix)
    cdf = sum(
        float(p / sum(probs)) * _erlang_cdf(shape, rate, target.points)
        for p, shape, rate in zip(
            probs, found.shapes, -np.array(chains.diagonal, float)[np.cumsum(found.shapes) - 1], strict=True
        )
    )
    distance = float(max(abs(cdf - target.below).max(), abs(cdf - target.up_to).max()))
    errors = (float(chains.moment(k) / moment - 1) for k, moment in ((1, target.mean), (2, target.second_moment)))
    law.__dict__["fit"] = FitReport(distance, found.log_likelihood, *errors)
    return law


def _erlang_cdf(shape: int, rate: float, x: Floats) -> Floats:
    from scipy.special import gammainc

    return gammainc(shape, rate * x)


@dataclass(frozen=True)
class _Target:
    points: Floats
    weights: Floats
    below: Floats
    up_to: Floats
    """The target's P(Y < x) and P(Y <= x) at the points."""
    mean: sp.Expr
    second_moment: sp.Expr


def _atomic(points: Floats, weights: Floats, mean: sp.Expr, second_moment: sp.Expr) -> _Target:
    if not points[0] > 0:
        raise ParameterError(f"law_or_data must be positive, but it has the value {points[0]}. Remove such values.")
    return _Target(points, weights, np.cumsum(weights) - weights, np.cumsum(weights), mean, second_moment)


def _from_data(data: Any) -> _Target:
    values = getattr(Rule().parse("law_or_data", data), "floats", np.zeros(()))
    if values.ndim != 1 or not values.size or np.isnan(values).any():
        raise ParameterError("law_or_data must be a law, or a list of numbers that is not empty.")
    points, counts = np.unique(values, return_counts=True)
    return _atomic(points, counts / values.size, exact("mean", values.mean()), exact("moment", np.mean(values**2)))


def _from_law(law: Law) -> _Target:
    """Cells that grow geometrically, from the quantile 1e-7 to the one at 1 - 1e-7."""
    form, mean, second = law._form, law._form.moment(1), law._form.moment(2)
    if law.free_symbols or form.support()[0] < 0:
        raise ParameterError(f"law_or_data must be a positive law without symbols, but got {law}.")
    if isinstance(form, Empirical) and isinstance(form.values, Column):
        points, counts = np.unique(form.values.floats, return_counts=True)
        return _atomic(points, counts / counts.sum(), mean, second)
    if sp.Add(*(atoms := form.atoms()).values()) == 1:
        places = sorted(atoms)
        return _atomic(np.array(places, float), np.array([atoms[y] for y in places], float), mean, second)

    def tail(x: Floats) -> Floats:
        return floats(law.sf(x)._question)[0]

    centre = float(mean) if mean is not sp.oo else 1.0
    low = high = centre
    while tail(np.array([low]))[0] < 1 - 1e-7 and low > 1e-30 * centre:
        low /= 2
    while tail(np.array([high]))[0] > 1e-7 and high < 1e30 * centre:
        high *= 2
    grid = np.geomspace(low, high, 2 * MOST_POINTS + 1)
    tails = tail(grid)
    weights = np.maximum(-np.diff(tails[::2]), 0)
    return _Target(grid[1::2], weights / weights.sum(), 1 - tails[1::2], 1 - tails[1::2], mean, second)


def _pooled(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Many points are replaced by their means in geometric cells, which keeps the overall mean."""
    if points.size > MOST_POINTS:
        cells = np.searchsorted(np.geomspace(points[0], points[-1], MOST_POINTS), points)
        masses, sums = np.bincount(cells, weights), np.bincount(cells, weights * points)
        return sums[masses > 0] / masses[masses > 0], masses[masses > 0].astype(float)
    return points[weights > 0], weights[weights > 0]
