"""The transforms in time that the theory gives.

The transform at s of a function of time is 1/s times its mean at an independent exponential time of rate s. The chance
that an event has come by such a time is its transform, so a horizon turns into a discount.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..contexts.base import Context, Level
from ..estimators import passages
from ..estimators.techniques.ladders import Overshoot
from ..numeric.arithmetic import Number
from ..results import Estimate
from ..routes.question import Definition, Question
from ..routes.simulate import Simulation
from ..solvers.laws.derived import Derived
from ..solvers.levy.path_properties import creeps_up
from ..solvers.transforms import ruin
from ..symbolic.forms import free_symbols, rebuilt
from ..symbolic.levy import Reflection
from ..symbolic.modulated import ModulatedReflection
from ..symbolic.risk import Risk
from ..symbolic.walks import WalkReflection
from . import derived_laws, durations, functionals, modulated, overflow, processes, renewal, risk, transient, walks
from .extremes import Maximum

ZERO = sp.S.Zero


def _by_cause(ctx: Context, model: Risk, u: Level, q: sp.Expr, cause: str) -> Number:
    """E exp(-q tau) on the event that the ruin at tau has that cause."""
    X = model.surplus
    if u is sp.oo or not ctx.positive(u) or not (creeps_up(ctx, X) and X.jumps_up):
        possible = risk.ruin_probability(ctx, model, u, sp.oo, cause)
        return possible if possible is ZERO else risk.ruin_time_transform(ctx, model, u, q)
    return ruin.discounted(ctx, X, u, ZERO if cause == "claim" else None, q)


def _simulated_by_cause(simulation: Simulation, model: Risk, u: sp.Expr, q: sp.Expr, cause: str) -> Estimate:
    return passages.passage(simulation, model.surplus, u, q=q, overshoot=Overshoot(0.0, cause == "claim"))


RUIN_BY_CAUSE = replace(risk.RUIN_TIME_TRANSFORM, formula=_by_cause, estimator=_simulated_by_cause)

KNOWN: list[tuple[Definition, str, Definition]] = [
    *((family.CROSSING, "horizon", family.CROSSING) for family in (processes, walks, modulated)),
    *((kind.exit_probability, "horizon", kind.exit_probability) for kind in durations.BY_KIND.values()),
    *((family.RUIN, "horizon", family.RUIN_TIME_TRANSFORM) for family in (risk, renewal)),
    (risk.RUIN, "horizon", RUIN_BY_CAUSE),
    (overflow.PROBABILITY, "t", overflow.TRANSFORM),
    (transient.MEAN_LOSS, "t", functionals.DISCOUNTED_LOSS),
]
"""A quantity that grows with time, the name of that time, and the quantity with a discount q that is its mean at an
exponential time of rate q. A discount that it already has is added to that."""


def discounted(
    question: Question, listed: Definition, adapted: Definition, time: str, rate: sp.Expr
) -> Question | None:
    """The question for one of those discounted quantities, `adapted` to its model; None if that one does not serve."""
    arguments, model = question.arguments, question.model
    if (arguments.get("cause") is None) == (listed is RUIN_BY_CAUSE) or isinstance(model, ModulatedReflection):
        return None
    if isinstance(model, WalkReflection) and adapted is listed:  # The mean loss has one definition for both.
        adapted = walks.of("embedded", listed)
    kept = {name: x for name, x in arguments.items() if name != time and (name != "cause" or x is not None)}
    kept |= {"q": kept.get("q", ZERO) + rate, **({time: sp.oo} if time in listed.rules else {})}
    return replace(question, definition=adapted, arguments=kept)


LINEAR = tuple(derived_laws.DEFINITIONS[name] for name in ("sf", "cdf", "pdf", "moment", "mgf", "stop_loss"))
"""The quantities of a law that are means. At a random time each is that of the mixed law."""


def at_exponential_time(law: object, time: sp.Symbol, rate: sp.Expr) -> Derived | None:
    """The law with an exponential time of that rate for the symbol `time`, if it is then that of an extreme.

    A reflection with one barrier that starts at 0 has, at each time, the law of the maximum up to then.
    """

    def change(part: object) -> Maximum | None:
        if isinstance(part, transient.ReflectionAt) and type(V := part.reflection) is Reflection:
            part = Maximum(V.process, part.t, ZERO) if V.b is sp.oo and part.start == 0 else part
        if isinstance(part, Maximum) and (scale := part.horizon / time).is_positive and not scale.has(time):
            return replace(part, horizon=sp.oo, q=part.q + rate / scale)
        return None

    changed = rebuilt(law, change)
    return changed if isinstance(changed, Derived) and time not in free_symbols(changed) else None
