"""Shot noise, pairs of counters, and infinite servers (Roumelioti and Zazanis, sections 2 to 5)."""

from __future__ import annotations

from functools import partial

import sympy as sp

from ..contexts.exact import ExactContext
from ..solvers.counters.longest_service import explicit_tail
from ..symbolic.closed_forms.idle_servers import TIME
from ..symbolic.counters import InfiniteServers, PairedShotNoise, ShotNoise
from ..symbolic.deadline import attempt
from ..symbolic.integrals import written_out
from ..symbolic.joint import AddedShocks, FatalShocks, Joint, JointTable
from ..symbolic.readers.laplace import S
from ..symbolic.shot_noise import definition, exponent
from .route import Closing, Derivation
from .steps import SIDE_SECONDS, ZERO, equals, here, s, step, t

MOST_SHOWN_KINKS = 9
"""Pulses with more have a transform too long to write down."""

_CAMPBELL = (
    r"The arrivals in disjoint short stretches of age $dt$ are independent, and each stretch has one with the chance "
    r"$\lambda \, dt$. "
)


def _horizon(horizon: sp.Expr) -> sp.Expr | None:
    return None if horizon is sp.oo else horizon


def _own_exponent(model: ShotNoise) -> sp.Expr:
    """I(s), the integral of (1 - G(v))/v over (0, s)."""
    found = exponent(model.pulses)
    return written_out(definition(model.pulses, s, ZERO) if found is None else found.xreplace({S: s}))


def _transform(ctx: ExactContext, model: ShotNoise, horizon: sp.Expr) -> None:
    """The steps to the Laplace transform of the level."""
    few = len(model.pulses.kinks()) <= MOST_SHOWN_KINKS
    own = attempt(lambda: _own_exponent(model), SIDE_SECONDS) if few else None
    end = r"\infty" if horizon is sp.oo else "T"
    step(
        ctx,
        r"Let $G(s) = E e^{-s \xi}$ be the transform of a pulse, and $L(s) = E e^{-s F}$ that of the level. "
        rf"{_CAMPBELL}It then adds $\xi e^{{-\alpha t}}$, so the stretch gives $L$ the factor "
        r"$1 - \lambda (1 - G(s e^{-\alpha t})) \, dt$. Multiplying these, "
        rf"$$\log L(s) = -\lambda \int_0^{end} (1 - G(s e^{{-\alpha t}})) \, dt.$$",
        equals(sp.Function("G")(s), attempt(lambda: model.pulses.mgf(-s), SIDE_SECONDS) if few else None),
    )
    integral, (lam, alpha, T) = sp.Function("I"), sp.symbols("lambda alpha T")
    faded = ZERO if horizon is sp.oo else integral(s * sp.exp(-alpha * T))
    logarithm = None
    if own is not None:
        logarithm = -model.theta * (
            own - (0 if horizon is sp.oo else own.xreplace({s: s * model.decay_factor(horizon)}))
        )
    step(
        ctx,
        r"Substitute $v = s e^{-\alpha t}$, and write $I(s)$ for the integral of $(1 - G(v))/v$ over $(0, s)$ "
        f"(Roumelioti and Zazanis, (7)).{here(T=_horizon(horizon))}",
        equals(sp.Function("L")(s), sp.exp(-lam / alpha * (integral(s) - faded))),
        equals(integral(s), own),
        exponent=logarithm,
        transform=None if logarithm is None else sp.exp(logarithm),
    )


def laplace(ctx: ExactContext, model: ShotNoise, s: sp.Expr, horizon: sp.Expr) -> Closing:
    _transform(ctx, model, horizon)
    step(ctx, f"The answer is $L(s)$, which for a negative $s$ is finite only if $G(s)$ is.{here(s=s)}")
    return Closing.NO_NOTES


