"""The root system of a process with phase-type jumps: all roots of `kappa(s) = q`, with the poles of kappa.

There are as many roots on the right of the imaginary axis as poles there, and one more if the process creeps up;
likewise on the left (Andersen et al., section 9).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, repeat
from typing import NamedTuple, cast

import numpy as np
import sympy as sp

from ...contexts.base import Context, equation
from ...contexts.exact import ExactContext
from ...contexts.precisions import DoubleContext
from ...methods import BALLS, DOUBLES, EXACT, Engine, Method, Table
from ...numeric.arithmetic import Floats, Number, PrecisionTooLow
from ...numeric.arithmetic.doubles import ROUNDOFF, UNDERFLOW, Doubles
from ...numeric.arithmetic.kinds import Kind
from ...numeric.residues.exponential_polynomials import Points
from ...numeric.residues.wiener_hopf import Factorisation
from ...numeric.roots.polynomials import distances, eigenvalues, exponent_roots
from ...symbolic.closed_forms.derivation import Derivation
from ...symbolic.closed_forms.named_roots import Source
from ...symbolic.levy import Levy
from ...symbolic.phases import Phases, TwoSided
from ...symbolic.rational import Factor, RationalExponent, S, rational_exponent
from ...symbolic.signs import NEGATIVE
from ..residues import Multiset, as_float, exact_sides, float_matrix, limit_phases, roots_of
from .boundary_equations import ByOvershoots
from .path_properties import creeps_down, creeps_up

EIGENVALUE_TOLERANCE = 1e-11
"""Eigenvalues with a larger relative error are replaced by roots from Arb."""
GAP_TOLERANCE = 1e-6
"""So are those whose error is a larger share of the gap to the next, by which the residues are divided."""

_Point = tuple[complex, float, int]
"""A root or a pole in doubles, its error and its multiplicity."""


class _Problem(NamedTuple):
    """`kappa = q` for the process X, whose Lévy measure is `jumps`; `sides` is as for `factorise`."""

    X: Levy
    jumps: TwoSided
    q: sp.Expr
    creeps_up: bool
    creeps_down: bool
    sides: bool

    def polynomials(self, ctx: Context, zeros: tuple[int, int]) -> RationalExponent:
        """The factors of the numerator, without the root 0, and of the denominator."""
        X, irreducible = self.X, ctx.irreducible_factors
        return rational_exponent(X.drift, X.variance, self.jumps, self.q, sum(zeros), irreducible=irreducible)


def factorise(ctx: Context, X: Levy, q: sp.Expr, *, sides: bool = True) -> Factorisation:
    """The roots of `kappa(s) = q` and the poles of kappa, each on its side of the imaginary axis.

    Problems with two barriers need only the right number of roots on each side. With `sides=False` a closed form may
    let 0 and the Lundberg root change places, and then does not split into cases by the sign of the mean.
    """
    assert X.phases is not None
    problem = _Problem(X, X.phases, q, creeps_up(ctx, X), creeps_down(ctx, X), sides)
    system = cast(Factorisation, ROOTS.solve(ctx, problem))

    def roots() -> list[sp.Basic]:
        counts = system.right + system.left
        return [shown for k in np.flatnonzero(counts) for shown in ctx.show_root(system.points.values[k], counts[k])]

    s = sp.Symbol("s")
    ctx.note("The exponent is a rational function.", lambda: [equation(sp.Function("kappa")(s), X.exponent(s))])
    ctx.note(lambda: f"The roots of kappa(r) = {q}, each as often as it is repeated.", roots)
    return system


def zero_roots(ctx: Context, X: Levy, q: sp.Expr) -> tuple[int, int]:
    """How often 0 counts as a root of `kappa = q` on the right, and on the left: where a root goes as q falls to 0."""
    return (int(not ctx.negative(X.mean)), int(not ctx.positive(X.mean))) if ctx.zero(q) else (0, 0)


def assemble(
    ctx: Context, zeros: tuple[int, int], groups: tuple[Multiset, Multiset, Multiset, Multiset]
) -> Factorisation:
    """The factorisation with the root 0 as in `zero_roots`, and `groups` of the other roots and of the poles.

    The groups are the roots on the right, those on the left, the poles on the right and those on the left.
    """
    values = [ctx.number(0), *(value for group in groups for value, _ in group)]
    return _of_points(ctx, ctx.arithmetic.array(values), zeros, [[count for _, count in group] for group in groups])


def _of_points(ctx: Context, points: Number, zeros: tuple[int, int], orders: list[list[int]]) -> Factorisation:
    """`assemble`, from the vector of 0 and the points of the four groups, and the multiplicities in each group."""
    counts, start = np.zeros((4, points.shape[0]), int), 1
    counts[:2, 0] = zeros
    for row, group in enumerate(orders):
        counts[row, start : start + len(group)] = group
        start += len(group)
    return Factorisation(Points(ctx.arithmetic, points), *counts)


def _by_factoring(ctx: ExactContext, problem: _Problem) -> Factorisation:
    """The roots by radicals, or as named roots of irreducible factors."""
    X, up, down = problem.X, problem.jumps.up, problem.jumps.down
    limit_phases(ctx, up + down, X.drift, X.variance, problem.q)
    if not problem.sides and ctx.zero(problem.q) and not ctx.zero(X.mean):
        right = int(len(up) + problem.creeps_up < len(down) + problem.creeps_down)
        zeros = right, 1 - right
        # Only with one simple factor do all the other roots enter symmetrically.
        if [factor.multiplicity for factor in problem.polynomials(ctx, zeros).roots] != [1]:
            zeros = zero_roots(ctx, X, problem.q)
    else:
        zeros = zero_roots(ctx, X, problem.q)
    polynomials = problem.polynomials(ctx, zeros)
    up_poles, down_poles = roots_of(ctx, polynomials.up_poles), roots_of(ctx, polynomials.down_poles)
    on_right = sum(count for _, count in up_poles) + problem.creeps_up - zeros[0]
    sides = exact_sides(ctx, polynomials.roots, on_right, nominal=not problem.sides and sum(zeros) == 1)
    system = assemble(ctx, zeros, (*sides, up_poles, down_poles))
    if not ctx.compact:
        return system
    _describe(ctx.derivation, problem, polynomials.roots)
    return ByOvershoots(system.points, system.right, system.left, system.up_poles, system.down_poles)


def _describe(derivation: Derivation, problem: _Problem, factors: list[Factor]) -> None:
    """Tells the derivation what a formula can say of the roots: their equation, or the name of the only one."""
    X, jumps, q = problem.X, problem.jumps, problem.q
    if [factor.multiplicity for factor in factors] == [1]:
        (factor,) = factors
        if factor.degree > 1:
            # Between two poles of a mixture of exponentials lies a real root, and these are all the roots.
            real = factor.degree == 2 or all(i == j for i, j, _ in (jumps.up + jumps.down).entries)
            derivation.named_roots(factor.coefficients).source = Source(X.exponent(S), q, S, q == 0, real)
        elif q == 0 and not (root := derivation.roots(factor.coefficients)[0]).is_number:
            derivation.constants[root] = "gamma"
    is_queue = X.variance == 0 and not jumps.down and derivation.facts.signs(X.drift) == NEGATIVE
    if is_queue and q == 0 and not (load := 1 - X.mean / X.drift).is_number:
        derivation.constants[load] = "rho"


def _by_isolation(ctx: Context, problem: _Problem) -> Factorisation:
    """The roots of the square-free factors, each in a ball of its own."""
    zeros = zero_roots(ctx, problem.X, problem.q)
    polynomials = problem.polynomials(ctx, zeros)
    right: Multiset = []
    left: Multiset = []
    for root, count in roots_of(ctx, polynomials.roots):
        (right if ctx.positive(root) else left).append((root, count))
    return assemble(
        ctx, zeros, (right, left, roots_of(ctx, polynomials.up_poles), roots_of(ctx, polynomials.down_poles))
    )


def _in_doubles(ctx: DoubleContext, problem: _Problem) -> Factorisation:
    """The roots as eigenvalues; or, if those lie too close together, from Arb and rounded."""
    try:
        return _by_eigenvalues(ctx, problem)
    except PrecisionTooLow:
        system = ctx.in_balls(lambda balls: _by_isolation(balls, problem))
        return replace(system, points=Points(ctx.arithmetic, ctx.from_balls(system.points.values)))


def _poles(phases: Phases, matrix: Floats) -> list[_Point]:
    """The eigenvalues of the matrix of these phases. Rates that round to the same float count as one."""
    if not phases:
        return []
    if phases.triangular:
        return [(x, 2 * ROUNDOFF * abs(x) + UNDERFLOW, n) for x, n in Counter(matrix.diagonal().tolist()).items()]
    values = eigenvalues(matrix, abs(matrix))
    return list(zip(values.mid.tolist(), values.rad.tolist(), repeat(1)))


def _by_eigenvalues(ctx: DoubleContext, problem: _Problem) -> Factorisation:
    """It raises `PrecisionTooLow` unless the points are accurate and apart, and the right number is on the right."""
    X, up, down = problem.X, problem.jumps.up, problem.jumps.down
    n, zeros = len(up), zero_roots(ctx, X, problem.q)
    matrix = float_matrix(up + down)
    matrix[:n] *= -1
    weights = np.array([as_float(w) for w in up.weights + down.weights])
    found = exponent_roots(as_float(X.drift), as_float(X.variance), weights, matrix, as_float(problem.q))
    rounded_zeros = max(sum(zeros) - (problem.creeps_up or problem.creeps_down), 0)
    roots = sorted(zip(found.mid.tolist(), found.rad.tolist(), repeat(1)), key=lambda root: abs(root[0]))[
        rounded_zeros:
    ]
    right, left = [root for root in roots if root[0].real > 0], [root for root in roots if not root[0].real > 0]
    groups = right, left, _poles(up, matrix[:n, :n]), _poles(down, matrix[n:, n:])
    mid, rad, _ = zip((0.0, 0.0, 0), *chain(*groups), strict=True)
    points = Doubles(np.array(mid), np.array(rad))
    if zeros[0] + len(right) != n + problem.creeps_up or not _well_separated(points):
        raise PrecisionTooLow
    return _of_points(ctx, points, zeros, [[order for *_, order in group] for group in groups])


def _well_separated(points: Doubles) -> bool:
    """False for repeated or clustered roots, a mean near zero, and roots that only cancel a pole."""
    allowed = np.minimum(EIGENVALUE_TOLERANCE * abs(points.mid), GAP_TOLERANCE * distances(points.mid).min(1))
    return np.count_nonzero((points.rad < allowed)[1:]) == allowed.size - 1


def _finder(
    name: str, solve: Callable[..., Factorisation], summary: str, arithmetics: frozenset[Kind]
) -> Method[_Problem]:
    return Method(name, solve, summary, (Engine.RESIDUES,), arithmetics, proves=True)


ROOTS = Table(
    "the roots of a rational exponent",
    (
        _finder(
            "eigenvalues", _in_doubles, "The roots are the eigenvalues of one matrix; clusters go to Arb.", DOUBLES
        ),
        _finder("root isolation", _by_isolation, "Arb encloses the roots of each square-free factor.", BALLS),
        _finder("factoring", _by_factoring, "SymPy factors the numerator, and names what it cannot solve.", EXACT),
    ),
)
