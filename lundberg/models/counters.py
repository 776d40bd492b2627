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
    """A counter's level: `pulses` come at the Poisson `rate`, add up, and fade like exp(-`decay` t).

    Each quantity is of the stationary level, or with `horizon` of the level at that time after a start from zero.

    >>> import lundberg as lb
    >>> lb.ShotNoise(rate=1, decay=0.5, pulses=lb.Exponential(1)).sf(2).exact()
    3*exp(-2)
    """

    rate: sp.Expr
    decay: sp.Expr
    pulses: Law

    def __init__(self, rate: Scalar, decay: Scalar, pulses: LawLike) -> None:
        self._set(counters.ShotNoise(exact("rate", rate), exact("decay", decay), as_law("pulses", pulses)))

    def laplace(self, s: Values, horizon: Values = math.inf) -> Quantity:
        """E exp(-s X)."""
        return self._ask("laplace", shot_noise.LAPLACE, s=s, horizon=horizon)

    def mean(self, horizon: Values = math.inf) -> Quantity:
        """E X."""
        return self.moment(1, horizon)

    def moment(self, k: int | sp.Expr, horizon: Values = math.inf) -> Quantity:
        """E X^k."""
        return self._ask("moment", shot_noise.MOMENT, k=order_or_symbol("k", k, 0, MOST_MOMENTS), horizon=horizon)

    def variance(self, horizon: Values = math.inf) -> Quantity:
        """Var X."""
        return self._ask("variance", shot_noise.VARIANCE, horizon=horizon)

    def cdf(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """P(X <= u): the chance that a pulse is registered by a counter with the threshold u."""
        return self._ask("cdf", shot_noise.CDF, u=u, horizon=horizon)

    def sf(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """P(X > u)."""
        return self._ask("sf", shot_noise.SF, u=u, horizon=horizon)

    def pdf(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """The density. At a horizon it leaves out the atom at zero, which is `cdf(0, horizon)`."""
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
        """The derivative of `sf(u)` in the "decay" or the "rate".

        For the decay, `.simulate()` is the Malliavin estimator. It takes `weight`: "parabola", "sine", or a w that
        vanishes at 0 and at the horizon, as a SymPy expression or a function of t or of (t, T). `centre=False` does
        not subtract an estimate of the tail from its indicator. `.simulate(method="difference", step=)` is a central
        difference, for either parameter.
        """
        wrt = choice("wrt", wrt, "decay", "rate")
        return self._ask("sensitivity", shot_noise.SENSITIVITY, u=u, wrt=wrt, horizon=horizon)

    def registered_rate(self, u: Values, horizon: Values = math.inf) -> Quantity:
        """The rate of pulses that find the level at most u."""
        return self._ask("registered_rate", shot_noise.REGISTERED_RATE, u=u, horizon=horizon)

    def true_rates(self, observed: Scalar, u: Scalar) -> tuple[Quantity, Quantity]:
        """The low and the high rate at which `registered_rate(u)` is `observed`. The model's own rate is not used.

        A saturated counter registers little, so there are two. If there is none, the error gives the most that
        the counter can register.
        """
        return self.true_rate(observed, u, "low"), self.true_rate(observed, u, "high")

    def true_rate(self, observed: Scalar, u: Scalar, branch: str) -> Quantity:
        """One of the two `true_rates`: `branch` is "low" or "high"."""
        count, level = ABOVE_ZERO.parse("observed", observed), ABOVE_ZERO.parse("u", u)
        _require_numbers("true_rate", self, count, level)
        branch = choice("branch", branch, "low", "high")
        shot_noise.turning_rate(self._form, count, level)
        return self._ask("true_rate", shot_noise.TRUE_RATE, observed=count, u=level, branch=branch)

    def sample(self, n: int, seed: Seed = None, horizon: Scalar = math.inf) -> Floats:
        """`n` independent levels."""
        end: Any = HORIZON.parse("horizon", horizon)
        _require_numbers("sample", self, end)
        return _sample(draws.plain_levels(self._form, end), n, seed)


class PairedShotNoise(Model[counters.PairedShotNoise], wraps=counters.PairedShotNoise):
    """Two stationary counters that see the same arrivals.

    `decays` is a pair. `pulses` is a pair of independent laws, one law whose draw both counters share, or a
    `JointLaw` of two variables.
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
        """Each counter on its own."""
        return self._wrap(self._form.marginals)

    def laplace(self, s1: Values, s2: Values) -> Quantity:
        """E exp(-s1 X1 - s2 X2), for s1 and s2 of zero or more."""
        return self._ask("laplace", paired.LAPLACE, s1=s1, s2=s2)

    def cdf(self, u1: Values, u2: Values) -> Quantity:
        """P(X1 <= u1, X2 <= u2): the chance that both register a pulse. Over a grid it plots as contours."""
        return self._ask("cdf", paired.CDF, u1=u1, u2=u2)

    def covariance(self) -> Quantity:
        """Cov(X1, X2)."""
        return self._ask("covariance", paired.COVARIANCE)

    def correlation(self) -> Quantity:
        """The correlation of X1 and X2, which does not depend on the rate."""
        return self._ask("correlation", paired.CORRELATION)

    def levy_density(self, v1: Values, v2: Values) -> Quantity:
        """The density of the Lévy measure of the pair, which is infinitely divisible."""
        return self._ask("levy_density", paired.LEVY_DENSITY, v1=v1, v2=v2)

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """`n` independent pairs, one in each row."""
        _require_numbers("sample", self)
        draw = pair_draws.pairs(self._form)
        return _sample(lambda *run: draw(*run).T, n, seed)


class InfiniteServers(Model[counters.InfiniteServers], wraps=counters.InfiniteServers):
    """Infinite-server queues in parallel, empty at first. Each arrival brings each of them one of the `services`.

    Those are a list of independent laws, or a `JointLaw`.

    >>> import lundberg as lb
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
        """The chance that arrival i, counted from 1, finds every server idle."""
        return self._ask("idle_probability", servers.IDLE, i=i)

    def busy_count_pgf(self, z: Values) -> Quantity:
        """E z^N, for the number N of arrivals in a busy period."""
        return self._ask("busy_count_pgf", servers.PGF, z=z)

    def busy_count_pmf(self, k: Values) -> Quantity:
        """P(N = k)."""
        return self._ask("busy_count_pmf", servers.PMF, k=k)

    def mean_busy_count(self) -> Quantity:
        """E N."""
        return self._ask("mean_busy_count", servers.MEAN_BUSY_COUNT)
