"""Probability laws: the quantities that every law has, their sums and multiples, and the named families."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..inputs.calls import Call, store_as
from ..inputs.limits import MOST_DRAWS
from ..inputs.orders import order_or_symbol
from ..inputs.parameters import (
    Matrix,
    Scalar,
    Seed,
    Values,
    Vector,
    choice,
    distribution,
    exact,
    items,
    same_length,
    sub_generator,
    vector,
    whole,
)
from ..numeric.arithmetic import Floats
from ..quantities import laws as quantities
from ..quantities import named_laws
from ..quantities.proposals import LAW_READERS
from ..quantities.quantity import Quantity
from ..routes.simulate import seed_sequence
from ..solvers.laws.derived import Derived
from ..symbolic import forms
from ..symbolic.laws import base, continuous, discrete, phase_type
from ..symbolic.laws.general import refuse_numbers
from ..symbolic.laws.sums import added
from .base import Model, multiplier, reciprocal, tilt_parameter
from .foreign import foreign_law
from .law_plots import levels_to_plot, visible_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_MOMENTS = 1000
"""The highest order of a moment. A recursion for it takes time quadratic in the order."""


class SupportsCdf(Protocol):
    """A law of this package or of `scipy.stats`."""

    @property
    def cdf(self) -> Callable[..., object]: ...


class SupportsEvalf(Protocol):
    """A SymPy expression, which is a law if it is built from `sympy.stats` variables."""

    @property
    def evalf(self) -> Callable[..., object]: ...


LawLike: TypeAlias = SupportsCdf | SupportsEvalf
"""What is taken wherever a law is."""


def law_form(law: object) -> base.Law | None:
    """The exact form of a law of this package, of SciPy or of SymPy; None for anything else."""
    if isinstance(law, Law):
        return law._in_a_family()
    if (form := foreign_law(law)) is not None:
        store_as(law, _own_call(form) or _frozen_copy(law))
    return form


LAW_READERS.append(law_form)


def _own_call(form: base.Law) -> Call | None:
    """The call of one of this package's laws that gives the form, if there is one. It pickles without SciPy."""
    kind, arguments = Model._classes.get(type(form), Law), form.arguments()
    is_plain = all(isinstance(x, sp.Expr) for x in forms.walk(tuple(arguments.values())))
    return Call(kind.__name__, (), arguments) if is_plain and kind is not Law else None


def _frozen_copy(law: object) -> object:
    """A copy that the user cannot change, or the law itself if it cannot be copied."""
    try:
        return law if isinstance(law, sp.Basic) else copy.deepcopy(law)
    except TypeError:
        return law


def as_law(name: str, law: object) -> base.Law:
    """The exact form of the argument `name`, which must be a law."""
    form = law_form(law)
    if form is None:
        raise ParameterError(
            f"{name} must be a law, such as Exponential(1), a frozen scipy.stats law or a sympy.stats variable, "
            f"but got {law!r}."
        )
    return form


def _term(x: object) -> base.Law:
    """The form of a term of a sum: a law, or a constant."""
    return law_form(x) or discrete.constant(exact("each term", x))


