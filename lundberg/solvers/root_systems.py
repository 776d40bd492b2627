"""Find the roots and poles of a rational exponent in each context, and sort them by side."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
import sympy as sp

from ..contexts.base import Context, equation
from ..contexts.exact import ExactContext
from ..contexts.numeric import DoubleContext
from ..errors import NoClosedForm
from ..numeric.arithmetic import Floats, Number, PrecisionTooLow
from ..numeric.arithmetic.doubles import ROUNDOFF, UNDERFLOW, Doubles
from ..numeric.root_systems.all_roots import distances, eigenvalues, exponent_roots
from ..numeric.root_systems.boundary import Factorisation
from ..numeric.root_systems.exponentials import ExponentialPolynomial, Points, polynomial_series
from ..symbolic.levy import Levy
from ..symbolic.phases import Phases, TwoSided
from ..symbolic.rational import Factor, RationalExponent, rational_exponent, tail_transform
from .levy.base import creeps_down, creeps_up

MOST_PHASES = 120
MOST_SYMBOLIC_PHASES = 12
"""The limit of closed forms with symbols, irrational numbers or a large dense matrix."""
MOST_NAMED_ROOTS = 16
EIGENVALUE_TOLERANCE = 1e-11
"""Eigenvalues with a larger relative error are replaced by roots from Arb."""

Multiset = list[tuple[Number, int]]


@dataclass(frozen=True)
class _Problem:
    X: Levy
    jumps: TwoSided
    q: sp.Expr
    zero_right: int
    zero_left: int
    creeps_up: bool
    creeps_down: bool

    @property
    def zeros(self) -> int:
        return self.zero_right + self.zero_left

    def polynomials(self, *, irreducible: bool) -> RationalExponent:
        return rational_exponent(self.X.drift, self.X.variance, self.jumps, self.q, self.zeros, irreducible=irreducible)


def factorise(ctx: Context, X: Levy, q: sp.Expr, *, sides: bool = True) -> Factorisation:
    """The root system of `kappa(s) = q`.

    Two-sided problems need only the right number of roots on each side. With `sides=False` a closed form may
    let 0 and the Lundberg root change places, and then does not split into cases by the sign of the mean.
    """
    assert X.phases is not None
    sides = sides or not isinstance(ctx, ExactContext)
    up, down = creeps_up(ctx, X), creeps_down(ctx, X)
    if not ctx.zero(q):
        right, left = 0, 0
    elif sides:
        right, left = int(not ctx.negative(X.mean)), int(not ctx.positive(X.mean))
    elif ctx.zero(X.mean):
        right, left = 1, 1
    else:
        right = int(len(X.phases.up) + up < len(X.phases.down) + down)
        left = 1 - right
    problem = _Problem(X, X.phases, q, right, left, up, down)
    if isinstance(ctx, ExactContext):
        _limit_size(X.phases.up + X.phases.down, X.drift, X.variance, q)
        if not sides and [factor.multiplicity for factor in problem.polynomials(irreducible=True).roots] != [1]:
            return factorise(ctx, X, q)
    system = _in_doubles(ctx, problem) if isinstance(ctx, DoubleContext) else _from_polynomials(ctx, problem)
    if ctx.steps is not None:
        _explain(ctx, X, q, system)
    return system


def assemble(
    ctx: Context, zeros: tuple[int, int], groups: tuple[Multiset, Multiset, Multiset, Multiset]
) -> Factorisation:
    """The multiplicities of the root 0 on the right and on the left; then the other roots, and the poles, likewise."""
    values = [ctx.number(0), *(value for group in groups for value, _ in group)]
    counts = np.zeros((4, len(values)), int)
    counts[:2, 0] = zeros
    places = [(row, count) for row, group in enumerate(groups) for _, count in group]
    for column, (row, count) in enumerate(places, start=1):
        counts[row, column] = count
    return Factorisation(Points(ctx.arithmetic, ctx.arithmetic.array(values)), *counts)


def _roots(ctx: Context, factors: list[Factor]) -> Multiset:
    return [(root, factor.multiplicity) for factor in factors for root in ctx.roots(factor)]


def _from_polynomials(ctx: Context, problem: _Problem) -> Factorisation:
    polynomials = problem.polynomials(irreducible=isinstance(ctx, ExactContext))
    up_poles, down_poles = _roots(ctx, polynomials.up_poles), _roots(ctx, polynomials.down_poles)
    on_right = sum(count for _, count in up_poles) + problem.creeps_up - problem.zero_right
    if isinstance(ctx, ExactContext):
        right, left = exact_sides(ctx, polynomials.roots, on_right)
    else:
        right, left = [], []
        for root, count in _roots(ctx, polynomials.roots):
            (right if ctx.positive(root) else left).append((root, count))
    return assemble(ctx, (problem.zero_right, problem.zero_left), (right, left, up_poles, down_poles))


def _limit_size(phases: Phases, *numbers: sp.Expr) -> None:
    rational = all(x.is_Rational for x in (*numbers, *phases.weights, *phases.diagonal))
    most = MOST_PHASES if rational and len(phases.entries) < 4 * MOST_PHASES else MOST_SYMBOLIC_PHASES
    if len(phases) > most:
        raise NoClosedForm(f"Closed forms for such a model stop at {most} phases, and this has {len(phases)}")


def exact_sides(ctx: ExactContext, factors: list[Factor], on_right: int) -> tuple[Multiset, Multiset]:
    """Roots come in order of real part, so the count on the right settles the last factor that is left."""
    factors = sorted(factors, key=lambda factor: (not all(c.is_number for c in factor.coefficients), factor.degree))
    remaining = sum(factor.degree * factor.multiplicity for factor in factors)
    right: Multiset = []
    left: Multiset = []
    for n, factor in enumerate(factors, start=1):
        roots = _roots(ctx, [factor])
        if on_right in (0, remaining):
            count = factor.degree if on_right else 0
        elif factor.degree > MOST_NAMED_ROOTS:
            raise NoClosedForm(f"The closed form would name {factor.degree} roots one by one")
        elif n == len(factors) and on_right % factor.multiplicity == 0:
            count = on_right // factor.multiplicity
        elif factor.degree == 1:
            count = int(ctx.positive(roots[0][0]))
        elif all(c.is_number for c in factor.coefficients):
            count = sum(root.real > 0 for root in ctx.derivation.family(factor.coefficients).approximations)
        else:
            raise NoClosedForm("The symbols leave open on which side of the imaginary axis each root lies")
        left += roots[: factor.degree - count]
        right += roots[factor.degree - count :]
        on_right -= count * factor.multiplicity
        remaining -= factor.degree * factor.multiplicity
    return right, left


def _in_doubles(ctx: DoubleContext, problem: _Problem) -> Factorisation:
    try:
        return _from_eigenvalues(ctx, problem)
    except PrecisionTooLow:
        system = ctx.in_balls(lambda balls: _from_polynomials(balls, problem))
        return replace(system, points=Points(ctx.arithmetic, ctx.from_balls(system.points.values)))


def as_float(x: sp.Expr) -> float:
    try:
        return x.p / x.q if x.is_Rational else float(x)
    except OverflowError as error:
        raise PrecisionTooLow from error


def float_matrix(phases: Phases) -> Floats:
    matrix = np.zeros((len(phases), len(phases)))
    for i, j, x in phases.entries:
        matrix[i, j] = as_float(x)
    return matrix


def _poles(phases: Phases, matrix: Floats) -> list[tuple[complex, float, int]]:
    """Each with its error and its order. Rates that round to the same float count as one."""
    if not phases:
        return []
    if phases.triangular:
        return [(x, 2 * ROUNDOFF * abs(x) + UNDERFLOW, n) for x, n in Counter(matrix.diagonal().tolist()).items()]
    values = eigenvalues(matrix, abs(matrix))
    return list(zip(values.mid.tolist(), values.rad.tolist(), repeat(1)))


def _from_eigenvalues(ctx: DoubleContext, problem: _Problem) -> Factorisation:
    X, up, down = problem.X, problem.jumps.up, problem.jumps.down
    n = len(up)
    matrix = float_matrix(up + down)
    matrix[:n] *= -1
    weights = np.array([as_float(w) for w in up.weights + down.weights])
    found = exponent_roots(as_float(X.drift), as_float(X.variance), weights, matrix, as_float(problem.q))
    rounded_zeros = max(problem.zeros - (problem.creeps_up or problem.creeps_down), 0)
    roots = sorted(zip(found.mid.tolist(), found.rad.tolist(), strict=True), key=lambda root: abs(root[0]))
    mid, rad, *counts = zip(
        (0.0, 0.0, problem.zero_right, problem.zero_left, 0, 0),
        *((x, error, 1, 0, 0, 0) if x.real > 0 else (x, error, 0, 1, 0, 0) for x, error in roots[rounded_zeros:]),
        *((x, error, 0, 0, order, 0) for x, error, order in _poles(up, matrix[:n, :n])),
        *((x, error, 0, 0, 0, order) for x, error, order in _poles(down, matrix[n:, n:])),
        strict=True,
    )
    points = Doubles(np.array(mid), np.array(rad))
    if sum(counts[0]) != n + problem.creeps_up or not _well_separated(points):
        raise PrecisionTooLow
    return Factorisation(Points(ctx.arithmetic, points), *map(np.array, counts))


def _well_separated(points: Doubles) -> bool:
    """False for repeated or clustered roots, a mean near zero, and roots that only cancel a pole."""
    allowed = np.minimum(EIGENVALUE_TOLERANCE * abs(points.mid), 1e-6 * distances(points.mid).min(1))
    return np.count_nonzero((points.rad < allowed)[1:]) == allowed.size - 1


def right_poles(ctx: Context, phases: Phases) -> Multiset:
    """Those of the mgf."""
    factors = tail_transform(phases, irreducible=isinstance(ctx, ExactContext))[1] if phases else []
    return [(-pole, count) for pole, count in _roots(ctx, factors)]


def phase_type_tail(ctx: Context, phases: Phases) -> ExponentialPolynomial:
    """x -> `weights exp(T x) 1`, as the residues of its transform."""
    exact = isinstance(ctx, ExactContext)
    if exact:
        _limit_size(phases)
    return residue_sum(ctx, *tail_transform(phases, irreducible=exact))


def residue_sum(ctx: Context, numerator: list[sp.Expr], factors: list[Factor]) -> ExponentialPolynomial:
    """The function whose transform is the numerator over the factors, taken as monic. A factor s must stand alone."""
    at_zero = sum(factor.multiplicity for factor in factors if factor.coefficients[-1] == 0)
    poles = _roots(ctx, [factor for factor in factors if factor.coefficients[-1] != 0])
    points = Points(ctx.arithmetic, ctx.arithmetic.array([ctx.number(0), *(pole for pole, _ in poles)]))
    orders = np.array([at_zero, *(count for _, count in poles)])
    series = polynomial_series([ctx.number(c) for c in numerator], points.values[orders > 0], orders.max())
    return points.residues(-orders, orders > 0, series)


def _explain(ctx: Context, X: Levy, q: sp.Expr, system: Factorisation) -> None:
    def roots() -> list[sp.Basic]:
        counts, shown = system.right + system.left, []
        for k in np.flatnonzero(counts):
            root = system.points.values[k]
            if isinstance(ctx, ExactContext) and root.is_Dummy:
                shown.append(equation(root, ctx.derivation.values(root)))
            else:
                shown += [equation("r", ctx.show(root))] * counts[k]
        return shown

    s = sp.Symbol("s")
    ctx.note("The exponent is a rational function.", lambda: [equation(sp.Function("kappa")(s), X.exponent(s))])
    ctx.note(f"The roots of kappa(r) = {q}, each as often as it is repeated.", roots)
