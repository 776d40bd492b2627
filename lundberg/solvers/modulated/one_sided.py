"""One barrier, and jumps of any law that all go one way: the roots of the determinant of the matrix exponent.

With upward jumps, let 1 - f_i(x) be the discounted chance of passing x from state i. The transform of f is
`M(s)^-1 (c - q/s)`, the matrix Pollaczek-Khinchine formula, where `M(s) = K(-s) - q`. The vector c is 0 in the states
that cannot fall, and its other entries must cancel the poles in the right half-plane. With downward jumps a level is
passed continuously, and the chance is a sum of exponentials, one for each such root.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.base import Context, Level
from ...contexts.numeric import NumericContext
from ...methods import NUMERIC, Engine, Method
from ...numeric.arithmetic import Number, add_up, on_vector
from ...numeric.modulated.chains import DominantEigenvalue
from ...symbolic.modulated import Modulated
from .chain import only_atoms
from .matrix_exponent import MatrixExponent
from .solver import ModulatedProblem, Passage, Weights, has_regimes

MOST_STATES = 40
"""Each root takes a few factorisations of the matrix, so the work grows as the fourth power of their number."""


class OneSidedSolver:
    """What the methods for jumps one way share. `M` is that of the mirror image if the jumps are downward."""

    def __init__(self, ctx: NumericContext, problem: ModulatedProblem) -> None:
        X, q, backwards = problem.process, problem.q, problem.backwards
        assert isinstance(X, Modulated)
        self.ctx, self.X, self.q, self.problem, self.upward = ctx, X, q, problem, X.pooled.jumps_up
        self.M = ctx.cached_for(
            X, ("M", q, backwards), lambda: MatrixExponent(ctx, X if self.upward else X.mirror, q, backwards)
        )

    def _row(self, weights: Weights) -> Number:
        return self.ctx.arithmetic.array([self.ctx.number(weights.get(i, 0)) for i in range(self.M.size)])

    def _spread(self, values: Number) -> Number:
        """A vector over all states, from its entries in those that can fall."""
        places = np.zeros(self.M.size, int)
        places[self.M.falling] = 1 + np.arange(len(self.M.falling))
        return self.ctx.arithmetic.concatenate([self.ctx.arithmetic.exact(np.zeros(1)), values])[places]

    @property
    def _constants(self) -> Number:
        """The vector c, for upward jumps and one barrier."""
        ctx, M, arithmetic = self.ctx, self.M, self.ctx.arithmetic

        def solve() -> Number:
            if not M.falling:
                return arithmetic.exact(np.zeros(M.size))
            rows, column = (
                ([M.pi[None, :]], [arithmetic.array([ctx.number(-M.X.mean)])]) if M.singular_at_zero else ([], [])
            )
            if M.rough_roots.size:
                roots, vectors = M.null_vectors(left=True)
                rows, column = [*rows, vectors], [*column, vectors.sum(1) * ctx.number(self.q) / roots]
            matrix = arithmetic.concatenate(rows)[:, M.falling]
            return self._spread(
                arithmetic.real(arithmetic.solve(matrix, arithmetic.concatenate(column)[:, None])[:, 0])
            )

        self._note_transform()
        ctx.note(
            r"The transform is finite for $\operatorname{Re} s > 0$. So wherever $M(s)$ is singular there, its left "
            r"null vector $u$ has $u \cdot (c - q/s) = 0$."
            + r" At $s = 0$ this becomes $\pi \cdot c = -\kappa'(0)$." * M.singular_at_zero
            + " These are as many equations as $c$ has unknown entries."
        )
        return ctx.cached_for(M, "constants", solve)

    def _note_transform(self) -> None:
        self.ctx.note(
            r"Let $1 - f_i(x)$ be the chance of leaving at the top from the distance $x$ in state $i$"
            + ", for the process reversed in time" * self.problem.backwards
            + (" and mirrored" if not self.upward else "")
            + r". No jump is downward, so transforming its equation gives $$M(s) \hat f(s) = c - q/s,$$ where "
            r"$M(s) = K(-s) - q$, with the matrix exponent $K$ and the discount rate $q$. The vector $c$ holds the "
            "boundary terms, and is 0 in the states that cannot fall."
        )

    def _moments(self, k: int) -> Number:
        """The k-th moments of the maximum by state. Their generating function m has `(K(t) - q) m(t) = -c t - q`."""
        M, arithmetic, c = self.M, self.ctx.arithmetic, self._constants
        self.ctx.note(r"The moments are the Taylor coefficients of $s \hat f(s)$ at 0, one linear system for each.")
        slopes, moments = [M.derivative(n) for n in range(k + 1 + M.singular_at_zero)], [0 * c + 1]

        def known(order: int, lowest: int) -> Number:
            terms = range(lowest, order + 1)
            return add_up((slopes[j] * moments[order - j]).sum(1) * math.comb(order, j) for j in terms)

        # The generator is singular. The equation of the next order, averaged over the states, supplies what it lacks.
        matrix = slopes[0] + (slopes[1].T * M.pi).sum(1)[None, :] if M.singular_at_zero else slopes[0]
        for n in range(1, k + 1):
            column = known(n, 1) + c * int(n == 1)
            if M.singular_at_zero:
                column = column + (known(n + 1, 2) * M.pi).sum(0) / (n + 1)
            moments.append(-arithmetic.solve(matrix, column[:, None])[:, 0])
        return moments[k]


class UpwardSolver(OneSidedSolver):
    """For upward jumps: what the transform gives without an inversion."""

    def moment(self, weights: Weights, k: int, b: sp.Expr, q: sp.Expr) -> Number:
        """The weighted sum of the k-th moments of the maximum."""
        return (self._moments(k) * self._row(weights)).sum(0)

    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        """The integral that `passage` describes, from 0 on. Where M is singular the formula is 0/0."""
        ctx, row = self.ctx, self._row(passage.weights)
        if passage.s == 0:
            return self.moment(passage.weights, 1, sp.oo, q)
        s = ctx.number(passage.s)
        column = self._constants - ctx.number(q) / s
        f = ctx.arithmetic.solve(self.M(ctx.arithmetic.array([s]))[:, :, 0], column[:, None])[:, 0]
        return ((1 / s - f) * row).sum(0)

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        """The residue of the transform at minus the Lundberg root."""
        ctx, c, s = self.ctx, self._constants, -self.ctx.number(gamma())
        ctx.note(
            r"The constant is the residue of $-\hat f$ at $-\gamma$. With the left and right eigenvectors $l$ and $r$ "
            r"of $K(\gamma)$, it is $r \, (l \cdot c)/(l K'(\gamma) r)$."
        )
        left, right = DominantEigenvalue(ctx.arithmetic, self.M(ctx.arithmetic.array([s]))[:, :, 0]).vectors()
        slope = ((self.M.slope(s) * right).sum(1) * left).sum(0)
        return (self._row(weights) * right).sum(0) * (left * c).sum(0) / slope


class DownwardSolver(OneSidedSolver):
    """For downward jumps."""

    @cached_property
    def _modes(self) -> tuple[Number, Number]:
        """The rates of the exponentials, and in a row for each its coefficients by state."""
        M, arithmetic = self.M, self.ctx.arithmetic

        def solve() -> tuple[Number, Number]:
            roots, vectors = M.null_vectors(left=False)
            ones = arithmetic.exact(np.ones((len(M.falling), 1)))
            return roots, vectors * arithmetic.solve(vectors[:, M.falling].T, ones)

        self.ctx.note(
            r"No jump is upward, so a level is passed continuously. Let $s_k$ be the roots of $\det (K(s) - q)$ with a "
            r"positive real part, and $v_k$ the right null vectors there. By optional stopping the chances of passing "
            r"$x$ are $\sum_k a_k v_k e^{-s_k x}$, where the $a_k$ make this 1 at $x = 0$ in the states that can rise."
        )
        return self.ctx.cached_for(M, "modes", solve)

    def _terms(self, weights: Weights) -> tuple[Number, Number]:
        roots, vectors = self._modes
        return roots, (vectors * self._row(weights)).sum(1)

    def exit_top(
        self, weights: Weights, start: Level, b: sp.Expr, q: sp.Expr, *, slope: bool, payoff: Weights | None
    ) -> Number:
        arithmetic, (roots, terms) = self.ctx.arithmetic, self._terms(weights)
        terms = terms * roots if slope else terms
        values = on_vector(arithmetic, lambda x: arithmetic.exponential_sum(terms, -roots, x), self.ctx.number(start))
        return arithmetic.real(values)

    def moment(self, weights: Weights, k: int, b: sp.Expr, q: sp.Expr) -> Number:
        """The weighted sum of the k-th moments of the maximum."""
        roots, terms = self._terms(weights)
        return self.ctx.arithmetic.real((terms / roots**k).sum(0)) * self.ctx.number(sp.factorial(k))

    def transform(self, passage: Passage, q: sp.Expr) -> Number:
        """The integral that `passage` describes."""
        ctx, (roots, terms) = self.ctx, self._terms(passage.weights)
        decays = ctx.arithmetic.exp(-roots * ctx.number(passage.start))
        return ctx.arithmetic.real((terms * decays / (roots + ctx.number(passage.s))).sum(0))

    def cramer_constant(self, weights: Weights, gamma: Callable[[], Number]) -> Number:
        return self.ctx.arithmetic.real(self._terms(weights)[1][int(np.argmin(self.M.rough_roots.real))])


def jumps_one_way(ctx: Context, problem: ModulatedProblem) -> str | None:
    """A need."""
    X = problem.process
    if not isinstance(X, Modulated):
        return has_regimes(ctx, problem)
    if X.pooled.jumps_up == X.pooled.jumps_down:
        return "there are jumps both ways" if X.pooled.jumps_up else "there are no jumps"
    if len(X) > MOST_STATES:
        return f"there are more than {MOST_STATES} states"
    return "the answer is a step function of the level" if only_atoms(ctx, X) else None


def one_barrier(ctx: Context, problem: ModulatedProblem) -> str | None:
    """A need."""
    return None if problem.b is sp.oo else "there are two barriers"


def no_upward_jumps(ctx: Context, problem: ModulatedProblem) -> str | None:
    """A need, after `jumps_one_way`."""
    assert isinstance(problem.process, Modulated)
    return "there are upward jumps" if problem.process.pooled.jumps_up else None


def _solve(ctx: NumericContext, problem: ModulatedProblem) -> Number:
    kind = UpwardSolver if no_upward_jumps(ctx, problem) else DownwardSolver
    return problem.put_to(kind(ctx, problem))


DETERMINANT: Method[ModulatedProblem] = Method(
    "roots of the determinant",
    _solve,
    "One barrier, and jumps of any law that all go one way. The roots of det (K(s) - q) in a half-plane fix the "
    "constants of the matrix Pollaczek-Khinchine formula, or for downward jumps those of a sum of exponentials.",
    (Engine.RESIDUES,),
    NUMERIC,
    needs=(jumps_one_way, one_barrier),
)
