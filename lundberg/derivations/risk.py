"""Ruin with Poisson or renewal arrivals, its bounds and approximations, reinsurance, and delayed claims."""

from __future__ import annotations

import sympy as sp

from ..contexts.exact import ExactContext
from ..solvers.levy.path_properties import creeps_up
from ..symbolic.delayed import Delayed
from ..symbolic.risk import Renewal, Risk
from . import modulated, passage, processes
from .martingales import Motion, generator
from .passage import DISCOUNTED_RUIN, RUIN, Passage
from .roots import find_roots
from .route import Closing, Derivation
from .steps import ZERO, equals, here, kappa, s, step, tex

_WHEN = "the time of ruin, the first at which $X$ is above $u$"
_DEFINITION = rf"Let $\tau$ be {_WHEN}, and $\psi(u) = P(\tau < \infty)$ the probability of ruin."


def _motion(ctx: ExactContext, model: Risk | Renewal, q: sp.Expr = ZERO) -> Motion:
    return Motion.of(ctx, model.surplus if isinstance(model, Risk) else model, q)


def _between_claims(ctx: ExactContext, model: Risk | Renewal) -> bool:
    """Whether ruin can come between renewal arrivals, so that it is not the passage of a walk."""
    return isinstance(model, Renewal) and ctx.positive(model.sigma)


def _ruin(ctx: ExactContext, model: Risk | Renewal, u: sp.Expr, horizon: sp.Expr = sp.oo, q: sp.Expr = ZERO) -> Closing:
    if _between_claims(ctx, model):
        step(ctx, _DEFINITION + here(u=u, T=None if horizon is sp.oo else horizon, q=None if q == 0 else q))
        return _by_phases(ctx, model, u, q) if horizon is sp.oo else Closing.ALL_NOTES
    motion = _motion(ctx, model, q)
    when = _WHEN + ". Between claims $X$ falls, so that is at a claim, and is a passage of the walk" * motion.in_steps
    letters = RUIN if motion.q == 0 else DISCOUNTED_RUIN
    return processes.first_passage(ctx, motion, letters, when, level=u, horizon=horizon, q=q)


def _by_phases(ctx: ExactContext, model: Risk | Renewal, u: sp.Expr, q: sp.Expr = ZERO) -> Closing:
    """Ruin with renewal arrivals and a Brownian term, where the phase of the wait modulates X."""
    q = ZERO if ctx.zero(q) else q
    if not isinstance(model, Renewal) or model.fluid is None or u is sp.oo or not ctx.positive(u):
        return Closing.ALL_NOTES
    if q == 0 and _is_certain(ctx, model):
        return Closing.NO_NOTES
    step(
        ctx,
        "With a Brownian term, ruin can come between claims. But the waits are phase-type, so with the phase $J$ of "
        r"the wait, $X$ is a Markov process. The matrix with the entries $E[e^{s X(t)}; J(t) = j \mid J(0) = i]$ is "
        "then $e^{t K(s)}$, for some matrix $K(s)$. The level is $x = u$, and $J$ starts as a wait does.",
    )
    return modulated.by_martingales(ctx, model.fluid, q, sp.oo)


def ruin_probability(
    ctx: ExactContext, model: Risk | Renewal, u: sp.Expr, horizon: sp.Expr, cause: str | None
) -> Closing:
    if cause is None:
        return _ruin(ctx, model, u, horizon)
    if _between_claims(ctx, model):
        closing = _ruin(ctx, model, u, horizon)
        if closing is Closing.NO_NOTES:
            states = "the phases of a claim" if cause == "claim" else "the phases of a wait"
            step(
                ctx,
                f"To count only ruin by {'a claim' if cause == 'claim' else cause}, keep the value 1 at the level in "
                f"{states}, and put 0 in the others.",
            )
        return closing
    if isinstance(model, Renewal) or not creeps_up(ctx, model.surplus):
        step(ctx, "There is no Brownian term, so every ruin is by a claim.")
        return _ruin(ctx, model, u, horizon) if cause == "claim" else Closing.NO_NOTES
    step(
        ctx,
        rf"Let $\tau$ be {_WHEN}. Ruin is by diffusion if $X(\tau) = u$, and by a claim if $X(\tau) > u$."
        + here(u=u, T=None if horizon is sp.oo else horizon),
    )
    if horizon is not sp.oo:
        return Closing.METHOD_NOTES
    return _split(ctx, model, u, ZERO if cause == "claim" else None)


