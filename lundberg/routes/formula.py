"""Closed forms in named roots and constants."""

from ..results.formula import Formula
from .closed_form import exact
from .question import Question


def formula(question: Question, assume: object, seconds: float, name: str) -> Formula:
    """The closed form of the quantity that is called `name`."""
    return Formula(exact(question, assume, seconds), {})
