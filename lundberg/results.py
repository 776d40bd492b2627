"""What the routes return: references, estimates, checks and explanations."""

from __future__ import annotations

import html
import re
import textwrap
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np
import sympy as sp

from .contexts.base import Step, equation
from .errors import ParameterError
from .numeric.arithmetic import Floats
from .parameters import exact, flag, real
from .symbolic.measures import Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MOST_SHOWN = 6
"""An explanation leaves out a matrix with more rows."""


def _each(text: Any, *arrays: Any) -> str:
    """Format scalars, or arrays entry by entry."""
    texts = np.frompyfunc(text, len(arrays), 1)(*arrays)
    return np.array2string(texts, separator=", ", formatter={"all": str}) if isinstance(texts, np.ndarray) else texts


def _single(x: Any, attribute: str) -> float:
    if np.shape(x):
        raise ParameterError(f"This is an array of shape {np.shape(x)}. Use .{attribute}.")
    return float(x)


def scientific(text: str) -> str:
    mantissa, _, exponent = text.replace("+inf", r"\infty").replace("-inf", r"-\infty").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


@dataclass(frozen=True, repr=False)
class Reference:
    """A value with `digits` right digits and an absolute error. For array arguments both are arrays of `mpf`."""

    value: Any
    error: Any
    certified: bool
    """True only if the error bound is proved by ball arithmetic."""
    method: str
    digits: int

    def __str__(self) -> str:
        return _each(
            lambda x: mpmath.nstr(x, self.digits, strip_zeros=False).removeprefix("+").removesuffix("."), self.value
        )

    def __float__(self) -> float:
        return _single(self.value, "value")

    @property
    def _status(self) -> str:
        return "certified" if self.certified else "estimated"

    def __repr__(self) -> str:
        return (
            f"{self} ({self._status} error {mpmath.nstr(np.max(self.error, initial=mpmath.mpf(0)), 2)}; {self.method})"
        )

    def _repr_latex_(self) -> str | None:
        if not isinstance(self.value, mpmath.mpf):
            return None
        value = scientific(mpmath.nstr(self.value, self.digits, strip_zeros=False))
        return rf"${value} \pm {scientific(mpmath.nstr(self.error, 2))} \quad \text{{({self._status})}}$"


@dataclass(frozen=True, repr=False)
class Estimate:
    """A simulated value and its standard error, from `n` independent paths. Arrays for array arguments."""

    mean: Any
    stderr: Any
    n: int
    method: str
    doubts: tuple[str, ...] = field(default=(), compare=False)
    """Reasons to distrust the standard error; each was also issued as an `AccuracyWarning`."""
    effective_size: Any = field(default=0.0, compare=False)
    """How many paths of equal weight would carry the estimate as well (Kish)."""
    gain: Any = field(default=1.0, compare=False)
    """How many crude paths one of these is worth: the ratio of the variances."""
    measure: Measure | None = field(default=None, compare=False)
    grids: dict[str, Floats] = field(default_factory=dict, compare=False)
    """The array arguments of the quantity, by name."""
    name: str = field(default="value", compare=False)
    """What the quantity is called on an axis."""

    @property
    def variance(self) -> Any:
        """Of one path."""
        return self.n * self.stderr**2

    @property
    def relative_error(self) -> Any:
        """The standard error as a share of the mean."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.stderr == 0, 0.0, np.divide(self.stderr, np.abs(self.mean)))[()]

    def explain(self) -> Explanation:
        """The change of measure and its likelihood ratio, and what they gained."""
        if not np.size(self.mean):
            return Explanation(repr(self), ())
        steps = (
            measure_steps(self.measure) if self.measure else [Step(f"There is no change of measure: {self.method}.")]
        )
        figures = (np.max(self.relative_error), np.min(self.effective_size), np.min(self.gain))
        summary = "Relative error {:.2g}, effective sample size {:.0f}, gain over crude sampling {:.3g}."
        return Explanation(repr(self), (*steps, Step(summary.format(*figures))))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The normal confidence interval. It is not clipped to the range of the quantity."""
        share = exact("level", level)
        if not (share.is_number and 0 < share < 1):
            raise ParameterError(f"level must lie between 0 and 1, but got {level}. Write 95% as 0.95.")
        half_width = -NormalDist().inv_cdf(float(1 - share) / 2) * self.stderr
        return self.mean - half_width, self.mean + half_width

    def plot(self, ax: Axes | None = None, level: float = 0.95, band: bool | None = None, **style: Any) -> Axes:
        """The means against the array argument, each with its confidence interval; `style` goes to Matplotlib.

        The intervals are bars for a few points and a band for many, unless `band` says which.
        """
        from .plots import intervals

        if not self.grids:
            raise ParameterError("plot needs an estimate over an array argument. Pass one, such as numpy.arange(10).")
        band = None if band is None else flag("band", band)
        return intervals(ax, self.grids, (self.mean, *self.interval(level)), self.name, band, style)

    def doubting(self, *doubts: str) -> Estimate:
        return replace(self, doubts=(*self.doubts, *doubts))

    def affine(self, factor: float, offset: float = 0.0) -> Estimate:
        """The estimate of `factor * quantity + offset`."""
        factor, offset = real("factor", factor), real("offset", offset)
        return replace(self, mean=factor * self.mean + offset, stderr=abs(factor) * self.stderr)

    def __float__(self) -> float:
        return _single(self.mean, "mean")

    def __str__(self) -> str:
        return _each(lambda mean, stderr: " ± ".join(_rounded(mean, stderr)), self.mean, self.stderr)

    def __repr__(self) -> str:
        return f"{self} (n = {self.n}; {self.method})"

    def _repr_latex_(self) -> str | None:
        if np.shape(self.mean):
            return None
        mean, stderr = map(scientific, _rounded(self.mean, self.stderr))
        return rf"${mean} \pm {stderr} \quad (n = {self.n})$"


