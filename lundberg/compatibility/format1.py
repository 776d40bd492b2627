"""The imports of version 0.1.0, and its pickles, which are format 1.

Such a pickle holds the exact form of a model, and names the functions that were to compute each quantity. The form is
kept. The functions only tell which public method was called, and that method is called again, so today's code answers.

Format 1 does not say what was guessed or rounded, so that is read from the marks which it left in the form.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import sympy as sp

from ..models.base import Model
from ..models.processes import size_buffer
from ..models.root_system import RootSystem
from ..quantities.quantity import Label, Quantity
from ..routes.question import Definition, Question
from ..symbolic import forms
from ..symbolic.evidence import Assumptions, assume
from ..symbolic.functionals import Functional
from ..symbolic.integrals import Applied
from ..symbolic.laws.discrete import Discrete, Empirical
from ..tools.transforms import invert_laplace, legendre
from .released_names import MOVED_CLASSES, MOVED_MODULES, NEVER_RUN, PUBLIC_METHODS, WRAPPED_FORMULA

LONG_NUMERATOR = 10**12
"""A number that was cut to 15 digits has a numerator above this, unless it ends in zeros or a large factor cancels."""
OPAQUE = "This was stored by version 0.1.0, which knew a density or a cost only by its values in double precision."
MAY_BE_ROUNDED = "This was stored by version 0.1.0, which may have rounded its probabilities or costs to 15 digits."

_RELEASED_NAMES: dict[int, str] = {}
"""By the `id` of each object that stands under a name in `NEVER_RUN`: the end of that name, such as `risk.capital`."""


class Retired:
    """Stands in for a function or class that is gone, while a pickle that names it is opened."""

    def formula(self) -> None:
        """A sum or product of quantities was stored with this method and the next, bound to its operands."""

    def estimator(self) -> None:
        """See `formula`."""


def _module(name: str) -> ModuleType:
    """The module of that name, which is an empty one if it is gone."""
    if name in sys.modules or (hasattr(_module(name.rpartition(".")[0]), "__path__") and find_spec(name)):
        return import_module(name)
    return sys.modules.setdefault(name, ModuleType(name))


def _assumptions(item: Any) -> Iterator[str]:
    """What version 0.1.0 may have guessed or rounded in the forms inside `item`."""
    for part in forms.walk(item):
        if isinstance(part, sp.Basic) and part.has(Applied):
            yield OPAQUE
        elif any(abs(x.p) > LONG_NUMERATOR and x.q > 1 for y in _roundable(part) for x in y.atoms(sp.Rational)):
            yield MAY_BE_ROUNDED


def _roundable(part: object) -> Sequence[sp.Basic]:
    """The parts of a form that may come from floats cut to 15 digits: SciPy's masses, and what a callable returned."""
    if isinstance(part, Functional):
        return part.running, part.jump
    return part.probs if isinstance(part, Discrete) and not isinstance(part, Empirical) else ()


def _formula_name(formula: Any) -> tuple[Any, ...]:
    """The released name of a formula, followed by its fixed arguments. The name is None for a user's own."""
    if id(formula) in _RELEASED_NAMES or not isinstance(formula, partial):
        return (_RELEASED_NAMES.get(id(formula)),)
    name = _RELEASED_NAMES.get(id(formula.func))
    if name and (place := WRAPPED_FORMULA.get(name.partition(".")[2])) is not None:
        return _formula_name(formula.args[place])
    return name, *formula.args, *formula.keywords.values()


def _asked_again(definition: Definition, model: Any, arguments: Mapping[str, Any]) -> Quantity:
    """The quantity that today's code makes of a question of format 1."""
    pair = getattr(definition.formula, "__self__", None)
    if _RELEASED_NAMES.get(id(type(pair))) == "combine._Combination":
        return _combined(pair, model, arguments)
    match key := _formula_name(definition.formula):
        case (None | "constants._itself", *_):
            return Quantity(Question.parse(definition, model, arguments), Label("", None, {}))
        case ("combine._constant",):
            return Quantity._constant(arguments["operand"])
        case ("tools._legendre",):
            return legendre(model.expr, model.variables[0], **arguments)
        case ("transforms.invert_callable" | "transforms.invert_expression",):
            return invert_laplace(model, **arguments)
        case ("reflected.buffer_size" | "modulated.buffer_size",):
            return size_buffer(Model._wrap(model), **arguments)
    name = PUBLIC_METHODS.get(key) or key[0].partition(".")[2]
    method = getattr(Model._wrap(model), "mean" if name == "moment" and "k" not in arguments else name)
    return method(**{name: x for name, x in arguments.items() if name in inspect.signature(method).parameters})


def _combined(pair: Any, models: tuple[Any, Any], arguments: Mapping[str, Any]) -> Quantity:
    """A sum, product or power. The names of each operand's arguments end in its number."""
    first, second = (
        _asked_again(operand, models[k], {name[:-2]: x for name, x in arguments.items() if name.endswith(f"_{k}")})
        for k, operand in enumerate(pair.operands)
    )
    return first._combine(pair.symbol, second)


def _open_question(question: Question, state: dict[str, Any]) -> None:
    if "input_assumptions" not in state:
        with Assumptions():
            assume(*_assumptions(state["model"]))
            state = vars(_asked_again(state["definition"], state["model"], state["arguments"])._question)
    vars(question).update(state)


def _open_model(model: Model[Any], state: dict[str, Any]) -> None:
    vars(model).update(state)
    if "_assumptions" not in state:
        vars(model)["_assumptions"] = tuple(dict.fromkeys(_assumptions(state["_form"])))


def _open_roots(roots: RootSystem, state: dict[str, Any]) -> None:
    with Assumptions():
        assume(*state.get("_assumptions", _assumptions(state["_process"])))
        RootSystem.__init__(roots, state["_process"], state["q"])


def install() -> None:
    """Makes each released name importable, and has the three classes that hold forms convert a state of format 1."""
    for old, new in MOVED_MODULES.items():
        sys.modules[f"lundberg.{old}"] = module = import_module(f"lundberg.{new}")
        setattr(sys.modules["lundberg"], old, module)
    for name, (old, new) in MOVED_CLASSES.items():
        setattr(import_module(f"lundberg.{old}"), name, getattr(import_module(f"lundberg.{new}"), name))
    for path, names in NEVER_RUN.items():
        module = _module(f"lundberg.{path}")
        for name in names.split():
            if not hasattr(module, name):
                setattr(module, name, type(name, (Retired,), {"__module__": module.__name__}))
            _RELEASED_NAMES[id(getattr(module, name))] = f"{path.rpartition('.')[2]}.{name}"
    for kind, opener in ((Question, _open_question), (Model, _open_model), (RootSystem, _open_roots)):
        kind.__setstate__ = opener  # type: ignore[union-attr]
