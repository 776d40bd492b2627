"""The classical approximations of the ruin probability, from the cumulants `k2` and `k3` of the claim surplus.

`profit` is the premium less the mean claims. A Brownian term counts in `k2`.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from ..contexts.base import Context, Level, equation
from ..errors import Unsupported
from ..numeric.arithmetic import Number
from ..routes.question import Definition
from ..symbolic import masks
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.risk import Renewal, Risk
from . import LEVEL

Curve = Callable[[sp.Expr], sp.Expr]
"""The approximate chance of ruin, as a function of the capital."""


def _factored(x: sp.Expr) -> sp.Expr:
    """x factored, if it has symbols."""
    return masks.factor(x) if x.free_symbols else x


def _diffusion(ctx: Context, model: Risk, profit: sp.Expr, k2: sp.Expr) -> Curve:
    """The ruin probability of the Brownian motion with the same two cumulants."""
    decay = _factored(2 * profit / k2)
    ctx.note(
        r"Replace $X$ by the Brownian motion with the same mean and variance. Its exponent has the root "
        r"$R = -2 m/\kappa''(0)$, and it has no overshoot. So stopping Wald's martingale gives the chance $e^{-R u}$.",
        lambda: [equation("R", ctx.show(ctx.number(decay)))],
    )
    return lambda u: sp.exp(-decay * u)


def _de_vylder(ctx: Context, model: Risk, profit: sp.Expr, k2: sp.Expr, k3: sp.Expr) -> Curve:
    """De Vylder's: that of the model with exponential claims and the same three cumulants."""
    beta, lam = _factored(3 * k2 / k3), _factored(9 * k2**3 / (2 * k3**2))
    c = _factored(profit + lam / beta)
    ctx.note(
        r"Take exponential claims of rate $\beta_0$, which arrive at the rate $\lambda_0$, and the premium $c_0$. "
        r"That model has the cumulants $\lambda_0/\beta_0 - c_0$, $2 \lambda_0/\beta_0^2$ and "
        r"$6 \lambda_0/\beta_0^3$; set them equal to those of $X$. De Vylder's approximation is its exact chance of "
        r"ruin, $\frac{\lambda_0}{\beta_0 c_0} e^{-(\beta_0 - \lambda_0/c_0) u}$.",
        lambda: [
            equation(name, ctx.show(ctx.number(x))) for name, x in (("beta_0", beta), ("lambda_0", lam), ("c_0", c))
        ],
    )
    return lambda u: _factored(lam / (beta * c)) * sp.exp(-_factored(beta * profit / c) * u)


def _beekman_bowers(ctx: Context, model: Risk, profit: sp.Expr, k2: sp.Expr, k3: sp.Expr) -> Curve:
    """Beekman and Bowers': psi(0) times the tail of the gamma law with the moments of the positive maximal loss."""
    chance = sp.S.One if ctx.positive(model.sigma) else _factored(1 - profit / model.premium)
    first = k2 / (2 * profit)
    mean, second = first / chance, (k3 / (3 * profit) + 2 * first**2) / chance
    law = Gamma(_factored(mean**2 / (second - mean**2)), _factored(mean / (second - mean**2)))
    ctx.note(
        r"$\psi$ is the tail of the supremum of $X$. The Pollaczek-Khinchine formula gives its chance $\psi(0)$ of "
        "being positive, and its first two moments. Beekman and Bowers take it, when it is positive, to have the "
        "gamma law with those moments.",
        lambda: [equation(name, ctx.show(ctx.number(x))) for name, x in {"psi(0)": chance, **law.parameters()}.items()],
    )
    return lambda u: chance if u == 0 else chance * law.sf(u)


APPROXIMATIONS: dict[str, tuple[Callable[..., Curve], int]] = {
    "de-vylder": (_de_vylder, 3),
    "beekman-bowers": (_beekman_bowers, 3),
    "diffusion": (_diffusion, 2),
}
"""Each with the number of moments that it needs."""


def ruin_approximation(ctx: Context, model: Risk | Renewal, u: Level, method: str) -> Number:
    """The approximation of that name at the capital u. Without claims, the diffusion one is exact."""
    if not isinstance(model, Risk):
        raise Unsupported("These approximations are for Poisson arrivals. With waits, use ruin_asymptotic.")
    X, (curve, order) = model.surplus, APPROXIMATIONS[method]
    if u is sp.oo:
        return sp.S.Zero
    if ctx.negative(u) or not ctx.negative(X.mean):
        ctx.note("Ruin is certain.")
        return sp.S.One
    if not X.jumps_up:
        curve, order = APPROXIMATIONS["diffusion"]
        if not ctx.positive(model.sigma):
            return sp.S.Zero
    if X.tail_index is not sp.oo and not ctx.positive(X.tail_index - order):
        raise Unsupported(
            f"The {method} approximation needs moment {order} of the claims, which is infinite. "
            "Use ruin_probability or ruin_asymptotic."
        )
    return ctx.apply(curve(ctx, model, -X.mean, *(X.cumulant(k) for k in range(2, order + 1))), u)


RUIN_APPROXIMATION = Definition(ruin_approximation, {"u": LEVEL}, ("u",))
