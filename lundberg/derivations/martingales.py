"""The martingales of Wald and of Kella and Whitt, and the generator, written out for one process.

The source is section 7 of Andersen, Asmussen, Glynn and Pihlsgård. A random walk has the same martingales with sums in
place of integrals, and the roots of the compound Poisson process that takes its steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ..contexts.base import Context
from ..contexts.exact import ExactContext
from ..errors import NoLundbergRoot
from ..solvers.levy import problems
from ..solvers.levy.path_properties import bounded_variation
from ..symbolic.levy import Levy
from ..symbolic.risk import Renewal
from ..symbolic.walks import Walk
from .route import Closing
from .steps import ZERO, computed, tex


@dataclass(frozen=True)
class Motion:
    """A Lévy process or a walk with a discount, and the LaTeX in which a derivation speaks of it."""

    X: Levy
    """The process; for a walk, the one that takes the same steps at the times of a Poisson process with rate 1."""
    q: sp.Expr
    """The discount of `X`, which is exactly 0 if there is none."""
    time: str = "t"
    """The letter for a time: "t", or for a walk "n", or for renewal arrivals "T_n"."""

    @classmethod
    def of(cls, ctx: Context, model: Levy | Walk | Renewal, q: sp.Expr = ZERO) -> Motion:
        """That of a model with the discount q for each unit of its own time."""
        q = ZERO if ctx.zero(q) else q
        if isinstance(model, Walk):
            return cls(model.embedded, sp.exp(q) - 1, "n")
        if isinstance(model, Renewal):
            return cls(model.walk(q).embedded, ZERO if q == 0 else 1 / model.waits.mgf(-q) - 1, "T_n")
        return cls(model, q)

    @property
    def in_steps(self) -> bool:
        """Whether it is a walk."""
        return self.time != "t"

    @property
    def closing(self) -> Closing:
        """The notes to show after a general argument.

        Those of a walk's methods would speak of the Poisson process, and those of a rational exponent start afresh.
        With jumps one way the argument ends in a transform, and the other notes may be about the mirror image.
        """
        if self.in_steps or self.X.phases is not None:
            return Closing.NO_NOTES
        return Closing.CLOSED_FORM_NOTES if self.X.jumps_up and self.X.jumps_down else Closing.INVERSION_NOTES

    @property
    def growth(self) -> str:
        """The mean rate at which the discounted exp(s X) grows, as a share of itself."""
        if not self.in_steps:
            return r"\kappa(s)" if self.q == 0 else r"\kappa(s) - q"
        return "M(s) - 1" if self.q == 0 else "e^{-q} M(s) - 1" if self.time == "n" else "E e^{s Z - q W} - 1"

    @property
    def factor(self) -> str:
        """`growth` as a factor of a product."""
        return self.growth if " - " not in self.growth else f"({self.growth})"

    def equation(self, at: str = "s") -> str:
        """The equation for the roots, at which the discounted exp(s X) is a martingale."""
        left, _, right = self.growth.rpartition(" - ")
        return (f"{left} = {right}" if left else f"{right} = 0").replace("(s)", f"({at})").replace("{s ", f"{{{at} ")

    def exponential(self, time: str | None = None, at: str = "s", process: str = "X") -> str:
        """The discounted exp(s X) at that time."""
        time = time or self.time
        return f"e^{{{at} {process}({time}){'' if self.q == 0 else f' - q {time}'}}}"

    def discounted(self, term: str) -> str:
        """That function of the time, with its discount."""
        return term if self.q == 0 else f"e^{{-q {self.time}}} {term}"

    def mean_on(self, event: str, time: str = r"\tau") -> str:
        """The chance of an event, discounted from that time."""
        return f"P({event})" if self.q == 0 else f"E[e^{{-q {time}}}; {event}]"

    def occupation(self, end: str | None = None, process: str = "X") -> str:
        """The integral or sum of the discounted exp(s X) over the times before `end`."""
        if not self.in_steps:
            return rf"\int_0^{{{end or 't'}}} {self.exponential('v', process=process)} \, dv"
        earlier = self.time.replace("n", "k")
        return rf"\sum_{{{earlier} < {end or self.time}}} {self.exponential(earlier, process=process)}"

    def wald(self, at: str) -> str:
        """The sentence that makes Wald's martingale of a root."""
        return (
            f"The increments of $X$ are independent, and ${self.equation(at)}$ gives ${self.exponential(at=at)}$ the "
            "constant mean 1. So it is a martingale, Wald's."
        )

    def kella_whitt(self, start: str = "1") -> str:
        """The sentences that state the martingale of Kella and Whitt, where exp(s X) starts at `start`."""
        return (
            f"For any $s$ at which it has a mean, ${self.exponential()}$ grows on average by ${self.growth}$ times "
            f"itself in {'each step' if self.in_steps else 'unit time'}. Taking that growth away leaves the "
            f"Kella-Whitt martingale, with mean 0: $${self.factor} {self.occupation()} + {start} - "
            f"{self.exponential()}.$$"
        )

    def positive_root(self, ctx: ExactContext) -> sp.Expr | None:
        """The positive root of the `equation`, or None if it has none or symbols hide it."""
        try:
            return computed(ctx, lambda inner: problems.positive_root(inner, self.X, self.q), self.X, self.q)
        except NoLundbergRoot:
            return None


def generator(ctx: Context, motion: Motion, at: str = "y") -> str:
    r"""The sentences that define the generator $\mathcal{G}$, and say why its equations give martingales."""
    X = motion.X
    if motion.in_steps:
        step = "Y" if motion.time == "n" else "Z"
        return (
            rf"Write $\mathcal{{G}} k({at}) = E k({at} + {step}) - k({at})$ for the mean change of a "
            "function $k$ in one step."
        )
    f = sp.Symbol(f"k'({at})"), sp.Symbol(f"k''({at})")
    summable = X.rate is not sp.oo or bounded_variation(ctx, Levy(jumps=X.jumps))
    drift = X.drift if summable else sp.Symbol("d")
    terms = [tex(drift * f[0] + X.variance / 2 * f[1])] * (drift != 0 or X.variance != 0)
    small = "" if summable else rf" - z k'({at}) 1(|z| \le 1)"
    terms += [rf"\int (k({at} + z) - k({at}){small}) \, \nu(dz)"] * bool(X.jumps)
    measure = r" Here $\nu(dz)$ is the rate of the jumps of size $z$, the Lévy measure" * bool(X.jumps)
    measure += "" if summable else ", and $d$ is the drift once the jumps up to size 1 are compensated"
    return (
        rf"The generator $\mathcal{{G}}$ of $X$ gives the mean rate at which a function $k$ of it changes: "
        rf"$$\mathcal{{G}} k({at}) = {' + '.join(terms) or '0'}.$${measure}{'.' * bool(measure)} By Dynkin's formula, "
        r"$k(X(t))$ less the integral of $\mathcal{G} k(X)$ is a martingale."
    )
