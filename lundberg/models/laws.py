"""Probability laws."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..estimators.parts.samplers import sampler
from ..inputs.limits import MOST_DRAWS
from ..inputs.parameters import (
    Scalar,
    distribution,
    exact,
    items,
    observations,
    same_length,
    sub_generator,
    vector,
    whole,
)
from ..numeric.arithmetic import Floats
from ..quantities import laws as quantities
from ..quantities.large_samples import for_sample
from ..quantities.quantity import Quantity
from ..routes.question import Definition
from ..routes.simulate import seed_sequence
from ..solvers.laws.large_samples import large_size
from ..symbolic.laws import base, continuous, discrete, phase_type
from ..symbolic.laws.sums import added
from .base import Model, multiplier, reciprocal, tilt_parameter
from .foreign import foreign_law

MOST_MOMENTS = 1000


def as_law(name: str, law: Any) -> base.Law:
    form = law._form if isinstance(law, Law) else foreign_law(law)
    if form is None:
        raise ParameterError(
            f"{name} must be a law, such as Exponential(1), a frozen scipy.stats law or a sympy.stats variable, "
            f"but got {law!r}."
        )
    return form


def _term(x: Any) -> base.Law:
    """A law, or a constant."""
    return (x._form if isinstance(x, Law) else foreign_law(x)) or discrete.constant(exact("each term", x))


class Law(Model[base.Law], wraps=base.Law):
    """The law of a random variable Y. `a + b` and `a - b` are for independent variables, and `2 * a` scales one."""

    def mean(self) -> Quantity:
        """E Y."""
        return self._ask("mean", quantities.MOMENT)

    def variance(self) -> Quantity:
        """Var Y."""
        return self._ask("variance", quantities.VARIANCE)

    def moment(self, k: int) -> Quantity:
        """E Y^k, for a whole k."""
        return self._ask("moment", quantities.MOMENT, k=whole("k", k, 0, MOST_MOMENTS))

    def mgf(self, s: Scalar) -> Quantity:
        """E exp(s Y), which is `inf` where the integral diverges."""
        return self._ask("mgf", quantities.MGF, s=s)

    def sf(self, x: Scalar) -> Quantity:
        """P(Y > x)."""
        return self._ask("sf", quantities.SF, x=x)

    def cdf(self, x: Scalar) -> Quantity:
        """P(Y <= x)."""
        return self._ask("cdf", quantities.CDF, x=x)

    def pdf(self, x: Scalar) -> Quantity:
        """The density of the law apart from its atoms."""
        return self._ask("pdf", quantities.PDF, x=x)

    def rate_function(self, x: Scalar) -> Quantity:
        """sup (s x - log E exp(s Y)), the Fenchel-Legendre transform."""
        return self._ask("rate_function", quantities.RATE_FUNCTION, x=x)

    def sum_sf(self, n: Scalar, x: Scalar) -> Quantity:
        """The chance that the sum of n independent copies exceeds x."""
        return self._ask("sum_sf", quantities.SUM_SF, n=n, x=x)

    def chernoff_bound(self, n: Scalar, x: Scalar) -> Quantity:
        """exp(-n rate_function(x/n)) above the mean, which `sum_sf(n, x)` never exceeds."""
        return self._ask("chernoff_bound", quantities.CHERNOFF_BOUND, n=n, x=x)

    def tilt(self, theta: Scalar) -> Law:
        """The law with density proportional to `exp(theta y)` times this one's."""
        return self._wrap(self._form.tilt(tilt_parameter(theta, self._form.strip())))

    def sample(self, n: int, seed: Any = None) -> Floats:
        """`n` independent draws."""
        if self.free_symbols:
            raise ParameterError(f"sample needs numbers, but {self} has free symbols. Give them values with .subs().")
        return sampler(self._form, 0.0)(np.random.default_rng(seed_sequence(seed)), whole("n", n, 0, MOST_DRAWS))

    def __add__(self, other: Any) -> Law:
        return self._wrap(added(self._form, _term(other)))

    def __radd__(self, other: Any) -> Law:
        return self + other

    def __neg__(self) -> Law:
        return self * -1

    def __sub__(self, other: Any) -> Law:
        return self + -self._wrap(_term(other))

    def __rsub__(self, other: Any) -> Law:
        return -self + other

    def __mul__(self, factor: Scalar) -> Law:
        value = multiplier(factor)
        return self._wrap(self._form.scale(value) if value != 0 else discrete.constant(value))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> Law:
        return self * reciprocal(divisor)


class Exponential(Law, wraps=phase_type.Exponential):
    """Tail exp(-rate x); the mean is 1/rate."""

    def __init__(self, rate: Scalar) -> None:
        self._set(phase_type.exponential(exact("rate", rate)))


class Erlang(Law, wraps=phase_type.Erlang):
    """The sum of `shape` exponentials, each with this `rate`."""

    def __init__(self, shape: Scalar, rate: Scalar) -> None:
        self._set(phase_type.Erlang(exact("shape", shape), exact("rate", rate)))


