"""The Laplace transform of a quantity in a level or a time."""

import sympy as sp

from ..errors import Unsupported
from ..inputs.parameters import Values
from ..routes.question import Question


def laplace(question: Question, symbol: sp.Symbol, s: Values) -> Question:
    raise Unsupported("This model has no such route.")
