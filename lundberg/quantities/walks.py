"""Quantities of a random walk.

Most are those of the process that takes the same steps at the times of a Poisson process with rate 1.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from ..contexts.base import Context, Level
from ..errors import NoClosedForm
from ..estimators import walks
from ..numeric.arithmetic import Number
from ..routes.question import Definition, Formula
from ..solvers.horizons.problems import note_embedding
from ..solvers.horizons.walks import within_steps
from ..solvers.levy.path_properties import rises
from ..symbolic.walks import Walk
from . import laws, processes


def _through(function: Formula, part: str, first: Any, model: Any, /, **arguments: Any) -> Any:
    """The result of a formula or an estimator on that part of the model. `first` is its context, or its settings."""
    if part == "embedded" and isinstance(first, Context):
        note_embedding(first, discounted=arguments.get("q", 0) != 0)
    if "q" in arguments:
        undiscounted = isinstance(first, Context) and first.zero(arguments["q"])
        arguments["q"] = sp.S.Zero if undiscounted else sp.exp(arguments["q"]) - 1
    return function(first, getattr(model, part), **arguments)


def of(part: str, definition: Definition) -> Definition:
    """The same quantity of the `embedded` process, or of the `increment`."""
    return replace(
        definition,
        formula=partial(_through, definition.formula, part),
        estimator=definition.estimator and partial(_through, definition.estimator, part),
        alternatives={name: partial(_through, f, part) for name, f in definition.alternatives.items()},
    )


def crossing_probability(ctx: Context, walk: Walk, x: Level, horizon: sp.Expr, q: sp.Expr) -> Number:
    """E[exp(-q tau); tau <= horizon], for the first step tau after which the walk exceeds x."""
    if horizon is sp.oo or x is sp.oo or ctx.negative(x) or not rises(ctx, walk.embedded):
        return _through(processes.crossing_probability, "embedded", ctx, walk, x=x, q=q)
    if not horizon.is_number:
        raise NoClosedForm("The number of steps must be a number")
    return within_steps(ctx, walk, x, int(horizon), q) if horizon >= 1 else sp.S.Zero


EXPONENT = replace(processes.EXPONENT, estimator=of("increment", processes.EXPONENT).estimator)
MEAN = of("increment", laws.MOMENT)
VARIANCE = of("increment", laws.VARIANCE)
RATE_FUNCTION = processes.RATE_FUNCTION
SECOND_MOMENT_EXPONENT = processes.SECOND_MOMENT_EXPONENT
LUNDBERG_ROOT = of("embedded", processes.LUNDBERG_ROOT)
CRAMER_CONSTANT = of("embedded", processes.CRAMER_CONSTANT)
CROSSING = replace(processes.CROSSING, formula=crossing_probability, estimator=walks.crossing)
EXIT = of("embedded", processes.EXIT)
BUFFER_SIZE = of("embedded", processes.BUFFER_SIZE)
