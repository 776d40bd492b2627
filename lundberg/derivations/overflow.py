"""The time to overflow, the loss as a process, and other additive functionals (Andersen et al., sections 13 and 14)."""

from __future__ import annotations

import sympy as sp

from ..contexts.exact import ExactContext
from ..solvers.horizons.problems import note_embedding
from ..solvers.levy.path_properties import falls, rises
from ..symbolic.functionals import Functional
from ..symbolic.levy import Reflection
from ..symbolic.walks import WalkReflection
from . import exits, reflections
from .exits import A, D, W, Z, b
from .martingales import Motion, generator
from .roots import Roots, at_each, find_roots, show_roots, system
from .route import Closing, Derivation
from .steps import ZERO, equals, here, m, s, step, x, y

_OMEGA = r"Let $\omega$ be the first time at which $V = b$, from $V(0) = y$."
_PUT_BACK = (
    "A path that would go below 0 is put back there, so $k$ is constant below 0, and has the slope 0 there if $X$ can "
    "get to 0 without a jump."
)


def _never(ctx: ExactContext, V: Reflection) -> bool:
    """Whether the top is out of reach, which it then says."""
    if never := V.b is sp.oo or not rises(ctx, Motion.of(ctx, V.process).X):
        step(ctx, "There is no upper barrier." if V.b is sp.oo else "The process never rises, so nothing is ever lost.")
    return never


def _at_once(ctx: ExactContext, V: Reflection, start: sp.Expr) -> bool:
    if there := sp.expand(V.b - start) == 0:
        step(ctx, r"The buffer is full at the start, so $\omega = 0$.")
    return there


def _stopped_identity(ctx: ExactContext, motion: Motion, roots: Roots) -> None:
    """The Kella-Whitt martingale of V, stopped at the overflow."""
    discount = "" if motion.q == 0 else r" - q \omega"
    occupation = motion.occupation(r"\omega", "V")
    step(
        ctx,
        f"Until then only $L$ acts. On average ${motion.exponential(process='V')}$ grows by ${motion.growth}$ times "
        "itself through $X$, and a push of size $z$ at 0 adds $1 - e^{-s z}$ to $e^{s V}$. Taking both away leaves "
        r"the Kella-Whitt martingale. Stop it at $\omega$, just before $U$ acts: "
        rf"$${motion.factor} \, E {occupation} + e^{{s y}} = e^{{s b}} A(s) - s D(s).$$ Here "
        f"$A(s) = E e^{{s R{discount}}}$, with $R$ the excess over the top. $D(s)$ is the mean "
        f"{'discounted ' * (motion.q != 0)}sum of $(1 - e^{{-s z}})/s$ over the pushes at 0, in which a continuous "
        "push counts with its size.",
    )
    exits.show_barriers(ctx, roots)
    show_roots(ctx, motion, roots.all)


def _solve_at_roots(ctx: ExactContext, roots: Roots, shown: sp.Expr, width: sp.Expr, start: sp.Expr) -> sp.Expr:
    """Adds the system `shown = exp(s y)` at the roots, and returns its left side in the unknown weights."""
    left = shown.xreplace({A(s): roots.top.transform, D(s): roots.bottom.transform, b: width})
    step(
        ctx,
        "$V$ is bounded, so the mean on the left is finite for every complex $s$. At a root its term vanishes. "
        + at_each(roots.all),
        sp.Eq(shown, sp.exp(s * y), evaluate=False),
        system=sp.Tuple(*system(left, sp.exp(s * start), roots.all)),
        unknowns=sp.Tuple(*roots.top.terms, *roots.bottom.terms),
    )
    return left


def _roots(ctx: ExactContext, motion: Motion) -> Roots | None:
    return find_roots(ctx, motion, barriers=2) if falls(ctx, motion.X) else None


def _has_scale_function(ctx: ExactContext, motion: Motion) -> bool:
    return not motion.in_steps and motion.X.jumps_up != motion.X.jumps_down and falls(ctx, motion.X)


