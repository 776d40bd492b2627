"""Additive functionals of a reflected Lévy process."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, TypeAlias
from uuid import uuid4

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..errors import ParameterError, Unsupported
from ..inputs.calls import loading
from ..inputs.parameters import Scalar, exact, vector
from ..numeric.arithmetic import Floats
from ..quantities import functionals as quantities
from ..quantities.quantity import Quantity
from ..routes.value import warn
from ..solvers.buffers.costs import PROBED_LEVELS, SAMPLES_IN_THE_BUFFER, SAMPLES_OF_JUMPS, evenly
from ..symbolic.deadline import attempt
from ..symbolic.evidence import Fact
from ..symbolic.functionals import JUMP, LEVEL, Functional
from ..symbolic.integrals import Applied, Opaque
from ..symbolic.levy import Reflection
from ..symbolic.readers.branches import Reader
from .base import Model

Cost: TypeAlias = Scalar | Callable[..., Any]
"""A number, a callable, a SymPy `Lambda`, or for the running cost an expression in one new symbol."""

TRIAL_SHARES, TRIAL_JUMPS = (0.1857, 0.5731, 0.9463), (-0.8317, 0.3719, 1.9043)
"""What was read from a callable is compared with it at these shares of the buffer and sizes of jumps."""
TRIAL_OCTAVES = 10
"""A black box is tried on jumps up to so many doublings and halvings of b."""
AGREEMENT = 1e-9
"""The relative gap that the callable's own rounding may leave at a trial."""


