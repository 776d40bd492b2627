"""Exit from an interval, and the scale functions that give it when all jumps go one way.

The process starts at y in [0, b], and h(y) is its discounted chance of leaving at the top. The sources are sections 7
and 9 of Andersen et al.
"""

from __future__ import annotations

import sympy as sp

from ..contexts.exact import ExactContext
from ..solvers.levy.path_properties import creeps_down
from ..symbolic.levy import Levy
from .martingales import Motion, generator
from .passage import written
from .roots import Roots, at_each, find_roots, names, show_roots, system
from .route import Closing
from .steps import ZERO, equals, here, kappa, s, step, tex, tidied, x, y

b, q = sp.symbols("b q")
A, D, W, Z, h = sp.symbols("A D W Z h", cls=sp.Function)


def definition(motion: Motion) -> str:
    """The sentence that defines h."""
    chance = motion.mean_on(r"X(\tau) \ge b")
    return (
        r"Start $X$ at $y$, let $\tau$ be the first time at which it is outside $[0, b)$, and write "
        f"$h(y) = {chance}$ for its {'discounted ' * (motion.q != 0)}chance of leaving at the top."
    )


def derive(ctx: ExactContext, motion: Motion, width: sp.Expr, start: sp.Expr = y) -> Closing:
    """The steps to h, for a process that can both rise and fall. The system is that for this `start`."""
    X = motion.X
    if (roots := find_roots(ctx, motion, barriers=2)) is not None:
        _by_roots(ctx, motion, roots, width, start)
        return Closing.NO_NOTES
    if motion.in_steps and motion.q == 0 and X.span is not None and set(X.atoms) <= {X.span, -X.span, ZERO}:
        _gamblers_ruin(ctx, X, X.span)
        return Closing.NO_NOTES
    if not motion.in_steps and not (X.jumps_up and X.jumps_down):
        _by_scale_function(ctx, motion)
    else:
        step(ctx, generator(ctx, motion))
        discount = "0" if motion.q == 0 else "(e^q - 1) h" if motion.in_steps else "q h"
        step(
            ctx,
            rf"By the Markov property, ${motion.discounted(f'h(X({motion.time}))')}$ is a martingale up to $\tau$, so "
            rf"its mean change is 0: $$\mathcal{{G}} h = {discount}$$ inside the interval. A jump may land anywhere "
            "beyond it, so the boundary values are needed everywhere outside: $h = 1$ from $b$ on, and $h = 0$ below "
            "0. Optional stopping shows that this equation has no other bounded solution.",
        )
    return motion.closing


def show_barriers(ctx: ExactContext, roots: Roots) -> None:
    """Adds the step that gives A and D their unknown weights."""
    step(
        ctx,
        f"{roots.top.reason('top')} {roots.bottom.reason('bottom')}",
        equals(A(s), roots.top.transform),
        equals(D(s), roots.bottom.transform),
    )


def _by_roots(ctx: ExactContext, motion: Motion, roots: Roots, width: sp.Expr, start: sp.Expr) -> None:
    top, bottom = roots.top, roots.bottom
    if motion.X.jumps:
        discount = "" if motion.q == 0 else r" - q \tau"
        occupation = motion.occupation(r"\tau")
        step(
            ctx,
            rf"{motion.kella_whitt('e^{s y}')} Stop it at $\tau$, which has a finite mean, and split the last term by "
            rf"the side of exit: $${motion.factor} \, E {occupation} + e^{{s y}} = e^{{s b}} A(s) + D(s).$$ Here "
            rf"$A(s) = E[e^{{s (X(\tau) - b){discount}}}; X(\tau) \ge b]$ is the transform of the excess over the top, "
            rf"and $D(s) = E[e^{{s X(\tau){discount}}}; X(\tau) \le 0]$ that of the excess below the bottom.",
        )
        show_barriers(ctx, roots)
        reason = (
            r"Before $\tau$ the process is bounded, so the mean on the left is finite for every complex $s$. The "
            "identity thus extends beyond the poles, where Wald's martingale does not exist. At a root its first term "
            "vanishes."
        )
        shown = sp.exp(s * b) * A(s) + D(s)
    else:
        step(
            ctx,
            rf"The increments of $X$ are independent, so ${motion.exponential()}$ has a constant mean, and is a "
            f"martingale, Wald's, whenever ${motion.equation()}$.",
        )
        reason = (
            rf"The paths are continuous, so $X(\tau)$ is $b$ or 0; let $a_0$ and $d_0$ be the "
            rf"{'discounted ' * (motion.q != 0)}chances of these. The martingale is bounded up to $\tau$, so optional "
            "stopping keeps its mean."
        )
        shown = sp.exp(s * b) * top.transform + bottom.transform
    show_roots(ctx, motion, roots.all)
    equations = system(sp.exp(s * width) * top.transform + bottom.transform, sp.exp(s * start), roots.all)
    step(
        ctx,
        f"{reason} {at_each(roots.all)}",
        sp.Eq(shown, sp.exp(s * y), evaluate=False),
        system=sp.Tuple(*equations),
        unknowns=sp.Tuple(*top.terms, *bottom.terms),
    )
    text = (
        "The chance of leaving at the top is the sum of the weights there."
        if motion.X.jumps
        else "Solving it gives $a_0$, which is $h(y)$."
    )
    step(ctx, text, equals(h(y), top.total if motion.X.jumps else _between_two_roots(roots)))


def _between_two_roots(roots: Roots) -> sp.Expr:
    """h(y) for a Brownian motion."""
    if roots.zeros == 2:
        return y / b
    first, second = names(roots.all)
    return (sp.exp(second * y) - sp.exp(first * y)) / (sp.exp(second * b) - sp.exp(first * b))


