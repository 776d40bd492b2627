"""Phase-type approximations of laws and of data.

The target becomes weighted points, and `numeric/hyper_erlang.py` fits a mixture of Erlang laws to them by maximum
likelihood, or `numeric/erlang_tails.py` with an eye on the tail. The fitted parameters are cut to short decimals, which
define the law that is returned exactly.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from ..errors import FitWarning, ParameterError, Unsupported
from ..inputs.parameters import Matrix, Rule, Vector, choice, exact, flag, whole
from ..models.laws import Law, LawLike, PhaseType, law_form
from ..numeric import erlang_tails, hyper_erlang
from ..numeric.arithmetic import Floats
from ..routes.value import floats
from ..symbolic.laws.columns import Column
from ..symbolic.laws.discrete import Empirical
from ..symbolic.phases import Phases

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
JUDGED_QUANTILES = (0.9, 0.99, 0.999)
FEWEST_BEYOND = 5
"""The tail is judged no further out than leaves so many values of a sample beyond; its last few say little."""
NEGLIGIBLE_EXCESS = 0.002
"""This share of the mean is added to both stop-loss functions, as that of a bounded target falls to 0."""
FAR_MOMENT, FAR_TAIL = 0.1, 2.0
"""A fit warns if its second moment is off by more than this share, or its stop-loss by more than this factor."""
GROSS_ERROR = 1 / 3
"""By default the most likely fit, which is truer to the body, stays unless its second moment is this low."""
PLOTTED_POINTS = 200


@dataclass(frozen=True)
class FitReport:
    """The distance of a fitted phase-type law from its target. It is the `.fit` of the law.

    A phase-type tail is light, so far out it is too thin for a heavy-tailed target.

    Attributes:
        distance: The largest gap between the two distribution functions, at the points of the fit.
        log_likelihood: The log-likelihood per observation.
        mean_error: The fitted mean over the target's, less 1.
        second_moment_error: The fitted second moment over the target's, less 1.
        tail_error: Likewise for the stop-loss function, at the worst of the target's 90%, 99% and 99.9% quantiles.
        target_tail: Pairs (x, P(Y >= x)) of the target, for `plot_tail`.

    Examples:
        >>> lb.fit_phase_type(lb.Exponential(2), phases=1).fit.mean_error
        0.0
    """

    distance: float
    log_likelihood: float
    mean_error: float
    second_moment_error: float
    tail_error: float = field(default=math.nan, repr=False)
    target_tail: tuple[tuple[float, float], ...] = field(default=(), repr=False)


class FittedPhaseType(PhaseType):
    """The phase-type law that `fit_phase_type` returns. Its results are those of this law, not of the target.

    Attributes:
        alpha: The probability of starting in each phase.
        T: The sub-generator, as for `PhaseType`.
        fit: A `FitReport`, which says how near the law is to its target.

    Examples:
        >>> lb.fit_phase_type(lb.Exponential(2), phases=1).T
        ((-2,),)
    """

    fit: FitReport

    def __init__(self, alpha: Vector, T: Matrix, fit: FitReport) -> None:
        super().__init__(alpha, T)
        vars(self)["fit"] = fit

    def plot_tail(self, ax: Axes | None = None) -> Axes:
        """A plot of this law's tail and of that of its target, on logarithmic axes.

        Args:
            ax: The Matplotlib Axes to draw on; by default new ones.

        Returns:
            The Axes.

        Examples:
            >>> axes = lb.fit_phase_type(lb.Gamma(1.5, 1), phases=2, method="moments").plot_tail()
        """
        from ..results import plots

        if not self.fit.target_tail:
            raise Unsupported("This law was stored without its target. Fit it again, or use .plot(kind='sf').")
        points, tails = np.array(self.fit.target_tail).T
        levels = np.geomspace(points[0], points[-1], PLOTTED_POINTS)
        return plots.fitted_tail(ax, (points, tails), (levels, floats(self.sf(levels)._question).value))


def fit_phase_type(
    law_or_data: LawLike | Vector, phases: int, match_mean: bool = True, method: str | None = None
) -> FittedPhaseType:
    """A mixture of Erlang laws with up to `phases` phases in all, fitted to the data or the law.

    Its `.fit` says how good it is, and `.plot_tail()` shows that. If its second moment or its tail is far from the
    target's, there is a `FitWarning`: ruin probabilities and capital would then be far off too.

    Args:
        law_or_data: A positive law, or a list of positive numbers.
        phases: How many phases there may be.
        match_mean: Whether to scale it to the target's mean: exactly, if that is rational.
        method: "likelihood" is the most likely mixture. "tail" gives up some of the body to follow the stop-loss
            function and the second moment, and is the one for ruin. "moments" matches three moments, or two if the
            phases do not allow more. By default it is "likelihood", unless that misses the second moment by a third.

    Returns:
        A `FittedPhaseType` law, which can be used wherever a law is.

    Examples:
        >>> lb.fit_phase_type(lb.LogNormal(0, 1), phases=2, method="moments").moment(3).value()  # exp(4.5)
        90.0171...
    """
    count, match_mean = whole("phases", phases, 1, MOST_PHASES), flag("match_mean", match_mean)
    method = choice("method", method, None, "likelihood", "tail", "moments")
    form = law_form(law_or_data)
    target = _from_data(law_or_data) if form is None else _from_law(Law._wrap(form))
    if match_mean and target.moments[0] is sp.oo:
        raise ParameterError("The law has no mean to match. Pass match_mean=False.")
    points = _pooled(target.points, target.weights)
    if method == "moments":
        law = _fitted(_by_moments(target, count), target, match_mean)
    else:
        law = _fitted(
            (erlang_tails.fit_tail if method == "tail" else hyper_erlang.fit)(*points, count), target, match_mean
        )
    if method is None and count > 1 and target.moments[1] is not sp.oo and law.fit.second_moment_error < -GROSS_ERROR:
        method, law = "tail", _fitted(erlang_tails.fit_tail(*points, count), target, match_mean)
    _warn_if_far_off(law.fit, "more phases" if method == "tail" else 'method="tail", more phases')
    return law


def _by_moments(target: _Target, phases: int) -> hyper_erlang.Fit:
    """The mixture that has as many of the target's first three moments as so many phases allow."""
    mean, second, third = map(float, target.moments)
    if phases == 1:
        return hyper_erlang.Fit(math.nan, np.ones(1), np.ones(1, int), np.array([1 / mean]))
    if not mean**2 < second < math.inf:
        raise ParameterError('Matching moments needs a variance that is finite and not 0. Pass method="likelihood".')
    found = erlang_tails.three_moments((mean, second, third), phases) or erlang_tails.two_moments(mean, second)
    if (needed := int(found.shapes.max())) > phases:
        raise ParameterError(f"So small a variance needs {needed} phases. Raise phases.")
    return found


