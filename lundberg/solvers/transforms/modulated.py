"""The transform in the level of the chance of passage, or of the stationary tail, under Markov modulation.

Let g(x) be the vector of the discounted chances of reaching the top from the distance x, by starting state. For a fluid
with drifts d, variances v and matrix exponent K it solves `v g''/2 - d g' + (G - q) g = 0`. So its transform T solves

    (K(-s) - q) T(s) = B(0) - exp(-s b) B(b),   where B = v (g' + s g)/2 - d g,

which is the matrix form of the Pollaczek-Khinchine formula. Other jumps are left to the solvers of
`solvers.modulated`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from operator import methodcaller
from typing import cast

import sympy as sp
from numpy.typing import NDArray

from ...contexts.base import Context, Level
from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext, exact_level
from ...methods import NUMERIC, Engine, Method, Table
from ...numeric.arithmetic import Number, PrecisionTooLow
from ...numeric.modulated.chains import stationary_with_error
from ...numeric.modulated.layers import Rounding
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.fluids import Fluid
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ..modulated import problems
from ..modulated.eigenmodes import ROOT_SYSTEM, ModeSolver
from ..modulated.eigenvalue import DOMINANT_EIGENVALUE, EigenProblem
from ..modulated.integral_equation import INTEGRAL_EQUATION
from ..modulated.laplace_inversion import LAPLACE_INVERSION
from ..modulated.matrix_equations import MATRIX_EQUATIONS, LayerSolver
from ..modulated.one_sided import DETERMINANT, UpwardSolver, no_upward_jumps
from ..modulated.solver import ModulatedProblem, Passage, Weights, by_fluid_solver, phase_type_jumps
from ..ties import at_most
from . import quadrature
from .singularities import continued
from .two_barriers import SHARED_WITH_THE_TAIL, from_the_top

ZERO = sp.S.Zero


class _ByModes(ModeSolver):
    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        ctx, (weights, s, b, _, payoff, start) = self.ctx, passage
        h = self._solution(q, b, payoff)(weights)
        ctx.note(r"Integrate $e^{-s x}$ against each mode, at the distance $x$ below the top.")
        if b is sp.oo:
            return ctx.resolved(replace(h, layers=[h.layers[0] / (h.rates + ctx.number(s))])(ctx.number(-start)))
        if s == 0:
            return ctx.resolved(h.repeated_integral(ctx.number(b - start), 1))
        return continued(ctx, lambda s: ctx.resolved(from_the_top(ctx, h, b, s)), s)


class _ByLayers(LayerSolver):
    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        """For s = 0. The integral of h from the bottom is one more variable of the layers, read at the start."""
        plain, b, start = self._plain, passage.b, self._plain.of(self.ctx.number(passage.start))

        def compute(run: Rounding) -> NDArray:
            deep = self._layers(q, run).deep if b is sp.oo else None
            depth = plain.of(self.ctx.number(b - passage.start)) if deep is None else deep.thickness
            _, found, _ = self._layers(q, run, passage.weights, 1).solve([depth, start], self._ones, open_below=False)
            # What lies further down decays geometrically from one depth to the next.
            return plain.widened(found[-1:], 0 if deep is None else 4 * deep.leak * (depth + start))[0]

        return self._with_error(compute)


class _PastTheRoots(UpwardSolver):
    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        """The formula, continued over the roots of the determinant, which are all right of 0."""
        formula = super().transform
        if not self.ctx.positive(passage.s):
            return formula(passage, q)
        return continued(self.ctx, lambda s: formula(passage._replace(s=exact_level(s)), q), passage.s)


def _by_determinant(ctx: NumericContext, problem: ModulatedProblem) -> Number:
    if no_upward_jumps(ctx, problem):
        return problem.put_to(_PastTheRoots(ctx, problem))
    return cast(Number, DETERMINANT.solve(ctx, problem))


class _FromTheTail:
    """The methods that take g from the tables of passage and of exit."""

    def __init__(self, ctx: NumericContext, problem: ModulatedProblem) -> None:
        self.ctx, self.backwards = ctx, problem.backwards
        self.process = problem.process if phase_type_jumps(ctx, problem) else problem.fluid

    def chance(self, passage: Passage, x: Level, q: sp.Expr, *, slope: bool = False) -> Number:
        """The weighted sum of g(x), or of -g'(x)."""
        ctx, X, (weights, _, b, _, payoff, _), backwards = self.ctx, self.process, passage, self.backwards
        if b is sp.oo:
            return problems.crossing(ctx, X, weights, x, q, backwards=backwards, slope=slope, payoff=payoff)
        return problems.exit_top(ctx, X, weights, -ctx.minus(x, b), b, q, backwards=backwards, slope=slope)


