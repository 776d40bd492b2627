"""The positive root of `kappa(s) = q`, for the convex exponent of any process.

`(kappa(s) - q)/s` increases in s, so a change of its sign encloses the root. A closed form is in radicals or
Lambert's function where the equation is of such a kind, and else names the root by its equation.
"""

from __future__ import annotations

from typing import Any, cast

import sympy as sp

from ..contexts.base import Context, equation
from ..contexts.exact import ExactContext
from ..contexts.numeric import NumericContext
from ..errors import NoLundbergRoot
from ..numeric.arithmetic import Number
from ..symbolic.closed_forms.conjugates import S
from ..symbolic.closed_forms.exponent_roots import explicit_root
from ..symbolic.closed_forms.implicit_root import ImplicitRoot
from ..symbolic.integrals import Applied, AtomSum, Transform, written_out
from ..symbolic.jumps import CompoundPoisson
from ..symbolic.lambert import LambertW
from ..symbolic.laws.base import Sum
from ..symbolic.laws.continuous import Normal
from ..symbolic.laws.discrete import Deterministic
from ..symbolic.laws.phase_type import Gamma
from ..symbolic.levy import Levy
from ..symbolic.modulated import Modulated
from ..symbolic.perron import Perron
from ..symbolic.risk import Renewal

EDGE_GAP = sp.Rational(1, 10**7)
"""A transform is tried this share short of the edge of its strip, where it may be infinite."""
LONGEST_EQUATION = 120
"""A root of an equation with more operations is no formula to read, and SymPy is slow to find its digits."""


def positive_root(ctx: Context, process: Any, q: sp.Expr, *, mirrored: bool = False) -> Number:
    """The s > 0 with kappa(s) = q, for a process that rises, and has a negative mean if q = 0.

    If the process is the `mirrored` image of the one that is being explained, its exponent gets another name.
    """
    strip = process.strip()
    end = strip.high
    if end == 0:
        raise NoLundbergRoot(
            "No Lundberg root: the upward jumps are heavy-tailed, so the exponent is infinite for every s > 0. "
            "Probabilities and their heavy-tailed asymptotics are still available."
        )
    if isinstance(process, Modulated) and process.ceiling() is not sp.oo:
        raise NoLundbergRoot(
            f"No Lundberg root: the process never rises by more than {process.ceiling()}, so its exponent is never "
            "positive. Probabilities are still available."
        )
    if end is not sp.oo and ctx.inside(strip, end):
        shortfall = q - process.exponent(end)
        if end.free_symbols:  # In this form it can be compared with a condition on the drift.
            shortfall = sp.expand_mul(shortfall / end)
        if ctx.positive(shortfall):
            raise NoLundbergRoot(
                f"No Lundberg root: the exponent is finite only up to s = {end}, and is still below {q} there. "
                "A weaker drift would give one; probabilities are still available."
            )
        if ctx.zero(shortfall):
            return ctx.number(end)
    _note_root(ctx, process, q, mirrored=mirrored)
    # Dividing by s removes the root 0, so that a root near it keeps its relative accuracy.
    slope = (process.exponent(S) - q) / S
    guess = end / 2 if end is not sp.oo else _reciprocal_length(process)

    def closed_form(ctx: ExactContext) -> sp.Expr | None:
        if (root := _closed_form(ctx, process, q, end)) is not None:
            ctx.derivation.constants[root] = "gamma" if q == 0 and process.jumps_up and not mirrored else "Phi"
        return root

    def search(ctx: Context) -> Number:
        return ctx.root(lambda s: ctx.evaluate(slope, {S: s}), guess, end, lambda: closed_form(cast(ExactContext, ctx)))

    # Near a mean of zero the exponent cancels, but the methods that need the root may still do with doubles.
    return ctx.delicately(search)


def _note_root(ctx: Context, process: Any, q: sp.Expr, *, mirrored: bool) -> None:
    """Explains why there is one positive root."""
    kappa, whose = (r"\hat\kappa", " of the mirror image of the process") if mirrored else (r"\kappa", "")
    ctx.note(
        lambda: (
            f"The exponent ${kappa}${whose} is convex, and just after 0 it is below ${sp.latex(q)}$. So the "
            f"equation ${kappa}(s) = {sp.latex(q)}$ has exactly one positive root."
        ),
        lambda: [exponent_equation(process, "kappahat" if mirrored else "kappa")],
    )


