"""First passage above a level, which is also ruin, and the tail of a reflection with one barrier.

Each kind of process gets the shortest argument that is valid for it: Wald's martingale where the overshoot is known,
the Kella-Whitt martingale at the roots where it is phase-type, the Pollaczek-Khinchine transform where no jump is
downward, and else the equation of the generator (Andersen et al., sections 7 and 9).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from ..contexts.exact import ExactContext
from ..solvers.levy import problems
from ..solvers.levy.path_properties import bounded_variation, creeps_up, falls, rises
from ..symbolic.levy import Levy
from .martingales import Motion, generator
from .roots import Roots, at_each, find_roots, names, show_roots, system
from .route import Closing
from .settings import as_object, exponent_of
from .steps import GAMMA, TAU, computed, equals, gamma, kappa, m, s, step, tex, tidied, u, x


@dataclass(frozen=True)
class Passage:
    """The letters of a passage: that of its level, and that of its chance as a function of the level."""

    level: sp.Symbol = x
    name: str = "p"
    of_a_reflection: bool = False
    """Whether the chance is the tail of a stationary V that has been introduced."""
    given: sp.Expr | None = None
    """The level that was asked for, at which the system is written; None leaves the letter in it."""

    def at(self, level: sp.Expr | None) -> Passage:
        return replace(self, given=level)

    @property
    def chance(self) -> sp.Expr:
        return sp.Function(self.name)(self.level)

    @property
    def letter(self) -> str:
        """The LaTeX of the name."""
        return sp.latex(sp.Symbol(self.name))

    @property
    def transform(self) -> sp.Expr:
        """The Laplace transform of the chance in the level, as an integral."""
        return sp.Integral(sp.exp(-s * self.level) * self.chance, (self.level, 0, sp.oo))

    def __str__(self) -> str:
        return f"{self.letter}({self.level})"


CROSSING, STATIONARY_TAIL = Passage(), Passage(of_a_reflection=True)
RUIN, DISCOUNTED_RUIN = Passage(u, "psi"), Passage(u, "phi")


def is_trivial(ctx: ExactContext, motion: Motion, level: sp.Expr, *, forever: bool = True) -> bool:
    """Whether the answer is 0 or 1 for a plain reason, which it then gives."""
    X = motion.X
    if level is sp.oo:
        step(ctx, "An infinite level is never passed.")
    elif level is -sp.oo or ctx.negative(level):
        step(ctx, r"The level is negative and $X(0) = 0$, so $\tau = 0$.")
    elif not rises(ctx, X):
        step(ctx, "No part of $X$ can move it up, so the level is never passed.")
    elif creeps_up(ctx, X) and ctx.zero(level):
        step(ctx, r"This process goes above its starting point at once, so at the level 0 we have $\tau = 0$.")
    elif forever and motion.q == 0 and not ctx.negative(X.mean):
        step(
            ctx,
            "The process does not drift downwards. With a positive mean it tends to infinity, by the law of large "
            "numbers, and otherwise it oscillates without bound. So every level is passed, with probability 1.",
        )
    else:
        return False
    return True


def derive(ctx: ExactContext, motion: Motion, letters: Passage) -> Closing:
    """The steps to the chance of passing a level at all, for a process that may or may not."""
    X = motion.X
    if not X.jumps_up:
        _without_overshoot(ctx, motion, letters)
    elif motion.in_steps and X.span is not None and max(X.atoms) == X.span:
        _one_span_up(ctx, motion, letters)
    elif (roots := find_roots(ctx, motion, barriers=1)) is not None:
        by_roots(ctx, motion, roots, letters)
    elif X.upper_phases is not None and len(X.upper_phases) == 1 and not creeps_up(ctx, X):
        _exponential_overshoot(ctx, motion, letters, X.upper_phases.exits[0], motion.positive_root(ctx))
    elif not motion.in_steps and not X.jumps_down:
        pollaczek_khinchine(ctx, motion, reflected=letters.of_a_reflection)
        _tail_transform(ctx, motion, letters)
        return motion.closing
    else:
        _by_generator(ctx, motion, letters)
        return motion.closing
    return Closing.NO_NOTES


def root_step(ctx: ExactContext, motion: Motion, root: sp.Expr | None) -> None:
    """Adds the step that defines gamma and its martingale."""
    function = "$M$" if motion.in_steps else r"$\kappa$"
    if motion.q == 0:
        why = f"{function} is convex, and starts to fall at 0 because $m < 0$, so there is at most one."
    else:
        why = "The left side is convex in $s$, and is below the right side at 0, so there is at most one."
    text = rf"Let $\gamma$ be the positive root of ${motion.equation()}$. {why} {motion.wald(GAMMA)}"
    step(ctx, text, equals(gamma, root), roots=None if root is None else sp.Tuple(root))


def stopping(motion: Motion, letters: Passage) -> str:
    """The sentences that stop Wald's martingale at the passage."""
    vanishes = "$X$ drifts to minus infinity" if motion.q == 0 else "of the discount"
    return (
        rf"Stop it at the earlier of $\tau$ and a fixed time, and let that time grow. Before $\tau$ it is at most "
        rf"$e^{{\gamma {letters.level}}}$, and on the paths that never pass it tends to 0, because {vanishes}. So "
        rf"$$1 = E[{motion.exponential(TAU, GAMMA)}; \tau < \infty].$$"
    )


