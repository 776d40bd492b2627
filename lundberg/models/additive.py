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
    r"""The base class of Lévy processes, random walks and Markov additive processes.

    Such a process X starts at X(0) = 0, and $E e^{s X(t)}$ grows like $e^{t \kappa(s)}$. The function $\kappa$ is its
    `exponent`. For a random walk, time counts steps.

    Examples:
        >>> lb.Brownian(-1, 1).mean().exact(), lb.RandomWalk(lb.Normal(-1, 1)).mean().exact()
        (-1, -1)
    """

    _quantities: ModuleType
    """The module that defines the quantities of this kind of process."""

    @property
    def _durations(self) -> Durations:
        """The definitions of how long it takes to cross a level, or to leave an interval."""
        return BY_KIND[type(self._form)]

    def __neg__(self) -> "Additive[Any]":
        raise NotImplementedError

    def exponent(self, s: Values) -> Quantity:
        r"""The exponent $\kappa(s)$, which is the cumulant generating function per unit time.

        For a Lévy process or a walk it is $\log E e^{s X(1)}$. Under Markov modulation it is the limit of
        $t^{-1} \log E e^{s X(t)}$.

        Args:
            s: Any real number.

        Returns:
            A rate per unit time; `inf` where the expectation diverges.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=2).exponent(3).exact()
            15
        """
        return self._ask("exponent", self._quantities.EXPONENT, s=s)

    def mean(self) -> Quantity:
        r"""The mean increase of X per unit time, $\kappa'(0)$.

        Returns:
            E X(1). Under Markov modulation the chain starts in its stationary law.

        Examples:
            >>> (lb.CompoundPoisson(3, lb.Exponential(2)) - lb.Drift(1)).mean().exact()
            1/2
        """
        return self._ask("mean", self._quantities.MEAN)

    def variance(self) -> Quantity:
        r"""The variance of X per unit time, $\kappa''(0)$.

        Returns:
            Var X(1), or under Markov modulation the limit of Var X(t)/t; `inf` if the jumps have no second moment.

        Examples:
            >>> lb.CompoundPoisson(3, lb.Exponential(2)).variance().exact()
            3/2
        """
        return self._ask("variance", self._quantities.VARIANCE)

    def lundberg_root(self) -> Quantity:
        r"""The Lundberg root: the $\gamma > 0$ with $\kappa(\gamma) = 0$.

        The probability that X ever exceeds x decays like $e^{-\gamma x}$. There is no root if the mean is not negative,
        if X never rises, or if its upward jumps are too heavy-tailed. Computing it then raises `NoLundbergRoot`.

        Returns:
            A positive rate of decay per unit of level.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=2).lundberg_root().exact()
            1/2
        """
        return self._ask("lundberg_root", self._quantities.LUNDBERG_ROOT)

    def rate_function(self, x: Values) -> Quantity:
        r"""The large-deviation rate function, $I(x) = \sup_s (s x - \kappa(s))$.

        It is the Fenchel-Legendre transform of the exponent. For light-tailed jumps, the probability that X(t)/t is
        near x decays like $e^{-t I(x)}$.

        Args:
            x: The average slope X(t)/t.

        Returns:
            A rate per unit time. It is 0 at the mean, and `inf` at a slope that X cannot have.

        Examples:
            >>> lb.Brownian(0, 1).rate_function(3).exact()
            9/2
        """
        return self._ask("rate_function", self._quantities.RATE_FUNCTION, x=x)

    def cramer_constant(self) -> Quantity:
        r"""Cramér's constant, the C in the asymptotic formula $P(\sup_t X(t) > x) \sim C e^{-\gamma x}$.

        Here $\gamma$ is the `lundberg_root`. If X lives on a lattice, x tends to infinity along its points.

        Returns:
            A positive number.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).cramer_constant().exact()
            1/2
        """
        return self._ask("cramer_constant", self._quantities.CRAMER_CONSTANT)

    def crossing_probability(self, x: Values, horizon: Values = math.inf, q: Values = 0) -> Quantity:
        r"""The probability that X exceeds the level x by the horizon, discounted if q is positive.

        That is $E[e^{-q \tau}; \tau \le T, \tau < \infty]$, where $\tau = \inf\{t : X(t) > x\}$ and T is the horizon.

        Args:
            x: The level, which X must pass and not merely reach.
            horizon: The last time that counts; for a walk, the number of steps. By default there is no limit.
            q: The rate of discount.

        Returns:
            A probability, if q is 0. With no horizon it is the Laplace transform of $\tau$ at q.

        Examples:
            >>> lb.Brownian(-1, 1).crossing_probability(3).exact()
            exp(-6)
            >>> round(lb.Brownian(0, 1).crossing_probability(1, horizon=1).value(), 6)  # 2 P(B(1) > 1)
            0.317311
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
                and the upward jumps lack the moment k + 1; and if it is positive and the downward jumps lack the moment
                k.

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

        Returns:
            A law, with `sf`, `mean`, `quantile` and the other methods of `Law`.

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

        Returns:
            A law, with `sf`, `mean`, `quantile` and the other methods of `Law`.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=1).maximum().mean().exact()
            1/2
        """
        return extremes.maximum(self, horizon, q)

    def minimum(self, horizon: Scalar = math.inf, q: Scalar = 0) -> Law:
        r"""The law of the infimum of X up to the earlier of `horizon` and an exponential time.

        With no horizon, its `mgf` is the lower Wiener-Hopf factor. For a Lévy process the two factors multiply to
        $q/(q - \kappa(s))$.

        Args:
            horizon: The last time that counts. A walk takes its whole part, in steps.
            q: The rate of the exponential time, which is independent of X; 0 for none.

        Returns:
            A law whose values are at most 0.

        Examples:
            >>> lb.Brownian(drift=0, sigma=1).minimum(q=2).mean().exact()
            -1/2
        """
        return extremes.minimum(self, horizon, q)

    def tilt(self, theta: Scalar) -> Self:
        r"""The exponentially tilted process, whose exponent is $\kappa(s + \theta) - \kappa(\theta)$.

        For a Lévy process or a walk, that is X under the measure with the likelihood ratio
        $e^{\theta X(t) - t \kappa(\theta)}$. It is also called the Esscher transform.

        Args:
            theta: A point at which the exponent is finite.

        Returns:
            A process with the mean $\kappa'(\theta)$.

        Examples:
            >>> lb.Brownian(drift=-1, sigma=1).tilt(2)
            Brownian(drift=1, sigma=1)
        """
        return self._wrap(self._form.tilt(tilt_parameter(theta, self._form.strip())))

    def second_moment_exponent(self, theta: Values) -> Quantity:
        r"""The rate at which the second moment of an importance sampling estimator grows with the level.

        Let Z be the result of one path of `crossing_probability(x).simulate(tilt=theta)`. This is the limit of
        $x^{-1} \log E Z^2$ as x grows. The lower it is, the better the tilt.

        Args:
            theta: The tilt under which the paths are drawn.

        Returns:
            A rate per unit of level. It is least at the Lundberg root $\gamma$, where it is $-2 \gamma$, and it is
                `inf` where the variance is infinite.

        Examples:
            >>> lb.Brownian(-1, 1).second_moment_exponent(2).exact()
            -4
        """
        return self._ask("second_moment_exponent", self._quantities.SECOND_MOMENT_EXPONENT, theta=theta)

    def path_rate(self, times: Vector, values: Vector) -> Quantity:
        r"""The large-deviation rate of the piecewise linear path through the given points.

        For the path f that is $\int I(f'(t))\,dt$, where I is the `rate_function`.

        Args:
            times: The times of the corners, in increasing order. If 0 is left out, the path starts at the origin.
            values: The value of the path at each of those times.

        Returns:
            A number that is zero or positive; `inf` unless the path starts at 0.

        Examples:
            >>> lb.Brownian(0, 1).path_rate(times=[1, 2], values=[1, 3]).exact()
            5/2
        """
        t, x = vector("times", times), vector("values", values)
        same_length(times=t, values=x)
        t, x = (t, x) if t[0] == 0 else ((sp.S.Zero, *t), (sp.S.Zero, *x))
        require(Condition(b - a, POSITIVE, "times", list(t), "increase from 0") for a, b in pairwise(t))
        return self._ask("path_rate", PATH_RATE, times=t, values=x)
