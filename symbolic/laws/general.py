"""A positive law that is known by name only: its moments are symbols, and its mgf is an unknown function.

The function knows that its derivatives at 0 are the moments, so SymPy's `diff`, `series` and `limit` turn a transform
into moments. Every moment, and the mgf wherever it is used, is taken to be finite.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NoReturn

import sympy as sp
from sympy.core.function import PoleError
from sympy.printing.printer import Printer

from lundberg.errors import NoClosedForm, Unsupported

from ..forms import Strip, Style, walk
from ..signs import POSITIVE, Condition, positive
from .base import Law


class Name(sp.Symbol):
    """The name of such a law. It is a free symbol, so that nothing which depends on the law passes for a number."""


class Moment(sp.Symbol):
    """The symbol for E Y^k, which is named `mk_Y`."""

    @classmethod
    def of(cls, name: sp.Symbol, k: sp.Expr | int) -> sp.Expr:
        """E Y^k for the law of that name."""
        return cls(f"m{k}_{name.name}", positive=True) if k != 0 else sp.S.One

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        """That of any symbol, so that a product prints in the order of its names."""
        return sp.Symbol.class_key()

    @property
    def order(self) -> int:
        """The k of E Y^k."""
        return int(self.name[1:].partition("_")[0])

    def _latex(self, printer: Printer) -> str:
        variable = sp.Symbol(self.name.partition("_")[2])
        return rf"\operatorname{{E}}\left[{printer._print(variable**self.order)}\right]"


class Mgf(sp.Function):
    """`Mgf(name, k, s)` is E[Y^k exp(s Y)], the k-th derivative of the mgf. It prints as `M_Y(s)`, with primes."""

    is_commutative = True

    @classmethod
    def eval(cls, name: sp.Symbol, k: sp.Expr, s: sp.Expr) -> sp.Expr | None:
        if s.is_zero:
            return Moment.of(name, k)
        return sp.S.Zero if s is sp.S.NegativeInfinity else None

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        name, k, s = self.args
        return Mgf(name, k + 1, s) * s.diff(x)

    def _eval_is_positive(self) -> bool | None:
        return self.args[2].is_real or None

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _limit_of_argument(self, x: sp.Symbol, cdir: int) -> sp.Expr:
        """What the argument tends to as x goes to 0. Towards plus infinity nothing is known of the function."""
        end = sp.limit(self.args[2], x, 0, "-" if cdir == -1 else "+")
        if end.is_infinite and end is not sp.S.NegativeInfinity:
            raise PoleError(f"{self} has no expansion at infinity.")
        return end

    def _eval_as_leading_term(self, x: sp.Symbol, logx: sp.Expr | None = None, cdir: int = 0) -> sp.Expr:
        if (centre := self._limit_of_argument(x, cdir)).is_infinite:
            raise PoleError(f"{self} tends to 0 at a rate that is not known.")
        return Mgf(*self.args[:2], centre)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: sp.Expr | None, cdir: int = 0) -> sp.Expr:
        """Taylor's series about the limit of the argument."""
        (name, k, s), centre = self.args, self._limit_of_argument(x, cdir)
        if centre.is_infinite:
            raise PoleError(f"{self} tends to 0 at a rate that is not known.")
        step = (s - centre)._eval_nseries(x, n, logx, cdir)
        if (power := (s - centre).leadterm(x, cdir=cdir)[1]) <= 0:
            raise PoleError(f"The argument of {self} comes to its limit more slowly than any power.")
        terms = (Mgf(name, k + j, centre) * step**j / sp.factorial(j) for j in range(sp.ceiling(n / power)))
        return sp.expand(sp.Add(*terms)) + sp.Order(x**n, x)

    def _sympystr(self, printer: Printer) -> str:
        name, k, s = self.args
        return f"M_{name}{_primes(k, '^({})')}({printer._print(s)})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        name, k, s = self.args
        value = rf"M_{{{printer._print(name)}}}{_primes(k, '^{{({})}}')}{{\left({printer._print(s)} \right)}}"
        return value if exp is None else f"{value}^{{{exp}}}"

    def _pretty(self, printer: Printer) -> object:
        name, k, s = self.args
        return printer._print(sp.Function(f"M{_primes(k, '^({})')}_{name}")(s))


def _primes(k: sp.Expr, template: str) -> str:
    """The mark of the k-th derivative: primes up to the third, and then k in the template."""
    return "'" * int(k) if k <= 3 else template.format(k)


@dataclass(frozen=True, repr=False)
class General(Law, proved=True):
    """The law of `factor Y`, where Y has the law `name` tilted by `theta`."""

    name: sp.Symbol
    mean: sp.Expr
    """Of the law `name`. It is a parameter, since a case such as a premium equal to the mean claims fixes it."""
    factor: sp.Expr = sp.S.One
    theta: sp.Expr = sp.S.Zero

    @classmethod
    def named(cls, text: str) -> General:
        """The law of that name."""
        name = Name(text, positive=True)
        return cls(name, Moment.of(name, 1))

    def conditions(self) -> list[Condition]:
        is_name = sp.Integer(isinstance(self.name, Name))
        return [Condition(is_name, POSITIVE, "a GeneralLaw", self.name, "stay a name"), *positive(mean=self.mean)]

    def arguments(self) -> dict[str, object]:
        return {"name": str(self.name)}

    def show(self, style: Style) -> str:
        shown = style(self.name) if style.latex else style.call("GeneralLaw", self.arguments())
        if self.theta != 0:
            tilt = style(self.theta)
            shown = rf"{shown} \text{{ tilted by }} {tilt}" if style.latex else f"{shown}.tilt({tilt})"
        if self.factor == 1:
            return shown
        factor = style.group(style(self.factor)) if self.factor.is_Add else style(self.factor)
        return rf"{factor} \cdot {shown}" if style.latex else f"{factor}*{shown}"

    def strip(self) -> Strip:
        return Strip()

    def mgf(self, s: sp.Expr) -> sp.Expr:
        return Mgf(self.name, 0, self.theta + self.factor * s) / Mgf(self.name, 0, self.theta)

    def moment(self, k: int) -> sp.Expr:
        if not sp.S(k).is_Integer:
            raise NoClosedForm(f"{self} has a symbol for each moment, so the order must be a whole number")
        weighted = self.mean if (k, self.theta) == (1, 0) else Mgf(self.name, k, self.theta)
        return self.factor**k * weighted / Mgf(self.name, 0, self.theta)

    def tilt(self, theta: sp.Expr) -> Law:
        return replace(self, theta=self.theta + self.factor * theta)

    def stretch(self, factor: sp.Expr) -> Law:
        return replace(self, factor=factor * self.factor)

    def sf(self, x: sp.Expr) -> NoReturn:
        raise NoClosedForm(f"{self} is known only by its moments and its mgf")

    pdf = stop_loss = sf


def refuse_numbers(model: object, route: str) -> None:
    """Raises `Unsupported` if the model holds a law that is known by name only. `route` is what needs numbers."""
    for law in (part for part in walk(model) if isinstance(part, General)):
        raise Unsupported(
            f".{route}() needs numbers, but the law {law.name} is known by name only. Use .exact(), .formula() or "
            ".explain(), or build the model with a law such as Gamma(2, 1)."
        )