class Law(Model[base.Law], wraps=base.Law):
    """The law (probability distribution) of a random variable Y, and the base class of every law.

    `a + b` and `a - b` are the laws of the sum and the difference of independent variables. `2 * a` scales a variable,
    and `a - 1` shifts it. Wherever a model takes a law, it also takes a frozen `scipy.stats` law or a `sympy.stats`
    variable.

    Examples:
        >>> Y = 2 * lb.Exponential(1) + lb.Uniform(0, 1)
        >>> Y.mean().exact(), Y.variance().exact()
        (5/2, 49/12)
    """

    def _in_a_family(self) -> base.Law:
        """Its form as other models take it."""
        return self._form

    def _derived(self) -> Derived:
        """Its form in the terms that all laws share."""
        return named_laws.Named(self._form)

    def mean(self) -> Quantity:
        """The mean, E Y.

        Returns:
            An amount in the unit of Y. It is `inf` if the upper tail has no mean.

        Examples:
            >>> lb.Exponential(2).mean().exact()
            1/2
        """
        return self._ask("mean", quantities.MOMENT)

    def variance(self) -> Quantity:
        """The variance, $E Y^2 - (E Y)^2$.

        Returns:
            A number that is zero or positive; `inf` if the second moment is infinite.

        Examples:
            >>> lb.Exponential(2).variance().exact(), lb.Lomax(2, 1).variance().exact()
            (1/4, oo)
        """
        return self._ask("variance", quantities.VARIANCE)

    def moment(self, k: int | sp.Expr) -> Quantity:
        """The k-th moment about zero, $E Y^k$.

        Args:
            k: The order: a whole number, or a symbol that stands for one.

        Returns:
            An amount in the unit of Y to the power k; `inf` where the integral diverges.

        Examples:
            >>> lb.Exponential(2).moment(3).exact()
            3/4
        """
        return self._ask("moment", quantities.MOMENT, k=order_or_symbol("k", k, 0, MOST_MOMENTS))

    def mgf(self, s: Values) -> Quantity:
        """The moment generating function, $E e^{s Y}$.

        Args:
            s: Any real number. A negative one gives the Laplace transform of the law.

        Returns:
            A positive number; `inf` where the integral diverges.

        Examples:
            >>> lb.Exponential(2).mgf([1, 3]).value().tolist()
            [2.0, inf]
        """
        return self._ask("mgf", quantities.MGF, s=s)

    def sf(self, x: Values) -> Quantity:
        """The survival function, or tail, P(Y > x).

        Args:
            x: The level.

        Returns:
            A probability. An atom at x does not count.

        Examples:
            >>> lb.Lomax(2, 1).sf(3).exact()
            1/16
        """
        return self._ask("sf", quantities.SF, x=x)

    def cdf(self, x: Values) -> Quantity:
        """The distribution function, P(Y <= x).

        Args:
            x: The level.

        Returns:
            A probability. An atom at x counts.

        Examples:
            >>> lb.Discrete([0, 1, 5], [0.7, 0.1, 0.2]).cdf(1).exact()
            4/5
        """
        return self._ask("cdf", quantities.CDF, x=x)

    def pdf(self, x: Values) -> Quantity:
        """The density at x, which is the derivative of `cdf`.

        Args:
            x: The level.

        Returns:
            The density of the law apart from its atoms. It integrates to 1 less their total probability.

        Examples:
            >>> lb.Exponential(2).pdf(1).exact()
            2*exp(-2)
        """
        return self._ask("pdf", quantities.PDF, x=x)

    def quantile(self, p: Values) -> Quantity:
        r"""The least x with P(Y <= x) >= p: the value at risk.

        Args:
            p: A probability strictly between 0 and 1. For a far tail, pass it exactly, as `1 - Fraction(1, 10**30)`.

        Returns:
            A level in the unit of Y. At an atom it is that atom exactly.

        Examples:
            >>> lb.Exponential(2).quantile(0.99).exact()
            log(100)/2
            >>> lb.Discrete([0, 1, 5], [0.7, 0.1, 0.2]).quantile(0.8).exact()
            1
        """
        return self._ask("quantile", named_laws.QUANTILE, p=p)

    def stop_loss(self, d: Values) -> Quantity:
        r"""E max(Y - d, 0): the net premium of a stop-loss cover.

        It is $\int_d^\infty P(Y > x)\,dx$.

        Args:
            d: The retention.

        Returns:
            An amount in the unit of Y; `inf` if the upper tail has no mean.

        Examples:
            >>> lb.Lomax(2, 1).stop_loss(3).exact()
            1/4
        """
        return self._ask("stop_loss", named_laws.STOP_LOSS_FUNCTION, d=d)

    def tail_mean(self, p: Values) -> Quantity:
        r"""The average of the quantiles above p: the tail value at risk, or expected shortfall.

        It is $q + E \max(Y - q, 0)/(1 - p)$ for the quantile $q$ at p. Unless $q$ is an atom, that is $E[Y | Y > q]$.

        Args:
            p: A probability strictly between 0 and 1.

        Returns:
            A level in the unit of Y; `inf` if the upper tail has no mean.

        Examples:
            >>> lb.Discrete([0, 1, 5], [0.7, 0.1, 0.2]).tail_mean(0.75).exact()
            21/5
        """
        return self._ask("tail_mean", named_laws.TAIL_MEAN, p=p)

    def rate_function(self, x: Values) -> Quantity:
        r"""The large-deviation rate function, $I(x) = \sup_s (s x - \log E e^{s Y})$.

        By Cramér's theorem, for a light-tailed law the probability that the average of n independent copies of Y is
        near x decays like $e^{-n I(x)}$.

        Args:
            x: The value of the average.

        Returns:
            A rate per copy. It is 0 at the mean, and `inf` beyond the least and the greatest value of Y.

        Examples:
            >>> lb.Normal(0, 1).rate_function(3).exact()
            9/2
        """
        return self._ask("rate_function", quantities.RATE_FUNCTION, x=x)

    def sum_sf(self, n: Values, x: Values) -> Quantity:
        r"""The probability $P(Y_1 + \dots + Y_n > x)$ that the sum of n independent copies of Y exceeds x.

        Args:
            n: The number of copies.
            x: The level for their sum, not for their mean.

        Returns:
            A probability, which is at most `chernoff_bound(n, x)`.

        Examples:
            >>> lb.Exponential(1).sum_sf(2, 3).exact()
            4*exp(-3)
        """
        return self._ask("sum_sf", quantities.SUM_SF, n=n, x=x)

    def chernoff_bound(self, n: Values, x: Values) -> Quantity:
        """Chernoff's upper bound on the probability that the sum of n independent copies of Y exceeds x.

        It is $e^{-n I(x/n)}$, where I is the `rate_function`.

        Args:
            n: The number of copies.
            x: The level for their sum, not for their mean.

        Returns:
            A number that `sum_sf(n, x)` never exceeds. It is 1 unless x/n is above the mean.

        Examples:
            >>> lb.Normal(0, 1).chernoff_bound(4, 8).exact()
            exp(-8)
        """
        return self._ask("chernoff_bound", quantities.CHERNOFF_BOUND, n=n, x=x)

    def tilt(self, theta: Scalar) -> Law:
        r"""The exponentially tilted law, or Esscher transform.

        It gives the value y the weight $e^{\theta y}/E e^{\theta Y}$, relative to this law.

        Args:
            theta: A point at which `mgf` is finite.

        Returns:
            The law whose mgf at s is `mgf(s + theta) / mgf(theta)`.

        Examples:
            >>> lb.Exponential(3).tilt(1)
            Exponential(rate=2)
        """
        return self._wrap(self._form.tilt(tilt_parameter(theta, self._form.strip())))

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """Independent random draws from the law, which must have no free symbols.

        Args:
            n: The number of draws.
            seed: The seed of the random numbers. The same seed gives the same result.

        Returns:
            An array of n floats.

        Examples:
            >>> lb.Exponential(2).sample(1000, seed=1).shape
            (1000,)
        """
        self._require_numbers("sample")
        rng, count = np.random.default_rng(seed_sequence(seed)), whole("n", n, 0, MOST_DRAWS)
        return self._derived().draws().sampler(rng, count)

    def plot(self, ax: Axes | None = None, kind: Literal["pdf", "cdf", "sf"] | None = None, **style: Any) -> Axes:
        """A plot of the law, over the levels that hold all but about 0.1% of it at each end.

        Args:
            ax: The Axes to draw on; by default new ones.
            kind: The function to draw. By default it is "pdf", or "cdf" if the law has atoms.
            **style: Keywords for Matplotlib's `plot`.

        Returns:
            The Axes.

        Examples:
            >>> lb.Gamma(2, 1).plot().get_ylabel()
            'pdf'
        """
        from ..results import plots

        self._require_numbers("plot")
        chosen = choice("kind", kind, None, "pdf", "cdf", "sf")
        levels, has_atoms = levels_to_plot(self._derived())
        name = chosen or ("cdf" if has_atoms else "pdf")
        return plots.law_curve(ax, levels, visible_values(getattr(self, name), levels), name, style)

    def _require_numbers(self, method: str) -> None:
        if self.free_symbols:
            refuse_numbers(self._form, method)
            raise ParameterError(f"{method} needs numbers, but {self} has free symbols. Give them values with .subs().")

    def __add__(self, other: LawLike | Scalar) -> Law:
        return self._wrap(added(self._form, _term(other)))

    def __radd__(self, other: LawLike | Scalar) -> Law:
        return self + other

    def __neg__(self) -> Law:
        return self * -1

    def __sub__(self, other: LawLike | Scalar) -> Law:
        return self + -(other if isinstance(other, Law) else self._wrap(_term(other)))

    def __rsub__(self, other: LawLike | Scalar) -> Law:
        return -self + other

    def __mul__(self, factor: Scalar) -> Law:
        value = multiplier(factor)
        return self._wrap(self._form.scale(value) if value != 0 else discrete.constant(value))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> Law:
        return self * reciprocal(divisor)


