"""Markov additive processes and their reflections (Andersen et al., section 16).

With phase-type jumps the process is a fluid: a Brownian motion whose drift and variance a chain sets, with each jump
laid out as a stretch of slope 1 or -1. Each root of the determinant of its matrix exponent gives a martingale.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import sympy as sp

from ..contexts.exact import ExactContext
from ..errors import NoClosedForm
from ..results import MOST_SHOWN
from ..solvers.modulated.chain import rises
from ..solvers.modulated.solver import generator_matrix
from ..symbolic.fluids import Fluid
from ..symbolic.modulated import Modulated, ModulatedReflection
from . import laws, processes, reflections
from .roots import Multiset, is_explicit, names, ordered
from .route import Closing, Derivation
from .settings import reflecting
from .steps import ZERO, equals, here, s, step, tidied

_MARTINGALE = (
    "If $K(s) w = {q}$ for a vector $w$, the matrix $e^{{t K(s)}}$ {keeps}. So $e^{{s X(t){discount}}} w_{{J(t)}}$ "
    "has a constant mean from every state, and by the Markov property it is a martingale: Wald's, with a factor for "
    "the state."
)


def _martingale(q: sp.Expr = ZERO) -> str:
    if q == 0:
        return _MARTINGALE.format(q="0", keeps="keeps $w$", discount="")
    return _MARTINGALE.format(q="q w", keeps="multiplies $w$ by $e^{q t}$", discount=" - q t")


def _start(state: int | None) -> str:
    return "The chain starts in its stationary law." if state is None else f"The chain starts in state {state}."


def exponent(ctx: ExactContext, X: Modulated, s: sp.Expr) -> Closing:
    text = (
        r"The answer is that eigenvalue $\kappa(s)$."
        if ctx.inside(X.strip(), s)
        else "At this $s$ a jump has no exponential moment."
    )
    step(ctx, text + here(s=s))
    return Closing.NO_NOTES


def eigenvector(ctx: ExactContext, X: Modulated, s: sp.Expr, state: sp.Expr) -> Closing:
    step(ctx, rf"Solve $K(s) w = \kappa(s) w$ with $w_0 = 1$. The answer is $w_i$.{here(s=s, i=state)}")
    return Closing.NO_NOTES


def mean(ctx: ExactContext, X: Modulated) -> Closing:
    means = sp.ImmutableMatrix([[x.mean for x in X.regimes_with_switch_jumps]]) if len(X) <= MOST_SHOWN else None
    step(
        ctx,
        r"In state $i$ the process gains $m_i$ in unit time, counting any jump at the switch that ends the stay. The "
        r"chain spends the share $\pi_i$ of its time there, by the ergodic theorem. So $m = \sum_i \pi_i m_i$.",
        equals("m_i", means),
    )
    return Closing.NO_NOTES


def variance(ctx: ExactContext, X: Modulated) -> Closing:
    step(
        ctx,
        r"The variance of $X(t)$ grows like $\kappa''(0) t$. To find that, differentiate $K(s) w(s) = \kappa(s) w(s)$ "
        "at 0, where the eigenvector is the vector $1$ of ones. Once gives $K(0) g = m 1 - K'(0) 1$ for $g = w'(0)$, "
        r"which we fix by $\pi g = 0$. Twice, and multiplied by $\pi$ to remove $w''(0)$, it gives "
        r"$$\kappa''(0) = \pi K''(0) 1 + 2 \pi K'(0) g.$$",
    )
    return Closing.NO_NOTES


def rate_function(ctx: ExactContext, X: Modulated, x: sp.Expr) -> Closing:
    step(
        ctx,
        r"Since $\log E e^{s X(t)}/t$ tends to $\kappa(s)$, the Gärtner-Ellis theorem applies: $X(t)/t$ is near $x$ "
        rf"with a chance of about $e^{{-t I(x)}}$, where $I(x) = \sup_s (s x - \kappa(s))$.{here(x=x)}",
    )
    step(ctx, laws.maximising(r"\kappa"))
    return Closing.NO_NOTES


def lundberg_root(ctx: ExactContext, X: Modulated) -> Closing:
    step(
        ctx,
        r"$\kappa$ is convex with $\kappa(0) = 0$ and the slope $m$ there. If $m < 0$ it falls first, and the Lundberg "
        rf"root is the $\gamma > 0$ at which it is 0 again. {_martingale()} At $s = \gamma$ the vector is positive, so "
        r"stopping at a level $x$ shows that the chance of passing it falls like $e^{-\gamma x}$.",
    )
    return Closing.NO_NOTES


def cramer_constant(ctx: ExactContext, X: Modulated, state: int | None) -> Closing:
    closing = crossing_probability(ctx, X, sp.Symbol("x", positive=True), sp.oo, ZERO, state)
    step(
        ctx,
        r"The positive root nearest to 0 is the Lundberg root $\gamma$. Its term $C e^{-\gamma x}$ outlasts the "
        "others, and the answer is $C$.",
    )
    return closing


def crossing_probability(
    ctx: ExactContext, X: Modulated, x: sp.Expr, horizon: sp.Expr, q: sp.Expr, state: int | None
) -> Closing:
    q, forever = ZERO if ctx.zero(q) else q, horizon is sp.oo
    step(
        ctx,
        f"We want the {'discounted ' * (q != 0)}chance that $X$ passes $x${'' if forever else ' by the time $T$'}. "
        + _start(state)
        + here(x=x, q=None if q == 0 else q, T=None if forever else horizon),
    )
    if not forever or x.is_infinite or ctx.negative(x) or not rises(ctx, X):
        return Closing.ALL_NOTES
    if q == 0 and not ctx.negative(X.mean):
        step(ctx, "The process does not drift downwards, so every level is passed.")
        return Closing.NO_NOTES
    return by_martingales(ctx, X.fluid, q, sp.oo)


def exit_probability(
    ctx: ExactContext,
    X: Modulated,
    lower: sp.Expr,
    upper: sp.Expr,
    q: sp.Expr,
    state: int | None,
    horizon: sp.Expr = sp.oo,
) -> Closing:
    if horizon is not sp.oo:
        return Closing.ALL_NOTES
    if lower is -sp.oo or upper is sp.oo or not (rises(ctx, X) and rises(ctx, X.mirror)):
        step(ctx, "At most one end of the interval can be passed, so this is the passage of a level $x$, its top.")
        return crossing_probability(ctx, X, upper, horizon, q, state)
    q = ZERO if ctx.zero(q) else q
    step(
        ctx,
        f"Shift the interval to $[0, b]$, so that $X$ starts at $y$. We want its {'discounted ' * (q != 0)}chance of "
        f"leaving at the top. {_start(state)}{here(b=upper - lower, y=-lower, q=None if q == 0 else q)}",
    )
    return by_martingales(ctx, X.fluid, q, upper - lower)


def by_martingales(
    ctx: ExactContext, fluid: Fluid | None, q: sp.Expr, width: sp.Expr, *, backwards: bool = False
) -> Closing:
    """The chance of leaving at the top of an interval of that width, which is infinite for a passage."""
    if fluid is None:
        step(
            ctx,
            "Write the chance as a vector, with an entry for each starting state. Conditioning on what happens in a "
            "first short time gives one equation for each state: the generator of its regime, plus the rates of the "
            f"switches times the differences that they make, gives {'0' if q == 0 else '$q$ times the chance'}.",
        )
        return Closing.METHOD_NOTES
    size = len(fluid.drifts)
    fluid = fluid.reversed if backwards and size <= MOST_SHOWN else fluid
    if size > fluid.real:
        step(
            ctx,
            "Lay out each phase-type jump as extra states of the chain, one for each phase, in which $X$ moves with "
            "the slope 1 or -1 and no time passes. The same levels are passed in the same order, and now the paths "
            "are continuous. From here on $J$ and $K$ are those of this larger chain"
            + ", and $q$ acts only in the original states" * (q != 0)
            + ".",
        )
    matrix = _matrix(fluid, q) if size <= MOST_SHOWN else None
    shown = "K(s)" if q == 0 else "K(s) - q"
    step(
        ctx,
        f"{_martingale(q)} There is such a vector wherever the determinant of ${shown}$ vanishes."
        + " The matrix is now that of the reversed chain." * backwards,
        equals(shown, matrix) if backwards or size > fluid.real or q != 0 else None,
    )
    roots = None if matrix is None else _show_roots(ctx, fluid, q)
    _combine(ctx, q, width, None if roots is None else _system(ctx, fluid, width, roots))
    return Closing.NO_NOTES


def _matrix(fluid: Fluid, q: sp.Expr) -> sp.ImmutableMatrix:
    """K(s) - q of a fluid."""
    own = (
        v * s**2 / 2 + d * s - (q if i < fluid.real else 0)
        for i, (d, v) in enumerate(zip(fluid.drifts, fluid.variances, strict=True))
    )
    return sp.ImmutableMatrix(generator_matrix(fluid)) + sp.diag(*own)


Modes = list[tuple[sp.Expr, list[sp.Expr]]]
"""Roots other than 0, each with its null vector."""


def _show_roots(ctx: ExactContext, fluid: Fluid, q: sp.Expr) -> Modes | None:
    """Adds the step with the determinant and its roots. It returns them if they are simple and SymPy can name them."""
    with suppress(NoClosedForm):
        zeros, factors = fluid.modes(q, irreducible=True)
        vectors = {ctx.derivation.values(root): vector for factor, vector in factors for root in ctx.roots(factor)}
        simple = all(factor.multiplicity == 1 and vector for factor, vector in factors)
        roots: Multiset = ordered([(root, 1) for root in vectors])
        polynomial = s**zeros * sp.Mul(*(sp.Poly(f.coefficients, s).as_expr() ** f.multiplicity for f, _ in factors))
        values = (equals(name, root) for name, (root, _) in zip(names(roots), roots, strict=True) if is_explicit(root))
        step(
            ctx,
            f"The determinant is a polynomial. Write $s_k$ for its roots{' other than 0' * bool(zeros)}, which have "
            "the vectors "
            "$w^{(k)}$." + " At 0 the vector is constant." * bool(zeros),
            sp.Eq(sp.numer(tidied(sp.together(polynomial))), 0, evaluate=False),
            *values,
            roots=sp.Tuple(*[ZERO] * zeros, *(root for root, _ in roots)),
        )
        if simple and zeros < 2:
            found = [
                (root, [sp.Poly(entry, s).as_expr().xreplace({s: root}) for entry in vectors[root]])
                for root, _ in roots
            ]
            return [(ZERO, [sp.S.One] * len(fluid.drifts))] * zeros + found
    return None


def _system(ctx: ExactContext, fluid: Fluid, width: sp.Expr, modes: Modes) -> dict[str, sp.Basic]:
    """The equations for the weights c of the modes, their unknowns, and the chance h by state, as objects."""
    y, states = sp.Symbol("y"), range(len(fluid.drifts))
    if width is sp.oo:
        if any(root.free_symbols for root, _ in modes):
            return {}
        modes = [(root, vector) for root, vector in modes if sp.re(sp.N(root)) > 0]
    weights = sp.symbols(f"c_1:{len(modes) + 1}")
    h = [sp.Add(*(c * w[i] * sp.exp(root * y) for c, (root, w) in zip(weights, modes, strict=True))) for i in states]
    diffuses = [ctx.positive(variance) for variance in fluid.variances]
    ends = [(i, ZERO if width is sp.oo else width, 1) for i in states if diffuses[i] or ctx.positive(fluid.drifts[i])]
    ends += [(i, ZERO, 0) for i in states if width is not sp.oo and (diffuses[i] or ctx.negative(fluid.drifts[i]))]
    equations = (sp.Eq(h[i].xreplace({y: level}), value, evaluate=False) for i, level, value in ends)
    return {"system": sp.Tuple(*equations), "unknowns": sp.Tuple(*weights), "solution": sp.Tuple(*h)}


def _combine(ctx: ExactContext, q: sp.Expr, width: sp.Expr, objects: dict[str, sp.Basic] | None) -> None:
    text = r"So every combination $$h_i(y) = \sum_k c_k w_i^{(k)} e^{s_k y}$$ gives a martingale too. "
    if width is sp.oo:
        text += (
            "Measure $y$ from the level, so that $X$ starts at $y = -x$, and keep only the roots with a positive real "
            "part, whose terms die out far below it. Choose the weights so that $h_i(0) = 1$ in each state in which "
            "$X$ can rise. "
        )
    else:
        text += (
            "The sum includes the root 0, and a double root there adds a term that is linear in $y$. "
            * (q == 0)
            + "Choose the weights so that $h_i(b) = 1$ in each state in which $X$ can rise, and $h_i(0) = 0$ in each "
            "in which it can fall. "
        )
    step(
        ctx,
        text + "That is a linear system, with as many equations as weights. The martingale is bounded until the exit, "
        "and there it tells whether the exit is at the top. So by optional stopping, $h_i(y)$ is the chance of that, "
        "from $y$ in state $i$.",
        **(objects or {}),
    )


def _stationary_law(ctx: ExactContext, V: ModulatedReflection) -> Closing:
    X = V.process
    if not (rises(ctx, X) and rises(ctx, X.mirror)) or (V.b is sp.oo and not ctx.negative(X.mean)):
        step(ctx, "The process moves only one way, or nothing holds it down, so $V$ ends at one end of its range.")
        return Closing.NO_NOTES
    event = "ever exceeds $x$" if V.b is sp.oo else "started at $y = b - x$, leaves $[0, b]$ at the top"
    step(
        ctx,
        "To decide whether $V > x$ now, read the increments of $X$ backwards in time. Backwards, the stationary chain "
        r"switches from $i$ to $j$ at the rate $\pi_j/\pi_i$ times that from $j$ to $i$. So $P(V > x, J = i)$ is "
        rf"$\pi_i$ times the chance that the process reversed in time, from state $i${'' if V.b is sp.oo else ' and'} "
        f"{event} (Andersen et al., (199)).",
    )
    return by_martingales(ctx, X.fluid, ZERO, V.b, backwards=True)


def _from_the_law(
    ctx: ExactContext, V: ModulatedReflection, state: int | None = None, *, conclusion: str, **arguments: sp.Expr
) -> Closing:
    closing = _stationary_law(ctx, V)
    which = (
        "Sum over the states." if state is None else f"Take state {state} only, so that every chance is joint with it."
    )
    step(ctx, f"{which} {conclusion}{here(**{name: sp.S(value) for name, value in arguments.items()})}")
    return closing


def barrier_rate(ctx: ExactContext, V: ModulatedReflection, part: str | None) -> Closing:
    if V.b is sp.oo:
        step(ctx, f"With no upper barrier nothing is lost. {reflections.ONE_BARRIER}")
        return Closing.NO_NOTES
    closing = _stationary_law(ctx, V)
    step(
        ctx,
        "The mean amount of $V$ above a level $x$ does not change in stationarity. So the loss rate equals the mean "
        "flow up through $x$, whatever $x$ is. Each state adds to it its drift times $P(V > x, J = i)$, and half its "
        "variance times the density there."
        + " Its jumps add the mean amount that they carry across $x$." * (V.process.fluid is None)
        + " The underflow rate is the loss rate less $m$."
        + " The continuous part of a push is what the original states add at the barrier." * (part is not None),
    )
    return closing


def size_buffer(ctx: ExactContext, X: Modulated, loss_rate: sp.Expr) -> Closing:
    V = ModulatedReflection(X, reflections.ANY_BUFFER)
    step(ctx, reflecting(V))
    closing = barrier_rate(ctx, V, None)
    step(ctx, reflections.least_buffer(loss_rate))
    return closing


def matrix_exponent(ctx: ExactContext, X: Modulated, s: sp.Expr, row: sp.Expr, column: sp.Expr) -> Closing:
    step(ctx, f"The answer is the entry of $K(s)$ in row $i$ and column $j$.{here(s=s, i=row, j=column)}")
    return Closing.NO_NOTES


OF_A_MODULATED_PROCESS: dict[str, Derivation] = {
    "size_buffer": size_buffer,
    "matrix_exponent": matrix_exponent,
    "exponent": exponent,
    "eigenvector": eigenvector,
    "mean": mean,
    "variance": variance,
    "rate_function": rate_function,
    "path_rate": processes.path_rate,
    "second_moment_exponent": processes.second_moment_exponent,
    "lundberg_root": lundberg_root,
    "cramer_constant": cramer_constant,
    "crossing_probability": crossing_probability,
    "exit_probability": exit_probability,
}
_CONCLUSIONS = reflections.CONCLUSIONS | {
    "cdf": r"The answer is the chance of $V \le x$: the whole, less that of $V > x$.",
    "prob_empty": "The atom at 0 is the whole chance, less that of $V > 0$.",
    "mgf": reflections.MGF,
    "prob_full": "The atom at the top is the limit of the tail as $x$ rises to it.",
    "mean": r"Integrating by parts, $E V = \int_0^\infty P(V > x) \, dx$.",
    "moment": reflections.MOMENTS,
    "variance": f"{reflections.MOMENTS} {reflections.VARIANCE}",
}
OF_A_MODULATED_REFLECTION: dict[str, Derivation] = {
    **{name: partial(_from_the_law, conclusion=text) for name, text in _CONCLUSIONS.items()},
    "loss_rate": barrier_rate,
    "underflow_rate": barrier_rate,
}