class _OnArrays:
    """A user's function, called on whole arrays if it takes them and treats each entry by itself."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self.function = name, function

    def __call__(self, *points: ArrayLike) -> Floats:
        try:
            values = self._at_once(*points)
            values = np.vectorize(self.function, [float])(*points) if values is None else values
        except (TypeError, ValueError, ArithmeticError, LookupError) as error:
            raise ParameterError(
                f"{self.name} must take {len(points)} number(s) and return one, but it raised {error!r}."
            ) from error
        if np.isnan(values).any():
            raise ParameterError(f"{self.name} must return real numbers, but it returned NaN. Change {self.name}.")
        return values

    def _at_once(self, *points: ArrayLike) -> Floats | None:
        try:
            values = np.asarray(self.function(*points), float)
        except (TypeError, ValueError, LookupError):
            return None
        return values if values.shape == np.broadcast_shapes(*map(np.shape, points)) else None


def _cost(name: str, cost: Cost, variables: tuple[sp.Symbol, ...], b: sp.Expr, known: set[sp.Symbol]) -> Fact[sp.Expr]:
    """The cost as an expression in the variables. `known` are the symbols of the process."""
    domains = {LEVEL: sp.Interval(0, b if b.is_number else sp.oo), JUMP: sp.S.Reals}
    reader = Reader({x: domains[x] for x in variables}, partial(exact, name, infinite=True))
    if isinstance(cost, sp.Lambda):
        if len(cost.variables) != len(variables):
            raise ParameterError(f"{name} must be a function of {len(variables)} variable(s), but got {cost}.")
        return reader.fact(exact(name, reader.expression(cost(*variables))))
    if callable(cost) and not isinstance(cost, sp.Expr):
        return _read_callable(name, cost, reader, b if b.is_number else sp.S.One)
    body = exact(name, reader.number(cost) if isinstance(cost, sp.Expr) else cost)
    if len(own := body.free_symbols - known) > 1 or (own and len(variables) > 1):
        names = ", ".join(x.name for x in variables)
        raise ParameterError(
            f"It is unclear what {name} = {body} is a function of. Write sympy.Lambda(({names},), ...)."
        )
    return reader.fact(reader.expression(body.xreplace(dict.fromkeys(own, LEVEL))))


def _read_callable(name: str, function: Callable[..., Any], reader: Reader, b: sp.Expr) -> Fact[sp.Expr]:
    """Its expression, which has any precision. What cannot be read stays a black box, in doubles."""
    variables, on_arrays = tuple(reader.domains), _OnArrays(name, function)
    black_box = Applied(Opaque(f"{getattr(function, '__name__', name)}_{uuid4().hex[:12]}", on_arrays), *variables)
    body = attempt(lambda: reader.expression(reader.function(function, black_box)))
    if body is None or body == black_box:
        # It may need real symbols, as for a derivative.
        reader.met_sympy, body = True, attempt(lambda: reader.expression(function(*variables)))
    levels = [*(b * sp.Rational(share) for share in TRIAL_SHARES), *([sp.S.Zero, b] if reader.met_sympy else [])]
    trials = list(product(*[levels, list(map(sp.Rational, TRIAL_JUMPS))][: len(variables)]))
    if body is None or not (body.free_symbols - set(variables) or all(_agree(body, function, x) for x in trials)):
        body = black_box
    if not body.has(Applied):
        return reader.fact(body)
    on_arrays(*np.array([x for x in trials if 0 < x[0] < b and x[-1] > 0], float).T)  # raises if it is no cost
    return Fact.assumed(
        body,
        f"The formula of {name} could not be read everywhere. It is taken to be right to double precision, and to have "
        f"no feature, other than at the levels in breaks=, that {SAMPLES_IN_THE_BUFFER} samples of the level"
        + f" and {SAMPLES_OF_JUMPS} of each doubling of the jump" * (JUMP in variables)
        + " would miss.",
    )


def _agree(body: sp.Expr, function: Callable[..., Any], point: tuple[sp.Expr, ...]) -> bool:
    """False if the function has another value at that point, both as Python's floats and as NumPy's."""

    def close(kind: type) -> bool:
        with np.errstate(all="ignore"):
            expected = float(body.xreplace(dict(zip((LEVEL, JUMP), point, strict=False))))
            return bool(np.isclose(expected, float(function(*(kind(float(x)) for x in point))), AGREEMENT, AGREEMENT))

    verdicts = {attempt(partial(close, kind)) for kind in (float, np.float64)}
    return True in verdicts or False not in verdicts


def _warn_if_featureless(running: sp.Expr, jump: sp.Expr, b: sp.Expr) -> None:
    """A black box that looks constant most likely has all its features between the samples."""
    if not (b.is_number and (running.has(Applied) or jump.has(Applied))):
        return
    shares = evenly(SAMPLES_IN_THE_BUFFER)
    sizes = float(b) * 2 ** (TRIAL_OCTAVES * (2 * shares[::4] - 1))
    levels, jumps = np.meshgrid(float(b) * np.array(PROBED_LEVELS), np.append(-sizes, sizes))
    trials = (
        ("running", running, (float(b) * shares,), "list the ends of that in breaks="),
        ("jump", jump, (levels.ravel(), jumps.ravel()), "write it with comparisons, and without float() or math"),
    )
    for name, cost, points, remedy in trials:
        # It may be undefined for jumps that the process never makes.
        values = attempt(partial(_quietly, cost.args[0].function, *points)) if isinstance(cost, Applied) else None
        if values is not None and values.min() == values.max():
            warn(
                f"{name} is {values[0]:g} at all of {values.size} samples, and its formula could not be read. If it "
                f"differs on a narrower stretch, {remedy}."
            )


def _quietly(function: Callable[..., Floats], *points: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return function(*points)


def _is_empty(xs: object) -> bool:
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
        cls,
        V: Reflection,
        known: set[sp.Symbol],
        running: Cost,
        jump: Cost,
        prices: tuple[Scalar, Scalar],
        breaks: Sequence[Scalar],
    ) -> "AdditiveFunctional":
        if V.b is sp.oo:
            raise Unsupported("Functionals need two barriers. Give a finite b, far above where the process goes.")
        f = _cost("running", running, (LEVEL,), V.b, known).accept()
        g = _cost("jump", jump, (LEVEL, JUMP), V.b, known).accept()
        if V.process.rate is sp.oo and not g.has(Applied) and g.subs(JUMP, 0) != 0:
            raise ParameterError("jump must vanish for a jump of size 0, as there are infinitely many small ones.")
        levels = () if _is_empty(breaks) else vector("breaks", breaks)
        if not (levels or loading()):
            _warn_if_featureless(f, g, V.b)
        lower, upper = exact("lower", prices[0]), exact("upper", prices[1])
        return cls._wrap(Functional(V, sp.Lambda((LEVEL, JUMP), f), sp.Lambda((LEVEL, JUMP), g), lower, upper, levels))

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