def _mean_time_by_scale_function(ctx: ExactContext, motion: Motion) -> None:
    exits.define_scale_function(ctx, motion, mirrored=motion.X.jumps_up)
    text = "By the same transforms, that generator takes the integral of $W$ from 0 to the constant 1. "
    if motion.X.jumps_up:
        text += "So minus that integral up to $b - y$ solves it. Add the multiple of $W(b - y)$ that gives $k'(0) = 0$."
        answer = W(b - y) * W(b) / sp.Function("W'")(b) - sp.Integral(W(x), (x, 0, b - y))
    else:
        text += "So $k$ is a constant less that integral, and as no jump passes the top, $k(b) = 0$ fixes the constant."
        answer = sp.Integral(W(x), (x, y, b))
    step(ctx, text, equals(sp.Function("k")(y), answer))


def mean_overflow_time(ctx: ExactContext, V: Reflection, start: sp.Expr) -> Closing:
    step(ctx, rf"{_OMEGA} We want $E \omega$.{here(y=start)}")
    if _at_once(ctx, V, start) or _never(ctx, V):
        return Closing.NO_NOTES
    X = (motion := Motion.of(ctx, V.process)).X
    if (roots := _roots(ctx, motion)) is None:
        step(ctx, generator(ctx, motion))
        step(
            ctx,
            r"Write $k(y) = E \omega$. By the Markov property, the time so far plus $k(V)$ is a martingale up to "
            rf"$\omega$. So $\mathcal{{G}} k = -1$ inside the buffer, and $k = 0$ from $b$ on. {_PUT_BACK}",
        )
        if _has_scale_function(ctx, motion):
            _mean_time_by_scale_function(ctx, motion)
        return motion.closing
    _stopped_identity(ctx, motion, roots)
    left = _solve_at_roots(ctx, roots, sp.exp(s * b) * A(s) - s * D(s), V.b, start)
    order = roots.zeros
    step(
        ctx,
        r"At $s = 0$ the mean on the left is $E \omega$. To free it, differentiate the identity there"
        + (
            ". The factor before it gives $m$."
            if order == 1
            else ", twice because $m = 0$. The factor before it gives the variance of $X(1)$."
        ),
        equals("E omega", (left - sp.exp(s * start)).diff(s, order).subs(s, 0) / (m if order == 1 else X.cumulant(2))),
    )
    return Closing.NO_NOTES


def _transform(ctx: ExactContext, V: Reflection, motion: Motion, start: sp.Expr) -> Closing:
    """The steps to E exp(-q omega), for a positive q."""
    X = motion.X
    if (roots := _roots(ctx, motion)) is not None:
        _stopped_identity(ctx, motion, roots)
        _solve_at_roots(ctx, roots, sp.exp(s * b) * A(s) - s * D(s), V.b, start)
        step(ctx, "The answer is $A(0)$.", equals("E exp(-q omega)", roots.top.total))
        return Closing.NO_NOTES
    step(ctx, generator(ctx, motion))
    rate = "(e^q - 1)" if motion.in_steps else "q"
    step(
        ctx,
        rf"Write $k(y) = E e^{{-q \omega}}$. By the Markov property, ${motion.discounted(f'k(V({motion.time}))')}$ is "
        rf"a martingale up to $\omega$. So $\mathcal{{G}} k = {rate} k$ inside the buffer, and $k = 1$ from $b$ on. "
        + _PUT_BACK,
    )
    if _has_scale_function(ctx, motion):
        exits.define_scale_function(ctx, motion, mirrored=X.jumps_up)
        q, slope = sp.Symbol("q"), sp.Function("W'")
        text = r"The same holds for $Z(x) = 1 + q \int_0^x W(z) \, dz$, which is 1 on the negative half-line. "
        if X.jumps_up:
            text += (
                "So $Z(b - y)$ plus a multiple of $W(b - y)$ solves the equation, and $k'(0) = 0$ fixes the multiple."
            )
            answer = Z(b - y) - q * W(b - y) * W(b) / slope(b)
        else:
            text += "So $k$ is a multiple of $Z$, and as no jump passes the top, $k(b) = 1$ fixes the multiple."
            answer = Z(y) / Z(b)
        step(ctx, text, equals(sp.Function("k")(y), answer))
    return motion.closing


