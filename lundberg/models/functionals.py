"""Additive functionals of a reflected Lévy process."""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

import numpy as np
import sympy as sp

from ..errors import ParameterError, Unsupported
from ..inputs.parameters import Scalar, exact, vector
from ..quantities import functionals as quantities
from ..quantities.quantity import Quantity
from ..symbolic.deadline import attempt
from ..symbolic.functionals import JUMP, LEVEL, Functional
from ..symbolic.integrals import Applied, Opaque
from ..symbolic.levy import Reflection
from .base import Model


class _OnArrays:
    """A user's function, called on whole arrays if it takes them."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self.function = name, function

    def __call__(self, *points: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, points))
        try:
            try:
                values = np.broadcast_to(np.asarray(self.function(*points), float), shape)
            except (TypeError, ValueError):
                values = np.vectorize(self.function, [float])(*points)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise ParameterError(
                f"{self.name} must take {len(points)} number(s) and return one, but it raised {error!r}."
            ) from error
        if np.isnan(values).any():
            raise ParameterError(f"{self.name} must return real numbers, but it returned NaN. Change {self.name}.")
        return values


def _cost(name: str, cost: Any, variables: tuple[sp.Symbol, ...], known: set[sp.Symbol]) -> sp.Lambda:
    """A callable that accepts symbols becomes an expression, and so has any precision."""
    if isinstance(cost, sp.Lambda) and len(cost.variables) != len(variables):
        raise ParameterError(f"{name} must be a function of {len(variables)} variable(s), but got {cost}.")
    if callable(cost) and (isinstance(cost, sp.Lambda) or not isinstance(cost, sp.Expr)):
        body = attempt(lambda: exact(name, cost(*variables)))
        trial = [np.array([0.0, 0.37, 1.9])] * len(variables)
        if body is None or not (
            isinstance(cost, sp.Lambda) or body.free_symbols - set(variables) or _agree(body, variables, cost, trial)
        ):
            _OnArrays(name, cost)(*(x[1:] for x in trial))
            body = Applied(
                Opaque(f"{getattr(cost, '__name__', name)}_{uuid4().hex[:12]}", _OnArrays(name, cost)), *variables
            )
    else:
        body = exact(name, cost)
        if len(own := body.free_symbols - known) > 1 or (own and len(variables) > 1):
            raise ParameterError(
                f"It is unclear what {name} = {body} is a function of. Write sympy.Lambda({variables}, ...).".replace(
                    "_", ""
                )
            )
        body = body.xreplace(dict.fromkeys(own, LEVEL))
    return sp.Lambda((LEVEL, JUMP), body.rewrite([sp.Heaviside, sp.sign], sp.Piecewise))


def _agree(body: sp.Expr, variables: tuple[sp.Symbol, ...], cost: Callable[..., Any], trial: list[np.ndarray]) -> bool:
    """A test such as `v == 0` is simply false for a symbol."""

    def close(point: tuple[float, ...]) -> bool:
        return bool(np.isclose(float(body.subs(dict(zip(variables, point, strict=True)))), float(cost(*point))))

    return all(attempt(lambda point=point: close(point)) is not False for point in zip(*trial, strict=True))  # type: ignore[misc]


def _is_empty(xs: Any) -> bool:
    return not xs if isinstance(xs, list | tuple | range) else getattr(xs, "size", 1) == 0


class AdditiveFunctional(Model[Functional], wraps=Functional):
    """Lambda(t), the cost of the path of V up to time t. `Reflected.functional` makes one.

    Examples:
        >>> held = lb.Brownian(0, 1).reflected(1).functional(running=lambda v: v)
        >>> held.mean().exact(), round(held.variance().value(), 8)
        (1/2, 0.03333333)
    """

    @classmethod
    def _of(
        cls, V: Reflection, known: set[sp.Symbol], running: Any, jump: Any, prices: tuple[Scalar, Scalar], breaks: Any
    ) -> Any:
        if V.b is sp.oo:
            raise Unsupported("Functionals need two barriers. Give a finite b, far above where the process goes.")
        costs = _cost("running", running, (LEVEL,), known), _cost("jump", jump, (LEVEL, JUMP), known)
        if V.process.rate is sp.oo and not costs[1].has(Applied) and costs[1](LEVEL, 0) != 0:
            raise ParameterError("jump must vanish for a jump of size 0, as there are infinitely many small ones.")
        levels = vector("breaks", breaks) if not _is_empty(breaks) else ()
        return cls._wrap(Functional(V, *costs, exact("lower", prices[0]), exact("upper", prices[1]), levels))

    def mean(self) -> Quantity:
        """lim Lambda(t)/t, the cost per unit time in the long run."""
        return self._ask("mean", quantities.MEAN)

    def variance(self) -> Quantity:
        """lim Var Lambda(t)/t, the variance in the central limit theorem."""
        return self._ask("variance", quantities.VARIANCE)

    def cgf(self, theta: Scalar) -> Quantity:
        """lim log E exp(theta Lambda(t))/t, the scaled cumulant generating function."""
        return self._ask("cgf", quantities.CGF, theta=theta)

    def discounted(self, q: Scalar, start: Scalar = 0) -> Quantity:
        """E int exp(-q t) dLambda(t), from V(0) = start."""
        return self._ask("discounted", quantities.DISCOUNTED, q=q, start=start)
