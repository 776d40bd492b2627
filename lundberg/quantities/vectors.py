"""Quantities with an argument that is a vector, each of whose coordinates may be a number, a symbol or an array."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..inputs.parameters import Grid, items, rounding_residue
from ..routes.question import Definition, Formula, Question
from . import REAL
from .quantity import Quantity


def coordinates(name: str, vector: object, size: int, of_what: str) -> dict[str, Any]:
    """The members of the argument `name`, each under a name of its own. There must be one for each of `size` things."""
    members = items(name, vector.exact() if isinstance(vector, Quantity) and vector.shape else vector)
    if len(members) != size:
        raise ParameterError(f"{name} must have one entry for each of the {size} {of_what}, but has {len(members)}.")
    if len(lengths := {len(member) for member in members if isinstance(member, list | tuple)}) > 1:
        raise ParameterError(f"The lists in {name} must have one length, but they have the lengths {sorted(lengths)}.")
    return {f"{name}[{k}]": member for k, member in enumerate(members)}


def summing_to_one(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """The coordinates, scaled wherever floats among them sum to 1 only up to rounding."""
    question = vector_question(
        lambda ctx, _: sp.S.Zero, None, given
    )  # It checks the coordinates, and that they broadcast.
    members = [entry for x in given.values() for entry in (np.asarray(x, object).flat[:1] if np.iterable(x) else [x])]
    if not any(isinstance(entry, float | np.floating) for entry in members):
        return given
    scaled = np.empty((len(given), *question.shape), object)
    for index, element in zip(np.ndindex(question.shape), question.elements(), strict=True):
        total = sp.Add(*element.arguments.values())
        divisor = total if rounding_residue(members, total - 1, sp.S.One) else sp.S.One
        scaled[(slice(None), *index)] = [x / divisor for x in element.arguments.values()]
    return dict(zip(given, scaled, strict=True))


def vector_question(formula: Formula, model: object, given: Mapping[str, Any]) -> Question:
    """The question to a formula that takes the `coordinates` as its keywords."""
    return Question.parse(Definition(formula, dict.fromkeys(given, REAL)), model, given)


def shown(question: Question) -> tuple[sp.Expr | tuple[float, ...], ...]:
    """The vector of such a question, as its label prints it."""
    return tuple(tuple(x.floats.ravel().tolist()) if isinstance(x, Grid) else x for x in question.arguments.values())
