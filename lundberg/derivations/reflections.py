"""The stationary law of a reflected process or walk, and its rates of loss (Andersen et al., sections 5 to 12)."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.exact import ExactContext
from ..solvers.levy.path_properties import bounded_variation, falls, rises
from ..symbolic.levy import Levy, Reflection
from ..symbolic.walks import Walk, WalkReflection
from . import exits, passage, processes, settings
from .exits import A, D, W, b
from .martingales import Motion
from .passage import CROSSING, STATIONARY_TAIL
from .roots import Roots, find_roots, show_roots, system
from .route import Closing, Derivation
from .steps import equals, here, kappa, m, s, step, tex, tidied, y

loss = sp.Symbol("ell")
ANY_BUFFER = sp.Symbol("b", positive=True)


def is_at_rest(ctx: ExactContext, V: Reflection, motion: Motion) -> bool:
    """Whether V tends to one level, which it then says."""
    X = motion.X
    if not rises(ctx, X):
        step(ctx, "The process never rises, so $V$ comes to rest at 0.")
    elif V.b is sp.oo and not ctx.negative(X.mean):
        step(ctx, "The process does not drift downwards, so $V$ has no stationary law: it tends in law to infinity.")
    elif not falls(ctx, X):
        step(ctx, "The process never falls, so $V$ comes to rest at $b$.")
    else:
        return False
    return True


def stationary_law(
    ctx: ExactContext, V: Reflection, motion: Motion, level: sp.Expr | None = None, *, by_mgf: bool = False
) -> Closing:
    """The steps to the tail of V, which has a stationary law; `by_mgf` stops at the mgf where that is explicit.

    A linear system is written for the tail at that `level`, or with None at any.
    """
    if V.b is not sp.oo:
        step(
            ctx,
            r"To decide whether $V \ge x$ now, read the increments of $X$ backwards in time. If their sum reaches $x$ "
            "before it falls below $x - b$, the answer is yes, even had the buffer been empty then; if it falls first, "
            "the answer is no, even had it been full. The reversed increments are a copy of $X$, so this is an exit "
            rf"problem. {exits.definition(motion)} Then in stationarity $$P(V \ge x) = h(b - x)$$ for $0 < x \le b$, "
            "which is Siegmund's duality (Andersen et al., (50)). $P(V > x)$ is its limit from the right.",
        )
        return exits.derive(ctx, motion, V.b, y if level is None else V.b - level)
    if by_mgf and _has_explicit_mgf(V, motion):
        passage.pollaczek_khinchine(ctx, motion, reflected=True)
        return Closing.NO_NOTES
    step(
        ctx,
        r"From $V(0) = 0$, $V(t)$ is the largest of the increments $X(t) - X(v)$ with $v \le t$. Read backwards from "
        "$t$, these are a copy of $X$. So in stationarity $V$ has the law of the supremum of $X$. With "
        r"$\tau$ the first time at which $X$ is above $x$, $$P(V > x) = P(\tau < \infty) = p(x).$$",
    )
    return passage.derive(ctx, motion, STATIONARY_TAIL.at(level))


def _from_the_law(ctx: ExactContext, V: Reflection, *, conclusion: str, **arguments: sp.Expr) -> Closing:
    """A quantity that the tail of V gives, by that `conclusion`."""
    motion = Motion.of(ctx, V.process)
    if is_at_rest(ctx, V, motion):
        return Closing.NO_NOTES
    level = arguments.get("x")
    if level is not None and (
        level.is_infinite or ctx.negative(level) or (V.b is not sp.oo and ctx.negative(V.b - level))
    ):
        step(ctx, f"The level $x$ lies outside the range of $V$.{here(x=level)}")
        return Closing.NO_NOTES
    closing = stationary_law(ctx, V, motion, level)
    step(ctx, conclusion + here(**arguments))
    return closing


CONCLUSIONS = {
    "sf": "The answer is this tail, $P(V > x)$.",
    "cdf": r"The answer is $P(V \le x) = 1 - P(V > x)$.",
    "pdf": "The density, apart from any atoms, is minus the derivative of $P(V > x)$.",
    "prob_empty": "The atom at 0 is $1 - P(V > 0)$.",
    "stop_loss": r"Integrating by parts, $E \max(V - d, 0)$ is the integral of $P(V > x)$ over $x > d$.",
    "quantile": r"The tail falls as $x$ grows, and the quantile is the least $x \ge 0$ with $P(V > x) \le 1 - p$.",
}
"""How each of these quantities follows from the tail."""
MOMENTS = r"Integrating by parts, $E V^k = \int_0^\infty k x^{k - 1} P(V > x) \, dx$."
MGF = r"Integrating by parts, $E (e^{s V} - 1) = s \int_0^\infty e^{s x} P(V > x) \, dx$."
VARIANCE = "The variance is $E V^2 - (E V)^2$."


def prob_empty(ctx: ExactContext, V: Reflection) -> Closing:
    X = (motion := Motion.of(ctx, V.process)).X
    if not _has_explicit_mgf(V, motion) or not (rises(ctx, X) and ctx.negative(X.mean)):
        return _from_the_law(ctx, V, conclusion=CONCLUSIONS["prob_empty"])
    passage.pollaczek_khinchine(ctx, motion, reflected=True)
    text = r"As $s \to -\infty$, $E e^{s V}$ tends to $P(V = 0)$. "
    if bounded_variation(ctx, X):
        text += rf"And $\kappa(s)/s$ tends to the drift, ${tex(X.drift)}$, whatever the law of the jumps."
        step(ctx, text, equals("P(V = 0)", tidied(X.mean / X.drift)))
    else:
        step(ctx, text + r"The paths have unbounded variation, so $\kappa(s)/s$ has no bound, and there is no atom.")
    return Closing.NO_NOTES


def prob_full(ctx: ExactContext, V: Reflection) -> Closing:
    if V.b is sp.oo:
        step(ctx, "There is no upper barrier, so the buffer is never full.")
        return Closing.NO_NOTES
    return _from_the_law(ctx, V, conclusion=r"The atom at the top is $P(V \ge b) = h(0)$.")


def moment(ctx: ExactContext, V: Reflection, k: int | None = 1) -> Closing:
    """E V^k, or with no k the variance."""
    motion = Motion.of(ctx, V.process)
    if is_at_rest(ctx, V, motion):
        return Closing.NO_NOTES
    by_series = (k is None or sp.S(k).is_Integer) and _has_explicit_mgf(V, motion)
    closing = stationary_law(ctx, V, motion, by_mgf=by_series)
    last = f" {VARIANCE}" if k is None else here(k=sp.S(k))
    if not by_series:
        step(ctx, MOMENTS + last)
        return closing
    second, third = sp.symbols("kappa_2 kappa_3")
    moments = [equals("E V", -second / (2 * m)), equals(second, motion.X.cumulant(2))]
    if k != 1:
        moments += [equals("E V^2", second**2 / (2 * m**2) - third / (3 * m)), equals(third, motion.X.cumulant(3))]
    step(
        ctx,
        r"Expand $\kappa(s) = m s + \kappa_2 s^2/2 + \kappa_3 s^3/6 + \dots$ in the cumulants $\kappa_j$ of $X(1)$, "
        r"and divide. The coefficient of $s^k/k!$ is $E V^k$, which is therefore finite only if $\kappa_{k + 1}$ is."
        + last,
        *moments,
        transform=_laplace_transform(motion.X),
    )
    return closing


def mgf(ctx: ExactContext, V: Reflection, s: sp.Expr) -> Closing:
    motion = Motion.of(ctx, V.process)
    if is_at_rest(ctx, V, motion):
        return Closing.NO_NOTES
    closing = stationary_law(ctx, V, motion, by_mgf=True)
    if _has_explicit_mgf(V, motion):
        text = "By analytic continuation the formula holds wherever the mean is finite."
        step(ctx, text + here(s=s), transform=_laplace_transform(motion.X))
    else:
        step(ctx, MGF + here(s=s))
    return closing


def _has_explicit_mgf(V: Reflection, motion: Motion) -> bool:
    """Whether the formula of Pollaczek and Khinchine holds for V."""
    return V.b is sp.oo and not (motion.X.jumps_down or motion.in_steps)


def _laplace_transform(X: Levy) -> sp.Expr | None:
    """E exp(-s V), by that formula."""
    return passage.written(-m * s / kappa(-s), X)


ONE_BARRIER = (
    r"$L(t)$ is how far $V(0) + X$ has ever been below 0, and $X(t)/t$ tends to its mean. So the underflow rate, the "
    r"limit of $L(t)/t$, makes up for a negative mean, and is 0 otherwise."
)


def barrier_rate(ctx: ExactContext, V: Reflection, part: str | None, *, top: bool) -> Closing:
    """The loss rate if `top`, and else the underflow rate."""
    motion = Motion.of(ctx, V.process)
    if V.b is sp.oo:
        step(ctx, "With no upper barrier nothing is lost." if top else ONE_BARRIER)
        return Closing.NO_NOTES
    text = r"In stationarity, let $\ell = E U(1)$ be the loss rate and $\ell_0 = E L(1)$ the underflow rate."
    if not (ctx.positive(motion.X.tail_index - 1) and ctx.positive(motion.X.mirror.tail_index - 1)):
        text += (
            " Jumps with an infinite mean make the rate at their barrier infinite, as all but $b$ of each is cut off."
        )
    else:
        text += r" The mean of $V$ does not change, so $m + \ell_0 - \ell = 0$."
    step(ctx, text)
    if is_at_rest(ctx, V, motion) or not ctx.positive((motion.X if top else motion.X.mirror).tail_index - 1):
        return Closing.NO_NOTES
    closing = _two_rates(ctx, motion, V.b)
    if part is not None:
        step(
            ctx,
            "The continuous part of a push is half the Brownian variance times the density of $V$ at the barrier, or "
            "without a Brownian term the drift towards the barrier times the atom there. The rest comes with jumps.",
        )
    elif not top:
        step(ctx, r"The answer is $\ell_0$.")
    return closing


def _two_rates(ctx: ExactContext, motion: Motion, width: sp.Expr) -> Closing:
    """The rates at both barriers, for a process that meets both."""
    X = motion.X
    if (roots := find_roots(ctx, motion, barriers=2)) is not None:
        _balance(ctx, motion)
        _rates_by_roots(ctx, motion, roots, width)
        return Closing.NO_NOTES
    closing = stationary_law(ctx, Reflection(X, width), motion)
    if motion.in_steps:
        step(
            ctx,
            r"A step is independent of the level before it, so $\ell = E \max(V + Y - b, 0)$ and "
            r"$\ell_0 = E \max(-V - Y, 0)$: integrals against that law.",
        )
    elif X.jumps_up != X.jumps_down:
        own, other = (sp.Symbol("ell_0"), loss) if X.jumps_up else (loss, sp.Symbol("ell_0"))
        side, distance = ("bottom", "V") if X.jumps_up else ("top", "b - V")
        step(
            ctx,
            f"So ${distance}$ has the distribution function $W(x)/W(b)$. No jump passes the {side}, so the push there "
            "is continuous. In stationarity it must balance what the generator leaves at that barrier. By the choice "
            "of the transform of $W$, that term is 1 for $W$ itself, and so $1/W(b)$ for this law.",
            equals(own, 1 / W(b)),
            equals(other, 1 / W(b) + (m if X.jumps_up else -m)) if X.mean.is_finite else None,
        )
    elif X.cumulant(1).is_finite:
        step(
            ctx,
            "The mean of $V^2$ does not change either. Itô's formula for it brings in $L$ with the factor 0 and $U$ "
            "with the factor $2 b$, so it gives the loss rate from that law (Andersen et al., Theorem 1.1): "
            rf"$$2 b \ell = 2 m E V + {f'{tex(X.variance)} + ' * (X.variance != 0)}E \int (z^2 - R^2) \, \nu(dz),$$ "
            "where $R$ is the part of a jump $z$ from $V$ that a barrier cuts off.",
        )
    return closing


def _balance(ctx: ExactContext, motion: Motion) -> None:
    """The Kella-Whitt identity for the stationary V."""
    if not motion.X.jumps:
        text = (
            r"In unit time $e^{s V}$ gains on average $\kappa(s)$ times itself from $X$. It gains $s$ for each unit "
            "of $L$, which acts at 0, and loses $s e^{s b}$ for each unit of $U$, which acts at $b$. Taking all this "
            r"away leaves the Kella-Whitt martingale, $$\kappa(s) \int_0^t e^{s V(v)} \, dv + s L(t) - s e^{s b} "
            "U(t) + e^{s V(0)} - e^{s V(t)}.$$ Its mean is 0, and in stationarity the last two terms cancel. Write "
            r"$a_0$ for $\ell$ and $d_0$ for $\ell_0$: $$\frac{\kappa(s)}{s} E e^{s V} = e^{s b} a_0 - d_0.$$"
        )
    else:
        text = (
            f"In {'one step' if motion.in_steps else 'unit time'} $e^{{s V}}$ gains on average ${motion.growth}$ "
            "times itself from $X$. A push of size $z$ at the top takes $e^{s b} (e^{s z} - 1)$ from it, and one at "
            f"the bottom adds $1 - e^{{-s z}}$. Taking all this away from $e^{{s V({motion.time})}}$ leaves the "
            "Kella-Whitt martingale (Andersen et al., section 8). Its mean does not change, and in stationarity "
            "neither does $E e^{s V}$, so the gains balance: "
            rf"$$\frac{{{motion.growth}}}{{s}} E e^{{s V}} = e^{{s b}} A(s) - D(s).$$ Here $A(s)$ is the mean sum of "
            "$(e^{s z} - 1)/s$ over the pushes at the top in unit time, and $D(s)$ that of $(1 - e^{-s z})/s$ at the "
            r"bottom; a continuous push counts with its size. So $\ell = A(0)$ and $\ell_0 = D(0)$."
        )
    step(ctx, text)


def _rates_by_roots(ctx: ExactContext, motion: Motion, roots: Roots, width: sp.Expr) -> None:
    X, top, bottom = motion.X, roots.top, roots.bottom
    if X.jumps:
        exits.show_barriers(ctx, roots)
    show_roots(ctx, motion, roots.all)
    flux = sp.exp(s * width) * top.transform - bottom.transform
    slope = X.mean + X.cumulant(2) * s / 2 if roots.zeros == 2 else X.mean
    equations = system(flux, slope, roots.all[:1]) + system(flux, sp.S.Zero, roots.all[1:])
    text = "$V$ is bounded, so $E e^{s V}$ is finite for every complex $s$"
    if roots.all[1:]:
        text += ", and the left side vanishes at each root but 0"
        text += ", at a repeated one with its derivatives" * any(order > 1 for _, order in roots.all[1:])
    text += ". At 0 the left side tends to $m$. "
    if roots.zeros == 2:
        text += "As $m = 0$, its derivative there is half the variance of $X(1)$. "
    shown = sp.exp(s * b) * (A(s) if X.jumps else top.total) - (D(s) if X.jumps else bottom.total)
    at = sp.Symbol("s_k" if len(roots.all) > 2 else "s_1")
    step(
        ctx,
        text + "That is a linear system, with as many equations as unknowns.",
        sp.Eq(shown.subs(s, at), 0, evaluate=False) if roots.all[1:] else None,
        sp.Eq(top.total - bottom.total, m, evaluate=False),
        sp.Eq(flux.diff(s).subs(s, 0), slope.diff(s), evaluate=False) if roots.zeros == 2 else None,
        system=sp.Tuple(*equations),
        unknowns=sp.Tuple(*top.terms, *bottom.terms),
    )
    step(ctx, "Its solution gives both rates.", equals(loss, top.total), equals("ell_0", bottom.total))


def size_buffer(ctx: ExactContext, X: Levy | Walk, loss_rate: sp.Expr) -> Closing:
    V = WalkReflection(X, ANY_BUFFER) if isinstance(X, Walk) else Reflection(X, ANY_BUFFER)
    step(ctx, settings.reflecting(V))
    closing = barrier_rate(ctx, V, None, top=True)
    step(ctx, least_buffer(loss_rate))
    return closing


def least_buffer(loss_rate: sp.Expr) -> str:
    """The sentences that turn the loss rate into the size of a buffer."""
    return (
        r"A larger buffer loses less on every path, and as $b$ grows the loss rate falls to $\max(m, 0)$. The answer "
        f"is the least $b$ at which it is at most ${tex(loss_rate)}$, and is infinite if there is none."
    )


def loss_rate_asymptotic(ctx: ExactContext, V: Reflection) -> Closing:
    X = (motion := Motion.of(ctx, V.process)).X
    step(ctx, r"We want the equivalent, as $b$ grows, of the stationary loss rate $\ell = E U(1)$.")
    if not ctx.positive(X.tail_index - 1):
        text = "The upward jumps have no mean, so the loss rate is infinite for every $b$."
    elif ctx.positive(X.mean):
        text = (
            r"The mean is positive, so a large buffer is hardly ever empty, and $E L(1)$ tends to 0. In stationarity "
            r"$m + E L(1) - \ell = 0$, so $\ell$ tends to $m$."
        )
    elif not rises(ctx, X):
        text = "The process never rises, so nothing is lost."
    elif ctx.zero(X.mean):
        text = _without_drift(ctx, X)
    elif X.strip().high == 0:
        text = (
            "The mean is negative, and the upward jumps have no exponential moment; they are taken to be "
            "subexponential. So $V$ stays low, and the loss comes from single jumps over the whole buffer. A jump $z$ "
            r"loses about $z - b$, so $\ell$ is equivalent to the integral of $\max(z - b, 0)$ against the rate of the "
            "jumps (Andersen et al., Theorem 11.1)."
        )
    else:
        return _light_tailed(ctx, motion)
    step(ctx, text)
    return Closing.NO_NOTES


def _without_drift(ctx: ExactContext, X: Levy) -> str:
    if ctx.positive(sp.Min(X.tail_index, X.mirror.tail_index) - 2):
        return (
            "The mean is zero and the variance finite. On the scale of a large buffer $X$ looks like a Brownian "
            "motion without drift. For that one the mean of $V^2$ gains the variance of $X(1)$ in unit time, and "
            r"loses $2 b \ell$ at the top. These balance, so $\ell$ is equivalent to the variance over $2 b$ "
            "(Andersen et al., Theorem 12.1(a))."
        )
    return (
        "The mean is zero and the variance infinite. On the scale of a large buffer $X$ looks like a stable process, "
        r"whose $V/b$ has a beta law. So $\ell$ is equivalent to the loss rate of the stable process with the same "
        "tails at $b$ (Andersen et al., Theorem 12.1(b), with its two constants exchanged)."
    )


def _light_tailed(ctx: ExactContext, motion: Motion) -> Closing:
    step(
        ctx,
        r"The mean is negative, so a loss needs a rare climb from the bottom to the top. Let $\tau$ be the first time "
        r"at which the free process $X$ is above $x$, and $p(x) = P(\tau < \infty)$.",
    )
    closing = processes.cramer_limit(ctx, motion, CROSSING)
    slope = r"M'(\gamma)" if motion.in_steps else r"\kappa'(\gamma)"
    lattice = (
        " On a lattice one factor $C$ is for reaching a level, not passing it, and the loss is linear between levels."
    )
    step(
        ctx,
        rf"Tilted by $\gamma$, the process climbs at the speed ${slope}$. The climb over the buffer costs "
        r"$e^{-\gamma b}$, and each of the two barriers adds a factor $C$ (Andersen et al., (121)): "
        rf"$$\ell \sim {slope} C^2 e^{{-\gamma b}}.$$" + lattice * (motion.X.span is not None),
    )
    return closing


OF_A_REFLECTION: dict[str, Derivation] = {
    **{name: partial(_from_the_law, conclusion=text) for name, text in CONCLUSIONS.items()},
    "prob_empty": prob_empty,
    "prob_full": prob_full,
    "mgf": mgf,
    "mean": moment,
    "moment": moment,
    "variance": partial(moment, k=None),
    "loss_rate": partial(barrier_rate, top=True),
    "underflow_rate": partial(barrier_rate, top=False),
    "loss_rate_asymptotic": loss_rate_asymptotic,
}
