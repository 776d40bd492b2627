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
    """A Lévy process X with X(0) = 0. `X + Y` and `X - Y` are for independent processes, and `2 * X` scales one.

    Examples:
        >>> X = lb.CompoundPoisson(1, lb.Exponential(2)) - lb.Drift(1)
        >>> X.mean().exact(), X.lundberg_root().exact()
        (-1/2, 1)
    """

    drift: sp.Expr
    sigma: sp.Expr

    _quantities = quantities

    def roots(self, q: Scalar = 0) -> RootSystem:
        """All roots of kappa(s) = q with their multiplicities, for phase-type jumps.

        Examples:
            >>> lb.Brownian(-1, 1).roots().exact()
            {0: 1, 2: 1}
        """
        require(nonnegative(q=(discount := exact("q", q))))
        return RootSystem(self._form, discount)

    def scale_function(self, x: Values, q: Values = 0) -> Quantity:
        """W, with Laplace transform 1/(kappa(s) - q), for a process with no upward jumps.

        Args:
            x: The level; W is zero below 0.
            q: The rate of discount.

        Examples:
            >>> lb.Brownian(0, 1).scale_function(3).exact()
            6
        """
        return self._ask("scale_function", quantities.SCALE_FUNCTION, x=x, q=q)

    def second_scale_function(self, x: Values, q: Values = 0) -> Quantity:
        """Z, which is 1 plus q times the integral of W over [0, x]."""
        return self._ask("second_scale_function", quantities.SECOND_SCALE_FUNCTION, x=x, q=q)

    def reflected(self, b: Scalar = math.inf) -> Reflected:
        """The process V = V(0) + X + L - U, kept in [0, b] by the least pushes L and U.

        Args:
            b: The size of the buffer. By default there is only the barrier at 0.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).mean().exact()
            2
        """
        return Reflected(self, b)

    def sample_path(self, horizon: Scalar, steps: int = 1000, seed: Seed = None) -> SamplePath:
        """One path at `steps` even steps up to `horizon`."""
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
    """X(t) = c t."""

    def __init__(self, c: Scalar) -> None:
        self._set(levy.Levy(exact("c", c)))

    @property
    def c(self) -> sp.Expr:
        """The slope."""
        return self._form.drift


class Brownian(Process):
    """X(t) = drift t + sigma B(t), for a standard Brownian motion B."""

    def __init__(self, drift: Scalar = 0, sigma: Scalar = 1) -> None:
        require(nonnegative(sigma=(deviation := exact("sigma", sigma))))
        self._set(levy.Levy(exact("drift", drift), deviation**2))


class CompoundPoisson(Process):
    """Jumps with the law `jumps`, at the times of a Poisson process with this `rate`."""

    rate: sp.Expr

    def __init__(self, rate: Scalar, jumps: LawLike) -> None:
        require(nonnegative(rate=(intensity := exact("rate", rate))))
        law = as_law("jumps", jumps)
        self._set(levy.Levy(jumps=(jump_kinds.CompoundPoisson(intensity, law),)), rate=intensity, jumps=self._wrap(law))

    @property
    def jumps(self) -> Law:
        """The law of one jump."""
        return self._wrap(vars(self)["jumps"]._form)


class GammaProcess(Process):
    """The increasing process with X(1) distributed as `Gamma(shape, rate)`."""

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Scalar, rate: Scalar) -> None:
        c, decay = exact("shape", shape), exact("rate", rate)
        require(positive(shape=c, rate=decay))
        self._set(levy.Levy(jumps=(jump_kinds.Tempered(sp.S.Zero, c, decay),)), shape=c, rate=decay)


class InverseGaussianProcess(Process):
    """The increasing process with X(1) distributed as `InverseGaussian(mean, shape)`."""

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
    """The strictly stable process with Lévy density `c_plus y^(-1 - alpha)` above 0, and likewise `c_minus` below.

    `alpha` may be a symbol. A closed form then has a case for each side of 1, and `assume=` chooses one.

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
    """Upward jumps with Lévy density `c y^(-1 - alpha) exp(-decay y)`, less their mean."""

    alpha: sp.Expr
    c: sp.Expr
    decay: sp.Expr

    def __init__(self, alpha: Scalar, c: Scalar, decay: Scalar) -> None:
        jumps = jump_kinds.Tempered.of(_index(alpha, NONNEGATIVE), exact("c", c), exact("decay", decay))
        require(positive(c=jumps.c, decay=jumps.decay))
        self._set(levy.Levy(-jumps.cumulant(1), jumps=(jumps,)), **jumps.arguments())


class Levy(Process):
    """The process with this triplet; jumps up to size 1 are compensated.

    `density` is a SymPy expression in `variable`, read on the whole line, or on one half if the symbol is
    declared positive or negative. `Piecewise`, `Abs` and `Heaviside` may cut it into pieces.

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
    """The least b at which `X.reflected(b)` loses no more than `loss_rate`; `inf` if there is none.

    Examples:
        >>> round(lb.size_buffer(lb.Brownian(0, 1), loss_rate=0.01).value(), 6)
        50.0
    """
    form = X._form_to_solve({}) if isinstance(X, Additive) else as_process("X", X)
    question = Question.parse(X._quantities.BUFFER_SIZE, form, {"loss_rate": loss_rate})
    return Quantity(question, Label("size_buffer", None, {"X": question.model, **question.arguments}))