def moment(ctx: ExactContext, model: ShotNoise, horizon: sp.Expr, k: int | None = None) -> Closing:
    """E F^k, or with no k the variance."""
    if k is not None and not sp.S(k).is_Integer:
        _transform(ctx, model, horizon)
        return Closing.ALL_NOTES
    end, faded = (r"\infty", "") if horizon is sp.oo else ("T", r" (1 - e^{-j \alpha T})")
    orders = [2] if k is None else range(1, min(int(k), 3) + 1)
    step(
        ctx,
        f"{_CAMPBELL}Cumulants of independent terms add, and for so rare a term each equals the moment. That is "
        "Campbell's formula for the cumulant of order $j$: "
        rf"$$\kappa_j = \lambda \int_0^{end} E (\xi e^{{-\alpha t}})^j \, "
        rf"dt = \frac{{\lambda E \xi^j}}{{j \alpha}}{faded}.$${here(T=_horizon(horizon))}",
        *(equals(f"kappa_{j}", model.cumulant(j, horizon)) for j in orders),
    )
    if k is None or k == 1:
        step(ctx, r"The variance is $\kappa_2$." if k is None else r"The mean is $\kappa_1$.")
    else:
        step(
            ctx,
            "The transform is the exponential of the series of the cumulants. Differentiating it gives the moments in "
            r"turn: $E F^{n + 1} = \sum_{j = 0}^n \binom{n}{j} \kappa_{j + 1} E F^{n - j}$, up to the order "
            f"{k}.",
        )
    return Closing.NO_NOTES


_INVERSIONS = {
    "cdf": r"Integrating by parts, $P(F \le u)$ has the Laplace transform $L(s)/s$ in $u$, which determines it.",
    "sf": "Integrating by parts, $P(F > u)$ has the Laplace transform $(1 - L(s))/s$ in $u$, which determines it.",
    "pdf": "The density has the Laplace transform $L(s)$, less the chance that no pulse has come, which determines it.",
    "registered_rate": (
        "A pulse is registered if it finds the level at most $u$. Poisson arrivals are independent of the past, so "
        r"they see the law of $F$, and the registered rate is $\lambda P(F \le u)$. That chance has the Laplace "
        "transform $L(s)/s$ in $u$."
    ),
}


def law(ctx: ExactContext, model: ShotNoise, u: sp.Expr, horizon: sp.Expr, *, kind: str) -> Closing:
    _transform(ctx, model, horizon)
    step(ctx, _INVERSIONS[kind] + here(u=u))
    return Closing.CLOSED_FORM_NOTES


def sensitivity(ctx: ExactContext, model: ShotNoise, u: sp.Expr, wrt: str, horizon: sp.Expr) -> Closing:
    _transform(ctx, model, horizon)
    letter = r"\alpha" if wrt == "decay" else r"\lambda"
    step(
        ctx,
        f"{_INVERSIONS['sf']} A derivative in ${letter}$ passes under the transform. So the sensitivity has the "
        rf"transform $-L(s)/s$ times the derivative of $\log L(s)$ in ${letter}$.{here(u=u)}",
    )
    return Closing.CLOSED_FORM_NOTES


def true_rate(ctx: ExactContext, model: ShotNoise, observed: sp.Expr, u: sp.Expr, branch: str) -> Closing:
    step(
        ctx,
        "A pulse is registered if it finds the level at most $u$. Poisson arrivals see the law of $F$, so the "
        r"registered rate is $\lambda P(F \le u)$. Now take $\lambda$ as unknown. More pulses are more to register, "
        "but they keep the level high, so the registered rate rises to one peak and then falls. An observed rate $n$ "
        f"below the peak thus has two causes, and the answer is the {'lower' if branch == 'low' else 'higher'}."
        + here(u=u, n=observed),
    )
    return Closing.NO_NOTES


def _joint_transform(ctx: ExactContext, model: PairedShotNoise) -> None:
    first, second = sp.symbols("s_1 s_2")
    pulses = attempt(lambda: written_out(model.pulse_transform(first, second)), SIDE_SECONDS)
    logarithm = None
    if pulses is not None:
        faded = {name: name * sp.exp(-decay * t) for name, decay in zip((first, second), model.decays, strict=True)}
        logarithm = -model.rate * sp.Integral(1 - pulses.xreplace(faded), (t, 0, sp.oo))
    step(
        ctx,
        r"Let $G(s_1, s_2) = E e^{-s_1 \xi_1 - s_2 \xi_2}$ be the transform of a pair of pulses, and $L(s_1, s_2)$ "
        f"that of the two stationary levels. {_CAMPBELL}Multiplying their transforms gives (Roumelioti and Zazanis, "
        r"(9)) $$\log L(s_1, s_2) = -\lambda \int_0^\infty (1 - G(s_1 e^{-\alpha_1 t}, s_2 e^{-\alpha_2 t})) \, dt.$$",
        equals(sp.Function("G")(first, second), pulses),
        exponent=logarithm,
        transform=None if logarithm is None else sp.exp(logarithm),
    )


