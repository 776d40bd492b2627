"""The risk model."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from types import ModuleType
from typing import Any

import sympy as sp

from ..errors import AccuracyError, ParameterError, Unsupported
from ..estimators.techniques.samplers import as_float
from ..estimators.techniques.tilts import DOUBLES
from ..inputs.calls import loading
from ..inputs.orders import order
from ..inputs.parameters import IN_DOUBLES, Scalar, Seed, Values, choice, exact, whole
from ..quantities import dividends, penalties, reinsurance, renewal, risk, ruin_approximations
from ..quantities.durations import MOST_TIME_MOMENTS
from ..quantities.large_samples import for_any_size
from ..quantities.quantity import Quantity
from ..routes.question import Definition
from ..solvers.laws.retained import retained
from ..symbolic.evidence import assume
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.reinsurance import net_model, outflow
from ..symbolic.risk import Renewal, Risk
from ..symbolic.signs import NONNEGATIVE, POSITIVE, Condition, positive, require
from . import fixed_time
from .base import Model
from .bootstrap import Bootstrap, bootstrap
from .constants import with_constants
from .functionals import Cost
from .laws import Deterministic, Law, LawLike, as_law
from .penalties import read_penalty
from .processes import Process
from .walks import RandomWalk

PENALTY_REACH = 10
"""A penalty that is a callable is compared with its reading on reserves up to so many mean claims."""


class RiskModel(Model[Risk | Renewal], wraps=(Risk, Renewal)):
    r"""The risk model of an insurer, whose reserve earns a premium and pays claims.

    From the initial capital u, the reserve is $R(t) = u + c t + \sigma B(t) - S(t)$. Here c is the premium, B is a
    standard Brownian motion, and S(t) is the sum of the claims up to t. Ruin is the first time $\tau$ at which R is
    below zero. With `rate` this is the Cramér-Lundberg model, and with `waits` it is Sparre Andersen's.

    Args:
        premium: The income per unit time.
        claims: The law of one claim. Without it, the reserve is a Brownian motion.
        rate: The mean number of claims per unit time, in a Poisson stream.
        waits: In place of `rate`, the law of the time between two claims.
        sigma: The volatility of the Brownian term.
        loading: In place of `premium`: that is then `1 + loading` times the mean claims per unit time.

    Examples:
        >>> lb.RiskModel(loading=0.25, rate=2, claims=lb.Exponential(1)).premium
        5/2
    """

    premium: sp.Expr
    claims: Law
    rate: sp.Expr
    waits: Law
    sigma: sp.Expr

    def __init__(
        self,
        premium: Scalar | None = None,
        claims: LawLike | None = None,
        rate: Scalar | None = None,
        waits: LawLike | None = None,
        sigma: Scalar = 0,
        *,
        loading: Scalar | None = None,
    ) -> None:
        if (premium is None) == (loading is None):
            raise ParameterError("Give either premium, per unit time, or loading, its share above the mean claims.")
        if claims is None:
            if rate is not None or waits is not None or loading is not None or exact("sigma", sigma) == 0:
                raise ParameterError(
                    "Give claims, the law of a claim. Only premium and sigma make a model without any."
                )
            claims, rate = Deterministic(0), 0
        if (rate is None) == (waits is None):
            raise ParameterError(
                "Give either rate, for Poisson arrivals, or waits, the law of the time between claims."
            )
        terms = exact("premium", 1 if premium is None else premium), as_law("claims", claims)
        law = None if waits is None else as_law("waits", waits)
        form: Risk | Renewal
        if law is None or (isinstance(law, Gamma) and law.shape == 1):
            form = Risk(*terms, exact("rate", rate) if law is None else law.rate, exact("sigma", sigma))
        else:
            form = Renewal(*terms, law, exact("sigma", sigma))
        self._set(form if loading is None else _with_loading(form, exact("loading", loading)))

    @property
    def _quantities(self) -> ModuleType:
        """The module that defines the quantities for this kind of arrivals."""
        return renewal if isinstance(self._form, Renewal) else risk

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        return super()._ask(name, for_any_size(definition, self._form), **arguments)

    def claim_surplus(self) -> Process | RandomWalk:
        """The claim surplus X(t) = u - R(t), which is claims less premium. Ruin is its first passage above u.

        Returns:
            A Lévy process. With `waits` it is the random walk of the surplus from claim to claim, and the model must
                have no Brownian term.

        Examples:
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).claim_surplus().mean().exact()
            -1
        """
        if isinstance(self._form, Risk):
            return self._wrap(self._form.surplus)
        if self._form.sigma != 0:
            raise Unsupported("With waits and a Brownian term the surplus is no Lévy process or walk. Leave out one.")
        return self._wrap(self._form.walk())

    def total_claims(self, t: Scalar) -> Law:
        """The law of the sum of the claims up to time t, without the premium or the Brownian term.

        Its `quantile` is the value at risk, and its `tail_mean` the tail value at risk.

        Args:
            t: The length of the period, in the unit of `rate`.

        Returns:
            The aggregate claims distribution, with `sf`, `stop_loss` and the other methods of `Law`.

        Examples:
            >>> lb.RiskModel(premium=2, rate=3, claims=lb.Exponential(2)).total_claims(4).mean().exact()
            6
        """
        return fixed_time.total_claims(self, t)

    def ruin_probability(self, u: Values, horizon: Values = math.inf, cause: str | None = None) -> Quantity:
        r"""The probability of ruin from the initial capital u, ever or within a horizon.

        Let $\tau$ be the first time that the reserve is below zero. By default this is the probability of ultimate
        ruin, $\psi(u) = P(\tau < \infty)$. With `horizon=T` it is the finite-time probability
        $\psi(u, T) = P(\tau \le T)$, which increases to $\psi(u)$ as T grows.

        Args:
            u: The initial capital, in the unit of the claims.
            horizon: The time T within which ruin counts, in the unit of `rate`: if that is claims per year, `horizon=1`
                is one year. Ruin exactly at T counts. By default there is no limit.
            cause: "diffusion" counts only ruin by creeping to zero, and "claim" only ruin by a jump below it. By
                default both count.

        Returns:
            A probability. With no horizon it is 1 if the premium is below the mean claims per unit time.

        Examples:
            >>> model = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1))
            >>> model.ruin_probability(4).exact()
            exp(-2)/2
            >>> model.ruin_probability(4, horizon=[1, 10]).value().round(4).tolist()
            [0.0198, 0.0647]
        """
        cause = choice("cause", cause, None, "diffusion", "claim")
        return self._ask("ruin_probability", self._quantities.RUIN, u=u, horizon=horizon, cause=cause)

    def ruin_time_transform(self, u: Values, q: Values) -> Quantity:
        r"""The Laplace transform of the time of ruin $\tau$, which is $E[e^{-q \tau}; \tau < \infty]$.

        Args:
            u: The initial capital.
            q: The rate of discount; with 0 this is the ruin probability.

        Returns:
            The mean present value of 1 paid at ruin.

        Examples:
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_time_transform(0, q=1).exact()
            1 - sqrt(2)/2
        """
        return self._ask("ruin_time_transform", self._quantities.RUIN_TIME_TRANSFORM, u=u, q=q)

    def ruin_time_moment(self, u: Values, k: int = 1) -> Quantity:
        r"""The k-th moment of the time of ruin, given that ruin comes.

        That is $E[\tau^k \mid \tau < \infty]$, the k-th derivative of `ruin_time_transform` in -q at 0, over the ruin
        probability.

        Args:
            u: The initial capital.
            k: The order, a whole number.

        Returns:
            In the unit of time, to the power k. It is `inf` if the premium equals the mean claims; if it is larger and
                the claims lack the moment k + 1; and if it is smaller and the waits lack the moment k.

        Examples:
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_time_moment(4).exact()
            3
        """
        k = order("k", k, 0, MOST_TIME_MOMENTS)
        return self._ask("ruin_time_moment", self._quantities.RUIN_TIME_MOMENT, u=u, k=k)

    def deficit_sf(self, u: Values, y: Values) -> Quantity:
        r"""The probability of ruin with a deficit above y, $P(\tau < \infty, -R(\tau) > y)$.

        Here R is the reserve and $\tau$ is the time of ruin.

        Args:
            u: The initial capital.
            y: The depth below zero that the reserve must pass at ruin.

        Returns:
            A joint probability. Divide it by `ruin_probability(u)` for the tail of the deficit given ruin.

        Examples:
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).deficit_sf(0, 1).exact()
            exp(-1)/2
        """
        return self._ask("deficit_sf", self._quantities.DEFICIT_SF, u=u, y=y)

    def gerber_shiu(self, u: Values, penalty: Cost, q: Values = 0) -> Quantity:
        r"""The mean discounted penalty at ruin, $E[e^{-q \tau} w(R(\tau-), -R(\tau)); \tau < \infty]$.

        Here R is the reserve, $\tau$ the time of ruin and w the penalty. Ruin by diffusion counts with w(0, 0).

        Args:
            u: The initial capital.
            penalty: A function of the reserve just before ruin and of the deficit: a callable, which may compare and
                branch, or a SymPy `Lambda`.
            q: The rate of discount.

        Returns:
            The Gerber-Shiu function at u, in the unit of the penalty.

        Examples:
            >>> model = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1))
            >>> model.gerber_shiu(4, lambda before, deficit: deficit**2).exact()
            exp(-2)
        """
        mean = self._form.claims.moment(1)
        reach = PENALTY_REACH * (mean if mean.is_Rational and mean > 0 else sp.S.One)
        return self._ask("gerber_shiu", penalties.DEFINITION, u=u, penalty=read_penalty(penalty, reach), q=q)

    def dividends(
        self, u: Values, barrier: Values, q: Values, moment: int = 1, injection_cost: Values | None = None
    ) -> Quantity:
        """The mean present value of the dividends, if all that would lift the reserve above `barrier` is paid out.

        Until ruin that is $W(u)/W'(b)$, where W is the scale function of the reserve at the rate q, and b the barrier.
        An excess at the start is paid at once. With phase-type waits W is a matrix; other waits have only simulation.

        Args:
            u: The initial capital.
            barrier: The highest level of the reserve.
            q: The rate of discount.
            moment: Which moment of the present value.
            injection_cost: If it is given, capital is injected whenever the reserve would fall below 0, so there is no
                ruin. The result is then the value of the dividends, less this multiple of that of the injections.

        Returns:
            An amount in the unit of the claims, to the power `moment`.

        Examples:
            >>> model = lb.RiskModel(premium=1.3, rate=1, claims=lb.Erlang(3, 3))
            >>> round(model.dividends(2, barrier=5, q=0.03).value(), 6)
            5.215362
        """
        k = whole("moment", moment, 0, dividends.MOST_MOMENTS)
        if injection_cost is None:
            return self._ask("dividends", dividends.DIVIDENDS, u=u, barrier=barrier, q=q, moment=k)
        if k != 1:
            raise Unsupported("With injections only the mean is known. Leave out moment, or injection_cost.")
        return self._ask(
            "dividends", dividends.WITH_INJECTIONS, u=u, barrier=barrier, q=q, injection_cost=injection_cost
        )

    def optimal_barrier(self, q: Values, injection_cost: Values | None = None) -> Quantity:
        """The barrier at which `dividends` is largest, from every capital below it.

        Without injections that is where $W'$ is least. It is the best barrier; where $W'$ has several local minima, a
        strategy with bands may be better still. It needs Poisson arrivals: with waits it depends on the capital.

        Args:
            q: The rate of discount, above 0.
            injection_cost: As for `dividends`, and at least 1.

        Returns:
            A level of the reserve. If several are equally good, it is the largest.

        Examples:
            >>> round(lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).optimal_barrier(q=0.1).value(), 6)
            4.214071
        """
        dividends.require_poisson_arrivals(self._form)
        if injection_cost is None:
            return self._ask("optimal_barrier", dividends.BEST, q=q)
        return self._ask("optimal_barrier", dividends.BEST_WITH_INJECTIONS, q=q, injection_cost=injection_cost)

    def adjustment_coefficient(self) -> Quantity:
        r"""The adjustment coefficient $\gamma$, the rate at which the ruin probability decays in the capital.

        It is the Lundberg root of the claim surplus. For claims Y at the Poisson rate $\lambda$ and the premium c, it
        is the positive solution of $\lambda (E e^{\gamma Y} - 1) + \sigma^2 \gamma^2/2 = c \gamma$.

        Returns:
            A positive rate per unit of capital. If there is none, as for heavy-tailed claims or a premium that does not
                exceed the mean claims, computing it raises `NoLundbergRoot`.

        Examples:
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).adjustment_coefficient().exact()
            1/2
        """
        return self._ask("adjustment_coefficient", self._quantities.ADJUSTMENT_COEFFICIENT)

    def lundberg_bound(self, u: Values) -> Quantity:
        r"""Lundberg's upper bound $e^{-\gamma u}$ on the ruin probability, for the adjustment coefficient $\gamma$.

        Args:
            u: The initial capital.

        Returns:
            A number that `ruin_probability(u)` never exceeds.

        Examples:
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).lundberg_bound(4).exact()
            exp(-2)
        """
        return self._ask("lundberg_bound", self._quantities.LUNDBERG_BOUND, u=u)

    def second_moment_exponent(self, theta: Values) -> Quantity:
        r"""The rate at which the second moment of an importance sampling estimator of ruin grows with the capital.

        Let Z be the result of one path of `ruin_probability(u).simulate(tilt=theta)`. This is the limit of
        $u^{-1} \log E Z^2$ as u grows.

        Args:
            theta: The tilt under which the paths are drawn.

        Returns:
            A rate per unit of capital. It is least at the adjustment coefficient $\gamma$, where it is $-2 \gamma$, and
                it is `inf` where the variance is infinite.

        Examples:
            >>> model = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1))
            >>> round(model.second_moment_exponent(0.5).value(), 6)
            -1.0
        """
        return self._ask("second_moment_exponent", self._quantities.SECOND_MOMENT_EXPONENT, theta=theta)

    def ruin_asymptotic(self, u: Values) -> Quantity:
        r"""The asymptotic formula for the ruin probability at large capital, evaluated at u.

        For light-tailed claims it is the Cramér-Lundberg approximation $C e^{-\gamma u}$, with the adjustment
        coefficient $\gamma$ and Cramér's constant C. For heavy-tailed claims Y, which arrive at the mean rate $\lambda$
        against the premium c, it is $\lambda \int_u^\infty P(Y > y)\,dy/(c - \lambda E Y)$.

        Args:
            u: The initial capital.

        Returns:
            A number whose ratio to `ruin_probability(u)` tends to 1. For a small u it may exceed 1.

        Examples:
            >>> lb.RiskModel(premium=1, rate=1, claims=lb.Lomax(3, 1)).ruin_asymptotic(9).exact()
            1/100
        """
        return self._ask("ruin_asymptotic", self._quantities.RUIN_ASYMPTOTIC, u=u)

    def capital(self, probability: Values, horizon: Values = math.inf) -> Quantity:
        r"""The least initial capital that keeps the chance of ruin by the horizon at or below `probability`.

        That is $\inf\{u \ge 0 : \psi(u, T) \le p\}$, where $\psi(u, T)$ is `ruin_probability(u, horizon=T)`.

        Args:
            probability: The accepted chance of ruin, strictly between 0 and 1.
            horizon: The time T within which ruin counts, in the unit of `rate`.

        Returns:
            In the unit of the claims; 0 if no capital is needed, and `inf` if ruin is certain.

        Examples:
            >>> lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).capital("1/200").exact()
            2*log(100)
            >>> model = lb.RiskModel(premium=1.1, rate=1, claims=lb.Erlang(2, 2))
            >>> round(model.capital(0.005, horizon=10).value(), 6)
            11.873086
        """
        return self._ask("capital", self._quantities.CAPITAL, probability=probability, horizon=horizon)

    def ruin_approximation(self, u: Values, method: str = "de-vylder") -> Quantity:
        """A classical approximation of the ruin probability, from the moments of the claims. It needs Poisson arrivals.

        Args:
            u: The initial capital.
            method: "de-vylder" is the ruin probability of the model with exponential claims whose surplus has the same
                first three cumulants. "diffusion" is that of the Brownian motion with the same mean and variance.
                "beekman-bowers" gives the maximal loss, where it is positive, the gamma law with its mean and variance.

        Returns:
            The value of that formula. Its stated error is that of evaluating the formula, not its distance from
                `ruin_probability(u)`.

        Examples:
            >>> model = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1))
            >>> model.ruin_approximation(4).exact(), model.ruin_approximation(4, "diffusion").exact()
            (exp(-2)/2, exp(-4))
        """
        method = choice("method", method, *ruin_approximations.APPROXIMATIONS)
        return super()._ask("ruin_approximation", ruin_approximations.RUIN_APPROXIMATION, u=u, method=method)

    def reinsured(
        self, loading: Scalar, quota: Scalar | None = None, retention: Scalar | None = None, limit: Scalar | None = None
    ) -> RiskModel:
        """The insurer's model if it keeps `min(quota Y, retention)` of each claim Y.

        The premium falls by `1 + loading` times the mean that is ceded, and `sigma` stays as it is. If that leaves
        no profit, there is a warning; if it leaves no premium, an error.

        Args:
            loading: The reinsurer's safety loading.
            quota: The share of each claim that is kept.
            retention: The reinsurer pays what that share exceeds this by.
            limit: The most that it pays of one claim, as in the layer "limit excess of retention". The rest falls back
                on the insurer.

        Returns:
            A `RiskModel` with the net premium and the retained claims.

        Examples:
            >>> model = lb.RiskModel(premium=3, rate=1, claims=lb.Discrete([1, 10], [0.9, 0.1]))
            >>> model.reinsured(loading=1, retention=2, limit=5).claims
            Discrete(values=[1, 5], probs=[9/10, 1/10])
        """
        if limit is not None and retention is None:
            raise ParameterError("limit is the width of a layer that begins at the retention. Give retention too.")
        if quota is None and retention is None:
            raise ParameterError("Give quota, the share that is kept, or retention, the most that is kept of a claim.")
        theta, share = exact("loading", loading), _treaty_term("quota", quota, 1)
        level, cover = _treaty_term("retention", retention, math.inf), _treaty_term("limit", limit, math.inf)
        require(
            [
                Condition(theta, NONNEGATIVE, "loading", theta, "be zero or positive"),
                *(
                    Condition(x, signs, "quota", share, "lie in (0, 1]")
                    for x, signs in ((share, POSITIVE), (1 - share, NONNEGATIVE))
                ),
                *positive(retention=level, limit=cover),
            ]
        )
        if share == 1 and level is sp.oo:
            return self
        if outflow(self._form) is sp.oo:
            raise ParameterError("The claims have an infinite mean, so the treaty has no price. Use a law with a mean.")
        net = with_constants(net_model(self._form, theta, retained(self._form.claims, share, level, cover)))
        _report_lack_of_profit(self._form, net)
        return self._wrap(net)

    def optimal_retention(self, loading: Values) -> Quantity:
        """The retention of the excess-of-loss treaty that maximises the insurer's adjustment coefficient.

        The insurer keeps `min(Y, retention)` of each claim Y, and pays for the rest as in `reinsured`.

        Args:
            loading: The reinsurer's safety loading. Without a Brownian term it must exceed the insurer's own.

        Returns:
            An amount in the unit of the claims; the largest possible claim if no treaty helps.

        Examples:
            >>> model = lb.RiskModel(premium=1.2, rate=1, claims=lb.Exponential(1))
            >>> round(model.optimal_retention(loading=0.4).value(), 4)
            1.4858
        """
        self._require_claims()
        return self._ask("optimal_retention", reinsurance.OPTIMAL_RETENTION, loading=loading)

    def optimal_quota(self, loading: Values) -> Quantity:
        """The share to keep under the quota-share treaty that maximises the insurer's adjustment coefficient.

        The insurer keeps `quota * Y` of each claim Y, and pays for the rest as in `reinsured`. The claims must be
        light-tailed.

        Args:
            loading: The reinsurer's safety loading. Without a Brownian term it must exceed the insurer's own.

        Returns:
            A share of at most 1, which is 1 if no treaty helps.

        Examples:
            >>> model = lb.RiskModel(premium=1.2, rate=1, claims=lb.Exponential(1))
            >>> round(model.optimal_quota(loading=0.4).value(), 4)
            0.9226
        """
        self._require_claims()
        return self._ask("optimal_quota", reinsurance.OPTIMAL_QUOTA, loading=loading)

    def _require_claims(self) -> None:
        if self._form.frequency == 0:
            raise ParameterError("The model has no claims to reinsure. Give it claims and their rate.")

    def ruin_interval(
        self, u: Values, level: float = 0.95, *, resamples: int = 999, seed: Seed = None, vary_rate: bool = False
    ) -> Bootstrap:
        """The ruin probability with a bootstrap confidence interval, for `Empirical` claims and Poisson arrivals.

        The claims are resampled with replacement, and the ruin probability is computed for each resample at the same
        premium. The interval lies between two percentiles of the results.

        Args:
            u: The initial capital.
            level: The confidence level, strictly between 0 and 1.
            resamples: The number of resamples.
            seed: The seed of the random numbers. The same seed gives the same result.
            vary_rate: Whether the rate was estimated from the number of these claims, so that it is resampled too.

        Returns:
            A `Bootstrap`, whose `value` is that of `ruin_probability(u)` and whose ends are `low` and `high`.

        Examples:
            >>> model = lb.RiskModel(premium=4, rate=1, claims=lb.Empirical([1, 2], counts=[10, 10]))
            >>> result = model.ruin_interval(0, resamples=99, seed=1)
            >>> round(result.value, 6), result.low < result.value < result.high
            (0.375, True)
        """
        return bootstrap(self._form, self.ruin_probability(u), level, resamples, seed, vary_rate)

    def capital_interval(
        self,
        probability: Values,
        level: float = 0.95,
        *,
        resamples: int = 999,
        seed: Seed = None,
        vary_rate: bool = False,
    ) -> Bootstrap:
        """The required capital with a bootstrap confidence interval, which is found as in `ruin_interval`.

        Args:
            probability: The accepted probability of ruin, strictly between 0 and 1.
            level: The confidence level, strictly between 0 and 1.
            resamples: The number of resamples.
            seed: The seed of the random numbers. The same seed gives the same result.
            vary_rate: Whether the rate was estimated from the number of these claims, so that it is resampled too.

        Returns:
            A `Bootstrap`, whose `value` is that of `capital(probability)`. Its upper end is `inf` if the data leave it
                open whether the premium covers the claims.

        Examples:
            >>> model = lb.RiskModel(premium=4, rate=1, claims=lb.Empirical([1, 2], counts=[10, 10]))
            >>> result = model.capital_interval(0.25, resamples=99, seed=1)
            >>> round(result.value, 4), result.low < result.value < result.high  # 4 log(6/5)
            (0.7293, True)
        """
        return bootstrap(self._form, self.capital(probability), level, resamples, seed, vary_rate)


def _with_loading(form: Risk | Renewal, loading: sp.Expr) -> Risk | Renewal:
    """The model whose premium is `1 + loading` times the mean claims per unit time."""
    require([*form.conditions(), Condition(1 + loading, POSITIVE, "loading", loading, "exceed -1")])
    if (claims := outflow(form)) in (0, sp.oo) or claims.has(sp.nan):
        raise ParameterError(f"The mean claims per unit time are {claims}, so a loading sets no premium. Give premium.")
    return with_constants(replace(form, premium=(1 + loading) * claims))


def _treaty_term(name: str, x: Scalar | None, default: float) -> sp.Expr:
    """The exact quota or retention. One that is a quantity, such as an optimum, may have to be taken as a float."""
    try:
        return exact(name, default if x is None else x, infinite=default == math.inf)
    except AccuracyError:
        if not isinstance(x, Quantity):
            raise
        assume(f"The {name} {(rounded := float(x)):.10g} {IN_DOUBLES}")
        return exact(name, rounded)


def _report_lack_of_profit(gross: Risk | Renewal, net: Risk | Renewal) -> None:
    """Warns if the treaty makes ruin certain, and raises `ParameterError` if it takes the whole premium."""
    profit = net.premium - outflow(net)
    if loading() or profit.free_symbols or DOUBLES.positive(profit):
        return
    price, left, claims = (as_float(x) for x in (gross.premium - net.premium, net.premium, outflow(net)))
    cause = f"The treaty costs {price:.6g} of the premium {as_float(gross.premium):.6g}"
    remedy = "Keep more of each claim, raise the premium or find a lower loading."
    if not DOUBLES.positive(net.premium):
        raise ParameterError(f"{cause}, which leaves no premium and no profit. {remedy}")
    warnings.warn(
        f"{cause}, which leaves no profit: the net premium {left:.6g} does not exceed the retained claims, "
        f"{claims:.6g} per unit time, so ruin is certain. {remedy}",
        stacklevel=4,
    )