class Exponential(Law, wraps=phase_type.Exponential):
    r"""The exponential law, with $P(Y > x) = e^{-\beta x}$ for $x \ge 0$.

    Args:
        rate: The positive rate $\beta$. The mean is `1/rate`.

    Examples:
        >>> lb.Exponential(2).mean().exact()
        1/2
    """

    rate: sp.Expr

    def __init__(self, rate: Scalar) -> None:
        self._set(phase_type.exponential(exact("rate", rate)))


class Erlang(Law, wraps=phase_type.Erlang):
    """The Erlang law: that of the sum of independent exponential variables with the same rate.

    Args:
        shape: The number of terms, a positive whole number.
        rate: The rate of each term. The mean is `shape/rate`.

    Examples:
        >>> lb.Erlang(2, 1).sf(3).exact()
        4*exp(-3)
    """

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Scalar, rate: Scalar) -> None:
        self._set(phase_type.Erlang(exact("shape", shape), exact("rate", rate)))


class Gamma(Law, wraps=phase_type.Gamma):
    r"""The gamma law, with the density $\beta^a x^{a - 1} e^{-\beta x}/\Gamma(a)$ for x > 0.

    Args:
        shape: The positive shape a.
        rate: The positive rate $\beta$, which is one over the scale. The mean is `shape/rate`.

    Examples:
        >>> lb.Gamma(0.5, 2).mean().exact()
        1/4
    """

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Scalar, rate: Scalar) -> None:
        self._set(phase_type.Gamma(exact("shape", shape), exact("rate", rate)))