def paired_laplace(ctx: ExactContext, model: PairedShotNoise, s1: sp.Expr, s2: sp.Expr) -> Closing:
    _joint_transform(ctx, model)
    step(ctx, f"The answer is $L(s_1, s_2)$.{here(s_1=s1, s_2=s2)}")
    return Closing.CLOSED_FORM_NOTES


def paired_cdf(ctx: ExactContext, model: PairedShotNoise, u1: sp.Expr, u2: sp.Expr) -> Closing:
    _joint_transform(ctx, model)
    step(
        ctx,
        r"Integrating by parts in each variable, $P(F_1 \le u_1, F_2 \le u_2)$ has the double Laplace transform "
        f"$L(s_1, s_2)/(s_1 s_2)$, which determines it.{here(u_1=u1, u_2=u2)}",
    )
    return Closing.FORMULA_NOTES


def covariance(ctx: ExactContext, model: PairedShotNoise, *, scaled: bool = False) -> Closing:
    step(
        ctx,
        rf"{_CAMPBELL}So the covariances of their terms add, and for so rare a term that is the mean product. This is "
        r"Campbell's formula: $$\operatorname{Cov}(F_1, F_2) = \lambda \int_0^\infty E (\xi_1 \xi_2) "
        r"e^{-(\alpha_1 + \alpha_2) t} \, dt = \frac{\lambda p}{\alpha_1 + \alpha_2},$$ with $p = E (\xi_1 \xi_2)$.",
        equals("p", model.joint.product_moment(0, 1)),
    )
    if scaled:
        step(
            ctx,
            r"In the same way, level $j$ has the variance $v_j = \lambda E \xi_j^2/(2 \alpha_j)$. The correlation is "
            r"the covariance over $\sqrt{v_1 v_2}$, in which $\lambda$ cancels.",
            *(equals(f"v_{j}", one.cumulant(2)) for j, one in enumerate(model.marginals, 1)),
        )
    return Closing.NO_NOTES


def levy_density(ctx: ExactContext, model: PairedShotNoise, v1: sp.Expr, v2: sp.Expr) -> Closing:
    ages = (
        "With one pulse for both, the ratio of $v_1$ to $v_2$ tells the age, and then either tells the size. A change "
        "of variables from age and size gives the density."
        if model.shared
        else r"So its density is $\lambda$ times the integral, over the age, of the density of the faded pair."
    )
    if isinstance(model.pulses, Joint) and model.pulses.on_diagonal():
        ages += (
            " Pulses that are equal have no joint density, and add a term of their own: the ratio of $v_1$ to $v_2$ "
            "tells their age, and then either tells their size."
        )
    step(
        ctx,
        r"The faded pairs $(\xi_1 e^{-\alpha_1 t}, \xi_2 e^{-\alpha_2 t})$ are the image of a Poisson process, so "
        "they are a Poisson process in the plane. The levels are its sum, and its intensity is their Lévy measure. "
        f"{ages}" + here(v_1=v1, v_2=v2),
    )
    return Closing.CLOSED_FORM_NOTES


_LONGEST_OF = {
    JointTable: " In a table, $S$ is the largest entry of the row that is drawn.",
    AddedShocks: " Here $S$ is the common shock plus the largest of the own ones, which is independent of it.",
    FatalShocks: " Here $S$ exceeds $t$ if the common shock does, and so does at least one of the own ones.",
}


def _longest(ctx: ExactContext, model: InfiniteServers) -> None:
    """Adds the step that defines G and H."""
    if isinstance(joint := model.services, Joint):
        tail = attempt(lambda: explicit_tail(ctx, model), SIDE_SECONDS)
        cdf = None if tail is None else (1 - tail).xreplace({TIME: t})
        what, how = (
            r", the joint distribution function of its services at $(t, \dots, t)$",
            _LONGEST_OF.get(type(joint), ""),
        )
    else:
        tails = [attempt(partial(law.sf, TIME), SIDE_SECONDS) for law in joint]
        known = [1 - tail for tail in tails if tail is not None]
        cdf = sp.Mul(*known).xreplace({TIME: t}) if len(known) == len(tails) else None
        what, how = ", the product of the distribution functions of its services" * (len(joint) > 1), ""
    step(
        ctx,
        rf"Let $G(t) = P(S \le t)${what}, and $H(t) = \int_0^t G(v) \, dv$.{how} The system starts empty.",
        equals(sp.Function("G")(t), cdf),
    )


