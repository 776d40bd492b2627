"""A change of measure, by an exponential tilt or to a user's proposal, in words and formulas."""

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


@dataclass(frozen=True, repr=False)
class Proposal(Form):
    """Draws from other laws than the model's."""

    changes: tuple[tuple[str, Law, Law], ...]
    """The word for each kind of draw, its law in the model, and the law that it is drawn from."""
    kind: str
    """What is scored: "one" draw, a "sum" of them, or a "passage"."""

    def steps(self) -> Steps:
        """The derivation of the likelihood ratio, and the condition for a finite variance."""
        steps: Steps = [
            (
                rf"Each {word} has the law {law}, whose density or mass is called ${f}$. It is drawn instead from "
                rf"the proposal {proposal}, with ${g}$ in place of ${f}$.",
                _density_ratio(f, g, law, proposal),
            )
            for (word, law, proposal), (f, g) in zip(self.changes, (("f", "g"), ("v", "w")), strict=False)
        ]
        one = (
            r"For a function $h$, the mean of $h(Y)$ is $\int h f = \int h \, (f/g) \, g$, provided that $g > 0$ "
            r"wherever $h f \ne 0$; that has been checked. So $h(Y)$ times the likelihood ratio $f(Y)/g(Y)$ has the "
            "wanted mean when $Y$ is drawn from $g$."
        )
        k, last = sp.Symbol("k"), N if self.kind == "sum" else sp.Symbol("N")
        draws = ((("f", "g"), "Y"), (("v", "w"), "W"))[: len(self.changes)]
        ratio = sp.Mul(
            *(sp.Function(f)(y) / sp.Function(g)(y) for (f, g), name in draws for y in [sp.Indexed(name, k)])
        )
        several = {
            "sum": "The $n$ terms are independent, so the ratio of their joint densities is the product of theirs.",
            "passage": (
                "The draws are independent, so the likelihood ratio of a path is the product of theirs, which is a "
                "martingale under the proposal. By optional stopping it can be taken after the $N$ draws that lead "
                "to the passage. A path that does not pass scores 0."
            ),
        }
        variance = (
            r"The second moment of a score is a mean in which each draw has the weight $f^2/g$ in place of $f$. So the "
            r"standard error holds only if that has a finite integral over the values that can score."
        ) + (
            r" With no horizon, the number of draws is unbounded. The integral of $e^{s y}$ against that weight, over "
            r"the move $y$ from one jump to the next, must then be at most 1 for some $s \ge 0$."
        ) * (self.kind == "passage")
        product = [(several[self.kind], [("L", sp.Product(ratio, (k, 1, last)))])] if self.kind in several else []
        return [*steps, (one, []), *product, (variance, [])]


def _density_ratio(f: str, g: str, law: Law, proposal: Law) -> list[tuple[str, sp.Basic]]:
    """The ratio of the two densities as a named formula, if both have a short one."""
    y = sp.Symbol("y", real=True)
    top, bottom = law.pdf(y), proposal.pdf(y)
    if top is None or bottom is None or len(str(ratio := sp.powsimp(top / bottom))) > LONGEST_LAW:
        return []
    return [(f"{f}(y)/{g}(y)", ratio)]


@dataclass(frozen=True)
class Measure:
    """`model` under the tilt `theta`, or a `Proposal` with no tilt. A renewal model also has its time tilted."""

    model: Form
    theta: sp.Expr
    time_tilt: sp.Expr = sp.S.Zero

    def steps(self) -> Steps:
        """The description of the change of measure."""
        if isinstance(self.model, Proposal):
            return self.model.steps()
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
