"""Rational Laplace transforms: their poles in each arithmetic, and their inverses as sums of residues."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from ..contexts.base import Context
from ..contexts.exact import ExactContext
from ..errors import NoClosedForm
from ..numeric.arithmetic import Floats, Number, PrecisionTooLow
from ..numeric.arithmetic.kinds import Tuning
from ..numeric.residues.exponential_polynomials import ExponentialPolynomial, Points, polynomial_series
from ..symbolic.phases import Phases
from ..symbolic.rational import Factor, tail_transform

MOST_PHASES = Tuning(doubles=math.inf, balls=math.inf, exact=120)
"""SymPy factors a polynomial of this degree over the rationals in a few seconds."""
MOST_SYMBOLIC_PHASES = Tuning(doubles=math.inf, balls=math.inf, exact=12)
"""The same with symbols, irrational numbers or a large dense matrix."""
SPARSE_ENTRIES = 480
"""A matrix with more entries than four for each of `MOST_PHASES` counts as dense."""
MOST_NAMED_ROOTS = 16
"""Where a factor has roots on both sides, each must be named. With more, the closed form is of no use to a reader."""

Multiset = list[tuple[Number, int]]
"""Roots or poles, each with its multiplicity."""


def roots_of(ctx: Context, factors: list[Factor]) -> Multiset:
    """The roots of a product of factors."""
    return [(root, factor.multiplicity) for factor in factors for root in ctx.roots(factor)]


def limit_phases(ctx: Context, phases: Phases, *numbers: sp.Expr) -> None:
    """Raises `NoClosedForm` if a closed form would have too many phases. `numbers` are the model's other ones."""
    if len(phases) <= (most := ctx.tuned(MOST_SYMBOLIC_PHASES)):
        return
    if len(phases.entries) < SPARSE_ENTRIES and all(
        x.is_Rational for x in (*numbers, *phases.weights, *phases.diagonal)
    ):
        most = ctx.tuned(MOST_PHASES)
    if len(phases) > most:
        raise NoClosedForm(f"Closed forms for such a model stop at {most} phases, and this has {len(phases)}")


def exact_sides(
    ctx: ExactContext, factors: list[Factor], on_right: int, *, nominal: bool = False
) -> tuple[Multiset, Multiset]:
    """The exact roots on the right of the imaginary axis, of which there are `on_right`, and those on its left.

    The roots of a factor come in order of real part, so the count settles the last factor, whatever its symbols.
    The sides are only `nominal` if the count may be off by a root that has changed places with 0.
    """
    factors = sorted(factors, key=lambda factor: (not all(c.is_number for c in factor.coefficients), factor.degree))
    remaining = sum(factor.degree * factor.multiplicity for factor in factors)
    right: Multiset = []
    left: Multiset = []
    for n, factor in enumerate(factors, start=1):
        roots = roots_of(ctx, [factor])
        if on_right in (0, remaining):
            count = factor.degree if on_right else 0
        elif factor.degree > MOST_NAMED_ROOTS:
            raise NoClosedForm(f"The closed form would name {factor.degree} roots one by one")
        elif n == len(factors) and on_right % factor.multiplicity == 0:
            count = on_right // factor.multiplicity
        elif factor.degree == 1:
            count = int(ctx.positive(roots[0][0]))
        elif all(c.is_number for c in factor.coefficients):
            count = sum(root.real > 0 for root in ctx.derivation.named_roots(factor.coefficients).approximations)
        else:
            raise NoClosedForm("The symbols leave open on which side of the imaginary axis each root lies")
        if factor.degree > 1 and not nominal:
            ctx.derivation.named_roots(factor.coefficients).first_on_right = factor.degree - count
        left += roots[: factor.degree - count]
        right += roots[factor.degree - count :]
        on_right -= count * factor.multiplicity
        remaining -= factor.degree * factor.multiplicity
    return right, left


def as_float(x: sp.Expr) -> float:
    """An exact number as a float; one beyond the range of floats calls for Arb."""
    try:
        return x.p / x.q if x.is_Rational else float(x)
    except OverflowError as error:
        raise PrecisionTooLow from error


def float_matrix(phases: Phases) -> Floats:
    """The sub-generator T in floats."""
    matrix = np.zeros((len(phases), len(phases)))
    for i, j, x in phases.entries:
        matrix[i, j] = as_float(x)
    return matrix


def right_poles(ctx: Context, phases: Phases) -> Multiset:
    """The poles of the mgf of a phase-type measure."""
    factors = tail_transform(phases, irreducible=ctx.irreducible_factors)[1] if phases else []
    return [(-pole, count) for pole, count in roots_of(ctx, factors)]


def phase_type_tail(ctx: Context, phases: Phases) -> ExponentialPolynomial:
    """The tail `weights exp(T x) 1` as a function of x, by the residues of its transform."""
    limit_phases(ctx, phases)
    return residue_sum(ctx, *tail_transform(phases, irreducible=ctx.irreducible_factors))


def residue_sum(ctx: Context, numerator: list[sp.Expr], factors: list[Factor]) -> ExponentialPolynomial:
    """The function whose transform is the numerator over the factors, taken as monic. A factor s must stand alone."""
    at_zero = sum(factor.multiplicity for factor in factors if factor.coefficients[-1] == 0)
    poles = roots_of(ctx, [factor for factor in factors if factor.coefficients[-1] != 0])
    points = Points(ctx.arithmetic, ctx.arithmetic.array([ctx.number(0), *(pole for pole, _ in poles)]))
    orders = np.array([at_zero, *(count for _, count in poles)])
    series = polynomial_series([ctx.number(c) for c in numerator], points.values[orders > 0], orders.max())
    return points.residues(-orders, orders > 0, series)
