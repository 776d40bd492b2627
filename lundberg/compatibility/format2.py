"""The stable names under which results pickle, with the parts that they hold.

Models and quantities pickle as the calls that built them (`inputs/calls.py`). A result is stored as one such call too:
a name from this module, and its fields. A class here may be renamed or moved, but its stored name must stay.
"""

from __future__ import annotations

import copyreg
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import sympy as sp

from .. import results
from ..contexts.base import Step
from ..inputs.calls import BUILDERS, Call
from ..models.bootstrap import Bootstrap
from ..models.functionals import _OnArrays
from ..models.observed import Source
from ..models.paths import SamplePath, Skorokhod
from ..models.reserve_paths import ReservePath
from ..quantities.quantity import Digits, Rounded
from ..symbolic.algebraic import Computed, RealRoot, Root, RootSum
from ..symbolic.closed_forms.determinants import Determinant
from ..symbolic.closed_forms.implicit_root import ImplicitRoot
from ..symbolic.closed_forms.mittag_leffler import MittagLeffler
from ..symbolic.integrals import Applied, Node, Opaque
from ..symbolic.measures import Measure, Steps
from ..symbolic.moments import DerivativeAtZero
from ..tables import Table
from ..tables.rows import Row
from ..tools.fitting import FitReport


@dataclass(frozen=True)
class StoredMeasure:
    """The change of measure of an estimate that comes from a pickle: its tilts, and its derivation."""

    theta: sp.Expr
    time_tilt: sp.Expr
    derivation: Steps

    def steps(self) -> Steps:
        return self.derivation


DATACLASSES: dict[str, type] = {
    "Bootstrap": Bootstrap,
    "Check": results.Check,
    "Check.row": results.Row,
    "Empirical.source": Source,
    "Estimate": results.Estimate,
    "Estimate.measure": StoredMeasure,
    "Explanation": results.Explanation,
    "Explanation.step": Step,
    "FittedPhaseType.fit": FitReport,
    "Formula": results.Formula,
    "Methods": results.Methods,
    "Methods.row": results.MethodRow,
    "Reference": results.Reference,
    "ReservePath": ReservePath,
    "SamplePath": SamplePath,
    "Table": Table,
    "Table.row": Row,
    "rounded constant": Rounded,
}
"""Stored as their fields, by name."""
BY_ARGUMENTS: dict[str, type] = {
    "skorokhod.result": Skorokhod,
    "computed constant": Digits,
    **{
        f"expression.{kind.__name__}": kind
        for kind in (Root, RealRoot, RootSum, Determinant, Computed, Applied, Opaque)
    },
    **{f"expression.{kind.__name__}": kind for kind in (ImplicitRoot, MittagLeffler, DerivativeAtZero)},
    **{f"expression.{kind.__name__}": kind for kind in Node.__subclasses__()},
}
"""Stored as their `__getnewargs__`. The expressions are the package's own SymPy classes."""


def _by_fields(name: str, x: Any) -> Call:
    return Call(name, (), {field.name: getattr(x, field.name) for field in fields(x)})


def _by_arguments(name: str, x: Any) -> Call:
    return Call(name, x.__getnewargs__(), {})


def _measure(measure: Measure) -> Call:
    return Call("Estimate.measure", (measure.theta, measure.time_tilt, measure.steps()), {})


def _register(kind: type, as_call: Callable[[Any], Call]) -> None:
    copyreg.pickle(kind, lambda x: as_call(x).__reduce__())


def install() -> None:
    """Tells `pickle` how to store each of these classes, and `load` how to build it."""
    for kinds, as_call in ((DATACLASSES, _by_fields), (BY_ARGUMENTS, _by_arguments)):
        BUILDERS.update(kinds)
        for name, kind in kinds.items():
            _register(kind, partial(as_call, name))
    _register(Measure, _measure)
    BUILDERS["cost function"] = _OnArrays
    _register(_OnArrays, lambda cost: Call("cost function", (cost.name, cost.function), {}))
