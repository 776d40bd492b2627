"""The matrix `M(s) = K(-s) - q` of a Markov additive process with no downward jumps, and where it is singular.

It is analytic for Re s > 0. There it is singular at as many points as there are states in which the process can fall;
without a discount 0 is one of them, unless the mean is positive.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy as sp

from ...contexts.matrices import filled
from ...contexts.numeric import NumericContext
from ...methods import Declined
from ...numeric.arithmetic import BeyondReach, Complexes, Number, PrecisionTooLow
from ...numeric.modulated.null_vectors import null_vectors, singular_points
from ...symbolic.closed_forms.conjugates import S
from ...symbolic.levy import Levy
from ...symbolic.modulated import Modulated
from ..levy.integral_equation import jump_lengths
from ..levy.path_properties import bounded_variation, creeps_down
from .chain import stationary_weights, switch_streams

ZERO = sp.S.Zero
FIRST_GUESSES = 4.0 ** np.arange(-12, 16)
"""In units of one over the length of a jump: where the root of each regime on its own is sought."""

Entries = Mapping[tuple[int, int], sp.Expr]


class MatrixExponent:
    """M(s), for the chain as it is or reversed in time."""

    def __init__(self, ctx: NumericContext, X: Modulated, q: sp.Expr, backwards: bool) -> None:
        self.ctx, self.X, self.q, self.backwards, self.size = ctx, X, q, backwards, len(X)
        self.streams: dict[tuple[int, int], Levy] = {(i, i): x for i, x in enumerate(X.regimes)} | switch_streams(X)
        """K is the generator of the chain plus the exponents of these."""
        self.falling = [i for i, regime in enumerate(X.regimes) if creeps_down(ctx, regime)]
        self.singular_at_zero = ctx.zero(q) and not ctx.positive(X.mean)

    @cached_property
    def pi(self) -> Number:
        """The stationary law of the chain."""
        return self.ctx.arithmetic.array([self.ctx.number(p) for p in stationary_weights(self.ctx, self.X).values()])

    @cached_property
    def _chain(self) -> Number:
        """The generator of the chain, less q."""
        X = self.X
        return filled(self.ctx, self.size, [*X.moves, *((i, i, row[i] - self.q) for i, row in enumerate(X.generator))])

    @cached_property
    def _exponents(self) -> Entries:
        return {place: stream.exponent(S) for place, stream in self.streams.items()}

    def filled(self, entries: Entries, s: Number, *, chain: bool) -> Number:
        """The matrix of those expressions at `S = -s`, with the `chain` or without. The points are on the last axis."""
        ctx, places = self.ctx, np.zeros((self.size, self.size), int)
        expressions = {x: k for k, x in enumerate(dict.fromkeys([ZERO, *entries.values()]))}
        for place, x in entries.items():
            places[place] = expressions[x]
        matrix = ctx.arithmetic.array([ctx.evaluate(x, {S: -s}) + 0 * s for x in expressions])[places]
        matrix = matrix + self._chain[:, :, None] if chain else matrix
        if not self.backwards:
            return matrix
        rows, columns = np.indices(places.shape)
        return matrix[columns, rows] * (self.pi[None, :] / self.pi[:, None])[:, :, None]

    def __call__(self, s: Number) -> Number:
        """M at a vector of points, which are on the last axis."""
        return self.filled(self._exponents, s, chain=True)

    def derivative(self, k: int) -> Number:
        """The k-th derivative of K - q at 0."""
        cumulants = {place: stream.cumulant(k) for place, stream in self.streams.items()} if k else {}
        return self.filled(cumulants, self.ctx.arithmetic.exact(np.zeros(1)), chain=not k)[:, :, 0]

    def slope(self, s: Number) -> Number:
        """K' at -s, for one s."""
        slopes = {place: x.diff(S) for place, x in self._exponents.items()}
        return self.filled(slopes, self.ctx.arithmetic.array([s]), chain=False)[:, :, 0]

    @cached_property
    def _in_doubles(self) -> MatrixExponent:
        return MatrixExponent(self.ctx.scratch(), self.X, self.q, self.backwards)

    def _in_floats(self, s: Complexes) -> Complexes:
        """The transposes of M, as a stack."""
        arithmetic = self._in_doubles.ctx.arithmetic
        with np.errstate(all="ignore"):
            return arithmetic.floats(self._in_doubles(arithmetic.exact(s)), real=False).T

    @cached_property
    def rough_roots(self) -> Complexes:
        """The points right of 0 at which M is singular, in floats. The search starts where its diagonal vanishes."""
        if len(self.falling) <= self.singular_at_zero:
            return np.zeros(0, complex)
        grid = FIRST_GUESSES / max(jump_lengths(self.ctx, self.X.pooled), default=self._longest_atom)
        try:
            diagonal = self._in_floats(grid).real[:, self.falling, self.falling]
            guesses = np.sort(grid[np.minimum((diagonal < 0).sum(0), grid.size - 1)])[self.singular_at_zero :]
            zeros = self.ctx.zero(self.q) * (1 + self.ctx.zero(self.X.mean))
            with np.errstate(all="ignore"):
                return singular_points(self._in_floats, guesses / 2 + 0j, zeros)
        except (BeyondReach, PrecisionTooLow, np.linalg.LinAlgError):
            raise Declined("the roots of the determinant were not all found") from None

    @property
    def _longest_atom(self) -> float:
        return float(max(self.X.pooled.atoms, default=0)) or 1.0

    def null_vectors(self, *, left: bool) -> tuple[Number, Number]:
        """Those points, and in a row for each the left or the right null vector."""
        rows, columns = np.indices((self.size, self.size))
        swapped = (rows, columns) if left else (columns, rows)
        return null_vectors(
            self.ctx.arithmetic,
            lambda s: self(s)[swapped].T,
            lambda s: self._in_floats(s)[:, swapped[0], swapped[1]],
            self.rough_roots,
        )

    def initial_values(self, c: Number) -> Number:
        """f(0), for the function f whose transform is `M(s)^-1 (c - q/s)`.

        It is c over the speed where a drift leads down, and 0 where the process rises at once. In a state that only
        waits, the first event decides.
        """
        ctx, X, arithmetic = self.ctx, self.X, self.ctx.arithmetic
        waiting = np.array([x.rate is not sp.oo and x.drift == x.variance == 0 for x in X.regimes])
        times = [-1 / x.drift if bounded_variation(ctx, x) and ctx.negative(x.drift) else ZERO for x in X.regimes]
        values = c * arithmetic.array([ctx.number(t) for t in times])
        if not waiting.any():
            return values
        moved = {place: x.atoms.get(ZERO, 0) - x.rate for place, x in self.streams.items() if x.rate is not sp.oo}
        at_infinity = self.filled(moved, arithmetic.exact(np.zeros(1)), chain=True)[:, :, 0]
        matrix = arithmetic.where(waiting[:, None], -at_infinity, arithmetic.exact(np.eye(self.size)))
        return arithmetic.solve(matrix, arithmetic.where(waiting, ctx.number(self.q), values)[:, None])[:, 0]
