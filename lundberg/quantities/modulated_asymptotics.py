"""The loss rate of a large buffer under Markov modulation.

The cases are those of a Lévy process (Andersen et al., sections 10 to 12), with the jumps averaged over the chain. For
light tails the constant is `kappa'(gamma)` times the mean product of the Cramér constants forwards and backwards.
"""

import sympy as sp

from ..contexts.base import Context
from ..errors import Unsupported
from ..numeric.arithmetic import Number
from ..solvers.modulated import problems
from ..solvers.modulated.chain import mean_jump_tail, period, rises, stationary_weights
from ..solvers.modulated.eigenvalue import DOMINANT_EIGENVALUE, EigenProblem
from ..symbolic.closed_forms.conjugates import S
from ..symbolic.modulated import Modulated, ModulatedReflection
from . import modulated
from .asymptotics import no_equivalent, without_drift


def loss_rate(ctx: Context, V: ModulatedReflection) -> Number:
    """The equivalent of the loss rate as b grows, at this b."""
    X, b = V.process, V.b
    if b is sp.oo:
        raise Unsupported("The equivalent is evaluated at a finite b. Give reflected a number or a symbol.")
    if not ctx.positive(X.pooled.tail_index - 1):
        ctx.note("The upward jumps have no mean, so the loss rate is infinite for every $b$.")
        return sp.oo
    if ctx.positive(X.mean) or not rises(ctx, X):
        ctx.note("In the limit only one barrier pushes, so the loss rate is the positive part of the mean.")
        return X.mean if rises(ctx, X) else sp.S.Zero
    if X.ceiling() is not sp.oo:
        ctx.note("The process rises only at switches, and by a bounded total. A large buffer loses nothing.")
        return sp.S.Zero
    if ctx.zero(X.mean):
        ctx.note(
            "The mean is zero. On the scale of a large buffer the process looks like a Brownian motion with the same "
            "long-run variance, or if that is infinite, like a stable process with the same mean tails of the jumps. "
            "The equivalent is the loss rate of that process."
        )
        return without_drift(ctx, X, b, mean_jump_tail)
    if X.strip().high == 0:
        ctx.note(
            "The upward jumps have no exponential moment; they are taken to be subexponential. So the loss comes from "
            r"single jumps $z$ over the whole buffer, and is the long-run rate of $\max(z - b, 0)$."
        )
        return mean_jump_tail(ctx, X, b, 1)
    with no_equivalent(), ctx.selection.auxiliary():
        gamma = ctx.number(modulated.lundberg_root(ctx, X))
    constant = _loss_constant(ctx, X, gamma) if period(ctx, X) is None else problems.lattice_loss_constant(ctx, X, b)
    return ctx.number(constant) * ctx.exp(-gamma * ctx.number(b))


def _loss_constant(ctx: Context, X: Modulated, gamma: Number) -> Number:
    """The limit of exp(gamma b) times the loss rate, off a lattice."""
    ctx.note(
        r"A loss needs a rare climb from the bottom to the top. Let $\gamma > 0$ solve $\kappa(\gamma) = 0$. Let $C_i$ "
        r"be Cramér's constant from state $i$, and $C^*_i$ that of the process reversed in time. Tilted by $\gamma$, "
        r"the process climbs at the speed $\kappa'(\gamma)$, and each barrier adds one constant: "
        r"$$\ell \sim \kappa'(\gamma) \sum_i \pi_i C^*_i C_i \, e^{-\gamma b}.$$"
    )
    with ctx.selection.auxiliary():
        # The constants are in proportion to the right eigenvector, whose first entry is 1.
        first = ctx.number(modulated.cramer_constant(ctx, X, 0))
        weights = {
            i: ctx.number(p) * (DOMINANT_EIGENVALUE.solve(ctx, EigenProblem(X, gamma, i)) if i else 1)
            for i, p in stationary_weights(ctx, X).items()
        }
    backwards = problems.cramer_constant(ctx, X, weights, lambda: gamma, backwards=True)
    return ctx.evaluate(X.exponent(S).diff(S), {S: gamma}) * first * ctx.number(backwards)