def _chains(mixture: hyper_erlang.Fit) -> Phases:
    """The mixture with short decimals for its parameters. Branches that share their rate share their phases."""
    probs, rates = (
        [exact("a parameter", f"{x:.{PARAMETER_DIGITS}g}") for x in values]
        for values in (np.maximum(mixture.probs, LEAST_PROBABILITY), mixture.rates)
    )
    shapes, total = mixture.shapes.tolist(), sum(probs)
    if len(set(rates)) == 1 < len(set(shapes)):
        longest = Phases.chain(rates[:1] * max(shapes))
        entering = (sum(p for p, n in zip(probs, shapes, strict=True) if n == k) for k in range(max(shapes), 0, -1))
        return Phases(tuple(p / total for p in entering), longest.entries)
    branches = zip(probs, shapes, rates, strict=True)
    return sum((Phases.chain([rate] * shape).weighted(p / total) for p, shape, rate in branches), Phases())


def _fitted(mixture: hyper_erlang.Fit, target: _Target, match_mean: bool) -> FittedPhaseType:
    """The mixture as an exact law, with its report."""
    chains, mean = _chains(mixture), target.moments[0]
    if match_mean:
        factor = (mean if mean.is_Rational else exact("mean", float(mean))) / chains.moment(1)
        chains, mixture = chains.stretched(factor), replace(mixture, rates=mixture.rates / float(factor))
    x, weights = target.points, target.weights
    cdf = sum(p * _erlang_cdf(n, r, x) for p, n, r in zip(mixture.probs, mixture.shapes, mixture.rates, strict=True))
    levels = x[np.searchsorted(target.up_to, JUDGED_QUANTILES).clip(0, max(x.size - 1 - FEWEST_BEYOND, 0))]
    excess = np.maximum(x - levels[:, None], 0) @ weights
    floor = NEGLIGIBLE_EXCESS * (weights @ x)
    gaps = (erlang_tails.stop_loss(mixture, levels) + floor) / (excess + floor) - 1
    shown = np.unique(np.searchsorted(x, np.geomspace(x[0], x[-1], PLOTTED_POINTS)).clip(0, x.size - 1))
    report = FitReport(
        float(max(abs(cdf - target.below).max(), abs(cdf - target.up_to).max())),
        erlang_tails.log_likelihood(mixture, *_pooled(x, weights)),
        float(chains.moment(1) / mean - 1),
        float(chains.moment(2) / target.moments[1] - 1),
        float(max(gaps, key=lambda gap: abs(math.log1p(gap)))),
        tuple(zip(x[shown].tolist(), (1 - target.below[shown]).tolist(), strict=True)),
    )
    return FittedPhaseType(chains.weights, chains.matrix, report)


