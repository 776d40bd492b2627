"""Phase-type approximations of laws and of data.

The target becomes weighted points, and `numeric/hyper_erlang.py` fits a mixture of Erlang laws to them by maximum
likelihood. The fitted parameters are cut to short decimals, which define the law that is returned exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..inputs.parameters import Matrix, Rule, Vector, exact, flag, whole
from ..models.laws import Law, LawLike, PhaseType, law_form
from ..numeric import hyper_erlang
from ..numeric.arithmetic import Floats
from ..routes.value import floats
from ..symbolic.laws.columns import Column
from ..symbolic.laws.discrete import Empirical
from ..symbolic.phases import Phases

MOST_PHASES = 200
MOST_POINTS = 1500
"""More are pooled into cells, as each step of the fit takes time in proportion to their number."""
PARAMETER_DIGITS = 10
"""Far more than the fit determines, and few enough to keep exact arithmetic on the law fast."""
LEAST_PROBABILITY = 1e-30
"""Keeps a branch whose weight has underflowed, so that the law has the phases that were asked for."""
NEGLECTED_TAIL = 1e-7
"""The mass of a law that its points leave out at each end."""
WIDEST_RANGE = 1e30
"""The search for those ends stops at this factor from the mean."""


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
    """The phase-type law that `fit_phase_type` returns. Its results are those of this law, not of the target."""

    fit: FitReport

    def __init__(self, alpha: Vector, T: Matrix, fit: FitReport) -> None:
        super().__init__(alpha, T)
        vars(self)["fit"] = fit


def fit_phase_type(law_or_data: LawLike | Vector, phases: int, match_mean: bool = True) -> FittedPhaseType:
    """The mixture of Erlang laws with `phases` phases in all that is most likely to give the data, or the law.

    Its `.fit` says how good it is. With `match_mean` it is scaled to the target's mean: exactly, if that is rational.
    """
    count, match_mean = whole("phases", phases, 1, MOST_PHASES), flag("match_mean", match_mean)
    form = law_form(law_or_data)
    target = _from_data(law_or_data) if form is None else _from_law(Law._wrap(form))
    found = hyper_erlang.fit(*_pooled(target.points, target.weights), count)
    probs = [exact("probs", f"{p:.{PARAMETER_DIGITS}g}") for p in np.maximum(found.probs, LEAST_PROBABILITY)]
    chains = Phases()
    for p, shape, rate in zip(probs, found.shapes, found.rates, strict=True):
        chains += Phases.chain([exact("rate", f"{rate:.{PARAMETER_DIGITS}g}")] * int(shape)).weighted(p / sum(probs))
    if match_mean:
        if target.mean is sp.oo:
            raise ParameterError("The law has no mean to match. Pass match_mean=False.")
        chains = chains.stretched(
            (target.mean if target.mean.is_Rational else exact("mean", float(target.mean))) / chains.moment(1)
        )
    rates = -np.array(chains.diagonal, float)[np.cumsum(found.shapes) - 1]
    branches = zip(probs, found.shapes, rates, strict=True)
    cdf = sum(float(p / sum(probs)) * _erlang_cdf(shape, rate, target.points) for p, shape, rate in branches)
    distance = float(max(abs(cdf - target.below).max(), abs(cdf - target.up_to).max()))
    errors = (float(chains.moment(k) / moment - 1) for k, moment in ((1, target.mean), (2, target.second_moment)))
    return FittedPhaseType(chains.weights, chains.matrix, FitReport(distance, found.log_likelihood, *errors))


def _erlang_cdf(shape: int, rate: float, x: Floats) -> Floats:
    from scipy.special import gammainc

    return gammainc(shape, rate * x)


@dataclass(frozen=True)
class _Target:
    """What is to be fitted: ascending points with their weights, and the figures by which the fit is judged."""

    points: Floats
    weights: Floats
    below: Floats
    up_to: Floats
    """The target's P(Y < x) and P(Y <= x) at the points."""
    mean: sp.Expr
    second_moment: sp.Expr


def _atomic(points: Floats, weights: Floats, mean: sp.Expr, second_moment: sp.Expr) -> _Target:
    """The target with these atoms."""
    if not points[0] > 0:
        raise ParameterError(f"law_or_data must be positive, but it has the value {points[0]}. Remove such values.")
    return _Target(points, weights, np.cumsum(weights) - weights, np.cumsum(weights), mean, second_moment)


def _from_data(data: object) -> _Target:
    """The target for a sample."""
    values = getattr(Rule().parse("law_or_data", data), "floats", np.zeros(()))
    if values.ndim != 1 or not values.size or np.isnan(values).any():
        raise ParameterError("law_or_data must be a law, or a list of numbers that is not empty.")
    points, counts = np.unique(values, return_counts=True)
    return _atomic(points, counts / values.size, exact("mean", values.mean()), exact("moment", np.mean(values**2)))


def _from_law(law: Law) -> _Target:
    """The target for a law: its atoms, or else cells that grow geometrically between its far quantiles."""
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
    while tail(np.array([low]))[0] < 1 - NEGLECTED_TAIL and low > centre / WIDEST_RANGE:
        low /= 2
    while tail(np.array([high]))[0] > NEGLECTED_TAIL and high < WIDEST_RANGE * centre:
        high *= 2
    grid = np.geomspace(low, high, 2 * MOST_POINTS + 1)
    tails = tail(grid)
    weights = np.maximum(-np.diff(tails[::2]), 0)
    return _Target(grid[1::2], weights / weights.sum(), 1 - tails[1::2], 1 - tails[1::2], mean, second)


def _pooled(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The points and weights to fit. Many are replaced by their means in geometric cells, which keeps the mean."""
    if points.size > MOST_POINTS:
        cells = np.searchsorted(np.geomspace(points[0], points[-1], MOST_POINTS), points)
        masses, sums = np.bincount(cells, weights), np.bincount(cells, weights * points)
        return sums[masses > 0] / masses[masses > 0], masses[masses > 0].astype(float)
    return points[weights > 0], weights[weights > 0]
