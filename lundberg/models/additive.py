"""What Lévy processes, random walks and Markov additive processes share."""

import math
from itertools import pairwise
from types import ModuleType
from typing import Any, Self, TypeVar

import sympy as sp

from ..inputs.orders import order
from ..inputs.parameters import Scalar, Values, Vector, same_length, vector
from ..quantities.durations import BY_KIND, MOST_TIME_MOMENTS, Durations
from ..quantities.processes import PATH_RATE
from ..quantities.quantity import Quantity
from ..symbolic.signs import POSITIVE, Condition, require
from . import extremes, fixed_time
from .base import Model, tilt_parameter
from .laws import Law

F = TypeVar("F", bound=Any)


def is_empty_sum(term: object) -> bool:
    """Whether it is the integer 0, with which Python's `sum` starts."""
    return isinstance(term, int) and not term


class Additive(Model[F]):
    """X(0) = 0, and `E exp(s X(t))` grows like `exp(t kappa(s))`."""

    _quantities: ModuleType
    """The module that defines the quantities of this kind of process."""

    @property
    def _durations(self) -> Durations:
        """The definitions of how long it takes to cross a level, or to leave an interval."""
        return BY_KIND[type(self._form)]

    def __neg__(self) -> "Additive[Any]":
        raise NotImplementedError

    def exponent(self, s: Values) -> Quantity:
        """kappa(s), the limit of log E exp(s X(t))/t, which is `inf` where that mean diverges.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=2).exponent(3).exact()
            15
        """
        return self._ask("exponent", self._quantities.EXPONENT, s=s)

    def mean(self) -> Quantity:
        """kappa'(0), which is E X(1)."""
        return self._ask("mean", self._quantities.MEAN)

    def variance(self) -> Quantity:
        """kappa''(0), which is Var X(1), or under modulation the limit of Var X(t)/t."""
        return self._ask("variance", self._quantities.VARIANCE)

    def lundberg_root(self) -> Quantity:
        """The gamma > 0 with kappa(gamma) = 0. If there is none, its routes raise `NoLundbergRoot`.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=2).lundberg_root().exact()
            1/2
        """
        return self._ask("lundberg_root", self._quantities.LUNDBERG_ROOT)

    def rate_function(self, x: Values) -> Quantity:
        """sup (s x - kappa(s)), the Fenchel-Legendre transform."""
        return self._ask("rate_function", self._quantities.RATE_FUNCTION, x=x)

    def cramer_constant(self) -> Quantity:
        """The limit of exp(gamma x) times the chance of ever exceeding x; on a lattice, along its points."""
        return self._ask("cramer_constant", self._quantities.CRAMER_CONSTANT)

    def crossing_probability(self, x: Values, horizon: Values = math.inf, q: Values = 0) -> Quantity:
        """E[exp(-q tau); tau <= horizon, tau < inf], where tau is the first time that X exceeds x.

        Examples:
            >>> lb.Brownian(-1, 1).crossing_probability(3).exact()
            exp(-6)
        """
        return self._ask("crossing_probability", self._quantities.CROSSING, x=x, horizon=horizon, q=q)

    def crossing_time_moment(self, x: Values, k: int = 1) -> Quantity:
        r"""The k-th moment of the first time that X exceeds x, given that it does.

        That is $E[\tau^k \mid \tau < \infty]$, the k-th derivative of `crossing_probability(x, q=q)` in -q at 0, over
        its value there.

        Args:
            x: The level.
            k: The order, a whole number.

        Returns:
            In the unit of time, or in steps, to the power k. It is `inf` if the mean of X is zero; if that is negative
            and the upward jumps lack the moment k + 1; and if it is positive and the downward jumps lack the moment k.

        Examples:
            >>> lb.Brownian(-1, 2).crossing_time_moment(3, k=2).exact()
            21
        """
        k = order("k", k, 0, MOST_TIME_MOMENTS)
        return self._ask("crossing_time_moment", self._durations.crossing_time_moment, x=x, k=k)

    def exit_probability(self, lower: Values, upper: Values, q: Values = 0, horizon: Values = math.inf) -> Quantity:
        r"""The discounted chance of leaving [lower, upper) at the top, by the horizon.

        That is $E[e^{-q T}; X(T) \ge \text{upper}, T \le \text{horizon}]$, for the time T of the first exit.

        Args:
            lower: The bottom, zero or negative. A path leaves there once it is below it.
            upper: The top, positive. A path leaves there once it reaches it.
            q: The rate of discount.
            horizon: The last time that counts; for a walk, the number of steps.

        Returns:
            A chance, if q is 0.

        Examples:
            >>> lb.Brownian(0, 1).exit_probability(-1, 3).exact()
            1/4
            >>> lb.RandomWalk(lb.Discrete([-1, 1], [0.5, 0.5])).exit_probability(-1, 2, horizon=4).exact()
            3/8
        """
        definition = self._durations.exit_probability
        return self._ask("exit_probability", definition, lower=lower, upper=upper, q=q, horizon=horizon)

    def mean_exit_time(self, lower: Values, upper: Values) -> Quantity:
        """The mean time until X leaves [lower, upper), at either end.

        As a function of the start it solves Dynkin's equation `A u = -1`, for the generator A of X.

        Args:
            lower: The bottom, zero or negative; `-inf` for none.
            upper: The top, positive; `inf` for none.

        Returns:
            In the unit of time, or in steps; `inf` if only one barrier can be met and X does not drift towards it.

        Examples:
            >>> lb.Brownian(0, 1).mean_exit_time(-1, 3).exact()
            3
        """
        return self._ask("mean_exit_time", self._durations.mean_exit_time, lower=lower, upper=upper)

    def at(self, t: Scalar) -> Law:
        """The law of X(t), with its atoms.

        Args:
            t: The time; for a walk, the number of steps.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=2).at(3).variance().exact()
            12
        """
        return fixed_time.law_at(self, t)

    def maximum(self, horizon: Scalar = math.inf, q: Scalar = 0) -> Law:
        """The law of the supremum of X up to the earlier of `horizon` and an exponential time.

        With no horizon, its `mgf` is the upper Wiener-Hopf factor.

        Args:
            horizon: The last time that counts. A walk takes its whole part, in steps.
            q: The rate of the exponential time, which is independent of X; 0 for none.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=1).maximum().mean().exact()
            1/2
        """
        return extremes.maximum(self, horizon, q)

    def minimum(self, horizon: Scalar = math.inf, q: Scalar = 0) -> Law:
        """The law of the infimum of X, which is at most 0, up to the same time as for `maximum`.

        With no horizon, its `mgf` is the lower Wiener-Hopf factor. The two factors multiply to q / (q - kappa(s)).

        Examples:
            >>> lb.Brownian(drift=0, sigma=1).minimum(q=2).mean().exact()
            -1/2
        """
        return extremes.minimum(self, horizon, q)

    def tilt(self, theta: Scalar) -> Self:
        """The process with exponent kappa(s + theta) - kappa(theta).

        Args:
            theta: A point at which the exponent is finite.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=1).tilt(2)
            Brownian(drift=1, sigma=1)
        """
        return self._wrap(self._form.tilt(tilt_parameter(theta, self._form.strip())))

    def second_moment_exponent(self, theta: Values) -> Quantity:
        """lim log E Z^2/x, for one path Z of `crossing_probability(x).simulate(tilt=theta)`.

        It is least at the Lundberg root gamma, where it is -2 gamma, and `inf` where the variance is infinite.
        """
        return self._ask("second_moment_exponent", self._quantities.SECOND_MOMENT_EXPONENT, theta=theta)

    def path_rate(self, times: Vector, values: Vector) -> Quantity:
        """The large-deviation cost of the piecewise linear path through those points.

        It is the integral of the rate function of the slope, and `inf` unless the path starts at 0. If time 0 is
        left out, that start is put first.

        Examples:
            >>> lb.Brownian(0, 1).path_rate(times=[1, 2], values=[1, 3]).exact()
            5/2
        """
        t, x = vector("times", times), vector("values", values)
        same_length(times=t, values=x)
        t, x = (t, x) if t[0] == 0 else ((sp.S.Zero, *t), (sp.S.Zero, *x))
        require(Condition(b - a, POSITIVE, "times", list(t), "increase from 0") for a, b in pairwise(t))
        return self._ask("path_rate", PATH_RATE, times=t, values=x)
