"""The laws of `scipy.stats`, which an expression names as `stats.lognorm(0.5, scale=2)`."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence

import sympy as sp

from ..errors import ParameterError
from ..inputs.parameters import IN_DOUBLES, exact
from ..models.laws import Law, as_law
from ..symbolic.evidence import Assumptions, assume
from .limits import require_argument
from .vocabulary import suggestion


def is_scipy(node: ast.expr) -> bool:
    """Whether the node is `scipy.stats`, `stats` or `st`."""
    match node:
        case ast.Name("stats" | "st") | ast.Attribute(ast.Name("scipy"), "stats"):
            return True
    return False


def scipy_law(name: str, arguments: Sequence[object], keywords: Mapping[str, object]) -> Law:
    """That family with those parameters, as a law of this package. Nothing else of SciPy's can be named."""
    from scipy import stats

    families = {key: x for key, x in vars(stats).items() if isinstance(x, stats.rv_continuous | stats.rv_discrete)}
    if name not in families:
        raise ParameterError(
            f"scipy.stats has no law {name}. {suggestion(name, families, 'Name one such as lognorm.')}"
        )
    with Assumptions():
        try:
            law = families[name](
                *(_number(name, x) for x in arguments), **{k: _number(name, x) for k, x in keywords.items()}
            )
        except TypeError:
            scale = ["scale"] * isinstance(families[name], stats.rv_continuous)
            usage = ", ".join(filter(None, [families[name].shapes, "loc", *scale]))
            raise ParameterError(f"These are not the arguments of {name}. Write stats.{name}({usage}).") from None
        return Law._wrap(as_law(name, law))


def _number(family: str, x: object) -> int | float:
    """A parameter as SciPy takes it. If no float is that number, the rounding is an assumption."""
    value = exact(f"each parameter of {family}", x)
    if not value.is_number:
        raise ParameterError(f"SciPy's laws take numbers, but got {value}. Give it a value with --where.")
    require_argument(family, "parameter", value)
    if isinstance(value, sp.Integer):
        return int(value)
    if exact("a parameter", rounded := float(value)) != value:
        assume(f"The parameter {value} of {family} {IN_DOUBLES}")
    return rounded
