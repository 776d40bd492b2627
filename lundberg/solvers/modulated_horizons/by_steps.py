"""The law of the overflow time for modulated jumps on a lattice against one drift, by the method of steps."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import cast

import sympy as sp

from ...contexts.base import Context
from ...contexts.numeric import NumericContext
from ...methods import Method
from ...numeric.arithmetic import Number
from ...symbolic.jumps import CompoundPoisson
from ...symbolic.laws.discrete import constant
from ...symbolic.levy import Levy
from ..buffers import method_of_steps
from ..laws.counting import with_finite_laws
from ..levy.lattices import only_atoms
from ..transient.problem import ZERO, Transient, one_drift


def _uniformised(ctx: Context, problem: Transient) -> tuple[Levy, dict[sp.Expr, sp.Matrix]]:
    """A process with every size of jump and the total rate of the busiest state; and the rates by size, as matrices.

    Jumps of the size 0 give each state that same total.
    """
    states = len(problem.regimes)
    rates: dict[sp.Expr, sp.Matrix] = defaultdict(partial(sp.zeros, states))
    for i, j, stream in problem.streams:
        for y, rate in with_finite_laws(ctx, stream, float(problem.b)).atoms.items():
            rates[y][i, j] += rate
    totals = list(sum(rates.values(), sp.zeros(states)) * sp.ones(states, 1))
    rates[ZERO] += sp.diag(*(max(totals) - total for total in totals))
    jumps = tuple(CompoundPoisson(max(totals) / len(rates), constant(y)) for y in rates)
    return Levy(problem.X.drift, ZERO, jumps), rates


def _solve(ctx: NumericContext, problem: Transient) -> Number:
    X, rates = _uniformised(ctx, problem)
    return method_of_steps.by_steps(ctx, X, problem.b, problem.start, problem.t, rates, problem.first_states(ctx))


def _applies(ctx: Context, problem: Transient) -> str | None:
    if problem.X.variance != 0 or not (problem.X.jumps and only_atoms(ctx, Levy(jumps=problem.X.jumps))):
        return "the process is not a drift plus jumps whose sizes are atoms"
    if not all(x.is_number for x in (problem.b, *(stream.rate for *_, stream in problem.streams))):
        return "the number of lattice points is not known"
    X, states = _uniformised(ctx, problem)[0], len(problem.regimes)
    return method_of_steps.lattice_against_a_drift(ctx, X, problem.b, problem.start, problem.t, states)


METHOD_OF_STEPS = replace(
    cast(Method[Transient], method_of_steps.METHOD_OF_STEPS), solve=_solve, needs=(one_drift, _applies)
)
