"""The quantities of a law, and the two tools that stand on their own: Legendre's transform and Laplace inversion."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.exact import ExactContext
from ..symbolic.deadline import attempt
from ..symbolic.laws.base import Law
from .route import Closing, Derivation
from .settings import as_object, where_finite
from .steps import SIDE_SECONDS, equals, here, named, s, step, tidied, y

M = sp.Function("M")


def _define(ctx: ExactContext, law: Law) -> None:
    """Adds the step that names the variable and its mgf."""
    mgf = attempt(lambda: law.mgf(s), SIDE_SECONDS)
    text = (
        f"Let $Y$ have the law {named(law, 'that is given')}, and write $M(s) = E e^{{s Y}}$ for its moment generating "
        f"function, which is finite {where_finite(law.strip())}."
    )
    written = as_object(mgf)
    step(ctx, text, equals(M(s), mgf), transform=written, exponent=None if written is None else sp.log(written))


def _moment_reason(law: Law) -> str:
    if law.strip().low != 0 and law.strip().high != 0:
        return "Each derivative of $M$ brings down a factor $Y$, so $E Y^k$ is the $k$-th derivative of $M$ at 0."
    return (
        "$M$ has no power series at 0, since a tail is heavy. So $E Y^k$ is found as the integral of $y^k$ against the "
        "law, and it is finite only if the tails fall fast enough."
    )


def moment(ctx: ExactContext, law: Law, k: sp.Expr | int = 1, *, defined: bool = False) -> Closing:
    """E Y^k. If Y and M are `defined`, it does not name them again."""
    if not defined:
        _define(ctx, law)
    whole = sp.S(k).is_Integer and sp.S(k).is_nonnegative
    reason = _moment_reason(law) if whole else "$E Y^k$ is the integral of $y^k$ against the law."
    step(ctx, reason + here(k=sp.S(k)))
    return Closing.CLOSED_FORM_NOTES


def variance(ctx: ExactContext, law: Law, *, defined: bool = False) -> Closing:
    if not defined:
        _define(ctx, law)
    moments = (equals(f"m_{k}", attempt(partial(law.moment, k), SIDE_SECONDS)) for k in (1, 2))
    step(
        ctx,
        f"{_moment_reason(law)} Write $m_k$ for it. Expanding $E (Y - m_1)^2$ gives the variance $m_2 - m_1^2$.",
        *moments,
    )
    return Closing.NO_NOTES


def mgf(ctx: ExactContext, law: Law, s: sp.Expr) -> Closing:
    _define(ctx, law)
    finite = ctx.inside(law.strip(), s)
    step(ctx, ("The answer is $M(s)$." if finite else "At this $s$ the integral diverges.") + here(s=s))
    return Closing.CLOSED_FORM_NOTES


def distribution(ctx: ExactContext, law: Law, x: sp.Expr, *, kind: str) -> Closing:
    """The tail, the distribution function or the density."""
    atoms = attempt(law.atoms, SIDE_SECONDS)
    only_atoms = bool(atoms) and sp.expand(sp.Add(*(atoms or {}).values()) - 1) == 0
    density = (
        None
        if only_atoms
        else attempt(lambda: law.pdf(sp.Symbol("y", positive=law.support()[0] == 0 or None)), SIDE_SECONDS)
    )
    density = None if density is None else density.xreplace({sp.Symbol("y", positive=True): y})
    low, high = law.support()
    text = f"Let $Y$ have the law {named(law, 'that is given')}."
    if not only_atoms:
        text += f" Write $f$ for its density{', apart from its atoms' * bool(atoms)}, between the ends of its support."
    step(
        ctx,
        text,
        equals(sp.Function("f")(y), density),
        *([] if only_atoms else [equals("support", sp.Interval(low, high))]),
    )
    side = "above" if kind == "sf" else "up to"
    parts = [f"the integral of $f$ {side} $x$"] * (not only_atoms) + [f"the sum of the atoms {side} $x$"] * bool(atoms)
    if kind == "pdf":
        text = "A law of atoms has the density 0." if only_atoms else "The answer is $f(x)$, and 0 outside the support."
    else:
        event = "Y > x" if kind == "sf" else r"Y \le x"
        text = f"$P({event})$ is {', plus '.join(parts)}."
    step(ctx, text + here(x=x))
    return Closing.CLOSED_FORM_NOTES


def cramers_theorem(ctx: ExactContext, x: sp.Expr, average: str, count: str) -> Closing:
    """The steps from Chernoff's bound to the rate function of an average over `count`, whose exponent is kappa."""
    step(
        ctx,
        "For $s > 0$, Markov's inequality for the exponential gives "
        rf"$P({average} \ge x) \le e^{{-{count} (s x - \kappa(s))}}$, and $s < 0$ does the same for the lower tail. "
        r"The best $s$ gives the rate function $$I(x) = \sup_s (s x - \kappa(s)).$$ No better rate holds, because "
        f"tilting by that $s$ makes the average $x$ typical. This is Cramér's theorem.{here(x=x)}",
    )
    step(ctx, maximising(r"\kappa"))
    return Closing.NO_NOTES


