"""The quantities of a free Lévy process or random walk."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.exact import ExactContext
from ..solvers.levy import problems
from ..solvers.levy.path_properties import creeps_down, falls, rises
from ..symbolic.levy import Levy
from ..symbolic.walks import Walk
from . import exits, laws, passage
from .martingales import Motion
from .passage import CROSSING, Passage
from .roots import find_roots
from .route import Closing, Derivation
from .steps import computed, equals, gamma, here, kappa, m, step


def _of_a_walk(ctx: ExactContext, X: Levy | Walk) -> None:
    if isinstance(X, Walk):
        step(ctx, r"The exponent of a walk is $\kappa(s) = \log M(s)$, so that $E e^{s X(n)} = e^{n \kappa(s)}$.")


def exponent(ctx: ExactContext, X: Levy | Walk, s: sp.Expr) -> Closing:
    _of_a_walk(ctx, X)
    if ctx.inside(X.strip(), s):
        step(ctx, rf"The answer is $\kappa(s)$.{here(s=s)}")
    else:
        step(ctx, f"The jumps have no exponential moment of the order $s$, so the exponent is infinite.{here(s=s)}")
    return Closing.NO_NOTES


def cumulant(ctx: ExactContext, X: Levy, *, order: int) -> Closing:
    if order == 1:
        text = (
            r"Differentiate $E e^{s X(1)} = e^{\kappa(s)}$ at $s = 0$. The left side gives the mean, and the right "
            r"side $\kappa'(0)$, because $\kappa(0) = 0$."
        )
    else:
        text = (
            r"Differentiate $E e^{s X(1)} = e^{\kappa(s)}$ twice at $s = 0$, to get $E X(1)^2 = \kappa''(0) + m^2$. So "
            r"the variance is $\kappa''(0)$: that of the Brownian term, plus the squares of the jumps times their rate."
        )
    step(ctx, text)
    return Closing.NO_NOTES


def rate_function(ctx: ExactContext, X: Levy | Walk, x: sp.Expr) -> Closing:
    _of_a_walk(ctx, X)
    return laws.cramers_theorem(ctx, x, "X(t)/t", "t")


def path_rate(ctx: ExactContext, X: Levy | Walk, times: tuple[sp.Expr, ...], values: tuple[sp.Expr, ...]) -> Closing:
    _of_a_walk(ctx, X)
    step(
        ctx,
        r"By Cramér's theorem, keeping the slope $x$ for a long time $t$ has a chance of about $e^{-t I(x)}$, where "
        r"$I(x) = \sup_s (s x - \kappa(s))$ is the rate function. The pieces of a path are independent, so their costs "
        "add. A path that does not start at 0 is impossible, and its cost is infinite.",
    )
    return Closing.FORMULA_NOTES


def second_moment_exponent(ctx: ExactContext, X: Levy | Walk, theta: sp.Expr) -> Closing:
    _of_a_walk(ctx, X)
    step(
        ctx,
        r"Let $\tau$ be the time of passage above a high level $x$. To estimate its chance, paths are drawn under the "
        r"tilt $\theta$, and each scores its likelihood ratio $e^{-\theta X(\tau) + \kappa(\theta) \tau}$. The second "
        "moment of that score under the tilt is its mean under the original law, as one factor undoes the tilt."
        + here(theta=theta),
    )
    step(
        ctx,
        r"That mean is about $e^{-\theta x}$ times a passage discounted at the rate $-\kappa(\theta)$. By Wald's "
        "martingale such a passage falls like $e^{-r x}$, where $r$ is the larger root of "
        r"$\kappa(r) = -\kappa(\theta)$. So the second moment has the exponent $-(\theta + r)$. If $\kappa$ never "
        r"falls as low as $-\kappa(\theta)$, there is no such root, and the variance is infinite.",
    )
    return Closing.NO_NOTES


def lundberg_root(ctx: ExactContext, X: Levy | Walk) -> Closing:
    return root_of(ctx, Motion.of(ctx, X))


def root_of(ctx: ExactContext, motion: Motion) -> Closing:
    """The Lundberg root, and what it is for."""
    if ctx.negative(motion.X.mean) and rises(ctx, motion.X):
        passage.root_step(ctx, motion, motion.positive_root(ctx))
        step(
            ctx,
            "Stopping that martingale at the passage above a level $x$ bounds the chance of passage by "
            r"$e^{-\gamma x}$, and no faster exponential decay holds. That is what the root is for.",
        )
    else:
        step(ctx, "A positive root needs a negative mean and a process that can rise, so there is none.")
    return Closing.NO_NOTES


def cramer_constant(ctx: ExactContext, X: Levy | Walk) -> Closing:
    motion = Motion.of(ctx, X)
    if not ctx.negative(motion.X.mean):
        return root_of(ctx, motion)
    step(ctx, r"Let $\tau$ be the first time at which $X$ is above $x$, and $p(x) = P(\tau < \infty)$.")
    return cramer_limit(ctx, motion, CROSSING)


def cramer_limit(ctx: ExactContext, motion: Motion, letters: Passage) -> Closing:
    """The steps to the limit C of exp(gamma x) times the chance of passing x, for a negative mean."""
    X, level, C = motion.X, letters.level, sp.Symbol("C")
    passage.root_step(ctx, motion, motion.positive_root(ctx))
    step(
        ctx,
        rf"Use it as a likelihood ratio. Under the new law $P_\gamma$ the process drifts upwards, so it passes every "
        rf"level, and $$e^{{\gamma {level}}} {letters} = E_\gamma e^{{-\gamma (X(\tau) - {level})}}.$$ By the renewal "
        rf"theorem the overshoot $X(\tau) - {level}$ settles in law as ${level}$ grows"
        f"{' along the lattice on which the process lives' * (X.span is not None)}. So the right side tends to a "
        "constant $C$, that of Cramér and Lundberg.",
        equals(C, computed(ctx, lambda inner: problems.cramer_constant(inner, X), X)) if X.jumps_up else None,
    )
    if not X.jumps_up:
        step(ctx, "No jump is upward, so there is no overshoot.", equals(C, sp.S.One))
    elif not (X.jumps_down or motion.in_steps):
        step(
            ctx,
            "No jump is downward, so the supremum $S$ of $X$ has the transform of Pollaczek and Khinchine, "
            r"$E e^{s S} = m s/\kappa(s)$. Near $\gamma$ the denominator is about $\kappa'(\gamma) (s - \gamma)$. On "
            rf"the other hand, a tail that is about $C e^{{-\gamma {level}}}$ gives the transform the pole "
            r"$C \gamma/(\gamma - s)$. Compare the two.",
            equals(C, -m / sp.Function(f"{kappa}'")(gamma)),
        )
    elif (roots := find_roots(ctx, motion, barriers=1)) is not None and len(roots.top.terms) > 1:
        passage.by_roots(ctx, motion, roots, letters)
        step(ctx, r"The root nearest to 0 is $s_1 = \gamma$. Its term outlasts the others, and $C$ is its coefficient.")
    elif roots is not None:
        ((pole, _),) = roots.top.poles
        text = "The upward jumps are exponential and have no memory, so the overshoot is exponential at every level."
        step(ctx, text, equals(C, 1 - gamma / pole))
    else:
        return motion.closing
    return Closing.NO_NOTES


def crossing_probability(ctx: ExactContext, X: Levy | Walk, x: sp.Expr, horizon: sp.Expr, q: sp.Expr) -> Closing:
    motion = Motion.of(ctx, X, q)
    when = f"the first {'step' if motion.in_steps else 'time'} at which $X$ is above $x$"
    return first_passage(ctx, motion, CROSSING, when, level=x, horizon=horizon, q=q)


def first_passage(
    ctx: ExactContext, motion: Motion, letters: Passage, when: str, *, level: sp.Expr, horizon: sp.Expr, q: sp.Expr
) -> Closing:
    """Defines the passage, whose time is `when`, and derives its chance."""
    forever = horizon is sp.oo
    chance = motion.mean_on(r"\tau < \infty" if forever else r"\tau \le T")
    name = letters if forever else f"{letters.letter}({letters.level}, T)"
    values = {str(letters.level): level, "T": None if forever else horizon, "q": None if motion.q == 0 else q}
    step(ctx, rf"Let $\tau$ be {when}. We want ${name} = {chance}$.{here(**values)}")
    if passage.is_trivial(ctx, motion, level, forever=forever):
        return Closing.NO_NOTES
    return passage.derive(ctx, motion, letters.at(level)) if forever else passage.within_horizon(ctx, motion, letters)


def exit_probability(
    ctx: ExactContext, X: Levy | Walk, lower: sp.Expr, upper: sp.Expr, q: sp.Expr, horizon: sp.Expr = sp.oo
) -> Closing:
    motion = Motion.of(ctx, X, q)
    if horizon is not sp.oo:
        return Closing.ALL_NOTES
    if upper is sp.oo or not rises(ctx, motion.X):
        step(ctx, "The top of the interval is never reached.")
        return Closing.NO_NOTES
    if lower is -sp.oo or not falls(ctx, motion.X):
        span = motion.X.span
        level = upper if span is None else (sp.ceiling(upper / span) - 1) * span
        step(ctx, "The bottom of the interval is never passed, so to leave at the top is to pass a level $x$.")
        return crossing_probability(ctx, X, level, horizon, q)
    values = here(b=upper - lower, y=-lower, q=None if motion.q == 0 else q)
    step(ctx, f"Shift the interval so that its bottom is 0. {exits.definition(motion)}{values}")
    if creeps_down(ctx, motion.X) and ctx.zero(lower):
        step(ctx, "This process goes below its starting point at once, so $h(0) = 0$.")
        return Closing.NO_NOTES
    return exits.derive(ctx, motion, upper - lower, -lower)


_OF_BOTH: dict[str, Derivation] = {
    "exponent": exponent,
    "rate_function": rate_function,
    "path_rate": path_rate,
    "second_moment_exponent": second_moment_exponent,
    "lundberg_root": lundberg_root,
    "cramer_constant": cramer_constant,
    "crossing_probability": crossing_probability,
    "exit_probability": exit_probability,
}
OF_A_PROCESS: dict[str, Derivation] = _OF_BOTH | {
    "mean": partial(cumulant, order=1),
    "variance": partial(cumulant, order=2),
    "scale_function": exits.scale_function,
    "second_scale_function": partial(exits.scale_function, second=True),
}
OF_A_WALK: dict[str, Derivation] = _OF_BOTH | {
    "mean": lambda ctx, walk: laws.moment(ctx, walk.increment, defined=True),
    "variance": lambda ctx, walk: laws.variance(ctx, walk.increment, defined=True),
}
