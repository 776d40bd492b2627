"""The Gerber-Shiu function m(u): the mean discounted penalty w(x, y) on the reserve x before ruin and the deficit y.

Let K(x) be the discounted intensity, before ruin, of claims that meet the reserve x, and omega(x) = E[w(x, Y - x); Y >
x] for a claim Y. Then m(u) is the integral of K omega, plus w(0, 0) times the discounted chance of ruin by diffusion.
The Wiener-Hopf factorisation splits K: the reserve first falls to a record low, by a depth of density U, and from there
rises to x, by a height of density H, without a new record.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...methods import EVERY_ARITHMETIC, Declined, Engine, Method
from ...numeric.arithmetic import Number, add_up
from ...numeric.residues.exponential_polynomials import ExponentialPolynomial, polynomial_series
from ...numeric.residues.wiener_hopf import Factorisation
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ...symbolic.risk import Renewal, Risk
from ..laws.tails import tail_function
from ..levy.root_system import factorise
from ..levy.solver import LevyProblem, explicit_exponent
from ..levy.wiener_hopf import right_system
from .cells import BEFORE, DEFICIT, Strip, strips
from .exponential_terms import ZERO, Line, Rates, Term, Terms, read_terms

MOST_PHASES = 40
"""The terms of the integrals grow with the cube of the phases. More are left to the quadrature."""


class Penalty(NamedTuple):
    """The problem. The model has claims, and with renewal arrivals no Brownian term."""

    model: Risk | Renewal
    u: sp.Expr
    q: sp.Expr
    w: sp.Expr
    """In `BEFORE` and `DEFICIT`, with its steps as `Piecewise`."""

    @property
    def at_origin(self) -> sp.Expr:
        """The penalty for ruin by diffusion; 0 if there is none."""
        return ZERO if self.model.sigma == 0 else self.w.subs({BEFORE: 0, DEFICIT: 0})

    def passage(self, ctx: Context) -> tuple[Levy, sp.Expr]:
        """A Lévy process and a rate of discount whose passage over u is ruin. A walk takes its steps at rate 1."""
        model, q = self.model, self.q
        if isinstance(model, Risk) or q == 0:
            return model.surplus, q
        return ctx.cached_for(model, ("steps", q), lambda: model.walk(q).embedded), 1 / model.waits.mgf(-q) - 1


class Kernel(NamedTuple):
    """K(x), for x below the capital and above it."""

    below: Terms
    above: Terms


def _depths(rates: Rates, system: Factorisation) -> tuple[list[Term], bool]:
    """The density U of the record lows, whose transform is 1/G+; and whether it also has a unit mass at the start."""
    return rates.terms(system.points.residues(-system.upward, system.right > 0).mirrored(), -1), not system.upward.sum()


def _heights(ctx: Context, problem: Penalty, system: Factorisation) -> ExponentialPolynomial:
    """H. Its transform is the claim rate, or the transform of a wait, over the rest of `q - kappa`."""
    model = problem.model
    if isinstance(model, Risk):
        leading = -(model.sigma**2) / 2 if ctx.positive(model.sigma) else model.premium
        return system.points.residues(-system.downward, system.left > 0).times(ctx.number(model.rate / leading))
    top, bottom = (sp.Poly(x, S) for x in sp.fraction(sp.cancel(model.waits.mgf(-model.premium * S - problem.q))))
    if bottom.degree() != system.down_poles.sum():
        raise Declined("a pole of the waits cancels against the claims")
    at = system.points.values[np.flatnonzero(system.left)]
    numerator = polynomial_series([ctx.number(c / bottom.LC()) for c in top.all_coeffs()], at, int(system.left.max()))
    return system.points.residues(-system.left, system.left > 0, numerator)


def kernel(rates: Rates, problem: Penalty) -> Kernel:
    """K, for phase-type claims and waits: the integral of U(y) H(x - u + y) over the depths y that are possible."""
    ctx, u = rates.ctx, problem.u
    system = factorise(ctx, *problem.passage(ctx))
    (depths, has_atom), heights = _depths(rates, system), rates.terms(_heights(ctx, problem, system))
    both = Terms.along(rates, depths, ZERO, 0, 1) * Terms.along(rates, heights, -u, 1, 1)
    at_once = Terms.along(rates, heights if has_atom else [], -u, 1, 0)
    return Kernel(both.over_y(Line(u, -sp.S.One), Line(u)), both.over_y(Line(ZERO), Line(u)) + at_once)


def _omega(rates: Rates, density: list[Term], strip: Strip) -> Terms:
    """The integral of w(x, y) times the density at x + y, for x in the strip."""
    total, of_claim = Terms(rates, {}), Terms.along(rates, density, ZERO, 1, 1)
    for cell in strip.cells:
        if (terms := read_terms(cell.formula, BEFORE, DEFICIT)) is None:
            raise Declined("the penalty is not made of powers and exponentials, on pieces with straight sides")
        total += (Terms.of(rates, ((key, rates.number(c)) for key, c in terms)) * of_claim).over_y(cell.low, cell.high)
    return total


def note_factorisation(ctx: Context) -> None:
    ctx.note(
        r"Let $w(x, y)$ be the penalty, and $Y$ a claim. A claim that meets the reserve $x$ costs on average "
        r"$\omega(x) = E[w(x, Y - x); Y > x]$. Let $K(x)$ be the discounted intensity of such claims before ruin. "
        r"Summing over the claims, the answer is $\int_0^\infty K(x) \omega(x) \, dx$, plus $w(0, 0)$ times the "
        "discounted chance of ruin by diffusion."
    )


def _by_roots(ctx: Context, problem: Penalty) -> Number:
    note_factorisation(ctx)
    rates, phases = Rates(ctx), problem.model.claims.phases()
    assert phases is not None
    below, above = kernel(rates, problem)
    ctx.note(
        r"By the Wiener-Hopf factorisation the reserve falls to a record low and then rises to $x$, independently. "
        r"Both densities are sums of exponentials over those roots, and so is $K$. The integrals are then elementary."
    )
    density = rates.terms(tail_function(ctx, phases.up).derivative(), -1)
    parts = [
        ((above if ctx.positive(strip.middle - problem.u) else below) * _omega(rates, density, strip)).over_x(
            *strip[:2]
        )
        for strip in strips(ctx, problem.w, [problem.u])
    ]
    if problem.at_origin != 0:
        creeping = factorise(ctx, *problem.passage(ctx)).creeping()(ctx.number(problem.u))
        parts.append(ctx.number(problem.at_origin) * creeping)
    return ctx.resolved(add_up(parts))


def _by_ladder_heights(ctx: Context, problem: Penalty) -> Number:
    """The deficit is the excess of the ladder height that passes 0, from the last record low before it."""
    rates, u, system = Rates(ctx), problem.u, right_system(ctx, *problem.passage(ctx))
    ctx.note(
        r"The penalty $w(y)$ is on the deficit alone. The steps from one record low of the reserve to the next have a "
        r"discounted density $h$, whose transform is 1 less the Wiener-Hopf factor $G$; the record lows have the "
        r"density $U$, with the transform $1/G$. Ruin is a step from a record $x$ that is longer than $x$. So the "
        r"answer is the integral of $U(u - x) h(x + y) w(y)$ over $x$ and $y$."
    )
    steps = rates.terms(system.points.residues(system.upward, system.up_poles > 0).mirrored())
    (whole,) = strips(ctx, problem.w, [])
    omega, depths = _omega(rates, steps, whole), Terms.along(rates, _depths(rates, system)[0], u, -1, 0)
    return ctx.resolved(omega(ctx.number(u)) + (depths * omega).over_x(ZERO, u))


def phase_type_claims(ctx: Context, problem: Penalty) -> str | None:
    if (phases := problem.model.claims.phases()) is None:
        return "the claims are not phase-type"
    return f"the claims have more than {MOST_PHASES} phases" if len(phases.up) > MOST_PHASES else None


def phase_type_waits(ctx: Context, problem: Penalty) -> str | None:
    return "the waits are not phase-type" if problem.passage(ctx)[0].phases is None else None


def _on_the_deficit(ctx: Context, problem: Penalty) -> str | None:
    if problem.model.sigma != 0:
        return "there is a Brownian term"
    return "the penalty depends on the reserve before ruin" if problem.w.has(BEFORE) else None


def _explicit_waits(ctx: Context, problem: Penalty) -> bool:
    return explicit_exponent(ctx, LevyProblem(problem.passage(ctx)[0], lambda solver: ZERO))


BY_ROOTS = Method(
    "root system",
    _by_roots,
    "Phase-type claims and waits, and a penalty of powers and exponentials, on pieces with straight sides. All the "
    "integrals are sums over the roots of the exponent.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(phase_type_claims, phase_type_waits),
    proves=True,
)
BY_LADDER_HEIGHTS = Method(
    "ladder heights",
    _by_ladder_heights,
    "Phase-type claims, any waits, and such a penalty on the deficit alone. Only the roots on the right are needed.",
    (Engine.RESIDUES,),
    EVERY_ARITHMETIC,
    needs=(phase_type_claims, _on_the_deficit),
    proves=_explicit_waits,
)
