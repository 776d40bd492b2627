"""Which derivation belongs to which quantity, and the whole explanation that is made of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any, NamedTuple, Protocol

import numpy as np
import sympy as sp

from ..contexts.base import Context, Step
from ..errors import NoClosedForm
from ..inputs.parameters import choice
from ..results import Explanation
from ..routes.combine import OPERATIONS, operands
from ..routes.question import Definition, Question
from ..routes.value import floats
from ..solvers.laws.derived import Derived
from ..symbolic import forms
from ..symbolic.counters import InfiniteServers, PairedShotNoise, ShotNoise
from ..symbolic.delayed import Delayed
from ..symbolic.functionals import Functional
from ..symbolic.laws.base import Law
from ..symbolic.levy import Levy, Reflection
from ..symbolic.modulated import Modulated, ModulatedReflection
from ..symbolic.risk import Renewal, Risk
from ..symbolic.walks import Walk
from . import counters, laws, modulated, overflow, processes, reflections, risk, simulation
from .route import Closing, Derivation, Result, derive, joined, no_derivation, notes_in_digits, result
from .settings import setting
from .steps import here, listed, step

_SIZE_BUFFER: dict[str, Derivation] = {"size_buffer": reflections.size_buffer}
FAMILIES: dict[type, Mapping[str, Derivation]] = {
    Law: laws.OF_A_LAW,
    Levy: processes.OF_A_PROCESS | _SIZE_BUFFER,
    Walk: processes.OF_A_WALK | _SIZE_BUFFER,
    Reflection: reflections.OF_A_REFLECTION | overflow.OF_A_BUFFER,
    Functional: overflow.OF_A_FUNCTIONAL,
    Risk: risk.OF_A_RISK_MODEL,
    Renewal: risk.OF_A_RISK_MODEL,
    Delayed: risk.OF_DELAYED_CLAIMS,
    Modulated: modulated.OF_A_MODULATED_PROCESS,
    ModulatedReflection: modulated.OF_A_MODULATED_REFLECTION,
    ShotNoise: counters.OF_SHOT_NOISE,
    PairedShotNoise: counters.OF_A_PAIR,
    InfiniteServers: counters.OF_SERVERS,
    object: laws.TOOLS,
}
"""For each kind of model, the derivations by the name of the quantity. A model takes its most specific kind."""

RESERVED = frozenset({"s", "t", "x", "y", "m", "gamma", "kappa", "tau"})
"""Letters to which the derivations give a meaning. A parameter with such a name is shown with a prime."""
_OMITTED = {"horizon": sp.oo, "q": sp.S.Zero}
"""The values of the arguments that a label leaves out. Any other that it leaves out is None."""


def _family(model: object) -> Mapping[str, Derivation]:
    return next(FAMILIES[kind] for kind in type(model).__mro__ if kind in FAMILIES)


def derivation_of(name: str, question: Question) -> Derivation:
    """The derivation of the quantity of that name, if one is written for this model and these arguments."""
    derivation = _family(question.model).get(name, no_derivation)
    try:
        signature(derivation).bind(None, question.model, **question.arguments)
    except TypeError:
        return no_derivation
    return derivation


class Label(Protocol):
    """How a quantity was made: by a method of a model or of another quantity, or by arithmetic."""

    name: str
    parts: tuple[Any, ...]
    """The owner of the method and its arguments, or the labels of two operands."""


def explanation(
    question: Question, label: Label, title: str, name: str, assume: object, route: str | None
) -> Explanation:
    """The explanation of the quantity that prints as `title`, and whose result is called `name`."""
    choice("route", route, None, "simulation")
    steps: list[Step] = []
    if question.grids:
        if not np.prod(question.shape):
            return Explanation(title, ())
        question, grids = question.element(tuple(n - 1 for n in question.shape)), question.grids
        entry = ", ".join(f"{key} = {question.arguments[key]}" for key in grids)
        steps.append(Step(f"The same steps serve every entry; here {entry}."))
    steps += _lumping(label, question.model)
    source = None if route else _source(label)
    primed = _primed(source.question if source else question)
    if primed and not source:
        letters = listed([f"${sp.latex(old)}$ is written ${sp.latex(new)}$" for old, new in primed.items()])
        steps.append(Step(f"So that no letter means two things, the given {letters}."))
        question, assume = question.substitute(primed), _substituted(assume, primed)
    if route == "simulation":
        opening = [each for part in operands(question) for each in setting(part.model)]
        return Explanation(title, _unprimed(joined(steps, opening + simulation.estimator(question)), primed))
    last = result(question, assume, name)
    if source and not primed:
        steps = derive(source.question, source.derivation, assume, steps + setting(source.question.model))
        steps = derive(question, source.rest, assume, steps, last.values)
    else:
        steps = _of_operands(question, _methods(label), assume, steps, last)
    return Explanation(title, _unprimed([*steps, last.step], primed), last.formula)


def _lumping(label: Label, solved: object) -> list[Step]:
    """The step that tells of it, if a sum of sources is solved on fewer states than it was given with."""
    given, lumped = (getattr(model, "process", model) for model in (label.parts[0], solved))
    if not (isinstance(given, Modulated) and isinstance(lumped, Modulated) and len(lumped) < len(given)):
        return []
    text = (
        "Identical sources are interchangeable, so only how many of them are in each state matters, and those counts "
        f"are a Markov chain again. Below, its {len(lumped)} states take the place of the {len(given)} of the sum."
    )
    return [Step(text)]


def _methods(label: Label) -> list[str]:
    """The name of the model's method that made the quantity, or each of its operands; "" for what no model made."""
    if label.name in OPERATIONS:
        return [name for part in label.parts for name in _methods(part)]
    if label.name == "subs":
        return _methods(label.parts[0])
    return ["" if isinstance(label.parts[0], type(label)) else label.name]