def _without_overshoot(ctx: ExactContext, motion: Motion, letters: Passage) -> None:
    root_step(ctx, motion, root := motion.positive_root(ctx))
    step(
        ctx,
        rf"{stopping(motion, letters)} No jump is upward, so $X(\tau) = {letters.level}$, and the factor "
        rf"$e^{{\gamma {letters.level}}}$ comes out of the mean.",
        equals(letters.chance, sp.exp(-gamma * letters.level)),
        transform=None if root is None else 1 / (s + root),
    )


def _one_span_up(ctx: ExactContext, motion: Motion, letters: Passage) -> None:
    root_step(ctx, motion, motion.positive_root(ctx))
    span = motion.X.span
    step(
        ctx,
        f"{stopping(motion, letters)} The walk stays on the multiples of ${tex(span)}$ and rises by only one of them "
        rf"at a time, so $X(\tau)$ is the first multiple above ${letters.level}$, and comes out of the mean.",
        equals(letters.chance, sp.exp(-gamma * span * (sp.floor(letters.level / span) + 1))),
    )


def _exponential_overshoot(
    ctx: ExactContext, motion: Motion, letters: Passage, rate: sp.Expr, root: sp.Expr | None, **objects: sp.Basic
) -> None:
    level = letters.level
    root_step(ctx, motion, root)
    step(ctx, stopping(motion, letters))
    step(
        ctx,
        f"The level is passed by a jump, and upward the jumps are exponential with the rate ${tex(rate)}$. That law "
        rf"has no memory, so the overshoot $X(\tau) - {level}$ has it too, whatever happened before. The mean above "
        rf"is therefore ${letters}$ times $e^{{\gamma {level}}}$ times ${tex(rate / (rate - gamma))}$.",
        equals(letters.chance, (1 - gamma / rate) * sp.exp(-gamma * level)),
        transform=None if root is None else tidied(1 - root / rate) / (s + root),
        **objects,
    )


def by_roots(ctx: ExactContext, motion: Motion, roots: Roots, letters: Passage, *, solved: bool = True) -> None:
    """The steps for phase-type upward jumps: the system for the weights of the overshoot, and if `solved` their sum."""
    level, top = letters.level, roots.top
    values = {name: root for name, (root, _) in zip(names(roots.right), roots.right, strict=True)}
    equations = sp.Tuple(
        *system(top.transform, sp.exp(-s * (level if letters.given is None else letters.given)), roots.right)
    )
    objects = {"system": equations, "unknowns": sp.Tuple(*top.terms)}
    if solved and len(top.terms) == 1:
        (root,), ((pole, _),) = values.values(), top.poles
        _exponential_overshoot(ctx, motion, letters, pole, root, **objects)
        return
    step(
        ctx,
        rf"Wald's martingale would give one equation for the overshoot $X(\tau) - {level}$, and more are needed. "
        rf"{motion.kella_whitt()} Stop it at $\tau$. For small $s > 0$ the paths that never pass add nothing to the "
        rf"last term, so $${motion.factor} \, E {motion.occupation(TAU)} + 1 = e^{{s {level}}} A(s),$$ where "
        rf"$A(s) = E[e^{{s (X(\tau) - {level}){'' if motion.q == 0 else f' - q {TAU}'}}}; \tau < \infty]$.",
    )
    step(ctx, top.reason("level"), equals(sp.Function("A")(s), top.transform))
    show_roots(ctx, motion, roots.right, " with a positive real part, as many as there are weights")
    step(
        ctx,
        rf"Before $\tau$ the process is at most ${level}$, so the mean on the left is analytic wherever $s$ has a "
        "positive real part. The identity thus extends beyond the poles, where Wald's martingale does not exist. At a "
        f"root its first term vanishes, and leaves $A$ alone. {at_each(roots.right)}",
        equals(sp.Function("A")(s), sp.exp(-s * level)),
        **objects,
    )
    if solved:
        _sum_of_exponentials(ctx, roots, values, letters)


