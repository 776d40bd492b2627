"""Tables of a quantity over a grid of parameters, as text, CSV, JSON and LaTeX."""

from .build import table
from .result import Table

__all__ = ["Table", "table"]
