"""The random variables that SciPy has since 1.15: `Normal`, `make_distribution`, `truncate`, `Mixture` and their kin.

Each is taken apart into what it was made from, so that it is as exact as the classic family behind it. SciPy has no
public way to do that; what is not recognised is a black box.
"""

from __future__ import annotations

import copy
import sys

import numpy as np
import sympy as sp

from ...errors import ParameterError
from ...inputs.parameters import distribution, exact
from ...symbolic.laws.base import Law, Mixture
from ...symbolic.laws.continuous import LogNormal, Normal, Uniform
from ...symbolic.readers.formulas import mixed, restricted
from .black_boxes import SciPyLaw, asking_scipy, black_box_law
from .continuous_families import placed
from .identity import is_scipys, state_of
from .scipy_laws import from_classic, is_classic, table_from_pmf

CLASSIC = {
    "StandardNormal": ("norm",),
    "Normal": ("norm", "mu", "sigma"),
    "Logistic": ("logistic",),
    "Binomial": ("binom", "n", "p"),
}
"""For each of SciPy's classes, the classic family and the parameters that it takes."""


def is_variable(law: object) -> bool:
    """Whether it is one of SciPy's random variables."""
    return "_ProbabilityDistribution" in (kind.__name__ for kind in type(law).__mro__ if is_scipys(kind))


def from_variable(variable: SciPyLaw) -> Law:
    """The form of a random variable."""
    with asking_scipy(type(variable).__name__):
        name, ends = " ".join(str(variable).split()), np.array(variable.support(), float)
    if ends.ndim > 1:
        raise ParameterError(f"{name} has an array for a parameter, and so is many laws. Give one law at a time.")
    if np.isnan(ends).any():
        raise ParameterError(f"The parameters of {name} are not valid. Change them.")
    if is_scipys(type(variable)) and (law := _taken_apart(variable)) is not None:
        return law
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__):
        return table_from_pmf(variable, name)
    with asking_scipy(name):
        own = copy.deepcopy(variable)
    return black_box_law(own, name, state_of(variable)).accept()


def _taken_apart(variable: SciPyLaw) -> Law | None:
    """The form of a variable of one of SciPy's own classes, if it is recognised."""
    stats, kind = sys.modules["scipy.stats"], type(variable).__name__
    if kind == "Mixture":
        return Mixture(distribution("weights", variable.weights), tuple(map(from_variable, variable.components)))
    parameters = variable._parameters

    def parameter(name: str, default: float = 0) -> sp.Expr:
        return exact(name, parameters.get(name, default), infinite=True)

    if kind in CLASSIC:
        family, *names = CLASSIC[kind]
        return from_classic(getattr(stats, family)(*(parameters[name] for name in names)))
    if kind == "Uniform":
        return Uniform(parameter("a"), parameter("b"))
    if kind == "CustomDistribution":
        return _made_from_classic(variable)
    if kind == "ShiftedScaledDistribution":
        if (scale := parameter("scale", 1)) == 0:
            raise ParameterError(f"The scale of {variable} must not be 0. Use Deterministic(value).")
        return placed(from_variable(variable._dist), parameter("loc"), scale)
    if kind == "TruncatedDistribution":
        return mixed(restricted(from_variable(variable._dist), parameter("lb", -np.inf), parameter("ub", np.inf)))
    if kind == "FoldedDistribution":
        inner = from_variable(variable._dist)
        return mixed(
            [part for law in (inner, inner.scale(-sp.S.One)) for part in restricted(law, sp.S.Zero, sp.oo)], sp.S.One
        )
    if kind == "MonotonicTransformedDistribution" and variable._g is np.exp and _is_normal(variable._dist):
        inner = from_variable(variable._dist)
        return LogNormal(inner.mean, inner.sd) if isinstance(inner, Normal) else None
    return None


def _is_normal(variable: SciPyLaw) -> bool:
    """Whether it is made from a normal variable. Reading any other would leave assumptions behind."""
    return _is_normal(variable._dist) if hasattr(variable, "_dist") else type(variable).__name__.endswith("Normal")


def _made_from_classic(variable: SciPyLaw) -> Law | None:
    """The form of `make_distribution(family)(...)`, whose formulas are bound methods of the classic family."""
    formulas = (vars(type(variable)).get(f"_{name}_formula") for name in ("pdf", "logpdf", "pmf", "logpmf", "cdf"))
    family = next((owner for method in formulas if is_classic(owner := getattr(method, "__self__", None))), None)
    if family is None:
        return None
    shapes = {name: variable._parameters[name] for name in (family.shapes or "").replace(",", " ").split()}
    return from_classic(family(**shapes) if shapes else family)
