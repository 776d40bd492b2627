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
    """The law of a random variable Y. `a + b` and `a - b` are for independent variables, and `2 * a` scales one."""

    def _in_a_family(self) -> base.Law:
        """Its form as other models take it."""
        return self._form

    def _derived(self) -> Derived:
        """Its form in the terms that all laws share."""
        return named_laws.Named(self._form)

    def mean(self) -> Quantity:
        """E Y."""
        return self._ask("mean", quantities.MOMENT)

    def variance(self) -> Quantity:
        """Var Y."""
        return self._ask("variance", quantities.VARIANCE)

    def moment(self, k: int | sp.Expr) -> Quantity:
        """E Y^k, for a whole k or a symbol that stands for one.

        It is `inf` where the integral diverges.

        Examples:
            >>> lb.Exponential(2).moment(3).exact()
            3/4
        """
        return self._ask("moment", quantities.MOMENT, k=order_or_symbol("k", k, 0, MOST_MOMENTS))

    def mgf(self, s: Values) -> Quantity:
        """E exp(s Y), which is `inf` where the integral diverges.

        Examples:
            >>> lb.Exponential(2).mgf([1, 3]).value().tolist()
            [2.0, inf]
        """
        return self._ask("mgf", quantities.MGF, s=s)

    def sf(self, x: Values) -> Quantity:
        """P(Y > x).

        Examples:
            >>> lb.Lomax(2, 1).sf(3).exact()
            1/16
        """
        return self._ask("sf", quantities.SF, x=x)

    def cdf(self, x: Values) -> Quantity:
        """P(Y <= x)."""
        return self._ask("cdf", quantities.CDF, x=x)

    def pdf(self, x: Values) -> Quantity:
        """The density of the law apart from its atoms."""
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
        """sup (s x - log E exp(s Y)), the Fenchel-Legendre transform.

        Examples:
            >>> lb.Normal(0, 1).rate_function(3).exact()
            9/2
        """
        return self._ask("rate_function", quantities.RATE_FUNCTION, x=x)

    def sum_sf(self, n: Values, x: Values) -> Quantity:
        """The chance that the sum of n independent copies exceeds x.

        Args:
            n: The number of copies.
            x: The level for their sum, not for their mean.

        Examples:
            >>> lb.Exponential(1).sum_sf(2, 3).exact()
            4*exp(-3)
        """
        return self._ask("sum_sf", quantities.SUM_SF, n=n, x=x)

    def chernoff_bound(self, n: Values, x: Values) -> Quantity:
        """exp(-n rate_function(x/n)) above the mean, which `sum_sf(n, x)` never exceeds."""
        return self._ask("chernoff_bound", quantities.CHERNOFF_BOUND, n=n, x=x)

    def tilt(self, theta: Scalar) -> Law:
        """The law with density proportional to `exp(theta y)` times this one's.

        Args:
            theta: A point at which `mgf` is finite.

        Examples:
            >>> lb.Exponential(3).tilt(1)
            Exponential(rate=2)
        """
        return self._wrap(self._form.tilt(tilt_parameter(theta, self._form.strip())))

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """`n` independent draws."""
        self._require_numbers("sample")
        rng, count = np.random.default_rng(seed_sequence(seed)), whole("n", n, 0, MOST_DRAWS)
        return self._derived().draws().sampler(rng, count)

    def plot(self, ax: Axes | None = None, kind: Literal["pdf", "cdf", "sf"] | None = None, **style: Any) -> Axes:
        """Draws the law over the levels that hold all but about 0.1% of it at each end.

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
    """Tail exp(-rate x); the mean is 1/rate."""

    rate: sp.Expr

    def __init__(self, rate: Scalar) -> None:
        self._set(phase_type.exponential(exact("rate", rate)))


class Erlang(Law, wraps=phase_type.Erlang):
    """The sum of `shape` exponentials, each with this `rate`."""

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Scalar, rate: Scalar) -> None:
        self._set(phase_type.Erlang(exact("shape", shape), exact("rate", rate)))


class Gamma(Law, wraps=phase_type.Gamma):
    """Density proportional to x^(shape - 1) exp(-rate x); the mean is shape/rate."""

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Scalar, rate: Scalar) -> None:
        self._set(phase_type.Gamma(exact("shape", shape), exact("rate", rate)))


class HyperExponential(Law, wraps=phase_type.HyperExponential):
    """Exponential with rate `rates[i]`, with probability `probs[i]`."""

    probs: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]

    def __init__(self, probs: Vector, rates: Vector) -> None:
        weights, speeds = distribution("probs", probs), vector("rates", rates)
        same_length(probs=weights, rates=speeds)
        self._set(phase_type.HyperExponential(weights, tuple(map(phase_type.exponential, speeds))))


class HypoExponential(Law, wraps=phase_type.HypoExponential):
    """The sum of exponentials with these rates."""

    rates: tuple[sp.Expr, ...]

    def __init__(self, rates: Vector) -> None:
        self._set(phase_type.HypoExponential(tuple(map(phase_type.exponential, vector("rates", rates)))))


class PhaseType(Law, wraps=phase_type.PhaseType):
    """The time to absorption of a Markov chain with starting law `alpha` and sub-generator `T`."""

    alpha: tuple[sp.Expr, ...]
    T: tuple[tuple[sp.Expr, ...], ...]

    def __init__(self, alpha: Vector, T: Matrix) -> None:
        start, matrix = distribution("alpha", alpha), sub_generator("T", T)
        same_length(alpha=start, T=matrix)
        self._set(phase_type.PhaseType(start, matrix))


class Mixture(Law, wraps=base.Mixture):
    """The law `laws[i]`, with probability `probs[i]`."""

    probs: tuple[sp.Expr, ...]
    laws: tuple[Law, ...]

    def __init__(self, probs: Vector, laws: Iterable[LawLike]) -> None:
        weights, parts = distribution("probs", probs), tuple(as_law("each of laws", law) for law in items("laws", laws))
        same_length(probs=weights, laws=parts)
        self._set(base.Mixture(weights, parts))


class Deterministic(Law, wraps=discrete.Deterministic):
    """Always `value`."""

    value: sp.Expr

    def __init__(self, value: Scalar) -> None:
        self._set(discrete.constant(exact("value", value)))


class Discrete(Law, wraps=discrete.Discrete):
    """`values[i]` with probability `probs[i]`."""

    values: Sequence[sp.Expr]
    probs: Sequence[sp.Expr]

    def __init__(self, values: Vector, probs: Vector) -> None:
        places, weights = vector("values", values), distribution("probs", probs)
        same_length(values=places, probs=weights)
        self._set(discrete.Discrete(places, weights))


class Uniform(Law, wraps=continuous.Uniform):
    """Evenly spread between `low` and `high`."""

    low: sp.Expr
    high: sp.Expr

    def __init__(self, low: Scalar, high: Scalar) -> None:
        self._set(continuous.Uniform(exact("low", low), exact("high", high)))


class Normal(Law, wraps=continuous.Normal):
    """`sd` is the standard deviation, not the variance."""

    sd: sp.Expr

    def __init__(self, mean: Scalar, sd: Scalar) -> None:
        self._set(continuous.Normal(exact("mean", mean), exact("sd", sd)))


class InverseGaussian(Law, wraps=continuous.InverseGaussian):
    """The variance is mean^3/shape."""

    shape: sp.Expr

    def __init__(self, mean: Scalar, shape: Scalar) -> None:
        self._set(continuous.InverseGaussian(exact("mean", mean), exact("shape", shape)))


class LogNormal(Law, wraps=continuous.LogNormal):
    """exp(mu + sigma N), for a standard normal N."""

    mu: sp.Expr
    sigma: sp.Expr

    def __init__(self, mu: Scalar, sigma: Scalar) -> None:
        self._set(continuous.LogNormal(exact("mu", mu), exact("sigma", sigma)))


class Weibull(Law, wraps=continuous.Weibull):
    """Tail exp(-(x/scale)^shape)."""

    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Weibull(exact("shape", shape), exact("scale", scale)))


class Lomax(Law, wraps=continuous.Lomax):
    """Tail (1 + x/scale)^-shape."""

    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Lomax(exact("shape", shape), exact("scale", scale)))


class Pareto(Law, wraps=continuous.Pareto):
    """Tail (x/scale)^-shape for x >= scale."""

    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Scalar, scale: Scalar) -> None:
        self._set(continuous.Pareto(exact("shape", shape), exact("scale", scale)))
