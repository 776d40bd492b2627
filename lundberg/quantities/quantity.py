"""A quantity: a number that a model defines, and every way to get it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np
import sympy as sp

from ..derivations import explanation
from ..errors import NoClosedForm, ParameterError
from ..inputs.calls import Call, Recorded, public_call
from ..inputs.limits import CHECK_SECONDS, EXACT_SECONDS, MOST_DIGITS
from ..inputs.parameters import FLOAT_DIGITS, IN_DOUBLES, Grid, Scalar, Seed, Values, whole
from ..results import Check, Estimate, Explanation, Formula, Methods, Reference
from ..routes import check, closed_form, combine, formula, function, simulate
from ..routes.methods import by_method, method_rows, time_limit, within_seconds
from ..routes.precision_lock import precision_lock
from ..routes.question import Question
from ..routes.reference import reference
from ..routes.value import value, warn
from ..symbolic.algebraic import Computed
from ..symbolic.closed_forms.implicit_root import ImplicitRoot
from ..symbolic.closed_forms.mittag_leffler import MittagLeffler
from ..symbolic.evidence import Assumptions, assume
from ..symbolic.forms import LATEX, TEXT, Form, Style
from . import calculus, proposals, transforms

if TYPE_CHECKING:
    from ipywidgets import VBox
    from matplotlib.axes import Axes

MOST_LINES = 10
"""A plot over two axes shows contours if it would need more lines than this."""
SLIDER_POINTS = 41
"""Of the curve that `interact` draws for a quantity with no array argument."""
FIRST_DIGITS = 20
"""A computed constant starts with these, which serve for its sign, its hash and its float."""


class Label:
    """How a quantity prints: `owner.name(arguments)`, or two quantities with an operation between them."""

    def __init__(self, name: str, *parts: Any) -> None:
        self.name, self.parts = name, parts

    def words(self) -> str:
        """The name of the quantity, for the axis of a plot."""
        if self.name in combine.OPERATIONS:
            return "value"
        owner, arguments = self.parts
        if not isinstance(owner, Label):
            return self.name.replace("_", " ")
        patterns = {"subs": "{0}", "diff": "derivative of {0} in {1}", "solve": "{1}", "laplace": "transform of {0}"}
        return patterns[self.name].format(owner.words(), arguments.get("symbol"))

    def show(self, style: Style) -> str:
        if self.name in combine.OPERATIONS:
            first, second = (
                style.group(p.show(style)) if p.name in combine.OPERATIONS else p.show(style) for p in self.parts
            )
            if style.latex and self.name in ("*", "**"):
                return rf"{first} \cdot {second}" if self.name == "*" else f"{{{first}}}^{{{second}}}"
            return f"{first} {self.name} {second}"
        owner, arguments = self.parts
        shown = _shown(arguments)
        if not self.name:
            return style(*shown.values())
        call = style.call(self.name, shown)
        if owner is None:
            return call
        if isinstance(owner, Label):
            inner = style.group(owner.show(style)) if owner.name in combine.OPERATIONS else owner.show(style)
            return rf"{call} \text{{ of }} {inner}" if style.latex else f"{inner}.{call}"
        if style.latex:
            return rf"{call} \text{{ of }} {style(owner)}"
        return f"{style.operand(owner)}.{call}"


def _shown(argument: Any) -> Any:
    """An argument, or a dict of them, with a flat tuple for each array."""
    if isinstance(argument, dict):
        return {key: _shown(x) for key, x in argument.items()}
    return tuple(argument.floats.ravel().tolist()) if isinstance(argument, Grid) else argument


class Quantity(Recorded):
    """A number, or an array of them, that a model defines. The methods of models return these.

    It computes nothing until asked. `exact` gives a closed form, `value` a float, `reference` many digits with an error
    bound, and `simulate` an independent estimate; `check` compares them. Quantities can be added, subtracted,
    multiplied, divided and raised to powers, and can be the parameters of other models.

    Examples:
        >>> tail = lb.Exponential(2).sf(1)
        >>> tail.exact(), round(tail.value(), 6), (1 - tail).exact()
        (exp(-2), 0.135335, 1 - exp(-2))
    """

    __array_priority__ = 100
    _op_priority = 100

    def __init__(self, question: Question, label: Label) -> None:
        self._question, self._label = question, label
        self._first_question = question

    @classmethod
    def _constant(cls, operand: object) -> Quantity:
        """A number, an expression or an array, as a quantity."""
        with Assumptions():
            question = Question.parse(combine.CONSTANT, None, {"operand": operand})
        return cls(question, Label("", None, question.arguments))

    def _origin(self) -> Call | None:
        """The call that built it. A table gives copies other questions, which that call would not build."""
        call = super()._origin()
        return call if call is not None and self._question is self._first_question else None

    def __getstate__(self) -> dict[str, Any]:
        return {"_question": self._question, "_label": self._label}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape to which its array arguments broadcast; `()` for one number.

        Examples:
            >>> lb.Exponential(2).sf([1, 2, 3]).shape
            (3,)
        """
        return self._question.shape

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The set of the SymPy symbols in its model and its arguments.

        Examples:
            >>> lb.Exponential(2).sf(sympy.Symbol("x", positive=True)).free_symbols
            {x}
        """
        return set(self._question.free_symbols)

    def exact(self, assume: Any = None, seconds: float = EXACT_SECONDS) -> Any:
        """The closed form, as a SymPy expression.

        If there is none, it raises `NoClosedForm`, whose message names what can be used instead.

        Args:
            assume: A relation between the symbols, such as `c > 1`, that picks one of the cases that they leave open.
            seconds: The processor time after which it gives up with `NoClosedForm`, for each entry of an array.

        Returns:
            An expression, which is a `Piecewise` if a case is left open. For array arguments, an array of them.

        Examples:
            >>> c = sympy.Symbol("c", positive=True)
            >>> lb.RiskModel(premium=c, rate=1, claims=lb.Exponential(1)).ruin_probability(0).exact(assume=c > 1)
            1/c
        """
        with transforms.naming_the_transform(self._question, assume):
            return closed_form.exact(self._question, assume, time_limit(seconds))

    def formula(self, assume: Any = None, seconds: float = EXACT_SECONDS) -> Formula:
        """The closed form as a book prints it, in named roots and constants.

        Args:
            assume: A relation that picks one of the cases that symbols leave open, as for `exact`.
            seconds: The processor time after which it gives up with `NoClosedForm`.

        Returns:
            A `Formula`, whose `.expr` uses the names and whose `.where` defines them.

        Examples:
            >>> c, u = sympy.symbols("c u", positive=True)
            >>> ruin = lb.RiskModel(premium=c, rate=1, claims=lb.Exponential(1)).ruin_probability(u)
            >>> formula = ruin.formula(assume=c > 1)
            >>> formula.expr, formula.where
            (exp(-gamma*u)/c, {gamma: 1 - 1/c})
        """
        with transforms.naming_the_transform(self._question, assume):
            return formula.formula(self._question, assume, time_limit(seconds), self._name)

    def value(self, method: str | None = None, seconds: float | None = None) -> Any:
        """The value in double precision.

        Its relative error is at most 1e-10, or 1e-8 if it comes from Laplace inversion or quadrature. Otherwise an
        `AccuracyWarning` states the error that was reached.

        Args:
            method: The name of one of `methods()`, which is then used alone. By default they are tried in order.
            seconds: The processor time after which it raises `AccuracyError`. By default there is no limit.

        Returns:
            A float, or for array arguments an array of their broadcast shape.

        Examples:
            >>> lb.Exponential(2).sf([0, 1]).value().round(6).tolist()
            [1.0, 0.135335]
        """
        with precision_lock():
            return within_seconds(seconds, lambda: value(by_method(self._question, method)))

    def reference(self, digits: int = 30, method: str | None = None, seconds: float | None = None) -> Reference:
        """The value to many digits, with a bound on its error.

        If that many digits cannot be reached, it raises `AccuracyError`.

        Args:
            digits: The number of significant digits that must be right.
            method: The name of one of `methods()`, which is then used alone. By default they are tried in order.
            seconds: The processor time after which it raises `AccuracyError`. By default there is no limit.

        Returns:
            A `Reference`. It is `certified` if every step is proved; otherwise its `assumptions` say what is not.

        Examples:
            >>> reference = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(2).reference(20)
            >>> str(reference), reference.certified
            ('0.18393972058572116080', True)
        """
        count = whole("digits", digits, 1, MOST_DIGITS)
        with precision_lock():
            found = within_seconds(seconds, lambda: reference(by_method(self._question, method), count))
        if count > FLOAT_DIGITS and (rounded := [text for text in found.assumptions if text.endswith(IN_DOUBLES)]):
            warn(
                f"{rounded[0]} So no more than {FLOAT_DIGITS} digits mean anything. Give it exactly, or ask for fewer."
            )
        return found

    def methods(self) -> Methods:
        """The methods for this quantity in the order tried, each with whether it applies and what it proves.

        Returns:
            A `Methods` table. The `name` of a row is what `method=` takes in `value` and `reference`.

        Examples:
            >>> ruin = lb.RiskModel(premium=2, rate=1, claims=lb.Gamma(0.5, 1)).ruin_probability(3)
            >>> "Laplace inversion" in [row.name for row in ruin.methods() if row.applies]
            True
            >>> ruin.methods()[0].reason
            'the jumps are not phase-type'
        """
        with precision_lock():
            return Methods(repr(self), tuple(method_rows(self._question)))

    def simulate(
        self,
        n: int | None = None,
        seed: Seed = None,
        rtol: float | None = None,
        tilt: Scalar | None = None,
        jobs: int = 1,
        *,
        proposal: object = None,
        **options: Any,
    ) -> Estimate:
        """A Monte Carlo estimate with its standard error, from paths that are independent of the formula.

        Args:
            n: The number of paths: by default 100,000, or fewer if they are long. With `rtol` it is the limit.
            seed: The seed of the random numbers. The same seed gives the same result.
            rtol: If it is given, paths are drawn until the standard error is this share of the mean.
            tilt: The exponential change of measure, in place of the one that is chosen by default. 0 is crude Monte
                Carlo.
            jobs: The number of joblib workers, or -1 for all. It does not affect the result.
            proposal: A law from which to draw each term, step, jump or claim, in place of a tilt. A risk model or a
                process with the same drift and sigma also changes the times of the jumps. A proposal that misses values
                of the model's law is refused, and one whose weights have infinite variance gives a warning.
            **options: Those that the quantity names, such as `weight` for a sensitivity.

        Returns:
            An `Estimate`, with `mean`, `stderr` and `interval()`.

        Examples:
            >>> estimate = lb.Lomax(2, 1).sf(999).simulate(seed=1, proposal=lb.Pareto(1, 999))
            >>> round(estimate.mean * 1e6, 1)
            1.0
        """
        if unknown := set(options) - set(known := self._question.definition.options):
            names = ", ".join(("n", "seed", "rtol", "tilt", "jobs", "proposal", *known))
            raise ParameterError(f"simulate has no argument {min(unknown)} for this quantity. It takes {names}.")
        simulation = replace(simulate.Simulation.parse(n, seed, rtol, tilt, jobs), options=options)
        estimate = simulate.simulate(self._drawn_from(proposal), simulation)
        for doubt in estimate.doubts:
            warn(doubt)
        return replace(estimate, grids=self._grids, name=self._name)

    def _drawn_from(self, proposal: object) -> Question:
        """Its question, with an estimator that draws from the proposal if there is one."""
        if proposal is None:
            return self._question
        label = self._label
        while label.name == "subs":
            label = label.parts[0]
        with precision_lock():
            return proposals.under_proposal(self._question, label.name, proposal)

    def check(self, seed: Seed = None, seconds: float = CHECK_SECONDS) -> Check:
        """A comparison of the closed form, the float, the digits, the simulation and every further method that applies.

        Args:
            seed: The seed of the simulation.
            seconds: The processor time for each method beyond those that `value` and `reference` use.

        Returns:
            A `Check`, which prints as a table. Its `ok` says whether they agree, and `confirmed` on how many digits.

        Examples:
            >>> lb.Exponential(2).sf(1).check(seed=1).ok
            True
        """
        simulation = simulate.Simulation.parse(None, seed, None, None, 1)
        rows, confirmed = check.check(self._question, simulation, time_limit(seconds))
        return Check(repr(self), tuple(rows), confirmed)

    def explain(self, assume: Any = None, route: str | None = None, proposal: object = None) -> Explanation:
        """The derivation, step by step: text in a terminal, typeset in Jupyter, and with `.latex()` for a handout.

        Args:
            assume: A relation that picks one of the cases that symbols leave open, as for `exact`.
            route: "simulation" derives the estimator instead.
            proposal: With that route, the law to draw from, as for `simulate`.

        Returns:
            An `Explanation`. Its SymPy objects, such as "exponent", "roots", "system" and "transform", can be taken
            out by key; `.keys()` lists those that it has.

        Examples:
            >>> explanation = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1)).ruin_probability(3).explain()
            >>> explanation["roots"], explanation["transform"]
            ((1/2,), 1/(2*(s + 1/2)))
        """
        if proposal is not None and route != "simulation":
            raise ParameterError('A proposal is for the simulation only. Add route="simulation".')
        with precision_lock():
            return explanation(self._drawn_from(proposal), self._label, repr(self), self._name, assume, route)

    @public_call
    def subs(self, values: Mapping[sp.Symbol, Values] | sp.Symbol, value: Values | None = None) -> Quantity:
        """The same quantity with values in place of symbols.

        The values go into the model, not into a closed form, so the result is right also where that is 0/0.

        Args:
            values: A dict from symbols to numbers, expressions or arrays; or one symbol. Symbols that the quantity
                does not have are passed over.
            value: The value of that one symbol.

        Returns:
            A new quantity, whose free symbols are those that remain.

        Examples:
            >>> m = sympy.Symbol("m", real=True)
            >>> lb.Brownian(m, 1).reflected(4).loss_rate().subs({m: 0}).exact()
            1/8
        """
        if value is not None and not isinstance(values, sp.Symbol):
            raise ParameterError("Give a dict from symbols to values, or one symbol and its value.")
        question, read = calculus.substitution(self._question, values if value is None else {values: value})
        return Quantity(question, Label("subs", self._label, {"values": read}))

    @public_call
    def diff(self, symbol: sp.Symbol, order: int = 1) -> Quantity:
        """The derivative in a symbol of the model or of an argument, whether or not there is a closed form.

        The symbol stays free: `subs` gives it a value. At a kink or a jump the routes raise `ParameterError` or
        `AccuracyError`. At an end of the symbol's range the derivative is one-sided. Digits come from finite
        differences, so their error is estimated.

        Args:
            symbol: The variable.
            order: How many times to differentiate.

        Returns:
            A quantity with the same free symbols.

        Examples:
            >>> c = sympy.Symbol("c", positive=True)
            >>> ruin = lb.RiskModel(premium=c, rate=1, claims=lb.Gamma(0.5, 0.5)).ruin_probability(10)
            >>> round(ruin.diff(c).subs({c: 1.2}).value(), 8)
            -1.4762572
        """
        count = whole("order", order, 0, calculus.MOST_ORDER)
        shown = {"symbol": symbol} | ({"order": count} if count != 1 else {})
        return Quantity(calculus.derivative(self._question, symbol, count), Label("diff", self._label, shown))

    @public_call
    def solve(self, symbol: sp.Symbol, target: Values, between: tuple[Scalar, Scalar] | None = None) -> Quantity:
        """The value of `symbol` at which this quantity equals `target`.

        Its routes raise `ParameterError` if the quantity only jumps past the target, does not reach it, or is seen to
        reach it more than once.

        Args:
            symbol: The unknown.
            target: The value that the quantity is to have.
            between: The interval in which to search, whose ends may be infinite. By default it is all that the symbol
                is declared to be: the positive numbers for a positive symbol.

        Returns:
            A quantity in the unit of the symbol, which is no longer free in it.

        Examples:
            >>> c = sympy.Symbol("c", positive=True)
            >>> ruin = lb.RiskModel(premium=c, rate=1, claims=lb.Gamma(0.5, 0.5)).ruin_probability(10)
            >>> round(ruin.solve(c, 0.01, between=(1.1, 5)).value(), 8)
            2.43052102
        """
        question = calculus.solution(self._question, symbol, target, between)
        given = list(question.arguments.values())
        shown = {"symbol": symbol, "target": given[-3]} | ({"between": tuple(given[-2:])} if between else {})
        return Quantity(question, Label("solve", self._label, shown))

    @public_call
    def laplace(self, symbol: sp.Symbol, s: Values) -> Quantity:
        r"""The Laplace transform $\int_0^\infty e^{-s v} f(v)\,dv$, where f(v) is this quantity at `symbol` = v.

        Passage, ruin, scale functions and laws have their transforms from the theory, in the level and in time. Any
        other quantity gets that of its closed form, or digits by quadrature.

        Args:
            symbol: A level or a time. It is no longer a symbol of the result.
            s: Any real number or symbol.

        Returns:
            A quantity, which is `inf` where the integral diverges. It can be transformed in another symbol in turn.

        Examples:
            >>> u, t, s = sympy.symbols("u t s", positive=True)
            >>> model = lb.RiskModel(premium=2, rate=1, claims=lb.Exponential(1))
            >>> model.ruin_probability(u).laplace(u, s).exact()
            1/(2*s + 1)
            >>> round(model.ruin_probability(u, horizon=t).laplace(u, 1).laplace(t, 2).value(), 8)
            0.06155281
        """
        question = transforms.laplace(self._question, symbol, s)
        return Quantity(question, Label("laplace", self._label, {"symbol": symbol, "s": s}))

    @public_call
    def lambdify(self, *symbols: sp.Symbol) -> Callable[..., Any]:
        """The quantity as a vectorised NumPy function of its free symbols.

        The function is as accurate as `value`, also where the closed form is 0/0.

        Args:
            *symbols: All the free symbols, in the order in which the function is to take them.

        Returns:
            A function of numbers or arrays, which returns a float or an array of their broadcast shape.

        Examples:
            >>> m = sympy.Symbol("m", real=True)
            >>> loss_rate = lb.Brownian(m, 1).reflected(1).loss_rate().lambdify(m)
            >>> loss_rate([-1, 0]).round(6).tolist()  # m/(1 - exp(-2 m)), and its limit at 0
            [0.156518, 0.5]
        """
        return RecordedFunction(self._question, symbols)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """A plot of the values against the array argument.

        If the array has a second axis, there is a line for each of its entries, or contours if both axes have more than
        ten.

        Args:
            ax: The Matplotlib Axes to draw on; by default new ones.
            **style: Keywords for Matplotlib, such as `color` and `label`.

        Returns:
            The Axes.

        Examples:
            >>> lb.Exponential(2).sf([0, 1, 2, 3]).plot().get_xlabel()
            'x'
        """
        from ..results import plots

        if not self._grids:
            raise ParameterError("plot needs an array argument. Pass one, such as numpy.linspace(0, 10).")
        surface = len(self.shape) == len(self._grids) == 2 and min(self.shape) > MOST_LINES
        return (plots.contours if surface else plots.curve)(ax, self._grids, self.value(), self._name, style)

    def interact(self, **ranges: tuple[float, ...]) -> VBox:
        """Sliders for the symbols, and a plot that follows them, to be shown in Jupyter. It needs ipywidgets.

        The plot is that of `plot`. A quantity with no array argument is drawn against the first symbol that is named,
        with a point at the value of its slider. A warning or an error is shown below the plot.

        Args:
            **ranges: For each symbol, by its name, `(low, high)` or `(low, high, start)`.

        Returns:
            The widget. Make it the last line of a cell.

        Examples:
            >>> c, u = sympy.symbols("c u", positive=True)
            >>> ruin = lb.RiskModel(premium=c, rate=1, claims=lb.Exponential(1)).ruin_probability(u)
            >>> widget = ruin.interact(u=(1, 10), c=(1.1, 3))
        """
        from ..results import sliders

        read = sliders.read_ranges(set(self.free_symbols), ranges)
        first, (low, high, _) = next(iter(read.items()))

        def draw(axes: Axes, values: dict[sp.Symbol, float]) -> None:
            if self._grids:
                self.subs(values).plot(axes)
                return
            points = np.linspace(low, high, SLIDER_POINTS)
            self.subs({**values, first: np.unique(points.round()) if first.is_integer else points}).plot(axes)
            axes.plot(values[first], self.subs(values).value(), "o")

        return sliders.live_plot(read, draw)

    @property
    def _grids(self) -> dict[str, np.ndarray]:
        return {name: grid.floats for name, grid in self._question.grids.items()}

    @property
    def _name(self) -> str:
        return self._label.words()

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
            if not _slow_to_evaluate(closed := self.exact()) or self.free_symbols:
                return closed
        except NoClosedForm:
            if self.free_symbols:
                raise
        return Computed(repr(self), Digits(self))

    def _as_parameters(self) -> np.ndarray:
        """The floats of an array, for use as an argument of another quantity."""
        assume(*self._question.assumptions, f"Each entry of {self!r} {IN_DOUBLES}")
        return np.array(self.value())

    def _constants(self) -> list[sp.Expr]:
        """The entries of a vector, as constants that share their work."""
        assume(*self._question.assumptions)
        digits = Digits(self)
        return [Computed(f"{self._label.name}[{k}]", partial(digits, index=k)) for k in range(self.shape[0])]

    def _combine(self, symbol: str, other: Values, *, swapped: bool = False) -> Quantity:
        """The quantity `self symbol other`, or with `swapped` the quantity `other symbol self`."""
        if not isinstance(other, Quantity):
            other = self._constant(other)
        first, second = (other, self) if swapped else (self, other)
        return Quantity(
            combine.combine(symbol, first._question, second._question), Label(symbol, first._label, second._label)
        )

    @public_call
    def __add__(self, other: Values) -> Quantity:
        return self._combine("+", other)

    @public_call
    def __radd__(self, other: Values) -> Quantity:
        return self._combine("+", other, swapped=True)

    @public_call
    def __sub__(self, other: Values) -> Quantity:
        return self._combine("-", other)

    @public_call
    def __rsub__(self, other: Values) -> Quantity:
        return self._combine("-", other, swapped=True)

    @public_call
    def __mul__(self, other: Values) -> Quantity:
        return NotImplemented if isinstance(getattr(other, "_form", None), Form) else self._combine("*", other)

    @public_call
    def __rmul__(self, other: Values) -> Quantity:
        return self._combine("*", other, swapped=True)

    @public_call
    def __truediv__(self, other: Values) -> Quantity:
        return self._combine("/", other)

    @public_call
    def __rtruediv__(self, other: Values) -> Quantity:
        return self._combine("/", other, swapped=True)

    @public_call
    def __pow__(self, other: Values) -> Quantity:
        return self._combine("**", other)

    @public_call
    def __neg__(self) -> Quantity:
        return self._combine("*", -1, swapped=True)

    def __lt__(self, other: Values) -> Any:
        return (self - other).value() < 0

    def __le__(self, other: Values) -> Any:
        return (self - other).value() <= 0

    def __gt__(self, other: Values) -> Any:
        return (self - other).value() > 0

    def __ge__(self, other: Values) -> Any:
        return (self - other).value() >= 0


class RecordedFunction(function.Function, Recorded):
    """What `lambdify` returns: a function that pickles as that call."""


class Digits:
    """A function from a number of digits to the value of a quantity. It remembers the most that it has computed."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity, self.question = quantity, quantity._question
        self.best = reference(self.question, FIRST_DIGITS)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the quantity rests on, and so whatever takes it as a parameter."""
        return self.question.assumptions

    def __call__(self, count: int, index: int | None = None) -> mpmath.mpf:
        if count > self.best.digits:
            self.best = reference(self.question, count)
        return self.best.value if index is None else self.best.value[index]

    def __getnewargs__(self) -> tuple[Quantity]:
        return (vars(self).get("quantity") or Quantity(self.question, Label("constant", None, {})),)


@dataclass(frozen=True)
class Rounded:
    """Like `Digits`, for a constant of which only a float can be had."""

    value: float
    assumptions: tuple[str, ...]

    def __call__(self, count: int) -> mpmath.mpf:
        return mpmath.mp.make_mpf(mpmath.libmp.from_float(self.value))


def _slow_to_evaluate(closed: sp.Expr) -> bool:
    """Whether SymPy would iterate for its digits each time that it compares it, which a parameter often is."""
    over_time = any(node.has(sp.besseli, sp.cos) for node in closed.atoms(sp.Integral))
    over_roots = any(node.has(sp.erfc) for node in closed.atoms(sp.RootSum))
    return over_time or over_roots or closed.has(ImplicitRoot, MittagLeffler)