def measure_steps(measure: Measure) -> list[Step]:
    return [Step(text, tuple(equation(*pair) for pair in formulas)) for text, formulas in measure.steps()]


def _rounded(mean: float, stderr: float) -> tuple[str, str]:
    """The mean to the second digit of its standard error."""
    if not (mean and 0 < stderr < np.inf and np.isfinite(mean)):
        return f"{mean:.10g}", f"{stderr:.2g}"
    digits = int(np.floor(np.log10(abs(mean))) - np.floor(np.log10(stderr))) + 2
    return f"{mean:#.{min(max(digits, 2), 17)}g}".removesuffix("."), f"{stderr:.2g}"


@dataclass(frozen=True)
class Row:
    """One route of a check. If the route does not exist, `ok` is None and `note` says why."""

    route: str
    value: str
    error: str
    ok: bool | None
    note: str = ""

    def cells(self) -> tuple[str, ...]:
        return self.route, self.value, self.error, {True: "ok", False: "FAILS", None: "-"}[self.ok], self.note


@dataclass(frozen=True, repr=False)
class Check:
    """Every route to a quantity, side by side."""

    title: str
    rows: tuple[Row, ...]

    @property
    def ok(self) -> bool:
        """Whether the routes that exist agree, each within its own error."""
        verdicts = {row.ok for row in self.rows}
        return True in verdicts and False not in verdicts

    def __bool__(self) -> bool:
        return self.ok

    def _table(self) -> list[tuple[str, ...]]:
        return [("route", "value", "error", "agrees", "how"), *(row.cells() for row in self.rows)]

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ("  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table)
        return "\n".join([self.title, *lines])

    def _repr_html_(self) -> str:
        rows = (
            "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells)
            for n, cells in enumerate(self._table())
            for tag in ["td" if n else "th"]
        )
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


LATEX_TEXT = str.maketrans(
    {c: f"\\{c}" for c in "%&#_{}$"} | {"^": r"\^{}", "<": "$<$", ">": "$>$", "\\": r"\textbackslash{}"}
)


@dataclass(frozen=True, repr=False)
class Explanation:
    """A derivation: text in a terminal, rendered mathematics in Jupyter."""

    title: str
    steps: tuple[Step, ...]

    def __repr__(self) -> str:
        blocks = [self.title]
        for number, step in enumerate(self.steps, start=1):
            formulas = (textwrap.indent(_plain(formula), "     ") for formula in step.formulas)
            blocks.append("\n".join([textwrap.fill(f"{number}. {step.text}", 100, subsequent_indent="   "), *formulas]))
        return "\n\n".join(blocks)

    def latex(self) -> str:
        """An `enumerate` environment, for a document that loads amsmath."""
        items = (
            "\n".join([rf"\item {step.text.translate(LATEX_TEXT)}", *(rf"\[ {_typeset(f)} \]" for f in step.formulas)])
            for step in self.steps
        )
        return "\n".join([r"\begin{enumerate}", *items, r"\end{enumerate}"])

    def _repr_markdown_(self) -> str:
        blocks = []
        for number, step in enumerate(self.steps, start=1):
            text = html.escape(step.text, quote=False).replace("*", r"\*")
            blocks += [f"**{number}.** {text}", *(f"$${_typeset(formula)}$$" for formula in step.formulas)]
        return "\n\n".join(blocks)


class _PlainPrinter(sp.StrPrinter):
    def _print_Dummy(self, symbol: sp.Dummy) -> str:
        return symbol.name


def _typeset(formula: sp.Basic) -> str:
    """Words are set upright, so that they do not read as products, and a name such as kappa'(gamma) in Greek."""
    symbols = formula.atoms(sp.Symbol)
    words = {x: rf"\text{{{x.name}}}" for x in symbols if x.name in ("drift", "rate")}
    calls = {x: re.sub(r"\b(kappa|gamma|theta|psi)\b", r"\\\1", x.name) for x in symbols if "(" in x.name}
    return sp.latex(formula, symbol_names=words | calls)


def _plain(formula: sp.Basic) -> str:
    printer = _PlainPrinter({"full_prec": False})
    if not isinstance(formula, sp.Eq):
        return printer.doprint(formula)
    if formula.rhs.is_Matrix:
        return printer.doprint(formula.lhs) + (" =\n" if formula.rhs.rows > 1 else " = ") + formula.rhs.table(printer)
    return f"{printer.doprint(formula.lhs)} = {printer.doprint(formula.rhs)}"
