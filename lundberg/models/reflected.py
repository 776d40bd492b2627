"""A process reflected at one barrier or two."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..errors import ParameterError, Unsupported
from ..inputs.calls import store_as
from ..inputs.orders import order_or_symbol
from ..inputs.parameters import Grid, Scalar, Seed, Values, choice, exact
from ..quantities import NOT_NEGATIVE, asymptotics, cycles, functionals, overflow, stationary_law
from ..quantities import reflected as quantities
from ..quantities.quantity import Quantity
from ..quantities.transient import MEAN_LOSS
from ..routes.question import Definition
from ..symbolic.levy import Levy, Reflection
from ..symbolic.signs import NONNEGATIVE, Condition, require
from ..symbolic.walks import WalkReflection
from . import transient
from .base import Model
from .functionals import AdditiveFunctional, Cost
from .laws import MOST_MOMENTS, Law
from .paths import SamplePath, sample_path


class Reflected(Model[Reflection], wraps=Reflection):
    """A process reflected at 0 and at b: the content V of a buffer with the net input X. `X.reflected(b)` returns one.

    It is V = V(0) + X + L - U. The regulators L and U are the least increasing processes that keep V in [0, b], so U(t)
    is the amount that has been lost by the time t.

    A method with a `start` follows V from that level. The law and the long-run rates are those of the stationary
    process. With no upper barrier and a mean that is not negative, V tends to infinity, so `sf` is 1 and `mean` is
    `inf`.

    Args:
        process: The free Lévy process X.
        b: The size of the buffer, or `inf` for no upper barrier.

    Examples:
        >>> V = lb.Brownian(0, 1).reflected(4)
        >>> V.sf(1).exact(), V.loss_rate().exact(), V.mean_overflow_time().exact()
        (3/4, 1/8, 16)
    """

    process: Any
    """The process X, of whichever kind."""
    b: sp.Expr

    def __init__(self, process: Model[Levy], b: Scalar) -> None:
        if not isinstance(getattr(process, "_form", None), Levy):
            raise ParameterError(f"process must be a Lévy process, but got {process!r}. Others have .reflected(b).")
        self._set(Reflection(process._form, exact("b", b, infinite=True)))

    def sf(self, x: Values) -> Quantity:
        """The stationary probability P(V > x) that the content is above x.

        Args:
            x: The level.

        Returns:
            A probability, which is also the long-run share of the time that V spends above x.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected().sf(1).exact()
            exp(-1)/2
        """
        return self._ask("sf", quantities.SF, x=x)

    def sf_asymptotic(self, x: Values) -> Quantity:
        r"""The asymptotic formula for P(V > x) at large x, with no upper barrier.

        For a light tail it is Cramér's $C e^{-\gamma x}$. For a heavy one it is $\int_x^\infty \bar\nu(y)\,dy/|m|$,
        where $\bar\nu(y)$ is the rate of the jumps above y and $m < 0$ is the mean of the free process. `.explain()`
        says which theorem applies.

        Args:
            x: The level, zero or positive.

        Returns:
            A number whose ratio to `sf(x)` tends to 1. For a small x it may exceed 1.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Lomax(3, 1)) - lb.Drift(1)).reflected().sf_asymptotic(9).exact()
            1/100
        """
        return self._ask_of_law("sf_asymptotic", asymptotics.STATIONARY_TAIL, x=x)

    def cdf(self, x: Values) -> Quantity:
        """The stationary distribution function of the content, P(V <= x).

        Args:
            x: The level.

        Returns:
            A probability. An atom at x counts, so `cdf(0)` is `prob_empty()`.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).cdf(1).exact()
            1/4
        """
        return self._ask("cdf", quantities.CDF, x=x)

    def pdf(self, x: Values) -> Quantity:
        """The stationary density of the content, apart from its atoms.

        Args:
            x: The level.

        Returns:
            The derivative of `cdf` at x; at a barrier, its limit from inside.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).pdf(1).exact()
            1/4
        """
        return self._ask("pdf", quantities.PDF, x=x)

    def quantile(self, p: Values) -> Quantity:
        """The stationary quantile of the content: the least x with P(V <= x) >= p.

        Args:
            p: A probability.

        Returns:
            A level from 0 to b.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).quantile("1/4").exact()
            1
        """
        return self._ask("quantile", quantities.QUANTILE, p=p)

    def mean(self) -> Quantity:
        """The stationary mean of the content, E V.

        Returns:
            A level, which is also the long-run time average of V; `inf` if V has no mean.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected().mean().exact()
            1/2
        """
        return self._ask("mean", quantities.MOMENT)

    def variance(self) -> Quantity:
        """The stationary variance of the content, $E V^2 - (E V)^2$.

        Returns:
            A number that is zero or positive; `inf` if the second moment is infinite.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).variance().exact()
            4/3
        """
        return self._ask("variance", quantities.VARIANCE)

    def moment(self, k: int | sp.Expr) -> Quantity:
        """The k-th stationary moment of the content, $E V^k$.

        Args:
            k: The order: a whole number, or a symbol that stands for one.

        Returns:
            An amount in the unit of V to the power k; `inf` where the integral diverges.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).moment(2).exact()
            16/3
        """
        return self._ask("moment", quantities.MOMENT, k=order_or_symbol("k", k, 0, MOST_MOMENTS))

    def mgf(self, s: Values) -> Quantity:
        r"""E exp(s V), which is `inf` where the integral diverges.

        With one barrier and no downward jumps it is Pollaczek and Khinchine's $m s/\kappa(s)$, for the mean $m$ of the
        free process. With two barriers it is finite for every s.

        Args:
            s: Any real number. A negative one gives the Laplace transform of the law.

        Returns:
            A positive number, or `inf`.

        Examples:
            >>> V = (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected()
            >>> V.mgf(-1).exact(), V.mgf(1).exact()
            (3/4, oo)
        """
        return self._ask_of_law("mgf", stationary_law.MGF, s=s)

    def stop_loss(self, d: Values) -> Quantity:
        r"""E max(V - d, 0), which is $\int_d^b P(V > x)\,dx$.

        Args:
            d: The level above which the content counts.

        Returns:
            An amount in the unit of V; `inf` if V has no mean.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).stop_loss(2).exact()
            1/2
        """
        return self._ask_of_law("stop_loss", stationary_law.STOP_LOSS, d=d)

    def tail_mean(self, p: Values) -> Quantity:
        r"""The average of the quantiles above p: $q + E \max(V - q, 0)/(1 - p)$, for the quantile $q$ at p.

        Args:
            p: A probability strictly between 0 and 1.

        Returns:
            A level in the unit of V; `inf` if V has no mean.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).tail_mean("1/2").exact()
            3
        """
        return self._ask_of_law("tail_mean", stationary_law.TAIL_MEAN, p=p)

    def _ask_of_law(self, name: str, definition: Definition, **arguments: object) -> Quantity:
        """A quantity whose one definition serves every kind of process, so that no subclass adapts it."""
        return Model._ask(self, name, definition, **arguments)

    def prob_empty(self) -> Quantity:
        """The stationary probability P(V = 0) that the buffer is empty.

        Returns:
            The atom at the lower barrier. It is 0 for a process that leaves 0 at once, as with a Brownian term.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected().prob_empty().exact()
            1/2
        """
        return self._ask("prob_empty", quantities.PROB_EMPTY)

    def prob_full(self) -> Quantity:
        """The stationary probability P(V = b) that the buffer is full.

        Returns:
            The atom at the upper barrier. It is 0 for a process that leaves b at once, as with a Brownian term.

        Examples:
            >>> (lb.Drift(1) - lb.CompoundPoisson(1, lb.Exponential(1))).reflected(2).prob_full().exact()
            1/3
        """
        return self._ask("prob_full", quantities.PROB_FULL)

    def loss_rate(self, part: str | None = None) -> Quantity:
        """The long-run amount that is lost at the upper barrier per unit time.

        That is the limit of U(t)/t for the upper regulator U, and equals E U(1) in stationarity.

        Args:
            part: "jumps" counts only the parts of jumps that do not fit, and "continuous" only what a drift or a
                Brownian term pushes past b. By default both count.

        Returns:
            An amount per unit time, not a share of the input.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).loss_rate().exact()
            1/8
        """
        return self._ask("loss_rate", quantities.LOSS_RATE, part=choice("part", part, None, "continuous", "jumps"))

    def at(self, t: Scalar, start: Scalar = 0) -> Law:
        """The law of V(t), from V(0) = start.

        Args:
            t: The time; for a walk, the number of steps.
            start: The level at time 0, from 0 to b.

        Returns:
            A law, which also has `prob_empty()` and `prob_full()`.

        Examples:
            >>> round(lb.Brownian(0, 1).reflected().at(1).sf(1).value(), 6)  # the law of |B(1)|
            0.317311
        """
        return transient.law_at(self, t, start)

    def mean_loss(self, t: Values, start: Values = 0) -> Quantity:
        """The mean E U(t) of all that is lost at b up to the time t, from V(0) = start.

        Args:
            t: The time; for a walk, the number of steps.
            start: The level at time 0, from 0 to b.

        Returns:
            An amount in the unit of b. Divided by t, it tends to `loss_rate()`.

        Examples:
            >>> round(lb.Brownian(-0.5, 1).reflected(2).mean_loss(3, start=1.5).value(), 6)
            0.442837
        """
        return self._ask("mean_loss", MEAN_LOSS, t=t, start=self._start(start))

    def loss_rate_asymptotic(self) -> Quantity:
        r"""The asymptotic formula for the loss rate of a large buffer, evaluated at this b.

        The formula depends on the mean m of X and on its jumps, and `.explain()` says which theorem applies. For m < 0
        and a light tail off a lattice it is $\kappa'(\gamma) C^2 e^{-\gamma b}$, with the Lundberg root $\gamma$ and
        Cramér's constant C. For m < 0 and a heavy tail it is $\int_b^\infty \bar\nu(y)\,dy$, where $\bar\nu(y)$ is the
        rate of the jumps above y. For m > 0 it is m. For m = 0 it is the variance over 2 b, or for jumps of infinite
        variance the loss rate of the limiting stable process.

        Returns:
            A number whose ratio to `loss_rate()` tends to 1. Where no formula is known, computing it raises
                `Unsupported`.

        Examples:
            >>> lb.Brownian(-1, 1).reflected(5).loss_rate_asymptotic().exact()
            exp(-10)
        """
        return self._ask("loss_rate_asymptotic", asymptotics.LOSS_RATE)

    def sample_path(self, horizon: Scalar, steps: int = 1000, seed: Seed = None, start: Scalar = 0) -> SamplePath:
        """One simulated path of X on an even grid of times, with the reflection of that sampled path.

        What X does between two times of the grid is not seen, so the regulators tend to be too small on a coarse grid.

        Args:
            horizon: The length of the path in time.
            steps: The number of steps.
            seed: The seed of the random numbers. The same seed gives the same result.
            start: The level at time 0, from 0 to b.

        Returns:
            A `SamplePath` with `t`, `X`, `V`, `L` and `U`, which `.plot()` draws.

        Examples:
            >>> path = lb.Drift(1).reflected(2).sample_path(3, steps=3)
            >>> path.V.tolist(), path.U.tolist()
            ([0.0, 1.0, 2.0, 2.0], [0.0, 0.0, 0.0, 1.0])
        """
        return sample_path(self._form.process, (self._form.b, start), horizon, steps, seed)

    def underflow_rate(self, part: str | None = None) -> Quantity:
        """The long-run amount that the lower regulator L adds at 0 per unit time: the unused capacity of the server.

        That is the limit of L(t)/t, and equals E L(1) in stationarity. For a finite b it is `loss_rate()` less the mean
        of X.

        Args:
            part: "jumps" counts only the parts of jumps that would end below 0, and "continuous" only what offsets
                a drift or a Brownian term at 0. By default both count.

        Returns:
            An amount per unit time.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected().underflow_rate().exact()
            1/2
        """
        part = choice("part", part, None, "continuous", "jumps")
        return self._ask("underflow_rate", quantities.UNDERFLOW_RATE, part=part)

    def mean_overflow_time(self, start: Values = 0) -> Quantity:
        """The mean time to overflow, E w, where w is the first time that V is at b.

        Args:
            start: The level at time 0, from 0 to b.

        Returns:
            A time; `inf` if V never gets there.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).mean_overflow_time(start=1).exact()
            15
        """
        return self._ask("mean_overflow_time", overflow.MEAN_TIME, start=self._start(start))

    def overflow_transform(self, q: Values, start: Values = 0) -> Quantity:
        """The Laplace transform $E e^{-q w}$ of the time to overflow, where w is the first time that V is at b.

        Args:
            q: The rate of discount.
            start: The level at time 0, from 0 to b.

        Returns:
            The probability of an overflow before an independent exponential time of rate q.

        Examples:
            >>> round(lb.Brownian(0, 1).reflected(4).overflow_transform(q=0.5).value(), 6)  # 1/cosh(4)
            0.036619
        """
        return self._ask("overflow_transform", overflow.TRANSFORM, q=q, start=self._start(start))

    def overflow_probability(self, t: Values, start: Values = 0) -> Quantity:
        """The probability P(w <= t) of an overflow by the time t, where w is the first time that V is at b.

        Args:
            t: The time; for a walk, the number of steps.
            start: The level at time 0, from 0 to b.

        Returns:
            A probability, which increases with t.

        Examples:
            >>> round(lb.Brownian(0, 1).reflected(1).overflow_probability(1).value(), 6)
            0.629223
        """
        return self._ask("overflow_probability", overflow.PROBABILITY, t=t, start=self._start(start))

    def overflow_approximation(self, t: Values, start: Values = 0) -> Quantity:
        """The exponential approximation $1 - e^{-t/E w}$ of `overflow_probability`, for the mean overflow time E w.

        In a large buffer whose net input has a negative mean, overflow is rare, and its time is nearly exponential.

        Args:
            t: The time; for a walk, the number of steps.
            start: The level at time 0, from 0 to b.

        Returns:
            The value of that formula. Its stated error is that of evaluating the formula, not its distance from the
                true probability.

        Examples:
            >>> round(lb.Brownian(-1, 1).reflected(2).overflow_approximation(10).value(), 6)
            0.331849
        """
        return self._ask("overflow_approximation", overflow.APPROXIMATION, t=t, start=self._start(start))

    def mean_overflow_time_asymptotic(self) -> Quantity:
        r"""The asymptotic formula for the mean overflow time of a large buffer, at this b and from any fixed start.

        With a mean $m < 0$ it is $e^{\gamma b}/(\gamma \kappa'(\gamma) C^2)$ for a light tail with Cramér's constant
        $C$, and one over the rate of the jumps above b for a heavy one. It is $b/m$ for $m > 0$, and $b^2$ over the
        variance for $m = 0$.

        Returns:
            A time whose ratio to `mean_overflow_time()` tends to 1.

        Examples:
            >>> lb.Brownian(-1, 1).reflected(5).mean_overflow_time_asymptotic().exact()
            exp(10)/2
        """
        return self._ask_of_law("mean_overflow_time_asymptotic", cycles.OVERFLOW_TIME_ASYMPTOTIC)

    def mean_cycle_length(self, level: Values = 1) -> Quantity:
        """The mean length of a cycle, which starts at 0, waits until V reaches `level`, and ends when V is next at 0.

        Args:
            level: The positive level that a cycle must reach.

        Returns:
            In the unit of time, or in steps; `inf` if V never reaches the level, or does not come back in finite mean
                time.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).mean_cycle_length(level=1).exact()
            8
        """
        return self._ask("mean_cycle_length", cycles.MEAN_LENGTH, level=level)

    def cycle_exceedance(self, z: Values, level: Values = 1) -> Quantity:
        r"""The chance that V reaches z within one cycle: $P(\max_{t \le T} V(t) \ge z)$.

        Args:
            z: The height.
            level: That of the cycle, as for `mean_cycle_length`.

        Returns:
            A chance, which is 1 up to `level` and 0 above b.

        Examples:
            >>> lb.Brownian(0, 1).reflected().cycle_exceedance(4).exact()
            1/4
        """
        return self._ask("cycle_exceedance", cycles.EXCEEDANCE, z=z, level=level)

    def cycle_exceedance_asymptotic(self, z: Values, level: Values = 1) -> Quantity:
        r"""The asymptotic formula for `cycle_exceedance` at large z, under a negative mean.

        It is the mean length of a cycle with no upper barrier, times $\gamma \kappa'(\gamma) C^2 e^{-\gamma z}$ for a
        light tail with Cramér's constant $C$, or times the rate of the jumps above z for a heavy one.

        Args:
            z: The height, which is positive.
            level: That of the cycle, as for `mean_cycle_length`.

        Returns:
            A number whose ratio to `cycle_exceedance(z, level)` tends to 1.

        Examples:
            >>> round(lb.Brownian(-1, 1).reflected().cycle_exceedance_asymptotic(3).value(), 6)  # (e^2 - 1)/e^6
            0.015837
        """
        return self._ask("cycle_exceedance_asymptotic", cycles.EXCEEDANCE_ASYMPTOTIC, z=z, level=level)

    def loss_variance(self) -> Quantity:
        """The long-run variance of the loss per unit time, which is the limit of Var U(t)/t.

        For a large t the loss U(t) is nearly normal, with t times `loss_rate()` as its mean and t times this as its
        variance.

        Returns:
            A number that is zero or positive; `inf` if the upward jumps have no second moment.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).loss_variance().exact()
            1/3
        """
        return self._ask("loss_variance", functionals.LOSS_VARIANCE)

    def loss_cgf(self, theta: Values) -> Quantity:
        r"""The scaled cumulant generating function of the loss, the limit of $t^{-1} \log E e^{\theta U(t)}$.

        Its first two derivatives at 0 are `loss_rate()` and `loss_variance()`.

        Args:
            theta: Any real number.

        Returns:
            A rate per unit time; `inf` where the expectation diverges.

        Examples:
            >>> round(lb.Brownian(0, 1).reflected(1).loss_cgf(1).value(), 6)  # k^2/2, where k tanh(k) = 1
            0.719614
        """
        return self._ask("loss_cgf", functionals.LOSS_CGF, theta=theta)

    def loss_rate_function(self, a: Values) -> Quantity:
        r"""The large-deviation rate function of the loss, $I(a) = \sup_\theta (\theta a - \Lambda(\theta))$.

        Here $\Lambda$ is `loss_cgf`. The probability that U(t)/t is near a decays like $e^{-t I(a)}$.

        Args:
            a: The average loss per unit time.

        Returns:
            A rate per unit time. It is 0 at `loss_rate()`, and `inf` for a negative a.

        Examples:
            >>> round(lb.Brownian(0, 1).reflected(1).loss_rate_function(0).value(), 6)  # pi^2/8
            1.233701
        """
        return self._ask("loss_rate_function", functionals.LOSS_RATE_FUNCTION, a=a)

    def discounted_loss(self, q: Values, start: Values = 0) -> Quantity:
        r"""The mean present value of all that is lost at b, $E \int_0^\infty e^{-q t}\,dU(t)$.

        Args:
            q: The rate of discount.
            start: The level at time 0, from 0 to b.

        Returns:
            An amount in the unit of b.

        Examples:
            >>> round(lb.Brownian(0, 1).reflected(1).discounted_loss(0.5).value(), 6)  # 1/sinh(1)
            0.850918
        """
        return self._ask("discounted_loss", functionals.DISCOUNTED_LOSS, q=q, start=self._start(start))

    def functional(
        self, running: Cost = 0, jump: Cost = 0, lower: Scalar = 0, upper: Scalar = 0, breaks: Sequence[Scalar] = ()
    ) -> AdditiveFunctional:
        r"""An additive functional: the total cost of the path of V up to the time t. It needs a finite b.

        With the sum taken over the jumps y of X up to t, that cost is

        $$\Lambda(t) = \int_0^t f(V(s))\,ds + \sum g(V(s-), y) + c_0 L(t) + c_b U(t).$$

        For a walk, a step y from the level v costs f(v) + g(v, y), and what it adds to the regulators L and U is priced
        in the same way.

        Args:
            running: The cost f(v) per unit time at the level v: a number, a callable, a SymPy `Lambda`, or an
                expression in one new symbol. A callable may compare and branch.
            jump: The cost g(v, y) of a jump y from the level v: a number, a callable or a SymPy `Lambda`.
            lower: The price $c_0$ of a unit of the lower regulator L.
            upper: The price $c_b$ of a unit of the loss U.
            breaks: The levels at which a callable changes its formula. They are needed only if it cannot be traced, as
                when it calls into `math`.

        Returns:
            An `AdditiveFunctional`, with `mean`, `variance`, `cgf` and `discounted`.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).functional(running=lambda v: v, upper=8).mean().exact()  # 2 + 8/8
            3
        """
        if type(self._form) not in (Reflection, WalkReflection):
            raise Unsupported("Functionals are for reflected Lévy processes and walks. Use mean, moment and loss_rate.")
        cost = AdditiveFunctional._of(self._form, set(self.free_symbols), running, jump, (lower, upper), breaks)
        # A callable is stored as it was read: a lambda does not pickle, and what it refers to may change.
        read, (level, _) = cost._form, cost._form.running.variables
        for given, function in ((running, sp.Lambda(level, read.running.expr)), (jump, read.jump)):
            if callable(given) and not isinstance(given, sp.Basic):
                store_as(given, function)
        return cost

    def _start(self, start: Values) -> sp.Expr | Grid:
        """The exact starting level, which must lie in the buffer."""
        level, b = NOT_NEGATIVE.parse("start", start), self._form.b
        if isinstance(level, sp.Basic):
            require([Condition(b - level, NONNEGATIVE, "start", level, f"lie in [0, {b}]")])
        return level
