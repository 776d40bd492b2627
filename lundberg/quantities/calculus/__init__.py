"""Substitution, derivatives and equations, for every quantity alike.

Each treats a quantity as a function of one of its symbols, whose value at a point is found by putting that point into
the model and solving the model. So nothing here knows any particular quantity, and a closed form's 0/0 never arises.
"""

from .derivative import MOST_ORDER, derivative
from .equation import solution
from .substitution import substitution

__all__ = ["MOST_ORDER", "derivative", "solution", "substitution"]
