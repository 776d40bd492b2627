"""An exponential change of measure, in words and formulas."""

from dataclasses import dataclass
from functools import singledispatch

import sympy as sp

from .deadline import attempt
from .forms import Form, walk
from .integrals import Node, written_out
from .jumps import CompoundPoisson
from .laws.base import Law
from .laws.density import Density
from .levy import Levy, Reflection
from .risk import Renewal, Risk
from .walks import Walk

Steps = list[tuple[str, list[tuple[str, sp.Basic]]]]
"""Sentences, each with named formulas."""

RATIO = "dP/dP_theta"
X, T, N = sp.symbols("X_tau tau n")
SHOWN_DIGITS = 6
"""Of a number in the description. A simulation has no use for more."""
TILT_SECONDS = 1.0
"""For finding a tilted law by name, which only makes the description shorter."""
LONGEST_LAW = 300
"""Characters of a tilted law in print. A longer one is described in words."""


@dataclass(frozen=True)
class Measure:
    """`model` under the tilt `theta`. A renewal model also has its time tilted."""

    model: Form
    theta: sp.Expr
    time_tilt: sp.Expr = sp.S.Zero

    def steps(self) -> Steps:
        """The description of the change of measure."""
        value = rf" Here $\theta = {self.theta:.{SHOWN_DIGITS}g}$." if self.theta.is_number else ""
        lead = (
            r"To simulate it, draw the paths from a new law $P_\theta$, which weights them by $e^{\theta X}$ and so "
            r"makes the event common. Each path stops at a time $\tau$, and its score is multiplied by the likelihood "
            "ratio "
            r"$dP/dP_\theta$ there. That undoes the weight, so the mean of the score stays the same." + value
        )
        if isinstance(self.model, Renewal):
            return [(lead, []), *_renewal(self.model, self.theta, self.time_tilt)]
        return [(lead, []), *describe(self.model, self.theta)]


def tidy(x: sp.Expr) -> sp.Expr:
    """`x` for a reader: transforms with no closed form as integrals, and other numbers in a few digits."""
    return written_out(x) if x.has(Node, sp.Integral) or x.free_symbols else x.evalf(SHOWN_DIGITS)


def tilted_law(law: Law, theta: sp.Expr) -> str:
    """The tilted law by its name, or else in words."""
    tilted = attempt(lambda: law.tilt(theta), TILT_SECONDS) if theta != 0 else law
    if tilted is None or any(isinstance(part, Density) for part in walk(tilted)) or len(repr(tilted)) > LONGEST_LAW:
        return f"{law}, weighted by exp({theta} y) and scaled to mass 1"
    return repr(tilted)


@singledispatch
def describe(model: Form, theta: sp.Expr) -> Steps:
    """What the tilt theta does to each part of the model, and last the likelihood ratio."""
    raise NotImplementedError


@describe.register
def _levy(model: Levy, theta: sp.Expr) -> Steps:
    drift = model.drift + theta * model.variance + sp.Add(*(part.tilt_drift(theta) for part in model.jumps))
    steps: Steps = [
        (
            r"The drift gains $\theta$ times the Brownian variance, which stays as it is."
            if model.variance != 0
            else r"The drift under $P_\theta$:",
            [("drift", tidy(drift))],
        )
    ]
    for part in model.jumps:
        if isinstance(part, CompoundPoisson):
            law = tilted_law(part.jumps, theta)
            text = rf"The jumps $Y$ become {law}, and their rate gains the factor $E e^{{\theta Y}}$."
            steps.append((text, [("rate", tidy(part.rate * part.jumps.mgf(theta)))]))
        else:
            steps.append((rf"The Lévy density of {part} at $y$ gains the factor $e^{{\theta y}}$.", []))
    ratio = sp.exp(-theta * X + sp.Function("kappa")(theta) * T)
    text = (
        r"The weight, divided by its mean, is Wald's martingale $e^{\theta X(t) - t \kappa(\theta)}$, where "
        r"$\kappa(\theta) = \log E e^{\theta X(1)}$. The likelihood ratio is its reciprocal at $\tau$."
    )
    return [*steps, (text, [(RATIO, ratio)])]


@describe.register
def _law(model: Law, theta: sp.Expr) -> Steps:
    ratio = sp.exp(-theta * sp.Symbol("S_n")) * sp.Function("M")(theta) ** N
    text = (
        rf"Each step $Y$ becomes {tilted_law(model, theta)}: its density is multiplied by $e^{{\theta Y}}/M(\theta)$, "
        r"where $M(\theta) = E e^{\theta Y}$. The likelihood ratio of $n$ steps with the sum $S_n$ is the product of "
        "the reciprocals."
    )
    return [(text, [(RATIO, ratio)])]


@describe.register
def _walk(model: Walk, theta: sp.Expr) -> Steps:
    return describe(model.increment, theta)


@describe.register
def _reflection(model: Reflection, theta: sp.Expr) -> Steps:
    return describe(model.process, theta)


@describe.register
def _risk(model: Risk, theta: sp.Expr) -> Steps:
    return describe(model.surplus, theta)


def _renewal(model: Renewal, theta: sp.Expr, time_tilt: sp.Expr) -> Steps:
    claims, waits = tilted_law(model.claims, theta), tilted_law(model.waits, model.wait_exponent(theta) - time_tilt)
    ratio = sp.exp(-theta * X + time_tilt * T) * tidy(model.step_transform(theta, time_tilt)) ** N
    text = rf"The claims become {claims} and the waits {waits}. The likelihood ratio after $n$ claims, at $\tau$:"
    return [(text, [(RATIO, ratio)])]
