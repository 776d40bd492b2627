"""A quantity: a number that a model defines, and every way to get it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ..errors import NoClosedForm, ParameterError
from ..inputs.limits import CHECK_SECONDS, EXACT_SECONDS, MOST_DIGITS
from ..inputs.parameters import Grid, Scalar, whole
from ..results import Check, Estimate, Explanation, Methods, Reference
from ..routes import check, closed_form, combine, explain, function, simulate
from ..routes.methods import by_method, method_rows, time_limit, within_seconds
from ..routes.precision_lock import precision_lock
from ..routes.question import Question
from ..routes.reference import reference
from ..routes.value import value, warn
from ..symbolic.algebraic import Computed
from ..symbolic.evidence import Assumptions, assume
from ..symbolic.forms import LATEX, TEXT, Form, Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LINES = 10


class Label:
    """How a quantity prints: `owner.name(arguments)`, or two quantities with an operation between them."""

    def __init__(self, name: str, *parts: Any) -> None:
        self.name, self.parts = name, parts

    def show(self, style: Style) -> str:
        if self.name in combine.OPERATIONS:
            first, second = (
                style.group(p.show(style)) if p.name in combine.OPERATIONS else p.show(style) for p in self.parts
            )
            if style.latex and self.name in ("*", "**"):
                return rf"{first} \cdot {second}" if self.name == "*" else f"{{{first}}}^{{{second}}}"
            return f"{first} {self.name} {second}"
        owner, arguments = self.parts
        shown = {name: tuple(x.floats.ravel().tolist()) if isinstance(x, Grid) else x for name, x in arguments.items()}
        if not self.name:
            return style(*shown.values())
        call = style.call(self.name, shown)
        if owner is None:
            return call
        if style.latex:
            return rf"{call} \text{{ of }} {style(owner)}"
        return f"{style.operand(owner)}.{call}"


class Quantity:
    """It computes nothing until asked: by `exact`, `value`, `reference` or `simulate`."""

    __array_priority__ = 100
    _op_priority = 100

    def __init__(self, question: Question, label: Label) -> None:
        self._question, self._label = question, label

    @property
    def shape(self) -> tuple[int, ...]:
        return self._question.shape

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self._question.free_symbols)

    def exact(self, assume: Any = None, seconds: float = EXACT_SECONDS) -> Any:
        """A SymPy expression, `Piecewise` where symbols leave a case open; `assume` is a relation that picks one.

        It gives up with `NoClosedForm` after `seconds` of processor time, for each entry of an array.
        """
        return closed_form.exact(self._question, assume, time_limit(seconds))

    def value(self, method: str | None = None, seconds: float | None = None) -> Any:
        """A float or an array, to a relative error of 1e-10 (1e-8 through inversion or quadrature), or a warning.

        `method` is the name of one of `methods()`, which is then used alone. With `seconds`, it raises `AccuracyError`
        once it has taken that much processor time.
        """
        with precision_lock():
            return within_seconds(seconds, lambda: value(by_method(self._question, method)))

    def reference(self, digits: int = 30, method: str | None = None, seconds: float | None = None) -> Reference:
        """That many right digits with an error bound, or `AccuracyError`. `method` and `seconds` are as for `value`.

        The result is certified if every step is proved; otherwise its `assumptions` say what is not.
        """
        count = whole("digits", digits, 1, MOST_DIGITS)
        with precision_lock():
            return within_seconds(seconds, lambda: reference(by_method(self._question, method), count))

    def methods(self) -> Methods:
        """The methods for this quantity in the order tried, each with whether it applies and what it proves.

        Examples:
            >>> ruin = lb.RiskModel(premium=2, rate=1, claims=lb.Gamma(0.5, 1)).ruin_probability(3)
            >>> [row.name for row in ruin.methods() if row.applies]
            ['Laplace inversion', 'integral equation']
            >>> ruin.methods()[0].reason
            'the jumps are not phase-type'
        """
        with precision_lock():
            return Methods(repr(self), tuple(method_rows(self._question)))

    def simulate(
        self,
        n: int | None = None,
        seed: Any = None,
        rtol: float | None = None,
        tilt: Scalar = None,
        jobs: int = 1,
        **options: Any,
    ) -> Estimate:
        """An estimate from `n` independent paths: by default 100,000, or fewer if they are long.

        With `rtol` it runs until the standard error is that share of the mean, `n` being the limit. `tilt`
        overrides the change of measure, and 0 is crude Monte Carlo. `jobs` is the number of joblib workers, or -1
        for all, and does not affect the result.
        `options` are those that the quantity names, such as `weight` for a sensitivity.
        """
        if unknown := set(options) - set(known := self._question.definition.options):
            names = ", ".join(("n", "seed", "rtol", "tilt", "jobs", *known))
            raise ParameterError(f"simulate has no argument {min(unknown)} for this quantity. It takes {names}.")
        simulation = replace(simulate.Simulation.parse(n, seed, rtol, tilt, jobs), options=options)
        estimate = simulate.simulate(self._question, simulation)
        for doubt in estimate.doubts:
            warn(doubt)
        return replace(estimate, grids=self._grids, name=self._name)

    def check(self, seed: Any = None, seconds: float = CHECK_SECONDS) -> Check:
        """Every route and every method that applies, side by side, with the digits that independent ones confirm.

        Each method beyond those of `value` and `reference` gets `seconds` of processor time.
        """
        simulation = simulate.Simulation.parse(None, seed, None, None, 1)
        rows, confirmed = check.check(self._question, simulation, time_limit(seconds))
        return Check(repr(self), tuple(rows), confirmed)

    def explain(self) -> Explanation:
        """The derivation, step by step."""
        with precision_lock():
            return Explanation(repr(self), tuple(explain.explain(self._question)))

    def lambdify(self, *symbols: sp.Symbol) -> Callable[..., Any]:
        """A vectorised function of the free symbols, as accurate as `value`, also at removable singularities."""
        return function.Function(self._question, symbols)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """The values against the array argument; `style` goes to Matplotlib.

        A second axis gives a line for each of its entries, or contours if it has more than ten.
        """
        from ..results import plots

        if not self._grids:
            raise ParameterError("plot needs an array argument. Pass one, such as numpy.linspace(0, 10).")
        surface = len(self.shape) == len(self._grids) == 2 and min(self.shape) > MOST_LINES
        return (plots.contours if surface else plots.curve)(ax, self._grids, self.value(), self._name, style)

    @property
    def _grids(self) -> dict[str, np.ndarray]:
        return {name: grid.floats for name, grid in self._question.grids.items()}

    @property
    def _name(self) -> str:
        return "value" if self._label.name in combine.OPERATIONS else self._label.name.replace("_", " ")

    def __repr__(self) -> str:
        return self._label.show(TEXT)

    def _repr_latex_(self) -> str:
        return f"${self._label.show(LATEX)}$"

    def __float__(self) -> float:
        if self.shape:
            raise ParameterError(f"This quantity is an array of shape {self.shape}. Use .value().")
        return self.value()

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.value(), dtype=dtype)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else repr(self)

    def _sympy_(self) -> sp.Basic:
        return self.exact() if self.shape else self._as_parameter()

    def _as_parameter(self) -> sp.Expr | None:
        """The closed form, or else a constant that SymPy can evaluate to any precision."""
        if self.shape:
            return None
        assume(*self._question.assumptions)
        try:
            return self.exact()
        except NoClosedForm:
            if self.free_symbols:
                raise
            return Computed(repr(self), Digits(self._question))

    def _constants(self) -> list[sp.Expr]:
        """The entries of a vector, as constants that share their work."""
        assume(*self._question.assumptions)
        digits = Digits(self._question)
        return [Computed(f"{self._label.name}[{k}]", partial(digits, index=k)) for k in range(self.shape[0])]

    def _combine(self, symbol: str, other: Any, *, swapped: bool = False) -> Quantity:
        if not isinstance(other, Quantity):
            with Assumptions():
                question = Question.parse(combine.CONSTANT, None, {"operand": other})
            other = Quantity(question, Label("", None, question.arguments))
        first, second = (other, self) if swapped else (self, other)
        return Quantity(
            combine.combine(symbol, first._question, second._question), Label(symbol, first._label, second._label)
        )

    def __add__(self, other: Any) -> Quantity:
        return self._combine("+", other)

    def __radd__(self, other: Any) -> Quantity:
        return self._combine("+", other, swapped=True)

    def __sub__(self, other: Any) -> Quantity:
        return self._combine("-", other)

    def __rsub__(self, other: Any) -> Quantity:
        return self._combine("-", other, swapped=True)

    def __mul__(self, other: Any) -> Quantity:
        return NotImplemented if isinstance(getattr(other, "_form", None), Form) else self._combine("*", other)

    def __rmul__(self, other: Any) -> Quantity:
        return self._combine("*", other, swapped=True)

    def __truediv__(self, other: Any) -> Quantity:
        return self._combine("/", other)

    def __rtruediv__(self, other: Any) -> Quantity:
        return self._combine("/", other, swapped=True)

    def __pow__(self, other: Any) -> Quantity:
        return self._combine("**", other)

    def __neg__(self) -> Quantity:
        return self._combine("*", -1, swapped=True)

    def __lt__(self, other: Any) -> Any:
        return (self - other).value() < 0

    def __le__(self, other: Any) -> Any:
        return (self - other).value() <= 0

    def __gt__(self, other: Any) -> Any:
        return (self - other).value() > 0

    def __ge__(self, other: Any) -> Any:
        return (self - other).value() >= 0


class Digits:
    """Remembers the most digits that it has computed."""

    def __init__(self, question: Question) -> None:
        self.question, self.best = question, reference(question, 20)

    def __call__(self, count: int, index: int | None = None) -> Any:
        if count > self.best.digits:
            self.best = reference(self.question, count)
        return self.best.value if index is None else self.best.value[index]