def overflow_transform(ctx: ExactContext, V: Reflection, q: sp.Expr, start: sp.Expr) -> Closing:
    step(ctx, rf"{_OMEGA} We want $E e^{{-q \omega}}$.{here(y=start, q=q)}")
    if _at_once(ctx, V, start) or _never(ctx, V):
        return Closing.NO_NOTES
    if (motion := Motion.of(ctx, V.process, q)).q == 0:
        step(ctx, "In each unit of time the top can be reached from anywhere with some least chance, so it surely is.")
        return Closing.NO_NOTES
    return _transform(ctx, V, motion, start)


def _run_length(ctx: ExactContext, V: Reflection, t: sp.Expr, start: sp.Expr) -> Closing:
    step(
        ctx,
        r"Let $\omega$ be the first number of steps after which $V = b$, from $V(0) = y$; for a CUSUM chart it is the "
        rf"run length. We want $u_n(y) = P(\omega \le n)$.{here(y=start, n=sp.floor(t))}",
    )
    if _at_once(ctx, V, start) or _never(ctx, V):
        return Closing.NO_NOTES
    step(
        ctx,
        r"Make $b$ absorbing. The first step $Y$ reaches $b$, or ends at 0, or ends between them, and then $n - 1$ "
        r"steps are left. So from $u_0 = 0$, $$u_n(y) = P(y + Y \ge b) + P(y + Y \le 0) \, u_{n-1}(0) + "
        r"E[u_{n-1}(y + Y); 0 < y + Y < b].$$",
    )
    return Closing.ALL_NOTES


def _variance_in_steps(ctx: ExactContext) -> Closing:
    step(
        ctx,
        r"Let $C$ be what one step adds to the total, $V'$ the level after it, and $\bar c$ the stationary mean of "
        r"$C$. Let $k$ solve Poisson's equation $k(v) = E[C - \bar c + k(V') \mid V = v]$. Then the terms "
        r"$C - \bar c + k(V') - k(V)$ are the differences of a martingale, from which the centred total differs by a "
        "bounded amount. So the variance for each step is their stationary mean square, which is "
        r"$$E (C + k(V') - k(V))^2 - \bar c^2.$$ The first term is the variance in unit time if the steps come at the "
        "times of a Poisson process with rate 1 (Andersen et al., Theorem 14.3), and is found as that.",
    )
    return Closing.NO_NOTES


def _cgf_in_steps(ctx: ExactContext) -> Closing:
    step(
        ctx,
        r"Let $C$ be what one step adds to the total, and $V'$ the level after it. The operator "
        r"$(K k)(v) = E[e^{\theta C} k(V') \mid V = v]$ is positive, so its largest eigenvalue $\rho$ has a positive "
        r"eigenfunction. The total of $n$ steps has the moment generating function $K^n 1$, which grows like "
        r"$\rho^n$. So the cumulant function for each step is $\eta(\theta) = \log \rho$.",
    )
    step(
        ctx,
        r"If the steps come at the times of a Poisson process with rate 1, the weighted generator is $K - 1$. So "
        r"$\rho - 1$ is the cumulant function of that process (Andersen et al., Theorem 14.4), and is found as that.",
    )
    return Closing.NO_NOTES