class HyperExponential(Law, wraps=phase_type.HyperExponential):
    r"""A mixture of exponential laws, with $P(Y > x) = \sum_i p_i e^{-\beta_i x}$.

    Args:
        probs: The probabilities $p_i$, which sum to 1.
        rates: The positive rates $\beta_i$, one for each probability.

    Examples:
        >>> lb.HyperExponential([0.5, 0.5], [1, 2]).mean().exact()
        3/4
    """

    probs: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]

    def __init__(self, probs: Vector, rates: Vector) -> None:
        weights, speeds = distribution("probs", probs), vector("rates", rates)
        same_length(probs=weights, rates=speeds)
        self._set(phase_type.HyperExponential(weights, tuple(map(phase_type.exponential, speeds))))


class HypoExponential(Law, wraps=phase_type.HypoExponential):
    """The law of the sum of independent exponential variables, whose rates may differ.

    Args:
        rates: The positive rate of each term.

    Examples:
        >>> lb.HypoExponential([1, 2]).mean().exact()
        3/2
    """

    rates: tuple[sp.Expr, ...]

    def __init__(self, rates: Vector) -> None:
        self._set(phase_type.HypoExponential(tuple(map(phase_type.exponential, vector("rates", rates)))))


class PhaseType(Law, wraps=phase_type.PhaseType):
    r"""A phase-type law: that of the time until a finite Markov chain is absorbed.

    Its tail is $P(Y > x) = \alpha e^{T x} 1$, where 1 is a column of ones.

    Args:
        alpha: The probability of starting in each phase. They sum to 1.
        T: The sub-generator. Off the diagonal it holds the rates from phase to phase, and each row sums to minus the
            rate of absorption from that phase.

    Examples:
        >>> lb.PhaseType([1, 0], [[-1, 1], [0, -2]]).mean().exact()
        3/2
    """

    alpha: tuple[sp.Expr, ...]
    T: tuple[tuple[sp.Expr, ...], ...]

    def __init__(self, alpha: Vector, T: Matrix) -> None:
        start, matrix = distribution("alpha", alpha), sub_generator("T", T)
        same_length(alpha=start, T=matrix)
        self._set(phase_type.PhaseType(start, matrix))


class Mixture(Law, wraps=base.Mixture):
    r"""A mixture of laws, with $P(Y > x) = \sum_i p_i P(Y_i > x)$.

    Args:
        probs: The probabilities $p_i$, which sum to 1.
        laws: The laws of the $Y_i$, one for each probability.

    Examples:
        >>> lb.Mixture([0.9, 0.1], [lb.Exponential(1), lb.Deterministic(11)]).mean().exact()
        2
    """

    probs: tuple[sp.Expr, ...]
    laws: tuple[Law, ...]

    def __init__(self, probs: Vector, laws: Iterable[LawLike]) -> None:
        weights, parts = distribution("probs", probs), tuple(as_law("each of laws", law) for law in items("laws", laws))
        same_length(probs=weights, laws=parts)
        self._set(base.Mixture(weights, parts))


class Deterministic(Law, wraps=discrete.Deterministic):
    """The law of a constant.

    Args:
        value: The value that Y always has.

    Examples:
        >>> lb.Deterministic(3).mgf(2).exact()
        exp(6)
    """

    value: sp.Expr

    def __init__(self, value: Scalar) -> None:
        self._set(discrete.constant(exact("value", value)))