def _sum_of_exponentials(ctx: ExactContext, roots: Roots, values: dict[sp.Expr, sp.Expr], letters: Passage) -> None:
    """Solves the system: A is a polynomial over the poles, which interpolates at the roots."""

    def poles(point: sp.Expr) -> sp.Expr:
        return sp.Mul(*((1 - point / pole) ** order for pole, order in roots.top.poles))

    orders = dict(zip(values, (order for _, order in roots.right), strict=True))
    transform = (1 - poles(-s) * sp.Mul(*((name / (name + s)) ** order for name, order in orders.items()))) / s
    text = (
        "The answer is $A(0)$, the sum of the weights. Multiplied by its denominator, $A$ is a polynomial with known "
        "values at the roots, so interpolation gives it."
    )
    if max(orders.values()) > 1:
        text += f" In the level ${letters.level}$, the result has a rational transform; its residues give ${letters}$."
        step(ctx, text, equals(letters.transform, transform), transform=transform.xreplace(values))
        return
    weights = {
        sp.Symbol(f"C_{k}"): poles(name) * sp.Mul(*(other / (other - name) for other in values if other != name))
        for k, name in enumerate(values, 1)
    }
    in_numbers = not any(weight.xreplace(values).free_symbols for weight in weights.values())
    digits = {name: sp.N(root, 30) for name, root in values.items()} if in_numbers else {}
    step(
        ctx,
        rf"{text} By Lagrange's formula, $C_k$ is the product of $1 - s_k/P$ over the poles $P$ of $A$, times that of "
        "$s_j/(s_j - s_k)$ over the other roots.",
        equals(
            letters.chance,
            sp.Add(*(c * sp.exp(-name * letters.level) for c, name in zip(weights, values, strict=True))),
        ),
        *(
            equals(c, sp.expand(weight.xreplace(digits)).evalf(chop=1e-25) if in_numbers else weight)
            for c, weight in weights.items()
        ),
        transform=transform.xreplace(values),
    )


def pollaczek_khinchine(ctx: ExactContext, motion: Motion, *, reflected: bool = False) -> None:
    """The steps to the mgf of the maximum of a process with no downward jumps, or of its stationary reflection."""
    X, name = motion.X, "V" if reflected else "S"
    mgf = sp.Symbol(f"E exp(s {name})")
    if not reflected:
        until = "over all time" if motion.q == 0 else "up to an independent exponential time $T$ of rate $q$"
        law = "in stationarity" if motion.q == 0 else "at the time $T$, from $V(0) = 0$"
        step(
            ctx,
            f"Let $S$ be the supremum of $X$ {until}; the answer is the tail of $S$. Let $V = V(0) + X + L$, where $L$ "
            "is the least push that keeps it from going below 0. From 0, $V(t)$ is the largest of the increments "
            rf"$X(t) - X(v)$ with $v \le t$. Read backwards from $t$, these are a copy of $X$. So $S$ has the law of "
            f"$V$ {law}.",
        )
    text = (
        r"No jump is downward, so $L$ is continuous, and it grows only while $V = 0$. In unit time $e^{s V}$ gains on "
        r"average $\kappa(s)$ times itself from $X$, and $s$ for each unit of $L$. Taking both away leaves the "
        r"Kella-Whitt martingale, for $s \le 0$: "
        r"$$\kappa(s) \int_0^t e^{s V(v)} \, dv + s L(t) + e^{s V(0)} - e^{s V(t)}.$$ "
    )
    if motion.q == 0:
        text += (
            "Its mean is 0. In stationarity the last two terms cancel, so "
            rf"$\kappa(s) E e^{{s {name}}} + s E L(1) = 0$. Dividing by $s$ and letting $s \to 0$ gives "
            "$E L(1) = -m$. This is the Pollaczek-Khinchine formula:"
        )
        step(ctx, text, equals(mgf, m * s / kappa(s)))
        return
    q = sp.Symbol("q")
    text += r"Its mean at $T$ is 0, so $(\kappa(s)/q - 1) E e^{s S} + s E L(T) + 1 = 0$. "
    if not falls(ctx, X):
        step(ctx, text + "The process never falls, so $L = 0$.", equals(mgf, q / (q - kappa(s))))
        return
    text += r"Let $\Phi$ be the positive root of $\kappa(-\Phi) = q$. Putting $s = -\Phi$ gives $E L(T) = 1/\Phi$."
    Phi = sp.Symbol("Phi")
    step(ctx, text, equals(mgf, q * (1 + s / Phi) / (q - kappa(s))), equals(Phi, left_root(ctx, X, motion.q)))