def overflow_probability(ctx: ExactContext, V: Reflection, t: sp.Expr, start: sp.Expr) -> Closing:
    if isinstance(V, WalkReflection):
        return _run_length(ctx, V, t, start)
    step(ctx, rf"{_OMEGA} We want $P(\omega \le t)$.{here(y=start, t=t)}")
    if _at_once(ctx, V, start) or _never(ctx, V):
        return Closing.NO_NOTES
    motion = Motion(V.process, sp.Symbol("q", positive=True))
    step(
        ctx,
        r"The integral of $e^{-q t}$ over $t \ge \omega$ is $e^{-q \omega}/q$. So by Fubini's theorem "
        r"$$\int_0^\infty e^{-q t} P(\omega \le t) \, dt = \frac{1}{q} E e^{-q \omega},$$ and it is enough to find "
        "that mean for every $q$, and invert.",
    )
    _transform(ctx, V, motion, start)
    return Closing.NO_NOTES


def overflow_approximation(ctx: ExactContext, V: Reflection, t: sp.Expr, start: sp.Expr) -> Closing:
    closing = mean_overflow_time(ctx, V, start)
    step(
        ctx,
        "With a negative mean, a large buffer overflows only after many returns to 0, each an independent trial with "
        r"a small chance. So $\omega/E \omega$ tends to the exponential law as $b$ grows (Andersen et al., Theorem "
        r"13.2), which gives the approximation $1 - e^{-t/E \omega}$ to $P(\omega \le t)$. It is poor for a small "
        f"buffer or a short time.{here(t=t)}",
    )
    return closing


def discounted_loss(ctx: ExactContext, V: Reflection, q: sp.Expr, start: sp.Expr) -> Closing:
    motion = Motion.of(ctx, V.process, q)
    if motion.in_steps:
        return Closing.ALL_NOTES
    step(ctx, rf"We want $k(y) = E \int_0^\infty e^{{-q t}} \, dU(t)$, from $V(0) = y$.{here(y=start, q=q)}")
    if _never(ctx, V):
        return Closing.NO_NOTES
    if motion.q == 0:
        step(ctx, "The loss grows at a positive rate for ever, so without a discount it is infinite.")
        return Closing.NO_NOTES
    if (roots := _roots(ctx, motion)) is None:
        step(ctx, generator(ctx, motion))
        step(
            ctx,
            "By the Markov property, the discounted loss so far plus $e^{-q t} k(V(t))$ is a martingale. So "
            r"$\mathcal{G} k = q k$ inside the buffer. An excess over the top is lost at once, so above $b$ the slope "
            "of $k$ is 1, and below 0 it is 0 (Andersen et al., Theorem 14.5, with the sign at the top corrected). The "
            "slope $k'$ thus solves the equation of a discounted exit at the top.",
        )
        return Closing.NO_NOTES
    step(
        ctx,
        r"On average $e^{s V(t) - q t}$ grows by $\kappa(s) - q$ times itself through $X$. A push of size $z$ takes "
        "$e^{s b} (e^{s z} - 1)$ from $e^{s V}$ at the top, and adds $1 - e^{-s z}$ at the bottom. Taking all this "
        "away leaves the Kella-Whitt martingale. As $t$ grows the discount removes its last value, so "
        r"$$(\kappa(s) - q) \, E \int_0^\infty e^{s V(v) - q v} \, dv + e^{s y} = s e^{s b} A(s) - s D(s).$$ Here "
        "$A(s)$ is the mean discounted sum of $(e^{s z} - 1)/s$ over the pushes at the top, and $D(s)$ that of "
        "$(1 - e^{-s z})/s$ at the bottom; a continuous push counts with its size.",
    )
    exits.show_barriers(ctx, roots)
    show_roots(ctx, motion, roots.all)
    _solve_at_roots(ctx, roots, s * sp.exp(s * b) * A(s) - s * D(s), V.b, start)
    step(ctx, "The answer is $A(0)$.", equals(sp.Function("k")(y), roots.top.total))
    return Closing.NO_NOTES