def ruin_time_transform(ctx: ExactContext, model: Risk | Renewal, u: sp.Expr, q: sp.Expr) -> Closing:
    return _ruin(ctx, model, u, q=q)


def deficit_sf(ctx: ExactContext, model: Risk | Renewal, u: sp.Expr, y: sp.Expr) -> Closing:
    step(
        ctx,
        rf"Let $\tau$ be {_WHEN}. The deficit at ruin is the overshoot $X(\tau) - u$, and we want the chance of ruin "
        f"with a deficit above $y$.{here(u=u, y=y)}",
    )
    if not _between_claims(ctx, model):
        return _split(ctx, model, u, y)
    closing = _by_phases(ctx, model, u)
    step(
        ctx,
        "To count only such a deficit, put another value than 1 at the level: in a phase of a claim, the chance that "
        "the rest of the claim is that large, and in a phase of a wait, 0.",
    )
    return closing


def _split(ctx: ExactContext, model: Risk | Renewal, u: sp.Expr, deficit: sp.Expr | None) -> Closing:
    """Ruin by a claim that leaves more than that deficit; with None, ruin by diffusion."""
    motion = _motion(ctx, model)
    if passage.is_trivial(ctx, motion, u, forever=False):
        return Closing.NO_NOTES
    if ctx.negative(motion.X.mean) and (roots := find_roots(ctx, motion, barriers=1)) is not None:
        passage.by_roots(ctx, motion, roots, RUIN.at(u), solved=False)
        text = (
            "Each term of $A$ that has a pole is a weight times the transform of an Erlang law, and the deficit is "
            "that combination of these laws. So the answer is the sum of each such weight times the tail of its law "
            f"at ${'0' if deficit == 0 else 'y'}$."
        )
        step(ctx, text if deficit is not None else "Ruin by diffusion has no overshoot, so its chance is $a_0$.")
        return Closing.NO_NOTES
    if motion.in_steps:
        step(
            ctx,
            "Call it $g(u)$, and condition on the first claim. Either it leaves such a deficit, or the walk starts "
            r"afresh from what is left of the capital: $$g(u) = P(Z > u + y) + E[g(u - Z); Z \le u].$$",
        )
    else:
        _by_transform(ctx, motion, deficit)
    return motion.closing


def _by_transform(ctx: ExactContext, motion: Motion, deficit: sp.Expr | None) -> None:
    """The Laplace transform in the capital, from the equation of the generator."""
    X, Phi, N = motion.X, sp.Symbol("Phi"), sp.Function("N")
    step(ctx, generator(ctx, motion, at="x"))
    text = (
        "Call the answer $g(u)$. By the Markov property $g(u - X(t))$ is a martingale up to ruin, so the generator "
        "takes it to 0, where at ruin $g$ stands for 1 if that ruin counts, and for 0 if not. Under a Laplace "
        r"transform in $u$ the generator becomes multiplication by $\kappa(-s)$. "
    )
    if deficit is None:
        text += (
            rf"The Brownian term gives $g(0) = 1$, so $\kappa(-s)$ times the transform is ${tex(X.variance * s / 2)}$ "
            "plus a constant. "
        )
        top = X.variance * (s - Phi) / 2
    else:
        beyond = "u" if deficit == 0 else "u + y"
        text += (
            f"The claims that count add the transform $N(s)$, in $u$, of the rate of claims above ${beyond}$. So "
            r"$\kappa(-s)$ times the transform, plus $N(s)$, is a constant. "
        )
        top = N(Phi) - N(s)
    if ctx.positive(X.mean):
        text += r"The transform is finite at the positive root $\Phi$ of $\kappa(-\Phi) = 0$, which fixes the constant."
    else:
        text += r"Letting $s \to 0$, where that product vanishes, fixes the constant."
        top = top.subs(Phi, 0)
    transform = top / kappa(-s)
    own = passage.written(transform, X) if deficit is None and not top.has(Phi) else None
    step(ctx, text, equals(Passage(RUIN.level, "g").transform, transform), transform=own)


