"""The reading of a user's penalty at ruin."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..errors import ParameterError
from ..inputs.calls import store_as
from ..inputs.parameters import exact
from ..solvers.ruin.cells import BEFORE, DEFICIT
from ..symbolic.readers.branches import Reader
from .functionals import Cost, read_callable


def read_penalty(penalty: Cost, reach: sp.Expr) -> sp.Lambda:
    """The penalty as a function of the reserve before ruin and the deficit. A callable is tried up to `reach`."""
    variables = BEFORE, DEFICIT
    reader = Reader(dict.fromkeys(variables, sp.Interval(0, sp.oo)), partial(exact, "penalty"))
    if isinstance(penalty, sp.Lambda):
        if len(penalty.variables) != len(variables):
            raise ParameterError(f"penalty must take the reserve before ruin and the deficit, but got {penalty}.")
        body = reader.fact(exact("penalty", reader.expression(penalty(*variables))))
    elif callable(penalty) and not isinstance(penalty, sp.Basic):
        body = read_callable("penalty", penalty, reader, reach, [])
    elif (constant := exact("penalty", penalty)).free_symbols:
        raise ParameterError(f"It is unclear what penalty = {constant} is a function of. Write lambda x, y: ...")
    else:
        body = reader.fact(constant)
    function = sp.Lambda(variables, body.accept())
    store_as(penalty, function)  # A lambda does not pickle, and what it refers to may change.
    return function