def maximising(f: str) -> str:
    return (
        f"${f}$ is convex, so $s x - {f}(s)$ is concave, and largest where ${f}'(s) = x$. If no $s$ has that slope, "
        f"the supremum is approached at an end of the domain of ${f}$, and may be infinite."
    )


def _cumulant_function(ctx: ExactContext, law: Law) -> None:
    _define(ctx, law)
    step(
        ctx,
        r"Let $S_n$ be the sum of $n$ independent copies of $Y$, and $\kappa(s) = \log M(s)$. By independence, "
        r"$E e^{s S_n} = e^{n \kappa(s)}$.",
    )


def rate_function(ctx: ExactContext, law: Law, x: sp.Expr) -> Closing:
    _cumulant_function(ctx, law)
    return cramers_theorem(ctx, x, "S_n/n", "n")


def chernoff_bound(ctx: ExactContext, law: Law, n: sp.Expr, x: sp.Expr) -> Closing:
    _cumulant_function(ctx, law)
    step(
        ctx,
        r"For $s \ge 0$, Markov's inequality for $e^{s S_n}$ gives $P(S_n \ge x) \le e^{n \kappa(s) - s x}$. The bound "
        r"is the least of these. If $x/n$ is at most the mean, that is at $s = 0$, and is 1. Otherwise it is "
        rf"$e^{{-n I(x/n)}}$, with the rate function $I(z) = \sup_s (s z - \kappa(s))$.{here(n=n, x=x)}",
    )
    return Closing.NO_NOTES


def sum_tail(ctx: ExactContext, law: Law, n: sp.Expr, x: sp.Expr) -> Closing:
    _define(ctx, law)
    step(
        ctx,
        "Let $S_n$ be the sum of $n$ independent copies of $Y$. Its law is the $n$-fold convolution, and by "
        f"independence its transform is $M(s)^n$, which determines $P(S_n > x)$.{here(n=n, x=x)}",
    )
    return Closing.METHOD_NOTES


def legendre(ctx: ExactContext, f: sp.Lambda, x: sp.Expr) -> Closing:
    function = f(s)
    slope = tidied(function.diff(s))
    text = rf"The Legendre transform of $f$ is $\sup_s (s x - f(s))$, over the $s$ at which $f$ is finite.{here(x=x)}"
    step(ctx, text, equals(sp.Function("f")(s), function), exponent=function)
    step(ctx, maximising("f"), equals(sp.Function("f'")(s), slope), system=sp.Tuple(sp.Eq(slope, x, evaluate=False)))
    return Closing.NO_NOTES


def invert_laplace(ctx: ExactContext, F: object, t: sp.Expr, **hints: sp.Expr) -> Closing:
    transform = F(s) if isinstance(F, sp.Lambda) else None
    step(
        ctx,
        rf"We want the function $f$ with $F(s) = \int_0^\infty e^{{-s t}} f(t) \, dt$.{here(t=t)}",
        equals(sp.Function("F")(s), transform),
        transform=transform,
    )
    step(
        ctx,
        r"On a vertical line $s = a + i w$ to the right of every singularity, $F$ is the Fourier transform of "
        r"$e^{-a t} f(t)$. Inverting that gives Bromwich's integral, "
        r"$$f(t) = \frac{1}{2 \pi} \int_{-\infty}^\infty e^{(a + i w) t} F(a + i w) \, dw.$$ Moving the line to the "
        "left picks up the residue of $e^{s t} F(s)$ at each pole that it passes.",
    )
    return Closing.METHOD_NOTES


OF_A_LAW: dict[str, Derivation] = {
    "mean": moment,
    "moment": moment,
    "variance": variance,
    "mgf": mgf,
    **{kind: partial(distribution, kind=kind) for kind in ("sf", "cdf", "pdf")},
    "rate_function": rate_function,
    "chernoff_bound": chernoff_bound,
    "sum_sf": sum_tail,
}
TOOLS: dict[str, Derivation] = {"legendre": legendre, "invert_laplace": invert_laplace}