def adjustment_coefficient(ctx: ExactContext, model: Risk | Renewal) -> Closing:
    if _between_claims(ctx, model):
        text = (
            r"The adjustment coefficient is the positive root $\gamma$ of $M(s) = 1$. It makes $e^{\gamma X(T_n)}$ a "
            "martingale, and is the exponential rate at which ruin becomes unlikely as the capital grows."
        )
        step(ctx, text)
        return Closing.NO_NOTES
    if not ctx.negative(model.surplus.mean):
        return processes.root_of(ctx, _motion(ctx, model))
    _lundbergs_inequality(ctx, model)
    step(ctx, r"This rate $\gamma$ is the adjustment coefficient.")
    return Closing.NO_NOTES


def _lundbergs_inequality(ctx: ExactContext, model: Risk | Renewal, u: sp.Expr | None = None) -> None:
    motion = _motion(ctx, model)
    step(ctx, _DEFINITION + here(u=u))
    passage.root_step(ctx, motion, motion.positive_root(ctx))
    step(
        ctx,
        rf"{passage.stopping(motion, RUIN)} At ruin $X(\tau) \ge u$, so the right side is at least "
        r"$e^{\gamma u} \psi(u)$. That is Lundberg's inequality, $\psi(u) \le e^{-\gamma u}$.",
    )


def lundberg_bound(ctx: ExactContext, model: Risk | Renewal, u: sp.Expr) -> Closing:
    if not ctx.negative(model.surplus.mean):
        return processes.root_of(ctx, _motion(ctx, model))
    _lundbergs_inequality(ctx, model, u)
    return Closing.NO_NOTES


def _is_certain(ctx: ExactContext, model: Risk | Renewal | Delayed) -> bool:
    """Whether ruin is certain, which it then says."""
    if certain := not ctx.negative(model.surplus.mean):
        step(ctx, "The premium does not exceed the mean claims, so $X$ does not drift downwards, and ruin is certain.")
    return certain


def ruin_asymptotic(ctx: ExactContext, model: Risk | Renewal, u: sp.Expr) -> Closing:
    step(ctx, f"{_DEFINITION} We want its equivalent as $u$ grows.{here(u=u)}")
    if _is_certain(ctx, model):
        return Closing.NO_NOTES
    if model.claims.strip().high == 0:
        rate = "" if isinstance(model, Renewal) or model.rate == 1 else rf"{tex(model.rate)} \cdot "
        step(
            ctx,
            "The claims have no exponential moment, and are taken to be subexponential: a large sum of them is large "
            "through one term. Until that claim comes, $X$ follows its mean, and falls by $-m$ in "
            f"{'each step' if isinstance(model, Renewal) else 'unit time'}. After a fall of $z$, the claim must exceed "
            "$u + z$. Adding over $z$ gives the theorem of Embrechts and Veraverbeke: "
            rf"$$\psi(u) \sim \frac{{{rate}E \max(Y - u, 0)}}{{-m}}.$$",
        )
        return Closing.NO_NOTES
    if _between_claims(ctx, model):
        closing = _by_phases(ctx, model, sp.S.One)
        step(ctx, "The term of the positive root nearest to 0 outlasts the others, and is the equivalent.")
        return closing
    closing = processes.cramer_limit(ctx, _motion(ctx, model), RUIN)
    step(ctx, r"So $\psi(u) \sim C e^{-\gamma u}$.")
    return closing


def capital(ctx: ExactContext, model: Risk | Renewal, probability: sp.Expr, horizon: sp.Expr = sp.oo) -> Closing:
    closing = _ruin(ctx, model, sp.Symbol("u", positive=True), horizon)
    step(
        ctx,
        r"The chance of ruin falls as $u$ grows. The capital is the least $u \ge 0$ at which it is at most "
        f"${tex(probability)}$: it is 0 if that holds there already, and infinite if it never does.",
    )
    return closing


