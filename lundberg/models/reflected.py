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
    """V = V(0) + X + L - U on [0, b], in stationarity. `X.reflected(b)` makes one.

    L and U are the least pushes that keep V above 0 and below b. With no upper barrier and a mean that is not
    negative, V tends to infinity, and so do its quantities.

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
        """P(V > x).

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected().sf(1).exact()
            exp(-1)/2
        """
        return self._ask("sf", quantities.SF, x=x)

    def sf_asymptotic(self, x: Values) -> Quantity:
        r"""The equivalent of P(V > x) for large x, with no upper barrier. `.explain()` says which theorem gives it.

        For a light tail it is Cramér's $C e^{-\gamma x}$. For a heavy one it is $\int_x^\infty \bar\nu(y)\,dy/|m|$,
        where $\bar\nu(y)$ is the rate of the jumps above y and $m < 0$ is the mean of the free process.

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
        """P(V <= x)."""
        return self._ask("cdf", quantities.CDF, x=x)

    def pdf(self, x: Values) -> Quantity:
        """The density of the law apart from its atoms; at a barrier, its limit from inside."""
        return self._ask("pdf", quantities.PDF, x=x)

    def quantile(self, p: Values) -> Quantity:
        """The least x with P(V <= x) >= p.

        Args:
            p: A probability.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).quantile("1/4").exact()
            1
        """
        return self._ask("quantile", quantities.QUANTILE, p=p)

    def mean(self) -> Quantity:
        """E V.

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected().mean().exact()
            1/2
        """
        return self._ask("mean", quantities.MOMENT)

    def variance(self) -> Quantity:
        """Var V."""
        return self._ask("variance", quantities.VARIANCE)

    def moment(self, k: int | sp.Expr) -> Quantity:
        """E V^k, for a whole k or a symbol that stands for one."""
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
        """P(V = 0).

        Examples:
            >>> (lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)).reflected().prob_empty().exact()
            1/2
        """
        return self._ask("prob_empty", quantities.PROB_EMPTY)

    def prob_full(self) -> Quantity:
        """P(V = b)."""
        return self._ask("prob_full", quantities.PROB_FULL)

    def loss_rate(self, part: str | None = None) -> Quantity:
        """E U(1), or only its "continuous" part, or its part from "jumps".

        U is the total that is lost at b, so this is the loss in unit time in the long run.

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

        Examples:
            >>> round(lb.Brownian(0, 1).reflected().at(1).sf(1).value(), 6)  # the law of |B(1)|
            0.317311
        """
        return transient.law_at(self, t, start)

    def mean_loss(self, t: Values, start: Values = 0) -> Quantity:
        """E U(t), the mean of all that is lost at b up to time t, from V(0) = start.

        Args:
            t: The time; for a walk, the number of steps.
            start: The level at time 0, from 0 to b.

        Examples:
            >>> round(lb.Brownian(-0.5, 1).reflected(2).mean_loss(3, start=1.5).value(), 6)
            0.442837
        """
        return self._ask("mean_loss", MEAN_LOSS, t=t, start=self._start(start))

    def loss_rate_asymptotic(self) -> Quantity:
        """The equivalent of the loss rate for large buffers, at this b. `.explain()` says which theorem gives it."""
        return self._ask("loss_rate_asymptotic", asymptotics.LOSS_RATE)

    def sample_path(self, horizon: Scalar, steps: int = 1000, seed: Seed = None, start: Scalar = 0) -> SamplePath:
        """One path of X at `steps` even steps up to `horizon`, and the reflection of that sampled path."""
        return sample_path(self._form.process, (self._form.b, start), horizon, steps, seed)

    def underflow_rate(self, part: str | None = None) -> Quantity:
        """E L(1), or only its "continuous" part, or its part from "jumps"."""
        part = choice("part", part, None, "continuous", "jumps")
        return self._ask("underflow_rate", quantities.UNDERFLOW_RATE, part=part)

    def mean_overflow_time(self, start: Values = 0) -> Quantity:
        """E w, where w is the first time that V is at b, from V(0) = start.

        Args:
            start: The level at time 0, from 0 to b.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).mean_overflow_time(start=1).exact()
            15
        """
        return self._ask("mean_overflow_time", overflow.MEAN_TIME, start=self._start(start))

    def overflow_transform(self, q: Values, start: Values = 0) -> Quantity:
        """E exp(-q w), where w is the first time that V is at b, from V(0) = start.

        Args:
            q: The rate of discount.
            start: The level at time 0, from 0 to b.

        Examples:
            >>> round(lb.Brownian(0, 1).reflected(4).overflow_transform(q=0.5).value(), 6)  # 1/cosh(4)
            0.036619
        """
        return self._ask("overflow_transform", overflow.TRANSFORM, q=q, start=self._start(start))

    def overflow_probability(self, t: Values, start: Values = 0) -> Quantity:
        """P(w <= t), where w is the first time that V is at b, from V(0) = start."""
        return self._ask("overflow_probability", overflow.PROBABILITY, t=t, start=self._start(start))

    def overflow_approximation(self, t: Values, start: Values = 0) -> Quantity:
        """1 - exp(-t/E w): an approximation of P(w <= t) for a large buffer and a negative mean."""
        return self._ask("overflow_approximation", overflow.APPROXIMATION, t=t, start=self._start(start))

    def mean_overflow_time_asymptotic(self) -> Quantity:
        r"""The equivalent of the mean overflow time for large buffers, at this b and from any fixed start.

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
        """E T, for the cycle that starts at 0, waits until V reaches `level`, and ends when V is next at 0.

        Args:
            level: The positive level that a cycle must reach.

        Returns:
            In the unit of time, or in steps; `inf` if V never reaches the level, or does not come back in finite
            mean time.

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
        r"""The equivalent of `cycle_exceedance` for large z, under a negative mean.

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
        """lim Var U(t)/t, the variance in the central limit theorem.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).loss_variance().exact()
            1/3
        """
        return self._ask("loss_variance", functionals.LOSS_VARIANCE)

    def loss_cgf(self, theta: Values) -> Quantity:
        """lim log E exp(theta U(t))/t."""
        return self._ask("loss_cgf", functionals.LOSS_CGF, theta=theta)

    def loss_rate_function(self, a: Values) -> Quantity:
        """sup (theta a - loss_cgf(theta)): the rate at which the chance decays that U(t) is near a t."""
        return self._ask("loss_rate_function", functionals.LOSS_RATE_FUNCTION, a=a)

    def discounted_loss(self, q: Values, start: Values = 0) -> Quantity:
        """E int exp(-q t) dU(t), from V(0) = start."""
        return self._ask("discounted_loss", functionals.DISCOUNTED_LOSS, q=q, start=self._start(start))

    def functional(
        self, running: Cost = 0, jump: Cost = 0, lower: Scalar = 0, upper: Scalar = 0, breaks: Sequence[Scalar] = ()
    ) -> AdditiveFunctional:
        """The cost `int running(V) dt + sum jump(V-, y) + lower L + upper U`, the sum being over the jumps y of X.

        The two costs are numbers, callables or SymPy `Lambda`s; `running` may also be an expression in one new
        symbol. A callable's branches are found by tracing it. For one that cannot be traced, such as a call into
        `math`, `breaks` lists the levels at which it changes its formula.

        It needs a finite b. For a walk, a step y from the level v costs `running(v) + jump(v, y)` and its pushes.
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
