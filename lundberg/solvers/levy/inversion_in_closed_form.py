"""Jumps one way: the closed forms that the transforms in the level give.

At the level 0 there is one for any law of the jumps. At other levels the exponent must be made of the fractional powers
of one line in s, as for stable, tempered stable and inverse Gaussian processes, and for gamma jumps. The inverse is
then a sum of Mittag-Leffler functions, or of error functions where the powers are square roots.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Protocol

import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.exact import ExactContext
from ...methods import EXACT, Declined, Engine, Method
from ...numeric.arithmetic import Number
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.closed_forms.fractional_transforms import inverse_in_powers
from ...symbolic.closed_forms.mittag_leffler import MittagLeffler
from ...symbolic.closed_forms.radicals import branch_point
from ...symbolic.levy import Levy
from ...symbolic.masks import Masks
from ..closed_forms import closed_form_wanted
from . import laplace_inversion
from .one_sided_transforms import TransformSolver
from .scale_functions import either_way
from .scale_inversion import Numerator
from .solver import LevyProblem, at_level_zero, by_solver

_LEVEL = sp.Dummy("x", positive=True)


class ClosedFormSolver(TransformSolver):
    """For a process with no downward jumps."""

    ctx: ExactContext

    def scale(self, x: Level, q: sp.Expr, integrals: int = 0) -> Number:
        """The integral of W comes from Z, which is 1 plus q times it, and is the shorter of the two."""
        if integrals != 1 or self.ctx.zero(q) or self.ctx.zero(x):
            return super().scale(x, q, integrals)
        self._note_scale()
        return (self._invert("Z", x, q, Numerator(lambda s: q / s, constant=1), grows=True) - 1) / q

    def _invert(self, key: Hashable, x: Level, q: sp.Expr, numerator: Numerator, *, grows: bool) -> Number:
        ctx = self.ctx
        function = ctx.cached_for(self, (key, q), lambda: self._inverse(q, numerator))
        if function.has(MittagLeffler):
            ctx.note(
                r"The Mittag-Leffler function is $E_{a,b}(z) = \sum_{j \ge 0} z^j/\Gamma(a j + b)$. Term by term, "
                r"$x^{b - 1} E_{a,b}(r x^a)$ has the transform $s^{a - b}/(s^a - r)$. The transform here is a sum of "
                r"such fractions, in $s$ or in $s + d$; a shift by $d$ multiplies the inverse by $e^{-d x}$.",
                inverts=True,
            )
        elif function.has(sp.erf, sp.erfc):
            ctx.note(
                r"The transform is a rational function of a square root $w = \sqrt{s + d}$. In its partial fractions, "
                "$1/(w - r)$ has the inverse "
                r"$e^{-d x} (1/\sqrt{\pi x} + r e^{r^2 x} \operatorname{erfc}(-r \sqrt{x}))$.",
                inverts=True,
            )
        return ctx.evaluate(function, {_LEVEL: x})

    def _inverse(self, q: sp.Expr, numerator: Numerator) -> sp.Expr:
        """The inverse in `_LEVEL`. Sums under radicals, as in Phi(q), go by names meanwhile."""
        top = numerator.smooth(S) + (numerator.excess[0].xreplace({S: -S}) / S if numerator.excess else 0)
        sums = (node for node in sp.preorder_traversal(top) if node.is_Add and not node.has(S))
        names = Masks(node for node in sums if not node.is_rational_function())
        transform = numerator.constant / S + names.hide(top) / (self.X.exponent(-S) - q)
        if (found := inverse_in_powers(transform, S, _LEVEL, self.ctx.facts)) is None:
            raise Declined("the transform has no inverse in Mittag-Leffler functions")
        return names.restore(found)


def _at_zero(ctx: Context, problem: LevyProblem) -> str | None:
    return None if at_level_zero(ctx, problem) else "the level is not 0"


class _OfAProcess(Protocol):
    """Any problem of a Lévy process, free or reflected."""

    @property
    def X(self) -> Levy:
        """The free process."""


def in_fractional_powers(ctx: Context, problem: _OfAProcess) -> str | None:
    """A need: the exponent is a rational function of s and of the powers of one line in s."""
    exponent = problem.X.exponent(S)
    algebraic = not any(node.has(S) for node in exponent.atoms(sp.Function, sp.Integral, sp.Sum))
    return None if algebraic and branch_point(exponent, S) is not None else "the exponent is not in fractional powers"


TWO_BARRIERS = Method(
    "Mittag-Leffler functions",
    by_solver(either_way(ClosedFormSolver)),
    "Jumps one way, with an exponent in the fractional powers of one line: stable, tempered stable, inverse Gaussian, "
    "or gamma jumps. Partial fractions invert the transform in the level; square roots give error functions.",
    (Engine.FORMULA,),
    EXACT,
    needs=(closed_form_wanted, *laplace_inversion.TWO_BARRIERS.needs, in_fractional_powers),
    proves=True,
)
ONE_BARRIER = (
    replace(
        TWO_BARRIERS,
        name="initial value theorem",
        summary="The level 0, and upward jumps of any law. The value is the limit of s times the transform.",
        engines=laplace_inversion.ONE_BARRIER.engines,  # In numbers that method takes the same limit.
        needs=(closed_form_wanted, *laplace_inversion.ONE_BARRIER.needs, _at_zero),
    ),
    replace(TWO_BARRIERS, needs=(closed_form_wanted, *laplace_inversion.ONE_BARRIER.needs, in_fractional_powers)),
)
