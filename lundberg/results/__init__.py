"""What the routes return: references, estimates, checks, explanations and tables of methods."""

from .check import Check, Row
from .estimate import Estimate
from .explanation import MOST_SHOWN, Explanation, measure_steps
from .formula import Formula
from .methods import MethodRow, Methods
from .reference import Reference

__all__ = [
    "MOST_SHOWN",
    "Check",
    "Estimate",
    "Explanation",
    "Formula",
    "MethodRow",
    "Methods",
    "Reference",
    "Row",
    "measure_steps",
]
