"""The roots and poles of an exponent with phase-type jumps, and the linear system that optional stopping gives.

What is left of a phase-type jump beyond a barrier has a density in the span of the Erlang densities that belong to the
poles. So its transform has one unknown weight for each pole, counted with its order, and one more if the process can
reach the barrier without a jump. There are as many roots as unknowns (Andersen et al., section 9).
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..contexts.base import Context
from ..contexts.exact import ExactContext
from ..contexts.precisions import DoubleContext
from ..errors import NoClosedForm
from ..numeric.arithmetic import BeyondReach, Number, PrecisionTooLow
from ..numeric.residues.wiener_hopf import Factorisation
from ..results import MOST_SHOWN
from ..solvers.levy.path_properties import creeps_down, creeps_up
from ..solvers.levy.root_system import factorise
from ..solvers.levy.wiener_hopf import right_system
from ..symbolic.algebraic import Root
from ..symbolic.deadline import attempt
from ..symbolic.forms import free_symbols
from .martingales import Motion
from .steps import LONGEST_SHOWN, ONE, SHOWN_DIGITS, SIDE_SECONDS, ZERO, equals, s, silently, step, tidied

Multiset = list[tuple[sp.Expr, int]]
"""Points of the complex plane, each with its multiplicity."""

MOST_PHASES = 2 * MOST_SHOWN
"""With more, the roots would fill a page, and a derivation takes the route that serves any law."""
LARGEST_DENOMINATOR = 100
"""Of a fraction that stands for a pole which is known in doubles."""


@dataclass(frozen=True)
class Barrier:
    """The transform of the excess over a barrier, as a combination with unknown weights."""

    poles: Multiset
    """Those of the exponent on this side: positive for the top."""
    creeps: bool
    letter: str

    @property
    def terms(self) -> dict[sp.Symbol, sp.Expr]:
        """Each weight, with the transform that it multiplies."""
        erlang = [sp.Pow(tidied(pole / (pole - s)), n) for pole, order in self.poles for n in range(1, order + 1)]
        first = 0 if self.creeps else 1
        return {sp.Symbol(f"{self.letter}_{j}"): term for j, term in enumerate([ONE] * self.creeps + erlang, first)}

    @property
    def transform(self) -> sp.Expr:
        """The combination, as a function of s."""
        return sp.Add(*(weight * term for weight, term in self.terms.items()))

    @property
    def total(self) -> sp.Expr:
        """The sum of the weights, which is the transform at 0."""
        return sp.Add(*self.terms)

    def reason(self, side: str) -> str:
        """Why the transform has this shape, for the barrier on that side: "top", "bottom" or "level"."""
        weight = f"${self.letter}_0$"
        if not self.poles:
            return f"No jump passes the {side}, so there is no excess there, and one weight {weight}."
        count = sum(order for _, order in self.poles)
        if count == 1:
            jumps = "are exponential and have no memory, so the excess is exponential with the same rate"
        else:
            jumps = (
                "are phase-type, and the excess is the rest of one from some phase. So its transform has the same "
                "poles, and one unknown weight for each, counted with its order"
            )
        return (
            f"The jumps towards the {side} {jumps}."
            + f" The weight {weight} is for getting there without a jump." * self.creeps
        )


@dataclass(frozen=True)
class Roots:
    """The roots of the equation of a `Motion`, and its two barriers."""

    right: Multiset
    """The roots with a positive real part."""
    left: Multiset
    zeros: int
    """The multiplicity of the root 0."""
    top: Barrier
    bottom: Barrier

    @property
    def all(self) -> Multiset:
        """Every root. Their order does not depend on the side that each is on."""
        return [(ZERO, self.zeros)] * bool(self.zeros) + ordered(self.left + self.right)


def find_roots(ctx: ExactContext, motion: Motion, *, barriers: int) -> Roots | None:
    """The roots that a problem with one barrier or two needs; None unless the jumps that matter have a few phases.

    They are exact if SymPy can name them, and else in digits.
    """
    X, q = motion.X, motion.q
    if X.phases is not None and len(X.phases.up) + len(X.phases.down) <= MOST_PHASES:

        def solve(inner: Context) -> Factorisation:
            return factorise(inner, X, q, sides=barriers == 1)

    elif barriers == 1 and X.upper_phases is not None and len(X.upper_phases) <= MOST_PHASES:

        def solve(inner: Context) -> Factorisation:
            return right_system(inner, X, q)

    else:
        return None
    with silently(ctx), suppress(NoClosedForm):
        return _read(ctx, motion, solve(ctx), ctx.derivation.values)
    if not free_symbols((X, q)):
        with suppress(PrecisionTooLow, BeyondReach), np.errstate(all="ignore"):
            return _read(ctx, motion, solve(DoubleContext()), _from_doubles)
    return None


def _from_doubles(point: Any) -> sp.Expr:
    """A root or a pole that is a `Doubles`, in digits; or the simple fraction that is within its error."""
    real, imaginary = (part if abs(part) > point.rad else 0.0 for part in (point.mid.real, point.mid.imag))
    fraction = sp.Rational(real).limit_denominator(LARGEST_DENOMINATOR)
    if not imaginary and abs(fraction - real) <= point.rad:
        return fraction
    return sp.Float(real) + sp.I * sp.Float(imaginary) if imaginary else sp.Float(real)


def _read(ctx: Context, motion: Motion, system: Factorisation, value: Callable[[Number], sp.Expr]) -> Roots:
    """The roots of a factorisation, whose first point is 0."""

    def points(counts: np.ndarray) -> Multiset:
        return ordered([(value(system.points.values[k]), int(counts[k])) for k in np.flatnonzero(counts) if k])

    top = Barrier(points(system.up_poles), creeps_up(ctx, motion.X), "a")
    bottom = Barrier(points(system.down_poles), creeps_down(ctx, motion.X), "d")
    return Roots(points(system.right), points(system.left), int(system.right[0] + system.left[0]), top, bottom)


def ordered(points: Multiset) -> Multiset:
    """By real part and then imaginary part, or in SymPy's own order if there are symbols."""
    if any(point.free_symbols for point, _ in points):
        return sorted(points, key=lambda pair: sp.default_sort_key(pair[0]))
    return sorted(points, key=lambda pair: sp.N(pair[0], SHOWN_DIGITS).as_real_imag())