def second_moment_exponent(ctx: ExactContext, model: Risk | Renewal, theta: sp.Expr) -> Closing:
    return processes.second_moment_exponent(ctx, model.surplus if isinstance(model, Risk) else model.walk(), theta)


def ruin_approximation(ctx: ExactContext, model: Risk, u: sp.Expr, method: str) -> Closing:
    step(
        ctx,
        f"{_DEFINITION} It is approximated by a simpler function that agrees with it in a few cumulants of $X(1)$: "
        r"the mean $m$, the variance $\kappa''(0)$ and perhaps $\kappa'''(0)$. There is no bound on the "
        f"error.{here(u=u)}",
    )
    return Closing.FORMULA_NOTES


def optimal_treaty(ctx: ExactContext, model: Risk | Renewal, loading: sp.Expr) -> Closing:
    step(
        ctx,
        r"A treaty lowers each claim, and lowers the premium by $1 + \theta$ times the mean of what is ceded. The net "
        r"model has an adjustment coefficient $R$, and by Lundberg's inequality its chance of ruin is at most "
        r"$e^{-R u}$. The best treaty has the largest $R$. Lundberg's equation defines $R$ implicitly, so $R$ is "
        f"stationary where the derivative of that equation in the treaty vanishes.{here(theta=loading)}",
    )
    return Closing.METHOD_NOTES


def _delay_keeps_the_root(ctx: ExactContext, model: Delayed, u: sp.Expr | None = None) -> Closing:
    motion = _motion(ctx, model.classical)
    if not ctx.negative(model.surplus.mean):
        return processes.root_of(ctx, motion)
    passage.root_step(ctx, motion, motion.positive_root(ctx))
    step(
        ctx,
        r"Stopping it when $X$ passes $u$ bounds the chance of that by $e^{-\gamma u}$. No more is ever paid than is "
        r"incurred, so $D(t) \le X(t)$, and the bound holds for ruin with delay too. Ruin from a large capital takes a "
        r"long time, in which nearly every claim is paid in full, so $\gamma$ is also the exact rate of decay "
        f"(Torrisi, (1.4) and (1.5)).{here(u=u)}",
    )
    return Closing.NO_NOTES


def delayed_ruin(ctx: ExactContext, model: Delayed, u: sp.Expr, horizon: sp.Expr) -> Closing:
    step(
        ctx,
        rf"We want the chance $\psi(u)$ that $D$ passes $u${'' if horizon is sp.oo else ' by the time $T$'}. $D$ is "
        "no Lévy process, as its future depends on the claims that are still open."
        + here(u=u, T=None if horizon is sp.oo else horizon),
    )
    if horizon is sp.oo and ctx.positive(u) and _is_certain(ctx, model):
        return Closing.NO_NOTES
    if ctx.negative(model.surplus.mean) and model.claims.strip().high != 0:
        _delay_keeps_the_root(ctx, model)
    return Closing.METHOD_NOTES


OF_A_RISK_MODEL: dict[str, Derivation] = {
    "ruin_probability": ruin_probability,
    "ruin_time_transform": ruin_time_transform,
    "deficit_sf": deficit_sf,
    "adjustment_coefficient": adjustment_coefficient,
    "lundberg_bound": lundberg_bound,
    "ruin_asymptotic": ruin_asymptotic,
    "capital": capital,
    "second_moment_exponent": second_moment_exponent,
    "ruin_approximation": ruin_approximation,
    "optimal_retention": optimal_treaty,
    "optimal_quota": optimal_treaty,
}
OF_DELAYED_CLAIMS: dict[str, Derivation] = {
    "ruin_probability": delayed_ruin,
    "adjustment_coefficient": _delay_keeps_the_root,
    "lundberg_bound": _delay_keeps_the_root,
    "second_moment_exponent": lambda ctx, model, theta: second_moment_exponent(ctx, model.classical, theta),
}
