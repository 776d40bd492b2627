"""Lévy processes."""

from __future__ import annotations

import math
from typing import Any

import sympy as sp

from ..errors import ParameterError
from ..parameters import Scalar, exact
from ..quantities import processes as quantities
from ..quantities import reflected
from ..quantity import Label, Quantity
from ..root_system import RootSystem
from ..routes.question import Question
from ..symbolic import levy
from ..symbolic.signs import nonnegative, require
from .base import Model, multiplier, reciprocal, tilt_parameter
from .laws import as_law
from .reflected import Reflected


def as_process(name: str, process: Any) -> levy.Levy:
    if not isinstance(process, Process):
        raise ParameterError(f"{name} must be a Lévy process, but got {process!r}. A constant drift is Drift(c).")
    return process._form


class Process(Model[levy.Levy], wraps=levy.Levy):
    """A Lévy process X with X(0) = 0. `X + Y` and `X - Y` are for independent processes, and `2 * X` scales one."""

    def exponent(self, s: Scalar) -> Quantity:
        """kappa(s) = log E exp(s X(1)), which is `inf` where that diverges."""
        return self._ask("exponent", quantities.EXPONENT, s=s)

    def mean(self) -> Quantity:
        """E X(1)."""
        return self._ask("mean", quantities.MEAN)

    def variance(self) -> Quantity:
        """Var X(1)."""
        return self._ask("variance", quantities.VARIANCE)

    def lundberg_root(self) -> Quantity:
        """The gamma > 0 with kappa(gamma) = 0."""
        return self._ask("lundberg_root", quantities.LUNDBERG_ROOT)

    def roots(self, q: Scalar = 0) -> RootSystem:
        """All roots of kappa(s) = q with their multiplicities, for phase-type jumps."""
        require(nonnegative(q=(discount := exact("q", q))))
        return RootSystem(self._form, discount)

    def cramer_constant(self) -> Quantity:
        """The limit of exp(gamma x) times the chance of ever exceeding x."""
        return self._ask("cramer_constant", quantities.CRAMER_CONSTANT)

    def crossing_probability(self, x: Scalar, horizon: Scalar = math.inf, q: Scalar = 0) -> Quantity:
        """E[exp(-q tau); tau <= horizon, tau < inf], where tau is the first time that X exceeds x."""
        return self._ask("crossing_probability", quantities.CROSSING, x=x, horizon=horizon, q=q)

    def exit_probability(self, lower: Scalar, upper: Scalar, q: Scalar = 0) -> Quantity:
        """E[exp(-q tau); X(tau) >= upper], where tau is the first exit from [lower, upper)."""
        return self._ask("exit_probability", quantities.EXIT, lower=lower, upper=upper, q=q)

    def scale_function(self, x: Scalar, q: Scalar = 0) -> Quantity:
        """W, with Laplace transform 1/(kappa(s) - q), for a process with no upward jumps."""
        return self._ask("scale_function", quantities.SCALE_FUNCTION, x=x, q=q)

    def second_scale_function(self, x: Scalar, q: Scalar = 0) -> Quantity:
        """Z, which is 1 plus q times the integral of W over [0, x]."""
        return self._ask("second_scale_function", quantities.SECOND_SCALE_FUNCTION, x=x, q=q)

    def tilt(self, theta: Scalar) -> Process:
        """The process with exponent kappa(s + theta) - kappa(theta)."""
        return self._wrap(self._form.tilt(tilt_parameter(theta, self._form.strip())))

    def reflected(self, b: Scalar = math.inf) -> Reflected:
        """The process V = V(0) + X + L - U, kept in [0, b] by the least pushes L and U."""
        return Reflected(self, b)

    def __add__(self, other: Process) -> Process:
        return self._wrap(self._form + as_process("each term", other))

    def __radd__(self, other: Any) -> Process:
        return self if isinstance(other, int) and not other else self + other

    def __neg__(self) -> Process:
        return self._wrap(self._form.mirror)

    def __sub__(self, other: Process) -> Process:
        return self._wrap(self._form + as_process("each term", other).mirror)

    def __rsub__(self, other: Any) -> Process:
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
        return self._form.drift


class Brownian(Process):
    """X(t) = drift t + sigma B(t)."""

    def __init__(self, drift: Scalar = 0, sigma: Scalar = 1) -> None:
        require(nonnegative(sigma=(deviation := exact("sigma", sigma))))
        self._set(levy.Levy(exact("drift", drift), deviation**2))


class CompoundPoisson(Process):
    """Jumps with the law `jumps`, at the times of a Poisson process with this `rate`."""

    def __init__(self, rate: Scalar, jumps: Any) -> None:
        require(nonnegative(rate=(intensity := exact("rate", rate))))
        self._set(levy.Levy(jumps=(levy.CompoundPoisson(intensity, as_law("jumps", jumps)),)))
        self.__dict__.update(rate=intensity, jumps=self._wrap(as_law("jumps", jumps)))


def size_buffer(X: Process, loss_rate: Scalar) -> Quantity:
    """The least b at which `X.reflected(b)` loses no more than `loss_rate`; `inf` if there is none."""
    question = Question.parse(reflected.BUFFER_SIZE, as_process("X", X), {"loss_rate": loss_rate})
    return Quantity(question, Label("size_buffer", None, {"X": question.model, **question.arguments}))
