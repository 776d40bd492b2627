"""The roots of Lundberg's equation as power series in the discount rate q.

The equation is `kappa(s) = q` for a Lévy process, and `E exp(s Y) E exp(-(c s + q) W) = 1` for claims Y, waits W and
the premium c. By the implicit function theorem a simple root is a smooth function of q, and its series follows from the
Taylor coefficients of the transforms at that root. At the root 0 those are moments, which may exist where no mgf does.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from math import factorial
from operator import add, mul
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...contexts.base import Context
from ...errors import NoClosedForm
from ...methods import Declined
from ...numeric.arithmetic import Number, PrecisionTooLow
from ...numeric.residues.power_series import PowerSeries, implicit_series
from ...numeric.residues.wiener_hopf import Factorisation
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ...symbolic.risk import Renewal
from ..levy.path_properties import creeps_up, rises
from ..levy.root_system import factorise
from ..levy.wiener_hopf import right_system
from ..lundberg_root import positive_root
from ..residues import Multiset, right_poles

ZERO = sp.S.Zero


class RightRoots(NamedTuple):
    """The roots of `kappa = q` on the right of the imaginary axis, as q falls to 0, and the poles there."""

    others: list[Number]
    """Those other than 0."""
    at_zero: bool
    """Whether one of them tends to 0, as it does if the mean is positive."""
    poles: Multiset

    def values(self, ctx: Context) -> list[Number]:
        """All the roots, with 0 first."""
        return [ctx.number(0)] * self.at_zero + self.others


def right_roots(ctx: Context, X: Levy) -> RightRoots:
    """The roots for a process whose upward jumps are phase-type or absent. It raises `Declined` if one is repeated."""
    return ctx.cached_for(X, RightRoots, partial(_found_roots, ctx, X))


def repeated_root(ctx: Context, X: Levy) -> str | None:
    """The reason, if a rational exponent has a repeated root on the right. Other exponents show that only at work."""
    try:
        with ctx.selection.auxiliary(), suppress(PrecisionTooLow, NoClosedForm):
            if X.phases is not None:
                right_roots(ctx, X)
    except Declined as reason:
        return str(reason)
    return None


def _found_roots(ctx: Context, X: Levy) -> RightRoots:
    assert X.upper_phases is not None
    certain = ctx.positive(X.mean)
    if certain and len(X.upper_phases) + creeps_up(ctx, X) == 1:
        return RightRoots([], True, right_poles(ctx, X.upper_phases))
    if not rises(ctx, X):
        return RightRoots([], False, [])
    if X.phases is not None:
        return _of_system(factorise(ctx, X, ZERO))
    if X.jumps_up:
        return _of_system(right_system(ctx, X, ZERO))
    return RightRoots([ctx.number(positive_root(ctx, X, ZERO))], False, [])


def _of_system(system: Factorisation) -> RightRoots:
    if system.right.max() > 1:
        raise Declined("a root of the exponent is repeated, so it is no power series in the discount")
    values = system.points.values
    poles = [(values[k], int(system.up_poles[k])) for k in np.flatnonzero(system.up_poles)]
    return RightRoots([values[k] for k in np.flatnonzero(system.right) if k], bool(system.right[0]), poles)


def taylor_series(ctx: Context, function: sp.Expr, points: Number, order: int) -> PowerSeries:
    """The Taylor series of a function of `S`, at a vector of points. SymPy differentiates only what is not rational."""

    def visit(node: sp.Expr) -> PowerSeries:
        if not node.has(S):
            return PowerSeries.line(ctx.number(node) + 0 * points, 0, order)
        if node == S:
            return PowerSeries.line(points, 1, order)
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, map(visit, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return visit(node.base) ** int(node.exp)
        derivatives = [node]
        for n in range(1, order + 1):
            derivatives.append(derivatives[-1].diff(S) / n)
        return PowerSeries([_at_each(ctx, derivative, points) for derivative in derivatives])

    return visit(function)


def _at_each(ctx: Context, function: sp.Expr, points: Number) -> Number:
    """The values of a function of `S` at a vector, which in a closed form must be taken entry by entry."""
    if isinstance(points[0], sp.Basic):
        return ctx.arithmetic.array([ctx.evaluate(function, {S: points[k]}) for k in range(points.shape[0])])
    return ctx.evaluate(function, {S: points}) + 0 * points


def moment_series(ctx: Context, moment: Callable[[int], sp.Expr], first: int, order: int) -> PowerSeries:
    """The Taylor series at 0 of the function with the value `first` and the derivatives `moment(n)` there."""
    return PowerSeries([ctx.number(first), *(ctx.number(moment(n) / factorial(n)) for n in range(1, order + 1))])


def moving_roots(ctx: Context, model: Levy | Renewal, roots: RightRoots, order: int, side: int = 1) -> PowerSeries:
    """The series of the vector of `roots`, up to that order. With `side=-1` they are those of the mirror image."""

    def at_roots(function: sp.Expr, factor: sp.Expr, moment: Callable[[int], sp.Expr], first: int) -> PowerSeries:
        """The Taylor series of a transform at `factor` times each root."""
        parts = []
        if roots.at_zero:
            parts.append(moment_series(ctx, moment, first, order).map(lambda term: ctx.arithmetic.array([term])))
        if roots.others:
            parts.append(taylor_series(ctx, function, ctx.arithmetic.array(roots.others) * ctx.number(factor), order))
        return PowerSeries([ctx.arithmetic.concatenate([part.terms[n] for part in parts]) for n in range(order + 1)])

    q = PowerSeries.line(ctx.number(0), 1, order)
    if isinstance(model, Levy):
        kappa = at_roots(model.exponent(S), sp.S(side), model.cumulant, 0)
        change = implicit_series(lambda d: kappa.of(d) - q, kappa.terms[1], order)
    else:
        c = ctx.number(model.premium)
        claims = at_roots(model.claims.mgf(S), sp.S(side), model.claims.moment, 1)
        waits = at_roots(model.waits.mgf(S), -side * model.premium, model.waits.moment, 1)
        slope = claims.terms[1] * waits.terms[0] - claims.terms[0] * waits.terms[1] * c
        change = implicit_series(lambda d: claims.of(d) * waits.of(-(d * c + q)), slope, order)
    return change * side + ctx.arithmetic.array(roots.values(ctx))


def lundberg_equation(model: Levy | Renewal) -> str:
    """The equation of the roots in words, for an explanation."""
    if isinstance(model, Levy):
        return r"$\kappa(r) = q$"
    return "$E e^{r Y} E e^{-(c r + q) W} = 1$, for a claim $Y$, a wait $W$ and the premium $c$,"