def _idle_chances(ctx: ExactContext, model: InfiniteServers) -> None:
    _longest(ctx, model)
    step(
        ctx,
        r"Let $p_i$ be the chance that arrival $i$ finds all servers idle. It comes at the time $t$ with the density "
        r"$\lambda (\lambda t)^{i - 1} e^{-\lambda t}/(i - 1)!$. Given that, the earlier arrivals are independent and "
        "uniform on $(0, t)$, so each has left with the chance $H(t)/t$. Hence (Roumelioti and Zazanis, (14)) "
        r"$$p_i = \int_0^\infty \lambda \frac{(\lambda H(t))^{i - 1}}{(i - 1)!} e^{-\lambda t} \, dt.$$",
    )


def long_run(ctx: ExactContext, model: InfiniteServers) -> Closing:
    _longest(ctx, model)
    step(
        ctx,
        "An arrival of age $t$ is still there with the chance $1 - G(t)$, independently of the others. So in the long "
        r"run their number is Poisson, with the mean $\lambda \int_0^\infty (1 - G(t)) \, dt = \lambda E S$. Poisson "
        r"arrivals see that law, so the share $e^{-\lambda E S}$ of them finds all servers idle.",
    )
    return Closing.NO_NOTES


def idle_probability(ctx: ExactContext, model: InfiniteServers, i: sp.Expr) -> Closing:
    if i is sp.oo:
        return long_run(ctx, model)
    _idle_chances(ctx, model)
    step(ctx, f"The answer is $p_i$.{here(i=i)}")
    return Closing.CLOSED_FORM_NOTES


def mean_busy_count(ctx: ExactContext, model: InfiniteServers) -> Closing:
    long_run(ctx, model)
    step(ctx, r"Each of those starts a busy period. So a busy period has $e^{\lambda E S}$ arrivals on average.")
    return Closing.NO_NOTES


_RENEWALS = (
    r"Let $N$ be the number of arrivals in a busy period. An arrival that finds all idle starts one afresh, so "
    r"conditioning on the first gives the renewal equation $p_{n + 1} = \sum_{k = 1}^n P(N = k) p_{n + 1 - k}$."
)


def busy_count_pmf(ctx: ExactContext, model: InfiniteServers, k: sp.Expr) -> Closing:
    _idle_chances(ctx, model)
    step(ctx, f"{_RENEWALS} As $p_1 = 1$, it gives each $P(N = k)$ from the earlier ones.{here(k=k)}")
    return Closing.CLOSED_FORM_NOTES


def busy_count_pgf(ctx: ExactContext, model: InfiniteServers, z: sp.Expr) -> Closing:
    _idle_chances(ctx, model)
    step(
        ctx,
        rf"{_RENEWALS} Multiply by $z^n$ and sum. The convolution becomes a product, and the integrals an exponential "
        r"series: $$\frac{1}{1 - E z^N} = \sum_{i = 1}^\infty p_i z^{i - 1} = "
        rf"\int_0^\infty \lambda e^{{\lambda (z H(t) - t)}} \, dt.$${here(z=z)}",
    )
    return Closing.CLOSED_FORM_NOTES


OF_SHOT_NOISE: dict[str, Derivation] = {
    "laplace": laplace,
    "moment": moment,
    "variance": moment,
    **{kind: partial(law, kind=kind) for kind in _INVERSIONS},
    "sensitivity": sensitivity,
    "true_rate": true_rate,
}
OF_A_PAIR: dict[str, Derivation] = {
    "laplace": paired_laplace,
    "cdf": paired_cdf,
    "covariance": covariance,
    "correlation": partial(covariance, scaled=True),
    "levy_density": levy_density,
}
OF_SERVERS: dict[str, Derivation] = {
    "idle_probability": idle_probability,
    "mean_busy_count": mean_busy_count,
    "busy_count_pmf": busy_count_pmf,
    "busy_count_pgf": busy_count_pgf,
}
