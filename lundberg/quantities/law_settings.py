"""How the explanations of laws of things open: with the model that defines the law, and what the variable Y is."""

from __future__ import annotations

import re
from dataclasses import replace

import sympy as sp

from ..contexts.base import Step
from ..derivations.settings import setting
from ..derivations.steps import here, named, tex
from ..symbolic.walks import Walk
from .derived_laws import Affine
from .extremes import Maximum, Minimum
from .fixed_time import LevyAt, ModulatedAt, PoissonClaims, RegularClaims, RenewalClaims, WalkAt
from .transient import ReflectionAt

_LETTER_OF_A_JUMP = re.compile(r"(?<![\w{'])Y(?![A-Za-z'])")


def _of_model(model: object) -> list[Step]:
    """The opening for the model, with another letter for its jumps. The notes on laws call the variable itself Y."""
    return [replace(step, text=_LETTER_OF_A_JUMP.sub(r"\\xi", step.text)) for step in setting(model)]


def _starting(state: int | None) -> str:
    """The sentence on where a modulating chain starts, after a space; none if that is not given."""
    return "" if state is None else f" The chain starts in the state {state}."


@setting.register
def _at_a_time(law: LevyAt | ModulatedAt) -> list[Step]:
    state = law.state if isinstance(law, ModulatedAt) else None
    return [*_of_model(law.process), Step(f"We want the law of $Y = X(t)$.{here(t=law.t)}{_starting(state)}")]


@setting.register
def _after_some_steps(law: WalkAt) -> list[Step]:
    return [*_of_model(law.process), Step(f"We want the law of $Y = X(n)$.{here(n=law.n)}")]


@setting.register
def _poisson_claims(law: PoissonClaims) -> list[Step]:
    opening = Step(f"Let $Y = X(t)$ be the sum of the claims up to the time $t$, with no premium.{here(t=law.t)}")
    return [opening, *_of_model(law._X)]


@setting.register
def _renewal_claims(law: RegularClaims | RenewalClaims) -> list[Step]:
    model = law.model if isinstance(law, RenewalClaims) else law.process
    text = (
        f"We want the law of the sum $Y$ of the claims up to the time $t$.{here(t=law.t)} They have the law "
        f"{named(model.claims)}, and the waits between them {named(model.waits)}."
    )
    return [Step(text)]


@setting.register
def _extreme(law: Maximum | Minimum) -> list[Step]:
    steps, top = _of_model(law.process), law.law if isinstance(law, Minimum) else law
    if isinstance(law.process, Walk):  # Its own opening calls the mgf M, which is here the maximum.
        text = f"$X$ is a random walk from 0, whose independent steps have the law {named(law.process.increment)}."
        steps = [replace(steps[0], text=text, formulas=())]
    ends = here(T=None if top.horizon is sp.oo else top.horizon, q=top.q or None)
    which = "minimum" if isinstance(law, Minimum) else "maximum"
    mirror = " In the steps on its mirror image, levels have the opposite sign." * isinstance(law, Minimum)
    return [*steps, Step(f"We want the law of the {which} $Y$ of $X$.{ends}{_starting(top.state)}{mirror}")]


@setting.register
def _content(law: ReflectionAt) -> list[Step]:
    text = f"We want the law of $Y = V(t)$, from $V(0) = {tex(law.start)}$.{here(t=law.t)}{_starting(law.state)}"
    return [*_of_model(law.reflection), Step(text)]


@setting.register
def _affine(law: Affine) -> list[Step]:
    image = tex(law.factor * sp.Symbol("Y") + law.shift)
    return [*setting(law.law), Step(f"The question is about ${image}$, whose law follows from that of $Y$.")]
