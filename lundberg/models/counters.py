"""Counters: shot noise, a pair of shot noises, and infinite servers in parallel."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.random import Generator

from ..errors import ParameterError
from ..estimators import paired as pair_draws
from ..estimators import shot_noise as draws
from ..inputs.limits import MOST_DRAWS
from ..inputs.orders import order_or_symbol
from ..inputs.parameters import Scalar, Seed, Values, Vector, choice, exact, items, vector, whole
from ..numeric.arithmetic import Floats
from ..numeric.simulation.paths import StepCounter
from ..quantities import ABOVE_ZERO, HORIZON, paired, servers, shot_noise
from ..quantities.quantity import Quantity
from ..routes.simulate import seed_sequence
from ..symbolic import counters
from .base import Model
from .joint_law import JointLaw
from .laws import Law, LawLike, as_law

MOST_MOMENTS = 100
"""The highest order of a moment, which comes from the cumulants by a recursion on exact numbers."""


def _require_numbers(name: str, model: Model[Any], *more: object) -> None:
    """Raises `ParameterError` if the model or the further arguments of the method `name` hold symbols or arrays."""
    if model.free_symbols or not all(isinstance(x, sp.Expr) and not x.free_symbols for x in more):
        raise ParameterError(f"{name} needs single numbers, not symbols or arrays. Give them values with .subs().")


def _sample(draw: Callable[[Generator, int, StepCounter], Floats], n: int, seed: Seed) -> Floats:
    """`n` draws from that seed."""
    return draws.in_batches(draw, np.random.default_rng(seed_sequence(seed)), whole("n", n, 0, MOST_DRAWS))


class ShotNoise(Model[counters.ShotNoise], wraps=counters.ShotNoise):
    r"""Shot noise: the level X of a counter whose pulses add up and fade exponentially.

    If pulses of the sizes $Y_i$ come at the times $T_i$ of a Poisson process, the level is
    $X(t) = \sum_{T_i \le t} Y_i e^{-a (t - T_i)}$. Each method is about the stationary level, or with `horizon` about
    the level at that time after a start from zero.

    Args:
        rate: The mean number $\lambda$ of pulses per unit time.
        decay: The rate a at which a pulse fades.
        pulses: The law of the size Y of a pulse.

    Examples:
        >>> lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1)).sf(2).exact()
        3*exp(-2)
    """

    rate: sp.Expr
    decay: sp.Expr
    pulses: Law

    def __init__(self, rate: Scalar, decay: Scalar, pulses: LawLike) -> None:
        self._set(counters.ShotNoise(exact("rate", rate), exact("decay", decay), as_law("pulses", pulses)))

    def laplace(self, s: Values, horizon: Values = math.inf) -> Quantity:
        r"""The Laplace transform of the level, $E e^{-s X}$.

        It is $\exp(-\lambda \int_0^T (1 - E \exp(-s Y e^{-a t}))\,dt)$, for the rate $\lambda$, the decay a, a pulse Y
        and the horizon T.

        Args:
            s: Any real number. A negative one gives the moment generating function.
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            A positive number; `inf` where the integral diverges.

        Examples:
            >>> lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1)).laplace(1).exact()
            1/4
        """
        return self._ask("laplace", shot_noise.LAPLACE, s=s, horizon=horizon)

    def mean(self, horizon: Values = math.inf) -> Quantity:
        r"""The mean level, E X.

        By Campbell's theorem it is $\lambda E Y (1 - e^{-a T})/a$, for the rate $\lambda$, the decay a, a pulse Y and
        the horizon T.

        Args:
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            An amount in the unit of the pulses; `inf` if they have no mean.

        Examples:
            >>> counter = lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1))
            >>> counter.mean().exact(), counter.mean(horizon=2).exact()
            (2, 2 - 2*exp(-1))
        """
        return self.moment(1, horizon)

    def moment(self, k: int | sp.Expr, horizon: Values = math.inf) -> Quantity:
        """The k-th moment of the level, $E X^k$.

        Args:
            k: The order: a whole number, or a symbol that stands for one.
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            An amount in the unit of the pulses to the power k; `inf` if they lack that moment.

        Examples:
            >>> lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1)).moment(2).exact()
            6
        """
        return self._ask("moment", shot_noise.MOMENT, k=order_or_symbol("k", k, 0, MOST_MOMENTS), horizon=horizon)

    def variance(self, horizon: Values = math.inf) -> Quantity:
        r"""The variance of the level.

        By Campbell's theorem it is $\lambda E Y^2 (1 - e^{-2 a T})/(2 a)$, in the notation of `mean`.

        Args:
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            A number that is zero or positive; `inf` if the pulses have no second moment.

        Examples:
            >>> lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1)).variance().exact()
            2
        """
        return self._ask("variance", shot_noise.VARIANCE, horizon=horizon)

    def cdf(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """The distribution function of the level, P(X <= u).

        Args:
            u: The threshold.
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            The probability that a pulse is registered, if the counter registers those that find the level at most u.

        Examples:
            >>> lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1)).cdf(2).exact()
            1 - 3*exp(-2)
        """
        return self._ask("cdf", shot_noise.CDF, u=u, horizon=horizon)

    def sf(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """The tail of the level, P(X > u).

        Args:
            u: The threshold.
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            The probability that a pulse finds the level above the threshold, and so is missed.

        Examples:
            >>> lb.ShotNoise(rate=1, decay=1, pulses=lb.Exponential(1)).sf(2).exact()
            exp(-2)
        """
        return self._ask("sf", shot_noise.SF, u=u, horizon=horizon)

    def pdf(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """The density of the level at u.

        Args:
            u: The level.
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            The derivative of `cdf`. At a horizon it leaves out the atom at zero, which is `cdf(0, horizon)`.

        Examples:
            >>> lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1)).pdf(2).exact()
            2*exp(-2)
        """
        return self._ask("pdf", shot_noise.PDF, u=u, horizon=horizon)

    def quantile(self, p: Values, horizon: Values = math.inf) -> Quantity:
        r"""The least level u with $P(X \le u) \ge p$: the threshold at which that share of the pulses is registered.

        Args:
            p: A probability strictly between 0 and 1.
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            In the unit of the pulses; 0 if no pulse has come by the horizon with the chance p or more.

        Examples:
            >>> import lundberg as lb
            >>> round(lb.ShotNoise(rate=1, decay=1, pulses=lb.Exponential(1)).quantile(0.5).value(), 6)  # log(2)
            0.693147
        """
        return self._ask("quantile", shot_noise.QUANTILE, p=p, horizon=horizon)

    def sensitivity(self, u: Values, wrt: str = "decay", horizon: Values = math.inf) -> Quantity:
        """The derivative of the tail P(X > u) with respect to the decay or the rate.

        For the decay, `.simulate()` is the Malliavin estimator. It takes `weight`: "parabola", "sine", or a w that
        vanishes at 0 and at the horizon, as a SymPy expression or a function of t or of (t, T). `centre=False` does not
        subtract an estimate of the tail from its indicator. `.simulate(method="difference", step=)` is a central
        difference, for either parameter.

        Args:
            u: The threshold.
            wrt: The parameter, "decay" or "rate".
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            The change of `sf(u)` per unit of that parameter. A faster decay lowers the tail, and a higher rate raises
                it.

        Examples:
            >>> counter = lb.ShotNoise(rate=1, decay=1, pulses=lb.Exponential(1))
            >>> round(counter.sensitivity(1).value(), 4), round(counter.sensitivity(1, wrt="rate").value(), 4)
            (-0.4317, 0.4317)
        """
        wrt = choice("wrt", wrt, "decay", "rate")
        return self._ask("sensitivity", shot_noise.SENSITIVITY, u=u, wrt=wrt, horizon=horizon)

    def registered_rate(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """The rate of the pulses that are registered because they find the level at most u.

        Args:
            u: The threshold.
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            A number of pulses per unit time, which is `rate` times `cdf(u)`.

        Examples:
            >>> lb.ShotNoise(rate=2, decay=2, pulses=lb.Exponential(1)).registered_rate(1).exact()
            2 - 2*exp(-1)
        """
        return self._ask("registered_rate", shot_noise.REGISTERED_RATE, u=u, horizon=horizon)

    def true_rates(self, observed: Scalar, u: Scalar) -> tuple[Quantity, Quantity]:
        """The two rates of pulses at which the counter registers the observed rate.

        As the true rate grows, `registered_rate(u)` first rises and then falls, since a saturated counter registers
        little. So there are two solutions. If there is none, the error gives the most that the counter can register.
        The model's own rate is not used.

        Args:
            observed: The number of pulses that are registered per unit time.
            u: The threshold.

        Returns:
            The low and the high rate, as two quantities.

        Examples:
            >>> counter = lb.ShotNoise(rate=1, decay=1, pulses=lb.Exponential(1))
            >>> [round(rate.value(), 3) for rate in counter.true_rates(0.5, u=1)]
            [0.634, 2.097]
        """
        return self.true_rate(observed, u, "low"), self.true_rate(observed, u, "high")

    def true_rate(self, observed: Scalar, u: Scalar, branch: str) -> Quantity:
        """One of the two `true_rates` at which the counter registers the observed rate.

        Args:
            observed: The number of pulses that are registered per unit time.
            u: The threshold.
            branch: "low" for the smaller solution, or "high" for that of the saturated counter.

        Returns:
            A number of pulses per unit time.

        Examples:
            >>> counter = lb.ShotNoise(rate=1, decay=1, pulses=lb.Exponential(1))
            >>> round(counter.true_rate(0.5, u=1, branch="low").value(), 3)
            0.634
        """
        count, level = ABOVE_ZERO.parse("observed", observed), ABOVE_ZERO.parse("u", u)
        _require_numbers("true_rate", self, count, level)
        branch = choice("branch", branch, "low", "high")
        shot_noise.turning_rate(self._form, count, level)
        return self._ask("true_rate", shot_noise.TRUE_RATE, observed=count, u=level, branch=branch)

    def sample(self, n: int, seed: Seed = None, horizon: Scalar = math.inf) -> Floats:
        """Independent random draws of the level.

        Args:
            n: The number of draws.
            seed: The seed of the random numbers. The same seed gives the same result.
            horizon: The time since a start from zero. By default the level is stationary.

        Returns:
            An array of n floats.

        Examples:
            >>> lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1)).sample(100, seed=1).shape
            (100,)
        """
        end: Any = HORIZON.parse("horizon", horizon)
        _require_numbers("sample", self, end)
        return _sample(draws.plain_levels(self._form, end), n, seed)


class PairedShotNoise(Model[counters.PairedShotNoise], wraps=counters.PairedShotNoise):
    r"""The stationary levels X1 and X2 of two counters that see the same Poisson arrivals.

    Each is a `ShotNoise`. An arrival brings the pulse $Y_1$ to the first and $Y_2$ to the second.

    Args:
        rate: The mean number $\lambda$ of arrivals per unit time.
        decays: The two rates $a_1$ and $a_2$ at which the pulses fade.
        pulses: A pair of independent laws, one law whose draw both counters share, or a `JointLaw` of two variables.

    Examples:
        >>> lb.PairedShotNoise(rate=1, decays=[1, 2], pulses=lb.Exponential(1)).covariance().exact()
        2/3
    """

    rate: sp.Expr
    decays: tuple[sp.Expr, sp.Expr]
    pulses: Law | tuple[Law, Law] | JointLaw

    def __init__(self, rate: Scalar, decays: Vector, pulses: LawLike | Sequence[LawLike] | JointLaw) -> None:
        laws: Any
        if isinstance(pulses, JointLaw):
            laws = pulses._form
        elif isinstance(pulses, list | tuple | np.ndarray):
            laws = tuple(as_law("pulses", x) for x in items("pulses", pulses))
        else:
            laws = as_law("pulses", pulses)
        speeds: Any = vector("decays", decays)
        for name, pair in (("decays", speeds), ("pulses", laws.marginals if isinstance(pulses, JointLaw) else laws)):
            if isinstance(pair, tuple) and len(pair) != 2:
                raise ParameterError(
                    f"{name} must have one entry for each of the two counters, but it has {len(pair)}."
                )
        self._set(counters.PairedShotNoise(exact("rate", rate), speeds, laws))

    @property
    def marginals(self) -> tuple[ShotNoise, ShotNoise]:
        """The two counters, each as a `ShotNoise` of its own.

        Examples:
            >>> lb.PairedShotNoise(rate=1, decays=[1, 2], pulses=lb.Exponential(1)).marginals[1].mean().exact()
            1/2
        """
        return self._wrap(self._form.marginals)

    def laplace(self, s1: Values, s2: Values) -> Quantity:
        """The joint Laplace transform of the two levels, $E e^{-s_1 X_1 - s_2 X_2}$.

        Args:
            s1: The argument for the first level, zero or positive.
            s2: The argument for the second level, zero or positive.

        Returns:
            A number from 0 to 1.

        Examples:
            >>> pair = lb.PairedShotNoise(rate=1, decays=[1, 1], pulses=[lb.Exponential(1), lb.Exponential(1)])
            >>> round(pair.laplace(1, 1).value(), 6)  # exp(-1/2)/2
            0.303265
        """
        return self._ask("laplace", paired.LAPLACE, s1=s1, s2=s2)

    def cdf(self, u1: Values, u2: Values) -> Quantity:
        """The joint distribution function of the two levels, P(X1 <= u1, X2 <= u2).

        Args:
            u1: The threshold of the first counter.
            u2: The threshold of the second counter.

        Returns:
            The probability that both counters register a pulse. Over a grid it plots as contours.

        Examples:
            >>> pair = lb.PairedShotNoise(rate=1, decays=[1, 2], pulses=lb.Exponential(1))
            >>> pair.cdf(1, 1).exact()  # with shared pulses, X2 is never above X1
            1 - exp(-1)
        """
        return self._ask("cdf", paired.CDF, u1=u1, u2=u2)

    def covariance(self) -> Quantity:
        r"""The covariance of the two levels.

        Returns:
            $\lambda E[Y_1 Y_2]/(a_1 + a_2)$, for the rate $\lambda$, the pulses $Y_i$ and the decays $a_i$.

        Examples:
            >>> pair = lb.PairedShotNoise(rate=1, decays=[1, 2], pulses=[lb.Exponential(1), lb.Exponential(1)])
            >>> pair.covariance().exact()
            1/3
        """
        return self._ask("covariance", paired.COVARIANCE)

    def correlation(self) -> Quantity:
        """The correlation of the two levels: their covariance over the product of their standard deviations.

        Returns:
            A number from 0 to 1, which does not depend on the rate. The pulses must have finite variances.

        Examples:
            >>> pair = lb.PairedShotNoise(rate=1, decays=[1, 2], pulses=[lb.Exponential(1), lb.Exponential(1)])
            >>> pair.correlation().exact()
            sqrt(2)/3
        """
        return self._ask("correlation", paired.CORRELATION)

    def levy_density(self, v1: Values, v2: Values) -> Quantity:
        r"""The density of the Lévy measure of the pair of levels, which is infinitely divisible.

        It is the intensity of the past arrivals whose pulses have by now faded to (v1, v2). If the pulses have the
        joint density f, it is $\lambda \int_0^\infty f(v_1 e^{a_1 t}, v_2 e^{a_2 t}) e^{(a_1 + a_2) t}\,dt$, for the
        rate $\lambda$ and the decays $a_i$.

        Args:
            v1: The contribution to the first level.
            v2: The contribution to the second level.

        Returns:
            A density, which is 0 unless both are positive. If the measure lies on curves, computing it raises
                `Unsupported`.

        Examples:
            >>> pair = lb.PairedShotNoise(rate=1, decays=[1, 1], pulses=[lb.Exponential(1), lb.Exponential(1)])
            >>> round(pair.levy_density(0.5, 0.5).value(), 6)  # 2/e
            0.735759
        """
        return self._ask("levy_density", paired.LEVY_DENSITY, v1=v1, v2=v2)

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """Independent random draws of the pair of levels.

        Args:
            n: The number of draws.
            seed: The seed of the random numbers. The same seed gives the same result.

        Returns:
            An array with n rows and two columns.

        Examples:
            >>> lb.PairedShotNoise(rate=1, decays=[1, 2], pulses=lb.Exponential(1)).sample(100, seed=1).shape
            (100, 2)
        """
        _require_numbers("sample", self)
        draw = pair_draws.pairs(self._form)
        return _sample(lambda *run: draw(*run).T, n, seed)


class InfiniteServers(Model[counters.InfiniteServers], wraps=counters.InfiniteServers):
    """Infinite-server queues in parallel, which are empty at first and see the same Poisson arrivals.

    Each arrival brings one job to each queue. A busy period lasts from an arrival that finds every server idle until
    all are idle again.

    Args:
        rate: The mean number of arrivals per unit time.
        services: A list with the law of the service time in each queue, if those are independent; or a `JointLaw`.

    Examples:
        >>> lb.InfiniteServers(rate=1, services=[lb.Exponential(1), lb.Exponential(2)]).idle_probability(2).exact()
        5/12
    """

    rate: sp.Expr
    services: tuple[Law, ...] | JointLaw

    def __init__(self, rate: Scalar, services: Iterable[LawLike] | JointLaw) -> None:
        laws = (
            services._form
            if isinstance(services, JointLaw)
            else tuple(as_law("each of the services", law) for law in items("services", services))
        )
        self._set(counters.InfiniteServers(exact("rate", rate), laws))

    def idle_probability(self, i: Values = math.inf) -> Quantity:
        r"""The probability that an arrival finds every server idle.

        Args:
            i: The number of the arrival, counted from 1. By default it is the limit for late arrivals.

        Returns:
            A probability. The limit is $e^{-\lambda E M}$, for the rate $\lambda$ and the longest service M of one
                arrival.

        Examples:
            >>> lb.InfiniteServers(rate=1, services=[lb.Exponential(1), lb.Exponential(2)]).idle_probability().exact()
            exp(-7/6)
        """
        return self._ask("idle_probability", servers.IDLE, i=i)

    def busy_count_pgf(self, z: Values) -> Quantity:
        """The probability generating function $E z^N$ of the number N of arrivals in a busy period.

        Args:
            z: A number from -1 to 1.

        Returns:
            The sum over k of $z^k$ times `busy_count_pmf(k)`.

        Examples:
            >>> servers = lb.InfiniteServers(rate=1, services=[lb.Deterministic(1)])
            >>> round(servers.busy_count_pgf(0.5).value(), 6)  # 1/(1 + e)
            0.268941
        """
        return self._ask("busy_count_pgf", servers.PGF, z=z)

    def busy_count_pmf(self, k: Values) -> Quantity:
        """The probability P(N = k) that a busy period has exactly k arrivals.

        Args:
            k: The number of arrivals, with the one that starts the period.

        Returns:
            A probability, which is 0 for k = 0.

        Examples:
            >>> lb.InfiniteServers(rate=1, services=[lb.Deterministic(1)]).busy_count_pmf(1).exact()
            exp(-1)
        """
        return self._ask("busy_count_pmf", servers.PMF, k=k)

    def mean_busy_count(self) -> Quantity:
        r"""The mean number E N of arrivals in a busy period.

        Returns:
            $e^{\lambda E M}$, for the rate $\lambda$ and the longest service M of one arrival.

        Examples:
            >>> lb.InfiniteServers(rate=1, services=[lb.Exponential(1), lb.Exponential(2)]).mean_busy_count().exact()
            exp(7/6)
        """
        return self._ask("mean_busy_count", servers.MEAN_BUSY_COUNT)