class Source(NamedTuple):
    """The quantity in symbols of which another is a derivative, a solution or a Laplace transform."""

    question: Question
    """It has a model and arguments, but no formula."""
    derivation: Derivation
    rest: Derivation
    """The derivation of the other quantity, once this one is derived."""


def _source(label: Label) -> Source | None:
    """The source of the quantity with that label; None unless it has one that is a scalar with a derivation."""
    operations = []
    while label.name not in OPERATIONS and isinstance(label.parts[0], type(label)):
        operations += [label] * (label.name != "subs")
        label = label.parts[0]
    model, shown = label.parts
    if not (operations and isinstance(model, forms.Form)):
        return None
    _, _, *parameters = signature(_family(model).get(label.name, no_derivation)).parameters.values()
    omitted = {p.name: _OMITTED.get(p.name) for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD}
    question = Question(Definition(lambda ctx, _, **arguments: sp.S.Zero), model, omitted | shown)
    if question.grids or (derivation := derivation_of(label.name, question)) is no_derivation:
        return None
    if [operation.name for operation in operations] == ["laplace"]:
        return Source(question, derivation, partial(_transformed, operations[0].parts[1]["symbol"]))
    return Source(question, derivation, no_derivation)


def _transformed(symbol: sp.Symbol, ctx: Context, model: object, /, **arguments: Any) -> Closing:
    letter = sp.latex(symbol)
    text = f"The answer is the Laplace transform of this: its integral against $e^{{-s {letter}}}$ over ${letter} > 0$."
    step(ctx, text + here(s=arguments.get("s")))
    return Closing.NO_NOTES


def _of_operands(question: Question, names: list[str], assume: object, steps: list[Step], last: Result) -> list[Step]:
    """The `steps`, and then the setting and the derivation of the quantity, or of each one that it is computed from."""
    parts = operands(question)
    several = sum(part.model is not None for part in parts) > 1
    named = zip(parts, names if len(names) == len(parts) else [""] * len(parts), strict=True)
    for number, (part, name) in enumerate(named, start=1):
        if len(parts) > 1 and part.model is None:
            continue
        heading = [Step(f"Operand {number}: {name.replace('_', ' ') or 'a quantity'}.")] if several else []
        steps = joined(steps, [*heading, *setting(part.model)])
        values = last.values and (last.values if len(parts) == 1 else floats(part))
        try:
            steps = derive(part, derivation_of(name, part), assume, steps, values)
        except NoClosedForm:
            if part.free_symbols:
                raise
            steps = joined(steps, notes_in_digits(part, Closing.ALL_NOTES, values or floats(part)))
    return steps + [Step("The rest is the arithmetic that was asked for.")] * (len(parts) > 1)


def _primed(question: Question) -> dict[sp.Symbol, sp.Symbol]:
    """A new name for each of the user's symbols whose own would also mean something else."""
    given, model = question.arguments, getattr(question.model, "reflection", question.model)
    if isinstance(question.model, Derived):  # Its time, horizon and discount are parts of the law.
        own = question.model.parameters()
        given = {**{name: own[name] for name in ("t", "horizon", "q") if name in own}, **given}
    meanings = {**given, "T": given.get("horizon"), "y": given.get("start", given.get("y"))}
    if isinstance(model, Reflection):
        meanings["b"] = model.b
    elif "lower" in given and "upper" in given:
        meanings |= {"b": given["upper"] - given["lower"], "y": -given["lower"]}
    parameters = forms.free_symbols(question.model)

    def clashes(symbol: sp.Symbol) -> bool:
        meaning = meanings.get(symbol.name)
        if meaning is not None and meaning not in (0, sp.oo) and len(symbol.name) == 1:
            return bool(meaning != symbol)
        return symbol in parameters and symbol.name in RESERVED

    plain = (symbol for symbol in sp.ordered(question.free_symbols) if type(symbol) is sp.Symbol)
    return {symbol: sp.Symbol(f"{symbol.name}'", **symbol.assumptions0) for symbol in plain if clashes(symbol)}


def _substituted(assume: object, values: Mapping[sp.Symbol, sp.Symbol]) -> object:
    if isinstance(assume, list | tuple):
        return [_substituted(part, values) for part in assume]
    return assume.xreplace(values) if isinstance(assume, sp.Basic) else assume


def _unprimed(steps: list[Step], primed: Mapping[sp.Symbol, sp.Symbol]) -> tuple[Step, ...]:
    """The steps with their objects in the user's own symbols, but for one that is the very symbol of a letter."""
    back = {new: old for old, new in primed.items() if old != sp.Symbol(old.name)}
    if not back:
        return tuple(steps)
    return tuple(replace(each, objects=tuple((key, x.xreplace(back)) for key, x in each.objects)) for each in steps)