def loss_variance(ctx: ExactContext, V: Reflection) -> Closing:
    step(ctx, r"We want the limit of $\operatorname{Var} U(t)/t$. Write $\ell$ for the loss rate.")
    motion = Motion.of(ctx, V.process)
    if _never(ctx, V):
        return Closing.NO_NOTES
    if not falls(ctx, motion.X):
        step(
            ctx,
            "The process never falls, so once it is full it loses all that it gains. The limit is the variance of "
            "$X(1)$.",
        )
        return Closing.NO_NOTES
    if motion.in_steps:
        return _variance_in_steps(ctx)
    step(ctx, generator(ctx, motion))
    step(
        ctx,
        r"Let $k$ solve Poisson's equation $\mathcal{G} k = \ell$ inside the buffer, with the slope 0 below 0 and 1 "
        r"above $b$. These slopes make the pushes cancel, so $U(t) + k(V(t)) - \ell t$ is a martingale. As $k(V)$ is "
        "bounded, $U$ has the variance of that martingale, which is the mean rate of its quadratic variation in "
        "stationarity (Andersen et al., Theorem 14.3).",
    )
    step(ctx, rf"Differentiating shows that $k' = h$, where $\mathcal{{G}} h = 0$. {exits.definition(motion)}")
    closing = exits.derive(ctx, motion, V.b)
    step(
        ctx,
        r"The stationary law is $P(V \ge x) = h(b - x)$, by duality. With it the quadratic variation becomes "
        r"$$2 \ell \int_0^b h(y) (1 - h(b - y)) \, dy,$$ plus the mean sum of the squares of the jumps of $U$ in unit "
        "time.",
    )
    return closing


def _eigenproblem(ctx: ExactContext, V: Reflection) -> Closing:
    if (motion := Motion.of(ctx, V.process)).in_steps:
        return _cgf_in_steps(ctx)
    step(ctx, generator(ctx, motion))
    step(
        ctx,
        r"Look for a number $\eta$ and a positive function $k$ that make $e^{\theta U(t) - \eta t} k(V(t))$ a "
        r"martingale. Inside the buffer that needs $\mathcal{G} k = \eta k$. For the pushes to cancel, $k$ must be "
        r"constant below 0, and grow as $e^{\theta y}$ above $b$. As $k(V)$ is bounded above and away from 0, "
        r"$E e^{\theta U(t)}$ then grows like $e^{\eta t}$ (Andersen et al., Theorem 14.4, corrected).",
    )
    if V.process.phases is not None and falls(ctx, V.process):
        step(
            ctx,
            "The exponent is rational, so $k$ is a combination of the functions $e^{s y}$ over the roots of "
            r"$\kappa(s) = \eta$. Each way of passing a barrier, continuously or in a phase of a jump, gives one "
            "linear condition on their weights. A solution other than 0 needs the determinant of these to vanish, and "
            r"a positive one needs $\eta$ to be its largest zero.",
        )
    return Closing.NO_NOTES


_CGF = r"$\eta(\theta) = \lim \log E e^{\theta U(t)}/t$"


def loss_cgf(ctx: ExactContext, V: Reflection, theta: sp.Expr) -> Closing:
    step(ctx, f"We want {_CGF}.{here(theta=theta)}")
    if _never(ctx, V):
        return Closing.NO_NOTES
    if ctx.positive(theta) and not ctx.inside(V.process.strip(), theta):
        step(ctx, "The upward jumps have no exponential moment of that order, so neither has the loss.")
        return Closing.NO_NOTES
    return _eigenproblem(ctx, V)


def loss_rate_function(ctx: ExactContext, V: Reflection, a: sp.Expr) -> Closing:
    step(
        ctx,
        f"Let {_CGF}. By the Gärtner-Ellis theorem, $U(t)/t$ is near $a$ with a chance of about $e^{{-t I(a)}}$, "
        rf"where $I(a) = \sup_\theta (\theta a - \eta(\theta))$. It vanishes at the loss rate.{here(a=a)}",
    )
    return Closing.NO_NOTES if _never(ctx, V) else _eigenproblem(ctx, V)


_COSTS = (
    r"Write $w(v) = f(v) + \int g(v, z) \, \nu(dz)$ for the mean cost in unit time at the level $v$, where $\nu(dz)$ "
    "is the rate of the jumps of size $z$."
)
_SLOPES = "For the pushes to cancel, $k$ has the slope $-r_L$ below 0, and $r_U$ above $b$."


