"""A simulated value with its standard error."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from ..contexts.base import Step
from ..errors import ParameterError
from ..inputs.parameters import exact, flag, real
from ..numeric.arithmetic import Floats
from ..symbolic.measures import Measure
from .explanation import Explanation, measure_steps
from .printing import as_float, entrywise, scientific

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Estimate:
    """A simulated value with its standard error. `Quantity.simulate` returns one.

    For array arguments the mean and the standard error are arrays.

    Attributes:
        mean: The estimate.
        stderr: Its standard error.
        n: The number of independent paths.
        method: How they were simulated.
        doubts: Reasons to distrust the standard error; each was also issued as an `AccuracyWarning`.
        effective_size: Kish's effective sample size: how many paths of equal weight would do as well.
        gain: How many crude paths one of these is worth, which is the ratio of the variances.
        measure: The change of measure, if there is one.
        grids: The array arguments of the quantity, by name.
        name: What the quantity is called on an axis.

    Examples:
        >>> estimate = lb.Exponential(2).mean().simulate(n=10_000, seed=1)
        >>> estimate.n, round(estimate.mean, 1), round(estimate.stderr, 3)
        (10000, 0.5, 0.005)
    """

    mean: Any
    stderr: Any
    n: int
    method: str
    doubts: tuple[str, ...] = field(default=(), compare=False)
    effective_size: Any = field(default=0.0, compare=False)
    gain: Any = field(default=1.0, compare=False)
    measure: Measure | None = field(default=None, compare=False)
    grids: dict[str, Floats] = field(default_factory=dict, compare=False)
    name: str = field(default="value", compare=False)

    @property
    def variance(self) -> Any:
        """The variance of the result of one path, which is `n * stderr**2`.

        Examples:
            >>> round(lb.Estimate(mean=0.5, stderr=0.01, n=2500, method="crude").variance, 6)
            0.25
        """
        return self.n * self.stderr**2

    @property
    def relative_error(self) -> Any:
        """The standard error as a share of the absolute value of the mean.

        Examples:
            >>> float(lb.Estimate(mean=0.5, stderr=0.01, n=2500, method="crude").relative_error)
            0.02
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.stderr == 0, 0.0, np.divide(self.stderr, np.abs(self.mean)))[()]

    def explain(self) -> Explanation:
        """An account of the change of measure and its likelihood ratio, and of what they gained.

        Returns:
            An `Explanation`, which ends with the relative error, the effective sample size and the gain.

        Examples:
            >>> ruin = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(10)
            >>> "gain over crude sampling" in ruin.simulate(n=2000, seed=1).explain().steps[-1].text
            True
        """
        if not np.size(self.mean):
            return Explanation(repr(self), ())
        steps = (
            measure_steps(self.measure) if self.measure else [Step(f"There is no change of measure: {self.method}.")]
        )
        figures = (np.max(self.relative_error), np.min(self.effective_size), np.min(self.gain))
        summary = "Relative error {:.2g}, effective sample size {:.0f}, gain over crude sampling {:.3g}."
        return Explanation(repr(self), (*steps, Step(summary.format(*figures))))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The normal confidence interval: the mean, less and plus a normal quantile times the standard error.

        Args:
            level: The confidence level, strictly between 0 and 1.

        Returns:
            The lower and the upper end. They are not clipped to the range of the quantity.

        Examples:
            >>> low, high = lb.Estimate(mean=0.5, stderr=0.01, n=2500, method="crude").interval()
            >>> round(low, 4), round(high, 4)
            (0.4804, 0.5196)
        """
        share = exact("level", level)
        if not (share.is_number and 0 < share < 1):
            raise ParameterError(f"level must lie between 0 and 1, but got {level}. Write 95% as 0.95.")
        half_width = -NormalDist().inv_cdf(float(1 - share) / 2) * self.stderr
        return self.mean - half_width, self.mean + half_width

    def plot(self, ax: Axes | None = None, level: float = 0.95, band: bool | None = None, **style: Any) -> Axes:
        """A plot of the means against the array argument, each with its confidence interval.

        Args:
            ax: The Matplotlib Axes to draw on; by default new ones.
            level: The confidence level.
            band: True draws the intervals as a band, and False as bars. By default a few points get bars.
            **style: Keywords for Matplotlib, such as `color` and `label`.

        Returns:
            The Axes.

        Examples:
            >>> axes = lb.Exponential(1).sf([1, 2, 3]).simulate(n=2000, seed=1).plot()
        """
        from .plots import intervals

        if not self.grids:
            raise ParameterError("plot needs an estimate over an array argument. Pass one, such as numpy.arange(10).")
        band = None if band is None else flag("band", band)
        return intervals(ax, self.grids, (self.mean, *self.interval(level)), self.name, band, style)

    def doubting(self, *doubts: str) -> Estimate:
        """The same estimate, with further reasons to distrust its standard error.

        Args:
            *doubts: A sentence for each reason.

        Returns:
            A copy, with those sentences added to its `doubts`. No warning is issued.

        Examples:
            >>> lb.Estimate(mean=0.5, stderr=0.01, n=2500, method="crude").doubting("Few paths.").doubts
            ('Few paths.',)
        """
        return replace(self, doubts=(*self.doubts, *doubts))

    def affine(self, factor: float, offset: float = 0.0) -> Estimate:
        """The estimate of `factor * quantity + offset`.

        Args:
            factor: The number by which the quantity is multiplied.
            offset: The number that is then added.

        Returns:
            An estimate from the same paths, whose standard error is `abs(factor)` times this one's.

        Examples:
            >>> print(lb.Estimate(mean=0.5, stderr=0.01, n=2500, method="crude").affine(2, offset=1))
            2.000 ± 0.02
        """
        factor, offset = real("factor", factor), real("offset", offset)
        return replace(self, mean=factor * self.mean + offset, stderr=abs(factor) * self.stderr)

    def __float__(self) -> float:
        return as_float(self.mean, "mean")

    def __str__(self) -> str:
        return entrywise(lambda mean, stderr: " ± ".join(_rounded(mean, stderr)), self.mean, self.stderr)

    def __repr__(self) -> str:
        return f"{self} (n = {self.n}; {self.method})"

    def _repr_latex_(self) -> str | None:
        if np.shape(self.mean):
            return None
        mean, stderr = map(scientific, _rounded(self.mean, self.stderr))
        return rf"${mean} \pm {stderr} \quad (n = {self.n})$"


def _rounded(mean: float, stderr: float) -> tuple[str, str]:
    """The text of the mean and of its standard error, both to the second digit of that error."""
    if not (mean and 0 < stderr < np.inf and np.isfinite(mean)):
        return f"{mean:.10g}", f"{stderr:.2g}"
    digits = int(np.floor(np.log10(abs(mean))) - np.floor(np.log10(stderr))) + 2
    return f"{mean:#.{min(max(digits, 2), 17)}g}".removesuffix("."), f"{stderr:.2g}"