def decay_rate(ctx: NumericContext, X: Levy, q: sp.Expr) -> float:
    """Roughly the exponential rate at which the discounted chance of passing a level falls, for a process that rises.

    It is the positive root, or else the edge of the strip; and 0 where every level is passed.
    """
    if ctx.zero(q) and not ctx.negative(X.mean):
        return 0.0
    try:
        return ctx.to_float(ctx.cached_for(X, ("root", q), lambda: positive_root(ctx, X, q)))
    except NoLundbergRoot:
        return float(X.strip().high)


def shown(expression: sp.Expr) -> sp.Expr:
    """An exponent as it is shown: an eigenvalue keeps its name, a long sum gets an index, integrals are written out."""
    indexed = expression.replace(lambda node: isinstance(node, AtomSum), lambda node: node.indexed())
    return expression if expression.has(Perron) else written_out(indexed)


def exponent_equation(process: Any, name: str = "kappa") -> sp.Basic:
    """`kappa(s) = ...`, for an explanation."""
    s = sp.Symbol("s")
    return equation(sp.Function(name)(s), shown(process.exponent(s)))


def _reciprocal_length(process: Any) -> sp.Expr:
    """A first guess that scales with the unit of length."""
    sizes = [abs(end) for part in getattr(process, "pooled", Levy()).jumps for end in part.kinks() if end != 0]
    return sp.Rational(float(1 / max(sizes))) if sizes and all(size.is_number for size in sizes) else sp.S.One


def _closed_form(ctx: ExactContext, process: Any, q: sp.Expr, end: sp.Expr) -> sp.Expr | None:
    """The root of a Lévy exponent: explicit if it can be, and else named by its equation if that is short."""
    if not isinstance(process, Levy):
        return None
    equations = [process.exponent(S) - q]
    if process.variance == process.drift == 0:
        match process.jumps:
            case (CompoundPoisson(rate, Normal(mean, sd)),):
                return (sp.sqrt(mean**2 + 2 * sd**2 * sp.log(1 + q / rate)) - mean) / sd**2 if q else -2 * mean / sd**2
            case (CompoundPoisson(rate, step),):
                equations.append(sp.expand_log(sp.log(step.mgf(S)), force=True) - sp.log(1 + q / rate))
        if (found := lambert_root(process, q, 0)) is not None:
            return found[0]
    excess = equations[0]
    if excess.has(Applied, AtomSum) or sp.count_ops(excess) > LONGEST_EQUATION:
        return None
    if excess.has(Transform, sp.Integral) and excess.free_symbols == {S}:
        return None
    for f in equations:
        if (root := explicit_root(f, S, ctx.facts)) is not None:
            return root
    # On a lattice the equation is a polynomial in exp(s), which another method solves.
    return ImplicitRoot.of(written_out(excess), S, end) if process.span is None else None


def lambert_root(process: Levy, q: sp.Expr, branch: int) -> tuple[sp.Expr, Gamma] | None:
    """A root on the right by Lambert's function, and the gamma law; None unless each step is one less a constant."""
    match process.jumps:
        case (
            CompoundPoisson(rate, Sum((Gamma() as law, Deterministic((d,))) | (Deterministic((d,)), Gamma() as law))),
        ):
            if process.variance == process.drift == 0:
                k, beta = law.shape, law.rate
                size = beta * d / k * sp.exp(beta * d / k) * (1 + q / rate) ** (-1 / k)
                return beta - k / d * LambertW(size * sp.exp(2 * sp.pi * sp.I * branch / k)), law
    return None


def renewal_root(ctx: NumericContext, model: Renewal, q: sp.Expr) -> Number | None:
    """The s > 0 at which a discounted step from claim to claim has the transform 1, if there is one."""
    end, room = model.claims.strip().high, model.waits.strip().high
    if model.sigma != 0 and room is not sp.oo:
        c, variance = model.premium, model.sigma**2
        end = sp.Min(end, (c + sp.sqrt(c**2 + 2 * variance * (room + q))) / variance)
    excess = (model.step_transform(S, q) - 1) / S
    if end == 0 or (end is not sp.oo and ctx.negative(ctx.evaluate(excess, {S: end * (1 - EDGE_GAP)}))):
        return None
    return ctx.root(
        lambda s: ctx.evaluate(excess, {S: s}), end / 2 if end is not sp.oo else 1 / model.claims.moment(1), end
    )
