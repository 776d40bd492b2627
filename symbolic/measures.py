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
        name = f"= {self.theta:.{SHOWN_DIGITS}g}" if self.theta.is_number else "at the Lundberg root"
        lead = f"To simulate it, weight each path by exp(theta X), with theta {name}."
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
            "The drift gains theta sigma^2, and sigma stays." if model.variance != 0 else "The new drift:",
            [("drift", tidy(drift))],
        )
    ]
    for part in model.jumps:
        if isinstance(part, CompoundPoisson):
            text = f"The jumps become {tilted_law(part.jumps, theta)}, and their rate gains the factor E exp(theta Y)."
            steps.append((text, [("rate", tidy(part.rate * part.jumps.mgf(theta)))]))
        else:
            steps.append((f"The Lévy density of {part} gains the factor exp(theta y).", []))
    ratio = sp.exp(-theta * X + sp.Function("kappa")(theta) * T)
    return [*steps, ("The likelihood ratio at the time tau; kappa vanishes at the Lundberg root.", [(RATIO, ratio)])]


@describe.register
def _law(model: Law, theta: sp.Expr) -> Steps:
    ratio = sp.exp(-theta * sp.Symbol("S_n")) * sp.Function("M")(theta) ** N
    text = f"Each step becomes {tilted_law(model, theta)}. With M its mgf before that, after n steps with the sum S_n:"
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
    return [(f"The claims become {claims} and the waits {waits}. After n claims, at the time tau:", [(RATIO, ratio)])]
