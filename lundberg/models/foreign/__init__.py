"""Laws from scipy.stats and sympy.stats.

A family that the package has becomes that law, and most others become their formulas, so that nothing is rounded. The
rest are black boxes: SciPy's own functions, in double precision, with an assumption for each thing that is sampled.
"""

from __future__ import annotations

import sys

import sympy as sp

from ...symbolic.laws.base import Law


def foreign_law(law: object) -> Law | None:
    """The form of a SciPy or SymPy law, or None if it is neither. The caller inherits what was assumed to read it."""
    # A library that has not been imported cannot have made it, and its readers take long to import.
    if "scipy.stats" in sys.modules:
        from .scipy_laws import from_classic, is_classic
        from .scipy_variables import from_variable, is_variable

        if is_classic(law):
            return from_classic(law)
        if is_variable(law):
            return from_variable(law)
    if "sympy.stats" in sys.modules and isinstance(law, sp.Expr) and sys.modules["sympy.stats"].random_symbols(law):
        from .sympy_laws import from_sympy

        return from_sympy(law)
    return None


def __getattr__(name: str) -> type:
    """The one class that pickles of version 0.1.0 look for in this module."""
    if name != "_Half":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .black_boxes import _Half

    return _Half
