"""Crossing probabilities of a Markov-modulated Poisson count less a unit drift, in Arb.

They solve `psi' = A psi - L psi(x - 1)`, which a Taylor series follows over each unit interval. On its own
that is unstable, so each interval starts from the matrix Pollaczek-Khinchine equation instead.
"""

import math

from flint import arb, arb_mat, ctx

from ..arithmetic import BeyondReach

MOST_ROUNDS = 30_000
"""Of the iteration for the ladder matrix, which converges linearly: a hundred are usual."""
TOLERANCE_BITS = 20
"""The iteration stops this far short of the working precision, above its own rounding."""


def _largest_entry(matrix: arb_mat) -> arb:
    return max(abs(x).mid() for x in matrix.entries())


class UnitJumps:
    """The chances of passing each level, by starting state. Use it at one working precision.

    `generator` may be defective, `arrivals` is the diagonal matrix L, and `norm` bounds that of `A = L - generator`.
    """

    def __init__(self, generator: arb_mat, arrivals: arb_mat, norm: float) -> None:
        self.growth, self.arrivals = arrivals - generator, arrivals
        self.terms = next(
            n for n in range(8, 10**6) if math.lgamma(n) - n * math.log(norm + 1) > ctx.prec * math.log(2)
        )
        # From this start the iteration keeps the left null vector, so a mean near zero does not slow it.
        ladder, tolerance = -generator, arb(2) ** (TOLERANCE_BITS - ctx.prec) * (1 + norm)
        for _ in range(MOST_ROUNDS):
            decay = (-ladder).exp().mid()
            ladder, before = (self.growth - decay * arrivals).mid(), ladder
            if _largest_entry(ladder - before) < tolerance:
                break
        else:
            raise BeyondReach("the ladder matrix did not converge")
        # The integrals of exp(-ladder s) s^j over (0, 1), by a recursion that is stable from high j downwards.
        moments = [decay * 0]
        for j in range(2 * self.terms, 0, -1):
            moments.append(((decay + ladder * moments[-1]) / j).mid())
        self.restarts = [moment * arrivals for moment in moments[: -self.terms - 1 : -1]]
        """The value at the start of an interval is the sum of these times the Taylor coefficients on the last."""
        ones = arb_mat([[1]] * generator.nrows())
        self.series = [[ones] + [ones * 0] * (self.terms - 1)]

    def __call__(self, whole: int, fraction: arb) -> arb_mat:
        """The column of chances at the level `whole + fraction`."""
        while len(self.series) < whole + 2:
            before = self.series[-1]
            terms = [sum((m * a for m, a in zip(self.restarts, before, strict=True)), before[0] * 0).mid()]
            for j, earlier in enumerate(before[:-1], start=1):
                terms.append(((self.growth * terms[-1] - self.arrivals * earlier) / j).mid())
            self.series.append(terms)
        total = self.series[0][0] * 0
        for term in reversed(self.series[whole + 1]):
            total = total * fraction + term
        return total