class _ByBoundaryValues(_FromTheTail):
    def _regimes(self) -> list[Levy]:
        """The motion in each state of the fluid."""
        X = self.process
        assert isinstance(X, Fluid)
        return [Levy(drift, variance) for drift, variance in zip(X.drifts, X.variances, strict=True)]

    def _left_solution(self, weights: Weights, s: sp.Expr, q: sp.Expr) -> Number:
        """The row `weights (K(-s) - q)^-1`. Reversing the chain turns K into `D^-1 K^T D`, for D = diag(pi)."""
        ctx, X, regimes = self.ctx, self.process, self._regimes()
        arithmetic, size = ctx.arithmetic, len(regimes)
        timed = X.real if isinstance(X, Fluid) else size
        diagonal = [(i, i, regime.exponent(S) - q * int(i < timed)) for i, regime in enumerate(regimes)]
        leaving = [(i, i, -rate) for i, _, rate in X.moves]
        matrix = filled(ctx, size, [*X.moves, *leaving, *diagonal], ctx.number(-s))
        row = arithmetic.array([ctx.number(weights.get(i, ZERO)) for i in range(size)])
        if not self.backwards:
            return arithmetic.solve(matrix.T, row[:, None])[:, 0]
        pi = ctx.cached_for(X.moves, "pi", lambda: stationary_with_error(arithmetic, filled(ctx, size, X.moves)))
        return arithmetic.solve(matrix, (row / pi)[:, None])[:, 0] * pi

    def _at(self, passage: Passage, s: sp.Expr, q: sp.Expr) -> Number:
        ctx, regimes = self.ctx, list(enumerate(self._regimes()))
        if not passage.converges(s):
            raise PrecisionTooLow
        row = self._left_solution(passage.weights, s, q)
        spreading = {i: row[i] * ctx.number(X.variance / 2) for i, X in regimes if X.variance != 0}
        moving = {i: row[i] * ctx.number(X.variance * s / 2 - X.drift) for i, X in regimes}

        def boundary_term(x: sp.Expr) -> Number:
            slope = self.chance(passage._replace(weights=spreading), x, q, slope=True) if spreading else 0
            return self.chance(passage._replace(weights=moving), x, q) - slope

        total, b = boundary_term(ZERO), passage.b
        return total if b is sp.oo else total - ctx.exp(-s * b) * boundary_term(b)

    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        value = continued(self.ctx, lambda s: self._at(passage, exact_level(s), q), passage.s)
        self.ctx.note(
            r"Let $g(x)$ be the vector of these chances at the distance $x$ below the top, with the drifts $d$ and "
            r"the variances $v$. Transforming its equation gives $(K(-s) - q) \hat g(s) = B(0) - e^{-s b} B(b)$, where "
            r"$B = v (g' + s g)/2 - d g$. So the values of "
            r"$g$ at the barriers are all that the transform needs."
        )
        return value


class _ByQuadrature(_FromTheTail):
    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        self.ctx.note(r"Integrate $e^{-s x}$ against that chance, by quadrature between its kinks.")
        f = quadrature.Integrand(lambda x: self.chance(passage, x, q), quadrature.kinks_of(self.process), passage.b)
        return quadrature.transform(self.ctx, f.beyond(self.ctx, passage.start), passage.s)


def _by(kind: type[_FromTheTail]) -> Callable[[NumericContext, ModulatedProblem], Number]:
    return lambda ctx, problem: problem.put_to(kind(ctx, problem))


_ROOT_SYSTEM = replace(ROOT_SYSTEM, solve=by_fluid_solver(_ByModes))
_BOUNDARY_VALUES = Method(
    "matrix Pollaczek-Khinchine formula",
    _by(_ByBoundaryValues),
    "Phase-type jumps. The transform solves one linear system with "
    "the matrix exponent, whose right side holds the chances at the barriers.",
    (Engine.MATRICES, Engine.RESIDUES),
    NUMERIC,
    needs=(phase_type_jumps,),
    proves=True,
)
_QUADRATURE: Method[ModulatedProblem] = Method(
    "quadrature",
    _by(_ByQuadrature),
    "Whatever has a chance of passage. Tanh-sinh quadrature of that chance, cut at its kinks.",
    SHARED_WITH_THE_TAIL,
    NUMERIC,
)

LEVEL_TRANSFORM = Table(
    "the transform in the level, and the stationary mgf, under modulation",
    (_ROOT_SYSTEM, _BOUNDARY_VALUES, replace(DETERMINANT, solve=_by_determinant), INTEGRAL_EQUATION, _QUADRATURE),
    problems.REMEDY,
)
STOP_LOSS = Table(
    "the stop-loss function of the stationary law and of the maximum, under modulation",
    (
        _ROOT_SYSTEM,
        replace(MATRIX_EQUATIONS, solve=by_fluid_solver(_ByLayers)),
        problems.EXPONENTIAL_SUM,
        LAPLACE_INVERSION,
        INTEGRAL_EQUATION,
        _QUADRATURE,
    ),
    problems.REMEDY,
)


def level_transform(
    ctx: Context, X: Modulated | Fluid, passage: Passage, q: sp.Expr = ZERO, *, backwards: bool = False
) -> Number:
    """The transform that `passage` describes from 0 on, at the discount q. `backwards` reverses the chain in time."""
    return LEVEL_TRANSFORM.solve(
        ctx, ModulatedProblem(X, methodcaller("transform", passage, q), q, backwards, passage.b)
    )


def stop_loss(ctx: Context, X: Modulated, weights: Weights, d: sp.Expr, b: sp.Expr) -> Number:
    """The sum of `weights[i]` times E[max(V - d, 0) | J = i], for the stationary reflection V on [0, b]."""
    passage = Passage(weights, ZERO, b, start=d)
    return STOP_LOSS.solve(ctx, ModulatedProblem(X, methodcaller("transform", passage, ZERO), backwards=True, b=b))


def maximum_stop_loss(ctx: Context, X: Modulated, weights: Weights, d: sp.Expr, q: sp.Expr) -> Number:
    """E max(M - d, 0), for the maximum M up to an exponential time of rate q."""
    return STOP_LOSS.solve(ctx, ModulatedProblem(X, methodcaller("transform", Passage(weights, ZERO, start=d), q), q))


def converges(ctx: Context, X: Modulated, s: sp.Expr, q: sp.Expr) -> bool:
    """Whether the chance of passage has a finite transform at s, if passage is not certain: whether kappa(-s) < q."""
    if not ctx.negative(s):
        return True
    with ctx.selection.auxiliary():
        return ctx.inside(X.strip(), -s) and not at_most(
            ctx, lambda _: q, lambda ctx: DOMINANT_EIGENVALUE.solve(ctx, EigenProblem(X, -s))
        )
