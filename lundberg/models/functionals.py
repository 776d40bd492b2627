"""Additive functionals of a reflected Lévy process or walk."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any, TypeAlias
from uuid import uuid4

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.relational import Relational

from ..errors import ParameterError, Unsupported
from ..inputs.calls import loading, store_as
from ..inputs.parameters import Scalar, Values, exact, vector
from ..numeric.arithmetic import Floats
from ..quantities import cost_passage, walk_buffers, walks
from ..quantities import functionals as quantities
from ..quantities.quantity import Quantity
from ..routes.question import Definition
from ..routes.value import warn
from ..solvers.buffers.costs import PROBED_LEVELS, SAMPLES_IN_THE_BUFFER, SAMPLES_OF_JUMPS, evenly
from ..symbolic.deadline import attempt
from ..symbolic.evidence import Fact
from ..symbolic.functionals import JUMP, LEVEL, MOST_JUMP_KINKS, Functional
from ..symbolic.integrals import Applied, Opaque
from ..symbolic.levy import Reflection, common_span
from ..symbolic.readers.branches import Reader
from ..symbolic.walks import WalkReflection
from .base import Model

Cost: TypeAlias = Scalar | Callable[..., Any]
"""A number, a callable, a SymPy `Lambda`, or for the running cost an expression in one new symbol."""

TRIAL_SHARES, TRIAL_JUMPS = (0.1857, 0.5731, 0.9463), (-0.8317, 0.3719, 1.9043)
"""What was read from a callable is compared with it at these shares of the buffer and sizes of jumps."""
TRIAL_OCTAVES = 10
"""A black box is tried on jumps up to so many doublings and halvings of b."""
MOST_TRIAL_LEVELS = 1200
"""Of a lattice, if a callable must be tried on each; and the samples of one that was read as a constant."""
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
        if len(points) == 1 and np.isinf(values).any() and np.ptp(levels := np.asarray(points[0])[np.isinf(values)]):
            raise ParameterError(
                f"{self.name} must be finite, but is not at {levels.min():g} and {levels.max():g}. Change it."
            )
        return values

    def _at_once(self, *points: ArrayLike) -> Floats | None:
        try:
            values = np.asarray(self.function(*points), float)
        except (TypeError, ValueError, LookupError):
            return None
        return values if values.shape == np.broadcast_shapes(*map(np.shape, points)) else None


def _cost(
    name: str, cost: Cost, variables: tuple[sp.Symbol, ...], V: Reflection, known: set[sp.Symbol]
) -> Fact[sp.Expr]:
    """The cost as an expression in the variables. `known` are the symbols of the process."""
    b, atoms = V.b, V.process.atoms if callable(cost) or isinstance(cost, sp.Expr) else {}
    sizes = [y for y in atoms if y.is_number and y != 0] if len(atoms) < MOST_JUMP_KINKS else []
    units = [x for x in (b, common_span([b, *sizes]), *sizes) if x is not None and x.is_number]
    domains = {LEVEL: sp.Interval(0, b if b.is_number else sp.oo), JUMP: sp.S.Reals}
    reader = Reader({x: domains[x] for x in variables}, partial(exact, name, infinite=True), units)
    if isinstance(cost, sp.Lambda):
        if len(cost.variables) != len(variables):
            raise ParameterError(f"{name} must be a function of {len(variables)} variable(s), but got {cost}.")
        return reader.fact(exact(name, reader.expression(cost(*variables))))
    if callable(cost) and not isinstance(cost, sp.Expr):
        return read_callable(name, cost, reader, b if b.is_number else sp.S.One, sizes)
    body = exact(name, reader.number(cost) if isinstance(cost, sp.Expr) else cost)
    if len(own := body.free_symbols - known) > 1 or (own and len(variables) > 1):
        names = ", ".join(x.name for x in variables)
        raise ParameterError(
            f"It is unclear what {name} = {body} is a function of. Write sympy.Lambda(({names},), ...)."
        )
    return reader.fact(reader.expression(body.xreplace(dict.fromkeys(own, LEVEL))))


def _trials(reader: Reader, b: sp.Expr, atoms: list[sp.Expr]) -> list[tuple[sp.Expr, ...]]:
    """The points at which a reading is compared with its callable: a few anywhere, and one between any two thresholds.

    A SymPy symbol is equal to no number and is in no `dict`. So a callable that met one is also tried at each level at
    which the process can rest, and with each of the `atoms` of the jumps.
    """

    def between(x: sp.Symbol, *ends: sp.Expr) -> list[sp.Expr]:
        marks = sorted({*ends, *(t for t in reader.thresholds.get(x, ()) if t.is_comparable)})
        return [(low + high) / 2 for low, high in pairwise(marks) if high - low > AGREEMENT * abs(high)]

    levels, jumps = [b * sp.Rational(share) for share in TRIAL_SHARES], list(map(sp.Rational, TRIAL_JUMPS))
    more_levels = [v for v in between(LEVEL, sp.S.Zero, b) if 0 < v < b]
    if reader.met_sympy:
        span = common_span([b, *atoms]) or b
        levels, jumps = [*levels, sp.S.Zero, b], [*atoms, *jumps]
        more_levels += [k * span for k in range(1, min(b // span, MOST_TRIAL_LEVELS))]
    pairs = [*product(levels, jumps), *product(more_levels, jumps[:1]), *product(levels[:1], between(JUMP))]
    return list(dict.fromkeys(pair[: len(reader.domains)] for pair in pairs))


def _varies(function: Callable[..., Floats], b: sp.Expr, count: int) -> bool:
    """Whether samples of a function of the level, and if `count` is 2 of the jump, differ."""
    shares = evenly(MOST_TRIAL_LEVELS)
    points = (float(b) * shares, float(b) * 2 ** (TRIAL_OCTAVES * (2 * shares - 1)))
    values = attempt(partial(_quietly, function, *points[:count]))
    return values is not None and bool(np.ptp(values) > AGREEMENT * (1 + abs(values).max()))


def read_callable(
    name: str, function: Callable[..., Any], reader: Reader, b: sp.Expr, atoms: list[sp.Expr]
) -> Fact[sp.Expr]:
    """Its expression, which has any precision. What cannot be read stays a black box, in doubles."""
    variables, on_arrays = tuple(reader.domains), _OnArrays(name, function)
    black_box = Applied(Opaque(f"{getattr(function, '__name__', name)}_{uuid4().hex[:12]}", on_arrays), *variables)
    body = attempt(lambda: reader.expression(reader.function(function, black_box)))
    if body is None or body == black_box:
        # It may need real symbols, as for a derivative.
        reader.met_sympy, body = True, attempt(lambda: reader.expression(function(*variables)))
    trials = _trials(reader, b, atoms)
    if body is None or not (body.free_symbols - set(variables) or all(_agree(body, function, x) for x in trials)):
        body = black_box
    elif body.is_number and _varies(on_arrays, b, len(variables)):
        body = black_box  # It has told the stand-in from a float, as by `isinstance`.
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
    at = dict(zip((LEVEL, JUMP), point, strict=False))
    rounded = any(sp.Rational(float(x)) != x for x in point)
    if rounded and any((step.lhs - step.rhs).xreplace(at) == 0 for step in body.atoms(Relational)):
        return True  # The floats may lie on either side of that step.

    def close(kind: type) -> bool:
        with np.errstate(all="ignore"):
            expected = float(body.xreplace(at))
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
    r"""The total cost $\Lambda(t)$ of the path of a reflected process up to the time t.

    `Reflected.functional` returns one, and defines the cost. For a walk, t counts steps, and the cost of the nth step
    is paid at the time n.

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
        name: str = "running",
    ) -> "AdditiveFunctional":
        if V.b is sp.oo:
            raise Unsupported("Functionals need two barriers. Give a finite b, far above where the process goes.")
        in_time = V.embedded if isinstance(V, WalkReflection) else V
        f = _cost(name, running, (LEVEL,), in_time, known).accept()
        g = _cost("jump", jump, (LEVEL, JUMP), in_time, known).accept()
        if in_time.process.rate is sp.oo and not g.has(Applied) and g.subs(JUMP, 0) != 0:
            raise ParameterError("jump must vanish for a jump of size 0, as there are infinitely many small ones.")
        levels = () if _is_empty(breaks) else vector("breaks", breaks)
        if not (levels or loading()):
            _warn_if_featureless(f, g, V.b)
        lower, upper = exact("lower", prices[0]), exact("upper", prices[1])
        return cls._wrap(Functional(V, sp.Lambda((LEVEL, JUMP), f), sp.Lambda((LEVEL, JUMP), g), lower, upper, levels))

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        if self._form.in_steps:
            own = {"variance": walk_buffers.VARIANCE, "cgf": walk_buffers.CGF}
            definition = own.get(name) or walks.of("per_step" if "passage" in name else "embedded", definition)
        return super()._ask(name, definition, **arguments)

    def mean(self) -> Quantity:
        r"""The long-run cost per unit time, which is the limit of $\Lambda(t)/t$.

        Returns:
            A cost per unit time, which does not depend on the start.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).functional(running=lambda v: v**2).mean().exact()
            16/3
        """
        return self._ask("mean", quantities.MEAN)

    def variance(self) -> Quantity:
        r"""The long-run variance of the cost per unit time, which is the limit of the variance of $\Lambda(t)$ over t.

        Returns:
            The variance in the central limit theorem for $\Lambda(t)$.

        Examples:
            >>> lb.Brownian(0, 1).reflected(4).functional(upper=2).variance().exact()
            4/3
        """
        return self._ask("variance", quantities.VARIANCE)

    def cgf(self, theta: Scalar) -> Quantity:
        r"""The scaled cumulant generating function of the cost, the limit of $t^{-1} \log E e^{\theta \Lambda(t)}$.

        Args:
            theta: Any real number.

        Returns:
            A rate per unit time. Its first two derivatives at 0 are `mean()` and `variance()`.

        Examples:
            >>> cost = lb.Brownian(0, 1).reflected(1).functional(upper=2)
            >>> round(cost.cgf(0.5).value(), 6)  # k^2/2, where k tanh(k) = 1
            0.719614
        """
        return self._ask("cgf", quantities.CGF, theta=theta)

    def discounted(self, q: "Values | Callable[..., Any] | AdditiveFunctional", start: Values = 0) -> Quantity:
        r"""The mean present value of the cost, $E \int e^{-\Gamma(t-)}\,d\Lambda(t)$, from V(0) = start.

        Args:
            q: A rate, for which Gamma(t) = q t. Or a callable or SymPy `Lambda`, for the rate q(V(t)). Or Gamma itself,
                as a functional of the same reflection, which may also discount at jumps and for pushes.
            start: The level at time 0, from 0 to b.

        Returns:
            An amount in the unit of the cost.

        Examples:
            >>> loss = lb.Brownian(0, 1).reflected(1).functional(upper=1)
            >>> round(loss.discounted(0.5).value(), 6), round(loss.discounted(lambda v: v).value(), 6)
            (0.850918, 0.877961)
        """
        if isinstance(q, AdditiveFunctional):
            if q._form.reflection != self._form.reflection:
                raise ParameterError(f"q must be a functional of the same reflected process, but got {q!r}.")
            discount = q._form
        elif isinstance(q, sp.Lambda) or (callable(q) and not isinstance(q, sp.Basic)):
            discount = self._of(self._form.reflection, set(self.free_symbols), q, 0, (0, 0), (), "q")._form
            store_as(q, sp.Lambda(LEVEL, discount.running.expr))
        else:
            return self._ask("discounted", quantities.DISCOUNTED, q=q, start=start)
        return super()._ask("discounted", cost_passage.DISCOUNTED, q=discount, start=start)

    def mean_passage_time(self, x: Values, start: Values = 0) -> Quantity:
        r"""The mean of the time $\tau = \inf\{t : \Lambda(t) > x\}$ at which a cost that never falls passes x.

        Args:
            x: The total that the cost is to pass, above 0.
            start: The level of V at time 0, from 0 to b.

        Returns:
            A time, or for a walk a number of steps; `inf` if the cost never rises.

        Examples:
            >>> lb.Brownian(0, 1).reflected(2).functional(upper=1).mean_passage_time(3).exact()
            16
        """
        return self._ask("mean_passage_time", cost_passage.MEAN_TIME, x=x, start=start)

    def passage_transform(self, x: Values, q: Values, start: Values = 0) -> Quantity:
        r"""The Laplace transform $E e^{-q \tau}$ of the time $\tau$ at which a cost that never falls first exceeds x.

        Args:
            x: The total that the cost is to pass, above 0.
            q: The rate of discount, above 0.
            start: The level of V at time 0, from 0 to b.

        Returns:
            The chance that the cost passes x before an exponential time of rate q.

        Examples:
            >>> held = lb.Brownian(0, 1).reflected(2).functional(running=lambda v: v)
            >>> round(held.passage_transform(3, q=0.5).value(), 6)
            0.165353
        """
        return self._ask("passage_transform", cost_passage.TRANSFORM, x=x, q=q, start=start)