def _in_steps(ctx: ExactContext, functional: Functional) -> bool:
    """Whether the process is a walk, for which it then says what a step costs."""
    if functional.in_steps:
        step(ctx, "Time counts steps, so a step $y$ from the level $v$ costs $f(v) + g(v, y)$, and its pushes.")
    return functional.in_steps


def _in_time(ctx: ExactContext, functional: Functional, *, discounted: bool = False) -> Functional:
    """The functional in continuous time. For a walk it says how that comes about."""
    if _in_steps(ctx, functional):
        note_embedding(ctx, discounted=discounted)
    return functional.embedded


def functional_mean(ctx: ExactContext, functional: Functional) -> Closing:
    functional = _in_time(ctx, functional)
    step(
        ctx,
        f"{_COSTS} Time averages of $V$ tend to stationary means, so "
        r"$$\Lambda(t)/t \to E w(V) + r_L E L(1) + r_U E U(1),$$ all in stationarity.",
    )
    V = functional.reflection
    motion = Motion.of(ctx, V.process)
    if reflections.is_at_rest(ctx, V, motion):
        return Closing.NO_NOTES
    closing = reflections.stationary_law(ctx, V, motion)
    step(ctx, "Integrating by parts, $E w(V)$ is $w(0)$ plus the integral of $P(V > x)$ against $dw(x)$.")
    return closing


def functional_variance(ctx: ExactContext, functional: Functional) -> Closing:
    if _in_steps(ctx, functional):
        return _variance_in_steps(ctx)
    step(ctx, generator(ctx, Motion(functional.reflection.process, ZERO)))
    step(
        ctx,
        rf"{_COSTS} Look for a constant $\bar w$ and a function $k$ that make $\Lambda(t) - \bar w t + k(V(t))$ a "
        rf"martingale. Inside the buffer that needs Poisson's equation, $\mathcal{{G}} k + w = \bar w$. {_SLOPES} "
        r"There is a solution only if $\bar w$ is the long-run rate of the cost.",
    )
    step(
        ctx,
        r"The term $k(V(t))$ does not grow, so $\Lambda$ has the variance of that martingale: the mean rate of its "
        "quadratic variation (Andersen et al., Theorem 14.3). That is the Brownian variance times $E k'(V)^2$, plus "
        "the mean sum in unit time of the squares of its jumps.",
    )
    return Closing.CLOSED_FORM_NOTES


def functional_cgf(ctx: ExactContext, functional: Functional, theta: sp.Expr) -> Closing:
    if _in_steps(ctx, functional):
        return _cgf_in_steps(ctx)
    step(
        ctx,
        r"Look for a number $\eta$ and a positive function $k$ that make $e^{\theta \Lambda(t) - \eta t} k(V(t))$ a "
        r"martingale. That makes $\eta$ the principal eigenvalue of the generator of $V$ with the costs in it: "
        r"$\theta f(v)$ is added, each jump is weighted by $e^{\theta g(v, y)}$, and for the pushes to cancel, "
        r"$\log k$ has the slope $-\theta r_L$ below 0 and $\theta r_U$ above $b$. Then $E e^{\theta \Lambda(t)}$ "
        r"grows like $e^{\eta t}$, and $\eta$ is the answer (Andersen et al., Theorem 14.4, "
        f"corrected).{here(theta=theta)}",
    )
    return Closing.NO_NOTES


