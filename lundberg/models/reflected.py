"""A process reflected at one barrier or two."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..parameters import Scalar, choice, exact, whole
from ..paths import SamplePath, sample_path
from ..quantities import asymptotics
from ..quantities import reflected as quantities
from ..quantity import Quantity
from ..symbolic.levy import Reflection
from .base import Model
from .laws import MOST_MOMENTS

if TYPE_CHECKING:
    from .processes import Process


class Reflected(Model[Reflection], wraps=Reflection):
    """V = V(0) + X + L - U on [0, b], in stationarity.

    With no upper barrier and a mean that is not negative, V tends to infinity, and so do its quantities.
    """

    def __init__(self, process: Process, b: Scalar) -> None:
        self._set(Reflection(process._form, exact("b", b, infinite=True)))

    def sf(self, x: Scalar) -> Quantity:
        """P(V > x)."""
        return self._ask("sf", quantities.SF, x=x)

    def cdf(self, x: Scalar) -> Quantity:
        """P(V <= x)."""
        return self._ask("cdf", quantities.CDF, x=x)

    def pdf(self, x: Scalar) -> Quantity:
        """The density of the law apart from its atoms; at a barrier, its limit from inside."""
        return self._ask("pdf", quantities.PDF, x=x)

    def quantile(self, p: Scalar) -> Quantity:
        """The least x with P(V <= x) >= p."""
        return self._ask("quantile", quantities.QUANTILE, p=p)

    def mean(self) -> Quantity:
        return self._ask("mean", quantities.MOMENT)

    def variance(self) -> Quantity:
        return self._ask("variance", quantities.VARIANCE)

    def moment(self, k: int) -> Quantity:
        """E V^k, for a whole k."""
        return self._ask("moment", quantities.MOMENT, k=whole("k", k, 0, MOST_MOMENTS))

    def prob_empty(self) -> Quantity:
        """P(V = 0)."""
        return self._ask("prob_empty", quantities.PROB_EMPTY)

    def prob_full(self) -> Quantity:
        """P(V = b)."""
        return self._ask("prob_full", quantities.PROB_FULL)

    def loss_rate(self, part: str | None = None) -> Quantity:
        """E U(1), or only its "continuous" part, or its part from "jumps"."""
        return self._ask("loss_rate", quantities.LOSS_RATE, part=choice("part", part, None, "continuous", "jumps"))

    def loss_rate_asymptotic(self) -> Quantity:
        """The equivalent of the loss rate for large buffers, at this b. `.explain()` says which theorem gives it."""
        return self._ask("loss_rate_asymptotic", asymptotics.LOSS_RATE)

    def sample_path(self, horizon: Scalar, steps: int = 1000, seed: Any = None, start: Scalar = 0) -> SamplePath:
        """One path of X at `steps` even steps up to `horizon`, and the reflection of that sampled path."""
        return sample_path(self._form.process, (self._form.b, start), horizon, steps, seed)

    def underflow_rate(self, part: str | None = None) -> Quantity:
        """E L(1), or only its "continuous" part, or its part from "jumps"."""
        part = choice("part", part, None, "continuous", "jumps")
        return self._ask("underflow_rate", quantities.UNDERFLOW_RATE, part=part)