class Gamma(Law, wraps=phase_type.Gamma):
    """Density proportional to x^(shape - 1) exp(-rate x); the mean is shape/rate."""

    def __init__(self, shape: Scalar, rate: Scalar) -> None:
        self._set(phase_type.Gamma(exact("shape", shape), exact("rate", rate)))


class HyperExponential(Law, wraps=phase_type.HyperExponential):
    """Exponential with rate `rates[i]`, with probability `probs[i]`."""

    def __init__(self, probs: Sequence[Scalar], rates: Sequence[Scalar]) -> None:
        weights, speeds = distribution("probs", probs), vector("rates", rates)
        same_length(probs=weights, rates=speeds)
        self._set(phase_type.HyperExponential(weights, tuple(map(phase_type.exponential, speeds))))


class HypoExponential(Law, wraps=phase_type.HypoExponential):
    """The sum of exponentials with these rates."""

    def __init__(self, rates: Sequence[Scalar]) -> None:
        self._set(phase_type.HypoExponential(tuple(map(phase_type.exponential, vector("rates", rates)))))


class PhaseType(Law, wraps=phase_type.PhaseType):
    """The time to absorption of a Markov chain with starting law `alpha` and sub-generator `T`."""

    def __init__(self, alpha: Sequence[Scalar], T: Sequence[Sequence[Scalar]]) -> None:
        start, matrix = distribution("alpha", alpha), sub_generator("T", T)
        same_length(alpha=start, T=matrix)
        self._set(phase_type.PhaseType(start, matrix))


class Mixture(Law, wraps=base.Mixture):
    """The law `laws[i]`, with probability `probs[i]`."""

    def __init__(self, probs: Sequence[Scalar], laws: Sequence[Any]) -> None:
        weights, parts = distribution("probs", probs), tuple(as_law("each of laws", law) for law in items("laws", laws))
        same_length(probs=weights, laws=parts)
        self._set(base.Mixture(weights, parts))


class Deterministic(Law, wraps=discrete.Deterministic):
    """Always `value`."""

    def __init__(self, value: Scalar) -> None:
        self._set(discrete.constant(exact("value", value)))


class Discrete(Law, wraps=discrete.Discrete):
    """`values[i]` with probability `probs[i]`."""

    def __init__(self, values: Sequence[Scalar], probs: Sequence[Scalar]) -> None:
        places, weights = vector("values", values), distribution("probs", probs)
        same_length(values=places, probs=weights)
        self._set(discrete.Discrete(places, weights))


class Empirical(Law, wraps=discrete.Empirical):
    """Each entry of `data` with the same probability."""

    def __init__(self, data: Iterable[Scalar]) -> None:
        self._set(discrete.empirical(observations("data", data)))

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        return super()._ask(name, for_sample(definition, self._form), **arguments)

    def sample(self, n: int, seed: Any = None) -> Floats:
        """`n` independent draws."""
        if not large_size(self._form):
            return super().sample(n, seed)
        count = whole("n", n, 0, MOST_DRAWS)
        return np.random.default_rng(seed_sequence(seed)).choice(self._form.values.floats, count)  # type: ignore[attr-defined]


class Uniform(Law, wraps=continuous.Uniform):
    """Evenly spread between `low` and `high`."""

    def __init__(self, low: Scalar, high: Scalar) -> None:
        self._set(continuous.Uniform(exact("low", low), exact("high", high)))


class Normal(Law, wraps=continuous.Normal):
    """`sd` is the standard deviation, not the variance."""

    def __init__(self, mean: Scalar, sd: Scalar) -> None:
        self._set(continuous.Normal(exact("mean", mean), exact("sd", sd)))


class InverseGaussian(Law, wraps=continuous.InverseGaussian):
    """The variance is mean^3/shape."""

    def __init__(self, mean: Scalar, shape: Scalar) -> None:
        self._set(continuous.InverseGaussian(exact("mean", mean), exact("shape", shape)))


class LogNormal(Law, wraps=continuous.LogNormal):
    """exp(mu + sigma N), for a standard normal N."""

    def __init__(self, mu: Scalar, sigma: Scalar) -> None:
        self._set(continuous.LogNormal(exact("mu", mu), exact("sigma", sigma)))


class Weibull(Law, wraps=continuous.Weibull):
    """Tail exp(-(x/scale)^shape)."""

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Weibull(exact("shape", shape), exact("scale", scale)))


class Lomax(Law, wraps=continuous.Lomax):
    """Tail (1 + x/scale)^-shape."""

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Lomax(exact("shape", shape), exact("scale", scale)))


class Pareto(Law, wraps=continuous.Pareto):
    """Tail (x/scale)^-shape for x >= scale."""

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Pareto(exact("shape", shape), exact("scale", scale)))
