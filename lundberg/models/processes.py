"""Lévy processes."""

from __future__ import annotations

import math
from typing import Any, Literal, cast

import sympy as sp

from ..errors import ParameterError
from ..inputs.calls import public_call
from ..inputs.parameters import Scalar, Seed, Values, exact
from ..quantities import processes as quantities
from ..quantities.quantity import Label, Quantity
from ..routes.question import Question
from ..symbolic import jumps as jump_kinds
from ..symbolic import levy
from ..symbolic.modulated import Modulated
from ..symbolic.readers.densities import process_from_density
from ..symbolic.signs import NONNEGATIVE, POSITIVE, Condition, Signs, nonnegative, positive, require
from .additive import Additive, is_empty_sum
from .base import multiplier, reciprocal
from .laws import Law, LawLike, as_law
from .overshoots import IndependentIncrements
from .paths import SamplePath, sample_path
from .reflected import Reflected
from .root_system import RootSystem


def as_process(name: str, process: object) -> levy.Levy:
    """The exact form of the argument `name`, which must be a Lévy process."""
    if not isinstance(process, Process):
        raise ParameterError(f"{name} must be a Lévy process, but got {process!r}. A constant drift is Drift(c).")
    return process._form


class Process(IndependentIncrements[levy.Levy], wraps=levy.Levy):
    """A Lévy process X: one that starts at 0 and has independent and stationary increments.

    It is the base class of `Drift`, `Brownian`, `CompoundPoisson` and the other Lévy processes. `X + Y` and `X - Y` are
    the sum and the difference of independent processes, and `2 * X` scales one.

    Examples:
        >>> X = lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)
        >>> X.mean().exact(), X.lundberg_root().exact()
        (-1/2, 1)
    """

    drift: sp.Expr
    sigma: sp.Expr

    _quantities = quantities

    def roots(self, q: Scalar = 0) -> RootSystem:
        r"""All complex roots of $\kappa(s) = q$, with their multiplicities.

        The jumps must be phase-type, so that the exponent $\kappa$ is a rational function.

        Args:
            q: The rate of discount, zero or positive.

        Returns:
            A `RootSystem`, which gives the roots exactly, as floats or as a plot.

        Examples:
            >>> lb.Brownian(-1, 1).roots().exact()
            {0: 1, 2: 1}
        """
        require(nonnegative(q=(discount := exact("q", q))))
        return RootSystem(self._form, discount)

    def scale_function(self, x: Values, q: Values = 0) -> Quantity:
        r"""The scale function $W^{(q)}(x)$ of a process with no upward jumps.

        It is defined by $\int_0^\infty e^{-s x} W^{(q)}(x)\,dx = 1/(\kappa(s) - q)$ for large s. The discounted
        probability that x + X reaches b before it falls below 0 is $W^{(q)}(x)/W^{(q)}(b)$.

        Args:
            x: The level; W is zero below 0.
            q: The rate of discount.

        Returns:
            A number that is zero or positive, and increases with x.

        Examples:
            >>> lb.Brownian(0, 1).scale_function(3).exact()
            6
        """
        return self._ask("scale_function", quantities.SCALE_FUNCTION, x=x, q=q)

    def second_scale_function(self, x: Values, q: Values = 0) -> Quantity:
        r"""The second scale function $Z^{(q)}(x)$ of a process with no upward jumps.

        It is $1 + q \int_0^x W^{(q)}(y)\,dy$, where $W^{(q)}$ is the `scale_function`.

        Args:
            x: The level; Z is 1 below 0.
            q: The rate of discount.

        Returns:
            A number that is at least 1.

        Examples:
            >>> round(lb.Brownian(0, 1).second_scale_function(1, q=0.5).value(), 6)  # cosh(1)
            1.543081
        """
        return self._ask("second_scale_function", quantities.SECOND_SCALE_FUNCTION, x=x, q=q)

    def reflected(self, b: Scalar = math.inf) -> Reflected:
        """The process reflected at 0 and at b, which is the content of a buffer with the net input X.

        That is V = V(0) + X + L - U, where the regulators L and U are the least increasing processes that keep V in
        [0, b].

        Args:
            b: The size of the buffer. By default there is only the barrier at 0.

        Returns:
            A `Reflected` model, which has the stationary law, the loss rate and the time to overflow.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).mean().exact()
            2
        """
        return Reflected(self, b)

    def sample_path(self, horizon: Scalar, steps: int = 1000, seed: Seed = None) -> SamplePath:
        """One simulated path of X, on an even grid of times.

        Args:
            horizon: The length of the path in time.
            steps: The number of steps.
            seed: The seed of the random numbers. The same seed gives the same result.

        Returns:
            A `SamplePath` with the times `t` and the values `X`, which `.plot()` draws.

        Examples:
            >>> path = lb.Brownian(0, 1).sample_path(2, steps=4, seed=1)
            >>> path.t.tolist(), float(path.X[0])
            ([0.0, 0.5, 1.0, 1.5, 2.0], 0.0)
        """
        return sample_path(self._form, None, horizon, steps, seed)

    def __add__(self, other: Process) -> Process:
        if isinstance(getattr(other, "_form", None), Modulated):
            return other + self
        return self._wrap(self._form + as_process("each term", other))

    def __radd__(self, other: Process | Literal[0]) -> Process:
        return self if is_empty_sum(other) else self + cast(Process, other)

    def __neg__(self) -> Process:
        return self._wrap(self._form.mirror)

    def __sub__(self, other: Process) -> Process:
        return self + (-other if isinstance(other, Additive) else other)

    def __rsub__(self, other: Process) -> Process:
        return -self + other

    def __mul__(self, factor: Scalar) -> Process:
        value = multiplier(factor)
        return self._wrap(levy.Levy() if value == 0 else self._form.scale(value))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> Process:
        return self * reciprocal(divisor)