class Discrete(Law, wraps=discrete.Discrete):
    """A law on finitely many values.

    Args:
        values: The values, which may be negative.
        probs: The probability of each value. They sum to 1.

    Examples:
        >>> lb.Discrete([-1, 2], [0.5, 0.5]).mean().exact()
        1/2
    """

    values: Sequence[sp.Expr]
    probs: Sequence[sp.Expr]

    def __init__(self, values: Vector, probs: Vector) -> None:
        places, weights = vector("values", values), distribution("probs", probs)
        same_length(values=places, probs=weights)
        self._set(discrete.Discrete(places, weights))


class Uniform(Law, wraps=continuous.Uniform):
    """The uniform law on an interval, with the density `1/(high - low)`.

    Args:
        low: The lower end.
        high: The upper end, which is above `low`.

    Examples:
        >>> lb.Uniform(0, 4).sf(1).exact()
        3/4
    """

    low: sp.Expr
    high: sp.Expr

    def __init__(self, low: Scalar, high: Scalar) -> None:
        self._set(continuous.Uniform(exact("low", low), exact("high", high)))


class Normal(Law, wraps=continuous.Normal):
    r"""The normal law, with the mgf $e^{\mu s + \sigma^2 s^2/2}$.

    Args:
        mean: The mean $\mu$.
        sd: The standard deviation $\sigma$, not the variance.

    Examples:
        >>> lb.Normal(1, 3).variance().exact()
        9
    """

    sd: sp.Expr

    def __init__(self, mean: Scalar, sd: Scalar) -> None:
        self._set(continuous.Normal(exact("mean", mean), exact("sd", sd)))


class InverseGaussian(Law, wraps=continuous.InverseGaussian):
    r"""The inverse Gaussian law: that of the time at which a Brownian motion with positive drift reaches a level.

    Its density is $\sqrt{\lambda/(2 \pi x^3)} \exp(-\lambda (x - \mu)^2/(2 \mu^2 x))$ for x > 0.

    Args:
        mean: The positive mean $\mu$.
        shape: The positive shape $\lambda$. The variance is $\mu^3/\lambda$.

    Examples:
        >>> lb.InverseGaussian(2, 4).variance().exact()
        2
    """

    shape: sp.Expr

    def __init__(self, mean: Scalar, shape: Scalar) -> None:
        self._set(continuous.InverseGaussian(exact("mean", mean), exact("shape", shape)))


class LogNormal(Law, wraps=continuous.LogNormal):
    r"""The lognormal law: that of $e^{\mu + \sigma N}$, for a standard normal N.

    Args:
        mu: The mean of log Y.
        sigma: The standard deviation of log Y.

    Examples:
        >>> lb.LogNormal(0, 2).mean().exact()
        exp(2)
    """

    mu: sp.Expr
    sigma: sp.Expr

    def __init__(self, mu: Scalar, sigma: Scalar) -> None:
        self._set(continuous.LogNormal(exact("mu", mu), exact("sigma", sigma)))


class Weibull(Law, wraps=continuous.Weibull):
    r"""The Weibull law, with $P(Y > x) = \exp(-(x/c)^k)$ for $x \ge 0$.

    Args:
        shape: The positive shape k. Below 1 the tail is heavy.
        scale: The positive scale c.

    Examples:
        >>> lb.Weibull(0.5, 1).sf(9).exact()
        exp(-3)
    """

    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Weibull(exact("shape", shape), exact("scale", scale)))


class Lomax(Law, wraps=continuous.Lomax):
    r"""The Lomax law, or Pareto law of the second kind, with $P(Y > x) = (1 + x/c)^{-a}$ for $x \ge 0$.

    Args:
        shape: The positive tail index a. Only the moments of lower order are finite.
        scale: The positive scale c.

    Examples:
        >>> lb.Lomax(3, 1).mean().exact()
        1/2
    """

    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Lomax(exact("shape", shape), exact("scale", scale)))


class Pareto(Law, wraps=continuous.Pareto):
    r"""The Pareto law, with $P(Y > x) = (x/c)^{-a}$ for $x \ge c$. The one that starts at 0 is `Lomax`.

    Args:
        shape: The positive tail index a. Only the moments of lower order are finite.
        scale: The least value c, which is positive.

    Examples:
        >>> lb.Pareto(3, 1).mean().exact()
        3/2
    """

    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Pareto(exact("shape", shape), exact("scale", scale)))