def _warn_if_far_off(report: FitReport, remedies: str) -> None:
    faults = [f"its second moment is off by {report.second_moment_error:+.0%}"] * (
        abs(report.second_moment_error) > FAR_MOMENT
    )
    faults += [f"its stop-loss function in the tail is off by {report.tail_error:+.0%}"] * (
        not 1 / FAR_TAIL <= 1 + report.tail_error <= FAR_TAIL
    )
    if faults:
        warnings.warn(
            f"The fit is far from its target: {' and '.join(faults)}. Ruin probabilities and capital may be off by as "
            f"much. See .plot_tail(), and try {remedies}, or the target itself.",
            FitWarning,
            stacklevel=3,
        )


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
    moments: tuple[sp.Expr, ...]
    """The first three."""


def _atomic(points: Floats, weights: Floats, moments: tuple[sp.Expr, ...]) -> _Target:
    """The target with these atoms."""
    if not points[0] > 0:
        raise ParameterError(f"law_or_data must be positive, but it has the value {points[0]}. Remove such values.")
    return _Target(points, weights, np.cumsum(weights) - weights, np.cumsum(weights), moments)


def _from_data(data: object) -> _Target:
    """The target for a sample."""
    values = getattr(Rule().parse("law_or_data", data), "floats", np.zeros(()))
    if values.ndim != 1 or not values.size or np.isnan(values).any():
        raise ParameterError("law_or_data must be a law, or a list of numbers that is not empty.")
    points, counts = np.unique(values, return_counts=True)
    return _atomic(points, counts / values.size, tuple(exact("a moment", np.mean(values**k)) for k in (1, 2, 3)))


def _from_law(law: Law) -> _Target:
    """The target for a law: its atoms, or else cells that grow geometrically between its far quantiles."""
    form = law._form
    moments = mean, *_ = tuple(form.moment(k) for k in (1, 2, 3))
    if law.free_symbols or form.support()[0] < 0:
        raise ParameterError(f"law_or_data must be a positive law without symbols, but got {law}.")
    if isinstance(form, Empirical) and isinstance(form.values, Column):
        points, counts = np.unique(form.values.floats, return_counts=True)
        return _atomic(points, counts / counts.sum(), moments)
    if sp.Add(*(atoms := form.atoms()).values()) == 1:
        places = sorted(atoms)
        return _atomic(np.array(places, float), np.array([atoms[y] for y in places], float), moments)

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
    return _Target(grid[1::2], weights / weights.sum(), 1 - tails[1::2], 1 - tails[1::2], moments)


def _pooled(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The points and weights to fit. Many are replaced by their means in geometric cells, which keeps the mean."""
    if points.size > MOST_POINTS:
        cells = np.searchsorted(np.geomspace(points[0], points[-1], MOST_POINTS), points)
        masses, sums = np.bincount(cells, weights), np.bincount(cells, weights * points)
        return sums[masses > 0] / masses[masses > 0], masses[masses > 0].astype(float)
    return points[weights > 0], weights[weights > 0]