class Drift(Process):
    r"""The deterministic process X(t) = c t, with the exponent $\kappa(s) = c s$.

    Args:
        c: The slope, of either sign.

    Examples:
        >>> (lb.CompoundPoisson(1, lb.Exponential(1)) - lb.Drift(3)).mean().exact()
        -2
    """

    def __init__(self, c: Scalar) -> None:
        self._set(levy.Levy(exact("c", c)))

    @property
    def c(self) -> sp.Expr:
        """The slope c of X(t) = c t.

        Examples:
            >>> lb.Drift(1.5).c
            3/2
        """
        return self._form.drift


class Brownian(Process):
    r"""Brownian motion with drift, $X(t) = \mu t + \sigma B(t)$, for a standard Brownian motion B.

    Its exponent is $\kappa(s) = \mu s + \sigma^2 s^2/2$.

    Args:
        drift: The mean $\mu$ of X(1).
        sigma: The standard deviation $\sigma$ of X(1), not its variance.

    Examples:
        >>> lb.Brownian(drift=-1, sigma=2).variance().exact()
        4
    """

    def __init__(self, drift: Scalar = 0, sigma: Scalar = 1) -> None:
        require(nonnegative(sigma=(deviation := exact("sigma", sigma))))
        self._set(levy.Levy(exact("drift", drift), deviation**2))


class CompoundPoisson(Process):
    r"""The compound Poisson process: the sum of the independent jumps that have come at the times of a Poisson process.

    Its exponent is $\kappa(s) = \lambda (E e^{s Y} - 1)$.

    Args:
        rate: The mean number $\lambda$ of jumps per unit time.
        jumps: The law of one jump Y, which may take negative values.

    Examples:
        >>> lb.CompoundPoisson(3, lb.Exponential(2)).exponent(1).exact()
        3
    """

    rate: sp.Expr

    def __init__(self, rate: Scalar, jumps: LawLike) -> None:
        require(nonnegative(rate=(intensity := exact("rate", rate))))
        law = as_law("jumps", jumps)
        self._set(levy.Levy(jumps=(jump_kinds.CompoundPoisson(intensity, law),)), rate=intensity, jumps=self._wrap(law))

    @property
    def jumps(self) -> Law:
        """The law of one jump.

        Examples:
            >>> lb.CompoundPoisson(3, lb.Exponential(2)).jumps
            Exponential(rate=2)
        """
        return self._wrap(vars(self)["jumps"]._form)


class GammaProcess(Process):
    r"""The gamma process: the increasing Lévy process for which X(t) has the law `Gamma(shape * t, rate)`.

    Its Lévy density is $a e^{-\beta y}/y$ for y > 0, so it has infinitely many small jumps.

    Args:
        shape: The shape a of X(1).
        rate: The rate $\beta$ of X(1).

    Examples:
        >>> lb.GammaProcess(3, 2).mean().exact()
        3/2
    """

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Scalar, rate: Scalar) -> None:
        c, decay = exact("shape", shape), exact("rate", rate)
        require(positive(shape=c, rate=decay))
        self._set(levy.Levy(jumps=(jump_kinds.Tempered(sp.S.Zero, c, decay),)), shape=c, rate=decay)


class InverseGaussianProcess(Process):
    r"""The inverse Gaussian process: the increasing Lévy process for which X(1) is `InverseGaussian(mean, shape)`.

    Args:
        mean: The mean $\mu$ of X(1).
        shape: The shape $\lambda$ of X(1). The variance of X(1) is $\mu^3/\lambda$.

    Examples:
        >>> lb.InverseGaussianProcess(2, 4).variance().exact()
        2
    """

    shape: sp.Expr

    def __init__(self, mean: Scalar, shape: Scalar) -> None:
        m, lam = exact("mean", mean), exact("shape", shape)
        require(positive(mean=m, shape=lam))
        self._set(
            levy.Levy(jumps=(jump_kinds.Tempered(sp.S.Half, sp.sqrt(lam / (2 * sp.pi)), lam / (2 * m**2)),)), shape=lam
        )


def _index(alpha: Scalar, least: Signs) -> sp.Expr:
    """The exact index of stability, which must lie below 2."""
    value = exact("alpha", alpha)
    interval = "lie between 0 and 2"
    require(
        [Condition(value, least, "alpha", value, interval), Condition(2 - value, POSITIVE, "alpha", value, interval)]
    )
    return value


