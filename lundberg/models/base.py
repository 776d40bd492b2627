"""What all models share: an exact form, the assumptions under which it was read, and the way to ask for a quantity."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import FunctionType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import sympy as sp

from ..errors import ParameterError
from ..inputs.calls import BUILDERS, Recorded, is_ours, public_call
from ..inputs.parameters import Scalar, exact
from ..quantities.quantity import Label, Quantity
from ..routes.question import Definition, Question
from ..symbolic import forms
from ..symbolic.evidence import Assumptions, assume, assumed_so_far
from ..symbolic.forms import LATEX, Form
from ..symbolic.signs import Condition, require, sign_of

F = TypeVar("F", bound=Form)


class Model(Recorded, Generic[F]):
    """The base class of every law, process and model.

    A model is immutable, hashable and picklable. Its parameters are attributes, as exact SymPy values. A method that
    asks for a number returns a `Quantity`, which computes nothing until one of its own methods, such as `.value()` or
    `.exact()`, is called. Parameters and arguments may be SymPy symbols, and levels and times may be arrays.

    Examples:
        >>> law = lb.Exponential(0.1)
        >>> law.rate, law == lb.Exponential("1/10")
        (1/10, True)
    """

    _classes: ClassVar[dict[type[Form], type[Model[Any]]]] = {}
    _assumptions: tuple[str, ...] = ()
    __array_ufunc__ = None
    _op_priority = 100

    def __init_subclass__(cls, wraps: type[Form] | tuple[type[Form], ...] = ()) -> None:
        super().__init_subclass__()
        Model._classes.update(dict.fromkeys(wraps if isinstance(wraps, tuple) else (wraps,), cls))
        if is_ours(cls):
            BUILDERS[cls.__name__] = cls
        for name, member in list(vars(cls).items()):
            if isinstance(member, FunctionType) and (name.endswith("__") or not name.startswith("_")):
                setattr(cls, name, public_call(member))
            elif isinstance(member, property) and member.fget and not name.startswith("_"):
                setattr(cls, name, property(public_call(member.fget, attribute=True)))

    @property
    def _form(self) -> F:
        """The exact form. Whatever is built from it rests on this model's assumptions."""
        assume(*self._assumptions)
        return vars(self)["_form"]

    def _set(self, form: F, **parameters: object) -> None:
        """Checks the form and makes it this model's. `parameters` are further attributes, which the form lacks."""
        require(form.conditions())
        vars(self).update(parameters, _form=form, _assumptions=assumed_so_far())

    @staticmethod
    def _wrap(form: Any) -> Any:
        """The model of a form that is known to be valid."""
        if isinstance(form, tuple):
            return tuple(map(Model._wrap, form))
        if isinstance(form, dict):
            return {key: Model._wrap(part) for key, part in form.items()}
        if not isinstance(form, Form):
            return form
        model = object.__new__(next(Model._classes[kind] for kind in type(form).__mro__ if kind in Model._classes))
        vars(model).update(_form=form, _assumptions=assumed_so_far())
        return model

    def _form_to_solve(self, arguments: Mapping[str, Any]) -> F:
        """The form that a question with those arguments is put to: its own, or a smaller one with the same answer."""
        return self._form

    def _ask(self, name: str, definition: Definition, **arguments: Any) -> Quantity:
        """The quantity with that definition, which prints as a call of the method `name`."""
        with Assumptions():
            question = Question.parse(definition, self._form_to_solve(arguments), arguments)
        shown = {key: x for key, x in question.arguments.items() if x is not None and _DEFAULTS.get(key) is not x}
        return Quantity(question, Label(name, self._form, shown))

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The set of the SymPy symbols among the model's parameters.

        Examples:
            >>> lb.Exponential(sympy.Symbol("beta", positive=True)).free_symbols
            frozenset({beta})
        """
        return frozenset(forms.free_symbols(self._form))

    @public_call
    def subs(self, values: Mapping[sp.Symbol, Scalar]) -> Self:
        """The same model with values in place of symbols.

        Args:
            values: A dict from SymPy symbols to numbers or expressions.

        Returns:
            A new model, whose parameters have been checked again.

        Examples:
            >>> beta = sympy.Symbol("beta", positive=True)
            >>> lb.Exponential(beta).subs({beta: 2})
            Exponential(rate=2)
        """
        if not isinstance(values, Mapping) or not all(isinstance(symbol, sp.Symbol) for symbol in values):
            raise ParameterError(f"values must be a dict from SymPy symbols to numbers, but got {values!r}.")
        form = forms.substitute(self._form, {x: exact(x.name, value) for x, value in values.items()})
        require(forms.conditions(form))
        return self._wrap(form)

    if not TYPE_CHECKING:  # A type checker goes by the parameters that each class declares, and so sees misspellings.

        @public_call
        def __getattr__(self, name):
            arguments = {} if name.startswith("_") else self._form.arguments()
            if name not in arguments:
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}", name=name, obj=self)
            return self._wrap(arguments[name])

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"Models are immutable. Build a new {type(self).__name__} instead of setting {name}.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._form == other._form

    def __hash__(self) -> int:
        return hash(self._form)

    def __repr__(self) -> str:
        return repr(self._form)

    def _repr_latex_(self) -> str:
        return f"${self._form.show(LATEX)}$"


_DEFAULTS = {"horizon": sp.oo, "q": sp.S.Zero}
"""Arguments that are not printed when they have these values."""


def multiplier(x: Scalar) -> sp.Expr:
    """The exact factor by which a law or process is scaled. Its sign must be known."""
    factor = exact("the factor", x)
    if sign_of(factor) is None:
        raise ParameterError(f"The sign of the factor {factor} is unknown. Declare its symbols with positive=True.")
    return factor


def reciprocal(x: Scalar) -> sp.Expr:
    """The exact factor for a division by x."""
    if (divisor := multiplier(x)) == 0:
        raise ParameterError("The divisor must not be zero.")
    return 1 / divisor


def tilt_parameter(x: Scalar, strip: forms.Strip) -> sp.Expr:
    """The exact theta of a tilt, which must lie in the strip where the transform is finite."""
    theta = exact("theta", x)
    advice = f"lie where the transform is finite, between {strip.low} and {strip.high}"
    require(Condition(gap, signs, "theta", theta, advice) for gap, signs in strip.margins(theta))
    return theta
