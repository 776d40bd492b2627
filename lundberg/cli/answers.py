"""Take the route that was asked for, and put the answer into words."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ParameterError
from ..models.base import Model
from ..models.paths import SamplePath, Skorokhod
from ..models.root_system import RootSystem
from ..quantities.quantity import Quantity
from ..results import Check, Explanation, Formula, Methods
from ..routes.value import warn
from ..tables import table
from ..tables.for_latex import latex_formula, latex_number
from ..tables.grid import as_quantity, located, points
from ..tables.result import format_of
from ..tables.routes import simulated
from .options import REPORTS
from .request import Request
from .vocabulary import kind_of, methods


@dataclass(frozen=True)
class Answer:
    text: str
    ok: bool = True
    remark: str = ""
    """For standard error."""
    picture: Any = None
    """What has the method `plot`."""
    workbook: bytes | None = None
    """What goes to the file in place of the text."""


def answer(request: Request) -> Answer:
    options = request.options
    if options.route in REPORTS:
        return _reports(request)
    if request.where:
        return _table(request, lambda **point: _quantities(request, request(**point)))
    result = request()
    if not _is_quantity(result) and not _is_list(result):
        return _other(request, result)
    result = _quantities(request, result)
    if isinstance(result, list) or result.shape or _format(request) or options.plot is not None:
        return _table(request, lambda: result)
    return _alone(request, result)


def _is_quantity(x: Any) -> bool:
    return isinstance(x, Quantity | int | float | sp.Expr) and not isinstance(x, bool | sp.Lambda)


def _is_list(x: Any) -> bool:
    return isinstance(x, list | tuple) and any(isinstance(member, Quantity) for member in x)


def _quantities(request: Request, x: Any) -> Any:
    return [_quantity(request, member) for member in x] if _is_list(x) else _quantity(request, x)


def _quantity(request: Request, x: Any) -> Quantity:
    if isinstance(x, Model):
        raise ParameterError(f"{kind_of(x)} is a model, not a quantity. {_methods(x)}")
    if not _is_quantity(x):
        raise ParameterError(f"The expression gives {kind_of(x)}, not a quantity. Ask a model for one, as in .mean().")
    quantity = as_quantity(x)
    if request.options.route not in ("exact", "formula", "explain", "methods") and (
        free := sorted(map(str, quantity.free_symbols))
    ):
        raise ParameterError(
            f"No value is given for {', '.join(free)}. Add one, as in --where {free[0]}=1, or use --exact."
        )
    return quantity


def _methods(model: Model[Any]) -> str:
    return f"Its methods are {', '.join(methods(model))}."


def _format(request: Request) -> str | None:
    """The format of a table, if one was asked for."""
    options = request.options
    named = None if options.output is None or options.latex else format_of(options.output)
    return options.format or (None if named == "table" else named)


def _jobs(request: Request) -> Any:
    return 1 if (jobs := request.number("jobs")) is None else jobs


def _table(request: Request, function: Any) -> Answer:
    options = request.options
    result = table(
        function,
        request.where,
        digits=request.number("digits"),
        exact=options.route == "exact",
        assume=request.assumptions(),
        simulate=options.simulate and request.simulation(),
        jobs=_jobs(request),
        keep_going=options.keep_going,
        expression=request.record,
        method=options.method,
    )
    if _format(request) == "xlsx":
        return Answer("", picture=result, workbook=result.xlsx())
    silent = options.plot is not None and options.output is None and options.format is None
    text = "" if silent else result.render(_format(request) or ("latex" if options.latex else "table"))
    return Answer(text.removesuffix("\n"), picture=result)


def _alone(request: Request, quantity: Quantity) -> Answer:
    options = request.options
    if options.route == "exact":
        formula = quantity.exact(request.assumptions())
        return Answer(latex_formula(formula) if options.latex else sp.sstr(formula))
    if options.route == "digits":
        reference = quantity.reference(request.number("digits"), options.method)
        remark = "" if reference.certified else f"This is not certified. {' '.join(reference.assumptions)}"
        return Answer(latex_number(str(reference)) if options.latex else str(reference), remark=remark)
    if options.route == "simulate":
        settings = {"seed": secrets.randbits(32), "jobs": _jobs(request), **request.simulation()}
        estimate = simulated(quantity, settings)
        for doubt in estimate.doubts:
            warn(doubt)
        text = r" \pm ".join(map(latex_number, str(estimate).split(" ± "))) if options.latex else str(estimate)
        return Answer(text, remark="" if options.seed is not None else f"--seed {settings['seed']} repeats this.")
    return Answer(repr(quantity.value(options.method)))


def _reports(request: Request) -> Answer:
    """One for each quantity at each point. A formula does not show its point, so that stands above it."""
    options, texts, ok = request.options, [], True
    latex = options.latex or _format(request) == "latex"
    for point in points(request.where):
        with located(point):
            given = _quantities(request, request(**point))
            for quantity in given if isinstance(given, list) else [given]:
                report = _report(request, quantity)
                text = report.latex() if latex and isinstance(report, Explanation | Formula) else str(report)
                if point and isinstance(report, Formula):
                    text = f"{'%' if latex else '#'} {', '.join(f'{k} = {x}' for k, x in point.items())}\n{text}"
                texts.append(text)
                ok &= not isinstance(report, Check) or report.ok
    return Answer("\n\n".join(texts), ok, "" if ok else "The check fails: the routes disagree, or none has an answer.")


def _report(request: Request, quantity: Quantity) -> Formula | Check | Explanation | Methods:
    match request.options.route:
        case "formula":
            return quantity.formula(request.assumptions())
        case "check":
            return quantity.check(request.number("seed"))
        case "explain":
            return quantity.explain(request.assumptions())
    return quantity.methods()


def _other(request: Request, x: Any) -> Answer:
    """Roots, models, paths, and what a route that was called in the expression returned."""
    options = request.options
    if _format(request) is None and options.method is None:
        if options.plot is not None and options.route == "value" and hasattr(x, "plot"):
            return Answer("", picture=x)
        if options.plot is None and isinstance(x, RootSystem) and options.route != "simulate":
            return Answer("\n".join(_roots(request, x)))
        if options.plot is None and options.route == "value":
            if isinstance(x, Model):
                return Answer(str(x), remark=f"This is a model, not a number. {_methods(x)}")
            if isinstance(x, np.ndarray):
                return Answer("\n".join(map(str, x.tolist())))
            if columns := _columns(x):
                lines = [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
                return Answer("\n".join(",".join(map(str, line)) for line in lines))
            if isinstance(x, sp.NDimArray) or is_dataclass(x):
                return Answer(str(x), ok=not isinstance(x, Check) or x.ok)
    return _alone(request, _quantity(request, x))


def _columns(x: Any) -> dict[str, np.ndarray]:
    """Those of a sampled path."""
    parts = vars(x) if isinstance(x, SamplePath) else x._asdict() if isinstance(x, Skorokhod) else {}
    return {name: column for name, column in parts.items() if column is not None}


def _roots(request: Request, roots: RootSystem) -> list[str]:
    """One a line, each as often as it is repeated."""
    options = request.options
    if options.route == "exact":
        show = latex_formula if options.latex else sp.sstr
        return [show(root) for root, count in roots.exact().items() for _ in range(count)]
    if options.route == "digits":
        return [str(root).strip("()") for root in roots.reference(request.number("digits"))]
    return [str(root if root.imag else root.real).strip("()") for root in roots.value().tolist()]