class Stable(Process):
    r"""The strictly stable process, for which X(t) has the law of $t^{1/\alpha} X(1)$.

    Its Lévy density is $c_+ y^{-1 - \alpha}$ for y > 0, and $c_- |y|^{-1 - \alpha}$ for y < 0.

    Args:
        alpha: The index, strictly between 0 and 2. If it is a symbol, a closed form has a case for each side of 1, and
            `assume=` chooses one.
        c_plus: The weight $c_+$ of the upward jumps, zero or positive.
        c_minus: The weight $c_-$ of the downward jumps. It must equal `c_plus` if `alpha` is 1.

    Examples:
        >>> alpha, x = sympy.symbols("alpha x", positive=True)
        >>> lb.Stable(alpha, 0, 1).scale_function(x).exact(assume=alpha > 1)
        x**(alpha - 1)/(gamma(-alpha)*gamma(alpha))
    """

    alpha: sp.Expr
    c_plus: sp.Expr
    c_minus: sp.Expr

    def __init__(self, alpha: Scalar, c_plus: Scalar, c_minus: Scalar) -> None:
        index, up, down = _index(alpha, POSITIVE), exact("c_plus", c_plus), exact("c_minus", c_minus)
        require(
            [
                *nonnegative(c_plus=up, c_minus=down),
                Condition(up + down, POSITIVE, "c_plus + c_minus", 0, "be positive"),
            ]
        )
        if index == 1 and up != down:
            raise ParameterError(
                "With alpha = 1 a process is strictly stable only if c_plus = c_minus. Make them equal."
            )
        sides = (
            jump_kinds.Tempered.of(index, up, sp.S.Zero),
            jump_kinds.Mirrored(jump_kinds.Tempered.of(index, down, sp.S.Zero)),
        )
        self._set(levy.Levy(jumps=sides), alpha=index, c_plus=up, c_minus=down)


class TemperedStable(Process):
    r"""The tempered stable process with upward jumps only, and a drift that makes its mean zero.

    Its Lévy density is $c y^{-1 - \alpha} e^{-\beta y}$ for y > 0.

    Args:
        alpha: The index, at least 0 and below 2.
        c: The positive weight of the jumps.
        decay: The positive rate $\beta$ at which large jumps are damped.

    Examples:
        >>> X = lb.TemperedStable(alpha=0.5, c=1, decay=1)
        >>> X.mean().exact(), X.variance().exact()
        (0, sqrt(pi)/2)
    """

    alpha: sp.Expr
    c: sp.Expr
    decay: sp.Expr

    def __init__(self, alpha: Scalar, c: Scalar, decay: Scalar) -> None:
        jumps = jump_kinds.Tempered.of(_index(alpha, NONNEGATIVE), exact("c", c), exact("decay", decay))
        require(positive(c=jumps.c, decay=jumps.decay))
        self._set(levy.Levy(-jumps.cumulant(1), jumps=(jumps,)), **jumps.arguments())


class Levy(Process):
    r"""The Lévy process with a given characteristic triplet.

    Jumps up to the size 1 are compensated, so the exponent is

    $$\kappa(s) = a s + \sigma^2 s^2/2 + \int (e^{s y} - 1 - s y 1_{|y| \le 1}) \nu(y)\,dy.$$

    Args:
        drift: The coefficient a.
        sigma: The volatility $\sigma$ of the Brownian term.
        density: The Lévy density $\nu$, as a SymPy expression. `Piecewise`, `Abs` and `Heaviside` may cut it into
            pieces.
        variable: The symbol of the jump size. The density is read on the whole line, or on one half if this symbol is
            declared positive or negative.

    Examples:
        >>> y = sympy.Symbol("y", positive=True)
        >>> lb.Levy(drift=0, sigma=0, density=sympy.exp(-y) / y, variable=y).variance().exact()
        1
    """

    def __init__(self, drift: Scalar, sigma: Scalar, density: Scalar, variable: sp.Symbol) -> None:
        if not isinstance(variable, sp.Symbol):
            raise ParameterError(f"variable must be the SymPy symbol of the jump size, but got {variable!r}.")
        self._set(Brownian(drift, sigma)._form + process_from_density(exact("density", density), variable))


@public_call
def size_buffer(X: Additive[Any], loss_rate: Values) -> Quantity:
    """The size of the smallest buffer whose loss rate is at most a target.

    That is the least b for which `X.reflected(b).loss_rate()` does not exceed `loss_rate`.

    Args:
        X: The net input: a Lévy process, a random walk or a Markov additive process.
        loss_rate: The accepted loss per unit time. It is an amount, not a share of the input.

    Returns:
        A size in the unit of X; `inf` if no buffer is large enough.

    Examples:
        >>> round(lb.size_buffer(lb.Brownian(0, 1), loss_rate=0.01).value(), 6)
        50.0
    """
    form = X._form_to_solve({}) if isinstance(X, Additive) else as_process("X", X)
    question = Question.parse(X._quantities.BUFFER_SIZE, form, {"loss_rate": loss_rate})
    return Quantity(question, Label("size_buffer", None, {"X": question.model, **question.arguments}))
