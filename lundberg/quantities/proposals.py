"""Which quantities can be simulated under a user's proposal, and what the proposal stands for in each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from ..errors import ParameterError, Unsupported
from ..estimators.proposals import Payoff, Stream, of_a_sum, passage
from ..results import Estimate
from ..routes.question import Question
from ..routes.simulate import Simulation
from ..solvers.laws.derived import Derived
from ..symbolic.forms import Form, free_symbols
from ..symbolic.laws.base import Law
from ..symbolic.levy import Levy
from ..symbolic.risk import Renewal, Risk
from ..symbolic.walks import Walk
from .fixed_time import PoissonClaims, WalkAt

ZERO, ONE = sp.S.Zero, sp.S.One

LAW_READERS: list[Callable[[object], Law | None]] = []
"""Each returns the form of whatever is taken as a law, or None. The models, which lie above this layer, supply them."""

PAYOFFS: dict[str, Callable[..., Payoff]] = {
    "sf": partial(Payoff.tail, above=True),
    "sum_sf": partial(Payoff.tail, above=True),
    "cdf": partial(Payoff.tail, above=False),
    "stop_loss": lambda law, d: Payoff.excess(d),
    **dict.fromkeys(("mean", "moment"), lambda law, k=1: Payoff.power(k)),
}
"""By the name of a law's quantity: the function of which it is the mean, from the law of a term and the arguments."""
LEVELS = {"crossing_probability": "x", "ruin_probability": "u", "ruin_time_transform": "u", "exit_probability": "upper"}
"""By the name of a first passage: the argument that is its level."""
SERVED = (
    "A proposal serves sf, cdf, sum_sf, stop_loss and the moments of a law, of a walk at a time or of Poisson total "
    "claims; a walk's crossing and exit; a compound Poisson process's crossing; and the probability and time transform "
    "of ruin from any cause. For this quantity, use tilt."
)


def under_proposal(question: Question, name: str, proposal: object) -> Question:
    """The question that a model's method of that name has made, with an estimator that draws from the proposal."""
    question.require_numbers("simulate")
    form = next(filter(None, (read(proposal) for read in LAW_READERS)), None) or getattr(proposal, "_form", None)
    if not isinstance(form, Form):
        raise ParameterError(f"proposal must be a law, or a model like the one simulated, but got {proposal!r}.")
    if free_symbols(form):
        raise ParameterError(f"proposal must have numbers for its parameters, but got {proposal!r}.")
    if name not in PAYOFFS and name not in LEVELS:
        raise Unsupported(SERVED)
    estimator = partial(_mean_payoff if name in PAYOFFS else _passage, name, form)
    return replace(question, definition=replace(question.definition, estimator=estimator, options=()))


def _mean_payoff(name: str, proposal: Form, simulation: Simulation, model: object, /, **arguments: Any) -> Estimate:
    count = arguments.pop("n", ONE)
    if isinstance(model, WalkAt) and isinstance(model.process, Walk):
        law, count = model.process.increment, model.n
    elif isinstance(model, PoissonClaims):
        law, count = model.process.claims, model.process.frequency * model.t
    elif isinstance(named := model.named() if isinstance(model, Derived) else model, Law):
        law = named
    else:
        raise Unsupported(SERVED)
    if not isinstance(proposal, Law):
        raise ParameterError(f"proposal must be a law, from which to draw in place of {law}, but got {proposal}.")
    payoff = PAYOFFS[name](law, **arguments)
    return of_a_sum(simulation, law, proposal, payoff, count, poisson=isinstance(model, PoissonClaims))


def _stream(model: object) -> Stream | None:
    """The path whose passage a quantity of that model is about."""
    if isinstance(model, Walk):
        return Stream(model.increment)
    if isinstance(model, Renewal):
        return Stream(model.claims, model.waits, -model.premium, model.sigma**2)
    return (
        Stream.of_process(model.surplus if isinstance(model, Risk) else model)
        if isinstance(model, Risk | Levy)
        else None
    )


def _passage(name: str, proposal: Form, simulation: Simulation, model: object, /, **arguments: Any) -> Estimate:
    upper, times = (
        arguments.pop(LEVELS[name]),
        {k: arguments.pop(k) for k in ("horizon", "q", "lower") if k in arguments},
    )
    stream = _stream(model)
    if stream is None or any(x is not None for x in arguments.values()) or ("lower" in times and stream.waits):
        raise Unsupported(SERVED)
    other = replace(stream, jumps=proposal) if isinstance(proposal, Law) else _stream(proposal)
    if other is None or (other.waits is None) != (stream.waits is None):
        raise ParameterError(f"proposal must be a law, or a model like {model}, but got {proposal}.")
    return passage(simulation, stream, other, upper, **times)
