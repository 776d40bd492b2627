"""Laws from scipy.stats and sympy.stats.

A family that the package has becomes that law, and most others become their formulas, so that nothing is rounded. The
rest are black boxes: SciPy's own functions, in double precision, with an assumption for each thing that is sampled.
"""

from __future__ import annotations

import sys

import sympy as sp

from ...symbolic.laws.base import Law
from .black_boxes import _Half
from .scipy_laws import from_classic, is_classic
from .scipy_variables import from_variable, is_variable
from .sympy_laws import from_sympy

__all__ = ["_Half", "foreign_law"]


def foreign_law(law: object) -> Law | None:
    """The form of a SciPy or SymPy law, or None if it is neither. The caller inherits what was assumed to read it."""
    # A library that has not been imported cannot have made it.
    if "scipy.stats" in sys.modules and is_classic(law):
        return from_classic(law)
    if "scipy.stats" in sys.modules and is_variable(law):
        return from_variable(law)
    if "sympy.stats" in sys.modules and isinstance(law, sp.Expr) and sys.modules["sympy.stats"].random_symbols(law):
        return from_sympy(law)
    return None