def names(roots: Multiset) -> list[sp.Expr]:
    """The name s_k of each root other than 0, which stands for itself."""
    numbers = iter(range(1, len(roots) + 1))
    return [ZERO if root == 0 else sp.Symbol(f"s_{next(numbers)}") for root, _ in roots]


def show_roots(ctx: Context, motion: Motion, roots: Multiset, which: str = "") -> None:
    """Adds the step that names the roots; `which` says which of them are meant."""
    X, count = motion.X, sum(order for _, order in roots)
    values = [equals(name, root) for name, (root, _) in zip(names(roots), roots, strict=True) if root != 0]
    repeated = [
        f"${sp.latex(name)}$ has the multiplicity {order}"
        for name, (_, order) in zip(names(roots), roots, strict=True)
        if order > 1
    ]
    text = f"The equation ${motion.equation()}$ has {'one root' if count == 1 else f'{count} roots'}{which}"
    text += ", of which " + " and ".join(repeated) if repeated else ", among them 0" * (count > 1 and roots[0][0] == 0)
    polynomial = None
    if X.phases is not None and X.jumps:
        numerator = attempt(lambda: _polynomial(X.exponent(s) - motion.q), SIDE_SECONDS)
        if numerator is not None and sp.count_ops(numerator) <= LONGEST_SHOWN:
            text += ". Cleared of its denominator, it is a polynomial equation"
            polynomial = sp.Eq(numerator, 0, evaluate=False)
    explicit = [value for value in values if value is not None and is_explicit(value.rhs)]
    step(ctx, text + ".", polynomial, *explicit, roots=sp.Tuple(*(root for root, order in roots for _ in range(order))))


def _polynomial(rational: sp.Expr) -> sp.Expr:
    """The factors of the numerator that have s in them, each in powers of s."""
    factors = sp.factor_list(sp.numer(sp.cancel(sp.together(rational))), s)[1]
    return sp.Mul(*(sp.collect(factor, s) ** order for factor, order in factors))


def is_explicit(root: sp.Expr) -> bool:
    """Whether a root has digits or a formula. Otherwise it is known by its polynomial, which a reader has already."""
    return not (root.free_symbols and root.has(Root))


def system(left: sp.Expr, right: sp.Expr, roots: Multiset) -> list[sp.Basic]:
    """The equation `left = right` in s at each root, and at a repeated root its derivatives too."""
    return [
        sp.Eq(left.diff(s, n).xreplace({s: root}), right.diff(s, n).xreplace({s: root}), evaluate=False)
        for root, order in roots
        for n in range(order)
    ]


def at_each(roots: Multiset) -> str:
    """The sentence that makes a linear system of the equation that follows it."""
    repeated = ", and its derivatives in $s$ at a repeated one" * any(order > 1 for _, order in roots)
    return f"The following equation at each of these roots{repeated} is a square linear system for the weights."