def _gamblers_ruin(ctx: ExactContext, X: Levy, span: sp.Expr) -> None:
    i, j, r = sp.symbols("i j r")
    text = (
        f"This is the gambler's ruin. The walk moves by ${tex(span)}$ at a time, so it leaves after exactly $i$ net "
        "steps down or $j$ net steps up, with no further excess. Let $N$ count the net steps up. "
    )
    counts = equals(i, sp.floor(y / span) + 1), equals(j, sp.ceiling((b - y) / span))
    if ctx.zero(X.mean):
        text += r"It has mean 0, so it is a bounded martingale up to $\tau$, and $0 = j h - i (1 - h)$."
        step(ctx, text, *counts, equals(h(y), i / (i + j)))
        return
    text += (
        "With $r$ the chance of a step down over that of a step up, $r^N$ has the constant mean 1: it is Wald's "
        r"martingale. It is bounded up to $\tau$, so optional stopping gives $1 = r^j h + r^{-i} (1 - h)$."
    )
    step(ctx, text, *counts, equals(r, X.atoms[-span] / X.atoms[span]), equals(h(y), (1 - r**i) / (1 - r ** (i + j))))


def define_scale_function(ctx: ExactContext, motion: Motion, *, mirrored: bool) -> None:
    """Adds the step that defines W by its transform: that of X, or if `mirrored` that of -X."""
    transform = 1 / (kappa(-s if mirrored else s) - (ZERO if motion.q == 0 else q))
    own = written(transform, motion.X, q=motion.q)
    integral = sp.Integral(sp.exp(-s * x) * W(x), (x, 0, sp.oo))
    process = "-X" if mirrored else "X"
    step(
        ctx,
        f"${process}$ has no upward jumps. Its scale function $W$ is 0 on the negative half-line, and is otherwise "
        "defined by this Laplace transform, for large $s$:",
        equals(integral, transform),
        equals(transform, own),
        transform=own,
    )
    exponent = r"\kappa(-s)" if mirrored else r"\kappa(s)"
    step(
        ctx,
        f"The generator of ${process}$ acts on such a transform as multiplication by ${exponent}$, apart from terms "
        f"that belong to the point 0. The transform is chosen to cancel that, so on the positive half-line the "
        f"generator takes $W$ to ${0 if motion.q == 0 else 'q W'}$. By Dynkin's formula, "
        f"${motion.discounted('W(b - X(t))' if mirrored else 'W(X(t))')}$ is then a martingale until $X$ "
        f"{'rises above $b$' if mirrored else 'falls below 0'}, and there it is 0.",
    )


def _by_scale_function(ctx: ExactContext, motion: Motion) -> None:
    define_scale_function(ctx, motion, mirrored=motion.X.jumps_up)
    if not motion.X.jumps_up:
        text = r"Stop it at $\tau$. The top is reached without overshoot, so $W(y) = h(y) W(b)$."
        step(ctx, text, equals(h(y), W(y) / W(b)))
        return
    text = (
        r"Stop it at $\tau$. No jump is downward, so an exit at the bottom is exactly at 0, where the martingale has "
        "the factor $W(b)$. So the chance of that exit is $W(b - y)/W(b)$"
    )
    if motion.q == 0:
        step(ctx, f"{text}, and every other path leaves at the top.", equals(h(y), 1 - W(b - y) / W(b)))
        return
    text += (
        r", discounted. Now let $Z(x) = 1 + q \int_0^x W(z) \, dz$. It gives a martingale in the same way, but is 1 on "
        "the negative half-line. Stopping that one gives $Z(b - y) = h(y) + Z(b) W(b - y)/W(b)$."
    )
    step(ctx, text, equals(h(y), Z(b - y) - Z(b) * W(b - y) / W(b)))


def scale_function(ctx: ExactContext, X: Levy, x: sp.Expr, q: sp.Expr, *, second: bool = False) -> Closing:
    """W(x), or the `second` scale function Z(x)."""
    motion = Motion.of(ctx, X, q)
    define_scale_function(ctx, motion, mirrored=False)
    step(
        ctx,
        "That is its use. Stop the martingale when $X$, started at $y$, leaves $[0, b]$. The top is reached without "
        f"overshoot, so the {'discounted ' * (motion.q != 0)}chance of leaving there is $W(y)/W(b)$.{here(x=x, q=q)}",
    )
    closing = motion.closing
    if ctx.zero(x) and not second:
        limit = "0, as the paths have unbounded variation" if creeps_down(ctx, X) else "one over the drift"
        step(ctx, f"$W(0)$ is the limit of $s$ times the transform as $s$ grows. That is {limit}.")
    elif not ctx.negative(x) and (roots := find_roots(ctx, motion, barriers=2)) is not None:
        _residues(ctx, motion, roots)
        closing = Closing.NO_NOTES
    if second:
        step(
            ctx,
            r"The second scale function is $Z(x) = 1 + q \int_0^x W(z) \, dz$. It gives a martingale in the same way, "
            "but is 1 on the negative half-line, so it counts the exits at the bottom too.",
        )
    return closing


def _residues(ctx: ExactContext, motion: Motion, roots: Roots) -> None:
    show_roots(ctx, motion, roots.all)
    text = "These are the poles of the rational transform, so $W(x)$ is the sum of the residues of $e^{s x}$ times it"
    if any(order > 1 for _, order in roots.all):
        step(ctx, f"{text}. A repeated root gives a polynomial in $x$ times its exponential.")
        return
    slope = sp.Function("kappa'")
    step(
        ctx,
        rf"{text}. At a simple root the residue has $\kappa'$ in its denominator.",
        equals(W(x), sp.Add(*(sp.exp(name * x) / slope(name) for name in names(roots.all)))),
        equals(slope(s), tidied(motion.X.exponent(s).diff(s))),
    )