def left_root(ctx: ExactContext, X: Levy, q: sp.Expr) -> sp.Expr | None:
    """The positive root of kappa(-s) = q, if symbols allow one to be found."""
    return computed(ctx, lambda inner: problems.positive_root(inner, X.mirror, q), X, q)


def written(transform: sp.Expr, X: Levy, **letters: sp.Expr | None) -> sp.Expr | None:
    """An expression in kappa, m and those letters, in the model's own terms. A letter that is None stays."""
    if (exponent := as_object(exponent_of(X))) is None:
        return None
    values = {sp.Symbol(letter): value for letter, value in {"m": X.mean, **letters}.items() if value is not None}
    values |= {call: exponent.xreplace({s: call.args[0]}) for call in transform.atoms(kappa)}
    return tidied(transform.xreplace(values))


def _tail_transform(ctx: ExactContext, motion: Motion, letters: Passage) -> None:
    """The transform in the level, from the mgf of the maximum; and what it says at both ends."""
    X, (q, Phi), root = motion.X, sp.symbols("q Phi"), None
    if motion.q == 0:
        transform = 1 / s + m / kappa(-s)
    elif falls(ctx, X):
        transform, root = 1 / s + (q / s - q / Phi) / (kappa(-s) - q), left_root(ctx, X, motion.q)
    else:
        transform = 1 / s + q / s / (kappa(-s) - q)
    own, S = written(transform, X, q=motion.q, Phi=root), "V" if letters.of_a_reflection else "S"
    step(
        ctx,
        f"The tail of ${S}$ has the Laplace transform $(1 - E e^{{-s {S}}})/s$, by an integration by parts. That "
        f"determines ${letters}$.",
        equals(letters.transform, transform),
        equals(transform, own) if motion.q == 0 else None,
        transform=own,
    )
    if motion.q == 0 and bounded_variation(ctx, X):
        rho = sp.Symbol("rho")
        step(
            ctx,
            rf"As $s$ grows, $s$ times the transform tends to ${letters.letter}(0)$, and $\kappa(-s)/s$ to the speed "
            rf"${tex(-X.drift)}$ of the drift. So ${letters.letter}(0)$ is $\rho$, the mean of the jumps in unit time "
            r"over that speed, whatever their law. Expanding the transform in powers of $\rho$ shows it as the tail "
            r"of a sum of $n$ ladder heights with probability $(1 - \rho) \rho^n$; their density is proportional to "
            "the tail of the jumps.",
            equals(rho, tidied(1 - X.mean / X.drift)),
        )
    if X.strip().high != 0 and (root := motion.positive_root(ctx)) is not None:
        step(
            ctx,
            rf"The rightmost singularity of the transform is at $-\gamma$, where $\gamma$ is the positive root of "
            rf"${motion.equation()}$. So $\gamma$ is the exponential rate at which ${letters}$ falls.",
            equals(gamma, root),
            roots=sp.Tuple(root),
        )