def _discounted_by(ctx: ExactContext, discount: Functional, start: sp.Expr) -> Closing:
    v, z = sp.symbols("v z")
    step(
        ctx,
        r"The discount $\Gamma(t)$ adds up $q(V)$ over time, $p(V, z)$ at each jump $z$, $u_L$ for each unit of $L$, "
        "and $u_U$ for each unit of $U$.",
        equals(sp.Function("q")(v), discount.running(v, z)),
        equals(sp.Function("p")(v, z), discount.jump(v, z)),
        equals("u_L", discount.lower),
        equals("u_U", discount.upper),
    )
    step(
        ctx,
        rf"{_COSTS} Let $k(y) = E \int_0^\infty e^{{-\Gamma(t-)}} \, d\Lambda(t)$, from $V(0) = y$. By the Markov "
        r"property, the discounted cost so far plus $e^{-\Gamma(t)} k(V(t))$ is a martingale. So inside the buffer "
        r"$\mathcal{G} k + w = q k$, where the value of $k$ after a jump is discounted by all that the jump adds to "
        r"$\Gamma$. For continuous pushes to cancel, $k'(0) - u_L k(0) = -r_L$ and $k'(b) + u_U k(b) = r_U$ (Andersen "
        f"et al., Theorem 14.5, corrected).{here(y=start)}",
    )
    return Closing.ALL_NOTES


def functional_passage(
    ctx: ExactContext, functional: Functional, x: sp.Expr, start: sp.Expr, q: sp.Expr = ZERO
) -> Closing:
    wanted = r"E \tau" if q == 0 else r"E e^{-q \tau}"
    step(
        ctx,
        rf"Let $\tau$ be the first time at which $\Lambda > x$, from $V(0) = y$. We want ${wanted}$."
        + here(x=x, y=start, q=q or None),
    )
    functional = _in_time(ctx, functional, discounted=q != 0)
    step(ctx, generator(ctx, Motion(functional.reflection.process, ZERO)))
    weight = r"e^{-s \Lambda(t)}" if q == 0 else r"e^{-q t - s \Lambda(t)}"
    answer = "k(y)/s" if q == 0 else "(1 - q k(y))/s"
    step(
        ctx,
        r"The cost never falls, so $\tau > t$ just if $\Lambda(t) \le x$. By Fubini's theorem the Laplace transform "
        rf"of the answer in $x$ is thus ${answer}$, where $k(y) = E \int_0^\infty {weight} \, dt$. "
        rf"By the Markov property $\mathcal{{G}} k - s f k + 1 = {'q k' if q != 0 else 0}$, with each jump "
        r"weighted by $e^{-s g(v, y)}$; and $\log k$ has the slope $s r_L$ below 0, and $-s r_U$ above $b$. This is "
        "the transform of the equation of Andersen et al., Theorem 14.2.",
    )
    return Closing.ALL_NOTES


def functional_discounted(
    ctx: ExactContext, functional: Functional, q: sp.Expr | Functional, start: sp.Expr
) -> Closing:
    functional = _in_time(ctx, functional, discounted=True)
    step(ctx, generator(ctx, Motion(functional.reflection.process, ZERO)))
    if isinstance(q, Functional):
        return _discounted_by(ctx, q.as_a_discount, start)
    step(
        ctx,
        rf"{_COSTS} Let $k(y) = E \int_0^\infty e^{{-q t}} \, d\Lambda(t)$, from $V(0) = y$. By the Markov property, "
        "the discounted cost so far plus $e^{-q t} k(V(t))$ is a martingale. So inside the buffer "
        rf"$\mathcal{{G}} k + w = q k$. {_SLOPES} (Andersen et al., Theorem 14.5, corrected.){here(y=start, q=q)}",
    )
    return Closing.CLOSED_FORM_NOTES


OF_A_BUFFER: dict[str, Derivation] = {
    "mean_overflow_time": mean_overflow_time,
    "overflow_transform": overflow_transform,
    "overflow_probability": overflow_probability,
    "overflow_approximation": overflow_approximation,
    "discounted_loss": discounted_loss,
    "loss_variance": loss_variance,
    "loss_cgf": loss_cgf,
    "loss_rate_function": loss_rate_function,
}
OF_A_FUNCTIONAL: dict[str, Derivation] = {
    "mean": functional_mean,
    "variance": functional_variance,
    "cgf": functional_cgf,
    "discounted": functional_discounted,
    "mean_passage_time": functional_passage,
    "passage_transform": functional_passage,
}
