"""The opening of an explanation: the model, and what its letters mean."""

from __future__ import annotations

from functools import singledispatch

import sympy as sp

from ..contexts.base import Step, equation
from ..results import MOST_SHOWN
from ..symbolic.delayed import AGE, SIZE, Delayed
from ..symbolic.functionals import Functional
from ..symbolic.integrals import written_out
from ..symbolic.levy import Levy, Reflection
from ..symbolic.modulated import Modulated
from ..symbolic.risk import Renewal, Risk
from ..symbolic.walks import Walk

MOST_SYMBOLIC_STATES = 3
"""Of a chain with symbolic rates whose stationary law is shown. With four, each entry has up to 16 terms."""


@singledispatch
def setting(model: object) -> list[Step]:
    """What the letters of the later steps mean."""
    return []


@setting.register
def _levy(model: Levy) -> list[Step]:
    return [Step("X is a Lévy process from 0, and its exponent kappa is defined by E exp(s X(t)) = exp(t kappa(s)).")]


@setting.register
def _walk(model: Walk) -> list[Step]:
    text = (
        "X is the sum of independent steps Y. Where E exp(r Y) = 1, exp(r X) is a martingale, and stopping it at a "
        "barrier ties the chance of getting there to the root r."
    )
    return [Step(text)]


@setting.register
def _modulated(model: Modulated) -> list[Step]:
    text = (
        "X follows the regime of a Markov chain J. Its matrix exponent K(s) is the generator, with each regime's "
        "exponent added on the diagonal, and each rate times the mgf of its jump. E exp(s X(t)) grows like "
        "exp(t kappa(s)), where kappa(s) is the eigenvalue of K(s) of largest real part."
    )
    if len(model) > MOST_SHOWN:
        return [Step(text)]
    matrix = sp.ImmutableMatrix(model.matrix.at(sp.Symbol("s"))).applyfunc(written_out)
    short = all(
        rate.is_Rational or (rate.is_Symbol and len(model) <= MOST_SYMBOLIC_STATES) for _, _, rate in model.moves
    )
    law = (equation("pi", sp.ImmutableMatrix([model.stationary])),) if short else ()
    return [Step(text, (equation("K(s)", matrix),)), Step("The stationary law of the chain solves pi K(0) = 0.", law)]


@setting.register
def _reflection(model: Reflection) -> list[Step]:
    if model.b is sp.oo:
        text = "V = V(0) + X + L is kept from going below 0 by the least push L."
    else:
        size = "" if str(model.b) == "b" else f", b = {model.b},"
        text = f"V = V(0) + X + L - U is kept in [0, b]{size} by the least pushes L and U. U is the loss."
    return [*setting(model.process), Step(text)]


@setting.register
def _functional(model: Functional) -> list[Step]:
    v, y = sp.symbols("v y")
    text = (
        f"The cost Lambda(t) adds up f(V) over time, g(V, y) at each jump y, {model.lower} for each unit of L and "
        f"{model.upper} for each unit of U."
    )
    costs = equation(sp.Function("f")(v), model.running(v, y)), equation(sp.Function("g")(v, y), model.jump(v, y))
    return [*setting(model.reflection), Step(text, costs)]


@setting.register
def _risk(model: Risk) -> list[Step]:
    text = (
        "Let X be the claims less the premium, with any Brownian term: a Lévy process with the exponent kappa(s) = "
        "log E exp(s X(1)). Ruin from the capital u is the passage of X above u."
    )
    return [Step(text)]


@setting.register
def _renewal(model: Renewal) -> list[Step]:
    text = (
        "Let X be the claims less the premium. The waits are not exponential, so X starts afresh only at a claim. "
        "Ruin from the capital u is the passage of X above u."
    )
    return [Step(text)]


@setting.register
def _delayed(model: Delayed) -> list[Step]:
    t, z = sp.symbols("t z")
    text = (
        "A claim of size z has paid H(t, z) after the time t. Ruin comes when the payments exceed the premium by "
        "more than u. Below, kappa is the exponent of the claims incurred, less the premium."
    )
    return [Step(text, (equation(sp.Function("H")(t, z), model.settlement.paid().xreplace({AGE: t, SIZE: z})),))]