def _by_generator(ctx: ExactContext, motion: Motion, letters: Passage) -> None:
    """The integral equation, where the overshoot has no known law."""
    level = letters.level
    if motion.in_steps:
        jump = "Y" if motion.time == "n" else "Z"
        equation = rf"P({jump} > {level}) + E[{letters.letter}({level} - {jump}); {jump} \le {level}]"
        if motion.q != 0:
            wait = "" if motion.time == "n" else " W"
            equation = rf"E[e^{{-q{wait}}} {letters.letter}({level} - {jump})]"
        step(
            ctx,
            "Condition on the first step. Either it passes the level, or the walk starts afresh with the rest of the "
            rf"distance to go. With ${letters.letter} = 1$ below 0, this is a Wiener-Hopf equation: "
            f"$${letters} = {equation}.$$ The answer is its solution that tends to 0 as the level grows.",
        )
    else:
        step(ctx, generator(ctx, motion))
        step(
            ctx,
            f"From the point $y$, the chance is $k(y) = {letters.letter}({level} - y)$. By the Markov property "
            rf"${motion.discounted('k(X(t))')}$ is a martingale up to $\tau$. So "
            rf"$\mathcal{{G}} k = {0 if motion.q == 0 else 'q k'}$ below the level, with $k = 1$ above it and "
            r"$k \to 0$ far below. With jumps both ways, of which those upward are not a few phases, this equation "
            "takes the place of a sum over roots.",
        )
    if motion.X.strip().high != 0 and (root := motion.positive_root(ctx)) is not None:
        root_step(ctx, motion, root)
        step(
            ctx,
            rf"{stopping(motion, letters)} The overshoot is not negative, so ${letters} \le e^{{-\gamma {level}}}$.",
        )


def within_horizon(ctx: ExactContext, motion: Motion, letters: Passage) -> Closing:
    """The steps for the chance of passing by the time T."""
    X, level, name = motion.X, letters.level, letters.letter
    if motion.time == "n":
        discount = "" if motion.q == 0 else "e^{-q} "
        step(
            ctx,
            f"Let ${name}_n({level})$ be the answer within $n$ steps, which is 1 for ${level} < 0$. For the other "
            f"levels ${name}_0 = 0$, and after its first step the walk starts afresh, so "
            f"$${name}_n({level}) = {discount}E {name}_{{n - 1}}({level} - Y).$$ Apply this once for each whole step "
            "up to $T$.",
        )
        return Closing.NO_NOTES
    total = "w" if motion.q == 0 else "(q + w)"
    step(
        ctx,
        r"The horizon goes by a Laplace transform. The integral of $e^{-w T}$ over $T \ge \tau$ is $e^{-w \tau}/w$, "
        rf"so by Fubini's theorem $$\int_0^\infty e^{{-w T}} {name}({level}, T) \, dT = \frac{{1}}{{w}} "
        rf"E[e^{{-{total} \tau}}; \tau < \infty].$$ That is a passage with no horizon, discounted at the rate "
        f"${total.strip('()')}$.",
    )
    rate = total.strip("()")
    if motion.in_steps:
        text = (
            rf"At the claims, $e^{{s X(T_n) - {total} T_n}}$ is a martingale whenever $E e^{{s Z - {total} W}} = 1$. "
            r"Stopping it at $\tau$ ties that mean to the roots $s$ of this equation, for each $w$."
        )
    elif not X.jumps_up:
        text = (
            rf"Let $\gamma(w)$ be the positive root of $\kappa(s) = {rate}$. Then $e^{{\gamma(w) X(t) - {total} t}}$ "
            rf"is a martingale, Wald's, and it is bounded up to $\tau$. No jump is upward, so $X(\tau) = {level}$, "
            rf"and optional stopping gives that mean as $e^{{-\gamma(w) {level}}}$."
        )
    elif not X.jumps_down:
        pushed = r" (1 - s/\Phi)" * falls(ctx, X)
        text = (
            f"That mean is the tail at ${level}$ of the supremum $S$ of $X$ up to an exponential time of that rate. No "
            r"jump is downward, so the Kella-Whitt martingale of $X$ reflected at 0, stopped at that time, gives "
            rf"$$E e^{{-s S}} = \frac{{{total}{pushed}}}{{{rate} - \kappa(-s)}}.$$"
            + rf" Here $\Phi$ is the positive root of $\kappa(-\Phi) = {rate}$, where the denominator vanishes."
            * bool(pushed)
        )
    else:
        text = (
            f"That mean is the tail at ${level}$ of the supremum $S$ of $X$ up to an exponential time of that rate. "
            "The value of $X$ then is $S$ plus an independent copy of the infimum $I$, which is the Wiener-Hopf "
            "factorisation: for imaginary $s$, "
            rf"$$E e^{{s S}} \, E e^{{s I}} = \frac{{{rate}}}{{{rate} - \kappa(s)}}.$$ The first factor is the one "
            "that is analytic and has no zero to the left of the imaginary axis."
        )
    step(ctx, text)
    return Closing.NO_NOTES if motion.in_steps else Closing.CLOSED_FORM_NOTES
